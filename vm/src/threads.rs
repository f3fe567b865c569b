//! The threads of `threading`: extra stacks of one process, which take turns on its heap.
//!
//! A thread gives way when it sleeps or waits, or after it has computed for a while. It is never stopped inside the
//! library, so locks, queues and loggers are ordinary code that needs no locking of its own. The driver knows nothing
//! of threads: it sees one process, whose outcome sums theirs up.

use crate::exec::stack::Stack;
use crate::memory::collect::Tracer;
use crate::{Outcome, Process, Res, Value};
use davm_bytecode::{Control, Instr};

const MAIN: usize = 0;
const NEVER: u64 = u64::MAX;
const MAX_THREADS: usize = 10_000;
/// A turn of some milliseconds, as in CPython, makes races as rare as programs are used to.
const SLICES_PER_TURN: u32 = 16;
/// How often a thread whose turn is over gets a little more fuel, to leave the library.
const MAX_EXTENSIONS: i32 = 64;

/// What a thread does first when it next runs.
#[derive(Clone, Copy)]
enum Errand {
    Call(Value),
    Raise(Value),
}

struct Thread {
    number: u64,
    /// Empty while the thread is the current one.
    stack: Stack,
    /// Why it last stopped.
    outcome: Outcome,
    is_ready: bool,
    /// Another thread has run since this one's `await` tested its conditions.
    must_retest: bool,
    is_daemon: bool,
    errand: Option<Errand>,
}

