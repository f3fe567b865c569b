//! What a tracer and a simulator need of a process, beyond running it.

use crate::codec::Encoded;
use crate::error::Signal;
use crate::{Driver, Outcome, Pid, Res, Table, Value, Vm};

/// Something that a traced process has done. The runtime's own messages are left out.
#[derive(Clone, Copy)]
pub enum Observation<'h> {
    /// Comes before the message leaves. `from` is the sender that the receiver will see.
    Send {
        from: Pid,
        to: Pid,
        message: Value<'h>,
    },
    /// The message that was just to be sent is known not to arrive.
    Unsent,
    /// The message that was just to be sent is lost to a fault that `new` injected.
    Dropped,
    /// The oldest message has left the mailbox.
    Take {
        from: Pid,
    },
    /// The process has thrown away the message that it just took.
    Discard,
    Timeout,
}

/// What a program can say to a driver that simulates it.
pub trait Simulator {
    /// `snapshot` is from [`Vm::snapshot`], and its argument is the function that must always hold.
    fn always(&mut self, snapshot: &[u8]);
    fn sometimes(&mut self, name: &str, is_reached: bool);
    /// Overrides the running process's `channel` setting; `None` ends that.
    fn choose_channel(&mut self, channel: Option<Value>);
    /// The running process has entered a [`phase`](crate::phase).
    fn enter_phase(&mut self, phase: u8);
    /// The running process has burnt this much fuel where it cannot be suspended. May never return.
    fn charge_nested_fuel(&mut self, fuel: i32);
}

/// How far a process that runs in steps has got in the current one.
#[derive(Clone, Copy, PartialEq, Default)]
pub(crate) enum Step {
    #[default]
    Unlimited,
    BeforeYield,
    AfterYield,
}

impl Outcome {
    /// The process has reached the second yield point of a step, and will pass it in the next.
    pub const PAUSED: Outcome = Outcome::Waiting { deadline: Some(0) };
}

impl<'h> Vm<'h> {
    /// See [`crate::Process::begin_step`].
    pub(crate) fn begin_step(&mut self, has_slept: bool) {
        self.has_slow_yields = true;
        self.extras().step = if has_slept { Step::AfterYield } else { Step::BeforeYield };
    }

    /// A wait has ended otherwise than at a yield point, so the step ends at the next one.
    #[inline]
    pub(crate) fn pass_wait(&mut self) {
        if self.has_slow_yields && self.extras().step == Step::BeforeYield {
            self.extras().step = Step::AfterYield;
        }
    }

    /// Whether the yield point has to do more than take one message.
    pub(crate) fn pass_yield_point(&mut self) -> Res<bool> {
        let (may_pause, handles_all) = (self.nesting == 0, self.info.handles_all);
        let extras = self.extras();
        match extras.step {
            Step::AfterYield if may_pause => return Err(self.stop(Signal::Wait { deadline: Some(0), retry: true })),
            Step::BeforeYield => extras.step = Step::AfterYield,
            _ => {}
        }
        Ok(handles_all || extras.has_faults)
    }

    #[inline(always)]
    pub(crate) fn observe(&mut self, observation: impl FnOnce() -> Observation<'h>) {
        if self.is_traced {
            self.report(observation());
        }
    }

    #[cold]
    fn report(&self, observation: Observation<'h>) {
        let mut driver = self.driver.expect("only a running process is observed");
        // SAFETY: `run` holds the only reference to the driver for as long as this pointer is set.
        let driver: &mut dyn Driver = unsafe { driver.as_mut() };
        driver.observe(self.as_process(), observation);
    }

    /// Makes a call of a module's function the next thing for a finished process to run. False if there is none.
    pub fn begin_function(&mut self, module: &str, name: Value<'h>, args: &[Value<'h>]) -> bool {
        let function = self.image.module(module).and_then(|module| self.read(module.own_variable(name)?));
        function.map(|function| self.begin_entry(function, args)).is_some()
    }

    /// See [`crate::Process::encode_fields`].
    pub(crate) fn encode_fields(&mut self) -> Option<Encoded> {
        let (mut pairs, signal) = (self.own_fields(), self.signal);
        pairs.extend(self.attribute_dict(self.id, false).ok().flatten().into_iter().flat_map(Table::entries));
        let fields = self.heap.tuple(&pairs.into_iter().flat_map(|(name, value)| [name, value]).collect::<Vec<_>>());
        let encoded = self.encode(fields).ok();
        self.signal = signal;
        encoded
    }
}
