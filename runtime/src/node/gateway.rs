//! How a named node talks to others. Everything passes through its main host.
//!
//! The links have no thread. The leader drives them from the host's event loop, and the helper does while the leader is
//! inside a long call. Nothing that can block is done while they are locked, so that heartbeats go on.

use super::Node;
use super::ids;
use super::join::{PendingJoin, parse_endpoint};
use crate::frame::{Envelope, Frame};
use crate::observe::stats::Counter;
use crate::options::Network;
use davm_net::Mesh;
use davm_net::io::Driver;
use davm_net::proto::{Endpoint, Event, Health, JOIN_LEAVE_TIMEOUT, NodeInfo, Protocol, REVISION, show};
use davm_vm::{Channel, Pid, Stamp, level, notice};
use parking_lot::Mutex;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

/// How often a node that is joining or leaving checks whether it has waited long enough.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);

/// What the gateway needs of the host that it is in.
pub trait MainHost: Sync {
    /// Writes a line of the log at once, which may block.
    fn log_now(&self, level: i64, text: &str);
    fn flush_output(&self);
    /// Queues a message from another node for the leader.
    fn import(&self, envelope: Envelope, message: &[u8]);
    /// Whether so many imported messages wait that reading should pause.
    fn is_backed_up(&self) -> bool;
    fn lose_node(&self, number: u16);
    fn wake(&self);
}

pub struct Gateway {
    node: &'static Node,
    host: &'static dyn MainHost,
    links: Mutex<Links>,
}

struct Links {
    node: &'static Node,
    host: &'static dyn MainHost,
    driver: Driver,
    /// How many of the names of this node's processes the other nodes have been told.
    announced: usize,
    /// Lines for the log, with their levels. Writing them may block.
    log: Vec<(i64, String)>,
    is_leaving: bool,
}

fn node_process(node: &NodeInfo) -> Pid {
    ids::first_id(node.number, node.ranges[0].first)
}

fn to_bytes(frame: Frame) -> Arc<[u8]> {
    let (header, body) = frame.encode();
    [&header, body].concat().into()
}

impl Gateway {
    /// Returns once the nodes that the first peer listed know of this one, or have had time to. `render_status` gives
    /// the answer to `davm status`.
    pub fn open(
        node: &'static Node,
        host: &'static dyn MainHost,
        mesh: &Mutex<Mesh>,
        network: &Network,
        pending_join: PendingJoin,
        render_status: impl Fn() -> String + Send + Sync + 'static,
    ) -> io::Result<Gateway> {
        let PendingJoin { range, listener, udp, directory, unreachable } = pending_join;
        let own = listener.local_addr()?;
        let bound_host = if own.ip().is_unspecified() { String::new() } else { own.ip().to_string() };
        let (advertised_host, port) = match &network.advertised {
            Some(text) => parse_endpoint(text, own.port()).map_err(io::Error::other)?,
            None => (bound_host, own.port()),
        };
        let me = NodeInfo {
            name: network.name.clone(),
            number: range.number,
            incarnation: getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?,
            began: std::time::SystemTime::now(),
            host: advertised_host,
            port,
            timeout: network.timeout,
            classes: node.image.processes.iter().map(|class| class.name.into()).collect(),
            revision: REVISION,
            ranges: vec![range],
        };
        let driver = Driver::new(me, network.cookie.clone(), (listener, udp), render_status)?;
        let links = Mutex::new(Links { node, host, driver, announced: 0, log: Vec::new(), is_leaving: false });
        mesh.lock().watch_nodes(&links.lock().driver)?;
        let gateway = Gateway { node, host, links };
        gateway.with_links(|links| {
            directory.into_iter().for_each(|directory| links.driver.cluster().learn_all(directory));
            links.driver.flush();
            let began = Instant::now();
            while !links.driver.cluster().is_introduced() && began.elapsed() < JOIN_LEAVE_TIMEOUT {
                links.poll(CHECK_INTERVAL);
            }
            links.log.push((level::INFO, format!("listening on {own}")));
            for (peer, error) in unreachable {
                links
                    .log
                    .push((level::INFO, format!("going on alone until a node answers at {} ({error})", show(&peer))));
                links.driver.cluster().discover(peer);
            }
        });
        Ok(gateway)
    }

    fn with_links<T>(&self, action: impl FnOnce(&mut Links) -> T) -> T {
        let mut links = self.links.lock();
        let result = action(&mut links);
        links.handle_events();
        let log = std::mem::take(&mut links.log);
        drop(links);
        for (level, text) in log {
            self.host.log_now(level, &text);
        }
        result
    }

