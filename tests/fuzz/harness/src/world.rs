//! A driver that keeps a program's processes on one thread, in virtual time, within a budget of fuel and of memory.

use davm_vm::{
    Driver, Image, MainRun, Outcome, Pid, Process, REFUSAL, Route, Simulator, Spawn, Stamp, Stream, Value, level,
};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

const MAX_HEAP_BYTES: usize = 8 << 20;
const MAX_PROCESSES: usize = 24;
const SLICE_FUEL: i32 = 500;
/// What a turn costs that ends before its slice does.
const TURN_FUEL: i32 = 20;

/// Unwinds from a call of the driver that must not return.
struct Ended;

struct Slot {
    id: Pid,
    /// Absent while it runs, and once it has ended.
    process: Option<Box<Process>>,
    /// `None` while only a message can wake it.
    wakes_at: Option<u64>,
    is_asleep: bool,
}

pub struct World {
    image: &'static Image,
    slots: Vec<Slot>,
    fuel: i32,
    now: u64,
    entropy: fastrand::Rng,
    /// Each write to the standard output.
    pub output: Vec<Vec<u8>>,
    last_error: String,
    /// The report of each exception that escaped.
    pub uncaught: Vec<String>,
    /// Compiled code cannot be unwound. With this, a run that is ended from inside says so and parks its thread.
    pub abandons: Option<std::sync::mpsc::Sender<()>>,
}

pub fn node_id() -> Pid {
    Pid::new(0, 0, 0)
}

impl World {
    pub fn new(image: &'static Image, fuel: i32) -> World {
        let (slots, output, last_error, uncaught, abandons) = Default::default();
        let entropy = fastrand::Rng::with_seed(0);
        World { image, slots, fuel, now: 0, entropy, output, last_error, uncaught, abandons }
    }

    /// Runs the module bodies. Gives the node process, with `main` to run next, unless they fail.
    pub fn boot(&mut self) -> Option<Box<Process>> {
        let (mut node, status) = self.run(Process::node(self.image, node_id()))?;
        (status == 0).then(|| node.begin_main(MainRun::Last)).map(|()| node)
    }

    /// Runs the node process, and those that it creates for as long as any can run. Gives the former, with its exit
    /// status, if it ended.
    pub fn run(&mut self, node: Box<Process>) -> Option<(Box<Process>, i32)> {
        self.slots.clear();
        self.admit(node);
        let run_all = AssertUnwindSafe(|| {
            let mut ended_node = None;
            while let Some(index) = self.next_to_run() {
                ended_node = self.take_turn(index).filter(|_| index == 0).or(ended_node);
            }
            ended_node
        });
        catch_unwind(run_all).unwrap_or_else(|cause| if cause.is::<Ended>() { None } else { resume_unwind(cause) })
    }

    fn admit(&mut self, process: Box<Process>) {
        self.slots.push(Slot { id: process.id(), process: Some(process), wakes_at: Some(self.now), is_asleep: false });
    }

    fn next_to_run(&mut self) -> Option<usize> {
        let ready = self.slots.iter().enumerate().filter(|(_, slot)| slot.process.is_some());
        let (time, index) = ready.filter_map(|(index, slot)| Some((slot.wakes_at?, index))).min()?;
        self.now = self.now.max(time).saturating_add(1);
        (self.fuel > 0).then_some(index)
    }

    fn take_turn(&mut self, index: usize) -> Option<(Box<Process>, i32)> {
        let mut process = self.slots[index].process.take()?;
        let outcome = process.run(self, SLICE_FUEL);
        self.fuel -= if outcome == Outcome::OutOfFuel { SLICE_FUEL } else { TURN_FUEL };
        let wakes_at = match outcome {
            Outcome::OutOfFuel => Some(self.now),
            Outcome::Waiting { deadline } => deadline,
            Outcome::Sleeping { deadline } => Some(deadline),
            Outcome::Finished(status) => {
                let owed = process.unanswered().filter_map(|(stamp, to)| Some((stamp.answer()?, to)));
                owed.for_each(|(stamp, to)| _ = self.transmit(to, process.id(), stamp, REFUSAL));
                return Some((process, status));
            }
        };
        let is_asleep = matches!(outcome, Outcome::Sleeping { .. });
        self.slots[index] = Slot { id: process.id(), process: Some(process), wakes_at, is_asleep };
        None
    }

