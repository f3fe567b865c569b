//! `strptime` for `time` and `datetime`, in the C locale. Python matches a regular expression, so a directive gives back
//! digits if the rest of the format needs them.

use crate::builtins::convert::str_arg;
use crate::builtins::repr::quoted;
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use std::ops::RangeInclusive;

pub static NATIVES: &[NativeSpec] = &[NativeSpec("time._parse(string, format, zone_names)", parse)];

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const MICROSECONDS: i64 = 1_000_000;

enum Token {
    Literal(char),
    Space,
    Directive(char),
}

/// A directive's letter, its text, and the number that this stands for.
type Field<'a> = (char, &'a str, i64);

fn tokenize(format: &str, tokens: &mut Vec<Token>) -> Result<(), String> {
    let mut characters = format.chars();
    while let Some(character) = characters.next() {
        match if character == '%' { characters.next().ok_or("stray %")? } else { '\0' } {
            '\0' if character.is_whitespace() && matches!(tokens.last(), Some(Token::Space)) => {}
            '\0' if character.is_whitespace() => tokens.push(Token::Space),
            '\0' | '%' => tokens.push(Token::Literal(character)),
            'c' => tokenize("%a %b %d %H:%M:%S %Y", tokens)?,
            'x' => tokenize("%m/%d/%y", tokens)?,
            'X' => tokenize("%H:%M:%S", tokens)?,
            letter if !"aAbBdfGHIjmMpSuUVwWyYzZ".contains(letter) => Err(format!("'{letter}' is a bad directive"))?,
            letter if tokens.iter().any(|token| matches!(token, Token::Directive(seen) if *seen == letter)) => {
                Err(format!("'{letter}' is a repeated directive"))?;
            }
            letter => tokens.push(Token::Directive(letter)),
        }
    }
    Ok(())
}

/// The lengths that a number may have at the start of the text, with its values, from the longest.
fn numbers(text: &str, lengths: RangeInclusive<usize>, values: RangeInclusive<i64>) -> Vec<(usize, i64)> {
    let digits = |len| text.get(..len).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()));
    let number = |len| Some((len, digits(len)?.parse().ok().filter(|number| values.contains(number))?));
    lengths.rev().filter_map(number).collect()
}

fn words<'a>(text: &str, choices: impl Iterator<Item = &'a str>) -> Vec<(usize, i64)> {
    let starts_text = |word: &str| text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    let mut found: Vec<_> =
        choices.zip(0..).filter(|(word, _)| starts_text(word)).map(|(it, n)| (it.len(), n)).collect();
    found.sort_by_key(|&(len, _)| usize::MAX - len);
    found
}

/// `Z` or `±HH[:]MM[[:]SS[.ffffff]]`, in microseconds.
fn offsets(text: &str) -> Vec<(usize, i64)> {
    let sign = match text.as_bytes().first() {
        Some(b'Z') => return vec![(1, 0)],
        Some(b'+') => 1,
        Some(b'-') => -1,
        _ => return Vec::new(),
    };
    let (mut found, mut at, mut total, has_colons) = (Vec::new(), 1, 0, text.get(3..4) == Some(":"));
    for (unit, most) in [(3600, 99), (60, 59), (1, 59)] {
        let rest = if at > 1 && has_colons { text[at..].strip_prefix(':') } else { Some(&text[at..]) };
        let Some((rest, (_, number))) = rest.and_then(|rest| Some((rest, numbers(rest, 2..=2, 0..=most).pop()?)))
        else {
            return found;
        };
        (at, total) = (text.len() - rest.len() + 2, total + number * unit * MICROSECONDS);
        found.splice(..0, (unit < 3600).then_some((at, sign * total)));
    }
    let fractions = text[at..].strip_prefix('.').map(fractions).unwrap_or_default();
    fractions.into_iter().map(|(len, part)| (at + 1 + len, sign * (total + part))).chain(found).collect()
}

fn fractions(text: &str) -> Vec<(usize, i64)> {
    numbers(text, 1..=6, 0..=999_999).into_iter().map(|(len, it)| (len, it * 10i64.pow(6 - len as u32))).collect()
}

