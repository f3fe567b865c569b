//! The state of one process, as the code that runs in it sees it.

use crate::error::Signal;
use crate::exec::stack::Stack;
use crate::exec::threads::Threads;
use crate::loaded::image::ProcessInfo;
use crate::memory::{array::Array, collect::Tracer, heap::Heap};
use crate::messaging::{jobs::Jobs, mailbox::Mailbox, watches::Watches};
use crate::views::Views;
use crate::{Class, Driver, Image, Kind, MAX_OBJECT_BYTES, Pid, Res, Table, Type, Value};
use davm_bytecode::library::{Hook, phase};
use foldhash::HashMap;
use std::any::Any;
use std::ptr::NonNull;

const MAX_SPARE_STACKS: usize = 4;

/// Why [`crate::Process::run`] returned. Deadlines are on the driver's clock.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Outcome {
    /// Run it again when a message comes, or at the deadline. Running it sooner does no harm.
    Waiting {
        deadline: Option<u64>,
    },
    /// Run it again at the deadline, and no sooner.
    Sleeping {
        deadline: u64,
    },
    OutOfFuel,
    /// With its exit status.
    Finished(i32),
}

/// Something outside the heap, such as an open file, that is dropped when its value is collected or its process ends.
/// It cannot be sent: a copy of its value in another process is `None`.
pub type Resource = Box<dyn Any + Send>;

/// A resource whose copy in another process is the `bytes` that this function gives, if it gives any.
pub struct Portable(pub Box<dyn Fn() -> Option<Vec<u8>> + Send>);

/// What a native function is given: the heap, and the operations of the language, which may raise and may call the
/// program. It cannot push or run frames itself; that takes an [`Interpreter`](crate::jit::Interpreter).
///
/// The fields are ordered so that what each message touches shares few cache lines.
#[repr(C)]
pub struct Vm<'h> {
    pub heap: Heap<'h>,
    pub(crate) stack: Stack<'h>,
    pub(crate) mailbox: Mailbox<'h>,
    pub(crate) jobs: Jobs<'h>,
    pub(crate) fields: Array<'h>,
    pub(crate) id: Value<'h>,
    /// `None`, a Lamport time or a vector.
    pub(crate) clock: Value<'h>,
    pub(crate) info: &'static ProcessInfo,
    pub image: &'static Image,
    /// Set while the process runs.
    pub(crate) driver: Option<NonNull<dyn Driver>>,
    pub(crate) messages_sent: u64,

    /// How many calls from Rust into the program are running.  Each has a stack of its own.
    pub(crate) nesting: u16,
    /// See [`Vm::recurse`].
    pub(crate) depth: u16,
    /// Yield points must take their slow path, which does more than take one message: there are faults, deferred messages or unusual settings.
    pub(crate) has_slow_yields: bool,
    /// The time slice has lasted long, so messages may have come that the driver has not put in the mailbox. The next
    /// yield point ends the slice first. A signal handler may set this.
    pub(crate) must_end_slice: bool,
    pub(crate) send_was_dropped: bool,

    pub(crate) has_threads: bool,
    /// Belongs to the library: how far the process is on the way from creation to `run`.
    pub phase: u8,
    /// See [`Driver::observe`].
    pub(crate) is_traced: bool,

    /// Counts the calls from Rust into the program, and wraps.
    pub(crate) callbacks: u32,
    pub(crate) signal: Signal<'h>,
    pub(crate) views: Option<Box<Views<'h>>>,
    /// The groups of the views that have only one.
    pub(crate) keyless_groups: Array<'h>,
    /// The module and class variables that this process does not share with the others.
    pub(crate) private_variables: Array<'h>,
    /// Belongs to the library's code for setup and start: the replies that it has yet to look at.
    pub lifecycle: Value<'h>,
    pub(crate) parent: Pid,
    pub(crate) extras: Option<Box<Extras<'h>>>,
}

/// State that most processes never need.
#[derive(Default)]
pub(crate) struct Extras<'h> {
    /// The stacks that calls from Rust have set aside, outermost first, and then empty ones for deeper calls.
    pub other_stacks: Vec<Stack<'h>>,
    pub watches: Watches,
    pub step: crate::stepping::Step,
    /// Messages that wait for the next yield point, and are older than those in the mailbox.
    pub deferred: Mailbox<'h>,
    /// When the last message was taken at a yield point, if `handling` has a time limit.
    pub last_yield: u64,
    pub has_faults: bool,
    /// How often the fuel has run out inside a call from Rust, and whether it has in the outermost one that is running.
    pub overruns: u8,
    pub has_overrun: bool,
    pub threads: Threads<'h>,
    pub send_fault: f64,
    pub receive_fault: f64,
    pub recursion_limit: Option<usize>,
    storage: Option<Value<'h>>,
    ids: HashMap<Value<'h>, u64>,
    resources: HashMap<u64, (Value<'h>, Resource)>,
    pub last_id: u64,
}

