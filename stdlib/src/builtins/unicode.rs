//! Python's classes of characters.

use super::buffer::try_bytes;
use davm_vm::{Res, Value, Vm};
use std::borrow::Cow;
use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

pub(super) fn is_space(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\x1c'..='\x1f')
}

pub(super) fn is_line_break(character: char) -> bool {
    matches!(character, '\n'..='\r' | '\x1c'..='\x1e' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

pub(super) fn is_letter(character: char) -> bool {
    character.is_ascii_alphabetic()
        || !character.is_ascii() && character.general_category_group() == GeneralCategoryGroup::Letter
}

pub(super) fn is_decimal(character: char) -> bool {
    character.is_ascii_digit()
        || !character.is_ascii() && character.general_category() == GeneralCategory::DecimalNumber
}

/// Decimal digits, and those that take no part in positional numbers, such as the superscript and circled ones.
pub(super) fn is_digit(character: char) -> bool {
    const RUNS: [(u32, u32); 20] = [
        (0xb2, 2),
        (0xb9, 1),
        (0x1369, 9),
        (0x19da, 1),
        (0x2070, 1),
        (0x2074, 6),
        (0x2080, 10),
        (0x2460, 9),
        (0x2474, 9),
        (0x2488, 9),
        (0x24ea, 1),
        (0x24f5, 9),
        (0x24ff, 1),
        (0x2776, 9),
        (0x2780, 9),
        (0x278a, 9),
        (0x10a40, 4),
        (0x10e60, 9),
        (0x11052, 9),
        (0x1f100, 11),
    ];
    let is_in_run = |&(first, len): &(u32, u32)| (first..first + len).contains(&character.into());
    is_decimal(character) || !character.is_ascii() && RUNS.iter().any(is_in_run)
}

/// Unicode classes the ideographs for numbers as letters.
pub(super) fn is_numeric(character: char) -> bool {
    const IDEOGRAPHS: &str = "㐅㒃㠪㭍一七万三九二五亖亿什仟仨伍佰億兆兩八六十千卄卅卌叁参參叄四壱壹幺廾廿弌弍弎弐拾捌柒漆玖百肆萬貮貳贰阡陆陌陸零\
        \u{f96b}\u{f973}\u{f978}\u{f9b2}\u{f9d1}\u{f9d3}\u{f9fd}\u{20001}\u{20064}\u{200e2}\u{20121}\u{2092a}\u{20983}\
        \u{2098c}\u{2099c}\u{20aea}\u{20afd}\u{20b19}\u{22390}\u{22998}\u{23b1b}\u{2626d}\u{2f890}";
    character.is_numeric() || !character.is_ascii() && IDEOGRAPHS.contains(character)
}

/// The form of a character at the start of a word. It differs from the upper case for those that stand for two letters.
pub(super) fn push_titlecase(out: &mut String, character: char) {
    let mut upper = character.to_uppercase();
    match character {
        'Ǆ'..='ǆ' => out.push('ǅ'),
        'Ǉ'..='ǉ' => out.push('ǈ'),
        'Ǌ'..='ǌ' => out.push('ǋ'),
        'Ǳ'..='ǳ' => out.push('ǲ'),
        'ŉ' => out.extend(upper),
        // Georgian starts no word with a capital.
        '\u{10d0}'..='\u{10ff}' => out.push(character),
        // A Greek iota stays below its letter.
        '\u{1f80}'..='\u{1faf}' => out.extend(char::from_u32(u32::from(character) | 8)),
        'ᾳ' | 'ᾼ' | 'ῃ' | 'ῌ' | 'ῳ' | 'ῼ' => out.extend(char::from_u32(u32::from(character) & !0xf | 0xc)),
        'ᾲ' | 'ᾴ' | 'ᾷ' | 'ῂ' | 'ῄ' | 'ῇ' | 'ῲ' | 'ῴ' | 'ῷ' => {
            out.extend(upper.map(|it| if it == '\u{399}' { '\u{345}' } else { it }))
        }
        _ => {
            out.extend(upper.next());
            out.extend(upper.flat_map(char::to_lowercase));
        }
    }
}

pub(super) fn push_folded(out: &mut String, character: char) {
    match character {
        'ı' => out.push(character),
        'ẞ' => out.push_str("ss"),
        // Cherokee had only capitals when its folding was fixed.
        '\u{13a0}'..='\u{13fd}' | '\u{ab70}'..='\u{abbf}' => out.extend(character.to_uppercase()),
        _ => out.extend(character.to_uppercase().flat_map(char::to_lowercase)),
    }
}

pub(super) fn is_titlecase(character: char) -> bool {
    !character.is_ascii() && character.general_category() == GeneralCategory::TitlecaseLetter
}

pub(super) fn is_cased(character: char) -> bool {
    character.is_lowercase() || character.is_uppercase() || is_titlecase(character)
}

/// What `int()` and `float()` parse of a string or bytes: no surrounding space, and digits of any script as ASCII.
pub(super) fn numeric_text<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<Cow<'h, str>>> {
    let Some(text) = value.unwrapped().as_str() else {
        let is_space = |character| matches!(character, ' ' | '\t'..='\r');
        return Ok(
            try_bytes(vm, value)?.map(|it| String::from_utf8_lossy(&it).trim_matches(is_space).to_owned().into())
        );
    };
    let text = text.trim_matches(is_space);
    Ok(Some(if text.is_ascii() { text.into() } else { text.chars().map(ascii_digit).collect() }))
}

pub(crate) fn ascii_digit(character: char) -> char {
    // Unicode lays out each script's digits in a run from zero to nine.
    let run = ('\0'..=character).rev().take_while(|&earlier| is_decimal(earlier)).count();
    if run == 0 { character } else { char::from(b'0' + ((run - 1) % 10) as u8) }
}
