//! Strings are UTF-8, so finding a character by its position takes a scan. Remembering where the last subscript of a
//! long string led makes a loop over its positions linear.

use super::text::starts_character;
use davm_vm::{Res, Value, Vm};
use std::cell::Cell;
use std::ops::Range;

#[derive(Clone, Copy, Default)]
pub(super) struct PositionCache {
    /// The address, size and hash of the string. An address alone may be used again after a collection.
    text: (u64, usize, i64),
    /// In characters.
    pub len: usize,
    position: usize,
    offset: usize,
}

thread_local! {
    static LATEST: Cell<PositionCache> = Cell::default();
}

impl PositionCache {
    pub fn in_text<'h>(vm: &mut Vm<'h>, string: Value<'h>) -> Res<PositionCache> {
        let characters = string.as_str().unwrap_or_default();
        let text = (string.bits(), characters.len(), vm.hash(string)?);
        let fresh = || PositionCache { text, len: characters.chars().count(), position: 0, offset: 0 };
        Ok(Some(LATEST.get()).filter(|latest| latest.text == text).unwrap_or_else(fresh))
    }

    /// The bytes of a range of characters.
    pub fn select<'a>(&mut self, raw: &'a [u8], range: Range<usize>) -> &'a [u8] {
        let start = self.seek(raw, range.start);
        LATEST.set(*self);
        &raw[start..self.seek(raw, range.end)]
    }

    fn seek(&mut self, raw: &[u8], target: usize) -> usize {
        let landmarks = [(self.position, self.offset), (0, 0), (self.len, raw.len())];
        let (position, offset) = landmarks.into_iter().min_by_key(|(at, _)| at.abs_diff(target)).unwrap_or_default();
        let is_start = |&at: &usize| starts_character(raw[at]);
        let found = match target.checked_sub(position) {
            Some(ahead) => (offset..raw.len()).filter(is_start).nth(ahead),
            None => (0..offset).rev().filter(is_start).nth(position - target - 1),
        };
        (self.position, self.offset) = (target, found.unwrap_or(raw.len()));
        self.offset
    }
}
