//! Slices, and what a subscript selects from a sequence.

use super::convert::{bigint_arg, saturated, try_index, wrong_receiver};
use davm_vm::{Args, Kind, NativeSpec, Res, Value, Vm, raise};
use num_bigint::BigInt;
use num_traits::{Signed, Zero};
use std::ops::Range;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_slice(start, stop, step)", |vm, args| Ok(vm.heap.record(Kind::Slice, [args[0], args[1], args[2]]))),
    NativeSpec("slice._construct(start, stop?, step?)", |vm, args| {
        let (start, stop) = args.get(1).map_or((Value::NONE, args[0]), |stop| (args[0], stop));
        Ok(vm.heap.record(Kind::Slice, [start, stop, args.get(2).unwrap_or(Value::NONE)]))
    }),
    NativeSpec("get slice.start(self)", |vm, args| Ok(parts(vm, args)?[0])),
    NativeSpec("get slice.stop(self)", |vm, args| Ok(parts(vm, args)?[1])),
    NativeSpec("get slice.step(self)", |vm, args| Ok(parts(vm, args)?[2])),
    NativeSpec("slice.__reduce__(self)", |vm, args| {
        let recipe = [vm.class_of(args[0]).value(), parts(vm, args).map(|parts| vm.heap.tuple(&parts))?];
        Ok(vm.heap.tuple(&recipe))
    }),
    NativeSpec("slice.indices(self, length)", |vm, args| {
        let (parts, len) = (parts(vm, args)?, bigint_arg(vm, args[1])?);
        if len.is_negative() {
            raise!(vm, ValueError, "length should not be negative");
        }
        let indices = long_indices(vm, &parts, &len)?.map(|index| vm.heap.bigint(&index));
        Ok(vm.heap.tuple(&indices))
    }),
];

fn parts<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<[Value<'h>; 3]> {
    args[0].as_record(Kind::Slice).ok_or_else(|| wrong_receiver(vm, "slice", args[0]))
}

/// A slice whose parts have been evaluated. That can run the program's code, so the length is only taken afterwards.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    start: Option<i64>,
    stop: Option<i64>,
    step: i64,
}

/// Positions in a sequence, as in a `range`.
#[derive(Clone, Copy)]
pub(super) struct Stride {
    pub start: i64,
    pub stop: i64,
    pub step: i64,
}

/// One end of a slice, or of the part of a sequence that a method searches.
pub(super) fn bound<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<i64>> {
    if value.is_small() || value.is_none() || value == Value::UNBOUND {
        return Ok(value.as_small());
    }
    match try_index(vm, value)? {
        Some(index) => Ok(Some(saturated(index))),
        None => raise!(vm, TypeError, "slice indices must be integers or None or have an __index__ method"),
    }
}

impl Bounds {
    /// `parts` is the start and the stop, and may go on with the step.
    pub fn of<'h>(vm: &mut Vm<'h>, parts: &[Value<'h>]) -> Res<Bounds> {
        let step = bound(vm, parts.get(2).copied().unwrap_or(Value::NONE))?.unwrap_or(1);
        if step == 0 {
            raise!(vm, ValueError, "slice step cannot be zero");
        }
        Ok(Bounds { start: bound(vm, parts[0])?, stop: bound(vm, parts[1])?, step })
    }

    pub fn within(self, len: usize) -> Stride {
        let (len, step) = (len as i64, self.step);
        let (lowest, highest) = if step > 0 { (0, len) } else { (-1, len - 1) };
        let place = |index: i64| if index < 0 { index + len } else { index }.clamp(lowest, highest);
        let (first, last) = if step > 0 { (lowest, highest) } else { (highest, lowest) };
        Stride { start: self.start.map_or(first, place), stop: self.stop.map_or(last, place), step }
    }
}

