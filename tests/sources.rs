//! What the front end makes of sources: encodings, errors, warnings and limits.

mod common;

use common::{Scratch, root};

const GREETING: &str = "def main():\n\tif True:\n\t\tprint('café')\n";

fn utf16(text: &str, encode: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(encode).collect()
}

#[test]
fn sources_are_read_as_people_save_them() {
    let (scratch, marked) = (Scratch::new("saved"), format!("\u{feff}{GREETING}"));
    let latin1 = |text: &str| text.chars().map(|it| it as u8).collect::<Vec<_>>();
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(GREETING, u16::to_le_bytes),
        latin1(&format!("# -*- coding: latin-1 -*-\n{GREETING}")),
        latin1(&format!("#!/usr/bin/env davm\n# coding=cp1252\n{GREETING}")),
        GREETING.replace('\n', "\r\n").into_bytes(),
        GREETING.trim_end().into(),
    ] {
        let output = scratch.write("my folder/my program.da", &bytes).davm(&["run", "my folder/my program.da"]);
        assert_eq!(output.succeeded().stdout, "café\n", "{bytes:?}");
    }
    scratch
        .write("bare.da", latin1(GREETING))
        .davm(&["run", "bare.da"])
        .failed_with(1, "line 3: byte 0xe9 is not valid UTF-8");
    scratch
        .write("odd.da", "# coding: klingon\n")
        .davm(&["run", "odd.da"])
        .failed_with(1, "unknown encoding 'klingon'");
    scratch.davm(&["run", "absent.da"]).failed_with(2, "cannot read absent.da");
}

/// Each case of the file is a program; the snapshot holds the exit status and what `davm check` says of each.
fn check_cases(name: &str) {
    let (scratch, path) = (Scratch::new(name), root().join("tests/diagnostics").join(name));
    let mut report = String::new();
    for case in std::fs::read_to_string(path.with_extension("cases")).unwrap().split("\n\n\n") {
        let output = scratch.write("case.da", format!("{}\n", case.trim_end())).davm(&["check", "case.da"]);
        report += &format!(
            "{} -> {}\n{}\n\n",
            case.lines().next().unwrap(),
            output.status.unwrap(),
            output.stderr.trim_end()
        );
    }
    common::assert_snapshot(&path.with_extension("snapshot"), &report);
}

#[test]
fn errors_show_their_place() {
    check_cases("errors");
}

#[test]
fn likely_mistakes_get_warnings() {
    check_cases("warnings");
}

#[test]
fn the_exit_status_is_that_of_main() {
    let scratch = Scratch::new("statuses");
    for (body, status) in
        [("return 5", 0), ("raise KeyError", 1), ("exit(7)", 7), ("sys.exit(4)", 4), ("sys.exit('why')", 1)]
    {
        let output = scratch.write("main.da", format!("import sys\ndef main(): {body}\n")).davm(&["run", "main.da"]);
        assert_eq!(output.status, Some(status), "{body}");
    }
}

#[test]
fn nesting_has_limits() {
    let (scratch, n) = (Scratch::new("nesting"), 100_000);
    let indented: String = (1..200).map(|depth| format!("if x:\n{}", " ".repeat(depth))).collect();
    for (source, message) in [
        (format!("x = {}{}", "[".repeat(n), "]".repeat(n)), "nested brackets"),
        (format!("x = 1{}", " + 1".repeat(n)), "tokens without a comma"),
        (format!("x = {}1", "-".repeat(n)), "tokens without a comma"),
        (format!("x = {}1", "lambda a, b: ".repeat(n)), "tokens without a comma"),
        (format!("{indented}pass"), "levels of indentation"),
        (format!("x = some({})", "a in b, ".repeat(100)), "between 1 and 64"),
        (format!("x = {}", "9".repeat(n)), "4300"),
        (" ".repeat(17 << 20), "at most 16 MiB"),
    ] {
        scratch.write("deep.da", source + "\ndef main(): pass\n").davm(&["check", "deep.da"]).failed_with(1, message);
    }
    let within =
        format!("def main():\n    x = 1\n    print({}x{}{})\n", "(".repeat(150), " + x".repeat(2000), ")".repeat(150));
    assert_eq!(scratch.write("deep.da", within).davm(&["run", "deep.da"]).succeeded().stdout, "2001\n");
}

/// Splices words and lines between the conformance programs. Each result compiles or is refused; none crashes.
#[test]
fn the_front_end_survives_mutations() {
    let mut paths: Vec<_> = root().join("tests/conformance").read_dir().unwrap().map(|it| it.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|it| it == "da"));
    paths.sort();
    let sources: Vec<_> = paths.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let (scratch, mut statuses) = (Scratch::new("front_end_fuzz"), [0; 2]);
    for seed in common::seeds(0..200) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let by_line = rng.bool();
        let ends_piece = |it: char| if by_line { it == '\n' } else { !it.is_alphanumeric() && it != '_' };
        let [mut pieces, donor] =
            [0; 2].map(|_| Vec::from_iter(rng.choice(&sources).unwrap().split_inclusive(ends_piece)));
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..pieces.len());
            let fits = |it: &&&str| {
                it.chars().last() == pieces[at].chars().last() && it.find(|c| c != ' ') == pieces[at].find(|c| c != ' ')
            };
            pieces[at] = rng.choice(donor.iter().filter(fits).collect::<Vec<_>>()).copied().unwrap_or("");
        }
        let output = scratch.write("mutant.da", pieces.concat()).davm(&["explain", "mutant.da"]);
        let is_clean = matches!(output.status, Some(0 | 1)) && !output.stderr.contains("bad bytecode");
        assert!(is_clean, "seed {seed}: {:?}\n{}", output.status, output.stderr);
        statuses[output.status.unwrap() as usize] += 1;
    }
    assert!(statuses.iter().all(|&count| count > 0), "{statuses:?}");
}

#[test]
fn the_examples_of_the_language_guide_print_what_it_shows() {
    let (scratch, guide) = (Scratch::new("guide"), std::fs::read_to_string(root().join("docs/language.md")).unwrap());
    assert!(guide.matches("```python").count() > 5);
    for example in guide.split("```python\n").skip(1) {
        let (program, rest) = example.split_once("```\n```text\n").unwrap();
        let output = scratch.write("example.da", program).davm(&["run", "--strict", "example.da"]);
        assert_eq!(output.succeeded().stdout, rest.split_once("```").unwrap().0, "{program}");
    }
}
