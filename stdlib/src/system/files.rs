//! The calls of `os` that concern files and folders.

use super::descriptors::{descriptor_arg, folder_arg};
use super::{failure, fspath, os_text, path_arg};
use crate::builtins::convert::{flag_arg, int_arg, int_or, os_error, try_index};
use crate::builtins::file::flush_all;
use davm_vm::{Args, Kind, NativeSpec, Res, Value, Vm, name, raise};
use rustix::fs::{self, Access, AtFlags, FileType, Gid, Mode, OFlags, Timespec, Uid};
use rustix::io::Result;
use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

/// What the program last gave to `umask`, or -1. The system tells the mask only to a caller that changes it.
pub(super) static CREATION_MASK: AtomicI64 = AtomicI64::new(-1);

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("os.fspath(path)", |vm, args| fspath(vm, args[0])),
    NativeSpec("os.getcwd()", |vm, _| current_folder(vm, false)),
    NativeSpec("os.getcwdb()", |vm, _| current_folder(vm, true)),
    NativeSpec("os.chdir(path)", |vm, args| {
        act_on_either(vm, args[0], None, |_, path| rustix::process::chdir(path), |file| rustix::process::fchdir(file))
    }),
    NativeSpec("os.listdir(path?)", |vm, args| list_folder(vm, args.given(0), false)),
    NativeSpec("os._entries(path)", |vm, args| list_folder(vm, args.given(0), true)),
    NativeSpec("os.mkdir(path, mode?, dir_fd?)", |vm, args| {
        let mode = mode_arg(vm, args.get(1), 0o777)?;
        act_on(vm, args[0], args.given(2), |folder, path| fs::mkdirat(folder, path, mode))
    }),
    NativeSpec("os.mkfifo(path, mode?, dir_fd?)", |vm, args| {
        let mode = mode_arg(vm, args.get(1), 0o666)?;
        act_on(vm, args[0], args.given(2), |folder, path| fs::mknodat(folder, path, FileType::Fifo, mode, 0))
    }),
    NativeSpec("os.rmdir(path, dir_fd?)", |vm, args| {
        act_on(vm, args[0], args.given(1), |folder, path| fs::unlinkat(folder, path, AtFlags::REMOVEDIR))
    }),
    NativeSpec("os.remove(path, dir_fd?)", |vm, args| {
        act_on(vm, args[0], args.given(1), |folder, path| fs::unlinkat(folder, path, AtFlags::empty()))
    }),
    NativeSpec("os.rename(src, dst, src_dir_fd?, dst_dir_fd?)", |vm, args| {
        let (from, to) = (folder_arg(vm, args.given(2))?, folder_arg(vm, args.given(3))?);
        act_on_pair(vm, args, |old, new| fs::renameat(from, old, to, new))
    }),
    NativeSpec("os.link(src, dst, src_dir_fd?, dst_dir_fd?, follow_symlinks?)", |vm, args| {
        let (from, to) = (folder_arg(vm, args.given(2))?, folder_arg(vm, args.given(3))?);
        // Python's default is a plain `link`, which follows none.
        let follows = (2..4).any(|index| args.given(index).is_some()) && link_flags(vm, args.get(4))?.is_empty();
        let flags = if follows { AtFlags::SYMLINK_FOLLOW } else { AtFlags::empty() };
        act_on_pair(vm, args, |old, new| fs::linkat(from, old, to, new, flags))
    }),
    NativeSpec("os.symlink(src, dst, target_is_directory?, dir_fd?)", |vm, args| {
        let folder = folder_arg(vm, args.given(3))?;
        act_on_pair(vm, args, |target, link| fs::symlinkat(target, folder, link))
    }),
    NativeSpec("os.readlink(path, dir_fd?)", |vm, args| {
        let path = fspath(vm, args[0])?;
        let target = with_path(vm, path, args.given(1), |folder, path| fs::readlinkat(folder, path, Vec::new()))?;
        Ok(path_value(vm, target.as_bytes(), is_bytes(path)))
    }),
    NativeSpec("os.chmod(path, mode, dir_fd?, follow_symlinks?)", change_mode),
    NativeSpec("os.chown(path, uid, gid, dir_fd?, follow_symlinks?)", |vm, args| {
        let (user, group) = (id_arg(vm, args[1])?.map(Uid::from_raw), id_arg(vm, args[2])?.map(Gid::from_raw));
        let flags = link_flags(vm, args.get(4))?;
        let by_path = |folder: BorrowedFd, path: &Path| fs::chownat(folder, path, user, group, flags);
        act_on_either(vm, args[0], args.given(3), by_path, |file| fs::fchown(file, user, group))
    }),
    NativeSpec("os.truncate(path, length)", |vm, args| {
        let length = int_arg(vm, args[1])? as u64;
        let flags = OFlags::WRONLY | OFlags::CLOEXEC | OFlags::NONBLOCK;
        let by_path = |_: BorrowedFd, path: &Path| fs::ftruncate(fs::open(path, flags, Mode::empty())?, length);
        act_on_either(vm, args[0], None, by_path, |file| fs::ftruncate(file, length))
    }),
    NativeSpec("os.access(path, mode, dir_fd?, effective_ids?, follow_symlinks?)", |vm, args| {
        let (access, folder) = (Access::from_bits_retain(int_arg(vm, args[1])? as _), folder_arg(vm, args.given(2))?);
        let ids = if flag_arg(vm, args.get(3))? { AtFlags::EACCESS } else { AtFlags::empty() };
        let flags = ids | link_flags(vm, args.get(4))?;
        Ok(fs::accessat(folder, path_arg(vm, args[0])?, access, flags).is_ok().into())
    }),
    NativeSpec("os.umask(mask)", |vm, args| {
        let mask = mode_arg(vm, args.get(0), 0)?;
        CREATION_MASK.store(mask.bits().into(), Relaxed);
        Ok(Value::small(rustix::process::umask(mask).bits().into()))
    }),
    NativeSpec("os._stat(path, follows_links, dir_fd?)", stat),
    NativeSpec("os._set_times(path, times, dir_fd, follows_links)", set_times),
    NativeSpec("os._now()", |vm, _| Ok(vm.driver().wall_time()).map(|seconds| vm.heap.float(seconds))),
    NativeSpec("os._file_system(path)", |vm, args| {
        let it = with_either(vm, args[0], None, |_, path| fs::statvfs(path), |file| fs::fstatvfs(file))?;
        let sizes = [it.f_bsize, it.f_frsize, it.f_blocks, it.f_bfree, it.f_bavail];
        let others = [it.f_files, it.f_ffree, it.f_favail, it.f_flag.bits(), it.f_namemax, it.f_fsid];
        Ok(integers(vm, sizes.into_iter().chain(others).map(i128::from)))
    }),
];

