//! Errors and warnings, shown with the source line that they are about.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use davm_bytecode::Source;
use std::ops::Range;

#[derive(Debug)]
pub struct Diagnostic(Box<Details>);

#[derive(Debug)]
struct Details {
    is_error: bool,
    message: String,
    excerpt: Option<Excerpt>,
}

#[derive(Debug)]
struct Excerpt {
    path: String,
    line_number: usize,
    line: String,
    marked: Range<usize>,
}

impl Diagnostic {
    pub(crate) fn general(message: String) -> Diagnostic {
        Diagnostic(Box::new(Details { is_error: true, message, excerpt: None }))
    }

    pub(crate) fn at(source: &Source, range: Range<usize>, message: String) -> Diagnostic {
        let text = source.text.strip_suffix('\n').unwrap_or(&source.text);
        let start = text.floor_char_boundary(range.start);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |newline| start + newline);
        let end = text.floor_char_boundary(range.end.clamp(start, line_end));
        let excerpt = Excerpt {
            path: source.path.clone(),
            line_number: text[..start].matches('\n').count() + 1,
            line: text[line_start..line_end].into(),
            marked: start - line_start..end - line_start,
        };
        Diagnostic(Box::new(Details { is_error: true, message, excerpt: Some(excerpt) }))
    }

    pub(crate) fn into_warning(mut self) -> Diagnostic {
        self.0.is_error = false;
        self
    }
}

impl std::fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Details { is_error, message, excerpt } = &*self.0;
        let snippets = excerpt.iter().map(|excerpt| {
            let mark = AnnotationKind::Primary.span(excerpt.marked.clone());
            Snippet::source(&excerpt.line).line_start(excerpt.line_number).path(&excerpt.path).annotation(mark)
        });
        let level = if *is_error { Level::ERROR } else { Level::WARNING };
        f.write_str(&Renderer::plain().render(&[level.primary_title(message).elements(snippets)]))
    }
}
