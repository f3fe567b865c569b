//! Traceback objects, and the steps that frame objects are made of. The frames of davm's own library are left out.

use super::convert::{builtin, int_arg, wrong_receiver};
use davm_bytecode::library::{attribute, helper};
use davm_vm::TracePart::{self, Instruction, Next, Shown};
use davm_vm::{Args, Kind, NativeSpec, Place, Res, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("traceback._construct(tb_next, tb_frame, tb_lasti, tb_lineno)", construct),
    NativeSpec("get traceback.tb_next(self, traceback?)", |vm, args| match args.get(1) {
        None => part(vm, args, Next).map(|next| first_shown(vm, next)),
        Some(next) if next.tracebacks().any(|later| later == args[0]) => {
            raise!(vm, ValueError, "traceback loop detected")
        }
        Some(next) => {
            args[0].set_field(Kind::Traceback, Next as usize, optional_traceback(vm, next)?);
            Ok(Value::NONE)
        }
    }),
    NativeSpec("get traceback.tb_lasti(self)", |vm, args| part(vm, args, Instruction)),
    NativeSpec("get traceback.tb_frame(self)", |vm, args| Ok(shown(vm, args)?[0])),
    NativeSpec("get traceback.tb_lineno(self)", |vm, args| Ok(shown(vm, args)?[1])),
    NativeSpec("_call_steps()", |vm, _| {
        let places: Vec<_> = vm.call_stack().filter(|place| !place.library).collect();
        let steps: Vec<_> = places.iter().rev().map(|place| step(vm, place)).collect();
        Ok(vm.heap.tuple(&steps))
    }),
];

/// `(function number, instruction number, line)`
pub(super) fn step<'h>(vm: &mut Vm<'h>, place: &Place) -> Value<'h> {
    vm.heap.tuple(&[place.code.id.index(), place.pc, place.line as usize].map(Value::from))
}

/// The first traceback from this one on that is not the library's, or `None`.
pub(super) fn first_shown<'h>(vm: &Vm<'h>, first: Value<'h>) -> Value<'h> {
    let is_library =
        |it: Value<'h>| it.trace_part(Shown) == Some(Value::NONE) && vm.place_of(it).is_none_or(|at| at.library);
    first.tracebacks().find(|&traceback| !is_library(traceback)).unwrap_or(Value::NONE)
}

pub(super) fn optional_traceback<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Value<'h>> {
    match value.kind() {
        Kind::None | Kind::Traceback => Ok(value),
        _ => raise!(vm, TypeError, "__traceback__ must be a traceback or None"),
    }
}

fn part<'h>(vm: &mut Vm<'h>, args: Args<'h>, part: TracePart) -> Res<Value<'h>> {
    args[0].trace_part(part).ok_or_else(|| wrong_receiver(vm, "traceback", args[0]))
}

/// The frame and the line. The frame is made when it is first asked for.
fn shown<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<[Value<'h>; 2]> {
    if let Some(&[frame, line]) = part(vm, args, Shown)?.as_tuple() {
        return Ok([frame, line]);
    }
    let Some(place) = vm.place_of(args[0]) else { return Ok([Value::NONE; 2]) };
    let step = step(vm, &place);
    let steps = vm.heap.tuple(&[step]);
    let shown = [vm.call(builtin(vm, name!(helper::FRAME_CLASS)), &[steps])?, (place.line as usize).into()];
    args[0].set_field(Kind::Traceback, Shown as usize, vm.heap.tuple(&shown));
    Ok(shown)
}

fn construct<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let next = optional_traceback(vm, args[0])?;
    if vm.class_of(args[1]).value() != builtin(vm, name!(helper::FRAME_CLASS)) {
        raise!(vm, TypeError, "traceback() argument 'tb_frame' must be frame, not {}", vm.type_name(args[1]));
    }
    let [instruction, line] = [int_arg(vm, args[2])?, int_arg(vm, args[3])?].map(|number| vm.heap.int(number));
    let (function, shown) = (vm.get_attr(args[1], name!(attribute::FRAME_FUNCTION))?, vm.heap.tuple(&[args[1], line]));
    Ok(vm.heap.record(Kind::Traceback, [next, function, instruction, next.tracebacks().count().into(), shown]))
}
