//! Fitting into the limits that containers and systemd set.

use rustix::mm::{MapFlags, MprotectFlags, ProtFlags, mmap_anonymous, mprotect, munmap};
use rustix::process::{Resource, getrlimit};
use std::sync::LazyLock;

/// The size of the native stack of a thread that runs the compiler or the VM, which recurse as deeply as their own
/// limits allow. Pages that are never touched cost nothing, but they count against `ulimit -v` and `ulimit -d`.
pub fn stack_bytes() -> usize {
    const USUAL_BYTES: u64 = 1 << 30;
    const LEAST_BYTES: u64 = 64 << 20;
    let limits = [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current);
    limits.map(|limit| limit / 16).fold(USUAL_BYTES, u64::min).max(LEAST_BYTES) as usize
}

/// False where memory that was writable cannot become executable, as under systemd's `MemoryDenyWriteExecute`.
pub fn may_run_generated_code() -> bool {
    // SAFETY: the page is new, overlaps nothing, and is unmapped without being used.
    unsafe {
        let page = mmap_anonymous(std::ptr::null_mut(), 1, ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE);
        page.is_ok_and(|page| {
            let is_allowed = mprotect(page, 1, MprotectFlags::READ | MprotectFlags::EXEC).is_ok();
            _ = munmap(page, 1);
            is_allowed
        })
    }
}

/// The cores that this OS process may use, by its affinity and its cgroup.
pub fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}
