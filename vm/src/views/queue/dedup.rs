//! Deduplicates the rows of a witness queue that its condition cannot tell apart, such as the votes for one proposal.
//!
//! If only the oldest of such rows can matter, a queue is swept for duplicates after it has tested many rows.
//! Duplicates in a history are dropped. Those in a set are only hidden, because the oldest may be removed, and then the
//! next takes its place.

use super::{Queue, parameters};
use crate::Value;
use crate::memory::collect::Tracer;
use crate::views::context::Context;
use crate::views::key;
use foldhash::HashMap;
use smallvec::SmallVec;
use std::collections::BTreeSet;

const MIN_SWEPT: usize = 16;
/// Row tests between two sweeps, for each row in the queue. A sweep that finds few duplicates doubles the interval.
const TRIES_PER_ROW: usize = 4;
const MAX_DOUBLINGS: u8 = 6;

#[derive(Default)]
pub struct Dedup<'h> {
    hidden: HashMap<u64, Value<'h>>,
    /// For each visible row, the positions of its hidden duplicates. Some may have been removed since.
    behind: HashMap<u64, BTreeSet<u64>>,
    doublings: u8,
}

impl<'h> Dedup<'h> {
    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        self.hidden.values_mut().for_each(|row| tracer.root(row));
    }

    /// Returns the duplicate that replaces the removed row, if there is one.
    pub fn remove(&mut self, position: u64) -> Option<(u64, Value<'h>)> {
        self.hidden.remove(&position);
        let mut behind = self.behind.remove(&position)?;
        let successor = std::iter::from_fn(|| behind.pop_first()).find_map(|next| self.hidden.remove_entry(&next))?;
        self.behind.insert(successor.0, behind);
        Some(successor)
    }
}

/// The items of a row that `mask` picks, unless they are too large to compare.
fn columns(row: Value, mask: u16) -> Option<SmallVec<[Value; 4]>> {
    let columns: SmallVec<_> = match row.as_tuple().filter(|_| mask != u16::MAX) {
        Some(items) => items.iter().zip(0..16).filter(|(_, bit)| mask >> bit & 1 == 1).map(|(&item, _)| item).collect(),
        None => [row].into_iter().collect(),
    };
    parameters::can_snapshot_all(&columns).then_some(columns)
}

impl<'h> Queue<'h> {
    #[cold]
    pub fn sweep(&mut self, cx: &mut Context<'h>) {
        let Some(mask) = self.traits.dedup_columns else { return self.tries_until_sweep = isize::MAX };
        self.tries_until_sweep = (TRIES_PER_ROW * MIN_SWEPT) as isize;
        if self.len() < MIN_SWEPT {
            return;
        }
        let (mut dedup, len) = (self.dedup.take().unwrap_or_default(), self.len());
        let (mut oldest, mut younger) = (HashMap::default(), Vec::new());
        for (position, row) in self.rows_in_order() {
            let Some(own) = columns(row, mask) else { continue };
            let (first, theirs) = oldest.entry(key::hash(cx, &own)).or_insert_with(|| (position, own.clone()));
            if *first != position && parameters::are_alike(theirs, &own) && !dedup.behind.contains_key(&position) {
                younger.push(position);
                if self.rows_can_leave {
                    dedup.hidden.insert(position, row);
                    dedup.behind.entry(*first).or_default().insert(position);
                }
            }
        }
        self.discard(&younger);
        dedup.doublings = if 2 * younger.len() >= len { 0 } else { MAX_DOUBLINGS.min(dedup.doublings + 1) };
        self.tries_until_sweep = ((TRIES_PER_ROW * self.len().max(MIN_SWEPT)) << dedup.doublings) as isize;
        self.dedup = Some(dedup);
    }
}
