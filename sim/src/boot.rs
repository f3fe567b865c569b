//! The start and the end of a run.
//!
//! The module bodies can run only once in an OS process. If they did the same as they would under any seed, a snapshot
//! of the node replaces them, so a further seed costs no fork and keeps the compiled code.

use crate::Options;
use crate::run_result::{Cause, RunResult};
use crate::world::{Trial, World};
use davm_bytecode::library::member;
use davm_vm::{Driver, Image, MainRun, Outcome, Process, Type, name};
use std::path::PathBuf;

/// The state in which the module bodies left the node.
struct BootSnapshot {
    snapshot: Vec<u8>,
    time: u64,
    classes: usize,
    /// The current directory, which a run may change.
    folder: PathBuf,
}

/// Runs trials one after another, until one ends with [`RunResult::is_last`].
pub struct Runner {
    options: &'static Options,
    boot: Option<BootSnapshot>,
}

/// Classes are never freed, so a run that makes one changes the image for later runs.
fn count_classes(image: &Image) -> usize {
    image.subclasses(image.class(Type::Object)).len()
}

impl Runner {
    pub fn new(options: &'static Options) -> Runner {
        Runner { options, boot: None }
    }

    pub fn run(&mut self, trial: Trial) -> RunResult {
        let (image, mut world) = (self.options.image, World::new(self.options, trial));
        let id = world.add_slot(0, None, true, false);
        let mut node = None;
        if self.boot.is_none() {
            let booted = node.insert(Process::node(image, id));
            if !world.run_module_bodies(booted) {
                return RunResult { is_last: true, ..world.run() };
            }
            let snapshot = booted.snapshot_of_node().filter(|_| !world.has_used_seed);
            let (classes, folder) = (count_classes(image), std::env::current_dir().unwrap_or_default());
            self.boot = snapshot.map(|snapshot| BootSnapshot { snapshot, time: world.now, classes, folder });
        }
        // Even the first seed starts from the snapshot, so that being the first makes no difference.
        let restored = self.boot.as_ref().map(|boot| {
            world.now = boot.time;
            _ = std::env::set_current_dir(&boot.folder);
            Process::restored(image, id, &boot.snapshot, |_, _| {}).expect("the snapshot was taken in this OS process")
        });
        let mut node = restored.or(node).expect("there is no snapshot only if the module bodies have just run");
        if node.enter(|vm| {
            vm.begin_function(
                member::SIM_STATE_EARLY_INVARIANTS.module,
                name!(member::SIM_STATE_EARLY_INVARIANTS.name),
                &[],
            )
        }) {
            world.drive(&mut node);
        }
        node.begin_main(MainRun::Last);
        world.admit(node);
        let result = world.run();
        RunResult { is_last: self.boot.as_ref().is_none_or(|boot| boot.classes != count_classes(image)), ..result }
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
    pub fn finish(&mut self) -> RunResult {
        self.flush();
        let failure = self.result.failure.as_ref().map_or(String::new(), |failure| format!(": {}", failure.summary));
        if let (Some(file), Some(trace)) = (&self.options.trace, &self.trace)
            && let Err(error) = file.write(trace, &format!("seed {}{failure}", self.trial.seed))
        {
            eprintln!("davm: cannot write the trace: {error}");
        }
        if !self.has_failed() {
            self.result.time = self.now;
        }
        std::mem::take(&mut self.result)
    }
}
