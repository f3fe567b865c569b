//! Fields, messages, handlers and views.

use super::collections::SIZED;
use super::exits::Arg;
use super::iteration::TABLES;
use super::{Translator, helper};
use crate::emit::{Address, Ssa};
use crate::state::{Place, Slot};
use cranelift_codegen::ir::types::{I8, I32};
use cranelift_codegen::ir::{InstBuilder, condcodes::IntCC};
use davm_bytecode::{FieldId, FunctionId, Instr, Target, ViewId};
use davm_vm::jit::{HAS_DEADLINE, HAS_MAIL, Mark, layout};
use davm_vm::{Kind, Value};

/// The look-up helpers, indexed by the length of the key.
fn unrolled_finds<const WATCH: bool>() -> [*const (); 4] {
    use davm_vm::jit::helpers::view_find_for as find;
    [find::<0, WATCH> as _, find::<1, WATCH> as _, find::<2, WATCH> as _, find::<3, WATCH> as _]
}

impl<'h> Translator<'_, 'h> {
    fn require_field(&mut self, field: FieldId) -> Address {
        let fields = self.ir.load(self.in_process(layout::FIELDS));
        let fields = self.private_object(fields);
        if field.index() >= self.state.fields {
            self.require_room(fields, field.index());
            self.state.fields = field.index() + 1;
        }
        fields.at(layout::word(field.index()))
    }

    pub fn get_field(&mut self, dst: Place, field: FieldId) {
        self.attempt(|this| {
            let place = this.require_field(field);
            let value = this.ir.load(place);
            this.require_bound(value);
            this.set(dst, Slot::word(value));
        });
        self.otherwise(true, Self::step);
    }

    pub fn set_field(&mut self, field: FieldId, src: Place) {
        self.attempt(|this| {
            let (place, value) = (this.require_field(field), this.word(src));
            this.ir.store(place, value);
        });
        self.otherwise(true, Self::step);
    }

    pub fn send(&mut self, dst: Place, message: Place, to: Place) {
        let delivered = match self.items_at(message).filter(|_| self.constant_at(message).is_none()) {
            Some(items) => {
                let items: Vec<_> = items.into_iter().map(|item| self.word_of(item)).collect();
                self.call_helper(davm_vm::jit::sending::send_tuple as *const (), &[Arg::At(to), Arg::Words(&items)])
            }
            None => self.call_helper(helper!(send), &[Arg::At(message), Arg::At(to)]),
        };
        self.set(dst, Slot::word(delivered));
    }

    fn require_clear(&mut self, flag: i32) {
        let is_set = self.ir.load_byte(self.in_process(flag));
        self.require_that(is_set, false);
    }

    /// Requires a process of the same class as the sample, and without injected faults.
    fn require_dispatchers(&mut self) -> layout::Dispatchers {
        let (dispatchers, info) = (layout::dispatchers(self.sample), self.ir.load(self.in_process(layout::INFO)));
        self.require_bits(info, dispatchers.info);
        self.require_clear(layout::HAS_SLOW_YIELDS);
        dispatchers
    }

    pub fn record_sent(&mut self, message: Place, to: Place) {
        self.attempt(|this| {
            let (on_send, clock) = (this.require_dispatchers().on_send, this.ir.load(this.in_process(layout::CLOCK)));
            let args = [this.copy(message), this.copy(to), Slot::word(clock), Slot::constant(Value::FALSE)];
            this.call_code(Slot::constant(Value::NONE), on_send, &args);
        });
        self.otherwise(self.sample.has_fast_yields(), |this| {
            this.call_with_frame(helper!(record_sent), &[Arg::At(message), Arg::At(to)]);
        });
    }

    /// Takes one of the program's messages from the mailbox, and passes it to `on_receive`.
    fn attempt_taking(&mut self, may_inline: bool) {
        if !self.sample.has_fast_yields() {
            return;
        }
        self.attempt(|this| {
            let on_receive = this.require_dispatchers().on_receive;
            this.require_clear(layout::IS_TRACED);
            let [len, head] =
                [layout::MAILBOX_LEN, layout::MAILBOX_HEAD].map(|it| this.ir.load_count(this.in_process(it)));
            this.require(len);
            let ring = this.ir.load(this.in_process(layout::MAILBOX_RING));
            let ring = this.private_object(ring);
            let entry = this.ir.index(ring, head, 3);
            let [message, sender, stamp] = [0, 1, 2].map(|index| this.ir.load(entry.at(layout::word(index))));
            this.merge_clocks(stamp);

            let (shorter, following) = (this.ir.add(len, -1), this.ir.add(head, 3));
            let (ring_len, zero) = (this.ir.load_count(ring.at(layout::LEN)), this.ir.word(0));
            let wraps = this.ir.ins().icmp(IntCC::Equal, following, ring_len);
            let head = this.ir.ins().select(wraps, zero, following);
            this.ir.store_count(this.in_process(layout::MAILBOX_LEN), shorter);
            this.ir.store_count(this.in_process(layout::MAILBOX_HEAD), head);
            let args =
                [Slot::word(message), Slot::of_kind(sender, Kind::Pid), Slot::word(stamp), Slot::constant(Value::TRUE)];
            if may_inline {
                this.call_code(Slot::constant(Value::NONE), on_receive, &args);
            } else {
                this.call_in_own_frame(Slot::constant(Value::NONE), on_receive, &args);
            }
        });
    }

    /// Requires a stamp if the process has a clock, and otherwise none. This must be the last guard.
    fn merge_clocks(&mut self, stamp: Ssa) {
        let clock = self.ir.load(self.in_process(layout::CLOCK));
        if self.sample.logical_clock().is_none() {
            return [clock, stamp].into_iter().for_each(|word| self.require_bits(word, Value::NONE.bits()));
        }
        // A negative stamp marks one of the runtime's own messages.
        let either = self.ir.ins().bor(clock, stamp);
        let sign_or_tag = self.ir.and(either, 1 << 63 | 1);
        self.require_that(sign_or_tag, false);
        let later = self.ir.ins().smax(clock, stamp);
        let ticked = self.ir.add(later, Value::small(1).bits() as i64);
        self.ir.store(self.in_process(layout::CLOCK), ticked);
    }

    /// Requires that the mailbox or the queue of jobs is empty.
    fn require_empty(&mut self, queue_len: i32) {
        let len = self.ir.load_as(I32, self.in_process(queue_len));
        self.require_that(len, false);
    }

    pub fn poll(&mut self) {
        self.attempt(|this| {
            this.require_empty(layout::MAILBOX_LEN);
            this.require_clear(layout::HAS_SLOW_YIELDS);
            this.require_clear(layout::MUST_END_SLICE);
        });
        let has_had_mail = self.site().has_hint(HAS_MAIL);
        if has_had_mail {
            self.attempt_taking(false);
        }
        self.otherwise(!has_had_mail && self.sample.has_fast_yields(), |this| {
            _ = this.call_with_frame(helper!(poll), &[])
        });
    }

    pub fn wait(&mut self, deadline: Place) {
        let is_timed = self.site().has_hint(HAS_DEADLINE);
        self.guarded(|this| {
            this.require_value(deadline, Value::NONE);
            this.attempt(|this| {
                this.require_empty(layout::MAILBOX_LEN);
                this.require_clear(layout::HAS_SLOW_YIELDS);
                // The instruction runs again, so the frame needs its operand too.
                this.flush(deadline);
                this.sync_frames();
                let idle = this.ir.ins().iconst(I8, i64::from(layout::IDLE_SIGNAL));
                this.ir.store(this.in_process(layout::SIGNAL), idle);
                this.ir.jump(this.stop, &[]);
                this.abandon();
            });
            this.attempt_taking(true);
            this.call_with_frame(helper!(wait), &[]);
            this.go_on();
        });
        self.otherwise(!is_timed, Self::step);
    }

    pub fn run_job(&mut self, none: Target) {
        self.attempt(|this| {
            this.require_empty(layout::JOBS_LEN);
            this.go_to(none.index());
        });
        self.otherwise(true, Self::step);
    }

    pub fn dispatch(&mut self, handler: FunctionId, may_run: Place, args: &[Place]) {
        if self.image.codes[handler.index()].function.labels.is_none() {
            self.attempt(|this| {
                this.require_value(may_run, Value::TRUE);
                this.require_empty(layout::JOBS_LEN);
                this.call_direct(handler, args);
            });
        }
        self.otherwise(false, Self::step);
    }

    pub fn freeze(&mut self, dst: Place, src: Place) {
        let keep = |this: &mut Self| {
            let same = this.copy(src);
            this.set(dst, same);
        };
        if self.constant_at(src).is_some() || self.kind_at(src).is_some_and(|kind| kind <= Kind::Float) {
            return keep(self);
        }
        self.attempt(|this| {
            let (word, shared) = (this.word(src), this.ir.successor());
            let is_shared = this.is_not_private(word);
            this.ir.branch(is_shared, true, shared);
            let flags = this.ir.load_byte(this.private_object(word).at(layout::FLAGS));
            let is_immutable = this.ir.and(flags, layout::IMMUTABLE_FLAG.into());
            this.require(is_immutable);
            this.ir.jump(shared, &[]);
            this.ir.block = shared;
            keep(this);
        });
        let frozen = self.call_helper(helper!(freeze), &[Arg::At(src)]);
        self.set(dst, Slot::word(frozen));
    }

    /// Jumps if a helper has given the unbound marker; otherwise puts its result in `dst`.
    pub fn unless_unbound(&mut self, result: Ssa, dst: Place, target: Target) {
        let is_unbound = self.ir.equals(result, Value::UNBOUND.bits());
        self.branch_to(is_unbound, true, target.index());
        self.set(dst, Slot::word(result));
    }

    /// Any instruction that has no translation here is interpreted in place.
    pub fn view_instruction(&mut self, instr: Instr) {
        let (flag, image) = (|flag: bool| Arg::Bits(flag.into()), self.image);
        let is_keyless = |view: ViewId| layout::has_keyless_group(&image.program.views[view.index()]);
        match instr {
            Instr::ViewAdd { view, args } if is_keyless(view) => {
                let row = self.places(args)[0];
                self.call_helper(helper!(add_to_keyless_group), &[Arg::Bits(view.0.into()), Arg::At(row)]);
            }
            Instr::ViewFind { watch: false, dst, view, missing, .. } if is_keyless(view) => {
                let groups = self.ir.load(self.in_process(layout::KEYLESS_GROUPS));
                let groups = self.any_object(groups);
                let len = self.ir.load_count(groups.at(layout::LEN));
                let is_absent = self.ir.compare(IntCC::UnsignedLessThanOrEqual, len, view.0.into());
                self.branch_to(is_absent, true, missing.index());
                let group = self.ir.load(groups.at(layout::word(view.index())));
                self.unless_unbound(group, self.place(dst.0), missing);
            }
            Instr::ViewAdd { view, args } => {
                use davm_vm::jit::helpers::view_add_for as add;
                let unrolled = [add::<0> as *const (), add::<1> as _, add::<2> as _, add::<3> as _];
                let helper = unrolled.get(args.range().len().wrapping_sub(1)).copied().unwrap_or(helper!(view_add));
                self.call_helper(helper, &[Arg::Bits(view.0.into()), Arg::List(&self.places(args))]);
            }
            Instr::ViewFind { watch, dst, view, key, missing } => {
                let (view, key) = (Arg::Bits(view.0.into()), self.places(key));
                let group =
                    match if watch { unrolled_finds::<true>() } else { unrolled_finds::<false>() }.get(key.len()) {
                        Some(&find) => self.call_infallible(find, &[view, Arg::List(&key)]),
                        None => self.call_infallible(helper!(view_find), &[view, flag(watch), Arg::List(&key)]),
                    };
                self.unless_unbound(group, self.place(dst.0), missing);
            }
            Instr::Seek { op, when, witness, cursor, bound } => {
                let (cursor, bound) = (self.place(cursor.0), self.place(bound.0));
                let args = [Arg::At(cursor), Arg::Bits(op as u64), flag(when), flag(witness), Arg::At(bound)];
                let position = self.call_infallible(helper!(seek), &args);
                self.set(cursor + 1, Slot::of_kind(position, Kind::Int));
            }
            Instr::QueueOpen { queue, parameters } => {
                self.call_infallible(
                    helper!(queue_open),
                    &[Arg::At(self.place(queue.0)), Arg::List(&self.places(parameters))],
                );
            }
            Instr::IndexOpen { queue, index, plain } => {
                let args = [Arg::At(self.place(queue.0)), Arg::Bits(index.0.into())];
                let result = self.call_infallible(helper!(index_open), &args);
                let is_indexed = self.ir.equals(result, Value::TRUE.bits());
                self.branch_to(is_indexed, false, plain.index());
            }
            Instr::QueueNext { dst, queue, position, done } => {
                let position = self.place(position.0);
                let before = self.word(position);
                let address = self.ir.lay_out(&[before]);
                let row = self.call_infallible(helper!(queue_next), &[Arg::At(self.place(queue.0)), Arg::Ssa(address)]);
                let after = self.ir.load(Address(address, 0));
                self.set(position, Slot::word(after));
                self.unless_unbound(row, self.place(dst.0), done);
            }
            Instr::QueuePark { queue, position, forever } => {
                let args = [Arg::At(self.place(queue.0)), Arg::At(self.place(position.0)), flag(forever)];
                self.call_infallible(helper!(queue_park), &args);
            }
            Instr::ViewGuard { view, values, target } => {
                let args = [Arg::Bits(view.0.into()), Arg::List(&self.places(values))];
                let result = self.call_infallible(helper!(must_scan), &args);
                let must_scan = self.ir.equals(result, Value::TRUE.bits());
                self.branch_to(must_scan, true, target.index());
            }
            Instr::TrackerOpen { view, src, eager, scan, .. } => {
                let src = self.place(src.0);
                let covered = self.attempt_kinds(src, &SIZED, |this, kind| {
                    if TABLES.contains(&kind) {
                        let object = this.object(src);
                        let len = this.ir.load_count(object.at(layout::LEN));
                        let is_small = this.ir.compare(IntCC::UnsignedLessThan, len, layout::MIN_TRACKED_LEN as u64);
                        this.branch_to(is_small, true, scan.index());
                        if eager {
                            return this.give_up();
                        }
                        let scans =
                            this.call_infallible(helper!(prefers_scan), &[Arg::Bits(view.0.into()), Arg::Ssa(len)]);
                        this.require_bits(scans, Value::TRUE.bits());
                    }
                    this.go_to(scan.index());
                });
                let has_used_view = self.level().code.site(self.pc() + 1).has(Mark::Reached);
                self.otherwise(covered && !has_used_view, Self::step);
            }
            _ => self.step(),
        }
    }
}
