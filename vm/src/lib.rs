//! Values, heap, collections and interpreter: one DistAlgo process as a state machine.
//!
//! A [`Process`] knows no sockets, threads or clock. Its [`Driver`] runs it, and gives it messages, time and
//! randomness. This crate is internal to davm and has no stable API.

#[macro_use]
mod error;

mod codec;
mod driver;
mod exec;

pub mod jit;
mod loaded;
pub mod memory;
mod messaging;
mod ops;
mod process;
mod roots;
mod state;
mod stepping;
mod views;

pub use codec::{DecodeError, REFUSAL, encode_small, encode_text};
pub use davm_bytecode::library::{MainRun, level, notice, phase};
pub use driver::{Driver, MessageHeader, Route, Spawn, Stamp, Stream};
pub use error::{ExceptionPart, MessageStep, Place, Res, Stop, TracePart};
pub use exec::native::{Args, Native, NativeFn, NativeSpec};
pub use loaded::class::{Class, MatchKind, Special};
pub use loaded::code::Code;
pub use loaded::config::Channel;
pub use loaded::image::{Image, JitMode, Module, Settings};
pub use loaded::types::Type;
pub use memory::bytearray::{ByteArray, BytesRef};
pub use memory::function::Function;
pub use memory::header::{Kind, MAX_OBJECT_BYTES};
pub use memory::heap::Heap;
pub use memory::immortal::{find_interned, intern};
pub use memory::instance::Instance;
pub use memory::items::{Items, Sequence};
pub use memory::list::List;
pub use memory::table::Table;
pub use memory::value::{Immortal, Pid, Value};
pub use ops::hash::{hash_float, hash_tuple};
pub use ops::iterate::{Adaptor, DictPart, Iter};
pub use process::Process;
pub use roots::{Rooted, break_if};
pub use state::{Outcome, Portable, Resource, Vm};
pub use stepping::{Observation, Simulator};
