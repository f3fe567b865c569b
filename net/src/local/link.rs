//! The protocol of one connection between two hosts, without I/O.
//!
//! ```text
//! hello, once, from the side that connects:   "davm" version:u32  token:32 bytes  from:u64  to:u64
//! frames, both ways:                          length:u32  bytes
//! a signal, in place of a frame:              0xffffffff  ring:u32
//! the start of a batch of frames:             0xfffffffe  ticket:u32  frames:u32

//! ```
//!
//! Numbers are little-endian. The token is a secret that the hosts of a node inherit from its first process, so the
//! hello needs no answer and frames can follow it at once. Until it has been checked, a link holds no more than the
//! length of a hello. A link never leaves the machine. A signal says that the frames go on in that ring, unless its
//! number is all ones too: then it only wakes the other side. Batches are for [causal order](super::sequencer); a frame
//! outside one is delivered at once.

use super::inbox::{Arrival, MAX_KEPT_BYTES, Peer};
use super::sequencer::{Sequencer, Ticket};
use subtle::ConstantTimeEq;

pub type Token = [u8; 32];

pub const MAX_FRAME_BYTES: usize = BATCH as usize - 1;
pub const WAKE_UP: [u8; 8] = [u8::MAX; 8];

const SIGNAL: u32 = u32::MAX;
const BATCH: u32 = u32::MAX - 1;
const BATCH_HEADER_BYTES: usize = 3 * LENGTH_BYTES;

const GREETING: &[u8; 8] = b"davm\x01\0\0\0";
const HELLO_BYTES: usize = GREETING.len() + size_of::<Token>() + 2 * size_of::<Peer>();
const LENGTH_BYTES: usize = size_of::<u32>();

#[derive(Clone, Copy)]
pub struct Identity {
    pub me: Peer,
    pub token: Token,
}

/// The other side is not a host of this node, or meant to reach another one.
#[derive(PartialEq, Debug)]
pub struct Refused;

#[derive(Default)]
pub struct Link {
    peer: Option<Peer>,
    /// The start of a hello or a frame whose end has not arrived.
    partial: Vec<u8>,
    outbound: Vec<u8>,
    written: usize,
    /// The batch at the end of `outbound` that has no ticket yet, and so must not be written: its bytes and its frames.
    open_batch: (usize, u32),
    /// The batch that is arriving, and how many of its frames are still to come.
    arriving_batch: Option<(Ticket, u32)>,
}

fn hello(token: &Token, from: Peer, to: Peer) -> Vec<u8> {
    [&GREETING[..], token, &from.to_le_bytes(), &to.to_le_bytes()].concat()
}

/// The length of the frame that `bytes` start with, its prefix included, as far as it is known.
fn framed_len(bytes: &[u8]) -> usize {
    match bytes.first_chunk().map_or(0, |&length| u32::from_le_bytes(length)) {
        SIGNAL => WAKE_UP.len(),
        BATCH => BATCH_HEADER_BYTES,
        length => LENGTH_BYTES + length as usize,
    }
}

pub fn move_to_ring(number: u32) -> [u8; 8] {
    (u64::from(number) << 32 | u64::from(SIGNAL)).to_le_bytes()
}

impl Link {
    pub fn outgoing(identity: &Identity, peer: Peer) -> Link {
        Link { peer: Some(peer), outbound: hello(&identity.token, identity.me, peer), ..Link::default() }
    }

    pub fn incoming() -> Link {
        Link::default()
    }

    /// `None` until the other side has proved who it is.
    pub fn peer(&self) -> Option<Peer> {
        self.peer
    }

    /// Queues a frame of at most [`MAX_FRAME_BYTES`], and gives the number of bytes that it takes on the wire.
    pub fn send(&mut self, header: &[u8], body: &[u8]) -> usize {
        let len = u32::try_from(header.len() + body.len()).ok().filter(|&len| len < BATCH);
        let len = len.expect("the caller limits a frame's length");
        self.outbound.extend(len.to_le_bytes());
        self.outbound.extend_from_slice(header);
        self.outbound.extend_from_slice(body);
        LENGTH_BYTES + len as usize
    }

