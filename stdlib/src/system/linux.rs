//! The rarer calls of `os`: identities, priorities, extended attributes, and descriptors without a file.

use super::descriptors::{descriptor_arg, hand_over};
use super::files::{id_arg, link_flags, with_either};
use super::{failure, fspath, os_text, path_arg};
use crate::builtins::convert::{bytes_arg, int_arg, int_or};
use davm_vm::{Args, NativeSpec, Res, Value, Vm};
use rustix::fs::{self, MemfdFlags, XattrFlags};
use std::ffi::OsStr;
use std::os::fd::{BorrowedFd, FromRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Linux's limit for the value of an attribute, and for the list of their names.
const MAX_ATTRIBUTE_BYTES: usize = 64 << 10;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("os.setuid(uid)", |vm, args| set_id(vm, args, libc::setuid)),
    NativeSpec("os.seteuid(euid)", |vm, args| set_id(vm, args, libc::seteuid)),
    NativeSpec("os.setgid(gid)", |vm, args| set_id(vm, args, libc::setgid)),
    NativeSpec("os.setegid(egid)", |vm, args| set_id(vm, args, libc::setegid)),
    NativeSpec("os.getpriority(which, who)", |vm, args| {
        let (which, who) = (int_arg(vm, args[0])?, int_arg(vm, args[1])?);
        // SAFETY: the call touches no memory. Unlike the C function, it gives 20 less the priority, which is never -1.
        checked(vm, unsafe { libc::syscall(libc::SYS_getpriority, which, who) }).map(|it| Value::small(20 - it))
    }),
    NativeSpec("os.setpriority(which, who, priority)", |vm, args| {
        let (which, who, priority) = (int_arg(vm, args[0])?, int_arg(vm, args[1])?, int_arg(vm, args[2])?);
        // SAFETY: the call touches no memory.
        checked(vm, unsafe { libc::setpriority(which as _, who as _, priority as _) }.into()).map(|_| Value::NONE)
    }),
    NativeSpec("os.memfd_create(name, flags?)", |vm, args| {
        let flags = MemfdFlags::from_bits_retain(int_or(vm, args.get(1), libc::MFD_CLOEXEC.into())? as _);
        fs::memfd_create(path_arg(vm, args[0])?, flags).map(hand_over).map_err(|error| failure(vm, error))
    }),
    NativeSpec("os.eventfd(initval, flags?)", |vm, args| {
        let Ok(count) = u32::try_from(int_arg(vm, args[0])?) else { return Err(failure(vm, rustix::io::Errno::INVAL)) };
        let flags = int_or(vm, args.get(1), libc::EFD_CLOEXEC.into())?;
        // SAFETY: the call touches no memory.
        let number = checked(vm, unsafe { libc::eventfd(count, flags as _) }.into())?;
        // SAFETY: the descriptor is new, so nothing else owns it.
        Ok(hand_over(unsafe { OwnedFd::from_raw_fd(number as _) }))
    }),
    NativeSpec("os.tcgetpgrp(fd)", |vm, args| {
        let group = rustix::termios::tcgetpgrp(descriptor_arg(vm, args[0])?).map_err(|error| failure(vm, error))?;
        Ok(Value::small(group.as_raw_pid().into()))
    }),
    NativeSpec("os.getxattr(path, attribute, follow_symlinks?)", get_attribute),
    NativeSpec("os.setxattr(path, attribute, value, flags?, follow_symlinks?)", set_attribute),
    NativeSpec("os.removexattr(path, attribute, follow_symlinks?)", remove_attribute),
    NativeSpec("os.listxattr(path?, follow_symlinks?)", list_attributes),
];

fn checked(vm: &mut Vm, result: i64) -> Res<i64> {
    if result < 0 { Err(failure(vm, std::io::Error::last_os_error())) } else { Ok(result) }
}

/// The C library's functions reach every thread of the host, which the plain system calls do not.
fn set_id<'h>(vm: &mut Vm<'h>, args: Args<'h>, set: unsafe extern "C" fn(u32) -> i32) -> Res<Value<'h>> {
    let id = id_arg(vm, args[0])?.unwrap_or(u32::MAX);
    // SAFETY: none of these calls touches memory.
    checked(vm, unsafe { set(id) }.into()).map(|_| Value::NONE)
}

fn get_attribute<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (follows, name) = (link_flags(vm, args.get(2))?.is_empty(), fspath(vm, args[1])?);
    let name = path_arg(vm, name)?;
    let value = with_either(
        vm,
        args[0],
        None,
        |_, path| filled(|room| if follows { fs::getxattr(path, name, room) } else { fs::lgetxattr(path, name, room) }),
        |file| filled(|room| fs::fgetxattr(file, name, room)),
    )?;
    Ok(vm.heap.bytes(&value))
}

fn filled(read: impl FnOnce(&mut [u8]) -> rustix::io::Result<usize>) -> rustix::io::Result<Vec<u8>> {
    let mut room = vec![0; MAX_ATTRIBUTE_BYTES];
    read(&mut room).map(|len| room[..len].to_vec())
}

fn set_attribute<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (follows, name) = (link_flags(vm, args.get(4))?.is_empty(), path_arg(vm, args[1])?);
    let flags = XattrFlags::from_bits_retain(int_or(vm, args.get(3), 0)? as _);
    let value = &bytes_arg(vm, args[2])?.to_vec();
    let by_path = |_: BorrowedFd, path: &Path| match follows {
        true => fs::setxattr(path, name, value, flags),
        false => fs::lsetxattr(path, name, value, flags),
    };
    with_either(vm, args[0], None, by_path, |file| fs::fsetxattr(file, name, value, flags)).map(|()| Value::NONE)
}

fn remove_attribute<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (follows, name) = (link_flags(vm, args.get(2))?.is_empty(), path_arg(vm, args[1])?);
    let by_path =
        |_: BorrowedFd, path: &Path| if follows { fs::removexattr(path, name) } else { fs::lremovexattr(path, name) };
    with_either(vm, args[0], None, by_path, |file| fs::fremovexattr(file, name)).map(|()| Value::NONE)
}

fn list_attributes<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (follows, target) = (link_flags(vm, args.get(1))?.is_empty(), args.given(0).unwrap_or(davm_vm::name!(".")));
    let names = with_either(
        vm,
        target,
        None,
        |_, path| filled(|room| if follows { fs::listxattr(path, room) } else { fs::llistxattr(path, room) }),
        |file| filled(|room| fs::flistxattr(file, room)),
    )?;
    let names = names.split(|&byte| byte == 0).filter(|name| !name.is_empty());
    let names: Vec<_> = names.map(|name| os_text(vm, OsStr::from_bytes(name))).collect();
    Ok(vm.heap.list(&names))
}
