//! Every program under `tests/` and `examples/` that has a `.out` file must print just that, in every mode.

mod common;

use davm_generator::{MODES, Mode};
use libtest_mimic::{Arguments, Failed, Trial};
use std::path::{Path, PathBuf};

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn program_for(expected: &Path) -> PathBuf {
    let folder = expected.with_extension("");
    let candidates = [
        expected.with_extension("da"),
        expected.with_extension("dap"),
        folder.join("main.da"),
        folder.join("main.dap"),
    ];
    candidates
        .into_iter()
        .find(|path| path.is_file())
        .unwrap_or_else(|| panic!("{} has no program", expected.display()))
}

fn run(expected: &Path, mode: &Mode) -> Result<(), Failed> {
    let program = program_for(expected);
    let mut command = common::command(program.parent().unwrap(), &["run"]);
    command.args(mode.options.split_whitespace()).arg(program.file_name().unwrap());
    let output = common::finish(command.envs(mode.environment.iter().copied()));
    let expected = std::fs::read_to_string(expected)?;
    if output.status == Some(0) && output.stdout == expected {
        return Ok(());
    }
    let (wanted, got) =
        expected.lines().zip(output.stdout.lines().chain(["<end>"])).find(|(a, b)| a != b).unwrap_or_default();
    Err(format!("status {:?}\nwanted: {wanted}\n   got: {got}\n{}", output.status, output.stderr).into())
}

fn main() {
    let folders = entries(&common::root().join("tests")).into_iter().chain([common::root().join("examples")]);
    let mut trials = Vec::new();
    let with_main = |path: PathBuf| [path.join("main.out"), path].into_iter().filter(|path| path.is_file());
    for expected in folders
        .flat_map(|folder| entries(&folder))
        .flat_map(with_main)
        .filter(|path| path.extension().is_some_and(|it| it == "out"))
    {
        for mode in &MODES {
            let (name, expected) =
                (expected.strip_prefix(common::root()).unwrap().with_extension(""), expected.clone());
            trials.push(Trial::test(format!("{}::{}", name.display(), mode.name), move || run(&expected, mode)));
        }
    }
    assert!(!trials.is_empty());
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
