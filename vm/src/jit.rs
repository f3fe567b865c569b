//! What the VM and a compiler of native code agree on: when to compile, how code is entered, where things are in
//! memory, and the functions that the code may call.
//!
//! Native code runs in the same frames as the interpreter. It returns the function's value, or [`Value::STOP`] once it
//! has put every live register and the `pc` in its frame; the VM then acts on the signal, and enters it again later.

use crate::error::Signal;
use crate::exec::interpret::Flow;
use crate::exec::stack::Stack;
use crate::memory::heap::Heap;
use crate::{Code, Image, JitMode, Native, Process, Res, Stop, Value};
use davm_bytecode::{BinaryOp, CompareOp, GlobalId, ViewId};
use std::mem::offset_of;
use std::sync::atomic::Ordering::Relaxed;

pub use crate::exec::stack::Frame;
pub use crate::loaded::code::{Site, seen};
pub use crate::loaded::variable::Variable;
pub use crate::ops::cache::{Access, Action, Guard};

/// Runs `frame`, which is on top of the process's stack, from `pc`, which is an entry point.
pub type NativeEntry = extern "C" fn(process: &mut Process, frame: Frame, pc: u32) -> Value;

pub trait Compiler: Send + Sync {
    /// With `speculate`, the code may hand cases that the interpreter has not seen back to it. `None` if compiling
    /// fails, and the function then goes on as it was.
    fn compile(&self, image: &'static Image, code: &'static Code, speculate: bool) -> Option<NativeEntry>;
}

/// A function is compiled once each of its instructions has been interpreted about this often.
const HEAT_PER_INSTRUCTION: u32 = 500;
const BASE_HEAT: u32 = 2000;
pub(crate) const DEOPTIMIZATION_HEAT: u32 = 100;
/// The last one does not speculate.
const MAX_COMPILATIONS: u32 = 6;

impl Process {
    /// Counts interpreted instructions, and compiles the function when there have been enough.
    #[inline]
    pub(crate) fn warm(&mut self, code: &'static Code, executed: u32) {
        let heat = code.heat.load(Relaxed).saturating_add(executed);
        code.heat.store(heat, Relaxed);
        if heat > BASE_HEAT {
            let needed = HEAT_PER_INSTRUCTION.saturating_mul(code.function.code.len() as u32);
            if heat - BASE_HEAT > needed || self.image.settings.jit == JitMode::Always {
                self.compile(code);
            }
        }
    }

    #[inline]
    pub(crate) fn compile_eagerly(&mut self, code: &'static Code) -> Option<NativeEntry> {
        (self.image.settings.jit == JitMode::Always && code.compilations.load(Relaxed) == 0)
            .then(|| self.compile(code))?;
        code.native()
    }

    #[cold]
    fn compile(&mut self, code: &'static Code) {
        code.heat.store(0, Relaxed);
        let compilations = code.compilations.load(Relaxed) + 1;
        let Some(compiler) = self.image.settings.compiler.as_ref().filter(|_| compilations <= MAX_COMPILATIONS) else {
            return;
        };
        let entry = compiler.compile(self.image, code, compilations < MAX_COMPILATIONS);
        code.compilations.store(if entry.is_some() { compilations } else { MAX_COMPILATIONS }, Relaxed);
        if let Some(entry) = entry {
            self.image.jit_functions[self.id().class()].fetch_add(code.native().is_none().into(), Relaxed);
            code.set_native(entry);
        }
    }

    #[inline(always)]
    pub(crate) fn enter_native(&mut self, entry: NativeEntry, frame: Frame) -> Res<Value> {
        match entry(self, frame, frame.pc() as u32) {
            Value::STOP => Err(Stop::PENDING),
            value => Ok(value),
        }
    }

    /// Finishes a call that an operation has begun, if its callee is compiled, without leaving native code.
    #[inline(always)]
    fn complete(&mut self, begun: Res<Value>) -> Value {
        word(begun.or_else(|stop| match (&self.signal, self.stack.top()) {
            (Signal::Continue, Some(frame)) if frame.pc() == 0 => {
                let value = self.enter_native(frame.code().native().ok_or(stop)?, frame)?;
                self.leave_frame(value)
            }
            _ => Err(stop),
        }))
    }
}

/// Stands in for the native code of a function that has none.
pub(crate) extern "C" fn not_compiled(_: &mut Process, _: Frame, _: u32) -> Value {
    Value::STOP
}

/// Byte offsets, and the encodings that go with them.
pub mod layout {
    use super::*;
    use crate::memory::object::{self, Header};
    use crate::{Function, Instance, Kind, Table};