fn integers<'h>(vm: &mut Vm<'h>, numbers: impl IntoIterator<Item = i128>) -> Value<'h> {
    let value = |number: i128| match i64::try_from(number) {
        Ok(short) => vm.heap.int(short),
        Err(_) => vm.heap.bigint(&number.into()),
    };
    let items: Vec<_> = numbers.into_iter().map(value).collect();
    vm.heap.tuple(&items)
}

fn is_bytes(path: Value) -> bool {
    path.unwrapped().kind() == Kind::Bytes
}

fn path_value<'h>(vm: &mut Vm<'h>, path: &[u8], as_bytes: bool) -> Value<'h> {
    if as_bytes { vm.heap.bytes(path) } else { os_text(vm, std::ffi::OsStr::from_bytes(path)) }
}

fn current_folder<'h>(vm: &mut Vm<'h>, as_bytes: bool) -> Res<Value<'h>> {
    let folder = std::env::current_dir().map_err(|error| failure(vm, error))?;
    Ok(path_value(vm, folder.as_os_str().as_bytes(), as_bytes))
}

pub(super) fn mode_arg<'h>(vm: &mut Vm<'h>, mode: Option<Value<'h>>, default: i64) -> Res<Mode> {
    Ok(Mode::from_bits_truncate(int_or(vm, mode, default)? as _))
}

/// The flags for an optional `follow_symlinks`.
pub(super) fn link_flags<'h>(vm: &mut Vm<'h>, follows: Option<Value<'h>>) -> Res<AtFlags> {
    let follows = follows.map_or(Ok(true), |follows| vm.truthy(follows))?;
    Ok(if follows { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW })
}

/// A user or a group. `None` for -1, which leaves it as it is.
pub(super) fn id_arg<'h>(vm: &mut Vm<'h>, id: Value<'h>) -> Res<Option<u32>> {
    match int_arg(vm, id)? {
        -1 => Ok(None),
        id @ 0..0xffff_ffff => Ok(Some(id as u32)),
        _ => raise!(vm, OverflowError, "the user or group id is out of range"),
    }
}

/// Sees the file system as the process has written it, and names the path in an error.
pub(super) fn with_path<'h, T>(
    vm: &mut Vm<'h>,
    path: Value<'h>,
    folder: Option<Value<'h>>,
    operation: impl FnOnce(BorrowedFd, &Path) -> Result<T>,
) -> Res<T> {
    flush_all(vm)?;
    let (path, folder) = (fspath(vm, path)?, folder_arg(vm, folder)?);
    operation(folder, path_arg(vm, path)?).map_err(|error| os_error(vm, &error.into(), Some(path)))
}

/// For a function that takes a descriptor in place of a path.
pub(super) fn with_either<'h, T>(
    vm: &mut Vm<'h>,
    target: Value<'h>,
    folder: Option<Value<'h>>,
    by_path: impl FnOnce(BorrowedFd, &Path) -> Result<T>,
    by_descriptor: impl FnOnce(BorrowedFd) -> Result<T>,
) -> Res<T> {
    let Some(number) = try_index(vm, target)? else { return with_path(vm, target, folder, by_path) };
    if folder.is_some() {
        raise!(vm, ValueError, "can't specify both dir_fd and fd");
    }
    flush_all(vm)?;
    by_descriptor(descriptor_arg(vm, number)?).map_err(|error| os_error(vm, &error.into(), Some(target)))
}

