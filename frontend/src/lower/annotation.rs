//! Annotations. Evaluating them would slow every definition, and keep functions from being shared between processes,
//! so that is done only where the program shows signs of reading them. Elsewhere their text is kept.

use super::bindings::Bindings;
use super::context::{Annotations, Lowered, Lowerer, ScopeKind};
use crate::tree::{Collection, Expr, Kind, Target};
use davm_bytecode::FunctionId;
use davm_bytecode::library::{helper, module};
use ruff_python_ast as py;
use ruff_text_size::Ranged;

fn postpones_annotations(body: &[py::Stmt]) -> bool {
    let futures =
        body.iter().filter_map(py::Stmt::as_import_from_stmt).filter(|it| it.module.as_deref() == Some("__future__"));
    futures.flat_map(|import| &import.names).any(|alias| &alias.name == "annotations")
}

impl<'a> Lowerer<'_, 'a> {
    /// The value of an annotation. It is the text if evaluating fails, as for a name that davm's `typing` lacks.
    pub(super) fn annotation(&mut self, annotation: &py::Expr, is_of_function: bool) -> Lowered<Expr<'a>> {
        let text = self.string(&self.annotation_text(annotation));
        let is_evaluated = self.annotations == Annotations::Evaluated
            || is_of_function && self.annotations == Annotations::EvaluatedForFunctions;
        if !is_evaluated
            || self.context.process.is_some()
            || self.unit.modules[self.module as usize].postpones_annotations
        {
            return Ok(text);
        }
        let value = match annotation {
            py::Expr::Starred(_) => {
                let items = self.display(Collection::Tuple, std::slice::from_ref(annotation))?;
                self.node(Kind::Item(items, self.int(0)))
            }
            _ => self.expr(annotation)?,
        };
        let [result, exception] = [(); 2].map(|()| self.temporary());
        let attempt = self.catching(self.set(result, value), exception, self.set(result, text));
        Ok(self.scoped(&[result], &[attempt, self.get(result)]))
    }

    fn annotation_text(&self, annotation: &py::Expr) -> String {
        self.unit.excerpt(self.span_of(annotation.range()))
    }

    /// The code that sets up a module's `__annotations__`, which runs before its body.
    pub(super) fn annotations_prologue(&mut self, body: &[py::Stmt]) -> Lowered<Expr<'a>> {
        self.this_module().postpones_annotations = postpones_annotations(body);
        if self.annotations != Annotations::Unread {
            // `_eval` evaluates the annotations of modules that were lowered before any sign that they are read.
            self.link(module::EVAL)?;
        }
        if self.annotations != Annotations::Evaluated || !Bindings::of_body(body, false).has_annotations {
            return Ok(self.nothing());
        }
        self.this_module().defined.insert("__annotations__".into());
        Ok(self.store("__annotations__", self.dict(&[])))
    }

    /// In a class body: its `__annotations__`, made if need be.
    pub(super) fn class_annotations(&self) -> Option<Expr<'a>> {
        let ScopeKind::Class { namespace, .. } = self.scopes.last()?.kind else { return None };
        let arguments = self.slice(&[self.get(namespace), self.string("__annotations__"), self.dict(&[])]);
        Some(self.node(Kind::CallMethod(self.unit.name("setdefault"), arguments)))
    }

    /// Keeps the annotation of a module's variable.
    pub(super) fn annotate_global(&mut self, name: &str, annotation: &py::Expr) -> Lowered<Expr<'a>> {
        if self.annotations != Annotations::Evaluated {
            let text = self.annotation_text(annotation);
            self.this_function().annotations.push((name.into(), text));
            return Ok(self.nothing());
        }
        let (value, annotations) = (self.annotation(annotation, false)?, self.load("__annotations__")?);
        Ok(self.assign(Target::Item(annotations, self.string(name)), value))
    }

    /// The closure of `function`, with its `__annotations__` set if they may be read.
    pub(super) fn annotated(
        &mut self,
        function: FunctionId,
        closure: Expr<'a>,
        definition: &py::StmtFunctionDef,
    ) -> Lowered<Expr<'a>> {
        if self.is_library || self.context.process.is_some() {
            return Ok(closure);
        }
        let parameters = definition.parameters.iter().map(|it| (it.name().as_str(), it.annotation()));
        let mut entries = Vec::new();
        for (name, annotation) in parameters.chain([("return", definition.returns.as_deref())]) {
            let (name, Some(annotation)) = (self.mangled(name), annotation) else { continue };
            if self.annotations == Annotations::Unread {
                let text = self.annotation_text(annotation);
                self.unit.functions[function.index()].annotations.push((name, text));
            } else {
                entries.extend([self.string(&name), self.annotation(annotation, true)?]);
            }
        }
        Ok(if entries.is_empty() {
            closure
        } else {
            self.call_builtin(helper::ANNOTATE, &[closure, self.dict(&entries)])
        })
    }
}
