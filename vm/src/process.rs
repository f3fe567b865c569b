//! A process as its driver sees it: something to create, give messages, run and ask about. No value gets out of it.

use crate::codec::Encoded;
use crate::exec::run;
use crate::{DecodeError, Driver, Image, Immortal, MessageHeader, Outcome, Pid, Place, Stamp, Value, Vm};
use davm_bytecode::library::{Hook, MainRun};

/// Owns a [`Vm`], and lends it out for a lifetime that ends before the next collection.
#[repr(transparent)]
pub struct Process(
    /// The lifetime is a placeholder. Only code that works for any lifetime may see the values in here.
    Vm<'static>,
);

// SAFETY: a process owns all that its raw pointers lead to, apart from immortal objects, which are immutable, and the
// driver, which is set only during `run`.
unsafe impl Send for Process {}

impl Vm<'_> {
    pub(crate) fn as_process(&self) -> &Process {
        // SAFETY: the layouts are the same, and a shared process gives no access to values.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }
}

impl Process {
    /// Works with the values of a process that is not running. They cannot leave `body`.
    #[inline(always)]
    pub fn enter<T>(&mut self, body: impl for<'h> FnOnce(&mut Vm<'h>) -> T) -> T {
        body(&mut self.0)
    }

    /// Runs until the process waits or ends, or for about `fuel` loop iterations and calls.
    #[inline(always)]
    pub fn run(&mut self, driver: &mut (dyn Driver + 'static), fuel: i32) -> Outcome {
        // SAFETY: values exist only inside `enter`, which borrows the process as this does.
        unsafe { run::run(&mut self.0, driver, fuel) }
    }

    fn blank(image: &'static Image, id: Pid, parent: Pid) -> Box<Process> {
        // SAFETY: `enter` keeps the values from leaving.
        Box::new(Process(unsafe { Vm::new(image, id, parent) }))
    }

    /// The node process. It first runs the module bodies, and finishes with status 0 if they succeed; then call
    /// [`Process::begin_main`].
    pub fn node(image: &'static Image, id: Pid) -> Box<Process> {
        let mut node = Process::blank(image, id, id);
        node.enter(|vm| vm.begin_entry(image.modules[0].body.local(), &[]));
        node
    }

    /// A new process, from the snapshot that its creator took.
    pub fn child(image: &'static Image, id: Pid, parent: Pid, snapshot: &[u8]) -> Result<Box<Process>, DecodeError> {
        let mut child = Process::blank(image, id, parent);
        child.enter(|vm| {
            let argument = vm.restore(snapshot)?;
            vm.reset_clock();
            vm.begin_entry(vm.hook(Hook::RunChild), &[argument]);
            Ok(())
        })?;
        Ok(child)
    }

    /// A process with the module state in a snapshot and nothing to run. `prepare` is given the snapshot's argument.
    pub fn restored(
        image: &'static Image,
        id: Pid,
        snapshot: &[u8],
        prepare: impl for<'h> FnOnce(&mut Vm<'h>, Value<'h>),
    ) -> Result<Box<Process>, DecodeError> {
        let mut process = Process::blank(image, id, id);
        process.enter(|vm| vm.restore(snapshot).map(|argument| prepare(vm, argument)))?;
        Ok(process)
    }

    /// Makes `main` the next thing to run, with empty queues and histories. The first call shares what the module
    /// bodies defined with all the processes to come.
    pub fn begin_main(&mut self, run: MainRun) {
        if self.image().is_booting() {
            // SAFETY: as in `run`.
            unsafe { crate::loaded::share::share_definitions(&mut self.0) };
        }
        self.enter(|vm| {
            vm.forget_messages();
            vm.begin_entry(vm.hook(Hook::RunMain), &[(run as usize).into()]);
        });
    }

    /// For the node, once the module bodies have run: what [`Process::restored`] needs to make its like. `None` if it
    /// has state that a snapshot does not carry, such as an open file or a seeded generator.
    pub fn snapshot_of_node(&mut self) -> Option<Vec<u8>> {
        // SAFETY: as in `run`.
        unsafe { crate::loaded::share::share_definitions(&mut self.0) };
        self.enter(|vm| {
            let is_plain = vm.extras().last_id == 0 && vm.extras().recursion_limit.is_none();
            let snapshot = (is_plain && vm.storage().is_empty()).then(|| vm.snapshot(Value::NONE).ok())??;
            Some(snapshot.bytes.clone())
        })
    }

    /// A tuple of the fields that have a value, each after its name. `None` if they are nested too deeply.
    pub fn encode_fields(&mut self) -> Option<Encoded> {
        self.enter(|vm| vm.encode_fields())
    }

    /// Lets [`Process::run`] go past the point where it stopped, and no further than the next yield point. Unlike fuel,
    /// the number of yield points does not depend on how the program was compiled.
    pub fn begin_step(&mut self, has_slept: bool) {
        self.enter(|vm| vm.begin_step(has_slept));
    }

    /// Puts a message that arrived encoded in the mailbox.
    pub fn accept(&mut self, from: Pid, stamp: Stamp, message: &[u8]) -> Result<(), DecodeError> {
        self.enter(|vm| {
            match vm.decode_message(message) {
                Ok(message) => vm.mailbox.push(&mut vm.heap, from, stamp, message),
                Err(error) if error.needed_module.is_some() || error.needs_hashing => {
                    vm.mailbox.push_unread(&mut vm.heap, from, stamp, message)
                }
                Err(error) => return Err(error),
            }
            Ok(())
        })
    }

    pub fn accept_value(&mut self, from: Pid, stamp: Stamp, message: Immortal) {
        self.enter(|vm| vm.mailbox.push(&mut vm.heap, from, stamp, message.local()));
    }

    /// Copies a message from the heap of another process. False if it needs the codec.
    #[inline(always)]
    pub fn accept_copy(&mut self, from: Pid, stamp: Stamp, message: Value) -> bool {
        self.enter(
            #[inline(always)]
            |vm| vm.copy_plain(message).map(|copy| vm.mailbox.push(&mut vm.heap, from, stamp, copy)).is_some(),
        )
    }

    /// Likewise, for a tuple that the sender has not built.
    #[inline(always)]
    pub fn accept_tuple(&mut self, header: &MessageHeader, items: &[Value]) -> bool {
        self.enter(
            #[inline(always)]
            |vm| {
                let Some(message) = vm.copy_as_tuple(items) else { return false };
                vm.mailbox.push_with_header(&mut vm.heap, header, message);
                true
            },
        )
    }

    #[inline]
    pub fn id(&self) -> Pid {
        self.0.id()
    }

    #[inline]
    pub fn parent(&self) -> Pid {
        self.0.parent()
    }

    #[inline]
    pub fn image(&self) -> &'static Image {
        self.0.image
    }

    /// See [`crate::phase`].
    #[inline]
    pub fn phase(&self) -> u8 {
        self.0.phase
    }

    /// See [`Driver::observe`].
    #[inline]
    pub fn set_traced(&mut self, is_traced: bool) {
        self.0.is_traced = is_traced;
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.0.heap.size_bytes()
    }

    /// The number of rows that the process keeps of its histories.
    pub fn history_entries(&self) -> usize {
        self.0.history_entries()
    }

    #[inline]
    pub fn messages_sent(&self) -> u64 {
        self.0.messages_sent
    }

    #[inline]
    pub fn queued_messages(&self) -> usize {
        self.0.mailbox.len()
    }

    /// Roughly, from a sample.
    pub fn queued_bytes(&self) -> usize {
        self.0.mailbox.estimate_bytes()
    }

    /// Changes whenever a message is taken.
    pub fn mailbox_position(&self) -> u32 {
        self.0.mailbox.position()
    }

    /// The requests and watches that have not been answered, with their senders.
    pub fn unanswered(&self) -> impl Iterator<Item = (Stamp, Pid)> {
        let extras = self.0.extras.iter();
        let watchers = extras.clone().flat_map(|extras| extras.watches.watchers()).map(|it| (Stamp::Watch, it));
        watchers.chain(extras.flat_map(|extras| extras.deferred.unanswered())).chain(self.0.mailbox.unanswered())
    }

    /// The processes whose end this one has asked to hear of. When it ends, they should get [`crate::notice::UNWATCH`].
    pub fn watched(&self) -> impl Iterator<Item = Pid> {
        self.0.extras.iter().flat_map(|extras| extras.watches.watched())
    }

    /// The frames that are running, innermost first.
    pub fn call_stack(&self) -> impl Iterator<Item = Place> {
        self.0.call_stack()
    }

    /// The innermost point of the program's own code, with the condition that it awaits there, if any.
    pub fn waiting_at(&self) -> Option<(Place, Option<&'static str>)> {
        let image = self.image();
        let (depth, frame) = self.0.frames().enumerate().find(|(_, frame)| !image.is_library(frame.code()))?;
        // A `Wait` on top of the stack runs again when it resumes; any other instruction has been passed.
        let pc = if depth == 0 { frame.pc() } else { frame.current_pc() };
        let condition = frame.code().function.waits.iter().find(|(wait, _)| wait.index().abs_diff(pc) <= 1);
        Some((image.place(frame.code().id.index(), pc)?, condition.map(|(_, text)| text.as_str())))
    }

    /// Asks the cache for the process itself, which this does not read. Among many, a process has left the cache since
    /// its last turn.
    #[inline(always)]
    pub fn prefetch(&self) {
        let start = std::ptr::from_ref(self) as usize;
        (0..size_of::<Process>()).step_by(LINE_BYTES).for_each(|offset| prefetch(start + offset));
    }

    /// Asks the cache for what taking a message touches outside the process itself.
    #[inline(always)]
    pub fn prefetch_contents(&self) {
        let Vm { stack, heap, fields, mailbox, .. } = &self.0;
        let (top, ring) = (stack.top_address(), mailbox.ring_address());
        [ring, ring + LINE_BYTES, heap.next_address(), fields.value().bits() as usize].into_iter().for_each(prefetch);
        (0..4).for_each(|line| prefetch(top + line * LINE_BYTES));
    }
}

const LINE_BYTES: usize = 64;

/// The address need not be valid.
#[inline(always)]
fn prefetch(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address as *const i8)
    };
}
