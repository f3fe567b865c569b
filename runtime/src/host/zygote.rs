//! The zygote: the OS process that all hosts but the main one are forked from.
//!
//! It is forked itself when the module bodies have run and before any thread starts, so a new host needs no loading,
//! shares the program's pages, and never inherits a held lock. A creator takes a slot in the host table and binds the
//! new host's socket by itself, and passes that to the zygote, so it can go on at once and messages can queue before
//! the fork.

use super::runner::Runner;
use super::{Host, signals};
use crate::node::liveness::Zygote;
use crate::node::{Node, descriptors};
use davm_net::Listener;
use davm_vm::{Pid, Process, Spawn};
use foldhash::HashMap;
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::fs::{MemfdFlags, Mode, OFlags};
use rustix::io::retry_on_intr;
use rustix::net::{
    self, AddressFamily, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, SocketFlags, SocketType,
};
use rustix::process::{Pid as OsPid, Signal, WaitOptions, WaitStatus};
use std::convert::Infallible;
use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};

/// How long hosts have to write their output and statistics once the node ends.
const GRACE: Duration = Duration::from_secs(2);
const ANCILLARY_BYTES: usize = rustix::cmsg_space!(ScmRights(3));

/// A host to start.
struct HostRequest {
    host_id: Pid,
    parent: Pid,
    daemon: bool,
    listener: Listener,
    snapshot: File,
    /// The creator's current directory.
    directory: OwnedFd,
}

impl HostRequest {
    fn send(&self, socket: &OwnedFd) -> io::Result<()> {
        let words = [self.host_id.bits(), self.parent.bits(), self.daemon.into()].map(u64::to_ne_bytes);
        let descriptors = [self.listener.0.as_fd(), self.snapshot.as_fd(), self.directory.as_fd()];
        let mut space = [MaybeUninit::uninit(); ANCILLARY_BYTES];
        let mut ancillary = SendAncillaryBuffer::new(&mut space);
        ancillary.push(SendAncillaryMessage::ScmRights(&descriptors));
        let parts = [IoSlice::new(words.as_flattened())];
        Ok(retry_on_intr(|| net::sendmsg(socket, &parts, &mut ancillary, SendFlags::NOSIGNAL)).map(drop)?)
    }

    fn receive(socket: &OwnedFd) -> Option<HostRequest> {
        let (mut words, mut space) = ([[0; 8]; 3], [MaybeUninit::uninit(); ANCILLARY_BYTES]);
        let mut ancillary = RecvAncillaryBuffer::new(&mut space);
        let flags = RecvFlags::DONTWAIT | RecvFlags::CMSG_CLOEXEC;
        net::recvmsg(socket, &mut [IoSliceMut::new(words.as_flattened_mut())], &mut ancillary, flags).ok()?;
        let RecvAncillaryMessage::ScmRights(mut descriptors) = ancillary.drain().next()? else { return None };
        let [host_id, parent, daemon] = words.map(u64::from_ne_bytes);
        Some(HostRequest {
            host_id: Pid::from_bits(host_id),
            parent: Pid::from_bits(parent),
            daemon: daemon != 0,
            listener: Listener(descriptors.next()?),
            snapshot: descriptors.next()?.into(),
            directory: descriptors.next()?,
        })
    }
}

/// Runs no destructor and no exit handler: a fork's copies of them belong to the main host.
pub fn exit_now(status: i32) -> ! {
    // SAFETY: the call has no precondition.
    unsafe { libc::_exit(status) }
}

/// Gives the child's id in the parent, and `None` in the child. The caller must be the only thread.
pub fn fork() -> io::Result<Option<OsPid>> {
    // SAFETY: with no other thread, the child inherits no lock that is held and no state that is half changed.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        child => Ok(OsPid::from_raw(child)),
    }
}

fn report_error(node: &Node, text: &str) {
    _ = io::stderr().write_all(node.error_line(text).as_bytes());
}

/// For the main host, before it starts a thread. Gives `private` back, and drops the zygote's copy of it.
pub fn start<T>(node: &'static Node, private: T) -> io::Result<T> {
    let pair = |kind| net::socketpair(AddressFamily::UNIX, kind, SocketFlags::CLOEXEC, None);
    let ((requests, incoming), (main_end, far_end)) = (pair(SocketType::SEQPACKET)?, pair(SocketType::STREAM)?);
    if let os_pid @ Some(_) = fork()? {
        node.zygote.get_or_init(|| Zygote { requests, liveness_socket: main_end, os_pid });
        return Ok(private);
    }
    drop((main_end, private));
    let zygote = node.zygote.get_or_init(|| Zygote { requests, liveness_socket: far_end, os_pid: None });
    let Err(error) = serve(node, zygote, incoming);
    report_error(node, &format!("cannot start a host: {error}"));
    exit_now(1)
}

