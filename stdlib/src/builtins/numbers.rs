//! The built-in functions that work on any kind of number.

use super::convert::{call_method, is_int};
use super::float;
use davm_bytecode::BinaryOp;
use davm_vm::{Args, Kind, NativeSpec, Res, Type, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("abs(x)", |vm, args| match (args[0].as_small(), args[0].as_float()) {
        (Some(small), _) => Ok(vm.heap.int(small.abs())),
        (_, Some(number)) => Ok(vm.heap.float(number.abs())),
        _ => match call_method(vm, args[0], name!("__abs__"), &[])? {
            Some(result) => Ok(result),
            None => raise!(vm, TypeError, "bad operand type for abs(): '{}'", vm.type_name(args[0])),
        },
    }),
    NativeSpec("round(number, ndigits?)", |vm, args| match args[0].kind() {
        Kind::Float => float::round(vm, args),
        _ => match call_method(vm, args[0], name!("__round__"), args.given(1).as_slice())? {
            Some(result) => Ok(result),
            None => raise!(vm, TypeError, "type {} doesn't define __round__ method", vm.type_name(args[0])),
        },
    }),
    NativeSpec("pow(base, exp, mod?)", |vm, args| match args.given(2) {
        None => vm.binary(BinaryOp::Pow, args[0], args[1]),
        Some(_) if args[0].kind() == Kind::Float => Err(needs_integers(vm)),
        Some(modulus) => match call_method(vm, args[0], name!("__pow__"), &[args[1], modulus])? {
            None | Some(Value::NOT_IMPLEMENTED) => Err(needs_integers(vm)),
            Some(result) => Ok(result),
        },
    }),
    NativeSpec("divmod(x, y)", divmod),
    NativeSpec("int|float.__divmod__(self, other)", |vm, args| divide_plainly(vm, args[0], args[1])),
    NativeSpec("int|float.__rdivmod__(self, other)", |vm, args| divide_plainly(vm, args[1], args[0])),
];

fn needs_integers(vm: &mut Vm) -> davm_vm::Stop {
    vm.fail(Type::TypeError, "pow() 3rd argument not allowed unless all arguments are integers")
}

fn divide_plainly<'h>(vm: &mut Vm<'h>, x: Value<'h>, y: Value<'h>) -> Res<Value<'h>> {
    let (x, y) = (x.unwrapped(), y.unwrapped());
    if ![x, y].iter().all(|&operand| is_int(operand) || operand.kind() == Kind::Float) {
        return Ok(Value::NOT_IMPLEMENTED);
    }
    if (x.kind() == Kind::Float || y.kind() == Kind::Float) && !vm.truthy(y)? {
        raise!(vm, ZeroDivisionError, "float divmod()");
    }
    let results = [vm.binary(BinaryOp::FloorDiv, x, y)?, vm.binary(BinaryOp::Mod, x, y)?];
    Ok(vm.heap.tuple(&results))
}

fn divmod<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (x, y) = (args[0], args[1]);
    if x.is_small() && y.is_small() {
        return divide_plainly(vm, x, y);
    }
    for (this, method, other) in [(x, name!("__divmod__"), y), (y, name!("__rdivmod__"), x)] {
        match call_method(vm, this, method, &[other])? {
            None | Some(Value::NOT_IMPLEMENTED) => {}
            Some(result) => return Ok(result),
        }
    }
    raise!(vm, TypeError, "unsupported operand type(s) for divmod(): '{}' and '{}'", vm.type_name(x), vm.type_name(y))
}
