//! Copying values: between hosts, between processes, and into a history.
//!
//! A value is written as a tag byte and its parts. Sharing and cycles survive, because an object may be numbered when
//! it is first written and referred to later. Dicts and sets carry their hashes, so decoding builds data and never
//! runs the program's code. What all the hosts of a node have in common (classes, functions, the program's strings)
//! is sent as a number. To another node it is sent by name.

mod by_name;
mod decode;
mod encode;

use crate::{Res, Value, Vm};
use davm_bytecode::library::helper;
use decode::Decoder;
use encode::{Encoder, Purpose};
use std::cell::Cell;

/// A tag at or above this is the small integer `tag - FIRST_INLINE_INT`.
const FIRST_INLINE_INT: u8 = 64;

mod tag {
    pub const INT: u8 = 0;
    pub const MARKER: u8 = 1;
    pub const PID: u8 = 2;
    pub const COMMON: u8 = 3;
    /// An index into the values that a copy inside one process leaves as they are.
    pub const KEPT: u8 = 4;
    /// The object that follows gets the next number.
    pub const NUMBERED: u8 = 5;
    pub const REFERENCE: u8 = 6;
    pub const FLOAT: u8 = 7;
    pub const STR: u8 = 8;
    pub const BYTES: u8 = 9;
    pub const BIGINT: u8 = 10;
    pub const BYTEARRAY: u8 = 11;
    pub const TUPLE: u8 = 12;
    pub const LIST: u8 = 13;
    pub const FROZEN_LIST: u8 = 14;
    /// The tag after this one is that of a frozen dict.
    pub const DICT: u8 = 15;
    pub const SET: u8 = 17;
    pub const FROZEN_SET: u8 = 18;
    pub const INSTANCE: u8 = 19;
    pub const NAMED_INSTANCE: u8 = 20;
    pub const FUNCTION: u8 = 21;
    pub const GENERATOR: u8 = 22;
    pub const CELL: u8 = 23;
    pub const RECORD: u8 = 24;
    /// A `map` or a `filter`: an index into `ADAPTORS`, and two arguments.
    pub const ADAPTOR: u8 = 28;
    /// A class made after the module bodies ran. Its attributes follow the whole value.
    pub const LATE_CLASS: u8 = 25;
    /// The name of a module, and a dotted path from it.
    pub const BY_NAME: u8 = 26;
    pub const COMPLEX: u8 = 27;
}

/// The generators of the builtins that can be sent, because their two parameters hold all of their state.
const ADAPTORS: [&str; 3] = [helper::MAP, helper::MAP_SEVERAL, helper::FILTER];

/// `False`, encoded: the answer to a request or a watch that cannot be delivered.
pub const REFUSAL: &[u8] = &[tag::MARKER, (Value::FALSE.bits() >> 3) as u8];

/// A number below 192, encoded.
pub const fn encode_small(number: u8) -> [u8; 1] {
    [FIRST_INLINE_INT + number]
}

/// A string, encoded.
pub fn encode_text(text: &str) -> Vec<u8> {
    let mut bytes = vec![tag::STR];
    encode::push_number(&mut bytes, text.len() as u64);
    [&bytes, text.as_bytes()].concat()
}

#[derive(Debug, PartialEq)]
pub struct DecodeError {
    unknown_name: Option<String>,
    /// A module that the receiver must import before it can read the message.
    pub(crate) needed_module: Option<&'static str>,
    /// The message has keys that the receiver must hash, which it can do only while it runs.
    pub(crate) needs_hashing: bool,
}

impl std::fmt::Display for DecodeError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.unknown_name {
            Some(name) => write!(f, "it refers to `{name}`, which the receiving node's program does not define"),
            None => f.write_str("malformed message"),
        }
    }
}

thread_local! {
    /// Spares each message an allocation.
    static SPARE_BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}
const MAX_SPARE_BYTES: usize = 64 << 10;

pub struct Encoded {
    pub bytes: Vec<u8>,
    /// Describes a part that cannot leave its process.
    pub(crate) unsendable: Option<&'static str>,
    /// Describes a part that, as in pyDistAlgo, cannot go to another OS process in a message.
    pub(crate) stays_in_host: Option<&'static str>,
}

impl Encoded {
    fn new() -> Encoded {
        Encoded { bytes: SPARE_BUFFER.take(), unsendable: None, stays_in_host: None }
    }
}

