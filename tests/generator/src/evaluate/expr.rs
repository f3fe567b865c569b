//! Expressions.

use super::value::Value;
use super::{Frame, Machine, Outcome, operators, unspecified};
use crate::tree::*;

impl<'a> Machine<'a> {
    pub(super) fn values(&mut self, exprs: &'a [Expr]) -> Outcome<Vec<Value>> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    /// The value of something to iterate over, which alone may be a range.
    pub(super) fn domain(&mut self, expr: &'a Expr) -> Outcome<Value> {
        match expr {
            Expr::Apply(Op::Range, operands) => operators::apply(Op::Range, self.values(operands)?),
            other => self.value(other),
        }
    }

    pub(super) fn value(&mut self, expr: &'a Expr) -> Outcome<Value> {
        self.step()?;
        match expr {
            Expr::Literal(literal) => Ok((*literal).into()),
            Expr::Name(name) => self.variable(name),
            Expr::Field(name) => self.field(name),
            Expr::Apply(op, operands) => self.apply(*op, operands),
            Expr::Call { method, is_super, argument } => self.call(method, *is_super, argument),
            Expr::Quantifier { is_each, clauses, has } => self.quantifier(*is_each, clauses, has.as_deref()),
            Expr::Comprehension { form, element, clauses } => self.comprehension(*form, element, clauses),
            Expr::Test(event) => self.test(event),
        }
    }

    pub(super) fn variable(&self, name: &str) -> Outcome<Value> {
        let local = self.frame.locals.iter().rfind(|(local, _)| *local == name && name != WITNESS_FIELD);
        local.map_or_else(|| self.field(name), |(_, value)| Ok(value.clone()))
    }

    fn field(&self, name: &str) -> Outcome<Value> {
        self.me.fields.get(name).cloned().map_or(unspecified("a variable with no certain value"), Ok)
    }

    pub(super) fn clock(&self) -> Value {
        if self.program.has_clock { Value::Int(self.me.clock) } else { Value::None }
    }

    fn apply(&mut self, op: Op, operands: &'a [Expr]) -> Outcome<Value> {
        match (op, operands) {
            (Op::SelfId, _) => Ok(Value::Id(self.me.class)),
            (Op::Peer, _) => Ok(Value::Id(self.me.peer)),
            (Op::Parent, _) => Ok(Value::Id(None)),
            (Op::Clock, _) => Ok(self.clock()),
            (Op::Range, _) => unspecified("a range as a value"),
            (Op::ToSet, [iterable]) => operators::apply(op, vec![self.domain(iterable)?]),
            (Op::And | Op::Or, [left, right]) => {
                let left = self.value(left)?;
                if left.is_true() == (op == Op::And) { self.value(right) } else { Ok(left) }
            }
            (Op::IfElse, [condition, then, otherwise]) => {
                let is_true = self.value(condition)?.is_true();
                self.value(if is_true { then } else { otherwise })
            }
            (Op::Between, [low, middle, high]) => {
                let (low, effects) = (self.value(low)?, self.effects);
                let middle = self.value(middle)?;
                if self.effects != effects {
                    return unspecified("pyDistAlgo evaluates the middle of a chain twice");
                }
                match operators::apply(Op::AtMost, vec![low, middle.clone()])? {
                    Value::Bool(true) => operators::apply(Op::Less, vec![middle, self.value(high)?]),
                    no => Ok(no),
                }
            }
            (Op::Note, [value]) => {
                let value = self.value(value)?;
                self.show(std::slice::from_ref(&value))?;
                Ok(value)
            }
            _ => operators::apply(op, self.values(operands)?),
        }
    }

    fn call(&mut self, name: &str, is_super: bool, argument: &'a Expr) -> Outcome<Value> {
        let program = self.program;
        let find = |class: Option<usize>| {
            let mut lineage = class.into_iter().flat_map(|class| program.lineage(class)).rev();
            lineage.find_map(|class| Some((class, program.classes[class].methods.iter().find(|it| it.name == name)?)))
        };
        let base = self.frame.class.and_then(|class| program.classes[class].base);
        // A bare name is a method only if the class in which it is written has one.
        let found = if is_super { find(base) } else { find(self.frame.class).and(find(self.me.class)) };
        let Some((class, method)) = found else { return unspecified("a missing method") };
        let locals = vec![(method.parameter.as_str(), self.value(argument)?)];
        let caller = std::mem::replace(&mut self.frame, Frame { class: Some(class), locals });
        let result = self.block(&method.body).and_then(|()| self.value(&method.result));
        self.frame = caller;
        result
    }
}
