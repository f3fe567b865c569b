//! The functions that native code calls. Each gives [`Value::STOP`] if the code must stop, unless it says otherwise.
//! Nothing else can call them, because nothing else outside this crate has an [`Interpreter`].
//! Those that take a frame may push others, so the frame must be on top of the stack and up to date.

use super::{Exit, Frame, Mark, Site};
use crate::error::Signal;
use crate::exec::Interpreter;
use crate::exec::frames::deliver;
use crate::exec::interpret::Flow;
use crate::ops::iterate::Iter;
use crate::{Code, Immortal, Native, Res, Value};
use davm_bytecode::{BinaryOp, CompareOp, GlobalId, UnaryOp, ViewId};

/// What interpreting one instruction for native code costs, in instructions of the interpreter.
const STEP_HEAT: u32 = 4;

#[inline(always)]
pub(super) fn word(result: Res<Value>) -> Value {
    result.unwrap_or(Value::STOP)
}

#[inline(always)]
fn done<'h>(result: Res<()>) -> Value<'h> {
    word(result.map(|()| Value::NONE))
}

/// Values that native code has laid out on its own stack.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Operands<'h>(*const Value<'h>, usize);

impl<'h> Operands<'h> {
    #[inline(always)]
    pub(super) fn get(self) -> &'h [Value<'h>] {
        // SAFETY: only native code makes one, from that many values which outlive the helper's call.
        unsafe { std::slice::from_raw_parts(self.0, self.1) }
    }
}

/// Always stops.
pub extern "C" fn leave<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>, exit: &Exit) -> Value<'h> {
    // SAFETY: compiled code passes its own frame, and has stored what the exit describes.
    unsafe { exit.take(vm, frame) };
    Value::STOP
}

/// For a `pc` at which the code has no entry. Always stops.
pub extern "C" fn miss_entry<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>) -> Value<'h> {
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
pub extern "C" fn reserve_stack<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>, words: usize) -> Value<'h> {
    if !vm.grow_stack(words - frame.code().frame_words) {
        vm.signal = Signal::Deoptimize;
    }
    Value::STOP
}

/// Makes room to allocate `bytes`, which the code must then do. Gives nothing.
pub extern "C" fn refill_heap<'h>(vm: &mut Interpreter<'h>, bytes: usize) -> Value<'h> {
    // SAFETY: only compiled code can call a helper, and it fills what it has asked for.
    unsafe { vm.heap.refill(bytes) };
    Value::NONE
}

/// Interprets the instruction before the frame's `pc`, with any call that it makes. `True` if it jumps.
pub extern "C" fn step<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>) -> Value<'h> {
    let pc = frame.pc();
    let (instr, site) = frame.code().step(pc - 1);
    // SAFETY: compiled code passes the top frame, and the instruction is of its code.
    match unsafe { vm.execute(frame, frame.code(), instr, site) } {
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
pub extern "C" fn step_and_learn<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>) -> Value<'h> {
    vm.warm(frame.code(), STEP_HEAT);
    step(vm, frame)
}

#[inline(always)]
fn complete<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>, begun: Res<Value<'h>>) -> Value<'h> {
    match begun {
        Ok(value) => value,
        Err(_) => word(vm.finish_call(frame)),
    }
}

pub extern "C" fn call<'h>(
    vm: &mut Interpreter<'h>,
    frame: Frame<'h>,
    callee: Value<'h>,
    args: Operands<'h>,
) -> Value<'h> {
    let begun = vm.begin_call(callee, args.get(), Value::NONE);
    complete(vm, frame, begun)
}

pub extern "C" fn call_method<'h>(
    vm: &mut Interpreter<'h>,
    frame: Frame<'h>,
    site: &Site,
    name: Immortal,
    args: Operands<'h>,
) -> Value<'h> {
    let begun = vm.begin_method_call(site, name, args.get());
    complete(vm, frame, begun)
}

/// The function must accept these arguments directly.
pub extern "C" fn call_native<'h>(
    vm: &mut Interpreter<'h>,
    frame: Frame<'h>,
    native: &Native,
    args: Operands<'h>,
) -> Value<'h> {
    let begun = native.invoke(vm, args.get());
    complete(vm, frame, begun)
}

/// Pops the frame of an `__init__` that has returned, and gives the instance.
pub extern "C" fn finish_construction<'h>(vm: &mut Interpreter<'h>, returned: Value<'h>) -> Value<'h> {
    word(vm.leave_frame(returned))
}

/// For a `Next`: what the generator yields, or unbound at its end.
pub extern "C" fn resume<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>, generator: Value<'h>) -> Value<'h> {
    vm.resume_compiled(generator).unwrap_or_else(|| resume_any(vm, frame, generator))
}

#[inline(never)]
fn resume_any<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>, generator: Value<'h>) -> Value<'h> {
    let begun = vm.begin_resume(generator, Value::NONE, false);
    match complete(vm, frame, begun) {
        Value::STOP if vm.goes_on_with(frame) => Value::UNBOUND,
        item => item,
    }
}

