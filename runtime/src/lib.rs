//! Runs a program: hosts, scheduling, placement and logging. `docs/runtime.md` explains the design.
//!
//! A *node* is one run of a program. It consists of *hosts*, which are OS processes, and each host runs one or more
//! DistAlgo processes. This crate is internal to davm and has no stable API.

mod batching;
mod biased_lock;
mod command_line;
mod console;
mod deadlock;
mod descriptors;
mod flow;
mod frame;
mod gateway;
mod helper;
mod host;
mod host_table;
mod join;
mod leader;
mod limits;
mod log;
mod metrics;
mod names;
mod node;
mod offload_backoff;
mod options;
mod pool;
mod requests;
mod runner;
mod scheduler;
mod signals;
mod slice_sampler;
mod spin_wait;
mod stats;
mod status;
mod table;
mod waiter;
mod zygote;

pub use command_line::conceal_argument;
pub use davm_net::io::query_status;
pub use davm_net::proto::{Cookie, show};
pub use join::parse_endpoint;
pub use log::LEVEL_NAMES;
pub use node::run;
pub use options::{LogFile, LogFormat, Network, Options, PidFormat, Placement, Transport};

pub use limits::{may_run_generated_code, stack_bytes};
