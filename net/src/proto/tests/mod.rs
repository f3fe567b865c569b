//! The state machine, in memory.

mod ids;
mod links;
mod membership;
mod network;
