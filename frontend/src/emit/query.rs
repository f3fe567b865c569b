//! Queries, as loops over what their views kept.
//!
//! A plan is sound only for the built-in meaning of `==`, `<` and the other operators. If the program defines any,
//! each clause is emitted twice, and scans a full history whenever an object with such operators is involved.

use super::Emitter;
use super::pattern::Parts;
use crate::Incremental;
use crate::plan::{self, Access, Plan, Planner, Step};
use crate::tree::{Clause, Collection, Expr, Form, Kind, Place, Query};
use davm_bytecode::{BinaryOp, Constant, Cursor, History, Instr, Reg, Target, UnaryOp};

#[derive(Clone, Copy)]
pub struct Mode {
    pub naive: bool,
    /// Inside the condition of a witness queue, which must learn of every look-up.
    pub watched: bool,
    /// The next query is to be evaluated both ways.
    pub checks: bool,
    /// In a query that the planner generated, which `explain` does not report.
    pub is_derived: bool,
}

impl Mode {
    pub fn outermost(incremental: Incremental) -> Mode {
        let (naive, checks) = (incremental == Incremental::Off, incremental == Incremental::Check);
        Mode { naive, watched: false, checks, is_derived: false }
    }
}

/// What becomes of a combination that passes every clause.
#[derive(Clone, Copy)]
pub enum Sink {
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
            // After a failed search, the variables must hold the same whichever plan was used.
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
            Form::CountDistinct if !this.mode.naive && this.count_in_set_view(query, dst) => {}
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
            history: Some(history),
            is_bound: &|it| self.is_bound(it),
            in_queue: self.mode.watched,
        };
        if naive { planner.naive() } else { planner.incremental() }
    }

    pub(super) fn clauses(&mut self, query: &'a Query<'a>, index: usize, sink: Sink) {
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
            Some(&Clause::In(_, domain)) => this.collection(&Step::new(this.facts, query, index), domain, sink),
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

    pub(super) fn add(&mut self, total: Reg, right: Reg) {
        self.asm.emit(Instr::Binary { op: BinaryOp::Add, in_place: false, dst: total.out(), left: total, right });
    }

    /// A large set is read through a view; anything else is scanned.
    fn collection(&mut self, step: &Step<'a>, domain: Expr<'a>, sink: Sink) {
        let end = self.asm.label();
        let collection = |this: &mut Self| {
            let src = this.value(domain);
            if !this.mode.naive {
                let plan = plan::over_set(this.facts, step, this.mode.watched);
                if !this.mode.is_derived {
                    this.shared.report.add(this.facts, step, None, plan.as_ref().map_err(|&obstacle| obstacle));
                }
                plan.into_iter().for_each(|plan| this.read_set_view(step, &plan, src, sink, end));
            }
            src
        };
        self.scan(step, collection, sink);
        self.asm.bind(end);
    }

    pub(super) fn scan(&mut self, step: &Step<'a>, collection: impl FnOnce(&mut Self) -> Reg, sink: Sink) {
        let cursor = self.cursor();
        self.with_temporaries(|this| {
            let src = collection(this);
            this.asm.emit(Instr::Iterate { cursor, src });
        });
        self.looping(|this, done, next| this.try_next(step, cursor, sink, done, next));
    }

    /// One iteration of a scan.
    pub(super) fn try_next(&mut self, step: &Step<'a>, cursor: Cursor, sink: Sink, done: Target, next: Target) {
        let whole =
            step.shape.binds.first().filter(|(path, _)| path.len() == 1).and_then(|&(_, place)| self.home(place));
        let (element, mut parts) = (whole.unwrap_or_else(|| self.asm.register()), Parts::default());
        self.asm.emit(Instr::Next { dst: element.out(), cursor, done });
        parts.insert(&[0], element);
        self.check(&mut parts, &step.shape.checks, false, next);
        self.bind_parts(&mut parts, &step.shape.binds);
        step.all_tests().iter().for_each(|test| self.test(&mut parts, test, next));
        self.clauses(step.query, step.next, sink);
    }

    fn history(&mut self, step: &Step<'a>, history: History, sink: Sink) {
        let (plan, end) = (self.plan(step, history, self.mode.naive), self.asm.label());
        if !self.mode.naive && !self.mode.is_derived {
            self.shared.report.add(self.facts, step, Some(history), Ok(&plan));
        }
        if plan.view.is_numbered() {
            return self.read_numbered(step, &plan, history, sink);
        }
        let scan = (self.unit.has_operators && !self.mode.naive).then(|| self.asm.label());
        self.with_temporaries(|this| this.read_history(step, &plan, sink, scan, end));
        if let Some(scan) = scan {
            self.asm.jump(end);
            self.asm.bind(scan);
            self.stop_watching();
            self.in_mode(Mode { naive: true, ..self.mode }, |this| match sink {
                // The fast path needed no set.
                Sink::Count(count) if step.query.form == Form::CountDistinct => {
                    let query = Query { variables: &[], usage: step.query.usage.clone(), ..*step.query };
                    this.comprehension_into(this.unit.arena.alloc(query), count);
                }
                _ => this.history(step, history, sink),
            });
        }
        self.asm.bind(end);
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
