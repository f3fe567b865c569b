//! A judge of davm that shares no code with it. It generates whole programs from seeds, and compares what davm prints
//! in every mode with what a naive evaluator, and optionally pyDistAlgo, says. See `docs/testing.md`.

mod davm;
mod evaluate;
mod generate;
mod judge;
mod modes;
mod print;
mod pydistalgo;
mod shrink;
mod tree;
mod walk;

pub use davm::Davm;
pub use generate::{Case, Settings, case};
pub use judge::{Difference, Judge};
pub use modes::{MODES, Mode};
pub use print::source;
pub use pydistalgo::PyDistAlgo;
pub use shrink::shrink;
pub use tree::Dialect;
