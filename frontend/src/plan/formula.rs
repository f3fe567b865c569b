//! A condition over features and bounds, and its disjunctive normal form as the terms of a predicate index (the paper's
//! Table 4).

use davm_bytecode::{CompareOp, IndexTerm};

const MAX_TERMS: usize = 16;

#[derive(Clone, Copy)]
pub enum Atom {
    Feature(u8, bool),
    Bound(u8, bool),
    /// `feature op bound`
    Compare(u8, CompareOp, u8),
}

pub enum Formula {
    True,
    Atom(Atom),
    Not(Box<Formula>),
    And(Box<Formula>, Box<Formula>),
}

impl Formula {
    pub fn and(self, other: Formula) -> Formula {
        Formula::And(self.into(), other.into())
    }

    pub fn or(self, other: Formula) -> Formula {
        self.being(false).and(other.being(false)).being(false)
    }

    /// The formula that holds when this one has that truth.
    pub fn being(self, truth: bool) -> Formula {
        if truth { self } else { Formula::Not(self.into()) }
    }

    pub fn atoms(&self) -> Vec<Atom> {
        match self {
            Formula::True => Vec::new(),
            Formula::Atom(atom) => vec![*atom],
            Formula::Not(operand) => operand.atoms(),
            Formula::And(left, right) => [left.atoms(), right.atoms()].concat(),
        }
    }

    pub fn has_bounds(&self) -> bool {
        self.atoms().iter().any(|atom| !matches!(atom, Atom::Feature(..)))
    }

    /// `None` if there would be too many. With `is_total`, each passing row is counted exactly once over all the terms.
    pub fn terms(&self, is_total: bool) -> Option<Vec<IndexTerm>> {
        let mut pending = Vec::from_iter(self.conjunctions(true, is_total)?.into_iter().map(|atoms| (atoms, false)));
        let mut terms = Vec::new();
        while let Some((mut atoms, is_subtracted)) = pending.pop().filter(|_| terms.len() < MAX_TERMS) {
            // The rows with `feature != bound` are all rows, less those with `feature == bound`.
            while let rank = term(&atoms).rank
                && let Some(at) = atoms.iter().position(
                    |it| matches!(*it, Atom::Compare(feature, CompareOp::Ne, _) if is_total && Some(feature) != rank),
                )
                && let Atom::Compare(feature, _, bound) = atoms.remove(at)
            {
                pending.push(([&atoms[..], &[Atom::Compare(feature, CompareOp::Eq, bound)]].concat(), !is_subtracted));
            }
            terms.push(IndexTerm { is_subtracted, ..term(&atoms) });
        }
        Some(terms).filter(|terms| terms.len() < MAX_TERMS)
    }

    fn conjunctions(&self, when: bool, disjoint: bool) -> Option<Vec<Vec<Atom>>> {
        let both = |left: Vec<Vec<Atom>>, right: Vec<Vec<Atom>>| -> Vec<Vec<Atom>> {
            left.iter().flat_map(|left| right.iter().map(move |right| [&left[..], right].concat())).collect()
        };
        let conjunctions = match self {
            Formula::True => Vec::from_iter(when.then(Vec::new)),
            &Formula::Atom(atom) => vec![vec![match atom {
                Atom::Feature(index, truth) => Atom::Feature(index, truth == when),
                Atom::Bound(index, truth) => Atom::Bound(index, truth == when),
                Atom::Compare(feature, op, bound) => {
                    Atom::Compare(feature, if when { op } else { op.negated() }, bound)
                }
            }]],
            Formula::Not(operand) => operand.conjunctions(!when, disjoint)?,
            Formula::And(left, right) => {
                let (first, second) = (left.conjunctions(when, disjoint)?, right.conjunctions(when, disjoint)?);
                match when {
                    true => both(first, second),
                    false if disjoint && !second.is_empty() => {
                        [first, both(left.conjunctions(true, true)?, second)].concat()
                    }
                    false => [first, second].concat(),
                }
            }
        };
        Some(conjunctions).filter(|it| it.len() <= MAX_TERMS)
    }
}

/// Rows can be sorted by one feature only. Comparisons of others are left to the test of each candidate.
fn term(atoms: &[Atom]) -> IndexTerm {
    let compared_by = |accepts: fn(CompareOp) -> bool| {
        atoms.iter().find_map(|atom| match *atom {
            Atom::Compare(feature, op, _) if accepts(op) => Some(feature),
            _ => None,
        })
    };
    let rank = compared_by(CompareOp::is_order).or(compared_by(|op| op == CompareOp::Ne));
    let mut term = IndexTerm { rank, is_exact: true, ..Default::default() };
    for &atom in atoms {
        match atom {
            Atom::Feature(index, truth) => term.features.push((index, truth)),
            Atom::Bound(index, truth) => term.bounds.push((index, truth)),
            Atom::Compare(feature, CompareOp::Eq, bound) => term.keys.push((feature, bound)),
            Atom::Compare(feature, op, bound) if Some(feature) == rank => term.ranges.push((op, bound)),
            Atom::Compare(..) => term.is_exact = false,
        }
    }
    term
}
