//! The calls of `os` on file descriptors. Only those that `os` gave can be closed, since the runtime owns the rest.

use super::files::{mode_arg, with_path};
use super::{failure, os_text};
use crate::builtins::convert::{bytes_arg, flag_arg, int_arg};
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use rustix::fs::{FileType, OFlags, SeekFrom};
use rustix::io::{Errno, FdFlags};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::sync::Mutex;

/// A larger request gets a short read.
const MAX_READ_BYTES: usize = 16 << 20;

static OPENED: Mutex<Vec<OwnedFd>> = Mutex::new(Vec::new());

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("os.open(path, flags, mode?, dir_fd?)", open),
    NativeSpec("os.pipe()", |vm, _| {
        let (reader, writer) = std::io::pipe().map_err(|error| failure(vm, error))?;
        Ok(vm.heap.tuple(&[hand_over(reader.into()), hand_over(writer.into())]))
    }),
    NativeSpec("os.dup(fd)", |vm, args| {
        with_descriptor(vm, args[0], |descriptor| rustix::io::fcntl_dupfd_cloexec(descriptor, 0)).map(hand_over)
    }),
    NativeSpec("os._duplicate(fd, fd2)", duplicate),
    NativeSpec("os.get_inheritable(fd)", |vm, args| {
        with_descriptor(vm, args[0], |it| Ok((!rustix::io::fcntl_getfd(it)?.contains(FdFlags::CLOEXEC)).into()))
    }),
    NativeSpec("os.set_inheritable(fd, inheritable)", |vm, args| {
        let flags = if vm.truthy(args[1])? { FdFlags::empty() } else { FdFlags::CLOEXEC };
        with_descriptor(vm, args[0], |descriptor| rustix::io::fcntl_setfd(descriptor, flags)).map(|()| Value::NONE)
    }),
    NativeSpec("os.get_blocking(fd)", |vm, args| {
        with_descriptor(vm, args[0], |it| Ok((!rustix::fs::fcntl_getfl(it)?.contains(OFlags::NONBLOCK)).into()))
    }),
    NativeSpec("os.set_blocking(fd, blocking)", |vm, args| {
        let returns_at_once = !flag_arg(vm, args.get(1))?;
        with_descriptor(vm, args[0], |it| rustix::io::ioctl_fionbio(it, returns_at_once)).map(|()| Value::NONE)
    }),
    NativeSpec("os|_files._close_descriptor(fd)", close),
    NativeSpec("_files._describe_descriptor(fd)", describe),
    NativeSpec("os._open_flags()", |vm, _| {
        use libc::{
            O_APPEND, O_CLOEXEC, O_CREAT, O_DIRECTORY, O_DSYNC, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_SYNC, O_TRUNC,
        };
        let usual =
            [O_APPEND, O_CLOEXEC, O_CREAT, O_DIRECTORY, O_DSYNC, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_SYNC, O_TRUNC];
        let rare = [libc::O_NOCTTY, libc::O_PATH, libc::O_TMPFILE];
        Ok(vm.heap.tuple(&usual.into_iter().chain(rare).map(|flag| Value::small(flag.into())).collect::<Vec<_>>()))
    }),
    NativeSpec("os._sync(descriptor)", |vm, args| {
        let descriptor = descriptor_arg(vm, args[0])?;
        vm.blocking(|| rustix::fs::fsync(descriptor)).map(|()| Value::NONE).map_err(|error| failure(vm, error))
    }),
    NativeSpec("os.isatty(fd)", |vm, args| {
        Ok((int_arg(vm, args[0])? >= 0 && rustix::termios::isatty(descriptor_arg(vm, args[0])?)).into())
    }),
    NativeSpec("os._terminal_size(fd)", |vm, args| {
        let size = with_descriptor(vm, args[0], |descriptor| rustix::termios::tcgetwinsize(descriptor))?;
        Ok(vm.heap.tuple(&[size.ws_col, size.ws_row].map(|count| Value::small(count.into()))))
    }),
    NativeSpec("os.write(fd, data)", write),
    NativeSpec("os.read(fd, length)", read),
    NativeSpec("os.pread(fd, length, offset)", read),
    NativeSpec("os.pwrite(fd, data, offset)", |vm, args| {
        let (offset, descriptor) = (int_arg(vm, args[2])? as u64, descriptor_arg(vm, args[0])?);
        let written = rustix::io::pwrite(descriptor, &bytes_arg(vm, args[1])?, offset);
        written.map(Value::from).map_err(|error| failure(vm, error))
    }),
    NativeSpec("os.lseek(fd, position, whence)", |vm, args| {
        let target = match (int_arg(vm, args[1])?, int_arg(vm, args[2])?) {
            (offset @ 0.., 0) => SeekFrom::Start(offset as u64),
            (offset, 1) => SeekFrom::Current(offset),
            (offset, 2) => SeekFrom::End(offset),
            _ => return Err(failure(vm, Errno::INVAL)),
        };
        with_descriptor(vm, args[0], |descriptor| rustix::fs::seek(descriptor, target)).map(|at| vm.heap.int(at as i64))
    }),
    NativeSpec("os.ftruncate(fd, length)", |vm, args| {
        let length = int_arg(vm, args[1])? as u64;
        with_descriptor(vm, args[0], |descriptor| rustix::fs::ftruncate(descriptor, length)).map(|()| Value::NONE)
    }),
];

