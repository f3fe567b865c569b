//! The processes of one run, and the loop that gives them steps.
//!
//! A *step* runs one process from where it stopped up to its next yield point, or until it sleeps or ends. A process that
//! runs out of fuel just goes on: how much fuel code burns depends on how it was compiled, so nothing may depend on it.
//! Processes work side by side in virtual time. A step begins at the agenda's time and may read a later one, which
//! holds up only its own process.

use crate::agenda::{Agenda, Precedence, Ticket};
use crate::console::Console;
use crate::dice::{Dice, Purpose};
use crate::ending::{Cause, Ending, Failure, time_text};
use crate::fault::{Fault, FaultList, Kind};
use crate::invariants::Invariants;
use crate::network::{Letter, Network};
use crate::{Interval, Options};
use davm_trace::{Event, Mark, Trace};
use davm_vm::{Channel, Outcome, Pid, Place, Process, REFUSAL, Stamp, encode_small, level, phase};
use foldhash::HashMap;
use std::convert::Infallible;
use std::rc::Rc;

const FUEL: i32 = 100_000;
/// A step may take this many loop turns and calls for each step that the whole run may take, counting at least
/// `MIN_STEPS_FOR_FUEL` of those.
const FUEL_PER_ALLOWED_STEP: u64 = 1000;
const MIN_STEPS_FOR_FUEL: u64 = 100_000;
/// How long a process takes to begin a step.
const LATENCY: Interval = Interval { min: 1_000, max: 20_000 };
/// Each turn of a busy wait takes this much longer than the one before, so a long wait needs few turns.
pub const SPIN_GROWTH: u64 = 125;
/// A process counts as busy waiting after this many steps in which no message came or went.
const IDLE_STEPS: u64 = 8;
const MAX_LISTED_WAITS: usize = 100;

pub enum Happening {
    /// Of the process at this position.
    Step(usize),
    Arrival(Letter),
}

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// Only its next step, which is on the agenda, moves it on.
    Booked,
    /// Likewise, and it is not at a yield point.
    Sleeping,
    /// A message moves it on, or else the step with this ticket.
    Waiting(Option<Ticket>),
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
pub struct Turn {
    pub position: usize,
    pub clock_reads: u64,
    pub fuel_burnt: u64,
    /// The process crashes at the end of the step, and what it has yet to send never leaves.
    pub is_doomed: bool,
    pub chosen_channel: Option<Channel>,
    pub traced_send: Option<usize>,
}

/// Ends the OS process, for a run that cannot return because `os._exit` was called in it.
pub type Exit = Rc<dyn Fn(Ending) -> Infallible>;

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
    pub dice: Dice,
    /// The time of the running process, or else of the agenda.
    pub now: u64,
    pub agenda: Agenda<Happening>,
    pub network: Network,
    /// A process's position is one less than the serial number in its id.
    pub slots: Vec<Slot>,
    pub named: HashMap<String, Pid>,
    pub turn: Turn,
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
    pub has_shown_seed: bool,
    pub ending: Ending,
    /// The living processes that are not daemons.
    essential: usize,
    crashes: usize,
    main_status: i32,
}

impl World {
    pub fn new(options: &'static Options, trial: Trial) -> World {
        let dice = Dice::new(trial.seed);
        World {
            options,
            dice,
            now: 0,
            agenda: Agenda::new(),
            network: Network::new(dice),
            slots: Vec::new(),
            named: HashMap::default(),
            turn: Turn::default(),
            invariants: Invariants::new(options.image),
            console: trial.shows_output.then(Console::new),
            trace: trial.is_traced.then(Trace::default),
            last_payload: String::new(),
            held_error: None,
            main_errors: String::new(),
            has_shown_seed: false,
            ending: Ending::default(),
            essential: 0,
            crashes: 0,
            main_status: 0,
            trial,
        }
    }

