//! Ending a time slice early, from its own thread or by a signal from another.

use davm_vm::{Process, jit::layout};
use std::cell::Cell;

pub use rustix::process::Pid as ThreadId;

/// Ignored by default, and otherwise unused.
pub const SIGNAL: i32 = libc::SIGURG;

thread_local! {
    /// The process that this thread is running, or null.
    static RUNNING: Cell<*mut Process> = const { Cell::new(std::ptr::null_mut()) };
}

/// Fuel counts loop iterations and calls, which take unbounded time when they call into the library. So a thread that
/// has been on one time slice for too long is sent [`SIGNAL`], and this handler sets the fuel to zero.
pub extern "C" fn on_signal(_: i32) {
    end_slice();
}

/// Stops the process that this thread is running, if any, at its next loop iteration, call or yield point.
pub fn end_slice() {
    let process = RUNNING.get();
    if !process.is_null() {
        // SAFETY: `preemptible` keeps the pointer only while its process is alive, on this thread. Code that a signal
        // interrupted may overwrite this store, and is correct for any value of its fuel.
        unsafe { process.byte_add(layout::FUEL as usize).cast::<i32>().write_volatile(0) };
    }
    end_slice_at_yield_point();
}

/// Has the running process, if any, stop at its next yield point, so that it gets the messages that have come.
pub fn end_slice_at_yield_point() {
    let process = RUNNING.get();
    if !process.is_null() {
        // SAFETY: as in `end_slice`; the VM is correct for any value of this flag.
        unsafe { process.byte_add(layout::MUST_END_SLICE as usize).cast::<bool>().write_volatile(true) };
    }
}

#[inline(always)]
pub fn preemptible<T>(process: &mut Process, run: impl FnOnce(&mut Process) -> T) -> T {
    RUNNING.set(process);
    let result = run(process);
    RUNNING.set(std::ptr::null_mut());
    result
}

/// Ends the time slice of another thread.
pub fn interrupt(thread: ThreadId) {
    // SAFETY: the call touches no memory.
    unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread.as_raw_pid(), SIGNAL) };
}
