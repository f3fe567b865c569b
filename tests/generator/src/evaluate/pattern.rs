//! Matching. A pattern is first checked for its shape, and only then are its parts bound and compared in order.

use super::messages::Entry;
use super::query::mentions;
use super::value::{Kind, Value};
use super::{Machine, Outcome, Stop, unspecified};
use crate::tree::*;

/// The leaves of a pattern, each with the value that it faces.
type Leaves<'a> = Vec<(&'a Pattern, Value)>;

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Message,
    /// An element of a collection, where a list of the right length fits a tuple pattern.
    Element,
}

/// False if the value has another shape.
fn align<'a>(pattern: &'a Pattern, value: &Value, subject: Subject, leaves: &mut Leaves<'a>) -> Outcome<bool> {
    let list = || value.as_object(Kind::List).map(|list| list.items.borrow().clone());
    let (parts, items) = match (pattern, value) {
        (Pattern::Equal(Expr::Apply(Op::Tuple | Op::List, _)), _) => return unspecified("a display as one part"),
        (Pattern::Tuple(parts), Value::Tuple(items)) => (parts, Some(items.to_vec())),
        (Pattern::Tuple(parts), _) if subject == Subject::Message => (parts, None),
        (Pattern::Tuple(_), Value::Str(_) | Value::Shuffled(_)) => return unspecified("unpacking a string"),
        (Pattern::Tuple(parts) | Pattern::List(parts), _) => (parts, list()),
        _ => {
            leaves.push((pattern, value.clone()));
            return Ok(true);
        }
    };
    let Some(items) = items.filter(|items| items.len() == parts.len()) else { return Ok(false) };
    for (part, item) in parts.iter().zip(&items) {
        if !align(part, item, subject, leaves)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn align_entry<'a>(event: &'a Event, entry: &Entry) -> Outcome<Option<Leaves<'a>>> {
    let mut leaves = Vec::new();
    let pairs = [(event.clock.as_ref(), &entry.clock), (event.peer.as_ref(), &entry.peer)];
    for (pattern, value) in pairs.into_iter().chain([(Some(&event.message), &entry.message)]) {
        if let Some(pattern) = pattern
            && !align(pattern, value, Subject::Message, &mut leaves)?
        {
            return Ok(None);
        }
    }
    Ok(Some(leaves))
}

fn computed_parts<'a>(pattern: &'a Pattern, parts: &mut Vec<&'a Expr>) {
    match pattern {
        Pattern::Equal(expr) => parts.push(expr),
        Pattern::Tuple(inner) | Pattern::List(inner) => inner.iter().for_each(|it| computed_parts(it, parts)),
        Pattern::Wildcard | Pattern::Name(_) => {}
    }
}

impl<'a> Machine<'a> {
    /// Locals from `base` up belong to the same query, so a name among them compares.
    fn bind(&mut self, leaves: Leaves<'a>, base: usize) -> Outcome<bool> {
        let is_own = |expr: &Expr| leaves.iter().any(|it| matches!(it.0, Pattern::Name(name) if mentions(expr, name)));
        let is_late = |leaf: &Pattern| matches!(leaf, Pattern::Equal(expr) if is_own(expr));
        if !leaves.iter().any(|it| is_late(it.0)) {
            return self.bind_in_order(leaves, base);
        }
        // davm computes last the parts that use the pattern's own variables, so that the others can be keys.
        let (mut keys_first, height) = (leaves.clone(), self.frame.locals.len());
        keys_first.sort_by_key(|it| is_late(it.0));
        let reordered = self.bind_in_order(keys_first, base);
        self.frame.locals.truncate(height);
        let as_written = self.bind_in_order(leaves, base);
        if reordered == as_written { as_written } else { unspecified("the order of a pattern's computed parts") }
    }

