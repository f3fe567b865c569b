//! A predicate index over the parked rows of a witness queue. Given the bounds, it finds or aggregates the rows that
//! pass. `bytecode/src/index.rs` defines features, bounds and terms.
//!
//! A row is entered under every term that it can satisfy: by its keys in a hash table, and there by its rank in a
//! treap. A row is *irregular* if computing a feature raised, or comparing one might. Irregular rows are always
//! candidates, and so are all rows if a bound is irregular. The query tests the candidates as written, oldest first, so
//! it raises what a scan would.

mod treap;

use crate::memory::collect::Tracer;
use crate::memory::header::ListFlag;
use crate::views::context::Context;
use crate::views::signature::signature;
use crate::views::table::ViewTable;
use crate::{Res, Value};
use davm_bytecode::{Column, IndexAnswer, IndexDefinition, IndexTerm, Policy, RankTest, View};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use treap::{Aggregate, NodeId, Piece, Treaps, TreeId};

/// The minimum or maximum of an empty list.
const ABSENT: crate::Immortal = Value::UNBOUND;
/// Indexing a row costs about as much as testing this many.
const TRIES_PER_INSERT: usize = 8;

type Values<'h> = SmallVec<[Value<'h>; 4]>;

struct TermIndex<'h> {
    /// The tree of each key.
    trees: ViewTable<'h>,
    /// If the rank is only tested with `!=`, it need not be orderable: each distinct rank gets a number to sort by.
    numbers: ViewTable<'h>,
}

enum Candidates {
    /// The index has not been queried since it was opened.
    Pending,
    All,
    /// The irregular rows, and those in these pieces. A piece is ordered by the position of its oldest row.
    Some(BinaryHeap<Reverse<(u64, Piece)>>),
}

/// For a distinct count: the rows that contribute one element, in a tree of their own. Only the one with the best rank
/// is also in the tree of the key, so that the element is counted once.
struct ElementRows {
    key_tree: TreeId,
    /// That row's node in the element's tree, and in the key's.
    representative: Option<[NodeId; 2]>,
}

pub struct PredicateIndex<'h> {
    pub plan: &'static IndexDefinition,
    terms: Vec<TermIndex<'h>>,
    treaps: Treaps<'h>,
    row_nodes: BTreeMap<u64, SmallVec<[NodeId; 2]>>,
    irregular: BTreeSet<u64>,
    /// For each feature: the signature that a regular row must have, and that of the latest row.
    signatures: Vec<[Option<u64>; 2]>,
    /// A dict that numbers the elements of a distinct count.
    elements: Value<'h>,
    element_trees: HashMap<(TreeId, usize), TreeId>,
    element_rows: HashMap<TreeId, ElementRows>,
    candidates: Candidates,
    /// The number of row tests that a rebuild would have saved.
    waste: usize,
}

/// The values of the columns, with each list reduced to its extreme. `None` if one is irregular.
fn reduce<'h>(columns: &[Column], values: &[Value<'h>]) -> Option<Values<'h>> {
    let reduce = |(column, value): (&Column, &Value<'h>)| match *column {
        Column::Plain => value.bound(),
        Column::Extreme { greatest } => extreme(value.as_list()?.items(), greatest),
    };
    (columns.len() == values.len()).then(|| columns.iter().zip(values).map(reduce).collect())?
}

fn extreme<'h>(items: crate::Sequence<'h>, greatest: bool) -> Option<Value<'h>> {
    let better = RankTest { greatest, strict: true }.better();
    items.iter().try_fold(ABSENT.local(), |best, item| {
        let frontier = item.as_list().filter(|list| list.has(ListFlag::Uniform));
        let item = frontier.and_then(|list| list.items().last()).unwrap_or(item);
        let own = signature(item)?;
        let is_better = best == ABSENT.local() || item.plain_order(best) == Some(better);
        (best == ABSENT.local() || signature(best) == Some(own)).then_some(if is_better { item } else { best })
    })
}

fn have_truths(columns: &[Column], values: &[Value], truths: &[(u8, bool)]) -> bool {
    truths.iter().all(|&(index, when)| match (columns[usize::from(index)], values[usize::from(index)]) {
        (Column::Plain, value) => (value == Value::TRUE) == when,
        (Column::Extreme { .. }, value) => (value != ABSENT.local()) == when,
    })
}

