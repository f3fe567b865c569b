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
/// No datagram is sent with this many frames unacknowledged, which is about what a socket's default buffer holds.
pub const WINDOW_FRAMES: usize = 128;
/// The heartbeat follows after this many datagrams, or this long after the first.
pub const HEARTBEAT_FRAMES: usize = WINDOW_FRAMES / 2;
pub const HEARTBEAT_DELAY: Duration = Duration::from_millis(5);
/// How long everything goes by TCP after a datagram was lost.
const TCP_FALLBACK_TIME: Duration = Duration::from_secs(2);

/// The UDP state for one node. It lasts as long as the TCP connection to that node.
pub struct Path {
    keys: DatagramKeys,
    address: SocketAddr,
    tcp_only_until: Instant,
    /// Datagrams sent since the last heartbeat.
    pub since_heartbeat: usize,
}

impl Path {
    pub fn new(keys: DatagramKeys, address: SocketAddr) -> Path {
        Path { keys, address, tcp_only_until: Instant::now(), since_heartbeat: 0 }
    }

    pub fn fall_back_to_tcp(&mut self) {
        self.tcp_only_until = Instant::now() + TCP_FALLBACK_TIME;
    }

    /// False if the frame must go by the connection.
    pub fn send(&mut self, cluster: &Cluster, number: u64, frame: &[u8]) -> bool {
        let len = HEADER_BYTES + frame.len() + TAG_BYTES;
        if len > MAX_DATAGRAM_BYTES || Instant::now() < self.tcp_only_until {
            return false;
        }
        let mut datagram = [0; MAX_DATAGRAM_BYTES];
        datagram[..2].copy_from_slice(&cluster.me.number.to_le_bytes());
        datagram[2..HEADER_BYTES].copy_from_slice(&number.to_le_bytes());
        let is_sent = self.keys.seal(number, frame, &mut datagram[HEADER_BYTES..])
            && rustix::net::sendto(&cluster.udp, &datagram[..len], SendFlags::DONTWAIT, &self.address).is_ok();
        self.since_heartbeat += usize::from(is_sent);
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

/// A datagram that fails any check is ignored.
fn receive(cluster: &Cluster, datagram: &[u8]) -> Option<()> {
    let (&sender, rest) = datagram.split_first_chunk()?;
    let (&number, sealed) = rest.split_first_chunk()?;
    let (number, mut buffer) = (u64::from_le_bytes(number), [0; MAX_DATAGRAM_BYTES]);
    let peer = cluster.peer_table.lock().peers.get(&u16::from_le_bytes(sender))?.clone();
    let mut progress = peer.inbound.lock();
    let frame = progress.keys.as_ref()?.open(number, sealed, &mut buffer)?;
    progress.sequencer.offer(number, frame, |frame| cluster.handler.on_frame(frame));
    Some(())
}
