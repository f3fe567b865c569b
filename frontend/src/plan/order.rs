//! Plans for order tests between a part of the row, its *rank*, and a parameter, its *bound*. The views are valid for
//! any later bound, whether it rises or falls.

use super::shape::Term;
use super::{Access, Plan, Planner, Test};
use crate::tree::{Expr, Kind};
use davm_bytecode::{CompareOp, Constant, Policy, RankTest, UnaryOp};

const MAX_ALTERNATIVES: usize = 4;

/// `rank op bound` must have the truth `when`.
#[derive(Clone, Copy)]
pub struct OrderTest<'a> {
    pub op: CompareOp,
    pub when: bool,
    pub rank: Expr<'a>,
    pub bound: Expr<'a>,
    /// It was written with the bound first.
    pub mirrored: bool,
}

impl OrderTest<'_> {
    pub fn rank_test(&self) -> RankTest {
        RankTest {
            greatest: matches!(self.op, CompareOp::Gt | CompareOp::Ge) == self.when,
            strict: matches!(self.op, CompareOp::Gt | CompareOp::Lt) == self.when,
        }
    }
}

impl<'a> Planner<'_, '_, 'a> {
    /// Order tests of which a row must pass one. No test before them may raise, as skipping a row would hide that.
    pub(super) fn order_tests(&self, tests: &[Test<'a>]) -> Option<Vec<OrderTest<'a>>> {
        for test in tests {
            if let Test::Holds(expr, when) = *test
                && let Some(orders) = self.alternatives(expr, when).filter(|orders| orders.len() <= MAX_ALTERNATIVES)
            {
                return Some(orders);
            } else if !self.is_total(test.expr()) {
                break;
            }
        }
        None
    }

    /// The rank as a term. In `received(('request', c, _p))` with the test `(c, p) >= x`, the entry's third item can
    /// stand for `p`, which it equals.
    fn rank(&self, expr: Expr<'a>) -> Option<Term<'a>> {
        self.term(expr).or_else(|| {
            let mut shape = self.step.shape.clone();
            shape
                .binds
                .extend(self.step.fixed.iter().filter_map(|(path, value)| Some((path.clone(), value.as_place()?))));
            shape.term(expr).filter(|_| self.facts.reads_any(expr, &self.step.shape.places()))
        })
    }

    fn alternatives(&self, expr: Expr<'a>, when: bool) -> Option<Vec<OrderTest<'a>>> {
        match (expr.kind, when) {
            (Kind::Or(left, right), true) | (Kind::And(left, right), false) => {
                Some([self.alternatives(left, when)?, self.alternatives(right, when)?].concat())
            }
            (Kind::Unary(UnaryOp::Not, operand), _) => self.alternatives(operand, !when),
            (Kind::Compare(op, left, right), _) if op.is_order() => {
                let sides = [(op, left, right, false), (op.mirrored(), right, left, true)];
                let fits = |&(_, rank, bound, _): &_| self.rank(rank).is_some() && self.is_parameter(bound);
                sides
                    .into_iter()
                    .find(fits)
                    .map(|(op, rank, bound, mirrored)| vec![OrderTest { op, when, rank, bound, mirrored }])
            }
            _ => None,
        }
    }

    /// `decide` says that a row passes every test if it passes one of `orders`.
    pub(super) fn plan_order(&self, plan: &mut Plan<'a>, orders: Vec<OrderTest<'a>>, decide: bool) {
        let ranks: Vec<_> = orders.iter().filter_map(|order| self.rank(order.rank)).collect();
        let may_raise = plan.view.on_error.is_some() || ranks.iter().any(Term::is_computed);
        let with_columns = |ranks: Vec<_>| {
            Term::Tuple(ranks.into_iter().chain(plan.columns.iter().cloned().map(Term::Part)).collect())
        };
        // `None` cannot be ordered, so a row with that rank is always tested.
        let unranked = vec![Term::Const(self.facts.unit.constant(Constant::None)); ranks.len()];
        plan.view.on_error = may_raise.then(|| with_columns(unranked));
        let (first, is_single) = (orders[0].rank_test(), decide && orders.len() == 1);
        // Rows never leave a history, so one that ranks no better than an older one is never the witness.
        if is_single && self.history.is_some() && self.step.query.form.is_quantifier() {
            let witness = may_raise || self.term(orders[0].rank).is_none() || !self.columns(&[], &[]).is_empty();
            plan.view.policy = Policy::Frontier { greatest: first.greatest, witness };
            (plan.view.row, plan.access) = match witness {
                true => (with_columns(ranks), Access::Frontier(orders[0])),
                false => (ranks[0].clone(), Access::Ranks(orders[0])),
            };
        } else {
            let others = [1, 2, 3].map(|index| orders.get(index).map(OrderTest::rank_test));
            (plan.view.policy, plan.view.row) = (Policy::Ranked { first, others }, with_columns(ranks));
            plan.access = Access::Ranked { orders, decide, counts: is_single && self.only_counts() };
        }
    }
}
