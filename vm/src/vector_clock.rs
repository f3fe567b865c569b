//! Vector clocks: instances of the library's `_VectorClock`, which map process ids to counts and never change.
//!
//! A stamp is one number, so the vector travels in a pair with its message, and the stamp only says that it does.

use crate::loaded::config::Clock;
use crate::{Kind, Process, Res, Stamp, Value};
use davm_bytecode::library::Hook;

/// No Lamport clock gets this far.
const PAIRED: i64 = 1 << 56;

fn counts(vector: Value) -> impl Iterator<Item = (Value, i64)> {
    let entries = vector.unwrapped().as_table().into_iter().flat_map(|table| table.entries());
    entries.filter_map(|(process, count)| Some((process.as_pid()?.into(), count.as_small()?.clamp(0, PAIRED))))
}

impl Process {
    pub(crate) fn reset_clock(&mut self) {
        match self.info.clock {
            Clock::Absent => self.clock = Value::NONE,
            Clock::Lamport => self.clock = Value::ZERO,
            Clock::Vector => self.set_vector([]),
        }
    }

    /// Of several counts for one process, the greatest holds.
    fn set_vector(&mut self, counts: impl IntoIterator<Item = (Value, i64)>) {
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_unstable_by_key(|&(process, count)| (process.bits(), -count));
        counts.dedup_by_key(|&mut (process, _)| process);
        let table = self.table(Kind::FrozenDict, counts.len());
        let filled = counts.iter().try_for_each(|&(key, count)| table.insert(self, key, Value::small(count)).map(drop));
        if let Some(class) = self.hook(Hook::VectorClock).as_class()
            && filled.is_ok()
        {
            self.clock = self.instance(class, table.value());
        }
    }

    /// Counts an event of this process that follows all those in `seen`, a vector or `None`.
    #[inline(never)]
    pub(crate) fn advance_vector(&mut self, seen: Value) {
        let own = counts(self.clock).find(|&(process, _)| process == self.id).map_or(0, |(_, count)| count);
        self.set_vector(counts(self.clock).chain(counts(seen)).chain([(self.id, own + 1)]));
    }

    /// The stamp, and what is to be sent with it.
    #[inline(never)]
    pub(crate) fn pair_with_vector(&mut self, message: Value) -> (Stamp, Value) {
        (Stamp::Clock(PAIRED), self.tuple(&[self.clock, message]))
    }

    /// Takes a message in a program where some class has a vector clock.
    #[inline(never)]
    pub(crate) fn begin_taking_among_vectors(&mut self, entry: [Value; 3], may_run: bool) -> Res<Value> {
        let [mut message, sender, mut stamp] = entry;
        if let (Some(PAIRED), Some(&[vector, paired])) = (stamp.as_small(), message.as_tuple()) {
            (stamp, message) = (vector, paired);
        }
        match self.clock.as_small() {
            _ if self.clock.is_none() => {}
            _ if stamp.is_none() => return self.drop_unstamped(),
            Some(own) => {
                // The number of events that a vector has seen is a Lamport time.
                let events = || counts(stamp).fold(0, |sum, (_, count)| (sum + count).min(PAIRED));
                self.clock = Value::small(own.max(stamp.as_small().unwrap_or_else(events)) + 1);
            }
            None => self.advance_vector(stamp),
        }
        self.begin_code(Value::NONE, self.info.on_receive, &[message, sender, stamp, may_run.into()])
    }
}
