//! DistAlgo's builtins, and the life cycle of a process. These natives serve `lib/builtins/process*.py` and
//! `lib/builtins/imports.py`.

mod identity;
mod imports;
mod lifecycle;
mod logging;
mod messages;

use davm_vm::{NativeSpec, Pid, Res, Value, Vm, raise};

pub static NATIVES: &[&[NativeSpec]] =
    &[identity::NATIVES, imports::NATIVES, lifecycle::NATIVES, logging::NATIVES, messages::NATIVES];

fn pid_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Pid> {
    match value.as_pid() {
        Some(pid) => Ok(pid),
        None => raise!(vm, TypeError, "expected a process id, not {}", vm.type_name(value)),
    }
}
