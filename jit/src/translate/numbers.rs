//! Arithmetic. A small integer is held as twice its value, so sums and comparisons need no untagging.

use super::exits::Arg;
use super::{Translator, helper};
use crate::emit::Ssa;
use crate::state::{Place, Slot};
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use davm_bytecode::{BinaryOp, UnaryOp};
use davm_vm::jit::{Kinds, layout};
use davm_vm::{Kind, Value};

/// Integers up to this size are exact as floats.
const MAX_EXACT_FLOAT: i64 = 1 << 53;
pub const NUMBERS: [Kind; 2] = [Kind::Int, Kind::Float];

impl<'h> Translator<'_, 'h> {
    pub fn binary(&mut self, op: BinaryOp, in_place: bool, dst: Place, left: Place, right: Place) {
        use BinaryOp::*;
        let kinds = [self.expected(left, 0), self.expected(right, 1)];
        let squares = op == Pow && self.constant_at(right).and_then(|power| power.as_small()) == Some(2);
        let has_ints = kinds.iter().all(|kinds| kinds.has(Kind::Int));
        let has_floats = self.may_mix_floats(kinds) || has_ints && op == Div;
        let (inlines_ints, inlines_floats) =
            (!matches!(op, MatMul | Pow) || squares, matches!(op, Add | Sub | Mul | Div) || squares);
        if has_ints && inlines_ints && op != Div {
            self.attempt(|this| {
                let result = this.on_ints(op, left, right);
                this.set(dst, Slot::of_kind(result, Kind::Int));
            });
        }
        if has_floats && inlines_floats {
            self.attempt(|this| {
                let [x, y] = this.require_floats([left, right], kinds, op == Div);
                let result = this.on_floats(op, x, y);
                this.set(dst, Slot::float(result));
            });
        }
        if matches!(op, Add | Sub) && kinds[0].has(Kind::Int) && kinds[1].has(Kind::Bool) {
            self.attempt(|this| {
                this.require_kind(right, Kind::Bool);
                let (total, truth) = (this.require_int(left), this.word(right));
                let bit = this.ir.and(truth, Value::TRUE.bits() ^ Value::FALSE.bits());
                let count = this.ir.ins().ushr_imm_u(bit, 2);
                let builder = this.ir.ins();
                let checked =
                    if op == Add { builder.sadd_overflow(total, count) } else { builder.ssub_overflow(total, count) };
                let result = this.without_overflow(checked);
                this.set(dst, Slot::of_kind(result, Kind::Int));
            });
        }
        self.attempt_own_binary(op, in_place, dst, [left, right]);
        let covered =
            kinds.iter().all(|kinds| kinds.is_within(&NUMBERS)) && inlines_ints && (inlines_floats || !has_floats);
        self.otherwise(covered, |this| {
            let args = [Arg::Bits(op as u64), Arg::Bits(in_place.into()), Arg::At(left), Arg::At(right)];
            let result = this.call_helper(helper!(binary), &args);
            this.set(dst, Slot::word(result));
        });
    }

    /// Whether both operands may be numbers, and one of them a float.
    pub fn may_mix_floats(&self, kinds: [Kinds; 2]) -> bool {
        kinds.iter().any(|kinds| kinds.has(Kind::Float))
            && kinds.iter().all(|kinds| NUMBERS.iter().any(|&kind| kinds.has(kind)))
    }

    /// Two numbers as floats, where that loses nothing. They may both be integers only with `allows_ints`.
    pub fn require_floats(&mut self, places: [Place; 2], kinds: [Kinds; 2], allows_ints: bool) -> [Ssa; 2] {
        if !allows_ints && kinds.iter().all(|kinds| kinds.has(Kind::Int)) {
            let (left, right) = (self.word(places[0]), self.word(places[1]));
            let either = self.ir.ins().bor(left, right);
            let tag = self.ir.and(either, 1);
            self.require(tag);
        }
        [0, 1].map(|operand| self.require_number(places[operand], kinds[operand]))
    }

    /// An integer or a float, as a float.
    pub fn require_number(&mut self, place: Place, kinds: Kinds) -> Ssa {
        let kinds = self.kind_at(place).map_or(kinds, Kinds::only);
        if !kinds.has(Kind::Int) {
            self.require_kind(place, Kind::Float);
            return self.float(place);
        }
        let constant = self.constant_at(place).and_then(|value| value.as_small());
        if let Some(small) = constant.filter(|small| small.abs() <= MAX_EXACT_FLOAT) {
            return self.ir.ins().f64const(small as f64);
        }
        if !kinds.has(Kind::Float) {
            let word = self.require_int(place);
            return self.int_as_float(word);
        }
        let (word, boxed, converted) = (self.word(place), self.ir.successor(), self.ir.successor());
        let tag = self.ir.and(word, 1);
        self.ir.branch(tag, true, boxed);
        let number = self.int_as_float(word);
        self.ir.jump(converted, &[number]);
        self.ir.block = boxed;
        self.require_kind_of(word, Kind::Float);
        let object = self.any_object(word);
        let number = self.ir.load_as(F64, object.at(layout::word(0)));
        self.ir.jump(converted, &[number]);
        self.ir.block = converted;
        self.ir.add_parameter(converted, F64)
    }

    fn int_as_float(&mut self, word: Ssa) -> Ssa {
        let number = self.untag(word);
        let biased = self.ir.add(number, MAX_EXACT_FLOAT);
        let is_exact = self.ir.compare(IntCC::UnsignedLessThanOrEqual, biased, 2 * MAX_EXACT_FLOAT as u64);
        self.require(is_exact);
        self.ir.ins().fcvt_from_sint(F64, number)
    }

    pub fn untag(&mut self, word: Ssa) -> Ssa {
        self.ir.ins().sshr_imm_u(word, 1)
    }

    pub fn tag(&mut self, number: Ssa) -> Ssa {
        self.ir.ins().iadd(number, number)
    }

    pub fn without_overflow(&mut self, (result, overflowed): (Ssa, Ssa)) -> Ssa {
        self.require_that(overflowed, false);
        result
    }

    fn on_ints(&mut self, op: BinaryOp, left: Place, right: Place) -> Ssa {
        let (x, y) = (self.require_int(left), self.require_int(right));
        let constant = self.constant_at(right).and_then(|value| value.as_small());
        let checked = match op {
            BinaryOp::Add => self.ir.ins().sadd_overflow(x, y),
            BinaryOp::Sub => self.ir.ins().ssub_overflow(x, y),
            BinaryOp::Mul => {
                let factor = match constant {
                    Some(factor) => self.ir.word(factor as u64),
                    None => self.untag(y),
                };
                self.ir.ins().smul_overflow(x, factor)
            }
            BinaryOp::Pow => {
                let factor = self.untag(x);
                self.ir.ins().smul_overflow(x, factor)
            }
            BinaryOp::And => return self.ir.ins().band(x, y),
            BinaryOp::Or => return self.ir.ins().bor(x, y),
            BinaryOp::Xor => return self.ir.ins().bxor(x, y),
            BinaryOp::Shl | BinaryOp::Shr => return self.shift(op == BinaryOp::Shl, x, y, constant),
            BinaryOp::FloorDiv | BinaryOp::Mod => return self.divide(op == BinaryOp::Mod, x, y, constant),
            BinaryOp::MatMul | BinaryOp::Div => unreachable!("these give no integer"),
        };
        self.without_overflow(checked)
    }

    fn shift(&mut self, leftwards: bool, x: Ssa, y: Ssa, constant: Option<i64>) -> Ssa {
        let count = match constant {
            Some(count @ 0..64) => self.ir.word(count as u64),
            _ => {
                let is_short = self.ir.compare(IntCC::UnsignedLessThan, y, 2 * 64);
                self.require(is_short);
                self.untag(y)
            }
        };
        if !leftwards {
            let shifted = self.ir.ins().sshr(x, count);
            return self.ir.and(shifted, !1);
        }
        let shifted = self.ir.ins().ishl(x, count);
        let restored = self.ir.ins().sshr(shifted, count);
        let fits = self.ir.ins().icmp(IntCC::Equal, restored, x);
        self.require(fits);
        shifted
    }

    /// For a positive divisor. The floor of `n / d` is `!(!n / d)` for a negative `n`, so dividing is unsigned.
    fn divide(&mut self, wants_remainder: bool, x: Ssa, y: Ssa, constant: Option<i64>) -> Ssa {
        let constant = constant.filter(|&divisor| divisor > 0).map(|divisor| divisor as u64);
        if let Some(divisor) = constant.filter(|divisor| divisor.is_power_of_two()) {
            let count = Some(divisor.ilog2().into());
            return if wants_remainder { self.ir.and(x, 2 * divisor - 1) } else { self.shift(false, x, y, count) };
        }
        let (number, sign) = (self.untag(x), self.ir.ins().sshr_imm_u(x, 63));
        let magnitude = self.ir.ins().bxor(number, sign);
        let quotient = if let Some(divisor) = constant {
            // Granlund and Montgomery's multiplier, which is exact for a numerator of 63 bits.
            let shift = divisor.ilog2();
            let multiplier = self.ir.word(((1u128 << (64 + shift)) / u128::from(divisor) + 1) as u64);
            let high = self.ir.ins().umulhi(magnitude, multiplier);
            self.ir.ins().ushr_imm_u(high, i64::from(shift))
        } else {
            let is_positive = self.ir.compare(IntCC::SignedGreaterThan, y, 0);
            self.require(is_positive);
            let divisor = self.untag(y);
            self.ir.ins().udiv(magnitude, divisor)
        };
        let quotient = self.ir.ins().bxor(quotient, sign);
        if !wants_remainder {
            return self.tag(quotient);
        }
        let product = self.ir.ins().imul(quotient, y);
        self.ir.ins().isub(x, product)
    }

    pub fn require_float(&mut self, x: Ssa, relation: FloatCC, bound: f64) {
        let bound = self.ir.ins().f64const(bound);
        let holds = self.ir.ins().fcmp(relation, x, bound);
        self.require(holds);
    }

    fn on_floats(&mut self, op: BinaryOp, x: Ssa, y: Ssa) -> Ssa {
        match op {
            BinaryOp::Add => self.ir.ins().fadd(x, y),
            BinaryOp::Sub => self.ir.ins().fsub(x, y),
            BinaryOp::Mul => self.ir.ins().fmul(x, y),
            BinaryOp::Div => {
                self.require_float(y, FloatCC::NotEqual, 0.0);
                self.ir.ins().fdiv(x, y)
            }
            // Unlike a product, a power raises when it overflows.
            _ => {
                let square = self.ir.ins().fmul(x, x);
                self.require_float(square, FloatCC::LessThan, f64::INFINITY);
                square
            }
        }
    }

    /// The integer part of a float, if that is a small integer.
    pub fn truncate(&mut self, x: Ssa) -> Ssa {
        let size = self.ir.ins().fabs(x);
        self.require_float(size, FloatCC::LessThan, (1u64 << 62) as f64);
        let number = self.ir.ins().fcvt_to_sint_sat(I64, x);
        self.tag(number)
    }

    pub fn negate(&mut self, word: Ssa) -> Ssa {
        let zero = self.ir.word(0);
        let negated = self.ir.ins().ssub_overflow(zero, word);
        self.without_overflow(negated)
    }

    pub fn unary(&mut self, op: UnaryOp, dst: Place, src: Place) {
        let covered = match op {
            UnaryOp::Not => return self.truth(src),
            UnaryOp::Len => {
                self.attempt_own_length(dst, src);
                self.attempt_lengths(dst, src)
            }
            UnaryOp::Pos => false,
            UnaryOp::Invert => self.attempt_kinds(src, &[Kind::Int], |this, _| {
                let word = this.word(src);
                let inverted = this.ir.ins().bxor_imm_s(word, !1);
                this.set(dst, Slot::of_kind(inverted, Kind::Int));
            }),
            UnaryOp::Neg => self.attempt_kinds(src, &NUMBERS, |this, kind| {
                let negated = if kind == Kind::Int {
                    let word = this.word(src);
                    Slot::of_kind(this.negate(word), Kind::Int)
                } else {
                    let number = this.float(src);
                    Slot::float(this.ir.ins().fneg(number))
                };
                this.set(dst, negated);
            }),
        };
        self.otherwise(covered, |this| {
            let result = this.call_helper(helper!(unary), &[Arg::Bits(op as u64), Arg::At(src)]);
            this.set(dst, if op == UnaryOp::Len { Slot::of_kind(result, Kind::Int) } else { Slot::word(result) });
        });
    }
}
