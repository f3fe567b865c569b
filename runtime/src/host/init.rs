//! Running as the first OS process of a container.
//!
//! That one inherits every orphan, and the kernel ignores the signals that it has no handler for. So it forks, and stays
//! behind to do only what an init must: reap, pass signals on, and give the run's status.

use super::zygote::{exit_now, fork};
use rustix::process::{Pid, WaitOptions};

/// Returns in the OS process that is to run the program. The caller must be the only thread.
pub fn fork_if_first() -> std::io::Result<()> {
    if !rustix::process::getpid().is_init() {
        return Ok(());
    }
    // SAFETY: the sets are plain data, which the calls fill in.
    let (all, before) = unsafe {
        let (mut all, mut before) = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::sigprocmask(libc::SIG_BLOCK, &all, &mut before);
        (all, before)
    };
    let forked = fork();
    if let Ok(Some(child)) = forked {
        serve(child, &all);
    }
    // SAFETY: the set is valid.
    unsafe { libc::sigprocmask(libc::SIG_SETMASK, &before, std::ptr::null_mut()) };
    forked.map(drop)
}

fn serve(child: Pid, blocked: &libc::sigset_t) -> ! {
    loop {
        // SAFETY: zeroes are a `siginfo_t`, and the calls write to nothing else.
        unsafe {
            let mut info = std::mem::zeroed();
            let signal = libc::sigwaitinfo(blocked, &mut info);
            // What a terminal sends has reached the child already.
            if signal > 0 && signal != libc::SIGCHLD && info.si_code != libc::SI_KERNEL {
                libc::kill(child.as_raw_pid(), signal);
            }
        }
        while let Ok(Some((ended, status))) = rustix::process::wait(WaitOptions::NOHANG) {
            if ended == child {
                exit_now(status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal)).unwrap_or(1));
            }
        }
    }
}
