//! The text of tracebacks. The frames of davm's own library are left out.

use super::convert::{checked_str, flag_arg, int_arg, str_arg};
use super::repr::{full_name, str_of};
use davm_bytecode::library::limit;
use davm_vm::ExceptionPart::{Cause, Context, SuppressContext};
use davm_vm::{NativeSpec, Place, Res, Type, Value, Vm, intern, name};
use std::fmt::Write;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_places(exception)", |vm, args| Ok(places_of(vm, args[0]))),
    NativeSpec("_call_places()", |vm, _| {
        let mut places: Vec<_> = vm.call_stack().collect();
        places.reverse();
        Ok(place_list(vm, places))
    }),
    NativeSpec("_format_places(places)", |vm, args| format_places(vm, args[0]).and_then(|text| checked_str(vm, &text))),
    NativeSpec("_exception_line(exception)", |vm, args| {
        summary(vm, args[0], false).and_then(|text| checked_str(vm, &text))
    }),
    NativeSpec("_syntax_error_lines(details)", |vm, args| {
        syntax_error_lines(vm, args[0]).and_then(|text| checked_str(vm, &text))
    }),
    NativeSpec("_format_exception(exception, suggests?)", |vm, args| {
        let suggests = flag_arg(vm, args.get(1))?;
        format_chain(vm, args[0], suggests).and_then(|text| checked_str(vm, &text))
    }),
];

/// A list of `(path, line, function, text)`, outermost first.
fn places_of<'h>(vm: &mut Vm<'h>, exception: Value<'h>) -> Value<'h> {
    place_list(vm, vm.traceback(exception))
}

fn place_list<'h>(vm: &mut Vm<'h>, places: Vec<Place>) -> Value<'h> {
    let row = |place: Place| {
        vm.heap.tuple(&[
            intern(place.path),
            Value::small(place.line.into()),
            intern(place.function),
            intern(place.text()),
        ])
    };
    let rows: Vec<_> = places.into_iter().filter(|place| !place.library).map(row).collect();
    vm.heap.list(&rows)
}

fn format_places<'h>(vm: &mut Vm<'h>, places: Value<'h>) -> Res<String> {
    let mut entries = Vec::new();
    for place in vm.items_of(places)? {
        let &[path, line, function, text] = vm.unpack(place, 4)?.as_tuple().unwrap_or_default() else { continue };
        let (path, line, function) = (str_arg(vm, path)?, int_arg(vm, line)?, str_arg(vm, function)?);
        let source =
            text.as_str().filter(|text| !text.is_empty()).map_or(String::new(), |text| format!("    {text}\n"));
        entries.push(format!("  File \"{path}\", line {line}, in {function}\n{source}"));
    }
    let mut text = String::new();
    for run in entries.chunk_by(|earlier, later| earlier == later) {
        text.extend(run.iter().take(limit::TRACEBACK_REPEATS).map(String::as_str));
        if let Some(more @ 1..) = run.len().checked_sub(limit::TRACEBACK_REPEATS) {
            _ = writeln!(text, "  [Previous line repeated {more} more time{}]", if more == 1 { "" } else { "s" });
        }
    }
    Ok(text)
}

/// The class and message of an exception, and its notes, each on a line.
fn summary<'h>(vm: &mut Vm<'h>, exception: Value<'h>, suggests: bool) -> Res<String> {
    let (mut text, mut shown) = (String::new(), exception);
    if vm.is_instance(exception, Type::SyntaxError) && !vm.get_attr(exception, name!("lineno"))?.is_none() {
        (text, shown) = (syntax_error_lines(vm, exception)?, vm.get_attr(exception, name!("msg"))?);
    }
    let message =
        str_of(vm, shown).or_else(|stop| vm.catch(stop, Type::Exception).map(|_| "<exception str() failed>".into()))?;
    let separator = if message.is_empty() { "" } else { ": " };
    let advice = if suggests { super::suggestion::for_exception(vm, exception)? } else { None };
    let advice = advice.map_or(String::new(), |name| format!(". Did you mean: '{name}'?"));
    _ = writeln!(text, "{}{separator}{message}{advice}", full_name(vm, vm.class_of(exception)));
    for note in vm.find_attr(exception, name!("__notes__"))?.and_then(Value::as_sequence).unwrap_or_default().iter() {
        text.extend([&str_of(vm, note)?, "\n"]);
    }
    Ok(text)
}

