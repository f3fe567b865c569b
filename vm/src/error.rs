//! Exceptions, and the other reasons for which an operation gives no value.

use crate::memory::collect::Tracer;
use crate::{Kind, Pid, Type, Value, Vm};

/// Says that the process's signal has been set: usually, that an exception was raised.
#[derive(Debug)]
pub struct Stop(());

impl Stop {
    /// A frame was pushed, or the signal is set already.
    pub(crate) const PENDING: Stop = Stop(());
}

pub type Res<T> = Result<T, Stop>;

/// Returns from the enclosing function by raising a built-in exception with a formatted message.
#[macro_export]
macro_rules! raise {
    ($vm:expr, $class:ident, $($message:tt)+) => {{
        let message = format!($($message)+);
        return Err($vm.fail($crate::Type::$class, &message));
    }};
}

/// Why the top frame stopped running. Deadlines are nanoseconds on the driver's clock.
#[derive(Clone, Copy, Default)]
#[repr(u8)]
pub(crate) enum Signal<'h> {
    /// Go on with whichever frame is now on top.
    #[default]
    Continue,
    /// A `Wait` without a deadline has found no message. Native code sets this by writing the first byte.
    Idle = crate::jit::layout::IDLE_SIGNAL,
    /// `again` leaves the frame out of the traceback, which has it already.
    Raise {
        exception: Value<'h>,
        again: bool,
    },
    /// A native function's result is to be that of this call.
    TailCall {
        callee: Value<'h>,
        args: Value<'h>,
        keywords: Value<'h>,
    },
    /// A native function's result is to be what this generator yields next.
    Resume {
        generator: Value<'h>,
        value: Value<'h>,
        throw: bool,
    },
    /// With `retry` the instruction runs again on waking; otherwise it is a native call, which gives `None`.
    Wait {
        deadline: Option<u64>,
        retry: bool,
    },
    Sleep {
        deadline: u64,
    },
    /// A native function's result is to be that of taking or recording a message.
    Message(MessageStep<'h>),
    /// The fuel has run out.
    Safepoint,
    /// A yield point ends the time slice, and runs again in the next.
    EndSlice,
    /// Native code met a case that it was not compiled for.
    Deoptimize,
}

/// What the library's own yield points and sends can ask the interpreter to do. Each gives `None`.
#[derive(Clone, Copy)]
pub enum MessageStep<'h> {
    /// Take the oldest message, if there is one, and queue its handlers.
    Take,
    /// Likewise, but if there is none, wait for one until the deadline.
    TakeOrWait { deadline: Option<u64> },
    /// Take the oldest of the runtime's own messages, or else wait for any message.
    TakeControlOrWait,
    /// Take a message that did not come through the mailbox.
    TakeAs { message: Value<'h>, sender: Pid },
    /// Add the message that was just sent to `sent`.
    RecordSent { message: Value<'h>, to: Value<'h> },
}

impl<'h> Signal<'h> {
    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        let values: &mut [&mut Value] = match self {
            Signal::Raise { exception, .. } => &mut [exception],
            Signal::TailCall { callee, args, keywords } => &mut [callee, args, keywords],
            Signal::Resume { generator, value, .. } => &mut [generator, value],
            Signal::Message(MessageStep::TakeAs { message, .. }) => &mut [message],
            Signal::Message(MessageStep::RecordSent { message, to }) => &mut [message, to],
            Signal::Message(MessageStep::Take | MessageStep::TakeOrWait { .. } | MessageStep::TakeControlOrWait)
            | Signal::Continue
            | Signal::Idle
            | Signal::Wait { .. }
            | Signal::Sleep { .. }
            | Signal::Safepoint
            | Signal::EndSlice
            | Signal::Deoptimize => &mut [],
        };
        values.iter_mut().for_each(|value| tracer.root(value));
    }
}

/// The parts of an exception that the VM knows of.
#[derive(Clone, Copy)]
pub enum ExceptionPart {
    Args,
    /// `None`, or the traceback of the outermost frame that it has passed through.
    Trace,
    Cause,
    Context,
    SuppressContext,
    /// The `obj` of an `AttributeError`, which stays behind when the exception is encoded.
    Subject,
}

