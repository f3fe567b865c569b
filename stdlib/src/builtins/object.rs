//! `object`, attribute access, and the special methods that only expose what the VM does for the built-in types.

use super::convert::{call_method, call_with_keywords, continue_in, wrong_receiver};
use davm_bytecode::CompareOp;
use davm_bytecode::library::helper;
use davm_vm::{Args, Class, Iter, Kind, NativeSpec, Res, Special, Type, Value, Vm, name, raise};

/// Declares a comparison for `object` and the types that define their own, so that it outranks that of a later base.
macro_rules! comparison {
    ($name:literal, $op:ident) => {
        NativeSpec(
            concat!("object|int|float|complex|str|bytes|tuple|list|dict|set|frozenset.", $name, "(self, other)"),
            |vm, args| compare(vm, CompareOp::$op, args[0], args[1]),
        )
    };
}

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("object.__new__(cls, *, **)", |vm, args| {
        let class = class_arg(vm, args[0])?;
        if args.all().len() > 1 || args.keywords.is_some() {
            if vm.special(class, Special::NEW).is_some() {
                raise!(vm, TypeError, "object.__new__() takes exactly one argument (the type to instantiate)");
            } else if vm.special(class, Special::INIT).is_none() {
                raise!(vm, TypeError, "{}() takes no arguments", class.name);
            }
        }
        allocate(vm, class, &[], None)
    }),
    NativeSpec(
        "bytearray|list|dict|set|module|property|staticmethod|classmethod|super.__new__(cls, *, **)",
        |vm, args| class_arg(vm, args[0]).and_then(|class| allocate(vm, class, &[], None)),
    ),
    NativeSpec(
        "drain int|float|complex|str|bytes|tuple|frozenset|frozenlist|frozendict.__new__(cls, *, **)",
        |vm, args| class_arg(vm, args[0]).and_then(|class| allocate(vm, class, &args.all()[1..], args.keywords)),
    ),
    NativeSpec("enumerate|zip|map|filter|reversed.__new__(cls, *, **)", |vm, args| {
        class_arg(vm, args[0]).and_then(|class| allocate(vm, class, &args.all()[1..], args.keywords))
    }),
    NativeSpec("object.__init__(self, *, **)", |vm, args| {
        if args.all().len() > 1 || args.keywords.is_some() {
            let class = vm.class_of(args[0]);
            let has_init = vm.special(class, Special::INIT).is_some_and(|init| init.kind() != Kind::Native);
            if has_init || vm.special(class, Special::NEW).is_none() {
                let owner = if has_init { "object" } else { &class.name };
                raise!(vm, TypeError, "{owner}.__init__() takes exactly one argument (the instance to initialize)");
            }
        }
        Ok(Value::NONE)
    }),
    comparison!("__eq__", Eq),
    comparison!("__ne__", Ne),
    comparison!("__lt__", Lt),
    comparison!("__le__", Le),
    comparison!("__gt__", Gt),
    comparison!("__ge__", Ge),
    NativeSpec(
        "object|int|float|complex|str|bytes|tuple|frozenset|frozenlist|frozendict.__hash__(self)",
        |vm, args| vm.hash_builtin(args[0]).map(|hash| vm.heap.int(hash)),
    ),
    NativeSpec("int|float|complex.__bool__(self)", |vm, args| vm.truthy(args[0].unwrapped()).map(Value::from)),
    NativeSpec(
        "str|bytes|bytearray|tuple|list|dict|set|frozenset|dict_keys|dict_values|dict_items.__len__(self)",
        |vm, args| {
            args[0].unwrapped().builtin_len().map(Value::from).ok_or_else(|| wrong_receiver(vm, "list", args[0]))
        },
    ),
    NativeSpec(
        "str|bytes|bytearray|tuple|list|dict|set|frozenset|dict_keys|dict_values|dict_items|generator.__iter__(self)",
        |vm, args| match Iter::over(args[0].unwrapped()) {
            Some(iter) => Ok(iter.into_value(vm)),
            None => Err(wrong_receiver(vm, "list", args[0])),
        },
    ),
    NativeSpec("tuple|list|dict|set|frozenset|dict_keys.__contains__(self, item)", |vm, args| {
        vm.contains(args[0].unwrapped(), args[1]).map(Value::from)
    }),
    NativeSpec("object.__getattribute__(self, name)", |vm, args| {
        let name = name_arg(vm, args[1])?;
        vm.find_attr_plainly(args[0], name)?.ok_or_else(|| vm.no_attribute(args[0], name))
    }),
    NativeSpec("object.__setattr__(self, name, value)", set_plainly),
    NativeSpec("object.__delattr__(self, name)", set_plainly),
    NativeSpec("get object.__class__(self, class?)", class_property),
    NativeSpec("var object.__dict__(self, dict?)", dict_property),
    NativeSpec("get object.__weakref__(self)", |vm, args| {
        match (args[0].as_class().unwrap_or(vm.class_of(args[0])), name!("__weakref__")) {
            (class, name) if class.builtin.is_some() || vm.is_barred_by_slots(class, name) => {
                Err(vm.no_attribute(args[0], name))
            }
            _ => Ok(Value::NONE),
        }
    }),
    NativeSpec("getattr(object, name, default?)", |vm, args| match (name_arg(vm, args[1])?, args.get(2)) {
        (name, None) => vm.get_attr(args[0], name),
        (name, Some(default)) => Ok(vm.find_attr(args[0], name)?.unwrap_or(default)),
    }),
    NativeSpec("hasattr(object, name)", |vm, args| {
        name_arg(vm, args[1]).and_then(|name| vm.find_attr(args[0], name)).map(|found| found.is_some().into())
    }),
    NativeSpec("setattr(object, name, value)", |vm, args| {
        name_arg(vm, args[1]).and_then(|name| vm.set_attr(args[0], name, args[2])).map(|()| Value::NONE)
    }),
    NativeSpec("delattr(object, name)", |vm, args| {
        name_arg(vm, args[1])?;
        call_method(vm, args[0], name!("__delattr__"), &[args[1]]).map(|_| Value::NONE)
    }),
    NativeSpec("_del_item(object, key)", delete_item),
    NativeSpec("_own_attributes(owner)", |vm, args| own_attributes(vm, args[0])),
    NativeSpec("_own_attribute(owner, name, default)", |vm, args| {
        Ok(own_variable(vm, args[0], args[1]).unwrap_or(args[2]))
    }),
    NativeSpec("_entry(mapping, key)", |vm, args| match vm.get_item(args[0], args[1]) {
        Ok(value) => Ok(vm.heap.tuple(&[value])),
        Err(stop) => vm.catch(stop, Type::KeyError).map(|_| Value::NONE),
    }),
    NativeSpec("_copy_by_name(instance)", |_, args| {
        args[0].as_instance().into_iter().for_each(|instance| instance.copy_by_name());
        Ok(Value::NONE)
    }),
    NativeSpec("object.__dir__(self)", |vm, args| continue_in(vm, name!(helper::ATTRIBUTE_NAMES), args.all())),
    NativeSpec("class object.__subclasshook__(cls, subclass)", |_, _| Ok(Value::NOT_IMPLEMENTED)),
    NativeSpec("_storage()", |vm, _| Ok(vm.storage().value())),
    NativeSpec("id(object)", |vm, args| Ok(vm.identity(args[0])).map(|number| vm.heap.bigint(&number.into()))),
    NativeSpec("hash(object)", |vm, args| vm.hash(args[0]).map(|hash| vm.heap.int(hash))),
    NativeSpec("len(object)", |vm, args| vm.len(args[0]).map(Value::from)),
];

