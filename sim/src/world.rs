//! The processes of one run, and the loop that gives them steps.
//!
//! A *step* runs one process from where it stopped up to its next yield point, or until it sleeps or ends. A process
//! that runs out of fuel just goes on: how much fuel code uses depends on how it was compiled, so nothing may depend on
//! it. Processes work side by side in virtual time. A step begins at the event queue's time. Reading the clock advances
//! that time, but only for the process that reads it.

use crate::console::Console;
use crate::event_queue::{EventId, EventQueue, Scheduling};
use crate::fault::{Fault, FaultList, Kind};
use crate::invariants::Invariants;
use crate::keyed_rng::{KeyedRng, Purpose};
use crate::network::{Message, Network};
use crate::run_result::{Cause, Failure, RunResult, time_text};
use crate::{Interval, Options};
use davm_trace::{Event, Mark, Trace};
use davm_vm::{Channel, Outcome, Pid, Place, Process, REFUSAL, Stamp, encode_small, level, phase};
use foldhash::HashMap;
use std::convert::Infallible;
use std::rc::Rc;

const FUEL: i32 = 100_000;
/// A step may take this many loop iterations and calls for each step that the whole run may take, counting at least
/// `MIN_STEPS_FOR_FUEL` of those.
const FUEL_PER_ALLOWED_STEP: u64 = 1000;
const MIN_STEPS_FOR_FUEL: u64 = 100_000;
/// How long a process takes to begin a step.
const LATENCY: Interval = Interval { min: 1_000, max: 20_000 };
/// Each iteration of a busy wait takes this much longer than the one before, so a long wait needs few iterations.
pub const SPIN_GROWTH: u64 = 125;
/// A process counts as busy waiting after this many steps in which no message came or went.
const IDLE_STEPS: u64 = 8;
const MAX_LISTED_WAITS: usize = 100;

pub enum SimEvent {
    /// A step of the process at this position.
    Step(usize),
    Arrival(Message),
}

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// Its next step is in the event queue, and a message does not wake it.
    Scheduled,
    /// Like `Scheduled`, and it is not at a yield point.
    Sleeping,
    /// Waits for a message, or else for the timeout step with this id.
    Waiting(Option<EventId>),
    Ended,
    Crashed,
}

pub struct Slot {
    pub id: Pid,
    pub name: Option<String>,
    /// `None` while it runs, and once it has ended.
    pub process: Option<Box<Process>>,
    pub state: State,
    /// The position of the first process of its host.
    pub host: usize,
    pub daemon: bool,
    pub phase: u8,
    /// The answers that it owes, and to whom.
    pub owed: Vec<(Stamp, Pid)>,
    pub entropy_drawn: u64,
    /// Its steps and messages so far.
    actions: u64,
    pub idle_steps: u64,
    busy_until: u64,
}

/// What is known of the step under way.
#[derive(Default)]
pub struct CurrentStep {
    pub position: usize,
    pub clock_reads: u64,
    pub fuel_used: u64,
    /// The process crashes at the end of the step, and what it has yet to send never leaves.
    pub will_crash: bool,
    pub chosen_channel: Option<Channel>,
    pub traced_send: Option<usize>,
}

/// Ends the OS process, for a run that cannot return because `os._exit` was called in it.
pub type Exit = Rc<dyn Fn(RunResult) -> Infallible>;

/// One run to make.
#[derive(Clone)]
pub struct Trial {
    pub seed: u64,
    pub only: Option<FaultList>,
    pub shows_output: bool,
    pub is_traced: bool,
    pub exit: Exit,
}

pub struct World {
    pub options: &'static Options,
    pub trial: Trial,
    pub rng: KeyedRng,
    /// The time of the running process, or else of the event queue.
    pub now: u64,
    pub event_queue: EventQueue<SimEvent>,
    pub network: Network,
    /// A process's position is one less than the serial number in its id.
    pub slots: Vec<Slot>,
    pub named: HashMap<String, Pid>,
    pub current: CurrentStep,
    pub invariants: Invariants,
    pub console: Option<Console>,
    pub trace: Option<Trace>,
    /// In a traced run, the message being sent.
    pub last_payload: String,
    /// See [`World::release_error`].
    pub held_error: Option<(Pid, String)>,
    /// What the module bodies and `main` have written to standard error, which may explain an exit status.
    pub main_errors: String,
    /// Whether anything that the seed decides has been shown to the program.
    pub has_used_seed: bool,
    pub result: RunResult,
    /// The living processes that are not daemons.
    non_daemons: usize,
    crashes: usize,
    main_status: i32,
}

