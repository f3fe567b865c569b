//! What happened in a run, and how it is shown: as a page with a space-time diagram, or as a log for ShiViz.
//!
//! A driver turns what it observes into [`Event`]s. The simulator adds them to a [`Trace`] itself; the hosts of a real
//! run append them to a [`TraceFile`], which is written when the run ends. This crate is internal to davm and has no
//! stable API.

mod event;
mod file;
mod model;
mod page;
mod payload;
mod shiviz;

pub use event::{Event, Mark, What};
pub use file::TraceFile;
pub use model::Trace;
pub use payload::Describe;