/// The fields of a traceback.
#[derive(Clone, Copy)]
pub enum TracePart {
    /// `None`, or the traceback of the frame that this one called.
    Next,
    Function,
    Instruction,
    /// How many tracebacks there were from this one on, when it was made.
    Len,
    /// `None`, or the frame and the line that the program gave it or has been shown.
    Shown,
}

/// A trace ends here, so that an exception still fits in a message.
const MAX_TRACE_FRAMES: usize = 2000;

/// A point in the source.
pub struct Place {
    pub code: &'static crate::Code,
    pub pc: usize,
    pub function: &'static str,
    pub path: &'static str,
    pub line: u32,
    /// The text of the module.
    pub source: &'static str,
    /// In davm's own library, which tracebacks leave out.
    pub library: bool,
}

impl Place {
    pub fn text(&self) -> &'static str {
        self.source.lines().nth(self.line.saturating_sub(1) as usize).unwrap_or_default().trim()
    }
}

impl<'h> Value<'h> {
    pub fn trace_part(self, part: TracePart) -> Option<Value<'h>> {
        Some(self.as_record::<5>(Kind::Traceback)?[part as usize])
    }

    /// This traceback and those that follow it.
    pub fn tracebacks(self) -> impl Iterator<Item = Value<'h>> {
        let chain = std::iter::successors(Some(self), |traceback| traceback.trace_part(TracePart::Next));
        chain.take_while(|traceback| traceback.kind() == Kind::Traceback).take(2 * MAX_TRACE_FRAMES)
    }

    pub fn is_exception(self) -> bool {
        self.exception_part(ExceptionPart::Args).is_some()
    }

    pub fn exception_part(self, part: ExceptionPart) -> Option<Value<'h>> {
        Some(self.as_instance()?.payload().as_record::<6>(Kind::ExceptionState)?[part as usize])
    }

    /// Does nothing to a value that is not an exception, or if the arguments are not a tuple.
    pub fn set_exception_part(self, part: ExceptionPart, value: Value<'h>) {
        if let Some(exception) = self.as_instance() {
            exception.payload().set_field(Kind::ExceptionState, part as usize, value);
        }
    }
}

impl<'h> Vm<'h> {
    #[inline]
    pub(crate) fn stop(&mut self, signal: Signal<'h>) -> Stop {
        self.signal = signal;
        Stop(())
    }

