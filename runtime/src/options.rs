//! How a program is to be run.

use std::fs::File;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Placement {
    /// A new process gets a host of its own.
    Process,
    /// A new process joins its creator's host.
    Thread,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Transport {
    Unix,
    Tcp,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum PidFormat {
    Short,
    Long,
    Full,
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
    /// How many times `main` runs.
    pub iterations: usize,
    pub stats: Option<File>,
    pub console_level: i64,
    pub log_file: Option<LogFile>,
    pub pid_format: PidFormat,
}
