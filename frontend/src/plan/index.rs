//! Plans a predicate index, which a witness queue builds if it tests many rows in spite of parking. That happens when a
//! parameter changes often, when many rows pass but only their sum or extreme is wanted, and in a join.

use super::formula::{Atom, Formula};
use super::queue::{Parameter, parameters_of};
use super::shape::Term;
use super::split::{Source, Splitter};
use super::{Planner, Test};
use crate::tree::{Clause, Collection, Expr, Form, Kind, Query, Usage};
use davm_bytecode::{CompareOp, Constant, IndexAnswer, IndexDefinition, IndexTerm};

const MAX_NODES: usize = 400;
const MAX_COLUMNS: usize = 32;
/// Trying this many rows costs about as much as asking a predicate index.
const ALLOWANCE: u8 = 12;

pub struct IndexPlan<'a> {
    pub definition: IndexDefinition,
    pub features: Vec<Source<'a>>,
    pub bounds: Vec<Source<'a>>,
    /// What the features depend on, and what the bounds depend on.
    pub parameters: Vec<Parameter<'a>>,
    pub bound_parameters: Vec<Parameter<'a>>,
}

/// For a distinct count: whether greater ranks are better, if a better rank passes whenever a worse one does.
fn direction(terms: &[IndexTerm]) -> Option<bool> {
    let [IndexTerm { ranges, .. }] = terms else { return None };
    let all_of = |ops: [CompareOp; 2]| ranges.iter().all(|(op, _)| ops.contains(op));
    all_of([CompareOp::Gt, CompareOp::Ge]).then_some(true).or(all_of([CompareOp::Lt, CompareOp::Le]).then_some(false))
}

impl<'a> Planner<'_, '_, 'a> {
    /// `tests` excludes those whose failure drops a row for good.
    pub(super) fn index(&self, tests: &[&Test<'a>]) -> Option<IndexPlan<'a>> {
        let (rest, row) = (self.rest(Form::Count, Usage::Whole), self.step.shape.places());
        let mut written: Vec<_> = self.step.all_tests().iter().map(Test::expr).collect();
        written.extend(Some(rest).filter(|_| !self.step.query.form.is_quantifier()));
        let mut nodes = 0;
        written.iter().for_each(|expr| expr.walk(&mut |_| nodes += 1));
        let assigned = self.facts.flow(written).bound;
        if nodes > MAX_NODES || assigned.iter().any(|place| row.contains(place)) {
            return None;
        }
        let mut splitter = Splitter::new(self);
        let own = tests.iter().fold(Formula::True, |formula, test| formula.and(splitter.test(test)));
        let mut joined = splitter.clone();
        let is_selective = !self.facts.depends_only_on(rest, &row) || self.facts.uses_history(rest);
        let partners =
            self.exists(&self.step.query.clauses[self.step.next..]).filter(|_| !self.step.is_last() && is_selective);
        let partners = partners.map(|partners| joined.test(&Test::Holds(partners, true)));
        let summed = || {
            let is_counted_by_queue = self.only_counts() && !own.has_bounds();
            let compares = |it: &Formula| it.atoms().iter().any(|atom| matches!(atom, Atom::Compare(..)));
            let (mut splitter, terms) = (splitter.clone(), own.terms(false)?);
            let (answer, contribution) = self
                .contribution(&terms)
                .filter(|_| !is_counted_by_queue && !partners.as_ref().is_some_and(compares))?;
            splitter.features.push(contribution);
            self.finish(splitter, &own, answer).filter(|plan| plan.definition.terms.iter().all(|term| term.is_exact))
        };
        let plan = summed().or_else(|| match partners {
            Some(partners) => self.finish(joined, &own.and(partners), IndexAnswer::Rows),
            None => self.finish(splitter, &own, IndexAnswer::Rows).filter(|_| own.has_bounds()),
        })?;
        // Features and bounds are evaluated separately, so none may read a variable that another binds.
        let mut exprs = plan.features.iter().chain(&plan.bounds).filter_map(Source::expr);
        exprs.all(|expr| !self.facts.reads_any(expr, &assigned)).then_some(plan)
    }

    /// The query from the next iterating clause on, for one row.
    fn rest(&self, form: Form, usage: Usage) -> Expr<'a> {
        let (query, unit) = (self.step.query, self.facts.unit);
        let rest =
            Query { form, clauses: &query.clauses[self.step.next..], variables: &[], usage: usage.into(), ..*query };
        unit.node(Kind::Query(unit.arena.alloc(rest)), query.span)
    }

    /// Whether some combination passes these clauses.
    fn exists(&self, clauses: &'a [Clause<'a>]) -> Option<Expr<'a>> {
        let (unit, span) = (self.facts.unit, self.step.query.span);
        let kind = match clauses {
            [] => Kind::Const(unit.constant(Constant::Bool(true))),
            [Clause::For(..), ..] => return None,
            [Clause::Condition(condition), rest @ ..] => Kind::And(condition, self.exists(rest)?),
            [_, rest @ ..] => {
                let (clauses, body, usage) = (&clauses[..1], self.exists(rest)?, Usage::Whole.into());
                Kind::Query(unit.arena.alloc(Query { form: Form::Some, clauses, body, variables: &[], usage, span }))
            }
        };
        Some(unit.node(kind, span))
    }

    /// A passing row's contribution to the answer, if the answer is an aggregate that the index can hold.
    fn contribution(&self, terms: &[IndexTerm]) -> Option<(IndexAnswer, Source<'a>)> {
        let (query, list) = (self.step.query, Form::Collect(Collection::List));
        let value = |form| Source::Value(Term::Computed(self.rest(form, Usage::Whole)));
        Some(match (query.form, query.usage.get()) {
            (Form::Count, _) => (IndexAnswer::Total, value(Form::Count)),
            _ if !self.step.is_first() => return None,
            (Form::CountDistinct, _) => {
                (IndexAnswer::Distinct { greatest: direction(terms)? }, value(Form::Collect(Collection::Set)))
            }
            (_, Usage::Sum) => (IndexAnswer::Total, Source::Sum(self.rest(list, Usage::Sum))),
            (_, Usage::Best { greatest }) => (
                IndexAnswer::Best { greatest },
                Source::Extreme(self.rest(list, Usage::Extreme { greatest }), greatest),
            ),
            _ => return None,
        })
    }

    fn finish(
        &self,
        splitter: Splitter<'_, '_, '_, 'a>,
        formula: &Formula,
        answer: IndexAnswer,
    ) -> Option<IndexPlan<'a>> {
        let Splitter { features, bounds, .. } = splitter;
        if features.is_empty() || features.len().max(bounds.len()) > MAX_COLUMNS {
            return None;
        }
        let ordered = formula.atoms().into_iter().filter_map(|atom| match atom {
            Atom::Compare(feature, op, bound) if op.is_order() => Some((feature, bound)),
            _ => None,
        });
        let definition = IndexDefinition {
            features: features.iter().map(Source::column).collect(),
            bounds: bounds.iter().map(Source::column).collect(),
            ordered: ordered.collect(),
            terms: formula.terms(answer == IndexAnswer::Total)?,
            answer,
            allowance: ALLOWANCE,
        };
        let parameters = |sources: &[Source<'a>]| {
            parameters_of(self.facts, self.step, &Vec::from_iter(sources.iter().filter_map(Source::expr))).ok()
        };
        Some(IndexPlan {
            definition,
            parameters: parameters(&features)?,
            bound_parameters: parameters(&bounds)?,
            features,
            bounds,
        })
    }
}
