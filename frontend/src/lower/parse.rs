//! Text to Python's syntax tree, within limits that keep every later pass's recursion bounded.

use crate::Diagnostic;
use crate::paper::{self, SourceMap};
use davm_bytecode::Source;
use ruff_python_ast::token::TokenKind;
use ruff_python_ast::{PySourceType, Suite};
use ruff_python_parser::{Mode, ParseError, ParseErrorType, lexer, parse_unchecked_source};
use std::borrow::Cow;

const MAX_BRACKETS: usize = 200;
const MAX_INDENTS: usize = 100;
/// The most tokens between two commas, summed over the open brackets.
const MAX_CHAIN: usize = 10_000;
const MAX_OLD_AWAITS: usize = 200;

/// What replaces the keyword in `await(c, timeout=t)`, which is no longer Python. It has the same length, so positions
/// stay the same.
pub const OLD_AWAIT: &str = "aWAIT";

/// The tree of a `.dap` file is that of its translation, and comes with a source map.
pub fn parse(source: &Source, trusted: bool) -> Result<(Suite, Option<SourceMap>), Diagnostic> {
    let (translation, map) = paper::is_paper(source).then(|| paper::translate(source)).transpose()?.unzip();
    let mut text = translation.map_or(Cow::from(&source.text), Cow::from);
    if !trusted {
        check_nesting(&text, &source.path)?;
    }
    for swaps in 0.. {
        let parsed = parse_unchecked_source(&text, PySourceType::Python);
        let Some(error) = parsed.errors().iter().find(|error| !is_tolerated(error)) else {
            return Ok((parsed.into_suite(), map));
        };
        match old_await_before(&text, error).filter(|_| swaps < MAX_OLD_AWAITS) {
            Some(at) => text.to_mut().replace_range(at..at + OLD_AWAIT.len(), OLD_AWAIT),
            None => {
                let at = map.map_or(error.location.into(), |map| map.source_of(error.location.into()));
                return Err(Diagnostic::at(source, at, format!("syntax error: {}", explain(&text, error))));
            }
        }
    }
    unreachable!("the swaps are limited")
}

/// A handler may repeat `msg=`, and give its parameters in any order.
fn is_tolerated(error: &ParseError) -> bool {
    matches!(&error.error, ParseErrorType::OtherError(text) if text.starts_with("Duplicate parameter"))
}

fn explain(text: &str, error: &ParseError) -> String {
    let before = &text[..text.floor_char_boundary(error.location.start().into())];
    if before.trim_end().ends_with("while await") {
        return "the `while await:` of pyDistAlgo 1.0 is not supported; write `while await(condition):`".into();
    }
    error.error.to_string()
}

fn old_await_before(text: &str, error: &ParseError) -> Option<usize> {
    let at = text.floor_char_boundary(error.location.start().into());
    let (before, after) = text.split_at(at);
    let is_at_keyword = before.trim_end().ends_with("timeout") && after.trim_start().starts_with('=');
    before.rfind("await").filter(|&start| is_at_keyword && text[start + 5..].trim_start().starts_with('('))
}

fn check_nesting(text: &str, path: &str) -> Result<(), Diagnostic> {
    let mut lexer = lexer::lex(text, Mode::Module);
    // For each open bracket: the length of the chain when it opened. A lambda's parameters do not end a chain.
    let (mut brackets, mut floor, mut chain, mut indents, mut statement) = (Vec::new(), 0, 0, 0usize, 1);
    loop {
        chain += 1;
        match lexer.next_token() {
            TokenKind::EndOfFile => return Ok(()),
            TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace => {
                brackets.push((std::mem::replace(&mut floor, chain), chain))
            }
            TokenKind::Rpar | TokenKind::Rsqb | TokenKind::Rbrace => {
                (floor, chain) = brackets.pop().unwrap_or((0, chain))
            }
            TokenKind::Lambda => floor += 1,
            TokenKind::Comma | TokenKind::Semi => chain = floor,
            TokenKind::Newline => (floor, chain, statement) = (0, 0, statement + 1),
            TokenKind::Comment | TokenKind::NonLogicalNewline | TokenKind::String => chain -= 1,
            TokenKind::Indent => indents += 1,
            TokenKind::Dedent => indents = indents.saturating_sub(1),
            _ => {}
        }
        let excess = match () {
            _ if brackets.len() > MAX_BRACKETS => format!("more than {MAX_BRACKETS} nested brackets"),
            _ if indents > MAX_INDENTS => format!("more than {MAX_INDENTS} levels of indentation"),
            _ if chain > MAX_CHAIN => format!("an expression of more than {MAX_CHAIN} tokens without a comma"),
            _ => continue,
        };
        return Err(Diagnostic::general(format!("{path}: too deeply nested: logical line {statement} has {excess}")));
    }
}
