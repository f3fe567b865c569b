//! One thing that one process did, in a form that can leave its host.

use crate::payload::{self, Describe, shortened};
use davm_vm::{JitMode, Observation, Pid, Process, phase};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct ProcessRef {
    pub(crate) id: u64,
    pub(crate) name: String,
}

impl ProcessRef {
    fn of(process: Pid, describe: Describe) -> ProcessRef {
        ProcessRef { id: process.bits(), name: describe(process) }
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Line {
    pub path: String,
    pub number: u32,
    pub text: String,
}

/// An event that involves no other process.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Mark {
    Timeout,
    Output,
    Failure,
    Crash,
    Partition,
    End,
}

impl Mark {
    /// How a process that has finished ended.
    pub fn end_of(process: &Process) -> Mark {
        if process.phase() == phase::CRASHED { Mark::Crash } else { Mark::End }
    }
    pub(crate) fn name(self) -> &'static str {
        match self {
            Mark::Timeout => "timeout",
            Mark::Output => "output",
            Mark::Failure => "failure",
            Mark::Crash => "crash",
            Mark::Partition => "partition",
            Mark::End => "end",
        }
    }
}

#[derive(Serialize, Deserialize)]
pub enum What {
    /// `from` is the sender that the receiver will see.
    Send {
        from: u64,
        to: ProcessRef,
        tag: String,
        payload: String,
    },
    Unsent,
    Dropped,
    Take {
        from: ProcessRef,
    },
    Discard,
    Mark(Mark, String),
}

#[derive(Serialize, Deserialize)]
pub struct Event {
    /// Nanoseconds since the run began.
    pub(crate) time: u64,
    pub(crate) process: ProcessRef,
    pub what: What,
    pub(crate) line: Option<Line>,
}

impl Event {
    pub fn observed(time: u64, process: &Process, observation: Observation, describe: Describe) -> Event {
        let what = match observation {
            Observation::Send { from, to, message } => What::Send {
                from: from.bits(),
                to: ProcessRef::of(to, describe),
                tag: payload::tag(message),
                payload: payload::text(message, describe),
            },
            Observation::Unsent => What::Unsent,
            Observation::Dropped => What::Dropped,
            Observation::Take { from } => What::Take { from: ProcessRef::of(from, describe) },
            Observation::Discard => What::Discard,
            Observation::Timeout => What::Mark(Mark::Timeout, String::new()),
        };
        // Native code does not keep its frames up to date.
        let is_interpreted = process.image().settings.jit == JitMode::Off;
        let place = is_interpreted.then(|| process.call_stack().find(|place| !place.library)).flatten();
        let line = place.map(|at| Line { path: at.path.into(), number: at.line, text: shortened(at.text()) });
        Event { time, process: ProcessRef::of(process.id(), describe), what, line }
    }

    pub fn mark(time: u64, process: Pid, mark: Mark, text: &str, describe: Describe) -> Event {
        let what = What::Mark(mark, shortened(text.trim_end()));
        Event { time, process: ProcessRef::of(process, describe), what, line: None }
    }
}
