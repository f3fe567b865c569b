//! Who a process is: its id, relatives, name and configuration.

use super::pid_arg;
use crate::builtins::convert::str_arg;
use davm_vm::{Args, NativeSpec, Res, Value, Vm};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_self_id()", |vm, _| Ok(vm.id().into())),
    NativeSpec("_da_parent()", |vm, _| Ok(vm.parent().into())),
    NativeSpec("_da_nodeof(pid)", |vm, args| pid_arg(vm, args[0]).map(|process| vm.driver().node_of(process).into())),
    NativeSpec("_da_nameof(pid)", name_of),
    NativeSpec("_class_of_process(pid)", |vm, args| {
        let class = pid_arg(vm, args[0]).map(|process| vm.image.process_info(process).class.get())?;
        Ok(class.map_or(Value::NONE, |class| class.value()))
    }),
    NativeSpec("_number_of_process(pid)", |vm, args| pid_arg(vm, args[0]).map(|it| (it.serial() as usize).into())),
    NativeSpec("_find_named(name)", find_named),
    NativeSpec("_configured(cls, key, default)", configured),
];

fn name_of<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let process = pid_arg(vm, args[0])?;
    let name = vm.driver().name_of(process).unwrap_or_default();
    Ok(vm.heap.str(&name))
}

fn find_named<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let name = str_arg(vm, args[0])?;
    Ok(vm.driver().find_named(name).map_or(Value::NONE, Value::from))
}

fn configured<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let key = str_arg(vm, args[1])?;
    let info = &vm.image.processes[args[0].as_class().and_then(|class| class.process).unwrap_or(0)];
    Ok(info.config.iter().find(|(known, _)| *known == key).map_or(args[2], |(_, value)| value.local()))
}
