//! Running many seeds, on all cores.

use crate::progress::Progress;
use crate::report::{FAILURE_STATUS, report_failure, report_shrunk};
use crate::run_result::{Cause, RunResult, counted};
use crate::{Options, goals::stated_goals, shrink::shrink, worker::Worker};
use std::collections::BTreeMap;
use std::io;
use std::ops::RangeInclusive;

/// Gives the exit status.
pub fn search(options: &'static Options, seeds: RangeInclusive<u64>) -> i32 {
    let status = find_failure(options, seeds.clone()).and_then(|found| match found {
        Some((seed, result)) => explain(options, seed, result).map(|()| FAILURE_STATUS),
        None if options.trace.is_some() => {
            Worker::run_alone(options, *seeds.start(), options.faults.only.clone(), true).map(|_| 0)
        }
        None => Ok(0),
    });
    status.unwrap_or_else(|error| {
        eprintln!("davm: cannot start an OS process for the search: {error}");
        FAILURE_STATUS
    })
}

/// The workers take turns at the seeds, and their reports are read in order. So the failure found is that of the lowest
/// seed, however many cores there are.
fn find_failure(options: &'static Options, seeds: RangeInclusive<u64>) -> io::Result<Option<(u64, RunResult)>> {
    let (last, total) = (*seeds.end(), (seeds.end() - seeds.start()).saturating_add(1));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let start = |first: u64| Worker::start(options, (first..=last).step_by(cores), options.faults.only.clone(), false);
    let mut workers: Vec<Worker> = seeds.clone().take(cores).map(start).collect::<Result<_, _>>()?;
    let mut goals: BTreeMap<String, u64> = stated_goals(options.image).map(|name| (name, 0)).collect();
    let (mut progress, mut steps) = (Progress::new(total), 0);
    for (done, seed) in seeds.enumerate() {
        progress.show(done as u64);
        let result = workers[done % cores].next_result();
        if result.failure.is_some() {
            return Ok(Some((seed, result)));
        }
        if let Some(next) = seed.checked_add(cores as u64).filter(|&next| result.is_last && next <= last) {
            workers[done % cores] = start(next)?;
        }
        steps += result.steps;
        result
            .goals
            .into_iter()
            .for_each(|(name, is_reached)| *goals.entry(name).or_default() += u64::from(is_reached));
    }
    drop(progress);
    eprintln!("davm: {} passed, in {}", counted(total, "seed"), counted(steps, "step"));
    for (name, count) in goals {
        match count {
            0 => eprintln!("  never reached: {name}"),
            _ => eprintln!("  reached by {}: {name}", counted(count, "seed")),
        }
    }
    Ok(None)
}

fn explain(options: &'static Options, seed: u64, result: RunResult) -> io::Result<()> {
    let Some(failure) = &result.failure else { return Ok(()) };
    report_failure(options, seed, &result);
    if failure.cause == Cause::TooManySteps && result.faults.is_empty() && options.trace.is_none() {
        return Ok(());
    }
    let only = shrink(options, seed, &result, failure)?;
    let shrunk = Worker::run_alone(options, seed, Some(only.clone()), true)?;
    match shrunk.failure.as_ref().is_some_and(|other| other.is_like(failure)) {
        true => report_shrunk(options, seed, result.faults.len(), &shrunk, &only),
        false => {
            eprintln!(
                "davm: the seed did not fail in the same way again: the program depends on something else, such as a file"
            )
        }
    }
    Ok(())
}
