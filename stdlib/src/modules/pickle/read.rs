//! Pickles to values.

use super::op;
use crate::builtins::convert::bytes_arg;
use crate::modules::{call_library, library_error};
use davm_bytecode::library::{attribute, member};
use davm_vm::{Args, Kind, Res, Stop, Table, Value, Vm, name, raise};
use foldhash::HashMap;
use num_bigint::BigInt;

/// The most that is asked of a file at once, since a damaged pickle may state any length.
const READ_BYTES: usize = 1 << 20;

struct Reader<'a, 'h> {
    vm: &'a mut Vm<'h>,
    input: Vec<u8>,
    at: usize,
    /// A file's `read` method. No more is taken from it than the pickle needs, as another may follow.
    read: Option<Value<'h>>,
    /// Made on first use, if the caller had none.
    unpickler: Option<Value<'h>>,
    stack: Vec<Value<'h>>,
    marks: Vec<usize>,
    memo: HashMap<usize, Value<'h>>,
    /// What the unpickler remembers of its earlier pickles, and the number that follows those.
    earlier: Option<Table<'h>>,
    first_number: usize,
    /// How many values have been remembered without a number.
    unnumbered: usize,
    /// Whether the pickle has shown that its numbers go on from those of the earlier ones.
    continues: bool,
}

pub fn read<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let earlier = args[3].as_dict().filter(|memo| !memo.is_frozen());
    let mut reader = Reader {
        input: bytes_arg(vm, args[0])?.to_vec(),
        vm,
        at: 0,
        read: args.given(1),
        unpickler: args.given(2),
        stack: Vec::new(),
        marks: Vec::new(),
        memo: HashMap::default(),
        earlier,
        first_number: earlier.map_or(0, |memo| memo.len()),
        unnumbered: 0,
        continues: false,
    };
    loop {
        if !reader.fetch(1)? {
            raise!(reader.vm, EOFError, "Ran out of input");
        }
        match reader.number(1)? as u8 {
            op::STOP => return reader.keep_memo().and_then(|()| reader.pop()),
            code => reader.step(code)?,
        }
    }
}

