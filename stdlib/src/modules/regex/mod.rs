//! The matching behind `re`.

mod compile;
mod parse;
mod translate;
mod tree;

use super::{byte_offset, library_error};
use crate::builtins::convert::{bytes_arg, int_arg};
use compile::{Engine, Variant, compiled};
use davm_bytecode::library::member;
use davm_bytecode::library::scan::{AFTER_EMPTY_MATCH, AT_END, AT_START};
use davm_vm::{Args, BytesRef, NativeSpec, Res, Type, Value, Vm, raise};
use fancy_regex::{Captures, RegexInput};
use std::borrow::Cow;
use translate::byte_character;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("re._describe(pattern, flags)", describe),
    NativeSpec("re._scan(pattern, flags, string, pos, endpos, manner, limit)", scan),
    NativeSpec("re.purge()", |_, _| {
        compile::purge();
        Ok(Value::NONE)
    }),
];

/// The flags, a dict of the named groups, the groups in the order in which they close, and whether one is repeated.
fn describe<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let pattern = &compiled(vm, args[0], args[1])?.pattern;
    let mut names: Vec<_> = pattern.names.iter().collect();
    names.sort_by_key(|(_, group)| **group);
    let names: Vec<_> = names.into_iter().flat_map(|(name, group)| [vm.heap.str(name), (*group).into()]).collect();
    let closing_order: Vec<_> = pattern.closing_order.iter().map(|&group| group.into()).collect();
    let flags = Value::small(pattern.flags.into());
    let parts = [flags, vm.dict_of(&names)?, vm.heap.tuple(&closing_order), pattern.repeats_a_group.into()];
    Ok(vm.heap.tuple(&parts))
}

/// The text being searched, which turns byte offsets into the positions that Python counts.
struct Haystack<'a> {
    text: &'a str,
    /// The original, if the text stands for bytes.
    bytes: Option<&'a [u8]>,
    is_ascii: bool,
    /// The offset and position last asked for; the next is usually close.
    cursor: (usize, usize),
}

impl Haystack<'_> {
    fn position(&mut self, offset: usize) -> usize {
        let (known, position) = self.cursor;
        let position = match offset {
            _ if self.is_ascii => offset,
            _ if offset >= known => position + self.text[known..offset].chars().count(),
            _ => position - self.text[offset..known].chars().count(),
        };
        self.cursor = (offset, position);
        position
    }

    /// The text, start and end of each group in turn.
    fn groups<'h>(&mut self, vm: &mut Vm<'h>, captures: &Captures<str>) -> Value<'h> {
        let groups = captures.iter().flat_map(|group| {
            let Some(group) = group else { return [Value::NONE, Value::small(-1), Value::small(-1)] };
            let (start, end) = (self.position(group.start()), self.position(group.end()));
            let text = match self.bytes {
                Some(bytes) => vm.heap.bytes(&bytes[start..end]),
                None => vm.heap.str(group.as_str()),
            };
            [text, start.into(), end.into()]
        });
        let groups: Vec<_> = groups.collect();
        vm.heap.tuple(&groups)
    }
}

/// The bytes to search, or `None` for a string.
fn subject_bytes<'h>(vm: &mut Vm<'h>, string: Value<'h>, is_bytes: bool) -> Res<Option<BytesRef<'h>>> {
    match (string.unwrapped().as_str(), is_bytes) {
        (Some(_), false) => return Ok(None),
        (Some(_), true) => raise!(vm, TypeError, "cannot use a bytes pattern on a string-like object"),
        _ => {}
    }
    let bytes = bytes_arg(vm, string).or_else(|stop| {
        vm.catch(stop, Type::TypeError)?;
        raise!(vm, TypeError, "expected string or bytes-like object, got '{}'", vm.type_name(string))
    })?;
    if !is_bytes {
        raise!(vm, TypeError, "cannot use a string pattern on a bytes-like object");
    }
    Ok(Some(bytes))
}

/// The text that stands for bytes in a search.
fn text_of_bytes(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) if text.is_ascii() => text.into(),
        _ => bytes.iter().copied().map(byte_character).collect(),
    }
}

fn search<'t>(vm: &mut Vm, engine: &Engine, input: RegexInput<'t, str>) -> Res<Option<Captures<'t, str>>> {
    let Some(regex) = &**engine else { return Ok(None) };
    let found = regex.captures_input(input);
    found.map_err(|_| library_error(vm, member::RE_ERROR, "the pattern needs too much backtracking on this text", &[]))
}

/// A list of successive matches: up to `limit`, unless that is 0.
fn scan<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (compiled, pos) = (compiled(vm, args[0], args[1])?, int_arg(vm, args[3])?);
    let endpos = args.given(4).map(|endpos| int_arg(vm, endpos)).transpose()?;
    let (manner, limit) = (int_arg(vm, args[5])?, int_arg(vm, args[6])?);

    let bytes = subject_bytes(vm, args[2], compiled.is_bytes)?;
    let bytes = bytes.as_deref();
    let whole = bytes.map_or_else(|| args[2].unwrapped().as_str().unwrap_or_default().into(), text_of_bytes);
    let is_ascii = args[2].is_ascii_str() || whole.is_ascii();
    let offset = |index: i64| byte_offset(&whole, is_ascii, index.max(0) as usize);
    let (mut at, text) = (offset(pos), &whole[..endpos.map_or(whole.len(), offset)]);
    let subject = compiled.subject(text, is_ascii);
    let variant = Variant { subject, to_the_end: manner & AT_END != 0, not_empty: false };
    let (usual, mut haystack) = (compiled.engine(vm, variant)?, Haystack { text, bytes, is_ascii, cursor: (0, 0) });
    let (mut matches, mut was_empty, is_anchored) =
        (Vec::new(), manner & AFTER_EMPTY_MATCH != 0, manner & AT_START != 0);
    while at <= text.len() && (limit == 0 || (matches.len() as i64) < limit) {
        // After an empty match, only a longer one may start at the same place.
        let longer = was_empty.then(|| compiled.engine(vm, Variant { not_empty: true, ..variant })).transpose()?;
        let input = RegexInput::new(text).from_pos(at).anchored(was_empty || is_anchored);
        match search(vm, longer.as_ref().unwrap_or(&usual), input)? {
            Some(captures) => {
                let range = captures.get(0).map_or(at..at, |found| found.range());
                matches.push(haystack.groups(vm, &captures));
                (at, was_empty) = (range.end, range.is_empty());
            }
            None if was_empty && !is_anchored => {
                (at, was_empty) = (at + text[at..].chars().next().map_or(1, char::len_utf8), false);
            }
            None => break,
        }
    }
    Ok(vm.heap.list(&matches))
}
