//! Unary and binary operators.

use crate::{Kind, Res, Special, Value, Vm};
use davm_bytecode::{BinaryOp, UnaryOp};

/// Integers up to this size are exact as floats.
pub(crate) const MAX_EXACT_FLOAT: u64 = 1 << 53;

/// `None` where the result is not a small integer, or is an error.
#[inline(always)]
fn on_small_ints<'h>(op: BinaryOp, left: i64, right: i64) -> Option<Value<'h>> {
    let rounds_wrongly = |remainder: i64| remainder != 0 && (remainder < 0) != (right < 0);
    Value::try_small(match op {
        BinaryOp::Add => left + right,
        BinaryOp::Sub => left - right,
        BinaryOp::Mul => left.checked_mul(right)?,
        BinaryOp::FloorDiv => left.checked_div(right)? - i64::from(rounds_wrongly(left % right)),
        BinaryOp::Mod => left.checked_rem(right).map(|rest| if rounds_wrongly(rest) { rest + right } else { rest })?,
        BinaryOp::Pow => left.checked_pow(right.try_into().ok()?)?,
        BinaryOp::Shl if (0..62).contains(&right) => left.checked_mul(1 << right)?,
        BinaryOp::Shr if right >= 0 => left >> right.min(63),
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        _ => return None,
    })
}

/// `None` where the result has more than 128 bits, or is not an integer.
#[inline]
fn on_wide_ints(op: BinaryOp, left: i128, right: i128) -> Option<i128> {
    match op {
        BinaryOp::Add => left.checked_add(right),
        BinaryOp::Sub => left.checked_sub(right),
        BinaryOp::Mul => left.checked_mul(right),
        BinaryOp::Mod if right > 0 && right & (right - 1) == 0 => Some(left & (right - 1)),
        BinaryOp::Mod if right > 0 => Some(left.rem_euclid(right)),
        BinaryOp::FloorDiv if right > 0 => Some(left.div_euclid(right)),
        BinaryOp::Pow => left.checked_pow(right.try_into().ok()?),
        BinaryOp::Shl if (0..127).contains(&right) => left.checked_mul(1 << right),
        BinaryOp::Shr if right >= 0 => Some(left >> right.min(127)),
        BinaryOp::And => Some(left & right),
        BinaryOp::Or => Some(left | right),
        BinaryOp::Xor => Some(left ^ right),
        _ => None,
    }
}

#[inline]
fn exact_float(value: Value) -> Option<f64> {
    match value.as_small() {
        Some(small) => (small.unsigned_abs() <= MAX_EXACT_FLOAT).then_some(small as f64),
        None => value.as_float(),
    }
}

#[inline]
fn on_floats<'h>(op: BinaryOp, left: Value<'h>, right: Value<'h>) -> Option<f64> {
    let (x, y) = (exact_float(left)?, exact_float(right)?);
    match op {
        BinaryOp::Div => (y != 0.0).then(|| x / y),
        _ if left.is_small() && right.is_small() => None,
        BinaryOp::Add => Some(x + y),
        BinaryOp::Sub => Some(x - y),
        BinaryOp::Mul => Some(x * y),
        _ => None,
    }
}

impl<'h> Vm<'h> {
    #[inline]
    pub fn binary(&mut self, op: BinaryOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        self.binary_with(op, false, left, right)
    }

    #[inline(always)]
    pub fn binary_with(&mut self, op: BinaryOp, in_place: bool, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        match left.as_small().zip(right.as_small()).and_then(|(left, right)| on_small_ints(op, left, right)) {
            Some(result) => Ok(result),
            None => self.binary_on_others(op, in_place, left, right),
        }
    }

    #[inline(never)]
    fn binary_on_others(&mut self, op: BinaryOp, in_place: bool, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        if let Some(result) = on_floats(op, left, right) {
            return Ok(self.heap.float(result));
        }
        // The bitwise operators give a boolean for two of them.
        if let Some((x, y)) = left.as_wide_int().zip(right.as_wide_int())
            && left.as_bool().and(right.as_bool()).is_none()
            && let Some(result) = on_wide_ints(op, x, y)
        {
            return Ok(self.heap.wide_int(result));
        }
        if let (BinaryOp::Add, Some(first), Some(second)) = (op, left.as_str(), right.as_str()) {
            self.check_size(first.len() + second.len(), 1)?;
            return Ok(self.heap.joined_str(left, right));
        }
        self.binary_by_methods(op, in_place, left, right)
    }

