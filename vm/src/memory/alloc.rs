//! Making objects.

use super::heap::Heap;
use super::object::{ASCII, Header, IMMUTABLE, Kind, LARGE, MAX_OBJECT_BYTES, Object, address_word};
use super::{immortal, value::Value};
use crate::{Class, Code, Process, Res};

/// Up to this many words are copied faster one by one than by a call of `memcpy`.
const SHORT_COPY_WORDS: usize = 4;

impl Heap {
    #[inline(always)]
    pub(crate) fn object(&mut self, header: Header, words: &[Value]) -> Object {
        let object = self.reserve(header, words.len());
        words.iter().enumerate().for_each(|(index, &word)| object.set(index, word));
        object
    }

    #[inline(always)]
    pub(crate) fn fixed<const N: usize>(&mut self, kind: Kind, aux: usize, words: [Value; N]) -> Object {
        self.object(Header::fixed(kind, N, aux as u32), &words)
    }

    /// A tuple or array of `len` copies of `item`.
    #[inline]
    pub(crate) fn filled(&mut self, kind: Kind, len: usize, item: Value) -> Object {
        let object = self.reserve(Header::variable(kind, 0, len), len);
        object.items().fill(item);
        object
    }

    /// An array of `capacity` words that starts with `items`.
    #[inline]
    pub(crate) fn array(&mut self, items: &[Value], capacity: usize) -> Object {
        let array = self.filled(Kind::Array, capacity, Value::UNBOUND);
        array.items()[..items.len()].copy_from_slice(items);
        array
    }

    /// A string, bytes or big integer.
    pub(crate) fn raw(&mut self, kind: Kind, bytes: &[u8]) -> Value {
        assert!(bytes.len() <= MAX_OBJECT_BYTES, "a string of more than 4 GiB");
        let flags = if kind == Kind::Str && bytes.is_ascii() { IMMUTABLE | ASCII } else { IMMUTABLE };
        let header = Header::variable(kind, flags, bytes.len());
        let object = self.reserve(header, header.words());
        object.set(0, Value::ZERO);
        object.bytes().copy_from_slice(bytes);
        object.private()
    }

    pub(crate) fn buffer(&mut self, len: usize) -> Object {
        let header = Header::variable(Kind::Buffer, 0, len);
        let object = self.reserve(header, header.words());
        object.bytes().fill(0);
        object
    }

    /// A shallow copy of an object of any heap.
    #[inline(always)]
    pub(crate) fn duplicate(&mut self, original: Object) -> Object {
        let mut header = original.header();
        header.flags &= !LARGE;
        let words = header.words();
        let copy = self.reserve(header, words);
        if (1..=SHORT_COPY_WORDS).contains(&words) {
            // Always the same number of moves, some of them repeated, so that there is no branch to mispredict.
            (0..SHORT_COPY_WORDS)
                .map(|index| index.min(words - 1))
                .for_each(|index| copy.set(index, original.get(index)));
        } else {
            // SAFETY: both objects have `words` words after the header, and the new one overlaps nothing.
            unsafe { std::ptr::copy_nonoverlapping(original.address().add(1), copy.address().add(1), words) };
        }
        copy
    }
}

impl Value {
    /// Whether nothing reachable from the value can change. Says no if the value is very deep.
    #[inline]
    pub fn is_immutable(self) -> bool {
        self.is_immutable_within(100)
    }

    #[inline]
    fn is_immutable_within(self, depth: u32) -> bool {
        !self.is_private()
            || self.object().is_some_and(|object| object.has(IMMUTABLE) || prove_immutable(object, depth))
    }
}

fn prove_immutable(object: Object, depth: u32) -> bool {
    let is_known = |item: &Value| !item.is_private() || item.object().is_some_and(|item| item.has(IMMUTABLE));
    let proved = object.kind() == Kind::Tuple && (object.items().iter().all(is_known) || prove_items(object, depth));
    object.set_flag(IMMUTABLE, proved);
    proved
}

#[inline(never)]
fn prove_items(tuple: Object, depth: u32) -> bool {
    depth > 0 && tuple.items().iter().all(|item| item.is_immutable_within(depth - 1))
}