impl Thread {
    fn new(number: u64, is_daemon: bool, errand: Option<Errand>) -> Thread {
        let (stack, outcome) = (Stack::new(), Outcome::OutOfFuel);
        Thread { number, stack, outcome, is_ready: true, must_retest: false, is_daemon, errand }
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

/// For a thread that waits: whether it does so in an `await`, rather than in the library.
fn is_at_await(stack: &Stack) -> bool {
    stack
        .top()
        .is_some_and(|frame| frame.code().function.code.get(frame.pc()).map(Instr::control) == Some(Control::Wait))
}

#[derive(Default)]
pub(crate) struct Threads {
    /// Oldest first. The main thread stays when it has finished; the others leave.
    all: Vec<Thread>,
    /// The one whose stack is the process's.
    current: usize,
    slices_used: u32,
    /// The current thread was woken only to test its conditions, and has passed no yield point since.
    only_retests: bool,
    last_number: u64,
}

impl Threads {
    pub fn trace(&mut self, tracer: &mut Tracer) {
        for thread in &mut self.all {
            tracer.roots(thread.stack.live_words());
            if let Some(Errand::Call(value) | Errand::Raise(value)) = &mut thread.errand {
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

impl Process {
    fn threads(&mut self) -> &mut Threads {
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
    pub fn start_thread(&mut self, body: Value, is_daemon: bool) -> Res<u64> {
        let threads = self.threads();
        if threads.all.len() >= MAX_THREADS {
            raise!(self, RuntimeError, "can't start new thread: a process may have at most {MAX_THREADS}");
        }
        threads.last_number += 1;
        threads.all.push(Thread::new(threads.last_number, is_daemon, Some(Errand::Call(body))));
        Ok(threads.last_number)
    }

    /// Ends a native call by suspending this thread until the deadline or [`Process::wake_thread`].
    pub fn park_thread(&mut self, deadline: Option<u64>) -> Res<Value> {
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
    pub fn raise_in_main_thread(&mut self, exception: Value) {
        let main = &mut self.threads().all[MAIN];
        if !main.is_finished() {
            (main.errand, main.is_ready) = (Some(Errand::Raise(exception)), true);
        }
    }

    /// Runs the threads until none is ready or the fuel is gone. `first` is why the current one has just stopped, if
    /// it has run in this slice already.
    #[cold]
    pub(crate) fn run_threads(&mut self, mut first: Option<Outcome>) -> Outcome {
        loop {
            let threads = self.threads();
            let (mut next, is_ready) = (threads.current, threads.all[threads.current].is_ready);
            if is_ready {
                let mut outcome = first.take().unwrap_or_else(|| self.run_current_thread());
                if outcome == Outcome::OutOfFuel {
                    outcome = self.finish_slice();
                }
                self.wake_awaiting_threads(outcome);
                next = self.record_outcome(outcome);
                if outcome == Outcome::OutOfFuel || outcome == Outcome::PAUSED {
                    self.switch_to_ready(next);
                    return outcome;
                }
            }
            if let Some(end) = self.end_of_threads() {
                return end;
            }
            if !self.switch_to_ready(next) {
                // Reports of a deadlock look at the process's stack.
                let living = self.threads().all.iter().position(|thread| !thread.is_finished());
                self.switch_to(living.unwrap_or(MAIN));
                return self.threads().idle_outcome();
            }
        }
    }

    fn run_current_thread(&mut self) -> Outcome {
        let threads = self.threads();
        let thread = &mut threads.all[threads.current];
        let has_passed_instruction = matches!(thread.outcome, Outcome::Sleeping { .. });
        let must_retest = std::mem::take(&mut thread.must_retest);
        match thread.errand.take() {
            Some(Errand::Call(body)) => self.begin_entry(body, &[]),
            Some(Errand::Raise(exception)) => {
                if let Some(frame) = self.stack.top().filter(|_| !has_passed_instruction) {
                    frame.set_pc(frame.pc() + 1);
                }
                self.throw(exception);
            }
            // With a message to take, the `Wait` goes on to the conditions anyway.
            None if must_retest && self.queued_messages() == 0 && !self.has_deferred() => {
                self.stack.top().into_iter().for_each(|frame| frame.set_pc(frame.pc() + 1));
                (self.threads().only_retests, self.elaborate_yields) = (true, true);
            }
            None => {}
        }
        self.run_stack()
    }

    /// Whether the current thread had only been testing its conditions. A yield point calls this too.
    pub(crate) fn end_retest(&mut self) -> bool {
        let only_retested = self.has_threads && std::mem::take(&mut self.threads().only_retests);
        if only_retested {
            self.review_yields();
        }
        only_retested
    }

    /// A thread has run, and may have changed what the others await. If it has only found its own conditions false
    /// again, it wakes nobody, or two that wait would keep each other busy.
    fn wake_awaiting_threads(&mut self, outcome: Outcome) {
        let still_waits = matches!(outcome, Outcome::Waiting { .. }) && is_at_await(&self.stack);
        if self.end_retest() && still_waits {
            return;
        }
        // The stack of the current thread is not in the list.
        for thread in self.threads().all.iter_mut().filter(|it| it.takes_messages() && is_at_await(&it.stack)) {
            (thread.is_ready, thread.must_retest) = (true, true);
        }
    }

    /// The current thread is out of fuel. If that ends its turn, lets it go on to a point where it may give way.
    fn finish_slice(&mut self) -> Outcome {
        // Fuel depends on how the program was compiled, which a simulation must not.
        self.threads().slices_used += u32::from(self.driver().simulator().is_none());
        if self.threads().slices_used >= SLICES_PER_TURN {
            for extension in 1..=MAX_EXTENSIONS {
                if !self.is_in_library() {
                    break;
                }
                self.heap.refuel(1 + extension);
                match self.run_stack() {
                    Outcome::OutOfFuel => {}
                    outcome => return outcome,
                }
            }
        }
        Outcome::OutOfFuel
    }

    fn is_in_library(&self) -> bool {
        self.stack.top().is_some_and(|frame| self.image.is_library(frame.code()))
    }

    /// Gives the place of the thread whose turn it is.
    fn record_outcome(&mut self, outcome: Outcome) -> usize {
        let is_in_library = self.is_in_library();
        let threads = self.threads();
        let (index, is_ready) = (threads.current, outcome == Outcome::OutOfFuel);
        (threads.all[index].outcome, threads.all[index].is_ready) = (outcome, is_ready);
        if is_ready && (is_in_library || threads.slices_used < SLICES_PER_TURN) {
            return index;
        }
        threads.slices_used = 0;
        if index == MAIN || !threads.all[index].is_finished() {
            return index + 1;
        }
        self.switch_to(MAIN);
        self.threads().all.remove(index);
        index
    }

    /// `Finished`, once the main thread and all that it must wait for are.
    fn end_of_threads(&mut self) -> Option<Outcome> {
        let is_booting = self.image.is_booting();
        let (main, others) = self.threads().all.split_first_mut()?;
        if !main.is_finished() || !is_booting && others.iter().any(|thread| !thread.is_daemon) {
            return None;
        }
        // After the module bodies, the main thread goes on to run `main`.
        main.is_ready = true;
        let outcome = std::mem::replace(&mut main.outcome, Outcome::OutOfFuel);
        self.switch_to(MAIN);
        Some(outcome)
    }

    /// False if no thread is ready.
    fn switch_to_ready(&mut self, start: usize) -> bool {
        let now = if self.threads().next_deadline() == NEVER { 0 } else { self.driver().now() };
        // Every waiter is woken, because the one that takes a message may take the reply that another waits for.
        let has_mail = self.queued_messages() > 0;
        for thread in &mut self.threads().all {
            thread.is_ready |= thread.deadline() <= now || has_mail && thread.takes_messages();
        }
        self.threads().ready_from(start).map(|index| self.switch_to(index)).is_some()
    }

    fn switch_to(&mut self, index: usize) {
        let Some(extras) = &mut self.extras else { return };
        let Threads { all, current, .. } = &mut extras.threads;
        std::mem::swap(&mut self.stack, &mut all[*current].stack);
        std::mem::swap(&mut self.stack, &mut all[index].stack);
        *current = index;
    }
}
