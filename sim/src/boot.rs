//! The start and the end of a run.
//!
//! The module bodies can run only once in an OS process. If they did the same as they would under any seed, a snapshot
//! of the node stands in for them, and a further seed costs no fork and keeps the compiled code.

use crate::Options;
use crate::ending::{Cause, Ending};
use crate::invariants::MODULE;
use crate::world::{Trial, World};
use davm_vm::{Driver, Image, MainRun, Outcome, Process, Type, name};
use std::path::PathBuf;

/// The state in which the module bodies left the node.
struct Genesis {
    snapshot: Vec<u8>,
    time: u64,
    classes: usize,
    /// The current one, which a run may change.
    folder: PathBuf,
}

/// Runs trials one after another, until one ends with [`Ending::is_last`].
pub struct Runner {
    options: &'static Options,
    genesis: Option<Genesis>,
}

/// Classes are never freed, so a run that makes one leaves a mark on the image.
fn count_classes(image: &Image) -> usize {
    image.heirs(image.class(Type::Object)).len()
}

impl Runner {
    pub fn new(options: &'static Options) -> Runner {
        Runner { options, genesis: None }
    }

    pub fn run(&mut self, trial: Trial) -> Ending {
        let (image, mut world) = (self.options.image, World::new(self.options, trial));
        let id = world.add_slot(0, None, true, false);
        let mut node = None;
        if self.genesis.is_none() {
            let booted = node.insert(Process::node(image, id));
            if !world.run_module_bodies(booted) {
                return Ending { is_last: true, ..world.run() };
            }
            let snapshot = booted.snapshot_of_node().filter(|_| !world.has_shown_seed);
            let (classes, folder) = (count_classes(image), std::env::current_dir().unwrap_or_default());
            self.genesis = snapshot.map(|snapshot| Genesis { snapshot, time: world.now, classes, folder });
        }
        // Even the first seed starts from the snapshot, so that being the first makes no difference.
        let restored = self.genesis.as_ref().map(|genesis| {
            world.now = genesis.time;
            _ = std::env::set_current_dir(&genesis.folder);
            Process::restored(image, id, &genesis.snapshot).expect("the snapshot was taken in this OS process").0
        });
        let mut node = restored.or(node).expect("there is no snapshot only if the module bodies have just run");
        if node.begin_function(MODULE, name!("_state_early_invariants"), &[]) {
            world.drive(&mut node);
        }
        node.begin_main(MainRun::Last);
        world.admit(node);
        let ending = world.run();
        Ending {
            is_last: self.genesis.as_ref().is_none_or(|genesis| genesis.classes != count_classes(image)),
            ..ending
        }
    }
}

impl World {
    fn run_module_bodies(&mut self, node: &mut Process) -> bool {
        loop {
            match self.drive(node) {
                Some(Outcome::Finished(0)) => return true,
                Some(Outcome::Finished(status)) => self.end_host(0, status),
                Some(Outcome::Sleeping { deadline } | Outcome::Waiting { deadline: Some(deadline) }) => {
                    self.block_until(deadline);
                    continue;
                }
                Some(_) => self.fail(Cause::Deadlock, "a module's body waits for a message".into(), String::new()),
                None => {}
            }
            return false;
        }
    }

    /// Writes what is left of the output, and the trace.
    pub fn conclude(&mut self) -> Ending {
        self.flush();
        let failure = self.ending.failure.as_ref().map_or(String::new(), |failure| format!(": {}", failure.summary));
        if let (Some(file), Some(trace)) = (&self.options.trace, &self.trace)
            && let Err(error) = file.write(trace, &format!("seed {}{failure}", self.trial.seed))
        {
            eprintln!("davm: cannot write the trace: {error}");
        }
        if !self.has_failed() {
            self.ending.time = self.now;
        }
        std::mem::take(&mut self.ending)
    }
}
