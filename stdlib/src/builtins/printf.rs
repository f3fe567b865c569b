//! The `%` operator of strings and binary data.

use super::buffer::try_bytes;
use super::convert::{call_method, float_arg, int_arg, is_int, try_float, try_index};
use super::format::{Spec, formatted_character, take_number, take_one_of};
use super::repr::{ascii_of, repr_of, str_of, write_str};
use super::text::{Flavor, latin1};
use davm_vm::{Kind, NativeSpec, Res, Special, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("str|bytes|bytearray.__mod__(self, values)", |vm, args| interpolate(vm, args.all())),
    NativeSpec("str|bytes|bytearray.__rmod__(self, template)", |vm, args| {
        let is_alike = args[0].unwrapped().kind() == args[1].unwrapped().kind();
        if is_alike { interpolate(vm, &[args[1], args[0]]) } else { Ok(Value::NOT_IMPLEMENTED) }
    }),
];

struct Formatter<'a, 'h> {
    flavor: Flavor,
    /// The right operand, if it can be subscripted by name.
    mapping: Option<Value<'h>>,
    unused: &'a [Value<'h>],
    out: String,
}

/// `args` is the template and the values.
fn interpolate<'h>(vm: &mut Vm<'h>, args: &[Value<'h>]) -> Res<Value<'h>> {
    let (flavor, values) = (Flavor::of(vm, args[0])?, args[1].unwrapped());
    let is_mapping = !matches!(values.kind(), Kind::Tuple | Kind::Str)
        && (flavor == Flavor::Str || values.as_bytes_like().is_none())
        && vm.special(vm.class_of(args[1]), Special::GETITEM).is_some();
    let (mapping, unused) = (is_mapping.then_some(args[1]), values.as_tuple().unwrap_or(&args[1..]));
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

impl<'h> Formatter<'_, 'h> {
    fn next_value(&mut self, vm: &mut Vm<'h>) -> Res<Value<'h>> {
        match self.unused.split_off_first() {
            Some(&value) => Ok(value),
            None => raise!(vm, TypeError, "not enough arguments for format string"),
        }
    }

    /// A width or precision, which `*` takes from the values.
    fn read_count(&mut self, vm: &mut Vm<'h>, text: &mut &str) -> Res<i64> {
        match take_one_of(text, "*") {
            Some(_) => match self.next_value(vm)? {
                count if is_int(count.unwrapped()) => int_arg(vm, count),
                _ => raise!(vm, TypeError, "* wants int"),
            },
            None => match i64::try_from(take_number(text).unwrap_or(0)) {
                Ok(count) => Ok(count),
                Err(_) => raise!(vm, ValueError, "width or precision too big"),
            },
        }
    }

    /// The value that a `(key)` names, if the directive has one.
    fn read_key(&mut self, vm: &mut Vm<'h>, text: &mut &str) -> Res<Option<Value<'h>>> {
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
    fn read_directive(&mut self, vm: &mut Vm<'h>, text: &mut &str) -> Res<(Spec, Value<'h>)> {
        let named = self.read_key(vm, text)?;
        let flags;
        (flags, *text) = text.split_at(text.bytes().take_while(|flag| b"-+ #0".contains(flag)).count());
        let width = self.read_count(vm, text)?;
        let is_given = text.starts_with(".*");
        let precision = take_one_of(text, ".").map(|_| self.read_count(vm, text)).transpose()?;
        if is_given && precision.is_some_and(|precision| i32::try_from(precision).is_err()) {
            raise!(vm, OverflowError, "Python int too large to convert to C int");
        }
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
    fn write(&mut self, vm: &mut Vm<'h>, spec: Spec, value: Value<'h>) -> Res<bool> {
        let (out, is_str) = (&mut self.out, self.flavor == Flavor::Str);
        match spec.kind.unwrap_or_default() {
            's' if is_str && spec.width == 0 && spec.precision.is_none() => write_str(vm, out, value)?,
            's' if is_str => spec.write_text(out, &str_of(vm, value)?),
            'r' if is_str => spec.write_text(out, &repr_of(vm, value)?),
            'r' | 'a' => spec.write_text(out, &ascii_of(vm, value)?),
            's' | 'b' if !is_str => {
                let source = super::bytes::by_method(vm, value)?.unwrap_or(value);
                let Some(bytes) = try_bytes(vm, source)? else {
                    let wanted = "a bytes-like object, or an object that implements __bytes__";
                    raise!(vm, TypeError, "%b requires {wanted}, not '{}'", vm.type_name(value));
                };
                spec.write_text(out, &latin1(&bytes));
            }
            'c' => spec.write_text(out, &character(vm, self.flavor, value)?),
            kind @ ('d' | 'i' | 'u' | 'o' | 'x' | 'X') => {
                let int = integer(vm, self.flavor, kind, value)?;
                spec.write_int(vm, out, int)?;
            }
            'e' | 'E' | 'f' | 'F' | 'g' | 'G' if !is_str => match try_float(vm, value)? {
                Some(number) => spec.write_float(out, number),
                None => raise!(vm, TypeError, "float argument required, not {}", vm.type_name(value)),
            },
            'e' | 'E' | 'f' | 'F' | 'g' | 'G' => spec.write_float(out, float_arg(vm, value)?),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

fn character<'h>(vm: &mut Vm<'h>, flavor: Flavor, value: Value<'h>) -> Res<String> {
    match try_index(vm, value)? {
        Some(code) if flavor == Flavor::Str => formatted_character(vm, code).map(String::from),
        Some(code) => match code.as_small().and_then(|code| u8::try_from(code).ok()) {
            Some(byte) => Ok(char::from(byte).into()),
            None => raise!(vm, OverflowError, "%c arg not in range(256)"),
        },
        None => match (flavor, value.unwrapped().kind(), value.unwrapped().builtin_len()) {
            (Flavor::Str, Kind::Str, Some(1)) => flavor.text(vm, value).map(String::from),
            (Flavor::Str, ..) => raise!(vm, TypeError, "%c requires int or char"),
            (_, Kind::Bytes | Kind::ByteArray, Some(1)) => flavor.text(vm, value).map(String::from),
            _ => raise!(vm, TypeError, "%c requires an integer in range(256) or a single byte"),
        },
    }
}

fn integer<'h>(vm: &mut Vm<'h>, flavor: Flavor, kind: char, value: Value<'h>) -> Res<Value<'h>> {
    let takes_reals = matches!(kind, 'd' | 'i' | 'u');
    let truncated =
        if takes_reals && !is_int(value.unwrapped()) { call_method(vm, value, name!("__int__"), &[])? } else { None };
    match try_index(vm, truncated.unwrap_or(value)).or_else(|stop| vm.catch(stop, Type::TypeError).map(|_| None))? {
        Some(int) => Ok(int),
        None => {
            let wanted = if takes_reals { "a real number" } else { "an integer" };
            let kind = if kind == 'i' && flavor != Flavor::Str { 'd' } else { kind };
            raise!(vm, TypeError, "%{kind} format: {wanted} is required, not {}", vm.type_name(value))
        }
    }
}
