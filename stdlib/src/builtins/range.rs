//! `range`. The VM knows one with small bounds. Any other is an instance of the class that has them in an attribute.

use super::convert::{bigint_arg, continue_in, index_arg, is_int, wrong_receiver};
use super::repr::repr_of;
use super::slice::{Stride, Subscript, long_indices, position};
use davm_bytecode::library::helper;
use davm_vm::{Args, Kind, NativeSpec, Res, Type, Value, Vm, name, raise};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{FromPrimitive, One, Signed, ToPrimitive, Zero};

/// Below this, the length of a range and its neighbours at either end are small integers.
const MAX_BOUND: u64 = 1 << 60;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("range._construct(start, stop?, step?)", construct),
    NativeSpec("get range.start(self)", |vm, args| Ok(bounds_of(vm, args[0])?[0])),
    NativeSpec("get range.stop(self)", |vm, args| Ok(bounds_of(vm, args[0])?[1])),
    NativeSpec("get range.step(self)", |vm, args| Ok(bounds_of(vm, args[0])?[2])),
    NativeSpec("range.__len__(self)", |vm, args| match LongRange::of(vm, args[0])?.len().to_i64() {
        Some(len) => Ok(vm.heap.int(len)),
        None => raise!(vm, OverflowError, "Python int too large to convert to C ssize_t"),
    }),
    NativeSpec("range.__bool__(self)", |vm, args| Ok(LongRange::of(vm, args[0])?.len().is_positive().into())),
    NativeSpec("range.__iter__(self)", |vm, args| iterate(vm, args[0])),
    NativeSpec("range.__getitem__(self, key)", get_item),
    NativeSpec("range.__contains__(self, value)", |vm, args| Ok(find(vm, args)?.is_some().into())),
    NativeSpec("range.count(self, value)", |vm, args| match args[1].kind() {
        Kind::Instance => equal_positions(vm, args, usize::MAX).map(|positions| positions.len().into()),
        _ => Ok(usize::from(find(vm, args)?.is_some()).into()),
    }),
    NativeSpec("range.index(self, value)", |vm, args| match find(vm, args)? {
        Some(index) => Ok(index),
        None if !is_int(args[1]) => raise!(vm, ValueError, "sequence.index(x): x not in sequence"),
        None => raise!(vm, ValueError, "{} is not in range", repr_of(vm, args[1])?),
    }),
    NativeSpec("range.__reversed__(self)", reversed),
    NativeSpec("range.__eq__(self, other)", |vm, args| {
        if !vm.is_instance(args[1], Type::Range) {
            return Ok(Value::NOT_IMPLEMENTED);
        }
        Ok((LongRange::of(vm, args[0])?.essence() == LongRange::of(vm, args[1])?.essence()).into())
    }),
    // As the VM hashes a range with small bounds, which may be equal to this one.
    NativeSpec("range.__hash__(self)", |vm, args| {
        Ok(LongRange::of(vm, args[0])?.len().to_u64().map_or(Value::ZERO, |len| vm.heap.wide_int(len.into())))
    }),
    NativeSpec("range.__repr__(self)", |vm, args| {
        let bounds = bounds_of(vm, args[0])?;
        let shown = vm.heap.tuple(&bounds[..if bounds[2] == Value::small(1) { 2 } else { 3 }]);
        repr_of(vm, shown).map(|text| vm.heap.str(&format!("range{text}")))
    }),
    NativeSpec("range.__reduce__(self)", |vm, args| {
        let parts = [vm.image.class(Type::Range).value(), bounds_of(vm, args[0]).map(|bounds| vm.heap.tuple(&bounds))?];
        Ok(vm.heap.tuple(&parts))
    }),
];

/// Any range, for the operations that need not be fast.
struct LongRange {
    start: BigInt,
    stop: BigInt,
    step: BigInt,
}

impl LongRange {
    fn of<'h>(vm: &mut Vm<'h>, range: Value<'h>) -> Res<LongRange> {
        let [start, stop, step] = bounds_of(vm, range)?.map(|bound| bound.to_bigint().unwrap_or_default());
        Ok(LongRange { start, stop, step: if step.is_zero() { BigInt::one() } else { step } })
    }

    fn len(&self) -> BigInt {
        Integer::div_ceil(&(&self.stop - &self.start), &self.step).max(BigInt::zero())
    }

    fn at(&self, index: &BigInt) -> BigInt {
        &self.start + index * &self.step
    }

    /// What equal ranges have in common.
    fn essence(self) -> (Option<BigInt>, Option<BigInt>, BigInt) {
        let len = self.len();
        (len.is_positive().then_some(self.start), (len > BigInt::one()).then_some(self.step), len)
    }
}

fn as_stride(value: Value) -> Option<Stride> {
    value.as_range().map(|[start, stop, step]| Stride { start, stop, step })
}