    /// Does the I/O that the host's poller has announced. Messages join the leader's commands.
    pub fn poll(&self) {
        self.with_links(|links| links.poll(Duration::ZERO));
    }

    /// The same, for the helper. It never blocks.
    pub fn poll_in_background(&self) {
        let Some(mut links) = self.links.try_lock() else { return };
        links.poll(Duration::ZERO);
        if !links.log.is_empty() {
            self.host.wake();
        }
    }

    /// Writes what has been sent, and reads again if that had stopped for lack of room.
    pub fn flush(&self) {
        self.with_links(|links| {
            links.announce();
            match links.driver.cluster().is_paused() {
                true => links.poll(Duration::ZERO),
                false => links.driver.flush(),
            }
        });
    }

    /// Queues a message until [`Gateway::flush`]. False if it is known to be lost.
    pub fn send(&self, envelope: Envelope, message: &[u8]) -> bool {
        self.host.flush_output();
        let frame = to_bytes(Frame::Message(envelope, message));
        if let Some(stats) = self.node.stats.filter(|_| !self.node.is_foreign(envelope.from)) {
            stats.add(envelope.from.class(), Counter::SocketBytesSent, frame.len() as u64);
        }
        let may_use_udp = matches!(envelope.stamp, Stamp::Clock(_) | Stamp::Unstamped)
            && self.node.image.channel(envelope.from, envelope.to) == Channel::default();
        let protocol = match may_use_udp {
            true => Protocol::Udp,
            false if envelope.is_notice(message, notice::UNWATCH) => Protocol::BestEffort,
            false => Protocol::Tcp,
        };
        self.with_links(|links| {
            let number = self.node.number_of(envelope.to);
            links.announce();
            links.report_gap(number);
            links.driver.cluster().send(number, frame, protocol)
        })
    }

    /// Sends a frame that soon goes out of date to the nodes that answer.
    pub fn broadcast(&self, frame: Frame) {
        self.with_links(|links| {
            links.broadcast(frame, |health| health == Health::Up);
            links.driver.flush();
        });
    }

    /// Tries an address until a node answers.
    pub fn discover(&self, endpoint: Endpoint) {
        self.with_links(|links| {
            links.driver.cluster().discover(endpoint);
            links.driver.flush();
        });
    }

    pub fn remote_nodes(&self) -> Vec<(Arc<NodeInfo>, Health)> {
        self.links.lock().driver.cluster().remote_nodes().map(|(node, health)| (node.clone(), health)).collect()
    }

    /// The names of the nodes that have gone within this time.
    pub fn recently_gone(&self, within: Duration) -> Vec<String> {
        self.links.lock().driver.cluster().recently_gone(within).map(String::from).collect()
    }

    /// Says goodbye, and waits while the other nodes are taking what is left for them. With `waits_for_reconnect`, it
    /// waits for a broken connection too, until that node counts as silent.
    pub fn leave(&self, waits_for_reconnect: bool) {
        self.with_links(|links| {
            links.is_leaving = true;
            links.driver.cluster().leave();
            links.poll(Duration::ZERO);
            while !links.driver.cluster().has_left(waits_for_reconnect) {
                links.poll(CHECK_INTERVAL);
            }
            for other in links.driver.cluster().owed_nodes() {
                links
                    .log
                    .push((level::WARNING, format!("ending with messages that node {} has not taken", other.name)));
            }
        });
    }
}

impl Links {
    fn poll(&mut self, timeout: Duration) {
        let is_full = !self.is_leaving && self.host.is_backed_up();
        self.driver.cluster().set_paused(is_full);
        self.driver.poll(timeout);
        self.handle_events();
        self.driver.flush();
    }

    fn broadcast(&mut self, frame: Frame, is_wanted: fn(Health) -> bool) {
        let (frame, cluster) = (to_bytes(frame), self.driver.cluster());
        let wanted = cluster.remote_nodes().filter(|&(_, health)| is_wanted(health));
        for number in Vec::from_iter(wanted.map(|(node, _)| node.number)) {
            cluster.send(number, frame.clone(), Protocol::BestEffort);
        }
    }

    /// Tells the other nodes of new processes: how far the ids have got, and any names. Called before each message, so
    /// that these are known wherever an id is.
    fn announce(&mut self) {
        let node = self.node;
        let (number, serial) = node.host_table.ids.latest();
        if let Some(range) = self.driver.cluster().note_latest_id(number, serial) {
            node.host_table.ids.extend(range, node.id);
        }
        for (process, name) in node.names.own_since(self.announced) {
            self.broadcast(Frame::Name(process, &name), |_| true);
            self.announced += 1;
        }
    }

