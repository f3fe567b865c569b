//! The methods of `str`, `bytes` and `bytearray` that split, trim, pad, recase or classify.

use super::convert::{flag_arg, int_arg, int_or, named_str_arg};
use super::text::Flavor;
use super::unicode::{self, is_cased, is_letter, is_titlecase};
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use std::borrow::Cow;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("str|bytes|bytearray.split(self, sep?, maxsplit?)", |vm, args| split(vm, args, Side::Left)),
    NativeSpec("str|bytes|bytearray.rsplit(self, sep?, maxsplit?)", |vm, args| split(vm, args, Side::Right)),
    NativeSpec("str|bytes|bytearray.splitlines(self, keepends?)", split_lines),
    NativeSpec("str|bytes|bytearray.partition(self, sep)", |vm, args| partition(vm, args, Side::Left)),
    NativeSpec("str|bytes|bytearray.rpartition(self, sep)", |vm, args| partition(vm, args, Side::Right)),
    NativeSpec("str|bytes|bytearray.strip(self, chars?)", |vm, args| strip(vm, args, Side::Both)),
    NativeSpec("str|bytes|bytearray.lstrip(self, chars?)", |vm, args| strip(vm, args, Side::Left)),
    NativeSpec("str|bytes|bytearray.rstrip(self, chars?)", |vm, args| strip(vm, args, Side::Right)),
    NativeSpec("str|bytes|bytearray.removeprefix(self, prefix)", |vm, args| {
        let (flavor, text) = receiver(vm, args)?;
        named_text(vm, flavor, args[1], "removeprefix() argument")
            .and_then(|prefix| flavor.make(vm, text.strip_prefix(&*prefix).unwrap_or(&text)))
    }),
    NativeSpec("str|bytes|bytearray.removesuffix(self, suffix)", |vm, args| {
        let (flavor, text) = receiver(vm, args)?;
        named_text(vm, flavor, args[1], "removesuffix() argument")
            .and_then(|suffix| flavor.make(vm, text.strip_suffix(&*suffix).unwrap_or(&text)))
    }),
    NativeSpec("str|bytes|bytearray.replace(self, old, new, count?)", replace),
    NativeSpec("str|bytes|bytearray.ljust(self, width, fillchar?)", |vm, args| justify(vm, args, Side::Left)),
    NativeSpec("str|bytes|bytearray.rjust(self, width, fillchar?)", |vm, args| justify(vm, args, Side::Right)),
    NativeSpec("str|bytes|bytearray.center(self, width, fillchar?)", |vm, args| justify(vm, args, Side::Both)),
    NativeSpec("str|bytes|bytearray.zfill(self, width)", |vm, args| {
        let (flavor, text) = receiver(vm, args)?;
        let (sign, digits) = text.split_at(usize::from(text.starts_with(['+', '-'])));
        let zeros = "0".repeat(shortfall(vm, &text, args[1])?);
        flavor.make(vm, &[sign, &zeros, digits].concat())
    }),
    NativeSpec("str|bytes|bytearray.expandtabs(self, tabsize?)", expand_tabs),
    NativeSpec("str|bytes|bytearray.lower(self)", |vm, args| match receiver(vm, args)? {
        (Flavor::Str, text) => Flavor::Str.make(vm, &text.to_lowercase()),
        (flavor, text) => flavor.make(vm, &text.to_ascii_lowercase()),
    }),
    NativeSpec("str|bytes|bytearray.upper(self)", |vm, args| match receiver(vm, args)? {
        (Flavor::Str, text) => Flavor::Str.make(vm, &text.to_uppercase()),
        (flavor, text) => flavor.make(vm, &text.to_ascii_uppercase()),
    }),
    NativeSpec("str|bytes|bytearray.swapcase(self)", |vm, args| recase(vm, args, false, |_, it| it.is_lowercase())),
    NativeSpec("str|bytes|bytearray.capitalize(self)", |vm, args| recase(vm, args, true, |before, _| before.is_none())),
    NativeSpec("str|bytes|bytearray.title(self)", |vm, args| {
        recase(vm, args, true, |before, _| !before.is_some_and(is_cased))
    }),
    NativeSpec("str.casefold(self)", |vm, args| {
        let mut folded = String::new();
        receiver(vm, args)?.1.chars().for_each(|character| unicode::push_folded(&mut folded, character));
        Flavor::Str.make(vm, &folded)
    }),
    NativeSpec("str|bytes|bytearray.isalpha(self)", |vm, args| consists_of(vm, args, is_letter)),
    NativeSpec("str|bytes|bytearray.isalnum(self)", |vm, args| {
        consists_of(vm, args, |it| is_letter(it) || it.is_numeric())
    }),
    NativeSpec("str|bytes|bytearray.isdigit(self)", |vm, args| consists_of(vm, args, unicode::is_digit)),
    NativeSpec("str|bytes|bytearray.isspace(self)", |vm, args| {
        let (flavor, text) = receiver(vm, args)?;
        Ok((!text.is_empty() && text.chars().all(|character| is_space(flavor, character))).into())
    }),
    NativeSpec("str.isdecimal(self)", |vm, args| consists_of(vm, args, unicode::is_decimal)),
    NativeSpec("str.isnumeric(self)", |vm, args| consists_of(vm, args, unicode::is_numeric)),
    NativeSpec("str|bytes|bytearray.isascii(self)", |vm, args| Ok(receiver(vm, args)?.1.is_ascii().into())),
    NativeSpec("str|bytes|bytearray.islower(self)", |vm, args| is_cased_as(vm, args, |_, it| it.is_lowercase())),
    NativeSpec("str|bytes|bytearray.isupper(self)", |vm, args| is_cased_as(vm, args, |_, it| it.is_uppercase())),
    NativeSpec("str|bytes|bytearray.istitle(self)", |vm, args| {
        is_cased_as(vm, args, |before, it| before.is_some_and(is_cased) != (it.is_uppercase() || is_titlecase(it)))
    }),
];

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Left,
    Right,
    Both,
}

