//! What the other threads of a host ask of its leader, and what scheduling needs of the host.
//!
//! A message that leaves a worker is a command, and reaches another worker through the list of its pending messages.
//! Both are first in, first out, and both lead through the leader. That keeps causal order between threads.

use super::group::Group;
use crate::frame::{Envelope, Frame};
use crate::observe::status::Status;
use davm_vm::{Outcome, Pid, Process, REFUSAL, Stamp, encode_text, level};
use std::sync::mpsc::Sender;

/// What another thread asks of the leader. One queue carries them all, which keeps a process's messages in order.
pub enum Command {
    Forward(Envelope, Box<[u8]>),
    Adopt {
        process: Box<Process>,
        daemon: bool,
    },
    Return(Box<Process>, Outcome),
    ReturnGroup(Box<Group>),
    Exit(i32),
    /// A message from another node.
    Import(Envelope, Box<[u8]>),
    LoseNode(u16),
    /// See [`crate::frame::Frame::Discover`].
    Discover(String),
    GatherStatus(Sender<Status>),
    /// Only wakes the leader, so that it flushes the log and announces new names.
    Wake,
}

pub trait HostServices: Sync {
    /// For the leader: queues a message for another host. False if it is known to be lost.
    fn send(&self, envelope: Envelope, message: &[u8]) -> bool;
    /// Gives the frame's size on the wire, or `None` if the host `peer` cannot be reached.
    fn send_frame(&self, peer: Pid, frame: Frame) -> Option<usize>;
    /// Sends to every other node, if this host is linked to them.
    fn broadcast(&self, frame: Frame);
    /// For the leader: the host or node at the other end of the link towards `receiver`, and the bytes queued on that
    /// link.
    fn backlog(&self, receiver: Pid) -> Option<(Pid, usize)>;
    /// Queues a command for the leader, from another thread.
    fn ask_leader(&self, command: Command);
    /// Called when the host's last process that is not a daemon has ended.
    fn release_node(&self);
    fn log(&self, process: Pid, level: i64, text: &str);
    fn name(&self, process: Pid) -> String;
}

/// Puts an encoded message in the mailbox of a process, or tells both sides why not. Either way it is dealt with, so
/// this gives `true`.
pub fn accept(host: &dyn HostServices, process: &mut Process, envelope: Envelope, message: &[u8]) -> bool {
    if let Err(error) = process.accept(envelope.from, envelope.stamp, message) {
        refuse(host, envelope, &error.to_string());
    }
    true
}

#[cold]
fn refuse(host: &dyn HostServices, envelope: Envelope, reason: &str) {
    let Envelope { to, from, .. } = envelope;
    host.log(to, level::ERROR, &format!("dropped what {} sent: {reason}", host.name(from)));
    let notice_text = encode_text(&format!("{} dropped what this process sent: {reason}", host.name(to)));
    host.ask_leader(Command::Forward(Envelope { to: from, from: to, stamp: Stamp::Notice }, notice_text.into()));
    envelope.answer().into_iter().for_each(|answer| host.ask_leader(Command::Forward(answer, REFUSAL.into())));
}
