//! `int`, `bool` and the other singletons. The VM does arithmetic on small integers by itself; what overflows or fails comes here.

use super::convert::{bigint_arg, call_method, converted, flag_arg, int_arg, is_int, library_variable, plain_float};
use super::convert::{saturated_or, str_arg, try_index, warn_deprecated, wrong_receiver};
use super::repr::repr_of;
use super::{bytes, float, unicode};
use davm_bytecode::BinaryOp::{self, *};
use davm_bytecode::library::{limit, member};
use davm_vm::{Args, Kind, NativeSpec, Res, Type, Value, Vm, name, raise};
use num_bigint::{BigInt, BigUint, Sign};
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("int._construct(x?, base?)", construct),
    NativeSpec("bool._construct(x?)", |vm, args| flag_arg(vm, args.get(0)).map(Value::from)),
    NativeSpec("NoneType._construct()", |_, _| Ok(Value::NONE)),
    NativeSpec("ellipsis._construct()", |_, _| Ok(Value::ELLIPSIS)),
    NativeSpec("NotImplementedType._construct()", |_, _| Ok(Value::NOT_IMPLEMENTED)),
    NativeSpec("int.__add__(self, other)", |vm, args| binary(vm, Add, args[0], args[1])),
    NativeSpec("int.__radd__(self, other)", |vm, args| binary(vm, Add, args[1], args[0])),
    NativeSpec("int.__sub__(self, other)", |vm, args| binary(vm, Sub, args[0], args[1])),
    NativeSpec("int.__rsub__(self, other)", |vm, args| binary(vm, Sub, args[1], args[0])),
    NativeSpec("int.__mul__(self, other)", |vm, args| binary(vm, Mul, args[0], args[1])),
    NativeSpec("int.__rmul__(self, other)", |vm, args| binary(vm, Mul, args[1], args[0])),
    NativeSpec("int.__truediv__(self, other)", |vm, args| binary(vm, Div, args[0], args[1])),
    NativeSpec("int.__rtruediv__(self, other)", |vm, args| binary(vm, Div, args[1], args[0])),
    NativeSpec("int.__floordiv__(self, other)", |vm, args| binary(vm, FloorDiv, args[0], args[1])),
    NativeSpec("int.__rfloordiv__(self, other)", |vm, args| binary(vm, FloorDiv, args[1], args[0])),
    NativeSpec("int.__mod__(self, other)", |vm, args| binary(vm, Mod, args[0], args[1])),
    NativeSpec("int.__rmod__(self, other)", |vm, args| binary(vm, Mod, args[1], args[0])),
    NativeSpec("int.__pow__(self, other, mod?)", |vm, args| match args.given(2) {
        Some(modulus) => modular_power(vm, [args[0], args[1], modulus]),
        None => binary(vm, Pow, args[0], args[1]),
    }),
    NativeSpec("int.__rpow__(self, other)", |vm, args| binary(vm, Pow, args[1], args[0])),
    NativeSpec("int.__lshift__(self, other)", |vm, args| binary(vm, Shl, args[0], args[1])),
    NativeSpec("int.__rlshift__(self, other)", |vm, args| binary(vm, Shl, args[1], args[0])),
    NativeSpec("int.__rshift__(self, other)", |vm, args| binary(vm, Shr, args[0], args[1])),
    NativeSpec("int.__rrshift__(self, other)", |vm, args| binary(vm, Shr, args[1], args[0])),
    NativeSpec("int.__and__(self, other)", |vm, args| binary(vm, And, args[0], args[1])),
    NativeSpec("int.__rand__(self, other)", |vm, args| binary(vm, And, args[1], args[0])),
    NativeSpec("int.__or__(self, other)", |vm, args| binary(vm, Or, args[0], args[1])),
    NativeSpec("int.__ror__(self, other)", |vm, args| binary(vm, Or, args[1], args[0])),
    NativeSpec("int.__xor__(self, other)", |vm, args| binary(vm, Xor, args[0], args[1])),
    NativeSpec("int.__rxor__(self, other)", |vm, args| binary(vm, Xor, args[1], args[0])),
    NativeSpec("int.__neg__(self)", |vm, args| unary(vm, args, |number| -number)),
    NativeSpec("int.__invert__(self)", |vm, args| unary(vm, args, |number| !number)),
    NativeSpec("int.__abs__(self)", |vm, args| unary(vm, args, |number| number.abs())),
    NativeSpec("int.__pos__(self)", exact),
    NativeSpec("int.__int__(self)", exact),
    NativeSpec("int.__index__(self)", exact),
    NativeSpec("int.__trunc__(self)", exact),
    NativeSpec("int.__floor__(self)", exact),
    NativeSpec("int.__ceil__(self)", exact),
    NativeSpec("int.conjugate(self)", exact),
    NativeSpec("get int.real(self)", exact),
    NativeSpec("get int.numerator(self)", exact),
    NativeSpec("get int.imag(self)", |_, _| Ok(Value::ZERO)),
    NativeSpec("get int.denominator(self)", |_, _| Ok(Value::small(1))),
    NativeSpec("int.__float__(self)", |vm, args| {
        let int = exact(vm, args)?;
        plain_float(vm, int).map(|number| vm.heap.float(number.unwrap_or_default()))
    }),
    NativeSpec("int.__round__(self, ndigits?)", round),
    NativeSpec("int.bit_length(self)", |vm, args| unary(vm, args, |number| number.bits().into())),
    NativeSpec("int.bit_count(self)", |vm, args| unary(vm, args, |number| number.magnitude().count_ones().into())),
    NativeSpec("int.as_integer_ratio(self)", |vm, args| {
        exact(vm, args).map(|it| vm.heap.tuple(&[it, Value::small(1)]))
    }),
    NativeSpec("int.to_bytes(self, length?, byteorder?, signed?)", to_bytes),
    NativeSpec("class int.from_bytes(cls, bytes, byteorder?, signed?)", from_bytes),
    NativeSpec("bin(number)", |vm, args| prefixed(vm, args[0], "0b", 2)),
    NativeSpec("oct(number)", |vm, args| prefixed(vm, args[0], "0o", 8)),
    NativeSpec("hex(number)", |vm, args| prefixed(vm, args[0], "0x", 16)),
];

