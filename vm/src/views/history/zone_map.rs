//! A zone map: the maximum of each column over some packed records. A key that exceeds a maximum matches none of them,
//! so a new round or slot is known to be new without unpacking anything.

use super::archive::{COLUMNS, LOWEST};
use crate::{Kind, Value};

#[derive(Clone)]
pub struct ZoneMap {
    words: [i64; COLUMNS],
    /// Only the columns before this one are usable. In this one, some record has a value such as `2.0`, which can equal
    /// an integer or a tuple without being one.
    trusted: usize,
}

/// The result of checking the first parts of a key.
#[derive(Clone, Copy)]
enum Outcome {
    Absent,
    Unknowable,
    /// Undecided. The next part belongs to this column.
    Open(usize),
}

fn equals_only_its_kind(value: Value) -> bool {
    value.as_pid().is_some() || matches!(value.kind(), Kind::Str | Kind::None)
}

impl ZoneMap {
    pub const EMPTY: ZoneMap = ZoneMap { words: [LOWEST; COLUMNS], trusted: COLUMNS };

    /// True if the word is the greatest that the column has had.
    #[inline(always)]
    pub fn raise(&mut self, column: usize, word: u64) -> bool {
        let has_risen = word as i64 > self.words[column];
        self.words[column] = self.words[column].max(word as i64);
        has_risen
    }

    /// Records that the column has a value that is neither a small integer nor a flattened tuple.
    #[inline]
    pub fn admit(&mut self, column: usize, value: Value) {
        if !equals_only_its_kind(value) {
            self.trusted = self.trusted.min(column);
        }
    }

    /// False if no record starts with values that equal `key`.
    #[inline(always)]
    pub fn may_hold(&self, key: &[Value]) -> bool {
        let in_tuple = |items, column| self.examine(items, column, |items, column| self.examine_deep(items, column));
        !matches!(self.examine(key, 0, in_tuple), Outcome::Absent)
    }

    #[inline(never)]
    fn examine_deep(&self, parts: &[Value], column: usize) -> Outcome {
        self.examine(parts, column, |items, column| self.examine_deep(items, column))
    }

    #[inline(always)]
    fn examine<'h>(
        &self,
        parts: &[Value<'h>],
        mut column: usize,
        nested: impl Fn(&'h [Value<'h>], usize) -> Outcome,
    ) -> Outcome {
        for &part in parts {
            if column >= self.trusted {
                return Outcome::Unknowable;
            } else if part.is_small() && part.bits() as i64 > self.words[column % COLUMNS] {
                return Outcome::Absent;
            }
            column += 1;
            if let Some(items) = part.as_tuple() {
                match nested(items, column) {
                    Outcome::Open(next) => column = next,
                    settled => return settled,
                }
            } else if !part.is_small() && !equals_only_its_kind(part) {
                return Outcome::Unknowable;
            }
        }
        Outcome::Open(column)
    }
}
