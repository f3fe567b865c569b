//! What the processes of a node are doing, gathered from its hosts for `davm render` and the metrics.

use crate::host::Host;
use crate::pool::Command;
use crate::scheduler::Scheduler;
use davm_vm::Process;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::mpsc;
use std::time::{Duration, Instant};

const MAX_LISTED_PER_HOST: usize = 1000;
/// A host that is stopped, or inside one long call, is left out.
const REPLY_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Usage {
    pub processes: u64,
    pub queued_messages: u64,
    pub heap_bytes: u64,
    pub history_entries: u64,
    pub messages_sent: u64,
}

#[derive(Serialize, Deserialize)]
struct Row {
    id: u64,
    /// `None` while the process is offloaded.
    usage: Option<Usage>,
    place: String,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Status {
    rows: Vec<Row>,
    pub by_class: BTreeMap<usize, Usage>,
    /// The number of other hosts that were asked and have not answered.
    pub missing_hosts: usize,
}

impl Usage {
    fn of(process: &Process) -> Usage {
        Usage {
            processes: 1,
            queued_messages: process.queued_messages() as u64,
            heap_bytes: process.heap_bytes() as u64,
            history_entries: process.history_entries() as u64,
            messages_sent: process.messages_sent(),
        }
    }

    pub fn add(&mut self, other: Usage) {
        self.processes += other.processes;
        self.queued_messages += other.queued_messages;
        self.heap_bytes += other.heap_bytes;
        self.history_entries += other.history_entries;
        self.messages_sent += other.messages_sent;
    }
}

/// Where a process is in its program, and the condition that it awaits there.
pub fn describe_place(process: &Process) -> String {
    match process.waiting_at() {
        Some((at, Some(condition))) => {
            let condition = condition.split_whitespace().collect::<Vec<_>>().join(" ");
            let condition = if condition.is_empty() { "its timeout" } else { &condition };
            format!("at {}:{} in {}, for: {condition}", at.path, at.line, at.function)
        }
        Some((at, None)) => format!("at {}:{} in {}: {}", at.path, at.line, at.function, at.text()),
        None if process.id().class() == 0 => "for other nodes".into(),
        None => "to be started".into(),
    }
}

impl Status {
    pub fn of_host(scheduler: &Scheduler) -> Status {
        let mut status = Status::default();
        for process in scheduler.processes() {
            let usage = Usage::of(process);
            status.by_class.entry(process.id().class()).or_default().add(usage);
            if status.rows.len() < MAX_LISTED_PER_HOST {
                status.rows.push(Row { id: process.id().bits(), usage: Some(usage), place: describe_place(process) });
            }
        }
        for id in scheduler.offloaded_ids() {
            status.by_class.entry(id.class()).or_default().processes += 1;
            status.rows.push(Row { id: id.bits(), usage: None, place: "for a long computation or call".into() });
        }
        status
    }

    /// Gathers the status of all hosts. The caller must be a thread of the main host that runs no processes.
    pub fn of_node(host: &Host) -> Status {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let (_guard, (sender, parts), deadline) =
            (ONE_AT_A_TIME.lock(), mpsc::channel(), Instant::now() + REPLY_TIMEOUT);
        host.ask_leader(Command::GatherStatus(sender));
        let mut whole = Status { missing_hosts: 1, ..Status::default() };
        while whole.missing_hosts > 0
            && let Ok(mut part) = parts.recv_timeout(deadline.saturating_duration_since(Instant::now()))
        {
            whole.missing_hosts = whole.missing_hosts + part.missing_hosts - 1;
            whole.rows.append(&mut part.rows);
            part.by_class.into_iter().for_each(|(class, usage)| whole.by_class.entry(class).or_default().add(usage));
        }
        whole
    }
}

/// The text that `davm render` prints.
pub fn render(host: &Host) -> String {
    let (node, mut status) = (host.node, Status::of_node(host));
    let processes: u64 = status.by_class.values().map(|usage| usage.processes).sum();
    let mut text = format!("{}: up {} s, {processes} processes\n", node.describe(node.id), node.now() / 1_000_000_000);
    for (other, health) in host.gateway.get().iter().flat_map(|gateway| gateway.remote_nodes()) {
        let (address, health) = (crate::show(&other.endpoint()), format!("{health:?}").to_lowercase());
        _ = writeln!(text, "node {} at {address}: {health}", other.name);
    }
    _ = writeln!(text, "\n{:<28} {:>8} {:>11} {:>8}  WAITS", "PROCESS", "QUEUE", "HEAP", "HISTORY");
    status.rows.sort_by_key(|row| row.id);
    for Row { id, usage, place } in &status.rows {
        let numbers = usage.map(|it| [it.queued_messages, it.heap_bytes, it.history_entries].map(|it| it.to_string()));
        let [queue, heap, history] = numbers.unwrap_or(["-"; 3].map(String::from));
        let name = node.describe(davm_vm::Pid::from_bits(*id));
        _ = writeln!(text, "{name:<28} {queue:>8} {heap:>11} {history:>8}  {place}");
    }
    if let unlisted @ 1.. = processes - status.rows.len() as u64 {
        _ = writeln!(text, "and {unlisted} more");
    }
    if status.missing_hosts > 0 {
        _ = writeln!(text, "{} OS processes did not answer in time", status.missing_hosts);
    }
    text
}
