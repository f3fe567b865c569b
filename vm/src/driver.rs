//! What a process needs from the world.

use crate::{Immortal, Observation, Pid, Process, Simulator, Value};
use davm_bytecode::library::stamp;

/// What [`Driver::route`] has done with a message, or needs to be done.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// The receiver has a copy.
    Delivered,
    /// The message must be encoded and given to [`Driver::transmit`].
    Encoded,
    /// Like `Encoded`, for a process on another node.
    OtherNode,
    Gone,
}

/// The sender and the stamp of a message, as a mailbox holds them.
pub struct MessageHeader(pub(crate) [Immortal; 2]);

/// What accompanies a message: a clock stamp, or the mark of one of the runtime's own messages.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Stamp {
    Unstamped,
    Clock(i64),
    /// Asks for setup or start. Its sender waits for a reply, so if it cannot be delivered, `False` must be replied.
    Request,
    Reply,
    /// Asks a process to end.
    Notice,
    /// Asks to be told when the receiver ends.
    Watch,
    /// The answer to a watch, sent by the driver: the phase that the process ended in, or `False` if that is unknown.
    Down,
}

impl Stamp {
    /// The stamp of the answer that the sender is owed, if any.
    #[inline]
    pub fn answer(self) -> Option<Stamp> {
        match self {
            Stamp::Request => Some(Stamp::Reply),
            Stamp::Watch => Some(Stamp::Down),
            _ => None,
        }
    }

    /// Clock stamps as they are; the others as negative numbers.
    pub fn to_number(self) -> i64 {
        match self {
            Stamp::Clock(time) => time,
            Stamp::Unstamped => stamp::UNSTAMPED,
            Stamp::Request => stamp::REQUEST,
            Stamp::Reply => stamp::REPLY,
            Stamp::Notice => stamp::NOTICE,
            Stamp::Watch => stamp::WATCH,
            Stamp::Down => stamp::DOWN,
        }
    }

    pub fn from_number(number: i64) -> Option<Stamp> {
        Some(match number {
            0.. => Stamp::Clock(number),
            stamp::UNSTAMPED => Stamp::Unstamped,
            stamp::REQUEST => Stamp::Request,
            stamp::REPLY => Stamp::Reply,
            stamp::NOTICE => Stamp::Notice,
            stamp::WATCH => Stamp::Watch,
            stamp::DOWN => Stamp::Down,
            _ => return None,
        })
    }

    /// In a mailbox, the absence of a stamp is `None`, as the program sees it.
    #[inline]
    pub(crate) fn to_word<'h>(self) -> Value<'h> {
        if self == Stamp::Unstamped { Value::NONE } else { Value::small(self.to_number()) }
    }

    #[inline]
    pub(crate) fn from_word(word: Value) -> Stamp {
        word.as_small().and_then(Stamp::from_number).unwrap_or(Stamp::Unstamped)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stream {
    Stdout,
    Stderr,
}

/// A process to create.
pub struct Spawn<'a> {
    /// An index into the program's process classes.
    pub class: usize,
    pub parent: Pid,
    pub name: Option<&'a str>,
    /// Whether it gets a host of its own; `None` leaves that to the run's default.
    pub own_host: Option<bool>,
    pub daemon: bool,
    /// From [`crate::Vm::snapshot`], for [`Process::child`].
    pub snapshot: &'a [u8],
}

pub trait Driver {
    /// Gives the message to [`Process::accept_copy`] if the receiver is in this host and not running. Otherwise says how to send it.
    fn route(&mut self, to: Pid, from: Pid, stamp: Stamp, message: Value) -> Route;
    /// Likewise for [`Process::accept_tuple`]. False if nothing was sent.
    fn deliver_tuple(&mut self, _to: Pid, _header: &MessageHeader, _items: &[Value]) -> bool {
        false
    }
    /// False if the message is known to be lost.
    fn transmit(&mut self, to: Pid, from: Pid, stamp: Stamp, message: &[u8]) -> bool;
    fn spawn(&mut self, request: Spawn) -> Result<Pid, String>;
    /// The node process, which runs `main`.
    fn node(&mut self) -> Pid;
    /// The node process of the node that a process lives on.
    fn node_of(&mut self, process: Pid) -> Pid;
    fn name_of(&mut self, process: Pid) -> Option<String>;
    fn find_named(&mut self, name: &str) -> Option<Pid>;
    /// What `str` and `repr` give for an id.
    fn describe(&mut self, process: Pid) -> String;

    /// Nanoseconds on a clock that never goes back, and that all the hosts of a node share.
    fn now(&mut self) -> u64;
    /// Seconds since the Unix epoch.
    fn wall_time(&mut self) -> f64;
    /// Blocks the thread; for a process that cannot be suspended where it is.
    fn block_until(&mut self, deadline: u64);
    /// The process is about to hold its thread for an unknown time. See [`crate::Vm::blocking`].
    fn begin_blocking(&mut self);
    fn end_blocking(&mut self);
    fn entropy(&mut self) -> u64;
    /// Bytes that nobody can guess, for keys.
    fn secret_bytes(&mut self, buffer: &mut [u8]);

    fn write(&mut self, stream: Stream, bytes: &[u8]);
    /// Sends out all that is buffered: text first, then messages.
    fn flush(&mut self);
    /// The lowest level that [`Driver::log`] records.
    fn log_threshold(&mut self) -> i64;
    fn log(&mut self, process: Pid, level: i64, text: &str);
    /// An exception has escaped a handler or a process, and has been logged.
    fn uncaught_exception(&mut self);
    /// Ends the whole run at once.
    fn end_node(&mut self, status: u8) -> !;
    /// Ends the host at once, as `os._exit` does.
    fn exit_host(&mut self, status: i32) -> !;

    /// A process whose live data exceeds this raises `MemoryError`.
    fn max_heap_bytes(&mut self) -> usize {
        usize::MAX
    }
    /// Whether the host or the node of a process is known to be gone.
    fn has_lost(&mut self, _process: Pid) -> bool {
        false
    }
    /// Told what a process does, if its `is_traced` is set.
    fn observe(&mut self, _process: &Process, _observation: Observation) {}
    /// `None` unless time and the network are simulated.
    fn simulator(&mut self) -> Option<&mut dyn Simulator> {
        None
    }
}
