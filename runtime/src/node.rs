//! What all the hosts of a run have in common, and the start and the end of that run.

use crate::gateway::{self, Gateway, LOCAL_SERIAL_BITS};
use crate::host::Host;
use crate::host_table::{HostTable, MAIN_SLOT};
use crate::join::PendingJoin;
use crate::names::Names;
use crate::options::{Options, PidFormat, Transport};
use crate::runner::Runner;
use crate::stats::Stats;
use crate::zygote::{self, Zygote};
use crate::{metrics, names, signals};
use davm_net::proto::{Health, MAX_NODES};
use davm_net::{Address, Listener, RingPool, Token, shared_memory};
use davm_trace::{Event, Mark, TraceFile};
use davm_vm::{Image, MainRun, Pid, Process, Route};
use rustix::process::{Resource, Rlimit};
use std::io::{self, Write};
use std::net::TcpListener;
use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::time::Instant;

/// Made before the first fork, so each host has a copy.
pub struct Node {
    pub image: &'static Image,
    pub options: Options,
    /// The process that runs `main`, which is the first process of the main host.
    pub id: Pid,
    /// The bits of an id that give its node. An unnamed node has none.
    pub number_mask: u64,
    pub host_table: &'static HostTable,
    /// Absent if all messages go through sockets, or the program has no process class.
    pub ring_pool: Option<RingPool>,
    pub names: Names,
    pub stats: Option<&'static Stats>,
    /// Proves to a host that a connection comes from its own node.
    pub token: Token,
    /// Absent if the program has no process class.
    pub zygote: OnceLock<Zygote>,
    /// Makes the names of this node's sockets unique. Unlike the token, it is not a secret.
    socket_prefix: u64,
    began: Instant,
}

/// Runs a program. Unless it fails before `main`, this ends the OS process rather than return.
///
/// The caller must be the only thread, since hosts are forked, and needs a stack of about a gigabyte.
pub fn run(image: &'static Image, options: Options) -> i32 {
    start(image, options).unwrap_or_else(|error| {
        eprintln!("davm: cannot start the node: {error}");
        1
    })
}

fn start(image: &'static Image, options: Options) -> io::Result<i32> {
    let pending_join = options.network.as_ref().map(PendingJoin::prepare).transpose()?;
    let bind = |(host, port): &(String, u16)| {
        let explain = |error| io::Error::other(format!("cannot serve metrics on {host}:{port}: {error}"));
        TcpListener::bind((host.as_str(), *port)).map_err(explain)
    };
    let mut sockets = (pending_join, options.metrics.as_ref().map(bind).transpose()?);
    let node = Node::new(image, options, sockets.0.as_ref().map_or(0, |pending_join| pending_join.number))?;
    let host = Host::new(node, node.id)?;
    let (mut runner, mut process) = (Runner::new(host), Process::node(image, node.id));
    match runner.boot(&mut process) {
        0 => process.begin_main(node.first_run()),
        status => host.exit(status),
    }
    let mut listener = None;
    if image.processes.len() > 1 || node.options.network.is_some() {
        raise_descriptor_limit();
    }
    if image.processes.len() > 1 {
        sockets = zygote::start(node, sockets)?;
        listener = Some(Listener::bind(&node.address(node.id, 0))?);
    }
    node.host_table.slot(MAIN_SLOT).open(node.id, listener.as_ref().map_or(0, Listener::port));
    signals::catch_ending_signals(host.helper.wake_fd.as_fd(), true);
    if let (Some(network), Some(pending_join)) = (&node.options.network, sockets.0) {
        Gateway::open(host, network, pending_join)?;
    }
    if let Some(listener) = sockets.1 {
        host.log(node.id, davm_vm::level::INFO, &format!("serving metrics on {}", listener.local_addr()?));
        metrics::serve(host, listener)?;
    }
    match host.serve(runner, process, false, listener)? {}
}

