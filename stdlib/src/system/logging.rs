//! What a log record says of where it comes from.

use crate::builtins::convert::int_arg;
use davm_vm::{Args, NativeSpec, Res, Value, Vm};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("logging._getpid()", super::host::os_process_id),
    NativeSpec("logging._caller(level)", caller),
    NativeSpec("logging._process_logger_name()", |vm, _| {
        let class = vm.image.process_info(vm.id());
        let module = if vm.id().class() == 0 { vm.image.main_module().name } else { class.module };
        Ok(vm.heap.str(&format!("{module}.{}", class.name)))
    }),
];

/// `(path, line, function)` of the program's frame at this level, where the innermost is 1.
fn caller<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let level = int_arg(vm, args[0])?.max(1) as usize;
    let place = vm.call_stack().filter(|place| !place.library).take(level).last();
    let (path, line, function) =
        place.map_or(("(unknown file)", 0, "(unknown function)"), |place| (place.path, place.line, place.function));
    let parts = [vm.heap.str(path), Value::small(line.into()), vm.heap.str(function)];
    Ok(vm.heap.tuple(&parts))
}
