//! The links of one host, driven by mio.
//!
//! A host connects to a peer when it first has something for it, unless the peer has connected already. If both
//! connect at once there are two links, and each side keeps writing to the one that it began with, so order holds.

mod accepting;
mod ordering;

use super::connection::Connection;
use super::link::Link;
use super::ring::SOCKET_EVENT;
use super::ring_pool::RingPool;
use super::sequencer::{Sequencer, Ticket};
use super::{Address, Arrival, Identity, Inbox, Listener, Peer};
use foldhash::HashMap;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use rustix::event::{PollFd, PollFlags, Timespec};

use rustix::net::Shutdown;
use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::{Duration, Instant};

pub use mio::Waker;

const WAKER: Token = Token(usize::MAX);
const LISTENER: Token = Token(usize::MAX - 1);
const WATCHED: Token = Token(usize::MAX - 2);
const NODES: Token = Token(usize::MAX - 3);

const READ_BYTES: usize = 64 << 10;
/// Keeps a peer that never pauses from starving the others.
const MAX_READS_PER_TURN: usize = 4;
/// How often to look again at what no event will report: a batch that is missing, or a connection that was not accepted.
const RETRY_PAUSE: Duration = Duration::from_millis(20);

pub struct Mesh {
    identity: Identity,
    /// Without it, every byte goes through a socket, and only the frames of each peer are in order.
    ring_pool: Option<RingPool>,
    poller: Poll,
    events: Events,
    listener: Option<Listener>,
    /// Indexed by the poller's tokens, as are the lists that follow.
    connections: Vec<Option<Connection>>,
    free_indices: Vec<usize>,
    routes: HashMap<Peer, usize>,
    unauthenticated: VecDeque<usize>,
    /// The connections that have bytes to write, or had at the last flush.
    unflushed: Vec<usize>,
    /// The connections that are not read because too much of theirs is held back.
    paused: Vec<usize>,
    /// The connections that have a ring, each with its event bit.
    with_rings: Vec<(usize, u64)>,
    /// The poller reports a socket once, so these must be remembered until they have been drained.
    readable: Vec<usize>,
    scratch: Box<[u8]>,
    sequencer: Sequencer,
    /// The batch that was missing at the last poll, and when to ask whether anybody is still to write it.
    missing: Option<(Ticket, Instant)>,
    /// Since when a connection has waited for a descriptor. The listener reports each only once.
    unaccepted_since: Option<Instant>,
    last_shortage_report: Option<Instant>,
    is_closing: bool,
    watches_nodes: bool,
}

impl Mesh {
    /// The waker interrupts [`Mesh::poll`] from another thread.
    pub fn new(identity: Identity, ring_pool: Option<RingPool>) -> io::Result<(Mesh, Waker)> {
        let poller = Poll::new()?;
        let waker = Waker::new(poller.registry(), WAKER)?;
        let mesh = Mesh {
            identity,
            ring_pool,
            poller,
            events: Events::with_capacity(128),
            listener: None,
            connections: Vec::new(),
            free_indices: Vec::new(),
            routes: HashMap::default(),
            unauthenticated: VecDeque::new(),
            unflushed: Vec::new(),
            with_rings: Vec::new(),
            readable: Vec::new(),
            scratch: vec![0; READ_BYTES].into(),
            sequencer: Sequencer::default(),
            missing: None,
            unaccepted_since: None,
            last_shortage_report: None,
            paused: Vec::new(),
            is_closing: false,
            watches_nodes: false,
        };
        Ok((mesh, waker))
    }

    fn register(&self, descriptor: impl AsFd, token: Token) -> io::Result<()> {
        self.poller.registry().register(&mut SourceFd(&descriptor.as_fd().as_raw_fd()), token, Interest::READABLE)
    }

    pub fn listen(&mut self, listener: Listener) -> io::Result<()> {
        self.register(&listener.0, LISTENER)?;
        self.listener = Some(listener);
        Ok(())
    }

    /// Reports [`Arrival::Watched`] whenever there is more to read from the descriptor.
    pub fn watch(&mut self, descriptor: BorrowedFd) -> io::Result<()> {
        self.register(descriptor, WATCHED)
    }

