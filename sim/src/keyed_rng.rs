//! A keyed random number generator: every choice of a run is a hash of the seed, of what is being chosen, and of the
//! process or message that it concerns.
//!
//! With one stream of numbers, leaving out a fault would change every later choice. With keys, the fifth message from
//! one process to another gets the same faults whatever happens to the rest, which is what makes shrinking possible.

use crate::Interval;

#[derive(Clone, Copy)]
pub enum Purpose {
    Strategy,
    Epoch,
    Hosts,
    Entropy,
    Latency,
    Delay,
    Priority,
    Demotion,
    Loss,
    Duplicate,
    Crash,
    Partition,
    PartitionTime,
    Side,
}

#[derive(Clone, Copy)]
pub struct KeyedRng(u64);

/// One round of SplitMix64.
fn mix(mut word: u64) -> u64 {
    word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

impl KeyedRng {
    pub fn new(seed: u64) -> KeyedRng {
        KeyedRng(mix(seed))
    }

    /// An independent generator for a process, a message, or the like.
    pub fn derive(self, subject: u64) -> KeyedRng {
        KeyedRng(mix(self.0 ^ subject))
    }

    pub fn draw(self, purpose: Purpose) -> u64 {
        mix(self.0 ^ !(purpose as u64))
    }

    pub fn chance(self, purpose: Purpose, probability: f64) -> bool {
        probability > 0.0 && ((self.draw(purpose) >> 11) as f64) < probability * (1u64 << 53) as f64
    }

    pub fn within(self, purpose: Purpose, Interval { min, max }: Interval) -> u64 {
        min + self.draw(purpose) % (max - min + 1)
    }
}
