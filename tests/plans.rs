//! What the planner makes of queries, and how much the histories keep as a result.

mod common;

use common::{Scratch, davm, root};

const SHAPES: &str = "benchmarks/queries/shapes.da";

#[test]
fn plans_are_as_recorded() {
    for (program, name) in
        [(SHAPES, "shapes"), ("examples/multipaxos.da", "multipaxos"), ("tests/plans/obstacles.da", "obstacles")]
    {
        let explained = davm(root(), &["explain", program]).succeeded().stdout;
        common::assert_snapshot(&root().join("tests/plans").join(name).with_extension("plan"), &explained);
    }
    let json = davm(root(), &["explain", "tests/plans/obstacles.da", "--json"]).succeeded().stdout;
    common::assert_snapshot(&root().join("tests/plans/obstacles.json"), &json);
}

#[test]
fn every_shape_answers_as_a_scan_does() {
    let checksums = |options: &[&str], collects_always: bool| {
        let mut command =
            common::command(root(), &[&["run", "--strict", "-I", "thread"], options, &[SHAPES, "120"]].concat());
        let output = common::finish(command.envs(collects_always.then_some(("DAVM_COLLECT_ALWAYS", "1")))).succeeded();
        Vec::from_iter(output.stdout.lines().map(|line| line.rsplit_once(' ').unwrap().0.to_string()))
    };
    let scanned = checksums(&["--incremental", "off"], false);
    assert!(scanned.len() > 30);
    assert_eq!(checksums(&[], false), scanned);
    assert_eq!(checksums(&["--incremental", "check"], false), scanned);
    assert_eq!(checksums(&["--jit", "always"], true), scanned);
}

#[test]
fn a_mutex_keeps_no_more_for_more_requests() {
    let (scratch, program) = (Scratch::new("mutex_entries"), root().join("benchmarks/queries/mutex.da"));
    for form in ["Queue", "History"] {
        let entries = |mode, requests| {
            scratch.stat(
                "history_entries",
                &["-I", "thread", "--incremental", mode, program.to_str().unwrap(), form, "4", requests],
            )
        };
        assert!(entries("on", "200") < 100, "{form}");
        assert!(entries("off", "20") > 200, "{form}");
    }
}

#[test]
fn common_modules_bring_no_fallback_history() {
    let scratch = Scratch::new("fallback");
    let keeps_fallback = |prelude: &str| {
        scratch.write("main.da", format!("{prelude}\ndef main(): received('m')\n"));
        let report = scratch.davm(&["explain", "main.da", "--json"]).succeeded().stdout;
        serde_json::from_str::<serde_json::Value>(&report).unwrap()["keeps_fallback"] == true
    };
    assert!(!keeps_fallback(
        "import sys, os, time, random, math, json, logging, pickle, enum, uuid, datetime, re, nacl.signing, davm"
    ));
    assert!(keeps_fallback("from dataclasses import dataclass"));
    assert!(keeps_fallback("class C:\n    def __eq__(self, other): return True"));
}

#[test]
fn only_an_object_that_a_query_compares_makes_it_scan() {
    let scratch = Scratch::new("invalidation");
    // An invalidated view takes no more entries, which leaves only those that are kept for the scan.
    let entries = |query: &str| {
        let program = "
from dataclasses import dataclass
@dataclass(frozen=True)
class Note:
    text: str
class P(process):
    def run():
        for n in range(100):
            note = Note(str(n))
            send(('note', n, note), to=parent())
            assert QUERY
def main():
    start(new(P, ()))
";
        scratch.write("main.da", program.replace("QUERY", query)).stat("history_entries", &["--strict", "main.da"])
    };
    assert_eq!(entries("some(sent(('note', _n, found))) and found == note"), 200);
    assert_eq!(entries("some(sent(('note', found, _note))) and found == n"), 100);
}

#[test]
fn multipaxos_decides_over_sockets_in_compiled_code() {
    let scratch = Scratch::new("multipaxos");
    scratch
        .davm(&["compile", root().join("examples/multipaxos.da").to_str().unwrap(), "-o", "multipaxos.dab"])
        .succeeded();
    for options in [&["-I", "thread"][..], &["--incremental", "check"], &["--jit", "always"], &["--jit", "off"]] {
        let output = scratch.davm(&[&["run", "--strict"], options, &["multipaxos.dab", "2", "40"]].concat());
        assert_eq!(output.succeeded().stdout, "decided 80 commands; 3 replicas agree\n");
    }
    for key in ["jit_functions", "socket_bytes_sent"] {
        assert!(scratch.stat(key, &["--strict", "multipaxos.dab"]) > 0, "{key}");
    }
}
