//! The instruction set, compiled programs, and the `.dab` file that holds them.
//!
//! This crate is internal to davm and has no stable API.
#![forbid(unsafe_code)]

pub mod container;
mod disasm;
mod instruction;
mod operand;
mod program;
mod sieve;
mod verify;

pub use disasm::disassemble;
pub use instruction::Instr;
pub use operand::*;
pub use program::*;
pub use sieve::{Column, Sieve, SieveAnswer, SieveTerm};
pub use verify::{Verified, VerifyError, verify};
