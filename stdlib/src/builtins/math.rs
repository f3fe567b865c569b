//! The module `math`.

use super::convert::{bigint_arg, call_method, float_arg, is_int, keyword_args, saturated};
use super::{float::to_int, int::check_product_bits};
use davm_bytecode::BinaryOp;
use davm_vm::{Args, Kind, NativeSpec, Res, Value, Vm, name, raise};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};

/// Declares a function of floats, with what an infinite result of finite arguments means.
macro_rules! real {
    ($name:literal, $function:expr, $infinity:ident) => {
        NativeSpec(concat!("math.", $name, "(x)"), |vm, args| {
            let x = float_arg(vm, args[0])?;
            checked(vm, $function(x), &[x], Infinity::$infinity)
        })
    };
    ($name:literal, two: $function:expr) => {
        NativeSpec(concat!("math.", $name, "(x, y)"), |vm, args| {
            let (x, y) = (float_arg(vm, args[0])?, float_arg(vm, args[1])?);
            checked(vm, $function(x, y), &[x, y], if x == 0.0 { Infinity::Pole } else { Infinity::Overflow })
        })
    };
}

// The C library's own, as in CPython, so that the last digit agrees.
// SAFETY: each is declared as C has it, and takes any number.
unsafe extern "C" {
    safe fn asinh(x: f64) -> f64;
    safe fn acosh(x: f64) -> f64;
    safe fn atanh(x: f64) -> f64;
    safe fn erf(x: f64) -> f64;
    safe fn erfc(x: f64) -> f64;
}

pub static NATIVES: &[NativeSpec] = &[
    real!("sqrt", f64::sqrt, Overflow),
    real!("cbrt", f64::cbrt, Overflow),
    real!("exp", f64::exp, Overflow),
    real!("exp2", f64::exp2, Overflow),
    real!("expm1", f64::exp_m1, Overflow),
    real!("log1p", f64::ln_1p, Pole),
    real!("sin", f64::sin, Overflow),
    real!("cos", f64::cos, Overflow),
    real!("tan", f64::tan, Overflow),
    real!("asin", f64::asin, Overflow),
    real!("acos", f64::acos, Overflow),
    real!("atan", f64::atan, Overflow),
    real!("sinh", f64::sinh, Overflow),
    real!("cosh", f64::cosh, Overflow),
    real!("tanh", f64::tanh, Overflow),
    real!("asinh", asinh, Overflow),
    real!("acosh", acosh, Overflow),
    real!("atanh", atanh, Pole),
    real!("erf", erf, Overflow),
    real!("erfc", erfc, Overflow),
    real!("gamma", |x: f64| if x == 0.0 { f64::NAN } else { libm::tgamma(x) }, Overflow),
    NativeSpec("math.lgamma(x)", |vm, args| {
        let x = float_arg(vm, args[0])?;
        checked(vm, libm::lgamma(x), &[x], if x > 0.0 { Infinity::Overflow } else { Infinity::Pole })
    }),
    real!("fabs", f64::abs, Overflow),
    real!("degrees", f64::to_degrees, Overflow),
    real!("radians", f64::to_radians, Overflow),
    real!("pow", two: f64::powf),
    real!("atan2", two: f64::atan2),
    real!("copysign", two: f64::copysign),
    real!("fmod", two: libm::fmod),
    real!("remainder", two: libm::remainder),
    real!("nextafter", two: libm::nextafter),
    NativeSpec("math.ulp(x)", |vm, args| {
        let x = float_arg(vm, args[0])?.abs();
        Ok(vm.heap.float(if x.is_infinite() {
            x
        } else if x == f64::MAX {
            x - x.next_down()
        } else {
            x.next_up() - x
        }))
    }),
    NativeSpec("math.log(x, base?)", |vm, args| {
        let logarithm_of_x = logarithm(vm, args[0], f64::ln)?;
        let Some(base) = args.get(1) else { return Ok(logarithm_of_x) };
        logarithm(vm, base, f64::ln).and_then(|divisor| vm.binary(BinaryOp::Div, logarithm_of_x, divisor))
    }),
    NativeSpec("math.log2(x)", |vm, args| logarithm(vm, args[0], f64::log2)),
    NativeSpec("math.log10(x)", |vm, args| logarithm(vm, args[0], f64::log10)),
    NativeSpec("math.floor(x)", |vm, args| whole(vm, args[0], name!("__floor__"), f64::floor)),
    NativeSpec("math.ceil(x)", |vm, args| whole(vm, args[0], name!("__ceil__"), f64::ceil)),
    NativeSpec("math.trunc(x)", |vm, args| match call_method(vm, args[0], name!("__trunc__"), &[])? {
        Some(whole) => Ok(whole),
        None => raise!(vm, TypeError, "type {} doesn't define __trunc__ method", vm.type_name(args[0])),
    }),
    NativeSpec("math.isnan(x)", |vm, args| Ok(float_arg(vm, args[0])?.is_nan().into())),
    NativeSpec("math.isinf(x)", |vm, args| Ok(float_arg(vm, args[0])?.is_infinite().into())),
    NativeSpec("math.isfinite(x)", |vm, args| Ok(float_arg(vm, args[0])?.is_finite().into())),
    NativeSpec("math.isclose(a, b, **)", is_close),
    NativeSpec("math.modf(x)", |vm, args| {
        let parts = <[f64; 2]>::from(libm::modf(float_arg(vm, args[0])?)).map(|part| vm.heap.float(part));
        Ok(vm.heap.tuple(&parts))
    }),
    NativeSpec("math.frexp(x)", |vm, args| {
        let (mantissa, exponent) = libm::frexp(float_arg(vm, args[0])?);
        let parts = [vm.heap.float(mantissa), Value::small(exponent.into())];
        Ok(vm.heap.tuple(&parts))
    }),
    NativeSpec("math.ldexp(x, i)", |vm, args| {
        let (x, exponent) = (float_arg(vm, args[0])?, saturated(super::convert::index_arg(vm, args[1])?));
        checked(vm, libm::scalbn(x, exponent.clamp(-5000, 5000) as i32), &[x], Infinity::Overflow)
    }),
    NativeSpec("math.hypot(*)", |vm, args| floats(vm, args.all()).map(|sides| vm.heap.float(norm(sides)))),
    NativeSpec("math.dist(p, q)", distance),
    NativeSpec("drain math.fsum(iterable)", exact_sum),
    NativeSpec("drain math.prod(iterable, start?)", |vm, args| {
        let start = args.get(1).unwrap_or(Value::small(1));
        vm.items_of(args[0])?.into_iter().try_fold(start, |product, item| vm.binary(BinaryOp::Mul, product, item))
    }),
    NativeSpec("math.gcd(*)", |vm, args| fold_integers(vm, args, 0, BigInt::gcd)),
    NativeSpec("math.lcm(*)", |vm, args| fold_integers(vm, args, 1, BigInt::lcm)),
    NativeSpec("math.isqrt(n)", |vm, args| {
        natural_arg(vm, args[0], "isqrt() argument must be nonnegative").map(|number| vm.heap.bigint(&number.sqrt()))
    }),
    NativeSpec("math.factorial(n)", |vm, args| {
        let n = natural_arg(vm, args[0], "factorial() not defined for negative values")?;
        falling_product(vm, &n, &n).map(|product| vm.heap.bigint(&product))
    }),
    NativeSpec("math.perm(n, k?)", |vm, args| {
        let (n, k) = choice_args(vm, args[0], args.given(1).unwrap_or(args[0]))?;
        if k > n { Ok(Value::ZERO) } else { falling_product(vm, &n, &k).map(|product| vm.heap.bigint(&product)) }
    }),
    NativeSpec("math.comb(n, k)", |vm, args| {
        let (n, k) = choice_args(vm, args[0], args[1])?;
        if k > n {
            return Ok(Value::ZERO);
        }
        let k = (&n - &k).min(k);
        let ways = falling_product(vm, &n, &k)? / falling_product(vm, &k, &k)?;
        Ok(vm.heap.bigint(&ways))
    }),
];

