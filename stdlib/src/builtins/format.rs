//! Format specifications: `format()`, f-strings, and the numbers of `%` formatting.

use super::convert::{checked_str, is_int, named_str_arg, plain_float, str_arg};
use super::repr::{ascii_of, float_repr, repr_of, str_of, write_str};
use super::str::character_arg;
use davm_vm::{Args, Kind, NativeSpec, Res, Special, Value, Vm, raise};
use num_traits::Signed;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("format(value, format_spec?)", |vm, args| format_value(vm, args[0], None, args.get(1))),
    NativeSpec("_format_value(value, conversion, spec)", |vm, args| {
        format_value(vm, args[0], args[1].as_str(), args.given(2))
    }),
    NativeSpec("_concat(*)", |vm, args| {
        let mut text = String::with_capacity(64);
        args.all().iter().try_for_each(|&part| write_formatted(vm, &mut text, part, ""))?;
        Ok(vm.heap.str(&text))
    }),
    NativeSpec("object|int|float|complex|str.__format__(self, format_spec)", format_builtin),
];

/// `[[fill]align][sign][z][#][0][width][grouping][.precision][type]`
#[derive(Clone, Copy, Default)]
pub(super) struct Spec {
    pub fill: Option<char>,
    pub align: Option<char>,
    pub sign: Option<char>,
    pub drops_negative_zero: bool,
    pub alternate: bool,
    pub zero_padded: bool,
    pub width: usize,
    pub grouping: Option<char>,
    pub precision: Option<usize>,
    pub kind: Option<char>,
}

/// Removes the first character of `text` if it is one of `choices`, which are ASCII.
#[inline]
pub(super) fn take_one_of(text: &mut &str, choices: &str) -> Option<char> {
    let first = text.bytes().next().filter(|&first| choices.bytes().any(|choice| choice == first))?;
    *text = &text[1..];
    Some(first.into())
}

/// Removes the digits that `text` starts with.
pub(super) fn take_number(text: &mut &str) -> Option<usize> {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    *text = rest;
    (!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX))
}

