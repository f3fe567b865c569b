//! Decoding source files: byte order marks, coding comments and line endings.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

pub const MAX_SOURCE_BYTES: usize = 16 << 20;

/// The text of a file, with `\n` ending each line. The error says what is wrong and on which line.
pub fn decode_source(bytes: &[u8]) -> Result<String, String> {
    if bytes.len() > MAX_SOURCE_BYTES {
        return Err(format!("a source file may be at most {} MiB", MAX_SOURCE_BYTES >> 20));
    }
    let text = match (Encoding::for_bom(bytes), bytes, declared_encoding(bytes)) {
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..], _) => Err("the file is UTF-32: save it as UTF-8".into()),
        (Some((encoding, mark_len)), ..) => decode_as(encoding, &bytes[mark_len..]),
        (_, [1..0x80, 0, _, 0, ..], _) => decode_as(UTF_16LE, bytes),
        (_, [0, 1..0x80, 0, _, ..], _) => decode_as(UTF_16BE, bytes),
        (.., Some(label)) => decode_declared(&label, bytes),
        _ => decode_as(UTF_8, bytes),
    }?;
    let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text };
    match text.find('\0') {
        Some(at) => Err(format!("line {}: a NUL byte; this is not a source file", line_at(text.as_bytes(), at))),
        None => Ok(text),
    }
}

fn line_at(bytes: &[u8], offset: usize) -> usize {
    bytes[..offset].iter().filter(|&&byte| byte == b'\n').count() + 1
}

/// The name in a `# coding: NAME` comment on one of the first two lines.
fn declared_encoding(bytes: &[u8]) -> Option<String> {
    bytes.split(|&byte| byte == b'\n').take(2).find_map(|line| {
        let line = String::from_utf8_lossy(line);
        let comment = line.trim_start().strip_prefix('#')?;
        let rest = comment.split("coding").skip(1).find_map(|rest| rest.strip_prefix([':', '=']))?.trim_start();
        let name = rest.split(|c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c)).next()?;
        (!name.is_empty()).then(|| name.to_ascii_lowercase())
    })
}

fn decode_declared(label: &str, bytes: &[u8]) -> Result<String, String> {
    let plain = label.replace(['-', '_'], "");
    // The web's table, which the crate follows, reads Latin-1 as Windows-1252 and lacks some of Python's names.
    let web_label = match plain.as_str() {
        "latin1" | "latin" | "l1" | "iso88591" => return Ok(bytes.iter().copied().map(char::from).collect()),
        "ascii" | "usascii" | "utf16" | "utf16le" | "utf16be" => "utf-8",
        _ if plain.starts_with("utf8") => "utf-8",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "macroman" => "macintosh",
        _ => label,
    };
    let spellings = [web_label, &label.replace('_', "-"), &plain];
    match spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes())) {
        Some(encoding) => decode_as(encoding, bytes),
        None => Err(format!("unknown encoding '{label}' in the coding comment")),
    }
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, String> {
    match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) => Ok(text.into_owned()),
        None if encoding == UTF_8 => {
            let at = Encoding::utf8_valid_up_to(bytes);
            Err(format!(
                "line {}: byte 0x{:02x} is not valid UTF-8; save the file as UTF-8, or declare its encoding on the \
                 first line, as in `# coding: latin-1`",
                line_at(bytes, at),
                bytes[at]
            ))
        }
        None => Err(format!("the file is not valid {}", encoding.name())),
    }
}
