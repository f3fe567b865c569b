//! Equality and order.

use super::arithmetic::MAX_EXACT_FLOAT;
use crate::{Iter, Kind, Res, Special, Table, Value, Vm};
use davm_bytecode::CompareOp;
use num_bigint::BigInt;
use num_traits::FromPrimitive;
use std::cmp::Ordering;
use std::ops::ControlFlow::{Break, Continue};

/// Deeper tuples are left to the general comparison, which counts its depth.
pub(super) const PLAIN_DEPTH: u32 = 16;

fn is_number(kind: Kind) -> bool {
    matches!(kind, Kind::Int | Kind::Bool | Kind::Float | Kind::BigInt)
}

fn order_int_and_float(int: Value, float: f64) -> Option<Ordering> {
    match int.as_small_or_bool() {
        Some(small) if small.unsigned_abs() <= MAX_EXACT_FLOAT => (small as f64).partial_cmp(&float),
        _ if !float.is_finite() => 0f64.partial_cmp(&float),
        _ => Some(int.to_bigint()?.cmp(&BigInt::from_f64(float.trunc())?).then(0f64.partial_cmp(&float.fract())?)),
    }
}

/// `None` if either is NaN.
fn order_numbers<'h>(left: Value<'h>, right: Value<'h>) -> Option<Ordering> {
    match (left.as_float(), right.as_float()) {
        (Some(x), Some(y)) => x.partial_cmp(&y),
        (None, Some(y)) => order_int_and_float(left, y),
        (Some(x), None) => order_int_and_float(right, x).map(Ordering::reverse),
        (None, None) => match left.as_small_or_bool().zip(right.as_small_or_bool()) {
            Some((x, y)) => Some(x.cmp(&y)),
            None => Some(left.to_bigint()?.cmp(&right.to_bigint()?)),
        },
    }
}

fn equals_complex(value: Value, [real, imaginary]: [f64; 2]) -> bool {
    match value.as_complex().or(value.as_float().map(|float| [float, 0.0])) {
        Some(parts) => parts == [real, imaginary],
        None => {
            imaginary == 0.0 && is_number(value.kind()) && order_int_and_float(value, real) == Some(Ordering::Equal)
        }
    }
}

impl<'h> Value<'h> {
    /// `==`, where that is known without running the program's code.
    #[inline(always)]
    pub(crate) fn plain_equal(self, other: Value<'h>) -> Option<bool> {
        if self.is_small() && other.is_small() { Some(self == other) } else { plain_equal(self, other, PLAIN_DEPTH) }
    }

    /// The order of two values, where they are comparable, linearly, without running the program's code.
    #[inline(always)]
    pub fn plain_order(self, other: Value<'h>) -> Option<Ordering> {
        match self.as_small().zip(other.as_small()) {
            Some((left, right)) => Some(left.cmp(&right)),
            None => plain_order(self, other, PLAIN_DEPTH),
        }
    }
}

/// Items of containers are equal if they are the same object, even NaN.
#[inline(always)]
fn items_equal<'h>(left: Value<'h>, right: Value<'h>, depth: u32) -> Option<bool> {
    if left == right || left.is_small() && right.is_small() {
        Some(left == right)
    } else {
        plain_equal(left, right, depth)
    }
}

fn plain_equal<'h>(left: Value<'h>, right: Value<'h>, depth: u32) -> Option<bool> {
    let (Some(left), Some(right)) = (left.as_tuple(), right.as_tuple()) else { return atoms_equal(left, right) };
    if left.len() != right.len() {
        return Some(false);
    }
    for (&left, &right) in left.iter().zip(right) {
        if !items_equal(left, right, depth.checked_sub(1)?)? {
            return Some(false);
        }
    }
    Some(true)
}

/// They are not both tuples.
#[inline(never)]
fn atoms_equal<'h>(left: Value<'h>, right: Value<'h>) -> Option<bool> {
    let is_plain = |kind| kind <= Kind::Tuple;
    match (left.kind(), right.kind()) {
        (Kind::Str, Kind::Str) => {
            Some(left == right || (left.is_private() || right.is_private()) && left.as_str() == right.as_str())
        }
        (Kind::Bytes, Kind::Bytes) => Some(left.as_bytes() == right.as_bytes()),
        (x, y) if is_number(x) && is_number(y) => Some(order_numbers(left, right) == Some(Ordering::Equal)),
        (Kind::Complex, y) if is_plain(y) => Some(equals_complex(right, left.as_complex()?)),
        (x, Kind::Complex) if is_plain(x) => Some(equals_complex(left, right.as_complex()?)),
        (x, y) => (is_plain(x) && is_plain(y)).then_some(left == right),
    }
}

