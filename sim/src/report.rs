//! Running one seed with its output shown, and reporting a failure.

use crate::boot::Runner;
use crate::run_result::{Cause, RunResult, counted, time_text};
use crate::world::Trial;
use crate::{FaultList, Options};
use std::rc::Rc;

pub const FAILURE_STATUS: i32 = 1;
const MAX_LISTED_FAULTS: usize = 40;

/// Gives the exit status.
pub fn simulate(options: &'static Options, seed: u64) -> i32 {
    let status_of = move |result: RunResult| match result.failure.as_ref().map(|failure| failure.cause) {
        None => 0,
        Some(Cause::Status(status)) => status,
        Some(_) => {
            report_failure(options, seed, &result);
            FAILURE_STATUS
        }
    };
    status_of(Runner::new(options).run(Trial {
        seed,
        only: options.faults.only.clone(),
        shows_output: true,
        is_traced: options.trace.is_some(),
        exit: Rc::new(move |result| std::process::exit(status_of(result))),
    }))
}

fn replay_command(options: &Options, seed: u64, only: Option<&FaultList>) -> String {
    let ([head, tail], only) = (&options.command, only.map(|faults| format!(" --only {faults}")));
    format!("{head} --seed {seed}{} {tail}", only.unwrap_or_default())
}

pub fn report_failure(options: &Options, seed: u64, result: &RunResult) {
    let Some(failure) = &result.failure else { return };
    eprintln!("davm: seed {seed} fails at {}\n{}", time_text(result.time), failure.summary);
    failure.details.lines().for_each(|line| eprintln!("{line}"));
    eprintln!("Replay it with:\n  {}", replay_command(options, seed, options.faults.only.as_ref()));
}

pub fn report_shrunk(options: &Options, seed: u64, original_faults: usize, shrunk: &RunResult, only: &FaultList) {
    let named: Vec<_> = shrunk.faults.iter().filter(|(fault, _)| only.named.contains(fault)).collect();
    let (original, delays) = (counted(original_faults as u64, "fault"), shrunk.faults.len() - named.len());
    match (original_faults, named.len(), delays) {
        (0, ..) => return,
        (_, 0, 0) => eprintln!("Shrunk from {original} to none: the schedule is enough."),
        (_, 0, _) => eprintln!("Shrunk from {original} to the {delays} delays alone."),
        (_, needed, 0) => eprintln!("Shrunk from {original} to {needed}:"),
        (_, needed, _) => eprintln!("Shrunk from {original} to {delays} delays and {needed} more:"),
    }
    named.iter().take(MAX_LISTED_FAULTS).for_each(|(_, text)| eprintln!("  {text}"));
    match named.len().saturating_sub(MAX_LISTED_FAULTS) {
        0 => eprintln!("Replay that with:\n  {}", replay_command(options, seed, Some(only))),
        others => eprintln!("  and {others} more"),
    }
}
