//! The processes of a host: which can run, which wait, and until when.
//!
//! One thread at a time, the *leader*, owns the scheduler and with it every process that is not offloaded. So the
//! common message is a copy into the receiver's heap and a push on a queue, with no lock and no atomic instruction. A
//! process is *offloaded* while another thread has it, because it computes for long or is blocked in a call. Its
//! messages then wait in encoded form.

use crate::flow::{Flow, Queue};
use crate::frame::Envelope;
use crate::host::Host;
use crate::pool::{Command, OffloadedProcess, SharedMessages};
use crate::requests::Requests;
use crate::table::Table;
use davm_vm::{MainRun, Outcome, Pid, Process, REFUSAL, Route, Stamp, encode_small, encode_text, level, notice};
use foldhash::HashMap;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

const NEVER: u64 = u64::MAX;
/// With more processes than this, they do not all fit the CPU cache, and the scheduler prefetches them.
const PREFETCH_THRESHOLD: usize = 2048;
/// A mailbox is measured each time that its owner's heap has grown by this power of two.
const HEAP_MARK_SHIFT: u32 = 16;
/// How many times a heavy process is offloaded before the leader times it again.
const OFFLOADS_PER_TIMING: u8 = 16;

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// In the run queue, running, or offloaded.
    Active,
    /// Waits for a message or the deadline.
    Waiting,
    /// Waits for the deadline alone.
    Sleeping,
}

struct Slot {
    /// `None` while it runs or is offloaded.
    process: Option<Box<Process>>,
    /// Meaningless while it is active.
    deadline: u64,
    /// The time of this process's one valid entry in `timers`. A process that is woken by a message usually waits again
    /// with the same deadline or a later one, so the entry is left in place and corrected when it comes up.
    timer_deadline: u64,
    /// The size of its heap when a sender last measured its mailbox, shifted.
    heap_mark: u32,
    state: State,
    daemon: bool,
    /// A bit for each of the last three slices that were timed, set if it was heavy.
    recent_heavy_bits: u8,
    offloads_left: u8,
    /// For prefetching: the serial number of the process that ran after its last turn.
    successor: u64,
}

pub struct Scheduler {
    pub host: &'static Host,
    slots: Table<Slot>,
    /// Serial numbers, first come first served.
    ready: VecDeque<u64>,
    /// For prefetching: the process that ran last.
    previous: u64,
    timers: BinaryHeap<Reverse<(u64, u64)>>,
    offloaded: HashMap<Pid, SharedMessages>,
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
    pub fn new(host: &'static Host) -> Scheduler {
        Scheduler {
            host,
            slots: Table::new(host.id.serial()),
            ready: VecDeque::new(),
            previous: 0,
            timers: BinaryHeap::new(),
            offloaded: HashMap::default(),
            non_daemons: 0,
            requests: Requests::default(),
            main_status: 0,
            runs_left: host.node.options.iterations.saturating_sub(1),
            finished_main: None,
            flow: Flow::default(),
        }
    }

