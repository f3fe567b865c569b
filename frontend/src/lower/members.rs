//! The paper leaves out `self` where there is no ambiguity. This works out which bare names of a `.dap` class are
//! members.

use super::bindings::{Bindings, PatternUses, assigned_fields};
use super::context::{Binding, Lowered, Lowerer, ScopeKind};
use super::dialect::{EACH, HANDLER, alternative, domain_patterns, is_process_attribute};
use super::syntax::name_of;
use crate::keywords::{COMPREHENSIONS, QUANTIFIERS};
use crate::tree::{ClassId, Expr};
use crate::unit::{BUILTINS, Declared};
use davm_bytecode::History;
use foldhash::HashSet;
use ruff_python_ast::visitor::{self, Visitor};
use ruff_python_ast::{self as py, ExprContext};
use std::collections::BTreeSet;

/// How a method uses names, at any depth, except inside the handlers written in it.
#[derive(Default)]
struct Uses<'p> {
    /// Parameters, and the variables of patterns.
    surely_local: HashSet<&'p str>,
    assigned: BTreeSet<&'p str>,
    /// Assigned by `name := value`, rather than as a part of a tuple or by a loop.
    plainly_assigned: BTreeSet<&'p str>,
    /// `x +:= 1` counts as reading only. A call does not count.
    read: BTreeSet<&'p str>,
    /// Read before the first assignment, if there is one.
    read_first: BTreeSet<&'p str>,
    /// Called before the first assignment, if there is one.
    called_first: BTreeSet<&'p str>,
    /// Used as `self.name`, and not called.
    attributes: BTreeSet<&'p str>,
    handlers: Vec<&'p py::StmtFunctionDef>,
}

impl<'p> Uses<'p> {
    fn of(method: &'p py::StmtFunctionDef) -> Uses<'p> {
        let mut uses = Uses::default();
        if &method.name == HANDLER {
            let patterns = method.parameters.iter().filter_map(|it| it.default()).flat_map(alternative).flatten();
            patterns.for_each(|pattern| uses.add_pattern(pattern));
        } else {
            uses.visit_parameters(&method.parameters);
        }
        uses.visit_body(&method.body);
        uses
    }

    fn add_pattern(&mut self, pattern: &'p py::Expr) {
        let mut names = PatternUses::default();
        names.add(pattern);
        self.surely_local.extend(names.plain.iter().map(|name| name.id.as_str()));
        names.read.into_iter().for_each(|name| self.add_read(name));
    }

    fn add_read(&mut self, name: &'p str) {
        self.read.insert(name);
        self.read_first.extend((!self.assigned.contains(name)).then_some(name));
    }

    fn except_locals<'u>(&'u self, names: impl IntoIterator<Item = &'u &'p str>) -> impl Iterator<Item = &'p str> {
        names.into_iter().copied().filter(|name| !self.surely_local.contains(name))
    }

    fn unbound_reads(&self) -> impl Iterator<Item = &'p str> {
        self.except_locals(self.read_first.union(&self.called_first))
    }

    fn free_names(&self) -> impl Iterator<Item = &'p str> {
        self.except_locals(self.read.union(&self.assigned).chain(&self.called_first))
    }
}

