//! The packets that nodes exchange once a connection is secure.
//!
//! A packet is a little-endian `u64`, which is twice the length of what follows, plus one if that is a [`Control`].
//! Otherwise it is a frame of the runtime's.
//!
//! A reader ignores bytes after the end of a control. That is where a later revision of the protocol puts what it adds,
//! so that an earlier one still understands it. A new kind of control goes only to a node whose revision has it.

use super::ids::{self, HighWaterMark, IdRange, MAX_NODES};
use serde::{Deserialize, Serialize};
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

/// Revision 1 added the [`Extension`], [`Control::Rekey`] and [`Control::Ranges`].
pub const REVISION: u32 = 1;
const PREFIX_BYTES: usize = 8;
const MAX_CONTROL_BYTES: u64 = 64 << 20;

/// A host name or IP address, and a port.
pub type Endpoint = (String, u16);

pub fn show((host, port): &Endpoint) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct NodeInfo {
    pub name: String,
    /// Part of the ids of the node's processes.
    pub number: u16,
    /// Random, so that a restarted node is never mistaken for its earlier run.
    pub incarnation: u64,
    /// Used only to tell which of two nodes with one name is the newer.
    pub began: SystemTime,
    /// A name or an IP address. Empty stands for the address that the node's connections come from.
    pub host: String,
    pub port: u16,
    /// This node counts a peer as silent after this long without a reply.
    pub timeout: Duration,
    /// The names of its process classes, by number.
    pub classes: Vec<String>,
    /// The revision of the protocol that it speaks. Zero also if a node of revision zero reported it.
    #[serde(skip)]
    pub revision: u32,
    /// Its ids, in order. The first range is under its own number.
    #[serde(skip)]
    pub ranges: Vec<IdRange>,
}

#[derive(Serialize, Deserialize)]
pub enum Control {
    /// Opens a connection that carries frames from the dialer.
    Hello(NodeInfo),
    /// `received` frames have arrived over earlier connections, and the dialer goes on from there.
    Welcome {
        received: u64,
        directory: Directory,
    },
    Reject(String),
    /// Asks for the directory, and nothing else.
    DirectoryQuery,
    Directory(Directory),
    StatusQuery,
    Status(String),
    /// The number of the next frame, where that does not follow from the last on this connection.
    Skip {
        next: u64,
    },
    /// Asks for an acknowledgement. The dialer has sent `expected` frames, by TCP or UDP.
    Heartbeat {
        expected: u64,
    },
    /// `expected` repeats that of a heartbeat, and is otherwise zero.
    Acknowledge {
        received: u64,
        expected: u64,
    },
    /// The dialer's node is ending, and has sent its last frame.
    Goodbye,
    /// The records after this one are sealed with the next key.
    Rekey,
    /// The new value of the dialer's [`NodeInfo::ranges`].
    Ranges(Vec<IdRange>),
}

/// The nodes that one node knows of.
#[derive(Serialize, Deserialize)]
pub struct Directory {
    pub reporter: NodeInfo,
    /// The other nodes that are up, in the reporter's view.
    pub others: Vec<NodeInfo>,
    /// The numbers that are held, or were lately.
    pub taken: Vec<u16>,
    #[serde(skip)]
    pub marks: Vec<HighWaterMark>,
}

/// Follows a control that describes nodes, and has the fields that revision zero lacks.
#[derive(Default, Serialize, Deserialize)]
struct Extension {
    /// The revision and the ranges of each node, in order.
    nodes: Vec<(u32, Vec<IdRange>)>,
    marks: Vec<HighWaterMark>,
}

pub enum Packet {
    Frame(Vec<u8>),
    Control(Control),
}

pub fn unexpected() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "it sent something unexpected")
}

pub fn prefix(len: usize, is_control: bool) -> [u8; PREFIX_BYTES] {
    ((len as u64) << 1 | u64::from(is_control)).to_le_bytes()
}

impl NodeInfo {
    pub fn endpoint(&self) -> Endpoint {
        (self.host.clone(), self.port)
    }

    /// Its ranges, without a claim.
    pub fn used_ranges(&self) -> impl Iterator<Item = &IdRange> {
        self.ranges.iter().filter(|range| !range.is_claim())
    }

