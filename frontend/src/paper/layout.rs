//! Tokens to nested logical lines. A deeper line continues a statement, unless the statement ends in `:` and so opens a
//! block.

use super::error::{Parsed, syntax_error};
use super::lexer::{Kind, Token};
use std::ops::Range;

const MAX_INDENTS: usize = 90;

pub struct Line {
    pub tokens: Range<usize>,
    pub body: Vec<Line>,
}

impl Line {
    /// The index after the last token of its body.
    pub fn end(&self) -> usize {
        self.body.last().map_or(self.tokens.end, Line::end)
    }
}

pub fn lines(tokens: &[Token]) -> Parsed<Vec<Line>> {
    let mut layout = Layout { tokens, next: 0 };
    let lines = layout.block(0)?;
    match tokens.get(layout.next) {
        Some(token) => misaligned(token),
        None => Ok(lines),
    }
}

fn misaligned<T>(token: &Token) -> Parsed<T> {
    syntax_error(token.range.clone(), "this line's indentation matches no block around it")
}

/// Whether these tokens are a label and nothing else.
pub fn is_lone_label(tokens: &[Token]) -> bool {
    let [first, second, rest @ ..] = tokens else { return false };
    let rest = if rest.first().is_some_and(|name| name.kind == Kind::Name) { &rest[1..] } else { rest };
    (first.text, second.text) == ("-", "-") && (rest.is_empty() || rest.len() == 1 && rest[0].text == ":")
}

struct Layout<'t, 's> {
    tokens: &'t [Token<'s>],
    next: usize,
}

impl Layout<'_, '_> {
    fn block(&mut self, depth: usize) -> Parsed<Vec<Line>> {
        let (mut lines, mut is_in_await) = (Vec::new(), false);
        let indent = self.tokens.get(self.next).map_or(0, |first| first.column);
        while let Some(first) = self.tokens.get(self.next).filter(|first| first.column >= indent) {
            if depth > MAX_INDENTS {
                return syntax_error(first.range.clone(), format!("more than {MAX_INDENTS} levels of indentation"));
            } else if first.column > indent && !(is_in_await && self.is_at_branch()) {
                return misaligned(first);
            }
            is_in_await = first.text == "await" || is_in_await && self.is_at_branch();
            let tokens = self.logical_line(indent, is_in_await);
            let last = &self.tokens[tokens.end - 1];
            let is_label = is_lone_label(&self.tokens[tokens.clone()]);
            let has_body = (is_label || last.text == ":")
                && self.tokens.get(self.next).is_some_and(|next| next.column > first.column);
            let mut body = if has_body { self.block(depth + 1)? } else { Vec::new() };
            if is_label {
                // What is indented under a label merely follows it.
                lines.push(Line { tokens, body: Vec::new() });
                lines.append(&mut body);
            } else if last.text == ":" && !has_body {
                return syntax_error(last.range.clone(), "expected an indented block after this `:`");
            } else {
                lines.push(Line { tokens, body });
            }
        }
        Ok(lines)
    }

    fn logical_line(&mut self, indent: usize, is_in_await: bool) -> Range<usize> {
        let (start, mut has_statement) = (self.next, false);
        loop {
            let taken = &self.tokens[self.next];
            has_statement |= taken.text == ":";
            self.next = taken.after;
            let is_finished = |next: &Token| {
                next.starts_line
                    && (taken.text == ":"
                        || next.column <= indent
                        || is_lone_label(&self.tokens[start..self.next])
                        || is_in_await && has_statement && self.is_at_branch())
            };
            if self.tokens.get(self.next).is_none_or(is_finished) {
                return start..self.next;
            }
        }
    }

    /// Whether the next line looks like `or ...:` or `timeout ...:`, which may be aligned with the end of `await`.
    fn is_at_branch(&self) -> bool {
        let first = &self.tokens[self.next];
        let rest = std::iter::successors(self.tokens.get(first.after), |token| self.tokens.get(token.after));
        first.is_any(&["or", "timeout"]) && rest.take_while(|token| !token.starts_line).any(|token| token.text == ":")
    }
}
