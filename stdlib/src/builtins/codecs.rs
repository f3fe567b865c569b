//! `str.encode` and `bytes.decode`.

use super::convert::{bytes_arg, checked_str, named_str_arg, str_arg};
use super::repr::write_escape;
use super::text::latin1;
use davm_vm::{Args, NativeSpec, Process, Res, Stop, Type, Value, raise};
use std::ops::Range;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("str.encode(self, encoding?, errors?)", |vm, args| {
        check_names(vm, "encode", args)?;
        encode_with(vm, args[0], args.get(1), args.get(2)).map(|bytes| vm.bytes(&bytes))
    }),
    NativeSpec("bytes|bytearray.decode(self, encoding?, errors?)", |vm, args| {
        check_names(vm, "decode", args)?;
        decode_with(vm, args[0], args.get(1), args.get(2))
    }),
    NativeSpec("_codec_name(encoding)", |vm, args| Codec::of(vm, args.get(0)).map(|codec| vm.str(codec.name()))),
];

/// Checks the types of the second and third arguments, `encoding` and `errors`.
fn check_names(vm: &mut Process, function: &str, args: Args) -> Res<()> {
    for (value, name) in args.all().iter().skip(1).zip(["encoding", "errors"]).filter(|(it, _)| it.bound().is_some()) {
        named_str_arg(vm, *value, format_args!("{function}() argument '{name}'"))?;
    }
    Ok(())
}

const BYTE_ORDER_MARK: char = '\u{feff}';

#[derive(Clone, Copy, PartialEq)]
enum Codec {
    Ascii,
    Latin1,
    Windows1252,
    /// The escapes of a string literal.
    Escapes,
    Utf8 {
        marked: bool,
    },
    /// UTF-16 or UTF-32. Without a stated order, the data starts with a byte order mark.
    Wide {
        unit_bytes: usize,
        big_endian: Option<bool>,
    },
}

/// Each codec with its name, and the spellings that select it once punctuation is dropped.
const CODECS: [(Codec, &str, &[&str]); 12] = [
    (Codec::Utf8 { marked: false }, "utf-8", &["utf8", "u8", "utf"]),
    (Codec::Utf8 { marked: true }, "utf-8-sig", &["utf8sig"]),
    (Codec::Ascii, "ascii", &["ascii", "usascii"]),
    (Codec::Latin1, "latin-1", &["latin1", "latin", "l1", "iso88591"]),
    (Codec::Escapes, "unicodeescape", &["unicodeescape"]),
    (Codec::Windows1252, "cp1252", &["cp1252", "windows1252"]),
    (Codec::Wide { unit_bytes: 2, big_endian: None }, "utf-16", &["utf16"]),
    (Codec::Wide { unit_bytes: 2, big_endian: Some(false) }, "utf-16-le", &["utf16le"]),
    (Codec::Wide { unit_bytes: 2, big_endian: Some(true) }, "utf-16-be", &["utf16be"]),
    (Codec::Wide { unit_bytes: 4, big_endian: None }, "utf-32", &["utf32"]),
    (Codec::Wide { unit_bytes: 4, big_endian: Some(false) }, "utf-32-le", &["utf32le"]),
    (Codec::Wide { unit_bytes: 4, big_endian: Some(true) }, "utf-32-be", &["utf32be"]),
];

/// A part of the input that a codec cannot convert.
struct Fault {
    span: Range<usize>,
    reason: &'static str,
}

impl Codec {
    fn of(vm: &mut Process, encoding: Option<Value>) -> Res<Codec> {
        let Some(name) = encoding.map(|name| str_arg(vm, name)).transpose()? else { return Ok(CODECS[0].0) };
        let spelling = || name.chars().filter(char::is_ascii_alphanumeric).map(|it| it.to_ascii_lowercase());
        match CODECS.iter().find(|(.., spellings)| spellings.iter().any(|known| known.chars().eq(spelling()))) {
            Some(&(codec, ..)) => Ok(codec),
            None => raise!(vm, LookupError, "unknown encoding: {name}"),
        }
    }