    /// Wakes the process for a message that is about to arrive.
    fn receiver(&mut self, id: Pid) -> Option<&mut Process> {
        let slot = self.slots.iter_mut().find(|slot| slot.id == id)?;
        if !slot.is_asleep {
            slot.wakes_at = Some(slot.wakes_at.unwrap_or(u64::MAX).min(self.now));
        }
        slot.process.as_deref_mut()
    }

    fn end(&self) -> ! {
        let Some(abandons) = &self.abandons else { resume_unwind(Box::new(Ended)) };
        _ = abandons.send(());
        loop {
            std::thread::park();
        }
    }
}

impl Driver for World {
    /// Every other process gets its messages through the codec.
    fn route(&mut self, to: Pid, from: Pid, stamp: Stamp, message: Value) -> Route {
        match self.receiver(to).map(|it| to.serial().is_multiple_of(2) && it.accept_copy(from, stamp, message)) {
            None => Route::Gone,
            Some(true) => Route::Delivered,
            Some(false) => Route::Encoded,
        }
    }

    fn transmit(&mut self, to: Pid, from: Pid, stamp: Stamp, message: &[u8]) -> bool {
        self.receiver(to).is_some_and(|receiver| receiver.accept(from, stamp, message).is_ok())
    }

    fn spawn(&mut self, request: Spawn) -> Result<Pid, String> {
        if self.image.is_booting() || self.slots.len() >= MAX_PROCESSES {
            return Err("too early, or too many processes".into());
        }
        let id = Pid::new(self.slots.len() as u64, 0, request.class);
        let child = Process::child(self.image, id, request.parent, request.snapshot).map_err(|it| it.to_string())?;
        self.admit(child);
        Ok(id)
    }

    fn node(&mut self) -> Pid {
        node_id()
    }

    fn node_of(&mut self, _: Pid) -> Pid {
        node_id()
    }

    fn name_of(&mut self, _: Pid) -> Option<String> {
        None
    }

    fn find_named(&mut self, _: &str) -> Option<Pid> {
        None
    }

    fn describe(&mut self, process: Pid) -> String {
        format!("<{}>", process.serial())
    }

    fn now(&mut self) -> u64 {
        self.now = self.now.saturating_add(1000);
        self.now
    }

    fn wall_time(&mut self) -> f64 {
        self.now() as f64 / 1e9
    }

    fn block_until(&mut self, deadline: u64) {
        self.now = self.now.max(deadline);
    }

    fn begin_blocking(&mut self) {}

    fn end_blocking(&mut self) {}

    fn entropy(&mut self) -> u64 {
        self.entropy.u64(..)
    }

    fn secret_bytes(&mut self, buffer: &mut [u8]) {
        self.entropy.fill(buffer);
    }

    fn write(&mut self, stream: Stream, bytes: &[u8]) {
        crate::narrate(|| String::from_utf8_lossy(bytes).trim_end().into());
        self.output.extend((stream == Stream::Stdout).then(|| bytes.into()));
    }

    fn flush(&mut self) {}

    fn log_threshold(&mut self) -> i64 {
        level::INFO
    }

    fn log(&mut self, _: Pid, _: i64, text: &str) {
        crate::narrate(|| text.into());
        self.last_error = text.into();
    }

    fn uncaught_exception(&mut self) {
        self.uncaught.push(std::mem::take(&mut self.last_error));
    }

    fn end_node(&mut self, _: u8) -> ! {
        self.end()
    }

    fn exit_host(&mut self, _: i32) -> ! {
        self.end()
    }

    fn max_heap_bytes(&mut self) -> usize {
        MAX_HEAP_BYTES
    }

    /// Only a simulator is told of the fuel that is burnt inside a call from Rust.
    fn simulator(&mut self) -> Option<&mut dyn Simulator> {
        Some(self)
    }
}

impl Simulator for World {
    fn always(&mut self, _: &[u8]) {}

    fn sometimes(&mut self, _: &str, _: bool) {}

    fn choose_channel(&mut self, _: Option<Value>) {}

    fn enter_phase(&mut self, _: u8) {}

    fn charge_nested_fuel(&mut self, fuel: i32) {
        if self.fuel <= 0 {
            self.end()
        }
        // Mostly it is the slice that has run out, not all of `fuel`.
        self.fuel -= fuel / 4;
    }
}
