//! Flow control: a sender rests while the queue that it adds to is full.
//!
//! `send` itself never waits. It ends the sender's time slice, and the sender then sits out until the queue has room.
//! A queue is a mailbox, or the bytes that wait for a link. The host that has a full mailbox shows that on the board,
//! and the main host tells other nodes.
//!
//! This can delay a program but never deadlock it. A sender goes on if its receiver is, through however many others,
//! waiting for it in turn; and a queue from which nothing is taken is allowed to grow at a steady rate.

use crate::frame::Frame;
use crate::scheduler::Scheduler;
use davm_vm::{Outcome, Pid};
use foldhash::HashMap;

pub const LIMIT_BYTES: usize = 4 << 20;
/// How often a full queue is looked at again.
pub const PAUSE_NANOSECONDS: u64 = 1_000_000;
/// What the board shows lapses after this long, so that a host which is killed or cut off holds nobody back.
pub const LAPSE_NANOSECONDS: u64 = 1_000_000_000;
/// The limit of a stalled queue rises by a byte in this time, which is about 4 MB a second.
const NANOSECONDS_PER_BYTE: u64 = 250;
/// Held processes poll, so beyond this many only those that were cut short are held.
const MAX_HELD_WAITERS: usize = 256;
const MAX_CHAIN: usize = 64;
const MAX_TRENDS: usize = 4096;

#[derive(Clone, Copy, Default)]
pub struct Queue {
    pub bytes: usize,
    /// For a mailbox, whose size is an estimate: changes when a message is taken.
    pub position: Option<u32>,
}

/// A queue that is over [`LIMIT_BYTES`].
struct Trend {
    last: Queue,
    last_look: u64,
    allowed_bytes: usize,
}

/// A full mailbox that senders elsewhere are told of.
#[derive(Default)]
struct Notice {
    concerns_other_nodes: bool,
    /// When they were last told, and whom its owner was then waiting for.
    announced: Option<(u64, Option<Pid>)>,
}

#[derive(Default)]
pub struct Flow {
    /// The receiver that the latest sends found full.
    pub crowded: Option<Pid>,
    /// By serial number, the senders that rest, and for whom.
    holds: HashMap<u64, Pid>,
    /// Likewise, those that will rest when they come home.
    debts: HashMap<u64, Pid>,
    /// By the mailbox's owner, or by whom the link leads to.
    trends: HashMap<Pid, Trend>,
    notices: HashMap<Pid, Notice>,
}

impl Flow {
    #[inline]
    fn is_full(&mut self, key: Pid, queue: Queue, now: impl Fn() -> u64) -> bool {
        if queue.bytes <= LIMIT_BYTES {
            if !self.trends.is_empty() {
                self.trends.remove(&key);
            }
            return false;
        } else if self.trends.len() >= MAX_TRENDS {
            self.trends.clear();
        }
        let now = now();
        let trend = self.trends.entry(key).or_insert(Trend { last: queue, last_look: now, allowed_bytes: LIMIT_BYTES });
        let has_moved =
            queue.position != trend.last.position || queue.position.is_none() && queue.bytes < trend.last.bytes;
        let earned_bytes = ((now - trend.last_look).min(LAPSE_NANOSECONDS) / NANOSECONDS_PER_BYTE) as usize;
        trend.allowed_bytes = if has_moved { LIMIT_BYTES } else { trend.allowed_bytes + earned_bytes };
        (trend.last, trend.last_look) = (queue, now);
        queue.bytes > trend.allowed_bytes
    }

    /// Whether [`Scheduler::publish_congestion`] must be called again soon.
    pub fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }
}

impl Scheduler {
    fn is_full(&mut self, receiver: Pid) -> bool {
        let host = self.host;
        let now = || host.node.now();
        if host.is_home_of(receiver) {
            let queue = self.mailbox_of(receiver);
            return self.flow.is_full(receiver, queue, now);
        }
        host.node.board.congestion(receiver).read(receiver, now).is_some()
            || host
                .backlog(receiver)
                .is_some_and(|(link, bytes)| self.flow.is_full(link, Queue { bytes, position: None }, now))
    }