    /// Like [`Link::send`], but the frame joins a batch, which waits for [`Link::close_batch`].
    pub fn send_in_batch(&mut self, header: &[u8], body: &[u8]) -> usize {
        let before = self.outbound.len();
        if !self.has_open_batch() {
            self.outbound.extend([0; BATCH_HEADER_BYTES]);
        }
        self.send(header, body);
        let bytes = self.outbound.len() - before;
        self.open_batch = (self.open_batch.0 + bytes, self.open_batch.1 + 1);
        bytes
    }

    pub fn has_open_batch(&self) -> bool {
        self.open_batch.1 > 0
    }

    /// Lets the open batch be written.
    pub fn close_batch(&mut self, ticket: Ticket) {
        let (bytes, frames) = std::mem::take(&mut self.open_batch);
        let (start, header) = (self.outbound.len() - bytes, [BATCH, ticket, frames].map(u32::to_le_bytes));
        self.outbound[start..][..BATCH_HEADER_BYTES].copy_from_slice(header.as_flattened());
    }

    /// What may be written now.
    pub fn unwritten(&self) -> &[u8] {
        &self.outbound[self.written..self.outbound.len() - self.open_batch.0]
    }

    /// The number of bytes that are queued.
    pub fn backlog(&self) -> usize {
        self.outbound.len() - self.written
    }

    /// Called after its last frame, and for a link that has closed and so cut it short.
    pub fn end_arriving_batch(&mut self, sequencer: &mut Sequencer) {
        self.arriving_batch.take().into_iter().for_each(|(ticket, _)| sequencer.end(ticket));
    }

    pub fn mark_written(&mut self, count: usize) {
        self.written += count;
        if self.written >= self.outbound.len() / 2 {
            self.outbound.drain(..std::mem::take(&mut self.written));
            self.outbound.shrink_to(MAX_KEPT_BYTES.max(2 * self.outbound.len()));
        }
    }

    /// Stops at the signal to move to a ring, and gives its number.
    pub fn receive(
        &mut self,
        identity: &Identity,
        mut bytes: &[u8],
        sequencer: &mut Sequencer,
    ) -> Result<Option<u32>, Refused> {
        if self.peer.is_none() {
            if !self.fill_partial(HELLO_BYTES, &mut bytes) {
                return Ok(None);
            }
            self.check_hello(identity)?;
        }
        let mut ring = None;
        while !bytes.is_empty() && ring.is_none() {
            if self.partial.is_empty()
                && let Some(framed) = bytes.split_off(..framed_len(bytes))
            {
                ring = self.accept(framed, sequencer);
            } else if self.fill_partial(LENGTH_BYTES, &mut bytes)
                && self.fill_partial(framed_len(&self.partial), &mut bytes)
            {
                let framed = std::mem::take(&mut self.partial);
                ring = self.accept(&framed, sequencer);
            }
        }
        Ok(ring)
    }

    /// Gives the number of the ring, if this is the signal to move to one.
    #[inline]
    fn accept(&mut self, framed: &[u8], sequencer: &mut Sequencer) -> Option<u32> {
        let (length, body) = framed.split_first_chunk()?;
        let word = |index: usize| body.as_chunks().0.get(index).copied().map(u32::from_le_bytes);
        match (u32::from_le_bytes(*length), &mut self.arriving_batch) {
            (SIGNAL, _) => return word(0).filter(|&number| number != SIGNAL),
            (BATCH, _) => {
                self.end_arriving_batch(sequencer);
                self.arriving_batch = Some((word(0)?, word(1)?));
                sequencer.begin(self.peer?, word(0)?);
            }
            (_, Some((ticket, frames_left))) => {
                sequencer.push(*ticket, body);
                *frames_left = frames_left.saturating_sub(1);
                if *frames_left == 0 {
                    self.end_arriving_batch(sequencer);
                }
            }
            (_, None) => sequencer.inbox.push(Arrival::Frame(body)),
        }
        None
    }

