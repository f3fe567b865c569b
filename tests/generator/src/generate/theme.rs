//! What one program is about, and the values that it uses.

use super::{Generator, Scope, Settings};
use crate::tree::*;
use fastrand::Rng;

/// What a value usually is. Odd values take its place now and then.
#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    Number,
    Pair,
    List,
    Set,
    Dict,
    Box,
    Id,
    Any,
}

#[derive(Clone)]
pub enum Tag {
    Absent,
    Literal(Literal),
    /// The field `tag`.
    Variable,
}

/// A kind of message.
#[derive(Clone)]
pub struct Shape {
    pub tag: Tag,
    /// Where the tag stands among the parts.
    pub tag_at: usize,
    pub parts: Vec<Sort>,
    /// The message is its only part, or its tag, and no tuple.
    pub is_bare: bool,
}

pub struct Theme {
    pub shapes: Vec<Shape>,
    /// The fields that hold collections.
    pub collections: Vec<&'static str>,
    /// Numbers are mostly below this.
    pub range: i32,
    /// The percentage of odd values.
    pub oddness: u32,
    /// Odd values are equal to numbers, or numbers themselves, so that they raise nothing.
    pub is_numeric: bool,
    pub has_enums: bool,
    pub has_operators: bool,
    pub has_box: bool,
    pub has_clock: bool,
    pub has_effects: bool,
    pub has_resets: bool,
    /// Some process may have `handling='all'`.
    pub has_batches: bool,
}

impl Theme {
    pub fn new(rng: &mut Rng, settings: Settings) -> Theme {
        let mut chance = |percent| rng.u32(..100) < percent;
        let collections = [("items", 60), ("pairs", 50), ("table", 30), ("queue", 25)];
        let mut theme = Theme {
            shapes: Vec::new(),
            collections: collections.into_iter().filter(|it| chance(it.1)).map(|it| it.0).collect(),
            is_numeric: chance(50),
            has_enums: chance(15),
            has_operators: chance(15),
            has_box: chance(20),
            has_clock: chance(40),
            has_effects: chance(35),
            has_resets: chance(40),
            has_batches: chance(25),
            range: rng.i32(3..4 + 4 * settings.scale),
            oddness: rng.choice([0, 0, 5, 15, 30]).unwrap(),
        };
        theme.shapes = (0..rng.usize(2..5)).map(|_| theme.shape(rng)).collect();
        theme
    }

    fn shape(&self, rng: &mut Rng) -> Shape {
        let tag = match rng.u32(..20) {
            0..8 if self.has_enums && rng.bool() => Tag::Literal(Literal::Color(rng.u8(..3))),
            0..8 => Tag::Literal(Literal::Str(rng.choice(["a", "b", "c"]).unwrap())),
            8..12 => Tag::Literal(Literal::Int(rng.choice([0, 1, 2, 7]).unwrap())),
            12 => Tag::Literal(Literal::Bool(rng.bool())),
            13 => Tag::Literal(Literal::Float(rng.choice([1.0, 2.0, 0.5]).unwrap())),
            14 => Tag::Literal(Literal::None),
            15..17 => Tag::Variable,
            _ => Tag::Absent,
        };
        let others = [Sort::Pair, Sort::Pair, Sort::List, Sort::Set, Sort::Dict, Sort::Box, Sort::Id, Sort::Any];
        let arity = rng.choice([0, 1, 1, 2, 2, 2, 2, 3, 4]).unwrap();
        let mut part = |_| if rng.u32(..4) == 0 { rng.choice(others).unwrap() } else { Sort::Number };
        let parts: Vec<_> = (0..arity).map(&mut part).collect();
        let is_single = parts.len() + usize::from(!matches!(tag, Tag::Absent)) == 1;
        let tag_at = if rng.u32(..8) == 0 { rng.usize(..=arity) } else { 0 };
        Shape { tag, tag_at, parts, is_bare: is_single && rng.bool() }
    }
}

impl Generator {
    pub fn small(&mut self) -> Expr {
        Expr::int(self.rng.i32(0..self.theme.range))
    }

    /// A value of another type that is equal to the literal, if there is one.
    pub fn twin(&mut self, literal: Literal) -> Expr {
        let number = match literal {
            Literal::Bool(truth) => truth.into(),
            Literal::Int(number) => number,
            Literal::Float(number) if number.fract() == 0.0 => number as i128,
            _ if self.theme.has_operators => return Op::Key.of([Expr::Literal(literal)]),
            _ => return Expr::Literal(literal),
        };
        Expr::Literal(match self.rng.u32(..4) {
            0 | 1 if self.theme.has_operators => return Op::Key.of([Expr::int(number)]),
            0 | 2 if self.theme.has_enums && number < 3 => Literal::Level(number as u8),
            0 | 1 if number < 2 => Literal::Bool(number == 1),
            _ if matches!(literal, Literal::Float(_)) => Literal::Int(number),
            _ => Literal::Float(number as f64),
        })
    }

    /// A hashable value that is no small integer.
    pub fn odd(&mut self) -> Expr {
        let number = self.rng.i32(0..self.theme.range);
        Expr::Literal(match self.rng.u32(..if self.theme.is_numeric { 7 } else { 14 }) {
            0..5 => return self.twin(Literal::Int(number.into())),
            5 => Literal::Float(f64::from(number) + 0.5),
            6 => Literal::Int(self.pick(&[1 << 31, (1 << 62) - 1, 1 << 62, 1 << 70])),
            7 | 8 => Literal::None,
            9 if self.theme.has_enums => Literal::Color(self.rng.u8(..3)),
            9..12 => Literal::Str(self.pick(&["a", "b", "", "ab"])),
            _ => return Expr::Apply(Op::Tuple, (0..self.rng.u32(..3)).map(|_| self.small()).collect()),
        })
    }

