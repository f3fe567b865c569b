//! Finds sets of processes that talk only among themselves, and shares them out among the cores.
//!
//! Now and then, while the leader never runs out of work, it notes for a window of time slices who wakes whom. The
//! connected components of that graph are the sets. A wrong guess costs little: the group soon returns, and the next
//! window comes later.

use foldhash::HashMap;
use std::cmp::Reverse;

/// The pause before a window, in slices. It grows after each window that gained nothing.
const FIRST_PAUSE: u64 = 4096;
const PAUSE_GROWTH: u64 = 4;
const MAX_PAUSE_WINDOWS: u64 = 1024;
const MIN_WINDOW: u64 = 1024;
const MAX_WINDOW: u64 = 1 << 20;
/// A component whose processes ran fewer times than this may be only a stretch of a longer chain.
const MIN_SLICES_PER_MEMBER: u64 = 4;
/// The window is long enough for components this many times as large as the number of their ready processes.
const MEMBERS_PER_READY: u64 = 4;
/// A group has gained something if it ran for this many windows' worth of slices.
const MIN_STAY_WINDOWS: u64 = 4;
/// A core is not worth less than this part of an even share.
const MIN_PART_OF_SHARE: u64 = 4;

/// A node of a disjoint-set forest.
struct Member {
    serial: u64,
    parent: usize,
    slices: u64,
    work: u64,
}

/// A connected component, or several that go to one core.
#[derive(Default)]
pub struct Component {
    pub serials: Vec<u64>,
    /// It consists of several, so it could be split later.
    pub is_divisible: bool,
    slices: u64,
    work: u64,
}

pub struct Grouping {
    pause: u64,
    /// The slices since the leader was last idle, or the last window ended.
    busy_slices: u64,
    window: u64,
    /// Zero outside a window.
    slices_left: u64,
    indices: HashMap<u64, usize>,
    members: Vec<Member>,
}

impl Grouping {
    pub fn new() -> Grouping {
        let (indices, members) = Default::default();
        Grouping { pause: FIRST_PAUSE, busy_slices: 0, window: MIN_WINDOW, slices_left: 0, indices, members }
    }

    #[inline(always)]
    pub fn is_sampling(&self) -> bool {
        self.slices_left != 0
    }

    #[inline]
    pub fn note_idle(&mut self) {
        (self.busy_slices, self.slices_left) = (0, 0);
    }

    /// Begins a window if one is due. It takes two ready processes for there to be two sets.
    #[inline]
    pub fn note_slices(&mut self, slices: u64, ready: usize, has_spare_core: impl FnOnce() -> bool) {
        self.busy_slices += slices;
        if self.busy_slices >= self.pause && ready > 1 && !self.is_sampling() && has_spare_core() {
            self.window = (ready as u64 * MEMBERS_PER_READY * MIN_SLICES_PER_MEMBER * 2).clamp(MIN_WINDOW, MAX_WINDOW);
            self.slices_left = self.window;
            self.indices.clear();
            self.members.clear();
        }
    }

    /// Called when a group has returned, after this many slices.
    pub fn note_return(&mut self, slices: u64) {
        if slices >= MIN_STAY_WINDOWS * self.window {
            (self.pause, self.busy_slices) = (FIRST_PAUSE, FIRST_PAUSE);
        }
    }

    fn index_of(&mut self, serial: u64) -> usize {
        *self.indices.entry(serial).or_insert_with(|| {
            self.members.push(Member { serial, parent: self.members.len(), slices: 0, work: 0 });
            self.members.len() - 1
        })
    }

    fn root_of(&mut self, mut index: usize) -> usize {
        while self.members[index].parent != index {
            self.members[index].parent = self.members[self.members[index].parent].parent;
            index = self.members[index].parent;
        }
        index
    }

