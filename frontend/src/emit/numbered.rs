//! Reading a history in a clause with side effects, which may change its keys, add entries, or reset the history.
//!
//! Each row of such a view starts with the position of its entry among those of the same shape. Each iteration
//! evaluates the keys again, and takes from their group the oldest row after the last position. That is the row that a
//! scan would stop at, because the entries in between do not match, and so cause no side effect.

use super::Emitter;
use super::query::Sink;
use super::view::Reading;
use crate::plan::{Plan, Planner, Step, Test, View};
use davm_bytecode::{CompareOp, Constant, Cursor, History, Instr, Reg, Target, ViewId};

#[derive(Clone, Copy)]
struct Search {
    /// The position of the last row, or 0.
    position: Reg,
    /// The group that `cursor` is in.
    group: Reg,
    cursor: Cursor,
}

impl<'a> Emitter<'_, 'a> {
    /// The view that counts the entries of a numbered view.
    fn counter(&mut self, id: ViewId, view: &View<'a>) -> ViewId {
        self.shared.view(&view.counter(id), None)
    }

    /// Counts an entry that has come, and gives its position.
    pub(super) fn next_position(&mut self, id: ViewId, view: &View<'a>, unreachable: Target) -> Reg {
        let (counter, nothing) = (self.counter(id, view), self.constant(Constant::None));
        self.view_add(counter, &[], nothing);
        self.find(counter, &[], unreachable)
    }

    pub(super) fn read_numbered(&mut self, step: &Step<'a>, plan: &Plan<'a>, history: History, sink: Sink) {
        let (position, end) = (self.constant(Constant::Int(0)), self.asm.label());
        let naive = Planner { facts: self.facts, step, history: Some(history), is_bound: &|_| false, in_queue: false };
        let (naive, narrows) = (naive.naive(), !plan.view.is_whole());
        let scan = (self.unit.has_operators && narrows).then(|| self.asm.label());
        let mut view_of = |plan: &Plan<'a>| self.shared.view(&plan.view, self.facts.class);
        let planned = Reading { step, plan, view: view_of(plan), sink, scan };
        let is_checked = narrows && self.mode.checks;
        let scanning = (is_checked || scan.is_some()).then(|| Reading {
            plan: &naive,
            view: view_of(&naive),
            scan: None,
            ..planned
        });
        self.try_numbered_rows(planned, position, scanning.filter(|_| is_checked));
        if let Some((scan, scanning)) = scan.zip(scanning) {
            self.asm.jump(end);
            self.asm.bind(scan);
            self.stop_watching();
            self.try_numbered_rows(scanning, position, None);
        }
        self.asm.bind(end);
    }

    /// With `scanning`, checks before each turn that a scan would come to the same row.
    fn try_numbered_rows(&mut self, reading: Reading<'_, 'a>, position: Reg, scanning: Option<Reading<'_, 'a>>) {
        let search = self.search_from(position);
        self.reading(reading.view, |this| {
            this.looping(|this, done, next| {
                if let Some(scanning) = scanning {
                    let indexed = &scanning.plan.tests[..scanning.plan.tests.len() - reading.plan.tests.len()];
                    let planned = this.position_of_next(reading, &[], position);
                    let scanned = this.position_of_next(scanning, indexed, position);
                    this.compare_outcomes(reading.step.query.span, planned, scanned);
                }
                let row = this.next_row(reading, search, done);
                this.try_row(reading, row, 1, next);
            })
        });
    }

    fn search_from(&mut self, position: Reg) -> Search {
        let (group, cursor) = (self.constant(Constant::Tuple(Vec::new())), self.cursor());
        self.asm.emit(Instr::Iterate { cursor, src: group });
        Search { position, group, cursor }
    }

    fn next_row(&mut self, reading: Reading<'_, 'a>, Search { position, group, cursor }: Search, done: Target) -> Reg {
        if !reading.plan.keys.is_empty() {
            // After the last entry a scan evaluates no key, and so none may raise.
            let counter = self.counter(reading.view, &reading.plan.view);
            let left = self.find(counter, &[], done);
            self.asm.emit(Instr::BranchCompare { op: CompareOp::Le, when: true, left, right: position, target: done });
        }
        let (key, same) = (self.keys(reading, done), self.asm.label());
        let found = self.find(reading.view, &key, done);
        self.asm.emit(Instr::BranchCompare { op: CompareOp::Is, when: true, left: found, right: group, target: same });
        self.copy(group, found);
        self.asm.emit(Instr::Iterate { cursor, src: group });
        self.asm.emit(Instr::Seek { op: CompareOp::Gt, when: true, witness: true, cursor, bound: position });
        self.asm.bind(same);
        let row = self.fresh(|dst| Instr::Next { dst, cursor, done });
        self.asm.emit(Instr::Item { dst: position.out(), tuple: row, index: 0 });
        row
    }

    /// A register with the position of the next row that passes `tests`, with `None`, or with an exception.
    fn position_of_next(&mut self, reading: Reading<'_, 'a>, tests: &[Test<'a>], after: Reg) -> Reg {
        let (outcome, found) = (self.fresh(|dst| Instr::Move { dst, src: after }), self.asm.label());
        let find = |this: &mut Self| {
            let search = this.search_from(outcome);
            this.looping(|this, done, next| {
                let row = this.next_row(reading, search, done);
                let mut parts = this.unpack_row(reading.step, &reading.plan.columns, row, 1);
                tests.iter().for_each(|test| this.test(&mut parts, test, next));
                this.asm.jump(found);
            });
            this.set_constant(outcome, Constant::None);
            this.asm.bind(found);
        };
        self.attempt(find, |this, exception| this.copy(outcome, exception));
        outcome
    }
}
