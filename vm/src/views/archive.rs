//! Records packed into bytes, for the parts of a history that are seldom read again.
//!
//! Protocols count rounds, slots and clocks upwards, and ask about recent ones. Packed, an old record takes a few
//! bytes, and costs the collector and the cache nothing. A record is flattened into columns: the headers and items of
//! its tuples, in order. Only those that differ from the record before are stored.

use crate::memory::collect::Tracer;
use crate::memory::value::{HEAP_TAG, TAG_MASK};
use crate::{Kind, List, Process, Value};
use smallvec::SmallVec;

/// A tuple that does not fit in a record's columns is kept as it is.
pub const COLUMNS: usize = 24;
/// What each column, and its ceiling, is before the first record.
const LOWEST: i64 = i64::MIN;

// No private value is stored as a word, so its tag is free to mark these.
const KEPT: u8 = HEAP_TAG as u8;
const TUPLE: u8 = 8 | KEPT;
const LIST: u8 = 16 | KEPT;

/// The greatest word in each column, which shows that a key with a greater one equals none of the records.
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

struct Flat {
    words: [u64; COLUMNS],
    len: usize,
    /// The columns that no value has yet been promised.
    spare: usize,
}

impl Flat {
    #[inline(always)]
    fn push(&mut self, word: u64) {
        self.words[self.len] = word;
        self.len += 1;
    }

    /// Begins a tuple or a list, if there is room for its items.
    #[inline(always)]
    fn open(&mut self, mark: u8, len: usize, flags: u8) -> bool {
        let Some(spare) = self.spare.checked_sub(len) else { return false };
        self.spare = spare;
        self.push(u64::from_le_bytes([mark, len as u8, flags, 0, 0, 0, 0, 0]));
        true
    }
}

pub struct Archive {
    /// For each record, its length and its changes: a column, which of its bytes differ, and how.
    bytes: Vec<u8>,
    /// The values that were not packed, in order.
    kept: Vec<Value>,
    previous: [u64; COLUMNS],
    ceilings: Ceilings,
    pub records: usize,
    /// The records that raised a ceiling, and so differ from all before them.
    pub novelties: usize,
}

impl Archive {
    /// The new one answers [`Archive::may_hold`] for `older` too.
    pub fn after(older: Option<&Archive>) -> Archive {
        let lowest = Ceilings { words: [LOWEST; COLUMNS], trusted: COLUMNS };
        Archive {
            bytes: Vec::with_capacity(older.map_or(0, |older| older.bytes.len() * 17 / 16)),
            kept: Vec::new(),
            previous: [LOWEST as u64; COLUMNS],
            ceilings: older.map_or(lowest, |older| older.ceilings.clone()),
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

    /// Adds `values`, and then `list`, to which nothing else may refer. They must be fewer than [`COLUMNS`].
    #[inline(always)]
    pub fn push(&mut self, values: &[Value], list: Option<List>) {
        let mut record = Flat { words: [0; COLUMNS], len: 0, spare: COLUMNS - 1 - values.len() };
        values.iter().for_each(|&value| self.flatten(&mut record, value));
        match list {
            Some(list) if record.open(LIST, list.len(), list.0.header().flags) => {
                list.items().iter().for_each(|&item| self.flatten(&mut record, item))
            }
            Some(list) => self.flatten(&mut record, list.value()),
            None => {}
        }
        self.write(&record.words[..record.len]);
    }

    #[inline(always)]
    fn flatten(&mut self, record: &mut Flat, value: Value) {
        if value.is_small() || value.as_pid().is_some() {
            record.push(value.bits());
        } else {
            self.flatten_other(record, value);
        }
    }

    #[inline(never)]
    fn flatten_other(&mut self, record: &mut Flat, value: Value) {
        if let Some(items) = value.as_tuple().filter(|items| record.open(TUPLE, items.len(), 0)) {
            return items.iter().for_each(|&item| self.flatten(record, item));
        }
        if !equals_only_its_kind(value) {
            self.ceilings.trusted = self.ceilings.trusted.min(record.len);
        }
        if value.is_private() {
            self.kept.push(value);
        }
        record.push(if value.is_private() { KEPT.into() } else { value.bits() });
    }

    fn write(&mut self, words: &[u64]) {
        let (start, mut has_risen) = (self.bytes.len(), false);
        self.bytes.push(0);
        let columns = words.iter().zip(&mut self.previous).zip(&mut self.ceilings.words);
        for (column, ((&word, previous), ceiling)) in columns.enumerate().filter(|(_, ((new, old), _))| **new != **old)
        {
            let difference = word ^ std::mem::replace(previous, word);
            has_risen |= word as i64 > *ceiling;
            *ceiling = (*ceiling).max(word as i64);
            let skipped = difference.trailing_zeros() as u8 / 8;
            let len = 8 - difference.leading_zeros() as u8 / 8 - skipped;
            let change =
                u128::from(difference >> (8 * skipped)) << 16 | u128::from(skipped << 4 | len) << 8 | column as u128;
            let end = self.bytes.len() + 2 + usize::from(len);
            self.bytes.extend_from_slice(&change.to_le_bytes());
            self.bytes.truncate(end);
        }
        self.bytes[start] = (self.bytes.len() - start) as u8;
        self.records += 1;
        self.novelties += usize::from(has_risen);
    }

    /// Gives each record, oldest first. They must all have `width` values.
    pub fn unpack(self, vm: &mut Process, width: usize, mut visit: impl FnMut(&mut Process, &[Value])) {
        let (mut bytes, mut words, mut kept) = (&self.bytes[..], [LOWEST as u64; COLUMNS], self.kept.iter());
        while let Some(&len) = bytes.first() {
            let mut changes = &bytes[1..len.into()];
            while let [column, extent, rest @ ..] = changes {
                let (difference, later) = rest.split_at(usize::from(extent & 15));
                let difference = difference.iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte));
                words[usize::from(*column)] ^= difference << (8 * (extent >> 4));
                changes = later;
            }
            bytes = &bytes[len.into()..];
            let record = Reader { words: words.iter(), kept: &mut kept }.values(vm, width);
            visit(vm, &record);
        }
    }
}

struct Reader<'a, 'b> {
    words: std::slice::Iter<'a, u64>,
    kept: &'a mut std::slice::Iter<'b, Value>,
}

impl Reader<'_, '_> {
    fn values(&mut self, vm: &mut Process, count: usize) -> SmallVec<[Value; 8]> {
        (0..count).map(|_| self.value(vm)).collect()
    }

    fn value(&mut self, vm: &mut Process) -> Value {
        let word = *self.words.next().expect("a record has a column for each value");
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
