//! The methods and attributes of exceptions.

use super::convert::{checked_str, keyword_args, wrong_receiver};
use super::object::class_arg;
use super::repr::{repr_of, str_of, write_escape};
use davm_vm::ExceptionPart::{self, Cause, Context, Subject, SuppressContext, Trace};
use davm_vm::{Args, NativeSpec, Res, Sequence, Special, Type, Value, Vm, name, raise};

/// Declares an attribute that can be assigned, and until then follows from the exception's arguments.
macro_rules! derived {
    ($classes:literal, $name:literal, |$args:ident| $initial:expr) => {
        NativeSpec(concat!("get ", $classes, ".", $name, "(self, value?)"), |vm, args| {
            let $args = Sequence::from(arguments(vm, args[0])?);
            assignable(vm, args, name!($name), $initial.unwrap_or(Value::NONE))
        })
    };
}

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("BaseException.__new__(cls, *, **)", allocate),
    NativeSpec("BaseException.__init__(self, *, **)", |vm, args| {
        if args.keywords.is_some() {
            raise!(vm, TypeError, "{}() takes no keyword arguments", vm.type_name(args[0]));
        }
        Ok(set_arguments(vm, args[0], &args.all()[1..]))
    }),
    NativeSpec("ImportError.__init__(self, *, **)", |vm, args| {
        initialize_with(vm, args, "ImportError", ["name", "path"])
    }),
    NativeSpec("AttributeError.__init__(self, *, **)", |vm, args| {
        initialize_with(vm, args, "AttributeError", ["name", "obj"])
    }),
    NativeSpec("NameError.__init__(self, *, **)", |vm, args| initialize_with(vm, args, "NameError", ["name"])),
    NativeSpec("get AttributeError.obj(self, value?)", |vm, args| part(vm, args, Subject)),
    NativeSpec("OSError.__init__(self, *, **)", initialize_os_error),
    NativeSpec("var BlockingIOError.characters_written(self, count?)", |vm, args| {
        let key = name!("characters_written");
        let given = arguments(vm, args[0])?.get(2).copied().filter(|count| count.is_small());
        let count = assignable(vm, args, key, given.unwrap_or(Value::NONE))?;
        match args.all() {
            [_] | [_, Value::UNBOUND] if count.is_none() => Err(vm.no_attribute(args[0], key)),
            [_, Value::UNBOUND] => vm.store_attribute(args[0], key, Value::NONE).map(|_| Value::NONE),
            _ => Ok(count),
        }
    }),
    NativeSpec("SyntaxError.__init__(self, *)", |vm, args| match args.all() {
        &[_, _, place] if ![4, 6].contains(&vm.items_of(place)?.len()) => {
            raise!(vm, TypeError, "the place of a SyntaxError must have 4 or 6 items")
        }
        all => Ok(set_arguments(vm, args[0], &all[1..])),
    }),
    NativeSpec("BaseException.__repr__(self)", |vm, args| {
        let shown = arguments(vm, args[0])?.iter().map(|&arg| repr_of(vm, arg)).collect::<Res<Vec<_>>>()?;
        checked_str(vm, &format!("{}({})", vm.type_name(args[0]), shown.join(", ")))
    }),
    NativeSpec("BaseException.__str__(self)", |vm, args| message(vm, args[0]).and_then(|text| checked_str(vm, &text))),
    NativeSpec("get BaseException.args(self, value?)", |vm, args| match args.get(1) {
        Some(value) => vm.items_of(value).map(|items| set_arguments(vm, args[0], &items)),
        None => part(vm, args, ExceptionPart::Args),
    }),
    NativeSpec("get BaseException.__context__(self, value?)", |vm, args| link(vm, args, Context)),
    NativeSpec("get BaseException.__cause__(self, value?)", |vm, args| link(vm, args, Cause)),
    NativeSpec("get BaseException.__suppress_context__(self, value?)", |vm, args| part(vm, args, SuppressContext)),
    NativeSpec("get BaseException.__traceback__(self, value?)", traceback_property),
    NativeSpec("BaseException.with_traceback(self, traceback)", |vm, args| {
        traceback_property(vm, args).map(|_| args[0])
    }),
    NativeSpec("BaseException.add_note(self, note)", |vm, args| {
        if args[1].unwrapped().as_str().is_none() {
            raise!(vm, TypeError, "note must be a str, not '{}'", vm.type_name(args[1]));
        }
        match vm.find_attr(args[0], name!("__notes__"))?.map(|notes| notes.unwrapped().as_list()) {
            Some(Some(notes)) if !notes.is_frozen() => notes.push(vm, args[1]).map(|()| Value::NONE),
            Some(None) => raise!(vm, TypeError, "Cannot add note: __notes__ is not a list"),
            frozen => {
                let notes = vm.heap.list(
                    &frozen
                        .flatten()
                        .into_iter()
                        .flat_map(|notes| notes.items().iter())
                        .chain([args[1]])
                        .collect::<Vec<_>>(),
                );
                vm.set_attr(args[0], name!("__notes__"), notes).map(|()| Value::NONE)
            }
        }
    }),
    derived!("StopIteration", "value", |args| args.first()),
    NativeSpec("get SystemExit.code(self, value?)", |vm, args| {
        let code = match arguments(vm, args[0])? {
            [] => Value::NONE,
            &[only] => only,
            several => vm.heap.tuple(several),
        };
        assignable(vm, args, name!("code"), code)
    }),
    derived!("SyntaxError", "filename", |args| location(args).first()),
    derived!("SyntaxError", "lineno", |args| location(args).get(1)),
    derived!("SyntaxError", "offset", |args| location(args).get(2)),
    derived!("SyntaxError", "text", |args| location(args).get(3)),
    derived!("SyntaxError", "end_lineno", |args| location(args).get(4)),
    derived!("SyntaxError", "end_offset", |args| location(args).get(5)),
    derived!("SyntaxError", "msg", |args| args.first()),
    derived!("ImportError", "msg", |args| args.first().filter(|_| args.len() == 1)),
    derived!("OSError", "errno", |args| args.first().filter(|_| (2..=5).contains(&args.len()))),
    derived!("OSError", "strerror", |args| args.get(1).filter(|_| args.len() <= 5)),
    derived!("UnicodeDecodeError|UnicodeEncodeError|UnicodeTranslateError", "encoding", |args| from_end(args, 5)),
    derived!("UnicodeDecodeError|UnicodeEncodeError|UnicodeTranslateError", "object", |args| from_end(args, 4)),
    derived!("UnicodeDecodeError|UnicodeEncodeError|UnicodeTranslateError", "start", |args| from_end(args, 3)),
    derived!("UnicodeDecodeError|UnicodeEncodeError|UnicodeTranslateError", "end", |args| from_end(args, 2)),
    derived!("UnicodeDecodeError|UnicodeEncodeError|UnicodeTranslateError", "reason", |args| from_end(args, 1)),
    NativeSpec("_exception_matches(exception, classes)", |vm, args| matches(vm, args[0], args[1]).map(Value::from)),
    NativeSpec("_with_cause(exception, cause)", |vm, args| {
        let exception = instantiate(vm, args[0], "exceptions")?;
        let cause = args.given(1).map_or(Ok(Value::NONE), |cause| instantiate(vm, cause, "exception causes"))?;
        exception.set_exception_part(Cause, cause);
        exception.set_exception_part(SuppressContext, Value::TRUE);
        Ok(exception)
    }),
    NativeSpec("_current_exception()", |vm, _| match vm.handled_exception() {
        Some(exception) => Ok(exception),
        None => raise!(vm, RuntimeError, "No active exception to reraise"),
    }),
];

