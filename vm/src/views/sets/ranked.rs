//! Ranked views, which store every row by its position, so that a row can be removed or searched for by rank. They
//! serve all queries over the program's sets, and those over a history that need more than the first row to pass an
//! order test.

use super::order::{SortedRuns, Tournament};
use super::tracker::SetTracker;
use crate::memory::collect::Tracer;
use crate::views::context::Context;
use crate::views::{key, queue::Queues, signature::signature, table::ViewTable};
use crate::{Res, Value};
use davm_bytecode::{GroupForm, RankTest, Summary, View, ViewId};

const NONE: u32 = u32::MAX;

/// The rows of a group are a linked list, oldest first.
#[derive(Clone, Copy)]
struct Entry<'h> {
    row: Value<'h>,
    group: u32,
    previous: u32,
    next: u32,
    /// Its number among all the rows that its group has had.
    ordinal: u32,
}

impl<'h> Entry<'h> {
    const ABSENT: Entry<'h> = Entry { row: Value::ZERO, group: NONE, previous: NONE, next: NONE, ordinal: 0 };
}

struct Group<'h> {
    hash: u64,
    len: usize,
    first: u32,
    last: u32,
    state: State<'h>,
}

/// The current value of a group's [`Summary`].
enum State<'h> {
    Nothing,
    /// The sum of the rows that are small integers, and the number of other rows.
    Sum {
        total: i128,
        others: usize,
    },
    /// A dict that counts each row.
    Multiplicities(Value<'h>),
    Ranks(Box<Ranks<'h>>),
    Queue(usize),
}

struct Ranks<'h> {
    trees: Vec<Tournament<'h>>,
    /// The position of each leaf.
    positions: Vec<u32>,
    /// The signature of the first rank, and the number of rows whose rank has another.
    signature: Option<u64>,
    incomparable: usize,
    /// The ranks with that signature: all that were added, and all that were removed. Built for the first count.
    runs: Option<[SortedRuns<'h>; 2]>,
}

impl<'h> Ranks<'h> {
    fn note(&mut self, rank: Value<'h>, is_removed: bool) {
        self.signature = self.signature.or_else(|| signature(rank));
        if !self.fits(rank) {
            self.incomparable = self.incomparable.wrapping_add_signed(if is_removed { -1 } else { 1 });
        } else if let Some(runs) = &mut self.runs {
            runs[usize::from(is_removed)].insert(rank);
        }
    }

    fn fits(&self, value: Value<'h>) -> bool {
        signature(value).is_some_and(|it| Some(it) == self.signature)
    }
}

pub struct RankedView<'h> {
    pub keys: ViewTable<'h>,
    entries: Vec<Entry<'h>>,
    groups: Vec<Group<'h>>,
    pub tracker: SetTracker<'h>,
}

