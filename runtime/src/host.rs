//! What the threads of one OS process share.

use crate::console::Console;
use crate::frame::{Envelope, Frame, MAX_BODY_BYTES};
use crate::gateway::Gateway;
use crate::helper::{self, Helper};
use crate::host_table::MAIN_SLOT;
use crate::leader::Leader;
use crate::node::Node;
use crate::pool::{Command, Job, Pool};
use crate::runner::Runner;
use crate::signals;
use crate::stats::Counter;
use davm_net::proto::Health;
use davm_net::{Identity, Listener, Mesh, Waker};
use davm_vm::{Pid, Process, Stream, level, notice};
use parking_lot::Mutex;
use std::io;
use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};

/// The status that a shell reports for a command that `SIGPIPE` ended.
const BROKEN_PIPE_STATUS: u8 = 128 + libc::SIGPIPE as u8;
/// A message this large is written at once, and not batched with others.
const WRITE_AT_ONCE_BYTES: usize = 32 << 10;

pub struct Host {
    pub node: &'static Node,
    /// The id of the host's first process, which also identifies the host.
    pub id: Pid,
    /// The leader holds this while it waits. Take it before `console`, if both are needed.
    pub mesh: Mutex<Mesh>,
    console: Mutex<Console>,
    pub pool: Pool,
    pub helper: Helper,
    /// Present only in the main host of a named node.
    pub gateway: OnceLock<Gateway>,
    /// The size of the messages from other nodes that wait in the command queue.
    pub imported_bytes: AtomicUsize,
    /// The bits of an id that give its node and its host.
    local_mask: u64,
    waker: Waker,
    pub is_leader_waiting: AtomicBool,
    is_exiting: AtomicBool,
}

