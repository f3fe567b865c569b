//! Sending.

use crate::codec::Encoded;
use crate::loaded::config::Clock;
use crate::{Observation, Pid, Res, Route, Stamp, Value, Vm, level};
use davm_bytecode::library::Hook;

/// A message for several receivers is encoded once for those on this node, and once for the others.
type Encodings = [Option<Encoded>; 2];

impl<'h> Vm<'h> {
    #[inline]
    pub fn queued_messages(&self) -> usize {
        self.mailbox.len()
    }

    pub fn logical_clock(&self) -> Value<'h> {
        self.clock
    }

    #[inline]
    pub fn tick(&mut self) {
        if let Some(time) = self.clock.as_small() {
            self.clock = Value::small(time + 1);
        } else if !self.clock.is_none() {
            self.advance_vector(Value::NONE);
        }
    }

    /// Sets the probabilities of losing a message, and sends every yield point through the library.
    pub fn inject_faults(&mut self, on_send: f64, on_receive: f64) {
        (self.extras().send_fault, self.extras().receive_fault) = (on_send, on_receive);
        (self.extras().has_faults, self.has_slow_yields) = (true, true);
    }

    #[cold]
    pub fn draw(&mut self, probability: f64) -> bool {
        probability > 0.0 && ((self.driver().entropy() >> 11) as f64) < probability * (1u64 << 53) as f64
    }

    #[inline]
    pub(crate) fn send(&mut self, message: Value<'h>, to: Value<'h>) -> Res<Value<'h>> {
        let is_pid = |value: Value<'h>| value.as_pid().is_some();
        if let Some(target) = to.as_pid() {
            self.send_to(message, self.id(), [target])
        } else if let Some(set) = to.as_set().filter(|set| set.keys().all(is_pid)) {
            self.send_to(message, self.id(), set.keys().filter_map(Value::as_pid))
        } else if let Some(items) = to.as_sequence().filter(|items| items.iter().all(is_pid)) {
            self.send_to(message, self.id(), items.iter().filter_map(|item| item.as_pid()))
        } else {
            self.tail_call(self.hook(Hook::SendToNames), &[message, to], None)
        }
    }

    /// One call of `send`, without the entry in `sent`.
    #[inline(always)]
    pub fn send_to(&mut self, message: Value<'h>, from: Pid, targets: impl IntoIterator<Item = Pid>) -> Res<Value<'h>> {
        self.tick();
        let (mut stamp, mut sent) = (self.clock.as_small().map_or(Stamp::Unstamped, Stamp::Clock), message);
        if self.has_slow_yields {
            let probability = self.extras().send_fault;
            self.send_was_dropped = self.draw(probability);
            if self.send_was_dropped {
                for to in targets {
                    self.observe(|| Observation::Send { from, to, message });
                    self.observe(|| Observation::Dropped);
                }
                return Ok(Value::FALSE);
            } else if self.info.clock == Clock::Vector {
                (stamp, sent) = self.pair_with_vector(message);
            }
        }
        let (mut encoded, mut delivered) = (Encodings::default(), true);
        for target in targets {
            self.observe(|| Observation::Send { from, to: target, message });
            self.messages_sent += 1;
            if !self.post_with(target, from, stamp, sent, &mut encoded)? {
                self.observe(|| Observation::Unsent);
                delivered = false;
            }
        }
        Ok(delivered.into())
    }

    /// Sends one of the runtime's own messages. False if it is known to be lost.
    pub fn post(&mut self, to: Pid, from: Pid, stamp: Stamp, message: Value<'h>) -> Res<bool> {
        if stamp == Stamp::Watch {
            self.extras().watches.set_watched(to, true);
        }
        self.post_with(to, from, stamp, message, &mut Encodings::default())
    }

    #[inline(always)]
    fn post_with(
        &mut self,
        to: Pid,
        from: Pid,
        stamp: Stamp,
        message: Value<'h>,
        encoded: &mut Encodings,
    ) -> Res<bool> {
        if to != self.id() {
            match self.driver().route(to, from, stamp, message) {
                Route::Delivered => return Ok(true),
                Route::Gone => return Ok(false),
                Route::Encoded => {}
                Route::OtherNode => return self.post_encoded(to, from, stamp, message, true, &mut encoded[1]),
            }
        }
        self.post_encoded(to, from, stamp, message, false, &mut encoded[0])
    }

    #[inline(never)]
    fn post_encoded(
        &mut self,
        to: Pid,
        from: Pid,
        stamp: Stamp,
        message: Value<'h>,
        leaves_node: bool,
        encoded: &mut Option<Encoded>,
    ) -> Res<bool> {
        if to == self.id() {
            let copy = self.deep_copy(message)?;
            self.mailbox.push(&mut self.heap, from, stamp, copy);
            return Ok(true);
        }
        let encoded = match encoded {
            Some(encoded) => encoded,
            None if leaves_node => encoded.insert(self.export(message)?),
            None => encoded.insert(self.encode(message)?),
        };
        let leaves_host = to.host() != self.id().host() && matches!(stamp, Stamp::Clock(_) | Stamp::Unstamped);
        if let Some(what) = encoded.unsendable.or(encoded.stays_in_host.filter(|_| leaves_host)) {
            self.log_error(&format!("a message was not sent: it contains {what}, which cannot go to another process"));
            return Ok(false);
        }
        Ok(self.driver().transmit(to, from, stamp, &encoded.bytes))
    }

    pub fn log(&mut self, level: i64, text: &str) {
        let id = self.id();
        self.driver().log(id, level, text);
    }

    pub(crate) fn log_error(&mut self, text: &str) {
        self.log(level::ERROR, text);
    }
}
