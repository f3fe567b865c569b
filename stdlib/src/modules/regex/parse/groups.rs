//! Whatever stands in parentheses, and references to groups.

use super::{Mistake, Parsed, Parser, mistake};
use crate::builtins::unicode::ascii_digit;
use crate::modules::regex::tree::{ASCII, DOT_ALL, IGNORE_CASE, LOCALE, MULTILINE, Node, UNICODE, VERBOSE};

const MAX_DEPTH: usize = 50;
const ALPHABETS: u32 = ASCII | LOCALE | UNICODE;

fn flag_named(letter: char) -> Option<u32> {
    "imsxaLu".find(letter).map(|index| [IGNORE_CASE, MULTILINE, DOT_ALL, VERBOSE, ASCII, LOCALE, UNICODE][index])
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(|first| first == '_' || unicode_ident::is_xid_start(first))
        && name.chars().all(unicode_ident::is_xid_continue)
}

impl Parser {
    /// The opening parenthesis has been read. `None` for a comment or global flags.
    pub(super) fn group(&mut self, start: usize) -> Parsed<Option<Node>> {
        if !self.eat('?') {
            return self.capture(start).map(Some);
        }
        let node = match self.extension_character()? {
            ':' => Node::Sequence(vec![self.enclosed(start)?]),
            '>' => Node::Atomic(self.enclosed(start)?.into()),
            sign @ ('=' | '!') => Node::Ahead { body: self.enclosed(start)?.into(), is_negated: sign == '!' },
            '<' => match self.extension_character()? {
                sign @ ('=' | '!') => self.look_behind(start, sign == '!')?,
                _ => return self.unknown_extension(start),
            },
            'P' => match self.extension_character()? {
                '<' => self.named_capture(start)?,
                '=' => {
                    let (at, name) = (self.at, self.name(')', "group")?);
                    self.group_named(&name, at).and_then(|group| self.reference(group, at))?
                }
                _ => return self.unknown_extension(start),
            },
            '(' => self.condition(start)?,
            '#' if self.skip_past(')') => return Ok(None),
            '#' => return mistake("missing ), unterminated comment", start),
            letter if letter == '-' || flag_named(letter).is_some() => {
                self.at -= 1;
                return self.flag_group(start);
            }
            _ => return self.unknown_extension(start),
        };
        Ok(Some(node))
    }

    fn extension_character(&mut self) -> Parsed<char> {
        self.next().map_or_else(|| mistake("unexpected end of pattern", self.at), Ok)
    }

    fn unknown_extension<T>(&self, start: usize) -> Parsed<T> {
        mistake(format!("unknown extension {}", self.since(start + 1)), start + 1)
    }

    /// Reads the rest of a group, and its closing parenthesis.
    fn nested<T>(&mut self, start: usize, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_DEPTH {
            return mistake("groups are nested too deeply", start);
        }
        (self.depth, self.has_begun) = (self.depth + 1, true);
        let body = read(self)?;
        self.depth -= 1;
        if self.eat(')') { Ok(body) } else { mistake("missing ), unterminated subpattern", start) }
    }

    fn enclosed(&mut self, start: usize) -> Parsed<Node> {
        self.nested(start, Self::alternatives)
    }

    fn capture(&mut self, start: usize) -> Parsed<Node> {
        self.widths.push(None);
        let (group, body) = (self.widths.len(), self.enclosed(start)?);
        self.widths[group - 1] = Some(body.width());
        self.closing_order.push(group);
        Ok(Node::Capture(body.into()))
    }

    fn bad_name(&self, name: &str) -> String {
        format!("bad character in group name '{}'", self.shown(name.chars()))
    }

    fn deprecate_name(&mut self, name: &str, at: usize) {
        self.warnings.push(("DeprecationWarning", format!("{} at position {at}", self.bad_name(name))));
    }

    fn check_name(&mut self, name: &str, at: usize) -> Parsed {
        if !is_identifier(name) {
            return mistake(self.bad_name(name), at);
        } else if self.is_bytes && !name.is_ascii() {
            self.deprecate_name(name, at);
        }
        Ok(())
    }

    fn named_capture(&mut self, start: usize) -> Parsed<Node> {
        let (at, name, group) = (self.at, self.name('>', "group")?, self.widths.len() + 1);
        self.check_name(&name, at)?;
        match self.names.insert(name.clone(), group) {
            Some(earlier) => {
                mistake(format!("redefinition of group name '{name}' as group {group}; was group {earlier}"), at)
            }
            None => self.capture(start),
        }
    }

    fn group_named(&mut self, name: &str, at: usize) -> Parsed<usize> {
        self.check_name(name, at)?;
        let unknown = || mistake(format!("unknown group name '{}'", self.shown(name.chars())), at);
        self.names.get(name).copied().map_or_else(unknown, Ok)
    }