impl<'h> Extras<'h> {
    /// # Safety
    /// No instruction may be under way on a thread's stack, or on any of the other stacks after the first `in_use`.
    pub unsafe fn trace(&mut self, tracer: &mut Tracer<'_, 'h>, in_use: usize) {
        self.other_stacks.truncate(in_use + MAX_SPARE_STACKS);
        let (set_aside, spare) = self.other_stacks.split_at_mut(in_use);
        set_aside.iter().for_each(|stack| stack.trace_in_place(tracer));
        // SAFETY: the caller's promise. A spare stack has no frames, but its stale words would dangle.
        unsafe {
            spare.iter_mut().for_each(|stack| stack.trace_and_trim(tracer));
            self.threads.trace(tracer);
        }
        self.deferred.trace(tracer);
        self.storage.iter_mut().for_each(|storage| tracer.root(storage));
    }

    /// Drops the ids and the resources of garbage.
    pub fn sweep(&mut self, tracer: &Tracer<'_, 'h>) {
        self.ids = self.ids.drain().filter_map(|(value, id)| Some((tracer.survivor(value)?, id))).collect();
        self.resources.retain(|_, (value, _)| tracer.survivor(*value).map(|moved| *value = moved).is_some());
    }
}

impl<'h> Vm<'h> {
    /// A process with nothing to run.
    ///
    /// # Safety
    /// As for [`Heap::new`].
    pub(crate) unsafe fn new(image: &'static Image, id: Pid, parent: Pid) -> Vm<'h> {
        let info = image.process_info(id);
        // SAFETY: the caller's promise.
        let mut heap = unsafe { Heap::new(id.serial() as u32) };
        let fields = heap.array(&[], info.fields.len());
        info.undefined_fields.iter().for_each(|field| fields.slots()[field.index()].set(Value::NONE));
        Vm {
            fields,
            heap,
            stack: Stack::new(),
            mailbox: Mailbox::default(),
            jobs: Jobs::default(),
            id: id.into(),
            clock: Value::NONE,
            info,
            image,
            driver: None,
            messages_sent: 0,

            nesting: 0,
            depth: 0,
            has_slow_yields: info.has_slow_yields,
            must_end_slice: false,
            send_was_dropped: false,
            callbacks: 0,
            has_threads: false,
            phase: phase::CREATED,
            is_traced: false,
            signal: Signal::Continue,
            views: None,
            keyless_groups: Array::default(),
            private_variables: Array::default(),
            lifecycle: Value::NONE,
            parent,
            extras: None,
        }
    }

    /// Empties the queues and the histories, and resets the clock.
    pub(crate) fn forget_messages(&mut self) {
        (self.mailbox, self.jobs, self.views, self.keyless_groups) = Default::default();
        self.reset_clock();
        if let Some(extras) = &mut self.extras {
            extras.watches.forget_watchers();
            extras.deferred = Mailbox::default();
        }
    }

    /// Makes a call the bottom frame of a process that is not running.
    pub(crate) fn begin_entry(&mut self, callee: Value<'h>, args: &[Value<'h>]) {
        let args = self.heap.tuple(args);
        self.signal = Signal::TailCall { callee, args, keywords: Value::NONE };
    }

