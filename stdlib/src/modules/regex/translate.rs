//! Rewrites a pattern from Python's syntax to that of `fancy-regex`, and finds its mistakes on the way.
//!
//! The result relies on no flag but `i` and names no group, so the two syntaxes need agree on very little.

use std::fmt::Write;

const IGNORE_CASE: u32 = 2;
const MULTILINE: u32 = 8;
const DOT_ALL: u32 = 16;
const UNICODE: u32 = 32;
const VERBOSE: u32 = 64;
const ASCII: u32 = 256;
const MAX_DEPTH: usize = 50;

/// What is known of the text that will be searched. Most text allows a simpler and much faster expression.
#[derive(Clone, Copy, PartialEq)]
pub struct Subject {
    pub is_bytes: bool,
    pub is_ascii: bool,
    pub ends_line: bool,
}

/// A byte above 127 stands for a private-use character, which has no case and is no letter.
pub fn byte_character(byte: u8) -> char {
    if byte.is_ascii() { byte.into() } else { char::from_u32(0xe000 + u32::from(byte)).unwrap_or_default() }
}

/// A message and a position in the pattern.
pub type Mistake = (String, usize);
type Parsed<T = ()> = Result<T, Mistake>;

pub struct Translation {
    pub expression: String,
    /// Including those that the pattern sets.
    pub flags: u32,
    pub names: Vec<(String, usize)>,
    /// The numbers of the groups, in the order of their closing parentheses.
    pub closing_order: Vec<usize>,
}

enum Escape {
    Literal(char),
    Class(String),
}

struct Translator {
    pattern: Vec<char>,
    at: usize,
    subject: Subject,
    out: String,
    flags: u32,
    groups: usize,
    names: Vec<(String, usize)>,
    closed: Vec<usize>,
    depth: usize,
}

pub fn translate(pattern: &str, flags: u32, subject: Subject) -> Parsed<Translation> {
    let (pattern, out, names, closed) = (pattern.chars().collect(), String::new(), Vec::new(), Vec::new());
    let mut translator = Translator { pattern, at: 0, subject, out, flags, groups: 0, names, closed, depth: 0 };
    translator.alternatives()?;
    let Translator { out, flags, names, closed, at, pattern, .. } = translator;
    if at < pattern.len() {
        return mistake("unbalanced parenthesis", at);
    }
    let expression = format!("(?{}:{out})", if flags & IGNORE_CASE == 0 { "" } else { "i" });
    let flags = if subject.is_bytes || flags & ASCII != 0 { flags } else { flags | UNICODE };
    Ok(Translation { expression, flags, names, closing_order: closed })
}

fn mistake<T>(message: impl Into<String>, at: usize) -> Parsed<T> {
    Err((message.into(), at))
}

fn flag_named(letter: char) -> Option<u32> {
    "imsuxa".find(letter).map(|index| [IGNORE_CASE, MULTILINE, DOT_ALL, UNICODE, VERBOSE, ASCII][index])
}

impl Translator {
    fn peek(&self) -> Option<char> {
        self.pattern.get(self.at).copied()
    }

    fn next(&mut self) -> Option<char> {
        self.peek().inspect(|_| self.at += 1)
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.pattern[self.at..].iter().copied().take(word.len()).eq(word.chars());
        self.at += if found { word.len() } else { 0 };
        found
    }

    fn take_while(&mut self, most: usize, accepts: impl Fn(char) -> bool) -> String {
        let taken = self.pattern[self.at..].iter().take(most).take_while(|&&character| accepts(character));
        taken.inspect(|_| self.at += 1).collect()
    }

    fn since(&self, start: usize) -> String {
        self.pattern[start..self.at].iter().collect()
    }

    fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    fn ascii_only(&self) -> bool {
        self.has(ASCII) || self.subject.is_bytes
    }

