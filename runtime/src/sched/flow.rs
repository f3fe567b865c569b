//! Flow control: a sender is blocked while the queue that it adds to is full.
//!
//! `send` itself never waits. It ends the sender's time slice, and the sender is not scheduled again until the queue
//! has room. A queue is a mailbox, or the bytes that wait for a link. The host that has a full mailbox shows that in
//! the host table, and the main host tells other nodes.
//!
//! This can delay a program but never deadlock it. A sender is not blocked if its receiver is blocked on it, directly
//! or through other processes. And a queue from which nothing is taken may grow at a steady rate.

use super::offloaded::Queue;
use super::scheduler::Scheduler;
use crate::frame::Frame;
use crate::node::host_table::CONGESTION_EXPIRY_NANOSECONDS;
use davm_vm::{Outcome, Pid};
use foldhash::HashMap;

pub const LIMIT_BYTES: usize = 4 << 20;
/// How often a full queue is looked at again.
pub const PAUSE_NANOSECONDS: u64 = 1_000_000;
/// The limit of a stalled queue rises by a byte in this time, which is about 4 MB a second.
const NANOSECONDS_PER_BYTE: u64 = 250;
/// Blocked senders poll. So once this many are blocked, a sender that waits for a message anyway is left unblocked.
const MAX_BLOCKED_WAITERS: usize = 256;
const MAX_CHAIN: usize = 64;
const MAX_FULL_QUEUES: usize = 4096;

/// The recent history of a queue that is over [`LIMIT_BYTES`].
struct FullQueue {
    last: Queue,
    last_check: u64,
    allowed_bytes: usize,
}

/// A full mailbox that senders elsewhere are told of.
#[derive(Default)]
struct Announcement {
    concerns_other_nodes: bool,
    /// When other nodes were last told, and the receiver that the mailbox's owner was then blocked on.
    announced: Option<(u64, Option<Pid>)>,
}

#[derive(Default)]
pub struct Flow {
    /// The receiver that the latest sends found full.
    pub full_receiver: Option<Pid>,
    /// For each blocked sender, by serial number: the receiver that it is blocked on.
    blocked: HashMap<u64, Pid>,
    /// The same for offloaded senders, which are blocked when they return to the leader.
    deferred_blocks: HashMap<u64, Pid>,
    /// Keyed by the mailbox's owner, or by the host or node at the other end of the link.
    full_queues: HashMap<Pid, FullQueue>,
    announcements: HashMap<Pid, Announcement>,
}

impl Flow {
    #[inline]
    fn is_full(&mut self, key: Pid, queue: Queue, now: impl Fn() -> u64) -> bool {
        if queue.bytes <= LIMIT_BYTES {
            if !self.full_queues.is_empty() {
                self.full_queues.remove(&key);
            }
            return false;
        } else if self.full_queues.len() >= MAX_FULL_QUEUES {
            self.full_queues.clear();
        }
        let now = now();
        let full = self.full_queues.entry(key).or_insert(FullQueue {
            last: queue,
            last_check: now,
            allowed_bytes: LIMIT_BYTES,
        });
        let has_moved =
            queue.position != full.last.position || queue.position.is_none() && queue.bytes < full.last.bytes;
        let growth_bytes = ((now - full.last_check).min(CONGESTION_EXPIRY_NANOSECONDS) / NANOSECONDS_PER_BYTE) as usize;
        full.allowed_bytes = if has_moved { LIMIT_BYTES } else { full.allowed_bytes + growth_bytes };
        (full.last, full.last_check) = (queue, now);
        queue.bytes > full.allowed_bytes
    }

    /// Whether no sender is blocked, and no mailbox is known to be full.
    pub fn is_calm(&self) -> bool {
        self.full_receiver.is_none() && self.blocked.is_empty() && self.announcements.is_empty()
    }

    /// Whether [`Scheduler::publish_congestion`] must be called again soon.
    pub fn has_announcements(&self) -> bool {
        !self.announcements.is_empty()
    }
}

impl Scheduler {
    fn is_full(&mut self, receiver: Pid) -> bool {
        let (host, node) = (self.host, self.node);
        let now = || node.now();
        if self.is_local(receiver) {
            let queue = self.mailbox_of(receiver);
            return self.flow.is_full(receiver, queue, now);
        }
        node.host_table.congestion(receiver).read(receiver, now).is_some()
            || host
                .backlog(receiver)
                .is_some_and(|(link, bytes)| self.flow.is_full(link, Queue { bytes, position: None }, now))
    }

