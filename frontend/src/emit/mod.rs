//! The resolved tree to bytecode.

mod aliasing;
mod asm;
mod check;
mod dispatcher;
mod expr;
mod guard;
mod index;
mod numbered;
mod pattern;
mod query;
mod retest;
mod stmt;
mod tracker;
mod variable;
mod view;

use crate::plan::facts::Facts;
use crate::plan::{self, report::Report};
use crate::tree::{ClassId, Expr, Place, Span};
use crate::unit::{self, BUILTINS, Unit};
use crate::{Diagnostic, Incremental};
use asm::Assembler;
use davm_bytecode::{self as bytecode, Constant, FunctionId, History, Instr, Name, Program, Reg, ViewId};
use foldhash::HashMap;

/// What the functions of a program share while they are emitted.
struct Shared<'a> {
    incremental: Incremental,
    /// Each view, with the classes whose code reads it.
    views: Vec<(plan::View<'a>, Vec<ClassId>)>,
    indexes: Vec<bytecode::IndexDefinition>,
    /// Every view that the emitted code reads, in order, with repeats.
    reads: Vec<ViewId>,
    /// Each view that is read inside the clause of another, with that one. Only if the program has operators.
    nestings: indexmap::IndexSet<(ViewId, ViewId)>,
    retests: Vec<retest::Retest>,
    unaliased_fields: foldhash::HashSet<Name>,
    /// For each class, the fields of its whole family.
    fields: Vec<Vec<Name>>,
    report: Report,
}

/// Emits one function.
struct Emitter<'e, 'a> {
    unit: &'e Unit<'a>,
    shared: &'e mut Shared<'a>,
    facts: Facts<'e, 'a>,
    asm: Assembler,
    /// The function's span. Code inlined from other modules keeps the current line number.
    span: Span,
    slots: HashMap<Place, variable::Slot>,
    /// The loops and `finally` blocks that the code is in.
    blocks: Vec<stmt::Block>,
    mode: query::Mode,
    /// The view that follows the set of each membership test in a witness queue's condition.
    memberships: Vec<(Span, ViewId)>,
    /// The views of the enclosing clauses, outermost first.
    views_being_read: Vec<ViewId>,
}

/// `functions` are the first of the unit, which have been emitted already.
pub fn program(
    unit: &Unit,
    mut functions: Vec<bytecode::Function>,
    incremental: Incremental,
) -> Result<(Program, Report), Diagnostic> {
    let retests = if incremental == Incremental::On { retest::retests(unit) } else { Vec::new() };
    let fields = family_fields(unit, &retests);
    let (views, indexes, reads, nestings, report) = Default::default();
    let unaliased_fields = if retests.is_empty() { Default::default() } else { aliasing::unaliased_fields(unit) };
    let mut shared = Shared { incremental, views, indexes, reads, nestings, retests, unaliased_fields, fields, report };
    for function in &unit.functions[functions.len()..] {
        functions.push(Emitter::new(unit, &mut shared, function).function(function)?);
    }
    if shared
        .fields
        .iter()
        .map(Vec::len)
        .chain([shared.views.len(), shared.indexes.len()])
        .any(|len| len > u16::MAX.into())
    {
        return Err(Diagnostic::general(format!(
            "a program may have at most {} queries, and as many fields",
            u16::MAX
        )));
    }
    let mut processes = Vec::new();
    for (class, id) in unit.classes.iter().zip((0..).map(ClassId)) {
        let [on_receive, on_send] = [0, 1].map(|offset| FunctionId(functions.len() as u32 + offset));
        for history in [History::Received, History::Sent] {
            functions.push(dispatcher::emit(unit, &mut shared, id, history)?);
        }
        let (fields, follows_paper) = (shared.fields[id.0].clone(), unit.follows_paper(id));
        let is_undefined = |&(&name, _): &(&Name, u16)| follows_paper && class.fields.contains_key(&unit.text(name));
        processes.push(bytecode::ProcessClass {
            name: class.name.clone(),
            module: class.module,
            undefined_fields: fields.iter().zip(0..).filter(is_undefined).map(|it| bytecode::FieldId(it.1)).collect(),
            fields,
            on_receive,
            on_send,
            config: unit.config_of(id).collect(),
            follows_paper,
            drains: unit.drains(id),
        });
    }
    let module =
        |it: &unit::Module| bytecode::Module { name: it.source.module.clone(), body: it.body, library: it.library };
    let view = |(it, _): &(plan::View, _)| bytecode::View {
        history: it.history,
        key_len: it.key.len() as u8,
        policy: it.policy,
        queue: it.queue,
    };
    let program = Program {
        constants: unit.constants.borrow().iter().cloned().collect(),
        globals: unit.globals.borrow().iter().map(|&(module, name)| bytecode::Global { module, name }).collect(),
        modules: unit.modules.iter().map(module).collect(),
        main_module: unit.main_module,
        functions,
        processes,
        views: shared.views.iter().map(view).collect(),
        indexes: shared.indexes,
    };
    shared.report.finish(unit, &shared.views);
    Ok((program, shared.report))
}

