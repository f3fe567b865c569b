//! The UDP path, for frames whose channel does not ask for TCP.
//!
//! ```text
//! the sender's node number:u16   the frame's number:u64   the frame, sealed with the keys of the TCP connection
//! ```
//!
//! A datagram is numbered with the connection's frames. Soon after it, a heartbeat asks how many have arrived, and the
//! connection carries any that have not. So a replayed datagram is ignored, a burst loses nothing, and a firewall that
//! drops UDP costs only time.

use super::session::{Session, TAG_BYTES};

/// Fits the smallest packet that IPv6 promises to carry whole.
pub const MAX_DATAGRAM_BYTES: usize = 1232;
const HEADER_BYTES: usize = 2 + 8;
/// No datagram is sent with this many frames unacknowledged, which is about what a socket's default buffer holds.
pub const WINDOW_FRAMES: usize = 128;

/// `None` if the frame does not fit.
pub fn seal(session: &mut Session, sender: u16, number: u64, frame: &[u8]) -> Option<Vec<u8>> {
    let len = Some(HEADER_BYTES + frame.len() + TAG_BYTES).filter(|&len| len <= MAX_DATAGRAM_BYTES)?;
    let mut datagram = vec![0; len];
    datagram[..2].copy_from_slice(&sender.to_le_bytes());
    datagram[2..HEADER_BYTES].copy_from_slice(&number.to_le_bytes());
    session.seal_datagram(number, frame, &mut datagram[HEADER_BYTES..]).map(|()| datagram)
}

/// Gives the sender, the frame's number and the sealed frame.
pub fn split(datagram: &[u8]) -> Option<(u16, u64, &[u8])> {
    let (&sender, rest) = datagram.split_first_chunk()?;
    let (&number, sealed) = rest.split_first_chunk()?;
    Some((u16::from_le_bytes(sender), u64::from_le_bytes(number), sealed))
}
