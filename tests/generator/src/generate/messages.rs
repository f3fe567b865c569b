//! Messages, and the patterns and handlers that match them.

use super::theme::{Shape, Sort, Tag};
use super::{Generator, LABELS, Scope};
use crate::tree::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    /// A clause. The variables of the scope from this one on belong to the same query.
    Clause(usize),
    Handler,
    Test,
}

fn arrange<T>(shape: &Shape, tag: Option<T>, mut parts: Vec<T>) -> Vec<T> {
    if let Some(tag) = tag {
        parts.insert(shape.tag_at, tag);
    }
    parts
}

impl Generator {
    fn shape(&mut self) -> Shape {
        // The first kinds are the most used, so that their histories grow.
        let count = self.theme.shapes.len();
        self.theme.shapes[self.rng.usize(..count).min(self.rng.usize(..count))].clone()
    }

    pub fn message(&mut self, scope: &Scope) -> Expr {
        let shape = self.shape();
        let tag = match shape.tag {
            Tag::Absent => None,
            Tag::Variable => Some(Expr::name("tag")),
            Tag::Literal(literal) if self.chance(15) => Some(self.twin(literal)),
            Tag::Literal(literal) => Some(Expr::Literal(literal)),
        };
        let parts = shape.parts.iter().map(|&sort| self.payload(scope, sort)).collect();
        let mut parts = arrange(&shape, tag, parts);
        match self.rng.u32(..30) {
            0 => _ = parts.pop(),
            1 => parts.push(self.datum(scope)),
            2 => return Expr::Apply(Op::List, parts),
            3 => return self.payload(scope, Sort::Any),
            _ if shape.is_bare => return parts.remove(0),
            _ => {}
        }
        Expr::Apply(Op::Tuple, parts)
    }

    pub fn send(&mut self, scope: &Scope) -> Stmt {
        let (me, peer) = (Op::SelfId.of([]), Op::Peer.of([]));
        let to = match self.rng.u32(..40) {
            0..24 => me,
            24..29 => peer,
            29..34 => Op::Set.of([me, peer]),
            34..37 => Op::List.of([peer, me]),
            37 => Op::Tuple.of([me.clone(), me]),
            38 => Op::Set.of([me]),
            _ => Op::List.of([]),
        };
        Stmt::Send(self.message(scope), to)
    }

    fn may_compute(&self, place: Place) -> bool {
        place != Place::Handler || self.goes_beyond()
    }

    pub fn binder(&mut self, scope: &mut Scope, sort: Sort) -> Pattern {
        let is_field = sort == Sort::Number && std::mem::take(&mut scope.binds_field);
        let name = if is_field { WITNESS_FIELD.into() } else { self.fresh('v') };
        scope.variables.push((name.clone(), sort));
        Pattern::Name(name)
    }

    /// A pattern for one part. `scope` gains its variables, of which those from `first` on are of this clause.
    pub fn part(&mut self, scope: &mut Scope, sort: Sort, place: Place, first: usize) -> Pattern {
        let own = if let Place::Clause(own) = place { own } else { first };
        let of_sort = |from: usize, to: usize| {
            Vec::from_iter(scope.variables[from..to].iter().filter(|it| it.1 == sort).map(|it| it.0.clone()))
        };
        let (outer, same_query) = (of_sort(0, own), of_sort(own, scope.variables.len()));
        let is_test = place == Place::Test;
        match (sort, self.rng.u32(..20)) {
            (Sort::Pair, 0..12) => {
                Pattern::Tuple((0..2).map(|_| self.part(scope, Sort::Number, place, first)).collect())
            }
            (Sort::List, 0..6) if place == Place::Handler => {
                Pattern::List((0..self.rng.u32(1..3)).map(|_| self.part(scope, Sort::Number, place, first)).collect())
            }
            (_, 0..8) if is_test && self.goes_beyond() => Pattern::Wildcard,
            (_, 0..17) if is_test && !outer.is_empty() => Pattern::Equal(Expr::Name(self.pick(&outer))),

            (Sort::Id, _) if is_test => Pattern::Equal(self.pick(&[Op::SelfId, Op::Peer]).of([])),
            (Sort::Pair, _) if is_test => {
                Pattern::Tuple((0..2).map(|_| Pattern::Equal(self.parameter(scope))).collect())
            }
            (Sort::Set, _) if is_test => Pattern::Equal(self.payload(scope, sort)),
            _ if is_test => Pattern::Equal(self.parameter(scope)),
            (_, 0..6) if !outer.is_empty() => Pattern::Equal(Expr::Name(self.pick(&outer))),
            (_, 6..10) if !same_query.is_empty() && (own < first || self.chance(30)) => {
                Pattern::Name(self.pick(&same_query))
            }
            (Sort::Number, 10) if self.may_compute(place) && !same_query.is_empty() && self.chance(50) => {
                let earlier = Expr::Name(self.pick(&same_query));
                Pattern::Equal(Op::Add.of([earlier, Expr::int(1)]))
            }
            (Sort::Number, 11 | 12) if self.may_compute(place) => Pattern::Equal(self.plain_parameter(scope)),
            (Sort::Number, 13) => Pattern::Equal(self.small()),
            (Sort::Id, 11..14) => Pattern::Equal(Op::SelfId.of([])),
            (_, 14 | 15) => Pattern::Wildcard,
            _ => self.binder(scope, sort),
        }
    }