/// Creates a process on a host of its own.
pub fn spawn_host(node: &Node, request: &Spawn) -> Result<Pid, String> {
    let zygote = node.zygote.get().ok_or("the program has no process class")?;
    let slot = node.host_table.take_slot().ok_or_else(|| {
        format!("a node has at most {} OS processes; `-I thread` runs many processes in one", Pid::MAX_HOSTS)
    })?;
    let send_request = |host_id: Pid| -> io::Result<Pid> {
        let listener = Listener::bind(&node.address(host_id, 0))?;
        let mut snapshot = File::from(rustix::fs::memfd_create("davm snapshot", MemfdFlags::CLOEXEC)?);
        snapshot.write_all(request.snapshot)?;
        let directory = rustix::fs::open(".", OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
        if !request.daemon {
            node.host_table.keep_node_alive(slot);
        }
        node.ring_pool.iter().for_each(|ring_pool| ring_pool.reset_slot(slot));
        node.host_table.slot(slot).open(host_id, listener.port());
        HostRequest { host_id, parent: request.parent, daemon: request.daemon, listener, snapshot, directory }
            .send(&zygote.requests)
            .map(|()| host_id)
    };
    let host_id = node.new_id(slot, request.class, request.name);
    host_id
        .and_then(|id| send_request(id).map_err(|error| descriptors::explain(node, &error)))
        .inspect_err(|_| node.host_table.free_slot(slot))
}

/// The zygote's main loop. In a forked child it goes on to run a host.
fn serve(node: &'static Node, zygote: &Zygote, incoming: OwnedFd) -> io::Result<Infallible> {
    signals::leave_interrupts_to_main_host();
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    node.image.forget_jit_counts();
    let mut children = Children { node, sigchld_fd: signals::watch_children()?, hosts: HashMap::default() };
    let own_pid = rustix::process::getpid();
    loop {
        let mut watched =
            [&incoming, &children.sigchld_fd, &zygote.liveness_socket].map(|it| PollFd::new(it, PollFlags::IN));
        _ = rustix::event::poll(&mut watched, None);
        if zygote.is_disconnected() {
            children.end();
        }
        children.reap(true);
        let Some(request) = HostRequest::receive(&incoming) else { continue };
        match fork() {
            Ok(Some(child)) => _ = children.hosts.insert(child, request.host_id),
            Ok(None) => {
                drop((incoming, children));
                return become_host(node, request, own_pid);
            }
            Err(error) => {
                report_error(node, &format!("cannot start a host for {}: {error}", node.describe(request.host_id)));
                children.free_slot(request.host_id);
            }
        }
    }
}

fn become_host(node: &'static Node, request: HostRequest, zygote: OsPid) -> io::Result<Infallible> {
    rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
    if rustix::process::getppid() != Some(zygote) {
        exit_now(1);
    }
    signals::stop_watching_children();
    let HostRequest { host_id, parent, daemon, listener, snapshot: file, directory } = request;
    rustix::process::fchdir(directory)?;
    let mut snapshot = vec![0; file.metadata()?.len() as usize];
    file.read_exact_at(&mut snapshot, 0)?;
    let process = Process::child(node.image, host_id, parent, &snapshot);
    let process = process.map_err(|error| io::Error::other(error.to_string()))?;
    drop((file, snapshot));
    let host = Host::new(node, host_id)?;
    host.serve(Runner::new(host), process, daemon, Some(listener))
}

/// The zygote's children.
struct Children {
    node: &'static Node,
    sigchld_fd: OwnedFd,
    hosts: HashMap<OsPid, Pid>,
}

impl Children {
    fn reap(&mut self, reports_kills: bool) {
        _ = rustix::io::read(&self.sigchld_fd, &mut [0; 128]);
        while let Ok(Some((child, status))) = rustix::process::wait(WaitOptions::NOHANG) {
            let Some(host_id) = self.hosts.remove(&child) else { continue };
            if reports_kills {
                self.report_kill(host_id, status);
            }
            self.free_slot(host_id);
        }
    }

    fn report_kill(&self, host_id: Pid, status: WaitStatus) {
        let Some(signal) = status.terminating_signal() else { return };
        report_error(
            self.node,
            &format!("the OS process of {} was ended by signal {signal}", self.node.describe(host_id)),
        );
        if self.node.options.strict {
            self.node.request_exit(1);
        }
    }

    fn free_slot(&self, host_id: Pid) {
        self.node.host_table.free_slot(host_id.host());
        if !self.node.host_table.is_kept_alive() {
            self.node.alert_main_host();
        }
    }

    fn end(mut self) -> ! {
        let deadline = Instant::now() + GRACE;
        while !self.hosts.is_empty()
            && let Some(left) = deadline.checked_duration_since(Instant::now())
        {
            let mut watched = [PollFd::new(&self.sigchld_fd, PollFlags::IN)];
            _ = rustix::event::poll(&mut watched, Timespec::try_from(left).ok().as_ref());
            self.reap(false);
        }
        self.hosts.keys().for_each(|&child| _ = rustix::process::kill_process(child, Signal::KILL));
        while retry_on_intr(|| rustix::process::wait(WaitOptions::empty())).is_ok() {}
        exit_now(0)
    }
}
