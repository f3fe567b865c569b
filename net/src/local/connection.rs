//! The bytes of one link: through its socket, and in each direction that is busy, through a ring.

use super::Identity;
use super::link::{self, Link, Refused};
use super::ring::SOCKET_EVENT;
use super::ring::{Reader, Writer};
use super::ring_pool::{Lease, RingPool};
use super::sequencer::Sequencer;
use rustix::io::{Errno, retry_on_intr};
use rustix::net::{RecvFlags, SendFlags};
use std::os::fd::OwnedFd;

/// A link that is written to less often than this is not worth a ring's pages.
const WRITES_BEFORE_RING: u64 = 16;

pub struct Connection {
    pub socket: OwnedFd,
    pub link: Link,
    /// Some bytes wait for room, in the socket or the ring.
    pub is_congested: bool,
    /// The mesh has it among those to flush.
    pub is_unflushed: bool,
    /// The other side has hung up, so a short read does not mean that the socket has nothing more to report.
    pub is_hung_up: bool,
    ring_pool: Option<RingPool>,
    socket_writes: u64,
    outgoing: Option<Lease<Writer>>,
    incoming: Option<Lease<Reader>>,
}

impl Connection {
    pub fn new(socket: OwnedFd, link: Link, ring_pool: Option<RingPool>) -> Connection {
        let (is_congested, is_unflushed, is_hung_up, socket_writes, outgoing, incoming) = Default::default();
        Connection {
            socket,
            link,
            is_congested,
            is_unflushed,
            is_hung_up,
            ring_pool,
            socket_writes,
            outgoing,
            incoming,
        }
    }

    pub fn has_ring(&self) -> bool {
        self.outgoing.is_some() || self.incoming.is_some()
    }

    /// The event bit of this link, if it has a ring.
    pub fn event_bit(&self) -> Option<u64> {
        Some(self.ring_pool.filter(|_| self.has_ring())?.event_bit_of(self.link.peer()?))
    }

    pub fn awaits_room_in_socket(&self) -> bool {
        self.is_congested && self.outgoing.is_none()
    }

    fn send(&self, bytes: &[u8]) -> rustix::io::Result<usize> {
        retry_on_intr(|| rustix::net::send(&self.socket, bytes, SendFlags::DONTWAIT | SendFlags::NOSIGNAL))
    }

    /// Writes what there is room for now.
    pub fn write(&mut self, identity: &Identity) {
        if let Some(ring) = &mut self.outgoing {
            let count = ring.end.write(self.link.unwritten());
            self.link.mark_written(count);
            if count > 0 {
                self.notify_peer(identity);
            }
        } else if !self.link.unwritten().is_empty() {
            self.write_to_socket(identity);
        }
        self.is_congested = !self.link.unwritten().is_empty();
    }

    fn write_to_socket(&mut self, identity: &Identity) {
        while !self.link.unwritten().is_empty() {
            match self.send(self.link.unwritten()) {
                Ok(count) => self.link.mark_written(count),
                Err(Errno::AGAIN) => break,
                // The link stays until all that the peer sent has been read.
                Err(_) => self.link.mark_written(self.link.unwritten().len()),
            }
        }
        let Some((ring_pool, peer)) = self.ring_pool.zip(self.link.peer()) else { return };
        self.socket_writes += 1;
        // Searching a pool that is used up takes long, so it is tried less and less often.
        let is_due = self.socket_writes >= WRITES_BEFORE_RING && self.socket_writes.is_power_of_two();
        if is_due
            && self.link.unwritten().is_empty()
            && let Some((number, ring)) = ring_pool.lease(identity.me, peer)
        {
            // A Unix socket takes a write this short whole or not at all.
            match self.send(&link::move_to_ring(number)) {
                Ok(_) => self.outgoing = Some(ring),
                Err(_) => ring_pool.cancel(number, ring),
            }
        }
        ring_pool.doorbell(peer).ring(peer, SOCKET_EVENT);
    }

    /// Notifies the peer that a ring of this link has more bytes, or more room.
    fn notify_peer(&mut self, identity: &Identity) {
        let Some((ring_pool, peer)) = self.ring_pool.zip(self.link.peer()) else { return };
        if !ring_pool.doorbell(peer).ring(peer, ring_pool.event_bit_of(identity.me)) {
            return;
        }
        // A socket that is too full to take this has woken the peer already.
        if self.outgoing.is_some() {
            _ = self.send(&[0]);
        } else if self.link.unwritten().is_empty() {
            _ = self.send(&link::WAKE_UP);
        }
    }

    /// Gives the number of bytes that the socket had, which is zero once the link has ended.
    pub fn read_socket(&mut self, identity: &Identity, scratch: &mut [u8], sequencer: &mut Sequencer) -> Option<usize> {
        let count = match retry_on_intr(|| rustix::net::recv(&self.socket, &mut *scratch, RecvFlags::DONTWAIT)) {
            Ok((count, _)) => count,
            Err(Errno::AGAIN) => return None,
            Err(_) => 0,
        };
        // After the move to a ring, the socket's bytes only wake this host.
        if self.incoming.is_none() && self.receive(identity, &scratch[..count], sequencer).is_err() {
            return Some(0);
        }
        self.read_ring(identity, sequencer);
        Some(count)
    }

    fn receive(&mut self, identity: &Identity, bytes: &[u8], sequencer: &mut Sequencer) -> Result<(), Refused> {
        if let Some(number) = self.link.receive(identity, bytes, sequencer)? {
            self.incoming =
                Some(self.ring_pool.and_then(|ring_pool| ring_pool.reader(number, identity.me)).ok_or(Refused)?);
        }
        Ok(())
    }

    pub fn read_ring(&mut self, identity: &Identity, sequencer: &mut Sequencer) {
        let Some(ring) = &mut self.incoming else { return };
        if ring.end.read(|bytes| _ = self.link.receive(identity, bytes, sequencer)) {
            self.notify_peer(identity);
        }
    }
}