/// A test of a character, given the one before it.
type InContext = fn(Option<char>, char) -> bool;

#[inline]
fn receiver<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<(Flavor, Cow<'h, str>)> {
    let flavor = Flavor::of(vm, args[0])?;
    Ok((flavor, flavor.text(vm, args[0])?))
}

/// `what` starts the message for an argument of a string's method that is not a string.
#[inline]
fn named_text<'h>(vm: &mut Vm<'h>, flavor: Flavor, value: Value<'h>, what: &str) -> Res<Cow<'h, str>> {
    if flavor == Flavor::Str { named_str_arg(vm, value, what).map(Cow::from) } else { flavor.text(vm, value) }
}

/// Whether a method of a string was given something else in place of an optional string.
fn is_misfit(flavor: Flavor, value: Option<Value>) -> bool {
    flavor == Flavor::Str && value.is_some_and(|value| value.unwrapped().as_str().is_none())
}

fn is_space(flavor: Flavor, character: char) -> bool {
    if flavor == Flavor::Str { unicode::is_space(character) } else { matches!(character, ' ' | '\t'..='\r') }
}

fn make_all<'h>(vm: &mut Vm<'h>, flavor: Flavor, parts: &[&str]) -> Res<Vec<Value<'h>>> {
    vm.check_size(parts.len(), 8)?;
    parts.iter().map(|part| flavor.make(vm, part)).collect()
}

/// An optional count, where a negative one means no limit.
fn limit_arg<'h>(vm: &mut Vm<'h>, value: Option<Value<'h>>) -> Res<usize> {
    Ok(usize::try_from(int_or(vm, value, -1)?).unwrap_or(usize::MAX))
}

fn separator_arg<'h>(vm: &mut Vm<'h>, flavor: Flavor, value: Value<'h>) -> Res<Cow<'h, str>> {
    let separator = flavor.text(vm, value)?;
    if separator.is_empty() {
        raise!(vm, ValueError, "empty separator");
    }
    Ok(separator)
}