fn open<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let flags = OFlags::from_bits_retain(int_arg(vm, args[1])? as _) | OFlags::CLOEXEC;
    let mode = mode_arg(vm, args.get(2), 0o777)?;
    with_path(vm, args[0], args.given(3), |folder, path| rustix::fs::openat(folder, path, flags, mode)).map(hand_over)
}

/// Gives a descriptor to the program, which may close it.
pub(super) fn hand_over<'h>(descriptor: OwnedFd) -> Value<'h> {
    let number = descriptor.as_raw_fd();
    OPENED.lock().expect("a panic ends the host").push(descriptor);
    Value::small(number.into())
}

/// The target must be a standard stream, one of the program's, or free.
fn duplicate<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (source, target) = (descriptor_arg(vm, args[0])?, descriptor_arg(vm, args[1])?.as_raw_fd());
    vm.driver().flush();
    let mut opened = OPENED.lock().expect("a panic ends the host");
    if target > 2 && !opened.iter().any(|descriptor| descriptor.as_raw_fd() == target) {
        // This takes the lowest free number from the target on, and so never one that the runtime has.
        let copy = rustix::io::fcntl_dupfd_cloexec(source, target).map_err(|error| failure(vm, error))?;
        if copy.as_raw_fd() != target {
            return Err(failure(vm, Errno::BUSY));
        }
        opened.push(copy);
        return Ok(Value::NONE);
    }
    // SAFETY: the target is a standard stream or is kept open by the lock, and it is never dropped here.
    let mut target = std::mem::ManuallyDrop::new(unsafe { OwnedFd::from_raw_fd(target) });
    rustix::io::dup2(source, &mut target).map(|()| Value::NONE).map_err(|error| failure(vm, error))
}

fn close<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (number, mut opened) = (int_arg(vm, args[0])?, OPENED.lock().expect("a panic ends the host"));
    let index = opened.iter().position(|descriptor| i64::from(descriptor.as_raw_fd()) == number);
    opened.swap_remove(index.ok_or_else(|| failure(vm, Errno::BADF))?);
    Ok(Value::NONE)
}

/// Its file's path, its position, and whether it appends.
fn describe<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (path, position, flags) = with_descriptor(vm, args[0], |descriptor| {
        let (flags, link) = (rustix::fs::fcntl_getfl(descriptor)?, format!("/dev/fd/{}", descriptor.as_raw_fd()));
        Ok((std::fs::read_link(link).unwrap_or_default(), rustix::fs::tell(descriptor).unwrap_or(0), flags))
    })?;
    let parts = [os_text(vm, path), vm.heap.int(position as i64), flags.contains(OFlags::APPEND).into()];
    Ok(vm.heap.tuple(&parts))
}

fn read<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let length = usize::try_from(int_arg(vm, args[1])?).map_err(|_| failure(vm, Errno::INVAL))?;
    let (descriptor, mut data) = (descriptor_arg(vm, args[0])?, vec![0; length.min(MAX_READ_BYTES)]);
    let offset = args.all().get(2).map(|&offset| int_arg(vm, offset)).transpose()?;
    let count = vm.blocking(|| match offset {
        Some(offset) => rustix::io::pread(descriptor, &mut data[..], offset as u64),
        None => rustix::io::read(descriptor, &mut data[..]),
    });
    let count = count.map_err(|error| failure(vm, error))?;
    Ok(vm.heap.bytes(&data[..count]))
}

fn write<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (data, descriptor) = (bytes_arg(vm, args[1])?, descriptor_arg(vm, args[0])?);
    vm.driver().flush();
    let kind = rustix::fs::fstat(descriptor).map(|status| FileType::from_raw_mode(status.st_mode));
    // The signal that ends a long time slice would cut short a write that waits for a reader.
    let may_wait = matches!(kind, Ok(FileType::Fifo | FileType::Socket)) && data.len() > libc::PIPE_BUF;
    let write = || rustix::io::write(descriptor, &data);
    if may_wait { vm.blocking(write) } else { write() }.map(Value::from).map_err(|error| failure(vm, error))
}

/// The folder of an optional `dir_fd`.
pub(super) fn folder_arg<'h>(vm: &mut Vm<'h>, value: Option<Value<'h>>) -> Res<BorrowedFd<'static>> {
    value.map_or(Ok(rustix::fs::CWD), |value| descriptor_arg(vm, value))
}

pub(super) fn descriptor_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<BorrowedFd<'static>> {
    let number = match i32::try_from(int_arg(vm, value)?) {
        Ok(number @ 0..) => number,
        Ok(_) => return Err(failure(vm, Errno::BADF)),
        Err(_) => raise!(vm, OverflowError, "fd is greater than maximum"),
    };
    // SAFETY: the number is not -1, and the kernel refuses one that is not open. No user of it closes or maps it.
    Ok(unsafe { BorrowedFd::borrow_raw(number) })
}

fn with_descriptor<'h, T>(
    vm: &mut Vm<'h>,
    descriptor: Value<'h>,
    operation: impl FnOnce(BorrowedFd) -> rustix::io::Result<T>,
) -> Res<T> {
    operation(descriptor_arg(vm, descriptor)?).map_err(|error| failure(vm, error))
}
