//! The packets that nodes exchange once a connection is secure.
//!
//! A packet is a little-endian `u64`, which is twice the length of what follows, plus one if that is a [`Control`].
//! Otherwise it is a frame of the runtime's.

use super::secure::{Reader, Writer};
use serde::{Deserialize, Serialize};
use std::io::{self, ErrorKind, Read, Write};

const MAX_CONTROL_BYTES: u64 = 64 << 20;

#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct NodeInfo {
    pub name: String,
    /// Part of the ids of the node's processes.
    pub number: u16,
    /// Random, so that a restarted node is never mistaken for its earlier run.
    pub incarnation: u64,
    /// Used only to tell which of two nodes with one name is the newer, when they are known through a third node.
    pub began: std::time::SystemTime,
    /// A name or an IP address. Empty stands for the address that the node's connections come from.
    pub host: String,
    pub port: u16,
    /// This node counts a peer as silent after this long without a reply.
    pub timeout: std::time::Duration,
    /// The names of its process classes, by number.
    pub classes: Vec<String>,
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
}

#[derive(Serialize, Deserialize)]
pub struct Directory {
    pub reporter: NodeInfo,
    /// The other nodes that are up, in the reporter's view.
    pub others: Vec<NodeInfo>,
    /// The numbers that a new node must not take.
    pub taken: Vec<u16>,
}

pub enum Packet<'a> {
    Frame(&'a [u8]),
    Control(Control),
}

pub fn unexpected() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "it sent something unexpected")
}

impl Writer {
    fn packet(&mut self, bytes: &[u8], is_control: bool) -> io::Result<()> {
        self.write_all(&((bytes.len() as u64) << 1 | u64::from(is_control)).to_le_bytes())?;
        self.write_all(bytes)
    }

    /// Buffered until a flush.
    pub fn frame(&mut self, frame: &[u8]) -> io::Result<()> {
        self.packet(frame, false)
    }

    pub fn control(&mut self, control: &Control) -> io::Result<()> {
        self.packet(&postcard::to_stdvec(control).map_err(io::Error::other)?, true)?;
        self.flush()
    }
}

impl Reader {
    /// Memory grows with the bytes that arrive, not with the length that is claimed. During a long packet,
    /// `on_progress` is called for every megabyte.
    pub fn packet<'a>(
        &mut self,
        buffer: &'a mut Vec<u8>,
        mut on_progress: impl FnMut() -> io::Result<()>,
    ) -> io::Result<Packet<'a>> {
        const STEP_BYTES: u64 = 1 << 20;
        let mut prefix = [0; 8];
        self.read_exact(&mut prefix)?;
        let (mut left, is_control) = (u64::from_le_bytes(prefix) >> 1, prefix[0] & 1 == 1);
        if left > if is_control { MAX_CONTROL_BYTES } else { crate::MAX_FRAME_BYTES as u64 } {
            return Err(unexpected());
        }
        buffer.clear();
        buffer.shrink_to(STEP_BYTES as usize);
        while left > 0 {
            let (start, step) = (buffer.len(), left.min(STEP_BYTES));
            buffer.resize(start + step as usize, 0);
            self.read_exact(&mut buffer[start..])?;
            left -= step;
            if left > 0 {
                on_progress()?;
            }
        }
        if is_control {
            postcard::from_bytes(buffer).map(Packet::Control).map_err(|_| unexpected())
        } else {
            Ok(Packet::Frame(buffer))
        }
    }

    pub fn control(&mut self) -> io::Result<Control> {
        match self.packet(&mut Vec::new(), || Ok(()))? {
            Packet::Control(control) => Ok(control),
            Packet::Frame(_) => Err(unexpected()),
        }
    }
}