    fn tag_pattern(&mut self, scope: &mut Scope, tag: &Tag, place: Place) -> Option<Pattern> {
        let wanted = match *tag {
            Tag::Absent => return None,
            Tag::Variable if self.chance(70) => Expr::name("tag"),
            Tag::Variable => self.tag_value(),
            Tag::Literal(literal) if self.chance(8) => self.twin(literal),
            Tag::Literal(literal) => Expr::Literal(literal),
        };
        let is_allowed = wanted.is_constant() || self.may_compute(place);
        Some(match self.rng.u32(..20) {
            _ if place == Place::Test => Pattern::Equal(wanted),
            0..18 if is_allowed => Pattern::Equal(wanted),
            18 => Pattern::Wildcard,
            _ => self.binder(scope, Sort::Any),
        })
    }

    pub fn event(&mut self, scope: &mut Scope, place: Place) -> Event {
        let history = if self.chance(25) { History::Sent } else { History::Received };
        let (shape, first) = (self.shape(), scope.variables.len());
        let message = if place != Place::Test && self.chance(5) {
            self.binder(scope, Sort::Any)
        } else {
            let parts = shape.parts.iter().map(|&sort| self.part(scope, sort, place, first)).collect();
            let mut parts = arrange(&shape, self.tag_pattern(scope, &shape.tag, place), parts);
            if self.chance(3) {
                parts.push(self.part(scope, Sort::Number, place, first));
            }
            if shape.is_bare && parts.len() == 1 { parts.remove(0) } else { Pattern::Tuple(parts) }
        };
        let may_name_peer = place != Place::Test || scope.class.is_some() || self.goes_beyond();
        let peer = (may_name_peer && self.chance(25)).then(|| self.part(scope, Sort::Id, place, first));
        // The stamp is matched before the message, so it cannot depend on it.
        let clock = self.chance(if self.theme.has_clock { 30 } else { 2 }).then(|| match place {
            Place::Test => Pattern::Equal(self.parameter(scope)),
            _ if self.chance(10) => Pattern::Equal(self.small()),
            _ => self.binder(scope, Sort::Number),
        });
        Event { history, message, peer, clock }
    }

    pub fn handler(&mut self, class: usize) -> Handler {
        let mut scope = self.scope(Some(class));
        let event = self.event(&mut scope, Place::Handler);
        let labels = match self.rng.u32(..10) {
            0 | 1 => Labels::Only(self.pick(&LABELS)),
            2 => Labels::Except(self.pick(&LABELS)),
            _ => Labels::Any,
        };
        let mut body = Vec::new();
        if let Some(list) = self.variable(&scope, Sort::List) {
            body.push(Stmt::Mutate(Mutation::Append, vec![list, self.small()]));
        }
        if self.chance(70) {
            body.push(self.show_variables(&scope, 0));
        }
        for _ in 0..self.pick(&[0, 1, 1, 2]) {
            body.push(match self.rng.u32(..10) {
                0..4 => self.update(&scope),
                4..6 => self.ask(&scope),
                6 => self.bare_ask(&scope),
                7 | 8 => Stmt::Fueled(vec![self.send(&scope)]),
                _ => {
                    let mut nested = if self.chance(50) { self.wait(&scope) } else { vec![self.yield_point()] };
                    nested.push(self.show_variables(&scope, 0));
                    Stmt::Fueled(nested)
                }
            });
        }
        if event.history == History::Sent || self.theme.has_batches {
            body = vec![Stmt::Awake(body)];
        }
        Handler { event, labels, body }
    }
}
