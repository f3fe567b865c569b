//! Links between nodes.
//!
//! Every node dials every other that it hears of, and sends its frames over the connection that it dialed. So there is
//! never a question of which connection to keep. A frame stays in the sender's outbox until it is acknowledged, and a
//! new connection starts from the count that the receiver gives: nothing is lost, repeated or reordered while both
//! nodes live. Nodes are few, so each connection has threads of its own, which block.

mod datagram;
mod inbound;
mod outbound;
mod outbox;
mod packet;
mod secure;

pub use packet::NodeInfo;
pub use secure::Cookie;

use foldhash::{HashMap, HashSet};
use outbox::Outbox;
use packet::{Control, Directory, unexpected};
use parking_lot::{Condvar, Mutex};
use secure::{HANDSHAKE_TIME, Reader, Writer, refusal};
use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, TcpListener, TcpStream, ToSocketAddrs, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The numbers of this many nodes that have gone are kept from reuse.
const MAX_RETIRED: usize = 2048;
/// Once this much waits for a silent node, further frames for it are dropped.
const MAX_SILENT_BACKLOG_BYTES: usize = 128 << 20;
/// Each silent node costs a thread. Beyond this many, the one that has been silent for longest counts as gone.
const MAX_SILENT_NODES: usize = 256;
const MAX_REMEMBERED_WARNINGS: usize = 256;
const WARNING_INTERVAL: Duration = Duration::from_secs(60);
/// How long joining and leaving wait for a node that makes no progress.
const JOIN_LEAVE_TIMEOUT: Duration = Duration::from_secs(2);

/// A host name or IP address, and a port.
pub type Endpoint = (String, u16);

pub fn show((host, port): &Endpoint) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Health {
    Up,
    /// The node has not answered within the timeout. It may come back.
    Silent,
    Gone,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Protocol {
    Tcp,
    /// UDP if the frame fits a datagram and datagrams get through; otherwise TCP.
    Udp,
    /// TCP, but a node that is ending does not wait for the frame to be acknowledged.
    BestEffort,
}

/// Receives the events of a [`Cluster`]. It is called from the cluster's threads.
pub trait EventHandler: Send + Sync {
    /// Called before any other event about that node.
    fn on_join(&self, node: &NodeInfo);
    /// May block for a moment, which slows the sender.
    fn on_frame(&self, frame: &[u8]);
    fn on_health(&self, node: &NodeInfo, health: Health);
    fn on_backlog(&self, number: u16, bytes: usize);
    fn warn(&self, text: &str);
    fn status(&self) -> String;
}

struct Peer {
    info: NodeInfo,
    state: Mutex<PeerState>,
    changed: Condvar,
    inbound: Mutex<inbound::Progress>,
}

struct PeerState {
    outbox: Outbox,
    health: Health,
    last_heard: Instant,
    /// Whether the connection that this node dialed is open.
    is_connected: bool,
    was_connected: bool,
    /// The peer has dialed this node since this node last tried to dial it, so the next attempt need not wait.
    has_dialed_in: bool,
    is_leaving: bool,
    datagrams: Option<datagram::Path>,
    /// The frames from this number on are all [`Protocol::BestEffort`].
    required_end: u64,
}

impl PeerState {
    fn is_disconnected(&self) -> bool {
        !self.is_connected && (self.was_connected || self.health == Health::Silent)
    }
    fn has_required_frames(&self) -> bool {
        self.outbox.next_number() - (self.outbox.frame_count() as u64) < self.required_end
    }
}

impl Peer {
    fn new(info: NodeInfo) -> Peer {
        let state = PeerState {
            outbox: Outbox::default(),
            health: Health::Up,
            last_heard: Instant::now(),
            is_connected: false,
            was_connected: false,
            has_dialed_in: false,
            is_leaving: false,
            datagrams: None,
            required_end: 0,
        };
        Peer { info, state: Mutex::new(state), changed: Condvar::new(), inbound: Mutex::default() }
    }
}

struct Retired {
    name: String,
    number: u16,
    incarnation: u64,
}

#[derive(Default)]
struct PeerTable {
    peers: HashMap<u16, Arc<Peer>>,
    /// Newest first.
    retired: VecDeque<Retired>,
    /// Addresses that are being tried until some node answers.
    discovering: HashSet<Endpoint>,
    warnings: HashMap<String, Instant>,
}

pub struct Cluster {
    me: NodeInfo,
    cookie: Cookie,
    udp: UdpSocket,
    handler: Box<dyn EventHandler>,
    peer_table: Mutex<PeerTable>,
}

/// The list of nodes that a peer gives to a node that has yet to join.
pub struct Membership(Directory);

impl Membership {
    pub fn fetch(endpoint: &Endpoint, cookie: &Cookie) -> io::Result<Membership> {
        match ask(endpoint, cookie, &Control::DirectoryQuery, JOIN_LEAVE_TIMEOUT)? {
            (Control::Directory(directory), from) => Ok(Membership(directory.seen_from(from))),
            _ => Err(unexpected()),
        }
    }

    pub fn is_taken(&self, number: u16) -> bool {
        self.0.taken.contains(&number)
    }
}

/// Asks a node to describe its processes.
pub fn query_status(endpoint: &Endpoint, cookie: &Cookie) -> io::Result<String> {
    match ask(endpoint, cookie, &Control::StatusQuery, 2 * HANDSHAKE_TIME)? {
        (Control::Status(text), _) => Ok(text),
        _ => Err(unexpected()),
    }
}

fn dial((host, port): &Endpoint, cookie: &Cookie, timeout: Duration) -> io::Result<(Reader, Writer)> {
    let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
    for address in (host.as_str(), *port).to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, timeout.min(HANDSHAKE_TIME)));
    }
    secure::handshake(outcome?, cookie, true, timeout)
}

