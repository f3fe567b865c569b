//! The generator under the module `random`: the Mersenne Twister, seeded and consumed as CPython does.
//!
//! The state that the program holds is a list, `[key, words drawn, twister, next Gaussian]`. The key is a seed, or a
//! tuple of the twister's own words. The twister is only a cache: it cannot be sent, so a copy of the list rebuilds it
//! from the key and the count.
//!
//! In place of a list, `None` stands for the generator of the running process, and `False` for the driver's secret
//! bytes.

use super::convert::{bigint_arg, bytes_arg, int_arg};
use super::int::check_bits;
use davm_bytecode::library::random_state::{DRAWN, KEY, STATE_LEN, TWISTER};
use davm_vm::{List, NativeSpec, Res, Value, Vm, name, raise};
use num_bigint::{BigInt, BigUint};
use num_traits::Signed;
use rand_mt::Mt;
use sha2::{Digest, Sha512};

const TWISTER_WORDS: usize = 624;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("random._state_list(state)", |vm, args| state_list(vm, args[0]).map(List::value)),
    NativeSpec("random._words(state)", |vm, args| words(vm, args[0])),
    NativeSpec("random._fresh_key()", |vm, _| Ok(fresh_key(vm))),
    NativeSpec("random._digest(data)", |vm, args| {
        bytes_arg(vm, args[0]).map(|data| vm.heap.bytes(&Sha512::digest(data)))
    }),
    NativeSpec("random._fraction(state)", |vm, args| {
        let bits = draw(vm, args[0], |word| u64::from(word() >> 5) << 26 | u64::from(word() >> 6))?;
        Ok(vm.heap.float(bits as f64 / (1u64 << 53) as f64))
    }),
    NativeSpec("random._bits(state, count)", |vm, args| {
        let Ok(count) = u64::try_from(int_arg(vm, args[1])?) else {
            raise!(vm, ValueError, "number of bits must be non-negative");
        };
        check_bits(vm, count as f64)?;
        draw(vm, args[0], |word| bits(word, count)).map(|number| vm.heap.bigint(&number))
    }),
    NativeSpec("random._below(state, limit)", |vm, args| below(vm, args[0], args[1])),
];

#[derive(Clone)]
struct Twister {
    /// What comes before the generator's own output, the last first.
    pending: Vec<u32>,
    generator: Mt,
    drawn: i64,
}

impl Twister {
    #[inline]
    fn next(&mut self) -> u32 {
        self.drawn += 1;
        self.pending.pop().unwrap_or_else(|| self.generator.next_u32())
    }
}

/// The output for a word of the state.
fn temper(mut word: u32) -> u32 {
    word ^= word >> 11;
    word ^= word << 7 & 0x9d2c_5680;
    word ^= word << 15 & 0xefc6_0000;
    word ^ word >> 18
}

fn untemper(output: u32) -> u32 {
    // Each round settles at least seven more bits.
    let undo = |mixed: u32, mix: fn(u32) -> u32| (0..5).fold(mixed, |guess, _| mixed ^ mix(guess));
    let word = undo(undo(output, |word| word >> 18), |word| word << 15 & 0xefc6_0000);
    undo(undo(word, |word| word << 7 & 0x9d2c_5680), |word| word >> 11)
}

/// The words of a state from which the same numbers follow, starting with its first word.
fn words<'h>(vm: &mut Vm<'h>, state: Value<'h>) -> Res<Value<'h>> {
    draw(vm, state, |_| ())?;
    let handle = state_list(vm, state)?.items().at(TWISTER);
    let Some(mut twister) = vm.resource::<Twister>(handle).cloned() else {
        raise!(vm, ValueError, "there is no state")
    };
    Ok(vm.heap.tuple(&[(); TWISTER_WORDS].map(|()| Value::small(untemper(twister.next()).into()))))
}

