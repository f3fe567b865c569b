//! The queues of offloaded processes, and the count of the threads that may run them.
//!
//! The leader puts a process in the shared queue. A worker that has taken it keeps it in its own queue between turns,
//! so that it stays in that core's cache, and steals from the others when it has none.

use super::offloaded::OffloadedProcess;
use crossbeam_deque::{Injector, Steal, Stealer, Worker};
use parking_lot::RwLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

const SPIN_LIMIT: Duration = Duration::from_micros(100);

pub type OwnQueue = Worker<OffloadedProcess>;

#[derive(Default)]
pub struct Workers {
    /// How many workers there may be beside the leader, and how many there are.
    limit: usize,
    busy: AtomicUsize,
    spins: bool,
    shared: Injector<OffloadedProcess>,
    stealers: RwLock<Vec<Stealer<OffloadedProcess>>>,
    /// The number of processes in all the queues.
    queued: AtomicUsize,
    /// The leader wants every group back, or every offloaded process.
    pub are_groups_recalled: AtomicBool,
    pub are_all_recalled: AtomicBool,
    spun_nanoseconds: AtomicU64,
}

pub fn retry<T>(steal: impl FnMut() -> Steal<T>) -> Option<T> {
    std::iter::repeat_with(steal).find(|attempt| !attempt.is_retry()).and_then(Steal::success)
}

impl Workers {
    /// `threads` counts the leader too.
    pub fn new(threads: usize, spins: bool) -> Workers {
        Workers { limit: threads - 1, spins, ..Workers::default() }
    }

    pub fn new_queue(&self) -> OwnQueue {
        let queue = Worker::new_fifo();
        self.stealers.write().push(queue.stealer());
        queue
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    /// How many more workers there may be.
    pub fn spare(&self) -> usize {
        self.limit - self.busy.load(SeqCst)
    }

    /// Counts one more worker, if there may be one.
    pub fn reserve(&self) -> bool {
        self.busy.fetch_update(SeqCst, SeqCst, |busy| (busy < self.limit).then_some(busy + 1)).is_ok()
    }

    pub fn release(&self) {
        self.busy.fetch_sub(1, SeqCst);
    }

    #[inline]
    pub fn has_unclaimed_work(&self) -> bool {
        self.queued.load(SeqCst) != 0
    }

    pub fn push(&self, own: Option<&OwnQueue>, process: OffloadedProcess) {
        self.queued.fetch_add(1, SeqCst);
        match own {
            Some(own) => own.push(process),
            None => self.shared.push(process),
        }
    }

    /// The shared queue comes first, since a worker's own is never empty while its processes compute.
    #[inline]
    pub fn take(&self, own: Option<&OwnQueue>) -> Option<OffloadedProcess> {
        if !self.has_unclaimed_work() {
            return None;
        }
        let process = retry(|| self.shared.steal())
            .or_else(|| own?.pop())
            .or_else(|| retry(|| self.stealers.read().iter().map(Stealer::steal).collect()))?;
        self.queued.fetch_sub(1, SeqCst);
        Some(process)
    }

    /// Waits for a moment without sleeping, and says whether the condition came true.
    pub fn spin_until(&self, condition: impl Fn() -> bool) -> bool {
        let mut is_true = condition();
        if is_true || !self.spins {
            return is_true;
        }
        let began = Instant::now();
        while !is_true && began.elapsed() < SPIN_LIMIT {
            std::hint::spin_loop();
            is_true = condition();
        }
        self.spun_nanoseconds.fetch_add(began.elapsed().min(SPIN_LIMIT).as_nanos() as u64, Relaxed);
        is_true
    }

    /// The CPU time that [`Workers::spin_until`] has taken.
    pub fn spun_nanoseconds(&self) -> u64 {
        self.spun_nanoseconds.load(Relaxed)
    }
}
