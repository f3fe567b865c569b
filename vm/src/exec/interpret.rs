//! The interpreter. Compiled code runs the instructions that it has no code for through the same function.

use super::Interpreter;
use super::arguments::Arguments;
use super::stack::Frame;
use crate::error::Signal;
use crate::loaded::code::{Mark, Site};

use crate::ops::iterate::{Iter, Walk};
use crate::{Code, Kind, Res, Stop, Type, Value, Vm};
use davm_bytecode::{BinaryOp, FieldId, GlobalId, Instr, Name, Regs, Target};
use std::cell::Cell;

/// The hint of a `Poll` or `Wait` that has found a message.
pub const HAS_MAIL: usize = 0;
/// The hint of a `Wait` that has had a timeout.
pub const HAS_DEADLINE: usize = 1;

pub(crate) enum Flow<'h> {
    Next,
    Jump(Target),
    Return(Value<'h>),
}

impl<'h> Flow<'h> {
    #[inline(always)]
    fn jump_if(condition: bool, target: Target) -> Res<Flow<'h>> {
        Ok(if condition { Flow::Jump(target) } else { Flow::Next })
    }
}

#[inline(always)]
fn gather<'h>(get: impl Fn(u16) -> Value<'h>, code: &Code, regs: Regs) -> Arguments<'h> {
    let registers = code.function.registers_of(regs);
    let mut inline = [Value::ZERO; 8];
    if registers.len() > inline.len() {
        return registers.iter().map(|register| get(register.0)).collect();
    }
    inline.iter_mut().zip(registers).for_each(|(value, register)| *value = get(register.0));
    Arguments::from_buf_and_len(inline, registers.len())
}

#[inline(always)]
fn note_arguments<'h>(site: &Site, args: Arguments<'h>) -> Arguments<'h> {
    args.iter().take(2).enumerate().for_each(|(operand, &arg)| site.note(operand, arg));
    args
}

