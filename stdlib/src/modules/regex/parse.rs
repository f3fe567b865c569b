//! Reads Python's syntax of patterns, with its messages for mistakes and their positions.

mod characters;
mod groups;

use super::tree::{ASCII, Anchor, DOT_ALL, LOCALE, MULTILINE, Manner, Node, Repeat, UNICODE, VERBOSE, Width};
use foldhash::HashMap;
use std::mem::take;

pub enum Mistake {
    /// A `re.error`, with its position in the pattern.
    Syntax(String, Option<usize>),
    Flags(&'static str),
    HugeCount,
}

/// The name of a class of warnings, and a message.
pub type Warning = (&'static str, String);
type Parsed<T = ()> = Result<T, Mistake>;

pub struct Pattern {
    pub root: Node,
    /// Including those that the pattern sets.
    pub flags: u32,
    pub names: HashMap<String, usize>,
    /// The numbers of the groups, in the order of their closing parentheses.
    pub closing_order: Vec<usize>,
    pub repeats_a_group: bool,
}

#[derive(Default)]
struct Parser {
    text: Vec<char>,
    at: usize,
    is_bytes: bool,
    flags: u32,
    depth: usize,
    /// Whether anything but comments and global flags has been read.
    has_begun: bool,
    /// For each group, once it has closed.
    widths: Vec<Option<Width>>,
    names: HashMap<String, usize>,
    closing_order: Vec<usize>,
    /// Inside a look-behind: the number of groups that opened before it.
    groups_before_behind: Option<usize>,
    /// The group and the position of each condition, since it may name a later group.
    conditions: Vec<(usize, usize)>,
    warnings: Vec<Warning>,
}

/// A pattern of bytes comes as Latin-1.
pub fn parse(text: &str, flags: u32, is_bytes: bool) -> (Parsed<Pattern>, Vec<Warning>) {
    let mut parser = Parser { text: text.chars().collect(), is_bytes, flags, ..Parser::default() };
    (parser.pattern(), parser.warnings)
}

fn settled_flags(flags: u32, is_bytes: bool) -> Result<u32, &'static str> {
    match (is_bytes, [ASCII, LOCALE, UNICODE].map(|flag| flags & flag != 0)) {
        (false, [_, true, _]) => Err("cannot use LOCALE flag with a str pattern"),
        (false, [true, _, true]) => Err("ASCII and UNICODE flags are incompatible"),
        (false, [false, ..]) => Ok(flags | UNICODE),
        (true, [.., true]) => Err("cannot use UNICODE flag with a bytes pattern"),
        (true, [true, true, _]) => Err("ASCII and LOCALE flags are incompatible"),
        _ => Ok(flags),
    }
}

fn mistake<T>(message: impl Into<String>, at: usize) -> Parsed<T> {
    Err(Mistake::Syntax(message.into(), Some(at)))
}

impl Parser {
    fn peek(&self) -> Option<char> {
        self.text.get(self.at).copied()
    }

    fn next(&mut self) -> Option<char> {
        self.peek().inspect(|_| self.at += 1)
    }

    fn eat(&mut self, wanted: char) -> bool {
        self.peek() == Some(wanted) && self.next().is_some()
    }

    fn take_while(&mut self, most: usize, accepts: impl Fn(char) -> bool) -> String {
        let taken = self.text[self.at..].iter().take(most).take_while(|&&character| accepts(character));
        taken.inspect(|_| self.at += 1).collect()
    }

    /// Skips a comment and its terminator, which a backslash escapes. False if there is none.
    fn skip_past(&mut self, terminator: char) -> bool {
        while let Some(character) = self.next() {
            match character {
                '\\' => _ = self.next(),
                _ if character == terminator => return true,
                _ => {}
            }
        }
        false
    }

    /// Reads a name and its terminator. `what` says what it names.
    fn name(&mut self, terminator: char, what: &str) -> Parsed<String> {
        let (start, name) = (self.at, self.take_while(usize::MAX, |character| character != terminator));
        match self.next() {
            _ if name.is_empty() => mistake(format!("missing {what} name"), start),
            None => mistake(format!("missing {terminator}, unterminated name"), start),
            Some(_) => Ok(name),
        }
    }

    /// A part of the pattern as a message shows it.
    fn shown(&self, text: impl IntoIterator<Item = char>) -> String {
        let show = |it: char| if self.is_bytes && !it.is_ascii() { format!("\\x{:x}", it as u32) } else { it.into() };
        text.into_iter().map(show).collect()
    }

