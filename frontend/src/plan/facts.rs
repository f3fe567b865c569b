//! What can be known of an expression without running it.
//!
//! Operators count as pure here. A program that defines its own is guarded at run time instead: see `emit/query.rs`.

use crate::tree::{ClassId, Clause, Collection, Expr, Form, Kind, Place, Query, Target};
use crate::unit::{Function, Unit};
use davm_bytecode::library::purity::{self, Property};
use davm_bytecode::{BinaryOp, CompareOp, Constant, UnaryOp};
use foldhash::HashSet;

/// How many calls of helper methods are looked through, one inside another.
const MAX_HELPER_DEPTH: u8 = 3;
const MAX_HELPER_NODES: usize = 200;

#[derive(Clone, Copy)]
pub struct Facts<'u, 'a> {
    pub unit: &'u Unit<'a>,
    pub class: Option<ClassId>,
    depth: u8,
}

#[derive(Default)]
pub struct Flow {
    /// Read before the expression itself assigns them.
    pub free: Vec<Place>,
    pub bound: Vec<Place>,
}

impl<'u, 'a> Facts<'u, 'a> {
    pub fn new(unit: &'u Unit<'a>, class: Option<ClassId>) -> Self {
        Facts { unit, class, depth: 0 }
    }

    /// For a call of a method that only returns an expression: the method and that expression.
    pub fn helper(self, call: Expr<'a>) -> Option<(&'u Function<'a>, Expr<'a>)> {
        let Kind::OwnCall(name, arguments) = call.kind else { return None };
        let function = self.unit.function(self.unit.direct_method(self.class, name, arguments.values.len())?);
        let last = match function.body?.kind {
            Kind::Sequence([doc, last]) if doc.as_const().is_some() => last,
            _ => function.body?,
        };
        let Kind::Return(value) = last.kind else { return None };
        let mut nodes = 0;
        value.walk(&mut |node| nodes += if matches!(node.kind, Kind::OwnCall(..)) { MAX_HELPER_NODES / 8 } else { 1 });
        let is_plain = arguments.keywords.is_none() && !function.is_generator && nodes <= MAX_HELPER_NODES;
        (is_plain && self.depth < MAX_HELPER_DEPTH).then_some((function, value))
    }

    pub fn inside_helper(self) -> Self {
        Facts { depth: self.depth + 1, ..self }
    }

