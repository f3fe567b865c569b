//! The calls of `os` that concern files and folders.

use super::{failure, fspath, os_text, path_arg};
use crate::builtins::convert::{float_arg, int_arg, int_or, os_error};
use crate::builtins::file::flush_all;
use davm_vm::{Args, NativeSpec, Process, Res, Value, name};
use rustix::fs::{Access, Mode};
use std::fs::{self, DirBuilder, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::Path;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("os.fspath(path)", |vm, args| fspath(vm, args[0])),
    NativeSpec("os.getcwd()", |vm, _| match std::env::current_dir() {
        Ok(folder) => Ok(os_text(vm, folder)),
        Err(error) => Err(failure(vm, error)),
    }),
    NativeSpec("os.chdir(path)", |vm, args| act_on(vm, args[0], |path| std::env::set_current_dir(path))),
    NativeSpec("os.listdir(path?)", list_folder),
    NativeSpec("os.mkdir(path, mode?)", |vm, args| {
        let mode = int_or(vm, args.get(1), 0o777)? as u32;
        act_on(vm, args[0], |path| DirBuilder::new().mode(mode).create(path))
    }),
    NativeSpec("os.rmdir(path)", |vm, args| act_on(vm, args[0], |path| fs::remove_dir(path))),
    NativeSpec("os.remove(path)", |vm, args| act_on(vm, args[0], |path| fs::remove_file(path))),
    NativeSpec("os.rename(src, dst)", |vm, args| act_on_pair(vm, args, |from, to| fs::rename(from, to))),
    NativeSpec("os.link(src, dst)", |vm, args| act_on_pair(vm, args, |from, to| fs::hard_link(from, to))),
    NativeSpec("os.symlink(src, dst, target_is_directory?)", |vm, args| {
        act_on_pair(vm, args, |from, to| std::os::unix::fs::symlink(from, to))
    }),
    NativeSpec("os.readlink(path)", |vm, args| {
        with_path(vm, args[0], |path| fs::read_link(path)).map(|target| os_text(vm, target))
    }),
    NativeSpec("os.chmod(path, mode)", |vm, args| {
        let permissions = Permissions::from_mode(int_arg(vm, args[1])? as u32);
        act_on(vm, args[0], |path| fs::set_permissions(path, permissions))
    }),
    NativeSpec("os.truncate(path, length)", |vm, args| {
        let length = int_arg(vm, args[1])? as u64;
        act_on(vm, args[0], |path| fs::File::options().write(true).open(path)?.set_len(length))
    }),
    NativeSpec("os.access(path, mode)", |vm, args| {
        let access = Access::from_bits_retain(int_arg(vm, args[1])? as _);
        Ok(rustix::fs::access(path_arg(vm, args[0])?, access).is_ok().into())
    }),
    NativeSpec("os.umask(mask)", |vm, args| {
        let mask = Mode::from_bits_truncate(int_arg(vm, args[0])? as _);
        Ok(Value::small(rustix::process::umask(mask).bits().into()))
    }),
    NativeSpec("os._stat(path, follows_links)", stat),
    NativeSpec("os._set_times(path, accessed, modified)", set_times),
    NativeSpec("os._now()", |vm, _| Ok(vm.driver().wall_time()).map(|seconds| vm.float(seconds))),
    NativeSpec("shutil._disk_usage(path)", |vm, args| {
        let disk = with_path(vm, args[0], |path| Ok(rustix::fs::statvfs(path)?))?;
        let sizes = [disk.f_blocks, disk.f_blocks - disk.f_bfree, disk.f_bavail];
        let sizes = sizes.map(|blocks| vm.int((blocks * disk.f_frsize) as i64));
        Ok(vm.tuple(&sizes))
    }),
];

/// Sees the file system as the process has written it, and names the path in an error.
pub(super) fn with_path<T>(vm: &mut Process, path: Value, operation: impl FnOnce(&Path) -> io::Result<T>) -> Res<T> {
    flush_all(vm)?;
    let path = fspath(vm, path)?;
    operation(path_arg(vm, path)?).map_err(|error| os_error(vm, &error, Some(path)))
}

fn act_on(vm: &mut Process, path: Value, action: impl FnOnce(&Path) -> io::Result<()>) -> Res<Value> {
    with_path(vm, path, action).map(|()| Value::NONE)
}

fn act_on_pair(vm: &mut Process, args: Args, action: impl FnOnce(&Path, &Path) -> io::Result<()>) -> Res<Value> {
    let second = fspath(vm, args[1])?;
    let target = path_arg(vm, second)?;
    act_on(vm, args[0], |source| action(source, target)).or_else(|stop| {
        let error = vm.catch(stop, davm_vm::Type::OSError)?;
        vm.set_attr(error, name!("filename2"), second)?;
        Err(vm.throw(error))
    })
}

fn list_folder(vm: &mut Process, args: Args) -> Res<Value> {
    let names = |path: &Path| fs::read_dir(path)?.map(|entry| Ok(entry?.file_name())).collect();
    let names: Vec<_> = with_path(vm, args.given(0).unwrap_or(name!(".")), names)?;
    let names: Vec<_> = names.iter().map(|name| os_text(vm, name)).collect();
    Ok(vm.list(&names))
}

/// The first seven items of a `stat_result`, and then its three times in nanoseconds.
fn stat(vm: &mut Process, args: Args) -> Res<Value> {
    let follows_links = vm.truthy(args[1])?;
    let it = with_path(vm, args[0], |path| if follows_links { path.metadata() } else { path.symlink_metadata() })?;
    let facts = [it.mode().into(), it.ino(), it.dev(), it.nlink(), it.uid().into(), it.gid().into(), it.size()];
    let times = [(it.atime(), it.atime_nsec()), (it.mtime(), it.mtime_nsec()), (it.ctime(), it.ctime_nsec())];
    let times = times.map(|(seconds, rest)| i128::from(seconds) * 1_000_000_000 + i128::from(rest));
    let items: Vec<_> = facts.map(i128::from).into_iter().chain(times).map(|it| vm.bigint(&it.into())).collect();
    Ok(vm.tuple(&items))
}

fn set_times(vm: &mut Process, args: Args) -> Res<Value> {
    let moment = |seconds: f64| rustix::fs::Timespec {
        tv_sec: seconds.floor() as _,
        tv_nsec: ((seconds - seconds.floor()) * 1e9) as _,
    };
    let (last_access, last_modification) = (moment(float_arg(vm, args[1])?), moment(float_arg(vm, args[2])?));
    let (times, flags) = (rustix::fs::Timestamps { last_access, last_modification }, rustix::fs::AtFlags::empty());
    act_on(vm, args[0], |path| Ok(rustix::fs::utimensat(rustix::fs::CWD, path, &times, flags)?))
}
