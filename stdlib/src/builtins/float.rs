//! `float`.

use super::convert::{plain_float, saturated_or, str_arg, try_float, wrong_receiver};
use super::repr::{float_repr, repr_of};
use super::{complex, int, unicode};
use davm_bytecode::BinaryOp::{self, *};
use davm_vm::{Args, Kind, NativeSpec, Res, Type, Value, Vm, raise};
use num_bigint::{BigInt, BigUint};
use num_traits::{Float, FromPrimitive, ToPrimitive};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("float._construct(x?)", construct),
    NativeSpec("float.__add__(self, other)", |vm, args| binary(vm, Add, args[0], args[1])),
    NativeSpec("float.__radd__(self, other)", |vm, args| binary(vm, Add, args[1], args[0])),
    NativeSpec("float.__sub__(self, other)", |vm, args| binary(vm, Sub, args[0], args[1])),
    NativeSpec("float.__rsub__(self, other)", |vm, args| binary(vm, Sub, args[1], args[0])),
    NativeSpec("float.__mul__(self, other)", |vm, args| binary(vm, Mul, args[0], args[1])),
    NativeSpec("float.__rmul__(self, other)", |vm, args| binary(vm, Mul, args[1], args[0])),
    NativeSpec("float.__truediv__(self, other)", |vm, args| binary(vm, Div, args[0], args[1])),
    NativeSpec("float.__rtruediv__(self, other)", |vm, args| binary(vm, Div, args[1], args[0])),
    NativeSpec("float.__floordiv__(self, other)", |vm, args| binary(vm, FloorDiv, args[0], args[1])),
    NativeSpec("float.__rfloordiv__(self, other)", |vm, args| binary(vm, FloorDiv, args[1], args[0])),
    NativeSpec("float.__mod__(self, other)", |vm, args| binary(vm, Mod, args[0], args[1])),
    NativeSpec("float.__rmod__(self, other)", |vm, args| binary(vm, Mod, args[1], args[0])),
    NativeSpec("float.__pow__(self, other)", |vm, args| binary(vm, Pow, args[0], args[1])),
    NativeSpec("float.__rpow__(self, other)", |vm, args| binary(vm, Pow, args[1], args[0])),
    NativeSpec("float.__neg__(self)", |vm, args| receiver(vm, args).map(|number| vm.heap.float(-number))),
    NativeSpec("float.__abs__(self)", |vm, args| receiver(vm, args).map(|number| vm.heap.float(number.abs()))),
    NativeSpec("float.__pos__(self)", exact),
    NativeSpec("float.__float__(self)", exact),
    NativeSpec("float.conjugate(self)", exact),
    NativeSpec("get float.real(self)", exact),
    NativeSpec("get float.imag(self)", |vm, _| Ok(vm.heap.float(0.0))),
    NativeSpec("float.__int__(self)", |vm, args| receiver(vm, args).and_then(|number| to_int(vm, number))),
    NativeSpec("float.__trunc__(self)", |vm, args| receiver(vm, args).and_then(|number| to_int(vm, number))),
    NativeSpec("float.__floor__(self)", |vm, args| receiver(vm, args).and_then(|number| to_int(vm, number.floor()))),
    NativeSpec("float.__ceil__(self)", |vm, args| receiver(vm, args).and_then(|number| to_int(vm, number.ceil()))),
    NativeSpec("float.__round__(self, ndigits?)", round),
    NativeSpec("float.is_integer(self)", |vm, args| Ok((receiver(vm, args)?.fract() == 0.0).into())),
    NativeSpec("float.as_integer_ratio(self)", as_integer_ratio),
    NativeSpec("float.hex(self)", |vm, args| receiver(vm, args).map(|number| vm.heap.str(&to_hex(number)))),
    NativeSpec("class float.fromhex(cls, string)", |vm, args| {
        let text = str_arg(vm, args[1])?.trim_matches(|character| matches!(character, ' ' | '\t'..='\r'));
        match from_hex(text) {
            Some(number) if number.is_infinite() && !text.contains(['i', 'I']) => {
                raise!(vm, OverflowError, "hexadecimal value too large to represent as a float")
            }
            Some(number) => Ok(vm.heap.float(number)).and_then(|number| vm.tail_call(args[0], &[number], None)),
            None => raise!(vm, ValueError, "invalid hexadecimal floating-point string"),
        }
    }),
    NativeSpec("static float.__getformat__(typestr)", |vm, args| match str_arg(vm, args[0])? {
        "double" | "float" if cfg!(target_endian = "big") => Ok(vm.heap.str("IEEE, big-endian")),
        "double" | "float" => Ok(vm.heap.str("IEEE, little-endian")),
        _ => raise!(vm, ValueError, "__getformat__() argument 1 must be 'double' or 'float'"),
    }),
];

