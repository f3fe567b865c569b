//! The helper thread, which stands in for a thread that is kept from its chores.
//!
//! The leader polls and writes by itself between time slices, so the common message costs no thread switch. The helper
//! looks in at every tick. If a slice has lasted a whole tick, it sends what is buffered, takes in what has arrived,
//! and asks for the slice to end. If the slice goes on even so, inside one long call or collection, the helper gives
//! the lead to another thread. It sleeps for good while the host is idle.

use crate::baton::Baton;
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
/// A host that keeps coming round is looked in on less often, which spares the cores a thread switch.
const LONG_TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
const TICKS_BEFORE_TRUST: u64 = 4;
/// How long a slice may go on, once it has been asked to end, before the other processes get another thread.
const TICKS_BEFORE_RELIEF: u64 = 3;
/// How long the leader has to end the node in good order, once that is wanted.
const PATIENCE_TICKS: u32 = 20;
/// The same after `SIGTERM`, which gives the processes some time too, or if the leader has statistics to gather.
const TERMINATION_TICKS: u32 = 150;
/// Beyond this, what the leader has not looked at stays in the sockets, and holds its senders back.
const MAX_ARRIVED_BYTES: usize = 16 << 20;
const STACK_BYTES: usize = 256 << 10;

/// The signs of life of a thread that runs processes.
#[repr(align(64))]
pub struct Pulse {
    thread: rustix::process::Pid,
    slices: AtomicU64,
    is_resting: AtomicBool,
    leader: &'static Baton<Box<Leader>>,
    /// For the helper: `slices` at the last tick, and for how many ticks it has been so while the thread ran.
    last_seen: AtomicU64,
    stalled_ticks: AtomicU64,
}

impl Pulse {
    #[inline(always)]
    pub fn beat(&self) {
        self.slices.store(self.slices.load(Relaxed) + 1, Relaxed);
    }
}

pub struct Helper {
    pub doorbell: OwnedFd,
    is_parked: AtomicBool,
    pulses: Mutex<Vec<&'static Pulse>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    Idle,
    Lively,
    Stalled,
}

impl Helper {
    pub fn new() -> std::io::Result<Helper> {
        let doorbell = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(Helper { doorbell, is_parked: AtomicBool::new(false), pulses: Mutex::default() })
    }

    /// For the calling thread.
    pub fn new_pulse(&self, leader: &'static Baton<Box<Leader>>) -> &'static Pulse {
        let pulse = Box::leak(Box::new(Pulse {
            thread: rustix::thread::gettid(),
            slices: AtomicU64::new(1),
            is_resting: AtomicBool::new(true),
            last_seen: AtomicU64::new(0),
            stalled_ticks: AtomicU64::new(0),
            leader,
        }));
        self.pulses.lock().push(pulse);
        self.resume(pulse);
        pulse
    }

    /// The thread is about to wait, with nothing left undone.
    pub fn rest(&self, pulse: &Pulse) {
        pulse.is_resting.store(true, Relaxed);
    }

    pub fn resume(&self, pulse: &Pulse) {
        pulse.beat();
        pulse.is_resting.store(false, SeqCst);
        if self.is_parked.load(SeqCst) && self.is_parked.swap(false, SeqCst) {
            _ = rustix::io::write(&self.doorbell, &1u64.to_ne_bytes());
        }
    }

    fn take_pulses(&self) -> Activity {
        let take = |pulse: &&Pulse| {
            let (is_resting, slices) = (pulse.is_resting.load(SeqCst), pulse.slices.load(Relaxed));
            let has_moved = pulse.last_seen.swap(slices, Relaxed) != slices;
            if has_moved || is_resting {
                pulse.stalled_ticks.store(0, Relaxed);
                return if has_moved { Activity::Lively } else { Activity::Idle };
            }
            // At every tick, because the interrupted code may undo what the signal does.
            pulse.stalled_ticks.fetch_add(1, Relaxed);
            signals::preempt(pulse.thread);
            Activity::Stalled
        };
        self.pulses.lock().iter().map(take).max().unwrap_or(Activity::Idle)
    }

    /// Takes the lead from a thread that one process has kept for too long, if that keeps others waiting.
    fn steal_lead(&self) -> Option<Box<Leader>> {
        let pulses = self.pulses.lock().clone();
        let mut stuck = pulses.into_iter().filter(|pulse| pulse.stalled_ticks.load(Relaxed) > TICKS_BEFORE_RELIEF);
        stuck.find_map(|pulse| pulse.leader.steal_if(|leader| !leader.scheduler.has_one_process()))
    }

    fn sleep(&self, limit: Option<&Timespec>) {
        if rustix::event::poll(&mut [PollFd::new(&self.doorbell, PollFlags::IN)], limit) == Ok(1) {
            _ = rustix::io::read(&self.doorbell, &mut [0; 8]);
        }
    }

    fn park(&self) {
        self.is_parked.store(true, SeqCst);
        if self.pulses.lock().iter().all(|pulse| pulse.is_resting.load(SeqCst)) {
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
    let (mut ticks_overdue, mut lively_ticks, mut is_orphaned) = (0, 0u64, false);
    loop {
        host.helper.sleep(Some(if lively_ticks > TICKS_BEFORE_TRUST { &LONG_TICK } else { &TICK }));
        let forced = host
            .forced_status()
            .or(is_orphaned.then_some(1))
            .map(|status| (status, if host.node.options.stats.is_some() { TERMINATION_TICKS } else { PATIENCE_TICKS }));
        if let Some((status, patience)) = forced.or(signals::is_terminating().then_some((0, TERMINATION_TICKS))) {
            ticks_overdue += 1;
            host.wake_leader();
            if ticks_overdue > patience {
                host.exit(status);
            }
        }
        let activity = host.helper.take_pulses();
        lively_ticks = if activity == Activity::Lively && ticks_overdue == 0 { lively_ticks + 1 } else { 0 };
        match activity {
            Activity::Idle if ticks_overdue == 0 => host.helper.park(),
            Activity::Stalled => {
                is_orphaned = is_orphaned || !host.is_main() && host.node.zygote.get().is_some_and(Zygote::is_cut_off);
                match host.helper.steal_lead().map(Leader::move_on) {
                    Some(Some(leader)) => host.pool.leave_for_next_thread(leader),
                    Some(None) => {}
                    None => stand_in(host),
                }
            }
            _ => {}
        }
    }
}

fn stand_in(host: &Host) {
    // Holding the mesh first keeps a message from being queued, and sent below, ahead of the text that precedes it.
    let mesh = host.mesh.try_lock();
    host.flush_console();
    if let Some(mut mesh) = mesh {
        mesh.flush();
        if mesh.arrived_bytes() < MAX_ARRIVED_BYTES {
            mesh.poll(Some(Duration::ZERO));
        }
        // The poll may have consumed the event that would have woken the leader.
        host.wake_leader();
    }
}