/// Classes that inheritance connects number their fields alike, so that inherited code finds them.
fn family_fields(unit: &Unit, retests: &[retest::Retest]) -> Vec<Vec<Name>> {
    let mut families: Vec<_> = (0..unit.classes.len()).collect();
    for (index, class) in unit.classes.iter().enumerate() {
        for ancestor in &class.lineage {
            let (joined, into) = (families[ancestor.0], families[index]);
            families.iter_mut().filter(|family| **family == joined).for_each(|family| *family = into);
        }
    }
    let fields_of = |family: &usize| {
        let members = unit.classes.iter().zip(&families).filter(|(_, other)| *other == family);
        let names: indexmap::IndexSet<_> = members.flat_map(|(class, _)| class.fields.keys()).collect();
        let hidden = retests.iter().filter(|retest| families[retest.class.0] == *family).map(|retest| retest.field);
        names.into_iter().map(|name| unit.name(name)).chain(hidden).collect()
    };
    families.iter().map(fields_of).collect()
}

impl<'a> Shared<'a> {
    /// The view's number. Equal views share one.
    fn view(&mut self, view: &plan::View<'a>, reader: Option<ClassId>) -> ViewId {
        let index = self.views.iter().position(|(known, _)| known == view).unwrap_or_else(|| {
            self.views.push((view.clone(), Vec::new()));
            self.views.len() - 1
        });
        self.views[index].1.extend(reader);
        self.reads.push(ViewId(index as u16));
        ViewId(index as u16)
    }
}

impl<'e, 'a> Emitter<'e, 'a> {
    fn new(unit: &'e Unit<'a>, shared: &'e mut Shared<'a>, function: &unit::Function) -> Self {
        let (facts, mode) = (Facts::new(unit, function.class), query::Mode::outermost(shared.incremental));
        let mut asm = Assembler::new();
        asm.line = unit.line(function.span);
        Emitter {
            unit,
            shared,
            facts,
            asm,
            span: function.span,
            slots: HashMap::default(),
            blocks: Vec::new(),
            mode,
            memberships: Vec::new(),
            views_being_read: Vec::new(),
        }
    }

    fn function(mut self, function: &unit::Function<'a>) -> Result<bytecode::Function, Diagnostic> {
        self.enter(function);
        if function.is_generator {
            self.asm.emit(Instr::Generator {});
        }
        function.body.into_iter().for_each(|body| self.effect(body));
        self.return_none();
        self.finish(function)
    }

    fn return_none(&mut self) {
        self.with_temporaries(|this| {
            let src = this.constant(Constant::None);
            this.asm.emit(Instr::Return { src });
        });
    }

    fn finish(self, function: &unit::Function) -> Result<bytecode::Function, Diagnostic> {
        let too_large =
            || self.unit.error(function.span, format!("{} is too large to compile: split it", function.name));
        Ok(bytecode::Function {
            name: function.name.clone(),
            doc: function.doc.clone(),
            module: function.span.module,
            signature: function.signature.clone(),
            is_handler: function.is_handler,
            labels: function.labels.clone(),
            outline: self.unit.outline(function).map(Box::new),
            ..self.asm.finish().ok_or_else(too_large)?
        })
    }

    /// Frees the registers that `body` allocates.
    fn with_temporaries<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let used = self.asm.used;
        let result = body(self);
        self.asm.used = used;
        result
    }

    /// Emits a node's code on the node's line.
    fn at<T>(&mut self, expr: Expr, body: impl FnOnce(&mut Self) -> T) -> T {
        let line = self.asm.line;
        if expr.span.module == self.span.module && expr.span.end > 0 {
            self.asm.line = self.unit.line(expr.span);
        }
        let result = self.with_temporaries(body);
        self.asm.line = line;
        result
    }

    /// A new register, which the instruction writes.
    fn fresh(&mut self, instr: impl FnOnce(bytecode::Out) -> Instr) -> Reg {
        let register = self.asm.register();
        self.asm.emit(instr(register.out()));
        register
    }

    fn constant(&mut self, constant: Constant) -> Reg {
        let value = self.unit.constant(constant);
        self.fresh(|dst| Instr::Const { dst, value })
    }

    fn set_constant(&mut self, dst: Reg, constant: Constant) {
        self.asm.emit(Instr::Const { dst: dst.out(), value: self.unit.constant(constant) });
    }

    fn copy(&mut self, dst: Reg, src: Reg) {
        if dst != src {
            self.asm.emit(Instr::Move { dst: dst.out(), src });
        }
    }

    fn call_builtin(&mut self, name: &str, args: &[Reg]) -> Reg {
        let (global, args) = (self.unit.global(BUILTINS, name), self.asm.list(args));
        let callee = self.fresh(|dst| Instr::GetGlobal { dst, global });
        self.asm.emit(Instr::Call { dst: callee.out(), callee, args });
        callee
    }

    /// Emits `body`, and `on_error` for when that raises.
    fn attempt(&mut self, body: impl FnOnce(&mut Self), on_error: impl FnOnce(&mut Self, Reg)) {
        let (protected, failed, end) = (self.asm.protect(), self.asm.label(), self.asm.label());
        self.with_temporaries(|this| {
            let exception = this.asm.register();
            body(this);
            this.asm.catch(protected, exception, failed);
            this.asm.jump(end);
            this.asm.bind(failed);
            on_error(this, exception);
        });
        self.asm.bind(end);
    }
}
