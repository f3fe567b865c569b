//! A readable listing of a program's own modules.

use crate::*;
use std::fmt::{Debug, Result, Write};

pub fn disassemble(program: &Verified) -> String {
    let mut listing = String::new();
    write_program(&mut listing, program).expect("writing to a string cannot fail");
    listing
}

fn write_program(out: &mut String, program: &Program) -> Result {
    for (index, view) in program.views.iter().enumerate() {
        let source = view.history.map_or("a set".into(), |history| format!("{history:?}"));
        writeln!(out, "view v{index}: {:?} of {source}, key of {}", view.policy, view.key_len)?;
    }
    for function in &program.functions {
        let module = &program.modules[function.module as usize];
        if !module.library {
            writeln!(out, "\nfunction {}.{} ({} registers)", module.name, function.name, function.registers)?;
            write_function(out, program, function)?;
        }
    }
    Ok(())
}

fn write_function(out: &mut String, program: &Program, function: &Function) -> Result {
    for (pc, instr) in function.code.iter().enumerate() {
        let mut operands = Vec::new();
        instr.for_each_operand(|operand, raw| operands.push(show_operand(program, function, operand, raw)));
        let text = format!("{:<14} {}", instr.mnemonic(), operands.join(", "));
        writeln!(out, "  {pc:>4}  line {:<4} {}", function.lines[pc], text.trim_end())?;
    }
    for Catch { span, target, exception } in &function.catches {
        writeln!(out, "  catch {}..{} into r{} at {}", span.start, span.end, exception.0, target.0)?;
    }
    Ok(())
}

fn show_operand(program: &Program, function: &Function, operand: Operand, raw: &dyn Debug) -> String {
    match operand {
        Operand::Reg(Reg(reg)) | Operand::Out(Out(reg)) | Operand::InOut(InOut(reg)) => format!("r{reg}"),
        Operand::Cursor(Cursor(first)) => format!("r{first}..r{}", first + Cursor::WIDTH - 1),
        Operand::Regs(regs) => {
            let names: Vec<_> = function.registers_of(regs).iter().map(|reg| format!("r{}", reg.0)).collect();
            format!("[{}]", names.join(" "))
        }
        Operand::Target(target) => format!("-> {}", target.0),
        Operand::Const(constant) => show_constant(program, constant, true),
        Operand::Name(name) => format!("{:?}", program.text(name)),
        Operand::GlobalId(global) => program.text(program.globals[global.index()].name).into(),
        Operand::FieldId(field) => format!("field {}", field.0),
        Operand::FunctionId(callee) => program.functions[callee.index()].name.clone(),
        Operand::ViewId(view) => format!("v{}", view.0),
        Operand::IndexId(index) => format!("i{}", index.0),
        Operand::Immediate => format!("{raw:?}"),
    }
}

fn show_constant(program: &Program, constant: Const, outermost: bool) -> String {
    match &program.constants[constant.index()] {
        Constant::Int(number) => number.to_string(),
        Constant::Bool(truth) => if *truth { "True" } else { "False" }.into(),
        Constant::Float(bits) => format!("{:?}", f64::from_bits(*bits)),
        Constant::Str(text) => format!("{text:?}"),
        Constant::Tuple(items) if outermost => {
            let items: Vec<_> = items.iter().map(|&item| show_constant(program, item, false)).collect();
            format!("({})", items.join(", "))
        }
        Constant::Tuple(_) => "(...)".into(),
        other => format!("{other:?}"),
    }
}
