//! Updating and querying a witness queue's predicate index.

use super::Emitter;
use super::pattern::Parts;
use super::query::{Mode, Sink};
use super::view::Reading;
use crate::Incremental;
use crate::plan::{IndexPlan, Parameter, QueuePlan, Source};
use davm_bytecode::library::helper;
use davm_bytecode::{Constant, InOut, IndexAnswer, IndexDefinition, IndexId, Instr, Reg, Target};

impl<'a> Emitter<'_, 'a> {
    /// Goes to `end` if the predicate index gave the whole answer. Otherwise the queue has rows to try.
    pub(super) fn query_index(
        &mut self,
        reading: Reading<'_, 'a>,
        plans: (&QueuePlan<'a>, &IndexPlan<'a>),
        queue: Reg,
        end: Target,
    ) {
        let ((queue_plan, plan), rows, index) = (plans, self.asm.label(), IndexId(self.shared.indexes.len() as u16));
        // `--incremental check` should exercise the index even in a short run.
        let allowance = if self.shared.incremental == Incremental::Check { 0 } else { plan.definition.allowance };
        self.shared.indexes.push(IndexDefinition { allowance, ..plan.definition.clone() });
        self.asm.emit(Instr::IndexOpen { queue, index, plain: rows });
        self.in_mode(Mode { is_derived: true, ..self.mode }, |this| {
            for parameter in plan
                .bound_parameters
                .iter()
                .filter(|it| reading.scan.is_some() && !matches!(it, Parameter::Members(..)))
            {
                this.with_temporaries(|this| this.parameter(parameter, reading.scan));
            }
            let mut parameters = Vec::from_iter(plan.parameters.iter().map(|it| this.parameter(it, reading.scan)));
            // A bound is evaluated only once, which is wrong if it consumes an iterator. An iterator among the
            // parameters counts as a change, which drops the index.
            if plan.bounds.iter().filter_map(Source::expr).any(|bound| this.facts.may_consume(bound)) {
                for parameter in &plan.bound_parameters {
                    let value = this.value_or_unbound(parameter.expr());
                    parameters.push(this.call_builtin(helper::IF_ITERATOR, &[value]));
                }
            }
            let parameters = this.asm.list(&parameters);
            this.asm.emit(Instr::IndexCheck { queue, parameters, plain: rows });
            this.mode.watched = true;
            this.insert_rows(reading, queue_plan, plan, queue);
            let bounds: Vec<_> = plan.bounds.iter().map(|bound| this.bound(bound)).collect();
            this.guard(&bounds, reading.scan);
            let bounds = this.asm.list(&bounds);
            let total = this.fresh(|dst| Instr::IndexQuery { dst, queue, bounds, rows });
            match (plan.definition.answer, reading.sink) {
                (IndexAnswer::Total, Sink::Count(count)) => this.add(count, total),
                (IndexAnswer::Total, Sink::Collect(collection)) => {
                    this.asm.emit(Instr::Collect { collection, item: total })
                }
                // Only the size of the set is wanted.
                (IndexAnswer::Distinct { .. }, Sink::Collect(set)) => {
                    let stand_in = this.call_builtin("range", &[total]);
                    this.copy(set, stand_in);
                }
                _ => {}
            }
        });
        self.asm.jump(end);
        self.asm.bind(rows);
    }

    fn insert_rows(&mut self, reading: Reading<'_, 'a>, queue_plan: &QueuePlan<'a>, plan: &IndexPlan<'a>, queue: Reg) {
        let position = self.constant(Constant::Int(0));
        self.looping(|this, done, next| {
            let row = this.fresh(|dst| Instr::QueueNext { dst, queue, position: InOut(position.0), done });
            let (mut parts, never_passes) =
                (this.unpack_row(reading.step, &reading.plan.columns, row, 0), this.asm.label());
            let insert = |this: &mut Self, features: &[Reg]| {
                let features = this.asm.list(features);
                this.asm.emit(Instr::IndexInsert { queue, position, features });
            };
            let compute = |this: &mut Self| {
                let finals = reading.plan.tests.iter().zip(&queue_plan.is_final).filter(|(_, is_final)| **is_final);
                finals.for_each(|(test, _)| this.test(&mut parts, test, never_passes));
                let features: Vec<_> = plan.features.iter().map(|feature| this.source(&mut parts, feature)).collect();
                insert(this, &features);
            };
            this.attempt(compute, |this, _| insert(this, &[]));
            this.asm.jump(next);
            this.asm.bind(never_passes);
            this.asm.emit(Instr::QueuePark { queue, position, forever: true });
        });
    }

    /// The register is unbound if computing the bound raises.
    fn bound(&mut self, bound: &Source<'a>) -> Reg {
        let register = self.asm.register();
        let compute = |this: &mut Self| {
            let value = this.source(&mut Parts::default(), bound);
            this.copy(register, value);
        };
        self.attempt(compute, |this, _| this.set_constant(register, Constant::Unbound));
        register
    }

    fn source(&mut self, parts: &mut Parts, source: &Source<'a>) -> Reg {
        match source {
            Source::Value(term) => self.term(parts, term),
            Source::Extreme(list, _) => self.value(list),
            Source::Sum(list) => {
                let list = self.value(list);
                self.call_builtin("sum", &[list])
            }
            Source::Truth(test) => {
                let (truth, end) = (self.constant(Constant::Bool(false)), self.asm.label());
                self.test(parts, test, end);
                self.set_constant(truth, Constant::Bool(true));
                self.asm.bind(end);
                truth
            }
        }
    }
}
