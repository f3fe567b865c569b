//! Running out of file descriptors. A host needs one or two for each host that it talks to. Without them it cannot keep
//! the promise of reliable delivery, so the run ends.

use super::Node;
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};
use std::io;
use std::time::Duration;

/// How long a connection may wait for the program to close some of its own files.
const MAX_WAIT: Duration = Duration::from_secs(10);

fn advice() -> String {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    format!("too many open files: the limit is {limit}; raise it with `ulimit -n`, or use `-I thread`")
}

/// The text of an error in making a host or a link. If that lacked a descriptor, this also ends the run.
pub fn explain(node: &Node, error: &io::Error) -> String {
    if !matches!(Errno::from_io_error(error), Some(Errno::MFILE | Errno::NFILE)) {
        return error.to_string();
    }
    node.request_exit(1);
    advice()
}

/// For a connection from another host that has waited this long to be accepted: a warning, or at last an error.
pub fn unaccepted(node: &Node, waited: Duration) -> String {
    if waited < MAX_WAIT {
        return format!("messages from another host are waiting: {}", advice());
    }
    node.request_exit(1);
    format!("cannot accept a connection from another host: {}", advice())
}
