//! Integers that do not fit in a word. One is stored as the fewest bytes of its two's complement, lowest first.

use super::header::{Header, IMMUTABLE, Kind};
use super::heap::Heap;
use super::value::Value;

use num_bigint::{BigInt, BigUint, Sign};
use num_traits::ToPrimitive;

impl<'h> Value<'h> {
    /// Any `int` or `bool`.
    pub fn to_bigint(self) -> Option<BigInt> {
        if let Some(number) = self.as_wide_int() {
            return Some(number.into());
        }
        let bytes = self.object_of(Kind::BigInt)?.constant_bytes();
        if bytes.last().is_some_and(|highest| highest & 0x80 != 0) {
            return Some(BigInt::from_signed_bytes_le(bytes));
        }
        let (whole, rest) = bytes.as_chunks();
        let highest = rest.iter().rev().fold(0, |high, &byte| high << 8 | u32::from(byte));
        Some(BigUint::new(whole.iter().map(|&digit| u32::from_le_bytes(digit)).chain([highest]).collect()).into())
    }

    /// An `int` or `bool` of at most 128 bits, as the products in hashes and random number generators are.
    #[inline]
    pub fn as_wide_int(self) -> Option<i128> {
        if let Some(small) = self.as_small_or_bool() {
            return Some(small.into());
        }
        let object = self.object_of(Kind::BigInt).filter(|object| (1..=16).contains(&object.aux()))?;
        // SAFETY: the bytes start at the second word, and reach into the third if there are more than eight.
        let (low, high) = unsafe { (object.raw_word(1), if object.aux() > 8 { object.raw_word(2) } else { 0 }) };
        let unused_bits = 128 - 8 * object.aux();
        Some((i128::from(high) << 64 | i128::from(low)) << unused_bits >> unused_bits)
    }
}

impl<'h> Heap<'h> {
    pub fn bigint(&mut self, number: &BigInt) -> Value<'h> {
        if let Some(number) = number.to_i128() {
            return self.wide_int(number);
        } else if number.sign() == Sign::Minus {
            return self.long_int(&number.to_signed_bytes_le());
        }
        let mut bytes = vec![0; 8 * number.iter_u64_digits().len() + 1];
        let places = bytes.as_chunks_mut().0.iter_mut();
        places.zip(number.iter_u64_digits()).for_each(|(place, digit)| *place = digit.to_le_bytes());
        self.long_int(&bytes[..number.bits() as usize / 8 + 1])
    }

    fn long_int(&mut self, bytes: &[u8]) -> Value<'h> {
        // SAFETY: any bytes are some integer.
        unsafe { self.raw(Kind::BigInt, IMMUTABLE, bytes, &[]) }
    }

    #[inline]
    pub fn wide_int(&mut self, number: i128) -> Value<'h> {
        if let Some(small) = i64::try_from(number).ok().and_then(Value::try_small) {
            return small;
        }
        let len = (128 - (number ^ number >> 127).leading_zeros() as usize) / 8 + 1;
        let header = Header::variable(Kind::BigInt, IMMUTABLE, len);
        let words = [0, number as u64, (number >> 64) as u64];
        // SAFETY: these are a hash that is not yet known, and the bytes.
        unsafe { self.number(header, &words[..header.words()]) }
    }
}