impl<'p> Visitor<'p> for Uses<'p> {
    fn visit_stmt(&mut self, stmt: &'p py::Stmt) {
        match stmt {
            py::Stmt::FunctionDef(handler) if &handler.name == HANDLER => return self.handlers.push(handler),
            py::Stmt::AugAssign(update) if update.target.is_name_expr() => {
                name_of(&update.target).into_iter().for_each(|name| self.add_read(name));
                return self.visit_expr(&update.value);
            }
            py::Stmt::Assign(assignment) => self.plainly_assigned.extend(assignment.targets.iter().filter_map(name_of)),
            py::Stmt::FunctionDef(py::StmtFunctionDef { name, .. })
            | py::Stmt::ClassDef(py::StmtClassDef { name, .. }) => _ = self.surely_local.insert(name),
            _ => {}
        }
        visitor::walk_stmt(self, stmt);
    }

    fn visit_parameter(&mut self, parameter: &'p py::Parameter) {
        self.surely_local.insert(&parameter.name);
    }

    fn visit_except_handler(&mut self, handler: &'p py::ExceptHandler) {
        let py::ExceptHandler::ExceptHandler(clause) = handler;
        self.surely_local.extend(clause.name.as_deref());
        visitor::walk_except_handler(self, handler);
    }

    fn visit_expr(&mut self, expr: &'p py::Expr) {
        match expr {
            py::Expr::Name(name) if name.ctx == ExprContext::Load => self.add_read(&name.id),
            py::Expr::Name(name) => _ = self.assigned.insert(&name.id),
            py::Expr::Attribute(it) if name_of(&it.value) == Some("self") => _ = self.attributes.insert(&it.attr),
            py::Expr::Call(call) => match &*call.func {
                py::Expr::Attribute(it) if name_of(&it.value) == Some("self") => {
                    return self.visit_arguments(&call.arguments);
                }
                py::Expr::Name(it) if [QUANTIFIERS, COMPREHENSIONS, &[EACH]].concat().contains(&it.id.as_str()) => {
                    call.arguments.args.iter().flat_map(domain_patterns).for_each(|it| self.add_pattern(it));
                    return self.visit_arguments(&call.arguments);
                }
                py::Expr::Name(it) => {
                    self.called_first.extend((!self.assigned.contains(it.id.as_str())).then_some(it.id.as_str()));
                    return self.visit_arguments(&call.arguments);
                }
                _ => {}
            },
            _ => {}
        }
        visitor::walk_expr(self, expr);
    }
}

fn writes_self(method: &py::StmtFunctionDef) -> bool {
    let is_unbound = |it: &py::Decorator| matches!(name_of(&it.expression), Some("staticmethod" | "classmethod"));
    method.decorator_list.iter().any(is_unbound)
        || method.parameters.iter().next().is_some_and(|it| it.name() == "self")
}