    /// Tells a node of the messages that were dropped, ahead of any that follow them.
    fn report_gap(&mut self, number: u16) {
        let has_gap = &self.node.host_table.remote_node(number).has_gap;
        if has_gap.load(SeqCst) && has_gap.swap(false, SeqCst) {
            self.driver.cluster().send(number, to_bytes(Frame::Gap(self.node.id)), Protocol::Tcp);
        }
    }

    fn handle_events(&mut self) {
        while let Some(event) = self.driver.next_event() {
            match event {
                Event::Joined { node, has_returned } => self.on_join(&node, has_returned),
                Event::Updated(other) => self.on_update(&other),
                Event::NamePassed(other) => self.name_node(&other),
                Event::Frame(_) if self.is_leaving => {}
                Event::Frame(frame) => self.on_frame(&frame),
                Event::Health(other, health) => self.on_health(&other, health),
                Event::Backlog(number, bytes) => {
                    self.node.host_table.remote_node(number).backlog_bytes.store(bytes, Relaxed);
                }
                Event::Warning(text) => self.log.push((level::WARNING, text)),
                Event::Error(text) => self.log.push((level::ERROR, text)),
                Event::Expelled(reason) => {
                    self.log
                        .push((level::CRITICAL, format!("ending, since the other nodes refuse this one: {reason}")));
                    self.node.request_exit(1);
                    self.host.wake();
                }
            }
        }
    }

    fn check(&mut self, outcome: Result<(), String>) {
        self.log.extend(outcome.err().map(|reason| (level::ERROR, reason)));
    }

    fn name_node(&mut self, other: &NodeInfo) {
        self.check(self.node.names.register_node(node_process(other), &other.name));
    }

    fn on_join(&mut self, other: &NodeInfo, has_returned: bool) {
        let (node, remote_node) = (self.node, self.node.host_table.remote_node(other.number));
        other.used_ranges().for_each(|&range| node.host_table.ids.assign(range, node_process(other)));
        remote_node.has_gap.store(has_returned, SeqCst);
        remote_node.set_health(Health::Up);
        for (class, name) in other.classes.iter().enumerate().take(davm_bytecode::MAX_PROCESS_CLASSES) {
            self.check(node.names.register_class(node_process(other), class, name));
        }
        self.name_node(other);
        self.report_gap(other.number);
        for (process, name) in node.names.own_since(0) {
            self.driver.cluster().send(other.number, to_bytes(Frame::Name(process, &name)), Protocol::BestEffort);
        }
        self.log.extend(has_returned.then(|| (level::INFO, format!("node {} answers again", other.name))));
    }

    fn on_update(&mut self, other: &NodeInfo) {
        let (node, id) = (self.node, node_process(other));
        other.used_ranges().for_each(|&range| node.host_table.ids.assign(range, id));
        // A node of the earlier release cannot report where another's ids begin.
        if node.names.name_of(id).is_none() {
            self.name_node(other);
        }
    }

    fn on_frame(&mut self, frame: &[u8]) {
        let (host, node) = (self.host, self.node);
        match Frame::decode(frame) {
            Some(Frame::Message(envelope, message)) if !node.is_foreign(envelope.to) => {
                host.import(envelope, message);
            }
            // It is for a process of an earlier node with this number.
            Some(Frame::Message(envelope, _)) if ids::number(envelope.to.serial()) == node.number_of(node.id) => {}
            Some(Frame::Name(process, name)) if node.is_foreign(process) => {
                self.check(node.names.register(process, name))
            }
            Some(Frame::Gap(other)) if node.is_foreign(other) => {
                let name = node.names.name_of(other).unwrap_or_default();
                let text = format!("messages from node {name} were lost while it counted this node as silent");
                self.log.push((level::ERROR, text));
                host.lose_node(node.number_of(other));
            }
            Some(Frame::Congestion { process, state }) if node.is_foreign(process) => {
                node.host_table.congestion(process).write(process, state, node.now());
            }
            _ => self.driver.cluster().report("ignored a malformed frame from another node".into()),
        }
    }

    fn on_health(&mut self, other: &NodeInfo, health: Health) {
        self.node.host_table.remote_node(other.number).set_health(health);
        let (level, change) = match health {
            Health::Up => (level::INFO, "answers again"),
            Health::Silent => (level::WARNING, "has fallen silent"),
            Health::Gone => (level::DEBUG, "has ended"),
        };
        self.log.push((level, format!("node {} {change}", other.name)));
        match health {
            Health::Up => self.report_gap(other.number),
            _ => self.host.lose_node(other.number),
        }
    }
}
