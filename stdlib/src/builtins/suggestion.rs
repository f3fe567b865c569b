//! The name that a program may have meant, for the report of a `NameError` or an `AttributeError`.

use super::convert::builtin;
use davm_vm::{ExceptionPart, Res, Type, Value, Vm, name};

const MAX_CANDIDATES: usize = 750;
const MAX_NAME_BYTES: usize = 40;
/// A change of case costs half as much.
const EDIT_COST: usize = 2;

pub(super) fn for_exception<'h>(vm: &mut Vm<'h>, exception: Value<'h>) -> Res<Option<String>> {
    let class = vm.class_of(exception).builtin;
    if !matches!(class, Some(Type::NameError | Type::AttributeError)) {
        return Ok(None);
    }
    let Some(wanted) = vm.get_attr(exception, name!("name"))?.as_str() else { return Ok(None) };
    if class == Some(Type::AttributeError) {
        let subject = exception.exception_part(ExceptionPart::Subject).unwrap_or(Value::NONE);
        let names = vm.call(builtin(vm, name!("dir")), &[subject]).or_else(|stop| vm.catch(stop, Type::Exception))?;
        let names: Vec<_> = names.as_sequence().unwrap_or_default().iter().filter_map(|name| name.as_str()).collect();
        return Ok(nearest(wanted, &names));
    }
    let Some(place) = vm.traceback(exception).pop() else { return Ok(None) };
    let function = place.code.function;
    let locals = function.outline.iter().flat_map(|outline| &outline.variables).map(String::as_str).collect();
    let [globals, mut builtins] = [function.module as usize, 0].map(|module| {
        let variables = vm.own_attributes(vm.image.modules[module].value());
        variables.into_iter().filter_map(|(name, _)| name.as_str()).collect::<Vec<_>>()
    });
    builtins.retain(|name| !name.starts_with('_'));
    Ok([locals, globals, builtins].iter().find_map(|names| nearest(wanted, names)))
}

/// The first of the nearest candidates, unless more than a third of the letters differ.
fn nearest(wanted: &str, candidates: &[&str]) -> Option<String> {
    if candidates.len() >= MAX_CANDIDATES || wanted.len() > MAX_NAME_BYTES {
        return None;
    }
    let others = candidates.iter().filter(|&&name| name != wanted && name.len() <= MAX_NAME_BYTES);
    let scored = others.map(|name| (distance(wanted.as_bytes(), name.as_bytes()), name));
    let near = scored.filter(|(cost, name)| *cost <= (wanted.len() + name.len() + 3) * EDIT_COST / 6);
    near.min_by_key(|&(cost, _)| cost).map(|(_, name)| name.to_string())
}

/// Levenshtein's.
fn distance(first: &[u8], second: &[u8]) -> usize {
    let mut costs: Vec<_> = (0..=second.len()).map(|len| len * EDIT_COST).collect();
    for letter in first {
        let mut diagonal = costs[0];
        costs[0] += EDIT_COST;
        for (at, other) in second.iter().enumerate() {
            let change = usize::from(letter != other) + usize::from(!letter.eq_ignore_ascii_case(other));
            let cost = (diagonal + change).min(costs[at].min(costs[at + 1]) + EDIT_COST);
            diagonal = std::mem::replace(&mut costs[at + 1], cost);
        }
    }
    costs[second.len()]
}
