//! Library modules that only compute.

mod binary;
mod hashes;
mod heap;
mod json;
mod nacl;
mod objects;
mod packing;
mod pickle;
mod regex;
mod strptime;

use crate::builtins::convert::library_variable;
use davm_bytecode::library::Member;
use davm_vm::{NativeSpec, Process, Res, Stop, Value, intern};

pub static NATIVES: &[&[NativeSpec]] = &[
    binary::NATIVES,
    hashes::NATIVES,
    heap::NATIVES,
    json::NATIVES,
    nacl::NATIVES,
    objects::NATIVES,
    packing::NATIVES,
    pickle::NATIVES,
    regex::NATIVES,
    strptime::NATIVES,
];

fn call_library(vm: &mut Process, callee: Member, args: &[Value]) -> Res<Value> {
    vm.call(library_variable(vm, callee.module, intern(callee.name)).unwrap_or(Value::NONE), args)
}

/// Raises an exception of a library module's class, made from `message` and `details`.
#[cold]
fn library_error(vm: &mut Process, class: Member, message: &str, details: &[Value]) -> Stop {
    let args = [&[vm.str(message)], details].concat();
    call_library(vm, class, &args).map_or_else(|stop| stop, |exception| vm.throw(exception))
}

/// The byte offset of the character at `index`, or the end of the text.
fn byte_offset(text: &str, is_ascii: bool, index: usize) -> usize {
    if is_ascii { index.min(text.len()) } else { text.char_indices().nth(index).map_or(text.len(), |(at, _)| at) }
}
