//! Hashing. Numbers and tuples of them hash as in CPython, since programs place keys by `hash(x) % n`. Every hash is
//! the same in all the processes of a node, so a dict can be sent with its hashes.

use super::compare::PLAIN_DEPTH;
use crate::{Items, Kind, Res, Special, Table, Value, Vm};
use num_traits::ToPrimitive;
use std::hash::BuildHasher;

/// Numbers hash to their residue modulo this prime, so that equal ones of different types agree.
const MODULUS: i64 = (1 << 61) - 1;

/// Python reserves -1.
#[inline]
fn legal(hash: i64) -> i64 {
    if hash == -1 { -2 } else { hash }
}

#[inline]
pub(crate) fn hash_small(number: i64) -> i64 {
    if (0..MODULUS).contains(&number) { number } else { legal(number % MODULUS) }
}

pub fn hash_float(number: f64) -> i64 {
    if !number.is_finite() {
        return if number.is_nan() { 0 } else { 314_159 * number.signum() as i64 };
    }
    let (mantissa, exponent, sign) = num_traits::Float::integer_decode(number);
    let residue = (u128::from(mantissa) << i32::from(exponent).rem_euclid(61)) % MODULUS as u128;
    legal(residue as i64 * i64::from(sign))
}

/// Never zero, which marks a string that has not been hashed yet.
pub(crate) fn hash_bytes(bytes: &[u8]) -> i64 {
    (foldhash::quality::FixedState::with_seed(0).hash_one(bytes) >> 3).max(1) as i64
}

/// CPython's recipe: rounds of xxHash over the hashes of the items.
#[inline(always)]
pub fn hash_tuple<'a, 'h, E>(
    items: impl Into<Items<'a, 'h>>,
    mut hash_item: impl FnMut(Value<'h>) -> Result<i64, E>,
) -> Result<i64, E> {
    const PRIMES: [u64; 3] = [11_400_714_785_074_694_791, 14_029_467_366_897_019_727, 2_870_177_450_012_600_261];
    let (items, mut state) = (items.into(), PRIMES[2]);
    for item in items.iter() {
        let lane = hash_item(item)? as u64;
        state = state.wrapping_add(lane.wrapping_mul(PRIMES[1])).rotate_left(31).wrapping_mul(PRIMES[0]);
    }
    Ok(legal(state.wrapping_add(items.len() as u64 ^ (PRIMES[2] ^ 3_527_539)) as i64))
}

/// The hash of a tuple that holds only atoms and such tuples.
#[inline(always)]
fn plain_hash<'h>(items: &[Value<'h>], depth: u32) -> Option<i64> {
    #[inline(never)]
    fn of_item(item: Value, depth: u32) -> Option<i64> {
        item.atom_hash().or_else(|| plain_hash(item.as_tuple()?, depth.checked_sub(1)?))
    }
    let of_any_item = |item: Value<'h>| match item.as_small() {
        Some(small @ 0..MODULUS) => Ok(small),
        _ if item.as_pid().is_some() => Ok(scramble(item.bits())),
        _ => of_item(item, depth).ok_or(()),
    };
    hash_tuple(items, of_any_item).ok()
}

#[inline]
pub(crate) fn scramble(word: u64) -> i64 {
    let product = word.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((product ^ product >> 32) >> 2) as i64
}

/// Of the keys alone, whatever their order.
pub(crate) fn hash_keys(table: Table) -> i64 {
    table.hashed_entries().fold(table.len() as i64, |sum, (hash, ..)| sum ^ scramble(hash as u64 ^ 0x5bd1))
}

impl<'h> Value<'h> {
    /// The hash of a value that contains no others. The unbound marker has none: as a key it would be taken for a hole.
    #[inline(always)]
    pub(crate) fn atom_hash(self) -> Option<i64> {
        if let Some(small) = self.as_small_or_bool() {
            return Some(hash_small(small));
        }
        let Some(object) = self.object() else { return self.bound().map(|word| scramble(word.bits())) };
        match object.kind() {
            Kind::Str | Kind::Bytes if self.stored_hash() != Some(0) => self.stored_hash(),
            Kind::Str | Kind::Bytes | Kind::Float | Kind::Complex | Kind::BigInt => Some(self.compute_atom_hash()),
            _ => None,
        }
    }

