//! The names of processes, and of other nodes and their classes: a journal in shared memory, which each host indexes
//! lazily.

use super::ids::{LOCAL_SERIAL_BITS, node_process};
use davm_net::shared_memory::{self, Zeroable};
use davm_vm::Pid;
use foldhash::HashMap;
use parking_lot::{Mutex, MutexGuard};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

const JOURNAL_WORDS: usize = 32 << 20;
const HEADER_WORDS: usize = 2;
/// Only a writer that was killed halfway through an entry takes this long.
const WRITER_TIMEOUT: Duration = Duration::from_secs(1);

/// An entry is the id, which is written last, the name's length, and the name.
struct Journal {
    reserved_words: AtomicUsize,
    words: [AtomicU64; JOURNAL_WORDS],
}

// SAFETY: every field is an atomic, or an array of them.
unsafe impl Zeroable for Journal {}

#[derive(Default)]
struct Index {
    read_words: usize,
    names: HashMap<Pid, String>,
    /// Keyed by the id of the node process, and the name.
    processes: HashMap<(Pid, String), Pid>,
    nodes: HashMap<String, Pid>,
    /// The named processes of this node, oldest first.
    own: Vec<Pid>,
}

/// Stands for a class of another node. No process has this id.
pub fn class_key(node: Pid, class: usize) -> Pid {
    Pid::new(node.serial() - 1, 0, class)
}

pub struct Names {
    node: Pid,
    journal: &'static Journal,
    index: Mutex<Index>,
}

impl Index {
    fn add(&mut self, process: Pid, node: Pid, name: String, own_node: Pid) {
        if process == node {
            // The number may once have been another node's.
            if self.names.contains_key(&node) {
                self.nodes.retain(|_, other| *other != node);
                self.processes.retain(|(owner, _), _| *owner != node);
            }
            if self.nodes.get(&name) != Some(&own_node) {
                self.nodes.insert(name.clone(), node);
            }
        } else if process > node {
            self.processes.insert((node, name.clone()), process);
            self.own.extend((node == own_node).then_some(process));
        }
        self.names.insert(process, name);
    }
}

impl Names {
    pub fn new(node: Pid) -> std::io::Result<Names> {
        Ok(Names { node, journal: shared_memory::zeroed()?, index: Mutex::default() })
    }

    /// A name that is in use passes to the newer process.
    pub fn register(&self, process: Pid, name: &str) -> Result<(), String> {
        let len = HEADER_WORDS + name.len().div_ceil(8);
        let reserve = |start: usize| Some(start + len).filter(|&end| end <= JOURNAL_WORDS);
        let Ok(start) = self.journal.reserved_words.fetch_update(Relaxed, Relaxed, reserve) else {
            return Err(format!("the names of a node's processes cannot exceed {} MiB", JOURNAL_WORDS >> 17));
        };
        let entry = &self.journal.words[start..start + len];
        entry[1].store(name.len() as u64, Relaxed);
        for (word, chunk) in entry[HEADER_WORDS..].iter().zip(name.as_bytes().chunks(8)) {
            word.store(chunk.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)), Relaxed);
        }
        entry[0].store(process.bits(), Release);
        Ok(())
    }

    pub fn name_of(&self, process: Pid) -> Option<String> {
        self.updated_index().names.get(&process).cloned()
    }

    /// Takes `NODE`, `PROCESS#NODE`, or for a process of this node, `PROCESS#` or `PROCESS`.
    pub fn find(&self, name: &str) -> Option<Pid> {
        let index = self.updated_index();
        let process_on = |node: Pid, name: &str| index.processes.get(&(node, name.into())).copied();
        match name.split_once('#') {
            None => index.nodes.get(name).copied().or_else(|| process_on(self.node, name)),
            Some((process, "")) => process_on(self.node, process),
            Some((process, node)) => process_on(*index.nodes.get(node)?, process),
        }
    }

    /// The named processes of this node, except the oldest `count`.
    pub fn own_since(&self, count: usize) -> Vec<(Pid, String)> {
        let index = self.updated_index();
        index.own[count..].iter().map(|process| (*process, index.names[process].clone())).collect()
    }

    /// The node process of the node that a process lives on. An unnamed node knows of no other.
    pub fn node_of(&self, process: Pid) -> Pid {
        let is_named = self.node.serial() >> LOCAL_SERIAL_BITS != 0;
        if is_named { node_process((process.serial() >> LOCAL_SERIAL_BITS) as u16) } else { self.node }
    }

    fn updated_index(&self) -> MutexGuard<'_, Index> {
        let mut index = self.index.lock();
        while index.read_words < self.journal.reserved_words.load(Relaxed) {
            let (entry, began) = (&self.journal.words[index.read_words..], Instant::now());
            while entry[0].load(Acquire) == 0 {
                if began.elapsed() > WRITER_TIMEOUT {
                    return index;
                }
                std::thread::yield_now();
            }
            let (process, len) = (Pid::from_bits(entry[0].load(Relaxed)), entry[1].load(Relaxed) as usize);
            let bytes = entry[HEADER_WORDS..].iter().flat_map(|word| word.load(Relaxed).to_le_bytes());
            let name = String::from_utf8_lossy(&bytes.take(len).collect::<Vec<_>>()).into_owned();
            index.read_words += HEADER_WORDS + len.div_ceil(8);
            index.add(process, self.node_of(process), name, self.node);
        }
        index
    }
}