/// A host needs a socket for each other host, and two for each other node.
fn raise_descriptor_limit() {
    let maximum = rustix::process::getrlimit(Resource::Nofile).maximum;
    _ = rustix::process::setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

impl Node {
    /// The number is zero for an unnamed node.
    fn new(image: &'static Image, options: Options, number: u16) -> io::Result<&'static Node> {
        let (host_table, mut token) = (shared_memory::zeroed::<HostTable>()?, Token::default());
        getrandom::fill(&mut token).map_err(|error| io::Error::other(error.to_string()))?;
        let id = gateway::node_process(number);
        assert_eq!((host_table.take_slot(), host_table.count_process()), (Some(MAIN_SLOT), 1));
        let names = Names::new(id)?;
        options.network.iter().try_for_each(|network| names.register(id, &network.name)).map_err(io::Error::other)?;
        let shares_memory = matches!(options.transport, Transport::SharedMemory) && image.processes.len() > 1;
        let number_bits = Pid::new(Pid::MAX_SERIAL >> LOCAL_SERIAL_BITS << LOCAL_SERIAL_BITS, 0, 0).bits();
        Ok(Box::leak(Box::new(Node {
            image,
            id,
            number_mask: if number == 0 { 0 } else { number_bits },
            host_table,
            ring_pool: shares_memory.then(|| RingPool::new(host_table)).transpose()?,
            names,
            stats: (options.stats.is_some() || options.metrics.is_some()).then(shared_memory::zeroed).transpose()?,
            options,
            token,
            zygote: OnceLock::new(),
            socket_prefix: getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?,
            began: Instant::now(),
        })))
    }

    fn first_run(&self) -> MainRun {
        match self.options.iterations {
            _ if self.options.network.as_ref().is_some_and(|network| network.is_idle) => MainRun::Idle,
            0 | 1 => MainRun::Last,
            _ => MainRun::NotLast,
        }
    }

    /// Whether a process lives on another node.
    #[inline]
    pub fn is_foreign(&self, process: Pid) -> bool {
        (process.bits() ^ self.id.bits()) & self.number_mask != 0
    }

    /// Whether the host or the node of a process is gone.
    pub fn has_lost(&self, process: Pid) -> bool {
        match self.is_foreign(process) {
            true => self.host_table.remote_node(self.number_of(process)).health() == Health::Gone,
            false => self.host_table.host_of(process).is_none(),
        }
    }

    /// The number of a process's node.
    pub fn number_of(&self, process: Pid) -> u16 {
        (Pid::from_bits(process.bits() & self.number_mask).serial() >> LOCAL_SERIAL_BITS) as u16 % MAX_NODES as u16
    }

    /// The route to a process whose mailbox this thread cannot reach.
    #[inline]
    pub fn indirect_route(&self, to: Pid) -> Route {
        if self.is_foreign(to) { Route::OtherNode } else { Route::Encoded }
    }

    /// Nanoseconds since the node began.
    #[inline]
    pub fn now(&self) -> u64 {
        self.began.elapsed().as_nanos() as u64
    }

    pub fn new_id(&self, slot: usize, class: usize, name: Option<&str>) -> Result<Pid, String> {
        let serial = self.id.serial() - 1 + self.host_table.count_process();
        let id =
            Some(Pid::new(serial & Pid::MAX_SERIAL, slot, class)).filter(|&id| id > self.id && !self.is_foreign(id));
        let id = id.ok_or("the node has run out of process ids")?;
        name.map_or(Ok(()), |name| self.names.register(id, name))?;
        Ok(id)
    }

    /// The address at which a host listens.
    pub fn address(&self, host_id: Pid, port: u16) -> Address {
        match self.options.transport {
            Transport::Tcp => Address::Loopback(port),
            Transport::SharedMemory => {
                Address::Abstract(format!("davm-{:016x}-{:x}", self.socket_prefix, host_id.serial()))
            }
        }
    }

    pub fn describe(&self, process: Pid) -> String {
        const SHORT_MASK: u64 = 0xf_ffff;
        let (node, serial) = (self.names.node_of(process), process.serial());
        let class = match self.is_foreign(process) {
            true => self.names.name_of(names::class_key(node, process.class())).unwrap_or("?".into()),
            false => self.image.process_info(process).name.into(),
        };
        let node_name = self.names.name_of(node);
        let suffix = node_name.as_ref().filter(|_| process != node).map_or(String::new(), |name| format!("#{name}"));
        match (self.options.pid_format, self.names.name_of(process)) {
            (PidFormat::Full, name) => {
                let (name, node_name, host) = (name.unwrap_or_default(), node_name.unwrap_or_default(), process.host());
                format!("ProcessId(uid={serial:x}, pcls={class}, name='{name}', nodename='{node_name}', host={host})")
            }
            (_, Some(name)) => format!("<{class}:{name}{suffix}>"),
            (PidFormat::Short, None) => format!("<{class}:{:05x}{suffix}>", serial & SHORT_MASK),
            (PidFormat::Long, None) => format!("<{class}:{serial:010x}{suffix}>"),
        }
    }

    /// Asks for the node to end with this status.
    pub fn request_exit(&self, status: u8) {
        self.host_table.request_exit(status);
        self.alert_main_host();
    }

    /// Makes the main host check the host table.
    pub fn alert_main_host(&self) {
        self.zygote.get().into_iter().for_each(Zygote::alert_main_host);
    }

    /// For the main host: ends the others, and writes the statistics and the trace.
    pub fn finish(&self) {
        self.zygote.get().into_iter().for_each(Zygote::end_hosts);
        if let (Some(stats), Some(mut file)) = (self.stats, self.options.stats.as_ref())
            && let Err(error) = file.write_all(stats.to_json(self.image).as_bytes())
        {
            _ = writeln!(io::stderr(), "davm: cannot write the statistics: {error}");
        }
        if let Some(Err(error)) = self.options.trace.as_ref().map(TraceFile::finish) {
            _ = writeln!(io::stderr(), "davm: cannot write the trace: {error}");
        }
    }

    #[inline]
    pub fn trace(&self, process: Pid, mark: Mark, text: &[u8]) {
        if let Some(trace) = &self.options.trace {
            let text = String::from_utf8_lossy(text);
            trace.append(&Event::mark(self.now(), process, mark, &text, &|id| self.describe(id)));
        }
    }
}
