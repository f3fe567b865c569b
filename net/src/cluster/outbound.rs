//! The connections that this node dials, which carry its frames.

use super::datagram::{HEARTBEAT_DELAY, HEARTBEAT_FRAMES, Path};
use super::packet::{Control, unexpected};
use super::secure::{Reader, Writer, refusal};
use super::{Cluster, Endpoint, Health, Membership, Peer, PeerState, dial};
use std::io::{self, ErrorKind, Write};
use std::net::Shutdown;
use std::time::Duration;

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const MAX_PAUSE: Duration = Duration::from_secs(2);
const HEARTBEATS_PER_TIMEOUT: u32 = 4;
/// A node that has been silent for this long counts as gone.
const MAX_SILENCE: Duration = Duration::from_secs(24 * 60 * 60);

fn pauses() -> impl Iterator<Item = Duration> {
    std::iter::successors(Some(FIRST_PAUSE), |&pause| Some((2 * pause).min(MAX_PAUSE)))
}

fn report(cluster: &Cluster, endpoint: &Endpoint, error: &io::Error) {
    if error.kind() == ErrorKind::PermissionDenied {
        cluster.warn_once(format!("cannot join the node at {}: {error}", super::show(endpoint)));
    }
}

pub fn discover(cluster: &'static Cluster, endpoint: &Endpoint) {
    for pause in pauses() {
        match Membership::fetch(endpoint, &cluster.cookie) {
            Ok(Membership(directory)) => {
                cluster.learn_all(directory);
                break;
            }
            Err(error) => report(cluster, endpoint, &error),
        }
        std::thread::sleep(pause);
    }
    // A process that waits for a name at this address asks again and again; this limits the rate of attempts.
    std::thread::sleep(MAX_PAUSE);
    cluster.peer_table.lock().discovering.remove(endpoint);
}

/// Keeps a connection to one node, until it has gone or this node leaves.
pub fn serve(cluster: &'static Cluster, peer: &Peer) {
    let (endpoint, mut pause) = ((peer.info.host.clone(), peer.info.port), pauses());
    loop {
        match connect(cluster, peer, &endpoint) {
            Ok((reader, writer)) => {
                pause = pauses();
                if run_connection(cluster, peer, reader, writer) {
                    return;
                }
            }
            Err(error) => report(cluster, &endpoint, &error),
        }
        let silence = peer.state.lock().last_heard.elapsed();
        if silence >= cluster.me.timeout {
            cluster.set_health(peer, if silence >= MAX_SILENCE { Health::Gone } else { Health::Silent });
        }
        let until_silent = cluster.me.timeout.checked_sub(silence).unwrap_or(MAX_PAUSE);
        let mut state = peer.state.lock();
        let limit = pause.next().unwrap_or(MAX_PAUSE).min(until_silent);
        peer.changed.wait_while_for(&mut state, |state| state.health != Health::Gone && !state.has_dialed_in, limit);
        state.has_dialed_in = false;
        if state.health == Health::Gone {
            return;
        }
    }
}

fn connect(cluster: &'static Cluster, peer: &Peer, endpoint: &Endpoint) -> io::Result<(Reader, Writer)> {
    let (mut reader, mut writer) = dial(endpoint, &cluster.cookie, cluster.me.timeout)?;
    writer.control(&Control::Hello(cluster.me.clone()))?;
    let (received, directory) = match reader.control()? {
        Control::Welcome { received, directory } => (received, directory.seen_from(reader.stream().peer_addr()?.ip())),
        Control::Reject(reason) => return Err(refusal(reason)),
        _ => return Err(unexpected()),
    };
    let is_same_node = directory.reporter.incarnation == peer.info.incarnation;
    if is_same_node {
        let mut state = peer.state.lock();
        state.outbox.resume(received);
        state.datagrams = Some(Path::new(reader.datagram_keys(), reader.stream().peer_addr()?));
        (state.is_connected, state.was_connected) = (true, true);
        peer.changed.notify_all();
    } else {
        cluster.set_health(peer, Health::Gone);
    }
    cluster.learn_all(directory);
    cluster.mark_alive(peer);
    if is_same_node { Ok((reader, writer)) } else { Err(unexpected()) }
}

