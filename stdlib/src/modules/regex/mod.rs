//! The matching behind `re`. A pattern object holds only its text and flags, so that it can travel in messages; each
//! thread keeps the compiled forms in a bounded cache.

mod translate;

use super::{byte_offset, library_error};
use crate::builtins::convert::int_arg;
use davm_vm::{Args, NativeSpec, Process, Res, Value, raise};
use fancy_regex::{Captures, Regex, RegexBuilder, RegexInput};
use foldhash::HashMap;
use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;
use translate::{Subject, Translation, byte_character, translate};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("re._describe(pattern, flags)", describe),
    NativeSpec("re._scan(pattern, flags, string, pos, endpos, anchors, limit)", scan),
];

const MAX_CACHED_PATTERNS: usize = 512;
/// Seconds' worth: beyond it a search is reported instead of left to run for ever.
const MAX_BACKTRACKS: usize = 100_000_000;
const MAX_AUTOMATON_BYTES: usize = 64 << 20;

/// One pattern is compiled in several ways, as they are needed.
#[derive(Clone, Copy, PartialEq)]
struct Variant {
    flags: u32,
    subject: Subject,
    to_the_end: bool,
    not_empty: bool,
}

struct Compiled {
    variant: Variant,
    translation: Translation,
    /// `None` if nothing can match.
    regex: Option<Regex>,
}

thread_local! {
    static CACHE: RefCell<HashMap<String, Vec<Rc<Compiled>>>> = RefCell::default();
}

fn compile(text: &str, variant: Variant) -> Result<Compiled, (String, Option<usize>)> {
    let translation = translate(text, variant.flags, variant.subject).map_err(|(message, at)| (message, Some(at)))?;
    let expression = format!("{}{}", translation.expression, if variant.to_the_end { r"\z" } else { "" });
    let mut builder = RegexBuilder::new(&expression);
    builder.backtrack_limit(MAX_BACKTRACKS).delegate_size_limit(MAX_AUTOMATON_BYTES).find_not_empty(variant.not_empty);
    let regex = match builder.build() {
        Ok(regex) => Some(regex),
        Err(fancy_regex::Error::CompileError(error)) => match *error {
            fancy_regex::CompileError::PatternCanNeverMatch => None,
            fancy_regex::CompileError::LookBehindNotConst
            | fancy_regex::CompileError::VariableLookBehindRequiresFeature => {
                return Err(("look-behind requires fixed-width pattern".into(), None));
            }
            other => return Err((format!("unsupported pattern: {other}"), None)),
        },
        Err(other) => return Err((format!("unsupported pattern: {other}"), None)),
    };
    Ok(Compiled { variant, translation, regex })
}

fn compiled(vm: &mut Process, pattern: Value, variant: Variant) -> Res<Rc<Compiled>> {
    let text = match (pattern.unwrapped().as_str(), pattern.unwrapped().as_bytes()) {
        (Some(text), _) => Cow::Borrowed(text),
        (_, Some(bytes)) => bytes.iter().copied().map(char::from).collect(),
        _ => raise!(vm, TypeError, "first argument must be string or compiled pattern"),
    };
    let cached = CACHE.with_borrow(|cache| cache.get(&*text)?.iter().find(|known| known.variant == variant).cloned());
    if let Some(cached) = cached {
        return Ok(cached);
    }
    let fresh = Rc::new(compile(&text, variant).map_err(|(message, at)| {
        library_error(vm, "re.error", &message, &[pattern, at.map_or(Value::NONE, Value::from)])
    })?);
    CACHE.with_borrow_mut(|cache| {
        if cache.len() >= MAX_CACHED_PATTERNS {
            cache.clear();
        }
        cache.entry(text.into()).or_default().push(fresh.clone());
    });
    Ok(fresh)
}

fn usual_variant(vm: &mut Process, pattern: Value, flags: Value) -> Res<Variant> {
    let subject = Subject { is_bytes: pattern.unwrapped().as_bytes().is_some(), is_ascii: true, ends_line: false };
    Ok(Variant { flags: (int_arg(vm, flags)? & 0x1ff) as u32, subject, to_the_end: false, not_empty: false })
}

/// The flags, a dict of the named groups, and the groups in the order in which they close.
fn describe(vm: &mut Process, args: Args) -> Res<Value> {
    let variant = usual_variant(vm, args[0], args[1])?;
    let Translation { flags, names, closing_order, .. } = &compiled(vm, args[0], variant)?.translation;
    let names: Vec<_> = names.iter().flat_map(|(name, group)| [vm.str(name), (*group).into()]).collect();
    let closing_order: Vec<_> = closing_order.iter().map(|&group| group.into()).collect();
    let parts = [Value::small((*flags).into()), vm.dict_of(&names)?, vm.tuple(&closing_order)];
    Ok(vm.tuple(&parts))
}

