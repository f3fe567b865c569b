//! The deadlock detector: finds that every process of a node waits, with no timer set and no message in flight.
//!
//! While the main host has nothing to run, it takes a snapshot of the host table now and then. If every host is idle,
//! it asks each what its processes wait for, and once all have answered it takes a second snapshot. If the two are
//! equal, nothing has happened in between, and so nothing ever will. One other thing can wake a host: finding that a
//! host which owes it a reply has died. A host that is about to find that does not answer.

use super::Node;
use super::host_table::IdleSnapshot;
use crate::frame::Frame;
use crate::observe::status::describe_place;
use davm_vm::{Pid, Process};
use std::collections::BTreeMap;

const FIRST_PAUSE_NANOSECONDS: u64 = 20_000_000;
const MAX_PAUSE_NANOSECONDS: u64 = 500_000_000;
const MAX_LISTED_PER_HOST: usize = 1000;

#[derive(Default)]
pub struct DeadlockDetector {
    pub next_check: u64,
    pause_nanoseconds: u64,
    /// The main host's count of messages when the pause between checks was last reset.
    consumed: u64,
    round: u64,
    /// The snapshot that this round is to confirm.
    unconfirmed: Option<IdleSnapshot>,
    reports: BTreeMap<Pid, String>,
}

/// A host in which only a message from another could make anything happen.
pub trait StuckHost {
    fn processes(&self) -> impl Iterator<Item = &Process>;
    /// The processes of other hosts that owe it an answer.
    fn awaited_processes(&self) -> impl Iterator<Item = Pid>;
    fn send_frame(&self, peer: Pid, frame: Frame);
}

fn describe_waits(node: &Node, host: &impl StuckHost) -> String {
    let describe = |process: &Process| format!("\n  {} waits {}", node.describe(process.id()), describe_place(process));
    let mut processes = host.processes();
    let listed: String = processes.by_ref().take(MAX_LISTED_PER_HOST).map(describe).collect();
    match processes.count() {
        0 => listed,
        others => format!("{listed}\n  and {others} more"),
    }
}

fn awaits_dead_host(node: &Node, host: &impl StuckHost) -> bool {
    host.awaited_processes().any(|target| node.host_table.host_of(target).is_none())
}

pub fn answer_probe(node: &Node, host: &impl StuckHost, host_id: Pid, round: u64) {
    if !awaits_dead_host(node, host) {
        host.send_frame(node.id, Frame::Report { round, host: host_id, lines: &describe_waits(node, host) });
    }
}

impl DeadlockDetector {
    pub fn add_report(&mut self, round: u64, host: Pid, lines: &str) {
        if round == self.round {
            self.reports.insert(host, lines.into());
        }
    }

    fn has_every_report(&self) -> bool {
        self.unconfirmed.as_ref().is_some_and(|snapshot| self.reports.len() + 1 == snapshot.len())
    }

    /// Called by the main host when it is stuck. Returns the report once a deadlock is certain.
    pub fn check(&mut self, node: &Node, host: &impl StuckHost, consumed: u64) -> Option<String> {
        let now = node.now();
        if std::mem::replace(&mut self.consumed, consumed) != consumed {
            (self.pause_nanoseconds, self.next_check) = (FIRST_PAUSE_NANOSECONDS, now + FIRST_PAUSE_NANOSECONDS);
        }
        if now < self.next_check && !self.has_every_report() {
            return None;
        }
        self.pause_nanoseconds = (2 * self.pause_nanoseconds).min(MAX_PAUSE_NANOSECONDS);
        self.next_check = now + self.pause_nanoseconds;
        let snapshot = node.host_table.idle_snapshot().filter(|_| !awaits_dead_host(node, host));
        if snapshot != self.unconfirmed {
            self.begin_round(node, host, snapshot);
        }
        self.has_every_report().then(|| {
            let heading = "deadlock: every process waits, with no timer set and no message on its way".into();
            [heading, describe_waits(node, host)].into_iter().chain(self.reports.values().cloned()).collect()
        })
    }

    fn begin_round(&mut self, node: &Node, host: &impl StuckHost, snapshot: Option<IdleSnapshot>) {
        self.round += 1;
        self.reports.clear();
        for &(host_id, _) in snapshot.iter().flatten().filter(|(host_id, _)| *host_id != node.id) {
            host.send_frame(host_id, Frame::Probe { round: self.round });
        }
        // With no other host to ask, a second snapshot must still confirm the first.
        self.unconfirmed = snapshot.filter(|snapshot| node.host_table.idle_snapshot().as_ref() == Some(snapshot));
    }
}