    /// Called after a send. If that filled a queue, ends the current time slice.
    #[inline(never)]
    pub fn note_if_full(&mut self, receiver: Pid) {
        if self.is_full(receiver) {
            self.flow.full_receiver = Some(receiver);
            super::preempt::end_slice();
        }
    }

    /// Called after forwarding a message whose sender is not running on this thread. If that filled a queue, arranges
    /// for the sender to be blocked.
    #[inline]
    pub fn defer_block(&mut self, sender: Pid) {
        let Some(receiver) = self.flow.full_receiver.take() else { return };
        let node = self.node;
        if self.is_local(sender) {
            self.flow.deferred_blocks.extend(self.away.contains(sender).then_some((sender.serial(), receiver)));
        } else if self.is_local(receiver) || node.is_foreign(sender) {
            self.flow.announcements.entry(receiver).or_default().concerns_other_nodes |= node.is_foreign(sender);
        }
    }

    /// Called when an offloaded process returns to the leader.
    pub fn restore_deferred_block(&mut self, sender: Pid) {
        self.flow.full_receiver = self.flow.deferred_blocks.remove(&sender.serial());
    }

    /// The receiver that a process is blocked on, as far as is known.
    fn blocked_on(&self, process: Pid) -> Option<Pid> {
        match self.is_local(process) {
            true => self.flow.blocked.get(&process.serial()).copied(),
            false => self.node.host_table.congestion(process).read(process, || self.node.now()).flatten(),
        }
    }

    /// Puts a process to sleep if its last slice filled a queue.
    #[inline(never)]
    pub fn block_if_flooding(&mut self, sender: Pid, outcome: Outcome) -> Outcome {
        let may_block = match outcome {
            Outcome::OutOfFuel => true,
            Outcome::Waiting { .. } => self.flow.blocked.len() < MAX_BLOCKED_WAITERS,
            Outcome::Sleeping { .. } | Outcome::Finished(_) => false,
        };
        let receiver = self.flow.full_receiver.take().filter(|_| may_block);
        let deadline = receiver.and_then(|receiver| self.block(sender.serial(), receiver));
        deadline.map_or(outcome, |deadline| Outcome::Sleeping { deadline })
    }

    /// When to check a blocked sender again; `None` if it may run.
    pub fn recheck_blocked(&mut self, sender: u64) -> Option<u64> {
        self.flow.blocked.remove(&sender).and_then(|receiver| self.block(sender, receiver))
    }

    fn block(&mut self, sender: u64, receiver: Pid) -> Option<u64> {
        let mut chain = std::iter::successors(Some(receiver), |&process| self.blocked_on(process)).take(MAX_CHAIN);
        let is_circular = chain.any(|process| process.serial() == sender);
        (!is_circular && self.is_full(receiver)).then(|| {
            self.flow.blocked.insert(sender, receiver);
            // A sender elsewhere must be able to follow the chain through this mailbox.
            if self.is_local(receiver) {
                self.flow.announcements.entry(receiver).or_default();
            }
            self.node.now() + PAUSE_NANOSECONDS
        })
    }

    /// Between time slices: brings what other hosts and nodes know of full mailboxes up to date.
    pub fn publish_congestion(&mut self) {
        self.flow.full_receiver = None;
        if !self.flow.has_announcements() {
            return;
        }
        let (node, now, mut announcements) = (self.node, self.node.now(), std::mem::take(&mut self.flow.announcements));
        announcements.retain(|&process, announcement| {
            let (is_full, blocked_on) = (self.is_full(process), self.blocked_on(process));
            if self.is_local(process) {
                node.host_table.congestion(process).write(process, is_full.then_some(blocked_on), now);
            }
            let is_known = announcement
                .announced
                .is_some_and(|(time, told)| told == blocked_on && now < time + CONGESTION_EXPIRY_NANOSECONDS / 4);
            if announcement.concerns_other_nodes && !(is_full && is_known) {
                self.host.broadcast(Frame::Congestion { process, state: is_full.then_some(blocked_on) });
                announcement.announced = Some((now, blocked_on));
            }
            is_full
        });
        self.flow.announcements = announcements;
    }
}
