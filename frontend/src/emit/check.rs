//! `--incremental check`: a query is evaluated by its plan and by scanning, and the outcomes are compared.

use super::Emitter;
use super::query::Mode;
use crate::tree::{Clause, Expr, Kind, Place};
use davm_bytecode::{Constant, Instr, Reg};

impl<'a> Emitter<'_, 'a> {
    /// Only what can be evaluated twice unnoticed is checked.
    pub(super) fn should_check(&self, expr: Expr<'a>) -> bool {
        let may_have_plan = |_, node: Expr| match node.kind {
            Kind::Query(query) => query.clauses.iter().any(|clause| !clause.patterns().is_empty()),
            kind => matches!(kind, Kind::Aggregate(_)),
        };
        self.mode.checks && self.facts.any(expr, &may_have_plan) && self.facts.is_pure(expr) && {
            let flow = self.facts.flow([expr]);
            !flow.free.iter().any(|place| flow.bound.contains(place))
        }
    }

    pub(super) fn checked_into(&mut self, expr: Expr<'a>, dst: Reg) {
        let (unchecked, end) = (self.asm.label(), self.asm.label());
        let mode = Mode { checks: false, ..self.mode };
        // Evaluating the query may use up an iterator.
        for place in self.facts.flow([expr]).free {
            let consumable = |this: &mut Self| {
                let value = this.peek(place, None);
                let src = this.call_builtin("_is_consumable", &[value]);
                this.asm.emit(Instr::Branch { src, when: true, target: unchecked });
            };
            self.attempt(consumable, |_, _| {});
        }
        let scanned = self.outcome(expr, Mode { naive: true, ..mode }, dst);
        let planned = self.outcome(expr, mode, dst);
        let place = format!(
            "{}:{}: {}",
            self.unit.source_of(expr.span).path,
            self.unit.line(expr.span),
            self.unit.excerpt(expr.span)
        );
        let place = self.constant(Constant::Str(place));
        self.call_builtin("_check_query", &[place, planned, scanned]);
        // The witnesses are assigned, unless that call raised.
        self.asm.jump(end);
        self.asm.bind(unchecked);
        self.in_mode(mode, |this| this.value_into(expr, dst));
        self.asm.bind(end);
    }

    /// A register with the exception, or with a tuple of the value and the witnesses.
    fn outcome(&mut self, expr: Expr<'a>, mode: Mode, dst: Reg) -> Reg {
        let (outcome, mut witnesses, mut query) = (self.asm.register(), Vec::new(), expr);
        while let Kind::Query(nested) = query.kind
            && let [clause @ (Clause::In(..) | Clause::History(..))] = nested.clauses
            && nested.form.is_quantifier()
            && nested.variables.is_empty()
            && (witnesses.is_empty() || nested.span == expr.span)
        {
            clause.for_each_binding(&mut |place: Place| {
                witnesses.extend(Some(place).filter(|&it| self.facts.is_visible(it)))
            });
            query = nested.body;
        }
        let evaluate = |this: &mut Self| {
            this.in_mode(mode, |this| this.value_into(expr, dst));
            let items: Vec<_> =
                [dst].into_iter().chain(witnesses.iter().map(|&place| this.peek(place, None))).collect();
            let items = this.asm.list(&items);
            this.asm.emit(Instr::Tuple { dst: outcome.out(), items });
        };
        self.attempt(evaluate, |this, exception| this.copy(outcome, exception));
        outcome
    }
}
