//! `range`. One with huge bounds is a `_long_range`, which is written in the language.

use super::convert::{continue_in, index_arg, is_int, wrong_receiver};
use super::repr::repr_of;
use super::slice::{Stride, Subscript, position};
use davm_vm::{Args, Kind, NativeSpec, Process, Res, Value, name, raise};

/// Below this, the length of a range and its neighbours at either end are small integers.
const MAX_BOUND: u64 = 1 << 60;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("range._construct(start, stop?, step?)", construct),
    NativeSpec("get range.start(self)", |vm, args| Ok(Value::small(receiver(vm, args)?.start))),
    NativeSpec("get range.stop(self)", |vm, args| Ok(Value::small(receiver(vm, args)?.stop))),
    NativeSpec("get range.step(self)", |vm, args| Ok(Value::small(receiver(vm, args)?.step))),
    NativeSpec("range.__getitem__(self, key)", get_item),
    NativeSpec("range.__contains__(self, value)", |vm, args| Ok(find(vm, args)?.is_some().into())),
    NativeSpec("range.count(self, value)", |vm, args| Ok(usize::from(find(vm, args)?.is_some()).into())),
    NativeSpec("range.index(self, value)", |vm, args| match find(vm, args)? {
        Some(index) => Ok(index.into()),
        None if !is_int(args[1]) => raise!(vm, ValueError, "sequence.index(x): x not in sequence"),
        None => raise!(vm, ValueError, "{} is not in range", repr_of(vm, args[1])?),
    }),
    NativeSpec("range.__reversed__(self)", |vm, args| {
        let range = receiver(vm, args)?;
        let last = range.start + (range.len() as i64 - 1) * range.step;
        let backwards = vm.record(Kind::Range, &[last, range.start - range.step, -range.step].map(Value::small));
        vm.iterator_of(backwards)
    }),
    NativeSpec("range.__eq__(self, other)", |vm, args| {
        let essence = |range: Stride| {
            (range.len(), (range.len() > 0).then_some(range.start), (range.len() > 1).then_some(range.step))
        };
        let own = essence(receiver(vm, args)?);
        Ok(as_stride(args[1]).map_or(Value::NOT_IMPLEMENTED, |other| (essence(other) == own).into()))
    }),
];

fn as_stride(value: Value) -> Option<Stride> {
    value.as_range().map(|[start, stop, step]| Stride { start, stop, step })
}

fn receiver(vm: &mut Process, args: Args) -> Res<Stride> {
    as_stride(args[0]).ok_or_else(|| wrong_receiver(vm, "range", args[0]))
}

fn construct(vm: &mut Process, args: Args) -> Res<Value> {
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
fn range_of(vm: &mut Process, bounds: [Value; 3]) -> Res<Value> {
    if bounds.iter().all(|bound| bound.as_small().is_some_and(|bound| bound.unsigned_abs() < MAX_BOUND)) {
        Ok(vm.record(Kind::Range, &bounds))
    } else {
        continue_in(vm, name!("_long_range"), &bounds)
    }
}

fn get_item(vm: &mut Process, args: Args) -> Res<Value> {
    let range = receiver(vm, args)?;
    let at = |index: i64| range.start + index * range.step;
    match Subscript::of(vm, args[1], "range")? {
        Subscript::Index(index) => Ok(Value::small(at(position(vm, index, range.len(), "range object index")? as i64))),
        Subscript::Slice(bounds) => {
            let part = bounds.within(range.len());
            let step = vm.bigint(&(i128::from(range.step) * i128::from(part.step)).into());
            range_of(vm, [Value::small(at(part.start)), Value::small(at(part.stop)), step])
        }
    }
}

fn find(vm: &mut Process, args: Args) -> Res<Option<usize>> {
    let (range, value) = (receiver(vm, args)?, args[1]);
    let is_whole = |number: &f64| number.fract() == 0.0 && number.abs() < MAX_BOUND as f64;
    if is_int(value) || value.kind() == Kind::Float {
        let number = value.as_small_or_bool().or(value.as_float().filter(is_whole).map(|number| number as i64));
        let offset = number.map(|number| number - range.start).filter(|offset| offset % range.step == 0);
        return Ok(offset.map(|offset| (offset / range.step) as usize).filter(|&index| index < range.len()));
    }
    for index in (0..range.len()).take_while(|_| value.kind() == Kind::Instance) {
        if vm.equal(Value::small(range.start + index as i64 * range.step), value)? {
            return Ok(Some(index));
        }
    }
    Ok(None)
}
