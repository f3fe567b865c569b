//! What may be assumed at the head of a loop. The first pass assumes that whatever holds on entry always does. Each
//! back edge that shows otherwise weakens the assumption, and the function is translated again until none does.

use super::Translator;
use super::flow::Edge;
use crate::emit::Ssa;
use crate::liveness::{for_each_read, for_each_write};
use crate::state::{Held, Known, Slot, State};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, condcodes::IntCC};
use davm_bytecode::{Control, Function};
use davm_vm::jit::{Mark, Reason, Specialization, layout};
use davm_vm::{Kind, Value};
use std::collections::HashMap;

/// After this many passes, nothing is assumed.
const MAX_PASSES: usize = 8;

#[derive(Clone, Copy, PartialEq)]
struct Fact<'h> {
    known: Known,
    constant: Option<Value<'h>>,
    /// A number that is carried round the loop in a machine register. A float is then unboxed.
    carried: bool,
}

impl<'h> Fact<'h> {
    const NONE: Fact<'h> = Fact { known: Known::Nothing, constant: None, carried: false };

    fn of(slot: &Slot<'h>) -> Fact<'h> {
        match slot.held {
            Held::Constant(value) => Fact { known: slot.known, constant: Some(value), carried: false },
            Held::Float(_) => Fact { known: slot.known, constant: None, carried: true },
            Held::Word(_) if slot.known == Known::Kind(Kind::Int) => {
                Fact { known: slot.known, constant: None, carried: true }
            }
            // A marker may be the unbound one, and has no guard.
            _ if slot.known == Known::Kind(Kind::Marker) => Fact::NONE,
            _ => Fact { known: slot.known, ..Fact::NONE },
        }
    }

    fn or(self, other: Fact<'h>) -> Fact<'h> {
        let (known, constant) = (self.known.or(other.known), self.constant.filter(|_| self.constant == other.constant));
        match known {
            _ if known != Known::Nothing && (self.carried || other.carried) => {
                Fact { known, constant: None, carried: true }
            }
            Known::Kind(Kind::Marker) if constant.is_none() => Fact::NONE,
            _ => Fact { known, constant, carried: false },
        }
    }
}

#[derive(Default)]
struct Loop<'h> {
    /// By place: whether the body reads it. Nothing is assumed of the others, since an entry would have to check it.
    reads: Vec<bool>,
    /// Whether the body writes it.
    writes: Vec<bool>,
    /// Whether a value of unknown kind may be required, on entry, to be the number that it is on the back edges.
    speculates: bool,
    on_entry: Option<Vec<Fact<'h>>>,
    /// Accumulated over all the passes so far.
    on_back_edges: Option<Vec<Fact<'h>>>,
    assumed: Vec<Fact<'h>>,
    header: Option<Block>,
}

impl<'h> Loop<'h> {
    fn assumptions(&self) -> Vec<Fact<'h>> {
        let fact = |place: usize| {
            let [entry, back] = [&self.on_entry, &self.on_back_edges].map(|facts| Some(facts.as_ref()?[place]));
            match (entry.unwrap_or(Fact::NONE), back) {
                _ if !self.reads[place] => Fact::NONE,
                (Fact::NONE, Some(back)) if self.speculates && back.carried && self.writes[place] => back,
                (entry, back) => back.map_or(entry, |back| entry.or(back)),
            }
        };
        // Reloading an integer that does not change is off the critical path.
        let settled = |place: usize| match fact(place) {
            fact if fact.known == Known::Kind(Kind::Int) && !self.writes[place] => Fact { carried: false, ..fact },
            fact => fact,
        };
        (0..self.reads.len()).map(settled).collect()
    }
}

pub struct Loops<'h> {
    by_header: HashMap<usize, Loop<'h>>,
    passes: usize,
    outdated: bool,
}

impl<'h> Loops<'h> {
    pub fn of(function: &Function) -> Loops<'h> {
        let mut by_header = HashMap::<_, Loop>::new();
        for (end, instr) in function.code.iter().enumerate() {
            if instr.control() == Control::Loop
                && let Some(target) = instr.target()
            {
                let Loop { reads, writes, .. } = by_header.entry(target.index()).or_default();
                reads.resize(layout::HEADER_WORDS + usize::from(function.registers), false);
                writes.resize(reads.len(), false);
                for instr in &function.code[target.index()..end] {
                    for_each_read(function, instr, |register| reads[layout::HEADER_WORDS + register] = true);
                    for_each_write(instr, |register| writes[layout::HEADER_WORDS + register] = true);
                }
            }
        }
        Loops { by_header, passes: 0, outdated: false }
    }

    pub fn starts_at(&self, pc: usize) -> bool {
        self.by_header.contains_key(&pc)
    }

    /// True if every assumption of the pass held.
    pub fn finish_pass(&mut self) -> bool {
        self.passes += 1;
        self.by_header.values_mut().for_each(|state| state.header = None);
        !std::mem::take(&mut self.outdated)
    }

    fn at(&mut self, pc: usize) -> &mut Loop<'h> {
        self.by_header.get_mut(&pc).expect("every target of a `Loop` is listed")
    }
}

