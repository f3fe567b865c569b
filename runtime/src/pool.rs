//! A host's thread pool, and the queues through which its threads pass work to each other.
//!
//! Threads are made when there is work for them and none is idle. Most hosts never have a second one.

use crate::flow::Queue;
use crate::frame::Envelope;
use crate::gateway::COMMAND_BYTES;
use crate::host::Host;
use crate::leader::Leader;
use crate::runner::Runner;
use crate::status::Status;
use crossbeam_deque::{Injector, Steal};
use davm_vm::{Outcome, Process};
use parking_lot::{Condvar, Mutex};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::Sender;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

/// The cores that the leader leaves to others.
static SPARE_CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(0, |cores| cores.get() - 1));

/// The messages for an offloaded process.
pub type SharedMessages = Arc<Mutex<PendingMessages>>;

#[derive(Default)]
pub struct PendingMessages {
    list: Vec<(Envelope, Box<[u8]>)>,
    bytes: usize,
}

impl PendingMessages {
    pub fn add(&mut self, envelope: Envelope, message: &[u8]) {
        self.bytes += COMMAND_BYTES + message.len();
        self.list.push((envelope, message.into()));
    }

    pub fn queue(&self) -> Queue {
        Queue { bytes: self.bytes, position: None }
    }
}

pub struct OffloadedProcess {
    pub process: Box<Process>,
    pub messages: SharedMessages,
}

impl OffloadedProcess {
    /// Moves the waiting messages to the mailbox, and counts them.
    pub fn accept_pending(&mut self, host: &Host) -> usize {
        let pending = std::mem::take(&mut *self.messages.lock()).list;
        for (envelope, message) in &pending {
            crate::scheduler::accept(host, &mut self.process, *envelope, message);
        }
        pending.len()
    }
}

/// What another thread asks of the leader. One queue carries them all, which keeps a process's messages in order.
pub enum Command {
    Forward(Envelope, Box<[u8]>),
    Adopt {
        process: Box<Process>,
        daemon: bool,
    },
    Return(Box<Process>, Outcome),
    Exit(i32),
    /// A message from another node.
    Import(Envelope, Box<[u8]>),
    LoseNode(u16),
    /// See [`crate::frame::Frame::Discover`].
    Discover(String),
    GatherStatus(Sender<Status>),
    /// Only wakes the leader, so that it flushes the log and announces new names.
    Wake,
}

pub enum Job {
    Lead(Box<Leader>),
    /// Run offloaded processes until there are none.
    Compute,
}

#[derive(Default)]
struct PoolState {
    jobs: Vec<Job>,
    idle_threads: usize,
    /// The number of `Compute` jobs that are waiting or under way.
    workers: usize,
}

#[derive(Default)]
pub struct Pool {
    pub commands: Injector<Command>,
    /// Offloaded processes, for whichever thread is free first.
    pub computing: Injector<OffloadedProcess>,
    /// The host is ending, and wants every offloaded process back.
    pub is_recalled: AtomicBool,
    spun_nanoseconds: AtomicU64,
    state: Mutex<PoolState>,
    job_posted: Condvar,
}

pub fn take<T>(queue: &Injector<T>) -> Option<T> {
    if queue.is_empty() {
        return None;
    }
    std::iter::repeat_with(|| queue.steal()).find(|attempt| !attempt.is_retry()).and_then(Steal::success)
}

impl Pool {
    /// Waits for a moment without sleeping, and says whether the condition came true.
    pub fn spin_until(&self, condition: impl Fn() -> bool) -> bool {
        const SPIN_LIMIT: Duration = Duration::from_micros(100);
        if condition() {
            return true;
        }
        let (began, mut is_true) = (Instant::now(), false);
        while !is_true && began.elapsed() < SPIN_LIMIT {
            std::hint::spin_loop();
            is_true = condition();
        }
        self.spun_nanoseconds.fetch_add(began.elapsed().min(SPIN_LIMIT).as_nanos() as u64, Relaxed);
        is_true
    }

    /// The CPU time that [`Pool::spin_until`] has taken.
    pub fn spun_nanoseconds(&self) -> u64 {
        self.spun_nanoseconds.load(Relaxed)
    }

    pub fn cores() -> usize {
        *SPARE_CORES + 1
    }

    pub fn has_workers(&self) -> bool {
        self.state.lock().workers > 0
    }

    pub fn has_unclaimed_work(&self) -> bool {
        !self.computing.is_empty()
    }

    pub fn offload(&self, host: &'static Host, offloaded: OffloadedProcess) {
        self.computing.push(offloaded);
        self.add_worker(host);
    }

    /// Starts a worker if there is work and a core for it. The leader takes back the work that no worker has taken.
    fn add_worker(&self, host: &'static Host) {
        let mut state = self.state.lock();
        if state.workers < *SPARE_CORES && !self.computing.is_empty() {
            state.workers += usize::from(self.post(host, &mut state, Job::Compute).is_ok());
        }
    }

    /// The calling thread has run out of work, or is about to block.
    pub fn remove_worker(&self, host: &'static Host) {
        self.state.lock().workers -= 1;
        self.add_worker(host);
    }

    /// Passes the leader to another thread. Returns it if no thread can be started.
    pub fn hand_over(&self, host: &'static Host, leader: Box<Leader>) -> Option<Box<Leader>> {
        match self.post(host, &mut self.state.lock(), Job::Lead(leader)) {
            Err(Job::Lead(leader)) => Some(leader),
            _ => None,
        }
    }

    /// Queues a leader for which no thread could be started. The first thread that is free takes it.
    pub fn leave_for_next_thread(&self, leader: Box<Leader>) {
        self.state.lock().jobs.push(Job::Lead(leader));
        self.job_posted.notify_one();
    }

    fn post(&self, host: &'static Host, state: &mut PoolState, job: Job) -> Result<(), Job> {
        if state.idle_threads > state.jobs.len() {
            self.job_posted.notify_one();
        } else {
            let thread =
                std::thread::Builder::new().name("davm worker".into()).stack_size(crate::limits::stack_bytes());
            if thread.spawn(move || Runner::new(host).serve(host.pool.next_job(true))).is_err() {
                return Err(job);
            }
            state.idle_threads += 1;
        }
        state.jobs.push(job);
        Ok(())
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
