//! The definition of a predicate index, which a witness queue builds when testing its rows one by one proves costly.
//!
//! The compiler splits a condition into *features*, which are computed once for each row, and *bounds*, which are
//! computed for each evaluation of the query. The condition is then a disjunction of terms, each of which compares
//! features with bounds. In `v > t + 3`, where `v` is from the row, `v` is a feature and `t + 3` is a bound.

use crate::CompareOp;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IndexDefinition {
    /// Unless the answer is `Rows`, the last one is the row's contribution to the answer.
    pub features: Vec<Column>,
    pub bounds: Vec<Column>,
    /// The pairs of a feature and a bound that are compared by order, which raises unless their types are comparable.
    pub ordered: Vec<(u8, u8)>,
    /// A row may pass only if it satisfies one of these. For a total, each row that passes counts once in their sum.
    pub terms: Vec<IndexTerm>,
    pub answer: IndexAnswer,
    /// How many rows the queue may test for each query, on average, before it builds the index.
    pub allowance: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Column {
    /// The value itself. It is a `bool` if a term tests its truth.
    Plain,
    /// The greatest or least item of a list. As a truth value: whether the list has any.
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
    /// The term decides by itself: no part of the condition was left out.
    pub is_exact: bool,
    /// For inclusion-exclusion: its rows also satisfy another term, and are subtracted from the total.
    pub is_subtracted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum IndexAnswer {
    /// The rows that may pass, oldest first.
    Rows,
    /// The sum of the integers that the passing rows contribute.
    Total,
    /// Of the passing rows, the oldest with the greatest or least contribution.
    Best { greatest: bool },
    /// The size of the union of the sets that the passing rows contribute. If a row passes, so must any of a better
    /// rank.
    Distinct { greatest: bool },
}

impl IndexTerm {
    /// Whether the rank is tested only by `!=`, so that it need not be orderable.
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
