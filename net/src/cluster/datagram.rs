//! The UDP path, for frames whose channel does not ask for TCP.
//!
//! ```text
//! the sender's node number:u16   the frame's number:u64   the frame, sealed with the keys of the TCP connection
//! ```
//!
//! A datagram leaves from the thread that sent the message, and is numbered with the connection's frames. Soon after,
//! a heartbeat asks how many have arrived, and the connection carries any that have not. So a replayed datagram is
//! ignored, a burst loses nothing, and a firewall that drops UDP costs only time.

use super::Cluster;
use super::secure::{DatagramKeys, TAG_BYTES};
use rustix::net::SendFlags;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

/// Fits the smallest packet that IPv6 promises to carry whole.
const MAX_DATAGRAM_BYTES: usize = 1232;
const HEADER_BYTES: usize = 2 + 8;
/// No datagram is sent with this many frames unacknowledged, which a socket's default buffer just holds.
pub const WINDOW_FRAMES: usize = 128;
/// The heartbeat follows after this many datagrams, or this long after the first.
pub const AUDIT_FRAMES: usize = WINDOW_FRAMES / 2;
pub const AUDIT_DELAY: Duration = Duration::from_millis(5);
/// How long the connection carries everything after a datagram was lost.
const SHUNNING: Duration = Duration::from_secs(2);

/// The way to one node, for as long as the connection to it lasts.
pub struct Path {
    keys: DatagramKeys,
    address: SocketAddr,
    shunned_until: Instant,
    /// Datagrams sent since the last heartbeat.
    pub unaudited: usize,
}

impl Path {
    pub fn new(keys: DatagramKeys, address: SocketAddr) -> Path {
        Path { keys, address, shunned_until: Instant::now(), unaudited: 0 }
    }

    pub fn shun(&mut self) {
        self.shunned_until = Instant::now() + SHUNNING;
    }

    /// False if the frame must go by the connection.
    pub fn send(&mut self, cluster: &Cluster, number: u64, frame: &[u8]) -> bool {
        let len = HEADER_BYTES + frame.len() + TAG_BYTES;
        if len > MAX_DATAGRAM_BYTES || Instant::now() < self.shunned_until {
            return false;
        }
        let mut datagram = [0; MAX_DATAGRAM_BYTES];
        datagram[..2].copy_from_slice(&cluster.me.number.to_le_bytes());
        datagram[2..HEADER_BYTES].copy_from_slice(&number.to_le_bytes());
        let is_sent = self.keys.seal(number, frame, &mut datagram[HEADER_BYTES..])
            && rustix::net::sendto(&cluster.udp, &datagram[..len], SendFlags::DONTWAIT, &self.address).is_ok();
        self.unaudited += usize::from(is_sent);
        is_sent
    }
}

pub fn listen(cluster: &Cluster, socket: &UdpSocket) {
    let mut datagram = [0; MAX_DATAGRAM_BYTES];
    loop {
        if let Ok(len) = socket.recv(&mut datagram) {
            receive(cluster, &datagram[..len]);
        }
    }
}

/// Whatever fails a test is noise.
fn receive(cluster: &Cluster, datagram: &[u8]) -> Option<()> {
    let (&sender, rest) = datagram.split_first_chunk()?;
    let (&number, sealed) = rest.split_first_chunk()?;
    let (number, mut buffer) = (u64::from_le_bytes(number), [0; MAX_DATAGRAM_BYTES]);
    let peer = cluster.roll.lock().peers.get(&u16::from_le_bytes(sender))?.clone();
    let mut progress = peer.inbound.lock();
    let frame = progress.keys.as_ref()?.open(number, sealed, &mut buffer)?;
    progress.sequencer.offer(number, frame, |frame| cluster.member.on_frame(frame));
    Some(())
}