    fn name(self) -> &'static str {
        CODECS.iter().find(|(codec, ..)| *codec == self).map_or("", |(_, name, _)| name)
    }

    /// False if the character has no encoding.
    fn encode(self, character: char, out: &mut Vec<u8>) -> bool {
        let (code, before) = (u32::from(character), out.len());
        match self {
            Codec::Ascii => out.extend(u8::try_from(code).ok().filter(u8::is_ascii)),
            Codec::Latin1 => out.extend(u8::try_from(code)),
            Codec::Escapes if matches!(character, '\\' | '\n' | '\r' | '\t') => out.extend((code as u8).escape_ascii()),
            Codec::Escapes if matches!(character, ' '..='~') => out.push(code as u8),
            Codec::Escapes => {
                let mut escape = String::new();
                write_escape(&mut escape, character);
                out.extend(escape.bytes());
            }
            Codec::Windows1252 => {
                if let (bytes, _, false) = encoding_rs::WINDOWS_1252.encode(character.encode_utf8(&mut [0; 4])) {
                    out.extend(&*bytes);
                }
            }
            Codec::Utf8 { .. } => out.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Codec::Wide { unit_bytes, big_endian } => {
                let mut pair = [0; 2];
                let halves = character.encode_utf16(&mut pair).iter().map(|&half| half.into());
                for unit in if unit_bytes == 2 { halves.collect() } else { vec![code] } {
                    match big_endian {
                        Some(true) => out.extend(&unit.to_be_bytes()[4 - unit_bytes..]),
                        _ => out.extend(&unit.to_le_bytes()[..unit_bytes]),
                    }
                }
            }
        }
        out.len() > before
    }

    /// Decodes up to the first fault.
    fn decode(self, bytes: &[u8], out: &mut String) -> Option<Fault> {
        match self {
            Codec::Latin1 => out.push_str(&latin1(bytes)),
            Codec::Windows1252 => out.push_str(&encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0),
            Codec::Ascii => {
                let valid = bytes.iter().take_while(|byte| byte.is_ascii()).count();
                out.push_str(&latin1(&bytes[..valid]));
                return (valid < bytes.len()).then_some(Fault { span: valid..valid + 1, reason: self.range_reason() });
            }
            Codec::Escapes => return decode_escapes(bytes, out),
            Codec::Utf8 { .. } => return decode_utf8(bytes, out),
            Codec::Wide { unit_bytes, big_endian } => return decode_wide(bytes, unit_bytes, big_endian, out),
        }
        None
    }

    fn range_reason(self) -> &'static str {
        match self {
            Codec::Ascii => "ordinal not in range(128)",
            Codec::Latin1 => "ordinal not in range(256)",
            _ => "character maps to <undefined>",
        }
    }

    /// The encoded byte order mark, if the codec uses one.
    fn mark(self) -> Vec<u8> {
        let mut mark = Vec::new();
        if matches!(self, Codec::Utf8 { marked: true } | Codec::Wide { big_endian: None, .. }) {
            self.encode(BYTE_ORDER_MARK, &mut mark);
        }
        mark
    }
}

fn decode_escapes(bytes: &[u8], out: &mut String) -> Option<Fault> {
    const LETTERS: &[u8] = b"abfnrtv\\'\"";
    const MEANINGS: &[u8] = b"\x07\x08\x0c\n\r\t\x0b\\'\"";
    let mut at = 0;
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        let letter = bytes.get(at + 1).copied().filter(|_| byte == b'\\');
        let (first_digit, radix, most) = match letter {
            Some(b'0'..=b'7') => (at + 1, 8, 3),
            Some(b'x') => (at + 2, 16, 2),
            Some(b'u') => (at + 2, 16, 4),
            Some(b'U') => (at + 2, 16, 8),
            Some(b'\n') => {
                at += 2;
                continue;
            }
            _ => {
                let meaning = LETTERS.iter().position(|&known| Some(known) == letter).map(|index| MEANINGS[index]);
                out.push(meaning.unwrap_or(byte).into());
                at += 1 + usize::from(meaning.is_some());
                continue;
            }
        };
        let digits = bytes[first_digit..].iter().take(most).map_while(|&digit| char::from(digit).to_digit(radix));
        let (count, code) = digits.fold((0, 0), |(count, code), digit| (count + 1, code * radix + digit));
        at = first_digit + count;
        match char::from_u32(code).filter(|_| count == most || radix == 8) {
            Some(character) => out.push(character),
            None => return Some(Fault { span: start..at, reason: "truncated or illegal escape" }),
        }
    }
    None
}

fn decode_utf8(bytes: &[u8], out: &mut String) -> Option<Fault> {
    let chunk = bytes.utf8_chunks().next()?;
    out.push_str(chunk.valid());
    let span = chunk.valid().len()..chunk.valid().len() + chunk.invalid().len();
    let reason = match chunk.invalid().first()? {
        ..0xc2 | 0xf5.. => "invalid start byte",
        _ if span.end == bytes.len() => "unexpected end of data",
        _ => "invalid continuation byte",
    };
    Some(Fault { span, reason })
}

