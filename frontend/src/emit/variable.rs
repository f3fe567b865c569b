//! Where variables live, and how they are read and assigned.

use super::Emitter;
use crate::tree::{Collection, Expr, Kind, Place, Target, VarId};
use crate::unit::Function;
use davm_bytecode::library::helper;
use davm_bytecode::{Constant, FieldId, Instr, Name, Reg};

#[derive(Clone, Copy)]
pub enum Slot {
    /// Frames are not cleared, so a variable that may be read too early needs the instruction `clear`.
    Register {
        register: Reg,
        clear: Option<usize>,
    },
    Cell(Reg),
    /// Overrides any place, while a view update or a handler's pattern evaluates a part of a query.
    Value(Reg),
}

impl<'a> Emitter<'_, 'a> {
    pub(super) fn enter(&mut self, function: &Function) {
        let registers: Vec<_> = function.parameters.iter().map(|_| self.asm.register()).collect();
        for (&parameter, register) in function.parameters.iter().zip(registers) {
            self.declare_with_value(parameter, register);
        }
        for (&variable, index) in function.captures.iter().zip(0..) {
            let cell = self.fresh(|dst| Instr::Captured { dst, index });
            self.slots.insert(Place::Local(variable), Slot::Cell(cell));
        }
        self.declare(&function.locals);
    }

    pub(super) fn declare_with_value(&mut self, id: VarId, register: Reg) {
        let variable = &self.unit.variables[id.0];
        let slot = if variable.captured {
            let sealed = !variable.rebound && !self.unit.function(variable.owner).is_generator;
            self.asm.emit(Instr::NewCell { dst: register.out(), src: register, sealed });
            Slot::Cell(register)
        } else {
            self.note_assigned(id, register);
            Slot::Register { register, clear: None }
        };
        self.slots.insert(Place::Local(id), slot);
    }

    /// Gives registers to variables that have no value yet.
    pub(super) fn declare(&mut self, variables: &[VarId]) {
        for &id in variables {
            let register = self.asm.register();
            if self.unit.variables[id.0].captured {
                self.set_constant(register, Constant::Unbound);
                self.declare_with_value(id, register);
            } else {
                let clear = self
                    .asm
                    .emit_optional(Instr::Const { dst: register.out(), value: self.unit.constant(Constant::Unbound) });
                self.slots.insert(Place::Local(id), Slot::Register { register, clear });
            }
        }
    }

    pub(super) fn with_variables<T>(&mut self, variables: &[VarId], body: impl FnOnce(&mut Self) -> T) -> T {
        self.declare(variables);
        let result = body(self);
        variables.iter().for_each(|&variable| _ = self.slots.remove(&Place::Local(variable)));
        result
    }

    fn note_assigned(&mut self, variable: VarId, register: Reg) {
        if !self.unit.variables[variable.0].deletable {
            self.asm.mark_assigned(register);
        }
    }

    pub(super) fn is_bound(&self, place: Place) -> bool {
        match (self.slots.get(&place), place) {
            (Some(Slot::Value(_)), _) => true,
            (_, Place::Local(variable)) if self.unit.variables[variable.0].is_always_bound() => true,
            (Some(&Slot::Register { register, .. }), _) => self.asm.is_assigned(register),
            _ => false,
        }
    }

    /// The register that holds the place itself, if one does.
    pub(super) fn home(&self, place: Place) -> Option<Reg> {
        match *self.slots.get(&place)? {
            Slot::Register { register, .. } | Slot::Value(register) => Some(register),
            Slot::Cell(_) => None,
        }
    }

    pub(super) fn cell(&self, variable: VarId) -> Reg {
        match self.slots[&Place::Local(variable)] {
            Slot::Cell(cell) | Slot::Value(cell) | Slot::Register { register: cell, .. } => cell,
        }
    }

    fn field(&self, name: Name) -> FieldId {
        let fields = self.facts.class.map_or(&[][..], |class| &self.shared.fields[class.0]);
        FieldId(fields.iter().position(|&field| field == name).expect("fields are declared before use") as u16)
    }

    /// The register with the place's value: its own, or else `scratch`. A variable may be unbound.
    pub(super) fn peek(&mut self, place: Place, scratch: Option<Reg>) -> Reg {
        if let Some(&Slot::Register { clear: Some(clear), .. }) =
            self.slots.get(&place).filter(|_| !self.is_bound(place))
        {
            self.asm.require(clear);
        }
        self.home(place).unwrap_or_else(|| {
            let register = scratch.unwrap_or_else(|| self.asm.register());
            let dst = register.out();
            self.asm.emit(match place {
                Place::Local(variable) => Instr::GetCell { dst, cell: self.cell(variable) },
                Place::Global(global) => Instr::GetGlobal { dst, global },
                Place::Field(name) => Instr::GetField { dst, field: self.field(name) },
            });
            register
        })
    }

    pub(super) fn load(&mut self, place: Place, scratch: Option<Reg>) -> Reg {
        let (Place::Local(variable), false) = (place, self.is_bound(place)) else { return self.peek(place, scratch) };
        let src = self.peek(place, None);
        self.asm.emit(Instr::CheckBound { src, name: self.unit.name(&self.unit.variables[variable.0].name) });
        self.home(place).into_iter().for_each(|home| self.note_assigned(variable, home));
        src
    }

    pub(super) fn store(&mut self, place: Place, src: Reg) {
        match (self.home(place), place) {
            (Some(home), _) => {
                self.copy(home, src);
                if let Place::Local(variable) = place {
                    self.note_assigned(variable, home);
                }
            }
            (_, Place::Local(variable)) => self.asm.emit(Instr::SetCell { cell: self.cell(variable), src }),
            (_, Place::Global(global)) => self.asm.emit(Instr::SetGlobal { global, src }),
            (_, Place::Field(name)) => self.asm.emit(Instr::SetField { field: self.field(name), src }),
        }
    }

    /// Where to put a value that is on its way to `target`.
    pub(super) fn register_for(&mut self, target: Target) -> Reg {
        let home = if let Target::Place(place) = target { self.home(place) } else { None };
        home.unwrap_or_else(|| self.asm.register())
    }

    pub(super) fn assignment(&mut self, target: Target<'a>, value: Expr<'a>) {
        match (target, value.kind) {
            (Target::Place(place), _) if let Some(home) = self.home(place).filter(|_| writes_last(value)) => {
                self.value_into(value, home);
                self.store(place, home);
            }
            (Target::Unpack(targets, None), Kind::Display(Collection::Tuple, items))
                if targets.len() == items.len() =>
            {
                let values: Vec<_> = items.iter().map(|item| self.copied_value(item)).collect();
                targets.iter().zip(values).for_each(|(&target, value)| self.assign(target, value));
            }
            _ => {
                let mut may_change = false;
                target.for_each_leaf(&mut |leaf| {
                    may_change |= matches!(leaf, Target::Attr(it, _) | Target::Item(it, _) | Target::Item(_, it) if it.assigns)
                });
                let value = if may_change { self.copied_value(value) } else { self.value(value) };
                self.assign(target, value);
            }
        }
    }

    pub(super) fn assign(&mut self, target: Target<'a>, src: Reg) {
        self.with_temporaries(|this| match target {
            Target::Place(place) => this.store(place, src),
            Target::Attr(object, name) => {
                let object = this.value(object);
                this.asm.emit(Instr::SetAttr { object, name, src });
            }
            Target::Item(object, key) => {
                let [object, key] = this.pair(object, key);
                this.asm.emit(Instr::SetItem { object, key, src });
            }
            Target::Unpack(targets, star) => {
                let tuple = match star {
                    None => this.fresh(|dst| Instr::Unpack { dst, src, len: targets.len() as u16 }),
                    Some(before) => {
                        let counts = [before, targets.len() - before - 1]
                            .map(|count| this.constant(Constant::Int(count as i64)));
                        this.call_builtin(helper::UNPACK_STAR, &[src, counts[0], counts[1]])
                    }
                };
                for (&target, index) in targets.iter().zip(0..) {
                    this.with_temporaries(|this| {
                        let item = this.register_for(target);
                        this.asm.emit(Instr::Item { dst: item.out(), tuple, index });
                        this.assign(target, item);
                    });
                }
            }
        });
    }
}

/// Whether the destination register is written only after all reads, and after anything that can raise.
fn writes_last(expr: Expr) -> bool {
    match expr.kind {
        Kind::If(_, first, second) => writes_last(first) && writes_last(second),
        kind => !matches!(
            kind,
            Kind::And(..) | Kind::Or(..) | Kind::Query(_) | Kind::Aggregate(_) | Kind::Scope(..) | Kind::Sequence(_)
        ),
    }
}
