//! Links between nodes, as a state machine with no socket, thread or clock.
//!
//! Every node dials every other that it hears of, and sends its frames over the connection that it dialed. So there is
//! never a question of which connection to keep. A frame stays in the sender's outbox until it is acknowledged, and a
//! new connection starts from the count that the receiver gives: nothing is lost, repeated or reordered while both
//! nodes live.
//!
//! A driver gives a [`Cluster`] the time with [`Cluster::advance`], and input with the `handle_*` methods. It then
//! carries out each [`Action`], passes each [`Event`] on, and comes back by [`Cluster::next_timeout`].

mod allocation;
mod cluster;
mod connection;
mod datagram;
mod dial;
mod dispatch;
mod ids;
mod membership;
mod packet;
mod peer;
mod receiver;
mod sender;
mod sequence;
mod session;
#[cfg(test)]
mod tests;
mod time;

pub use allocation::pick_range;
pub use cluster::{Action, Cluster, Event, JOIN_LEAVE_TIMEOUT, Protocol};
pub use connection::ConnectionId;
pub(crate) use datagram::MAX_DATAGRAM_BYTES;
pub use ids::{IdRange, LOCAL_SERIAL_BITS, MAX_NODES};
pub(crate) use packet::{Control, Packet, unexpected};
pub use packet::{Directory, Endpoint, NodeInfo, REVISION, show};
pub use peer::Health;
pub use session::Cookie;
pub(crate) use session::{HANDSHAKE_TIME, Session};
pub use time::{NEVER, Time};
