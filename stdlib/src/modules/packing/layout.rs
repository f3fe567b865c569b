//! The formats of `struct`.

use super::item::{Item, Misfit};
use crate::modules::library_error;
use davm_bytecode::library::member;
use davm_vm::{Res, Stop, Type, Value, Vm, raise};
use smallvec::SmallVec;

/// Adjacent items of one code. Those of `s` and `p` make one value.
#[derive(Clone, Copy)]
struct Run {
    item: Item,
    offset: usize,
    count: usize,
}

#[derive(Default)]
pub struct Layout {
    runs: SmallVec<[Run; 8]>,
    pub size: usize,
    values: usize,
}

pub fn fail<T>(vm: &mut Vm, message: &str) -> Res<T> {
    Err(library_error(vm, member::STRUCT_ERROR, message, &[]))
}

impl Run {
    /// The offset and the size of each value.
    fn fields(self) -> impl Iterator<Item = (usize, usize)> {
        let (size, count) = if self.is_text() { (self.count, 1) } else { (self.item.size, self.count) };
        (0..count).map(move |index| (self.offset + index * size, size))
    }

    fn is_text(self) -> bool {
        matches!(self.item.code, b's' | b'p')
    }
}

impl Layout {
    pub fn of<'h>(vm: &mut Vm<'h>, format: Value<'h>) -> Res<Layout> {
        let Some(text) = format.unwrapped().as_str().map(str::as_bytes).or(format.unwrapped().as_bytes()) else {
            raise!(vm, TypeError, "Struct() argument 1 must be a str or bytes object, not {}", vm.type_name(format));
        };
        Layout::parse(text).or_else(|message| fail(vm, message))
    }

    fn parse(text: &[u8]) -> Result<Layout, &'static str> {
        const TOO_LONG: &str = "total struct size too long";
        let (order, codes) = match text {
            [order @ (b'@' | b'=' | b'<' | b'>' | b'!'), codes @ ..] => (*order, codes),
            codes => (b'@', codes),
        };
        let (mut layout, mut count) = (Layout::default(), None::<usize>);
        for &code in codes {
            if code.is_ascii_digit() {
                let longer = count.unwrap_or(0).checked_mul(10).and_then(|it| it.checked_add((code - b'0').into()));
                count = Some(longer.ok_or(TOO_LONG)?);
            } else if count.is_some() || !matches!(code, b' ' | b'\t'..=b'\r') {
                let complaint = if code == 0 { "embedded null character" } else { "bad char in struct format" };
                let item = Item::of(code, order).ok_or(complaint)?;
                let offset = if order == b'@' { layout.size.next_multiple_of(item.size) } else { layout.size };
                let run = Run { item, offset, count: count.take().unwrap_or(1) };
                let end = run.count.checked_mul(item.size).and_then(|size| size.checked_add(offset));
                layout.size = end.filter(|&end| isize::try_from(end).is_ok()).ok_or(TOO_LONG)?;
                if code != b'x' {
                    layout.values += if run.is_text() { 1 } else { run.count };
                    layout.runs.push(run);
                }
            }
        }
        count.map_or(Ok(layout), |_| Err("repeat count given without format specifier"))
    }

    /// `function` names the caller in a message.
    pub fn pack<'h>(&self, vm: &mut Vm<'h>, function: &str, values: &[Value<'h>]) -> Res<Vec<u8>> {
        if values.len() != self.values {
            return fail(vm, &format!("{function} expected {} items for packing (got {})", self.values, values.len()));
        }
        vm.check_size(self.size, 1)?;
        let mut packed = vec![0; self.size];
        let fields = self.runs.iter().flat_map(|&run| run.fields().map(move |field| (run, field)));
        for ((run, (offset, size)), &value) in fields.zip(values) {
            let place = &mut packed[offset..][..size];
            let outcome = match run.is_text() {
                true => pack_text(run.item.code, value, place),
                false => run.item.pack(vm, value, place).or_else(|stop| match run.item.is_float() {
                    true => vm.catch(stop, Type::OverflowError).map(|_| Err(Misfit::Type)),
                    false => Err(stop),
                })?,
            };
            outcome.map_err(|misfit| complain(vm, run.item, misfit))?;
        }
        Ok(packed)
    }

    /// `bytes` has the layout's size.
    pub fn unpack<'h>(&self, vm: &mut Vm<'h>, bytes: &[u8]) -> Res<Value<'h>> {
        vm.check_size(self.values, 8)?;
        let mut values = SmallVec::<[Value; 8]>::with_capacity(self.values);
        for run in &self.runs {
            values.extend(run.fields().map(|(offset, size)| match (run.item.code, &bytes[offset..][..size]) {
                (b'p', [len, text @ ..]) => vm.heap.bytes(&text[..text.len().min(usize::from(*len))]),
                (b's' | b'p', text) => vm.heap.bytes(text),
                (_, field) => run.item.unpack(vm, field),
            }));
        }
        Ok(vm.heap.tuple(&values))
    }
}

fn pack_text(code: u8, value: Value, place: &mut [u8]) -> Result<(), Misfit> {
    let text = value.unwrapped().as_bytes_like().ok_or(Misfit::Type)?;
    let (prefix, room) = place.split_at_mut(usize::from(code == b'p').min(place.len()));
    let len = text.len().min(room.len());
    prefix.fill(len.min(255) as u8);
    room[..len].copy_from_slice(&text[..len]);
    Ok(())
}

fn complain(vm: &mut Vm, item: Item, misfit: Misfit) -> Stop {
    let (code, (least, most)) = (char::from(item.code), item.bounds());
    let message = match (code, misfit) {
        ('c', _) => "char format requires a bytes object of length 1".into(),
        ('s' | 'p', _) => format!("argument for '{code}' must be a bytes object"),
        (_, Misfit::Type) if item.is_float() => "required argument is not a float".into(),
        (_, Misfit::Type) => "required argument is not an integer".into(),
        (_, Misfit::Range) if item.is_float() => {
            return vm.fail(Type::OverflowError, &format!("float too large to pack with {code} format"));
        }
        (_, Misfit::Range) => format!("'{code}' format requires {least} <= number <= {most}"),
    };
    library_error(vm, member::STRUCT_ERROR, &message, &[])
}
