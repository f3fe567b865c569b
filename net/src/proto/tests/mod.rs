//! The state machine, in memory.

mod links;
mod network;
