//! Values, heap, collections and interpreter: one DistAlgo process as a state machine.
//!
//! A [`Process`] knows no sockets, threads or clock. Its [`Driver`] runs it, and gives it messages, time and
//! randomness. This crate is internal to davm and has no stable API.

#[macro_use]
mod error;

mod codec;
mod driver;
mod exec;
mod handling;
pub mod jit;
mod loaded;
mod memory;
mod messaging;
mod ops;
mod process;
mod stepping;
mod threads;
mod unread;
mod vector_clock;
mod views;

pub use codec::{DecodeError, REFUSAL, encode_small, encode_text};
pub use davm_bytecode::library::{MainRun, level, notice, phase};
pub use driver::{Driver, Postmark, Route, Spawn, Stamp, Stream};
pub use error::{ExceptionPart, Place, Res, Stop, TracePart};
pub use exec::native::{Args, Native, NativeFn, NativeSpec};
pub use loaded::class::{Class, MatchKind, Special};
pub use loaded::code::Code;
pub use loaded::config::Channel;
pub use loaded::image::{Image, JitMode, Module, Settings};
pub use loaded::types::Type;
pub use memory::immortal::{find_interned, intern};
pub use memory::list::{ByteArray, List};
pub use memory::object::{Function, Instance, Kind, MAX_OBJECT_BYTES};
pub use memory::table::Table;
pub use memory::value::{Pid, Value};
pub use ops::hash::{hash_float, hash_tuple};
pub use ops::iterate::{Adaptor, DictPart, Iter};
pub use process::{Outcome, Portable, Process, Resource};
pub use stepping::{Observation, Simulator};
