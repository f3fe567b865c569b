//! The address of an object, and the unchecked access that the typed wrappers of this folder are built on.

use super::header::{ASCII, Header, Kind};
use super::items::Items;
use super::value::{Brand, HEAP_TAG, TAG_MASK, Value};
use std::cell::Cell;
use std::marker::PhantomData;

/// An object that is valid for `'h`. Reading its header is safe. Whatever depends on its kind is not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Object<'h>(*mut u64, Brand<'h>);

impl<'h> Object<'h> {
    /// # Safety
    /// `address` must be that of a header, in memory that is immortal or stays allocated for `'h`.
    #[inline]
    pub(super) unsafe fn at(address: *mut u64) -> Object<'h> {
        Object(address, PhantomData)
    }

    #[inline]
    pub(super) fn address(self) -> *mut u64 {
        self.0
    }

    /// # Safety
    /// The object must be in a heap, and not immortal. All its words must be set before the value is used.
    #[inline]
    pub(super) unsafe fn private(self) -> Value<'h> {
        // SAFETY: the object is valid for `'h`, and the caller vouches for the tag.
        unsafe { Value::from_bits(self.0 as u64 | HEAP_TAG) }
    }

    #[inline]
    pub fn header(self) -> Header {
        // SAFETY: an object starts with a header.
        unsafe {
            debug_assert!(Header::is_valid(self.0.read()), "the object at {:?} has been moved or freed", self.0);
            self.0.cast::<Header>().read()
        }
    }

    #[inline]
    pub fn kind(self) -> Kind {
        self.header().kind
    }

    #[inline]
    pub fn aux(self) -> usize {
        self.header().aux as usize
    }

    #[inline]
    pub fn has(self, flag: u8) -> bool {
        self.header().flags & flag != 0
    }

    /// The words of an object that holds values. Empty for any other.
    #[inline]
    pub fn values(self) -> Items<'h, 'h> {
        // SAFETY: such an object holds this many values, and `Items` only reads.
        if self.kind().holds_values() { unsafe { self.slots(self.header().words()).into() } } else { Items::empty() }
    }

    /// The contents of a string, a `bytes` or a big integer, which never change. Empty for any other object.
    #[inline]
    pub fn constant_bytes(self) -> &'h [u8] {
        // SAFETY: objects of these kinds hold bytes, which are written only before the object is first used.
        if self.kind() <= Kind::BigInt { unsafe { &*self.bytes() } } else { &[] }
    }

    /// The `aux` bytes of an object whose kind has them, after the header and one more word.
    #[inline]
    pub(super) fn bytes(self) -> *mut [u8] {
        debug_assert!(self.kind() < Kind::Float);
        std::ptr::slice_from_raw_parts_mut(self.0.wrapping_add(2).cast(), self.aux())
    }

    /// The word after the header, or a later one, as it is.
    ///
    /// # Safety
    /// `index` must be less than the number of words.
    #[inline]
    pub(super) unsafe fn raw_word(self, index: usize) -> u64 {
        debug_assert!(index < self.header().words());
        // SAFETY: the word is inside the object.
        unsafe { self.0.add(1 + index).read() }
    }

    /// # Safety
    /// `index` must be less than the number of words, the object must not be shared, and the word must be one that
    /// the object's kind allows there.
    #[inline]
    pub(super) unsafe fn set_raw_word(self, index: usize, word: u64) {
        debug_assert!(index < self.header().words());
        // SAFETY: the word is inside the object, which only this thread can reach.
        unsafe { self.0.add(1 + index).write(word) }
    }

    /// # Safety
    /// The object must hold values, and more than `index` of them.
    #[inline]
    pub(super) unsafe fn get(self, index: usize) -> Value<'h> {
        // SAFETY: what an object holds is valid for as long as the object is.
        unsafe { Value::from_bits(self.raw_word(index)) }
    }

    /// # Safety
    /// As for [`Object::set_raw_word`].
    #[inline]
    pub(super) unsafe fn set(self, index: usize, value: Value<'h>) {
        // SAFETY: the caller's promise.
        unsafe { self.set_raw_word(index, value.bits()) }
    }

    /// The object that word `index` refers to.
    ///
    /// # Safety
    /// As for [`Object::get`], and the word must refer to an object.
    #[inline]
    pub(super) unsafe fn child(self, index: usize) -> Object<'h> {
        // SAFETY: the caller's promise.
        unsafe { Object::at((self.raw_word(index) & !TAG_MASK) as *mut u64) }
    }

    /// The first `len` words.
    ///
    /// # Safety
    /// The object must hold at least that many values. Writing to one needs what [`Object::set_raw_word`] needs, and
    /// in a tuple, that no slice from [`Value::as_tuple`] is in use.
    #[inline]
    pub(super) unsafe fn slots(self, len: usize) -> &'h [Cell<Value<'h>>] {
        debug_assert!(self.kind().holds_values() && len <= self.header().words());
        // SAFETY: the values follow the header, and a cell has the layout of its contents.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast(), len) }
    }

    /// # Safety
    /// The object must not be shared, and must keep its size and be well formed under the new header.
    #[inline]
    pub(super) unsafe fn set_header(self, header: Header) {
        debug_assert_eq!(header.words(), self.header().words());
        // SAFETY: an object starts with a header.
        unsafe { self.0.write(header.bits()) }
    }

    /// # Safety
    /// The object must not be shared, and must be of fixed size. If `aux` is its length, its storage must be as long.
    #[inline]
    pub(super) unsafe fn set_aux(self, aux: usize) {
        debug_assert!(self.header().fixed_words > 0);
        // SAFETY: an object starts with a header.
        unsafe { (*self.0.cast::<Header>()).aux = aux as u32 }
    }

    /// # Safety
    /// The object must not be shared, and what the flag says must be true of it.
    #[inline]
    pub(super) unsafe fn set_flag(self, flag: u8, on: bool) {
        let flags = if on { self.header().flags | flag } else { self.header().flags & !flag };
        // SAFETY: an object starts with a header.
        unsafe { (*self.0.cast::<Header>()).flags = flags }
    }

    /// The Rust value whose address is in the first word.
    ///
    /// # Safety
    /// Objects of this kind must all be made with [`Value::address_of`] a `T` there.
    #[inline]
    pub(super) unsafe fn referent<T>(self) -> &'static T {
        // SAFETY: the caller's promise.
        unsafe { &*(self.raw_word(0) as *const T) }
    }
}

