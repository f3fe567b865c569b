//! `sorted`, `list.sort`, `min`, `max` and `sum`. A `key` function is applied by code in the language.

use super::convert::{continue_in, flag_arg, keyword_args};
use super::list::mutable;
use davm_bytecode::library::helper;
use davm_bytecode::{BinaryOp, CompareOp};
use davm_vm::{Args, Kind, List, NativeSpec, Res, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("drain sorted(iterable, **)", |vm, args| {
        let items = vm.items_of(args[0])?;
        let list = vm.heap.list(&items);
        sort(vm, args, list, list)
    }),
    NativeSpec("list.sort(self, **)", |vm, args| {
        mutable(vm, args).and_then(|it| sort(vm, args, it.value(), Value::NONE))
    }),
    NativeSpec("_sort_by_keys(list, keys, reverse)", |vm, args| {
        let (list, keys) = (mutable(vm, args)?, vm.items_of(args[1])?);
        sort_by_keys(vm, list, keys, args[2] == Value::TRUE).map(|()| Value::NONE)
    }),
    NativeSpec("min(*, **)", |vm, args| extreme(vm, args, "min", CompareOp::Lt)),
    NativeSpec("max(*, **)", |vm, args| extreme(vm, args, "max", CompareOp::Gt)),
    NativeSpec("sum(iterable, start?)", sum),
];

/// Sorts `list` as the keywords of `args` say, and gives `result`.
fn sort<'h>(vm: &mut Vm<'h>, args: Args<'h>, list: Value<'h>, result: Value<'h>) -> Res<Value<'h>> {
    let [key, reverse] = keyword_args(vm, args, "sort", ["key", "reverse"])?;
    let reverse = flag_arg(vm, reverse)?;
    match (key.filter(|key| !key.is_none()), list.as_list()) {
        (Some(key), _) => return continue_in(vm, name!(helper::SORT_WITH_KEY), &[list, key, reverse.into(), result]),
        (None, Some(list)) if list.sort_if_small(reverse) => {}
        (None, Some(list)) => sort_by_keys(vm, list, list.items().to_vec(), reverse)?,
        (None, None) => {}
    }
    Ok(result)
}

fn sort_by_keys<'h>(vm: &mut Vm<'h>, list: List<'h>, mut keys: Vec<Value<'h>>, reverse: bool) -> Res<()> {
    let items = list.items().to_vec();
    let mut order: Vec<u32> = (0..keys.len().min(items.len()) as u32).collect();
    // Reversing before and after keeps equal items in their order.
    if reverse {
        order.reverse();
    }
    let unsorted = sort_by_prefixes(&keys, &mut order).unwrap_or_else(|| std::iter::once(0..order.len()).collect());
    vm.with_roots(&mut keys, |keys| {
        let less = &mut |left: u32, right: u32| {
            keys.step(|vm, keys| vm.test(CompareOp::Lt, keys[left as usize], keys[right as usize]))
        };
        unsorted.into_iter().try_for_each(|run| merge_sort(&mut order[run], &mut Vec::new(), less))
    })?;
    if reverse {
        order.reverse();
    }
    if keys.len() != list.len() || order.len() != list.len() {
        raise!(vm, ValueError, "list modified during sort");
    }
    list.slots().iter().zip(order).for_each(|(slot, at)| slot.set(items[at as usize]));
    Ok(())
}

/// The start of a key: a number that orders it among others of its shape, unless the numbers are equal.
fn prefix(key: Value) -> Option<(Kind, bool, u64)> {
    const SIGN: u64 = 1 << 63;
    let first = key.as_tuple().map_or(Some(&key), <[_]>::first)?;
    let number = match (first.as_small(), first.as_float(), first.as_str()) {
        (Some(small), ..) => small as u64 ^ SIGN,
        (_, Some(float), _) if float < 0.0 => !float.to_bits(),
        (_, Some(float), _) if float >= 0.0 => float.to_bits() | SIGN,
        (.., Some(text)) => u64::from_be_bytes(std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0))),
        _ => return None,
    };
    Some((first.kind(), key.kind() == Kind::Tuple, number))
}

/// Sorts the positions of many keys of one shape without reading them again. Gives the runs that it could not tell apart.
fn sort_by_prefixes(keys: &[Value], order: &mut [u32]) -> Option<Vec<std::ops::Range<usize>>> {
    const MIN_LEN: usize = 64;
    let (kind, is_tuple, _) = prefix(keys[*order.get(MIN_LEN)? as usize])?;
    let number = |key| prefix(key).filter(|found| (found.0, found.1) == (kind, is_tuple)).map(|found| found.2);
    let mut numbered: Vec<_> = order.iter().map(|&at| Some((number(keys[at as usize])?, at))).collect::<Option<_>>()?;
    numbered.sort_by_key(|&(number, _)| number);
    order.iter_mut().zip(&numbered).for_each(|(place, &(_, at))| *place = at);
    let runs = numbered.chunk_by(|left, right| left.0 == right.0).scan(0, |end, run| {
        *end += run.len();
        Some(*end - run.len()..*end)
    });
    Some(runs.filter(|run| run.len() > 1 && (is_tuple || kind == Kind::Str)).collect())
}

