//! Encoding and decoding one character.

use crate::builtins::repr::write_escape;
use encoding_rs::Encoding;

const BYTE_ORDER_MARK: char = '\u{feff}';

#[derive(Clone, Copy, PartialEq)]
pub enum Codec {
    Ascii,
    Latin1,
    /// An extension of ASCII with one byte for each character.
    Table(&'static Encoding),
    /// The escapes of a string literal. Raw ones are only `\u` and `\U`.
    Escapes {
        raw: bool,
    },
    Utf8 {
        marked: bool,
    },
    /// UTF-16 or UTF-32. Without a stated order, the data starts with a byte order mark.
    Wide {
        unit_bytes: usize,
        big_endian: Option<bool>,
    },
}

/// What the first bytes of some data stand for.
pub enum Decoded {
    Character(char),
    Nothing,
    /// Two of them, so that the second starts no escape.
    Backslashes,
    Invalid(&'static str),
    /// Invalid, unless more data follows.
    Unfinished(&'static str),
}

use Decoded::*;

impl Codec {
    pub const UTF8: Codec = Codec::Utf8 { marked: false };

    /// Whether each byte below 128 stands for the character with that code, wherever it is.
    pub fn extends_ascii(self) -> bool {
        !matches!(self, Codec::Escapes { .. } | Codec::Wide { .. })
    }

    /// False if the character has no encoding.
    pub fn encode(self, character: char, out: &mut Vec<u8>) -> bool {
        let (code, before) = (u32::from(character), out.len());
        match self {
            _ if character.is_ascii() && self.extends_ascii() => out.push(code as u8),
            Codec::Ascii => {}
            Codec::Latin1 => out.extend(u8::try_from(code)),
            Codec::Escapes { raw: true } if code < 0x100 => out.push(code as u8),
            Codec::Escapes { .. } if matches!(character, '\\' | '\n' | '\r' | '\t') => {
                out.extend((code as u8).escape_ascii())
            }
            Codec::Escapes { .. } if matches!(character, ' '..='~') => out.push(code as u8),
            Codec::Escapes { .. } => {
                let mut escape = String::new();
                write_escape(&mut escape, character);
                out.extend(escape.bytes());
            }
            Codec::Table(table) if is_filler(table, character) => {}
            Codec::Table(table) => {
                if let (bytes, _, false) = table.encode(character.encode_utf8(&mut [0; 4])) {
                    out.extend(&*bytes);
                }
            }
            Codec::Utf8 { .. } => out.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Codec::Wide { unit_bytes, big_endian } => {
                let mut write = |unit: u32| match big_endian {
                    Some(true) => out.extend(&unit.to_be_bytes()[4 - unit_bytes..]),
                    _ => out.extend(&unit.to_le_bytes()[..unit_bytes]),
                };
                match unit_bytes {
                    2 => character.encode_utf16(&mut [0; 2]).iter().for_each(|&half| write(half.into())),
                    _ => write(code),
                }
            }
        }
        out.len() > before
    }

    /// Also gives how many bytes that takes. `bytes` must not be empty.
    pub fn decode(self, bytes: &[u8]) -> (Decoded, usize) {
        match self {
            _ if bytes[0].is_ascii() && self.extends_ascii() => (Character(bytes[0].into()), 1),
            Codec::Latin1 => (Character(bytes[0].into()), 1),
            Codec::Ascii => (Invalid(self.range_reason()), 1),
            Codec::Table(table) => {
                let text = table.decode_without_bom_handling_and_without_replacement(&bytes[..1]);
                let character = text.and_then(|text| text.chars().next()).filter(|&it| !is_filler(table, it));
                (character.map_or(Invalid(self.range_reason()), Character), 1)
            }
            Codec::Escapes { raw } => decode_escape(bytes, raw),
            Codec::Utf8 { .. } => decode_utf8(bytes),
            Codec::Wide { unit_bytes, big_endian } => decode_wide(bytes, unit_bytes, big_endian == Some(true)),
        }
    }

    pub fn range_reason(self) -> &'static str {
        match self {
            Codec::Ascii => "ordinal not in range(128)",
            Codec::Latin1 => "ordinal not in range(256)",
            _ => "character maps to <undefined>",
        }
    }

    /// The encoded byte order mark, if the codec uses one.
    pub fn mark(self) -> Vec<u8> {
        let mut mark = Vec::new();
        if matches!(self, Codec::Utf8 { marked: true } | Codec::Wide { big_endian: None, .. }) {
            self.encode(BYTE_ORDER_MARK, &mut mark);
        }
        mark
    }

    /// For data that starts with these bytes: the codec of what follows any byte order mark, and the mark's length.
    pub fn after_mark(self, bytes: &[u8]) -> (Codec, usize) {
        let mark = self.mark();
        let len = if bytes.starts_with(&mark) { mark.len() } else { 0 };
        match self {
            Codec::Utf8 { .. } => (Codec::UTF8, len),
            Codec::Wide { unit_bytes, big_endian: None } => {
                let is_reversed = bytes.iter().take(mark.len()).eq(mark.iter().rev());
                (Codec::Wide { unit_bytes, big_endian: Some(is_reversed) }, if is_reversed { mark.len() } else { len })
            }
            _ => (self, 0),
        }
    }
}

/// The web's tables put control characters where a code page of Windows has none.
fn is_filler(table: &'static Encoding, character: char) -> bool {
    matches!(character, '\u{80}'..='\u{9f}') && table.name().starts_with("windows")
}

fn decode_escape(bytes: &[u8], raw: bool) -> (Decoded, usize) {
    const LETTERS: &[u8] = b"abfnrtv\\'\"";
    const MEANINGS: &[u8] = b"\x07\x08\x0c\n\r\t\x0b\\'\"";
    let (first_digit, radix, most, reason) = match *bytes {
        [b'\\', b'u', ..] => (2, 16, 4, "truncated \\uXXXX escape"),
        [b'\\', b'U', ..] => (2, 16, 8, "truncated \\UXXXXXXXX escape"),
        [b'\\', b'\\', ..] if raw => return (Backslashes, 2),
        _ if raw || bytes[0] != b'\\' => return (Character(bytes[0].into()), 1),
        [_, b'0'..=b'7', ..] => (1, 8, 3, ""),
        [_, b'x', ..] => (2, 16, 2, "truncated \\xXX escape"),
        [_, b'N', ref rest @ ..] => return decode_name(rest),
        [_, b'\n', ..] => return (Nothing, 2),
        [_, letter, ..] => {
            let meaning = LETTERS.iter().position(|&known| known == letter).map(|index| MEANINGS[index]);
            return (Character(meaning.unwrap_or(b'\\').into()), 1 + usize::from(meaning.is_some()));
        }
        _ => return (Unfinished("\\ at end of string"), 1),
    };
    let digits = bytes[first_digit..].iter().take(most).map_while(|&digit| char::from(digit).to_digit(radix));
    let (count, code) = digits.fold((0, 0), |(count, code), digit| (count + 1, code * radix + digit));
    let decoded = match char::from_u32(code) {
        _ if count < most && radix == 16 && first_digit + count == bytes.len() => Unfinished(reason),
        _ if count < most && radix == 16 => Invalid(reason),
        Some(character) => Character(character),
        None => Invalid("illegal Unicode character"),
    };
    (decoded, first_digit + count)
}

/// `rest` follows a `\N`.
fn decode_name(rest: &[u8]) -> (Decoded, usize) {
    const MALFORMED: &str = "malformed \\N character escape";
    match (rest.first(), memchr::memchr(b'}', rest)) {
        (Some(b'{'), Some(end)) => {
            let character = str::from_utf8(&rest[1..end]).ok().and_then(unicode_names2::character);
            (character.map_or(Invalid("unknown Unicode character name"), Character), end + 3)
        }
        (Some(b'{') | None, None) => (Unfinished(MALFORMED), rest.len() + 2),
        _ => (Invalid(MALFORMED), 2),
    }
}

fn decode_utf8(bytes: &[u8]) -> (Decoded, usize) {
    let Some(chunk) = bytes[..bytes.len().min(4)].utf8_chunks().next() else { return (Nothing, 0) };
    match (chunk.valid().chars().next(), chunk.invalid().len()) {
        (Some(character), _) => (Character(character), character.len_utf8()),
        (None, len) if matches!(bytes[0], ..0xc2 | 0xf5..) => (Invalid("invalid start byte"), len),
        (None, len) if len == bytes.len() => (Unfinished("unexpected end of data"), len),
        (None, len) => (Invalid("invalid continuation byte"), len),
    }
}

fn decode_wide(bytes: &[u8], unit_bytes: usize, is_big_endian: bool) -> (Decoded, usize) {
    let append = |unit: u32, &byte: &u8| unit << 8 | u32::from(byte);
    let unit_at = |at: usize| {
        let unit = bytes.get(at..at + unit_bytes)?.iter();
        Some(if is_big_endian { unit.fold(0, append) } else { unit.rev().fold(0, append) })
    };
    let Some(unit) = unit_at(0) else { return (Unfinished("truncated data"), bytes.len()) };
    let reason = match (char::from_u32(unit), unit_bytes, unit) {
        (Some(character), ..) => return (Character(character), unit_bytes),
        (_, 4, ..0x11_0000) => "code point in surrogate code point range(0xd800, 0xe000)",
        (_, 4, _) => "code point not in range(0x110000)",
        (.., 0xdc00..) => "illegal encoding",
        _ => match unit_at(2).and_then(|second| char::decode_utf16([unit as u16, second as u16]).next()) {
            Some(Ok(character)) => return (Character(character), 4),
            Some(Err(_)) => "illegal UTF-16 surrogate",
            None => return (Unfinished("unexpected end of data"), bytes.len()),
        },
    };
    (Invalid(reason), unit_bytes)
}
