//! Python's classes of characters.

use davm_vm::Value;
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

/// Decimal digits, and the superscript, subscript and circled ones.
pub(super) fn is_digit(character: char) -> bool {
    is_decimal(character) || matches!(character, '²' | '³' | '¹' | '⁰' | '⁴'..='⁹' | '₀'..='₉' | '①'..='⑨')
}

/// Unicode classes the ideographs for numbers as letters.
pub(super) fn is_numeric(character: char) -> bool {
    character.is_numeric()
        || "零一二三四五六七八九十百千万萬億亿兆廿卅壹貳贰參叁肆伍陸陆柒捌玖拾佰仟".contains(character)
}

/// The form of a character at the start of a word. It differs from the upper case for those that stand for two letters.
pub(super) fn push_titlecase(out: &mut String, character: char) {
    match character {
        'Ǆ'..='ǆ' => out.push('ǅ'),
        'Ǉ'..='ǉ' => out.push('ǈ'),
        'Ǌ'..='ǌ' => out.push('ǋ'),
        'Ǳ'..='ǳ' => out.push('ǲ'),
        _ => {
            let mut upper = character.to_uppercase();
            out.extend(upper.next());
            out.extend(upper.flat_map(char::to_lowercase));
        }
    }
}

pub(super) fn is_titlecase(character: char) -> bool {
    !character.is_ascii() && character.general_category() == GeneralCategory::TitlecaseLetter
}

pub(super) fn is_cased(character: char) -> bool {
    character.is_lowercase() || character.is_uppercase() || is_titlecase(character)
}

/// What `int()` and `float()` parse of a string or bytes: no surrounding space, and digits of any script as ASCII.
pub(super) fn numeric_text<'a>(value: Value) -> Option<Cow<'a, str>> {
    let value = value.unwrapped();
    let Some(text) = value.as_str() else { return Some(String::from_utf8_lossy(value.as_bytes_like()?.trim_ascii())) };
    let text = text.trim_matches(is_space);
    Some(if text.is_ascii() { text.into() } else { text.chars().map(ascii_digit).collect() })
}

pub(crate) fn ascii_digit(character: char) -> char {
    // Unicode lays out each script's digits in a run from zero to nine.
    let run = ('\0'..=character).rev().take_while(|&earlier| is_decimal(earlier)).count();
    if run == 0 { character } else { char::from(b'0' + ((run - 1) % 10) as u8) }
}
