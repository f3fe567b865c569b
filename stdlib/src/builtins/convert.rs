//! Turning the arguments of native functions into Rust values, and calling back into the program.
//!
//! Every conversion accepts an instance of a subclass too, and raises Python's `TypeError` for anything else.

pub(crate) use super::buffer::bytes_arg;
use davm_bytecode::library::{helper, member};
use davm_vm::{Args, Kind, Res, Special, Stop, Table, Type, Value, Vm, name, raise};
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};
use std::fmt::Display;

/// Whether the value is exactly an `int` or a `bool`.
pub(crate) fn is_int(value: Value) -> bool {
    matches!(value.kind(), Kind::Int | Kind::Bool | Kind::BigInt)
}

/// Raises the `TypeError` of a method of `class` that was called on something else.
#[cold]
pub(crate) fn wrong_receiver<'h>(vm: &mut Vm<'h>, class: &str, value: Value<'h>) -> Stop {
    let message = format!("descriptor requires a '{class}' object but received a '{}'", vm.type_name(value));
    vm.fail(Type::TypeError, &message)
}

#[inline]
pub(crate) fn str_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<&'h str> {
    match value.unwrapped().as_str() {
        Some(text) => Ok(text),
        None => raise!(vm, TypeError, "must be str, not {}", vm.type_name(value)),
    }
}

/// `what` starts the message, as in `replace() argument 1`.
#[inline]
pub(crate) fn named_str_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>, what: impl Display) -> Res<&'h str> {
    match value.unwrapped().as_str() {
        Some(text) => Ok(text),
        None if value.is_none() => raise!(vm, TypeError, "{what} must be str, not None"),
        None => raise!(vm, TypeError, "{what} must be str, not {}", vm.type_name(value)),
    }
}

/// Issues a `DeprecationWarning`, in a program that has the module `warnings`.
#[cold]
pub(crate) fn warn_deprecated(vm: &mut Vm, message: &str) -> Res<()> {
    let Some(warn) = library_variable(vm, member::WARN.module, name!(member::WARN.name)) else { return Ok(()) };
    let args = [vm.heap.str(message), vm.image.class(Type::DeprecationWarning).value()];
    vm.call(warn, &args).map(drop)
}

/// The built-in value in what a conversion such as `__float__` has returned, which must be of `class`.
pub(crate) fn converted<'h>(vm: &mut Vm<'h>, method: impl Display, result: Value<'h>, class: Type) -> Res<Value<'h>> {
    let (wanted, given) = (vm.image.class(class), vm.class_of(result));
    if given != wanted {
        let complaint = format!("{method} returned non-{} (type {})", wanted.name, given.name);
        if !given.extends(wanted) {
            return Err(vm.fail(Type::TypeError, &complaint));
        }
        warn_deprecated(vm, &format!("{complaint}.  Returning an instance of a strict subclass is deprecated."))?;
    }
    Ok(result.unwrapped().as_small_or_bool().map_or(result.unwrapped(), Value::small))
}

/// The exact `int` that a value stands for, if it is one or has `__index__`.
pub(crate) fn try_index<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<Value<'h>>> {
    let plain = |value: Value<'h>| value.as_small_or_bool().map_or(value, Value::small);
    if is_int(value.unwrapped()) {
        return Ok(Some(plain(value.unwrapped())));
    }
    vm.call_special(value, Special::INDEX, &[])?.map(|index| converted(vm, "__index__", index, Type::Int)).transpose()
}

/// `operator.index(value)`
pub(crate) fn index_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Value<'h>> {
    match try_index(vm, value)? {
        Some(index) => Ok(index),
        None => raise!(vm, TypeError, "'{}' object cannot be interpreted as an integer", vm.type_name(value)),
    }
}

pub(crate) fn bigint_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<BigInt> {
    Ok(index_arg(vm, value)?.to_bigint().unwrap_or_default())
}

/// Raises `OverflowError` beyond 64 bits.
#[inline]
pub(crate) fn int_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<i64> {
    if let Some(small) = value.as_small() {
        return Ok(small);
    }
    match bigint_arg(vm, value)?.to_i64() {
        Some(number) => Ok(number),
        None => raise!(vm, OverflowError, "Python int too large to convert to C ssize_t"),
    }
}

/// An optional integer argument, for which any huge number means the same.
pub(crate) fn saturated_or<'h>(vm: &mut Vm<'h>, value: Option<Value<'h>>, default: i64) -> Res<i64> {
    value.map_or(Ok(default), |value| index_arg(vm, value).map(saturated))
}

/// An optional integer argument.
pub(crate) fn int_or<'h>(vm: &mut Vm<'h>, value: Option<Value<'h>>, default: i64) -> Res<i64> {
    value.map_or(Ok(default), |value| int_arg(vm, value))
}

/// An exact `int`, brought into the range of the small ones.
pub(crate) fn saturated(int: Value) -> i64 {
    let is_negative = || int.to_bigint().is_some_and(|big| big.is_negative());
    int.as_small_or_bool().unwrap_or_else(|| if is_negative() { Value::MIN_INT } else { Value::MAX_INT })
}

