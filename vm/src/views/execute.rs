//! The instructions for ranked views and predicate indexes, and for counting with a witness queue.

use super::{MIN_TRACKED_LEN, RankedView, Views, slot};
use crate::exec::interpret::Flow;
use crate::exec::stack::Frame;
use crate::{Code, Process, Res, Value};
use davm_bytecode::{Instr, Out, Target};
use smallvec::SmallVec;

impl Process {
    #[inline(never)]
    pub(crate) fn execute_on_view(&mut self, frame: Frame, code: &Code, pc: usize) -> Res<Flow> {
        let give = |dst: Out, value: Option<Value>, otherwise: Target| {
            value.into_iter().for_each(|value| frame.set(dst.0, value));
            Ok(if value.is_some() { Flow::Next } else { Flow::Jump(otherwise) })
        };
        let list =
            |regs| SmallVec::<[_; 4]>::from_iter(code.function.registers_of(regs).iter().map(|it| frame.get(it.0)));
        match code.function.code[pc] {
            Instr::IndexOpen { queue, index, plain } => {
                Ok(if self.index_open(frame.get(queue.0), index) { Flow::Next } else { Flow::Jump(plain) })
            }
            Instr::IndexCheck { queue, parameters, plain } => {
                Ok(if self.index_check(frame.get(queue.0), &list(parameters)) { Flow::Next } else { Flow::Jump(plain) })
            }
            Instr::IndexInsert { queue, position, features } => {
                self.index_insert(frame.get(queue.0), frame.get(position.0), &list(features)).map(|()| Flow::Next)
            }
            Instr::IndexQuery { dst, queue, bounds, rows } => {
                give(dst, self.index_query(frame.get(queue.0), &list(bounds)), rows)
            }
            Instr::TrackerOpen { dst, view, src, eager, scan } => {
                let set = frame.get(src.0).as_table().filter(|set| set.len() >= MIN_TRACKED_LEN);
                let Some(set) = set.filter(|set| eager || !self.prefers_scan(view, set.len())) else {
                    return Ok(Flow::Jump(scan));
                };
                let open = |vm: &mut Process, views: &mut Views| {
                    let ranked =
                        slot(&mut views.ranked, view, || RankedView::new(vm.image.program.views[view.index()]));
                    views.cache.switch_to(view, ranked, set);
                    ranked.open(vm, &mut views.queues, view, set)
                };
                give(dst, self.with_views(open)?, scan)
            }
            Instr::TrackerNext { dst, view, done } => {
                give(dst, self.with_ranked(view, |_, ranked, _| ranked.tracker.next_element()), done)
            }
            Instr::RankNext { dst, view, group, position, bounds, done } => {
                let bounds = list(bounds);
                let (group, from) = (frame.get(group.0), frame.get(position.0).as_count());
                let found = self.with_ranked(view, |_, ranked, _| ranked.next_candidate(group, from, &bounds));
                found.into_iter().for_each(|(ordinal, _)| frame.set(position.0, (ordinal + 1).into()));
                give(dst, found.map(|(_, row)| row), done)
            }
            Instr::RankCount { dst, view, group, bound, otherwise } => {
                let count =
                    self.with_ranked(view, |_, ranked, _| ranked.count_passing(frame.get(group.0), frame.get(bound.0)));
                give(dst, count.map(Value::from), otherwise)
            }
            Instr::QueueParkPassed { queue, position } => {
                self.queue_park_passed(frame.get(queue.0), frame.get(position.0));
                Ok(Flow::Next)
            }
            Instr::QueueCounted { dst, queue } => {
                frame.set(dst.0, self.queue_counted(frame.get(queue.0)).into());
                Ok(Flow::Next)
            }
            _ => Err(self.bad_bytecode()),
        }
    }
}
