//! When a witness queue hands its rows to a sieve, and when it takes them back.
//!
//! A queue earns an allowance of tries each time that it is asked, or for each update since the last time, which a
//! sieve would have had to follow. Once it has overdrawn that by more than building a sieve would cost, it builds one.
//! So small queues, and those that parking serves well, never pay for an index.

use super::parameters::{self, Snapshots};
use super::queue::Queue;
use super::sieve::Sieve;
use crate::{Process, Res, Value};
use davm_bytecode::SieveId;

/// A sieve that a change of parameters ends sooner than this was not worth building.
const WORTHWHILE_ASKINGS: usize = 16;

pub struct Sifting {
    pub sieve: Sieve,
    /// What the features depend on, beside the row and what is watched.
    pub parameters: Option<Snapshots>,
    askings: usize,
}

impl Queue {
    /// Whether it has a sieve now.
    #[inline(never)]
    fn review_sifting(&mut self, plan: &'static davm_bytecode::Sieve) -> bool {
        // A clause that was emitted twice has one queue, but two plans.
        if self.sifting.as_ref().is_some_and(|sifting| !std::ptr::eq(sifting.sieve.plan, plan)) {
            self.stop_sifting();
        }
        if self.tried > (self.len() + 8) << (self.setbacks + 1) && self.sifting.is_none() {
            self.wake_all();
            self.sifting = Some(Box::new(Sifting { sieve: Sieve::new(plan), parameters: None, askings: 0 }));
        }
        self.sifting.is_some()
    }

    fn stop_sifting(&mut self) {
        let was_worthwhile = self.sifting.take().is_some_and(|sifting| sifting.askings >= WORTHWHILE_ASKINGS);
        self.setbacks = if was_worthwhile { 0 } else { (self.setbacks + 1).min(24) };
        (self.tried, self.parameters, self.restless) = (0, None, true);
        self.wake_all();
    }
}

impl Process {
    /// Whether the queue has a sieve now.
    #[inline(always)]
    pub(crate) fn sieve_open(&mut self, id: Value, sieve: SieveId) -> bool {
        let plan = &self.image.program.sieves[sieve.index()];
        let updates = self.views.as_ref().map_or(0, |views| views.updates);
        let Some(queue) = self.queue(id) else { return false };
        let occasions = (updates - std::mem::replace(&mut queue.updates_seen, updates)).max(1);
        queue.tried = queue.tried.saturating_sub(occasions * usize::from(plan.allowance));
        (queue.tried > 0 || queue.sifting.is_some()) && queue.review_sifting(plan)
    }

    /// False if the features are out of date, and the queue has gone back to trying its rows.
    pub(crate) fn sieve_check(&mut self, id: Value, parameters: &[Value]) -> bool {
        let is_new = self.queue(id).and_then(|queue| queue.sifting.as_ref()).is_some_and(|it| it.askings == 0);
        // No row is being tried, so whatever has been noted is what the last bounds looked up.
        self.queues().into_iter().for_each(|queues| queues.forget_reads());
        let snapshots = is_new.then(|| parameters::remember(self, parameters));
        let Some(queue) = self.queue(id) else { return false };
        let Some(sifting) = &mut queue.sifting else { return false };
        snapshots.into_iter().for_each(|snapshots| sifting.parameters = snapshots);
        sifting.askings += 1;
        // Trying candidates parks none of them.
        queue.restless = true;
        if !parameters::are_unchanged(&sifting.parameters, parameters) {
            queue.stop_sifting();
        } else if sifting.sieve.reopen() {
            queue.wake_all();
        }
        queue.rouse();
        queue.sifting.is_some()
    }

    pub(crate) fn sieve_file(&mut self, id: Value, position: Value, features: &[Value]) -> Res<()> {
        let (index, position) = (id.as_count(), position.as_count() as u64);
        self.with_views(|vm, views| {
            let is_watched = !views.queues.unwatchable;
            let Some(queue) = views.queues.set_aside(index, position, false) else { return Ok(()) };
            queue.woken.extend((!is_watched).then_some(position));
            let Some(sifting) = &mut queue.sifting else { return Ok(()) };
            sifting.sieve.file(vm, position, features)
        })
    }

    pub(crate) fn sieve_ask(&mut self, id: Value, bounds: &[Value]) -> Option<Value> {
        let ask = |vm: &mut Process, views: &mut super::Views| {
            views.queues.get(id.as_count())?.sifting.as_mut()?.sieve.ask(vm, bounds)
        };
        self.with_views(ask).map(|total| self.bigint(&total.into()))
    }
}