fn arguments<'h>(vm: &mut Vm<'h>, exception: Value<'h>) -> Res<&'h [Value<'h>]> {
    let arguments = exception.exception_part(ExceptionPart::Args).and_then(Value::as_tuple);
    arguments.ok_or_else(|| wrong_receiver(vm, "BaseException", exception))
}

/// The place among the arguments of a `SyntaxError`.
fn location(arguments: Sequence) -> Sequence {
    arguments.get(1).filter(|_| arguments.len() == 2).and_then(|place| place.as_sequence()).unwrap_or_default()
}

fn from_end(arguments: Sequence, position: usize) -> Option<Value> {
    arguments.get(arguments.len().checked_sub(position)?)
}

/// An `__init__` that takes some attributes by keyword.
fn initialize_with<'h, const N: usize>(
    vm: &mut Vm<'h>,
    args: Args<'h>,
    title: &str,
    names: [&str; N],
) -> Res<Value<'h>> {
    for (name, value) in names.map(davm_vm::intern).into_iter().zip(keyword_args(vm, args, title, names)?) {
        if value.is_some() || vm.own_attribute(args[0], name)?.is_some() {
            vm.set_attr_plainly(args[0], name, value.unwrap_or(Value::NONE))?;
        }
    }
    Ok(set_arguments(vm, args[0], &args.all()[1..]))
}