    /// Ends a native call with a step that may run the program's handlers.
    pub fn tail_step(&mut self, step: MessageStep<'h>) -> Res<Value<'h>> {
        Err(self.stop(Signal::Message(step)))
    }

    /// An exception whose `__init__` has not run.
    pub fn exception(&mut self, class: &'static crate::Class, args: &[Value<'h>]) -> Value<'h> {
        let args = self.heap.tuple(args);
        let none = Value::NONE;
        let state = self.heap.record(Kind::ExceptionState, [args, none, none, none, Value::FALSE, none]);
        self.heap.instance(class, state)
    }

    /// Raises a built-in exception.
    #[cold]
    pub fn fail(&mut self, class: Type, message: &str) -> Stop {
        let message = self.heap.str(message);
        self.fail_with(class, &[message])
    }

    #[cold]
    pub fn fail_with(&mut self, class: Type, args: &[Value<'h>]) -> Stop {
        let exception = self.exception(self.image.class(class), args);
        self.throw(exception)
    }

    /// Raises a built-in exception about the attribute `name` of `subject`, or about a variable.
    #[cold]
    pub(crate) fn fail_over_name(&mut self, class: Type, message: &str, name: Value<'h>, subject: Value<'h>) -> Stop {
        let message = self.heap.str(message);
        let exception = self.exception(self.image.class(class), &[message]);
        exception.set_exception_part(ExceptionPart::Subject, subject);
        self.store_attribute(exception, crate::name!("name"), name).err().unwrap_or_else(|| self.throw(exception))
    }

    /// As the `raise` statement: takes an exception or its class.
    #[cold]
    pub fn throw(&mut self, mut exception: Value<'h>) -> Stop {
        if exception.as_class().is_some_and(|class| class.extends(self.image.class(Type::BaseException))) {
            match self.call(exception, &[]) {
                Ok(instance) if instance.is_exception() => exception = instance,
                Ok(other) => {
                    let (class, other) = (exception.as_class().map_or("", |it| &it.name), self.type_name(other));
                    let wanted = "should have returned an instance of BaseException";
                    return self.fail(Type::TypeError, &format!("calling {class} {wanted}, not {other}"));
                }
                Err(stop) => return stop,
            }
        }
        if !exception.is_exception() {
            return self.fail(Type::TypeError, "exceptions must derive from BaseException");
        }
        if let Some(handled) = self.handled_exception().filter(|&handled| handled != exception) {
            // The chain must not become a cycle. The program can make one itself, so the search is bounded.
            const MAX_CHAIN_LEN: usize = 100;
            let context = |later: &Value<'h>| later.exception_part(ExceptionPart::Context);
            let mut chain = std::iter::successors(Some(handled), context).take(MAX_CHAIN_LEN);
            if let Some(later) = chain.find(|later| context(later) == Some(exception)) {
                later.set_exception_part(ExceptionPart::Context, Value::NONE);
            }
            exception.set_exception_part(ExceptionPart::Context, handled);
        }
        self.stop(Signal::Raise { exception, again: false })
    }

    /// Swallows the exception behind `stop` if it is of this class, and otherwise lets it go on.
    pub fn catch(&mut self, stop: Stop, class: Type) -> Res<Value<'h>> {
        match self.signal {
            Signal::Raise { exception, .. } if self.is_instance(exception, class) => {
                self.signal = Signal::Continue;
                Ok(exception)
            }
            _ => Err(stop),
        }
    }

    /// The exception of the innermost `except` or `finally` block that is running.
    pub fn handled_exception(&self) -> Option<Value<'h>> {
        // Handlers may be nested by the million, and this is asked at each `raise`.
        const MAX_HANDLERS: usize = 16;
        let mut handlers = 0;
        let is_near = |frame: &crate::exec::stack::Frame<'h>| {
            handlers += usize::from(frame.code().function.is_handler);
            handlers <= MAX_HANDLERS
        };
        self.frames().take_while(is_near).find_map(|frame| {
            let handling = &frame.code().function.handling;
            let running = handling.iter().filter(|(span, _)| span.contains(frame.current_pc()));
            running.map(|&(_, register)| frame.registers()[register.index()].get()).find(|value| value.is_exception())
        })
    }

    /// The frames that an exception has passed through, outermost first.
    pub fn traceback(&self, exception: Value<'h>) -> Vec<Place> {
        let first = exception.exception_part(ExceptionPart::Trace).unwrap_or(Value::NONE);
        first.tracebacks().filter_map(|traceback| self.place_of(traceback)).collect()
    }

    pub fn place_of(&self, traceback: Value<'h>) -> Option<Place> {
        let [function, pc] = [TracePart::Function, TracePart::Instruction].map(|part| traceback.trace_part(part));
        self.image.place(function?.as_small()? as usize, pc?.as_small()? as usize)
    }

    pub(crate) fn add_to_trace(&mut self, exception: Value<'h>, function: usize, pc: usize) {
        let next = exception.exception_part(ExceptionPart::Trace).unwrap_or(Value::NONE);
        let len = next.trace_part(TracePart::Len).and_then(Value::as_small).unwrap_or(0) as usize;
        if len < MAX_TRACE_FRAMES {
            let fields = [next, function.into(), pc.into(), (len + 1).into(), Value::NONE];
            exception.set_exception_part(ExceptionPart::Trace, self.heap.record(Kind::Traceback, fields));
        }
    }

    /// The frames that are running, innermost first.
    pub fn call_stack(&self) -> impl Iterator<Item = Place> {
        self.frames().filter_map(|frame| self.image.place(frame.code().id.index(), frame.current_pc()))
    }

    /// Runs `body` one level deeper in a value or in calls from Rust; raises `RecursionError` past the limit.
    #[inline]
    pub fn recurse<T>(&mut self, body: impl FnOnce(&mut Vm<'h>) -> Res<T>) -> Res<T> {
        const USUAL_DEPTH: u16 = 5000;
        const MAX_DEPTH: usize = 30_000;
        if self.depth >= USUAL_DEPTH && usize::from(self.depth) >= (self.recursion_limit() * 5).min(MAX_DEPTH) {
            return Err(self.fail(Type::RecursionError, "maximum recursion depth exceeded"));
        }
        self.depth += 1;
        let result = body(self);
        self.depth -= 1;
        result
    }
}