fn readings(letter: char, text: &str, zone_names: &[&str]) -> Vec<(usize, i64)> {
    match letter {
        'Y' | 'G' => numbers(text, 4..=4, 0..=9999),
        'y' => numbers(text, 2..=2, 0..=99),
        'm' | 'I' => numbers(text, 1..=2, 1..=12),
        'd' if let Some(rest) = text.strip_prefix(' ') => {
            numbers(rest, 1..=1, 1..=9).iter().map(|it| (2, it.1)).collect()
        }
        'd' => numbers(text, 1..=2, 1..=31),
        'j' => numbers(text, 1..=3, 1..=366),
        'H' => numbers(text, 1..=2, 0..=23),
        'M' => numbers(text, 1..=2, 0..=59),
        'S' => numbers(text, 1..=2, 0..=61),
        'U' | 'W' | 'V' => numbers(text, 1..=2, 0..=53),
        'w' => numbers(text, 1..=1, 0..=6),
        'u' => numbers(text, 1..=1, 1..=7),
        'f' => fractions(text),
        'z' => offsets(text),
        'A' => words(text, WEEKDAYS.split(' ')),
        'a' => words(text, WEEKDAYS.split(' ').map(|name| &name[..3])),
        'B' => words(text, MONTHS.split(' ')),
        'b' => words(text, MONTHS.split(' ').map(|name| &name[..3])),
        'p' => words(text, ["am", "pm"].into_iter()),
        _ => words(text, ["utc", "gmt"].into_iter().chain(zone_names.iter().copied())),
    }
}

/// Matches the start of the text, and gives the rest. No directive is repeated, which bounds the depth.
fn read<'a>(tokens: &[Token], mut text: &'a str, zone_names: &[&str], fields: &mut Vec<Field<'a>>) -> Option<&'a str> {
    for (index, token) in tokens.iter().enumerate() {
        text = match *token {
            Token::Literal(wanted) => {
                text.strip_prefix(|found: char| found.to_lowercase().eq(wanted.to_lowercase()))?
            }
            Token::Space => text.strip_prefix(char::is_whitespace)?.trim_start(),
            Token::Directive(letter) => {
                let known = fields.len();
                return readings(letter, text, zone_names).into_iter().find_map(|(len, number)| {
                    fields.truncate(known);
                    fields.push((letter, &text[..len], number));
                    read(&tokens[index + 1..], &text[len..], zone_names, fields)
                });
            }
        };
    }
    Some(text)
}

/// Day 1 is the Monday that starts year 1. Counting years from March puts the leap day last.
fn ordinal_of(year: i64, month: i64, day: i64) -> i64 {
    let (year, month) = ((year * 12 + month - 3).div_euclid(12), (year * 12 + month - 3).rem_euclid(12));
    year * 365 + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400) + (153 * month + 2) / 5 + day - 306
}

/// The year, month and day of an ordinal that lies within a year of `near`.
fn date_of(ordinal: i64, near: i64) -> [i64; 3] {
    let year = (near - 1..=near + 1).rfind(|&year| ordinal_of(year, 1, 1) <= ordinal).unwrap_or(near);
    let month = (1..=12).rfind(|&month| ordinal_of(year, month, 1) <= ordinal).unwrap_or(1);
    [year, month, ordinal - ordinal_of(year, month, 0)]
}

/// The last of the fields with one of these letters.
fn last(fields: &[Field], letters: &str) -> Option<(char, i64)> {
    fields.iter().rfind(|field| letters.contains(field.0)).map(|field| (field.0, field.2))
}

