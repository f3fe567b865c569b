//! What the compiler, the VM and the library in `stdlib/lib` know of each other.
//!
//! `tests/library_table.rs` checks that the library defines every name here, and writes the numbers into it.

mod names;
mod numbers;
pub mod purity;

pub use names::*;
pub use numbers::*;