fn ask(endpoint: &Endpoint, cookie: &Cookie, question: &Control, timeout: Duration) -> io::Result<(Control, IpAddr)> {
    let (mut reader, mut writer) = dial(endpoint, cookie, timeout)?;
    writer.control(question)?;
    Ok((reader.control()?, reader.stream().peer_addr()?.ip()))
}

fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> io::Result<()> {
    std::thread::Builder::new().name(name.into()).spawn(body).map(drop)
}

impl NodeInfo {
    /// Fixes the address of a node that was reported by `reporter`. Seen from another machine, an empty or loopback
    /// address means the reporter's address.
    fn seen_from(mut self, reporter: IpAddr) -> NodeInfo {
        let reporter = reporter.to_canonical();
        if self.host.is_empty() || !reporter.is_loopback() && self.host.parse().is_ok_and(|it: IpAddr| it.is_loopback())
        {
            self.host = reporter.to_string();
        }
        self
    }
}

impl Directory {
    fn seen_from(self, reporter: IpAddr) -> Directory {
        let others = self.others.into_iter().map(|node| node.seen_from(reporter)).collect();
        Directory { reporter: self.reporter.seen_from(reporter), others, taken: self.taken }
    }
}

impl Cluster {
    /// Starts no thread.
    pub fn new(me: NodeInfo, cookie: Cookie, udp: UdpSocket, handler: Box<dyn EventHandler>) -> Cluster {
        Cluster { me, cookie, udp, handler, peer_table: Mutex::default() }
    }

    /// Accepts connections from now on. Returns once the nodes in `members` know of this one, or have had time to.
    pub fn join(&'static self, listener: TcpListener, members: Option<Membership>) -> io::Result<()> {
        spawn("davm listener", move || inbound::listen(self, &listener))?;
        spawn("davm datagrams", move || datagram::listen(self, &self.udp))?;
        members.into_iter().for_each(|Membership(directory)| self.learn_all(directory));
        let deadline = Instant::now() + JOIN_LEAVE_TIMEOUT;
        for peer in self.peers() {
            peer.changed.wait_while_until(
                &mut peer.state.lock(),
                |it| !it.is_connected && it.health == Health::Up,
                deadline,
            );
        }
        Ok(())
    }

