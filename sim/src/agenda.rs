//! What is to happen, and the choice of what happens next.
//!
//! Everything has a time at which it is due. In a uniform schedule that is all. In a priority-based one (PCT), a
//! message also has a rank and an earliest time: whenever no process is ready to run, the best-ranked message is
//! delivered next, and the others wait for it until they are due. So some links run many round trips ahead of others,
//! yet no delay leaves its bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Names an item. Tickets sort in the order of their adding.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    number: u64,
    place: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Precedence {
    /// Happens when it is due.
    Timed,
    /// Is due soon, and no ranked item may go ahead of its own time meanwhile.
    Ready,
    /// Lower ranks go first.
    Ranked { rank: u64, earliest: u64 },
}

struct Item<T> {
    number: u64,
    precedence: Precedence,
    content: T,
}

/// Tickets by a key, least first. That of a removed item stays until it comes to the top.
type Queue = BinaryHeap<Reverse<(u64, Ticket)>>;

pub struct Agenda<T> {
    now: u64,
    added: u64,
    items: Vec<Option<Item<T>>>,
    free_places: Vec<usize>,
    by_time: Queue,
    by_rank: Queue,
    ready: usize,
}

fn top<T>(queue: &mut Queue, items: &[Option<Item<T>>]) -> Option<(u64, Ticket, Precedence)> {
    loop {
        let &Reverse((key, ticket)) = queue.peek()?;
        match &items[ticket.place] {
            Some(item) if item.number == ticket.number => return Some((key, ticket, item.precedence)),
            _ => queue.pop(),
        };
    }
}

impl<T> Agenda<T> {
    pub fn new() -> Agenda<T> {
        let (by_time, by_rank) = Default::default();
        Agenda { now: 0, added: 0, items: Vec::new(), free_places: Vec::new(), by_time, by_rank, ready: 0 }
    }

    pub fn add(&mut self, due: u64, precedence: Precedence, content: T) -> Ticket {
        self.added += 1;
        let place = self.free_places.pop().unwrap_or_else(|| {
            self.items.push(None);
            self.items.len() - 1
        });
        let ticket = Ticket { number: self.added, place };
        self.items[place] = Some(Item { number: self.added, precedence, content });
        self.by_time.push(Reverse((due, ticket)));
        match precedence {
            Precedence::Timed => {}
            Precedence::Ready => self.ready += 1,
            Precedence::Ranked { rank, .. } => self.by_rank.push(Reverse((rank, ticket))),
        }
        ticket
    }

    pub fn remove(&mut self, ticket: Ticket) -> Option<T> {
        let item = self.items[ticket.place].take_if(|item| item.number == ticket.number)?;
        self.free_places.push(ticket.place);
        self.ready -= usize::from(item.precedence == Precedence::Ready);
        Some(item.content)
    }

    /// The next item, with its time, which never goes back.
    pub fn next(&mut self) -> Option<(u64, T)> {
        let (mut time, mut ticket, _) = top(&mut self.by_time, &self.items)?;
        if self.ready == 0
            && let Some((_, best, Precedence::Ranked { earliest, .. })) = top(&mut self.by_rank, &self.items)
            && earliest.max(self.now) < time
        {
            (time, ticket) = (earliest, best);
        }
        self.now = self.now.max(time);
        Some((self.now, self.remove(ticket)?))
    }
}

#[cfg(test)]
mod tests {
    use super::{Agenda, Precedence};

    #[test]
    fn a_message_waits_for_better_ranks_only_until_it_is_due() {
        let mut agenda = Agenda::new();
        agenda.add(100, Precedence::Ranked { rank: 3, earliest: 10 }, "overdue");
        agenda.add(500, Precedence::Ranked { rank: 4, earliest: 10 }, "worst");
        agenda.add(500, Precedence::Ranked { rank: 2, earliest: 200 }, "late");
        agenda.add(500, Precedence::Ranked { rank: 1, earliest: 20 }, "best");
        agenda.add(30, Precedence::Ready, "process");
        let order: Vec<_> = std::iter::from_fn(|| agenda.next()).collect();
        assert_eq!(order, [(30, "process"), (30, "best"), (100, "overdue"), (200, "late"), (200, "worst")]);
    }
}
