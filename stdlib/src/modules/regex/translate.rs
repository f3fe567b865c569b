//! Writes a parsed pattern in the syntax of `fancy-regex`.
//!
//! The result relies on no flag and names no group, and spells out the other case of each letter, so the two syntaxes
//! need agree on very little.

use super::tree::{Anchor, Manner, Node, Repeat, Set};
use regex_syntax::hir::{ClassUnicode, ClassUnicodeRange};
use std::fmt::Write;

/// The engine builds an automaton with a copy of the body for each count. Beyond this it is made to keep a counter.
const MAX_UNROLLED_CHARACTERS: u64 = 1000;
const NEVER: &str = r"[^\x00-\x{10ffff}]";
/// Matches the empty text. Unlike an empty group, it can be repeated and can be a branch of a condition.
const NOTHING: &str = "a{0}";
/// Matches the empty text too, and makes the engine backtrack instead of building an automaton.
const BACKTRACK: &str = "(?=)";

/// What is known of the text that will be searched. Most text allows a simpler and much faster expression.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Subject {
    pub is_bytes: bool,
    pub is_ascii: bool,
    pub is_empty: bool,
    pub ends_line: bool,
    /// Whether it has a character that is part of a word for only one of Python and the engine.
    pub has_odd_words: bool,
}

/// A byte above 127 stands for a private-use character, which has no case and is no letter.
pub fn byte_character(byte: u8) -> char {
    if byte.is_ascii() { byte.into() } else { char::from_u32(0xe000 + u32::from(byte)).unwrap_or_default() }
}

pub fn translate(root: &Node, subject: Subject) -> String {
    let mut translator = Translator { subject, out: String::new() };
    translator.enclosed("(?:", root);
    translator.out
}

struct Translator {
    subject: Subject,
    out: String,
}

fn class_of(ranges: impl IntoIterator<Item = (char, char)>) -> ClassUnicode {
    ClassUnicode::new(ranges.into_iter().map(|(low, high)| ClassUnicodeRange::new(low, high)))
}

fn intersection(mut class: ClassUnicode, other: &ClassUnicode) -> ClassUnicode {
    class.intersect(other);
    class
}

fn add_other_cases(class: &mut ClassUnicode, is_unicode: bool) {
    if is_unicode {
        // Python counts the Turkish letters as cases of `i`, which Unicode's folding does not.
        let kinds_of_i = class_of([('I', 'I'), ('i', 'i'), ('İ', 'ı')]);
        if !intersection(class.clone(), &kinds_of_i).ranges().is_empty() {
            class.union(&kinds_of_i);
        }
        class.case_fold_simple();
    } else {
        let ascii = class_of([('\0', '\x7f')]);
        let mut letters = intersection(class.clone(), &ascii);
        letters.case_fold_simple();
        class.union(&intersection(letters, &ascii));
    }
}

impl Translator {
    fn enclosed(&mut self, opening: &str, body: &Node) {
        self.out.push_str(opening);
        self.node(body);
        self.out.push(')');
    }

    fn node(&mut self, node: &Node) {
        match node {
            Node::Set(set) => self.set(set),
            Node::Any { takes_newline } => self.out.push_str(if *takes_newline { "(?s:.)" } else { "." }),
            Node::Anchor(anchor) => self.anchor(*anchor),
            Node::Sequence(nodes) => nodes.iter().for_each(|node| match node {
                Node::Alternatives(_) => self.enclosed("(?:", node),
                _ => self.node(node),
            }),
            Node::Alternatives(branches) => branches.iter().enumerate().for_each(|(index, branch)| {
                self.out.push_str(if index == 0 { "" } else { "|" });
                self.node(branch);
            }),
            Node::Capture(body) => self.enclosed("(", body),
            Node::Atomic(body) => self.enclosed("(?>", body),
            Node::Ahead { body, is_negated } => self.enclosed(if *is_negated { "(?!" } else { "(?=" }, body),
            Node::Behind { body, is_negated, width } => self.look_behind(body, *is_negated, *width),
            Node::Repeat(repeat) => self.repeat(repeat),
            Node::Reference { group, ignores_case, .. } => {
                _ = write!(self.out, r"(?{}:\{group})", if *ignores_case { "i" } else { "" });
            }
            Node::Condition { group, branches } => {
                _ = write!(self.out, "(?({group}){NOTHING}");
                self.node(&branches[0]);
                _ = write!(self.out, "|{NOTHING}");
                self.enclosed("", &branches[1]);
            }
        }
    }

