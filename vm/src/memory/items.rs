//! Runs of values that may change while they are looked at. A Rust slice promises that they do not.

use super::value::Value;
use smallvec::SmallVec;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::RangeBounds;

/// A read-only view of a slice or of an object's words. It copies each value out when it is asked for it.
#[derive(Clone, Copy)]
pub struct Items<'a, 'h> {
    start: *const Value<'h>,
    len: usize,
    owner: PhantomData<&'a ()>,
}

/// The items of an object. If a list grows, this goes on showing its old storage, with the old length.
pub type Sequence<'h> = Items<'h, 'h>;

impl<'a, 'h> Items<'a, 'h> {
    #[inline(always)]
    fn new(start: *const Value<'h>, len: usize) -> Items<'a, 'h> {
        Items { start, len, owner: PhantomData }
    }

    #[inline]
    pub fn empty() -> Items<'a, 'h> {
        Items::new(std::ptr::dangling(), 0)
    }

    #[inline]
    pub fn len(self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Value<'h>> {
        // SAFETY: `len` values start here, and stay for `'a`.
        (index < self.len).then(|| unsafe { self.start.add(index).read() })
    }

    /// Panics if there is no such item.
    #[inline(always)]
    #[track_caller]
    pub fn at(self, index: usize) -> Value<'h> {
        self.get(index).expect("the index is in range")
    }

    #[inline]
    pub fn first(self) -> Option<Value<'h>> {
        self.get(0)
    }

    #[inline]
    pub fn last(self) -> Option<Value<'h>> {
        self.get(self.len.wrapping_sub(1))
    }

    /// The items, if there are exactly `N`.
    #[inline(always)]
    pub fn to_array<const N: usize>(self) -> Option<[Value<'h>; N]> {
        // SAFETY: as in `get`.
        (self.len == N).then(|| unsafe { self.start.cast::<[Value<'h>; N]>().read() })
    }

    /// Panics unless the range is inside.
    #[inline]
    pub fn slice(self, range: impl RangeBounds<usize>) -> Items<'a, 'h> {
        let std::ops::Range { start, end } = bounds(range, self.len);
        Items::new(self.start.wrapping_add(start), end - start)
    }

    #[inline(always)]
    pub fn iter(self) -> impl DoubleEndedIterator<Item = Value<'h>> + ExactSizeIterator + Clone + use<'a, 'h> {
        // SAFETY: as in `get`.
        (0..self.len).map(move |index| unsafe { self.start.add(index).read() })
    }

    /// Like [`Items::iter`], for the reason that [`Value::read_singly`] gives.
    #[inline(always)]
    pub(crate) fn iter_singly(self) -> impl Iterator<Item = Value<'h>> + use<'a, 'h> {
        // SAFETY: as in `get`.
        (0..self.len).map(move |index| unsafe { self.start.add(index).read_volatile() })
    }

    /// The last of every `WIDTH` items, read singly.
    #[inline(always)]
    pub(crate) fn column<const WIDTH: usize>(self) -> impl Iterator<Item = Value<'h>> + use<'a, 'h, WIDTH> {
        // SAFETY: as in `get`.
        (0..self.len / WIDTH).map(move |row| unsafe { self.start.add(row * WIDTH + WIDTH - 1).read_volatile() })
    }

    pub fn to_vec(self) -> Vec<Value<'h>> {
        self.iter().collect()
    }

    /// Copies the items to the start of `places`, which may overlap them. Panics if they do not fit.
    #[inline]
    pub fn copy_to(self, places: &[Cell<Value<'h>>]) {
        // SAFETY: both runs have `len` values, and cells may be written through a shared reference.
        unsafe { std::ptr::copy(self.start, places[..self.len].as_ptr().cast::<Value<'h>>().cast_mut(), self.len) }
    }

    /// Whether any of the items is in the same memory as one of `places`.
    #[inline]
    pub(super) fn overlaps(self, places: &[Cell<Value<'h>>]) -> bool {
        let places = places.as_ptr_range();
        self.start < places.end.cast() && self.start.wrapping_add(self.len) > places.start.cast()
    }
}

#[inline]
fn bounds(range: impl RangeBounds<usize>, len: usize) -> std::ops::Range<usize> {
    use std::ops::Bound::{Excluded, Included, Unbounded};
    let start = match range.start_bound() {
        Included(&start) => start,
        Excluded(&start) => start.saturating_add(1),
        Unbounded => 0,
    };
    let end = match range.end_bound() {
        Included(&end) => end.saturating_add(1),
        Excluded(&end) => end,
        Unbounded => len,
    };
    assert!(start <= end && end <= len, "the range is inside the items");
    start..end
}

impl Default for Items<'_, '_> {
    fn default() -> Self {
        Items::empty()
    }
}

impl<'a, 'h> From<&'a [Cell<Value<'h>>]> for Items<'a, 'h> {
    #[inline(always)]
    fn from(slots: &'a [Cell<Value<'h>>]) -> Self {
        Items::new(slots.as_ptr().cast(), slots.len())
    }
}

impl<'a, 'h> From<&'a [Value<'h>]> for Items<'a, 'h> {
    #[inline(always)]
    fn from(values: &'a [Value<'h>]) -> Self {
        Items::new(values.as_ptr(), values.len())
    }
}

impl<'a, 'h, const N: usize> From<&'a [Value<'h>; N]> for Items<'a, 'h> {
    #[inline(always)]
    fn from(values: &'a [Value<'h>; N]) -> Self {
        values.as_slice().into()
    }
}

impl<'a, 'h> From<&'a Vec<Value<'h>>> for Items<'a, 'h> {
    #[inline(always)]
    fn from(values: &'a Vec<Value<'h>>) -> Self {
        values.as_slice().into()
    }
}

impl<'a, 'h: 'a, A: smallvec::Array<Item = Value<'h>>> From<&'a SmallVec<A>> for Items<'a, 'h> {
    #[inline(always)]
    fn from(values: &'a SmallVec<A>) -> Self {
        values.as_slice().into()
    }
}
