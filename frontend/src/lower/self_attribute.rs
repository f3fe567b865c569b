//! `self.name` in process context: a field or a method, and otherwise what pyDistAlgo makes of it.

use super::bindings::{assigned_fields, mentions_self};
use super::context::{Binding, Lowered, Lowerer};
use super::dialect::is_process_attribute;
use crate::tree::{ClassId, Expr, Kind, Place, Target, VarId};
use crate::unit::BUILTINS;
use ruff_python_ast as py;

impl<'a> Lowerer<'_, 'a> {
    fn is_in_main(&self) -> bool {
        self.context.process == Some(ClassId::NODE) && !self.is_paper()
    }

    /// `main` has no fields: there `self.x` is its variable `x`.
    pub(super) fn declare_main_variables(&mut self, body: &[py::Stmt]) {
        for (name, _) in assigned_fields(body) {
            if self.is_in_main() && self.look_up(name).is_none() {
                self.declare(name);
            }
        }
    }

    fn main_variable(&self, name: &str) -> Option<VarId> {
        match self.scopes.first().filter(|_| self.is_in_main())?.names.get(name)? {
            Binding::Variable(variable) => Some(*variable),
            _ => None,
        }
    }

    fn is_member(&self, name: &str) -> bool {
        self.inherits(|class| class.methods.contains_key(name) || class.attributes.contains(name))
            || self.may_belong_to_subclass(name)
            || is_process_attribute(name)
    }

    /// `None` if the attribute is looked up on the process at run time.
    pub(super) fn self_attribute(
        &mut self,
        attribute: &py::ExprAttribute,
        is_called: bool,
    ) -> Lowered<Option<Expr<'a>>> {
        let name = attribute.attr.as_str();
        let is_open = self.inherits(|class| class.is_open);
        let is_builtin = !name.starts_with('_') && self.unit.modules[BUILTINS as usize].defined.contains(name);
        Ok(Some(if (name != "id" || self.is_paper()) && self.is_field(name, self.span.start) {
            self.node(Kind::Load(Place::Field(self.unit.name(name))))
        } else if name == "id" || name == "_id" {
            self.node(Kind::SelfId)
        } else if let Some(variable) = self.main_variable(name) {
            let place = self.read_variable(variable);
            self.node(Kind::Load(place))
        } else if self.is_member(name) {
            return Ok(None);
        } else if !self.is_paper() && (self.is_module_variable(name) || is_builtin && is_called) {
            let global = self.global_to_read(name)?;
            let global = self.node(Kind::Load(Place::Global(global)));
            match is_open || self.inherits(|class| class.fields.contains_key(name)) {
                true => self.call_builtin("getattr", &[self.node(Kind::SelfId), self.string(name), global]),
                false => global,
            }
        } else if is_open || is_called && self.linker.prescan.members.contains(name) {
            return Ok(None);
        } else if is_called && !self.is_paper() {
            self.warn(attribute, format!("this process has no method '{name}'"));
            return Ok(None);
        } else {
            let message = format!("'{name}' is not a field yet: assign self.{name} in setup, or in a method above");
            return self.fail(attribute, message);
        }))
    }

    pub(super) fn self_target(&mut self, attribute: &py::ExprAttribute) -> Lowered<Target<'a>> {
        let name = attribute.attr.as_str();
        if name == "id" && !self.is_paper() {
            self.fail(attribute, "self.id is the process's own id and cannot be assigned: use another name")
        } else if self.process().is_some_and(|class| class.fields.contains_key(name)) {
            Ok(Target::Place(Place::Field(self.unit.name(name))))
        } else if let Some(variable) = self.main_variable(name) {
            Ok(Target::Place(self.write_variable(variable)))
        } else if self.context.process == Some(ClassId::NODE) {
            self.fail(attribute, "main has no fields: use a local variable")
        } else {
            Ok(Target::Attr(self.node(Kind::SelfId), self.unit.name(name)))
        }
    }

    /// A statement that uses `self` directly in the body of a process class has no process to act on. As in pyDistAlgo,
    /// it declares the fields that it assigns, and never runs.
    pub(super) fn is_only_declaration(&mut self, stmt: &py::Stmt) -> bool {
        let is_one = self.process_class_being_defined().is_some() && !self.is_defined("self") && mentions_self(stmt);
        if is_one {
            self.warn(stmt, "this statement never runs, as there is no process yet: move it into setup".into());
        }
        is_one
    }
}
