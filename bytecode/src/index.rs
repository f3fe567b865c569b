//! How the rows of a witness queue are indexed, once trying them has proved costly.
//!
//! The compiler splits a condition into *features*, which are computed for each row, and *bounds*, which are computed
//! each time that the query is asked. What is left is a disjunction of terms, each of which compares the two.

use crate::CompareOp;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IndexDefinition {
    /// Unless the answer is `Rows`, the last one is what the row adds to it.
    pub features: Vec<Column>,
    pub bounds: Vec<Column>,
    /// The features and bounds that are compared by order, which raises unless they are alike.
    pub ordered: Vec<(u8, u8)>,
    /// A row may pass only if it satisfies one of these. For a total, each row that passes counts once in their sum.
    pub terms: Vec<IndexTerm>,
    pub answer: IndexAnswer,
    /// How many rows the queue may try for each asking, on average, before it is indexed.
    pub allowance: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Column {
    /// A `bool`, wherever its truth is asked.
    Plain,
    /// A list, which stands for its greatest or least item. It is true if it has one.
    Extreme { greatest: bool },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct IndexTerm {
    /// The truth that some features must have, and some bounds.
    pub features: Vec<(u8, bool)>,
    pub bounds: Vec<(u8, bool)>,
    /// Features with the bounds that they must equal.
    pub keys: Vec<(u8, u8)>,
    /// The feature that rows are sorted by, and how it must compare with bounds.
    pub rank: Option<u8>,
    pub ranges: Vec<(CompareOp, u8)>,
    /// Nothing of the condition was left out.
    pub is_exact: bool,
    /// Its rows are among those of another term, and count against it.
    pub is_subtracted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum IndexAnswer {
    /// The rows that may pass, oldest first.
    Rows,
    /// The sum of an integer of each row that passes.
    Total,
    /// The oldest row that passes with the extreme of all.
    Best { greatest: bool },
    /// The size of the union of a set of each row that passes. If a row passes, so does any of a better rank.
    Distinct { greatest: bool },
}

impl IndexTerm {
    /// Whether the rank is tested by `!=` alone, so that it need be in no order.
    pub fn only_excludes(&self) -> bool {
        self.ranges.iter().all(|(op, _)| !op.is_order())
    }
}

impl IndexDefinition {
    pub(crate) fn is_well_formed(&self) -> bool {
        let is_feature = |index: u8| usize::from(index) < self.features.len();
        let is_bound = |index: u8| usize::from(index) < self.bounds.len();
        let are_pairs = |pairs: &[(u8, u8)]| pairs.iter().all(|&(left, right)| is_feature(left) && is_bound(right));
        let is_term = |term: &IndexTerm| {
            term.features.iter().map(|&(index, _)| index).chain(term.rank).all(is_feature)
                && term.bounds.iter().map(|it| it.0).chain(term.ranges.iter().map(|it| it.1)).all(is_bound)
                && term.keys.len() <= u8::MAX.into()
                && are_pairs(&term.keys)
        };
        !self.features.is_empty() && are_pairs(&self.ordered) && self.terms.iter().all(is_term)
    }
}