    /// After something has been sent: if that filled a queue, ends the time slice under way.
    #[inline(never)]
    pub fn note_if_full(&mut self, receiver: Pid) {
        if self.is_full(receiver) {
            self.flow.crowded = Some(receiver);
            crate::signals::end_slice();
        }
    }

    /// After passing on a message whose sender is not running here.
    #[inline]
    pub fn blame(&mut self, sender: Pid) {
        let Some(receiver) = self.flow.crowded.take() else { return };
        let (host, node) = (self.host, self.host.node);
        if host.is_home_of(sender) {
            self.flow.debts.extend(self.is_away(sender).then_some((sender.serial(), receiver)));
        } else if host.is_home_of(receiver) || node.is_foreign(sender) {
            self.flow.notices.entry(receiver).or_default().concerns_other_nodes |= node.is_foreign(sender);
        }
    }

    /// For a process that comes home from another thread.
    pub fn recall_debt(&mut self, sender: Pid) {
        self.flow.crowded = self.flow.debts.remove(&sender.serial());
    }

    /// The receiver for which a process rests, as far as is known.
    fn holder_of(&self, process: Pid) -> Option<Pid> {
        match self.host.is_home_of(process) {
            true => self.flow.holds.get(&process.serial()).copied(),
            false => self.host.node.board.congestion(process).read(process, || self.host.node.now()).flatten(),
        }
    }

    /// Puts a process to sleep if its last slice filled a queue.
    #[inline(never)]
    pub fn hold_if_flooding(&mut self, sender: Pid, outcome: Outcome) -> Outcome {
        let may_hold = match outcome {
            Outcome::OutOfFuel => true,
            Outcome::Waiting { .. } => self.flow.holds.len() < MAX_HELD_WAITERS,
            Outcome::Sleeping { .. } | Outcome::Finished(_) => false,
        };
        let receiver = self.flow.crowded.take().filter(|_| may_hold);
        let deadline = receiver.and_then(|receiver| self.hold(sender.serial(), receiver));
        deadline.map_or(outcome, |deadline| Outcome::Sleeping { deadline })
    }

    /// When to look again at a sender that rests; `None` if it may go on.
    pub fn prolong_hold(&mut self, sender: u64) -> Option<u64> {
        self.flow.holds.remove(&sender).and_then(|receiver| self.hold(sender, receiver))
    }

    fn hold(&mut self, sender: u64, receiver: Pid) -> Option<u64> {
        let mut chain = std::iter::successors(Some(receiver), |&process| self.holder_of(process)).take(MAX_CHAIN);
        let is_circular = chain.any(|process| process.serial() == sender);
        (!is_circular && self.is_full(receiver)).then(|| {
            self.flow.holds.insert(sender, receiver);
            // A sender elsewhere must be able to follow the chain through this mailbox.
            if self.host.is_home_of(receiver) {
                self.flow.notices.entry(receiver).or_default();
            }
            self.host.node.now() + PAUSE_NANOSECONDS
        })
    }

    /// Between time slices: brings what other hosts and nodes know of full mailboxes up to date.
    pub fn publish_congestion(&mut self) {
        self.flow.crowded = None;
        if !self.flow.has_notices() {
            return;
        }
        let (host, now, mut notices) = (self.host, self.host.node.now(), std::mem::take(&mut self.flow.notices));
        notices.retain(|&process, notice| {
            let (is_full, holder) = (self.is_full(process), self.holder_of(process));
            if host.is_home_of(process) {
                host.node.board.congestion(process).write(process, is_full.then_some(holder), now);
            }
            let is_known =
                notice.announced.is_some_and(|(time, told)| told == holder && now < time + LAPSE_NANOSECONDS / 4);
            if let Some(gateway) = host.gateway.get().filter(|_| notice.concerns_other_nodes && !(is_full && is_known))
            {
                gateway.broadcast(Frame::Congestion { process, state: is_full.then_some(holder) });
                notice.announced = Some((now, holder));
            }
            is_full
        });
        self.flow.notices = notices;
    }
}
