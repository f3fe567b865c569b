//! Each target runs on some of its seeds and on mutants of those, without coverage and always the same ones.

use davm_fuzz_harness::TARGETS;
use fastrand::Rng;

const STACK_BYTES: usize = 1 << 30;

fn with_other_byte(mut input: Vec<u8>, rng: &mut Rng) -> Vec<u8> {
    let at = rng.usize(..=input.len());
    input.splice(at..input.len().min(at + rng.usize(..2)), [rng.u8(..)]);
    input
}

/// A target that refused every input would find nothing, and one that took every input would not be testing refusals.
fn fuzz(name: &'static str, rounds: usize) {
    let target = TARGETS.iter().find(|target| target.name == name).unwrap();
    let run = move || {
        let (seeds, mut rng, mut accepted) = ((target.seeds)(), Rng::with_seed(1), 0);
        for _ in 0..rounds {
            let seed = rng.choice(&seeds).unwrap();
            let input = (target.mutate)(seed, &mut rng).unwrap_or_else(|| with_other_byte(seed.clone(), &mut rng));
            let outcome = std::panic::catch_unwind(|| (target.run)(&input));
            accepted += usize::from(outcome.unwrap_or_else(|_| panic!("the input was {}", input.escape_ascii())));
        }
        assert!((rounds / 50..rounds).contains(&accepted), "{accepted} of {rounds} were accepted");
    };
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run).unwrap().join().unwrap();
}

#[test]
fn dab() {
    fuzz("dab", 200);
}

#[test]
fn decoder() {
    fuzz("decoder", 2000);
}

#[test]
fn da() {
    fuzz("da", 300);
}

#[test]
fn dap() {
    fuzz("dap", 300);
}

#[test]
fn pickle() {
    fuzz("pickle", 1000);
}

#[test]
fn json() {
    fuzz("json", 1000);
}

#[test]
fn regex() {
    fuzz("regex", 200);
}
