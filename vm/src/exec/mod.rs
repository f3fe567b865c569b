//! Running bytecode.

pub mod call;
pub mod generator;
pub mod interpret;
pub mod native;
pub mod run;
pub mod stack;