    pub use crate::memory::value::{HEAP_TAG, IMMORTAL_TAG, MARKER_TAG, PID_TAG, TAG_MASK};

    const HEAP: usize = offset_of!(Process, heap);
    pub const HEAP_NEXT: i32 = (HEAP + offset_of!(Heap, next)) as i32;
    pub const HEAP_LIMIT: i32 = (HEAP + offset_of!(Heap, limit)) as i32;
    /// An `i32`.
    pub const FUEL: i32 = (HEAP + offset_of!(Heap, fuel)) as i32;
    pub const STACK_TOP: i32 = (offset_of!(Process, stack) + offset_of!(Stack, top)) as i32;
    pub const STACK_END: i32 = (offset_of!(Process, stack) + offset_of!(Stack, end)) as i32;
    /// Each a `u32`.
    pub const MAILBOX_LEN: i32 = offset_of!(Process, mailbox.len) as i32;
    pub const JOBS_LEN: i32 = offset_of!(Process, jobs.len) as i32;
    /// A byte.
    pub const ELABORATE_YIELDS: i32 = offset_of!(Process, elaborate_yields) as i32;
    pub const FIELDS: i32 = offset_of!(Process, fields) as i32;
    pub const ID: i32 = offset_of!(Process, id) as i32;
    pub const CLOCK: i32 = offset_of!(Process, clock) as i32;

    pub const FRAME_FUNCTION: i32 = 0;
    pub const FRAME_CODE: i32 = 8;
    /// A `u32`, followed by the `pc`.
    pub const FRAME_LINK: i32 = 16;
    pub const FRAME_PC: i32 = 20;
    pub const FRAME_REGISTERS: i32 = crate::exec::stack::HEADER_WORDS as i32 * 8;

    /// Bytes, and then a `u32`, of an object's header.
    pub const KIND: i32 = 0;
    pub const FLAGS: i32 = 1;
    pub const LEN: i32 = 4;
    pub const IMMUTABLE_FLAG: u8 = object::IMMUTABLE;
    pub const FLOAT_HEADER: u64 = Header::FLOAT.bits();
    pub const LIST_STORAGE: i32 = word(0);
    pub const FUNCTION_CODE: i32 = word(0);
    pub const FUNCTION_CELLS: i32 = word(Function::CELLS);
    pub const INSTANCE_SHAPE: i32 = word(Instance::SHAPE);
    pub const INSTANCE_SLOTS: i32 = word(Instance::ATTRIBUTES);
    pub const TABLE_ENTRIES: i32 = word(Table::ENTRIES);
    pub const TABLE_START: i32 = word(Table::START);
    pub const TABLE_END: i32 = word(Table::END);

    /// Of an object's `index`th word.
    pub const fn word(index: usize) -> i32 {
        8 + 8 * index as i32
    }

    pub const fn tuple_header(len: usize) -> u64 {
        Header::variable(Kind::Tuple, 0, len).bits()
    }

    /// For an ordinary call from a frame of this size.
    pub const fn plain_link(caller_words: usize) -> u32 {
        crate::exec::stack::link(caller_words, crate::exec::stack::ReturnMode::Plain)
    }
}

#[inline(always)]
fn word(result: Res<Value>) -> Value {
    result.unwrap_or(Value::STOP)
}

#[inline(always)]
fn done(result: Res<()>) -> Value {
    word(result.map(|()| Value::NONE))
}

/// Values that native code has laid out on its own stack.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Operands(*const Value, usize);

impl Operands {
    #[inline(always)]
    fn get<'a>(self) -> &'a [Value] {
        // SAFETY: only native code makes one, from that many values which outlive the helper's call.
        unsafe { std::slice::from_raw_parts(self.0, self.1) }
    }
}

/// The functions that native code calls. Each gives [`Value::STOP`] if the code must stop. Those that may run other
/// frames, and so move the stack and the heap, say so.
pub mod helpers {
    use super::*;

    /// Interprets the instruction before the frame's `pc`, from the frame. `True` if it jumps. May run frames, if the
    /// instruction can; their result goes to its register.
    pub extern "C" fn step(vm: &mut Process, frame: Frame) -> Value {
        match vm.execute(frame, frame.code(), frame.current_pc()) {
            Ok(Flow::Next) => Value::FALSE,
            Ok(Flow::Jump(_)) => Value::TRUE,
            Ok(Flow::Return(_)) => word(Err(vm.bad_bytecode())),
            Err(stop) => match (vm.complete(Err(stop)), vm.stack.top()) {
                (Value::STOP, _) | (_, None) => Value::STOP,
                (value, Some(frame)) => {
                    crate::exec::run::deliver(frame, value);
                    Value::FALSE
                }
            },
        }
    }

