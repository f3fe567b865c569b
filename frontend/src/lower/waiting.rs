//! Yield points: labels and `await`.

use super::context::{Lowered, Lowerer};
use super::parse::OLD_AWAIT;
use super::syntax::{as_call_of, name_of, negated};
use crate::keywords::MARK;
use crate::tree::{Await, Expr, Kind};
use davm_bytecode::Name;
use ruff_python_ast as py;
use ruff_text_size::Ranged;

fn is_await_expr(expr: &py::Expr) -> bool {
    expr.is_await_expr() || as_call_of(expr, &[OLD_AWAIT]).is_some()
}

#[derive(Default)]
struct Branches<'a> {
    branches: Vec<(Option<Expr<'a>>, Expr<'a>)>,
    timeout: Option<Expr<'a>>,
    texts: Vec<String>,
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn outside_process<T>(&self, at: impl Ranged, what: &str) -> Lowered<T> {
        self.fail(at, format!("{what} needs process context: it must be inside a process class or main"))
    }

    /// The name in `-- name`.
    pub(super) fn label_of(&mut self, stmt: &py::Stmt) -> Lowered<Option<Name>> {
        let name = stmt.as_expr_stmt().and_then(|it| name_of(negated(negated(&it.value)?)?));
        let Some((name, class)) = name.zip(self.context.process) else {
            return if name.is_some() && self.is_paper() { self.outside_process(stmt, "a label") } else { Ok(None) };
        };
        let label = self.label_named(name);
        self.unit.classes[class.0].labels.insert(label);
        Ok(Some(label))
    }

    /// A yield point without a label has the empty name.
    pub(super) fn label_named(&self, name: &str) -> Name {
        self.unit.name(name.trim_start_matches(MARK))
    }

    pub(super) fn is_await(&self, stmt: &py::Stmt) -> bool {
        match stmt {
            py::Stmt::Expr(py::StmtExpr { value: test, .. })
            | py::Stmt::If(py::StmtIf { test, .. })
            | py::Stmt::While(py::StmtWhile { test, .. }) => self.is_distalgo && is_await_expr(test),
            _ => false,
        }
    }

    pub(super) fn await_statement(&mut self, stmt: &py::Stmt, label: Option<Name>) -> Lowered<Expr<'a>> {
        if self.context.process.is_none() {
            return self.outside_process(stmt, "await");
        }
        let (mut all, label) = (Branches::default(), label.unwrap_or(self.unit.name("")));
        let was_in_branch = std::mem::replace(&mut self.context.in_await_branch, true);
        match stmt {
            py::Stmt::Expr(it) => self.add_branch(&mut all, &it.value, |this| Ok(this.nothing()))?,
            py::Stmt::While(it) if it.orelse.is_empty() => {
                self.add_branch(&mut all, &it.test, |this| this.loop_body(&it.body))?
            }
            py::Stmt::If(it) => {
                self.add_branch(&mut all, &it.test, |this| this.block(&it.body))?;
                for clause in &it.elif_else_clauses {
                    let Some(test) = &clause.test else {
                        return self.fail(clause, "an await has no else: use elif timeout(seconds)");
                    };
                    self.add_branch(&mut all, test, |this| this.block(&clause.body))?;
                }
            }
            _ => return self.fail(stmt, "a while await loop has no else"),
        }
        let wait = self.node(Kind::Await(self.unit.arena.alloc(Await {
            label,
            timeout: all.timeout,
            branches: self.slice(&all.branches),
            text: self.unit.arena.alloc_str(&all.texts.join(" or ")),
        })));
        self.context.in_await_branch = was_in_branch;
        let repeat = |body| self.node(Kind::While { test: self.boolean(true), body, otherwise: self.nothing() });
        Ok(if stmt.is_while_stmt() {
            repeat(wait)
        } else if !self.context.in_loop && wait.contains(&|node| matches!(node.kind, Kind::Break)) {
            repeat(self.sequence(&[wait, self.node(Kind::Break)]))
        } else {
            wait
        })
    }

    fn add_branch(
        &mut self,
        all: &mut Branches<'a>,
        test: &py::Expr,
        body: impl FnOnce(&mut Self) -> Lowered<Expr<'a>>,
    ) -> Lowered<()> {
        let test = test.as_await_expr().map_or(test, |it| &it.value);
        if test.as_tuple_expr().is_some_and(|it| it.len() == 2) {
            self.warn(test, "a pair is always true; for a timeout, write `await(condition, timeout=seconds)`".into());
        }
        let (condition, timeout) = match as_call_of(test, &["timeout", OLD_AWAIT]) {
            None => (Some(test), None),
            Some((name, call)) => match (name, &*call.arguments.args, &*call.arguments.keywords) {
                ("timeout", [seconds], []) => (None, Some(seconds)),
                (OLD_AWAIT, [condition], [seconds]) => (Some(condition), Some(&seconds.value)),
                _ => return self.fail(call, "a timeout is written timeout(seconds)"),
            },
        };
        if let Some(seconds) = timeout
            && all.timeout.replace(self.expr(seconds)?).is_some()
        {
            return self.fail(test, "an await may have only one timeout");
        }
        all.texts.extend(condition.map(|condition| self.unit.excerpt(self.span_of(condition))));
        let was_in_condition = std::mem::replace(&mut self.context.in_await_condition, true);
        let lowered = condition.map(|condition| self.expr(condition)).transpose()?;
        self.context.in_await_condition = was_in_condition;
        all.branches.push((lowered, body(self)?));
        if condition.is_some() && timeout.is_some() {
            all.branches.push((None, self.nothing()));
        }
        Ok(())
    }
}
