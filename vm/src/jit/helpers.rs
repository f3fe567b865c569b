//! The functions that native code calls. Each gives [`Value::STOP`] if the code must stop, unless it says otherwise.
//! Those that take a frame may push others, so the frame must be on top of the stack and up to date.

use super::{Exit, Frame, Mark, Site};
use crate::error::Signal;
use crate::exec::interpret::Flow;
use crate::exec::run::deliver;
use crate::ops::iterate::Iter;
use crate::{Code, Native, Process, Res, Value};
use davm_bytecode::{BinaryOp, CompareOp, GlobalId, UnaryOp, ViewId};

/// What interpreting one instruction for native code costs, in instructions of the interpreter.
const STEP_HEAT: u32 = 4;

#[inline(always)]
pub(super) fn word(result: Res<Value>) -> Value {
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
    pub(super) fn get<'a>(self) -> &'a [Value] {
        // SAFETY: only native code makes one, from that many values which outlive the helper's call.
        unsafe { std::slice::from_raw_parts(self.0, self.1) }
    }
}

/// Always stops.
pub extern "C" fn leave(vm: &mut Process, frame: Frame, exit: &Exit) -> Value {
    exit.take(vm, frame);
    Value::STOP
}

/// For a `pc` at which the code has no entry. Always stops.
pub extern "C" fn miss_entry(vm: &mut Process, frame: Frame) -> Value {
    let site = frame.code().site(frame.pc());
    if site.is_entry() {
        site.mark(Mark::Resumed);
        vm.deoptimize(frame);
    } else {
        vm.signal = Signal::Deoptimize;
    }
    Value::STOP
}

/// Makes room for `words` from the start of the frame. Always stops, since the stack moves. If the stack is too deep
/// to grow, the interpreter goes on, and raises at the call that is one too many.
pub extern "C" fn reserve_stack(vm: &mut Process, frame: Frame, words: usize) -> Value {
    if !vm.grow_stack(words - frame.code().frame_words) {
        vm.signal = Signal::Deoptimize;
    }
    Value::STOP
}

/// Makes room to allocate `bytes`, which the code must then do. Gives nothing.
pub extern "C" fn refill_heap(vm: &mut Process, bytes: usize) -> Value {
    vm.heap.refill(bytes);
    Value::NONE
}

/// Interprets the instruction before the frame's `pc`, with any call that it makes. `True` if it jumps.
pub extern "C" fn step(vm: &mut Process, frame: Frame) -> Value {
    let pc = frame.pc();
    let (instr, site) = frame.code().step(pc - 1);
    match vm.execute(frame, frame.code(), instr, site) {
        Ok(Flow::Next) => Value::FALSE,
        Ok(Flow::Jump(_)) => Value::TRUE,
        Ok(Flow::Return(value)) => value,
        Err(_) => match vm.finish_call(frame) {
            Ok(value) => {
                deliver(frame, value);
                Value::FALSE
            }
            // A generator that ends makes its `Next` jump.
            Err(_) if vm.goes_on_with(frame) => (frame.pc() != pc).into(),
            Err(_) => Value::STOP,
        },
    }
}

/// [`step`], in code that is to be compiled again once its sites have learnt enough.
pub extern "C" fn step_and_learn(vm: &mut Process, frame: Frame) -> Value {
    vm.warm(frame.code(), STEP_HEAT);
    step(vm, frame)
}

#[inline(always)]
fn complete(vm: &mut Process, frame: Frame, begun: Res<Value>) -> Value {
    match begun {
        Ok(value) => value,
        Err(_) => word(vm.finish_call(frame)),
    }
}

pub extern "C" fn call(vm: &mut Process, frame: Frame, callee: Value, args: Operands) -> Value {
    let begun = vm.begin_call(callee, args.get(), Value::NONE);
    complete(vm, frame, begun)
}

pub extern "C" fn call_method(vm: &mut Process, frame: Frame, site: &Site, name: Value, args: Operands) -> Value {
    let begun = vm.begin_method_call(site, name, args.get());
    complete(vm, frame, begun)
}

/// The function must accept these arguments directly.
pub extern "C" fn call_native(vm: &mut Process, frame: Frame, native: &Native, args: Operands) -> Value {
    let begun = native.invoke(vm, args.get());
    complete(vm, frame, begun)
}

