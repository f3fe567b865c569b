//! Which parts of an entry a view stores or compares.

use super::shape::{Path, Term};
use super::{Test, View};
use davm_bytecode::{Compared, GroupForm, Keeps};

fn add_paths(term: &Term, paths: &mut Vec<Path>) {
    term.for_each_leaf(&mut |leaf| paths.extend(if let Term::Part(path) = leaf { Some(path.clone()) } else { None }));
}

impl<'a> View<'a> {
    /// Whether it keeps every entry of its shape, in order, without looking at any.
    pub fn is_whole(&self) -> bool {
        let traits = self.policy.traits();
        traits.keeps == Keeps::All && traits.group == GroupForm::Collection && self.key.is_empty() && !self.evaluates()
    }

    fn terms(&self) -> impl Iterator<Item = &Term<'a>> {
        self.key.iter().chain([&self.row]).chain(&self.on_error).chain(self.errors.as_ref().map(|it| &it.row))
    }

    /// Whether some of the query's own expressions are evaluated when an entry arrives.
    fn evaluates(&self) -> bool {
        !self.filters.is_empty() || self.terms().any(Term::is_computed)
    }

    /// The parts that it reads, beyond checking the shape.
    pub fn paths_used(&self) -> Vec<Path> {
        let mut paths = Vec::new();
        self.terms().for_each(|term| add_paths(term, &mut paths));
        let compared = |test: &Test| if let Test::Equals(path, _) = test { Some(path.clone()) } else { None };
        paths.extend(self.filters.iter().filter_map(compared));
        paths.extend(self.binds.iter().filter(|_| self.evaluates()).map(|(path, _)| path.clone()));
        paths
    }

    /// The parts that decide which rows a query sees.
    pub fn paths_compared(&self) -> Vec<Path> {
        let mut paths = Vec::new();
        match (self.policy.traits().compares, &self.row) {
            _ if self.evaluates() => return self.paths_used(),
            (Compared::Nothing, _) => {}
            (Compared::Rank, Term::Tuple(items)) => add_paths(&items[0], &mut paths),
            (Compared::Tested, _) => paths.clone_from(&self.tested),
            (_, row) => add_paths(row, &mut paths),
        }
        self.key.iter().for_each(|term| add_paths(term, &mut paths));
        paths
    }
}
