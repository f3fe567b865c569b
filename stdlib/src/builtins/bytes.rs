//! What `bytes` and `bytearray` have beyond `str`.

use super::buffer::try_bytes;
use super::codecs::encode_with;
use super::convert::{bytes_arg, call_method, checked_str, int_arg, int_or, str_arg, try_index, wrong_receiver};
use super::list::check_extended;
use super::slice::{Subscript, position, repeat};
use super::text::{Flavor, byte_arg, latin1};
use davm_vm::{Args, ByteArray, Kind, NativeSpec, Res, Type, Value, Vm, name, raise};
use std::ops::Range;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("drain bytes._construct(source?, encoding?, errors?)", |vm, args| {
        if args.all().len() == 1
            && let Some(bytes) = by_method(vm, args[0])?
        {
            return Ok(bytes);
        }
        initial_bytes(vm, args, 0).map(|bytes| vm.heap.bytes(&bytes))
    }),
    NativeSpec("bytes.__bytes__(self)", |vm, args| match args[0].unwrapped() {
        bytes if bytes.kind() == Kind::Bytes => Ok(bytes),
        other => Err(wrong_receiver(vm, "bytes", other)),
    }),
    NativeSpec("drain bytearray._construct(source?, encoding?, errors?)", |vm, args| {
        initial_bytes(vm, args, 0).map(|bytes| vm.heap.bytearray(&bytes))
    }),
    NativeSpec("drain bytearray.__init__(self, source?, encoding?, errors?)", |vm, args| {
        initial_bytes(vm, args, 1).and_then(|bytes| replace(vm, args, |len| 0..len, &bytes))
    }),
    NativeSpec("class bytes|bytearray.fromhex(cls, string)", from_hex),
    NativeSpec("bytes|bytearray.hex(self, sep?, bytes_per_sep?)", to_hex),
    NativeSpec("static bytes|bytearray.maketrans(frm, to)", |vm, args| {
        let (originals, replacements) = (bytes_arg(vm, args[0])?, bytes_arg(vm, args[1])?);
        if originals.len() != replacements.len() {
            raise!(vm, ValueError, "maketrans arguments must have same length");
        }
        let mut table: Vec<u8> = (0..=255).collect();
        originals
            .iter()
            .zip(replacements.iter().copied())
            .for_each(|(&original, byte)| table[usize::from(original)] = byte);
        Ok(vm.heap.bytes(&table))
    }),
    NativeSpec("bytes|bytearray.translate(self, table, delete?)", translate),
    NativeSpec("bytearray.__setitem__(self, key, value)", set_item),
    NativeSpec("bytearray.__delitem__(self, key)", delete_item),
    NativeSpec("bytearray.__iadd__(self, other)", |vm, args| {
        let Some(added) = try_bytes(vm, args[1])? else { return Ok(Value::NOT_IMPLEMENTED) };
        replace(vm, args, |len| len..len, &added).map(|_| args[0])
    }),
    NativeSpec("bytearray.__imul__(self, count)", |vm, args| {
        let array = receiver(vm, args)?;
        let Some(repeated) = repeat(vm, &array.bytes(), args[1])? else { return Ok(Value::NOT_IMPLEMENTED) };
        replace(vm, args, |len| 0..len, &repeated).map(|_| args[0])
    }),
    NativeSpec("bytearray.append(self, item)", |vm, args| {
        byte_arg(vm, args[1], "byte").and_then(|byte| replace(vm, args, |len| len..len, &[byte]))
    }),
    NativeSpec("drain bytearray.extend(self, iterable)", |vm, args| {
        bytes_of(vm, args[1]).and_then(|added| replace(vm, args, |len| len..len, &added))
    }),
    NativeSpec("bytearray.insert(self, index, item)", |vm, args| {
        let (index, byte) = (int_arg(vm, args[1])?, byte_arg(vm, args[2], "byte")?);
        let at = |len: usize| (if index < 0 { index + len as i64 } else { index }.max(0) as usize).min(len);
        replace(vm, args, |len| at(len)..at(len), &[byte])
    }),
    NativeSpec("bytearray.pop(self, index?)", |vm, args| {
        let (index, array) = (int_or(vm, args.get(1), -1)?, receiver(vm, args)?);
        if array.is_empty() {
            raise!(vm, IndexError, "pop from empty bytearray");
        }
        let at = position(vm, index, array.len(), "pop index")?;
        let byte = usize::from(array.bytes()[at]);
        replace(vm, args, |_| at..at + 1, &[]).map(|_| byte.into())
    }),
    NativeSpec("bytearray.remove(self, value)", |vm, args| {
        let found = memchr::memchr(byte_arg(vm, args[1], "byte")?, &receiver(vm, args)?.bytes());
        match found {
            Some(at) => replace(vm, args, |_| at..at + 1, &[]),
            None => raise!(vm, ValueError, "value not found in bytearray"),
        }
    }),
    NativeSpec("bytearray.clear(self)", |vm, args| replace(vm, args, |len| 0..len, &[])),
    NativeSpec("bytearray.copy(self)", |vm, args| receiver(vm, args).map(|array| vm.heap.bytearray(&array.bytes()))),
    NativeSpec("bytearray.reverse(self)", |vm, args| {
        receiver(vm, args)?.modify(&mut vm.heap, <[u8]>::reverse);
        Ok(Value::NONE)
    }),
];

