//! How a program is to be run.

use davm_net::proto::{Cookie, Endpoint};
use std::fs::File;
use std::time::Duration;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Placement {
    /// A new process gets a host of its own.
    Process,
    /// A new process joins its creator's host.
    Thread,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Transport {
    SharedMemory,
    Tcp,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum PidFormat {
    Short,
    Long,
    Full,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum LogFormat {
    Text,
    /// An object on each line.
    Json,
}

/// How a named node reaches others.
pub struct Network {
    pub name: String,
    pub host: Option<String>,
    pub port: Option<u16>,
    /// `HOST` or `HOST:PORT`, if other nodes are to dial something other than the address that is bound.
    pub advertised: Option<String>,
    /// The nodes to try to join; by default, the one at the master port of this one's host.
    pub peers: Vec<Endpoint>,
    pub master_port: u16,
    /// Look for no peer.
    pub is_master: bool,
    /// Skip `main`.
    pub is_idle: bool,
    pub cookie: Cookie,
    /// False if the cookie is the empty one, which anybody can guess.
    pub has_cookie: bool,
    /// A node that has not been heard from for this long is silent.
    pub timeout: Duration,
}

impl Network {
    /// A node that was given peers to join leaves the master port to them.
    pub(crate) fn port_to_try(&self) -> u16 {
        self.port.unwrap_or(if self.is_master || self.peers.is_empty() { self.master_port } else { 0 })
    }
}

pub struct LogFile {
    /// Opened for appending, so that the hosts can share it.
    pub file: File,
    pub level: i64,
}

pub struct Options {
    pub placement: Placement,
    pub transport: Transport,
    /// An uncaught exception in any process or handler ends the run.
    pub strict: bool,
    /// The most threads of a host that run processes at once, apart from those that are blocked in a call.
    pub workers: usize,
    /// Whether a thread that has run out of work polls for a moment before it sleeps.
    pub spins: bool,
    /// How many times `main` runs.
    pub iterations: usize,
    pub stats: Option<File>,
    pub trace: Option<davm_trace::TraceFile>,
    pub console_level: i64,
    pub log_file: Option<LogFile>,
    pub log_format: LogFormat,
    pub pid_format: PidFormat,
    pub max_heap_bytes: Option<usize>,
    /// Where to serve metrics.
    pub metrics: Option<Endpoint>,
    pub network: Option<Network>,
}