/// These test for the exact type. [`Value::unwrapped`] first lets instances of subclasses pass.
impl<'h> Value<'h> {
    #[inline]
    pub(crate) fn object(self) -> Option<Object<'h>> {
        // SAFETY: a value with either tag of an object refers to one that is valid for `'h`.
        (self.bits() & 3 == HEAP_TAG).then(|| unsafe { Object::at((self.bits() & !TAG_MASK) as *mut u64) })
    }

    #[inline]
    pub(crate) fn object_of(self, kind: Kind) -> Option<Object<'h>> {
        self.object_among(kind, kind)
    }

    /// Plain branches, which compile to less than a filtered option does.
    #[inline(always)]
    pub(crate) fn object_among(self, first: Kind, last: Kind) -> Option<Object<'h>> {
        if self.bits() & 3 != HEAP_TAG {
            return None;
        }
        // SAFETY: as in `object`.
        let object = unsafe { Object::at((self.bits() & !TAG_MASK) as *mut u64) };
        if object.kind() < first || object.kind() > last {
            return None;
        }
        Some(object)
    }

    #[inline]
    pub fn kind(self) -> Kind {
        match self.object() {
            Some(object) => object.kind(),
            None if self.is_small() => Kind::Int,
            None if self.as_pid().is_some() => Kind::Pid,
            None if self.is_none() => Kind::None,
            None if self.as_bool().is_some() => Kind::Bool,
            None => Kind::Marker,
        }
    }

    #[inline]
    pub fn as_str(self) -> Option<&'h str> {
        // SAFETY: a string is made only from a `&str`, and never changes.
        self.object_of(Kind::Str).map(|object| unsafe { std::str::from_utf8_unchecked(&*object.bytes()) })
    }

    /// Whether this is a string whose characters are all one byte long.
    #[inline]
    pub fn is_ascii_str(self) -> bool {
        self.object_of(Kind::Str).is_some_and(|object| object.has(ASCII))
    }

    pub fn as_bytes(self) -> Option<&'h [u8]> {
        self.object_of(Kind::Bytes).map(Object::constant_bytes)
    }

    /// The hash that a string or `bytes` has stored, which is zero until it is computed.
    #[inline(always)]
    pub(crate) fn stored_hash(self) -> Option<i64> {
        // SAFETY: the first word of these kinds is the hash, as an integer.
        self.object_among(Kind::Str, Kind::Bytes).map(|text| unsafe { text.raw_word(0) } as i64 >> 1)
    }

    /// Does nothing to any value but a private string or `bytes`. Immortal ones are made with their hash.
    pub(crate) fn store_hash(self, hash: i64) {
        if let Some(text) = self.object_among(Kind::Str, Kind::Bytes).filter(|_| self.is_private()) {
            // SAFETY: the first word of these kinds is the hash, as an integer.
            unsafe { text.set(0, Value::small(hash)) }
        }
    }

    #[inline]
    pub fn as_float(self) -> Option<f64> {
        // SAFETY: a float has one word.
        self.object_of(Kind::Float).map(|object| f64::from_bits(unsafe { object.raw_word(0) }))
    }

    /// The real and the imaginary part.
    pub fn as_complex(self) -> Option<[f64; 2]> {
        // SAFETY: a complex number has two words.
        self.object_of(Kind::Complex).map(|object| [0, 1].map(|at| f64::from_bits(unsafe { object.raw_word(at) })))
    }

    #[inline]
    pub fn as_tuple(self) -> Option<&'h [Value<'h>]> {
        let tuple = self.object_of(Kind::Tuple)?;
        // SAFETY: the items follow the header and never change. A collection during `'h` does not write them either:
        // they are no younger than the tuple, so it pins them too.
        Some(unsafe { std::slice::from_raw_parts(tuple.0.add(1).cast(), tuple.aux()) })
    }
}
