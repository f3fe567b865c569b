//! The memory that the hosts of a node share for their messages: a pool of rings, and for each host a
//! doorbell and a counter of [tickets](super::sequencer).
//!
//! A busy link leases a ring. Its socket then only wakes a sleeping host, and reports that a host has ended. When the
//! pool is used up, further links stay on their sockets.

use super::Peer;
use super::ring::{Doorbell, Reader, Ring, Writer};
use super::sequencer::Ticket;
use super::shared_memory::{self, Zeroable};
use std::io;
use std::sync::atomic::Ordering::{Release, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicU64};

pub const MAX_SLOTS: usize = 4096;
const RINGS: usize = 2048;
const NO_HOST: Peer = 0;

/// What the ring pool needs to know about hosts.
pub trait Directory: Sync {
    /// Below [`MAX_SLOTS`]. No two hosts that live at the same time have the same slot.
    fn slot(&self, host: Peer) -> usize;
    /// False only once the OS process of the host has ended.
    fn is_alive(&self, host: Peer) -> bool;
    /// The host that is alive in a slot, if any.
    fn host_in(&self, slot: usize) -> Option<Peer>;
}

/// A cache line of its own, because other hosts write it, and those that spin do not read it.
#[repr(align(64))]
struct OwnLine<T>(T);

/// The two hosts that may use a ring. It is free once each has released it or ended.
struct Holders {
    writer: AtomicU64,
    reader: AtomicU64,
}

#[repr(C, align(4096))]
struct Memory {
    rings: [Ring; RINGS],
    doorbells: [Doorbell; MAX_SLOTS],
    holders: [Holders; RINGS],
    /// By slot: the next ticket for a batch to that host.
    tickets: [OwnLine<AtomicU32>; MAX_SLOTS],
    /// By slot: the event bits of the peers whose tickets that host may have taken for batches not yet written whole.
    unwritten_to: [OwnLine<AtomicU64>; MAX_SLOTS],
}

// SAFETY: it consists of atomics, and of bytes that they guard.
unsafe impl Zeroable for Memory {}

#[derive(Clone, Copy)]
pub struct RingPool {
    memory: &'static Memory,
    directory: &'static dyn Directory,
}

/// One end of a ring, which is released when dropped.
pub struct Lease<End> {
    pub end: End,
    holder: &'static AtomicU64,
}

impl<End> Drop for Lease<End> {
    fn drop(&mut self) {
        self.holder.store(NO_HOST, SeqCst);
    }
}

impl RingPool {
    /// Must be made before the hosts are forked.
    pub fn new(directory: &'static dyn Directory) -> io::Result<RingPool> {
        Ok(RingPool { memory: shared_memory::zeroed()?, directory })
    }

