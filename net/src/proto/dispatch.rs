//! The bytes that come and go, and what each packet means to a connection in each role.

use super::cluster::{Action, Cluster, Event};
use super::connection::{Connection, ConnectionId, Role};
use super::datagram;
use super::ids;
use super::membership::given_up;
use super::packet::{Control, Directory, NodeInfo, Packet, unexpected};
use super::receiver::Receiver;
use super::sender::Sender;
use super::sequence::Sequencer;
use super::session::{HANDSHAKE_TIME, refusal};
use super::time::Backoff;
use std::io;

impl Cluster {
    pub fn handle_input(&mut self, id: ConnectionId, bytes: &[u8]) {
        let Some(connection) = self.connections.get_mut(&id).filter(|it| !matches!(it.role, Role::Closing)) else {
            return;
        };
        let (was_open, mut packets) = (connection.session.is_open(), Vec::new());
        let outcome = connection.session.receive(bytes, &mut packets);
        if let Role::Receiving(receiver) = &mut connection.role {
            receiver.count_input(bytes.len(), self.now);
        }
        if connection.session.is_open() && !matches!(connection.role, Role::Unauthenticated | Role::AwaitingStatus) {
            connection.deadline = self.now + self.me.timeout;
        }
        if !was_open {
            self.request_write(id);
        }
        match packets.into_iter().try_for_each(|packet| self.handle_packet(id, packet)).and(outcome) {
            Ok(()) => self.review(id),
            Err(error) => self.fail(id, error),
        }
    }

    /// A datagram that fails any check is ignored.
    pub fn handle_datagram(&mut self, bytes: &[u8]) {
        if let Some((sender, number, sealed)) = datagram::split(bytes)
            && let Some(peer) = self.peers.get_mut(&sender)
            && let Some(connection) = peer.inbound.and_then(|id| self.connections.get(&id))
            && let Some(frame) = connection.session.open_datagram(number, sealed)
        {
            peer.sequencer.offer(number, frame, |frame| self.events.push_back(Event::Frame(frame)));
        }
    }

    pub fn handle_unsent_datagram(&mut self, number: u16) {
        if let Some(peer) = self.peers.get_mut(&number)
            && let Some(id) = peer.outbound
            && let Some(Role::Sending(sender)) = self.connections.get_mut(&id).map(|it| &mut it.role)
        {
            sender.fall_back_to_tcp(&mut peer.outbox, self.now);
            self.request_write(id);
        }
    }

    /// The next bytes to write to a connection. Once they are empty, an [`Action::Write`] tells when there are more.
    pub fn output(&mut self, id: ConnectionId) -> &[u8] {
        let Some(connection) = self.connections.get_mut(&id) else { return &[] };
        let Connection { role, session, is_writing, .. } = &mut **connection;
        if let Role::Sending(sender) = role
            && let Some(peer) = self.peers.get_mut(&sender.peer)
        {
            if session.has_room() && std::mem::take(&mut peer.has_stale_ranges) && sender.is_revised {
                session.send_control(Control::Ranges(self.me.ranges.clone()));
            }
            sender.fill(session, &mut peer.outbox, self.leaving_since.is_some(), self.now);
        } else if let Role::Receiving(receiver) = role
            && let Some(peer) = self.peers.get(&receiver.peer)
        {
            receiver.fill(session, &peer.sequencer, self.now);
        }
        *is_writing = !session.output().is_empty();
        if !*is_writing && matches!(role, Role::Closing) {
            self.close(id);
        }
        self.connections.get_mut(&id).map_or(&[], |connection| connection.session.output())
    }

    pub fn mark_written(&mut self, id: ConnectionId, count: usize) {
        self.connections.entry(id).and_modify(|connection| connection.session.mark_written(count));
    }

    fn handle_packet(&mut self, id: ConnectionId, packet: Packet) -> io::Result<()> {
        let Some(connection) = self.connections.get_mut(&id) else { return Ok(()) };
        match (&mut connection.role, packet) {
            (Role::Receiving(receiver), Packet::Control(Control::Ranges(ranges))) => {
                let number = Some(receiver.peer).filter(|&it| ids::are_valid(&ranges, it)).ok_or_else(unexpected)?;
                let revision = self.peers.get(&number).ok_or_else(unexpected)?.info.revision;
                self.update_peer(number, revision, ranges);
                Ok(())
            }
            (Role::Receiving(receiver), packet) => {
                let peer = self.peers.get_mut(&receiver.peer).ok_or_else(unexpected)?;
                if let Packet::Control(Control::Goodbye) = packet {
                    let (number, received) = (receiver.peer, peer.sequencer.received);
                    self.answer_and_close(id, Control::Acknowledge { received, expected: 0 });
                    self.retire(number, false);
                    return Ok(());
                }
                let deliver = |frame| self.events.push_back(Event::Frame(frame));
                receiver.handle_packet(packet, &mut peer.sequencer, self.now, deliver)
            }
            (_, Packet::Control(control)) => {
                let from = connection.remote.ok_or_else(unexpected)?.ip();
                self.handle_control(id, control.seen_from(from))
            }
            (_, Packet::Frame(_)) => Err(unexpected()),
        }
    }

