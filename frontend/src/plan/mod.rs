//! The query planner.
//!
//! Each clause that iterates is planned by itself, with the variables of the clauses around it as parameters, so
//! nesting and joins come from composing plans. A clause is a shape and a list of tests, in the order in which a scan
//! would make them. The planner works from the front of that list, so that the same exceptions are raised:
//!
//! 1. An equality between a part of the row and a parameter becomes a *key*: the view groups its rows by that.
//! 2. A test of the row alone becomes a *filter*, made once when the row arrives.
//! 3. The remaining tests decide the view's *policy*: the least that it can keep of each group, and still give the
//!    answer, witness and exception of a scan.
//!
//! The query then runs as written over what its group kept. A clause with side effects gets only keys and filters, and
//! is read by `emit/numbered.rs`.

mod aggregate;
pub mod effects;
pub mod facts;
mod formula;
mod index;
mod order;
mod parts;
mod queue;
pub mod report;
pub mod shape;
mod split;

use crate::tree::{Clause, Expr, Form, Kind, Place, Query, Span};
use davm_bytecode::{CompareOp, Constant, History, IndexAnswer, Policy, QueueTraits, UnaryOp, ViewId};
use facts::Facts;
use shape::{Check, POSITION, Path, Shape, Term};

pub use index::IndexPlan;
pub use order::OrderTest;
pub use queue::{Parameter, QueuePlan};
pub use split::Source;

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
    /// The pattern's bound parts (`_x`) whose value is the same for every row. They are compared first.
    pub fixed: Vec<(Path, Expr<'a>)>,
    pub tests: Vec<Test<'a>>,
    /// The clause that follows those conditions.
    pub next: usize,
    /// The first part of the tests, or of what follows them, that may have a side effect.
    pub effect: Option<Expr<'a>>,
}

/// The definition of a view: which entries it takes, and how its key and row are computed from one.
#[derive(Clone)]
pub struct View<'a> {
    /// `None` if the view follows one of the program's own sets.
    pub history: Option<History>,
    pub checks: Vec<Check>,
    pub key: Vec<Term<'a>>,
    pub row: Term<'a>,
    pub policy: Policy,
    pub queue: QueueTraits,
    /// The clause that it belongs to, if it cannot be shared.
    pub owner: Option<(Span, usize)>,
    pub binds: Vec<(Path, Place)>,
    pub filters: Vec<Test<'a>>,
    /// The row to store instead if a filter or the row expression raises. The query re-evaluates it, and so raises too.
    pub on_error: Option<Term<'a>>,
    /// For a policy that cannot store such rows: a second view, which keeps the oldest of them.
    pub errors: Option<Box<View<'a>>>,
    /// The row must be hashable.
    pub hashes: bool,
    /// Entries that a filter rejects still add their key. Evaluating a key may raise, and a scan would do so if any
    /// entry had the right shape.
    pub marks_keys: bool,
    /// For a queue: the parts of a row that its query reads, other than to bind the witness.
    tested: Vec<Path>,
}

impl<'a> View<'a> {
    /// A view of a set's whole elements. If `is_keyed`, each is its own key; otherwise all are in one group.
    pub fn of_elements(span: Span, policy: Policy, is_keyed: bool) -> View<'a> {
        let element = Term::Part(vec![0]);
        let key = if is_keyed { vec![element.clone()] } else { Vec::new() };
        View { owner: Some((span, usize::MAX)), ..View::new(None, Shape::default(), key, element, policy) }
    }

    /// Whether each row starts with the position of its entry.
    pub fn is_numbered(&self) -> bool {
        matches!(&self.row, Term::Tuple(items) if items.first() == Some(&Term::Part(vec![POSITION])))
    }

    /// The view that counts the entries of this numbered view, whose number is `id`.
    pub fn counter(&self, id: ViewId) -> View<'a> {
        let (owner, nothing) = (Some((Span::default(), id.index())), Term::Tuple(Vec::new()));
        View { owner, ..View::new(self.history, Shape::default(), Vec::new(), nothing, Policy::Count) }
    }

    fn new(history: Option<History>, shape: Shape<'a>, key: Vec<Term<'a>>, row: Term<'a>, policy: Policy) -> View<'a> {
        let (Shape { checks, binds, .. }, filters, queue) = (shape, Vec::new(), QueueTraits::default());
        let (owner, on_error, errors, hashes, marks_keys) = (None, None, None, false, false);
        View {
            history,
            checks,
            key,
            row,
            policy,
            queue,
            owner,
            binds,
            filters,
            on_error,
            errors,
            hashes,
            marks_keys,
            tested: Vec::new(),
        }
    }
}