    #[inline(never)]
    fn binary_by_methods(&mut self, op: BinaryOp, in_place: bool, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
        let [forward, reflected, assigning] = Special::binary(op);
        let (left_class, right_class) = (self.class_of(left), self.class_of(right));
        let mut attempts = [(assigning, left, right), (forward, left, right), (reflected, right, left)];
        let differ = left_class != right_class;
        if differ
            && right_class.extends(left_class)
            && self.special(right_class, reflected) != self.special(left_class, reflected)
        {
            attempts.swap(1, 2);
        }
        for &(special, this, other) in &attempts[usize::from(!in_place)..2 + usize::from(differ)] {
            match self.call_special(this, special, &[other])? {
                None | Some(Value::NOT_IMPLEMENTED) => {}
                Some(result) => return Ok(result),
            }
        }
        Err(self.unsupported_operands(op, in_place, left, right))
    }

    #[cold]
    fn unsupported_operands(&mut self, op: BinaryOp, in_place: bool, left: Value<'h>, right: Value<'h>) -> crate::Stop {
        let (first, second) = (self.type_name(left), self.type_name(right));
        let is_sequence = |value: Value<'h>| {
            let value = value.unwrapped();
            value.as_sequence().is_some() || value.as_str().is_some() || value.as_bytes_like().is_some()
        };
        let base = self.type_name(left.unwrapped());
        let message = match op {
            BinaryOp::Add if left.as_bytes_like().is_some() => format!("can't concat {second} to {first}"),
            BinaryOp::Add if is_sequence(left) => format!("can only concatenate {base} (not \"{second}\") to {base}"),
            BinaryOp::Mul if is_sequence(left) => format!("can't multiply sequence by non-int of type '{second}'"),
            BinaryOp::Mul if is_sequence(right) => format!("can't multiply sequence by non-int of type '{first}'"),
            _ => {
                let suffix = if in_place {
                    "="
                } else if op == BinaryOp::Pow {
                    " or pow()"
                } else {
                    ""
                };
                format!("unsupported operand type(s) for {}{suffix}: '{first}' and '{second}'", op.symbol())
            }
        };
        self.fail(crate::Type::TypeError, &message)
    }

    pub fn unary(&mut self, op: UnaryOp, operand: Value<'h>) -> Res<Value<'h>> {
        let (special, symbol) = match (op, operand.as_small()) {
            (UnaryOp::Not, _) => return Ok((!self.truthy(operand)?).into()),
            (UnaryOp::Len, _) => return Ok(self.len(operand)?.into()),
            (UnaryOp::Neg, Some(small)) => return Ok(self.heap.int(-small)),
            (UnaryOp::Invert, Some(small)) => return Ok(Value::small(!small)),
            (UnaryOp::Neg, _) => (Special::NEG, '-'),
            (UnaryOp::Pos, _) => (Special::POS, '+'),
            (UnaryOp::Invert, _) => (Special::INVERT, '~'),
        };
        match self.call_special(operand, special, &[])? {
            Some(result) => Ok(result),
            None => raise!(self, TypeError, "bad operand type for unary {symbol}: '{}'", self.type_name(operand)),
        }
    }

    #[inline(always)]
    pub fn truthy(&mut self, value: Value<'h>) -> Res<bool> {
        value.as_bool().map_or_else(|| self.truthy_other(value), Ok)
    }

    fn truthy_other(&mut self, value: Value<'h>) -> Res<bool> {
        Ok(match value.kind() {
            Kind::None => false,
            Kind::Int => value != Value::ZERO,
            Kind::Float => value.as_float() != Some(0.0),
            Kind::Complex => value.as_complex() != Some([0.0; 2]),
            Kind::Str => value.as_str() != Some(""),
            Kind::Instance | Kind::Class => match self.call_special(value, Special::BOOL, &[])? {
                Some(Value::TRUE) => true,
                Some(Value::FALSE) => false,
                Some(other) => {
                    raise!(self, TypeError, "__bool__ should return bool, returned {}", self.type_name(other))
                }
                None if self.special(self.class_of(value), Special::LEN).is_some() => self.len(value)? > 0,
                None => value.unwrapped() == value || self.truthy(value.unwrapped())?,
            },
            _ => value.builtin_len() != Some(0),
        })
    }
}
