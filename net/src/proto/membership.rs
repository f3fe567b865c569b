//! Which nodes there are, which of them answer, and which one a name stands for.

use super::cluster::{Cluster, Event, Retired};
use super::packet::{Directory, NodeInfo, show};
use super::peer::{Health, Peer};
use std::sync::Arc;
use std::time::Duration;

/// Revision zero knows no high-water marks. It is told to avoid the numbers of this many nodes that have gone.
const MAX_RETIRED_TAKEN: u64 = 2048;
/// A silent node holds a number, and is dialed again and again. Beyond this many, one of them is given up.
const MAX_SILENT_NODES: usize = 256;
/// A node that is refused has this long to be welcomed by others, before it counts those for and against it.
const REJECTION_GRACE: Duration = Duration::from_secs(1);

pub fn given_up(node: &NodeInfo) -> String {
    format!("node {} was given up for dead, and must be restarted", node.name)
}

fn clashes(node: &NodeInfo) -> String {
    format!("node {} drew the same number as another, and must be restarted", node.name)
}

impl Cluster {
    pub(super) fn directory(&self) -> Directory {
        let others = self.peers.values().filter(|peer| peer.health == Health::Up).map(|peer| (*peer.info).clone());
        let marks = self.high_water_marks();
        let held = marks.iter().filter(|mark| mark.is_held).map(|mark| mark.number);
        let retired = self.retired.iter().filter(|(_, it)| it.position + MAX_RETIRED_TAKEN > self.retirements);
        let taken = held.chain(retired.map(|(&number, _)| number)).collect();
        Directory { reporter: self.me.clone(), others: others.collect(), taken, marks }
    }

    /// The names of the nodes that have gone within this time.
    pub fn recently_gone(&self, within: Duration) -> impl Iterator<Item = &str> {
        self.retired.values().filter(move |it| self.now < it.since + within).map(|it| &*it.name)
    }

    /// Starts to dial the nodes in another node's directory.
    pub fn learn_all(&mut self, Directory { reporter, others, marks, .. }: Directory) {
        self.merge_marks(&marks);
        // Neither of two nodes with one number dials the other, so no rejection will tell them.
        if reporter.number == self.me.number && !self.knows(&reporter) {
            match reporter.began < self.me.began && !self.peers.values().any(|peer| peer.is_connected) {
                true => self.expel(clashes(&self.me)),
                false => self.report(clashes(&reporter)),
            }
        }
        _ = self.learn(reporter);
        for node in others {
            if self.knows(&node) {
                continue;
            }
            // The reporter may not have noticed yet that a node has been restarted, so the node must answer for itself.
            match self.knows_successor_of(&node) {
                true => self.probe(node.endpoint()),
                false => _ = self.learn(node),
            }
        }
    }

    fn knows(&self, node: &NodeInfo) -> bool {
        node.incarnation == self.me.incarnation
            || self.peers.get(&node.number).is_some_and(|peer| peer.info.incarnation == node.incarnation)
    }

    fn knows_successor_of(&self, node: &NodeInfo) -> bool {
        let is_successor = |other: &NodeInfo| other.name == node.name && other.began > node.began;
        is_successor(&self.me) || self.peers.values().any(|peer| is_successor(&peer.info))
    }

    /// Gives the count of frames that came from a node before it was given up, if it was. The error says why it is
    /// refused.
    fn admit(&self, node: &NodeInfo) -> Result<Option<u64>, String> {
        match self.retired.get(&node.number) {
            _ if self.has_number_clash(node) => Err(clashes(node)),
            Some(retired) if retired.incarnation == node.incarnation => {
                retired.received.map(Some).ok_or_else(|| given_up(node))
            }
            // Its ids could not be told from those of its earlier run, or its number has passed to another meanwhile.
            Some(last) if node.ranges[0].first < last.end && (last.name == node.name || last.began > node.began) => {
                Err(clashes(node))
            }
            _ => Ok(None),
        }
    }

    /// Adds a node to the peers and starts to dial it, unless it is known. The error says why it is refused.
    pub(super) fn learn(&mut self, node: NodeInfo) -> Result<(), String> {
        if self.knows(&node) {
            return Ok(());
        }
        // The node that it asked had already given up the number's last holder.
        let is_superseded = |last: &Peer| last.is_disconnected() && last.info.ranges[0].end <= node.ranges[0].first;
        if self.peers.get(&node.number).is_some_and(is_superseded) {
            self.give_up(node.number, false);
        }
        let received = self.admit(&node)?;
        self.make_room_for(&node);
        let (number, info) = (node.number, Arc::new(node));
        let peer = Peer::new(info.clone(), received, self.now);
        self.wake_by(peer.silence_deadline(self.me.timeout));
        self.retired.remove(&number);
        self.peers.values_mut().filter(|other| other.info.name == info.name).for_each(|other| other.has_name = false);
        self.peers.insert(number, peer);
        self.events.push_back(Event::Joined { node: info.clone(), has_returned: received.is_some() });
        self.review_name(&info.name);
        self.note_ranges_of(number);
        self.dial_peer(number);
        Ok(())
    }

