//! JSON text to values.

use crate::builtins::convert::{int_arg, str_arg};
use crate::modules::{byte_offset, library_error};
use davm_bytecode::library::member;
use davm_vm::{Args, Res, Stop, Type, Value, Vm, name, raise};
use foldhash::HashMap;

/// A text with more keys than this mostly has different ones.
const MAX_SHARED_KEYS: usize = 1000;

struct Reader<'a, 'h> {
    document: Value<'h>,
    text: &'a str,
    at: usize,
    strict: bool,
    /// Objects mostly have the same keys, which then share their memory.
    keys: HashMap<&'a str, Value<'h>>,
    object_hook: Option<Value<'h>>,
    pairs_hook: Option<Value<'h>>,
    parse_float: Option<Value<'h>>,
    parse_int: Option<Value<'h>>,
    parse_constant: Option<Value<'h>>,
}

/// The value that starts at a character index, and the index after it.
pub fn decode<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (decoder, document, text) = (args[0], args[1], str_arg(vm, args[1])?);
    let hook = |vm: &mut Vm<'h>, name| Ok(Some(vm.get_attr(decoder, name)?).filter(|hook| !hook.is_none()));
    let Ok(index) = usize::try_from(int_arg(vm, args[2])?) else { raise!(vm, ValueError, "idx cannot be negative") };
    let mut reader = Reader {
        document,
        text,
        at: byte_offset(text, document.is_ascii_str(), index),
        keys: HashMap::default(),
        strict: vm.get_attr(decoder, name!("strict")).and_then(|strict| vm.truthy(strict))?,
        object_hook: hook(vm, name!("object_hook"))?,
        pairs_hook: hook(vm, name!("object_pairs_hook"))?,
        parse_float: hook(vm, name!("parse_float"))?,
        parse_int: hook(vm, name!("parse_int"))?,
        parse_constant: hook(vm, name!("parse_constant"))?,
    };
    let value = reader.value(vm)?;
    Ok(vm.heap.tuple(&[value, reader.index(reader.at)]))
}

fn call_on_text<'h>(vm: &mut Vm<'h>, function: Value<'h>, text: &str) -> Res<Value<'h>> {
    let text = vm.heap.str(text);
    vm.call(function, &[text])
}

