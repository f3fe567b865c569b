//! Sending, taking messages, clocks and waiting.

use super::pid_arg;
use crate::builtins::convert::{int_arg, try_float};
use davm_vm::{Args, MessageStep, NativeSpec, Res, Special, Stamp, Value, Vm, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_post(to, stamp, message, source?)", post),
    NativeSpec("_send_from(source, message, ids)", send_from),
    NativeSpec("_record_sent(message, to)", |vm, args| {
        vm.tail_step(MessageStep::RecordSent { message: args[0], to: args[1] })
    }),
    NativeSpec("_choose_channel(channel)", |vm, args| {
        vm.driver().simulator().into_iter().for_each(|simulator| simulator.choose_channel(args.given(0)));
        Ok(Value::NONE)
    }),
    NativeSpec("_queued_messages()", |vm, _| Ok(vm.queued_messages().into())),
    NativeSpec("_take()", |vm, _| vm.tail_step(MessageStep::Take)),
    NativeSpec("_read_unread(message, sender)", |vm, args| {
        pid_arg(vm, args[1]).and_then(|sender| vm.read_unread(sender, args[0]))
    }),
    NativeSpec("_take_as(message, sender)", |vm, args| {
        pid_arg(vm, args[1]).and_then(|sender| vm.tail_step(MessageStep::TakeAs { message: args[0], sender }))
    }),
    NativeSpec("_take_or_wait(deadline?)", |vm, args| {
        vm.defer_messages(vm.phase == davm_vm::phase::STARTED);
        vm.tail_step(MessageStep::TakeOrWait { deadline: args[0].as_small().map(|time| time as u64) })
    }),
    NativeSpec("_handles_more(label, so_far)", |vm, args| Ok(vm.handles_more(args[0], args[1]))),
    NativeSpec("_retest_awaits()", |vm, _| {
        vm.retest_awaits();
        Ok(Value::NONE)
    }),
    NativeSpec("_freeze(value)", |vm, args| vm.freeze(args[0])),
    NativeSpec("_is_immutable(value)", |_, args| Ok(args[0].is_immutable().into())),
    NativeSpec("_if_iterator(value?)", |vm, args| {
        Ok(args.given(0).filter(|&it| vm.special(vm.class_of(it), Special::NEXT).is_some()).unwrap_or(Value::NONE))
    }),
    NativeSpec("_take_control_or_wait()", |vm, _| vm.tail_step(MessageStep::TakeControlOrWait)),
    NativeSpec("_deadline(seconds)", deadline),
    NativeSpec("_da_work()", work),
    NativeSpec("_da_logical_clock()", |vm, _| Ok(vm.logical_clock())),
    NativeSpec("_da_incr_logical_clock()", |vm, _| {
        vm.tick();
        Ok(Value::NONE)
    }),
];

fn post<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let to = pid_arg(vm, args[0])?;
    let Some(stamp) = Stamp::from_number(int_arg(vm, args[1])?) else { raise!(vm, ValueError, "unknown stamp") };
    let source = args[3].as_pid().unwrap_or(vm.id());
    vm.post(to, source, stamp, args[2]).map(Value::from)
}

fn send_from<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let source = args.given(0).map_or(Ok(vm.id()), |source| pid_arg(vm, source))?;
    vm.send_to(args[1], source, args[2].as_sequence().unwrap_or_default().iter().filter_map(|id| id.as_pid()))
}

fn deadline<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let Some(timeout) = args.given(0) else { return Ok(Value::NONE) };
    let Some(seconds) = try_float(vm, timeout)? else {
        raise!(vm, TypeError, "a timeout must be a number of seconds or None, not {}", vm.type_name(timeout));
    };
    let time = vm.driver().now().saturating_add((seconds * 1e9) as u64);
    Ok(i64::try_from(time).ok().and_then(Value::try_small).unwrap_or(Value::NONE))
}

fn work<'h>(vm: &mut Vm<'h>, _: Args<'h>) -> Res<Value<'h>> {
    const STEP_NANOSECONDS: u64 = 10_000_000;
    let deadline = vm.driver().now() + vm.driver().entropy() % 201 * STEP_NANOSECONDS;
    vm.sleep_until(deadline)
}
