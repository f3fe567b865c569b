//! The counts that `--stats` reports, summed over the hosts in shared memory.

use davm_bytecode::MAX_PROCESS_CLASSES;
use davm_net::shared_memory::Zeroable;
use davm_vm::{Image, Process};
use serde_json::{Map, Value};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Clone, Copy)]
pub enum Counter {
    Processes,
    MessagesSent,
    SocketBytesSent,
    JitFunctions,
    HistoryEntries,
    TimesGrouped,
}

const COUNTER_NAMES: [&str; 6] =
    ["processes", "messages_sent", "socket_bytes_sent", "jit_functions", "history_entries", "times_grouped"];

pub struct Stats([[AtomicU64; COUNTER_NAMES.len()]; MAX_PROCESS_CLASSES]);

// SAFETY: it is an array of atomics.
unsafe impl Zeroable for Stats {}

impl Stats {
    pub fn add(&self, class: usize, counter: Counter, amount: u64) {
        self.0[class][counter as usize].fetch_add(amount, Relaxed);
    }

    pub fn get(&self, class: usize, counter: Counter) -> u64 {
        self.0[class][counter as usize].load(Relaxed)
    }

    /// Once for each process, when it or the node ends.
    pub fn add_process(&self, process: &Process) {
        let class = process.id().class();
        self.add(class, Counter::Processes, 1);
        self.add(class, Counter::MessagesSent, process.messages_sent());
        self.add(class, Counter::HistoryEntries, process.history_entries() as u64);
    }

    /// Once for each host, when it ends.
    pub fn add_host(&self, image: &Image) {
        image.jit_functions().enumerate().for_each(|(class, count)| self.add(class, Counter::JitFunctions, count));
    }

    fn sum(&self, classes: &[usize]) -> Map<String, Value> {
        let total = |counter: usize| classes.iter().map(|&class| self.0[class][counter].load(Relaxed)).sum::<u64>();
        COUNTER_NAMES.iter().enumerate().map(|(counter, &name)| (name.into(), total(counter).into())).collect()
    }

    /// Classes of the same name in different modules count as one.
    pub fn to_json(&self, image: &Image) -> String {
        let all: Vec<usize> = (0..image.processes.len()).collect();
        let by_class = image.processes.iter().map(|class| {
            let same_name: Vec<_> = all.iter().copied().filter(|&it| image.processes[it].name == class.name).collect();
            (class.name.to_owned(), Value::Object(self.sum(&same_name)))
        });
        let mut report = self.sum(&all);
        report.insert("by_class".into(), Value::Object(by_class.collect()));
        format!("{:#}\n", Value::Object(report))
    }
}
