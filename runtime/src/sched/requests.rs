//! The requests and watches that have left a host and not been answered. If their receiver is lost, they are refused.

use crate::frame::Envelope;
use crate::node::Node;
use davm_vm::{Pid, Stamp, notice};
use foldhash::HashMap;

/// For each answer that is expected, how many times it is expected.
#[derive(Default)]
pub struct Requests(HashMap<Envelope, usize>);

impl Requests {
    /// Called for every message that leaves the host.
    #[inline]
    pub fn note(&mut self, outgoing: Envelope, message: &[u8], node: &Node) {
        if let Some(answer) = outgoing.answer() {
            // A main host passes on the watches of other hosts, which may be killed before they can cancel them.
            if self.0.len() == self.0.capacity() {
                self.0.retain(|answer, _| !node.has_lost(answer.to));
                self.0.reserve(self.0.len());
            }
            *self.0.entry(answer).or_default() += 1;
        } else if outgoing.is_notice(message, notice::UNWATCH) {
            self.0.remove(&Envelope { to: outgoing.from, from: outgoing.to, stamp: Stamp::Down });
        }
    }

    /// Called for every message that reaches the host. False for the answer to a request that has been refused already.
    #[inline]
    pub fn admit(&mut self, incoming: Envelope) -> bool {
        if !matches!(incoming.stamp, Stamp::Reply | Stamp::Down) {
            return true;
        }
        match self.0.remove(&incoming) {
            Some(due @ 2..) => self.0.insert(incoming, due - 1).is_none(),
            due => due.is_some(),
        }
    }

    /// The processes that owe an answer.
    pub fn awaited_processes(&self) -> impl Iterator<Item = Pid> {
        self.0.keys().map(|answer| answer.from)
    }

    /// Removes the requests to lost processes, and returns the envelopes of their answers.
    pub fn remove_lost(&mut self, is_lost: impl Fn(Pid) -> bool) -> Vec<Envelope> {
        let lost = self.0.extract_if(|answer, _| is_lost(answer.from));
        lost.flat_map(|(answer, due)| std::iter::repeat_n(answer, due)).collect()
    }
}