impl Spec {
    fn parse<'h>(vm: &mut Vm<'h>, whole: &str, value: Value<'h>) -> Res<Spec> {
        const ALIGNMENTS: &str = "<>=^";
        let mut characters = whole.chars();
        let fill = characters.next().filter(|_| characters.next().is_some_and(|second| ALIGNMENTS.contains(second)));
        let text = &mut &whole[fill.map_or(0, char::len_utf8)..];
        let mut spec = Spec {
            fill,
            align: take_one_of(text, ALIGNMENTS),
            sign: take_one_of(text, "+- "),
            drops_negative_zero: take_one_of(text, "z").is_some(),
            alternate: take_one_of(text, "#").is_some(),
            zero_padded: take_one_of(text, "0").is_some(),
            width: take_number(text).unwrap_or(0),
            grouping: take_one_of(text, ",_"),
            ..Spec::default()
        };
        match (spec.grouping, take_one_of(text, ",_")) {
            (Some(first), Some(second)) if first == second => {
                raise!(vm, ValueError, "Cannot specify '{first}' with '{second}'.")
            }
            (_, Some(_)) => raise!(vm, ValueError, "Cannot specify both ',' and '_'."),
            _ => {}
        }
        if take_one_of(text, ".").is_some() {
            spec.precision = take_number(text);
            if spec.precision.is_none() {
                raise!(vm, ValueError, "Format specifier missing precision");
            }
        }
        if text.chars().count() > 1 {
            raise!(vm, ValueError, "Invalid format specifier '{whole}' for object of type '{}'", vm.type_name(value));
        }
        spec.kind = text.chars().next();
        spec.check_size(vm).map(|()| spec)
    }

    pub fn check_size(&self, vm: &mut Vm) -> Res<()> {
        if self.precision.is_some_and(|precision| precision > i32::MAX as usize) {
            raise!(vm, ValueError, "precision too big");
        } else if self.width > i64::MAX as usize {
            raise!(vm, ValueError, "Too many decimal digits in format string");
        }
        // A precision only shortens text.
        let digits = self.precision.filter(|_| !matches!(self.kind, Some('s' | 'r' | 'a')));
        vm.check_size(self.width.max(digits.unwrap_or(0)), 4)
    }

    /// Appends `prefix` and `body`, padded to the width.
    pub fn pad(&self, out: &mut String, prefix: &str, body: &str, default_align: char) {
        if self.width == 0 {
            return out.extend([prefix, body]);
        }
        let missing = self.width.saturating_sub(prefix.len() + body.chars().count());
        let (before, inside) = match self.align.unwrap_or(default_align) {
            '>' => (missing, 0),
            '^' => (missing / 2, 0),
            '=' => (0, missing),
            _ => (0, 0),
        };
        for (count, part) in [(before, prefix), (inside, body), (missing - before - inside, "")] {
            out.extend(std::iter::repeat_n(self.fill_character(), count));
            out.push_str(part);
        }
    }

    fn fill_character(&self) -> char {
        self.fill.unwrap_or(if self.zero_padded { '0' } else { ' ' })
    }

    pub fn write_text(&self, out: &mut String, text: &str) {
        let end = self.precision.and_then(|most| text.char_indices().nth(most)).map_or(text.len(), |(at, _)| at);
        self.pad(out, "", &text[..end], '<');
    }

    /// `whole` is the digits before the point, and `tail` what follows them.
    fn write_number(&self, out: &mut String, is_negative: bool, base_prefix: &str, whole: &str, tail: &str) {
        let sign = if is_negative { Some('-') } else { self.sign.filter(|&sign| sign != '-') };
        let prefix: String = sign.into_iter().chain(base_prefix.chars()).collect();
        let align = self.align.unwrap_or(if self.zero_padded { '=' } else { '>' });
        let Some(separator) = self.grouping.filter(|_| !whole.is_empty()) else {
            return self.pad(out, &prefix, &[whole, tail].concat(), align);
        };
        let group = if matches!(self.kind, Some('b' | 'o' | 'x' | 'X')) { 4 } else { 3 };
        // Padding zeros are grouped like the digits.
        let pads_with_zeros = align == '=' && self.fill_character() == '0';
        let least = if pads_with_zeros { self.width.saturating_sub(prefix.len() + tail.len()) } else { 0 };
        let mut backwards = Vec::new();
        for (index, digit) in whole.chars().rev().chain(std::iter::repeat('0')).enumerate() {
            if index >= whole.len() && backwards.len() >= least {
                break;
            }
            backwards.extend((index > 0 && index % group == 0).then_some(separator).into_iter().chain([digit]));
        }
        self.pad(out, &prefix, &backwards.into_iter().rev().chain(tail.chars()).collect::<String>(), align);
    }

    /// The kind must be one for integers. A precision is the least number of digits.
    pub fn write_int<'h>(&self, vm: &mut Vm<'h>, out: &mut String, int: Value<'h>) -> Res<()> {
        if let Spec { sign: None, width: 0, grouping: None, precision: None, kind: Some('d'), .. } = self
            && let Some(small) = int.as_small()
        {
            out.push_str(itoa::Buffer::new().format(small));
            return Ok(());
        }
        let (radix, base_prefix) = match self.kind {
            Some('b') => (2, "0b"),
            Some('o') => (8, "0o"),
            Some('x') => (16, "0x"),
            Some('X') => (16, "0X"),
            _ => (10, ""),
        };
        let (is_negative, mut digits) = match int.as_small().filter(|_| radix == 10) {
            Some(small) => (small < 0, small.unsigned_abs().to_string()),
            None => {
                let big = int.to_bigint().unwrap_or_default();
                (big.is_negative(), super::int::digits_of(vm, &big, radix)?)
            }
        };
        if self.kind == Some('X') {
            digits.make_ascii_uppercase();
        }
        digits.insert_str(0, &"0".repeat(self.precision.unwrap_or(0).saturating_sub(digits.len())));
        self.write_number(out, is_negative, if self.alternate { base_prefix } else { "" }, &digits, "");
        Ok(())
    }

    /// The kind must be one for floats.
    pub fn write_float(&self, out: &mut String, number: f64) {
        let magnitude = if self.kind == Some('%') { number.abs() * 100.0 } else { number.abs() };
        let mut text = match (self.kind, self.precision.unwrap_or(6)) {
            _ if !magnitude.is_finite() => float_repr(magnitude),
            (None, _) if self.precision.is_none() => float_repr(magnitude),
            (Some('f' | 'F' | '%'), precision) => fixed(magnitude, precision),
            (Some('e' | 'E'), precision) => with_exponent(scientific(magnitude, precision)),
            (_, precision) => self.general(magnitude, precision.max(1)),
        };
        let whole_len = text.bytes().take_while(u8::is_ascii_digit).count();
        if self.alternate && whole_len > 0 && !text.contains('.') {
            text.insert(whole_len, '.');
        }
        let is_dropped_zero = self.drops_negative_zero && text.parse() == Ok(0.0);
        match self.kind {
            Some('E' | 'F' | 'G') => text.make_ascii_uppercase(),
            Some('%') => text.push('%'),
            _ => {}
        }
        let is_negative = number.is_sign_negative() && !number.is_nan() && !is_dropped_zero;
        self.write_number(out, is_negative, "", &text[..whole_len], &text[whole_len..]);
    }

    /// Fixed or scientific notation, whichever suits this many significant digits.
    fn general(&self, magnitude: f64, significant: usize) -> String {
        let trimmed = |digits: String| match self.alternate || !digits.contains('.') {
            true => digits,
            false => digits.trim_end_matches('0').trim_end_matches('.').into(),
        };
        let (mantissa, exponent) = scientific(magnitude, significant - 1);
        // Without a kind, the fixed form needs room for a digit after the point.
        if exponent < -4 || exponent >= significant as i64 - i64::from(self.kind.is_none()) {
            return with_exponent((trimmed(mantissa), exponent));
        }
        let text = trimmed(fixed(magnitude, (significant as i64 - 1 - exponent) as usize));
        if self.kind.is_none() && !text.contains('.') { text + ".0" } else { text }
    }
}

