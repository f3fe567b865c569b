//! How a named node talks to others. Everything passes through its main host.
//!
//! The top bits of a process's serial number are the number of its node, which the node draws when it starts. So an id
//! means the same everywhere, and no message has to be rewritten on its way.

use crate::flow::{self, Flow, Hold};
use crate::frame::{Envelope, Frame};
use crate::host::Host;
use crate::options::Network;
use crate::pool::Errand;
use crate::stats::Counter;
use davm_net::cluster::{Cluster, Endpoint, Health, Member, NodeInfo, Survey};
use davm_vm::{Pid, level};
use parking_lot::Mutex;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

pub const MAX_NODES: usize = 1 << 12;
/// The part of a serial number that counts, on a named node.
pub const LOCAL_SERIAL_BITS: u32 = Pid::MAX_SERIAL.count_ones() - MAX_NODES.ilog2();
/// What an errand costs beyond its message.
pub const ERRAND_BYTES: usize = 64;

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

/// What a named node settles before it has an id, or a thread.
pub struct Admission {
    pub number: u16,
    listener: TcpListener,
    survey: Option<Survey>,
    /// The peer that did not answer, and why.
    absentee: Option<(Endpoint, io::Error)>,
}

fn bind(network: &Network) -> io::Result<TcpListener> {
    let default_host = if network.has_cookie { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST }.to_string();
    let (host, port) = (network.host.as_ref().unwrap_or(&default_host), network.port.unwrap_or(network.master_port));
    let explain = |error: io::Error| io::Error::new(error.kind(), format!("cannot listen on {host}:{port}: {error}"));
    let mut address = (host.as_str(), port).to_socket_addrs().map_err(explain)?.min().ok_or(ErrorKind::NotFound)?;
    if !network.has_cookie && !address.ip().is_loopback() {
        return Err(io::Error::other(format!("without a cookie a node listens on loopback only, which {host} is not")));
    }
    let bound = TcpListener::bind(address).or_else(|error| {
        address.set_port(0);
        if network.port.is_some() || network.is_master { Err(error) } else { TcpListener::bind(address) }
    });
    bound.map_err(explain)
}

impl Admission {
    pub fn seek(network: &Network) -> io::Result<Admission> {
        let listener = bind(network)?;
        let own_host = || (network.host.clone().unwrap_or("localhost".into()), network.master_port);
        let (peer, own) = (network.peer.clone().unwrap_or_else(own_host), listener.local_addr()?);
        let mut addresses = (peer.0.as_str(), peer.1).to_socket_addrs().into_iter().flatten();
        let is_first = network.is_master
            || addresses.any(|it| {
                it == own
                    || it.port() == own.port()
                        && (it.ip().is_loopback() || it.ip().is_unspecified())
                        && own.ip().is_unspecified()
            });
        let (survey, absentee) = match (!is_first).then(|| Survey::take(&peer, &network.cookie)) {
            None => (None, None),
            Some(Ok(survey)) => (Some(survey), None),
            Some(Err(error)) if error.kind() == ErrorKind::PermissionDenied => {
                return Err(io::Error::other(format!("cannot join the node at {}:{}: {error}", peer.0, peer.1)));
            }
            Some(Err(error)) => (None, Some((peer, error))),
        };
        let is_free = |&number: &u16| survey.as_ref().is_none_or(|survey| !survey.is_taken(number));
        let number = fastrand::choice((1..MAX_NODES as u16).filter(is_free).collect::<Vec<_>>());
        Ok(Admission {
            number: number.ok_or(io::Error::other("there are too many nodes"))?,
            listener,
            survey,
            absentee,
        })
    }
}

pub struct Gateway {
    host: &'static Host,
    pub cluster: Cluster,
    /// How many of the names of this node's processes the other nodes have been told.
    announced: Mutex<usize>,
}

impl Gateway {
    pub fn open(host: &'static Host, network: &Network, admission: Admission) -> io::Result<()> {
        let own = admission.listener.local_addr()?;
        let bound_host = if own.ip().is_unspecified() { String::new() } else { own.ip().to_string() };
        let (advertised_host, port) = match &network.advertised {
            Some(text) => parse_endpoint(text, own.port()).map_err(io::Error::other)?,
            None => (bound_host, own.port()),
        };
        let me = NodeInfo {
            name: network.name.clone(),
            number: admission.number,
            incarnation: getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?,
            host: advertised_host,
            port,
            classes: host.node.image.processes.iter().map(|class| class.name.into()).collect(),
        };
        let member = Box::new(Doorman { host, flow: Mutex::default() });
        let cluster = Cluster::new(me, network.cookie.clone(), network.timeout, member);
        let gateway = host.gateway.get_or_init(|| Gateway { host, cluster, announced: Mutex::new(0) });
        gateway.cluster.join(admission.listener, admission.survey)?;
        host.log(host.founder, level::INFO, &format!("listening on {own}"));
        if let Some((peer, error)) = admission.absentee {
            let text = format!("going on alone until a node answers at {}:{} ({error})", peer.0, peer.1);
            host.log(host.founder, level::INFO, &text);
            gateway.cluster.seek(peer);
        }
        Ok(())
    }