/// Whether a value's class extends one of `classes`. Gives a boolean, changes nothing, and never stops.
pub extern "C" fn is_instance<'h>(vm: &mut Interpreter<'h>, value: Value<'h>, classes: Operands<'h>) -> Value<'h> {
    let class = vm.class_of(value);
    match classes.get().iter().filter_map(|other| other.as_class()).any(|other| class.extends(other)) {
        // Only the program's code can tell.
        false if vm.may_report_other_class(value) => Value::NONE,
        truth => truth.into(),
    }
}

pub extern "C" fn record_sent<'h>(
    vm: &mut Interpreter<'h>,
    frame: Frame<'h>,
    message: Value<'h>,
    to: Value<'h>,
) -> Value<'h> {
    let begun = vm.begin_recording(message, to);
    complete(vm, frame, begun)
}

pub extern "C" fn poll<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>) -> Value<'h> {
    let begun = vm.begin_poll();
    complete(vm, frame, begun)
}

/// For a `Wait` without a deadline.
pub extern "C" fn wait<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>) -> Value<'h> {
    let begun = vm.begin_wait(Value::NONE);
    complete(vm, frame, begun)
}

/// Never stops.
pub extern "C" fn closure<'h>(
    vm: &mut Interpreter<'h>,
    code: &'static Code,
    defaults: Value<'h>,
    cells: Operands<'h>,
) -> Value<'h> {
    vm.heap.closure(code, defaults, cells.get())
}

/// For a `Generator`. Never stops.
pub extern "C" fn make_generator<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>) -> Value<'h> {
    vm.make_generator(frame)
}

pub extern "C" fn get_global<'h>(vm: &mut Interpreter<'h>, global: u32) -> Value<'h> {
    word(vm.get_global(GlobalId(global)))
}

pub extern "C" fn set_global<'h>(vm: &mut Interpreter<'h>, global: u32, value: Value<'h>) -> Value<'h> {
    let variable = vm.image.globals[global as usize];
    vm.write(variable, value);
    Value::NONE
}

pub extern "C" fn get_attr<'h>(vm: &mut Interpreter<'h>, site: &Site, object: Value<'h>, name: Immortal) -> Value<'h> {
    word(vm.get_attr_at(site, object, name))
}

pub extern "C" fn set_attr<'h>(
    vm: &mut Interpreter<'h>,
    site: &Site,
    object: Value<'h>,
    name: Immortal,
    value: Value<'h>,
) -> Value<'h> {
    done(vm.set_attr_at(site, object, name, value))
}

pub extern "C" fn binary<'h>(
    vm: &mut Interpreter<'h>,
    op: BinaryOp,
    in_place: bool,
    left: Value<'h>,
    right: Value<'h>,
) -> Value<'h> {
    word(vm.binary_with(op, in_place, left, right))
}

pub extern "C" fn unary<'h>(vm: &mut Interpreter<'h>, op: UnaryOp, operand: Value<'h>) -> Value<'h> {
    word(vm.unary(op, operand))
}

/// Gives a boolean.
pub extern "C" fn test<'h>(vm: &mut Interpreter<'h>, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Value<'h> {
    word(vm.test(op, left, right).map(Value::from))
}

pub extern "C" fn compare<'h>(vm: &mut Interpreter<'h>, op: CompareOp, left: Value<'h>, right: Value<'h>) -> Value<'h> {
    word(vm.compare(op, left, right))
}

/// Gives a boolean.
pub extern "C" fn truthy<'h>(vm: &mut Interpreter<'h>, value: Value<'h>) -> Value<'h> {
    word(vm.truthy(value).map(Value::from))
}

pub extern "C" fn set_of<'h>(vm: &mut Interpreter<'h>, elements: Operands<'h>) -> Value<'h> {
    word(vm.set_of(elements.get()))
}

pub extern "C" fn dict_of<'h>(vm: &mut Interpreter<'h>, items: Operands<'h>) -> Value<'h> {
    word(vm.dict_of(items.get()))
}

#[inline(never)]
pub extern "C" fn collect<'h>(vm: &mut Interpreter<'h>, collection: Value<'h>, item: Value<'h>) -> Value<'h> {
    done(vm.add_to_collection(collection, item))
}

#[inline(never)]
pub extern "C" fn get_item<'h>(vm: &mut Interpreter<'h>, object: Value<'h>, key: Value<'h>) -> Value<'h> {
    word(vm.get_item(object, key))
}

#[inline(never)]
pub extern "C" fn set_item<'h>(
    vm: &mut Interpreter<'h>,
    object: Value<'h>,
    key: Value<'h>,
    value: Value<'h>,
) -> Value<'h> {
    done(vm.set_item(object, key, value))
}

/// Gives a boolean.
#[inline(never)]
pub extern "C" fn contains<'h>(vm: &mut Interpreter<'h>, container: Value<'h>, item: Value<'h>) -> Value<'h> {
    word(vm.contains(container, item).map(Value::from))
}

pub extern "C" fn iterate<'h>(vm: &mut Interpreter<'h>, subject: Value<'h>, cursor: &mut [Value<'h>; 3]) -> Value<'h> {
    done(vm.iterate(subject).map(|Iter(state)| *cursor = state))
}

