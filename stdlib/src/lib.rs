//! Builtins and library modules: in Rust where speed or the OS demands it, and otherwise in the language itself, under
//! `lib/`. The files of `lib/builtins/` make up one module, in alphabetical order.
//!
//! This crate is internal to davm and has no stable API.

mod builtins;
mod modules;
mod process;
mod properties;
mod system;

use davm_vm::NativeSpec;

pub use system::{NATIVES as SYSTEM_NATIVES, use_python};

/// Every function that is written in Rust.
pub fn natives() -> Vec<&'static [NativeSpec]> {
    [builtins::NATIVES, process::NATIVES, properties::NATIVES, modules::NATIVES, system::NATIVES].concat()
}
