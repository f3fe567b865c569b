//! Mangled programs in the paper's notation must compile or get an error that refers to the `.dap` source, and never a
//! panic. `DAVM_SEEDS=FIRST..LAST` tries other seeds.

use davm_bytecode::Source;
use davm_frontend::{Incremental, Library, Loader};
use fastrand::Rng;
use std::path::Path;

const WORDS: &str = "class extends process def defun receive from at to in send await or timeout some each implies \
                     count sum min max received sent new configure handling channel skip for if else while not and \
                     lambda return del self true undefined x _ =x := +:= = != | : ; , . -- ... ( ) [ ] { } {} * 1 \
                     'm' f'{x}' \" \\ # é ǂ \0 \t \n";

struct NoModules;

impl Loader for NoModules {
    fn find(&mut self, _: &str, _: &[String]) -> Result<Option<Source>, String> {
        Ok(None)
    }
}

/// Words, runs of spaces, and single other characters.
fn pieces(text: &str) -> Vec<String> {
    let characters: Vec<_> =
        text.lines().filter(|line| !line.starts_with('#')).collect::<Vec<_>>().join("\n").chars().collect();
    let is_joined = |a: &char, b: &char| a.is_alphanumeric() && b.is_alphanumeric() || (*a, *b) == (' ', ' ');
    characters.chunk_by(is_joined).map(String::from_iter).collect()
}

fn corpus() -> Vec<Vec<String>> {
    let folders = ["tests/paper", "examples"].map(|folder| Path::new(env!("CARGO_MANIFEST_DIR")).join(folder));
    let mut paths: Vec<_> = folders.iter().flat_map(|it| it.read_dir().unwrap()).map(|it| it.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "dap"));
    paths.sort();
    paths.iter().map(|path| pieces(&std::fs::read_to_string(path).unwrap())).collect()
}

fn mangled(corpus: &[Vec<String>], rng: &mut Rng) -> String {
    let stretch = |rng: &mut Rng, len: usize, most: usize| {
        let start = rng.usize(..=len);
        start..len.min(start + rng.usize(..=most))
    };
    let (mut program, words) = (rng.choice(corpus).unwrap().clone(), WORDS.split(' ').collect::<Vec<_>>());
    for _ in 0..rng.usize(1..=3) {
        let (replaced, donor) = (stretch(rng, program.len(), 2), rng.choice(corpus).unwrap());
        match rng.u8(..8) {
            0 => program.truncate(replaced.start),
            1 | 2 => _ = program.drain(replaced),
            3 | 4 => _ = program.splice(replaced, donor[stretch(rng, donor.len(), 20)].to_vec()),
            5 => _ = program.splice(replaced, [rng.choice(&words).unwrap().to_string()]),
            _ => _ = program.splice(replaced, [format!(" {} ", rng.choice(&words).unwrap())]),
        }
    }
    program.concat()
}

/// Whether it compiles.
fn check(text: &str) -> bool {
    static NO_BUILTINS: std::sync::LazyLock<Vec<u8>> =
        std::sync::LazyLock::new(|| davm_frontend::compile_builtins("").unwrap_or_else(|error| panic!("{error}")));
    let library = Library { builtins: &NO_BUILTINS, ..Library::default() };
    let source = Source { module: "p".into(), path: "p.dap".into(), text: text.into() };
    let outcome = davm_frontend::compile(source, &mut NoModules, &library, Incremental::On);
    let diagnostics = outcome.as_ref().map_or_else(std::slice::from_ref, |compiled| &compiled.warnings);
    for message in diagnostics.iter().map(ToString::to_string) {
        // The translation's private names start with this letter.
        assert!(message.contains("p.dap") && (text.contains('ǂ') || !message.contains('ǂ')), "{message}");
    }
    outcome.is_ok()
}

#[test]
fn mangled_programs_compile_or_get_an_error() {
    let seeds = std::env::var("DAVM_SEEDS").unwrap_or("0..5000".into());
    let (first, last) = seeds.split_once("..").expect("FIRST..LAST");
    let (corpus, seeds) = (corpus(), first.parse().unwrap()..last.parse::<u64>().unwrap());
    let compiles = |&seed: &u64| {
        let text = mangled(&corpus, &mut Rng::with_seed(seed));
        std::panic::catch_unwind(|| check(&text)).unwrap_or_else(|_| panic!("seed {seed}:\n{text}"))
    };
    let (compiled, tried) = (seeds.clone().filter(compiles).count(), seeds.count());
    assert!(compiled > tried / 50 && compiled < tried, "{compiled} of {tried} compile");
}
