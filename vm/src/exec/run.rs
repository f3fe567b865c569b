//! The loop that runs whichever frame is on top, and acts on why it stopped. Collections begin here.

use super::Interpreter;
use super::frames::deliver;
use crate::error::Signal;
use crate::roots::{Pin, StackState};
use crate::{Driver, ExceptionPart, Outcome, Res, Stop, Type, Value, Vm};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

const NESTED_FUEL: i32 = 10_000;

enum Halt<'h> {
    Returned(Value<'h>),
    Raised(Value<'h>),
    Suspended(Outcome),
}

/// An interpreter that may also collect, and switch between threads. Its methods hold no value across a safepoint.
pub(super) struct RunLoop<'a, 'h> {
    interpreter: &'a mut Interpreter<'h>,
    /// In a call from Rust: what the caller may hold.
    pin: Option<Pin>,
}

impl<'h> Deref for RunLoop<'_, 'h> {
    type Target = Interpreter<'h>;

    #[inline(always)]
    fn deref(&self) -> &Interpreter<'h> {
        self.interpreter
    }
}

impl<'h> DerefMut for RunLoop<'_, 'h> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Interpreter<'h> {
        self.interpreter
    }
}

/// See [`crate::Process::run`].
///
/// # Safety
/// Any object may move, so the caller must hold no value and no frame of this process.
#[inline(always)]
pub(crate) unsafe fn run(vm: &mut Vm, driver: &mut (dyn Driver + 'static), fuel: i32) -> Outcome {
    let running = Running::begin(vm, driver);
    // SAFETY: the caller holds no frame.
    let interpreter = unsafe { Interpreter::of(&mut *running.0) };
    interpreter.heap.refuel(fuel);
    interpreter.must_end_slice = false;
    if interpreter.heap.bytes_over_threshold() > 0 || interpreter.image.settings.collect_always {
        interpreter.heap.interrupt();
    }
    let begun = (!interpreter.has_threads).then(|| interpreter.run_if_compiled().unwrap_or(Err(Stop::PENDING)));
    if matches!(interpreter.signal, Signal::Idle) && !interpreter.has_threads {
        interpreter.suspend(true);
        return Outcome::Waiting { deadline: None };
    }
    // Rebuilt from its fields, so that the caller keeps it in registers: a copy through memory stalls.
    // SAFETY: the caller's promise.
    match unsafe { go_on_running(interpreter, begun) } {
        Outcome::Waiting { deadline: None } => Outcome::Waiting { deadline: None },
        Outcome::Waiting { deadline: Some(time) } => Outcome::Waiting { deadline: Some(time) },
        Outcome::Sleeping { deadline } => Outcome::Sleeping { deadline },
        Outcome::OutOfFuel => Outcome::OutOfFuel,
        Outcome::Finished(status) => Outcome::Finished(status),
    }
}

/// A process that points to its driver. That ends when this is dropped, even by a panic.
struct Running<'a, 'h>(&'a mut Vm<'h>);

impl<'a, 'h> Running<'a, 'h> {
    #[inline(always)]
    fn begin(vm: &'a mut Vm<'h>, driver: &'a mut (dyn Driver + 'static)) -> Self {
        vm.driver = Some(NonNull::from(driver));
        Running(vm)
    }
}

impl Drop for Running<'_, '_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.driver = None;
    }
}

/// # Safety
/// As for [`run`].
#[inline(never)]
unsafe fn go_on_running<'h>(interpreter: &mut Interpreter<'h>, begun: Option<Res<Value<'h>>>) -> Outcome {
    let mut run_loop = RunLoop { interpreter, pin: None };
    match begun.map(|result| run_loop.run_stack_from(result)) {
        Some(outcome) if !run_loop.has_threads => outcome,
        first => run_loop.run_threads(first),
    }
}

impl<'h> Vm<'h> {
    /// Runs the program's code for Rust code, to its end. That happens on a stack of its own, so that the frames of
    /// the caller stay where they are, and with the heap pinned, so that the values it holds do too.
    pub(super) fn nested(&mut self, begin: impl FnOnce(&mut Interpreter<'h>) -> Res<Value<'h>>) -> Res<Value<'h>> {
        if usize::from(self.nesting) >= self.recursion_limit() {
            raise!(self, RecursionError, "maximum recursion depth exceeded");
        }
        self.recurse(|vm| {
            let pin = Pin::new(vm);
            // SAFETY: the stack that the caller may hold frames of is set aside before anything is pushed.
            let vm = unsafe { Interpreter::of(vm) };
            vm.swap_stacks();
            vm.nesting += 1;
            let result = begin(vm).or_else(|stop| vm.run_if_compiled().unwrap_or(Err(stop)));
            let result = match result {
                Ok(value) if vm.stack.top().is_none() => Ok(value),
                _ => RunLoop { interpreter: vm, pin: Some(pin) }.finish_nested(result),
            };
            vm.nesting -= 1;
            vm.swap_stacks();
            vm.callbacks = vm.callbacks.wrapping_add(1);
            if vm.must_end_slice && vm.nesting == 0 && std::mem::take(&mut vm.extras().has_overrun) {
                vm.heap.refuel(0);
            } else if vm.heap.bytes_over_threshold() > 0 {
                vm.heap.interrupt();
            }
            result
        })
    }
}

