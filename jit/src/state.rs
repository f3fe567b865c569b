//! What the translator knows of the frames at one point of the code.

use crate::emit::Ssa;
use davm_vm::{Kind, Value};

/// The index of a word in the compiled function's frame, or in the frames of inlined calls, which lie above it exactly
/// where real ones would.
pub type Place = usize;

#[derive(Clone, Copy, PartialEq)]
pub enum Known {
    Nothing,
    Kind(Kind),
    /// A tuple of this length.
    Tuple(usize),
}

impl Known {
    pub fn of(value: Value) -> Known {
        value.as_tuple().map_or(Known::Kind(value.kind()), |items| Known::Tuple(items.len()))
    }

    pub fn kind(self) -> Option<Kind> {
        match self {
            Known::Nothing => None,
            Known::Kind(kind) => Some(kind),
            Known::Tuple(_) => Some(Kind::Tuple),
        }
    }

    /// What is known after two paths merge.
    pub fn or(self, other: Known) -> Known {
        match self.kind() {
            _ if self == other => self,
            Some(kind) if other.kind() == Some(kind) => Known::Kind(kind),
            _ => Known::Nothing,
        }
    }
}

/// The cheapest place to get a value from.
#[derive(Clone, Copy, PartialEq)]
pub enum Held<'h> {
    InFrame,
    /// A constant, which is never in a process's heap.
    Constant(Value<'h>),
    Word(Ssa),
    /// An unboxed float.
    Float(Ssa),
    /// A virtual tuple, not yet allocated, by its number.
    Tuple(usize),
}

#[derive(Clone, Copy)]
pub struct Slot<'h> {
    pub held: Held<'h>,
    pub known: Known,
    /// The frame has the value too.
    pub stored: bool,
}

impl<'h> Slot<'h> {
    /// Also used for a dead register, which needs no storing.
    pub const UNKNOWN: Slot<'h> = Slot { held: Held::InFrame, known: Known::Nothing, stored: true };

    pub fn constant(value: Value<'h>) -> Slot<'h> {
        Slot { held: Held::Constant(value), known: Known::of(value), stored: false }
    }

    pub fn word(word: Ssa) -> Slot<'h> {
        Slot { held: Held::Word(word), known: Known::Nothing, stored: false }
    }

    pub fn of_kind(word: Ssa, kind: Kind) -> Slot<'h> {
        Slot { known: Known::Kind(kind), ..Slot::word(word) }
    }

    pub fn float(number: Ssa) -> Slot<'h> {
        Slot { held: Held::Float(number), known: Known::Kind(Kind::Float), stored: false }
    }
}

#[derive(Clone, Default)]
pub struct State<'h> {
    pub slots: Vec<Slot<'h>>,
    /// The running process has at least this many fields.
    pub fields: usize,
}

impl<'h> State<'h> {
    pub fn unknown(places: usize) -> State<'h> {
        State { slots: vec![Slot::UNKNOWN; places], fields: 0 }
    }

    /// Notes what a guard has shown, for the copies of the value too.
    pub fn learn(&mut self, place: Place, known: Known) {
        let held = self.slots[place].held;
        self.slots[place].known = known;
        if let Held::Word(_) = held {
            self.slots.iter_mut().filter(|slot| slot.held == held).for_each(|slot| slot.known = known);
        }
    }

    /// Before a call: reloading from the frame is cheaper than keeping a machine register.
    pub fn forget_copies(&mut self) {
        for slot in self.slots.iter_mut().filter(|slot| slot.stored && matches!(slot.held, Held::Word(_))) {
            slot.held = Held::InFrame;
        }
    }
}
