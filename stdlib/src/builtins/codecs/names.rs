//! The names of the encodings.

use super::codec::Codec;
use crate::builtins::convert::str_arg;
use davm_vm::{Res, Value, Vm, raise};
use encoding_rs::*;

const fn wide(unit_bytes: usize, big_endian: Option<bool>) -> Codec {
    Codec::Wide { unit_bytes, big_endian }
}

/// Each codec with its name, and the other spellings that select it. Case and punctuation do not count.
static CODECS: &[(Codec, &str, &str)] = &[
    (Codec::UTF8, "utf-8", "u8 utf cp65001"),
    (Codec::Utf8 { marked: true }, "utf-8-sig", ""),
    (Codec::Ascii, "ascii", "usascii us 646 ansix341968"),
    (Codec::Latin1, "latin-1", "latin l1 iso88591 8859 cp819 charmap"),
    (Codec::Escapes { raw: false }, "unicodeescape", ""),
    (Codec::Escapes { raw: true }, "rawunicodeescape", ""),
    (wide(2, None), "utf-16", "u16"),
    (wide(2, Some(false)), "utf-16-le", "unicodelittleunmarked"),
    (wide(2, Some(true)), "utf-16-be", "unicodebigunmarked"),
    (wide(4, None), "utf-32", "u32"),
    (wide(4, Some(false)), "utf-32-le", ""),
    (wide(4, Some(true)), "utf-32-be", ""),
    (Codec::Table(&WINDOWS_1252_INIT), "cp1252", "windows1252"),
    (Codec::Table(&WINDOWS_1250_INIT), "cp1250", "windows1250"),
    (Codec::Table(&WINDOWS_1251_INIT), "cp1251", "windows1251"),
    (Codec::Table(&WINDOWS_1253_INIT), "cp1253", "windows1253"),
    (Codec::Table(&WINDOWS_1254_INIT), "cp1254", "windows1254"),
    (Codec::Table(&WINDOWS_1256_INIT), "cp1256", "windows1256"),
    (Codec::Table(&WINDOWS_1257_INIT), "cp1257", "windows1257"),
    (Codec::Table(&WINDOWS_1258_INIT), "cp1258", "windows1258"),
    (Codec::Table(&WINDOWS_874_INIT), "cp874", ""),
    (Codec::Table(&IBM866_INIT), "cp866", "ibm866"),
    (Codec::Table(&KOI8_R_INIT), "koi8-r", ""),
    (Codec::Table(&MACINTOSH_INIT), "mac-roman", "macintosh"),
    (Codec::Table(&ISO_8859_2_INIT), "iso8859-2", "latin2 l2"),
    (Codec::Table(&ISO_8859_3_INIT), "iso8859-3", "latin3 l3"),
    (Codec::Table(&ISO_8859_4_INIT), "iso8859-4", "latin4 l4"),
    (Codec::Table(&ISO_8859_5_INIT), "iso8859-5", "cyrillic"),
    (Codec::Table(&ISO_8859_6_INIT), "iso8859-6", "arabic"),
    (Codec::Table(&ISO_8859_7_INIT), "iso8859-7", "greek"),
    (Codec::Table(&ISO_8859_8_INIT), "iso8859-8", "hebrew"),
    (Codec::Table(&ISO_8859_10_INIT), "iso8859-10", "latin6 l6"),
    (Codec::Table(&ISO_8859_13_INIT), "iso8859-13", "latin7 l7"),
    (Codec::Table(&ISO_8859_14_INIT), "iso8859-14", "latin8 l8"),
    (Codec::Table(&ISO_8859_15_INIT), "iso8859-15", "latin9 l9"),
    (Codec::Table(&ISO_8859_16_INIT), "iso8859-16", "latin10 l10"),
];

fn essence(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().filter(u8::is_ascii_alphanumeric).map(|byte| byte.to_ascii_lowercase())
}

impl Codec {
    /// UTF-8 if there is no name.
    pub(super) fn of<'h>(vm: &mut Vm<'h>, encoding: Option<Value<'h>>) -> Res<Codec> {
        let Some(wanted) = encoding.map(|name| str_arg(vm, name)).transpose()? else { return Ok(Codec::UTF8) };
        if wanted.contains('\0') {
            raise!(vm, ValueError, "embedded null character");
        }
        let is_wanted = |name: &str| essence(name).eq(essence(wanted));
        let found = CODECS.iter().find(|(_, name, _)| is_wanted(name));
        match found.or_else(|| CODECS.iter().find(|(.., others)| others.split_ascii_whitespace().any(is_wanted))) {
            Some(&(codec, ..)) => Ok(codec),
            None => raise!(vm, LookupError, "unknown encoding: {wanted}"),
        }
    }

    pub(super) fn name(self) -> &'static str {
        CODECS.iter().find(|(codec, ..)| *codec == self).map_or("", |(_, name, _)| name)
    }

    pub(super) fn name_in_errors(self) -> &'static str {
        match self {
            Codec::Table(_) => "charmap",
            Codec::Utf8 { .. } => "utf-8",
            _ => self.name(),
        }
    }
}
