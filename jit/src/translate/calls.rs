//! Calls and returns. A known function is inlined if it is small, and otherwise called through its `Code`.

use super::binding::Source;
use super::exits::Arg;
use super::{Level, Translator, helper};
use crate::emit::{Address, Ssa};
use crate::liveness::Liveness;
use crate::state::{Held, Place, Slot};
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::types::I32;
use davm_bytecode::{Control, Effect, FunctionId};
use davm_vm::jit::{Action, Construction, EPOCH, Guard, Mark, ReturnMode, Specialization, Variable, layout};
use davm_vm::{Code, Kind, Value};
use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;

/// Counts only the instructions that the interpreter has reached.
const MAX_INLINED_LEN: usize = 60;
const MAX_INLINING_DEPTH: usize = 4;

/// The function inside a static method or a class method, or the getter of a property; otherwise the value itself.
pub fn unwrapped(value: Value) -> Value {
    let wraps = matches!(value.kind(), Kind::StaticMethod | Kind::ClassMethod | Kind::Property);
    if wraps { value.record_fields().at(0) } else { value }
}

impl<'h> Translator<'_, 'h> {
    pub fn require_code(&mut self, callee: Slot<'h>, code: &'static Code) {
        match callee.held {
            Held::Constant(value) if value.as_function().is_some_and(|it| std::ptr::eq(it.code(), code)) => {}
            Held::Word(word) => {
                self.require_kind_of(word, Kind::Function);
                let function = self.any_object(word);
                let found = self.ir.load(function.at(layout::FUNCTION_CODE));
                self.require_bits(found, layout::code_word(code).bits());
            }
            _ => self.give_up(),
        }
    }

    /// Requires a callee to be its `sample` or, if that is a private function, one with the same code.
    pub fn require_callee(&mut self, callee: Slot<'h>, sample: Value<'h>) -> Slot<'h> {
        match (callee.held, sample.as_function().filter(|_| sample.is_private())) {
            (_, Some(function)) => {
                self.require_code(callee, function.code());
                return callee;
            }
            (Held::Constant(value), _) if value == sample => {}
            (Held::Word(word), _) if !sample.is_private() => self.require_bits(word, sample.bits()),
            _ => self.give_up(),
        }
        Slot::constant(if sample.is_private() { Value::NONE } else { sample })
    }

    /// Whether [`Translator::call_like`] does better than a general call.
    fn can_call(&self, sample: Value<'h>, count: usize) -> bool {
        self.binding(sample, count, &[]).is_some() || !sample.is_private() && sample.as_function().is_none()
    }

    fn call_like(&mut self, callee: Slot<'h>, sample: Value<'h>, args: &[Place]) {
        let callee = self.require_callee(callee, sample);
        match self.binding(sample, args.len(), &[]) {
            _ if !self.reachable => {}
            Some((code, sources)) => self.call_bound(callee, code, &sources, args),
            None => self.call_builtin(sample, args),
        }
    }

    /// Calls something immortal that is not a function. No guard of the call can fail.
    fn call_builtin(&mut self, callee: Value<'h>, args: &[Place]) {
        let callee = callee
            .as_class()
            .and_then(|class| self.sample.constructor_of(class))
            .filter(|it| it.as_native().is_some())
            .unwrap_or(callee);
        let construction = callee.as_class().and_then(|class| self.sample.construction_of(class));
        let covered = match construction {
            Some(construction) => self.attempt_construction(construction, args, &[]),
            None => self.attempt_intrinsic(callee, args),
        };
        self.otherwise(covered, |this| {
            let result = match callee.as_native().filter(|native| native.accepts_directly(args.len())) {
                Some(native) => this.call_with_frame(helper!(call_native), &[Arg::pointer(native), Arg::List(args)]),
                None => this.call_with_frame(helper!(call), &[Arg::Bits(callee.bits()), Arg::List(args)]),
            };
            this.deliver(Slot::word(result));
        });
    }

    /// Sets the register, if any, that takes the value of the current instruction's call.
    pub fn deliver(&mut self, result: Slot<'h>) {
        if let Some(dst) = self.instr().result() {
            self.set(self.place(dst.0), result);
        }
    }

    pub fn call(&mut self, callee: Place, args: &[Place]) {
        let covered = match self.constant_at(callee) {
            Some(sample) if self.can_call(sample, args.len()) => {
                return self.call_like(Slot::constant(sample), sample, args);
            }
            Some(_) => false,
            None => self.attempt_accesses(
                callee,
                |_, guard, action| match (guard, action) {
                    (_, Action::Call(code)) => code.plain_arity == args.len(),
                    _ => matches!(guard, Guard::Object(_)),
                },
                |this, guard, action| match (guard, action) {
                    (_, Action::Call(code)) => {
                        let (function, args) = (this.copy(callee), this.copies(args));
                        this.call_code(function, code, &args);
                    }
                    (Guard::Object(value), _) => this.call_builtin(value.local(), args),
                    _ => unreachable!("it does not suit"),
                },
            ),
        };
        self.otherwise(covered, |this| {
            let result = this.call_with_frame(helper!(call), &[Arg::At(callee), Arg::List(args)]);
            this.deliver(Slot::word(result));
        });
    }

    pub fn call_with_keywords(&mut self, callee: Place, args: &[Place], keywords: Value<'h>) {
        let keywords = keywords.as_tuple().unwrap_or_default();
        match self.constant_at(callee).and_then(|it| Some((it, self.binding(it, args.len(), keywords)?))) {
            Some((function, (code, sources))) => self.call_bound(Slot::constant(function), code, &sources, args),
            None => {
                let class = self.constant_at(callee).and_then(Value::as_class);
                let construction = class.and_then(|class| self.sample.construction_of(class));
                let covered = construction.is_some_and(|it| self.attempt_construction(it, args, keywords));
                self.otherwise(covered, Self::step);
            }
        }
    }

    /// The variable that a method call reads, a sample of its value, and whether the receiver is an argument.
    fn method(&self, action: Action) -> Option<(&'static Variable, Value<'h>, bool)> {
        let (Action::Inherited(variable) | Action::Own(variable)) = action else { return None };
        let sample = self.sample.read(variable)?;
        let binds = match (action, sample.kind()) {
            (Action::Own(_), _) if variable.owner.kind() == Kind::Module => {
                return Some((variable, sample, false)).filter(|_| unwrapped(sample) == sample);
            }
            (_, Kind::StaticMethod) | (Action::Own(_), Kind::Function | Kind::Native) => false,
            (Action::Own(_), Kind::ClassMethod) => true,
            (Action::Inherited(_), _) if sample.binds_to_instance() => true,
            _ => return None,
        };
        Some((variable, sample, binds))
    }

    /// The function inside a static method, a class method or a property like `sample`; otherwise the value itself.
    pub fn require_unwrapped(&mut self, value: Slot<'h>, sample: Value<'h>) -> Slot<'h> {
        match value.held {
            _ if unwrapped(sample) == sample => value,
            Held::Constant(constant) if constant.kind() == sample.kind() => Slot::constant(unwrapped(constant)),
            _ => {
                let word = self.word_of(value);
                self.require_kind_of(word, sample.kind());
                let record = self.any_object(word);
                Slot::word(self.ir.load(record.at(layout::word(0))))
            }
        }
    }

    /// Calls the methods that `super()` has been seen to lead to.
    fn attempt_inherited_methods(&mut self, name: Value<'h>, args: &[Place]) {
        let epoch = EPOCH.load(SeqCst);
        let target = |this: &Self, guard, action| {
            let (Guard::Super { after, .. }, Action::Within(class)) = (guard, action) else { return None };
            let variable = class.variable_after(after.local(), name)?;
            let sample = this.sample.read(variable)?;
            Some((variable, sample, this.binding(sample, args.len(), &[])?))
        };
        self.attempt_accesses(
            args[0],
            |this, guard, action| target(this, guard, action).is_some(),
            |this, guard, action| {
                let Some((variable, sample, (code, sources))) = target(this, guard, action) else {
                    return this.give_up();
                };
                let address = this.ir.pointer(&EPOCH);
                let now = this.ir.load(Address(address, 0));
                this.require_bits(now, epoch);
                let callee = this.require_variable(variable);
                let (callee, record) = (this.require_callee(callee, sample), this.object(args[0]));
                let mut args = this.copies(args);
                args[0] = Slot::of_kind(this.ir.load(record.at(layout::word(1))), Kind::Instance);
                let parameters = this.parameters(&sources, &args);
                this.call_code(callee, code, &parameters);
            },
        );
    }

    pub fn call_method(&mut self, name: Value<'h>, args: &[Place]) {
        let suits = |this: &Self, _, action| {
            this.method(action)
                .is_some_and(|(_, sample, binds)| this.can_call(unwrapped(sample), args.len() - usize::from(!binds)))
        };
        self.attempt_inherited_methods(name, args);
        let covered = self.attempt_accesses(args[0], suits, |this, _, action| {
            let Some((variable, sample, binds)) = this.method(action) else { return this.give_up() };
            let value = this.require_variable(variable);
            let callee = this.require_unwrapped(value, sample);
            this.call_like(callee, unwrapped(sample), &args[usize::from(!binds)..]);
        });
        self.otherwise(covered, |this| {
            let args = [Arg::pointer(this.site()), Arg::Bits(name.bits()), Arg::List(args)];
            let result = this.call_with_frame(helper!(call_method), &args);
            this.deliver(Slot::word(result));
        });
    }

    pub fn call_direct(&mut self, function: FunctionId, args: &[Place]) {
        let args = self.copies(args);
        self.call_code(Slot::constant(Value::NONE), &self.image.codes[function.index()], &args);
    }

    pub fn copies(&mut self, places: &[Place]) -> Vec<Slot<'h>> {
        places.iter().map(|&place| self.copy(place)).collect()
    }

    fn call_bound(&mut self, function: Slot<'h>, code: &'static Code, sources: &[Source<'h>], args: &[Place]) {
        let args = self.copies(args);
        let parameters = self.parameters(sources, &args);
        self.call_code(function, code, &parameters);
    }

    /// The cost to the budget of inlining a function, if it should be.
    pub fn inlining_cost(&self, code: &'static Code) -> Option<usize> {
        let function = code.function;
        let is_reached =
            |&pc: &usize| self.specialization != Specialization::KindsAndPaths || code.site(pc).has(Mark::Reached);
        let len = (0..function.code.len()).filter(is_reached).count();
        let suits = matches!(self.specialization, Specialization::Kinds | Specialization::KindsAndPaths)
            && code.site(0).has(Mark::Reached)
            && len <= MAX_INLINED_LEN.min(self.inlining_budget)
            && function.code.len() <= 4 * MAX_INLINED_LEN
            && self.levels.len() <= MAX_INLINING_DEPTH
            && !self.levels.iter().any(|level| std::ptr::eq(level.code, code))
            && function.handling.is_empty()
            && !function.code.iter().any(|instr| instr.control().needs_own_frame());
        suits.then_some(len)
    }

    /// Adds a frame above the innermost to the translator's state, without emitting code. Returns its base.
    fn push_frame(
        &mut self,
        function: Slot<'h>,
        code: &'static Code,
        args: &[Slot<'h>],
        owner: Option<Slot<'h>>,
    ) -> Place {
        let mode = if owner.is_some() { ReturnMode::Construct } else { ReturnMode::Plain };
        self.state.slots.extend(owner);
        let base = self.state.slots.len();
        let header = [layout::code_word(code), layout::link_word(base - self.level().base, mode)].map(Slot::constant);
        self.state.slots.extend([function].iter().chain(&header).chain(args));
        self.state.slots.resize(base + code.frame_words, Slot::UNKNOWN);
        self.stack_words = self.stack_words.max(self.state.slots.len());
        base
    }

    pub fn call_code(&mut self, function: Slot<'h>, code: &'static Code, args: &[Slot<'h>]) {
        match self.inlining_cost(code) {
            _ if !self.reachable => {}
            Some(cost) => self.inline(function, code, args, None, cost),
            None => self.call_in_own_frame(function, code, args),
        }
    }

    pub fn call_in_own_frame(&mut self, function: Slot<'h>, code: &'static Code, args: &[Slot<'h>]) {
        let result = self.run_in_own_frame(function, code, args, None);
        self.deliver(Slot::word(result));
    }

    fn run_in_own_frame(
        &mut self,
        function: Slot<'h>,
        code: &'static Code,
        args: &[Slot<'h>],
        owner: Option<Slot<'h>>,
    ) -> Ssa {
        let (first, base) = (self.state.slots.len(), self.push_frame(function, code, args, owner));
        (first..self.state.slots.len()).for_each(|place| self.flush(place));
        self.state.slots.truncate(first);
        self.sync_frames();
        let (frame, address, start) = (self.put_on_top(base), self.ir.pointer(code), self.ir.word(0));
        let entry = self.ir.load(Address(address, 0));
        let mut result = self.ir.call_at(entry, &[self.process, frame, start]);
        self.stop_if_stopped(result);
        if owner.is_some() {
            result = self.ir.call(helper!(finish_construction), &[self.process, result]);
            self.stop_if_stopped(result);
        }
        self.put_on_top(0);
        result
    }

    pub fn inline(
        &mut self,
        function: Slot<'h>,
        code: &'static Code,
        args: &[Slot<'h>],
        owner: Option<Slot<'h>>,
        cost: usize,
    ) {
        self.inlining_budget -= cost;
        for place in self.place(0)..self.state.slots.len() {
            if !self.is_live_out(place) {
                self.set(place, Slot::UNKNOWN);
            }
        }
        // Only a closure reads its function, and a word that is never stored need not be kept.
        let captures = code.function.code.iter().any(|instr| instr.effect() == Effect::ReadsClosure);
        let base = self.push_frame(if captures { function } else { Slot::constant(Value::NONE) }, code, args, owner);
        self.levels.push(Level::new(code, Rc::new(Liveness::of(code.function)), base, owner.is_some()));
        self.go_to(0);
        self.translate_level();
        self.levels.pop();
        self.state.slots.resize(base - usize::from(owner.is_some()), Slot::UNKNOWN);
    }

    pub fn return_word(&mut self, word: Ssa) {
        self.ir.ins().return_(&[word]);
        self.abandon();
    }

    /// Translates a `Return`.
    pub fn give(&mut self, src: Place) {
        if !self.is_inlining() {
            let word = self.word(src);
            return self.return_word(word);
        }
        let Level { base, constructs, .. } = *self.level();
        if constructs && self.constant_at(src) != Some(Value::NONE) {
            return self.exit_unexpectedly(Mark::Irregular);
        }
        let result = self.copy(if constructs { base - 1 } else { src });
        if self.speculation.as_ref().is_some_and(|speculation| speculation.depth == self.levels.len()) {
            self.state.slots.truncate(base);
            self.state.slots.push(result);
            let edge = self.take_edge();
            return self
                .speculation
                .iter_mut()
                .zip(edge)
                .for_each(|(speculation, edge)| speculation.returns.push(edge));
        }
        let callee = self.levels.pop().expect("it is being inlined");
        self.state.slots.truncate(base - usize::from(constructs));
        self.deliver(result);
        self.go_on();
        self.levels.push(callee);
    }

    /// Allocates an instance and calls its `__init__`.
    fn attempt_construction(&mut self, construction: Construction, args: &[Place], keywords: &[Value<'h>]) -> bool {
        let Some(sample) = self.sample.read(construction.init) else { return false };
        let Some((code, sources)) = self.binding(sample, 1 + args.len(), keywords) else { return false };
        let returns_other = (0..code.function.code.len())
            .any(|pc| code.function.code[pc].control() == Control::Return && code.site(pc).has(Mark::Irregular));
        let cost = self.inlining_cost(code).filter(|_| !returns_other);
        self.attempt(|this| {
            for flag in construction.outdated {
                let address = this.ir.pointer(flag);
                let is_outdated = this.ir.load_byte(Address(address, 0));
                this.require_that(is_outdated, false);
            }
            let init = this.require_variable(construction.init);
            let init = this.require_callee(init, sample);
            let instance = this.new_instance(&construction);
            let args = [vec![instance], this.copies(args)].concat();
            let parameters = this.parameters(&sources, &args);
            match cost {
                Some(cost) => this.inline(init, code, &parameters, Some(instance), cost),
                None => {
                    let instance = this.run_in_own_frame(init, code, &parameters, Some(instance));
                    this.deliver(Slot::of_kind(instance, Kind::Instance));
                }
            }
        });
        true
    }

    fn new_instance(&mut self, &Construction { shape, slots, .. }: &Construction) -> Slot<'h> {
        // An abandoned speculation would use up an object identity, which would change the course of a simulation.
        if !self.sample.has_fast_yields() {
            self.abandon_speculation();
        }
        let object = self.allocate(5 + slots);
        let blanks = vec![self.constant(Value::UNBOUND); slots];
        let attributes = self.initialize(object.at(32), layout::variable_header(Kind::Array, slots), &blanks);
        let words = [self.constant(shape.local()), attributes, self.constant(Value::NONE)];
        let instance = self.initialize(object, layout::fixed_header(Kind::Instance, words.len(), 0), &words);
        let last = self.ir.load_as(I32, self.in_process(layout::LAST_IDENTITY));
        let identity = self.ir.add(last, 1);
        self.ir.store(self.in_process(layout::LAST_IDENTITY), identity);
        self.ir.store(object.at(layout::LEN), identity);
        Slot::of_kind(instance, Kind::Instance)
    }
}
