//! Records packed into bytes, for the parts of a history that are seldom read again.
//!
//! Protocols count rounds, slots and clocks upwards, and ask about recent ones. Packed, an old record takes a few
//! bytes, and costs the collector and the cache nothing. A record is flattened into columns: the headers and items of
//! its tuples, in order. Each is stored as its difference from the same column of the record before.

use crate::memory::collect::Tracer;
use crate::memory::value::{HEAP_TAG, TAG_MASK};
use crate::{Kind, List, Process, Value};
use smallvec::SmallVec;

/// Any further columns share the last.
const COLUMNS: usize = 24;
const MAX_PACKED_ITEMS: usize = 8;

// No private value is stored as a word, so its tag is free to mark these.
const KEPT: u8 = HEAP_TAG as u8;
const TUPLE: u8 = 8 | KEPT;
const LIST: u8 = 16 | KEPT;

/// The greatest integer in each column, which shows that a key with a greater one equals none of the records.
#[derive(Clone)]
struct Ceilings {
    words: [i64; COLUMNS],
    /// Later columns prove nothing, because a record has a value that can equal an integer or a tuple without being one.
    trusted: usize,
}

fn equals_only_its_kind(value: Value) -> bool {
    value.as_pid().is_some() || matches!(value.kind(), Kind::Str | Kind::None)
}

impl Ceilings {
    /// `None` if these parts leave it open.
    fn exclude(&self, parts: &[Value], column: &mut usize) -> Option<bool> {
        for &part in parts {
            if *column >= self.trusted {
                return Some(false);
            }
            *column += 1;
            match part.as_tuple() {
                None if part.is_small() && part.bits() as i64 > self.words[*column - 1] => return Some(true),
                None if part.is_small() || equals_only_its_kind(part) => {}
                None => return Some(false),
                Some(items) if let Some(verdict) = self.exclude(items, column) => return Some(verdict),
                Some(_) => {}
            }
        }
        None
    }
}

pub struct Archive {
    /// For each word, a length and that many bytes.
    bytes: Vec<u8>,
    /// The values that were not packed, in order.
    kept: Vec<Value>,
    previous: [u64; COLUMNS],
    column: usize,
    ceilings: Ceilings,
    has_risen: bool,
    pub records: usize,
    /// The records that raised a ceiling, and so differ from all before them.
    pub novelties: usize,
}

impl Archive {
    /// The new one answers [`Archive::may_hold`] for `older` too.
    pub fn after(older: Option<&Archive>) -> Archive {
        let lowest = Ceilings { words: [i64::MIN; COLUMNS], trusted: COLUMNS - 1 };
        Archive {
            bytes: Vec::with_capacity(older.map_or(0, |older| older.bytes.len() * 9 / 8)),
            kept: Vec::new(),
            previous: [0; COLUMNS],
            column: 0,
            ceilings: older.map_or(lowest, |older| older.ceilings.clone()),
            has_risen: false,
            records: 0,
            novelties: 0,
        }
    }

    /// False if no record starts with values that equal `key`.
    #[inline]
    pub fn may_hold(&self, key: &[Value]) -> bool {
        self.ceilings.exclude(key, &mut 0) != Some(true)
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        tracer.roots(&mut self.kept);
        tracer.packed_bytes += self.bytes.capacity();
    }

    /// Adds `values`, and then `list`, to which nothing else may refer.
    pub fn push(&mut self, values: &[Value], list: Option<List>) {
        (self.column, self.has_risen) = (0, false);
        self.pack(values);
        match list {
            Some(list) if list.len() <= MAX_PACKED_ITEMS => {
                self.write_header(LIST, list.len(), list.0.header().flags);
                self.pack(list.items());
            }
            Some(list) => self.pack(&[list.value()]),
            None => {}
        }
        self.records += 1;
        self.novelties += usize::from(self.has_risen);
    }

    fn pack(&mut self, values: &[Value]) {
        for &value in values {
            if value.is_small() {
                let ceiling = &mut self.ceilings.words[self.column.min(COLUMNS - 1)];
                self.has_risen |= value.bits() as i64 > *ceiling;
                *ceiling = (*ceiling).max(value.bits() as i64);
                self.write(value.bits());
            } else if let Some(items) = value.as_tuple()
                && items.len() <= MAX_PACKED_ITEMS
                && self.column < COLUMNS
            {
                self.write_header(TUPLE, items.len(), 0);
                self.pack(items);
            } else {
                if !equals_only_its_kind(value) {
                    self.ceilings.trusted = self.ceilings.trusted.min(self.column);
                }
                if value.is_private() {
                    self.kept.push(value);
                }
                self.write(if value.is_private() { KEPT.into() } else { value.bits() });
            }
        }
    }

    #[inline(always)]
    fn write_header(&mut self, mark: u8, len: usize, flags: u8) {
        self.write(u64::from_le_bytes([mark, len as u8, flags, 0, 0, 0, 0, 0]));
    }

    #[inline(always)]
    fn write(&mut self, word: u64) {
        let difference = word ^ std::mem::replace(&mut self.previous[self.column.min(COLUMNS - 1)], word);
        let (start, len) = (self.bytes.len(), 8 - difference.leading_zeros() as usize / 8);
        self.bytes.push(len as u8);
        self.bytes.extend_from_slice(&difference.to_le_bytes());
        self.bytes.truncate(start + 1 + len);
        self.column += 1;
    }

    /// Gives each record, oldest first. They must all have `width` values.
    pub fn unpack(self, vm: &mut Process, width: usize, mut visit: impl FnMut(&mut Process, &[Value])) {
        let mut reader = Reader { bytes: &self.bytes, kept: self.kept.iter(), previous: [0; COLUMNS], column: 0 };
        for _ in 0..self.records {
            reader.column = 0;
            let record = reader.values(vm, width);
            visit(vm, &record);
        }
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    kept: std::slice::Iter<'a, Value>,
    previous: [u64; COLUMNS],
    column: usize,
}

impl Reader<'_> {
    fn values(&mut self, vm: &mut Process, count: usize) -> SmallVec<[Value; MAX_PACKED_ITEMS]> {
        (0..count).map(|_| self.value(vm)).collect()
    }

    fn value(&mut self, vm: &mut Process) -> Value {
        let (difference, rest) = self.bytes[1..].split_at(self.bytes[0].into());
        let previous = &mut self.previous[self.column.min(COLUMNS - 1)];
        *previous ^= difference.iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte));
        let word = *previous;
        (self.bytes, self.column) = (rest, self.column + 1);
        if word & TAG_MASK != HEAP_TAG {
            return Value::from_bits(word);
        }
        let [mark, len, flags, ..] = word.to_le_bytes();
        let items = self.values(vm, len.into());
        match mark {
            TUPLE => vm.tuple(&items),
            LIST => {
                let list = vm.list_with_capacity(Kind::List, &items, items.len());
                list.0.set_flag(flags, true);
                list.value()
            }
            _ => *self.kept.next().expect("a value was kept for each mark"),
        }
    }
}
