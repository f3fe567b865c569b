//! The helper I/O thread: it receives while the leader is busy with one process, and is the watchdog of all threads.
//!
//! The leader polls and writes by itself between time slices, so the common message costs no thread switch. If it is
//! late, the [alarm](super::alarm) wakes the helper, which sends what is buffered and then waits on the host's poller.
//! When something arrives, the helper reads it and ends the slice, so that the next yield point sees it.
//!
//! The helper also checks each thread's heartbeat at every tick, and asks a slice that has lasted a whole tick to end.
//! If it still goes on, inside one long call or collection, the helper takes the other processes from that thread.
//! While the host is idle, the helper sleeps without a timeout.

use super::alarm::Alarm;
use super::leader::Leader;
use super::{Host, signals};
use crate::node::gateway::Gateway;
use crate::node::liveness::Zygote;
use crate::sched::biased_lock::BiasedLock;
use crate::sched::command::{Command, HostServices};
use crate::sched::group::Group;
use crate::sched::preempt::{self, ThreadId};
use davm_net::Mesh;
use parking_lot::Mutex;
use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(10);
/// A host whose threads keep making progress is checked less often, which saves thread switches.
const LONG_TICK: Duration = Duration::from_millis(50);
/// A signal that comes between two slices is lost, so it is sent this many times.
const MAX_INTERRUPTS: u32 = 3;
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
    pub thread: ThreadId,
    slices: AtomicU64,
    is_idle: AtomicBool,
    leader: &'static BiasedLock<Box<Leader>>,
    group: &'static BiasedLock<Box<Group>>,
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
    pub alarm: Alarm,
    /// Readable when the mesh has an event.
    poller: OwnedFd,
    pub leader_thread: Mutex<Option<ThreadId>>,
    /// How often the leader has done its I/O. Only it writes this.
    pub exchanges: AtomicU64,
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
    pub fn new(mesh: &Mesh) -> std::io::Result<Helper> {
        let wake_fd = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        let (alarm, poller) = (Alarm::new()?, mesh.as_fd().try_clone_to_owned()?);
        Ok(Helper {
            wake_fd,
            alarm,
            poller,
            leader_thread: Mutex::default(),
            exchanges: AtomicU64::new(0),
            is_parked: AtomicBool::new(false),
            heartbeats: Mutex::default(),
        })
    }

    /// Registers a heartbeat for the calling thread.
    pub fn new_heartbeat(
        &self,
        leader: &'static BiasedLock<Box<Leader>>,
        group: &'static BiasedLock<Box<Group>>,
    ) -> &'static Heartbeat {
        let heartbeat = Box::leak(Box::new(Heartbeat {
            thread: rustix::thread::gettid(),
            slices: AtomicU64::new(1),
            is_idle: AtomicBool::new(true),
            last_seen: AtomicU64::new(0),
            stalled_ticks: AtomicU64::new(0),
            leader,
            group,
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
            preempt::interrupt(heartbeat.thread);
            Activity::Stalled
        };
        self.heartbeats.lock().iter().map(check).max().unwrap_or(Activity::Idle)
    }

    /// The threads that one process has held for too long.
    fn stuck_threads(&self) -> Vec<&'static Heartbeat> {
        let is_stuck = |heartbeat: &&Heartbeat| heartbeat.stalled_ticks.load(Relaxed) > TICKS_BEFORE_STEAL;
        self.heartbeats.lock().iter().copied().filter(is_stuck).collect()
    }

    fn park(&self) {
        self.is_parked.store(true, SeqCst);
        if self.heartbeats.lock().iter().all(|heartbeat| heartbeat.is_idle.load(SeqCst)) {
            _ = rustix::event::poll(&mut [PollFd::new(&self.wake_fd, PollFlags::IN)], None);
            _ = rustix::io::read(&self.wake_fd, &mut [0; 8]);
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
    let mut receiver = Receiver::default();
    loop {
        receiver.serve_for(host, if progress_ticks > TICKS_BEFORE_LONG_TICK { LONG_TICK } else { TICK });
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
                let stuck = host.helper.stuck_threads();
                let groups = stuck.iter().filter_map(|heartbeat| heartbeat.group.steal_if(|_| true));
                groups.for_each(|group| host.ask_leader(Command::ReturnGroup(group)));
                let has_others = |leader: &mut Box<Leader>| leader.scheduler.queue.len() > 1;
                match stuck.iter().find_map(|heartbeat| heartbeat.leader.steal_if(has_others)).map(Leader::hand_off) {
                    Some(Some(leader)) => host.threads.leave_for_next_thread(leader),
                    Some(None) => {}
                    None => receiver.receive(host),
                }
            }
            _ => {}
        }
    }
}

/// Does the leader's I/O while that is late.
#[derive(Default)]
struct Receiver {
    /// The leader is late, and nothing has arrived for it yet.
    is_watching: bool,
    /// The exchange that the leader was last seen to be past, and how often it has been interrupted since.
    exchanges: u64,
    interrupts: u32,
}

impl Receiver {
    /// Returns early if the helper is woken.
    fn serve_for(&mut self, host: &Host, tick: Duration) {
        let (helper, end) = (&host.helper, Instant::now() + tick);
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            let mut watched = [helper.wake_fd.as_fd(), helper.alarm.as_fd(), helper.poller.as_fd()]
                .map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN));
            let count = if self.is_watching { 3 } else { 2 };
            _ = rustix::event::poll(&mut watched[..count], Timespec::try_from(left).ok().as_ref());
            let [is_woken, has_rung, has_event] = watched.map(|it| !it.revents().is_empty());
            if is_woken {
                _ = rustix::io::read(&helper.wake_fd, &mut [0; 8]);
                return;
            }
            self.is_watching &= helper.exchanges.load(Relaxed) == self.exchanges;
            if has_rung && helper.alarm.take() || has_event && self.is_watching {
                self.receive(host);
            }
        }
    }

    fn receive(&mut self, host: &Host) {
        self.is_watching = false;
        host.gateway.get().into_iter().for_each(Gateway::poll_in_background);
        // Locking the mesh first keeps a message from being queued, and sent below, ahead of the text that precedes it.
        let mesh = host.mesh.try_lock();
        // Other nodes must get their heartbeats even while nobody reads the output.
        if host.gateway.get().is_none() {
            host.flush_console();
        } else if !host.try_flush_console() {
            return;
        }
        let Some(mut mesh) = mesh else { return };
        let exchanges = host.helper.exchanges.load(Relaxed);
        if std::mem::replace(&mut self.exchanges, exchanges) != exchanges {
            self.interrupts = 0;
        }
        mesh.flush();
        if mesh.arrived_bytes() < MAX_ARRIVED_BYTES {
            mesh.poll(Some(Duration::ZERO));
        }
        host.is_leader_waiting.store(true, SeqCst);
        self.is_watching = host.commands.is_empty() && mesh.prepare_to_wait();
        drop(mesh);
        if !self.is_watching && self.interrupts < MAX_INTERRUPTS {
            self.interrupts += 1;
            host.helper.leader_thread.lock().iter().copied().for_each(preempt::interrupt);
            host.helper.alarm.repeat();
        }
    }
}
