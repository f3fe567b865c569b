//! The frames of a process. They live in memory that the process owns, never on the native stack, so a process can
//! be suspended at any depth, and the interpreter and compiled code can hand a frame to each other.
//!
//! ```text
//! [owner]  function  code  link:pc  r0 r1 ...
//!          ^ frame
//! ```
//!
//! `link` holds the distance to the caller's frame and how to return. `owner` is present only under a constructor or
//! a generator. Every word, stale ones too, is a valid value: the collector clears what lies above the top frame, so
//! pushing a frame need not.

use super::Interpreter;
use crate::memory::collect::Tracer;
use crate::{Code, Res, Value, Vm};
use davm_bytecode::Instr;
use std::cell::Cell;
use std::ptr::null_mut;

pub const HEADER_WORDS: usize = 3;
/// This bounds the native stack that compiled code can use.
const MAX_FRAMES: usize = 250_000;
const MAX_HANDLER_STACK_BYTES: usize = 16 << 30;
/// Enough for a simple process to be set up, started and run.
const FIRST_WORDS: usize = 48;
const SHRINK_ABOVE_WORDS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub enum ReturnMode {
    Plain,
    /// The frame is an `__init__`, and the call gives the owner.
    Construct,
    /// The owner is the generator that the frame belongs to.
    Generator,
}

/// The third word of a new frame, `distance` words above that of its caller. Zero marks the bottom frame.
#[inline(always)]
pub const fn link_word<'h>(distance: usize, mode: ReturnMode) -> Value<'h> {
    Value::small(((distance as u32) << 2 | mode as u32) as i64)
}

/// A frame on some stack. Only an [`Interpreter`] can move a stack, by pushing, and it keeps no frame across that.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Frame<'h>(*mut Value<'h>);

impl<'h> Frame<'h> {
    /// # Safety
    /// The word must be in the frame, or be one above it that compiled code has reserved.
    #[inline(always)]
    pub(crate) unsafe fn word(self, index: usize) -> *mut Value<'h> {
        // SAFETY: the caller's promise.
        unsafe { self.0.add(index) }
    }

    /// # Safety
    /// The frame's code must have this register. The verifier has shown that of every one that an instruction names.
    #[inline(always)]
    pub(crate) unsafe fn get(self, register: u16) -> Value<'h> {
        debug_assert!(register < self.code().function.registers);
        // SAFETY: the caller's promise.
        unsafe { self.word(HEADER_WORDS + usize::from(register)).read() }
    }

    /// # Safety
    /// As for [`Frame::get`].
    #[inline(always)]
    pub(crate) unsafe fn set(self, register: u16, value: Value<'h>) {
        debug_assert!(register < self.code().function.registers);
        // SAFETY: the caller's promise.
        unsafe { self.word(HEADER_WORDS + usize::from(register)).write(value) }
    }

    #[inline(always)]
    pub(crate) fn registers(self) -> &'h [Cell<Value<'h>>] {
        // SAFETY: the frame has this many registers after its header.
        unsafe { std::slice::from_raw_parts(self.word(HEADER_WORDS).cast(), self.code().frame_words - HEADER_WORDS) }
    }

    /// The closure, for functions that capture variables.
    pub(crate) fn function(self) -> Value<'h> {
        // SAFETY: this is the first word of the header.
        unsafe { self.0.read() }
    }

    #[inline(always)]
    pub(crate) fn code(self) -> &'static Code {
        // SAFETY: every frame is pushed with the address of its code here.
        unsafe { &*(self.word(1).read().bits() as *const Code) }
    }

    #[inline]
    pub(crate) fn owner(self) -> Option<Value<'h>> {
        // SAFETY: a frame with either of the other modes is pushed with its owner below it.
        (self.mode() != ReturnMode::Plain).then(|| unsafe { self.0.sub(1).read() })
    }

    /// The link and the `pc`. The link is even, so the collector takes the word for an integer.
    #[inline(always)]
    fn halves(self) -> &'h [Cell<u32>; 2] {
        const { assert!(cfg!(target_endian = "little")) };
        // SAFETY: this is the third word of the header.
        unsafe { &*self.word(2).cast() }
    }

    /// The instruction that runs next.
    #[inline(always)]
    pub(crate) fn pc(self) -> usize {
        self.halves()[1].get() as usize
    }

    #[inline(always)]
    pub(crate) fn set_pc(self, pc: usize) {
        self.halves()[1].set(pc as u32);
    }

    /// The instruction that is under way.
    #[inline]
    pub(crate) fn current_pc(self) -> usize {
        self.pc().saturating_sub(1)
    }

    #[inline]
    pub(crate) fn current_instr(self) -> &'static Instr {
        &self.code().step(self.current_pc()).0
    }

    #[inline(always)]
    pub(crate) fn mode(self) -> ReturnMode {
        match self.halves()[0].get() >> 1 & 3 {
            0 => ReturnMode::Plain,
            1 => ReturnMode::Construct,
            _ => ReturnMode::Generator,
        }
    }

    #[inline(always)]
    fn caller(self) -> Option<Frame<'h>> {
        let distance = self.halves()[0].get() as usize >> 3;
        (distance != 0).then(|| Frame(self.0.wrapping_sub(distance)))
    }
}

