//! The calls of `os` on file descriptors. Only those that `os.open` gave can be closed, since the runtime owns the rest.

use super::files::with_path;
use super::{failure, os_text};
use crate::builtins::convert::{bytes_arg, int_arg, int_or};
use davm_vm::{Args, NativeSpec, Process, Res, Value, raise};
use rustix::fs::{FileType, Mode, OFlags, SeekFrom};
use rustix::io::Errno;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::sync::Mutex;

/// A larger request gets a short read.
const MAX_READ_BYTES: usize = 16 << 20;

static OPENED: Mutex<Vec<OwnedFd>> = Mutex::new(Vec::new());

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("os.open(path, flags, mode?)", open),
    NativeSpec("os|_files._close_descriptor(fd)", close),
    NativeSpec("_files._describe_descriptor(fd)", describe),
    NativeSpec("os._open_flags()", |vm, _| {
        use libc::{
            O_APPEND, O_CLOEXEC, O_CREAT, O_DIRECTORY, O_DSYNC, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_SYNC, O_TRUNC,
        };
        let flags =
            [O_APPEND, O_CLOEXEC, O_CREAT, O_DIRECTORY, O_DSYNC, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_SYNC, O_TRUNC];
        Ok(vm.tuple(&flags.map(|flag| Value::small(flag.into()))))
    }),
    NativeSpec("os._sync(descriptor)", |vm, args| {
        let descriptor = descriptor_arg(vm, args[0])?;
        vm.blocking(|| rustix::fs::fsync(descriptor)).map(|()| Value::NONE).map_err(|error| failure(vm, error))
    }),
    NativeSpec("os.isatty(fd)", |vm, args| {
        with_descriptor(vm, args[0], |descriptor| Ok(std::io::IsTerminal::is_terminal(&descriptor).into()))
    }),
    NativeSpec("os._terminal_size(fd)", |vm, args| {
        let size = with_descriptor(vm, args[0], |descriptor| rustix::termios::tcgetwinsize(descriptor))?;
        Ok(vm.tuple(&[size.ws_col, size.ws_row].map(|count| Value::small(count.into()))))
    }),
    NativeSpec("os.write(fd, data)", write),
    NativeSpec("os.read(fd, length)", read),
    NativeSpec("os.lseek(fd, position, whence)", |vm, args| {
        let target = match (int_arg(vm, args[1])?, int_arg(vm, args[2])?) {
            (offset @ 0.., 0) => SeekFrom::Start(offset as u64),
            (offset, 1) => SeekFrom::Current(offset),
            (offset, 2) => SeekFrom::End(offset),
            _ => return Err(failure(vm, Errno::INVAL)),
        };
        with_descriptor(vm, args[0], |descriptor| rustix::fs::seek(descriptor, target)).map(|at| vm.int(at as i64))
    }),
    NativeSpec("os.ftruncate(fd, length)", |vm, args| {
        let length = int_arg(vm, args[1])? as u64;
        with_descriptor(vm, args[0], |descriptor| rustix::fs::ftruncate(descriptor, length)).map(|()| Value::NONE)
    }),
];

fn open(vm: &mut Process, args: Args) -> Res<Value> {
    let flags = OFlags::from_bits_retain(int_arg(vm, args[1])? as _) | OFlags::CLOEXEC;
    let mode = Mode::from_bits_truncate(int_or(vm, args.get(2), 0o777)? as _);
    let descriptor = with_path(vm, args[0], |path| Ok(rustix::fs::open(path, flags, mode)?))?;
    let number = descriptor.as_raw_fd();
    OPENED.lock().expect("a panic ends the host").push(descriptor);
    Ok(Value::small(number.into()))
}

fn close(vm: &mut Process, args: Args) -> Res<Value> {
    let (number, mut opened) = (int_arg(vm, args[0])?, OPENED.lock().expect("a panic ends the host"));
    let index = opened.iter().position(|descriptor| i64::from(descriptor.as_raw_fd()) == number);
    opened.swap_remove(index.ok_or_else(|| failure(vm, Errno::BADF))?);
    Ok(Value::NONE)
}

/// Its file's path, its position, and whether it appends.
fn describe(vm: &mut Process, args: Args) -> Res<Value> {
    let (path, position, flags) = with_descriptor(vm, args[0], |descriptor| {
        let (flags, link) = (rustix::fs::fcntl_getfl(descriptor)?, format!("/dev/fd/{}", descriptor.as_raw_fd()));
        Ok((std::fs::read_link(link).unwrap_or_default(), rustix::fs::tell(descriptor).unwrap_or(0), flags))
    })?;
    let parts = [os_text(vm, path), vm.int(position as i64), flags.contains(OFlags::APPEND).into()];
    Ok(vm.tuple(&parts))
}

fn read(vm: &mut Process, args: Args) -> Res<Value> {
    let length = usize::try_from(int_arg(vm, args[1])?).map_err(|_| failure(vm, Errno::INVAL))?;
    let (descriptor, mut data) = (descriptor_arg(vm, args[0])?, vec![0; length.min(MAX_READ_BYTES)]);
    let count = vm.blocking(|| rustix::io::read(descriptor, &mut data[..])).map_err(|error| failure(vm, error))?;
    Ok(vm.bytes(&data[..count]))
}

fn write(vm: &mut Process, args: Args) -> Res<Value> {
    let (data, descriptor) = (bytes_arg(vm, args[1])?, descriptor_arg(vm, args[0])?);
    vm.driver().flush();
    let kind = rustix::fs::fstat(descriptor).map(|status| FileType::from_raw_mode(status.st_mode));
    // The signal that ends a long time slice would cut short a write that waits for a reader.
    let may_wait = matches!(kind, Ok(FileType::Fifo | FileType::Socket)) && data.len() > libc::PIPE_BUF;
    let write = || rustix::io::write(descriptor, data);
    if may_wait { vm.blocking(write) } else { write() }.map(Value::from).map_err(|error| failure(vm, error))
}

fn descriptor_arg(vm: &mut Process, value: Value) -> Res<BorrowedFd<'static>> {
    let Ok(number @ 0..) = i32::try_from(int_arg(vm, value)?) else {
        raise!(vm, ValueError, "file descriptor cannot be a negative integer");
    };
    // SAFETY: the number is not -1, and the kernel refuses one that is not open. No user of it closes or maps it.
    Ok(unsafe { BorrowedFd::borrow_raw(number) })
}

fn with_descriptor<T>(
    vm: &mut Process,
    descriptor: Value,
    operation: impl FnOnce(BorrowedFd) -> rustix::io::Result<T>,
) -> Res<T> {
    operation(descriptor_arg(vm, descriptor)?).map_err(|error| failure(vm, error))
}
