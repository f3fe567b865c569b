//! Turns, and the statements that change a process and ask about it.

use super::theme::{Sort, Tag};
use super::{Generator, LABELS, Scope};
use crate::tree::*;

impl Generator {
    pub fn turn(&mut self, class: Option<usize>, asks: usize) -> Block {
        let mut scope = self.scope(class);
        let mut block = Vec::new();
        for _ in 0..self.rng.u32(..3) {
            block.push(self.send(&scope));
        }
        if self.chance(25) {
            block.extend(self.wait(&scope));
        }
        if self.chance(30) {
            block.push(self.ask(&scope));
        }
        let (counter, rounds) = (self.fresh('i'), self.rng.i32(3..14) * self.settings.scale);
        scope.counter = Some(counter.clone());
        block.push(Stmt::For(counter, Op::Range.of([Expr::int(rounds)]), self.round(&scope, asks)));
        block
    }

    /// The body of a loop that changes histories and fields, and asks the same queries each time.
    fn round(&mut self, scope: &Scope, asks: usize) -> Block {
        let mut steps: Vec<Block> = Vec::new();
        for _ in 0..self.rng.u32(1..4) {
            let send = vec![self.send(scope)];
            let mut step = self.now_and_then(scope, send, 30);
            step.push(self.yield_point());
            steps.push(step);
        }
        for _ in 0..self.rng.u32(1..4) {
            let update = self.update(scope);
            let is_drastic = matches!(update, Stmt::Reset(_) | Stmt::Mutate(Mutation::Clear, _));
            steps.push(self.now_and_then(scope, vec![update], if is_drastic { 100 } else { 50 }));
        }
        if self.chance(35) {
            steps.push(self.wait(scope));
        }
        self.rng.shuffle(&mut steps);
        for _ in 0..self.rng.usize(asks.div_ceil(2)..=asks) {
            let ask = vec![self.ask(scope)];
            let at = if self.chance(75) { steps.len() } else { self.rng.usize(..steps.len()) };
            steps.insert(at, self.now_and_then(scope, ask, 15));
        }
        steps.concat()
    }

    fn now_and_then(&mut self, scope: &Scope, block: Block, percent: u32) -> Block {
        let Some(counter) = scope.counter.as_deref().filter(|_| self.chance(percent)) else { return block };
        let period = self.rng.i32(2..4 + 3 * self.settings.scale);
        let phase = Op::Modulo.of([Expr::name(counter), Expr::int(period)]);
        vec![Stmt::If(Op::Equal.of([phase, Expr::int(self.rng.i32(1..period))]), block, vec![])]
    }

    pub fn yield_point(&mut self) -> Stmt {
        if self.chance(45) {
            return Stmt::Yield(self.pick(&LABELS));
        }
        Stmt::Await { label: None, branches: vec![(Expr::Literal(Literal::Bool(true)), vec![])], timeout: None }
    }

    /// Sends, and an await that a mark sent after them or a timeout is sure to end.
    pub fn wait(&mut self, scope: &Scope) -> Block {
        let mut block: Block = (0..self.rng.u32(1..4)).map(|_| self.send(scope)).collect();
        let mut branches = Vec::new();
        for _ in 0..self.pick(&[1, 1, 2]) {
            let depth = self.pick(&[0, 1, 1]);
            branches.push(if self.chance(50) {
                let (condition, show) = self.witnessed(scope, depth);
                (condition, vec![show])
            } else {
                (self.condition(scope, depth + 1), vec![self.show_variables(scope, scope.variables.len())])
            });
        }
        let mut timeout = None;
        if self.chance(25) {
            timeout = Some(vec![Stmt::Show(self.number(), vec![])]);
        } else {
            let mut mark = vec![Expr::str("mark"), Expr::int(self.number() as i32)];
            mark.extend(scope.counter.as_deref().map(Expr::name));
            let message = Pattern::Tuple(mark.iter().cloned().map(Pattern::Equal).collect());
            block.push(Stmt::Send(Expr::Apply(Op::Tuple, mark), Op::SelfId.of([])));
            let event = Event { history: History::Received, message, peer: None, clock: None };
            branches.push((Expr::Test(event.into()), vec![]));
        }
        let label = self.chance(30).then(|| self.pick(&LABELS));
        block.push(Stmt::Try(vec![Stmt::Await { label, branches, timeout }]));
        block
    }

    /// Shows the variables of the scope from `first` on.
    pub fn show_variables(&mut self, scope: &Scope, first: usize) -> Stmt {
        let mut values: Vec<_> = scope.variables[first..].iter().map(|it| Expr::name(&it.0)).collect();
        if self.theme.has_clock && self.chance(40) {
            values.push(Op::Clock.of([]));
        }
        Stmt::Show(self.number(), values)
    }

    /// A condition, and a statement that shows the witnesses that it leaves when it is true.
    fn witnessed(&mut self, scope: &Scope, depth: u32) -> (Expr, Stmt) {
        let mut inner = scope.clone();
        let quantifier = self.quantifier(&mut inner, depth);
        // Of several witnesses in a set any may be found, and then the evaluator has the statement taken out.
        let first = if inner.is_shuffled && self.chance(70) { inner.variables.len() } else { scope.variables.len() };
        let is_each = matches!(quantifier, Expr::Quantifier { is_each: true, .. });
        (if is_each { Op::Not.of([quantifier]) } else { quantifier }, self.show_variables(&inner, first))
    }

