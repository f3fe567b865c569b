//! How a leader polls for messages and waits for them: first by spinning, and then by sleeping.

use super::Host;
use crate::sched::tuning::spin_wait::SpinWait;
use davm_net::Mesh;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// How long a host that finds its messages in shared memory goes without asking the kernel for other events.
const POLL_NANOSECONDS: u64 = 1_000_000;

#[derive(Default)]
pub struct Waiter {
    spin_wait: SpinWait,
    next_poll: u64,
}

/// True if a part of a long message has moved, so that the next is likely to follow.
fn poll(next_poll: &mut u64, mesh: &mut Mesh, now: u64) -> bool {
    if now < *next_poll {
        return mesh.poll_shared_memory();
    }
    *next_poll = now + POLL_NANOSECONDS;
    mesh.poll(Some(Duration::ZERO));
    false
}

impl Waiter {
    /// Reads what has arrived, without waiting.
    pub fn poll(&mut self, mesh: &mut Mesh, now: u64) {
        poll(&mut self.next_poll, mesh, now);
    }

    /// Returns when something has arrived, there is a command, or the deadline has come; and sometimes sooner.
    pub fn wait(&mut self, host: &Host, mesh: &mut Mesh, deadline: Option<u64>) {
        let began = host.node.now();
        let is_found = self.spin_wait.spin(host.node, began, deadline, || {
            poll(&mut self.next_poll, mesh, began) || mesh.has_arrivals() || !host.commands.is_empty()
        });
        if !is_found {
            host.is_leader_waiting.store(true, SeqCst);
            let left = deadline.map(|deadline| Duration::from_nanos(deadline.saturating_sub(host.node.now())));
            mesh.poll(if host.commands.is_empty() { left } else { Some(Duration::ZERO) });
            host.is_leader_waiting.store(false, Relaxed);
            self.next_poll = began + POLL_NANOSECONDS;
        }
    }
}
