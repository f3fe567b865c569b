//! The operating system's side of `open`; `lib/_files.py` has the file objects.
//!
//! Programs rely on CPython closing a file when its last reference goes, which a tracing collector cannot do. So writes
//! go out at once, unless the file is sure to be closed because a `with` statement manages it. A file opened for
//! appending also holds back an unfinished line, so that the lines of several processes do not mix. What a process holds
//! back is written when it opens another file and when it ends, and is never copied to a child.

use super::convert::{bytes_arg, int_arg, os_error, str_arg};
use super::text::starts_character;
use davm_vm::{Args, MAX_OBJECT_BYTES, NativeSpec, Process, Res, Table, Value, name, raise};
use std::fs::{File, OpenOptions};
use std::io::IsTerminal;
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::fs::OpenOptionsExt;

const MAX_HELD_BYTES: usize = 8 << 10;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_files._open(path, creation, reads, writes, appends)", open),
    NativeSpec("_files._absolute(path)", |vm, args| match std::path::absolute(str_arg(vm, args[0])?) {
        Ok(path) => Ok(vm.str(&path.to_string_lossy())),
        Err(_) => Ok(args[0]),
    }),
    NativeSpec("_files._read(handle, limit, stops_at_line, is_utf8, newline)", |vm, args| {
        let limit = usize::try_from(int_arg(vm, args[1])?).unwrap_or(usize::MAX);
        let (stops_at_line, is_utf8) = (args[2] == Value::TRUE, args[3] == Value::TRUE);
        let data = with_handle(vm, args[0], |handle| handle.read(limit, stops_at_line, is_utf8, args[4].as_str()))?;
        vm.check_size(data.len(), 1).map(|()| vm.bytes(&data))
    }),
    NativeSpec("_files._write(handle, data, is_managed)", |vm, args| {
        let data = bytes_arg(vm, args[1])?;
        if with_handle(vm, args[0], |handle| handle.write(data, args[2] == Value::TRUE))? {
            holding_handles(vm)?.add(vm, args[0])?;
        }
        Ok(Value::NONE)
    }),
    NativeSpec("_files._flush(handle)", |vm, args| flush(vm, args[0])),
    NativeSpec("_files._close(handle)", |vm, args| {
        let flushed = flush(vm, args[0]);
        vm.resource::<Option<Handle>>(args[0]).map(Option::take);
        flushed
    }),
    NativeSpec("_files._tell(handle)", |vm, args| with_handle(vm, args[0], |it| Ok(Value::small(it.position as i64)))),
    NativeSpec("_files._seek(handle, offset, whence)", seek),
    NativeSpec("_files._truncate(handle, size)", |vm, args| {
        let size = int_arg(vm, args[1])? as u64;
        with_handle(vm, args[0], |handle| handle.flush().and_then(|()| handle.file.get_ref().set_len(size)))
            .map(|()| args[1])
    }),
    NativeSpec("_files._descriptor(handle)", |vm, args| {
        with_handle(vm, args[0], |handle| Ok(Value::small(handle.file.get_ref().as_raw_fd().into())))
    }),
    NativeSpec("_close_files()", |vm, _| flush_all(vm).map(|()| Value::NONE)),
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
    fn flush(&mut self) -> io::Result<()> {
        self.file.get_mut().write_all(&std::mem::take(&mut self.held))
    }

    /// True if something is held back.
    fn write(&mut self, data: &[u8], is_managed: bool) -> io::Result<bool> {
        if !self.file.buffer().is_empty() {
            self.file.seek(SeekFrom::Start(self.position))?;
        }
        self.held.extend_from_slice(data);
        self.position += data.len() as u64;
        let may_hold = is_managed || self.holds_unfinished_lines && !data.ends_with(b"\n");
        if !may_hold || self.held.len() > MAX_HELD_BYTES {
            self.flush()?;
        }
        Ok(!self.held.is_empty())
    }

    fn take_if(&mut self, is_wanted: impl FnOnce(u8) -> bool) -> io::Result<Option<u8>> {
        let byte = self.file.fill_buf()?.first().copied().filter(|&byte| is_wanted(byte));
        self.file.consume(usize::from(byte.is_some()));
        self.position += u64::from(byte.is_some());
        Ok(byte)
    }

    /// Up to `limit` characters. `newline` means what it does to `open`.
    fn read(
        &mut self,
        mut limit: usize,
        stops_at_line: bool,
        is_utf8: bool,
        newline: Option<&str>,
    ) -> io::Result<Vec<u8>> {
        self.flush()?;
        let (mut data, is_universal) = (Vec::new(), newline.is_none_or(str::is_empty));
        let counts = |byte| !is_utf8 || starts_character(byte);
        while limit > 0 || is_utf8 {
            // What needs no decision is taken in bulk.
            let buffered = if limit > 0 { self.file.fill_buf()? } else { &[] };
            let line_end = if stops_at_line { b'\n' } else { b'\r' };
            let plain = &buffered[..memchr::memchr2(b'\r', line_end, buffered).unwrap_or(buffered.len()).min(limit)];
            let len = plain.len();
            limit -= plain.iter().filter(|&&byte| counts(byte)).count();
            data.extend_from_slice(plain);
            self.file.consume(len);
            self.position += len as u64;
            let Some(byte) = self.take_if(|byte| limit > 0 || !counts(byte))? else { break };
            limit -= usize::from(counts(byte));
            data.push(if byte == b'\r' && newline.is_none() { b'\n' } else { byte });
            let joins_pair = byte == b'\r' && (newline.is_none() || is_universal && stops_at_line);
            if joins_pair && self.take_if(|next| next == b'\n')?.is_some() && newline.is_some() {
                data.push(b'\n');
            }
            let is_terminator = || is_universal || newline.is_some_and(|newline| data.ends_with(newline.as_bytes()));
            if stops_at_line && matches!(byte, b'\n' | b'\r') && is_terminator() || data.len() > MAX_OBJECT_BYTES {
                break;
            }
        }
        Ok(data)
    }
}

