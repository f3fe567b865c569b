//! Queries, and the terms and conditions in them.

use super::messages::Place;
use super::theme::Sort;
use super::{Generator, Role, Scope};
use crate::tree::*;

const ORDERS: [Op; 4] = [Op::Less, Op::AtMost, Op::Greater, Op::AtLeast];

impl Generator {
    fn call(&mut self, scope: &Scope, role: Role, argument: &Expr) -> Option<Expr> {
        let fits: Vec<_> = (0..scope.methods).filter(|&it| self.methods[it] == role).collect();
        let method = format!("m{}", self.rng.choice(fits)?);
        Some(Expr::Call { method, is_super: false, argument: argument.clone().into() })
    }

    /// The same value, at times by way of a side effect.
    fn with_effect(&mut self, scope: &Scope, value: Expr) -> Expr {
        if !(self.theme.has_effects && scope.in_query && !scope.is_shuffled && self.chance(25)) {
            return value;
        }
        self.call(scope, Role::Effect, &value).filter(|_| self.chance(80)).unwrap_or_else(|| Op::Note.of([value]))
    }

    /// A number that depends on no variable of a query.
    pub fn plain_parameter(&mut self, scope: &Scope) -> Expr {
        // Once a pattern has read the field, a later one would compare with it.
        let is_reserved = scope.binds_field || scope.variables.iter().any(|it| it.0 == WITNESS_FIELD);
        let field = if is_reserved { "p" } else { self.pick(&["p", "p", "q"]) };
        match self.rng.u32(..14) {
            0..4 if self.theme.has_box => Op::Content.of([Expr::name("box")]),
            4 => Op::Add.of([Expr::name(field), Expr::int(self.rng.i32(1..3))]),
            5 if scope.class.is_some() => Expr::Field(field),
            6 | 7 if scope.counter.is_some() => {
                Op::Modulo.of([Expr::Name(scope.counter.clone().unwrap_or_default()), Expr::int(self.theme.range)])
            }
            8 if !self.theme.collections.is_empty() => {
                let collection = Expr::name(self.pick(&self.theme.collections.clone()));
                Op::Modulo.of([Op::Len.of([collection]), Expr::int(self.theme.range)])
            }
            9 if self.theme.collections.contains(&"queue") => Op::Index.of([Expr::name("queue"), Expr::int(0)]),
            _ => Expr::name(field),
        }
    }

    pub fn parameter(&mut self, scope: &Scope) -> Expr {
        match self.rng.u32(..20) {
            0..4 => self.small(),
            4 if self.chance(self.theme.oddness * 2) => self.odd(),
            5 if self.theme.has_clock && (!scope.in_query || self.goes_beyond()) => Op::Clock.of([]),
            _ => self.plain_parameter(scope),
        }
    }

    /// Usually a number, computed from the variables.
    fn term(&mut self, scope: &Scope) -> Expr {
        let sort = if self.chance(70) { Sort::Number } else { Sort::Any };
        let Some(Expr::Name(name)) = self.variable(scope, sort).or_else(|| self.variable(scope, Sort::Any)) else {
            return self.parameter(scope);
        };
        let sort = scope.variables.iter().find(|it| it.0 == name).map_or(Sort::Any, |it| it.1);
        let variable = Expr::Name(name);
        let term = match (sort, self.rng.u32(..24)) {
            (Sort::Pair, _) => Op::Index.of([variable, Expr::int(self.rng.i32(0..2))]),
            (Sort::List, 0..8) => Op::Index.of([variable, Expr::int(0)]),
            (Sort::List | Sort::Set, 8..14) => Op::Sum.of([variable]),
            (Sort::List | Sort::Set | Sort::Dict, _) => Op::Len.of([variable]),
            (Sort::Box, _) => Op::Content.of([variable]),
            (Sort::Id | Sort::Any, _) => Op::Equal.of([variable, self.pick(&[Op::SelfId.of([]), Expr::str("a")])]),
            (_, 0 | 1) => Op::Add.of([variable, Expr::int(1)]),
            (_, 2) => Op::Modulo.of([variable, Expr::int(3)]),
            (_, 3) => self.pick(&[Op::Add, Op::Subtract, Op::Multiply]).of([variable, self.parameter(scope)]),
            (_, 4) => self.pick(&[Op::Add, Op::Subtract]).of([variable, self.term(scope)]),
            (_, 5) if self.chance(50) => Op::Divide.of([Expr::int(6), variable]),
            (_, 6) if self.theme.collections.contains(&"table") => Op::Index.of([Expr::name("table"), variable]),
            (_, 7 | 8) => self.call(scope, Role::Term, &variable).unwrap_or(variable),
            (_, 9) if self.chance(50) => Op::IfElse.of([self.comparison(scope), variable, self.parameter(scope)]),
            _ => variable,
        };
        self.with_effect(scope, term)
    }