/// The receiver as an exact `int`.
fn exact<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let value = args[0].unwrapped();
    if !is_int(value) {
        return Err(wrong_receiver(vm, "int", value));
    }
    Ok(value.as_small_or_bool().map_or(value, Value::small))
}

fn receiver<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<BigInt> {
    Ok(exact(vm, args)?.to_bigint().unwrap_or_default())
}

fn unary<'h>(vm: &mut Vm<'h>, args: Args<'h>, operation: fn(BigInt) -> BigInt) -> Res<Value<'h>> {
    receiver(vm, args).map(|number| vm.heap.bigint(&operation(number)))
}

/// Raises `MemoryError` for a product that would take minutes to compute.
pub(super) fn check_product_bits(vm: &mut Vm, bits: f64) -> Res<()> {
    if bits > f64::from(1 << 25) {
        raise!(vm, MemoryError, "a product or power cannot have more than 2**25 bits");
    }
    Ok(())
}

/// The most decimal digits to convert, because that takes more than linear time. `None` if there is no limit.
fn digit_limit(vm: &Vm) -> Option<usize> {
    let chosen = library_variable(vm, member::SYS_MAX_STR_DIGITS.module, name!(member::SYS_MAX_STR_DIGITS.name))
        .and_then(Value::as_small);
    Some(chosen.unwrap_or(limit::INT_DIGITS) as usize).filter(|&limit| limit > 0)
}

fn too_many_digits<T>(vm: &mut Vm, limit: usize, detail: &str) -> Res<T> {
    let advice = "use sys.set_int_max_str_digits() to increase the limit";
    raise!(vm, ValueError, "Exceeds the limit ({limit} digits) for integer string conversion{detail}; {advice}")
}

/// The digits of a number, without its sign.
pub(super) fn digits_of(vm: &mut Vm, number: &BigInt, radix: u32) -> Res<String> {
    const MAX_BITS_PER_DIGIT: u64 = 4;
    let limit = (radix == 10 && number.bits() > 1000).then(|| digit_limit(vm)).flatten().unwrap_or(usize::MAX);
    let may_fit = number.bits() / MAX_BITS_PER_DIGIT <= limit as u64;
    match may_fit.then(|| number.magnitude().to_str_radix(radix)).filter(|digits| digits.len() <= limit) {
        Some(digits) => Ok(digits),
        None => too_many_digits(vm, limit, ""),
    }
}

