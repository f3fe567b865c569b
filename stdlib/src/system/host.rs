//! The calls of `os` and `resource` that concern the OS process and the machine.

use super::{command, failure, is_simulated, os_text, path_arg};
use crate::builtins::convert::int_arg;
use crate::builtins::file::flush_all;
use davm_vm::{Args, MAX_OBJECT_BYTES, NativeSpec, Res, Value, Vm, raise};
use rustix::process;
use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

/// Above any that Linux gives, so that a shell command which is handed one can harm nothing.
const FIRST_SIMULATED_PID: u64 = 5_000_000;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("os.getpid()", os_process_id),
    NativeSpec("os.getppid()", |_, _| Ok(Value::small(std::os::unix::process::parent_id().into()))),
    NativeSpec("os.getuid()", |_, _| Ok(Value::small(process::getuid().as_raw().into()))),
    NativeSpec("os.geteuid()", |_, _| Ok(Value::small(process::geteuid().as_raw().into()))),
    NativeSpec("os.getgid()", |_, _| Ok(Value::small(process::getgid().as_raw().into()))),
    NativeSpec("os.getegid()", |_, _| Ok(Value::small(process::getegid().as_raw().into()))),
    NativeSpec("os.getpgrp()", |_, _| Ok(Value::small(process::getpgrp().as_raw_pid().into()))),
    NativeSpec("os.getgroups()", |vm, _| {
        let groups = process::getgroups().map_err(|error| failure(vm, error))?;
        Ok(vm.heap.list(&groups.iter().map(|group| Value::small(group.as_raw().into())).collect::<Vec<_>>()))
    }),
    NativeSpec("os.cpu_count()", |_, _| Ok(std::thread::available_parallelism().map_or(1, usize::from).into())),
    NativeSpec("os.strerror(code)", |vm, args| {
        let text = io::Error::from_raw_os_error(int_arg(vm, args[0])? as i32).to_string();
        Ok(vm.heap.str(text.split(" (os error").next().unwrap_or_default()))
    }),
    NativeSpec("os.kill(pid, signal)", kill),
    NativeSpec("os._start_shell(command)", |vm, args| {
        let child = shell(vm, args[0], Stdio::inherit())?;
        Ok(vm.new_resource(Box::new(Some(child))))
    }),
    NativeSpec("os._shell_status(shell, waits)", shell_status),
    NativeSpec("os._capture(command)", capture),
    NativeSpec("os._environment()", |vm, _| {
        let pairs: Vec<_> = std::env::vars_os().flat_map(|(name, value)| [name, value]).collect();
        let pairs: Vec<_> = pairs.iter().map(|text| os_text(vm, text)).collect();
        vm.dict_of(&pairs)
    }),
    NativeSpec("os._uname()", |vm, _| {
        let it = rustix::system::uname();
        let parts = [it.sysname(), it.nodename(), it.release(), it.version(), it.machine()];
        let parts = parts.map(|part| vm.heap.str(&part.to_string_lossy()));
        Ok(vm.heap.tuple(&parts))
    }),
    NativeSpec("os._usage(who)", usage),
    NativeSpec("os._page_size()", |_, _| Ok(rustix::param::page_size().into())),
    NativeSpec("resource._exchange_limits(pid, resource, soft?, hard?)", exchange_limits),
];

pub(super) fn os_process_id<'h>(vm: &mut Vm<'h>, _: Args<'h>) -> Res<Value<'h>> {
    let simulated = (FIRST_SIMULATED_PID + vm.id().serial()) as i64;
    Ok(Value::small(if is_simulated(vm) { simulated } else { std::process::id().into() }))
}

fn kill<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (Ok(target), Ok(signal)) = (i32::try_from(int_arg(vm, args[0])?), i32::try_from(int_arg(vm, args[1])?)) else {
        raise!(vm, OverflowError, "signed integer is greater than maximum");
    };
    if is_simulated(vm) {
        raise!(vm, NotImplementedError, "os.kill is outside the simulator's control: use end() or exit()");
    }
    // The target may be this host.
    flush_all(vm)?;
    vm.driver().flush();
    // SAFETY: the call touches no memory.
    if unsafe { libc::kill(target, signal) } != 0 {
        return Err(failure(vm, io::Error::last_os_error()));
    }
    Ok(Value::NONE)
}

fn shell<'h>(vm: &mut Vm<'h>, line: Value<'h>, output: Stdio) -> Res<Child> {
    flush_all(vm)?;
    let mut shell = command(vm, "/bin/sh");
    shell.arg("-c").arg(path_arg(vm, line)?).stdout(output);
    vm.driver().flush();
    shell.spawn().map_err(|error| failure(vm, error))
}