    /// Makes room for a process, which [`World::admit`] then brings. The host in its id varies with the seed, and so
    /// does the id's hash.
    pub fn add_slot(&mut self, class: usize, name: Option<&str>, own_host: bool, daemon: bool) -> Pid {
        let position = self.slots.len();
        let host = if own_host { position } else { self.slots[self.turn.position].host };
        let host_number = (self.dice.roll(Purpose::Hosts) as usize).wrapping_add(host) % Pid::MAX_HOSTS;
        let id = Pid::new(position as u64 + 1, host_number, class);
        self.named.extend(name.map(|name| (name.into(), id)));
        self.essential += usize::from(!daemon);
        self.slots.push(Slot {
            id,
            name: name.map(String::from),
            process: None,
            state: State::Booked,
            host,
            daemon,
            phase: 0,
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
        process.is_traced = self.trace.is_some();
        self.slots[position].process = Some(process);
        self.book(position, self.now, Precedence::Ready);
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
            let culprit = if matches!(cause, Cause::Deadlock | Cause::Status(_)) { 0 } else { self.turn.position };
            self.mark(self.slots[culprit].id, Mark::Failure, &format!("{summary}\n{details}"));
            (self.ending.failure, self.ending.time) = (Some(Failure { cause, summary, details }), self.now);
        }
    }

    pub fn has_failed(&self) -> bool {
        self.ending.failure.is_some()
    }

    /// Whether a fault that the dice call for happens.
    pub fn strikes(&mut self, fault: Fault, describe: impl FnOnce(&World) -> String) -> bool {
        let is_allowed = self.trial.only.as_ref().is_none_or(|only| only.contains(&fault));
        if is_allowed {
            let text = self.trace.as_ref().map(|_| format!("at {} {}", time_text(self.now), describe(self)));
            self.ending.faults.push((fault, text.unwrap_or_default()));
        }
        is_allowed
    }

    /// Counts a step or a message of the running process, and may doom it.
    pub fn count_action(&mut self) {
        let (faults, slot) = (&self.options.faults, &mut self.slots[self.turn.position]);
        slot.actions += 1;
        let (id, number) = (slot.id, slot.actions);
        if slot.phase == phase::STARTED
            && self.dice.about(id.serial()).about(number).chance(Purpose::Crash, faults.crash)
            && faults.may_crash[id.class()]
            && self.crashes < faults.max_crashes
            && self.now < faults.until
        {
            let fault = Fault { kind: Kind::Crash, from: id.serial(), to: id.serial(), number };
            self.turn.is_doomed = self.strikes(fault, |world| format!("{} crashes", world.describe_id(id)));
            self.crashes += usize::from(self.turn.is_doomed);
        }
        self.ending.steps += 1;
        if self.ending.steps > self.options.max_steps {
            let summary = format!("the program has not ended after {} steps (--max-steps)", self.options.max_steps);
            self.fail(Cause::TooManySteps, summary, self.describe_waits());
        }
    }

    fn book(&mut self, position: usize, time: u64, precedence: Precedence) -> Ticket {
        let slot = &self.slots[position];
        let latency = self.dice.about(slot.id.serial()).about(slot.actions).within(Purpose::Latency, LATENCY);
        self.agenda.add(time.max(slot.busy_until).saturating_add(latency), precedence, Happening::Step(position))
    }

    /// Runs until the program ends or fails.
    pub fn run(&mut self) -> Ending {
        while self.essential > 0 && !self.has_failed() {
            let Some((time, happening)) = self.agenda.next() else {
                if !self.options.allow_stuck {
                    let summary = "deadlock: every process waits, with no timer set and no message on its way";
                    self.fail(Cause::Deadlock, summary.into(), self.describe_waits());
                }
                break;
            };
            // A step's own time may be later, and must not carry over to the next.
            self.now = time;
            match happening {
                Happening::Step(position) => self.step(position),
                Happening::Arrival(letter) => self.arrive(letter),
            }
        }
        if self.main_status != 0 {
            let summary = format!("the program exits with status {}", self.main_status);
            let unseen = if self.console.is_none() { self.main_errors.trim_end().into() } else { String::new() };
            self.fail(Cause::Status(self.main_status), summary, unseen);
        }
        self.conclude()
    }

    /// Runs a process until it stops for a reason other than fuel. `None` if the run fails first.
    pub fn drive(&mut self, process: &mut Process) -> Option<Outcome> {
        self.turn.fuel_burnt = 0;
        loop {
            let outcome = process.run(self, FUEL);
            if outcome != Outcome::OutOfFuel {
                self.release_error();
            }
            match outcome {
                _ if self.has_failed() => return None,
                Outcome::OutOfFuel if self.burn(FUEL, || process.waiting_at().map(|(place, _)| place)) => {}
                Outcome::OutOfFuel => return None,
                outcome => return Some(outcome),
            }
        }
    }

    /// Charges the step under way. False, with the run failed, if that was more than it may burn.
    pub fn burn(&mut self, fuel: i32, place: impl FnOnce() -> Option<Place>) -> bool {
        let allowed = self.options.max_steps.max(MIN_STEPS_FOR_FUEL).saturating_mul(FUEL_PER_ALLOWED_STEP);
        self.turn.fuel_burnt += fuel as u64;
        if self.turn.fuel_burnt > allowed {
            let id = self.describe_id(self.slots[self.turn.position].id);
            let summary = format!("{id}: one step has not ended after {allowed} loop turns and calls (--max-steps)");
            let details = place().map(|at| format!("  it is in {}, in {}", at.function, at.path));
            self.fail(Cause::TooManySteps, summary, details.unwrap_or_default());
            // Shrinking budgets by steps.
            self.ending.steps = self.ending.steps.max(allowed / 100);
        }
        !self.has_failed()
    }

    fn step(&mut self, position: usize) {
        let slot = &mut self.slots[position];
        if slot.process.is_none() {
            return;
        }
        let has_slept = std::mem::replace(&mut slot.state, State::Booked) == State::Sleeping;
        self.turn = Turn { position, ..Turn::default() };
        slot.idle_steps += 1;
        self.count_action();
        let Some(mut process) = self.slots[position].process.take() else { return };
        let queued = process.queued_messages();
        process.begin_step(has_slept);
        let outcome = match self.turn.is_doomed || self.has_failed() {
            true => Some(Outcome::PAUSED),
            false => self.drive(&mut process),
        };
        let Some(outcome) = outcome else { return };
        let slot = &mut self.slots[position];
        slot.busy_until = self.now;
        if process.queued_messages() < queued {
            slot.idle_steps = 0;
        }
        let is_over = self.turn.is_doomed || matches!(outcome, Outcome::Finished(_));
        self.invariants.note(position, &mut process, is_over);
        slot.process = Some(process);
        self.settle(position, outcome);
        self.check_invariants();
    }

    fn settle(&mut self, position: usize, outcome: Outcome) {
        let idle_steps = self.slots[position].idle_steps;
        match outcome {
            _ if self.turn.is_doomed => self.retire(position, State::Crashed, 0),
            Outcome::Finished(status) => self.retire(position, State::Ended, status),
            Outcome::PAUSED if idle_steps > IDLE_STEPS => {
                self.wait(position, Some(self.now + idle_steps * SPIN_GROWTH))
            }
            Outcome::PAUSED | Outcome::OutOfFuel => _ = self.book(position, self.now, Precedence::Ready),
            Outcome::Waiting { deadline } => self.wait(position, deadline),
            Outcome::Sleeping { deadline } => {
                self.slots[position].state = State::Sleeping;
                self.book(position, deadline, Precedence::Timed);
            }
        }
    }

    fn wait(&mut self, position: usize, deadline: Option<u64>) {
        self.slots[position].state = State::Waiting(deadline.map(|time| self.book(position, time, Precedence::Timed)));
    }

    fn retire(&mut self, position: usize, state: State, status: i32) {
        let slot = &mut self.slots[position];
        if let State::Waiting(Some(timer)) = std::mem::replace(&mut slot.state, state) {
            self.agenda.remove(timer);
        }
        slot.process = None;
        let last_phase = if state == State::Crashed { phase::CRASHED } else { slot.phase };
        let (id, owed) = (slot.id, std::mem::take(&mut slot.owed));
        self.essential -= usize::from(!slot.daemon);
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
            (self.essential, self.main_status) = (0, status);
        }
    }

    fn answer(&mut self, from: Pid, to: Pid, stamp: Stamp, bytes: &[u8]) {
        self.post(
            from,
            Letter { to, from, stamp, bytes: bytes.into(), traced: None, delay_fault: None },
            Channel::default(),
        );
    }

    fn arrive(&mut self, Letter { to, from, stamp, bytes, traced, delay_fault }: Letter) {
        if let Some((_, text)) = delay_fault.map(|place| &mut self.ending.faults[place]) {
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
            slot.state = State::Booked;
            timer.and_then(|timer| self.agenda.remove(timer));
            self.book(position, self.now, Precedence::Ready);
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
