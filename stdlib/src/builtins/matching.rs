//! What the patterns of `match` call. Each gives `None`, or a tuple with a part for each pattern inside it.

use super::convert::builtin;
use super::object::{class_arg, payload_type};
use super::repr::repr_of;
use super::statements::{around_star, count_arg};
use davm_vm::{Args, Class, Kind, MatchKind, NativeSpec, Res, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_match_sequence(subject, before, after, wanted)", match_sequence),
    NativeSpec("_match_mapping(subject, keys, rest)", match_mapping),
    NativeSpec("_match_class(subject, cls, positional, names)", match_class),
    // For `ABCMeta.register`: patterns take the class as they take `model`.
    NativeSpec("_match_as(class, model)", |vm, args| {
        let (class, model) = (class_arg(vm, args[0])?, class_arg(vm, args[1])?);
        kind_of(vm, model).filter(|_| class.builtin.is_none()).into_iter().for_each(|kind| class.set_match_kind(kind));
        Ok(Value::NONE)
    }),
];

/// The first class along the order that is a sequence or a mapping decides.
fn kind_of<'h>(vm: &Vm<'h>, class: &'static Class) -> Option<MatchKind> {
    let is_library = |class| {
        let module = vm.own_class_attribute(class, name!("__module__")).and_then(Value::as_str).unwrap_or_default();
        matches!(module, "builtins" | "array") || module.starts_with("collections")
    };
    let own_kind = |class: &'static Class| match (class.builtin, &*class.name) {
        (Some(Type::List | Type::Tuple | Type::Range), _) => Some(Some(MatchKind::Sequence)),
        (Some(Type::Dict), _) => Some(Some(MatchKind::Mapping)),
        (Some(Type::Str | Type::Bytes | Type::ByteArray), _) => Some(None),
        (Some(_), _) => None,
        (_, "Sequence" | "deque" | "memoryview" | "array" | "UserList") if is_library(class) => {
            Some(Some(MatchKind::Sequence))
        }
        (_, "Mapping" | "mappingproxy" | "UserDict") if is_library(class) => Some(Some(MatchKind::Mapping)),
        _ => class.match_kind().map(Some),
    };
    class.mro().find_map(own_kind).flatten()
}

/// `after` is `None` without a star. `wanted` is `None` if the items are taken by iterating. Otherwise it tells for
/// each pattern whether it looks at its item, and only those items are fetched.
fn match_sequence<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (subject, plain) = (args[0], args[0].as_sequence());
    if plain.is_none() && kind_of(vm, vm.class_of(subject)) != Some(MatchKind::Sequence) {
        return Ok(Value::NONE);
    }
    let (before, after) = (count_arg(vm, args[1])?, args.given(2).map(|after| count_arg(vm, after)).transpose()?);
    let len = if after == Some(0) && before == 0 { 0 } else { vm.len(subject)? };
    if after.map_or(len != before, |after| len < before + after) {
        return Ok(Value::NONE);
    }
    match (args[3].as_tuple(), after) {
        (_, None) if subject.kind() == Kind::Tuple => Ok(subject),
        (Some(wanted), _) => {
            let position =
                |index: usize| if index < before { index } else { (len + index).saturating_sub(wanted.len()) };
            let fetch = |(index, &is_wanted)| match is_wanted {
                Value::TRUE => vm.get_item(subject, position(index).into()),
                _ => Ok(Value::NONE),
            };
            let parts = wanted.iter().enumerate().map(fetch).collect::<Res<Vec<_>>>()?;
            Ok(vm.heap.tuple(&parts))
        }
        (None, None) => vm.unpack(subject, before),
        (None, Some(after)) => {
            vm.items_of(subject).map(|items| around_star(vm, &items, before, after).unwrap_or(Value::NONE))
        }
    }
}

fn match_mapping<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (subject, keys) = (args[0], args[1].as_tuple().unwrap_or_default());
    let is_mapping = subject.as_dict().is_some() || kind_of(vm, vm.class_of(subject)) == Some(MatchKind::Mapping);
    if !is_mapping || !keys.is_empty() && vm.len(subject)? < keys.len() {
        return Ok(Value::NONE);
    }
    let mut parts = Vec::new();
    for (index, &key) in keys.iter().enumerate() {
        for &earlier in &keys[..index] {
            if vm.same_or_equal(earlier, key)? {
                raise!(vm, ValueError, "mapping pattern checks duplicate key ({})", repr_of(vm, key)?);
            }
        }
        let Some(part) = look_up(vm, subject, key)? else { return Ok(Value::NONE) };
        parts.push(part);
    }
    if args[2] == Value::TRUE {
        let rest = vm.call(vm.image.class(Type::Dict).value(), &[subject])?;
        for (&key, rest) in keys.iter().zip(rest.as_dict().into_iter().cycle()) {
            rest.remove(vm, key)?;
        }
        parts.push(rest);
    }
    Ok(vm.heap.tuple(&parts))
}

/// Asks `get`, which adds no entry to a `defaultdict`.
fn look_up<'h>(vm: &mut Vm<'h>, mapping: Value<'h>, key: Value<'h>) -> Res<Option<Value<'h>>> {
    if let Some(dict) = mapping.as_dict() {
        return dict.get(vm, key);
    }
    let (get, absent) =
        (vm.get_attr(mapping, name!("get"))?, vm.heap.instance(vm.image.class(Type::Object), Value::NONE));
    Ok(Some(vm.call(get, &[key, absent])?).filter(|&found| found != absent))
}

fn match_class<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Some(class) = args[1].as_class() else { raise!(vm, TypeError, "called match pattern must be a type") };
    let (subject, positional, title) = (args[0], count_arg(vm, args[2])?, &class.name);
    if vm.call(builtin(vm, name!("isinstance")), &args.all()[..2])? != Value::TRUE {
        return Ok(Value::NONE);
    }
    let declared = match positional {
        0 => None,
        _ => vm.find_attr(args[1], name!("__match_args__"))?,
    };
    if let Some(other) = declared.filter(|declared| declared.kind() != Kind::Tuple) {
        raise!(vm, TypeError, "{title}.__match_args__ must be a tuple (got {})", vm.type_name(other));
    }
    let declared = declared.and_then(Value::as_tuple);
    let matches_itself =
        declared.is_none() && (Type::Int as u8..=Type::FrozenSet as u8).contains(&(payload_type(vm, class) as u8));
    let most = declared.map_or(usize::from(matches_itself), <[_]>::len);
    if positional > most {
        let plural = if most == 1 { "" } else { "s" };
        raise!(vm, TypeError, "{title}() accepts {most} positional sub-pattern{plural} ({positional} given)");
    }
    let mut parts = if matches_itself { vec![subject; positional] } else { Vec::new() };
    let names = declared.unwrap_or_default().iter().take(positional).chain(args[3].as_tuple().unwrap_or_default());
    for (index, &name) in names.clone().enumerate() {
        let Some(text) = name.as_str() else {
            raise!(vm, TypeError, "__match_args__ elements must be strings (got {})", vm.type_name(name));
        };
        if names.clone().take(index).any(|earlier| earlier.as_str() == Some(text)) {
            raise!(vm, TypeError, "{title}() got multiple sub-patterns for attribute '{text}'");
        }
        let Some(part) = vm.find_attr(subject, name)? else { return Ok(Value::NONE) };
        parts.push(part);
    }
    Ok(vm.heap.tuple(&parts))
}
