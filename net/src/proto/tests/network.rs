//! Nodes joined in memory, with a virtual clock and seeded faults. A node's port is its index.

use crate::proto::{Action, Cluster, ConnectionId, Cookie, Event, Health, IdRange, NodeInfo, Protocol, REVISION, Time};
use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

pub const TIMEOUT: Duration = Duration::from_secs(10);
pub const SECOND: Duration = Duration::from_secs(1);

enum Input {
    Bytes(ConnectionId, Vec<u8>),
    Closed(ConnectionId),
    Datagram(Vec<u8>),
}

pub struct Node {
    pub cluster: Cluster,
    pub frames: Vec<Vec<u8>>,
    /// All but frames and backlogs.
    pub events: Vec<Event>,
    /// As by `SIGSTOP`: the kernel still accepts connections for it.
    pub is_stopped: bool,
    /// Nothing reaches it or leaves it, not even a refusal.
    pub is_isolated: bool,
    inputs: BTreeMap<(Time, u64), Input>,
}

/// One direction of a connection.
struct Pipe {
    to: (u16, ConnectionId),
    last_arrival: Time,
}

#[derive(Default)]
pub struct Counts {
    pub connections: usize,
    pub datagrams: usize,
    pub streamed_bytes: usize,
}

pub struct Network {
    pub now: Time,
    pub random: fastrand::Rng,
    pub max_delay: Duration,
    /// The chance that a datagram is lost, and also that it is repeated, and that it is altered.
    pub datagram_faults: f64,
    /// The chance that a write is altered.
    pub stream_faults: f64,
    pub counts: Counts,
    pub nodes: BTreeMap<u16, Node>,
    pipes: BTreeMap<(u16, ConnectionId), Pipe>,
    next_port: u16,
    next_input: u64,
}