impl PartialEq for View<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.history, self.policy, self.queue, self.owner) == (other.history, other.policy, other.queue, other.owner)
            && (&self.checks, &self.key, &self.row) == (&other.checks, &other.key, &other.row)
            && (self.filters.len(), self.marks_keys) == (other.filters.len(), other.marks_keys)
    }
}

/// How a query reads its group.
pub enum Access<'a> {
    /// Tries each row that was kept.
    Rows,
    /// The group is the count that the query wants.
    Count,
    /// The rows are the query's elements.
    Elements,
    /// Searches a frontier of rows that start with their rank.
    Frontier(OrderTest<'a>),
    /// Searches for the rows that may pass one of these tests. With `decide` there are no other tests, and with
    /// `counts` the number of those rows is the answer.
    Ranked {
        orders: Vec<OrderTest<'a>>,
        decide: bool,
        counts: bool,
    },
    /// Searches a frontier of bare ranks.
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
    /// It is too deep among other clauses.
    Nested,
    /// Its condition reads a variable that the condition itself assigns.
    Feedback,
    /// The collection is computed anew each time.
    Temporary,
    /// Scanning costs no more than the answer's size.
    Needless,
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
        let mut all_pure = true;
        let is_fixed = |(_, value): &(Path, Expr<'a>)| {
            all_pure &= facts.is_pure(value) && !facts.may_consume(value);
            all_pure && !facts.reads_any(value, &row)
        };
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
        let step = Step { query, index, shape, fixed, tests, next, effect: None };
        Step { effect: step.first_effect(facts), ..step }
    }

    fn first_effect(&self, facts: Facts<'_, 'a>) -> Option<Expr<'a>> {
        let (tests, afterwards) = (Vec::from_iter(self.all_tests().iter().map(Test::expr)), self.afterwards());
        tests.iter().chain(&afterwards).find_map(|expr| facts.first_effect(expr)).or_else(|| {
            // Reading an item of a `defaultdict` may add one, which a test of the same dict would see.
            let mut tested = facts.unit.effects.has_default_dicts.then(|| facts.flow(tests).free)?;
            tested.retain(|&place| self.shape.path_of(place).is_none());
            let may_insert =
                |facts: Facts<'_, 'a>, it: Expr<'a>| matches!(it.kind, Kind::Item(it, _) if facts.reads_any(it, &tested));
            afterwards.into_iter().find(|expr| facts.any(expr, &may_insert))
        })
    }

    /// The same clause, in a query that differs only in its form.
    pub fn of(self, query: &'a Query<'a>) -> Step<'a> {
        Step { query, ..self }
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

    fn is_first(&self) -> bool {
        self.query.clauses[..self.index].iter().all(|it| matches!(it, Clause::Condition(_)))
    }

    pub fn is_only(&self) -> bool {
        self.is_first() && self.is_last()
    }

    /// Identifies the clause. The span is not enough, as the clauses of one quantifier share it.
    fn identity(&self) -> (Span, usize) {
        (self.query.span, self.query.clauses[self.index].patterns().as_ptr() as usize)
    }
}

/// Whether the expression may give the same collection each time, so that a view can follow it.
pub fn is_kept(collection: Expr) -> bool {
    match collection.kind {
        Kind::Or(first, _) => is_kept(first),
        kind => matches!(kind, Kind::Load(_) | Kind::Attr(..) | Kind::Item(..)),
    }
}

