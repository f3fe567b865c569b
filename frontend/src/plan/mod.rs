//! The query planner.
//!
//! Each clause that iterates is planned by itself, with the variables of the clauses around it as parameters; so
//! nesting and joins come from composing plans. A clause is a shape and a list of tests, in the order in which a scan
//! would make them. Working from the front of that list, so that exceptions stay where they were:
//!
//! 1. An equality between a part of the row and a parameter becomes a *key*: the view groups its rows by that.
//! 2. A test of the row alone becomes a *filter*, made once when the row arrives.
//! 3. What is left chooses the view's *policy*: how little of each group gives the same answer, the same witness and the
//!    same exception as all of it.
//!
//! The query then runs as written over what its group kept.

pub mod facts;
mod queue;
pub mod report;
pub mod shape;

use crate::tree::{Clause, Collection, Expr, Form, Kind, Place, Query, Span, Usage};
use davm_bytecode::{CompareOp, Constant, History, Policy, UnaryOp};
use facts::Facts;
use shape::{Check, Path, Shape, Term};

pub use queue::QueuePlan;

#[derive(Clone)]
pub enum Test<'a> {
    /// Passes if the truth of the expression is this.
    Holds(Expr<'a>, bool),
    /// A bound part of the pattern.
    Equals(Path, Expr<'a>),
}

impl<'a> Test<'a> {
    pub fn expr(&self) -> Expr<'a> {
        let (Test::Holds(expr, _) | Test::Equals(_, expr)) = self;
        expr
    }
}

/// One iterating clause of a query, with the conditions that follow it.
pub struct Step<'a> {
    pub query: &'a Query<'a>,
    pub index: usize,
    pub shape: Shape<'a>,
    /// The bound parts that are the same for every row. They are compared first.
    pub fixed: Vec<(Path, Expr<'a>)>,
    pub tests: Vec<Test<'a>>,
    /// The clause that follows those conditions.
    pub next: usize,
}

/// What a process keeps of the entries of some shape, and how an entry gets there.
#[derive(Clone)]
pub struct View<'a> {
    pub history: History,
    pub checks: Vec<Check>,
    pub key: Vec<Term<'a>>,
    pub row: Term<'a>,
    pub policy: Policy,
    /// The clause that it belongs to, if it cannot be shared.
    pub owner: Option<(Span, usize)>,
    pub binds: Vec<(Path, Place)>,
    pub filters: Vec<Test<'a>>,
    /// The row to keep instead if a filter or the row raises: the query will raise when it meets that.
    pub on_error: Option<Term<'a>>,
    /// For a policy that keeps no such rows: the view that gets the oldest of them.
    pub errors: Option<Box<View<'a>>>,
    /// The row must be hashable.
    pub hashes: bool,
    /// A key may raise, which shows only if an entry has the right shape. So rejected entries still leave their key.
    pub marks_keys: bool,
}

impl PartialEq for View<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.history, self.policy, self.owner) == (other.history, other.policy, other.owner)
            && (&self.checks, &self.key, &self.row) == (&other.checks, &other.key, &other.row)
            && (self.filters.len(), self.marks_keys) == (other.filters.len(), other.marks_keys)
    }
}

/// `rank op bound` must have the truth `when`.
#[derive(Clone, Copy)]
pub struct OrderTest<'a> {
    pub op: CompareOp,
    pub when: bool,
    pub rank: Expr<'a>,
    pub bound: Expr<'a>,
    /// It was written `bound op' rank`.
    pub mirrored: bool,
}