/// Raises `MemoryError` for a result of absurdly many bits.
pub(super) fn check_bits(vm: &mut Vm, bits: f64) -> Res<()> {
    if bits > f64::from(u32::MAX) {
        raise!(vm, MemoryError, "an integer cannot have more than 2**32 bits");
    }
    Ok(())
}

/// Hashes and generators of random numbers mostly stay within two words. `None` for any other case.
fn on_wide_ints(op: BinaryOp, x: i128, y: i128) -> Option<i128> {
    match op {
        Add => x.checked_add(y),
        Sub => x.checked_sub(y),
        Mul => x.checked_mul(y),
        FloorDiv if y > 0 => Some(x.div_euclid(y)),
        Mod if y > 0 => Some(x.rem_euclid(y)),
        Pow => x.checked_pow(y.try_into().ok()?),
        Shl if (0..127).contains(&y) => x.checked_mul(1 << y),
        Shr if y >= 0 => Some(x >> y.min(127)),
        And => Some(x & y),
        Or => Some(x | y),
        Xor => Some(x ^ y),
        _ => None,
    }
}

fn binary<'h>(vm: &mut Vm<'h>, op: BinaryOp, left: Value<'h>, right: Value<'h>) -> Res<Value<'h>> {
    let (left, right) = (left.unwrapped(), right.unwrapped());
    if !is_int(left) || !is_int(right) {
        return Ok(Value::NOT_IMPLEMENTED);
    }
    if let Some(result) = left.as_wide_int().zip(right.as_wide_int()).and_then(|(x, y)| on_wide_ints(op, x, y)) {
        let is_logical = matches!(op, And | Or | Xor) && left.as_bool().and(right.as_bool()).is_some();
        return Ok(if is_logical { (result == 1).into() } else { vm.heap.wide_int(result) });
    }
    let (x, y) = (left.to_bigint().unwrap_or_default(), right.to_bigint().unwrap_or_default());
    let result = match op {
        Div if y.is_zero() => raise!(vm, ZeroDivisionError, "division by zero"),
        FloorDiv if y.is_zero() => raise!(vm, ZeroDivisionError, "integer division or modulo by zero"),
        Mod if y.is_zero() => raise!(vm, ZeroDivisionError, "integer modulo by zero"),
        Shl | Shr if y.is_negative() => raise!(vm, ValueError, "negative shift count"),
        Pow if y.is_negative() => return float::binary(vm, Pow, left, right),
        Div => return true_divide(vm, &x, &y),
        Add => x + y,
        Sub => x - y,
        Mul => {
            check_product_bits(vm, 2.0 * x.bits().min(y.bits()) as f64)?;
            check_bits(vm, (x.bits() + y.bits()) as f64).map(|()| x * y)?
        }
        FloorDiv => x.div_floor(&y),
        Mod => x.mod_floor(&y),
        Pow => power(vm, x, &y)?,
        Shl if x.is_zero() => x,
        Shl => {
            let Some(distance) = y.to_u64() else { raise!(vm, OverflowError, "too many digits in integer") };
            check_bits(vm, x.bits() as f64 + distance as f64).map(|()| x << distance)?
        }
        Shr => &x >> y.to_u64().unwrap_or(u64::MAX).min(x.bits()),
        And => x & y,
        Or => x | y,
        Xor => x ^ y,
        MatMul => return Ok(Value::NOT_IMPLEMENTED),
    };
    Ok(vm.heap.bigint(&result))
}

fn power(vm: &mut Vm, base: BigInt, exponent: &BigInt) -> Res<BigInt> {
    if base.bits() <= 1 && !exponent.is_zero() {
        return Ok(if exponent.is_even() { base.abs() } else { base });
    }
    let (twos, count) = (base.trailing_zeros().unwrap_or(0), exponent.to_f64().unwrap_or(f64::INFINITY));
    let odd: BigInt = base >> twos;
    let odd_bits = odd.magnitude().to_f64().map(f64::log2).filter(|it| it.is_finite()).unwrap_or(odd.bits() as f64);
    check_bits(vm, (odd_bits + twos as f64) * count)?;
    check_product_bits(vm, odd_bits * count)?;
    let exponent = exponent.to_u32().unwrap_or_default();
    Ok(odd.pow(exponent) << (twos * u64::from(exponent)))
}