/// `None` if the shell is still running. A simulation always waits, or its clock would depend on the machine's speed.
fn shell_status<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let waits = vm.truthy(args[1])? || is_simulated(vm);
    let Some(mut child) = vm.resource::<Option<Child>>(args[0]).and_then(Option::take) else {
        raise!(vm, TypeError, "expected a shell");
    };
    let status = if waits { vm.blocking(|| child.wait().map(Some)) } else { child.try_wait() };
    vm.resource::<Option<Child>>(args[0]).map(|place| place.replace(child));
    Ok(status.map_err(|error| failure(vm, error))?.map_or(Value::NONE, |it| Value::small(it.into_raw().into())))
}

/// The wait status of a shell command, and what it wrote.
fn capture<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let mut child = shell(vm, args[0], Stdio::piped())?;
    let (mut output, pipe) = (Vec::new(), child.stdout.take().expect("it was asked for"));
    let ended = vm.blocking(|| {
        pipe.take(MAX_OBJECT_BYTES as u64 + 1).read_to_end(&mut output)?;
        child.wait()
    });
    let status = ended.map_err(|error| failure(vm, error))?;
    vm.check_size(output.len(), 1)?;
    let parts = [Value::small(status.into_raw().into()), vm.heap.str(&String::from_utf8_lossy(&output))];
    Ok(vm.heap.tuple(&parts))
}

/// The items of a `struct_rusage`.
fn usage<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let who = int_arg(vm, args[0])? as i32;
    // SAFETY: a `rusage` is integers, for which zero is valid, and the call writes to nothing else.
    let (status, mut it) = unsafe {
        let mut usage = std::mem::zeroed();
        (libc::getrusage(who, &mut usage), usage)
    };
    if status != 0 {
        raise!(vm, ValueError, "invalid who parameter");
    }
    if is_simulated(vm) {
        let microseconds = vm.driver().now() as i64 / 1000;
        // SAFETY: as above.
        it = unsafe { std::mem::zeroed() };
        it.ru_utime = libc::timeval { tv_sec: microseconds / 1_000_000, tv_usec: microseconds % 1_000_000 };
    }
    let times = [it.ru_utime, it.ru_stime].map(|time| vm.heap.float(time.tv_sec as f64 + time.tv_usec as f64 * 1e-6));
    let memory = [it.ru_maxrss, it.ru_ixrss, it.ru_idrss, it.ru_isrss, it.ru_minflt, it.ru_majflt, it.ru_nswap];
    let events = [it.ru_inblock, it.ru_oublock, it.ru_msgsnd, it.ru_msgrcv, it.ru_nsignals, it.ru_nvcsw, it.ru_nivcsw];
    Ok(vm.heap.tuple(&[&times[..], &memory.map(Value::small), &events.map(Value::small)].concat()))
}

/// Gives the soft and hard limits that held before.
fn exchange_limits<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (pid, resource) = (int_arg(vm, args[0])?, int_arg(vm, args[1])?);
    let (Ok(pid), 0..16) = (i32::try_from(pid), resource) else { raise!(vm, ValueError, "invalid resource specified") };
    let new = match args.get(2).zip(args.get(3)) {
        Some((soft, hard)) => {
            Some(libc::rlimit { rlim_cur: int_arg(vm, soft)? as _, rlim_max: int_arg(vm, hard)? as _ })
        }
        None => None,
    };
    if new.is_some() && resource == libc::RLIMIT_FSIZE as i64 {
        // SAFETY: no handler is installed. A write beyond the limit then fails, as in Python, instead of ending the host.
        unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    }
    let (new, mut old) = (new.as_ref(), libc::rlimit { rlim_cur: 0, rlim_max: 0 });
    // SAFETY: each pointer is null or to a live `rlimit`.
    if unsafe { libc::prlimit(pid, resource as _, new.map_or(std::ptr::null(), std::ptr::from_ref), &mut old) } != 0 {
        let error = io::Error::last_os_error();
        match error.raw_os_error() {
            Some(libc::EINVAL) => raise!(vm, ValueError, "current limit exceeds maximum limit"),
            Some(libc::EPERM) if pid == 0 => raise!(vm, ValueError, "not allowed to raise maximum limit"),
            _ => return Err(failure(vm, error)),
        }
    }
    let limits = [old.rlim_cur, old.rlim_max].map(|limit| vm.heap.int(limit as i64));
    Ok(vm.heap.tuple(&limits))
}