pub fn address(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

impl Node {
    /// The changes in the health of the nodes with this name.
    pub fn health_of(&self, name: &str) -> Vec<Health> {
        let change = |event: &Event| match event {
            Event::Health(node, health) if node.name == name => Some(*health),
            _ => None,
        };
        self.events.iter().filter_map(change).collect()
    }

    pub fn errors(&self) -> Vec<&str> {
        self.events
            .iter()
            .filter_map(|event| if let Event::Error(text) = event { Some(&**text) } else { None })
            .collect()
    }

    fn next_input(&self) -> Option<(Time, u64)> {
        let is_wanted = |input: &Input| match input {
            Input::Bytes(id, _) | Input::Closed(id) => self.cluster.wants_input(*id),
            Input::Datagram(_) => !self.cluster.is_paused(),
        };
        self.inputs.iter().find(|(_, input)| is_wanted(input)).map(|(&key, _)| key)
    }
}

impl Network {
    pub fn new(seed: u64) -> Network {
        Network {
            now: Time::ZERO,
            random: fastrand::Rng::with_seed(seed),
            max_delay: Duration::from_millis(1),
            datagram_faults: 0.0,
            stream_faults: 0.0,
            counts: Counts::default(),
            nodes: BTreeMap::new(),
            pipes: BTreeMap::new(),
            next_port: 0,
            next_input: 0,
        }
    }

    /// Starts a node, which looks for the node `peer`. Gives its port, which is also its number.
    pub fn start(&mut self, name: &str, peer: Option<u16>) -> u16 {
        self.start_with(name, peer, "cookie", |_| {})
    }

    pub fn start_with(
        &mut self,
        name: &str,
        peer: Option<u16>,
        cookie: &str,
        adjust: impl FnOnce(&mut NodeInfo),
    ) -> u16 {
        self.next_port += 1;
        let port = self.next_port;
        let mut me = NodeInfo {
            name: name.into(),
            number: port,
            incarnation: port.into(),
            began: SystemTime::UNIX_EPOCH + self.now + Duration::from_nanos(port.into()),
            host: String::new(),
            port,
            timeout: TIMEOUT,
            classes: Vec::new(),
            revision: REVISION,
            ranges: vec![IdRange::new(port, 0)],
        };
        adjust(&mut me);
        let mut cluster = Cluster::new(me, Cookie::new(cookie.as_bytes()), self.now);
        peer.into_iter().for_each(|peer| cluster.discover(("localhost".into(), peer)));
        let (frames, events, is_stopped, is_isolated, inputs) = Default::default();
        self.nodes.insert(port, Node { cluster, frames, events, is_stopped, is_isolated, inputs });
        port
    }

    /// Two nodes, `a` and `b`, that have met.
    pub fn pair(&mut self) -> (u16, u16) {
        let a = self.start("a", None);
        let b = self.start("b", Some(a));
        self.run(SECOND);
        (a, b)
    }

    pub fn node(&mut self, port: u16) -> &mut Node {
        self.nodes.get_mut(&port).unwrap()
    }

    pub fn cluster(&mut self, port: u16) -> &mut Cluster {
        let now = self.now;
        let cluster = &mut self.node(port).cluster;
        cluster.advance(now);
        cluster
    }

    pub fn send(&mut self, from: u16, to: u16, frame: &[u8], protocol: Protocol) -> bool {
        self.cluster(from).send(to, frame.into(), protocol)
    }

    pub fn kill(&mut self, port: u16) {
        let own = self.pipes.keys().filter(|(owner, _)| *owner == port);
        Vec::from_iter(own.copied()).into_iter().for_each(|end| self.close(end));
        self.nodes.remove(&port);
    }

    /// Resets a random connection. What is on its way is lost.
    pub fn cut(&mut self) {
        let Some((&near, far)) = self.random.choice(&self.pipes).map(|(near, pipe)| (near, pipe.to)) else { return };
        for (port, id) in [near, far] {
            self.pipes.remove(&(port, id));
            let Some(node) = self.nodes.get_mut(&port) else { continue };
            node.inputs.retain(|_, input| !matches!(input, Input::Bytes(other, _) if *other == id));
            let time = self.arrival_time();
            self.deliver(port, time, Input::Closed(id));
        }
    }

    pub fn run(&mut self, duration: Duration) {
        let end = self.now + duration;
        loop {
            let running = self.nodes.iter().filter(|(_, node)| !node.is_stopped);
            let running = Vec::from_iter(running.map(|(&port, _)| port));
            while running.iter().filter(|&&port| self.act(port)).count() > 0 {}
            let next_time =
                |node: &Node| node.next_input().map_or(Time::MAX, |it| it.0).min(node.cluster.next_timeout());
            let next = running.into_iter().map(|port| (next_time(&self.nodes[&port]), port)).min();
            let Some((time, port)) = next.filter(|&(time, _)| time <= end) else { return self.now = end };
            self.now = self.now.max(time);
            self.step(port);
        }
    }

    fn step(&mut self, port: u16) {
        let now = self.now;
        let node = self.node(port);
        node.cluster.advance(now);
        while let Some(key) = node.next_input().filter(|key| key.0 <= now) {
            match node.inputs.remove(&key).unwrap() {
                Input::Bytes(id, bytes) => node.cluster.handle_input(id, &bytes),
                Input::Closed(id) => node.cluster.handle_closed(id, ErrorKind::ConnectionReset.into()),
                Input::Datagram(bytes) => node.cluster.handle_datagram(&bytes),
            }
        }
        node.cluster.handle_timeout();
    }

    /// Carries out a node's actions, and says whether it had any.
    fn act(&mut self, port: u16) -> bool {
        let mut has_acted = false;
        while let Some(action) = self.cluster(port).next_action() {
            has_acted = true;
            match action {
                // Nothing listens at the first address.
                Action::Resolve(id, (_, peer)) => {
                    self.cluster(port).handle_resolved(id, vec![address(0), address(peer)])
                }
                Action::Connect(id, to) => self.connect(port, id, to.port()),
                Action::Write(id) => self.write(port, id),
                Action::Close(id) => self.close((port, id)),
                Action::Datagram(_, to, bytes) => self.send_datagram(port, to.port(), bytes),
                Action::GatherStatus => self.cluster(port).handle_status("fine"),
            }
        }
        let node = self.node(port);
        while let Some(event) = node.cluster.next_event() {
            match event {
                Event::Frame(frame) => node.frames.push(frame),
                Event::Backlog(..) => {}
                event => node.events.push(event),
            }
        }
        has_acted
    }

    fn is_blocked(&self, from: u16, to: u16) -> bool {
        [from, to].iter().any(|port| self.nodes.get(port).is_some_and(|node| node.is_isolated))
    }

    fn connect(&mut self, port: u16, id: ConnectionId, to: u16) {
        if self.is_blocked(port, to) {
            return;
        }
        let now = self.now;
        let Some(listener) = self.nodes.get_mut(&to) else {
            return self.cluster(port).handle_closed(id, ErrorKind::ConnectionRefused.into());
        };
        if !listener.is_stopped {
            listener.cluster.advance(now);
        }
        let accepted = listener.cluster.handle_accepted(address(port));
        self.cluster(port).handle_connected(id, address(to));
        self.pipes.insert((port, id), Pipe { to: (to, accepted), last_arrival: now });
        self.pipes.insert((to, accepted), Pipe { to: (port, id), last_arrival: now });
        self.counts.connections += 1;
    }

    fn write(&mut self, port: u16, id: ConnectionId) {
        while let len @ 1.. = self.cluster(port).output(id).len() {
            let count = if self.random.bool() { len } else { self.random.usize(1..=len) };
            let mut bytes = self.cluster(port).output(id)[..count].to_vec();
            self.cluster(port).mark_written(id, count);
            self.counts.streamed_bytes += count;
            if self.random.f64() < self.stream_faults {
                bytes[self.random.usize(..count)] ^= self.random.u8(1..);
            }
            self.stream((port, id), |id| Input::Bytes(id, bytes));
        }
    }

    fn close(&mut self, end: (u16, ConnectionId)) {
        self.stream(end, Input::Closed);
        self.pipes.remove(&end);
    }

    fn stream(&mut self, end: (u16, ConnectionId), input: impl FnOnce(ConnectionId) -> Input) {
        let time = self.arrival_time();
        let Some(pipe) = self.pipes.get_mut(&end) else { return };
        pipe.last_arrival = pipe.last_arrival.max(time);
        let ((port, id), time) = (pipe.to, pipe.last_arrival);
        match self.is_blocked(end.0, port) {
            true => _ = self.pipes.remove(&end),
            false => self.deliver(port, time, input(id)),
        }
    }

    fn send_datagram(&mut self, from: u16, to: u16, bytes: Vec<u8>) {
        self.counts.datagrams += 1;
        let [is_lost, is_repeated, is_altered] = [(); 3].map(|()| self.random.f64() < self.datagram_faults);
        let mut copies =
            vec![bytes; if self.is_blocked(from, to) || is_lost { 0 } else { 1 + usize::from(is_repeated) }];
        if let Some(copy) = copies.first_mut().filter(|_| is_altered) {
            let position = self.random.usize(..copy.len());
            copy[position] ^= self.random.u8(1..);
        }
        for copy in copies {
            let time = self.arrival_time();
            self.deliver(to, time, Input::Datagram(copy));
        }
    }

    fn arrival_time(&mut self) -> Time {
        self.now + self.max_delay.mul_f64(self.random.f64())
    }

    fn deliver(&mut self, port: u16, time: Time, input: Input) {
        self.next_input += 1;
        self.nodes.entry(port).and_modify(|node| _ = node.inputs.insert((time, self.next_input), input));
    }
}
