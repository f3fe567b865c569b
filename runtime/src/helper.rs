//! The helper thread: a watchdog that does the host's I/O while the leader is busy with one process.
//!
//! The leader polls and writes by itself between time slices, so the common message costs no thread switch. The helper
//! checks each thread's heartbeat at every tick. If a slice has lasted a whole tick, the helper sends what is buffered,
//! reads what has arrived, and asks for the slice to end. If the slice still goes on, inside one long call or
//! collection, the helper makes another thread the leader. While the host is idle, the helper sleeps without a timeout.

use crate::biased_lock::BiasedLock;
use crate::gateway::Gateway;
use crate::host::Host;
use crate::leader::Leader;
use crate::signals;
use crate::zygote::Zygote;
use parking_lot::Mutex;
use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd};
use std::os::fd::OwnedFd;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 10_000_000 };
/// A host whose threads keep making progress is checked less often, which saves thread switches.
const LONG_TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
const TICKS_BEFORE_LONG_TICK: u64 = 4;
/// How long a slice may go on, once it has been asked to end, before the other processes get another thread.
const TICKS_BEFORE_STEAL: u64 = 3;
/// How long the leader has to shut the node down cleanly, once an exit is requested.
const EXIT_TICKS: u32 = 20;
/// The same after `SIGTERM`, which gives the processes some time too, or if the leader has statistics to gather.
const TERMINATION_TICKS: u32 = 150;
/// Once this much waits for the leader, further bytes stay in the sockets, which slows their senders.
const MAX_ARRIVED_BYTES: usize = 16 << 20;
const STACK_BYTES: usize = 256 << 10;

/// Shows the helper whether a thread that runs processes is making progress.
#[repr(align(64))]
pub struct Heartbeat {
    thread: rustix::process::Pid,
    slices: AtomicU64,
    is_idle: AtomicBool,
    leader: &'static BiasedLock<Box<Leader>>,
    /// For the helper: `slices` at the last tick, and for how many ticks it has been unchanged while the thread ran.
    last_seen: AtomicU64,
    stalled_ticks: AtomicU64,
}

impl Heartbeat {
    #[inline(always)]
    pub fn beat(&self) {
        self.slices.store(self.slices.load(Relaxed) + 1, Relaxed);
    }
}

pub struct Helper {
    pub wake_fd: OwnedFd,
    is_parked: AtomicBool,
    heartbeats: Mutex<Vec<&'static Heartbeat>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    Idle,
    Progressing,
    Stalled,
}

impl Helper {
    pub fn new() -> std::io::Result<Helper> {
        let wake_fd = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(Helper { wake_fd, is_parked: AtomicBool::new(false), heartbeats: Mutex::default() })
    }