pub extern "C" fn unpack<'h>(vm: &mut Interpreter<'h>, source: Value<'h>, len: usize) -> Value<'h> {
    word(vm.unpack(source, len))
}

/// The next item of anything but a generator, or unbound at the end.
pub extern "C" fn next<'h>(vm: &mut Interpreter<'h>, cursor: &mut [Value<'h>; 3]) -> Value<'h> {
    let mut iter = Iter(*cursor);
    let item = iter.next(vm);
    cursor[1] = iter.0[1];
    word(item.map(|item| item.unwrap_or(Value::UNBOUND)))
}

pub extern "C" fn send<'h>(vm: &mut Interpreter<'h>, message: Value<'h>, to: Value<'h>) -> Value<'h> {
    word(vm.send(message, to))
}

pub extern "C" fn freeze<'h>(vm: &mut Interpreter<'h>, value: Value<'h>) -> Value<'h> {
    word(vm.freeze(value))
}

pub extern "C" fn view_add<'h>(vm: &mut Interpreter<'h>, view: u16, args: Operands<'h>) -> Value<'h> {
    done(vm.view_add(ViewId(view), args.get()))
}

/// Unbound if there is no such group. Never stops.
pub extern "C" fn view_find<'h>(vm: &mut Interpreter<'h>, view: u16, watch: bool, key: Operands<'h>) -> Value<'h> {
    vm.view_find(ViewId(view), key.get(), watch).unwrap_or(Value::UNBOUND)
}

/// [`view_add`] for a key of `N` parts, with its loops unrolled.
pub extern "C" fn view_add_for<'h, const N: usize>(
    vm: &mut Interpreter<'h>,
    view: u16,
    args: Operands<'h>,
) -> Value<'h> {
    done(vm.view_add(ViewId(view), &args.get()[..=N]))
}

pub extern "C" fn add_to_keyless_group<'h>(vm: &mut Interpreter<'h>, view: u16, row: Value<'h>) -> Value<'h> {
    done(vm.add_to_keyless_group(ViewId(view), row))
}

/// [`view_find`] for a key of `N` parts.
pub extern "C" fn view_find_for<'h, const N: usize, const WATCH: bool>(
    vm: &mut Interpreter<'h>,
    view: u16,
    key: Operands<'h>,
) -> Value<'h> {
    #[inline(never)]
    extern "C" fn search<'h, const N: usize, const WATCH: bool>(
        vm: &mut Interpreter<'h>,
        view: u16,
        key: Operands<'h>,
    ) -> Value<'h> {
        vm.view_find(ViewId(view), &key.get()[..N], WATCH).unwrap_or(Value::UNBOUND)
    }
    match key.get().get(..N).and_then(|key| vm.views.as_deref_mut()?.find_recent(ViewId(view), key, WATCH)) {
        Some(group) => group,
        None => search::<N, WATCH>(vm, view, key),
    }
}

/// Gives a boolean. Never stops.
pub extern "C" fn prefers_scan<'h>(vm: &mut Interpreter<'h>, view: u16, len: usize) -> Value<'h> {
    let Interpreter { vm } = vm;
    vm.views.get_or_insert_default().scan_budgets.prefers_scan(vm.image, vm.heap.turns(), ViewId(view), len).into()
}

/// The position. Never stops.
pub extern "C" fn seek<'h>(
    _: &mut Interpreter<'h>,
    group: Value<'h>,
    op: CompareOp,
    when: bool,
    witness: bool,
    bound: Value<'h>,
) -> Value<'h> {
    crate::views::seek(group, op, when, witness, bound).into()
}

/// Gives a boolean. Never stops.
pub extern "C" fn must_scan<'h>(vm: &mut Interpreter<'h>, view: u16, values: Operands<'h>) -> Value<'h> {
    vm.must_scan(ViewId(view), values.get()).into()
}

/// Never stops.
pub extern "C" fn queue_open<'h>(vm: &mut Interpreter<'h>, queue: Value<'h>, parameters: Operands<'h>) -> Value<'h> {
    vm.queue_open(queue, parameters.get());
    Value::NONE
}

/// Never stops.
pub extern "C" fn index_open<'h>(vm: &mut Interpreter<'h>, queue: Value<'h>, index: u16) -> Value<'h> {
    let image = vm.image;
    vm.views.as_mut().is_some_and(|views| views.open_index(image, queue, davm_bytecode::IndexId(index))).into()
}

/// The row, or unbound. Never stops.
pub extern "C" fn queue_next<'h>(vm: &mut Interpreter<'h>, queue: Value<'h>, position: &mut Value<'h>) -> Value<'h> {
    let Some((at, row)) = vm.queues().and_then(|queues| queues.next_row(queue, *position)) else {
        return Value::UNBOUND;
    };
    *position = at;
    row
}

/// Never stops.
pub extern "C" fn queue_park<'h>(
    vm: &mut Interpreter<'h>,
    queue: Value<'h>,
    position: Value<'h>,
    forever: bool,
) -> Value<'h> {
    if let Some(queues) = vm.queues() {
        queues.park_failed(queue, position, forever);
    }
    Value::NONE
}
