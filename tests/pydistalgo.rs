//! The examples of the `pydistalgo` package run to their end, unchanged. They are not ours to copy, so this test needs
//! `DAVM_PYDISTALGO` to name the package's `da` folder.

mod common;

use std::path::PathBuf;

const MODES: [[&str; 2]; 3] = [["-I", "process"], ["-I", "thread"], ["--incremental", "check"]];

#[test]
fn packaged_examples_run_to_their_end() {
    let Some(package) = std::env::var_os("DAVM_PYDISTALGO") else {
        return eprintln!("skipped: set DAVM_PYDISTALGO to the `da` folder of pydistalgo 1.2.0b2");
    };
    let entries = |folder: PathBuf| folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    let files = entries(PathBuf::from(package).join("examples")).flat_map(entries);
    let programs: Vec<_> = files.filter(|path| path.extension().is_some_and(|it| it == "da")).collect();
    assert_eq!(programs.len(), 19);
    // They mostly sleep.
    for mode in MODES {
        std::thread::scope(|scope| {
            for program in &programs {
                scope.spawn(move || {
                    let args = ["run", "--strict", mode[0], mode[1], program.to_str().unwrap()];
                    let output = common::davm(common::root(), &args);
                    assert_eq!(output.status, Some(0), "{args:?}: {}", output.stderr);
                });
            }
        });
    }
}
