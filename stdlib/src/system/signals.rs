//! Counts the signals that the program has handlers for. A thread of `lib/signal.py` watches the counts.

use super::failure;
use crate::builtins::convert::int_arg;
use davm_bytecode::library::limit::SIGNALS;
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

static COUNTS: [AtomicU32; SIGNALS] = [const { AtomicU32::new(0) }; SIGNALS];
/// What each signal that is being counted did before.
static REPLACED: Mutex<BTreeMap<i32, libc::sigaction>> = Mutex::new(BTreeMap::new());

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("signal._count(number)", |vm, args| {
        Ok(Value::small(COUNTS[signal_arg(vm, args[0])?].load(Relaxed).into()))
    }),
    NativeSpec("signal._describe(number)", |vm, args| {
        let signal = signal_arg(vm, args[0])? as i32;
        // SAFETY: for any number the call gives a C string, which lasts until this thread's next call.
        Ok(vm.heap.str(&unsafe { std::ffi::CStr::from_ptr(libc::strsignal(signal)) }.to_string_lossy()))
    }),
    NativeSpec("os|signal._is_simulated()", |vm, _| Ok(super::is_simulated(vm).into())),
    NativeSpec("signal._set_counted(number, is_counted)", set_counted),
];

fn signal_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<usize> {
    match usize::try_from(int_arg(vm, value)?) {
        Ok(number @ 1..SIGNALS) => Ok(number),
        _ => raise!(vm, ValueError, "signal number out of range"),
    }
}

extern "C" fn count(signal: i32) {
    COUNTS[signal as usize % SIGNALS].fetch_add(1, Relaxed);
}

/// Does nothing while the module bodies run, because the runtime has yet to fork and to set its own handlers.
fn set_counted<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (signal, is_counted) = (signal_arg(vm, args[0])? as i32, vm.truthy(args[1])?);
    let mut replaced = REPLACED.lock().expect("a panic ends the host");
    if vm.image.is_booting() || is_counted == replaced.contains_key(&signal) {
        return Ok(Value::NONE);
    }
    // SAFETY: zeroes are an action with an empty mask, `count` is async-signal-safe, and both pointers are to live values.
    let (status, old) = unsafe {
        let (mut counting, mut old): (libc::sigaction, _) = (std::mem::zeroed(), std::mem::zeroed());
        (counting.sa_sigaction, counting.sa_flags) = (count as extern "C" fn(i32) as usize, libc::SA_RESTART);
        (libc::sigaction(signal, &replaced.remove(&signal).unwrap_or(counting), &mut old), old)
    };
    if status != 0 {
        return Err(failure(vm, std::io::Error::last_os_error()));
    }
    replaced.extend(is_counted.then_some((signal, old)));
    Ok(Value::NONE)
}