    /// Records a slice of the window, in which `traffic` messages were sent or taken. True if it was the last.
    pub fn record(&mut self, serial: u64, traffic: usize, woken: impl Iterator<Item = u64>) -> bool {
        let index = self.index_of(serial);
        self.members[index].slices += 1;
        self.members[index].work += 1 + traffic as u64;
        let root = self.root_of(index);
        for other in woken {
            let other = self.index_of(other);
            let other_root = self.root_of(other);
            self.members[other_root].parent = root;
        }
        self.slices_left -= 1;
        self.slices_left == 0
    }

    /// After a window: at most `spare_cores` groups. The rest stay with the leader.
    pub fn partition(&mut self, spare_cores: usize) -> Vec<Component> {
        (self.pause, self.busy_slices) = ((self.pause * PAUSE_GROWTH).min(MAX_PAUSE_WINDOWS * self.window), 0);
        let mut components: Vec<Component> = self.members.iter().map(|_| Component::default()).collect();
        for index in 0..self.members.len() {
            let component = &mut components[self.root_of(index)];
            let Member { serial, slices, work, .. } = self.members[index];
            component.serials.push(serial);
            (component.slices, component.work) = (component.slices + slices, component.work + work);
        }
        components.retain(|component| component.work > 0);
        components.sort_by_key(|component| Reverse(component.work));
        let even_share = components.iter().map(|component| component.work).sum::<u64>() / (spare_cores as u64 + 1);
        let (closed, open): (Vec<_>, Vec<_>) =
            components.into_iter().partition(|it| it.slices >= MIN_SLICES_PER_MEMBER * it.serials.len() as u64);
        // The leader's share is the first.
        let mut shares: Vec<Component> = (0..=spare_cores.min(closed.len())).map(|_| Component::default()).collect();
        shares[0].work = open.iter().map(|component| component.work).sum();
        for mut component in closed {
            let least = shares.iter_mut().min_by_key(|share| share.work).expect("the leader has a share");
            least.is_divisible = !least.serials.is_empty();
            least.serials.append(&mut component.serials);
            least.work += component.work;
        }
        // If the leader would have next to nothing, it keeps the largest share too.
        let is_worth_a_core = |share: &Component| share.work * MIN_PART_OF_SHARE >= even_share.max(1);
        let kept = if is_worth_a_core(&shares[0]) { 1 } else { 2 };
        shares.into_iter().skip(kept).filter(is_worth_a_core).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rings of these sizes, with a token for each entry of `tokens`: a ring and a place in it.
    fn partition(sizes: &[u64], tokens: &[(usize, u64)], spare_cores: usize) -> Vec<Vec<u64>> {
        let (mut grouping, mut tokens) =
            (Grouping::new(), std::collections::VecDeque::from_iter(tokens.iter().copied()));
        grouping.note_slices(FIRST_PAUSE, tokens.len(), || true);
        while let Some((ring, place)) = tokens.pop_front().filter(|_| grouping.is_sampling()) {
            let (serial, next) = (|place: u64| ring as u64 * 1_000_000 + place, (place + 1) % sizes[ring]);
            grouping.record(serial(place), 2, [serial(next)].into_iter());
            tokens.push_back((ring, next));
        }
        grouping.partition(spare_cores).into_iter().map(|group| group.serials).collect()
    }

    #[test]
    fn separate_rings_are_shared_out_whole_and_evenly() {
        for (rings, spare_cores, each) in [(2, 1, 1), (2, 63, 1), (8, 3, 2), (64, 63, 1)] {
            let groups = partition(&vec![4; rings], &Vec::from_iter((0..rings).map(|ring| (ring, 0))), spare_cores);
            assert_eq!(groups.len(), rings / each - 1, "{rings} rings");
            for group in groups {
                let rings = std::collections::BTreeSet::from_iter(group.iter().map(|serial| serial / 1_000_000));
                assert_eq!((rings.len(), group.len()), (each, 4 * each));
            }
        }
    }

    #[test]
    fn one_ring_is_not_split() {
        assert!(partition(&[10], &[(0, 0), (0, 5)], 3).is_empty());
        assert!(partition(&[100_000], &[(0, 0), (0, 50_000)], 3).is_empty());
    }
}
