//! What compiled code calls for starred assignment, `with`, `match`, `locals()` and `globals()`.

use super::convert::{continue_in, int_arg, str_arg};
use super::object::payload_type;
use davm_vm::{Args, Kind, NativeSpec, Process, Res, Type, Value, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("drain _unpack_star(iterable, before, after)", |vm, args| {
        if !vm.is_iterable(args[0]) {
            raise!(vm, TypeError, "cannot unpack non-iterable {} object", vm.type_name(args[0]));
        }
        let (items, before, after) = (vm.items_of(args[0])?, count_arg(vm, args[1])?, count_arg(vm, args[2])?);
        let Some(parts) = around_star(vm, &items, before, after) else {
            let (least, got) = (before + after, items.len());
            raise!(vm, ValueError, "not enough values to unpack (expected at least {least}, got {got})");
        };
        Ok(parts)
    }),
    NativeSpec("_exit_method(manager)", |vm, args| {
        let class = vm.attribute_class(args[0]);
        match (vm.class_attribute(class, name!("__enter__")), vm.class_attribute(class, name!("__exit__"))) {
            (Some(_), Some(exit)) => vm.bind(exit, Some(args[0]), class),
            (enter, _) => {
                let hint = if enter.is_some() { " (missed __exit__ method)" } else { "" };
                raise!(vm, TypeError, "'{}' object does not support the context manager protocol{hint}", class.name)
            }
        }
    }),
    NativeSpec("_match_sequence(subject, before, after)", match_sequence),
    NativeSpec("_match_mapping(subject, keys, rest)", match_mapping),
    NativeSpec("_match_class(subject, cls, positional, names)", match_class),
    NativeSpec("_globals(module_name)", |vm, args| match vm.image.module(str_arg(vm, args[0])?) {
        Some(module) => continue_in(vm, name!("_Namespace"), &[module.value()]),
        None => Err(vm.fail_with(Type::KeyError, args.all())),
    }),
    NativeSpec("_locals(*)", |vm, args| {
        let bound = args.all().as_chunks().0.iter().filter(|[_, value]| value.bound().is_some());
        vm.dict_of(&bound.flatten().copied().collect::<Vec<_>>())
    }),
];

fn count_arg(vm: &mut Process, value: Value) -> Res<usize> {
    Ok(int_arg(vm, value)?.clamp(0, u32::MAX.into()) as usize)
}

/// A tuple of the first items, a list of the middle ones, and the last items.
fn around_star(vm: &mut Process, items: &[Value], before: usize, after: usize) -> Option<Value> {
    let (first, rest) = items.split_at_checked(before)?;
    let (middle, last) = rest.split_at(rest.len().checked_sub(after)?);
    let middle = vm.list(middle);
    Some(vm.tuple(&[first, &[middle], last].concat()))
}

/// Whether a value's class extends one of these classes of the library's `collections`.
fn is_collection(vm: &Process, value: Value, names: &[&str]) -> bool {
    let module_of = |class| vm.class_attribute(class, name!("__module__")).and_then(Value::as_str).unwrap_or_default();
    vm.class_of(value).mro().any(|class| names.contains(&&*class.name) && module_of(class).contains("collections"))
}

fn match_sequence(vm: &mut Process, args: Args) -> Res<Value> {
    let subject = args[0].unwrapped();
    if subject.as_sequence().is_none()
        && subject.kind() != Kind::Range
        && !is_collection(vm, subject, &["Sequence", "deque"])
    {
        return Ok(Value::NONE);
    }
    let (before, after) = (count_arg(vm, args[1])?, args.given(2).map(|after| count_arg(vm, after)).transpose()?);
    if after.is_none() && vm.len(args[0])? != before {
        return Ok(Value::NONE);
    }
    let items = vm.items_of(args[0])?;
    Ok(match after {
        Some(after) => around_star(vm, &items, before, after).unwrap_or(Value::NONE),
        None => vm.tuple(&items),
    })
}

fn match_mapping(vm: &mut Process, args: Args) -> Res<Value> {
    let (subject, keys) = (args[0], args[1].as_tuple().unwrap_or_default());
    if subject.unwrapped().as_dict().is_none() && !is_collection(vm, subject, &["Mapping"]) {
        return Ok(Value::NONE);
    }
    let mut parts = Vec::new();
    for &key in keys {
        if !vm.contains(subject, key)? {
            return Ok(Value::NONE);
        }
        parts.push(vm.get_item(subject, key)?);
    }
    if args[2] == Value::TRUE {
        let rest = vm.call(vm.image.class(Type::Dict).value(), &[subject])?;
        for (&key, rest) in keys.iter().zip(rest.as_dict().into_iter().cycle()) {
            rest.remove(vm, key)?;
        }
        parts.push(rest);
    }
    Ok(vm.tuple(&parts))
}

fn match_class(vm: &mut Process, args: Args) -> Res<Value> {
    let Some(class) = args[1].as_class() else { raise!(vm, TypeError, "called match pattern must be a type") };
    let (subject, positional) = (args[0], count_arg(vm, args[2])?);
    if vm.call(super::convert::builtin(vm, name!("isinstance")), &args.all()[..2])? != Value::TRUE {
        return Ok(Value::NONE);
    }
    let declared = vm.find_attr(args[1], name!("__match_args__"))?.and_then(Value::as_tuple);
    let matches_itself =
        declared.is_none() && (Type::Int as u8..=Type::FrozenSet as u8).contains(&(payload_type(vm, class) as u8));
    let most = declared.map_or(usize::from(matches_itself), <[_]>::len);
    if positional > most {
        let plural = if most == 1 { "" } else { "s" };
        raise!(vm, TypeError, "{}() accepts {most} positional sub-pattern{plural} ({positional} given)", class.name);
    }
    let mut parts = if matches_itself { vec![subject; positional] } else { Vec::new() };
    for &name in declared.unwrap_or_default().iter().take(positional).chain(args[3].as_tuple().unwrap_or_default()) {
        let Some(part) = vm.find_attr(subject, name)? else { return Ok(Value::NONE) };
        parts.push(part);
    }
    Ok(vm.tuple(&parts))
}