impl Drop for Encoded {
    fn drop(&mut self) {
        if self.bytes.capacity() <= MAX_SPARE_BYTES {
            self.bytes.clear();
            SPARE_BUFFER.set(std::mem::take(&mut self.bytes));
        }
    }
}

impl<'h> Vm<'h> {
    pub fn encode(&mut self, message: Value<'h>) -> Res<Encoded> {
        self.encode_for(Purpose::Message, message)
    }

    /// Encodes a message for another node.
    pub fn export(&mut self, message: Value<'h>) -> Res<Encoded> {
        self.encode_for(Purpose::Export, message)
    }

    fn encode_for(&mut self, purpose: Purpose, message: Value<'h>) -> Res<Encoded> {
        let mut encoder = Encoder::new(self, purpose);
        encoder.value(message)?;
        encoder.finish().map(|(encoded, _)| encoded)
    }

    pub fn decode(&mut self, bytes: &[u8]) -> Result<Value<'h>, DecodeError> {
        Decoder::new(self, bytes, &[], false).whole()
    }

    /// Fails, naming the module, on a class or function of one that this process has not run. Also fails on keys from
    /// another node that only the program can hash.
    pub(crate) fn decode_message(&mut self, bytes: &[u8]) -> Result<Value<'h>, DecodeError> {
        let mut decoder = Decoder::new(self, bytes, &[], false);
        decoder.needs_modules = true;
        decoder.whole()
    }

    /// Like [`Vm::decode_message`], for a process that is running: it hashes the keys that came from another node again.
    pub(crate) fn decode_and_rehash(&mut self, bytes: &[u8]) -> Res<Result<Value<'h>, DecodeError>> {
        let mut decoder = Decoder::new(self, bytes, &[], false);
        (decoder.needs_modules, decoder.to_rehash) = (true, Some(Vec::new()));
        let (message, tables) = (decoder.whole(), decoder.to_rehash.unwrap_or_default());
        for table in tables.into_iter().filter(|_| message.is_ok()) {
            let entries: Vec<_> = table.entries().collect();
            table.clear();
            entries.into_iter().try_for_each(|(key, value)| table.insert(self, key, value).map(drop))?;
        }
        Ok(message)
    }

    /// What a child starts from: this process's module state, and an `argument` that tells the library what the child is to do.
    pub fn snapshot(&mut self, argument: Value<'h>) -> Res<Encoded> {
        let mut encoder = Encoder::new(self, Purpose::Snapshot);
        encoder.private_variables()?;
        encoder.value(argument)?;
        encoder.finish().map(|(encoded, _)| encoded)
    }

    /// Takes on the module state in a snapshot, and gives the argument.
    pub(crate) fn restore(&mut self, snapshot: &[u8]) -> Result<Value<'h>, DecodeError> {
        let mut decoder = Decoder::new(self, snapshot, &[], false);
        (decoder.is_snapshot, decoder.is_trusted) = (true, true);
        decoder.whole()
    }

    /// Copies in what [`Vm::encode_fields`] gave.
    pub fn decode_fields(&mut self, bytes: &[u8]) -> Result<Value<'h>, DecodeError> {
        let mut decoder = Decoder::new(self, bytes, &[], false);
        decoder.is_trusted = true;
        decoder.whole()
    }

    /// A copy that shares nothing mutable with the original, as a message does.
    #[inline]
    pub fn deep_copy(&mut self, value: Value<'h>) -> Res<Value<'h>> {
        if value.is_immutable() { Ok(value) } else { self.copy_through_bytes(value, false) }
    }

    /// A snapshot for a history, whose containers cannot change.
    #[inline]
    pub fn freeze(&mut self, value: Value<'h>) -> Res<Value<'h>> {
        if value.is_immutable() { Ok(value) } else { self.copy_through_bytes(value, true) }
    }

    fn copy_through_bytes(&mut self, value: Value<'h>, frozen: bool) -> Res<Value<'h>> {
        if let Some(copy) = self.copy_own(value, frozen) {
            return Ok(copy);
        }
        let mut encoder = Encoder::new(self, Purpose::LocalCopy);
        encoder.value(value)?;
        let (encoded, kept) = encoder.finish()?;
        let copy = Decoder::new(self, &encoded.bytes, &kept, frozen).value();
        copy.map_err(|_| self.fail(crate::Type::RecursionError, "the value is too deep to copy"))
    }
}
