//! Signals: those that end a run, and the one that ends a time slice.

use crate::sched::preempt;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

/// If an orderly end takes this long, perhaps because nobody reads the output, `SIGALRM` ends the host.
const FORCED_EXIT_SECONDS: u32 = 5;

static RECEIVED: AtomicI32 = AtomicI32::new(0);
static WAKE_FD: AtomicI32 = AtomicI32::new(-1);

fn handle(signal: i32, handler: extern "C" fn(i32)) {
    // SAFETY: zeroes are an action with an empty mask, and the handlers that this file passes are async-signal-safe.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler as usize, libc::SA_RESTART);
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

/// Makes `SIGINT` and `SIGTERM` show in [`received`] and write to `wake_fd`, an eventfd.
pub fn catch_ending_signals(wake_fd: BorrowedFd<'static>, is_main_host: bool) {
    extern "C" fn note(signal: i32) {
        if RECEIVED.compare_exchange(0, signal, SeqCst, SeqCst).is_ok() {
            // SAFETY: both calls are async-signal-safe, and the eventfd is never closed.
            unsafe {
                libc::alarm(FORCED_EXIT_SECONDS);
                libc::eventfd_write(WAKE_FD.load(SeqCst), 1);
            }
        }
    }
    WAKE_FD.store(wake_fd.as_raw_fd(), SeqCst);
    handle(libc::SIGTERM, note);
    if is_main_host {
        handle(libc::SIGINT, note);
    }
}

/// A terminal sends `SIGINT` to every host, but the main one ends the others. Unlike `SIG_IGN`, a handler is not passed
/// on to the commands that a program runs.
pub fn leave_interrupts_to_main_host() {
    extern "C" fn ignore(_: i32) {}
    handle(libc::SIGINT, ignore);
}

pub fn received() -> Option<i32> {
    Some(RECEIVED.load(SeqCst)).filter(|&signal| signal != 0)
}

pub fn is_terminating() -> bool {
    received() == Some(libc::SIGTERM)
}

/// Ends this OS process in the way that tells a shell that it was interrupted.
pub fn die_of(signal: i32) {
    // SAFETY: neither call touches memory.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

fn signal_set(signal: i32) -> libc::sigset_t {
    // SAFETY: the set is plain data, which `sigemptyset` initialises.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, signal);
        set
    }
}

/// For the zygote: blocks `SIGCHLD` and `SIGTERM`, and gives a descriptor that is readable once a child has ended.
pub fn watch_children() -> std::io::Result<OwnedFd> {
    mask_for_zygote(libc::SIG_BLOCK);
    // SAFETY: the set is valid, and a descriptor that the call gives belongs to nobody else.
    unsafe {
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        match libc::signalfd(-1, &signal_set(libc::SIGCHLD), libc::SFD_CLOEXEC | libc::SFD_NONBLOCK) {
            -1 => Err(std::io::Error::last_os_error()),
            descriptor => Ok(OwnedFd::from_raw_fd(descriptor)),
        }
    }
}

/// For a child of the zygote.
pub fn stop_watching_children() {
    mask_for_zygote(libc::SIG_UNBLOCK);
}

fn mask_for_zygote(how: i32) {
    for signal in [libc::SIGCHLD, libc::SIGTERM] {
        // SAFETY: the set is valid.
        unsafe { libc::sigprocmask(how, &signal_set(signal), std::ptr::null_mut()) };
    }
}

pub fn allow_preemption() {
    handle(preempt::SIGNAL, preempt::on_signal);
}
