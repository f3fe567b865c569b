//! Making connections, and making them again when they end.

use super::cluster::{Action, Cluster, Discovery};
use super::connection::{Connection, ConnectionId, Role};
use super::packet::{Control, Endpoint, show};
use super::session::{HANDSHAKE_TIME, Session};
use super::time::{Backoff, MAX_PAUSE, NEVER, expire};
use std::io::{self, ErrorKind};
use std::net::SocketAddr;

/// How many connections may be proving their cookie at once. Beyond that, the oldest is closed.
const MAX_UNAUTHENTICATED: usize = 64;

impl Cluster {
    /// Tries an address until a node answers.
    pub fn discover(&mut self, endpoint: Endpoint) {
        self.probe(endpoint.clone());
        self.discoveries.entry(endpoint).and_modify(|discovery| discovery.is_probe = false);
    }

    /// Tries an address once.
    pub(super) fn probe(&mut self, endpoint: Endpoint) {
        let discovery = Discovery { timer: self.now, backoff: Backoff::default(), is_over: false, is_probe: true };
        let timer = self.discoveries.entry(endpoint).or_insert(discovery).timer;
        self.wake_by(timer);
    }

    /// A process that waits for a name at an address asks again and again. Keeping the entry for a while limits the
    /// rate of attempts.
    pub(super) fn end_discovery(&mut self, endpoint: &Endpoint) {
        if let Some(discovery) = self.discoveries.get_mut(endpoint) {
            (discovery.is_over, discovery.timer) = (true, self.now + MAX_PAUSE);
            self.wake_by(self.now + MAX_PAUSE);
        }
    }

    pub(super) fn dial_due(&mut self) {
        let now = self.now;
        let due = self.peers.iter().filter(|(_, peer)| peer.dial_at <= now);
        Vec::from_iter(due.map(|(&number, _)| number)).into_iter().for_each(|number| self.dial_peer(number));
        self.discoveries.retain(|_, discovery| !discovery.is_over || now < discovery.timer);
        let due = self.discoveries.iter_mut().filter_map(|(at, it)| expire(&mut it.timer, now).then(|| at.clone()));
        for endpoint in Vec::from_iter(due) {
            self.dial(endpoint.clone(), Role::Discovering(endpoint), Control::DirectoryQuery);
        }
    }

    pub(super) fn dial_peer(&mut self, number: u16) {
        let Some(endpoint) = self.peers.get(&number).map(|peer| peer.info.endpoint()) else { return };
        let id = self.dial(endpoint, Role::Introducing(number), Control::Hello(self.me.clone()));
        self.peers
            .entry(number)
            .and_modify(|peer| (peer.outbound, peer.dial_at, peer.has_stale_ranges) = (Some(id), NEVER, false));
    }

    fn dial(&mut self, endpoint: Endpoint, role: Role, opening: Control) -> ConnectionId {
        let mut session = Session::new(&self.cookie, true);
        session.send_control(opening);
        let id = self.add_connection(Connection::new(role, session));
        match endpoint.0.parse() {
            Ok(ip) => self.handle_resolved(id, vec![SocketAddr::new(ip, endpoint.1)]),
            Err(_) => self.actions.push_back(Action::Resolve(id, endpoint)),
        }
        id
    }

    /// The addresses are tried in turn. There are none if the look-up failed.
    pub fn handle_resolved(&mut self, id: ConnectionId, addresses: Vec<SocketAddr>) {
        let Some(connection) = self.connections.get_mut(&id) else { return };
        connection.untried = addresses.into_iter();
        self.handle_closed(id, ErrorKind::AddrNotAvailable.into());
    }

    pub fn handle_connected(&mut self, id: ConnectionId, remote: SocketAddr) {
        let Some(connection) = self.connections.get_mut(&id) else { return };
        let is_accepted = matches!(connection.role, Role::Unauthenticated);
        connection.deadline = self.now + if is_accepted { HANDSHAKE_TIME } else { self.me.timeout.min(HANDSHAKE_TIME) };
        (connection.remote, connection.untried) = (Some(remote), Default::default());
        self.review(id);
        self.request_write(id);
    }

