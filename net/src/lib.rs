//! Bytes between the hosts of a node, and between nodes. This crate knows nothing of values or processes.
//!
//! `link.rs` is the protocol of one connection, without I/O. [`Mesh`] drives a host's links over sockets and the rings
//! of the [`RingPool`], and [`cluster`] links nodes. This crate is internal to davm and has no stable API.

pub mod cluster;
mod connection;
mod inbox;
mod link;
mod mesh;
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
