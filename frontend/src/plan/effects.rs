//! Finds what can make the value of an ordinary expression depend on how often it is evaluated: properties and
//! operators with side effects, and variables that may hold an iterator.

use super::facts::Facts;
use crate::tree::{Clause, Expr, Kind, Place, Target, VarId};
use crate::unit::{Function, Unit};
use davm_bytecode::library::purity::Property;
use davm_bytecode::{Const, Constant, FunctionId};
use foldhash::HashSet;

/// These decide what any attribute gives.
const ATTRIBUTE_HOOKS: [&str; 3] = ["__getattr__", "__getattribute__", "__get__"];

/// Fills in [`Unit::effects`].
pub fn survey(unit: &mut Unit) {
    let mut own = unit.modules.iter().filter(|module| !module.library);
    unit.effects.has_default_dicts = own.any(|module| module.source.text.contains("defaultdict"));
    unit.effects.iterator_places = iterator_places(unit);
    let mut getters = Vec::new();
    for (name, value) in definitions(unit) {
        let function = function_in(value);
        if ATTRIBUTE_HOOKS.contains(&&*name) {
            getters.push(("*".into(), function));
        } else if davm_bytecode::is_operator_method(&name) {
            if function.is_some_and(|function| writes_outside(unit, function)) {
                unit.effects.operators.insert(name);
            }
        } else if may_be_property(unit, &name, value) {
            getters.push((name, function));
        }
    }
    // One property may read another.
    while let Some(index) = getters.iter().position(|&(_, getter)| getter.is_none_or(|it| !only_computes(unit, it))) {
        unit.effects.attributes.insert(getters.swap_remove(index).0);
    }
}

fn own_functions<'u, 'a>(unit: &'u Unit<'a>) -> impl Iterator<Item = (&'u Function<'a>, Expr<'a>)> {
    let own = unit.functions.iter().filter(|function| !unit.modules[function.span.module as usize].library);
    own.filter_map(|function| Some((function, function.body?)))
}

/// What class bodies define, and what is assigned to attributes, by name.
fn definitions<'a>(unit: &Unit<'a>) -> Vec<(String, Expr<'a>)> {
    let is_namespace =
        |it: Expr| matches!(it.as_place(), Some(Place::Local(it)) if unit.variables[it.0].is_temporary());
    let mut found = Vec::new();
    for (_, body) in own_functions(unit) {
        body.walk(&mut |node| {
            let (name, value) = match node.kind {
                Kind::Assign(Target::Attr(_, name), value) => (Some(Const(name.0)), value),
                Kind::Assign(Target::Item(object, key), value) if is_namespace(object) => (key.as_const(), value),
                _ => return,
            };
            if let (Some(name), Kind::Call(..) | Kind::Closure(..) | Kind::Scope(..)) = (name, value.kind)
                && let Constant::Str(name) = unit.value_of(name)
            {
                found.push((name, value));
            }
        });
    }
    found
}

/// The first function that the expression makes.
fn function_in(value: Expr) -> Option<FunctionId> {
    let mut found = None;
    value.walk(&mut |node| found = found.or(if let Kind::Closure(it, _) = node.kind { Some(it) } else { None }));
    found
}

/// A call of `property`, or a decorated method other than the setter or deleter of a property.
fn may_be_property(unit: &Unit, name: &str, value: Expr) -> bool {
    let Kind::Call(callee, _) = value.kind else { return false };
    match (unit.builtin_name(callee), callee.kind) {
        (Some(builtin), _) => builtin == "property",
        (_, Kind::Attr(_, accessor)) if ["setter", "deleter"].contains(&&*unit.text(accessor)) => false,
        _ => function_in(value).is_some_and(|it| unit.function(it).name.rsplit('.').next() == Some(name)),
    }
}

/// Whether a function certainly does nothing but give a value or raise.
fn only_computes(unit: &Unit, id: FunctionId) -> bool {
    let (function, facts) = (unit.function(id), Facts::new(unit, unit.function(id).class));
    let is_own = |target: Target| {
        let mut all = true;
        target.for_each_leaf(&mut |leaf| {
            all &= matches!(leaf, Target::Place(Place::Local(it)) if unit.variables[it.0].owner == id)
        });
        all
    };
    let has_effect = |facts: Facts, node: Expr| match node.kind {
        Kind::Return(_) | Kind::Raise { .. } | Kind::While { .. } | Kind::Break | Kind::Continue => false,
        Kind::Assign(target, _) | Kind::For { target, .. } => !is_own(target),
        Kind::Call(callee, _) if unit.builtin_name(callee).is_some_and(|it| it.ends_with("Error")) => false,
        _ => !facts.is_pure_step(node),
    };
    function.body.is_some_and(|body| !facts.any(body, &has_effect))
}

/// Whether a function's own statements change something that it did not make.
fn writes_outside(unit: &Unit, id: FunctionId) -> bool {
    let function = unit.function(id);
    let is_foreign = |variable: VarId| unit.variables[variable.0].owner != id;
    let existed = |mut object: Expr| loop {
        match object.kind {
            Kind::Attr(outer, _) | Kind::Item(outer, _) => object = outer,
            Kind::Load(Place::Local(it)) if unit.variables[it.0].is_temporary() => return true,
            Kind::Load(Place::Local(it)) => return is_foreign(it) || function.parameters.contains(&it),
            kind => return matches!(kind, Kind::Load(_)),
        }
    };
    let writes = |node: Expr| match node.kind {
        Kind::Assign(Target::Attr(object, _) | Target::Item(object, _), _) => existed(object),
        Kind::Assign(Target::Place(Place::Local(variable)), _) => is_foreign(variable),
        Kind::Assign(Target::Place(_), _) => true,
        Kind::CallMethod(name, &[object, ..]) => unit.is_method_with(name, Property::Mutates) && existed(object),
        Kind::Call(callee, _) => unit.is_builtin_with(callee, Property::Mutates),
        _ => false,
    };
    function.body.is_some_and(|body| body.contains(&writes))
}

/// The variables that may hold an iterator. A part of a message or an argument of `setup` is a copy, and so is never
/// one.
fn iterator_places(unit: &Unit) -> HashSet<Place> {
    let (mut places, mut assignments) = (HashSet::default(), Vec::new());
    let add_target = |places: &mut HashSet<Place>, target: Target| {
        target.for_each_leaf(&mut |leaf| match leaf {
            Target::Place(place) => _ = places.insert(place),
            Target::Attr(_, name) => _ = places.insert(Place::Field(name)),
            _ => {}
        })
    };
    for (function, body) in own_functions(unit) {
        let is_setup = function.class.is_some() && function.name.ends_with(".setup");
        if !function.is_handler && !is_setup {
            places.extend(function.parameters.iter().map(|&parameter| Place::Local(parameter)));
        }
        body.walk(&mut |node| match node.kind {
            Kind::Assign(Target::Place(place), value) => assignments.push((place, value, function.class)),
            Kind::Assign(target, _) | Kind::For { target, .. } => add_target(&mut places, target),
            Kind::Query(query) => query
                .clauses
                .iter()
                .filter(|clause| !matches!(clause, Clause::History(..)))
                .for_each(|clause| clause.for_each_binding(&mut |place| _ = places.insert(place))),
            _ => {}
        });
    }
    loop {
        let before = places.len();
        for &(place, value, class) in &assignments {
            if Facts::new(unit, class).may_be_iterator(value, &places) {
                places.insert(place);
            }
        }
        if places.len() == before {
            return places;
        }
    }
}
