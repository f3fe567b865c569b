//! Matching the arguments of a call with the parameters of a function.

use crate::{Class, Function, Res, Stop, Table, Type, Value, Vm, name};
use davm_bytecode::library::attribute;
use smallvec::SmallVec;

pub(crate) type Arguments<'h> = SmallVec<[Value<'h>; 8]>;

/// If `new` is the `__new__` of a named tuple, which only wraps its fields, and the call gives each of them once.
pub(super) fn named_tuple_fields<'h>(
    vm: &mut Vm<'h>,
    class: &'static Class,
    new: Value<'h>,
    args: &[Value<'h>],
    keywords: Value<'h>,
) -> Option<Value<'h>> {
    vm.class_attribute(class, name!(attribute::CONSTRUCT_RECORD)).filter(|&own| own == new)?;
    let names =
        vm.class_attribute(class, name!(attribute::RECORD_FIELDS))?.as_tuple().filter(|it| it.len() == args.len())?;
    let Some(keywords) = keywords.as_tuple() else { return Some(vm.heap.tuple(args)) };
    let (positional, by_name) = args.split_at(args.len() - keywords.len());
    let mut fields = Arguments::from_slice(positional);
    for &name in &names[positional.len()..] {
        fields.push(by_name[keywords.iter().position(|&given| given == name || given.as_str() == name.as_str())?]);
    }
    Some(vm.heap.tuple(&fields))
}

/// The first registers of a call's frame.
pub(super) fn bind_arguments<'h>(
    vm: &mut Vm<'h>,
    function: Function<'h>,
    args: &[Value<'h>],
    keywords: &[Value<'h>],
) -> Res<Arguments<'h>> {
    let (signature, title) = (&function.code().function.signature, &function.code().function.name);
    let (positional, by_name) = args.split_at(args.len() - keywords.len());
    let (taken, rest) = positional.split_at(positional.len().min(signature.positional.into()));
    let mut registers = Arguments::from_slice(taken);
    registers.resize(signature.names.len(), Value::UNBOUND);
    let other_keywords = signature.star_keywords.then(|| vm.heap.dict());
    let (constants, first_named) = (&vm.image.constants, usize::from(signature.positional_only));
    for (&name, &value) in keywords.iter().zip(by_name) {
        let text = name.as_str().unwrap_or_default();
        match (signature.names.iter().position(|known| constants[known.index()].local() == name), other_keywords) {
            (Some(index), _) if index >= first_named && registers[index] == Value::UNBOUND => registers[index] = value,
            (Some(index), _) if index >= first_named => {
                raise!(vm, TypeError, "{title}() got multiple values for argument '{text}'")
            }
            (_, Some(others)) => _ = others.insert(vm, name, value)?,
            (_, None) => return Err(unexpected_keyword(vm, function, text, keywords)),
        }
    }
    if !rest.is_empty() && !signature.star_args {
        let keyword_only = registers[signature.positional.into()..].iter().filter_map(|it| it.bound()).count();
        return Err(too_many_arguments(vm, function, positional.len(), keyword_only));
    }
    for (register, &default) in registers.iter_mut().zip(function.defaults()) {
        *register = register.bound().unwrap_or(default);
    }
    if registers.contains(&Value::UNBOUND) {
        return Err(missing_arguments(vm, function, &registers));
    }
    registers.extend(signature.star_args.then(|| vm.heap.tuple(rest)));
    registers.extend(other_keywords.map(Table::value));
    Ok(registers)
}

#[cold]
fn unexpected_keyword<'h>(vm: &mut Vm<'h>, function: Function<'h>, name: &str, keywords: &[Value<'h>]) -> Stop {
    let (signature, title) = (&function.code().function.signature, &function.code().function.name);
    let names =
        signature.names[..signature.positional_only.into()].iter().map(|it| vm.image.constants[it.index()].local());
    let misused: Vec<_> = names.filter(|name| keywords.contains(name)).filter_map(Value::as_str).collect();
    let complaint = match misused.join(", ") {
        none if none.is_empty() => format!("an unexpected keyword argument '{name}'"),
        names => format!("some positional-only arguments passed as keyword arguments: '{names}'"),
    };
    vm.fail(Type::TypeError, &format!("{title}() got {complaint}"))
}

#[cold]
fn too_many_arguments<'h>(vm: &mut Vm<'h>, function: Function<'h>, given: usize, keyword_only: usize) -> Stop {
    let (most, title) = (usize::from(function.code().function.signature.positional), &function.code().function.name);
    let optional = function.defaults().iter().take(most).filter(|default| default.bound().is_some()).count();
    let wanted = match (optional, most) {
        (0, 1) => "1 positional argument".into(),
        (0, _) => format!("{most} positional arguments"),
        _ => format!("from {} to {most} positional arguments", most - optional),
    };
    let plural = |count| if count == 1 { "" } else { "s" };
    let given = match (given, keyword_only) {
        (1, 0) => "1 was".into(),
        (_, 0) => format!("{given} were"),
        _ => format!(
            "{given} positional argument{} (and {keyword_only} keyword-only argument{}) were",
            plural(given),
            plural(keyword_only)
        ),
    };
    vm.fail(Type::TypeError, &format!("{title}() takes {wanted} but {given} given"))
}

#[cold]
fn missing_arguments<'h>(vm: &mut Vm<'h>, function: Function<'h>, registers: &[Value<'h>]) -> Stop {
    let (signature, title) = (&function.code().function.signature, &function.code().function.name);
    let positional = usize::from(signature.positional);
    let lacks_positional = registers[..positional].contains(&Value::UNBOUND);
    let (kind, range) =
        if lacks_positional { ("positional", 0..positional) } else { ("keyword-only", positional..registers.len()) };
    let missing = range.filter(|&index| registers[index] == Value::UNBOUND);
    let names: Vec<_> = missing.map(|index| format!("'{}'", vm.image.program.text(signature.names[index]))).collect();
    let list = match &names[..] {
        [first, second] => format!("s: {first} and {second}"),
        [earlier @ .., last] if !earlier.is_empty() => format!("s: {}, and {last}", earlier.join(", ")),
        only => format!(": {}", only.concat()),
    };
    vm.fail(Type::TypeError, &format!("{title}() missing {} required {kind} argument{list}", names.len()))
}
