//! How a named node talks to others. Everything passes through its main host.
//!
//! The top bits of a process's serial number are the number of its node, which the node picks at random when it starts.
//! So an id means the same everywhere, and no message has to be rewritten on its way.

use crate::flow;
use crate::frame::{Envelope, Frame};
use crate::host::Host;
use crate::options::Network;
use crate::pool::Command;
use crate::stats::Counter;
use davm_net::cluster::{Cluster, Endpoint, EventHandler, Health, Membership, NodeInfo, Protocol, show};
use davm_vm::{Channel, Pid, Stamp, level, notice};
use parking_lot::Mutex;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, ToSocketAddrs, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

pub const MAX_NODES: usize = 1 << 12;
/// On a named node, the low bits of a serial number, which count its processes.
pub const LOCAL_SERIAL_BITS: u32 = Pid::MAX_SERIAL.count_ones() - MAX_NODES.ilog2();
/// The memory that a queued command takes beyond its message.
pub const COMMAND_BYTES: usize = 64;
/// A port that is free for TCP may be taken for UDP.
const MAX_BIND_RETRIES: usize = 8;

/// The id of the process that runs a node's `main`.
pub fn node_process(number: u16) -> Pid {
    Pid::new(u64::from(number) << LOCAL_SERIAL_BITS | 1, 0, 0)
}

/// Splits `HOST`, `HOST:PORT` or `[IPV6]:PORT`.
pub fn parse_endpoint(text: &str, default_port: u16) -> Result<Endpoint, String> {
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']') && text.parse::<Ipv6Addr>().is_err())
    {
        Some((host, port)) => (host, port.parse().map_err(|_| format!("'{port}' is not a port number"))?),
        None => (text, default_port),
    };
    Ok((if host.is_empty() { "localhost" } else { host.trim_matches(['[', ']']) }.into(), port))
}

/// The sockets and the node number, which a named node gets before it has an id or a second thread.
pub struct PendingJoin {
    pub number: u16,
    listener: TcpListener,
    udp: UdpSocket,
    members: Option<Membership>,
    /// If no peer answered: each peer, with its error.
    unreachable: Vec<(Endpoint, io::Error)>,
}

/// TCP and UDP, on the same port.
fn bind_both(address: SocketAddr) -> io::Result<(TcpListener, UdpSocket)> {
    let attempt = || {
        let listener = TcpListener::bind(address)?;
        let udp = UdpSocket::bind(listener.local_addr()?)?;
        Ok((listener, udp))
    };
    let retries = if address.port() == 0 { MAX_BIND_RETRIES } else { 0 };
    (0..retries).fold(attempt(), |outcome, _| outcome.or_else(|_| attempt()))
}

fn bind(network: &Network) -> io::Result<(TcpListener, UdpSocket)> {
    let default_host = if network.has_cookie { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST }.to_string();
    let (host, port) = (network.host.as_ref().unwrap_or(&default_host), network.port_to_try());
    let explain = |error: io::Error| io::Error::new(error.kind(), format!("cannot listen on {host}:{port}: {error}"));
    let mut address = (host.as_str(), port).to_socket_addrs().map_err(explain)?.min().ok_or(ErrorKind::NotFound)?;
    if !network.has_cookie && !address.ip().is_loopback() {
        return Err(io::Error::other(format!("without a cookie a node listens on loopback only, which {host} is not")));
    }
    let bound = bind_both(address).or_else(|error| {
        address.set_port(0);
        if network.port.is_some() || network.is_master { Err(error) } else { bind_both(address) }
    });
    bound.map_err(explain)
}

/// Whether dialing `peer` would reach the socket that is bound to `own`.
fn is_own_address((host, port): &Endpoint, own: SocketAddr) -> bool {
    // Only an address of this machine can be bound.
    let is_local = |address: SocketAddr| own.ip().is_unspecified() && UdpSocket::bind((address.ip(), 0)).is_ok();
    let resolve = || (host.as_str(), *port).to_socket_addrs().into_iter().flatten();
    *port == own.port() && resolve().any(|address| address == own || is_local(address))
}

