//! Taking an element apart, and testing its parts.

use super::Emitter;
use super::variable::Slot;
use crate::plan::Test;
use crate::plan::shape::{Check, Path, Term};
use crate::tree::Place;
use davm_bytecode::{CompareOp, Instr, Reg, SequenceKind, Target};
use foldhash::HashMap;

/// The parts of an element that are in registers.
#[derive(Clone, Default)]
pub struct Parts {
    values: HashMap<Path, Reg>,
    /// The items, as a tuple, of each part that has matched a sequence pattern without being a tuple.
    items: HashMap<Path, Reg>,
}

impl Parts {
    pub fn insert(&mut self, path: &[u16], register: Reg) {
        self.values.insert(path.into(), register);
    }
}

impl<'a> Emitter<'_, 'a> {
    /// The register with a part, whose parent has been checked. One that is not yet loaded goes to `wanted`.
    pub(super) fn part(&mut self, parts: &mut Parts, path: &[u16], wanted: Option<Reg>) -> Reg {
        parts.values.get(path).copied().unwrap_or_else(|| {
            let (&index, parent) = path.split_last().expect("the roots are given");
            let tuple = parts.items.get(parent).copied().unwrap_or_else(|| self.part(parts, parent, None));
            let register = wanted.unwrap_or_else(|| self.asm.register());
            self.asm.emit(Instr::Item { dst: register.out(), tuple, index });
            parts.insert(path, register);
            register
        })
    }

    /// In a message a sequence pattern takes exactly its own type; in other collections, any tuple or list.
    pub(super) fn check(&mut self, parts: &mut Parts, checks: &[Check], is_message: bool, otherwise: Target) {
        for check in checks {
            let (Check::Tuple(path, _) | Check::List(path, _) | Check::Const(path, _) | Check::SelfId(path)) = check;
            let src = self.part(parts, path, None);
            match *check {
                Check::Tuple(_, len) if is_message => self.asm.emit(Instr::MatchTuple { src, len, otherwise }),
                Check::Tuple(_, len) | Check::List(_, len) => {
                    let kind = if is_message { SequenceKind::List } else { SequenceKind::Any };
                    parts.items.insert(
                        path.clone(),
                        self.fresh(|dst| Instr::MatchSequence { kind, dst, src, len, otherwise }),
                    );
                }
                Check::Const(_, value) => {
                    self.require_equal(src, |this| this.fresh(|dst| Instr::Const { dst, value }), otherwise)
                }
                Check::SelfId(_) => self.require_equal(src, |this| this.fresh(|dst| Instr::SelfId { dst }), otherwise),
            }
        }
    }

    pub(super) fn require_equal(&mut self, left: Reg, value: impl FnOnce(&mut Self) -> Reg, otherwise: Target) {
        self.with_temporaries(|this| {
            let right = value(this);
            this.asm.emit(Instr::BranchCompare { op: CompareOp::Eq, when: false, left, right, target: otherwise });
        });
    }

    /// Assigns a pattern's variables.
    pub(super) fn bind_parts<'b>(&mut self, parts: &mut Parts, binds: impl IntoIterator<Item = &'b (Path, Place)>) {
        for (path, place) in binds {
            let part = self.part(parts, path, self.home(*place));
            self.store(*place, part);
        }
    }

    /// Lets a pattern's variables be read without assigning them, in a function that does not have them.
    pub(super) fn stand_in<'b>(&mut self, parts: &mut Parts, binds: impl IntoIterator<Item = &'b (Path, Place)>) {
        for (path, place) in binds {
            let part = self.part(parts, path, None);
            self.slots.insert(*place, Slot::Value(part));
        }
    }

    pub(super) fn test(&mut self, parts: &mut Parts, test: &Test<'a>, otherwise: Target) {
        match *test {
            Test::Holds(condition, when) => self.branch(condition, !when, otherwise),
            Test::Equals(ref path, value) => {
                let part = self.part(parts, path, None);
                self.require_equal(part, |this| this.value(value), otherwise);
            }
        }
    }

    pub(super) fn term(&mut self, parts: &mut Parts, term: &Term<'a>) -> Reg {
        match *term {
            Term::Const(value) => self.fresh(|dst| Instr::Const { dst, value }),
            Term::Part(ref path) => self.part(parts, path, None),
            Term::Computed(expr) => self.value(expr),
            Term::Tuple(ref items) => {
                let items: Vec<_> = items.iter().map(|item| self.term(parts, item)).collect();
                let items = self.asm.list(&items);
                self.fresh(|dst| Instr::Tuple { dst, items })
            }
        }
    }
}
