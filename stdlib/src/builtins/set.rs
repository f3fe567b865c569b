//! `set`, `frozenset`, and the set operators of dict views.

use super::convert::wrong_receiver;
use davm_bytecode::CompareOp;
use davm_vm::{Args, DictPart, Kind, NativeSpec, Res, Table, Type, Value, Vm, break_if, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("drain set._construct(iterable?)", |vm, args| construct(vm, Kind::Set, args.get(0))),
    NativeSpec("drain frozenset._construct(iterable?)", |vm, args| match args[0].kind() {
        Kind::FrozenSet => Ok(args[0]),
        _ => construct(vm, Kind::FrozenSet, args.get(0)),
    }),
    NativeSpec("drain set.__init__(self, iterable?)", |vm, args| {
        mutable(vm, args)?.clear();
        update_with_all(vm, args, add_all)?;
        mutable(vm, args)?.settled(&[]);
        Ok(Value::NONE)
    }),
    NativeSpec("set.add(self, element)", |vm, args| mutable(vm, args)?.add(vm, args[1]).map(|_| Value::NONE)),
    NativeSpec("set.discard(self, element)", |vm, args| discard(vm, args).map(|_| Value::NONE)),
    NativeSpec("set.remove(self, element)", |vm, args| match discard(vm, args)? {
        true => Ok(Value::NONE),
        false => Err(vm.fail_with(Type::KeyError, &[args[1]])),
    }),
    NativeSpec("set.pop(self)", |vm, args| match mutable(vm, args)?.pop_first() {
        Some((element, _)) => Ok(element),
        None => raise!(vm, KeyError, "pop from an empty set"),
    }),
    NativeSpec("set.clear(self)", |vm, args| mutable(vm, args).map(|set| set.clear()).map(|()| Value::NONE)),
    NativeSpec("drain set.update(self, *)", |vm, args| update_with_all(vm, args, add_all)),
    NativeSpec("drain set.intersection_update(self, *)", |vm, args| update_with_all(vm, args, keep_common)),
    NativeSpec("drain set.difference_update(self, *)", |vm, args| update_with_all(vm, args, remove_all)),
    NativeSpec("drain set.symmetric_difference_update(self, other)", |vm, args| update_with_all(vm, args, toggle_all)),
    NativeSpec("set.__ior__(self, other)", |vm, args| assign(vm, args, add_all)),
    NativeSpec("set.__iand__(self, other)", |vm, args| assign(vm, args, keep_common)),
    NativeSpec("set.__isub__(self, other)", |vm, args| assign(vm, args, remove_all)),
    NativeSpec("set.__ixor__(self, other)", |vm, args| assign(vm, args, toggle_all)),
    NativeSpec("set|frozenset.copy(self)", |vm, args| match args[0].kind() {
        Kind::FrozenSet => Ok(args[0]),
        _ => combine_with_all(vm, args, union),
    }),
    NativeSpec("drain set|frozenset.union(self, *)", |vm, args| combine_with_all(vm, args, union)),
    NativeSpec("drain set|frozenset.intersection(self, *)", |vm, args| combine_with_all(vm, args, intersection)),
    NativeSpec("drain set|frozenset.difference(self, *)", |vm, args| combine_with_all(vm, args, difference)),
    NativeSpec("drain set|frozenset.symmetric_difference(self, other)", |vm, args| {
        combine_with_all(vm, args, exclusion)
    }),
    NativeSpec("drain set|frozenset.issubset(self, other)", |vm, args| compare(vm, args, CompareOp::Le)),
    NativeSpec("drain set|frozenset.issuperset(self, other)", |vm, args| compare(vm, args, CompareOp::Ge)),
    NativeSpec("drain set|frozenset|dict_keys|dict_items.isdisjoint(self, other)", |vm, args| {
        let (own, other) = (as_set(vm, args[0].unwrapped())?, as_set(vm, args[1])?);
        Ok(intersection(vm, own, other)?.is_empty().into())
    }),
    NativeSpec("set|frozenset|dict_keys|dict_items.__or__(self, other)", |vm, it| operate(vm, it[0], it[1], union)),
    NativeSpec("set|frozenset|dict_keys|dict_items.__ror__(self, other)", |vm, it| operate(vm, it[1], it[0], union)),
    NativeSpec("set|frozenset|dict_keys|dict_items.__and__(self, other)", |vm, args| {
        operate(vm, args[0], args[1], intersection)
    }),
    NativeSpec("set|frozenset|dict_keys|dict_items.__rand__(self, other)", |vm, args| {
        operate(vm, args[1], args[0], intersection)
    }),
    NativeSpec("set|frozenset|dict_keys|dict_items.__sub__(self, other)", |vm, args| {
        operate(vm, args[0], args[1], difference)
    }),
    NativeSpec("set|frozenset|dict_keys|dict_items.__rsub__(self, other)", |vm, args| {
        operate(vm, args[1], args[0], difference)
    }),
    NativeSpec("set|frozenset|dict_keys|dict_items.__xor__(self, other)", |vm, args| {
        operate(vm, args[0], args[1], exclusion)
    }),
    NativeSpec("set|frozenset|dict_keys|dict_items.__rxor__(self, other)", |vm, args| {
        operate(vm, args[1], args[0], exclusion)
    }),
    NativeSpec("dict_keys|dict_items.__eq__(self, other)", |vm, args| compare_view(vm, args, CompareOp::Eq)),
    NativeSpec("dict_keys|dict_items.__lt__(self, other)", |vm, args| compare_view(vm, args, CompareOp::Lt)),
    NativeSpec("dict_keys|dict_items.__le__(self, other)", |vm, args| compare_view(vm, args, CompareOp::Le)),
    NativeSpec("dict_keys|dict_items.__gt__(self, other)", |vm, args| compare_view(vm, args, CompareOp::Gt)),
    NativeSpec("dict_keys|dict_items.__ge__(self, other)", |vm, args| compare_view(vm, args, CompareOp::Ge)),
];

