//! The state of a node's links, what the runtime asks of them, and their timers.

use super::connection::{Connection, ConnectionId, Role};
use super::ids::MAX_NODES;
use super::packet::{Control, Endpoint, NodeInfo};
use super::peer::{Health, Peer};
use super::session::Cookie;
use super::time::{Backoff, NEVER, Time, expire};
use foldhash::HashMap;
use std::collections::{BTreeMap, VecDeque};
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// How long joining and leaving wait for a node that makes no progress.
pub const JOIN_LEAVE_TIMEOUT: Duration = Duration::from_secs(2);
/// A driver that comes later than this after a timeout was not running, as when the node is stopped or swapped out.
const MAX_LATENESS: Duration = Duration::from_millis(50);
const MAX_REMEMBERED_ERRORS: usize = 256;
const ERROR_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Protocol {
    Tcp,
    /// UDP if the frame fits a datagram and datagrams get through; otherwise TCP.
    Udp,
    /// TCP, but a node that is ending does not wait for the frame to be acknowledged.
    BestEffort,
}

/// What the driver is to do.
#[derive(Debug)]
pub enum Action {
    /// Look up a name, and call [`Cluster::handle_resolved`].
    Resolve(ConnectionId, Endpoint),
    /// Connect, in place of any socket with this id. Call [`Cluster::handle_connected`] or [`Cluster::handle_closed`].
    Connect(ConnectionId, SocketAddr),
    /// Write [`Cluster::output`] until it is empty.
    Write(ConnectionId),
    Close(ConnectionId),
    /// Send a datagram to the node with this number, or call [`Cluster::handle_unsent_datagram`].
    Datagram(u16, SocketAddr, Vec<u8>),
    /// Describe the node's processes, and call [`Cluster::handle_status`].
    GatherStatus,
}

/// What the runtime is to know.
#[derive(PartialEq, Debug)]
pub enum Event {
    /// Comes before any other event about that node, and gives it its name. If it has returned after it was given up,
    /// frames for it may have been lost.
    Joined {
        node: Arc<NodeInfo>,
        has_returned: bool,
    },
    /// Its ranges of ids have changed.
    Updated(Arc<NodeInfo>),
    /// Of several nodes with one name, it now stands for this one.
    NamePassed(Arc<NodeInfo>),
    Frame(Vec<u8>),
    Health(Arc<NodeInfo>, Health),
    /// The bytes that the node with this number has not acknowledged.
    Backlog(u16, usize),
    /// For the log.
    Warning(String),
    Error(String),
    /// The other nodes refuse this one for this reason, and only a restart can cure that.
    Expelled(String),
}

/// An address that is tried until some node answers.
pub(super) struct Discovery {
    /// When to dial, or once it is over, when to forget the address.
    pub timer: Time,
    pub backoff: Backoff,
    pub is_over: bool,
    /// It is tried only once.
    pub is_probe: bool,
}

/// The last node to have had a number, which has gone.
pub(super) struct Retired {
    pub name: String,
    pub incarnation: u64,
    pub began: SystemTime,
    /// The end of its first range of ids.
    pub end: u32,
    /// How many frames came from it. `None` if it may not return.
    pub received: Option<u64>,
    pub since: Time,
    /// The value of [`Cluster::retirements`] then.
    pub position: u64,
}

pub struct Cluster {
    pub(super) me: NodeInfo,
    pub(super) cookie: Cookie,
    pub(super) now: Time,
    /// No timer is due before this. All are checked then.
    next_timeout: Time,
    pub(super) peers: BTreeMap<u16, Peer>,
    pub(super) retired: BTreeMap<u16, Retired>,
    pub(super) retirements: u64,
    /// The high-water mark of each number's ids.
    pub(super) marks: Vec<u32>,
    pub(super) discoveries: BTreeMap<Endpoint, Discovery>,
    pub(super) connections: BTreeMap<ConnectionId, Box<Connection>>,
    next_connection: ConnectionId,
    /// The connections with [`Role::Unauthenticated`], oldest first.
    pub(super) unauthenticated: VecDeque<ConnectionId>,
    pub(super) is_gathering_status: bool,
    is_paused: bool,
    pub(super) leaving_since: Option<Time>,
    pub(super) is_expelled: bool,
    recent_errors: HashMap<String, Time>,
    /// These leave first, so that a heartbeat does not overtake the datagrams that it counts.
    datagrams: VecDeque<Action>,
    pub(super) actions: VecDeque<Action>,
    pub(super) events: VecDeque<Event>,
}

