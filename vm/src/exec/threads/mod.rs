//! The threads of `threading`: extra stacks of one process, which take turns on its heap.
//!
//! A thread gives way when it sleeps or waits, or after it has computed for a while. It is never stopped inside the
//! library, so locks, queues and loggers are ordinary code that needs no locking of its own. The driver knows nothing
//! of threads: it sees one process, whose outcome sums theirs up.

mod schedule;

use super::stack::Stack;
use crate::memory::collect::Tracer;
use crate::{Outcome, Res, Value, Vm};

const MAIN: usize = 0;
const NEVER: u64 = u64::MAX;
const MAX_THREADS: usize = 10_000;

/// What a thread does first when it next runs.
#[derive(Clone, Copy)]
enum FirstAction<'h> {
    Call(Value<'h>),
    Raise(Value<'h>),
}

struct Thread<'h> {
    number: u64,
    /// Empty while the thread is the current one.
    stack: Stack<'h>,
    /// Why it last stopped.
    outcome: Outcome,
    is_ready: bool,
    /// Another thread has run since this one's `await` tested its conditions.
    must_retest: bool,
    is_daemon: bool,
    first_action: Option<FirstAction<'h>>,
}

impl<'h> Thread<'h> {
    fn new(number: u64, is_daemon: bool, first_action: Option<FirstAction<'h>>) -> Thread<'h> {
        let (stack, outcome) = (Stack::new(), Outcome::OutOfFuel);
        Thread { number, stack, outcome, is_ready: true, must_retest: false, is_daemon, first_action }
    }

    fn deadline(&self) -> u64 {
        match self.outcome {
            Outcome::Waiting { deadline } => deadline.unwrap_or(NEVER),
            Outcome::Sleeping { deadline } => deadline,
            Outcome::OutOfFuel | Outcome::Finished(_) => NEVER,
        }
    }

    fn takes_messages(&self) -> bool {
        matches!(self.outcome, Outcome::Waiting { .. })
    }

    fn is_finished(&self) -> bool {
        matches!(self.outcome, Outcome::Finished(_))
    }
}

#[derive(Default)]
pub(crate) struct Threads<'h> {
    /// Oldest first. The main thread stays when it has finished; the others leave.
    all: Vec<Thread<'h>>,
    /// The one whose stack is the process's.
    current: usize,
    slices_used: u32,
    /// The current thread was woken only to test its conditions, and has passed no yield point since.
    only_retests: bool,
    last_number: u64,
}

impl<'h> Threads<'h> {
    /// # Safety
    /// No instruction may be under way on these stacks. That of the current thread is not among them.
    pub unsafe fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        for thread in &mut self.all {
            // SAFETY: the caller's promise.
            unsafe { thread.stack.trace_and_trim(tracer) };
            if let Some(FirstAction::Call(value) | FirstAction::Raise(value)) = &mut thread.first_action {
                tracer.root(value);
            }
        }
    }

    fn next_deadline(&self) -> u64 {
        self.all.iter().map(Thread::deadline).min().unwrap_or(NEVER)
    }

    /// The first that is ready, going round from `start`.
    fn ready_from(&self, start: usize) -> Option<usize> {
        (start..self.all.len()).chain(0..start).find(|&index| self.all[index].is_ready)
    }

    /// The outcome of the process, when no thread is ready.
    fn idle_outcome(&self) -> Outcome {
        match self.next_deadline() {
            NEVER => Outcome::Waiting { deadline: None },
            deadline if self.all.iter().any(Thread::takes_messages) => Outcome::Waiting { deadline: Some(deadline) },
            deadline => Outcome::Sleeping { deadline },
        }
    }
}

impl<'h> Vm<'h> {
    fn threads(&mut self) -> &mut Threads<'h> {
        if !std::mem::replace(&mut self.has_threads, true) {
            self.extras().threads.all.push(Thread::new(0, false, None));
        }
        &mut self.extras().threads
    }

    /// Zero for the main thread.
    pub fn thread_number(&self) -> u64 {
        let threads = self.extras.as_ref().map(|extras| &extras.threads);
        threads.and_then(|threads| threads.all.get(threads.current)).map_or(0, |thread| thread.number)
    }

    /// Gives the number of a new thread that will call `body`. The process does not end before it, unless it is a daemon.
    pub fn start_thread(&mut self, body: Value<'h>, is_daemon: bool) -> Res<u64> {
        let threads = self.threads();
        if threads.all.len() >= MAX_THREADS {
            raise!(self, RuntimeError, "can't start new thread: a process may have at most {MAX_THREADS}");
        }
        threads.last_number += 1;
        threads.all.push(Thread::new(threads.last_number, is_daemon, Some(FirstAction::Call(body))));
        Ok(threads.last_number)
    }

    /// Ends a native call by suspending this thread until the deadline or [`Vm::wake_thread`].
    pub fn park_thread(&mut self, deadline: Option<u64>) -> Res<Value<'h>> {
        if self.nesting > 0 && deadline.is_none() {
            raise!(
                self,
                RuntimeError,
                "cannot wait for another thread in a special method, a property or a callback of a built-in"
            );
        }
        self.threads();
        self.sleep_until(deadline.unwrap_or(NEVER))
    }

    pub fn wake_thread(&mut self, number: u64) {
        let all = &mut self.threads().all;
        if let Ok(index) = all.binary_search_by_key(&number, |thread| thread.number) {
            all[index].is_ready = !all[index].is_finished();
        }
    }

    /// For another thread: makes the main thread raise an exception where it stands, as a signal's handler can.
    pub fn raise_in_main_thread(&mut self, exception: Value<'h>) {
        let main = &mut self.threads().all[MAIN];
        if !main.is_finished() {
            (main.first_action, main.is_ready) = (Some(FirstAction::Raise(exception)), true);
        }
    }

    /// Whether the current thread had only been testing its conditions. A yield point calls this too.
    pub(crate) fn end_retest(&mut self) -> bool {
        let only_retested = self.has_threads && std::mem::take(&mut self.threads().only_retests);
        if only_retested {
            self.reset_slow_yields();
        }
        only_retested
    }
}