    /// Whether `test` holds of some node, here or in a helper.
    pub fn any(self, expr: Expr<'a>, test: &dyn Fn(Self, Expr<'a>) -> bool) -> bool {
        expr.contains(&|node| {
            test(self, node) || self.helper(node).is_some_and(|(_, body)| self.inside_helper().any(body, test))
        })
    }

    /// Whether this calls one of the process's builtins that has the property, and that no class redefines.
    pub fn is_builtin_call(self, expr: Expr, property: Property) -> bool {
        let Kind::OwnCall(name, _) = expr.kind else { return false };
        purity::PROCESS_BUILTINS.has(name, property) && !self.unit.has_method(self.class, name)
    }

    /// The first part that may have a side effect, other than assigning a witness.
    pub fn first_effect(self, expr: Expr<'a>) -> Option<Expr<'a>> {
        let found = std::cell::Cell::new(None);
        self.any(expr, &|facts, node| {
            found.set(found.get().or(Some(node).filter(|_| !facts.is_pure_step(node))));
            found.get().is_some()
        });
        found.get()
    }

    pub fn is_pure(self, expr: Expr<'a>) -> bool {
        self.first_effect(expr).is_none()
    }

    /// Whether the node itself is pure, ignoring its children.
    pub fn is_pure_step(self, node: Expr<'a>) -> bool {
        let effects = &self.unit.effects;
        match node.kind {
            Kind::Attr(_, name) if !effects.attributes.is_empty() => {
                !effects.attributes.contains("*") && !effects.attributes.contains(&self.unit.text(name))
            }
            _ if effects.operators.iter().any(|method| self.may_call_operator(node, method)) => false,
            Kind::Const(_)
            | Kind::Load(_)
            | Kind::SelfId
            | Kind::Display(..)
            | Kind::Binary { in_place: false, .. } => true,
            Kind::Unary(..) | Kind::Compare(..) | Kind::And(..) | Kind::Or(..) | Kind::If(..) | Kind::Attr(..) => true,
            Kind::Item(..) | Kind::Query(_) | Kind::Aggregate(_) | Kind::Sequence(_) | Kind::Scope(..) => true,
            Kind::Assign(Target::Place(Place::Local(variable)), _) => self.unit.variables[variable.0].is_temporary(),
            Kind::Call(callee, arguments) => {
                let is = |property| self.unit.is_builtin_with(callee, property);
                arguments.keywords.is_none()
                    && (is(Property::Pure) || !self.unit.defines_text && is(Property::PureWithoutTextMethods))
            }
            Kind::CallMethod(name, _) => {
                let name = self.unit.text(name);
                purity::METHODS.has(&name, Property::Pure)
                    && !self.unit.redefined_methods.contains(&name)
                    && self.unit.foreign_modules.is_empty()
            }
            Kind::OwnCall(..) => self.is_builtin_call(node, Property::Pure) || self.helper(node).is_some(),
            _ => false,
        }
    }

    /// Whether the node itself may call this special method. The order of a comparison and an implicit truth test are
    /// guarded at run time instead.
    fn may_call_operator(self, node: Expr<'a>, method: &str) -> bool {
        let name = method.trim_matches('_');
        match node.kind {
            Kind::Binary { op, .. } => [Some(name), name.strip_prefix('r')].contains(&Some(op.method())),
            Kind::Unary(op, _) => name == ["neg", "pos", "invert", "bool", "len"][op as usize],
            Kind::Item(..) => ["getitem", "missing"].contains(&name),
            Kind::Compare(CompareOp::In | CompareOp::NotIn, ..) => ["contains", "iter"].contains(&name),
            Kind::Call(callee, _) => self.unit.builtin_name(callee).is_some_and(|it| {
                it == name || name == "index" || name == "iter" && purity::FUNCTIONS.has(&it, Property::Iterates)
            }),
            _ => false,
        }
    }

    /// `places` are the variables that may hold an iterator.
    pub fn may_be_iterator(self, expr: Expr<'a>, places: &HashSet<Place>) -> bool {
        let may_be = |part| self.may_be_iterator(part, places);
        match expr.kind {
            Kind::Load(place) => places.contains(&place),
            Kind::And(first, second) | Kind::Or(first, second) | Kind::If(_, first, second) => {
                may_be(first) || may_be(second)
            }
            Kind::Scope(_, last) | Kind::Sequence(&[.., last]) => may_be(last),
            Kind::Call(callee, _) => {
                ![Property::Pure, Property::GivesContainer].into_iter().any(|it| self.unit.is_builtin_with(callee, it))
            }
            Kind::CallMethod(name, _) => {
                self.unit.is_method_with(name, Property::GivesElement) || !self.is_pure_step(expr)
            }
            Kind::OwnCall(..) => match self.helper(expr) {
                Some((_, body)) => self.inside_helper().may_be_iterator(body, places),
                None => !self.is_builtin_call(expr, Property::GivesProcesses),
            },
            kind => matches!(kind, Kind::Attr(..) | Kind::Item(..) | Kind::Yield(_)),
        }
    }

    /// What the node itself iterates over that may be an iterator.
    pub fn iterators_of(self, node: Expr<'a>) -> Vec<Expr<'a>> {
        let iterates = |name: String| purity::FUNCTIONS.has(&name, Property::Iterates);
        let mut operands = match node.kind {
            Kind::Call(callee, arguments) => match (self.unit.builtin_name(callee), arguments.values) {
                (Some(name), [_, _, ..]) if name == "min" || name == "max" => Vec::new(),
                (name, values) => values.iter().take(name.is_some_and(iterates).into()).copied().collect(),
            },
            Kind::CallMethod(name, values) if self.unit.is_method_with(name, Property::Iterates) => {
                values[1..].to_vec()
            }
            Kind::Compare(CompareOp::In | CompareOp::NotIn, _, collection) => vec![collection],
            Kind::Query(query) => {
                let domain =
                    |it: &Clause<'a>| if let Clause::In(_, it) | Clause::For(_, it) = *it { Some(it) } else { None };
                query.clauses.iter().filter_map(domain).collect()
            }
            _ => Vec::new(),
        };
        operands.retain(|operand| self.may_be_iterator(operand, &self.unit.effects.iterator_places));
        operands
    }

    /// Whether it may use up an iterator, and so give something else when it is evaluated again.
    pub fn may_consume(self, expr: Expr<'a>) -> bool {
        self.any(expr, &|facts, node| !facts.iterators_of(node).is_empty())
    }

    pub fn uses_history(self, expr: Expr<'a>) -> bool {
        self.any(expr, &|_, node| matches!(node.kind, Kind::Query(query) if query.clauses.iter().any(|it| matches!(it, Clause::History(..)))))
    }

    pub fn flow(self, exprs: impl IntoIterator<Item = Expr<'a>>) -> Flow {
        let mut flow = Flow::default();
        exprs.into_iter().for_each(|expr| self.follow(expr, &mut flow));
        flow
    }

    fn follow(self, expr: Expr<'a>, flow: &mut Flow) {
        let mut read = |place| {
            if !flow.bound.contains(&place) && !flow.free.contains(&place) {
                flow.free.push(place);
            }
        };
        match expr.kind {
            Kind::Load(_) if self.unit.builtin_name(expr).is_some() => {}
            Kind::Load(place) => read(place),
            Kind::Peek(variable) => read(Place::Local(variable)),
            Kind::Query(query) => {
                for clause in query.clauses {
                    if let Clause::For(_, domain) | Clause::In(_, domain) = clause {
                        self.follow(domain, flow);
                    }
                    clause.for_each_binding(&mut |place| flow.bound.push(place));
                    match clause {
                        Clause::Condition(condition) => self.follow(condition, flow),
                        _ => clause.for_each_bound_part(&mut |part| self.follow(part, flow)),
                    }
                }
                self.follow(query.body, flow);
            }
            kind => {
                kind.for_each_child(&mut |child| self.follow(child, flow));
                if let Kind::Assign(Target::Place(place), _) = kind {
                    flow.bound.push(place);
                } else if let Some((function, body)) = self.helper(expr) {
                    flow.bound.extend(function.parameters.iter().map(|&parameter| Place::Local(parameter)));
                    self.inside_helper().follow(body, flow);
                }
            }
        }
    }

    /// Whether anything outside a query can see what the query leaves in this place.
    pub fn is_visible(self, place: Place) -> bool {
        let Place::Local(variable) = place else { return true };
        let variable = &self.unit.variables[variable.0];
        variable.captured || variable.escapes && !variable.is_query_local
    }

    pub fn reads_any(self, expr: Expr<'a>, places: &[Place]) -> bool {
        self.flow([expr]).free.iter().any(|place| places.contains(place))
    }

    /// Whether its value depends on nothing but `row` and the histories. An attribute can change, even in a history.
    pub fn depends_only_on(self, expr: Expr<'a>, row: &[Place]) -> bool {
        self.is_pure(expr)
            && self.flow([expr]).free.iter().all(|place| row.contains(place))
            && !self.any(expr, &|facts, node| {
                matches!(node.kind, Kind::Attr(..)) || facts.is_builtin_call(node, Property::Varies)
            })
    }

    /// Whether it can be computed once, when the row arrives.
    pub fn is_function_of(self, expr: Expr<'a>, row: &[Place]) -> bool {
        let is_late = |node: Expr| matches!(node.kind, Kind::OwnCall(..) | Kind::Query(_));
        !expr.contains(&is_late) && self.depends_only_on(expr, row)
    }

    /// Whether it cannot raise, given which places certainly have a value.
    pub fn is_total(self, expr: Expr<'a>, is_bound: &dyn Fn(Place) -> bool) -> bool {
        let total = |expr| self.is_total(expr, is_bound);
        match expr.kind {
            Kind::Const(_) | Kind::SelfId => true,
            Kind::Load(place) => is_bound(place),
            Kind::Display(Collection::Tuple, items) => items.iter().copied().all(total),
            Kind::Unary(UnaryOp::Not, operand) => total(operand),
            Kind::Call(callee, arguments) if self.unit.is_builtin_with(callee, Property::Total) => {
                arguments.values.iter().copied().all(total)
            }
            Kind::Compare(CompareOp::In | CompareOp::NotIn, item, collection) => {
                total(item)
                    && collection.as_const().is_some_and(|it| matches!(self.unit.value_of(it), Constant::Tuple(_)))
            }
            Kind::Compare(op, left, right) if !op.is_order() => total(left) && total(right),
            Kind::And(left, right) | Kind::Or(left, right) => total(left) && total(right),
            Kind::Query(Query {
                form: Form::Some | Form::Each, clauses: [clause @ Clause::History(..)], body, ..
            }) => {
                let (mut row, mut parts) = (Vec::new(), vec![*body]);
                clause.for_each_binding(&mut |place| row.push(place));
                clause.for_each_child(&mut |part| parts.push(part));
                parts.into_iter().all(|part| self.is_total(part, &|place| row.contains(&place) || is_bound(place)))
            }
            _ => self.is_builtin_call(expr, Property::Total),
        }
    }

    /// Whether it may build a new list, set or dict. A view would return the same object to every query, where a scan
    /// builds a new one.
    pub fn may_build_container(self, expr: Expr<'a>) -> bool {
        expr.contains(&|node| match node.kind {
            Kind::Display(collection, _) => collection != Collection::Tuple,
            Kind::Binary { op: BinaryOp::Add | BinaryOp::Or, left, right, .. } => {
                left.as_const().or(right.as_const()).is_none()
            }
            Kind::Call(callee, _) => !self.unit.is_builtin_with(callee, Property::GivesNumber),
            kind => matches!(kind, Kind::Binary { op: BinaryOp::Mul, .. } | Kind::CallMethod(..)),
        })
    }
}
