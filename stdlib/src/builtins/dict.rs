//! `dict` and `frozendict`.

use super::convert::{call_method, continue_in, wrong_receiver};
use super::list::cannot_change;
use super::repr::str_of;
use davm_bytecode::library::helper;
use davm_vm::{Args, DictPart, Kind, NativeSpec, Res, Special, Table, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("drain dict._construct(iterable?, **)", |vm, args| construct(vm, args, Kind::Dict)),
    NativeSpec("drain frozendict._construct(iterable?, **)", |vm, args| construct(vm, args, Kind::FrozenDict)),
    NativeSpec("drain dict.__init__(self, iterable?, **)", update),
    NativeSpec("drain dict.update(self, iterable?, **)", update),
    NativeSpec("dict.__ior__(self, other)", |vm, args| update(vm, args).map(|_| args[0])),
    NativeSpec("dict.__or__(self, other)", |vm, args| union(vm, args[0], args[1])),
    NativeSpec("dict.__ror__(self, other)", |vm, args| union(vm, args[1], args[0])),
    NativeSpec("class dict.fromkeys(cls, iterable, value?)", |vm, args| {
        let dict = vm.call(args[0], &[])?;
        if let Some((target, keys)) =
            dict.as_dict().filter(|it| it.is_empty() && !it.is_frozen()).zip(args[1].as_table())
        {
            let value = args.get(2).unwrap_or(Value::NONE);
            return keys
                .hashed_entries()
                .try_for_each(|(hash, key, _)| target.append(vm, hash, key, value))
                .map(|()| dict);
        }
        let (keys, value) = (vm.iterate_copy(args[1])?, args.get(2).unwrap_or(Value::NONE));
        vm.for_each(keys, &mut [dict, value], |vm, key, [dict, value]| vm.set_item(*dict, key, *value))?;
        Ok(dict)
    }),
    NativeSpec("dict.__getitem__(self, key)", |vm, args| match receiver(vm, args)?.get(vm, args[1])? {
        Some(value) => Ok(value),
        None => call_method(vm, args[0], name!("__missing__"), &[args[1]])?.map_or_else(|| missing(vm, args[1]), Ok),
    }),
    NativeSpec("dict.__setitem__(self, key, value)", |vm, args| {
        mutable(vm, args)?.insert(vm, args[1], args[2]).map(|_| Value::NONE)
    }),
    NativeSpec("dict.__delitem__(self, key)", |vm, args| pop(vm, args).map(|_| Value::NONE)),
    NativeSpec("dict.get(self, key, default?)", |vm, args| {
        Ok(receiver(vm, args)?.get(vm, args[1])?.or(args.get(2)).unwrap_or(Value::NONE))
    }),
    NativeSpec("dict.setdefault(self, key, default?)", |vm, args| {
        let (dict, hash, default) = (mutable(vm, args)?, vm.hash(args[1])?, args.get(2).unwrap_or(Value::NONE));
        dict.get_hashed(vm, hash, args[1])?
            .map_or_else(|| dict.append(vm, hash, args[1], default).map(|()| default), Ok)
    }),
    NativeSpec("dict.pop(self, key, default?)", pop),
    NativeSpec("dict.popitem(self)", |vm, args| match mutable(vm, args)?.pop_last() {
        Some((key, value)) => Ok(vm.heap.tuple(&[key, value])),
        None => raise!(vm, KeyError, "popitem(): dictionary is empty"),
    }),
    NativeSpec("dict.clear(self)", |vm, args| mutable(vm, args).map(|dict| dict.clear()).map(|()| Value::NONE)),
    NativeSpec("dict.copy(self)", |vm, args| receiver(vm, args)?.copy_as(vm, Kind::Dict).map(Table::value)),
    NativeSpec("dict.keys(self)", |vm, args| receiver(vm, args).map(|dict| vm.dict_view(dict, DictPart::Keys))),
    NativeSpec("dict.values(self)", |vm, args| receiver(vm, args).map(|dict| vm.dict_view(dict, DictPart::Values))),
    NativeSpec("dict.items(self)", |vm, args| receiver(vm, args).map(|dict| vm.dict_view(dict, DictPart::Items))),
    NativeSpec("get dict_keys|dict_values|dict_items.mapping(self)", |vm, args| match args[0].as_dict_view() {
        Some((dict, _)) => continue_in(vm, name!(helper::MAPPING_PROXY_CLASS), &[dict.value()]),
        None => Err(wrong_receiver(vm, "dict_keys", args[0])),
    }),
    NativeSpec("dict_items.__contains__(self, item)", |vm, args| {
        let (Some((dict, _)), Some(&[key, value])) = (args[0].as_dict_view(), args[1].unwrapped().as_tuple()) else {
            return Ok(Value::FALSE);
        };
        dict.get(vm, key)?.map_or(Ok(false), |found| vm.same_or_equal(found, value)).map(Value::from)
    }),
    NativeSpec("_update(dict, mapping)", |vm, args| {
        let dict = mutable(vm, args)?;
        if !merge_mapping(vm, dict, args[1])? {
            raise!(vm, TypeError, "'{}' object is not a mapping", vm.type_name(args[1]));
        }
        Ok(Value::NONE)
    }),
    NativeSpec("_merge_keywords(dict, mapping, callee)", merge_keywords),
];

