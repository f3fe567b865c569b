//! The entry points of the views: those instructions that need both the views and the rest of the process.

use super::context::Context;
use super::history::group;
use super::history::keyless::{self, KeylessGroups};
use super::queue::Queues;
use super::{MIN_TRACKED_LEN, Views, has_keyless_group, key};
use crate::exec::interpret::Flow;
use crate::exec::stack::Frame;
use crate::{Code, Res, Value, Vm};
use davm_bytecode::{GroupForm, Instr, Out, Target, ViewId};
use smallvec::SmallVec;

impl<'h> Vm<'h> {
    /// The number of rows that the process keeps of its histories.
    pub(crate) fn history_entries(&self) -> usize {
        let count = |views: &Views<'h>| views.history_rows(self.image, KeylessGroups(self.keyless_groups));
        self.views.as_deref().map_or_else(|| count(&Views::default()), count)
    }

    /// Takes the views out of the process while `body` runs, so that it can borrow both.
    #[inline(always)]
    fn with_views<T>(&mut self, body: impl FnOnce(&mut Views<'h>, &mut Context<'h>) -> T) -> T {
        #[cold]
        fn first_views<'h>() -> Box<Views<'h>> {
            Box::default()
        }
        let mut views = self.views.take().unwrap_or_else(first_views);
        let result = body(&mut views, Context::of(self));
        // The field is still `None`. An assignment would test that, in order to drop the old value.
        std::mem::forget(self.views.replace(views));
        result
    }

