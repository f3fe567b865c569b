//! Python's syntax tree to the resolved tree. Only this module knows the parser's types.
//!
//! DistAlgo's constructs are recognised by their spelling. Rare constructs become calls of private builtins.
//!
//! The files are in layers. Methods of `Lowerer` call each other freely, as recursive descent does, but types,
//! constants and free functions are imported only from earlier in this list:
//!
//! 1. Syntax alone: `parse`, `syntax`, `dialect`, `bindings`, `prescan`.
//! 2. Shared state: `context`, `nodes`, `names`, `link`.
//! 3. Expressions: `expr`, `call`, `self_attribute`, `paper`, `remote`.
//! 4. Queries: `pattern`, `history`, `query`.
//! 5. Statements: `stmt`, `matching`, `waiting`, `import`, `config`.
//! 6. Declarations: `annotation`, `function`, `class`, `members`, `handler`, `process`.

mod annotation;
mod bindings;
mod call;
mod class;
mod config;
mod context;
mod dialect;
mod expr;
mod function;
mod handler;
mod history;
mod import;
mod link;
mod matching;
mod members;
mod names;
mod nodes;
mod paper;
mod parse;
mod pattern;
mod prescan;
mod process;
mod query;
mod remote;
mod self_attribute;
mod stmt;
mod syntax;
mod waiting;

use crate::Loader;
use crate::unit::Unit;
use context::{Linker, Lowered};
use davm_bytecode::Source;

/// Lowers the main module and all that it imports. The unit must have its builtins already.
pub fn program(unit: &mut Unit, loader: &mut dyn Loader, main: Source) -> Lowered<()> {
    let mut linker = Linker::default();
    link::link_program(unit, loader, &mut linker, main)?;
    config::check_mentions(unit, &linker.mentions)
}

pub fn builtins(unit: &mut Unit, loader: &mut dyn Loader, source: Source) -> Lowered<()> {
    link::add_module(unit, loader, &mut Linker::default(), source, true).map(drop)
}
