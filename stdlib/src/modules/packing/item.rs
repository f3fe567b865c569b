//! One number as bytes, by its code in a `struct` format.

use crate::builtins::convert::{try_float, try_index};
use davm_vm::{Res, Value, Vm};
use std::ffi::c_long;

#[derive(Clone, Copy)]
pub struct Item {
    pub code: u8,
    pub size: usize,
    pub is_big_endian: bool,
    /// It is as C has it on this machine, and a float that is too large for it becomes infinite.
    is_native: bool,
}

/// Why a value cannot be an item. Each module words that in its own way.
#[derive(Clone, Copy)]
pub enum Misfit {
    Type,
    Range,
}

impl Item {
    /// `order` is the first character of a format: one of `@=<>!`.
    pub fn of(code: u8, order: u8) -> Option<Item> {
        let is_native = order == b'@';
        let size = match code {
            b'x' | b'c' | b'b' | b'B' | b'?' | b's' | b'p' => 1,
            b'h' | b'H' | b'e' => 2,
            b'l' | b'L' if is_native => size_of::<c_long>(),
            b'i' | b'I' | b'l' | b'L' | b'f' => 4,
            b'q' | b'Q' | b'd' => 8,
            b'n' | b'N' | b'P' if is_native => size_of::<usize>(),
            _ => return None,
        };
        let is_big_endian = matches!(order, b'>' | b'!') || order != b'<' && cfg!(target_endian = "big");
        Some(Item { code, size, is_big_endian, is_native })
    }

    pub fn is_float(self) -> bool {
        matches!(self.code, b'e' | b'f' | b'd')
    }

    /// The least and the greatest integer.
    pub fn bounds(self) -> (i128, i128) {
        let half = 1 << (self.size * 8 - 1);
        match self.code {
            b'P' => (-half, 2 * half - 1),
            code if code.is_ascii_lowercase() => (-half, half - 1),
            _ => (0, 2 * half - 1),
        }
    }

    /// `place` has the item's size.
    pub fn pack<'h>(self, vm: &mut Vm<'h>, value: Value<'h>, place: &mut [u8]) -> Res<Result<(), Misfit>> {
        let bits = match self.code {
            b'?' => Ok(vm.truthy(value)?.into()),
            b'c' => match value.unwrapped().as_bytes() {
                Some(&[byte]) => Ok(byte.into()),
                Some(_) => Err(Misfit::Range),
                None => Err(Misfit::Type),
            },
            _ if self.is_float() => try_float(vm, value)?.ok_or(Misfit::Type).and_then(|it| self.float_bits(it)),
            _ => try_index(vm, value)?.ok_or(Misfit::Type).and_then(|int| {
                let (least, most) = self.bounds();
                int.as_wide_int().filter(|it| (least..=most).contains(it)).map(|it| it as u64).ok_or(Misfit::Range)
            }),
        };
        Ok(bits.map(|bits| match self.is_big_endian {
            true => place.copy_from_slice(&bits.to_be_bytes()[8 - self.size..]),
            false => place.copy_from_slice(&bits.to_le_bytes()[..self.size]),
        }))
    }

    fn float_bits(self, number: f64) -> Result<u64, Misfit> {
        match self.code {
            b'd' => Ok(number.to_bits()),
            b'f' if !self.is_native && number.is_finite() && (number as f32).is_infinite() => Err(Misfit::Range),
            b'f' => Ok((number as f32).to_bits().into()),
            _ => half_bits(number).ok_or(Misfit::Range),
        }
    }

    /// `bytes` has the item's size.
    pub fn unpack<'h>(self, vm: &mut Vm<'h>, bytes: &[u8]) -> Value<'h> {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) };
        let unused = 64 - self.size * 8;
        match self.code {
            b'?' => (bits != 0).into(),
            b'c' => vm.heap.bytes(bytes),
            b'd' => vm.heap.float(f64::from_bits(bits)),
            b'f' => vm.heap.float(f32::from_bits(bits as u32).into()),
            b'e' => vm.heap.float(half_value(bits)),
            code if code.is_ascii_lowercase() => vm.heap.int((bits << unused) as i64 >> unused),
            _ => i64::try_from(bits).ok().and_then(Value::try_small).unwrap_or_else(|| vm.heap.wide_int(bits.into())),
        }
    }
}

const HALF_INFINITY: u64 = 0x7c00;

/// IEEE 754's binary16. `None` if the number is too large.
fn half_bits(number: f64) -> Option<u64> {
    let sign = u64::from(number.is_sign_negative()) << 15;
    if !number.is_finite() {
        return Some(sign | HALF_INFINITY | u64::from(number.is_nan()) << 9);
    }
    // The leading bit of a normal number's significand, and any carry of the rounding, add to the exponent's field.
    let exponent = if number == 0.0 { -14 } else { (libm::frexp(number).1 - 1).max(-14) };
    let significand = libm::scalbn(number.abs(), 10 - exponent).round_ties_even() as u64;
    let bits = (((exponent + 14) as u64) << 10) + significand;
    (bits < HALF_INFINITY).then_some(sign | bits)
}

fn half_value(bits: u64) -> f64 {
    let magnitude = match ((bits >> 10 & 31) as i32, (bits & 1023) as f64) {
        (31, 0.0) => f64::INFINITY,
        (31, _) => f64::NAN,
        (0, fraction) => libm::scalbn(fraction, -24),
        (exponent, fraction) => libm::scalbn(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