    /// Reports [`Arrival::Nodes`] whenever the driver of the links to other nodes is to be polled.
    pub fn watch_nodes(&mut self, driver: impl AsFd) -> io::Result<()> {
        self.watches_nodes = true;
        self.register(driver, NODES)
    }

    /// Whether anything can arrive, other than a new connection.
    pub fn has_links(&self) -> bool {
        self.watches_nodes || !self.routes.is_empty()
    }

    /// For a thread that waits on the mesh's descriptor without holding the mesh. False if there is something to do
    /// already; otherwise the descriptor becomes readable when there is, until the next [`Mesh::poll`].
    pub fn prepare_to_wait(&self) -> bool {
        let is_idle = !self.has_arrivals() && self.readable.is_empty();
        is_idle
            && self
                .ring_pool
                .is_none_or(|ring_pool| ring_pool.doorbell(self.identity.me).prepare_sleep(self.identity.me))
    }

    pub fn is_linked(&self, peer: Peer) -> bool {
        self.routes.contains_key(&peer)
    }

    pub fn connect(&mut self, peer: Peer, address: &Address) -> io::Result<()> {
        let index = self.add(address.connect()?, Link::outgoing(&self.identity, peer))?;
        self.routes.insert(peer, index);
        // The peer keeps only so many connections that have not said hello.
        self.write(index);
        Ok(())
    }

    fn add(&mut self, socket: OwnedFd, link: Link) -> io::Result<usize> {
        self.register(&socket, Token(self.free_indices.last().copied().unwrap_or(self.connections.len())))?;
        let index = self.free_indices.pop().unwrap_or_else(|| {
            self.connections.push(None);
            self.connections.len() - 1
        });
        self.connections[index] = Some(Connection::new(socket, link, self.ring_pool));
        Ok(index)
    }

    /// Queues a frame until [`Mesh::flush`]. Gives its size on the wire, or `None` if there is no link to the peer.
    pub fn send(&mut self, peer: Peer, header: &[u8], body: &[u8]) -> Option<usize> {
        let index = *self.routes.get(&peer)?;
        let Connection { link, is_unflushed, .. } = self.connections[index].as_mut()?;
        if !std::mem::replace(is_unflushed, true) {
            self.unflushed.push(index);
        }
        Some(if self.ring_pool.is_some() { link.send_in_batch(header, body) } else { link.send(header, body) })
    }

    /// The number of bytes queued for a peer that there has been no room for.
    pub fn backlog(&self, peer: Peer) -> usize {
        let connection = self.routes.get(&peer).and_then(|&index| self.connections[index].as_ref());
        connection.map_or(0, |connection| connection.link.backlog())
    }

    /// Writes what there is room for now. [`Mesh::poll`] and later flushes write the rest.
    pub fn flush(&mut self) {
        if self.unflushed.is_empty() {
            return;
        }
        // All the tickets come first: once one batch is written, its receiver may answer it to a third host.
        if let Some(ring_pool) = self.ring_pool {
            self.show_unwritten();
            for &index in &self.unflushed {
                let link = self.connections[index].as_mut().map(|connection| &mut connection.link);
                if let Some(link) = link.filter(|link| link.has_open_batch()) {
                    link.close_batch(link.peer().map_or(0, |peer| ring_pool.take_ticket(peer)));
                }
            }
        }
        let mut unflushed = std::mem::take(&mut self.unflushed);
        unflushed.retain(|&index| {
            self.write(index);
            let Some(connection) = &mut self.connections[index] else { return false };
            connection.is_unflushed = connection.is_congested;
            connection.is_unflushed
        });
        self.unflushed = unflushed;
        self.show_unwritten();
    }

