//! How a node gets ids that no other has had, with no coordinator.
//!
//! Each node tells the others how far it may have counted, before any such id leaves it. They keep that as the number's
//! high-water mark, and pass it on in their directories. The next holder of the number counts on from there.
//!
//! A node that has used half of a number claims the next free one, and confirms that at three quarters. The time
//! between lets two nodes that claim the same number hear of each other; the one with the higher own number gives way.

use super::cluster::{Cluster, Event};
use super::connection::Role;
use super::ids::{HighWaterMark, IdRange, MAX_NODES, SERIALS_PER_NUMBER};
use super::packet::{Directory, NodeInfo};
use std::ops::Range;
use std::sync::Arc;

/// A node that starts without a peer knows no marks, so it keeps clear of the numbers that joining nodes use up.
const LONE_NUMBERS: Range<u16> = 1..1920;
/// The numbers above these are left for the nodes with the highest ones to grow into.
const JOINING_NUMBERS: Range<u16> = 1920..3968;
/// Revision zero understands only a node whose ids begin at 1, so unused numbers go first. But nodes that join at the
/// same time must have enough to choose from.
const MIN_CHOICES: usize = 1024;
/// A number whose mark is higher is not used again.
const MAX_REUSED_MARK: u32 = SERIALS_PER_NUMBER / 4;
const CLAIM_AT: u32 = SERIALS_PER_NUMBER / 2;
const CONFIRM_AT: u32 = SERIALS_PER_NUMBER / 4 * 3;
const RESERVATION_GROWTH: u32 = 4;

/// The first range of a node that starts, given its first peer's directory. `None` if every number is held.
pub fn pick_range(directory: Option<&Directory>, random: u64) -> Option<IdRange> {
    let pick = |numbers: Vec<u16>| random.checked_rem(numbers.len() as u64).map(|index| numbers[index as usize]);
    let Some(directory) = directory else { return pick(LONE_NUMBERS.collect()).map(|it| IdRange::new(it, 0)) };
    let (mut marks, mut is_held, mut is_taken) = (vec![0; MAX_NODES], [false; MAX_NODES], [false; MAX_NODES]);
    for mark in &directory.marks {
        (marks[usize::from(mark.number)], is_held[usize::from(mark.number)]) = (mark.end, mark.is_held);
    }
    directory.taken.iter().for_each(|&number| is_taken[usize::from(number)] = true);
    let nodes = || directory.others.iter().chain([&directory.reporter]);
    nodes().for_each(|node| is_held[usize::from(node.number)] = true);
    let select = |is_wanted: &dyn Fn(usize) -> bool| Vec::from_iter(JOINING_NUMBERS.filter(|&it| is_wanted(it.into())));
    let unused = select(&|number| marks[number] == 0 && !is_taken[number] && !is_held[number]);
    let number = match unused.len() >= if nodes().any(|node| node.revision == 0) { 1 } else { MIN_CHOICES } {
        true => pick(unused),
        false => pick(select(&|number| marks[number] < MAX_REUSED_MARK && !is_held[number])),
    };
    number.map(|number| IdRange::new(number, marks[usize::from(number)]))
}

impl Cluster {
    /// Called with this node's latest id, before that can leave it. Gives a range for it to go on in, once for each.
    pub fn note_latest_id(&mut self, number: u16, serial: u32) -> Option<IdRange> {
        let position = self.me.ranges.iter().rposition(|range| range.number == number)?;
        let IdRange { first, end, .. } = self.me.ranges[position];
        if serial >= end {
            self.me.ranges[position].end = SERIALS_PER_NUMBER.min(first + RESERVATION_GROWTH * (serial + 1 - first));
            self.announce_ranges();
        }
        if serial >= CLAIM_AT && position + 1 == self.me.ranges.len() {
            let is_held = self.held_numbers();
            let next =
                (usize::from(number) + 1..MAX_NODES).find(|&it| !is_held[it] && self.marks[it] < MAX_REUSED_MARK)?;
            let range = IdRange::new(next as u16, self.marks[next]);
            self.me.ranges.push(IdRange { end: range.first, ..range });
            self.announce_ranges();
        }
        let claim = self.me.ranges.get_mut(position + 1).filter(|next| next.is_claim() && serial >= CONFIRM_AT)?;
        *claim = IdRange::new(claim.number, claim.first);
        self.me.ranges[position].end = SERIALS_PER_NUMBER;
        self.announce_ranges();
        Some(self.me.ranges[position + 1])
    }

