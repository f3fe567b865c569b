//! The paper's notation (`.dap`), parsed and written out again as the `.da` dialect.
//!
//! `lexer` makes tokens, `layout` groups them into nested logical lines, and a recursive descent over each line
//! (`statement`, `expression`, `query`) emits pieces of `.da` text. Each piece remembers the source that it stands for,
//! so every position that a user sees is in the `.dap` file. What `.da` cannot spell becomes a name that starts with
//! [`crate::keywords::MARK`]. `lower::paper` handles those names, and the differences in meaning.

mod error;
mod expression;
mod layout;
mod lexer;
mod parser;
mod query;
mod statement;
mod waiting;

use crate::Diagnostic;
use davm_bytecode::Source;
use std::ops::Range;

/// Where a piece of the translation came from.
struct Origin {
    translated: Range<usize>,
    source: Range<usize>,
    is_verbatim: bool,
}

/// Maps positions in a translation back to its source.
pub struct SourceMap(Vec<Origin>);

impl SourceMap {
    pub fn source_of(&self, range: Range<usize>) -> Range<usize> {
        let first = self.0.partition_point(|piece| piece.translated.end <= range.start);
        let last = self.0.partition_point(|piece| piece.translated.start < range.end).max(first + 1) - 1;
        let (Some(first), Some(last)) = (self.0.get(first).or(self.0.last()), self.0.get(last).or(self.0.last()))
        else {
            return 0..0;
        };
        let inside = |piece: &Origin, offset: usize| {
            let offset = offset.clamp(piece.translated.start, piece.translated.end) - piece.translated.start;
            piece.is_verbatim.then_some(piece.source.start + offset)
        };
        let start = inside(first, range.start).unwrap_or(first.source.start);
        start..inside(last, range.end).unwrap_or(last.source.end).max(start)
    }
}

pub fn is_paper(source: &Source) -> bool {
    source.path.ends_with(".dap")
}

pub fn translate(source: &Source) -> Result<(String, SourceMap), Diagnostic> {
    let pieces = lexer::tokens(&source.text).and_then(|tokens| {
        let mut parser = parser::Parser::new(&tokens);
        parser.block(&layout::lines(&tokens)?)?;
        Ok(parser.output)
    });
    let pieces = pieces.map_err(|it| Diagnostic::at(source, it.at, format!("syntax error: {}", it.message)))?;
    let (mut text, mut origins) = (String::new(), Vec::new());
    for piece in pieces {
        let is_verbatim = piece.text == source.text[piece.source.clone()];
        origins.push(Origin {
            translated: text.len()..text.len() + piece.text.len(),
            source: piece.source,
            is_verbatim,
        });
        text += &piece.text;
        if !piece.text.starts_with('\n') {
            text.push(' ');
        }
    }
    Ok((text, SourceMap(origins)))
}
