//! Queries and patterns.

use super::bindings::PatternUses;
use super::names::{Binding, ScopeKind};
use super::{Lowered, Lowerer, as_call_of, as_comparison, name_of};
use crate::tree::{Clause, Collection, EntryPattern, Expr, Form, Kind, Pattern, Place, Query, Target, Usage, VarId};
use davm_bytecode::{BinaryOp, History};
use ruff_python_ast as py;
use ruff_text_size::{Ranged, TextRange};
use std::cell::Cell;

pub const QUANTIFIERS: &[&str] = &["some", "each"];
pub const COMPREHENSIONS: &[&str] =
    &["setof", "listof", "tupleof", "dictof", "countof", "lenof", "sumof", "prodof", "minof", "maxof"];
const HISTORIES: &[&str] = &["received", "sent"];
const MAX_CLAUSES: usize = 64;
const MAX_PATTERN_PARTS: usize = 200;

pub fn history_named(name: &str) -> Option<History> {
    HISTORIES.iter().position(|&it| it == name).map(|index| [History::Received, History::Sent][index])
}

/// The part of an [`EntryPattern`] that a keyword gives.
pub fn entry_keyword(name: &str) -> Option<usize> {
    ["from_", "to", "clk"].iter().position(|&keyword| keyword == name).map(|index| index + 1)
}

/// The patterns of what is spelt as a domain clause.
pub fn domain_patterns(clause: &py::Expr) -> Vec<&py::Expr> {
    match (as_comparison(clause, py::CmpOp::In), as_call_of(clause, HISTORIES)) {
        (Some((pattern, _)), _) => vec![pattern],
        (_, Some((_, call))) => {
            call.arguments.args.iter().chain(call.arguments.keywords.iter().map(|it| &it.value)).collect()
        }
        _ => Vec::new(),
    }
}

/// What the plain names of a pattern mean.
#[derive(Clone, Copy, PartialEq)]
pub enum Names {
    /// Variables of the innermost scope.
    Local,
    /// What an assignment to the name would change.
    Witnesses,
    /// Values to compare with.
    Values,
}

/// What the clauses of one query have done with names so far.
pub struct PatternScope {
    names: Names,
    /// These compare rather than bind.
    fixed: Vec<String>,
    /// Those of them that an iterating clause has read. They are no longer free, so they make no clause iterate.
    read: Vec<String>,
    /// Names that were bound although they had a value.
    rebound: Vec<(String, TextRange)>,
    parts: usize,
    is_at_destination: bool,
}

impl PatternScope {
    pub fn new(names: Names) -> PatternScope {
        PatternScope {
            names,
            fixed: Vec::new(),
            read: Vec::new(),
            rebound: Vec::new(),
            parts: 0,
            is_at_destination: false,
        }
    }
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn query_node(
        &self,
        form: Form,
        clauses: &[Clause<'a>],
        body: Expr<'a>,
        variables: &[VarId],
    ) -> Expr<'a> {
        let (clauses, variables, usage) = (self.slice(clauses), self.slice(variables), Cell::new(Usage::Whole));
        self.node(Kind::Query(self.unit.arena.alloc(Query { form, clauses, body, variables, usage, span: self.span })))
    }