/// A stable sort. The standard one will not do: the program's comparison can fail, and need not be a total order.
fn merge_sort<T: Copy>(items: &mut [T], spare: &mut Vec<T>, less: &mut impl FnMut(T, T) -> Res<bool>) -> Res<()> {
    const MAX_INSERTION_LEN: usize = 63;
    if items.len() <= MAX_INSERTION_LEN {
        return insertion_sort(items, less);
    }
    let middle = items.len() / 2;
    merge_sort(&mut items[..middle], spare, less)?;
    merge_sort(&mut items[middle..], spare, less)?;
    if !less(items[middle], items[middle - 1])? {
        return Ok(());
    }
    spare.clear();
    spare.extend_from_slice(&items[..middle]);
    let (mut left, mut right) = (0, middle);
    while left < middle {
        let takes_right = right < items.len() && less(items[right], spare[left])?;
        items[left + right - middle] = if takes_right { items[right] } else { spare[left] };
        *(if takes_right { &mut right } else { &mut left }) += 1;
    }
    Ok(())
}

/// Keeps the run that the items start with, and inserts the others by halving. These are the comparisons that CPython
/// makes on a short list, so that one which fails, or a partial order, gives the same outcome.
fn insertion_sort<T: Copy>(items: &mut [T], less: &mut impl FnMut(T, T) -> Res<bool>) -> Res<()> {
    let [first, second, ..] = *items else { return Ok(()) };
    let (descends, mut sorted) = (less(second, first)?, 2);
    while sorted < items.len() && less(items[sorted], items[sorted - 1])? == descends {
        sorted += 1;
    }
    if descends {
        items[..sorted].reverse();
    }
    for at in sorted..items.len() {
        let (item, mut low, mut high) = (items[at], 0, at);
        while low < high {
            let middle = (low + high) / 2;
            if less(item, items[middle])? { high = middle } else { low = middle + 1 }
        }
        items.copy_within(low..at, low + 1);
        items[low] = item;
    }
    Ok(())
}

#[inline(always)]
fn extreme<'h>(vm: &mut Vm<'h>, args: Args<'h>, function: &str, beats: CompareOp) -> Res<Value<'h>> {
    if let (&[first, second], None) = (args.all(), args.keywords) {
        return Ok(if vm.test(beats, second, first)? { second } else { first });
    }
    let [key, default] = keyword_args(vm, args, function, ["key", "default"])?;
    let candidates = match args.all() {
        [] => raise!(vm, TypeError, "{function} expected at least 1 argument, got 0"),
        &[iterable] => iterable,
        _ if default.is_some() => {
            raise!(vm, TypeError, "Cannot specify a default for {function}() with multiple positional arguments")
        }
        several => vm.heap.tuple(several),
    };
    let key = key.unwrap_or(Value::NONE);
    if !key.is_none() || matches!(candidates.kind(), Kind::Generator | Kind::Instance) {
        let (items, default) = (vm.iterate(candidates)?.into_value(vm), vm.heap.tuple(default.as_slice()));
        return continue_in(vm, name!(helper::BEST), &[items, key, default, (beats == CompareOp::Gt).into()]);
    }
    let mut items = vm.iterate(candidates)?;
    let Some(first) = items.next(vm)? else {
        let Some(default) = default else { raise!(vm, ValueError, "{function}() arg is an empty sequence") };
        return Ok(default);
    };
    let mut best = [first];
    vm.for_each(items, &mut best, |vm, item, [best]| {
        if vm.test(beats, item, *best)? {
            *best = item;
        }
        Ok(())
    })?;
    Ok(best[0])
}

fn sum<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let mut total = args.get(1).unwrap_or(Value::ZERO);
    match total.unwrapped().kind() {
        Kind::Str => raise!(vm, TypeError, "sum() can't sum strings [use ''.join(seq) instead]"),
        Kind::Bytes => raise!(vm, TypeError, "sum() can't sum bytes [use b''.join(seq) instead]"),
        Kind::ByteArray => raise!(vm, TypeError, "sum() can't sum bytearray [use b''.join(seq) instead]"),
        _ if matches!(args[0].kind(), Kind::Generator | Kind::Instance) => {
            return continue_in(vm, name!(helper::ADD_ALL), &[total, args[0]]);
        }
        _ => {}
    }
    let mut items = vm.iterate(args[0])?;
    // A native call is never pre-empted, so a long sum goes on in the language.
    let mut turns = 0..1 << 20;
    while let Some(item) = items.next(vm)? {
        total = vm.binary(BinaryOp::Add, total, item)?;
        // Partial sums that are not numbers of one word can be large, and a native call keeps all that it has made.
        if !matches!(total.kind(), Kind::Int | Kind::Float) || turns.next().is_none() {
            let rest = items.into_value(vm);
            return continue_in(vm, name!(helper::ADD_ALL), &[total, rest]);
        }
    }
    Ok(total)
}
