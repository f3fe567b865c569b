//! Entering and leaving frames: compiled or interpreted, by a return or by an exception.

use super::Interpreter;
use super::stack::{Frame, ReturnMode};
use crate::error::Signal;
use crate::jit::NativeEntry;
use crate::loaded::code::Mark;
use crate::{Res, Stop, Value};

const NOTED_CALLERS: usize = 3;

impl<'h> Interpreter<'h> {
    /// The first turn of the run loop, which is usually its last, if that is only to enter compiled code.
    #[inline(always)]
    pub(super) fn run_if_compiled(&mut self) -> Option<Res<Value<'h>>> {
        let frame = self.stack.settle().filter(|_| matches!(self.signal, Signal::Continue))?;
        let entry = frame.code().native()?;
        // SAFETY: the frame is on top, and this is its code's entry.
        Some(unsafe { self.enter_native(entry, frame) }.and_then(|value| self.leave_frame(value)))
    }

    /// Prepares the top frame to go on after a wait: with `retry`, at the same instruction.
    #[inline(always)]
    pub(super) fn suspend(&mut self, retry: bool) {
        self.signal = Signal::Continue;
        let Some(frame) = self.stack.top() else { return };
        if frame.code().native().is_none() {
            self.note_suspension();
        }
        if retry { frame.set_pc(frame.current_pc()) } else { deliver(frame, Value::NONE) }
    }

    /// Tells the compiler that the callers of a function that waits need entries after their calls.
    #[inline(never)]
    fn note_suspension(&self) {
        let callers = self.frames().skip(1).take(NOTED_CALLERS);
        callers.for_each(|frame| frame.code().site(frame.pc()).mark(Mark::Resumed));
    }

    /// For native code, whose instruction in `caller` has stopped: runs the call that it began, if it did, and gives
    /// the result. Whatever needs the outer loop stops the caller too.
    #[inline(always)]
    pub(crate) fn finish_call(&mut self, caller: Frame<'h>) -> Res<Value<'h>> {
        if !matches!(self.signal, Signal::Continue)
            && let Some(result) = self.begin_tail_call()?
        {
            return Ok(result);
        }
        match self.stack.top() {
            Some(callee) if callee != caller && self.stack.is_unmoved() => {
                let value = match callee.code().native() {
                    // SAFETY: the frame is on top, and this is its code's entry.
                    Some(entry) => unsafe { self.enter_native(entry, callee) }?,
                    None => self.run_until_return(callee)?,
                };
                self.leave_frame(value)
            }
            _ => Err(Stop::PENDING),
        }
    }

    /// Whether all that has stopped is `frame`, and only to go on at its `pc`.
    #[inline]
    pub(crate) fn goes_on_with(&self, frame: Frame<'h>) -> bool {
        matches!(self.signal, Signal::Continue) && self.stack.top() == Some(frame) && self.stack.is_unmoved()
    }

    /// Acts on a signal that asks for a call. `None` once that has pushed a frame.
    #[inline(never)]
    fn begin_tail_call(&mut self) -> Res<Option<Value<'h>>> {
        loop {
            let begun = match std::mem::take(&mut self.signal) {
                Signal::Continue => return Ok(None),
                Signal::TailCall { callee, args, keywords } => {
                    self.begin_call(callee, args.as_tuple().unwrap_or_default(), keywords)
                }
                Signal::Resume { generator, value, throw } => self.begin_resume(generator, value, throw),
                Signal::Message(step) => self.begin_message_step(step),
                other => return Err(self.stop(other)),
            };
            if let Ok(result) = begun {
                return Ok(Some(result));
            }
        }
    }

    /// For native code: runs its callee, which is on top and not compiled, and leaves it there.
    #[inline(never)]
    pub(crate) fn run_until_return(&mut self, frame: Frame<'h>) -> Res<Value<'h>> {
        loop {
            if let Some(entry) = self.entry_of(frame) {
                // SAFETY: the frame is on top, and this is its code's entry.
                return unsafe { self.enter_native(entry, frame) };
            }
            let result = self.run_interpreted(frame);
            if result.is_ok() {
                return result;
            }
            match self.finish_call(frame) {
                Ok(value) => deliver(frame, value),
                Err(_) if self.goes_on_with(frame) => {}
                stopped => return stopped,
            }
        }
    }

    #[inline(always)]
    pub(super) fn run_frame(&mut self, frame: Frame<'h>, may_enter_native: bool) -> Res<Value<'h>> {
        if !may_enter_native {
            return self.interpret(frame);
        }
        match self.entry_of(frame) {
            // SAFETY: the frame is on top, and this is its code's entry.
            Some(entry) => unsafe { self.enter_native(entry, frame) },
            None => self.run_interpreted(frame),
        }
    }

    #[inline(always)]
    fn entry_of(&mut self, frame: Frame<'h>) -> Option<NativeEntry> {
        let code = frame.code();
        code.native().or_else(|| self.compile_eagerly(code)).filter(|_| code.site(frame.pc()).is_entry())
    }

    #[inline(always)]
    fn run_interpreted(&mut self, frame: Frame<'h>) -> Res<Value<'h>> {
        if frame.pc() == 0 {
            self.burn_fuel()?;
        }
        self.interpret(frame)
    }

    /// Pops the top frame, which has returned `value`, and gives the result of the call that made it.
    #[inline(always)]
    pub(crate) fn leave_frame(&mut self, value: Value<'h>) -> Res<Value<'h>> {
        let Some(frame) = self.stack.top() else { return Ok(value) };
        self.stack.pop();
        if frame.mode() == ReturnMode::Plain { Ok(value) } else { self.leave_owned_frame(frame, value) }
    }

    #[inline(never)]
    fn leave_owned_frame(&mut self, frame: Frame<'h>, value: Value<'h>) -> Res<Value<'h>> {
        match (frame.mode(), frame.owner()) {
            (ReturnMode::Construct, Some(instance)) if value.is_none() => Ok(instance),
            (ReturnMode::Construct, _) => {
                raise!(self, TypeError, "__init__() should return None, not '{}'", self.type_name(value))
            }
            (ReturnMode::Generator, Some(generator)) => self.leave_generator(generator, value),
            _ => Ok(value),
        }
    }

    /// Pops frames up to one that catches the exception. If none does, it is given back.
    pub(super) fn unwind(&mut self, mut exception: Value<'h>, mut already_traced: bool) -> Result<(), Value<'h>> {
        while let Some(frame) = self.stack.top() {
            if !std::mem::take(&mut already_traced) {
                self.add_to_trace(exception, frame.code().id.index(), frame.current_pc());
            }
            if let Some(catch) = frame.code().function.catch_at(frame.current_pc()) {
                frame.registers()[usize::from(catch.exception.0)].set(exception);
                frame.set_pc(catch.target.index());
                return Ok(());
            }
            self.stack.pop();
            if let (ReturnMode::Generator, Some(generator)) = (frame.mode(), frame.owner()) {
                exception = self.abort_generator(generator, exception);
            }
        }
        Err(exception)
    }
}

/// Gives a frame the value of the call that it made.
#[inline(always)]
pub(crate) fn deliver<'h>(frame: Frame<'h>, value: Value<'h>) {
    if let Some(dst) = frame.current_instr().result() {
        // SAFETY: the register is one that an instruction of the frame's code names.
        unsafe { frame.set(dst.0, value) };
    }
}
