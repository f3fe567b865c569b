//! Plans a witness queue: the policy for a condition that is pure, but is neither an equality nor an order test.
//!
//! A row that fails is parked until a parameter changes, or one of the groups that its nested queries looked up. For
//! that to be sound, the parameters must cover everything else that the condition can depend on.

use super::facts::Facts;
use super::{IndexPlan, Obstacle, Plan, Planner, Step, Test, View};
use crate::tree::{Clause, Collection, Expr, Form, Kind, Node, Place, Query, Span, Usage};
use davm_bytecode::library::purity::Property;
use davm_bytecode::{CompareOp, UnaryOp};

const MAX_PARAMETERS: usize = 64;

/// Something that the condition depends on. A large set is followed by a view, rather than copied and compared.
pub enum Parameter<'a> {
    Value(Expr<'a>),
    /// The domain of a nested clause.
    Domain(Expr<'a>, Box<View<'a>>),
    /// The collection in this `in` or `not in` test.
    Members(Expr<'a>, Span),
}

impl<'a> Parameter<'a> {
    pub fn expr(&self) -> Expr<'a> {
        let (Parameter::Value(expr) | Parameter::Domain(expr, _) | Parameter::Members(expr, _)) = self;
        expr
    }
}

pub struct QueuePlan<'a> {
    pub parameters: Vec<Parameter<'a>>,
    /// Only the number of the rows that pass matters, so those can be parked too.
    pub counts: bool,
    /// For each test: whether a row that fails it can never pass, nor raise, again.
    pub is_final: Vec<bool>,
    pub index: Option<Box<IndexPlan<'a>>>,
}

struct Parameters<'a> {
    /// The places that differ from row to row.
    inner: Vec<Place>,
    found: Vec<Parameter<'a>>,
    obstacle: Option<(Obstacle, Span)>,
}

impl<'a> Parameters<'a> {
    fn collect(&mut self, facts: Facts<'_, 'a>, expr: Expr<'a>) {
        let is_outer = || {
            let asks = facts.any(expr, &|_, it| matches!(it.kind, Kind::Query(_)));
            !facts.reads_any(expr, &self.inner) && !asks && !facts.may_consume(expr)
        };
        let is_parameter = match expr.kind {
            Kind::Load(place) => !self.inner.contains(&place) && facts.unit.builtin_name(expr).is_none(),
            // Evaluating a subscript early could insert into a `defaultdict`.
            Kind::Item(..) | Kind::Aggregate(_) => !facts.unit.has_operators && is_outer(),
            Kind::Unary(UnaryOp::Len, operand) => operand.as_place().is_some() && is_outer(),
            Kind::Attr(..) => is_outer(),
            _ => facts.is_builtin_call(expr, Property::Varies),
        };
        if is_parameter {
            let is_same = |known: &Parameter| matches!(known, Parameter::Value(it) if it.as_place() == expr.as_place());
            let is_known = expr.as_place().is_some() && self.found.iter().any(is_same);
            return self.found.extend((!is_known).then_some(Parameter::Value(expr)));
        }
        let is_variable = |set: Expr| set.as_place().is_some_and(|place| !self.inner.contains(&place));
        let followed = match expr.kind {
            Kind::Compare(CompareOp::In | CompareOp::NotIn, _, set) if is_variable(set) => {
                Some((set, Parameter::Members(set, expr.span)))
            }
            Kind::Query(query @ &Query { clauses: &[Clause::In(_, set), ..], .. }) if is_variable(set) => {
                let plan = super::over_set(facts, &Step::new(facts, query, 0), true);
                plan.ok().map(|plan| (set, Parameter::Domain(set, Box::new(plan.view))))
            }
            _ => None,
        };
        let (set, parameter) = followed.unzip();
        self.found.extend(parameter);
        let obstacle = match expr.kind {
            Kind::Attr(..) => Some(Obstacle::Attribute),
            Kind::Compare(CompareOp::Is | CompareOp::IsNot, left, right)
                if left.as_const().or(right.as_const()).is_none() =>
            {
                Some(Obstacle::Identity)
            }
            _ => None,
        };
        self.obstacle = self.obstacle.or(obstacle.map(|obstacle| (obstacle, expr.span)));
        expr.kind.for_each_child(&mut |child| {
            if set.is_none_or(|set| !std::ptr::eq(set, child)) {
                self.collect(facts, child);
            }
        });
        if let Some((_, body)) = facts.helper(expr) {
            self.collect(facts.inside_helper(), body);
        }
    }
}

