//! The event queue, and the choice of the next event.
//!
//! Every event has a time at which it is due. A uniform schedule uses only that. In a priority-based schedule (PCT,
//! probabilistic concurrency testing), a message also has a rank and an earliest time. Whenever no process is ready to
//! run, the best-ranked message is delivered next, and the others wait for it until they are due. So some links run
//! many round trips ahead of others, yet every delay stays within its bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Identifies an event. Ids sort in the order in which their events were added.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct EventId {
    number: u64,
    index: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scheduling {
    /// Happens when it is due.
    Timed,
    /// A step of a process that is ready. While one is queued, no ranked event happens before it is due.
    Ready,
    /// Lower ranks go first.
    Ranked { rank: u64, earliest: u64 },
}

struct Item<T> {
    number: u64,
    scheduling: Scheduling,
    content: T,
}

/// Event ids by a key, least first. The id of a removed event stays until it comes to the top.
type Heap = BinaryHeap<Reverse<(u64, EventId)>>;

pub struct EventQueue<T> {
    now: u64,
    added: u64,
    items: Vec<Option<Item<T>>>,
    free_indices: Vec<usize>,
    by_time: Heap,
    by_rank: Heap,
    ready: usize,
}

fn top<T>(queue: &mut Heap, items: &[Option<Item<T>>]) -> Option<(u64, EventId, Scheduling)> {
    loop {
        let &Reverse((key, id)) = queue.peek()?;
        match &items[id.index] {
            Some(item) if item.number == id.number => return Some((key, id, item.scheduling)),
            _ => queue.pop(),
        };
    }
}

impl<T> EventQueue<T> {
    pub fn new() -> EventQueue<T> {
        let (by_time, by_rank) = Default::default();
        EventQueue { now: 0, added: 0, items: Vec::new(), free_indices: Vec::new(), by_time, by_rank, ready: 0 }
    }

    pub fn add(&mut self, due: u64, scheduling: Scheduling, content: T) -> EventId {
        self.added += 1;
        let index = self.free_indices.pop().unwrap_or_else(|| {
            self.items.push(None);
            self.items.len() - 1
        });
        let id = EventId { number: self.added, index };
        self.items[index] = Some(Item { number: self.added, scheduling, content });
        self.by_time.push(Reverse((due, id)));
        match scheduling {
            Scheduling::Timed => {}
            Scheduling::Ready => self.ready += 1,
            Scheduling::Ranked { rank, .. } => self.by_rank.push(Reverse((rank, id))),
        }
        id
    }

    pub fn remove(&mut self, id: EventId) -> Option<T> {
        let item = self.items[id.index].take_if(|item| item.number == id.number)?;
        self.free_indices.push(id.index);
        self.ready -= usize::from(item.scheduling == Scheduling::Ready);
        Some(item.content)
    }

    /// The next item, with its time, which never goes back.
    pub fn next(&mut self) -> Option<(u64, T)> {
        let (mut time, mut id, _) = top(&mut self.by_time, &self.items)?;
        if self.ready == 0
            && let Some((_, best, Scheduling::Ranked { earliest, .. })) = top(&mut self.by_rank, &self.items)
            && earliest.max(self.now) < time
        {
            (time, id) = (earliest, best);
        }
        self.now = self.now.max(time);
        Some((self.now, self.remove(id)?))
    }
}

#[cfg(test)]
mod tests {
    use super::{EventQueue, Scheduling};

    #[test]
    fn a_message_waits_for_better_ranks_only_until_it_is_due() {
        let mut queue = EventQueue::new();
        queue.add(100, Scheduling::Ranked { rank: 3, earliest: 10 }, "overdue");
        queue.add(500, Scheduling::Ranked { rank: 4, earliest: 10 }, "worst");
        queue.add(500, Scheduling::Ranked { rank: 2, earliest: 200 }, "late");
        queue.add(500, Scheduling::Ranked { rank: 1, earliest: 20 }, "best");
        queue.add(30, Scheduling::Ready, "process");
        let order: Vec<_> = std::iter::from_fn(|| queue.next()).collect();
        assert_eq!(order, [(30, "process"), (30, "best"), (100, "overdue"), (200, "late"), (200, "worst")]);
    }
}
