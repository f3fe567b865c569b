//! Pickles to values.

use super::op;
use crate::builtins::convert::bytes_arg;
use crate::modules::{call_library, library_error};
use davm_vm::{Args, Kind, Process, Res, Stop, Value, raise};
use foldhash::HashMap;
use num_bigint::BigInt;

/// The most that is asked of a file at once, since a damaged pickle may state any length.
const READ_BYTES: usize = 1 << 20;

struct Reader<'a> {
    vm: &'a mut Process,
    input: Vec<u8>,
    at: usize,
    /// A file's `read` method. No more is taken from it than the pickle needs, as another may follow.
    read: Option<Value>,
    find_class: Value,
    stack: Vec<Value>,
    marks: Vec<usize>,
    memo: HashMap<usize, Value>,
}

pub fn read(vm: &mut Process, args: Args) -> Res<Value> {
    let (input, read, find_class) = (bytes_arg(vm, args[0])?.to_vec(), args.given(1), args[2]);
    let mut reader =
        Reader { vm, input, at: 0, read, find_class, stack: Vec::new(), marks: Vec::new(), memo: HashMap::default() };
    loop {
        if !reader.fetch(1)? {
            raise!(reader.vm, EOFError, "Ran out of input");
        }
        match reader.number(1)? as u8 {
            op::STOP => return reader.pop(),
            code => reader.step(code)?,
        }
    }
}

