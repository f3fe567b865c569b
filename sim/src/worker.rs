//! A forked OS process that runs seeds without output, and reports how each ended.

use crate::boot::Runner;
use crate::run_result::{Cause, Failure, RunResult};
use crate::world::{Exit, Trial};
use crate::{FaultList, Options};
use std::fs::File;
use std::io::{self, BufReader, PipeReader, PipeWriter, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::{ExitStatusExt, parent_id};
use std::process::ExitStatus;
use std::rc::Rc;

pub struct Worker {
    /// `None` once it has been waited for.
    os_pid: Option<libc::pid_t>,
    reports: BufReader<PipeReader>,
}

fn exit_now() -> ! {
    // SAFETY: the call has no precondition.
    unsafe { libc::_exit(0) }
}

fn report(mut pipe: &PipeWriter, mut result: RunResult) {
    if result.failure.is_none() {
        result.faults.clear();
    }
    let body = postcard::to_stdvec(&result).expect("a result is plain data");
    if pipe.write_all(&[&body.len().to_ne_bytes(), &body[..]].concat()).is_err() || result.is_last {
        exit_now();
    }
}

/// Makes the worker die with its parent, and detaches it from standard input and output.
fn detach(parent: u32) {
    // SAFETY: the call takes no pointer.
    unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) };
    if parent_id() != parent {
        exit_now();
    }
    if let Ok(nothing) = File::options().read(true).write(true).open("/dev/null") {
        for descriptor in [libc::STDIN_FILENO, libc::STDOUT_FILENO] {
            // SAFETY: both descriptors are open, and the second stays so.
            unsafe { libc::dup2(nothing.as_raw_fd(), descriptor) };
        }
    }
}

impl Worker {
    pub fn start(
        options: &'static Options,
        seeds: impl Iterator<Item = u64>,
        only: Option<FaultList>,
        is_traced: bool,
    ) -> io::Result<Worker> {
        let ((reader, writer), parent) = (io::pipe()?, std::process::id());
        // SAFETY: there is no other thread, so the child inherits no lock that is held.
        match unsafe { libc::fork() } {
            -1 => return Err(io::Error::last_os_error()),
            0 => drop(reader),
            child => return Ok(Worker { os_pid: Some(child), reports: BufReader::new(reader) }),
        }
        detach(parent);
        let (pipe, mut runner): (&'static PipeWriter, _) = (Box::leak(Box::new(writer)), Runner::new(options));
        let exit: Exit = Rc::new(move |result| {
            report(pipe, result);
            exit_now()
        });
        for seed in seeds {
            let trial = Trial { seed, only: only.clone(), shows_output: false, is_traced, exit: exit.clone() };
            report(pipe, runner.run(trial));
        }
        exit_now()
    }

    /// Runs one seed in an OS process that has run no other, as `--seed` does.
    pub fn run_alone(
        options: &'static Options,
        seed: u64,
        only: Option<FaultList>,
        is_traced: bool,
    ) -> io::Result<RunResult> {
        Ok(Worker::start(options, [seed].into_iter(), only, is_traced)?.next_result())
    }

    /// Waits for the result of the next seed.
    pub fn next_result(&mut self) -> RunResult {
        self.read_report().unwrap_or_else(|| {
            let summary = format!("the simulator's OS process ended in the middle of the run ({})", self.stop());
            let failure = Failure { cause: Cause::Died, summary, details: String::new() };
            RunResult { failure: Some(failure), is_last: true, ..RunResult::default() }
        })
    }

    fn read_report(&mut self) -> Option<RunResult> {
        let mut len = [0; size_of::<usize>()];
        self.reports.read_exact(&mut len).ok()?;
        let mut body = vec![0; usize::from_ne_bytes(len)];
        self.reports.read_exact(&mut body).ok()?;
        postcard::from_bytes(&body).ok()
    }

    fn stop(&mut self) -> ExitStatus {
        let mut status = 0;
        if let Some(child) = self.os_pid.take() {
            // SAFETY: the id is that of a child that has not been waited for, and the pointer is to a live integer.
            unsafe {
                libc::kill(child, libc::SIGKILL);
                libc::waitpid(child, &mut status, 0);
            }
        }
        ExitStatus::from_raw(status)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop();
    }
}