/// The start, stop and step that [`Bounds::within`] gives, for integers of any size.
pub(super) fn long_indices<'h>(vm: &mut Vm<'h>, parts: &[Value<'h>], len: &BigInt) -> Res<[BigInt; 3]> {
    let mut part = |index: usize| match try_index(vm, parts[index])? {
        Some(int) => Ok(int.to_bigint()),
        None => bound(vm, parts[index]).map(|_| None),
    };
    let (step, start, stop) = (part(2)?.unwrap_or(1.into()), part(0)?, part(1)?);
    if step.is_zero() {
        raise!(vm, ValueError, "slice step cannot be zero");
    }
    let lowest = BigInt::from(-i8::from(step.is_negative()));
    let highest = len + &lowest;
    let place =
        |index: BigInt| if index.is_negative() { index + len } else { index }.clamp(lowest.clone(), highest.clone());
    let (first, last) = if step.is_positive() { (&lowest, &highest) } else { (&highest, &lowest) };
    Ok([start.map_or(first.clone(), place), stop.map_or(last.clone(), place), step])
}

impl Stride {
    pub fn len(self) -> usize {
        (((self.stop - self.start) * self.step.signum()).max(0) as u64).div_ceil(self.step.unsigned_abs()) as usize
    }

    pub fn positions(self) -> impl Iterator<Item = usize> {
        (0..self.len() as i64).map(move |count| (self.start + count * self.step) as usize)
    }

    /// The positions, if they are adjacent and ascending.
    pub fn as_range(self) -> Option<Range<usize>> {
        (self.step == 1).then(|| self.start as usize..self.stop.max(self.start) as usize)
    }

    pub fn select<T: Copy>(self, items: &[T]) -> std::borrow::Cow<'_, [T]> {
        match self.as_range() {
            Some(range) => items[range].into(),
            None => self.positions().map(|position| items[position]).collect(),
        }
    }

    /// The positions below `len` that are not among these.
    fn others(self, len: usize) -> impl Iterator<Item = usize> {
        let mut is_selected = vec![false; len];
        self.positions().for_each(|position| is_selected[position] = true);
        (0..len).filter(move |&position| !is_selected[position])
    }
}

#[derive(Clone, Copy)]
pub(super) enum Subscript {
    Index(i64),
    Slice(Bounds),
}

impl Subscript {
    /// `class` names the sequence in messages.
    pub fn of<'h>(vm: &mut Vm<'h>, key: Value<'h>, class: &str) -> Res<Subscript> {
        if let Some(parts) = key.as_record::<3>(Kind::Slice) {
            return Bounds::of(vm, &parts).map(Subscript::Slice);
        }
        match try_index(vm, key)?.map(Value::as_small) {
            Some(Some(index)) => Ok(Subscript::Index(index)),
            Some(None) => raise!(vm, IndexError, "cannot fit 'int' into an index-sized integer"),
            None if class == "string" => {
                raise!(vm, TypeError, "string indices must be integers, not '{}'", vm.type_name(key))
            }
            None => raise!(vm, TypeError, "{class} indices must be integers or slices, not {}", vm.type_name(key)),
        }
    }

    /// To delete what this selects: the range to replace, and what replaces it.
    pub fn deletion<T>(
        self,
        vm: &mut Vm,
        len: usize,
        item_at: impl Fn(usize) -> T,
        what: &str,
    ) -> Res<(Range<usize>, Vec<T>)> {
        match self {
            Subscript::Index(index) => position(vm, index, len, what).map(|at| (at..at + 1, Vec::new())),
            Subscript::Slice(bounds) => {
                let stride = bounds.within(len);
                Ok(stride
                    .as_range()
                    .map_or_else(|| (0..len, stride.others(len).map(item_at).collect()), |it| (it, Vec::new())))
            }
        }
    }
}

/// Where an index leads, counting from the end if it is negative. `what` starts the message of the `IndexError`.
#[inline]
pub(super) fn position(vm: &mut Vm, index: i64, len: usize, what: &str) -> Res<usize> {
    let position = if index < 0 { index + len as i64 } else { index } as usize;
    if position >= len {
        raise!(vm, IndexError, "{what} out of range");
    }
    Ok(position)
}

/// `items * count`. `None` if `count` is not an integer.
pub(super) fn repeat<'h, T: Copy>(vm: &mut Vm<'h>, items: &[T], count: Value<'h>) -> Res<Option<Vec<T>>> {
    let Some(count) = try_index(vm, count)? else { return Ok(None) };
    let Some(count) = count.as_wide_int().and_then(|count| i64::try_from(count).ok()) else {
        raise!(vm, OverflowError, "cannot fit 'int' into an index-sized integer");
    };
    let count = count.max(0) as usize;
    vm.check_size(count, size_of_val(items))?;
    Ok(Some(items.repeat(count)))
}
