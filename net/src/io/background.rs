//! Runs the few calls that block, such as looking up a name, on threads that last only as long as there are calls.

use mio::Waker;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

const MAX_THREADS: usize = 4;

struct State<T> {
    jobs: VecDeque<Box<dyn FnOnce() -> T + Send>>,
    results: Vec<T>,
    threads: usize,
}

pub struct Background<T> {
    state: Arc<Mutex<State<T>>>,
    /// Woken for each result.
    waker: Arc<Waker>,
}

impl<T: Send + 'static> Background<T> {
    pub fn new(waker: Arc<Waker>) -> Background<T> {
        Background {
            state: Arc::new(Mutex::new(State { jobs: VecDeque::new(), results: Vec::new(), threads: 0 })),
            waker,
        }
    }

    /// Fails if there is no thread for the job, and none can be started.
    pub fn run(&self, job: impl FnOnce() -> T + Send + 'static) -> io::Result<()> {
        let mut state = self.state.lock();
        if state.threads < MAX_THREADS {
            let (shared, waker) = (self.state.clone(), self.waker.clone());
            match std::thread::Builder::new().name("davm background".into()).spawn(move || work(&shared, &waker)) {
                Ok(_) => state.threads += 1,
                Err(error) if state.threads == 0 => return Err(error),
                Err(_) => {}
            }
        }
        state.jobs.push_back(Box::new(job));
        Ok(())
    }

    pub fn take_results(&self) -> Vec<T> {
        std::mem::take(&mut self.state.lock().results)
    }
}

fn work<T>(state: &Mutex<State<T>>, waker: &Waker) {
    let mut state = state.lock();
    while let Some(job) = state.jobs.pop_front() {
        let result = parking_lot::MutexGuard::unlocked(&mut state, job);
        state.results.push(result);
        _ = waker.wake();
    }
    state.threads -= 1;
}
