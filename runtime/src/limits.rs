//! Fitting into the limits that containers and systemd set.

use rustix::mm::{MapFlags, MprotectFlags, ProtFlags, mmap_anonymous, mprotect, munmap};
use rustix::process::{Resource, getrlimit};
use std::path::Path;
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

/// A third of the memory that the machine or the cgroup allows, since collecting a heap copies it.
pub fn default_max_heap_bytes() -> usize {
    static BYTES: LazyLock<usize> = LazyLock::new(|| {
        // SAFETY: `sysconf` only reads.
        let sizes = [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
        let machine = sizes.into_iter().try_fold(1, |bytes, size| usize::try_from(size).ok()?.checked_mul(bytes));
        let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let cgroup = cgroup_memory_limit(&membership, |path| std::fs::read_to_string(path).ok());
        machine.into_iter().chain(cgroup).min().unwrap_or(usize::MAX) / 3
    });
    *BYTES
}

/// The lowest limit of this OS process's cgroup and those above it. `membership` is the text of `/proc/self/cgroup`.
fn cgroup_memory_limit(membership: &str, read: impl Fn(&Path) -> Option<String>) -> Option<usize> {
    let limit_in_hierarchy = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|it| it == "memory") => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        // A container may see only its own cgroup, at the top of the mount.
        let groups = Path::new(path.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| read(&Path::new(mount).join(group).join(file))?.trim().parse().ok()).min()
    };
    membership.lines().filter_map(limit_in_hierarchy).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_memory_limit_on_the_way_to_the_root_counts() {
        let files = [
            ("/sys/fs/cgroup/system.slice/memory.max", "3000\n"),
            ("/sys/fs/cgroup/system.slice/kv.service/memory.max", "max\n"),
            ("/sys/fs/cgroup/system.slice/small.service/memory.max", "1000\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "2000\n"),
        ];
        let read =
            |path: &Path| files.iter().find(|(name, _)| Path::new(name) == path).map(|(_, text)| text.to_string());
        assert_eq!(cgroup_memory_limit("0::/system.slice/kv.service\n", read), Some(3000));
        assert_eq!(cgroup_memory_limit("0::/system.slice/small.service\n", read), Some(1000));
        assert_eq!(cgroup_memory_limit("5:cpu,cpuacct:/x\n4:memory:/docker/4f\n0::/\n", read), Some(2000));
        assert_eq!(cgroup_memory_limit("0::/user.slice\n", read), None);
    }
}