/// The plan for a clause over one of the program's own collections, or why it is always scanned. The plan does not
/// depend on where it is requested, so a witness queue can update the views of its nested queries beforehand.
pub fn over_set<'a>(facts: Facts<'_, 'a>, step: &Step<'a>, in_queue: bool) -> Result<Plan<'a>, (Obstacle, Span)> {
    let (span, inside) =
        (step.query.span, [step.all_tests().iter().map(Test::expr).collect(), step.afterwards()].concat());
    if !matches!(step.query.clauses[step.index], Clause::In(_, domain) if is_kept(domain)) {
        return Err((Obstacle::Temporary, span));
    } else if let Some(effect) = step.effect {
        return Err((Obstacle::SideEffect, effect.span));
    }
    // Each such clause is emitted twice, and so is all that it contains.
    let mut clauses = step.query.clauses[step.next..].to_vec();
    inside.iter().for_each(|expr| {
        expr.walk(&mut |node| clauses.extend(if let Kind::Query(it) = node.kind { it.clauses } else { &[] }))
    });
    if clauses.iter().filter(|clause| matches!(clause, Clause::In(..))).count() > MAX_NESTED_SET_VIEWS {
        return Err((Obstacle::Nested, span));
    }
    let is_bound =
        |place| matches!(place, Place::Local(variable) if facts.unit.variables[variable.0].is_always_bound());
    let plan = Planner { facts, step, history: None, is_bound: &is_bound, in_queue }.incremental();
    let narrows = !plan.keys.is_empty() || !plan.view.filters.is_empty() || plan.view.checks.len() > 1;
    let may_insert =
        |key: &Expr<'a>| facts.unit.has_operators && facts.any(key, &|_, node| matches!(node.kind, Kind::Item(..)));
    match plan.obstacle {
        _ if plan.keys.iter().any(may_insert) => Err((Obstacle::SideEffect, span)),
        obstacle if !narrows && !plan.view.policy.traits().beats_set_scan => {
            Err(obstacle.unwrap_or((Obstacle::Needless, span)))
        }
        _ => Ok(plan),
    }
}

const MAX_NESTED_SET_VIEWS: usize = 2;

pub struct Planner<'p, 'u, 'a> {
    pub facts: Facts<'u, 'a>,
    pub step: &'p Step<'a>,
    /// `None` for a clause over one of the program's own collections.
    pub history: Option<History>,
    /// Whether a place certainly has a value when the query starts.
    pub is_bound: &'p dyn Fn(Place) -> bool,
    pub in_queue: bool,
}

