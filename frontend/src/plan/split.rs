//! Splits a condition into what depends on the row, its *features*, and what does not, its *bounds*.

use super::facts::Facts;
use super::formula::{Atom, Formula};
use super::shape::Term;
use super::{Access, Planner, Step, Test};
use crate::tree::{Clause, Collection, Expr, Form, Kind, Place, Query, Target, Usage, VarId};
use davm_bytecode::{Column, CompareOp, UnaryOp};

/// How a feature or a bound is computed.
#[derive(Clone)]
pub enum Source<'a> {
    Value(Term<'a>),
    Truth(Test<'a>),
    /// A list, of which the greatest item is meant, or the least.
    Extreme(Expr<'a>, bool),
    /// The sum of a list.
    Sum(Expr<'a>),
}

impl<'a> Source<'a> {
    pub fn expr(&self) -> Option<Expr<'a>> {
        match *self {
            Source::Value(Term::Computed(expr)) | Source::Extreme(expr, _) | Source::Sum(expr) => Some(expr),
            Source::Truth(ref test) => Some(test.expr()),
            Source::Value(_) => None,
        }
    }

    pub fn column(&self) -> Column {
        if let Source::Extreme(_, greatest) = *self { Column::Extreme { greatest } } else { Column::Plain }
    }
}

#[derive(Clone)]
pub struct Splitter<'s, 'p, 'u, 'a> {
    planner: &'s Planner<'p, 'u, 'a>,
    pub features: Vec<Source<'a>>,
    pub bounds: Vec<Source<'a>>,
    /// The values of the parameters of the helpers, and of the middle operands of the chained comparisons, that are
    /// being expanded.
    aliases: Vec<(VarId, Expr<'a>)>,
    /// The variables that exist only inside those.
    locals: Vec<VarId>,
}

fn is_same(left: Expr, right: Expr) -> bool {
    match (left.kind, right.kind) {
        (Kind::Load(left), Kind::Load(right)) => left == right,
        (Kind::Const(left), Kind::Const(right)) => left == right,
        (Kind::Item(a, b), Kind::Item(c, d)) => is_same(a, c) && is_same(b, d),
        (Kind::Binary { op, left: a, right: b, .. }, Kind::Binary { op: other, left: c, right: d, .. }) => {
            op == other && is_same(a, c) && is_same(b, d)
        }
        (Kind::Display(Collection::Tuple, left), Kind::Display(Collection::Tuple, right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(left, right)| is_same(left, right))
        }
        _ => std::ptr::eq(left, right),
    }
}

/// A value that is compared twice has one column.
fn add<'a>(sources: &mut Vec<Source<'a>>, source: Source<'a>) -> u8 {
    let is_known = |known: &Source| match (known, &source) {
        (Source::Value(Term::Computed(left)), Source::Value(Term::Computed(right))) => is_same(left, right),
        _ => false,
    };
    sources.iter().position(is_known).unwrap_or_else(|| {
        sources.push(source.clone());
        sources.len() - 1
    }) as u8
}

fn value(expr: Expr) -> Source {
    Source::Value(Term::Computed(expr))
}

impl<'s, 'p, 'u, 'a> Splitter<'s, 'p, 'u, 'a> {
    pub fn new(planner: &'s Planner<'p, 'u, 'a>) -> Self {
        Splitter { planner, features: Vec::new(), bounds: Vec::new(), aliases: Vec::new(), locals: Vec::new() }
    }

    fn reads_row(&self, expr: Expr<'a>) -> bool {
        self.planner.facts.reads_any(expr, &self.planner.step.shape.places())
    }

    fn is_constant(&self, expr: Expr<'a>) -> bool {
        self.planner.facts.is_function_of(expr, &[])
    }

    /// The expression with the aliases bound, so that it can be evaluated outside the helper or chain that it came
    /// from.
    fn close(&self, expr: Expr<'a>) -> Expr<'a> {
        let (unit, free) = (self.planner.facts.unit, self.planner.facts.flow([expr]).free);
        let used: Vec<_> = self.aliases.iter().filter(|(alias, _)| free.contains(&Place::Local(*alias))).collect();
        match (expr.kind, &used[..]) {
            (Kind::Sequence([crate::tree::Node { kind: Kind::Assign(_, middle), .. }, _]), _) => self.close(middle),
            (Kind::Load(_), [(_, value)]) => value,
            (_, []) if !expr.assigns || self.locals.is_empty() => expr,
            _ => {
                let assign = |&&(alias, value): &&_| {
                    unit.node(Kind::Assign(Target::Place(Place::Local(alias)), value), expr.span)
                };
                let parts = unit.arena.alloc_slice_copy(&Vec::from_iter(used.iter().map(assign).chain([expr])));
                let body = unit.node(Kind::Sequence(parts), expr.span);
                unit.node(Kind::Scope(unit.arena.alloc_slice_copy(&self.locals), body), expr.span)
            }
        }
    }

    pub fn test(&mut self, test: &Test<'a>) -> Formula {
        Formula::Atom(match *test {
            Test::Holds(expr, when) => return self.condition(self.planner.facts, expr).being(when),
            Test::Equals(ref path, bound) if !self.reads_row(bound) => {
                let part = add(&mut self.features, Source::Value(Term::Part(path.clone())));
                Atom::Compare(part, CompareOp::Eq, add(&mut self.bounds, value(bound)))
            }
            Test::Equals(..) => Atom::Feature(add(&mut self.features, Source::Truth(test.clone())), true),
        })
    }

    fn condition(&mut self, facts: Facts<'u, 'a>, expr: Expr<'a>) -> Formula {
        let (closed, before) = (self.close(expr), self.clone());
        let truth = Source::Truth(Test::Holds(closed, true));
        if !self.reads_row(closed) {
            return Formula::Atom(Atom::Bound(add(&mut self.bounds, truth), true));
        }
        let parts = self.take_apart(facts, expr).filter(Formula::has_bounds);
        (self.aliases, self.locals) = (before.aliases, before.locals);
        parts.unwrap_or_else(|| {
            (self.features, self.bounds) = (before.features, before.bounds);
            Formula::Atom(Atom::Feature(add(&mut self.features, truth), true))
        })
    }

    fn take_apart(&mut self, facts: Facts<'u, 'a>, expr: Expr<'a>) -> Option<Formula> {
        Some(match expr.kind {
            Kind::And(left, right) => self.condition(facts, left).and(self.condition(facts, right)),
            Kind::Or(left, right) => self.condition(facts, left).or(self.condition(facts, right)),
            Kind::Unary(UnaryOp::Not, operand) => self.condition(facts, operand).being(false),
            Kind::Compare(op, left, right) if op.is_order() || matches!(op, CompareOp::Eq | CompareOp::Ne) => {
                let (left, right) = (self.close(left), self.close(right));
                Formula::Atom(self.comparison(value(left), op, value(right))?)
            }
            Kind::Scope(&[middle], body) => {
                let chain = if let Kind::Sequence([only]) = body.kind { only } else { body };
                let Kind::And(first, _) = chain.kind else { return None };
                let Kind::Compare(_, _, assigned) = first.kind else { return None };
                self.aliases.push((middle, self.close(assigned)));
                self.locals.push(middle);
                self.condition(facts, chain)
            }
            Kind::Query(query) if query.form.is_quantifier() => {
                self.ordered_search(facts, query)?.being(query.form == Form::Some)
            }
            Kind::OwnCall(_, arguments) => {
                let (function, body) = facts.helper(expr)?;
                let values: Vec<_> = arguments.values.iter().map(|argument| self.close(argument)).collect();
                // An argument may raise even where the helper does not use it.
                for &argument in values.iter().filter(|argument| !self.planner.is_total(argument)) {
                    let sources = if self.reads_row(argument) { &mut self.features } else { &mut self.bounds };
                    add(sources, value(argument));
                }
                let (parameters, assigned) = (&function.parameters[1..], facts.inside_helper().flow([body]).bound);
                if parameters.iter().any(|it| assigned.contains(&Place::Local(*it))) {
                    return None;
                }
                self.aliases = parameters.iter().copied().zip(values).collect();
                self.locals = [parameters, &function.locals].concat();
                self.condition(facts.inside_helper(), body)
            }
            _ => return None,
        })
    }

    /// `None` unless just one side depends on the row, and the other can change.
    fn comparison(&mut self, left: Source<'a>, op: CompareOp, right: Source<'a>) -> Option<Atom> {
        let (feature, op, bound) = match (self.reads_row(left.expr()?), self.reads_row(right.expr()?)) {
            (true, false) => (left, op, right),
            (false, true) => (right, op.mirrored(), left),
            _ => return None,
        };
        let can_change = !self.is_constant(bound.expr()?);
        can_change.then(|| Atom::Compare(add(&mut self.features, feature), op, add(&mut self.bounds, bound)))
    }

    /// A nested quantifier that ends in an order test finds a row exactly if the extreme of its ranks passes (Table 3).
    fn ordered_search(&mut self, facts: Facts<'u, 'a>, query: &'a Query<'a>) -> Option<Formula> {
        let (step, unit) = (Step::new(facts, query, 0), facts.unit);
        let (&Test::Holds(last, when), before) = step.tests.split_last()? else { return None };
        let Kind::Compare(op, left, right) = last.kind else { return None };
        let is_inner = |expr| facts.reads_any(expr, &step.shape.places());
        let sides = [(left, op, right), (right, op.mirrored(), left)];
        let (rank, op, other) =
            sides.into_iter().find(|&(rank, op, other)| op.is_order() && is_inner(rank) && !is_inner(other))?;
        let op = if when { op } else { op.negated() };
        let greatest = matches!(op, CompareOp::Gt | CompareOp::Ge);
        let conditions = before.iter().filter_map(|test| match *test {
            Test::Holds(expr, true) => Some(expr),
            Test::Holds(expr, false) => Some(unit.node(Kind::Unary(UnaryOp::Not, expr), expr.span)),
            Test::Equals(..) => None,
        });
        let clauses = Vec::from_iter([query.clauses[0]].into_iter().chain(conditions.map(Clause::Condition)));
        let ranks = unit.arena.alloc(Query {
            form: Form::Collect(Collection::List),
            clauses: unit.arena.alloc_slice_copy(&clauses),
            body: rank,
            variables: query.variables,
            usage: Usage::Extreme { greatest }.into(),
            span: last.span,
        });
        let step = Step::new(facts, ranks, 0);
        let plan = match query.clauses[0] {
            Clause::History(history, _) => {
                Planner { facts, step: &step, history: Some(history), in_queue: true, ..*self.planner }.incremental()
            }
            _ => super::over_set(facts, &step, true).ok()?,
        };
        let ranks = Some(self.close(unit.node(Kind::Query(ranks), last.span)))
            .filter(|_| matches!(plan.access, Access::Elements))?;
        let atom @ Atom::Compare(feature, _, bound) =
            self.comparison(Source::Extreme(ranks, greatest), op, value(self.close(other)))?
        else {
            return None;
        };
        let has_any = if self.reads_row(ranks) { Atom::Feature(feature, true) } else { Atom::Bound(bound, true) };
        Some(Formula::Atom(has_any).and(Formula::Atom(atom)))
    }
}
