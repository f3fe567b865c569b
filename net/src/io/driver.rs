//! A [`Cluster`] with its sockets and its timer, behind one descriptor.
//!
//! The driver has no thread. Its owner watches the descriptor, and calls [`Driver::poll`] whenever that becomes
//! readable anew. Each call does a bounded amount of work, and makes the descriptor readable again if it leaves some.

use super::background::Background;
use super::timer::Timer;
use crate::proto::{Action, Cluster, ConnectionId, Cookie, Event, MAX_DATAGRAM_BYTES, NEVER, NodeInfo, Time};
use foldhash::HashMap;
use mio::net::{TcpListener, TcpStream, UdpSocket};
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token, Waker};
use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, ToSocketAddrs};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

const WAKER: Token = Token(usize::MAX);
const TIMER: Token = Token(usize::MAX - 1);
const LISTENER: Token = Token(usize::MAX - 2);
const DATAGRAMS: Token = Token(usize::MAX - 3);

const MAX_EVENTS: usize = 256;
const READ_BYTES: usize = 64 << 10;
/// What one call may do, so that a peer which never pauses starves neither the others nor the host's processes.
const MAX_READ_BYTES_PER_TURN: usize = 1 << 20;
const MAX_WRITTEN_BYTES_PER_TURN: usize = 1 << 20;
const MAX_DATAGRAMS_PER_TURN: usize = 1024;
const MAX_ACCEPTS_PER_TURN: usize = 16;
/// An error in `accept` is usually a lack of descriptors, which trying again at once would not cure.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(50);

struct Socket {
    stream: TcpStream,
    is_connecting: bool,
    /// It is in [`Driver::readable`].
    is_readable: bool,
    /// The other side has hung up, so a short read does not mean that the socket has nothing more to report.
    is_hung_up: bool,
    /// Output waits for room.
    is_congested: bool,
}

enum Finished {
    Resolved(ConnectionId, Vec<SocketAddr>),
    Status(String),
}

pub struct Driver {
    cluster: Cluster,
    began: Instant,
    poller: Poll,
    events: Events,
    waker: Arc<Waker>,
    timer: Timer,
    listener: TcpListener,
    /// When to call `accept` again.
    accept_at: Time,
    udp: UdpSocket,
    has_datagrams: bool,
    sockets: HashMap<ConnectionId, Socket>,
    /// The poller reports a socket once, so these must be remembered until they have been drained.
    readable: VecDeque<ConnectionId>,
    /// The sockets that had room for more than one turn allows.
    unfinished_writes: Vec<ConnectionId>,
    scratch: Box<[u8]>,
    background: Background<Finished>,
    status: Arc<dyn Fn() -> String + Send + Sync>,
}

impl AsFd for Driver {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.poller.registry().as_fd()
    }
}

impl Driver {
    /// `status` describes the node's processes. It may block, and is called on a thread of its own.
    pub fn new(
        me: NodeInfo,
        cookie: Cookie,
        (listener, udp): (std::net::TcpListener, std::net::UdpSocket),
        status: impl Fn() -> String + Send + Sync + 'static,
    ) -> io::Result<Driver> {
        listener.set_nonblocking(true)?;
        udp.set_nonblocking(true)?;
        let (mut listener, mut udp) = (TcpListener::from_std(listener), UdpSocket::from_std(udp));
        let (poller, timer) = (Poll::new()?, Timer::new()?);
        let waker = Arc::new(Waker::new(poller.registry(), WAKER)?);
        poller.registry().register(&mut SourceFd(&timer.as_fd().as_raw_fd()), TIMER, Interest::READABLE)?;
        poller.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
        poller.registry().register(&mut udp, DATAGRAMS, Interest::READABLE)?;
        Ok(Driver {
            cluster: Cluster::new(me, cookie, Time::ZERO),
            began: Instant::now(),
            poller,
            events: Events::with_capacity(MAX_EVENTS),
            background: Background::new(waker.clone()),
            waker,
            timer,
            listener,
            accept_at: NEVER,
            udp,
            has_datagrams: false,
            sockets: HashMap::default(),
            readable: VecDeque::new(),
            unfinished_writes: Vec::new(),
            scratch: vec![0; READ_BYTES].into(),
            status: Arc::new(status),
        })
    }

