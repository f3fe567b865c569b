//! Making numbers, strings and tuples, and the unchecked constructors that the other kinds are made with.

use super::header::{ASCII, Header, IMMOVABLE, IMMUTABLE, Kind, MAX_OBJECT_BYTES};
use super::heap::Heap;
use super::items::Items;
use super::object::Object;
use super::{immortal, value::Value};
use std::cell::Cell;

/// Up to this many words are copied faster one by one than by a call of `memcpy`.
const SHORT_COPY_WORDS: usize = 4;

impl<'h> Heap<'h> {
    /// # Safety
    /// The header and the words must make a well-formed object that holds values.
    #[inline(always)]
    pub(super) unsafe fn object<'a>(&mut self, header: Header, words: impl Into<Items<'a, 'h>>) -> Value<'h> {
        let words = words.into();
        // SAFETY: every word is set.
        unsafe {
            let object = self.reserve(header, words.len());
            words.iter().enumerate().for_each(|(index, word)| object.set(index, word));
            object.private()
        }
    }

    /// # Safety
    /// As for [`Heap::object`].
    #[inline(always)]
    pub(super) unsafe fn fixed<const N: usize>(&mut self, kind: Kind, aux: usize, words: [Value<'h>; N]) -> Value<'h> {
        // SAFETY: the caller's promise.
        unsafe { self.object(Header::fixed(kind, N, aux as u32), &words) }
    }

    /// # Safety
    /// The header and the words must make a well-formed object that holds no values.
    #[inline(always)]
    pub(super) unsafe fn number(&mut self, header: Header, words: &[u64]) -> Value<'h> {
        // SAFETY: every word is set.
        unsafe {
            let object = self.reserve(header, words.len());
            words.iter().enumerate().for_each(|(index, &word)| object.set_raw_word(index, word));
            object.private()
        }
    }

    /// An object of `len` copies of `item`.
    ///
    /// # Safety
    /// The kind must be that of a tuple or an array.
    #[inline]
    pub(super) unsafe fn filled(&mut self, kind: Kind, len: usize, item: Value<'h>) -> Value<'h> {
        // SAFETY: every word is set.
        unsafe {
            let object = self.reserve(Header::variable(kind, 0, checked_len(len)), len);
            object.slots(len).iter().for_each(|slot| slot.set(item));
            object.private()
        }
    }

    /// An object that holds the bytes of `first` and then those of `second`.
    ///
    /// # Safety
    /// The kind must hold bytes, and they and the flags must be right for it.
    #[inline]
    pub(super) unsafe fn raw(&mut self, kind: Kind, flags: u8, first: &[u8], second: &[u8]) -> Value<'h> {
        let header = Header::variable(kind, flags, checked_len(first.len() + second.len()));
        // SAFETY: the new object has room for both runs, and overlaps neither.
        unsafe {
            let object = self.reserve(header, header.words());
            let start = object.bytes().cast::<u8>();
            object.set_raw_word(0, 0);
            start.copy_from_nonoverlapping(first.as_ptr(), first.len());
            start.add(first.len()).copy_from_nonoverlapping(second.as_ptr(), second.len());
            object.private()
        }
    }

    /// `len` bytes of zeros, after a word of zero.
    pub(super) fn buffer(&mut self, len: usize) -> Value<'h> {
        let header = Header::variable(Kind::Buffer, 0, checked_len(len));
        // SAFETY: every word is set, and a buffer may hold any bytes.
        unsafe {
            let object = self.reserve(header, header.words());
            object.address().add(1).write_bytes(0, header.words());
            object.private()
        }
    }