fn plain_order<'h>(left: Value<'h>, right: Value<'h>, depth: u32) -> Option<Ordering> {
    let (Some(left), Some(right)) = (left.as_tuple(), right.as_tuple()) else { return order_atoms(left, right) };
    let depth = depth.checked_sub(1)?;
    for (&left, &right) in left.iter().zip(right).filter(|(left, right)| left != right) {
        if let Some((left, right)) = left.as_small().zip(right.as_small()) {
            return Some(left.cmp(&right));
        } else if !plain_equal(left, right, depth)? {
            return plain_order(left, right, depth);
        }
    }
    Some(left.len().cmp(&right.len()))
}

#[inline(never)]
fn order_atoms<'h>(left: Value<'h>, right: Value<'h>) -> Option<Ordering> {
    match (left.kind(), right.kind()) {
        (Kind::Int, Kind::Int) => Some(left.as_small().cmp(&right.as_small())),
        (Kind::Pid, Kind::Pid) => Some(left.as_pid().cmp(&right.as_pid())),
        (Kind::Str, Kind::Str) => Some(left.as_str().cmp(&right.as_str())),
        (Kind::Bytes, Kind::Bytes) => Some(left.as_bytes().cmp(&right.as_bytes())),
        (x, y) if is_number(x) && is_number(y) => order_numbers(left, right),
        _ => None,
    }
}

impl<'h> Vm<'h> {
    /// `bool(left == right)`
    #[inline]
    pub fn equal(&mut self, left: Value<'h>, right: Value<'h>) -> Res<bool> {
        match left.plain_equal(right) {
            Some(equal) => Ok(equal),
            None => self.compare_richly(CompareOp::Eq, left, right).and_then(|result| self.truthy(result)),
        }
    }

    /// As containers compare their items.
    #[inline]
    pub fn same_or_equal(&mut self, left: Value<'h>, right: Value<'h>) -> Res<bool> {
        Ok(left == right || self.equal(left, right)?)
    }

