//! `str.encode` and `bytes.decode`, and the decoding of streams.

mod codec;
mod names;
pub(super) mod stream;

use super::convert::{bytes_arg, checked_str, library_variable, named_str_arg, str_arg};
use super::repr::write_escape;
use codec::{Codec, Decoded};
use davm_bytecode::library::member;
use davm_vm::{Args, NativeSpec, Res, Stop, Type, Value, Vm, name};
use std::ops::Range;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("str.encode(self, encoding?, errors?)", |vm, args| {
        check_names(vm, "encode", args)?;
        encode_with(vm, args[0], args.get(1), args.get(2)).map(|bytes| vm.heap.bytes(&bytes))
    }),
    NativeSpec("bytes|bytearray.decode(self, encoding?, errors?)", |vm, args| {
        check_names(vm, "decode", args)?;
        decode_with(vm, args[0], args.get(1), args.get(2))
    }),
    NativeSpec("_codec_name(encoding)", |vm, args| Codec::of(vm, args.get(0)).map(|codec| vm.heap.str(codec.name()))),
];

/// Checks the types of the second and third arguments, `encoding` and `errors`.
pub(super) fn check_names<'h>(vm: &mut Vm<'h>, function: &str, args: Args<'h>) -> Res<()> {
    for (value, name) in args.all().iter().skip(1).zip(["encoding", "errors"]).filter(|(it, _)| it.bound().is_some()) {
        named_str_arg(vm, *value, format_args!("{function}() argument '{name}'"))?;
    }
    Ok(())
}

/// A part of the input that a codec cannot convert.
struct Fault {
    span: Range<usize>,
    reason: &'static str,
}

/// Raises the error for a fault in `input` under a policy that does not repair it.
fn fail<'h>(vm: &mut Vm<'h>, class: Type, codec: Codec, input: Value<'h>, fault: Fault, policy: &str) -> Stop {
    match (policy, class) {
        ("surrogateescape", Type::UnicodeDecodeError) => vm
            .fail(Type::NotImplementedError, "surrogateescape needs lone surrogates, which davm's strings cannot hold"),
        ("strict" | "surrogateescape" | "surrogatepass", _) => {
            let (name, reason) = (vm.heap.str(codec.name_in_errors()), vm.heap.str(fault.reason));
            vm.fail_with(class, &[name, input, fault.span.start.into(), fault.span.end.into(), reason])
        }
        _ => vm.fail(Type::LookupError, &format!("unknown error handler name '{policy}'")),
    }
}

fn policy_arg<'h>(vm: &mut Vm<'h>, errors: Option<Value<'h>>) -> Res<&'h str> {
    errors.map_or(Ok("strict"), |errors| str_arg(vm, errors))
}

/// Leaves an encoding or an error handler that davm lacks to Python, in a program that uses the bridge. `args` is the
/// name of the method, its receiver and its arguments.
#[cold]
fn across_bridge<'h>(vm: &mut Vm<'h>, stop: Stop, args: [Option<Value<'h>>; 4]) -> Res<Value<'h>> {
    let Some(recode) = library_variable(vm, member::BRIDGE_RECODE.module, name!(member::BRIDGE_RECODE.name)) else {
        return Err(stop);
    };
    let error = vm.catch(stop, Type::LookupError)?;
    let args: Vec<_> = [error].into_iter().chain(args.map(|arg| arg.unwrap_or(Value::NONE))).collect();
    vm.call(recode, &args)
}

pub(super) fn encode_with<'h>(
    vm: &mut Vm<'h>,
    input: Value<'h>,
    encoding: Option<Value<'h>>,
    errors: Option<Value<'h>>,
) -> Res<Vec<u8>> {
    encode(vm, input, encoding, errors).or_else(|stop| {
        let bytes = across_bridge(vm, stop, [Some(name!("encode")), Some(input), encoding, errors])?;
        bytes_arg(vm, bytes).map(|bytes| bytes.to_vec())
    })
}

