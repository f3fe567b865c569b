//! The serials of process ids: handing out this node's, and finding the node of any. It is all in shared memory.
//!
//! An unnamed node counts from one. On a named node the top bits of a serial are a *number*, which one node holds at a
//! time, so an id means the same everywhere and no message has to be rewritten on its way. A node counts on from where
//! the number's last holder stopped, and takes a further number when one runs out. `davm_net::proto` agrees on these.

use davm_net::proto::{IdRange, LOCAL_SERIAL_BITS, MAX_NODES};
use davm_vm::Pid;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

const _: () = assert!((MAX_NODES as u64) << LOCAL_SERIAL_BITS == Pid::MAX_SERIAL + 1);
/// The main host may be asleep while others make processes. It is woken at each multiple of this power of two, in time
/// to get the next number.
const MILESTONE_BITS: u32 = LOCAL_SERIAL_BITS - 4;

/// The latest node to have held a number.
struct Holder {
    /// The id of its node process, or zero.
    node: AtomicU64,
    first_serial: AtomicU64,
}

pub struct Ids {
    holders: [Holder; MAX_NODES],
    latest_serial: AtomicU64,
    /// The serials that share these top bits are one range. An unnamed node has a single range.
    range_mask: AtomicU64,
    /// Where the next range begins, if that is above `latest_serial`.
    next_range: AtomicU64,
    step: AtomicU64,
}

pub fn number(serial: u64) -> u16 {
    ((serial >> LOCAL_SERIAL_BITS) % MAX_NODES as u64) as u16
}

/// The id that a node process has, if this is where its node's first range begins.
pub fn first_id(number: u16, first: u32) -> Pid {
    Pid::new(u64::from(number) << LOCAL_SERIAL_BITS | u64::from(first), 0, 0)
}

/// How far the bits of a node process's id are from those of the first id under the next number.
pub fn bits_to_next_number(node: Pid) -> u64 {
    let serials = (1 << LOCAL_SERIAL_BITS) - node.serial() % (1 << LOCAL_SERIAL_BITS);
    Pid::new(serials, 0, 0).bits() - Pid::new(0, 0, 0).bits()
}

impl Ids {
    /// Gives the id of the node process. An unnamed node has no range.
    pub fn begin(&self, range: Option<IdRange>) -> Pid {
        let node = range.map_or(first_id(0, 1), |range| first_id(range.number, range.first));
        range.into_iter().for_each(|range| self.assign(range, node));
        self.latest_serial.store(node.serial(), SeqCst);
        self.range_mask.store(range.map_or(!Pid::MAX_SERIAL, |_| u64::MAX << LOCAL_SERIAL_BITS), SeqCst);
        // Lets a test use up the ids of years in a moment.
        let step = std::env::var("DAVM_ID_STEP").ok().and_then(|text| text.parse().ok());
        self.step.store(step.unwrap_or(1).clamp(1, 1 << MILESTONE_BITS), SeqCst);
        node
    }

    /// Gives a new serial, and whether the main host is to be woken. `None` if there are no more.
    pub fn next_serial(&self) -> Option<(u64, bool)> {
        let (step, range_mask) = (self.step.load(Relaxed), self.range_mask.load(Relaxed));
        let mut serial = 0;
        let advance = |latest: u64| {
            serial =
                if (latest ^ (latest + step)) & range_mask == 0 { latest + step } else { self.next_range.load(SeqCst) };
            (serial > latest).then_some(serial)
        };
        let earlier = self.latest_serial.fetch_update(SeqCst, SeqCst, advance).ok()?;
        Some((serial, (earlier ^ serial) >> MILESTONE_BITS != 0))
    }

    /// The number and the count of the latest serial.
    pub fn latest(&self) -> (u16, u32) {
        let serial = self.latest_serial.load(SeqCst);
        (number(serial), (serial % (1 << LOCAL_SERIAL_BITS)) as u32)
    }

    /// Gives this node the range that it is to go on in.
    pub fn extend(&self, range: IdRange, own_node: Pid) {
        self.assign(range, own_node);
        self.next_range.store(first_id(range.number, range.first).serial(), SeqCst);
    }

    pub fn assign(&self, range: IdRange, node: Pid) {
        let holder = &self.holders[usize::from(range.number)];
        holder.first_serial.store(first_id(range.number, range.first).serial(), SeqCst);
        holder.node.store(node.bits(), SeqCst);
    }

    /// The node process of a process's node. `None` if that is unknown, or its number has passed to another.
    pub fn holder_of(&self, process: Pid) -> Option<Pid> {
        let look_up = |process: Pid| {
            let holder = &self.holders[usize::from(number(process.serial()))];
            let node = holder.node.load(SeqCst);
            (node != 0 && holder.first_serial.load(SeqCst) <= process.serial()).then(|| Pid::from_bits(node))
        };
        look_up(process).filter(|&node| look_up(node) == Some(node))
    }
}