impl Process {
    /// Raises `MemoryError` unless `count` items of `item_bytes` fit in one object. Call it before building anything
    /// whose size the program chooses.
    #[inline]
    pub fn check_size(&mut self, count: usize, item_bytes: usize) -> Res<()> {
        const LEAST_HEAP_LIMIT: usize = 1 << 20;
        let bytes = count.saturating_mul(item_bytes);
        if bytes > MAX_OBJECT_BYTES {
            raise!(self, MemoryError, "one object cannot be larger than 4 GiB");
        } else if bytes > LEAST_HEAP_LIMIT && self.driver.is_some() && bytes > self.driver().max_heap_bytes() {
            raise!(self, MemoryError, "the object would be larger than --max-heap allows");
        }
        Ok(())
    }

    #[inline]
    pub fn int(&mut self, number: i64) -> Value {
        Value::try_small(number).unwrap_or_else(|| self.wide_int(number.into()))
    }

    #[inline]
    pub fn float(&mut self, number: f64) -> Value {
        self.heap.object(Header::FLOAT, &[Value::from_bits(number.to_bits())]).private()
    }

    pub fn complex(&mut self, parts: [f64; 2]) -> Value {
        self.heap.object(Header::COMPLEX, &parts.map(|part| Value::from_bits(part.to_bits()))).private()
    }

    pub fn str(&mut self, text: &str) -> Value {
        match *text.as_bytes() {
            [only] => immortal::ascii_character(only),
            _ => self.heap.raw(Kind::Str, text.as_bytes()),
        }
    }

    /// `left + right`, which must both be strings.
    pub fn joined_str(&mut self, left: Value, right: Value) -> Value {
        let (first, second) = (left.as_str().unwrap_or_default(), right.as_str().unwrap_or_default());
        assert!(first.len() + second.len() <= MAX_OBJECT_BYTES, "a string of more than 4 GiB");
        let flags = if left.is_ascii_str() && right.is_ascii_str() { IMMUTABLE | ASCII } else { IMMUTABLE };
        let header = Header::variable(Kind::Str, flags, first.len() + second.len());
        let object = self.heap.reserve(header, header.words());
        object.set(0, Value::ZERO);
        let (head, tail) = object.bytes().split_at_mut(first.len());
        head.copy_from_slice(first.as_bytes());
        tail.copy_from_slice(second.as_bytes());
        object.private()
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Value {
        self.heap.raw(Kind::Bytes, bytes)
    }

    #[inline]
    pub fn tuple(&mut self, items: &[Value]) -> Value {
        self.heap.object(Header::variable(Kind::Tuple, 0, items.len()), items).private()
    }

    /// A hash for a function, a generator or an iterator. How many of those a query makes depends on how it is
    /// compiled, which must not show in the hashes of instances.
    #[inline]
    pub(crate) fn fresh_minor_identity(&mut self) -> u32 {
        self.last_minor_identity = self.last_minor_identity.wrapping_add(1);
        self.last_minor_identity
    }

    /// Panics unless `kind` is a record of that many fields.
    #[inline]
    pub fn record(&mut self, kind: Kind, fields: &[Value]) -> Value {
        assert_eq!(kind.record_len(), Some(fields.len()));
        let identity = self.fresh_minor_identity();
        self.heap.object(Header::fixed(kind, fields.len(), identity), fields).private()
    }

    /// An instance without attributes. `payload` is `None`, or the built-in value that it extends.
    pub fn instance(&mut self, class: &'static Class, payload: Value) -> Value {
        let attributes = self.heap.array(&[], class.expected_attributes()).private();
        let identity = self.heap.fresh_identity() as usize;
        self.heap.fixed(Kind::Instance, identity, [address_word(class.empty_shape()), attributes, payload]).private()
    }

    pub fn cell(&mut self, contents: Value) -> Value {
        self.heap.fixed(Kind::Cell, 0, [contents]).private()
    }

    pub fn closure(&mut self, code: &'static Code, defaults: Value, cells: &[Value]) -> Value {
        let cells = if cells.is_empty() { Value::NONE } else { self.tuple(cells) };
        self.function(code, defaults, cells)
    }

    pub(crate) fn function(&mut self, code: &'static Code, defaults: Value, cells: Value) -> Value {
        let identity = self.fresh_minor_identity() as usize;
        self.heap.fixed(Kind::Function, identity, [address_word(code), defaults, cells, Value::NONE]).private()
    }
}
