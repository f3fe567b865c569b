//! The processes of a host: which can run, which wait, and until when.
//!
//! One thread at a time, the *leader*, owns the scheduler and with it every process that is at home. So the common
//! message is a copy into the receiver's heap and a push on a queue, with no lock and no atomic instruction. A process
//! is *away* while another thread has it, because it computes for long or is blocked in a call; its messages then wait
//! encoded.

use crate::frame::Envelope;
use crate::host::Host;
use crate::pool::{Mail, Traveller};
use crate::table::Table;
use davm_vm::{Outcome, Pid, Process, REFUSAL, Route, Stamp, level};
use foldhash::HashMap;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

const NEVER: u64 = u64::MAX;

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// In the run queue, running, or away.
    Active,
    /// For a message or the deadline.
    Waiting,
    /// For the deadline alone.
    Sleeping,
}

struct Slot {
    /// `None` while it runs or is away.
    process: Option<Box<Process>>,
    /// Meaningless while it is active.
    deadline: u64,
    /// The time of the one entry among the timers that counts. A process that is woken by a message usually waits
    /// again with the same deadline or a later one, so the entry is left in place and corrected when it comes up.
    alarm: u64,
    state: State,
    daemon: bool,
}

pub struct Scheduler {
    host: &'static Host,
    slots: Table<Slot>,
    /// Serial numbers, first come first served.
    ready: VecDeque<u64>,
    timers: BinaryHeap<Reverse<(u64, u64)>>,
    away: HashMap<Pid, Mail>,
    /// The number of processes that are not daemons.
    essential: usize,
    /// Requests to other hosts that have not been answered.
    pub requests: Requests,
    /// What `main` ended with.
    pub main_status: i32,
}

/// For each asking process and each process that it asked, how many replies are due.
#[derive(Default)]
pub struct Requests(HashMap<(Pid, Pid), usize>);

impl Requests {
    fn note(&mut self, request: Envelope) {
        *self.0.entry((request.from, request.to)).or_default() += 1;
    }

    /// False if the reply is not expected, because the request was given up on.
    pub fn settle(&mut self, reply: Envelope) -> bool {
        let key = (reply.to, reply.from);
        match self.0.remove(&key) {
            Some(due @ 2..) => self.0.insert(key, due - 1).is_none(),
            due => due.is_some(),
        }
    }

    pub fn targets(&self) -> impl Iterator<Item = Pid> {
        self.0.keys().map(|&(_, to)| to)
    }

    /// Gives up on the requests to some processes.
    pub fn abandon(&mut self, is_lost: impl Fn(Pid) -> bool) -> Vec<Envelope> {
        let lost = self.0.extract_if(|&(_, to), _| is_lost(to));
        lost.flat_map(|((from, to), due)| std::iter::repeat_n(Envelope { to, from, stamp: Stamp::Request }, due))
            .collect()
    }
}

impl Scheduler {
    pub fn new(host: &'static Host) -> Scheduler {
        Scheduler {
            host,
            slots: Table::new(host.founder.serial()),
            ready: VecDeque::new(),
            timers: BinaryHeap::new(),
            away: HashMap::default(),
            essential: 0,
            requests: Requests::default(),
            main_status: 0,
        }
    }

