//! Queries, as nested loops.
//!
//! The order of a set is unknown. So a loop over one tries every element, and accepts only a result that any order
//! would have given.

use super::operators::{self, Elements};
use super::value::{Kind, Value};
use super::{Machine, Outcome, Stop, TYPE_ERROR, unspecified};
use crate::tree::*;

pub fn mentions(expr: &Expr, name: &str) -> bool {
    match expr {
        Expr::Name(other) => other == name,
        Expr::Apply(_, operands) => operands.iter().any(|operand| mentions(operand, name)),
        _ => false,
    }
}

/// A name is not free once the pattern of an earlier clause has read it.
pub fn has_free_name(pattern: &Pattern, earlier: &[Clause]) -> bool {
    let is_read = |name: &str| {
        let reads = |it: &Pattern| it.any_leaf(&|leaf| matches!(leaf, Pattern::Equal(expr) if mentions(expr, name)));
        earlier.iter().enumerate().any(|(at, clause)| match clause {
            Clause::In(pattern, _) => reads(pattern) && has_free_name(pattern, &earlier[..at]),
            Clause::History(event) | Clause::Pair(event) => event.patterns().any(reads),
            Clause::Condition(_) => false,
        })
    };
    pattern.any_leaf(&|leaf| matches!(leaf, Pattern::Name(name) if !is_read(name)))
}

fn binds_field(clause: &Clause) -> bool {
    let binds = |it: &Pattern| it.any_leaf(&|leaf| matches!(leaf, Pattern::Name(name) if name == WITNESS_FIELD));
    match clause {
        Clause::In(pattern, _) => binds(pattern),
        Clause::History(event) | Clause::Pair(event) => event.patterns().any(binds),
        Clause::Condition(_) => false,
    }
}

struct Search<'a, 'v> {
    clauses: &'a [Clause],
    /// Where the query's variables begin among the locals.
    base: usize,
    is_quantifier: bool,
    /// Some loop has run in the order of a set.
    is_shuffled: bool,
    /// Called for each combination. True ends the search.
    visit: &'v mut dyn FnMut(&mut Machine<'a>) -> Outcome<bool>,
}

impl<'a> Machine<'a> {
    pub(super) fn quantifier(&mut self, is_each: bool, clauses: &'a [Clause], has: Option<&'a Expr>) -> Outcome<Value> {
        let visit = &mut |this: &mut Self| Ok(has.map_or(Ok(true), |it| this.holds(it))? != is_each);
        let mut search =
            Search { clauses, base: self.frame.locals.len(), is_quantifier: true, is_shuffled: false, visit };
        let is_found = self.search(clauses, &mut search);
        if clauses.iter().any(binds_field) {
            // The field alone holds the witness from here on, or a value that means nothing.
            let witness = self.frame.locals.iter().position(|(name, _)| *name == WITNESS_FIELD);
            if witness.map(|at| self.frame.locals.remove(at)).is_none() || is_found != Ok(true) {
                self.me.fields.remove(WITNESS_FIELD);
            }
        }
        Ok(Value::Bool(is_found? != is_each))
    }

    fn holds(&mut self, condition: &'a Expr) -> Outcome<bool> {
        Ok(self.value(condition)?.is_true())
    }

    pub(super) fn comprehension(&mut self, form: Form, element: &'a Expr, clauses: &'a [Clause]) -> Outcome<Value> {
        let is_pair = matches!(element, Expr::Apply(Op::Tuple, parts) if parts.len() == 2);
        if form == Form::Dict && !is_pair {
            return unspecified("dictof without a pair");
        }
        if self.program.dialect == Dialect::Shared {
            self.check_leading_conditions(clauses)?;
        }
        let (base, effects) = (self.frame.locals.len(), self.effects);
        let mut items = Vec::new();
        let visit = &mut |this: &mut Self| {
            let before = this.effects;
            let item = this.value(element)?;
            match form {
                Form::Dict if this.effects != before => return unspecified("Python 3.7 computes the value first"),
                Form::Dict => item.part(0).check_hashable()?,
                Form::Set => item.check_hashable()?,

                _ => {}
            }
            items.push(item);
            Ok(false)
        };
        let mut search = Search { clauses, base, is_quantifier: false, is_shuffled: false, visit };
        let searched = self.search(clauses, &mut search);
        let is_shuffled = search.is_shuffled;
        self.frame.locals.truncate(base);
        if is_shuffled && self.effects != effects {
            return unspecified("side effects in the order of a set");
        }
        let is_moved = self.program.dialect == Dialect::Shared && matches!(clauses[0], Clause::Condition(_));
        if is_moved && self.effects != effects {
            return unspecified("pyDistAlgo moves a leading condition");
        }
        let is_folded = matches!(form, Form::Sum | Form::Min | Form::Max) && !items.is_empty();
        let result = operators::aggregate(form, Elements { items, is_shuffled });
        // pyDistAlgo folds each item as it comes, and davm when it has them all.
        let has_gone_on = self.effects != effects || searched.is_err_and(|error| error != TYPE_ERROR);
        if is_folded && result.is_err() && has_gone_on {
            return unspecified("what follows an item that cannot be folded");
        }
        searched.and(result)
    }

