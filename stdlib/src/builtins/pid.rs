//! How a process id prints.

use davm_vm::{Pid, Process};

/// `<P:3f402>`, or `<P:bob>` for a named process. On a named node, `#` and the node's name follow.
pub(crate) fn pid_text(vm: &mut Process, pid: Pid) -> String {
    let class = vm.image.process_info(pid).name;
    let own_name = vm.driver().name_of(pid).filter(|name| !name.is_empty());
    let own_name = own_name.unwrap_or_else(|| format!("{:05x}", pid.serial()));
    let node = vm.driver().node();
    match vm.driver().name_of(node).filter(|name| pid != node && !name.is_empty()) {
        Some(node_name) => format!("<{class}:{own_name}#{node_name}>"),
        None => format!("<{class}:{own_name}>"),
    }
}
