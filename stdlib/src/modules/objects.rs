//! Reaching into instances, for the modules that build classes or copy objects.

use davm_vm::{Args, Class, Function, Kind, NativeSpec, Res, Type, Value, Vm, raise};
use smallvec::SmallVec;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_records.assign(instance, names, values, plainly)", assign),
    NativeSpec("_records.arrange(names, defaults, absent, args, keywords)", |vm, args| {
        Ok(arrange(args).map_or(Value::NONE, |values| vm.heap.tuple(&values)))
    }),
    NativeSpec("_records.values(instance, names)", values),
    NativeSpec("_records.caller_module()", caller_module),
    NativeSpec("_wraps_generator(class)", |_, args| {
        args[0].as_class().into_iter().for_each(Class::wrap_generators);
        Ok(args[0])
    }),
    NativeSpec("_never_bind(*)", |_, args| {
        args.all().iter().filter_map(|function| function.as_function()).for_each(Function::never_bind);
        Ok(Value::NONE)
    }),
    NativeSpec("_move_to_end(ordered_dict, key)", move_to_end),
    NativeSpec("_end_iterations(ordered_dict)", |vm, args| {
        args[0].as_instance().into_iter().for_each(|instance| instance.end_iterations(&mut vm.heap));
        Ok(Value::NONE)
    }),
    NativeSpec("copy._is_atom(value)", |_, args| {
        let is_identity = matches!(args[0].kind(), Kind::Function | Kind::Property | Kind::Range);
        Ok((is_identity || args[0].is_immutable()).into())
    }),
    NativeSpec("copyreg._attributes(object)", attributes),
    NativeSpec("copyreg._contents(object)", |_, args| Ok(args[0].unwrapped())),
    NativeSpec("copyreg._set_attributes(object, attributes)", set_attributes),
];

fn move_to_end<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let dict = args[0].unwrapped().as_dict().filter(|dict| !dict.is_frozen());
    let Some((instance, dict)) = args[0].as_instance().zip(dict) else {
        raise!(vm, TypeError, "move_to_end() needs an OrderedDict that can change, not '{}'", vm.type_name(args[0]));
    };
    match dict.move_to_end(vm, args[1])? {
        None => return Err(vm.fail_with(Type::KeyError, &[args[1]])),
        Some(false) => instance.end_iterations(&mut vm.heap),
        Some(true) => {}
    }
    Ok(Value::NONE)
}

/// Sets each named attribute. `plainly` passes over the class's own `__setattr__`.
fn assign<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (names, values) = (args[1].as_tuple().unwrap_or_default(), args[2].as_sequence().unwrap_or_default());
    let set = if vm.truthy(args[3])? { Vm::set_attr_plainly } else { Vm::set_attr };
    names.iter().zip(values.iter()).try_for_each(|(&name, value)| set(vm, args[0], name, value))?;
    Ok(Value::NONE)
}

/// The value of each name in a call, unless the call is wrong or would take a default that is one of `absent`.
fn arrange(args: Args) -> Option<Vec<Value>> {
    let [names, defaults, absent, given] = [0, 1, 2, 3].map(|index| args[index].as_tuple());
    let (names, defaults, absent, given, keywords) = (names?, defaults?, absent?, given?, args[4].as_dict()?);
    let (mut values, mut named) = (Vec::with_capacity(names.len()), 0);
    values.extend(given);
    for (name, default) in names.iter().zip(defaults).skip(given.len()) {
        let keyword = keywords.entries().find(|(key, _)| key == name || key.as_str() == name.as_str());
        named += usize::from(keyword.is_some());
        values.push(keyword.map(|(_, value)| value).or(Some(*default).filter(|it| !absent.contains(it)))?);
    }
    (values.len() == names.len() && named == keywords.len()).then_some(values)
}

/// The named attributes, as a tuple.
fn values<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let names = args[1].as_tuple().unwrap_or_default();
    let mut values = SmallVec::<[Value; 8]>::new();
    for &name in names {
        values.push(vm.get_attr(args[0], name)?);
    }
    Ok(vm.heap.tuple(&values))
}

/// The name of the program's module that has called into the library.
fn caller_module<'h>(vm: &mut Vm<'h>, _: Args<'h>) -> Res<Value<'h>> {
    let path = vm.call_stack().find(|place| !place.library).map(|place| place.path);
    let module = vm.image.modules.iter().find(|module| path.is_some() && module.path == path);
    Ok(vm.heap.str(module.map_or("builtins", |module| module.name)))
}

/// A copy of `__dict__`. Reading that itself would leave the instance in the slower form that keeps a dict.
fn attributes<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Some(instance) = args[0].as_instance() else {
        raise!(vm, TypeError, "cannot pickle '{}' object", vm.type_name(args[0]));
    };
    let attributes = instance.attributes();
    if attributes.iter().any(|(_, value)| value.kind() == Kind::Resource) {
        raise!(vm, TypeError, "cannot pickle '{}' object", vm.type_name(args[0]));
    }
    vm.dict_of(&attributes.into_iter().flat_map(<[Value; 2]>::from).collect::<Vec<_>>())
}

fn set_attributes<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Some(attributes) = args[1].unwrapped().as_dict() else { raise!(vm, TypeError, "state is not a dictionary") };
    for (name, value) in attributes.entries().collect::<Vec<_>>() {
        if name.kind() != Kind::Str {
            return Err(vm.fail(Type::TypeError, "attribute name must be string"));
        }
        vm.set_attr_plainly(args[0], name, value)?;
    }
    Ok(Value::NONE)
}