    /// `None` unless the call is a query.
    pub(super) fn query_call(&mut self, name: &str, call: &py::ExprCall) -> Lowered<Option<Expr<'a>>> {
        let arguments = &call.arguments;
        let is_own_function = self.is_defined(name) || self.is_method(name);
        let (name, is_private) = if name == super::paper::EACH { ("each", true) } else { (name, false) };
        if !self.is_distalgo {
            return Ok(None);
        } else if let Some(history) = history_named(name) {
            if self.context.process.is_none() {
                return if is_own_function { Ok(None) } else { self.outside_process(call, name) };
            }
            if let Some(test) = self.binding_history_test(history, call)? {
                return Ok(Some(test));
            }
            return self.history_test(history, call).map(Some);
        } else if !QUANTIFIERS.contains(&name) && !COMPREHENSIONS.contains(&name)
            || is_own_function && arguments.args.iter().all(|argument| domain_patterns(argument).is_empty())
        {
            return Ok(None);
        } else if arguments.args.is_empty() || arguments.args.len() > MAX_CLAUSES {
            return self.fail(call, format!("{name} takes between 1 and {MAX_CLAUSES} positional arguments"));
        }
        let has = arguments.find_keyword("has").filter(|_| QUANTIFIERS.contains(&name));
        if let Some(keyword) =
            arguments.keywords.iter().find(|keyword| has.is_none_or(|has| has.range != keyword.range))
        {
            return self.fail(keyword, format!("{name} does not take this keyword"));
        }
        let (outer_bindings, has) = (self.context.query_bindings.len(), has.map(|has| &has.value));
        self.context.query_depth += 1;
        let query = match name {
            "some" => self.quantifier(Form::Some, &arguments.args, has, false),
            "each" => self.quantifier(Form::Each, &arguments.args, has, is_private),
            _ => self.query_comprehension(name, &arguments.args[0], &arguments.args[1..]),
        }?;
        self.context.query_depth -= 1;
        self.context.query_bindings.truncate(outer_bindings);
        let is_in_function = self.scopes.last().is_some_and(|scope| scope.kind == ScopeKind::Function);
        let thaws = self.is_paper() || self.linker.survey.is_for_first_release;
        if thaws && name == "some" && self.context.query_depth == 0 && is_in_function {
            let histories = arguments.args.iter().filter(|domain| domain.is_call_expr());
            let mut uses = PatternUses::default();
            histories.flat_map(domain_patterns).for_each(|pattern| uses.add(pattern));
            let names: Vec<_> = uses.plain.iter().map(|name| name.id.as_str()).collect();
            return self.with_thawed_witnesses(query, &names).map(Some);
        } else if self.is_paper() && name == "listof" && self.context.query_depth == 0 {
            return self.with_thawed_items(query).map(Some);
        }
        Ok(Some(query))
    }

    /// A test computes its parts once, before it looks at any entry, so their effects and exceptions do not depend on
    /// the history. Like pyDistAlgo it takes the keywords first.
    fn history_test(&mut self, history: History, call: &py::ExprCall) -> Lowered<Expr<'a>> {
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

    /// `steps` gains the assignments of the new variables.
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

    /// In the paper a test such as `received ('reply', v)` binds the variables that mean nothing yet. `None` if it has
    /// none.
    fn binding_history_test(&mut self, history: History, call: &py::ExprCall) -> Lowered<Option<Expr<'a>>> {
        let can_bind =
            matches!(self.scopes.last().map(|it| it.kind), Some(ScopeKind::Function | ScopeKind::Quantifier));
        if !self.is_paper() || !can_bind || self.unit.modules[self.module as usize].defines_anything {
            return Ok(None);
        }
        let mut uses = PatternUses::default();
        call.arguments.iter_source_order().for_each(|argument| uses.add(argument.value()));
        let is_unbound =
            |name: &&str| !self.is_defined(name) && !self.is_method(name) && !self.may_belong_to_heir(name);
        let (unbound, bound): (Vec<_>, Vec<_>) = uses.plain.iter().map(|name| name.id.as_str()).partition(is_unbound);
        if unbound.is_empty() {
            return Ok(None);
        }
        unbound.iter().for_each(|name| _ = self.declare(name));
        let fixed = bound.into_iter().map(String::from).collect();
        let outer_bindings = self.context.query_bindings.len();
        let clause =
            self.history_call(history, call, &mut PatternScope { fixed, ..PatternScope::new(Names::Witnesses) })?;
        self.context.query_bindings.truncate(outer_bindings);
        let test = self.query_node(Form::Some, &[clause], self.boolean(true), &[]);
        if self.context.query_depth == 0 { self.with_thawed_witnesses(test, &unbound) } else { Ok(test) }.map(Some)
    }

    fn quantifier(
        &mut self,
        form: Form,
        domains: &[py::Expr],
        has: Option<&py::Expr>,
        is_private: bool,
    ) -> Lowered<Expr<'a>> {
        let innermost = self.scopes.last().map(|scope| scope.kind);
        let has_own_scope = is_private || matches!(innermost, Some(ScopeKind::Comprehension | ScopeKind::Class { .. }));
        if has_own_scope {
            self.push_scope(ScopeKind::Quantifier);
        }
        let is_local = has_own_scope || innermost == Some(ScopeKind::Quantifier);
        let mut scope = PatternScope::new(if is_local { Names::Local } else { Names::Witnesses });
        let mut clauses = Vec::new();
        for domain in domains {
            match self.at(domain, |this| this.domain_clause(domain, &mut scope))? {
                Some(clause) => clauses.push(clause),
                None => {
                    return self.fail(
                        domain,
                        "expected `pattern in collection`, received(...) or sent(...); a condition goes in has=",
                    );
                }
            }
        }
        let mut body = has.map_or(Ok(self.boolean(true)), |has| self.expr(has))?;
        self.warn_of_rebinding(scope, has);
        let variables = if has_own_scope { self.pop_scope() } else { Vec::new() };
        for (index, &clause) in clauses.iter().enumerate().rev() {
            body = self.query_node(form, &[clause], body, if index == 0 { &variables } else { &[] });
        }
        Ok(body)
    }

    fn query_comprehension(&mut self, name: &str, element: &py::Expr, rest: &[py::Expr]) -> Lowered<Expr<'a>> {
        self.push_scope(ScopeKind::Comprehension);
        let (mut scope, mut clauses) = (PatternScope::new(Names::Local), Vec::new());
        for clause in rest {
            let mut uses = PatternUses::default();
            as_comparison(clause, py::CmpOp::In).into_iter().for_each(|(pattern, _)| uses.add(pattern));
            let is_free = |name: &&py::ExprName| !scope.read.iter().any(|read| name.id == *read);
            let iterates = uses.plain.iter().any(is_free) || uses.read.contains(&"");
            let domain = match as_comparison(clause, py::CmpOp::In) {
                Some((value, collection)) if !iterates && self.history_in(collection).is_none() => {
                    scope.fixed.extend(uses.read.into_iter().map(String::from));
                    let (value, collection) = (self.pattern_value(value)?, self.expr(collection)?);
                    Some(Clause::Condition(
                        self.at(clause, |it| it.compare(davm_bytecode::CompareOp::In, value, collection)),
                    ))
                }
                _ => self.at(clause, |this| this.domain_clause(clause, &mut scope))?,
            };
            clauses.push(domain.map_or_else(|| self.expr(clause).map(Clause::Condition), Ok)?);
        }
        let body = match element {
            py::Expr::Tuple(pair) if name == "dictof" && pair.len() == 2 => {
                let pair = self.exprs(&pair.elts)?;
                self.node(Kind::Display(Collection::Tuple, self.slice(&pair)))
            }
            _ if name == "dictof" => return self.fail(element, "dictof needs a (key, value) pair first"),
            _ => self.expr(element)?,
        };
        self.warn_of_rebinding(scope, rest.iter().filter(|it| domain_patterns(it).is_empty()).chain([element]));
        let variables = self.pop_scope();
        let form = match name {
            "setof" => Form::Collect(Collection::Set),
            "dictof" => Form::Collect(Collection::Dict),
            "countof" | "lenof" => Form::Count,
            _ => Form::Collect(Collection::List),
        };
        let query = self.query_node(form, &clauses, body, &variables);
        Ok(match name {
            "tupleof" => self.call_builtin("tuple", &[query]),
            "prodof" => self.call_builtin("_product", &[query]),
            "sumof" | "minof" | "maxof" => self.aggregate(&name[..3], query, None),
            _ => query,
        })
    }

    /// `len` of a query, as a query.
    pub(super) fn count_of(&self, collection: Expr<'a>) -> Option<Expr<'a>> {
        let Kind::Query(query) = collection.kind else { return None };
        let form = match query.form {
            Form::Collect(Collection::List) => Form::Count,
            Form::Collect(Collection::Set) => Form::CountDistinct,
            _ => return None,
        };
        Some(self.query_node(form, query.clauses, query.body, query.variables))
    }

    /// A call of the builtin `sum`, `min` or `max`; the last two may have a default.
    pub(super) fn aggregate(&self, name: &str, collection: Expr<'a>, default: Option<Expr<'a>>) -> Expr<'a> {
        fn mark(collection: Expr, usage: Usage) {
            match collection.kind {
                Kind::Query(query) if query.form == Form::Collect(Collection::List) => query.usage.set(usage),
                _ if usage == Usage::Sum => {}
                Kind::Query(query) if query.form == Form::Collect(Collection::Set) => query.usage.set(usage),
                Kind::Or(left, right) => [left, right].into_iter().for_each(|part| mark(part, usage)),
                Kind::Binary { op: BinaryOp::Or, left, right, .. } if [left, right].into_iter().all(is_set) => {
                    [left, right].into_iter().for_each(|part| mark(part, usage))
                }
                _ => {}
            }
        }
        fn is_set(expr: Expr) -> bool {
            match expr.kind {
                Kind::Query(query) => query.form == Form::Collect(Collection::Set),
                Kind::Binary { op: BinaryOp::Or, left, right, .. } => is_set(left) && is_set(right),
                kind => matches!(kind, Kind::Display(Collection::Set, _)),
            }
        }
        mark(collection, if name == "sum" { Usage::Sum } else { Usage::Best { greatest: name == "max" } });
        self.node(Kind::Aggregate(match default {
            Some(default) => self.call_builtin(&format!("_{name}_or"), &[collection, default]),
            None => self.call_builtin(name, &[collection]),
        }))
    }

    fn history_in(&self, domain: &py::Expr) -> Option<History> {
        name_of(domain).filter(|name| self.context.process.is_some() && !self.is_defined(name)).and_then(history_named)
    }

    fn domain_clause(&mut self, clause: &py::Expr, scope: &mut PatternScope) -> Lowered<Option<Clause<'a>>> {
        let lowered = match (as_comparison(clause, py::CmpOp::In), as_call_of(clause, HISTORIES)) {
            (Some((pattern, domain)), _) => {
                match (self.history_in(domain), pattern.as_tuple_expr().map(|it| &it.elts[..])) {
                    (Some(History::Received), Some([message, peer])) => {
                        self.history_clause(History::Received, [Some(message), Some(peer), None, None], scope)?
                    }
                    (Some(History::Sent), Some([message, peer])) => {
                        self.history_clause(History::Sent, [Some(message), None, Some(peer), None], scope)?
                    }
                    (Some(_), _) => {
                        return self.fail(pattern, "the entries of a history are pairs: write (message, peer)");
                    }
                    (None, _) => {
                        let domain = self.expr(domain)?;
                        Clause::In(self.pattern(pattern, scope)?, domain)
                    }
                }
            }
            (_, Some((name, call))) if self.context.process.is_some() => {
                self.history_call(history_named(name).expect("one of the two"), call, scope)?
            }
            (_, Some((name, call))) if !self.is_defined(name) => return self.outside_process(call, name),
            _ => return Ok(None),
        };
        let mut uses = PatternUses::default();
        domain_patterns(clause).into_iter().for_each(|pattern| uses.add(pattern));
        scope.fixed.extend(uses.read.iter().map(|name| name.to_string()));
        scope.read.extend(uses.read.into_iter().map(String::from));
        Ok(Some(lowered))
    }

    fn history_call(&mut self, history: History, call: &py::ExprCall, scope: &mut PatternScope) -> Lowered<Clause<'a>> {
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

    fn history_clause(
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

    pub(super) fn entry_pattern(
        &mut self,
        parts: [Option<&py::Expr>; 4],
        scope: &mut PatternScope,
    ) -> Lowered<&'a EntryPattern<'a>> {
        let mut patterns = [Pattern::Any; 4];
        for (index, (pattern, part)) in patterns.iter_mut().zip(parts).enumerate() {
            scope.is_at_destination = entry_keyword("to") == Some(index);
            *pattern = part.map_or(Ok(Pattern::Any), |part| self.pattern(part, scope))?;
        }
        Ok(self.unit.arena.alloc(patterns))
    }

    fn pattern(&mut self, pattern: &py::Expr, scope: &mut PatternScope) -> Lowered<Pattern<'a>> {
        scope.parts += 1;
        if scope.parts > MAX_PATTERN_PARTS {
            return self.fail(
                pattern,
                format!("the patterns of a query or handler may have at most {MAX_PATTERN_PARTS} parts"),
            );
        }
        Ok(match pattern {
            py::Expr::Name(name) if name.id == "_" => Pattern::Any,
            py::Expr::Name(name) if self.is_paper() && name.id.starts_with('_') && !scope.is_at_destination => {
                let value = self.pattern_value(pattern)?;
                Pattern::Equal(self.by_identity(value))
            }
            py::Expr::Name(name)
                if scope.names != Names::Values
                    && !name.id.starts_with('_')
                    && name.id != "self"
                    && !scope.fixed.iter().any(|fixed| name.id == *fixed) =>
            {
                Pattern::Bind(self.pattern_variable(name, scope))
            }
            py::Expr::Tuple(py::ExprTuple { elts, .. }) | py::Expr::List(py::ExprList { elts, .. }) => {
                let parts = elts.iter().map(|part| self.pattern(part, scope)).collect::<Lowered<Vec<_>>>()?;
                (if pattern.is_tuple_expr() { Pattern::Tuple } else { Pattern::List })(self.slice(&parts))
            }
            _ => Pattern::Equal(self.pattern_value(pattern)?),
        })
    }

    /// The value that a pattern without free names stands for.
    pub(super) fn pattern_value(&mut self, pattern: &py::Expr) -> Lowered<Expr<'a>> {
        self.at(pattern, |this| match pattern {
            py::Expr::Name(name) => this.load(name.id.strip_prefix('_').unwrap_or(&name.id)),
            py::Expr::Tuple(py::ExprTuple { elts, .. }) | py::Expr::List(py::ExprList { elts, .. }) => {
                let parts = elts.iter().map(|part| this.pattern_value(part)).collect::<Lowered<Vec<_>>>()?;
                let collection = if pattern.is_tuple_expr() { Collection::Tuple } else { Collection::List };
                Ok(this.node(Kind::Display(collection, this.slice(&parts))))
            }
            _ => this.expr(pattern),
        })
    }

    fn pattern_variable(&mut self, name: &py::ExprName, scope: &mut PatternScope) -> Place {
        scope.fixed.push(name.id.to_string());
        if self.has_value(name) {
            scope.rebound.push((name.id.to_string(), name.range));
        }
        let place = match scope.names {
            Names::Local => Place::Local(self.declare_initialized_witness(&name.id)),
            _ => match self.target_named(&name.id) {
                Target::Place(place) => place,
                _ => unreachable!("a quantifier in a class body has its own scope"),
            },
        };
        if let Place::Local(variable) = place {
            self.unit.variables[variable.0].escapes |= self.context.query_bindings.contains(&place);
        }
        self.context.query_bindings.push(place);
        place
    }

    /// The variable of a quantifier inside another may be read where that has not run.
    fn declare_initialized_witness(&mut self, name: &str) -> VarId {
        match self.scopes.last().map(|scope| scope.kind) {
            Some(ScopeKind::Quantifier) => self.declare(name),
            _ => self.declare_initialized(name),
        }
    }

    /// Whether a name has a value here that the programmer may have meant to compare with.
    fn has_value(&self, name: &py::ExprName) -> bool {
        let text = name.id.as_str();
        match self.look_up(text) {
            Some(Binding::Variable(variable)) => {
                let assigned_at = self.scopes.iter().rev().find_map(|scope| scope.assigned_at.get(text));
                self.context.query_bindings.contains(&Place::Local(variable))
                    || assigned_at.is_some_and(|&offset| offset < name.start().into())
            }
            _ => self.process().is_some_and(|class| class.setup_parameters.contains(text)),
        }
    }

    fn warn_of_rebinding<'p>(&mut self, scope: PatternScope, users: impl IntoIterator<Item = &'p py::Expr>) {
        let mut uses = PatternUses::default();
        users.into_iter().for_each(|user| ruff_python_ast::visitor::Visitor::visit_expr(&mut uses, user));
        for (name, range) in scope.rebound {
            let is_used = |used: &str| used.strip_prefix('_').unwrap_or(used) == name;
            if !uses.read.iter().any(|used| is_used(used)) && scope.fixed.iter().filter(|it| **it == name).count() == 1
            {
                let bound = self.bound_spelling(&name);
                self.warn(
                    range,
                    format!(
                        "'{name}' has a value, but a plain name matches anything: write {bound} to compare with it"
                    ),
                );
            }
        }
    }

    /// `('a', _) in s`, matched as a pattern.
    pub(super) fn membership_pattern(&mut self, test: &py::ExprCompare) -> Lowered<Option<Expr<'a>>> {
        let ([op @ (py::CmpOp::In | py::CmpOp::NotIn)], [domain]) = (&*test.ops, &*test.comparators) else {
            return Ok(None);
        };
        if !test.left.is_tuple_expr() {
            return Ok(None);
        }
        let domain = self.expr(domain)?;
        let clause = Clause::In(self.pattern(&test.left, &mut PatternScope::new(Names::Values))?, domain);
        let found = self.query_node(Form::Some, &[clause], self.boolean(true), &[]);
        Ok(Some(if *op == py::CmpOp::In { found } else { self.not(found) }))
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
            // Working programs have a `reset` that pyDistAlgo never calls, and that would break them.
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