impl World {
    pub fn new(options: &'static Options, trial: Trial) -> World {
        let rng = KeyedRng::new(trial.seed);
        World {
            options,
            rng,
            now: 0,
            event_queue: EventQueue::new(),
            network: Network::new(rng),
            slots: Vec::new(),
            named: HashMap::default(),
            current: CurrentStep::default(),
            invariants: Invariants::new(options.image),
            console: trial.shows_output.then(Console::new),
            trace: trial.is_traced.then(Trace::default),
            last_payload: String::new(),
            held_error: None,
            main_errors: String::new(),
            has_used_seed: false,
            result: RunResult::default(),
            non_daemons: 0,
            crashes: 0,
            main_status: 0,
            trial,
        }
    }

    /// Makes a slot for a process, which [`World::admit`] then fills. The host in its id varies with the seed, and so
    /// does the id's hash.
    pub fn add_slot(&mut self, class: usize, name: Option<&str>, own_host: bool, daemon: bool) -> Pid {
        let position = self.slots.len();
        let host = if own_host { position } else { self.slots[self.current.position].host };
        let host_number = (self.rng.draw(Purpose::Hosts) as usize).wrapping_add(host) % Pid::MAX_HOSTS;
        let id = Pid::new(position as u64 + 1, host_number, class);
        self.named.extend(name.map(|name| (name.into(), id)));
        self.non_daemons += usize::from(!daemon);
        self.slots.push(Slot {
            id,
            name: name.map(String::from),
            process: None,
            state: State::Scheduled,
            host,
            daemon,
            phase: phase::CREATED,
            owed: Vec::new(),
            entropy_drawn: 0,
            actions: 0,
            idle_steps: 0,
            busy_until: 0,
        });
        id
    }

    pub fn admit(&mut self, mut process: Box<Process>) {
        let position = process.id().serial() as usize - 1;
        process.set_traced(self.trace.is_some());
        self.slots[position].process = Some(process);
        self.schedule_step(position, self.now, Scheduling::Ready);
    }

    pub fn position_of(&self, id: Pid) -> Option<usize> {
        (id.serial() as usize).checked_sub(1).filter(|&position| self.slots.get(position).is_some_and(|it| it.id == id))
    }

    pub fn describe_id(&self, id: Pid) -> String {
        let class = self.options.image.process_info(id).name;
        match self.position_of(id).and_then(|position| self.slots[position].name.as_ref()) {
            Some(name) => format!("<{class}:{name}>"),
            None => format!("<{class}:{:05x}>", id.serial()),
        }
    }

    pub fn mark(&mut self, process: Pid, mark: Mark, text: &str) {
        if let Some(mut trace) = self.trace.take() {
            trace.add(Event::mark(self.now, process, mark, text, &|id| self.describe_id(id)));
            self.trace = Some(trace);
        }
    }

    /// Only the first failure counts, and the run shows nothing after it.
    pub fn fail(&mut self, cause: Cause, summary: String, details: String) {
        if !self.has_failed() {
            let position = if matches!(cause, Cause::Deadlock | Cause::Status(_)) { 0 } else { self.current.position };
            self.mark(self.slots[position].id, Mark::Failure, &format!("{summary}\n{details}"));
            (self.result.failure, self.result.time) = (Some(Failure { cause, summary, details }), self.now);
        }
    }

    pub fn has_failed(&self) -> bool {
        self.result.failure.is_some()
    }

    /// Records a fault that the seed calls for, unless `--only` excludes it. True if it happens.
    pub fn inject_fault(&mut self, fault: Fault, describe: impl FnOnce(&World) -> String) -> bool {
        let is_allowed = self.trial.only.as_ref().is_none_or(|only| only.contains(&fault));
        if is_allowed {
            let text = self.trace.as_ref().map(|_| format!("at {} {}", time_text(self.now), describe(self)));
            self.result.faults.push((fault, text.unwrap_or_default()));
        }
        is_allowed
    }

    /// Counts a step or a message of the running process, and may decide that it crashes.
    pub fn count_action(&mut self) {
        let (faults, slot) = (&self.options.faults, &mut self.slots[self.current.position]);
        slot.actions += 1;
        let (id, number) = (slot.id, slot.actions);
        if slot.phase == phase::STARTED
            && self.rng.derive(id.serial()).derive(number).chance(Purpose::Crash, faults.crash)
            && faults.may_crash[id.class()]
            && self.crashes < faults.max_crashes
            && self.now < faults.until
        {
            let fault = Fault { kind: Kind::Crash, from: id.serial(), to: id.serial(), number };
            self.current.will_crash = self.inject_fault(fault, |world| format!("{} crashes", world.describe_id(id)));
            self.crashes += usize::from(self.current.will_crash);
        }
        self.result.steps += 1;
        if self.result.steps > self.options.max_steps {
            let summary = format!("the program has not ended after {} steps (--max-steps)", self.options.max_steps);
            self.fail(Cause::TooManySteps, summary, self.describe_waits());
        }
    }

