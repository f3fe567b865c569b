//! Equality and order.

use super::arithmetic::MAX_EXACT_FLOAT;
use crate::{Kind, Process, Res, Special, Table, Value};
use davm_bytecode::CompareOp;
use num_bigint::BigInt;
use num_traits::FromPrimitive;
use std::cmp::Ordering;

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
fn order_numbers(left: Value, right: Value) -> Option<Ordering> {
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

impl Value {
    /// `==`, where that is known without running the program's code.
    #[inline(always)]
    pub(crate) fn plain_equal(self, other: Value) -> Option<bool> {
        if self.is_small() && other.is_small() { Some(self == other) } else { plain_equal(self, other, PLAIN_DEPTH) }
    }

    /// The order of two values, where they are comparable, linearly, without running the program's code.
    #[inline(always)]
    pub fn plain_order(self, other: Value) -> Option<Ordering> {
        match self.as_small().zip(other.as_small()) {
            Some((left, right)) => Some(left.cmp(&right)),
            None => plain_order(self, other, PLAIN_DEPTH),
        }
    }
}

/// Items of containers are equal if they are the same object, even NaN.
#[inline(always)]
fn items_equal(left: Value, right: Value, depth: u32) -> Option<bool> {
    if left == right || left.is_small() && right.is_small() {
        Some(left == right)
    } else {
        plain_equal(left, right, depth)
    }
}

fn plain_equal(left: Value, right: Value, depth: u32) -> Option<bool> {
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
fn atoms_equal(left: Value, right: Value) -> Option<bool> {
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

fn plain_order(left: Value, right: Value, depth: u32) -> Option<Ordering> {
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
fn order_atoms(left: Value, right: Value) -> Option<Ordering> {
    match (left.kind(), right.kind()) {
        (Kind::Int, Kind::Int) => Some(left.as_small().cmp(&right.as_small())),
        (Kind::Pid, Kind::Pid) => Some(left.as_pid().cmp(&right.as_pid())),
        (Kind::Str, Kind::Str) => Some(left.as_str().cmp(&right.as_str())),
        (Kind::Bytes, Kind::Bytes) => Some(left.as_bytes().cmp(&right.as_bytes())),
        (x, y) if is_number(x) && is_number(y) => order_numbers(left, right),
        _ => None,
    }
}

impl Process {
    /// `bool(left == right)`
    #[inline]
    pub fn equal(&mut self, left: Value, right: Value) -> Res<bool> {
        match left.plain_equal(right) {
            Some(equal) => Ok(equal),
            None => self.compare_richly(CompareOp::Eq, left, right).and_then(|result| self.truthy(result)),
        }
    }

    /// As containers compare their items.
    #[inline]
    pub fn same_or_equal(&mut self, left: Value, right: Value) -> Res<bool> {
        Ok(left == right || self.equal(left, right)?)
    }

    /// `bool(left op right)`
    #[inline(always)]
    pub fn test(&mut self, op: CompareOp, left: Value, right: Value) -> Res<bool> {
        self.compare(op, left, right).and_then(|result| self.truthy(result))
    }

    #[inline(always)]
    pub fn compare(&mut self, op: CompareOp, left: Value, right: Value) -> Res<Value> {
        let plain = match op {
            CompareOp::Is | CompareOp::IsNot => Some((left == right) == (op == CompareOp::Is)),
            CompareOp::In | CompareOp::NotIn => Some(self.contains(right, left)? == (op == CompareOp::In)),
            CompareOp::Eq | CompareOp::Ne => left.plain_equal(right).map(|equal| equal == (op == CompareOp::Eq)),
            _ => left.plain_order(right).map(|order| op.accepts(order)),
        };
        plain.map_or_else(|| self.compare_richly(op, left, right), |truth| Ok(truth.into()))
    }

    #[inline(never)]
    fn compare_richly(&mut self, op: CompareOp, left: Value, right: Value) -> Res<Value> {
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

    fn compare_by_methods(&mut self, op: CompareOp, left: Value, right: Value) -> Res<Value> {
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
    pub fn compare_builtin(&mut self, op: CompareOp, left: Value, right: Value) -> Res<Value> {
        let (left, right) = (left.unwrapped(), right.unwrapped());
        let as_equality = |equal: bool| Value::from(equal == (op == CompareOp::Eq));
        if let Some((x, y)) =
            left.as_tuple().zip(right.as_tuple()).or_else(|| Some((left.as_list()?.items(), right.as_list()?.items())))
        {
            self.recurse(|vm| vm.compare_sequences(op, x, y))
        } else if let Some((x, y)) = left.as_set().zip(right.as_set()) {
            let (smaller, larger) = if matches!(op, CompareOp::Gt | CompareOp::Ge) { (y, x) } else { (x, y) };
            let sizes_fit = if op.is_order() { op.accepts(x.len().cmp(&y.len())) } else { x.len() == y.len() };
            let holds = sizes_fit && self.recurse(|vm| vm.is_contained(smaller, larger))?;
            Ok(if op.is_order() { holds.into() } else { as_equality(holds) })
        } else if let Some((x, y)) = left.as_dict().zip(right.as_dict()).filter(|_| !op.is_order()) {
            Ok(as_equality(x.len() == y.len() && self.recurse(|vm| vm.is_contained(x, y))?))
        } else if let Some((x, y)) = left.as_bytes_like().zip(right.as_bytes_like()) {
            Ok(op.accepts(x.cmp(y)).into())
        } else if let Some(order) = left.plain_order(right) {
            Ok(op.accepts(order).into())
        } else if is_number(left.kind()) && is_number(right.kind()) {
            Ok((op == CompareOp::Ne).into())
        } else if !op.is_order() && [left, right].iter().all(|it| it.kind() == Kind::Complex || is_number(it.kind())) {
            Ok(as_equality(atoms_equal(left, right) == Some(true)))
        } else if left.kind() == right.kind()
            && (left.kind() == Kind::Slice || left.kind() == Kind::Method && !op.is_order())
        {
            let fields = |value: Value| value.as_record(value.kind()).unwrap_or_default();
            match left.kind() {
                Kind::Method => Ok(as_equality(fields(left) == fields(right))),
                _ => self.recurse(|vm| vm.compare_sequences(op, fields(left), fields(right))),
            }
        } else {
            Ok(Value::NOT_IMPLEMENTED)
        }
    }

    fn compare_sequences(&mut self, op: CompareOp, left: &[Value], right: &[Value]) -> Res<Value> {
        if op.is_order() || left.len() == right.len() {
            for (&x, &y) in left.iter().zip(right) {
                if !self.same_or_equal(x, y)? {
                    return if op.is_order() { self.compare(op, x, y) } else { Ok((op == CompareOp::Ne).into()) };
                }
            }
        }
        Ok(op.accepts(left.len().cmp(&right.len())).into())
    }

    /// Whether every entry of `part` is in `whole`.
    fn is_contained(&mut self, part: Table, whole: Table) -> Res<bool> {
        for (hash, key, value) in part.hashed_entries() {
            match whole.get_hashed(self, hash, key)? {
                Some(found) if !part.is_dict() || self.same_or_equal(value, found)? => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}