    fn handle_control(&mut self, id: ConnectionId, control: Control) -> io::Result<()> {
        let Some(connection) = self.connections.get_mut(&id) else { return Ok(()) };
        match (&connection.role, control) {
            (Role::Sending(sender), Control::Acknowledge { received, expected }) => {
                let number = sender.peer;
                self.handle_acknowledgement(number, received);
                if received < expected {
                    self.handle_unsent_datagram(number);
                }
            }
            (&Role::Introducing(number), Control::Welcome { received, directory }) => {
                self.handle_welcome(id, number, received, directory)?;
            }
            (&Role::Introducing(number), Control::Reject(reason)) => return Err(self.handle_reject(number, reason)),
            (Role::Discovering(endpoint), Control::Directory(directory)) => {
                let endpoint = endpoint.clone();
                self.end_discovery(&endpoint);
                self.close(id);
                self.learn_all(directory);
            }
            (Role::Unauthenticated, Control::DirectoryQuery) => {
                self.answer_and_close(id, Control::Directory(self.directory()));
            }
            (Role::Unauthenticated, Control::StatusQuery) => {
                (connection.role, connection.deadline) = (Role::AwaitingStatus, self.now + 2 * HANDSHAKE_TIME);
                self.unauthenticated.retain(|&other| other != id);
                if !std::mem::replace(&mut self.is_gathering_status, true) {
                    self.actions.push_back(Action::GatherStatus);
                }
            }
            // This node has dialed an address that once belonged to another node, and has reached itself.
            (Role::Unauthenticated, Control::Hello(node)) if node.incarnation == self.me.incarnation => {
                self.answer_and_close(id, Control::Welcome { received: 0, directory: self.directory() });
            }
            (Role::Unauthenticated, Control::Hello(node)) => self.handle_hello(id, node),
            _ => return Err(unexpected()),
        }
        Ok(())
    }

    fn handle_acknowledgement(&mut self, number: u16, received: u64) {
        let Some(peer) = self.peers.get_mut(&number) else { return };
        let frames = peer.outbox.frame_count();
        peer.outbox.acknowledge(received);
        if peer.outbox.frame_count() < frames {
            self.events.push_back(Event::Backlog(number, peer.outbox.bytes()));
        }
        self.mark_alive(number);
    }

    fn handle_hello(&mut self, id: ConnectionId, node: NodeInfo) {
        let (number, revision, ranges) = (node.number, node.revision, node.ranges.clone());
        if revision == 0 && self.me.ranges[0].first != 1 {
            let reason = format!("node {} runs an earlier release, which cannot address this node", node.name);
            return self.answer_and_close(id, Control::Reject(reason));
        }
        if let Err(reason) = self.learn(node) {
            return self.answer_and_close(id, Control::Reject(reason));
        }
        self.update_peer(number, revision, ranges);
        self.peers.get(&number).and_then(|peer| peer.inbound).into_iter().for_each(|earlier| self.close(earlier));
        let directory = self.directory();
        let (Some(peer), Some(connection)) = (self.peers.get_mut(&number), self.connections.get_mut(&id)) else {
            return;
        };
        (connection.role, connection.deadline) = (Role::Receiving(Receiver::new(number)), self.now + self.me.timeout);
        peer.sequencer = Sequencer::resume(peer.sequencer.received);
        connection.session.send_control(Control::Welcome { received: peer.sequencer.received, directory });
        if revision.min(self.me.revision) > 0 {
            connection.session.allow_rekeying(self.now);
        }
        (peer.inbound, peer.has_dialed_in) = (Some(id), peer.outbound.is_some() && !peer.is_connected);
        if peer.outbound.is_none() && self.leaving_since.is_none() {
            self.dial_peer(number);
        }
        self.unauthenticated.retain(|&other| other != id);
        self.request_write(id);
    }

    fn handle_welcome(&mut self, id: ConnectionId, number: u16, received: u64, directory: Directory) -> io::Result<()> {
        let (Some(peer), Some(connection)) = (self.peers.get_mut(&number), self.connections.get_mut(&id)) else {
            return Ok(());
        };
        if directory.reporter.incarnation != peer.info.incarnation {
            self.give_up(number, false);
        } else if !peer.outbox.resume(received) {
            // It has forgotten this node, so frames would be repeated or lost.
            return Err(self.handle_reject(number, given_up(&self.me)));
        } else {
            let is_revised = directory.reporter.revision.min(self.me.revision) > 0;
            let interval = peer.heartbeat_interval(self.me.timeout);
            connection.role = Role::Sending(Sender::new(number, is_revised, interval, self.now));
            if is_revised {
                connection.session.allow_rekeying(self.now);
            }
            let is_first = !std::mem::replace(&mut peer.was_connected, true);
            (peer.is_connected, peer.is_port_closed, peer.has_dialed_in) = (true, false, false);
            (peer.backoff, peer.rejects_since) = (Backoff::default(), None);
            self.events.push_back(Event::Backlog(number, peer.outbox.bytes()));
            is_first.then(|| peer.info.clone()).into_iter().for_each(|node| self.warn_of_namesake(&node));
            self.request_write(id);
            self.mark_alive(number);
        }
        self.learn_all(directory);
        Ok(())
    }

    fn handle_reject(&mut self, number: u16, reason: String) -> io::Error {
        self.note_rejection(number, &reason);
        refusal(reason)
    }
}
