//! Reading and writing places, guards on what they hold, and allocation.

use super::Translator;
use crate::emit::{Address, Ssa};
use crate::state::{Held, Known, Place, Slot};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{BlockArg, InstBuilder, condcodes::IntCC};
use davm_vm::jit::{Kinds, layout};
use davm_vm::{Kind, Value};

/// The bits of a header that hold the kind and the length.
const KIND_AND_LEN: u64 = !0xffff_ff00;

/// Objects of these kinds change, so they are never immortal.
fn is_always_private(kind: Kind) -> bool {
    (Kind::List..=Kind::Instance).contains(&kind)
}

impl<'h> Translator<'_, 'h> {
    pub fn in_frame(&self, place: Place) -> Address {
        Address(self.frame, 8 * place as i32)
    }

    pub fn set(&mut self, place: Place, slot: Slot<'h>) {
        self.state.slots[place] = slot;
    }

    pub fn constant_at(&self, place: Place) -> Option<Value<'h>> {
        match self.state.slots[place].held {
            Held::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub fn kind_at(&self, place: Place) -> Option<Kind> {
        self.state.slots[place].known.kind()
    }

    /// The kinds to expect of the instruction's first or second operand. Without type feedback, that is an integer.
    pub fn expected(&self, place: Place, operand: usize) -> Kinds {
        let seen = Some(self.site().kinds(operand)).filter(|seen| !seen.is_empty());
        self.kind_at(place).map(Kinds::only).or(seen).unwrap_or(Kinds::only(Kind::Int))
    }

    /// Makes an attempt for each of `kinds` that the first operand may have. True if no other kind has been seen.
    pub fn attempt_kinds(&mut self, place: Place, kinds: &[Kind], case: impl Fn(&mut Self, Kind)) -> bool {
        let expected = self.expected(place, 0);
        for &kind in kinds.iter().filter(|&&kind| expected.has(kind)) {
            self.attempt(|this| {
                this.require_kind(place, kind);
                case(this, kind);
            });
        }
        expected.is_within(kinds)
    }

    /// The value as a word. An unboxed float or a virtual tuple is allocated now.
    pub fn word(&mut self, place: Place) -> Ssa {
        let held = self.state.slots[place].held;
        match held {
            Held::Word(word) => word,
            Held::Constant(value) => self.constant(value),
            Held::InFrame => {
                let word = self.ir.load(self.in_frame(place));
                self.state.slots[place].held = Held::Word(word);
                word
            }
            Held::Float(number) => {
                let object = self.allocate(2);
                let word = self.initialize(object, layout::FLOAT_HEADER, &[number]);
                self.replace(held, word)
            }
            Held::Tuple(number) => {
                let word = self.build_tuple(number);
                self.replace(held, word)
            }
        }
    }

    fn replace(&mut self, held: Held<'h>, word: Ssa) -> Ssa {
        self.state.slots.iter_mut().filter(|slot| slot.held == held).for_each(|slot| slot.held = Held::Word(word));
        word
    }

    pub fn words(&mut self, places: &[Place]) -> Vec<Ssa> {
        places.iter().map(|&place| self.word(place)).collect()
    }

    /// The value of a place that is known to hold a float.
    pub fn float(&mut self, place: Place) -> Ssa {
        match self.state.slots[place].held {
            Held::Float(number) => number,
            Held::Constant(value) => self.ir.ins().f64const(value.as_float().unwrap_or_default()),
            _ => {
                let object = self.object(place);
                self.ir.load_as(F64, object.at(layout::word(0)))
            }
        }
    }

    /// The same value, for another place.
    pub fn copy(&mut self, place: Place) -> Slot<'h> {
        if self.state.slots[place].held == Held::InFrame {
            self.word(place);
        }
        Slot { stored: false, ..self.state.slots[place] }
    }

    pub fn flush(&mut self, place: Place) {
        if !self.state.slots[place].stored {
            let word = self.word(place);
            self.ir.store(self.in_frame(place), word);
            self.state.slots[place].stored = true;
        }
    }

    /// The address of the object that a place is known to hold.
    pub fn object(&mut self, place: Place) -> Address {
        let word = self.word(place);
        if self.kind_at(place).is_some_and(is_always_private) {
            self.private_object(word)
        } else {
            self.any_object(word)
        }
    }

    pub fn private_object(&self, word: Ssa) -> Address {
        Address(word, -(layout::HEAP_TAG as i32))
    }

    pub fn any_object(&mut self, word: Ssa) -> Address {
        Address(self.ir.and(word, !layout::TAG_MASK), 0)
    }

    /// Zero if the bits of `word` under `mask` are `tag`.
    pub fn tag_difference(&mut self, word: Ssa, tag: u64, mask: u64) -> Ssa {
        let untagged = self.ir.add(word, -(tag as i64));
        self.ir.and(untagged, mask)
    }

    /// Zero if the word refers to an object of the process's own heap.
    pub fn is_not_private(&mut self, word: Ssa) -> Ssa {
        self.tag_difference(word, layout::HEAP_TAG, layout::TAG_MASK)
    }

    pub fn require_bits(&mut self, word: Ssa, bits: u64) {
        let is_it = self.ir.equals(word, bits);
        self.require(is_it);
    }

    pub fn require_value(&mut self, place: Place, value: Value<'h>) {
        match self.constant_at(place) {
            Some(known) if known == value => {}
            _ if self.constant_at(place).is_some() || self.kind_at(place).is_some_and(|it| it != value.kind()) => {
                self.give_up()
            }
            _ => {
                let word = self.word(place);
                self.require_bits(word, value.bits());
                self.set(place, Slot { stored: self.state.slots[place].stored, ..Slot::constant(value) });
            }
        }
    }

    /// The address of the object, once the word has been shown to refer to one.
    pub fn require_object(&mut self, word: Ssa, private: bool) -> Address {
        let difference = self.tag_difference(word, layout::HEAP_TAG, if private { layout::TAG_MASK } else { 3 });
        self.require_that(difference, false);
        if private { self.private_object(word) } else { self.any_object(word) }
    }

    pub fn require_kind_of(&mut self, word: Ssa, kind: Kind) {
        match kind {
            Kind::Int => {
                let tag = self.ir.and(word, 1);
                self.require_that(tag, false);
            }
            Kind::Bool => {
                let as_true = self.ir.ins().bor_imm_u(word, (Value::TRUE.bits() ^ Value::FALSE.bits()) as i64);
                self.require_bits(as_true, Value::TRUE.bits());
            }
            Kind::None => self.require_bits(word, Value::NONE.bits()),
            Kind::Pid => {
                let difference = self.tag_difference(word, layout::PID_TAG, layout::TAG_MASK);
                self.require_that(difference, false);
            }
            Kind::Marker => self.give_up(),
            _ => {
                let object = self.require_object(word, is_always_private(kind));
                let found = self.ir.load_byte(object.at(layout::KIND));
                self.require_bits(found, kind as u64);
            }
        }
    }

    pub fn require_kind(&mut self, place: Place, kind: Kind) {
        match self.kind_at(place) {
            Some(known) if known == kind => {}
            Some(_) => self.give_up(),
            None => {
                let word = self.word(place);
                self.require_kind_of(word, kind);
                self.state.learn(place, Known::Kind(kind));
            }
        }
    }

    /// The word of a small integer, which is twice its value.
    pub fn require_int(&mut self, place: Place) -> Ssa {
        self.require_kind(place, Kind::Int);
        self.word(place)
    }

    pub fn require_tuple(&mut self, place: Place, len: usize) {
        let object = match self.state.slots[place].known {
            Known::Tuple(known) if known == len => return,
            Known::Kind(Kind::Tuple) => self.object(place),
            Known::Nothing => {
                let word = self.word(place);
                self.require_object(word, false)
            }
            _ => return self.give_up(),
        };
        let header = self.ir.load(object);
        let shape = self.ir.and(header, KIND_AND_LEN);
        self.require_bits(shape, layout::variable_header(Kind::Tuple, len));
        self.state.learn(place, Known::Tuple(len));
    }

    /// Requires that the array or tuple at `object` has more than `index` items.
    pub fn require_room(&mut self, object: Address, index: usize) {
        let len = self.ir.load_count(object.at(layout::LEN));
        let has_room = self.ir.compare(IntCC::UnsignedGreaterThan, len, index as u64);
        self.require(has_room);
    }

    pub fn require_bound(&mut self, word: Ssa) {
        let is_unbound = self.ir.equals(word, Value::UNBOUND.bits());
        self.require_that(is_unbound, false);
    }

    /// Room for one or more objects, which must all be initialized before the next guard.
    pub fn allocate(&mut self, words: usize) -> Address {
        let (cursor, bytes) = (self.in_process(layout::HEAP_NEXT), 8 * words as i64);
        let (full, ready) = (self.ir.cold_successor(), self.ir.successor());
        let next = self.ir.load(cursor);
        let (end, limit) = (self.ir.add(next, bytes), self.ir.load(self.in_process(layout::HEAP_LIMIT)));
        let overflows = self.ir.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        self.ir.ins().brif(overflows, full, &[], ready, &[BlockArg::Value(next)]);

        self.ir.block = full;
        let size = self.ir.word(bytes as u64);
        self.ir.call_preserving(self.refill, &[self.process, size]);
        let next = self.ir.load(cursor);
        self.ir.jump(ready, &[next]);

        self.ir.block = ready;
        let object = self.ir.add_parameter(ready, I64);
        let end = self.ir.add(object, bytes);
        self.ir.store(cursor, end);
        Address(object, 0)
    }

    /// Fills in a new object, and gives its value.
    pub fn initialize(&mut self, object: Address, header: u64, words: &[Ssa]) -> Ssa {
        self.ir.store_bits(object, header);
        words.iter().enumerate().for_each(|(index, &word)| self.ir.store(object.at(layout::word(index)), word));
        self.ir.add(object.0, i64::from(object.1) + layout::HEAP_TAG as i64)
    }
}
