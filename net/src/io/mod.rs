//! Drives the links of [`crate::proto`] over sockets.

mod background;
mod driver;
mod query;
mod timer;

pub use driver::Driver;
pub use query::{query_directory, query_status};
