//! `list`, `tuple` and `frozenlist`.

use super::convert::{continue_in, int_arg, int_or, keyword_args, wrong_receiver};
use super::repr::repr_of;
use super::slice::{Bounds, Stride, Subscript, position, repeat};
use davm_bytecode::library::helper;
use davm_vm::{Args, Items, Iter, Kind, List, NativeSpec, Res, Sequence, Special, Stop, Type, Value, Vm, name, raise};
use std::ops::ControlFlow;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("drain tuple._construct(iterable?)", |vm, args| match args.get(0) {
        Some(tuple) if tuple.kind() == Kind::Tuple => Ok(tuple),
        source => with_items(vm, source, |vm, items| Ok(vm.heap.tuple(items))),
    }),
    NativeSpec("drain list._construct(iterable?)", |vm, args| {
        with_items(vm, args.get(0), |vm, it| Ok(vm.heap.list(it)))
    }),
    NativeSpec("drain frozenlist._construct(iterable?)", |vm, args| {
        with_items(vm, args.get(0), |vm, items| Ok(vm.heap.frozen_list(items)))
    }),
    NativeSpec("drain list.__init__(self, iterable?, **)", |vm, args| {
        // Keywords may be meant for the `__new__` of a subclass.
        let has_new = || vm.special(vm.class_of(args[0]), Special::NEW).is_some_and(|new| new.kind() != Kind::Native);
        let [named] =
            if args.keywords.is_none() || has_new() { [None] } else { keyword_args(vm, args, "list", ["iterable"])? };
        let list = mutable(vm, args)?;
        list.truncate(0);
        args.get(1).or(named).map_or(Ok(Value::NONE), |source| extend_with(vm, list, source))
    }),
    NativeSpec("int|float|str|bytes|tuple.__getnewargs__(self)", |vm, args| {
        let value = args[0].unwrapped().as_str().map_or(args[0].unwrapped(), |text| vm.heap.str(text));
        Ok(vm.heap.tuple(&[value]))
    }),
    NativeSpec("list|tuple.__getitem__(self, key)", get_item),
    NativeSpec("list|tuple.__add__(self, other)", concatenate),
    NativeSpec("list|tuple.__mul__(self, count)", multiply),
    NativeSpec("list|tuple.__rmul__(self, count)", multiply),
    NativeSpec("list|tuple.index(self, value, start?, stop?)", index),
    NativeSpec("list|tuple.count(self, value)", |vm, args| {
        items(vm, args)?;
        let (mut count, items) = (0usize, Iter::over_sequence(args[0].unwrapped(), 0));
        vm.for_each(items, &mut [args[1]], |vm, item, [sought]| {
            vm.same_or_equal(item, *sought).map(|is_equal| count += usize::from(is_equal))
        })?;
        Ok(count.into())
    }),
    NativeSpec("list.__setitem__(self, key, value)", set_item),
    NativeSpec("list.__delitem__(self, key)", delete_item),
    NativeSpec("list.__iadd__(self, iterable)", |vm, args| match args[1].as_generator() {
        Some(_) => append_all(vm, args, args[0]),
        None => extend(vm, args).map(|_| args[0]),
    }),
    NativeSpec("list.__imul__(self, count)", |vm, args| {
        let list = mutable(vm, args)?;
        let Some(items) = repeat(vm, &list.items().to_vec(), args[1])? else { return Ok(Value::NOT_IMPLEMENTED) };
        list.splice(vm, 0..list.len(), &items).map(|()| args[0])
    }),
    NativeSpec("list.append(self, object)", |vm, args| mutable(vm, args)?.push(vm, args[1]).map(|()| Value::NONE)),
    NativeSpec("list.extend(self, iterable)", |vm, args| match args[1].as_generator() {
        Some(_) => append_all(vm, args, Value::NONE),
        None => extend(vm, args),
    }),
    NativeSpec("drain _extend(list, iterable)", |vm, args| {
        if !vm.is_iterable(args[1]) {
            raise!(vm, TypeError, "Value after * must be an iterable, not {}", vm.type_name(args[1]));
        }
        extend(vm, args)
    }),
    NativeSpec("list.insert(self, index, object)", |vm, args| {
        let (list, index) = (mutable(vm, args)?, int_arg(vm, args[1])?);
        let at = (if index < 0 { index + list.len() as i64 } else { index }.max(0) as usize).min(list.len());
        list.splice(vm, at..at, &[args[2]]).map(|()| Value::NONE)
    }),
    NativeSpec("list.pop(self, index?)", pop),
    NativeSpec("list.remove(self, value)", |vm, args| {
        let list = mutable(vm, args)?;
        match find(vm, list.value(), args[1], 0..usize::MAX)?.filter(|&at| at < list.len()) {
            Some(at) => list.splice(vm, at..at + 1, &[]).map(|()| Value::NONE),
            None => raise!(vm, ValueError, "list.remove(x): x not in list"),
        }
    }),
    NativeSpec("list.clear(self)", |vm, args| mutable(vm, args).map(|list| list.truncate(0)).map(|()| Value::NONE)),
    NativeSpec("list.copy(self)", |vm, args| items(vm, args).map(|items| vm.heap.list(items))),
    NativeSpec("list.reverse(self)", |vm, args| {
        mutable(vm, args)?.reverse();
        Ok(Value::NONE)
    }),
];

