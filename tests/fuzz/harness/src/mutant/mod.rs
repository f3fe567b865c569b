//! Compiled programs with a few edits: each is refused, or runs without harm.
//!
//! An input is two bytes that choose the program and the [`Mode`], and then four for each edit, from which all of the edit follows.

mod edit;
mod execute;

use crate::{library, narrate, repository};
use davm_bytecode::{Program, Source, Verified, container, verify};
use davm_frontend::{Compiled, Incremental};
use fastrand::Rng;
use std::sync::{LazyLock, OnceLock};

pub use execute::{Mode, execute};

const MAX_EDITS: usize = 8;
const MAX_BASE_BYTES: usize = 2500;
/// The checksum and the fields before it are not edited.
const HEADER_BYTES: usize = 28;

struct Base {
    text: String,
    mode: Incremental,
    compiled: OnceLock<Option<Compiled>>,
}

impl Base {
    fn compiled(&self) -> Option<&Compiled> {
        self.compiled.get_or_init(|| library::compile(&library::WHOLE, "da", &self.text, self.mode).ok()).as_ref()
    }
}

fn bases(folders: &[&str], modes: &[Incremental]) -> Vec<Base> {
    let texts = folders.iter().flat_map(|folder| repository::texts(folder, "da")).map(|(_, text)| text);
    // A module of the library would take most of the time of each run.
    let light = texts.filter(|text| text.len() <= MAX_BASE_BYTES && !text.contains("import "));
    let base = |text: &str, mode| Base { text: text.into(), mode, compiled: OnceLock::new() };
    light.flat_map(|text| Vec::from_iter(modes.iter().map(|&mode| base(&text, mode)))).collect()
}

/// Programs that reach the rarer instructions soon, and then those of the tests.
static BASES: LazyLock<[Vec<Base>; 2]> = LazyLock::new(|| {
    [
        bases(&["tests/fuzz/harness/bases"], &[Incremental::On, Incremental::Check]),
        bases(&["tests/conformance", "tests/dialect", "tests/python"], &[Incremental::On]),
    ]
});

pub fn seeds() -> Vec<Vec<u8>> {
    BASES.iter().flatten().for_each(|base| _ = base.compiled());
    let of_group = |group: u8| (0..=u8::MAX).take(BASES[usize::from(group)].len()).map(move |it| vec![group, it]);
    of_group(0).chain(of_group(1)).collect()
}

pub fn mutate(input: &[u8], rng: &mut Rng) -> Option<Vec<u8>> {
    let (&[group, index], edits) = input.split_first_chunk::<2>().unwrap_or((&[0, 0], &[]));
    let mut edits = edits.as_chunks::<4>().0.to_vec();
    // Most edits end the program early, and would hide those that come later.
    edits.retain(|_| rng.bool());
    edits.truncate(MAX_EDITS - 1);
    edits.push(rng.u32(..).to_le_bytes());
    let group_and_mode = group % 2 + 2 * rng.u8(..Mode::ALL.len() as u8);
    Some([&[group_and_mode, index], edits.as_flattened()].concat())
}

/// Writes the program to a file, alters that if there is an edit for it, and reads it back.
fn through_file(program: &Program, sources: &[Source], damage: &mut [Rng]) -> Option<(Verified, Vec<Source>)> {
    let mut file = container::write(sources, program, 0);
    for rng in damage {
        let at = rng.usize(HEADER_BYTES..file.len());
        file[at] = if rng.bool() { rng.u8(..) } else { file[at] ^ 1 << rng.u8(..3) };
        narrate(|| format!("byte {at} of the file is {}", file[at]));
    }
    container::seal(&mut file);
    let contents = container::read(&file, 0).map_err(|error| narrate(|| error.to_string())).ok()?;
    Some((contents.program?, contents.sources))
}

fn mutant(original: &Compiled, edits: &[[u8; 4]]) -> Option<(Verified, Vec<Source>)> {
    let (mut program, mut damage) = (Program::clone(&original.program), Vec::new());
    for &edit in edits.iter().take(MAX_EDITS) {
        let mut rng = Rng::with_seed(u32::from_le_bytes(edit).into());
        if rng.u8(..20) == 0 { damage.push(rng) } else { edit::apply(&mut program, &mut rng) }
    }
    if !damage.is_empty() {
        return through_file(&program, &original.sources, &mut damage);
    }
    Some((verify(program).map_err(|error| narrate(|| error.to_string())).ok()?, original.sources.clone()))
}

pub fn run(input: &[u8]) -> bool {
    let Some((&[group, index], edits)) = input.split_first_chunk() else { return false };
    let (bases, mode) = (&BASES[usize::from(group % 2)], Mode::ALL[usize::from(group / 2) % Mode::ALL.len()]);
    let base = &bases[usize::from(index) % bases.len()];
    narrate(|| format!("{}\n{:?}, {mode:?}", base.text, base.mode));
    let Some(original) = base.compiled() else { return false };
    let Some((program, sources)) = mutant(original, edits.as_chunks().0) else { return false };
    execute(program, sources, &original.program, mode);
    true
}
