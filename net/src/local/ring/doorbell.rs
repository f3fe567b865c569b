//! How a host learns that a ring has something for it, whether it is spinning or asleep.

use super::sync::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// The event bit that says to poll the sockets. Each other bit stands for the rings of some peers.
pub const SOCKET_EVENT: u64 = 1 << 63;
const AWAKE: u64 = 0;

#[cfg_attr(test, derive(Default))]
#[repr(align(64))]
pub struct Doorbell {
    bits: AtomicU64,
    /// The host's id while it sleeps. With an id and not a flag, a late message for an earlier host in this slot cannot
    /// count as waking this one.
    sleeper: AtomicU64,
}

impl Doorbell {
    /// Sets event bits. True if `host` sleeps, and the caller must wake it through a socket.
    pub fn ring(&self, host: u64, bits: u64) -> bool {
        self.bits.fetch_or(bits, SeqCst);
        bits != SOCKET_EVENT
            && self.sleeper.load(SeqCst) == host
            && self.sleeper.compare_exchange(host, AWAKE, SeqCst, SeqCst).is_ok()
    }

    pub fn take_events(&self) -> u64 {
        if self.bits.load(Relaxed) == 0 { 0 } else { self.bits.swap(0, SeqCst) }
    }

    /// False if there are events that no socket will report. Either way, [`Doorbell::finish_sleep`] must follow.
    pub fn prepare_sleep(&self, host: u64) -> bool {
        self.sleeper.store(host, SeqCst);
        self.bits.load(SeqCst) & !SOCKET_EVENT == 0
    }

    pub fn finish_sleep(&self) {
        self.sleeper.store(AWAKE, Relaxed);
    }
}