/// The year, month, day, weekday and day of the year.
fn date(fields: &[Field]) -> Result<[i64; 5], String> {
    let number = |letters| last(fields, letters).map(|(_, number)| number);
    let given_year =
        last(fields, "yY").map(|(letter, year)| if letter == 'y' { 1969 + (year + 31) % 100 } else { year });
    let month = last(fields, "mbB").map_or(1, |(letter, month)| month + i64::from(letter != 'm'));
    let weekday = last(fields, "aAwu").map(|(letter, day)| if "wu".contains(letter) { (day + 6) % 7 } else { day });
    let (day, iso_year, iso_week, week) = (number("d").unwrap_or(1), number("G"), number("V"), last(fields, "UW"));
    if given_year.is_none() && iso_year.is_some() && (iso_week.is_none() || weekday.is_none() || number("j").is_some())
    {
        return Err("ISO year directive '%G' must be used with '%V' and a weekday directive, and without '%j'.".into());
    } else if week.is_none() && iso_week.is_some() && (given_year.is_some() || iso_year.is_none()) {
        return Err("ISO week directive '%V' must be used with '%G' and a weekday directive, and without '%Y'.".into());
    }
    // The 29th of February needs a leap year to be checked in.
    let borrows_year = given_year.is_none() && (month, day) == (2, 29);
    let year = iso_year.filter(|_| week.is_none()).or(given_year).unwrap_or(if borrows_year { 1904 } else { 1900 });
    let new_year = ordinal_of(year, 1, 1);
    let ordinal = match (number("j"), weekday, week, iso_week) {
        (Some(day), ..) => new_year + day - 1,
        // Week 1 starts on the year's first Monday, or for `%U` on its first Sunday.
        (_, Some(weekday), Some((letter, week)), _) => {
            let lead = i64::from(letter == 'U');
            let into_week = (new_year - 1 + lead).rem_euclid(7);
            let start = if week == 0 { -into_week } else { (7 - into_week) % 7 + 7 * (week - 1) };
            new_year + start + (weekday + lead) % 7
        }
        (_, Some(weekday), _, Some(week)) => new_year + 3 - (new_year + 2).rem_euclid(7) + 7 * (week - 1) + weekday,
        _ if ordinal_of(year, month, day) >= ordinal_of(year, month + 1, 1) => Err("day is out of range for month")?,
        _ => ordinal_of(year, month, day),
    };
    let [year, month, day] = date_of(ordinal, year);
    if !(1..=9999).contains(&year) {
        return Err(format!("year {year} is out of range"));
    }
    let (weekday, day_of_year) = (weekday.unwrap_or((ordinal - 1) % 7), ordinal - ordinal_of(year, 1, 0));
    Ok([if borrows_year { 1900 } else { year }, month, day, weekday, day_of_year])
}

/// The nine items of a `struct_time`, the zone's name, its offset in microseconds, and the microsecond.
fn parse<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (text, format, mut tokens, mut fields) = (str_arg(vm, args[0])?, str_arg(vm, args[1])?, Vec::new(), Vec::new());
    let zone_names: Vec<_> = args[2].as_tuple().unwrap_or_default().iter().filter_map(|name| name.as_str()).collect();
    if let Err(why) = tokenize(format, &mut tokens) {
        raise!(vm, ValueError, "{why} in format '{format}'");
    }
    match read(&tokens, text, &zone_names, &mut fields) {
        None => raise!(vm, ValueError, "time data {} does not match format {}", quoted(text), quoted(format)),
        Some("") => {}
        Some(rest) => raise!(vm, ValueError, "unconverted data remains: {rest}"),
    }
    let [year, month, day, weekday, day_of_year] = date(&fields).or_else(|why| raise!(vm, ValueError, "{why}"))?;
    let number = |letter| last(&fields, letter).map_or(0, |(_, number)| number);
    let hour =
        last(&fields, "HI").map_or(0, |(letter, it)| if letter == 'I' { it % 12 + 12 * number("p") } else { it });
    let zone = fields.iter().find(|field| field.0 == 'Z');
    let is_summer = zone.map_or(-1, |zone| i64::from(zone.2 == 3));
    let items = [year, month, day, hour, number("M"), number("S"), weekday, day_of_year, is_summer].map(Value::small);
    let offset = last(&fields, "z").map_or(Value::NONE, |(_, offset)| Value::small(offset));
    let more = [zone.map_or(Value::NONE, |zone| vm.heap.str(zone.1)), offset, Value::small(number("f"))];
    Ok(vm.heap.tuple(&[&items[..], &more].concat()))
}
