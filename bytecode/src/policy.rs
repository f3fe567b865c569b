//! The kinds of view, as one table. The compiler, `davm explain` and the VM read what a kind can do from its row.
//!
//! A new kind needs a row here, a rule in `frontend/src/plan` that chooses it, and the code in
//! `vm/src/views/history/group.rs` that adds a row to one of its groups.

use serde::{Deserialize, Serialize};

macro_rules! policies {
    ($($(#[$doc:meta])* $name:ident $({ $($field:ident: $kind:ty),* })? => $traits:expr,)*) => {
        /// The kind of a view: what it keeps for each key. Rows stay in the order of their arrival.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[repr(u8)]
        pub enum Policy {
            $($(#[$doc])* $name $({ $($field: $kind),* })?,)*
        }

        impl Policy {
            /// Always inlined, so that reading one trait compiles to a test of the tag.
            #[inline(always)]
            pub fn traits(self) -> PolicyTraits {
                match self { $(Policy::$name $({ $($field),* })? => $traits,)* }
            }
        }
    };
}

policies! {
    /// The oldest row.
    First => PolicyTraits {
        group: GroupForm::Row,
        compares: Compared::Nothing,
        beats_set_scan: false,
        ..PolicyTraits::new("only the oldest", Description {
            rule: "quantifier as a count that is not zero (Table 1)",
            state: "the oldest match",
            time: "O(1)",
            space: "O(keys)",
        })
    },
    /// The number of rows.
    Count => PolicyTraits {
        group: GroupForm::Count,
        compares: Compared::Nothing,
        ..PolicyTraits::new("only a count", Description {
            rule: "count kept up to date (Table 5)",
            state: "a count",
            time: "O(1)",
            space: "O(keys)",
        })
    },
    /// A list of every row.
    Rows => PolicyTraits {
        keeps: Keeps::All,
        compares: Compared::Nothing,
        beats_set_scan: false,
        ..PolicyTraits::new("the parts that a query uses, of every one", Description {
            rule: "every match is in the answer",
            state: "the matching rows",
            time: "O(answer)",
            space: "O(n)",
        })
    },
    /// A list or set of the distinct rows.
    Distinct => PolicyTraits {
        keeps: Keeps::Distinct,
        summary: Summary::Multiplicities,
        ..PolicyTraits::new("the distinct values that a query collects", Description {
            rule: "distinct elements kept up to date (Table 5)",
            state: "the distinct elements",
            time: "O(answer)",
            space: "O(distinct)",
        })
    },
    /// A list with the same sum as the rows.
    Sum => PolicyTraits {
        summary: Summary::Sum,
        ..PolicyTraits::new("only a sum", Description {
            rule: "sum kept up to date (Table 5)",
            state: "a sum",
            time: "O(1)",
            space: "O(keys)",
        })
    },
    /// A list with the same maximum, or minimum, as the rows.
    Best { greatest: bool } => PolicyTraits {
        summary: Summary::Best { greatest },
        description_over_set: Some(Description {
            rule: "min or max in an ordered structure (Table 5)",
            state: "a tournament tree",
            time: "O(log n)",
            space: "O(n)",
        }),
        ..PolicyTraits::new("only the extreme value", Description {
            rule: if greatest { "max kept up to date (Table 5)" } else { "min kept up to date (Table 5)" },
            state: if greatest { "the maximum" } else { "the minimum" },
            time: "O(1)",
            space: "O(keys)",
        })
    },
    /// The Pareto frontier of age and rank: a list of the rows that rank better than every older row. Whatever the
    /// bound of an order test, the oldest row to pass it is one of these. With `witness`, a row is a tuple that starts
    /// with its rank. Without, a row is just its rank, and the query only needs to know whether any row passes.
    Frontier { greatest: bool, witness: bool } => match witness {
        true => PolicyTraits {
            compares: Compared::Rank,
            ..PolicyTraits::new("only those that set a record", Description {
                rule: "order test as a min or max (Table 3), with its witness",
                state: "each row that set a new record",
                time: "O(log n)",
                space: "O(records)",
            })
        },
        false => PolicyTraits {
            is_collected_whole: true,
            ..PolicyTraits::new("only the extreme value", Description {
                rule: "order test as a min or max (Table 3)",
                state: if greatest { "the maximum" } else { "the minimum" },
                time: "O(1)",
                space: "O(keys), or O(records) if the values are tuples",
            })
        },
    },
    /// Every row, searchable for those that may pass one of these tests. A row is a tuple that starts with its ranks.
    Ranked { first: RankTest, others: [Option<RankTest>; 3] } => PolicyTraits {
        group: GroupForm::Ranked,
        keeps: Keeps::All,
        summary: Summary::Ranks { first, others },
        ..PolicyTraits::new("the parts that a query uses, of every one", Description {
            rule: "order test in an ordered structure (Table 5)",
            state: "a tournament tree",
            time: "O(log n) for each row that passes it",
            space: "O(n)",
        })
    },
    /// A witness queue: the rows that may still pass a condition, each tested again only when its inputs change.
    Queue => PolicyTraits {
        group: GroupForm::Queue,
        compares: Compared::Tested,
        summary: Summary::Queue,
        ..PolicyTraits::new("until it can no longer be a witness", Description {
            rule: "condition as a witness queue, its rows retried when what they looked up changes (Table 2)",
            state: "the rows, those that failed set aside",
            time: "O(changes + answer)",
            space: "O(n)",
        })
    },
}

/// What a kind of view can do.
#[derive(Clone, Copy)]
pub struct PolicyTraits {
    pub group: GroupForm,
    pub keeps: Keeps,
    pub compares: Compared,
    pub summary: Summary,
    /// Over one of the program's sets, the view is cheaper than a scan even if it has no key and no filter.
    pub beats_set_scan: bool,
    /// A query that collects the rows takes the group as one item, which a predicate index then looks into.
    pub is_collected_whole: bool,
    /// For `davm explain`: what is kept of the messages that enter the view.
    pub retention: &'static str,
    pub description: Description,
    /// Replaces `description` for a view of one of the program's sets.
    pub description_over_set: Option<Description>,
}

impl PolicyTraits {
    /// The defaults: a list of some of the rows, chosen by comparing whole rows.
    #[inline(always)]
    fn new(retention: &'static str, description: Description) -> PolicyTraits {
        PolicyTraits {
            group: GroupForm::Collection,
            keeps: Keeps::Reduced,
            compares: Compared::Row,
            summary: Summary::Nothing,
            beats_set_scan: true,
            is_collected_whole: false,
            retention,
            description,
            description_over_set: None,
        }
    }
}

/// What `ViewFind` gives for a key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GroupForm {
    /// The oldest row.
    Row,
    /// The number of rows.
    Count,
    /// A list, set or dict to iterate over.
    Collection,
    /// A group number, for `RankNext` and `RankCount`.
    Ranked,
    /// A queue number, for the `Queue` and `Index` instructions.
    Queue,
}

/// Which rows a group of a history holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keeps {
    All,
    Distinct,
    /// An aggregate, or the rows that can still matter. The group is not expected to grow with the history.
    Reduced,
}

/// The part of a row, besides its key, that decides whether a query sees it. An object with operators of its own in
/// that part invalidates the view.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compared {
    Nothing,
    /// Its first item.
    Rank,
    /// The parts that the query's condition reads.
    Tested,
    Row,
}

/// What a ranked view, which stores every row so that any can be removed, maintains for each group. Every view of one
/// of the program's sets is a ranked view.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Summary {
    /// A look-up gives the oldest row, the count, or a list of all the rows, as [`GroupForm`] says.
    Nothing,
    Sum,
    /// How often each distinct row occurs.
    Multiplicities,
    /// A tournament tree of the rows.
    Best {
        greatest: bool,
    },
    /// For each test, a tournament tree of the ranks at the start of the rows.
    Ranks {
        first: RankTest,
        others: [Option<RankTest>; 3],
    },
    Queue,
}

/// What `davm explain` says of a query.
#[derive(Clone, Copy)]
pub struct Description {
    /// With its table in the paper.
    pub rule: &'static str,
    /// What is kept for each key.
    pub state: &'static str,
    /// To evaluate the query.
    pub time: &'static str,
    pub space: &'static str,
}

/// How a row's rank must compare with a bound: above it or below, and whether equal fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RankTest {
    pub greatest: bool,
    pub strict: bool,
}

impl RankTest {
    pub fn better(self) -> std::cmp::Ordering {
        if self.greatest { std::cmp::Ordering::Greater } else { std::cmp::Ordering::Less }
    }

    pub fn accepts(self, order: std::cmp::Ordering) -> bool {
        order == self.better() || order.is_eq() && !self.strict
    }
}