    fn comparison(&mut self, scope: &Scope) -> Expr {
        let (term, order) = (self.term(scope), self.pick(&ORDERS));
        let equality = self.pick(&[Op::Equal, Op::Equal, Op::Unequal]);
        match self.rng.u32(..24) {
            0..6 => order.of([term, self.parameter(scope)]),
            6 | 7 => order.of([self.parameter(scope), term]),
            8 | 9 => equality.of([term, self.parameter(scope)]),
            10 => equality.of([self.parameter(scope), term]),
            11..14 => self.pick(&[order, order, equality]).of([term, self.term(scope)]),
            14 => Op::Between.of([self.parameter(scope), term, Op::Add.of([self.parameter(scope), Expr::int(3)])]),
            15 | 16 => {
                let left = Op::Tuple.of([term, self.term(scope)]);
                self.pick(&[order, order, equality]).of([left, Op::Tuple.of([self.parameter(scope), self.term(scope)])])
            }
            17..20 => {
                let collection = self.rng.choice(&self.theme.collections).copied();
                let item = if collection == Some("pairs") { Op::Tuple.of([term, self.term(scope)]) } else { term };
                let collection =
                    collection.map_or_else(|| Op::Tuple.of([self.small(), self.parameter(scope)]), Expr::name);
                self.pick(&[Op::In, Op::NotIn]).of([item, collection])
            }
            20 => match self.variable(scope, Sort::Id) {
                Some(id) => self.pick(&[order, equality]).of([id, self.pick(&[Op::SelfId, Op::Peer]).of([])]),
                None => term,
            },
            21 => Op::Not.of([Op::IsNone.of([self.variable(scope, Sort::Any).unwrap_or(Expr::name("q"))])]),
            22 => equality.of([self.variable(scope, Sort::Any).unwrap_or(term), self.term(scope)]),
            _ => self.call(scope, Role::Predicate, &term).unwrap_or(term),
        }
    }

    pub fn condition(&mut self, scope: &Scope, depth: u32) -> Expr {
        let negate = |this: &mut Self, it| if this.chance(40) { Op::Not.of([it]) } else { it };
        match self.rng.u32(..if depth == 0 { 11 } else { 22 }) {
            0..9 => self.comparison(scope),
            9 => {
                let term = self.term(scope);
                self.call(scope, Role::Predicate, &term).unwrap_or_else(|| self.comparison(scope))
            }
            10 | 11 => {
                let test = self.test(scope);
                negate(self, test)
            }
            12..16 => {
                let (left, right) = (self.condition(scope, depth - 1), self.condition(scope, depth - 1));
                self.pick(&[Op::And, Op::Or]).of([left, negate(self, right)])
            }
            16..20 if !scope.bars_quantifiers => {
                let quantifier = self.quantifier(&mut scope.clone(), depth - 1);
                negate(self, quantifier)
            }
            _ => self.pick(&ORDERS).of([self.measure(scope, depth - 1), self.parameter(scope)]),
        }
    }

    pub fn test(&mut self, scope: &Scope) -> Expr {
        Expr::Test(self.event(&mut scope.clone(), Place::Test).into())
    }

    fn domain_clause(&mut self, scope: &mut Scope, own: usize) -> Clause {
        let (place, first) = (Place::Clause(own), scope.variables.len());
        let inner =
            [Sort::List, Sort::Set, Sort::Dict, Sort::Pair].map(|sort| Some((self.variable(scope, sort)?, sort)));
        if let Some((variable, sort)) = inner.into_iter().flatten().next().filter(|_| self.chance(50)) {
            scope.is_shuffled |= sort == Sort::Set;
            return Clause::In(self.part(scope, Sort::Number, place, first), variable);
        }
        match self.rng.u32(..20) {
            0..7 if !self.theme.collections.is_empty() => {
                let name = self.pick(&self.theme.collections.clone());
                scope.is_shuffled |= matches!(name, "items" | "pairs");
                let pattern = match name {
                    "pairs" if self.chance(85) => {
                        Pattern::Tuple((0..2).map(|_| self.part(scope, Sort::Number, place, first)).collect())
                    }
                    "pairs" => self.binder(scope, Sort::Pair),
                    _ => self.part(scope, Sort::Number, place, first),
                };
                let is_qualified = scope.class.is_some() && self.chance(10);
                Clause::In(pattern, if is_qualified { Expr::Field(name) } else { Expr::name(name) })
            }
            7 if self.chance(60) => {
                let domain = match self.rng.u32(..3) {
                    0 => Op::Range.of([self.small()]),
                    1 => Op::List.of([self.parameter(scope), self.term(scope), self.small()]),
                    _ => {
                        let mut outer = scope.clone();
                        let domain = self.comprehension(&mut outer, Form::List, 0, true);
                        scope.is_shuffled = outer.is_shuffled;
                        domain
                    }
                };
                Clause::In(self.part(scope, Sort::Number, place, first), domain)
            }
            _ => match self.event(scope, place) {
                event if (event.history == History::Received || self.goes_beyond()) && self.chance(50) => {
                    Clause::Pair(event)
                }
                event => Clause::History(event),
            },
        }
    }

