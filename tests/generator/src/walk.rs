//! Visits every part of a program, a parent before its children.

use crate::tree::{Block, Clause, Event, Expr, Pattern, Program, Stmt};

pub enum Node<'a> {
    Block(&'a mut Block),
    Expr(&'a mut Expr),
    Clauses(&'a mut Vec<Clause>),
    Event(&'a mut Event),
    Pattern(&'a mut Pattern),
}

pub fn walk(program: &mut Program, visit: &mut dyn FnMut(Node)) {
    let mut walker = Walker(visit);
    program.turns.iter_mut().for_each(|turn| walker.block(&mut turn.body));
    for class in &mut program.classes {
        for handler in &mut class.handlers {
            walker.block(&mut handler.body);
            walker.event(&mut handler.event);
        }
        for method in &mut class.methods {
            walker.block(&mut method.body);
            walker.expr(&mut method.result);
        }
        class.setup.iter_mut().for_each(|setup| walker.block(setup));
    }
    walker.block(&mut program.main_setup);
}

pub fn walk_expr(expr: &mut Expr, visit: &mut dyn FnMut(Node)) {
    Walker(visit).expr(expr);
}

/// The expressions and the blocks directly in a statement.
pub fn children(stmt: &mut Stmt) -> (Vec<&mut Expr>, Vec<&mut Block>) {
    match stmt {
        Stmt::Show(_, exprs) | Stmt::Mutate(_, exprs) => (exprs.iter_mut().collect(), vec![]),
        Stmt::Declare(_, expr) | Stmt::Assign(_, expr) | Stmt::Let(_, expr) | Stmt::Evaluate(expr) => {
            (vec![expr], vec![])
        }
        Stmt::Send(message, to) => (vec![message, to], vec![]),
        Stmt::Await { branches, timeout, .. } => {
            let (conditions, mut blocks): (Vec<_>, Vec<_>) = branches.iter_mut().map(|(a, b)| (a, b)).unzip();
            blocks.extend(timeout);
            (conditions, blocks)
        }
        Stmt::If(condition, then, otherwise) => (vec![condition], vec![then, otherwise]),
        Stmt::For(_, domain, body) => (vec![domain], vec![body]),
        Stmt::Try(body) | Stmt::Fueled(body) | Stmt::Awake(body) => (vec![], vec![body]),
        Stmt::Yield(_) | Stmt::Reset(_) | Stmt::Tick => (vec![], vec![]),
    }
}

struct Walker<'a>(&'a mut dyn FnMut(Node));

impl Walker<'_> {
    fn block(&mut self, block: &mut Block) {
        self.0(Node::Block(block));
        for stmt in block {
            let (exprs, blocks) = children(stmt);
            blocks.into_iter().for_each(|block| self.block(block));
            exprs.into_iter().for_each(|expr| self.expr(expr));
        }
    }

    fn expr(&mut self, expr: &mut Expr) {
        self.0(Node::Expr(expr));
        match expr {
            Expr::Literal(_) | Expr::Name(_) | Expr::Field(_) => {}
            Expr::Apply(_, operands) => operands.iter_mut().for_each(|operand| self.expr(operand)),
            Expr::Call { argument, .. } => self.expr(argument),
            Expr::Quantifier { clauses, has, .. } => {
                has.iter_mut().for_each(|has| self.expr(has));
                self.clauses(clauses);
            }
            Expr::Comprehension { element, clauses, .. } => {
                self.expr(element);
                self.clauses(clauses);
            }
            Expr::Test(event) => self.event(event),
        }
    }

    fn clauses(&mut self, clauses: &mut Vec<Clause>) {
        self.0(Node::Clauses(clauses));
        for clause in clauses {
            match clause {
                Clause::In(pattern, domain) => {
                    self.pattern(pattern);
                    self.expr(domain);
                }
                Clause::History(event) | Clause::Pair(event) => self.event(event),
                Clause::Condition(condition) => self.expr(condition),
            }
        }
    }

    fn event(&mut self, event: &mut Event) {
        self.0(Node::Event(event));
        for pattern in event.clock.iter_mut().chain(&mut event.peer).chain([&mut event.message]) {
            self.pattern(pattern);
        }
    }

    fn pattern(&mut self, pattern: &mut Pattern) {
        self.0(Node::Pattern(pattern));
        match pattern {
            Pattern::Wildcard | Pattern::Name(_) => {}
            Pattern::Equal(expr) => self.expr(expr),
            Pattern::Tuple(parts) | Pattern::List(parts) => parts.iter_mut().for_each(|part| self.pattern(part)),
        }
    }
}
