//! Text to tokens, with brackets matched.

use super::error::{Parsed, syntax_error};
use crate::keywords::MARK;
use std::ops::Range;

/// Longest first.
const SYMBOLS: &str = "**:= //:= <<:= >>:= +:= -:= *:= /:= %:= &:= |:= ^:= @:= **= //= <<= >>= ... \
                       := == != <= >= += -= *= /= %= &= |= ^= -> ** // << >> \
                       + - * / % @ & | ^ ~ < > = ( ) [ ] { } , : ; .";
const KEYWORDS: &str = "and as assert async await break class continue def del elif else except finally for from \
                        global if implies import in is lambda nonlocal not or pass raise return try while with yield";
const STRING_PREFIXES: [&str; 9] = ["", "r", "b", "f", "u", "rb", "br", "rf", "fr"];
const TAB_WIDTH: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Name,
    Keyword,
    Number,
    String,
    Symbol,
    /// Stands for whatever lies beyond the part being parsed.
    End,
}

pub struct Token<'s> {
    pub kind: Kind,
    pub text: &'s str,
    pub range: Range<usize>,
    pub column: usize,
    pub starts_line: bool,
    /// White space comes before it.
    pub follows_space: bool,
    /// The index of the next token that is not inside this one's brackets.
    pub after: usize,
}

pub static END: Token = Token {
    kind: Kind::End,
    text: "",
    range: 0..0,
    column: 0,
    starts_line: false,
    follows_space: true,
    after: usize::MAX,
};

impl Token<'_> {
    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.contains(&self.text)
    }

    pub fn is_history(&self) -> bool {
        self.is_any(&["received", "sent"])
    }

    /// Whether, after a word such as `count` or `timeout`, this token shows the word to be an operator and not a
    /// variable.
    pub fn starts_operand(&self) -> bool {
        match self.kind {
            Kind::Name => !self.is_any(&["to", "at", "new"]),
            Kind::Number | Kind::String => true,
            _ => self.is_any(&["(", "[", "{"]),
        }
    }

    pub fn ends_operand(&self) -> bool {
        matches!(self.kind, Kind::Name | Kind::Number | Kind::String) || self.is_any(&[")", "]", "}", "..."])
    }
}

pub fn tokens(text: &str) -> Parsed<Vec<Token<'_>>> {
    let (mut tokens, mut open_brackets) = (Vec::<Token>::new(), Vec::new());
    let (mut at, mut column, mut starts_line, mut follows_space) = (0, 0, true, true);
    while let Some(next) = text[at..].chars().next() {
        let rest = &text[at..];
        let (kind, len) = match next {
            '#' => (None, rest.find('\n').unwrap_or(rest.len())),
            '\\' if rest.starts_with("\\\n") => (None, 2),
            ' ' | '\t' | '\n' | '\x0c' => (None, 1),
            _ => measure(rest, at).map(|(kind, len)| (Some(kind), len))?,
        };
        if let Some(kind) = kind {
            let after = tokens.len() + 1;
            tokens.push(Token {
                kind,
                text: &rest[..len],
                range: at..at + len,
                column,
                starts_line,
                follows_space,
                after,
            });
            match_bracket(&mut tokens, &mut open_brackets)?;
            drop_self_before_history(&mut tokens);
        }
        (starts_line, follows_space) = (kind.is_none() && (starts_line || next == '\n'), kind.is_none());
        column = rest[..len].chars().fold(column, |column, it| match it {
            '\n' => 0,
            '\t' => (column / TAB_WIDTH + 1) * TAB_WIDTH,
            _ => column + 1,
        });
        at += len;
    }
    match open_brackets.last().map(|&index| &tokens[index]) {
        Some(open) => syntax_error(open.range.clone(), format!("this `{}` is never closed", open.text)),
        None => Ok(tokens),
    }
}

/// The kind and length of the token that `rest`, at offset `at`, starts with.
fn measure(rest: &str, at: usize) -> Parsed<(Kind, usize)> {
    if rest.strip_prefix('.').unwrap_or(rest).starts_with(|it: char| it.is_ascii_digit()) {
        return Ok((Kind::Number, number_len(rest)));
    }
    let is_letter = |it: char| it == '_' || it.is_alphanumeric() && it != MARK;
    let word = &rest[..rest.find(|it| !is_letter(it)).unwrap_or(rest.len())];
    if rest[word.len()..].starts_with(['\'', '"']) && STRING_PREFIXES.iter().any(|it| it.eq_ignore_ascii_case(word)) {
        return match string_len(&rest[word.len()..]) {
            Some(len) => Ok((Kind::String, word.len() + len)),
            None => syntax_error(at..at + word.len() + 1, "this string is never closed"),
        };
    } else if !word.is_empty() {
        return Ok((if KEYWORDS.split(' ').any(|it| it == word) { Kind::Keyword } else { Kind::Name }, word.len()));
    } else if let Some(symbol) = SYMBOLS.split(' ').find(|symbol| rest.starts_with(symbol)) {
        return Ok((Kind::Symbol, symbol.len()));
    }
    let stray = rest.chars().next().unwrap_or_default();
    let advice = if "‘’“”`".contains(stray) { ": strings take straight quotes" } else { "" };
    syntax_error(at..at + stray.len_utf8(), format!("unexpected character {stray:?}{advice}"))
}

/// The length of a number. Python's parser checks the digits later.
fn number_len(rest: &str) -> usize {
    let (bytes, is_hexadecimal) = (rest.as_bytes(), rest.starts_with("0x") || rest.starts_with("0X"));
    let continues = |&index: &usize| match bytes[index] {
        b'+' | b'-' => !is_hexadecimal && bytes[index - 1].eq_ignore_ascii_case(&b'e'),
        byte => byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'.',
    };
    (1..bytes.len()).find(|index| !continues(index)).unwrap_or(bytes.len())
}

fn string_len(rest: &str) -> Option<usize> {
    let bytes = rest.as_bytes();
    let quote = &bytes[..if bytes.starts_with(&[bytes[0]; 3]) { 3 } else { 1 }];
    let mut index = quote.len();
    while !bytes.get(index..)?.starts_with(quote) {
        match bytes.get(index)? {
            b'\n' if quote.len() == 1 => return None,
            b'\\' => index += 2,
            _ => index += 1,
        }
    }
    Some(index + quote.len())
}

fn match_bracket(tokens: &mut [Token], open_brackets: &mut Vec<usize>) -> Parsed {
    let last = tokens.len() - 1;
    let Token { text, ref range, .. } = tokens[last];
    if ["(", "[", "{"].contains(&text) {
        open_brackets.push(last);
    } else if [")", "]", "}"].contains(&text) {
        let Some(open) = open_brackets.pop() else {
            return syntax_error(range.clone(), format!("`{text}` closes nothing"));
        };
        if !matches!((tokens[open].text, text), ("(", ")") | ("[", "]") | ("{", "}")) {
            return syntax_error(range.clone(), format!("`{text}` does not match the open `{}`", tokens[open].text));
        }
        tokens[open].after = last + 1;
    }
    Ok(())
}

/// `self.received` is `received`.
fn drop_self_before_history(tokens: &mut Vec<Token>) {
    if let [.., this, dot, history] = &mut tokens[..]
        && (this.text, dot.text) == ("self", ".")
        && history.is_history()
    {
        (this.text, this.range.end) = (history.text, history.range.end);
        tokens.truncate(tokens.len() - 2);
    }
}
