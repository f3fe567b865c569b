//! `str()`, `repr()` and `ascii()`.

use super::convert::checked_str;
use davm_vm::{Class, DictPart, Kind, NativeSpec, Res, Special, Type, Value, Vm, name, raise};
use std::cell::RefCell;
use std::fmt::Write;
use unicode_properties::{GeneralCategoryGroup, UnicodeGeneralCategory};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("repr(object)", |vm, args| repr_value(vm, args[0])),
    NativeSpec("ascii(object)", |vm, args| {
        let text = repr_value(vm, args[0])?;
        if text.unwrapped().is_ascii_str() {
            Ok(text)
        } else {
            checked_str(vm, &escaped(text.unwrapped().as_str().unwrap_or_default()))
        }
    }),
    NativeSpec("object.__repr__(self)", |vm, args| {
        let text =
            if args[0].kind() == Kind::Instance { default_repr(vm, args[0]) } else { builtin_repr(vm, args[0])? };
        checked_str(vm, &text)
    }),
    NativeSpec("object.__str__(self)", |vm, args| repr_value(vm, args[0])),
    NativeSpec(
        "type|int|float|complex|str|bytes|bytearray|tuple|list|dict|set|frozenset.__repr__(self)",
        |vm, args| builtin_repr(vm, args[0]).and_then(|text| checked_str(vm, &text)),
    ),
];

thread_local! {
    /// The addresses of the containers being printed. They are pinned, and no other process runs on this thread meanwhile.
    static OPEN_CONTAINERS: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
}

/// `str(value)`
pub(crate) fn str_of<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<String> {
    let mut text = String::new();
    write_str(vm, &mut text, value).map(|()| text)
}

/// `repr(value)`
pub(crate) fn repr_of<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<String> {
    let mut text = String::new();
    write_repr(vm, &mut text, value).map(|()| text)
}

/// `ascii(value)`
pub(crate) fn ascii_of<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<String> {
    repr_of(vm, value).map(|text| escaped(&text))
}

fn escaped(text: &str) -> String {
    let mut out = String::new();
    for character in text.chars() {
        if character.is_ascii() { out.push(character) } else { write_escape(&mut out, character) }
    }
    out
}

/// Appends `str(value)`.
pub(crate) fn write_str<'h>(vm: &mut Vm<'h>, out: &mut String, value: Value<'h>) -> Res<()> {
    if let Some(text) = value.as_str() {
        out.push_str(text);
    } else if !write_by_method(vm, out, value, Special::STR)? {
        write_repr(vm, out, value)?;
    }
    Ok(())
}

/// Appends `repr(value)`.
pub(crate) fn write_repr<'h>(vm: &mut Vm<'h>, out: &mut String, value: Value<'h>) -> Res<()> {
    if !write_by_method(vm, out, value, Special::REPR)? {
        write_builtin(vm, out, value)?;
    }
    vm.check_size(out.len(), 1)
}

/// False if the value's class has no such method.
fn write_by_method<'h>(vm: &mut Vm<'h>, out: &mut String, value: Value<'h>, method: Special) -> Res<bool> {
    let text = by_method(vm, value, method)?.and_then(|text| text.unwrapped().as_str());
    Ok(text.map(|text| out.push_str(text)).is_some())
}

/// The string that the value's `__str__` or `__repr__` gives, which may be an instance of a subclass.
#[inline]
pub(super) fn by_method<'h>(vm: &mut Vm<'h>, value: Value<'h>, method: Special) -> Res<Option<Value<'h>>> {
    if !matches!(value.kind(), Kind::Instance | Kind::Class) {
        return Ok(None);
    }
    match vm.call_special(value, method, &[])? {
        Some(other) if other.unwrapped().kind() != Kind::Str => {
            let name = if method == Special::STR { "__str__" } else { "__repr__" };
            raise!(vm, TypeError, "{name} returned non-string (type {})", vm.type_name(other))
        }
        text => Ok(text),
    }
}

/// `repr(value)`, as the program sees it.
pub(super) fn repr_value<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Value<'h>> {
    match by_method(vm, value, Special::REPR)? {
        Some(text) => Ok(text),
        None => builtin_repr(vm, value).and_then(|text| checked_str(vm, &text)),
    }
}

fn builtin_repr<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<String> {
    let mut text = String::new();
    write_builtin(vm, &mut text, value).map(|()| text)
}

/// The name of a class with that of its module, unless it is a builtin.
pub(crate) fn full_name(vm: &Vm, class: &'static Class) -> String {
    let assigned = vm.own_class_attribute(class, name!("__qualname__")).and_then(Value::as_str);
    let path = assigned.unwrap_or(&class.qualified_name);
    match vm.class_attribute(class, name!("__module__")).and_then(Value::as_str) {
        Some(module) if module != "builtins" => format!("{module}.{path}"),
        _ => path.into(),
    }
}

