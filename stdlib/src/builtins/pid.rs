//! How a process id prints.

use davm_vm::{Pid, Process};

pub(crate) fn pid_text(vm: &mut Process, pid: Pid) -> String {
    vm.driver().describe(pid)
}