    /// Fixes the address of a node that was reported by `reporter`. Seen from another machine, an empty or loopback
    /// address means the reporter's address.
    fn locate(&mut self, reporter: IpAddr) {
        let (reporter, is_loopback) =
            (reporter.to_canonical(), self.host.parse().is_ok_and(|it: IpAddr| it.is_loopback()));
        if self.host.is_empty() || is_loopback && !reporter.is_loopback() {
            self.host = reporter.to_string();
        }
    }
}

impl Control {
    fn nodes(&mut self) -> impl Iterator<Item = &mut NodeInfo> {
        let (first, others) = match self {
            Control::Hello(node) => (Some(node), &mut [][..]),
            Control::Welcome { directory, .. } | Control::Directory(directory) => {
                (Some(&mut directory.reporter), &mut directory.others[..])
            }
            _ => (None, &mut [][..]),
        };
        first.into_iter().chain(others)
    }

    fn directory(&mut self) -> Option<&mut Directory> {
        match self {
            Control::Welcome { directory, .. } | Control::Directory(directory) => Some(directory),
            _ => None,
        }
    }

    /// Fixes the addresses in a control that came from `sender`.
    pub fn seen_from(mut self, sender: IpAddr) -> Control {
        self.nodes().for_each(|node| node.locate(sender));
        self
    }

    pub fn encode(mut self) -> Vec<u8> {
        let nodes = Vec::from_iter(self.nodes().map(|node| (node.revision, std::mem::take(&mut node.ranges))));
        let marks = self.directory().map(|directory| std::mem::take(&mut directory.marks)).unwrap_or_default();
        let bytes = match nodes.first() {
            None | Some((0, _)) => postcard::to_stdvec(&self),
            Some(_) => postcard::to_stdvec(&(self, Extension { nodes, marks })),
        };
        // Only a time before 1970 has no encoding. The other side then refuses the empty control.
        bytes.unwrap_or_default()
    }

    /// `None` also if a number is out of range, so that nothing else has to check.
    fn decode(bytes: &[u8]) -> Option<Control> {
        let (mut control, rest) = postcard::take_from_bytes::<Control>(bytes).ok()?;
        let extension = if rest.is_empty() { Extension::default() } else { postcard::from_bytes(rest).ok()? };
        let mut added = extension.nodes.into_iter();
        for node in control.nodes() {
            (node.revision, node.ranges) = added.next().unwrap_or_else(|| (0, vec![IdRange::new(node.number, 0)]));
            ids::are_valid(&node.ranges, node.number).then_some(())?;
        }
        if let Some(directory) = control.directory() {
            directory.marks = extension.marks;
            let mut numbers = directory.marks.iter().map(|mark| &mark.number).chain(&directory.taken);
            numbers.all(|&number| usize::from(number) < MAX_NODES).then_some(())?;
        }
        Some(control)
    }
}

/// Splits a stream into packets. Its memory grows with the bytes that arrive, not with the length that is claimed.
#[derive(Default)]
pub struct PacketReader {
    prefix: [u8; PREFIX_BYTES],
    prefix_len: usize,
    body: Vec<u8>,
}

impl PacketReader {
    /// Takes bytes from the front of `bytes`. `None` once they are used up.
    pub fn next(&mut self, bytes: &mut &[u8]) -> io::Result<Option<Packet>> {
        let part = take(bytes, PREFIX_BYTES - self.prefix_len);
        self.prefix[self.prefix_len..][..part.len()].copy_from_slice(part);
        self.prefix_len += part.len();
        if self.prefix_len < PREFIX_BYTES {
            return Ok(None);
        }
        let (len, is_control) = (u64::from_le_bytes(self.prefix) >> 1, self.prefix[0] & 1 == 1);
        if len > if is_control { MAX_CONTROL_BYTES } else { crate::local::MAX_FRAME_BYTES as u64 } {
            return Err(unexpected());
        }
        self.body.extend_from_slice(take(bytes, len as usize - self.body.len()));
        if self.body.len() < len as usize {
            return Ok(None);
        }
        let body = std::mem::take(self).body;
        Ok(Some(if is_control {
            Packet::Control(Control::decode(&body).ok_or_else(unexpected)?)
        } else {
            Packet::Frame(body)
        }))
    }
}

/// Takes up to `count` bytes from the front.
pub fn take<'a>(bytes: &mut &'a [u8], count: usize) -> &'a [u8] {
    let (front, rest) = bytes.split_at(count.min(bytes.len()));
    *bytes = rest;
    front
}
