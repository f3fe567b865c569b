//! Values to pickles. `pickle._recipe` takes apart those that have no instruction of their own.

use super::op;
use super::output::Output;
use crate::builtins::convert::{int_arg, int_or};
use crate::builtins::repr::{float_repr, write_repr};
use crate::modules::{call_library, library_error};
use davm_bytecode::library::{Member, member};
use davm_vm::{Args, Kind, Res, Table, Value, Vm, name};
use foldhash::HashMap;

/// A tuple this large is remembered after all, or one that holds another twice, many levels deep, would never end.
const SHARED_TUPLE_BYTES: usize = 1 << 20;
/// Python adds this many items to a container at a time.
const BATCH: usize = 1000;

#[derive(PartialEq, Eq, Hash)]
enum Written<'h> {
    Text(&'h str),
    Bytes(&'h [u8]),
    Global(&'h str, &'h str),
    /// A class or function.
    Named(Value<'h>),
    Object(Value<'h>),
}

/// What a `Pickler` adds to `dumps`.
#[derive(Default)]
struct Custom<'h> {
    pickler: Option<Value<'h>>,
    persistent_id: Option<Value<'h>>,
    is_fast: bool,
    /// The objects of its earlier pickles: a number and the object for each `id`.
    earlier: Option<Table<'h>>,
}

struct Writer<'h> {
    protocol: u8,
    fixes_imports: bool,
    custom: Custom<'h>,
    out: Output,
    memo: HashMap<Written<'h>, usize>,
    next_number: usize,
    /// A pickler's later pickles state their numbers, so that they can be read with the first or without it.
    states_numbers: bool,
    open_tuples: Vec<Value<'h>>,
    has_tuple_in_itself: bool,
    /// Inside a key or an element of a set, where what is frozen must be read back frozen.
    in_key: bool,
}

pub fn write<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let protocol = int_arg(vm, args[1])? as u8;
    let mut writer = Writer {
        protocol,
        fixes_imports: protocol < 3 && vm.truthy(args[2])?,
        custom: args.given(3).map(|pickler| custom(vm, pickler)).transpose()?.unwrap_or_default(),
        out: Output::new(protocol),
        memo: HashMap::default(),
        next_number: int_or(vm, args.given(4), 0)? as u32 as usize,
        states_numbers: protocol < 4 || args.given(4).is_some(),
        open_tuples: Vec::new(),
        has_tuple_in_itself: false,
        in_key: false,
    };
    writer.value(vm, args[0])?;
    writer.keep_memo(vm)?;
    let bytes = writer.out.finish();
    vm.check_size(bytes.len(), 1)?;
    Ok(vm.heap.bytes(&bytes))
}

fn custom<'h>(vm: &mut Vm<'h>, pickler: Value<'h>) -> Res<Custom<'h>> {
    Ok(Custom {
        pickler: Some(pickler),
        persistent_id: Some(call_library(vm, member::PICKLE_PERSISTENT_ID_OF, &[pickler])?)
            .filter(|hook| !hook.is_none()),
        is_fast: vm.get_attr(pickler, name!("fast")).and_then(|fast| vm.truthy(fast))?,
        earlier: vm.get_attr(pickler, name!("memo"))?.as_dict(),
    })
}

fn identity<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Value<'h> {
    let number = vm.identity(value);
    vm.heap.bigint(&number.into())
}

impl<'h> Writer<'h> {
    /// Has the reader remember its newest value, which later ones that are equal to `key` will refer to.
    fn memoize(&mut self, key: Option<Written<'h>>) {
        if self.custom.is_fast {
            return;
        } else if self.states_numbers {
            self.out.numbered([op::PUT, op::BINPUT, op::LONG_BINPUT], self.next_number);
        } else {
            self.out.push(op::MEMOIZE);
        }
        self.memo.extend(key.map(|key| (key, self.next_number)));
        self.next_number += 1;
    }

    fn refer(&mut self, number: usize) {
        self.out.numbered([op::GET, op::BINGET, op::LONG_BINGET], number);
    }

    /// Refers to a value, if it has been written.
    fn recall(&mut self, key: &Written<'h>) -> bool {
        self.memo.get(key).copied().map(|number| self.refer(number)).is_some()
    }