fn initialize_os_error<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (class, mut given) = (vm.class_of(args[0]), &args.all()[1..]);
    let is_own = |special| vm.special(class, special).is_some_and(|method| method.as_native().is_none());
    if is_own(Special::NEW) && !is_own(Special::INIT) {
        // The arguments are those that the class's `__new__` has passed on.
        given = arguments(vm, args[0])?;
    } else if args.keywords.is_some() {
        raise!(vm, TypeError, "{}() takes no keyword arguments", class.name);
    }
    if let [_, _, filename, more @ ..] = given
        && more.len() <= 2
        && !filename.is_none()
        && !(filename.is_small() && class.builtin == Some(Type::BlockingIOError))
    {
        vm.set_attr_plainly(args[0], name!("filename"), *filename)?;
        let second = more.get(1).filter(|second| !second.is_none());
        second.map_or(Ok(()), |&second| vm.set_attr_plainly(args[0], name!("filename2"), second))?;
        given = &given[..2];
    }
    Ok(set_arguments(vm, args[0], given))
}

fn set_arguments<'h>(vm: &mut Vm<'h>, exception: Value<'h>, arguments: &[Value<'h>]) -> Value<'h> {
    exception.set_exception_part(ExceptionPart::Args, vm.heap.tuple(arguments));
    Value::NONE
}

fn allocate<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let class = match (class_arg(vm, args[0])?, args[1].as_small().filter(|_| args.get(2).is_some())) {
        (class, _) if !class.extends(vm.image.class(Type::BaseException)) => {
            raise!(vm, TypeError, "{} is not a subtype of BaseException", class.name)
        }
        (class, Some(code)) if class.builtin == Some(Type::OSError) => vm.image.class(class_for_errno(code)),
        (class, _) => class,
    };
    Ok(vm.exception(class, &args.all()[1..]))
}

fn class_for_errno(code: i64) -> Type {
    match i32::try_from(code).unwrap_or_default() {
        libc::EAGAIN | libc::EALREADY | libc::EINPROGRESS => Type::BlockingIOError,
        libc::ECHILD => Type::ChildProcessError,
        libc::EPIPE | libc::ESHUTDOWN => Type::BrokenPipeError,
        libc::ECONNABORTED => Type::ConnectionAbortedError,
        libc::ECONNREFUSED => Type::ConnectionRefusedError,
        libc::ECONNRESET => Type::ConnectionResetError,
        libc::EEXIST => Type::FileExistsError,
        libc::ENOENT => Type::FileNotFoundError,
        libc::EINTR => Type::InterruptedError,
        libc::EISDIR => Type::IsADirectoryError,
        libc::ENOTDIR => Type::NotADirectoryError,
        libc::EACCES | libc::EPERM => Type::PermissionError,
        libc::ESRCH => Type::ProcessLookupError,
        libc::ETIMEDOUT => Type::TimeoutError,
        _ => Type::OSError,
    }
}

/// Reads a part, after setting it if a value is given.
fn part<'h>(vm: &mut Vm<'h>, args: Args<'h>, part: ExceptionPart) -> Res<Value<'h>> {
    args.get(1).into_iter().for_each(|value| args[0].set_exception_part(part, value));
    args[0].exception_part(part).ok_or_else(|| wrong_receiver(vm, "BaseException", args[0]))
}

fn link<'h>(vm: &mut Vm<'h>, args: Args<'h>, which: ExceptionPart) -> Res<Value<'h>> {
    if args.given(1).is_some_and(|other| !other.is_exception()) {
        raise!(vm, TypeError, "exception cause or context must be None or derive from BaseException");
    } else if matches!(which, Cause) && args.get(1).is_some() {
        args[0].set_exception_part(SuppressContext, Value::TRUE);
    }
    part(vm, args, which)
}

fn assignable<'h>(vm: &mut Vm<'h>, args: Args<'h>, name: Value<'h>, initial: Value<'h>) -> Res<Value<'h>> {
    match args.get(1) {
        Some(value) => vm.store_attribute(args[0], name, value).map(|_| value),
        None => Ok(vm.own_attribute(args[0], name)?.unwrap_or(initial)),
    }
}

fn traceback_property<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    args.get(1).map_or(Ok(Value::NONE), |given| super::traceback::optional_traceback(vm, given))?;
    part(vm, args, Trace).map(|first| super::traceback::first_shown(vm, first))
}