    pub fn ask(&mut self, scope: &Scope) -> Stmt {
        if self.chance(4) {
            let (condition, show) = self.witnessed(&Scope { binds_field: true, ..scope.clone() }, 0);
            return Stmt::Try(vec![Stmt::If(condition, vec![show], vec![Stmt::Assign(WITNESS_FIELD, self.small())])]);
        }
        Stmt::Try(vec![self.bare_ask(scope)])
    }

    pub fn bare_ask(&mut self, scope: &Scope) -> Stmt {
        let depth = self.pick(&[0, 0, 0, 1, 1, 1, 2]);
        let value = match self.rng.u32(..20) {
            0..4 => {
                let (condition, show) = self.witnessed(scope, depth);
                return Stmt::If(condition, vec![show], vec![]);
            }
            4..6 => self.quantifier(&mut scope.clone(), depth),
            6 => self.test(scope),
            7 => self.condition(scope, depth + 1),
            8..13 => self.measure(scope, depth),
            _ => {
                let form =
                    self.pick(&[Form::Set, Form::Set, Form::List, Form::List, Form::Tuple, Form::Dict, Form::Max]);
                let mut inner = scope.clone();
                let query = self.comprehension(&mut inner, form, depth, false);
                if inner.is_shuffled && form == Form::List { Op::Texts.of([query]) } else { query }
            }
        };
        if matches!(value, Expr::Comprehension { form: Form::Set | Form::List, .. }) && self.chance(15) {
            return self.keep_and_change(value);
        }
        Stmt::Show(self.number(), vec![value])
    }

    /// The result of a query is the caller's own: changing it must not change the next one.
    fn keep_and_change(&mut self, query: Expr) -> Stmt {
        let name = self.fresh('r');
        let body = vec![
            Stmt::Let(name.clone(), query),
            Stmt::Show(self.number(), vec![Expr::name(&name)]),
            Stmt::Mutate(Mutation::Clear, vec![Expr::name(&name)]),
        ];
        Stmt::Try(body)
    }

    /// What a method does when a query's body calls it.
    pub fn effect(&mut self, scope: &Scope) -> Stmt {
        match self.rng.u32(..10) {
            0 => self.show_variables(scope, 0),
            1 => Stmt::Fueled(vec![self.send(scope)]),
            2 => Stmt::Fueled(vec![self.send(scope), self.yield_point()]),
            _ => self.update(scope),
        }
    }

    pub fn update(&mut self, scope: &Scope) -> Stmt {
        let field = self.pick(&["p", "p", "q"]);
        let has_tag = self.theme.shapes.iter().any(|shape| matches!(shape.tag, Tag::Variable));
        match self.rng.u32(..20) {
            0..9 if !self.theme.collections.is_empty() => self.change_collection(scope),
            9 | 10 if self.theme.has_resets => {
                Stmt::Reset(self.pick(&[Some(History::Received), Some(History::Received), Some(History::Sent), None]))
            }
            11..14 if self.theme.has_box => {
                Stmt::Mutate(Mutation::SetContent, vec![Expr::name("box"), self.datum(scope)])
            }
            14 | 15 if has_tag => {
                Stmt::Assign("tag", Op::IfElse.of([self.datum(scope), self.tag_value(), self.tag_value()]))
            }
            16 if self.theme.has_clock => Stmt::Tick,
            _ if self.chance(50) => Stmt::Assign(field, self.datum(scope)),
            _ => {
                let next = Op::Add.of([Expr::name(field), Expr::int(1)]);
                Stmt::Assign(
                    field,
                    if self.chance(70) { Op::Modulo.of([next, Expr::int(self.theme.range)]) } else { next },
                )
            }
        }
    }

    fn change_collection(&mut self, scope: &Scope) -> Stmt {
        let name = self.pick(&self.theme.collections.clone());
        let item = |this: &mut Self| match name {
            "pairs" if this.goes_beyond() => this.payload(scope, Sort::Pair),
            "pairs" => Op::Tuple.of([this.datum(scope), this.datum(scope)]),
            _ => this.datum(scope),
        };
        let (mutation, arguments) = match (name, self.rng.u32(..20)) {
            (_, 0) => (Mutation::Clear, vec![]),
            (_, 1) => return Stmt::Assign(name, self.collection(name)),
            ("queue", _) => (Mutation::Append, vec![item(self)]),
            ("table", 2..13) => (Mutation::SetItem, vec![item(self), self.datum(scope)]),
            ("table", _) => (Mutation::PopKey, vec![item(self)]),
            (_, 2) => return Stmt::Assign(name, Op::Union.of([Expr::name(name), Op::Set.of([item(self)])])),
            (_, 3 | 4) => (Mutation::Update, vec![Op::Set.of([item(self), item(self)])]),
            (_, 5 | 6) => (Mutation::Subtract, vec![Op::Set.of([item(self), item(self)])]),
            (_, 7..14) => (Mutation::Add, vec![item(self)]),
            _ => (Mutation::Discard, vec![item(self)]),
        };
        Stmt::Mutate(mutation, [vec![Expr::name(name)], arguments].concat())
    }
}
