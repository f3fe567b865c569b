//! The names given to `davm.sometimes`, found in the bytecode, so that a call that no seed ever makes is reported too.

use davm_bytecode::library::module;
use davm_bytecode::{Function, Instr, Operand, Program, Reg};
use davm_vm::Image;

const FUNCTION: &str = "sometimes";

/// The last instruction of `code` that writes a register.
fn source_of(code: &[Instr], register: Reg) -> Option<Instr> {
    code.iter().copied().rfind(|instr| {
        let mut writes = false;
        instr.for_each_operand(|operand, _| writes |= matches!(operand, Operand::Out(out) if out.0 == register.0));
        writes
    })
}

/// The register of the first argument, if the instruction at `pc` calls `sometimes`.
fn name_register(program: &Program, function: &Function, pc: usize) -> Option<Reg> {
    let is_global = |register, wanted: &str| {
        matches!(source_of(&function.code[..pc], register),
            Some(Instr::GetGlobal { global, .. }) if program.text(program.globals[global.index()].name) == wanted)
    };
    match function.code[pc] {
        Instr::CallMethod { name, args, .. } if program.text(name) == FUNCTION => {
            let [receiver, first] = *function.registers_of(args).first_chunk()?;
            is_global(receiver, module::DAVM).then_some(first)
        }
        Instr::Call { callee, args, .. } if is_global(callee, FUNCTION) => function.registers_of(args).first().copied(),
        _ => None,
    }
}

/// The names given to `sometimes` that are written as literals.
pub fn stated_goals(image: &Image) -> impl Iterator<Item = String> {
    let program: &Program = image.program;
    let is_linked = image.module(module::DAVM).is_some();
    let own = program.functions.iter().filter(move |it| is_linked && !program.modules[it.module as usize].library);
    own.flat_map(move |function| {
        (0..function.code.len()).filter_map(move |pc| {
            match source_of(&function.code[..pc], name_register(program, function, pc)?)? {
                Instr::Const { value, .. } => image.constants[value.index()].as_str().map(String::from),
                _ => None,
            }
        })
    })
}