pub(super) fn decode_with<'h>(
    vm: &mut Vm<'h>,
    input: Value<'h>,
    encoding: Option<Value<'h>>,
    errors: Option<Value<'h>>,
) -> Res<Value<'h>> {
    decode(vm, input, encoding, errors)
        .or_else(|stop| across_bridge(vm, stop, [Some(name!("decode")), Some(input), encoding, errors]))
}

fn encode<'h>(
    vm: &mut Vm<'h>,
    input: Value<'h>,
    encoding: Option<Value<'h>>,
    errors: Option<Value<'h>>,
) -> Res<Vec<u8>> {
    let (text, codec) = (str_arg(vm, input)?, Codec::of(vm, encoding)?);
    if codec == Codec::UTF8 {
        return Ok(text.into());
    }
    let (policy, mut bytes) = (policy_arg(vm, errors)?, codec.mark());
    for (at, character) in text.chars().enumerate() {
        if codec.encode(character, &mut bytes) {
            continue;
        }
        let mut substitute = String::new();
        match policy {
            "ignore" => {}
            "replace" => substitute.push('?'),
            "backslashreplace" => write_escape(&mut substitute, character),
            "xmlcharrefreplace" => substitute = format!("&#{};", u32::from(character)),
            _ => {
                let run = text.chars().skip(at).take_while(|&later| !codec.encode(later, &mut Vec::new())).count();
                let fault = Fault { span: at..at + run, reason: codec.range_reason() };
                return Err(fail(vm, Type::UnicodeEncodeError, codec, input, fault, policy));
            }
        }
        bytes.extend(substitute.bytes());
    }
    vm.check_size(bytes.len(), 1).map(|()| bytes)
}

struct Decoder<'a> {
    codec: Codec,
    policy: &'a str,
    bytes: &'a [u8],
    at: usize,
    /// No more bytes will follow these.
    is_final: bool,
}

impl Decoder<'_> {
    /// Appends the next character, or what the policy puts in place of a fault. False if that takes more bytes.
    fn step(&mut self, vm: &mut Vm, out: &mut String) -> Res<bool> {
        if self.at == self.bytes.len() {
            return Ok(false);
        }
        let (decoded, len) = self.codec.decode(&self.bytes[self.at..]);
        let span = self.at..self.at + len;
        match decoded {
            Decoded::Character(character) => out.push(character),
            Decoded::Nothing => {}
            Decoded::Backslashes => out.push_str(r"\\"),
            Decoded::Unfinished(_) if !self.is_final => return Ok(false),
            Decoded::Invalid(reason) | Decoded::Unfinished(reason) => match self.policy {
                "ignore" => {}
                "replace" => out.push(char::REPLACEMENT_CHARACTER),
                "backslashreplace" => self.bytes[span].iter().for_each(|&byte| write_escape(out, byte.into())),
                policy => {
                    let input = vm.heap.bytes(self.bytes);
                    return Err(fail(vm, Type::UnicodeDecodeError, self.codec, input, Fault { span, reason }, policy));
                }
            },
        }
        self.at += len;
        Ok(true)
    }
}

fn decode<'h>(
    vm: &mut Vm<'h>,
    input: Value<'h>,
    encoding: Option<Value<'h>>,
    errors: Option<Value<'h>>,
) -> Res<Value<'h>> {
    let (bytes, policy) = (bytes_arg(vm, input)?, policy_arg(vm, errors)?);
    let (codec, at) = Codec::of(vm, encoding)?.after_mark(&bytes);
    if (codec == Codec::UTF8 || codec.extends_ascii() && bytes.is_ascii())
        && let Ok(text) = str::from_utf8(&bytes[at..])
    {
        return Ok(vm.heap.str(text));
    }
    let (mut decoder, mut text) = (Decoder { codec, policy, bytes: &bytes, at, is_final: true }, String::new());
    while decoder.step(vm, &mut text)? {}
    checked_str(vm, &text)
}