fn receiver<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<ByteArray<'h>> {
    args[0].unwrapped().as_bytearray().ok_or_else(|| wrong_receiver(vm, "bytearray", args[0]))
}

/// Replaces the part of the receiver that `range` picks, given its length.
fn replace<'h>(
    vm: &mut Vm<'h>,
    args: Args<'h>,
    range: impl FnOnce(usize) -> Range<usize>,
    bytes: &[u8],
) -> Res<Value<'h>> {
    let array = receiver(vm, args)?;
    array.splice(vm, range(array.len()), bytes).map(|()| Value::NONE)
}

/// What the value's `__bytes__` gives, if it has one.
pub(super) fn by_method<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<Value<'h>>> {
    match call_method(vm, value, name!("__bytes__"), &[])? {
        Some(other) if other.unwrapped().kind() != Kind::Bytes => {
            raise!(vm, TypeError, "__bytes__ returned non-bytes (type {})", vm.type_name(other))
        }
        bytes => Ok(bytes),
    }
}

/// The contents of a bytes-like object, or of an iterable of numbers.
pub(super) fn bytes_of<'h>(vm: &mut Vm<'h>, source: Value<'h>) -> Res<Vec<u8>> {
    if let Some(bytes) = try_bytes(vm, source)? {
        return Ok(bytes.to_vec());
    } else if !vm.is_iterable(source) || source.unwrapped().kind() == Kind::Str {
        raise!(vm, TypeError, "cannot convert '{}' object to bytes", vm.type_name(source));
    }
    let (items, mut bytes) = (vm.iterate(source)?, Vec::new());
    vm.for_each(items, &mut [], |vm, item, []| {
        bytes.push(byte_arg(vm, item, "bytes")?);
        vm.check_size(bytes.len(), 1)
    })?;
    Ok(bytes)
}

/// What the arguments of a constructor, from number `first` on, stand for.
fn initial_bytes<'h>(vm: &mut Vm<'h>, args: Args<'h>, first: usize) -> Res<Vec<u8>> {
    let (source, encoding, errors) = (args[first], args.get(first + 1), args.get(first + 2));
    match (source.unwrapped().kind() == Kind::Str, encoding, errors) {
        (true, None, _) => raise!(vm, TypeError, "string argument without an encoding"),
        (true, ..) => return encode_with(vm, source, encoding, errors),
        (false, Some(_), _) => raise!(vm, TypeError, "encoding without a string argument"),
        (false, _, Some(_)) => raise!(vm, TypeError, "errors without a string argument"),
        _ if source == Value::UNBOUND => return Ok(Vec::new()),
        _ => {}
    }
    // An array of NumPy has an `__index__` that refuses unless it holds one integer.
    let count = try_index(vm, source).or_else(|stop| vm.catch(stop, Type::TypeError).map(|_| None))?;
    let Some(count) = count else { return bytes_of(vm, source) };
    let Ok(count) = usize::try_from(int_arg(vm, count)?) else { raise!(vm, ValueError, "negative count") };
    vm.check_size(count, 1).map(|()| vec![0; count])
}

