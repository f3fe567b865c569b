//! Keeping a witness queue's sieve up to date, and asking it.

use super::Emitter;
use super::pattern::Parts;
use super::query::{Mode, Sink};
use super::view::Reading;
use crate::Incremental;
use crate::plan::{Parameter, QueuePlan, SievePlan, Source};
use davm_bytecode::{Constant, InOut, Instr, Reg, Sieve, SieveAnswer, SieveId, Target};

impl<'a> Emitter<'_, 'a> {
    /// Goes to `end` if the sieve gave the whole answer. Otherwise the queue has rows to try.
    pub(super) fn sift(
        &mut self,
        reading: Reading<'_, 'a>,
        plans: (&QueuePlan<'a>, &SievePlan<'a>),
        queue: Reg,
        end: Target,
    ) {
        let ((queue_plan, plan), rows, sieve) = (plans, self.asm.label(), SieveId(self.shared.sieves.len() as u16));
        // A check is of little use unless it reaches the sieve early.
        let allowance = if self.shared.incremental == Incremental::Check { 0 } else { plan.sieve.allowance };
        self.shared.sieves.push(Sieve { allowance, ..plan.sieve.clone() });
        self.asm.emit(Instr::SieveOpen { queue, sieve, plain: rows });
        self.in_mode(Mode { is_derived: true, ..self.mode }, |this| {
            for parameter in plan
                .bound_parameters
                .iter()
                .filter(|it| reading.scan.is_some() && !matches!(it, Parameter::Members(..)))
            {
                this.with_temporaries(|this| this.parameter(parameter, reading.scan));
            }
            let mut parameters = Vec::from_iter(plan.parameters.iter().map(|it| this.parameter(it, reading.scan)));
            // A bound is evaluated only once. An iterator among the parameters counts as a change, which ends the sieve.
            if plan.bounds.iter().filter_map(Source::expr).any(|bound| this.facts.may_consume(bound)) {
                for parameter in &plan.bound_parameters {
                    let value = this.value_or_unbound(parameter.expr());
                    parameters.push(this.call_builtin("_if_iterator", &[value]));
                }
            }
            let parameters = this.asm.list(&parameters);
            this.asm.emit(Instr::SieveCheck { queue, parameters, plain: rows });
            this.mode.watched = true;
            this.file_rows(reading, queue_plan, plan, queue);
            let bounds: Vec<_> = plan.bounds.iter().map(|bound| this.bound(bound)).collect();
            this.guard(&bounds, reading.scan);
            let bounds = this.asm.list(&bounds);
            let total = this.fresh(|dst| Instr::SieveAsk { dst, queue, bounds, rows });
            match (plan.sieve.answer, reading.sink) {
                (SieveAnswer::Total, Sink::Count(count)) => this.add(count, total),
                (SieveAnswer::Total, Sink::Collect(collection)) => {
                    this.asm.emit(Instr::Collect { collection, item: total })
                }
                // Only the size of the set is wanted.
                (SieveAnswer::Distinct { .. }, Sink::Collect(set)) => {
                    let stand_in = this.call_builtin("range", &[total]);
                    this.copy(set, stand_in);
                }
                _ => {}
            }
        });
        self.asm.jump(end);
        self.asm.bind(rows);
    }

    fn file_rows(&mut self, reading: Reading<'_, 'a>, queue_plan: &QueuePlan<'a>, plan: &SievePlan<'a>, queue: Reg) {
        let position = self.constant(Constant::Int(0));
        self.looping(|this, done, next| {
            let row = this.fresh(|dst| Instr::QueueNext { dst, queue, position: InOut(position.0), done });
            let (mut parts, hopeless) =
                (this.unpack_row(reading.step, &reading.plan.columns, row, 0), this.asm.label());
            let file = |this: &mut Self, features: &[Reg]| {
                let features = this.asm.list(features);
                this.asm.emit(Instr::SieveFile { queue, position, features });
            };
            let compute = |this: &mut Self| {
                let finals = reading.plan.tests.iter().zip(&queue_plan.is_final).filter(|(_, is_final)| **is_final);
                finals.for_each(|(test, _)| this.test(&mut parts, test, hopeless));
                let features: Vec<_> = plan.features.iter().map(|feature| this.source(&mut parts, feature)).collect();
                file(this, &features);
            };
            this.attempt(compute, |this, _| file(this, &[]));
            this.asm.jump(next);
            this.asm.bind(hopeless);
            this.asm.emit(Instr::QueuePark { queue, position, forever: true });
        });
    }

    /// It is unbound if computing it raises.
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