pub(super) fn class_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<&'static Class> {
    value.as_class().ok_or_else(|| wrong_receiver(vm, "type", value))
}

fn name_arg<'h>(vm: &mut Vm<'h>, name: Value<'h>) -> Res<Value<'h>> {
    if name.unwrapped().kind() != Kind::Str {
        raise!(vm, TypeError, "attribute name must be string, not '{}'", vm.type_name(name));
    }
    Ok(name.unwrapped())
}

/// The built-in type whose values the instances of a class hold. It is `BaseException` for every exception.
pub(super) fn payload_type(vm: &Vm, class: &'static Class) -> Type {
    match class.extends(vm.image.class(Type::BaseException)) {
        true => Type::BaseException,
        false => class.mro().find_map(|class| class.builtin).unwrap_or(Type::Object),
    }
}

/// An instance of `class`, around the built-in value that the arguments make.
fn allocate<'h>(
    vm: &mut Vm<'h>,
    class: &'static Class,
    args: &[Value<'h>],
    keywords: Option<davm_vm::Table<'h>>,
) -> Res<Value<'h>> {
    let payload = match payload_type(vm, class) {
        Type::BaseException => return Ok(vm.exception(class, &[])),
        Type::Object | Type::Module => return Ok(vm.heap.instance(class, Value::NONE)),
        Type::Property => vm.heap.record(Kind::Property, [Value::NONE; 4]),
        Type::StaticMethod => vm.heap.record(Kind::StaticMethod, [Value::NONE; 2]),
        Type::ClassMethod => vm.heap.record(Kind::ClassMethod, [Value::NONE; 2]),
        Type::Super => vm.heap.record(Kind::Super, [Value::NONE; 2]),
        builtin => {
            let Some(construct) = vm.special(vm.image.class(builtin), Special::CONSTRUCT) else {
                raise!(vm, TypeError, "cannot create '{}' instances", class.name);
            };
            // These types take no keywords, which may then be meant for the `__init__` of a subclass.
            let takes_none = matches!(builtin, Type::Float | Type::Tuple | Type::FrozenSet | Type::Map | Type::Filter);
            let keywords = keywords.filter(|_| !takes_none || vm.special(class, Special::INIT).is_none());
            call_with_keywords(vm, construct, args, keywords)?
        }
    };
    Ok(if class.builtin.is_some() { payload } else { vm.heap.instance(class, payload.unwrapped()) })
}