fn items<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Sequence<'h>> {
    args[0].unwrapped().as_sequence().ok_or_else(|| wrong_receiver(vm, "list", args[0]))
}

/// The receiver, which must be a list that may change.
#[inline]
pub(super) fn mutable<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<List<'h>> {
    let list = args[0].as_list().or_else(|| args[0].unwrapped().as_list());
    list.filter(|list| !list.is_frozen()).ok_or_else(|| cannot_change(vm, "list", args[0]))
}

/// Raises the error for a receiver that is frozen, or is not of `class` at all.
#[cold]
pub(super) fn cannot_change<'h>(vm: &mut Vm<'h>, class: &str, value: Value<'h>) -> Stop {
    if !matches!(value.unwrapped().kind(), Kind::FrozenList | Kind::FrozenDict) {
        return wrong_receiver(vm, class, value);
    }
    let message = format!("a frozen{class} from a message history cannot be changed; copy it with {class}(...)");
    vm.fail(Type::AttributeError, &message)
}

/// Passes the items of an optional iterable to `consume`, without copying those of a list or tuple.
#[inline]
fn with_items<'h, T>(
    vm: &mut Vm<'h>,
    iterable: Option<Value<'h>>,
    consume: impl FnOnce(&mut Vm<'h>, Items<'_, 'h>) -> Res<T>,
) -> Res<T> {
    match iterable.map(|iterable| (iterable, iterable.as_sequence())) {
        None => consume(vm, Items::empty()),
        Some((_, Some(items))) => consume(vm, items),
        Some((iterable, None)) => vm.items_of(iterable).and_then(|items| consume(vm, (&items).into())),
    }
}

fn is_tuple(args: Args) -> bool {
    args[0].unwrapped().kind() == Kind::Tuple
}

/// A tuple if the receiver is one, and otherwise a list.
fn like<'h>(vm: &mut Vm<'h>, args: Args<'h>, items: &[Value<'h>]) -> Value<'h> {
    if is_tuple(args) { vm.heap.tuple(items) } else { vm.heap.list(items) }
}

fn get_item<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (class, what) = if is_tuple(args) { ("tuple", "tuple index") } else { ("list", "list index") };
    let (subscript, items) = (Subscript::of(vm, args[1], class)?, items(vm, args)?);
    match subscript {
        Subscript::Index(index) => Ok(items.at(position(vm, index, items.len(), what)?)),
        Subscript::Slice(bounds) => {
            let selected: Vec<_> = bounds.within(items.len()).positions().map(|at| items.at(at)).collect();
            Ok(like(vm, args, &selected))
        }
    }
}

fn concatenate<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (left, other) = (items(vm, args)?, args[1].unwrapped());
    let right = if is_tuple(args) { other.as_tuple().map(Items::from) } else { other.as_list().map(List::items) };
    let Some(right) = right else { return Ok(Value::NOT_IMPLEMENTED) };
    vm.check_size(left.len() + right.len(), 8)?;
    Ok(like(vm, args, &left.iter().chain(right.iter()).collect::<Vec<_>>()))
}

