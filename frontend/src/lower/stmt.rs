//! Statements.

use super::context::{Binding, Lowered, Lowerer, ScopeKind};
use super::expr::binary_op;
use super::syntax::name_of;
use crate::tree::{Expr, Kind, Place, Target, VarId};
use crate::unit::BUILTINS;
use davm_bytecode::library::{attribute, helper, member};
use ruff_python_ast as py;

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn block(&mut self, body: &[py::Stmt]) -> Lowered<Expr<'a>> {
        self.statements(body.iter())
    }

    pub(super) fn statements<'p>(&mut self, body: impl Iterator<Item = &'p py::Stmt>) -> Lowered<Expr<'a>> {
        let (mut body, mut parts) = (body.peekable(), Vec::new());
        while let Some(stmt) = body.next() {
            let label = self.label_of(stmt)?;
            let waiting = if label.is_some() { body.next_if(|next| self.is_await(next)) } else { Some(stmt) };
            parts.push(self.at(waiting.unwrap_or(stmt), |this| match (label, waiting) {
                (_, Some(stmt)) if this.is_await(stmt) => this.await_statement(stmt, label),
                (Some(label), _) => Ok(this.node(Kind::Label(label))),
                _ => this.statement(stmt),
            })?);
        }
        Ok(self.sequence(&parts))
    }

    pub(super) fn loop_body(&mut self, body: &[py::Stmt]) -> Lowered<Expr<'a>> {
        let was_in_loop = std::mem::replace(&mut self.context.in_loop, true);
        let body = self.block(body);
        self.context.in_loop = was_in_loop;
        body
    }

    fn statement(&mut self, stmt: &py::Stmt) -> Lowered<Expr<'a>> {
        let in_function = self.scopes.last().is_some_and(|scope| scope.kind == ScopeKind::Function);
        let kind = match stmt {
            py::Stmt::FunctionDef(py::StmtFunctionDef { is_async: true, .. })
            | py::Stmt::For(py::StmtFor { is_async: true, .. })
            | py::Stmt::With(py::StmtWith { is_async: true, .. }) => return self.fail(stmt, "async is not supported"),
            _ if self.is_only_declaration(stmt) => return Ok(self.nothing()),
            py::Stmt::Expr(it) => return self.reset(&it.value)?.map_or_else(|| self.expr(&it.value), Ok),
            py::Stmt::FunctionDef(function) => return self.function_definition(function),
            py::Stmt::ClassDef(class) => return self.class_definition(class),
            py::Stmt::Import(import) => return self.import(import),
            py::Stmt::ImportFrom(import) => return self.import_from(import),
            py::Stmt::Assign(assignment) => return self.assignment(assignment),
            py::Stmt::AugAssign(assignment) => return self.augmented_assignment(assignment),
            py::Stmt::AnnAssign(assignment) => return self.annotated_assignment(assignment),
            py::Stmt::Delete(deletion) => return self.deletion(&deletion.targets),
            py::Stmt::If(it) => return self.conditional(it),
            py::Stmt::Try(it) => return self.try_statement(it),
            py::Stmt::With(it) => return self.with_statement(&it.items, &it.body),
            py::Stmt::Match(it) => return self.match_statement(it),
            py::Stmt::Raise(raise) => return self.raise(raise),
            py::Stmt::Pass(_) | py::Stmt::Global(_) | py::Stmt::Nonlocal(_) => return Ok(self.nothing()),
            py::Stmt::Assert(assertion) => {
                let (test, message) = (self.expr(&assertion.test)?, self.exprs(assertion.msg.as_deref())?);
                let exception = self.call_builtin("AssertionError", &message);
                Kind::If(test, self.nothing(), self.node(Kind::Raise { exception, again: false }))
            }
            py::Stmt::While(it) => Kind::While {
                test: self.expr(&it.test)?,
                body: self.loop_body(&it.body)?,
                otherwise: self.block(&it.orelse)?,
            },
            py::Stmt::For(it) => Kind::For {
                iterable: self.expr(&it.iter)?,
                target: self.target(&it.target)?,
                body: self.loop_body(&it.body)?,
                otherwise: self.block(&it.orelse)?,
            },
            py::Stmt::Break(_) if self.context.in_loop => Kind::Break,
            py::Stmt::Continue(_) if self.context.in_loop => Kind::Continue,
            py::Stmt::Break(_) | py::Stmt::Continue(_) if self.context.in_await_branch => Kind::Break,
            py::Stmt::Break(_) | py::Stmt::Continue(_) => return self.fail(stmt, "this statement must be in a loop"),
            py::Stmt::Return(it) if in_function => Kind::Return(self.optional(it.value.as_deref())?),
            py::Stmt::Return(_) => return self.fail(stmt, "'return' outside a function"),
            _ => return self.fail(stmt, "this syntax is not part of Python 3.11"),
        };
        Ok(self.node(kind))
    }

    fn conditional(&mut self, conditional: &py::StmtIf) -> Lowered<Expr<'a>> {
        let mut branches = vec![(Some(self.expr(&conditional.test)?), self.block(&conditional.body)?)];
        for clause in &conditional.elif_else_clauses {
            branches.push((clause.test.as_ref().map(|test| self.expr(test)).transpose()?, self.block(&clause.body)?));
        }
        Ok(self.first_that_holds(branches, self.nothing()))
    }

    /// A branch without a test always holds.
    pub(super) fn first_that_holds(
        &self,
        branches: Vec<(Option<Expr<'a>>, Expr<'a>)>,
        otherwise: Expr<'a>,
    ) -> Expr<'a> {
        let join = |rest, (test, body): (Option<_>, _)| test.map_or(body, |test| self.node(Kind::If(test, body, rest)));
        branches.into_iter().rfold(otherwise, join)
    }

    fn assignment(&mut self, assignment: &py::StmtAssign) -> Lowered<Expr<'a>> {
        let value = self.expr(&assignment.value)?;
        if let [py::Expr::Attribute(target)] = &assignment.targets[..]
            && self.may_be_remote(target)
        {
            return self.with_value(value, |this, value| this.remote_assignment(target, |this, _| this.get(value)));
        } else if let [target] = &assignment.targets[..] {
            name_of(target).into_iter().for_each(|name| self.note_symbol(name, self.symbol(&assignment.value)));
            let target = self.target(target)?;
            return Ok(self.assign(target, value));
        }
        let targets = assignment.targets.iter().map(|target| self.target(target)).collect::<Lowered<Vec<_>>>()?;
        self.with_value(value, |this, value| {
            Ok(this.sequence(&targets.iter().map(|&target| this.assign(target, this.get(value))).collect::<Vec<_>>()))
        })
    }

    fn augmented_assignment(&mut self, assignment: &py::StmtAugAssign) -> Lowered<Expr<'a>> {
        let (mut variables, mut parts) = (Vec::new(), Vec::new());
        let right = self.expr(&assignment.value)?;
        let op = binary_op(assignment.op);
        if let Some(target) = assignment.target.as_attribute_expr().filter(|target| self.may_be_remote(target)) {
            let update = |this: &mut Self, left| this.node(Kind::Binary { op, in_place: true, left, right });
            return self.remote_assignment(target, update);
        }
        let mut once = |this: &mut Self, value: Expr<'a>| {
            if matches!(value.kind, Kind::Const(_) | Kind::Load(Place::Local(_))) && !right.assigns {
                return value;
            }
            let variable = this.temporary();
            variables.push(variable);
            parts.push(this.set(variable, value));
            this.get(variable)
        };
        let (target, left) = match self.target(&assignment.target)? {
            target if assignment.target.is_name_expr() => (target, self.expr(&assignment.target)?),
            Target::Attr(object, name) => {
                let object = once(self, object);
                (Target::Attr(object, name), self.node(Kind::Attr(object, name)))
            }
            Target::Item(object, key) => {
                let (object, key) = (once(self, object), once(self, key));
                (Target::Item(object, key), self.node(Kind::Item(object, key)))
            }
            target @ Target::Place(place) => (target, self.node(Kind::Load(place))),
            Target::Unpack(..) => return self.fail(assignment, "cannot assign to this"),
        };
        parts.push(self.assign(target, self.node(Kind::Binary { op, in_place: true, left, right })));
        Ok(self.scoped(&variables, &parts))
    }

    /// Only a class or a module keeps the annotations of its variables.
    fn annotated_assignment(&mut self, assignment: &py::StmtAnnAssign) -> Lowered<Expr<'a>> {
        let mut parts = Vec::new();
        if let Some(value) = &assignment.value {
            let (value, target) = (self.expr(value)?, self.target(&assignment.target)?);
            parts.push(self.assign(target, value));
        }
        let Some(name) = name_of(&assignment.target).filter(|_| assignment.simple) else {
            return Ok(self.sequence(&parts));
        };
        if self.scopes.is_empty() {
            parts.push(self.annotate_global(name, &assignment.annotation)?);
        } else if let Some(annotations) = self.class_annotations() {
            let value = self.annotation(&assignment.annotation, false)?;
            parts.push(self.assign(Target::Item(annotations, self.string(&self.mangled(name))), value));
        }
        Ok(self.sequence(&parts))
    }

    fn deletion(&mut self, targets: &[py::Expr]) -> Lowered<Expr<'a>> {
        let mut parts = Vec::new();
        for target in targets {
            if let py::Expr::Tuple(py::ExprTuple { elts, .. }) | py::Expr::List(py::ExprList { elts, .. }) = target {
                parts.push(self.deletion(elts)?);
                continue;
            }
            let target = self.target(target)?;
            if let Target::Place(place) = target {
                parts.push(self.node(Kind::Load(place)));
            }
            parts.push(self.unbind(target));
        }
        Ok(self.sequence(&parts))
    }

    fn raise(&mut self, raise: &py::StmtRaise) -> Lowered<Expr<'a>> {
        let exception = match (&raise.exc, &raise.cause, self.context.exception) {
            (Some(exception), None, _) => self.expr(exception)?,
            (Some(exception), Some(cause), _) => {
                let arguments = self.exprs([&**exception, cause])?;
                self.call_builtin(helper::WITH_CAUSE, &arguments)
            }
            (None, _, Some(handled)) => self.get(handled),
            (None, _, None) => self.call_builtin(helper::CURRENT_EXCEPTION, &[]),
        };
        Ok(self.node(Kind::Raise { exception, again: raise.exc.is_none() }))
    }

    pub(super) fn raise_again(&self, exception: VarId) -> Expr<'a> {
        self.node(Kind::Raise { exception: self.get(exception), again: true })
    }

    pub(super) fn catching(&self, body: Expr<'a>, exception: VarId, handler: Expr<'a>) -> Expr<'a> {
        self.node(Kind::Try { body, exception, handler, otherwise: self.nothing() })
    }

    fn try_statement(&mut self, statement: &py::StmtTry) -> Lowered<Expr<'a>> {
        let mut body = self.block(&statement.body)?;
        if !statement.handlers.is_empty() {
            let exception = self.temporary();
            let outer = self.context.exception.replace(exception);
            let handler = if statement.is_star {
                self.star_clauses(&statement.handlers, exception)?
            } else {
                let clauses = statement.handlers.iter().map(|it| self.at(it, |this| this.except_clause(it, exception)));
                let clauses = clauses.collect::<Lowered<_>>()?;
                self.first_that_holds(clauses, self.raise_again(exception))
            };
            self.context.exception = outer;
            let otherwise = self.block(&statement.orelse)?;
            body = self.node(Kind::Try { body, exception, handler, otherwise });
        }
        if statement.finalbody.is_empty() {
            return Ok(body);
        }
        let outer = self.context.exception.take();
        let cleanup = self.block(&statement.finalbody)?;
        self.context.exception = outer;
        Ok(self.node(Kind::Finally { body, cleanup }))
    }

    /// Each `except*` clause handles its part of a group. What is left is raised together with what the clauses raise.
    fn star_clauses(&mut self, clauses: &[py::ExceptHandler], exception: VarId) -> Lowered<Expr<'a>> {
        let module = self.link(member::GROUP_SORTING.module)?.unwrap_or(BUILTINS);
        let class = self.node(Kind::Load(Place::Global(self.unit.global(module, member::GROUP_SORTING.name))));
        let [sorting, part] = [(); 2].map(|()| self.temporary());
        let ask = |this: &Self, method, argument: Option<Expr<'a>>| {
            let arguments: Vec<_> = [this.get(sorting)].into_iter().chain(argument).collect();
            this.node(Kind::CallMethod(this.unit.name(method), this.slice(&arguments)))
        };
        let is_there = self.compare(davm_bytecode::CompareOp::IsNot, self.get(part), self.none());
        let mut parts = vec![self.set(sorting, self.call(class, &[self.get(exception)]))];
        for py::ExceptHandler::ExceptHandler(clause) in clauses {
            let [handled, raised] = [(); 2].map(|()| self.temporary());
            let classes = self.optional(clause.type_.as_deref())?;
            self.context.exception = Some(handled);
            let body = self.clause_body(clause, handled)?;
            let handling = self.catching(self.raise_again(part), handled, body);
            let guarded = self.catching(handling, raised, ask(self, attribute::SORTING_NOTE, Some(self.get(raised))));
            parts.extend([
                self.set(part, ask(self, attribute::SORTING_TAKE, Some(classes))),
                self.when(is_there, guarded),
            ]);
        }
        parts.extend([
            self.set(part, ask(self, attribute::SORTING_OUTCOME, None)),
            self.when(is_there, self.raise_again(part)),
        ]);
        Ok(self.scoped(&[sorting, part], &parts))
    }

    fn except_clause(&mut self, clause: &py::ExceptHandler, exception: VarId) -> Lowered<(Option<Expr<'a>>, Expr<'a>)> {
        let py::ExceptHandler::ExceptHandler(clause) = clause;
        let class = clause.type_.as_ref().map(|class| self.expr(class)).transpose()?;
        let test = class.map(|class| self.call_builtin(helper::EXCEPTION_MATCHES, &[self.get(exception), class]));
        Ok((test, self.clause_body(clause, exception)?))
    }

    fn clause_body(&mut self, clause: &py::ExceptHandlerExceptHandler, exception: VarId) -> Lowered<Expr<'a>> {
        let Some(name) = &clause.name else { return self.block(&clause.body) };
        if self.look_up(name) == Some(Binding::Field) {
            // The name is a local of the clause, and leaves the field alone.
            self.push_scope(ScopeKind::Function);
            let variable = self.declare_initialized(name);
            let parts = [self.set(variable, self.get(exception)), self.block(&clause.body)?];
            self.pop_scope();
            return Ok(self.scoped(&[variable], &parts));
        }
        let target = self.target_named(name);
        let (body, cleanup) = (self.block(&clause.body)?, self.unbind(target));
        let bind = self.assign(target, self.get(exception));
        Ok(self.sequence(&[bind, self.node(Kind::Finally { body, cleanup })]))
    }

    fn with_statement(&mut self, items: &[py::WithItem], body: &[py::Stmt]) -> Lowered<Expr<'a>> {
        let Some((item, inner)) = items.split_first() else { return self.block(body) };
        let [entered, exit, failed, exception] = [(); 4].map(|()| self.temporary());
        let manager = self.expr(&item.context_expr)?;
        let target = item.optional_vars.as_ref().map(|target| self.target(target)).transpose()?;
        let bind = target.map_or(self.nothing(), |target| self.assign(target, self.get(entered)));
        let body = self.with_statement(inner, body)?;
        let swallows = self.call_builtin(helper::EXIT_WITH, &[self.get(exit), self.get(exception)]);
        let on_error =
            [self.set(failed, self.boolean(true)), self.when(self.not(swallows), self.raise_again(exception))];
        let body = self.catching(self.sequence(&[bind, body]), exception, self.sequence(&on_error));
        let cleanup = self.when(self.not(self.get(failed)), self.call(self.get(exit), &[self.none(); 3]));
        let parts = [
            self.set(entered, manager),
            self.set(exit, self.call_builtin(helper::EXIT_METHOD, &[self.get(entered)])),
            self.set(
                entered,
                self.node(Kind::CallMethod(self.unit.name("__enter__"), self.slice(&[self.get(entered)]))),
            ),
            self.set(failed, self.boolean(false)),
            self.node(Kind::Finally { body, cleanup }),
        ];
        Ok(self.scoped(&[entered, exit, failed], &parts))
    }
}
