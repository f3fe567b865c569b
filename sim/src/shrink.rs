//! Finding a few of a run's faults that are enough for its failure.
//!
//! Leaving out a delay changes a run more than leaving out any other fault, so the other faults are tried first.

use crate::fault::{Fault, FaultList};
use crate::run_result::{Failure, RunResult};
use crate::{Options, worker::Worker};
use std::io;

/// Limits for each pass, in trials and steps and not in time, so that the result is the same on every machine.
const MAX_TRIALS: u32 = 400;
const MAX_STEPS: u64 = 8_000_000;
/// A longer list of delays would explain nothing.
const MAX_NAMED_DELAYS: usize = 24;

struct Shrinker<'a> {
    options: &'static Options,
    seed: u64,
    failure: &'a Failure,
    /// The faults of the last run that failed, in their order.
    needed: Vec<Fault>,
    has_all_delays: bool,
    /// Spent in this pass.
    trials: u32,
    steps: u64,
}

fn faults_of(result: &RunResult) -> Vec<Fault> {
    result.faults.iter().map(|&(fault, _)| fault).collect()
}

impl Shrinker<'_> {
    fn list(&self) -> FaultList {
        let named = self.needed.iter().filter(|fault| !(self.has_all_delays && fault.is_delay()));
        FaultList { named: named.copied().collect(), has_all_delays: self.has_all_delays }
    }

    /// The delays that are needed so far, or else the other faults.
    fn candidates(&self, delays: bool) -> Vec<Fault> {
        self.needed.iter().copied().filter(|fault| fault.is_delay() == delays).collect()
    }

    fn is_spent(&self) -> bool {
        self.trials >= MAX_TRIALS || self.steps > MAX_STEPS
    }

    /// Whether the run still fails without these faults, in which case they are gone.
    fn leave_out(&mut self, faults: &[Fault]) -> io::Result<bool> {
        let mut rest = self.list();
        faults.iter().for_each(|fault| _ = rest.named.remove(fault));
        let outcome = Worker::run_alone(self.options, self.seed, Some(rest), false)?;
        (self.trials, self.steps) = (self.trials + 1, self.steps + outcome.steps);
        let fails = outcome.failure.as_ref().is_some_and(|other| other.is_like(self.failure));
        if fails {
            self.needed = faults_of(&outcome);
        }
        Ok(fails)
    }

    /// Tries keeping only the first 0, 1, 2, 4 or more candidates, since a run that never ends has countless faults
    /// after its cause. Then leaves out halves, quarters and so on, until no single one can go.
    fn reduce(&mut self, delays: bool) -> io::Result<()> {
        (self.trials, self.steps) = (0, 0);
        let (all, mut kept) = (self.candidates(delays), 0);
        while kept < all.len() && !self.is_spent() && !self.leave_out(&all[kept..])? {
            kept = (2 * kept).max(1);
        }
        let mut candidates = self.candidates(delays);
        let mut piece = candidates.len().div_ceil(2);
        while piece > 0 {
            let (before, mut end) = (candidates.len(), candidates.len());
            // From the back, since leaving out a late fault changes the least.
            while end > 0 && !self.is_spent() {
                let start = end.saturating_sub(piece);
                if self.leave_out(&candidates[start..end])? {
                    candidates = self.candidates(delays);
                }
                end = start.min(candidates.len());
            }
            piece = if piece == 1 && candidates.len() < before { 1 } else { (piece / 2).min(candidates.len()) };
        }
        Ok(())
    }
}

pub fn shrink(options: &'static Options, seed: u64, result: &RunResult, failure: &Failure) -> io::Result<FaultList> {
    let may_delay = options.faults.delay.is_some();
    let has_all_delays = may_delay && options.faults.only.as_ref().is_none_or(|only| only.has_all_delays);
    let mut shrinker =
        Shrinker { options, seed, failure, needed: faults_of(result), has_all_delays, trials: 0, steps: 0 };
    shrinker.reduce(false)?;
    let with_delays_untouched = shrinker.list();
    shrinker.has_all_delays = false;
    shrinker.reduce(true)?;
    if !may_delay || shrinker.candidates(true).len() > MAX_NAMED_DELAYS {
        return Ok(with_delays_untouched);
    }
    shrinker.reduce(false)?;
    Ok(shrinker.list())
}