impl<'h> Interpreter<'h> {
    /// Runs the top frame until it returns, calls, or reaches a point where compiled code can take over.
    #[inline(never)]
    pub(super) fn interpret(&mut self, frame: Frame<'h>) -> Res<Value<'h>> {
        let (code, mut pc, mut executed) = (frame.code(), frame.pc(), 0);
        let result = loop {
            frame.set_pc(pc + 1);
            let (instr, site) = code.step(pc);
            site.mark(Mark::Reached);
            executed += 1;
            // SAFETY: the instruction is of the frame's code. One that pushes a frame stops the loop.
            match unsafe { self.execute(frame, code, instr, site) } {
                Ok(Flow::Next) => pc += 1,
                Ok(Flow::Jump(target)) if target.index() > pc => pc = target.index(),
                Ok(Flow::Jump(target)) => {
                    pc = target.index();
                    frame.set_pc(pc);
                    if self.burn_fuel().is_err() || executed > 1000 || code.native().is_some() {
                        break Err(Stop::PENDING);
                    }
                }
                Ok(Flow::Return(value)) => break Ok(value),
                Err(stop) => break Err(stop),
            }
        };
        if code.native().is_none() {
            self.warm(code, executed);
        }
        result
    }

    #[inline(always)]
    pub(super) fn burn_fuel(&mut self) -> Res<()> {
        self.heap.fuel -= 1;
        if self.heap.fuel < 0 { Err(self.stop(Signal::Safepoint)) } else { Ok(()) }
    }

    /// Runs one instruction. The frame's `pc` must already be past it.
    ///
    /// # Safety
    /// `frame` must be on top of the stack, `code` be its code, and `instr` one of its instructions.
    #[inline(always)]
    pub(crate) unsafe fn execute(
        &mut self,
        frame: Frame<'h>,
        code: &'static Code,
        instr: &Instr,
        site: &Site,
    ) -> Res<Flow<'h>> {
        let image = self.image;
        let constant = |index: usize| image.constants[index].local();
        // SAFETY: these are given only registers that the instruction names, which the verifier has shown to exist.
        let get = |register: u16| unsafe { frame.get(register) };
        // SAFETY: as for `get`. No arm writes a register after it has pushed a frame.
        let set = |register: u16, value: Value<'h>| unsafe { frame.set(register, value) };
        let list = |regs: Regs| gather(get, code, regs);
        match *instr {
            Instr::Const { dst, value } => set(dst.0, constant(value.index())),
            Instr::Move { dst, src } => set(dst.0, get(src.0)),
            Instr::CheckBound { src, name } if get(src.0) == Value::UNBOUND => {
                return Err(self.unbound_local(code, frame.current_pc(), name));
            }
            Instr::CheckBound { .. } => {}
            Instr::GetGlobal { dst, global } => set(dst.0, self.get_global(global)?),
            Instr::SetGlobal { global, src } => self.write(image.globals[global.index()], get(src.0)),
            Instr::GetField { dst, field } => match self.field(field).and_then(|place| place.get().bound()) {
                Some(value) => set(dst.0, value),
                None => return Err(self.missing_field(field)),
            },
            Instr::SetField { field, src } => match self.field(field) {
                Some(place) => place.set(get(src.0)),
                None => return Err(self.missing_field(field)),
            },
            Instr::NewCell { dst, src, sealed } => set(dst.0, self.heap.variable_cell(get(src.0), sealed)),
            Instr::GetCell { dst, cell } => set(dst.0, get(cell.0).cell_contents().unwrap_or(Value::UNBOUND)),
            Instr::SetCell { cell, src } => {
                if !get(cell.0).assign_cell(get(src.0)) {
                    return Err(self.bad_bytecode());
                }
            }
            Instr::Captured { dst, index } => {
                let cell = frame.function().as_function().and_then(|closure| closure.cells().get(usize::from(index)));
                set(dst.0, cell.copied().unwrap_or(Value::NONE));
            }
            Instr::SelfId { dst } => set(dst.0, self.id),
            Instr::Clock { dst } => set(dst.0, self.clock),

            Instr::Binary { op, in_place, dst, left, right } => {
                let (left, right) = (get(left.0), get(right.0));
                site.note_pair(left, right);
                site.note_class(left);
                let result = self.binary_with(op, in_place, left, right)?;
                if !result.is_small() && left.is_small() && right.is_small() && op != BinaryOp::Div {
                    site.mark(Mark::Irregular);
                }
                set(dst.0, result);
            }
            Instr::Unary { op, dst, src } => {
                site.note(0, get(src.0));
                site.note_class(get(src.0));
                set(dst.0, self.unary(op, get(src.0))?);
            }
            Instr::Compare { op, dst, left, right } => {
                site.note_pair(get(left.0), get(right.0));
                site.note_class(get(left.0));
                set(dst.0, self.compare(op, get(left.0), get(right.0))?);
            }

            Instr::Jump { target } | Instr::Loop { target } => return Ok(Flow::Jump(target)),
            Instr::Branch { src, when, target } => {
                site.note(0, get(src.0));
                site.note_class(get(src.0));
                return Flow::jump_if(self.truthy(get(src.0))? == when, target);
            }
            Instr::BranchCompare { op, when, left, right, target } => {
                site.note_pair(get(left.0), get(right.0));
                site.note_class(get(left.0));
                return Flow::jump_if(self.test(op, get(left.0), get(right.0))? == when, target);
            }

            Instr::Tuple { dst, items } => set(dst.0, self.heap.tuple(&list(items))),
            Instr::List { dst, items } => set(dst.0, self.heap.list(&list(items))),
            Instr::Set { dst, items } => set(dst.0, self.set_of(&list(items))?),
            Instr::Dict { dst, items } => set(dst.0, self.dict_of(&list(items))?),
            Instr::Collect { collection, item } => {
                site.note_pair(get(collection.0), get(item.0));
                self.add_to_collection(get(collection.0), get(item.0))?
            }
            Instr::GetItem { dst, object, key } => {
                site.note_subscript(get(object.0), get(key.0));
                set(dst.0, self.get_item(get(object.0), get(key.0))?);
            }
            Instr::SetItem { object, key, src } => {
                site.note_subscript(get(object.0), get(key.0));
                self.set_item(get(object.0), get(key.0), get(src.0))?;
            }
            Instr::GetAttr { dst, object, name } => {
                set(dst.0, self.get_attr_at(site, get(object.0), image.constants[name.index()])?);
            }
            Instr::SetAttr { object, name, src } => {
                self.set_attr_at(site, get(object.0), image.constants[name.index()], get(src.0))?;
            }
            Instr::Unpack { dst, src, len } => {
                site.note(0, get(src.0));
                set(dst.0, self.unpack(get(src.0), len.into())?);
            }
            Instr::Item { dst, tuple, index } => {
                match get(tuple.0).as_tuple().and_then(|items| items.get(usize::from(index))) {
                    Some(&item) => set(dst.0, item),
                    None => return Err(self.bad_bytecode()),
                }
            }
            Instr::MatchTuple { src, len, otherwise } => {
                return Flow::jump_if(get(src.0).as_tuple().is_none_or(|items| items.len() != len.into()), otherwise);
            }
            Instr::MatchSequence { kind, dst, src, len, otherwise } => {
                site.note(0, get(src.0));
                match self.match_sequence(kind, get(src.0), len.into()) {
                    Some(items) => set(dst.0, items),
                    None => return Ok(Flow::Jump(otherwise)),
                }
            }
            Instr::Iterate { cursor, src } => {
                site.note(0, get(src.0));
                let Iter(state) = self.iterate(get(src.0))?;
                (cursor.0..).zip(state).for_each(|(register, word)| set(register, word));
            }
            Instr::Next { dst, cursor, done } => {
                let mut iter = Iter([get(cursor.0), get(cursor.0 + 1), get(cursor.0 + 2)]);
                site.note(0, iter.0[0]);
                site.hint(Walk::of(iter.0[0]).map(|walk| walk as usize));
                if iter.0[0].kind() == Kind::Generator {
                    return self.begin_resume(iter.0[0], Value::NONE, false).map(|_| Flow::Next);
                }
                let Some(item) = iter.next(self)? else { return Ok(Flow::Jump(done)) };
                set(cursor.0 + 1, iter.0[1]);
                set(dst.0, item);
            }

            Instr::Closure { dst, function, defaults, cells } => {
                set(dst.0, self.heap.closure(&image.codes[function.index()], get(defaults.0), &list(cells)));
            }
            Instr::Call { dst, callee, args } => {
                self.note_callee(site, get(callee.0));
                let args = note_arguments(site, list(args));
                set(dst.0, self.begin_call(get(callee.0), &args, Value::NONE)?);
            }
            Instr::CallKeywords { dst, callee, args, keywords } => {
                set(dst.0, self.begin_call(get(callee.0), &list(args), constant(keywords.index()))?);
            }
            Instr::CallMethod { dst, name, args } => {
                let args = note_arguments(site, list(args));
                set(dst.0, self.begin_method_call(site, image.constants[name.index()], &args)?);
            }
            Instr::CallDirect { function, args, .. } => {
                self.begin_code(Value::NONE, &image.codes[function.index()], &list(args))?;
            }
            Instr::Return { src } => return Ok(Flow::Return(get(src.0))),
            Instr::Generator {} => return Ok(Flow::Return(self.make_generator(frame))),
            Instr::Yield { dst, src } => {
                let item = get(src.0);
                set(dst.0, Value::NONE);
                self.suspend_generator(frame)?;
                return Ok(Flow::Return(item));
            }
            Instr::Raise { src, again: true } if get(src.0).is_exception() => {
                return Err(self.stop(Signal::Raise { exception: get(src.0), again: true }));
            }
            Instr::Raise { src, .. } => return Err(self.throw(get(src.0))),

            Instr::Send { dst, message, to } => set(dst.0, self.send(get(message.0), get(to.0))?),
            Instr::RecordSent { message, to } => _ = self.begin_recording(get(message.0), get(to.0))?,
            Instr::Poll {} => {
                site.hint((!self.mailbox.is_empty()).then_some(HAS_MAIL));
                self.begin_poll()?;
            }
            Instr::Wait { deadline } => {
                site.hint((!self.mailbox.is_empty()).then_some(HAS_MAIL));
                site.hint((!get(deadline.0).is_none()).then_some(HAS_DEADLINE));
                if self.begin_wait(get(deadline.0))? == Value::TRUE {
                    set(deadline.0, Value::TRUE);
                }
            }
            Instr::RunJob { label, none } => return self.begin_job(label).map(|()| Flow::Jump(none)),
            Instr::QueueJob { handler, args } => self.queue_job_with_copy(handler, &list(args))?,
            Instr::Dispatch { handler, may_run, args } => self.dispatch(handler, get(may_run.0), &list(args))?,
            Instr::Freeze { dst, src } => set(dst.0, self.freeze(get(src.0))?),

            Instr::ViewAdd { view, args } => self.view_add(view, &list(args))?,
            Instr::ViewFind { watch, dst, view, key, missing } => match self.view_find(view, &list(key), watch) {
                Some(group) => set(dst.0, group),
                None => return Ok(Flow::Jump(missing)),
            },
            Instr::ViewHasPrefix { view, prefix, missing } => {
                return Flow::jump_if(!self.view_has_prefix(view, &list(prefix)), missing);
            }
            Instr::Seek { op, when, witness, cursor, bound } => {
                let position = crate::views::seek(get(cursor.0), op, when, witness, get(bound.0));
                set(cursor.0 + 1, position.into());
            }
            Instr::QueueOpen { queue, parameters } => self.queue_open(get(queue.0), &list(parameters)),
            Instr::QueueNext { dst, queue, position, done } => {
                match self.queues().and_then(|queues| queues.next_row(get(queue.0), get(position.0))) {
                    Some((at, row)) => {
                        set(position.0, at);
                        set(dst.0, row);
                    }
                    None => return Ok(Flow::Jump(done)),
                }
            }
            Instr::QueuePark { queue, position, forever } => {
                if let Some(queues) = self.queues() {
                    queues.park_failed(get(queue.0), get(position.0), forever);
                }
            }
            Instr::ViewGuard { view, values, target } => {
                return Flow::jump_if(self.must_scan(view, &list(values)), target);
            }
            Instr::TrackerOpen { src, .. } => {
                site.note(0, get(src.0));
                return self.execute_on_view(frame, code, frame.current_pc());
            }
            Instr::ViewInvalidate { .. }
            | Instr::Reset { .. }
            | Instr::QueueParkPassed { .. }
            | Instr::QueueCounted { .. }
            | Instr::IndexOpen { .. }
            | Instr::IndexCheck { .. }
            | Instr::IndexInsert { .. }
            | Instr::IndexQuery { .. }
            | Instr::RankNext { .. }
            | Instr::RankCount { .. }
            | Instr::TrackerNext { .. } => return self.execute_on_view(frame, code, frame.current_pc()),
        }
        Ok(Flow::Next)
    }

