//! The `%` operator of strings and binary data.

use super::convert::{call_method, float_arg, int_arg, try_index};
use super::format::{Spec, formatted_character, take_number, take_one_of};
use super::repr::{ascii_of, repr_of, str_of, write_str};
use super::text::{Flavor, byte_arg};
use davm_vm::{Args, Kind, NativeSpec, Process, Res, Special, Value, name, raise};

pub static NATIVES: &[NativeSpec] = &[NativeSpec("str|bytes|bytearray.__mod__(self, values)", interpolate)];

struct Formatter<'a> {
    flavor: Flavor,
    /// The right operand, if it can be subscripted by name.
    mapping: Option<Value>,
    unused: &'a [Value],
    out: String,
}

fn interpolate(vm: &mut Process, args: Args) -> Res<Value> {
    let (flavor, values) = (Flavor::of(vm, args[0])?, args[1].unwrapped());
    let is_mapping = !matches!(values.kind(), Kind::Tuple | Kind::Str)
        && (flavor == Flavor::Str || values.as_bytes_like().is_none())
        && vm.special(vm.class_of(args[1]), Special::GETITEM).is_some();
    let (mapping, unused) = (is_mapping.then_some(args[1]), values.as_tuple().unwrap_or(&args.all()[1..]));
    let (mut formatter, template) =
        (Formatter { flavor, mapping, unused, out: String::with_capacity(64) }, flavor.text(vm, args[0])?);
    let mut rest = &*template;
    while let Some((literal, directive)) = rest.split_once('%') {
        formatter.out.push_str(literal);
        rest = directive;
        if take_one_of(&mut rest, "%").is_some() {
            formatter.out.push('%');
            continue;
        }
        let (spec, value) = formatter.read_directive(vm, &mut rest)?;
        if !formatter.write(vm, spec, value)? {
            let (kind, at) = (spec.kind.unwrap_or_default(), template.chars().count() - rest.chars().count() - 1);
            let shown = if matches!(kind, ' '..='~') { kind } else { '?' };
            raise!(vm, ValueError, "unsupported format character '{shown}' ({:#x}) at index {at}", u32::from(kind));
        }
        vm.check_size(formatter.out.len(), 1)?;
    }
    if !formatter.unused.is_empty() && !is_mapping {
        let what = if flavor == Flavor::Str { "string" } else { "bytes" };
        raise!(vm, TypeError, "not all arguments converted during {what} formatting");
    }
    flavor.make(vm, &(formatter.out + rest))
}