    fn write(&mut self, index: usize) {
        let Some(connection) = &mut self.connections[index] else { return };
        let (awaited_room, had_ring) = (connection.awaits_room_in_socket(), connection.has_ring());

        connection.write(&self.identity);
        if connection.awaits_room_in_socket() != awaited_room {
            let interest = if awaited_room { Interest::READABLE } else { Interest::READABLE | Interest::WRITABLE };
            _ = self.poller.registry().reregister(
                &mut SourceFd(&connection.socket.as_raw_fd()),
                Token(index),
                interest,
            );
        }
        if self.is_closing && !connection.is_congested {
            _ = rustix::net::shutdown(&connection.socket, Shutdown::Write);
        }

        if !had_ring {
            self.note_ring(index);
        }
    }

    /// Does what I/O is possible. If nothing has arrived, it first waits for an event or the timeout.
    pub fn poll(&mut self, timeout: Option<Duration>) {
        let must_retry = self.sequencer.missing().is_some() || self.unaccepted_since.is_some();
        let timeout = timeout.into_iter().chain(must_retry.then_some(RETRY_PAUSE)).min();
        let (me, sleeps) = (self.identity.me, timeout != Some(Duration::ZERO) && self.prepare_to_wait());
        self.await_events(if sleeps { timeout } else { Some(Duration::ZERO) });
        self.ring_pool.into_iter().for_each(|ring_pool| ring_pool.doorbell(me).finish_sleep());
        self.serve_sockets();
        self.serve_rings(self.ring_pool.map_or(0, |ring_pool| ring_pool.doorbell(me).take_events()));
        if self.unaccepted_since.is_some() {
            self.accept();
        }
        self.check_missing_batch();
        self.resume_reading();
        if !self.unflushed.is_empty() {
            self.show_unwritten();
        }
    }

    /// A [`Mesh::poll`] that does not wait, and makes no system call if it can. Only a full `poll` is sure to notice
    /// the waker, the watched descriptor and a peer that has ended. True if a peer has read or written a ring.
    pub fn poll_shared_memory(&mut self) -> bool {
        let bits = self.ring_pool.map_or(SOCKET_EVENT, |ring_pool| ring_pool.doorbell(self.identity.me).take_events());
        // Other nodes cannot set a bit in shared memory.
        if bits & SOCKET_EVENT != 0 || self.watches_nodes || !self.readable.is_empty() {
            self.await_events(Some(Duration::ZERO));
            self.serve_sockets();
        }
        self.serve_rings(bits);
        self.resume_reading();
        bits & !SOCKET_EVENT != 0
    }

    fn serve_rings(&mut self, bits: u64) {
        if bits & !SOCKET_EVENT == 0 {
            return;
        }
        for position in 0..self.with_rings.len() {
            let (index, bit) = self.with_rings[position];
            if bits & bit == 0 {
                continue;
            }
            self.read_ring(index);
            if self.connections[index].as_ref().is_some_and(|connection| connection.is_congested) {
                self.write(index);
            }
        }
    }

    fn read_ring(&mut self, index: usize) {
        if !self.pause_if_full(index)
            && let Some(connection) = &mut self.connections[index]
        {
            connection.read_ring(&self.identity, &mut self.sequencer);
        }
    }

    /// Called for a connection that had no ring, and may have one now.
    fn note_ring(&mut self, index: usize) {
        self.with_rings
            .extend(self.connections[index].as_ref().and_then(Connection::event_bit).map(|bit| (index, bit)));
    }

    fn serve_sockets(&mut self) {
        let events = std::mem::replace(&mut self.events, Events::with_capacity(0));
        for event in &events {
            match event.token() {
                WAKER => {}
                WATCHED => self.sequencer.inbox.push(Arrival::Watched),
                NODES => self.sequencer.inbox.push(Arrival::Nodes),
                LISTENER => self.accept(),
                Token(index) => {
                    let Some(connection) = &mut self.connections[index] else { continue };
                    connection.is_hung_up |= event.is_read_closed() || event.is_error();
                    if event.is_readable() || connection.is_hung_up {
                        self.readable.push(index);
                    }
                    if connection.is_congested {
                        self.write(index);
                    }
                }
            }
        }
        self.events = events;
        let mut readable = std::mem::take(&mut self.readable);
        readable.sort_unstable();
        readable.dedup();
        readable.retain(|&index| self.read(index));
        readable.append(&mut self.readable);
        self.readable = readable;
    }

