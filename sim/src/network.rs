//! The simulated network: the delay and the faults of each message, and partitions.

use crate::Interval;
use crate::event_queue::Scheduling;
use crate::fault::{Fault, Kind};
use crate::keyed_rng::{KeyedRng, Purpose};
use crate::run_result::time_text;
use crate::world::{SimEvent, World};
use davm_trace::Mark;
use davm_vm::{Channel, Pid, Stamp};
use foldhash::HashMap;

/// The delay of the messages that `--delay` does not govern.
const DEFAULT_DELAY: Interval = Interval { min: 50_000, max: 1_000_000 };
/// How often a message demotes its link, for each of the priority-based strategies. PCT proper picks a few such points
/// from the length of the run, which is not known in advance here.
const DEMOTION_RATES: [f64; 4] = [1.0 / 4.0, 1.0 / 16.0, 1.0 / 64.0, 1.0 / 512.0];
/// Links begin with ranks below this, and each demotion takes the next one above it.
const FIRST_DEMOTED_RANK: u64 = 1 << 32;
const MAX_NAMED_IN_PARTITION: usize = 12;

#[derive(Clone)]
pub struct Message {
    pub to: Pid,
    /// The sender that the receiver will see.
    pub from: Pid,
    pub stamp: Stamp,
    pub bytes: Box<[u8]>,
    /// The number of its send in the trace.
    pub traced: Option<usize>,
    /// In a traced run, the index of its delay among the run's faults.
    pub delay_fault: Option<usize>,
}

impl Message {
    /// False for the runtime's own messages (`setup`, `start`, `end` and the like), which get no faults.
    pub fn is_from_program(&self) -> bool {
        matches!(self.stamp, Stamp::Unstamped | Stamp::Clock(_))
    }
}

#[derive(Clone, Copy, Default)]
struct Timing {
    earliest: u64,
    due: u64,
    rank: u64,
}

#[derive(Default)]
struct Link {
    /// How many of the program's messages, and how many of the runtime's, have been sent.
    counts: [u64; 2],
    demoted_to: Option<u64>,
    /// The latest times and the worst rank of any message so far.
    last: Timing,
}

#[derive(Clone, Copy)]
struct Partition {
    /// Decides each process's side.
    rng: KeyedRng,
    /// The sender and the receiver of the message that began the partition, which are on different sides.
    between: (Pid, Pid),
    heals_at: u64,
}

impl Partition {
    fn side(&self, process: Pid) -> bool {
        let by_chance = || self.rng.derive(process.serial()).chance(Purpose::Side, 0.5);
        process == self.between.0 || process != self.between.1 && by_chance()
    }
}

pub struct Network {
    links: HashMap<(Pid, Pid), Link>,
    /// `None` for a uniform schedule.
    demotion_rate: Option<f64>,
    demotions: u64,
    partition: Option<Partition>,
}

impl Network {
    /// Half of the seeds get a uniform schedule.
    pub fn new(rng: KeyedRng) -> Network {
        let strategy = rng.draw(Purpose::Strategy) as usize % (2 * DEMOTION_RATES.len());
        let demotion_rate = DEMOTION_RATES.get(strategy).copied();
        Network { links: HashMap::default(), demotion_rate, demotions: 0, partition: None }
    }
}

/// A message that is being sent.
struct Sending {
    ends: (Pid, Pid),
    number: u64,
    link_rng: KeyedRng,
    rng: KeyedRng,
    /// When it leaves the sender.
    time: u64,
    delay: Interval,
    keeps_order: bool,
}

impl World {
    /// Sends a message from a process, which is the running one unless it has just ended.
    pub fn post(&mut self, sender: Pid, mut message: Message, Channel { is_fifo, is_reliable }: Channel) {
        let (faults, ends, is_runtimes) = (&self.options.faults, (sender, message.to), !message.is_from_program());
        let count = &mut self.network.links.entry(ends).or_default().counts[usize::from(is_runtimes)];
        *count += 1;
        let (number, link_rng) = (*count, self.rng.derive(sender.serial()).derive(message.to.serial()));
        let rng = link_rng.derive(2 * number + u64::from(is_runtimes));
        let mut sending =
            Sending { ends, number, link_rng, rng, time: self.now, delay: DEFAULT_DELAY, keeps_order: true };
        let is_spared = [sender, message.to].iter().any(|end| faults.is_spared[end.class()]);
        if is_runtimes || is_spared || self.now >= faults.until {
            return self.dispatch(&sending, message);
        }
        match self.partition_across(&sending) {
            Some(heals_at) if is_reliable => sending.time = heals_at,
            Some(_) => return self.lose(&message, "lost in a partition"),
            None if is_reliable => {}
            None if self.inject_message_fault(&sending, Kind::Loss) => return self.lose(&message, "lost"),
            None => {}
        }
        let is_duplicated = !is_reliable && !is_fifo && self.inject_message_fault(&sending, Kind::Duplicate);
        if let Some(Interval { min, max }) = faults.delay {
            let is_delayed = min < max && self.inject_message_fault(&sending, Kind::Delay);
            sending.delay = Interval { min, max: if is_delayed { max } else { min } };
            sending.keeps_order = is_fifo;
            message.delay_fault = (is_delayed && self.trace.is_some()).then(|| self.result.faults.len() - 1);
        }
        if is_duplicated {
            self.dispatch(&sending, message.clone());
            (sending.link_rng, sending.rng) = (rng, rng.derive(0));
        }
        self.dispatch(&sending, message);
    }

