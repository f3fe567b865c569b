//! Queries, as loops over what their views kept.
//!
//! A plan is sound only for the built-in meaning of `==`, `<` and the other operators. If the program defines any,
//! each clause is emitted twice, and scans a full history whenever an object with such operators is involved.

use super::Emitter;
use super::pattern::Parts;
use crate::Incremental;
use crate::plan::shape::Path;
use crate::plan::{Access, OrderTest, Plan, Planner, QueuePlan, Step, Test};
use crate::tree::{Clause, Collection, Expr, Form, Kind, Place, Query};
use davm_bytecode::{
    BinaryOp, CompareOp, Constant, Cursor, History, InOut, Instr, Policy, Reg, Target, UnaryOp, ViewId,
};

/// A frontier of at most this many rows is searched from its start.
const SHORT_FRONTIER: i64 = 2;

#[derive(Clone, Copy)]
pub struct Mode {
    pub naive: bool,
    /// Inside the condition of a witness queue, which must learn of every look-up.
    pub watched: bool,
    /// The next query is to be evaluated both ways.
    pub checks: bool,
}

impl Mode {
    pub fn outermost(incremental: Incremental) -> Mode {
        Mode { naive: incremental == Incremental::Off, watched: false, checks: incremental == Incremental::Check }
    }
}

/// What becomes of a combination that passes every clause.
#[derive(Clone, Copy)]
enum Sink {
    Found(Target),
    Collect(Reg),
    Count(Reg),
}

