//! A generator keeps its frame in the heap, and copies it onto the process's stack to run. So it can `await`.

use super::run::deliver;
use super::stack::{Frame, ReturnMode};
use crate::error::Signal;
use crate::memory::object::{Kind, Object, address_word};
use crate::{Code, ExceptionPart, Process, Res, Stop, Type, Value};
use davm_bytecode::Instr;
use davm_bytecode::library::helper;

/// Once the generator has finished, what it returned.
pub(crate) const FUNCTION: usize = 1;
/// The instruction to resume at, or one of the two values below.
pub(crate) const STATE: usize = 2;
/// An array.
pub(crate) const REGISTERS: usize = 3;
const RUNNING: Value = Value::TRUE;
const FINISHED: Value = Value::NONE;

impl Value {
    /// Whether it is a generator that has stopped at a `yield`.
    pub fn is_suspended_generator(self) -> bool {
        let Some(generator) = self.object_of(Kind::Generator).filter(|it| it.get(STATE).is_small()) else {
            return false;
        };
        let latest = generator.code().function.code.get(generator.get(STATE).as_count().saturating_sub(1));
        !matches!(latest, Some(Instr::Generator {}))
    }

    /// The function that made a generator that has not finished.
    pub fn generator_function(self) -> Option<Value> {
        self.object_of(Kind::Generator).filter(|it| it.get(STATE) != FINISHED).map(|it| it.get(FUNCTION))
    }

    pub fn is_running_generator(self) -> bool {
        self.object_of(Kind::Generator).is_some_and(|generator| generator.get(STATE) == RUNNING)
    }
}

impl Process {
    /// Where a generator is, unless it has finished.
    pub fn generator_place(&self, generator: Value) -> Option<crate::Place> {
        let generator = generator.object_of(Kind::Generator).filter(|generator| generator.get(STATE) != FINISHED)?;
        let pc = generator.get(STATE).as_small().map_or(0, |next| (next as usize).saturating_sub(1));
        self.image.place(generator.code().id.index(), pc)
    }

    /// The iterator of the `yield from` at which a generator has stopped. That is a loop whose one `yield` follows a
    /// call of `_delegate` on the iterator.
    pub fn generator_delegate(&self, value: Value) -> Option<Value> {
        let generator = value.object_of(Kind::Generator).filter(|_| value.is_suspended_generator())?;
        let function = generator.code().function;
        let before = function.code.get(..generator.get(STATE).as_count().checked_sub(1)?)?;
        let since_yield = before.rsplit(|instr| matches!(instr, Instr::Yield { .. })).next()?;
        since_yield.windows(2).find_map(|pair| match *pair {
            [Instr::GetGlobal { global, .. }, Instr::Call { args, .. }]
                if self.image.globals[global.index()].name == crate::name!(helper::DELEGATE) =>
            {
                generator.child(REGISTERS).items().get(function.registers_of(args).first()?.index()).copied()
            }
            _ => None,
        })
    }

    pub(crate) fn blank_generator(&mut self, code: &'static Code) -> Object {
        let registers = self.heap.array(&[], code.function.registers.into()).private();
        let identity = self.fresh_minor_identity() as usize;
        self.heap.fixed(Kind::Generator, identity, [address_word(code), Value::NONE, FINISHED, registers])
    }

    pub(crate) fn make_generator(&mut self, frame: Frame) -> Value {
        let generator = self.blank_generator(frame.code());
        generator.set(FUNCTION, frame.function());
        save(generator, frame);
        generator.private()
    }

    #[inline]
    pub(crate) fn suspend_generator(&mut self, frame: Frame) -> Res<()> {
        let generator = frame.owner().and_then(|owner| owner.object_of(Kind::Generator));
        generator.map(|generator| save(generator, frame)).ok_or_else(|| self.bad_bytecode())
    }

    /// Ends a native call by running a generator up to its next `yield`. It receives `value`, or raises it.
    pub fn tail_resume(&mut self, generator: Value, value: Value, throw: bool) -> Res<Value> {
        Err(self.stop(Signal::Resume { generator, value, throw }))
    }

    pub(crate) fn begin_resume(&mut self, value: Value, sent: Value, throw: bool) -> Res<Value> {
        let Some(generator) = value.object_of(Kind::Generator) else { raise!(self, TypeError, "expected a generator") };
        let (code, state) = (generator.code(), generator.get(STATE));
        if state == RUNNING {
            raise!(self, ValueError, "generator already executing");
        }
        if !state.is_small() || state.as_count() >= code.function.code.len() {
            generator.set(FUNCTION, Value::NONE);
            return if throw { Err(self.throw(sent)) } else { self.end_iteration(Value::NONE) };
        }
        let is_fresh = || matches!(code.function.code[state.as_count().saturating_sub(1)], Instr::Generator {});
        if !sent.is_none() && !throw && is_fresh() {
            raise!(self, TypeError, "can't send non-None value to a just-started generator");
        }
        let frame = self.push_frame(generator.get(FUNCTION), code, ReturnMode::Generator, value)?;
        copy_registers(frame.registers(), generator.child(REGISTERS).items());
        frame.set_pc(state.as_count());
        generator.set(STATE, RUNNING);
        deliver(frame, sent);
        Err(if throw { self.throw(sent) } else { Stop::PENDING })
    }

