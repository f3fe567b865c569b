//! What has come in, in order, and waits for the host to handle it.

use std::ops::Range;
use std::time::Duration;

/// Identifies a host. A node never uses an id twice.
pub type Peer = u64;

/// A buffer that a large frame has grown beyond this is given back to the allocator.
pub(crate) const MAX_KEPT_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Arrival<Frame> {
    Frame(Frame),
    /// Every link to the peer has closed, and all that it sent has arrived.
    Lost(Peer),
    /// The descriptor given to [`super::Mesh::watch`] has become readable.
    Watched,
    /// A connection has waited for this long because the host has no file descriptor left for it.
    OutOfDescriptors(Duration),
    /// The driver given to [`super::Mesh::watch_nodes`] has something to do.
    Nodes,
}

#[derive(Default)]
pub struct Inbox {
    bytes: Vec<u8>,
    arrivals: Vec<Arrival<Range<usize>>>,
}

impl Inbox {
    pub fn is_empty(&self) -> bool {
        self.arrivals.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Arrival<&[u8]>> {
        self.arrivals.iter().map(|arrival| match arrival {
            Arrival::Frame(range) => Arrival::Frame(&self.bytes[range.clone()]),
            Arrival::Lost(peer) => Arrival::Lost(*peer),
            Arrival::Watched => Arrival::Watched,
            Arrival::OutOfDescriptors(waited) => Arrival::OutOfDescriptors(*waited),
            Arrival::Nodes => Arrival::Nodes,
        })
    }

    pub fn clear(&mut self) {
        self.arrivals.clear();
        self.bytes.clear();
        self.bytes.shrink_to(MAX_KEPT_BYTES);
    }

    pub(crate) fn push(&mut self, arrival: Arrival<&[u8]>) {
        self.arrivals.push(match arrival {
            Arrival::Frame(frame) => {
                self.bytes.extend_from_slice(frame);
                Arrival::Frame(self.bytes.len() - frame.len()..self.bytes.len())
            }
            Arrival::Lost(peer) => Arrival::Lost(peer),
            Arrival::Watched => Arrival::Watched,
            Arrival::OutOfDescriptors(waited) => Arrival::OutOfDescriptors(waited),
            Arrival::Nodes => Arrival::Nodes,
        });
    }
}
