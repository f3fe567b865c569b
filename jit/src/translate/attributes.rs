//! Variables, cells and attributes.

use super::calls::unwrapped;
use super::exits::Arg;
use super::{Translator, helper};
use crate::emit::{Address, Ssa};
use crate::state::{Place, Slot};
use cranelift_codegen::ir::{InstBuilder, condcodes::IntCC};
use davm_bytecode::{GlobalId, MAX_PROCESS_CLASSES};
use davm_vm::jit::{Action, Guard, Variable, layout};
use davm_vm::{Code, Kind, Pid, Value};

/// Whether reading this attribute of a class gives anything but the value itself.
fn may_bind(value: Value) -> bool {
    use Kind::*;
    matches!(value.kind(), Function | Native | Property | StaticMethod | ClassMethod | Instance | Member | Super)
}

impl<'h> Translator<'_, 'h> {
    pub fn check_bound(&mut self, src: Place) {
        if self.kind_at(src).is_none_or(|kind| kind == Kind::Marker) {
            self.attempt(|this| {
                let word = this.word(src);
                this.require_bound(word);
            });
            self.otherwise(true, Self::step);
        }
    }

    /// Where the running process keeps its own value of a variable.
    fn require_private_place(&mut self, variable: &'static Variable) -> Address {
        let (variable, values) = (self.ir.pointer(variable), self.ir.load(self.in_process(layout::PRIVATE_VARIABLES)));
        let (number, values) = (self.ir.load_count(Address(variable, layout::VARIABLE_PLACE)), self.any_object(values));
        let (index, len) = (self.ir.add(number, -1), self.ir.load_count(values.at(layout::LEN)));
        let is_there = self.ir.ins().icmp(IntCC::UnsignedLessThan, index, len);
        self.require(is_there);
        self.ir.index(values.at(layout::word(0)), index, 3)
    }

    /// The value of a variable: a constant, if all processes currently share it.
    pub fn require_variable(&mut self, variable: &'static Variable) -> Slot<'h> {
        if let Some(value) = variable.universal() {
            let address = self.ir.pointer(variable);
            let word = self.ir.load(Address(address, 0));
            // A module's statements assign its variables in place, so a number may well change.
            if self.image.is_booting() && value.is_small() {
                self.require_bound(word);
                return Slot::word(word);
            }
            self.require_bits(word, value.bits());
            return Slot::constant(value);
        }
        if variable.owner.kind() == Kind::Class {
            let address = self.ir.pointer(variable);
            let is_hidden = self.ir.load_byte(Address(address, layout::VARIABLE_HIDDEN));
            self.require_that(is_hidden, false);
        }
        let place = self.require_private_place(variable);
        let word = self.ir.load(place);
        self.require_bound(word);
        let is_deleted = self.ir.equals(word, layout::DELETED.bits());
        self.require_that(is_deleted, false);
        Slot::word(word)
    }

    pub fn get_global(&mut self, dst: Place, global: GlobalId) {
        self.attempt(|this| {
            let value = this.require_variable(this.image.globals[global.index()]);
            this.set(dst, value);
        });
        self.otherwise(true, |this| {
            let value = this.call_helper(helper!(get_global), &[Arg::Bits(global.0.into())]);
            this.set(dst, Slot::word(value));
        });
    }

    pub fn set_global(&mut self, global: GlobalId, src: Place) {
        let variable = self.image.globals[global.index()];
        if variable.universal().is_none() && self.sample.read(variable).is_some() {
            self.attempt(|this| {
                let (place, word) = (this.require_private_place(variable), this.word(src));
                this.require_bound(word);
                this.ir.store(place, word);
            });
        }
        if self.reachable {
            self.call_infallible(helper!(set_global), &[Arg::Bits(global.0.into()), Arg::At(src)]);
        }
    }

    pub fn closure(&mut self, dst: Place, code: &'static Code, defaults: Place, cells: &[Place]) {
        let function =
            self.call_infallible(helper!(closure), &[Arg::pointer(code), Arg::At(defaults), Arg::List(cells)]);
        self.set(dst, Slot::of_kind(function, Kind::Function));
    }

    pub fn new_cell(&mut self, dst: Place, src: Place, is_sealed: bool) {
        let flags = u64::from(if is_sealed { layout::SEALED_FLAG } else { 0 }) << (8 * layout::FLAGS);
        let (value, object) = (self.word(src), self.allocate(2));
        let cell = self.initialize(object, layout::fixed_header(Kind::Cell, 1, 0) | flags, &[value]);
        self.set(dst, Slot::of_kind(cell, Kind::Cell));
    }

    pub fn get_cell(&mut self, dst: Place, cell: Place) {
        if let Some(value) = self.constant_at(cell).and_then(|cell| layout::shared_part(cell, None)) {
            return self.set(dst, Slot::constant(value));
        }
        self.attempt(|this| {
            this.require_kind(cell, Kind::Cell);
            let object = this.object(cell);
            let value = this.ir.load(object.at(layout::word(0)));
            this.set(dst, Slot::word(value));
        });
        self.otherwise(true, Self::step);
    }

    pub fn set_cell(&mut self, cell: Place, src: Place) {
        self.attempt(|this| {
            this.require_kind(cell, Kind::Cell);
            let word = this.word(cell);
            let (object, value) = (this.require_object(word, true), this.word(src));
            this.ir.store(object.at(layout::word(0)), value);
        });
        self.otherwise(true, Self::step);
    }

    pub fn captured(&mut self, dst: Place, index: usize) {
        let function = self.level().base;
        if let Some(cell) = self.constant_at(function).and_then(|function| layout::shared_part(function, Some(index))) {
            return self.set(dst, Slot::constant(cell));
        }
        self.attempt(|this| {
            this.require_kind(function, Kind::Function);
            let object = this.object(function);
            let cells = this.ir.load(object.at(layout::FUNCTION_CELLS));
            // The cells are a tuple, or `None`.
            let cells = this.require_object(cells, false);
            this.require_room(cells, index);
            let cell = this.ir.load(cells.at(layout::word(index)));
            this.set(dst, Slot::word(cell));
        });
        self.otherwise(true, Self::step);
    }

    pub fn require_guard(&mut self, object: Place, guard: Guard) {
        match guard {
            Guard::Shape(shape) => {
                self.require_kind(object, Kind::Instance);
                let instance = self.object(object);
                let found = self.ir.load(instance.at(layout::INSTANCE_SHAPE));
                self.require_bits(found, shape);
            }
            Guard::Object(value) => self.require_value(object, value.local()),
            Guard::OwnId(class) => {
                let is_own = self.is_own_id(object);
                self.require(is_own);
                let [mask, wanted] = [MAX_PROCESS_CLASSES - 1, class].map(|class| Pid::new(0, 0, class).bits());
                let word = self.word(object);
                let found = self.ir.and(word, mask);
                self.require_bits(found, wanted);
            }
            Guard::Kind(kind) => {
                self.require_kind(object, kind);
                if kind == Kind::Pid {
                    let is_own = self.is_own_id(object);
                    self.require_that(is_own, false);
                }
            }
            Guard::Super { after, shape } => {
                self.require_kind(object, Kind::Super);
                let record = self.object(object);
                let [class, this] = [0, 1].map(|index| self.ir.load(record.at(layout::word(index))));
                self.require_bits(class, after.bits());
                self.require_kind_of(this, Kind::Instance);
                let found = self.ir.load(self.private_object(this).at(layout::INSTANCE_SHAPE));
                self.require_bits(found, shape);
            }
            Guard::Callee(function) => {
                let slot = self.copy(object);
                self.require_code(slot, &self.image.codes[function.index()]);
            }
        }
    }

    fn is_own_id(&mut self, place: Place) -> Ssa {
        let (word, id) = (self.word(place), self.ir.load(self.in_process(layout::ID)));
        self.ir.ins().icmp(IntCC::Equal, word, id)
    }

    /// Makes an attempt for each cached access that `suits`, oldest first. True if they all do.
    pub fn attempt_accesses(
        &mut self,
        object: Place,
        suits: impl Fn(&Self, Guard, Action) -> bool,
        case: impl Fn(&mut Self, Guard, Action),
    ) -> bool {
        let (accesses, mut covered) = (self.site().accesses().collect::<Vec<_>>(), true);
        for access in accesses.into_iter().rev() {
            if suits(self, access.guard, access.action) {
                self.attempt(|this| {
                    this.require_guard(object, access.guard);
                    if this.reachable {
                        case(this, access.guard, access.action);
                    }
                });
            } else {
                covered = false;
            }
        }
        covered
    }

    fn slots_of(&mut self, instance: Place) -> Address {
        let object = self.object(instance);
        let slots = self.ir.load(object.at(layout::INSTANCE_SLOTS));
        self.private_object(slots)
    }

    fn attempt_properties(&mut self, dst: Place, object: Place) {
        let property = |this: &Self, action| {
            let Action::Inherited(variable) = action else { return None };
            let sample = this.sample.read(variable).filter(|sample| sample.kind() == Kind::Property)?;
            this.can_speculate(unwrapped(sample), 1).then_some((variable, sample))
        };
        self.attempt_accesses(
            object,
            |this, _, action| property(this, action).is_some(),
            |this, _, action| {
                let Some((variable, sample)) = property(this, action) else { return this.give_up() };
                let value = this.require_variable(variable);
                let getter = this.require_unwrapped(value, sample);
                let result = this.speculate(getter, unwrapped(sample), &[object]);
                this.set(dst, result);
            },
        );
    }

    pub fn get_attr(&mut self, dst: Place, object: Place, name: Value<'h>) {
        self.attempt_properties(dst, object);
        let suits = |this: &Self, _, action| match action {
            Action::Slot(_) => true,
            Action::Own(variable) if variable.owner.kind() == Kind::Module => true,
            Action::Own(variable) | Action::Inherited(variable) => {
                this.sample.read(variable).is_some_and(|it| !may_bind(it) || this.is_plain_instance(it))
            }
            _ => false,
        };
        let covered = self.attempt_accesses(object, suits, |this, _, action| {
            let value = match action {
                Action::Slot(index) => {
                    let slots = this.slots_of(object);
                    Slot::word(this.ir.load(slots.at(layout::word(index))))
                }
                Action::Own(variable) if variable.owner.kind() == Kind::Module => this.require_variable(variable),
                Action::Own(variable) | Action::Inherited(variable) => {
                    let value = this.require_variable(variable);
                    match this.sample.read(variable) {
                        Some(sample) if this.is_plain_instance(sample) => this.require_plain_instance(value, sample),
                        sample => this.require_like(value, sample.filter(|&it| !may_bind(it))),
                    }
                }
                _ => unreachable!("it does not suit"),
            };
            this.set(dst, value);
        });
        self.otherwise(covered, |this| {
            let value = this
                .call_helper(helper!(get_attr), &[Arg::pointer(this.site()), Arg::At(object), Arg::Bits(name.bits())]);
            this.set(dst, Slot::word(value));
        });
    }

    /// Requires a variable's value to be of the same kind as its `sample`.
    fn require_like(&mut self, value: Slot<'h>, sample: Option<Value<'h>>) -> Slot<'h> {
        match (value.held, sample.map(Value::kind)) {
            (crate::state::Held::Word(word), Some(kind)) => {
                self.require_kind_of(word, kind);
                return Slot::of_kind(word, kind);
            }
            (_, kind) if kind == value.known.kind() => {}
            _ => self.give_up(),
        }
        value
    }

    pub fn set_attr(&mut self, object: Place, name: Value<'h>, src: Place) {
        let suits = |_: &Self, _, action| matches!(action, Action::Slot(_) | Action::Extend(_));
        let covered = self.attempt_accesses(object, suits, |this, _, action| {
            let slots = this.slots_of(object);
            let index = match action {
                Action::Extend(shape) => {
                    let ((shape, len), instance) = (layout::shape_word(shape), this.object(object));
                    this.require_room(slots, len - 1);
                    this.ir.store_bits(instance.at(layout::INSTANCE_SHAPE), shape.bits());
                    len - 1
                }
                Action::Slot(index) => index,
                _ => unreachable!("it does not suit"),
            };
            let word = this.word(src);
            this.ir.store(slots.at(layout::word(index)), word);
        });
        self.otherwise(covered, |this| {
            let args = [Arg::pointer(this.site()), Arg::At(object), Arg::Bits(name.bits()), Arg::At(src)];
            this.call_helper(helper!(set_attr), &args);
        });
    }
}
