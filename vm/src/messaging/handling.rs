//! When messages are handled, where that differs from one at each yield point.
//!
//! A process that *drains* asks after each message and its handlers whether to take another. One that follows the
//! paper also leaves `received` alone between yield points: while it blocks in `new` or `start`, or waits to be
//! started, it sets the program's messages aside.

use crate::loaded::config::Effort;

use crate::stepping::Step;
use crate::{Value, Vm};

impl<'h> Vm<'h> {
    /// `False` if the yield point is done. `so_far` is `None`, or what the last call for this yield gave.
    #[inline]
    pub fn handles_more(&mut self, label: Value<'h>, so_far: Value<'h>) -> Value<'h> {
        if self.has_slow_yields {
            self.restore_deferred();
        }
        if self.mailbox.is_empty() || !self.info.drains {
            return Value::FALSE;
        }
        match self.info.handling.at(label.as_str().unwrap_or_default()) {
            Effort::One => Value::FALSE,
            Effort::All => Value::TRUE,
            Effort::Nanoseconds(limit) => {
                let deadline = so_far.as_small().map_or(self.extras().last_yield.saturating_add(limit), |it| it as u64);
                let word = i64::try_from(deadline).ok().and_then(Value::try_small).unwrap_or(Value::TRUE);
                if self.driver().now() < deadline { word } else { Value::FALSE }
            }
        }
    }

    /// Sets messages aside until the oldest is one of the runtime's own.
    pub fn defer_messages(&mut self, defers_calls: bool) {
        while self.info.follows_paper && self.mailbox.may_defer_oldest(defers_calls) {
            self.mailbox.move_oldest(&mut self.heap, &mut self.extras.get_or_insert_default().deferred);
            self.has_slow_yields = true;
        }
    }

    #[inline]
    pub(crate) fn has_deferred(&self) -> bool {
        self.has_slow_yields && self.extras.as_ref().is_some_and(|extras| !extras.deferred.is_empty())
    }

    /// Puts what was set aside back at the head of the mailbox.
    pub(crate) fn restore_deferred(&mut self) {
        let Some(extras) = self.extras.as_mut().filter(|extras| !extras.deferred.is_empty()) else { return };
        self.mailbox.prepend(&mut self.heap, std::mem::take(&mut extras.deferred));
        self.reset_slow_yields();
    }

    /// Goes back to plain yield points, unless something else needs more.
    pub(crate) fn reset_slow_yields(&mut self) {
        let extras = self.extras();
        let is_needed = extras.has_faults || extras.step != Step::Unlimited || !extras.deferred.is_empty();
        self.has_slow_yields = is_needed || self.info.has_slow_yields;
    }

    /// Makes every await test its conditions again, after something other than a handler has run at a yield point.
    /// Those that skip tests keep a token in a hidden field.
    pub fn retest_awaits(&mut self) {
        for (name, place) in self.info.fields.iter().zip(self.fields.slots()) {
            if name.as_str().is_some_and(|name| name.starts_with('<')) {
                place.set(Value::NONE);
            }
        }
    }
}