    pub(crate) fn hook(&self, hook: Hook) -> Value<'h> {
        self.read(self.image.hook(hook)).unwrap_or(Value::NONE)
    }

    /// What `--max-heap` allows. There is no limit while the process is not running.
    pub(crate) fn max_heap_bytes(&mut self) -> usize {
        if self.driver.is_some() { self.driver().max_heap_bytes() } else { usize::MAX }
    }

    /// Raises `MemoryError` unless `count` items of `item_bytes` fit in one object. Call it before building anything
    /// whose size the program chooses.
    #[inline]
    pub fn check_size(&mut self, count: usize, item_bytes: usize) -> Res<()> {
        const LEAST_HEAP_LIMIT: usize = 1 << 20;
        let bytes = count.saturating_mul(item_bytes);
        if bytes > MAX_OBJECT_BYTES {
            raise!(self, MemoryError, "one object cannot be larger than 4 GiB");
        } else if bytes > LEAST_HEAP_LIMIT && bytes > self.max_heap_bytes() {
            raise!(self, MemoryError, "the object would be larger than --max-heap allows");
        }
        Ok(())
    }

    pub(crate) fn open_resources(&self) -> usize {
        self.extras.as_ref().map_or(0, |extras| extras.resources.len())
    }

    #[inline]
    pub fn id(&self) -> Pid {
        Pid::from_bits(self.id.bits())
    }

    pub fn parent(&self) -> Pid {
        self.parent
    }

    /// Panics unless the process is running.
    #[inline]
    pub fn driver(&mut self) -> &mut dyn Driver {
        let mut driver = self.driver.expect("only a running process has a driver");
        // SAFETY: `run` holds the only reference to the driver for as long as this pointer is set.
        unsafe { driver.as_mut() }
    }

    /// Does something that may wait for the outside world, such as reading a terminal or a pipe, while the other
    /// processes of the host go on. That costs a thread switch, so it is not for calls that always return soon.
    pub fn blocking<T>(&mut self, wait: impl FnOnce() -> T) -> T {
        self.driver().begin_blocking();
        let result = wait();
        self.driver().end_blocking();
        result
    }

    pub(crate) fn extras(&mut self) -> &mut Extras<'h> {
        self.extras.get_or_insert_default()
    }

    /// A dict for the library's per-process state, which children do not inherit.
    pub fn storage(&mut self) -> Table<'h> {
        let existing = self.extras().storage.and_then(Value::as_dict);
        existing.unwrap_or_else(|| {
            let fresh = self.heap.dict();
            self.extras().storage = Some(fresh.value());
            fresh
        })
    }

    /// False while [`Vm::storage`] has never been used.
    pub fn has_storage(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| extras.storage.is_some())
    }

    /// What `id()` gives: unique among live values, and unchanged when the collector moves them.
    pub fn identity(&mut self, value: Value<'h>) -> u64 {
        // An address varies between runs, which a simulation must not.
        if !value.is_private() && (value.object().is_none() || self.driver().simulator().is_none()) {
            return value.bits();
        }
        let Extras { ids, last_id, .. } = self.extras();
        *ids.entry(value).or_insert_with(|| {
            *last_id += 1;
            0x7f00_0000_0000 | *last_id << 4 | 1
        })
    }

    pub fn new_resource(&mut self, resource: Resource) -> Value<'h> {
        const PRESSURE_BYTES: usize = 4 << 10;
        self.extras().last_id += 1;
        let number = self.extras().last_id;
        let value = self.heap.resource_handle(number);
        self.extras().resources.insert(number, (value, resource));
        self.heap.add_pressure(PRESSURE_BYTES);
        value
    }

    /// Brings the next collection nearer, because a resource holds this much memory elsewhere.
    pub fn weigh_resource(&mut self, bytes: usize) {
        self.heap.add_pressure(bytes);
    }

    pub fn resource<T: Any>(&mut self, value: Value<'h>) -> Option<&mut T> {
        let number = value.resource_number()?;
        self.extras().resources.get_mut(&number)?.1.downcast_mut()
    }

    pub fn recursion_limit(&self) -> usize {
        self.extras.as_ref().and_then(|extras| extras.recursion_limit).unwrap_or(1000)
    }

    pub fn set_recursion_limit(&mut self, frames: usize) {
        if frames < self.recursion_limit() {
            self.stack.must_shrink = true;
            self.heap.add_pressure(usize::MAX);
        }
        self.extras().recursion_limit = Some(frames.min(i32::MAX as usize));
    }

    #[inline]
    pub fn class_of(&self, value: Value<'h>) -> &'static Class {
        match value.kind() {
            Kind::Instance => value.as_instance().map_or(self.image.class(Type::Object), |instance| instance.class()),
            Kind::Class => value.as_class().map_or(self.image.class(Type::Type), |class| class.metaclass(self.image)),
            _ => self.image.class(Type::of(value)),
        }
    }

    pub fn type_name(&self, value: Value<'h>) -> &'static str {
        &self.class_of(value).name
    }

    pub fn is_instance(&self, value: Value<'h>, class: Type) -> bool {
        self.class_of(value).extends(self.image.class(class))
    }

    /// Ends a native call by suspending the process. The call then gives `None`.
    pub fn sleep_until(&mut self, deadline: u64) -> Res<Value<'h>> {
        Err(self.stop(Signal::Sleep { deadline }))
    }
}