/// Pops the frame of an `__init__` that has returned, and gives the instance.
pub extern "C" fn finish_construction(vm: &mut Process, returned: Value) -> Value {
    word(vm.leave_frame(returned))
}

/// For a `Next`: what the generator yields, or unbound at its end.
pub extern "C" fn resume(vm: &mut Process, frame: Frame, generator: Value) -> Value {
    vm.resume_compiled(generator).unwrap_or_else(|| resume_any(vm, frame, generator))
}

#[inline(never)]
fn resume_any(vm: &mut Process, frame: Frame, generator: Value) -> Value {
    let begun = vm.begin_resume(generator, Value::NONE, false);
    match complete(vm, frame, begun) {
        Value::STOP if vm.goes_on_with(frame) => Value::UNBOUND,
        item => item,
    }
}

/// Whether a value's class extends one of `classes`. Gives a boolean, changes nothing, and never stops.
pub extern "C" fn is_instance(vm: &mut Process, value: Value, classes: Operands) -> Value {
    let class = vm.class_of(value);
    match classes.get().iter().filter_map(|other| other.as_class()).any(|other| class.extends(other)) {
        // Only the program's code can tell.
        false if vm.may_be_disguised(value) => Value::NONE,
        truth => truth.into(),
    }
}

pub extern "C" fn record_sent(vm: &mut Process, frame: Frame, message: Value, to: Value) -> Value {
    let begun = vm.begin_recording(message, to);
    complete(vm, frame, begun)
}

pub extern "C" fn poll(vm: &mut Process, frame: Frame) -> Value {
    let begun = vm.begin_poll();
    complete(vm, frame, begun)
}

/// For a `Wait` without a deadline.
pub extern "C" fn wait(vm: &mut Process, frame: Frame) -> Value {
    let begun = vm.begin_wait(Value::NONE);
    complete(vm, frame, begun)
}

/// Never stops.
pub extern "C" fn closure(vm: &mut Process, code: &'static Code, defaults: Value, cells: Operands) -> Value {
    vm.closure(code, defaults, cells.get())
}

/// For a `Generator`. Never stops.
pub extern "C" fn make_generator(vm: &mut Process, frame: Frame) -> Value {
    vm.make_generator(frame)
}

pub extern "C" fn get_global(vm: &mut Process, global: u32) -> Value {
    word(vm.get_global(GlobalId(global)))
}

pub extern "C" fn set_global(vm: &mut Process, global: u32, value: Value) -> Value {
    vm.write(vm.image.globals[global as usize], value);
    Value::NONE
}

pub extern "C" fn get_attr(vm: &mut Process, site: &Site, object: Value, name: Value) -> Value {
    word(vm.get_attr_at(site, object, name))
}

pub extern "C" fn set_attr(vm: &mut Process, site: &Site, object: Value, name: Value, value: Value) -> Value {
    done(vm.set_attr_at(site, object, name, value))
}

pub extern "C" fn binary(vm: &mut Process, op: BinaryOp, in_place: bool, left: Value, right: Value) -> Value {
    word(vm.binary_with(op, in_place, left, right))
}

pub extern "C" fn unary(vm: &mut Process, op: UnaryOp, operand: Value) -> Value {
    word(vm.unary(op, operand))
}

/// Gives a boolean.
pub extern "C" fn test(vm: &mut Process, op: CompareOp, left: Value, right: Value) -> Value {
    word(vm.test(op, left, right).map(Value::from))
}

pub extern "C" fn compare(vm: &mut Process, op: CompareOp, left: Value, right: Value) -> Value {
    word(vm.compare(op, left, right))
}

/// Gives a boolean.
pub extern "C" fn truthy(vm: &mut Process, value: Value) -> Value {
    word(vm.truthy(value).map(Value::from))
}

pub extern "C" fn set_of(vm: &mut Process, elements: Operands) -> Value {
    word(vm.set_of(elements.get()))
}

pub extern "C" fn dict_of(vm: &mut Process, items: Operands) -> Value {
    word(vm.dict_of(items.get()))
}

#[inline(never)]
pub extern "C" fn collect(vm: &mut Process, collection: Value, item: Value) -> Value {
    done(vm.add_to_collection(collection, item))
}

