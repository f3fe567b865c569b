//! The host table: what the hosts of a node know of each other, in shared memory.
//!
//! Each host has a slot, whose number is part of the ids of its processes. Slots are reused, so a host is identified by
//! the id of its first process, the *host id*. A process id that is older than the host id in its slot belongs to a
//! host that is gone.

use super::ids::Ids;
use super::yield_budget::YieldBudget;
use davm_net::proto::{Health, MAX_NODES};
use davm_net::shared_memory::Zeroable;
use davm_net::{Directory, Peer};
use davm_vm::Pid;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize};

pub const MAIN_SLOT: usize = 0;
/// A congestion entry expires after this long, so that a host which is killed or cut off blocks nobody for ever.
pub const CONGESTION_EXPIRY_NANOSECONDS: u64 = 1_000_000_000;

/// A prime, so that the processes of different nodes spread over the entries.
const CONGESTION_ENTRIES: usize = 4093;
const FREE: u8 = 0;
/// The host is starting, or is sending its last messages before it exits.
const TAKEN: u8 = 1;
const OPEN: u8 = 2;

#[repr(align(64))]
pub struct HostSlot {
    state: AtomicU8,
    /// The host has a process that is not a daemon.
    keeps_node_alive: AtomicBool,
    port: AtomicU16,
    host_id: AtomicU64,
    /// How many messages have been sent to the host.
    messages_addressed: AtomicU64,
    /// How many messages the host had consumed when it last had nothing to run and no timer.
    consumed_when_idle: AtomicU64,
    /// One of the host's processes has been started together with others, and the host has not yet sent that process's
    /// first messages.
    is_straggler: AtomicBool,
}

/// Shows that the mailbox of a process, on any node, is full.
pub struct Congestion {
    process: AtomicU64,
    /// The receiver on whose full queue this process is itself blocked, or zero.
    blocked_on: AtomicU64,
    expires_at: AtomicU64,
}

impl Congestion {
    /// `None` unless the mailbox is full. Otherwise the receiver that the process is blocked on, if any.
    #[inline]
    pub fn read(&self, process: Pid, now: impl Fn() -> u64) -> Option<Option<Pid>> {
        let is_full = self.process.load(Relaxed) == process.bits() && now() < self.expires_at.load(Relaxed);
        is_full.then(|| Some(self.blocked_on.load(Relaxed)).filter(|&bits| bits != 0).map(Pid::from_bits))
    }

    pub fn write(&self, process: Pid, state: Option<Option<Pid>>, now: u64) {
        let Some(blocked_on) = state else {
            _ = self.process.compare_exchange(process.bits(), 0, Relaxed, Relaxed);
            return;
        };
        self.blocked_on.store(blocked_on.map_or(0, Pid::bits), Relaxed);
        self.expires_at.store(now + CONGESTION_EXPIRY_NANOSECONDS, Relaxed);
        self.process.store(process.bits(), Relaxed);
    }
}

/// Another node.
pub struct RemoteNode {
    is_known: AtomicBool,
    is_up: AtomicBool,
    /// The bytes that have been sent to the node and not acknowledged.
    pub backlog_bytes: AtomicUsize,
    /// A message for the node has been dropped, and the node has not been told.
    pub has_gap: AtomicBool,
}

impl RemoteNode {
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

pub struct HostTable {
    slots: [HostSlot; Pid::MAX_HOSTS],
    remote_nodes: [RemoteNode; MAX_NODES],
    congestion: [Congestion; CONGESTION_ENTRIES],
    stragglers: AtomicU32,
    /// The nanoseconds that hosts have spent while they were busy with messages.
    cpu_time: AtomicU64,
    pub yield_budget: YieldBudget,
    /// No slot above this has ever been taken.
    highest_slot: AtomicUsize,
    next_slot: AtomicUsize,
    pub ids: Ids,
    hosts_keeping_alive: AtomicU32,
    /// Zero, or one more than the status with which some host wants the node to end.
    requested_exit: AtomicU32,
    /// Some host could not write to standard output.
    pub has_lost_output: AtomicBool,
}

// SAFETY: every field is an atomic, or made of them.
unsafe impl Zeroable for HostTable {}

/// The id of every host, with the number of messages that have been sent to it.
pub type IdleSnapshot = Vec<(Pid, u64)>;

impl HostSlot {
    pub fn host_id(&self) -> Pid {
        Pid::from_bits(self.host_id.load(SeqCst))
    }

    pub fn port(&self) -> u16 {
        self.port.load(SeqCst)
    }

    /// The first process counts as the first message that the host has to consume.
    pub fn open(&self, host_id: Pid, port: u16) {
        self.host_id.store(host_id.bits(), SeqCst);
        self.port.store(port, SeqCst);
        self.messages_addressed.store(1, SeqCst);
        self.consumed_when_idle.store(0, SeqCst);
        self.state.store(OPEN, SeqCst);
    }

