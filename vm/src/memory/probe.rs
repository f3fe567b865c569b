//! The hash index that dicts, sets and views put in front of their entries.
//!
//! The index has a power of two of slots. A slot is zero, or holds an entry's number plus one in its low bits and more
//! bits of the hash above them, so that a wrong entry is rarely read. The first probe uses the low bits of the hash as
//! they are: consecutive integers, such as slot numbers and clocks, then touch consecutive memory.

use std::cell::Cell;

/// How many entries an index of `slots` may hold.
#[inline]
pub const fn capacity_of(slots: usize) -> usize {
    slots / 2
}

pub struct Probe {
    pub position: usize,
    stride: usize,
    mask: u32,
    tag: u32,
}

impl Probe {
    #[inline]
    pub fn new(slots: &[Cell<u32>], hash: u64) -> Probe {
        let mask = (slots.len() - 1) as u32;
        let mixed = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let high = (mixed >> 32) as u32;
        Probe {
            position: (hash as u32 & mask) as usize,
            stride: (high.swap_bytes() | 1) as usize,
            mask,
            tag: high & !mask,
        }
    }

    /// The next entry that may have the hash. `None` leaves the probe at a free slot.
    #[inline]
    pub fn candidate(&mut self, slots: &[Cell<u32>]) -> Option<usize> {
        loop {
            match slots[self.position].get() {
                0 => return None,
                slot if slot & !self.mask == self.tag => return Some((slot & self.mask) as usize - 1),
                _ => self.advance(),
            }
        }
    }

    #[inline]
    pub fn advance(&mut self) {
        self.position = (self.position + self.stride) & self.mask as usize;
    }

    #[inline]
    pub fn claim(&self, slots: &[Cell<u32>], entry: usize) {
        slots[self.position].set(self.tag | (entry as u32 + 1));
    }

    /// Adds an entry that is known to be new.
    #[inline]
    pub fn insert(slots: &[Cell<u32>], hash: u64, entry: usize) {
        let mut probe = Probe::new(slots, hash);
        while slots[probe.position].get() != 0 {
            probe.advance();
        }
        probe.claim(slots, entry);
    }
}