    #[inline(always)]
    pub(crate) fn queues(&mut self) -> Option<&mut Queues<'h>> {
        Some(&mut self.views.as_deref_mut()?.queues)
    }

    /// `args` is the key and then the row. An unbound row adds only the key; in the view of a set, it marks the current
    /// element as one that the view cannot represent.
    #[inline(always)]
    pub(crate) fn view_add(&mut self, id: ViewId, args: &[Value<'h>]) -> Res<()> {
        #[inline(never)]
        fn add_without_table<'h>(vm: &mut Vm<'h>, id: ViewId, key: &[Value<'h>], row: Value<'h>) -> Res<()> {
            if has_keyless_group(&vm.image.program.views[id.index()]) {
                return vm.add_to_keyless_group(id, row);
            }
            vm.with_views(|views, cx| views.add_without_table(cx, id, key, row))
        }
        let Some((&row, key)) = args.split_last() else { return Ok(()) };
        let Some(mut views) = self.views.take_if(|views| views.history(id).is_some()) else {
            return add_without_table(self, id, key, row);
        };
        let result = views.add_to_table(Context::of(self), id, key, row);
        std::mem::forget(self.views.replace(views));
        result
    }

    #[inline(always)]
    pub(crate) fn add_to_keyless_group(&mut self, id: ViewId, row: Value<'h>) -> Res<()> {
        let view = &self.image.program.views[id.index()];
        let slot = KeylessGroups::slot(&mut self.keyless_groups, &mut self.heap, id);
        let mut group = slot.get();
        // Without views there is no queue to wake, and a process with only keyless groups never allocates them.
        let result = if self.views.is_none() && view.policy.traits().group != GroupForm::Queue {
            let cx = Context::of(self);
            if row == Value::UNBOUND { Ok(()) } else { group::add(cx, view.policy, &mut group, row).map(drop) }
        } else {
            self.with_views(
                #[inline(always)]
                |views, cx| views.add_to_keyless(cx, (id, view), &mut group, row),
            )
        };
        slot.set(group);
        result
    }

    #[inline(always)]
    pub(crate) fn view_find(&mut self, id: ViewId, key: &[Value<'h>], watch: bool) -> Option<Value<'h>> {
        if key.is_empty() && has_keyless_group(&self.image.program.views[id.index()]) {
            if watch {
                self.with_views(|views, _| views.queues.note_read(id, keyless::HASH));
            }
            return KeylessGroups(self.keyless_groups).get(id);
        } else if !watch && self.views.is_none() {
            return None;
        }
        self.with_views(
            #[inline(always)]
            |views, cx| views.find(cx, id, key, watch),
        )
    }

    pub(crate) fn view_has_prefix(&mut self, id: ViewId, prefix: &[Value<'h>]) -> bool {
        self.with_views(|views, cx| views.has_prefix(cx, id, prefix))
    }

    /// Whether the view is invalid, or one of `values` holds an object with operators of its own.
    #[inline]
    pub(crate) fn must_scan(&mut self, id: ViewId, values: &[Value<'h>]) -> bool {
        self.views.as_ref().is_some_and(|views| views.is_invalid(id))
            || values.iter().any(|&value| key::has_custom_operators(Context::of(self), value, 0))
    }

    #[inline(always)]
    pub(crate) fn queue_open(&mut self, queue: Value<'h>, parameters: &[Value<'h>]) {
        #[inline(never)]
        fn open<'h>(vm: &mut Vm<'h>, queue: Value<'h>, parameters: &[Value<'h>]) {
            vm.with_views(|views, cx| views.queues.open(cx, queue, parameters));
        }
        if !self.queues().is_some_and(|queues| queues.open_if_up_to_date(queue, parameters)) {
            open(self, queue, parameters);
        }
    }

    /// The less frequent instructions, which are kept out of the interpreter's loop.
    #[inline(never)]
    pub(crate) fn execute_on_view(&mut self, frame: Frame<'h>, code: &Code, pc: usize) -> Res<Flow<'h>> {
        let registers = frame.registers();
        let (get, set) =
            (|at: u16| registers[usize::from(at)].get(), |at: u16, value| registers[usize::from(at)].set(value));
        let give = |dst: Out, value: Option<Value<'h>>, otherwise: Target| {
            value.into_iter().for_each(|value| set(dst.0, value));
            Ok(if value.is_some() { Flow::Next } else { Flow::Jump(otherwise) })
        };
        let require = |holds: bool, otherwise: Target| Ok(if holds { Flow::Next } else { Flow::Jump(otherwise) });
        let list = |regs| SmallVec::<[_; 4]>::from_iter(code.function.registers_of(regs).iter().map(|it| get(it.0)));
        let image = self.image;
        match code.function.code[pc] {
            Instr::ViewInvalidate { view } => {
                self.views.get_or_insert_default().invalidate(view);
                Ok(Flow::Next)
            }
            Instr::IndexOpen { queue, index, plain } => {
                require(self.views.as_mut().is_some_and(|it| it.open_index(image, get(queue.0), index)), plain)
            }
            Instr::IndexCheck { queue, parameters, plain } => {
                let (queue, parameters) = (get(queue.0), list(parameters));
                require(self.with_views(|views, cx| views.queues.check_index(cx, queue, &parameters)), plain)
            }
            Instr::IndexInsert { queue, position, features } => {
                let (queue, position, features) = (get(queue.0), get(position.0), list(features));
                self.with_views(|views, cx| views.queues.add_to_index(cx, queue, position, &features))?;
                Ok(Flow::Next)
            }
            Instr::IndexQuery { dst, queue, bounds, rows } => {
                let (queue, bounds) = (get(queue.0), list(bounds));
                give(dst, self.with_views(|views, cx| views.queues.query_index(cx, queue, &bounds)), rows)
            }
            Instr::TrackerOpen { dst, view, src, eager, scan } => {
                let Some(table) = get(src.0).as_table().filter(|set| set.len() >= MIN_TRACKED_LEN) else {
                    return Ok(Flow::Jump(scan));
                };
                let budgets = &mut self.views.get_or_insert_default().scan_budgets;
                if !eager && budgets.prefers_scan(image, self.heap.turns(), view, table.len()) {
                    return Ok(Flow::Jump(scan));
                }
                give(dst, self.with_views(|views, cx| views.track(cx, view, table))?, scan)
            }
            Instr::TrackerNext { dst, view, done } => {
                give(dst, self.views.get_or_insert_default().ranked_mut(image, view).tracker.next_element(), done)
            }
            Instr::RankNext { dst, view, group, position, bounds, done } => {
                let ranked = self.views.get_or_insert_default().ranked_mut(image, view);
                let found = ranked.next_candidate(get(group.0), get(position.0).as_count(), &list(bounds));
                found.into_iter().for_each(|(ordinal, _)| set(position.0, (ordinal + 1).into()));
                give(dst, found.map(|(_, row)| row), done)
            }
            Instr::RankCount { dst, view, group, bound, otherwise } => {
                let ranked = self.views.get_or_insert_default().ranked_mut(image, view);
                give(dst, ranked.count_passing(get(group.0), get(bound.0)).map(Value::from), otherwise)
            }
            Instr::QueueParkPassed { queue, position } => {
                self.queues().into_iter().for_each(|it| it.park_passed(get(queue.0), get(position.0)));
                Ok(Flow::Next)
            }
            Instr::QueueCounted { dst, queue } => {
                set(dst.0, self.queues().map_or(0, |queues| queues.count_passed(get(queue.0))).into());
                Ok(Flow::Next)
            }
            Instr::Reset { history } => {
                KeylessGroups(self.keyless_groups).reset(image, history, self.queues());
                self.views.iter_mut().for_each(|views| views.reset(history));
                Ok(Flow::Next)
            }
            _ => Err(self.bad_bytecode()),
        }
    }
}
