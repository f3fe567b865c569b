//! A host's connections to the zygote, which all hosts but the main one are forked from.
//!
//! The *liveness socket* is a socket pair. The main host has one end; the zygote and the other hosts share the other.
//! When the main host ends, in whatever way, they see it close and exit, and the zygote kills those that are slow to.
//! If the zygote dies, the kernel kills the hosts.

use rustix::io::{Errno, retry_on_intr};
use rustix::net::{self, RecvFlags, SendFlags, Shutdown};
use rustix::process::{Pid as OsPid, WaitOptions};
use std::os::fd::OwnedFd;

pub struct Zygote {
    /// For hosts to start.
    pub requests: OwnedFd,
    pub liveness_socket: OwnedFd,
    /// Known only to the main host, which is its parent.
    pub os_pid: Option<OsPid>,
}

impl Zygote {
    pub fn alert_main_host(&self) {
        if self.os_pid.is_none() {
            _ = net::send(&self.liveness_socket, &[0], SendFlags::DONTWAIT | SendFlags::NOSIGNAL);
        }
    }

    /// Whether the other end of the liveness socket has closed. Consumes any alerts.
    pub fn is_disconnected(&self) -> bool {
        loop {
            match net::recv(&self.liveness_socket, &mut [0; 256], RecvFlags::DONTWAIT) {
                Err(Errno::AGAIN) => return false,
                Ok((1.., _)) | Err(Errno::INTR) => {}
                Ok(_) | Err(_) => return true,
            }
        }
    }

    /// For the main host. Returns when the others are gone.
    pub fn end_hosts(&self) {
        _ = net::shutdown(&self.liveness_socket, Shutdown::Write);
        _ = retry_on_intr(|| rustix::process::waitpid(self.os_pid, WaitOptions::empty()));
    }
}
