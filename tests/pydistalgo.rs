//! The examples of the `pydistalgo` package run unchanged, and their output shows what each algorithm promises. They
//! are not ours to copy, so `DAVM_PYDISTALGO` must name the package's `da` folder.

mod common;
#[path = "pydistalgo/log.rs"]
mod log;
#[path = "pydistalgo/promises.rs"]
mod promises;

use common::optional::{Missing, Outcome, run, trial};
use log::Log;
use std::collections::BTreeSet;
use std::path::PathBuf;

const MODES: [&str; 3] = ["-I process", "-I thread", "--incremental check"];

/// The example with its arguments, and the check of its output.
type Case = (&'static str, fn(&Log));

const CASES: &[Case] = &[
    ("2pcommit/orig.da", |log| _ = promises::atomic_commit(log, "")),
    ("2pcommit/orig.da 10 -1", |log| assert!(promises::atomic_commit(log, ""))),
    ("2pcommit/orig.da 10 100", |log| assert!(!promises::atomic_commit(log, ""))),
    ("2pcommit/spec.da", |log| _ = promises::atomic_commit(log, ":001")),
    ("2pcommit/spec.da 10 -1", |log| assert!(promises::atomic_commit(log, ":001"))),
    ("2pcommit/spec.da 10 100", |log| assert!(!promises::atomic_commit(log, ":001"))),
    // With more than two proposers, the votes can split over so many ballots that the example forgets a chosen value.
    ("clpaxos/spec.da", |log| _ = promises::proposals_succeed(log, 5)),
    ("clpaxos/spec.da 2", |log| assert_eq!(promises::proposals_succeed(log, 2), 1)),
    ("crleader/orig.da", promises::all_name_one_leader),
    ("dscrash/orig.da", |log| promises::decisions_are_inputs(log, "x = ", 9)),
    ("dscrash/spec.da", |log| promises::decisions_are_inputs(log, "", 0)),
    ("hsleader/orig.da", |log| promises::one_claims_to_lead(log, "phase 4!")),
    ("hsleader/spec.da", |log| promises::one_claims_to_lead(log, "distance 7!")),
    ("lamutex/orig.da 10 3", |log| promises::all_are_served(log, &["in cs"], 3, "terminating")),
    ("lamutex/spec.da 10 3", |log| {
        promises::all_are_served(log, &["in cs", "releasing cs"], 3, "terminating");
        promises::mutual_exclusion(log, "in cs", "releasing cs");
    }),
    ("lamutex/spec_lam.da", |log| promises::all_are_served(log, &["in critical section"], 1, "terminating")),
    ("lapaxos/orig.da", promises::learners_agree),
    ("pingpong/ping.da", promises::each_ping_is_answered),
    ("raft/orig.da", promises::servers_apply_one_log),
    ("ramutex/orig.da", |log| promises::all_are_served(log, &["In cs!"], 1, "Terminating..")),
    ("ramutex/spec.da", promises::all_are_served_before_main_ends),
    ("ratoken/spec.da", promises::one_token_serves_all),
    ("sktoken/orig.da", promises::one_token_serves_all),
    ("vrpaxos/orig.da", promises::clients_see_one_history),
];

fn examples() -> Result<PathBuf, Missing> {
    let missing = || Missing::Tool("pydistalgo 1.2.0b2, with DAVM_PYDISTALGO set to its `da` folder".into());
    Ok(PathBuf::from(std::env::var_os("DAVM_PYDISTALGO").ok_or_else(missing)?).join("examples"))
}

fn keeps_its_promise((words, check): Case) -> Outcome {
    let folder = &examples()?;
    // They mostly sleep, so the modes run together.
    std::thread::scope(|scope| {
        for mode in MODES {
            scope.spawn(move || {
                let line = format!("run --strict --log-format json {mode} {words}");
                let output = common::davm(folder, &Vec::from_iter(line.split(' '))).succeeded();
                let outcome = std::panic::catch_unwind(|| check(&Log::parse(&output.stderr)));
                assert!(outcome.is_ok(), "davm {line}\n{}", output.stderr);
            });
        }
    });
    Ok(())
}

fn every_example_has_a_case() -> Outcome {
    let folder = examples()?;
    let entries = |folder: PathBuf| folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    let files = entries(folder.clone()).flat_map(entries).filter(|path| path.extension().is_some_and(|it| it == "da"));
    let listed = CASES.iter().map(|(words, _)| folder.join(words.split(' ').next().unwrap()));
    assert_eq!(BTreeSet::from_iter(files), BTreeSet::from_iter(listed));
    Ok(())
}

fn main() {
    let cases = CASES.iter().map(|&case| trial(case.0, move || keeps_its_promise(case)));
    run(cases.chain([trial("every_example_has_a_case", every_example_has_a_case)]).collect())
}
