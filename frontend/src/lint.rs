//! Warnings that need the whole program.

use crate::Diagnostic;
use crate::tree::{ClassId, Expr, Kind, Pattern, Span};
use crate::unit::Unit;
use davm_bytecode::library::helper;
use davm_bytecode::{Const, Constant, History};

type Warnings = Vec<(Span, String)>;

pub fn warnings(unit: &Unit) -> Vec<Diagnostic> {
    let mut warnings = unit.warnings.clone();
    unmatched_patterns(unit, &mut warnings);
    for class in (0..unit.classes.len()).map(ClassId) {
        unknown_labels(unit, class, &mut warnings);
        undefined_names(unit, class, &mut warnings);
    }
    warnings.retain(|(span, _)| !unit.modules[span.module as usize].library);
    warnings.sort();
    warnings.dedup();
    warnings.into_iter().map(|(span, message)| unit.error(span, message).into_warning()).collect()
}

/// The message of each call of `send`, with the class that makes the call; and whether there may be sends that cannot
/// be seen.
pub fn sent_messages<'a>(unit: &Unit<'a>) -> (Vec<(Expr<'a>, Option<ClassId>)>, bool) {
    let (mut messages, mut is_hidden) = (Vec::new(), false);
    let send = unit.name("send");
    for function in unit.functions.iter().filter(|it| !unit.modules[it.span.module as usize].library) {
        // An override usually passes its own parameter on, and that message is counted at its callers.
        let is_passed_on = |message: Expr| function.name.ends_with(".send") && message.as_place().is_some();
        let Some(body) = function.body else { continue };
        body.walk(&mut |node| match node.kind {
            Kind::OwnCall("send", arguments) => {
                messages.extend(arguments.values.first().map(|&it| (it, function.class)))
            }
            Kind::CallMethod(name, &[_, message, ..]) if name == send => is_hidden |= !is_passed_on(message),
            Kind::Attr(_, name) if name == send => is_hidden |= !function.name.ends_with(".send"),
            _ => is_hidden |= unit.builtin_name(node).is_some_and(|name| name == helper::DA_SEND),
        });
    }
    (messages, is_hidden)
}

fn may_match<'a>(unit: &Unit<'a>, pattern: Pattern<'a>, value: Expr<'a>) -> bool {
    let is_text = |constant| matches!(unit.value_of(constant), Constant::Str(_));
    match (pattern, unit.items_of(value), value.as_const()) {
        (Pattern::Tuple(parts), Some(items), _) => {
            parts.len() == items.len() && parts.iter().zip(items).all(|(&part, item)| may_match(unit, part, item))
        }
        (Pattern::Tuple(_) | Pattern::List(_), _, Some(_)) | (Pattern::List(_), Some(_), _) => false,
        (Pattern::Equal(wanted), Some(_), _) => wanted.as_const().is_none(),
        (Pattern::Equal(wanted), _, Some(given)) => {
            wanted.as_const().is_none_or(|it| it == given || !is_text(it) && !is_text(given))
        }
        _ => true,
    }
}

/// The leading string of a message or pattern, with the length of its tuple if it is in one.
type Outline = (String, Option<usize>);

fn outline(unit: &Unit, tag: Option<Const>, len: Option<usize>) -> Option<Outline> {
    if let Constant::Str(text) = unit.value_of(tag?) { Some((text, len)) } else { None }
}

fn advice(wanted: &Outline, sent: &[Outline]) -> Option<String> {
    let (tag, len) = wanted;
    let similarity = |other: &&Outline| strsim::damerau_levenshtein(&other.0.to_lowercase(), &tag.to_lowercase());
    let (other, other_len) =
        sent.iter().filter(|other| *other != wanted).min_by_key(similarity).filter(|it| similarity(it) <= 2)?;
    Some(match (len, other_len) {
        _ if other != tag => format!("did you mean '{other}'?"),
        (Some(len), Some(other_len)) => format!("'{tag}' is sent with {other_len} parts, and this has {len}"),
        (None, _) => format!("('{tag}') is a string, but a tuple is sent; a tuple of one is written ('{tag}',)"),
        (_, None) => format!("the string '{tag}' is sent, not a tuple; a tuple of one is written ('{tag}',)"),
    })
}