fn compare<'h>(vm: &mut Vm<'h>, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
    match (vm.compare_builtin(op, left, right)?, op) {
        (Value::NOT_IMPLEMENTED, CompareOp::Eq) if left == right => Ok(Value::TRUE),
        (Value::NOT_IMPLEMENTED, CompareOp::Ne) => match call_method(vm, left, name!("__eq__"), &[right])? {
            None | Some(Value::NOT_IMPLEMENTED) => Ok(Value::NOT_IMPLEMENTED),
            Some(equal) => vm.truthy(equal).map(|equal| (!equal).into()),
        },
        (result, _) => Ok(result),
    }
}

/// Without a value, this deletes the attribute.
fn set_plainly<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    name_arg(vm, args[1]).and_then(|name| vm.set_attr_plainly(args[0], name, args[2])).map(|()| Value::NONE)
}

/// The slots of a class's instances, and whether they have a `__dict__`.
fn layout<'h>(vm: &Vm<'h>, class: &'static Class) -> (std::collections::BTreeSet<&'h str>, bool) {
    let attributes = class.mro().filter(|it| it.builtin.is_none()).flat_map(|it| vm.own_attributes(it.value()));
    let slots = attributes.filter_map(|(_, value)| value.as_record::<2>(Kind::Member)?[1].as_str());
    (slots.collect(), !vm.is_barred_by_slots(class, name!("__dict__")))
}

fn class_property<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let current = vm.attribute_class(args[0]);
    let Some(wanted) = args.get(1) else { return Ok(current.value()) };
    let is_alike = |class: &&'static Class| {
        [current, class].iter().all(|it| it.builtin.is_none_or(|it| it == Type::Module) && it.process.is_none())
            && payload_type(vm, class) == payload_type(vm, current)
    };
    let Some((instance, class)) = args[0].as_instance().zip(wanted.as_class().filter(is_alike)) else {
        raise!(vm, TypeError, "__class__ assignment only supported between classes that extend the same built-in type");
    };
    if layout(vm, class) != layout(vm, current) {
        raise!(vm, TypeError, "__class__ assignment: '{}' object layout differs from '{}'", class.name, current.name);
    }
    if let Some(attributes) = vm.attribute_dict(args[0], true)? {
        instance.reshape(class, attributes);
    }
    Ok(Value::NONE)
}

