//! Decoding as much of a stream as one read asks for. The rest stays bytes, so a position in text is one in bytes.

use super::{Codec, Decoder};
use crate::builtins::convert::{bytes_arg, checked_str, int_arg, str_arg};
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_decode_part(data, offset, codec, errors, newline, limit, stops_at_line, is_final)", decode_part),
    // For a stream that starts with `data`: the codec of what follows its byte order mark, and the mark's length.
    NativeSpec("_codec_after_mark(codec, data)", |vm, args| {
        let (marked, bytes) = (Codec::of(vm, args.get(0))?, bytes_arg(vm, args[1])?);
        let (codec, len) = marked.after_mark(&bytes);
        if let Codec::Wide { unit_bytes, big_endian: None } = marked
            && len == 0
            && bytes.len() >= unit_bytes
        {
            raise!(vm, UnicodeError, "UTF-{} stream does not start with BOM", unit_bytes * 8);
        }
        let parts = [vm.heap.str(codec.name()), len.into()];
        Ok(vm.heap.tuple(&parts))
    }),
];

/// The kinds of line ending, as bits.
const RETURN: u8 = 1;
const FEED: u8 = 2;
const PAIR: u8 = 4;

/// Decodes up to `limit` characters, unless that is negative. `newline` means what it does to `open`. Gives the text, the
/// offset after it, whether it has all that was asked for, and the kinds of line ending in it.
fn decode_part<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (bytes, codec, policy) = (bytes_arg(vm, args[0])?, Codec::of(vm, args.get(2))?, str_arg(vm, args[3])?);
    let (at, is_final) = ((int_arg(vm, args[1])? as usize).min(bytes.len()), args[7] == Value::TRUE);
    let mut decoder = Decoder { codec, policy, bytes: &bytes, at, is_final };
    let (newline, stops_at_line) = (args[4].unwrapped().as_str(), args[6] == Value::TRUE);
    let mut limit = usize::try_from(int_arg(vm, args[5])?).unwrap_or(usize::MAX);
    let (mut text, mut endings, mut is_line) = (String::new(), 0, false);
    let rest = &bytes[at..];
    if limit == usize::MAX
        && !stops_at_line
        && memchr::memchr(b'\r', rest).is_none()
        && (codec == Codec::UTF8 || codec.extends_ascii() && rest.is_ascii())
        && let Ok(all) = str::from_utf8(rest)
    {
        let parts = [
            vm.heap.str(all),
            bytes.len().into(),
            Value::FALSE,
            usize::from(FEED * u8::from(all.contains('\n'))).into(),
        ];
        return Ok(vm.heap.tuple(&parts));
    }
    while limit > 0 && !is_line {
        let run = plain_run(codec, &bytes[decoder.at..], limit);
        if !run.is_empty() {
            text.push_str(run);
            (decoder.at, limit) = (decoder.at + run.len(), limit - run.len());
            continue;
        }
        let (start, before) = (decoder.at, text.len());
        if !decoder.step(vm, &mut text)? {
            break;
        }
        let ending = match &text[before..] {
            "\n" => FEED,
            "\r" if newline != Some("\n") && newline != Some("\r") => match takes_feed(&mut decoder) {
                Some(true) => PAIR,
                Some(false) => RETURN,
                None => {
                    text.truncate(before);
                    decoder.at = start;
                    break;
                }
            },
            "\r" => RETURN,
            _ => 0,
        };
        match (ending, newline) {
            (RETURN | PAIR, None) => text.replace_range(before.., "\n"),
            (PAIR, _) if limit > 1 => text.push('\n'),
            (PAIR, _) => decoder.at -= (decoder.at - start) / 2,
            _ => {}
        }
        limit = limit.saturating_sub(text[before..].chars().count());
        endings |= ending;
        is_line = stops_at_line && ending != 0 && newline.is_none_or(|newline| text[before..].ends_with(newline));
    }
    let parts =
        [checked_str(vm, &text)?, decoder.at.into(), (limit == 0 || is_line).into(), usize::from(endings).into()];
    Ok(vm.heap.tuple(&parts))
}

/// Passes a line feed, if one comes next. `None` if it takes more bytes to tell.
fn takes_feed(decoder: &mut Decoder) -> Option<bool> {
    let (mut feed, rest) = (Vec::new(), &decoder.bytes[decoder.at..]);
    decoder.codec.encode('\n', &mut feed);
    let is_next = rest.starts_with(&feed);
    decoder.at += if is_next { feed.len() } else { 0 };
    (decoder.is_final || rest.len() >= feed.len()).then_some(is_next)
}

/// The first bytes, at most `limit`, as far as each stands for itself and ends no line.
fn plain_run(codec: Codec, bytes: &[u8], limit: usize) -> &str {
    let is_plain = |byte: &&u8| byte.is_ascii() && !matches!(byte, b'\r' | b'\n');
    let len = if codec.extends_ascii() { bytes.iter().take(limit).take_while(is_plain).count() } else { 0 };
    str::from_utf8(&bytes[..len]).unwrap_or_default()
}
