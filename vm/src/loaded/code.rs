//! A function's bytecode, with what running it has taught the host.

use crate::jit::NativeEntry;
use crate::ops::cache::Access;
use davm_bytecode::{Function, FunctionId, Instr};
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicU32, Ordering};

/// What the interpreter has seen at an instruction, beyond the case that native code expects by default.
pub mod seen {
    /// Something that takes the general path.
    pub const OTHER: u8 = 1;
    pub const FLOAT: u8 = 2;
    pub const TUPLE: u8 = 4;
    pub const LIST: u8 = 8;
    pub const SET: u8 = 16;
    pub const DICT: u8 = 32;
    pub const INT: u8 = 64;
    /// The site's cache has held more than one thing.
    pub const VARIED: u8 = 128;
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
    /// Instructions interpreted since the function was last compiled, roughly.
    pub(crate) heat: AtomicU32,
    pub(crate) compilations: AtomicU32,
    sites: Box<[Site]>,
}

#[derive(Default)]
pub struct Site {
    access: AtomicPtr<Access>,
    seen: AtomicU8,
    is_entry: bool,
}

impl Site {
    #[inline]
    pub fn seen(&self) -> u8 {
        self.seen.load(Ordering::Relaxed)
    }

    #[inline]
    pub(crate) fn note(&self, what: u8) {
        if self.seen() & what != what {
            self.seen.store(self.seen() | what, Ordering::Relaxed);
        }
    }

    #[inline]
    pub fn access(&self) -> Option<&'static Access> {
        // SAFETY: only `remember` stores a pointer, and takes it from a `&'static`.
        unsafe { self.access.load(Ordering::Acquire).as_ref() }
    }

    pub(crate) fn remember(&self, access: &'static Access) {
        if self.access().is_some_and(|old| !std::ptr::eq(old, access)) {
            self.note(seen::VARIED);
        }
        self.access.store(std::ptr::from_ref(access).cast_mut(), Ordering::Release);
    }

    /// Whether native code can be entered here.
    #[inline]
    pub fn is_entry(&self) -> bool {
        self.is_entry
    }
}

impl Code {
    pub(crate) fn new(id: FunctionId, function: &'static Function) -> Code {
        let mut sites: Box<[Site]> = function.code.iter().map(|_| Site::default()).collect();
        sites[0].is_entry = true;
        for (pc, instr) in function.code.iter().enumerate() {
            match *instr {
                Instr::Loop { target } | Instr::Next { done: target, .. } => sites[target.index()].is_entry = true,
                Instr::Wait { .. } => sites[pc].is_entry = true,
                _ => {}
            }
            if instr.may_leave_frame() {
                sites[pc + 1].is_entry = true;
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
            sites,
        }
    }

    #[inline]
    pub fn site(&self, pc: usize) -> &Site {
        &self.sites[pc]
    }

    #[inline]
    pub(crate) fn native(&self) -> Option<NativeEntry> {
        let address = self.native.load(Ordering::Acquire);
        // SAFETY: only `set_native` replaces the stub, and it is given a `NativeEntry`.
        (address != crate::jit::not_compiled as *mut ())
            .then(|| unsafe { std::mem::transmute::<*mut (), NativeEntry>(address) })
    }

    pub(crate) fn set_native(&self, entry: NativeEntry) {
        self.native.store(entry as *mut (), Ordering::Release);
    }
}
