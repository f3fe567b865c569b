//! The roots of a process, and collecting while Rust code holds values.

use crate::memory::collect::{Collection, Survivors, Tracer};
use crate::memory::heap::Watermark;
use crate::state::Extras;
use crate::{Iter, Res, Table, Type, Value, Vm};
use std::ops::ControlFlow;

/// Beyond doubling the heap, this much garbage is left for the next collection that pins nothing.
const SLACK_BYTES: usize = 256 << 10;
/// And so are this many open files and other resources.
const SLACK_RESOURCES: usize = 128;
/// With what is pinned but unreachable, a heap may be this many times `--max-heap`.
const MAX_PINNED_FACTOR: usize = 4;

/// Keeps in place all that existed when it was made, and decides when to collect the rest.
pub(crate) struct Pin {
    watermark: Watermark,
    /// What there was at first, or after the last collection. The next takes time in proportion.
    kept_bytes: usize,
    kept_resources: usize,
    /// The count of [`Vm::callbacks`] when a loop last looked.
    callbacks: u32,
}

impl Pin {
    #[inline(always)]
    pub fn new(vm: &Vm) -> Pin {
        let watermark = vm.heap.watermark();
        Pin { watermark, kept_bytes: watermark.bytes, kept_resources: 0, callbacks: vm.callbacks }
    }

    fn is_due(&self, vm: &mut Vm) -> bool {
        let bytes = vm.heap.size_bytes();
        let growth = bytes.saturating_sub(self.kept_bytes);
        growth > self.kept_bytes + SLACK_BYTES
            || growth > self.kept_bytes / 4 && bytes > vm.max_heap_bytes()
            || vm.open_resources() > 2 * self.kept_resources + SLACK_RESOURCES
    }
}

/// Whether the stack of the process may move, and lose what lies above its top frame.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StackState {
    AtSafepoint,
    /// An instruction is under way, in the interpreter or in compiled code.
    InUse,
}

impl<'h> Vm<'h> {
    /// Collects if that is due. False if the process then holds more than it may.
    ///
    /// # Safety
    /// Each value that the callers use afterwards must be older than `pin`, or be traced by `own_roots`. Without a pin
    /// there must be no other, and `stack` must be true.
    #[inline]
    pub(crate) unsafe fn collect_if_due(
        &mut self,
        pin: Option<&mut Pin>,
        stack: StackState,
        own_roots: impl FnOnce(&mut Tracer<'_, 'h>),
    ) -> bool {
        let is_due = self.heap.bytes_over_threshold() > 0 && pin.as_ref().is_none_or(|pin| pin.is_due(self));
        if !is_due && !self.image.settings.collect_always {
            return true;
        }
        let mut own_roots = Some(own_roots);
        let prepare = &mut |it: &mut Collection<'_, 'h>| own_roots.take().into_iter().for_each(|f| f(&mut it.tracer));
        // SAFETY: the caller's promise.
        let survivors = unsafe { self.collect(pin.as_ref().map(|pin| pin.watermark), stack, prepare) };
        let max_bytes = self.max_heap_bytes();
        match pin {
            Some(pin) => (pin.kept_bytes, pin.kept_resources) = (survivors.kept, self.open_resources()),
            None => self.heap.collect_by(max_bytes),
        }
        survivors.reachable <= max_bytes && survivors.kept <= max_bytes.saturating_mul(MAX_PINNED_FACTOR)
    }

