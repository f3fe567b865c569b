//! The processes of a host, and the way of each message that the leader handles.
//!
//! One thread at a time, the *leader*, owns the scheduler and with it every process that is not offloaded. A process is
//! *offloaded* while another thread has it: it computes for long, is blocked in a call, or is in a [`Group`]. Its
//! messages then wait in encoded form.

use super::command::{HostServices, accept};
use super::flow::Flow;
use super::group::Group;
use super::offloaded::{Offloaded, Queue};
use super::requests::Requests;
use super::run_queue::{Delivery, RunQueue};
use crate::frame::{Envelope, Frame};
use crate::node::deadlock::StuckHost;
use crate::node::{Locality, Node};
use crate::observe::stats::Counter;
use crate::observe::status::Status;
use davm_vm::{MainRun, Outcome, Pid, Process, REFUSAL, Route, Stamp, encode_small, notice};

pub struct Scheduler {
    pub(super) node: &'static Node,
    pub(super) host: &'static dyn HostServices,
    locality: Locality,
    pub queue: RunQueue,
    pub away: Offloaded,
    /// The number of processes that are not daemons.
    non_daemons: usize,
    /// Requests to other hosts that have not been answered.
    pub requests: Requests,
    /// What `main` ended with.
    pub main_status: i32,
    /// How many more times `main` is to run, and its process while that waits for the others to end.
    runs_left: usize,
    finished_main: Option<Box<Process>>,
    pub flow: Flow,
}

impl Scheduler {
    pub fn new(node: &'static Node, host: &'static dyn HostServices, host_id: Pid) -> Scheduler {
        Scheduler {
            node,
            host,
            locality: node.locality(host_id),
            queue: RunQueue::new(host_id.serial()),
            away: Offloaded::default(),
            non_daemons: 0,
            requests: Requests::default(),
            main_status: 0,
            runs_left: node.options.iterations.saturating_sub(1),
            finished_main: None,
            flow: Flow::default(),
        }
    }

    #[inline(always)]
    pub fn is_local(&self, process: Pid) -> bool {
        self.locality.contains(process)
    }

    pub fn adopt(&mut self, mut process: Box<Process>, daemon: bool) {
        process.set_traced(self.node.options.trace.is_some());
        self.queue.add_slot(process.id().serial(), daemon);
        self.queue.put_back(process, Outcome::OutOfFuel);
        if !daemon {
            self.non_daemons += 1;
            if self.non_daemons == 1 {
                self.node.host_table.keep_node_alive(self.locality.host_id.host());
            }
        }
    }

    /// Whether only a message from another host could make anything happen here.
    pub fn is_stuck(&mut self) -> bool {
        !self.queue.has_ready() && self.away.is_empty() && self.queue.next_deadline().is_none()
    }

    pub fn status(&self) -> Status {
        Status::of_host(self.queue.processes(), self.away.usage())
    }

    #[inline(always)]
    pub fn reschedule(&mut self, process: Box<Process>, mut outcome: Outcome) {
        if self.flow.full_receiver.is_some() {
            outcome = self.block_if_flooding(process.id(), outcome);
        }
        if let Some((process, status)) = self.queue.put_back(process, outcome) {
            self.retire(process, status);
        }
    }

    #[inline(never)]
    fn retire(&mut self, process: Box<Process>, status: i32) {
        let (id, node) = (process.id(), self.node);
        node.trace(id, davm_trace::Mark::end_of(&process), b"");
        let was_daemon = self.queue.remove_slot(id.serial());
        self.away.forget(id);
        for (stamp, from) in process.unanswered() {
            let Some(answer) = (Envelope { to: id, from, stamp }).answer() else { continue };
            let phase = encode_small(process.phase());
            self.transmit(answer, if stamp == Stamp::Watch { &phase } else { REFUSAL });
        }
        for to in process.watched() {
            self.transmit(Envelope { to, from: id, stamp: Stamp::Notice }, &encode_small(notice::UNWATCH));
        }
        self.flow.full_receiver = None;
        if id == node.id {
            self.main_status = status;
        }
        if id == node.id && status == 0 && self.runs_left > 0 {
            self.finished_main = Some(process);
        } else if let Some(stats) = node.stats {
            stats.add_process(&process);
        }
        if !was_daemon {
            self.non_daemons -= 1;
            if self.non_daemons == 0 {
                self.host.release_node();
            }
        }
    }

