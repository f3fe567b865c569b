//! One OS process: its threads, its event loop and its signals. [`Host`] is what the threads share.

mod alarm;
mod driver;
mod helper;
mod init;
mod leader;
mod runner;
mod services;
mod signals;
mod start;
mod threads;
mod waiter;
mod zygote;

pub use start::run;

use crate::node::Node;
use crate::node::gateway::Gateway;
use crate::node::host_table::MAIN_SLOT;
use crate::observe::console::Console;
use crate::sched::command::Command;
use crate::sched::workers::Workers;
use crossbeam_deque::Injector;
use davm_net::{Identity, Listener, Mesh, Waker};
use davm_vm::{Pid, Process, Stream};
use helper::Helper;
use leader::Leader;
use parking_lot::Mutex;
use runner::Runner;
use rustix::io::Errno;
use std::io;
use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use threads::{Job, Threads};

/// The status that a shell reports for a command that `SIGPIPE` ended.
const BROKEN_PIPE_STATUS: u8 = 128 + libc::SIGPIPE as u8;

pub struct Host {
    pub node: &'static Node,
    /// The id of the host's first process, which also identifies the host.
    pub id: Pid,
    /// The leader holds this while it waits. Take it before `console`, if both are needed.
    pub mesh: Mutex<Mesh>,
    console: Mutex<Console>,
    pub commands: Injector<Command>,
    pub workers: Workers,
    pub threads: Threads,
    pub helper: Helper,
    /// Present only in the main host of a named node.
    pub gateway: OnceLock<Gateway>,
    /// The size of the messages from other nodes that wait in the command queue.
    pub imported_bytes: AtomicUsize,

    waker: Waker,
    /// The leader sleeps, or the helper watches for it. The next command must use the waker.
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
            helper: Helper::new(&mesh)?,
            mesh: Mutex::new(mesh),
            console: Mutex::new(Console::new()),
            commands: Injector::new(),
            workers: Workers::new(node.options.workers, node.options.spins),
            threads: Threads::default(),
            gateway: OnceLock::new(),
            imported_bytes: AtomicUsize::new(0),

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
        match console.error.take() {
            None => {}
            Some(Errno::PIPE) => self.node.request_exit(BROKEN_PIPE_STATUS),
            Some(error) => {
                if !self.node.host_table.has_lost_output.swap(true, SeqCst) {
                    console.write(
                        Stream::Stderr,
                        self.node.error_line(&format!("cannot write to standard output: {error}")).as_bytes(),
                    );
                    console.flush();
                }
                self.node.request_exit(1);
            }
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

    pub fn wake_leader(&self) {
        _ = self.waker.wake();
    }

    /// The status to exit with, if the node is to end whatever its processes are doing.
    pub fn forced_status(&self) -> Option<i32> {
        signals::received()
            .filter(|_| !signals::is_terminating())
            .map(|signal| 128 + signal)
            .or_else(|| self.node.host_table.requested_exit())
    }

    /// Ends the OS process; in the main host, after all the others.
    pub fn exit(&self, mut status: i32) -> ! {
        while self.is_exiting.swap(true, SeqCst) {
            std::thread::park();
        }
        self.node.stats.into_iter().for_each(|stats| stats.add_host(self.node.image));
        self.flush_console();
        if self.is_main() {
            self.node.finish();
            self.gateway.get().into_iter().for_each(|gateway| gateway.leave(signals::received().is_none()));
            self.flush_console();
            if status == 0 && self.node.host_table.has_lost_output.load(SeqCst) {
                status = 1;
            }
            // For a service, `SIGTERM` is the usual way to end.
            if signals::is_terminating() && self.gateway.get().is_some() {
                zygote::exit_now(self.node.host_table.requested_exit().unwrap_or(0));
            }
            signals::received().into_iter().for_each(signals::die_of);
        }
        zygote::exit_now(status)
    }
}