impl<'a> Emitter<'_, 'a> {
    pub(super) fn in_mode<T>(&mut self, mode: Mode, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mode, mode);
        let result = body(self);
        self.mode = outer;
        result
    }

    pub(super) fn quantifier(&mut self, query: &'a Query<'a>, when: bool, target: Target) {
        let (jumps_if_found, end) = (when == (query.form == Form::Some), self.asm.label());
        self.with_variables(query.variables, |this| {
            this.clauses(query, 0, Sink::Found(if jumps_if_found { target } else { end }));
            // What a failed search leaves in its variables must not depend on how it was done.
            let mut witnesses = Vec::new();
            collect_witnesses(query, &mut witnesses);
            witnesses.retain(|&it| {
                this.facts.is_visible(it) && (!matches!(it, Place::Local(_)) || this.slots.contains_key(&it))
            });
            for witness in witnesses {
                this.assignment(
                    crate::tree::Target::Place(witness),
                    this.unit.node(Kind::Const(this.unit.constant(Constant::None)), query.span),
                );
            }
        });
        if !jumps_if_found {
            self.asm.jump(target);
        }
        self.asm.bind(end);
    }

    pub(super) fn comprehension_into(&mut self, query: &'a Query<'a>, dst: Reg) {
        self.with_variables(query.variables, |this| match query.form {
            Form::Collect(collection) => {
                let empty = this.display(collection, dst, &[]);
                this.asm.emit(empty);
                this.clauses(query, 0, Sink::Collect(dst));
            }
            Form::CountDistinct if !this.counts_directly(query) => {
                let empty = this.display(Collection::Set, dst, &[]);
                this.asm.emit(empty);
                this.clauses(query, 0, Sink::Collect(dst));
                this.asm.emit(Instr::Unary { op: UnaryOp::Len, dst: dst.out(), src: dst });
            }
            _ => {
                this.set_constant(dst, Constant::Int(0));
                this.clauses(query, 0, Sink::Count(dst));
            }
        });
    }

    /// Whether the size of one group is the number of distinct elements.
    fn counts_directly(&self, query: &'a Query<'a>) -> bool {
        let Some(&Clause::History(history, _)) = query.clauses.first().filter(|_| !self.mode.naive) else {
            return false;
        };
        let step = Step::new(self.facts, query, 0);
        let plan = self.plan(&step, history, false);
        step.is_only() && matches!(plan.access, Access::Elements) && plan.view.errors.is_none()
    }

    fn plan(&self, step: &Step<'a>, history: History, naive: bool) -> Plan<'a> {
        let planner = Planner {
            facts: self.facts,
            step,
            history,
            is_bound: &|it| self.is_bound(it),
            in_queue: self.mode.watched,
        };
        if naive { planner.naive() } else { planner.incremental() }
    }

    fn clauses(&mut self, query: &'a Query<'a>, index: usize, sink: Sink) {
        self.with_temporaries(|this| match query.clauses.get(index) {
            None => this.deliver(query, sink),
            Some(&Clause::Condition(condition)) => {
                let skip = this.asm.label();
                this.branch(condition, false, skip);
                this.clauses(query, index + 1, sink);
                this.asm.bind(skip);
            }
            Some(&Clause::For(target, iterable)) => {
                let cursor = this.iterate(iterable);
                this.looping(|this, done, _| {
                    this.next_into(target, cursor, done);
                    this.clauses(query, index + 1, sink);
                });
            }
            Some(&Clause::In(_, domain)) => this.scan(&Step::new(this.facts, query, index), domain, sink),
            Some(&Clause::History(history, _)) => this.history(&Step::new(this.facts, query, index), history, sink),
        });
    }

    fn deliver(&mut self, query: &'a Query<'a>, sink: Sink) {
        match (sink, query.body.kind) {
            (Sink::Found(target), _) => self.asm.jump(target),
            (Sink::Collect(object), Kind::Display(_, &[key, value]))
                if query.form == Form::Collect(Collection::Dict) =>
            {
                let [key, src] = self.pair(key, value);
                self.asm.emit(Instr::SetItem { object, key, src });
            }
            (Sink::Collect(collection), _) => {
                let item = self.value(query.body);
                self.asm.emit(Instr::Collect { collection, item });
            }
            (Sink::Count(count), _) => {
                self.effect(query.body);
                let one = self.constant(Constant::Int(1));
                self.add(count, one);
            }
        }
    }

    fn add(&mut self, total: Reg, right: Reg) {
        self.asm.emit(Instr::Binary { op: BinaryOp::Add, in_place: false, dst: total.out(), left: total, right });
    }

    fn scan(&mut self, step: &Step<'a>, domain: Expr<'a>, sink: Sink) {
        let cursor = self.iterate(domain);
        self.looping(|this, done, next| {
            let whole =
                step.shape.binds.first().filter(|(path, _)| path.len() == 1).and_then(|&(_, place)| this.home(place));
            let (element, mut parts) = (whole.unwrap_or_else(|| this.asm.register()), Parts::default());
            this.asm.emit(Instr::Next { dst: element.out(), cursor, done });
            parts.insert(&[0], element);
            this.check(&mut parts, &step.shape.checks, false, next);
            this.bind_parts(&mut parts, &step.shape.binds);
            step.all_tests().iter().for_each(|test| this.test(&mut parts, test, next));
            this.clauses(step.query, step.next, sink);
        });
    }

    fn history(&mut self, step: &Step<'a>, history: History, sink: Sink) {
        let (plan, end) = (self.plan(step, history, self.mode.naive), self.asm.label());
        let scan = (self.unit.has_operators && !self.mode.naive).then(|| self.asm.label());
        self.with_temporaries(|this| this.read_view(step, &plan, sink, scan, end));
        if let Some(scan) = scan {
            self.asm.jump(end);
            self.asm.bind(scan);
            self.in_mode(Mode { naive: true, ..self.mode }, |this| match sink {
                // The fast path needed no set.
                Sink::Count(count) if step.query.form == Form::CountDistinct => {
                    let size = this.asm.register();
                    this.comprehension_into(
                        this.unit.arena.alloc(Query { variables: &[], usage: step.query.usage.clone(), ..*step.query }),
                        size,
                    );
                    this.add(count, size);
                }
                _ => this.history(step, history, sink),
            });
        }
        self.asm.bind(end);
    }

    fn guard(&mut self, values: &[Reg], scan: Option<Target>) {
        if let Some(target) = scan {
            let values = self.asm.list(values);
            self.asm.emit(Instr::BranchOpaque { values, target });
        }
    }

    /// A scan evaluates a bound part only for an entry that has matched so far, so only then may it raise.
    fn keys(&mut self, keys: &[Expr<'a>], view: ViewId, scan: Option<Target>, missing: Target) -> Vec<Reg> {
        let mut registers = Vec::new();
        let unless_matched = |this: &mut Self, prefix: &[Reg]| {
            this.guard(prefix, scan);
            let prefix = this.asm.list(prefix);
            this.asm.emit(Instr::ViewHasPrefix { view, prefix, missing });
        };
        if keys.iter().any(|key| {
            self.facts.any(key, &|_, it| {
                matches!(it.kind, Kind::Attr(..)) || scan.is_some() && matches!(it.kind, Kind::Item(..))
            })
        }) {
            // A property or a `defaultdict` could tell that it was evaluated.
            unless_matched(self, &[]);
        }
        for &key in keys {
            if self.facts.is_total(key, &|place| self.is_bound(place)) {
                registers.push(self.value(key));
                continue;
            }
            let register = self.asm.register();
            self.attempt(
                |this| this.value_into(key, register),
                |this, src| {
                    unless_matched(this, &registers);
                    this.asm.emit(Instr::Raise { src, again: true });
                },
            );
            registers.push(register);
        }
        self.guard(&registers, scan);
        registers
    }

    fn find(&mut self, view: ViewId, key: &[Reg], missing: Target) -> Reg {
        let (watch, key) = (self.mode.watched, self.asm.list(key));
        self.fresh(|dst| Instr::ViewFind { watch, dst, view, key, missing })
    }

    fn read_view(&mut self, step: &Step<'a>, plan: &Plan<'a>, sink: Sink, scan: Option<Target>, end: Target) {
        let view = self.shared.view(&plan.view, self.facts.class);
        let key = self.keys(&plan.keys, view, scan, end);
        if let Some(errors) = &plan.view.errors {
            let (errors, none) = (self.shared.view(errors, None), self.asm.label());
            let row = self.find(errors, &key, none);
            self.try_row(step, plan, row, 0, sink, none);
            self.asm.bind(none);
        }
        let group = self.find(view, &key, end);
        match (&plan.access, sink) {
            (Access::Rows, _) if plan.view.policy == Policy::First => self.try_row(step, plan, group, 0, sink, end),
            (Access::Count, Sink::Count(count)) => self.add(count, group),
            (Access::Elements, Sink::Count(count)) => {
                self.asm.emit(Instr::Unary { op: UnaryOp::Len, dst: count.out(), src: group })
            }
            (Access::Queue(queue), _) => self.read_queue(step, plan, queue, group, sink, scan),
            (access, _) => {
                let cursor = self.cursor();
                self.asm.emit(Instr::Iterate { cursor, src: group });
                let bound = match *access {
                    Access::Ranks(order) => Some(self.seek(order, false, group, cursor, scan)),
                    Access::Ranked(order) => {
                        self.attempt(|this| _ = this.seek(order, true, group, cursor, scan), |_, _| {});
                        None
                    }
                    _ => None,
                };
                self.looping(|this, done, next| {
                    let row = this.fresh(|dst| Instr::Next { dst, cursor, done });
                    match (access, sink, bound) {
                        (Access::Elements, Sink::Collect(collection), _) => {
                            this.asm.emit(Instr::Collect { collection, item: row })
                        }
                        (&Access::Ranks(OrderTest { op, when, mirrored, .. }), Sink::Found(target), Some(bound)) => {
                            let (op, left, right) =
                                if mirrored { (op.mirrored(), bound, row) } else { (op, row, bound) };
                            this.asm.emit(Instr::BranchCompare { op, when, left, right, target });
                        }
                        _ => this.try_row(step, plan, row, matches!(access, Access::Ranked(_)).into(), sink, next),
                    }
                });
            }
        }
    }

    /// Moves the cursor past the rows of a frontier that certainly fail. Gives the bound.
    fn seek(&mut self, order: OrderTest<'a>, witness: bool, group: Reg, cursor: Cursor, scan: Option<Target>) -> Reg {
        let (bound, short) = (self.value(order.bound), self.asm.label());
        self.guard(&[bound], scan);
        self.with_temporaries(|this| {
            let left = this.fresh(|dst| Instr::Unary { op: UnaryOp::Len, dst, src: group });
            let right = this.constant(Constant::Int(SHORT_FRONTIER));
            this.asm.emit(Instr::BranchCompare { op: CompareOp::Le, when: true, left, right, target: short });
        });
        self.asm.emit(Instr::Seek { op: order.op, when: order.when, witness, cursor, bound });
        self.asm.bind(short);
        bound
    }

    /// Assigns the variables that a row holds, after its first `skipped` items.
    fn unpack_row(&mut self, step: &Step<'a>, columns: &[Path], row: Reg, skipped: u16) -> Parts {
        let mut parts = Parts::default();
        for (path, index) in columns.iter().zip(skipped..) {
            let home = step.shape.binds.iter().find(|bind| bind.0 == *path).and_then(|&(_, place)| self.home(place));
            if columns.len() == 1 && skipped == 0 {
                parts.insert(path, row);
            } else {
                let register = home.unwrap_or_else(|| self.asm.register());
                self.asm.emit(Instr::Item { dst: register.out(), tuple: row, index });
                parts.insert(path, register);
            }
        }
        self.bind_parts(&mut parts, step.shape.binds.iter().filter(|(path, _)| columns.contains(path)));
        parts
    }

    fn try_row(&mut self, step: &Step<'a>, plan: &Plan<'a>, row: Reg, skipped: u16, sink: Sink, otherwise: Target) {
        let mut parts = self.unpack_row(step, &plan.columns, row, skipped);
        plan.tests.iter().for_each(|test| self.test(&mut parts, test, otherwise));
        self.clauses(step.query, step.next, sink);
    }

    fn read_queue(
        &mut self,
        step: &Step<'a>,
        plan: &Plan<'a>,
        queue_plan: &QueuePlan<'a>,
        queue: Reg,
        sink: Sink,
        scan: Option<Target>,
    ) {
        self.with_temporaries(|this| {
            let parameters: Vec<_> =
                queue_plan.parameters.iter().map(|parameter| this.value_or_unbound(parameter)).collect();
            this.guard(&parameters, scan);
            let parameters = this.asm.list(&parameters);
            this.asm.emit(Instr::QueueOpen { queue, parameters });
        });
        let position = self.constant(Constant::Int(0));
        self.looping(|this, done, next| {
            let row = this.fresh(|dst| Instr::QueueNext { dst, queue, position: InOut(position.0), done });
            let (mut parts, parking) =
                (this.unpack_row(step, &plan.columns, row, 0), [this.asm.label(), this.asm.label()]);
            let test = |this: &mut Self, (test, &is_final): (&Test<'a>, &bool)| {
                this.test(&mut parts, test, parking[usize::from(is_final)])
            };
            let (mut test, tests) = (test, plan.tests.iter().zip(&queue_plan.is_final));
            this.in_mode(Mode { watched: true, ..this.mode }, |this| tests.for_each(|it| test(this, it)));
            this.clauses(step.query, step.next, sink);
            for (label, forever) in parking.into_iter().zip([false, true]) {
                this.asm.jump(next);
                this.asm.bind(label);
                this.asm.emit(Instr::QueuePark { queue, position, forever });
            }
        });
    }

    fn value_or_unbound(&mut self, expr: Expr<'a>) -> Reg {
        if self.facts.is_total(expr, &|place| self.is_bound(place)) {
            return self.value(expr);
        }
        let register = self.asm.register();
        self.attempt(|this| this.value_into(expr, register), |this, _| this.set_constant(register, Constant::Unbound));
        register
    }

    /// In a witness queue's condition, a helper's look-ups must be watched too, so its expression is emitted in place.
    pub(super) fn inlined_helper(&mut self, call: Expr<'a>) -> Option<Reg> {
        let ((function, body), Kind::OwnCall(_, arguments)) =
            (self.facts.helper(call).filter(|_| self.mode.watched)?, call.kind)
        else {
            return None;
        };
        let result = self.asm.register();
        let values: Vec<_> = arguments.values.iter().map(|argument| self.copied_value(argument)).collect();
        let (slots, facts) = (self.slots.clone(), self.facts);
        function.parameters[1..]
            .iter()
            .zip(values)
            .for_each(|(&parameter, value)| self.declare_with_value(parameter, value));
        self.declare(&function.locals);
        self.facts = facts.inside_helper();
        self.value_into(body, result);
        (self.slots, self.facts) = (slots, facts);
        Some(result)
    }
}

/// The variables of a quantifier and of those nested in its condition.
fn collect_witnesses(query: &Query, witnesses: &mut Vec<Place>) {
    let mut add = |query: &Query| {
        query.clauses[0]
            .for_each_binding(&mut |place| witnesses.extend(Some(place).filter(|it| !witnesses.contains(it))))
    };
    add(query);
    query.body.walk(&mut |node| match node.kind {
        Kind::Query(nested) if nested.form.is_quantifier() => add(nested),
        _ => {}
    });
}
