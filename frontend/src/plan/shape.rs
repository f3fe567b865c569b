//! Patterns, split into checks of structure and constants, variables to bind, and values to compare with.

use crate::tree::{Collection, Expr, Kind, Pattern, Place};
use davm_bytecode::Const;

/// The address of a part of an element: a root (for an entry: message, source, destination or stamp), then indices.
pub type Path = Vec<u16>;

pub const MESSAGE: u16 = 0;
/// An extra root, known only while views are updated: the position of the entry among those of its shape, from 1.
pub const POSITION: u16 = 4;

/// A check that depends on no variable.
#[derive(Clone, PartialEq)]
pub enum Check {
    Tuple(Path, u16),
    List(Path, u16),
    Const(Path, Const),
    SelfId(Path),
}

#[derive(Clone, Default)]
pub struct Shape<'a> {
    /// A sequence comes before its parts.
    pub checks: Vec<Check>,
    pub binds: Vec<(Path, Place)>,
    pub equals: Vec<(Path, Expr<'a>)>,
}

impl<'a> Shape<'a> {
    pub fn of(roots: &[Pattern<'a>]) -> Shape<'a> {
        let mut shape = Shape::default();
        shape.add_all(roots, &[]);
        shape
    }

    fn add_all(&mut self, patterns: &[Pattern<'a>], parent: &[u16]) {
        for (&pattern, index) in patterns.iter().zip(0..) {
            let path = [parent, &[index]].concat();
            match pattern {
                Pattern::Any => {}
                Pattern::Bind(place) => self.binds.push((path, place)),
                Pattern::Equal(value) => match value.kind {
                    Kind::Const(constant) => self.checks.push(Check::Const(path, constant)),
                    Kind::SelfId => self.checks.push(Check::SelfId(path)),
                    _ => self.equals.push((path, value)),
                },
                Pattern::Tuple(parts) | Pattern::List(parts) => {
                    let check = if matches!(pattern, Pattern::Tuple(_)) { Check::Tuple } else { Check::List };
                    self.checks.push(check(path.clone(), parts.len() as u16));
                    self.add_all(parts, &path);
                }
            }
        }
    }

    pub fn places(&self) -> Vec<Place> {
        self.binds.iter().map(|&(_, place)| place).collect()
    }

    pub fn path_of(&self, place: Place) -> Option<&Path> {
        self.binds.iter().find(|bind| bind.1 == place).map(|(path, _)| path)
    }

    /// The expression as a term, if it only arranges constants and what the pattern binds.
    pub fn term(&self, expr: Expr<'a>) -> Option<Term<'a>> {
        match expr.kind {
            Kind::Const(constant) => Some(Term::Const(constant)),
            Kind::Load(place) => self.path_of(place).cloned().map(Term::Part),
            Kind::Display(Collection::Tuple, items) => {
                items.iter().map(|item| self.term(item)).collect::<Option<_>>().map(Term::Tuple)
            }
            _ => None,
        }
    }
}

/// The arity and first item of the messages that pass these checks, if both are fixed.
pub fn tag_of(checks: &[Check]) -> Option<(u16, Const)> {
    match checks {
        [Check::Tuple(message, arity), Check::Const(first, tag), ..]
            if *message == [MESSAGE] && *first == [MESSAGE, 0] =>
        {
            Some((*arity, *tag))
        }
        _ => None,
    }
}

/// A value that maintenance derives from an element.
#[derive(Clone)]
pub enum Term<'a> {
    Const(Const),
    Part(Path),
    Tuple(Vec<Term<'a>>),
    /// Depends on the element alone, but may raise.
    Computed(Expr<'a>),
}

impl PartialEq for Term<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Term::Const(left), Term::Const(right)) => left == right,
            (Term::Part(left), Term::Part(right)) => left == right,
            (Term::Tuple(left), Term::Tuple(right)) => left == right,
            (Term::Computed(left), Term::Computed(right)) => std::ptr::eq(*left, *right),
            _ => false,
        }
    }
}

impl Term<'_> {
    pub fn for_each_leaf(&self, visit: &mut dyn FnMut(&Self)) {
        match self {
            Term::Tuple(items) => items.iter().for_each(|item| item.for_each_leaf(visit)),
            leaf => visit(leaf),
        }
    }

    pub fn is_computed(&self) -> bool {
        let mut found = false;
        self.for_each_leaf(&mut |leaf| found |= matches!(leaf, Term::Computed(_)));
        found
    }
}
