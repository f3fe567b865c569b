//! `davm.always`. Each invariant lives in a hidden process of its own, a *checker*, which holds a copy of the fields of
//! every process. So checking cannot disturb the run. A checker has the id of the process that stated the invariant,
//! which may therefore name `self` and its fields.

use crate::run_result::Cause;
use crate::world::{State, World};
use davm_bytecode::library::{member, module};
use davm_vm::{Image, Pid, Process, Value, Vm, name, phase};

/// Stands for fields that cannot be encoded. No tuple is this short.
const TOO_DEEP: &[u8] = &[0];

pub struct Invariants {
    image: &'static Image,
    /// Whether the program could state an invariant at all.
    is_possible: bool,
    /// Snapshots whose checkers are yet to be made, with the processes that stated them.
    stated: Vec<(Pid, Vec<u8>)>,
    #[expect(clippy::vec_box, reason = "processes are made boxed")]
    checkers: Vec<Box<Process>>,
    /// For each process, its encoded fields as the checkers know them, or as they were when it ended.
    fields: Vec<Vec<u8>>,
    /// The processes whose fields the checkers have yet to be shown.
    changed: Vec<usize>,
    pub is_checking: bool,
    pub entropy_drawn: u64,
}

impl Invariants {
    pub fn new(image: &'static Image) -> Invariants {
        Invariants {
            image,
            is_possible: image.module(module::DAVM).is_some(),
            stated: Vec::new(),
            checkers: Vec::new(),
            fields: Vec::new(),
            changed: Vec::new(),
            is_checking: false,
            entropy_drawn: 0,
        }
    }

    pub fn add(&mut self, owner: Pid, snapshot: &[u8]) {
        self.stated.push((owner, snapshot.into()));
    }

    /// Called after a step. A process that has ended is recorded even if there is no invariant yet, because one may be
    /// stated later.
    pub fn note(&mut self, position: usize, process: &mut Process, is_over: bool) {
        if !self.checkers.is_empty() || is_over && self.is_possible {
            self.copy_fields(position, process, is_over);
        }
    }

    fn copy_fields(&mut self, position: usize, process: &mut Process, is_forced: bool) {
        if position > 0 && process.phase() >= phase::SET_UP {
            let fields = process.encode_fields();
            let bytes = fields.as_ref().map_or(TOO_DEEP, |fields| &fields.bytes);
            self.fields.resize(self.fields.len().max(position + 1), Vec::new());
            if is_forced || self.fields[position] != bytes {
                bytes.clone_into(&mut self.fields[position]);
                self.changed.push(position);
            }
        }
    }
}

impl World {
    pub fn check_invariants(&mut self) {
        if self.has_failed() || self.invariants.stated.is_empty() && self.invariants.checkers.is_empty() {
            return;
        }
        self.invariants.is_checking = true;
        let is_new = self.make_checkers();
        let (changed, mut checkers) =
            (std::mem::take(&mut self.invariants.changed), std::mem::take(&mut self.invariants.checkers));
        for checker in checkers.iter_mut().filter(|_| is_new || !changed.is_empty()) {
            checker.enter(|vm| {
                let updates: Vec<_> = changed.iter().filter_map(|&position| self.update_for(vm, position)).collect();
                let updates = vm.heap.tuple(&updates);
                vm.begin_function(member::SIM_CHECK.module, name!(member::SIM_CHECK.name), &[updates]);
            });
            if self.drive(checker).is_none() {
                break;
            }
        }
        (self.invariants.checkers, self.invariants.is_checking) = (checkers, false);
    }

    /// Makes the checkers of newly stated invariants. If there are any, every process counts as changed.
    fn make_checkers(&mut self) -> bool {
        let stated = std::mem::take(&mut self.invariants.stated);
        for &(id, ref snapshot) in &stated {
            let checker = Process::restored(self.invariants.image, id, snapshot, |vm, invariant| {
                vm.begin_function(member::SIM_INIT_CHECKER.module, name!(member::SIM_INIT_CHECKER.name), &[invariant]);
            });
            let mut checker = checker.expect("the snapshot was taken in this run");
            self.drive(&mut checker);
            self.invariants.checkers.push(checker);
        }
        if !stated.is_empty() {
            for (position, slot) in self.slots.iter_mut().enumerate() {
                slot.process.iter_mut().for_each(|process| self.invariants.copy_fields(position, process, false));
            }
            let known = self.invariants.fields.iter().enumerate().filter(|(_, fields)| !fields.is_empty());
            self.invariants.changed = known.map(|(position, _)| position).collect();
        }
        !stated.is_empty()
    }

    /// `(id, fields, has_crashed)`, in the checker's heap.
    fn update_for<'h>(&mut self, checker: &mut Vm<'h>, position: usize) -> Option<Value<'h>> {
        let bytes = &self.invariants.fields[position];
        let Some(fields) = (bytes != TOO_DEEP).then(|| checker.decode_fields(bytes).ok()).flatten() else {
            let id = self.describe_id(self.slots[position].id);
            self.fail(
                Cause::Invariant,
                format!("the fields of {id} are nested too deeply for an invariant"),
                String::new(),
            );
            return None;
        };
        let slot = &self.slots[position];
        Some(checker.heap.tuple(&[slot.id.into(), fields, (slot.state == State::Crashed).into()]))
    }
}
