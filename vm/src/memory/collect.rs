//! The copying collector.
//!
//! While Rust code waits for a call into the program, it may hold any value that existed before the call. A collection
//! then *pins* all the objects that are older than a [`Watermark`]: it neither moves nor frees them, and it takes them
//! as roots, because the program may have made them refer to younger ones. The younger ones are collected as usual.

use super::check::ObjectMap;
use super::chunk::Chunk;
use super::header::{IMMOVABLE, MARKED, SELF_CONTAINED};
use super::heap::{Condemned, Heap, Watermark};
use super::object::Object;
use super::value::{TAG_MASK, Value};
use smallvec::SmallVec;
use std::cell::Cell;

/// Finds what is reachable from the roots that it is given, and updates them. It must be given each root once. Code
/// that has a tracer must not read an object through a value that it has not yet traced: that may have been moved.
pub(crate) struct Tracer<'a, 'h> {
    heap: &'a mut Heap<'h>,
    /// Objects that have been reached, and whose contents have not.
    unscanned: SmallVec<[Object<'h>; 16]>,
    root_words: usize,
    /// The size of the objects that have been reached and left in place.
    immovable_words: usize,
    /// What the process holds in packed form, which takes no tracing.
    pub packed_bytes: usize,
    /// Present in the checking mode.
    objects: Option<ObjectMap>,
}

/// A collection under way: trace every root, and then call [`Collection::finish`].
pub(crate) struct Collection<'a, 'h> {
    pub tracer: Tracer<'a, 'h>,
    condemned: Condemned,
    pinned: Option<Watermark>,
}

/// What a collection has left, in bytes.
pub(crate) struct Survivors {
    /// All that the roots lead to, the roots themselves, and what is packed.
    pub reachable: usize,
    /// The heap, with what is only pinned, and the roots. The next collection will take time in proportion.
    pub kept: usize,
}

fn first_word(value: Value) -> *mut u64 {
    (value.bits() & !TAG_MASK) as *mut u64
}

/// Where a private object has moved to, if it has.
#[inline]
fn forwarded(value: Value) -> Option<Value> {
    // SAFETY: the object's chunk is not freed until the collection ends. An odd first word is a value.
    unsafe { Some(first_word(value).read()).filter(|word| word & 1 == 1).map(|word| Value::from_bits(word)) }
}

/// Makes the running collection replace every reference to `value`.
///
/// # Safety
/// `value` must be private and movable, and `replacement` an object. Only the collector may read `value` afterwards.
#[inline]
unsafe fn forward<'h>(value: Value<'h>, replacement: Value<'h>) {
    // SAFETY: this overwrites the header of an object that is still allocated.
    unsafe { first_word(value).write(replacement.bits()) }
}

