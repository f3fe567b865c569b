//! The top bits of a process's serial number are the number of its node, which the node picks at random when it starts.
//! So an id means the same everywhere, and no message has to be rewritten on its way.

use davm_net::proto::MAX_NODES;
use davm_vm::Pid;

/// On a named node, the low bits of a serial number, which count its processes.
pub const LOCAL_SERIAL_BITS: u32 = Pid::MAX_SERIAL.count_ones() - MAX_NODES.ilog2();

/// The id of the process that runs a node's `main`.
pub fn node_process(number: u16) -> Pid {
    Pid::new(u64::from(number) << LOCAL_SERIAL_BITS | 1, 0, 0)
}
