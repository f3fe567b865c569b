//! What each algorithm promises under every schedule. The numbers of processes and requests are the examples' defaults.

use crate::log::Log;
use std::collections::{BTreeMap, BTreeSet};

const PROCESSES: usize = 10;
const MAIN: &str = "Node_";

/// All decide alike, and they commit just if every cohort voted to. Gives whether they did.
pub fn atomic_commit(log: &Log, transaction: &str) -> bool {
    let words = ["ready", "commit", "abort"].map(|word| format!("{word}{transaction}"));
    let [ready, commit, abort] = words.each_ref().map(String::as_str);
    let cohorts = log.processes("Cohort", PROCESSES);
    let commits = cohorts.values().all(|lines| lines[0] == ready);
    let decision = if commits { commit } else { abort };
    assert_eq!(log.only("Coordinator"), [decision, "terminating"]);
    for lines in cohorts.values() {
        assert!(*lines == [ready, decision] || *lines == [abort], "{lines:?}");
    }
    commits
}

/// Each proposer succeeds once, with the value of some proposer. Gives the number of different values.
pub fn proposals_succeed(log: &Log, count: usize) -> usize {
    let (proposers, mut values) = (log.processes("Proposer", count), BTreeSet::new());
    for lines in proposers.values() {
        let (last, retries) = lines.split_last().unwrap();
        let value = last.strip_prefix("Succeeded proposing ").unwrap();
        assert!(proposers.contains_key(value) && retries.iter().all(|line| line.starts_with("Failed")), "{lines:?}");
        values.insert(value);
    }
    values.len()
}

pub fn all_name_one_leader(log: &Log) {
    let processes = log.processes("P", PROCESSES);
    let is_elected = |leader| processes.values().all(|lines| *lines == [format!("Leader is {leader}")]);
    assert!(processes.keys().any(is_elected));
}

/// One process says that it leads, after a number of rounds that the size of the ring fixes, and the others name it.
pub fn one_claims_to_lead(log: &Log, round: &str) {
    let (mut processes, claim) = (log.processes("P", PROCESSES), format!("I am leader at {round}"));
    let leader = &log.0[0].process;
    assert_eq!(processes.remove(&**leader).unwrap(), [claim]);
    processes.values().for_each(|lines| assert_eq!(*lines, [format!("Leader is {leader}")]));
}

/// Each decides once, on some input, and the holder of the `best` input decides on that. Agreement would take
/// synchronous rounds, which these examples do not keep.
pub fn decisions_are_inputs(log: &Log, prefix: &str, best: usize) {
    let decision = |lines: Vec<&str>| {
        assert_eq!(lines.len(), 1);
        lines[0].strip_prefix(prefix).unwrap().parse::<usize>().unwrap()
    };
    let decisions = BTreeSet::from_iter(log.processes("P", PROCESSES).into_values().map(decision));
    assert!(decisions.contains(&best) && decisions.iter().all(|&value| value < PROCESSES), "{decisions:?}");
}

/// Each process passes through its critical section once for each request, and none ends before all have.
pub fn all_are_served(log: &Log, section: &[&str], requests: usize, end: &str) {
    let expected = [section.repeat(requests), vec![end]].concat();
    log.processes("P", PROCESSES).values().for_each(|lines| assert_eq!(*lines, expected));
    log.assert_order(section[section.len() - 1], end);
}

/// No process enters between another's entry and exit. Only one example writes both inside the critical section.
pub fn mutual_exclusion(log: &Log, entry: &str, exit: &str) {
    let mut holder = None;
    for line in &log.0 {
        if line.text == entry {
            assert_eq!(holder.replace(&line.process), None, "{} enters", line.process);
        } else if line.text == exit {
            assert_eq!(holder.take(), Some(&line.process));
        }
    }
}

