//! What a node keeps about another, across connections.

use super::connection::ConnectionId;
use super::packet::NodeInfo;
use super::sequence::{Outbox, Sequencer};
use super::time::{Backoff, NEVER, Time};
use std::sync::Arc;
use std::time::Duration;

const HEARTBEATS_PER_TIMEOUT: u32 = 4;
const MIN_HEARTBEAT_INTERVAL: Duration = Duration::from_millis(10);
/// A node that has been silent for this long is given up.
const MAX_SILENCE: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Health {
    Up,
    /// The node has not answered within the timeout. It may come back.
    Silent,
    Gone,
}

pub struct Peer {
    pub info: Arc<NodeInfo>,
    pub health: Health,
    /// Only replies count: a node that can dial this one, but cannot be dialed, gets none of this node's frames.
    pub last_heard: Time,
    pub outbox: Outbox,

    pub sequencer: Sequencer,
    /// The connection that this node has dialed, or is dialing.
    pub outbound: Option<ConnectionId>,
    /// The latest connection that the peer has dialed. Only that one may deliver.
    pub inbound: Option<ConnectionId>,
    /// Whether the outbound connection has been welcomed.
    pub is_connected: bool,
    pub was_connected: bool,
    /// Nothing listened at its address when it was last dialed.
    pub is_port_closed: bool,
    /// It has dialed this node during this node's attempt to dial it, so the next attempt need not wait.
    pub has_dialed_in: bool,
    /// When it began to answer this node's connections with a refusal.
    pub rejects_since: Option<Time>,
    /// This node's ranges have changed since the outbound connection last told them.
    pub has_stale_ranges: bool,
    /// Its name stands for it, and not for another node with that name.
    pub has_name: bool,
    pub dial_at: Time,
    pub backoff: Backoff,
}

impl Peer {
    /// `received` counts the frames that came from it before it was given up, if it was.
    pub fn new(info: Arc<NodeInfo>, received: Option<u64>, now: Time) -> Peer {
        Peer {
            info,
            health: Health::Up,
            last_heard: now,
            outbox: Outbox::new(received.is_some()),
            sequencer: Sequencer::resume(received.unwrap_or(0)),
            outbound: None,
            inbound: None,
            is_connected: false,
            was_connected: false,
            is_port_closed: false,
            has_dialed_in: false,
            rejects_since: None,
            has_stale_ranges: false,
            has_name: true,
            dial_at: NEVER,
            backoff: Backoff::default(),
        }
    }

    pub fn is_disconnected(&self) -> bool {
        !self.is_connected && (self.was_connected || self.health == Health::Silent)
    }

    pub fn heartbeat_interval(&self, own_timeout: Duration) -> Duration {
        (own_timeout.min(self.info.timeout) / HEARTBEATS_PER_TIMEOUT).max(MIN_HEARTBEAT_INTERVAL)
    }

    /// When its health gets worse, unless it answers.
    pub fn silence_deadline(&self, own_timeout: Duration) -> Time {
        self.last_heard + if self.health == Health::Up { own_timeout } else { MAX_SILENCE }
    }
}
