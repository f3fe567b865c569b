//! The parser's state: a cursor over one logical line, and the pieces emitted so far.

use super::error::{Parsed, syntax_error};
use super::lexer::{END, Kind, Token};
use std::borrow::Cow;
use std::ops::Range;

const MAX_NESTING: usize = 50;

pub struct Piece<'s> {
    pub text: Cow<'s, str>,
    pub source: Range<usize>,
}

/// What ends an expression early. It does not apply inside brackets.
#[derive(Clone, Copy, Default)]
pub struct Bounds {
    /// The column of the quantifier whose body is being parsed. A line that does not start to the right of this column
    /// ends the body.
    pub quantifier_column: Option<usize>,
    /// `or timeout` starts a branch.
    pub is_await: bool,
}

pub struct Parser<'t, 's> {
    tokens: &'t [Token<'s>],
    /// The logical line.
    line: Range<usize>,
    pub next: usize,
    pub output: Vec<Piece<'s>>,
    pub bounds: Bounds,
    pub indent: usize,
    pub is_in_function: bool,
    pub is_in_pattern: bool,
    nesting: usize,
}

impl<'t, 's> Parser<'t, 's> {
    pub fn new(tokens: &'t [Token<'s>]) -> Self {
        Parser {
            tokens,
            line: 0..0,
            next: 0,
            output: Vec::new(),
            bounds: Bounds::default(),
            indent: 0,
            is_in_function: false,
            is_in_pattern: false,
            nesting: 0,
        }
    }

    pub fn enter(&mut self, line: &Range<usize>) {
        (self.line, self.next) = (line.clone(), line.start);
    }

    pub fn slice(&self, range: Range<usize>) -> &'t [Token<'s>] {
        &self.tokens[range]
    }

    pub fn token(&self, index: usize) -> &'t Token<'s> {
        if self.line.contains(&index) { &self.tokens[index] } else { &END }
    }

    pub fn peek(&self) -> &'t Token<'s> {
        self.token(self.next)
    }

    pub fn second(&self) -> &'t Token<'s> {
        self.token(self.next + 1)
    }

    /// The next token, where the expression could also end.
    pub fn peek_operator(&self) -> &'t Token<'s> {
        let token = self.peek();
        if token.starts_line
            && self.bounds.quantifier_column.is_some_and(|quantifier_column| token.column <= quantifier_column)
        {
            &END
        } else {
            token
        }
    }

    /// The indices from `start` to the end of its bracket or line, skipping nested brackets.
    pub fn level(&self, start: usize) -> impl Iterator<Item = (usize, &'t Token<'s>)> {
        let indices = std::iter::successors(Some(start), |&index| Some(self.token(index).after));
        let is_inside = |(_, token): &(usize, &Token)| token.kind != Kind::End && !token.is_any(&[")", "]", "}"]);
        indices.map(|index| (index, self.token(index))).take_while(is_inside)
    }

    pub fn skip(&mut self) -> &'t Token<'s> {
        self.next += 1;
        self.token(self.next - 1)
    }

    pub fn skip_if(&mut self, text: &str) -> bool {
        self.peek().text == text && self.skip().text == text
    }

    /// Emits `text` for the next token.
    pub fn replace(&mut self, text: impl Into<Cow<'s, str>>) {
        let source = self.skip().range.clone();
        self.output.push(Piece { text: text.into(), source });
    }

    pub fn copy(&mut self) {
        self.replace(self.peek().text);
    }

    pub fn copy_if(&mut self, texts: &[&str]) -> bool {
        let is_next = self.peek().is_any(texts);
        if is_next {
            self.copy();
        }
        is_next
    }

    pub fn expect(&mut self, text: &'static str) -> Parsed {
        self.expect_as(text, text)
    }

    pub fn expect_as(&mut self, text: &str, emitted: &'static str) -> Parsed {
        if self.peek().text != text {
            return self.expected(&format!("`{text}`"));
        }
        self.replace(emitted);
        Ok(())
    }

    pub fn name(&mut self, what: &str) -> Parsed {
        if self.peek().kind != Kind::Name {
            return self.expected(what);
        }
        self.copy();
        Ok(())
    }

    /// Emits text that ends a construct, and so maps to the token before.
    pub fn close(&mut self, text: impl Into<Cow<'s, str>>) {
        let source = self.tokens[self.next.saturating_sub(1)].range.clone();
        self.output.push(Piece { text: text.into(), source });
    }

    /// Emits text that starts a construct, and so maps to the next token.
    pub fn open(&mut self, text: impl Into<Cow<'s, str>>) {
        self.insert(self.mark(), text);
    }

    /// The present place in the output and among the tokens.
    pub fn mark(&self) -> (usize, usize) {
        (self.output.len(), self.next.min(self.line.end - 1))
    }

    pub fn insert(&mut self, (piece, token): (usize, usize), text: impl Into<Cow<'s, str>>) {
        self.output.insert(piece, Piece { text: text.into(), source: self.tokens[token].range.clone() });
    }

    pub fn new_line(&mut self) {
        self.open(format!("\n{:1$}", "", self.indent));
    }

    pub fn fail<T>(&self, message: impl Into<String>) -> Parsed<T> {
        let end = self.tokens[self.line.end - 1].range.end;
        syntax_error(if self.peek().kind == Kind::End { end..end } else { self.peek().range.clone() }, message)
    }

    pub fn expected<T>(&self, what: &str) -> Parsed<T> {
        let found = self.peek();
        match found.kind {
            Kind::End => self.fail(format!("expected {what}, found the end of the line")),
            _ if found.starts_line && self.next > self.line.start => {
                let end = self.tokens[self.next - 1].range.end;
                syntax_error(
                    end..end,
                    format!("expected {what}; the line below, which starts with `{}`, continues this one", found.text),
                )
            }
            Kind::String => self.fail(format!("expected {what}, found a string")),
            _ => self.fail(format!("expected {what}, found `{}`", found.text)),
        }
    }

    /// Parses a construct that can nest, within `MAX_NESTING`.
    pub fn nested<T>(&mut self, bounds: Bounds, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MAX_NESTING {
            return self.fail(format!("an expression may be nested at most {MAX_NESTING} deep"));
        }
        let outer = std::mem::replace(&mut self.bounds, bounds);
        self.nesting += 1;
        let parsed = parse(self);
        self.nesting -= 1;
        self.bounds = outer;
        parsed
    }

    /// Copies a bracket with items that commas separate.
    pub fn bracketed(&mut self, item: &mut dyn FnMut(&mut Self) -> Parsed) -> Parsed {
        self.copy();
        self.items(item)
    }

    /// Parses the rest of a bracket whose opening token has just been read.
    pub fn items(&mut self, item: &mut dyn FnMut(&mut Self) -> Parsed) -> Parsed {
        let close = self.token(self.next - 1).after - 1;
        self.nested(Bounds::default(), |this| {
            while this.next < close {
                item(this)?;
                if this.next < close && !this.copy_if(&[","]) {
                    return this.expected(&format!("`,` or `{}`", this.token(close).text));
                }
            }
            this.copy();
            Ok(())
        })
    }
}
