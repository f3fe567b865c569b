//! A generator keeps its frame in the heap, and copies it onto the process's stack to run. So it can `await`.

use super::Interpreter;
use super::frames::deliver;
use super::stack::{Frame, ReturnMode};
use crate::error::Signal;
use crate::memory::function::Generator;
use crate::{ExceptionPart, Items, Res, Sequence, Stop, Type, Value, Vm};
use davm_bytecode::Instr;
use davm_bytecode::library::helper;
use std::cell::Cell;

impl<'h> Value<'h> {
    fn unfinished_generator(self) -> Option<Generator<'h>> {
        self.generator().filter(|generator| generator.state().get() != Generator::FINISHED)
    }

    /// Whether it is a generator that has stopped at a `yield`.
    pub fn is_suspended_generator(self) -> bool {
        let Some(generator) = self.generator().filter(|it| it.state().get().is_small()) else { return false };
        let latest = generator.code().function.code.get(generator.state().get().as_count().saturating_sub(1));
        !matches!(latest, Some(Instr::Generator {}))
    }

    /// The function that made a generator that has not finished.
    pub fn generator_function(self) -> Option<Value<'h>> {
        self.unfinished_generator().map(|generator| generator.function().get())
    }

    pub fn is_running_generator(self) -> bool {
        self.generator().is_some_and(|generator| generator.state().get() == Generator::RUNNING)
    }

    /// The values that a generator's parameters had at its last `yield`. `None` if it has finished.
    pub fn generator_parameters(self) -> Option<Sequence<'h>> {
        let generator = self.unfinished_generator()?;
        generator.registers().get(..generator.code().function.signature.names.len()).map(Items::from)
    }

    /// What a generator returned, if its last resumption finished it. Otherwise `None`.
    pub fn generator_result(self) -> Value<'h> {
        let finished = self.generator().filter(|generator| generator.state().get() == Generator::FINISHED);
        finished.map_or(Value::NONE, |generator| generator.function().get())
    }
}

impl<'h> Vm<'h> {
    /// Where a generator is, unless it has finished.
    pub fn generator_place(&self, generator: Value<'h>) -> Option<crate::Place> {
        let generator = generator.unfinished_generator()?;
        let pc = generator.state().get().as_small().map_or(0, |next| (next as usize).saturating_sub(1));
        self.image.place(generator.code().id.index(), pc)
    }

    /// The iterator of the `yield from` at which a generator has stopped. That is a loop whose one `yield` follows a
    /// call of `_delegate` on the iterator.
    pub fn generator_delegate(&self, value: Value<'h>) -> Option<Value<'h>> {
        let generator = value.generator().filter(|_| value.is_suspended_generator())?;
        let function = generator.code().function;
        let before = function.code.get(..generator.state().get().as_count().checked_sub(1)?)?;
        let since_yield = before.rsplit(|instr| matches!(instr, Instr::Yield { .. })).next()?;
        since_yield.windows(2).find_map(|pair| match *pair {
            [Instr::GetGlobal { global, .. }, Instr::Call { args, .. }]
                if self.image.globals[global.index()].name == crate::name!(helper::DELEGATE) =>
            {
                generator.registers().get(function.registers_of(args).first()?.index()).map(Cell::get)
            }
            _ => None,
        })
    }

    /// Ends a native call by running a generator up to its next `yield`. It receives `value`, or raises it.
    pub fn tail_resume(&mut self, generator: Value<'h>, value: Value<'h>, throw: bool) -> Res<Value<'h>> {
        Err(self.stop(Signal::Resume { generator, value, throw }))
    }

    /// Runs a generator to its next `yield`, as [`Vm::call`] runs a function.
    pub(crate) fn resume_now(&mut self, generator: Value<'h>) -> Res<Value<'h>> {
        self.nested(|vm| vm.begin_resume(generator, Value::NONE, false))
    }
}

impl<'h> Interpreter<'h> {
    pub(crate) fn make_generator(&mut self, frame: Frame<'h>) -> Value<'h> {
        let generator = self.heap.generator(frame.code());
        generator.function().set(frame.function());
        save(generator, frame);
        generator.value()
    }

    #[inline]
    pub(crate) fn suspend_generator(&mut self, frame: Frame<'h>) -> Res<()> {
        let generator = frame.owner().and_then(|owner| owner.generator());
        generator.map(|generator| save(generator, frame)).ok_or_else(|| self.bad_bytecode())
    }

    pub(crate) fn begin_resume(&mut self, value: Value<'h>, sent: Value<'h>, throw: bool) -> Res<Value<'h>> {
        let Some(generator) = value.generator() else { raise!(self, TypeError, "expected a generator") };
        let (code, state) = (generator.code(), generator.state().get());
        if state == Generator::RUNNING {
            raise!(self, ValueError, "generator already executing");
        }
        if !state.is_small() || state.as_count() >= code.function.code.len() {
            generator.function().set(Value::NONE);
            return if throw { Err(self.throw(sent)) } else { self.end_iteration(Value::NONE) };
        }
        let is_fresh = || matches!(code.function.code[state.as_count().saturating_sub(1)], Instr::Generator {});
        if !sent.is_none() && !throw && is_fresh() {
            raise!(self, TypeError, "can't send non-None value to a just-started generator");
        }
        let frame = self.push_frame(generator.function().get(), code, ReturnMode::Generator, value)?;
        copy_registers(frame.registers(), generator.registers());
        frame.set_pc(state.as_count());
        generator.state().set(Generator::RUNNING);
        deliver(frame, sent);
        Err(if throw { self.throw(sent) } else { Stop::PENDING })
    }

