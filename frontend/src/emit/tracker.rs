//! Queries over the program's own sets. The view of a set is updated at the query, just before it is read. If anything
//! raises meanwhile, the query scans the set as written instead.

use super::Emitter;
use super::pattern::Parts;
use super::query::{Mode, Sink};
use super::view::Reading;
use crate::plan::{self, Access, Plan, Step, View};
use crate::tree::{Clause, Collection, Expr, Form, Kind, Query};
use crate::unit::BUILTINS;
use davm_bytecode::{CompareOp, Constant, Instr, Policy, Reg, Target, ViewId};

impl<'a> Emitter<'_, 'a> {
    /// Updates a view from the set in `src`, or jumps to `scan`. Returns the view, and the register of its generation.
    /// Unless it is `eager`, the query scans until it has used up its scan budget.
    pub(super) fn catch_up(&mut self, definition: &View<'a>, src: Reg, eager: bool, scan: Target) -> (ViewId, Reg) {
        let (view, slots) = (self.shared.view(definition, None), self.slots.clone());
        let eager = eager || self.shared.incremental == crate::Incremental::Check;
        let generation = self.fresh(|dst| Instr::TrackerOpen { dst, view, src, eager, scan });
        self.looping(|this, done, next| {
            let mut parts = Parts::default();
            parts.insert(&[0], this.fresh(|dst| Instr::TrackerNext { dst, view, done }));
            this.check(&mut parts, &definition.checks, false, next);
            this.stand_in(&mut parts, &definition.binds);
            let add = |this: &mut Self| {
                definition.filters.iter().for_each(|filter| this.test(&mut parts, filter, next));
                let key: Vec<_> = definition.key.iter().map(|term| this.term(&mut parts, term)).collect();
                this.add_row(view, definition, &key, &mut parts);
            };
            this.attempt(add, |this, _| {
                let nothing = this.constant(Constant::Unbound);
                this.view_add(view, &vec![nothing; definition.key.len()], nothing);
                this.asm.jump(scan);
            });
        });
        self.slots = slots;
        (view, generation)
    }

    /// Jumps to `end` if the view gave the answer, and otherwise falls through to the scan.
    pub(super) fn read_set_view(&mut self, step: &Step<'a>, plan: &Plan<'a>, set: Reg, sink: Sink, end: Target) {
        let (scan, unwatched) = (self.asm.label(), self.asm.label());
        if matches!((&plan.access, step.query.form), (Access::Queue(_), Form::Each)) && plan.keys.is_empty() {
            self.with_temporaries(|this| this.try_oldest(step, set, sink));
        }
        self.with_temporaries(|this| {
            // An enclosing queue must record every look-up in the view, so the query may not choose to scan.
            let (view, _) = this.catch_up(&plan.view, set, this.mode.watched, scan);
            this.reading(view, |this| {
                let value_of = |key| this.value_or_else(key, |this, _, _| this.asm.jump(unwatched));
                let key: Vec<_> = plan.keys.iter().copied().map(value_of).collect();
                let scan = this.unit.has_operators.then_some(unwatched);
                this.guard(&key, scan);
                this.read_group(Reading { step, plan, view, sink, scan }, &key, end);
            });
        });
        self.asm.jump(end);
        self.asm.bind(unwatched);
        self.stop_watching();
        self.asm.bind(scan);
    }

    /// Tests the first element of a set as a scan would. In a set of pending requests that is nearly always a
    /// counterexample, and then the view need not follow the set at all.
    fn try_oldest(&mut self, step: &Step<'a>, set: Reg, sink: Sink) {
        let may_consume = step.all_tests().iter().any(|test| self.facts.may_consume(test.expr()));
        if self.mode.watched || self.mode.is_derived || self.unit.has_operators || may_consume {
            return;
        }
        let (undecided, global) = (self.asm.label(), self.unit.global(BUILTINS, "set"));
        // The set may be in a variable that the query binds.
        let saved = self.fresh(|dst| Instr::Move { dst, src: set });
        let (left, right) = (self.call_builtin("type", &[set]), self.fresh(|dst| Instr::GetGlobal { dst, global }));
        self.asm.emit(Instr::BranchCompare { op: CompareOp::Is, when: false, left, right, target: undecided });
        let cursor = self.cursor();
        self.asm.emit(Instr::Iterate { cursor, src: set });
        self.in_mode(Mode { is_derived: true, ..self.mode }, |this| {
            this.try_next(step, cursor, sink, undecided, undecided)
        });
        self.asm.bind(undecided);
        self.copy(set, saved);
    }

    /// Tells the enclosing witness queue, if there is one, that the current row has read something that cannot be
    /// watched. A `ViewHasPrefix` that fails has that effect.
    pub(super) fn stop_watching(&mut self) {
        if self.mode.watched {
            let view = self.shared.view(&View::of_elements(self.span, Policy::Count, false), None);
            let (prefix, missing) = (self.asm.list(&[]), self.asm.label());
            self.asm.emit(Instr::ViewHasPrefix { view, prefix, missing });
            self.asm.bind(missing);
        }
    }

    /// In the condition of a witness queue, `item in set` watches the item in the set's view.
    pub(super) fn watch_membership(&mut self, test: Expr, item: Reg) {
        if let Some(&(_, view)) = self.memberships.iter().rfind(|(span, _)| *span == test.span && self.mode.watched) {
            let missing = self.asm.label();
            self.with_temporaries(|this| this.find(view, &[item], missing));
            self.asm.bind(missing);
        }
    }

    /// Emits `len(setof(...))` over one set, if its view can give that without building the set.
    pub(super) fn count_in_set_view(&mut self, query: &'a Query<'a>, dst: Reg) -> bool {
        let Some(&Clause::In(_, domain)) = query.clauses.first() else { return false };
        let mut step = Step::new(self.facts, query, 0);
        // The elements of a set are distinct already. An enclosing queue has planned for the query as written.
        if !self.mode.watched
            && matches!(&step.shape.binds[..], [(path, place)] if path.len() == 1 && query.body.as_place() == Some(*place))
        {
            step.query = self.unit.arena.alloc(Query { form: Form::Count, usage: query.usage.clone(), ..*query });
        }
        let is_direct = |plan: &Plan| step.query.form == Form::Count || matches!(plan.access, Access::Elements);
        let plan =
            plan::over_set(self.facts, &step, self.mode.watched).ok().filter(|plan| step.is_only() && is_direct(plan));
        let Some(plan) = plan.filter(|_| domain.as_place().is_some()) else { return false };
        if !self.mode.is_derived {
            self.shared.report.add(self.facts, &step, None, Ok(&plan));
        }
        let (set, end) = (self.value(domain), self.asm.label());
        self.set_constant(dst, Constant::Int(0));
        self.read_set_view(&step, &plan, set, Sink::Count(dst), end);
        let empty = self.display(Collection::Set, dst, &[]);
        self.asm.emit(empty);
        self.scan(&step.of(query), |_| set, Sink::Collect(dst));
        self.asm.emit(Instr::Unary { op: davm_bytecode::UnaryOp::Len, dst: dst.out(), src: dst });
        self.asm.bind(end);
        true
    }

    /// `sum`, `min` or `max`. If it is of a variable that holds a large set, a view gives the elements that matter.
    pub(super) fn aggregate_into(&mut self, call: Expr<'a>, dst: Reg) {
        let (Kind::Call(callee, arguments), false) = (call.kind, self.mode.naive) else {
            return self.value_into(call, dst);
        };
        let (Some(name), true) = (self.unit.builtin_name(callee), plan::is_kept(arguments.values[0])) else {
            return self.value_into(call, dst);
        };
        let policy = if name == "sum" { Policy::Sum } else { Policy::Best { greatest: name.contains("max") } };
        let values: Vec<_> = arguments.values.iter().map(|argument| self.copied_value(argument)).collect();
        let (elements, whole) = (values[0], self.asm.label());
        // Eager, because the builtin scans in native code, which the scan budget cannot measure.
        let (view, _) = self.catch_up(&View::of_elements(call.span, policy, false), elements, true, whole);
        let kept = self.find(view, &[], whole);
        self.copy(elements, kept);
        self.asm.bind(whole);
        let result = self.call_builtin(&name, &values);
        self.copy(dst, result);
    }
}
