//! Objects that live as long as the host and belong to no process: constants, names, classes and code.

use super::object::{ASCII, Header, IMMUTABLE, Kind, LARGE, Object, address_word};
use super::value::Value;
use crate::ops::hash::hash_bytes;
use foldhash::HashMap;
use parking_lot::RwLock;
use std::sync::LazyLock;

static STRINGS: LazyLock<RwLock<HashMap<&'static str, Value>>> = LazyLock::new(Default::default);

fn reserve(mut header: Header) -> Object {
    header.flags = header.flags & !LARGE | IMMUTABLE;
    let words = vec![0; 1 + header.words()].leak();
    words[0] = header.bits();
    Object::at(words.as_mut_ptr() as u64)
}

/// None of `words` may be private.
pub(crate) fn object(header: Header, words: &[Value]) -> Value {
    assert_eq!(header.words(), words.len());
    let object = reserve(header);
    words.iter().enumerate().for_each(|(index, &word)| object.set(index, word));
    object.immortal()
}

pub(crate) fn tuple(items: &[Value]) -> Value {
    object(Header::variable(Kind::Tuple, 0, items.len()), items)
}

pub(crate) fn float(number: f64) -> Value {
    object(Header::FLOAT, &[Value::from_bits(number.to_bits())])
}

/// The value that stands for a class, a module or a native function.
pub(crate) fn handle<T>(kind: Kind, identity: u32, referent: &'static T) -> Value {
    object(Header::fixed(kind, 1, identity), &[address_word(referent)])
}

/// Bytes or a big integer; strings go through [`intern`].
pub(crate) fn raw(kind: Kind, bytes: &[u8]) -> Value {
    let flags = if kind == Kind::Str && bytes.is_ascii() { ASCII } else { 0 };
    let object = reserve(Header::variable(kind, flags, bytes.len()));
    object.bytes().copy_from_slice(bytes);
    // Hashed now, because nothing may write to it once threads share it.
    object.set(0, Value::small(hash_bytes(bytes)));
    object.immortal()
}

/// The one immortal string with this text. It is never freed, so use this for names, not for data.
pub fn intern(text: &str) -> Value {
    find_interned(text).unwrap_or_else(|| {
        let mut strings = STRINGS.write();
        if let Some(&raced) = strings.get(text) {
            return raced;
        }
        let value = raw(Kind::Str, text.as_bytes());
        strings.insert(value.as_str().expect("it was made as a string"), value);
        value
    })
}

pub fn find_interned(text: &str) -> Option<Value> {
    STRINGS.read().get(text).copied()
}

/// The interned twin of a string if it has one, so that it can be compared with names as a word.
#[inline]
pub(crate) fn canonical(name: Value) -> Value {
    if name.is_private() { name.as_str().and_then(find_interned).unwrap_or(name) } else { name }
}

pub(crate) fn ascii_character(code: u8) -> Value {
    ascii_characters()[usize::from(code)]
}

pub(crate) fn ascii_characters() -> &'static [Value] {
    static CHARACTERS: LazyLock<Vec<Value>> =
        LazyLock::new(|| (0..128).map(|code| intern(char::from(code).encode_utf8(&mut [0; 4]))).collect());
    &CHARACTERS
}

/// Interns a literal once.
#[macro_export]
macro_rules! name {
    ($text:expr) => {{
        static NAME: std::sync::LazyLock<$crate::Value> = std::sync::LazyLock::new(|| $crate::intern($text));
        *NAME
    }};
}