    fn bind_in_order(&mut self, leaves: Leaves<'a>, base: usize) -> Outcome<bool> {
        for (leaf, value) in leaves {
            let wanted = match leaf {
                Pattern::Name(name) => match self.frame.locals[base..].iter().find(|(local, _)| local == name) {
                    Some((_, bound)) => bound.clone(),
                    None => {
                        if name == WITNESS_FIELD {
                            if !self.me.declared.contains(WITNESS_FIELD) {
                                return unspecified("an undeclared field");
                            }
                            self.me.fields.insert(name.clone(), value.clone());
                            self.effects += 1;
                        }
                        self.frame.locals.push((name, value));
                        continue;
                    }
                },
                Pattern::Equal(expr) => self.value(expr)?,
                _ => continue,
            };
            if !value.equals(&wanted)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn match_element(&mut self, pattern: &'a Pattern, element: &Value, base: usize) -> Outcome<bool> {
        let mut leaves = Vec::new();
        match align(pattern, element, Subject::Element, &mut leaves)? {
            true => self.bind(leaves, base),
            false if self.program.dialect == Dialect::Davm => Ok(false),
            false => unspecified("pyDistAlgo unpacks an element of another shape"),
        }
    }

    pub(super) fn match_entry(&mut self, event: &'a Event, entry: &Entry, base: usize) -> Outcome<bool> {
        let Some(leaves) = align_entry(event, entry)? else { return Ok(false) };
        // An entry that misses a constant or a repeated name is not in the clause's domain: no part is computed for it.
        for (at, (leaf, value)) in leaves.iter().enumerate() {
            let wanted = match leaf {
                Pattern::Equal(expr) if expr.is_constant() => Some(self.value(expr)?),
                Pattern::Name(name) => {
                    let first = leaves[..at].iter().find(|(it, _)| matches!(it, Pattern::Name(other) if other == name));
                    first.map(|(_, value)| value.clone())
                }
                _ => None,
            };
            if let Some(wanted) = wanted
                && !value.equals(&wanted)?
            {
                return Ok(false);
            }
        }
        let is_snapshot = matches!(&entry.peer, Value::Object(to) if to.is_frozen);
        if is_snapshot && self.program.dialect == Dialect::Shared && event.peer.as_ref().is_some_and(Pattern::has_name)
        {
            return unspecified("pyDistAlgo keeps the caller's own collection of destinations");
        }
        self.bind(leaves, base)
    }

    pub(super) fn match_handler(&mut self, event: &'a Event, entry: &Entry) -> Outcome<bool> {
        let is_computed = |leaf: &Pattern| matches!(leaf, Pattern::Equal(expr) if !expr.is_constant());
        if event.patterns().any(|pattern| pattern.any_leaf(&is_computed)) {
            if self.program.dialect == Dialect::Shared {
                return unspecified("pyDistAlgo ignores the computed parts of a handler");
            }
            if matches!(entry.peer, Value::Object(_) | Value::Tuple(_)) && event.peer.as_ref().is_some_and(is_computed)
            {
                return unspecified("a handler's peer against a collection");
            }
        }
        match self.match_entry(event, entry, 0) {
            Err(Stop::Raise(_)) => unspecified("an exception in a handler's pattern"),
            other => other,
        }
    }

    /// `received(...)` or `sent(...)` as a test, whose parts are computed once, before the search.
    pub(super) fn test(&mut self, event: &'a Event) -> Outcome<Value> {
        let is_wildcard = |leaf: &Pattern| matches!(leaf, Pattern::Wildcard);
        if self.program.dialect == Dialect::Shared && event.patterns().any(|it| it.any_leaf(&is_wildcard)) {
            return unspecified("pyDistAlgo has no wildcard in a test");
        }
        let mut parts = Vec::new();
        event.patterns().for_each(|pattern| computed_parts(pattern, &mut parts));
        let is_self = |part: &&Expr| matches!(part, Expr::Apply(Op::SelfId | Op::Peer, _));
        if self.program.dialect == Dialect::Shared && self.me.class.is_none() && parts.iter().any(is_self) {
            return unspecified("pyDistAlgo has no `self` in a test in `main`");
        }
        let wanted = parts.into_iter().map(|part| self.value(part)).collect::<Outcome<Vec<_>>>()?;
        'entries: for at in 0..self.me.histories[event.history as usize].len() {
            self.step()?;
            let Some(leaves) = align_entry(event, &self.me.histories[event.history as usize][at])? else { continue };
            for ((_, value), wanted) in leaves.iter().filter(|(leaf, _)| !is_wildcard(leaf)).zip(&wanted) {
                if !value.equals(wanted)? {
                    continue 'entries;
                }
            }
            return Ok(Value::Bool(true));
        }
        Ok(Value::Bool(false))
    }
}