fn receiver<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<f64> {
    args[0].unwrapped().as_float().ok_or_else(|| wrong_receiver(vm, "float", args[0]))
}

fn exact<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    receiver(vm, args).map(|_| args[0].unwrapped())
}

/// Drops the fraction.
pub(super) fn to_int<'h>(vm: &mut Vm<'h>, number: f64) -> Res<Value<'h>> {
    if number.abs() < 1e18 {
        return Ok(Value::small(number as i64));
    }
    match BigInt::from_f64(number) {
        Some(big) => Ok(vm.heap.bigint(&big)),
        None if number.is_nan() => raise!(vm, ValueError, "cannot convert float NaN to integer"),
        None => raise!(vm, OverflowError, "cannot convert float infinity to integer"),
    }
}

pub(super) fn binary<'h>(vm: &mut Vm<'h>, op: BinaryOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
    let (Some(x), Some(y)) = (plain_float(vm, left.unwrapped())?, plain_float(vm, right.unwrapped())?) else {
        return Ok(Value::NOT_IMPLEMENTED);
    };
    let result = match op {
        Div if y == 0.0 => raise!(vm, ZeroDivisionError, "float division by zero"),
        FloorDiv if y == 0.0 => raise!(vm, ZeroDivisionError, "float floor division by zero"),
        Mod if y == 0.0 => raise!(vm, ZeroDivisionError, "float modulo"),
        Add => x + y,
        Sub => x - y,
        Mul => x * y,
        Div => x / y,
        FloorDiv => divide_with_remainder(x, y).0,
        Mod => divide_with_remainder(x, y).1,
        Pow if x < 0.0 && x.is_finite() && y.is_finite() && y.fract() != 0.0 => {
            return complex::binary(vm, Pow, left, right);
        }
        Pow => power(vm, x, y)?,
        _ => return Ok(Value::NOT_IMPLEMENTED),
    };
    Ok(vm.heap.float(result))
}

/// The remainder has the sign of the divisor.
fn divide_with_remainder(x: f64, y: f64) -> (f64, f64) {
    let (mut quotient, mut rest) = (((x - x % y) / y).round(), x % y);
    if rest != 0.0 && (rest < 0.0) != (y < 0.0) {
        (quotient, rest) = (quotient - 1.0, rest + y);
    }
    (if quotient == 0.0 { 0f64.copysign(x / y) } else { quotient }, rest.copysign(y))
}

fn power(vm: &mut Vm, x: f64, y: f64) -> Res<f64> {
    let (result, are_finite) = (x.powf(y), x.is_finite() && y.is_finite());
    if are_finite && x == 0.0 && y < 0.0 {
        raise!(vm, ZeroDivisionError, "0.0 cannot be raised to a negative power");
    } else if are_finite && result.is_infinite() {
        let args = [Value::small(34), vm.heap.str("Numerical result out of range")];
        return Err(vm.fail_with(Type::OverflowError, &args));
    }
    Ok(result)
}

pub(super) fn round<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    /// No float has a significant digit beyond this place.
    const LAST_PLACE: i64 = 340;
    let number = receiver(vm, args)?;
    let Some(digits) = args.given(1) else { return to_int(vm, number.round_ties_even()) };
    let rounded = match saturated_or(vm, Some(digits), 0)? {
        _ if !number.is_finite() => number,
        digits @ 0.. => format!("{number:.*}", digits.min(LAST_PLACE) as usize).parse().unwrap_or(number),
        digits => {
            let whole = BigInt::from_f64(number.abs()).unwrap_or_default();
            let rounded = int::round_to_tens(&whole, digits.unsigned_abs(), number.fract() != 0.0);
            rounded.to_f64().unwrap_or(f64::INFINITY).copysign(number)
        }
    };
    if rounded.is_infinite() && number.is_finite() {
        raise!(vm, OverflowError, "rounded value too large to represent");
    }
    Ok(vm.heap.float(rounded))
}