pub fn all_are_served_before_main_ends(log: &Log) {
    log.processes("P", PROCESSES).values().for_each(|lines| assert_eq!(*lines, ["In cs!", "Release!"]));
    assert_eq!(log.only(MAIN).len(), 1);
    log.assert_order("Release!", log.only(MAIN)[0]);
}

pub fn one_token_serves_all(log: &Log) {
    let (processes, served) = (log.processes("P", PROCESSES), ["In cs!", "Done!"]);
    let (others, holders): (Vec<_>, Vec<_>) = processes.into_values().partition(|lines| *lines == served);
    assert_eq!((others.len(), holders), (PROCESSES - 1, vec![[&["I'm lucky!"][..], &served].concat()]));
    log.assert_order(served[0], served[1]);
}

/// A learner may give up after a timeout, but those that learn a value learn the same one.
pub fn learners_agree(log: &Log) {
    let mut values = BTreeSet::new();
    for lines in log.processes("Learner", 3).values() {
        assert!(matches!(lines[..], [_, "terminating"]), "{lines:?}");
        if !lines[0].starts_with("failed") {
            values.insert(lines[0].strip_prefix("learned ").unwrap().rsplit(' ').next().unwrap().parse().unwrap());
        }
    }
    assert!(matches!(Vec::<u32>::from_iter(values)[..], [1..=100]));
    for lines in log.processes("Acceptor", 3).values().chain(log.processes("Proposer", 5).values()) {
        assert_eq!(lines.last(), Some(&"terminating"));
    }
}

pub fn each_ping_is_answered(log: &Log) {
    assert_eq!(log.only("Pong"), ["Pinged"; 9]);
    log.processes("Ping", 3).values().for_each(|lines| assert_eq!(*lines, ["Ponged."; 3]));
    let mut unanswered = 0;
    for line in &log.0 {
        unanswered += if line.class == "Pong" { 1 } else { -1 };
        assert!((0..=3).contains(&unanswered));
    }
}

/// Every server applies a prefix of one log, which holds every request that a client saw completed.
pub fn servers_apply_one_log(log: &Log) {
    let mut entries = BTreeMap::new();
    for lines in log.by_process("Server").into_values() {
        for ((entry, rest), index) in lines.iter().filter_map(|line| line.split_once(" at index ")).zip(1..) {
            assert!(rest.starts_with(&format!("{index} ")), "{rest}");
            assert_eq!(*entries.entry(index).or_insert(entry), entry, "at index {index}");
        }
    }
    for (client, lines) in log.processes("Client", 3) {
        assert_eq!(lines, [1, 2, 3].map(|request| format!("Request {request} complete.")));
        for serial in 0..3 {
            assert!(entries.values().any(|entry| entry.trim_end().ends_with(&format!("{client}:{serial}"))));
        }
    }
    assert_eq!(log.only(MAIN).len(), 1);
}

/// A result gives an operation and those before it. Together they must be the prefixes of one sequence, in which each
/// client's operations keep their order.
pub fn clients_see_one_history(log: &Log) {
    let mut histories = Vec::new();
    for lines in log.processes("Client", 3).values() {
        assert_eq!((lines.len(), lines.last()), (4, Some(&"terminating")));
        let history = |(line, serial): (&&str, u32)| {
            let result = line.strip_prefix(&format!("received result {serial} ")).unwrap();
            let mut operations = Vec::from_iter(result.chars().filter(char::is_ascii_digit));
            operations.rotate_left(1);
            operations
        };
        let own = Vec::from_iter(lines.iter().zip(0..3).map(history));
        assert!(own.is_sorted_by_key(Vec::len));
        histories.extend(own);
    }
    histories.sort_by_key(Vec::len);
    for (history, len) in histories.iter().zip(1..) {
        assert_eq!(history[..], histories[8][..len]);
    }
    for (class, count) in [("Acceptor", 5), ("Replica", 4), ("Leader", 2)] {
        log.processes(class, count).values().for_each(|lines| assert_eq!(*lines, ["terminating"]));
    }
}
