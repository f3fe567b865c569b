//! Built-in functions whose common cases take a few machine instructions.

use super::exits::Arg;
use super::numbers::NUMBERS;
use super::{Translator, helper};
use crate::emit::Ssa;
use crate::state::{Held, Place, Slot};
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use davm_bytecode::Instr;
use davm_bytecode::library::{attribute, helper};
use davm_vm::jit::{Kinds, layout};
use davm_vm::{Class, Kind, Native, Type, Value};

/// The common kinds whose values all have the same class. A generator may be a `map` or the like.
const CLASSES: [(Kind, Type); 10] = [
    (Kind::Int, Type::Int),
    (Kind::Str, Type::Str),
    (Kind::Tuple, Type::Tuple),
    (Kind::List, Type::List),
    (Kind::Dict, Type::Dict),
    (Kind::Set, Type::Set),
    (Kind::Float, Type::Float),
    (Kind::Bool, Type::Bool),
    (Kind::None, Type::None),
    (Kind::Pid, Type::Pid),
];

impl<'h> Translator<'_, 'h> {
    /// True if the attempts cover all the calls that have been seen.
    pub fn attempt_intrinsic(&mut self, callee: Value<'h>, args: &[Place]) -> bool {
        let Some(&Native { owner, name, .. }) = callee.as_native() else { return false };
        match (owner, name, args) {
            ("range", attribute::CONSTRUCT, [_] | [_, _] | [_, _, _]) => self.attempt_range(args),
            ("builtins", "abs", &[x]) => self.attempt_number(x, args, Self::absolute),
            ("int", attribute::CONSTRUCT, &[x]) => self.attempt_number(x, args, |this, x, kind| {
                if kind == Kind::Int {
                    return this.copy(x);
                }
                let number = this.float(x);
                Slot::of_kind(this.truncate(number), Kind::Int)
            }),
            ("float", attribute::CONSTRUCT, &[x]) => {
                self.attempt_number(x, args, |this, x, kind| Slot::float(this.require_number(x, Kinds::only(kind))))
            }
            ("math", "sqrt", &[x]) => self.attempt_number(x, args, |this, x, kind| {
                let number = this.require_number(x, Kinds::only(kind));
                this.require_float(number, FloatCC::GreaterThanOrEqual, 0.0);
                Slot::float(this.ir.ins().sqrt(number))
            }),
            ("builtins", "min" | "max", &[x, y]) => self.attempt_extreme(name == "max", x, y),
            ("builtins", "ord", &[text]) if self.expected_argument(0, args).has(Kind::Str) => {
                self.attempt(|this| {
                    this.require_kind(text, Kind::Str);
                    let ((len, bytes), first) = (this.require_ascii(text), this.ir.word(0));
                    this.require_bits(len, 1);
                    let code = this.byte_at(bytes, first);
                    let code = this.tag(code);
                    this.deliver(Slot::of_kind(code, Kind::Int));
                });
                true
            }
            ("list", "append", &[list, item]) if self.kind_at(list) == Some(Kind::List) => {
                self.attempt(|this| {
                    this.push(list, item);
                    this.deliver(Slot::constant(Value::NONE));
                });
                self.add_to_collection(list, item)
            }
            ("set", "add", &[set, item]) if self.kind_at(set) == Some(Kind::Set) => self.add_to_collection(set, item),
            ("set", "discard" | "remove", &[set, item]) if self.kind_at(set) == Some(Kind::Set) => {
                self.attempt_removal(set, item, name == "remove")
            }
            ("dict", "get", &[dict, key, ref default @ ..])
                if self.kind_at(dict) == Some(Kind::Dict) && default.len() < 2 =>
            {
                self.attempt(|this| {
                    let default = default.first().map_or(Arg::Bits(Value::NONE.bits()), |&place| Arg::At(place));
                    let value = this.get_entry(dict, key, default);
                    this.deliver(Slot::word(value));
                });
                true
            }
            ("builtins", helper::SLICE, &[_, _, _]) => {
                let parts = self.words(args);
                let slice = self.record(Kind::Slice, &parts);
                self.deliver(slice);
                self.go_on();
                true
            }
            ("type", attribute::CONSTRUCT, &[object]) => self.attempt_class_of(object, args, Class::value),
            ("builtins", "isinstance", &[object, classes]) => self.attempt_instance_test(object, classes),
            ("list", "pop", &[list]) if self.kind_at(list) == Some(Kind::List) => self.attempt_pop(list),
            ("tuple", "__getitem__", &[record, index]) => self.attempt_field(record, index),
            ("super", attribute::CONSTRUCT, &[class, this]) => self.attempt_super(class, this),
            _ => false,
        }
    }

    /// For a function whose result depends only on the class of its first argument.
    fn attempt_class_of(&mut self, object: Place, args: &[Place], result: impl Fn(&Class) -> Value<'h>) -> bool {
        let expected = self.expected_argument(0, args);
        for (kind, class) in CLASSES.into_iter().filter(|&(kind, _)| expected.has(kind)) {
            self.attempt(|this| {
                this.require_kind(object, kind);
                this.deliver(Slot::constant(result(this.image.class(class))));
            });
        }
        expected.is_within(&CLASSES.map(|(kind, _)| kind))
    }

    /// `classes` is one class or a tuple of them.
    fn attempt_instance_test(&mut self, object: Place, classes: Place) -> bool {
        let plain_class = |slot: Slot<'h>| match slot.held {
            Held::Constant(value) => value.as_class().filter(|_| self.sample.class_of(value).builtin.is_some()),
            _ => None,
        };
        let slots = self.items_at(classes).unwrap_or_else(|| vec![self.state.slots[classes]]);
        let Some(wanted) = slots.into_iter().map(plain_class).collect::<Option<Vec<_>>>() else { return false };
        let extends_any = |found: &Class| wanted.iter().any(|class| found.extends(class)).into();
        if self.attempt_class_of(object, &[object, classes], extends_any) {
            return true;
        }
        if let Some(&class) = wanted.first().filter(|class| class.builtin.is_none()) {
            self.attempt(|this| {
                this.require_class(object, class);
                this.deliver(Slot::constant(Value::TRUE));
            });
        }
        self.attempt(|this| {
            let wanted: Vec<_> = wanted.iter().map(|class| this.constant(class.value())).collect();
            let truth = this.call_effect_free(helper!(is_instance), &[Arg::At(object), Arg::Words(&wanted)]);
            let is_unknown = this.ir.equals(truth, Value::NONE.bits());
            this.require_that(is_unknown, false);
            this.deliver(Slot::of_kind(truth, Kind::Bool));
        });
        true
    }

    fn attempt_pop(&mut self, list: Place) -> bool {
        self.attempt(|this| {
            this.abandon_speculation();
            let ((len, items), object) = (this.sequence(list), this.object(list));
            this.require(len);
            let shorter = this.ir.add(len, -1);
            let last = this.ir.index(items, shorter, 3);
            let item = this.ir.load(last);
            this.ir.store_bits(last, Value::ZERO.bits());
            this.ir.store_count(object.at(layout::LEN), shorter);
            this.deliver(Slot::word(item));
        });
        true
    }

    /// `tuple.__getitem__(record, index)`, which is how a named tuple reads a field.
    fn attempt_field(&mut self, record: Place, index: Place) -> bool {
        let Some(index @ 0..0x10000) = self.constant_at(index).and_then(Value::as_small) else { return false };
        self.attempt(|this| {
            this.require_kind(record, Kind::Instance);
            let payload = this.payload(record);
            this.require_kind_of(payload, Kind::Tuple);
            let tuple = this.any_object(payload);
            this.require_room(tuple, index as usize);
            let item = this.ir.load(tuple.at(layout::word(index as usize)));
            this.deliver(Slot::word(item));
        });
        false
    }

    fn attempt_super(&mut self, class: Place, this: Place) -> bool {
        let Some(after) = self.constant_at(class).filter(|class| class.kind() == Kind::Class) else { return false };
        if !self.expected_argument(1, &[class, this]).is_within(&[Kind::Instance]) {
            return false;
        }
        self.attempt(|it| {
            it.require_kind(this, Kind::Instance);
            let after = it.constant(after);
            let is_subclass = it.call_effect_free(helper!(is_instance), &[Arg::At(this), Arg::Words(&[after])]);
            it.require_bits(is_subclass, Value::TRUE.bits());
            let fields = it.words(&[class, this]);
            let record = it.record(Kind::Super, &fields);
            it.deliver(record);
        });
        true
    }

    fn record(&mut self, kind: Kind, fields: &[Ssa]) -> Slot<'h> {
        let object = self.allocate(1 + fields.len());
        Slot::of_kind(self.initialize(object, layout::fixed_header(kind, fields.len(), 0), fields), kind)
    }

    /// A method call notes its receiver too, even if that is only the module of the function.
    fn expected_argument(&self, index: usize, args: &[Place]) -> Kinds {
        let hidden = match self.instr() {
            Instr::CallMethod { args: all, .. } => all.range().len() - args.len(),
            _ => 0,
        };
        self.expected(args[index], (index + hidden).min(1))
    }

    fn add_to_collection(&mut self, collection: Place, item: Place) -> bool {
        self.attempt(|this| {
            this.add_element(collection, item);
            this.deliver(Slot::constant(Value::NONE));
        });
        true
    }

    fn attempt_number(&mut self, x: Place, args: &[Place], case: impl Fn(&mut Self, Place, Kind) -> Slot<'h>) -> bool {
        let expected = self.expected_argument(0, args);
        for kind in NUMBERS.into_iter().filter(|&kind| expected.has(kind)) {
            self.attempt(|this| {
                this.require_kind(x, kind);
                let result = case(this, x, kind);
                this.deliver(result);
            });
        }
        expected.is_within(&NUMBERS)
    }

    fn absolute(&mut self, x: Place, kind: Kind) -> Slot<'h> {
        if kind == Kind::Float {
            let number = self.float(x);
            return Slot::float(self.ir.ins().fabs(number));
        }
        let word = self.word(x);
        let negated = self.negate(word);
        Slot::of_kind(self.ir.ins().smax(word, negated), Kind::Int)
    }

    fn attempt_extreme(&mut self, greatest: bool, x: Place, y: Place) -> bool {
        let expected = [0, 1].map(|index| self.expected_argument(index, &[x, y]));
        for kind in NUMBERS.into_iter().filter(|&kind| expected.iter().all(|kinds| kinds.has(kind))) {
            self.attempt(|this| {
                this.require_kind(x, kind);
                this.require_kind(y, kind);
                let [first, second] = [x, y].map(|it| if kind == Kind::Int { this.word(it) } else { this.float(it) });
                let (lower, upper) = if greatest { (first, second) } else { (second, first) };
                let prefers_second = match kind {
                    Kind::Int => this.ir.ins().icmp(IntCC::SignedLessThan, lower, upper),
                    _ => this.ir.ins().fcmp(FloatCC::LessThan, lower, upper),
                };
                let result = this.ir.ins().select(prefers_second, second, first);
                this.deliver(if kind == Kind::Int { Slot::of_kind(result, kind) } else { Slot::float(result) });
            });
        }
        NUMBERS.iter().any(|&kind| expected.iter().all(|kinds| kinds.is_within(&[kind])))
    }

    /// A range that goes straight into a loop is never built.
    fn attempt_range(&mut self, args: &[Place]) -> bool {
        self.attempt(|this| {
            args.iter().for_each(|&arg| this.require_kind(arg, Kind::Int));
            if let Some(&step) = args.get(2).filter(|&&step| this.constant_at(step).is_none_or(|it| it == Value::ZERO))
            {
                let step = this.word(step);
                this.require(step);
            }
            let [zero, one] = [0, 1].map(|number| Slot::constant(Value::small(number)));
            let [start, stop, step] = match args.iter().map(|&arg| this.copy(arg)).collect::<Vec<_>>()[..] {
                [stop] => [zero, stop, one],
                [start, stop] => [start, stop, one],
                [start, stop, step, ..] => [start, stop, step],
                [] => unreachable!("a range has a stop"),
            };
            if !this.reachable {
                return;
            } else if let Some(cursor) = this.consuming_cursor() {
                this.set_cursor(cursor, [step, start, stop]);
                return this.go_to(this.pc() + 2);
            }
            let words = [start, stop, step].map(|slot| this.word_of(slot));
            let range = this.record(Kind::Range, &words);
            this.deliver(range);
        });
        true
    }

    /// The cursor of the next instruction, if that iterates over the result of this call and nothing else reads it.
    fn consuming_cursor(&self) -> Option<Place> {
        let (level, result) = (self.level(), self.instr().result()?);
        let Instr::Iterate { cursor, src } = level.code.function.code[level.pc + 1] else { return None };
        (src.0 == result.0 && !level.liveness.across(level.pc + 1).has(src.index())).then(|| self.place(cursor.0))
    }
}
