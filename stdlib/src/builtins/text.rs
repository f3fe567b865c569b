//! What `str`, `bytes` and `bytearray` have in common, and their operators and searches.
//!
//! Searches work on raw bytes, which is right for UTF-8 too. Methods that look at characters see binary data as
//! Latin-1 text, so that there is one implementation of each.

use super::buffer::try_bytes;
use super::convert::{bytes_arg, saturated_or, str_arg, try_index, wrong_receiver};
use super::position_cache::PositionCache;
use super::slice::{Subscript, bound, position, repeat};
use davm_vm::{Args, BytesRef, Kind, NativeSpec, Res, Value, Vm, raise};
use memchr::memmem;
use std::borrow::Cow;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("str|bytes|bytearray.__getitem__(self, key)", get_item),
    NativeSpec("str|bytes|bytearray.__add__(self, other)", concatenate),
    NativeSpec("str|bytes|bytearray.__mul__(self, count)", multiply),
    NativeSpec("str|bytes|bytearray.__rmul__(self, count)", multiply),
    NativeSpec("str|bytes|bytearray.__contains__(self, part)", |vm, args| {
        if args[0].unwrapped().kind() == Kind::Str && args[1].unwrapped().kind() != Kind::Str {
            raise!(vm, TypeError, "'in <string>' requires string as left operand, not {}", vm.type_name(args[1]));
        } else if args[1].unwrapped().kind() == Kind::Str {
            Flavor::of(vm, args[0])?.raw_arg(vm, args[1])?;
        }
        Ok(search(vm, args, memmem::find)?.is_some().into())
    }),
    NativeSpec("str|bytes|bytearray.find(self, sub, start?, end?)", |vm, args| find(vm, args, memmem::find)),
    NativeSpec("str|bytes|bytearray.rfind(self, sub, start?, end?)", |vm, args| find(vm, args, memmem::rfind)),
    NativeSpec("str|bytes|bytearray.index(self, sub, start?, end?)", |vm, args| index(vm, args, memmem::find)),
    NativeSpec("str|bytes|bytearray.rindex(self, sub, start?, end?)", |vm, args| index(vm, args, memmem::rfind)),
    NativeSpec("str|bytes|bytearray.count(self, sub, start?, end?)", count),
    NativeSpec("str|bytes|bytearray.startswith(self, prefix, start?, end?)", |vm, args| {
        has_affix(vm, args, "startswith", <[u8]>::starts_with)
    }),
    NativeSpec("str|bytes|bytearray.endswith(self, suffix, start?, end?)", |vm, args| {
        has_affix(vm, args, "endswith", <[u8]>::ends_with)
    }),
    NativeSpec("drain str|bytes|bytearray.join(self, iterable)", join),
];

/// Which of the three types a value is of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flavor {
    Str,
    Bytes,
    ByteArray,
}

impl Flavor {
    #[inline]
    pub fn of<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Flavor> {
        match value.unwrapped().kind() {
            Kind::Str => Ok(Flavor::Str),
            Kind::Bytes => Ok(Flavor::Bytes),
            Kind::ByteArray => Ok(Flavor::ByteArray),
            _ => Err(wrong_receiver(vm, "str", value)),
        }
    }

    /// The bytes of a value that can be combined with one of this flavor.
    #[inline]
    fn raw<'h>(self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<BytesRef<'h>>> {
        if self == Flavor::Str {
            Ok(value.unwrapped().as_str().map(|text| text.as_bytes().into()))
        } else {
            try_bytes(vm, value)
        }
    }

    fn raw_arg<'h>(self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<BytesRef<'h>> {
        if self == Flavor::Str { str_arg(vm, value).map(|text| text.as_bytes().into()) } else { bytes_arg(vm, value) }
    }

    /// For a string, `raw` must be whole characters.
    fn make_raw<'h>(self, vm: &mut Vm<'h>, raw: &[u8]) -> Value<'h> {
        match self {
            Flavor::Str => vm.heap.str(str::from_utf8(raw).unwrap_or_default()),
            Flavor::Bytes => vm.heap.bytes(raw),
            Flavor::ByteArray => vm.heap.bytearray(raw),
        }
    }

    /// The characters of a value that can be combined with one of this flavor.
    #[inline]
    pub fn text<'h>(self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<Cow<'h, str>> {
        if self == Flavor::Str {
            return str_arg(vm, value).map(Cow::from);
        }
        bytes_arg(vm, value).map(|bytes| bytes.constant().map_or_else(|| latin1(&bytes).into_owned().into(), latin1))
    }

    /// Undoes [`Flavor::text`].
    #[inline]
    pub fn make<'h>(self, vm: &mut Vm<'h>, text: &str) -> Res<Value<'h>> {
        vm.check_size(text.len(), 1)?;
        Ok(match self {
            Flavor::Str => vm.heap.str(text),
            _ => self.make_raw(vm, &text.chars().map(|character| character as u8).collect::<Vec<_>>()),
        })
    }

    /// Binary data has no letters, digits or spaces beyond ASCII.
    pub fn knows(self, character: char) -> bool {
        self == Flavor::Str || character.is_ascii()
    }
}

