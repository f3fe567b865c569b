//! Runs a program: hosts, scheduling, placement and logging. `docs/runtime.md` explains the design.
//!
//! A *node* is one run of a program. It consists of *hosts*, which are OS processes, and each host runs one or more
//! DistAlgo processes. Each folder imports only those before it: `observe`, `node`, `sched`, `host`. This crate is
//! internal to davm and has no stable API.

mod command_line;
mod frame;
mod host;
mod limits;
mod node;
mod observe;
mod options;
mod sched;

pub use command_line::conceal_argument;
pub use davm_net::io::query_status;
pub use davm_net::proto::{Cookie, show};
pub use host::run;
pub use limits::{cores, may_run_generated_code, stack_bytes};
pub use node::join::parse_endpoint;
pub use observe::log::LEVEL_NAMES;
pub use options::{LogFile, LogFormat, Network, Options, PidFormat, Placement, Transport};