fn decode_wide(bytes: &[u8], unit_bytes: usize, big_endian: Option<bool>, out: &mut String) -> Option<Fault> {
    let append = |unit: u32, &byte: &u8| unit << 8 | u32::from(byte);
    let unit_at = |at: usize| {
        let unit = bytes.get(at..at + unit_bytes)?.iter();
        Some(if big_endian == Some(true) { unit.fold(0, append) } else { unit.rev().fold(0, append) })
    };
    let mut at = 0;
    while at < bytes.len() {
        let Some(unit) = unit_at(at) else { return Some(Fault { span: at..bytes.len(), reason: "truncated data" }) };
        let units = [unit as u16, unit_at(at + unit_bytes).unwrap_or_default() as u16];
        let decoded = if unit_bytes == 2 { char::decode_utf16(units).next()?.ok() } else { char::from_u32(unit) };
        let Some(character) = decoded else {
            return Some(Fault { span: at..at + unit_bytes, reason: "illegal encoding" });
        };
        out.push(character);
        at += unit_bytes.max(character.len_utf16() * 2);
    }
    None
}

/// Raises the error for a fault in `input` under a policy that does not repair it.
fn fail(vm: &mut Process, class: Type, codec: Codec, input: Value, fault: Fault, policy: &str) -> Stop {
    if policy != "strict" {
        return vm.fail(Type::LookupError, &format!("unknown error handler name '{policy}'"));
    }
    let args = [vm.str(codec.name()), input, fault.span.start.into(), fault.span.end.into(), vm.str(fault.reason)];
    vm.fail_with(class, &args)
}

pub(super) fn encode_with(
    vm: &mut Process,
    input: Value,
    encoding: Option<Value>,
    errors: Option<Value>,
) -> Res<Vec<u8>> {
    let (text, codec) = (str_arg(vm, input)?, Codec::of(vm, encoding)?);
    if codec == (Codec::Utf8 { marked: false }) {
        return Ok(text.into());
    }
    let (policy, mut bytes) = (errors.map_or(Ok("strict"), |errors| str_arg(vm, errors))?, codec.mark());
    for (at, character) in text.chars().enumerate() {
        if codec.encode(character, &mut bytes) {
            continue;
        }
        let mut substitute = String::new();
        match policy {
            "ignore" => {}
            "replace" => substitute.push('?'),
            "backslashreplace" => write_escape(&mut substitute, character),
            "xmlcharrefreplace" => substitute = format!("&#{};", u32::from(character)),
            _ => {
                let run = text.chars().skip(at).take_while(|&later| !codec.encode(later, &mut Vec::new())).count();
                let fault = Fault { span: at..at + run, reason: codec.range_reason() };
                return Err(fail(vm, Type::UnicodeEncodeError, codec, input, fault, policy));
            }
        }
        bytes.extend(substitute.bytes());
    }
    vm.check_size(bytes.len(), 1).map(|()| bytes)
}

pub(super) fn decode_with(
    vm: &mut Process,
    input: Value,
    encoding: Option<Value>,
    errors: Option<Value>,
) -> Res<Value> {
    let (bytes, mut codec) = (bytes_arg(vm, input)?, Codec::of(vm, encoding)?);
    let (policy, mut mark) = (errors.map_or(Ok("strict"), |errors| str_arg(vm, errors))?, codec.mark());
    if let Codec::Wide { big_endian: order @ None, .. } = &mut codec {
        *order = Some(bytes.iter().take(mark.len()).eq(mark.iter().rev()));
        if *order == Some(true) {
            mark.reverse();
        }
    }
    let (mut text, mut at) = (String::new(), if bytes.starts_with(&mark) { mark.len() } else { 0 });
    while let Some(Fault { span, reason }) = codec.decode(&bytes[at..], &mut text) {
        let span = at + span.start..at + span.end;
        at = span.end;
        match policy {
            "ignore" => {}
            "replace" => text.push(char::REPLACEMENT_CHARACTER),
            "backslashreplace" => bytes[span].iter().for_each(|&byte| write_escape(&mut text, byte.into())),
            _ => return Err(fail(vm, Type::UnicodeDecodeError, codec, input, Fault { span, reason }, policy)),
        }
    }
    checked_str(vm, &text)
}