fn modular_power<'h>(vm: &mut Vm<'h>, operands: [Value<'h>; 3]) -> Res<Value<'h>> {
    let [Some(mut base), Some(exponent), Some(modulus)] = operands.map(|it| it.unwrapped().to_bigint()) else {
        return Ok(Value::NOT_IMPLEMENTED);
    };
    if modulus.is_zero() {
        raise!(vm, ValueError, "pow() 3rd argument cannot be 0");
    }
    if exponent.is_negative() {
        let Some(inverse) = base.modinv(&modulus) else {
            raise!(vm, ValueError, "base is not invertible for the given modulus");
        };
        base = inverse;
    }
    Ok(vm.heap.bigint(&base.modpow(&exponent.abs(), &modulus)))
}

/// Correctly rounded, however large the operands are.
fn true_divide<'h>(vm: &mut Vm<'h>, x: &BigInt, y: &BigInt) -> Res<Value<'h>> {
    // The quotient gets 62 or 63 bits, the last of which records whether anything was left over.
    let shift = 62 + y.bits() as i64 - x.bits() as i64;
    let (quotient, rest) = (x.magnitude() << shift.max(0)).div_rem(&(y.magnitude() << (-shift).max(0)));
    let mantissa = quotient.to_u64().unwrap_or_default() | u64::from(!rest.is_zero());
    let magnitude = float::scaled(mantissa, -shift);
    if magnitude.is_infinite() {
        raise!(vm, OverflowError, "integer division result too large for a float");
    }
    Ok(vm.heap.float(if x.is_negative() == y.is_negative() { magnitude } else { -magnitude }))
}

fn round<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (number, digits) = (receiver(vm, args)?, saturated_or(vm, args.given(1), 0)?);
    Ok(vm.heap.bigint(&if digits >= 0 { number } else { round_to_tens(&number, digits.unsigned_abs(), false) }))
}

/// Rounds to a multiple of `10**zeros`, halves to even. With `inexact`, the number stands for a little more than itself.
pub(super) fn round_to_tens(number: &BigInt, zeros: u64, inexact: bool) -> BigInt {
    let unit = BigInt::from(10).pow(zeros.min(number.bits() / 3 + 2) as u32);
    let (quotient, rest) = number.div_mod_floor(&unit);
    let excess: BigInt = rest * 2 - &unit;
    let rounds_up = excess.is_positive() || excess.is_zero() && (inexact || quotient.is_odd());
    (quotient + u8::from(rounds_up)) * unit
}

/// What `__int__`, `__index__` or `__trunc__` makes of a value.
fn by_methods<'h>(vm: &mut Vm<'h>, value: Value<'h>) -> Res<Option<Value<'h>>> {
    if let Some(result) = call_method(vm, value, name!("__int__"), &[])? {
        return converted(vm, "__int__", result, Type::Int).map(Some);
    } else if let Some(index) = try_index(vm, value)? {
        return Ok(Some(index));
    }
    let Some(whole) = call_method(vm, value, name!("__trunc__"), &[])? else { return Ok(None) };
    warn_deprecated(vm, "The delegation of int() to __trunc__ is deprecated.")?;
    match try_index(vm, whole)? {
        None => raise!(vm, TypeError, "__trunc__ returned non-Integral (type {})", vm.type_name(whole)),
        index => Ok(index),
    }
}

fn construct<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let value = args.get(0).unwrap_or(Value::ZERO);
    match (args.get(1), value.as_small_or_bool(), value.as_float()) {
        (None, Some(small), _) => return Ok(Value::small(small)),
        (None, _, Some(number)) => return float::to_int(vm, number),
        (None, ..) if value.kind() != Kind::Str => {
            if let Some(int) = by_methods(vm, value)? {
                return Ok(int);
            }
        }
        _ => {}
    }
    let base = saturated_or(vm, args.get(1), 10)?;
    if base != 0 && !(2..=36).contains(&base) {
        raise!(vm, ValueError, "int() base must be >= 2 and <= 36, or 0");
    }
    if args.get(0).is_none() && args.get(1).is_some() {
        raise!(vm, TypeError, "int() missing string argument");
    } else if args.get(1).is_some() && !matches!(value.unwrapped().kind(), Kind::Str | Kind::Bytes | Kind::ByteArray) {
        raise!(vm, TypeError, "int() can't convert non-string with explicit base");
    }
    let Some(text) = unicode::numeric_text(vm, value)? else {
        let class = vm.type_name(value);
        raise!(vm, TypeError, "int() argument must be a string, a bytes-like object or a real number, not '{class}'");
    };
    if let (10, Ok(number)) = (base, text.parse()) {
        return Ok(vm.heap.int(number));
    }
    let is_linear = (base as u32).is_power_of_two() || base == 0 && text.contains(['x', 'X', 'o', 'O', 'b', 'B']);
    let count = text.chars().filter(|character| character.is_digit(base.max(10) as u32)).count();
    if let Some(limit) = digit_limit(vm).filter(|&limit| count > limit && !is_linear) {
        return too_many_digits(vm, limit, &format!(": value has {count} digits"));
    }
    match parse(&text, base as u32) {
        Some(number) => Ok(vm.heap.bigint(&number)),
        None => raise!(vm, ValueError, "invalid literal for int() with base {base}: {}", repr_of(vm, value)?),
    }
}

