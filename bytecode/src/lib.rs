//! The instruction set, compiled programs, and the `.dab` file that holds them.
//!
//! This crate is internal to davm and has no stable API.
#![forbid(unsafe_code)]

pub mod container;
mod disasm;
mod effects;
mod index;
mod instruction;
pub mod library;
mod operand;
mod policy;
mod program;
mod verify;

pub use disasm::disassemble;
pub use effects::{Control, CursorUse, Effect, Length, NameUse, Role};
pub use index::{Column, IndexAnswer, IndexDefinition, IndexTerm};
pub use instruction::Instr;
pub use operand::*;
pub use policy::{Compared, Description, GroupForm, Keeps, Policy, PolicyTraits, RankTest, Summary};
pub use program::*;
pub use verify::{Verified, VerifyError, verify};
