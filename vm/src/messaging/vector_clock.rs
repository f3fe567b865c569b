//! Vector clocks: instances of the library's `_VectorClock`, which map process ids to counts and never change.
//!
//! A stamp is one number, so the vector is sent in a pair with its message, under a stamp that says so.

use crate::loaded::config::Clock;
use crate::{Kind, Stamp, Value, Vm};
use davm_bytecode::library::Hook;

/// No Lamport clock gets this far.
pub const PAIRED: i64 = 1 << 56;

fn counts<'h>(vector: Value<'h>) -> impl Iterator<Item = (Value<'h>, i64)> {
    let entries = vector.unwrapped().as_table().into_iter().flat_map(|table| table.entries());
    entries.filter_map(|(process, count)| Some((process.as_pid()?.into(), count.as_small()?.clamp(0, PAIRED))))
}

/// A stamp as one number. For a vector that is the number of events that it has seen.
pub fn lamport_time(stamp: Value) -> i64 {
    stamp.as_small().unwrap_or_else(|| counts(stamp).fold(0, |sum, (_, count)| (sum + count).min(PAIRED)))
}

impl<'h> Vm<'h> {
    pub(crate) fn reset_clock(&mut self) {
        match self.info.clock {
            Clock::Absent => self.clock = Value::NONE,
            Clock::Lamport => self.clock = Value::ZERO,
            Clock::Vector => self.set_vector([]),
        }
    }

    /// Of several counts for one process, the greatest holds.
    fn set_vector(&mut self, counts: impl IntoIterator<Item = (Value<'h>, i64)>) {
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_unstable_by_key(|&(process, count)| (process.bits(), -count));
        counts.dedup_by_key(|&mut (process, _)| process);
        let table = self.heap.table(Kind::FrozenDict, counts.len());
        let filled = counts.iter().try_for_each(|&(key, count)| table.insert(self, key, Value::small(count)).map(drop));
        if let Some(class) = self.hook(Hook::VectorClock).as_class()
            && filled.is_ok()
        {
            self.clock = self.heap.instance(class, table.value());
        }
    }

    /// Counts an event of this process that follows all those in `seen`, a vector or `None`.
    #[inline(never)]
    pub(crate) fn advance_vector(&mut self, seen: Value<'h>) {
        let own = counts(self.clock).find(|&(process, _)| process == self.id).map_or(0, |(_, count)| count);
        self.set_vector(counts(self.clock).chain(counts(seen)).chain([(self.id, own + 1)]));
    }

    /// The stamp, and what is to be sent with it.
    #[inline(never)]
    pub(crate) fn pair_with_vector(&mut self, message: Value<'h>) -> (Stamp, Value<'h>) {
        (Stamp::Clock(PAIRED), self.heap.tuple(&[self.clock, message]))
    }
}
