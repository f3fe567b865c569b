//! The operating system's side of `open`; `lib/_files.py` has the file objects.
//!
//! Programs rely on CPython closing a file when its last reference goes, which a tracing collector cannot do. So writes
//! go out at once, unless the file is sure to be closed because a `with` statement manages it. A file opened for
//! appending also holds back an unfinished line, so that the lines of several processes do not mix. What a process holds
//! back is written when it opens another file and when it ends, and is never copied to a child.

use super::convert::{bytes_arg, int_arg, os_error, str_arg};
use davm_bytecode::library::extent;
use davm_vm::{Args, MAX_OBJECT_BYTES, NativeSpec, Res, Table, Type, Value, Vm, name, raise};
use rustix::fs::OFlags;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Seek, SeekFrom, Write};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;

const MAX_HELD_BYTES: usize = 8 << 10;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_files._open(path, creation, reads, writes, appends)", open),
    NativeSpec("_files._absolute(path)", |vm, args| match std::path::absolute(str_arg(vm, args[0])?) {
        Ok(path) => Ok(vm.heap.str(&path.to_string_lossy())),
        Err(_) => Ok(args[0]),
    }),
    NativeSpec("_files._adopt(descriptor, starts_at_end)", adopt),
    NativeSpec("_files._flags(creation, reads, writes)", |vm, args| {
        Ok(Value::small(flags(str_arg(vm, args[0])?, args[1] == Value::TRUE, args[2] == Value::TRUE).bits().into()))
    }),
    // The argument of a `read`, where `None` and any negative number stand for all there is.
    NativeSpec("_size_or_all(size)", |vm, args| match args.given(0) {
        Some(size) => int_arg(vm, size).map(|size| Value::small(size.clamp(-1, Value::MAX_INT))),
        None => Ok(Value::small(-1)),
    }),
    NativeSpec("_files._read(handle, limit, extent)", |vm, args| {
        let limit = u64::try_from(int_arg(vm, args[1])?).ok();
        let extent = int_arg(vm, args[2])?;
        let data = with_handle(vm, args[0], |handle| handle.read(limit, extent))?;
        vm.check_size(data.len(), 1).map(|()| vm.heap.bytes(&data))
    }),
    NativeSpec("_files._peek(handle)", |vm, args| {
        with_handle(vm, args[0], |handle| handle.flush().and_then(|()| handle.file.fill_buf().map(Vec::from)))
            .map(|data| vm.heap.bytes(&data))
    }),
    NativeSpec("_files._write(handle, data, is_managed, is_buffered)", |vm, args| {
        let data = bytes_arg(vm, args[1])?;
        if with_handle(vm, args[0], |handle| handle.write(&data, args[2] == Value::TRUE, args[3] == Value::TRUE))? {
            holding_handles(vm)?.add(vm, args[0])?;
        }
        Ok(data.len().into())
    }),
    NativeSpec("_files._stop_appending(handle)", |vm, args| {
        with_handle(vm, args[0], |handle| {
            handle.flush()?;
            let file = handle.file.get_ref();
            Ok(rustix::fs::fcntl_setfl(file, rustix::fs::fcntl_getfl(file)? - OFlags::APPEND).map(|()| Value::NONE)?)
        })
    }),
    NativeSpec("_files._is_seekable(handle)", |vm, args| {
        with_handle(vm, args[0], |handle| Ok(handle.file.stream_position().is_ok().into()))
    }),
    NativeSpec("_files._is_terminal(handle)", |vm, args| {
        with_handle(vm, args[0], |handle| Ok(handle.file.get_ref().is_terminal().into()))
    }),
    // It takes no call of the system, and so misses what others have appended.
    NativeSpec("_files._estimated_position(handle)", |vm, args| {
        with_handle(vm, args[0], |handle| Ok(Value::small(handle.position as i64)))
    }),
    NativeSpec("_files._flush(handle)", |vm, args| flush(vm, args[0])),
    NativeSpec("_files._close(handle)", |vm, args| {
        let flushed = flush(vm, args[0]);
        vm.resource::<Option<Handle>>(args[0]).map(Option::take);
        holding_handles(vm)?.remove(vm, args[0])?;
        flushed
    }),
    NativeSpec("_files._tell(handle)", |vm, args| {
        with_handle(vm, args[0], |handle| Ok(handle.file.stream_position()? + handle.held.len() as u64))
            .map(|position| vm.heap.int(position as i64))
    }),
    NativeSpec("_files._seek(handle, offset, whence)", seek),
    NativeSpec("_files._truncate(handle, size)", |vm, args| {
        let size = int_arg(vm, args[1])? as u64;
        with_handle(vm, args[0], |handle| {
            handle.flush().and_then(|()| Ok(rustix::fs::ftruncate(handle.file.get_ref(), size)?))
        })
        .map(|()| vm.heap.int(size as i64))
    }),
    NativeSpec("_files._descriptor(handle)", |vm, args| {
        with_handle(vm, args[0], |handle| Ok(Value::small(handle.file.get_ref().as_raw_fd().into())))
    }),
    NativeSpec("_close_files()", |vm, _| flush_each(vm).map(|()| Value::NONE)),
];

