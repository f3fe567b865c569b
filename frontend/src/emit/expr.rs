//! Expressions, for their value or their truth.

use super::Emitter;
use crate::plan::shape::{Shape, tag_of};
use crate::tree::{Arguments, Collection, Expr, Kind, Place};
use crate::unit::BUILTINS;
use davm_bytecode::library::process_builtin_variable;
use davm_bytecode::{CompareOp, Constant, History, Instr, Reg, Target, UnaryOp};

impl<'a> Emitter<'_, 'a> {
    /// A register with the value. It may be a variable's own.
    pub(super) fn value(&mut self, expr: Expr<'a>) -> Reg {
        match expr.as_place().filter(|&place| self.home(place).is_some()) {
            Some(place) => self.at(expr, |this| this.load(place, None)),
            None => self.copied_value(expr),
        }
    }

    pub(super) fn copied_value(&mut self, expr: Expr<'a>) -> Reg {
        let register = self.asm.register();
        self.value_into(expr, register);
        register
    }

    /// Evaluates left to right, copying a variable that a later expression may assign.
    pub(super) fn values(&mut self, exprs: &[Expr<'a>]) -> Vec<Reg> {
        let stable_from = exprs.iter().rposition(|expr| expr.assigns).unwrap_or(0);
        let evaluate = |(index, expr)| if index < stable_from { self.copied_value(expr) } else { self.value(expr) };
        exprs.iter().copied().enumerate().map(evaluate).collect()
    }

    pub(super) fn pair(&mut self, left: Expr<'a>, right: Expr<'a>) -> [Reg; 2] {
        [if right.assigns { self.copied_value(left) } else { self.value(left) }, self.value(right)]
    }

    pub(super) fn value_into(&mut self, expr: Expr<'a>, register: Reg) {
        self.at(expr, |this| match this.instruction(expr, register) {
            Some(instr) => this.asm.emit(instr),
            None => this.compound_into(expr, register),
        });
    }

    /// For an expression that ends in one instruction: evaluates the operands, and gives that.
    fn instruction(&mut self, expr: Expr<'a>, register: Reg) -> Option<Instr> {
        let dst = register.out();
        Some(match expr.kind {
            Kind::Const(value) => Instr::Const { dst, value },
            Kind::SelfId => Instr::SelfId { dst },
            Kind::CellOf(variable) => Instr::Move { dst, src: self.cell(variable) },
            Kind::Display(collection, items) => {
                let items = self.values(items);
                self.display(collection, register, &items)
            }
            Kind::Binary { op, in_place, left, right } => {
                let [left, right] = self.pair(left, right);
                Instr::Binary { op, in_place, dst, left, right }
            }
            Kind::Unary(op, operand) => Instr::Unary { op, dst, src: self.value(operand) },
            Kind::Compare(op, left, right) => {
                let [left, right] = self.pair(left, right);
                self.watch_membership(expr, left);
                Instr::Compare { op, dst, left, right }
            }
            Kind::Attr(object, name) => Instr::GetAttr { dst, object: self.value(object), name },
            Kind::Item(object, key) => {
                let [object, key] = self.pair(object, key);
                Instr::GetItem { dst, object, key }
            }
            Kind::Call(callee, arguments) => {
                let may_change = arguments.values.iter().any(|argument| argument.assigns);
                let callee = if may_change { self.copied_value(callee) } else { self.value(callee) };
                self.call(register, callee, arguments)
            }
            Kind::CallMethod(name, arguments) => {
                let arguments = self.values(arguments);
                Instr::CallMethod { dst, name, args: self.asm.list(&arguments) }
            }
            Kind::OwnCall(name, arguments) => self.own_call(expr, name, arguments, register),
            Kind::Closure(function, defaults) => {
                let cells: Vec<_> = self.unit.function(function).captures.iter().map(|&it| self.cell(it)).collect();
                Instr::Closure { dst, function, defaults: self.value(defaults), cells: self.asm.list(&cells) }
            }
            Kind::Yield(value) => Instr::Yield { dst, src: self.value(value) },
            _ => return None,
        })
    }

    fn compound_into(&mut self, expr: Expr<'a>, dst: Reg) {
        match expr.kind {
            Kind::Load(place) => {
                let src = self.load(place, Some(dst));
                self.copy(dst, src);
            }
            Kind::Peek(variable) => {
                let src = self.peek(Place::Local(variable), Some(dst));
                self.copy(dst, src);
            }
            Kind::And(left, right) | Kind::Or(left, right) => {
                let end = self.asm.label();
                self.value_into(left, dst);
                self.asm.emit(Instr::Branch { src: dst, when: matches!(expr.kind, Kind::Or(..)), target: end });
                self.value_into(right, dst);
                self.asm.bind(end);
            }
            Kind::If(test, first, second) => self.either(test, [first, second], |this, it| this.value_into(it, dst)),
            Kind::Query(_) | Kind::Aggregate(_) if self.should_check(expr) => self.checked_into(expr, dst),
            Kind::Query(query) if query.form.is_quantifier() => {
                self.either(expr, [true, false], |this, truth| this.set_constant(dst, Constant::Bool(truth)))
            }
            Kind::Query(query) => self.comprehension_into(query, dst),
            Kind::Aggregate(call) => self.aggregate_into(call, dst),
            Kind::Scope(variables, body) => self.with_variables(variables, |this| this.value_into(body, dst)),
            Kind::Sequence([first @ .., last]) => {
                first.iter().for_each(|part| self.effect(part));
                self.value_into(last, dst);
            }
            _ => {
                self.effect(expr);
                self.set_constant(dst, Constant::None);
            }
        }
    }

    /// Emits the first of `cases` for when the test holds, and the second for when it does not.
    pub(super) fn either<T: Copy>(&mut self, test: Expr<'a>, cases: [T; 2], mut emit: impl FnMut(&mut Self, T)) {
        let (otherwise, end) = (self.asm.label(), self.asm.label());
        self.branch(test, false, otherwise);
        emit(self, cases[0]);
        self.asm.jump(end);
        self.asm.bind(otherwise);
        emit(self, cases[1]);
        self.asm.bind(end);
    }

    pub(super) fn display(&mut self, collection: Collection, dst: Reg, items: &[Reg]) -> Instr {
        let (dst, items) = (dst.out(), self.asm.list(items));
        match collection {
            Collection::Tuple => Instr::Tuple { dst, items },
            Collection::List => Instr::List { dst, items },
            Collection::Set => Instr::Set { dst, items },
            Collection::Dict => Instr::Dict { dst, items },
        }
    }

    fn call(&mut self, dst: Reg, callee: Reg, arguments: Arguments<'a>) -> Instr {
        let values = self.values(arguments.values);
        let (dst, args) = (dst.out(), self.asm.list(&values));
        arguments.keywords.map_or(Instr::Call { dst, callee, args }, |keywords| Instr::CallKeywords {
            dst,
            callee,
            args,
            keywords,
        })
    }

    fn own_call(&mut self, call: Expr<'a>, name: &str, arguments: Arguments<'a>, register: Reg) -> Instr {
        let (dst, class) = (register.out(), self.facts.class);
        if let Some(src) = self.inlined_helper(call) {
            return Instr::Move { dst, src };
        } else if self.unit.has_method(class, name) {
            let (object, method) = (self.fresh(|dst| Instr::SelfId { dst }), self.unit.name(name));
            if arguments.keywords.is_some() {
                let callee = self.fresh(|dst| Instr::GetAttr { dst, object, name: method });
                return self.call(register, callee, arguments);
            }
            let values = [vec![object], self.values(arguments.values)].concat();
            let args = self.asm.list(&values);
            let function = self.unit.direct_method(class, name, arguments.values.len());
            return function.map_or(Instr::CallMethod { dst, name: method, args }, |function| Instr::CallDirect {
                dst,
                function,
                args,
            });
        }
        let only_to = Constant::Tuple(vec![self.unit.constant(Constant::Str("to".into()))]);
        match (name, arguments.values) {
            ("logical_clock", []) => Instr::Clock { dst },
            ("send", &[sent, to]) if arguments.keywords.is_none_or(|names| self.unit.value_of(names) == only_to) => {
                let [message, to] = self.pair(sent, to);
                if !self.may_be_recorded(sent) {
                    return Instr::Send { dst, message, to };
                }
                let src = self.fresh(|dst| Instr::Send { dst, message, to });
                self.asm.emit(Instr::RecordSent { message, to });
                Instr::Move { dst, src }
            }
            _ => {
                let global = self.unit.global(BUILTINS, &process_builtin_variable(name));
                let callee = self.fresh(|dst| Instr::GetGlobal { dst, global });
                self.call(register, callee, arguments)
            }
        }
    }

    /// Whether a query over `sent`, or a `sent` handler, may match the message.
    fn may_be_recorded(&self, message: Expr<'a>) -> bool {
        let is_text = |tag| matches!(self.unit.value_of(tag), Constant::Str(_));
        let known = self.unit.items_of(message).map(|items| (items.len(), items.first().and_then(|it| it.as_const())));
        let may_match = |pattern: &[_; 4]| match (tag_of(&Shape::of(pattern).checks), known) {
            (Some((arity, tag)), Some((len, first))) => {
                usize::from(arity) == len && first.is_none_or(|it| it == tag || !is_text(tag))
            }
            _ => true,
        };
        self.facts.class.is_none_or(|class| {
            self.unit
                .relatives(class)
                .flat_map(|it| it.patterns())
                .any(|(history, pattern, _)| history == History::Sent && may_match(pattern))
        })
    }

    /// Jumps to `target` if the truth of `expr` is `when`.
    pub(super) fn branch(&mut self, expr: Expr<'a>, when: bool, target: Target) {
        self.at(expr, |this| match expr.kind {
            Kind::Const(constant) if let Constant::Bool(truth) = this.unit.value_of(constant) => {
                if truth == when {
                    this.asm.jump(target);
                }
            }
            Kind::Unary(UnaryOp::Not, operand) => this.branch(operand, !when, target),
            Kind::And(left, right) | Kind::Or(left, right) => {
                let (deciding, end) = (matches!(expr.kind, Kind::Or(..)), this.asm.label());
                this.branch(left, deciding, if deciding == when { target } else { end });
                this.branch(right, when, target);
                this.asm.bind(end);
            }
            Kind::Compare(op, left, right) => match this.tuple_operands(op, left, right) {
                Some(items) => this.compare_tuples(op, &items, when, target),
                None => {
                    let [left, right] = this.pair(left, right);
                    this.watch_membership(expr, left);
                    this.asm.emit(Instr::BranchCompare { op, when, left, right, target });
                }
            },
            Kind::Query(query) if query.form.is_quantifier() && !this.should_check(expr) => {
                this.quantifier(query, when, target)
            }
            Kind::Scope(variables, body) => this.with_variables(variables, |this| this.branch(body, when, target)),
            Kind::Sequence([first @ .., last]) => {
                first.iter().for_each(|part| this.effect(part));
                this.branch(last, when, target);
            }
            _ => {
                let src = this.value(expr);
                this.asm.emit(Instr::Branch { src, when, target });
            }
        });
    }

    /// The items of both sides, if they are tuple displays of one length.
    fn tuple_operands(&self, op: CompareOp, left: Expr<'a>, right: Expr<'a>) -> Option<Vec<Expr<'a>>> {
        let (left, right) = (self.unit.items_of(left)?, self.unit.items_of(right)?);
        let is_comparison = op.is_order() || matches!(op, CompareOp::Eq | CompareOp::Ne);
        (is_comparison && left.len() == right.len()).then(|| [left, right].concat())
    }

    /// Compares as tuples do, without building them: by the first pair of items that differ.
    fn compare_tuples(&mut self, op: CompareOp, items: &[Expr<'a>], when: bool, target: Target) {
        let (items, end) = (self.values(items), self.asm.label());
        let (lefts, rights) = items.split_at(items.len() / 2);
        for (&left, &right) in lefts.iter().zip(rights) {
            let same = self.asm.label();
            for op in [CompareOp::Is, CompareOp::Eq] {
                self.asm.emit(Instr::BranchCompare { op, when: true, left, right, target: same });
            }
            if op.is_order() {
                self.asm.emit(Instr::BranchCompare { op, when, left, right, target });
            }
            self.asm.jump(if !op.is_order() && (op == CompareOp::Ne) == when { target } else { end });
            self.asm.bind(same);
        }
        if op.accepts(std::cmp::Ordering::Equal) == when {
            self.asm.jump(target);
        }
        self.asm.bind(end);
    }
}
