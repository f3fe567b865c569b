//! The loop that runs whichever frame is on top, compiled or interpreted, and acts on why it stopped.

use super::stack::{Frame, ReturnMode};
use crate::error::Signal;
use crate::jit::NativeEntry;
use crate::loaded::code::Mark;
use crate::{Driver, ExceptionPart, Outcome, Process, Res, Stop, Type, Value};
use davm_bytecode::library::Hook;
use std::ptr::NonNull;

/// How much garbage may pile up while the collector is held off by a call from Rust.
const MAX_UNCOLLECTED_BYTES: usize = 4 << 30;
const NESTED_FUEL: i32 = 10_000;
const NOTED_CALLERS: usize = 3;

enum Halt {
    Returned(Value),
    Raised(Value),
    Suspended(Outcome),
}

impl Process {
    /// Runs until the process waits or ends, or for about `fuel` loop turns and calls.
    #[inline(always)]
    pub fn run(&mut self, driver: &mut (dyn Driver + 'static), fuel: i32) -> Outcome {
        self.driver = Some(NonNull::from(driver));
        self.heap.refuel(fuel);
        self.is_overdue = false;
        if self.heap.overdue_bytes() > 0 || self.image.settings.collect_always {
            self.heap.interrupt();
        }
        let begun = (!self.has_threads).then(|| self.run_if_compiled().unwrap_or(Err(Stop::PENDING)));
        if matches!(self.signal, Signal::Idle) && !self.has_threads {
            self.suspend(true);
            self.driver = None;
            return Outcome::Waiting { deadline: None };
        }
        // Rebuilt from its fields, so that the caller keeps it in registers: a copy through memory stalls.
        match self.go_on_running(begun) {
            Outcome::Waiting { deadline: None } => Outcome::Waiting { deadline: None },
            Outcome::Waiting { deadline: Some(time) } => Outcome::Waiting { deadline: Some(time) },
            Outcome::Sleeping { deadline } => Outcome::Sleeping { deadline },
            Outcome::OutOfFuel => Outcome::OutOfFuel,
            Outcome::Finished(status) => Outcome::Finished(status),
        }
    }

    #[inline(never)]
    fn go_on_running(&mut self, begun: Option<Res<Value>>) -> Outcome {
        let outcome = match begun.map(|result| self.run_stack_from(result)) {
            Some(outcome) if !self.has_threads => outcome,
            first => self.run_threads(first),
        };
        self.driver = None;
        outcome
    }

    pub(crate) fn run_stack(&mut self) -> Outcome {
        self.run_stack_from(Err(Stop::PENDING))
    }

    #[inline(always)]
    fn run_stack_from(&mut self, result: Res<Value>) -> Outcome {
        match self.drive(result) {
            Halt::Suspended(outcome) => outcome,
            Halt::Returned(status) => Outcome::Finished(status.as_small().unwrap_or_default() as i32),
            Halt::Raised(exception) => self.report_escaped(exception),
        }
    }

    /// The library catches and reports the program's exceptions, so this one is the library's own.
    #[cold]
    fn report_escaped(&mut self, exception: Value) -> Outcome {
        let args = exception.exception_part(ExceptionPart::Args).and_then(Value::as_tuple).unwrap_or_default();
        let mut text =
            format!("{}: {}", self.type_name(exception), args.first().and_then(|it| it.as_str()).unwrap_or(""));
        for place in self.traceback(exception) {
            text += &format!("\n  in {}, line {}, in {}", place.path, place.line, place.function);
        }
        self.log_error(&text);
        self.driver().uncaught_exception();
        Outcome::Finished(1)
    }

    /// Makes a call the bottom frame of a process that is not running.
    pub(crate) fn begin_entry(&mut self, callee: Value, args: &[Value]) {
        let args = self.tuple(args);
        self.signal = Signal::TailCall { callee, args, keywords: Value::NONE };
    }

    pub(crate) fn begin_hook(&mut self, hook: Hook, args: &[Value]) {
        self.begin_entry(self.hook(hook), args);
    }

    pub(crate) fn hook(&self, hook: Hook) -> Value {
        self.read(self.image.hook(hook)).unwrap_or(Value::NONE)
    }

    /// Runs the program's code for Rust code, to its end. That happens on a stack of its own, so that the frames of
    /// the caller stay where they are, and without collecting, so that the values it holds do too.
    pub(crate) fn nested(&mut self, begin: impl FnOnce(&mut Process) -> Res<Value>) -> Res<Value> {
        if usize::from(self.nesting) >= self.recursion_limit() {
            raise!(self, RecursionError, "maximum recursion depth exceeded");
        }
        self.recurse(|vm| {
            vm.swap_stacks();
            vm.nesting += 1;
            let result = begin(vm).or_else(|stop| vm.run_if_compiled().unwrap_or(Err(stop)));
            let result = match result {
                Ok(value) if vm.stack.top().is_none() => Ok(value),
                _ => vm.drive_nested(result),
            };
            vm.nesting -= 1;
            vm.swap_stacks();
            if vm.is_overdue && vm.nesting == 0 && std::mem::take(&mut vm.extras().has_overdrawn) {
                vm.heap.refuel(0);
            } else if vm.heap.overdue_bytes() > 0 {
                vm.heap.interrupt();
            }
            result
        })
    }

    #[inline(never)]
    fn drive_nested(&mut self, result: Res<Value>) -> Res<Value> {
        match self.drive(result) {
            Halt::Returned(value) => Ok(value),
            Halt::Raised(exception) => Err(self.stop(Signal::Raise { exception, again: false })),
            Halt::Suspended(_) => unreachable!("a nested run is never suspended"),
        }
    }

    /// The first turn of [`Process::drive`], which is usually its last, if that is only to enter compiled code.
    #[inline(always)]
    fn run_if_compiled(&mut self) -> Option<Res<Value>> {
        let frame = self.stack.settle().filter(|_| matches!(self.signal, Signal::Continue))?;
        let entry = frame.code().native()?;
        Some(self.enter_native(entry, frame).and_then(|value| self.leave_frame(value)))
    }

    /// `result` is that of the instruction under way in the top frame.
    fn drive(&mut self, mut result: Res<Value>) -> Halt {
        loop {
            let mut may_enter_native = true;
            match result {
                Ok(value) => match self.stack.top() {
                    Some(frame) => deliver(frame, value),
                    None => return Halt::Returned(value),
                },
                Err(_) => match self.signal {
                    Signal::Continue => {}
                    Signal::Idle if self.nesting == 0 => {
                        self.suspend(true);
                        return Halt::Suspended(Outcome::Waiting { deadline: None });
                    }
                    Signal::Wait { deadline, retry } if self.nesting == 0 => {
                        self.suspend(retry);
                        return Halt::Suspended(Outcome::Waiting { deadline });
                    }
                    Signal::Deoptimize => (self.signal, may_enter_native) = (Signal::Continue, false),
                    _ => {
                        let signal = std::mem::take(&mut self.signal);
                        match self.act_on(signal) {
                            Ok(next) => result = next,
                            Err(halt) => return halt,
                        }
                        continue;
                    }
                },
            }
            let Some(frame) = self.stack.settle() else { return Halt::Returned(Value::NONE) };
            result = self.run_frame(frame, may_enter_native).and_then(|value| self.leave_frame(value));
        }
    }

    /// Prepares the top frame to go on after a wait: with `retry`, at the same instruction.
    #[inline(always)]
    fn suspend(&mut self, retry: bool) {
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
    pub(crate) fn finish_call(&mut self, caller: Frame) -> Res<Value> {
        if !matches!(self.signal, Signal::Continue)
            && let Some(result) = self.begin_tail_call()?
        {
            return Ok(result);
        }
        match self.stack.top() {
            Some(callee) if callee != caller && self.stack.is_unmoved() => {
                let value = match callee.code().native() {
                    Some(entry) => self.enter_native(entry, callee)?,
                    None => self.run_until_return(callee)?,
                };
                self.leave_frame(value)
            }
            _ => Err(Stop::PENDING),
        }
    }

    /// Whether all that has stopped is `frame`, and only to go on at its `pc`.
    #[inline]
    pub(crate) fn goes_on_with(&self, frame: Frame) -> bool {
        matches!(self.signal, Signal::Continue) && self.stack.top() == Some(frame) && self.stack.is_unmoved()
    }

    /// Acts on a signal that asks for a call. `None` once that has pushed a frame.
    #[inline(never)]
    fn begin_tail_call(&mut self) -> Res<Option<Value>> {
        loop {
            let begun = match std::mem::take(&mut self.signal) {
                Signal::Continue => return Ok(None),
                Signal::TailCall { callee, args, keywords } => {
                    self.begin_call(callee, args.as_tuple().unwrap_or_default(), keywords)
                }
                Signal::Resume { generator, value, throw } => self.begin_resume(generator, value, throw),
                other => return Err(self.stop(other)),
            };
            if let Ok(result) = begun {
                return Ok(Some(result));
            }
        }
    }

    /// For native code: runs its callee, which is on top and not compiled, and leaves it there.
    #[inline(never)]
    pub(crate) fn run_until_return(&mut self, frame: Frame) -> Res<Value> {
        loop {
            if let Some(entry) = self.entry_of(frame) {
                return self.enter_native(entry, frame);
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

    #[inline(never)]
    fn act_on(&mut self, signal: Signal) -> Result<Res<Value>, Halt> {
        let go_on = Err(Stop::PENDING);
        Ok(match signal {
            Signal::Raise { exception, again } => {
                self.unwind(exception, again).map(|()| go_on).map_err(Halt::Raised)?
            }
            Signal::TailCall { callee, args, keywords } => {
                self.begin_call(callee, args.as_tuple().unwrap_or_default(), keywords)
            }
            Signal::Resume { generator, value, throw } => self.begin_resume(generator, value, throw),
            Signal::Idle | Signal::Wait { .. } => {
                let message = "await, new, setup and start cannot be used in a special method, a property or a callback of a built-in";
                Err(self.fail(Type::RuntimeError, message))
            }
            Signal::Sleep { deadline } if self.nesting > 0 => {
                self.driver().block_until(deadline);
                Ok(Value::NONE)
            }
            Signal::Sleep { deadline } => {
                self.stack.top().into_iter().for_each(|frame| deliver(frame, Value::NONE));
                return Err(Halt::Suspended(Outcome::Sleeping { deadline }));
            }
            Signal::Overdue => {
                self.suspend(true);
                return Err(Halt::Suspended(Outcome::OutOfFuel));
            }
            Signal::Safepoint if self.nesting > 0 && self.heap.overdue_bytes() > MAX_UNCOLLECTED_BYTES => {
                Err(self.fail(Type::MemoryError, "a special method or property allocated more than 4 GiB in one call"))
            }
            Signal::Safepoint if self.nesting > 0 => {
                // A stop for a collection earns no fuel, or a loop that makes garbage here would never run out.
                if !self.heap.resume() {
                    self.overdraw();
                    self.heap.refuel(NESTED_FUEL);
                }
                go_on
            }
            Signal::Safepoint if !self.collect_if_due() => {
                // The instruction that was to run next is the one that raises.
                self.stack.top().into_iter().for_each(|frame| frame.set_pc(frame.pc() + 1));
                Err(self.fail(Type::MemoryError, "the process holds more than --max-heap allows"))
            }
            Signal::Safepoint if !self.pass_safepoint() => return Err(Halt::Suspended(Outcome::OutOfFuel)),
            Signal::Safepoint | Signal::Continue | Signal::Deoptimize => go_on,
        })
    }

    /// The fuel has run out inside a call from Rust, where the process cannot be set aside until the call returns.
    /// If that takes long, it keeps its thread, and the other processes get another.
    fn overdraw(&mut self) {
        if let Some(simulator) = self.driver().simulator() {
            return simulator.burn_nested(NESTED_FUEL);
        }
        (self.is_overdue, self.extras().has_overdrawn) = (true, true);
        self.extras().overdrafts = self.extras().overdrafts.wrapping_add(1);
        if self.extras().overdrafts == 0 {
            self.blocking(|| ());
        }
    }

    /// False if the process holds more than it may.
    fn collect_if_due(&mut self) -> bool {
        if self.heap.overdue_bytes() == 0 && !self.image.settings.collect_always {
            return true;
        }
        let (live_bytes, max_bytes) = (self.collect(), self.driver().max_heap_bytes());
        self.heap.collect_by(max_bytes);
        live_bytes <= max_bytes
    }

    /// False if the time slice is over.
    fn pass_safepoint(&mut self) -> bool {
        let has_fuel = self.heap.resume();
        if self.image.settings.collect_always {
            self.heap.interrupt();
            // A function's entry is tested again when it resumes.
            self.heap.fuel = self.stack.top().is_some_and(|frame| frame.pc() == 0).into();
        }
        has_fuel
    }

    #[inline(always)]
    fn run_frame(&mut self, frame: Frame, may_enter_native: bool) -> Res<Value> {
        if !may_enter_native {
            return self.interpret(frame);
        }
        match self.entry_of(frame) {
            Some(entry) => self.enter_native(entry, frame),
            None => self.run_interpreted(frame),
        }
    }

    #[inline(always)]
    fn entry_of(&mut self, frame: Frame) -> Option<NativeEntry> {
        let code = frame.code();
        code.native().or_else(|| self.compile_eagerly(code)).filter(|_| code.site(frame.pc()).is_entry())
    }

    #[inline(always)]
    fn run_interpreted(&mut self, frame: Frame) -> Res<Value> {
        if frame.pc() == 0 {
            self.burn_fuel()?;
        }
        self.interpret(frame)
    }

    /// Pops the top frame, which has returned `value`, and gives the result of the call that made it.
    #[inline(always)]
    pub(crate) fn leave_frame(&mut self, value: Value) -> Res<Value> {
        let Some(frame) = self.stack.top() else { return Ok(value) };
        self.stack.pop();
        if frame.mode() == ReturnMode::Plain { Ok(value) } else { self.leave_owned_frame(frame, value) }
    }

    #[inline(never)]
    fn leave_owned_frame(&mut self, frame: Frame, value: Value) -> Res<Value> {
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
    fn unwind(&mut self, mut exception: Value, mut already_traced: bool) -> Result<(), Value> {
        while let Some(frame) = self.stack.top() {
            if !std::mem::take(&mut already_traced) {
                self.add_to_trace(exception, frame.code().id.index(), frame.current_pc());
            }
            if let Some(catch) = frame.code().function.catch_at(frame.current_pc()) {
                frame.set(catch.exception.0, exception);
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
pub(crate) fn deliver(frame: Frame, value: Value) {
    if let Some(dst) = frame.current_instr().result() {
        frame.set(dst.0, value);
    }
}
