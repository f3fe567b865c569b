//! Iterators. Whatever involves the program's own code continues in the language, so that it can await.

use super::convert::{continue_in, flag_arg, index_arg, keyword_args, wrong_receiver};
use davm_bytecode::library::helper;
use davm_vm::{Adaptor, Args, DictPart, Iter, Kind, NativeSpec, Res, Special, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("iter(object, sentinel?)", |vm, args| match args.get(1) {
        Some(_) if vm.special(vm.class_of(args[0]), Special::CALL).is_none() => {
            raise!(vm, TypeError, "iter(v, w): v must be callable")
        }
        Some(_) => continue_in(vm, name!(helper::ITERATE_BY_CALL), args.all()),
        None => vm.iterator_of(args[0]),
    }),
    NativeSpec("next(iterator, default?)", |vm, args| next(vm, args[0], args.get(1))),
    NativeSpec("iterator|generator.__next__(self)", |vm, args| match args[0].unwrapped() {
        iterator if matches!(iterator.kind(), Kind::Iterator | Kind::Generator) => next(vm, iterator, None),
        other => Err(wrong_receiver(vm, "iterator", other)),
    }),
    NativeSpec("iterator.__iter__(self)", |_, args| Ok(args[0])),
    NativeSpec("_is_generator(object)", |_, args| Ok(args[0].as_generator().is_some().into())),
    NativeSpec("any(iterable)", |vm, args| find_truth(vm, args[0], true)),
    NativeSpec("all(iterable)", |vm, args| find_truth(vm, args[0], false)),
    NativeSpec("enumerate._construct(iterable, start?)", |vm, args| {
        let (items, start) = (vm.iterator_of(args[0])?, index_arg(vm, args.get(1).unwrap_or(Value::ZERO))?);
        match start.as_small().filter(|start| items.kind() == Kind::Iterator && *start < Value::MAX_INT / 2) {
            Some(_) => Ok(vm.adapted_iterator(Adaptor::Enumerate, items, start)),
            None => continue_in(vm, name!(helper::ENUMERATE), &[items, start]),
        }
    }),
    NativeSpec("zip._construct(*, **)", |vm, args| {
        let [strict] = keyword_args(vm, args, "zip", ["strict"])?;
        let (is_strict, iterators) = (flag_arg(vm, strict)?, iterators_of(vm, args.all())?);
        zip(vm, &iterators, is_strict)
    }),
    NativeSpec("map._construct(*)", |vm, args| match iterators_of(vm, args.all().get(1..).unwrap_or_default())?[..] {
        [] => raise!(vm, TypeError, "map() must have at least two arguments."),
        [only] => continue_in(vm, name!(helper::MAP), &[args[0], only]),
        ref several => {
            let several = vm.heap.tuple(several);
            continue_in(vm, name!(helper::MAP_SEVERAL), &[args[0], several])
        }
    }),
    NativeSpec("filter._construct(function, iterable)", |vm, args| {
        let test = args.given(0).unwrap_or(vm.image.class(Type::Bool).value());
        vm.iterator_of(args[1]).and_then(|items| continue_in(vm, name!(helper::FILTER), &[test, items]))
    }),
    NativeSpec("reversed._construct(sequence)", reversed),
    NativeSpec("list|dict|dict_keys|dict_values|dict_items.__reversed__(self)", |vm, args| {
        reverse_builtin(vm, args[0].unwrapped())
    }),
];

fn next<'h>(vm: &mut Vm<'h>, iterator: Value<'h>, default: Option<Value<'h>>) -> Res<Value<'h>> {
    if iterator.kind() == Kind::Iterator {
        return vm.iterate(iterator)?.next(vm)?.or(default).ok_or_else(|| vm.fail_with(Type::StopIteration, &[]));
    }
    match vm.special(vm.class_of(iterator), Special::NEXT) {
        None => raise!(vm, TypeError, "'{}' object is not an iterator", vm.type_name(iterator)),
        Some(_) if let Some(default) = default => continue_in(vm, name!(helper::NEXT_OR), &[iterator, default]),
        Some(_) if iterator.kind() == Kind::Generator => vm.tail_resume(iterator, Value::NONE, false),
        Some(_) if let Some(inner) = iterator.as_generator().filter(|inner| !inner.is_running_generator()) => {
            vm.tail_resume(inner, Value::NONE, false)
        }
        Some(method) if method.binds_to_instance() => vm.tail_call(method, &[iterator], None),
        Some(method) => vm.call_bound(method, iterator, &[]),
    }
}

/// `wanted` if some item has that truth, and otherwise its opposite.
fn find_truth<'h>(vm: &mut Vm<'h>, iterable: Value<'h>, wanted: bool) -> Res<Value<'h>> {
    let Some(items) = Iter::over(iterable).filter(|_| iterable.kind() != Kind::Generator) else {
        return continue_in(vm, if wanted { name!(helper::ANY) } else { name!(helper::ALL) }, &[iterable]);
    };
    let found = vm.try_for_each(items, &mut [], |vm, item, []| Ok(davm_vm::break_if(vm.truthy(item)? == wanted)))?;
    Ok((found.is_some() == wanted).into())
}

fn iterators_of<'h>(vm: &mut Vm<'h>, iterables: &[Value<'h>]) -> Res<Vec<Value<'h>>> {
    iterables.iter().map(|&iterable| vm.iterator_of(iterable)).collect()
}

fn zip<'h>(vm: &mut Vm<'h>, iterators: &[Value<'h>], is_strict: bool) -> Res<Value<'h>> {
    let tuple = vm.heap.tuple(iterators);
    if iterators.is_empty() {
        Ok(vm.adapted_iterator(Adaptor::Zip, Value::NONE, Value::ZERO))
    } else if !is_strict && iterators.iter().all(|iterator| iterator.kind() == Kind::Iterator) {
        Ok(vm.adapted_iterator(Adaptor::Zip, tuple, Value::ZERO))
    } else {
        continue_in(vm, name!(helper::ZIP), &[tuple, is_strict.into()])
    }
}

fn reverse_builtin<'h>(vm: &mut Vm<'h>, collection: Value<'h>) -> Res<Value<'h>> {
    let view = collection.as_dict().map_or(collection, |dict| vm.dict_view(dict, DictPart::Keys));
    if view.kind() == Kind::DictView {
        return Ok(vm.adapted_iterator(Adaptor::Reverse, view, Value::small(Value::MAX_INT)));
    }
    let sequence = match collection.as_sequence() {
        Some(_) => collection,
        None => vm.items_of(collection).map(|items| vm.heap.tuple(&items))?,
    };
    Ok(vm.adapted_iterator(Adaptor::Reverse, sequence, sequence.builtin_len().unwrap_or_default().into()))
}

fn reversed<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (sequence, class) = (args[0], vm.class_of(args[0]));
    if matches!(sequence.kind(), Kind::Tuple | Kind::List | Kind::Str | Kind::Bytes | Kind::ByteArray) {
        return reverse_builtin(vm, sequence);
    }
    match vm.class_attribute(class, name!("__reversed__")) {
        Some(method) if !method.is_none() => vm.call_bound(method, sequence, &[]),
        None if vm.special(class, Special::GETITEM).is_some() => {
            let len = vm.len(sequence)?.into();
            continue_in(vm, name!(helper::ITERATE_BACKWARDS), &[sequence, len])
        }
        _ => raise!(vm, TypeError, "'{}' object is not reversible", class.name),
    }
}