pub(super) fn latin1(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) if text.is_ascii() => text.into(),
        _ => bytes.iter().map(|&byte| char::from(byte)).collect(),
    }
}

static EVERY_BYTE: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| (0..=u8::MAX).collect());

/// The receiver of a method, whose positions count characters.
struct Subject<'h> {
    flavor: Flavor,
    raw: BytesRef<'h>,
    /// Some characters take several bytes.
    is_wide: bool,
}

/// Whether a byte of UTF-8 is the first of its character.
pub(super) fn starts_character(byte: u8) -> bool {
    byte & 0xc0 != 0x80
}

impl<'h> Subject<'h> {
    #[inline]
    fn of(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Subject<'h>> {
        let flavor = Flavor::of(vm, value)?;
        let is_wide = flavor == Flavor::Str && !value.unwrapped().is_ascii_str();
        Ok(Subject { flavor, raw: flavor.raw(vm, value)?.unwrap_or_default(), is_wide })
    }

    /// The number of characters in a part of the subject.
    fn measure(&self, part: &[u8]) -> usize {
        if self.is_wide { part.iter().filter(|&&byte| starts_character(byte)).count() } else { part.len() }
    }

    fn offset(&self, position: usize) -> usize {
        if !self.is_wide {
            return position;
        }
        (0..self.raw.len()).filter(|&at| starts_character(self.raw[at])).nth(position).unwrap_or(self.raw.len())
    }

    fn between(&self, start: usize, end: usize) -> &[u8] {
        &self.raw[self.offset(start)..self.offset(end)]
    }

    /// The part that the arguments `start` and `end` select, with its position. `None` if they cross.
    fn window(&self, vm: &mut Vm<'h>, args: Args<'h>) -> Res<Option<(usize, &[u8])>> {
        if args.all().len() <= 2 {
            return Ok(Some((0, &self.raw)));
        }
        let len = self.measure(&self.raw) as i64;
        let place = |index: i64| if index < 0 { index + len } else { index }.max(0);
        let (start, end) = (bound(vm, args[2])?.map_or(0, place), bound(vm, args[3])?.map_or(len, place).min(len));
        Ok((start <= end).then(|| (start as usize, self.between(start as usize, end as usize))))
    }

    /// Binary data can also be searched for one byte, given as a number.
    fn needle(&self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<BytesRef<'h>> {
        match self.flavor.raw(vm, value)? {
            Some(raw) => Ok(raw),
            None if self.flavor == Flavor::Str => self.flavor.raw_arg(vm, value),
            None => match try_index(vm, value)? {
                Some(number) => {
                    Ok(std::slice::from_ref(&EVERY_BYTE[usize::from(byte_arg(vm, number, "byte")?)]).into())
                }
                None => {
                    raise!(
                        vm,
                        TypeError,
                        "argument should be integer or bytes-like object, not '{}'",
                        vm.type_name(value)
                    )
                }
            },
        }
    }
}

/// `noun` starts the message for a number that is out of range.
pub(super) fn byte_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>, noun: &str) -> Res<u8> {
    match u8::try_from(saturated_or(vm, Some(value), 0)?) {
        Ok(byte) => Ok(byte),
        Err(_) => raise!(vm, ValueError, "{noun} must be in range(0, 256)"),
    }
}

fn get_item<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    const MAX_SCANNED_BYTES: usize = 64;
    let (class, what) = match Flavor::of(vm, args[0])? {
        Flavor::Str => ("string", "string index"),
        Flavor::Bytes => ("byte", "index"),
        Flavor::ByteArray => ("bytearray", "bytearray index"),
    };
    let (subscript, subject) = (Subscript::of(vm, args[1], class)?, Subject::of(vm, args[0])?);
    if subject.is_wide && subject.raw.len() > MAX_SCANNED_BYTES {
        let mut cache = PositionCache::in_text(vm, args[0].unwrapped())?;
        let range = match subscript {
            Subscript::Index(index) => position(vm, index, cache.len, what).map(|at| Some(at..at + 1))?,
            Subscript::Slice(bounds) => bounds.within(cache.len).as_range(),
        };
        if let Some(range) = range {
            return Ok(Flavor::Str.make_raw(vm, cache.select(&subject.raw, range)));
        }
    }
    let (flavor, len) = (subject.flavor, subject.measure(&subject.raw));
    let stride = match subscript {
        Subscript::Slice(bounds) => bounds.within(len),
        Subscript::Index(index) => {
            let at = position(vm, index, len, what)?;
            let byte = usize::from(subject.raw[at]).into();
            return Ok(if flavor == Flavor::Str { flavor.make_raw(vm, subject.between(at, at + 1)) } else { byte });
        }
    };
    match stride.as_range() {
        Some(range) => Ok(flavor.make_raw(vm, subject.between(range.start, range.end))),
        None if !subject.is_wide => Ok(flavor.make_raw(vm, &stride.select(&subject.raw))),
        None => {
            let characters: Vec<_> = str_arg(vm, args[0])?.chars().collect();
            Ok(vm.heap.str(&stride.select(&characters).iter().collect::<String>()))
        }
    }
}

