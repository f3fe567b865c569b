//! Annotations. Evaluating them would slow every definition, and keep functions from being shared between processes,
//! so that is done only in a module that shows signs of reading them.

use super::{Lowered, Lowerer};
use crate::tree::Expr;
use ruff_python_ast as py;
use ruff_text_size::Ranged;

#[derive(Clone, Copy, PartialEq)]
pub enum Annotations {
    /// Classes keep their text, and functions nothing.
    Unread,
    Text,
    /// The library evaluates a class's text by itself when it needs to.
    EvaluatedForFunctions,
    Evaluated,
}

impl Annotations {
    pub fn of_module(text: &str) -> Annotations {
        const READERS: [&str; 3] = ["__annotations__", "get_type_hints", "singledispatch"];
        let postpones = |line: &str| line.starts_with("from __future__") && line.contains("annotations");
        if !READERS.iter().any(|reader| text.contains(reader)) {
            Annotations::Unread
        } else if text.lines().any(postpones) {
            Annotations::Text
        } else if text.contains("__annotations__") {
            Annotations::Evaluated
        } else {
            Annotations::EvaluatedForFunctions
        }
    }
}

impl<'a> Lowerer<'_, 'a> {
    /// The value of an annotation. It is the text if evaluating fails, as for a name that davm's `typing` lacks.
    pub(super) fn annotation(&mut self, annotation: &py::Expr, is_of_function: bool) -> Lowered<Expr<'a>> {
        let text = self.string(&self.unit.excerpt(self.span_of(annotation.range())));
        let is_evaluated = self.annotations == Annotations::Evaluated
            || is_of_function && self.annotations == Annotations::EvaluatedForFunctions;
        if !is_evaluated || self.context.process.is_some() {
            return Ok(text);
        }
        let (value, [result, exception]) = (self.expr(annotation)?, [(); 2].map(|()| self.temporary()));
        let attempt = self.catching(self.set(result, value), exception, self.set(result, text));
        Ok(self.scoped(&[result], &[attempt, self.get(result)]))
    }

    /// The function, with its `__annotations__` set if they may be read.
    pub(super) fn annotated(&mut self, function: Expr<'a>, definition: &py::StmtFunctionDef) -> Lowered<Expr<'a>> {
        if self.annotations == Annotations::Unread || self.context.process.is_some() {
            return Ok(function);
        }
        let parameters = definition.parameters.iter().map(|it| (it.name().as_str(), it.annotation()));
        let mut entries = Vec::new();
        for (name, annotation) in parameters.chain([("return", definition.returns.as_deref())]) {
            if let Some(annotation) = annotation {
                entries.extend([self.string(name), self.annotation(annotation, true)?]);
            }
        }
        Ok(if entries.is_empty() { function } else { self.call_builtin("_annotate", &[function, self.dict(&entries)]) })
    }
}
