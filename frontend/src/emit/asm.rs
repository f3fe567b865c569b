//! One function's instructions, labels and registers.
//!
//! The assembler also does definite-assignment analysis. Only loops jump backwards, and a variable that can be unbound
//! again never counts as assigned, so one forward pass is enough. Unreachable code is left out.

use davm_bytecode::{Catch, Function, Instr, MAX_REGISTERS, Reg, Regs, Span, Target};

/// Which of the first 128 registers certainly have a value; `None` in unreachable code.
pub type Assigned = Option<u128>;

fn bit(register: Reg) -> u128 {
    1u128.checked_shl(register.0.into()).unwrap_or(0)
}

/// Until [`Assembler::finish`], a `Target` is the number of a label.
#[derive(Default)]
pub struct Assembler {
    function: Function,
    /// The position of each label, and what holds on the jumps to it.
    labels: Vec<(u32, Assigned)>,
    /// Instructions that are left out unless they prove necessary.
    optional: Vec<bool>,
    pub assigned: Assigned,
    pub line: u32,
    /// Registers are taken and given back like a stack.
    pub used: usize,
    most_used: usize,
    has_overflowed: bool,
}

/// The start of a run of instructions whose exceptions are caught.
#[derive(Clone, Copy)]
pub struct Protected {
    start: u32,
    assigned: Assigned,
}

impl Assembler {
    pub fn new() -> Assembler {
        Assembler { assigned: Some(0), ..Default::default() }
    }

    pub fn position(&self) -> u32 {
        self.function.code.len() as u32
    }

    pub fn register(&mut self) -> Reg {
        let register = Reg(self.used.min(MAX_REGISTERS) as u16);
        self.used += 1;
        self.most_used = self.most_used.max(self.used);
        self.assigned = self.assigned.map(|assigned| assigned & !bit(register));
        register
    }

    pub fn list(&mut self, registers: &[Reg]) -> Regs {
        let list = Regs::new(self.function.operands.len(), registers.len());
        self.function.operands.extend(registers);
        self.has_overflowed |= list.is_none();
        list.unwrap_or(Regs(0))
    }

    pub fn mark_assigned(&mut self, register: Reg) {
        self.assigned = self.assigned.map(|assigned| assigned | bit(register));
    }

    pub fn is_assigned(&self, register: Reg) -> bool {
        self.assigned.is_none_or(|assigned| assigned & bit(register) != 0)
    }

    pub fn emit(&mut self, instr: Instr) {
        if self.assigned.is_none() {
            return;
        }
        if let Some(label) = instr.target() {
            self.reach(label, self.assigned);
        }
        self.function.code.push(instr);
        self.function.lines.push(self.line);
        self.optional.push(false);
        if !instr.control().falls_through() {
            self.assigned = None;
        }
    }

    /// Gives the number to pass to [`Assembler::require`].
    pub fn emit_optional(&mut self, instr: Instr) -> Option<usize> {
        self.emit(instr);
        let index = self.assigned.map(|_| self.optional.len() - 1)?;
        self.optional[index] = true;
        Some(index)
    }

    pub fn require(&mut self, index: usize) {
        self.optional[index] = false;
    }

    fn reach(&mut self, label: Target, assigned: Assigned) {
        let known = &mut self.labels[label.index()].1;
        *known = known.zip(assigned).map(|(known, assigned)| known & assigned).or(*known).or(assigned);
    }

    pub fn label(&mut self) -> Target {
        self.labels.push((0, None));
        Target(self.labels.len() as u32 - 1)
    }

    pub fn bind(&mut self, label: Target) {
        self.reach(label, self.assigned);
        self.labels[label.index()].0 = self.position();
        self.assigned = self.labels[label.index()].1;
    }

    pub fn here(&mut self) -> Target {
        let label = self.label();
        self.bind(label);
        label
    }

    pub fn jump(&mut self, target: Target) {
        self.emit(Instr::Jump { target });
    }

    pub fn protect(&self) -> Protected {
        Protected { start: self.position(), assigned: self.assigned }
    }

    /// Sends the exceptions raised since `protected` to a label that is yet to be bound.
    pub fn catch(&mut self, protected: Protected, exception: Reg, target: Target) {
        if protected.start < self.position() {
            self.reach(target, protected.assigned);
            let span = Span { start: protected.start, end: self.position() };
            self.function.catches.push(Catch { span, target, exception: exception.out() });
        }
    }

    /// Says that the code since `start` handles the exception in a register.
    pub fn handling(&mut self, start: u32, exception: Reg) {
        self.function.handling.push((Span { start, end: self.position() }, exception));
    }

    pub fn note_wait(&mut self, condition: &str) {
        self.function.waits.push((Target(self.position()), condition.into()));
    }

    /// `None` if the function is too large.
    pub fn finish(self) -> Option<Function> {
        let Assembler { mut function, labels, optional: mut dropped, most_used, has_overflowed, .. } = self;
        let mut next_kept = function.code.len();
        for (index, instr) in function.code.iter().enumerate().rev() {
            if let Instr::Jump { target } = instr {
                dropped[index] = labels[target.index()].0 as usize <= next_kept;
            }
            next_kept = if dropped[index] { next_kept } else { index };
        }
        let mut positions = vec![0];
        dropped.iter().for_each(|&dropped| positions.push(positions[positions.len() - 1] + u32::from(!dropped)));
        let resolve = |target: &mut Target| target.0 = positions[labels[target.index()].0 as usize];
        let shift =
            |span: &mut Span| *span = Span { start: positions[span.start as usize], end: positions[span.end as usize] };
        function.code.iter_mut().filter_map(Instr::target_mut).for_each(resolve);
        for catch in &mut function.catches {
            resolve(&mut catch.target);
            shift(&mut catch.span);
        }
        function.handling.iter_mut().for_each(|(span, _)| shift(span));
        function.waits.iter_mut().for_each(|(wait, _)| wait.0 = positions[wait.index()]);
        let kept = function.code.iter().zip(&function.lines).zip(&dropped).filter(|(_, dropped)| !**dropped);
        (function.code, function.lines) = kept.map(|((&instr, &line), _)| (instr, line)).unzip();
        function.registers = most_used as u16;
        (most_used <= MAX_REGISTERS && !has_overflowed).then_some(function)
    }
}
