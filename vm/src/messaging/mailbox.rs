//! The messages that have arrived and have not been taken. They are in the receiver's heap, oldest first.

use crate::memory::{collect::Tracer, fifo::Fifo, heap::Heap};
use crate::{MessageHeader, Pid, Stamp, Value};

/// `[message, sender, stamp]`, as a handler is given them.
pub type Entry<'h> = [Value<'h>; 3];

pub type Queue<'h> = Fifo<'h, 3>;

#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Mailbox<'h>(Queue<'h>);

/// The stamp and the encoding of a message that waits for a module to be imported. See `unread.rs`.
pub(super) fn unread_parts<'h>(unread: Value<'h>) -> Option<(Stamp, &'h [u8])> {
    let (stamp, encoded) = unread.as_bytes()?.split_first_chunk()?;
    Some((Stamp::from_number(i64::from_le_bytes(*stamp))?, encoded))
}

/// Whether an entry is a message of the program's, read or not, rather than one of the runtime's own.
fn is_ordinary([message, _, stamp]: Entry) -> bool {
    let stamp = Stamp::from_word(stamp);
    let inner = Some(message).filter(|_| stamp == Stamp::Notice).and_then(unread_parts);
    matches!(inner.map_or(stamp, |(stamp, _)| stamp), Stamp::Unstamped | Stamp::Clock(_))
}

/// Follows the first few parts of each object, to the given depth, and takes them as typical of the rest.
fn estimate_bytes(value: Value, depth: u32) -> usize {
    const SAMPLES: usize = 4;
    let Some(object) = value.object().filter(|_| value.is_private()) else { return 0 };
    let parts = if depth > 0 { object.values() } else { Default::default() };
    let samples = parts.slice(..parts.len().min(SAMPLES));
    let sampled = samples.iter().fold(0, |sum: usize, part| sum.saturating_add(estimate_bytes(part, depth - 1)));
    (8 * (1 + object.header().words()) + sampled * parts.len() / samples.len().max(1)).min(crate::MAX_OBJECT_BYTES)
}

impl<'h> Mailbox<'h> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Changes whenever a message is taken.
    pub fn position(&self) -> u32 {
        self.0.position()
    }

    #[inline(always)]
    pub fn ring_address(&self) -> usize {
        self.0.ring_address()
    }

    #[inline(always)]
    pub fn push(&mut self, heap: &mut Heap<'h>, from: Pid, stamp: Stamp, message: Value<'h>) {
        self.0.push(heap, [message, from.into(), stamp.to_word()]);
    }

    #[inline(always)]
    pub fn push_with_header(
        &mut self,
        heap: &mut Heap<'h>,
        MessageHeader([sender, stamp]): &MessageHeader,
        message: Value<'h>,
    ) {
        self.0.push(heap, [message, sender.read_singly().local(), stamp.read_singly().local()]);
    }

    /// Keeps a place for a message that cannot be decoded yet.
    #[cold]
    pub fn push_unread(&mut self, heap: &mut Heap<'h>, from: Pid, stamp: Stamp, encoded: &[u8]) {
        let unread = heap.bytes(&[&stamp.to_number().to_le_bytes(), encoded].concat());
        // A request stays one, so that it is refused if the process ends first.
        self.push(heap, from, if stamp == Stamp::Request { stamp } else { Stamp::Notice }, unread);
    }

    /// Makes the message the oldest.
    pub fn push_front(&mut self, heap: &mut Heap<'h>, from: Pid, stamp: Stamp, message: Value<'h>) {
        self.0.push_front(heap, [message, from.into(), stamp.to_word()]);
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Entry<'h>> {
        self.0.pop()
    }

    /// Takes the oldest of the runtime's own messages, and leaves the program's.
    pub fn pop_control(&mut self) -> Option<Entry<'h>> {
        self.0.remove_first(|entry| !is_ordinary(entry))
    }

    /// Whether the oldest message may be set aside. A request in a dict is a remote call.
    pub fn may_defer_oldest(&self, defers_calls: bool) -> bool {
        self.0.iter().next().is_some_and(|entry @ [message, _, stamp]| match Stamp::from_word(stamp) {
            _ if is_ordinary(entry) => true,
            Stamp::Down => true,
            Stamp::Request => defers_calls && message.as_dict().is_some(),
            _ => false,
        })
    }

    /// Moves the oldest message to the end of another mailbox. False if there is none.
    pub fn move_oldest(&mut self, heap: &mut Heap<'h>, other: &mut Mailbox<'h>) -> bool {
        self.pop().map(|entry| other.0.push(heap, entry)).is_some()
    }

    /// Puts all of `older` in front.
    pub fn prepend(&mut self, heap: &mut Heap<'h>, older: Mailbox<'h>) {
        let mut newer = std::mem::replace(self, older);
        while newer.move_oldest(heap, self) {}
    }

    /// The requests and watches among the messages, with their senders.
    pub fn unanswered(&self) -> impl Iterator<Item = (Stamp, Pid)> {
        let stamps = self.0.iter().filter_map(|[_, sender, stamp]| Some((Stamp::from_word(stamp), sender.as_pid()?)));
        stamps.filter(|(stamp, _)| stamp.answer().is_some())
    }

    /// From a sample.
    pub fn estimate_bytes(&self) -> usize {
        const SAMPLES: usize = 12;
        let (len, count) = (self.len(), self.len().min(SAMPLES));
        // An odd stride, so that messages of alternating sizes are both seen.
        let stride = (len / SAMPLES).saturating_sub(1) | 1;
        let sampled: usize = (0..count).map(|index| estimate_bytes(self.0.get(index * stride)[0], 5)).sum();
        len * (size_of::<Entry>() + sampled / count.max(1))
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        self.0.trace(tracer);
    }
}
