//! The simulator's implementation of [`Driver`].

use crate::Interval;
use crate::keyed_rng::Purpose;
use crate::network::Message;
use crate::run_result::{Cause, RunResult};
use crate::world::{SPIN_GROWTH, World};
use davm_trace::{Event, Mark, What};
use davm_vm::{Driver, Observation, Pid, Process, Route, Simulator, Spawn, Stamp, Stream, Value, level};

/// Reading the clock takes this long at first, so that no two readings are equal even as floats.
const CLOCK_READ_NANOSECONDS: u64 = 1000;
/// A run begins at some second of the year 2024.
const EPOCHS: Interval = Interval { min: 1_704_067_200, max: 1_735_689_599 };
const MAX_KEPT_ERROR_BYTES: usize = 64 << 10;
/// Writing takes as long as many loop iterations, and an endless loop that prints must fail as soon as one that does
/// not.
const FUEL_PER_WRITE: u64 = 200;

impl World {
    fn running(&self) -> Pid {
        self.slots[self.current.position].id
    }

    fn show(&mut self, stream: Stream, bytes: &[u8]) {
        self.console.iter_mut().for_each(|console| console.write(stream, bytes));
    }

    pub fn write_log(&mut self, process: Pid, level: i64, text: &str) {
        if level < self.options.console_level || self.has_failed() {
            return;
        }
        self.mark(self.running(), Mark::Output, text);
        if self.console.is_some() {
            let (image, id) = (self.options.image, self.describe_id(process));
            let class = image.process_info(process);
            let module = if process.class() == 0 { image.main_module().name } else { class.module };
            let known = self.options.level_names.iter().find(|&&(_, number)| number == level);
            let level = known.map_or_else(|| format!("Level {level}"), |&(name, _)| name.into());
            let line = format!("[{}] {module}.{}{id}:{level}: {text}\n", self.now / 1_000_000, class.name);
            self.show(Stream::Stderr, line.as_bytes());
        }
    }

    /// Ends a host from inside a step. The running process's native frames cannot be unwound, so the rest of the run
    /// happens on top of them.
    fn end_host_and_finish_run(&mut self, host: usize, status: i32) -> ! {
        self.release_error();
        self.invariants.is_checking = false;
        self.end_host(host, status);
        let result = RunResult { is_last: true, ..self.run() };
        match (self.trial.exit)(result) {}
    }

    /// An error is held back until something else happens, in case it is a traceback, which the report shows.
    pub fn release_error(&mut self) {
        if let Some((process, text)) = self.held_error.take() {
            self.write_log(process, level::ERROR, &text);
        }
    }
}

impl Driver for World {
    fn route(&mut self, to: Pid, _: Pid, _: Stamp, _: Value) -> Route {
        if self.position_of(to).is_some() && !self.invariants.is_checking { Route::Encoded } else { Route::Gone }
    }

    fn transmit(&mut self, to: Pid, from: Pid, stamp: Stamp, bytes: &[u8]) -> bool {
        let traced = self.current.traced_send.take();
        let mut message = Message { to, from, stamp, bytes: bytes.into(), traced, delay_fault: None };
        message.traced = message.traced.filter(|_| message.is_from_program());
        if self.current.will_crash || self.has_failed() {
            self.lose(&message, "lost as its sender crashed");
            return true;
        }
        let slot = &mut self.slots[self.current.position];
        slot.idle_steps = 0;
        if let Some(index) = slot.owed.iter().position(|&owed| owed == (stamp, to)) {
            slot.owed.remove(index);
        }
        let channel = self.current.chosen_channel.unwrap_or_else(|| self.options.image.channel(self.running(), to));
        let is_from_program = message.is_from_program();
        self.post(self.running(), message, channel);
        if is_from_program {
            self.count_action();
        }
        true
    }

    fn spawn(&mut self, request: Spawn) -> Result<Pid, String> {
        if self.options.image.is_booting() || self.invariants.is_checking {
            return Err("processes cannot be created before `main` runs, or by an invariant".into());
        }
        let own_host = request.own_host.unwrap_or(self.options.own_hosts);
        let id = self.add_slot(request.class, request.name, own_host, request.daemon);
        let process = Process::child(self.options.image, id, request.parent, request.snapshot);
        self.admit(process.map_err(|error| error.to_string())?);
        if !self.current.will_crash {
            self.count_action();
        }
        Ok(id)
    }

    fn node(&mut self) -> Pid {
        self.slots[0].id
    }

    fn node_of(&mut self, _: Pid) -> Pid {
        self.node()
    }

    fn name_of(&mut self, process: Pid) -> Option<String> {
        self.slots[self.position_of(process)?].name.clone()
    }

    fn find_named(&mut self, name: &str) -> Option<Pid> {
        self.named.get(name.strip_suffix('#').unwrap_or(name)).copied()
    }

    fn describe(&mut self, process: Pid) -> String {
        self.describe_id(process)
    }