impl<'h> Reader<'_, 'h> {
    fn fail(&mut self, message: &str) -> Stop {
        library_error(self.vm, member::UNPICKLING_ERROR, message, &[])
    }

    /// Calls a method of the unpickler.
    fn hook(&mut self, name: Value<'h>, args: &[Value<'h>]) -> Res<Value<'h>> {
        let unpickler =
            self.unpickler.map_or_else(|| call_library(self.vm, member::PICKLE_PLAIN_UNPICKLER, &[]), Ok)?;
        self.unpickler = Some(unpickler);
        self.vm.get_attr(unpickler, name).and_then(|method| self.vm.call(method, args))
    }

    fn keep_memo(&mut self) -> Res<()> {
        let Some(kept) = self.earlier else { return Ok(()) };
        let mut entries: Vec<_> = self.memo.drain().collect();
        entries.sort_unstable_by_key(|&(number, _)| number);
        entries.into_iter().try_for_each(|(number, value)| self.vm.set_item(kept.value(), number.into(), value))
    }

    /// From protocol 4 on, a pickle does not say whether it numbers its values from zero or goes on from the pickle
    /// before it. The first is assumed until a reference rules it out.
    fn recall(&mut self, number: usize) -> Res<Value<'h>> {
        self.continues |= number >= self.unnumbered;
        let place = if self.continues { number } else { self.first_number + number };
        let found = match (self.memo.get(&place), self.earlier) {
            (None, Some(earlier)) => earlier.get(self.vm, place.into())?,
            (found, _) => found.copied(),
        };
        found.ok_or_else(|| self.fail(&format!("Memo value not found at index {number}")))
    }

    /// Makes `count` more bytes available. False if the input ends first.
    fn fetch(&mut self, count: usize) -> Res<bool> {
        while self.input.len() - self.at < count {
            let Some(read) = self.read else { return Ok(false) };
            let wanted = (count - (self.input.len() - self.at)).min(READ_BYTES);
            match &*self.vm.call(read, &[wanted.into()]).and_then(|more| bytes_arg(self.vm, more))? {
                [] => return Ok(false),
                more => self.input.extend_from_slice(more),
            }
        }
        Ok(true)
    }

    fn take(&mut self, count: usize) -> Res<std::ops::Range<usize>> {
        if !self.fetch(count)? {
            return Err(self.fail("pickle data was truncated"));
        }
        self.at += count;
        Ok(self.at - count..self.at)
    }

    /// An unsigned little-endian number.
    fn number(&mut self, size: usize) -> Res<usize> {
        let range = self.take(size)?;
        Ok(self.input[range].iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    /// Bytes that follow their length, which takes `size` bytes.
    fn blob(&mut self, size: usize) -> Res<std::ops::Range<usize>> {
        let len = self.number(size)?;
        if self.read.is_some() {
            self.vm.check_size(len, 1)?;
        }
        self.take(len)
    }

    fn text(&mut self, range: std::ops::Range<usize>) -> Res<Value<'h>> {
        match str::from_utf8(&self.input[range]) {
            Ok(text) => Ok(self.vm.heap.str(text)),
            Err(_) => Err(self.fail("a pickled string is not valid UTF-8")),
        }
    }

    fn raw_line(&mut self) -> Res<std::ops::Range<usize>> {
        let start = self.at;
        while self.number(1)? != usize::from(b'\n') {}
        Ok(start..self.at - 1)
    }

    fn line(&mut self) -> Res<Value<'h>> {
        self.raw_line().and_then(|range| self.text(range))
    }

    fn decimal(&mut self) -> Res<usize> {
        match self.line()?.as_str().and_then(|digits| digits.trim().parse::<u32>().ok()) {
            Some(number) => Ok(number as usize),
            None => raise!(self.vm, ValueError, "expected the number of a remembered value"),
        }
    }

    /// Where the last `count` values start. They must all lie above the last mark.
    fn start_of_last(&mut self, count: usize) -> Res<usize> {
        match (self.stack.len().checked_sub(count), self.marks.last()) {
            (Some(start), mark) if mark.is_none_or(|&mark| mark <= start) => Ok(start),
            (_, Some(_)) => Err(self.fail("unexpected MARK found")),
            _ => Err(self.fail("unpickling stack underflow")),
        }
    }

    fn pop_many(&mut self, count: usize) -> Res<Vec<Value<'h>>> {
        self.start_of_last(count).map(|start| self.stack.split_off(start))
    }

    fn top(&mut self) -> Res<Value<'h>> {
        self.start_of_last(1).map(|at| self.stack[at])
    }

    fn pop(&mut self) -> Res<Value<'h>> {
        self.top().inspect(|_| _ = self.stack.pop())
    }

    fn pop_marked(&mut self) -> Res<Vec<Value<'h>>> {
        match self.marks.pop() {
            Some(mark) => Ok(self.stack.split_off(mark)),
            None => Err(self.fail("could not find MARK")),
        }
    }

    fn step(&mut self, code: u8) -> Res<()> {
        match code {
            op::PROTO => match self.number(1)? {
                ..=5 => {}
                protocol => raise!(self.vm, ValueError, "unsupported pickle protocol: {protocol}"),
            },
            op::FRAME => self.at = self.blob(8)?.start,
            op::MARK => self.marks.push(self.stack.len()),
            op::POP if self.marks.last() == Some(&self.stack.len()) => drop(self.marks.pop()),
            op::POP => drop(self.pop()?),
            op::POP_MARK => drop(self.pop_marked()?),
            op::MEMOIZE | op::PUT | op::BINPUT | op::LONG_BINPUT => {
                let number = match code {
                    op::MEMOIZE => self.first_number + self.memo.len(),
                    op::PUT => self.decimal()?,
                    _ => self.number(if code == op::BINPUT { 1 } else { 4 })?,
                };
                let value = self.top()?;
                self.memo.insert(number, value);
                self.unnumbered += usize::from(code == op::MEMOIZE);
            }
            op::APPEND => self.pop_many(1).and_then(|items| self.append(&items))?,
            op::APPENDS => self.pop_marked().and_then(|items| self.append(&items))?,
            op::SETITEM => self.pop_many(2).and_then(|entries| self.set_items(&entries))?,
            op::SETITEMS => self.pop_marked().and_then(|entries| self.set_items(&entries))?,
            op::ADDITEMS => {
                let (elements, target) = (self.pop_marked()?, self.top()?);
                match target.as_set().filter(|set| !set.is_frozen()) {
                    Some(set) => elements.into_iter().try_for_each(|element| set.add(self.vm, element).map(drop))?,
                    None => {
                        let add = self.vm.get_attr(target, name!("add"))?;
                        elements.into_iter().try_for_each(|element| self.vm.call(add, &[element]).map(drop))?;
                    }
                }
            }
            op::BUILD => {
                let (state, target) = (self.pop()?, self.top()?);
                call_library(self.vm, member::COPYREG_RESTORE, &[target, state])?;
            }
            _ => self.value(code).map(|value| self.stack.push(value))?,
        }
        Ok(())
    }

    fn append(&mut self, items: &[Value<'h>]) -> Res<()> {
        let target = self.top()?;
        match target.as_list().filter(|list| !list.is_frozen()) {
            Some(list) => list.splice(self.vm, list.len()..list.len(), items),
            None => {
                let items = self.vm.heap.list(items);
                call_library(self.vm, member::PICKLE_EXTEND, &[target, items]).map(drop)
            }
        }
    }

    fn set_items(&mut self, entries: &[Value<'h>]) -> Res<()> {
        let (target, (pairs, [])) = (self.top()?, entries.as_chunks()) else {
            return Err(self.fail("odd number of items for SETITEMS"));
        };
        pairs.iter().try_for_each(|&[key, value]| self.vm.set_item(target, key, value))
    }

    /// Runs an instruction that makes a value.
    fn value(&mut self, code: u8) -> Res<Value<'h>> {
        let size = match code {
            op::LONG1 | op::SHORT_BINUNICODE | op::SHORT_BINBYTES | op::SHORT_BINSTRING | op::BINGET => 1,
            op::BINUNICODE8 | op::BINBYTES8 | op::BYTEARRAY8 => 8,
            _ => 4,
        };
        match code {
            op::NONE => Ok(Value::NONE),
            op::NEWTRUE => Ok(Value::TRUE),
            op::NEWFALSE => Ok(Value::FALSE),
            op::BININT1 => self.number(1).map(Value::from),
            op::BININT2 => self.number(2).map(Value::from),
            op::BININT => self.number(4).map(|bits| Value::small((bits as i32).into())),
            op::BINFLOAT => self.number(8).map(|bits| self.vm.heap.float(f64::from_bits((bits as u64).swap_bytes()))),
            op::LONG1 | op::LONG4 => {
                self.blob(size).map(|range| self.vm.heap.bigint(&BigInt::from_signed_bytes_le(&self.input[range])))
            }
            op::SHORT_BINUNICODE | op::BINUNICODE | op::BINUNICODE8 => {
                self.blob(size).and_then(|range| self.text(range))
            }
            op::SHORT_BINBYTES | op::BINBYTES | op::BINBYTES8 => {
                self.blob(size).map(|range| self.vm.heap.bytes(&self.input[range]))
            }
            op::BYTEARRAY8 => self.blob(size).map(|range| self.vm.heap.bytearray(&self.input[range])),
            op::GET => self.decimal().and_then(|number| self.recall(number)),
            op::BINGET | op::LONG_BINGET => self.number(size).and_then(|number| self.recall(number)),
            op::DUP => self.top(),
            op::EMPTY_TUPLE => Ok(self.vm.heap.tuple(&[])),
            op::EMPTY_LIST => Ok(self.vm.heap.list(&[])),
            op::EMPTY_DICT => Ok(self.vm.heap.dict().value()),
            op::EMPTY_SET => Ok(self.vm.heap.set().value()),
            op::TUPLE => self.pop_marked().map(|items| self.vm.heap.tuple(&items)),
            op::TUPLE1..=op::TUPLE3 => {
                self.pop_many((code - op::TUPLE1 + 1).into()).map(|items| self.vm.heap.tuple(&items))
            }
            op::FROZENSET => {
                let (elements, set) = (self.pop_marked()?, self.vm.heap.table(Kind::FrozenSet, 0));
                elements.into_iter().try_for_each(|element| set.add(self.vm, element).map(drop)).map(|()| set.value())
            }
            op::LIST => self.pop_marked().map(|items| self.vm.heap.list(&items)),
            op::DICT => {
                let entries = self.pop_marked()?;
                self.stack.push(self.vm.heap.dict().value());
                self.set_items(&entries).and_then(|()| self.pop())
            }
            _ => self.call(code, size),
        }
    }

    fn global(&mut self) -> Res<Value<'h>> {
        let path = [self.line()?, self.line()?];
        self.hook(name!("find_class"), &path)
    }

    /// Runs an instruction that makes a value by calling code.
    fn call(&mut self, code: u8, size: usize) -> Res<Value<'h>> {
        match code {
            op::GLOBAL => self.global(),
            op::STACK_GLOBAL => match self.pop_many(2)? {
                path if path.iter().all(|part| part.as_str().is_some()) => self.hook(name!("find_class"), &path),
                _ => Err(self.fail("STACK_GLOBAL requires str")),
            },
            op::REDUCE => {
                let (args, callee) = (self.pop()?, self.pop()?);
                let Some(args) = args.unwrapped().as_tuple() else {
                    raise!(self.vm, TypeError, "argument list must be a tuple");
                };
                self.vm.call(callee, args)
            }
            op::NEWOBJ | op::NEWOBJ_EX => {
                let parts = self.pop_many(if code == op::NEWOBJ { 2 } else { 3 })?;
                // A bridged class is an instance here.
                if parts[0].as_class().is_none() && parts[0].as_instance().is_none()
                    || parts[1].unwrapped().as_tuple().is_none()
                {
                    return Err(self.fail("NEWOBJ needs a class and a tuple of arguments"));
                }
                call_library(
                    self.vm,
                    if code == op::NEWOBJ { member::PICKLE_NEW } else { member::COPYREG_NEW_WITH_KEYWORDS },
                    &parts,
                )
            }
            op::INST | op::OBJ => {
                let mut parts = self.pop_marked()?;
                match code {
                    op::INST => parts.insert(0, self.global()?),
                    _ if parts.is_empty() => return Err(self.fail("unpickling stack underflow")),
                    _ => {}
                }
                call_library(self.vm, member::PICKLE_INSTANTIATE, &parts)
            }
            op::EXT1..=op::EXT4 => {
                let number = self.number(1 << (code - op::EXT1))?;
                self.hook(name!(attribute::UNPICKLER_EXTENSION), &[number.into()])
            }
            op::SHORT_BINSTRING | op::BINSTRING => {
                let bytes = self.blob(size).map(|range| self.vm.heap.bytes(&self.input[range]))?;
                self.hook(name!(attribute::UNPICKLER_OLD_STRING), &[bytes])
            }
            op::FLOAT | op::INT | op::LONG | op::UNICODE | op::STRING | op::PERSID => {
                let line = self.raw_line().map(|line| self.vm.heap.bytes(&self.input[line.start - 1..line.end]))?;
                self.hook(name!(attribute::UNPICKLER_FROM_LINE), &[line])
            }
            op::BINPERSID => self.pop().and_then(|id| self.hook(name!("persistent_load"), &[id])),
            op::NEXT_BUFFER => self.hook(name!(attribute::UNPICKLER_NEXT_BUFFER), &[]),
            op::READONLY_BUFFER => {
                self.pop().and_then(|buffer| call_library(self.vm, member::PICKLE_READ_ONLY, &[buffer]))
            }
            _ => Err(self.fail(&format!("invalid load key, '{}'.", code.escape_ascii()))),
        }
    }
}
