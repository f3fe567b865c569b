//! Taking messages, and running handlers.
//!
//! The compiler gives each process class an `on_receive` function, which updates the views of `received` and makes a
//! job for each matching handler. Taking a message is calling that function.

use super::Interpreter;
use crate::error::{MessageStep, Signal};
use crate::messaging::vector_clock::{PAIRED, lamport_time};
use crate::{Observation, Pid, Res, Stamp, Value, level, notice};
use davm_bytecode::library::Hook;
use davm_bytecode::{FunctionId, Name};

impl<'h> Interpreter<'h> {
    /// Adds the message that was just sent to `sent`.
    #[inline(always)]
    pub(crate) fn begin_recording(&mut self, message: Value<'h>, to: Value<'h>) -> Res<Value<'h>> {
        if self.send_was_dropped {
            return Ok(Value::NONE);
        }
        self.begin_code(Value::NONE, self.info.on_send, &[message, to, self.clock, Value::FALSE])
    }

    /// Takes the oldest message, if there is one. With `may_run`, a handler may be called at once rather than queued.
    #[inline(always)]
    pub(crate) fn begin_taking(&mut self, may_run: bool) -> Res<Value<'h>> {
        let Some([message, sender, stamp]) = self.mailbox.pop() else { return Ok(Value::NONE) };
        if self.is_traced && stamp.as_small().is_none_or(|time| time >= 0) {
            self.observe(|| Observation::Take { from: Pid::from_bits(sender.bits()) });
        }
        match (self.clock.as_small(), stamp.as_small()) {
            (_, Some(..0)) => return self.begin_control(message, sender, stamp),
            _ if self.has_slow_yields && self.loses_message() => return Ok(Value::NONE),
            _ if self.has_slow_yields && self.info.meets_vectors => {
                return self.begin_taking_among_vectors([message, sender, stamp], may_run);
            }
            (Some(own), Some(theirs)) => self.clock = Value::small(own.max(theirs) + 1),
            (Some(_), None) => return self.drop_unstamped(),
            (None, _) => {}
        }
        self.begin_code(Value::NONE, self.info.on_receive, &[message, sender, stamp, may_run.into()])
    }

    #[inline(never)]
    fn begin_control(&mut self, message: Value<'h>, sender: Value<'h>, stamp: Value<'h>) -> Res<Value<'h>> {
        let other = Pid::from_bits(sender.bits());
        match Stamp::from_word(stamp) {
            Stamp::Watch => {
                let mut watches = std::mem::take(&mut self.extras().watches);
                watches.add_watcher(other, |watcher| self.driver().has_lost(watcher));
                self.extras().watches = watches;
                return Ok(Value::NONE);
            }
            Stamp::Notice if message == Value::small(notice::UNWATCH.into()) => {
                self.extras().watches.remove_watcher(other);
                return Ok(Value::NONE);
            }
            Stamp::Down => self.extras().watches.set_watched(other, false),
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
    fn drop_unstamped(&mut self) -> Res<Value<'h>> {
        self.observe(|| Observation::Discard);
        self.log(level::WARNING, "dropped a message without a clock stamp: its sender has no clock configured");
        Ok(Value::NONE)
    }

    #[inline(always)]
    pub(crate) fn begin_poll(&mut self) -> Res<Value<'h>> {
        if self.has_slow_yields | self.must_end_slice { self.begin_slow_yield() } else { self.begin_taking(true) }
    }

    #[inline(never)]
    fn begin_slow_yield(&mut self) -> Res<Value<'h>> {
        if self.must_end_slice && self.nesting == 0 {
            return Err(self.stop(Signal::EndSlice));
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
        self.begin_call(self.hook(Hook::SlowYield), &[self.info.handles_all.into()], Value::NONE)
    }

    /// `True` if the deadline has passed.
    #[inline(always)]
    pub(crate) fn begin_wait(&mut self, deadline: Value<'h>) -> Res<Value<'h>> {
        let deadline = deadline.as_small().map(|deadline| deadline as u64);
        if deadline.is_some_and(|deadline| deadline <= self.driver().now()) {
            self.observe(|| Observation::Timeout);
            self.pass_wait();
            Ok(Value::TRUE)
        } else if self.mailbox.is_empty() && !self.has_deferred() {
            Err(self.stop(if deadline.is_none() { Signal::Idle } else { Signal::Wait { deadline, retry: true } }))
        } else {
            self.begin_poll()
        }
    }

    pub(crate) fn queue_job_with_copy(&mut self, handler: FunctionId, args: &[Value<'h>]) -> Res<()> {
        let args = self.heap.tuple(args);
        self.deep_copy(args).map(|copy| self.vm.jobs.push(&mut self.vm.heap, handler, copy))
    }

    #[inline(always)]
    pub(crate) fn dispatch(&mut self, handler: FunctionId, may_run: Value<'h>, args: &[Value<'h>]) -> Res<()> {
        let code = &self.image.codes[handler.index()];
        if may_run == Value::TRUE && self.jobs.is_empty() && code.function.labels.is_none() {
            return self.begin_code(Value::NONE, code, args).map(drop);
        }
        let args = self.heap.tuple(args);
        self.vm.jobs.push(&mut self.vm.heap, handler, args);
        Ok(())
    }

    /// Takes a message in a program where some class has a vector clock.
    #[inline(never)]
    fn begin_taking_among_vectors(&mut self, entry: [Value<'h>; 3], may_run: bool) -> Res<Value<'h>> {
        let [mut message, sender, mut stamp] = entry;
        if let (Some(PAIRED), Some(&[vector, paired])) = (stamp.as_small(), message.as_tuple()) {
            (stamp, message) = (vector, paired);
        }
        match self.clock.as_small() {
            _ if self.clock.is_none() => {}
            _ if stamp.is_none() => return self.drop_unstamped(),
            Some(own) => {
                self.clock = Value::small(own.max(lamport_time(stamp)) + 1);
            }
            None => self.advance_vector(stamp),
        }
        self.begin_code(Value::NONE, self.info.on_receive, &[message, sender, stamp, may_run.into()])
    }

    /// Pushes the frame of the oldest job that may run at `label`, if there is one.
    #[inline]
    pub(crate) fn begin_job(&mut self, label: Name) -> Res<()> {
        if self.jobs.is_empty() {
            return Ok(());
        }
        let job = self.vm.jobs.take(self.vm.image.codes, label, self.vm.info.keeps_unmatched);
        job.map_or(Ok(()), |(handler, args)| self.begin_code(Value::NONE, handler, args).map(drop))
    }

    /// Does what a native function has asked for.
    pub(super) fn begin_message_step(&mut self, step: MessageStep<'h>) -> Res<Value<'h>> {
        match step {
            MessageStep::Take => self.begin_taking(false),
            MessageStep::TakeOrWait { deadline } if self.mailbox.is_empty() => {
                Err(self.stop(Signal::Wait { deadline, retry: false }))
            }
            MessageStep::TakeOrWait { .. } => {
                self.pass_wait();
                self.begin_taking(false)
            }
            MessageStep::TakeControlOrWait => {
                self.pass_wait();
                match self.mailbox.pop_control() {
                    Some([message, sender, stamp]) => self.begin_control(message, sender, stamp),
                    None => Err(self.stop(Signal::Wait { deadline: None, retry: false })),
                }
            }
            MessageStep::TakeAs { message, sender } => {
                self.tick();
                self.begin_code(Value::NONE, self.info.on_receive, &[message, sender.into(), self.clock, Value::FALSE])
            }
            MessageStep::RecordSent { message, to } => self.begin_recording(message, to),
        }
    }
}