/// Every float has only zeros beyond this many digits, and Rust limits the precision that it formats.
const EXACT_DIGITS: usize = 1100;

fn fixed(magnitude: f64, precision: usize) -> String {
    format!("{magnitude:.*}", precision.min(EXACT_DIGITS)) + &"0".repeat(precision.saturating_sub(EXACT_DIGITS))
}

/// The mantissa and the exponent.
fn scientific(magnitude: f64, precision: usize) -> (String, i64) {
    let text = format!("{magnitude:.*e}", precision.min(EXACT_DIGITS));
    let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
    (mantissa.to_owned() + &"0".repeat(precision.saturating_sub(EXACT_DIGITS)), exponent.parse().unwrap_or_default())
}

fn with_exponent((mantissa, exponent): (String, i64)) -> String {
    format!("{mantissa}e{exponent:+03}")
}

/// The character for `%c`, given an integer.
pub(super) fn formatted_character<'h>(vm: &mut Vm<'h>, code: Value<'h>) -> Res<char> {
    if !code.as_small_or_bool().is_some_and(|code| (0..=char::MAX as i64).contains(&code)) {
        raise!(vm, OverflowError, "%c arg not in range(0x110000)");
    }
    character_arg(vm, code)
}

/// Appends `format(value, spec)`.
pub(crate) fn write_formatted<'h>(vm: &mut Vm<'h>, out: &mut String, value: Value<'h>, spec: &str) -> Res<()> {
    let has_class_of_its_own = matches!(value.kind(), Kind::Instance | Kind::Class);
    match has_class_of_its_own.then(|| vm.special(vm.class_of(value), Special::FORMAT)).flatten() {
        None => write_builtin(vm, out, value, spec)?,
        Some(method) => {
            let spec = vm.heap.str(spec);
            let result = vm.call_bound(method, value, &[spec])?;
            let Some(text) = result.unwrapped().as_str() else {
                raise!(vm, TypeError, "__format__ must return a str, not {}", vm.type_name(result));
            };
            out.push_str(text);
        }
    }
    vm.check_size(out.len(), 1)
}

/// Applies the `!s`, `!r` or `!a` of a replacement field.
pub(super) fn convert<'h>(vm: &mut Vm<'h>, value: Value<'h>, conversion: Option<&str>) -> Res<Value<'h>> {
    let text = match conversion {
        None => return Ok(value),
        Some("s") => str_of(vm, value)?,
        Some("r") => repr_of(vm, value)?,
        Some("a") => ascii_of(vm, value)?,
        Some(other) => raise!(vm, ValueError, "Unknown conversion specifier {other}"),
    };
    checked_str(vm, &text)
}

