//! Bytes between the hosts of a node, and between nodes. This crate knows nothing of values or processes.
//!
//! [`Link`] is the protocol of one connection, without I/O. [`Mesh`] drives a host's links over sockets and the rings
//! of the [`RingPool`]. [`proto`] is the protocol between nodes, and [`io`] drives it. This crate is internal to davm
//! and has no stable API.

mod connection;
mod inbox;
pub mod io;
mod link;
mod mesh;
pub mod proto;
mod ring;
mod ring_pool;
mod sequencer;
pub mod shared_memory;
mod socket;

pub use inbox::{Arrival, Inbox};
pub use link::{Identity, MAX_FRAME_BYTES, Peer, Token};
pub use mesh::{Mesh, Waker};
pub use ring_pool::{Directory, MAX_SLOTS, RingPool};
pub use socket::{Address, Listener};
