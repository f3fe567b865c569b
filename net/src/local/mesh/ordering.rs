//! What causal order needs of the links: pausing those that are ahead, and giving up on a batch that will not come.

use super::{Mesh, RETRY_PAUSE};
use crate::local::link::Link;
use std::time::Instant;

impl Mesh {
    #[inline]
    pub(super) fn show_unwritten(&self) {
        let Some(ring_pool) = self.ring_pool else { return };
        let links = self.unflushed.iter().filter_map(|&index| Some(&self.connections[index].as_ref()?.link));
        let peers = links.filter(|link| link.backlog() > 0).filter_map(Link::peer);
        ring_pool.show_unwritten(self.identity.me, peers.fold(0, |bits, peer| bits | ring_pool.event_bit_of(peer)));
    }

    #[inline]
    pub(super) fn pause_if_full(&mut self, index: usize) -> bool {
        let peer = self.connections[index].as_ref().and_then(|connection| connection.link.peer());
        let is_full = peer.is_some_and(|peer| self.sequencer.is_full(peer)) && !self.is_closing;
        if is_full && !self.paused.contains(&index) {
            self.paused.push(index);
        }
        is_full
    }

    /// Reading one paused connection may release another, so those that are still paused are tried again.
    #[inline]
    pub(super) fn resume_reading(&mut self) {
        if !self.paused.is_empty() {
            self.resume_paused();
        }
    }

    #[cold]
    fn resume_paused(&mut self) {
        while !self.paused.is_empty() {
            let paused = std::mem::take(&mut self.paused);
            let resumed: Vec<_> = paused.into_iter().filter(|&index| !self.pause_if_full(index)).collect();
            for &index in &resumed {
                self.read_soon(index);
                self.read_ring(index);
            }
            if resumed.is_empty() {
                return;
            }
        }
    }

    /// A host that is killed can leave a ticket unused. It is skipped once no live host can still have it.
    pub(super) fn check_missing_batch(&mut self) {
        let Some((ring_pool, ticket)) = self.ring_pool.zip(self.sequencer.missing()) else {
            return self.missing = None;
        };
        let (now, known) = (Instant::now(), self.missing.filter(|&(known, _)| known == ticket));
        if known.is_none_or(|(_, due)| now >= due) {
            self.missing = Some((ticket, now + RETRY_PAUSE));
        }
        if known.is_none_or(|(_, due)| now < due) {
            return;
        }
        while let Some(ticket) = self.sequencer.missing()
            && ring_pool.possible_writers_to(self.identity.me).all(|peer| self.sequencer.holds_back(peer))
        {
            // It may have been written just now, or on a connection that this host has yet to accept.
            self.accept();
            for index in 0..self.connections.len() {
                self.read_soon(index);
                self.read_ring(index);
            }
            if self.unaccepted_since.is_some() || self.sequencer.missing() != Some(ticket) {
                return;
            }
            self.sequencer.skip_missing();
        }
    }
}