    /// A module's variable that has no value falls back to the builtin of its name.
    #[inline]
    pub(crate) fn get_global(&mut self, global: GlobalId) -> Res<Value<'h>> {
        let variable = self.image.globals[global.index()];
        match self.read(variable).or_else(|| self.read(self.image.modules[0].own_variable(variable.name)?)) {
            Some(value) => Ok(value),
            None => {
                let message = format!("name '{}' is not defined", variable.name.as_str().unwrap_or_default());
                Err(self.fail_over_name(Type::NameError, &message, variable.name.local(), Value::NONE))
            }
        }
    }

    #[cold]
    fn unbound_local(&mut self, code: &Code, pc: usize, name: Name) -> Stop {
        let (name, earlier) = (self.image.program.text(name), &code.function.code[..pc]);
        if let Some(Instr::GetCell { cell, .. }) = earlier.last()
            && earlier.iter().any(|instr| matches!(instr, Instr::Captured { dst, .. } if dst.0 == cell.0))
        {
            let place = "where it is not associated with a value in enclosing scope";
            return self.fail(Type::NameError, &format!("cannot access free variable '{name}' {place}"));
        }
        self.fail(
            Type::UnboundLocalError,
            &format!("cannot access local variable '{name}' where it is not associated with a value"),
        )
    }

    #[cold]
    fn missing_field(&mut self, field: FieldId) -> Stop {
        let name = self.info.fields.get(field.index()).and_then(|name| name.as_str()).unwrap_or("of another process");
        self.vm.fail(Type::AttributeError, &format!("'{}' object has no attribute '{name}'", self.vm.info.name))
    }
}

impl<'h> Vm<'h> {
    #[inline(always)]
    pub(crate) fn field(&self, field: FieldId) -> Option<&'h Cell<Value<'h>>> {
        self.fields.slots().get(field.index())
    }

    #[cold]
    pub(crate) fn bad_bytecode(&mut self) -> Stop {
        self.fail(Type::SystemError, "an instruction was given a value of the wrong type")
    }
}