/// All that the expressions depend on, beside the row and the histories.
pub fn parameters_of<'a>(
    facts: Facts<'_, 'a>,
    step: &Step<'a>,
    exprs: &[Expr<'a>],
) -> Result<Vec<Parameter<'a>>, (Obstacle, Span)> {
    let (flow, row) = (facts.flow(exprs.iter().copied()), step.shape.places());
    let mut parameters = Parameters { inner: [&row[..], &flow.bound].concat(), found: Vec::new(), obstacle: None };
    exprs.iter().for_each(|expr| parameters.collect(facts, expr));
    let feeds_back = flow.free.iter().any(|place| !row.contains(place) && flow.bound.contains(place));
    match parameters.obstacle {
        Some(obstacle) => Err(obstacle),
        None if feeds_back || parameters.found.len() > MAX_PARAMETERS => Err((Obstacle::Feedback, step.query.span)),
        None => Ok(parameters.found),
    }
}

impl<'a> Planner<'_, '_, 'a> {
    pub(super) fn queue(&self, tests: &[Test<'a>]) -> Result<QueuePlan<'a>, (Obstacle, Span)> {
        let (facts, row) = (self.facts, self.step.shape.places());
        let conditions = || tests.iter().map(Test::expr);
        let parameters = parameters_of(facts, self.step, &Vec::from_iter(conditions()))?;
        let mut earlier_may_raise = false;
        let is_final = |test: &Test<'a>| {
            let is_settled = facts.depends_only_on(test.expr(), &row) && !facts.uses_history(test.expr());
            let is_final = !earlier_may_raise && (is_settled || self.fails_for_good(test, &row));
            earlier_may_raise |= !is_settled && !self.is_total(test.expr());
            is_final
        };
        let is_final: Vec<_> = tests.iter().map(is_final).collect();
        let open: Vec<_> =
            tests.iter().zip(&is_final).filter_map(|(test, is_final)| (!is_final).then_some(test)).collect();
        // An index emits the nested queries a second time. Indexing nested queues too would make the code exponential.
        let index = if self.in_queue { None } else { self.index(&open).map(Box::new) };
        Ok(QueuePlan { parameters, counts: self.only_counts(), is_final, index })
    }

    /// A mask of the columns that tell rows apart, if a second row with the same values adds nothing to the answer.
    pub(super) fn dedup_columns(&self, plan: &Plan<'a>) -> Option<u16> {
        let query = self.step.query;
        let is_set = matches!(query.form, Form::CountDistinct | Form::Collect(Collection::Set));
        let is_idempotent = query.form.is_quantifier()
            || is_set && super::aggregate::only_arranges(query.body)
            || matches!(query.usage.get(), Usage::Best { .. });
        let bits = plan.columns.iter().zip(0..).filter(|(path, _)| plan.view.tested.contains(path));
        is_idempotent
            .then(|| if (2..16).contains(&plan.columns.len()) { bits.map(|(_, bit)| 1 << bit).sum() } else { u16::MAX })
    }

    /// Whether the test fails by finding a message, and so fails for ever, as the history is never reset.
    fn fails_for_good(&self, test: &Test<'a>, row: &[Place]) -> bool {
        let &Test::Holds(expr, when) = test else { return false };
        // A history test may compute its parts first.
        let (steps, search) = match expr.kind {
            Kind::Scope(_, &Node { kind: Kind::Sequence(&[ref steps @ .., search]), .. }) => (steps, search),
            _ => (&[][..], expr),
        };
        let Kind::Query(query) = search.kind else { return false };
        let [clause @ Clause::History(history, _)] = query.clauses else { return false };
        let (facts, mut parts) = (self.facts, [steps, &[query.body]].concat());
        clause.for_each_child(&mut |part| parts.push(part));
        query.form == if when { Form::Each } else { Form::Some }
            && facts.depends_only_on(expr, row)
            && !parts.into_iter().any(|part| facts.uses_history(part))
            && facts.class.is_some_and(|class| facts.unit.relatives(class).all(|it| !it.resets.contains(history)))
    }
}