fn bounds_of<'h>(vm: &mut Vm<'h>, range: Value<'h>) -> Res<[Value<'h>; 3]> {
    let is_long = range.kind() == Kind::Instance && vm.is_instance(range, Type::Range);
    let attribute = if is_long { vm.find_attr_plainly(range, name!("_bounds"))? } else { None };
    let bounds = range.as_record(Kind::Range).or_else(|| attribute?.as_tuple()?.try_into().ok());
    bounds.ok_or_else(|| wrong_receiver(vm, "range", range))
}

fn construct<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (start, stop) = args.get(1).map_or((Value::ZERO, args[0]), |stop| (args[0], stop));
    let mut bounds = [start, stop, args.get(2).unwrap_or(Value::small(1))];
    for bound in bounds.iter_mut().filter(|bound| !bound.is_small()) {
        *bound = index_arg(vm, *bound)?;
    }
    if bounds[2] == Value::ZERO {
        raise!(vm, ValueError, "range() arg 3 must not be zero");
    }
    range_of(vm, bounds)
}

#[inline]
pub(super) fn range_of<'h>(vm: &mut Vm<'h>, bounds: [Value<'h>; 3]) -> Res<Value<'h>> {
    if bounds.iter().all(|bound| bound.as_small().is_some_and(|bound| bound.unsigned_abs() < MAX_BOUND)) {
        return Ok(vm.heap.record(Kind::Range, bounds));
    }
    let (range, bounds) = (vm.heap.instance(vm.image.class(Type::Range), Value::NONE), vm.heap.tuple(&bounds));
    vm.store_attribute(range, name!("_bounds"), bounds).map(|_| range)
}

fn range_of_long<'h>(vm: &mut Vm<'h>, bounds: [BigInt; 3]) -> Res<Value<'h>> {
    let bounds = bounds.map(|bound| vm.heap.bigint(&bound));
    range_of(vm, bounds)
}

fn iterate<'h>(vm: &mut Vm<'h>, range: Value<'h>) -> Res<Value<'h>> {
    match range.kind() {
        Kind::Range => vm.iterator_of(range),
        _ => bounds_of(vm, range).and_then(|bounds| continue_in(vm, name!(helper::COUNT_BETWEEN), &bounds)),
    }
}

fn reversed<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let backwards = match as_stride(args[0]) {
        Some(range) => {
            let last = range.start + (range.len() as i64 - 1) * range.step;
            vm.heap.record(Kind::Range, [last, range.start - range.step, -range.step].map(Value::small))
        }
        None => {
            let range = LongRange::of(vm, args[0])?;
            range_of_long(vm, [range.at(&(range.len() - 1)), &range.start - &range.step, -&range.step])?
        }
    };
    iterate(vm, backwards)
}

fn get_item<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    if let Some(parts) = args[1].as_record::<3>(Kind::Slice) {
        let range = LongRange::of(vm, args[0])?;
        let [start, stop, step] = long_indices(vm, &parts, &range.len())?;
        return range_of_long(vm, [range.at(&start), range.at(&stop), step * &range.step]);
    } else if let Some(range) = as_stride(args[0])
        && let Subscript::Index(index) = Subscript::of(vm, args[1], "range")?
    {
        return Ok(Value::small(
            range.start + position(vm, index, range.len(), "range object index")? as i64 * range.step,
        ));
    }
    let (range, index) = (LongRange::of(vm, args[0])?, bigint_arg(vm, args[1])?);
    let index = if index.is_negative() { index + range.len() } else { index };
    if index.is_negative() || index >= range.len() {
        raise!(vm, IndexError, "range object index out of range");
    }
    Ok(vm.heap.bigint(&range.at(&index)))
}

/// The position of the second argument.
fn find<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Option<Value<'h>>> {
    if let Some((range, number)) = as_stride(args[0]).zip(args[1].as_small()) {
        let offset = Some(number - range.start).filter(|offset| offset % range.step == 0);
        return Ok(offset.map(|offset| (offset / range.step) as usize).filter(|&at| at < range.len()).map(Value::from));
    } else if args[1].kind() == Kind::Instance {
        return Ok(equal_positions(vm, args, 1)?.first().map(|&at| at.into()));
    }
    let real = args[1].as_float().or(args[1].as_complex().filter(|parts| parts[1] == 0.0).map(|parts| parts[0]));
    let whole = real.filter(|real| real.fract() == 0.0).and_then(BigInt::from_f64);
    let (range, Some(number)) = (LongRange::of(vm, args[0])?, args[1].to_bigint().or(whole)) else { return Ok(None) };
    let (index, rest) = (number - &range.start).div_rem(&range.step);
    Ok((rest.is_zero() && !index.is_negative() && index < range.len()).then(|| vm.heap.bigint(&index)))
}

/// Where the second argument says that it is equal, at `most` so often.
fn equal_positions<'h>(vm: &mut Vm<'h>, args: Args<'h>, most: usize) -> Res<Vec<usize>> {
    let (mut numbers, mut positions) = (bounds_of(vm, args[0]).and_then(|_| vm.iterate(args[0]))?, Vec::new());
    for at in 0.. {
        let Some(number) = numbers.next(vm)?.filter(|_| positions.len() < most) else { break };
        positions.extend(vm.equal(number, args[1])?.then_some(at));
    }
    Ok(positions)
}