/// Changes the first set according to the second.
type Update<'h> = fn(&mut Vm<'h>, Table<'h>, Table<'h>) -> Res<()>;
/// Makes a new set, of the first one's kind.
type Combine<'h> = fn(&mut Vm<'h>, Table<'h>, Table<'h>) -> Res<Table<'h>>;

fn receiver<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Table<'h>> {
    args[0].unwrapped().as_set().ok_or_else(|| wrong_receiver(vm, "set", args[0]))
}

#[inline]
fn mutable<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Table<'h>> {
    let set = args[0].as_set().or_else(|| args[0].unwrapped().as_set());
    set.filter(|set| !set.is_frozen()).ok_or_else(|| wrong_receiver(vm, "set", args[0]))
}

fn kind_of(set: Table) -> Kind {
    set.value().kind()
}

fn construct<'h>(vm: &mut Vm<'h>, kind: Kind, iterable: Option<Value<'h>>) -> Res<Value<'h>> {
    let set = collect(vm, kind, iterable)?;
    let set = match iterable.and_then(Value::as_table) {
        Some(original) if !original.is_dict() => set,
        Some(dict) => set.settled(&[dict.len()]),
        None => set.settled(&[]),
    };
    Ok(set.value())
}

fn collect<'h>(vm: &mut Vm<'h>, kind: Kind, iterable: Option<Value<'h>>) -> Res<Table<'h>> {
    let Some(iterable) = iterable else { return Ok(vm.heap.table(kind, 0)) };
    let keys = || iterable.as_dict_view().filter(|&(_, part)| part == DictPart::Keys).map(|(dict, _)| dict);
    if let Some(table) = iterable.as_table().or_else(keys) {
        let set = vm.heap.table(kind, table.len());
        return table.hashed_entries().try_for_each(|(hash, key, _)| set.append(vm, hash, key, key)).map(|()| set);
    }
    let expected = iterable.builtin_len().unwrap_or_default();
    vm.check_size(expected, if iterable.kind() == Kind::Range { 64 } else { 8 })?;
    let (set, items) = (vm.heap.table(kind, expected.min(8)), vm.iterate(iterable)?);
    vm.for_each(items, &mut [set.value()], |vm, item, [set]| {
        set.as_set().map_or(Ok(()), |set| set.add(vm, item).map(drop))
    })?;
    Ok(set)
}

/// The set itself, or a new one with the items of any other iterable.
fn as_set<'h>(vm: &mut Vm<'h>, iterable: Value<'h>) -> Res<Table<'h>> {
    iterable.unwrapped().as_set().map_or_else(|| collect(vm, Kind::Set, Some(iterable)), Ok)
}

#[inline]
fn discard<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<bool> {
    let element = vm.sought_element(args[1])?;
    Ok(mutable(vm, args)?.remove(vm, element)?.is_some())
}

fn add_all<'h>(vm: &mut Vm<'h>, set: Table<'h>, other: Table<'h>) -> Res<()> {
    vm.for_each_entry(other, [set], |vm, (hash, key, _), [set]| set.insert_hashed(vm, hash, key, key).map(drop))
}

fn remove_all<'h>(vm: &mut Vm<'h>, set: Table<'h>, other: Table<'h>) -> Res<()> {
    vm.for_each_entry(other, [set], |vm, (hash, key, _), [set]| set.remove_hashed(vm, hash, key).map(drop))
}

fn keep_common<'h>(vm: &mut Vm<'h>, set: Table<'h>, other: Table<'h>) -> Res<()> {
    let surplus = filter(vm, Kind::Set, set, other, false)?;
    remove_all(vm, set, surplus)
}

fn toggle_all<'h>(vm: &mut Vm<'h>, set: Table<'h>, other: Table<'h>) -> Res<()> {
    vm.for_each_entry(other, [set], |vm, (hash, key, _), [set]| match set.remove_hashed(vm, hash, key)? {
        Some(_) => Ok(()),
        None => set.append(vm, hash, key, key),
    })
}

