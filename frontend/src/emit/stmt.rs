//! Control flow, and expressions whose value is not used.

use super::Emitter;
use super::variable::Slot;
use crate::tree::{Await, Expr, Kind, Place, Span, Target as Assignee, VarId};
use davm_bytecode::library::helper;
use davm_bytecode::{CompareOp, Constant, Cursor, InOut, Instr, Name, Reg, Target};

pub enum Block {
    Loop {
        next: Target,
        end: Target,
    },
    /// `pending` tells the cleanup how to go on: `None`, an exception, or an index into `exits`.
    Finally {
        cleanup: Target,
        pending: Reg,
        result: Reg,
        exits: Vec<Exit>,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Exit {
    Break,
    Continue,
    Return(Reg),
}

impl<'a> Emitter<'_, 'a> {
    pub(super) fn effect(&mut self, expr: Expr<'a>) {
        self.at(expr, |this| match expr.kind {
            Kind::Const(_) => {}
            Kind::Sequence(parts) => parts.iter().for_each(|part| this.effect(part)),
            Kind::Scope(variables, body) => this.with_variables(variables, |this| this.effect(body)),
            Kind::If(test, first, second) => this.either(test, [first, second], Self::effect),
            Kind::Assign(target, value) => this.assignment(target, value),
            Kind::Collect(collection, item) => {
                let [collection, item] = this.pair(collection, item);
                this.asm.emit(Instr::Collect { collection, item });
            }
            Kind::While { test, body, otherwise } => {
                this.repeat(body, otherwise, |this, done| this.branch(test, false, done))
            }
            Kind::For { target, iterable, body, otherwise } => {
                let cursor = this.iterate(iterable);
                this.repeat(body, otherwise, |this, done| this.next_into(target, cursor, done));
            }
            Kind::Break => this.leave(Exit::Break),
            Kind::Continue => this.leave(Exit::Continue),
            Kind::Return(value) => {
                let value = this.value(value);
                this.leave(Exit::Return(value));
            }
            Kind::Raise { exception, again } => {
                let src = this.value(exception);
                this.asm.emit(Instr::Raise { src, again });
            }
            Kind::Try { body, exception, handler, otherwise } => this.try_except(body, exception, handler, otherwise),
            Kind::Finally { body, cleanup } => this.try_finally(body, cleanup),
            Kind::Label(label) => {
                this.asm.emit(Instr::Poll {});
                this.run_jobs(label);
            }
            Kind::Await(wait) => this.await_statement(wait, expr.span),
            Kind::Reset(history) => this.asm.emit(Instr::Reset { history }),
            Kind::InheritedSetup(call) => {
                let is_alone = |class| this.unit.relatives(class).all(|it| it.lineage.len() == 1 && !it.is_open);
                if !this.facts.class.is_some_and(is_alone) {
                    this.effect(call);
                }
            }
            _ => _ = this.value(expr),
        });
    }

    pub(super) fn cursor(&mut self) -> Cursor {
        let registers = [(); Cursor::WIDTH as usize].map(|()| self.asm.register());
        Cursor(registers[0].0)
    }

    pub(super) fn iterate(&mut self, iterable: Expr<'a>) -> Cursor {
        let cursor = self.cursor();
        self.with_temporaries(|this| {
            let src = this.value(iterable);
            this.asm.emit(Instr::Iterate { cursor, src });
        });
        cursor
    }

    pub(super) fn next_into(&mut self, target: Assignee<'a>, cursor: Cursor, done: Target) {
        self.with_temporaries(|this| {
            let item = this.register_for(target);
            this.asm.emit(Instr::Next { dst: item.out(), cursor, done });
            this.assign(target, item);
        });
    }

    /// A loop. `turn` is given the label that ends it and the one that goes round again.
    pub(super) fn looping(&mut self, turn: impl FnOnce(&mut Self, Target, Target)) {
        let (top, next, done) = (self.asm.here(), self.asm.label(), self.asm.label());
        self.with_temporaries(|this| turn(this, done, next));
        self.asm.bind(next);
        self.asm.emit(Instr::Loop { target: top });
        self.asm.bind(done);
    }

    fn repeat(&mut self, body: Expr<'a>, otherwise: Expr<'a>, advance: impl FnOnce(&mut Self, Target)) {
        let end = self.asm.label();
        self.looping(|this, done, next| {
            advance(this, done);
            this.blocks.push(Block::Loop { next, end });
            this.effect(body);
            this.blocks.pop();
        });
        self.effect(otherwise);
        self.asm.bind(end);
    }

    /// Jumps to the innermost `finally` block on the way out, which continues the exit when it is done.
    fn leave(&mut self, exit: Exit) {
        let is_on_the_way =
            |block: &&mut Block| matches!(block, Block::Finally { .. }) || !matches!(exit, Exit::Return(_));
        match (self.blocks.iter_mut().rfind(is_on_the_way), exit) {
            (Some(&mut Block::Loop { end, .. }), Exit::Break) => self.asm.jump(end),
            (Some(&mut Block::Loop { next, .. }), _) => self.asm.jump(next),
            (Some(&mut Block::Finally { cleanup, pending, result, ref mut exits }), _) => {
                let resumed = if let Exit::Return(_) = exit { Exit::Return(result) } else { exit };
                let index = exits.iter().position(|&known| known == resumed).unwrap_or_else(|| {
                    exits.push(resumed);
                    exits.len() - 1
                });
                if let Exit::Return(value) = exit {
                    self.copy(result, value);
                }
                self.set_constant(pending, Constant::Int(index as i64));
                self.asm.jump(cleanup);
            }
            (None, Exit::Return(src)) => self.asm.emit(Instr::Return { src }),
            (None, _) => unreachable!("break and continue are inside loops"),
        }
    }

    fn try_except(&mut self, body: Expr<'a>, exception: VarId, handler: Expr<'a>, otherwise: Expr<'a>) {
        let (protected, failed, end) = (self.asm.protect(), self.asm.label(), self.asm.label());
        self.effect(body);
        let register = self.asm.register();
        self.asm.catch(protected, register, failed);
        self.effect(otherwise);
        self.asm.jump(end);
        self.asm.bind(failed);
        let start = self.asm.position();
        self.slots.insert(Place::Local(exception), Slot::Value(register));
        self.effect(handler);
        self.asm.handling(start, register);
        self.asm.bind(end);
    }

    fn try_finally(&mut self, body: Expr<'a>, statements: Expr<'a>) {
        let (pending, result) = (self.asm.register(), self.asm.register());
        let (protected, cleanup) = (self.asm.protect(), self.asm.label());
        self.blocks.push(Block::Finally { cleanup, pending, result, exits: Vec::new() });
        self.effect(body);
        let Some(Block::Finally { exits, .. }) = self.blocks.pop() else { unreachable!("blocks nest") };
        self.asm.catch(protected, pending, cleanup);
        self.set_constant(pending, Constant::None);
        let after_body = self.asm.assigned;
        self.asm.bind(cleanup);
        let start = self.asm.position();
        self.effect(statements);
        self.asm.handling(start, pending);
        for (exit, index) in exits.into_iter().zip(0..) {
            let other = self.asm.label();
            self.branch_is(pending, Constant::Int(index), false, other);
            self.leave(exit);
            self.asm.bind(other);
        }
        let end = self.asm.label();
        self.branch_is(pending, Constant::None, true, end);
        self.asm.emit(Instr::Raise { src: pending, again: true });
        self.asm.bind(end);
        self.asm.assigned = self.asm.assigned.map(|assigned| assigned | after_body.unwrap_or(u128::MAX));
    }

    pub(super) fn branch_is(&mut self, left: Reg, constant: Constant, when: bool, target: Target) {
        self.with_temporaries(|this| {
            let right = this.constant(constant);
            this.asm.emit(Instr::BranchCompare { op: CompareOp::Is, when, left, right, target });
        });
    }

    pub(super) fn clear_field(&mut self, field: Place) {
        let none = self.constant(Constant::None);
        self.store(field, none);
    }

    /// After the first message at a yield point: runs its handlers, and then any other messages that the yield point
    /// takes.
    fn run_jobs(&mut self, label: Name) {
        let jobs = |this: &mut Self| this.looping(|this, none, _| this.asm.emit(Instr::RunJob { label, none }));
        if !self.facts.class.is_some_and(|class| self.unit.subclasses(class).any(|subclass| self.unit.drains(subclass)))
        {
            return jobs(self);
        }
        self.with_temporaries(|this| {
            let so_far = this.constant(Constant::None);
            this.looping(|this, done, _| {
                jobs(this);
                let name = this.fresh(|dst| Instr::Const { dst, value: davm_bytecode::Const(label.0) });
                let more = this.call_builtin(helper::HANDLES_MORE, &[name, so_far]);
                this.copy(so_far, more);
                this.branch_is(more, Constant::Bool(false), true, done);
                this.asm.emit(Instr::Poll {});
            });
        });
    }

    fn await_statement(&mut self, wait: &Await<'a>, span: Span) {
        let retest = self.shared.retests.iter().position(|retest| retest.span == span);
        let token = retest.map(|retest| {
            let (field, items) = (Place::Field(self.shared.retests[retest].field), self.asm.list(&[]));
            let token = self.fresh(|dst| Instr::List { dst, items });
            self.with_temporaries(|this| this.clear_field(field));
            // A condition that uses up an iterator can change by being tested, so no test of it is skipped.
            let (expected, differs, end) =
                (self.fresh(|dst| Instr::Move { dst, src: token }), self.asm.label(), self.asm.label());
            self.branch_on_iterators(&Vec::from_iter(wait.branches.iter().filter_map(|it| it.0)), differs);
            self.asm.jump(end);
            self.asm.bind(differs);
            self.set_constant(expected, Constant::Bool(false));
            self.asm.bind(end);
            (field, token, expected)
        });
        let deadline = self.asm.register();
        self.with_temporaries(|this| match wait.timeout {
            Some(seconds) => {
                let seconds = this.value(seconds);
                let time = this.call_builtin(helper::DEADLINE, &[seconds]);
                this.copy(deadline, time);
            }
            None => this.set_constant(deadline, Constant::None),
        });
        self.asm.emit(Instr::Poll {});
        let (bodies, end): (Vec<_>, _) = (wait.branches.iter().map(|_| self.asm.label()).collect(), self.asm.label());
        self.looping(|this, _, _| {
            this.run_jobs(wait.label);
            let (unchanged, first_read) = (this.asm.label(), this.shared.reads.len());
            if let Some((field, token, expected)) = token {
                let left = this.peek(field, None);
                this.asm.emit(Instr::BranchCompare {
                    op: CompareOp::Is,
                    when: true,
                    left,
                    right: expected,
                    target: unchanged,
                });
                this.store(field, token);
            }
            for (&(condition, _), &body) in wait.branches.iter().zip(&bodies) {
                match condition {
                    Some(condition) => this.branch(condition, true, body),
                    None => this.branch_is(deadline, Constant::Bool(true), true, body),
                }
            }
            this.asm.bind(unchanged);
            if let Some(retest) = retest {
                this.shared.retests[retest].views = this.shared.reads[first_read..].to_vec();
                let timeouts = wait.branches.iter().zip(&bodies).filter(|((condition, _), _)| condition.is_none());
                timeouts.for_each(|(_, &body)| this.branch_is(deadline, Constant::Bool(true), true, body));
            }
            this.asm.note_wait(wait.text);
            this.asm.emit(Instr::Wait { deadline: InOut(deadline.0) });
        });
        for (&(_, statements), body) in wait.branches.iter().zip(bodies) {
            self.asm.bind(body);
            self.effect(statements);
            self.asm.jump(end);
        }
        self.asm.bind(end);
    }
}
