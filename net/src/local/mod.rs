//! Links between the hosts of a node. `link.rs` is the protocol of one connection, without I/O, and [`Mesh`] drives a
//! host's links over sockets and the rings of the [`RingPool`].

mod connection;

mod inbox;
mod link;
mod mesh;
mod ring;
mod ring_pool;
mod sequencer;
pub mod shared_memory;
mod socket;

pub use inbox::{Arrival, Inbox, Peer};
pub use link::{Identity, MAX_FRAME_BYTES, Token};
pub use mesh::{Mesh, Waker};
pub use ring_pool::{Directory, MAX_SLOTS, RingPool};
pub use socket::{Address, Listener};
