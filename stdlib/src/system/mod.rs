//! Library modules that reach the operating system.

mod bridge;
mod descriptors;
mod files;
mod host;
mod linux;
mod logging;
mod signals;
mod threads;

use crate::builtins::convert::{call_method, os_error};
use davm_vm::{NativeSpec, Res, Stop, Value, Vm, name, raise};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

pub use bridge::use_python;

pub static NATIVES: &[&[NativeSpec]] = &[
    bridge::NATIVES,
    descriptors::NATIVES,
    files::NATIVES,
    host::NATIVES,
    linux::NATIVES,
    logging::NATIVES,
    signals::NATIVES,
    threads::NATIVES,
];

/// `os.fspath(value)`
fn fspath<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Value<'h>> {
    let is_plain = |value: Value<'h>| matches!(value.unwrapped().kind(), davm_vm::Kind::Str | davm_vm::Kind::Bytes);
    if is_plain(value) {
        return Ok(value);
    }
    match call_method(vm, value, name!("__fspath__"), &[])? {
        Some(path) if is_plain(path) => Ok(path),
        Some(other) => {
            let (class, returned) = (vm.type_name(value), vm.type_name(other));
            raise!(vm, TypeError, "expected {class}.__fspath__() to return str or bytes, not {returned}")
        }
        None => raise!(vm, TypeError, "expected str, bytes or os.PathLike object, not {}", vm.type_name(value)),
    }
}

fn path_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<&'h Path> {
    let path = fspath(vm, value)?.unwrapped();
    let path = path.as_bytearray().map_or(path, |array| vm.heap.bytes(&array.bytes()));
    let bytes = path.as_str().map(str::as_bytes).or(path.as_bytes()).unwrap_or_default();
    if bytes.contains(&0) {
        raise!(vm, ValueError, "embedded null byte");
    }
    Ok(Path::new(OsStr::from_bytes(bytes)))
}

fn is_simulated(vm: &mut Vm) -> bool {
    vm.driver().simulator().is_some()
}

fn os_text<'h>(vm: &mut Vm<'h>, text: impl AsRef<OsStr>) -> Value<'h> {
    vm.heap.str(&text.as_ref().to_string_lossy())
}

fn failure(vm: &mut Vm, error: impl Into<std::io::Error>) -> Stop {
    os_error(vm, &error.into(), None)
}

/// Unlike reading the attribute, this does not make a value that the module makes on first use.
fn module_variable<'h>(vm: &Vm<'h>, module: &str, name: &str) -> Option<Value<'h>> {
    vm.read(vm.image.module(module)?.own_variable(davm_vm::intern(name))?)
}

/// A command that sees `os.environ` as this process has it.
fn command(vm: &mut Vm, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    if let Some(environment) = module_variable(vm, "os", "environ").and_then(|it| it.unwrapped().as_dict()) {
        let pairs = environment.entries().filter_map(|(name, value)| name.as_str().zip(value.unwrapped().as_str()));
        command.env_clear().envs(pairs);
    }
    command
}
