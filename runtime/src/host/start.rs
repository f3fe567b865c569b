//! The start of a run, in what becomes the main host.

use super::runner::Runner;
use super::{Host, init, signals, zygote};
use crate::node::Node;
use crate::node::gateway::Gateway;
use crate::node::host_table::MAIN_SLOT;
use crate::node::join::PendingJoin;
use crate::observe::{metrics, status};
use crate::options::Options;
use crate::sched::command::HostServices;
use davm_net::Listener;
use davm_vm::{Image, Process};
use rustix::process::{Resource, Rlimit};
use std::io;
use std::net::TcpListener;
use std::os::fd::AsFd;

/// Runs a program. Unless it fails before `main`, this ends the OS process rather than return.
///
/// The caller must be the only thread, since hosts are forked, and needs a stack of [`crate::stack_bytes`].
pub fn run(image: &'static Image, options: Options) -> i32 {
    start(image, options).unwrap_or_else(|error| {
        eprintln!("davm: cannot start the node: {error}");
        1
    })
}

fn start(image: &'static Image, options: Options) -> io::Result<i32> {
    init::fork_if_first()?;
    let pending_join = options.network.as_ref().map(PendingJoin::prepare).transpose()?;
    let bind = |(host, port): &(String, u16)| {
        let explain = |error| io::Error::other(format!("cannot serve metrics on {host}:{port}: {error}"));
        TcpListener::bind((host.as_str(), *port)).map_err(explain)
    };
    let mut sockets = (pending_join, options.metrics.as_ref().map(bind).transpose()?);
    let node = Node::new(image, options, sockets.0.as_ref().map(|pending_join| pending_join.range))?;
    let host = Host::new(node, node.id)?;
    let (mut runner, mut process) = (Runner::new(host), Process::node(image, node.id));
    match runner.boot(&mut process) {
        0 => process.begin_main(node.first_run()),
        status => host.exit(status),
    }
    let mut listener = None;
    if image.processes.len() > 1 || node.options.network.is_some() {
        raise_descriptor_limit();
    }
    if image.processes.len() > 1 {
        sockets = zygote::start(node, sockets)?;
        listener = Some(Listener::bind(&node.address(node.id, 0))?);
    }
    node.host_table.slot(MAIN_SLOT).open(node.id, listener.as_ref().map_or(0, Listener::port));
    signals::catch_ending_signals(host.helper.wake_fd.as_fd(), true);
    if let (Some(network), Some(pending_join)) = (&node.options.network, sockets.0) {
        let render = move || status::render(host, node.id, node.now() / 1_000_000_000);
        _ = host.gateway.set(Gateway::open(node, host, &host.mesh, network, pending_join, render)?);
    }
    if let Some((listener, stats)) = sockets.1.zip(node.stats) {
        host.log(node.id, davm_vm::level::INFO, &format!("serving metrics on {}", listener.local_addr()?));
        metrics::serve(host, image, stats, listener)?;
    }
    match host.serve(runner, process, false, listener)? {}
}

/// A host needs a socket for each other host, and two for each other node.
fn raise_descriptor_limit() {
    let maximum = rustix::process::getrlimit(Resource::Nofile).maximum;
    _ = rustix::process::setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}
