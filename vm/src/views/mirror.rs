//! Keeps a view in step with one of the program's own sets or dicts.
//!
//! Such a set can change through any alias, and changing it does nothing for its views. Instead a view catches up when
//! it is asked: new elements are at the end of the set's storage, and the holes of removed ones are chained, newest
//! first. When the set gets new storage, which takes as many insertions as it has elements, the view starts again.

use super::roster::Roster;
use super::{key, queue::Queues};
use crate::memory::collect::Tracer;
use crate::memory::table::Progress;
use crate::{Process, Res, Table, Value};
use davm_bytecode::{Policy, ViewId};
use foldhash::{HashMap, HashSet};

/// Scanning a smaller set costs less than looking it up.
pub const MIN_MIRRORED: usize = 16;
const MAX_SPARES: usize = 15;

pub struct Mirror {
    /// The set that the query was last asked about.
    subject: Value,
    /// Queries in a row about it, and how many it takes to build a view.
    sightings: usize,
    patience: usize,
    /// `None` until the view is built.
    caught_up: Option<Progress>,
    /// How far the set had come at the last query.
    seen: Option<Progress>,
    /// A fresh object each time that the view starts again.
    generation: Value,
    /// The position of the element that maintenance is working on, and of the next one.
    pub current: usize,
    next: usize,
    /// The positions of elements that the view cannot stand for. While there are any, the query scans.
    pub spoilers: HashSet<usize>,
}

impl Default for Mirror {
    fn default() -> Mirror {
        let (subject, generation, spoilers) = (Value::NONE, Value::NONE, HashSet::default());
        Mirror {
            subject,
            sightings: 0,
            patience: 2,
            caught_up: None,
            seen: None,
            generation,
            current: 0,
            next: 0,
            spoilers,
        }
    }
}

impl Mirror {
    pub fn trace(&mut self, tracer: &mut Tracer) {
        let storage = self.caught_up.iter_mut().chain(&mut self.seen).map(|progress| &mut progress.storage);
        [&mut self.subject, &mut self.generation].into_iter().chain(storage).for_each(|root| tracer.root(root));
    }

    /// The next element that the view has not seen.
    pub fn next_element(&mut self) -> Option<Value> {
        let set = self.subject.as_table()?;
        let entry = set.entry_from(self.next);
        self.next = entry.map_or(set.progress().end, |(position, ..)| position + 1);
        self.current = entry?.0;
        entry.map(|(_, element, _)| element)
    }
}

/// The views of the other sets that a query has lately been asked about, as one in a helper is. Those that go unused
/// from one collection to the next are dropped, so that they keep no set alive for long.
#[derive(Default)]
pub struct Spares(HashMap<ViewId, Vec<Spare>>);

struct Spare {
    roster: Roster,
    is_recent: bool,
}

impl Spares {
    /// Exchanges `current` for the view of `set` if there is one, and otherwise for one that can be spared.
    #[inline]
    pub fn bring(&mut self, id: ViewId, current: &mut Roster, set: Table) {
        if current.mirror.subject == set.value() || current.mirror.subject == Value::NONE {
            return;
        }
        let spares = self.0.entry(id).or_default();
        let roster = match spares.iter().position(|spare| spare.roster.mirror.subject == set.value()) {
            None if spares.len() < MAX_SPARES => Roster::new(current.keys.view),
            index => spares.remove(index.unwrap_or(0)).roster,
        };
        spares.push(Spare { roster: std::mem::replace(current, roster), is_recent: true });
    }

    pub fn trace(&mut self, tracer: &mut Tracer, queues: &mut Queues) {
        for spares in self.0.values_mut() {
            spares
                .extract_if(.., |spare| !std::mem::take(&mut spare.is_recent))
                .for_each(|mut it| it.roster.clear(queues));
            spares.iter_mut().for_each(|spare| spare.roster.trace(tracer));
        }
    }
}

impl Roster {
    /// Takes out what has left the set. Gives the generation, or `None` if the query should scan.
    pub fn open(&mut self, vm: &mut Process, queues: &mut Queues, id: ViewId, set: Table) -> Res<Option<Value>> {
        let (now, mirror) = (set.progress(), &mut self.mirror);
        let is_rewound = |then: Progress| then.storage == now.storage && then.rewinds != now.rewinds;
        if mirror.subject != set.value() || mirror.caught_up.is_some_and(is_rewound) {
            // A query that goes from set to set must not pay for a view of each.
            if mirror.caught_up.take().is_some() {
                mirror.patience = if mirror.sightings > set.len() { 2 } else { mirror.patience.saturating_mul(2) };
            }
            (mirror.subject, mirror.sightings) = (set.value(), 0);
        }
        mirror.sightings += 1;
        // A scan costs less than queueing a set that is mostly new, and the insertions have paid for it.
        let is_new = |then: Progress| then.storage != now.storage || 2 * now.end.saturating_sub(then.end) >= set.len();
        let is_queue = vm.image.program.views[id.index()].policy == Policy::Queue;
        if mirror.seen.replace(now).is_some_and(is_new) && is_queue || mirror.sightings < mirror.patience {
            return Ok(None);
        }
        let first_unchecked = match mirror.caught_up.replace(now).filter(|then| then.storage == now.storage) {
            Some(then) => {
                for position in set.holes_newest_first().take(now.removals - then.removals) {
                    self.mirror.spoilers.remove(&position);
                    self.remove(vm, queues, id, position)?;
                }
                then.end
            }
            None => {
                (mirror.next, mirror.generation) = (0, vm.heap.array(&[], 0).private());
                mirror.spoilers.clear();
                self.clear(queues);
                0
            }
        };
        if vm.image.guards_queries {
            let fresh =
                std::iter::successors(set.entry_from(first_unchecked), |&(position, ..)| set.entry_from(position + 1));
            self.mirror
                .spoilers
                .extend(fresh.filter(|&(_, element, _)| key::is_opaque(vm, element, 0)).map(|entry| entry.0));
        }
        Ok(self.mirror.spoilers.is_empty().then_some(self.mirror.generation))
    }
}
