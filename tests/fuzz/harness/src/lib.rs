//! The fuzz targets, with their seeds and their mutators. A target reports a finding by panicking.
//!
//! They are in the workspace so that the ordinary checks compile and run them; the package around this one hands them
//! to libFuzzer. Give them a large stack. This crate is internal to davm and has no stable API.

pub mod consumer;
pub mod library;
pub mod mutant;
mod repository;
pub mod source;
mod world;

use consumer::{DECODER, JSON, PICKLE, REGEX};
use fastrand::Rng;

pub struct Target {
    pub name: &'static str,
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Knows the structure of the input. `None` leaves the turn to a mutator of bytes.
    pub mutate: fn(&[u8], &mut Rng) -> Option<Vec<u8>>,
    /// False if the input is refused.
    pub run: fn(&[u8]) -> bool,
    /// A run takes a megabyte or so that is never freed.
    pub leaks: bool,
}

macro_rules! consumer_target {
    ($name:literal, $consumer:ident, $mutate:expr) => {
        Target {
            name: $name,
            seeds: || $consumer.seeds(),
            mutate: $mutate,
            run: |input| $consumer.consume(input),
            leaks: false,
        }
    };
}

macro_rules! source_target {
    ($extension:literal) => {
        Target {
            name: $extension,
            seeds: || source::seeds($extension),
            mutate: |input, rng| source::mutate($extension, input, rng),
            run: |input| source::compiles($extension, input),
            leaks: false,
        }
    };
}

pub static TARGETS: [Target; 7] = [
    Target { name: "dab", seeds: mutant::seeds, mutate: mutant::mutate, run: mutant::run, leaks: true },
    consumer_target!("decoder", DECODER, |_, _| None),
    source_target!("da"),
    source_target!("dap"),
    consumer_target!("pickle", PICKLE, |input, rng| insert_word(consumer::PICKLE_WORDS, input, rng)),
    consumer_target!("json", JSON, |input, rng| insert_word(consumer::JSON_WORDS, input, rng)),
    consumer_target!("regex", REGEX, |input, rng| insert_word(consumer::REGEX_WORDS, input, rng)),
];

/// One time in three, inserts one of the words.
fn insert_word(words: consumer::Words, input: &[u8], rng: &mut Rng) -> Option<Vec<u8>> {
    let line = rng.choice(words).filter(|_| rng.u8(..3) == 0)?;
    let word = rng.choice(Vec::from_iter(line.split(|&byte| byte == b' ')))?;
    let (before, after) = input.split_at(rng.usize(..=input.len()));
    Some([before, word, after].concat())
}

/// With `DAVM_FUZZ_VERBOSE`, a target tells what it does with its input.
fn narrate(text: impl FnOnce() -> String) {
    static IS_VERBOSE: std::sync::LazyLock<bool> =
        std::sync::LazyLock::new(|| std::env::var_os("DAVM_FUZZ_VERBOSE").is_some());
    if *IS_VERBOSE {
        eprintln!("{}", text());
    }
}