    fn literal(&mut self, character: char) {
        match u8::try_from(character) {
            _ if character.is_ascii_alphanumeric() => self.out.push(character),
            Ok(byte) if self.subject.is_bytes => _ = write!(self.out, "\\x{{{:x}}}", byte_character(byte) as u32),
            _ => _ = write!(self.out, "\\x{{{:x}}}", character as u32),
        }
    }

    /// Goes on to the end, or to a closing parenthesis.
    fn alternatives(&mut self) -> Parsed {
        let mut cannot_repeat = Some("nothing to repeat");
        while let Some(character) = self.peek().filter(|&character| character != ')') {
            let (start, written) = (self.at, self.out.len());
            if self.quantifier()? {
                cannot_repeat.map_or(Ok(()), |why| mistake(why, start))?;
                cannot_repeat = Some("multiple repeat");
                continue;
            }
            self.at += 1;
            match character {
                ' ' | '\t'..='\r' if self.has(VERBOSE) => {}
                '#' if self.has(VERBOSE) => _ = self.take_while(usize::MAX, |character| character != '\n'),
                '|' => self.out.push('|'),
                '.' => self.out.push_str(if self.has(DOT_ALL) { "(?s:.)" } else { "." }),
                '^' => self.out.push_str(if self.has(MULTILINE) { "(?m:^)" } else { r"\A" }),
                '$' if self.has(MULTILINE) => self.out.push_str("(?m:$)"),
                '$' => self.out.push_str(if self.subject.ends_line { r"(?=\n?\z)" } else { r"\z" }),
                '[' => self.class(start)?,
                '(' => self.group(start)?,
                '\\' => self.escape(start)?,
                _ => self.literal(character),
            }
            if self.out.len() > written {
                cannot_repeat = matches!(character, '|' | '^' | '$').then_some("nothing to repeat");
            }
        }
        Ok(())
    }

    fn quantifier(&mut self) -> Parsed<bool> {
        let start = self.at;
        match self.next() {
            Some(mark @ ('*' | '+' | '?')) => self.out.push(mark),
            Some('{') if self.peek() != Some('}') && self.bounds(start)? => {}
            _ => {
                self.at = start;
                return Ok(false);
            }
        }
        if let Some(manner @ ('?' | '+')) = self.peek() {
            self.out.push(manner);
            self.at += 1;
        }
        Ok(true)
    }

    /// False if the brace is just a character.
    fn bounds(&mut self, start: usize) -> Parsed<bool> {
        let least = self.take_while(9, |character| character.is_ascii_digit());
        let most =
            if self.eat(",") { self.take_while(9, |character| character.is_ascii_digit()) } else { least.clone() };
        let least: usize = least.parse().unwrap_or(0);
        if !self.eat("}") {
            return Ok(false);
        } else if most.parse().is_ok_and(|most: usize| most < least) {
            return mistake("min repeat greater than max repeat", start + 1);
        }
        _ = write!(self.out, "{{{least},{most}}}");
        Ok(true)
    }

    fn group(&mut self, start: usize) -> Parsed {
        if !self.eat("?") {
            return self.capture(start);
        }
        if let Some(kind) = [":", "=", "!", "<=", "<!", ">"].into_iter().find(|kind| self.eat(kind)) {
            self.enclosed(&format!("(?{kind}"), start)
        } else if self.eat("P<") {
            let (at, name) = (self.at, self.name('>')?);
            if !name.chars().all(|it| it == '_' || it.is_alphanumeric()) || name.starts_with(char::is_numeric) {
                return mistake(format!("bad character in group name '{name}'"), at);
            } else if let Some((_, earlier)) = self.names.iter().find(|(known, _)| *known == name) {
                let group = self.groups + 1;
                return mistake(
                    format!("redefinition of group name '{name}' as group {group}; was group {earlier}"),
                    at,
                );
            }
            self.names.push((name, self.groups + 1));
            self.capture(start)
        } else if self.eat("P=") {
            let (at, group) = (self.at, self.group_named()?);
            self.back_reference(group, at)
        } else if self.eat("(") {
            let group = self.group_named()?;
            self.enclosed(&format!("(?({group})"), start)
        } else if self.eat("#") {
            self.take_while(usize::MAX, |character| character != ')');
            if self.eat(")") { Ok(()) } else { mistake("missing ), unterminated comment", start) }
        } else {
            self.flag_group(start)
        }
    }