impl Cluster {
    pub fn new(me: NodeInfo, cookie: Cookie, now: Time) -> Cluster {
        Cluster {
            me,
            cookie,
            now,
            next_timeout: NEVER,
            peers: BTreeMap::new(),
            retired: BTreeMap::new(),
            retirements: 0,
            marks: vec![0; MAX_NODES],
            discoveries: BTreeMap::new(),
            connections: BTreeMap::new(),
            next_connection: 0,
            unauthenticated: VecDeque::new(),
            is_gathering_status: false,
            is_paused: false,
            leaving_since: None,
            is_expelled: false,
            recent_errors: HashMap::default(),
            datagrams: VecDeque::new(),
            actions: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.datagrams.pop_front().or_else(|| self.actions.pop_front())
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn next_timeout(&self) -> Time {
        self.next_timeout
    }

    pub fn remote_nodes(&self) -> impl Iterator<Item = (&Arc<NodeInfo>, Health)> {
        self.peers.values().map(|peer| (&peer.info, peer.health))
    }

    /// Sets the clock. Time in which this node could not listen does not count as the silence of others.
    pub fn advance(&mut self, now: Time) {
        let lateness = now.saturating_sub(self.next_timeout.max(self.now));
        if lateness > MAX_LATENESS {
            self.peers.values_mut().for_each(|peer| peer.last_heard += lateness);
            self.connections.values_mut().for_each(|it| it.deadline = it.deadline.saturating_add(lateness));
        }
        self.now = now;
    }

    /// Runs the timers that are due. Input that has arrived should be handled first.
    pub fn handle_timeout(&mut self) {
        let (now, timeout) = (self.now, self.me.timeout);
        if !expire(&mut self.next_timeout, now) {
            return;
        }
        let due = self.connections.iter().filter(|(_, connection)| connection.next_timeout() <= now);
        for id in Vec::from_iter(due.map(|(&id, _)| id)) {
            match self.connections.get(&id).is_some_and(|connection| connection.deadline <= now) {
                true => self.handle_closed(id, ErrorKind::TimedOut.into()),
                false => self.review(id),
            }
        }
        let due = self.peers.iter().filter(|(_, peer)| peer.silence_deadline(timeout) <= now);
        Vec::from_iter(due.map(|(&number, _)| number)).into_iter().for_each(|number| self.note_silence(number));
        self.dial_due();
        if self.is_paused {
            self.keep_senders_waiting();
        }
        let timers = (self.connections.values().map(|connection| connection.next_timeout()))
            .chain(self.peers.values().map(|peer| peer.dial_at.min(peer.silence_deadline(timeout))))
            .chain(self.discoveries.values().map(|discovery| discovery.timer));
        self.next_timeout = timers.min().unwrap_or(NEVER);
    }

    /// While the runtime has no room for frames, they stay in the sockets, which slows their senders.
    pub fn set_paused(&mut self, is_paused: bool) {
        if !std::mem::replace(&mut self.is_paused, is_paused) && is_paused {
            self.keep_senders_waiting();
        }
    }

    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub fn wants_input(&self, id: ConnectionId) -> bool {
        !self.is_paused || !self.connections.get(&id).is_some_and(|it| matches!(it.role, Role::Receiving(_)))
    }

    /// Heartbeats are stuck behind the unread frames, so their answers are sent unasked.
    fn keep_senders_waiting(&mut self) {
        for connection in self.connections.values_mut() {
            if let Role::Receiving(receiver) = &mut connection.role
                && let Some(peer) = self.peers.get(&receiver.peer)
            {
                receiver.acknowledge_by(self.now + peer.heartbeat_interval(self.me.timeout));
                connection.deadline = self.now + self.me.timeout;
                self.next_timeout = self.next_timeout.min(connection.next_timeout());
            }
        }
    }

    /// False if the frame is known to be lost.
    pub fn send(&mut self, number: u16, frame: Arc<[u8]>, protocol: Protocol) -> bool {
        let Some(peer) = self.peers.get_mut(&number).filter(|_| self.leaving_since.is_none()) else { return false };

        let id = peer.outbound.filter(|_| peer.is_connected);
        let datagram = id.filter(|_| protocol == Protocol::Udp).and_then(|id| {
            let Connection { role: Role::Sending(sender), session, remote, .. } =
                &mut **self.connections.get_mut(&id)?
            else {
                return None;
            };
            let datagram = sender.datagram(session, self.me.number, &peer.outbox, &frame, self.now)?;
            Some(Action::Datagram(number, (*remote)?, datagram))
        });
        peer.outbox.push(frame, protocol != Protocol::BestEffort);
        self.events.push_back(Event::Backlog(number, peer.outbox.bytes()));
        if let Some(datagram) = datagram {
            self.datagrams.push_back(datagram);
            id.into_iter().for_each(|id| self.review(id));
        } else {
            peer.outbox.make_all_due();
            id.into_iter().for_each(|id| self.request_write(id));
        }
        true
    }

    /// Whether every known node knows of this one, except those that cannot be expected to.
    pub fn is_introduced(&self) -> bool {
        self.peers.values().all(|peer| peer.is_connected || peer.is_port_closed || peer.health != Health::Up)
    }

    /// Says goodbye to each node, after the frames that are left for it.
    pub fn leave(&mut self) {
        self.leaving_since = Some(self.now);
        let outbound = self.peers.values().filter(|peer| peer.is_connected).filter_map(|peer| peer.outbound);
        Vec::from_iter(outbound).into_iter().for_each(|id| self.request_write(id));
    }

    /// False while other nodes are taking what is left for them. With `waits_for_reconnect`, that includes a node whose
    /// connection is broken, until it counts as silent.
    pub fn has_left(&self, waits_for_reconnect: bool) -> bool {
        let Some(began) = self.leaving_since else { return false };
        self.peers.values().all(|peer| {
            let is_awaited = peer.is_connected || peer.outbox.has_required_frames();
            let timeout = if waits_for_reconnect && peer.outbox.has_required_frames() {
                self.me.timeout
            } else {
                JOIN_LEAVE_TIMEOUT
            };
            !is_awaited || peer.health != Health::Up || self.now >= peer.last_heard.max(began) + timeout
        })
    }

    /// The nodes that have not acknowledged all the frames that had to reach them.
    pub fn owed_nodes(&self) -> impl Iterator<Item = &NodeInfo> {
        self.peers.values().filter(|peer| peer.outbox.has_required_frames()).map(|peer| &*peer.info)
    }

    pub fn handle_status(&mut self, text: &str) {
        self.is_gathering_status = false;
        let waiting = self.connections.iter().filter(|(_, it)| matches!(it.role, Role::AwaitingStatus));
        for id in Vec::from_iter(waiting.map(|(&id, _)| id)) {
            self.answer_and_close(id, Control::Status(text.into()));
        }
    }

    pub(super) fn add_connection(&mut self, connection: Connection) -> ConnectionId {
        self.next_connection += 1;
        self.connections.insert(self.next_connection, Box::new(connection));
        self.next_connection
    }

    pub(super) fn wake_by(&mut self, time: Time) {
        self.next_timeout = self.next_timeout.min(time);
    }

    /// Called when a connection's timers may have changed, or it may have something to write.
    pub(super) fn review(&mut self, id: ConnectionId) {
        let Some(connection) = self.connections.get_mut(&id) else { return };
        let has_output = connection.handle_timeout(self.now);
        self.next_timeout = self.next_timeout.min(connection.next_timeout());
        if has_output {
            self.request_write(id);
        }
    }

    pub(super) fn request_write(&mut self, id: ConnectionId) {
        if self.connections.get_mut(&id).is_some_and(|it| !std::mem::replace(&mut it.is_writing, true)) {
            self.actions.push_back(Action::Write(id));
        }
    }

    /// Connections are tried again and again, and one report a minute is enough.
    pub fn report(&mut self, text: String) {
        self.recent_errors.retain(|_, reported| self.now < *reported + ERROR_INTERVAL);
        if self.recent_errors.len() < MAX_REMEMBERED_ERRORS && !self.recent_errors.contains_key(&text) {
            self.recent_errors.insert(text.clone(), self.now);
            self.events.push_back(Event::Error(text));
        }
    }
}