    fn schedule_step(&mut self, position: usize, time: u64, scheduling: Scheduling) -> EventId {
        let slot = &self.slots[position];
        let latency = self.rng.derive(slot.id.serial()).derive(slot.actions).within(Purpose::Latency, LATENCY);
        self.event_queue.add(time.max(slot.busy_until).saturating_add(latency), scheduling, SimEvent::Step(position))
    }

    /// Runs until the program ends or fails.
    pub fn run(&mut self) -> RunResult {
        while self.non_daemons > 0 && !self.has_failed() {
            let Some((time, event)) = self.event_queue.next() else {
                if !self.options.allow_stuck {
                    let summary = "deadlock: every process waits, with no timer set and no message on its way";
                    self.fail(Cause::Deadlock, summary.into(), self.describe_waits());
                }
                break;
            };
            // A step's own time may be later, and must not carry over to the next.
            self.now = time;
            match event {
                SimEvent::Step(position) => self.step(position),
                SimEvent::Arrival(message) => self.arrive(message),
            }
        }
        if self.main_status != 0 {
            let summary = format!("the program exits with status {}", self.main_status);
            let unseen = if self.console.is_none() { self.main_errors.trim_end().into() } else { String::new() };
            self.fail(Cause::Status(self.main_status), summary, unseen);
        }
        self.finish()
    }

    /// Runs a process until it stops for a reason other than fuel. `None` if the run fails first.
    pub fn drive(&mut self, process: &mut Process) -> Option<Outcome> {
        self.current.fuel_used = 0;
        loop {
            let outcome = process.run(self, FUEL);
            if outcome != Outcome::OutOfFuel {
                self.release_error();
            }
            match outcome {
                _ if self.has_failed() => return None,
                Outcome::OutOfFuel if self.charge_fuel(FUEL, || process.waiting_at().map(|(place, _)| place)) => {}
                Outcome::OutOfFuel => return None,
                outcome => return Some(outcome),
            }
        }
    }

    /// Charges fuel to the current step. If that exceeds its limit, fails the run and returns false.
    pub fn charge_fuel(&mut self, fuel: i32, place: impl FnOnce() -> Option<Place>) -> bool {
        let allowed = self.options.max_steps.max(MIN_STEPS_FOR_FUEL).saturating_mul(FUEL_PER_ALLOWED_STEP);
        self.current.fuel_used += fuel as u64;
        if self.current.fuel_used > allowed {
            let id = self.describe_id(self.slots[self.current.position].id);
            let summary =
                format!("{id}: one step has not ended after {allowed} loop iterations and calls (--max-steps)");
            let details = place().map(|at| format!("  it is in {}, in {}", at.function, at.path));
            self.fail(Cause::TooManySteps, summary, details.unwrap_or_default());
            // The shrinker's budget is in steps, so the fuel must count as steps.
            self.result.steps = self.result.steps.max(allowed / 100);
        }
        !self.has_failed()
    }

    fn step(&mut self, position: usize) {
        let slot = &mut self.slots[position];
        if slot.process.is_none() {
            return;
        }
        let has_slept = std::mem::replace(&mut slot.state, State::Scheduled) == State::Sleeping;
        self.current = CurrentStep { position, ..CurrentStep::default() };
        slot.idle_steps += 1;
        self.count_action();
        let Some(mut process) = self.slots[position].process.take() else { return };
        let queued = process.queued_messages();
        process.begin_step(has_slept);
        let outcome = match self.current.will_crash || self.has_failed() {
            true => Some(Outcome::PAUSED),
            false => self.drive(&mut process),
        };
        let Some(outcome) = outcome else { return };
        let slot = &mut self.slots[position];
        slot.busy_until = self.now;
        if process.queued_messages() < queued {
            slot.idle_steps = 0;
        }
        let is_over = self.current.will_crash || matches!(outcome, Outcome::Finished(_));
        self.invariants.note(position, &mut process, is_over);
        slot.process = Some(process);
        self.reschedule(position, outcome);
        self.check_invariants();
    }