fn act_on<'h>(
    vm: &mut Vm<'h>,
    path: Value<'h>,
    folder: Option<Value<'h>>,
    action: impl FnOnce(BorrowedFd, &Path) -> Result<()>,
) -> Res<Value<'h>> {
    with_path(vm, path, folder, action).map(|()| Value::NONE)
}

fn act_on_either<'h>(
    vm: &mut Vm<'h>,
    target: Value<'h>,
    folder: Option<Value<'h>>,
    by_path: impl FnOnce(BorrowedFd, &Path) -> Result<()>,
    by_descriptor: impl FnOnce(BorrowedFd) -> Result<()>,
) -> Res<Value<'h>> {
    with_either(vm, target, folder, by_path, by_descriptor).map(|()| Value::NONE)
}

fn act_on_pair<'h>(vm: &mut Vm<'h>, args: Args<'h>, action: impl FnOnce(&Path, &Path) -> Result<()>) -> Res<Value<'h>> {
    let second = fspath(vm, args[1])?;
    let target = path_arg(vm, second)?;
    act_on(vm, args[0], None, |_, source| action(source, target)).or_else(|stop| {
        let error = vm.catch(stop, davm_vm::Type::OSError)?;
        vm.set_attr(error, name!("filename2"), second)?;
        Err(vm.throw(error))
    })
}

/// The names, or with details a tuple for each of its name, its inode and the kind in its mode, which may be 0.
fn list_folder<'h>(vm: &mut Vm<'h>, target: Option<Value<'h>>, with_details: bool) -> Res<Value<'h>> {
    let target = target.unwrap_or(name!("."));
    let target = if try_index(vm, target)?.is_some() { target } else { fspath(vm, target)? };
    let read = |folder: BorrowedFd, path: &Path| {
        let opened = fs::openat(folder, path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?;
        fs::Dir::new(opened)?.collect::<Result<Vec<_>>>()
    };
    let entries = with_either(vm, target, None, read, |folder| read(folder, Path::new(".")))?;
    let entries = entries.iter().filter(|entry| ![c".", c".."].contains(&entry.file_name())).map(|entry| {
        let name = path_value(vm, entry.file_name().to_bytes(), is_bytes(target));
        if !with_details {
            return name;
        }
        let kind = if entry.file_type() == FileType::Unknown { 0 } else { entry.file_type().as_raw_mode() };
        let details = [name, vm.heap.bigint(&entry.ino().into()), Value::small(kind.into())];
        vm.heap.tuple(&details)
    });
    let entries: Vec<_> = entries.collect();
    Ok(vm.heap.list(&entries))
}

fn change_mode<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (mode, flags, folder) = (mode_arg(vm, args.get(1), 0)?, link_flags(vm, args.get(3))?, args.given(2));
    if !flags.is_empty() {
        let status = with_path(vm, args[0], folder, |folder, path| fs::statat(folder, path, flags))?;
        if FileType::from_raw_mode(status.st_mode).is_symlink() {
            raise!(vm, NotImplementedError, "chmod: follow_symlinks unavailable on this platform");
        }
    }
    let by_path = |folder: BorrowedFd, path: &Path| fs::chmodat(folder, path, mode, AtFlags::empty());
    act_on_either(vm, args[0], folder, by_path, |file| fs::fchmod(file, mode))
}

/// The first seven items of a `stat_result`, its three times in nanoseconds, and then the block size, the number of
/// blocks and the device.
fn stat<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let flags = link_flags(vm, args.get(1))?;
    let by_path = |folder: BorrowedFd, path: &Path| fs::statat(folder, path, flags);
    let it = with_either(vm, args[0], args.given(2), by_path, |file| fs::fstat(file))?;
    let identity = [it.st_mode.into(), it.st_ino.into(), it.st_dev.into(), it.st_nlink.into()];
    let times = [(it.st_atime, it.st_atime_nsec), (it.st_mtime, it.st_mtime_nsec), (it.st_ctime, it.st_ctime_nsec)];
    let times = times.map(|(seconds, rest)| i128::from(seconds) * 1_000_000_000 + i128::from(rest));
    let (owners, storage) = ([it.st_uid.into(), it.st_gid.into()], [it.st_blksize.into(), it.st_blocks.into()]);
    Ok(integers(vm, [&identity[..], &owners, &[it.st_size.into()], &times, &storage, &[it.st_rdev.into()]].concat()))
}

/// `times` is the seconds and nanoseconds of the access and then of the change, or `None` for the present.
fn set_times<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let mut parts = [0, fs::UTIME_NOW, 0, fs::UTIME_NOW];
    for (part, &given) in parts.iter_mut().zip(args[1].as_tuple().unwrap_or_default()) {
        *part = int_arg(vm, given)?;
    }
    let [last_access, last_modification] = [0, 2].map(|at| Timespec { tv_sec: parts[at], tv_nsec: parts[at + 1] });
    let (times, flags) = (fs::Timestamps { last_access, last_modification }, link_flags(vm, args.get(3))?);
    let by_path = |folder: BorrowedFd, path: &Path| fs::utimensat(folder, path, &times, flags);
    act_on_either(vm, args[0], args.given(2), by_path, |file| fs::futimens(file, &times))
}
