//! Skips retesting the conditions of an `await`, if they may scan, after a message that cannot have changed them.
//!
//! Such an await has a hidden field, which acts as a dirty flag. The await stores a token there before each test. The
//! dispatcher clears the field for every message that enters a history that the conditions read, or whose handler may
//! change what they read.

use crate::plan::facts::Facts;
use crate::tree::{Await, ClassId, Clause, Expr, Kind, Place, Query, Span, Target};
use crate::unit::Unit;
use davm_bytecode::library::purity::Property;
use davm_bytecode::{FunctionId, Name, ViewId};

use foldhash::HashSet;

pub struct Retest {
    /// Of the await.
    pub span: Span,
    pub class: ClassId,
    pub field: Name,
    places: Vec<Place>,
    /// Known once its conditions have been emitted.
    pub views: Vec<ViewId>,
}

/// The awaits whose conditions may scan, and for which skipping a test is not observable.
pub fn retests(unit: &Unit) -> Vec<Retest> {
    let mut retests = Vec::new();
    // Another thread of the process, or an operator of the program's, could change the answer unannounced.
    if unit.has_operators || unit.modules.iter().any(|module| ["threading", "signal"].contains(&&*module.source.module))
    {
        return retests;
    }
    for (function, class) in unit.functions.iter().filter_map(|function| Some((function.body?, function.class?))) {
        function.walk(&mut |node| {
            let Kind::Await(wait) = node.kind else { return };
            if let Some(places) = dependencies(Facts::new(unit, Some(class)), wait) {
                retests.push(Retest {
                    span: node.span,
                    class,
                    field: unit.name(&format!("<await {}>", retests.len())),
                    places,
                    views: Vec::new(),
                });
            }
        });
    }
    retests
}

fn dependencies<'a>(facts: Facts<'_, 'a>, wait: &Await<'a>) -> Option<Vec<Place>> {
    let conditions = || wait.branches.iter().filter_map(|&(condition, _)| condition);
    let any = |test: &dyn Fn(Facts<'_, 'a>, Expr<'a>) -> bool| conditions().any(|condition| facts.any(condition, test));
    // A helper's views would be unknown, as it is emitted by itself.
    let hides_views = any(&|facts, node| facts.helper(node).is_some() && facts.uses_history(node));
    let may_scan = any(&|_, node| match node.kind {
        Kind::Query(Query { clauses, .. }) => clauses.iter().any(|it| matches!(it, Clause::In(..) | Clause::For(..))),
        kind => matches!(kind, Kind::Call(..)),
    });
    let is_hidden =
        any(&|facts, node| matches!(node.kind, Kind::Attr(..)) || facts.is_builtin_call(node, Property::Varies));
    let flow = facts.flow(conditions());
    let feeds_back = flow.free.iter().any(|place| flow.bound.contains(place));
    let assigns_field = flow.bound.iter().any(|place| !matches!(place, Place::Local(_)));
    (may_scan
        && !is_hidden
        && !hides_views
        && !feeds_back
        && !assigns_field
        && conditions().all(|it| facts.is_pure(it)))
    .then_some(flow.free)
}

impl Retest {
    /// Whether running a handler may change what the conditions read. What it sends is seen by `on_send`.
    pub fn is_affected_by(&self, unit: &Unit, handler: FunctionId, unaliased: &HashSet<Name>) -> bool {
        let function = unit.function(handler);
        let Some(Kind::Try { body, .. }) = function.body.map(|body| body.kind) else { return true };
        let facts = Facts::new(unit, function.class);
        let is_apart = |object: Expr| matches!(object.kind, Kind::Load(place @ Place::Field(name)) if unaliased.contains(&name) && !self.places.contains(&place));
        let only_writes = |facts: Facts, node: Expr| {
            let is_writer = |callee| unit.is_builtin_with(callee, Property::MakesText);
            facts.is_builtin_call(node, Property::MakesText)
                || matches!(node.kind, Kind::Call(callee, arguments) if is_writer(callee) && arguments.keywords.is_none())
        };
        facts.any(body, &|facts, node| match node.kind {
            Kind::Assign(Target::Item(object, _), _) | Kind::Binary { in_place: true, left: object, .. }
                if is_apart(object) =>
            {
                false
            }
            Kind::CallMethod(name, &[object, ..]) if is_apart(object) => {
                !unit.is_method_with(name, Property::Contained)
            }
            _ if !unit.defines_text && only_writes(facts, node) => false,
            Kind::Assign(Target::Place(place), _) => self.places.contains(&place),
            Kind::Query(_) => facts.flow([node]).bound.iter().any(|place| self.places.contains(place)),
            // `+=` changes a list in place, but not with a number on its right.
            Kind::Binary { op, in_place: true, right, .. } => {
                let is_number = |it| matches!(unit.value_of(it), davm_bytecode::Constant::Int(_));
                op == davm_bytecode::BinaryOp::Mul || !right.as_const().is_some_and(is_number)
            }
            Kind::Attr(..) => true,
            Kind::Return(_) => false,
            _ => !facts.is_pure_step(node) && !facts.is_builtin_call(node, Property::Sends),
        })
    }
}
