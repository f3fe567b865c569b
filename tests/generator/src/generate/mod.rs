//! Makes a program from a seed.
//!
//! Each program first draws a theme (which messages, collections and odd values it has), so that its patterns often
//! match and its queries meet changing data. The generator only aims at well-defined programs: what the evaluator then
//! rejects is taken out.

mod messages;
mod queries;
mod statements;
mod theme;

use crate::evaluate;
use crate::tree::*;
use crate::walk::{Node, walk};
use fastrand::Rng;
use theme::{Sort, Theme};

#[derive(Clone, Copy)]
pub struct Settings {
    pub dialect: Dialect,
    /// Multiplies the length of loops and the size of sets.
    pub scale: i32,
}

/// A program and what it prints.
pub struct Case {
    pub program: Program,
    pub output: String,
    /// Why each statement that was taken out had to go.
    pub rejections: Vec<&'static str>,
}

pub fn case(seed: u64, settings: Settings) -> Case {
    let mut rng = Rng::with_seed(seed);
    let mut rejections = Vec::new();
    loop {
        let theme = Theme::new(&mut rng, settings);
        let mut program = Generator { rng: rng.fork(), settings, theme, methods: Vec::new(), names: 0 }.program();
        loop {
            match evaluate::output(&program) {
                Ok(output) => return Case { program, output, rejections },
                Err(rejection) => {
                    rejections.push(rejection.reason);
                    if !rejection.culprit.is_some_and(|culprit| remove(&mut program, culprit)) {
                        break;
                    }
                }
            }
        }
    }
}

fn remove(program: &mut Program, culprit: *const Stmt) -> bool {
    let mut is_removed = false;
    walk(program, &mut |node| {
        if let Node::Block(block) = node
            && !is_removed
            && let Some(at) = block.iter().position(|stmt| std::ptr::eq(stmt, culprit))
        {
            block.remove(at);
            is_removed = true;
        }
    });
    is_removed
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Predicate,
    Term,
    /// Has a side effect, and returns its argument.
    Effect,
}

/// What may be written at a place.
#[derive(Clone, Default)]
struct Scope {
    variables: Vec<(String, Sort)>,
    /// The variable of the innermost `for`.
    counter: Option<String>,
    /// `None` in `main`.
    class: Option<usize>,
    /// Only the first so many methods may be called, which rules out recursion.
    methods: usize,
    /// Inside a quantifier whose first number is to be stored in `WITNESS_FIELD`.
    binds_field: bool,
    /// Inside a loop over a set, whose order must not show.
    is_shuffled: bool,
    in_query: bool,
    /// pyDistAlgo cannot compile a quantifier here.
    bars_quantifiers: bool,
}

struct Generator {
    rng: Rng,
    settings: Settings,
    theme: Theme,
    /// The methods that every class has.
    methods: Vec<Role>,
    names: usize,
}

const LABELS: [Label; 2] = ["early", "late"];

impl Generator {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn number(&mut self) -> usize {
        self.names += 1;
        self.names
    }

    fn fresh(&mut self, prefix: char) -> String {
        format!("{prefix}{}", self.number())
    }

    fn goes_beyond(&self) -> bool {
        self.settings.dialect == Dialect::Davm
    }

    fn scope(&self, class: Option<usize>) -> Scope {
        Scope { class, methods: if class.is_some() { self.methods.len() } else { 0 }, ..Scope::default() }
    }

    fn program(&mut self) -> Program {
        for _ in 0..self.pick(&[0, 1, 2, 2, 3]) {
            let role = self.pick(&[Role::Predicate, Role::Predicate, Role::Term]);
            let role = if self.theme.has_effects && self.chance(60) { Role::Effect } else { role };
            self.methods.push(role);
        }
        let count = self.pick(&[0, 1, 1, 1, 1, 2, 2, 2, 2, 3]);
        let classes = (0..count).map(|index| self.class(index)).collect();
        let mut order: Vec<_> = (0..count).filter(|&it| it + 1 == count || self.chance(60)).map(Some).collect();
        if count == 0 || self.chance(25) {
            order.push(None);
        }
        self.rng.shuffle(&mut order);
        if order.len() > 1 && self.chance(40) {
            order.push(order[0]);
        }
        let asks = 6_usize.div_ceil(order.len());
        let turns = order.into_iter().map(|class| Turn { class, body: self.turn(class, asks) }).collect();
        Program {
            dialect: self.settings.dialect,
            step_limit: 400_000 * self.settings.scale as u64,
            has_clock: self.theme.has_clock,
            handles_all: self.theme.has_batches && self.chance(40),
            classes,
            main_setup: self.declarations(None),
            turns,
        }
    }

    fn class(&mut self, index: usize) -> Class {
        let base = (index > 0 && self.chance(80)).then(|| self.rng.usize(..index));
        let config = self.chance(if self.theme.has_batches { 70 } else { 25 }).then(|| Config {
            handles_all: self.theme.has_batches && self.chance(70),
            keeps_unmatched: self.chance(50),
        });
        let setup = match base {
            None => Some(self.declarations(Some(index))),
            Some(_) => self.chance(60).then(|| self.chained_setup(index)),
        };
        let mut methods = Vec::new();
        for method in 0..self.methods.len() {
            if base.is_none() || self.chance(35) {
                methods.push(self.method(index, method, base.is_some()));
            }
        }
        let handlers = (0..self.pick(&[0, 1, 1, 1, 2, 2, 3])).map(|_| self.handler(index)).collect();
        Class { base, config, setup, methods, handlers }
    }

    fn chained_setup(&mut self, class: usize) -> Block {
        let own = Expr::Name(setup_parameter(class));
        vec![Stmt::Assign("p", Op::Add.of([Expr::name("p"), own])), Stmt::Show(self.number(), vec![Expr::name("p")])]
    }

    fn method(&mut self, class: usize, index: usize, overrides: bool) -> Method {
        let (name, parameter) = (format!("m{index}"), self.fresh('x'));
        let role = self.methods[index];
        let mut scope = Scope { methods: index, is_shuffled: role != Role::Effect, ..self.scope(Some(class)) };
        scope.variables.push((parameter.clone(), Sort::Number));
        let mut argument = Expr::name(&parameter);
        let is_chained = overrides && self.chance(50);
        if is_chained {
            argument = Expr::Call { method: name.clone(), is_super: true, argument: argument.into() };
        }
        let (body, result) = match role {
            Role::Effect => (vec![self.effect(&scope)], argument),
            Role::Predicate if is_chained => {
                (vec![], self.pick(&[Op::And, Op::Or]).of([argument, self.condition(&scope, 1)]))
            }
            Role::Predicate => (vec![], self.condition(&scope, 2)),
            Role::Term if is_chained => (vec![], Op::Add.of([argument, self.parameter(&scope)])),
            Role::Term if self.chance(50) => (vec![], self.measure(&scope, 0)),
            Role::Term => (vec![], Op::Add.of([argument, self.parameter(&scope)])),
        };
        Method { name, parameter, body, result }
    }
}
