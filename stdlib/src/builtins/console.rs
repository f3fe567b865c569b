//! `print`, and the standard streams under `sys`.

use super::convert::{bytes_arg, checked_str, continue_in, flag_arg, int_arg, keyword_args, os_error, str_arg};
use super::repr::write_str;
use super::text::starts_character;
use davm_bytecode::library::helper;
use davm_vm::{Args, NativeSpec, Res, Stream, Value, Vm, name, raise};
use std::io::{BufRead, IsTerminal};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("print(*, **)", print),
    NativeSpec("sys._write(descriptor, data, is_text)", |vm, args| {
        let bytes =
            if args[2] == Value::TRUE { str_arg(vm, args[1])?.as_bytes().into() } else { bytes_arg(vm, args[1])? };
        vm.driver().write(if args[0] == Value::small(2) { Stream::Stderr } else { Stream::Stdout }, &bytes);
        Ok(args[1].unwrapped().builtin_len().unwrap_or_default().into())
    }),
    NativeSpec("sys._flush()", |vm, _| {
        vm.driver().flush();
        Ok(Value::NONE)
    }),
    NativeSpec("sys._read(limit, stops_at_line, is_text)", read),
    NativeSpec("sys._is_terminal(descriptor)", |_, args| {
        Ok(Value::from(match args[0].as_small() {
            Some(0) => std::io::stdin().is_terminal(),
            Some(1) => std::io::stdout().is_terminal(),
            _ => std::io::stderr().is_terminal(),
        }))
    }),
];

/// What the program has put in place of `sys.stdout`, if anything.
fn replaced_stdout<'h>(vm: &Vm<'h>) -> Option<Value<'h>> {
    let sys = vm.image.module("sys")?;
    let read = |name| vm.read(sys.own_variable(name)?);
    read(name!("stdout")).filter(|&stdout| Some(stdout) != read(name!("__stdout__")))
}

fn text_or<'h>(vm: &mut Vm<'h>, value: Option<Value<'h>>, name: &str, default: &'h str) -> Res<&'h str> {
    let Some(value) = value.filter(|value| !value.is_none()) else { return Ok(default) };
    match value.unwrapped().as_str() {
        Some(text) => Ok(text),
        None => raise!(vm, TypeError, "{name} must be None or a string, not {}", vm.type_name(value)),
    }
}

/// Whether nothing can tell one `write` of a whole line from one for each of its parts.
fn is_library_stream<'h>(vm: &Vm<'h>, file: Value<'h>) -> bool {
    let write = vm.class_attribute(vm.class_of(file), name!("write")).and_then(Value::as_function);
    write.is_some_and(|write| vm.image.modules[write.code().function.module as usize].path.is_none())
}

fn print<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let [separator, end, file, flush] = keyword_args(vm, args, "print", ["sep", "end", "file", "flush"])?;
    let (separator, end) = (text_or(vm, separator, "sep", " ")?, text_or(vm, end, "end", "\n")?);
    let (mut line, flushes) = (String::with_capacity(80), flag_arg(vm, flush)?);
    let file = file.filter(|file| !file.is_none()).or_else(|| replaced_stdout(vm));
    if let Some(file) = file.filter(|&file| !file.is_none() && !is_library_stream(vm, file)) {
        let parts = [file, vm.heap.tuple(args.all()), vm.heap.str(separator), vm.heap.str(end), flushes.into()];
        return continue_in(vm, name!(helper::PRINT_IN_PARTS), &parts);
    }
    for (index, &value) in args.all().iter().enumerate() {
        line.push_str(if index == 0 { "" } else { separator });
        write_str(vm, &mut line, value)?;
    }
    line.push_str(end);
    match file {
        Some(Value::NONE) => {}
        Some(file) => {
            let line = checked_str(vm, &line)?;
            return continue_in(vm, name!(helper::PRINT_TO), &[file, line, flushes.into()]);
        }
        None => vm.driver().write(Stream::Stdout, line.as_bytes()),
    }
    if flushes {
        vm.driver().flush();
    }
    Ok(Value::NONE)
}

/// Only the node process has a standard input.
fn read<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let limit = usize::try_from(int_arg(vm, args[0])?).unwrap_or(usize::MAX);
    let (stops_at_line, is_text) = (args[1] == Value::TRUE, args[2] == Value::TRUE);
    let data = match vm.id() == vm.driver().node() {
        true => {
            vm.blocking(|| read_stdin(limit, stops_at_line, is_text)).map_err(|error| os_error(vm, &error, None))?
        }
        false => Vec::new(),
    };
    vm.check_size(data.len(), 1)?;
    if is_text {
        checked_str(vm, &String::from_utf8_lossy(&data).replace("\r\n", "\n"))
    } else {
        Ok(vm.heap.bytes(&data))
    }
}

fn read_stdin(mut limit: usize, stops_at_line: bool, is_text: bool) -> std::io::Result<Vec<u8>> {
    let (mut input, mut data) = (std::io::stdin().lock(), Vec::<u8>::new());
    // Looking at the next byte could wait for the user, so only do that for the rest of a character.
    let is_unfinished = |data: &[u8]| is_text && data.utf8_chunks().last().is_some_and(|it| !it.invalid().is_empty());
    while (limit > 0 || is_unfinished(&data)) && data.len() <= davm_vm::MAX_OBJECT_BYTES {
        let Some(&byte) = input.fill_buf()?.first() else { break };
        if !is_text || starts_character(byte) {
            let Some(less) = limit.checked_sub(1) else { break };
            limit = less;
        }
        input.consume(1);
        data.push(byte);
        if stops_at_line && byte == b'\n' {
            break;
        }
    }
    Ok(data)
}
