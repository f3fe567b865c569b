//! Tuples. One that is only unpacked, compared or sent stays *virtual*: it is not allocated, and its items stay in
//! machine registers until something needs it as a value.

use super::Translator;
use super::flow::Edge;
use crate::emit::Ssa;
use crate::state::{Held, Known, Place, Slot};
use cranelift_codegen::ir::{InstBuilder, condcodes::IntCC};
use davm_vm::jit::layout;
use davm_vm::{Kind, Value};

const MAX_VIRTUAL_LEN: usize = 8;
/// Each exit has its own code to build a tuple, so one that lives long is better built once.
const MAX_EXITS_WHILE_VIRTUAL: usize = 3;

pub struct VirtualTuple<'h> {
    /// Words and constants.
    items: Vec<Slot<'h>>,
    exits_before: usize,
}

impl<'h> Translator<'_, 'h> {
    pub fn tuple(&mut self, dst: Place, places: &[Place]) {
        let items = places.iter().map(|&place| self.copy_as_word(place)).collect();
        let tuple = self.tuple_of(items);
        self.set(dst, tuple);
        if places.len() > MAX_VIRTUAL_LEN {
            self.word(dst);
        }
    }

    /// `items` are words and constants.
    pub fn tuple_of(&mut self, items: Vec<Slot<'h>>) -> Slot<'h> {
        let known = Known::Tuple(items.len());
        self.tuples.push(VirtualTuple { items, exits_before: self.exits.len() });
        Slot { held: Held::Tuple(self.tuples.len() - 1), known, stored: false }
    }

    pub fn copy_as_word(&mut self, place: Place) -> Slot<'h> {
        if self.constant_at(place).is_none() {
            self.word(place);
        }
        self.copy(place)
    }

    /// The items of a tuple that is constant or virtual.
    pub fn items_at(&self, place: Place) -> Option<Vec<Slot<'h>>> {
        match self.state.slots[place].held {
            Held::Tuple(number) => Some(self.tuples[number].items.clone()),
            Held::Constant(value) => Some(value.as_tuple()?.iter().map(|&item| Slot::constant(item)).collect()),
            _ => None,
        }
    }

    /// The word of an item, or of anything else that is held as one or is constant.
    pub fn word_of(&mut self, slot: Slot<'h>) -> Ssa {
        match slot.held {
            Held::Word(word) => word,
            Held::Constant(value) => self.constant(value),
            _ => unreachable!("it is a word or a constant"),
        }
    }

    pub fn build_tuple(&mut self, number: usize) -> Ssa {
        let words: Vec<_> = self.tuples[number].items.clone().into_iter().map(|item| self.word_of(item)).collect();
        let object = self.allocate(1 + words.len());
        self.initialize(object, layout::variable_header(Kind::Tuple, words.len()), &words)
    }

    pub fn has_waited_too_long(&self, number: usize) -> bool {
        self.exits.len() >= self.tuples[number].exits_before + MAX_EXITS_WHILE_VIRTUAL
    }

    /// Allocates the virtual tuples that differ between merging paths. All the copies of one must get the same object,
    /// or `is` would tell them apart.
    pub fn build_differing_tuples(&mut self, edges: &mut [Edge<'h>]) {
        let disputed = |edges: &[Edge<'h>], place: Place| {
            let held = |edge: &Edge<'h>| edge.state.slots[place].held;
            let virtual_tuples = edges.iter().position(|edge| matches!(held(edge), Held::Tuple(_)))?;
            edges.iter().any(|edge| held(edge) != held(&edges[virtual_tuples])).then_some((virtual_tuples, place))
        };
        while let Some((index, place)) = (0..edges[0].state.slots.len()).find_map(|place| disputed(edges, place)) {
            self.resume(Edge { block: edges[index].block, state: std::mem::take(&mut edges[index].state) });
            self.word(place);
            edges[index] = self.take_edge().expect("building a tuple ends no path");
        }
    }

    fn require_items(&mut self, place: Place, len: usize) -> Vec<Ssa> {
        self.require_tuple(place, len);
        match self.items_at(place).filter(|items| items.len() == len) {
            Some(items) => items.into_iter().map(|item| self.word_of(item)).collect(),
            None => {
                let object = self.object(place);
                (0..len).map(|index| self.ir.load(object.at(layout::word(index)))).collect()
            }
        }
    }

    /// Reduces a comparison of two tuples of `len` items to one of two words: the first items that differ, if those are
    /// integers or ids. That covers timestamps and ballots.
    pub fn require_deciding_items(&mut self, tuples: [Place; 2], len: usize) -> [Ssa; 2] {
        let [left, right] = tuples.map(|tuple| self.require_items(tuple, len));
        let tie = self.constant(Value::ZERO);
        let [x, y] = left.into_iter().zip(right).rev().fold([tie, tie], |[later_x, later_y], (x, y)| {
            let differ = self.ir.ins().icmp(IntCC::NotEqual, x, y);
            [self.ir.ins().select(differ, x, later_x), self.ir.ins().select(differ, y, later_y)]
        });
        let (either, [x_tag, y_tag]) =
            (self.ir.ins().bor(x, y), [x, y].map(|word| self.tag_difference(word, layout::PID_TAG, layout::TAG_MASK)));
        let (not_ints, not_ids) = (self.ir.and(either, 1), self.ir.ins().bor(x_tag, y_tag));
        let neither = self.ir.ins().imul(not_ints, not_ids);
        self.require_that(neither, false);
        [x, y]
    }
}
