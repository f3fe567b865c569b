//! The module `sys`, but for its streams.

use super::convert::int_arg;
use davm_vm::{Kind, NativeSpec, Value, intern, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("sys._arguments()", |vm, _| {
        let arguments: Vec<_> = vm.image.settings.argv.iter().map(|argument| intern(argument)).collect();
        Ok(vm.heap.list(&arguments))
    }),
    NativeSpec("sys._linked_modules()", |vm, _| {
        vm.dict_of(&vm.image.modules.iter().flat_map(|it| [intern(it.name), it.value()]).collect::<Vec<_>>())
    }),
    NativeSpec("sys._program_folder()", |vm, _| {
        let program = std::path::absolute(vm.image.main_module().path.unwrap_or_default()).unwrap_or_default();
        Ok(vm.heap.str(&program.parent().unwrap_or(&program).to_string_lossy()))
    }),
    NativeSpec("sys._executable()", |vm, _| {
        Ok(vm.heap.str(&std::env::current_exe().unwrap_or_default().to_string_lossy()))
    }),
    NativeSpec("sys._platform()", |_, _| {
        Ok(intern(if cfg!(target_os = "macos") { "darwin" } else { std::env::consts::OS }))
    }),
    NativeSpec("sys.exception()", |vm, _| Ok(vm.handled_exception().unwrap_or(Value::NONE))),
    NativeSpec("sys.getrecursionlimit()", |vm, _| Ok(vm.recursion_limit().into())),
    NativeSpec("sys.setrecursionlimit(limit)", |vm, args| {
        let limit @ 1.. = int_arg(vm, args[0])? else {
            raise!(vm, ValueError, "recursion limit must be greater or equal than 1");
        };
        vm.set_recursion_limit(limit as usize);
        Ok(Value::NONE)
    }),
    NativeSpec("sys.getsizeof(object, default?)", |_, args| Ok(estimated_bytes(args[0].unwrapped()).into())),
];

/// About what the value itself takes in CPython, which is what programs that measure their messages expect.
fn estimated_bytes(value: Value) -> usize {
    let len = value.builtin_len().unwrap_or_default();
    match value.kind() {
        Kind::Int | Kind::Bool | Kind::BigInt => {
            24 + 4 * value.to_bigint().map_or(0, |it| it.bits().div_ceil(30).max(1) as usize)
        }
        Kind::None => 16,
        Kind::Float => 24,
        Kind::Complex => 32,
        Kind::Str => 49 + value.as_str().map_or(0, str::len),
        Kind::Bytes => 33 + len,
        Kind::ByteArray => 57 + len,
        Kind::Tuple => 40 + 8 * len,
        Kind::List | Kind::FrozenList => 56 + 8 * len,
        Kind::Dict | Kind::FrozenDict => 64 + 40 * len,
        Kind::Set | Kind::FrozenSet => 216 + 32 * len.saturating_sub(4),
        _ => 56,
    }
}
