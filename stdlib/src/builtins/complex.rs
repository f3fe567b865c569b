//! `complex`.

use super::convert::{call_method, converted, plain_float, try_float, wrong_receiver};
use super::format::Spec;
use super::{float, unicode};
use davm_bytecode::BinaryOp::{self, *};
use davm_vm::{Args, Kind, NativeSpec, Res, Type, Value, Vm, name, raise};

/// The real and the imaginary part.
pub(super) type Complex = [f64; 2];

const ONE: Complex = [1.0, 0.0];

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("complex._construct(real?, imag?)", construct),
    NativeSpec("get complex.real(self)", |vm, args| receiver(vm, args).map(|[real, _]| vm.heap.float(real))),
    NativeSpec("get complex.imag(self)", |vm, args| receiver(vm, args).map(|[_, imaginary]| vm.heap.float(imaginary))),
    NativeSpec("complex.__add__(self, other)", |vm, args| binary(vm, Add, args[0], args[1])),
    NativeSpec("complex.__radd__(self, other)", |vm, args| binary(vm, Add, args[1], args[0])),
    NativeSpec("complex.__sub__(self, other)", |vm, args| binary(vm, Sub, args[0], args[1])),
    NativeSpec("complex.__rsub__(self, other)", |vm, args| binary(vm, Sub, args[1], args[0])),
    NativeSpec("complex.__mul__(self, other)", |vm, args| binary(vm, Mul, args[0], args[1])),
    NativeSpec("complex.__rmul__(self, other)", |vm, args| binary(vm, Mul, args[1], args[0])),
    NativeSpec("complex.__truediv__(self, other)", |vm, args| binary(vm, Div, args[0], args[1])),
    NativeSpec("complex.__rtruediv__(self, other)", |vm, args| binary(vm, Div, args[1], args[0])),
    NativeSpec("complex.__pow__(self, other, mod?)", |vm, args| match args.given(2) {
        Some(_) => raise!(vm, ValueError, "complex modulo"),
        None => binary(vm, Pow, args[0], args[1]),
    }),
    NativeSpec("complex.__rpow__(self, other)", |vm, args| binary(vm, Pow, args[1], args[0])),
    NativeSpec("complex.__neg__(self)", |vm, args| receiver(vm, args).map(|[x, y]| vm.heap.complex([-x, -y]))),
    NativeSpec("complex.conjugate(self)", |vm, args| receiver(vm, args).map(|[x, y]| vm.heap.complex([x, -y]))),
    NativeSpec("complex.__pos__(self)", exact),
    NativeSpec("complex.__complex__(self)", exact),
    NativeSpec("complex.__abs__(self)", |vm, args| match magnitude(receiver(vm, args)?) {
        Some(magnitude) => Ok(vm.heap.float(magnitude)),
        None => raise!(vm, OverflowError, "absolute value too large"),
    }),
    NativeSpec("complex.__getnewargs__(self)", |vm, args| {
        let parts = receiver(vm, args)?.map(|part| vm.heap.float(part));
        Ok(vm.heap.tuple(&parts))
    }),
];

fn receiver<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Complex> {
    args[0].unwrapped().as_complex().ok_or_else(|| wrong_receiver(vm, "complex", args[0]))
}

fn exact<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    receiver(vm, args).map(|_| args[0].unwrapped())
}

pub(super) fn is_finite([x, y]: Complex) -> bool {
    x.is_finite() && y.is_finite()
}

/// `None` if it is too large for a float.
pub(super) fn magnitude(number @ [x, y]: Complex) -> Option<f64> {
    Some(x.hypot(y)).filter(|length| length.is_finite() || !is_finite(number))
}

fn operand<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<Complex>> {
    match value.unwrapped().as_complex() {
        Some(number) => Ok(Some(number)),
        None => Ok(plain_float(vm, value.unwrapped())?.map(|real| [real, 0.0])),
    }
}

pub(super) fn binary<'h>(vm: &mut Vm<'h>, op: BinaryOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
    let (Some(x), Some(y)) = (operand(vm, left)?, operand(vm, right)?) else { return Ok(Value::NOT_IMPLEMENTED) };
    let result = match op {
        Add => [x[0] + y[0], x[1] + y[1]],
        Sub => [x[0] - y[0], x[1] - y[1]],
        Mul => product(x, y),
        Div => match quotient(x, y) {
            Some(result) => result,
            None => raise!(vm, ZeroDivisionError, "complex division by zero"),
        },
        _ => match power(x, y) {
            Some(result) if !result.iter().any(|part| part.is_infinite()) => result,
            Some(_) => raise!(vm, OverflowError, "complex exponentiation"),
            None => raise!(vm, ZeroDivisionError, "0.0 to a negative or complex power"),
        },
    };
    Ok(vm.heap.complex(result))
}

fn product([a, b]: Complex, [c, d]: Complex) -> Complex {
    [a * c - b * d, a * d + b * c]
}

/// Smith's method, which scales by the larger part of the divisor. `None` if that is zero.
pub(super) fn quotient([a, b]: Complex, [c, d]: Complex) -> Option<Complex> {
    if c.abs() >= d.abs() {
        let ratio = d / c;
        (c != 0.0).then(|| [a + b * ratio, b - a * ratio].map(|part| part / (c + d * ratio)))
    } else {
        let ratio = c / d;
        Some([a * ratio + b, b * ratio - a].map(|part| part / (c * ratio + d)))
    }
}

