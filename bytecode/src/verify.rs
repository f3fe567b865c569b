//! Checks that every index in a program is in range, which is all that the VM takes on trust.

use crate::*;

/// A program that passed [`verify`].
#[derive(Debug)]
pub struct Verified(Program);

impl std::ops::Deref for Verified {
    type Target = Program;

    fn deref(&self) -> &Program {
        &self.0
    }
}

#[derive(Debug)]
pub struct VerifyError(String);

impl std::fmt::Display for VerifyError {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

/// The number of arguments that `on_receive` and `on_send` take.
const DISPATCHER_ARITY: usize = 4;

pub fn verify(program: Program) -> Result<Verified, VerifyError> {
    check_tables(&program).map_err(|what| VerifyError(what.into()))?;
    for (index, function) in program.functions.iter().enumerate() {
        check_function(&program, function).map_err(|what| VerifyError(format!("function {index}: {what}")))?;
    }
    Ok(Verified(program))
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(otherwise) }
}

fn is_name(program: &Program, name: Name) -> bool {
    matches!(program.constants.get(name.index()), Some(Constant::Str(_)))
}

fn takes(program: &Program, function: FunctionId, arity: usize) -> bool {
    program.functions.get(function.index()).is_some_and(|callee| callee.signature.registers() == arity)
}

fn check_tables(program: &Program) -> Result<(), &'static str> {
    let is_module = |index: u32| (index as usize) < program.modules.len();
    require(is_module(program.main_module), "no main module")?;
    require((1..=MAX_PROCESS_CLASSES).contains(&program.processes.len()), "bad number of process classes")?;
    for (index, constant) in program.constants.iter().enumerate() {
        if let Constant::Tuple(items) = constant {
            require(items.iter().all(|item| item.index() < index), "a constant contains a later one")?;
        }
    }
    for global in &program.globals {
        require(is_module(global.module) && is_name(program, global.name), "bad module variable")?;
    }
    require(program.modules.iter().all(|module| takes(program, module.body, 0)), "bad module body")?;
    require(program.indexes.iter().all(IndexDefinition::is_well_formed), "bad predicate index")?;
    for class in &program.processes {
        let is_setting =
            |&(key, value): &(Name, Const)| is_name(program, key) && value.index() < program.constants.len();
        let sound = is_module(class.module)
            && class.fields.iter().all(|&field| is_name(program, field))
            && class.undefined_fields.iter().all(|field| field.index() < class.fields.len())
            && takes(program, class.on_receive, DISPATCHER_ARITY)
            && takes(program, class.on_send, DISPATCHER_ARITY)
            && class.config.iter().all(is_setting);
        require(sound, "bad process class")?;
    }
    Ok(())
}

fn check_function(program: &Program, function: &Function) -> Result<(), &'static str> {
    let (registers, len, signature) = (usize::from(function.registers), function.code.len(), &function.signature);
    require((function.module as usize) < program.modules.len(), "bad module")?;
    require(registers <= MAX_REGISTERS, "too many registers")?;
    let signature_fits = signature.registers() <= registers
        && signature.positional_only <= signature.positional
        && usize::from(signature.positional) <= signature.names.len()
        && signature.names.iter().all(|&name| is_name(program, name));
    require(signature_fits, "bad signature")?;
    require(function.code.last().is_some_and(|last| !last.control().falls_through()), "runs past its end")?;
    require(function.lines.len() == len, "bad line table")?;
    require(function.operands.iter().all(|reg| reg.index() < registers), "bad register in a list")?;
    for catch in &function.catches {
        let forwards = (catch.span.end as usize..len).contains(&catch.target.index());
        require(forwards && catch.exception.index() < registers, "bad exception table")?;
    }
    require(function.handling.iter().all(|(_, reg)| reg.index() < registers), "bad exception register")?;
    let mut labels = function.labels.iter().flat_map(|filter| &filter.labels);
    require(labels.all(|&label| is_name(program, label)), "bad label")?;
    for (pc, instr) in function.code.iter().enumerate() {
        let mut in_range = true;
        instr.for_each_operand(|operand, _| in_range &= is_in_range(program, function, operand));
        require(in_range, "an operand is out of range")?;
        // Only `Loop` is a safepoint, so no other jump may close a cycle.
        let backwards = instr.target().is_some_and(|target| target.index() <= pc);
        require(backwards == (instr.control() == Control::Loop), "a jump goes the wrong way")?;
        let mut lists_fit = true;
        instr.for_each_role(|role| {
            if let Role::Regs(list, length) = role {
                lists_fit &= has_length(program, list.range().len(), length);
            }
        });
        require(lists_fit, "wrong number of operands")?;
    }
    Ok(())
}

fn is_in_range(program: &Program, function: &Function, operand: Operand) -> bool {
    match operand {
        Operand::Reg(Reg(reg)) | Operand::Out(Out(reg)) | Operand::InOut(InOut(reg)) => reg < function.registers,
        Operand::Cursor(first) => first.index() + usize::from(Cursor::WIDTH) <= usize::from(function.registers),
        Operand::Regs(regs) => regs.range().end <= function.operands.len(),
        Operand::Target(target) => target.index() < function.code.len(),
        Operand::Const(constant) => constant.index() < program.constants.len(),
        Operand::Name(name) => is_name(program, name),
        Operand::GlobalId(global) => global.index() < program.globals.len(),
        Operand::FunctionId(callee) => callee.index() < program.functions.len(),
        Operand::ViewId(view) => view.index() < program.views.len(),
        Operand::IndexId(index) => index.index() < program.indexes.len(),
        // Which process runs a function is not known until it does.
        Operand::FieldId(_) | Operand::Immediate => true,
    }
}

fn has_length(program: &Program, len: usize, length: Length) -> bool {
    let key_len = |view: ViewId| usize::from(program.views[view.index()].key_len);
    match length {
        Length::Any => true,
        Length::NotEmpty => len > 0,
        Length::Even => len.is_multiple_of(2),
        Length::Parameters(function) => takes(program, function, len),
        Length::Keywords(keywords) => match &program.constants[keywords.index()] {
            Constant::Tuple(names) => names.len() <= len && names.iter().all(|name| is_name(program, Name(name.0))),
            _ => false,
        },
        Length::Key(view) => len == key_len(view),
        Length::KeyAndRow(view) => len == key_len(view) + 1,
        Length::KeyPrefix(view) => len <= key_len(view),
    }
}
