//! Records packed into bytes, for the parts of a history that are seldom read again.
//!
//! Protocols count rounds, slots and clocks upwards, and query recent ones. A packed record takes a few bytes, and
//! costs the collector and the cache nothing. A record is flattened into columns: the headers and items of its tuples,
//! in order. Columns are delta-encoded: only those that differ from the previous record are stored, each as a byte with
//! the column and a length, followed by that many low bytes of the XOR of the two words.

use super::zone_map::ZoneMap;
use crate::memory::collect::Tracer;
use crate::memory::value::{HEAP_TAG, TAG_MASK};
use crate::views::context::Context;
use crate::{List, Value};
use smallvec::SmallVec;

pub const COLUMNS: usize = 32;
/// A tuple that would take a record beyond this many columns is kept as it is.
pub const USED_COLUMNS: u8 = 24;
/// The value of each column, and of its maximum in the zone map, before the first record.
pub const LOWEST: i64 = i64::MIN;
const END_OF_RECORD: u8 = u8::MAX;
/// Room for the longest record. A word written at any `u8` offset fits, which removes the bounds checks.
const PAGE_BYTES: usize = 256 + 8;
const GROWTH_BYTES: usize = 2 * PAGE_BYTES;

// A pointer into the heap is never packed, so its tag is free for these markers.
const KEPT: u8 = HEAP_TAG as u8;
const TUPLE: u8 = 8 | KEPT;
const LIST: u8 = 16 | KEPT;

/// Records that are unpacked together.
struct Segment {
    bytes: Box<[u8]>,
    /// Running totals, which include the earlier segments.
    kept: usize,
    rows: usize,
    zone_map: ZoneMap,
}

pub struct Archive<'h> {
    sealed: Vec<Segment>,
    sealed_bytes: usize,
    /// The segment that is being written, which fills the first `used` bytes.
    open: Vec<u8>,
    used: usize,
    previous: [u64; COLUMNS],
    /// The values that were not packed, in order.
    kept: Vec<Value<'h>>,
    pub zone_map: ZoneMap,
    /// The number of records in the open segment.
    pub records: usize,
    /// How many rows of the history all the records stand for. The owner counts them.
    pub rows: usize,
}

/// How far a record has been written.
#[derive(Clone, Copy)]
struct Cursor {
    offset: u8,
    column: u8,
    /// The number of columns not yet reserved for a value.
    spare: u8,
    has_risen: bool,
}

struct Writer<'a, 'h> {
    page: &'a mut [u8; PAGE_BYTES],
    previous: &'a mut [u64; COLUMNS],
    zone_map: &'a mut ZoneMap,
    kept: &'a mut Vec<Value<'h>>,
}

impl<'h> Writer<'_, 'h> {
    #[inline(always)]
    fn word(&mut self, cursor: &mut Cursor, word: u64) {
        let (column, offset) = (usize::from(cursor.column) % COLUMNS, usize::from(cursor.offset));
        let difference = word ^ self.previous[column];
        if difference != 0 {
            self.previous[column] = word;
            cursor.has_risen |= self.zone_map.raise(column, word);
            let last_byte = (difference.ilog2() / 8) as u8;
            self.page[offset] = cursor.column << 3 | last_byte;
            self.page[offset + 1..offset + 9].copy_from_slice(&difference.to_le_bytes());
            cursor.offset += 2 + last_byte;
        }
        cursor.column += 1;
    }

    /// Begins a tuple or a list, if there is room for its items.
    #[inline(always)]
    fn open(&mut self, cursor: &mut Cursor, mark: u8, len: usize, flags: u8) -> bool {
        let Some(spare) = usize::from(cursor.spare).checked_sub(len) else { return false };
        cursor.spare = spare as u8;
        self.word(cursor, u64::from(mark) | (len as u64) << 8 | u64::from(flags) << 16);
        true
    }

    /// `nested` writes the items of a tuple. Passing it in unrolls the first levels of the recursion.
    #[inline(always)]
    fn values(&mut self, mut cursor: Cursor, values: &[Value<'h>], nested: impl Nested) -> Cursor {
        for &value in values {
            if value.is_small() || value.as_pid().is_some() {
                self.word(&mut cursor, value.bits());
            } else if let Some(items) = value.as_tuple().filter(|items| self.open(&mut cursor, TUPLE, items.len(), 0)) {
                cursor = nested.write(self, cursor, items);
            } else {
                cursor = self.whole(cursor, value);
            }
        }
        cursor
    }

    #[inline(never)]
    fn whole(&mut self, mut cursor: Cursor, value: Value<'h>) -> Cursor {
        self.zone_map.admit(cursor.column.into(), value);
        if value.is_private() {
            self.kept.push(value);
        }
        self.word(&mut cursor, if value.is_private() { KEPT.into() } else { value.bits() });
        cursor
    }
}

trait Nested: Copy {
    fn write<'h>(self, writer: &mut Writer<'_, 'h>, cursor: Cursor, items: &[Value<'h>]) -> Cursor;
}

#[derive(Clone, Copy)]
struct Unrolled<Deeper>(Deeper);

#[derive(Clone, Copy)]
struct Recursive;

impl<Deeper: Nested> Nested for Unrolled<Deeper> {
    #[inline(always)]
    fn write<'h>(self, writer: &mut Writer<'_, 'h>, cursor: Cursor, items: &[Value<'h>]) -> Cursor {
        writer.values(cursor, items, self.0)
    }
}

