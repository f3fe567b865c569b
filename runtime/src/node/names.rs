//! The names of processes, and of other nodes and their classes: a journal in shared memory, which each host indexes
//! lazily.

use super::ids::{self, Ids};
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

/// The kinds of entry.
const PROCESS: u64 = 0;
const NODE: u64 = 1;
/// Its id is the node process's, with the class.
const CLASS: u64 = 2;
const KIND_BITS: u32 = 2;

/// An entry is the id, which is written last, the name's length with the kind, and the name.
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
    /// The latest node with each number.
    holders: HashMap<u16, Pid>,
    /// Keyed by the node's number, and the class.
    classes: HashMap<(u16, usize), String>,
    /// The named processes of this node, oldest first.
    own: Vec<Pid>,
}

pub struct Names {
    node: Pid,
    ids: &'static Ids,
    journal: &'static Journal,
    index: Mutex<Index>,
}

impl Index {
    fn add_node(&mut self, node: Pid, name: String, own_node: Pid) {
        // Only the latest node with each number is remembered, which bounds the index however many come and go.
        let number = ids::number(node.serial());
        if let Some(earlier) = self.holders.insert(number, node)
            && (earlier != node || self.names.get(&node) != Some(&name))
        {
            self.nodes.retain(|_, other| *other != earlier);
            self.names.remove(&earlier);
            let processes = self.processes.extract_if(|(owner, _), _| ids::number(owner.serial()) == number);
            processes.for_each(|(_, process)| _ = self.names.remove(&process));
        }
        if self.nodes.get(&name) != Some(&own_node) {
            self.nodes.insert(name.clone(), node);
        }
        self.names.insert(node, name);
    }

    fn add_process(&mut self, process: Pid, node: Pid, name: String, own_node: Pid) {
        self.processes.insert((node, name.clone()), process);
        self.own.extend((node == own_node).then_some(process));
        self.names.insert(process, name);
    }
}

impl Names {
    pub fn new(node: Pid, ids: &'static Ids) -> std::io::Result<Names> {
        Ok(Names { node, ids, journal: shared_memory::zeroed()?, index: Mutex::default() })
    }

    /// A name that is in use passes to the newer process.
    pub fn register(&self, process: Pid, name: &str) -> Result<(), String> {
        self.append(PROCESS, process, name)
    }

    /// Makes the name stand for this node, unless it is the own node's name.
    pub fn register_node(&self, node: Pid, name: &str) -> Result<(), String> {
        self.append(NODE, node, name)
    }

    pub fn register_class(&self, node: Pid, class: usize, name: &str) -> Result<(), String> {
        // The journal only grows, and clients that come and go mostly have the same classes.
        if self.updated_index().classes.get(&(ids::number(node.serial()), class)).is_some_and(|known| known == name) {
            return Ok(());
        }
        self.append(CLASS, Pid::new(node.serial(), 0, class), name)
    }

    fn append(&self, kind: u64, process: Pid, name: &str) -> Result<(), String> {
        let len = HEADER_WORDS + name.len().div_ceil(8);
        let reserve = |start: usize| Some(start + len).filter(|&end| end <= JOURNAL_WORDS);
        let Ok(start) = self.journal.reserved_words.fetch_update(Relaxed, Relaxed, reserve) else {
            return Err(format!("the names of a node's processes cannot exceed {} MiB", JOURNAL_WORDS >> 17));
        };
        let entry = &self.journal.words[start..start + len];
        entry[1].store((name.len() as u64) << KIND_BITS | kind, Relaxed);
        for (word, chunk) in entry[HEADER_WORDS..].iter().zip(name.as_bytes().chunks(8)) {
            word.store(chunk.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)), Relaxed);
        }
        entry[0].store(process.bits(), Release);
        Ok(())
    }

    pub fn name_of(&self, process: Pid) -> Option<String> {
        self.updated_index().names.get(&process).cloned()
    }

    /// The name of the class of another node's process.
    pub fn class_of(&self, process: Pid) -> Option<String> {
        let number = ids::number(self.ids.holder_of(process)?.serial());
        self.updated_index().classes.get(&(number, process.class())).cloned()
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

    /// The node process of the node that a process lives on. An unnamed node knows of no other. Once the number of a
    /// node that has gone has passed to another, this gives the first id under that number.
    pub fn node_of(&self, process: Pid) -> Pid {
        if ids::number(self.node.serial()) == 0 {
            return self.node;
        }
        self.ids.holder_of(process).unwrap_or_else(|| ids::first_id(ids::number(process.serial()), 1))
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
            let (process, word) = (Pid::from_bits(entry[0].load(Relaxed)), entry[1].load(Relaxed));
            let len = (word >> KIND_BITS) as usize;
            let bytes = entry[HEADER_WORDS..].iter().flat_map(|word| word.load(Relaxed).to_le_bytes());
            let name = String::from_utf8_lossy(&bytes.take(len).collect::<Vec<_>>()).into_owned();
            index.read_words += HEADER_WORDS + len.div_ceil(8);
            match word % (1 << KIND_BITS) {
                NODE => index.add_node(process, name, self.node),
                CLASS => _ = index.classes.insert((ids::number(process.serial()), process.class()), name),
                _ => index.add_process(process, self.node_of(process), name, self.node),
            }
        }
        index
    }
}
