//! The log, which `output` and the runtime's own reports share.

use crate::builtins::convert::{int_arg, str_arg};
use davm_vm::{Args, NativeSpec, Res, Stream, Value, Vm, level};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_log_threshold()", |vm, _| Ok(Value::small(vm.driver().log_threshold()))),
    NativeSpec("_log(level, text)", log),
    NativeSpec("_report_uncaught(text)", report_uncaught),
    NativeSpec("_abort_run(text)", abort_run),
    NativeSpec("_write_error(text)", write_error),
];

fn log<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (level, text) = (int_arg(vm, args[0])?, str_arg(vm, args[1])?);
    vm.log(level, text);
    Ok(Value::NONE)
}

fn report_uncaught<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let text = str_arg(vm, args[0])?;
    vm.log(level::ERROR, text.trim_end());
    vm.driver().uncaught_exception();
    Ok(Value::NONE)
}

fn abort_run<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let text = str_arg(vm, args[0])?;
    vm.log(level::ERROR, text);
    vm.driver().end_node(1)
}

fn write_error<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let text = str_arg(vm, args[0])?;
    vm.driver().write(Stream::Stderr, text.as_bytes());
    Ok(Value::NONE)
}
