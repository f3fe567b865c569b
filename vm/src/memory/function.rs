//! Functions and generators. The first word of each is the address of its code.

use super::array::Array;
use super::header::{Kind, NEVER_BINDS};
use super::heap::Heap;
use super::object::Object;
use super::value::Value;
use crate::Code;
use std::cell::Cell;

#[derive(Clone, Copy)]
pub struct Function<'h> {
    object: Object<'h>,
    is_private: bool,
}

/// A generator keeps the registers of its frame in the heap while it is not running.
#[derive(Clone, Copy)]
pub(crate) struct Generator<'h>(Object<'h>);

impl<'h> Value<'h> {
    #[inline]
    pub fn as_function(self) -> Option<Function<'h>> {
        self.object_of(Kind::Function).map(|object| Function { object, is_private: self.is_private() })
    }

    /// Unlike [`Value::as_generator`], this does not look inside a wrapper.
    #[inline]
    pub(crate) fn generator(self) -> Option<Generator<'h>> {
        self.object_of(Kind::Generator).map(Generator)
    }

    /// The code of a generator.
    pub fn generator_code(self) -> Option<&'static Code> {
        self.generator().map(Generator::code)
    }
}

impl<'h> Heap<'h> {
    pub fn closure(&mut self, code: &'static Code, defaults: Value<'h>, cells: &[Value<'h>]) -> Value<'h> {
        let cells = if cells.is_empty() { Value::NONE } else { self.tuple(cells) };
        let identity = self.fresh_minor_identity() as usize;
        // SAFETY: these are the words of a function.
        unsafe { self.fixed(Kind::Function, identity, [Value::address_of(code), defaults, cells, Value::NONE]) }
    }

    /// A generator that has finished.
    pub(crate) fn generator(&mut self, code: &'static Code) -> Generator<'h> {
        let registers = self.array(&[], code.function.registers.into()).value();
        let (identity, words) =
            (self.fresh_minor_identity(), [Value::address_of(code), Value::NONE, Generator::FINISHED, registers]);
        // SAFETY: these are the words of a generator, and it has a slot for each register of its code.
        let generator = unsafe { self.fixed(Kind::Generator, identity as usize, words) };
        generator.generator().expect("it was made as one")
    }
}

impl<'h> Function<'h> {
    pub(crate) const DEFAULTS: usize = 1;
    pub(crate) const CELLS: usize = 2;
    const ATTRIBUTES: usize = 3;

    #[inline]
    fn get(self, word: usize) -> Value<'h> {
        // SAFETY: a function has four words, and this only reads.
        unsafe { self.object.slots(4)[word].get() }
    }

    /// False if processes share the function.
    fn set(self, word: usize, value: Value<'h>) -> bool {
        // SAFETY: the function is private, and the words after the first are tested when they are read.
        self.is_private.then(|| unsafe { self.object.slots(4)[1..][word - 1].set(value) }).is_some()
    }

    #[inline]
    pub fn code(self) -> &'static Code {
        // SAFETY: every function is made with the address of its code.
        unsafe { self.object.referent() }
    }

    /// Empty, or one entry for each named parameter, unbound where it has no default.
    #[inline]
    pub fn defaults(self) -> &'h [Value<'h>] {
        self.get(Function::DEFAULTS).as_tuple().unwrap_or_default()
    }

    /// False if processes share the function.
    pub fn set_defaults(self, defaults: Value<'h>) -> bool {
        self.set(Function::DEFAULTS, defaults)
    }

    #[inline]
    pub fn cells(self) -> &'h [Value<'h>] {
        self.get(Function::CELLS).as_tuple().unwrap_or_default()
    }

    pub(crate) fn set_cells(self, cells: Value<'h>) -> bool {
        self.set(Function::CELLS, cells)
    }

    /// `None`, or a dict of the built-in attributes that have been assigned, among them `__dict__`.
    pub(crate) fn attributes(self) -> Value<'h> {
        self.get(Function::ATTRIBUTES)
    }

    pub(crate) fn set_attributes(self, attributes: Value<'h>) -> bool {
        self.set(Function::ATTRIBUTES, attributes)
    }

    /// Keeps a private function from becoming a method, as a function that CPython has in C never does.
    pub fn never_bind(self) {
        if self.is_private {
            // SAFETY: the function is private, and the flag only says what a class is to do with it.
            unsafe { self.object.set_flag(NEVER_BINDS, true) }
        }
    }

    pub(crate) fn never_binds(self) -> bool {
        self.object.has(NEVER_BINDS)
    }
}

impl<'h> Generator<'h> {
    const FUNCTION: usize = 1;
    pub const STATE: usize = 2;
    pub const REGISTERS: usize = 3;
    pub const RUNNING: Value<'h> = Value::TRUE;
    pub const FINISHED: Value<'h> = Value::NONE;

    #[inline]
    pub fn value(self) -> Value<'h> {
        // SAFETY: no generator is immortal.
        unsafe { self.0.private() }
    }

    #[inline]
    pub fn code(self) -> &'static Code {
        // SAFETY: every generator is made with the address of its code.
        unsafe { self.0.referent() }
    }

    /// The function that made it. Once it has finished, what it returned.
    #[inline]
    pub fn function(self) -> &'h Cell<Value<'h>> {
        // SAFETY: a generator is private and has four words. This one may be any value.
        unsafe { &self.0.slots(4)[Generator::FUNCTION] }
    }

    /// The instruction to resume at, or [`Generator::RUNNING`], or [`Generator::FINISHED`].
    #[inline]
    pub fn state(self) -> &'h Cell<Value<'h>> {
        // SAFETY: as in `function`. The state is tested before the generator is resumed.
        unsafe { &self.0.slots(4)[Generator::STATE] }
    }

    #[inline]
    pub fn registers(self) -> &'h [Cell<Value<'h>>] {
        // SAFETY: this word is always an array, and a register may hold any value.
        unsafe { Array::from_value(self.0.get(Generator::REGISTERS)).slots() }
    }
}
