//! The modules that are linked into the program.

use crate::builtins::convert::str_arg;
use davm_vm::{Args, Module, NativeSpec, Res, Value, Vm, intern, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_main_module_name()", |vm, _| Ok(intern(vm.image.main_module().name))),
    NativeSpec("_library_modules()", library_modules),
    NativeSpec("_find_module(name)", find_module),
    NativeSpec("_module_body(module)", |vm, args| Ok(module_arg(vm, args[0])?.body.local())),
    NativeSpec("_module_path(module)", |_, args| {
        Ok(args[0].as_module().and_then(|module| module.path).map_or(Value::NONE, intern))
    }),
    NativeSpec("_module_has_run(module)", has_run),
];

fn module_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<&'static Module> {
    match value.as_module() {
        Some(module) => Ok(module),
        None => raise!(vm, TypeError, "expected a module, not {}", vm.type_name(value)),
    }
}

fn library_modules<'h>(vm: &mut Vm<'h>, _: Args<'h>) -> Res<Value<'h>> {
    let library = vm.image.program.modules.iter().skip(1).filter(|module| module.library);
    let names: Vec<Value> = library.map(|module| intern(&module.name)).collect();
    Ok(vm.heap.tuple(&names))
}

fn find_module<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let name = str_arg(vm, args[0])?;
    Ok(vm.image.module(name).map_or(Value::NONE, Module::value))
}

fn has_run<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    module_arg(vm, args[0]).map(|module| vm.has_run(module).into())
}