    /// May return early. The poller counts in whole milliseconds, so a shorter wait is made on the poller itself.
    fn await_events(&mut self, timeout: Option<Duration>) {
        let whole = timeout.map(|timeout| Duration::from_millis(timeout.as_millis().min(i32::MAX as u128) as u64));
        if let Some(short) = timeout.filter(|timeout| !timeout.is_zero() && whole == Some(Duration::ZERO)) {
            let limit = Timespec { tv_sec: 0, tv_nsec: short.subsec_nanos().into() };
            _ = rustix::event::poll(&mut [PollFd::new(self.poller.registry(), PollFlags::IN)], Some(&limit));
        }
        if self.poller.poll(&mut self.events, whole).is_err() {
            self.events.clear();
        }
    }

    /// The number of bytes that have arrived and not been taken.
    pub fn arrived_bytes(&self) -> usize {
        self.sequencer.inbox.bytes()
    }

    pub fn has_arrivals(&self) -> bool {
        !self.sequencer.inbox.is_empty()
    }

    /// Swaps what has arrived for an empty inbox.
    pub fn take_arrivals(&mut self, empty: &mut Inbox) {
        std::mem::swap(&mut self.sequencer.inbox, empty);
    }

    fn read_soon(&mut self, index: usize) {
        if self.read(index) {
            self.readable.push(index);
        }
    }

    /// True if there may be more to read.
    fn read(&mut self, index: usize) -> bool {
        for _ in 0..MAX_READS_PER_TURN {
            if self.pause_if_full(index) {
                return false;
            }
            let Some(connection) = &mut self.connections[index] else { return false };
            let (was_unauthenticated, had_ring) = (connection.link.peer().is_none(), connection.has_ring());
            let Some(count) = connection.read_socket(&self.identity, &mut self.scratch, &mut self.sequencer) else {
                return false;
            };
            if count == 0 {
                self.remove(index);
                return false;
            }
            if let Some(peer) = connection.link.peer().filter(|_| was_unauthenticated) {
                self.unauthenticated.retain(|&pending| pending != index);
                self.routes.entry(peer).or_insert(index);
            }
            let is_drained = count < READ_BYTES && !connection.is_hung_up;
            if !had_ring {
                self.note_ring(index);
            }
            if is_drained {
                return false;
            }
        }
        true
    }

    fn remove(&mut self, index: usize) {
        let Some(Connection { socket, mut link, .. }) = self.connections[index].take() else { return };
        link.end_arriving_batch(&mut self.sequencer);
        self.with_rings.retain(|&(other, _)| other != index);
        self.unflushed.retain(|&other| other != index);
        self.show_unwritten();
        _ = self.poller.registry().deregister(&mut SourceFd(&socket.as_raw_fd()));
        self.free_indices.push(index);
        let Some(peer) = link.peer() else { return self.unauthenticated.retain(|&pending| pending != index) };
        // The peer's last frames may be on a second link, which has yet to be accepted or identified.
        self.accept();
        Vec::from(self.unauthenticated.clone()).into_iter().for_each(|pending| self.read_soon(pending));
        let leads_to_peer = |other: &Option<Connection>| other.as_ref().is_some_and(|it| it.link.peer() == Some(peer));
        match self.connections.iter().position(leads_to_peer) {
            Some(other) => _ = self.routes.insert(peer, other),
            None => self.routes.remove(&peer).into_iter().for_each(|_| self.sequencer.lose(peer)),
        }
    }

    /// Stops listening, and ends each link once its backlog is written. Poll until [`Mesh::is_closed`]: closing a
    /// socket before the peer has done so could discard what it has not yet read.
    pub fn close(&mut self) {
        self.flush();
        (self.listener, self.unaccepted_since, self.is_closing) = (None, None, true);
        while let Some(&pending) = self.unauthenticated.front() {
            self.remove(pending);
        }
        (0..self.connections.len()).for_each(|index| self.write(index));
    }

    pub fn is_closed(&self) -> bool {
        self.is_closing && self.routes.is_empty()
    }
}

impl AsFd for Mesh {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.poller.registry().as_fd()
    }
}
