//! Bytes between the hosts of a node, and between nodes. This crate knows nothing of values or processes.
//!
//! `local` links the hosts of a node. [`proto`] is the protocol between nodes, and [`io`] drives it. This crate is
//! internal to davm and has no stable API.

pub mod io;
mod local;
pub mod proto;

pub use local::*;
