//! Values to JSON text.

use crate::builtins::convert::{checked_str, is_int, str_arg};
use crate::builtins::repr::{float_repr, write_repr};
use crate::modules::call_library;
use davm_bytecode::library::member;
use davm_vm::{Args, Iter, Res, Value, Vm, name, raise};
use std::fmt::Write;

struct Writer<'a> {
    out: String,
    skip_keys: bool,
    ensure_ascii: bool,
    check_circular: bool,
    allow_nan: bool,
    sort_keys: bool,
    indent: Option<&'a str>,
    item_separator: &'a str,
    key_separator: &'a str,
    /// The addresses of the containers being written, and of the objects given to `default`. They are pinned.
    open: Vec<u64>,
    level: usize,
}

pub fn encode<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let encoder = args[0];
    let flag = |vm: &mut Vm<'h>, name| vm.get_attr(encoder, name).and_then(|value| vm.truthy(value));
    let text = |vm: &mut Vm<'h>, name| vm.get_attr(encoder, name).and_then(|value| str_arg(vm, value));
    let mut writer = Writer {
        out: String::new(),
        skip_keys: flag(vm, name!("skipkeys"))?,
        ensure_ascii: flag(vm, name!("ensure_ascii"))?,
        check_circular: flag(vm, name!("check_circular"))?,
        allow_nan: flag(vm, name!("allow_nan"))?,
        sort_keys: flag(vm, name!("sort_keys"))?,
        indent: args.given(2).map(|indent| str_arg(vm, indent)).transpose()?,
        item_separator: text(vm, name!("item_separator"))?,
        key_separator: text(vm, name!("key_separator"))?,
        open: Vec::new(),
        level: 0,
    };
    writer.value(vm, encoder, args[1])?;
    checked_str(vm, &writer.out)
}

pub fn quote<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let mut out = String::new();
    write_string(&mut out, str_arg(vm, args[0])?, vm.truthy(args[1])?);
    checked_str(vm, &out)
}

fn write_string(out: &mut String, text: &str, ensure_ascii: bool) {
    out.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            ' '..='~' => out.push(character),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            '\x08' => out.push_str("\\b"),
            '\x0c' => out.push_str("\\f"),
            '\x7f'.. if !ensure_ascii => out.push(character),
            _ => character.encode_utf16(&mut [0; 2]).iter().for_each(|unit| _ = write!(out, "\\u{unit:04x}")),
        }
    }
    out.push('"');
}

impl Writer<'_> {
    fn value<'h>(&mut self, vm: &mut Vm<'h>, encoder: Value<'h>, value: Value<'h>) -> Res<()> {
        vm.check_size(self.out.len(), 1)?;
        let plain = value.unwrapped();
        if let Some(text) = plain.as_str() {
            write_string(&mut self.out, text, self.ensure_ascii);
            return Ok(());
        } else if self.scalar(vm, plain)? {
            return Ok(());
        } else if self.check_circular && self.open.contains(&value.bits()) {
            raise!(vm, ValueError, "Circular reference detected");
        }
        self.open.push(value.bits());
        vm.recurse(|vm| match (plain.as_sequence(), plain.as_dict()) {
            (Some(_), _) => self.array(vm, encoder, value),
            (_, Some(_)) => self.object(vm, encoder, value),
            _ => {
                let default = vm.get_attr(encoder, name!("default"))?;
                vm.call(default, &[value]).and_then(|stand_in| self.value(vm, encoder, stand_in))
            }
        })?;
        self.open.pop();
        Ok(())
    }

    /// Writes a number, a truth value or `None`. False for anything else.
    fn scalar<'h>(&mut self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<bool> {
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

    fn new_line(&mut self) {
        if let Some(indent) = self.indent {
            self.out.push('\n');
            self.out.extend(std::iter::repeat_n(indent, self.level));
        }
    }

    /// `write` is to call [`Writer::separate`] before each part, with the flag that it is given.
    fn bracketed(
        &mut self,
        [opening, closing]: [char; 2],
        write: impl FnOnce(&mut Self, &mut bool) -> Res<()>,
    ) -> Res<()> {
        self.out.push(opening);
        self.level += 1;
        let mut is_empty = true;
        write(self, &mut is_empty)?;
        self.level -= 1;
        if !is_empty {
            self.new_line();
        }
        self.out.push(closing);
        Ok(())
    }

    fn separate(&mut self, is_empty: &mut bool) {
        self.out.push_str(if std::mem::take(is_empty) { "" } else { self.item_separator });
        self.new_line();
    }

    fn array<'h>(&mut self, vm: &mut Vm<'h>, encoder: Value<'h>, array: Value<'h>) -> Res<()> {
        // A subclass may iterate in a way of its own.
        let array = if array == array.unwrapped() { array } else { call_library(vm, member::JSON_ITEMS, &[array])? };
        // `default` may change the list, so each item is looked up anew.
        let items = Iter::over_sequence(array, 0);
        self.bracketed(['[', ']'], |writer, is_empty| {
            vm.for_each(items, &mut [encoder], |vm, item, [encoder]| {
                writer.separate(is_empty);
                writer.value(vm, *encoder, item)
            })
        })
    }

    fn object<'h>(&mut self, vm: &mut Vm<'h>, encoder: Value<'h>, object: Value<'h>) -> Res<()> {
        let mut entries: Vec<[Value; 2]> = match object.as_dict() {
            Some(dict) if self.sort_keys => {
                let keys = vm.heap.list(&dict.keys().collect::<Vec<_>>());
                vm.get_attr(keys, name!("sort")).and_then(|sort| vm.call(sort, &[]))?;
                let sorted = keys.as_sequence().unwrap_or_default().iter();
                sorted.map(|key| Ok([key, vm.get_item(object, key)?])).collect::<Res<_>>()?
            }
            Some(dict) => dict.entries().map(Into::into).collect(),
            None => {
                let parts = call_library(vm, member::JSON_ENTRIES, &[object, self.sort_keys.into()])?;
                parts.as_sequence().unwrap_or_default().to_vec().as_chunks().0.to_vec()
            }
        };
        if self.skip_keys {
            let is_key =
                |key: Value<'h>| key.as_str().is_some() || key.as_float().is_some() || is_int(key) || key.is_none();
            entries.retain(|[key, _]| is_key(key.unwrapped()));
        }
        let len = entries.len();
        entries.push([encoder; 2]);
        self.bracketed(['{', '}'], |writer, is_empty| {
            vm.with_roots(entries.as_flattened_mut(), |roots| {
                (0..len).try_for_each(|index| {
                    roots.step(|vm, roots| {
                        writer.separate(is_empty);
                        writer.key(vm, roots[2 * index])?;
                        writer.out.push_str(writer.key_separator);
                        writer.value(vm, roots[2 * len], roots[2 * index + 1])
                    })
                })
            })
        })
    }

    fn key<'h>(&mut self, vm: &mut Vm<'h>, key: Value<'h>) -> Res<()> {
        if let Some(text) = key.unwrapped().as_str() {
            write_string(&mut self.out, text, self.ensure_ascii);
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
