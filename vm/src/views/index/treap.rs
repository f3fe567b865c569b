//! Treaps of rows ordered by rank. Each node holds the aggregate of its subtree.
//!
//! Nodes are never reused: the index is rebuilt when too many have been removed.

use crate::Value;
use crate::memory::collect::Tracer;
use davm_bytecode::CompareOp;
use std::cmp::Ordering;

pub type NodeId = u32;
pub type TreeId = u32;

const NIL: NodeId = NodeId::MAX;

/// The aggregate of a set of rows.
#[derive(Clone, Copy)]
pub struct Aggregate<'h> {
    pub oldest: u64,
    /// The sum of the payloads that are small integers.
    pub total: i128,
    /// The extreme payload, and the oldest row that has it.
    pub best: (Value<'h>, u64),
}

pub struct Node<'h> {
    pub rank: Value<'h>,
    pub position: u64,
    payload: Value<'h>,
    pub tree: TreeId,
    children: [NodeId; 2],
    aggregate: Aggregate<'h>,
}

/// A single node, or its whole subtree.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Piece {
    One(NodeId),
    Subtree(NodeId),
}

/// Many treaps that share one node arena. The ranks in one tree must be totally ordered, and so must all payloads if
/// `better` is given.
pub struct Treaps<'h> {
    nodes: Vec<Node<'h>>,
    roots: Vec<NodeId>,
    pub live: usize,
    better: Option<Ordering>,
}

fn priority(node: NodeId) -> u64 {
    let mixed = (u64::from(node) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

impl<'h> Treaps<'h> {
    pub fn new(better: Option<Ordering>) -> Treaps<'h> {
        Treaps { nodes: Vec::new(), roots: Vec::new(), live: 0, better }
    }

    pub fn dead(&self) -> usize {
        self.nodes.len() - self.live
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        for node in &mut self.nodes {
            [&mut node.rank, &mut node.payload, &mut node.aggregate.best.0].into_iter().for_each(|it| tracer.root(it));
        }
    }

    pub fn new_tree(&mut self) -> TreeId {
        self.roots.push(NIL);
        (self.roots.len() - 1) as TreeId
    }

    pub fn node(&self, id: NodeId) -> &Node<'h> {
        &self.nodes[id as usize]
    }

    pub fn insert(&mut self, tree: TreeId, rank: Value<'h>, position: u64, payload: Value<'h>) -> NodeId {
        let (id, aggregate) = (self.nodes.len() as NodeId, Aggregate::of(position, payload));
        self.nodes.push(Node { rank, position, payload, tree, children: [NIL; 2], aggregate });
        self.roots[tree as usize] = self.insert_below(self.roots[tree as usize], id);
        self.live += 1;
        id
    }

    pub fn remove(&mut self, id: NodeId) {
        let tree = self.node(id).tree as usize;
        self.roots[tree] = self.remove_below(self.roots[tree], id);
        self.live -= 1;
    }

    /// The node of the highest rank, or the lowest.
    pub fn end(&self, tree: TreeId, greatest: bool) -> Option<NodeId> {
        let present = |id: NodeId| Some(id).filter(|&id| id != NIL);
        let child = |&id: &NodeId| present(self.node(id).children[usize::from(greatest)]);
        std::iter::successors(present(self.roots[tree as usize]), child).last()
    }

    fn side(&self, id: NodeId, of: NodeId) -> usize {
        let order = self.node(id).rank.plain_order(self.node(of).rank).unwrap_or(Ordering::Equal);
        order.then(id.cmp(&of)).is_gt().into()
    }

    /// Sets a child of `parent` and recomputes its aggregate. Returns `parent`.
    fn attach(&mut self, parent: NodeId, side: usize, child: NodeId) -> NodeId {
        self.nodes[parent as usize].children[side] = child;
        let aggregates = self.split(parent).map(|piece| self.aggregate(piece));
        let aggregate = aggregates.reduce(|left, right| self.combine(left, right));
        self.nodes[parent as usize].aggregate = aggregate.expect("a node is a piece of itself");
        parent
    }

    fn insert_below(&mut self, root: NodeId, id: NodeId) -> NodeId {
        if root == NIL {
            return id;
        }
        let side = self.side(id, root);
        let child = self.insert_below(self.node(root).children[side], id);
        if priority(child) <= priority(root) {
            // Recomputing it would read the other child, which is a cache miss.
            let aggregate = self.combine(self.node(root).aggregate, self.aggregate(Piece::One(id)));
            let node = &mut self.nodes[root as usize];
            (node.children[side], node.aggregate) = (child, aggregate);
            return root;
        }
        self.attach(root, side, self.node(child).children[1 - side]);
        self.attach(child, 1 - side, root)
    }

    fn remove_below(&mut self, root: NodeId, id: NodeId) -> NodeId {
        if root == NIL {
            return NIL;
        } else if root == id {
            return self.join(self.node(id).children);
        }
        let side = self.side(id, root);
        let child = self.remove_below(self.node(root).children[side], id);
        self.attach(root, side, child)
    }

    fn join(&mut self, mut pair: [NodeId; 2]) -> NodeId {
        if pair.contains(&NIL) {
            return pair[0].min(pair[1]);
        }
        let side = usize::from(priority(pair[1]) > priority(pair[0]));
        let top = pair[side];
        pair[side] = self.node(top).children[1 - side];
        let child = self.join(pair);
        self.attach(top, 1 - side, child)
    }

    pub fn aggregate(&self, piece: Piece) -> Aggregate<'h> {
        match piece {
            Piece::One(id) => Aggregate::of(self.node(id).position, self.node(id).payload),
            Piece::Subtree(id) => self.node(id).aggregate,
        }
    }

    pub fn combine(&self, left: Aggregate<'h>, right: Aggregate<'h>) -> Aggregate<'h> {
        let prefers_right = self.better.is_some_and(|better| match right.best.0.plain_order(left.best.0) {
            Some(Ordering::Equal) => right.best.1 < left.best.1,
            order => order == Some(better),
        });
        let best = if prefers_right { right.best } else { left.best };
        Aggregate { oldest: left.oldest.min(right.oldest), total: left.total + right.total, best }
    }

    /// The pieces that a subtree is made of.
    pub fn split(&self, id: NodeId) -> impl Iterator<Item = Piece> + use<> {
        let children = self.node(id).children.into_iter().filter(|&child| child != NIL);
        children.map(Piece::Subtree).chain([Piece::One(id)])
    }

    /// Appends O(log n) pieces for each of `ranges`, which together hold the rows with `rank op bound` for all of them.
    pub fn select(&self, tree: TreeId, ranges: &[(CompareOp, Value<'h>)], pieces: &mut Vec<Piece>) {
        self.select_below(self.roots[tree as usize], [None; 2], ranges, pieces);
    }

    fn select_below(&self, id: NodeId, span: Span<'h>, ranges: &[(CompareOp, Value<'h>)], pieces: &mut Vec<Piece>) {
        let Some(node) = self.nodes.get(id as usize) else { return };
        match passes(span, ranges) {
            Some(all) => pieces.extend(all.then_some(Piece::Subtree(id))),
            None => {
                let rank = Some(node.rank);
                pieces.extend((passes([rank; 2], ranges) == Some(true)).then_some(Piece::One(id)));
                self.select_below(node.children[0], [span[0], rank], ranges, pieces);
                self.select_below(node.children[1], [rank, span[1]], ranges, pieces);
            }
        }
    }
}

