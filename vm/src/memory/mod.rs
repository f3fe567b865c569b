//! How values are represented, allocated and collected.

pub mod alloc;
pub mod collect;
pub mod fifo;
pub mod heap;
pub mod immortal;
mod integer;
pub mod list;
pub mod object;
mod prefetch;
pub mod probe;
mod shallow;
pub mod table;
mod transfer;
pub mod value;
