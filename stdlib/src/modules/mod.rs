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
use davm_vm::{NativeSpec, Res, Stop, Value, Vm, intern};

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

fn call_library<'h>(vm: &mut Vm<'h>, callee: Member, args: &[Value<'h>]) -> Res<Value<'h>> {
    vm.call(library_variable(vm, callee.module, intern(callee.name)).unwrap_or(Value::NONE), args)
}

/// Raises an exception of a library module's class, made from `message` and `details`.
#[cold]
fn library_error<'h>(vm: &mut Vm<'h>, class: Member, message: &str, details: &[Value<'h>]) -> Stop {
    let args = [&[vm.heap.str(message)], details].concat();
    call_library(vm, class, &args).map_or_else(|stop| stop, |exception| vm.throw(exception))
}

/// The byte offset of the character at `index`, or the end of the text.
fn byte_offset(text: &str, is_ascii: bool, index: usize) -> usize {
    if is_ascii { index.min(text.len()) } else { text.char_indices().nth(index).map_or(text.len(), |(at, _)| at) }
}
