//! Runs a target in a forked worker, and hands its coverage to libFuzzer. A loaded program is never freed, so each
//! worker takes only so many inputs.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::{LazyLock, Mutex};

const INPUTS_PER_WORKER: usize = 200;
const MAX_THREADS: usize = 3;
const MAX_CPU_SECONDS_PER_INPUT: i64 = 10;
const MAX_DATA_BYTES: u64 = 3 << 30;

// The linker marks the two ends of the section with the counters of every instrumented crate. Declaring those symbols
// in Rust would make LLVM rename its own references to them, and libFuzzer would then find no counters.
std::arch::global_asm!(
    ".pushsection .data.rel.ro",
    ".balign 8",
    ".globl DAVM_COUNTER_BOUNDS",
    "DAVM_COUNTER_BOUNDS: .quad __start___sancov_cntrs, __stop___sancov_cntrs",
    ".popsection",
);

unsafe extern "C" {
    safe static DAVM_COUNTER_BOUNDS: [usize; 2];
}

fn counters() -> (*mut u8, usize) {
    let [start, stop] = DAVM_COUNTER_BOUNDS;
    (start as *mut u8, stop - start)
}

/// The address of a copy of the counters, which a worker shares with its parent.
static SHARED: LazyLock<usize> = LazyLock::new(|| {
    let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANONYMOUS);
    // SAFETY: this asks for fresh memory, at no fixed address.
    let address = unsafe { libc::mmap(std::ptr::null_mut(), counters().1, access, flags, -1, 0) };
    assert_ne!(address, libc::MAP_FAILED);
    address as usize
});

/// A worker answers each input with nothing, or with the place of a panic.
fn send(mut socket: &UnixStream, message: &[u8]) {
    _ = socket.write_all(&[&message.len().to_le_bytes(), message].concat());
}

fn receive(mut socket: &UnixStream) -> Option<Vec<u8>> {
    let mut len = [0; size_of::<usize>()];
    socket.read_exact(&mut len).ok()?;
    let mut message = vec![0; usize::from_le_bytes(len)];
    socket.read_exact(&mut message).ok().map(|()| message)
}

/// Skips libFuzzer's exit handlers.
fn exit() -> ! {
    // SAFETY: it only ends the process.
    unsafe { libc::_exit(0) }
}

/// A crash, a hang or unbounded memory ends the worker by a signal, which only the parent reports.
fn serve(socket: &'static UnixStream, run: fn(&[u8]) -> bool, shared: *mut u8) -> ! {
    for (resource, most) in [(libc::RLIMIT_DATA, MAX_DATA_BYTES), (libc::RLIMIT_CORE, 0)] {
        // SAFETY: the limit is valid to read.
        unsafe { libc::setrlimit(resource, &libc::rlimit { rlim_cur: most, rlim_max: most }) };
    }
    for signal in [libc::SIGABRT, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGSEGV] {
        // SAFETY: the default action needs no handler.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
    }
    // A panic cannot unwind through compiled code.
    std::panic::set_hook(Box::new(move |panic| {
        send(socket, crate::describe(panic).as_bytes());
        exit()
    }));
    let ((counters, len), seconds) = (counters(), |tv_sec| libc::timeval { tv_sec, tv_usec: 0 });
    let timer = libc::itimerval { it_interval: seconds(0), it_value: seconds(MAX_CPU_SECONDS_PER_INPUT) };
    while let Some(input) = receive(socket) {
        // SAFETY: the timer is valid to read, and the counters are `len` plain bytes.
        unsafe {
            libc::setitimer(libc::ITIMER_PROF, &timer, std::ptr::null_mut());
            counters.write_bytes(0, len);
        }
        run(&input);
        // SAFETY: both regions have `len` bytes, and the parent is waiting for the answer.
        unsafe { shared.copy_from_nonoverlapping(counters, len) };
        send(socket, &[]);
    }
    exit()
}

struct Worker {
    id: libc::pid_t,
    socket: UnixStream,
    inputs: usize,
}

impl Worker {
    fn start(run: fn(&[u8]) -> bool) -> Worker {
        let ((socket, theirs), shared) = (UnixStream::pair().expect("a pair of sockets"), *SHARED as *mut u8);
        // SAFETY: libFuzzer's only other thread reads the size of the process, and holds no lock that a target takes.
        let id = unsafe { libc::fork() };
        assert!(id >= 0, "cannot fork");
        if id == 0 {
            drop(socket);
            serve(Box::leak(Box::new(theirs)), run, shared)
        }
        Worker { id, socket, inputs: 0 }
    }

    /// The thread of a run that was abandoned stays, and its stack counts towards the limit on memory.
    fn is_spent(&self) -> bool {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.id)).map_or(0, Iterator::count);
        self.inputs >= INPUTS_PER_WORKER || threads > MAX_THREADS
    }

    /// Gives the signal that ended it, or zero.
    fn stop(self) -> i32 {
        let mut status = 0;
        drop(self.socket);
        // SAFETY: `status` is valid to write. The call fails only when libFuzzer's timer interrupts it.
        while unsafe { libc::waitpid(self.id, &mut status, 0) } != self.id {}
        libc::WTERMSIG(status)
    }
}

/// The error names the finding.
pub fn run(run: fn(&[u8]) -> bool, input: &[u8]) -> Result<(), String> {
    static WORKER: Mutex<Option<Worker>> = Mutex::new(None);
    let mut idle = WORKER.lock().expect("no panic holds it");
    let mut worker = idle.take().unwrap_or_else(|| Worker::start(run));
    send(&worker.socket, input);
    worker.inputs += 1;
    let Some(place) = receive(&worker.socket) else { return Err(format!("signal-{}", worker.stop())) };
    if place.is_empty() && !worker.is_spent() {
        *idle = Some(worker);
    } else {
        worker.stop();
    }
    let (counters, len) = counters();
    // SAFETY: both regions have `len` bytes, and the worker is waiting or has ended.
    unsafe { counters.copy_from_nonoverlapping(*SHARED as *const u8, len) };
    if place.is_empty() { Ok(()) } else { Err(String::from_utf8_lossy(&place).into()) }
}
