//! The names that a body binds, which must be known before any of its reads can be resolved.

use super::dialect::{EACH, domain_patterns};
use super::syntax::{as_call_of, name_of};
use crate::keywords::{COMPREHENSIONS, QUANTIFIERS};
use foldhash::{HashSet, fast::RandomState};
use indexmap::IndexMap;
use ruff_python_ast::visitor::{self, Visitor};
use ruff_python_ast::{self as py, ExprContext};
use ruff_text_size::{Ranged, TextRange};

#[derive(Default)]
pub struct Bindings<'p> {
    is_distalgo: bool,
    comprehension_depth: usize,
    /// Every bound name, with the first place that binds it.
    pub names: IndexMap<&'p str, TextRange, RandomState>,
    /// For each name, the first place where something other than a quantifier binds it.
    pub assigned: IndexMap<&'p str, TextRange, RandomState>,
    pub globals: Vec<&'p py::Identifier>,
    pub nonlocals: Vec<&'p py::Identifier>,
    pub has_annotations: bool,
    pub star_imports: Vec<&'p py::StmtImportFrom>,
}

impl<'p> Bindings<'p> {
    pub fn of_body(body: &'p [py::Stmt], is_distalgo: bool) -> Bindings<'p> {
        let mut bindings = Bindings { is_distalgo, ..Default::default() };
        bindings.visit_body(body);
        bindings
    }

    pub fn of_expr(expr: &'p py::Expr, is_distalgo: bool) -> Bindings<'p> {
        let mut bindings = Bindings { is_distalgo, ..Default::default() };
        bindings.visit_expr(expr);
        bindings
    }

    pub fn of_pattern(pattern: &'p py::Pattern) -> Bindings<'p> {
        let mut bindings = Bindings::default();
        bindings.visit_pattern(pattern);
        bindings
    }

    fn bind(&mut self, name: &'p str, range: TextRange) {
        self.names.entry(name).or_insert(range);
        self.assigned.entry(name).or_insert(range);
    }

    fn bind_identifier(&mut self, identifier: Option<&'p py::Identifier>) {
        identifier.into_iter().for_each(|identifier| self.bind(identifier.as_str(), identifier.range()));
    }

    fn bind_witnesses(&mut self, quantifier: &'p py::ExprCall) {
        let mut compared = HashSet::default();
        for clause in &quantifier.arguments.args {
            let mut uses = PatternUses::default();
            domain_patterns(clause).into_iter().for_each(|pattern| uses.add(pattern));
            for name in uses.plain.into_iter().filter(|name| !compared.contains(name.id.as_str())) {
                self.names.entry(name.id.as_str()).or_insert(name.range());
            }
            compared.extend(uses.read);
        }
    }

    fn visit_defaults(&mut self, parameters: &'p py::Parameters) {
        parameters.iter().filter_map(|parameter| parameter.default()).for_each(|default| self.visit_expr(default));
    }
}

impl<'p> Visitor<'p> for Bindings<'p> {
    fn visit_stmt(&mut self, stmt: &'p py::Stmt) {
        match stmt {
            py::Stmt::FunctionDef(function) => {
                self.bind_identifier(Some(&function.name));
                self.visit_defaults(&function.parameters);
                function.decorator_list.iter().for_each(|decorator| self.visit_decorator(decorator));
            }
            py::Stmt::ClassDef(class) => {
                self.bind_identifier(Some(&class.name));
                class.decorator_list.iter().for_each(|decorator| self.visit_decorator(decorator));
                class.arguments.iter().for_each(|arguments| self.visit_arguments(arguments));
            }
            py::Stmt::AnnAssign(it) if it.value.is_none() && !it.simple && it.target.is_name_expr() => {}
            py::Stmt::Global(global) => self.globals.extend(&global.names),
            py::Stmt::Nonlocal(nonlocal) => self.nonlocals.extend(&nonlocal.names),
            py::Stmt::ImportFrom(import) if import.names.iter().any(|alias| &alias.name == "*") => {
                self.star_imports.push(import)
            }
            _ => visitor::walk_stmt(self, stmt),
        }
    }

    fn visit_annotation(&mut self, _: &'p py::Expr) {
        self.has_annotations = true;
    }

    fn visit_alias(&mut self, alias: &'p py::Alias) {
        let name = alias.asname.as_ref().unwrap_or(&alias.name);
        self.bind(name.split('.').next().unwrap_or_default(), name.range());
    }

    fn visit_except_handler(&mut self, handler: &'p py::ExceptHandler) {
        let py::ExceptHandler::ExceptHandler(clause) = handler;
        self.bind_identifier(clause.name.as_ref());
        visitor::walk_except_handler(self, handler);
    }

    fn visit_pattern(&mut self, pattern: &'p py::Pattern) {
        match pattern {
            py::Pattern::MatchAs(capture) => self.bind_identifier(capture.name.as_ref()),
            py::Pattern::MatchStar(star) => self.bind_identifier(star.name.as_ref()),
            py::Pattern::MatchMapping(mapping) => self.bind_identifier(mapping.rest.as_ref()),
            _ => {}
        }
        visitor::walk_pattern(self, pattern);
    }

    fn visit_comprehension(&mut self, clause: &'p py::Comprehension) {
        std::iter::once(&clause.iter).chain(&clause.ifs).for_each(|part| self.visit_expr(part));
    }

    fn visit_expr(&mut self, expr: &'p py::Expr) {
        use py::Expr::{DictComp, Generator, Lambda, ListComp, Name, SetComp};
        match expr {
            Name(name) if name.ctx != ExprContext::Load => return self.bind(name.id.as_str(), name.range()),
            Lambda(lambda) => return lambda.parameters.iter().for_each(|parameters| self.visit_defaults(parameters)),
            _ => {}
        }
        let is_top_level = self.is_distalgo && self.comprehension_depth == 0;
        if let Some((_, quantifier)) = as_call_of(expr, QUANTIFIERS).filter(|_| is_top_level) {
            self.bind_witnesses(quantifier);
        }
        let is_comprehension = matches!(expr, ListComp(_) | SetComp(_) | DictComp(_) | Generator(_))
            || self.is_distalgo && as_call_of(expr, COMPREHENSIONS).or(as_call_of(expr, &[EACH])).is_some();
        self.comprehension_depth += usize::from(is_comprehension);
        visitor::walk_expr(self, expr);
        self.comprehension_depth -= usize::from(is_comprehension);
    }
}

/// How a pattern mentions names.
#[derive(Default)]
pub struct PatternUses<'p> {
    pub plain: Vec<&'p py::ExprName>,
    /// Names that are read: written as `_x`, or inside an expression.
    pub read: Vec<&'p str>,
}

impl<'p> PatternUses<'p> {
    pub fn add(&mut self, pattern: &'p py::Expr) {
        match pattern {
            py::Expr::Name(name) => match name.id.strip_prefix('_') {
                Some(bound) => self.read.push(bound),
                None if name.id == "self" => {}
                None => self.plain.push(name),
            },
            py::Expr::Tuple(py::ExprTuple { elts, .. }) | py::Expr::List(py::ExprList { elts, .. }) => {
                elts.iter().for_each(|part| self.add(part))
            }
            compound => self.visit_expr(compound),
        }
    }
}

impl<'p> Visitor<'p> for PatternUses<'p> {
    fn visit_expr(&mut self, expr: &'p py::Expr) {
        self.read.extend(name_of(expr));
        visitor::walk_expr(self, expr);
    }
}

