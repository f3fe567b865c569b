//! An index over the parked rows of a witness queue, which finds or sums up those that pass for any bounds.
//!
//! Each row is filed under every term that it can satisfy: by its keys in a hash table, and there by its rank in a
//! tree. A row is *odd* if computing a feature raised, or comparing one might. Odd rows are always candidates, and so
//! are all rows if a bound is odd. Candidates are tested as written, oldest first, so exceptions stay where they were.

use super::forest::{Forest, NodeId, Piece, TreeId};
use super::ranking::signature;
use super::table::ViewTable;
use crate::memory::collect::Tracer;
use crate::memory::object::UNIFORM;
use crate::{Process, Res, Value};
use davm_bytecode::{self as bytecode, Column, Policy, RankTest, SieveAnswer, SieveTerm, View};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

/// What an extreme is for an empty list.
const ABSENT: Value = Value::UNBOUND;
/// Filing a row costs about as much as trying this many.
const TRIES_PER_FILING: usize = 8;

type Values = SmallVec<[Value; 4]>;

struct TermIndex {
    /// The tree of each key.
    trees: ViewTable,
    /// Numbers that stand for the ranks, if those need be in no order.
    numbers: ViewTable,
}

enum Candidates {
    /// Nothing has been asked yet.
    Pending,
    All,
    /// The odd rows, and those in these pieces; each piece with its oldest position.
    Some(BinaryHeap<Reverse<(u64, Piece)>>),
}

/// For a distinct count: all rows with one element, of which only that with the best rank is in the tree of the key.
struct Bundle {
    key_tree: TreeId,
    /// That row's node in the bundle's tree, and in the key's.
    leader: Option<[NodeId; 2]>,
}

pub struct Sieve {
    pub plan: &'static bytecode::Sieve,
    terms: Vec<TermIndex>,
    forest: Forest,
    filed: BTreeMap<u64, SmallVec<[NodeId; 2]>>,
    odd: BTreeSet<u64>,
    /// For each feature: the signature that it must have to be ordered, and the last that it had.
    signatures: Vec<[Option<u64>; 2]>,
    /// A dict that numbers the elements of a distinct count.
    elements: Value,
    bundle_trees: HashMap<(TreeId, usize), TreeId>,
    bundles: HashMap<TreeId, Bundle>,
    candidates: Candidates,
    /// What starting again would have saved, in rows tried.
    waste: usize,
}

/// What each column stands for, unless one is odd.
fn reduce(columns: &[Column], values: &[Value]) -> Option<Values> {
    let reduce = |(column, value): (&Column, &Value)| match *column {
        Column::Plain => value.bound(),
        Column::Extreme { greatest } => extreme(value.as_list()?.items(), greatest),
    };
    (columns.len() == values.len()).then(|| columns.iter().zip(values).map(reduce).collect())?
}

fn extreme(items: &[Value], greatest: bool) -> Option<Value> {
    let better = RankTest { greatest, strict: true }.better();
    items.iter().try_fold(ABSENT, |best, &item| {
        let frontier = item.as_list().filter(|list| list.0.has(UNIFORM));
        let item = frontier.and_then(|list| list.items().last().copied()).unwrap_or(item);
        let own = signature(item)?;
        let is_better = best == ABSENT || item.plain_order(best) == Some(better);
        (best == ABSENT || signature(best) == Some(own)).then_some(if is_better { item } else { best })
    })
}

fn have_truths(columns: &[Column], values: &[Value], truths: &[(u8, bool)]) -> bool {
    truths.iter().all(|&(index, when)| match (columns[usize::from(index)], values[usize::from(index)]) {
        (Column::Plain, value) => (value == Value::TRUE) == when,
        (Column::Extreme { .. }, value) => (value != ABSENT) == when,
    })
}

impl Sieve {
    pub fn new(plan: &'static bytecode::Sieve) -> Sieve {
        let table = |len: usize| {
            ViewTable::new(View { history: None, key_len: len as u8, policy: Policy::Rows, queue: Default::default() })
        };
        let better = match plan.answer {
            SieveAnswer::Best { greatest } => Some(RankTest { greatest, strict: true }.better()),
            _ => None,
        };
        Sieve {
            plan,
            terms: plan.terms.iter().map(|it| TermIndex { trees: table(it.keys.len()), numbers: table(1) }).collect(),
            forest: Forest::new(better),
            filed: BTreeMap::new(),
            odd: BTreeSet::new(),
            signatures: vec![[None; 2]; plan.features.len()],
            elements: Value::NONE,
            bundle_trees: HashMap::default(),
            bundles: HashMap::default(),
            candidates: Candidates::Pending,
            waste: 0,
        }
    }

