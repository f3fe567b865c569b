//! Random edits of a program that mostly keep its indexes in range. They go through the serialised form, so that a new
//! instruction or field needs no code here.

use crate::narrate;
use davm_bytecode::{Const, Constant, Control, Function, Instr, Operand, Program, Reg, Regs, Target};
use fastrand::Rng;
use serde::{Serialize, de::DeserializeOwned};
use std::fmt::Debug;

/// More than any instruction has.
const MAX_OPERANDS: usize = 8;

/// The opcode and then each operand, all of which `postcard` writes as one number.
fn to_words(instr: Instr) -> Option<[u32; 1 + MAX_OPERANDS]> {
    postcard::from_bytes(&[postcard::to_stdvec(&instr).ok()?, vec![0; MAX_OPERANDS]].concat()).ok()
}

fn from_words(words: [u32; 1 + MAX_OPERANDS]) -> Option<Instr> {
    postcard::from_bytes(&postcard::to_stdvec(&words).ok()?).ok()
}

fn operands(instr: Instr) -> Vec<Operand> {
    let mut operands = Vec::new();
    instr.for_each_operand(|operand, _| operands.push(operand));
    operands
}

/// An instruction that is being replaced.
struct Site<'a> {
    program: &'a Program,
    function: &'a Function,
    pc: usize,
}

impl Site<'_> {
    /// An operand of the same kind that another instruction of the function has.
    fn borrowed(&self, kind: Operand, rng: &mut Rng) -> Option<u32> {
        (0..20).find_map(|_| {
            let donor = *rng.choice(&self.function.code)?;
            let is_alike = |other: &Operand| std::mem::discriminant(other) == std::mem::discriminant(&kind);
            Some(to_words(donor)?[1 + operands(donor).iter().position(is_alike)?])
        })
    }

    fn operand(&self, instr: Instr, kind: Operand, rng: &mut Rng) -> Option<u32> {
        let Site { program, function, pc } = *self;
        let range = match kind {
            Operand::Target(_) if instr.control() == Control::Loop => 0..pc + 1,
            Operand::Target(_) => pc + 1..function.code.len(),
            Operand::Immediate => 0..rng.choice([2, 2, 4, 13, 1 << 16])?,
            Operand::Const(_) if rng.u8(..3) == 0 => {
                return program.constants.iter().position(|it| *it == Constant::Unbound).map(|index| index as u32);
            }
            _ if let Some(borrowed) = self.borrowed(kind, rng).filter(|_| rng.bool()) => return Some(borrowed),
            Operand::Reg(_) | Operand::Out(_) | Operand::InOut(_) | Operand::Cursor(_) => 0..function.registers.into(),
            Operand::Regs(_) => {
                let len = rng.usize(..=function.operands.len().min(4));
                return Regs::new(rng.usize(..=function.operands.len() - len), len).map(|regs| regs.0);
            }
            Operand::Const(_) | Operand::Name(_) => 0..program.constants.len(),
            Operand::GlobalId(_) => 0..program.globals.len(),
            Operand::FieldId(_) => 0..8,
            Operand::FunctionId(_) => 0..program.functions.len(),
            Operand::ViewId(_) => 0..program.views.len(),
            Operand::IndexId(_) => 0..program.indexes.len(),
        };
        rng.choice(range).map(|number| number as u32)
    }

    /// With `only`, the other operands stay as they are.
    fn with_new_operands(&self, instr: Instr, only: Option<usize>, rng: &mut Rng) -> Option<Instr> {
        let mut words = to_words(instr)?;
        for (index, kind) in operands(instr).into_iter().enumerate() {
            if only.is_none_or(|only| only == index) {
                words[1 + index] = self.operand(instr, kind, rng)?;
            }
        }
        from_words(words)
    }

    fn replacement(&self, rng: &mut Rng) -> Option<Instr> {
        let old = self.function.code[self.pc];
        match rng.u8(..14) {
            0 => Some(Instr::Jump { target: Target(self.pc as u32 + 1) }),
            1 => rng.choice(&self.function.code).copied(),
            2 | 3 => {
                let mut words = [0; 1 + MAX_OPERANDS];
                words[0] = rng.u32(..Instr::COUNT as u32);
                self.with_new_operands(from_words(words)?, None, rng)
            }
            // The same register gets a value of another kind, which the rest of the code then meets.
            4..8 => {
                let dst = operands(old)
                    .into_iter()
                    .find_map(|it| if let Operand::Out(dst) = it { Some(dst) } else { None })?;
                let source = [Instr::Const { dst, value: Const(0) }, Instr::Move { dst, src: Reg(0) }];
                self.with_new_operands(rng.choice(source)?, Some(1), rng)
            }
            _ => self.with_new_operands(old, Some(rng.choice(0..operands(old).len())?), rng),
        }
    }
}

/// Changes one byte of some item's serialised form.
fn patch<T: Serialize + DeserializeOwned + Debug>(items: &mut [T], rng: &mut Rng) -> Option<()> {
    let index = rng.choice(0..items.len())?;
    let mut bytes = postcard::to_stdvec(&items[index]).ok()?;
    let at = rng.choice(0..bytes.len())?;
    bytes[at] = rng.choice([0, 1, bytes[at].wrapping_add(1), bytes[at].wrapping_sub(1), rng.clone().u8(..10)])?;
    bytes.extend([0; 16]);
    let new = postcard::from_bytes(&bytes).ok()?;
    narrate(|| format!("{:?} becomes {new:?}", items[index]));
    items[index] = new;
    Some(())
}

/// A function and one of its instructions; mostly the program's own.
fn some_instruction(program: &Program, rng: &mut Rng) -> Option<(usize, usize)> {
    let of_library = rng.u8(..12) == 0;
    let is_wanted = |function: &Function| program.modules[function.module as usize].library == of_library;
    let wanted = || program.functions.iter().enumerate().filter(|(_, function)| is_wanted(function));
    let number = rng.choice(0..wanted().map(|(_, function)| function.code.len()).sum::<usize>())?;
    wanted().flat_map(|(index, function)| (0..function.code.len()).map(move |pc| (index, pc))).nth(number)
}

fn try_edit(program: &mut Program, rng: &mut Rng) -> Option<()> {
    let (index, pc) = some_instruction(program, rng)?;
    let function = &mut program.functions[index];
    match rng.u8(..32) {
        0..3 => patch(&mut program.views, rng),
        3..6 => patch(&mut program.indexes, rng),
        6 => patch(&mut program.processes, rng),
        7 => patch(&mut program.constants, rng),
        8 => patch(&mut program.modules, rng),
        9 => patch(std::slice::from_mut(&mut function.signature), rng),
        10 => patch(&mut function.catches, rng),
        11 => patch(&mut function.handling, rng),
        12..16 => {
            let (at, register) = (rng.choice(0..function.operands.len())?, Reg(rng.choice(0..function.registers)?));
            narrate(|| format!("in {}, listed register {at} becomes {register:?}", function.name));
            function.operands[at] = register;
            Some(())
        }
        _ => {
            let function = &program.functions[index];
            let new = Site { program, function, pc }.replacement(rng)?;
            narrate(|| format!("in {}, at {pc}, {:?} becomes {new:?}", function.name, function.code[pc]));
            program.functions[index].code[pc] = new;
            Some(())
        }
    }
}

pub fn apply(program: &mut Program, rng: &mut Rng) {
    (0..20).find_map(|_| try_edit(program, rng));
}