fn message<'h>(vm: &mut Vm<'h>, exception: Value<'h>) -> Res<String> {
    let arguments = arguments(vm, exception)?;
    if vm.is_instance(exception, Type::OSError) {
        let [code, text, first, second] = [name!("errno"), name!("strerror"), name!("filename"), name!("filename2")];
        let (code, text) = (vm.get_attr(exception, code)?, vm.get_attr(exception, text)?);
        if !code.is_none() && !text.is_none() || !vm.get_attr(exception, first)?.is_none() {
            let mut message = format!("[Errno {}] {}", str_of(vm, code)?, str_of(vm, text)?);
            for (separator, name) in [(": ", first), (" -> ", second)] {
                if let Some(filename) = vm.find_attr(exception, name)?.filter(|filename| !filename.is_none()) {
                    message.extend([separator, &repr_of(vm, filename)?]);
                }
            }
            return Ok(message);
        }
    }
    if vm.is_instance(exception, Type::SyntaxError) {
        let (path, line) = (vm.get_attr(exception, name!("filename"))?, vm.get_attr(exception, name!("lineno"))?);
        let file = path.as_str().and_then(|path| path.rsplit('/').next()).map(String::from);
        let place: Vec<_> = file.into_iter().chain(line.as_small().map(|line| format!("line {line}"))).collect();
        let message = vm.get_attr(exception, name!("msg")).and_then(|message| str_of(vm, message))?;
        return Ok(if place.is_empty() { message } else { format!("{message} ({})", place.join(", ")) });
    }
    match *arguments {
        [] => Ok(String::new()),
        [key] if vm.is_instance(exception, Type::KeyError) => repr_of(vm, key),
        [only] => str_of(vm, only),
        [_, _, _, _, ..] if let Some(message) = codec_message(vm, exception)? => Ok(message),
        _ => Ok(vm.heap.tuple(arguments)).and_then(|arguments| repr_of(vm, arguments)),
    }
}

fn codec_message<'h>(vm: &mut Vm<'h>, exception: Value<'h>) -> Res<Option<String>> {
    let classes = [
        (Type::UnicodeDecodeError, "decode"),
        (Type::UnicodeEncodeError, "encode"),
        (Type::UnicodeTranslateError, "translate"),
    ];
    let Some((class, verb)) = classes.into_iter().find(|&(class, _)| vm.is_instance(exception, class)) else {
        return Ok(None);
    };
    let names = [name!("encoding"), name!("object"), name!("start"), name!("end"), name!("reason")];
    let parts = names.into_iter().map(|name| vm.get_attr(exception, name)).collect::<Res<Vec<_>>>()?;
    let (input, Some((start, end))) = (parts[1].unwrapped(), parts[2].as_small().zip(parts[3].as_small())) else {
        return Ok(None);
    };
    let only = (start + 1 == end).then_some(start as usize);
    let what = if let Some(character) = only.and_then(|at| input.as_str()?.chars().nth(at)) {
        let mut escaped = String::new();
        write_escape(&mut escaped, character);
        format!("character '{escaped}' in position {start}")
    } else if let Some(byte) = only.and_then(|at| input.as_bytes_like()?.get(at).copied()) {
        format!("byte {byte:#04x} in position {start}")
    } else {
        format!("{} in position {start}-{}", if verb == "decode" { "bytes" } else { "characters" }, end - 1)
    };
    let codec = if class == Type::UnicodeTranslateError {
        String::new()
    } else {
        format!("'{}' codec ", str_of(vm, parts[0])?)
    };
    Ok(Some(format!("{codec}can't {verb} {what}: {}", str_of(vm, parts[4])?)))
}

pub(super) fn is_exception_class<'h>(vm: &Vm<'h>, value: Value<'h>) -> bool {
    value.as_class().is_some_and(|class| class.extends(vm.image.class(Type::BaseException)))
}

fn matches<'h>(vm: &mut Vm<'h>, exception: Value<'h>, classes: Value<'h>) -> Res<bool> {
    let classes = classes.as_tuple().unwrap_or(std::slice::from_ref(&classes));
    if !classes.iter().all(|&class| is_exception_class(vm, class)) {
        raise!(vm, TypeError, "catching classes that do not inherit from BaseException is not allowed");
    }
    Ok(classes.iter().filter_map(|class| class.as_class()).any(|class| vm.class_of(exception).extends(class)))
}

/// Calls a class of exceptions.
pub(super) fn construct<'h>(vm: &mut Vm<'h>, class: Value<'h>, arguments: &[Value<'h>]) -> Res<Value<'h>> {
    let exception = vm.call(class, arguments)?;
    if !exception.is_exception() {
        let (class, other) = (repr_of(vm, class)?, vm.type_name(exception));
        raise!(vm, TypeError, "calling {class} should have returned an instance of BaseException, not {other}");
    }
    Ok(exception)
}

/// An exception, from itself or its class. `subject` starts the message for anything else.
fn instantiate<'h>(vm: &mut Vm<'h>, value: Value<'h>, subject: &str) -> Res<Value<'h>> {
    match is_exception_class(vm, value) {
        true => construct(vm, value, &[]),
        false if value.is_exception() => Ok(value),
        false => raise!(vm, TypeError, "{subject} must derive from BaseException"),
    }
}
