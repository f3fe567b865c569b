//! What a host does for the scheduler, the gateway and those who ask for its status.

use super::Host;
use crate::frame::{Envelope, Frame, MAX_BODY_BYTES};
use crate::node::descriptors;
use crate::node::gateway::MainHost;
use crate::observe::log::local_time;
use crate::observe::stats::Counter;
use crate::observe::status::{Source, Status};
use crate::sched::command::{Command, HostServices};
use crate::sched::flow;
use crate::sched::offloaded::OVERHEAD_BYTES;
use davm_net::Mesh;
use davm_net::proto::{Health, NodeInfo};
use davm_vm::{Pid, Stream, level, notice};
use parking_lot::Mutex;
use std::io::{self, Write};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// A message this large is written at once, and not batched with others.
const WRITE_AT_ONCE_BYTES: usize = 32 << 10;
/// Once this much waits for a silent node, further messages for it are dropped.
const MAX_SILENT_BACKLOG_BYTES: usize = 128 << 20;
/// A host that is stopped, or inside one long call, is left out of the status.
const STATUS_TIMEOUT: Duration = Duration::from_secs(2);

impl Host {
    /// Whether a message for a process of a silent node must be dropped. Both nodes then report that.
    #[cold]
    fn drops_for_silent_node(&self, to: Pid) -> bool {
        let Some((node, _)) = self.backlog(to).filter(|&(_, bytes)| bytes > MAX_SILENT_BACKLOG_BYTES) else {
            return false;
        };
        if !self.node.host_table.remote_node(self.node.number_of(node)).has_gap.swap(true, SeqCst) {
            let name = self.node.names.name_of(node).unwrap_or_default();
            let text = format!("dropping messages for node {name}, which is silent and has too many waiting");
            self.log(self.id, level::ERROR, &text);
        }
        true
    }

    #[cold]
    fn connect(&self, mesh: &mut Mesh, peer: Pid) {
        let address = self.node.address(peer, self.node.host_table.slot(peer.host()).port());
        match mesh.connect(peer.bits(), &address).map_err(|error| (error.kind(), error)) {
            Ok(()) | Err((io::ErrorKind::ConnectionRefused | io::ErrorKind::ConnectionReset, _)) => {}
            Err((_, error)) => {
                let reason = descriptors::explain(self.node, &error);
                self.report_error(&format!("cannot reach {}: {reason}", self.node.describe(peer)));
            }
        }
    }
}

impl HostServices for Host {
    fn send(&self, envelope: Envelope, message: &[u8]) -> bool {
        if message.len() > MAX_BODY_BYTES {
            self.log(envelope.from, level::ERROR, "a message was not sent: it is larger than 4 GiB");
            return false;
        }
        let is_foreign = self.node.is_foreign(envelope.to);
        if is_foreign {
            match (self.node.health_of(envelope.to), envelope.answer()) {
                (Health::Gone, _) | (Health::Silent, Some(_)) => return false,
                (Health::Silent, None) if self.drops_for_silent_node(envelope.to) => return false,
                _ if self.is_main() => return self.gateway.get().is_some_and(|it| it.send(envelope, message)),
                _ => {}
            }
        }
        let peer = if is_foreign { Some(self.node.id) } else { self.node.host_table.host_of(envelope.to) };
        if peer.is_some() && !is_foreign && envelope.is_notice(message, notice::GO) {
            self.node.host_table.set_straggler(envelope.to.host(), true);
        }
        let Some(bytes) = peer.and_then(|peer| self.send_frame(peer, Frame::Message(envelope, message))) else {
            return false;
        };
        if let Some(stats) = self.node.stats.filter(|_| !self.node.is_foreign(envelope.from)) {
            stats.add(envelope.from.class(), Counter::SocketBytesSent, bytes as u64);
        }
        true
    }

