//! Creating processes, and what each remembers of its own life.

use super::pid_arg;
use crate::builtins::convert::{int_arg, str_arg};
use davm_vm::{Args, Kind, NativeSpec, Res, Spawn, Value, Vm, level, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_is_process_class(cls)", |_, args| Ok(process_class(args[0]).is_some().into())),
    NativeSpec("_spawn(parent, cls, name, method, daemon, rates)", spawn),
    NativeSpec("_needs_arguments(method)", needs_arguments),
    NativeSpec("_phase()", |vm, _| Ok(usize::from(vm.phase).into())),
    NativeSpec("_set_phase(phase)", |vm, args| {
        let phase = int_arg(vm, args[0])? as u8;
        vm.phase = phase;
        vm.driver().simulator().into_iter().for_each(|simulator| simulator.enter_phase(phase));
        Ok(Value::NONE)
    }),
    NativeSpec("_note_reply(sender, reply)", note_reply),
    NativeSpec("_take_reply(sender)", take_reply),
    NativeSpec("_inject_faults(rates)", inject_faults),
    NativeSpec("_yield_faults()", |vm, _| Ok(vm.storage().get(vm, name!("yield faults"))?.unwrap_or(Value::NONE))),
    NativeSpec("_draw(probability)", |vm, args| Ok(vm.draw(args[0].as_float().unwrap_or_default()).into())),
    NativeSpec("_exit_host(status)", |vm, args| {
        let status = int_arg(vm, args[0])?;
        vm.driver().exit_host(status as i32)
    }),
];

fn process_class(value: Value) -> Option<usize> {
    value.as_class()?.process.filter(|&index| index > 0)
}

/// Gives the child's id, or logs why there is none and gives `None`.
fn spawn<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Some(class) = process_class(args[1]) else { raise!(vm, TypeError, "new: expected a process class") };
    let name = args.given(2).map(|name| str_arg(vm, name)).transpose()?;
    let own_host = args.given(3).map(|method| method.as_str() == Some("process"));
    let (parent, daemon, snapshot) = (pid_arg(vm, args[0])?, vm.truthy(args[4])?, vm.snapshot(args[5])?);
    match vm.driver().spawn(Spawn { class, parent, name, own_host, daemon, snapshot: &snapshot.bytes }) {
        Ok(child) => Ok(child.into()),
        Err(reason) => {
            vm.log(level::ERROR, &format!("new: cannot create a process: {reason}"));
            Ok(Value::NONE)
        }
    }
}

/// Whether a bound method has a parameter without a default.
fn needs_arguments<'h>(_: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let function = args[0].as_record(Kind::Method).and_then(|[function, _]| function.as_function());
    let lacks_default = |function: davm_vm::Function<'h>| {
        let mut parameters = 1..function.code().function.signature.names.len();
        parameters.any(|index| function.defaults().get(index).is_none_or(|default| default.bound().is_none()))
    };
    Ok(function.is_some_and(lacks_default).into())
}

/// The replies that nobody has yet asked for are `None`, one pair of sender and reply, or a dict of several.
fn note_reply<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    if let Some(pair) = vm.lifecycle.as_tuple() {
        vm.lifecycle = vm.dict_of(pair)?;
    }
    match vm.lifecycle.as_dict() {
        Some(replies) => _ = replies.insert(vm, args[0], args[1])?,
        None => vm.lifecycle = vm.heap.tuple(args.all()),
    }
    Ok(Value::NONE)
}

fn take_reply<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (reply, is_last) = match (vm.lifecycle.as_tuple(), vm.lifecycle.as_dict()) {
        (Some(&[sender, reply]), _) if sender == args[0] => (Some(reply), true),
        (_, Some(replies)) => (replies.remove(vm, args[0])?, replies.is_empty()),
        _ => (None, false),
    };
    if is_last {
        vm.lifecycle = Value::NONE;
    }
    Ok(reply.unwrap_or(Value::NONE))
}

fn inject_faults<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Some(&[send, receive, hang, crash]) = args[0].as_tuple() else { raise!(vm, TypeError, "expected four rates") };
    vm.inject_faults(send.as_float().unwrap_or_default(), receive.as_float().unwrap_or_default());
    let at_yields = vm.heap.tuple(&[hang, crash]);
    vm.storage().insert(vm, name!("yield faults"), at_yields)?;
    Ok(Value::NONE)
}