/// Calls `visit` on each statement of a body, at any depth.
pub fn for_each_statement<'p>(body: &'p [py::Stmt], visit: &mut dyn FnMut(&'p py::Stmt)) {
    struct Statements<'v, 'p>(&'v mut dyn FnMut(&'p py::Stmt));
    impl<'p> Visitor<'p> for Statements<'_, 'p> {
        fn visit_stmt(&mut self, stmt: &'p py::Stmt) {
            self.0(stmt);
            visitor::walk_stmt(self, stmt);
        }

        fn visit_expr(&mut self, _: &'p py::Expr) {}
    }
    Statements(visit).visit_body(body);
}

/// Whether a statement that defines no function or class uses the name `self`.
pub fn mentions_self(stmt: &py::Stmt) -> bool {
    struct Search(bool);
    impl Visitor<'_> for Search {
        fn visit_expr(&mut self, expr: &py::Expr) {
            self.0 |= name_of(expr) == Some("self");
            if !expr.is_lambda_expr() {
                visitor::walk_expr(self, expr);
            }
        }
    }
    let (mut search, mut defines) = (Search(false), false);
    for_each_statement(std::slice::from_ref(stmt), &mut |it| {
        defines |= it.is_function_def_stmt() || it.is_class_def_stmt()
    });
    search.visit_stmt(stmt);
    search.0 && !defines
}

/// The names that a member of a process class assigns as `self.name`, each with the offset from which it is a field.
pub fn assigned_fields(body: &[py::Stmt]) -> Vec<(&str, u32)> {
    struct Fields<'p> {
        found: Vec<(&'p str, u32)>,
        /// In `self.n = n`, the right side is not yet the field.
        assignment_end: Option<u32>,
    }
    impl<'p> Visitor<'p> for Fields<'p> {
        fn visit_stmt(&mut self, stmt: &'p py::Stmt) {
            self.assignment_end = (stmt.is_assign_stmt() || stmt.is_ann_assign_stmt()).then(|| stmt.end().into());
            if !stmt.is_class_def_stmt() {
                visitor::walk_stmt(self, stmt);
            }
        }

        fn visit_expr(&mut self, expr: &'p py::Expr) {
            match expr {
                py::Expr::Attribute(it) if it.ctx == ExprContext::Store && name_of(&it.value) == Some("self") => {
                    self.found.push((it.attr.as_str(), self.assignment_end.unwrap_or(expr.start().into())))
                }
                _ => visitor::walk_expr(self, expr),
            }
        }
    }
    let mut fields = Fields { found: Vec::new(), assignment_end: None };
    fields.visit_body(body);
    fields.found
}
