//! Values to pickles.

use super::op;
use crate::builtins::convert::int_arg;
use crate::modules::{call_library, library_error};
use davm_vm::{Args, Kind, Process, Res, Value};
use foldhash::HashMap;

/// A tuple this large is remembered after all, or one that holds another twice, many levels deep, would never end.
const SHARED_TUPLE_BYTES: usize = 1 << 20;
const HEADER_BYTES: usize = 11;
/// Python adds this many items to a container at a time.
const BATCH: usize = 1000;

#[derive(PartialEq, Eq, Hash)]
enum Written<'a> {
    Text(&'a str),
    Bytes(&'a [u8]),
    Global(&'a str, &'a str),
    Object(Value),
}

#[derive(Default)]
struct Writer<'a> {
    protocol: u8,
    out: Vec<u8>,
    memo: HashMap<Written<'a>, u32>,
    memo_len: u32,
    /// Inside a key or an element of a set, where what is frozen must be read back frozen.
    in_key: bool,
}

pub fn write(vm: &mut Process, args: Args) -> Res<Value> {
    let protocol = int_arg(vm, args[1])? as u8;
    let mut writer = Writer { protocol, out: vec![op::PROTO, protocol, op::FRAME], ..Writer::default() };
    writer.out.resize(HEADER_BYTES, 0);
    writer.value(vm, args[0])?;
    let mut out = writer.out;
    out.push(op::STOP);
    match out.len() - HEADER_BYTES {
        len if len < 4 || protocol < 4 => drop(out.drain(2..HEADER_BYTES)),
        frame_len => out[3..HEADER_BYTES].copy_from_slice(&(frame_len as u64).to_le_bytes()),
    }
    vm.check_size(out.len(), 1)?;
    Ok(vm.bytes(&out))
}

impl<'a> Writer<'a> {
    /// One of two instructions, with an operand of one byte or of four.
    fn sized(&mut self, [short, long]: [u8; 2], number: usize) {
        match u8::try_from(number) {
            Ok(byte) if short != op::SHORT_BINUNICODE || self.protocol >= 4 => self.out.extend([short, byte]),
            _ => self.out.extend([long].into_iter().chain((number as u32).to_le_bytes())),
        }
    }

    /// Has the reader remember its newest value, which later ones that are equal to `key` will refer to.
    fn memoize(&mut self, key: Option<Written<'a>>) {
        if self.protocol >= 4 {
            self.out.push(op::MEMOIZE);
        } else {
            self.sized([op::BINPUT, op::LONG_BINPUT], self.memo_len as usize);
        }
        self.memo.extend(key.map(|key| (key, self.memo_len)));
        self.memo_len += 1;
    }

    /// Refers to a value, if it has been written.
    fn recall(&mut self, key: &Written<'a>) -> bool {
        let number = self.memo.get(key).copied();
        number.map(|number| self.sized([op::BINGET, op::LONG_BINGET], number as usize)).is_some()
    }

    fn blob(&mut self, ops: [u8; 2], bytes: &[u8], key: Written<'a>) {
        if !self.recall(&key) {
            self.sized(ops, bytes.len());
            self.out.extend_from_slice(bytes);
            self.memoize(Some(key));
        }
    }

    fn text(&mut self, text: &'a str) {
        self.blob([op::SHORT_BINUNICODE, op::BINUNICODE], text.as_bytes(), Written::Text(text));
    }

    fn global(&mut self, module: &'a str, name: &'a str, original: Option<Value>) {
        let key = original.map_or(Written::Global(module, name), Written::Object);
        if self.recall(&key) {
            return;
        }
        // Only the newer instruction can name a class inside another.
        if self.protocol >= 4 || name.contains('.') {
            self.text(module);
            self.text(name);
            self.out.push(op::STACK_GLOBAL);
        } else {
            let module = if self.protocol < 3 && module == "builtins" { "__builtin__" } else { module };
            self.out.push(op::GLOBAL);
            self.out.extend(format!("{module}\n{name}\n").bytes());
        }
        self.memoize(Some(key));
    }

