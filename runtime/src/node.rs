//! What all the hosts of a run have in common, and the start and the end of that run.

use crate::board::{Board, MAIN_SEAT};
use crate::host::Host;
use crate::names::Names;
use crate::options::{Options, PidFormat, Transport};
use crate::runner::Runner;
use crate::stats::Stats;
use crate::zygote::{self, Zygote};
use crate::{shared_memory, signals};
use davm_net::{Address, Listener, Token};
use davm_vm::{Image, Pid, Process};
use rustix::process::{Resource, Rlimit};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::time::Instant;

/// Made before the first fork, so each host has a copy.
pub struct Node {
    pub image: &'static Image,
    pub options: Options,
    /// The process that runs `main`, which is the founder of the main host.
    pub id: Pid,
    pub board: &'static Board,
    pub names: Names,
    pub stats: Option<&'static Stats>,
    /// Proves to a host that a connection comes from its own node.
    pub token: Token,
    /// Absent if the program has no process class.
    pub zygote: OnceLock<Zygote>,
    /// Makes the names of this node's sockets its own. Unlike the token, it is not a secret.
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
    let node = Node::new(image, options)?;
    let host = Host::new(node, node.id)?;
    let (mut runner, mut process) = (Runner::new(host), Process::node(image, node.id));
    match runner.boot(&mut process) {
        0 => process.begin_main(node.options.iterations),
        status => host.exit(status),
    }
    let mut listener = None;
    if image.processes.len() > 1 {
        raise_descriptor_limit();
        zygote::start(node)?;
        listener = Some(Listener::bind(&node.address(node.id, 0))?);
    }
    node.board.seat(MAIN_SEAT).open(node.id, listener.as_ref().map_or(0, Listener::port));
    signals::catch_ending_signals(host.helper.doorbell.as_fd());
    match host.serve(runner, process, false, listener)? {}
}

/// A host needs a socket for each peer.
fn raise_descriptor_limit() {
    let maximum = rustix::process::getrlimit(Resource::Nofile).maximum;
    _ = rustix::process::setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

impl Node {
    fn new(image: &'static Image, options: Options) -> io::Result<&'static Node> {
        let (board, mut token) = (shared_memory::zeroed::<Board>()?, Token::default());
        getrandom::fill(&mut token).map_err(|error| io::Error::other(error.to_string()))?;
        let (Some(seat), Some(serial)) = (board.take_seat(), board.next_serial()) else { unreachable!("it is empty") };
        Ok(Box::leak(Box::new(Node {
            image,
            id: Pid::new(serial, seat, 0),
            board,
            names: Names::new()?,
            stats: options.stats.is_some().then(shared_memory::zeroed).transpose()?,
            options,
            token,
            zygote: OnceLock::new(),
            socket_prefix: getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?,
            began: Instant::now(),
        })))
    }

    /// Nanoseconds since the node began.
    #[inline]
    pub fn now(&self) -> u64 {
        self.began.elapsed().as_nanos() as u64
    }

    pub fn new_id(&self, seat: usize, class: usize, name: Option<&str>) -> Result<Pid, String> {
        let id = Pid::new(self.board.next_serial().ok_or("the node has run out of process ids")?, seat, class);
        name.map_or(Ok(()), |name| self.names.register(id, name))?;
        Ok(id)
    }

    /// Where the host of this founder listens.
    pub fn address(&self, founder: Pid, port: u16) -> Address {
        match self.options.transport {
            Transport::Tcp => Address::Loopback(port),
            Transport::Unix => Address::Abstract(format!("davm-{:016x}-{:x}", self.socket_prefix, founder.serial())),
        }
    }

    pub fn describe(&self, process: Pid) -> String {
        const SHORT_MASK: u64 = 0xf_ffff;
        let (class, serial) = (self.image.process_info(process).name, process.serial());
        match (self.options.pid_format, self.names.name_of(process)) {
            (PidFormat::Full, name) => {
                let (name, host) = (name.unwrap_or_default(), process.host());
                format!("ProcessId(uid={serial:x}, pcls={class}, name='{name}', host={host})")
            }
            (_, Some(name)) => format!("<{class}:{name}>"),
            (PidFormat::Short, None) => format!("<{class}:{:05x}>", serial & SHORT_MASK),
            (PidFormat::Long, None) => format!("<{class}:{serial:010x}>"),
        }
    }

    /// Asks for the node to end with this status.
    pub fn pass_verdict(&self, status: u8) {
        self.board.pass_verdict(status);
        self.alert_main_host();
    }

    /// Makes the main host look at the board.
    pub fn alert_main_host(&self) {
        self.zygote.get().into_iter().for_each(Zygote::alert_main_host);
    }

    /// For the main host: ends the others, and writes the statistics.
    pub fn finish(&self) {
        self.zygote.get().into_iter().for_each(Zygote::end_hosts);
        if let (Some(stats), Some(mut file)) = (self.stats, self.options.stats.as_ref())
            && let Err(error) = file.write_all(stats.to_json(self.image).as_bytes())
        {
            _ = writeln!(io::stderr(), "davm: cannot write the statistics: {error}");
        }
    }
}