    fn now(&mut self) -> u64 {
        if !self.invariants.is_checking {
            self.now = self.now.saturating_add(CLOCK_READ_NANOSECONDS + self.current.clock_reads * SPIN_GROWTH);
            self.current.clock_reads += 1;
        }
        self.now
    }

    fn wall_time(&mut self) -> f64 {
        self.has_used_seed = true;
        self.rng.within(Purpose::Epoch, EPOCHS) as f64 + self.now() as f64 / 1e9
    }

    fn block_until(&mut self, deadline: u64) {
        self.now = self.now.max(deadline);
    }

    fn begin_blocking(&mut self) {
        self.flush();
    }

    fn end_blocking(&mut self) {}

    fn entropy(&mut self) -> u64 {
        self.has_used_seed = true;
        let (owner, drawn) = match self.invariants.is_checking {
            true => (0, &mut self.invariants.entropy_drawn),
            false => (self.running().serial(), &mut self.slots[self.current.position].entropy_drawn),
        };
        *drawn += 1;
        self.rng.derive(owner).derive(*drawn).draw(Purpose::Entropy)
    }

    /// Nothing is secret in a simulation.
    fn secret_bytes(&mut self, bytes: &mut [u8]) {
        bytes.fill_with(|| self.entropy() as u8);
    }

    fn write(&mut self, stream: Stream, bytes: &[u8]) {
        self.current.fuel_used += FUEL_PER_WRITE;
        self.release_error();
        if self.has_failed() {
            return;
        }
        if stream == Stream::Stderr && self.current.position == 0 && self.main_errors.len() < MAX_KEPT_ERROR_BYTES {
            self.main_errors += &String::from_utf8_lossy(bytes);
        }
        if self.trace.is_some() {
            self.mark(self.running(), Mark::Output, &String::from_utf8_lossy(bytes));
        }
        self.show(stream, bytes);
    }

    fn flush(&mut self) {
        self.release_error();
        self.console.iter_mut().for_each(|console| console.flush());
    }

    /// The same whether or not output is shown, so that the program does the same work in a search as in a replay.
    fn log_threshold(&mut self) -> i64 {
        self.options.console_level
    }

    fn log(&mut self, process: Pid, level: i64, text: &str) {
        self.current.fuel_used += FUEL_PER_WRITE;
        self.release_error();
        match level {
            level::ERROR => self.held_error = Some((process, text.into())),
            _ => self.write_log(process, level, text),
        }
    }

    fn uncaught_exception(&mut self) {
        let (_, text) = self.held_error.take().unwrap_or((self.running(), String::new()));
        let (summary, details) = text.split_once('\n').unwrap_or((&text, ""));
        match self.invariants.is_checking {
            true => self.fail(Cause::Invariant, summary.into(), details.into()),
            false => {
                self.fail(Cause::Exception, format!("{}: {summary}", self.describe_id(self.running())), details.into())
            }
        }
    }

    fn exit_host(&mut self, status: i32) -> ! {
        self.end_host_and_finish_run(self.slots[self.current.position].host, status)
    }

    fn end_node(&mut self, status: u8) -> ! {
        self.end_host_and_finish_run(0, status.into())
    }

    fn max_heap_bytes(&mut self) -> usize {
        self.options.max_heap_bytes
    }

    fn observe(&mut self, process: &Process, observation: Observation) {
        if self.has_failed() {
            return;
        }
        let event = Event::observed(self.now, process, observation, &|id| self.describe_id(id));
        if let What::Send { payload, .. } = &event.what {
            self.last_payload.clone_from(payload);
        }
        let Some(trace) = &mut self.trace else { return };
        self.current.traced_send = trace.add(event);
        // A message to oneself goes straight to the mailbox.
        if matches!(observation, Observation::Send { to, .. } if to == process.id()) {
            self.current.traced_send.take().into_iter().for_each(|send| trace.arrive(send));
        }
    }

    fn simulator(&mut self) -> Option<&mut dyn Simulator> {
        Some(self)
    }
}

impl Simulator for World {
    fn always(&mut self, snapshot: &[u8]) {
        self.invariants.add(self.running(), snapshot);
    }

    fn sometimes(&mut self, name: &str, is_reached: bool) {
        match self.result.goals.get_mut(name) {
            Some(was_reached) => *was_reached |= is_reached,
            None => _ = self.result.goals.insert(name.into(), is_reached),
        }
    }

    fn choose_channel(&mut self, channel: Option<Value>) {
        let sender = self.options.image.process_info(self.running());
        self.current.chosen_channel = channel.map(|words| sender.channel_named(words));
    }

    fn enter_phase(&mut self, phase: u8) {
        self.slots[self.current.position].phase = phase;
    }

    fn charge_nested_fuel(&mut self, fuel: i32) {
        if !self.charge_fuel(fuel, || None) {
            self.end_host_and_finish_run(0, 0)
        }
    }
}
