//! A function's bytecode, with what running it has taught the host.

use crate::jit::NativeEntry;
use crate::ops::cache::Access;
use crate::{Kind, Value};
use davm_bytecode::{Control, Function, FunctionId, Instr};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicU32};

/// A set of kinds. The last few kinds, for which native code has no special cases, share a bit.
#[derive(Clone, Copy, PartialEq, Default)]
pub struct Kinds(u32);

impl Kinds {
    #[inline]
    pub fn only(kind: Kind) -> Kinds {
        Kinds(1 << (kind as u32 / 2).min(31))
    }

    #[inline]
    pub fn has(self, kind: Kind) -> bool {
        self.0 & Kinds::only(kind).0 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn is_within(self, kinds: &[Kind]) -> bool {
        kinds.iter().fold(self.0, |rest, &kind| rest & !Kinds::only(kind).0) == 0
    }
}

/// Something that has happened at an instruction.
#[derive(Clone, Copy)]
pub enum Mark {
    /// The interpreter has run it.
    Reached = 1,
    /// It met a case that its operands' kinds and its cache do not explain, such as an overflow.
    Irregular = 2,
    /// A frame that had stopped went on from here, so native code needs an entry.
    Resumed = 4,
    /// A loop starts here, and a variable did not enter it as the kind of number that it later is.
    Unsteady = 8,
}

#[repr(C)]
pub struct Code {
    /// Compiled code, or a stub that hands the frame to the interpreter. Native callers read this first word.
    native: AtomicPtr<()>,
    pub id: FunctionId,
    /// The frame's header and registers.
    pub frame_words: usize,
    /// How many arguments a call needs if it needs no binding; otherwise `usize::MAX`.
    pub plain_arity: usize,
    pub function: &'static Function,
    /// Roughly, the interpreted instructions that compiling the function now would have saved.
    pub(crate) heat: AtomicU32,
    pub(crate) compilations: AtomicU32,
    /// Each instruction beside its site, so that the interpreter finds both with one look-up.
    steps: Box<[(Instr, Site)]>,
}

/// What is known of one instruction. Threads update it without synchronising: a lost update is learnt again.
#[derive(Default)]
pub struct Site {
    access: AtomicPtr<Access>,
    operands: [AtomicU32; 2],
    marks: AtomicU8,
    hints: AtomicU8,
    is_entry: bool,
}

impl Site {
    /// The kinds that the first or second operand has had.
    #[inline]
    pub fn kinds(&self, operand: usize) -> Kinds {
        Kinds(self.operands[operand].load(Relaxed))
    }

    #[inline(always)]
    pub(crate) fn note(&self, operand: usize, value: Value) {
        let (known, kind) = (self.kinds(operand).0, Kinds::only(value.kind()).0);
        if known & kind == 0 {
            self.operands[operand].store(known | kind, Relaxed);
        }
    }

    #[inline(always)]
    pub(crate) fn note_pair<'h>(&self, left: Value<'h>, right: Value<'h>) {
        let knows_ints = Kinds(self.kinds(0).0 & self.kinds(1).0).has(Kind::Int);
        if !(left.is_small() && right.is_small() && knows_ints) {
            self.note(0, left);
            self.note(1, right);
        }
    }

    #[inline]
    pub fn has(&self, mark: Mark) -> bool {
        self.marks.load(Relaxed) & mark as u8 != 0
    }

    #[inline(always)]
    pub(crate) fn mark(&self, mark: Mark) {
        if !self.has(mark) {
            self.marks.fetch_or(mark as u8, Relaxed);
        }
    }

    /// Hints are numbers below 8 that say which fast paths are worth compiling. Each instruction has its own.
    pub fn has_hint(&self, hint: usize) -> bool {
        self.hints.load(Relaxed) >> hint & 1 != 0
    }

    #[inline]
    pub(crate) fn hint(&self, hint: Option<usize>) {
        if let Some(hint) = hint.filter(|&hint| !self.has_hint(hint)) {
            self.hints.fetch_or(1 << hint, Relaxed);
        }
    }

    /// The cached accesses, newest first.
    #[inline]
    pub fn accesses(&self) -> impl Iterator<Item = &'static Access> + use<> {
        // SAFETY: only `remember` stores a pointer, and takes it from a `&'static`.
        std::iter::successors(unsafe { self.access.load(Acquire).as_ref() }, |access| access.older)
    }

    pub(crate) fn remember(&self, access: &'static Access) {
        self.access.store(std::ptr::from_ref(access).cast_mut(), Release);
    }

    /// Changes whenever the interpreter learns of a new kind or access.
    pub fn version(&self) -> usize {
        (self.kinds(0).0.count_ones() + self.kinds(1).0.count_ones()) as usize + self.accesses().count()
    }

    /// Whether native code may have an entry here.
    #[inline]
    pub fn is_entry(&self) -> bool {
        self.is_entry
    }
}

impl Code {
    pub(crate) fn new(id: FunctionId, function: &'static Function) -> Code {
        let mut steps: Box<[_]> = function.code.iter().map(|&instr| (instr, Site::default())).collect();
        steps[0].1.is_entry = true;
        function.catches.iter().for_each(|catch| steps[catch.target.index()].1.is_entry = true);
        for (pc, instr) in function.code.iter().enumerate() {
            let control = instr.control();
            if control.may_resume_at_target()
                && let Some(target) = instr.target()
            {
                steps[target.index()].1.is_entry = true;
            }
            steps[pc].1.is_entry |= control == Control::Wait;
            if control.may_leave_frame() {
                steps[pc + 1].1.is_entry = true;
            }
        }
        let signature = &function.signature;
        Code {
            native: AtomicPtr::new(crate::jit::not_compiled as *mut ()),
            id,
            frame_words: crate::exec::stack::HEADER_WORDS + usize::from(function.registers),
            plain_arity: if signature.is_plain() { signature.registers() } else { usize::MAX },
            function,
            heat: AtomicU32::new(0),
            compilations: AtomicU32::new(0),
            steps,
        }
    }

    #[inline]
    pub fn site(&self, pc: usize) -> &Site {
        &self.steps[pc].1
    }

    #[inline(always)]
    pub(crate) fn step(&self, pc: usize) -> &(Instr, Site) {
        &self.steps[pc]
    }

    #[inline]
    pub(crate) fn native(&self) -> Option<NativeEntry> {
        let address = self.native.load(Acquire);
        // SAFETY: only `set_native` replaces the stub, and it is given a `NativeEntry`.
        (address != crate::jit::not_compiled as *mut ())
            .then(|| unsafe { std::mem::transmute::<*mut (), NativeEntry>(address) })
    }

    pub(crate) fn set_native(&self, entry: NativeEntry) {
        self.native.store(entry as *mut (), Release);
    }
}