fn parse(text: &str, base: u32) -> Option<BigInt> {
    let sign = if text.starts_with('-') { Sign::Minus } else { Sign::Plus };
    let text = text.strip_prefix(['-', '+']).unwrap_or(text).to_ascii_lowercase();
    let stated = [("0x", 16), ("0o", 8), ("0b", 2)].into_iter().find(|(prefix, _)| text.starts_with(prefix));
    let (digits, radix) = match stated {
        Some((_, radix)) if base == 0 || base == radix => (text[2..].strip_prefix('_').unwrap_or(&text[2..]), radix),
        _ if base == 0 && text.starts_with('0') && !text.trim_matches(['0', '_']).is_empty() => return None,
        _ => (text.as_str(), if base == 0 { 10 } else { base }),
    };
    let is_valid = digits.split('_').all(|group| !group.is_empty() && group.chars().all(|it| it.is_digit(radix)));
    let magnitude = BigUint::parse_bytes(digits.as_bytes(), radix).filter(|_| is_valid)?;
    Some(BigInt::from_biguint(sign, magnitude))
}

fn prefixed<'h>(vm: &mut Vm<'h>, value: Value<'h>, prefix: &str, radix: u32) -> Res<Value<'h>> {
    let number = bigint_arg(vm, value)?;
    let sign = if number.is_negative() { "-" } else { "" };
    super::convert::checked_str(vm, &format!("{sign}{prefix}{}", number.magnitude().to_str_radix(radix)))
}

fn is_big_endian<'h>(vm: &mut Vm<'h>, byteorder: Option<Value<'h>>) -> Res<bool> {
    match byteorder.map(|order| str_arg(vm, order)).transpose()? {
        None | Some("big") => Ok(true),
        Some("little") => Ok(false),
        Some(_) => raise!(vm, ValueError, "byteorder must be either 'little' or 'big'"),
    }
}

fn to_bytes<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (number, signed) = (receiver(vm, args)?, flag_arg(vm, args.get(3))?);
    let Ok(len) = usize::try_from(int_arg(vm, args.get(1).unwrap_or(Value::small(1)))?) else {
        raise!(vm, ValueError, "length argument must be non-negative");
    };
    vm.check_size(len, 1)?;
    if number.is_negative() && !signed {
        raise!(vm, OverflowError, "can't convert negative int to unsigned");
    }
    let mut bytes = if signed { number.to_signed_bytes_le() } else { number.magnitude().to_bytes_le() };
    if bytes.len() > len && !number.is_zero() && !(len == 0 && (-&number).is_one()) {
        raise!(vm, OverflowError, "int too big to convert");
    }
    bytes.resize(len, if number.is_negative() { 0xff } else { 0 });
    if is_big_endian(vm, args.get(2))? {
        bytes.reverse();
    }
    Ok(vm.heap.bytes(&bytes))
}

fn from_bytes<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let source = if args[1].kind() == Kind::Instance { bytes::by_method(vm, args[1])? } else { None };
    let mut bytes = bytes::bytes_of(vm, source.unwrap_or(args[1]))?;
    if is_big_endian(vm, args.get(2))? {
        bytes.reverse();
    }
    let number = match flag_arg(vm, args.get(3))? {
        true => BigInt::from_signed_bytes_le(&bytes),
        false => BigInt::from_bytes_le(Sign::Plus, &bytes),
    };
    let int = vm.heap.bigint(&number);
    if args[0] == vm.image.class(Type::Int).value() { Ok(int) } else { vm.tail_call(args[0], &[int], None) }
}