    /// For a `Next` of native code: what a compiled generator yields, unbound at its end, or `STOP`. `None` for any other.
    #[inline(always)]
    pub(crate) fn resume_compiled(&mut self, value: Value) -> Option<Value> {
        let generator = value.object_of(Kind::Generator)?;
        let (code, state) = (generator.code(), generator.get(STATE));
        let entry = code.native().filter(|_| state.is_small() && state.as_count() < code.function.code.len())?;
        let Ok(frame) = self.push_frame(generator.get(FUNCTION), code, ReturnMode::Generator, value) else {
            return Some(Value::STOP);
        };
        // The register that takes what is sent was saved as `None`.
        copy_registers(frame.registers(), generator.child(REGISTERS).items());
        frame.set_pc(state.as_count());
        generator.set(STATE, RUNNING);
        let item = if self.stack.is_unmoved() { entry(self, frame, state.as_count() as u32) } else { Value::STOP };
        if item == Value::STOP {
            return Some(item);
        }
        self.stack.pop();
        if generator.get(STATE) != RUNNING {
            return Some(item);
        }
        finish(generator);
        generator.set(FUNCTION, item);
        Some(Value::UNBOUND)
    }

    /// Its frame has been popped, after yielding or returning `value`.
    pub(super) fn leave_generator(&mut self, generator: Value, value: Value) -> Res<Value> {
        match generator.object_of(Kind::Generator) {
            Some(generator) if generator.get(STATE) == RUNNING => {
                finish(generator);
                generator.set(FUNCTION, value);
                self.end_iteration(value)
            }
            _ => Ok(value),
        }
    }

    /// Its frame has been popped by an exception. Gives the exception that its caller sees.
    pub(super) fn abort_generator(&mut self, generator: Value, exception: Value) -> Value {
        match generator.object_of(Kind::Generator) {
            Some(iterator) if Type::of_generator(generator) != Type::Generator => {
                rewind(iterator);
                return exception;
            }
            other => other.into_iter().for_each(finish),
        }
        if !self.is_instance(exception, Type::StopIteration) {
            return exception;
        }
        let message = self.str("generator raised StopIteration");
        let error = self.exception(self.image.class(Type::RuntimeError), &[message]);
        error.set_exception_part(ExceptionPart::Cause, exception);
        error.set_exception_part(ExceptionPart::Context, exception);
        error.set_exception_part(ExceptionPart::SuppressContext, Value::TRUE);
        error
    }

    fn end_iteration(&mut self, returned: Value) -> Res<Value> {
        if let Some(frame) = self.stack.top()
            && let Instr::Next { done, .. } = frame.current_instr()
        {
            frame.set_pc(done.index());
            return Err(Stop::PENDING);
        }
        Err(self.fail_with(Type::StopIteration, if returned.is_none() { &[] } else { std::slice::from_ref(&returned) }))
    }
}

impl Value {
    /// The values that a generator's parameters had at its last `yield`. `None` if it has finished.
    pub fn generator_parameters<'a>(self) -> Option<&'a [Value]> {
        let generator = self.object_of(Kind::Generator).filter(|generator| generator.get(STATE) != FINISHED)?;
        generator.child(REGISTERS).items().get(..generator.code().function.signature.names.len())
    }

    /// What a generator returned, if its last resumption finished it. Otherwise `None`.
    pub fn generator_result(self) -> Value {
        let finished = self.object_of(Kind::Generator).filter(|generator| generator.get(STATE) == FINISHED);
        finished.map_or(Value::NONE, |generator| generator.get(FUNCTION))
    }
}

#[inline(always)]
fn copy_registers(places: &mut [Value], values: &[Value]) {
    places.iter_mut().zip(values).for_each(|(place, value)| *place = value.read_singly());
}

#[inline]
fn save(generator: Object, frame: Frame) {
    copy_registers(generator.child(REGISTERS).items(), frame.registers());
    generator.set(STATE, frame.pc().into());
}

/// A built-in iterator, such as a `map`, goes on after an exception. Its parameters hold all of its state, so it can
/// start again with the values that they had at its last `yield`.
fn rewind(iterator: Object) {
    match iterator.code().function.code.iter().position(|instr| matches!(instr, Instr::Generator {})) {
        Some(start) => iterator.set(STATE, (start + 1).into()),
        None => finish(iterator),
    }
}

fn finish(generator: Object) {
    generator.set(STATE, FINISHED);
    generator.set(FUNCTION, Value::NONE);
    generator.child(REGISTERS).items().fill(Value::UNBOUND);
}
