//! Paths through the code: jumps, the merging of what is known on each, and the cases of one instruction.

use super::Translator;
use crate::emit::Ssa;
use crate::state::{Held, Known, Place, Slot, State};
use cranelift_codegen::ir::Block;
use cranelift_codegen::ir::types::{F64, I64};
use davm_bytecode::{Control, Instr};
use davm_vm::jit::{Mark, Reason, Specialization};
use davm_vm::{Kind, Value};

/// A path that ends in an open block, where code can still be added to bring its state into line with the others.
pub struct Edge<'h> {
    pub block: Block,
    pub state: State<'h>,
}

/// Where the guards of an attempt go when they fail.
pub struct Miss {
    block: Option<Block>,
}

/// How one place is passed from the merging paths to the instruction where they meet.
#[derive(Clone, Copy, PartialEq)]
enum MergeAs {
    AsItIs,
    InFrame,
    Word,
    Float,
}

impl<'h> Translator<'_, 'h> {
    /// Ends the current path.
    pub fn abandon(&mut self) {
        self.reachable = false;
        self.ir.block = self.ir.nowhere;
    }

    /// Ends the current path, and leaves its block open.
    pub fn take_edge(&mut self) -> Option<Edge<'h>> {
        let edge = self.reachable.then(|| Edge { block: self.ir.block, state: self.state.clone() })?;
        self.abandon();
        Some(edge)
    }

    pub fn resume(&mut self, Edge { block, state }: Edge<'h>) {
        (self.ir.block, self.state, self.reachable) = (block, state, true);
    }

    pub fn go_to(&mut self, pc: usize) {
        if let Some(edge) = self.take_edge() {
            self.level_mut().edges[pc].push(edge);
        }
    }

    pub fn go_on(&mut self) {
        self.go_to(self.pc() + 1);
    }

    /// Goes to `pc` if the truth of `condition` is `when`.
    pub fn branch_to(&mut self, condition: Ssa, when: bool, pc: usize) {
        if self.reachable {
            let block = self.ir.successor();
            self.ir.branch(condition, when, block);
            let edge = Edge { block, state: self.state.clone() };
            self.level_mut().edges[pc].push(edge);
        }
    }

    /// Starts on the current instruction. False if there is nothing to translate.
    pub fn arrive(&mut self) -> bool {
        let pc = self.pc();
        let mut edges = std::mem::take(&mut self.level_mut().edges[pc]);
        let is_pruned = self.specialization == Specialization::KindsAndPaths && !self.site().has(Mark::Reached);
        let is_header = !self.is_inlining() && self.loops.starts_at(pc) && !is_pruned;
        if !self.is_inlining() && (pc == 0 || !is_header && self.needs_entry()) {
            edges.push(self.entry_edge());
        }
        edges.iter_mut().for_each(|edge| self.forget_dead(&mut edge.state));
        if !is_header {
            self.thread_constants(&mut edges);
        }
        self.merge(edges);
        if is_header {
            self.open_loop();
        } else if is_pruned && self.reachable && !matches!(self.instr().control(), Control::Jump | Control::Return) {
            self.exit_before(Reason::Uncovered);
        }
        self.reachable
    }

    fn needs_entry(&self) -> bool {
        let (site, function, pc) = (self.site(), self.level().code.function, self.pc());
        let always_resumes = || {
            function.code[pc].control() == Control::Wait
                || function.code[pc - 1].control().suspends_frame()
                || function.catches.iter().any(|catch| catch.target.index() == pc)
        };
        site.is_entry()
            && match self.specialization {
                Specialization::Learning | Specialization::None => true,
                Specialization::Kinds => site.has(Mark::Resumed) || always_resumes(),
                Specialization::KindsAndPaths => {
                    site.has(Mark::Reached) && (site.has(Mark::Resumed) || always_resumes())
                }
            }
    }

    /// A path from outside to the current instruction.
    pub fn entry_edge(&mut self) -> Edge<'h> {
        let block = self.ir.new_block();
        self.entries.push((self.pc(), block));
        Edge { block, state: State::unknown(self.level().code.frame_words) }
    }

    fn forget_dead(&self, state: &mut State<'h>) {
        let live = self.level().liveness.before(self.pc());
        let registers = state.slots[self.place(0)..].iter_mut().enumerate();
        registers.filter(|&(register, _)| !live.has(register)).for_each(|(_, slot)| *slot = Slot::UNKNOWN);
    }

    /// Jump threading: a path on which the branch is already decided goes straight to its target.
    fn thread_constants(&mut self, edges: &mut Vec<Edge<'h>>) {
        let Instr::Branch { src, when, target } = self.instr() else { return };
        for edge in std::mem::take(edges) {
            let truth = match edge.state.slots[self.place(src.0)].held {
                Held::Constant(Value::NONE) => Some(false),
                Held::Constant(value) => value.as_small_or_bool().map(|number| number != 0),
                _ => None,
            };
            match truth.map(|truth| if truth == when { target.index() } else { self.pc() + 1 }) {
                Some(pc) => self.level_mut().edges[pc].push(edge),
                None => edges.push(edge),
            }
        }
    }

    /// Goes on from wherever `edges` meet.
    pub fn merge(&mut self, mut edges: Vec<Edge<'h>>) {
        if edges.len() <= 1 {
            return edges.pop().into_iter().for_each(|edge| self.resume(edge));
        }
        self.build_differing_tuples(&mut edges);
        let is_cold = edges.iter().all(|edge| self.ir.is_cold(edge.block));
        let block = if is_cold { self.ir.cold_block() } else { self.ir.new_block() };
        let mut state = edges[0].state.clone();
        state.fields = edges.iter().map(|edge| edge.state.fields).min().unwrap_or_default();
        let merges: Vec<_> = (0..state.slots.len()).map(|place| plan_merge(&edges, place)).collect();
        for (place, slot) in state.slots.iter_mut().enumerate() {
            let slots = || edges.iter().map(|edge| edge.state.slots[place]);
            slot.known = slots().fold(slot.known, |known, other| known.or(other.known));
            (slot.held, slot.stored) = match merges[place] {
                MergeAs::AsItIs => (slot.held, slots().all(|slot| slot.stored)),
                MergeAs::InFrame => (Held::InFrame, true),
                MergeAs::Word => (Held::Word(self.ir.add_parameter(block, I64)), slots().all(|slot| slot.stored)),
                MergeAs::Float => (Held::Float(self.ir.add_parameter(block, F64)), false),
            };
        }
        for edge in edges {
            self.resume(edge);
            let mut args = Vec::new();
            for (place, merge_as) in merges.iter().enumerate() {
                match merge_as {
                    MergeAs::AsItIs => {}
                    MergeAs::InFrame => self.flush(place),
                    MergeAs::Word => args.push(self.word(place)),
                    MergeAs::Float => args.push(self.float(place)),
                }
            }
            self.ir.jump(block, &args);
        }
        self.resume(Edge { block, state });
    }

    /// Translates one case of the current instruction. If it ends without jumping, the next instruction follows.
    pub fn attempt(&mut self, case: impl FnOnce(&mut Self)) {
        if self.reachable {
            self.store_live_out();
            self.guarded(|this| {
                case(this);
                this.go_on();
            });
        }
    }

    /// Runs `body`, which must end its path, and goes on from where its guards fail.
    pub fn guarded(&mut self, body: impl FnOnce(&mut Self)) {
        let (state, outer) = (self.state.clone(), self.miss.replace(Miss { block: None }));
        body(self);
        debug_assert!(!self.reachable);
        if let Some(Miss { block: Some(block) }) = std::mem::replace(&mut self.miss, outer) {
            self.resume(Edge { block, state });
        }
    }

    pub fn miss_block(&mut self) -> Block {
        let miss = self.miss.as_mut().expect("a guard is inside an attempt");
        *miss.block.get_or_insert_with(|| self.ir.successor())
    }

    /// Gives up the attempt unless the truth of `condition` is `holds`.
    pub fn require_that(&mut self, condition: Ssa, holds: bool) {
        if self.reachable {
            let miss = self.miss_block();
            self.ir.branch(condition, !holds, miss);
        }
    }

    pub fn require(&mut self, condition: Ssa) {
        self.require_that(condition, true);
    }

    pub fn give_up(&mut self) {
        if self.reachable {
            let miss = self.miss_block();
            self.ir.jump(miss, &[]);
            self.abandon();
        }
    }

    /// Ends an instruction's cases. `covered` says that the attempts handle all that has been seen there.
    pub fn otherwise(&mut self, covered: bool, general: impl FnOnce(&mut Self)) {
        if !self.reachable {
            return;
        }
        let is_regular = covered && !self.site().has(Mark::Irregular);
        match self.specialization {
            Specialization::Learning => self.step(),
            Specialization::Kinds | Specialization::KindsAndPaths if is_regular => {
                self.exit_unexpectedly(Mark::Irregular)
            }
            _ => general(self),
        }
    }
}

fn plan_merge(edges: &[Edge], place: Place) -> MergeAs {
    let slots = || edges.iter().map(|edge| edge.state.slots[place]);
    let first = edges[0].state.slots[place];
    if slots().all(|slot| slot.held == first.held) {
        MergeAs::AsItIs
    } else if slots().all(|slot| slot.known == Known::Kind(Kind::Float))
        && slots().any(|slot| matches!(slot.held, Held::Float(_)))
    {
        MergeAs::Float
    } else if slots().all(|slot| !slot.stored || slot.held != Held::InFrame && slot.known == Known::Kind(Kind::Int)) {
        MergeAs::Word
    } else {
        MergeAs::InFrame
    }
}