#[derive(PartialEq)]
enum Infinity {
    Overflow,
    /// The function is not defined there.
    Pole,
}

#[inline]
fn checked<'h>(vm: &mut Vm<'h>, result: f64, inputs: &[f64], infinity: Infinity) -> Res<Value<'h>> {
    let blew_up = result.is_infinite() && inputs.iter().all(|input| input.is_finite());
    if result.is_nan() && !inputs.iter().any(|input| input.is_nan()) || blew_up && infinity == Infinity::Pole {
        raise!(vm, ValueError, "math domain error");
    } else if blew_up {
        raise!(vm, OverflowError, "math range error");
    }
    Ok(vm.heap.float(result))
}

fn floats<'h>(vm: &mut Vm<'h>, values: &[Value<'h>]) -> Res<Vec<f64>> {
    values.iter().map(|&value| float_arg(vm, value)).collect()
}

/// Also of integers that are too large for a float.
fn logarithm<'h>(vm: &mut Vm<'h>, value: Value<'h>, function: fn(f64) -> f64) -> Res<Value<'h>> {
    let huge = (value.kind() == Kind::BigInt).then(|| value.to_bigint()).flatten().filter(|big| big.bits() > 1000);
    let (x, exponent) = match huge {
        Some(big) => ((&big >> (big.bits() - 64)).to_f64().unwrap_or_default() / 2f64.powi(64), big.bits() as f64),
        None => (float_arg(vm, value)?, 0.0),
    };
    checked(vm, function(x) + function(2.0) * exponent, &[x], Infinity::Pole)
}

fn whole<'h>(vm: &mut Vm<'h>, value: Value<'h>, method: Value<'h>, function: fn(f64) -> f64) -> Res<Value<'h>> {
    if value.is_small() {
        return Ok(value);
    } else if (is_int(value) || value.kind() == Kind::Instance)
        && let Some(result) = call_method(vm, value, method, &[])?
    {
        return Ok(result);
    }
    float_arg(vm, value).and_then(|x| to_int(vm, function(x)))
}

