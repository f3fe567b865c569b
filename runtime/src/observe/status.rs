//! What the processes of a node are doing, gathered from its hosts for `davm status` and the metrics.

use davm_net::proto::{Health, NodeInfo, show};
use davm_vm::{Pid, Process};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

const MAX_LISTED_PER_HOST: usize = 1000;

/// The node, as its main host sees it.
pub trait Source: Sync {
    /// Gathers the status of all hosts. The caller must be a thread that runs no processes.
    fn status(&self) -> Status;
    fn remote_nodes(&self) -> Vec<(Arc<NodeInfo>, Health)>;
    /// The names of the nodes that have ended within this time.
    fn recently_gone(&self, within: Duration) -> Vec<String>;
    fn describe(&self, process: Pid) -> String;
}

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
    usage: Usage,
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
    pub fn of(process: &Process) -> Usage {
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
    /// `offloaded` gives the processes that another thread has, with what is known of them.
    pub fn of_host<'a>(
        processes: impl Iterator<Item = &'a Process>,
        offloaded: impl Iterator<Item = (Pid, Usage)>,
    ) -> Status {
        let mut status = Status::default();
        for process in processes {
            let usage = Usage::of(process);
            status.by_class.entry(process.id().class()).or_default().add(usage);
            if status.rows.len() < MAX_LISTED_PER_HOST {
                status.rows.push(Row { id: process.id().bits(), usage, place: describe_place(process) });
            }
        }
        for (id, usage) in offloaded {
            status.by_class.entry(id.class()).or_default().add(usage);
            status.rows.push(Row { id: id.bits(), usage, place: "for a long computation or call".into() });
        }
        status
    }

    /// Adds the answer of one host.
    pub fn add(&mut self, mut part: Status) {
        self.missing_hosts = self.missing_hosts + part.missing_hosts - 1;
        self.rows.append(&mut part.rows);
        part.by_class.into_iter().for_each(|(class, usage)| self.by_class.entry(class).or_default().add(usage));
    }
}

/// The text that `davm status` prints.
pub fn render(source: &dyn Source, node: Pid, up_seconds: u64) -> String {
    let mut status = source.status();
    let processes: u64 = status.by_class.values().map(|usage| usage.processes).sum();
    let mut text = format!("{}: up {} s, {processes} processes\n", source.describe(node), up_seconds);
    for (other, health) in source.remote_nodes() {
        let (address, health) = (show(&other.endpoint()), format!("{health:?}").to_lowercase());
        _ = writeln!(text, "node {} at {address}: {health}", other.name);
    }
    _ = writeln!(text, "\n{:<28} {:>8} {:>11} {:>8}  WAITS", "PROCESS", "QUEUE", "HEAP", "HISTORY");
    status.rows.sort_by_key(|row| row.id);
    for Row { id, usage, place } in &status.rows {
        // Only the queue may be known of a process that another thread has.
        let known = |number: u64| if usage.heap_bytes == 0 { "-".into() } else { number.to_string() };
        let (queue, heap, history) = (usage.queued_messages, known(usage.heap_bytes), known(usage.history_entries));
        let name = source.describe(Pid::from_bits(*id));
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