fn concatenate<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Subject { flavor, raw, .. } = Subject::of(vm, args[0])?;
    let Some(other) = flavor.raw(vm, args[1])? else { return Ok(Value::NOT_IMPLEMENTED) };
    vm.check_size(raw.len() + other.len(), 1)?;
    Ok(match flavor {
        Flavor::Str => vm.heap.joined_str(args[0].unwrapped(), args[1].unwrapped()),
        _ => flavor.make_raw(vm, &[raw, other].concat()),
    })
}

fn multiply<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    if matches!(args[0].kind(), Kind::Str | Kind::Bytes) && args[1] == Value::small(1) {
        return Ok(args[0]);
    }
    let Subject { flavor, raw, .. } = Subject::of(vm, args[0])?;
    Ok(repeat(vm, &raw, args[1])?.map_or(Value::NOT_IMPLEMENTED, |raw| flavor.make_raw(vm, &raw)))
}

type Finder = fn(&[u8], &[u8]) -> Option<usize>;

fn search<'h>(vm: &mut Vm<'h>, args: Args<'h>, finder: Finder) -> Res<Option<usize>> {
    let subject = Subject::of(vm, args[0])?;
    let needle = subject.needle(vm, args[1])?;
    let window = subject.window(vm, args)?;
    Ok(window.and_then(|(start, part)| Some(start + subject.measure(&part[..finder(part, &needle)?]))))
}

fn find<'h>(vm: &mut Vm<'h>, args: Args<'h>, finder: Finder) -> Res<Value<'h>> {
    Ok(search(vm, args, finder)?.map_or(Value::small(-1), Value::from))
}

fn index<'h>(vm: &mut Vm<'h>, args: Args<'h>, finder: Finder) -> Res<Value<'h>> {
    match search(vm, args, finder)? {
        Some(at) => Ok(at.into()),
        None if args[0].unwrapped().kind() == Kind::Str => raise!(vm, ValueError, "substring not found"),
        None => raise!(vm, ValueError, "subsection not found"),
    }
}

fn count<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let subject = Subject::of(vm, args[0])?;
    let needle = subject.needle(vm, args[1])?;
    Ok(Value::from(match subject.window(vm, args)? {
        None => 0,
        Some((_, part)) if needle.is_empty() => subject.measure(part) + 1,
        Some((_, part)) => memmem::find_iter(part, &needle).count(),
    }))
}

fn has_affix<'h>(vm: &mut Vm<'h>, args: Args<'h>, method: &str, has: fn(&[u8], &[u8]) -> bool) -> Res<Value<'h>> {
    let subject = Subject::of(vm, args[0])?;
    let window = subject.window(vm, args)?;
    for &affix in args[1].unwrapped().as_tuple().unwrap_or(&args.all()[1..2]) {
        let Some(bytes) = subject.flavor.raw(vm, affix)? else {
            let (wanted, given) = (if subject.flavor == Flavor::Str { "str" } else { "bytes" }, vm.type_name(affix));
            if affix != args[1] {
                raise!(vm, TypeError, "tuple for {method} must only contain {wanted}, not {given}");
            }
            raise!(vm, TypeError, "{method} first arg must be {wanted} or a tuple of {wanted}, not {given}");
        };
        if window.is_some_and(|(_, part)| has(part, &bytes)) {
            return Ok(Value::TRUE);
        }
    }
    Ok(Value::FALSE)
}

fn join<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    if !vm.is_iterable(args[1]) {
        raise!(vm, TypeError, "can only join an iterable");
    }
    let (items, Subject { flavor, raw: separator, .. }) = (vm.items_of(args[1])?, Subject::of(vm, args[0])?);
    if let [only] = items[..]
        && matches!((flavor, only.kind()), (Flavor::Str, Kind::Str) | (Flavor::Bytes, Kind::Bytes))
    {
        return Ok(only);
    }
    let mut parts = Vec::with_capacity(items.len());
    for (index, &item) in items.iter().enumerate() {
        let Some(part) = flavor.raw(vm, item)? else {
            let wanted = if flavor == Flavor::Str { "str instance" } else { "a bytes-like object" };
            raise!(vm, TypeError, "sequence item {index}: expected {wanted}, {} found", vm.type_name(item));
        };
        parts.push(part);
    }
    vm.check_size(parts.iter().map(|part| part.len() + separator.len()).sum(), 1)?;
    Ok(flavor.make_raw(vm, &parts.join(&separator[..])))
}