    fn name(&mut self, terminator: char) -> Parsed<String> {
        let (start, name) = (self.at, self.take_while(usize::MAX, |character| character != terminator));
        match self.next() {
            _ if name.is_empty() => mistake("missing group name", start),
            None => mistake(format!("missing {terminator}, unterminated name"), start),
            Some(_) => Ok(name),
        }
    }

    fn group_named(&mut self) -> Parsed<usize> {
        let (start, name) = (self.at, self.name(')')?);
        let named = self.names.iter().find(|(known, _)| *known == name).map(|&(_, group)| group);
        named.or(name.parse().ok()).map_or_else(|| mistake(format!("unknown group name '{name}'"), start), Ok)
    }

    fn capture(&mut self, start: usize) -> Parsed {
        self.groups += 1;
        let group = self.groups;
        self.enclosed("(", start).map(|()| self.closed.push(group))
    }

    fn enclosed(&mut self, opening: &str, start: usize) -> Parsed {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return mistake("groups are nested too deeply", start);
        }
        self.out.push_str(opening);
        let written = self.out.len();
        self.alternatives()?;
        // The engine refuses to repeat a group that holds nothing, or nothing but a look-around.
        let held = &self.out[written..];
        let may_be_bare = held.is_empty() || held.starts_with("(?") && held.ends_with(')');
        self.out.push_str(if may_be_bare { "a{0})" } else { ")" });
        self.depth -= 1;
        if self.eat(")") { Ok(()) } else { mistake("missing ), unterminated subpattern", start) }
    }

    fn flag_letters(&mut self) -> u32 {
        self.take_while(usize::MAX, |letter| flag_named(letter).is_some())
            .chars()
            .filter_map(flag_named)
            .fold(0, |a, b| a | b)
    }

    fn flag_group(&mut self, start: usize) -> Parsed {
        let (on, outer) = (self.flag_letters(), self.flags);
        let off = if self.eat("-") { self.flag_letters() } else { 0 };
        self.flags = (outer | on) & !off;
        match self.next() {
            None => mistake("unexpected end of pattern", self.at),
            Some(other) if on | off == 0 => mistake(format!("unknown extension ?{other}"), start + 1),
            Some(')') if self.out.is_empty() && off == 0 => Ok(()),
            Some(')') => mistake("global flags not at the start of the expression", start),
            Some(':') => {
                self.enclosed(if self.has(IGNORE_CASE) { "(?i:" } else { "(?-i:" }, start).map(|()| self.flags = outer)
            }
            Some(_) => mistake("unknown flag", self.at - 1),
        }
    }

    fn back_reference(&mut self, group: usize, at: usize) -> Parsed {
        if group > self.groups {
            return mistake(format!("invalid group reference {group}"), at);
        } else if !self.closed.contains(&group) {
            return mistake("cannot refer to an open group", at - 1);
        }
        _ = write!(self.out, r"(?:\{group})");
        Ok(())
    }

    fn escape(&mut self, start: usize) -> Parsed {
        let is_octal = self.pattern[self.at..].iter().take(3).filter(|digit| digit.is_digit(8)).count() == 3;
        if matches!(self.peek(), Some('1'..='9')) && !is_octal {
            let group = self.take_while(2, |character| character.is_ascii_digit()).parse().unwrap_or_default();
            return self.back_reference(group, start + 1);
        }
        let is_unusual = self.has(ASCII) && !self.subject.is_ascii;
        let anchor = match self.peek() {
            Some('A') => r"\A".into(),
            Some('Z') => r"\z".into(),
            Some('b') if is_unusual => "(?:(?<=W)(?!W)|(?<!W)(?=W))".replace('W', "[0-9A-Za-z_]"),
            Some('B') if is_unusual => "(?:(?<=W)(?=W)|(?<!W)(?!W))".replace('W', "[0-9A-Za-z_]"),
            Some(letter @ ('b' | 'B')) => format!(r"(?:\{letter})"),
            _ => return self.common_escape(start).map(|escape| self.emit(escape)),
        };
        self.at += 1;
        self.out.push_str(&anchor);
        Ok(())
    }

    fn emit(&mut self, escape: Escape) {
        match escape {
            Escape::Literal(character) => self.literal(character),
            Escape::Class(class) => self.out.push_str(&class),
        }
    }

    /// The escapes that a class may hold too. The backslash has been read.
    fn common_escape(&mut self, start: usize) -> Parsed<Escape> {
        let Some(letter) = self.next() else { return mistake("bad escape (end of pattern)", start) };
        let code = match letter {
            'd' | 'D' | 's' | 'S' | 'w' | 'W' => return Ok(Escape::Class(self.category(letter))),
            'x' => self.hexadecimal(2, start)?,
            'u' if !self.subject.is_bytes => self.hexadecimal(4, start)?,
            'U' if !self.subject.is_bytes => self.hexadecimal(8, start)?,
            '0'..='7' => {
                self.at -= 1;
                u32::from_str_radix(&self.take_while(3, |digit| digit.is_digit(8)), 8).unwrap_or_default()
            }
            _ => match "abtnvfr".find(letter) {
                Some(index) => 7 + index as u32,
                None if letter.is_ascii_alphanumeric() => return mistake(format!("bad escape \\{letter}"), start),
                None => letter.into(),
            },
        };
        let bad = || mistake(format!("bad escape {}", self.since(start)), start);
        char::from_u32(code).map_or_else(bad, |character| Ok(Escape::Literal(character)))
    }

    fn hexadecimal(&mut self, len: usize, start: usize) -> Parsed<u32> {
        let digits = self.take_while(len, |digit| digit.is_ascii_hexdigit());
        let code = u32::from_str_radix(&digits, 16).ok().filter(|_| digits.len() == len);
        code.map_or_else(|| mistake(format!("incomplete escape {}", self.since(start)), start), Ok)
    }

    fn category(&self, letter: char) -> String {
        let members = match (letter.to_ascii_lowercase(), self.ascii_only() || self.subject.is_ascii) {
            ('d', true) => "0-9",
            ('d', false) => r"\d",
            ('w', true) => "0-9A-Za-z_",
            ('w', false) => r"\p{L}\p{N}_",
            _ if self.ascii_only() => r"\x09-\x0d\x20",
            _ => r"\s\x1c-\x1f",
        };
        format!("[{}{members}]", if letter.is_ascii_uppercase() { "^" } else { "" })
    }

    fn class(&mut self, start: usize) -> Parsed {
        let opening = if self.eat("^") { "[^" } else { "[" };
        self.out.push_str(opening);
        let first = self.at;
        while self.at == first || !self.eat("]") {
            let (at, low) = (self.at, self.class_member(start)?);
            if self.pattern.get(self.at + 1) == Some(&']') || !self.eat("-") {
                self.emit(low);
                continue;
            }
            match (low, self.class_member(start)?) {
                (Escape::Literal(low), Escape::Literal(high)) if low <= high => {
                    self.literal(low);
                    self.out.push('-');
                    self.literal(high);
                }
                _ => return mistake(format!("bad character range {}", self.since(at)), at),
            }
        }
        self.out.push(']');
        Ok(())
    }

    fn class_member(&mut self, class_start: usize) -> Parsed<Escape> {
        match self.next() {
            None => mistake("unterminated character set", class_start),
            Some('\\') => self.common_escape(self.at - 1),
            Some(character) => Ok(Escape::Literal(character)),
        }
    }
}
