//! Escapes and classes.

use super::{Parsed, Parser, mistake};
use crate::modules::regex::tree::{Anchor, IGNORE_CASE, Node, Set};

enum Member {
    Code(u32),
    Category(char),
}

impl Set {
    fn add(&mut self, member: Member) {
        match member {
            Member::Code(code) => self.ranges.push((code, code)),
            Member::Category(letter) => self.categories.push(letter),
        }
    }
}

impl Parser {
    fn empty_set(&self) -> Set {
        Set { ignores_case: self.has(IGNORE_CASE), is_unicode: self.is_unicode(), ..Set::default() }
    }

    pub(super) fn literal(&self, code: u32) -> Node {
        Node::Set(Set { ranges: vec![(code, code)], ..self.empty_set() })
    }

    /// An escape outside a class. The backslash has been read.
    pub(super) fn escape(&mut self, start: usize) -> Parsed<Node> {
        let is_octal = self.text[self.at..].iter().take(3).filter(|digit| digit.is_digit(8)).count() == 3;
        let anchor = match self.peek() {
            Some('1'..='9') if !is_octal => {
                let group = self.take_while(2, |character| character.is_ascii_digit()).parse().unwrap_or_default();
                if group > self.widths.len() {
                    return mistake(format!("invalid group reference {group}"), start + 1);
                }
                return self.reference(group, start);
            }
            Some('A') => Anchor::TextStart,
            Some('Z') => Anchor::TextEnd,
            Some(letter @ ('b' | 'B')) => Anchor::Boundary { is_negated: letter == 'B', is_unicode: self.is_unicode() },
            _ => {
                let mut set = self.empty_set();
                set.add(self.escaped_member(start)?);
                return Ok(Node::Set(set));
            }
        };
        self.at += 1;
        Ok(Node::Anchor(anchor))
    }

    /// The escapes that a class may hold too.
    fn escaped_member(&mut self, start: usize) -> Parsed<Member> {
        let Some(letter) = self.next() else { return mistake("bad escape (end of pattern)", start) };
        Ok(Member::Code(match letter {
            'd' | 'D' | 's' | 'S' | 'w' | 'W' => return Ok(Member::Category(letter)),
            'x' => self.hexadecimal(2, start)?,
            'u' if !self.is_bytes => self.hexadecimal(4, start)?,
            'U' if !self.is_bytes => self.hexadecimal(8, start)?,
            'N' if !self.is_bytes => self.named_character(start)?,
            '0'..='7' => self.octal(start)?,
            _ => match "abtnvfr".find(letter) {
                Some(index) => 7 + index as u32,
                None if letter.is_ascii_alphanumeric() => return mistake(format!("bad escape \\{letter}"), start),
                None => letter.into(),
            },
        }))
    }

    fn octal(&mut self, start: usize) -> Parsed<u32> {
        self.at = start + 1;
        match u8::from_str_radix(&self.take_while(3, |digit| digit.is_digit(8)), 8) {
            Ok(code) => Ok(code.into()),
            Err(_) => mistake(format!("octal escape value {} outside of range 0-0o377", self.since(start)), start),
        }
    }

    fn hexadecimal(&mut self, len: usize, start: usize) -> Parsed<u32> {
        let digits = self.take_while(len, |digit| digit.is_ascii_hexdigit());
        match u32::from_str_radix(&digits, 16).ok().filter(|_| digits.len() == len) {
            Some(code) if code <= char::MAX.into() => Ok(code),
            Some(_) => mistake(format!("bad escape {}", self.since(start)), start),
            None => mistake(format!("incomplete escape {}", self.since(start)), start),
        }
    }

    fn named_character(&mut self, start: usize) -> Parsed<u32> {
        if !self.eat('{') {
            return mistake("missing {", self.at);
        }
        let name = self.name('}', "character")?;
        let character = Some(&*name).filter(|name| name.is_ascii()).and_then(unicode_names2::character);
        character.map_or_else(|| mistake(format!("undefined character name '{name}'"), start), |it| Ok(it.into()))
    }

    /// The opening bracket has been read.
    pub(super) fn class(&mut self, start: usize) -> Parsed<Node> {
        if self.peek() == Some('[') {
            self.warn_of_new_syntax("nested set");
        }
        let mut set = self.empty_set();
        set.is_negated = self.eat('^');
        let first = self.at;
        while self.at == first || !self.eat(']') {
            if self.at > first {
                self.warn_of_set_operator();
            }
            let (at, low) = (self.at, self.class_member(start)?);
            if self.peek() != Some('-') || self.text.get(self.at + 1) == Some(&']') {
                set.add(low);
                continue;
            }
            self.warn_of_set_operator();
            self.at += 1;
            match (low, self.class_member(start)?) {
                (Member::Code(low), Member::Code(high)) if low <= high => set.ranges.push((low, high)),
                _ => return mistake(format!("bad character range {}", self.since(at)), at),
            }
        }
        Ok(Node::Set(set))
    }

    fn class_member(&mut self, class_start: usize) -> Parsed<Member> {
        match self.next() {
            None => mistake("unterminated character set", class_start),
            Some('\\') => self.escaped_member(self.at - 1),
            Some(character) => Ok(Member::Code(character.into())),
        }
    }

    fn warn_of_set_operator(&mut self) {
        match self.text[self.at..] {
            ['-', '-', ..] => self.warn_of_new_syntax("set difference"),
            ['&', '&', ..] => self.warn_of_new_syntax("set intersection"),
            ['~', '~', ..] => self.warn_of_new_syntax("set symmetric difference"),
            ['|', '|', ..] => self.warn_of_new_syntax("set union"),
            _ => {}
        }
    }

    fn warn_of_new_syntax(&mut self, what: &str) {
        self.warnings.push(("FutureWarning", format!("Possible {what} at position {}", self.at)));
    }
}
