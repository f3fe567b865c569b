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

use crate::memory::object::address_word;
use crate::{Code, Process, Res, Value};
use davm_bytecode::Instr;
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

/// The low half of a frame's third word. A distance of zero marks the bottom frame.
pub const fn link(distance: usize, mode: ReturnMode) -> u32 {
    (distance as u32) << 3 | (mode as u32) << 1
}

/// A frame on some stack. Pushing may move the stack, so do not keep one across that.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Frame(*mut Value);

impl Frame {
    #[inline(always)]
    pub(crate) fn word(self, index: isize) -> Value {
        // SAFETY: callers name a header word or a register, which the verifier has shown to be inside the frame, or a
        // word above it that native code has reserved.
        unsafe { self.0.offset(index).read() }
    }

    #[inline(always)]
    pub(crate) fn set_word(self, index: isize, value: Value) {
        // SAFETY: as in `word`.
        unsafe { self.0.offset(index).write(value) }
    }

    #[inline(always)]
    pub(crate) fn get(self, register: u16) -> Value {
        debug_assert!(register < self.code().function.registers);
        self.word(HEADER_WORDS as isize + register as isize)
    }

    #[inline(always)]
    pub(crate) fn set(self, register: u16, value: Value) {
        debug_assert!(register < self.code().function.registers);
        self.set_word(HEADER_WORDS as isize + register as isize, value);
    }

    #[inline(always)]
    pub(crate) fn registers<'a>(self) -> &'a mut [Value] {
        // SAFETY: the frame has this many registers after its header.
        unsafe { std::slice::from_raw_parts_mut(self.0.add(HEADER_WORDS), self.code().frame_words - HEADER_WORDS) }
    }

    /// The closure, for functions that capture variables.
    pub(crate) fn function(self) -> Value {
        self.word(0)
    }

    #[inline(always)]
    pub(crate) fn code(self) -> &'static Code {
        // SAFETY: every frame is pushed with the address of its code here.
        unsafe { &*(self.word(1).bits() as *const Code) }
    }

    #[inline(always)]
    fn halves<'a>(self) -> &'a mut [u32; 2] {
        const { assert!(cfg!(target_endian = "little")) };
        // SAFETY: the third word of the header is inside the frame.
        unsafe { &mut *self.0.add(2).cast() }
    }

    /// The instruction that runs next.
    #[inline(always)]
    pub(crate) fn pc(self) -> usize {
        self.halves()[1] as usize
    }

    #[inline(always)]
    pub(crate) fn set_pc(self, pc: usize) {
        self.halves()[1] = pc as u32;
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
        match self.halves()[0] >> 1 & 3 {
            0 => ReturnMode::Plain,
            1 => ReturnMode::Construct,
            _ => ReturnMode::Generator,
        }
    }

    #[inline]
    pub(crate) fn owner(self) -> Option<Value> {
        (self.mode() != ReturnMode::Plain).then(|| self.word(-1))
    }

    #[inline(always)]
    fn caller(self) -> Option<Frame> {
        let distance = self.halves()[0] as usize >> 3;
        (distance != 0).then(|| Frame(self.0.wrapping_sub(distance)))
    }
}

#[repr(C)]
pub struct Stack {
    /// Null when there is no frame.
    pub(crate) top: *mut Value,
    pub(crate) end: *mut Value,
    words: Box<[Value]>,
    has_moved: bool,
    /// The recursion limit has been lowered, and takes effect only when the stack must grow.
    pub(crate) must_shrink: bool,
}

impl Stack {
    pub fn new() -> Stack {
        Stack { top: null_mut(), end: null_mut(), words: Box::default(), has_moved: false, must_shrink: false }
    }

    #[inline(always)]
    pub fn top(&self) -> Option<Frame> {
        (!self.top.is_null()).then_some(Frame(self.top))
    }

    #[inline(always)]
    pub fn pop(&mut self) {
        self.top = self.top().and_then(Frame::caller).map_or(null_mut(), |caller| caller.0);
    }

    /// Puts on top the frame that native code has laid out `words` above `below`.
    #[inline]
    pub fn adopt(&mut self, below: Frame, words: usize) -> Frame {
        self.top = below.0.wrapping_add(words);
        Frame(self.top)
    }