impl<'h> Aggregate<'h> {
    fn of(position: u64, payload: Value<'h>) -> Aggregate<'h> {
        Aggregate { oldest: position, total: payload.as_small().unwrap_or(0).into(), best: (payload, position) }
    }
}

/// The least and the greatest that some ranks can be, where that is known.
type Span<'h> = [Option<Value<'h>>; 2];

/// `Some(true)` if every rank in the span is within all the ranges, `Some(false)` if none is, and `None` if that
/// varies.
fn passes<'h>([low, high]: Span<'h>, ranges: &[(CompareOp, Value<'h>)]) -> Option<bool> {
    let mut verdict = Some(true);
    for &(op, bound) in ranges {
        if let Some(rank) = low.filter(|&low| Some(low) == high) {
            match rank.plain_order(bound).is_some_and(|order| op.accepts(order)) {
                true => continue,
                false => return Some(false),
            }
        }
        let order = |end: Option<Value<'h>>, beyond| end.and_then(|end| end.plain_order(bound)).unwrap_or(beyond);
        let range = order(low, Ordering::Less)..=order(high, Ordering::Greater);
        let possible = [Ordering::Less, Ordering::Equal, Ordering::Greater].into_iter().filter(|it| range.contains(it));
        if !possible.clone().any(|order| op.accepts(order)) {
            return Some(false);
        }
        verdict = verdict.filter(|_| possible.clone().all(|order| op.accepts(order)));
    }
    verdict
}
