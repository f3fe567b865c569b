//! When messages are handled, where that differs from one at each yield point.
//!
//! A process that *drains* asks after each message and its handlers whether to take another. One that follows the
//! paper also leaves `received` alone between yield points: while it blocks in `new` or `start`, or waits to be
//! started, it sets the program's messages aside.

use crate::loaded::config::Effort;
use crate::memory::fifo::Fifo;
use crate::stepping::Step;
use crate::{Process, Stamp, Value};

impl Process {
    /// `False` if the yield point is done. `so_far` is `None`, or what the last call for this yield gave.
    #[inline]
    pub fn handles_more(&mut self, label: Value, so_far: Value) -> Value {
        if self.elaborate_yields {
            self.restore_deferred();
        }
        if self.mailbox.len == 0 || !self.info.drains {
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

    /// Sets messages aside until the oldest is one of the runtime's own. A request in a dict is a remote call.
    pub fn defer_messages(&mut self, defers_calls: bool) {
        let can_wait = |[message, _, stamp]: [Value; 3]| match Stamp::from_word(stamp) {
            _ if crate::unread::is_ordinary(message, stamp) => true,
            Stamp::Down => true,
            Stamp::Request => defers_calls && message.as_dict().is_some(),
            _ => false,
        };
        while self.info.follows_paper && self.mailbox.iter().next().is_some_and(can_wait) {
            let deferred = &mut self.extras.get_or_insert_default().deferred;
            self.mailbox.pop().into_iter().for_each(|entry| deferred.push(&mut self.heap, entry));
            self.elaborate_yields = true;
        }
    }

    #[inline]
    pub(crate) fn has_deferred(&self) -> bool {
        self.elaborate_yields && self.extras.as_ref().is_some_and(|extras| extras.deferred.len > 0)
    }

    /// Puts what was set aside back at the head of the mailbox.
    pub(crate) fn restore_deferred(&mut self) {
        let Some(extras) = self.extras.as_mut().filter(|extras| extras.deferred.len > 0) else { return };
        let mut newer = std::mem::replace(&mut self.mailbox, std::mem::replace(&mut extras.deferred, Fifo::EMPTY));
        std::iter::from_fn(|| newer.pop()).for_each(|entry| self.mailbox.push(&mut self.heap, entry));
        self.review_yields();
    }

    /// Goes back to plain yield points, unless something else needs more.
    pub(crate) fn review_yields(&mut self) {
        let extras = self.extras();
        let is_needed = extras.has_faults || extras.step != Step::Unlimited || extras.deferred.len > 0;
        self.elaborate_yields = is_needed || self.info.elaborate_yields;
    }

    /// Makes every await test its conditions again, after something other than a handler has run at a yield point.
    /// Those that skip tests keep a token in a hidden field.
    pub fn disturb_awaits(&mut self) {
        let places = self.fields.object().map_or(&mut [][..], |fields| fields.items());
        for (name, place) in self.info.fields.iter().zip(places) {
            if name.as_str().is_some_and(|name| name.starts_with('<')) {
                *place = Value::NONE;
            }
        }
    }
}