impl<'h> Tracer<'_, 'h> {
    pub fn root(&mut self, place: &mut Value<'h>) {
        self.root_words += 1;
        self.objects.iter().for_each(|objects| objects.check_root(*place));
        self.visit(Cell::from_mut(place));
        self.scan();
    }

    #[inline]
    pub fn roots(&mut self, places: &mut [Value<'h>]) {
        self.root_words += places.len();
        places.iter_mut().filter(|place| place.is_private()).for_each(|place| self.root(place));
    }

    /// Roots that other code has pointers to.
    pub fn shared_roots(&mut self, places: &[Cell<Value<'h>>]) {
        self.root_words += places.len();
        for place in places.iter().filter(|place| place.get().is_private()) {
            let mut value = place.get();
            self.root(&mut value);
            place.set(value);
        }
    }

    #[inline(always)]
    fn scan(&mut self) {
        while let Some(object) = self.unscanned.pop() {
            // SAFETY: it holds values, and each is replaced only by its own copy. A tuple that Rust code may have
            // borrowed is pinned, and so are its items, which are therefore not written.
            unsafe { object.slots(object.header().words()) }.iter().for_each(|place| self.visit(place));
        }
    }

    #[inline(always)]
    fn visit(&mut self, place: &Cell<Value<'h>>) {
        let value = place.get();
        if value.is_private()
            && let Some(moved) = forwarded(value).or_else(|| self.evacuate(value))
        {
            place.set(moved);
        }
    }

    /// For a private object that has not been forwarded. `None` if it stays where it is.
    #[inline]
    fn evacuate(&mut self, value: Value<'h>) -> Option<Value<'h>> {
        // SAFETY: the object still has its header. It is private, and only this collection uses the mark.
        unsafe {
            let (mut object, mut moved) = (Object::at(first_word(value)), None);
            if object.has(MARKED) {
                return None;
            } else if object.has(IMMOVABLE) {
                object.set_flag(MARKED, true);
                self.immovable_words += 1 + object.header().words();
            } else {
                object = self.heap.duplicate(object);
                forward(value, *moved.insert(object.private()));
            }
            if object.kind().holds_values() && !object.has(SELF_CONTAINED) {
                self.unscanned.push(object);
            }
            moved
        }
    }

    /// Where a value is now, or `None` if no root that has been traced leads to it.
    pub fn survivor(&self, value: Value<'h>) -> Option<Value<'h>> {
        if !value.is_private() {
            return Some(value);
        }
        forwarded(value).or_else(|| value.object().is_some_and(|object| object.has(MARKED)).then_some(value))
    }
}

impl<'a, 'h> Collection<'a, 'h> {
    /// With `is_checked`, see [`super::check`].
    ///
    /// # Safety
    /// Every value that is used afterwards, and whatever is borrowed from it, must be older than `pinned` or be traced
    /// as a root. The collection must be finished, and `pinned` must be of this heap and have been pinned by every
    /// collection since it was taken.
    pub unsafe fn begin(heap: &'a mut Heap<'h>, pinned: Option<Watermark>, is_checked: bool) -> Collection<'a, 'h> {
        let objects = is_checked.then(|| ObjectMap::of_valid_heap(heap));
        // SAFETY: the watermark is current, and `finish` takes the flag off again.
        let condemned = unsafe {
            pinned.iter().flat_map(|pinned| pinned.older_objects()).for_each(|(_, it)| it.set_flag(IMMOVABLE, true));
            heap.condemn(pinned)
        };
        let unscanned = SmallVec::new();
        let tracer = Tracer { heap, unscanned, root_words: 0, immovable_words: 0, packed_bytes: 0, objects };
        Collection { tracer, condemned, pinned }
    }

    /// Makes every reference to `value` one to `replacement`.
    ///
    /// # Safety
    /// Nothing may be pinned or have been traced yet. `value` must be private, and `replacement` immortal and equal.
    pub unsafe fn replace(&mut self, value: Value<'h>, replacement: Value<'h>) {
        // SAFETY: the caller's promise.
        unsafe { forward(value, replacement) }
    }

    /// `sweep` is to update weak references, by [`Tracer::survivor`].
    pub fn finish(self, sweep: impl FnOnce(&Tracer<'a, 'h>)) -> Survivors {
        let Collection { mut tracer, condemned, pinned } = self;
        let (outside_bytes, packed_bytes) = (8 * tracer.root_words, tracer.packed_bytes);
        let reachable = tracer.heap.size_bytes() + 8 * tracer.immovable_words + outside_bytes + packed_bytes;
        // SAFETY: pinned objects are private, and none is forwarded.
        let pinned_objects = || pinned.iter().flat_map(|pinned| unsafe { pinned.older_objects::<'h>() });
        for (_, object) in pinned_objects().filter(|(_, object)| !object.has(MARKED)) {
            // SAFETY: as above.
            tracer.evacuate(unsafe { object.private() });
            tracer.scan();
        }
        sweep(&tracer);
        for (chunk, object) in pinned_objects() {
            let flags = if Chunk::is_made_for(chunk, object) { MARKED } else { MARKED | IMMOVABLE };
            // SAFETY: these are the flags that this collection has set.
            unsafe { object.set_flag(flags, false) };
        }
        // SAFETY: whoever began the collection has promised that everything else in those chunks is garbage.
        unsafe { tracer.heap.release(condemned, tracer.root_words, tracer.objects.is_some()) };
        Survivors { reachable, kept: tracer.heap.size_bytes() + outside_bytes }
    }
}