    /// Usually a small number, which differs from one round of a loop to the next.
    pub fn datum(&mut self, scope: &Scope) -> Expr {
        if let Some(variable) = self.variable(scope, Sort::Number).filter(|_| self.chance(60)) {
            return variable;
        }
        let Some(counter) = scope.counter.as_deref().map(Expr::name) else {
            return if self.chance(self.theme.oddness) { self.odd() } else { self.small() };
        };
        let range = Expr::int(self.theme.range);
        match self.rng.u32(..10) {
            _ if self.chance(self.theme.oddness * 2) => {
                let length = self.rng.i32(2..6);
                let choices =
                    (0..length).map(|at| if at == length - 1 || self.chance(25) { self.odd() } else { self.small() });
                Op::Index.of([Expr::Apply(Op::Tuple, choices.collect()), Op::Modulo.of([counter, Expr::int(length)])])
            }
            0 => counter,
            1 => Op::Divide.of([counter, Expr::int(self.rng.i32(2..5))]),
            2 => Op::Subtract.of([range, counter]),
            3 => self.small(),
            4 => Expr::name("p"),
            5 | 6 => Op::Modulo.of([counter, Expr::int(self.rng.i32(2..=self.theme.range))]),
            _ => Op::Modulo.of([Op::Multiply.of([counter, Expr::int(self.pick(&[2, 5, 7, 11]))]), range]),
        }
    }

    pub fn payload(&mut self, scope: &Scope, sort: Sort) -> Expr {
        let field = |this: &mut Self, name| {
            this.theme.collections.contains(&name) && this.settings.scale == 1 && this.chance(20)
        };
        match sort {
            Sort::Number => self.datum(scope),
            _ if self.chance(self.theme.oddness) => self.odd(),
            Sort::Pair => Op::Tuple.of([self.datum(scope), self.datum(scope)]),
            Sort::List if field(self, "queue") => Expr::name("queue"),
            Sort::List => Expr::Apply(Op::List, (0..self.pick(&[0, 1, 2, 2])).map(|_| self.datum(scope)).collect()),
            Sort::Set if field(self, "items") => Expr::name("items"),
            Sort::Set => Expr::Apply(Op::Set, (0..self.pick(&[0, 1, 2, 2])).map(|_| self.datum(scope)).collect()),
            Sort::Dict => {
                let sort = self.pick(&[Sort::Number, Sort::Number, Sort::List]);
                Op::Dict.of([self.datum(scope), self.payload(scope, sort)])
            }
            Sort::Box if self.theme.has_box && self.chance(40) => Expr::name("box"),
            Sort::Box => Op::Box.of([self.datum(scope)]),
            Sort::Id => self.pick(&[Op::SelfId, Op::Peer]).of([]),
            Sort::Any => {
                let sort = self.pick(&[Sort::Number, Sort::Pair, Sort::List, Sort::Set, Sort::Dict, Sort::Box]);
                let inner = self.payload(scope, sort);
                if self.chance(40) { self.pick(&[Op::Tuple, Op::List]).of([inner]) } else { inner }
            }
        }
    }

    /// One of the variables of a sort, more often a new one.
    pub fn variable(&mut self, scope: &Scope, sort: Sort) -> Option<Expr> {
        let fits: Vec<_> = scope.variables.iter().filter(|it| sort == Sort::Any || it.1 == sort).collect();
        let skipped = if self.chance(60) { fits.len().saturating_sub(2) } else { 0 };
        self.rng.choice(&fits[skipped..]).map(|it| Expr::name(&it.0))
    }

    /// The fields of a class with no base, or the locals that stand for them in `main`.
    pub fn declarations(&mut self, class: Option<usize>) -> Block {
        let first = class.map_or_else(|| self.small(), |class| Expr::Name(setup_parameter(class)));
        let mut block = vec![Stmt::Declare("p", first), Stmt::Declare("q", self.small())];
        if self.theme.shapes.iter().any(|shape| matches!(shape.tag, Tag::Variable)) {
            block.push(Stmt::Declare("tag", self.tag_value()));
        }
        if self.theme.has_box {
            block.push(Stmt::Declare("box", Op::Box.of([self.small()])));
        }
        for name in self.theme.collections.clone() {
            block.push(Stmt::Declare(name, self.collection(name)));
        }
        block
    }

    pub fn tag_value(&mut self) -> Expr {
        self.pick(&[Expr::str("a"), Expr::str("b"), Expr::int(1), Expr::int(7), Expr::Literal(Literal::None)])
    }

    /// A new value for the field. davm follows a set or a dict with an index only from 16 elements up.
    pub fn collection(&mut self, name: &str) -> Expr {
        let size = self.pick(&[0, 2, 15, 17, 16 + 4 * self.settings.scale]);
        let (variable, range) = (self.fresh('n'), Op::Range.of([Expr::int(size)]));
        let residue = Op::Modulo.of([Expr::name(&variable), Expr::int(self.theme.range)]);
        let (form, element) = match name {
            "items" => return Op::ToSet.of([range]),
            "queue" => return Op::List.of([self.small(), self.small()]),
            "pairs" if self.chance(50) => (Form::Set, Op::Tuple.of([residue, Expr::name(&variable)])),
            "pairs" => (Form::Set, Op::Tuple.of([Expr::name(&variable), residue])),
            _ => (Form::Dict, Op::Tuple.of([Expr::name(&variable), residue])),
        };
        Expr::Comprehension { form, element: element.into(), clauses: vec![Clause::In(Pattern::Name(variable), range)] }
    }
}