    fn backlog(&self, receiver: Pid) -> Option<(Pid, usize)> {
        let (node, mesh) = (self.node, self.mesh.lock());
        if !node.is_foreign(receiver) {
            return node.host_table.host_of(receiver).map(|peer| (peer, mesh.backlog(peer.bits())));
        }
        let remote_node = node.host_table.remote_node(node.number_of(receiver));
        let bytes = mesh.backlog(node.id.bits()) + remote_node.backlog_bytes.load(Relaxed);
        (node.health_of(receiver) != Health::Gone).then(|| (node.names.node_of(receiver), bytes))
    }

    fn send_frame(&self, peer: Pid, frame: Frame) -> Option<usize> {
        let (mut mesh, (header, body)) = (self.mesh.lock(), frame.encode());
        let bytes = mesh.send(peer.bits(), &header, body).or_else(|| {
            self.connect(&mut mesh, peer);
            mesh.send(peer.bits(), &header, body)
        })?;
        if let Frame::Message(..) = frame {
            self.node.host_table.slot(peer.host()).count_message();
        }
        if bytes >= WRITE_AT_ONCE_BYTES {
            self.flush(&mut mesh);
        }
        Some(bytes)
    }

    fn ask_leader(&self, command: Command) {
        self.commands.push(command);
        std::sync::atomic::fence(SeqCst);
        if self.is_leader_waiting.load(SeqCst) && self.is_leader_waiting.swap(false, SeqCst) {
            self.wake_leader();
        }
    }

    fn release_node(&self) {
        self.flush(&mut self.mesh.lock());
        self.node.host_table.release_node(self.slot());
        if !self.is_main() && !self.node.host_table.is_kept_alive() {
            self.node.alert_main_host();
        }
    }

    fn broadcast(&self, frame: Frame) {
        self.gateway.get().into_iter().for_each(|gateway| gateway.broadcast(frame));
    }

    fn log(&self, process: Pid, level: i64, text: &str) {
        let node = self.node;
        if level >= node.options.console_level {
            let milliseconds = (node.now() / 1_000_000).to_string();
            self.write(Stream::Stderr, node.log_line(&milliseconds, process, level, text).as_bytes());
        }
        if let Some(log) = node.options.log_file.as_ref().filter(|log| level >= log.level) {
            // There is nowhere to report that the log cannot be written.
            _ = (&log.file).write_all(node.log_line(&local_time(), process, level, text).as_bytes());
        }
    }

    fn name(&self, process: Pid) -> String {
        self.node.describe(process)
    }
}

impl MainHost for Host {
    fn log_now(&self, level: i64, text: &str) {
        self.log(self.id, level, text);
        self.flush_console();
    }

    fn flush_output(&self) {
        self.flush_console();
    }

    fn import(&self, envelope: Envelope, message: &[u8]) {
        self.imported_bytes.fetch_add(OVERHEAD_BYTES + message.len(), Relaxed);
        self.ask_leader(Command::Import(envelope, message.into()));
    }

    fn is_backed_up(&self) -> bool {
        self.imported_bytes.load(Relaxed) > flow::LIMIT_BYTES
    }

    fn lose_node(&self, number: u16) {
        self.ask_leader(Command::LoseNode(number));
    }

    fn wake(&self) {
        self.ask_leader(Command::Wake);
    }
}

impl Source for Host {
    fn status(&self) -> Status {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let (_guard, (sender, parts), deadline) =
            (ONE_AT_A_TIME.lock(), mpsc::channel(), Instant::now() + STATUS_TIMEOUT);
        self.ask_leader(Command::GatherStatus(sender));
        let mut whole = Status::default();
        whole.missing_hosts = 1;
        while whole.missing_hosts > 0
            && let Ok(part) = parts.recv_timeout(deadline.saturating_duration_since(Instant::now()))
        {
            whole.add(part);
        }
        whole
    }

    fn remote_nodes(&self) -> Vec<(Arc<NodeInfo>, Health)> {
        self.gateway.get().map_or_else(Vec::new, |gateway| gateway.remote_nodes())
    }

    fn recently_gone(&self, within: Duration) -> Vec<String> {
        self.gateway.get().map_or_else(Vec::new, |gateway| gateway.recently_gone(within))
    }

    fn describe(&self, process: Pid) -> String {
        self.node.describe(process)
    }
}
