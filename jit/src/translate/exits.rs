//! Ways into and out of the code, and calls of helpers.

use super::{Translator, helper};
use crate::emit::{Address, Ssa};
use crate::liveness::{for_each_read, for_each_write};
use crate::state::{Held, Place, Slot};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, condcodes::IntCC};
use davm_vm::Value;
use davm_vm::jit::{Exit, Mark, Reason, Specialization, layout};

/// An argument of a helper, after the process.
#[derive(Clone, Copy)]
pub enum Arg<'a> {
    At(Place),
    /// Becomes `Operands`.
    List(&'a [Place]),
    /// Also becomes `Operands`.
    Words(&'a [Ssa]),
    Bits(u64),
    Ssa(Ssa),
}

impl Arg<'_> {
    pub fn pointer<T>(referent: &'static T) -> Self {
        Arg::Bits(std::ptr::from_ref(referent) as u64)
    }
}

impl<'h> Translator<'_, 'h> {
    /// Whether the value that a place has now is needed once the current instruction is under way.
    pub fn is_live_out(&self, place: Place) -> bool {
        place.checked_sub(self.place(0)).is_none_or(|register| self.level().liveness.across(self.pc()).has(register))
    }

    /// Stores the values that are live after the instruction: once here, rather than in each later exit.
    pub fn store_live_out(&mut self) {
        for place in 0..self.state.slots.len() {
            let is_due = match self.state.slots[place].held {
                Held::Word(_) => true,
                Held::Tuple(number) => self.has_waited_too_long(number),
                _ => false,
            };
            if is_due && !self.state.slots[place].stored && self.is_live_out(place) {
                self.flush(place);
            }
        }
    }

    /// Leaves, with `pc` in the innermost frame. Of its registers, only those that `is_needed` are brought up to date.
    fn exit(&mut self, pc: usize, reason: Reason, is_needed: impl Fn(&Self, Place) -> bool) {
        self.abandon_speculation();
        if !self.reachable {
            return;
        }
        self.ir.make_cold();
        let state = self.state.clone();
        let mut frames: Vec<_> = self.levels.iter().map(|level| (level.base, level.pc + 1)).collect();
        frames.last_mut().into_iter().for_each(|innermost| innermost.1 = pc);
        let mut exit = Box::new(Exit { reason, constants: Vec::new(), floats: Vec::new(), frames });
        for place in 0..self.state.slots.len() {
            let Slot { held, stored, .. } = self.state.slots[place];
            match held {
                _ if stored || !is_needed(self, place) => {}
                Held::InFrame => {}
                Held::Constant(value) => {
                    exit.constants.push((place, value.as_immortal().expect("code embeds no private value")))
                }
                Held::Word(word) => self.ir.store(self.in_frame(place), word),
                Held::Tuple(_) => self.flush(place),
                Held::Float(number) => {
                    let first =
                        exit.floats.iter().map(|&(other, _)| other).find(|&it| self.state.slots[it].held == held);
                    exit.floats.push((place, first.unwrap_or(place)));
                    self.ir.store(self.in_frame(place), number);
                }
            }
        }
        let address = self.ir.pointer(&raw const *exit);
        self.exits.push(exit);
        self.ir.jump(self.leave, &[address]);
        self.state = state;
        self.abandon();
    }

    pub fn exit_at(&mut self, pc: usize, reason: Reason) {
        self.exit(pc, reason, |_, _| true);
    }

    /// Leaves the current instruction to the interpreter.
    pub fn exit_before(&mut self, reason: Reason) {
        self.exit_at(self.pc(), reason);
    }

    /// Leaves the instruction to the interpreter, for a case that has not been seen. If that keeps happening, the site
    /// gets `mark`.
    pub fn exit_unexpectedly(&mut self, mark: Mark) {
        let site = self.site();
        self.exit_before(Reason::Unexpected { site, version: site.version(), mark, taken: false.into() });
    }

    fn arguments(&mut self, args: &[Arg]) -> Vec<Ssa> {
        let mut words = vec![self.process];
        for &arg in args {
            match arg {
                Arg::At(place) => words.push(self.word(place)),
                Arg::Bits(bits) => words.push(self.ir.word(bits)),
                Arg::Ssa(word) => words.push(word),
                Arg::Words(items) => words.extend([self.ir.lay_out(items), self.ir.word(items.len() as u64)]),
                Arg::List(places) => {
                    let items = self.words(places);
                    words.extend([self.ir.lay_out(&items), self.ir.word(items.len() as u64)]);
                }
            }
        }
        words
    }

    /// Calls a helper that never stops.
    pub fn call_infallible(&mut self, helper: *const (), args: &[Arg]) -> Ssa {
        self.abandon_speculation();
        self.call_effect_free(helper, args)
    }

    /// Calls a helper that never stops and changes nothing.
    pub fn call_effect_free(&mut self, helper: *const (), args: &[Arg]) -> Ssa {
        let args = self.arguments(args);
        self.store_live_out();
        self.state.forget_copies();
        self.ir.call(helper, &args)
    }

    /// Calls a helper that may stop, but pushes no frame.
    pub fn call_helper(&mut self, helper: *const (), args: &[Arg]) -> Ssa {
        // Raising looks in the frame for the exception that is being handled.
        let (function, pc) = (self.levels[0].code.function, self.levels[0].pc);
        for &(_, register) in function.handling.iter().filter(|(span, _)| span.contains(pc)) {
            self.flush(layout::HEADER_WORDS + register.index());
        }
        if !function.handling.is_empty() {
            self.store_pc(0, pc + 1);
        }
        let result = self.call_infallible(helper, args);
        if self.reachable {
            let (stopped, signalled) = (self.ir.equals(result, Value::STOP.bits()), self.ir.cold_block());
            self.ir.branch(stopped, true, signalled);
            let next = std::mem::replace(&mut self.ir.block, signalled);
            self.exit(self.pc() + 1, Reason::Signalled, Self::is_live_out);
            (self.ir.block, self.reachable) = (next, true);
        }
        result
    }

    fn store_pc(&mut self, frame: Place, pc: usize) {
        let pc = self.ir.ins().iconst(I32, pc as i64);
        self.ir.store(self.in_frame(frame).at(layout::FRAME_PC), pc);
    }

    /// Brings every frame up to date, as it is while the current instruction makes a call.
    pub fn sync_frames(&mut self) {
        self.abandon_speculation();
        self.makes_calls |= self.reachable;
        for place in 0..self.state.slots.len() {
            if self.is_live_out(place) {
                self.flush(place);
            }
        }
        for index in 0..self.levels.len() {
            self.store_pc(self.levels[index].base, self.levels[index].pc + 1);
        }
        self.state.forget_copies();
    }

    /// Puts the frame at `base` on top of the stack, and gives its address.
    pub fn put_on_top(&mut self, base: Place) -> Ssa {
        let frame = if base == 0 { self.frame } else { self.ir.add(self.frame, 8 * base as i64) };
        self.ir.store(self.in_process(layout::STACK_TOP), frame);
        frame
    }

    /// Comes after a call for which the frames were synchronised.
    pub fn stop_if_stopped(&mut self, result: Ssa) {
        let stopped = self.ir.equals(result, Value::STOP.bits());
        self.ir.branch(stopped, true, self.stop);
    }

    /// Calls a helper that takes the frame, and may run others above it.
    pub fn call_with_frame(&mut self, helper: *const (), args: &[Arg]) -> Ssa {
        let mut args = self.arguments(args);
        self.sync_frames();
        args.insert(1, if self.is_inlining() { self.put_on_top(self.level().base) } else { self.frame });
        let result = self.ir.call(helper, &args);
        self.stop_if_stopped(result);
        if self.is_inlining() {
            self.put_on_top(0);
        }
        result
    }

    /// Has the interpreter run the current instruction.
    fn interpret_in_place(&mut self) -> Ssa {
        let (instr, first) = (self.instr(), self.place(0));
        for_each_read(self.level().code.function, &instr, |register| self.flush(first + register));
        self.call_with_frame(
            if self.specialization == Specialization::Learning { helper!(step_and_learn) } else { helper!(step) },
            &[],
        )
    }

    /// The most general translation of any instruction that does not leave the function.
    pub fn step(&mut self) {
        let (instr, first) = (self.instr(), self.place(0));
        let outcome = self.interpret_in_place();
        // Whether or not it wrote to a register, the frame has the value that matters.
        for_each_write(&instr, |register| self.set(first + register, Slot::UNKNOWN));
        if let Some(target) = instr.target() {
            let jumped = self.ir.equals(outcome, Value::TRUE.bits());
            self.branch_to(jumped, true, target.index());
        }
        if !instr.control().falls_through() {
            self.abandon();
        }
    }

    /// Fills in the blocks that every function has. `start` is the first, and `pc` its argument.
    pub fn finish(&mut self, start: Block, pc: Ssa) {
        self.ir.block = self.stop;
        let stop = self.constant(Value::STOP);
        self.ir.ins().return_(&[stop]);

        self.ir.block = self.leave;
        let exit = self.ir.add_parameter(self.leave, I64);
        self.stop_through(helper!(leave), &[exit]);

        self.ir.block = start;
        let (too_small, out_of_fuel, missing) = (self.ir.cold_block(), self.ir.cold_block(), self.ir.cold_block());
        if self.stack_words > self.level().code.frame_words {
            let needed = self.ir.add(self.frame, 8 * self.stack_words as i64);
            let end = self.ir.load(Address(self.process, layout::STACK_END));
            let overflows = self.ir.ins().icmp(IntCC::UnsignedGreaterThan, needed, end);
            self.ir.branch(overflows, true, too_small);
        }
        let (pc, beginning) = (self.ir.ins().ireduce(I32, pc), self.ir.new_block());
        self.ir.branch(pc, false, beginning);
        let entries = std::mem::take(&mut self.entries);
        self.switch(pc, &entries[1..], missing);

        self.ir.block = beginning;
        // A function that makes no call soon returns, or reaches the safepoint of a loop.
        if self.makes_calls {
            self.burn_fuel(out_of_fuel);
        }
        self.ir.jump(entries[0].1, &[]);

        self.ir.block = too_small;
        let words = self.ir.word(self.stack_words as u64);
        self.stop_through(helper!(reserve_stack), &[words]);
        self.ir.block = missing;
        self.stop_through(helper!(miss_entry), &[]);
        (self.ir.block, self.reachable) = (out_of_fuel, true);
        self.state.slots.clear();
        self.exit_at(0, Reason::Safepoint);
    }

    fn stop_through(&mut self, helper: *const (), args: &[Ssa]) {
        let stop = self.ir.call(helper, &[&[self.process, self.frame], args].concat());
        self.ir.ins().return_(&[stop]);
    }

    /// A binary search of `entries`, which are in order.
    fn switch(&mut self, pc: Ssa, entries: &[(usize, Block)], missing: Block) {
        if entries.len() > 3 {
            let (lower, upper) = entries.split_at(entries.len() / 2);
            let (is_lower, block) =
                (self.ir.compare(IntCC::UnsignedLessThan, pc, upper[0].0 as u64), self.ir.new_block());
            self.ir.branch(is_lower, true, block);
            self.switch(pc, upper, missing);
            self.ir.block = block;
            return self.switch(pc, lower, missing);
        }
        for &(at, entry) in entries {
            let is_it = self.ir.equals(pc, at as u64);
            self.ir.branch(is_it, true, entry);
        }
        self.ir.jump(missing, &[]);
    }
}