    /// The top frame, for the outer loop, which keeps no other.
    #[inline(always)]
    pub fn settle(&mut self) -> Option<Frame> {
        self.has_moved = false;
        self.top()
    }

    /// Whether the frames taken since [`Stack::settle`] are still where they were.
    #[inline(always)]
    pub fn is_unmoved(&self) -> bool {
        !self.has_moved
    }

    fn frames(&self) -> impl Iterator<Item = Frame> + use<> {
        std::iter::successors(self.top(), |frame| frame.caller())
    }

    #[inline(always)]
    fn base(&self) -> *mut Value {
        self.end.wrapping_sub(self.words.len())
    }

    #[inline(always)]
    fn first_free(&self) -> *mut Value {
        self.top().map_or(self.base(), |top| top.0.wrapping_add(top.code().frame_words))
    }

    fn used(&self) -> usize {
        (self.first_free() as usize - self.base() as usize) / size_of::<Value>()
    }

    fn resize(&mut self, len: usize) {
        let (used, top_offset) = (self.used(), self.top().map(|top| top.0 as usize - self.base() as usize));
        let mut words = vec![Value::ZERO; len].into_boxed_slice();
        words[..used].copy_from_slice(&self.words[..used]);
        (self.words, self.has_moved) = (words, true);
        let range = self.words.as_mut_ptr_range();
        (self.top, self.end) =
            (top_offset.map_or(null_mut(), |offset| range.start.wrapping_byte_add(offset)), range.end);
    }

    /// For the collector: clears what no frame uses, and gives the rest. The stack may move.
    pub fn live_words(&mut self) -> &mut [Value] {
        let used = self.used();
        if std::mem::take(&mut self.must_shrink) {
            self.resize(used);
        } else if self.words.len() > SHRINK_ABOVE_WORDS.max(used * 4) {
            self.resize(used * 2);
        }
        let (live, dead) = self.words.split_at_mut(used);
        dead.fill(Value::ZERO);
        live
    }
}

impl Process {
    /// Pushes a frame, whose arguments the caller must then set.
    #[inline(always)]
    pub(crate) fn push_frame(
        &mut self,
        function: Value,
        code: &'static Code,
        mode: ReturnMode,
        owner: Value,
    ) -> Res<Frame> {
        let gap = usize::from(mode != ReturnMode::Plain);
        let distance = self.stack.top().map_or(0, |caller| caller.code().frame_words + gap);
        let mut frame = Frame(self.stack.first_free().wrapping_add(gap));
        if frame.0.wrapping_add(code.frame_words) > self.stack.end {
            self.grow_for_call(gap + code.frame_words)?;
            frame = Frame(self.stack.first_free().wrapping_add(gap));
        }
        if gap != 0 {
            frame.set_word(-1, owner);
        }
        frame.set_word(0, function);
        frame.set_word(1, address_word(code));
        frame.set_word(2, Value::from_bits(link(distance, mode).into()));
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
        let count = |(all, own), frame: Frame| (all + 1, own + usize::from(!self.image.is_library(frame.code())));
        let mut frames = self.stack.frames().peekable();
        let is_counted = |frame: &Frame| self.nesting > 0 || !frame.code().function.is_handler;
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
    pub(crate) fn swap_stacks(&mut self) {
        let (depth, others) = (usize::from(self.nesting), &mut self.extras.get_or_insert_default().other_stacks);
        if depth == others.len() {
            others.push(Stack::new());
        }
        let (this, other) = (&mut self.stack, &mut others[depth]);
        // Field by field, because `top` has just been written, and a wider read would have to wait for that.
        std::mem::swap(&mut this.top, &mut other.top);
        std::mem::swap(&mut this.words, &mut other.words);
        (this.end, other.end) = (this.words.as_mut_ptr_range().end, other.words.as_mut_ptr_range().end);
        std::mem::swap(&mut this.has_moved, &mut other.has_moved);
    }

    /// Innermost first, through calls from Rust too.
    pub(crate) fn frames(&self) -> impl Iterator<Item = Frame> {
        let outer = self.extras.iter().flat_map(|extras| extras.other_stacks[..self.nesting.into()].iter().rev());
        std::iter::once(&self.stack).chain(outer).flat_map(Stack::frames)
    }
}
