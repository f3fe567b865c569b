//! Sending, taking messages, and running handlers.
//!
//! The compiler gives each process class an `on_receive` function, which updates the views of `received` and makes a
//! job for each matching handler. Taking a message is calling that function.

use crate::codec::Encoded;
use crate::error::Signal;
use crate::loaded::config::Clock;
use crate::{DecodeError, Observation, Pid, Postmark, Process, Res, Route, Stamp, Value, level, notice};
use davm_bytecode::library::Hook;
use davm_bytecode::{FunctionId, Name};

/// Follows the first few parts of each object, to the given depth, and takes them as typical of the rest.
fn estimate_bytes(value: Value, depth: u32) -> usize {
    const SAMPLES: usize = 4;
    let Some(object) = value.object().filter(|_| value.is_private()) else { return 0 };
    let parts = if depth > 0 && object.kind().holds_values() { &*object.values() } else { &[] };
    let samples = &parts[..parts.len().min(SAMPLES)];
    let sampled = samples.iter().fold(0, |sum: usize, &part| sum.saturating_add(estimate_bytes(part, depth - 1)));
    (8 * (1 + object.header().words()) + sampled * parts.len() / samples.len().max(1)).min(crate::MAX_OBJECT_BYTES)
}

/// A message for several receivers is encoded once for those on this node, and once for the others.
type Encodings = [Option<Encoded>; 2];