    /// The state machine, with its clock set. What is asked of it happens at the next [`Driver::flush`].
    pub fn cluster(&mut self) -> &mut Cluster {
        self.cluster.advance(self.began.elapsed());
        &mut self.cluster
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.cluster.next_event()
    }

    /// Does what I/O is possible, after waiting up to `timeout` for some to be.
    pub fn poll(&mut self, timeout: Duration) {
        let mut events = std::mem::replace(&mut self.events, Events::with_capacity(0));
        let is_interrupted = self.poller.poll(&mut events, Some(timeout)).is_err();
        let now = self.began.elapsed();
        self.cluster.advance(now);
        events.iter().for_each(|event| self.note(event, now));
        let has_more_events = is_interrupted || events.iter().count() == MAX_EVENTS;
        self.events = events;
        if self.accept_at <= now {
            self.accept(now);
        }
        // Datagrams come first, or a heartbeat would find them missing.
        self.receive_datagrams();
        self.read_sockets();
        self.cluster.handle_timeout();
        std::mem::take(&mut self.unfinished_writes).into_iter().for_each(|id| self.write(id));
        self.flush();
        let has_input = self.has_datagrams && !self.cluster.is_paused()
            || self.readable.iter().any(|&id| self.cluster.wants_input(id));
        if has_more_events || has_input {
            _ = self.waker.wake();
        }
    }

    /// Writes what there is room for now. [`Driver::poll`] writes the rest.
    pub fn flush(&mut self) {
        while let Some(action) = self.cluster.next_action() {
            match action {
                Action::Resolve(id, endpoint) => {
                    let resolve =
                        move || Finished::Resolved(id, endpoint.to_socket_addrs().into_iter().flatten().collect());
                    self.background.run(resolve).unwrap_or_else(|error| self.cluster.handle_closed(id, error));
                }
                Action::Connect(id, address) => {
                    self.remove(id);
                    let outcome = TcpStream::connect(address).and_then(|stream| self.add(id, stream, true));
                    outcome.unwrap_or_else(|error| self.cluster.handle_closed(id, error));
                }
                Action::Write(id) => self.write(id),
                Action::Close(id) => self.remove(id),
                Action::Datagram(number, address, bytes) => {
                    if self.udp.send_to(&bytes, address).is_err() {
                        self.cluster.handle_unsent_datagram(number);
                    }
                }
                Action::GatherStatus => {
                    let status = self.status.clone();
                    if let Err(error) = self.background.run(move || Finished::Status(status())) {
                        self.cluster.handle_status(&format!("the node cannot start a thread: {error}\n"));
                    }
                }
            }
        }
        self.timer.fire_by(self.cluster.next_timeout().min(self.accept_at), self.began);
    }

    fn note(&mut self, event: &mio::event::Event, now: Time) {
        match event.token() {
            WAKER => {
                for finished in self.background.take_results() {
                    match finished {
                        Finished::Resolved(id, addresses) => self.cluster.handle_resolved(id, addresses),
                        Finished::Status(text) => self.cluster.handle_status(&text),
                    }
                }
            }
            TIMER => self.timer.mark_fired(),
            LISTENER => self.accept_at = now,
            DATAGRAMS => self.has_datagrams = true,
            Token(id) => {
                let Some(socket) = self.sockets.get_mut(&id) else { return };
                if socket.is_connecting {
                    let error = socket.stream.take_error().unwrap_or_else(Some);
                    match error.map_or_else(|| socket.stream.peer_addr(), Err) {
                        Ok(remote) => self.cluster.handle_connected(id, remote),
                        Err(error) if error.kind() == ErrorKind::NotConnected => return,
                        Err(error) => return self.cluster.handle_closed(id, error),
                    }
                    socket.is_connecting = false;
                }
                socket.is_hung_up |= event.is_read_closed() || event.is_error();
                if (event.is_readable() || socket.is_hung_up) && !std::mem::replace(&mut socket.is_readable, true) {
                    self.readable.push_back(id);
                }
                if std::mem::take(&mut socket.is_congested) {
                    self.unfinished_writes.push(id);
                }
            }
        }
    }

