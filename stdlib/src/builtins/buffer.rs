//! Bytes-like objects: `bytes`, `bytearray`, and instances that lend their memory.
//!
//! A class lends memory through a method `_lend_memory(self)`. It gives `None` if this instance has none, or
//! `(storage, start, stop, readonly, format, itemsize, shape)`. The storage is a `bytes` or `bytearray`, or else an
//! object whose slices read and write bytes, as for memory that lies across the Python bridge.

use super::convert::{call_method, int_arg};
use davm_bytecode::library::attribute;
use davm_vm::{Kind, NativeSpec, Process, Res, Stop, Type, Value, name, raise};
use std::ops::Range;

pub static NATIVES: &[NativeSpec] = &[
    // The contents of a bytes-like object, as `bytes`. Anything else gives the default, or is an error without one.
    NativeSpec("_buffer_bytes(object, default?)", |vm, args| match (args[0].kind(), try_bytes(vm, args[0])?) {
        (Kind::Bytes, _) => Ok(args[0]),
        (_, Some(bytes)) => Ok(vm.bytes(bytes)),
        (_, None) => args.get(1).ok_or_else(|| not_bytes_like(vm, args[0])),
    }),
    NativeSpec("_memory._builtin_value(object)", |_, args| Ok(args[0].unwrapped())),
    NativeSpec("_writable_size(object)", |vm, args| Buffer::writable(vm, args[0]).map(|buffer| buffer.len().into())),
    NativeSpec("_write_buffer(object, offset, data)", |vm, args| {
        let (offset, data) = (int_arg(vm, args[1])? as usize, bytes_arg(vm, args[2])?.to_vec());
        Buffer::writable(vm, args[0])?.write(vm, offset, &data).map(|()| Value::NONE)
    }),
];

/// The memory of a bytes-like object.
pub(crate) struct Buffer {
    storage: Value,
    range: Range<usize>,
    is_writable: bool,
}

impl Buffer {
    pub fn of(vm: &mut Process, value: Value) -> Res<Option<Buffer>> {
        let storage = value.unwrapped();
        if let Some(bytes) = storage.as_bytes_like() {
            return Ok(Some(Buffer { storage, range: 0..bytes.len(), is_writable: storage.kind() == Kind::ByteArray }));
        }
        let Some(&[storage, start, stop, readonly, ..]) =
            call_method(vm, value, name!(attribute::LEND_MEMORY), &[])?.and_then(Value::as_tuple)
        else {
            return Ok(None);
        };
        let range = int_arg(vm, start)? as usize..int_arg(vm, stop)? as usize;
        Ok(Some(Buffer { storage: storage.unwrapped(), range, is_writable: readonly == Value::FALSE }))
    }

    pub fn readable(vm: &mut Process, value: Value) -> Res<Buffer> {
        Buffer::of(vm, value)?.ok_or_else(|| not_bytes_like(vm, value))
    }

    pub fn writable(vm: &mut Process, value: Value) -> Res<Buffer> {
        match Buffer::of(vm, value)?.filter(|buffer| buffer.is_writable) {
            Some(buffer) => Ok(buffer),
            None => raise!(vm, TypeError, "argument must be read-write bytes-like object, not {}", vm.type_name(value)),
        }
    }

    pub fn len(&self) -> usize {
        self.range.len()
    }

    /// Where `len` bytes from `offset` lie in the storage.
    fn place(&self, vm: &mut Process, offset: usize, len: usize) -> Res<Range<usize>> {
        let start = self.range.start.saturating_add(offset);
        let available = self.storage.as_bytes_like().map_or(usize::MAX, <[u8]>::len).min(self.range.end);
        if start.saturating_add(len) > available {
            raise!(vm, BufferError, "the object under this buffer has become too short for it");
        }
        Ok(start..start + len)
    }

    pub fn read<'a>(&self, vm: &mut Process, offset: usize, len: usize) -> Res<&'a [u8]> {
        let place = self.place(vm, offset, len)?;
        if let Some(bytes) = self.storage.as_bytes_like() {
            return Ok(&bytes[place]);
        }
        let slice = slice_of(vm, place);
        match vm.get_item(self.storage, slice)?.as_bytes().filter(|bytes| bytes.len() == len) {
            Some(bytes) => Ok(bytes),
            None => raise!(vm, BufferError, "the object under this buffer has changed its size"),
        }
    }

    /// `data` must not be borrowed from this buffer.
    pub fn write(&self, vm: &mut Process, offset: usize, data: &[u8]) -> Res<()> {
        let place = self.place(vm, offset, data.len())?;
        if let Some(array) = self.storage.as_bytearray() {
            array.bytes()[place].copy_from_slice(data);
            return Ok(());
        }
        let (slice, data) = (slice_of(vm, place), vm.bytes(data));
        vm.set_item(self.storage, slice, data)
    }
}

fn slice_of(vm: &mut Process, range: Range<usize>) -> Value {
    vm.record(Kind::Slice, &[range.start.into(), range.end.into(), Value::NONE])
}

/// The contents of a bytes-like object.
#[inline]
pub(crate) fn try_bytes<'a>(vm: &mut Process, value: Value) -> Res<Option<&'a [u8]>> {
    match value.as_bytes_like() {
        Some(bytes) => Ok(Some(bytes)),
        None => Buffer::of(vm, value)?.map(|buffer| buffer.read(vm, 0, buffer.len())).transpose(),
    }
}

pub(crate) fn bytes_arg<'a>(vm: &mut Process, value: Value) -> Res<&'a [u8]> {
    try_bytes(vm, value)?.ok_or_else(|| not_bytes_like(vm, value))
}

#[cold]
fn not_bytes_like(vm: &mut Process, value: Value) -> Stop {
    let message = format!("a bytes-like object is required, not '{}'", vm.type_name(value));
    vm.fail(Type::TypeError, &message)
}
