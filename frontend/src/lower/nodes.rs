//! Shorthand for building nodes of the resolved tree, and for reporting errors at their spans.

use super::context::{Lowered, Lowerer};
use crate::tree::{Arguments, Collection, Expr, Kind, Place, Span, Target, VarId};
use crate::unit::BUILTINS;
use davm_bytecode::{CompareOp, Constant, UnaryOp};
use ruff_text_size::Ranged;

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn span_of(&self, syntax: impl Ranged) -> Span {
        let range = syntax.range().into();
        let range = if let Some(map) = &self.source_map { map.source_of(range) } else { range };
        Span { module: self.module, start: range.start as u32, end: range.end as u32 }
    }

    pub(super) fn at<T>(&mut self, syntax: impl Ranged, lower: impl FnOnce(&mut Self) -> T) -> T {
        let span = self.span_of(syntax);
        let outer = std::mem::replace(&mut self.span, span);
        let lowered = lower(self);
        self.span = outer;
        lowered
    }

    pub(super) fn fail<T>(&self, syntax: impl Ranged, message: impl Into<String>) -> Lowered<T> {
        Err(self.unit.error(self.span_of(syntax), message))
    }

    pub(super) fn warn(&mut self, syntax: impl Ranged, message: String) {
        self.unit.warnings.push((self.span_of(syntax), message));
    }

    pub(super) fn node(&self, kind: Kind<'a>) -> Expr<'a> {
        self.unit.node(kind, self.span)
    }

    pub(super) fn slice<T: Copy>(&self, items: &[T]) -> &'a [T] {
        self.unit.arena.alloc_slice_copy(items)
    }

    pub(super) fn constant(&self, constant: Constant) -> Expr<'a> {
        self.node(Kind::Const(self.unit.constant(constant)))
    }

    pub(super) fn none(&self) -> Expr<'a> {
        self.constant(Constant::None)
    }

    pub(super) fn boolean(&self, truth: bool) -> Expr<'a> {
        self.constant(Constant::Bool(truth))
    }

    pub(super) fn int(&self, number: usize) -> Expr<'a> {
        self.constant(Constant::Int(number as i64))
    }

    pub(super) fn string(&self, text: &str) -> Expr<'a> {
        self.constant(Constant::Str(text.into()))
    }

    pub(super) fn tuple(&self, items: &[Expr<'a>]) -> Expr<'a> {
        match items.iter().map(|item| item.as_const()).collect() {
            Some(constants) => self.constant(Constant::Tuple(constants)),
            None => self.node(Kind::Display(Collection::Tuple, self.slice(items))),
        }
    }

    pub(super) fn builtin(&self, name: &str) -> Expr<'a> {
        self.node(Kind::Load(Place::Global(self.unit.global(BUILTINS, name))))
    }

    pub(super) fn call(&self, callee: Expr<'a>, values: &[Expr<'a>]) -> Expr<'a> {
        self.node(Kind::Call(callee, Arguments { values: self.slice(values), keywords: None }))
    }

    pub(super) fn call_builtin(&self, name: &str, values: &[Expr<'a>]) -> Expr<'a> {
        self.call(self.builtin(name), values)
    }

    pub(super) fn attribute(&self, object: Expr<'a>, name: &str) -> Expr<'a> {
        self.node(Kind::Attr(object, self.unit.name(name)))
    }

    pub(super) fn item(&self, tuple: VarId, index: usize) -> Expr<'a> {
        self.node(Kind::Item(self.get(tuple), self.int(index)))
    }

    pub(super) fn compare(&self, op: CompareOp, left: Expr<'a>, right: Expr<'a>) -> Expr<'a> {
        self.node(Kind::Compare(op, left, right))
    }

    pub(super) fn not(&self, operand: Expr<'a>) -> Expr<'a> {
        self.node(Kind::Unary(UnaryOp::Not, operand))
    }

    /// `parts[0] and parts[1] and ...`, which is true if there are none.
    pub(super) fn all(&self, parts: Vec<Expr<'a>>) -> Expr<'a> {
        parts.into_iter().rev().reduce(|rest, part| self.node(Kind::And(part, rest))).unwrap_or(self.boolean(true))
    }

    pub(super) fn sequence(&self, parts: &[Expr<'a>]) -> Expr<'a> {
        match parts {
            [only] => only,
            _ => self.node(Kind::Sequence(self.slice(parts))),
        }
    }

    pub(super) fn nothing(&self) -> Expr<'a> {
        self.sequence(&[])
    }

    pub(super) fn when(&self, test: Expr<'a>, body: Expr<'a>) -> Expr<'a> {
        self.node(Kind::If(test, body, self.nothing()))
    }

    pub(super) fn get(&self, variable: VarId) -> Expr<'a> {
        self.node(Kind::Load(Place::Local(variable)))
    }

    pub(super) fn set(&self, variable: VarId, value: Expr<'a>) -> Expr<'a> {
        self.assign(Target::Place(Place::Local(variable)), value)
    }

    pub(super) fn assign(&self, target: Target<'a>, value: Expr<'a>) -> Expr<'a> {
        self.node(Kind::Assign(target, value))
    }

    pub(super) fn scoped(&self, variables: &[VarId], parts: &[Expr<'a>]) -> Expr<'a> {
        self.node(Kind::Scope(self.slice(variables), self.sequence(parts)))
    }

    pub(super) fn temporary(&mut self) -> VarId {
        let variable = self.new_variable("<temporary>");
        self.unit.variables[variable.0].initialized = true;
        variable
    }

    /// Evaluates `value` once, for `body` to use as often as it likes.
    pub(super) fn with_value(
        &mut self,
        value: Expr<'a>,
        body: impl FnOnce(&mut Self, VarId) -> Lowered<Expr<'a>>,
    ) -> Lowered<Expr<'a>> {
        let variable = self.temporary();
        let body = body(self, variable)?;
        Ok(self.scoped(&[variable], &[self.set(variable, value), body]))
    }
}