    /// The hash, if that takes no call: of most small integers, an id, a string that has been hashed before, or with
    /// `DEEP`, a tuple of these.
    #[inline(always)]
    pub(crate) fn ready_hash<const DEEP: bool>(self) -> Option<i64> {
        if self.is_small() {
            let number = self.bits() as i64 >> 1;
            return (1 - MODULUS..MODULUS).contains(&number).then_some(legal(number));
        }
        match self.object() {
            None => self.as_pid().map(|pid| scramble(pid.bits())),
            Some(text) if text.kind() == Kind::Str => self.stored_hash().filter(|&hash| hash != 0),
            Some(_) if DEEP => hash_tuple(self.as_tuple()?, |item| item.ready_hash::<false>().ok_or(())).ok(),
            Some(_) => None,
        }
    }

    fn compute_atom_hash(self) -> i64 {
        if let Some([real, imaginary]) = self.as_complex() {
            return legal(hash_float(real).wrapping_add(hash_float(imaginary).wrapping_mul(1_000_003)));
        }
        match (self.as_float(), self.to_bigint(), self.object()) {
            (Some(float), ..) => hash_float(float),
            (_, Some(big), _) => legal((big % MODULUS).to_i64().unwrap_or_default()),
            (.., Some(text)) => {
                let hash = hash_bytes(text.constant_bytes());
                self.store_hash(hash);
                hash
            }
            _ => 0,
        }
    }

    /// The hash of a value that is equal only to itself. Its copies in other processes have the same.
    pub fn identity_hash(self) -> i64 {
        self.object().map_or(0, |object| scramble(object.aux() as u64))
    }
}

impl<'h> Vm<'h> {
    #[inline(always)]
    pub fn hash(&mut self, value: Value<'h>) -> Res<i64> {
        value.atom_hash().map_or_else(|| self.hash_compound(value), Ok)
    }

    fn hash_compound(&mut self, value: Value<'h>) -> Res<i64> {
        value.as_tuple().and_then(|items| plain_hash(items, PLAIN_DEPTH)).map_or_else(|| self.hash_by_class(value), Ok)
    }

    #[inline(never)]
    fn hash_by_class(&mut self, value: Value<'h>) -> Res<i64> {
        if !matches!(value.kind(), Kind::Instance | Kind::Class) {
            return self.hash_builtin(value);
        }
        match self.special(self.class_of(value), Special::HASH) {
            None => self.hash_builtin(value),
            Some(Value::NONE) => raise!(self, TypeError, "unhashable type: '{}'", self.type_name(value)),
            Some(method) => match self.call_bound(method, value, &[])?.unwrapped() {
                hash if matches!(hash.kind(), Kind::Int | Kind::Bool | Kind::BigInt) => {
                    Ok(hash.to_bigint().and_then(|hash| hash.to_i64()).map_or_else(|| hash.compute_atom_hash(), legal))
                }
                _ => raise!(self, TypeError, "__hash__ method should return an integer"),
            },
        }
    }

    /// The hash that the built-in types define, ignoring any `__hash__` of a subclass.
    #[inline]
    pub fn hash_builtin(&mut self, wrapper: Value<'h>) -> Res<i64> {
        let value = wrapper.unwrapped();
        match value.kind() {
            Kind::Tuple | Kind::FrozenList => {
                self.recurse(|vm| hash_tuple(value.as_sequence().unwrap_or_default(), |item| vm.hash(item)))
            }
            Kind::FrozenSet | Kind::FrozenDict => Ok(value.as_table().map_or(0, hash_keys)),
            Kind::Range => Ok(value.builtin_len().unwrap_or_default() as i64),
            Kind::Method => Ok(value.as_record(Kind::Method).map_or(0, |[function, _]| function.identity_hash())),
            Kind::List | Kind::Dict | Kind::Set | Kind::ByteArray | Kind::Slice | Kind::DictView => {
                raise!(self, TypeError, "unhashable type: '{}'", self.type_name(wrapper))
            }
            Kind::Marker if value == Value::UNBOUND => Err(self.bad_bytecode()),
            _ => Ok(value.atom_hash().unwrap_or_else(|| value.identity_hash())),
        }
    }
}
