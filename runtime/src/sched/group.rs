//! A group: processes that talk mostly among themselves, with a run queue of their own on a worker thread.
//!
//! The worker delivers their messages to each other by itself, as the leader does. All others pass through the leader.
//! For anything unusual the whole group returns to the leader: a member ends or blocks, a mailbox fills, nobody can
//! run, or too many messages cross to other threads.

use super::command::{HostServices, accept};
use super::flow::LIMIT_BYTES;
use super::offloaded::SharedMessages;
use super::preempt;
use super::run_queue::{Delivery, RunQueue};
use crate::frame::Envelope;
use crate::node::{Locality, Node};
use davm_vm::{Outcome, Pid, Process, Route};

/// A message between threads costs about as much as this many time slices.
const SLICES_PER_CROSSING: u64 = 8;
/// So many may cross before their share is judged.
const FREE_CROSSINGS: u64 = 16;
/// A group returns after this long for each worker of the host, so that the leader can balance the load again.
const STAY_NANOSECONDS_PER_WORKER: u64 = 25_000_000;
/// The same for a group that was in one piece when it left.
const UNDIVIDED_STAY_NANOSECONDS_PER_WORKER: u64 = 500_000_000;

pub struct Group {
    node: &'static Node,
    host: &'static dyn HostServices,
    pub queue: RunQueue,
    serials: Vec<u64>,
    locality: Locality,
    pending: SharedMessages,
    /// Written by the worker.
    pub slices: u64,
    /// The messages to and from other threads.
    crossings: u64,
    returns_at: u64,
    has_full_mailbox: bool,
}

impl Group {
    pub(super) fn new(
        node: &'static Node,
        host: &'static dyn HostServices,
        locality: Locality,
        members: Vec<(Box<Process>, Outcome)>,
        pending: SharedMessages,
        is_divisible: bool,
    ) -> Box<Group> {
        let stay = if is_divisible { STAY_NANOSECONDS_PER_WORKER } else { UNDIVIDED_STAY_NANOSECONDS_PER_WORKER };
        let serials: Vec<u64> = members.iter().map(|(process, _)| process.id().serial()).collect();

        let mut queue = RunQueue::new(serials.iter().copied().min().unwrap_or(0));
        for (process, outcome) in members {
            queue.add_slot(process.id().serial(), false);
            queue.put_back(process, outcome);
        }
        Box::new(Group {
            node,
            host,
            queue,
            serials,
            locality,
            pending,
            slices: 0,
            crossings: 0,
            returns_at: node.now() + stay * node.options.workers.min(crate::limits::cores()) as u64,
            has_full_mailbox: false,
        })
    }

    /// Gives every member but one that is running, and the list of their messages.
    pub(super) fn dissolve(mut self) -> (Vec<(Box<Process>, Outcome)>, SharedMessages) {
        (self.queue.take_out(&self.serials), self.pending)
    }

    /// Like [`super::scheduler::Scheduler::deliver`]. Any process outside the group gets its messages encoded.
    #[inline(always)]
    pub fn deliver(&mut self, to: Pid, accept: impl FnOnce(&mut Process) -> bool) -> Route {
        if !self.locality.contains(to) {
            return self.node.indirect_route(to);
        }
        match self.queue.deliver(to, accept) {
            Delivery::Done => {}
            Delivery::HeapGrew => self.check_mailbox(to),
            Delivery::NotAccepted | Delivery::NoSuchProcess => return Route::Encoded,
        }
        Route::Delivered
    }

    /// False if the message is not for a member, and must go to the leader.
    pub fn transmit(&mut self, envelope: Envelope, message: &[u8]) -> bool {
        let host = self.host;
        let is_delivered =
            self.deliver(envelope.to, |process| accept(host, process, envelope, message)) == Route::Delivered;
        self.crossings += u64::from(!is_delivered);
        is_delivered
    }

    /// Only the leader applies flow control.
    #[inline(never)]
    fn check_mailbox(&mut self, receiver: Pid) {
        if self.queue.get(receiver.serial()).is_some_and(|process| process.queued_bytes() > LIMIT_BYTES) {
            self.has_full_mailbox = true;
            preempt::end_slice();
        }
    }

    /// Between time slices: delivers what other threads have sent, and wakes the members whose time has come. False if
    /// the group should return to the leader.
    pub fn do_housekeeping(&mut self) -> bool {
        let (now, messages) = (self.node.now(), self.pending.lock().take_all());
        self.crossings += messages.len() as u64;
        messages.iter().for_each(|(envelope, message)| _ = self.transmit(*envelope, message));
        while let Some(serial) = self.queue.pop_due(now) {
            self.queue.wake_at(serial, None);
        }
        let is_apart = self.crossings <= FREE_CROSSINGS + self.slices / SLICES_PER_CROSSING;
        is_apart && now < self.returns_at && !self.has_full_mailbox
    }
}
