//! `str.format`.

use super::convert::{checked_str, str_arg};
use super::format::{convert, write_formatted};
use davm_vm::{NativeSpec, Res, Type, Value, Vm, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("str.format(self, *, **)", |vm, args| {
        render(vm, args[0], Some(&args.all()[1..]), args.keywords.map(|keywords| keywords.value()))
    }),
    NativeSpec("str.format_map(self, mapping)", |vm, args| render(vm, args[0], None, Some(args[1]))),
];

#[derive(Clone, Copy)]
enum Numbering {
    Undecided,
    Automatic { next: usize },
    Manual,
}

struct Renderer<'a, 'h> {
    positional: Option<&'a [Value<'h>]>,
    named: Option<Value<'h>>,
    numbering: Numbering,
}

fn render<'h>(
    vm: &mut Vm<'h>,
    template: Value<'h>,
    positional: Option<&[Value<'h>]>,
    named: Option<Value<'h>>,
) -> Res<Value<'h>> {
    /// A field's specification may hold fields, but theirs may not.
    const LEVELS: u32 = 2;
    let template = str_arg(vm, template)?;
    let text = Renderer { positional, named, numbering: Numbering::Undecided }.expand(vm, template, LEVELS)?;
    checked_str(vm, &text)
}

/// Splits at the first of `stops` that is not inside square brackets, or else at the end.
fn split_outside_brackets<'a>(text: &'a str, stops: &[char]) -> (&'a str, &'a str) {
    let mut is_inside = false;
    let is_stop = |character: char| {
        is_inside = character == '[' || is_inside && character != ']';
        !is_inside && stops.contains(&character)
    };
    text.split_at(text.find(is_stop).unwrap_or(text.len()))
}

impl<'h> Renderer<'_, 'h> {
    fn expand(&mut self, vm: &mut Vm<'h>, mut rest: &str, levels: u32) -> Res<String> {
        let mut out = String::with_capacity(rest.len() * 2);
        while let Some(at) = rest.find(['{', '}']) {
            let brace = &rest[at..=at];
            out.push_str(&rest[..at]);
            rest = &rest[at + 1..];
            if let Some(after_pair) = rest.strip_prefix(brace) {
                out.push_str(brace);
                rest = after_pair;
            } else if brace == "}" || rest.is_empty() {
                raise!(vm, ValueError, "Single '{brace}' encountered in format string");
            } else if levels == 0 {
                raise!(vm, ValueError, "Max string recursion exceeded");
            } else {
                rest = self.write_field(vm, &mut out, rest, levels)?;
            }
        }
        Ok(out + rest)
    }

    /// `text` follows an opening brace. Gives what follows the closing one.
    fn write_field<'t>(&mut self, vm: &mut Vm<'h>, out: &mut String, text: &'t str, levels: u32) -> Res<&'t str> {
        let (path, rest) = split_outside_brackets(text, &['!', ':', '{', '}']);
        let mut depth = 1;
        let is_closing = |character: char| {
            depth += i32::from(character == '{') - i32::from(character == '}');
            depth == 0
        };
        let (options, rest) = match rest.split_once(is_closing) {
            _ if rest.starts_with('{') => raise!(vm, ValueError, "unexpected '{{' in field name"),
            None => raise!(vm, ValueError, "expected '}}' before end of string"),
            Some(parts) => parts,
        };
        let (conversion, spec) = options.split_once(':').unwrap_or((options, ""));
        match conversion.chars().count() {
            0 | 2 => {}
            1 => raise!(vm, ValueError, "unmatched '{{' in format spec"),
            _ => raise!(vm, ValueError, "expected ':' after conversion specifier"),
        }
        let value = self.look_up(vm, path).and_then(|value| convert(vm, value, conversion.strip_prefix('!')))?;
        let spec = self.expand(vm, spec, levels - 1)?;
        write_formatted(vm, out, value, &spec).map(|()| rest)
    }

    /// The value of a path such as `0.name[key]`.
    fn look_up(&mut self, vm: &mut Vm<'h>, path: &str) -> Res<Value<'h>> {
        let next_step = |text: &str| text.find(['.', '[']).unwrap_or(text.len());
        let (first, mut rest) = path.split_at(next_step(path));
        let mut value = self.argument(vm, first)?;
        while !rest.is_empty() {
            let part;
            if let Some(after_dot) = rest.strip_prefix('.') {
                (part, rest) = after_dot.split_at(next_step(after_dot));
                let name = step_name(vm, part)?;
                value = vm.get_attr(value, name)?;
            } else if let Some(parts) = rest.strip_prefix('[').and_then(|inside| inside.split_once(']')) {
                (part, rest) = parts;
                let key = index_in(vm, part)?.map_or_else(|| step_name(vm, part), |index| Ok(index.into()))?;
                value = vm.get_item(value, key)?;
            } else {
                raise!(vm, ValueError, "Only '.' or '[' may follow ']' in format field specifier");
            }
        }
        Ok(value)
    }

    fn argument(&mut self, vm: &mut Vm<'h>, name: &str) -> Res<Value<'h>> {
        let index;
        (index, self.numbering) = match (name, index_in(vm, name)?, self.numbering) {
            ("", _, Numbering::Undecided) => (0, Numbering::Automatic { next: 1 }),
            ("", _, Numbering::Automatic { next }) => (next, Numbering::Automatic { next: next + 1 }),
            ("", _, Numbering::Manual) => {
                raise!(vm, ValueError, "cannot switch from manual field specification to automatic field numbering")
            }
            (_, Some(_), Numbering::Automatic { .. }) => {
                raise!(vm, ValueError, "cannot switch from automatic field numbering to manual field specification")
            }
            (_, Some(index), _) => (index, Numbering::Manual),
            (_, None, _) => {
                let key = vm.heap.str(name);
                let Some(named) = self.named else { return Err(vm.fail_with(Type::KeyError, &[key])) };
                return vm.get_item(named, key);
            }
        };
        let Some(positional) = self.positional else {
            raise!(vm, ValueError, "Format string contains positional fields")
        };
        match positional.get(index) {
            Some(&value) => Ok(value),
            None => raise!(vm, IndexError, "Replacement index {index} out of range for positional args tuple"),
        }
    }
}

fn step_name<'h>(vm: &mut Vm<'h>, text: &str) -> Res<Value<'h>> {
    if text.is_empty() {
        raise!(vm, ValueError, "Empty attribute in format string");
    }
    Ok(vm.heap.str(text))
}

fn index_in(vm: &mut Vm, text: &str) -> Res<Option<usize>> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(None);
    }
    match text.parse().ok().filter(|&index| index <= Value::MAX_INT as usize) {
        None => raise!(vm, ValueError, "Too many decimal digits in format string"),
        index => Ok(index),
    }
}