    /// For a `Next` of native code: what a compiled generator yields, unbound at its end, or `STOP`. `None` for any other.
    #[inline(always)]
    pub(crate) fn resume_compiled(&mut self, value: Value<'h>) -> Option<Value<'h>> {
        let generator = value.generator()?;
        let (code, state) = (generator.code(), generator.state().get());
        let entry = code.native().filter(|_| state.is_small() && state.as_count() < code.function.code.len())?;
        let Ok(frame) = self.push_frame(generator.function().get(), code, ReturnMode::Generator, value) else {
            return Some(Value::STOP);
        };
        // The register that takes what is sent was saved as `None`.
        copy_registers(frame.registers(), generator.registers());
        frame.set_pc(state.as_count());
        generator.state().set(Generator::RUNNING);
        if !self.stack.is_unmoved() {
            return Some(Value::STOP);
        }
        // SAFETY: the frame is on top, and this is its code's entry.
        let item = unsafe { self.enter_native(entry, frame) }.unwrap_or(Value::STOP);
        if item == Value::STOP {
            return Some(item);
        }
        self.stack.pop();
        if generator.state().get() != Generator::RUNNING {
            return Some(item);
        }
        finish(generator);
        generator.function().set(item);
        Some(Value::UNBOUND)
    }

    /// Its frame has been popped, after yielding or returning `value`.
    pub(super) fn leave_generator(&mut self, generator: Value<'h>, value: Value<'h>) -> Res<Value<'h>> {
        match generator.generator() {
            Some(generator) if generator.state().get() == Generator::RUNNING => {
                finish(generator);
                generator.function().set(value);
                self.end_iteration(value)
            }
            _ => Ok(value),
        }
    }

    /// Its frame has been popped by an exception. Gives the exception that its caller sees.
    pub(super) fn abort_generator(&mut self, generator: Value<'h>, exception: Value<'h>) -> Value<'h> {
        match generator.generator() {
            Some(iterator) if Type::of_generator(generator) != Type::Generator => {
                rewind(iterator);
                return exception;
            }
            other => other.into_iter().for_each(finish),
        }
        if !self.is_instance(exception, Type::StopIteration) {
            return exception;
        }
        let message = self.heap.str("generator raised StopIteration");
        let error = self.vm.exception(self.vm.image.class(Type::RuntimeError), &[message]);
        error.set_exception_part(ExceptionPart::Cause, exception);
        error.set_exception_part(ExceptionPart::Context, exception);
        error.set_exception_part(ExceptionPart::SuppressContext, Value::TRUE);
        error
    }

    fn end_iteration(&mut self, returned: Value<'h>) -> Res<Value<'h>> {
        if let Some(frame) = self.stack.top()
            && let Instr::Next { done, .. } = frame.current_instr()
        {
            frame.set_pc(done.index());
            return Err(Stop::PENDING);
        }
        Err(self.fail_with(Type::StopIteration, if returned.is_none() { &[] } else { std::slice::from_ref(&returned) }))
    }
}

#[inline(always)]
fn copy_registers<'h>(places: &[Cell<Value<'h>>], values: &[Cell<Value<'h>>]) {
    places.iter().zip(Items::from(values).iter_singly()).for_each(|(place, value)| place.set(value));
}

#[inline]
fn save<'h>(generator: Generator<'h>, frame: Frame<'h>) {
    copy_registers(generator.registers(), frame.registers());
    generator.state().set(frame.pc().into());
}

/// A built-in iterator, such as a `map`, goes on after an exception. Its parameters hold all of its state, so it can
/// start again with the values that they had at its last `yield`.
fn rewind(iterator: Generator) {
    match iterator.code().function.code.iter().position(|instr| matches!(instr, Instr::Generator {})) {
        Some(start) => iterator.state().set((start + 1).into()),
        None => finish(iterator),
    }
}

fn finish(generator: Generator) {
    generator.state().set(Generator::FINISHED);
    generator.function().set(Value::NONE);
    generator.registers().iter().for_each(|register| register.set(Value::UNBOUND));
}