    /// `prepare` runs before any root of the process is traced.
    ///
    /// # Safety
    /// As for [`Vm::collect_if_due`].
    #[inline(never)]
    pub(crate) unsafe fn collect(
        &mut self,
        pinned: Option<Watermark>,
        stack_state: StackState,
        prepare: &mut dyn FnMut(&mut Collection<'_, 'h>),
    ) -> Survivors {
        debug_assert!(pinned.is_some() || self.nesting == 0);
        // Every field is named, so that a new one cannot be overlooked.
        let Vm {
            heap,
            stack,
            mailbox,
            jobs,
            fields,
            clock,
            signal,
            views,
            keyless_groups,
            private_variables,
            lifecycle,
            extras,
            image,
            nesting,
            id: _,
            info: _,
            driver: _,
            messages_sent: _,
            depth: _,
            has_slow_yields: _,
            must_end_slice: _,
            send_was_dropped: _,
            callbacks: _,
            has_threads: _,
            phase: _,
            is_traced: _,
            parent: _,
        } = self;
        // SAFETY: the roots follow, and the caller vouches for what else is held and for the stack.
        let mut collection = unsafe { Collection::begin(heap, pinned, image.settings.check_heap) };
        prepare(&mut collection);
        let tracer = &mut collection.tracer;
        match stack_state {
            // SAFETY: no instruction is under way on it.
            StackState::AtSafepoint => unsafe { stack.trace_and_trim(tracer) },
            StackState::InUse => stack.trace_in_place(tracer),
        }
        [fields, private_variables].into_iter().for_each(|array| array.trace(tracer));
        [lifecycle, clock].into_iter().for_each(|value| tracer.root(value));
        keyless_groups.trace(tracer);
        signal.trace(tracer);
        mailbox.trace(tracer);
        jobs.trace(tracer);
        views.iter_mut().for_each(|views| views.trace(tracer));
        // SAFETY: of the other stacks, only those that calls from Rust have set aside are in use.
        extras.iter_mut().for_each(|extras| unsafe { extras.trace(tracer, usize::from(*nesting)) });
        collection.finish(|tracer| extras.iter_mut().for_each(|extras| Extras::sweep(extras, tracer)))
    }

    /// Between the turns of a loop in Rust. Raises `MemoryError` if the process holds more than it may.
    ///
    /// # Safety
    /// Each value that the callers use afterwards must be older than `pin`, or be in `roots`.
    #[inline(always)]
    unsafe fn collect_between_turns(&mut self, pin: &mut Pin, roots: &mut [Value<'h>]) -> Res<()> {
        #[inline(never)]
        unsafe fn collect<'h>(vm: &mut Vm<'h>, pin: &mut Pin, roots: &mut [Value<'h>]) -> Res<()> {
            // SAFETY: the caller's promise.
            let fits = unsafe { vm.collect_if_due(Some(pin), StackState::InUse, |tracer| tracer.roots(roots)) };
            if fits { Ok(()) } else { Err(vm.exceed_max_heap()) }
        }
        // Only a call into the program leaves garbage that is worth the trouble, and most loops make none.
        if pin.callbacks == self.callbacks {
            return Ok(());
        }
        pin.callbacks = self.callbacks;
        // SAFETY: the caller's promise.
        unsafe { collect(self, pin, roots) }
    }

    #[cold]
    pub(crate) fn exceed_max_heap(&mut self) -> crate::Stop {
        self.fail(Type::MemoryError, "the process holds more than --max-heap allows")
    }

    /// Calls `visit` for each item until it breaks, and between the items collects the garbage of calls into the
    /// program. Values cannot be captured by `visit`. It gets them through `roots`, which the collector keeps up to date.
    #[inline(always)]
    pub fn try_for_each<const N: usize, T>(
        &mut self,
        mut items: Iter<'h>,
        roots: &mut [Value<'h>; N],
        mut visit: impl for<'t> FnMut(&mut Vm<'t>, Value<'t>, &mut [Value<'t>; N]) -> Res<ControlFlow<T>> + Send,
    ) -> Res<Option<T>> {
        let mut pin = Pin::new(self);
        while let Some(item) = items.next(self)? {
            if let ControlFlow::Break(result) = visit(self, item, roots)? {
                return Ok(Some(result));
            }
            // SAFETY: an iteration changes only its position. `visit` works for any lifetime, so it cannot have kept
            // a value that it was given, and it is `Send`, so it has none of its own from which to read another.
            unsafe { self.collect_between_turns(&mut pin, roots) }?;
        }
        Ok(None)
    }