    pub fn handle_accepted(&mut self, remote: SocketAddr) -> ConnectionId {
        let id = self.add_connection(Connection::new(Role::Unauthenticated, Session::new(&self.cookie, false)));
        self.handle_connected(id, remote);
        self.unauthenticated.push_back(id);
        if self.unauthenticated.len() > MAX_UNAUTHENTICATED {
            self.close(self.unauthenticated[0]);
        }
        id
    }

    /// The connection has ended, or could not be made.
    pub fn handle_closed(&mut self, id: ConnectionId, error: io::Error) {
        let Some(connection) = self.connections.get_mut(&id) else { return };
        if let Some(address) = connection.untried.next() {
            connection.deadline = self.now + self.me.timeout.min(HANDSHAKE_TIME);
            self.actions.push_back(Action::Connect(id, address));
            return self.review(id);
        }
        if let Role::Introducing(number) = connection.role {
            let is_port_closed = error.kind() == ErrorKind::ConnectionRefused;
            self.peers
                .entry(number)
                .and_modify(|peer| (peer.is_port_closed, peer.rejects_since) = (is_port_closed, None));
        }
        self.close(id);
    }

    /// Ends a connection whose other side has broken the protocol, or refused this node.
    pub(super) fn fail(&mut self, id: ConnectionId, error: io::Error) {
        let Some(connection) = self.connections.get(&id).filter(|_| error.kind() == ErrorKind::PermissionDenied) else {
            return self.close(id);
        };
        let context = match &connection.role {
            Role::Discovering(endpoint) => Some(format!("cannot join the node at {}", show(endpoint))),
            Role::Introducing(number) => {
                self.peers.get(number).map(|peer| format!("cannot join the node at {}", show(&peer.info.endpoint())))
            }
            _ => connection.remote.map(|remote| format!("refused a node at {}", remote.ip())),
        };
        context.into_iter().for_each(|context| self.report(format!("{context}: {error}")));
        // The other side has yet to be told of the version or the cookie.
        self.release(id);
        self.request_write(id);
    }

    pub(super) fn answer_and_close(&mut self, id: ConnectionId, answer: Control) {
        self.release(id);
        let Some(connection) = self.connections.get_mut(&id) else { return };
        connection.session.send_control(answer);
        connection.deadline = self.now + self.me.timeout.max(HANDSHAKE_TIME);
        self.review(id);
        self.request_write(id);
    }

    pub(super) fn close(&mut self, id: ConnectionId) {
        self.release(id);
        self.actions.extend(self.connections.remove(&id).map(|_| Action::Close(id)));
    }

    /// Takes a connection's role away, and arranges for the next connection in that role.
    fn release(&mut self, id: ConnectionId) {
        let Some(connection) = self.connections.get_mut(&id) else { return };
        match std::mem::replace(&mut connection.role, Role::Closing) {
            Role::Discovering(endpoint) => {
                let Some(discovery) = self.discoveries.get_mut(&endpoint).filter(|it| !it.is_over) else { return };
                if discovery.is_probe {
                    return self.end_discovery(&endpoint);
                }
                let timer = self.now + discovery.backoff.next_pause();
                discovery.timer = timer;
                self.wake_by(timer);
            }
            Role::Introducing(number) => self.redial(number, false),
            Role::Sending(sender) => self.redial(sender.peer, sender.has_said_goodbye),
            Role::Unauthenticated => self.unauthenticated.retain(|&other| other != id),
            Role::Receiving(receiver) => _ = self.peers.entry(receiver.peer).and_modify(|peer| peer.inbound = None),
            Role::AwaitingStatus | Role::Closing => {}
        }
    }

    fn redial(&mut self, number: u16, has_said_goodbye: bool) {
        let Some(peer) = self.peers.get_mut(&number) else { return };
        (peer.outbound, peer.is_connected) = (None, false);
        if !has_said_goodbye || peer.outbox.frame_count() > 0 {
            let pause = peer.backoff.next_pause();
            let dial_at = if std::mem::take(&mut peer.has_dialed_in) { self.now } else { self.now + pause };
            // One attempt is made in time to keep the node from counting as silent.
            let last_chance =
                peer.last_heard + self.me.timeout - peer.heartbeat_interval(self.me.timeout).min(self.me.timeout);
            let dial_at = if self.now < last_chance { dial_at.min(last_chance) } else { dial_at };
            peer.dial_at = dial_at;
            self.wake_by(dial_at);
        }
    }
}
