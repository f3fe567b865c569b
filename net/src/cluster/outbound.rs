//! The connections that this node dials, which carry its frames.

use super::packet::{Control, unexpected};
use super::secure::{Reader, Writer, refusal};
use super::{Cluster, Endpoint, Health, Peer, Survey, dial};
use std::io::{self, ErrorKind, Write};
use std::net::Shutdown;
use std::time::Duration;

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const MAX_PAUSE: Duration = Duration::from_secs(2);
const HEARTBEATS_PER_TIMEOUT: u32 = 4;
/// A node that has been silent for this long counts as gone.
const MOURNING: Duration = Duration::from_secs(24 * 60 * 60);

fn pauses() -> impl Iterator<Item = Duration> {
    std::iter::successors(Some(FIRST_PAUSE), |&pause| Some((2 * pause).min(MAX_PAUSE)))
}

fn report(cluster: &Cluster, (host, port): &Endpoint, error: &io::Error) {
    if error.kind() == ErrorKind::PermissionDenied {
        cluster.warn_once(format!("cannot join the node at {host}:{port}: {error}"));
    }
}

pub fn seek(cluster: &'static Cluster, endpoint: &Endpoint) {
    for pause in pauses() {
        match Survey::take(endpoint, &cluster.cookie) {
            Ok(Survey(directory)) => {
                cluster.learn_all(directory);
                break;
            }
            Err(error) => report(cluster, endpoint, &error),
        }
        std::thread::sleep(pause);
    }
    // Whoever waits for a name at this address asks often.
    std::thread::sleep(MAX_PAUSE);
    cluster.roll.lock().sought.remove(endpoint);
}

/// Keeps a connection to one node, until it has gone or this node leaves.
pub fn serve(cluster: &'static Cluster, peer: &Peer) {
    let (endpoint, mut pause) = ((peer.info.host.clone(), peer.info.port), pauses());
    loop {
        match connect(cluster, peer, &endpoint) {
            Ok((reader, writer)) => {
                pause = pauses();
                if converse(cluster, peer, reader, writer) {
                    return;
                }
            }
            Err(error) => report(cluster, &endpoint, &error),
        }
        let silence = peer.state.lock().last_heard.elapsed();
        if silence >= cluster.timeout {
            cluster.set_health(peer, if silence >= MOURNING { Health::Gone } else { Health::Silent });
        }
        let until_silent = cluster.timeout.checked_sub(silence).unwrap_or(MAX_PAUSE);
        let mut state = peer.state.lock();
        let limit = pause.next().unwrap_or(MAX_PAUSE).min(until_silent);
        peer.changed.wait_while_for(&mut state, |state| state.health != Health::Gone, limit);
        if state.health == Health::Gone {
            return;
        }
    }
}

fn connect(cluster: &'static Cluster, peer: &Peer, endpoint: &Endpoint) -> io::Result<(Reader, Writer)> {
    let (mut reader, mut writer) = dial(endpoint, &cluster.cookie, cluster.timeout)?;
    writer.control(&Control::Hello(cluster.me.clone()))?;
    let (received, directory) = match reader.control()? {
        Control::Welcome { received, directory } => {
            (received, directory.as_seen_from(reader.stream().peer_addr()?.ip()))
        }
        Control::Reject(reason) => return Err(refusal(reason)),
        _ => return Err(unexpected()),
    };
    let is_same_node = directory.informant.incarnation == peer.info.incarnation;
    if is_same_node {
        let mut state = peer.state.lock();
        state.outbox.resume(received);
        state.is_connected = true;
        peer.changed.notify_all();
    } else {
        cluster.set_health(peer, Health::Gone);
    }
    cluster.learn_all(directory);
    cluster.hear_from(peer);
    if is_same_node { Ok((reader, writer)) } else { Err(unexpected()) }
}

/// Uses a connection until it breaks. True if this node has said goodbye.
fn converse(cluster: &Cluster, peer: &Peer, mut reader: Reader, mut writer: Writer) -> bool {
    std::thread::scope(|scope| {
        let listener = std::thread::Builder::new().name("davm acks".into());
        if listener.spawn_scoped(scope, || read_acknowledgements(cluster, peer, &mut reader)).is_err() {
            peer.state.lock().is_connected = false;
        }
        // After a goodbye it is for the other node to close the connection, when it has read all.
        let has_left = write_frames(cluster, peer, &mut writer).is_ok();
        if !has_left {
            _ = writer.stream().shutdown(Shutdown::Both);
        }
        has_left
    }) && peer.state.lock().outbox.bytes() == 0
}

fn read_acknowledgements(cluster: &Cluster, peer: &Peer, reader: &mut Reader) {
    while let Ok(Control::Acknowledge { received }) = reader.control() {
        cluster.hear_from(peer);
        let mut state = peer.state.lock();
        state.outbox.acknowledge(received);
        cluster.member.on_backlog(peer.info.number, state.outbox.bytes());
        if state.is_leaving {
            peer.changed.notify_all();
        }
    }
    _ = reader.stream().shutdown(Shutdown::Both);
    peer.state.lock().is_connected = false;
    peer.changed.notify_all();
}

/// Succeeds only by saying goodbye.
fn write_frames(cluster: &Cluster, peer: &Peer, writer: &mut Writer) -> io::Result<()> {
    let is_open = |state: &super::PeerState| state.is_connected && state.health != Health::Gone;
    loop {
        let mut state = peer.state.lock();
        let is_quiet =
            |state: &mut super::PeerState| is_open(state) && !state.is_leaving && !state.outbox.has_unwritten();
        peer.changed.wait_while_for(&mut state, is_quiet, cluster.timeout / HEARTBEATS_PER_TIMEOUT);
        if !is_open(&state) {
            return Err(ErrorKind::ConnectionAborted.into());
        }
        let (frames, is_leaving) = (state.outbox.take_unwritten(), state.is_leaving);
        drop(state);
        frames.iter().try_for_each(|frame| writer.frame(frame))?;
        match (is_leaving, frames.is_empty()) {
            (true, _) => return writer.control(&Control::Goodbye),
            (_, true) => writer.control(&Control::Heartbeat)?,
            (_, false) => writer.flush()?,
        }
    }
}