fn with_handle<T>(vm: &mut Process, handle: Value, operation: impl FnOnce(&mut Handle) -> io::Result<T>) -> Res<T> {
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
fn holding_handles(vm: &mut Process) -> Res<Table> {
    let (storage, key) = (vm.storage(), name!("files holding data"));
    if let Some(handles) = storage.get(vm, key)?.and_then(Value::as_set) {
        return Ok(handles);
    }
    let handles = vm.set();
    storage.insert(vm, key, handles.value()).map(|_| handles)
}

fn flush(vm: &mut Process, handle: Value) -> Res<Value> {
    holding_handles(vm)?.remove(vm, handle)?;
    with_handle(vm, handle, Handle::flush).map(|()| Value::NONE)
}

/// Writes out what the files of this process hold back.
pub(crate) fn flush_all(vm: &mut Process) -> Res<()> {
    if vm.has_storage() {
        holding_handles(vm)?.keys().try_for_each(|handle| flush(vm, handle).map(drop))?;
    }
    Ok(())
}

/// `creation` is the letter of the mode; `r` opens a file that exists, and leaves its contents alone.
fn open(vm: &mut Process, args: Args) -> Res<Value> {
    flush_all(vm)?;
    let (path, creation) = (str_arg(vm, args[0])?, str_arg(vm, args[1])?);
    if path.contains('\0') {
        raise!(vm, ValueError, "embedded null byte");
    }
    let [reads, writes, appends] = [2, 3, 4].map(|index| args[index] == Value::TRUE);
    let mut options = OpenOptions::new();
    options.read(reads).write(writes).custom_flags(if appends { libc::O_APPEND } else { 0 });
    options.create(creation != "r").truncate(creation == "w").create_new(creation == "x");
    let is_pipe = std::fs::metadata(path).is_ok_and(|it| it.file_type().is_fifo());
    let opened = if is_pipe { vm.blocking(|| options.open(path)) } else { options.open(path) }.and_then(|mut file| {
        match file.metadata()?.is_dir() {
            true => Err(io::Error::from_raw_os_error(libc::EISDIR)),
            false => Ok((if appends { file.seek(SeekFrom::End(0)).unwrap_or(0) } else { 0 }, file)),
        }
    });
    let (position, file) = opened.map_err(|error| os_error(vm, &error, Some(args[0])))?;
    let handle = Handle {
        may_block: may_block(&file),
        file: BufReader::new(file),
        held: Vec::new(),
        holds_unfinished_lines: creation == "a",
        position,
    };
    Ok(vm.new_resource(Box::new(Some(handle))))
}

fn seek(vm: &mut Process, args: Args) -> Res<Value> {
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