impl<'a> Lowerer<'_, 'a> {
    fn is_global(&self, name: &str) -> bool {
        self.is_module_variable(name) || self.unit.modules[BUILTINS as usize].defined.contains(name)
    }

    /// Declares as fields the names that the methods can only mean as fields, and makes every field visible in every
    /// method.
    pub(super) fn declare_paper_fields(&mut self, class: ClassId, methods: &[&py::StmtFunctionDef]) {
        let (mut all, mut assigned, mut fields) = (Vec::new(), HashSet::default(), BTreeSet::new());
        for method in methods {
            let (uses, bindings) = (Uses::of(method), Bindings::of_body(&method.body, true));
            let handlers: Vec<_> = uses.handlers.iter().map(|handler| Uses::of(handler)).collect();
            // A handler that is written inside a method shares that method's variables.
            fields.extend(handlers.iter().flat_map(Uses::free_names).filter(|name| bindings.names.contains_key(name)));
            fields.extend(assigned_fields(&method.body).into_iter().map(|(name, _)| name));
            all.extend([uses].into_iter().chain(handlers));
        }
        all.iter().for_each(|uses| assigned.extend(uses.assigned.iter().copied()));
        let is_set = |name: &&str| assigned.contains(name) || self.linker.prescan.assigned_from_outside.contains(*name);
        let is_provided = |name: &str| is_process_attribute(name) || self.is_global(name);
        let read: HashSet<_> = all.iter().flat_map(|uses| uses.except_locals(&uses.read)).collect();
        let is_open = self.unit.lineage(class).any(|it| it.is_open);
        for uses in &all {
            // A local could not be read before it is assigned, and would be of no use if it were never read.
            let needed = uses.except_locals(&uses.read_first).filter(is_set);
            let called = uses.except_locals(&uses.called_first).filter(|name| is_set(name) && !is_provided(name));
            let write_only =
                uses.except_locals(uses.plainly_assigned.difference(&uses.read)).filter(|it| read.contains(it));
            let bare = needed.chain(called).chain(write_only).filter(|name| !self.is_module_variable(name));
            let qualified =
                uses.attributes.iter().copied().filter(|&it| !is_open && !is_process_attribute(it) && it != "id");
            let is_member = |name: &str| {
                self.unit.lineage(class).any(|it| it.methods.contains_key(name) || it.attributes.contains(name))
            };
            fields.extend(bare.chain(qualified).filter(|name| !is_member(name)));
        }
        let known = &mut self.unit.classes[class.0].fields;
        known.extend(fields.into_iter().map(|name| (name.to_string(), Declared::default())));
        known.values_mut().for_each(|declared| *declared = Declared::default());
    }

    /// Whether a name that means nothing else may be a field or method of a class that extends this one.
    pub(super) fn may_belong_to_subclass(&self, name: &str) -> bool {
        let prescan = &self.linker.prescan;
        self.is_paper()
            && self.process().is_some_and(|class| prescan.bases.contains(&class.name))
            && prescan.members.contains(name)
            && !self.is_global(name)
            && !is_process_attribute(name)
    }

    /// A `receive` that is written at its yield point. It is a member of the class like any other.
    pub(super) fn inline_handler(&mut self, handler: &py::StmtFunctionDef) -> Lowered<Expr<'a>> {
        let Some(class) = self.context.process else { return self.outside_process(&handler.name, "receive") };
        let is_local = |name: &&str| matches!(self.look_up(name), Some(Binding::Variable(_)));
        if let Some(name) = Uses::of(handler).unbound_reads().find(is_local) {
            return self.fail(&handler.name, format!("a handler cannot see the local '{name}': store it in a field"));
        } else if class != ClassId::NODE || self.module == self.unit.main_module {
            let scopes = std::mem::take(&mut self.scopes);
            self.handler(class, History::Received, handler)?;
            self.scopes = scopes;
        }
        Ok(self.nothing())
    }

    /// Notes the members of a plain class. Returns the code that makes its fields read as `undefined` until they are
    /// assigned.
    pub(super) fn declare_plain_members(&mut self, class: &py::StmtClassDef) -> Expr<'a> {
        let own = Bindings::of_body(&class.body, true).names;
        let bases = class.bases().iter().filter_map(|it| name_of(it).or(it.as_attribute_expr().map(|it| &*it.attr)));
        let mut members: Vec<_> =
            bases.filter_map(|base| self.linker.plain_members.get(base)).flatten().cloned().collect();
        let methods = class.body.iter().filter_map(py::Stmt::as_function_def_stmt).filter(|it| !writes_self(it));
        let mut defaults = Vec::new();
        for (field, _) in methods.flat_map(|method| assigned_fields(&method.body)) {
            if !own.contains_key(field) && !members.iter().any(|known| known == field) {
                let Some(ScopeKind::Class { namespace, .. }) = self.scopes.last().map(|it| it.kind) else { break };
                self.bind(field, Binding::ClassEntry(namespace));
                defaults.push(self.store(field, self.none()));
                members.push(field.into());
            }
        }
        // `def min(): return min(items)` means the builtin.
        members.extend(own.keys().filter(|name| !self.is_global(name)).map(|&name| name.into()));
        self.linker.plain_members.insert(class.name.to_string(), members);
        self.sequence(&defaults)
    }

    /// The members that a function about to be defined has as bare names, if it is a method with an implicit `self`.
    pub(super) fn implicit_members(&self, method: &py::StmtFunctionDef) -> Option<Vec<String>> {
        let is_method = matches!(self.scopes.last()?.kind, ScopeKind::Class { .. });
        let class = self.context.prefix.rsplit('.').nth(1)?;
        self.linker.plain_members.get(class).filter(|_| self.is_paper() && is_method && !writes_self(method)).cloned()
    }

    pub(super) fn bind_members(&mut self, members: &[String], method: &py::StmtFunctionDef) {
        let surely_local = Uses::of(method).surely_local;
        members
            .iter()
            .filter(|name| !surely_local.contains(name.as_str()) && *name != "self")
            .for_each(|name| self.bind(name, Binding::Member));
    }
}