struct Handle {
    file: BufReader<File>,
    held: Vec<u8>,
    holds_unfinished_lines: bool,
    position: u64,
    may_block: bool,
}

/// A pipe or a terminal can keep its user waiting for ever, which must not hold up the other processes of the host.
fn may_block(file: &File) -> bool {
    file.is_terminal() || file.metadata().is_ok_and(|it| it.file_type().is_fifo() || it.file_type().is_socket())
}

impl Handle {
    /// What cannot be written to a file stays held, as in CPython: the disk may have room later. A pipe never recovers.
    fn flush(&mut self) -> io::Result<()> {
        let held = std::mem::take(&mut self.held);
        let mut rest = &held[..];
        while !rest.is_empty() {
            match self
                .file
                .get_mut()
                .write(rest)
                .and_then(|count| if count > 0 { Ok(count) } else { Err(io::ErrorKind::WriteZero.into()) })
            {
                Ok(count) => rest = &rest[count..],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    self.held = if self.may_block { Vec::new() } else { rest.to_vec() };
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    /// True if something is held back.
    fn write(&mut self, data: &[u8], is_managed: bool, is_buffered: bool) -> io::Result<bool> {
        if !self.file.buffer().is_empty() {
            // This gives back what was read ahead.
            self.position =
                self.file.stream_position().and_then(|at| self.file.seek(SeekFrom::Start(at))).unwrap_or(self.position);
        }
        self.held.extend_from_slice(data);
        self.position += data.len() as u64;
        let may_hold = is_managed || self.holds_unfinished_lines && !data.ends_with(b"\n");
        if (!may_hold || self.held.len() > MAX_HELD_BYTES)
            && let Err(error) = self.flush()
        {
            // CPython's buffer would have taken it, so the error is left for the next flush to meet.
            if is_buffered && (1..=MAX_HELD_BYTES).contains(&self.held.len()) {
                return Ok(true);
            }
            let refused = self.held.len().min(data.len());
            self.held.truncate(self.held.len() - refused);
            self.position -= refused as u64;
            return Err(error);
        }
        Ok(!self.held.is_empty())
    }

    fn read(&mut self, limit: Option<u64>, extent: i64) -> io::Result<Vec<u8>> {
        self.flush()?;
        let most = match extent {
            extent::AVAILABLE if limit != Some(0) && (self.may_block || limit.is_none()) => self.file.fill_buf()?.len(),
            _ => MAX_OBJECT_BYTES + 1,
        };
        let (mut data, mut part) = (Vec::new(), (&mut self.file).take(limit.unwrap_or(u64::MAX).min(most as u64)));
        let outcome = match extent {
            extent::LINE => part.read_until(b'\n', &mut data),
            _ => part.read_to_end(&mut data),
        };
        self.position += data.len() as u64;
        match outcome {
            Err(error) if data.is_empty() || error.kind() != io::ErrorKind::WouldBlock => Err(error),
            _ => Ok(data),
        }
    }
}

fn with_handle<'h, T>(
    vm: &mut Vm<'h>,
    handle: Value<'h>,
    operation: impl FnOnce(&mut Handle) -> io::Result<T>,
) -> Res<T> {
    match vm.resource::<Option<Handle>>(handle) {
        Some(Some(handle)) if !handle.may_block => operation(handle).map_err(|error| os_error(vm, &error, None)),
        Some(place @ Some(_)) => {
            let mut taken = place.take().expect("it was just matched");
            let result = vm.blocking(|| operation(&mut taken));
            vm.resource::<Option<Handle>>(handle).map(|place| place.replace(taken));
            result.map_err(|error| os_error(vm, &error, None))
        }
        _ => raise!(vm, ValueError, "I/O operation on closed file."),
    }
}

/// The set of this process's handles that hold something back. It keeps them from being collected.
fn holding_handles<'h>(vm: &mut Vm<'h>) -> Res<Table<'h>> {
    let (storage, key) = (vm.storage(), name!("files holding data"));
    if let Some(handles) = storage.get(vm, key)?.and_then(Value::as_set) {
        return Ok(handles);
    }
    let handles = vm.heap.set();
    storage.insert(vm, key, handles.value()).map(|_| handles)
}