    /// Gets ready to file rows. True if it has forgotten all of them: to drop what is dead, and to follow the ranks
    /// of the newest rows if those are of another kind.
    pub fn reopen(&mut self) -> bool {
        self.candidates = Candidates::Pending;
        let is_wasteful =
            self.waste / TRIES_PER_FILING + self.forest.dead() > 4 * (self.filed.len() + self.forest.live + 8);
        if is_wasteful {
            let signatures = self.signatures.iter().map(|&[_, last]| [last; 2]).collect();
            *self = Sieve { signatures, ..Sieve::new(self.plan) };
        }
        is_wasteful
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        let tables = self.terms.iter_mut().flat_map(|term| [&mut term.trees, &mut term.numbers]);
        tables.for_each(|table| tracer.roots(table.words_mut()));
        self.forest.trace(tracer);
        tracer.root(&mut self.elements);
    }

    /// The features, if they can be compared with those of the other rows and summed up.
    fn regular(&mut self, values: &[Value]) -> Option<Values> {
        let features = reduce(&self.plan.features, values)?;
        let (last, answer) = (features.len() - 1, self.plan.answer);
        let ordered = self.plan.ordered.iter().map(|&(feature, _)| usize::from(feature));
        let mut fits = answer != SieveAnswer::Total || features[last].is_small();
        for index in ordered.chain(matches!(answer, SieveAnswer::Best { .. }).then_some(last)) {
            if features[index] != ABSENT {
                let (own, [wanted, _]) = (Some(signature(features[index])?), self.signatures[index]);
                self.signatures[index] = [wanted.or(own), own];
                fits &= wanted.or(own) == own;
            }
        }
        fits.then_some(features)
    }

    /// With no values, the row is odd.
    pub fn file(&mut self, vm: &mut Process, position: u64, values: &[Value]) -> Res<()> {
        // It counts as odd until it has been filed whole.
        self.filed.insert(position, SmallVec::new());
        self.odd.insert(position);
        let Some(features) = self.regular(values) else { return Ok(()) };
        vm.check_size(self.forest.live + self.forest.dead(), 8)?;
        for (term, index) in self.plan.terms.iter().zip(0..) {
            let (rank, share) = (term.rank.map(|it| features[usize::from(it)]), features[features.len() - 1]);
            let adds_nothing = self.plan.answer != SieveAnswer::Rows && share == ABSENT;
            if adds_nothing || rank == Some(ABSENT) || !have_truths(&self.plan.features, &features, &term.features) {
                continue;
            }
            let key: Values = term.keys.iter().map(|&(feature, _)| features[usize::from(feature)]).collect();
            let TermIndex { trees, numbers } = &mut self.terms[index];
            let tree = trees.number_of(vm, &key, || self.forest.plant() as usize) as TreeId;
            let rank = match rank {
                Some(rank) if term.only_excludes() => {
                    let next = numbers.len();
                    numbers.number_of(vm, &[rank], || next).into()
                }
                rank => rank.unwrap_or(Value::ZERO),
            };
            if matches!(self.plan.answer, SieveAnswer::Distinct { .. }) {
                for (element, _) in share.as_table().into_iter().flat_map(|set| set.entries()) {
                    let bundle = self.bundle(vm, tree, element)?;
                    self.insert(bundle, rank, position, Value::ZERO);
                }
            } else {
                self.insert(tree, rank, position, share);
            }
        }
        self.odd.remove(&position);
        Ok(())
    }

    fn insert(&mut self, tree: TreeId, rank: Value, position: u64, payload: Value) {
        self.filed.entry(position).or_default().push(self.forest.insert(tree, rank, position, payload));
        self.choose_leader(tree);
    }

    fn bundle(&mut self, vm: &mut Process, key_tree: TreeId, element: Value) -> Res<TreeId> {
        let numbers = self.elements.as_dict().unwrap_or_else(|| vm.dict());
        self.elements = numbers.value();
        let number = numbers.get(vm, element)?.unwrap_or(self.bundle_trees.len().into());
        numbers.insert(vm, element, number)?;
        Ok(*self.bundle_trees.entry((key_tree, number.as_count())).or_insert_with(|| {
            let tree = self.forest.plant();
            self.bundles.insert(tree, Bundle { key_tree, leader: None });
            tree
        }))
    }

    fn choose_leader(&mut self, tree: TreeId) {
        let SieveAnswer::Distinct { greatest } = self.plan.answer else { return };
        let (Some(bundle), best) = (self.bundles.get_mut(&tree), self.forest.end(tree, greatest)) else { return };
        if best != bundle.leader.map(|[own, _]| own) {
            bundle.leader.into_iter().for_each(|[_, copy]| self.forest.remove(copy));
            bundle.leader = best.map(|best| {
                let (rank, position) = (self.forest.node(best).rank, self.forest.node(best).position);
                [best, self.forest.insert(bundle.key_tree, rank, position, Value::small(1))]
            });
        }
    }