/// Where a syntax error is, from the attributes of `details`: the file, the line, and carets under it.
fn syntax_error_lines<'h>(vm: &mut Vm<'h>, details: Value<'h>) -> Res<String> {
    let names = [name!("filename"), name!("lineno"), name!("text"), name!("offset"), name!("end_offset")];
    let parts = names.into_iter().map(|name| vm.get_attr(details, name)).collect::<Res<Vec<_>>>()?;
    let mut lines = String::new();
    if !parts[1].is_none() {
        let path = if parts[0].is_none() { "<string>".into() } else { str_of(vm, parts[0])? };
        _ = writeln!(lines, "  File \"{path}\", line {}", str_of(vm, parts[1])?);
    }
    let Some(whole) = parts[2].as_str().map(|text| text.trim_end_matches('\n')) else { return Ok(lines) };
    let shown = whole.trim_start_matches([' ', '\n', '\x0c']);
    _ = writeln!(lines, "    {shown}");
    let (skipped, len) = ((whole.len() - shown.len()) as i64, shown.chars().count() as i64);
    if let Some(start @ 0..) = parts[3].as_small().map(|offset| offset - 1 - skipped) {
        let end = parts[4].as_small().map_or(0, |offset| offset - 1 - skipped).min(len);
        let margin = shown.chars().take(start as usize).map(|it| if it.is_whitespace() { it } else { ' ' });
        _ = writeln!(lines, "    {}{}", margin.collect::<String>(), "^".repeat((end - start).max(1) as usize));
    }
    Ok(lines)
}

/// The exception that led to this one, with the words that join their tracebacks.
fn predecessor(exception: Value) -> Option<(Value, &'static str)> {
    let linked = |part| exception.exception_part(part).filter(|other| other.is_exception());
    let shows_context = exception.exception_part(SuppressContext) != Some(Value::TRUE);
    match (linked(Cause), linked(Context).filter(|_| shows_context)) {
        (Some(cause), _) => Some((cause, "\nThe above exception was the direct cause of the following exception:\n\n")),
        (_, context) => Some((context?, "\nDuring handling of the above exception, another exception occurred:\n\n")),
    }
}

fn format_chain<'h>(vm: &mut Vm<'h>, exception: Value<'h>, suggests: bool) -> Res<String> {
    const MAX_CHAIN_LEN: usize = 100;
    let mut chain = vec![(exception, "")];
    while let Some(link) = predecessor(chain[chain.len() - 1].0)
        && chain.len() < MAX_CHAIN_LEN
        && chain.iter().all(|&(seen, _)| seen != link.0)
    {
        chain.push(link);
    }
    let mut text = String::new();
    for (exception, joint) in chain.into_iter().rev() {
        let places = places_of(vm, exception);
        let frames = format_places(vm, places)?;
        let heading = if frames.is_empty() { "" } else { "Traceback (most recent call last):\n" };
        text.extend([heading, &frames, &summary(vm, exception, suggests)?, &format_members(vm, exception)?, joint]);
    }
    Ok(text)
}

/// The tracebacks of what an exception group holds, indented.
fn format_members<'h>(vm: &mut Vm<'h>, exception: Value<'h>) -> Res<String> {
    const MAX_MEMBERS: usize = 15;
    const MAX_BYTES: usize = 1 << 16;
    let is_group = vm.class_of(exception).mro().any(|class| class.name == "BaseExceptionGroup");
    let members = if is_group { vm.find_attr(exception, name!("exceptions"))? } else { None };
    let mut text = String::new();
    for (index, &member) in members.and_then(Value::as_tuple).unwrap_or_default().iter().take(MAX_MEMBERS).enumerate() {
        _ = writeln!(text, "  +---------------- {} ----------------", index + 1);
        // Its context may be the group itself.
        let places = places_of(vm, member);
        let parts =
            [format_places(vm, places)?, summary(vm, member, false)?, vm.recurse(|vm| format_members(vm, member))?];
        text.extend(parts.concat().lines().flat_map(|line| ["  | ", line, "\n"]));
        if text.len() > MAX_BYTES {
            break;
        }
    }
    Ok(text)
}