    fn since(&self, start: usize) -> String {
        self.shown(self.text[start..self.at].iter().copied())
    }

    fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    fn is_unicode(&self) -> bool {
        !self.is_bytes && !self.has(ASCII)
    }

    fn pattern(&mut self) -> Parsed<Pattern> {
        let root = self.alternatives()?;
        let flags = settled_flags(self.flags, self.is_bytes).map_err(Mistake::Flags)?;
        if self.at < self.text.len() {
            return mistake("unbalanced parenthesis", self.at);
        } else if let Some((group, at)) = self.conditions.iter().find(|(group, _)| *group > self.widths.len()) {
            return mistake(format!("invalid group reference {group}"), *at);
        }
        let is_group = |node: &Node| matches!(node, Node::Capture(_));
        let repeats_a_group = root
            .has(&|node| matches!(node, Node::Repeat(repeat) if repeat.most != Some(1) && repeat.body.has(&is_group)));
        let (names, closing_order) = (take(&mut self.names), take(&mut self.closing_order));
        Ok(Pattern { root, flags, names, closing_order, repeats_a_group })
    }

    /// Goes on to the end, or to a closing parenthesis.
    fn alternatives(&mut self) -> Parsed<Node> {
        let mut branches = vec![self.sequence()?];
        while self.eat('|') {
            self.has_begun = true;
            branches.push(self.sequence()?);
        }
        Ok(if branches.len() == 1 { branches.swap_remove(0) } else { Node::Alternatives(branches) })
    }

    fn sequence(&mut self) -> Parsed<Node> {
        let mut nodes = Vec::new();
        while let Some(character) = self.peek().filter(|character| !matches!(character, '|' | ')')) {
            let start = self.at;
            self.at += 1;
            let node = match character {
                ' ' | '\t'..='\r' if self.has(VERBOSE) => continue,
                '#' if self.has(VERBOSE) => {
                    self.skip_past('\n');
                    continue;
                }
                '(' => match self.group(start)? {
                    Some(group) => group,
                    None => continue,
                },
                '*' => self.repeat(nodes.pop(), (0, None), start)?,
                '+' => self.repeat(nodes.pop(), (1, None), start)?,
                '?' => self.repeat(nodes.pop(), (0, Some(1)), start)?,
                '{' if let Some(bounds) = self.bounds()? => self.repeat(nodes.pop(), bounds, start)?,
                '.' => Node::Any { takes_newline: self.has(DOT_ALL) },
                '^' => Node::Anchor(if self.has(MULTILINE) { Anchor::LineStart } else { Anchor::TextStart }),
                '$' => Node::Anchor(if self.has(MULTILINE) { Anchor::LineEnd } else { Anchor::LastLineEnd }),
                '[' => self.class(start)?,
                '\\' => self.escape(start)?,
                _ => self.literal(character.into()),
            };
            self.has_begun = true;
            nodes.push(node);
        }
        Ok(Node::Sequence(nodes))
    }

    /// What follows an opening brace. `None` if that is just a character.
    fn bounds(&mut self) -> Parsed<Option<(u32, Option<u32>)>> {
        let digits = |parser: &mut Self| parser.take_while(usize::MAX, |character| character.is_ascii_digit());
        let (start, least) = (self.at, digits(self));
        let most = if self.eat(',') { digits(self) } else { least.clone() };
        if self.at == start || !self.eat('}') {
            self.at = start;
            return Ok(None);
        }
        let count = |digits: String| match digits.parse() {
            _ if digits.is_empty() => Ok(None),
            Ok(count) if count < u32::MAX => Ok(Some(count)),
            _ => Err(Mistake::HugeCount),
        };
        match (count(least)?.unwrap_or(0), count(most)?) {
            (least, Some(most)) if most < least => mistake("min repeat greater than max repeat", start),
            bounds => Ok(Some(bounds)),
        }
    }

    fn repeat(&mut self, body: Option<Node>, (least, most): (u32, Option<u32>), start: usize) -> Parsed<Node> {
        let body = match body {
            None | Some(Node::Anchor(_)) => return mistake("nothing to repeat", start),
            Some(Node::Repeat(_)) => return mistake("multiple repeat", start),
            Some(body) => body,
        };
        let manner = match self.peek() {
            Some('?') => Manner::Lazy,
            Some('+') => Manner::Possessive,
            _ => Manner::Greedy,
        };
        self.at += usize::from(manner != Manner::Greedy);
        Ok(Node::Repeat(Box::new(Repeat { body_width: body.width(), body, least, most, manner })))
    }
}
