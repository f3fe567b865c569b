//! Messages as text. Tracing must not change a run, so this calls no `__repr__` and allocates nothing in the process.

use davm_bytecode::library::attribute;
use davm_vm::{Kind, Pid, Value};

/// Gives the text of an id.
pub type Describe<'a> = &'a dyn Fn(Pid) -> String;

const MAX_TEXT_BYTES: usize = 4000;
const MAX_TAG_CHARACTERS: usize = 40;
const MAX_DEPTH: u32 = 12;

pub fn shortened(text: &str) -> String {
    let kept = &text[..text.floor_char_boundary(MAX_TEXT_BYTES)];
    if kept.len() == text.len() { text.into() } else { format!("{kept}…") }
}

/// The name of a member of an enumeration.
fn name_of_member<'h>(value: Value<'h>) -> Option<&'h str> {
    value.as_instance()?.attributes().iter().find(|(name, _)| name.as_str() == Some(attribute::ENUM_NAME))?.1.as_str()
}

/// What kind of message it is: its leading string, member of an enumeration, number or class.
pub fn tag(message: Value) -> String {
    let head = message.as_sequence().and_then(|items| items.first()).unwrap_or(message);
    match (head.as_str().or_else(|| name_of_member(head)), head.as_instance(), head.as_small()) {
        (Some(text), ..) => text.chars().take(MAX_TAG_CHARACTERS).collect(),
        (_, Some(instance), _) => instance.class().name.clone(),
        (.., Some(number)) if head != message => number.to_string(),
        _ => "(untagged)".into(),
    }
}

pub fn text(message: Value, describe: Describe) -> String {
    let mut printer = Printer { out: String::new(), describe };
    printer.value(message, MAX_DEPTH);
    shortened(&printer.out)
}

struct Printer<'a> {
    out: String,
    describe: Describe<'a>,
}

impl Printer<'_> {
    fn value(&mut self, value: Value, depth: u32) {
        let Some(depth) = depth.checked_sub(1) else { return self.out.push('…') };
        if let Some(items) = value.as_sequence() {
            let brackets = match (value.kind(), items.len()) {
                (Kind::Tuple, 1) => ["(", ",)"],
                (Kind::Tuple, _) => ["(", ")"],
                _ => ["[", "]"],
            };
            self.list(brackets, items.iter(), |this, item| this.value(item, depth));
        } else if let Some(set) = value.as_set() {
            let brackets = if set.is_empty() { ["set(", ")"] } else { ["{", "}"] };
            self.list(brackets, set.keys(), |this, element| this.value(element, depth));
        } else if let Some(dict) = value.as_dict() {
            self.list(["{", "}"], dict.entries(), |this, (key, item)| {
                this.value(key, depth);
                this.out.push_str(": ");
                this.value(item, depth);
            });
        } else if let Some(instance) = value.as_instance() {
            self.out.push_str(&instance.class().name);
            if let Some(name) = name_of_member(value) {
                return self.out.extend([".", name]);
            }
            let payload = [instance.payload()];
            let items = payload[0].as_tuple().unwrap_or(if payload[0].is_none() { &[] } else { &payload });
            let extended = items.iter().map(|&item| (Value::NONE, item));
            self.list(["(", ")"], extended.chain(instance.attributes()), |this, (name, item)| {
                this.out.extend(name.as_str().into_iter().flat_map(|name| [name, "="]));
                this.value(item, depth);
            });
        } else {
            self.out += &atom(value, self.describe);
        }
    }

    fn list<T>(&mut self, [open, close]: [&str; 2], items: impl Iterator<Item = T>, print: impl Fn(&mut Self, T)) {
        self.out.push_str(open);
        for (index, item) in items.enumerate() {
            if self.out.len() > MAX_TEXT_BYTES {
                return;
            }
            self.out.push_str(if index == 0 { "" } else { ", " });
            print(self, item);
        }
        self.out.push_str(close);
    }
}

fn atom(value: Value, describe: Describe) -> String {
    /// Turning a number into digits takes more than linear time.
    const MAX_BITS: u64 = 4 * MAX_TEXT_BYTES as u64;
    if let Some(text) = value.as_str() {
        format!("'{}'", shortened(text).escape_debug()).replace("\\\"", "\"")
    } else if let Some(truth) = value.as_bool() {
        if truth { "True" } else { "False" }.into()
    } else if let Some(process) = value.as_pid() {
        describe(process)
    } else if let Some(number) = value.as_float() {
        format!("{number:?}")
    } else if let Some(number) = value.to_bigint().filter(|number| number.bits() <= MAX_BITS) {
        number.to_string()
    } else if let Some(bytes) = value.as_bytes_like() {
        format!("b'{}'", bytes[..bytes.len().min(MAX_TEXT_BYTES)].escape_ascii())
    } else if let Some(class) = value.as_class() {
        format!("<class '{}'>", class.name)
    } else if let Some(function) = value.as_function() {
        format!("<function {}>", function.code().function.name)
    } else if let Some([start, stop, step]) = value.as_range() {
        format!("range({start}, {stop}, {step})")
    } else if value.is_none() {
        "None".into()
    } else {
        format!("<{:?}>", value.kind())
    }
}
