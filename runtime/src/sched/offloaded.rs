//! What the leader keeps for the processes that other threads have: their messages, and what it knows of their size.

use super::command::{HostServices, accept};
use super::preempt::{self, ThreadId};
use crate::frame::Envelope;
use crate::observe::status::Usage;
use davm_vm::{Pid, Process};
use foldhash::HashMap;
use parking_lot::Mutex;
use std::sync::Arc;

/// The memory that a queued message takes beyond its bytes.
pub const OVERHEAD_BYTES: usize = 64;
/// A smaller mailbox does not matter to flow control.
const MIN_BACKLOG_BYTES: usize = 64 << 10;
/// A process that has been back for longer may have emptied its mailbox.
const BACKLOG_NANOSECONDS: u64 = 1_000_000_000;

pub type Messages = Vec<(Envelope, Box<[u8]>)>;
/// The messages for an offloaded process, or for all those of a group.
pub type SharedMessages = Arc<Mutex<PendingMessages>>;

/// A mailbox, or the bytes that wait for a link.
#[derive(Clone, Copy, Default)]
pub struct Queue {
    pub bytes: usize,
    /// For a mailbox, whose size is an estimate: changes when a message is taken.
    pub position: Option<u32>,
}

impl Queue {
    pub fn of(process: &Process) -> Queue {
        Queue { bytes: process.queued_bytes(), position: Some(process.mailbox_position()) }
    }
}

#[derive(Default)]
pub struct PendingMessages {
    list: Messages,
    bytes: usize,
    /// The thread whose time slice the next message ends, so that the process sees it soon.
    reader: Option<ThreadId>,
}

impl PendingMessages {
    pub fn take_all(&mut self) -> Messages {
        std::mem::take(self).list
    }
}

pub struct OffloadedProcess {
    pub process: Box<Process>,
    pub messages: SharedMessages,
}

impl OffloadedProcess {
    /// Moves the waiting messages to the mailbox, and counts them. `thread` is about to run the process.
    pub fn accept_pending(&mut self, host: &dyn HostServices, thread: ThreadId) -> usize {
        // A process that has not taken its earlier messages gains nothing from being interrupted.
        let reader = (self.process.queued_messages() == 0).then_some(thread);
        let pending =
            std::mem::replace(&mut *self.messages.lock(), PendingMessages { reader, ..Default::default() }).list;
        pending.iter().for_each(|(envelope, message)| _ = accept(host, &mut self.process, *envelope, message));
        pending.len()
    }
}

/// A large mailbox, as the leader last saw it. A process can block in the middle of a slice, when it cannot be asked.
struct Backlog {
    seen_at: u64,
    queue: Queue,
    usage: Usage,
}

#[derive(Default)]
pub struct Offloaded {
    messages: HashMap<Pid, SharedMessages>,
    backlogs: HashMap<Pid, Backlog>,
}

impl Offloaded {
    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    pub fn contains(&self, process: Pid) -> bool {
        self.messages.contains_key(&process)
    }

    pub fn ids(&self) -> impl Iterator<Item = Pid> {
        self.messages.keys().copied()
    }

    /// Notes that another thread has a process, and gives the place where its messages will wait.
    pub fn mark(&mut self, process: Pid, now: impl Fn() -> u64) -> SharedMessages {
        if self.backlogs.get(&process).is_some_and(|backlog| backlog.seen_at + BACKLOG_NANOSECONDS < now()) {
            self.backlogs.remove(&process);
        }
        self.messages.entry(process).or_default().clone()
    }

    /// Undoes [`Offloaded::mark`], and gives the messages that have come. Those for the rest of its group stay.
    pub fn unmark(&mut self, process: Pid) -> Messages {
        let Some(shared) = self.messages.remove(&process) else { return Vec::new() };
        let mut pending = shared.lock();
        let own: Messages = pending.list.extract_if(.., |(envelope, _)| envelope.to == process).collect();
        pending.bytes -= own.iter().map(|(_, message)| OVERHEAD_BYTES + message.len()).sum::<usize>();
        own
    }

    pub(super) fn mark_group(&mut self, members: impl Iterator<Item = Pid>) -> SharedMessages {
        let shared = SharedMessages::default();
        for member in members {
            self.backlogs.remove(&member);
            self.messages.insert(member, shared.clone());
        }
        shared
    }

    pub(super) fn unmark_member(&mut self, member: Pid) {
        self.messages.remove(&member);
    }

    pub(super) fn add_message(&mut self, envelope: Envelope, message: &[u8]) {
        let mut pending = self.messages.entry(envelope.to).or_default().lock();
        pending.bytes += OVERHEAD_BYTES + message.len();
        pending.list.push((envelope, message.into()));
        let reader = pending.reader.take();
        drop(pending);
        reader.into_iter().for_each(preempt::interrupt);
    }

    /// Called when a process has come back.
    pub(super) fn remember_backlog(&mut self, process: &Process, now: impl Fn() -> u64) {
        match Queue::of(process) {
            queue @ Queue { bytes: MIN_BACKLOG_BYTES.., .. } => {
                self.backlogs.insert(process.id(), Backlog { seen_at: now(), queue, usage: Usage::of(process) });
            }
            _ => self.forget(process.id()),
        }
    }

    #[inline]
    pub(super) fn forget(&mut self, process: Pid) {
        if !self.backlogs.is_empty() {
            self.backlogs.remove(&process);
        }
    }

    pub(super) fn mailbox_of(&self, process: Pid) -> Queue {
        let Some(pending) = self.messages.get(&process) else { return Queue::default() };
        let known = self.backlogs.get(&process).map_or(Queue::default(), |backlog| backlog.queue);
        Queue { bytes: known.bytes + pending.lock().bytes, ..known }
    }

    pub(super) fn usage(&self) -> impl Iterator<Item = (Pid, Usage)> {
        self.messages.iter().map(|(&process, pending)| {
            let mut usage = self.backlogs.get(&process).map_or(Usage::default(), |backlog| backlog.usage);
            usage.processes = 1;
            usage.queued_messages +=
                pending.lock().list.iter().filter(|(envelope, _)| envelope.to == process).count() as u64;
            (process, usage)
        })
    }
}
