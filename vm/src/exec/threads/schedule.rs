//! Which thread runs, and for how long.

use super::{FirstAction, MAIN, NEVER, Threads};
use crate::exec::run::RunLoop;
use crate::exec::stack::Stack;
use crate::{Outcome, Vm};
use davm_bytecode::{Control, Instr};

/// A turn of some milliseconds, as in CPython, makes races as rare as programs are used to.
const SLICES_PER_TURN: u32 = 16;

/// How often a thread whose turn is over gets a little more fuel, to leave the library.
const MAX_EXTENSIONS: i32 = 64;

/// For a thread that waits: whether it does so in an `await`, rather than in the library.
fn is_at_await(stack: &Stack) -> bool {
    stack
        .top()
        .is_some_and(|frame| frame.code().function.code.get(frame.pc()).map(Instr::control) == Some(Control::Wait))
}

impl RunLoop<'_, '_> {
    /// Runs the threads until none is ready or the fuel is gone. `first` is why the current one has just stopped, if
    /// it has run in this slice already.
    #[cold]
    pub(in crate::exec) fn run_threads(&mut self, mut first: Option<Outcome>) -> Outcome {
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
        match thread.first_action.take() {
            Some(FirstAction::Call(body)) => self.begin_entry(body, &[]),
            Some(FirstAction::Raise(exception)) => {
                if let Some(frame) = self.stack.top().filter(|_| !has_passed_instruction) {
                    frame.set_pc(frame.pc() + 1);
                }
                self.throw(exception);
            }
            // With a message to take, the `Wait` goes on to the conditions anyway.
            None if must_retest && self.queued_messages() == 0 && !self.has_deferred() => {
                self.stack.top().into_iter().for_each(|frame| frame.set_pc(frame.pc() + 1));
                (self.threads().only_retests, self.has_slow_yields) = (true, true);
            }
            None => {}
        }
        self.run_stack()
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
        let Vm { stack, extras: Some(extras), .. } = &mut self.vm else { return };
        let Threads { all, current, .. } = &mut extras.threads;
        std::mem::swap(stack, &mut all[*current].stack);
        std::mem::swap(stack, &mut all[index].stack);
        *current = index;
    }
}
