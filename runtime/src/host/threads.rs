//! A host's threads. One is made when there is a job for it and none is idle. Most hosts never have a second one.

use super::Host;
use super::leader::Leader;
use super::runner::Runner;
use crate::sched::group::Group;
use parking_lot::{Condvar, Mutex};

pub enum Job {
    Lead(Box<Leader>),
    /// Run offloaded processes until there are none.
    Compute,
    RunGroup(Box<Group>),
}

#[derive(Default)]
struct State {
    jobs: Vec<Job>,
    idle_threads: usize,
}

#[derive(Default)]
pub struct Threads {
    state: Mutex<State>,
    job_posted: Condvar,
}

impl Threads {
    /// Gives the job back if no thread can be started.
    pub fn post(&self, host: &'static Host, job: Job) -> Result<(), Job> {
        let mut state = self.state.lock();
        if state.idle_threads > state.jobs.len() {
            self.job_posted.notify_one();
        } else {
            let thread =
                std::thread::Builder::new().name("davm worker".into()).stack_size(crate::limits::stack_bytes());
            if thread.spawn(move || Runner::new(host).serve(host.threads.next_job(true))).is_err() {
                return Err(job);
            }
            state.idle_threads += 1;
        }
        state.jobs.push(job);
        Ok(())
    }

    /// Queues a leader for which no thread could be started. The first thread that is free takes it.
    pub fn leave_for_next_thread(&self, leader: Box<Leader>) {
        self.state.lock().jobs.push(Job::Lead(leader));
        self.job_posted.notify_one();
    }

    /// A new thread was counted as idle when it was made.
    pub fn next_job(&self, is_new_thread: bool) -> Job {
        let mut state = self.state.lock();
        state.idle_threads += usize::from(!is_new_thread);
        loop {
            if let Some(job) = state.jobs.pop() {
                state.idle_threads -= 1;
                return job;
            }
            self.job_posted.wait(&mut state);
        }
    }
}

impl Host {
    /// Starts a worker if there is work and a core for it. The leader takes back the work that no worker has taken.
    pub(super) fn add_worker(&'static self) {
        if self.workers.has_unclaimed_work() && self.workers.reserve() && self.threads.post(self, Job::Compute).is_err()
        {
            self.workers.release();
        }
    }

    /// The calling thread has run out of work, or is about to block.
    pub(super) fn remove_worker(&'static self) {
        self.workers.release();
        self.add_worker();
    }
}