    pub fn adopt(&mut self, mut process: Box<Process>, daemon: bool) {
        process.set_traced(self.host.node.options.trace.is_some());
        let serial = process.id().serial();
        let slot = Slot {
            process: Some(process),
            deadline: NEVER,
            timer_deadline: NEVER,
            heap_mark: 0,
            state: State::Active,
            daemon,
            recent_heavy_bits: 0,
            offloads_left: 0,
            successor: serial,
        };
        self.slots.insert(serial, slot);
        self.ready.push_back(serial);
        if !daemon {
            self.non_daemons += 1;
            if self.non_daemons == 1 {
                self.host.node.host_table.keep_node_alive(self.host.slot());
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.slots.len() == 0
    }

    pub fn has_one_process(&self) -> bool {
        self.slots.len() == 1
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Whether only a message from another host could make anything happen here.
    pub fn is_stuck(&mut self) -> bool {
        self.ready.is_empty() && self.offloaded.is_empty() && self.next_deadline().is_none()
    }

    /// The processes that are neither offloaded nor running.
    pub fn processes(&self) -> impl Iterator<Item = &Process> {
        self.slots.values().filter_map(|slot| slot.process.as_deref())
    }

    /// Moves a random process to the front of the run queue. Algorithms such as Paxos count on timing noise to break
    /// ties, and strict round-robin could keep rivals in lockstep for ever.
    pub fn promote_random(&mut self, random: &mut fastrand::Rng) {
        if self.ready.len() > 1 {
            self.ready.swap(0, random.usize(..self.ready.len()));
        }
    }

    pub fn offloaded_ids(&self) -> impl Iterator<Item = Pid> {
        self.offloaded.keys().copied()
    }

    /// Starts the next run of `main`, if there is one.
    pub fn run_main_again(&mut self) -> bool {
        let Some(mut process) = self.finished_main.take() else { return false };
        self.runs_left -= 1;
        process.begin_main(if self.runs_left == 0 { MainRun::Last } else { MainRun::NotLast });
        self.adopt(process, false);
        true
    }

    /// The process must come back through [`Scheduler::reschedule`], or be offloaded.
    #[inline(always)]
    pub fn next(&mut self) -> Option<Box<Process>> {
        let serial = self.ready.pop_front()?;
        if self.slots.len() > PREFETCH_THRESHOLD {
            self.prefetch_next(serial);
        }
        self.slots.get(serial)?.process.take()
    }

    /// Prefetches the processes that run next: those in the queue, or else those that followed this one the last time.
    #[inline(never)]
    fn prefetch_next(&mut self, serial: u64) -> Option<()> {
        self.slots.get(std::mem::replace(&mut self.previous, serial)).into_iter().for_each(|it| it.successor = serial);
        let mut two_after = |serial| {
            let next = self.slots.get(serial)?.successor;
            Some(self.slots.get(next)?.successor)
        };
        let (near, far) = match self.ready.get(3) {
            Some(&far) => (self.ready[1], far),
            None => two_after(serial).and_then(|near| Some((near, two_after(near)?)))?,
        };
        self.slots.get(far)?.process.as_ref()?.prefetch();
        self.slots.get(near)?.process.as_ref().map(|process| process.prefetch_contents())
    }

    #[inline(always)]
    pub fn reschedule(&mut self, process: Box<Process>, mut outcome: Outcome) {
        if self.flow.full_receiver.is_some() {
            outcome = self.block_if_flooding(process.id(), outcome);
        }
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
        } else if deadline < slot.timer_deadline {
            slot.timer_deadline = deadline;
            self.timers.push(Reverse((deadline, serial)));
        }
    }

    #[inline(never)]
    fn retire(&mut self, process: Box<Process>, status: i32) {
        let (id, node) = (process.id(), self.host.node);
        node.trace(id, davm_trace::Mark::end_of(&process), b"");
        let was_daemon = self.slots.remove(id.serial()).is_some_and(|slot| slot.daemon);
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
        if !self.host.is_local(to) {
            return self.host.node.indirect_route(to);
        }
        let Some(slot) = self.slots.get(to.serial()) else { return Route::Gone };
        let Some(process) = slot.process.as_deref_mut() else { return Route::Encoded };
        if !accept(process) {
            return Route::Encoded;
        }
        let mark = (process.heap_bytes() >> HEAP_MARK_SHIFT) as u32;
        if slot.state == State::Waiting {
            slot.state = State::Active;
            self.ready.push_back(to.serial());
        } else if slot.heap_mark != mark {
            slot.heap_mark = mark;
            self.note_if_full(to);
        }
        Route::Delivered
    }

    /// Sends an encoded message to a process on any host. False if it is known to be lost.
    pub fn transmit(&mut self, envelope: Envelope, message: &[u8]) -> bool {
        if !self.host.is_local(envelope.to) {
            let sent = self.host.send(envelope, message);
            if sent {
                self.requests.note(envelope, message, self.host.node);
                self.note_if_full(envelope.to);
            }
            return sent;
        }
        let host = self.host;
        let decode = |process: &mut Process| {
            accept(host, process, envelope, message);
            true
        };
        match self.deliver(envelope.to, decode) {
            Route::Delivered => {}
            Route::Encoded | Route::OtherNode => {
                self.offloaded.entry(envelope.to).or_default().lock().add(envelope, message);
                self.note_if_full(envelope.to);
            }
            Route::Gone => return false,
        }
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
    pub fn mailbox_of(&mut self, receiver: Pid) -> Queue {
        match self.slots.get(receiver.serial()).and_then(|slot| slot.process.as_ref()) {
            Some(process) => Queue { bytes: process.queued_bytes(), position: Some(process.mailbox_position()) },
            None => self.offloaded.get(&receiver).map_or(Queue::default(), |messages| messages.lock().queue()),
        }
    }

    pub fn is_offloaded(&self, process: Pid) -> bool {
        self.offloaded.contains_key(&process)
    }

    /// Notes how a timed slice went. A single heavy slice may be due to a collection or to the kernel.
    pub fn record_slice(&mut self, process: Pid, is_heavy: bool) {
        let Some(slot) = self.slots.get(process.serial()) else { return };
        if is_heavy && slot.recent_heavy_bits != 0 {
            slot.offloads_left = OFFLOADS_PER_TIMING;
        }
        slot.recent_heavy_bits = (slot.recent_heavy_bits << 1 | u8::from(is_heavy)) & 0b111;
    }

    /// Whether a process that is about to run was heavy when last timed. If so, counts one offload.
    pub fn should_offload(&mut self, process: Pid) -> bool {
        let slot = self.slots.get(process.serial()).filter(|slot| slot.offloads_left > 0);
        slot.map(|slot| slot.offloads_left -= 1).is_some()
    }

    /// Asks every process to end, as `end` does.
    pub fn stop_all(&mut self) {
        (self.runs_left, self.finished_main) = (0, None);
        let all: Vec<Pid> = self.processes().map(Process::id).chain(self.offloaded_ids()).collect();
        for to in all {
            self.transmit(Envelope { to, from: self.host.node.id, stamp: Stamp::Notice }, &encode_small(notice::STOP));
        }
    }

    /// Notes that another thread has a process, and gives the place where its messages will wait.
    pub fn mark_offloaded(&mut self, process: Pid) -> SharedMessages {
        self.offloaded.entry(process).or_default().clone()
    }

    /// Undoes [`Scheduler::mark_offloaded`], before any message can have come.
    pub fn unmark_offloaded(&mut self, process: Pid) {
        self.offloaded.remove(&process);
    }

    pub fn take_back(&mut self, process: Box<Process>, outcome: Outcome) {
        let mut offloaded =
            OffloadedProcess { messages: self.offloaded.remove(&process.id()).unwrap_or_default(), process };
        let had_messages = offloaded.accept_pending(self.host) > 0;
        let is_woken = had_messages && matches!(outcome, Outcome::Waiting { .. });
        self.restore_deferred_block(offloaded.process.id());
        self.reschedule(offloaded.process, if is_woken { Outcome::OutOfFuel } else { outcome });
    }

    /// The earliest time at which a process that waits now is to be woken.
    pub fn next_deadline(&mut self) -> Option<u64> {
        while let Some(&Reverse((time, serial))) = self.timers.peek() {
            let slot = self.slots.get(serial).filter(|slot| slot.timer_deadline == time);
            if slot.as_ref().is_some_and(|slot| slot.state != State::Active && slot.deadline == time) {
                return Some(time);
            }
            self.timers.pop();
            if let Some(slot) = slot {
                slot.timer_deadline = if slot.state == State::Active { NEVER } else { slot.deadline };
                self.timers.extend((slot.timer_deadline != NEVER).then_some(Reverse((slot.timer_deadline, serial))));
            }
        }
        None
    }

    pub fn wake_due(&mut self, now: u64) {
        while self.next_deadline().is_some_and(|deadline| deadline <= now)
            && let Some(Reverse((_, serial))) = self.timers.pop()
        {
            let blocked_until = self.recheck_blocked(serial);
            let Some(slot) = self.slots.get(serial) else { continue };
            if let Some(deadline) = blocked_until {
                (slot.deadline, slot.timer_deadline) = (deadline, deadline);
                self.timers.push(Reverse((deadline, serial)));
            } else {
                (slot.state, slot.timer_deadline) = (State::Active, NEVER);
                self.ready.push_back(serial);
            }
        }
        // Stale entries can pile up behind an earlier valid one.
        if self.timers.len() > 2 * self.slots.len() + 64 {
            self.timers
                .retain(|&Reverse((time, serial))| self.slots.get(serial).is_some_and(|it| it.timer_deadline == time));
        }
    }
}

/// Puts an encoded message in the mailbox of a process.
pub fn accept(host: &Host, process: &mut Process, envelope: Envelope, message: &[u8]) {
    if let Err(error) = process.accept(envelope.from, envelope.stamp, message) {
        refuse(host, envelope, &error.to_string());
    }
}

/// Tells both sides why a message was not delivered.
#[cold]
fn refuse(host: &Host, envelope: Envelope, reason: &str) {
    let (Envelope { to, from, .. }, node) = (envelope, host.node);
    host.log(to, level::ERROR, &format!("dropped what {} sent: {reason}", node.describe(from)));
    let notice_text = encode_text(&format!("{} dropped what this process sent: {reason}", node.describe(to)));
    host.ask_leader(Command::Forward(Envelope { to: from, from: to, stamp: Stamp::Notice }, notice_text.into()));
    envelope.answer().into_iter().for_each(|answer| host.ask_leader(Command::Forward(answer, REFUSAL.into())));
}
