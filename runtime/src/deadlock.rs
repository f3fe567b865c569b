//! Finding that every process of a node waits, with no timer set and no message in flight.
//!
//! While the main host is stuck itself, it takes a census of the board now and then. If every host has settled, it
//! asks each what its processes wait for, and once all have answered it takes a second census. If that equals the
//! first, nothing has happened in between, and so nothing ever will. A host can be woken in one other way, by finding
//! that a host which owes it a reply has died; so a host that expects that does not answer.

use crate::board::Census;
use crate::frame::Frame;
use crate::host::Host;
use crate::scheduler::Scheduler;
use davm_vm::{Pid, Process};
use std::collections::BTreeMap;

const FIRST_PAUSE_NANOSECONDS: u64 = 20_000_000;
const MAX_PAUSE_NANOSECONDS: u64 = 500_000_000;
const MAX_LISTED_PER_HOST: usize = 1000;

#[derive(Default)]
pub struct Inquest {
    pub next_census: u64,
    pause_nanoseconds: u64,
    /// The main host's count of messages when the pause was last cut short.
    consumed: u64,
    round: u64,
    /// The census that this round is to confirm.
    suspicion: Option<Census>,
    reports: BTreeMap<Pid, String>,
}

fn describe_wait(host: &Host, process: &Process) -> String {
    format!("\n  {} waits {}", host.node.describe(process.id()), crate::inventory::describe_place(process))
}

fn describe_waits(host: &Host, scheduler: &Scheduler) -> String {
    let mut processes = scheduler.processes();
    let listed: String = processes.by_ref().take(MAX_LISTED_PER_HOST).map(|it| describe_wait(host, it)).collect();
    match processes.count() {
        0 => listed,
        others => format!("{listed}\n  and {others} more"),
    }
}

fn expects_refusal(host: &Host, scheduler: &Scheduler) -> bool {
    scheduler.requests.debtors().any(|target| host.node.board.host_of(target).is_none())
}

pub fn answer_probe(host: &Host, scheduler: &mut Scheduler, round: u64) {
    if scheduler.is_stuck() && !expects_refusal(host, scheduler) {
        let lines = &describe_waits(host, scheduler);
        host.send_frame(host.node.id, Frame::Report { round, host: host.founder, lines });
    }
}

impl Inquest {
    pub fn add_report(&mut self, round: u64, host: Pid, lines: &str) {
        if round == self.round {
            self.reports.insert(host, lines.into());
        }
    }

    fn has_every_report(&self) -> bool {
        self.suspicion.as_ref().is_some_and(|census| self.reports.len() + 1 == census.len())
    }

    /// For the main host, when it is stuck. Gives the report of a deadlock, once there is no doubt.
    pub fn pursue(&mut self, host: &Host, scheduler: &Scheduler, consumed: u64) -> Option<String> {
        let now = host.node.now();
        if std::mem::replace(&mut self.consumed, consumed) != consumed {
            (self.pause_nanoseconds, self.next_census) = (FIRST_PAUSE_NANOSECONDS, now + FIRST_PAUSE_NANOSECONDS);
        }
        if now < self.next_census && !self.has_every_report() {
            return None;
        }
        self.pause_nanoseconds = (2 * self.pause_nanoseconds).min(MAX_PAUSE_NANOSECONDS);
        self.next_census = now + self.pause_nanoseconds;
        let census = host.node.board.census().filter(|_| !expects_refusal(host, scheduler));
        if census != self.suspicion {
            self.begin_round(host, census);
        }
        self.has_every_report().then(|| {
            let heading = "deadlock: every process waits, with no timer set and no message on its way".into();
            [heading, describe_waits(host, scheduler)].into_iter().chain(self.reports.values().cloned()).collect()
        })
    }

    fn begin_round(&mut self, host: &Host, census: Option<Census>) {
        self.round += 1;
        self.reports.clear();
        for &(founder, _) in census.iter().flatten().filter(|(founder, _)| *founder != host.founder) {
            host.send_frame(founder, Frame::Probe { round: self.round });
        }
        // With no other host to ask, a second census must still confirm the first.
        self.suspicion = census.filter(|census| host.node.board.census().as_ref() == Some(census));
    }
}
