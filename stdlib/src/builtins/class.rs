//! `type`.

use super::convert::{builtin, continue_in, str_arg};
use super::object::{class_arg, payload_type};
use davm_bytecode::library::{Hook, helper};
use davm_vm::{Args, Class, Kind, NativeSpec, Res, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("type._construct(*, **)", |vm, args| match *args.all() {
        [value] => Ok(vm.class_of(value).value()),
        [name, bases, body] => {
            let args_with_class = [vm.image.class(Type::Type).value(), name, bases, body];
            vm.tail_call(builtin(vm, name!(Hook::Construct.name())), &args_with_class, args.keywords)
        }
        _ => raise!(vm, TypeError, "type() takes 1 or 3 arguments"),
    }),
    NativeSpec("type.__new__(metaclass, *, **)", |vm, args| match args.all().len() - 1 {
        3 => vm.tail_call(builtin(vm, name!(helper::NEW_CLASS)), args.all(), args.keywords),
        given => raise!(vm, TypeError, "type.__new__() takes exactly 3 arguments ({given} given)"),
    }),
    NativeSpec("class type.__prepare__(metaclass, *, **)", |vm, _| Ok(vm.heap.dict().value())),
    NativeSpec("type.__init__(self, *, **)", |_, _| Ok(Value::NONE)),
    NativeSpec("type.__call__(self, *, **)", |vm, args| match class_arg(vm, args[0])?.builtin {
        Some(_) => vm.tail_call(args[0], &args.all()[1..], args.keywords),
        None => vm.tail_call(builtin(vm, name!(Hook::Construct.name())), args.all(), args.keywords),
    }),
    NativeSpec("_create_class(metaclass, name, bases, body)", create_class),
    // Decorates a class of the library whose operators have no side effects, and whose `==` and hash agree, never
    // change, and equate an instance with no built-in value. Queries over such values need no fallback.
    NativeSpec("_pure_operators(class)", |vm, args| {
        class_arg(vm, args[0])?.trust_operators();
        Ok(args[0])
    }),
    // Decorates a class of the library that is built in for CPython, whose attributes a program cannot assign.
    NativeSpec("_sealed(class)", |vm, args| class_arg(vm, args[0]).map(Class::seal).map(|()| args[0])),
    NativeSpec("_set_class_attribute(class, name, value)", |vm, args| {
        let (class, name) = (class_arg(vm, args[0])?, str_arg(vm, args[1])?);
        vm.set_class_attribute(class, name, args[2]);
        Ok(Value::NONE)
    }),
    NativeSpec("class object.__init_subclass__(cls, **)", |vm, args| {
        if args.keywords.is_some() {
            raise!(vm, TypeError, "{}.__init_subclass__() takes no keyword arguments", class_arg(vm, args[0])?.name);
        }
        Ok(Value::NONE)
    }),
    NativeSpec("class tuple|list|dict|set|frozenset|enumerate.__class_getitem__(cls, item)", |vm, args| {
        continue_in(vm, name!(helper::GENERIC_ALIAS_CLASS), args.all())
    }),
    NativeSpec("type.__class_getitem__(self, item?)", |vm, args| {
        // Read from `type` itself, this is not bound.
        if args.get(1).is_none() {
            return continue_in(vm, name!(helper::GENERIC_ALIAS_CLASS), &[vm.image.class(Type::Type).value(), args[0]]);
        }
        // The library's classes are all generic, so that they need not say so.
        let is_generic = |class: &'static Class| {
            let module = vm.own_class_attribute(class, name!("__module__")).and_then(Value::as_str);
            let is_library = module.and_then(|name| vm.image.module(name)).is_some_and(|it| it.path.is_none());
            class.builtin.is_none() && is_library
        };
        if !args[0].as_class().is_some_and(|class| class.builtin == Some(Type::Type) || class.mro().any(is_generic)) {
            raise!(vm, TypeError, "type '{}' is not subscriptable", class_arg(vm, args[0])?.name);
        }
        continue_in(vm, name!(helper::GENERIC_ALIAS_CLASS), args.all())
    }),
    NativeSpec("type.__or__(self, other)", |vm, args| continue_in(vm, name!(helper::UNION), args.all())),
    NativeSpec("type.__ror__(self, other)", |vm, args| continue_in(vm, name!(helper::UNION), &[args[1], args[0]])),
    NativeSpec("get type.__name__(self, name?)", |vm, args| name_property(vm, args, "__name__", |it| &it.name)),
    NativeSpec("get type.__qualname__(self, name?)", |vm, args| {
        name_property(vm, args, "__qualname__", |class| &class.qualified_name)
    }),
    NativeSpec("var type.__annotations__(self, annotations?)", annotations_property),
    NativeSpec("get type.__bases__(self)", |vm, args| {
        related(vm, args, |_, class| class.bases.clone()).map(|it| vm.heap.tuple(&it))
    }),
    NativeSpec("get type.__base__(self)", |vm, args| {
        let class = class_arg(vm, args[0])?;
        let giver = class.bases.iter().find(|base| payload_type(vm, base) == payload_type(vm, class));
        Ok(giver.or(class.bases.first()).map_or(Value::NONE, |base| base.value()))
    }),
    NativeSpec("get type.__mro__(self)", |vm, args| {
        related(vm, args, |_, class| class.mro().collect()).map(|it| vm.heap.tuple(&it))
    }),
    NativeSpec("type.mro(self)", |vm, args| {
        related(vm, args, |_, class| class.mro().collect()).map(|it| vm.heap.list(&it))
    }),
    NativeSpec("type.__subclasses__(self)", |vm, args| {
        let children = |vm: &Vm, class: &'static Class| {
            vm.image.subclasses(class).into_iter().filter(|subclass| subclass.bases.contains(&class)).collect()
        };
        related(vm, args, children).map(|children| vm.heap.list(&children))
    }),
];