/// `None` if it takes a division by zero.
fn power(base: Complex, [real, imaginary]: Complex) -> Option<Complex> {
    /// Up to this, multiplying is more exact than going through the angle.
    const MAX_MULTIPLIED: f64 = 100.0;
    if imaginary == 0.0 && real.fract() == 0.0 && real.abs() <= MAX_MULTIPLIED {
        let (mut result, mut square, mut bits) = (ONE, base, real.abs() as u32);
        while bits > 0 {
            result = if bits & 1 == 1 { product(result, square) } else { result };
            (square, bits) = (product(square, square), bits >> 1);
        }
        return if real > 0.0 { Some(result) } else { quotient(ONE, result) };
    } else if base == [0.0; 2] {
        return (imaginary == 0.0 && (real >= 0.0 || real.is_nan())).then_some([0.0; 2]);
    }
    let (radius, angle) = (base[0].hypot(base[1]), base[1].atan2(base[0]));
    let (mut length, mut phase) = (radius.powf(real), angle * real);
    if imaginary != 0.0 {
        length /= (angle * imaginary).exp();
        phase += imaginary * radius.ln();
    }
    Some([length * phase.cos(), length * phase.sin()])
}

/// What the value's `__complex__` gives, if it has one.
fn by_method<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<Complex>> {
    if value.kind() != Kind::Instance {
        return Ok(value.as_complex());
    }
    match call_method(vm, value, name!("__complex__"), &[])? {
        Some(result) => converted(vm, "__complex__", result, Type::Complex).map(Value::as_complex),
        None => Ok(None),
    }
}

/// The value of any number.
pub(super) fn complex_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Complex> {
    match by_method(vm, value)? {
        Some(number) => Ok(number),
        None => super::convert::float_arg(vm, value).map(|real| [real, 0.0]),
    }
}

fn construct<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (first, second) = (args.get(0).unwrap_or(Value::ZERO), args.get(1));
    match (first.unwrapped().kind(), second.map(|second| second.unwrapped().kind())) {
        (Kind::Complex, None) if first.kind() == Kind::Complex => return Ok(first),
        (Kind::Str, Some(_)) => raise!(vm, TypeError, "complex() can't take second arg if first is a string"),
        (_, Some(Kind::Str)) => raise!(vm, TypeError, "complex() second arg can't be a string"),
        (Kind::Str, None) => match unicode::numeric_text(vm, first)?.and_then(|text| parse(&text)) {
            Some(number) => return Ok(vm.heap.complex(number)),
            None => raise!(vm, ValueError, "complex() arg is a malformed string"),
        },
        _ => {}
    }
    // A real argument has no imaginary part to add, not even a zero, which would lose the sign of another.
    let parts = |vm: &mut Vm<'h>, number: Option<Complex>, value: Value<'h>, rule: &str| match number {
        Some([real, imaginary]) => Ok((real, Some(imaginary))),
        None => match try_float(vm, value)? {
            Some(real) => Ok((real, None)),
            None => raise!(vm, TypeError, "complex() {rule} a number, not '{}'", vm.type_name(value)),
        },
    };
    let number = by_method(vm, first)?;
    let (a, b) = parts(vm, number, first, "first argument must be a string or")?;
    let Some(second) = second else { return Ok(vm.heap.complex([a, b.unwrap_or(0.0)])) };
    let (c, d) = parts(vm, second.unwrapped().as_complex(), second, "second argument must be")?;
    Ok(vm.heap.complex([d.map_or(a, |d| a - d), b.map_or(c, |b| b + c)]))
}

fn parse(text: &str) -> Option<Complex> {
    let text = text
        .strip_prefix('(')
        .and_then(|it| it.strip_suffix(')'))
        .map_or(text, |it| it.trim_matches(unicode::is_space));
    let Some(text) = text.strip_suffix(['j', 'J']) else { return Some([float::parse(text)?, 0.0]) };
    let sign = text.rmatch_indices(['+', '-']).find(|&(at, _)| !text[..at].ends_with(['e', 'E']));
    let (real, imaginary) = text.split_at(sign.map_or(0, |(at, _)| at));
    let imaginary = match imaginary {
        "" | "+" => 1.0,
        "-" => -1.0,
        digits => float::parse(digits)?,
    };
    Some([if real.is_empty() { 0.0 } else { float::parse(real)? }, imaginary])
}

/// Appends the number as the specification says, whose kind must be one for floats. The default one gives the `repr`.
pub(super) fn write(out: &mut String, spec: Spec, [real, imaginary]: Complex) {
    let part = |number: f64, sign: Option<char>| {
        let kind = spec.kind.or(spec.precision.map(|_| 'g'));
        let mut text = String::new();
        Spec { sign, kind, width: 0, ..spec }.write_float(&mut text, number);
        if kind.is_none() && text.ends_with(".0") {
            text.truncate(text.len() - if spec.alternate { 1 } else { 2 });
        }
        text
    };
    let text = match spec.kind {
        None if real.to_bits() == 0 => format!("{}j", part(imaginary, spec.sign)),
        None => format!("({}{}j)", part(real, spec.sign), part(imaginary, Some('+'))),
        Some(_) => format!("{}{}j", part(real, spec.sign), part(imaginary, Some('+'))),
    };
    spec.pad(out, "", &text, '>');
}