    /// Moves bytes to `partial` until it has `len`, and says whether it does.
    fn fill_partial(&mut self, len: usize, bytes: &mut &[u8]) -> bool {
        let (taken, rest) = bytes.split_at(len.saturating_sub(self.partial.len()).min(bytes.len()));
        self.partial.extend_from_slice(taken);
        *bytes = rest;
        self.partial.len() >= len
    }

    fn check_hello(&mut self, identity: &Identity) -> Result<(), Refused> {
        let received = std::mem::take(&mut self.partial);
        let from = received[GREETING.len() + size_of::<Token>()..].first_chunk().ok_or(Refused)?;
        let from = Peer::from_le_bytes(*from);
        self.peer = bool::from(received.ct_eq(&hello(&identity.token, from, identity.me))).then_some(from);
        self.peer.map(drop).ok_or(Refused)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CALLER: Identity = Identity { me: 1, token: [7; 32] };
    const CALLEE: Identity = Identity { me: 2, token: [7; 32] };

    #[test]
    fn frames_survive_any_split() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let frames: Vec<Vec<u8>> =
                (0..20).map(|_| (0..random.usize(..40)).map(|_| random.u8(..)).collect()).collect();
            let (mut sender, mut receiver) = (Link::outgoing(&CALLER, CALLEE.me), Link::incoming());
            let (mut sequencer, mut tickets) = (Sequencer::default(), 0..);
            for group in frames.chunks(random.usize(1..5)) {
                if random.bool() {
                    group.iter().for_each(|frame| _ = sender.send(&[], frame));
                } else {
                    group.iter().for_each(|frame| _ = sender.send_in_batch(&[], frame));
                    sender.close_batch(tickets.next().unwrap());
                }
            }
            sender.send_in_batch(&[], b"this has no ticket, and stays");
            while !sender.unwritten().is_empty() {
                let count = random.usize(1..=sender.unwritten().len().min(90));
                receiver.receive(&CALLEE, &sender.unwritten()[..count], &mut sequencer).unwrap();
                sender.mark_written(count);
            }
            assert_eq!(receiver.peer(), Some(CALLER.me));
            assert!(sequencer.inbox.iter().eq(frames.iter().map(|frame| Arrival::Frame(&frame[..]))));
        }
    }

    #[test]
    fn a_hello_with_any_wrong_byte_but_the_senders_name_is_refused() {
        let name = GREETING.len() + size_of::<Token>()..HELLO_BYTES - size_of::<Peer>();
        for position in (0..HELLO_BYTES).filter(|position| !name.contains(position)) {
            let mut sender = Link::outgoing(&CALLER, CALLEE.me);
            sender.send(&[], b"payload");
            let (mut bytes, mut sequencer) = (sender.unwritten().to_vec(), Sequencer::default());
            bytes[position] ^= 1;
            assert_eq!(Link::incoming().receive(&CALLEE, &bytes, &mut sequencer), Err(Refused));
            assert!(sequencer.inbox.is_empty());
        }
    }

    #[test]
    fn noise_costs_no_more_memory_than_its_length() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let noise: Vec<u8> = (0..500).map(|_| if random.bool() { 0 } else { random.u8(..) }).collect();
            let (mut link, mut sequencer) = (Link::outgoing(&CALLER, CALLEE.me), Sequencer::default());
            noise
                .chunks(random.usize(1..60))
                .for_each(|chunk| _ = link.receive(&CALLER, chunk, &mut sequencer).unwrap());
            assert!(link.partial.capacity() + sequencer.inbox.bytes() <= 2 * noise.len());
        }
    }
}
