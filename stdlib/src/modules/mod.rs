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

/// A variable of a library module, by its dotted path.
fn library_variable(vm: &Process, path: &str) -> Value {
    let (module, name) = path.rsplit_once('.').unwrap_or_default();
    let variable = vm.image.module(module).and_then(|module| module.own_variable(intern(name)));
    variable.and_then(|variable| vm.read(variable)).unwrap_or(Value::NONE)
}

fn call_library(vm: &mut Process, path: &str, args: &[Value]) -> Res<Value> {
    vm.call(library_variable(vm, path), args)
}

/// Raises an exception of a library module's class, made from `message` and `details`.
#[cold]
fn library_error(vm: &mut Process, class: &str, message: &str, details: &[Value]) -> Stop {
    let args = [&[vm.str(message)], details].concat();
    call_library(vm, class, &args).map_or_else(|stop| stop, |exception| vm.throw(exception))
}

/// The byte offset of the character at `index`, or the end of the text.
fn byte_offset(text: &str, is_ascii: bool, index: usize) -> usize {
    if is_ascii { index.min(text.len()) } else { text.char_indices().nth(index).map_or(text.len(), |(at, _)| at) }
}