/// How a query reads its group.
pub enum Access<'a> {
    /// Tries each row that was kept.
    Rows,
    /// The group is the number of combinations.
    Count,
    /// The rows are the query's elements.
    Elements,
    /// Searches rows that start with their rank.
    Ranked(OrderTest<'a>),
    /// Searches bare ranks.
    Ranks(OrderTest<'a>),
    Queue(QueuePlan<'a>),
}

pub struct Plan<'a> {
    pub view: View<'a>,
    pub keys: Vec<Expr<'a>>,
    pub access: Access<'a>,
    /// The parts of an entry that a row holds.
    pub columns: Vec<Path>,
    /// What the query must still test of each row.
    pub tests: Vec<Test<'a>>,
    /// Why the rows of a group must all be tried each time, and where.
    pub obstacle: Option<(Obstacle, Span)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Obstacle {
    SideEffect,
    Attribute,
    Identity,
    /// It is inside the condition of a witness queue.
    Nested,
    /// Its condition reads a variable that the condition itself assigns.
    Feedback,
}

fn conjuncts<'a>(expr: Expr<'a>, when: bool, facts: Facts, tests: &mut Vec<Test<'a>>) {
    match (expr.kind, when) {
        (Kind::And(left, right), true) | (Kind::Or(left, right), false) => {
            [left, right].into_iter().for_each(|part| conjuncts(part, when, facts, tests))
        }
        (Kind::Unary(UnaryOp::Not, operand), _) => conjuncts(operand, !when, facts, tests),
        (Kind::Const(constant), _) if facts.unit.value_of(constant) == Constant::Bool(when) => {}
        _ => tests.push(Test::Holds(expr, when)),
    }
}

impl<'a> Step<'a> {
    pub fn new(facts: Facts<'_, 'a>, query: &'a Query<'a>, index: usize) -> Step<'a> {
        let shape = Shape::of(query.clauses[index].patterns());
        let row = shape.places();
        let is_fixed = |(_, value): &(Path, Expr<'a>)| facts.is_pure(value) && !facts.reads_any(value, &row);
        let (fixed, varying): (Vec<_>, Vec<_>) = shape.equals.iter().cloned().partition(is_fixed);
        let mut tests: Vec<_> = varying.into_iter().map(|(path, value)| Test::Equals(path, value)).collect();
        let mut next = index + 1;
        while let Some(Clause::Condition(condition)) = query.clauses.get(next) {
            conjuncts(condition, true, facts, &mut tests);
            next += 1;
        }
        if query.form.is_quantifier() {
            conjuncts(query.body, query.form == Form::Some, facts, &mut tests);
        }
        Step { query, index, shape, fixed, tests, next }
    }

    /// Every test that a scan makes of a row.
    pub fn all_tests(&self) -> Vec<Test<'a>> {
        self.fixed.iter().map(|(path, value)| Test::Equals(path.clone(), value)).chain(self.tests.clone()).collect()
    }

    /// What is evaluated for a row that passes.
    fn afterwards(&self) -> Vec<Expr<'a>> {
        let mut exprs = Vec::new();
        self.query.clauses[self.next..].iter().for_each(|clause| clause.for_each_child(&mut |child| exprs.push(child)));
        exprs.extend(Some(self.query.body).filter(|_| !self.query.form.is_quantifier()));
        exprs
    }

    fn is_last(&self) -> bool {
        self.next == self.query.clauses.len()
    }

    pub fn is_only(&self) -> bool {
        self.is_last() && self.query.clauses[..self.index].iter().all(|it| matches!(it, Clause::Condition(_)))
    }
}

pub struct Planner<'p, 'u, 'a> {
    pub facts: Facts<'u, 'a>,
    pub step: &'p Step<'a>,
    pub history: History,
    /// Whether a place certainly has a value when the query starts.
    pub is_bound: &'p dyn Fn(Place) -> bool,
    pub in_queue: bool,
}

