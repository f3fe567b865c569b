//! Reading a view: finding the group, and trying the rows that it kept.

use super::Emitter;
use super::pattern::Parts;
use super::query::{Mode, Sink};
use crate::plan::shape::Path;
use crate::plan::{Access, OrderTest, Parameter, Plan, QueuePlan, Step, View};
use crate::tree::{Expr, Kind};
use davm_bytecode::{CompareOp, Constant, Cursor, GroupForm, InOut, Instr, Policy, Reg, Regs, Target, UnaryOp, ViewId};

/// A frontier of at most this many rows is searched from its start.
const SHORT_FRONTIER: i64 = 2;

/// One clause being read.
#[derive(Clone, Copy)]
pub struct Reading<'r, 'a> {
    pub step: &'r Step<'a>,
    pub plan: &'r Plan<'a>,
    pub view: ViewId,
    pub sink: Sink,
    /// Where to go if an object has operators of its own. `None` if the program defines none.
    pub scan: Option<Target>,
}

impl<'a> Emitter<'_, 'a> {
    /// Evaluates the keys. A scan evaluates a key only for an entry that has matched so far, so a key may raise only if
    /// the view has such an entry.
    pub(super) fn keys(&mut self, Reading { plan, view, scan, .. }: Reading<'_, 'a>, missing: Target) -> Vec<Reg> {
        let mut registers = Vec::new();
        let unless_matched = |this: &mut Self, prefix: &[Reg]| {
            this.guard(prefix, scan);
            let (prefix, matched) = (this.asm.list(prefix), this.asm.label());
            // An entry whose element raised is only in the view of errors.
            if let Some(errors) = &plan.view.errors {
                let (view, missing) = (this.shared.view(errors, None), this.asm.label());
                this.asm.emit(Instr::ViewHasPrefix { view, prefix, missing });
                this.asm.jump(matched);
                this.asm.bind(missing);
            }
            this.asm.emit(Instr::ViewHasPrefix { view, prefix, missing });
            this.asm.bind(matched);
        };
        // Evaluating a property or a `defaultdict` item is observable, so it must not happen unless a scan would do it.
        let can_tell = |_, node: Expr| {
            matches!(node.kind, Kind::Attr(..)) || scan.is_some() && matches!(node.kind, Kind::Item(..))
        };
        if plan.keys.iter().any(|key| self.facts.any(key, &can_tell)) {
            unless_matched(self, &[]);
        }
        for &key in &plan.keys {
            let register = self.value_or_else(key, |this, src, _| {
                unless_matched(this, &registers);
                this.asm.emit(Instr::Raise { src, again: true });
            });
            registers.push(register);
        }
        self.guard(&registers, scan);
        registers
    }

    /// `on_error` is given the registers of the exception and of the value.
    pub(super) fn value_or_else(&mut self, expr: Expr<'a>, on_error: impl FnOnce(&mut Self, Reg, Reg)) -> Reg {
        if self.facts.is_total(expr, &|place| self.is_bound(place)) {
            return self.value(expr);
        }
        let register = self.asm.register();
        self.attempt(|this| this.value_into(expr, register), |this, exception| on_error(this, exception, register));
        register
    }

    pub(super) fn value_or_unbound(&mut self, expr: Expr<'a>) -> Reg {
        self.value_or_else(expr, |this, _, value| this.set_constant(value, Constant::Unbound))
    }

    pub(super) fn find(&mut self, view: ViewId, key: &[Reg], missing: Target) -> Reg {
        let (watch, key) = (self.mode.watched, self.asm.list(key));
        self.fresh(|dst| Instr::ViewFind { watch, dst, view, key, missing })
    }

    pub(super) fn read_history(
        &mut self,
        step: &Step<'a>,
        plan: &Plan<'a>,
        sink: Sink,
        scan: Option<Target>,
        end: Target,
    ) {
        let reading = Reading { step, plan, view: self.shared.view(&plan.view, self.facts.class), sink, scan };
        self.reading(reading.view, |this| {
            let key = this.keys(reading, end);
            if let Some(errors) = &plan.view.errors {
                let (errors, none) = (this.shared.view(errors, None), this.asm.label());
                let row = this.find(errors, &key, none);
                this.try_row(reading, row, 0, none);
                this.asm.bind(none);
            }
            this.read_group(reading, &key, end);
        });
    }

    pub(super) fn read_group(&mut self, reading: Reading<'_, 'a>, key: &[Reg], end: Target) {
        let group = self.find(reading.view, key, end);
        let traits = reading.plan.view.policy.traits();
        match (&reading.plan.access, reading.sink) {
            (Access::Rows, _) if traits.group == GroupForm::Row => self.try_row(reading, group, 0, end),
            (Access::Count, Sink::Count(count)) => self.add(count, group),
            (Access::Elements, Sink::Count(count)) => {
                self.asm.emit(Instr::Unary { op: UnaryOp::Len, dst: count.out(), src: group })
            }
            (Access::Elements, Sink::Collect(collection)) if traits.is_collected_whole => {
                self.asm.emit(Instr::Collect { collection, item: group })
            }
            (Access::Queue(queue), _) => self.read_queue(reading, queue, group, end),
            (Access::Ranked { orders, counts, .. }, _) => self.read_ranked(reading, orders, *counts, group, end),
            _ => self.read_list(reading, group),
        }
    }

    fn read_list(&mut self, reading: Reading<'_, 'a>, group: Reg) {
        let (cursor, access) = (self.cursor(), &reading.plan.access);
        self.asm.emit(Instr::Iterate { cursor, src: group });
        let bound = match *access {
            Access::Ranks(order) => Some((order, self.value(order.bound))),
            Access::Frontier(order) => Some((order, self.value_or_unbound(order.bound))),
            _ => None,
        };
        let has_rank = matches!(access, Access::Frontier(_));
        if let Some((order, bound)) = bound {
            self.guard(&[bound], reading.scan);
            self.seek(order, has_rank, group, cursor, bound);
        }
        self.looping(|this, done, next| {
            let row = this.fresh(|dst| Instr::Next { dst, cursor, done });
            match (access, reading.sink, bound) {
                (Access::Elements, Sink::Collect(collection), _) => {
                    this.asm.emit(Instr::Collect { collection, item: row })
                }
                (Access::Ranks(_), Sink::Found(target), Some((OrderTest { op, when, mirrored, .. }, bound))) => {
                    let (op, left, right) = if mirrored { (op.mirrored(), bound, row) } else { (op, row, bound) };
                    this.asm.emit(Instr::BranchCompare { op, when, left, right, target });
                }
                _ => this.try_row(reading, row, has_rank.into(), next),
            }
        });
    }

    /// Moves the cursor past the rows of a frontier that certainly fail.
    fn seek(&mut self, order: OrderTest<'a>, witness: bool, group: Reg, cursor: Cursor, bound: Reg) {
        let short = self.asm.label();
        self.with_temporaries(|this| {
            let left = this.fresh(|dst| Instr::Unary { op: UnaryOp::Len, dst, src: group });
            let right = this.constant(Constant::Int(SHORT_FRONTIER));
            this.asm.emit(Instr::BranchCompare { op: CompareOp::Le, when: true, left, right, target: short });
        });
        self.asm.emit(Instr::Seek { op: order.op, when: order.when, witness, cursor, bound });
        self.asm.bind(short);
    }

    fn read_ranked(
        &mut self,
        reading: Reading<'_, 'a>,
        orders: &[OrderTest<'a>],
        counts: bool,
        group: Reg,
        end: Target,
    ) {
        let (bounds, view): (Vec<_>, _) =
            (orders.iter().map(|order| self.value_or_unbound(order.bound)).collect(), reading.view);
        // The other tests are made as written, but those before the order test must be without effect.
        let read = self.facts.flow(reading.plan.tests.iter().map(|test| test.expr())).free;
        let others = read
            .into_iter()
            .filter(|&place| reading.plan.tests.len() > 1 && reading.step.shape.path_of(place).is_none());
        let guarded: Vec<_> = others.filter(|&place| self.is_bound(place) && reading.scan.is_some()).collect();
        let guarded: Vec<_> =
            guarded.into_iter().map(|place| self.peek(place, None)).chain(bounds.iter().copied()).collect();
        self.guard(&guarded, reading.scan);
        if let (true, Sink::Count(count)) = (counts, reading.sink) {
            let otherwise = self.asm.label();
            let passing = self.fresh(|dst| Instr::RankCount { dst, view, group, bound: bounds[0], otherwise });
            self.add(count, passing);
            self.asm.jump(end);
            self.asm.bind(otherwise);
        }
        let (position, bounds) = (InOut(self.constant(Constant::Int(0)).0), self.asm.list(&bounds));
        self.looping(|this, done, next| {
            let row = this.fresh(|dst| Instr::RankNext { dst, view, group, position, bounds, done });
            this.try_row(reading, row, orders.len() as u16, next);
        });
    }

    /// Assigns the variables that a row holds, after its first `skipped` items.
    pub(super) fn unpack_row(&mut self, step: &Step<'a>, columns: &[Path], row: Reg, skipped: u16) -> Parts {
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

    pub(super) fn try_row(
        &mut self,
        Reading { step, plan, sink, .. }: Reading<'_, 'a>,
        row: Reg,
        skipped: u16,
        otherwise: Target,
    ) {
        let mut parts = self.unpack_row(step, &plan.columns, row, skipped);
        plan.tests.iter().for_each(|test| self.test(&mut parts, test, otherwise));
        self.clauses(step.query, step.next, sink);
    }

    fn parameters(&mut self, parameters: &[Parameter<'a>], scan: Option<Target>) -> Regs {
        self.with_temporaries(|this| {
            let registers: Vec<_> = parameters.iter().map(|parameter| this.parameter(parameter, scan)).collect();
            this.asm.list(&registers)
        })
    }

    /// The value that a queue compares with that of its last pass: the parameter, or the generation of the view that
    /// follows it.
    pub(super) fn parameter(&mut self, parameter: &Parameter<'a>, scan: Option<Target>) -> Reg {
        let (value, unfollowed, end) = (self.value_or_unbound(parameter.expr()), self.asm.label(), self.asm.label());
        let view = match parameter {
            Parameter::Value(_) => {
                self.guard(&[value], scan);
                return value;
            }
            Parameter::Domain(_, view) => view,
            &Parameter::Members(_, span) => &View::of_elements(span, Policy::Count, true),
        };
        let (id, generation) = self.catch_up(view, value, true, unfollowed);
        if let Parameter::Members(_, span) = *parameter {
            self.memberships.push((span, id));
        }
        self.asm.jump(end);
        self.asm.bind(unfollowed);
        self.guard(&[value], scan);
        self.copy(generation, value);
        self.asm.bind(end);
        generation
    }

    fn read_queue(&mut self, reading: Reading<'_, 'a>, queue_plan: &QueuePlan<'a>, queue: Reg, end: Target) {
        let Reading { step, plan, sink, scan, .. } = reading;
        let parameters = self.parameters(&queue_plan.parameters, scan);
        self.asm.emit(Instr::QueueOpen { queue, parameters });
        if let Some(index) = &queue_plan.index {
            self.with_temporaries(|this| this.query_index(reading, (queue_plan, index), queue, end));
        }
        let position = self.constant(Constant::Int(0));
        self.looping(|this, done, next| {
            let row = this.fresh(|dst| Instr::QueueNext { dst, queue, position: InOut(position.0), done });
            let (mut parts, parking) =
                (this.unpack_row(step, &plan.columns, row, 0), [this.asm.label(), this.asm.label()]);
            this.in_mode(Mode { watched: true, ..this.mode }, |this| {
                for (test, &is_final) in plan.tests.iter().zip(&queue_plan.is_final) {
                    this.test(&mut parts, test, parking[usize::from(is_final)]);
                }
            });
            if queue_plan.counts {
                this.asm.emit(Instr::QueueParkPassed { queue, position });
            } else {
                this.clauses(step.query, step.next, sink);
            }
            for (label, forever) in parking.into_iter().zip([false, true]) {
                this.asm.jump(next);
                this.asm.bind(label);
                this.asm.emit(Instr::QueuePark { queue, position, forever });
            }
        });
        if let (true, Sink::Count(count)) = (queue_plan.counts, sink) {
            let passing = self.fresh(|dst| Instr::QueueCounted { dst, queue });
            self.add(count, passing);
        }
    }
}
