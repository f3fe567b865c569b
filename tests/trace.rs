//! `--trace`, of simulated and of real runs.

mod common;

use common::{Scratch, root};
use std::collections::BTreeMap;

const COMMANDS: [&[&str]; 3] = [&["sim"], &["run"], &["run", "-I", "thread"]];

type Clock = BTreeMap<String, u64>;

fn trace(scratch: &Scratch, command: &[&str], file: &str, program: &str, argument: &str) -> String {
    scratch.write(program, std::fs::read(root().join("tests/sim").join(program)).unwrap());
    scratch.davm(&[command, &["--trace", file, program, argument]].concat()).succeeded();
    String::from_utf8(scratch.read(file)).unwrap()
}

/// Gives the events of a ShiViz log, having checked that each clock is the least that causality allows.
fn read_log(log: &str) -> Vec<&str> {
    let lines: Vec<_> = log.lines().collect();
    assert_eq!(lines[..2], [r"(?<host>\S*) (?<clock>{.*})\n(?<event>.*)", ""]);
    let (mut clocks, mut sends) = (BTreeMap::<&str, Clock>::new(), BTreeMap::<String, Clock>::new());
    let (pairs, []) = lines[2..].as_chunks() else { panic!("an event has two lines") };
    for [head, event] in pairs {
        let (host, stated) = head.split_once(' ').unwrap();
        let clock = clocks.entry(host).or_default();
        if let Some((payload, _)) = event.strip_prefix("receive ").and_then(|rest| rest.rsplit_once(" from ")) {
            for (other, &count) in &sends[payload] {
                clock.insert(other.clone(), count.max(clock.get(other).copied().unwrap_or(0)));
            }
        }
        *clock.entry(host.into()).or_default() += 1;
        assert_eq!(&serde_json::from_str::<Clock>(stated).unwrap(), clock, "{event}");
        if let Some((payload, _)) = event.strip_prefix("send ").and_then(|rest| rest.rsplit_once(" to ")) {
            sends.insert(payload.into(), clock.clone());
        }
    }
    pairs.iter().map(|[_, event]| *event).collect()
}

#[test]
fn the_log_has_vector_clocks_payloads_and_lines() {
    let scratch = Scratch::new("shiviz");
    for command in COMMANDS {
        let log = trace(&scratch, command, "run.log", "chatter.da", "20");
        let events = read_log(&log);
        assert_eq!(events.iter().filter(|event| event.starts_with("receive ")).count(), 22, "{log}");
        assert!(events.contains(&"send ('even', 19) to Link:second (chatter.da:11)"), "{log}");
    }
}

#[test]
fn the_log_pairs_messages_that_are_lost_repeated_and_reordered() {
    let (scratch, faults) = (Scratch::new("shiviz-faults"), ["sim", "--loss=0.3", "--duplicate=0.3", "--delay=0..1"]);
    let log = trace(&scratch, &faults, "run.log", "channel.da", "unreliable");
    let events = read_log(&log);
    let numbers = events.iter().filter_map(|event| Some(event.strip_prefix("receive ('number', ")?.split_once(')')?.0));
    let untraced = scratch.davm(&[&faults[..], &["channel.da", "unreliable"]].concat());
    assert_eq!(numbers.collect::<Vec<_>>(), untraced.stdout.split_whitespace().collect::<Vec<_>>());
    assert!(log.contains(", lost (channel.da:13)\n") && log.contains("\ntimeout (channel.da:6)\n"), "{log}");
}

#[test]
fn losses_timeouts_and_crashes_are_marked_even_if_the_run_fails() {
    let scratch = Scratch::new("mishaps");
    scratch.write("mishaps.da", include_str!("sim/mishaps.da"));
    for command in COMMANDS {
        let status = scratch.davm(&[command, &["--trace", "run.log", "mishaps.da"]].concat()).status;
        let log = String::from_utf8(scratch.read("run.log")).unwrap();
        let (events, is_real) = (read_log(&log), command[0] == "run");
        assert!(events[0].ends_with("lost by an injected fault (mishaps.da:4)"), "{log}");
        assert_eq!((status, events[1]), (Some(if is_real { 3 } else { 1 }), "timeout (mishaps.da:5)"));
        assert!(log.contains("KeyError: 'fatal'") && events.contains(&"crash") == is_real, "{log}");
    }
    scratch.davm(&["sim", "--crash=1", "--allow-stuck", "--trace=run.log", "mishaps.da"]).succeeded();
    assert!(scratch.read("run.log").ends_with(b"\ncrash\n"));
}