fn default_repr<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> String {
    format!("<{} object at {:#x}>", full_name(vm, vm.class_of(value)), vm.identity(value))
}

fn write_builtin<'h>(vm: &mut Vm<'h>, out: &mut String, wrapper: Value<'h>) -> Res<()> {
    let value = wrapper.unwrapped();
    if let Some(small) = value.as_small() {
        out.push_str(itoa::Buffer::new().format(small));
    } else if let Some(text) = value.as_str() {
        write_quoted(out, text);
    } else if let Some(number) = value.as_float() {
        out.push_str(&float_repr(number));
    } else if value.as_sequence().is_some() || value.as_table().is_some() || value.kind() == Kind::DictView {
        write_container(vm, out, wrapper)?;
    } else {
        out.push_str(&other_repr(vm, wrapper)?);
    }
    Ok(())
}

fn other_repr<'h>(vm: &mut Vm<'h>, wrapper: Value<'h>) -> Res<String> {
    let value = wrapper.unwrapped();
    Ok(if let Some(truth) = value.as_bool() {
        if truth { "True" } else { "False" }.into()
    } else if let Some(pid) = value.as_pid() {
        vm.driver().describe(pid)
    } else if let Some(big) = value.to_bigint() {
        let sign = if big.sign() == num_bigint::Sign::Minus { "-" } else { "" };
        format!("{sign}{}", super::int::digits_of(vm, &big, 10)?)
    } else if let Some(number) = value.as_complex() {
        let mut text = String::new();
        super::complex::write(&mut text, Default::default(), number);
        text
    } else if let Some(bytes) = value.as_bytes() {
        bytes_repr(bytes)
    } else if let Some(bytes) = value.as_bytes_like() {
        format!("{}({})", vm.type_name(wrapper), bytes_repr(&bytes))
    } else if let Some([start, stop, step]) = value.as_range() {
        if step == 1 { format!("range({start}, {stop})") } else { format!("range({start}, {stop}, {step})") }
    } else if let Some(parts) = value.as_record::<3>(Kind::Slice) {
        let parts = vm.heap.tuple(&parts);
        format!("slice{}", repr_of(vm, parts)?)
    } else if let Some(class) = value.as_class() {
        format!("<class '{}'>", full_name(vm, class))
    } else if let Some(module) = value.as_module() {
        let origin = module.path.map_or("(built-in)".into(), |path| format!("from '{path}'"));
        format!("<module '{}' {origin}>", module.name)
    } else if let Some(native) = value.as_native() {
        match native.is_method {
            true => format!("<method '{}' of '{}' objects>", native.name, native.owner),
            false => format!("<built-in function {}>", native.name),
        }
    } else if let Some([class, this]) = value.as_record(Kind::Super) {
        let class = class.as_class().map_or("?", |class| &class.name);
        let this = if this.is_none() { "NULL".into() } else { format!("<{} object>", vm.attribute_class(this).name) };
        format!("<super: <class '{class}'>, {this}>")
    } else if let Some([class, name]) = value.as_record(Kind::Member) {
        format!("<member {} of '{}' objects>", repr_of(vm, name)?, class.as_class().map_or("?", |class| &class.name))
    } else if let Some([function, _]) = value.as_record(Kind::StaticMethod).or(value.as_record(Kind::ClassMethod)) {
        format!("<{}({})>", vm.type_name(value), vm.recurse(|vm| repr_of(vm, function))?)
    } else if let Some(code) = value.generator_code().filter(|_| vm.is_instance(value, Type::Generator)) {
        format!("<generator object {} at {:#x}>", code.function.name, vm.identity(value))
    } else if value.kind() == Kind::Function {
        format!("<function {} at {:#x}>", qualified_name(vm, value)?, vm.identity(value))
    } else if let Some([function, this]) = value.as_record(Kind::Method) {
        match function.as_native() {
            Some(native) => {
                format!("<built-in method {} of {} object at {:#x}>", native.name, native.owner, vm.identity(this))
            }
            None => {
                format!("<bound method {} of {}>", qualified_name(vm, function)?, vm.recurse(|vm| repr_of(vm, this))?)
            }
        }
    } else {
        match value {
            Value::NONE => "None".into(),
            Value::ELLIPSIS => "Ellipsis".into(),
            Value::NOT_IMPLEMENTED => "NotImplemented".into(),
            _ => default_repr(vm, wrapper),
        }
    })
}

fn qualified_name<'h>(vm: &mut Vm<'h>, function: Value<'h>) -> Res<&'h str> {
    let path = vm.find_attr(function, name!("__qualname__"))?;
    let name = if path.is_some() { path } else { vm.find_attr(function, name!("__name__"))? };
    Ok(name.and_then(Value::as_str).unwrap_or("?"))
}

