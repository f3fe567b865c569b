//! Compiled files: they run without their sources, in every later release, and damaged ones never run.

mod common;

use common::{Scratch, davm, root};
use davm_bytecode::container;

const MAIN: &str = "import shapes\ndef main():\n    print(sorted(setof(shapes.area(n), n in range(3))))\n    1 / 0\n";

/// Compiles a program of two modules, and removes its sources.
fn compiled(name: &str) -> (Scratch, Vec<u8>) {
    let scratch = Scratch::new(name);
    scratch.write("src/main.da", MAIN).write("src/shapes.py", "def area(n): return n * n\n");
    scratch.davm(&["compile", "src/main.da", "-o", "main.dab"]).succeeded();
    std::fs::remove_dir_all(scratch.0.join("src")).unwrap();
    let bytes = scratch.read("main.dab");
    (scratch, bytes)
}

#[test]
fn runs_and_shows_source_lines_without_its_sources() {
    let (scratch, _) = compiled("dab_alone");
    for mode in ["on", "off", "check"] {
        let output = scratch.davm(&["run", "--incremental", mode, "main.dab"]);
        assert_eq!(output.stdout, "[0, 1, 4]\n");
        output.failed_with(1, "1 / 0");
    }
    assert!(scratch.davm(&["disasm", "main.dab"]).succeeded().stdout.contains("area"));
}

/// One file for each container version, as the release that introduced it wrote it. Never regenerate them.
#[test]
fn files_of_earlier_releases_run() {
    let folder = root().join("tests/fixtures");
    let expected = "total 6 from 3 workers\n";
    assert_eq!(davm(&folder, &["run", "container-v1.dab", "3"]).succeeded().stdout, expected);
}

#[test]
fn damaged_files_are_refused_by_name() {
    let (scratch, bytes) = compiled("dab_damaged");
    let refuse = |bytes: &[u8], reason: &str| {
        let output = scratch.write("bad.dab", bytes).davm(&["run", "bad.dab"]);
        output.failed_with(1, "bad.dab: ");
        output.failed_with(1, reason);
        assert_eq!(output.stdout, "");
    };
    for len in [0, 5, 20, 100, bytes.len() - 1] {
        refuse(&bytes[..len], "truncated");
    }
    for at in [8, 12, 24, 60, bytes.len() / 2, bytes.len() - 1] {
        let mut altered = bytes.clone();
        altered[at] ^= 0x10;
        refuse(&altered, "altered");
    }
    refuse(&[&bytes[..], b"more"].concat(), "altered");
    refuse(MAIN.as_bytes(), "not a .dab file");
    let mut newer = bytes.clone();
    newer[8] = 2;
    container::seal(&mut newer);
    refuse(&newer, "needs a newer davm");
}

#[test]
fn a_failed_compilation_leaves_the_old_file() {
    let (scratch, bytes) = compiled("dab_kept");
    scratch
        .write("broken.da", "def main(:\n")
        .davm(&["compile", "broken.da", "-o", "main.dab"])
        .failed_with(1, "broken.da:1");
    assert_eq!(scratch.read("main.dab"), bytes);
    scratch
        .write("fine.da", "def main(): pass\n")
        .davm(&["compile", "fine.da", "-o", "fine.da"])
        .failed_with(2, "names a source file");
}

/// The checksum is repaired after each mutation, so that the damage reaches the decoder and the verifier.
#[test]
fn the_loader_survives_mutations() {
    let (_, bytes) = compiled("dab_fuzz");
    let version = u32::from_le_bytes(bytes[12..16].try_into().unwrap());
    let (mut accepted, mut refused) = (0, 0);
    for seed in common::seeds(0..600) {
        let (mut rng, mut mutant) = (fastrand::Rng::with_seed(seed), bytes.clone());
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(28..mutant.len());
            match rng.u8(..8) {
                0 => _ = mutant.remove(at),
                1 => _ = mutant.splice(at..at, [0xff; 4]),
                2..5 => mutant[at] = rng.u8(..),
                _ => mutant[at] = mutant[at].wrapping_add(1),
            }
        }
        container::seal(&mut mutant);
        match container::read(&mutant, version) {
            Ok(contents) => accepted += usize::from(!davm_bytecode::disassemble(&contents.program.unwrap()).is_empty()),
            Err(_) => refused += 1,
        }
    }
    assert!(accepted > 0 && refused > 0, "{accepted} accepted, {refused} refused");
}