    fn recall_earlier(&mut self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<bool> {
        let Some(earlier) = self.custom.earlier.filter(|memo| !memo.is_empty()) else { return Ok(false) };
        let id = identity(vm, value);
        let number = earlier.get(vm, id)?.and_then(|entry| entry.as_tuple()?.first()?.as_small());
        Ok(number.map(|number| self.refer(number as usize)).is_some())
    }

    fn keep_memo(&mut self, vm: &mut Vm<'h>) -> Res<()> {
        let Some(kept) = self.custom.earlier else { return Ok(()) };
        let object = |(key, number)| if let Written::Object(value) = key { Some((number, value)) } else { None };
        let mut objects: Vec<_> = self.memo.drain().filter_map(object).collect();
        objects.sort_unstable_by_key(|&(number, _)| number);
        objects.into_iter().try_for_each(|(number, value)| {
            let (id, entry) = (identity(vm, value), vm.heap.tuple(&[number.into(), value]));
            vm.set_item(kept.value(), id, entry)
        })
    }

    /// If the parts of a value led back to it, so that it is there already, drops them with `codes` and refers to it.
    fn replace_by_memo(&mut self, value: Value<'h>, codes: impl IntoIterator<Item = u8>) -> bool {
        let Some(&number) = self.memo.get(&Written::Object(value)) else { return false };
        self.out.bytes.extend(codes);
        self.refer(number);
        true
    }

    fn text(&mut self, text: &'h str) {
        if !self.recall(&Written::Text(text)) {
            self.out.text(text);
            self.memoize(Some(Written::Text(text)));
        }
    }

    fn bytes(&mut self, vm: &mut Vm<'h>, bytes: &'h [u8]) -> Res<()> {
        if self.recall(&Written::Bytes(bytes)) {
            return Ok(());
        } else if self.protocol >= 3 {
            self.out.blob([op::SHORT_BINBYTES, op::BINBYTES], bytes);
        } else if bytes.is_empty() {
            self.call(vm, ["builtins", "bytes"], &[])?;
        } else {
            let args = [vm.heap.str(&bytes.iter().copied().map(char::from).collect::<String>()), vm.heap.str("latin1")];
            self.call(vm, ["_codecs", "encode"], &args)?;
        }
        self.memoize(Some(Written::Bytes(bytes)));
        Ok(())
    }

    fn global(&mut self, module: &'h str, name: &'h str, original: Option<Value<'h>>) {
        let key = Written::Global(module, name);
        if !self.recall(&key) {
            if self.protocol >= 4 {
                self.text(module);
                self.text(name);
                self.out.push(op::STACK_GLOBAL);
            } else {
                let module = if self.fixes_imports && module == "builtins" { "__builtin__" } else { module };
                self.out.line(op::GLOBAL, format_args!("{module}\n{name}"));
            }
            self.memoize(Some(Written::Global(module, name)));
        }
        self.memo.extend(original.map(Written::Named).zip(self.memo.get(&key).copied()));
    }

    /// A value that its protocol has no instruction for, as a call of a function.
    fn call(&mut self, vm: &mut Vm<'h>, [module, name]: [&'h str; 2], args: &[Value<'h>]) -> Res<()> {
        self.global(module, name, None);
        let args = vm.heap.tuple(args);
        self.plain_value(vm, args).map(|()| self.out.push(op::REDUCE))
    }

    /// Calls a function of `pickle` on the one value that `write` writes.
    fn converted(&mut self, function: Member, write: impl FnOnce(&mut Self) -> Res<()>) -> Res<()> {
        self.global(function.module, function.name, None);
        self.out.bytes.extend((self.protocol < 2).then_some(op::MARK));
        write(self)?;
        self.out.bytes.extend([if self.protocol < 2 { op::TUPLE } else { op::TUPLE1 }, op::REDUCE]);
        Ok(())
    }

    fn integer(&mut self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<()> {
        if let Some(number) = value.as_small().and_then(|small| i32::try_from(small).ok()) {
            self.out.short_integer(number);
        } else if self.protocol < 2 {
            let mut digits = String::new();
            write_repr(vm, &mut digits, value)?;
            self.out.line(op::LONG, digits + "L");
        } else {
            let bytes = value.to_bigint().unwrap_or_default().to_signed_bytes_le();
            self.out.sized([op::LONG1, op::LONG4], bytes.len());
            self.out.bytes.extend(bytes);
        }
        Ok(())
    }

    fn value(&mut self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<()> {
        vm.check_size(self.out.bytes.len(), 1)?;
        self.out.end_full_frame();
        match self.custom.persistent_id.map(|hook| vm.call(hook, &[value])).transpose()? {
            None | Some(Value::NONE) => self.plain_value(vm, value),
            Some(id) if self.protocol > 0 => self.plain_value(vm, id).map(|()| self.out.push(op::BINPERSID)),
            Some(id) => {
                let line = call_library(vm, member::PICKLE_ID_AS_LINE, &[id])?;
                self.out.line(op::PERSID, line.as_str().unwrap_or_default());
                Ok(())
            }
        }
    }

    fn plain_value(&mut self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<()> {
        if let Some(text) = value.as_str() {
            self.text(text);
        } else if let Some(bytes) = value.as_bytes() {
            self.bytes(vm, bytes)?;
        } else if let Some(number) = value.as_float() {
            match self.protocol {
                0 => self.out.line(op::FLOAT, float_repr(number)),
                _ => self.out.bytes.extend([op::BINFLOAT].into_iter().chain(number.to_be_bytes())),
            }
        } else if let Some(id) = value.as_pid() {
            let bits = vm.heap.int(id.bits() as i64);
            self.converted(member::PICKLE_PROCESS_ID, |writer| writer.integer(vm, bits))?;
        } else {
            match value {
                Value::NONE => self.out.push(op::NONE),
                Value::TRUE | Value::FALSE => self.out.truth(value == Value::TRUE),
                _ if matches!(value.kind(), Kind::Int | Kind::BigInt) => self.integer(vm, value)?,
                _ if self.in_key && matches!(value.kind(), Kind::FrozenList | Kind::FrozenDict) => {
                    self.converted(member::PICKLE_FROZEN, |writer| writer.remembered(vm, value))?;
                }
                _ => self.remembered(vm, value)?,
            }
        }
        Ok(())
    }

    fn values(&mut self, vm: &mut Vm<'h>, values: &[Value<'h>]) -> Res<()> {
        values.iter().try_for_each(|&value| self.value(vm, value))
    }

    fn as_keys(&mut self, write: impl FnOnce(&mut Self) -> Res<()>) -> Res<()> {
        let outer = std::mem::replace(&mut self.in_key, true);
        write(self).map(|()| self.in_key = outer)
    }

    fn remembered(&mut self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<()> {
        let is_known = self.recall(&Written::Object(value)) || self.recall_earlier(vm, value)?;
        if is_known { Ok(()) } else { vm.recurse(|vm| self.compound(vm, value)) }
    }

    fn compound(&mut self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<()> {
        if let Some(items) = value.as_tuple() {
            self.tuple(vm, value, items)
        } else if let Some(list) = value.as_list() {
            self.empty(value, op::EMPTY_LIST, op::LIST);
            self.items(vm, &list.items().to_vec())
        } else if let Some(dict) = value.as_dict() {
            self.empty(value, op::EMPTY_DICT, op::DICT);
            self.entries(vm, &dict.entries().flat_map(<[Value; 2]>::from).collect::<Vec<_>>())
        } else if let Some(set) = value.as_set() {
            self.as_keys(|writer| writer.set(vm, set))
        } else if let Some(array) = value.as_bytearray() {
            if self.protocol >= 5 {
                self.out.blob([op::BYTEARRAY8; 2], &array.bytes());
            } else {
                let contents = [vm.heap.bytes(&array.bytes())];
                self.call(vm, ["builtins", "bytearray"], if array.is_empty() { &[] } else { &contents })?;
            }
            self.memoize(Some(Written::Object(value)));
            Ok(())
        } else {
            self.by_recipe(vm, value)
        }
    }

    fn empty(&mut self, container: Value<'h>, binary: u8, textual: u8) {
        if self.protocol == 0 {
            self.out.bytes.extend([op::MARK, textual])
        } else {
            self.out.push(binary)
        }
        self.memoize(Some(Written::Object(container)));
    }

    fn set(&mut self, vm: &mut Vm<'h>, set: Table<'h>) -> Res<()> {
        let (value, elements) = (set.value(), set.keys().collect::<Vec<_>>());
        if self.protocol < 4 {
            let elements = vm.heap.list(&elements);
            self.call(vm, ["builtins", if set.is_frozen() { "frozenset" } else { "set" }], &[elements])?;
            if !self.replace_by_memo(value, [op::POP]) {
                self.memoize(Some(Written::Object(value)));
            }
        } else if set.is_frozen() {
            self.out.push(op::MARK);
            self.values(vm, &elements)?;
            if !self.replace_by_memo(value, [op::POP_MARK]) {
                self.out.push(op::FROZENSET);
                self.memoize(Some(Written::Object(value)));
            }
        } else {
            self.out.push(op::EMPTY_SET);
            self.memoize(Some(Written::Object(value)));
            for batch in elements.chunks(BATCH) {
                self.out.push(op::MARK);
                self.values(vm, batch)?;
                self.out.push(op::ADDITEMS);
            }
        }
        Ok(())
    }

    fn tuple(&mut self, vm: &mut Vm<'h>, tuple: Value<'h>, items: &[Value<'h>]) -> Res<()> {
        if items.is_empty() {
            self.out.bytes.extend(if self.protocol == 0 { &[op::MARK, op::TUPLE][..] } else { &[op::EMPTY_TUPLE] });
            return Ok(());
        }
        let (start, is_marked) = (self.out.bytes.len(), items.len() > 3 || self.protocol < 2);
        let is_in_itself = self.open_tuples.contains(&tuple);
        self.has_tuple_in_itself |= is_in_itself;
        self.out.bytes.extend(is_marked.then_some(op::MARK));
        self.open_tuples.push(tuple);
        self.values(vm, items)?;
        self.open_tuples.pop();
        let pops = std::iter::repeat_n(op::POP, items.len() + usize::from(is_marked));
        if !(self.has_tuple_in_itself && self.replace_by_memo(tuple, pops)) {
            self.out.push(if is_marked { op::TUPLE } else { op::TUPLE1 + items.len() as u8 - 1 });
            let is_shared = is_in_itself || self.out.bytes.len() > start + SHARED_TUPLE_BYTES;
            self.memoize(is_shared.then_some(Written::Object(tuple)));
        }
        Ok(())
    }

    /// Adds parts to a container, with the instruction for one or the one for many.
    fn batches<T>(
        &mut self,
        parts: &[T],
        [one, many]: [u8; 2],
        mut write: impl FnMut(&mut Self, &T) -> Res<()>,
    ) -> Res<()> {
        let is_marked = parts.len() > 1 && self.protocol > 0;
        for batch in parts.chunks(if is_marked { BATCH } else { 1 }) {
            self.out.bytes.extend(is_marked.then_some(op::MARK));
            batch.iter().try_for_each(|part| write(self, part))?;
            self.out.push(if is_marked { many } else { one });
        }
        Ok(())
    }

    fn items(&mut self, vm: &mut Vm<'h>, items: &[Value<'h>]) -> Res<()> {
        self.batches(items, [op::APPEND, op::APPENDS], |writer, &item| writer.value(vm, item))
    }

    /// `entries` alternates keys and values.
    fn entries(&mut self, vm: &mut Vm<'h>, entries: &[Value<'h>]) -> Res<()> {
        self.batches(entries.as_chunks().0, [op::SETITEM, op::SETITEMS], |writer, &[key, value]| {
            writer.as_keys(|writer| writer.value(vm, key))?;
            writer.value(vm, value)
        })
    }

    fn by_recipe(&mut self, vm: &mut Vm<'h>, value: Value<'h>) -> Res<()> {
        if self.recall(&Written::Named(value)) {
            return Ok(());
        }
        let (protocol, pickler) = (Value::small(self.protocol.into()), self.custom.pickler.unwrap_or(Value::NONE));
        let recipe = call_library(vm, member::PICKLE_RECIPE, &[value, protocol, self.fixes_imports.into(), pickler])?;
        let (text, parts) =
            (|it: Value<'h>| it.unwrapped().as_str().unwrap_or_default(), |it: Value<'h>| it.as_tuple());
        match *parts(recipe).unwrap_or_default() {
            [module, name] => self.global(text(module), text(name), Some(value)),
            [operands, code, items, entries, closing_operands, closing_code] => {
                self.values(vm, parts(operands).unwrap_or_default())?;
                self.out.bytes.extend(code.as_bytes().unwrap_or_default());
                if self.replace_by_memo(value, [op::POP]) {
                    return Ok(());
                }
                self.memoize(Some(Written::Object(value)));
                self.items(vm, parts(items).unwrap_or_default())?;
                self.entries(vm, parts(entries).unwrap_or_default())?;
                self.values(vm, parts(closing_operands).unwrap_or_default())?;
                self.out.bytes.extend(closing_code.as_bytes().unwrap_or_default());
            }
            _ => return Err(library_error(vm, member::PICKLING_ERROR, "malformed recipe", &[])),
        }
        Ok(())
    }
}