fn as_integer_ratio<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let number = receiver(vm, args)?;
    if number.is_nan() {
        raise!(vm, ValueError, "cannot convert NaN to integer ratio");
    } else if number.is_infinite() {
        raise!(vm, OverflowError, "cannot convert Infinity to integer ratio");
    }
    let (mantissa, exponent, sign) = number.integer_decode();
    let zeros = mantissa.trailing_zeros().min(63);
    let exponent = if mantissa == 0 { 0 } else { i32::from(exponent) + zeros as i32 };
    let numerator = vm.heap.bigint(&((BigInt::from(mantissa >> zeros) * sign) << exponent.max(0)));
    let denominator = vm.heap.bigint(&(BigInt::from(1) << (-exponent).max(0)));
    Ok(vm.heap.tuple(&[numerator, denominator]))
}

fn construct<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let value = args.get(0).unwrap_or(Value::ZERO);
    if value.kind() == Kind::Float {
        return Ok(value);
    } else if let Some(number) = try_float(vm, value)? {
        return Ok(vm.heap.float(number));
    }
    let Some(text) = unicode::numeric_text(vm, value)? else {
        raise!(vm, TypeError, "float() argument must be a string or a real number, not '{}'", vm.type_name(value));
    };
    match parse(&text) {
        Some(number) => Ok(vm.heap.float(number)),
        None => raise!(vm, ValueError, "could not convert string to float: {}", repr_of(vm, value)?),
    }
}

/// Underscores may stand between digits.
pub(super) fn parse(text: &str) -> Option<f64> {
    let is_digit = |character: char| character.is_ascii_digit();
    let mut underscores = text.match_indices('_');
    let is_grouped = underscores.all(|(at, _)| text[..at].ends_with(is_digit) && text[at + 1..].starts_with(is_digit));
    text.replace('_', "").parse().ok().filter(|_| is_grouped)
}

fn to_hex(number: f64) -> String {
    let sign = if number.is_sign_negative() { "-" } else { "" };
    let (exponent, fraction) = ((number.to_bits() >> 52 & 0x7ff) as i64, number.to_bits() & ((1 << 52) - 1));
    match exponent {
        0x7ff => float_repr(number),
        0 if fraction == 0 => format!("{sign}0x0.0p+0"),
        _ => format!("{sign}0x{}.{fraction:013x}p{:+}", exponent.min(1), exponent.max(1) - 1023),
    }
}

fn from_hex(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text).to_ascii_lowercase();
    if matches!(unsigned.as_str(), "inf" | "infinity" | "nan") {
        return text.parse().ok();
    }
    let unsigned = unsigned.strip_prefix("0x").unwrap_or(&unsigned);
    let (mantissa, exponent) = unsigned.split_once('p').unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = Some(format!("{whole}{fraction}")).filter(|it| it.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
    let (unsigned, sign) =
        exponent.strip_prefix('-').map_or((exponent.strip_prefix('+').unwrap_or(exponent), 1), |it| (it, -1));
    let is_decimal = !unsigned.is_empty() && unsigned.bytes().all(|byte| byte.is_ascii_digit());
    let exponent = sign * is_decimal.then(|| unsigned.parse().unwrap_or(i64::MAX).min(1 << 40))?;
    let mantissa = BigUint::parse_bytes(digits.as_bytes(), 16)?;
    let dropped = mantissa.bits().saturating_sub(63);
    let is_inexact = mantissa.trailing_zeros().is_some_and(|zeros| zeros < dropped);
    let scale = exponent + dropped as i64 - fraction.len() as i64 * 4;
    let magnitude = scaled((mantissa >> dropped).to_u64()? | u64::from(is_inexact), scale);
    Some(if text.starts_with('-') { -magnitude } else { magnitude })
}

/// `mantissa * 2**exponent`, rounded once even where the result is subnormal.
pub(super) fn scaled(mantissa: u64, exponent: i64) -> f64 {
    const LEAST_EXPONENT: i64 = -1074;
    let excess = 64 - i64::from(mantissa.leading_zeros()) - i64::from(f64::MANTISSA_DIGITS);
    let dropped = excess.max(LEAST_EXPONENT - exponent).clamp(0, 100);
    let (kept, unit) = (u128::from(mantissa) >> dropped, 1u128 << dropped);
    let twice_rest = (u128::from(mantissa) % unit) * 2;
    let rounded = kept + u128::from(twice_rest > unit || twice_rest == unit && kept % 2 == 1);
    libm::scalbn(rounded as f64, (exponent + dropped).clamp(-5000, 5000) as i32)
}