    pub extern "C" fn deoptimize(vm: &mut Process) -> Value {
        word(Err(vm.stop(Signal::Deoptimize)))
    }

    pub extern "C" fn safepoint(vm: &mut Process) -> Value {
        word(Err(vm.stop(Signal::Safepoint)))
    }

    pub extern "C" fn get_global(vm: &mut Process, global: u32) -> Value {
        word(vm.get_global(GlobalId(global)))
    }

    pub extern "C" fn binary(vm: &mut Process, op: BinaryOp, in_place: bool, left: Value, right: Value) -> Value {
        word(vm.binary_with(op, in_place, left, right))
    }

    /// Gives a boolean.
    pub extern "C" fn test(vm: &mut Process, op: CompareOp, left: Value, right: Value) -> Value {
        word(vm.test(op, left, right).map(Value::from))
    }

    pub extern "C" fn compare(vm: &mut Process, op: CompareOp, left: Value, right: Value) -> Value {
        word(vm.compare(op, left, right))
    }

    pub extern "C" fn truthy(vm: &mut Process, value: Value) -> Value {
        word(vm.truthy(value).map(Value::from))
    }

    pub extern "C" fn tuple(vm: &mut Process, items: Operands) -> Value {
        vm.tuple(items.get())
    }

    pub extern "C" fn float(vm: &mut Process, bits: u64) -> Value {
        vm.float(f64::from_bits(bits))
    }

    pub extern "C" fn collect(vm: &mut Process, collection: Value, item: Value) -> Value {
        done(vm.add_to_collection(collection, item))
    }

    pub extern "C" fn get_item(vm: &mut Process, object: Value, key: Value) -> Value {
        word(vm.get_item(object, key))
    }

    pub extern "C" fn set_item(vm: &mut Process, object: Value, key: Value, value: Value) -> Value {
        done(vm.set_item(object, key, value))
    }

    /// May run frames.
    pub extern "C" fn call(vm: &mut Process, callee: Value, args: Operands) -> Value {
        let begun = vm.begin_call(callee, args.get(), Value::NONE);
        vm.complete(begun)
    }

    /// The function must accept these arguments directly.
    pub extern "C" fn call_native(vm: &mut Process, native: &Native, args: Operands) -> Value {
        word(native.invoke(vm, args.get()))
    }

    pub extern "C" fn send(vm: &mut Process, message: Value, to: Value) -> Value {
        word(vm.send(message, to))
    }

    /// May run frames.
    pub extern "C" fn record_sent(vm: &mut Process, message: Value, to: Value) -> Value {
        let begun = vm.begin_recording(message, to);
        vm.complete(begun)
    }

    /// May run frames.
    pub extern "C" fn poll(vm: &mut Process) -> Value {
        let begun = vm.begin_poll();
        vm.complete(begun)
    }

    /// For a `Wait` without a deadline. May run frames.
    pub extern "C" fn wait(vm: &mut Process) -> Value {
        let begun = vm.begin_wait(Value::NONE);
        vm.complete(begun)
    }

    pub extern "C" fn freeze(vm: &mut Process, value: Value) -> Value {
        word(vm.freeze(value))
    }

    pub extern "C" fn view_add(vm: &mut Process, view: u16, args: Operands) -> Value {
        done(vm.view_add(ViewId(view), args.get()))
    }

    /// Unbound if there is no such group. Never stops.
    pub extern "C" fn view_find(vm: &mut Process, view: u16, watch: bool, key: Operands) -> Value {
        vm.view_find(ViewId(view), key.get(), watch).unwrap_or(Value::UNBOUND)
    }

    /// Never stops.
    pub extern "C" fn queue_open(vm: &mut Process, queue: Value, parameters: Operands) -> Value {
        vm.queue_open(queue, parameters.get());
        Value::NONE
    }

    /// The row, or unbound. Never stops.
    pub extern "C" fn queue_next(vm: &mut Process, queue: Value, position: &mut Value) -> Value {
        let Some((at, row)) = vm.queue_next(queue, *position) else { return Value::UNBOUND };
        *position = at;
        row
    }

    /// Never stops.
    pub extern "C" fn queue_park(vm: &mut Process, queue: Value, position: Value, forever: bool) -> Value {
        vm.queue_park(queue, position, forever);
        Value::NONE
    }
}