    /// Wakes a process of this host, and has `accept` put a message in its mailbox, unless it is offloaded. `accept`
    /// says whether it could.
    #[inline(always)]
    pub fn deliver(&mut self, to: Pid, accept: impl FnOnce(&mut Process) -> bool) -> Route {
        if !self.is_local(to) {
            return self.node.indirect_route(to);
        }
        match self.queue.deliver(to, accept) {
            Delivery::Done => {}
            Delivery::HeapGrew => self.note_if_full(to),
            Delivery::NotAccepted => return Route::Encoded,
            Delivery::NoSuchProcess => return Route::Gone,
        }
        Route::Delivered
    }

    /// Sends an encoded message to a process on any host. False if it is known to be lost.
    pub fn transmit(&mut self, envelope: Envelope, message: &[u8]) -> bool {
        if !self.is_local(envelope.to) {
            let sent = self.host.send(envelope, message);
            if sent {
                self.requests.note(envelope, message, self.node);
                self.note_if_full(envelope.to);
            }
            return sent;
        }
        let host = self.host;
        match self.deliver(envelope.to, |process| accept(host, process, envelope, message)) {
            Route::Delivered => {}
            Route::Encoded | Route::OtherNode => {
                self.away.add_message(envelope, message);
                self.note_if_full(envelope.to);
            }
            Route::Gone => return false,
        }
        true
    }

    /// Starts the next run of `main`, if there is one.
    pub fn run_main_again(&mut self) -> bool {
        let Some(mut process) = self.finished_main.take() else { return false };
        self.runs_left -= 1;
        process.begin_main(if self.runs_left == 0 { MainRun::Last } else { MainRun::NotLast });
        self.adopt(process, false);
        true
    }

    /// Like [`Scheduler::transmit`], for a sender that can no longer be told directly of a failure.
    pub fn forward(&mut self, envelope: Envelope, message: &[u8]) {
        if !self.transmit(envelope, message) {
            envelope.answer().into_iter().for_each(|answer| _ = self.transmit(answer, REFUSAL));
        }
        self.defer_block(envelope.from);
    }

    /// The mailbox of a process of this host.
    pub(super) fn mailbox_of(&mut self, receiver: Pid) -> Queue {
        self.queue.get(receiver.serial()).map_or_else(|| self.away.mailbox_of(receiver), Queue::of)
    }

    /// Asks every process to end, as `end` does.
    pub fn stop_all(&mut self) {
        (self.runs_left, self.finished_main) = (0, None);
        let all: Vec<Pid> = self.queue.processes().map(Process::id).chain(self.away.ids()).collect();
        for to in all {
            self.transmit(Envelope { to, from: self.node.id, stamp: Stamp::Notice }, &encode_small(notice::STOP));
        }
    }

    pub fn take_back(&mut self, mut process: Box<Process>, outcome: Outcome) {
        let pending = self.away.unmark(process.id());
        pending.iter().for_each(|(envelope, message)| _ = accept(self.host, &mut process, *envelope, message));
        self.away.remember_backlog(&process, || self.node.now());
        let is_woken = !pending.is_empty() && matches!(outcome, Outcome::Waiting { .. });
        self.restore_deferred_block(process.id());
        self.reschedule(process, if is_woken { Outcome::OutOfFuel } else { outcome });
    }

    /// Offloads these processes together. Any that are offloaded already, or have ended, are left out.
    pub fn form_group(&mut self, serials: &[u64], is_divisible: bool) -> Box<Group> {
        let members = self.queue.take_out(serials);
        if let Some(stats) = self.node.stats {
            members.iter().for_each(|(process, _)| stats.add(process.id().class(), Counter::TimesGrouped, 1));
        }
        let pending = self.away.mark_group(members.iter().map(|(process, _)| process.id()));
        Group::new(self.node, self.host, self.locality, members, pending, is_divisible)
    }

    pub fn take_back_group(&mut self, group: Group) {
        let (members, pending) = group.dissolve();
        for (process, outcome) in members {
            self.away.unmark_member(process.id());
            self.restore_deferred_block(process.id());
            self.reschedule(process, outcome);
        }
        let messages = pending.lock().take_all();
        messages.iter().for_each(|(envelope, message)| self.forward(*envelope, message));
    }

    pub fn wake_due(&mut self, now: u64) {
        while let Some(serial) = self.queue.pop_due(now) {
            let blocked_until = self.recheck_blocked(serial);
            self.queue.wake_at(serial, blocked_until);
        }
    }
}

impl StuckHost for Scheduler {
    fn processes(&self) -> impl Iterator<Item = &Process> {
        self.queue.processes()
    }

    fn awaited_processes(&self) -> impl Iterator<Item = Pid> {
        self.requests.awaited_processes()
    }

    fn send_frame(&self, peer: Pid, frame: Frame) {
        self.host.send_frame(peer, frame);
    }
}