fn from_hex<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (mut characters, mut bytes) = (str_arg(vm, args[1])?.chars().enumerate(), Vec::new());
    while let Some((at, first)) = characters.find(|(_, character)| !matches!(character, ' ' | '\t'..='\r')) {
        match (first.to_digit(16), characters.next().and_then(|(_, second)| second.to_digit(16))) {
            (Some(high), Some(low)) => bytes.push((high << 4 | low) as u8),
            (high, _) => {
                let at = at + usize::from(high.is_some());
                raise!(vm, ValueError, "non-hexadecimal number found in fromhex() arg at position {at}")
            }
        }
    }
    let bytes = vm.heap.bytes(&bytes);
    vm.tail_call(args[0], &[bytes], None)
}

fn to_hex<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let group = int_or(vm, args.get(2), 1)?;
    let separator = args.get(1).map(|it| Flavor::of(vm, it)?.text(vm, it)).transpose()?.unwrap_or_default();
    if args.get(1).is_some() && separator.chars().count() != 1 {
        raise!(vm, ValueError, "sep must be length 1.");
    } else if !separator.is_ascii() {
        raise!(vm, ValueError, "sep must be ASCII.");
    }
    let (bytes, mut text) = (bytes_arg(vm, args[0])?, String::new());
    for (index, &byte) in bytes.iter().enumerate() {
        let distance = if group > 0 { bytes.len() - index } else { index };
        if index > 0 && (distance as u64).checked_rem(group.unsigned_abs()) == Some(0) {
            text.push_str(&separator);
        }
        text.extend([byte >> 4, byte & 15].into_iter().filter_map(|digit| char::from_digit(digit.into(), 16)));
    }
    checked_str(vm, &text)
}

fn translate<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let table = args.given(1).map(|table| bytes_arg(vm, table)).transpose()?;
    if table.as_ref().is_some_and(|table| table.len() != 256) {
        raise!(vm, ValueError, "translation table must be 256 characters long");
    }
    let deleted = args.get(2).map(|deleted| bytes_arg(vm, deleted)).transpose()?.unwrap_or_default();
    let bytes = bytes_arg(vm, args[0])?;
    let kept = bytes.iter().filter(|byte| !deleted.contains(byte));
    let translated: Vec<_> = kept.map(|&byte| table.as_ref().map_or(byte, |table| table[usize::from(byte)])).collect();
    Flavor::of(vm, args[0])?.make(vm, &latin1(&translated))
}

fn set_item<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let array = receiver(vm, args)?;
    match Subscript::of(vm, args[1], "bytearray")? {
        Subscript::Index(index) => {
            let byte = byte_arg(vm, args[2], "byte")?;
            let at = position(vm, index, array.len(), "bytearray index")?;
            array.modify(&mut vm.heap, |bytes| bytes[at] = byte);
        }
        Subscript::Slice(bounds) => {
            let (source, stride) = (bytes_of(vm, args[2])?, bounds.within(array.len()));
            match stride.as_range() {
                Some(range) => array.splice(vm, range, &source)?,
                None if source.is_empty() => return delete_item(vm, args),
                None => {
                    check_extended(vm, stride, source.len(), "bytes")?;
                    array.modify(&mut vm.heap, |bytes| {
                        stride.positions().zip(source).for_each(|(at, byte)| bytes[at] = byte)
                    });
                }
            }
        }
    }
    Ok(Value::NONE)
}

fn delete_item<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (subscript, array) = (Subscript::of(vm, args[1], "bytearray")?, receiver(vm, args)?);
    let (range, kept) = subscript.deletion(vm, array.len(), |at| array.bytes()[at], "bytearray index")?;
    replace(vm, args, |_| range, &kept)
}