    pub(crate) fn doorbell(&self, host: Peer) -> &'static Doorbell {
        &self.memory.doorbells[self.directory.slot(host)]
    }

    /// The event bit that stands for the rings between a host and this peer.
    pub(crate) fn event_bit_of(&self, peer: Peer) -> u64 {
        1 << (self.directory.slot(peer) % 63)
    }

    /// Must be called before any other host can learn of a new host in this slot.
    pub fn reset_slot(&self, slot: usize) {
        self.memory.tickets[slot].0.store(0, SeqCst);
        self.memory.unwritten_to[slot].0.store(0, SeqCst);
    }

    /// The caller must first have shown the peer's bit, by [`RingPool::show_unwritten`].
    pub(crate) fn take_ticket(&self, peer: Peer) -> Ticket {
        // The slot of a host that has ended may be another's by now, which would wait for the batch.
        if self.directory.is_alive(peer) {
            self.memory.tickets[self.directory.slot(peer)].0.fetch_add(1, SeqCst)
        } else {
            0
        }
    }

    /// Sets the event bits of the peers for which this host has batches to write.
    pub(crate) fn show_unwritten(&self, host: Peer, peers: u64) {
        self.memory.unwritten_to[self.directory.slot(host)].0.store(peers, Release);
    }

    /// The live hosts that may have a ticket of `receiver` for a batch that they have not written whole.
    pub(crate) fn possible_writers_to(&self, receiver: Peer) -> impl Iterator<Item = Peer> {
        let (bit, shown) = (self.event_bit_of(receiver), self.memory.unwritten_to.iter().enumerate());
        let slots = shown.filter(move |(_, peers)| peers.0.load(SeqCst) & bit != 0);
        slots.filter_map(|(slot, _)| self.directory.host_in(slot)).filter(move |&host| host != receiver)
    }

    /// A free ring, and its number for [`RingPool::reader`].
    pub(crate) fn lease(&self, writer: Peer, reader: Peer) -> Option<(u32, Lease<Writer>)> {
        let is_gone = |holder: Peer| holder == NO_HOST || !self.directory.is_alive(holder);
        self.memory.holders.iter().zip(0..).find_map(|(holders, number)| {
            let last = Some(holders.writer.load(SeqCst)).filter(|&last| is_gone(last))?;
            holders.writer.compare_exchange(last, writer, SeqCst, SeqCst).ok()?;
            // Only the host that holds `writer` sets `reader`, so from here on the old reader can only release the
            // ring.
            if !is_gone(holders.reader.load(SeqCst)) {
                holders.writer.store(NO_HOST, SeqCst);
                return None;
            }
            holders.reader.store(reader, SeqCst);
            // SAFETY: both earlier holders are gone, and the new reader has yet to be told the number.
            let end = unsafe { Writer::new(&self.memory.rings[number as usize]) };
            Some((number, Lease { end, holder: &holders.writer }))
        })
    }

    /// Cancels a lease whose number the reader has not been told.
    pub(crate) fn cancel(&self, number: u32, lease: Lease<Writer>) {
        self.memory.holders[number as usize].reader.store(NO_HOST, SeqCst);
        drop(lease);
    }

    /// `None` unless the ring was leased for this reader, which must ask only once.
    pub(crate) fn reader(&self, number: u32, reader: Peer) -> Option<Lease<Reader>> {
        let holder = &self.memory.holders.get(number as usize)?.reader;
        // SAFETY: a writer sends a ring's number to its reader once, and nobody leases it again until this lease is
        // dropped.
        let lease = || Lease { end: unsafe { Reader::new(&self.memory.rings[number as usize]) }, holder };
        (holder.load(SeqCst) == reader).then(lease)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Hosts are their own slot numbers, and those from 100 up have ended.
    pub struct Numbers;

    impl Directory for Numbers {
        fn slot(&self, host: Peer) -> usize {
            host as usize % 100
        }

        fn is_alive(&self, host: Peer) -> bool {
            host < 100
        }

        fn host_in(&self, slot: usize) -> Option<Peer> {
            Some(slot as Peer).filter(|&host| self.is_alive(host))
        }
    }

    #[test]
    fn a_ring_is_leased_again_only_when_both_ends_have_gone() {
        let ring_pool = RingPool::new(&Numbers).unwrap();
        let next_free = || ring_pool.lease(8, 109).unwrap().0;
        let (number, writer) = ring_pool.lease(1, 2).unwrap();
        assert_ne!(next_free(), number);
        drop(writer);
        assert_ne!(next_free(), number, "the reader may have bytes left to take");
        assert!(ring_pool.reader(number, 3).is_none());
        drop(ring_pool.reader(number, 2).unwrap());
        assert_eq!(next_free(), number);
    }

    #[test]
    fn the_rings_of_hosts_that_were_killed_are_free() {
        let ring_pool = RingPool::new(&Numbers).unwrap();
        let (number, writer) = ring_pool.lease(101, 102).unwrap();
        std::mem::forget(writer);
        assert_eq!(ring_pool.lease(1, 2).unwrap().0, number);
    }

    #[test]
    fn only_the_first_to_notify_a_sleeper_must_wake_it() {
        let ring_pool = RingPool::new(&Numbers).unwrap();
        assert!(ring_pool.doorbell(1).prepare_sleep(1));
        assert!(!ring_pool.doorbell(101).ring(101, 1), "that is an earlier host in the same slot");
        assert!(ring_pool.doorbell(1).ring(1, 2));
        assert!(!ring_pool.doorbell(1).ring(1, 4));
        assert!(!ring_pool.doorbell(1).prepare_sleep(1));
        assert_eq!(ring_pool.doorbell(1).take_events(), 7);
    }
}