/// The truth of an optional argument, which is false if left out.
pub(crate) fn flag_arg<'h>(vm: &mut Vm<'h>, value: Option<Value<'h>>) -> Res<bool> {
    value.map_or(Ok(false), |value| vm.truthy(value))
}

/// The value of an exact `int`, `bool` or `float`.
#[inline]
pub(crate) fn plain_float<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<f64>> {
    if let Some(number) = value.as_float().or_else(|| value.as_small_or_bool().map(|small| small as f64)) {
        return Ok(Some(number));
    }
    match value.to_bigint().and_then(|big| big.to_f64()) {
        Some(number) if number.is_infinite() => raise!(vm, OverflowError, "int too large to convert to float"),
        number => Ok(number),
    }
}

/// The value of a number, or of anything with `__float__` or `__index__`.
pub(crate) fn try_float<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<f64>> {
    if value.kind() != Kind::Instance {
        return plain_float(vm, value);
    }
    match call_method(vm, value, name!("__float__"), &[])? {
        Some(result) => {
            let class = vm.type_name(value);
            converted(vm, format_args!("{class}.__float__"), result, Type::Float).map(Value::as_float)
        }
        None => try_index(vm, value)?.map_or(Ok(None), |index| plain_float(vm, index)),
    }
}

#[inline]
pub(crate) fn float_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<f64> {
    if let Some(number) = value.unwrapped().as_float() {
        return Ok(number);
    }
    match try_float(vm, value)? {
        Some(number) => Ok(number),
        None => raise!(vm, TypeError, "must be real number, not {}", vm.type_name(value)),
    }
}

/// The keyword arguments of a function that is declared with `**`, in the order of `names`.
#[inline]
pub(crate) fn keyword_args<'h, const N: usize>(
    vm: &mut Vm<'h>,
    args: Args<'h>,
    function: &str,
    names: [&str; N],
) -> Res<[Option<Value<'h>>; N]> {
    let mut values = [None; N];
    for (name, value) in args.keywords.iter().flat_map(|keywords| keywords.entries()) {
        let name = name.as_str().unwrap_or_default();
        match names.iter().position(|&known| known == name) {
            Some(index) => values[index] = Some(value),
            None => raise!(vm, TypeError, "'{name}' is an invalid keyword argument for {function}()"),
        }
    }
    Ok(values)
}

/// A string whose length the program chose.
pub(crate) fn checked_str<'h>(vm: &mut Vm<'h>, text: &str) -> Res<Value<'h>> {
    vm.check_size(text.len(), 1)?;
    Ok(vm.heap.str(text))
}

/// Calls a method that the class of `this` has, as Python calls special methods. `None` if it has none.
pub(crate) fn call_method<'h>(
    vm: &mut Vm<'h>,
    this: Value<'h>,
    name: Value<'h>,
    args: &[Value<'h>],
) -> Res<Option<Value<'h>>> {
    vm.class_attribute(vm.class_of(this), name).map(|method| vm.call_bound(method, this, args)).transpose()
}

/// A variable of `builtins`, by its interned name.
pub(crate) fn builtin<'h>(vm: &Vm<'h>, name: Value<'h>) -> Value<'h> {
    vm.image.modules[0].own_variable(name).and_then(|variable| vm.read(variable)).unwrap_or(Value::NONE)
}

/// A variable of a library module, if that is linked and has run.
pub(crate) fn library_variable<'h>(vm: &Vm<'h>, module: &str, name: Value<'h>) -> Option<Value<'h>> {
    vm.read(vm.image.module(module)?.own_variable(name)?)
}

/// Ends a native call with a call of a function of `builtins`, which runs as ordinary code.
pub(crate) fn continue_in<'h>(vm: &mut Vm<'h>, function: Value<'h>, args: &[Value<'h>]) -> Res<Value<'h>> {
    vm.tail_call(builtin(vm, function), args, None)
}

/// [`Vm::call`] with keyword arguments.
pub(crate) fn call_with_keywords<'h>(
    vm: &mut Vm<'h>,
    callee: Value<'h>,
    args: &[Value<'h>],
    keywords: Option<Table<'h>>,
) -> Res<Value<'h>> {
    let Some(keywords) = keywords else { return vm.call(callee, args) };
    let args = vm.heap.list(args);
    vm.call(builtin(vm, name!(helper::CALL)), &[callee, args, keywords.value()])
}

/// Raises the subclass of `OSError` that Python has for `error`.
#[cold]
pub(crate) fn os_error<'h>(vm: &mut Vm<'h>, error: &std::io::Error, filename: Option<Value<'h>>) -> Stop {
    let text = error.to_string();
    let Some(code) = error.raw_os_error() else { return vm.fail(Type::OSError, &text) };
    let message = vm.heap.str(text.split(" (os error").next().unwrap_or_default());
    let args = [Value::small(code.into()), message, filename.unwrap_or(Value::NONE)];
    match vm.call(vm.image.class(Type::OSError).value(), &args[..2 + usize::from(filename.is_some())]) {
        Ok(exception) => vm.throw(exception),
        Err(stop) => stop,
    }
}