/// The elements of `set` that are in `other`, or those that are not.
fn filter<'h>(vm: &mut Vm<'h>, kind: Kind, set: Table<'h>, other: Table<'h>, are_in: bool) -> Res<Table<'h>> {
    let result = vm.heap.table(kind, set.len().min(8));
    vm.for_each_entry(set, [other, result], |vm, (hash, key, _), [other, result]| {
        let is_kept = other.get_hashed(vm, hash, key)?.is_some() == are_in;
        if is_kept { result.append(vm, hash, key, key) } else { Ok(()) }
    })?;
    Ok(result)
}

fn union<'h>(vm: &mut Vm<'h>, left: Table<'h>, right: Table<'h>) -> Res<Table<'h>> {
    let result = vm.heap.table(kind_of(left), left.len() + right.len());
    left.hashed_entries().try_for_each(|(hash, key, _)| result.append(vm, hash, key, key))?;
    add_all(vm, result, right)?;
    Ok(result.settled(&[left.len(), left.len() + right.len()]))
}

fn intersection<'h>(vm: &mut Vm<'h>, left: Table<'h>, right: Table<'h>) -> Res<Table<'h>> {
    let (smaller, larger) = if left.len() < right.len() { (left, right) } else { (right, left) };
    filter(vm, kind_of(left), smaller, larger, true).map(|set| set.settled(&[]))
}

fn difference<'h>(vm: &mut Vm<'h>, left: Table<'h>, right: Table<'h>) -> Res<Table<'h>> {
    // CPython copies the set and removes from it, if the other is much smaller.
    let copied = Some(left.len()).filter(|len| len / 4 > right.len());
    filter(vm, kind_of(left), left, right, false).map(|set| set.settled(copied.as_slice()))
}

fn exclusion<'h>(vm: &mut Vm<'h>, left: Table<'h>, right: Table<'h>) -> Res<Table<'h>> {
    let result = left.copy_as(vm, kind_of(left))?;
    toggle_all(vm, result, right)?;
    Ok(result.settled(&[right.len()]))
}

fn update_with_all<'h>(vm: &mut Vm<'h>, args: Args<'h>, update: Update<'h>) -> Res<Value<'h>> {
    let set = mutable(vm, args)?;
    args.all()[1..].iter().try_for_each(|&other| as_set(vm, other).and_then(|other| update(vm, set, other)))?;
    Ok(Value::NONE)
}

fn assign<'h>(vm: &mut Vm<'h>, args: Args<'h>, update: Update<'h>) -> Res<Value<'h>> {
    let Some(other) = args[1].unwrapped().as_set() else { return Ok(Value::NOT_IMPLEMENTED) };
    mutable(vm, args).and_then(|set| update(vm, set, other)).map(|()| args[0])
}

fn combine_with_all<'h>(vm: &mut Vm<'h>, args: Args<'h>, combine: Combine<'h>) -> Res<Value<'h>> {
    let (own, others) = (receiver(vm, args)?, &args.all()[1..]);
    let first = if others.is_empty() { own.copy_as(vm, kind_of(own))? } else { own };
    let combined = others.iter().try_fold(first, |set, &other| as_set(vm, other).and_then(|it| combine(vm, set, it)));
    combined.map(Table::value)
}

/// A dict view combines with any iterable; a set only with a set.
fn operate<'h>(vm: &mut Vm<'h>, left: Value<'h>, right: Value<'h>, combine: Combine<'h>) -> Res<Value<'h>> {
    let has_view = left.kind() == Kind::DictView || right.kind() == Kind::DictView;
    if !has_view && (left.unwrapped().as_set().is_none() || right.unwrapped().as_set().is_none()) {
        return Ok(Value::NOT_IMPLEMENTED);
    }
    let (left, right) = (as_set(vm, left)?, as_set(vm, right)?);
    let left = if has_view && left.is_frozen() { left.copy_as(vm, Kind::Set)? } else { left };
    combine(vm, left, right).map(Table::value)
}

fn compare<'h>(vm: &mut Vm<'h>, args: Args<'h>, op: CompareOp) -> Res<Value<'h>> {
    let (own, other) = (receiver(vm, args)?, as_set(vm, args[1])?);
    vm.compare_builtin(op, own.value(), other.value())
}

/// Goes by membership, because the values in a view of items need not be hashable.
fn compare_view<'h>(vm: &mut Vm<'h>, args: Args<'h>, op: CompareOp) -> Res<Value<'h>> {
    let (own, other) = (args[0], args[1].unwrapped());
    if other.as_set().is_none() && other.as_dict_view().is_none_or(|(_, part)| part == DictPart::Values) {
        return Ok(Value::NOT_IMPLEMENTED);
    } else if !op.accepts(own.builtin_len().cmp(&other.builtin_len())) {
        return Ok(Value::FALSE);
    }
    let (part, whole) = if matches!(op, CompareOp::Gt | CompareOp::Ge) { (other, own) } else { (own, other) };
    let items = vm.iterate_copy(part)?;
    let missing =
        vm.try_for_each(items, &mut [whole], |vm, item, [whole]| Ok(break_if(!vm.contains(*whole, item)?)))?;
    Ok(missing.is_none().into())
}