    /// A shallow copy of an object of any heap.
    ///
    /// # Safety
    /// The caller must replace each word of the copy that refers to another heap, or to storage that the original owns.
    #[inline(always)]
    pub(super) unsafe fn duplicate(&mut self, original: Object) -> Object<'h> {
        let mut header = original.header();
        header.flags &= !IMMOVABLE;
        let words = header.words();
        // SAFETY: both objects have `words` words after the header, and the new one overlaps nothing.
        unsafe {
            let copy = self.reserve(header, words);
            let (from, to) = (original.address().add(1), copy.address().add(1));
            if (1..=SHORT_COPY_WORDS).contains(&words) {
                // Always the same number of moves, some of them repeated, so that there is no branch to mispredict.
                let indexes = (0..SHORT_COPY_WORDS).map(|index| index.min(words - 1));
                indexes.for_each(|index| to.add(index).copy_from_nonoverlapping(from.add(index), 1));
            } else {
                to.copy_from_nonoverlapping(from, words);
            }
            copy
        }
    }

    #[inline]
    pub fn int(&mut self, number: i64) -> Value<'h> {
        Value::try_small(number).unwrap_or_else(|| self.wide_int(number.into()))
    }

    #[inline]
    pub fn float(&mut self, number: f64) -> Value<'h> {
        // SAFETY: a float is any one word.
        unsafe { self.number(Header::FLOAT, &[number.to_bits()]) }
    }

    pub fn complex(&mut self, parts: [f64; 2]) -> Value<'h> {
        // SAFETY: a complex number is any two words.
        unsafe { self.number(Header::COMPLEX, &parts.map(f64::to_bits)) }
    }

    pub fn str(&mut self, text: &str) -> Value<'h> {
        if let &[only] = text.as_bytes() {
            return immortal::ascii_character(only);
        }
        // SAFETY: the bytes are UTF-8, and the flags are true of them.
        unsafe { self.raw(Kind::Str, text_flags(text.is_ascii()), text.as_bytes(), &[]) }
    }

    /// `left + right`, which must both be strings.
    pub fn joined_str(&mut self, left: Value<'h>, right: Value<'h>) -> Value<'h> {
        let (first, second) = (left.as_str().unwrap_or_default(), right.as_str().unwrap_or_default());
        let flags = text_flags(left.is_ascii_str() && right.is_ascii_str());
        // SAFETY: as in `str`.
        unsafe { self.raw(Kind::Str, flags, first.as_bytes(), second.as_bytes()) }
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Value<'h> {
        // SAFETY: any bytes will do.
        unsafe { self.raw(Kind::Bytes, IMMUTABLE, bytes, &[]) }
    }

    #[inline(always)]
    pub fn tuple<'a>(&mut self, items: impl Into<Items<'a, 'h>>) -> Value<'h> {
        self.tuple_of(items.into())
    }

    /// A tuple of `len` times `None`, and its slots.
    ///
    /// # Safety
    /// The slots may be written only while no slice of the tuple is in use, and only until the next collection.
    #[inline]
    pub(crate) unsafe fn blank_tuple(&mut self, len: usize) -> (Value<'h>, &'h [Cell<Value<'h>>]) {
        // SAFETY: a tuple is an object, and this one has `len` items.
        unsafe {
            let tuple = self.filled(Kind::Tuple, len, Value::NONE);
            (tuple, tuple.object().unwrap_unchecked().slots(len))
        }
    }

    #[inline]
    fn tuple_of(&mut self, items: Items<'_, 'h>) -> Value<'h> {
        // SAFETY: a tuple may hold any values.
        unsafe { self.object(Header::variable(Kind::Tuple, 0, checked_len(items.len())), items) }
    }
}

/// Callers raise `MemoryError` before this panics, by [`crate::Vm::check_size`].
#[inline(always)]
fn checked_len(len: usize) -> usize {
    assert!(len <= MAX_OBJECT_BYTES, "an object of more than 4 GiB");
    len
}

fn text_flags(is_ascii: bool) -> u8 {
    if is_ascii { IMMUTABLE | ASCII } else { IMMUTABLE }
}

impl Value<'_> {
    /// Whether nothing reachable from the value can change. Says no if the value is very deep.
    #[inline]
    pub fn is_immutable(self) -> bool {
        self.is_immutable_within(100)
    }

    /// Flags a new tuple as immutable if its items are known to be so, without looking into them.
    #[inline]
    pub(crate) fn note_if_immutable(self) {
        if self.is_private() {
            prove_immutable(self, 0);
        }
    }

    #[inline]
    fn is_immutable_within(self, depth: u32) -> bool {
        !self.is_private() || self.object().is_some_and(|object| object.has(IMMUTABLE) || prove_immutable(self, depth))
    }
}

/// For a private value.
fn prove_immutable(value: Value, depth: u32) -> bool {
    let Some((tuple, items)) = value.object().zip(value.as_tuple()) else { return false };
    let is_known = |item: &Value| !item.is_private() || item.object().is_some_and(|item| item.has(IMMUTABLE));
    let proved = items.iter().all(is_known) || prove_items(items, depth);
    // SAFETY: the tuple is private, and this has just been found out.
    unsafe { tuple.set_flag(IMMUTABLE, proved) };
    proved
}

#[inline(never)]
fn prove_items(items: &[Value], depth: u32) -> bool {
    depth > 0 && items.iter().all(|item| item.is_immutable_within(depth - 1))
}