    fn make_room_for(&mut self, node: &NodeInfo) {
        let is_replaced = |it: &&Peer| it.info.name == node.name && it.info.began <= node.began && it.is_disconnected();
        let replaced = self.peers.values().filter(is_replaced).map(|other| other.info.number);
        Vec::from_iter(replaced).into_iter().for_each(|number| self.give_up(number, true));
        let silent = self.peers.values().filter(|other| other.health == Health::Silent);
        if silent.clone().count() > MAX_SILENT_NODES {
            // A node whose port is closed has most likely been killed. Another may only be stopped, or cut off.
            let least_likely = silent.min_by_key(|it| (!it.is_port_closed, it.last_heard)).map(|it| it.info.number);
            least_likely.into_iter().for_each(|number| self.give_up(number, true));
        }
    }

    /// A name stands for the newest node that has it and answers.
    fn review_name(&mut self, name: &str) {
        let mut namesakes = Vec::from_iter(self.peers.values_mut().filter(|peer| peer.info.name == name));
        namesakes.sort_by_key(|peer| (peer.health == Health::Up, peer.info.began));
        let Some(best) = namesakes.pop() else { return };
        namesakes.into_iter().for_each(|other| other.has_name = false);
        if !std::mem::replace(&mut best.has_name, true) {
            self.events.push_back(Event::NamePassed(best.info.clone()));
        }
    }

    /// Called when a peer first answers, which shows that it lives.
    pub(super) fn warn_of_namesake(&mut self, node: &NodeInfo) {
        let is_namesake = |other: &NodeInfo| other.name == node.name && other.endpoint() != node.endpoint();
        if node.name == self.me.name || self.peers.values().any(|peer| peer.is_connected && is_namesake(&peer.info)) {
            let (name, address) = (&node.name, show(&node.endpoint()));
            let text =
                format!("two nodes are named {name}, one at {address}; the name stands for the newest that answers");
            self.events.push_back(Event::Warning(text));
        }
    }

    pub(super) fn mark_alive(&mut self, number: u16) {
        let Some(peer) = self.peers.get_mut(&number) else { return };
        peer.last_heard = self.now;
        if peer.health != Health::Up {
            self.set_health(number, Health::Up);
            self.wake_by(self.now + self.me.timeout);
        }
    }

    /// Called at a peer's [`Peer::silence_deadline`].
    pub(super) fn note_silence(&mut self, number: u16) {
        match self.peers.get(&number).is_some_and(|peer| peer.health == Health::Up) {
            true => self.set_health(number, Health::Silent),
            false => self.give_up(number, true),
        }
    }

    fn set_health(&mut self, number: u16, health: Health) {
        let Some(peer) = self.peers.get_mut(&number) else { return };
        peer.health = health;
        let info = peer.info.clone();
        self.events.push_back(Event::Health(info.clone(), health));
        self.review_name(&info.name);
    }

    /// One node's refusal must not end a node that most others accept.
    pub(super) fn note_rejection(&mut self, number: u16, reason: &str) {
        let Some(peer) = self.peers.get_mut(&number) else { return };
        let is_lasting = *peer.rejects_since.get_or_insert(self.now) + REJECTION_GRACE <= self.now;
        let count = |is_counted: fn(&&Peer) -> bool| self.peers.values().filter(is_counted).count();
        if is_lasting && count(|peer| peer.rejects_since.is_some()) >= count(|peer| peer.is_connected) {
            self.expel(reason.into());
        }
    }

    fn expel(&mut self, reason: String) {
        if self.leaving_since.is_none() && !std::mem::replace(&mut self.is_expelled, true) {
            self.events.push_back(Event::Expelled(reason));
        }
    }

    /// Retires a node that has not said goodbye.
    pub(super) fn give_up(&mut self, number: u16, may_return: bool) {
        if let Some(peer) = self.peers.get(&number).filter(|peer| peer.outbox.has_required_frames()) {
            let text = format!("gave up on node {}, and dropped the messages that waited for it", peer.info.name);
            self.events.push_back(Event::Warning(text));
        }
        self.retire(number, may_return);
    }

    pub(super) fn retire(&mut self, number: u16, may_return: bool) {
        let Some(Peer { info, outbound, inbound, sequencer, .. }) = self.peers.remove(&number) else { return };
        outbound.into_iter().chain(inbound).for_each(|id| self.close(id));
        self.retirements += 1;
        let retired = Retired {
            name: info.name.clone(),
            incarnation: info.incarnation,
            began: info.began,
            end: info.ranges[0].end,
            // Revision zero could mistake an early datagram that it has kept for a frame of the new numbering.
            received: (may_return && info.revision > 0).then_some(sequencer.received),
            since: self.now,
            position: self.retirements,
        };
        self.retired.insert(number, retired);
        self.events.extend([Event::Backlog(number, 0), Event::Health(info.clone(), Health::Gone)]);
        self.review_name(&info.name);
    }
}
