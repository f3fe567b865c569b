//! The space of process ids, as nodes share it out. An id's serial is a *number*, which one node holds at a time, and
//! then a count.

use serde::{Deserialize, Serialize};

/// Numbers are below this, and not zero.
pub const MAX_NODES: usize = 1 << 12;
pub const LOCAL_SERIAL_BITS: u32 = 26;
pub const SERIALS_PER_NUMBER: u32 = 1 << LOCAL_SERIAL_BITS;
/// How many ids of a range a node says at first that it may have used.
const FIRST_RESERVATION: u32 = 256;

/// The ids of one node under one number.
#[derive(Clone, Copy, PartialEq, Debug, Serialize, Deserialize)]
pub struct IdRange {
    pub number: u16,
    pub first: u32,
    /// No id from here on has left the node. Equal to `first` while the range is only a claim.
    pub end: u32,
}

/// What a node knows of the use of one number.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct HighWaterMark {
    pub number: u16,
    /// The ids from here on have never been used.
    pub end: u32,
    pub is_held: bool,
}

impl IdRange {
    /// A range that begins at a number's high-water mark.
    pub fn new(number: u16, mark: u32) -> IdRange {
        let first = mark.max(1);
        IdRange { number, first, end: first + FIRST_RESERVATION }
    }

    pub fn is_claim(&self) -> bool {
        self.end == self.first
    }
}

/// Whether these can be the ranges of the node with this number.
pub fn are_valid(ranges: &[IdRange], number: u16) -> bool {
    let is_valid = |it: &IdRange| {
        (1..MAX_NODES).contains(&it.number.into())
            && (1..SERIALS_PER_NUMBER).contains(&it.first)
            && (it.first..=SERIALS_PER_NUMBER).contains(&it.end)
    };
    ranges.first().is_some_and(|first| first.number == number && !first.is_claim())
        && ranges.iter().all(is_valid)
        && ranges.is_sorted_by(|earlier, later| earlier.number < later.number)
}