    /// A value that its protocol has no instruction for, as a call of a function.
    fn call(&mut self, vm: &mut Process, [module, name]: [&'a str; 2], args: &[Value], value: Value) -> Res<()> {
        self.global(module, name, None);
        let args = vm.tuple(args);
        self.value(vm, args)?;
        self.out.push(op::REDUCE);
        self.memoize(Some(value.as_bytes().map_or(Written::Object(value), Written::Bytes)));
        Ok(())
    }

    fn integer(&mut self, value: Value) {
        match value.as_small().and_then(|small| i32::try_from(small).ok()) {
            Some(number @ 0..0x100) => self.out.extend([op::BININT1, number as u8]),
            Some(number @ 0..0x1_0000) => self.out.extend([op::BININT2, number as u8, (number >> 8) as u8]),
            Some(number) => self.out.extend([op::BININT].into_iter().chain(number.to_le_bytes())),
            None => {
                let bytes = value.to_bigint().unwrap_or_default().to_signed_bytes_le();
                self.sized([op::LONG1, op::LONG4], bytes.len());
                self.out.extend(bytes);
            }
        }
    }

    fn value(&mut self, vm: &mut Process, value: Value) -> Res<()> {
        vm.check_size(self.out.len(), 1)?;
        if let Some(text) = value.as_str() {
            self.text(text);
        } else if let Some(bytes) = value.as_bytes() {
            if self.protocol >= 3 {
                self.blob([op::SHORT_BINBYTES, op::BINBYTES], bytes, Written::Bytes(bytes));
            } else if !self.recall(&Written::Bytes(bytes)) {
                let args = [vm.str(&bytes.iter().copied().map(char::from).collect::<String>()), vm.str("latin1")];
                self.call(vm, ["_codecs", "encode"], &args, value)?;
            }
        } else if let Some(number) = value.as_float() {
            self.out.extend([op::BINFLOAT].into_iter().chain(number.to_be_bytes()));
        } else if let Some(id) = value.as_pid() {
            self.global("pickle", "_process_id", None);
            self.integer(vm.int(id.bits() as i64));
            self.out.extend([op::TUPLE1, op::REDUCE]);
        } else {
            match value {
                Value::NONE => self.out.push(op::NONE),
                Value::TRUE => self.out.push(op::NEWTRUE),
                Value::FALSE => self.out.push(op::NEWFALSE),
                Value::ELLIPSIS => self.global("builtins", "Ellipsis", None),
                _ if matches!(value.kind(), Kind::Int | Kind::BigInt) => self.integer(value),
                _ if self.in_key && matches!(value.kind(), Kind::FrozenList | Kind::FrozenDict) => {
                    self.global("pickle", "_frozen", None);
                    self.remembered(vm, value)?;
                    self.out.extend([op::TUPLE1, op::REDUCE]);
                }
                _ => self.remembered(vm, value)?,
            }
        }
        Ok(())
    }

    fn values(&mut self, vm: &mut Process, values: &[Value]) -> Res<()> {
        values.iter().try_for_each(|&value| self.value(vm, value))
    }

    fn keys(&mut self, vm: &mut Process, keys: &[Value]) -> Res<()> {
        let outer = std::mem::replace(&mut self.in_key, true);
        self.values(vm, keys).map(|()| self.in_key = outer)
    }

    fn remembered(&mut self, vm: &mut Process, value: Value) -> Res<()> {
        if self.recall(&Written::Object(value)) { Ok(()) } else { vm.recurse(|vm| self.compound(vm, value)) }
    }

    fn compound(&mut self, vm: &mut Process, value: Value) -> Res<()> {
        let key = Some(Written::Object(value));
        if let Some(items) = value.as_tuple() {
            self.tuple(vm, value, items)?;
        } else if let Some(list) = value.as_list() {
            self.out.push(op::EMPTY_LIST);
            self.memoize(key);
            self.items(vm, list.items().into())?;
        } else if let Some(dict) = value.as_dict() {
            self.out.push(op::EMPTY_DICT);
            self.memoize(key);
            self.entries(vm, &dict.entries().flat_map(<[Value; 2]>::from).collect::<Vec<_>>())?;
        } else if let Some(set) = value.as_set().filter(|_| self.protocol < 4) {
            let (name, outer) = (if set.is_frozen() { "frozenset" } else { "set" }, self.in_key);
            let elements = vm.list(&set.keys().collect::<Vec<_>>());
            self.in_key = true;
            self.call(vm, ["builtins", name], &[elements], value)?;
            self.in_key = outer;
        } else if let Some(set) = value.as_set() {
            if !set.is_frozen() {
                self.out.push(op::EMPTY_SET);
                self.memoize(key);
            }
            if set.is_frozen() || !set.is_empty() {
                self.out.push(op::MARK);
                self.keys(vm, &set.keys().collect::<Vec<_>>())?;
                self.out.push(if set.is_frozen() { op::FROZENSET } else { op::ADDITEMS });
            }
            if set.is_frozen() {
                self.memoize(Some(Written::Object(value)));
            }
        } else if let Some(array) = value.as_bytearray() {
            let contents = vm.bytes(array.bytes());
            self.call(vm, ["builtins", "bytearray"], &[contents], value)?;
        } else {
            self.by_recipe(vm, value)?;
        }
        Ok(())
    }

    fn tuple(&mut self, vm: &mut Process, tuple: Value, items: &[Value]) -> Res<()> {
        let start = self.out.len();
        if items.is_empty() {
            self.out.push(op::EMPTY_TUPLE);
            return Ok(());
        }
        self.out.extend((items.len() > 3).then_some(op::MARK));
        self.values(vm, items)?;
        self.out.push(if items.len() > 3 { op::TUPLE } else { op::TUPLE1 + items.len() as u8 - 1 });
        self.memoize((self.out.len() - start > SHARED_TUPLE_BYTES).then_some(Written::Object(tuple)));
        Ok(())
    }

    fn items(&mut self, vm: &mut Process, items: Vec<Value>) -> Res<()> {
        for batch in items.chunks(BATCH) {
            self.out.extend((items.len() > 1).then_some(op::MARK));
            self.values(vm, batch)?;
            self.out.push(if items.len() > 1 { op::APPENDS } else { op::APPEND });
        }
        Ok(())
    }

    /// `entries` alternates keys and values.
    fn entries(&mut self, vm: &mut Process, entries: &[Value]) -> Res<()> {
        for batch in entries.as_chunks().0.chunks(BATCH) {
            self.out.extend((entries.len() > 2).then_some(op::MARK));
            for &[key, value] in batch {
                self.keys(vm, &[key])?;
                self.value(vm, value)?;
            }
            self.out.push(if entries.len() > 2 { op::SETITEMS } else { op::SETITEM });
        }
        Ok(())
    }

    fn by_recipe(&mut self, vm: &mut Process, value: Value) -> Res<()> {
        match *call_library(vm, "pickle._recipe", &[value])?.as_tuple().unwrap_or_default() {
            [module, name] => {
                self.global(module.as_str().unwrap_or_default(), name.as_str().unwrap_or_default(), Some(value))
            }
            [is_new, function, args, state, items, entries] => {
                self.values(vm, &[function, args])?;
                self.out.push(if is_new == Value::TRUE { op::NEWOBJ } else { op::REDUCE });
                if self.memo.contains_key(&Written::Object(value)) {
                    // Its own arguments led back to it, so it is there already.
                    self.out.push(op::POP);
                    return self.remembered(vm, value);
                }
                self.memoize(Some(Written::Object(value)));
                self.items(vm, items.as_sequence().unwrap_or_default().into())?;
                self.entries(vm, entries.as_sequence().unwrap_or_default())?;
                if !state.is_none() {
                    self.value(vm, state)?;
                    self.out.push(op::BUILD);
                }
            }
            _ => return Err(library_error(vm, "pickle.PicklingError", "malformed recipe", &[])),
        }
        Ok(())
    }
}