fn fresh_key<'h>(vm: &mut Vm<'h>) -> Value<'h> {
    let words = [(); 2].map(|()| vm.driver().entropy().to_le_bytes());
    vm.heap.bigint(&BigUint::from_bytes_le(words.as_flattened()).into())
}

fn state_list<'h>(vm: &mut Vm<'h>, mut state: Value<'h>) -> Res<List<'h>> {
    if state.is_none() {
        let (storage, slot) = (vm.storage(), name!("random state"));
        state = storage.get(vm, slot)?.unwrap_or(state);
        if state.is_none() {
            let key = fresh_key(vm);
            state = vm.heap.list(&[key, Value::ZERO, Value::NONE, Value::NONE]);
            storage.insert(vm, slot, state)?;
        }
    }
    match state.as_list().filter(|list| list.len() == STATE_LEN) {
        Some(list) => Ok(list),
        None => raise!(vm, ValueError, "state vector is invalid"),
    }
}

/// Lets `consume` draw words of 32 bits.
#[inline]
fn draw<'h, T>(vm: &mut Vm<'h>, state: Value<'h>, consume: impl FnOnce(&mut dyn FnMut() -> u32) -> T) -> Res<T> {
    if state == Value::FALSE {
        return Ok(consume(&mut || {
            let mut word = [0; 4];
            vm.driver().secret_bytes(&mut word);
            u32::from_le_bytes(word)
        }));
    }
    let state = state_list(vm, state)?;
    let drawn = state.items().at(DRAWN).as_small().unwrap_or_default();
    loop {
        if let Some(twister) =
            vm.resource::<Twister>(state.items().at(TWISTER)).filter(|twister| twister.drawn == drawn)
        {
            let result = consume(&mut || twister.next());
            state.slots()[DRAWN].set(Value::small(twister.drawn));
            return Ok(result);
        }
        state.slots()[TWISTER].set(rebuild(vm, state.items().at(KEY), drawn));
    }
}

#[cold]
fn rebuild<'h>(vm: &mut Vm<'h>, key: Value<'h>, drawn: i64) -> Value<'h> {
    let mut twister = if let Some(words) = key.as_tuple().and_then(<[_]>::as_array::<TWISTER_WORDS>) {
        let outputs = words.map(|word| temper(word.as_small().unwrap_or_default() as u32));
        Twister { pending: outputs.into_iter().rev().collect(), generator: Mt::from(outputs), drawn: 0 }
    } else {
        let mut words = key.to_bigint().unwrap_or_default().magnitude().to_u32_digits();
        words.resize(words.len().max(1), 0);
        Twister { pending: Vec::new(), generator: Mt::new_with_key(words), drawn: 0 }
    };
    (0..drawn).for_each(|_| _ = twister.next());
    vm.new_resource(Box::new(Twister { drawn, ..twister }))
}

/// Least significant word first; the last one keeps its high bits.
fn bits(word: &mut dyn FnMut() -> u32, count: u64) -> BigInt {
    let words = (0..count).step_by(32).map(|done| word() >> 32u64.saturating_sub(count - done));
    BigUint::new(words.collect()).into()
}

/// Draws numbers with as many bits as `limit` until one is below it.
fn below<'h>(vm: &mut Vm<'h>, state: Value<'h>, limit: Value<'h>) -> Res<Value<'h>> {
    if let Some(limit @ 1..) = limit.as_small().and_then(|limit| u32::try_from(limit).ok()) {
        let attempts = |word: &mut dyn FnMut() -> u32| {
            std::iter::repeat_with(|| word() >> limit.leading_zeros()).find(|&number| number < limit)
        };
        return draw(vm, state, attempts).map(|number| Value::small(number.unwrap_or_default().into()));
    }
    let limit = bigint_arg(vm, limit)?;
    if !limit.is_positive() {
        raise!(vm, ValueError, "empty range for randrange()");
    }
    let number = draw(vm, state, |word| std::iter::repeat_with(|| bits(word, limit.bits())).find(|it| *it < limit))?;
    Ok(vm.heap.bigint(&number.unwrap_or_default()))
}
