//! Order over the rows of one group, which may come and go: tournament trees to find rows, and sorted runs to count them.

use crate::Value;
use davm_bytecode::RankTest;
use std::cmp::Ordering;

/// No row is below this node.
const EMPTY: u32 = u32::MAX;
/// Two ranks below this node cannot be compared, so nothing is known of them.
const MIXED: u32 = u32::MAX - 1;

/// The leaves are the rows in order of arrival, and each node names the best leaf below it: the older, in a tie.
pub struct Tournament {
    test: RankTest,
    /// Unbound once the row is removed.
    pub ranks: Vec<Value>,
    /// As a binary heap: the root is at 1, and the second half is the leaves.
    nodes: Vec<u32>,
}

impl Tournament {
    pub fn new(test: RankTest) -> Tournament {
        Tournament { test, ranks: Vec::new(), nodes: Vec::new() }
    }

    fn capacity(&self) -> usize {
        self.nodes.len() / 2
    }

    fn replay(&mut self, node: usize) {
        self.nodes[node] = match (self.nodes[2 * node], self.nodes[2 * node + 1]) {
            (EMPTY, only) | (only, EMPTY) => only,
            (MIXED, _) | (_, MIXED) => MIXED,
            (older, newer) => match self.ranks[newer as usize].plain_order(self.ranks[older as usize]) {
                Some(order) if order == self.test.better() => newer,
                Some(_) => older,
                None => MIXED,
            },
        };
    }

    fn set_leaf(&mut self, leaf: usize, winner: u32) {
        let node = self.capacity() + leaf;
        self.nodes[node] = winner;
        (1..=node.ilog2()).for_each(|height| self.replay(node >> height));
    }

    pub fn push(&mut self, rank: Value) {
        let leaf = self.ranks.len();
        self.ranks.push(rank);
        if leaf == self.capacity() {
            let capacity = (2 * leaf).max(1);
            let old = std::mem::replace(&mut self.nodes, vec![EMPTY; 2 * capacity]);
            self.nodes[capacity..][..leaf].copy_from_slice(&old[leaf..]);
            (1..capacity).rev().for_each(|node| self.replay(node));
        }
        self.set_leaf(leaf, leaf as u32);
    }

    pub fn remove(&mut self, leaf: usize) {
        self.ranks[leaf] = Value::UNBOUND;
        self.set_leaf(leaf, EMPTY);
    }

    pub fn best(&self) -> Option<usize> {
        self.nodes.get(1).filter(|&&winner| winner < MIXED).map(|&winner| winner as usize)
    }

    /// The first leaf at or after `from` that does not certainly fail the test. If the best rank below a node fails
    /// without raising, then so do all the others, because comparability carries along a chain of `<=`.
    pub fn next_candidate(&self, from: usize, bound: Value) -> Option<usize> {
        let may_pass = |node: usize| match self.nodes[node] {
            EMPTY => false,
            MIXED => true,
            winner => self.ranks[winner as usize].plain_order(bound).is_none_or(|order| self.test.accepts(order)),
        };
        let mut node = Some(self.capacity() + from).filter(|_| from < self.ranks.len())?;
        loop {
            match (may_pass(node), node >= self.capacity()) {
                (true, true) => return Some(node - self.capacity()),
                (true, false) => node *= 2,
                (false, _) if (node + 1).is_power_of_two() => return None,
                (false, _) => node = (node + 1) >> (node + 1).trailing_zeros(),
            }
        }
    }
}

/// A multiset of mutually comparable values, as sorted runs that merge like the digits of a binary counter.
#[derive(Default)]
pub struct SortedRuns(pub Vec<Vec<Value>>);

impl SortedRuns {
    pub fn insert(&mut self, value: Value) {
        let mut run = vec![value];
        while let Some(mut older) = self.0.pop_if(|older| older.len() <= run.len()) {
            older.append(&mut run);
            run = older;
        }
        run.sort_by(|left, right| left.plain_order(*right).unwrap_or(Ordering::Equal));
        self.0.push(run);
    }

    pub fn count_passing(&self, test: RankTest, bound: Value) -> usize {
        let passes = |value: &Value| value.plain_order(bound).is_some_and(|order| test.accepts(order));
        let count = |run: &Vec<Value>| match test.greatest {
            true => run.len() - run.partition_point(|value| !passes(value)),
            false => run.partition_point(passes),
        };
        self.0.iter().map(count).sum()
    }
}

/// Values with the same signature are all in one linear order. `None` for NaN, sets and whatever else is in none.
pub fn signature(value: Value) -> Option<u64> {
    fn extend(state: u64, value: Value, depth: u32) -> Option<u64> {
        let mix = |state: u64, word: u64| (state.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        match value.as_tuple() {
            Some(items) => {
                let (start, depth) = (mix(state, 256 + items.len() as u64), depth.checked_sub(1)?);
                items.iter().try_fold(start, |state, &item| extend(state, item, depth))
            }
            None if value.plain_order(Value::ZERO).is_some() => Some(mix(state, 1)),
            None => value.plain_order(value).map(|_| mix(state, value.kind() as u64)),
        }
    }
    extend(0, value, 4)
}