    /// [`Vm::try_for_each`], for all the items.
    #[inline(always)]
    pub fn for_each<const N: usize>(
        &mut self,
        items: Iter<'h>,
        roots: &mut [Value<'h>; N],
        mut visit: impl for<'t> FnMut(&mut Vm<'t>, Value<'t>, &mut [Value<'t>; N]) -> Res<()> + Send,
    ) -> Res<()> {
        let all = self.try_for_each(
            items,
            roots,
            #[inline(always)]
            |vm, item, roots| visit(vm, item, roots).map(ControlFlow::<()>::Continue),
        );
        all.map(drop)
    }

    /// [`Vm::try_for_each`] for the entries of a table, each with its hash. `visit` is also given the `others`.
    #[inline(always)]
    pub fn try_for_each_entry<const N: usize, T>(
        &mut self,
        table: Table<'h>,
        others: [Table<'h>; N],
        mut visit: impl for<'t> FnMut(&mut Vm<'t>, (i64, Value<'t>, Value<'t>), [Table<'t>; N]) -> Res<ControlFlow<T>>
        + Send,
    ) -> Res<Option<T>> {
        let (entries, mut pin) = (table.hashed_entries(), Pin::new(self));
        for entry in entries {
            if let ControlFlow::Break(result) = visit(self, entry, others)? {
                return Ok(Some(result));
            }
            // SAFETY: as in `try_for_each`. The iterator holds only the storage that the table had at first.
            unsafe { self.collect_between_turns(&mut pin, &mut []) }?;
        }
        Ok(None)
    }

    /// [`Vm::try_for_each_entry`], for all the entries.
    #[inline(always)]
    pub fn for_each_entry<const N: usize>(
        &mut self,
        table: Table<'h>,
        others: [Table<'h>; N],
        mut visit: impl for<'t> FnMut(&mut Vm<'t>, (i64, Value<'t>, Value<'t>), [Table<'t>; N]) -> Res<()> + Send,
    ) -> Res<()> {
        let all = self.try_for_each_entry(
            table,
            others,
            #[inline(always)]
            |vm, entry, others| visit(vm, entry, others).map(ControlFlow::<()>::Continue),
        );
        all.map(drop)
    }

    /// Appends the items of an iteration.
    pub(crate) fn gather(&mut self, mut items: Iter<'h>, gathered: &mut Vec<Value<'h>>) -> Res<()> {
        let mut pin = Pin::new(self);
        while let Some(item) = items.next(self)? {
            self.check_size(gathered.len() + 1, 8)?;
            gathered.push(item);
            // SAFETY: an iteration changes only its position, and the items are the roots.
            unsafe { self.collect_between_turns(&mut pin, gathered) }?;
        }
        Ok(())
    }

    /// For a loop of any other shape, such as a sort. `body` sees no values. It takes [steps](Rooted::step) that do.
    #[inline(always)]
    pub fn with_roots<T>(
        &mut self,
        roots: &mut [Value<'h>],
        body: impl for<'t> FnOnce(&mut Rooted<'_, 't>) -> T + Send,
    ) -> T {
        body(&mut Rooted { pin: Pin::new(self), vm: self, roots })
    }
}

/// See [`Vm::with_roots`].
pub struct Rooted<'a, 'h> {
    vm: &'a mut Vm<'h>,
    roots: &'a mut [Value<'h>],
    pin: Pin,
}

impl Rooted<'_, '_> {
    /// Runs `step` on the roots, after collecting the garbage of earlier steps if that is due.
    #[inline(always)]
    pub fn step<T>(&mut self, step: impl for<'t> FnOnce(&mut Vm<'t>, &mut [Value<'t>]) -> Res<T>) -> Res<T> {
        // SAFETY: the body of `with_roots` is `Send`, so it has no values, and no step can have given it one.
        unsafe { self.vm.collect_between_turns(&mut self.pin, self.roots) }?;
        step(self.vm, self.roots)
    }
}

/// For a search by [`Vm::try_for_each`].
#[inline(always)]
pub fn break_if(is_found: bool) -> ControlFlow<()> {
    if is_found { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}
