//! Properties and special methods that the program defines.
//!
//! The interpreter calls these from Rust, so compiled code cannot exit in the middle of one. It is therefore inlined
//! *speculatively*: only along the paths that have no side effect. Any other path abandons the speculation, and the
//! interpreter's routine then runs the method from the start.

use super::Translator;
use super::flow::Edge;
use crate::emit::Address;
use crate::state::{Known, Place, Slot};
use cranelift_codegen::ir::Block;
use davm_bytecode::{BinaryOp, CompareOp, Effect, Instr};
use davm_vm::jit::{Action, Variable, layout};
use davm_vm::{Class, Kind, Special, Value};

pub struct Speculation<'h> {
    abandoned: Block,
    /// The number of inlining levels, including the method's.
    pub depth: usize,
    /// The paths on which it has returned, each with the result where its frame began.
    pub returns: Vec<Edge<'h>>,
}

impl<'h> Translator<'_, 'h> {
    /// Call this before emitting anything that has a side effect or exposes the frames.
    pub fn abandon_speculation(&mut self) {
        if let Some(speculation) = self.speculation.as_ref().filter(|_| self.reachable) {
            self.ir.jump(speculation.abandoned, &[]);
            self.abandon();
        }
    }

    /// Whether the instruction changes nothing, unless it calls a helper or an intrinsic that says so itself.
    pub fn is_effect_free(&self, instr: Instr) -> bool {
        match instr.effect() {
            Effect::Repeatable | Effect::ReadsClosure => true,
            // Nothing else can see an instance that is constructed inside the speculation.
            Effect::Stores(object) => {
                let level = self.level();
                let held = |place: Place| self.state.slots[place].held;
                level.constructs
                    && matches!(held(level.base - 1), crate::state::Held::Word(_))
                    && held(level.base - 1) == held(self.place(object.0))
            }
            Effect::Unrestricted => false,
        }
    }

    pub fn can_speculate(&self, function: Value<'h>, count: usize) -> bool {
        function
            .as_function()
            .is_some_and(|it| it.code().plain_arity == count && self.inlining_cost(it.code()).is_some())
    }

    /// Speculatively inlines a call of a function like `sample`, and returns its result. Must be inside an attempt,
    /// which fails if the speculation is abandoned.
    pub fn speculate(&mut self, callee: Slot<'h>, sample: Value<'h>, args: &[Place]) -> Slot<'h> {
        let callee = self.require_callee(callee, sample);
        let code = sample.as_function().expect("it can be inlined").code();
        let Some(cost) = self.inlining_cost(code).filter(|_| self.reachable) else {
            self.give_up();
            return Slot::constant(Value::NONE);
        };
        let (args, base) = (self.copies(args), self.state.slots.len());
        let speculation =
            Speculation { abandoned: self.miss_block(), depth: self.levels.len() + 1, returns: Vec::new() };
        let outer = self.speculation.replace(speculation);
        self.inline(callee, code, &args, None, cost);
        let returns =
            std::mem::replace(&mut self.speculation, outer).map(|speculation| speculation.returns).unwrap_or_default();
        self.merge(returns);
        let result = if self.reachable { self.copy(base) } else { Slot::constant(Value::NONE) };
        self.state.slots.truncate(base);
        result
    }

    /// Requires a special method to be where it was last looked up, or to be still missing.
    fn require_resolved(&mut self, class: &'static Class, special: Special) -> Option<&'static Variable> {
        let (variable, is_stale) = class.resolved(special);
        let address = self.ir.pointer(is_stale);
        let is_stale = self.ir.load_byte(Address(address, 0));
        self.require_that(is_stale, false);
        variable
    }

    fn lacks(&self, class: &'static Class, special: Special) -> bool {
        self.sample.special(class, special).is_none() && class.resolved(special).0.is_none()
    }

    fn special_sample(&self, class: &'static Class, special: Special) -> Option<Value<'h>> {
        self.sample.special(class, special)?;
        self.sample.read(class.resolved(special).0?)
    }

    /// Makes an attempt for each class seen here that `suits`, and that has none of the methods `absent`.
    fn attempt_classes(
        &mut self,
        object: Place,
        absent: &[Special],
        suits: impl Fn(&Self, &'static Class) -> bool,
        case: impl Fn(&mut Self, &'static Class),
    ) {
        self.attempt_accesses(
            object,
            |this, _, action| matches!(action, Action::Within(class) if suits(this, class) && absent.iter().all(|&it| this.lacks(class, it))),
            |this, _, action| {
                let Action::Within(class) = action else { return this.give_up() };
                absent.iter().for_each(|&special| _ = this.require_resolved(class, special));
                case(this, class);
            },
        );
    }

    fn attempt_special(
        &mut self,
        special: Special,
        absent: &[Special],
        args: &[Place],
        is_reflectable: bool,
        conclude: impl Fn(&mut Self, Slot<'h>),
    ) {
        let suits = |this: &Self, class| {
            this.special_sample(class, special).is_some_and(|it| this.can_speculate(it, args.len()))
        };
        self.attempt_classes(args[0], absent, suits, |this, class| {
            let (Some(sample), Some(variable)) =
                (this.special_sample(class, special), this.require_resolved(class, special))
            else {
                return this.give_up();
            };
            if is_reflectable {
                this.require_no_precedence(args[1], class);
            }
            let method = this.require_variable(variable);
            let result = this.speculate(method, sample, args);
            conclude(this, result);
        });
    }

    /// The right operand goes first if it is of a subclass.
    fn require_no_precedence(&mut self, right: Place, class: &'static Class) {
        let expected = self.expected(right, 1);
        match [Kind::Int, Kind::Float, Kind::Str].into_iter().find(|&kind| expected.is_within(&[kind])) {
            Some(kind) => self.require_kind(right, kind),
            None => self.require_class(right, class),
        }
    }

    /// Whether this is an instance that is not a descriptor, such as a member of an enum.
    pub fn is_plain_instance(&self, value: Value<'h>) -> bool {
        value.as_instance().is_some_and(|instance| self.lacks(instance.class(), Special::GET))
    }

    pub fn require_plain_instance(&mut self, value: Slot<'h>, sample: Value<'h>) -> Slot<'h> {
        let (word, class) = (self.word_of(value), self.sample.class_of(sample));
        self.require_kind_of(word, Kind::Instance);
        self.require_class_of(self.private_object(word), class);
        self.require_resolved(class, Special::GET);
        Slot::of_kind(word, Kind::Instance)
    }

    pub fn require_class(&mut self, place: Place, class: &'static Class) {
        self.require_kind(place, Kind::Instance);
        let instance = self.object(place);
        self.require_class_of(instance, class);
    }

    fn require_class_of(&mut self, instance: Address, class: &'static Class) {
        let shape = self.ir.load(instance.at(layout::INSTANCE_SHAPE));
        let found = self.ir.load(Address(shape, layout::SHAPE_CLASS));
        self.require_bits(found, std::ptr::from_ref(class) as u64);
    }

    pub fn payload(&mut self, instance: Place) -> crate::emit::Ssa {
        let object = self.object(instance);
        self.ir.load(object.at(layout::INSTANCE_PAYLOAD))
    }

    /// The word of a result that must be of this kind.
    fn require_result(&mut self, result: Slot<'h>, kind: Kind) -> crate::emit::Ssa {
        if result.known.kind().is_some_and(|known| known != kind) {
            self.give_up();
            return self.constant(Value::ZERO);
        }
        let word = self.word_of(result);
        if result.known == Known::Nothing {
            self.require_kind_of(word, kind);
        }
        word
    }

    fn require_length(&mut self, result: Slot<'h>) -> crate::emit::Ssa {
        let len = self.require_result(result, Kind::Int);
        let is_negative = self.ir.compare(cranelift_codegen::ir::condcodes::IntCC::SignedLessThan, len, 0);
        self.require_that(is_negative, false);
        len
    }

    pub fn attempt_own_binary(&mut self, op: BinaryOp, in_place: bool, dst: Place, operands: [Place; 2]) {
        let [forward, _, assigning] = Special::binary(op);
        self.attempt_special(forward, &[assigning][..in_place.into()], &operands, true, |this, result| {
            match result.known.kind() {
                Some(Kind::Marker) => this.give_up(),
                Some(_) => {}
                None => {
                    let word = this.word_of(result);
                    let declines = this.ir.equals(word, Value::NOT_IMPLEMENTED.bits());
                    this.require_that(declines, false);
                }
            }
            this.set(dst, result);
        });
    }

    pub fn attempt_own_comparison(&mut self, op: CompareOp, left: Place, right: Place) {
        self.attempt_special(Special::comparison(op), &[], &[left, right], true, |this, result| {
            let truth = this.require_result(result, Kind::Bool);
            this.conclude_from(truth);
        });
        if !op.is_order() {
            self.attempt_classes(
                left,
                &[Special::EQ, Special::NE],
                |_, _| true,
                |this, class| {
                    this.require_class(right, class);
                    let payload = this.payload(left);
                    this.require_bits(payload, Value::NONE.bits());
                    this.compare_words(op, left, right);
                },
            );
        }
    }

    pub fn attempt_own_length(&mut self, dst: Place, src: Place) {
        self.attempt_special(Special::LEN, &[], &[src], false, |this, result| {
            let len = this.require_length(result);
            this.set(dst, Slot::of_kind(len, Kind::Int));
        });
    }

    pub fn attempt_own_truth(&mut self, src: Place) {
        self.attempt_special(Special::BOOL, &[], &[src], false, |this, result| {
            let truth = this.require_result(result, Kind::Bool);
            this.conclude_from(truth);
        });
        self.attempt_special(Special::LEN, &[Special::BOOL], &[src], false, |this, result| {
            let len = this.require_length(result);
            this.conclude(len);
        });
        self.attempt_classes(
            src,
            &[Special::BOOL, Special::LEN],
            |_, _| true,
            |this, _| {
                let payload = this.payload(src);
                this.require_bits(payload, Value::NONE.bits());
                this.conclude_that(true);
            },
        );
    }

    pub fn attempt_own_subscript(&mut self, dst: Place, object: Place, key: Place) {
        self.attempt_special(Special::GETITEM, &[], &[object, key], false, |this, item| this.set(dst, item));
    }

    /// For classes such as `defaultdict`, which take this method from `dict`. `case` is given the dict.
    pub fn attempt_dict_subclasses(
        &mut self,
        object: Place,
        special: Special,
        case: impl Fn(&mut Self, crate::emit::Ssa),
    ) {
        let inherited = |this: &Self, class| {
            this.special_sample(class, special)
                .filter(|it| it.as_native().is_some_and(|native| native.owner == "dict"))
                .filter(|&it| Some(it) == this.sample.special(this.image.class(davm_vm::Type::Dict), special))
        };
        self.attempt_classes(
            object,
            &[],
            |this, class| inherited(this, class).is_some(),
            |this, class| {
                let (Some(sample), Some(variable)) = (inherited(this, class), this.require_resolved(class, special))
                else {
                    return this.give_up();
                };
                let method = this.require_variable(variable);
                this.require_callee(method, sample);
                let dict = this.payload(object);
                case(this, dict);
            },
        );
    }
}
