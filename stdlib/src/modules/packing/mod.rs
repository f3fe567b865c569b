//! Numbers as bytes: the module `struct`, and the items of an `array` or a `memoryview`.

mod item;
mod layout;

use crate::builtins::buffer::Buffer;
use crate::builtins::convert::{bytes_arg, index_arg, int_arg, int_or, str_arg};
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use item::{Item, Misfit};
use layout::{Layout, fail};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("struct.calcsize(format)", |vm, args| Layout::of(vm, args[0]).map(|it| vm.heap.int(it.size as i64))),
    NativeSpec("struct.pack(format, *)", |vm, args| {
        Layout::of(vm, args[0])?.pack(vm, "pack", &args.all()[1..]).map(|packed| vm.heap.bytes(&packed))
    }),
    NativeSpec("struct.unpack(format, buffer)", |vm, args| match (Layout::of(vm, args[0])?, bytes_arg(vm, args[1])?) {
        (layout, bytes) if bytes.len() == layout.size => layout.unpack(vm, &bytes),
        (layout, _) => fail(vm, &format!("unpack requires a buffer of {} bytes", layout.size)),
    }),
    NativeSpec("struct.pack_into(format, *)", pack_into),
    NativeSpec("struct.unpack_from(format, buffer, offset?)", unpack_from),
    NativeSpec("array|_memory._item_size(format)", |vm, args| {
        Ok(native_item(str_arg(vm, args[0])?).map_or(Value::NONE, |item| item.size.into()))
    }),
    NativeSpec("array|_memory._unpack_items(format, data)", |vm, args| {
        let (item, bytes) = (item_arg(vm, args[0])?, bytes_arg(vm, args[1])?);
        vm.check_size(bytes.len() / item.size, 8)?;
        let values: Vec<_> = bytes.chunks_exact(item.size).map(|bytes| item.unpack(vm, bytes)).collect();
        Ok(vm.heap.list(&values))
    }),
    NativeSpec("array|_memory._item_at(format, storage, offset)", |vm, args| {
        let (item, offset) = (item_arg(vm, args[0])?, int_arg(vm, args[2])? as usize);
        Buffer::readable(vm, args[1])?.read(vm, offset, item.size).map(|bytes| item.unpack(vm, &bytes))
    }),
    NativeSpec("array._pack_items(format, values)", pack_for_array),
    NativeSpec("_memory._pack_item(format, value)", |vm, args| {
        let (item, mut bytes) = (item_arg(vm, args[0])?, [0; 8]);
        match (item.pack(vm, args[1], &mut bytes[..item.size])?, char::from(item.code)) {
            (Ok(()), _) => Ok(vm.heap.bytes(&bytes[..item.size])),
            (Err(Misfit::Type), code) => raise!(vm, TypeError, "memoryview: invalid type for format '{code}'"),
            (Err(Misfit::Range), code) => raise!(vm, ValueError, "memoryview: invalid value for format '{code}'"),
        }
    }),
];

/// The item of a format that is one number, or one byte, in this machine's form.
fn native_item(format: &str) -> Option<Item> {
    match *format.as_bytes() {
        [code] | [b'@', code] if !b"xsp".contains(&code) => Item::of(code, b'@'),
        _ => None,
    }
}

fn item_arg<'h>(vm: &mut Vm<'h>, format: Value<'h>) -> Res<Item> {
    let format = str_arg(vm, format)?;
    let Some(item) = native_item(format) else {
        raise!(vm, NotImplementedError, "memoryview: unsupported format {format}")
    };
    Ok(item)
}

fn pack_for_array<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (item, values) = (item_arg(vm, args[0])?, vm.items_of(args[1])?);
    vm.check_size(values.len(), item.size)?;
    let mut packed = vec![0; values.len() * item.size];
    for (place, value) in packed.chunks_exact_mut(item.size).zip(values) {
        match (item.pack(vm, value, place)?, vm.type_name(value), item.bounds()) {
            (Ok(()), ..) => {}
            (Err(Misfit::Type), class, _) if item.is_float() => {
                raise!(vm, TypeError, "must be real number, not {class}")
            }
            (Err(Misfit::Type), class, _) => {
                raise!(vm, TypeError, "'{class}' object cannot be interpreted as an integer")
            }
            (Err(Misfit::Range), _, (least, most)) => {
                raise!(
                    vm,
                    OverflowError,
                    "an item of array('{}') must be from {least} to {most}",
                    char::from(item.code)
                )
            }
        }
    }
    Ok(vm.heap.bytes(&packed))
}

/// Where `size` bytes start, given an offset that counts from the end if it is negative.
fn start_within<'h>(vm: &mut Vm<'h>, buffer: &Buffer<'h>, offset: i64, size: usize, is_packing: bool) -> Res<usize> {
    let (len, end) = (buffer.len() as i128, i128::from(offset) + size as i128);
    let (function, verb, lack) =
        if is_packing { ("pack_into", "pack", "no space") } else { ("unpack_from", "unpack", "not enough data") };
    match i128::from(offset) {
        ..0 if end > 0 => fail(vm, &format!("{lack} to {verb} {size} bytes at offset {offset}")),
        back @ ..0 if back + len < 0 => fail(vm, &format!("offset {offset} out of range for {len}-byte buffer")),
        back @ ..0 => Ok((back + len) as usize),
        start if end <= len => Ok(start as usize),
        _ => {
            let need = format!("a buffer of at least {end} bytes for {verb}ing {size} bytes at offset {offset}");
            fail(vm, &format!("{function} requires {need} (actual buffer size is {len})"))
        }
    }
}

fn pack_into<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let layout = Layout::of(vm, args[0])?;
    let [_, buffer, offset, ref values @ ..] = *args.all() else {
        return fail(
            vm,
            &format!("pack_into expected {} argument", if args.get(1).is_some() { "offset" } else { "buffer" }),
        );
    };
    let buffer = Buffer::writable(vm, buffer)?;
    let Some(offset) = index_arg(vm, offset)?.as_wide_int().and_then(|offset| i64::try_from(offset).ok()) else {
        raise!(vm, IndexError, "cannot fit 'int' into an index-sized integer");
    };
    let start = start_within(vm, &buffer, offset, layout.size, true)?;
    let packed = layout.pack(vm, "pack_into", values)?;
    buffer.write(vm, start, &packed).map(|()| Value::NONE)
}

fn unpack_from<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (layout, offset) = (Layout::of(vm, args[0])?, int_or(vm, args.get(2), 0)?);
    let buffer = Buffer::readable(vm, args[1])?;
    let start = start_within(vm, &buffer, offset, layout.size, false)?;
    buffer.read(vm, start, layout.size).and_then(|bytes| layout.unpack(vm, &bytes))
}
