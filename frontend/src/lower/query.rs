//! Queries: quantifiers, DistAlgo's comprehensions, and aggregates.

use super::bindings::PatternUses;
use super::context::{Lowered, Lowerer, ScopeKind};
use super::dialect::{EACH, HISTORIES, domain_patterns, history_named};
use super::pattern::{Names, PatternScope};
use super::syntax::{as_call_of, as_comparison};
use crate::keywords::{COMPREHENSIONS, QUANTIFIERS};
use crate::tree::{Clause, Collection, Expr, Form, Kind, Query, Usage, VarId};
use davm_bytecode::library::helper;
use davm_bytecode::{BinaryOp, History};
use ruff_python_ast as py;
use std::cell::Cell;

const MAX_CLAUSES: usize = 64;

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
        let (name, is_private) = if name == EACH { ("each", true) } else { (name, false) };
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
        let thaws = self.is_paper() || self.linker.prescan.is_pydistalgo_1_0;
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
            "prodof" => self.call_builtin(helper::PRODUCT, &[query]),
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
            Some(default) => {
                self.call_builtin(if name == "max" { helper::MAX_OR } else { helper::MIN_OR }, &[collection, default])
            }
            None => self.call_builtin(name, &[collection]),
        }))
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
}
