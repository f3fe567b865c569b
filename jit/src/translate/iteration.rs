//! `for` loops. A cursor is three places: the subject, the position and an extra word. For a range they are the step,
//! the next number and the stop; for a dict or a set, the extra word is the size that it must keep.

use super::collections::SEQUENCES;
use super::exits::Arg;
use super::{Translator, helper};
use crate::emit::{Address, Ssa};
use crate::state::{Known, Place, Slot};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, condcodes::IntCC};
use davm_bytecode::Target;
use davm_vm::jit::{Reason, ReturnMode, Walk, layout};
use davm_vm::{DictPart, Kind, Value};

pub const TABLES: [Kind; 4] = [Kind::Set, Kind::Dict, Kind::FrozenSet, Kind::FrozenDict];

impl<'h> Translator<'_, 'h> {
    pub fn set_cursor(&mut self, cursor: Place, slots: [Slot<'h>; 3]) {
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
        self.attempt_walks(dst, cursor, done);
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

    fn next_number(&mut self, cursor: Place, number: Ssa, done: Target) -> (Slot<'h>, Ssa) {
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

    fn next_element(&mut self, cursor: Place, position: Ssa, done: Target) -> (Slot<'h>, Ssa) {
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

    fn next_key(&mut self, cursor: Place, position: Ssa, done: Target) -> (Slot<'h>, Ssa) {
        let entry_words = if matches!(self.kind_at(cursor), Some(Kind::Dict | Kind::FrozenDict)) { 3 } else { 2 };
        let table = self.object(cursor);
        let (entry, following) = self.next_entry(table, entry_words, cursor, position, done);
        (Slot::word(self.ir.load(entry.at(8))), following)
    }

    /// Makes an attempt if the interpreter has seen this kind of iterator here. `case` gives the item.
    fn attempt_walk(
        &mut self,
        walk: Walk,
        dst: Place,
        cursor: Place,
        case: impl FnOnce(&mut Self, Address) -> Slot<'h>,
    ) {
        if self.site().has_hint(walk as usize) {
            self.attempt(|this| {
                let is_view = matches!(walk, Walk::Values | Walk::Items);
                this.require_kind(cursor, if is_view { Kind::DictView } else { Kind::Iterator });
                let object = this.object(cursor);
                let item = case(this, object);
                this.set(dst, item);
            });
        }
    }

    /// Fast paths for iterator objects. An exhausted one is left to the helper.
    fn attempt_walks(&mut self, dst: Place, cursor: Place, done: Target) {
        self.attempt_walk(Walk::List, dst, cursor, |this, iterator| {
            let step = this.require_list_step(iterator);
            this.take_step(step)
        });
        self.attempt_walk(Walk::Range, dst, cursor, |this, iterator| {
            let [step, number, stop] = this.fields_of(iterator);
            this.require_bits(step, Value::small(1).bits());
            let remains = this.ir.ins().icmp(IntCC::SignedLessThan, number, stop);
            this.require(remains);
            Slot { known: Known::Kind(Kind::Int), ..this.take_step((iterator, number, number)) }
        });
        self.attempt_walk(Walk::EnumeratedList, dst, cursor, |this, iterator| {
            let [inner, count, mark] = this.fields_of(iterator);
            this.require_bits(mark, Walk::ENUMERATE.bits());
            this.require_kind_of(inner, Kind::Iterator);
            let inner = this.any_object(inner);
            let step = this.require_list_step(inner);
            let count = Slot { known: Known::Kind(Kind::Int), ..this.take_step((iterator, count, count)) };
            let item = this.take_step(step);
            this.tuple_of(vec![count, item])
        });
        self.attempt_walk(Walk::ZippedLists, dst, cursor, |this, iterator| {
            let [inner, _, mark] = this.fields_of(iterator);
            this.require_bits(mark, Walk::ZIP.bits());
            let tuple = this.require_object(inner, true);
            let len = this.ir.load_count(tuple.at(layout::LEN));
            this.require_bits(len, 2);
            let [left, right] = this.fields_of(tuple);
            let is_same = this.ir.ins().icmp(IntCC::Equal, left, right);
            this.require_that(is_same, false);
            let steps = [left, right].map(|inner| {
                this.require_kind_of(inner, Kind::Iterator);
                let inner = this.any_object(inner);
                this.require_list_step(inner)
            });
            let items = steps.map(|step| this.take_step(step));
            this.tuple_of(items.into())
        });
        for (walk, part) in [(Walk::Values, DictPart::Values), (Walk::Items, DictPart::Items)] {
            self.attempt_walk(walk, dst, cursor, |this, view| {
                let ([dict, found], position) = (this.fields_of(view), this.require_int(cursor + 1));
                this.require_bits(found, Value::from(part as usize).bits());
                let (entry, following) = this.next_entry(this.private_object(dict), 3, cursor, position, done);
                this.set(cursor + 1, Slot::of_kind(following, Kind::Int));
                let [key, value] = [8, 16].map(|offset| Slot::word(this.ir.load(entry.at(offset))));
                if walk == Walk::Values { value } else { this.tuple_of(vec![key, value]) }
            });
        }
    }

    fn fields_of<const N: usize>(&mut self, record: Address) -> [Ssa; N] {
        std::array::from_fn(|index| self.ir.load(record.at(layout::word(index))))
    }

    /// For an iterator object over a list that has another item: the iterator, its position and that item.
    fn require_list_step(&mut self, iterator: Address) -> (Address, Ssa, Ssa) {
        let [list, position, extra] = self.fields_of(iterator);
        self.require_that(extra, false);
        self.require_kind_of(list, Kind::List);
        let (list, index) = (self.private_object(list), self.untag(position));
        let len = self.ir.load_count(list.at(layout::LEN));
        let remains = self.ir.ins().icmp(IntCC::UnsignedLessThan, index, len);
        self.require(remains);
        let storage = self.ir.load(list.at(layout::LIST_STORAGE));
        let element = self.ir.index(self.private_object(storage).at(layout::word(0)), index, 3);
        (iterator, position, self.ir.load(element))
    }

    fn take_step(&mut self, (iterator, position, item): (Address, Ssa, Ssa)) -> Slot<'h> {
        let following = self.ir.add(position, 2);
        self.ir.store(iterator.at(layout::word(1)), following);
        Slot::word(item)
    }

    /// Saves the frame in its generator, and returns the item.
    pub fn suspend(&mut self, dst: Place, src: Place) {
        self.guarded(|this| {
            let link = this.ir.load_count(this.in_frame(0).at(layout::FRAME_LINK));
            let is_owned = this.ir.and(link, layout::link_word(0, ReturnMode::Generator).bits());
            this.require(is_owned);
            let generator = this.ir.load(this.in_frame(0).at(-8));
            let (generator, first) = (this.private_object(generator), this.place(0));
            let registers = this.ir.load(generator.at(layout::GENERATOR_REGISTERS));
            let (registers, item) = (this.private_object(registers), this.word(src));
            this.set(dst, Slot::constant(Value::NONE));
            for place in first..this.state.slots.len() {
                if place == dst || this.is_live_out(place) {
                    let word = this.word(place);
                    this.ir.store(registers.at(layout::word(place - first)), word);
                }
            }
            this.ir.store_bits(generator.at(layout::GENERATOR_STATE), Value::from(this.pc() + 1).bits());
            this.return_word(item);
        });
        self.exit_before(Reason::Uncovered);
    }

    /// Skips the holes that removals have left. Gives the address of the entry, and the following position.
    fn next_entry(
        &mut self,
        table: Address,
        entry_words: i64,
        cursor: Place,
        position: Ssa,
        done: Target,
    ) -> (Address, Ssa) {
        let (len, size_before) = (self.ir.load_count(table.at(layout::LEN)), self.word(cursor + 2));
        let size = self.tag(len);
        let is_unchanged = self.ir.ins().icmp(IntCC::Equal, size, size_before);
        self.require(is_unchanged);
        let start = self.ir.load(table.at(layout::TABLE_START));
        let (first, search) = (self.ir.ins().umax(position, start), self.ir.successor());
        self.ir.jump(search, &[first]);
        self.ir.block = search;
        let (position, end) = (self.ir.add_parameter(search, I64), self.ir.load(table.at(layout::TABLE_END)));
        let remains = self.ir.ins().icmp(IntCC::UnsignedLessThan, position, end);
        self.branch_to(remains, false, done.index());
        let (entries, offset) =
            (self.ir.load(table.at(layout::TABLE_ENTRIES)), self.ir.ins().imul_imm_u(position, 4 * entry_words));
        let entry = self.ir.ins().iadd(entries, offset);
        let entry = self.private_object(entry).at(layout::word(0));
        let key = self.ir.load(entry.at(8));
        let (following, is_hole, skip) =
            (self.ir.add(position, 2), self.ir.equals(key, Value::UNBOUND.bits()), self.ir.successor());
        self.ir.branch(is_hole, true, skip);
        let found = std::mem::replace(&mut self.ir.block, skip);
        self.ir.jump(search, &[following]);
        self.ir.block = found;
        (entry, following)
    }
}