    fn look_behind(&mut self, body: &Node, is_negated: bool, width: u64) {
        self.out.push_str(if is_negated { "(?<!" } else { "(?<=" });
        let is_hard_to_measure =
            |node: &Node| matches!(node, Node::Reference { .. } | Node::Condition { .. } | Node::Repeat(_));
        if body.has(&is_hard_to_measure) {
            self.enclosed("(?=", body);
            let counter = if width > MAX_UNROLLED_CHARACTERS { BACKTRACK } else { "" };
            _ = write!(self.out, "(?s:.{counter}){{{width}}})");
        } else {
            self.enclosed("", body);
        }
    }

    fn repeat(&mut self, &Repeat { ref body, body_width, least, most, manner }: &Repeat) {
        // Python ends a loop after a turn that matched nothing, whereas an automaton does not take that turn.
        let may_turn_idly = body_width.least == 0 && most != Some(1) || body_width.most == 0;
        let is_long = body_width.least.saturating_mul(most.unwrap_or(least).into()) > MAX_UNROLLED_CHARACTERS;
        self.out.push_str("(?:");
        self.node(body);
        self.out.push_str(if body_width.most == 0 { NOTHING } else { "" });
        self.out.push_str(if may_turn_idly || is_long { BACKTRACK } else { "" });
        _ = write!(self.out, "){{{least},{}}}", most.map(|most| most.to_string()).unwrap_or_default());
        self.out.push_str(match manner {
            Manner::Greedy => "",
            Manner::Lazy => "?",
            Manner::Possessive => "+",
        });
    }

    fn anchor(&mut self, anchor: Anchor) {
        let Subject { is_bytes, is_ascii, is_empty, ends_line, has_odd_words } = self.subject;
        self.out.push_str(match anchor {
            Anchor::TextStart => r"\A",
            Anchor::LineStart => "(?m:^)",
            Anchor::LineEnd => "(?m:$)",
            Anchor::LastLineEnd if ends_line => r"(?=\n?\z)",
            Anchor::LastLineEnd | Anchor::TextEnd => r"\z",
            Anchor::Boundary { .. } if is_empty => r"(?!)",
            Anchor::Boundary { is_negated, is_unicode } if !is_ascii && !is_bytes && (has_odd_words || !is_unicode) => {
                let form = if is_negated { "(?:(?<=W)(?=W)|(?<!W)(?!W))" } else { "(?:(?<=W)(?!W)|(?<!W)(?=W))" };
                return self.out.push_str(&form.replace('W', &self.category('w', is_unicode)));
            }
            Anchor::Boundary { is_negated: true, .. } => r"(?:\B)",
            Anchor::Boundary { is_negated: false, .. } => r"(?:\b)",
        });
    }

    fn category(&self, letter: char, is_unicode: bool) -> String {
        let members = match (letter.to_ascii_lowercase(), is_unicode && !self.subject.is_ascii) {
            ('d', false) => "0-9",
            ('d', true) => r"\d",
            ('w', false) => "0-9A-Za-z_",
            ('w', true) => r"\p{L}\p{N}_",
            _ if is_unicode => r"\s\x1c-\x1f",
            _ => r"\x09-\x0d\x20",
        };
        format!("[{}{members}]", if letter.is_ascii_uppercase() { "^" } else { "" })
    }

    /// The characters of a range of codes. No text holds a surrogate.
    fn characters(&self, (low, high): (u32, u32)) -> Option<(char, char)> {
        if self.subject.is_bytes {
            return Some((byte_character(low as u8), byte_character(high as u8)));
        }
        let (low, high) = (char::from_u32(low).unwrap_or('\u{e000}'), char::from_u32(high).unwrap_or('\u{d7ff}'));
        (low <= high).then_some((low, high))
    }

    fn character(&mut self, character: char) {
        if character.is_ascii_alphanumeric() {
            self.out.push(character);
        } else {
            _ = write!(self.out, "\\x{{{:x}}}", character as u32);
        }
    }

    fn set(&mut self, set: &Set) {
        let mut class = class_of(set.ranges.iter().filter_map(|&range| self.characters(range)));
        if set.ignores_case {
            add_other_cases(&mut class, set.is_unicode);
        }
        match (class.ranges(), set.categories.is_empty(), set.is_negated) {
            ([only], true, false) if only.len() == 1 => self.character(only.start()),
            ([], true, false) => self.out.push_str(NEVER),
            ([], true, true) => self.out.push_str("(?s:.)"),
            (ranges, ..) => {
                self.out.push_str(if set.is_negated { "[^" } else { "[" });
                for range in ranges {
                    self.character(range.start());
                    self.out.push('-');
                    self.character(range.end());
                }
                for &letter in &set.categories {
                    self.out.push_str(&self.category(letter, set.is_unicode));
                }
                self.out.push(']');
            }
        }
    }
}
