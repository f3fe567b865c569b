//! Ordered structures over the rows of one group: tournament trees to find rows, and sorted runs to count them.

use crate::Value;
use davm_bytecode::RankTest;
use std::cmp::Ordering;

/// No row is below this node.
const EMPTY: u32 = u32::MAX;
/// Two ranks below this node cannot be compared, so nothing is known of them.
const MIXED: u32 = u32::MAX - 1;

/// The leaves are the rows in order of arrival, and each node names the best leaf below it: the older, in a tie.
pub struct Tournament<'h> {
    test: RankTest,
    /// Unbound once the row is removed.
    pub ranks: Vec<Value<'h>>,
    /// As a binary heap: the root is at 1, and the second half is the leaves.
    nodes: Vec<u32>,
}

impl<'h> Tournament<'h> {
    pub fn new(test: RankTest) -> Tournament<'h> {
        Tournament { test, ranks: Vec::new(), nodes: Vec::new() }
    }

    fn capacity(&self) -> usize {
        self.nodes.len() / 2
    }

    fn recompute(&mut self, node: usize) {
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
        (1..=node.ilog2()).for_each(|height| self.recompute(node >> height));
    }

    pub fn push(&mut self, rank: Value<'h>) {
        let leaf = self.ranks.len();
        self.ranks.push(rank);
        if leaf == self.capacity() {
            let capacity = (2 * leaf).max(1);
            let old = std::mem::replace(&mut self.nodes, vec![EMPTY; 2 * capacity]);
            self.nodes[capacity..][..leaf].copy_from_slice(&old[leaf..]);
            (1..capacity).rev().for_each(|node| self.recompute(node));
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

    /// The first leaf at or after `from` that may pass the test, or raise. If the best rank below a node fails without
    /// raising, then so do all the others there, because `<=` is transitive.
    pub fn next_candidate(&self, from: usize, bound: Value<'h>) -> Option<usize> {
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
pub struct SortedRuns<'h>(pub Vec<Vec<Value<'h>>>);

impl<'h> SortedRuns<'h> {
    pub fn insert(&mut self, value: Value<'h>) {
        let mut run = vec![value];
        while let Some(mut older) = self.0.pop_if(|older| older.len() <= run.len()) {
            older.append(&mut run);
            run = older;
        }
        run.sort_by(|left, right| left.plain_order(*right).unwrap_or(Ordering::Equal));
        self.0.push(run);
    }

    pub fn count_passing(&self, test: RankTest, bound: Value<'h>) -> usize {
        let passes = |value: &Value<'h>| value.plain_order(bound).is_some_and(|order| test.accepts(order));
        let count = |run: &Vec<Value<'h>>| match test.greatest {
            true => run.len() - run.partition_point(|value| !passes(value)),
            false => run.partition_point(passes),
        };
        self.0.iter().map(count).sum()
    }
}
