//! Values to JSON text.

use crate::builtins::convert::{checked_str, is_int, str_arg};
use crate::builtins::repr::{float_repr, write_repr};
use davm_vm::{Args, Process, Res, Table, Value, name, raise};
use std::fmt::Write;

struct Writer<'a> {
    out: String,
    encoder: Value,
    skip_keys: bool,
    ensure_ascii: bool,
    allow_nan: bool,
    sort_keys: bool,
    indent: Option<&'a str>,
    item_separator: &'a str,
    key_separator: &'a str,
    /// The containers being written, and the objects given to `default`.
    open: Vec<Value>,
    level: usize,
}

pub fn encode(vm: &mut Process, args: Args) -> Res<Value> {
    let encoder = args[0];
    let flag = |vm: &mut Process, name| vm.get_attr(encoder, name).and_then(|value| vm.truthy(value));
    let text = |vm: &mut Process, name| vm.get_attr(encoder, name).and_then(|value| str_arg(vm, value));
    let mut writer = Writer {
        out: String::new(),
        encoder,
        skip_keys: flag(vm, name!("skipkeys"))?,
        ensure_ascii: flag(vm, name!("ensure_ascii"))?,
        allow_nan: flag(vm, name!("allow_nan"))?,
        sort_keys: flag(vm, name!("sort_keys"))?,
        indent: args[2].as_str(),
        item_separator: text(vm, name!("item_separator"))?,
        key_separator: text(vm, name!("key_separator"))?,
        open: Vec::new(),
        level: 0,
    };
    writer.value(vm, args[1])?;
    checked_str(vm, &writer.out)
}

impl Writer<'_> {
    fn value(&mut self, vm: &mut Process, value: Value) -> Res<()> {
        vm.check_size(self.out.len(), 1)?;
        let plain = value.unwrapped();
        if let Some(text) = plain.as_str() {
            self.string(text);
            return Ok(());
        } else if self.scalar(vm, plain)? {
            return Ok(());
        } else if self.open.contains(&value) {
            raise!(vm, ValueError, "Circular reference detected");
        }
        self.open.push(value);
        vm.recurse(|vm| match (plain.as_sequence(), plain.as_dict()) {
            (Some(items), _) => self.array(vm, items.to_vec()),
            (_, Some(dict)) => self.object(vm, dict),
            _ => {
                let default = vm.get_attr(self.encoder, name!("default"))?;
                vm.call(default, &[value]).and_then(|stand_in| self.value(vm, stand_in))
            }
        })?;
        self.open.pop();
        Ok(())
    }

    /// Writes a number, a truth value or `None`. False for anything else.
    fn scalar(&mut self, vm: &mut Process, value: Value) -> Res<bool> {
        match (value, value.as_float()) {
            (Value::NONE, _) => self.out.push_str("null"),
            (Value::TRUE, _) => self.out.push_str("true"),
            (Value::FALSE, _) => self.out.push_str("false"),
            (_, Some(number)) if number.is_finite() => self.out.push_str(&float_repr(number)),
            (_, Some(_)) if !self.allow_nan => {
                raise!(vm, ValueError, "Out of range float values are not JSON compliant")
            }
            (_, Some(f64::INFINITY)) => self.out.push_str("Infinity"),
            (_, Some(f64::NEG_INFINITY)) => self.out.push_str("-Infinity"),
            (_, Some(_)) => self.out.push_str("NaN"),
            _ if is_int(value) => write_repr(vm, &mut self.out, value)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn string(&mut self, text: &str) {
        self.out.push('"');
        for character in text.chars() {
            match character {
                '"' | '\\' => self.out.extend(['\\', character]),
                ' '..='~' => self.out.push(character),
                '\n' => self.out.push_str("\\n"),
                '\r' => self.out.push_str("\\r"),
                '\t' => self.out.push_str("\\t"),
                '\x08' => self.out.push_str("\\b"),
                '\x0c' => self.out.push_str("\\f"),
                '\x7f'.. if !self.ensure_ascii => self.out.push(character),
                _ => character.encode_utf16(&mut [0; 2]).iter().for_each(|unit| _ = write!(self.out, "\\u{unit:04x}")),
            }
        }
        self.out.push('"');
    }

    fn new_line(&mut self) {
        if let Some(indent) = self.indent {
            self.out.push('\n');
            self.out.extend(std::iter::repeat_n(indent, self.level));
        }
    }

    fn bracketed<T>(
        &mut self,
        [opening, closing]: [char; 2],
        parts: Vec<T>,
        mut write: impl FnMut(&mut Self, &T) -> Res<()>,
    ) -> Res<()> {
        self.out.push(opening);
        self.level += 1;
        for (index, part) in parts.iter().enumerate() {
            self.out.push_str(if index == 0 { "" } else { self.item_separator });
            self.new_line();
            write(self, part)?;
        }
        self.level -= 1;
        if !parts.is_empty() {
            self.new_line();
        }
        self.out.push(closing);
        Ok(())
    }

    fn array(&mut self, vm: &mut Process, items: Vec<Value>) -> Res<()> {
        self.bracketed(['[', ']'], items, |writer, &item| writer.value(vm, item))
    }

    fn object(&mut self, vm: &mut Process, dict: Table) -> Res<()> {
        let mut entries: Vec<_> = dict.entries().collect();
        if self.sort_keys {
            let keys = vm.list(&dict.keys().collect::<Vec<_>>());
            vm.get_attr(keys, name!("sort")).and_then(|sort| vm.call(sort, &[]))?;
            let sorted = keys.as_sequence().unwrap_or_default().iter();
            entries = sorted.map(|&key| Ok((key, vm.get_item(dict.value(), key)?))).collect::<Res<_>>()?;
        }
        if self.skip_keys {
            let is_key =
                |key: Value| key.as_str().is_some() || key.as_float().is_some() || is_int(key) || key.is_none();
            entries.retain(|(key, _)| is_key(key.unwrapped()));
        }
        self.bracketed(['{', '}'], entries, |writer, &(key, value)| {
            writer.key(vm, key)?;
            writer.out.push_str(writer.key_separator);
            writer.value(vm, value)
        })
    }

    fn key(&mut self, vm: &mut Process, key: Value) -> Res<()> {
        if let Some(text) = key.unwrapped().as_str() {
            self.string(text);
            return Ok(());
        }
        self.out.push('"');
        if !self.scalar(vm, key.unwrapped())? {
            raise!(vm, TypeError, "keys must be str, int, float, bool or None, not {}", vm.type_name(key));
        }
        self.out.push('"');
        Ok(())
    }
}
