//! Class statements. A class body is a function that puts what it defines into the mapping that it is given.

use super::bindings::Bindings;
use super::context::{Lowered, Lowerer, ScopeKind};
use super::syntax::{docstring, name_of};
use crate::tree::{Expr, Kind, Place, Target};
use crate::unit::Symbol;
use davm_bytecode::library::helper;
use ruff_python_ast as py;

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn class_definition(&mut self, class: &py::StmtClassDef) -> Lowered<Expr<'a>> {
        let is_process = |base: &py::Expr| {
            name_of(base) == Some("process") || self.is_paper() && matches!(self.symbol(base), Some(Symbol::Process(_)))
        };
        let value = if self.is_distalgo && class.bases().iter().any(is_process) {
            self.process_class(class)?
        } else {
            let had_operators = self.unit.has_operators;
            let body = self.class_body(class, |this| {
                this.context.private_to =
                    Some(class.name.trim_start_matches('_').into()).filter(|it: &String| !it.is_empty());
                let text = &this.unit.source_of(this.span).text[this.span.start as usize..this.span.end as usize];
                let may_gain_names = class.arguments.is_some() || text.contains("locals()") || text.contains("vars()");
                this.context.has_prepared_namespace = may_gain_names && !this.is_library && !this.is_paper();
                let bindings = Bindings::of_body(&class.body, this.is_distalgo);
                this.declare_all(&bindings)?;
                let annotations = bindings.has_annotations.then(|| this.class_annotations()).flatten();
                let defaults = if this.is_paper() { this.declare_plain_members(class) } else { this.nothing() };
                let statements = this.block(&class.body)?;
                Ok(this.sequence(&[annotations.unwrap_or(this.nothing()), defaults, statements]))
            })?;
            if self.is_library
                && class.decorator_list.iter().any(|it| name_of(&it.expression) == Some(helper::PURE_OPERATORS))
            {
                self.unit.has_operators = had_operators;
            }
            self.call_with(
                self.builtin(helper::BUILD_CLASS),
                &[body, self.string(&class.name)],
                class.arguments.as_deref(),
            )?
        };
        let value = self.decorated(&class.decorator_list, value)?;
        Ok(self.store(&class.name, value))
    }

    /// The function that runs `statements`, as a value.
    pub(super) fn class_body(
        &mut self,
        class: &py::StmtClassDef,
        statements: impl FnOnce(&mut Self) -> Lowered<Expr<'a>>,
    ) -> Lowered<Expr<'a>> {
        let module = self.load_declared("__name__")?;
        let function = self.new_function(&class.name, |this| {
            let (namespace, cell, path) =
                (this.temporary(), this.new_variable("__class__"), this.this_function().name.clone());
            this.scopes.last_mut().into_iter().for_each(|scope| scope.kind = ScopeKind::Class { namespace, cell });
            (this.context.process, this.context.prefix) = (None, format!("{path}."));
            let module = if matches!(module.kind, Kind::Load(Place::Global(_))) { module } else { this.none() };
            this.add_parameter(namespace);
            let doc = docstring(&class.body).map(|doc| ("__doc__", this.string(doc)));
            let entries = [("__module__", module), ("__qualname__", this.string(&path))].into_iter().chain(doc);
            let store = |(key, value)| this.assign(Target::Item(this.get(namespace), this.string(key)), value);
            let mut parts: Vec<_> = entries.map(store).collect();
            parts.push(statements(this)?);
            if this.unit.variables[cell.0].captured {
                let entry = Target::Item(this.get(namespace), this.string("__classcell__"));
                parts.push(this.assign(entry, this.node(Kind::CellOf(cell))));
            }
            parts.push(this.node(Kind::Return(this.get(namespace))));
            Ok(this.scoped(&[cell], &parts))
        })?;
        self.closure(function, None)
    }
}
