//! `for` loops. A cursor is three places: the subject, the position and an extra word. For a range they are the step,
//! the next number and the stop; for a dict or a set, the extra word is the size that it must keep.

use super::collections::SEQUENCES;
use super::exits::Arg;
use super::{Translator, helper};
use crate::emit::{Address, Ssa};
use crate::state::{Place, Slot};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, condcodes::IntCC};
use davm_bytecode::Target;
use davm_vm::jit::layout;
use davm_vm::{Kind, Value};

pub const TABLES: [Kind; 4] = [Kind::Set, Kind::Dict, Kind::FrozenSet, Kind::FrozenDict];

impl Translator<'_> {
    pub fn set_cursor(&mut self, cursor: Place, slots: [Slot; 3]) {
        self.state.slots[cursor..cursor + 3].copy_from_slice(&slots);
    }

    pub fn iterate(&mut self, cursor: Place, src: Place) {
        let kinds = [&SEQUENCES[..], &TABLES, &[Kind::Str, Kind::Generator]].concat();
        let covered = self.attempt_kinds(src, &kinds, |this, kind| {
            let (subject, zero) = (this.copy(src), Slot::constant(Value::ZERO));
            let extra = if TABLES.contains(&kind) { Slot::of_kind(this.table_size(src), Kind::Int) } else { zero };
            this.set_cursor(cursor, [subject, zero, extra]);
        });
        self.otherwise(covered, |this| {
            let blank = this.constant(Value::ZERO);
            let state = this.ir.lay_out(&[blank; 3]);
            this.call_helper(helper!(iterate), &[Arg::At(src), Arg::Ssa(state)]);
            let slots = [0, 8, 16].map(|offset| Slot::word(this.ir.load(Address(state, offset))));
            this.set_cursor(cursor, slots);
        });
    }

    fn table_size(&mut self, table: Place) -> Ssa {
        let object = self.object(table);
        let len = self.ir.load_count(object.at(layout::LEN));
        self.tag(len)
    }

    pub fn next(&mut self, dst: Place, cursor: Place, done: Target) {
        let inlined = [&[Kind::Int, Kind::Str][..], &SEQUENCES, &TABLES].concat();
        self.attempt_kinds(cursor, &inlined, |this, kind| {
            let position = this.require_int(cursor + 1);
            let (item, following) = match kind {
                Kind::Int => this.next_number(cursor, position, done),
                _ if TABLES.contains(&kind) => this.next_key(cursor, position, done),
                _ => this.next_element(cursor, position, done),
            };
            this.set(cursor + 1, Slot::of_kind(following, Kind::Int));
            this.set(dst, item);
        });
        let by_helper = [Kind::DictView, Kind::Iterator, Kind::Bytes, Kind::ByteArray];
        self.attempt_kinds(cursor, &by_helper, |this, _| {
            let words = this.words(&[cursor, cursor + 1, cursor + 2]);
            let state = this.ir.lay_out(&words);
            let item = this.call_helper(helper!(next), &[Arg::Ssa(state)]);
            let has_ended = this.ir.equals(item, Value::UNBOUND.bits());
            this.branch_to(has_ended, true, done.index());
            let following = this.ir.load(Address(state, 8));
            this.set(cursor + 1, Slot::word(following));
            this.set(dst, Slot::word(item));
        });
        self.attempt_kinds(cursor, &[Kind::Generator], |this, _| {
            // The frame must have the whole cursor, in case the generator stops.
            (cursor..cursor + 3).for_each(|place| this.flush(place));
            let item = this.call_with_frame(helper!(resume), &[Arg::At(cursor)]);
            this.unless_unbound(item, dst, done);
        });
        let covered = self.expected(cursor, 0).is_within(&[&inlined[..], &by_helper, &[Kind::Generator]].concat());
        self.otherwise(covered, Self::step);
    }

    fn next_number(&mut self, cursor: Place, number: Ssa, done: Target) -> (Slot, Ssa) {
        let (step, stop) = (self.word(cursor), self.word(cursor + 2));
        let constant = self.constant_at(cursor).and_then(Value::as_small);
        // A step of one cannot pass the stop, so it cannot overflow.
        let following = if matches!(constant, Some(1 | -1)) {
            self.ir.ins().iadd(number, step)
        } else {
            let (sum, overflowed) = self.ir.ins().sadd_overflow(number, step);
            self.require_that(overflowed, false);
            sum
        };
        let remains = match constant {
            Some(1..) => self.ir.ins().icmp(IntCC::SignedLessThan, number, stop),
            Some(_) => self.ir.ins().icmp(IntCC::SignedGreaterThan, number, stop),
            None => {
                // Complementing both numbers reverses their order.
                let sign = self.ir.ins().sshr_imm_u(step, 63);
                let [number, stop] = [number, stop].map(|word| self.ir.ins().bxor(word, sign));
                self.ir.ins().icmp(IntCC::SignedLessThan, number, stop)
            }
        };
        self.branch_to(remains, false, done.index());
        (Slot::of_kind(number, Kind::Int), following)
    }

    fn next_element(&mut self, cursor: Place, position: Ssa, done: Target) -> (Slot, Ssa) {
        let is_text = self.kind_at(cursor) == Some(Kind::Str);
        let (len, items) = if is_text { self.require_ascii(cursor) } else { self.sequence(cursor) };
        let index = self.untag(position);
        let remains = self.ir.ins().icmp(IntCC::UnsignedLessThan, index, len);
        self.branch_to(remains, false, done.index());
        let item = if is_text {
            let code = self.byte_at(items, index);
            self.character(code)
        } else {
            let element = self.ir.index(items, index, 3);
            Slot::word(self.ir.load(element))
        };
        (item, self.ir.add(position, 2))
    }

    /// Skips the holes that removals have left.
    fn next_key(&mut self, cursor: Place, position: Ssa, done: Target) -> (Slot, Ssa) {
        let (size, size_before) = (self.table_size(cursor), self.word(cursor + 2));
        let is_unchanged = self.ir.ins().icmp(IntCC::Equal, size, size_before);
        self.require(is_unchanged);
        let table = self.object(cursor);
        let start = self.ir.load(table.at(layout::TABLE_START));
        let (first, search) = (self.ir.ins().umax(position, start), self.ir.successor());
        self.ir.jump(search, &[first]);

        self.ir.block = search;
        let (position, end) = (self.ir.add_parameter(search, I64), self.ir.load(table.at(layout::TABLE_END)));
        let remains = self.ir.ins().icmp(IntCC::UnsignedLessThan, position, end);
        self.branch_to(remains, false, done.index());
        let entry_words = if matches!(self.kind_at(cursor), Some(Kind::Dict | Kind::FrozenDict)) { 3 } else { 2 };
        let (entries, offset) =
            (self.ir.load(table.at(layout::TABLE_ENTRIES)), self.ir.ins().imul_imm_u(position, 4 * entry_words));
        let entry = self.ir.ins().iadd(entries, offset);
        let key = self.ir.load(self.private_object(entry).at(layout::word(1)));
        let (following, is_hole, skip) =
            (self.ir.add(position, 2), self.ir.equals(key, Value::UNBOUND.bits()), self.ir.successor());
        self.ir.branch(is_hole, true, skip);
        let found = std::mem::replace(&mut self.ir.block, skip);
        self.ir.jump(search, &[following]);
        self.ir.block = found;
        (Slot::word(key), following)
    }
}
