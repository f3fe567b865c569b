//! The module `cmath`. C's functions treat branch cuts, infinities and signed zeros as Python's do.

use super::complex::{Complex, complex_arg, is_finite, magnitude, quotient};
use super::convert::float_arg;
use super::math::tolerances;
use davm_vm::{Args, NativeSpec, Res, Value, Vm, raise};
use std::f64::consts::LN_10;

/// C's `double complex`, which the 64-bit targets pass as they do this.
#[repr(C)]
struct CComplex(f64, f64);

/// Declares functions of the C library and of the module, with the arguments at which each has a pole.
macro_rules! functions {
    ($($name:literal $function:ident $poles:expr,)* ; $($other:expr,)*) => {
        // SAFETY: each is declared as C has it, and takes any number.
        unsafe extern "C" {
            $(safe fn $function(z: CComplex) -> CComplex;)*
            safe fn clog(z: CComplex) -> CComplex;
        }

        pub static NATIVES: &[NativeSpec] = &[
            $(NativeSpec(concat!("cmath.", $name, "(z)"), |vm, args| {
                apply(vm, $function, &$poles, args[0]).map(|result| vm.heap.complex(result))
            }),)*
            $($other,)*
        ];
    };
}

functions! {
    "sqrt" csqrt [], "exp" cexp [], "sin" csin [], "cos" ccos [], "tan" ctan [], "sinh" csinh [], "cosh" ccosh [],
    "tanh" ctanh [], "asin" casin [], "acos" cacos [], "asinh" casinh [], "acosh" cacosh [],
    "atan" catan [[0.0, 1.0], [0.0, -1.0]], "atanh" catanh [[1.0, 0.0], [-1.0, 0.0]],
    ;
    NativeSpec("cmath.log(z, base?)", |vm, args| {
        let of_z = logarithm(vm, args[0])?;
        let Some(base) = args.get(1) else { return Ok(vm.heap.complex(of_z)) };
        let Some(result) = quotient(of_z, logarithm(vm, base)?) else { raise!(vm, ValueError, "math domain error") };
        Ok(vm.heap.complex(result))
    }),
    NativeSpec("cmath.log10(z)", |vm, args| logarithm(vm, args[0]).map(|it| vm.heap.complex(it.map(|part| part / LN_10)))),
    NativeSpec("cmath.phase(z)", |vm, args| complex_arg(vm, args[0]).map(|[x, y]| vm.heap.float(y.atan2(x)))),
    NativeSpec("cmath.polar(z)", polar),
    NativeSpec("cmath.rect(r, phi)", rectangular),
    NativeSpec("cmath.isfinite(z)", |vm, args| Ok(is_finite(complex_arg(vm, args[0])?).into())),
    NativeSpec("cmath.isinf(z)", |vm, args| Ok(complex_arg(vm, args[0])?.into_iter().any(f64::is_infinite).into())),
    NativeSpec("cmath.isnan(z)", |vm, args| Ok(has_nan(complex_arg(vm, args[0])?).into())),
    NativeSpec("cmath.isclose(a, b, **)", is_close),
}

fn has_nan(number: Complex) -> bool {
    number.into_iter().any(f64::is_nan)
}

fn apply<'h>(
    vm: &mut Vm<'h>,
    function: extern "C" fn(CComplex) -> CComplex,
    poles: &[Complex],
    z: Value<'h>,
) -> Res<Complex> {
    let z = complex_arg(vm, z)?;
    let CComplex(x, y) = function(CComplex(z[0], z[1]));
    if poles.contains(&z) || has_nan([x, y]) && !has_nan(z) {
        raise!(vm, ValueError, "math domain error");
    } else if is_finite(z) && !is_finite([x, y]) {
        raise!(vm, OverflowError, "math range error");
    }
    Ok([x, y])
}

fn logarithm<'h>(vm: &mut Vm<'h>, z: Value<'h>) -> Res<Complex> {
    apply(vm, clog, &[[0.0; 2]], z)
}

fn polar<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let z = complex_arg(vm, args[0])?;
    let Some(radius) = magnitude(z) else { raise!(vm, OverflowError, "math range error") };
    let parts = [vm.heap.float(radius), vm.heap.float(z[1].atan2(z[0]))];
    Ok(vm.heap.tuple(&parts))
}

fn rectangular<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (radius, angle) = (float_arg(vm, args[0])?, float_arg(vm, args[1])?);
    let point = match angle {
        _ if angle.is_infinite() && radius != 0.0 && !radius.is_nan() => raise!(vm, ValueError, "math domain error"),
        0.0 if radius.is_nan() => [radius, 0.0],
        0.0 => [radius, angle * radius.signum()],
        _ if !angle.is_finite() && radius == 0.0 => [0.0; 2],
        _ if !angle.is_finite() && radius.is_infinite() => [f64::INFINITY, f64::NAN],
        _ => [radius * angle.cos(), radius * angle.sin()],
    };
    Ok(vm.heap.complex(point))
}

fn is_close<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (a, b, (relative, absolute)) = (complex_arg(vm, args[0])?, complex_arg(vm, args[1])?, tolerances(vm, args)?);
    let tolerance = (relative * a[0].hypot(a[1]).max(b[0].hypot(b[1]))).max(absolute);
    Ok((a == b || is_finite(a) && is_finite(b) && (a[0] - b[0]).hypot(a[1] - b[1]) <= tolerance).into())
}
