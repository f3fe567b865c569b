//! The frames that hosts and nodes exchange. A frame is a kind, three little-endian words, and a body.

use davm_vm::{Pid, Stamp};

const HEADER_BYTES: usize = 1 + 3 * 8;
pub const MAX_BODY_BYTES: usize = davm_net::MAX_FRAME_BYTES - HEADER_BYTES;

const MESSAGE: u8 = 0;
const PROBE: u8 = 1;
const REPORT: u8 = 2;
const STATUS_REQUEST: u8 = 3;
const STATUS: u8 = 4;
const DISCOVER: u8 = 5;
const NAME: u8 = 6;
const CONGESTION: u8 = 7;
const TERMINATE: u8 = 8;
const GAP: u8 = 9;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Envelope {
    pub to: Pid,
    pub from: Pid,
    pub stamp: Stamp,
}

impl Envelope {
    /// Whether the message is `notice`, one of the constants in [`davm_vm::notice`].
    #[inline]
    pub fn is_notice(self, message: &[u8], notice: u8) -> bool {
        self.stamp == Stamp::Notice && message == davm_vm::encode_small(notice)
    }

    /// The envelope of the answer that the sender expects, if any.
    #[inline]
    pub fn answer(self) -> Option<Envelope> {
        Some(Envelope { to: self.from, from: self.to, stamp: self.stamp.answer()? })
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Frame<'a> {
    Message(Envelope, &'a [u8]),
    /// The main host suspects a deadlock.
    Probe {
        round: u64,
    },
    /// The answer of a host that is stuck: what its processes wait for, one to a line.
    Report {
        round: u64,
        host: Pid,
        lines: &'a str,
    },
    /// The main host asks for the status of a host's processes.
    StatusRequest {
        round: u64,
    },
    Status {
        round: u64,
        bytes: &'a [u8],
    },
    /// Asks the main host to look for a node at `HOST` or `HOST:PORT`.
    Discover(&'a str),
    /// Tells another node the name of a process.
    Name(Pid, &'a str),
    /// Tells another node whether a mailbox is full; see [`crate::node::host_table::Congestion`].
    Congestion {
        process: Pid,
        state: Option<Option<Pid>>,
    },
    /// The main host has received `SIGTERM`.
    Terminate,
    /// Tells another node that messages for it were dropped before this frame, by the node with this node process.
    Gap(Pid),
}

impl<'a> Frame<'a> {
    #[inline]
    pub fn encode(self) -> ([u8; HEADER_BYTES], &'a [u8]) {
        let (kind, words, body) = match self {
            Frame::Message(Envelope { to, from, stamp }, body) => {
                (MESSAGE, [to.bits(), from.bits(), stamp.to_number() as u64], body)
            }
            Frame::Probe { round } => (PROBE, [round, 0, 0], &[][..]),
            Frame::Report { round, host, lines } => (REPORT, [round, host.bits(), 0], lines.as_bytes()),
            Frame::StatusRequest { round } => (STATUS_REQUEST, [round, 0, 0], &[][..]),
            Frame::Status { round, bytes } => (STATUS, [round, 0, 0], bytes),
            Frame::Discover(address) => (DISCOVER, [0; 3], address.as_bytes()),
            Frame::Name(process, name) => (NAME, [process.bits(), 0, 0], name.as_bytes()),
            Frame::Congestion { process, state } => {
                (CONGESTION, [process.bits(), state.is_some().into(), state.flatten().map_or(0, Pid::bits)], &[][..])
            }
            Frame::Terminate => (TERMINATE, [0; 3], &[][..]),
            Frame::Gap(node) => (GAP, [node.bits(), 0, 0], &[][..]),
        };
        let mut header = [kind; HEADER_BYTES];
        header[1..].copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        (header, body)
    }

    #[inline]
    pub fn decode(bytes: &'a [u8]) -> Option<Frame<'a>> {
        let (header, body) = bytes.split_first_chunk::<HEADER_BYTES>()?;
        let word = |index: usize| u64::from_le_bytes(header[1..].as_chunks().0[index]);
        let pid = |index| Pid::from_bits(word(index));
        Some(match header[0] {
            MESSAGE => {
                Frame::Message(Envelope { to: pid(0), from: pid(1), stamp: Stamp::from_number(word(2) as i64)? }, body)
            }
            PROBE => Frame::Probe { round: word(0) },
            REPORT => Frame::Report { round: word(0), host: pid(1), lines: str::from_utf8(body).ok()? },
            STATUS_REQUEST => Frame::StatusRequest { round: word(0) },
            STATUS => Frame::Status { round: word(0), bytes: body },
            DISCOVER => Frame::Discover(str::from_utf8(body).ok()?),
            NAME => Frame::Name(pid(0), str::from_utf8(body).ok()?),
            CONGESTION => {
                Frame::Congestion { process: pid(0), state: (word(1) != 0).then(|| (word(2) != 0).then(|| pid(2))) }
            }
            TERMINATE => Frame::Terminate,
            GAP => Frame::Gap(pid(0)),
            _ => return None,
        })
    }
}
