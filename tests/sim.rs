//! `davm sim`: repeatability, faults, the search, and the examples under the faults that they claim to tolerate.

mod common;

use common::{Output, Scratch, root};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Each mode is compared with the default, in which the JIT and incrementalization are on.
const MODES: [&str; 4] =
    ["--jit off --incremental off", "--jit off --incremental check", "--incremental off", "--jit always"];
const CLAIM: &str = "# Tolerates: davm sim ";

fn sim_in(folder: &Path, words: &str) -> Output {
    common::finish(common::command(folder, &["sim"]).args(words.split_whitespace()))
}

fn sim(words: &str) -> Output {
    sim_in(&root().join("tests/sim"), words)
}

fn files(folder: &str, extensions: &[&str]) -> Vec<PathBuf> {
    let paths = root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| extensions.iter().any(|wanted| it == *wanted))).collect()
}

/// The arguments of `davm sim` for each `Tolerates:` line of an example: its faults, its file, and the arguments after
/// a `--`.
fn claims(example: &Path) -> Vec<String> {
    let (text, name) = (std::fs::read_to_string(example).unwrap(), example.file_name().unwrap().display());
    let claims = text.lines().filter_map(|line| line.strip_prefix(CLAIM));
    let parts = claims.map(|claim| claim.split_once(" -- ").unwrap_or((claim, "")));
    parts.map(|(faults, arguments)| format!("{faults} {name} {arguments}")).collect()
}

fn all_claims() -> Vec<String> {
    let examples = files("examples", &["da", "dap"]);
    let claims = examples.iter().flat_map(|example| {
        let (claims, is_program) = (claims(example), example.with_extension("out").exists());
        assert!(!claims.is_empty() || !is_program, "{} has no line `{CLAIM}...`", example.display());
        claims
    });
    claims.collect()
}

/// Runs the commands that a search has printed, as a user would.
fn replays(folder: &Path, search: &Output) -> Vec<Output> {
    let commands = search.stderr.lines().filter(|line| line.contains(" sim --seed "));
    commands.map(|line| common::finish(Command::new("sh").current_dir(folder).args(["-c", line]))).collect()
}

#[track_caller]
fn assert_same_in_all_modes(folder: &Path, words: &str) {
    let show = |Output { stdout, stderr, .. }: Output| stdout + &stderr;
    let expected = show(sim_in(folder, words).succeeded());
    for mode in MODES {
        assert_eq!(show(sim_in(folder, &format!("{mode} {words}"))), expected, "{mode} {words}");
    }
}

#[test]
fn examples_pass_a_thousand_seeds_under_their_faults() {
    for claim in all_claims() {
        sim_in(&root().join("examples"), &format!("--seeds 1..1000 {claim}")).failed_with(0, "1000 seeds passed");
    }
}

/// A search prints the sum of its steps, which any difference in any message would soon change.
#[test]
fn examples_do_the_same_in_all_modes() {
    for claim in all_claims() {
        assert_same_in_all_modes(&root().join("examples"), &format!("--seed 1 {claim}"));
        assert_same_in_all_modes(&root().join("examples"), &format!("--seeds 2..9 {claim}"));
    }
}

#[test]
fn planted_bugs_are_caught_and_replayed() {
    let (bugs, scratch) = (files("tests/sim/planted", &["bug"]), Scratch::new("planted"));
    assert!(bugs.len() >= 5);
    for bug in bugs {
        let text = std::fs::read_to_string(&bug).unwrap();
        let field = |key: &str| text.lines().find_map(|line| line.strip_prefix(key)).unwrap().replace("\\n", "\n");
        for example in files("examples", &["da"]) {
            scratch.write(example.file_name().unwrap().to_str().unwrap(), std::fs::read(&example).unwrap());
        }
        let (name, error) = (field("example: "), field("error: "));
        let source = String::from_utf8(scratch.read(&name)).unwrap();
        assert!(source.contains(&field("replace: ")), "{} no longer applies", bug.display());
        scratch.write(&name, source.replacen(&field("replace: "), &field("with: "), 1));
        let search = sim_in(&scratch.0, &format!("--seeds 1..20000 {}", claims(&scratch.0.join(&name))[0]));
        assert!(search.status == Some(1) && search.stderr.contains(&error), "{}: {}", bug.display(), search.stderr);
        let replays = replays(&scratch.0, &search);
        assert!(search.stderr.starts_with(&replays[0].stderr[replays[0].stderr.find("davm: seed").unwrap()..]));
        replays.iter().for_each(|replay| replay.failed_with(1, &error));
    }
}