impl Process {
    /// Puts a message that arrived encoded in the mailbox.
    pub fn accept(&mut self, from: Pid, stamp: Stamp, message: &[u8]) -> Result<(), DecodeError> {
        match self.decode_message(message) {
            Ok(message) => self.accept_value(from, stamp, message),
            Err(error) if error.needed_module.is_some() => self.accept_unread(from, stamp, message),
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// `message` must belong to this process, or to none.
    #[inline(always)]
    pub fn accept_value(&mut self, from: Pid, stamp: Stamp, message: Value) {
        self.mailbox.push(&mut self.heap, [message, from.into(), stamp.to_word()]);
    }

    /// Copies a message from the heap of another process. False if it needs the codec.
    #[inline(always)]
    pub fn accept_copy(&mut self, from: Pid, stamp: Stamp, message: Value) -> bool {
        self.copy_plain(message).map(|copy| self.accept_value(from, stamp, copy)).is_some()
    }

    /// Likewise, for a tuple that the sender has not built.
    #[inline(always)]
    pub fn accept_tuple(&mut self, postmark: &Postmark, items: &[Value]) -> bool {
        let Some(message) = self.copy_as_tuple(items) else { return false };
        self.mailbox.push(&mut self.heap, [message, postmark.0[0].read_singly(), postmark.0[1].read_singly()]);
        true
    }

    #[inline]
    pub fn queued_messages(&self) -> usize {
        self.mailbox.len as usize
    }

    /// Changes whenever a message is taken.
    pub fn mailbox_position(&self) -> u32 {
        self.mailbox.head
    }

    /// Roughly, from a sample.
    pub fn queued_bytes(&self) -> usize {
        const ENTRY_BYTES: usize = 24;
        const SAMPLES: usize = 12;
        let (len, count) = (self.queued_messages(), self.queued_messages().min(SAMPLES));
        // An odd stride, so that messages of alternating sizes are both seen.
        let stride = (len / SAMPLES).saturating_sub(1) | 1;
        let sampled: usize = (0..count).map(|index| estimate_bytes(self.mailbox.get(index * stride)[0], 5)).sum();
        len * (ENTRY_BYTES + sampled / count.max(1))
    }

    /// The requests and watches that have not been answered, with their senders.
    pub fn unanswered(&self) -> impl Iterator<Item = (Stamp, Pid)> {
        let entries = self.extras.iter().flat_map(|extras| extras.deferred.iter()).chain(self.mailbox.iter());
        let queued = entries.filter_map(|[_, sender, stamp]| Some((Stamp::from_word(stamp), sender.as_pid()?)));
        let watchers = self.extras.iter().flat_map(|extras| &extras.watchers);
        let watches = watchers.flat_map(|(&watcher, &count)| std::iter::repeat_n((Stamp::Watch, watcher), count));
        watches.chain(queued.filter(|(stamp, _)| stamp.answer().is_some()))
    }

    /// The processes whose end this one has asked to hear of. When it ends, they should get [`notice::UNWATCH`].
    pub fn watched(&self) -> impl Iterator<Item = Pid> {
        self.extras.iter().flat_map(|extras| extras.watched.iter().copied())
    }

    fn add_watcher(&mut self, watcher: Pid) {
        let mut watchers = std::mem::take(&mut self.extras().watchers);
        if watchers.len() == watchers.capacity() {
            watchers.retain(|&other, _| !self.driver().has_lost(other));
            watchers.reserve(watchers.len());
        }
        *watchers.entry(watcher).or_default() += 1;
        self.extras().watchers = watchers;
    }

    /// Ends a native call by taking a message that did not come through the mailbox. It runs no handler.
    pub fn begin_taking_as(&mut self, message: Value, sender: Pid) -> Res<Value> {
        self.tick();
        self.begin_code(Value::NONE, self.info.on_receive, &[message, sender.into(), self.clock, Value::FALSE])
    }

    pub fn logical_clock(&self) -> Value {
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
        (self.extras().has_faults, self.elaborate_yields) = (true, true);
    }

    #[cold]
    pub fn draw(&mut self, probability: f64) -> bool {
        probability > 0.0 && ((self.driver().entropy() >> 11) as f64) < probability * (1u64 << 53) as f64
    }

    #[inline]
    pub(crate) fn send(&mut self, message: Value, to: Value) -> Res<Value> {
        let is_pid = |value: Value| value.as_pid().is_some();
        if let Some(target) = to.as_pid() {
            self.send_to(message, self.id(), [target])
        } else if let Some(set) = to.as_set().filter(|set| set.keys().all(is_pid)) {
            self.send_to(message, self.id(), set.keys().filter_map(Value::as_pid))
        } else if let Some(items) = to.as_sequence().filter(|items| items.iter().copied().all(is_pid)) {
            self.send_to(message, self.id(), items.iter().filter_map(|item| item.as_pid()))
        } else {
            self.tail_call(self.hook(Hook::SendToNames), &[message, to], None)
        }
    }

    /// One call of `send`, without the entry in `sent`.
    #[inline(always)]
    pub fn send_to(&mut self, message: Value, from: Pid, targets: impl IntoIterator<Item = Pid>) -> Res<Value> {
        self.tick();
        let (mut stamp, mut sent) = (self.clock.as_small().map_or(Stamp::Unstamped, Stamp::Clock), message);
        if self.elaborate_yields {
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
    pub fn post(&mut self, to: Pid, from: Pid, stamp: Stamp, message: Value) -> Res<bool> {
        if stamp == Stamp::Watch {
            self.extras().watched.insert(to);
        }
        self.post_with(to, from, stamp, message, &mut Encodings::default())
    }

    #[inline(always)]
    fn post_with(&mut self, to: Pid, from: Pid, stamp: Stamp, message: Value, encoded: &mut Encodings) -> Res<bool> {
        if to != self.id() {
            match self.driver().route(to, from, stamp, message) {
                Route::Delivered => return Ok(true),
                Route::Gone => return Ok(false),
                Route::Encoded => {}
                Route::Exported => return self.post_encoded(to, from, stamp, message, true, &mut encoded[1]),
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
        message: Value,
        leaves_node: bool,
        encoded: &mut Option<Encoded>,
    ) -> Res<bool> {
        if to == self.id() {
            let copy = self.deep_copy(message)?;
            self.accept_value(from, stamp, copy);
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

    /// Adds the message that was just sent to `sent`. As the last thing in a native call, this gives `None`.
    #[inline(always)]
    pub fn begin_recording(&mut self, message: Value, to: Value) -> Res<Value> {
        if self.send_was_dropped {
            return Ok(Value::NONE);
        }
        self.begin_code(Value::NONE, self.info.on_send, &[message, to, self.clock, Value::FALSE])
    }

    /// Takes the oldest message, if there is one. With `may_run`, a handler may be called at once rather than queued.
    #[inline(always)]
    pub fn begin_taking(&mut self, may_run: bool) -> Res<Value> {
        let Some([message, sender, stamp]) = self.mailbox.pop() else { return Ok(Value::NONE) };
        if self.is_traced && stamp.as_small().is_none_or(|time| time >= 0) {
            self.observe(|| Observation::Take { from: Pid::from_bits(sender.bits()) });
        }
        match (self.clock.as_small(), stamp.as_small()) {
            (_, Some(..0)) => return self.begin_control(message, sender, stamp),
            _ if self.elaborate_yields && self.loses_message() => return Ok(Value::NONE),
            _ if self.elaborate_yields && self.info.meets_vectors => {
                return self.begin_taking_among_vectors([message, sender, stamp], may_run);
            }
            (Some(own), Some(theirs)) => self.clock = Value::small(own.max(theirs) + 1),
            (Some(_), None) => return self.drop_unstamped(),
            (None, _) => {}
        }
        self.begin_code(Value::NONE, self.info.on_receive, &[message, sender, stamp, may_run.into()])
    }

    #[inline(never)]
    fn begin_control(&mut self, message: Value, sender: Value, stamp: Value) -> Res<Value> {
        let other = Pid::from_bits(sender.bits());
        match Stamp::from_word(stamp) {
            Stamp::Watch => {
                self.add_watcher(other);
                return Ok(Value::NONE);
            }
            Stamp::Notice if message == Value::small(notice::UNWATCH.into()) => {
                self.extras().watchers.swap_remove(&other);
                return Ok(Value::NONE);
            }
            Stamp::Down => _ = self.extras().watched.remove(&other),
            _ => {}
        }
        self.begin_call(self.hook(Hook::OnControl), &[stamp, message, sender], Value::NONE)
    }

    #[cold]
    fn loses_message(&mut self) -> bool {
        let probability = self.extras().receive_fault;
        let is_lost = self.draw(probability);
        if is_lost {
            self.observe(|| Observation::Discard);
        }
        is_lost
    }

    #[cold]
    pub(crate) fn drop_unstamped(&mut self) -> Res<Value> {
        self.observe(|| Observation::Discard);
        self.log(level::WARNING, "dropped a message without a clock stamp: its sender has no clock configured");
        Ok(Value::NONE)
    }

    #[inline(always)]
    pub(crate) fn begin_poll(&mut self) -> Res<Value> {
        if self.elaborate_yields | self.is_overdue { self.begin_elaborate_yield() } else { self.begin_taking(true) }
    }

    #[inline(never)]
    fn begin_elaborate_yield(&mut self) -> Res<Value> {
        if self.is_overdue && self.nesting == 0 {
            return Err(self.stop(Signal::Overdue));
        }
        self.end_retest();
        let has_more_to_do = self.pass_yield_point()?;
        self.restore_deferred();
        if self.info.handling.has_time_limit() {
            self.extras().last_yield = self.driver().now();
        }
        if !has_more_to_do {
            return self.begin_taking(true);
        }
        self.begin_call(self.hook(Hook::ElaborateYield), &[self.info.handles_all.into()], Value::NONE)
    }

    /// `True` if the deadline has passed.
    #[inline(always)]
    pub(crate) fn begin_wait(&mut self, deadline: Value) -> Res<Value> {
        let deadline = deadline.as_small().map(|deadline| deadline as u64);
        if deadline.is_some_and(|deadline| deadline <= self.driver().now()) {
            self.observe(|| Observation::Timeout);
            self.pass_wait();
            Ok(Value::TRUE)
        } else if self.mailbox.len == 0 && !self.has_deferred() {
            Err(self.stop(if deadline.is_none() { Signal::Idle } else { Signal::Wait { deadline, retry: true } }))
        } else {
            self.begin_poll()
        }
    }

    /// Ends a native call by taking a message without running handlers, or if there is none, by waiting for one.
    pub fn take_or_wait(&mut self, deadline: Option<u64>) -> Res<Value> {
        if self.mailbox.len == 0 {
            Err(self.stop(Signal::Wait { deadline, retry: false }))
        } else {
            self.pass_wait();
            self.begin_taking(false)
        }
    }

    /// Like [`Process::take_or_wait`], but leaves the program's messages in the mailbox.
    pub fn take_control_or_wait(&mut self) -> Res<Value> {
        self.pass_wait();
        let position = self.mailbox.iter().position(|[message, _, stamp]| !crate::unread::is_ordinary(message, stamp));
        match position.and_then(|position| self.mailbox.remove(position)) {
            Some([message, sender, stamp]) => self.begin_control(message, sender, stamp),
            None => Err(self.stop(Signal::Wait { deadline: None, retry: false })),
        }
    }

    fn queue_job(&mut self, handler: FunctionId, args: Value) {
        self.jobs.push(&mut self.heap, [handler.index().into(), args]);
    }

    pub(crate) fn queue_job_with_copy(&mut self, handler: FunctionId, args: &[Value]) -> Res<()> {
        let args = self.tuple(args);
        self.deep_copy(args).map(|copy| self.queue_job(handler, copy))
    }

    #[inline(always)]
    pub(crate) fn dispatch(&mut self, handler: FunctionId, may_run: Value, args: &[Value]) -> Res<()> {
        let code = &self.image.codes[handler.index()];
        if may_run == Value::TRUE && self.jobs.len == 0 && code.function.labels.is_none() {
            return self.begin_code(Value::NONE, code, args).map(drop);
        }
        let args = self.tuple(args);
        self.queue_job(handler, args);
        Ok(())
    }

    /// Pushes the frame of the oldest job that may run at `label`, if there is one.
    #[inline]
    pub(crate) fn begin_job(&mut self, label: Name) -> Res<()> {
        if self.jobs.len == 0 {
            return Ok(());
        }
        let codes = self.image.codes;
        let is_allowed = |[handler, _]: [Value; 2]| {
            let filter = &codes[handler.as_count()].function.labels;
            filter.as_ref().is_none_or(|filter| filter.labels.contains(&label) != filter.excluded)
        };
        let job = if self.info.keeps_unmatched {
            let position = self.jobs.iter().position(is_allowed);
            position.and_then(|position| self.jobs.remove(position))
        } else {
            std::iter::from_fn(|| self.jobs.pop()).find(|&job| is_allowed(job))
        };
        let Some([handler, args]) = job else { return Ok(()) };
        self.begin_code(Value::NONE, &codes[handler.as_count()], args.as_tuple().unwrap_or_default()).map(drop)
    }
}