    pub(super) fn reference(&mut self, group: usize, at: usize) -> Parsed<Node> {
        let Some(width) = self.widths[group - 1] else { return mistake("cannot refer to an open group", at) };
        self.check_use_behind(group)?;
        Ok(Node::Reference { group, width, ignores_case: self.has(IGNORE_CASE) })
    }

    fn check_use_behind(&self, group: usize) -> Parsed {
        match (self.groups_before_behind, self.widths.get(group - 1)) {
            (Some(_), None | Some(None)) => mistake("cannot refer to an open group", self.at),
            (Some(before), _) if group > before => {
                mistake("cannot refer to group defined in the same lookbehind subpattern", self.at)
            }
            _ => Ok(()),
        }
    }

    fn look_behind(&mut self, start: usize, is_negated: bool) -> Parsed<Node> {
        let outer = self.groups_before_behind;
        self.groups_before_behind = outer.or(Some(self.widths.len()));
        let body = self.enclosed(start)?;
        self.groups_before_behind = outer;
        let width = body.width();
        if width.least > u32::MAX.into() {
            return Err(Mistake::Syntax("looks too much behind".into(), None));
        } else if width.least != width.most {
            return Err(Mistake::Syntax("look-behind requires fixed-width pattern".into(), None));
        }
        Ok(Node::Behind { body: body.into(), is_negated, width: width.least })
    }

    fn condition(&mut self, start: usize) -> Parsed<Node> {
        let (at, name) = (self.at, self.name(')', "group")?);
        let group = if is_identifier(&name) { self.group_named(&name, at)? } else { self.group_numbered(&name, at)? };
        self.check_use_behind(group)?;
        self.conditions.push((group, at));
        self.nested(start, |parser| {
            let yes = parser.sequence()?;
            let no = if parser.eat('|') { parser.sequence()? } else { Node::Sequence(Vec::new()) };
            if parser.peek() == Some('|') {
                return mistake("conditional backref with more than two branches", parser.at);
            }
            Ok(Node::Condition { group, branches: Box::new([yes, no]) })
        })
    }

    fn group_numbered(&mut self, name: &str, at: usize) -> Parsed<usize> {
        let digits: String = name.trim().chars().filter(|&it| it != '_').map(ascii_digit).collect();
        let Ok(group) = digits.parse() else { return mistake(self.bad_name(name), at) };
        if !name.bytes().all(|byte| byte.is_ascii_digit()) {
            self.deprecate_name(name, at);
        }
        if group == 0 { mistake("bad group number", at) } else { Ok(group) }
    }

    fn flags_turned_on(&mut self) -> Parsed<u32> {
        let mut on = 0;
        while let Some(flag) = self.peek().and_then(flag_named) {
            (on, self.at) = (on | flag, self.at + 1);
            let why = match (flag, self.is_bytes) {
                (LOCALE, false) => "cannot use 'L' flag with a str pattern",
                (UNICODE, true) => "cannot use 'u' flag with a bytes pattern",
                _ if (on & ALPHABETS).count_ones() > 1 => "flags 'a', 'u' and 'L' are incompatible",
                _ => continue,
            };
            return mistake(format!("bad inline flags: {why}"), self.at);
        }
        Ok(on)
    }

    fn flags_turned_off(&mut self) -> Parsed<u32> {
        let mut off = 0;
        while let Some(flag) = self.peek().and_then(flag_named) {
            (off, self.at) = (off | flag, self.at + 1);
            if flag & ALPHABETS != 0 {
                return mistake("bad inline flags: cannot turn off flags 'a', 'u' and 'L'", self.at);
            }
        }
        if off == 0 { self.not_a_flag("missing flag") } else { Ok(off) }
    }

    fn not_a_flag<T>(&self, expected: &str) -> Parsed<T> {
        mistake(if self.peek().is_some_and(char::is_alphabetic) { "unknown flag" } else { expected }, self.at)
    }

    fn flag_group(&mut self, start: usize) -> Parsed<Option<Node>> {
        let (on, outer) = (self.flags_turned_on()?, self.flags);
        if self.eat(')') {
            self.flags |= on;
            let misplaced = || mistake("global flags not at the start of the expression", start);
            return if self.has_begun { misplaced() } else { Ok(None) };
        }
        let off = if self.eat('-') { self.flags_turned_off()? } else { 0 };
        if !self.eat(':') {
            return self.not_a_flag(if off == 0 { "missing -, : or )" } else { "missing :" });
        } else if on & off != 0 {
            return mistake("bad inline flags: flag turned on and off", self.at - 1);
        }
        self.flags = (if on & ALPHABETS == 0 { outer } else { outer & !ALPHABETS } | on) & !off;
        let body = self.enclosed(start)?;
        self.flags = outer;
        Ok(Some(Node::Sequence(vec![body])))
    }
}