fn related<'h>(
    vm: &mut Vm<'h>,
    args: Args<'h>,
    relatives: fn(&Vm<'h>, &'static Class) -> Vec<&'static Class>,
) -> Res<Vec<Value<'h>>> {
    let class = class_arg(vm, args[0])?;
    Ok(relatives(vm, class).into_iter().map(Class::value).collect())
}

/// A class keeps the name that it was made with, for messages; one assigned later is a variable of the class.
fn name_property<'h>(vm: &mut Vm<'h>, args: Args<'h>, key: &str, original: fn(&Class) -> &String) -> Res<Value<'h>> {
    let class = class_arg(vm, args[0])?;
    match args.get(1) {
        Some(_) if class.builtin.is_some() => {
            raise!(vm, TypeError, "cannot set '{key}' attribute of immutable type '{}'", class.name)
        }
        Some(name) => str_arg(vm, name).map(|_| vm.set_class_attribute(class, key, name)).map(|()| Value::NONE),
        None => {
            let assigned = vm.own_class_attribute(class, davm_vm::intern(key)).filter(|it| it.kind() == Kind::Str);
            Ok(assigned.unwrap_or_else(|| vm.heap.str(original(class))))
        }
    }
}

fn annotations_property<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (class, key) = (class_arg(vm, args[0])?, name!("__annotations__"));
    let own = vm.own_class_attribute(class, key).filter(|_| class.builtin.is_none());
    let annotations = match (args.all().get(1).copied(), own) {
        (Some(_), _) if class.builtin.is_some() => {
            raise!(vm, TypeError, "cannot set '__annotations__' attribute of immutable type '{}'", class.name)
        }
        (None, Some(own)) => return vm.bind(own, None, class),
        (None, None) if class.builtin.is_some() => return Err(vm.no_attribute(args[0], key)),
        (Some(Value::UNBOUND), None) => return Err(vm.no_attribute(args[0], key)),
        (None, None) => vm.heap.dict().value(),
        (Some(given), _) => given,
    };
    vm.set_class_attribute(class, "__annotations__", annotations);
    Ok(annotations.bound().unwrap_or(Value::NONE))
}

fn create_class<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    use davm_vm::Type::*;
    const EXTENSIBLE: &[davm_vm::Type] = &[
        Object,
        Type,
        Int,
        Float,
        Str,
        Bytes,
        ByteArray,
        Tuple,
        List,
        FrozenList,
        Dict,
        FrozenDict,
        Set,
        FrozenSet,
        Property,
        StaticMethod,
        ClassMethod,
        Super,
        Module,
        BaseException,
        Complex,
        Enumerate,
        Zip,
        Map,
        Filter,
        Reversed,
    ];
    let (metaclass, name) = (class_arg(vm, args[0])?, str_arg(vm, args[1])?);
    let bases =
        args[2].as_tuple().and_then(|bases| bases.iter().map(|base| base.as_class()).collect::<Option<Vec<_>>>());
    let Some((bases, body)) = bases.zip(args[3].as_dict()) else { raise!(vm, TypeError, "bases must be types") };
    let mut layout = Object;
    for (index, &base) in bases.iter().enumerate() {
        match payload_type(vm, base) {
            _ if bases[..index].contains(&base) => raise!(vm, TypeError, "duplicate base class {}", base.name),
            other if !EXTENSIBLE.contains(&other) => {
                raise!(vm, TypeError, "type '{}' is not an acceptable base type", base.name)
            }
            Object => {}
            other if layout == Object || layout == other => layout = other,
            _ => raise!(vm, TypeError, "multiple bases have instance lay-out conflict"),
        }
    }
    if !Class::may_have_bases(&bases) {
        raise!(vm, RecursionError, "a class cannot have more than {} ancestors", Class::MAX_ANCESTORS);
    }
    if body.get(vm, name!("__module__"))?.is_none() {
        let caller = vm.call_stack().find(|place| !place.library).map(|place| place.code.function.module as usize);
        let module = caller.map_or(vm.image.main_module(), |index| &vm.image.modules[index]);
        body.insert(vm, name!("__module__"), davm_vm::intern(module.name.trim_end_matches(".da")))?;
        // Classes made by calling `type` may share a name, and must not be taken for one class.
        if let Some(path) = body.remove(vm, name!("__qualname__"))? {
            let class = vm.create_class(metaclass, name, &bases, body)?;
            return vm.set_attr_plainly(class, name!("__qualname__"), path).map(|()| class);
        }
    }
    vm.create_class(metaclass, name, &bases, body)
}