fn split<'h>(vm: &mut Vm<'h>, args: Args<'h>, from: Side) -> Res<Value<'h>> {
    let (most_parts, (flavor, text)) = (limit_arg(vm, args.get(2))?.saturating_add(1), receiver(vm, args)?);
    if is_misfit(flavor, args.given(1)) {
        raise!(vm, TypeError, "must be str or None, not {}", vm.type_name(args[1]));
    }
    let mut parts = match args.given(1).map(|separator| separator_arg(vm, flavor, separator)).transpose()? {
        Some(separator) if from == Side::Left => text.splitn(most_parts, &*separator).collect(),
        Some(separator) => text.rsplitn(most_parts, &*separator).collect(),
        None => words(&text, from, most_parts, |character| is_space(flavor, character)),
    };
    if from == Side::Right {
        parts.reverse();
    }
    make_all(vm, flavor, &parts).map(|parts| vm.heap.list(&parts))
}

/// In the order in which they are found.
fn words(mut rest: &str, from: Side, most: usize, is_space: impl Fn(char) -> bool + Copy) -> Vec<&str> {
    let mut words = Vec::new();
    loop {
        rest = if from == Side::Left { rest.trim_start_matches(is_space) } else { rest.trim_end_matches(is_space) };
        if rest.is_empty() {
            return words;
        }
        let cut = match from {
            Side::Left => rest.split_once(is_space),
            _ => rest.rsplit_once(is_space).map(|(earlier, word)| (word, earlier)),
        };
        let (word, others) = cut.filter(|_| words.len() + 1 < most).unwrap_or((rest, ""));
        words.push(word);
        rest = others;
    }
}

fn split_lines<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (keeps_ends, (flavor, text)) = (flag_arg(vm, args.get(1))?, receiver(vm, args)?);
    let is_break =
        |it: char| if flavor == Flavor::Str { unicode::is_line_break(it) } else { matches!(it, '\n' | '\r') };
    let (mut lines, mut rest) = (Vec::new(), &*text);
    while !rest.is_empty() {
        let (end, terminator) = rest.match_indices(is_break).next().unwrap_or((rest.len(), ""));
        let next = end + if rest[end..].starts_with("\r\n") { 2 } else { terminator.len() };
        lines.push(&rest[..if keeps_ends { next } else { end }]);
        rest = &rest[next..];
    }
    make_all(vm, flavor, &lines).map(|lines| vm.heap.list(&lines))
}

fn partition<'h>(vm: &mut Vm<'h>, args: Args<'h>, from: Side) -> Res<Value<'h>> {
    let (flavor, text) = receiver(vm, args)?;
    let separator = &*separator_arg(vm, flavor, args[1])?;
    let parts = match if from == Side::Left { text.split_once(separator) } else { text.rsplit_once(separator) } {
        Some((before, after)) => [before, separator, after],
        None if from == Side::Left => [&*text, "", ""],
        None => ["", "", &*text],
    };
    make_all(vm, flavor, &parts).map(|parts| vm.heap.tuple(&parts))
}

fn strip<'h>(vm: &mut Vm<'h>, args: Args<'h>, side: Side) -> Res<Value<'h>> {
    let (flavor, text) = receiver(vm, args)?;
    if is_misfit(flavor, args.given(1)) {
        raise!(vm, TypeError, "{} arg must be None or str", ["lstrip", "rstrip", "strip"][side as usize]);
    }
    let chosen = args.given(1).map(|characters| flavor.text(vm, characters)).transpose()?;
    let is_unwanted = |it: char| chosen.as_ref().map_or_else(|| is_space(flavor, it), |chosen| chosen.contains(it));
    let stripped = match side {
        Side::Left => text.trim_start_matches(is_unwanted),
        Side::Right => text.trim_end_matches(is_unwanted),
        Side::Both => text.trim_matches(is_unwanted),
    };
    flavor.make(vm, stripped)
}

fn replace<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (most, (flavor, text)) = (limit_arg(vm, args.get(3))?, receiver(vm, args)?);
    let old = named_text(vm, flavor, args[1], "replace() argument 1")?;
    let new = named_text(vm, flavor, args[2], "replace() argument 2")?;
    if new.len() > old.len() {
        vm.check_size(text.matches(&*old).take(most).count(), new.len())?;
    }
    flavor.make(vm, &text.replacen(&*old, &new, most))
}

/// How many characters `text` lacks of a width.
fn shortfall<'h>(vm: &mut Vm<'h>, text: &str, width: Value<'h>) -> Res<usize> {
    let missing = (int_arg(vm, width)?.max(0) as usize).saturating_sub(text.chars().count());
    vm.check_size(missing, 1).map(|()| missing)
}

