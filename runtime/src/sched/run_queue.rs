//! The processes that one thread runs: which can run, which wait, and until when.
//!
//! One thread at a time owns a run queue. So a message between two of its processes is a copy into the receiver's heap
//! and a push on a queue, with no lock and no atomic instruction.

use super::table::Table;
use davm_vm::{Outcome, Pid, Process};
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

#[derive(PartialEq)]
pub enum Delivery {
    Done,
    /// Done, and the receiver's heap has grown so much that its mailbox may be full.
    HeapGrew,
    /// The process is running or offloaded, or could not accept the message in that form.
    NotAccepted,
    NoSuchProcess,
}

pub struct RunQueue {
    slots: Table<Slot>,
    /// Serial numbers, first come first served.
    ready: VecDeque<u64>,
    /// For prefetching: the process that ran last.
    previous: u64,
    timers: BinaryHeap<Reverse<(u64, u64)>>,
}

impl RunQueue {
    /// `first_serial` is the lowest serial number that is expected.
    pub fn new(first_serial: u64) -> RunQueue {
        RunQueue { slots: Table::new(first_serial), ready: VecDeque::new(), previous: 0, timers: BinaryHeap::new() }
    }

    /// Adds a process that then comes through [`RunQueue::put_back`].
    #[inline]
    pub fn add_slot(&mut self, serial: u64, daemon: bool) {
        let slot = Slot {
            process: None,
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
    }

    /// For a process that has ended. True if it was a daemon.
    pub fn remove_slot(&mut self, serial: u64) -> bool {
        self.slots.remove(serial).is_some_and(|slot| slot.daemon)
    }

    /// Counts the processes that are running or offloaded too.
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    #[inline(always)]
    pub fn ready_len(&self) -> usize {
        self.ready.len()
    }

    /// The serial numbers of the processes that are ready, except the first `count`.
    pub fn ready_after(&self, count: usize) -> impl Iterator<Item = u64> {
        self.ready.iter().skip(count).copied()
    }

    pub fn get(&mut self, serial: u64) -> Option<&Process> {
        self.slots.get(serial)?.process.as_deref()
    }

    /// Gives back a process that has finished, with its status.
    #[inline(always)]
    pub fn put_back(&mut self, process: Box<Process>, outcome: Outcome) -> Option<(Box<Process>, i32)> {
        let (state, deadline) = match outcome {
            Outcome::Waiting { deadline } => (State::Waiting, deadline.unwrap_or(NEVER)),
            Outcome::Sleeping { deadline } => (State::Sleeping, deadline.min(NEVER - 1)),
            Outcome::OutOfFuel => (State::Active, NEVER),
            Outcome::Finished(status) => return Some((process, status)),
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
        None
    }

    /// Takes out those of the processes that are here, each with what to give [`RunQueue::put_back`]. Those that are
    /// ready keep their order.
    pub fn take_out(&mut self, serials: &[u64]) -> Vec<(Box<Process>, Outcome)> {
        let take = |&serial: &u64| {
            let slot = self.slots.get(serial)?;
            let outcome = match std::mem::replace(&mut slot.state, State::Active) {
                State::Active => Outcome::OutOfFuel,
                State::Waiting => Outcome::Waiting { deadline: Some(slot.deadline).filter(|&time| time != NEVER) },
                State::Sleeping => Outcome::Sleeping { deadline: slot.deadline },
            };
            Some((slot.process.take()?, outcome))
        };
        let mut taken: Vec<_> = serials.iter().filter_map(take).collect();
        let positions: foldhash::HashMap<u64, usize> = self.ready.iter().copied().zip(0..).collect();
        taken.sort_by_key(|(process, _)| positions.get(&process.id().serial()).copied());
        self.ready.retain(|&serial| self.slots.get(serial).is_some_and(|slot| slot.process.is_some()));
        taken
    }

    /// Wakes a process, once `accept` has put a message in its mailbox. `accept` says whether it could.
    #[inline(always)]
    pub fn deliver(&mut self, to: Pid, accept: impl FnOnce(&mut Process) -> bool) -> Delivery {
        let Some(slot) = self.slots.get(to.serial()) else { return Delivery::NoSuchProcess };
        let Some(process) = slot.process.as_deref_mut() else { return Delivery::NotAccepted };
        if !accept(process) {
            return Delivery::NotAccepted;
        }
        let mark = (process.heap_bytes() >> HEAP_MARK_SHIFT) as u32;
        if slot.state == State::Waiting {
            slot.state = State::Active;
            self.ready.push_back(to.serial());
        } else if slot.heap_mark != mark {
            slot.heap_mark = mark;
            return Delivery::HeapGrew;
        }
        Delivery::Done
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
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

    /// The process must come back through [`RunQueue::put_back`].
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

    /// The serial number of a process whose deadline has come. Pass it to [`RunQueue::wake_at`].
    pub fn pop_due(&mut self, now: u64) -> Option<u64> {
        if self.next_deadline().is_some_and(|deadline| deadline <= now) {
            return self.timers.pop().map(|Reverse((_, serial))| serial);
        }
        // Stale entries can pile up behind an earlier valid one.
        if self.timers.len() > 2 * self.slots.len() + 64 {
            self.timers
                .retain(|&Reverse((time, serial))| self.slots.get(serial).is_some_and(|it| it.timer_deadline == time));
        }
        None
    }

    /// Without a later deadline, the process is woken now.
    pub fn wake_at(&mut self, serial: u64, deadline: Option<u64>) {
        let Some(slot) = self.slots.get(serial) else { return };
        if let Some(deadline) = deadline {
            (slot.deadline, slot.timer_deadline) = (deadline, deadline);
            self.timers.push(Reverse((deadline, serial)));
        } else {
            (slot.state, slot.timer_deadline) = (State::Active, NEVER);
            self.ready.push_back(serial);
        }
    }
}