impl PendingJoin {
    pub fn prepare(network: &Network) -> io::Result<PendingJoin> {
        let (listener, udp) = bind(network)?;
        let (own, mut peers) = (listener.local_addr()?, network.peers.clone());
        // Nodes that start at once would each wait for the other's answer. The UDP socket holds the port meanwhile.
        let listener = (own.port() != network.port_to_try()).then_some(listener);
        if peers.is_empty() && !network.is_master {
            peers.push((network.host.clone().unwrap_or("localhost".into()), network.master_port));
        }
        let (mut members, mut unreachable) = (None, Vec::new());
        for peer in peers.into_iter().filter(|peer| !is_own_address(peer, own)) {
            match Membership::fetch(&peer, &network.cookie) {
                Ok(answer) => {
                    (members, unreachable) = (Some(answer), Vec::new());
                    break;
                }
                Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                    return Err(io::Error::other(format!("cannot join the node at {}: {error}", show(&peer))));
                }
                Err(error) => unreachable.push((peer, error)),
            }
        }
        let is_free = |&number: &u16| members.as_ref().is_none_or(|members| !members.is_taken(number));
        let number = fastrand::choice((1..MAX_NODES as u16).filter(is_free).collect::<Vec<_>>());
        let number = number.ok_or(io::Error::other("there are too many nodes"))?;
        let listener = listener.map_or_else(|| TcpListener::bind(own), Ok)?;
        Ok(PendingJoin { number, listener, udp, members, unreachable })
    }
}

pub struct Gateway {
    host: &'static Host,
    pub cluster: Cluster,
    /// How many of the names of this node's processes the other nodes have been told.
    announced: Mutex<usize>,
}

impl Gateway {
    pub fn open(host: &'static Host, network: &Network, pending_join: PendingJoin) -> io::Result<()> {
        let own = pending_join.listener.local_addr()?;
        let bound_host = if own.ip().is_unspecified() { String::new() } else { own.ip().to_string() };
        let (advertised_host, port) = match &network.advertised {
            Some(text) => parse_endpoint(text, own.port()).map_err(io::Error::other)?,
            None => (bound_host, own.port()),
        };
        let me = NodeInfo {
            name: network.name.clone(),
            number: pending_join.number,
            incarnation: getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?,
            began: std::time::SystemTime::now(),
            host: advertised_host,
            port,
            timeout: network.timeout,
            classes: host.node.image.processes.iter().map(|class| class.name.into()).collect(),
        };
        let cluster = Cluster::new(me, network.cookie.clone(), pending_join.udp, Box::new(ClusterEvents { host }));
        let gateway = host.gateway.get_or_init(|| Gateway { host, cluster, announced: Mutex::new(0) });
        gateway.cluster.join(pending_join.listener, pending_join.members)?;
        host.log(host.id, level::INFO, &format!("listening on {own}"));
        for (peer, error) in pending_join.unreachable {
            let text = format!("going on alone until a node answers at {} ({error})", show(&peer));
            host.log(host.id, level::INFO, &text);
            gateway.cluster.discover(peer);
        }
        Ok(())
    }

    /// False if the message is known to be lost.
    pub fn send(&self, envelope: Envelope, message: &[u8]) -> bool {
        self.announce_names();
        self.host.flush_console();
        let frame = to_bytes(Frame::Message(envelope, message));
        if let Some(stats) = self.host.node.stats.filter(|_| !self.host.node.is_foreign(envelope.from)) {
            stats.add(envelope.from.class(), Counter::SocketBytesSent, frame.len() as u64);
        }
        let may_use_udp = matches!(envelope.stamp, Stamp::Clock(_) | Stamp::Unstamped)
            && self.host.node.image.channel(envelope.from, envelope.to) == Channel::default();
        let protocol = match may_use_udp {
            true => Protocol::Udp,
            false if envelope.is_notice(message, notice::UNWATCH) => Protocol::BestEffort,
            false => Protocol::Tcp,
        };
        self.cluster.send(self.host.node.number_of(envelope.to), frame, protocol)
    }

