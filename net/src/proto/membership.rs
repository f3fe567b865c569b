//! Which nodes there are, and which of them answer.

use super::cluster::{Cluster, Event, Retired};
use super::packet::{Directory, NodeInfo};
use super::peer::{Health, Peer};
use std::sync::Arc;

/// The numbers of this many nodes that have gone are kept from reuse.
const MAX_RETIRED: usize = 2048;
/// A silent node holds a number, and is dialed again and again. Beyond this many, one of them counts as gone.
const MAX_SILENT_NODES: usize = 256;

impl Cluster {
    pub(super) fn directory(&self) -> Directory {
        let others = self.peers.values().filter(|peer| peer.health == Health::Up).map(|peer| (*peer.info).clone());
        let retired = self.retired.iter().map(|it| it.number);
        let taken = self.peers.keys().copied().chain(retired).chain([self.me.number]).collect();
        Directory { reporter: self.me.clone(), others: others.collect(), taken }
    }

    /// Starts to dial the nodes in another node's directory.
    pub fn learn_all(&mut self, directory: Directory) {
        _ = self.learn(directory.reporter);
        for node in directory.others {
            if !self.knows(&node) && !self.knows_successor_of(&node) {
                _ = self.learn(node);
            }
        }
    }

    fn knows(&self, node: &NodeInfo) -> bool {
        node.incarnation == self.me.incarnation
            || self.peers.get(&node.number).is_some_and(|peer| peer.info.incarnation == node.incarnation)
    }

    /// The reporting node may not have noticed yet that a node has been restarted.
    fn knows_successor_of(&self, node: &NodeInfo) -> bool {
        let is_successor = |other: &NodeInfo| other.name == node.name && other.began > node.began;
        is_successor(&self.me) || self.peers.values().any(|peer| is_successor(&peer.info))
    }

    /// Adds a node to the peers and starts to dial it, unless it is known. The error says why it is refused.
    pub(super) fn learn(&mut self, node: NodeInfo) -> Result<(), String> {
        if self.knows(&node) {
            return Ok(());
        }
        let predecessor = self.retired.iter().find(|it| it.name == node.name);
        if self.retired.iter().any(|it| it.incarnation == node.incarnation) {
            return Err(format!("node {} was given up for dead, and must be restarted", node.name));
        } else if self.peers.contains_key(&node.number)
            || node.number == self.me.number
            || predecessor.is_some_and(|it| it.number == node.number)
        {
            return Err(format!("node {} drew the same number as another, and must be restarted", node.name));
        }
        let same_name = self.peers.values().filter(|other| other.info.name == node.name);
        if same_name.clone().any(|other| other.is_connected && other.info.endpoint() != node.endpoint()) {
            self.events.push_back(Event::Error(format!(
                "two nodes are named {}; the name now stands for the newer",
                node.name
            )));
        }
        let replaced = same_name.filter(|other| other.is_disconnected()).map(|other| other.info.number);
        Vec::from_iter(replaced).into_iter().for_each(|number| self.retire(number));
        let silent = self.peers.values().filter(|other| other.health == Health::Silent);
        if silent.clone().count() > MAX_SILENT_NODES {
            silent.min_by_key(|it| it.last_heard).map(|it| it.info.number).into_iter().for_each(|it| self.retire(it));
        }
        let (number, peer) = (node.number, Peer::new(Arc::new(node), self.now));
        self.events.push_back(Event::Joined(peer.info.clone()));
        self.wake_by(peer.silence_deadline(self.me.timeout));
        self.peers.insert(number, peer);
        self.dial_peer(number);
        Ok(())
    }

    pub(super) fn mark_alive(&mut self, number: u16) {
        let Some(peer) = self.peers.get_mut(&number) else { return };
        peer.last_heard = self.now;
        if std::mem::replace(&mut peer.health, Health::Up) != Health::Up {
            self.events.push_back(Event::Health(peer.info.clone(), Health::Up));
            self.wake_by(self.now + self.me.timeout);
        }
    }

    /// Called at a peer's [`Peer::silence_deadline`].
    pub(super) fn note_silence(&mut self, number: u16) {
        let Some(peer) = self.peers.get_mut(&number).filter(|peer| peer.health == Health::Up) else {
            return self.retire(number);
        };
        peer.health = Health::Silent;
        self.events.push_back(Event::Health(peer.info.clone(), Health::Silent));
    }

    pub(super) fn retire(&mut self, number: u16) {
        let Some(peer) = self.peers.remove(&number) else { return };
        peer.outbound.into_iter().chain(peer.inbound).for_each(|id| self.close(id));
        self.retired.push_front(Retired { name: peer.info.name.clone(), number, incarnation: peer.info.incarnation });
        self.retired.truncate(MAX_RETIRED);
        self.events.extend([Event::Backlog(number, 0), Event::Health(peer.info, Health::Gone)]);
    }
}
