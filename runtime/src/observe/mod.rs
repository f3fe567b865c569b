//! What a node shows of itself. These modules are told things, and import nothing from the other folders.

pub mod console;
pub mod log;
pub mod metrics;
pub mod stats;
pub mod status;
