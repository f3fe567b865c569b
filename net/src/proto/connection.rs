//! One TCP connection, and what it is for.

use super::packet::Endpoint;
use super::receiver::Receiver;
use super::sender::Sender;
use super::session::Session;
use super::time::{NEVER, Time};
use std::net::SocketAddr;

/// Counts up, and is never used twice.
pub type ConnectionId = usize;

pub enum Role {
    /// Dialed to ask for the directory.
    Discovering(Endpoint),
    /// Dialed to carry frames to the node with this number, which has yet to welcome it.
    Introducing(u16),
    Sending(Sender),
    /// Accepted. A replayed handshake gets as far as the first packet, so the caller is unproven until that has come.
    Unauthenticated,
    Receiving(Receiver),
    AwaitingStatus,
    /// Ends once its output has been written.
    Closing,
}

pub struct Connection {
    pub role: Role,
    pub session: Session,
    /// The other end, once the connection is made.
    pub remote: Option<SocketAddr>,
    /// The other addresses of the name that is being dialed.
    pub untried: std::vec::IntoIter<SocketAddr>,
    /// When it is closed for lack of progress.
    pub deadline: Time,
    /// The driver has been asked to write, and has not yet found the output empty.
    pub is_writing: bool,
}

impl Connection {
    pub fn new(role: Role, session: Session) -> Connection {
        Connection { role, session, remote: None, untried: Default::default(), deadline: NEVER, is_writing: false }
    }

    /// Runs the timers of its role. True if there is something to write.
    pub fn handle_timeout(&mut self, now: Time) -> bool {
        match &mut self.role {
            Role::Sending(sender) => sender.handle_timeout(now),
            Role::Receiving(receiver) => receiver.handle_timeout(now),
            _ => false,
        }
    }

    pub fn next_timeout(&self) -> Time {
        self.deadline.min(match &self.role {
            Role::Sending(sender) => sender.heartbeat_at,
            Role::Receiving(receiver) => receiver.next_timeout(),
            _ => NEVER,
        })
    }
}