fn unmatched_patterns(unit: &Unit, warnings: &mut Warnings) {
    let (messages, false) = sent_messages(unit) else { return };
    let outline_of = |&(message, _): &(Expr, _)| match unit.items_of(message) {
        Some(items) => outline(unit, items.first()?.as_const(), Some(items.len())),
        None => outline(unit, message.as_const(), None),
    };
    let outlines: Vec<_> = messages.iter().filter_map(outline_of).collect();
    for (class, id) in unit.classes.iter().zip((0..).map(ClassId)) {
        for (history, &[pattern, ..], span) in class.patterns() {
            let is_own = |sender: ClassId| {
                unit.subclasses(id).any(|subclass| unit.classes[subclass.0].lineage.contains(&sender))
            };
            let mut candidates =
                messages.iter().filter(|(_, sender)| history == History::Received || sender.is_none_or(is_own));
            if candidates.any(|&(message, _)| may_match(unit, pattern, message)) {
                continue;
            }
            let wanted = match pattern {
                Pattern::Tuple(parts @ [Pattern::Equal(tag), ..]) => outline(unit, tag.as_const(), Some(parts.len())),
                Pattern::Equal(tag) => outline(unit, tag.as_const(), None),
                _ => None,
            };
            let advice =
                wanted.and_then(|wanted| advice(&wanted, &outlines)).map_or(String::new(), |text| format!(": {text}"));
            let whose = if history == History::Sent { &class.name } else { "the program" };
            warnings.push((span, format!("no send in {whose} can match this pattern{advice}")));
        }
    }
}

fn unknown_labels(unit: &Unit, class: ClassId, warnings: &mut Warnings) {
    for handler in &unit.classes[class.0].handlers {
        let labels = unit.function(handler.function).labels.iter().flat_map(|filter| &filter.labels);
        for &label in labels.filter(|label| unit.relatives(class).all(|it| !it.labels.contains(label))) {
            let label = unit.text(label);
            warnings
                .push((handler.span, format!("unknown label '{label}': no statement of this process is `-- {label}`")));
        }
    }
}

fn undefined_names(unit: &Unit, class: ClassId, warnings: &mut Warnings) {
    let process = &unit.classes[class.0];
    for (name, span) in &process.undefined_reads {
        let is_local_of = |function: &&crate::unit::Function| {
            function.class == Some(class) && function.locals.iter().any(|local| unit.variables[local.0].name == *name)
        };
        let message = match unit.functions.iter().find(is_local_of) {
            _ if process.fields.contains_key(name) => "its field is declared further down: assign it in setup".into(),
            Some(function) => {
                format!("it is only a local of {}: write self.{name} there to make it a field", function.name)
            }
            None => "nothing assigns it".into(),
        };
        warnings.push((*span, format!("'{name}' is not defined here; {message}")));
    }
    // `count = 0` in `setup`, where other methods assign `count` too.
    for setup in unit.functions.iter().filter(|it| it.class == Some(class) && it.name.ends_with(".setup")) {
        for variable in setup.locals.iter().map(|local| &unit.variables[local.0]) {
            let name = &variable.name;
            let is_shared = |other: &crate::unit::Variable| {
                other.name == *name && other.owner != variable.owner && unit.function(other.owner).class == Some(class)
            };
            if !variable.is_read && !name.starts_with('_') && unit.variables.iter().any(is_shared) {
                let message =
                    format!("'{name}' is a local of setup, which never reads it: write self.{name} to make it a field");
                warnings.push((variable.span, message));
            }
        }
    }
}
