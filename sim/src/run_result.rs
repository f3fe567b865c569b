//! How the run of one seed ended.

use crate::fault::Fault;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Cause {
    Exception,
    Invariant,
    Deadlock,
    TooManySteps,
    /// `main` ended with this status.
    Status(i32),
    /// The OS process that ran the seed died.
    Died,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Failure {
    pub cause: Cause,
    /// One line.
    pub summary: String,
    pub details: String,
}

impl Failure {
    /// Whether another run has met the same error: of the same cause, and raised at the same line or by the same
    /// invariant.
    pub fn is_like(&self, other: &Failure) -> bool {
        let origin = |failure: &Failure| {
            let last_frame = failure.details.lines().rfind(|line| line.starts_with("  File \""));
            last_frame.or(Some(&*failure.summary).filter(|_| failure.cause == Cause::Invariant)).map(String::from)
        };
        self.cause == other.cause && origin(self) == origin(other)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RunResult {
    pub failure: Option<Failure>,
    pub steps: u64,
    pub time: u64,
    /// The faults in the order in which they happened, each with a description if the run is traced.
    pub faults: Vec<(Fault, String)>,
    /// The names given to `sometimes`, and whether each was reached.
    pub goals: BTreeMap<String, bool>,
    /// The OS process that ran this seed can run no other.
    pub is_last: bool,
}

pub fn time_text(nanoseconds: u64) -> String {
    format!("{:.6} s", nanoseconds as f64 / 1e9)
}

/// Formats a count, as `1 fault` or `2 faults`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