    pub fn unfile(&mut self, position: u64) {
        self.odd.remove(&position);
        for node in self.filed.remove(&position).unwrap_or_default() {
            self.forest.remove(node);
            self.choose_leader(self.forest.node(node).tree);
        }
    }

    /// Adds the rows that satisfy a term. False if it may have added more.
    fn select(&self, vm: &mut Process, index: usize, bounds: &[Value], pieces: &mut Vec<Piece>) -> bool {
        let (term, TermIndex { trees, numbers }): (&SieveTerm, _) = (&self.plan.terms[index], &self.terms[index]);
        let bound = |index: u8| bounds[usize::from(index)];
        let key: Values = term.keys.iter().map(|&(_, index)| bound(index)).collect();
        let is_active = have_truths(&self.plan.bounds, bounds, &term.bounds)
            && term.cuts.iter().all(|&(_, index)| bound(index) != ABSENT);
        let Some(tree) = trees.look_up(vm, &key).filter(|_| is_active) else { return true };
        let (mut cuts, mut is_exact) = (SmallVec::<[_; 4]>::new(), term.is_exact);
        for (op, bound) in term.cuts.iter().map(|&(op, index)| (op, bound(index))) {
            if term.only_excludes() {
                cuts.extend(numbers.look_up(vm, &[bound]).map(|number| (op, number)));
            } else if op.is_order() || term.rank.is_some_and(|rank| self.is_alike(rank, bound)) {
                cuts.push((op, bound));
            } else {
                is_exact = false;
            }
        }
        self.forest.select(tree.as_count() as TreeId, &cuts, pieces);
        is_exact
    }

    fn is_alike(&self, feature: u8, bound: Value) -> bool {
        let [wanted, _] = self.signatures[usize::from(feature)];
        bound == ABSENT || wanted.is_none() || signature(bound) == wanted
    }

    /// Gives the total, if that is the answer and is known. Otherwise there are candidates to try.
    pub fn ask(&mut self, vm: &mut Process, bounds: &[Value]) -> Option<i128> {
        self.candidates = Candidates::All;
        let is_regular = |bounds: &Values| {
            self.plan.ordered.iter().all(|&(feature, bound)| self.is_alike(feature, bounds[usize::from(bound)]))
        };
        let bounds = reduce(&self.plan.bounds, bounds).filter(is_regular)?;
        let (mut pieces, mut is_exact) = (Vec::new(), self.odd.is_empty());
        let mut counted_twice = Vec::new();
        for (index, term) in self.plan.terms.iter().enumerate() {
            is_exact &=
                self.select(vm, index, &bounds, if term.is_subtracted { &mut counted_twice } else { &mut pieces });
        }
        let digests = pieces.iter().map(|&piece| self.forest.digest(piece));
        let whole = || digests.clone().reduce(|left, right| self.forest.combine(left, right));
        let heap = match self.plan.answer {
            SieveAnswer::Total | SieveAnswer::Distinct { .. } if is_exact => {
                let total = |pieces: &[Piece]| pieces.iter().map(|&it| self.forest.digest(it).total).sum::<i128>();
                return Some(total(&pieces) - total(&counted_twice));
            }
            SieveAnswer::Best { .. } if is_exact => {
                let node =
                    |digest: super::forest::Digest| Some((digest.best.1, *self.filed.get(&digest.best.1)?.first()?));
                whole()
                    .and_then(node)
                    .map(|(position, node)| Reverse((position, Piece::One(node))))
                    .into_iter()
                    .collect()
            }
            _ => digests.zip(&pieces).map(|(digest, &piece)| Reverse((digest.oldest, piece))).collect(),
        };
        self.candidates = Candidates::Some(heap);
        None
    }

    pub fn was_asked(&self) -> bool {
        !matches!(self.candidates, Candidates::Pending)
    }

    pub fn next_candidate(&mut self, after: u64) -> Option<u64> {
        let Candidates::Some(heap) = &mut self.candidates else {
            self.waste += 1;
            return self.filed.range(after + 1..).next().map(|(&position, _)| position);
        };
        let regular = loop {
            match heap.peek() {
                None => break None,
                Some(&Reverse((position, _))) if position > after => break Some(position),
                Some(&Reverse((_, piece))) => {
                    heap.pop();
                    let Piece::Subtree(node) = piece else { continue };
                    heap.extend(self.forest.split(node).map(|part| Reverse((self.forest.digest(part).oldest, part))));
                }
            }
        };
        let odd = self.odd.range(after + 1..).next().copied();
        self.waste += usize::from(odd.is_some());
        regular.into_iter().chain(odd).min()
    }
}