impl Formatter<'_> {
    fn next_value(&mut self, vm: &mut Process) -> Res<Value> {
        match self.unused.split_off_first() {
            Some(&value) => Ok(value),
            None => raise!(vm, TypeError, "not enough arguments for format string"),
        }
    }

    /// A width or precision, which `*` takes from the values.
    fn read_count(&mut self, vm: &mut Process, text: &mut &str) -> Res<i64> {
        match take_one_of(text, "*") {
            Some(_) => self.next_value(vm).and_then(|count| int_arg(vm, count)),
            None => Ok(take_number(text).map_or(0, |count| i64::try_from(count).unwrap_or(i64::MAX))),
        }
    }

    /// The value that a `(key)` names, if the directive has one.
    fn read_key(&mut self, vm: &mut Process, text: &mut &str) -> Res<Option<Value>> {
        let Some(inside) = text.strip_prefix('(') else { return Ok(None) };
        let Some(mapping) = self.mapping else { raise!(vm, TypeError, "format requires a mapping") };
        let mut depth = 1;
        let is_closing = |character: char| {
            depth += i32::from(character == '(') - i32::from(character == ')');
            depth == 0
        };
        let Some((key, rest)) = inside.split_once(is_closing) else { raise!(vm, ValueError, "incomplete format key") };
        (*text, self.unused) = (rest, &[]);
        let key = if self.flavor == Flavor::Str { self.flavor } else { Flavor::Bytes }.make(vm, key)?;
        vm.get_item(mapping, key).map(Some)
    }

    /// Removes from `text` what follows a `%`.
    fn read_directive(&mut self, vm: &mut Process, text: &mut &str) -> Res<(Spec, Value)> {
        let named = self.read_key(vm, text)?;
        let flags;
        (flags, *text) = text.split_at(text.bytes().take_while(|flag| b"-+ #0".contains(flag)).count());
        let width = self.read_count(vm, text)?;
        let precision = take_one_of(text, ".").map(|_| self.read_count(vm, text)).transpose()?;
        take_one_of(text, "hlL");
        let Some(kind) = text.chars().next() else { raise!(vm, ValueError, "incomplete format") };
        *text = &text[kind.len_utf8()..];
        let has = |flag: char| flags.chars().any(|given| given == flag);
        let (is_left_aligned, is_text) = (has('-') || width < 0, matches!(kind, 's' | 'r' | 'a' | 'b' | 'c'));
        let spec = Spec {
            align: if is_left_aligned { Some('<') } else { is_text.then_some('>') },
            sign: ['+', ' '].into_iter().find(|&sign| has(sign)),
            alternate: has('#'),
            zero_padded: has('0') && !is_left_aligned && !is_text,
            width: width.unsigned_abs() as usize,
            precision: precision.map(|precision| precision.max(0) as usize),
            kind: Some(kind),
            ..Spec::default()
        };
        spec.check_size(vm)?;
        Ok((spec, named.map_or_else(|| self.next_value(vm), Ok)?))
    }

    /// False if there is no such conversion.
    fn write(&mut self, vm: &mut Process, spec: Spec, value: Value) -> Res<bool> {
        let (out, is_str) = (&mut self.out, self.flavor == Flavor::Str);
        match spec.kind.unwrap_or_default() {
            's' if is_str && spec.width == 0 && spec.precision.is_none() => write_str(vm, out, value)?,
            's' if is_str => spec.write_text(out, &str_of(vm, value)?),
            'r' if is_str => spec.write_text(out, &repr_of(vm, value)?),
            'r' | 'a' => spec.write_text(out, &ascii_of(vm, value)?),
            's' | 'b' if !is_str => {
                let bytes = call_method(vm, value, name!("__bytes__"), &[])?.unwrap_or(value);
                spec.write_text(out, &self.flavor.text(vm, bytes)?);
            }
            'c' => spec.write_text(out, &character(vm, self.flavor, value)?),
            kind @ ('d' | 'i' | 'u' | 'o' | 'x' | 'X') => {
                let int = integer(vm, kind, value)?;
                spec.write_int(vm, out, int)?;
            }
            'e' | 'E' | 'f' | 'F' | 'g' | 'G' => spec.write_float(out, float_arg(vm, value)?),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn character(vm: &mut Process, flavor: Flavor, value: Value) -> Res<String> {
    match try_index(vm, value)? {
        Some(code) if flavor == Flavor::Str => formatted_character(vm, code).map(String::from),
        Some(code) => byte_arg(vm, code, "%c arg").map(|byte| char::from(byte).into()),
        None if value.unwrapped().builtin_len() == Some(1) => flavor.text(vm, value).map(String::from),
        None => raise!(vm, TypeError, "%c requires int or char"),
    }
}

fn integer(vm: &mut Process, kind: char, value: Value) -> Res<Value> {
    let takes_reals = matches!(kind, 'd' | 'i' | 'u');
    let truncated =
        if takes_reals && !value.is_small() { call_method(vm, value, name!("__int__"), &[])? } else { None };
    match try_index(vm, truncated.unwrap_or(value))? {
        Some(int) => Ok(int),
        None => {
            let wanted = if takes_reals { "a real number" } else { "an integer" };
            raise!(vm, TypeError, "%{kind} format: {wanted} is required, not {}", vm.type_name(value))
        }
    }
}