    /// Registers a heartbeat for the calling thread.
    pub fn new_heartbeat(&self, leader: &'static BiasedLock<Box<Leader>>) -> &'static Heartbeat {
        let heartbeat = Box::leak(Box::new(Heartbeat {
            thread: rustix::thread::gettid(),
            slices: AtomicU64::new(1),
            is_idle: AtomicBool::new(true),
            last_seen: AtomicU64::new(0),
            stalled_ticks: AtomicU64::new(0),
            leader,
        }));
        self.heartbeats.lock().push(heartbeat);
        self.resume(heartbeat);
        heartbeat
    }

    /// The thread is about to wait, with nothing left undone.
    pub fn mark_idle(&self, heartbeat: &Heartbeat) {
        heartbeat.is_idle.store(true, Relaxed);
    }

    pub fn resume(&self, heartbeat: &Heartbeat) {
        heartbeat.beat();
        heartbeat.is_idle.store(false, SeqCst);
        if self.is_parked.load(SeqCst) && self.is_parked.swap(false, SeqCst) {
            _ = rustix::io::write(&self.wake_fd, &1u64.to_ne_bytes());
        }
    }

    fn check_heartbeats(&self) -> Activity {
        let check = |heartbeat: &&Heartbeat| {
            let (is_idle, slices) = (heartbeat.is_idle.load(SeqCst), heartbeat.slices.load(Relaxed));
            let has_moved = heartbeat.last_seen.swap(slices, Relaxed) != slices;
            if has_moved || is_idle {
                heartbeat.stalled_ticks.store(0, Relaxed);
                return if has_moved { Activity::Progressing } else { Activity::Idle };
            }
            // The signal is sent at every tick, because the interrupted code may overwrite what the handler stores.
            heartbeat.stalled_ticks.fetch_add(1, Relaxed);
            signals::preempt(heartbeat.thread);
            Activity::Stalled
        };
        self.heartbeats.lock().iter().map(check).max().unwrap_or(Activity::Idle)
    }

    /// Takes the [`Leader`] from a thread that one process has held for too long, if other processes are waiting.
    fn steal_leader(&self) -> Option<Box<Leader>> {
        let heartbeats = self.heartbeats.lock().clone();
        let mut stuck =
            heartbeats.into_iter().filter(|heartbeat| heartbeat.stalled_ticks.load(Relaxed) > TICKS_BEFORE_STEAL);
        stuck.find_map(|heartbeat| heartbeat.leader.steal_if(|leader| !leader.scheduler.has_one_process()))
    }

    fn sleep(&self, limit: Option<&Timespec>) {
        if rustix::event::poll(&mut [PollFd::new(&self.wake_fd, PollFlags::IN)], limit) == Ok(1) {
            _ = rustix::io::read(&self.wake_fd, &mut [0; 8]);
        }
    }

    fn park(&self) {
        self.is_parked.store(true, SeqCst);
        if self.heartbeats.lock().iter().all(|heartbeat| heartbeat.is_idle.load(SeqCst)) {
            self.sleep(None);
        }
        self.is_parked.store(false, SeqCst);
    }
}

pub fn start(host: &'static Host) -> std::io::Result<()> {
    signals::allow_preemption();
    std::thread::Builder::new().name("davm helper".into()).stack_size(STACK_BYTES).spawn(move || serve(host)).map(drop)
}

fn serve(host: &'static Host) {
    let (mut ticks_overdue, mut progress_ticks, mut is_orphaned) = (0, 0u64, false);
    loop {
        host.helper.sleep(Some(if progress_ticks > TICKS_BEFORE_LONG_TICK { &LONG_TICK } else { &TICK }));
        let forced = host
            .forced_status()
            .or(is_orphaned.then_some(1))
            .map(|status| (status, if host.node.options.stats.is_some() { TERMINATION_TICKS } else { EXIT_TICKS }));
        if let Some((status, limit)) = forced.or(signals::is_terminating().then_some((0, TERMINATION_TICKS))) {
            ticks_overdue += 1;
            host.wake_leader();
            if ticks_overdue > limit {
                host.exit(status);
            }
        }
        let activity = host.helper.check_heartbeats();
        progress_ticks = if activity == Activity::Progressing && ticks_overdue == 0 { progress_ticks + 1 } else { 0 };
        match activity {
            Activity::Idle if ticks_overdue == 0 => host.helper.park(),
            Activity::Stalled => {
                is_orphaned =
                    is_orphaned || !host.is_main() && host.node.zygote.get().is_some_and(Zygote::is_disconnected);
                match host.helper.steal_leader().map(Leader::hand_off) {
                    Some(Some(leader)) => host.pool.leave_for_next_thread(leader),
                    Some(None) => {}
                    None => do_leader_io(host),
                }
            }
            _ => {}
        }
    }
}

fn do_leader_io(host: &Host) {
    host.gateway.get().into_iter().for_each(Gateway::poll_in_background);
    // Locking the mesh first keeps a message from being queued, and sent below, ahead of the text that precedes it.
    let mesh = host.mesh.try_lock();
    // Other nodes must get their heartbeats even while nobody reads the output.
    if host.gateway.get().is_none() {
        host.flush_console();
    } else if !host.try_flush_console() {
        return;
    }
    if let Some(mut mesh) = mesh {
        mesh.flush();
        if mesh.arrived_bytes() < MAX_ARRIVED_BYTES {
            mesh.poll(Some(Duration::ZERO));
        }
        // The poll may have consumed the event that would have woken the leader.
        host.wake_leader();
    }
}
