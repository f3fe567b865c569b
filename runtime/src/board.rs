//! What the hosts of a node know of each other, in shared memory.
//!
//! Each host has a seat, whose number is part of the ids of its processes. Seats are reused, so a host goes by the id
//! of its first process, the *founder*: an id that is older than the founder of its seat belongs to a host that is gone.

use crate::gateway::MAX_NODES;
use crate::vigil::Absences;
use davm_net::cluster::Health;
use davm_net::shared_memory::Zeroable;
use davm_net::{Directory, Peer};
use davm_vm::Pid;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize};

pub const MAIN_SEAT: usize = 0;

/// A prime, so that the processes of different nodes spread over the entries.
const CONGESTION_ENTRIES: usize = 4093;
const VACANT: u8 = 0;
/// The host is about to open, or is saying its last words.
const TAKEN: u8 = 1;
const OPEN: u8 = 2;

#[repr(align(64))]
pub struct Seat {
    state: AtomicU8,
    /// The host has a process that is not a daemon.
    holds_node: AtomicBool,
    port: AtomicU16,
    founder: AtomicU64,
    /// How many times something has been sent that can wake the host.
    addressed: AtomicU64,
    /// How many of those it had consumed when it last found itself with nothing to do and no timer.
    settled: AtomicU64,
    /// It has been told to let a process begin, together with others, and has yet to send what that sent first.
    is_straggler: AtomicBool,
}

/// Shows that the mailbox of a process, on any node, is full.
pub struct Congestion {
    process: AtomicU64,
    /// The process for which it rests in turn, or zero.
    holder: AtomicU64,
    lapses_at: AtomicU64,
}

impl Congestion {
    /// `None` unless the mailbox is full, and otherwise the holder.
    #[inline]
    pub fn read(&self, process: Pid, now: impl Fn() -> u64) -> Option<Option<Pid>> {
        let is_full = self.process.load(Relaxed) == process.bits() && now() < self.lapses_at.load(Relaxed);
        is_full.then(|| Some(self.holder.load(Relaxed)).filter(|&bits| bits != 0).map(Pid::from_bits))
    }

    pub fn write(&self, process: Pid, state: Option<Option<Pid>>, now: u64) {
        let Some(holder) = state else {
            _ = self.process.compare_exchange(process.bits(), 0, Relaxed, Relaxed);
            return;
        };
        self.holder.store(holder.map_or(0, Pid::bits), Relaxed);
        self.lapses_at.store(now + crate::flow::LAPSE_NANOSECONDS, Relaxed);
        self.process.store(process.bits(), Relaxed);
    }
}

/// Another node.
pub struct Neighbour {
    is_known: AtomicBool,
    is_up: AtomicBool,
    /// How much has been sent to it that it has not acknowledged.
    pub backlog_bytes: AtomicUsize,
}

impl Neighbour {
    pub fn set_health(&self, health: Health) {
        self.is_known.store(health != Health::Gone, SeqCst);
        self.is_up.store(health == Health::Up, SeqCst);
    }

    pub fn health(&self) -> Health {
        match (self.is_up.load(SeqCst), self.is_known.load(SeqCst)) {
            (true, _) => Health::Up,
            (_, true) => Health::Silent,
            _ => Health::Gone,
        }
    }
}

pub struct Board {
    seats: [Seat; Pid::MAX_HOSTS],
    neighbours: [Neighbour; MAX_NODES],
    congestion: [Congestion; CONGESTION_ENTRIES],
    stragglers: AtomicU32,
    /// The nanoseconds that hosts have spent while they were busy with messages.
    cpu_time: AtomicU64,
    pub absences: Absences,
    /// No seat above this has ever been taken.
    highest_seat: AtomicUsize,
    next_seat: AtomicUsize,
    processes_made: AtomicU64,
    holding_hosts: AtomicU32,
    /// Zero, or one more than the status with which some host wants the node to end.
    verdict: AtomicU32,
}

// SAFETY: every field is an atomic, or made of them.
unsafe impl Zeroable for Board {}

/// Every host, by its founder, with the count that any message to it would raise.
pub type Census = Vec<(Pid, u64)>;

impl Seat {
    pub fn founder(&self) -> Pid {
        Pid::from_bits(self.founder.load(SeqCst))
    }

    pub fn port(&self) -> u16 {
        self.port.load(SeqCst)
    }

    /// The founder counts as the first thing that the host has to consume.
    pub fn open(&self, founder: Pid, port: u16) {
        self.founder.store(founder.bits(), SeqCst);
        self.port.store(port, SeqCst);
        self.addressed.store(1, SeqCst);
        self.settled.store(0, SeqCst);
        self.state.store(OPEN, SeqCst);
    }

    pub fn close(&self) {
        self.state.store(TAKEN, SeqCst);
    }

    /// Must come before the message itself can arrive.
    pub fn count_message(&self) {
        self.addressed.fetch_add(1, SeqCst);
    }