impl Host {
    /// Starts no thread.
    pub fn new(node: &'static Node, id: Pid) -> io::Result<&'static Host> {
        let (mesh, waker) = Mesh::new(Identity { me: id.bits(), token: node.token }, node.ring_pool)?;
        Ok(Box::leak(Box::new(Host {
            node,
            id,
            mesh: Mutex::new(mesh),
            console: Mutex::new(Console::new()),
            pool: Pool::default(),
            helper: Helper::new()?,
            gateway: OnceLock::new(),
            imported_bytes: AtomicUsize::new(0),
            local_mask: node.number_mask | Pid::new(0, Pid::MAX_HOSTS - 1, 0).bits(),
            waker,
            is_leader_waiting: AtomicBool::new(false),
            is_exiting: AtomicBool::new(false),
        })))
    }

    /// Runs the first process, and any that are added, until the host ends. Returns only if it cannot start.
    pub fn serve(
        &'static self,
        runner: Runner,
        first_process: Box<Process>,
        daemon: bool,
        listener: Option<Listener>,
    ) -> io::Result<std::convert::Infallible> {
        if let (Some(listener), Some(zygote)) = (listener, self.node.zygote.get()) {
            self.mesh.lock().listen(listener)?;
            self.mesh.lock().watch(zygote.liveness_socket.as_fd())?;
        }
        if !self.is_main() {
            signals::catch_ending_signals(self.helper.wake_fd.as_fd(), false);
        }
        helper::start(self)?;
        let mut leader = Leader::new(self);
        leader.scheduler.adopt(first_process, daemon);
        runner.serve(Job::Lead(leader))
    }

    #[inline(always)]
    pub fn slot(&self) -> usize {
        self.id.host()
    }

    pub fn is_main(&self) -> bool {
        self.slot() == MAIN_SLOT
    }

    #[inline(always)]
    pub fn is_local(&self, process: Pid) -> bool {
        (process.bits() ^ self.id.bits()) & self.local_mask == 0
    }

    pub fn write(&self, stream: Stream, bytes: &[u8]) {
        self.console.lock().write(stream, bytes);
    }

    /// Writes one of davm's own error messages, which no log level hides.
    pub fn report_error(&self, text: &str) {
        self.write(Stream::Stderr, self.node.error_line(text).as_bytes());
    }

    pub fn flush_console(&self) {
        let mut console = self.console.lock();
        console.flush();
        if std::mem::take(&mut console.is_pipe_broken) {
            self.node.request_exit(BROKEN_PIPE_STATUS);
        }
    }

    /// Writes as much output as can be written without waiting, and says whether that was all.
    pub fn try_flush_console(&self) -> bool {
        self.console.try_lock().is_some_and(|mut console| console.try_flush())
    }

    /// Flushes the console before the messages, so that output which a message causes is printed after output that
    /// preceded it.
    pub fn flush(&self, mesh: &mut Mesh) {
        self.flush_console();
        mesh.flush();
        self.gateway.get().into_iter().for_each(Gateway::flush);
    }

    /// For the leader: queues a message for another host. False if it is known to be lost.
    pub fn send(&self, envelope: Envelope, message: &[u8]) -> bool {
        if message.len() > MAX_BODY_BYTES {
            self.log(envelope.from, level::ERROR, "a message was not sent: it is larger than 4 GiB");
            return false;
        }
        let is_foreign = self.node.is_foreign(envelope.to);
        if is_foreign {
            match (self.node.host_table.remote_node(self.node.number_of(envelope.to)).health(), envelope.answer()) {
                (Health::Gone, _) | (Health::Silent, Some(_)) => return false,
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

    /// For the leader: the host or node at the other end of the link towards `receiver`, and the bytes queued on that
    /// link.
    pub fn backlog(&self, receiver: Pid) -> Option<(Pid, usize)> {
        let (node, mesh) = (self.node, self.mesh.lock());
        if !node.is_foreign(receiver) {
            return node.host_table.host_of(receiver).map(|peer| (peer, mesh.backlog(peer.bits())));
        }
        let remote_node = node.host_table.remote_node(node.number_of(receiver));
        let bytes = mesh.backlog(node.id.bits()) + remote_node.backlog_bytes.load(Relaxed);
        (remote_node.health() != Health::Gone).then(|| (node.names.node_of(receiver), bytes))
    }

    /// Gives the frame's size on the wire, or `None` if the host `peer` cannot be reached.
    pub fn send_frame(&self, peer: Pid, frame: Frame) -> Option<usize> {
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

    #[cold]
    fn connect(&self, mesh: &mut Mesh, peer: Pid) {
        let address = self.node.address(peer, self.node.host_table.slot(peer.host()).port());
        match mesh.connect(peer.bits(), &address).map_err(|error| (error.kind(), error)) {
            Ok(()) | Err((io::ErrorKind::ConnectionRefused | io::ErrorKind::ConnectionReset, _)) => {}
            Err((_, error)) => {
                let reason = crate::descriptors::explain(self.node, &error);
                self.report_error(&format!("cannot reach {}: {reason}", self.node.describe(peer)));
            }
        }
    }

    /// Queues a command for the leader, from another thread.
    pub fn ask_leader(&self, command: Command) {
        self.pool.commands.push(command);
        std::sync::atomic::fence(SeqCst);
        if self.is_leader_waiting.load(SeqCst) && self.is_leader_waiting.swap(false, SeqCst) {
            self.wake_leader();
        }
    }

    pub fn wake_leader(&self) {
        _ = self.waker.wake();
    }

    /// Called when the host's last process that is not a daemon has ended.
    pub fn release_node(&self) {
        self.flush(&mut self.mesh.lock());
        self.node.host_table.release_node(self.slot());
        if !self.is_main() && !self.node.host_table.is_kept_alive() {
            self.node.alert_main_host();
        }
    }

    /// The status to exit with, if the node is to end whatever its processes are doing.
    pub fn forced_status(&self) -> Option<i32> {
        signals::received()
            .filter(|_| !signals::is_terminating())
            .map(|signal| 128 + signal)
            .or_else(|| self.node.host_table.requested_exit())
    }

    /// Ends the OS process; in the main host, after all the others.
    pub fn exit(&self, status: i32) -> ! {
        while self.is_exiting.swap(true, SeqCst) {
            std::thread::park();
        }
        self.node.stats.into_iter().for_each(|stats| stats.add_host(self.node.image));
        self.flush_console();
        if self.is_main() {
            self.node.finish();
            self.gateway.get().into_iter().for_each(|gateway| gateway.leave(signals::received().is_none()));
            self.flush_console();
            // For a service, `SIGTERM` is the usual way to end.
            if signals::is_terminating() && self.gateway.get().is_some() {
                crate::zygote::exit_now(self.node.host_table.requested_exit().unwrap_or(0));
            }
            signals::received().into_iter().for_each(signals::die_of);
        }
        crate::zygote::exit_now(status)
    }
}
