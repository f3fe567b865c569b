//! The natives under `davm.always` and `davm.sometimes`, which speak to the simulator.

use crate::builtins::convert::str_arg;
use davm_vm::{Args, NativeSpec, Res, Type, Value, Vm};

pub static NATIVES: &[&[NativeSpec]] = &[&[
    NativeSpec("_in_simulation()", |vm, _| Ok(vm.driver().simulator().is_some().into())),
    NativeSpec("davm._is_booting()", |vm, _| Ok(vm.image.is_booting().into())),
    NativeSpec("davm._state_invariant(invariant)", |vm, args| {
        let snapshot = vm.snapshot(args[0])?;
        vm.driver().simulator().into_iter().for_each(|simulator| simulator.always(&snapshot.bytes));
        Ok(Value::NONE)
    }),
    NativeSpec("davm._note_goal(name, is_reached)", |vm, args| {
        let name = str_arg(vm, args[0])?;
        vm.driver().simulator().into_iter().for_each(|simulator| simulator.sometimes(name, args[1] == Value::TRUE));
        Ok(Value::NONE)
    }),
    NativeSpec("davm._class_of(process)", class_of),
    NativeSpec("davm._origin(function)", origin),
]];

fn class_of<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (index, classes) =
        (args[0].as_pid().map(|process| process.class()), vm.image.subclasses(vm.image.class(Type::Object)));
    Ok(classes.into_iter().find(|class| class.process == index).map_or(Value::NONE, |class| class.value()))
}

/// The name of a function and where it is, or `None` for any other callable.
fn origin<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Some(function) = args[0].as_function().map(|function| function.code().function) else { return Ok(Value::NONE) };
    let (module, name) =
        (&vm.image.modules[function.module as usize], function.name.rsplit('.').next().unwrap_or_default());
    let line = function.lines.first().copied().unwrap_or_default();
    Ok(vm.heap.str(&format!("{name} ({}:{line})", module.path.unwrap_or(module.name))))
}