#[inline]
fn receiver<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Table<'h>> {
    args[0].as_dict().or_else(|| args[0].unwrapped().as_dict()).ok_or_else(|| wrong_receiver(vm, "dict", args[0]))
}

#[inline]
fn mutable<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Table<'h>> {
    args[0].unwrapped().as_dict().filter(|dict| !dict.is_frozen()).ok_or_else(|| cannot_change(vm, "dict", args[0]))
}

fn missing<'h>(vm: &mut Vm<'h>, key: Value<'h>) -> Res<Value<'h>> {
    Err(vm.fail_with(Type::KeyError, &[key]))
}

fn pop<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    mutable(vm, args)?.remove(vm, args[1])?.or(args.get(2)).map_or_else(|| missing(vm, args[1]), Ok)
}

fn construct<'h>(vm: &mut Vm<'h>, args: Args<'h>, kind: Kind) -> Res<Value<'h>> {
    let dict = match args[0].as_dict() {
        Some(original) if args.keywords.is_none() => original.copy_as(vm, kind)?,
        _ => {
            let dict = vm.heap.table(kind, 0);
            fill(vm, dict, args.get(0), args.keywords).map(|()| dict)?
        }
    };
    Ok(dict.value())
}

fn update<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let dict = mutable(vm, args)?;
    fill(vm, dict, args.get(1), args.keywords).map(|()| Value::NONE)
}

fn fill<'h>(vm: &mut Vm<'h>, dict: Table<'h>, source: Option<Value<'h>>, keywords: Option<Table<'h>>) -> Res<()> {
    for source in source.into_iter().chain(keywords.map(Table::value)) {
        if !merge_mapping(vm, dict, source)? {
            merge_pairs(vm, dict, source)?;
        }
    }
    Ok(())
}

/// False if `source` is not a mapping.
fn merge_mapping<'h>(vm: &mut Vm<'h>, dict: Table<'h>, source: Value<'h>) -> Res<bool> {
    let iteration = |class| vm.special(class, Special::ITER);
    let is_plain = iteration(vm.class_of(source)) == iteration(vm.image.class(Type::Dict));
    if let Some(table) = source.unwrapped().as_dict().filter(|_| is_plain) {
        let len = table.len();
        vm.for_each_entry(table, [dict], |vm, (hash, key, value), [dict]| {
            dict.insert_hashed(vm, hash, key, value).map(drop)
        })?;
        if table.len() != len {
            raise!(vm, RuntimeError, "dict mutated during update");
        }
        return Ok(true);
    }
    let Some(keys) = vm.find_attr(source, name!("keys"))? else { return Ok(false) };
    let keys = vm.call(keys, &[]).and_then(|keys| vm.iterate_copy(keys))?;
    vm.for_each(keys, &mut [source, dict.value()], |vm, key, [source, dict]| {
        vm.get_item(*source, key).and_then(|value| insert(vm, *dict, key, value))
    })?;
    Ok(true)
}

fn merge_pairs<'h>(vm: &mut Vm<'h>, dict: Table<'h>, pairs: Value<'h>) -> Res<()> {
    let (pairs, mut indexes) = (vm.iterate_copy(pairs)?, 0usize..);
    vm.for_each(pairs, &mut [dict.value()], |vm, pair, [dict]| {
        let index = indexes.next().unwrap_or_default();
        let (key, value) = match pair.as_sequence().and_then(|items| items.to_array()) {
            Some([key, value]) => (key, value),
            _ if !vm.is_iterable(pair) => {
                raise!(vm, TypeError, "cannot convert dictionary update sequence element #{index} to a sequence")
            }
            _ => match vm.items_of(pair)?[..] {
                [key, value] => (key, value),
                ref other => {
                    let len = other.len();
                    raise!(
                        vm,
                        ValueError,
                        "dictionary update sequence element #{index} has length {len}; 2 is required"
                    )
                }
            },
        };
        insert(vm, *dict, key, value)
    })
}

#[inline]
fn insert<'h>(vm: &mut Vm<'h>, dict: Value<'h>, key: Value<'h>, value: Value<'h>) -> Res<()> {
    dict.as_dict().map_or(Ok(()), |dict| dict.insert(vm, key, value).map(drop))
}

fn union<'h>(vm: &mut Vm<'h>, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
    let (Some(left), Some(_)) = (left.unwrapped().as_dict(), right.unwrapped().as_dict()) else {
        return Ok(Value::NOT_IMPLEMENTED);
    };
    let dict = left.copy_as(vm, Kind::Dict)?;
    merge_mapping(vm, dict, right).map(|_| dict.value())
}

fn merge_keywords<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (keywords, added) = (mutable(vm, args)?, vm.heap.dict());
    if !merge_mapping(vm, added, args[1])? {
        let callee = super::function::title(vm, args[2])?;
        raise!(vm, TypeError, "{callee} argument after ** must be a mapping, not {}", vm.type_name(args[1]));
    }
    for (hash, name, value) in added.hashed_entries() {
        if !keywords.insert_hashed(vm, hash, name, value)? {
            let callee = super::function::title(vm, args[2])?;
            raise!(vm, TypeError, "{callee} got multiple values for keyword argument '{}'", str_of(vm, name)?);
        }
    }
    Ok(Value::NONE)
}