    pub fn has_consumed_all(&self, consumed: u64) -> bool {
        self.addressed.load(SeqCst) <= consumed
    }

    pub fn settle(&self, consumed: u64) {
        self.settled.store(consumed, Release);
    }
}

impl Directory for Board {
    fn seat(&self, host: Peer) -> usize {
        const { assert!(Pid::MAX_HOSTS <= davm_net::MAX_SEATS) };
        Pid::from_bits(host).host()
    }

    fn is_alive(&self, host: Peer) -> bool {
        let seat = &self.seats[Pid::from_bits(host).host()];
        seat.state.load(SeqCst) != VACANT && seat.founder.load(SeqCst) == host
    }
}

impl Board {
    pub fn seat(&self, number: usize) -> &Seat {
        &self.seats[number]
    }

    pub fn neighbour(&self, number: u16) -> &Neighbour {
        &self.neighbours[usize::from(number)]
    }

    #[inline]
    pub fn congestion(&self, process: Pid) -> &Congestion {
        &self.congestion[process.serial() as usize % CONGESTION_ENTRIES]
    }

    pub fn set_straggler(&self, number: usize, is_straggler: bool) {
        if self.seats[number].is_straggler.swap(is_straggler, SeqCst) != is_straggler {
            self.stragglers.fetch_add(if is_straggler { 1 } else { u32::MAX }, SeqCst);
        }
    }

    /// Gives the new total.
    pub fn add_cpu_time(&self, nanoseconds: u64) -> u64 {
        self.cpu_time.fetch_add(nanoseconds, Relaxed) + nanoseconds
    }

    pub fn has_stragglers(&self) -> bool {
        self.stragglers.load(SeqCst) != 0
    }

    /// Counts from one.
    pub fn count_process(&self) -> u64 {
        self.processes_made.fetch_add(1, Relaxed) + 1
    }

    /// The founders of the hosts that are open.
    pub fn hosts(&self) -> impl Iterator<Item = Pid> {
        let seats = self.seats[..=self.highest_seat.load(SeqCst)].iter();
        seats.filter(|seat| seat.state.load(SeqCst) == OPEN).map(Seat::founder)
    }

    /// Seats are taken in rotation, so that a late message for a host that has gone is not counted against the next.
    pub fn take_seat(&self) -> Option<usize> {
        let mut candidates = (0..Pid::MAX_HOSTS).map(|_| self.next_seat.fetch_add(1, Relaxed) % Pid::MAX_HOSTS);
        let number =
            candidates.find(|&it| self.seats[it].state.compare_exchange(VACANT, TAKEN, SeqCst, SeqCst).is_ok())?;
        self.highest_seat.fetch_max(number, SeqCst);
        Some(number)
    }

    pub fn vacate(&self, number: usize) {
        self.release_node(number);
        self.set_straggler(number, false);
        self.seats[number].state.store(VACANT, SeqCst);
    }

    /// The founder of the host that a process lives on, if that host is still open.
    #[inline]
    pub fn host_of(&self, process: Pid) -> Option<Pid> {
        let seat = &self.seats[process.host()];
        (seat.state.load(SeqCst) == OPEN).then(|| seat.founder()).filter(|founder| founder.serial() <= process.serial())
    }

    pub fn hold_node(&self, number: usize) {
        if !self.seats[number].holds_node.swap(true, SeqCst) {
            self.holding_hosts.fetch_add(1, SeqCst);
        }
    }

    pub fn release_node(&self, number: usize) {
        if self.seats[number].holds_node.swap(false, SeqCst) {
            self.holding_hosts.fetch_sub(1, SeqCst);
        }
    }

    /// Whether any process that is not a daemon is alive.
    pub fn is_held(&self) -> bool {
        self.holding_hosts.load(SeqCst) > 0
    }

    /// The first verdict stands.
    pub fn pass_verdict(&self, status: u8) {
        _ = self.verdict.compare_exchange(0, u32::from(status) + 1, SeqCst, SeqCst);
    }

    pub fn verdict(&self) -> Option<i32> {
        self.verdict.load(SeqCst).checked_sub(1).map(|status| status as i32)
    }

    /// `None` unless each host, at the moment that it was looked at, had settled with no message on its way to it. Two
    /// equal censuses show that this was so for all of them at once, and for the whole time between.
    pub fn census(&self) -> Option<Census> {
        let seats = self.seats[..=self.highest_seat.load(SeqCst)].iter();
        let occupied = seats.map(|seat| (seat.state.load(SeqCst), seat)).filter(|&(state, _)| state != VACANT);
        occupied
            .map(|(state, seat)| {
                let settled = seat.settled.load(SeqCst);
                (state == OPEN && settled == seat.addressed.load(SeqCst)).then(|| (seat.founder(), settled))
            })
            .collect()
    }
}
