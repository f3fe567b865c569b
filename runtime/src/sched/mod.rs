//! Which process of a host runs when, and on which thread.

pub mod biased_lock;
pub mod command;
pub mod flow;
pub mod group;
pub mod offloaded;
pub mod preempt;
mod requests;
mod run_queue;
pub mod scheduler;
mod table;
pub mod tuning;
pub mod workers;
