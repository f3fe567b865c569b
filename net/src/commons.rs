//! The memory that the hosts of a node share for their messages: a bell for each host, and a pool of rings.
//!
//! A link that proves busy leases a ring, and leaves its socket only the waking of a host that sleeps and the news of
//! one that has ended. When the pool is used up, further links stay on their sockets.

use crate::Peer;
use crate::ring::{Reader, Ring, Writer};
use crate::shared_memory::{self, Zeroable};
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

pub const MAX_SEATS: usize = 4096;
const RINGS: usize = 2048;
const NOBODY: Peer = 0;

/// The bit of the news that says to look at the sockets. Each of the others stands for the rings of some peers.
pub const SOCKET_NEWS: u64 = 1 << 63;

/// What the owner of the commons knows of its hosts.
pub trait Directory: Sync {
    /// Below [`MAX_SEATS`]. No two hosts that live at the same time have the same.
    fn seat(&self, host: Peer) -> usize;
    /// False only once the OS process of the host has ended.
    fn is_alive(&self, host: Peer) -> bool;
}

#[repr(align(64))]
struct Bell {
    news: AtomicU64,
    /// The host's name while it sleeps, so that a late message for the last one in this seat cannot pass for waking it.
    sleeper: AtomicU64,
}

/// The two hosts that may use a ring. It is free once each has let go or ended.
struct Holders {
    writer: AtomicU64,
    reader: AtomicU64,
}

#[repr(C, align(4096))]
struct Memory {
    rings: [Ring; RINGS],
    bells: [Bell; MAX_SEATS],
    holders: [Holders; RINGS],
}

// SAFETY: it consists of atomics, and of bytes that they guard.
unsafe impl Zeroable for Memory {}

#[derive(Clone, Copy)]
pub struct Commons {
    memory: &'static Memory,
    directory: &'static dyn Directory,
}

/// One end of a ring, which lets go of it when dropped.
pub struct Lease<End> {
    pub end: End,
    holder: &'static AtomicU64,
}

impl<End> Drop for Lease<End> {
    fn drop(&mut self) {
        self.holder.store(NOBODY, SeqCst);
    }
}

impl Commons {
    /// Must be made before the hosts are forked.
    pub fn new(directory: &'static dyn Directory) -> io::Result<Commons> {
        Ok(Commons { memory: shared_memory::zeroed()?, directory })
    }

    fn bell(&self, host: Peer) -> &'static Bell {
        &self.memory.bells[self.directory.seat(host)]
    }

    /// The bit of the news that stands for the rings between a host and this peer.
    pub(crate) fn news_of(&self, peer: Peer) -> u64 {
        1 << (self.directory.seat(peer) % 63)
    }

    /// True if the host sleeps, and the caller must wake it through a socket.
    pub(crate) fn tell(&self, host: Peer, news: u64) -> bool {
        let bell = self.bell(host);
        bell.news.fetch_or(news, SeqCst);
        news != SOCKET_NEWS
            && bell.sleeper.load(SeqCst) == host
            && bell.sleeper.compare_exchange(host, NOBODY, SeqCst, SeqCst).is_ok()
    }

    pub(crate) fn take_news(&self, host: Peer) -> u64 {
        let news = &self.bell(host).news;
        if news.load(Relaxed) == 0 { 0 } else { news.swap(0, SeqCst) }
    }

    /// False if there is news that no socket will report. Either way, [`Commons::wake_up`] must follow.
    pub(crate) fn fall_asleep(&self, host: Peer) -> bool {
        let bell = self.bell(host);
        bell.sleeper.store(host, SeqCst);
        bell.news.load(SeqCst) & !SOCKET_NEWS == 0
    }

    pub(crate) fn wake_up(&self, host: Peer) {
        self.bell(host).sleeper.store(NOBODY, Relaxed);
    }

    /// A free ring, and its number for [`Commons::reader`].
    pub(crate) fn lease(&self, writer: Peer, reader: Peer) -> Option<(u32, Lease<Writer>)> {
        let is_gone = |holder: Peer| holder == NOBODY || !self.directory.is_alive(holder);
        self.memory.holders.iter().zip(0..).find_map(|(holders, number)| {
            let last = Some(holders.writer.load(SeqCst)).filter(|&last| is_gone(last))?;
            holders.writer.compare_exchange(last, writer, SeqCst, SeqCst).ok()?;
            // Only the holder of the writer's place names a reader, so from here on this one can only leave.
            if !is_gone(holders.reader.load(SeqCst)) {
                holders.writer.store(NOBODY, SeqCst);
                return None;
            }
            holders.reader.store(reader, SeqCst);
            // SAFETY: both earlier holders are gone, and the new reader has yet to be told the number.
            let end = unsafe { Writer::new(&self.memory.rings[number as usize]) };
            Some((number, Lease { end, holder: &holders.writer }))
        })
    }

    /// Takes back a lease whose number the reader has not been told.
    pub(crate) fn cancel(&self, number: u32, lease: Lease<Writer>) {
        self.memory.holders[number as usize].reader.store(NOBODY, SeqCst);
        drop(lease);
    }

    /// `None` unless the ring was leased for this reader, which must ask only once.
    pub(crate) fn reader(&self, number: u32, reader: Peer) -> Option<Lease<Reader>> {
        let holder = &self.memory.holders.get(number as usize)?.reader;
        // SAFETY: a writer names each ring to its reader once, and nobody leases it again until this lease is dropped.
        let lease = || Lease { end: unsafe { Reader::new(&self.memory.rings[number as usize]) }, holder };
        (holder.load(SeqCst) == reader).then(lease)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Hosts are their own seats, and those from 100 up have ended.
    pub struct Numbers;

    impl Directory for Numbers {
        fn seat(&self, host: Peer) -> usize {
            host as usize % 100
        }

        fn is_alive(&self, host: Peer) -> bool {
            host < 100
        }
    }

    #[test]
    fn a_ring_is_leased_again_only_when_both_ends_have_gone() {
        let commons = Commons::new(&Numbers).unwrap();
        let next_free = || commons.lease(8, 109).unwrap().0;
        let (number, writer) = commons.lease(1, 2).unwrap();
        assert_ne!(next_free(), number);
        drop(writer);
        assert_ne!(next_free(), number, "the reader may have bytes left to take");
        assert!(commons.reader(number, 3).is_none());
        drop(commons.reader(number, 2).unwrap());
        assert_eq!(next_free(), number);
    }

    #[test]
    fn the_rings_of_hosts_that_were_killed_are_free() {
        let commons = Commons::new(&Numbers).unwrap();
        let (number, writer) = commons.lease(101, 102).unwrap();
        std::mem::forget(writer);
        assert_eq!(commons.lease(1, 2).unwrap().0, number);
    }

    #[test]
    fn only_the_first_to_tell_a_sleeper_must_wake_it() {
        let commons = Commons::new(&Numbers).unwrap();
        assert!(commons.fall_asleep(1));
        assert!(!commons.tell(101, 1), "that is an earlier host in the same seat");
        assert!(commons.tell(1, 2));
        assert!(!commons.tell(1, 4));
        assert!(!commons.fall_asleep(1));
        assert_eq!(commons.take_news(1), 7);
    }
}
