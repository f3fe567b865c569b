//! Heuristics. They decide how fast a program runs, and never what it does.

pub mod batching;
pub mod grouping;
pub mod offload_backoff;
pub mod slice_sampler;
pub mod spin_wait;
