//! What only `str` has.

use super::buffer::Buffer;
use super::codecs::{check_names, decode_with};
use super::convert::{int_arg, is_int, str_arg};
use super::repr::{by_method, is_printable, repr_value};
use davm_vm::{Args, Kind, NativeSpec, Res, Special, Type, Value, Vm, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("str._construct(object?, encoding?, errors?)", construct),
    NativeSpec("str.__str__(self)", |vm, args| str_arg(vm, args[0]).map(|_| args[0].unwrapped())),
    NativeSpec("str.isprintable(self)", |vm, args| Ok(str_arg(vm, args[0])?.chars().all(is_printable).into())),
    NativeSpec("str.isidentifier(self)", |vm, args| {
        let mut characters = str_arg(vm, args[0])?.chars();
        let starts_well = characters.next().is_some_and(|first| first == '_' || unicode_ident::is_xid_start(first));
        Ok((starts_well && characters.all(unicode_ident::is_xid_continue)).into())
    }),
    NativeSpec("static str.maketrans(x, y?, z?)", make_table),
    NativeSpec("str.translate(self, table)", translate),
    NativeSpec("chr(code)", |vm, args| character_arg(vm, args[0]).map(|it| vm.heap.str(it.encode_utf8(&mut [0; 4])))),
    NativeSpec("ord(character)", |vm, args| code_of(vm, args[0])),
];

fn construct<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    match args.get(0) {
        object if args.all().len() > 1 => {
            check_names(vm, "str", args)?;
            let Some(object) = object else { return Ok(vm.heap.str("")) };
            match Buffer::of(vm, object)? {
                Some(_) => decode_with(vm, object, args.get(1), args.get(2)),
                None if object.kind() == Kind::Str => raise!(vm, TypeError, "decoding str is not supported"),
                None => {
                    raise!(vm, TypeError, "decoding to str: need a bytes-like object, {} found", vm.type_name(object))
                }
            }
        }
        None => Ok(vm.heap.str("")),
        Some(text) if text.kind() == Kind::Str => Ok(text),
        Some(object) => match object.as_small() {
            Some(small) => Ok(vm.heap.str(itoa::Buffer::new().format(small))),
            None => by_method(vm, object, Special::STR)?.map_or_else(|| repr_value(vm, object), Ok),
        },
    }
}

/// The character with this code.
pub(super) fn character_arg<'h>(vm: &mut Vm<'h>, code: Value<'h>) -> Res<char> {
    let code = int_arg(vm, code)?;
    match u32::try_from(code).ok().and_then(char::from_u32) {
        Some(character) => Ok(character),
        None if (0xd800..0xe000).contains(&code) => raise!(vm, ValueError, "strings cannot hold lone surrogates"),
        None => raise!(vm, ValueError, "chr() arg not in range(0x110000)"),
    }
}

fn code_of<'h>(vm: &mut Vm<'h>, character: Value<'h>) -> Res<Value<'h>> {
    let value = character.unwrapped();
    let first = match (value.as_str(), value.as_bytes_like()) {
        (Some(text), _) => text.chars().next().map(u32::from),
        (_, Some(bytes)) => bytes.first().map(|&byte| byte.into()),
        _ => raise!(vm, TypeError, "ord() expected string of length 1, but {} found", vm.type_name(character)),
    };
    match (first, value.builtin_len().unwrap_or_default()) {
        (Some(code), 1) => Ok(Value::small(code.into())),
        (_, len) => raise!(vm, TypeError, "ord() expected a character, but string of length {len} found"),
    }
}

fn code<'h>(character: char) -> Value<'h> {
    Value::from(character as usize)
}

fn make_table<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let table = vm.heap.dict();
    let Some(replacements) = args.get(1) else {
        let Some(mapping) = args[0].unwrapped().as_dict() else {
            raise!(vm, TypeError, "if you give only one argument to maketrans it must be a dict");
        };
        for (key, replacement) in mapping.entries() {
            let key = match key.unwrapped().as_str() {
                Some(text) if text.chars().count() == 1 => code_of(vm, key)?,
                Some(_) => raise!(vm, ValueError, "string keys in translate table must be of length 1"),
                None if is_int(key.unwrapped()) => key,
                None => raise!(vm, TypeError, "keys in translate table must be strings or integers"),
            };
            table.insert(vm, key, replacement)?;
        }
        return Ok(table.value());
    };
    let (originals, replacements) = (str_arg(vm, args[0])?.chars(), str_arg(vm, replacements)?.chars());
    if originals.clone().count() != replacements.clone().count() {
        raise!(vm, ValueError, "the first two maketrans arguments must have equal length");
    }
    let deleted = args.get(2).map_or(Ok(""), |deleted| str_arg(vm, deleted))?.chars().map(|it| (it, Value::NONE));
    for (original, replacement) in originals.zip(replacements.map(code)).chain(deleted) {
        table.insert(vm, code(original), replacement)?;
    }
    Ok(table.value())
}

fn translate<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let mut translated = String::new();
    for character in str_arg(vm, args[0])?.chars() {
        let replacement = match args[1].as_dict() {
            Some(table) => table.get(vm, code(character))?,
            None => (vm.get_item(args[1], code(character)).map(Some))
                .or_else(|stop| vm.catch(stop, Type::LookupError).map(|_| None))?,
        };
        match replacement {
            None => translated.push(character),
            Some(Value::NONE) => {}
            Some(number) if is_int(number.unwrapped()) => translated.push(character_arg(vm, number)?),
            Some(text) => translated.push_str(str_arg(vm, text)?),
        }
        vm.check_size(translated.len(), 1)?;
    }
    Ok(vm.heap.str(&translated))
}