/// The text being searched, which turns byte offsets into the positions that Python counts.
struct Haystack<'a> {
    text: &'a str,
    /// The original, if the text stands for bytes.
    bytes: Option<&'a [u8]>,
    is_ascii: bool,
    /// The offset and position last asked for; the next is usually close.
    cursor: (usize, usize),
}

impl Haystack<'_> {
    fn position(&mut self, offset: usize) -> usize {
        let (known, position) = self.cursor;
        let position = match offset {
            _ if self.is_ascii => offset,
            _ if offset >= known => position + self.text[known..offset].chars().count(),
            _ => position - self.text[offset..known].chars().count(),
        };
        self.cursor = (offset, position);
        position
    }

    /// The text, start and end of each group in turn.
    fn groups(&mut self, vm: &mut Process, captures: &Captures<str>) -> Value {
        let groups = captures.iter().flat_map(|group| {
            let Some(group) = group else { return [Value::NONE, Value::small(-1), Value::small(-1)] };
            let (start, end) = (self.position(group.start()), self.position(group.end()));
            let text = match self.bytes {
                Some(bytes) => vm.bytes(&bytes[start..end]),
                None => vm.str(group.as_str()),
            };
            [text, start.into(), end.into()]
        });
        let groups: Vec<_> = groups.collect();
        vm.tuple(&groups)
    }
}

fn subject_text<'a>(vm: &mut Process, string: Value, is_bytes: bool) -> Res<Cow<'a, str>> {
    match (string.as_str(), string.as_bytes_like(), is_bytes) {
        (Some(text), _, false) => Ok(text.into()),
        (_, Some(bytes), true) => Ok(bytes.iter().copied().map(byte_character).collect()),
        (Some(_), _, true) => raise!(vm, TypeError, "cannot use a bytes pattern on a string-like object"),
        (_, Some(_), false) => raise!(vm, TypeError, "cannot use a string pattern on a bytes-like object"),
        _ => raise!(vm, TypeError, "expected string or bytes-like object, got '{}'", vm.type_name(string)),
    }
}

fn search<'t>(
    vm: &mut Process,
    compiled: &Compiled,
    text: &'t str,
    at: usize,
    anchored: bool,
) -> Res<Option<Captures<'t, str>>> {
    let Some(regex) = &compiled.regex else { return Ok(None) };
    let found = regex.captures_input(RegexInput::new(text).from_pos(at).anchored(anchored));
    found.map_err(|_| library_error(vm, "re.error", "the pattern needs too much backtracking on this text", &[]))
}

/// A list of successive matches: up to `limit`, unless that is 0. `anchors` is 1 to hold a match to the start, and 2
/// to hold it to both ends.
fn scan(vm: &mut Process, args: Args) -> Res<Value> {
    let (pattern, string, mut variant) = (args[0], args[2].unwrapped(), usual_variant(vm, args[0], args[1])?);
    let whole = subject_text(vm, string, variant.subject.is_bytes)?;
    let is_ascii = string.is_ascii_str() || whole.is_ascii();
    let mut offset = |index| int_arg(vm, index).map(|index| byte_offset(&whole, is_ascii, index.max(0) as usize));
    let (mut at, end) = (offset(args[3])?, args.given(4).map_or(Ok(whole.len()), offset)?);
    let (text, anchors, limit) = (&whole[..end], int_arg(vm, args[5])?, int_arg(vm, args[6])?);
    variant.subject = Subject { is_ascii, ends_line: text.ends_with('\n'), ..variant.subject };
    variant.to_the_end = anchors == 2;
    let usual = compiled(vm, pattern, variant)?;
    let mut haystack = Haystack { text, bytes: string.as_bytes_like(), is_ascii, cursor: (0, 0) };
    let (mut matches, mut was_empty) = (Vec::new(), false);
    while at <= end && (limit == 0 || (matches.len() as i64) < limit) {
        // After an empty match, only a longer one may start at the same place.
        let longer = was_empty.then(|| compiled(vm, pattern, Variant { not_empty: true, ..variant })).transpose()?;
        match search(vm, longer.as_ref().unwrap_or(&usual), text, at, was_empty || anchors > 0)? {
            Some(captures) => {
                let range = captures.get(0).map_or(at..at, |found| found.range());
                matches.push(haystack.groups(vm, &captures));
                (at, was_empty) = (range.end, range.is_empty());
            }
            None if was_empty => (at, was_empty) = (at + text[at..].chars().next().map_or(1, char::len_utf8), false),
            None => break,
        }
    }
    Ok(vm.list(&matches))
}
