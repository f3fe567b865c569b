//! The state of one process.

use crate::error::Signal;
use crate::exec::stack::Stack;
use crate::loaded::image::ProcessInfo;
use crate::memory::{collect::Tracer, fifo::Fifo, heap::Heap};
use crate::threads::Threads;
use crate::views::Views;
use crate::{Class, Driver, Image, Kind, Pid, Place, Res, Table, Type, Value};
use davm_bytecode::library::{Hook, MainRun, phase};
use foldhash::HashMap;
use std::any::Any;
use std::ptr::NonNull;

const MAX_SPARE_STACKS: usize = 4;

/// Why [`Process::run`] returned. Deadlines are on the driver's clock.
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
/// It does not travel: a copy of its value in another process is `None`.
pub type Resource = Box<dyn Any + Send>;

/// A resource whose copy in another process is the `bytes` that this function gives, if it gives any.
pub struct Portable(pub Box<dyn Fn() -> Option<Vec<u8>> + Send>);

/// Ordered so that what each message touches shares few cache lines.
#[repr(C)]
pub struct Process {
    pub(crate) heap: Heap,
    pub(crate) stack: Stack,
    /// Entries are `[message, sender, stamp]`.
    pub(crate) mailbox: Fifo<3>,
    /// Entries are `[function number, tuple of arguments]`.
    pub(crate) jobs: Fifo<2>,
    /// An array.
    pub(crate) fields: Value,
    pub(crate) id: Value,
    /// `None`, a Lamport time or a vector.
    pub(crate) clock: Value,
    pub(crate) info: &'static ProcessInfo,
    pub image: &'static Image,
    /// Set while the process runs.
    pub(crate) driver: Option<NonNull<dyn Driver>>,
    pub(crate) messages_sent: u64,

    /// How many calls from Rust into the program are running. They hold values that the collector cannot see.
    pub(crate) nesting: u16,
    /// See [`Process::recurse`].
    pub(crate) depth: u16,
    /// Yield points need more than taking one message: there are faults, deferred messages or unusual settings.
    pub(crate) elaborate_yields: bool,
    /// The time slice has lasted long, so messages may have come that the driver has not put in the mailbox. The next
    /// yield point ends the slice first. A signal handler may set this.
    pub(crate) is_overdue: bool,
    pub(crate) send_was_dropped: bool,
    pub(crate) has_threads: bool,
    /// Belongs to the library: how far the process is on the way from creation to `run`.
    pub phase: u8,
    /// See [`Driver::observe`].
    pub is_traced: bool,
    /// See [`Process::fresh_minor_identity`].
    pub(crate) last_minor_identity: u32,
    pub(crate) signal: Signal,
    pub(crate) views: Option<Box<Views>>,
    /// An array of the groups of the views that have only one.
    pub(crate) keyless_groups: Value,
    /// An array of the module and class variables that this process does not share with the others.
    pub(crate) private_variables: Value,
    /// Belongs to the library's code for setup and start: the replies that it has yet to look at.
    pub lifecycle: Value,
    pub(crate) parent: Pid,
    pub(crate) extras: Option<Box<Extras>>,
}

// SAFETY: a process owns all that its raw pointers lead to, apart from immortal objects, which are immutable, and the
// driver, which is set only during `run`.
unsafe impl Send for Process {}

/// State that most processes never need.
#[derive(Default)]
pub(crate) struct Extras {
    /// The stacks that calls from Rust have set aside, outermost first, and then empty ones for deeper calls.
    pub other_stacks: Vec<Stack>,
    /// The processes to tell when this one ends, and how many times.
    pub watchers: indexmap::IndexMap<Pid, usize, foldhash::fast::FixedState>,
    /// The processes that are to tell this one.
    pub watched: foldhash::HashSet<Pid>,
    pub step: crate::stepping::Step,
    /// Messages that wait for the next yield point, and are older than those in the mailbox.
    pub deferred: Fifo<3>,
    /// When the last message was taken at a yield point, if `handling` has a time limit.
    pub last_yield: u64,
    pub has_faults: bool,
    /// See [`Process::overdraw`].
    pub overdrafts: u8,
    pub has_overdrawn: bool,
    pub threads: Threads,
    pub send_fault: f64,
    pub receive_fault: f64,
    pub recursion_limit: Option<usize>,
    storage: Option<Value>,
    ids: HashMap<Value, u64>,
    resources: HashMap<u64, (Value, Resource)>,
    pub last_id: u64,
}

impl Extras {
    /// Must follow all other roots, because it drops what they did not reach.
    pub fn trace_last(&mut self, tracer: &mut Tracer) {
        self.threads.trace(tracer);
        self.other_stacks.truncate(MAX_SPARE_STACKS);
        // Their dead words would dangle.
        self.other_stacks.iter_mut().for_each(|stack| tracer.roots(stack.live_words()));
        self.deferred.trace(tracer);
        if let Some(storage) = &mut self.storage {
            tracer.root(storage);
        }
        self.ids = self.ids.drain().filter_map(|(value, id)| Some((tracer.survivor(value)?, id))).collect();
        self.resources.retain(|_, (value, _)| tracer.survivor(*value).map(|moved| *value = moved).is_some());
    }
}

