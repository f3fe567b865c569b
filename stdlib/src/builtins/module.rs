//! Modules. One that a program makes by calling `ModuleType` is an ordinary instance of that class.

use super::convert::{continue_in, int_arg, str_arg};
use super::object::own_variable;
use davm_bytecode::library::helper;
use davm_vm::{Args, NativeSpec, Res, Value, Vm, name};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("module.__init__(self, name, doc?)", |vm, args| {
        str_arg(vm, args[1])?;
        let given = [(name!("__name__"), args[1]), (name!("__doc__"), args.get(2).unwrap_or(Value::NONE))];
        let unset = [name!("__package__"), name!("__loader__"), name!("__spec__")].map(|name| (name, Value::NONE));
        given
            .into_iter()
            .chain(unset)
            .try_for_each(|(name, value)| vm.store_attribute(args[0], name, value).map(drop))?;
        Ok(Value::NONE)
    }),
    NativeSpec("module.__repr__(self)", |vm, args| continue_in(vm, name!(helper::DESCRIBE_MODULE), args.all())),
    NativeSpec("module.__dir__(self)", |vm, args| continue_in(vm, name!(helper::MODULE_NAMES), args.all())),
    NativeSpec("var module.__annotations__(self, annotations?)", annotations_property),
    NativeSpec("_source_line(path, line)", |vm, args| {
        let (path, index) = (args[0].unwrapped().as_str(), int_arg(vm, args[1])?.wrapping_sub(1) as usize);
        let module = vm.image.modules.iter().find(|module| path.is_some() && module.path == path);
        Ok(vm.heap.str(module.and_then(|module| module.text.lines().nth(index)).unwrap_or_default()))
    }),
    NativeSpec("_function_named(module, path)", |vm, args| {
        let (module, path) = (args[0], str_arg(vm, args[1])?);
        let is_it =
            |it: &davm_bytecode::Function| it.name == path && vm.image.modules[it.module as usize].value() == module;
        Ok(vm.image.program.functions.iter().position(is_it).map_or(Value::NONE, Value::from))
    }),
    NativeSpec("inspect._source._absolute_path(path)", |vm, args| {
        let path = std::path::absolute(str_arg(vm, args[0])?).unwrap_or_default();
        Ok(vm.heap.str(&path.to_string_lossy()))
    }),
    NativeSpec("_module_text(module)", |vm, args| {
        Ok(vm.heap.str(args[0].as_module().map_or("", |module| module.text)))
    }),
];

fn annotations_property<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (linked, key) = (args[0].as_module(), name!("__annotations__"));
    let own = if linked.is_some() { own_variable(vm, args[0], key) } else { vm.own_attribute(args[0], key)? };
    let annotations = match (args.all().get(1).copied(), own, linked.and_then(|module| module.body.as_function())) {
        (None, Some(own), _) => return Ok(own),
        (Some(Value::UNBOUND), None, _) => return Err(vm.no_attribute(args[0], key)),
        (Some(given), ..) => given,
        (None, None, Some(body)) => super::function::unread_annotations(vm, body.code())?,
        (None, None, None) => vm.heap.dict().value(),
    };
    match linked {
        Some(module) => vm.write(module.variable(vm.image, name!("__annotations__")), annotations),
        None => _ = vm.store_attribute(args[0], key, annotations)?,
    }
    Ok(annotations.bound().unwrap_or(Value::NONE))
}