    /// Tries an address, in the background, until a node answers.
    pub fn discover(&'static self, endpoint: Endpoint) {
        if self.peer_table.lock().discovering.insert(endpoint.clone()) {
            self.spawn_or_warn("davm discovery", move || outbound::discover(self, &endpoint));
        }
    }

    /// False if the frame is known to be lost.
    pub fn send(&self, number: u16, frame: Arc<[u8]>, protocol: Protocol) -> bool {
        let Some(peer) = self.peer_table.lock().peers.get(&number).cloned() else { return false };
        let mut state = peer.state.lock();
        if state.health != Health::Up && state.outbox.bytes() > MAX_SILENT_BACKLOG_BYTES {
            drop(state);
            self.warn_once(format!(
                "dropping messages for node {}, which is silent and has too many waiting",
                peer.info.name
            ));
            return false;
        }
        let PeerState { outbox, datagrams, required_end, .. } = &mut *state;
        if protocol != Protocol::BestEffort {
            *required_end = outbox.next_number() + 1;
        }
        let may_use_udp = protocol == Protocol::Udp && outbox.frame_count() < datagram::WINDOW_FRAMES;
        let path = datagrams.as_mut().filter(|_| may_use_udp);
        let since_heartbeat =
            path.and_then(|it| it.send(self, outbox.next_number(), &frame).then_some(it.since_heartbeat));
        outbox.push(frame);
        if since_heartbeat.is_none() {
            outbox.make_all_due();
        }
        self.handler.on_backlog(number, outbox.bytes());
        drop(state);
        if matches!(since_heartbeat, None | Some(1 | datagram::HEARTBEAT_FRAMES)) {
            peer.changed.notify_all();
        }
        true
    }

    pub fn numbers(&self) -> Vec<u16> {
        self.peer_table.lock().peers.keys().copied().collect()
    }

    pub fn remote_nodes(&self) -> Vec<(NodeInfo, Health)> {
        self.peers().iter().map(|peer| (peer.info.clone(), peer.state.lock().health)).collect()
    }

    /// Says goodbye, and waits while the other nodes are taking what is left for them. With `waits_for_reconnect`, it
    /// waits for a broken connection too, until that node counts as silent.
    pub fn leave(&self, waits_for_reconnect: bool) {
        let peers = self.peers();
        for peer in &peers {
            peer.state.lock().is_leaving = true;
            peer.changed.notify_all();
        }
        let began = Instant::now();
        for peer in &peers {
            let mut state = peer.state.lock();
            while state.health == Health::Up && (state.is_connected || state.has_required_frames()) {
                let timeout = if waits_for_reconnect && state.has_required_frames() {
                    self.me.timeout
                } else {
                    JOIN_LEAVE_TIMEOUT
                };
                let deadline = state.last_heard.max(began) + timeout;
                if Instant::now() >= deadline {
                    break;
                }
                peer.changed.wait_until(&mut state, deadline);
            }
        }
    }

    fn peers(&self) -> Vec<Arc<Peer>> {
        self.peer_table.lock().peers.values().cloned().collect()
    }

    fn directory(&self) -> Directory {
        let others = self.remote_nodes().into_iter().filter(|(_, health)| *health == Health::Up).map(|(node, _)| node);
        let others = others.collect();
        let peer_table = self.peer_table.lock();
        let retired = peer_table.retired.iter().map(|it| it.number);
        let taken = peer_table.peers.keys().copied().chain(retired).chain([self.me.number]).collect();
        Directory { reporter: self.me.clone(), others, taken }
    }

    fn learn_all(&'static self, directory: Directory) {
        _ = self.learn(directory.reporter);
        for node in directory.others.into_iter().filter(|node| !self.knows_successor_of(node)) {
            _ = self.learn(node);
        }
    }

    /// The reporting node may not have noticed yet that a node has been restarted.
    fn knows_successor_of(&self, node: &NodeInfo) -> bool {
        let is_successor = |other: &NodeInfo| other.name == node.name && other.began > node.began;
        is_successor(&self.me) || self.peers().iter().any(|peer| is_successor(&peer.info))
    }

