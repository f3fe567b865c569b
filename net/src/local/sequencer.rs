//! Causal order between the hosts of a node, without I/O.
//!
//! A host writes its frames in batches, one for each peer. Before it writes any of them, it takes a *ticket* for each
//! from a counter of the receiver's, in shared memory. So if one message was sent before another to the same host, by
//! any chain of messages, its batch has the lower ticket. The receiver releases batches in the order of their tickets.

use super::{Arrival, Inbox, Peer};
use foldhash::HashMap;

/// Wraps around.
pub type Ticket = u32;

/// Once this much from one peer is held back, its link is not read, which slows it as a full mailbox does.
const MAX_HELD_BYTES: usize = 1 << 20;

/// A batch that has begun to arrive before its turn.
struct Batch {
    peer: Peer,
    arrivals: Inbox,
    is_complete: bool,
}

/// What is held back of one peer.
#[derive(Default)]
struct Backlog {
    batches: usize,
    bytes: usize,
    latest: Ticket,
}

#[derive(Default)]
pub struct Sequencer {
    /// What has been released, in order.
    pub inbox: Inbox,
    /// The batch whose frames go straight to the inbox, and whether it has begun to arrive.
    due: Ticket,
    has_due_begun: bool,
    held: HashMap<Ticket, Batch>,
    backlogs: HashMap<Peer, Backlog>,
}

impl Sequencer {
    /// The batch that the others wait for, if nothing of it has arrived.
    pub fn missing(&self) -> Option<Ticket> {
        (!self.held.is_empty() && !self.has_due_begun).then_some(self.due)
    }

    /// Whether a batch of this peer's waits for its turn. The missing one cannot then be from that peer.
    pub fn holds_back(&self, peer: Peer) -> bool {
        self.backlogs.contains_key(&peer)
    }

    #[inline]
    pub fn is_full(&self, peer: Peer) -> bool {
        !self.backlogs.is_empty() && self.backlogs.get(&peer).is_some_and(|backlog| backlog.bytes > MAX_HELD_BYTES)
    }

    /// Frames of the batch follow, and then [`Sequencer::end`].
    #[inline]
    pub fn begin(&mut self, peer: Peer, ticket: Ticket) {
        // A batch from before the one that is due has been given up on. It is delivered late rather than never.
        if ticket.wrapping_sub(self.due).cast_signed() <= 0 {
            self.has_due_begun |= ticket == self.due;
            return;
        }
        self.held.insert(ticket, Batch { peer, arrivals: Inbox::default(), is_complete: false });
        let backlog = self.backlogs.entry(peer).or_default();
        (backlog.batches, backlog.latest) = (backlog.batches + 1, ticket);
    }

    #[inline]
    pub fn push(&mut self, ticket: Ticket, frame: &[u8]) {
        match (ticket != self.due).then(|| self.held.get_mut(&ticket)).flatten() {
            Some(batch) => {
                batch.arrivals.push(Arrival::Frame(frame));
                self.backlogs.entry(batch.peer).or_default().bytes += frame.len();
            }
            None => self.inbox.push(Arrival::Frame(frame)),
        }
    }

    /// The batch is complete, or its link has closed.
    #[inline]
    pub fn end(&mut self, ticket: Ticket) {
        if ticket == self.due {
            self.advance();
        } else if let Some(batch) = self.held.get_mut(&ticket) {
            batch.is_complete = true;
        }
    }

    /// Reports a lost peer, after all that it sent.
    pub fn lose(&mut self, peer: Peer) {
        let latest = self.backlogs.get(&peer).and_then(|backlog| self.held.get_mut(&backlog.latest));
        latest.map_or(&mut self.inbox, |batch| &mut batch.arrivals).push(Arrival::Lost(peer));
    }

    /// Goes on without the missing batch, whose sender has died before it could write it.
    pub fn skip_missing(&mut self) {
        if self.missing().is_some() {
            self.advance();
        }
    }

    #[inline]
    fn advance(&mut self) {
        (self.due, self.has_due_begun) = (self.due.wrapping_add(1), false);
        if !self.held.is_empty() {
            self.release();
        }
    }

    fn release(&mut self) {
        while let Some(Batch { peer, arrivals, is_complete }) = self.held.remove(&self.due) {
            arrivals.iter().for_each(|arrival| self.inbox.push(arrival));
            let backlog = self.backlogs.entry(peer).or_default();
            (backlog.batches, backlog.bytes) = (backlog.batches - 1, backlog.bytes - arrivals.bytes());
            if backlog.batches == 0 {
                self.backlogs.remove(&peer);
            }
            self.has_due_begun = !is_complete;
            if !is_complete {
                return;
            }
            self.due = self.due.wrapping_add(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::VecDeque;

    enum Step {
        Begin(Ticket),
        Frame(Ticket, [u8; 4]),
        End(Ticket),
    }

    /// Each peer's batches arrive in order, but in any interleaving with the others', and some are never written.
    #[test]
    fn frames_are_released_in_the_order_of_their_tickets() {
        for seed in 0..500 {
            let mut random = fastrand::Rng::with_seed(seed);
            let first = if seed % 2 == 0 { 0 } else { Ticket::MAX - 10 };
            let (mut links, mut expected) = ([const { VecDeque::new() }; 4], Vec::new());
            let mut lost = Vec::new();
            for ticket in (0..30).map(|count| first.wrapping_add(count)) {
                if random.u8(..8) == 0 {
                    lost.push(ticket);
                    continue;
                }
                let link = &mut links[random.usize(..4)];
                link.push_back(Step::Begin(ticket));
                for _ in 0..random.usize(1..4) {
                    expected.push((expected.len() as u32).to_le_bytes());
                    link.push_back(Step::Frame(ticket, expected[expected.len() - 1]));
                }
                link.push_back(Step::End(ticket));
            }
            let mut sequencer = Sequencer { due: first, ..Sequencer::default() };
            while links.iter().any(|link| !link.is_empty()) || sequencer.missing().is_some() {
                let peer = random.usize(..4);
                match links[peer].pop_front() {
                    Some(Step::Begin(ticket)) => sequencer.begin(peer as Peer, ticket),
                    Some(Step::Frame(ticket, frame)) => sequencer.push(ticket, &frame),
                    Some(Step::End(ticket)) => sequencer.end(ticket),
                    None => {}
                }
                if sequencer.missing().is_some_and(|ticket| lost.contains(&ticket)) && random.bool() {
                    sequencer.skip_missing();
                }
            }
            assert!(sequencer.inbox.iter().eq(expected.iter().map(|frame| Arrival::Frame(&frame[..]))), "seed {seed}");
            assert!(sequencer.backlogs.is_empty());
        }
    }

    #[test]
    fn a_peer_is_lost_only_after_its_frames_and_is_full_only_while_they_wait() {
        let (mut sequencer, large) = (Sequencer::default(), vec![0; MAX_HELD_BYTES + 1]);
        sequencer.begin(7, 1);
        sequencer.push(1, &large);
        sequencer.end(1);
        sequencer.lose(7);
        assert!(sequencer.inbox.is_empty() && sequencer.is_full(7) && !sequencer.is_full(8));
        sequencer.skip_missing();
        assert!(sequencer.inbox.iter().eq([Arrival::Frame(&large[..]), Arrival::Lost(7)]) && !sequencer.is_full(7));
    }
}