fn flush<'h>(vm: &mut Vm<'h>, handle: Value<'h>) -> Res<Value<'h>> {
    with_handle(vm, handle, Handle::flush)?;
    holding_handles(vm)?.remove(vm, handle).map(|_| Value::NONE)
}

/// Writes out what the files of this process hold back. A file that fails keeps it, and reports that when it is next flushed.
pub(crate) fn flush_all(vm: &mut Vm) -> Res<()> {
    flush_each(vm).or_else(|stop| vm.catch(stop, Type::OSError).map(drop))
}

/// Raises the first error, once every file has been tried.
fn flush_each(vm: &mut Vm) -> Res<()> {
    let mut first_error = None;
    if vm.has_storage() {
        for handle in holding_handles(vm)?.keys() {
            if let Err(stop) = flush(vm, handle) {
                first_error.get_or_insert(vm.catch(stop, Type::OSError)?);
            }
        }
    }
    first_error.map_or(Ok(()), |error| Err(vm.throw(error)))
}

/// `creation` is the letter of the mode; `r` opens a file that exists, and leaves its contents alone.
fn flags(creation: &str, reads: bool, writes: bool) -> OFlags {
    let access = match (reads, writes) {
        (true, true) => OFlags::RDWR,
        (true, false) => OFlags::RDONLY,
        (false, _) => OFlags::WRONLY,
    };
    let effect = match creation {
        "w" => OFlags::CREATE | OFlags::TRUNC,
        "x" => OFlags::CREATE | OFlags::EXCL,
        "a" => OFlags::CREATE | OFlags::APPEND,
        _ => OFlags::empty(),
    };
    access | effect | OFlags::CLOEXEC
}

fn open<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    flush_all(vm)?;
    let path = args[0].unwrapped().as_bytes().map_or_else(|| str_arg(vm, args[0]).map(str::as_bytes), Ok)?;
    if path.contains(&0) {
        raise!(vm, ValueError, "embedded null byte");
    }
    let (path, creation) = (OsStr::from_bytes(path), str_arg(vm, args[1])?);
    let [reads, writes, appends] = [2, 3, 4].map(|index| args[index] == Value::TRUE);
    let flags = flags(creation, reads, writes) | if appends { OFlags::APPEND } else { OFlags::empty() };
    let open = || Ok(File::from(rustix::io::retry_on_intr(|| rustix::fs::open(path, flags, 0o666.into()))?));
    let is_pipe = std::fs::metadata(path).is_ok_and(|it| it.file_type().is_fifo());
    let opened = if is_pipe { vm.blocking(open) } else { open() };
    new_handle(vm, opened, args[0], appends, creation == "a")
}

/// The handle has a duplicate of the descriptor, which shares its position.
fn adopt<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    flush_all(vm)?;
    let Ok(number @ 0..) = i32::try_from(int_arg(vm, args[0])?) else {
        raise!(vm, ValueError, "negative file descriptor")
    };
    // SAFETY: the number is not -1, and the kernel refuses one that is not open. It is only duplicated.
    let duplicate = unsafe { BorrowedFd::borrow_raw(number) }.try_clone_to_owned().map(File::from);
    new_handle(vm, duplicate, args[0], args[1] == Value::TRUE, args[1] == Value::TRUE)
}

fn new_handle<'h>(
    vm: &mut Vm<'h>,
    file: io::Result<File>,
    name: Value<'h>,
    starts_at_end: bool,
    is_log: bool,
) -> Res<Value<'h>> {
    let start = if starts_at_end { SeekFrom::End(0) } else { SeekFrom::Current(0) };
    let placed = file.and_then(|mut file| match file.metadata()?.is_dir() {
        true => Err(io::Error::from_raw_os_error(libc::EISDIR)),
        false => Ok((file.seek(start).unwrap_or(0), file)),
    });
    let (position, file) = placed.map_err(|error| os_error(vm, &error, Some(name)))?;
    let handle = Handle {
        may_block: may_block(&file),
        file: BufReader::new(file),
        held: Vec::new(),
        holds_unfinished_lines: is_log,
        position,
    };
    Ok(vm.new_resource(Box::new(Some(handle))))
}

fn seek<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let target = match (int_arg(vm, args[1])?, int_arg(vm, args[2])?) {
        (offset @ ..0, 0) => raise!(vm, ValueError, "negative seek position {offset}"),
        (offset, 0) => SeekFrom::Start(offset as u64),
        (offset, 1) => SeekFrom::Current(offset),
        (offset, 2) => SeekFrom::End(offset),
        (_, whence) => raise!(vm, ValueError, "invalid whence ({whence}, should be 0, 1 or 2)"),
    };
    with_handle(vm, args[0], |handle| {
        handle.position = handle.flush().and_then(|()| handle.file.seek(target))?;
        Ok(Value::small(handle.position as i64))
    })
}