#[repr(C)]
pub struct Stack<'h> {
    /// Null when there is no frame.
    top: *mut Value<'h>,
    end: *mut Value<'h>,
    words: Box<[Cell<Value<'h>>]>,
    has_moved: bool,
    /// The recursion limit has been lowered, and takes effect only when the stack must grow.
    pub(crate) must_shrink: bool,
}

impl<'h> Stack<'h> {
    pub const TOP_OFFSET: usize = std::mem::offset_of!(Stack, top);
    pub const END_OFFSET: usize = std::mem::offset_of!(Stack, end);

    pub fn new() -> Stack<'h> {
        Stack { top: null_mut(), end: null_mut(), words: Box::default(), has_moved: false, must_shrink: false }
    }

    #[inline(always)]
    pub fn top(&self) -> Option<Frame<'h>> {
        (!self.top.is_null()).then_some(Frame(self.top))
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) {
        self.top = self.top().and_then(Frame::caller).map_or(null_mut(), |caller| caller.0);
    }

    /// For a prefetch.
    #[inline(always)]
    pub fn top_address(&self) -> usize {
        self.top as usize
    }

    /// Puts on top the frame that compiled code has laid out `words` above `below`.
    ///
    /// # Safety
    /// `below` must be on this stack, and the new frame complete.
    #[inline]
    pub unsafe fn adopt(&mut self, below: Frame<'h>, words: usize) -> Frame<'h> {
        self.top = below.0.wrapping_add(words);
        Frame(self.top)
    }

    /// The top frame, for the outer loop, which keeps no other.
    #[inline(always)]
    pub(super) fn settle(&mut self) -> Option<Frame<'h>> {
        self.has_moved = false;
        self.top()
    }

    /// Whether the frames taken since [`Stack::settle`] are still where they were.
    #[inline(always)]
    pub fn is_unmoved(&self) -> bool {
        !self.has_moved
    }

    fn frames(&self) -> impl Iterator<Item = Frame<'h>> + use<'h> {
        std::iter::successors(self.top(), |frame| frame.caller())
    }

    #[inline(always)]
    fn base(&self) -> *mut Value<'h> {
        self.end.wrapping_sub(self.words.len())
    }

    #[inline(always)]
    fn first_free(&self) -> *mut Value<'h> {
        self.top().map_or(self.base(), |top| top.0.wrapping_add(top.code().frame_words))
    }

    fn used(&self) -> usize {
        (self.first_free() as usize - self.base() as usize) / size_of::<Value>()
    }

    fn resize(&mut self, len: usize) {
        let (used, top_offset) = (self.used(), self.top().map(|top| top.0 as usize - self.base() as usize));
        let words = vec![Cell::new(Value::ZERO); len].into_boxed_slice();
        crate::Items::from(&self.words[..used]).copy_to(&words);
        (self.words, self.has_moved) = (words, true);
        self.end = self.end_of_words();
        self.top = top_offset.map_or(null_mut(), |offset| self.base().wrapping_byte_add(offset));
    }

    #[inline(always)]
    fn end_of_words(&self) -> *mut Value<'h> {
        self.words.as_ptr_range().end.cast_mut().cast()
    }

    /// Traces the frames, and clears or frees the rest.
    ///
    /// # Safety
    /// The stack may move, so no [`Frame`] of it may be used afterwards.
    pub unsafe fn trace_and_trim(&mut self, tracer: &mut Tracer<'_, 'h>) {
        let used = self.used();
        if std::mem::take(&mut self.must_shrink) {
            self.resize(used);
        } else if self.words.len() > SHRINK_ABOVE_WORDS.max(used * 4) {
            self.resize(used * 2);
        }
        self.words[used..].iter().for_each(|dead| dead.set(Value::ZERO));
        self.trace_in_place(tracer);
    }

    /// For a stack on which an instruction is under way. Its stale words are left, since what they refer to is pinned.
    pub fn trace_in_place(&self, tracer: &mut Tracer<'_, 'h>) {
        tracer.shared_roots(&self.words[..self.used()]);
    }
}