impl Nested for Recursive {
    #[inline(never)]
    fn write<'h>(self, writer: &mut Writer<'_, 'h>, cursor: Cursor, items: &[Value<'h>]) -> Cursor {
        writer.values(cursor, items, self)
    }
}

impl<'h> Default for Archive<'h> {
    fn default() -> Archive<'h> {
        Archive {
            sealed: Vec::new(),
            sealed_bytes: 0,
            open: Vec::new(),
            used: 0,
            previous: [LOWEST as u64; COLUMNS],
            kept: Vec::new(),
            zone_map: ZoneMap::EMPTY,
            records: 0,
            rows: 0,
        }
    }
}

impl<'h> Archive<'h> {
    pub fn is_empty(&self) -> bool {
        self.records == 0 && self.sealed.is_empty()
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        tracer.roots(&mut self.kept);
        tracer.packed_bytes += self.sealed_bytes + self.open.capacity();
    }

    /// Adds a record of `values`, which must be fewer than [`USED_COLUMNS`], followed by `list`, to which nothing else
    /// may refer. True if the record raised a column's maximum, and so differs from all earlier ones.
    #[inline(always)]
    pub fn push(&mut self, values: &[Value<'h>], list: Option<List<'h>>) -> bool {
        if self.open.len() < self.used + PAGE_BYTES {
            self.open.resize(self.used + GROWTH_BYTES, 0);
        }
        let page = self.open[self.used..].first_chunk_mut().expect("there is room for a page");
        let mut writer =
            Writer { page, previous: &mut self.previous, zone_map: &mut self.zone_map, kept: &mut self.kept };
        let start = Cursor { offset: 0, column: 0, spare: USED_COLUMNS - 1 - values.len() as u8, has_risen: false };
        let mut cursor = writer.values(start, values, Unrolled(Unrolled(Recursive)));
        match list {
            Some(list) if writer.open(&mut cursor, LIST, list.len(), list.flags()) => {
                cursor = writer.values(cursor, &list.items().iter().collect::<SmallVec<[_; 8]>>(), Recursive)
            }
            Some(list) => cursor = writer.whole(cursor, list.value()),
            None => {}
        }
        writer.page[usize::from(cursor.offset)] = END_OF_RECORD;
        self.used += usize::from(cursor.offset) + 1;
        self.records += 1;
        cursor.has_risen
    }

    /// Ends the open segment.
    pub fn seal(&mut self) {
        let (bytes, zone_map) = (self.open[..self.used].into(), self.zone_map.clone());
        self.sealed.push(Segment { bytes, kept: self.kept.len(), rows: self.rows, zone_map });
        self.sealed_bytes += self.used + size_of::<Segment>();
        self.start_segment();
    }

    fn start_segment(&mut self) {
        (self.used, self.records, self.previous) = (0, 0, [LOWEST as u64; COLUMNS]);
    }

    /// Takes out the records of the newest segment, oldest first. They must all have `width` values.
    pub fn unpack_newest(
        &mut self,
        cx: &mut Context<'h>,
        width: usize,
        visit: impl FnMut(&mut Context<'h>, &[Value<'h>]),
    ) {
        let segment = if self.records == 0 { self.sealed.pop() } else { None };
        self.sealed_bytes -= segment.as_ref().map_or(0, |segment| segment.bytes.len() + size_of::<Segment>());
        let older = self.sealed.last();
        (self.rows, self.zone_map) = older.map_or((0, ZoneMap::EMPTY), |it| (it.rows, it.zone_map.clone()));
        let kept = self.kept.split_off(older.map_or(0, |older| older.kept));
        unpack(cx, segment.as_ref().map_or(&self.open[..self.used], |segment| &segment.bytes), &kept, width, visit);
        self.start_segment();
    }
}

fn unpack<'h>(
    cx: &mut Context<'h>,
    bytes: &[u8],
    kept: &[Value<'h>],
    width: usize,
    mut visit: impl FnMut(&mut Context<'h>, &[Value<'h>]),
) {
    let (mut bytes, mut words, mut kept) = (bytes, [LOWEST as u64; COLUMNS], kept.iter());
    while let Some(&head) = bytes.split_off_first() {
        if head == END_OF_RECORD {
            let record = Reader { words: words.iter(), kept: &mut kept }.values(cx, width);
            visit(cx, &record);
        } else {
            let difference = bytes.split_off(..=usize::from(head & 7)).expect("a change is whole");
            words[usize::from(head >> 3)] ^= difference.iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte));
        }
    }
}

struct Reader<'a, 'b, 'h> {
    words: std::slice::Iter<'a, u64>,
    kept: &'a mut std::slice::Iter<'b, Value<'h>>,
}

impl<'h> Reader<'_, '_, 'h> {
    fn values(&mut self, cx: &mut Context<'h>, count: usize) -> SmallVec<[Value<'h>; 8]> {
        (0..count).map(|_| self.value(cx)).collect()
    }

    fn value(&mut self, cx: &mut Context<'h>) -> Value<'h> {
        let word = *self.words.next().expect("a record has a column for each value");
        if word & TAG_MASK != HEAP_TAG {
            // SAFETY: only the bits of values that are not private are packed, and those stay valid.
            return unsafe { Value::from_bits(word) };
        }
        let [mark, len, flags, ..] = word.to_le_bytes();
        let items = self.values(cx, len.into());
        match mark {
            TUPLE => cx.tuple(&items),
            LIST => {
                let list = cx.list(&items);
                list.restore_flags(flags);
                list.value()
            }
            _ => *self.kept.next().expect("a value was kept for each mark"),
        }
    }
}