    pub fn broadcast(&self, frame: Frame) {
        let frame = to_bytes(frame);
        self.cluster
            .numbers()
            .into_iter()
            .for_each(|it| _ = self.cluster.send(it, frame.clone(), Protocol::BestEffort));
    }

    /// Also called before each message, so that a name is known wherever its process's id is.
    pub fn announce_names(&self) {
        let mut announced = self.announced.lock();
        for (process, name) in self.host.node.names.own_since(*announced) {
            self.broadcast(Frame::Name(process, &name));
            *announced += 1;
        }
    }
}

fn to_bytes(frame: Frame) -> Arc<[u8]> {
    let (header, body) = frame.encode();
    [&header, body].concat().into()
}

/// Handles the events of the cluster: frames from other nodes, and changes in their health.
struct ClusterEvents {
    host: &'static Host,
}

impl ClusterEvents {
    fn record(&self, process: Pid, name: &str) {
        self.host.node.names.register(process, name).unwrap_or_else(|reason| self.warn(&reason));
    }
}

impl EventHandler for ClusterEvents {
    fn on_join(&self, other: &NodeInfo) {
        let node = node_process(other.number);
        self.host.node.host_table.remote_node(other.number).set_health(Health::Up);
        for (class, name) in other.classes.iter().enumerate().take(davm_bytecode::MAX_PROCESS_CLASSES) {
            // The journal of names only grows, and clients that come and go mostly have the same classes.
            let key = crate::names::class_key(node, class);
            if self.host.node.names.name_of(key).as_ref() != Some(name) {
                self.record(key, name);
            }
        }
        self.record(node, &other.name);
        let Some(gateway) = self.host.gateway.get() else { return };
        for (process, name) in self.host.node.names.own_since(0) {
            gateway.cluster.send(other.number, to_bytes(Frame::Name(process, &name)), Protocol::BestEffort);
        }
    }

    fn on_frame(&self, frame: &[u8]) {
        match Frame::decode(frame) {
            Some(Frame::Message(envelope, message)) if !self.host.node.is_foreign(envelope.to) => {
                while self.host.imported_bytes.load(Relaxed) > flow::LIMIT_BYTES {
                    std::thread::sleep(Duration::from_nanos(flow::PAUSE_NANOSECONDS));
                }
                self.host.imported_bytes.fetch_add(COMMAND_BYTES + message.len(), Relaxed);
                self.host.ask_leader(Command::Import(envelope, message.into()));
            }
            Some(Frame::Name(process, name)) if self.host.node.is_foreign(process) => self.record(process, name),
            Some(Frame::Congestion { process, state }) if self.host.node.is_foreign(process) => {
                self.host.node.host_table.congestion(process).write(process, state, self.host.node.now());
            }
            _ => self.warn("ignored a malformed frame from another node"),
        }
    }

    fn on_health(&self, other: &NodeInfo, health: Health) {
        self.host.node.host_table.remote_node(other.number).set_health(health);
        let (level, change) = match health {
            Health::Up => (level::INFO, "answers again"),
            Health::Silent => (level::WARNING, "has fallen silent"),
            Health::Gone => (level::DEBUG, "has ended"),
        };
        self.host.log(self.host.id, level, &format!("node {} {change}", other.name));
        self.host.ask_leader(if health == Health::Up { Command::Wake } else { Command::LoseNode(other.number) });
    }

    fn on_backlog(&self, number: u16, bytes: usize) {
        self.host.node.host_table.remote_node(number).backlog_bytes.store(bytes, Relaxed);
    }

    fn warn(&self, text: &str) {
        self.host.log(self.host.id, level::ERROR, text);
        self.host.flush_console();
    }

    fn status(&self) -> String {
        crate::status::render(self.host)
    }
}