impl<'h> Interpreter<'h> {
    /// Pushes a frame, whose arguments the caller must then set.
    #[inline(always)]
    pub(crate) fn push_frame(
        &mut self,
        function: Value<'h>,
        code: &'static Code,
        mode: ReturnMode,
        owner: Value<'h>,
    ) -> Res<Frame<'h>> {
        let gap = usize::from(mode != ReturnMode::Plain);
        let distance = self.stack.top().map_or(0, |caller| caller.code().frame_words + gap);
        let mut frame = Frame(self.stack.first_free().wrapping_add(gap));
        if frame.0.wrapping_add(code.frame_words) > self.stack.end {
            self.grow_for_call(gap + code.frame_words)?;
            frame = Frame(self.stack.first_free().wrapping_add(gap));
        }
        // SAFETY: the frame, and the gap below it, end before the stack does.
        unsafe {
            if gap != 0 {
                frame.0.sub(1).write(owner);
            }
            frame.word(0).write(function);
            frame.word(1).write(Value::address_of(code));
            frame.word(2).write(link_word(distance, mode));
        }
        self.stack.top = frame.0;
        Ok(frame)
    }

    #[cold]
    fn grow_for_call(&mut self, needed: usize) -> Res<()> {
        if !self.grow_stack(needed) {
            raise!(self, RecursionError, "maximum recursion depth exceeded");
        }
        Ok(())
    }

    /// Makes room above the top frame, unless the stack is too deep. The depth is checked only here, so that calls
    /// need not count. The limit is thus a lower bound. Frames of the library, which would be C in CPython, count less.
    /// Handlers that await nest as deep as their backlog is long, so each has the limit to itself, within `--max-heap`.
    pub(crate) fn grow_stack(&mut self, needed: usize) -> bool {
        let (limit, len, used) = (self.recursion_limit(), self.stack.words.len(), self.stack.used());
        let count = |(all, own), frame: Frame<'h>| (all + 1, own + usize::from(!self.image.is_library(frame.code())));
        let mut frames = self.stack.frames().peekable();
        let is_counted = |frame: &Frame<'h>| self.nesting > 0 || !frame.code().function.is_handler;
        let (all, own) = std::iter::from_fn(|| frames.next_if(is_counted)).fold((0usize, 0usize), count);
        let in_handler = frames.peek().is_some();
        let may_grow = own < limit
            && all < (limit * 5).clamp(1000, MAX_FRAMES)
            && (!in_handler || len * size_of::<Value>() < self.driver().max_heap_bytes().min(MAX_HANDLER_STACK_BYTES));
        if may_grow {
            let enough_for_limit = used + ((limit - own) * needed).max(used / if in_handler { 8 } else { 256 });
            let wanted = (len + len / 4).min(enough_for_limit);
            self.stack.resize(wanted.max(used + needed).max(FIRST_WORDS).next_multiple_of(8));
        }
        may_grow
    }

    /// Exchanges the stack with the one that is kept for the present depth of calls from Rust.
    #[inline(always)]
    pub(super) fn swap_stacks(&mut self) {
        let (depth, others) = (usize::from(self.nesting), &mut self.vm.extras.get_or_insert_default().other_stacks);
        if depth == others.len() {
            others.push(Stack::new());
        }
        let (this, other) = (&mut self.vm.stack, &mut others[depth]);
        // Field by field, because `top` has just been written, and a wider read would have to wait for that.
        std::mem::swap(&mut this.top, &mut other.top);
        std::mem::swap(&mut this.words, &mut other.words);
        (this.end, other.end) = (this.end_of_words(), other.end_of_words());
        std::mem::swap(&mut this.has_moved, &mut other.has_moved);
    }
}

impl<'h> Vm<'h> {
    /// Innermost first, through calls from Rust too.
    pub(crate) fn frames(&self) -> impl Iterator<Item = Frame<'h>> {
        let outer = self.extras.iter().flat_map(|extras| extras.other_stacks[..self.nesting.into()].iter().rev());
        std::iter::once(&self.stack).chain(outer).flat_map(Stack::frames)
    }
}
