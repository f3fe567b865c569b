//! The uses of `received` and `sent`: as a test, as the domain of a query, and in `reset`.

use super::bindings::PatternUses;
use super::context::{Lowered, Lowerer, ScopeKind};
use super::dialect::{entry_keyword, history_named};
use super::pattern::{Names, PatternScope};
use super::syntax::{as_call_of, name_of};
use crate::tree::{Clause, EntryPattern, Expr, Form, Kind, Pattern, Place, VarId};
use davm_bytecode::History;
use ruff_python_ast as py;

impl<'a> Lowerer<'_, 'a> {
    /// A test computes its parts once, before it looks at any entry, so their effects and exceptions do not depend on
    /// the history. Like pyDistAlgo it takes the keywords first.
    pub(super) fn history_test(&mut self, history: History, call: &py::ExprCall) -> Lowered<Expr<'a>> {
        let parts = self.entry_parts(call)?;
        let mut patterns = *self.entry_pattern(parts, &mut PatternScope::new(Names::Values))?;
        let (mut is_computed, mut variables, mut steps) = (false, Vec::new(), Vec::new());
        for pattern in patterns {
            pattern.for_each_leaf(&mut |leaf| {
                is_computed |= matches!(leaf, Pattern::Equal(it) if !matches!(it.kind, Kind::Const(_) | Kind::SelfId | Kind::Load(_)));
            });
        }
        if is_computed && !self.is_paper() {
            for pattern in patterns.iter_mut().rev() {
                *pattern = self.with_parts_in_variables(*pattern, &mut variables, &mut steps);
            }
        }
        let clause = self.history_site(history, self.unit.arena.alloc(patterns));
        let test = self.query_node(Form::Some, &[clause], self.boolean(true), &[]);
        Ok(if steps.is_empty() { test } else { self.scoped(&variables, &[&steps[..], &[test]].concat()) })
    }

    /// Replaces each computed part of a pattern by a new variable, and adds the assignments to `steps`.
    fn with_parts_in_variables(
        &mut self,
        pattern: Pattern<'a>,
        variables: &mut Vec<VarId>,
        steps: &mut Vec<Expr<'a>>,
    ) -> Pattern<'a> {
        match pattern {
            Pattern::Equal(value) if !matches!(value.kind, Kind::Const(_) | Kind::SelfId) => {
                let variable = self.temporary();
                variables.push(variable);
                steps.push(self.set(variable, value));
                // `explain` quotes the part by its span.
                Pattern::Equal(self.unit.node(Kind::Load(Place::Local(variable)), value.span))
            }
            Pattern::Tuple(parts) | Pattern::List(parts) => {
                let parts =
                    Vec::from_iter(parts.iter().map(|&part| self.with_parts_in_variables(part, variables, steps)));
                (if matches!(pattern, Pattern::Tuple(_)) { Pattern::Tuple } else { Pattern::List })(self.slice(&parts))
            }
            constant => constant,
        }
    }

    /// In the paper a test such as `received ('reply', v)` binds the variables that are not yet defined. `None` if it
    /// has none.
    pub(super) fn binding_history_test(&mut self, history: History, call: &py::ExprCall) -> Lowered<Option<Expr<'a>>> {
        let can_bind =
            matches!(self.scopes.last().map(|it| it.kind), Some(ScopeKind::Function | ScopeKind::Quantifier));
        if !self.is_paper() || !can_bind || self.unit.modules[self.module as usize].defines_anything {
            return Ok(None);
        }
        let mut uses = PatternUses::default();
        call.arguments.iter_source_order().for_each(|argument| uses.add(argument.value()));
        let is_unbound =
            |name: &&str| !self.is_defined(name) && !self.is_method(name) && !self.may_belong_to_subclass(name);
        let (unbound, bound): (Vec<_>, Vec<_>) = uses.plain.iter().map(|name| name.id.as_str()).partition(is_unbound);
        if unbound.is_empty() {
            return Ok(None);
        }
        unbound.iter().for_each(|name| _ = self.declare(name));
        let fixed = bound.into_iter().map(String::from).collect();
        let outer_bindings = self.context.query_bindings.len();
        let clause = self.history_call(history, call, &mut PatternScope::new(Names::Witnesses).with_fixed(fixed))?;
        self.context.query_bindings.truncate(outer_bindings);
        let test = self.query_node(Form::Some, &[clause], self.boolean(true), &[]);
        if self.context.query_depth == 0 { self.with_thawed_witnesses(test, &unbound) } else { Ok(test) }.map(Some)
    }

    pub(super) fn history_in(&self, domain: &py::Expr) -> Option<History> {
        name_of(domain).filter(|name| self.context.process.is_some() && !self.is_defined(name)).and_then(history_named)
    }

    pub(super) fn history_call(
        &mut self,
        history: History,
        call: &py::ExprCall,
        scope: &mut PatternScope,
    ) -> Lowered<Clause<'a>> {
        let parts = self.entry_parts(call)?;
        self.history_clause(history, parts, scope)
    }

    /// The arguments of `received(...)` or `sent(...)`, in the order of an [`EntryPattern`].
    fn entry_parts<'p>(&mut self, call: &'p py::ExprCall) -> Lowered<[Option<&'p py::Expr>; 4]> {
        let mut parts = [call.arguments.args.first(), None, None, None];
        if let Some(extra) = call.arguments.args.get(1) {
            return self.fail(extra, "a history takes one message pattern: write a tuple, as in received(('tag', x))");
        }
        for keyword in &call.arguments.keywords {
            match keyword.arg.as_deref().and_then(entry_keyword) {
                Some(index) => parts[index] = Some(&keyword.value),
                None => return self.fail(keyword, "a history takes only the keywords from_, to and clk"),
            }
        }
        Ok(parts)
    }

    pub(super) fn history_clause(
        &mut self,
        history: History,
        parts: [Option<&py::Expr>; 4],
        scope: &mut PatternScope,
    ) -> Lowered<Clause<'a>> {
        let pattern = self.entry_pattern(parts, scope)?;
        Ok(self.history_site(history, pattern))
    }

    pub(super) fn history_site(&mut self, history: History, pattern: &'a EntryPattern<'a>) -> Clause<'a> {
        if let Some(class) = self.context.process {
            self.unit.classes[class.0].sites.push((history, pattern, self.span));
        }
        Clause::History(history, pattern)
    }

    /// `None` unless the expression is a call of `reset`.
    pub(super) fn reset(&mut self, expr: &py::Expr) -> Lowered<Option<Expr<'a>>> {
        let Some(((_, call), class)) = as_call_of(expr, &["reset"]).zip(self.context.process) else { return Ok(None) };
        let history = |it: &py::Expr| match it.as_string_literal_expr().map(|it| it.value.to_str()) {
            // The spellings of pyDistAlgo 1.0.
            Some("Received") => Some(History::Received),
            Some("Sent") => Some(History::Sent),
            _ => name_of(it).and_then(history_named),
        };
        let named: Option<Vec<_>> = call.arguments.args.iter().map(history).collect();
        let is_own = self.is_defined("reset") || self.is_method("reset");
        let histories = match named {
            Some(named) if !named.is_empty() => named,
            // Some working programs define a `reset` that pyDistAlgo never calls, and calling it would break them.
            Some(_) if is_own && call.arguments.keywords.is_empty() && !self.is_paper() => {
                let advice = if self.is_method("reset") { "write `self.reset()`" } else { "rename it" };
                self.warn(call, format!("`reset()` empties `received` and `sent`; to call your own `reset`, {advice}"));
                vec![History::Received, History::Sent]
            }
            _ if is_own => return Ok(None),
            Some(_) => vec![History::Received, History::Sent],
            None => return self.fail(call, "write reset(received), reset(sent) or reset()"),
        };
        self.unit.classes[class.0].resets.extend(&histories);
        Ok(Some(self.sequence(&histories.into_iter().map(|it| self.node(Kind::Reset(it))).collect::<Vec<_>>())))
    }
}
