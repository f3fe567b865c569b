//! Building, measuring, indexing and unpacking collections.

use super::exits::Arg;
use super::{Translator, helper};
use crate::emit::{Address, Ssa};
use crate::state::{Known, Place, Slot};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, condcodes::IntCC};
use davm_bytecode::{SequenceKind, Target};
use davm_vm::jit::{Mark, layout};
use davm_vm::{Kind, Value};

/// The kinds whose header counts their items, or for a string, its bytes.
pub const SIZED: [Kind; 9] = [
    Kind::List,
    Kind::Tuple,
    Kind::Set,
    Kind::Dict,
    Kind::Str,
    Kind::FrozenList,
    Kind::FrozenSet,
    Kind::FrozenDict,
    Kind::Bytes,
];
pub const SEQUENCES: [Kind; 3] = [Kind::List, Kind::Tuple, Kind::FrozenList];
/// A list that starts empty is usually about to grow.
const EMPTY_LIST_CAPACITY: usize = 4;

impl<'h> Translator<'_, 'h> {
    pub fn list(&mut self, dst: Place, items: &[Place]) {
        let mut words = self.words(items);
        if words.is_empty() {
            words = vec![self.constant(Value::UNBOUND); EMPTY_LIST_CAPACITY];
        }
        let object = self.allocate(3 + words.len());
        let storage = self.initialize(object.at(16), layout::variable_header(Kind::Array, words.len()), &words);
        let list = self.initialize(object, layout::fixed_header(Kind::List, 1, items.len()), &[storage]);
        self.set(dst, Slot::of_kind(list, Kind::List));
    }

    /// Appends to a list that has room.
    pub fn push(&mut self, list: Place, item: Place) {
        self.abandon_speculation();
        self.require_kind(list, Kind::List);
        let (len, items) = self.sequence(list);
        let capacity = self.ir.load_count(items.at(layout::LEN - layout::word(0)));
        let has_room = self.ir.ins().icmp(IntCC::UnsignedLessThan, len, capacity);
        self.require(has_room);
        let (word, place, longer) = (self.word(item), self.ir.index(items, len, 3), self.ir.add(len, 1));
        self.ir.store(place, word);
        let object = self.object(list);
        self.ir.store_count(object.at(layout::LEN), longer);
    }

    pub fn collect(&mut self, collection: Place, item: Place) {
        self.attempt_kinds(collection, &[Kind::List], |this, _| this.push(collection, item));
        self.otherwise(false, |this| this.add_element(collection, item));
    }

    /// The length and the first item of what is known to be a list or a tuple.
    pub fn sequence(&mut self, place: Place) -> (Ssa, Address) {
        let object = self.object(place);
        let len = match self.state.slots[place].known {
            Known::Tuple(len) => self.ir.word(len as u64),
            _ => self.ir.load_count(object.at(layout::LEN)),
        };
        if self.kind_at(place) == Some(Kind::Tuple) {
            return (len, object.at(layout::word(0)));
        }
        let storage = self.ir.load(object.at(layout::LIST_STORAGE));
        (len, self.private_object(storage).at(layout::word(0)))
    }

    /// The length and the first byte of what is known to be a string, if each character is one byte.
    pub fn require_ascii(&mut self, place: Place) -> (Ssa, Address) {
        let object = self.object(place);
        let flags = self.ir.load_byte(object.at(layout::FLAGS));
        let is_ascii = self.ir.and(flags, layout::ASCII_FLAG.into());
        self.require(is_ascii);
        (self.ir.load_count(object.at(layout::LEN)), object.at(layout::TEXT))
    }

    pub fn byte_at(&mut self, text: Address, position: Ssa) -> Ssa {
        let address = Address(self.ir.ins().iadd(text.0, position), text.1);
        let byte = self.ir.load_byte(address);
        self.ir.ins().uextend(I64, byte)
    }

    /// The string of one ASCII character.
    pub fn character(&mut self, code: Ssa) -> Slot<'h> {
        let table = self.ir.pointer(layout::ascii_characters().as_ptr());
        let entry = self.ir.index(Address(table, 0), code, 3);
        Slot::of_kind(self.ir.load(entry), Kind::Str)
    }

    pub fn attempt_lengths(&mut self, dst: Place, src: Place) -> bool {
        self.attempt_kinds(src, &SIZED, |this, kind| {
            let len = if kind == Kind::Str {
                this.require_ascii(src).0
            } else {
                let object = this.object(src);
                this.ir.load_count(object.at(layout::LEN))
            };
            let len = this.tag(len);
            this.set(dst, Slot::of_kind(len, Kind::Int));
        })
    }

    /// The position that an index stands for, counting from the end if it is negative.
    fn require_position(&mut self, key: Place, len: Ssa) -> Ssa {
        let word = self.require_int(key);
        let position = match self.constant_at(key).and_then(Value::as_small) {
            Some(index @ 0..) => self.ir.word(index as u64),
            Some(index) => self.ir.add(len, index),
            None => {
                let (index, sign) = (self.untag(word), self.ir.ins().sshr_imm_u(word, 63));
                let wrap = self.ir.ins().band(sign, len);
                self.ir.ins().iadd(index, wrap)
            }
        };
        let is_inside = self.ir.ins().icmp(IntCC::UnsignedLessThan, position, len);
        self.require(is_inside);
        position
    }

    fn require_element(&mut self, object: Place, key: Place) -> Address {
        let (len, items) = self.sequence(object);
        let position = self.require_position(key, len);
        match self.constant_at(key).and_then(Value::as_small) {
            Some(index @ 0..0x10000) => items.at(8 * index as i32),
            _ => self.ir.index(items, position, 3),
        }
    }

    pub fn get_item(&mut self, dst: Place, object: Place, key: Place) {
        let index = self.constant_at(key).and_then(Value::as_small).and_then(|index| usize::try_from(index).ok());
        if let Some(item) = index.and_then(|index| self.items_at(object)?.get(index).copied()) {
            return self.set(dst, item);
        }
        self.attempt_reading_entries(dst, object, key);
        self.attempt_own_subscript(dst, object, key);
        let (keys, kinds) = (self.expected(key, 1), [&SEQUENCES[..], &[Kind::Str]].concat());
        let covered = keys.has(Kind::Int)
            && self.attempt_kinds(object, &kinds, |this, kind| {
                let item = if kind == Kind::Str {
                    let (len, text) = this.require_ascii(object);
                    let position = this.require_position(key, len);
                    let code = this.byte_at(text, position);
                    this.character(code)
                } else {
                    let element = this.require_element(object, key);
                    Slot::word(this.ir.load(element))
                };
                this.set(dst, item);
            });
        self.otherwise(covered && keys.is_within(&[Kind::Int]), |this| {
            if this.expected(object, 0).has(Kind::Dict) {
                let dict = this.word(object);
                return this.read_entry(dst, object, key, dict);
            }
            let item = this.call_helper(helper!(get_item), &[Arg::At(object), Arg::At(key)]);
            this.set(dst, Slot::word(item));
        });
    }

    pub fn set_item(&mut self, object: Place, key: Place, src: Place) {
        self.attempt_writing_entries(object, key, src);
        let keys = self.expected(key, 1);
        let covered = keys.has(Kind::Int)
            && self.attempt_kinds(object, &[Kind::List], |this, _| {
                let element = this.require_element(object, key);
                let word = this.word(src);
                this.ir.store(element, word);
            });
        self.otherwise(covered && keys.is_within(&[Kind::Int]), |this| {
            let dict = this.word(object);
            this.write_entry(object, key, src, dict);
        });
    }

    /// Attempts to take a tuple of the right length as it is.
    fn attempt_tuple(&mut self, dst: Place, src: Place, len: usize) {
        self.attempt(|this| {
            this.require_tuple(src, len);
            let tuple = this.copy(src);
            this.set(dst, tuple);
        });
    }

    pub fn unpack(&mut self, dst: Place, src: Place, len: usize) {
        self.attempt_tuple(dst, src, len);
        self.otherwise(self.expected(src, 0).is_within(&[Kind::Tuple]), |this| {
            let tuple = this.call_helper(helper!(unpack), &[Arg::At(src), Arg::Bits(len as u64)]);
            this.set(dst, Slot { known: Known::Tuple(len), ..Slot::word(tuple) });
        });
    }

    pub fn match_sequence(&mut self, kind: SequenceKind, dst: Place, src: Place, len: usize) {
        if kind == SequenceKind::Any {
            self.attempt_tuple(dst, src, len);
        }
        let has_matched = self.level().code.site(self.pc() + 1).has(Mark::Reached);
        let covered = kind == SequenceKind::Any && has_matched && self.expected(src, 0).is_within(&[Kind::Tuple]);
        self.otherwise(covered, Self::step);
    }

    pub fn match_tuple(&mut self, src: Place, len: usize, otherwise: Target) {
        self.guarded(|this| {
            this.require_tuple(src, len);
            this.go_on();
        });
        self.go_to(otherwise.index());
    }

    pub fn item(&mut self, dst: Place, tuple: Place, index: usize) {
        if let Some(item) = self.items_at(tuple).and_then(|items| items.get(index).copied()) {
            return self.set(dst, item);
        }
        let read = |this: &mut Self, object: Address| {
            let item = this.ir.load(object.at(layout::word(index)));
            this.set(dst, Slot::word(item));
        };
        if matches!(self.state.slots[tuple].known, Known::Tuple(len) if index < len) {
            let object = self.object(tuple);
            return read(self, object);
        }
        self.attempt(|this| {
            this.require_kind(tuple, Kind::Tuple);
            let object = this.object(tuple);
            this.require_room(object, index);
            read(this, object);
        });
        self.otherwise(true, Self::step);
    }
}