fn format_value<'h>(
    vm: &mut Vm<'h>,
    value: Value<'h>,
    conversion: Option<&str>,
    spec: Option<Value<'h>>,
) -> Res<Value<'h>> {
    let (value, spec) =
        (convert(vm, value, conversion)?, spec.map_or(Ok(""), |it| named_str_arg(vm, it, "format() argument 2"))?);
    let mut text = String::new();
    write_formatted(vm, &mut text, value, spec).map(|()| vm.heap.str(&text))
}

fn format_builtin<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (mut text, spec) = (String::new(), str_arg(vm, args[1])?);
    write_builtin(vm, &mut text, args[0], spec).and_then(|()| checked_str(vm, &text))
}

fn write_builtin<'h>(vm: &mut Vm<'h>, out: &mut String, wrapper: Value<'h>, spec: &str) -> Res<()> {
    let value = wrapper.unwrapped();
    if spec.is_empty() {
        return write_str(vm, out, wrapper);
    } else if !is_int(value) && !matches!(value.kind(), Kind::Str | Kind::Float | Kind::Complex | Kind::Pid) {
        raise!(vm, TypeError, "unsupported format string passed to {}.__format__", vm.type_name(wrapper));
    }
    let spec = Spec::parse(vm, spec, wrapper)?;
    let is_text = matches!(value.kind(), Kind::Str | Kind::Pid);
    let kind = spec.kind.unwrap_or(if is_text {
        's'
    } else if is_int(value) {
        'd'
    } else {
        'g'
    });
    if let Some(separator) = spec.grouping.filter(|&it| "scn".contains(kind) || it == ',' && "boxX".contains(kind)) {
        raise!(vm, ValueError, "Cannot specify '{separator}' with '{kind}'.");
    }
    match kind {
        'e' | 'E' | 'f' | 'F' | 'g' | 'G' | 'n' if let Some(number) = value.as_complex() => {
            if spec.fill_character() == '0' {
                raise!(vm, ValueError, "Zero padding is not allowed in complex format specifier");
            } else if spec.align == Some('=') {
                raise!(vm, ValueError, "'=' alignment flag is not allowed in complex format specifier");
            }
            super::complex::write(out, spec, number);
        }
        's' if is_text && spec.drops_negative_zero => {
            raise!(vm, ValueError, "Negative zero coercion (z) not allowed in string format specifier")
        }
        's' if is_text && spec.sign == Some(' ') => {
            raise!(vm, ValueError, "Space not allowed in string format specifier")
        }
        's' if is_text && spec.sign.is_some() => raise!(vm, ValueError, "Sign not allowed in string format specifier"),
        's' if is_text && spec.align == Some('=') => {
            raise!(vm, ValueError, "'=' alignment not allowed in string format specifier")
        }
        's' if is_text && spec.alternate => {
            raise!(vm, ValueError, "Alternate form (#) not allowed in string format specifier")
        }
        's' if is_text => spec.write_text(out, &str_of(vm, value)?),
        'b' | 'c' | 'd' | 'n' | 'o' | 'x' | 'X' if is_int(value) && spec.precision.is_some() => {
            raise!(vm, ValueError, "Precision not allowed in integer format specifier")
        }
        'b' | 'c' | 'd' | 'n' | 'o' | 'x' | 'X' if is_int(value) && spec.drops_negative_zero => {
            raise!(vm, ValueError, "Negative zero coercion (z) not allowed in integer format specifier")
        }
        'c' if is_int(value) && spec.sign.is_some() => {
            raise!(vm, ValueError, "Sign not allowed with integer format specifier 'c'")
        }
        'c' if is_int(value) && spec.alternate => {
            raise!(vm, ValueError, "Alternate form (#) not allowed with integer format specifier 'c'")
        }
        'c' if is_int(value) => spec.pad(out, "", formatted_character(vm, value)?.encode_utf8(&mut [0; 4]), '>'),
        'b' | 'd' | 'n' | 'o' | 'x' | 'X' if is_int(value) => spec.write_int(vm, out, value)?,
        'e' | 'E' | 'f' | 'F' | 'g' | 'G' | 'n' | '%' if !is_text && value.kind() != Kind::Complex => {
            spec.write_float(out, plain_float(vm, value)?.unwrap_or_default());
        }
        _ => raise!(vm, ValueError, "Unknown format code '{kind}' for object of type '{}'", vm.type_name(wrapper)),
    }
    Ok(())
}