/// Uses a connection until it breaks. True if this node has said goodbye.
fn run_connection(cluster: &Cluster, peer: &Peer, mut reader: Reader, mut writer: Writer) -> bool {
    std::thread::scope(|scope| {
        let listener = std::thread::Builder::new().name("davm acks".into());
        if listener.spawn_scoped(scope, || read_acknowledgements(cluster, peer, &mut reader)).is_err() {
            peer.state.lock().is_connected = false;
        }
        // After a goodbye the other node closes the connection, once it has read everything.
        let has_left = write_frames(cluster, peer, &mut writer).is_ok();
        if !has_left {
            _ = writer.stream().shutdown(Shutdown::Both);
        }
        has_left
    }) && peer.state.lock().outbox.bytes() == 0
}

fn read_acknowledgements(cluster: &Cluster, peer: &Peer, reader: &mut Reader) {
    while let Ok(Control::Acknowledge { received, expected }) = reader.control() {
        cluster.mark_alive(peer);
        let mut state = peer.state.lock();
        state.outbox.acknowledge(received);
        cluster.handler.on_backlog(peer.info.number, state.outbox.bytes());
        if received < expected {
            state.outbox.make_all_due();
            state.datagrams.iter_mut().for_each(Path::fall_back_to_tcp);
        }
        if state.is_leaving || received < expected {
            peer.changed.notify_all();
        }
    }
    _ = reader.stream().shutdown(Shutdown::Both);
    let mut state = peer.state.lock();
    (state.is_connected, state.datagrams) = (false, None);
    peer.changed.notify_all();
}

/// Succeeds only by saying goodbye.
fn write_frames(cluster: &Cluster, peer: &Peer, writer: &mut Writer) -> io::Result<()> {
    let is_open = |state: &PeerState| state.is_connected && state.health != Health::Gone;
    let is_quiet = |state: &PeerState| is_open(state) && !state.is_leaving && !state.outbox.has_unwritten();
    let since_heartbeat = |state: &PeerState| state.datagrams.as_ref().map_or(0, |path| path.since_heartbeat);
    let (heartbeat, mut next_number) = (cluster.me.timeout.min(peer.info.timeout) / HEARTBEATS_PER_TIMEOUT, 0);
    loop {
        let mut state = peer.state.lock();
        peer.changed.wait_while_for(&mut state, |it| is_quiet(it) && since_heartbeat(it) == 0, heartbeat);
        peer.changed.wait_while_for(
            &mut state,
            |it| is_quiet(it) && since_heartbeat(it) < HEARTBEAT_FRAMES,
            HEARTBEAT_DELAY,
        );
        if !is_open(&state) {
            return Err(ErrorKind::ConnectionAborted.into());
        }
        let (is_leaving, expected) = (state.is_leaving, state.outbox.next_number());
        if is_leaving {
            state.outbox.make_all_due();
        }
        let (first, frames) = state.outbox.take_unwritten();
        let needs_heartbeat =
            state.datagrams.as_mut().is_some_and(|path| std::mem::take(&mut path.since_heartbeat) > 0);
        drop(state);
        if !frames.is_empty() && first != std::mem::replace(&mut next_number, first + frames.len() as u64) {
            writer.control(&Control::Skip { next: first })?;
        }
        frames.iter().try_for_each(|frame| writer.frame(frame))?;
        if is_leaving {
            return writer.control(&Control::Goodbye);
        } else if needs_heartbeat || frames.is_empty() {
            writer.control(&Control::Heartbeat { expected })?;
        } else {
            writer.flush()?;
        }
    }
}
