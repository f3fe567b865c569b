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
/// Each costs a thread. Beyond this many, the one that has been silent for longest counts as gone.
const MAX_SILENT_NODES: usize = 256;
const MAX_REMEMBERED_WARNINGS: usize = 256;
const WARNING_INTERVAL: Duration = Duration::from_secs(60);
/// How long joining and leaving wait for a node that makes no progress.
const COURTESY: Duration = Duration::from_secs(2);

/// A host name or IP address, and a port.
pub type Endpoint = (String, u16);

pub fn show((host, port): &Endpoint) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Health {
    Up,
    /// It has not answered for the timeout. It may come back.
    Silent,
    Gone,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Protocol {
    Tcp,
    /// If the frame fits a datagram, and datagrams get through.
    Udp,
    /// TCP, for a frame that is not worth waiting for when this node ends.
    Bulletin,
}

/// The node on whose behalf a [`Cluster`] works. It is called from the cluster's threads.
pub trait Member: Send + Sync {
    /// Comes before anything else about that node.
    fn on_join(&self, node: &NodeInfo);
    /// May block for a moment, which holds the sender back.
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
    /// It has dialed this node since this one last tried to dial it, so there is no need to pause.
    has_called: bool,
    is_leaving: bool,
    datagrams: Option<datagram::Path>,
    /// The frames from this number on are all bulletins.
    debt_ends: u64,
}

impl PeerState {
    fn has_dropped_out(&self) -> bool {
        !self.is_connected && (self.was_connected || self.health == Health::Silent)
    }
    fn is_in_debt(&self) -> bool {
        self.outbox.next_number() - (self.outbox.frame_count() as u64) < self.debt_ends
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
            has_called: false,
            is_leaving: false,
            datagrams: None,
            debt_ends: 0,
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
struct Roll {
    peers: HashMap<u16, Arc<Peer>>,
    /// Newest first.
    retired: VecDeque<Retired>,
    /// Addresses that are being tried until some node answers.
    sought: HashSet<Endpoint>,
    warnings: HashMap<String, Instant>,
}

pub struct Cluster {
    me: NodeInfo,
    cookie: Cookie,
    udp: UdpSocket,
    member: Box<dyn Member>,
    roll: Mutex<Roll>,
}

/// What a node says of the others to one that has yet to join.
pub struct Survey(Directory);

impl Survey {
    pub fn take(endpoint: &Endpoint, cookie: &Cookie) -> io::Result<Survey> {
        match ask(endpoint, cookie, &Control::Survey, COURTESY)? {
            (Control::Directory(directory), from) => Ok(Survey(directory.seen_from(from))),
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

fn dial((host, port): &Endpoint, cookie: &Cookie, patience: Duration) -> io::Result<(Reader, Writer)> {
    let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
    for address in (host.as_str(), *port).to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, patience.min(HANDSHAKE_TIME)));
    }
    secure::handshake(outcome?, cookie, true, patience)
}

fn ask(endpoint: &Endpoint, cookie: &Cookie, question: &Control, patience: Duration) -> io::Result<(Control, IpAddr)> {
    let (mut reader, mut writer) = dial(endpoint, cookie, patience)?;
    writer.control(question)?;
    Ok((reader.control()?, reader.stream().peer_addr()?.ip()))
}

fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> io::Result<()> {
    std::thread::Builder::new().name(name.into()).spawn(body).map(drop)
}

impl NodeInfo {
    /// To another machine, a node's own loopback address means the address of the informant.
    fn seen_from(mut self, informant: IpAddr) -> NodeInfo {
        let informant = informant.to_canonical();
        if self.host.is_empty()
            || !informant.is_loopback() && self.host.parse().is_ok_and(|it: IpAddr| it.is_loopback())
        {
            self.host = informant.to_string();
        }
        self
    }
}

impl Directory {
    fn seen_from(self, informant: IpAddr) -> Directory {
        let others = self.others.into_iter().map(|node| node.seen_from(informant)).collect();
        Directory { informant: self.informant.seen_from(informant), others, taken: self.taken }
    }
}

impl Cluster {
    /// Starts no thread.
    pub fn new(me: NodeInfo, cookie: Cookie, udp: UdpSocket, member: Box<dyn Member>) -> Cluster {
        Cluster { me, cookie, udp, member, roll: Mutex::default() }
    }

    /// Accepts connections from now on. Returns once the surveyed nodes know of this one, or have had time to.
    pub fn join(&'static self, listener: TcpListener, survey: Option<Survey>) -> io::Result<()> {
        spawn("davm listener", move || inbound::listen(self, &listener))?;
        spawn("davm datagrams", move || datagram::listen(self, &self.udp))?;
        survey.into_iter().for_each(|Survey(directory)| self.learn_all(directory));
        let deadline = Instant::now() + COURTESY;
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
    pub fn seek(&'static self, endpoint: Endpoint) {
        if self.roll.lock().sought.insert(endpoint.clone()) {
            self.spawn_or_warn("davm seeker", move || outbound::seek(self, &endpoint));
        }
    }

    /// False if the frame is known to be lost.
    pub fn send(&self, number: u16, frame: Arc<[u8]>, protocol: Protocol) -> bool {
        let Some(peer) = self.roll.lock().peers.get(&number).cloned() else { return false };
        let mut state = peer.state.lock();
        if state.health != Health::Up && state.outbox.bytes() > MAX_SILENT_BACKLOG_BYTES {
            drop(state);
            self.warn_once(format!(
                "dropping messages for node {}, which is silent and has too many waiting",
                peer.info.name
            ));
            return false;
        }
        let PeerState { outbox, datagrams, debt_ends, .. } = &mut *state;
        if protocol != Protocol::Bulletin {
            *debt_ends = outbox.next_number() + 1;
        }
        let may_fly = protocol == Protocol::Udp && outbox.frame_count() < datagram::WINDOW_FRAMES;
        let path = datagrams.as_mut().filter(|_| may_fly);
        let unaudited = path.and_then(|it| it.send(self, outbox.next_number(), &frame).then_some(it.unaudited));
        outbox.push(frame);
        if unaudited.is_none() {
            outbox.make_all_due();
        }
        self.member.on_backlog(number, outbox.bytes());
        drop(state);
        if matches!(unaudited, None | Some(1 | datagram::AUDIT_FRAMES)) {
            peer.changed.notify_all();
        }
        true
    }

    pub fn numbers(&self) -> Vec<u16> {
        self.roll.lock().peers.keys().copied().collect()
    }

    pub fn neighbours(&self) -> Vec<(NodeInfo, Health)> {
        self.peers().iter().map(|peer| (peer.info.clone(), peer.state.lock().health)).collect()
    }

    /// Says goodbye, and waits while the other nodes are taking what is left for them. If patient, it waits for a
    /// broken connection too, until that node counts as silent.
    pub fn leave(&self, is_patient: bool) {
        let peers = self.peers();
        for peer in &peers {
            peer.state.lock().is_leaving = true;
            peer.changed.notify_all();
        }
        let began = Instant::now();
        for peer in &peers {
            let mut state = peer.state.lock();
            while state.health == Health::Up && (state.is_connected || state.is_in_debt()) {
                let patience = if is_patient && state.is_in_debt() { self.me.timeout } else { COURTESY };
                let deadline = state.last_heard.max(began) + patience;
                if Instant::now() >= deadline {
                    break;
                }
                peer.changed.wait_until(&mut state, deadline);
            }
        }
    }

    fn peers(&self) -> Vec<Arc<Peer>> {
        self.roll.lock().peers.values().cloned().collect()
    }

    fn directory(&self) -> Directory {
        let others = self.neighbours().into_iter().filter(|(_, health)| *health == Health::Up).map(|(node, _)| node);
        let others = others.collect();
        let roll = self.roll.lock();
        let retired = roll.retired.iter().map(|it| it.number);
        let taken = roll.peers.keys().copied().chain(retired).chain([self.me.number]).collect();
        Directory { informant: self.me.clone(), others, taken }
    }

    fn learn_all(&'static self, directory: Directory) {
        _ = self.learn(directory.informant);
        for node in directory.others.into_iter().filter(|node| !self.knows_successor_of(node)) {
            _ = self.learn(node);
        }
    }

    /// An informant may not have noticed yet that a node has been restarted.
    fn knows_successor_of(&self, node: &NodeInfo) -> bool {
        let is_successor = |other: &NodeInfo| other.name == node.name && other.began > node.began;
        is_successor(&self.me) || self.peers().iter().any(|peer| is_successor(&peer.info))
    }

    /// Finds a node on the roll, or puts it there and starts to dial it.
    fn learn(&'static self, node: NodeInfo) -> io::Result<Arc<Peer>> {
        // Were a second thread to find the node before the member has heard of it, its frames could come first.
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _turn = ONE_AT_A_TIME.lock();
        let mut roll = self.roll.lock();
        let holder = roll.peers.get(&node.number);
        let predecessor = roll.retired.iter().find(|it| it.name == node.name);
        if let Some(known) = holder.filter(|known| known.info.incarnation == node.incarnation) {
            return Ok(known.clone());
        } else if roll.retired.iter().any(|it| it.incarnation == node.incarnation) {
            return Err(refusal(format!("node {} was given up for dead, and must be restarted", node.name)));
        } else if holder.is_some()
            || node.number == self.me.number
            || predecessor.is_some_and(|it| it.number == node.number)
        {
            return Err(refusal(format!("node {} drew the same number as another, and must be restarted", node.name)));
        }
        let peer = Arc::new(Peer::new(node));
        let mut others: Vec<_> = roll.peers.values().cloned().collect();
        roll.peers.insert(peer.info.number, peer.clone());
        drop(roll);
        for namesake in others.iter().filter(|other| other.info.name == peer.info.name) {
            if namesake.state.lock().has_dropped_out() {
                self.set_health(namesake, Health::Gone);
            } else if namesake.state.lock().is_connected
                && (&namesake.info.host, namesake.info.port) != (&peer.info.host, peer.info.port)
            {
                self.warn_once(format!("two nodes are named {}; the name now stands for the newer", peer.info.name));
            }
        }
        others.retain(|other| other.state.lock().health == Health::Silent);
        if others.len() > MAX_SILENT_NODES {
            let longest_silent = others.iter().min_by_key(|other| other.state.lock().last_heard);
            longest_silent.into_iter().for_each(|other| self.set_health(other, Health::Gone));
        }
        self.member.on_join(&peer.info);
        let dialed = peer.clone();
        self.spawn_or_warn("davm sender", move || outbound::serve(self, &dialed));
        Ok(peer)
    }

    /// Only answers count. A node that can call this one but cannot be reached gets none of its frames.
    fn hear_from(&self, peer: &Peer) {
        peer.state.lock().last_heard = Instant::now();
        self.set_health(peer, Health::Up);
    }

    fn set_health(&self, peer: &Peer, health: Health) {
        let mut state = peer.state.lock();
        if state.health == health || state.health == Health::Gone {
            return;
        }
        state.health = health;
        self.member.on_health(&peer.info, health);
        peer.changed.notify_all();
        drop(state);
        if health == Health::Gone {
            let mut roll = self.roll.lock();
            roll.peers.remove(&peer.info.number);
            let NodeInfo { ref name, number, incarnation, .. } = peer.info;
            roll.retired.push_front(Retired { name: name.clone(), number, incarnation });
            roll.retired.truncate(MAX_RETIRED);
        }
    }

    /// Connections are tried again and again, and one complaint a minute is enough.
    fn warn_once(&self, text: String) {
        let mut roll = self.roll.lock();
        roll.warnings.retain(|_, given| given.elapsed() < WARNING_INTERVAL);
        if roll.warnings.len() < MAX_REMEMBERED_WARNINGS && !roll.warnings.contains_key(&text) {
            roll.warnings.insert(text.clone(), Instant::now());
            drop(roll);
            self.member.warn(&text);
        }
    }

    fn spawn_or_warn(&self, name: &str, body: impl FnOnce() + Send + 'static) {
        if let Err(error) = spawn(name, body) {
            self.warn_once(format!("cannot start a thread: {error}"));
        }
    }
}
