//! Views whose rows can be removed or searched by rank, and how they follow the program's own sets.

mod order;
pub mod ranked;
pub mod scan_budget;
pub mod tracker;