impl Reader<'_> {
    fn fail(&mut self, message: &str) -> Stop {
        library_error(self.vm, "pickle.UnpicklingError", message, &[])
    }

    /// Makes `count` more bytes available. False if the input ends first.
    fn fetch(&mut self, count: usize) -> Res<bool> {
        while self.input.len() - self.at < count {
            let Some(read) = self.read else { return Ok(false) };
            let wanted = (count - (self.input.len() - self.at)).min(READ_BYTES);
            match self.vm.call(read, &[wanted.into()]).and_then(|more| bytes_arg(self.vm, more))? {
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
        self.vm.check_size(len, 1)?;
        self.take(len)
    }

    fn text(&mut self, range: std::ops::Range<usize>) -> Res<Value> {
        match str::from_utf8(&self.input[range]) {
            Ok(text) => Ok(self.vm.str(text)),
            Err(_) => Err(self.fail("a pickled string is not valid UTF-8")),
        }
    }

    fn raw_line(&mut self) -> Res<std::ops::Range<usize>> {
        let start = self.at;
        while self.number(1)? != usize::from(b'\n') {}
        Ok(start..self.at - 1)
    }

    fn line(&mut self) -> Res<Value> {
        self.raw_line().and_then(|range| self.text(range))
    }

    fn decimal(&mut self) -> Res<usize> {
        let number = self.line()?.as_str().and_then(|digits| digits.parse().ok());
        number.ok_or_else(|| self.fail("expected the number of a remembered value"))
    }

    fn pop_many(&mut self, count: usize) -> Res<Vec<Value>> {
        match self.stack.len().checked_sub(count) {
            Some(start) => Ok(self.stack.split_off(start)),
            None => Err(self.fail("unpickling stack underflow")),
        }
    }

    fn top(&mut self) -> Res<Value> {
        self.stack.last().copied().ok_or_else(|| self.fail("unpickling stack underflow"))
    }

    fn pop(&mut self) -> Res<Value> {
        self.top().inspect(|_| _ = self.stack.pop())
    }

    fn pop_marked(&mut self) -> Res<Vec<Value>> {
        match self.marks.pop().filter(|&mark| mark <= self.stack.len()) {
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
            op::POP => drop(self.pop()?),
            op::POP_MARK => drop(self.pop_marked()?),
            op::MEMOIZE | op::BINPUT | op::LONG_BINPUT => {
                let size = if code == op::BINPUT { 1 } else { 4 };
                let (number, value) =
                    (if code == op::MEMOIZE { self.memo.len() } else { self.number(size)? }, self.top()?);
                self.memo.insert(number, value);
            }
            op::PUT => {
                let (number, value) = (self.decimal()?, self.top()?);
                self.memo.insert(number, value);
            }
            op::APPEND => self.pop_many(1).and_then(|items| self.append(&items))?,
            op::APPENDS => self.pop_marked().and_then(|items| self.append(&items))?,
            op::SETITEM => self.pop_many(2).and_then(|entries| self.set_items(&entries))?,
            op::SETITEMS => self.pop_marked().and_then(|entries| self.set_items(&entries))?,
            op::ADDITEMS => {
                let (elements, target) = (self.pop_marked()?, self.top()?);
                let set = target.as_set().filter(|set| !set.is_frozen()).ok_or_else(|| self.fail("expected a set"))?;
                elements.into_iter().try_for_each(|element| set.add(self.vm, element).map(drop))?;
            }
            op::BUILD => {
                let (state, target) = (self.pop()?, self.top()?);
                call_library(self.vm, "copyreg._restore", &[target, state])?;
            }
            _ => self.value(code).map(|value| self.stack.push(value))?,
        }
        Ok(())
    }

    fn append(&mut self, items: &[Value]) -> Res<()> {
        let target = self.top()?;
        match target.as_list().filter(|list| !list.is_frozen()) {
            Some(list) => list.splice(self.vm, list.len()..list.len(), items),
            None => {
                let items = self.vm.list(items);
                call_library(self.vm, "pickle._extend", &[target, items]).map(drop)
            }
        }
    }

    fn set_items(&mut self, entries: &[Value]) -> Res<()> {
        let (target, (pairs, [])) = (self.top()?, entries.as_chunks()) else {
            return Err(self.fail("odd number of items for SETITEMS"));
        };
        pairs.iter().try_for_each(|&[key, value]| self.vm.set_item(target, key, value))
    }

    /// Runs an instruction that makes a value.
    fn value(&mut self, code: u8) -> Res<Value> {
        let is_short = matches!(code, op::LONG1 | op::SHORT_BINUNICODE | op::SHORT_BINBYTES | op::BINGET);
        let size = if is_short { 1 } else { 4 };
        match code {
            op::NONE => Ok(Value::NONE),
            op::NEWTRUE => Ok(Value::TRUE),
            op::NEWFALSE => Ok(Value::FALSE),
            op::BININT1 => self.number(1).map(Value::from),
            op::BININT2 => self.number(2).map(Value::from),
            op::BININT => self.number(4).map(|bits| Value::small((bits as i32).into())),
            op::BINFLOAT => self.number(8).map(|bits| self.vm.float(f64::from_bits((bits as u64).swap_bytes()))),
            op::LONG1 | op::LONG4 => {
                self.blob(size).map(|range| self.vm.bigint(&BigInt::from_signed_bytes_le(&self.input[range])))
            }
            op::SHORT_BINUNICODE | op::BINUNICODE => self.blob(size).and_then(|range| self.text(range)),
            op::SHORT_BINBYTES | op::BINBYTES => self.blob(size).map(|range| self.vm.bytes(&self.input[range])),
            op::BYTEARRAY8 => self.blob(8).map(|range| self.vm.bytearray(&self.input[range])),
            op::GET | op::BINGET | op::LONG_BINGET => {
                let number = if code == op::GET { self.decimal()? } else { self.number(size)? };
                let value = self.memo.get(&number).copied();
                value.ok_or_else(|| self.fail(&format!("Memo value not found at index {number}")))
            }
            op::EMPTY_TUPLE => Ok(self.vm.tuple(&[])),
            op::EMPTY_LIST => Ok(self.vm.list(&[])),
            op::EMPTY_DICT => Ok(self.vm.dict().value()),
            op::EMPTY_SET => Ok(self.vm.set().value()),
            op::TUPLE => self.pop_marked().map(|items| self.vm.tuple(&items)),
            op::TUPLE1..=op::TUPLE3 => self.pop_many((code - op::TUPLE1 + 1).into()).map(|items| self.vm.tuple(&items)),
            op::FROZENSET => {
                let (elements, set) = (self.pop_marked()?, self.vm.table(Kind::FrozenSet, 0));
                elements.into_iter().try_for_each(|element| set.add(self.vm, element).map(drop)).map(|()| set.value())
            }
            op::GLOBAL => {
                let path = [self.line()?, self.line()?];
                self.vm.call(self.find_class, &path)
            }
            op::STACK_GLOBAL => self.pop_many(2).and_then(|path| self.vm.call(self.find_class, &path)),
            op::NEWOBJ_EX => self.pop_many(3).and_then(|parts| call_library(self.vm, "copyreg.__newobj_ex__", &parts)),
            op::REDUCE | op::NEWOBJ => {
                let (args, callee) = (self.pop()?, self.pop()?);
                let args = args.as_tuple().ok_or_else(|| self.fail("the arguments of a call must be a tuple"))?;
                match code {
                    op::REDUCE => self.vm.call(callee, args),
                    _ => call_library(self.vm, "copyreg.__newobj__", &[&[callee], args].concat()),
                }
            }
            op::LIST => self.pop_marked().map(|items| self.vm.list(&items)),
            op::DICT => {
                let entries = self.pop_marked()?;
                self.stack.push(self.vm.dict().value());
                self.set_items(&entries).and_then(|()| self.pop())
            }
            _ if op::TEXTUAL.contains(&code) => {
                let line = self.raw_line()?;
                let line = self.vm.bytes(&self.input[line.start - 1..line.end]);
                call_library(self.vm, "pickle._from_line", &[line])
            }
            _ if b"STUio".contains(&code) => Err(self.fail("pickles from Python 2 are not supported")),
            _ => Err(self.fail(&format!("invalid load key, '{}'.", code.escape_ascii()))),
        }
    }
}
