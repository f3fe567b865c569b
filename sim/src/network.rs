//! The way of a message from one process to another: its delay, its faults, and partitions.

use crate::Interval;
use crate::agenda::Precedence;
use crate::dice::{Dice, Purpose};
use crate::ending::time_text;
use crate::fault::{Fault, Kind};
use crate::world::{Happening, World};
use davm_trace::Mark;
use davm_vm::{Channel, Pid, Stamp};
use foldhash::HashMap;

/// The delay of the messages that `--delay` does not govern.
const QUICK: Interval = Interval { min: 50_000, max: 1_000_000 };
/// How often a message demotes its link, for each of the priority-based strategies. PCT proper picks a few such points
/// from the length of the run, which is not known in advance here.
const DEMOTION_RATES: [f64; 4] = [1.0 / 4.0, 1.0 / 16.0, 1.0 / 64.0, 1.0 / 512.0];
/// Links begin with ranks below this, and each demotion takes the next one above it.
const FIRST_DEMOTED_RANK: u64 = 1 << 32;
const MAX_NAMED_IN_PARTITION: usize = 12;

#[derive(Clone)]
pub struct Letter {
    pub to: Pid,
    /// The sender that the receiver will see.
    pub from: Pid,
    pub stamp: Stamp,
    pub bytes: Box<[u8]>,
    /// The number of its send in the trace.
    pub traced: Option<usize>,
    /// In a traced run, the place of its delay among the run's faults.
    pub delay_fault: Option<usize>,
}

impl Letter {
    /// As opposed to `setup`, `start`, `end` and their like, which no fault touches.
    pub fn is_from_program(&self) -> bool {
        matches!(self.stamp, Stamp::Unstamped | Stamp::Clock(_))
    }
}

#[derive(Clone, Copy, Default)]
struct Passage {
    earliest: u64,
    due: u64,
    rank: u64,
}

#[derive(Default)]
struct Link {
    /// Of the program's messages, and of the runtime's.
    counts: [u64; 2],
    demoted_to: Option<u64>,
    /// No message so far is later or ranks lower than this.
    last: Passage,
}

#[derive(Clone, Copy)]
struct Partition {
    /// These decide each process's side.
    dice: Dice,
    /// The ends of the message that began it, which are on different sides.
    between: (Pid, Pid),
    heals_at: u64,
}

impl Partition {
    fn side(&self, process: Pid) -> bool {
        let by_chance = || self.dice.about(process.serial()).chance(Purpose::Side, 0.5);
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
    pub fn new(dice: Dice) -> Network {
        let strategy = dice.roll(Purpose::Strategy) as usize % (2 * DEMOTION_RATES.len());
        let demotion_rate = DEMOTION_RATES.get(strategy).copied();
        Network { links: HashMap::default(), demotion_rate, demotions: 0, partition: None }
    }
}

/// A message that is being sent.
struct Sending {
    ends: (Pid, Pid),
    number: u64,
    link_dice: Dice,
    dice: Dice,
    /// When it sets out.
    time: u64,
    delay: Interval,
    keeps_order: bool,
}

impl World {
    /// Sends a message from a process, which is the running one unless it has just ended.
    pub fn post(&mut self, sender: Pid, mut letter: Letter, Channel { is_fifo, is_reliable }: Channel) {
        let (faults, ends, is_runtimes) = (&self.options.faults, (sender, letter.to), !letter.is_from_program());
        let count = &mut self.network.links.entry(ends).or_default().counts[usize::from(is_runtimes)];
        *count += 1;
        let (number, link_dice) = (*count, self.dice.about(sender.serial()).about(letter.to.serial()));
        let dice = link_dice.about(2 * number + u64::from(is_runtimes));
        let mut sending = Sending { ends, number, link_dice, dice, time: self.now, delay: QUICK, keeps_order: true };
        let is_spared = [sender, letter.to].iter().any(|end| faults.is_spared[end.class()]);
        if is_runtimes || is_spared || self.now >= faults.until {
            return self.dispatch(&sending, letter);
        }
        match self.partition_across(&sending) {
            Some(heals_at) if is_reliable => sending.time = heals_at,
            Some(_) => return self.lose(&letter, "lost in a partition"),
            None if is_reliable => {}
            None if self.strikes_message(&sending, Kind::Loss) => return self.lose(&letter, "lost"),
            None => {}
        }
        let is_duplicated = !is_reliable && !is_fifo && self.strikes_message(&sending, Kind::Duplicate);
        if let Some(Interval { min, max }) = faults.delay {
            let is_delayed = min < max && self.strikes_message(&sending, Kind::Delay);
            sending.delay = Interval { min, max: if is_delayed { max } else { min } };
            sending.keeps_order = is_fifo;
            letter.delay_fault = (is_delayed && self.trace.is_some()).then(|| self.ending.faults.len() - 1);
        }
        if is_duplicated {
            self.dispatch(&sending, letter.clone());
            (sending.link_dice, sending.dice) = (dice, dice.about(0));
        }
        self.dispatch(&sending, letter);
    }

