//! Bytes-like objects: `bytes`, `bytearray`, and instances that lend their memory.
//!
//! A class lends memory through a method `_lend_memory(self)`. It gives `None` if this instance has none, or
//! `(storage, start, stop, readonly, format, itemsize, shape)`. The storage is a `bytes` or `bytearray`, or else an
//! object whose slices read and write bytes, as for memory that lies across the Python bridge.

use super::convert::{call_method, int_arg};
use davm_bytecode::library::attribute;
use davm_vm::{BytesRef, Kind, NativeSpec, Res, Stop, Type, Value, Vm, name, raise};
use std::ops::Range;

pub static NATIVES: &[NativeSpec] = &[
    // The contents of a bytes-like object, as `bytes`. Anything else gives the default, or is an error without one.
    NativeSpec("_buffer_bytes(object, default?)", |vm, args| match (args[0].kind(), try_bytes(vm, args[0])?) {
        (Kind::Bytes, _) => Ok(args[0]),
        (_, Some(bytes)) => Ok(vm.heap.bytes(&bytes)),
        (_, None) => args.get(1).ok_or_else(|| not_bytes_like(vm, args[0])),
    }),
    NativeSpec("_memory._builtin_value(object)", |_, args| Ok(args[0].unwrapped())),
    NativeSpec("_writable_size(object)", |vm, args| Buffer::writable(vm, args[0]).map(|buffer| buffer.len().into())),
    NativeSpec("_write_buffer(object, offset, data)", |vm, args| {
        let (offset, data) = (int_arg(vm, args[1])? as usize, bytes_arg(vm, args[2])?);
        Buffer::writable(vm, args[0])?.write(vm, offset, &data).map(|()| Value::NONE)
    }),
];

/// The memory of a bytes-like object.
pub(crate) struct Buffer<'h> {
    storage: Value<'h>,
    range: Range<usize>,
    is_writable: bool,
}

impl<'h> Buffer<'h> {
    pub fn of(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<Buffer<'h>>> {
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

    pub fn readable(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Buffer<'h>> {
        Buffer::of(vm, value)?.ok_or_else(|| not_bytes_like(vm, value))
    }

    pub fn writable(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Buffer<'h>> {
        match Buffer::of(vm, value)?.filter(|buffer| buffer.is_writable) {
            Some(buffer) => Ok(buffer),
            None => raise!(vm, TypeError, "argument must be read-write bytes-like object, not {}", vm.type_name(value)),
        }
    }

    pub fn len(&self) -> usize {
        self.range.len()
    }

    /// Where `len` bytes from `offset` lie in the storage.
    fn place(&self, vm: &mut Vm<'h>, offset: usize, len: usize) -> Res<Range<usize>> {
        let start = self.range.start.saturating_add(offset);
        let available = self.storage.as_bytes_like().map_or(usize::MAX, |bytes| bytes.len()).min(self.range.end);
        if start.saturating_add(len) > available {
            raise!(vm, BufferError, "the object under this buffer has become too short for it");
        }
        Ok(start..start + len)
    }

    pub fn read(&self, vm: &mut Vm<'h>, offset: usize, len: usize) -> Res<BytesRef<'h>> {
        let place = self.place(vm, offset, len)?;
        if let Some(bytes) = self.storage.as_bytes_like() {
            return Ok(bytes.narrow(place));
        }
        let slice = slice_of(vm, place);
        match vm.get_item(self.storage, slice)?.as_bytes().filter(|bytes| bytes.len() == len) {
            Some(bytes) => Ok(bytes.into()),
            None => raise!(vm, BufferError, "the object under this buffer has changed its size"),
        }
    }

    pub fn write(&self, vm: &mut Vm<'h>, offset: usize, data: &[u8]) -> Res<()> {
        let place = self.place(vm, offset, data.len())?;
        if let Some(array) = self.storage.as_bytearray() {
            array.modify(&mut vm.heap, |bytes| bytes[place].copy_from_slice(data));
            return Ok(());
        }
        let (slice, data) = (slice_of(vm, place), vm.heap.bytes(data));
        vm.set_item(self.storage, slice, data)
    }
}

fn slice_of<'h>(vm: &mut Vm<'h>, range: Range<usize>) -> Value<'h> {
    vm.heap.record(Kind::Slice, [range.start.into(), range.end.into(), Value::NONE])
}

/// The contents of a bytes-like object.
#[inline]
pub(crate) fn try_bytes<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<BytesRef<'h>>> {
    match value.as_bytes_like() {
        Some(bytes) => Ok(Some(bytes)),
        None => Buffer::of(vm, value)?.map(|buffer| buffer.read(vm, 0, buffer.len())).transpose(),
    }
}

pub(crate) fn bytes_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<BytesRef<'h>> {
    try_bytes(vm, value)?.ok_or_else(|| not_bytes_like(vm, value))
}

#[cold]
fn not_bytes_like<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Stop {
    let message = format!("a bytes-like object is required, not '{}'", vm.type_name(value));
    vm.fail(Type::TypeError, &message)
}