impl Process {
    /// A process with nothing to run.
    pub fn blank(image: &'static Image, id: Pid, parent: Pid) -> Box<Process> {
        let info = image.process_info(id);
        let mut heap = Heap::new((id.serial() as u32).wrapping_mul(0x9e37_79b9));
        let fields = heap.array(&[], info.fields.len());
        info.undefined_fields.iter().for_each(|field| fields.items()[field.index()] = Value::NONE);
        Box::new(Process {
            fields: fields.private(),
            heap,
            stack: Stack::new(),
            mailbox: Fifo::EMPTY,
            jobs: Fifo::EMPTY,
            id: id.into(),
            clock: Value::NONE,
            info,
            image,
            driver: None,
            messages_sent: 0,

            nesting: 0,
            depth: 0,
            elaborate_yields: info.elaborate_yields,
            is_overdue: false,
            send_was_dropped: false,
            has_threads: false,
            phase: phase::CREATED,
            is_traced: false,
            last_minor_identity: (id.serial() as u32).wrapping_mul(0x85eb_ca6b),
            signal: Signal::Continue,
            views: None,
            keyless_groups: image.empty_array,
            private_variables: image.empty_array,
            lifecycle: Value::NONE,
            parent,
            extras: None,
        })
    }

    /// The node process. It first runs the module bodies, and finishes with status 0 if they succeed; then call
    /// [`Process::begin_main`].
    pub fn node(image: &'static Image, id: Pid) -> Box<Process> {
        let mut node = Process::blank(image, id, id);
        node.begin_entry(image.modules[0].body, &[]);
        node
    }

    /// Makes `main` the next thing to run, with empty queues and histories. The first call shares what the module
    /// bodies defined with all the processes to come.
    pub fn begin_main(&mut self, run: MainRun) {
        if self.image.is_booting() {
            self.share_definitions();
        }
        (self.mailbox, self.jobs) = (Fifo::EMPTY, Fifo::EMPTY);
        (self.views, self.keyless_groups) = (None, self.image.empty_array);
        self.reset_clock();
        self.extras.iter_mut().for_each(|extras| (extras.watchers, extras.deferred) = Default::default());
        self.begin_hook(Hook::RunMain, &[(run as usize).into()]);
    }

    /// A new process, from the snapshot that its creator took.
    pub fn child(
        image: &'static Image,
        id: Pid,
        parent: Pid,
        snapshot: &[u8],
    ) -> Result<Box<Process>, crate::DecodeError> {
        let mut child = Process::blank(image, id, parent);
        let orders = child.restore(snapshot)?;
        child.reset_clock();
        child.begin_hook(Hook::RunChild, &[orders]);
        Ok(child)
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

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.heap.bytes()
    }

    pub fn messages_sent(&self) -> u64 {
        self.messages_sent
    }

    /// The innermost point of the program's own code, with the condition that it awaits there, if any.
    pub fn waiting_at(&self) -> Option<(Place, Option<&'static str>)> {
        let (depth, frame) = self.frames().enumerate().find(|(_, frame)| !self.image.is_library(frame.code()))?;
        // A `Wait` on top of the stack runs again when it resumes; any other instruction has been passed.
        let pc = if depth == 0 { frame.pc() } else { frame.current_pc() };
        let condition = frame.code().function.waits.iter().find(|(wait, _)| wait.index().abs_diff(pc) <= 1);
        Some((self.image.place(frame.code().id.index(), pc)?, condition.map(|(_, text)| text.as_str())))
    }

    pub(crate) fn extras(&mut self) -> &mut Extras {
        self.extras.get_or_insert_default()
    }

    /// A dict for the library's per-process state, which children do not inherit.
    pub fn storage(&mut self) -> Table {
        let existing = self.extras().storage.and_then(Value::as_dict);
        existing.unwrap_or_else(|| {
            let fresh = self.dict();
            self.extras().storage = Some(fresh.value());
            fresh
        })
    }

    /// False while [`Process::storage`] has never been used.
    pub fn has_storage(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| extras.storage.is_some())
    }

    /// What `id()` gives: unique among live values, and unchanged when the collector moves them.
    pub fn identity(&mut self, value: Value) -> u64 {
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

    pub fn new_resource(&mut self, resource: Resource) -> Value {
        const PRESSURE_BYTES: usize = 4 << 10;
        self.extras().last_id += 1;
        let number = self.extras().last_id;
        let value = self.heap.fixed(Kind::Resource, number as usize, [Value::small(number as i64)]).private();
        self.extras().resources.insert(number, (value, resource));
        self.heap.add_pressure(PRESSURE_BYTES);
        value
    }

    /// Brings the next collection nearer, because a resource holds this much memory elsewhere.
    pub fn weigh_resource(&mut self, bytes: usize) {
        self.heap.add_pressure(bytes);
    }

    pub fn resource<T: Any>(&mut self, value: Value) -> Option<&mut T> {
        let number = value.object_of(Kind::Resource)?.get(0).as_count() as u64;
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
    pub fn class_of(&self, value: Value) -> &'static Class {
        match value.kind() {
            Kind::Instance => value.as_instance().map_or(self.image.class(Type::Object), |instance| instance.class()),
            Kind::Class => value.as_class().map_or(self.image.class(Type::Type), |class| class.metaclass(self.image)),
            _ => self.image.class(Type::of(value)),
        }
    }

    pub fn type_name(&self, value: Value) -> &'static str {
        &self.class_of(value).name
    }

    pub fn is_instance(&self, value: Value, class: Type) -> bool {
        self.class_of(value).extends(self.image.class(class))
    }

    /// Ends a native call by suspending the process. The call then gives `None`.
    pub fn sleep_until(&mut self, deadline: u64) -> Res<Value> {
        Err(self.stop(Signal::Sleep { deadline }))
    }
}