    pub fn lose(&mut self, message: &Message, reason: &'static str) {
        if let (Some(trace), Some(send)) = (&mut self.trace, message.traced) {
            trace.lose(send, reason);
        }
    }

    fn inject_message_fault(&mut self, sending: &Sending, kind: Kind) -> bool {
        let (faults, (from, to)) = (&self.options.faults, sending.ends);
        let (purpose, probability, verb) = match kind {
            Kind::Loss => (Purpose::Loss, faults.loss, "loses"),
            Kind::Duplicate => (Purpose::Duplicate, faults.duplicate, "duplicates"),
            _ => (Purpose::Delay, 1.0, "delays"),
        };
        let fault = Fault { kind, from: from.serial(), to: to.serial(), number: sending.number };
        sending.rng.chance(purpose, probability)
            && self.inject_fault(fault, |world| {
                let (from, to) = (world.describe_id(from), world.describe_id(to));
                format!("the network {verb} {} from {from} to {to}", world.last_payload)
            })
    }

    /// When the partition heals, if there is one between the sender and the receiver. A message may begin one while
    /// there is none.
    fn partition_across(&mut self, &Sending { ends: (from, to), number, rng, .. }: &Sending) -> Option<u64> {
        let faults = &self.options.faults;
        if self.network.partition.is_none_or(|partition| partition.heals_at <= self.now)
            && rng.chance(Purpose::Partition, faults.partition)
        {
            let heals_at = faults.until.min(self.now + rng.within(Purpose::PartitionTime, faults.partition_time));
            let partition = Partition { rng, between: (from, to), heals_at };
            let fault = Fault { kind: Kind::Partition, from: from.serial(), to: to.serial(), number };
            if self.inject_fault(fault, |world| world.describe_partition(&partition)) {
                self.network.partition = Some(partition);
                if self.trace.is_some() {
                    self.mark(from, Mark::Partition, &self.describe_partition(&partition));
                }
            }
        }
        let partition = self.network.partition.filter(|partition| partition.heals_at > self.now)?;
        (partition.side(from) != partition.side(to)).then_some(partition.heals_at)
    }

    fn describe_partition(&self, partition: &Partition) -> String {
        let [one, other] = [true, false].map(|side| {
            let ids = self.slots.iter().map(|slot| slot.id).filter(|id| !self.options.faults.is_spared[id.class()]);
            let mut members = ids.filter(|&id| partition.side(id) == side);
            let mut names: Vec<_> =
                members.by_ref().take(MAX_NAMED_IN_PARTITION).map(|id| self.describe_id(id)).collect();
            names.extend(members.next().map(|_| "and others".into()));
            names.join(" ")
        });
        format!("a partition separates {one} from {other} until {}", time_text(partition.heals_at))
    }

    fn dispatch(&mut self, sending: &Sending, message: Message) {
        let Network { links, demotion_rate, demotions, .. } = &mut self.network;
        let (link, rng) = (links.entry(sending.ends).or_default(), sending.rng);
        let mut timing = match demotion_rate.filter(|_| sending.delay.min < sending.delay.max) {
            None => {
                let due = sending.time + rng.within(Purpose::Delay, sending.delay);
                Timing { earliest: due, due, rank: 0 }
            }
            Some(rate) => {
                let mut rank = link.demoted_to.unwrap_or(sending.link_rng.draw(Purpose::Priority) % FIRST_DEMOTED_RANK);
                if rng.chance(Purpose::Demotion, rate) {
                    *demotions += 1;
                    rank = FIRST_DEMOTED_RANK + *demotions;
                    // Otherwise this message alone falls behind.
                    if sending.keeps_order || rng.chance(Purpose::Priority, 0.5) {
                        link.demoted_to = Some(rank);
                    }
                }
                Timing { earliest: sending.time + sending.delay.min, due: sending.time + sending.delay.max, rank }
            }
        };
        link.last = Timing {
            earliest: link.last.earliest.max(timing.earliest),
            due: link.last.due.max(timing.due),
            rank: link.last.rank.max(timing.rank),
        };
        if sending.keeps_order {
            timing = link.last;
        }
        let Timing { earliest, due, rank } = timing;
        let is_ranked = demotion_rate.is_some() && (earliest < due || rank > 0);
        let scheduling = if is_ranked { Scheduling::Ranked { rank, earliest } } else { Scheduling::Timed };
        self.event_queue.add(due, scheduling, SimEvent::Arrival(message));
    }
}
