//! The patterns of queries and handlers, and the variables that they bind.

use super::bindings::PatternUses;
use super::context::{Binding, Lowered, Lowerer, ScopeKind};
use super::dialect::entry_keyword;
use crate::tree::{Clause, Collection, EntryPattern, Expr, Form, Kind, Pattern, Place, Target, VarId};
use ruff_python_ast as py;
use ruff_text_size::{Ranged, TextRange};

const MAX_PATTERN_PARTS: usize = 200;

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
    /// Names that compare rather than bind.
    pub fixed: Vec<String>,
    /// Those of `fixed` that an iterating clause has read. They are no longer free, so they make no clause iterate.
    pub read: Vec<String>,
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

    pub fn with_fixed(self, fixed: Vec<String>) -> PatternScope {
        PatternScope { fixed, ..self }
    }
}

impl<'a> Lowerer<'_, 'a> {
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

    pub(super) fn pattern(&mut self, pattern: &py::Expr, scope: &mut PatternScope) -> Lowered<Pattern<'a>> {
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

    /// The variable of a quantifier inside another may be read where the inner one has not run.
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

    pub(super) fn warn_of_rebinding<'p>(&mut self, scope: PatternScope, users: impl IntoIterator<Item = &'p py::Expr>) {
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
}