#[test]
fn everything_follows_from_the_seed() {
    for program in ["chance.da", "library.da"] {
        assert_same_in_all_modes(&root().join("tests/sim"), &format!("--seed 1 {program}"));
        let [one, other] = [1, 2].map(|seed| sim(&format!("--seed {seed} {program}")).stdout);
        assert!(one.lines().zip(other.lines()).all(|(a, b)| a != b), "{one}{other}");
    }
    let first_of_set = |seed| sim(&format!("--seed {seed} chance.da")).stdout.split(',').next().map(String::from);
    assert!((1..8).any(|seed| first_of_set(seed) != first_of_set(0)));
}

#[test]
fn a_compiled_program_does_the_same_as_its_source() {
    let scratch = Scratch::new("sim-dab");
    scratch.write("chance.da", include_str!("sim/chance.da")).davm(&["compile", "chance.da"]).succeeded();
    assert_same_in_all_modes(&scratch.0, "--seed 3 chance.dab");
    assert_eq!(sim_in(&scratch.0, "--seed 3 chance.dab").stdout, sim("--seed 3 chance.da").stdout);
}

#[test]
fn bridged_modules_are_warned_of() {
    let scratch = Scratch::new("sim-bridged");
    scratch.write("plot.da", "def draw():\n    import numpy\ndef main(): pass\n");
    scratch.davm(&["compile", "plot.da"]).succeeded();
    for file in ["plot.da", "plot.dab"] {
        sim_in(&scratch.0, file).failed_with(0, "outside the simulator's control: numpy\n");
    }
    assert_eq!(sim("library.da").succeeded().stderr, "");
}

#[test]
fn the_progress_bar_stays_out_of_a_pipe() {
    assert!(!sim("--seeds 1..5 election.da").succeeded().stderr.contains("/5 seeds"));
}

#[test]
fn a_search_runs_each_seed_as_it_runs_alone() {
    let steps = |seeds: String| -> u64 {
        let report = sim_in(&root().join("examples"), &format!("--seeds {seeds} --loss 0.2 paxos.da")).stderr;
        report.split(' ').nth_back(1).unwrap().parse().unwrap()
    };
    assert_eq!(steps("1..12".into()), (1..=12).map(|seed| steps(format!("{seed}..{seed}"))).sum::<u64>());
}

#[test]
fn waiting_takes_virtual_time() {
    assert_eq!(sim("patience.da").succeeded().stdout, "90020\n");
}

#[test]
fn faults_respect_the_channel() {
    let arrivals = |words: &str| -> Vec<u32> {
        sim(words).succeeded().stdout.split_whitespace().map(|number| number.parse().unwrap()).collect()
    };
    let (all, faults) = ((0..40).collect::<Vec<_>>(), "--loss 0.3 --duplicate 0.3 --delay 0..1 --partition 0.1");
    for seed in 0..4 {
        let arrivals = |words: &str| arrivals(&format!("--seed {seed} {words}"));
        assert_eq!(arrivals("channel.da"), all);
        assert_eq!(arrivals(&format!("{faults} -o channel=fifo channel.da")), all);
        assert_eq!(arrivals(&format!("{faults} channel.da reliable")), all);
        assert_eq!(arrivals(&format!("{faults} --spare Receiver channel.da")), all);
        assert_eq!(arrivals(&format!("{faults} --faults-until 0 channel.da")), all);
        assert_eq!(arrivals(&format!("{faults} --only none channel.da")), all);
        assert!((5..35).contains(&arrivals("--loss 0.5 channel.da").len()));
        assert_eq!(arrivals("--duplicate 1 channel.da").len(), 80);
        assert!(arrivals("--partition 1 channel.da").is_empty());
        assert!(arrivals("--delay 101..102 channel.da").is_empty());
    }
    assert!((0..4).any(|seed| !arrivals(&format!("--seed {seed} --delay 0..1 channel.da")).is_sorted()));
}

#[test]
fn a_program_must_finish_once_faults_stop_and_partitions_heal() {
    let search = |faults: &str| sim_in(&root().join("examples"), &format!("--seeds 1..20 {faults} paxos.da"));
    search("--loss 1 --faults-until 30").succeeded();
    search("--partition 0.2 --partition-time 1..5").succeeded();
    search("--loss 1 --max-steps 200").failed_with(1, "has not ended after 200 steps");
}

#[test]
fn crashes_are_limited_by_count_class_and_time() {
    let crashed = |options: &str| sim(&format!("--crash 1 {options} crashes.da")).succeeded().stdout;
    assert_eq!(crashed("").split_whitespace().count(), 1);
    assert_eq!(crashed("--max-crashes 2 --crash-class Keeper"), "Keeper Keeper\n");
    assert_eq!(crashed("--max-crashes 9 --crash-class Worker"), "Worker Worker Worker\n");
    assert_eq!(crashed("--faults-until 0"), "\n");
    assert_eq!(sim("multicast.da").succeeded().stdout, "3 informed\n");
    assert_eq!(sim("--crash 1 --crash-class Herald multicast.da").succeeded().stdout, "1 informed\n");
}