    /// Leaves the witnesses in `scope`.
    pub fn quantifier(&mut self, scope: &mut Scope, depth: u32) -> Expr {
        let (own, in_query) = (scope.variables.len(), std::mem::replace(&mut scope.in_query, true));
        let clauses = (0..self.pick(&[1, 1, 1, 1, 2])).map(|_| self.domain_clause(scope, own)).collect();
        scope.binds_field = false;
        let has = self.chance(85).then(|| self.condition(scope, depth).into());
        scope.in_query = in_query;
        Expr::Quantifier { is_each: has.is_some() && self.chance(40), clauses, has }
    }

    /// A domain clause that pyDistAlgo can compile in a comprehension.
    fn generating_clause(&mut self, scope: &mut Scope, own: usize) -> Clause {
        loop {
            let mut trial = scope.clone();
            let clause = self.domain_clause(&mut trial, own);
            let is_fit = match &clause {
                Clause::History(event) | Clause::Pair(event) => {
                    self.goes_beyond() || event.patterns().any(Pattern::has_name)
                }
                Clause::In(pattern, _) => {
                    let is_test = !pattern.any_leaf(&|leaf| matches!(leaf, Pattern::Wildcard));
                    pattern.has_name() || is_test && scope.variables.len() > own
                }
                Clause::Condition(_) => true,
            };
            if is_fit {
                *scope = trial;
                return clause;
            }
        }
    }

    /// Marks `outer` as shuffled if the items come in the order of a set.
    pub fn comprehension(&mut self, outer: &mut Scope, form: Form, depth: u32, is_numeric: bool) -> Expr {
        let mut scope = Scope { in_query: true, binds_field: false, ..outer.clone() };
        scope.bars_quantifiers |= !self.goes_beyond() && !matches!(form, Form::Set | Form::List | Form::Dict);
        let (own, mut clauses) = (scope.variables.len(), Vec::new());
        for _ in 0..self.pick(&[1, 1, 1, 1, 1, 1, 1, 2, 2, 3]) {
            if clauses.is_empty() && self.chance(4) {
                clauses.push(Clause::Condition(self.comparison(&scope)));
            }
            clauses.push(self.generating_clause(&mut scope, own));
            for _ in 0..self.pick(&[0, 0, 1, 1, 1, 2]) {
                clauses.push(Clause::Condition(self.condition(&scope, depth)));
            }
        }
        let any = |this: &mut Self| this.variable(&scope, Sort::Any).unwrap_or_else(|| this.term(&scope));
        let element = match self.rng.u32(..10) {
            _ if form == Form::Dict => Op::Tuple.of([any(self), any(self)]),
            0 if depth > 0 => self.measure(&scope, depth - 1),
            0..3 if !is_numeric => Op::Tuple.of([any(self), self.term(&scope)]),
            3..7 if !is_numeric => any(self),
            _ => self.term(&scope),
        };
        outer.is_shuffled = scope.is_shuffled;
        let form = if scope.is_shuffled && matches!(form, Form::Tuple | Form::Dict) { Form::Set } else { form };
        Expr::Comprehension { form, element: element.into(), clauses }
    }

    /// A query that gives a number.
    pub fn measure(&mut self, scope: &Scope, depth: u32) -> Expr {
        let of = |this: &mut Self, form, is_numeric| this.comprehension(&mut scope.clone(), form, depth, is_numeric);
        let (extreme, default) = (self.pick(&[Op::Min, Op::Max]), self.parameter(scope));
        match self.rng.u32(..20) {
            0..3 => of(self, Form::Count, false),
            3 => of(self, Form::Len, false),
            4..7 => Op::Len.of([of(self, Form::Set, false)]),
            7..10 => of(self, Form::Sum, true),
            10 => of(self, Form::Product, true),
            11 | 12 => of(self, Form::Min, true),
            13 | 14 => of(self, Form::Max, true),
            15 => extreme.of([Op::Or.of([of(self, Form::Set, true), Op::Set.of([default])])]),
            16 => extreme.of([Op::Union.of([of(self, Form::Set, true), Op::Set.of([default])])]),
            17 if self.goes_beyond() => Op::MaxOr.of([of(self, Form::List, true), default]),
            18 if !self.theme.collections.is_empty() => {
                let collection = Expr::name(self.pick(&self.theme.collections.clone()));
                self.pick(&[extreme, extreme, Op::Sum]).of([collection])
            }
            _ => {
                let form = self.pick(&[Form::List, Form::Set]);
                self.pick(&[extreme, Op::Sum, Op::Len]).of([of(self, form, true)])
            }
        }
    }
}