fn dict_property<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let object = args[0].as_record(Kind::Method).map_or(args[0], |[function, _]| function);
    if let Some(&replacement) = args.all().get(1) {
        return replace_dict(vm, args[0], replacement).map(|()| Value::NONE);
    }
    match object.kind() {
        Kind::Class => continue_in(vm, name!(helper::CLASS_DICT), &[object]),
        Kind::Module => continue_in(vm, name!(helper::MODULE_DICT), &[object]),
        _ if object == vm.id().into() => continue_in(vm, name!(helper::NAMESPACE_CLASS), &[object]),
        Kind::Instance if vm.is_barred_by_slots(vm.class_of(object), name!("__dict__")) => {
            Err(vm.no_attribute(object, name!("__dict__")))
        }
        _ => match vm.attribute_dict(object, true)? {
            Some(attributes) => Ok(attributes.value()),
            None => Err(vm.no_attribute(object, name!("__dict__"))),
        },
    }
}

/// The unbound marker leaves an instance with an empty one.
fn replace_dict<'h>(vm: &mut Vm<'h>, object: Value<'h>, replacement: Value<'h>) -> Res<()> {
    let is_instance = object.kind() == Kind::Instance && !vm.is_instance(object, Type::Module);
    let attributes = match replacement.unwrapped().as_dict() {
        Some(frozen) if frozen.is_frozen() => frozen.copy_as(vm, Kind::Dict)?,
        Some(attributes) => attributes,
        None if replacement == Value::UNBOUND && is_instance => vm.heap.dict(),
        None => raise!(vm, TypeError, "__dict__ must be set to a dictionary"),
    };
    if let Some(instance) = object.as_instance().filter(|_| is_instance) {
        instance.reshape(instance.class(), attributes);
    } else if object.kind() == Kind::Function
        && let Some(assigned) = vm.assigned_attributes(object, true)?
    {
        assigned.insert(vm, name!("__dict__"), attributes.value())?;
    } else {
        raise!(vm, AttributeError, "attribute '__dict__' of '{}' objects is not writable", vm.type_name(object));
    }
    Ok(())
}

/// A variable of a class itself or of a module.
pub(super) fn own_variable<'h>(vm: &Vm<'h>, owner: Value<'h>, name: Value<'h>) -> Option<Value<'h>> {
    let name = davm_vm::find_interned(name.unwrapped().as_str()?)?;
    match owner.as_class() {
        Some(class) => vm.own_class_attribute(class, name),
        None => vm.read(owner.as_module()?.own_variable(name)?),
    }
}

/// A copy of the variables of a class or a module, or of the running process's fields and attributes.
fn own_attributes<'h>(vm: &mut Vm<'h>, owner: Value<'h>) -> Res<Value<'h>> {
    let mut attributes = vm.own_attributes(owner);
    if owner == vm.id().into() {
        attributes = vm.own_fields();
        attributes.extend(vm.attribute_dict(owner, false)?.into_iter().flat_map(|others| others.entries()));
    }
    let copy = vm.heap.table(Kind::Dict, attributes.len());
    attributes.into_iter().try_for_each(|(name, value)| copy.insert(vm, name, value).map(drop))?;
    Ok(copy.value())
}

fn delete_item<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    if let Some(dict) = args[0].as_dict().filter(|dict| !dict.is_frozen()) {
        return dict.remove(vm, args[1])?.ok_or_else(|| vm.fail_with(Type::KeyError, &[args[1]]));
    }
    match call_method(vm, args[0], name!("__delitem__"), &[args[1]])? {
        Some(result) => Ok(result),
        None => {
            let is_positional =
                args[1].is_small() && (args[0].builtin_len().is_some() || args[0].kind() == Kind::Instance);
            let negation = if is_positional { "doesn't" } else { "does not" };
            raise!(vm, TypeError, "'{}' object {negation} support item deletion", vm.type_name(args[0]))
        }
    }
}
