//! In a `.dap` file, `object.name` may be a field or method of another process, and sets and lists have the paper's
//! methods. The library module `_paper` does the work.

use super::context::{Lowered, Lowerer};
use super::syntax::{as_call_of, name_of};
use crate::tree::{Await, Expr, Kind};
use crate::unit::ProcessClass;
use davm_bytecode::CompareOp;
use davm_bytecode::library::{helper, paper_helper};
use ruff_python_ast as py;

/// The appendix's methods of sets and sequences that Python's lack.
const COLLECTION_METHODS: [&str; 7] = ["add", "del_", "contains", "size", "length", "min", "max"];

impl<'a> Lowerer<'_, 'a> {
    /// Whether the object is something other than this process, its bases and a module.
    fn is_foreign(&self, object: &py::Expr) -> bool {
        name_of(object) != Some("self") && as_call_of(object, &["super"]).is_none() && self.symbol(object).is_none()
    }

    pub(super) fn may_be_remote(&self, member: &py::ExprAttribute) -> bool {
        let name = member.attr.as_str();
        let is_known = |class: &ProcessClass| class.fields.contains_key(name) || class.methods.contains_key(name);
        self.is_paper()
            && self.is_foreign(&member.value)
            && !name.starts_with("__")
            && (["setup", "start"].contains(&name)
                || self.linker.prescan.members.contains(name)
                || self.unit.classes.iter().any(is_known))
    }

    fn has_type(&self, value: Expr<'a>, class: Expr<'a>) -> Expr<'a> {
        self.compare(CompareOp::Is, self.call_builtin("type", &[value]), class)
    }

    /// `object.name`, where the object may be another process.
    pub(super) fn remote_attribute(&mut self, object: Expr<'a>, name: &str) -> Lowered<Expr<'a>> {
        self.with_value(object, |this, object| {
            let object = this.get(object);
            let field = this.call_support(paper_helper::FIELD, &[object, this.string(name)])?;
            let is_process = this.has_type(object, this.builtin(helper::PROCESS_ID_CLASS));
            Ok(this.node(Kind::If(is_process, field, this.attribute(object, name))))
        })
    }

    /// `object.name := value`, where the object may be another process and the value may use the old one.
    pub(super) fn remote_assignment(
        &mut self,
        target: &py::ExprAttribute,
        value: impl FnOnce(&mut Self, Expr<'a>) -> Expr<'a>,
    ) -> Lowered<Expr<'a>> {
        self.note_attribute(&target.attr);
        self.unit.assigned_attributes.insert(target.attr.to_string());
        let object = self.expr(&target.value)?;
        self.with_value(object, |this, object| {
            let old = this.remote_attribute(this.get(object), &target.attr)?;
            let value = value(this, old);
            this.call_support(paper_helper::SET_FIELD, &[this.get(object), this.string(&target.attr), value])
        })
    }

    /// `None` if the call means what it does in `.da`.
    pub(super) fn paper_method_call(
        &mut self,
        method: &py::ExprAttribute,
        arguments: &py::Arguments,
    ) -> Lowered<Option<Expr<'a>>> {
        let (name, is_remote) = (method.attr.as_str(), self.may_be_remote(method));
        if name == "start" && arguments.is_empty() && as_call_of(&method.value, &["super"]).is_some() {
            return Ok(self.context.process.map(|_| self.call_builtin(helper::ON_START, &[])));
        } else if !(is_remote || COLLECTION_METHODS.contains(&name) && self.is_foreign(&method.value)) {
            return Ok(None);
        }
        // Handlers must not run in the middle of a query or of a condition.
        let is_atomic = self.context.query_depth > 0 || self.context.in_await_condition;
        let may_yield =
            is_remote && self.context.process.is_some() && !is_atomic && !["setup", "start"].contains(&name);
        let object = self.expr(&method.value)?;
        let look_up = |this: &mut Self, object| {
            this.call_support(paper_helper::METHOD, &[object, this.string(name), this.boolean(may_yield)])
        };
        let call = match (name, &*arguments.args) {
            ("add" | "del_", [element]) if !element.is_starred_expr() && arguments.keywords.is_empty() => {
                // Sets, the common case, go straight to their own method.
                let (variables, element) = ([self.temporary(), self.temporary()], self.expr(element)?);
                let values = variables.map(|variable| self.get(variable));
                let of_set = self.unit.name(if name == "add" { "add" } else { "discard" });
                let callee = look_up(self, values[0])?;
                let update = Kind::If(
                    self.has_type(values[0], self.builtin("set")),
                    self.node(Kind::CallMethod(of_set, self.slice(&values))),
                    self.call(callee, &values[1..]),
                );
                let parts = [self.set(variables[0], object), self.set(variables[1], element), self.node(update)];
                self.scoped(&variables, &parts)
            }
            _ => {
                let callee = look_up(self, object)?;
                self.call_with(callee, &[], Some(arguments))?
            }
        };
        if may_yield { self.awaited(call).map(Some) } else { Ok(Some(call)) }
    }

    /// The value of a call, which on a started process gives a `Call` to wait for at a yield point.
    fn awaited(&mut self, call: Expr<'a>) -> Lowered<Expr<'a>> {
        self.with_value(call, |this, result| {
            let (result, pending) = (this.get(result), this.support(paper_helper::CALL_CLASS)?);
            let [is_answered, answer] = ["is_answered", "answer"]
                .map(|name| this.node(Kind::CallMethod(this.unit.name(name), this.slice(&[result]))));
            let wait = this.node(Kind::Await(this.unit.arena.alloc(Await {
                label: this.unit.name(""),
                timeout: None,
                branches: this.slice(&[(Some(is_answered), this.nothing())]),
                text: this.unit.arena.alloc_str(&format!("the answer to {}", this.unit.excerpt(this.span))),
            })));
            Ok(this.node(Kind::If(this.has_type(result, pending), this.sequence(&[wait, answer]), result)))
        })
    }
}