impl<'h> RunLoop<'_, 'h> {
    pub(super) fn run_stack(&mut self) -> Outcome {
        self.run_stack_from(Err(Stop::PENDING))
    }

    #[inline(always)]
    fn run_stack_from(&mut self, result: Res<Value<'h>>) -> Outcome {
        match self.drive(result) {
            Halt::Suspended(outcome) => outcome,
            Halt::Returned(status) => Outcome::Finished(status.as_small().unwrap_or_default() as i32),
            Halt::Raised(exception) => self.report_escaped(exception),
        }
    }

    #[inline(never)]
    fn finish_nested(mut self, result: Res<Value<'h>>) -> Res<Value<'h>> {
        match self.drive(result) {
            Halt::Returned(value) => Ok(value),
            Halt::Raised(exception) => Err(self.stop(Signal::Raise { exception, again: false })),
            Halt::Suspended(_) => unreachable!("a nested run is never suspended"),
        }
    }

    /// The library catches and reports the program's exceptions, so this one is the library's own.
    #[cold]
    fn report_escaped(&mut self, exception: Value<'h>) -> Outcome {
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

    /// `result` is that of the instruction under way in the top frame.
    fn drive(&mut self, mut result: Res<Value<'h>>) -> Halt<'h> {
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

    #[inline(never)]
    fn act_on(&mut self, signal: Signal<'h>) -> Result<Res<Value<'h>>, Halt<'h>> {
        let go_on = Err(Stop::PENDING);
        Ok(match signal {
            Signal::Raise { exception, again } => {
                self.unwind(exception, again).map(|()| go_on).map_err(Halt::Raised)?
            }
            Signal::TailCall { callee, args, keywords } => {
                self.begin_call(callee, args.as_tuple().unwrap_or_default(), keywords)
            }
            Signal::Resume { generator, value, throw } => self.begin_resume(generator, value, throw),
            Signal::Message(step) => self.begin_message_step(step),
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
            Signal::EndSlice => {
                self.suspend(true);
                return Err(Halt::Suspended(Outcome::OutOfFuel));
            }
            Signal::Safepoint if !self.collect_if_due() => {
                // The instruction that was to run next is the one that raises.
                self.stack.top().into_iter().for_each(|frame| frame.set_pc(frame.pc() + 1));
                Err(self.exceed_max_heap())
            }
            Signal::Safepoint if !self.pass_safepoint() => return Err(Halt::Suspended(Outcome::OutOfFuel)),
            Signal::Safepoint | Signal::Continue | Signal::Deoptimize => go_on,
        })
    }

    /// False if the process holds more than it may.
    fn collect_if_due(&mut self) -> bool {
        // SAFETY: no instruction is under way on this stack, and `drive` holds no value. In a call from Rust, what the
        // callers hold is older than the pin. Otherwise the caller of `run` has promised that there are none.
        unsafe { self.interpreter.collect_if_due(self.pin.as_mut(), StackState::AtSafepoint, |_| {}) }
    }

    /// False if the time slice is over. A call from Rust cannot be suspended, and gets more fuel instead.
    fn pass_safepoint(&mut self) -> bool {
        // A stop for a collection earns no fuel, or a loop that makes garbage would never run out.
        let has_fuel = self.heap.resume();
        if !has_fuel && self.nesting > 0 {
            self.note_overrun();
            self.heap.refuel(NESTED_FUEL);
        }
        if self.image.settings.collect_always {
            self.heap.interrupt();
            // A function's entry is tested again when it resumes.
            self.heap.fuel = self.stack.top().is_some_and(|frame| frame.pc() == 0).into();
        }
        has_fuel || self.nesting > 0
    }

    /// The fuel has run out inside a call from Rust. If that call takes long, the process keeps its thread, and the
    /// other processes get another.
    fn note_overrun(&mut self) {
        if let Some(simulator) = self.driver().simulator() {
            return simulator.charge_nested_fuel(NESTED_FUEL);
        }
        (self.must_end_slice, self.extras().has_overrun) = (true, true);
        self.extras().overruns = self.extras().overruns.wrapping_add(1);
        if self.extras().overruns == 0 {
            self.blocking(|| ());
        }
    }
}