impl<'a> Planner<'_, '_, 'a> {
    /// Keeps every entry of the right shape, and tests each as written.
    pub fn naive(&self) -> Plan<'a> {
        let tests = self.step.all_tests();
        let columns = self.columns(&tests, &self.step.afterwards());
        let view = self.view(Vec::new(), self.row_of(&columns), Policy::Rows);
        Plan { view, keys: Vec::new(), access: Access::Rows, columns, tests, obstacle: None }
    }

    pub fn incremental(&self) -> Plan<'a> {
        let (facts, step, row) = (self.facts, self.step, self.step.shape.places());
        let afterwards = step.afterwards();
        let inside: Vec<_> = step.tests.iter().map(Test::expr).chain(afterwards.iter().copied()).collect();
        let stays_fixed = |value: Expr<'a>| {
            facts.flow([value]).free.into_iter().all(|place| inside.iter().all(|expr| !facts.may_assign(expr, place)))
        };
        let (mut key, mut keys, mut filters, mut retests) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut rest = step.all_tests().into_iter().peekable();
        while let Some(test) = rest.peek() {
            let may_be_key = |&(_, value): &(Term, Expr<'a>)| {
                retests.is_empty() && stays_fixed(value) && (filters.is_empty() || self.is_total(value))
            };
            if let Some((term, value)) = self.as_key(test).filter(may_be_key) {
                key.push(term);
                keys.push(value);
            } else if facts.is_function_of(test.expr(), &row) {
                filters.push(test.clone());
                retests.extend(Some(test.clone()).filter(|test| !self.is_total(test.expr())));
            } else {
                break;
            }
            rest.next();
        }
        let rest: Vec<_> = rest.collect();
        let tests = [&retests[..], &rest].concat();
        let columns = self.columns(&tests, &afterwards);
        let mut view = self.view(key, self.row_of(&columns), Policy::Rows);
        view.on_error = Some(view.row.clone()).filter(|_| !retests.is_empty());
        view.marks_keys = !filters.is_empty() && !keys.iter().all(|key| self.is_total(key));
        view.filters = filters;
        let mut plan = Plan { view, keys, access: Access::Rows, columns, tests, obstacle: None };
        match &rest[..] {
            [] if step.query.form.is_quantifier() => plan.view.policy = Policy::First,
            [] if step.is_last() => self.plan_aggregate(&mut plan),
            [] => {}
            [only] if let Some(order) = self.as_order_test(only).filter(|_| step.query.form.is_quantifier()) => {
                self.plan_frontier(&mut plan, order)
            }
            _ => match self.queue(&plan.tests, &afterwards) {
                Ok(queue) => (plan.view.policy, plan.access) = (Policy::Queue, Access::Queue(queue)),
                Err(obstacle) => plan.obstacle = Some(obstacle),
            },
        }
        let view = &mut plan.view;
        if !view.filters.is_empty() || view.row.is_computed() || view.policy == Policy::Queue {
            view.owner = Some((step.query.span, step.index));
            view.errors.iter_mut().for_each(|errors| errors.owner = view.owner);
        }
        plan
    }

    fn view(&self, key: Vec<Term<'a>>, row: Term<'a>, policy: Policy) -> View<'a> {
        let Shape { checks, binds, .. } = self.step.shape.clone();
        let (history, owner, filters, on_error, errors) = (self.history, None, Vec::new(), None, None);
        View {
            history,
            checks,
            key,
            row,
            policy,
            owner,
            binds,
            filters,
            on_error,
            errors,
            hashes: false,
            marks_keys: false,
        }
    }

    fn is_total(&self, expr: Expr<'a>) -> bool {
        self.facts.is_total(expr, &|place| self.step.shape.path_of(place).is_some() || (self.is_bound)(place))
    }

    /// Whether it has the same value for every row, and may be evaluated once.
    fn is_parameter(&self, expr: Expr<'a>) -> bool {
        self.facts.is_pure(expr) && !self.facts.reads_any(expr, &self.step.shape.places()) && !self.leaves_witness(expr)
    }

    fn leaves_witness(&self, expr: Expr<'a>) -> bool {
        self.facts.flow([expr]).bound.into_iter().any(|place| self.facts.is_visible(place))
    }

    fn as_key(&self, test: &Test<'a>) -> Option<(Term<'a>, Expr<'a>)> {
        let pair = |part: Expr<'a>, value: Expr<'a>| {
            self.step
                .shape
                .term(part)
                .filter(|_| part.as_const().is_none())
                .zip(Some(value).filter(|it| self.is_parameter(it)))
        };
        match *test {
            Test::Equals(ref path, value) => self.is_parameter(value).then(|| (Term::Part(path.clone()), value)),
            Test::Holds(expr, when) => match (expr.kind, when) {
                (Kind::Compare(CompareOp::Eq, left, right), true)
                | (Kind::Compare(CompareOp::Ne, left, right), false) => {
                    pair(left, right).or_else(|| pair(right, left)).filter(|(_, value)| value.as_const().is_none())
                }
                _ => None,
            },
        }
    }

    fn as_order_test(&self, test: &Test<'a>) -> Option<OrderTest<'a>> {
        let &Test::Holds(&crate::tree::Node { kind: Kind::Compare(op, left, right), .. }, when) = test else {
            return None;
        };
        let sides = [(op, left, right, false), (op.mirrored(), right, left, true)];
        let fits = |&(_, rank, bound, _): &_| {
            self.facts.is_function_of(rank, &self.step.shape.places()) && self.is_parameter(bound)
        };
        let (op, rank, bound, mirrored) = sides.into_iter().find(fits).filter(|_| op.is_order())?;
        Some(OrderTest { op, when, rank, bound, mirrored })
    }

    /// The parts that the tests and what follows them use, or that the program can see afterwards.
    fn columns(&self, tests: &[Test<'a>], afterwards: &[Expr<'a>]) -> Vec<Path> {
        let read = self.facts.flow(tests.iter().map(Test::expr).chain(afterwards.iter().copied())).free;
        let is_needed = |(_, place): &&(Path, Place)| read.contains(place) || self.facts.is_visible(*place);
        let compared = tests.iter().filter_map(|test| if let Test::Equals(path, _) = test { Some(path) } else { None });
        let mut columns: Vec<_> =
            self.step.shape.binds.iter().filter(is_needed).map(|(path, _)| path).chain(compared).cloned().collect();
        columns.sort();
        columns
    }

    fn row_of(&self, columns: &[Path]) -> Term<'a> {
        match columns {
            [] => Term::Const(self.facts.unit.constant(Constant::None)),
            [only] => Term::Part(only.clone()),
            _ => Term::Tuple(columns.iter().cloned().map(Term::Part).collect()),
        }
    }

    fn plan_frontier(&self, plan: &mut Plan<'a>, order: OrderTest<'a>) {
        let greatest = matches!(order.op, CompareOp::Gt | CompareOp::Ge) == order.when;
        let rank = self.step.shape.term(order.rank).unwrap_or(Term::Computed(order.rank));
        let witness = rank.is_computed() || plan.tests.len() > 1 || !self.columns(&[], &[]).is_empty();
        plan.view.policy = Policy::Frontier { greatest, witness };
        if !witness {
            (plan.view.row, plan.access) = (rank, Access::Ranks(order));
            return;
        }
        let ranked =
            |rank| Term::Tuple([rank].into_iter().chain(plan.columns.iter().cloned().map(Term::Part)).collect());
        // `None` is in no order, so the view keeps such a row.
        let unranked = ranked(Term::Const(self.facts.unit.constant(Constant::None)));
        plan.view.on_error = Some(unranked).filter(|_| rank.is_computed() || plan.tests.len() > 1);
        (plan.view.row, plan.access) = (ranked(rank), Access::Ranked(order));
    }

    fn plan_aggregate(&self, plan: &mut Plan<'a>) {
        let (facts, step, element) = (self.facts, self.step, self.step.query.body);
        let is_set = matches!(step.query.form, Form::CountDistinct | Form::Collect(Collection::Set));
        let usage = if step.is_only() { step.query.usage.get() } else { Usage::Whole };
        let term = step
            .shape
            .term(element)
            .or(facts.is_function_of(element, &step.shape.places()).then_some(Term::Computed(element)));
        let (policy, row) = match (step.query.form, usage, term) {
            (Form::Count, ..) if self.is_total(element) => (Policy::Count, self.row_of(&[])),
            (Form::Count, _, Some(term)) => (Policy::Count, term),
            (_, Usage::Sum, Some(term)) => (Policy::Sum, term),
            (_, Usage::Best { greatest }, Some(term)) if !facts.may_build_container(element) => {
                (Policy::Best { greatest }, term)
            }
            (_, _, Some(term)) if is_set => (Policy::Distinct, term),
            _ => {
                // Equal rows make equal tuples, whatever else is in those.
                let is_arrangement = |node: Expr| {
                    matches!(
                        node.kind,
                        Kind::Const(_) | Kind::Load(_) | Kind::SelfId | Kind::Display(Collection::Tuple, _)
                    )
                };
                if is_set && plan.tests.is_empty() && !element.contains(&|node| !is_arrangement(node)) {
                    plan.view.policy = Policy::Distinct;
                }
                return;
            }
        };
        if row.is_computed() || !plan.tests.is_empty() {
            plan.view.errors = Some(Box::new(self.view(plan.view.key.clone(), plan.view.row.clone(), Policy::First)));
        }
        plan.view.hashes = is_set && row.is_computed();
        (plan.view.policy, plan.view.row, plan.view.on_error) = (policy, row, None);
        plan.access = if policy == Policy::Count { Access::Count } else { Access::Elements };
    }
}
