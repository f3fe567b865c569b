//! Every target in one binary. `run` beside this package explains the environment variables.
#![no_main]

mod worker;

use davm_fuzz_harness::Target;
use libfuzzer_sys::{Corpus, fuzz_mutator, fuzz_target, fuzzer_mutate};
use std::panic::PanicHookInfo;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("DAVM_FUZZ_TARGET").unwrap_or_default();
    davm_fuzz_harness::TARGETS.iter().find(|target| target.name == name).expect("DAVM_FUZZ_TARGET names a target")
});

/// Where the last panic was, as a file name.
static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

fn findings_folder() -> Option<PathBuf> {
    std::env::var_os("DAVM_FUZZ_FINDINGS").map(PathBuf::from)
}

/// Gives the place of a panic as a file name.
fn describe(panic: &PanicHookInfo) -> String {
    if findings_folder().is_none() {
        eprintln!("{panic}\n{}", std::backtrace::Backtrace::capture());
    }
    let Some(place) = panic.location() else { return "panic".into() };
    let parts: Vec<_> = place.file().split('/').collect();
    format!("{}-{}", parts[parts.len().saturating_sub(3)..].join("-"), place.line())
}

fn set_up() {
    // This also builds the target's tables, which the workers then inherit.
    let seeds = (TARGET.seeds)();
    if let Some(folder) = std::env::var_os("DAVM_FUZZ_SEEDS") {
        for (index, seed) in seeds.iter().enumerate() {
            let path = Path::new(&folder).join(format!("seed-{index}"));
            std::fs::write(path, seed).expect("the corpus folder is writable");
        }
    }
    // The hook of `libfuzzer_sys` would abort.
    std::panic::set_hook(Box::new(|panic| *LAST_PANIC.lock().expect("no panic holds it") = describe(panic)));
}

/// Ends the run, or if findings are being gathered, keeps the shortest input for each place.
fn report(place: &str, input: &[u8]) {
    let Some(path) = findings_folder().map(|folder| folder.join(place)) else {
        eprintln!("finding: {place}");
        std::process::abort()
    };
    if !path.metadata().is_ok_and(|known| known.len() <= input.len() as u64) {
        std::fs::write(path, input).expect("the findings folder is writable");
    }
}

fn run(input: &[u8]) -> Result<(), String> {
    if TARGET.leaks {
        return worker::run(TARGET.run, input);
    }
    let outcome = std::panic::catch_unwind(|| (TARGET.run)(input));
    outcome.map(drop).map_err(|_| LAST_PANIC.lock().expect("no panic holds it").clone())
}

fuzz_target!(init: set_up(), |input: &[u8]| -> Corpus {
    run(input).map_err(|place| report(&place, input)).map_or(Corpus::Reject, |()| Corpus::Keep)
});

fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let mutant = (TARGET.mutate)(&data[..size], &mut fastrand::Rng::with_seed(seed.into()));
    match mutant.filter(|mutant| mutant.len() <= max_size) {
        Some(mutant) => {
            data[..mutant.len()].copy_from_slice(&mutant);
            mutant.len()
        }
        None => fuzzer_mutate(data, size, max_size),
    }
});