    pub fn close(&self) {
        self.state.store(TAKEN, SeqCst);
    }

    /// Must be called before the message can arrive.
    pub fn count_message(&self) {
        self.messages_addressed.fetch_add(1, SeqCst);
    }

    pub fn has_consumed_all(&self, consumed: u64) -> bool {
        self.messages_addressed.load(SeqCst) <= consumed
    }

    pub fn mark_idle(&self, consumed: u64) {
        self.consumed_when_idle.store(consumed, Release);
    }
}

impl Directory for HostTable {
    fn slot(&self, host: Peer) -> usize {
        const { assert!(Pid::MAX_HOSTS <= davm_net::MAX_SLOTS) };
        Pid::from_bits(host).host()
    }

    fn is_alive(&self, host: Peer) -> bool {
        let slot = &self.slots[Pid::from_bits(host).host()];
        slot.state.load(SeqCst) != FREE && slot.host_id.load(SeqCst) == host
    }

    fn host_in(&self, slot: usize) -> Option<Peer> {
        Some(self.slots[slot].host_id.load(SeqCst)).filter(|&host| self.is_alive(host))
    }
}

impl HostTable {
    pub fn slot(&self, number: usize) -> &HostSlot {
        &self.slots[number]
    }

    pub fn remote_node(&self, number: u16) -> &RemoteNode {
        &self.remote_nodes[usize::from(number)]
    }

    #[inline]
    pub fn congestion(&self, process: Pid) -> &Congestion {
        &self.congestion[process.serial() as usize % CONGESTION_ENTRIES]
    }

    pub fn set_straggler(&self, number: usize, is_straggler: bool) {
        if self.slots[number].is_straggler.swap(is_straggler, SeqCst) != is_straggler {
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

    /// The ids of the hosts that are open.
    pub fn hosts(&self) -> impl Iterator<Item = Pid> {
        let slots = self.slots[..=self.highest_slot.load(SeqCst)].iter();
        slots.filter(|slot| slot.state.load(SeqCst) == OPEN).map(HostSlot::host_id)
    }

    /// Slots are taken in rotation, so that a late message for a host that has gone is not counted against the next
    /// host in its slot.
    pub fn take_slot(&self) -> Option<usize> {
        let mut candidates = (0..Pid::MAX_HOSTS).map(|_| self.next_slot.fetch_add(1, Relaxed) % Pid::MAX_HOSTS);
        let number =
            candidates.find(|&it| self.slots[it].state.compare_exchange(FREE, TAKEN, SeqCst, SeqCst).is_ok())?;
        self.highest_slot.fetch_max(number, SeqCst);
        Some(number)
    }

    pub fn free_slot(&self, number: usize) {
        self.release_node(number);
        self.set_straggler(number, false);
        self.slots[number].state.store(FREE, SeqCst);
    }

    /// The id of the host that a process lives on, if that host is still open.
    #[inline]
    pub fn host_of(&self, process: Pid) -> Option<Pid> {
        let slot = &self.slots[process.host()];
        (slot.state.load(SeqCst) == OPEN).then(|| slot.host_id()).filter(|host_id| host_id.serial() <= process.serial())
    }

    pub fn keep_node_alive(&self, number: usize) {
        if !self.slots[number].keeps_node_alive.swap(true, SeqCst) {
            self.hosts_keeping_alive.fetch_add(1, SeqCst);
        }
    }

    pub fn release_node(&self, number: usize) {
        if self.slots[number].keeps_node_alive.swap(false, SeqCst) {
            self.hosts_keeping_alive.fetch_sub(1, SeqCst);
        }
    }

    /// Whether any process that is not a daemon is alive.
    pub fn is_kept_alive(&self) -> bool {
        self.hosts_keeping_alive.load(SeqCst) > 0
    }

    /// Asks the node to exit with this status. The first request wins.
    pub fn request_exit(&self, status: u8) {
        _ = self.requested_exit.compare_exchange(0, u32::from(status) + 1, SeqCst, SeqCst);
    }

    pub fn requested_exit(&self) -> Option<i32> {
        self.requested_exit.load(SeqCst).checked_sub(1).map(|status| status as i32)
    }

    /// `None` unless each host, when its slot was read, was idle with no message on its way to it. Two equal snapshots
    /// show that all hosts were idle at once, and for the whole time between.
    pub fn idle_snapshot(&self) -> Option<IdleSnapshot> {
        let slots = self.slots[..=self.highest_slot.load(SeqCst)].iter();
        let occupied = slots.map(|slot| (slot.state.load(SeqCst), slot)).filter(|&(state, _)| state != FREE);
        occupied
            .map(|(state, slot)| {
                let consumed_when_idle = slot.consumed_when_idle.load(SeqCst);
                (state == OPEN && consumed_when_idle == slot.messages_addressed.load(SeqCst))
                    .then(|| (slot.host_id(), consumed_when_idle))
            })
            .collect()
    }
}