impl<'a> Planner<'_, '_, 'a> {
    /// Keeps every entry of the right shape, and tests each as written.
    pub fn naive(&self) -> Plan<'a> {
        let tests = self.step.all_tests();
        let columns = self.columns(&tests, &self.step.afterwards());
        let view = self.view(Vec::new(), self.scanned_row(&columns), Policy::Rows);
        Plan { view, keys: Vec::new(), access: Access::Rows, columns, tests, obstacle: None }
    }

    pub fn incremental(&self) -> Plan<'a> {
        let (facts, step, row) = (self.facts, self.step, self.step.shape.places());
        let afterwards = step.afterwards();
        let assigned = facts.flow(step.tests.iter().map(Test::expr).chain(afterwards.iter().copied())).bound;
        let (mut key, mut keys, mut filters, mut retests) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut rest = step.all_tests().into_iter().peekable();
        while let Some(test) = rest.peek() {
            let may_be_key = |&(_, value): &(Term, Expr<'a>)| {
                let is_in_place = retests.is_empty() && (filters.is_empty() || self.is_total(value));
                // A side effect may make a key raise. Only for the first key is it known whether a scan would evaluate
                // it.
                let is_safe =
                    step.effect.is_none() || keys.is_empty() || value.as_place().is_some() || self.is_total(value);
                !facts.reads_any(value, &assigned) && is_safe && (is_in_place || self.history.is_none())
            };
            if let Some((term, value)) = self.as_key(test).filter(may_be_key) {
                key.push(term);
                keys.push(value);
            } else if facts.is_function_of(test.expr(), &row) && (step.effect.is_none() || self.is_total(test.expr())) {
                filters.push(test.clone());
                retests.extend(Some(test.clone()).filter(|test| self.history.is_some() && !self.is_total(test.expr())));
            } else {
                break;
            }
            rest.next();
        }
        let rest: Vec<_> = rest.collect();
        let tests = [&retests[..], &rest].concat();
        let columns = self.columns(&tests, &afterwards);
        let mut view = self.view(key, self.scanned_row(&columns), Policy::Rows);
        view.on_error = Some(view.row.clone()).filter(|_| !retests.is_empty());
        view.marks_keys = self.history.is_some() && !filters.is_empty() && !keys.iter().all(|key| self.is_total(key));
        view.filters = filters;
        let mut plan = Plan { view, keys, access: Access::Rows, columns, tests, obstacle: None };
        match &rest[..] {
            [] if step.effect.is_some() && step.is_last() => {}
            _ if let Some(effect) = step.effect => plan.obstacle = Some((Obstacle::SideEffect, effect.span)),
            [] if step.query.form.is_quantifier() => plan.view.policy = Policy::First,
            [] if step.is_last() => self.plan_aggregate(&mut plan),
            [] => self.plan_join(&mut plan),
            _ => self.plan_condition(&mut plan, &rest),
        }
        let is_queue = matches!(plan.access, Access::Queue(_));
        if is_queue {
            plan.view.tested = self.columns_read(&plan.tests, &afterwards, |_| false);
            plan.view.queue = QueueTraits { is_nested: self.in_queue, dedup_columns: self.dedup_columns(&plan) };
        }
        let view = &mut plan.view;
        if !view.filters.is_empty() || view.row.is_computed() || is_queue || self.history.is_none() {
            view.owner = Some(step.identity());
            view.errors.iter_mut().for_each(|errors| errors.owner = view.owner);
        }
        plan
    }

    /// For a clause that others follow: a predicate index finds the rows that have join partners, or aggregates over
    /// them.
    fn plan_join(&self, plan: &mut Plan<'a>) {
        let (facts, row) = (self.facts, self.step.shape.places());
        let later = self.step.query.clauses[self.step.next..].iter();
        match self.queue(&plan.tests) {
            Ok(queue) if queue.index.is_some() => {
                (plan.view.policy, plan.access) = (Policy::Queue, Access::Queue(queue))
            }
            // The next clause only iterates over a part of the row, which is no obstacle.
            _ if later.len() == 1
                && later
                    .into_iter()
                    .all(|it| matches!(it, Clause::In(_, part) if facts.is_function_of(part, &row))) => {}
            queue => plan.obstacle = Some(queue.err().unwrap_or((Obstacle::Nested, self.step.query.span))),
        }
    }

    /// Chooses the policy for tests that depend on parameters. An ordered view is cheapest if it gives the answer by
    /// itself. If the tests query other histories, most rows fail for that reason, and a queue can park those.
    fn plan_condition(&self, plan: &mut Plan<'a>, rest: &[Test<'a>]) {
        let queue = self.queue(&plan.tests);
        let is_nested = |test: &Test<'a>| {
            self.facts.any(test.expr(), &|_, node| {
                matches!(node.kind, Kind::Query(_) | Kind::Compare(CompareOp::In | CompareOp::NotIn, ..))
            })
        };
        let order_suffices = |orders: &[OrderTest], index: &IndexPlan| {
            let counts = self.only_counts() && orders.len() == 1;
            rest.len() == 1 && self.step.is_last() && (counts || index.definition.answer == IndexAnswer::Rows)
        };
        let is_best = |orders: &Vec<OrderTest>| match &queue {
            Ok(QueuePlan { index: Some(index), .. }) => order_suffices(orders, index),
            Ok(_) => rest.len() == 1 || !rest.iter().any(is_nested),
            Err(_) => true,
        };
        match (self.order_tests(rest).filter(is_best), queue) {
            (Some(orders), _) => self.plan_order(plan, orders, rest.len() == 1),
            (None, Ok(queue)) => (plan.view.policy, plan.access) = (Policy::Queue, Access::Queue(queue)),
            (None, Err(obstacle)) => plan.obstacle = Some(obstacle),
        }
    }

    /// Whether only the number of the rows that pass matters.
    fn only_counts(&self) -> bool {
        self.step.query.form == Form::Count && self.step.is_last() && self.is_total(self.step.query.body)
    }

    fn view(&self, key: Vec<Term<'a>>, row: Term<'a>, policy: Policy) -> View<'a> {
        View::new(self.history, self.step.shape.clone(), key, row, policy)
    }

    /// The expression as a value that maintenance can derive from a row.
    fn term(&self, expr: Expr<'a>) -> Option<Term<'a>> {
        let is_computable = || self.facts.is_function_of(expr, &self.step.shape.places());
        self.step.shape.term(expr).or_else(|| is_computable().then_some(Term::Computed(expr)))
    }

    fn is_total(&self, expr: Expr<'a>) -> bool {
        self.facts.is_total(expr, &|place| self.step.shape.path_of(place).is_some() || (self.is_bound)(place))
    }

    /// Whether it has the same value for every row, and may be evaluated once.
    fn is_parameter(&self, expr: Expr<'a>) -> bool {
        let is_repeatable = self.facts.is_pure(expr) && !self.facts.may_consume(expr);
        is_repeatable && !self.facts.reads_any(expr, &self.step.shape.places()) && !self.leaves_witness(expr)
    }

    fn leaves_witness(&self, expr: Expr<'a>) -> bool {
        self.facts.flow([expr]).bound.into_iter().any(|place| self.facts.is_visible(place))
    }

    fn as_key(&self, test: &Test<'a>) -> Option<(Term<'a>, Expr<'a>)> {
        let pair = |part: Expr<'a>, value: Expr<'a>| {
            // An entry of a history whose key raised would belong to no group.
            let is_safe =
                |term: &Term| !term.is_computed() || self.history.is_none() && !self.facts.may_build_container(part);
            self.term(part)
                .filter(|term| part.as_const().is_none() && is_safe(term))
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

    /// The parts that the tests and what follows them use, or that the program can see afterwards.
    fn columns(&self, tests: &[Test<'a>], afterwards: &[Expr<'a>]) -> Vec<Path> {
        self.columns_read(tests, afterwards, |place| self.facts.is_visible(place))
    }

    fn columns_read(&self, tests: &[Test<'a>], afterwards: &[Expr<'a>], is_read: impl Fn(Place) -> bool) -> Vec<Path> {
        let read = self.facts.flow(tests.iter().map(Test::expr).chain(afterwards.iter().copied())).free;
        let is_needed = |(_, place): &&(Path, Place)| read.contains(place) || is_read(*place);
        let compared = tests.iter().filter_map(|test| if let Test::Equals(path, _) = test { Some(path) } else { None });
        let mut columns: Vec<_> =
            self.step.shape.binds.iter().filter(is_needed).map(|(path, _)| path).chain(compared).cloned().collect();
        columns.sort();
        columns
    }

    /// The row for a view whose entries are tested one by one. With side effects, it starts with the position of the
    /// entry.
    fn scanned_row(&self, columns: &[Path]) -> Term<'a> {
        match self.step.effect {
            Some(_) => Term::Tuple([&[vec![POSITION]], columns].concat().into_iter().map(Term::Part).collect()),
            None => self.row_of(columns),
        }
    }

    fn row_of(&self, columns: &[Path]) -> Term<'a> {
        match columns {
            [] => Term::Const(self.facts.unit.constant(Constant::None)),
            [only] => Term::Part(only.clone()),
            _ => Term::Tuple(columns.iter().cloned().map(Term::Part).collect()),
        }
    }
}
