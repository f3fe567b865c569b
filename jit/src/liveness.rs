//! Which registers may still be read, at each instruction of a function.

use davm_bytecode::{Control, Cursor, Function, Instr, Operand};

/// One bit for each register.
#[derive(Clone, Copy)]
pub struct Registers<'a>(&'a [u64]);

impl Registers<'_> {
    pub fn has(self, register: usize) -> bool {
        self.0[register / 64] >> (register % 64) & 1 != 0
    }
}

pub struct Liveness {
    /// Words in each set.
    width: usize,
    before: Vec<u64>,
    across: Vec<u64>,
}

pub fn for_each_read(function: &Function, instr: &Instr, mut visit: impl FnMut(usize)) {
    instr.for_each_operand(|operand, _| match operand {
        Operand::Reg(register) => visit(register.index()),
        Operand::InOut(register) => visit(register.index()),
        Operand::Regs(list) => function.registers_of(list).iter().for_each(|register| visit(register.index())),
        Operand::Cursor(cursor) if !instr.starts_cursor() => cursor_registers(cursor).for_each(&mut visit),
        _ => {}
    });
}

/// The registers that an instruction sets if it does not jump.
pub fn for_each_write(instr: &Instr, mut visit: impl FnMut(usize)) {
    instr.for_each_operand(|operand, _| match operand {
        Operand::Out(register) => visit(register.index()),
        Operand::InOut(register) => visit(register.index()),
        Operand::Cursor(cursor) if instr.starts_cursor() => cursor_registers(cursor).for_each(&mut visit),
        Operand::Cursor(cursor) => visit(cursor.index() + 1),
        _ => {}
    });
}

fn cursor_registers(cursor: Cursor) -> std::ops::Range<usize> {
    cursor.index()..cursor.index() + usize::from(Cursor::WIDTH)
}

fn put(set: &mut [u64], register: usize, member: bool) {
    set[register / 64] = set[register / 64] & !(1 << (register % 64)) | u64::from(member) << (register % 64);
}

impl Liveness {
    pub fn of(function: &Function) -> Liveness {
        let width = usize::from(function.registers).div_ceil(64);
        let sets = vec![0; width * function.code.len()];
        let mut liveness = Liveness { width, before: sets.clone(), across: sets };
        let has_loop = function.code.iter().any(|instr| instr.control() == Control::Loop);
        while liveness.sweep(function) && has_loop {}
        liveness
    }

    /// One pass, backwards. True if it changed anything.
    fn sweep(&mut self, function: &Function) -> bool {
        let (width, mut changed) = (self.width, false);
        let (mut live, mut caught) = (vec![0; width], vec![0; width]);
        let unite = |set: &mut [u64], other: &[u64]| set.iter_mut().zip(other).for_each(|(word, other)| *word |= other);
        for (pc, instr) in function.code.iter().enumerate().rev() {
            live.fill(0);
            if instr.control().falls_through() {
                unite(&mut live, self.before(pc + 1).0);
                for_each_write(instr, |register| put(&mut live, register, false));
            }
            if let Some(target) = instr.target() {
                unite(&mut live, self.before(target.index()).0);
            }
            if let Some(catch) = function.catch_at(pc) {
                caught.copy_from_slice(self.before(catch.target.index()).0);
                put(&mut caught, catch.exception.index(), false);
                unite(&mut live, &caught);
            }
            // Raising reads the exception that is being handled from the frame.
            let handling = function.handling.iter().filter(|(span, _)| span.contains(pc));
            handling.for_each(|(_, register)| put(&mut live, register.index(), true));
            // An operand that is changed in place may also be left as it is.
            instr.for_each_operand(|operand, _| {
                if let Operand::InOut(register) = operand {
                    put(&mut live, register.index(), true);
                }
            });
            self.across[pc * width..][..width].copy_from_slice(&live);
            for_each_read(function, instr, |register| put(&mut live, register, true));
            changed |= self.before(pc).0 != live;
            self.before[pc * width..][..width].copy_from_slice(&live);
        }
        changed
    }

    pub fn before(&self, pc: usize) -> Registers<'_> {
        Registers(&self.before[pc * self.width..][..self.width])
    }

    /// The registers whose values from before the instruction are needed after it.
    pub fn across(&self, pc: usize) -> Registers<'_> {
        Registers(&self.across[pc * self.width..][..self.width])
    }
}
