//! `sorted`, `list.sort`, `min`, `max` and `sum`. A `key` function is applied by code in the language.

use super::convert::{continue_in, flag_arg, keyword_args};
use super::list::mutable;
use davm_bytecode::library::helper;
use davm_bytecode::{BinaryOp, CompareOp};
use davm_vm::{Args, Kind, List, NativeSpec, Process, Res, Value, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("drain sorted(iterable, **)", |vm, args| {
        let items = vm.items_of(args[0])?;
        let list = vm.list(&items);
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
fn sort(vm: &mut Process, args: Args, list: Value, result: Value) -> Res<Value> {
    let [key, reverse] = keyword_args(vm, args, "sort", ["key", "reverse"])?;
    let reverse = flag_arg(vm, reverse)?;
    match (key.filter(|key| !key.is_none()), list.as_list()) {
        (Some(key), _) => return continue_in(vm, name!(helper::SORT_WITH_KEY), &[list, key, reverse.into(), result]),
        (None, Some(list)) if list.items().iter().all(|item| item.is_small()) => {
            list.items_mut().sort_unstable_by_key(|item| if reverse { !item.bits() } else { item.bits() } as i64);
        }
        (None, Some(list)) => sort_by_keys(vm, list, list.items().to_vec(), reverse)?,
        (None, None) => {}
    }
    Ok(result)
}

fn sort_by_keys(vm: &mut Process, list: List, keys: Vec<Value>, reverse: bool) -> Res<()> {
    let mut pairs: Vec<_> = keys.iter().copied().zip(list.items().iter().copied()).collect();
    // Reversing before and after keeps equal items in their order.
    if reverse {
        pairs.reverse();
    }
    let less = &mut |left: (Value, Value), right: (Value, Value)| vm.test(CompareOp::Lt, left.0, right.0);
    match sort_by_prefixes(&mut pairs) {
        Some(ties) => ties.into_iter().try_for_each(|tie| merge_sort(&mut pairs[tie], &mut Vec::new(), less))?,
        None => merge_sort(&mut pairs, &mut Vec::new(), less)?,
    }
    if reverse {
        pairs.reverse();
    }
    if keys.len() != list.len() || pairs.len() != list.len() {
        raise!(vm, ValueError, "list modified during sort");
    }
    list.items_mut().iter_mut().zip(pairs).for_each(|(place, (_, item))| *place = item);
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

/// Sorts many keys of one shape without reading them again. Gives the runs that it could not tell apart.
fn sort_by_prefixes(pairs: &mut Vec<(Value, Value)>) -> Option<Vec<std::ops::Range<usize>>> {
    const MIN_LEN: usize = 64;
    let (kind, is_tuple, _) = prefix(pairs.get(MIN_LEN)?.0)?;
    let number = |key| prefix(key).filter(|found| (found.0, found.1) == (kind, is_tuple)).map(|found| found.2);
    let mut order: Vec<_> =
        pairs.iter().zip(0u32..).map(|(pair, at)| Some((number(pair.0)?, at))).collect::<Option<_>>()?;
    order.sort_by_key(|&(number, _)| number);
    *pairs = order.iter().map(|&(_, at)| pairs[at as usize]).collect();
    let runs = order.chunk_by(|left, right| left.0 == right.0).scan(0, |end, run| {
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
fn extreme(vm: &mut Process, args: Args, function: &str, beats: CompareOp) -> Res<Value> {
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
        several => vm.tuple(several),
    };
    let key = key.unwrap_or(Value::NONE);
    if !key.is_none() || matches!(candidates.kind(), Kind::Generator | Kind::Instance) {
        let (items, default) = (vm.iterate(candidates)?.into_value(vm), vm.tuple(default.as_slice()));
        return continue_in(vm, name!(helper::BEST), &[items, key, default, (beats == CompareOp::Gt).into()]);
    }
    let mut items = vm.iterate(candidates)?;
    let Some(mut best) = items.next(vm)? else {
        let Some(default) = default else { raise!(vm, ValueError, "{function}() arg is an empty sequence") };
        return Ok(default);
    };
    while let Some(item) = items.next(vm)? {
        if vm.test(beats, item, best)? {
            best = item;
        }
    }
    Ok(best)
}

fn sum(vm: &mut Process, args: Args) -> Res<Value> {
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
        // Partial sums that are not numbers of one word can be large, and nothing is collected during a native call.
        if !matches!(total.kind(), Kind::Int | Kind::Float) || turns.next().is_none() {
            let rest = items.into_value(vm);
            return continue_in(vm, name!(helper::ADD_ALL), &[total, rest]);
        }
    }
    Ok(total)
}