impl<'h> Translator<'_, 'h> {
    /// Makes the current instruction the head of a loop, and an entry.
    pub fn open_loop(&mut self) {
        let (pc, header) = (self.pc(), self.ir.new_block());
        let may_assume = matches!(self.specialization, Specialization::Kinds | Specialization::KindsAndPaths)
            && self.loops.passes < MAX_PASSES;
        let speculates = may_assume && self.reachable && !self.site().has(Mark::Unsteady);
        let on_entry = (self.reachable && may_assume).then(|| self.state.slots.iter().map(Fact::of).collect());
        let this = self.loops.at(pc);
        (this.on_entry, this.speculates, this.header) = (on_entry, speculates, Some(header));
        this.assumed = this.assumptions();
        let assumed = this.assumed.clone();

        let slots = assumed.iter().map(|fact| match (fact.carried, fact.constant) {
            (true, _) if fact.known == Known::Kind(Kind::Float) => Slot::float(self.ir.add_parameter(header, F64)),
            (true, _) => Slot { stored: true, ..Slot::of_kind(self.ir.add_parameter(header, I64), Kind::Int) },
            (_, Some(value)) => Slot::constant(value),
            _ => Slot { known: fact.known, ..Slot::UNKNOWN },
        });
        let state = State { slots: slots.collect(), fields: 0 };
        self.enter_loop(header, &assumed, |this| this.exit_unexpectedly(Mark::Unsteady));
        // Instruction 0 has its entry already.
        if pc != 0 {
            let entry = self.entry_edge();
            self.resume(entry);
            self.ir.make_cold();
            self.enter_loop(header, &assumed, |this| this.exit_before(Reason::Uncovered));
        }
        self.resume(Edge { block: header, state });
    }

    fn enter_loop(&mut self, header: Block, assumed: &[Fact<'h>], on_mismatch: impl FnOnce(&mut Self)) {
        if self.reachable {
            self.guarded(|this| {
                let args = this.conform(assumed);
                this.ir.jump(header, &args);
                this.abandon();
            });
        }
        if self.reachable {
            on_mismatch(self);
        }
    }

    /// Brings the state to what a loop assumes, and gives the arguments of its header.
    fn conform(&mut self, assumed: &[Fact<'h>]) -> Vec<Ssa> {
        for (place, fact) in assumed.iter().enumerate() {
            match (fact.constant, fact.known) {
                (Some(value), _) => self.require_value(place, value),
                (_, Known::Tuple(len)) => self.require_tuple(place, len),
                (_, Known::Kind(kind)) => self.require_kind(place, kind),
                (_, Known::Nothing) => {}
            }
        }
        let mut args = Vec::new();
        for (place, fact) in assumed.iter().enumerate().filter(|(_, fact)| fact.constant.is_none()) {
            if fact.carried && fact.known == Known::Kind(Kind::Float) {
                args.push(self.float(place));
            } else {
                self.flush(place);
                args.extend(fact.carried.then(|| self.word(place)));
            }
        }
        args
    }

    /// Translates a `Loop`.
    pub fn close_loop(&mut self, pc: usize) {
        let facts: Vec<_> = self.state.slots.iter().map(Fact::of).collect();
        let this = self.loops.at(pc);
        let Some(header) = this.header else { return self.exit_at(pc, Reason::Uncovered) };
        let earlier = this.on_back_edges.as_ref().unwrap_or(&facts);
        this.on_back_edges = Some(earlier.iter().zip(&facts).map(|(earlier, &fact)| earlier.or(fact)).collect());
        if this.assumptions() != this.assumed {
            self.loops.outdated = true;
            return self.abandon();
        }
        let assumed = this.assumed.clone();
        let args = self.conform(&assumed);
        let out_of_fuel = self.ir.cold_block();
        self.burn_fuel(out_of_fuel);
        self.ir.jump(header, &args);
        self.ir.block = out_of_fuel;
        self.exit_at(pc, Reason::Safepoint);
    }

    pub fn burn_fuel(&mut self, out_of_fuel: Block) {
        let fuel = self.ir.load_as(I32, self.in_process(layout::FUEL));
        let left = self.ir.ins().iadd_imm_s(fuel, -1);
        self.ir.store(self.in_process(layout::FUEL), left);
        let is_out = self.ir.compare(IntCC::SignedLessThan, left, 0);
        self.ir.branch(is_out, true, out_of_fuel);
    }
}