    pub fn lose(&mut self, letter: &Letter, reason: &'static str) {
        if let (Some(trace), Some(send)) = (&mut self.trace, letter.traced) {
            trace.lose(send, reason);
        }
    }

    fn strikes_message(&mut self, sending: &Sending, kind: Kind) -> bool {
        let (faults, (from, to)) = (&self.options.faults, sending.ends);
        let (purpose, probability, verb) = match kind {
            Kind::Loss => (Purpose::Loss, faults.loss, "loses"),
            Kind::Duplicate => (Purpose::Duplicate, faults.duplicate, "duplicates"),
            _ => (Purpose::Delay, 1.0, "delays"),
        };
        let fault = Fault { kind, from: from.serial(), to: to.serial(), number: sending.number };
        sending.dice.chance(purpose, probability)
            && self.strikes(fault, |world| {
                let (from, to) = (world.describe_id(from), world.describe_id(to));
                format!("the network {verb} {} from {from} to {to}", world.last_payload)
            })
    }

    /// When the partition heals, if there is one between the ends. A message may begin one while there is none.
    fn partition_across(&mut self, &Sending { ends: (from, to), number, dice, .. }: &Sending) -> Option<u64> {
        let faults = &self.options.faults;
        if self.network.partition.is_none_or(|partition| partition.heals_at <= self.now)
            && dice.chance(Purpose::Partition, faults.partition)
        {
            let heals_at = faults.until.min(self.now + dice.within(Purpose::PartitionTime, faults.partition_time));
            let partition = Partition { dice, between: (from, to), heals_at };
            let fault = Fault { kind: Kind::Partition, from: from.serial(), to: to.serial(), number };
            if self.strikes(fault, |world| world.describe_partition(&partition)) {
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

    fn dispatch(&mut self, sending: &Sending, letter: Letter) {
        let Network { links, demotion_rate, demotions, .. } = &mut self.network;
        let (link, dice) = (links.entry(sending.ends).or_default(), sending.dice);
        let mut passage = match demotion_rate.filter(|_| sending.delay.min < sending.delay.max) {
            None => {
                let due = sending.time + dice.within(Purpose::Delay, sending.delay);
                Passage { earliest: due, due, rank: 0 }
            }
            Some(rate) => {
                let mut rank =
                    link.demoted_to.unwrap_or(sending.link_dice.roll(Purpose::Priority) % FIRST_DEMOTED_RANK);
                if dice.chance(Purpose::Demotion, rate) {
                    *demotions += 1;
                    rank = FIRST_DEMOTED_RANK + *demotions;
                    // Otherwise this message alone falls behind.
                    if sending.keeps_order || dice.chance(Purpose::Priority, 0.5) {
                        link.demoted_to = Some(rank);
                    }
                }
                Passage { earliest: sending.time + sending.delay.min, due: sending.time + sending.delay.max, rank }
            }
        };
        link.last = Passage {
            earliest: link.last.earliest.max(passage.earliest),
            due: link.last.due.max(passage.due),
            rank: link.last.rank.max(passage.rank),
        };
        if sending.keeps_order {
            passage = link.last;
        }
        let Passage { earliest, due, rank } = passage;
        let is_ranked = demotion_rate.is_some() && (earliest < due || rank > 0);
        let precedence = if is_ranked { Precedence::Ranked { rank, earliest } } else { Precedence::Timed };
        self.agenda.add(due, precedence, Happening::Arrival(letter));
    }
}
