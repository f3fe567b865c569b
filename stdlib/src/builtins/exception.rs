//! The methods and attributes of exceptions.

use super::convert::{checked_str, continue_in, keyword_args, wrong_receiver};
use super::object::class_arg;
use super::repr::{repr_of, str_of, write_escape};
use davm_vm::ExceptionPart::{self, Cause, Context, SuppressContext, Trace};
use davm_vm::{Args, NativeSpec, Process, Res, Type, Value, name, raise};

/// Declares an attribute that can be assigned, and until then follows from the exception's arguments.
macro_rules! derived {
    ($classes:literal, $name:literal, |$args:ident| $initial:expr) => {
        NativeSpec(concat!("get ", $classes, ".", $name, "(self, value?)"), |vm, args| {
            let $args = arguments(vm, args[0])?;
            assignable(vm, args, name!($name), $initial.copied().unwrap_or(Value::NONE))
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
    NativeSpec("ImportError|AttributeError|NameError.__init__(self, *, **)", |vm, args| {
        keyword_args(vm, args, vm.type_name(args[0]), ["name", "path", "obj"])?;
        for (name, value) in args.keywords.iter().flat_map(|keywords| keywords.entries()) {
            vm.set_attr(args[0], name, value)?;
        }
        Ok(set_arguments(vm, args[0], &args.all()[1..]))
    }),
    NativeSpec("OSError.__init__(self, *)", |vm, args| {
        let given = &args.all()[1..];
        let Some(filename) = args.given(3) else { return Ok(set_arguments(vm, args[0], given)) };
        vm.set_attr(args[0], name!("filename"), filename)?;
        args.given(5).map_or(Ok(()), |second| vm.set_attr(args[0], name!("filename2"), second))?;
        Ok(set_arguments(vm, args[0], &given[..2]))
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
        let notes = vm.find_attr(args[0], name!("__notes__"))?.and_then(Value::as_sequence).unwrap_or_default();
        let notes = vm.list(&[notes, &[args[1]]].concat());
        vm.set_attr(args[0], name!("__notes__"), notes).map(|()| Value::NONE)
    }),
    derived!("StopIteration", "value", |args| args.first()),
    NativeSpec("get SystemExit.code(self, value?)", |vm, args| {
        let code = match arguments(vm, args[0])? {
            [] => Value::NONE,
            &[only] => only,
            several => vm.tuple(several),
        };
        assignable(vm, args, name!("code"), code)
    }),
    derived!("SyntaxError", "filename", |args| location(args).first()),
    derived!("SyntaxError", "lineno", |args| location(args).get(1)),
    derived!("SyntaxError", "offset", |args| location(args).get(2)),
    derived!("SyntaxError", "text", |args| location(args).get(3)),
    derived!("ImportError|SyntaxError", "msg", |args| args.first()),
    derived!("OSError", "errno", |args| args.first().filter(|_| args.len() > 1)),
    derived!("OSError", "strerror", |args| args.get(1)),
    derived!("UnicodeDecodeError|UnicodeEncodeError", "encoding", |args| args.first()),
    derived!("UnicodeDecodeError|UnicodeEncodeError", "object", |args| args.get(1)),
    derived!("UnicodeDecodeError|UnicodeEncodeError", "start", |args| args.get(2)),
    derived!("UnicodeDecodeError|UnicodeEncodeError", "end", |args| args.get(3)),
    derived!("UnicodeDecodeError|UnicodeEncodeError", "reason", |args| args.get(4)),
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

fn arguments<'a>(vm: &mut Process, exception: Value) -> Res<&'a [Value]> {
    let arguments = exception.exception_part(ExceptionPart::Args).and_then(Value::as_tuple);
    arguments.ok_or_else(|| wrong_receiver(vm, "BaseException", exception))
}

/// The place among the arguments of a `SyntaxError`.
fn location(arguments: &[Value]) -> &[Value] {
    arguments.get(1).and_then(|place| place.as_tuple()).unwrap_or_default()
}

fn set_arguments(vm: &mut Process, exception: Value, arguments: &[Value]) -> Value {
    exception.set_exception_part(ExceptionPart::Args, vm.tuple(arguments));
    Value::NONE
}

fn allocate(vm: &mut Process, args: Args) -> Res<Value> {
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
fn part(vm: &mut Process, args: Args, part: ExceptionPart) -> Res<Value> {
    args.get(1).into_iter().for_each(|value| args[0].set_exception_part(part, value));
    args[0].exception_part(part).ok_or_else(|| wrong_receiver(vm, "BaseException", args[0]))
}

fn link(vm: &mut Process, args: Args, which: ExceptionPart) -> Res<Value> {
    if args.given(1).is_some_and(|other| !other.is_exception()) {
        raise!(vm, TypeError, "exception cause or context must be None or derive from BaseException");
    } else if matches!(which, Cause) && args.get(1).is_some() {
        args[0].set_exception_part(SuppressContext, Value::TRUE);
    }
    part(vm, args, which)
}

fn assignable(vm: &mut Process, args: Args, name: Value, initial: Value) -> Res<Value> {
    match (vm.attribute_dict(args[0], true)?, args.get(1)) {
        (Some(attributes), Some(value)) => attributes.insert(vm, name, value).map(|_| value),
        (Some(attributes), None) => Ok(attributes.get(vm, name)?.unwrap_or(initial)),
        (None, _) => Ok(initial),
    }
}

fn traceback_property(vm: &mut Process, args: Args) -> Res<Value> {
    let trace = args[0].exception_part(Trace).and_then(Value::as_sequence);
    match (args.get(1), trace) {
        (None, None) => return Ok(Value::NONE),
        (None, Some(trace)) => {
            let (places, trace) = (super::traceback::places_of(vm, args[0]), vm.tuple(trace));
            return continue_in(vm, name!("_traceback"), &[places, trace]);
        }
        (Some(Value::NONE), _) => args[0].set_exception_part(Trace, Value::NONE),
        (Some(traceback), _) => match vm.find_attr(traceback, name!("_trace"))?.and_then(Value::as_sequence) {
            Some(trace) => args[0].set_exception_part(Trace, vm.list(trace)),
            None => raise!(vm, TypeError, "__traceback__ must be a traceback or None"),
        },
    }
    Ok(Value::NONE)
}

fn message(vm: &mut Process, exception: Value) -> Res<String> {
    let arguments = arguments(vm, exception)?;
    if vm.is_instance(exception, Type::OSError) {
        let [code, text, first, second] = [name!("errno"), name!("strerror"), name!("filename"), name!("filename2")];
        let (code, text) = (vm.get_attr(exception, code)?, vm.get_attr(exception, text)?);
        if !code.is_none() && !text.is_none() {
            let mut message = format!("[Errno {}] {}", str_of(vm, code)?, str_of(vm, text)?);
            for (separator, name) in [(": ", first), (" -> ", second)] {
                if let Some(filename) = vm.find_attr(exception, name)?.filter(|filename| !filename.is_none()) {
                    message.extend([separator, &repr_of(vm, filename)?]);
                }
            }
            return Ok(message);
        }
    }
    if let [path, line, ..] = *location(arguments)
        && vm.is_instance(exception, Type::SyntaxError)
    {
        let file = path.as_str().and_then(|path| path.rsplit('/').next()).map(String::from);
        let place: Vec<_> = file.into_iter().chain(line.as_small().map(|line| format!("line {line}"))).collect();
        let message = str_of(vm, arguments[0])?;
        return Ok(if place.is_empty() { message } else { format!("{message} ({})", place.join(", ")) });
    }
    match *arguments {
        [] => Ok(String::new()),
        [key] if vm.is_instance(exception, Type::KeyError) => repr_of(vm, key),
        [only] => str_of(vm, only),
        _ => match codec_message(arguments).filter(|_| vm.is_instance(exception, Type::UnicodeError)) {
            Some(message) => Ok(message),
            None => Ok(vm.tuple(arguments)).and_then(|arguments| repr_of(vm, arguments)),
        },
    }
}

fn codec_message(arguments: &[Value]) -> Option<String> {
    let &[codec, input, start, end, reason] = arguments else { return None };
    let (start, last) = (start.as_small()?, end.as_small()? - 1);
    let what = match input.unwrapped().as_str() {
        Some(text) if start == last => {
            let mut escaped = String::new();
            write_escape(&mut escaped, text.chars().nth(start as usize)?);
            format!("encode character '{escaped}'")
        }
        Some(_) => "encode characters".into(),
        None if start == last => {
            format!("decode byte {:#04x}", input.unwrapped().as_bytes_like()?.get(start as usize)?)
        }
        None => "decode bytes".into(),
    };
    let span = if start == last { start.to_string() } else { format!("{start}-{last}") };
    Some(format!("'{}' codec can't {what} in position {span}: {}", codec.as_str()?, reason.as_str()?))
}

fn is_exception_class(vm: &Process, value: Value) -> bool {
    value.as_class().is_some_and(|class| class.extends(vm.image.class(Type::BaseException)))
}

fn matches(vm: &mut Process, exception: Value, classes: Value) -> Res<bool> {
    let classes = classes.as_tuple().unwrap_or(std::slice::from_ref(&classes));
    if !classes.iter().all(|&class| is_exception_class(vm, class)) {
        raise!(vm, TypeError, "catching classes that do not inherit from BaseException is not allowed");
    }
    Ok(classes.iter().filter_map(|class| class.as_class()).any(|class| vm.class_of(exception).extends(class)))
}

/// An exception, from itself or its class. `subject` starts the message for anything else.
pub(super) fn instantiate(vm: &mut Process, value: Value, subject: &str) -> Res<Value> {
    let exception = if is_exception_class(vm, value) { vm.call(value, &[])? } else { value };
    if !exception.is_exception() {
        raise!(vm, TypeError, "{subject} must derive from BaseException");
    }
    Ok(exception)
}