    /// Finds a node among the peers, or adds it and starts to dial it.
    fn learn(&'static self, node: NodeInfo) -> io::Result<Arc<Peer>> {
        // If a second thread found the node before `on_join` had been called, the node's frames could be delivered
        // first.
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _guard = ONE_AT_A_TIME.lock();
        let mut peer_table = self.peer_table.lock();
        let same_number = peer_table.peers.get(&node.number);
        let predecessor = peer_table.retired.iter().find(|it| it.name == node.name);
        if let Some(known) = same_number.filter(|known| known.info.incarnation == node.incarnation) {
            return Ok(known.clone());
        } else if peer_table.retired.iter().any(|it| it.incarnation == node.incarnation) {
            return Err(refusal(format!("node {} was given up for dead, and must be restarted", node.name)));
        } else if same_number.is_some()
            || node.number == self.me.number
            || predecessor.is_some_and(|it| it.number == node.number)
        {
            return Err(refusal(format!("node {} drew the same number as another, and must be restarted", node.name)));
        }
        let peer = Arc::new(Peer::new(node));
        let mut others: Vec<_> = peer_table.peers.values().cloned().collect();
        peer_table.peers.insert(peer.info.number, peer.clone());
        drop(peer_table);
        for same_name in others.iter().filter(|other| other.info.name == peer.info.name) {
            if same_name.state.lock().is_disconnected() {
                self.set_health(same_name, Health::Gone);
            } else if same_name.state.lock().is_connected
                && (&same_name.info.host, same_name.info.port) != (&peer.info.host, peer.info.port)
            {
                self.warn_once(format!("two nodes are named {}; the name now stands for the newer", peer.info.name));
            }
        }
        others.retain(|other| other.state.lock().health == Health::Silent);
        if others.len() > MAX_SILENT_NODES {
            let longest_silent = others.iter().min_by_key(|other| other.state.lock().last_heard);
            longest_silent.into_iter().for_each(|other| self.set_health(other, Health::Gone));
        }
        self.handler.on_join(&peer.info);
        let dialed = peer.clone();
        self.spawn_or_warn("davm sender", move || outbound::serve(self, &dialed));
        Ok(peer)
    }

    /// Only replies count as signs of life: a node that can dial this one, but cannot be dialed, gets none of this
    /// node's frames.
    fn mark_alive(&self, peer: &Peer) {
        peer.state.lock().last_heard = Instant::now();
        self.set_health(peer, Health::Up);
    }

    fn set_health(&self, peer: &Peer, health: Health) {
        let mut state = peer.state.lock();
        if state.health == health || state.health == Health::Gone {
            return;
        }
        state.health = health;
        self.handler.on_health(&peer.info, health);
        peer.changed.notify_all();
        drop(state);
        if health == Health::Gone {
            let mut peer_table = self.peer_table.lock();
            peer_table.peers.remove(&peer.info.number);
            let NodeInfo { ref name, number, incarnation, .. } = peer.info;
            peer_table.retired.push_front(Retired { name: name.clone(), number, incarnation });
            peer_table.retired.truncate(MAX_RETIRED);
        }
    }

    /// Connections are tried again and again, and one warning a minute is enough.
    fn warn_once(&self, text: String) {
        let mut peer_table = self.peer_table.lock();
        peer_table.warnings.retain(|_, given| given.elapsed() < WARNING_INTERVAL);
        if peer_table.warnings.len() < MAX_REMEMBERED_WARNINGS && !peer_table.warnings.contains_key(&text) {
            peer_table.warnings.insert(text.clone(), Instant::now());
            drop(peer_table);
            self.handler.warn(&text);
        }
    }

    fn spawn_or_warn(&self, name: &str, body: impl FnOnce() + Send + 'static) {
        if let Err(error) = spawn(name, body) {
            self.warn_once(format!("cannot start a thread: {error}"));
        }
    }
}