    /// `bool(left op right)`
    #[inline(always)]
    pub fn test(&mut self, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Res<bool> {
        self.compare(op, left, right).and_then(|result| self.truthy(result))
    }

    #[inline(always)]
    pub fn compare(&mut self, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        let plain = match op {
            CompareOp::Is | CompareOp::IsNot => Some((left == right) == (op == CompareOp::Is)),
            CompareOp::In | CompareOp::NotIn => Some(self.contains(right, left)? == (op == CompareOp::In)),
            CompareOp::Eq | CompareOp::Ne => left.plain_equal(right).map(|equal| equal == (op == CompareOp::Eq)),
            _ => left.plain_order(right).map(|order| op.accepts(order)),
        };
        plain.map_or_else(|| self.compare_richly(op, left, right), |truth| Ok(truth.into()))
    }

    #[inline(never)]
    fn compare_richly(&mut self, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        let has_instance = left.kind() == Kind::Instance || right.kind() == Kind::Instance;
        let mut result = if has_instance { Value::NOT_IMPLEMENTED } else { self.compare_builtin(op, left, right)? };
        if result == Value::NOT_IMPLEMENTED {
            result = self.compare_by_methods(op, left, right)?;
        }
        if result == Value::NOT_IMPLEMENTED && has_instance {
            result = self.compare_builtin(op, left, right)?;
        }
        if result != Value::NOT_IMPLEMENTED {
            return Ok(result);
        } else if op.is_order() {
            let (left, right) = (self.type_name(left), self.type_name(right));
            raise!(self, TypeError, "'{}' not supported between instances of '{left}' and '{right}'", op.symbol());
        }
        Ok(((left == right) == (op == CompareOp::Eq)).into())
    }

    fn compare_by_methods(&mut self, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        let (left_class, right_class) = (self.class_of(left), self.class_of(right));
        let mut attempts = [(op, left, right), (op.mirrored(), right, left)];
        if left_class != right_class && right_class.extends(left_class) {
            attempts.reverse();
        }
        for (op, this, other) in attempts {
            let mut result = self.call_special(this, Special::comparison(op), &[other])?;
            if result.is_none() && op == CompareOp::Ne {
                let equal = self.call_special(this, Special::EQ, &[other])?.filter(|&it| it != Value::NOT_IMPLEMENTED);
                result = equal.map(|equal| self.truthy(equal)).transpose()?.map(|equal| (!equal).into());
            }
            if let Some(result) = result.filter(|&result| result != Value::NOT_IMPLEMENTED) {
                return Ok(result);
            }
        }
        Ok(Value::NOT_IMPLEMENTED)
    }

    /// An equality or order test as the built-in types define it, on the values inside instances of their subclasses
    /// too. `NotImplemented` for other pairs.
    pub fn compare_builtin(&mut self, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        let (left, right) = (left.unwrapped(), right.unwrapped());
        let as_equality = |equal: bool| Value::from(equal == (op == CompareOp::Eq));
        if left.as_tuple().zip(right.as_tuple()).is_some() || left.as_list().zip(right.as_list()).is_some() {
            self.recurse(|vm| vm.compare_sequences(op, left, right))
        } else if let Some((x, y)) = left.as_set().zip(right.as_set()) {
            let (smaller, larger) = if matches!(op, CompareOp::Gt | CompareOp::Ge) { (y, x) } else { (x, y) };
            let sizes_fit = if op.is_order() { op.accepts(x.len().cmp(&y.len())) } else { x.len() == y.len() };
            let holds = sizes_fit && self.recurse(|vm| vm.is_contained(smaller, larger))?;
            Ok(if op.is_order() { holds.into() } else { as_equality(holds) })
        } else if let Some((x, y)) = left.as_dict().zip(right.as_dict()).filter(|_| !op.is_order()) {
            Ok(as_equality(x.len() == y.len() && self.recurse(|vm| vm.is_contained(x, y))?))
        } else if let Some((x, y)) = left.as_bytes_like().zip(right.as_bytes_like()) {
            Ok(op.accepts(x.cmp(&y)).into())
        } else if let Some(order) = left.plain_order(right) {
            Ok(op.accepts(order).into())
        } else if is_number(left.kind()) && is_number(right.kind()) {
            Ok((op == CompareOp::Ne).into())
        } else if !op.is_order() && [left, right].iter().all(|it| it.kind() == Kind::Complex || is_number(it.kind())) {
            Ok(as_equality(atoms_equal(left, right) == Some(true)))
        } else if left.kind() == right.kind()
            && (left.kind() == Kind::Slice || left.kind() == Kind::Method && !op.is_order())
        {
            match left.kind() {
                Kind::Method => Ok(as_equality(left.record_fields().iter().eq(right.record_fields().iter()))),
                _ => {
                    let [left, right] = [left, right].map(|slice| self.heap.tuple(slice.record_fields()));
                    self.recurse(|vm| vm.compare_sequences(op, left, right))
                }
            }
        } else {
            Ok(Value::NOT_IMPLEMENTED)
        }
    }

    /// Of two tuples, or of two lists.
    fn compare_sequences(&mut self, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        let lens = || [left, right].map(|sequence| sequence.builtin_len().unwrap_or_default());
        if op.is_order() || lens()[0] == lens()[1] {
            let pairs =
                left.as_sequence().unwrap_or_default().iter().zip(right.as_sequence().unwrap_or_default().iter());
            let start = pairs.take_while(|&(x, y)| items_equal(x, y, PLAIN_DEPTH) == Some(true)).count();
            let (mut roots, mut positions) = ([right, Value::NONE, Value::NONE], start..);
            let differs =
                self.try_for_each(Iter::over_sequence(left, start), &mut roots, |vm, item, [right, x, y]| {
                    let Some(other) = positions.next().and_then(|at| right.as_sequence()?.get(at)) else {
                        return Ok(Break(false));
                    };
                    (*x, *y) = (item, other);
                    Ok(if vm.same_or_equal(item, other)? { Continue(()) } else { Break(true) })
                })?;
            if let (Some(true), [_, x, y]) = (differs, roots) {
                return if op.is_order() { self.compare(op, x, y) } else { Ok((op == CompareOp::Ne).into()) };
            }
        }
        Ok(op.accepts(lens()[0].cmp(&lens()[1])).into())
    }

    /// Whether every entry of `part` is in `whole`.
    fn is_contained(&mut self, part: Table<'h>, whole: Table<'h>) -> Res<bool> {
        let is_dict = part.is_dict();
        let missing = self.try_for_each_entry(part, [whole], |vm, (hash, key, value), [whole]| {
            Ok(match whole.get_hashed(vm, hash, key)? {
                Some(found) if !is_dict || vm.same_or_equal(value, found)? => Continue(()),
                _ => Break(()),
            })
        });
        missing.map(|missing| missing.is_none())
    }
}
