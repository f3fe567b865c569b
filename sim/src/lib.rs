//! Runs a program on one thread, with virtual time and with faults, so that all of it follows from a seed.
//! `docs/simulation.md` explains the model. This crate is internal to davm and has no stable API.
//!
//! The functions here fork, so their caller must be the only thread.

mod boot;
mod console;
mod driver;
mod event_queue;
mod fault;
mod goals;
mod invariants;
mod keyed_rng;
mod network;
mod options;
mod progress;
mod report;
mod run_result;
mod search;
mod shrink;
mod worker;
mod world;

pub use fault::FaultList;
pub use options::{Faults, Interval, Options};
pub use report::simulate;
pub use search::search;
