//! Events in a causal order, with each receipt tied to its send.

use crate::event::{Event, Line, Mark, ProcessRef, What};
use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};
use std::collections::VecDeque;

/// Later events are left out, which bounds the memory of the run and of the browser.
const MAX_EVENTS: usize = 1_000_000;
const MAX_TEXT_BYTES: usize = 128 << 20;

/// Processes are positions in [`Trace::lanes`], and events are positions in [`Trace::entries`].
pub(crate) enum Action {
    Send {
        to: usize,
        tag: usize,
        payload: String,
        /// Why it was lost, if it was.
        loss: Option<&'static str>,
    },
    Take {
        from: usize,
        /// Absent if the sender is not traced.
        send: Option<usize>,
    },
    Mark(Mark, String),
}

pub(crate) struct Entry {
    pub time: u64,
    pub lane: usize,
    pub action: Action,
    pub line: Option<usize>,
}

#[derive(Default)]
pub struct Trace {
    /// The names of the processes, by their ids.
    pub(crate) lanes: IndexMap<u64, String>,
    pub(crate) tags: IndexSet<String>,
    pub(crate) lines: IndexSet<Line>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) is_cut_short: bool,
    /// For each send, the sender that it names and its receiver.
    links: HashMap<usize, (u64, u64)>,
    /// For each link, the sends whose messages are in the mailbox, oldest first.
    mailboxes: HashMap<(u64, u64), VecDeque<usize>>,
    last_sent: HashMap<u64, usize>,
    /// For each process, the send whose message it took last.
    last_taken: HashMap<u64, Option<usize>>,
    text_bytes: usize,
}

impl Trace {
    /// Gives the event's number if it is a send, which [`Trace::arrive`] or [`Trace::lose`] may then follow.
    pub fn add(&mut self, Event { time, process, what, line }: Event) -> Option<usize> {
        self.is_cut_short |= self.entries.len() >= MAX_EVENTS || self.text_bytes >= MAX_TEXT_BYTES;
        if self.is_cut_short {
            return None;
        }
        let (id, lane, number) = (process.id, self.lane(process), self.entries.len());
        let action = match what {
            What::Send { from, to, tag, payload } => {
                self.links.insert(number, (from, to.id));
                self.last_sent.insert(id, number);
                self.text_bytes += payload.len();
                Action::Send { to: self.lane(to), tag: self.tags.insert_full(tag).0, payload, loss: None }
            }
            What::Unsent | What::Dropped => {
                let send = self.last_sent.remove(&id)?;
                self.lose(send, if matches!(what, What::Unsent) { "not sent" } else { "lost by an injected fault" });
                self.mailboxes.get_mut(&self.links[&send])?.pop_back_if(|newest| *newest == send);
                return None;
            }
            What::Take { from } => {
                let send = self.mailboxes.get_mut(&(from.id, id)).and_then(VecDeque::pop_front);
                self.last_taken.insert(id, send);
                Action::Take { from: self.lane(from), send }
            }
            What::Discard => {
                let send = self.last_taken.remove(&id)??;
                self.lose(send, "lost at its receiver");
                return None;
            }
            What::Mark(mark, text) => {
                self.text_bytes += text.len();
                Action::Mark(mark, text)
            }
        };
        let is_send = matches!(action, Action::Send { .. });
        self.entries.push(Entry { time, lane, action, line: line.map(|line| self.lines.insert_full(line).0) });
        is_send.then_some(number)
    }

    /// The message has entered its receiver's mailbox. A duplicate does so again.
    pub fn arrive(&mut self, send: usize) {
        self.mailboxes.entry(self.links[&send]).or_default().push_back(send);
    }

    pub fn lose(&mut self, send: usize, reason: &'static str) {
        if let Action::Send { loss, .. } = &mut self.entries[send].action {
            *loss = Some(reason);
        }
    }

    fn lane(&mut self, ProcessRef { id, name }: ProcessRef) -> usize {
        self.lanes.insert_full(id, name).0
    }
}