fn write_container<'h>(vm: &mut Vm<'h>, out: &mut String, wrapper: Value<'h>) -> Res<()> {
    let value = wrapper.unwrapped();
    let class = vm.class_of(wrapper);
    let is_open = OPEN_CONTAINERS.with_borrow(|open| open.contains(&value.bits()));
    if is_open && value.as_set().is_some() {
        out.extend([&class.name, "(...)"]);
        return Ok(());
    }
    let is_labelled = match value.kind() {
        Kind::Tuple | Kind::List | Kind::Dict => false,
        Kind::Set => class.builtin != Some(Type::Set) || value.builtin_len() == Some(0),
        _ => true,
    };
    if is_labelled {
        out.extend([&class.name, "("]);
    }
    let [open, close] = match value.kind() {
        Kind::Tuple => ["(", ")"],
        Kind::List | Kind::FrozenList | Kind::DictView => ["[", "]"],
        Kind::Set | Kind::FrozenSet if value.builtin_len() == Some(0) => ["", ""],
        _ => ["{", "}"],
    };
    out.push_str(open);
    if is_open {
        out.push_str("...");
    } else {
        OPEN_CONTAINERS.with_borrow_mut(|open| open.push(value.bits()));
        let written = vm.recurse(|vm| write_items(vm, out, value));
        OPEN_CONTAINERS.with_borrow_mut(Vec::pop);
        written?;
    }
    out.extend([close, if is_labelled { ")" } else { "" }]);
    Ok(())
}

fn write_items<'h>(vm: &mut Vm<'h>, out: &mut String, container: Value<'h>) -> Res<()> {
    let mut items = match (container.as_set(), container.as_dict()) {
        (Some(set), _) => vm.printing_order(set)?,
        (_, Some(dict)) => dict.entries().flat_map(|(key, value)| [key, value]).collect(),
        _ => match container.as_dict_view() {
            Some((dict, DictPart::Keys)) => dict.keys().collect(),
            _ => vm.items_of(container)?,
        },
    };
    let (len, is_dict) = (items.len(), container.as_dict().is_some());
    vm.with_roots(&mut items, |items| {
        (0..len).try_for_each(|index| {
            if index > 0 {
                out.push_str(if index % 2 == 1 && is_dict { ": " } else { ", " });
            }
            items.step(|vm, items| write_repr(vm, out, items[index]))
        })
    })?;
    if len == 1 && container.kind() == Kind::Tuple {
        out.push(',');
    }
    Ok(())
}

pub(crate) fn is_printable(character: char) -> bool {
    use GeneralCategoryGroup::{Other, Separator};
    match character {
        '\0'..='\x7f' => !character.is_ascii_control(),
        _ => !matches!(character.general_category_group(), Other | Separator),
    }
}

/// `\xhh`, `\uhhhh` or `\Uhhhhhhhh`.
pub(crate) fn write_escape(out: &mut String, character: char) {
    _ = match u32::from(character) {
        code @ ..0x100 => write!(out, "\\x{code:02x}"),
        code @ ..0x10000 => write!(out, "\\u{code:04x}"),
        code => write!(out, "\\U{code:08x}"),
    };
}

fn write_literal(out: &mut String, characters: impl Iterator<Item = char> + Clone, is_plain: fn(char) -> bool) {
    let has = |quote| characters.clone().any(|character| character == quote);
    let quote = if has('\'') && !has('"') { '"' } else { '\'' };
    out.push(quote);
    for character in characters {
        match character {
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            _ if character == quote || character == '\\' => out.extend(['\\', character]),
            _ if is_plain(character) => out.push(character),
            _ => write_escape(out, character),
        }
    }
    out.push(quote);
}

fn write_quoted(out: &mut String, text: &str) {
    write_literal(out, text.chars(), is_printable);
}

/// The `repr` of a string with this text.
pub(crate) fn quoted(text: &str) -> String {
    let mut out = String::new();
    write_quoted(&mut out, text);
    out
}

fn bytes_repr(bytes: &[u8]) -> String {
    let mut out = String::from("b");
    write_literal(&mut out, bytes.iter().map(|&byte| char::from(byte)), |character| matches!(character, ' '..='~'));
    out
}

/// The `repr` of a float: the shortest text that reads back as the same number.
pub(crate) fn float_repr(number: f64) -> String {
    if number.is_nan() {
        return "nan".into();
    }
    let shortest = format!("{number:?}");
    match shortest.split_once('e') {
        Some((mantissa, exponent)) => format!("{mantissa}e{:+03}", exponent.parse::<i32>().unwrap_or_default()),
        None => shortest,
    }
}
