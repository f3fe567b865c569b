//! Comparisons and truth. The same code serves the instructions that branch and those that give a boolean.

use super::collections::SIZED;
use super::exits::Arg;
use super::numbers::NUMBERS;
use super::{Translator, helper};
use crate::emit::Ssa;
use crate::state::{Known, Place, Slot};
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use davm_bytecode::{CompareOp, Instr};
use davm_vm::jit::layout;
use davm_vm::{Kind, Value};

const MAX_COMPARED_LEN: usize = 4;

fn relations(op: CompareOp) -> (IntCC, FloatCC) {
    match op {
        CompareOp::Lt => (IntCC::SignedLessThan, FloatCC::LessThan),
        CompareOp::Le => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
        CompareOp::Gt => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
        CompareOp::Ge => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
        CompareOp::Eq | CompareOp::Is | CompareOp::In => (IntCC::Equal, FloatCC::Equal),
        CompareOp::Ne | CompareOp::IsNot | CompareOp::NotIn => (IntCC::NotEqual, FloatCC::NotEqual),
    }
}

impl<'h> Translator<'_, 'h> {
    /// Ends a test whose answer is whether `condition` is not zero.
    pub fn conclude(&mut self, condition: Ssa) {
        let (dst, negates) = match self.instr() {
            Instr::Branch { when, target, .. } | Instr::BranchCompare { when, target, .. } => {
                return self.branch_to(condition, when, target.index());
            }
            Instr::Compare { dst, .. } => (dst, false),
            Instr::Unary { dst, .. } => (dst, true),
            _ => unreachable!("no other instruction is a test"),
        };
        let [nonzero, zero] = [!negates, negates].map(|truth| self.constant(truth.into()));
        let result = self.ir.ins().select(condition, nonzero, zero);
        self.set(self.place(dst.0), Slot::of_kind(result, Kind::Bool));
    }

    /// Ends a test whose answer is known.
    pub fn conclude_that(&mut self, truth: bool) {
        match self.instr() {
            Instr::Branch { when, target, .. } | Instr::BranchCompare { when, target, .. } if when == truth => {
                self.go_to(target.index())
            }
            Instr::Compare { dst, .. } => self.set(self.place(dst.0), Slot::constant(truth.into())),
            Instr::Unary { dst, .. } => self.set(self.place(dst.0), Slot::constant((!truth).into())),
            _ => {}
        }
    }

    pub fn conclude_from(&mut self, boolean: Ssa) {
        let is_true = self.ir.equals(boolean, Value::TRUE.bits());
        self.conclude(is_true);
    }

    pub fn compare_words(&mut self, op: CompareOp, left: Place, right: Place) {
        let (x, y) = (self.word(left), self.word(right));
        let holds = self.ir.ins().icmp(relations(op).0, x, y);
        self.conclude(holds);
    }

    pub fn comparison(&mut self, op: CompareOp, left: Place, right: Place) {
        let covered = match op {
            CompareOp::Is | CompareOp::IsNot => return self.identity(op, left, right),
            CompareOp::In | CompareOp::NotIn => return self.membership(op, left, right),
            _ if !op.is_order() && self.is_atom(right) => self.attempt_atom(op, left, 0, right),
            _ if !op.is_order() && self.is_atom(left) => self.attempt_atom(op, right, 1, left),
            _ => self.attempt_like_kinds(op, left, right),
        };
        self.attempt_own_comparison(op, left, right);
        self.otherwise(covered, |this| {
            let args = [Arg::Bits(op as u64), Arg::At(left), Arg::At(right)];
            if let Instr::Compare { dst, .. } = this.instr() {
                let result = this.call_helper(helper!(compare), &args);
                this.set(this.place(dst.0), Slot::word(result));
            } else {
                let result = this.call_helper(helper!(test), &args);
                this.conclude_from(result);
            }
        });
    }

    fn identity(&mut self, op: CompareOp, left: Place, right: Place) {
        match (self.constant_at(left).zip(self.constant_at(right)), self.kind_at(left).zip(self.kind_at(right))) {
            (Some((x, y)), _) => self.conclude_that((x == y) == (op == CompareOp::Is)),
            (_, Some((x, y))) if x != y => self.conclude_that(op == CompareOp::IsNot),
            _ => self.compare_words(op, left, right),
        }
    }

    /// Whether comparing words decides equality with the value, unless the other word is a heap object or a class.
    fn is_atom(&self, place: Place) -> bool {
        match self.kind_at(place) {
            Some(Kind::None | Kind::Pid) => true,
            Some(Kind::Str) => self.constant_at(place).is_some(),
            _ => false,
        }
    }

    /// This is how a message's tag is matched.
    fn attempt_atom(&mut self, op: CompareOp, other: Place, operand: usize, atom: Place) -> bool {
        let expected = self.expected(other, operand);
        // A metaclass may define equality.
        if !expected.has(Kind::Class) {
            self.attempt(|this| {
                if this.constant_at(other).is_none() && this.kind_at(other).is_none_or(|kind| kind >= Kind::Str) {
                    let word = this.word(other);
                    let is_shared = this.is_not_private(word);
                    this.require(is_shared);
                }
                this.identity(if op == CompareOp::Eq { CompareOp::Is } else { CompareOp::IsNot }, other, atom);
            });
        }
        expected.is_within(&[Kind::Int, Kind::Bool, Kind::None, Kind::Pid, Kind::Str])
    }

    fn attempt_like_kinds(&mut self, op: CompareOp, left: Place, right: Place) -> bool {
        let kinds = [self.expected(left, 0), self.expected(right, 1)];
        let by_word: &[_] = if op.is_order() { &[Kind::Int, Kind::Pid] } else { &[Kind::Int, Kind::Pid, Kind::Bool] };
        for &kind in by_word.iter().filter(|&&kind| kinds.iter().all(|kinds| kinds.has(kind))) {
            self.attempt(|this| {
                this.require_kind(left, kind);
                this.require_kind(right, kind);
                this.compare_words(op, left, right);
            });
        }
        if self.may_mix_floats(kinds) {
            self.attempt(|this| {
                let [x, y] = this.require_floats([left, right], kinds, true);
                let holds = this.ir.ins().fcmp(relations(op).1, x, y);
                this.conclude(holds);
            });
        }
        let are_within = |allowed: &[Kind]| kinds.iter().all(|kinds| kinds.is_within(allowed));
        if !op.is_order() && are_within(&[Kind::Str]) {
            self.attempt(|this| {
                for place in [left, right] {
                    this.require_kind(place, Kind::Str);
                    let word = this.word(place);
                    let is_interned = this.is_not_private(word);
                    this.require(is_interned);
                }
                this.compare_words(op, left, right);
            });
        }
        let known_len = [left, right].into_iter().find_map(|place| match self.state.slots[place].known {
            Known::Tuple(len) => Some(len),
            _ => None,
        });
        if are_within(&[Kind::Tuple]) && known_len.is_none_or(|len| len <= MAX_COMPARED_LEN) {
            self.attempt(|this| {
                let [x, y] = this.require_deciding_items([left, right], known_len.unwrap_or(2));
                let holds = this.ir.ins().icmp(relations(op).0, x, y);
                this.conclude(holds);
            });
        }
        if op.is_order() && are_within(&[Kind::Tuple]) && known_len.is_none() {
            self.attempt(|this| {
                let [x, y] = [left, right].map(|tuple| this.require_leading_int(tuple));
                let ties = this.ir.ins().icmp(IntCC::Equal, x, y);
                this.require_that(ties, false);
                let holds = this.ir.ins().icmp(relations(op).0, x, y);
                this.conclude(holds);
            });
        }
        are_within(&NUMBERS) || by_word.iter().any(|&kind| are_within(&[kind]))
    }

    /// Ballots, timestamps and priorities are tuples whose first item usually decides the comparison.
    fn require_leading_int(&mut self, tuple: Place) -> Ssa {
        self.require_kind(tuple, Kind::Tuple);
        let object = self.object(tuple);
        self.require_room(object, 0);
        let first = self.ir.load(object.at(layout::word(0)));
        self.require_kind_of(first, Kind::Int);
        first
    }

    pub fn truth(&mut self, src: Place) {
        let is_sized = self.attempt_kinds(src, &SIZED, |this, _| {
            let object = this.object(src);
            let len = this.ir.load_count(object.at(layout::LEN));
            this.conclude(len);
        });
        let plain = [Kind::Bool, Kind::Int, Kind::None, Kind::Pid, Kind::Function];
        self.attempt_kinds(src, &plain, |this, kind| match kind {
            Kind::Bool => {
                let word = this.word(src);
                this.conclude_from(word);
            }
            Kind::Int => {
                let word = this.word(src);
                this.conclude(word);
            }
            _ => this.conclude_that(kind != Kind::None),
        });
        self.attempt_own_truth(src);
        let covered = is_sized || self.expected(src, 0).is_within(&[&SIZED[..], &plain].concat());
        self.otherwise(covered, |this| {
            let result = this.call_helper(helper!(truthy), &[Arg::At(src)]);
            this.conclude_from(result);
        });
    }
}
