//! `--incremental check`: a query is evaluated by its plan and by scanning, and the outcomes are compared.

use super::Emitter;
use super::query::Mode;
use crate::plan::Step;
use crate::tree::{Clause, Expr, Kind, Place, Span};
use davm_bytecode::library::helper;
use davm_bytecode::{Constant, Instr, Reg, Target};

impl<'a> Emitter<'_, 'a> {
    /// A query is checked as a whole only if evaluating it twice is not observable. `numbered.rs` checks the rest row
    /// by row.
    pub(super) fn should_check(&self, expr: Expr<'a>) -> bool {
        let may_have_plan = |_, node: Expr| match node.kind {
            Kind::Query(query) => query.clauses.iter().any(|clause| !clause.patterns().is_empty()),
            kind => matches!(kind, Kind::Aggregate(_)),
        };
        let has_effect = |facts, node: Expr<'a>| match node.kind {
            Kind::Query(query) => (0..query.clauses.len()).any(|index| {
                !query.clauses[index].patterns().is_empty() && Step::new(facts, query, index).effect.is_some()
            }),
            _ => false,
        };
        let compares =
            |method: &String| ["eq", "ne", "lt", "le", "gt", "ge", "bool"].contains(&method.trim_matches('_'));
        let is_pure = || {
            !self.unit.effects.operators.iter().any(compares)
                && self.facts.is_pure(expr)
                && !self.facts.any(expr, &has_effect)
        };
        self.mode.checks && self.facts.any(expr, &may_have_plan) && is_pure() && {
            let flow = self.facts.flow([expr]);
            !flow.free.iter().any(|place| flow.bound.contains(place))
        }
    }

    pub(super) fn checked_into(&mut self, expr: Expr<'a>, dst: Reg) {
        let (unchecked, end) = (self.asm.label(), self.asm.label());
        let mode = Mode { checks: false, ..self.mode };
        self.branch_on_iterators(&[expr], unchecked);
        let scanned = self.outcome(expr, Mode { naive: true, ..mode }, dst);
        let planned = self.outcome(expr, mode, dst);
        self.compare_outcomes(expr.span, planned, scanned);
        // The witnesses are assigned, unless that call raised.
        self.asm.jump(end);
        self.asm.bind(unchecked);
        self.in_mode(mode, |this| this.value_into(expr, dst));
        self.asm.bind(end);
    }

    /// Ends the run if they differ, and raises if they are an exception.
    pub(super) fn compare_outcomes(&mut self, query: Span, planned: Reg, scanned: Reg) {
        let place = self.constant(Constant::Str(format!("{}: {}", self.unit.place(query), self.unit.excerpt(query))));
        self.call_builtin(helper::CHECK_QUERY, &[place, planned, scanned]);
    }

    /// Jumps if evaluating the expressions now could use up an iterator.
    pub(super) fn branch_on_iterators(&mut self, exprs: &[Expr<'a>], target: Target) {
        if !exprs.iter().any(|expr| self.facts.may_consume(expr)) {
            return;
        }
        // An iterator that a helper uses, or that depends on a row, can only come from a variable that is read.
        let (flow, mut operands) = (self.facts.flow(exprs.iter().copied()), Vec::new());
        exprs.iter().for_each(|expr| expr.walk(&mut |node| operands.extend(self.facts.iterators_of(node))));
        operands.retain(|it| it.as_place().is_none() && !it.assigns && !self.facts.reads_any(it, &flow.bound));
        let may_insert = |node: Expr| matches!(node.kind, Kind::Item(..)) && self.unit.effects.has_default_dicts;
        operands.retain(|it| !self.facts.may_consume(it) && !it.contains(&may_insert));
        let places = flow.free.into_iter().filter(|place| self.unit.effects.iterator_places.contains(place));
        operands.extend(places.map(|place| self.unit.node(Kind::Load(place), exprs[0].span)));
        for operand in operands {
            self.with_temporaries(|this| {
                let value = this.value_or_unbound(operand);
                let iterator = this.call_builtin(helper::IF_ITERATOR, &[value]);
                this.branch_is(iterator, Constant::None, false, target);
            });
        }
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
