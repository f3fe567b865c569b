//! Accepting connections, also when descriptors run out or strangers connect.

use super::{Mesh, RETRY_PAUSE};
use crate::local::link::Link;
use crate::local::{Arrival, Listener};
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::io::Errno;
use std::time::{Duration, Instant};

/// How many connections may be open without having sent a hello. Beyond that, the oldest is closed.
const MAX_UNAUTHENTICATED: usize = 256;

impl Mesh {
    pub(super) fn accept(&mut self) {
        while let Some(accepted) = self.listener.as_ref().map(Listener::accept) {
            match accepted {
                Ok(socket) => {
                    let Ok(index) = self.add(socket, Link::incoming()) else { continue };
                    self.unauthenticated.push_back(index);
                    self.read_soon(index);
                }
                Err(Errno::INTR | Errno::CONNABORTED) => {}
                Err(Errno::MFILE | Errno::NFILE) if self.has_waiting_connection() => return self.wait_for_descriptor(),
                Err(_) => return self.unaccepted_since = None,
            }
            if self.unauthenticated.len() > MAX_UNAUTHENTICATED {
                self.evict_unauthenticated();
            }
        }
    }

    /// `accept` fails for want of a descriptor even if there is nothing to accept.
    fn has_waiting_connection(&self) -> bool {
        let is_readable =
            |it: &Listener| rustix::event::poll(&mut [PollFd::new(&it.0, PollFlags::IN)], Some(&Timespec::default()));
        self.listener.as_ref().is_some_and(|listener| is_readable(listener) == Ok(1))
    }

    /// A host says hello as soon as it has connected. So after a pause, a connection that has not is a stranger's.
    fn wait_for_descriptor(&mut self) {
        let waited = self.unaccepted_since.get_or_insert_with(Instant::now).elapsed();
        if waited > RETRY_PAUSE && !self.unauthenticated.is_empty() {
            self.evict_unauthenticated();
            return self.accept();
        }
        if waited > RETRY_PAUSE && self.last_shortage_report.is_none_or(|at| at.elapsed() >= Duration::from_secs(1)) {
            self.last_shortage_report = Some(Instant::now());
            self.sequencer.inbox.push(Arrival::OutOfDescriptors(waited));
        }
    }

    fn evict_unauthenticated(&mut self) {
        let oldest = self.unauthenticated[0];
        self.read_soon(oldest);
        if self.unauthenticated.front() == Some(&oldest) {
            self.remove(oldest);
        }
    }
}