    fn reschedule(&mut self, position: usize, outcome: Outcome) {
        let idle_steps = self.slots[position].idle_steps;
        match outcome {
            _ if self.current.will_crash => self.retire(position, State::Crashed, 0),
            Outcome::Finished(status) => self.retire(position, State::Ended, status),
            Outcome::PAUSED if idle_steps > IDLE_STEPS => {
                self.wait(position, Some(self.now + idle_steps * SPIN_GROWTH))
            }
            Outcome::PAUSED | Outcome::OutOfFuel => _ = self.schedule_step(position, self.now, Scheduling::Ready),
            Outcome::Waiting { deadline } => self.wait(position, deadline),
            Outcome::Sleeping { deadline } => {
                self.slots[position].state = State::Sleeping;
                self.schedule_step(position, deadline, Scheduling::Timed);
            }
        }
    }

    fn wait(&mut self, position: usize, deadline: Option<u64>) {
        self.slots[position].state =
            State::Waiting(deadline.map(|time| self.schedule_step(position, time, Scheduling::Timed)));
    }

    fn retire(&mut self, position: usize, state: State, status: i32) {
        let slot = &mut self.slots[position];
        if let State::Waiting(Some(timer)) = std::mem::replace(&mut slot.state, state) {
            self.event_queue.remove(timer);
        }
        slot.process = None;
        let last_phase = if state == State::Crashed { phase::CRASHED } else { slot.phase };
        let (id, owed) = (slot.id, std::mem::take(&mut slot.owed));
        self.non_daemons -= usize::from(!slot.daemon);
        if position == 0 {
            self.main_status = status;
        }
        self.mark(id, if last_phase == phase::CRASHED { Mark::Crash } else { Mark::End }, "");
        let last_phase = encode_small(last_phase);
        for (stamp, to) in owed {
            self.answer(id, to, stamp, if stamp == Stamp::Down { &last_phase } else { REFUSAL });
        }
    }

    /// As `os._exit` does: ends the processes of a host, and the run if that is the node's host.
    pub fn end_host(&mut self, host: usize, status: i32) {
        for position in host..self.slots.len() {
            if self.slots[position].host == host && !matches!(self.slots[position].state, State::Ended | State::Crashed)
            {
                self.retire(position, State::Ended, status);
            }
        }
        if host == 0 {
            (self.non_daemons, self.main_status) = (0, status);
        }
    }

    fn answer(&mut self, from: Pid, to: Pid, stamp: Stamp, bytes: &[u8]) {
        self.post(
            from,
            Message { to, from, stamp, bytes: bytes.into(), traced: None, delay_fault: None },
            Channel::default(),
        );
    }

    fn arrive(&mut self, Message { to, from, stamp, bytes, traced, delay_fault }: Message) {
        if let Some((_, text)) = delay_fault.map(|place| &mut self.result.faults[place]) {
            *text += &format!(", to arrive at {}", time_text(self.now));
        }
        let position = to.serial() as usize - 1;
        let slot = &mut self.slots[position];
        let Some(process) = &mut slot.process else {
            return stamp.answer().into_iter().for_each(|answer| self.answer(to, from, answer, REFUSAL));
        };
        if let Err(error) = process.accept(from, stamp, &bytes) {
            return self.write_log(to, level::ERROR, &format!("dropped what {} sent: {error}", self.describe_id(from)));
        }
        slot.owed.extend(stamp.answer().map(|answer| (answer, from)));
        slot.idle_steps = 0;
        if let State::Waiting(timer) = slot.state {
            slot.state = State::Scheduled;
            timer.and_then(|timer| self.event_queue.remove(timer));
            self.schedule_step(position, self.now, Scheduling::Ready);
        }
        if let (Some(trace), Some(send)) = (&mut self.trace, traced) {
            trace.arrive(send);
        }
    }

    fn describe_waits(&self) -> String {
        let mut processes = self.slots.iter().filter(|slot| slot.state != State::Ended);
        let describe = |slot: &Slot| {
            let situation = match slot.process.as_ref().map(|process| process.waiting_at()) {
                None if slot.state == State::Crashed => "has crashed".into(),
                None => "is sending".into(),
                Some(None) => "waits to be started".into(),
                Some(Some((at, condition))) => {
                    let words: Vec<_> =
                        condition.filter(|it| !it.is_empty()).unwrap_or(at.text()).split_whitespace().collect();
                    format!("waits at {}:{} in {}: {}", at.path, at.line, at.function, words.join(" "))
                }
            };
            format!("  {} {situation}", self.describe_id(slot.id))
        };
        let mut lines: Vec<_> = processes.by_ref().take(MAX_LISTED_WAITS).map(describe).collect();
        lines.extend(Some(processes.count()).filter(|&count| count > 0).map(|count| format!("  and {count} more")));
        lines.join("\n")
    }
}