#[inline(never)]
pub extern "C" fn get_item(vm: &mut Process, object: Value, key: Value) -> Value {
    word(vm.get_item(object, key))
}

#[inline(never)]
pub extern "C" fn set_item(vm: &mut Process, object: Value, key: Value, value: Value) -> Value {
    done(vm.set_item(object, key, value))
}

/// Gives a boolean.
#[inline(never)]
pub extern "C" fn contains(vm: &mut Process, container: Value, item: Value) -> Value {
    word(vm.contains(container, item).map(Value::from))
}

pub extern "C" fn iterate(vm: &mut Process, subject: Value, cursor: &mut [Value; 3]) -> Value {
    done(vm.iterate(subject).map(|Iter(state)| *cursor = state))
}

pub extern "C" fn unpack(vm: &mut Process, source: Value, len: usize) -> Value {
    word(vm.unpack(source, len))
}

/// The next item of anything but a generator, or unbound at the end.
pub extern "C" fn next(vm: &mut Process, cursor: &mut [Value; 3]) -> Value {
    let mut iter = Iter(*cursor);
    let item = iter.next(vm);
    cursor[1] = iter.0[1];
    word(item.map(|item| item.unwrap_or(Value::UNBOUND)))
}

pub extern "C" fn send(vm: &mut Process, message: Value, to: Value) -> Value {
    word(vm.send(message, to))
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

/// [`view_add`] for a key of `N` parts, with its loops unrolled.
pub extern "C" fn view_add_for<const N: usize>(vm: &mut Process, view: u16, args: Operands) -> Value {
    done(vm.view_add(ViewId(view), &args.get()[..=N]))
}

pub extern "C" fn add_to_keyless_group(vm: &mut Process, view: u16, row: Value) -> Value {
    done(vm.add_to_keyless_group(ViewId(view), row))
}

/// [`view_find`] for a key of `N` parts.
pub extern "C" fn view_find_for<const N: usize, const WATCH: bool>(
    vm: &mut Process,
    view: u16,
    key: Operands,
) -> Value {
    #[inline(never)]
    extern "C" fn search<const N: usize, const WATCH: bool>(vm: &mut Process, view: u16, key: Operands) -> Value {
        vm.view_find(ViewId(view), &key.get()[..N], WATCH).unwrap_or(Value::UNBOUND)
    }
    match key.get().get(..N).and_then(|key| vm.views.as_deref_mut()?.find_recent(ViewId(view), key, WATCH)) {
        Some(group) => group,
        None => search::<N, WATCH>(vm, view, key),
    }
}

/// Gives a boolean. Never stops.
pub extern "C" fn prefers_scan(vm: &mut Process, view: u16, len: usize) -> Value {
    vm.views.get_or_insert_default().scan_budgets.prefers_scan(vm.image, vm.heap.turns(), ViewId(view), len).into()
}

/// The position. Never stops.
pub extern "C" fn seek(_: &mut Process, group: Value, op: CompareOp, when: bool, witness: bool, bound: Value) -> Value {
    crate::views::seek(group, op, when, witness, bound).into()
}

/// Gives a boolean. Never stops.
pub extern "C" fn must_scan(vm: &mut Process, view: u16, values: Operands) -> Value {
    vm.must_scan(ViewId(view), values.get()).into()
}

/// Never stops.
pub extern "C" fn queue_open(vm: &mut Process, queue: Value, parameters: Operands) -> Value {
    vm.queue_open(queue, parameters.get());
    Value::NONE
}

/// Never stops.
pub extern "C" fn index_open(vm: &mut Process, queue: Value, index: u16) -> Value {
    vm.views.as_mut().is_some_and(|views| views.open_index(vm.image, queue, davm_bytecode::IndexId(index))).into()
}

/// The row, or unbound. Never stops.
pub extern "C" fn queue_next(vm: &mut Process, queue: Value, position: &mut Value) -> Value {
    let Some((at, row)) = vm.queues().and_then(|queues| queues.next_row(queue, *position)) else {
        return Value::UNBOUND;
    };
    *position = at;
    row
}

/// Never stops.
pub extern "C" fn queue_park(vm: &mut Process, queue: Value, position: Value, forever: bool) -> Value {
    if let Some(queues) = vm.queues() {
        queues.park_failed(queue, position, forever);
    }
    Value::NONE
}