#[test]
fn each_kind_of_failure_is_found_and_replayed() {
    let failures = [
        ("handler", 1, "AssertionError: in a handler"),
        ("run", 1, "KeyError: 'in run'"),
        ("deadlock", 1, "<Child:00002> waits at failures.da:19 in run: received('never sent')"),
        ("livelock", 1, "has not ended after 500 steps"),
        ("loop", 1, "one step has not ended"),
        ("comparison", 1, "one step has not ended"),
        ("status", 7, ""),
    ];
    for (way, status, error) in failures {
        let search = sim(&format!("--seeds 5..9 --max-steps 500 failures.da {way}"));
        search.failed_with(1, error);
        search.failed_with(1, &format!(" sim --seed 5 --max-steps 500 failures.da {way}\n"));
        replays(&root().join("tests/sim"), &search)[0].failed_with(status, error);
    }
    sim("--seeds 1..9 --allow-stuck failures.da deadlock").failed_with(0, "9 seeds passed");
    sim("--seeds 1..9 failures.da vanish").failed_with(0, "9 seeds passed");
    assert_eq!(sim("failures.da vanish").succeeded().stdout, "main ends\n");
}

#[test]
fn a_broken_invariant_shrinks_to_the_faults_that_matter() {
    sim("--seeds 1..300 --loss 0.2 election.da").failed_with(0, "a candidate loses");
    let search = sim("--seeds 1..300 --loss 0.2 --duplicate 0.6 election.da");
    search.failed_with(1, "the invariant one_leader (election.da:28) is broken");
    assert!([" faults to 1:", " faults to 2:"].iter().any(|few| search.stderr.contains(few)), "{}", search.stderr);
    search.failed_with(1, "the network duplicates 'vote' from <Voter:");
    replays(&root().join("tests/sim"), &search)[1].failed_with(1, "one_leader");
    // The fix that docs/simulation.md arrives at.
    let (scratch, voters) = (Scratch::new("election"), "len(setof(v, received('vote', from_=v))) > len");
    scratch.write("fixed.da", include_str!("sim/election.da").replace("votes > len", voters));
    sim_in(&scratch.0, "--seeds 1..1000 --loss 0.2 --duplicate 0.6 --delay 0..20ms fixed.da").succeeded();
}

#[test]
fn reordering_shrinks_to_the_delay_that_matters() {
    let search = sim("--seeds 1..50 --delay 1ms..1 overtaking.da");
    search.failed_with(1, "Shrunk from 21 faults to 1:");
    search.failed_with(1, "the network delays 'open' from <Node_:00001> to <Account:00002>");
    replays(&root().join("tests/sim"), &search)[1].failed_with(1, "a deposit to no account");
    sim("--seeds 1..50 --delay 1ms..1 -o channel=fifo overtaking.da").succeeded();
}

#[test]
fn properties_hold_only_in_the_simulator() {
    sim("--seeds 1..200 properties.da 20").failed_with(1, "AssertionError: too large");
    let search = sim("--seeds 1..40 properties.da 21");
    for line in ["never reached: huge\n", "never reached: negative\n", " seeds: odd\n"] {
        search.failed_with(0, line);
    }
    common::davm(&root().join("tests/sim"), &["run", "--strict", "properties.da", "0"]).succeeded();
}

#[test]
fn an_invariant_sees_every_yield_point_and_its_own_process() {
    for wait in ["start", "sleep", "timeout"] {
        sim(&format!("--seeds 1..5 own_invariant.da {wait} 1")).succeeded();
        sim(&format!("own_invariant.da {wait} -1")).failed_with(1, ">: level=-1, ");
    }
}

#[test]
fn wrong_options_are_refused() {
    let wrong = [
        ("--loss 1.5", "a probability"),
        ("--duplicate nan", "a probability"),
        ("--delay 2..1", "must not exceed"),
        ("--delay 0..inf", "expected a time"),
        ("--seeds 9..1", "ascending"),
        ("--seed 1 --seeds 1..2", "cannot be used with"),
        ("--crash-class Nobody", "there are Node_, Voter, Candidate"),
        ("--only loss:1", "is not a fault"),
        ("--trace out.txt", "must end in .html or .log"),
    ];
    for (options, error) in wrong {
        sim(&format!("{options} election.da")).failed_with(2, error);
    }
}