    fn add(&mut self, id: ConnectionId, mut stream: TcpStream, is_connecting: bool) -> io::Result<()> {
        stream.set_nodelay(true)?;
        self.poller.registry().register(&mut stream, Token(id), Interest::READABLE | Interest::WRITABLE)?;
        self.sockets
            .insert(id, Socket { stream, is_connecting, is_readable: false, is_hung_up: false, is_congested: false });
        Ok(())
    }

    /// A command that is being started holds a copy of each descriptor, so closing may not be enough to deregister.
    fn remove(&mut self, id: ConnectionId) {
        if let Some(mut socket) = self.sockets.remove(&id) {
            _ = self.poller.registry().deregister(&mut socket.stream);
        }
    }

    fn accept(&mut self, now: Time) {
        for _ in 0..MAX_ACCEPTS_PER_TURN {
            match self.listener.accept() {
                Ok((stream, remote)) => {
                    let id = self.cluster.handle_accepted(remote);
                    self.add(id, stream, false).unwrap_or_else(|error| self.cluster.handle_closed(id, error));
                }
                Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::ConnectionAborted) => {}
                Err(error) => {
                    self.accept_at =
                        if error.kind() == ErrorKind::WouldBlock { NEVER } else { now + PAUSE_AFTER_ERROR };
                    return;
                }
            }
        }
    }

    fn receive_datagrams(&mut self) {
        for _ in 0..MAX_DATAGRAMS_PER_TURN {
            if !self.has_datagrams || self.cluster.is_paused() {
                return;
            }
            match self.udp.recv(&mut self.scratch[..MAX_DATAGRAM_BYTES]) {
                Ok(len) => self.cluster.handle_datagram(&self.scratch[..len]),
                Err(error) => self.has_datagrams = error.kind() != ErrorKind::WouldBlock,
            }
        }
    }

    /// Reads the sockets in rotation.
    fn read_sockets(&mut self) {
        let (mut total_bytes, mut postponed) = (0, Vec::new());
        while total_bytes < MAX_READ_BYTES_PER_TURN
            && let Some(id) = self.readable.pop_front()
        {
            let Some(socket) = self.sockets.get_mut(&id) else { continue };
            if !self.cluster.wants_input(id) {
                postponed.push(id);
                continue;
            }
            socket.is_readable = false;
            match socket.stream.read(&mut self.scratch) {
                Ok(0) => self.cluster.handle_closed(id, ErrorKind::UnexpectedEof.into()),
                Ok(count) => {
                    self.cluster.handle_input(id, &self.scratch[..count]);
                    socket.is_readable = count == READ_BYTES || socket.is_hung_up;
                    total_bytes += count;
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) if error.kind() == ErrorKind::Interrupted => socket.is_readable = true,
                Err(error) => self.cluster.handle_closed(id, error),
            }
            self.readable.extend(socket.is_readable.then_some(id));
        }
        self.readable.extend(postponed);
    }

    fn write(&mut self, id: ConnectionId) {
        let Some(socket) = self.sockets.get_mut(&id) else { return };
        let mut total_bytes = 0;
        while total_bytes < MAX_WRITTEN_BYTES_PER_TURN {
            let output = self.cluster.output(id);
            if output.is_empty() {
                return;
            }
            let count = match socket.stream.write(output) {
                Ok(count) => count,
                Err(error) if error.kind() == ErrorKind::Interrupted => 0,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return socket.is_congested = true,
                // The connection stays until all that the other side sent has been read.
                Err(_) => return,
            };
            self.cluster.mark_written(id, count);
            total_bytes += count;
        }
        self.unfinished_writes.push(id);
        _ = self.waker.wake();
    }
}