impl<'h> PredicateIndex<'h> {
    pub fn new(plan: &'static IndexDefinition) -> PredicateIndex<'h> {
        let table = |len: usize| {
            ViewTable::new(View { history: None, key_len: len as u8, policy: Policy::Rows, queue: Default::default() })
        };
        let better = match plan.answer {
            IndexAnswer::Best { greatest } => Some(RankTest { greatest, strict: true }.better()),
            _ => None,
        };
        PredicateIndex {
            plan,
            terms: plan.terms.iter().map(|it| TermIndex { trees: table(it.keys.len()), numbers: table(1) }).collect(),
            treaps: Treaps::new(better),
            row_nodes: BTreeMap::new(),
            irregular: BTreeSet::new(),
            signatures: vec![[None; 2]; plan.features.len()],
            elements: Value::NONE,
            element_trees: HashMap::default(),
            element_rows: HashMap::default(),
            candidates: Candidates::Pending,
            waste: 0,
        }
    }

    /// Prepares for adding rows. True if the index has been emptied for a rebuild, which frees removed nodes, and
    /// adopts the signatures of the latest rows so that such rows are regular again.
    pub fn reopen(&mut self) -> bool {
        self.candidates = Candidates::Pending;
        let is_wasteful =
            self.waste / TRIES_PER_INSERT + self.treaps.dead() > 4 * (self.row_nodes.len() + self.treaps.live + 8);
        if is_wasteful {
            let signatures = self.signatures.iter().map(|&[_, last]| [last; 2]).collect();
            *self = PredicateIndex { signatures, ..PredicateIndex::new(self.plan) };
        }
        is_wasteful
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        let tables = self.terms.iter_mut().flat_map(|term| [&mut term.trees, &mut term.numbers]);
        tables.for_each(|table| tracer.roots(table.words_mut()));
        self.treaps.trace(tracer);
        tracer.root(&mut self.elements);
    }

    /// The features, if they can be compared and aggregated with those of the other rows.
    fn regular(&mut self, values: &[Value<'h>]) -> Option<Values<'h>> {
        let features = reduce(&self.plan.features, values)?;
        let (last, answer) = (features.len() - 1, self.plan.answer);
        let ordered = self.plan.ordered.iter().map(|&(feature, _)| usize::from(feature));
        let mut fits = answer != IndexAnswer::Total || features[last].is_small();
        for index in ordered.chain(matches!(answer, IndexAnswer::Best { .. }).then_some(last)) {
            if features[index] != ABSENT.local() {
                let (own, [wanted, _]) = (Some(signature(features[index])?), self.signatures[index]);
                self.signatures[index] = [wanted.or(own), own];
                fits &= wanted.or(own) == own;
            }
        }
        fits.then_some(features)
    }

    /// `values` are the features. If there are none, the row is irregular.
    pub fn add_row(&mut self, cx: &mut Context<'h>, position: u64, values: &[Value<'h>]) -> Res<()> {
        // If an error interrupts this, the row stays irregular.
        self.row_nodes.insert(position, SmallVec::new());
        self.irregular.insert(position);
        let Some(features) = self.regular(values) else { return Ok(()) };
        cx.check_size(self.treaps.live + self.treaps.dead(), 8)?;
        for (term, index) in self.plan.terms.iter().zip(0..) {
            let (rank, contribution) = (term.rank.map(|it| features[usize::from(it)]), features[features.len() - 1]);
            let adds_nothing = self.plan.answer != IndexAnswer::Rows && contribution == ABSENT.local();
            if adds_nothing
                || rank == Some(ABSENT.local())
                || !have_truths(&self.plan.features, &features, &term.features)
            {
                continue;
            }
            let key: Values = term.keys.iter().map(|&(feature, _)| features[usize::from(feature)]).collect();
            let TermIndex { trees, numbers } = &mut self.terms[index];
            let tree = trees.number_of(cx, &key, || self.treaps.new_tree() as usize) as TreeId;
            let rank = match rank {
                Some(rank) if term.only_excludes() => {
                    let next = numbers.len();
                    numbers.number_of(cx, &[rank], || next).into()
                }
                rank => rank.unwrap_or(Value::ZERO),
            };
            if matches!(self.plan.answer, IndexAnswer::Distinct { .. }) {
                for (element, _) in contribution.as_table().into_iter().flat_map(|set| set.entries()) {
                    let element_rows = self.element_rows(cx, tree, element)?;
                    self.insert(element_rows, rank, position, Value::ZERO);
                }
            } else {
                self.insert(tree, rank, position, contribution);
            }
        }
        self.irregular.remove(&position);
        Ok(())
    }

    fn insert(&mut self, tree: TreeId, rank: Value<'h>, position: u64, payload: Value<'h>) {
        self.row_nodes.entry(position).or_default().push(self.treaps.insert(tree, rank, position, payload));
        self.choose_representative(tree);
    }

    fn element_rows(&mut self, cx: &mut Context<'h>, key_tree: TreeId, element: Value<'h>) -> Res<TreeId> {
        let numbers = self.elements.as_dict().unwrap_or_else(|| cx.dict());
        self.elements = numbers.value();
        let number = cx.get(numbers, element)?.unwrap_or(self.element_trees.len().into());
        cx.insert(numbers, element, number)?;
        Ok(*self.element_trees.entry((key_tree, number.as_count())).or_insert_with(|| {
            let tree = self.treaps.new_tree();
            self.element_rows.insert(tree, ElementRows { key_tree, representative: None });
            tree
        }))
    }

    fn choose_representative(&mut self, tree: TreeId) {
        let IndexAnswer::Distinct { greatest } = self.plan.answer else { return };
        let (Some(element_rows), best) = (self.element_rows.get_mut(&tree), self.treaps.end(tree, greatest)) else {
            return;
        };
        if best != element_rows.representative.map(|[own, _]| own) {
            element_rows.representative.into_iter().for_each(|[_, copy]| self.treaps.remove(copy));
            element_rows.representative = best.map(|best| {
                let (rank, position) = (self.treaps.node(best).rank, self.treaps.node(best).position);
                [best, self.treaps.insert(element_rows.key_tree, rank, position, Value::small(1))]
            });
        }
    }

    pub fn remove_row(&mut self, position: u64) {
        self.irregular.remove(&position);
        for node in self.row_nodes.remove(&position).unwrap_or_default() {
            self.treaps.remove(node);
            self.choose_representative(self.treaps.node(node).tree);
        }
    }

    /// Appends the rows that satisfy a term. False if it may have appended others too.
    fn select(&self, cx: &mut Context<'h>, index: usize, bounds: &[Value<'h>], pieces: &mut Vec<Piece>) -> bool {
        let (term, TermIndex { trees, numbers }): (&IndexTerm, _) = (&self.plan.terms[index], &self.terms[index]);
        let bound = |index: u8| bounds[usize::from(index)];
        let key: Values = term.keys.iter().map(|&(_, index)| bound(index)).collect();
        let is_active = have_truths(&self.plan.bounds, bounds, &term.bounds)
            && term.ranges.iter().all(|&(_, index)| bound(index) != ABSENT.local());
        let Some(tree) = trees.look_up(cx, &key).filter(|_| is_active) else { return true };
        let (mut ranges, mut is_exact) = (SmallVec::<[_; 4]>::new(), term.is_exact);
        for (op, bound) in term.ranges.iter().map(|&(op, index)| (op, bound(index))) {
            if term.only_excludes() {
                ranges.extend(numbers.look_up(cx, &[bound]).map(|number| (op, number)));
            } else if op.is_order() || term.rank.is_some_and(|rank| self.is_alike(rank, bound)) {
                ranges.push((op, bound));
            } else {
                is_exact = false;
            }
        }
        self.treaps.select(tree.as_count() as TreeId, &ranges, pieces);
        is_exact
    }

    fn is_alike(&self, feature: u8, bound: Value<'h>) -> bool {
        let [wanted, _] = self.signatures[usize::from(feature)];
        bound == ABSENT.local() || wanted.is_none() || signature(bound) == wanted
    }

    /// Returns the total, if the query wants one and it is exact. Otherwise `next_candidate` gives the rows to test.
    pub fn query(&mut self, cx: &mut Context<'h>, bounds: &[Value<'h>]) -> Option<i128> {
        self.candidates = Candidates::All;
        let is_regular = |bounds: &Values<'h>| {
            self.plan.ordered.iter().all(|&(feature, bound)| self.is_alike(feature, bounds[usize::from(bound)]))
        };
        let bounds = reduce(&self.plan.bounds, bounds).filter(is_regular)?;
        let (mut pieces, mut is_exact) = (Vec::new(), self.irregular.is_empty());
        let mut counted_twice = Vec::new();
        for (index, term) in self.plan.terms.iter().enumerate() {
            is_exact &=
                self.select(cx, index, &bounds, if term.is_subtracted { &mut counted_twice } else { &mut pieces });
        }
        let aggregates = pieces.iter().map(|&piece| self.treaps.aggregate(piece));
        let whole = || aggregates.clone().reduce(|left, right| self.treaps.combine(left, right));
        let heap = match self.plan.answer {
            IndexAnswer::Total | IndexAnswer::Distinct { .. } if is_exact => {
                let total = |pieces: &[Piece]| pieces.iter().map(|&it| self.treaps.aggregate(it).total).sum::<i128>();
                return Some(total(&pieces) - total(&counted_twice));
            }
            IndexAnswer::Best { .. } if is_exact => {
                let node = |aggregate: Aggregate<'h>| {
                    Some((aggregate.best.1, *self.row_nodes.get(&aggregate.best.1)?.first()?))
                };
                whole()
                    .and_then(node)
                    .map(|(position, node)| Reverse((position, Piece::One(node))))
                    .into_iter()
                    .collect()
            }
            _ => aggregates.zip(&pieces).map(|(aggregate, &piece)| Reverse((aggregate.oldest, piece))).collect(),
        };
        self.candidates = Candidates::Some(heap);
        None
    }

    pub fn was_queried(&self) -> bool {
        !matches!(self.candidates, Candidates::Pending)
    }

    pub fn next_candidate(&mut self, after: u64) -> Option<u64> {
        let Candidates::Some(heap) = &mut self.candidates else {
            self.waste += 1;
            return self.row_nodes.range(after + 1..).next().map(|(&position, _)| position);
        };
        let regular = loop {
            match heap.peek() {
                None => break None,
                Some(&Reverse((position, _))) if position > after => break Some(position),
                Some(&Reverse((_, piece))) => {
                    heap.pop();
                    let Piece::Subtree(node) = piece else { continue };
                    heap.extend(
                        self.treaps.split(node).map(|part| Reverse((self.treaps.aggregate(part).oldest, part))),
                    );
                }
            }
        };
        let irregular = self.irregular.range(after + 1..).next().copied();
        self.waste += usize::from(irregular.is_some());
        regular.into_iter().chain(irregular).min()
    }
}