impl<'h> RankedView<'h> {
    pub fn new(view: View) -> RankedView<'h> {
        RankedView {
            keys: ViewTable::new(view),
            entries: Vec::new(),
            groups: Vec::new(),
            tracker: SetTracker::default(),
        }
    }

    pub fn clear(&mut self, queues: &mut Queues<'h>) {
        for group in self.groups.drain(..) {
            if let State::Queue(queue) = group.state {
                queues.release(queue);
            }
        }
        (self.keys, self.entries) = (ViewTable::new(self.keys.view), Vec::new());
    }

    pub fn len(&self) -> usize {
        self.groups.iter().map(|group| group.len).sum()
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        tracer.roots(self.keys.words_mut());
        self.tracker.trace(tracer);
        self.entries.iter_mut().for_each(|entry| tracer.root(&mut entry.row));
        for group in &mut self.groups {
            match &mut group.state {
                State::Multiplicities(dict) => tracer.root(dict),
                State::Ranks(ranks) => {
                    ranks.trees.iter_mut().for_each(|tree| tracer.roots(&mut tree.ranks));
                    ranks.runs.iter_mut().flatten().flat_map(|runs| &mut runs.0).for_each(|run| tracer.roots(run));
                }
                _ => {}
            }
        }
    }

    fn new_group(&mut self, cx: &mut Context<'h>, queues: &mut Queues<'h>, id: ViewId, hash: u64) -> usize {
        let ranks = |tests: Vec<RankTest>| {
            let trees = tests.into_iter().map(Tournament::new).collect();
            State::Ranks(Box::new(Ranks { trees, positions: Vec::new(), signature: None, incomparable: 0, runs: None }))
        };
        let state = match self.keys.view.policy.traits().summary {
            Summary::Sum => State::Sum { total: 0, others: 0 },
            Summary::Multiplicities => State::Multiplicities(cx.dict().value()),
            Summary::Best { greatest } => ranks(vec![RankTest { greatest, strict: true }]),
            Summary::Ranks { first, others } => {
                ranks([first].into_iter().chain(others.into_iter().flatten()).collect())
            }
            Summary::Queue => State::Queue(queues.create(id, self.keys.view, hash)),
            Summary::Nothing => State::Nothing,
        };
        self.groups.push(Group { hash, len: 0, first: NONE, last: NONE, state });
        self.groups.len() - 1
    }

    /// An unbound row adds only the key; in the view of a set, it marks the current element as unsupported.
    #[inline]
    pub fn add(
        &mut self,
        cx: &mut Context<'h>,
        queues: &mut Queues<'h>,
        id: ViewId,
        key: &[Value<'h>],
        row: Value<'h>,
    ) -> Res<()> {
        let is_of_set = self.keys.view.history.is_none();
        let position = if is_of_set { self.tracker.current } else { self.entries.len() };
        match row.bound() {
            Some(row) => return self.add_at(cx, queues, id, position, key, row),
            None if is_of_set => _ = self.tracker.unsupported.insert(position),
            None => {
                let hash = key::hash(cx, key);
                self.keys.group_mut(cx, hash, key);
            }
        }
        Ok(())
    }

    /// `position` must be past that of every row so far.
    fn add_at(
        &mut self,
        cx: &mut Context<'h>,
        queues: &mut Queues<'h>,
        id: ViewId,
        position: usize,
        key: &[Value<'h>],
        row: Value<'h>,
    ) -> Res<()> {
        cx.check_size(position, 2)?;
        let hash = key::hash(cx, key);
        let index = self.keys.group(cx, hash, key).map(Value::as_count).unwrap_or_else(|| {
            let index = self.new_group(cx, queues, id, hash);
            *self.keys.group_mut(cx, hash, key) = index.into();
            index
        });
        let (group, is_bare) =
            (&mut self.groups[index], matches!(self.keys.view.policy.traits().summary, Summary::Best { .. }));
        let mut ordinal = 0;
        match &mut group.state {
            State::Nothing => {}
            State::Sum { total, others } => {
                row.as_small().map_or_else(|| *others += 1, |small| *total += i128::from(small))
            }
            State::Multiplicities(dict) => change_multiplicity(cx, *dict, row, 1)?,
            State::Queue(queue) => ordinal = queues.push(*queue, row) as u32,
            State::Ranks(ranks) => {
                ordinal = ranks.positions.len() as u32;
                ranks.positions.push(position as u32);
                for (index, tree) in ranks.trees.iter_mut().enumerate() {
                    tree.push(
                        row.as_tuple().filter(|_| !is_bare).and_then(|items| items.get(index).copied()).unwrap_or(row),
                    );
                }
                ranks.note(ranks.trees[0].ranks[ordinal as usize], false);
            }
        }
        self.entries.resize(position.max(self.entries.len()), Entry::ABSENT);
        let position = self.entries.len() as u32;
        self.entries.push(Entry { row, group: index as u32, previous: group.last, next: NONE, ordinal });
        *self.entries.get_mut(group.last as usize).map_or(&mut group.first, |last| &mut last.next) = position;
        (group.last, group.len) = (position, group.len + 1);
        queues.wake(id, hash);
        Ok(())
    }

    pub fn remove(&mut self, cx: &mut Context<'h>, queues: &mut Queues<'h>, id: ViewId, position: usize) -> Res<()> {
        let Some(entry) = self.entries.get_mut(position).map(|entry| std::mem::replace(entry, Entry::ABSENT)) else {
            return Ok(());
        };
        let Some(group) = self.groups.get_mut(entry.group as usize) else { return Ok(()) };
        *self.entries.get_mut(entry.previous as usize).map_or(&mut group.first, |it| &mut it.next) = entry.next;
        *self.entries.get_mut(entry.next as usize).map_or(&mut group.last, |it| &mut it.previous) = entry.previous;
        group.len -= 1;
        queues.wake(id, group.hash);
        match &mut group.state {
            State::Nothing => {}
            State::Sum { total, others } => {
                entry.row.as_small().map_or_else(|| *others -= 1, |small| *total -= i128::from(small))
            }
            State::Multiplicities(dict) => change_multiplicity(cx, *dict, entry.row, -1)?,
            State::Queue(queue) => queues.remove(*queue, entry.ordinal.into()),
            State::Ranks(ranks) => {
                ranks.note(ranks.trees[0].ranks[entry.ordinal as usize], true);
                ranks.trees.iter_mut().for_each(|tree| tree.remove(entry.ordinal as usize));
            }
        }
        Ok(())
    }

    /// The group, in the same form as a view of a history gives it.
    #[inline(never)]
    pub fn find(&self, cx: &mut Context<'h>, hash: u64, key: &[Value<'h>]) -> Option<Value<'h>> {
        let index = self.keys.group(cx, hash, key)?;
        let group = Some(&self.groups[index.as_count()]).filter(|group| group.len > 0)?;
        let entry = |position: u32| self.entries.get(position as usize);
        let rows = std::iter::successors(entry(group.first), |previous| entry(previous.next)).map(|entry| entry.row);
        Some(match (self.keys.view.policy.traits().group, &group.state) {
            (GroupForm::Row, _) => entry(group.first)?.row,
            (GroupForm::Count, _) => group.len.into(),
            (GroupForm::Ranked, _) => index,
            (_, &State::Multiplicities(dict)) => dict,
            (_, &State::Queue(queue)) => queue.into(),
            (_, &State::Sum { total, others: 0 }) => {
                let total = cx.int(total);
                cx.list(&[total]).value()
            }
            (_, State::Ranks(ranks)) if let Some(best) = ranks.trees[0].best().filter(|_| ranks.incomparable == 0) => {
                cx.list(&[ranks.trees[0].ranks[best]]).value()
            }
            _ => cx.list(&rows.collect::<Vec<_>>()).value(),
        })
    }

    fn ranks(&mut self, group: Value<'h>) -> Option<&mut Ranks<'h>> {
        if let State::Ranks(ranks) = &mut self.groups.get_mut(group.as_count())?.state { Some(ranks) } else { None }
    }

    /// The oldest row, from the ordinal `from`, that may pass one of the order tests; with its ordinal.
    pub fn next_candidate(
        &mut self,
        group: Value<'h>,
        from: usize,
        bounds: &[Value<'h>],
    ) -> Option<(usize, Value<'h>)> {
        let ranks = self.ranks(group)?;
        let leaf =
            ranks.trees.iter().zip(bounds).filter_map(|(tree, &bound)| tree.next_candidate(from, bound)).min()?;
        let position = ranks.positions[leaf];
        Some((leaf, self.entries[position as usize].row))
    }

    /// How many rows pass the first order test, if all of them can be compared with the bound.
    pub fn count_passing(&mut self, group: Value<'h>, bound: Value<'h>) -> Option<usize> {
        let Summary::Ranks { first: test, .. } = self.keys.view.policy.traits().summary else { return None };
        let Ranks { runs, trees, .. } =
            self.ranks(group).filter(|ranks| ranks.incomparable == 0 && ranks.fits(bound))?;
        let [added, removed] = runs.get_or_insert_with(|| {
            let mut added = SortedRuns::default();
            trees[0].ranks.iter().filter_map(|rank| rank.bound()).for_each(|rank| added.insert(rank));
            [added, SortedRuns::default()]
        });
        Some(added.count_passing(test, bound) - removed.count_passing(test, bound))
    }
}

fn change_multiplicity<'h>(cx: &mut Context<'h>, dict: Value<'h>, row: Value<'h>, change: isize) -> Res<()> {
    let Some(dict) = dict.as_dict() else { return Ok(()) };
    match cx.get(dict, row)?.map_or(0, Value::as_count).saturating_add_signed(change) {
        0 => cx.remove(dict, row),
        count => cx.insert(dict, row, count.into()),
    }
}
