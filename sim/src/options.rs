//! How a program is to be simulated. Times are nanoseconds.

use crate::FaultList;
use davm_trace::TraceFile;
use davm_vm::Image;

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Interval {
    pub min: u64,
    pub max: u64,
}

pub struct Faults {
    /// This and the other probabilities are for each message.
    pub loss: f64,
    pub duplicate: f64,
    /// Without it, messages are quick and keep their order.
    pub delay: Option<Interval>,
    pub partition: f64,
    pub partition_time: Interval,
    /// For each step and each message of a process.
    pub crash: f64,
    pub max_crashes: usize,
    /// For each process class, whether its processes may crash.
    pub may_crash: Vec<bool>,
    /// For each process class, whether faults leave the messages to and from it alone.
    pub is_spared: Vec<bool>,
    pub until: u64,
    /// Of the faults that the seed calls for, only these happen.
    pub only: Option<FaultList>,
}

pub struct Options {
    /// Its module bodies must not have run.
    pub image: &'static Image,
    pub faults: Faults,
    pub allow_stuck: bool,
    pub max_steps: u64,
    pub max_heap_bytes: usize,
    /// Whether a new process gets a host of its own, unless `new` says otherwise.
    pub own_hosts: bool,
    pub console_level: i64,
    pub level_names: &'static [(&'static str, i64)],
    pub trace: Option<TraceFile>,
    /// The command line, without the options that choose seeds and faults: up to `sim`, and after it.
    pub command: [String; 2],
}