    fn announce_ranges(&mut self) {
        let mut outbound = Vec::new();
        for peer in self.peers.values_mut() {
            peer.has_stale_ranges = true;
            if let Some(id) = peer.outbound
                && let Some(Role::Sending(sender)) = self.connections.get_mut(&id).map(|it| &mut it.role)
            {
                // A datagram with a new id could overtake the announcement.
                sender.fall_back_to_tcp(&mut peer.outbox, self.now);
                outbound.push(id);
            }
        }
        outbound.into_iter().for_each(|id| self.request_write(id));
    }

    fn nodes(&self) -> impl Iterator<Item = &NodeInfo> {
        self.peers.values().map(|peer| &*peer.info).chain([&self.me])
    }

    /// Indexed by number. A claim counts.
    pub(super) fn held_numbers(&self) -> Vec<bool> {
        let mut is_held = vec![false; MAX_NODES];
        self.nodes().flat_map(|node| &node.ranges).for_each(|range| is_held[usize::from(range.number)] = true);
        is_held
    }

    /// Whether some other node uses a number that this one does.
    pub(super) fn has_number_clash(&self, node: &NodeInfo) -> bool {
        let others = self.nodes().filter(|other| other.incarnation != node.incarnation);
        others.flat_map(NodeInfo::used_ranges).any(|theirs| node.used_ranges().any(|it| it.number == theirs.number))
    }

    pub(super) fn high_water_marks(&self) -> Vec<HighWaterMark> {
        let mut ends = self.marks.clone();
        raise_marks(&mut ends, &self.me);
        let marks = (0..).zip(ends).zip(self.held_numbers());
        let marks = marks.map(|((number, end), is_held)| HighWaterMark { number, end, is_held });
        marks.filter(|mark| mark.end > 0 || mark.is_held).collect()
    }

    pub(super) fn merge_marks(&mut self, marks: &[HighWaterMark]) {
        for mark in marks {
            let end = &mut self.marks[usize::from(mark.number)];
            *end = mark.end.max(*end);
        }
        self.review_claim();
    }

    /// Called for a peer that is new, or whose ranges have changed.
    pub(super) fn note_ranges_of(&mut self, number: u16) {
        self.peers.get(&number).into_iter().for_each(|peer| raise_marks(&mut self.marks, &peer.info));
        self.review_claim();
    }

    /// Takes what a peer says of itself, which is newer than anything that others say of it.
    pub(super) fn update_peer(&mut self, number: u16, revision: u32, ranges: Vec<IdRange>) {
        let known = self.peers.get(&number).map(|peer| &*peer.info);
        let Some(known) = known.filter(|it| (it.revision, &it.ranges) != (revision, &ranges)) else { return };
        let info = Arc::new(NodeInfo { revision, ranges, ..known.clone() });
        if self.has_number_clash(&info) {
            return self.report(format!("node {} drew the same number as another, and must be restarted", info.name));
        }
        self.events.push_back(Event::Updated(info.clone()));
        self.peers.entry(number).and_modify(|peer| peer.info = info);
        self.note_ranges_of(number);
    }

    /// Drops a claim that another node has a better right to.
    fn review_claim(&mut self) {
        let Some(&claim) = self.me.ranges.last().filter(|range| range.is_claim()) else { return };
        let is_rival = |node: &NodeInfo| {
            node.ranges.iter().any(|it| it.number == claim.number && (!it.is_claim() || node.number < self.me.number))
        };
        if self.marks[usize::from(claim.number)] > claim.first || self.nodes().any(is_rival) {
            self.me.ranges.pop();
            self.announce_ranges();
        }
    }
}

/// A node of revision zero does not say how many ids it has used.
fn raise_marks(marks: &mut [u32], node: &NodeInfo) {
    for range in node.used_ranges().filter(|_| node.revision > 0) {
        let end = &mut marks[usize::from(range.number)];
        *end = range.end.max(*end);
    }
}
