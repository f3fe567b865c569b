//! The work that a host's threads pass to each other.
//!
//! Threads are made when there is work for them and none is idle. Most hosts never have a second one.

use crate::flow::Queue;
use crate::frame::Envelope;
use crate::gateway::ERRAND_BYTES;
use crate::host::Host;
use crate::inventory::Inventory;
use crate::leader::Leader;
use crate::runner::Runner;
use crossbeam_deque::{Injector, Steal};
use davm_vm::{Outcome, Process};
use parking_lot::{Condvar, Mutex};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::Sender;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

/// Compiled code recurses on the native stack. Only the pages that it touches cost memory.
const STACK_BYTES: usize = 1 << 30;

/// The cores that the leader leaves to others.
static SPARE_CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(0, |cores| cores.get() - 1));

/// The messages for a process that is away.
pub type Mail = Arc<Mutex<Letters>>;

#[derive(Default)]
pub struct Letters {
    list: Vec<(Envelope, Box<[u8]>)>,
    bytes: usize,
}

impl Letters {
    pub fn add(&mut self, envelope: Envelope, message: &[u8]) {
        self.bytes += ERRAND_BYTES + message.len();
        self.list.push((envelope, message.into()));
    }

    pub fn queue(&self) -> Queue {
        Queue { bytes: self.bytes, position: None }
    }
}

pub struct Traveller {
    pub process: Box<Process>,
    pub mail: Mail,
}

impl Traveller {
    /// Moves the waiting messages to the mailbox, and counts them.
    pub fn open_mail(&mut self, host: &Host) -> usize {
        let letters = std::mem::take(&mut *self.mail.lock()).list;
        for (envelope, message) in &letters {
            crate::scheduler::accept(host, &mut self.process, *envelope, message);
        }
        letters.len()
    }
}

/// What another thread asks of the leader. One queue carries them all, which keeps a process's messages in order.
pub enum Errand {
    Forward(Envelope, Box<[u8]>),
    Adopt {
        process: Box<Process>,
        daemon: bool,
    },
    Welcome(Box<Process>, Outcome),
    Exit(i32),
    /// A message from another node.
    Import(Envelope, Box<[u8]>),
    LoseNode(u16),
    /// See [`crate::frame::Frame::Seek`].
    Seek(String),
    Survey(Sender<Inventory>),
    /// Nothing but to come round, and so write the log and announce new names.
    Look,
}

pub enum Job {
    Lead(Box<Leader>),
    /// Run the processes that compute, until there are none.
    Compute,
}

#[derive(Default)]
struct Roster {
    jobs: Vec<Job>,
    idle_threads: usize,
    /// The number of `Compute` jobs that are waiting or under way.
    workers: usize,
}

#[derive(Default)]
pub struct Pool {
    pub errands: Injector<Errand>,
    /// Processes that compute, for whichever thread is free first.
    pub computing: Injector<Traveller>,
    /// The host is ending, and wants every process home.
    pub is_recalled: AtomicBool,
    spun_nanoseconds: AtomicU64,
    roster: Mutex<Roster>,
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
        const MOMENT: Duration = Duration::from_micros(100);
        if condition() {
            return true;
        }
        let (began, mut is_true) = (Instant::now(), false);
        while !is_true && began.elapsed() < MOMENT {
            std::hint::spin_loop();
            is_true = condition();
        }
        self.spun_nanoseconds.fetch_add(began.elapsed().min(MOMENT).as_nanos() as u64, Relaxed);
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
        self.roster.lock().workers > 0
    }

    pub fn has_unclaimed_work(&self) -> bool {
        !self.computing.is_empty()
    }

    pub fn offload(&self, host: &'static Host, traveller: Traveller) {
        self.computing.push(traveller);
        self.add_worker(host);
    }

    /// If there is work for one and a core for it. The leader takes back what nobody else has taken.
    fn add_worker(&self, host: &'static Host) {
        let mut roster = self.roster.lock();
        if roster.workers < *SPARE_CORES && !self.computing.is_empty() {
            roster.workers += usize::from(self.post(host, &mut roster, Job::Compute).is_ok());
        }
    }

    /// The calling thread has run out of work, or is about to block.
    pub fn remove_worker(&self, host: &'static Host) {
        self.roster.lock().workers -= 1;
        self.add_worker(host);
    }

    /// Gives the leader back if no thread can be had.
    pub fn hand_over(&self, host: &'static Host, leader: Box<Leader>) -> Option<Box<Leader>> {
        match self.post(host, &mut self.roster.lock(), Job::Lead(leader)) {
            Err(Job::Lead(leader)) => Some(leader),
            _ => None,
        }
    }

    /// For a leader that no thread could be made for: the first that is free takes it.
    pub fn leave_for_next_thread(&self, leader: Box<Leader>) {
        self.roster.lock().jobs.push(Job::Lead(leader));
        self.job_posted.notify_one();
    }

    fn post(&self, host: &'static Host, roster: &mut Roster, job: Job) -> Result<(), Job> {
        if roster.idle_threads > roster.jobs.len() {
            self.job_posted.notify_one();
        } else {
            let thread = std::thread::Builder::new().name("davm worker".into()).stack_size(STACK_BYTES);
            if thread.spawn(move || Runner::new(host).serve(host.pool.next_job(true))).is_err() {
                return Err(job);
            }
            roster.idle_threads += 1;
        }
        roster.jobs.push(job);
        Ok(())
    }

    /// A new thread was counted as idle when it was made.
    pub fn next_job(&self, is_new_thread: bool) -> Job {
        let mut roster = self.roster.lock();
        roster.idle_threads += usize::from(!is_new_thread);
        loop {
            if let Some(job) = roster.jobs.pop() {
                roster.idle_threads -= 1;
                return job;
            }
            self.job_posted.wait(&mut roster);
        }
    }
}
