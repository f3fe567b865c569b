//! The copying collector.

use super::heap::Heap;
use super::object::{LARGE, MARKED, Object, SELF_CONTAINED};
use super::value::{TAG_MASK, Value};
use crate::Process;
use smallvec::SmallVec;

pub(crate) struct Tracer<'a> {
    heap: &'a mut Heap,
    /// Objects that have been reached, and whose contents have not.
    unscanned: SmallVec<[Object; 16]>,
    root_words: usize,
    /// What the process holds in packed form, which takes no tracing.
    pub packed_bytes: usize,
}

fn first_word(value: Value) -> *mut u64 {
    (value.bits() & !TAG_MASK) as *mut u64
}

/// Where a private object has moved to, if it has.
#[inline]
fn forwarded(value: Value) -> Option<Value> {
    // SAFETY: the object's chunk is not freed until the collection ends.
    let word = unsafe { first_word(value).read() };
    (word & 1 == 1).then_some(Value::from_bits(word))
}

/// Makes the running or next collection replace every reference to the private object `value`. Nothing but the
/// collector may read the object afterwards.
#[inline]
pub(crate) fn forward(value: Value, replacement: Value) {
    debug_assert!(value.is_private() && replacement.object().is_some());
    // SAFETY: this overwrites the header of an object that is still allocated.
    unsafe { first_word(value).write(replacement.bits()) }
}

impl Tracer<'_> {
    pub fn root(&mut self, place: &mut Value) {
        self.root_words += 1;
        self.visit(place);
        while let Some(object) = self.unscanned.pop() {
            object.values().iter_mut().for_each(|place| self.visit(place));
        }
    }

    #[inline]
    pub fn roots(&mut self, places: &mut [Value]) {
        self.root_words += places.len();
        places.iter_mut().filter(|place| place.is_private()).for_each(|place| self.root(place));
    }

    #[inline(always)]
    fn visit(&mut self, place: &mut Value) {
        if place.is_private() {
            *place = forwarded(*place).unwrap_or_else(|| self.evacuate(*place));
        }
    }

    #[inline]
    fn evacuate(&mut self, value: Value) -> Value {
        let mut object = Object::at(first_word(value) as u64);
        if object.has(MARKED) {
            return value;
        } else if object.has(LARGE) {
            object.set_flag(MARKED, true);
        } else {
            object = self.heap.duplicate(object);
            forward(value, object.private());
        }
        if object.kind().holds_values() && !object.has(SELF_CONTAINED) {
            self.unscanned.push(object);
        }
        object.private()
    }

    /// Where a value is now, or `None` if it is garbage. Only meaningful after every root has been traced.
    pub fn survivor(&self, value: Value) -> Option<Value> {
        if !value.is_private() {
            return Some(value);
        }
        forwarded(value).or_else(|| value.object().is_some_and(|object| object.has(MARKED)).then_some(value))
    }
}

impl Process {
    /// Every live value must be in a frame or in the process's own state. Gives the size of what is left.
    pub(crate) fn collect(&mut self) -> usize {
        debug_assert_eq!(self.nesting, 0);
        let condemned = self.heap.condemn();
        let mut tracer = Tracer { heap: &mut self.heap, unscanned: SmallVec::new(), root_words: 0, packed_bytes: 0 };
        tracer.roots(self.stack.live_words());
        for root in [&mut self.fields, &mut self.private_variables, &mut self.lifecycle, &mut self.clock] {
            tracer.root(root);
        }
        tracer.root(&mut self.keyless_groups);
        self.mailbox.trace(&mut tracer);
        self.jobs.trace(&mut tracer);
        if let Some(views) = &mut self.views {
            views.trace(&mut tracer);
        }
        if let Some(extras) = &mut self.extras {
            extras.trace_last(&mut tracer);
        }
        let (root_words, packed_bytes) = (tracer.root_words, tracer.packed_bytes);
        self.heap.release(condemned, root_words);
        self.heap.bytes() + 8 * root_words + packed_bytes
    }
}
