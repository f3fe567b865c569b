//! Objects that live as long as the host and belong to no process: constants, names, classes and code.

use super::header::{ASCII, Header, IMMOVABLE, IMMUTABLE, Kind};
use super::record::is_well_formed;
use super::value::{IMMORTAL_TAG, Immortal, Value};
use crate::ops::hash::hash_bytes;
use crate::{Class, Code, Module, Native};
use foldhash::HashMap;
use parking_lot::RwLock;
use std::sync::LazyLock;

static STRINGS: LazyLock<RwLock<HashMap<&'static str, Immortal>>> = LazyLock::new(Default::default);

/// # Safety
/// The header and what `fill` writes must make a well-formed object, of a kind that nothing writes to if it is shared.
unsafe fn leak(mut header: Header, fill: impl FnOnce(&mut [u64])) -> Immortal {
    header.flags = header.flags & !IMMOVABLE | IMMUTABLE;
    let words = vec![0; 1 + header.words()].leak();
    words[0] = header.bits();
    fill(&mut words[1..]);
    // SAFETY: the object is never freed.
    unsafe { Value::from_bits(words.as_mut_ptr() as u64 | IMMORTAL_TAG) }
}

/// # Safety
/// As for [`leak`].
pub(crate) unsafe fn object(header: Header, values: &[Immortal]) -> Immortal {
    assert_eq!(header.words(), values.len());
    // SAFETY: the caller's promise.
    unsafe { leak(header, |words| words.iter_mut().zip(values).for_each(|(word, value)| *word = value.bits())) }
}

pub(crate) fn tuple(items: &[Immortal]) -> Immortal {
    // SAFETY: a tuple may hold any values.
    unsafe { object(Header::variable(Kind::Tuple, 0, items.len()), items) }
}

/// A property or a class method.
pub(crate) fn descriptor(kind: Kind, fields: &[Immortal]) -> Immortal {
    assert!(matches!(kind, Kind::Property | Kind::ClassMethod) && is_well_formed(kind, fields.into()));
    // SAFETY: it has just been checked, and `set_field` leaves a shared record alone.
    unsafe { object(Header::fixed(kind, fields.len(), 0), fields) }
}

/// A function that captures nothing and has no defaults.
pub(crate) fn plain_function(code: &'static Code) -> Immortal {
    let words = [Value::address_of(code), Value::NONE, Value::NONE, Value::NONE];
    // SAFETY: these are the words of a function, whose setters leave a shared one alone.
    unsafe { object(Header::fixed(Kind::Function, words.len(), code.id.0), &words) }
}

pub(crate) fn float(number: f64) -> Immortal {
    // SAFETY: a float is any one word.
    unsafe { leak(Header::FLOAT, |words| words[0] = number.to_bits()) }
}

pub(crate) fn complex(parts: [f64; 2]) -> Immortal {
    // SAFETY: a complex number is any two words.
    unsafe { leak(Header::COMPLEX, |words| words.copy_from_slice(&parts.map(f64::to_bits))) }
}

/// What a value can stand for by its address.
pub(crate) enum Referent {
    Class(&'static Class),
    Module(&'static Module),
    Native(&'static Native),
}

pub(crate) fn handle(referent: Referent, identity: u32) -> Immortal {
    let (kind, address) = match referent {
        Referent::Class(class) => (Kind::Class, Value::address_of(class)),
        Referent::Module(module) => (Kind::Module, Value::address_of(module)),
        Referent::Native(native) => (Kind::Native, Value::address_of(native)),
    };
    // SAFETY: the kind is that of the address.
    unsafe { object(Header::fixed(kind, 1, identity), &[address]) }
}

/// Bytes or a big integer; strings go through [`intern`].
pub(crate) fn raw(kind: Kind, bytes: &[u8]) -> Immortal {
    assert!(matches!(kind, Kind::Bytes | Kind::BigInt));
    // SAFETY: these kinds may hold any bytes.
    unsafe { leak_bytes(Header::variable(kind, 0, bytes.len()), bytes) }
}

/// # Safety
/// The header must be that of an object which may hold these bytes.
unsafe fn leak_bytes(header: Header, bytes: &[u8]) -> Immortal {
    let fill = |words: &mut [u64]| {
        // Hashed now, because nothing may write to it once threads share it.
        words[0] = Value::small(hash_bytes(bytes)).bits();
        for (word, part) in words[1..].iter_mut().zip(bytes.chunks(8)) {
            let mut padded = [0; 8];
            padded[..part.len()].copy_from_slice(part);
            *word = u64::from_ne_bytes(padded);
        }
    };
    assert_eq!(header.aux as usize, bytes.len());
    // SAFETY: the caller's promise.
    unsafe { leak(header, fill) }
}

/// The one immortal string with this text. It is never freed, so use this for names, not for data.
pub fn intern<'h>(text: &str) -> Value<'h> {
    find_interned(text).unwrap_or_else(|| {
        let mut strings = STRINGS.write();
        if let Some(&raced) = strings.get(text) {
            return raced.local();
        }
        let header = Header::variable(Kind::Str, if text.is_ascii() { ASCII } else { 0 }, text.len());
        // SAFETY: the bytes are UTF-8, and the flag is true of them.
        let value = unsafe { leak_bytes(header, text.as_bytes()) };
        strings.insert(value.as_str().expect("it was made as a string"), value);
        value.local()
    })
}

pub fn find_interned<'h>(text: &str) -> Option<Value<'h>> {
    STRINGS.read().get(text).map(|value| value.local())
}

/// The interned string that equals `name` if there is one, so that it can be compared with names as a word.
#[inline]
pub(crate) fn canonical(name: Value) -> Value {
    if name.is_private() { name.as_str().and_then(find_interned).unwrap_or(name) } else { name }
}

pub(crate) fn ascii_character<'h>(code: u8) -> Value<'h> {
    ascii_characters()[usize::from(code)].local()
}

pub(crate) fn ascii_characters() -> &'static [Immortal] {
    static CHARACTERS: LazyLock<Vec<Immortal>> =
        LazyLock::new(|| (0..128).map(|code| intern(char::from(code).encode_utf8(&mut [0; 4]))).collect());
    &CHARACTERS
}

/// Interns a literal once.
#[macro_export]
macro_rules! name {
    ($text:expr) => {{
        static NAME: std::sync::LazyLock<$crate::Immortal> = std::sync::LazyLock::new(|| $crate::intern($text));
        NAME.local()
    }};
}