fn justify<'h>(vm: &mut Vm<'h>, args: Args<'h>, side: Side) -> Res<Value<'h>> {
    let (flavor, text) = receiver(vm, args)?;
    let missing = shortfall(vm, &text, args[1])?;
    if is_misfit(flavor, args.get(2)) {
        raise!(vm, TypeError, "The fill character must be a unicode character, not {}", vm.type_name(args[2]));
    }
    let fill = args.get(2).map_or(Ok(" ".into()), |fill| flavor.text(vm, fill))?;
    if fill.chars().count() != 1 {
        raise!(vm, TypeError, "The fill character must be exactly one character long");
    }
    vm.check_size(missing, fill.len())?;
    let before = match side {
        Side::Left => 0,
        Side::Right => missing,
        Side::Both => missing / 2 + (missing & (missing + text.chars().count()) & 1),
    };
    flavor.make(vm, &[&fill.repeat(before), &*text, &fill.repeat(missing - before)].concat())
}

fn expand_tabs<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (size, (flavor, text)) = (int_or(vm, args.get(1), 8)?.max(0) as usize, receiver(vm, args)?);
    vm.check_size(text.matches('\t').count(), size)?;
    let (mut expanded, mut column) = (String::new(), 0usize);
    for character in text.chars() {
        let width = if character == '\t' { size - column.checked_rem(size).unwrap_or(0) } else { 1 };
        expanded.extend(std::iter::repeat_n(if character == '\t' { ' ' } else { character }, width));
        column = if matches!(character, '\n' | '\r') { 0 } else { column + width };
    }
    flavor.make(vm, &expanded)
}

/// Each character with the one before it, where a character that the flavor does not know counts as a space.
fn in_context(flavor: Flavor, text: &str) -> impl Iterator<Item = (Option<char>, char)> {
    let earlier = text.chars().map(move |character| Some(if flavor.knows(character) { character } else { ' ' }));
    std::iter::once(None).chain(earlier).zip(text.chars())
}

fn recase<'h>(vm: &mut Vm<'h>, args: Args<'h>, starts_words: bool, becomes_upper: InContext) -> Res<Value<'h>> {
    let (flavor, text) = receiver(vm, args)?;
    let mut recased = String::with_capacity(text.len());
    // Whether a sigma becomes a final one depends on its neighbours, which lowering the whole text takes into account.
    let lowered = if text.contains('Σ') { text.to_lowercase() } else { String::new() };
    let mut sigmas = lowered.chars().filter(|character| matches!(character, 'σ' | 'ς'));
    for (before, character) in in_context(flavor, &text) {
        let sigma = matches!(character, 'Σ' | 'σ' | 'ς').then(|| sigmas.next()).flatten();
        match (flavor.knows(character), becomes_upper(before, character)) {
            (false, _) => recased.push(character),
            (true, true) if starts_words => unicode::push_titlecase(&mut recased, character),
            (true, true) => recased.extend(character.to_uppercase()),
            (true, false) if !starts_words && !character.is_uppercase() => recased.push(character),
            (true, false) if character == 'Σ' => recased.extend(sigma),
            (true, false) => recased.extend(character.to_lowercase()),
        }
    }
    flavor.make(vm, &recased)
}

fn consists_of<'h>(vm: &mut Vm<'h>, args: Args<'h>, is_member: fn(char) -> bool) -> Res<Value<'h>> {
    let (flavor, text) = receiver(vm, args)?;
    Ok((!text.is_empty() && text.chars().all(|character| flavor.knows(character) && is_member(character))).into())
}

/// Whether there are cased characters, and all of them fit.
fn is_cased_as<'h>(vm: &mut Vm<'h>, args: Args<'h>, fits: InContext) -> Res<Value<'h>> {
    let (flavor, text) = receiver(vm, args)?;
    let mut cased = in_context(flavor, &text).filter(|&(_, it)| flavor.knows(it) && is_cased(it)).peekable();
    Ok((cased.peek().is_some() && cased.all(|(before, character)| fits(before, character))).into())
}