fn multiply<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    if args[0].kind() == Kind::Tuple && args[1] == Value::small(1) {
        return Ok(args[0]);
    }
    let items = items(vm, args)?;
    Ok(repeat(vm, &items.to_vec(), args[1])?.map_or(Value::NOT_IMPLEMENTED, |items| like(vm, args, &items)))
}

/// Comparing may change the sequence, so each item is fetched afresh.
fn find<'h>(
    vm: &mut Vm<'h>,
    sequence: Value<'h>,
    value: Value<'h>,
    mut within: std::ops::Range<usize>,
) -> Res<Option<usize>> {
    let found = vm.try_for_each(Iter::over_sequence(sequence, within.start), &mut [value], |vm, item, [value]| {
        Ok(match within.next() {
            Some(at) if vm.same_or_equal(item, *value)? => ControlFlow::Break(Some(at)),
            Some(_) => ControlFlow::Continue(()),
            None => ControlFlow::Break(None),
        })
    });
    found.map(Option::flatten)
}

fn index<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let within = Bounds::of(vm, &[args[2], args[3]])?.within(items(vm, args)?.len());
    match find(vm, args[0].unwrapped(), args[1], within.as_range().unwrap_or_default())? {
        Some(at) => Ok(at.into()),
        None if is_tuple(args) => raise!(vm, ValueError, "tuple.index(x): x not in tuple"),
        None => raise!(vm, ValueError, "{} is not in list", repr_of(vm, args[1])?),
    }
}

fn extend<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    mutable(vm, args).and_then(|list| extend_with(vm, list, args[1]))
}

#[inline]
fn extend_with<'h>(vm: &mut Vm<'h>, list: List<'h>, source: Value<'h>) -> Res<Value<'h>> {
    with_items(vm, Some(source), |vm, items| list.splice(vm, list.len()..list.len(), items)).map(|()| Value::NONE)
}

/// A generator may look at the list that it extends, so each item is appended as it comes.
fn append_all<'h>(vm: &mut Vm<'h>, args: Args<'h>, result: Value<'h>) -> Res<Value<'h>> {
    let list = mutable(vm, args)?.value();
    continue_in(vm, name!(helper::APPEND_ALL), &[list, args[1], result])
}

fn pop<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (list, index) = (mutable(vm, args)?, int_or(vm, args.get(1), -1)?);
    if list.is_empty() {
        raise!(vm, IndexError, "pop from empty list");
    }
    let at = position(vm, index, list.len(), "pop index")?;
    Ok(list.remove(at))
}

fn set_item<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let list = mutable(vm, args)?;
    match Subscript::of(vm, args[1], "list")? {
        Subscript::Index(index) => {
            let at = position(vm, index, list.len(), "list assignment index")?;
            list.slots()[at].set(args[2]);
        }
        Subscript::Slice(bounds) if !vm.is_iterable(args[2]) => match bounds.within(0).step {
            1 => raise!(vm, TypeError, "can only assign an iterable"),
            _ => raise!(vm, TypeError, "must assign iterable to extended slice"),
        },
        Subscript::Slice(bounds) => {
            let items = vm.items_of(args[2])?;
            let stride = bounds.within(list.len());
            match stride.as_range() {
                Some(range) => list.splice(vm, range, &items)?,
                None => {
                    check_extended(vm, stride, items.len(), "sequence")?;
                    stride.positions().zip(items).for_each(|(at, item)| list.slots()[at].set(item));
                }
            }
        }
    }
    Ok(Value::NONE)
}

/// Raises unless `given` items fit a slice that has a step. `what` names their source in the message.
pub(super) fn check_extended(vm: &mut Vm, stride: Stride, given: usize, what: &str) -> Res<()> {
    if given != stride.len() {
        raise!(vm, ValueError, "attempt to assign {what} of size {given} to extended slice of size {}", stride.len());
    }
    Ok(())
}

fn delete_item<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let list = mutable(vm, args)?;
    let (range, kept) = Subscript::of(vm, args[1], "list")?.deletion(
        vm,
        list.len(),
        |at| list.items().at(at),
        "list assignment index",
    )?;
    list.splice(vm, range, &kept).map(|()| Value::NONE)
}