    pub fn adopt(&mut self, process: Box<Process>, daemon: bool) {
        let serial = process.id().serial();
        let slot = Slot { process: Some(process), deadline: NEVER, alarm: NEVER, state: State::Active, daemon };
        self.slots.insert(serial, slot);
        self.ready.push_back(serial);
        if !daemon {
            self.essential += 1;
            if self.essential == 1 {
                self.host.node.board.hold_node(self.host.seat());
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.slots.len() == 0
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Whether only a message from another host could make anything happen here.
    pub fn is_stuck(&mut self) -> bool {
        self.ready.is_empty() && self.away.is_empty() && self.next_deadline().is_none()
    }

    /// Those that are at home and not running.
    pub fn processes(&self) -> impl Iterator<Item = &Process> {
        self.slots.values().filter_map(|slot| slot.process.as_deref())
    }

    /// The process must come back through [`Scheduler::settle`], or be sent away.
    #[inline(always)]
    pub fn next(&mut self) -> Option<Box<Process>> {
        self.slots.get(self.ready.pop_front()?)?.process.take()
    }

    #[inline(always)]
    pub fn settle(&mut self, process: Box<Process>, outcome: Outcome) {
        let (state, deadline) = match outcome {
            Outcome::Waiting { deadline } => (State::Waiting, deadline.unwrap_or(NEVER)),
            Outcome::Sleeping { deadline } => (State::Sleeping, deadline.min(NEVER - 1)),
            Outcome::OutOfFuel => (State::Active, NEVER),
            Outcome::Finished(status) => return self.retire(process, status),
        };
        let serial = process.id().serial();
        let slot = self.slots.get(serial).expect("a process keeps its slot until it is retired");
        (slot.process, slot.state, slot.deadline) = (Some(process), state, deadline);
        if state == State::Active {
            self.ready.push_back(serial);
        } else if deadline < slot.alarm {
            slot.alarm = deadline;
            self.timers.push(Reverse((deadline, serial)));
        }
    }

    #[inline(never)]
    fn retire(&mut self, process: Box<Process>, status: i32) {
        let (id, node) = (process.id(), self.host.node);
        let was_daemon = self.slots.remove(id.serial()).is_some_and(|slot| slot.daemon);
        for from in process.unanswered_requests() {
            self.refuse(Envelope { to: id, from, stamp: Stamp::Request });
        }
        node.stats.into_iter().for_each(|stats| stats.add_process(&process));
        if id == node.id {
            self.main_status = status;
        }
        if !was_daemon {
            self.essential -= 1;
            if self.essential == 0 {
                self.host.release_node();
            }
        }
    }

    #[inline(always)]
    pub fn route(&mut self, to: Pid) -> Route<'_> {
        if !self.host.is_home_of(to) {
            return Route::Encoded;
        }
        let Some(slot) = self.slots.get(to.serial()) else { return Route::Gone };
        if slot.state == State::Waiting {
            slot.state = State::Active;
            self.ready.push_back(to.serial());
        }
        slot.process.as_deref_mut().map_or(Route::Encoded, Route::Local)
    }

    /// Sends an encoded message to a process on any host. False if it is known to be lost.
    pub fn transmit(&mut self, envelope: Envelope, message: &[u8]) -> bool {
        if !self.host.is_home_of(envelope.to) {
            let sent = self.host.send(envelope, message);
            if sent && envelope.stamp == Stamp::Request {
                self.requests.note(envelope);
            }
            return sent;
        }
        let host = self.host;
        match self.route(envelope.to) {
            Route::Local(process) => accept(host, process, envelope, message),
            Route::Encoded => self.away.entry(envelope.to).or_default().lock().push((envelope, message.into())),
            Route::Gone => return false,
        }
        true
    }

    /// Like [`Scheduler::transmit`], for a sender that can no longer be told directly of a failure.
    pub fn forward(&mut self, envelope: Envelope, message: &[u8]) {
        if !self.transmit(envelope, message) && envelope.stamp == Stamp::Request {
            self.refuse(envelope);
        }
    }

    pub fn refuse(&mut self, request: Envelope) {
        self.transmit(request.reply(), REFUSAL);
    }

    /// Notes that another thread has a process, and gives the place where its messages will wait.
    pub fn send_away(&mut self, process: Pid) -> Mail {
        self.away.entry(process).or_default().clone()
    }

    /// Takes back [`Scheduler::send_away`], before any message can have come.
    pub fn stay_home(&mut self, process: Pid) {
        self.away.remove(&process);
    }

    pub fn welcome(&mut self, process: Box<Process>, outcome: Outcome) {
        let mut traveller = Traveller { mail: self.away.remove(&process.id()).unwrap_or_default(), process };
        let had_mail = traveller.open_mail(self.host) > 0;
        let is_woken = had_mail && matches!(outcome, Outcome::Waiting { .. });
        self.settle(traveller.process, if is_woken { Outcome::OutOfFuel } else { outcome });
    }

    /// The earliest time at which a process that waits now is to be woken.
    pub fn next_deadline(&mut self) -> Option<u64> {
        while let Some(&Reverse((time, serial))) = self.timers.peek() {
            let slot = self.slots.get(serial).filter(|slot| slot.alarm == time);
            if slot.as_ref().is_some_and(|slot| slot.state != State::Active && slot.deadline == time) {
                return Some(time);
            }
            self.timers.pop();
            if let Some(slot) = slot {
                slot.alarm = if slot.state == State::Active { NEVER } else { slot.deadline };
                self.timers.extend((slot.alarm != NEVER).then_some(Reverse((slot.alarm, serial))));
            }
        }
        None
    }

    pub fn wake_due(&mut self, now: u64) {
        while self.next_deadline().is_some_and(|deadline| deadline <= now)
            && let Some(Reverse((_, serial))) = self.timers.pop()
            && let Some(slot) = self.slots.get(serial)
        {
            (slot.state, slot.alarm) = (State::Active, NEVER);
            self.ready.push_back(serial);
        }
        // Entries that no longer count can hide behind an earlier one that does.
        if self.timers.len() > 2 * self.slots.len() + 64 {
            self.timers.retain(|&Reverse((time, serial))| self.slots.get(serial).is_some_and(|it| it.alarm == time));
        }
    }
}

/// Puts an encoded message in the mailbox of a process.
pub fn accept(host: &Host, process: &mut Process, Envelope { to, from, stamp }: Envelope, message: &[u8]) {
    if let Err(error) = process.accept(from, stamp, message) {
        host.log(to, level::ERROR, &format!("dropped what {} sent: {error}", host.node.describe(from)));
    }
}