    /// pyDistAlgo moves the conditions before the first domain clause behind it. That shows unless they, and the clause
    /// if they would have kept it from running, are free of effects and exceptions.
    fn check_leading_conditions(&mut self, clauses: &'a [Clause]) -> Outcome<()> {
        let count = clauses.iter().take_while(|clause| matches!(clause, Clause::Condition(_))).count();
        let (base, effects) = (self.frame.locals.len(), self.effects);
        let mut finds = |clauses: &'a [Clause], stops: bool| {
            self.search(
                clauses,
                &mut Search { clauses, base, is_quantifier: false, is_shuffled: false, visit: &mut |_| Ok(stops) },
            )
        };
        let outcome = match finds(&clauses[..count], true) {
            Ok(false) if count < clauses.len() => finds(&clauses[count..=count], false),
            other => other,
        };
        if outcome.is_err() || self.effects != effects {
            self.culprit = None;
            return unspecified("pyDistAlgo moves a leading condition");
        }
        Ok(())
    }

    /// True if a combination ended the search. Its variables then stay among the locals.
    fn search(&mut self, clauses: &'a [Clause], search: &mut Search<'a, '_>) -> Outcome<bool> {
        let Some((clause, rest)) = clauses.split_first() else { return (search.visit)(self) };
        let earlier = &search.clauses[..search.clauses.len() - clauses.len()];
        match clause {
            Clause::Condition(condition) => {
                let height = self.frame.locals.len();
                let holds = self.holds(condition)?;
                self.frame.locals.truncate(height);
                Ok(holds && self.search(rest, search)?)
            }
            Clause::History(event) | Clause::Pair(event) => self.search_history(event, rest, search),
            Clause::In(pattern, domain) if search.is_quantifier || has_free_name(pattern, earlier) => {
                self.search_collection(pattern, domain, rest, search)
            }
            Clause::In(pattern, domain) => {
                let item = self.pattern_as_value(pattern)?;
                Ok(operators::contains(&self.domain(domain)?, &item)? && self.search(rest, search)?)
            }
        }
    }

    fn pattern_as_value(&mut self, pattern: &'a Pattern) -> Outcome<Value> {
        match pattern {
            Pattern::Equal(Expr::Apply(Op::Tuple | Op::List, _)) => unspecified("a display as one part"),
            Pattern::Equal(expr) => self.value(expr),
            Pattern::Name(name) => self.variable(name),
            Pattern::Tuple(parts) => {
                parts.iter().map(|part| self.pattern_as_value(part)).collect::<Outcome<_>>().map(Value::Tuple)
            }
            _ => unspecified("a clause of wildcards"),
        }
    }

    fn search_history(&mut self, event: &'a Event, rest: &'a [Clause], search: &mut Search<'a, '_>) -> Outcome<bool> {
        let (history, height) = (event.history as usize, self.frame.locals.len());
        let (resets, mut at) = (self.me.resets[history], 0);
        // The body may add entries, and the loop then meets them.
        while let Some(entry) = self.me.histories[history].get(at).cloned() {
            self.step()?;
            if self.match_entry(event, &entry, search.base)? && self.search(rest, search)? {
                return Ok(true);
            }
            self.frame.locals.truncate(height);
            if self.me.resets[history] != resets && !self.me.histories[history].is_empty() {
                return unspecified("a history that is emptied and filled during a query");
            }
            at += 1;
        }
        Ok(false)
    }

    fn search_collection(
        &mut self,
        pattern: &'a Pattern,
        domain: &'a Expr,
        rest: &'a [Clause],
        search: &mut Search<'a, '_>,
    ) -> Outcome<bool> {
        let height = self.frame.locals.len();
        let domain = self.domain(domain)?;
        self.frame.locals.truncate(height);
        let Elements { mut items, is_shuffled } = operators::elements(&domain)?;
        if is_shuffled {
            return self.search_shuffled(pattern, &items, rest, search);
        }
        let mut at = 0;
        while let Some(item) = items.get(at) {
            self.step()?;
            let effects = self.effects;
            if self.match_element(pattern, item, search.base)? && self.search(rest, search)? {
                return Ok(true);
            }
            self.frame.locals.truncate(height);
            if self.effects != effects {
                let now = operators::elements(&domain)?.items;
                if domain.as_object(Kind::List).is_some() {
                    items = now;
                } else if now.len() != items.len() {
                    return Err(Stop::Raise("RuntimeError"));
                } else if Value::Tuple(now.into()).text()? != Value::Tuple(items.clone().into()).text()? {
                    return unspecified("keys that are replaced during a loop");
                }
            }
            at += 1;
        }
        Ok(false)
    }

    fn search_shuffled(
        &mut self,
        pattern: &'a Pattern,
        items: &[Value],
        rest: &'a [Clause],
        search: &mut Search<'a, '_>,
    ) -> Outcome<bool> {
        search.is_shuffled = true;
        let (height, effects) = (self.frame.locals.len(), self.effects);
        let (mut witnesses, mut errors) = (Vec::new(), Vec::new());
        for item in items {
            self.step()?;
            let is_match = self.match_element(pattern, item, search.base);
            match is_match.and_then(|is_match| Ok(is_match && self.search(rest, search)?)) {
                Ok(true) => witnesses.push(self.frame.locals.split_off(height)),
                Ok(false) => {}
                Err(error @ Stop::Raise(_)) => errors.push(error),
                Err(stop) => return Err(stop),
            }
            self.frame.locals.truncate(height);
            if self.effects != effects {
                self.culprit = None;
                return unspecified("side effects in the order of a set");
            }
        }
        errors.dedup();
        match (&mut witnesses[..], &errors[..]) {
            ([], [error]) => Err(*error),
            ([witness], []) => {
                self.frame.locals.append(witness);
                Ok(true)
            }
            (witnesses, []) => Ok(!witnesses.is_empty()),
            _ => unspecified("exceptions in the order of a set"),
        }
    }
}
