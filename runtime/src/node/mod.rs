//! What all the hosts of a run have in common: the host table, names, other nodes, and the detection of deadlock.

pub mod deadlock;
pub mod descriptors;
pub mod gateway;
pub mod host_table;
mod ids;
pub mod join;
pub mod liveness;
mod names;
mod yield_budget;

use crate::observe::log::Record;
use crate::observe::stats::Stats;
use crate::options::{LogFormat, Options, PidFormat, Transport};
use davm_net::proto::{Health, IdRange, LOCAL_SERIAL_BITS};
use davm_net::{Address, RingPool, Token, shared_memory};
use davm_trace::{Event, Mark, TraceFile};
use davm_vm::{Image, MainRun, Pid, Route, level};
use host_table::{HostTable, MAIN_SLOT};

use liveness::Zygote;
use names::Names;
use std::io::{self, Write};
use std::sync::OnceLock;

/// Made before the first fork, so each host has a copy.
pub struct Node {
    pub image: &'static Image,
    pub options: Options,
    /// The process that runs `main`, which is the first process of the main host.
    pub id: Pid,
    /// The bits of an id that give its number. An unnamed node has none.
    pub number_mask: u64,
    /// The ids that are less than this far above `id` are this node's.
    first_range_bits: u64,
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
    began: u64,
}

/// Cheaper than `Instant`, which counts on the path of every message between hosts. rustix's version crashes Valgrind.
#[inline]
fn monotonic_nanoseconds() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

impl Node {
    /// An unnamed node has no range, and all ids to itself.
    pub fn new(image: &'static Image, options: Options, range: Option<IdRange>) -> io::Result<&'static Node> {
        let (host_table, mut token) = (shared_memory::zeroed::<HostTable>()?, Token::default());
        getrandom::fill(&mut token).map_err(|error| io::Error::other(error.to_string()))?;
        let id = host_table.ids.begin(range);
        assert_eq!(host_table.take_slot(), Some(MAIN_SLOT));
        let names = Names::new(id, &host_table.ids)?;
        options
            .network
            .iter()
            .try_for_each(|network| names.register_node(id, &network.name))
            .map_err(io::Error::other)?;
        let shares_memory = matches!(options.transport, Transport::SharedMemory) && image.processes.len() > 1;
        let number_bits = Pid::new(Pid::MAX_SERIAL >> LOCAL_SERIAL_BITS << LOCAL_SERIAL_BITS, 0, 0).bits();
        Ok(Box::leak(Box::new(Node {
            image,
            id,
            number_mask: range.map_or(0, |_| number_bits),
            first_range_bits: range.map_or(u64::MAX, |_| ids::bits_to_next_number(id)),
            host_table,
            ring_pool: shares_memory.then(|| RingPool::new(host_table)).transpose()?,
            names,
            stats: (options.stats.is_some() || options.metrics.is_some()).then(shared_memory::zeroed).transpose()?,
            options,
            token,
            zygote: OnceLock::new(),
            socket_prefix: getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?,
            began: monotonic_nanoseconds(),
        })))
    }

    pub fn first_run(&self) -> MainRun {
        match self.options.iterations {
            _ if self.options.network.as_ref().is_some_and(|network| network.is_idle) => MainRun::Idle,
            0 | 1 => MainRun::Last,
            _ => MainRun::NotLast,
        }
    }

    /// Whether a process lives on another node.
    #[inline]
    pub fn is_foreign(&self, process: Pid) -> bool {
        process.bits().wrapping_sub(self.id.bits()) >= self.first_range_bits
            && self.host_table.ids.holder_of(process) != Some(self.id)
    }

    /// The health of the node of a foreign process.
    pub fn health_of(&self, process: Pid) -> Health {
        let holder = self.host_table.ids.holder_of(process);
        holder.map_or(Health::Gone, |node| self.host_table.remote_node(ids::number(node.serial())).health())
    }

    pub fn locality(&'static self, host_id: Pid) -> Locality {
        Locality { node: self, host_id, mask: self.number_mask | Pid::new(0, Pid::MAX_HOSTS - 1, 0).bits() }
    }

    /// Whether the host or the node of a process is gone.
    pub fn has_lost(&self, process: Pid) -> bool {
        match self.is_foreign(process) {
            true => self.health_of(process) == Health::Gone,
            false => self.host_table.host_of(process).is_none(),
        }
    }

    /// The number of a process's node.
    pub fn number_of(&self, process: Pid) -> u16 {
        ids::number(self.names.node_of(process).serial())
    }

    /// The route to a process whose mailbox this thread cannot reach.
    #[inline]
    pub fn indirect_route(&self, to: Pid) -> Route {
        if self.is_foreign(to) { Route::OtherNode } else { Route::Encoded }
    }

    /// Nanoseconds since the node began.
    #[inline]
    pub fn now(&self) -> u64 {
        monotonic_nanoseconds() - self.began
    }

    pub fn new_id(&self, slot: usize, class: usize, name: Option<&str>) -> Result<Pid, String> {
        let (serial, is_milestone) = self.host_table.ids.next_serial().ok_or("the node has run out of process ids")?;
        if is_milestone {
            self.alert_main_host();
        }
        let id = Pid::new(serial, slot, class);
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
            true => self.names.class_of(process).unwrap_or("?".into()),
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

    pub fn log_threshold(&self) -> i64 {
        self.options.log_file.as_ref().map_or(i64::MAX, |log| log.level).min(self.options.console_level)
    }

    /// `time` is for the text format.
    pub fn log_line(&self, time: &str, process: Pid, level: i64, text: &str) -> String {
        let class = self.image.process_info(process);
        let module = if process.class() == 0 { self.image.main_module().name } else { class.module };
        let node = self.options.network.as_ref().map(|network| network.name.as_str());
        Record { node, module, class: class.name, process: &self.describe(process), level, text }
            .line(self.options.log_format, time)
    }

    /// The line for one of davm's own messages, which no log level hides.
    pub fn error_line(&self, text: &str) -> String {
        match self.options.log_format {
            LogFormat::Text => format!("davm: {text}\n"),
            LogFormat::Json => self.log_line("", self.id, level::ERROR, text),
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

/// Tells the processes of one host from all others.
#[derive(Clone, Copy)]
pub struct Locality {
    node: &'static Node,
    pub host_id: Pid,
    /// The bits of an id that give its number and its host.
    mask: u64,
}

impl Locality {
    #[inline(always)]
    pub fn contains(&self, process: Pid) -> bool {
        // A named node that lives long has ids under several numbers.
        (process.bits() ^ self.host_id.bits()) & self.mask == 0
            || process.host() == self.host_id.host() && !self.node.is_foreign(process)
    }
}