    /// False if the message is known to be lost.
    pub fn send(&self, envelope: Envelope, message: &[u8]) -> bool {
        self.announce_names();
        self.host.flush_console();
        let frame = joined(Frame::Message(envelope, message));
        if let Some(stats) = self.host.node.stats.filter(|_| !self.host.node.is_foreign(envelope.from)) {
            stats.add(envelope.from.class(), Counter::SocketBytesSent, frame.len() as u64);
        }
        self.cluster.send(self.host.node.number_of(envelope.to), frame)
    }

    /// Done before each message too, so that a name is known wherever its process's id is.
    pub fn announce_names(&self) {
        let mut announced = self.announced.lock();
        for (process, name) in self.host.node.names.own_since(*announced) {
            let frame = joined(Frame::Name(process, &name));
            self.cluster.numbers().into_iter().for_each(|number| _ = self.cluster.send(number, frame.clone()));
            *announced += 1;
        }
    }
}

fn joined(frame: Frame) -> Arc<[u8]> {
    let (header, body) = frame.encode();
    [&header, body].concat().into()
}

/// Takes in what other nodes send.
struct Doorman {
    host: &'static Host,
    flow: Mutex<Flow>,
}

impl Doorman {
    fn record(&self, process: Pid, name: &str) {
        self.host.node.names.register(process, name).unwrap_or_else(|reason| self.warn(&reason));
    }

    fn wait_for_room(&self, receiver: Pid) {
        let (node, mut hold) = (self.host.node, Hold::new(receiver));
        let must_wait = |hold: &mut Hold| {
            self.host.imported_bytes.load(Relaxed) > flow::LIMIT_BYTES
                || self.flow.lock().must_wait(hold, node.board.seat(receiver.host()).queued_bytes(receiver), node.now())
        };
        while must_wait(&mut hold) {
            std::thread::sleep(Duration::from_nanos(flow::PAUSE_NANOSECONDS));
        }
    }
}

impl Member for Doorman {
    fn on_join(&self, other: &NodeInfo) {
        let node = node_process(other.number);
        self.host.node.board.neighbour(other.number).set_health(Health::Up);
        for (class, name) in other.classes.iter().enumerate().take(davm_bytecode::MAX_PROCESS_CLASSES) {
            self.record(crate::names::class_key(node, class), name);
        }
        self.record(node, &other.name);
        let Some(gateway) = self.host.gateway.get() else { return };
        for (process, name) in self.host.node.names.own_since(0) {
            gateway.cluster.send(other.number, joined(Frame::Name(process, &name)));
        }
    }

    fn on_frame(&self, frame: &[u8]) {
        match Frame::decode(frame) {
            Some(Frame::Message(envelope, message)) if !self.host.node.is_foreign(envelope.to) => {
                self.wait_for_room(envelope.to);
                self.host.imported_bytes.fetch_add(ERRAND_BYTES + message.len(), Relaxed);
                self.host.ask_leader(Errand::Import(envelope, message.into()));
            }
            Some(Frame::Name(process, name)) if self.host.node.is_foreign(process) => self.record(process, name),
            _ => self.warn("ignored a malformed frame from another node"),
        }
    }

    fn on_health(&self, other: &NodeInfo, health: Health) {
        self.host.node.board.neighbour(other.number).set_health(health);
        let (level, news) = match health {
            Health::Up => (level::INFO, "answers again"),
            Health::Silent => (level::WARNING, "has fallen silent"),
            Health::Gone => (level::DEBUG, "has ended"),
        };
        self.host.log(self.host.founder, level, &format!("node {} {news}", other.name));
        self.host.ask_leader(if health == Health::Up { Errand::Look } else { Errand::LoseNode(other.number) });
    }

    fn on_backlog(&self, number: u16, bytes: usize) {
        self.host.node.board.neighbour(number).backlog_bytes.store(bytes, Relaxed);
    }

    fn warn(&self, text: &str) {
        self.host.log(self.host.founder, level::ERROR, text);
        self.host.flush_console();
    }

    fn status(&self) -> String {
        crate::inventory::status(self.host)
    }
}
