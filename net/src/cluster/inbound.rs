//! The connections that other nodes dial, which carry their frames.

use super::outbox::Sequencer;
use super::packet::{Control, NodeInfo, Packet, unexpected};
use super::secure::{self, DatagramKeys, Reader, Writer};
use super::{Cluster, Health};
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How many connections may be proving their cookie at once. Beyond that, the oldest is closed.
const MAX_UNAUTHENTICATED: usize = 64;
/// An error in `accept` is usually a lack of descriptors, which trying again at once would not cure.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(50);
/// A batch of frames is acknowledged at its end, and meanwhile this often.
const MAX_ACKNOWLEDGEMENT_DELAY: Duration = Duration::from_millis(2);

/// How long to wait for a datagram that a heartbeat has overtaken.
const LATE_DATAGRAM_WAIT: Duration = Duration::from_millis(5);

/// How far a node's frames have been delivered.
#[derive(Default)]
pub struct Progress {
    pub sequencer: Sequencer,
    pub keys: Option<DatagramKeys>,
    /// Counts that node's connections. Only the newest may deliver.
    connection: u64,
}

type Unauthenticated = Mutex<VecDeque<Arc<TcpStream>>>;

pub fn listen(cluster: &'static Cluster, listener: &TcpListener) {
    let unauthenticated = Arc::new(Unauthenticated::default());
    for stream in listener.incoming() {
        let Ok(stream) = stream.map(Arc::new) else {
            std::thread::sleep(PAUSE_AFTER_ERROR);
            continue;
        };
        let mut waiting = unauthenticated.lock();
        waiting.push_back(stream.clone());
        if waiting.len() > MAX_UNAUTHENTICATED {
            waiting.pop_front().into_iter().for_each(|oldest| _ = oldest.shutdown(Shutdown::Both));
        }
        let unauthenticated = unauthenticated.clone();
        cluster.spawn_or_warn("davm receiver", move || _ = serve(cluster, &stream, &unauthenticated));
    }
}

fn serve(cluster: &'static Cluster, stream: &Arc<TcpStream>, unauthenticated: &Unauthenticated) -> io::Result<()> {
    // A replayed handshake gets as far as the first packet, so the caller counts as unauthenticated until that has been
    // read.
    let opened = stream.try_clone().and_then(|stream| {
        let from = stream.peer_addr()?.ip();
        let (mut reader, writer) =
            secure::handshake(stream, &cluster.cookie, false, cluster.me.timeout).inspect_err(|error| {
                if error.kind() == ErrorKind::PermissionDenied {
                    cluster.warn_once(format!("refused a node at {from}: {error}"));
                }
            })?;
        Ok((reader.control()?, reader, writer, from))
    });
    unauthenticated.lock().retain(|other| !Arc::ptr_eq(other, stream));
    let (opening, reader, mut writer, from) = opened?;
    match opening {
        Control::DirectoryQuery => writer.control(&Control::Directory(cluster.directory())),
        Control::StatusQuery => writer.control(&Control::Status(cluster.handler.status())),
        // This node has dialed an address that once belonged to another node, and has reached itself.
        Control::Hello(node) if node.incarnation == cluster.me.incarnation => {
            writer.control(&Control::Welcome { received: 0, directory: cluster.directory() })
        }
        Control::Hello(node) => receive(cluster, node, from, reader, writer),
        _ => Err(unexpected()),
    }
}

fn receive(
    cluster: &'static Cluster,
    node: NodeInfo,
    from: IpAddr,
    mut reader: Reader,
    mut writer: Writer,
) -> io::Result<()> {
    let peer = match cluster.learn(node.seen_from(from)) {
        Ok(peer) => peer,
        Err(reason) => return writer.control(&Control::Reject(reason.to_string())),
    };
    peer.state.lock().has_dialed_in = true;
    peer.changed.notify_all();
    let (connection, mut received) = {
        let mut progress = peer.inbound.lock();
        progress.connection += 1;
        progress.keys = Some(reader.datagram_keys());
        (progress.connection, progress.sequencer.received)
    };
    writer.control(&Control::Welcome { received, directory: cluster.directory() })?;
    let (mut buffer, mut number, mut last_acknowledged) = (Vec::new(), 0, Instant::now());
    loop {
        let mut acknowledge = |received, expected| writer.control(&Control::Acknowledge { received, expected });
        let mut expected = 0;
        match reader.packet(&mut buffer, || acknowledge(received, 0))? {
            Packet::Frame(frame) => {
                let mut progress = peer.inbound.lock();
                if progress.connection != connection {
                    return Ok(());
                }
                progress.sequencer.offer(number, frame, |frame| cluster.handler.on_frame(frame));
                (received, number) = (progress.sequencer.received, number.wrapping_add(1));
            }
            Packet::Control(Control::Skip { next }) => {
                number = next;
                continue;
            }
            Packet::Control(Control::Heartbeat { expected: count }) => {
                if peer.inbound.lock().sequencer.received < count {
                    std::thread::sleep(LATE_DATAGRAM_WAIT);
                }
                (received, expected) = (peer.inbound.lock().sequencer.received, count);
            }
            Packet::Control(Control::Goodbye) => {
                cluster.set_health(&peer, Health::Gone);
                return acknowledge(received, 0);
            }
            Packet::Control(_) => return Err(unexpected()),
        }
        if reader.is_between_records() || expected > 0 || last_acknowledged.elapsed() > MAX_ACKNOWLEDGEMENT_DELAY {
            acknowledge(received, expected)?;
            last_acknowledged = Instant::now();
        }
    }
}