impl<'a, 'h> Reader<'a, 'h> {
    fn index(&self, offset: usize) -> Value<'h> {
        if self.document.is_ascii_str() { offset } else { self.text[..offset].chars().count() }.into()
    }

    fn fail(&self, vm: &mut Vm<'h>, message: &str, offset: usize) -> Stop {
        library_error(vm, member::JSON_DECODE_ERROR, message, &[self.document, self.index(offset)])
    }

    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    /// Skips white space around `mark`, and before whatever stands in its place.
    fn eat_mark(&mut self, mark: &str) -> bool {
        self.skip_space();
        let found = self.eat(mark);
        if found && !matches!(mark, "]" | "}") {
            self.skip_space();
        }
        found
    }

    fn skip_space(&mut self) {
        self.at += self.rest().iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r')).count();
    }

    fn value(&mut self, vm: &mut Vm<'h>) -> Res<Value<'h>> {
        match self.rest() {
            [b'"', ..] => self.string(vm, false),
            [b'[', ..] => vm.recurse(|vm| self.array(vm)),
            [b'{', ..] => vm.recurse(|vm| self.object(vm)),
            [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => self.number(vm),
            _ => self.word(vm),
        }
    }

    fn word(&mut self, vm: &mut Vm<'h>) -> Res<Value<'h>> {
        let words = [("null", Value::NONE), ("true", Value::TRUE), ("false", Value::FALSE)];
        if let Some((_, value)) = words.into_iter().find(|(word, _)| self.eat(word)) {
            return Ok(value);
        }
        let numbers = [("NaN", f64::NAN), ("Infinity", f64::INFINITY), ("-Infinity", f64::NEG_INFINITY)];
        match (numbers.into_iter().find(|(word, _)| self.eat(word)), self.parse_constant) {
            (Some((word, _)), Some(parse)) => call_on_text(vm, parse, word),
            (Some((_, number)), None) => Ok(vm.heap.float(number)),
            (None, _) => Err(self.fail(vm, "Expecting value", self.at)),
        }
    }

    /// Skips `prefix_len` bytes and the digits after them.
    fn skip_digits(&mut self, prefix_len: usize) {
        self.at += prefix_len + self.rest()[prefix_len..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    }

    fn number(&mut self, vm: &mut Vm<'h>) -> Res<Value<'h>> {
        let start = self.at;
        self.eat("-");
        if !self.eat("0") {
            self.skip_digits(0);
        }
        let integer_end = self.at;
        if let [b'.', b'0'..=b'9', ..] = self.rest() {
            self.skip_digits(1);
        }
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = self.rest() {
            self.skip_digits(2);
        }
        let text = &self.text[start..self.at];
        match (self.at == integer_end, self.parse_int, self.parse_float) {
            (true, Some(parse), _) | (false, _, Some(parse)) => call_on_text(vm, parse, text),
            (true, ..) => match text.parse() {
                Ok(number) => Ok(vm.heap.int(number)),
                Err(_) => call_on_text(vm, vm.image.class(Type::Int).value(), text),
            },
            (false, ..) => Ok(vm.heap.float(text.parse().unwrap_or(f64::NAN))),
        }
    }

    fn string(&mut self, vm: &mut Vm<'h>, is_key: bool) -> Res<Value<'h>> {
        let (start, mut out) = (self.at, String::new());
        self.at += 1;
        loop {
            let is_special = |&byte: &u8| byte == b'"' || byte == b'\\' || byte < b' ' && self.strict;
            let run = &self.text[self.at..][..self.rest().iter().position(is_special).unwrap_or(self.rest().len())];
            self.at += run.len();
            if out.is_empty() && self.eat("\"") {
                let is_shared = is_key && self.keys.len() < MAX_SHARED_KEYS;
                return Ok(if is_shared {
                    *self.keys.entry(run).or_insert_with(|| vm.heap.str(run))
                } else {
                    vm.heap.str(run)
                });
            }
            out.push_str(run);
            match self.rest() {
                [] | [b'\\'] => return Err(self.fail(vm, "Unterminated string starting at", start)),
                [b'\\', b'u', ..] => out.push(self.unicode_escape(vm)?),
                [b'\\', letter, ..] => {
                    let Some(index) = b"\"\\/bfnrt".iter().position(|known| known == letter) else {
                        return Err(self.fail(vm, "Invalid \\escape", self.at));
                    };
                    out.push(b"\"\\/\x08\x0c\n\r\t"[index].into());
                    self.at += 2;
                }
                _ if self.eat("\"") => return Ok(vm.heap.str(&out)),
                _ => return Err(self.fail(vm, "Invalid control character at", self.at)),
            }
        }
    }

    fn code_unit(&mut self, vm: &mut Vm<'h>) -> Res<u16> {
        let digits = self.text.get(self.at + 2..self.at + 6).filter(|digits| !digits.starts_with('+'));
        let unit = digits.and_then(|digits| u16::from_str_radix(digits, 16).ok());
        let unit = unit.ok_or_else(|| self.fail(vm, "Invalid \\uXXXX escape", self.at + 1))?;
        self.at += 6;
        Ok(unit)
    }

    fn unicode_escape(&mut self, vm: &mut Vm<'h>) -> Res<char> {
        let (start, first) = (self.at, self.code_unit(vm)?);
        let is_pair = (0xd800..0xdc00).contains(&first) && self.rest().starts_with(b"\\u");
        let second = if is_pair { self.code_unit(vm)? } else { 0 };
        let character = char::decode_utf16([first, second]).next().and_then(Result::ok);
        character.ok_or_else(|| self.fail(vm, "A lone surrogate is not supported", start))
    }

    /// Reads the comma-separated parts between two brackets.
    fn parts(
        &mut self,
        vm: &mut Vm<'h>,
        closing: &str,
        mut read: impl FnMut(&mut Self, &mut Vm<'h>) -> Res<()>,
    ) -> Res<()> {
        self.at += 1;
        let mut is_first = true;
        while !self.eat_mark(closing) {
            if !is_first && !self.eat_mark(",") {
                return Err(self.fail(vm, "Expecting ',' delimiter", self.at));
            }
            read(self, vm)?;
            is_first = false;
        }
        Ok(())
    }

    fn array(&mut self, vm: &mut Vm<'h>) -> Res<Value<'h>> {
        let mut items = Vec::new();
        self.parts(vm, "]", |reader, vm| reader.value(vm).map(|item| items.push(item)))?;
        Ok(vm.heap.list(&items))
    }

    fn object(&mut self, vm: &mut Vm<'h>) -> Res<Value<'h>> {
        let mut entries = Vec::new();
        self.parts(vm, "}", |reader, vm| {
            if !reader.rest().starts_with(b"\"") {
                return Err(reader.fail(vm, "Expecting property name enclosed in double quotes", reader.at));
            }
            let key = reader.string(vm, true)?;
            if !reader.eat_mark(":") {
                return Err(reader.fail(vm, "Expecting ':' delimiter", reader.at));
            }
            reader.value(vm).map(|value| entries.extend([key, value]))
        })?;
        if let Some(hook) = self.pairs_hook {
            let pairs: Vec<_> = entries.chunks(2).map(|pair| vm.heap.tuple(pair)).collect();
            let pairs = vm.heap.list(&pairs);
            return vm.call(hook, &[pairs]);
        }
        let dict = vm.dict_of(&entries)?;
        self.object_hook.map_or(Ok(dict), |hook| vm.call(hook, &[dict]))
    }
}