/// The relative and the absolute tolerance of `isclose`.
pub(super) fn tolerances<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<(f64, f64)> {
    let [relative, absolute] = keyword_args(vm, args, "isclose", ["rel_tol", "abs_tol"])?;
    let relative = relative.map_or(Ok(1e-9), |tolerance| float_arg(vm, tolerance))?;
    let absolute = absolute.map_or(Ok(0.0), |tolerance| float_arg(vm, tolerance))?;
    if relative < 0.0 || absolute < 0.0 {
        raise!(vm, ValueError, "tolerances must be non-negative");
    }
    Ok((relative, absolute))
}

fn is_close<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (relative, absolute) = tolerances(vm, args)?;
    let (a, b) = (float_arg(vm, args[0])?, float_arg(vm, args[1])?);
    let tolerance = (relative * a.abs().max(b.abs())).max(absolute);
    Ok((a == b || a.is_finite() && b.is_finite() && (a - b).abs() <= tolerance).into())
}

/// Carries the rounding errors of the squares and their sum, so that the result is nearly always the closest float.
fn norm(sides: impl IntoIterator<Item = f64> + Clone) -> f64 {
    let rough = sides.clone().into_iter().fold(0.0, f64::hypot);
    if !rough.is_normal() {
        return rough;
    }
    let exponent = libm::frexp(rough).1;
    let (mut sum, mut error) = (0.0, 0.0);
    for side in sides.into_iter().map(|side| libm::scalbn(side, -exponent)) {
        let square = side * side;
        let total = sum + square;
        error += side.mul_add(side, -square) + (square.min(sum) - (total - square.max(sum)));
        sum = total;
    }
    let root = sum.sqrt();
    libm::scalbn(root + (root.mul_add(-root, sum) + error) / (2.0 * root), exponent)
}

fn distance<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (p, q) = (vm.items_of(args[0])?, vm.items_of(args[1])?);
    if p.len() != q.len() {
        raise!(vm, ValueError, "both points must have the same number of dimensions");
    }
    let sides = floats(vm, &p)?.into_iter().zip(floats(vm, &q)?).map(|(x, y)| x - y);
    Ok(vm.heap.float(norm(sides)))
}

/// Adds in fixed point, with a unit below the least float, so that the only rounding is the last.
fn exact_sum<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    const FRACTION_BITS: i32 = 1075;
    let terms = vm.items_of(args[0]).and_then(|items| floats(vm, &items))?;
    if terms.iter().any(|term| !term.is_finite()) {
        return checked(vm, terms.iter().filter(|term| !term.is_finite()).sum(), &terms, Infinity::Overflow);
    }
    let fixed = |term: f64| {
        let (mantissa, exponent, sign) = num_traits::Float::integer_decode(term);
        (BigInt::from(mantissa) * sign) << (i32::from(exponent) + FRACTION_BITS)
    };
    let (total, unit) =
        (vm.heap.bigint(&terms.into_iter().map(fixed).sum()), vm.heap.bigint(&(BigInt::one() << FRACTION_BITS)));
    vm.binary(BinaryOp::Div, total, unit)
}

fn fold_integers<'h>(
    vm: &mut Vm<'h>,
    args: Args<'h>,
    start: i32,
    combine: fn(&BigInt, &BigInt) -> BigInt,
) -> Res<Value<'h>> {
    let result = args.all().iter().try_fold(BigInt::from(start), |it, &arg| Ok(combine(&it, &bigint_arg(vm, arg)?)))?;
    Ok(vm.heap.bigint(&result))
}

fn natural_arg<'h>(vm: &mut Vm<'h>, value: Value<'h>, complaint: &str) -> Res<BigInt> {
    let number = bigint_arg(vm, value)?;
    if number.is_negative() {
        raise!(vm, ValueError, "{complaint}");
    }
    Ok(number)
}

fn choice_args<'h>(vm: &mut Vm<'h>, n: Value<'h>, k: Value<'h>) -> Res<(BigInt, BigInt)> {
    Ok((
        natural_arg(vm, n, "n must be a non-negative integer")?,
        natural_arg(vm, k, "k must be a non-negative integer")?,
    ))
}

/// `n * (n - 1) * ...`, with `count` factors.
fn falling_product(vm: &mut Vm, n: &BigInt, count: &BigInt) -> Res<BigInt> {
    /// Halves keep the operands of each multiplication alike in size, which is much faster.
    fn product(n: &BigInt, count: u64) -> BigInt {
        match count {
            0 => BigInt::one(),
            1 => n.clone(),
            _ => product(n, count / 2) * product(&(n - count / 2), count - count / 2),
        }
    }
    if !count.is_zero() {
        check_product_bits(vm, n.bits() as f64 * count.to_f64().unwrap_or(f64::INFINITY))?;
    }
    Ok(product(n, count.to_u64().unwrap_or_default()))
}
