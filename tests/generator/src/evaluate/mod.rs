//! The naive judge: an interpreter of the tree that scans for every query and runs the turns one after another.
//!
//! It also decides which programs are fit to be compared. It rejects a statement whose result the language leaves
//! open (the order of a set, a race, a witness after a failed search) or that meets a mistake of pyDistAlgo.

mod compile;
mod expr;
mod messages;
mod operators;
mod pattern;
mod query;
mod value;

use crate::tree::*;
use messages::{Entry, Job};
use std::collections::{HashMap, HashSet, VecDeque};
use value::Value;

/// Output waits in a list, which is slow to keep when davm collects at every safepoint.
const STEPS_PER_BYTE: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stop {
    /// An exception of this class.
    Raise(&'static str),
    Unspecified(&'static str),
}

type Outcome<T> = Result<T, Stop>;

const TYPE_ERROR: Stop = Stop::Raise("TypeError");

fn unspecified<T>(reason: &'static str) -> Outcome<T> {
    Err(Stop::Unspecified(reason))
}

#[derive(Debug)]
pub struct Rejection {
    pub reason: &'static str,
    /// The innermost statement that was running. It is only ever compared.
    pub culprit: Option<*const Stmt>,
}

/// What the program prints.
pub fn output(program: &Program) -> Result<String, Rejection> {
    compile::check(program).map_err(|reason| Rejection { reason, culprit: None })?;
    let mut machine = Machine {
        program,
        processes: HashMap::new(),
        me: Process::default(),
        frame: Frame::default(),
        steps: 0,
        effects: 0,
        culprit: None,
        output: String::new(),
    };
    match machine.run() {
        Ok(()) => Ok(machine.output),
        Err(Stop::Raise(_)) => Err(Rejection { reason: "an uncaught exception", culprit: machine.culprit }),
        Err(Stop::Unspecified(reason)) => Err(Rejection { reason, culprit: machine.culprit }),
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    /// Before or between its turns.
    #[default]
    Waiting,
    Active,
    /// Taking the rest of its own messages at the end of a turn.
    Draining,
}

#[derive(Default)]
struct Process<'a> {
    class: Option<usize>,
    peer: Option<usize>,
    phase: Phase,
    fuel: i32,
    handles_all: bool,
    keeps_unmatched: bool,
    clock: i128,
    /// A declared field is absent from `fields` while its value means nothing.
    declared: HashSet<&'static str>,
    fields: HashMap<String, Value>,
    queue: VecDeque<Entry>,
    jobs: VecDeque<Job<'a>>,
    passed_jobs: usize,
    /// Indexed by `History`.
    histories: [Vec<Entry>; 2],
    resets: [u32; 2],
    /// The message that ends the present phase.
    token: Option<Value>,
    in_timed_await: bool,
    lines: String,
}

#[derive(Default)]
struct Frame<'a> {
    /// The class in which the function is written.
    class: Option<usize>,
    /// The newest last. A variable whose value means nothing is absent.
    locals: Vec<(&'a str, Value)>,
}

struct Machine<'a> {
    program: &'a Program,
    /// All but the running one.
    processes: HashMap<Option<usize>, Process<'a>>,
    me: Process<'a>,
    frame: Frame<'a>,
    steps: u64,
    /// Rises with every side effect.
    effects: u64,
    culprit: Option<*const Stmt>,
    output: String,
}

impl<'a> Machine<'a> {
    fn run(&mut self) -> Outcome<()> {
        let turns = &self.program.turns;
        for turn in turns {
            if !self.processes.contains_key(&turn.class) {
                self.create(turn.class)?;
            }
        }
        for (index, turn) in turns.iter().enumerate() {
            self.me = self.processes.remove(&turn.class).expect("it was created");
            self.frame = Frame { class: turn.class, locals: Vec::new() };
            self.take_turn(index)?;
            self.processes.insert(turn.class, std::mem::take(&mut self.me));
        }
        Ok(())
    }

    fn create(&mut self, class: Option<usize>) -> Outcome<()> {
        let program = self.program;
        self.me = Process { class, peer: class, handles_all: program.handles_all, ..Process::default() };
        if let Some(class) = class {
            if let Some(config) = program.lineage(class).iter().rev().find_map(|&it| program.classes[it].config) {
                (self.me.handles_all, self.me.keeps_unmatched) = (config.handles_all, config.keeps_unmatched);
            }
            for owner in program.setups(class) {
                self.me.fields.insert(setup_parameter(owner), Value::Int(setup_argument(class, owner)));
                self.frame = Frame { class: Some(owner), locals: Vec::new() };
                program.classes[owner].setup.iter().try_for_each(|setup| self.block(setup))?;
            }
        } else {
            self.frame = Frame::default();
            self.block(&program.main_setup)?;
        }
        self.processes.insert(class, std::mem::take(&mut self.me));
        Ok(())
    }

    fn take_turn(&mut self, index: usize) -> Outcome<()> {
        let (turn, next) = (&self.program.turns[index], self.program.turns.get(index + 1));
        let token = |word: &str, index: usize| Value::pair(Value::Str(word.into()), Value::Int(index as i128));
        if index > 0 {
            self.await_token(token("go", index))?;
        }
        (self.me.phase, self.me.fuel, self.me.peer) = (Phase::Active, FUEL, next.unwrap_or(turn).class);
        self.block(&turn.body)?;
        if next.is_some() {
            self.me.phase = Phase::Draining;
            self.send(token("end", index), Value::Id(self.me.class))?;
            self.await_token(token("end", index))?;
            self.me.phase = Phase::Waiting;
            self.send(token("go", index + 1), Value::Id(self.me.peer))?;
        }
        self.output += &std::mem::take(&mut self.me.lines);
        Ok(())
    }

    fn step(&mut self) -> Outcome<()> {
        self.steps += 1;
        if self.steps > self.program.step_limit { unspecified("too many steps") } else { Ok(()) }
    }

    fn show(&mut self, values: &[Value]) -> Outcome<()> {
        let line = values.iter().map(Value::text).collect::<Outcome<Vec<_>>>()?.join(" ");
        self.steps += STEPS_PER_BYTE * (line.len() as u64 + 8);
        self.step()?;
        self.me.lines += &(line + "\n");
        self.effects += 1;
        Ok(())
    }

    fn block(&mut self, block: &'a Block) -> Outcome<()> {
        for stmt in block {
            self.stmt(stmt).inspect_err(|_| _ = self.culprit.get_or_insert(stmt))?;
        }
        Ok(())
    }

    /// Runs a block, and gives the class of the exception that ended it.
    fn catch(&mut self, block: &'a Block) -> Outcome<Option<&'static str>> {
        let height = self.frame.locals.len();
        match self.block(block) {
            Err(Stop::Raise(class)) => {
                self.culprit = None;
                self.frame.locals.truncate(height);
                Ok(Some(class))
            }
            other => other.map(|()| None),
        }
    }

    fn stmt(&mut self, stmt: &'a Stmt) -> Outcome<()> {
        self.step()?;
        match stmt {
            Stmt::Show(number, values) => {
                let values = [vec![Value::Int(*number as i128)], self.values(values)?].concat();
                self.show(&values)?;
            }
            Stmt::Assign(name, _) if !self.me.declared.contains(name) => return unspecified("an undeclared field"),

            Stmt::Declare(name, value) | Stmt::Assign(name, value) => {
                let value = self.value(value)?;
                self.me.fields.insert(name.to_string(), value);
                self.me.declared.insert(name);
                self.effects += 1;
            }
            Stmt::Let(name, value) => {
                let value = self.value(value)?;
                self.frame.locals.push((name, value));
            }
            Stmt::Mutate(mutation, operands) => self.mutate(*mutation, operands)?,
            Stmt::Evaluate(value) => _ = self.value(value)?,
            Stmt::Send(..) | Stmt::Yield(_) | Stmt::Await { .. } if self.me.phase != Phase::Active => {
                return unspecified("a race with the process whose turn it is");
            }
            Stmt::Send(message, to) => {
                let (message, to) = (self.value(message)?, self.value(to)?);
                self.send(message, to)?;
            }
            Stmt::Yield(label) => self.yield_at(Some(label))?,
            Stmt::Await { label, branches, timeout } => self.wait(*label, branches, timeout.as_ref())?,
            Stmt::If(condition, then, otherwise) => {
                let is_true = self.value(condition)?.is_true();
                self.block(if is_true { then } else { otherwise })?;
            }
            Stmt::For(name, domain, body) => self.repeat(name, domain, body)?,
            Stmt::Try(body) => {
                if let Some(class) = self.catch(body)? {
                    self.show(&[Value::Str(class.into())])?;
                }
            }
            Stmt::Reset(history) => self.reset(*history)?,
            Stmt::Tick => {
                self.me.clock += 1;
                self.effects += 1;
            }
            Stmt::Fueled(body) if self.me.phase == Phase::Active && self.me.fuel > 0 => {
                self.me.fuel -= 1;
                self.effects += 1;
                self.block(body)?;
            }
            Stmt::Awake(body) if self.me.phase != Phase::Waiting => self.block(body)?,
            Stmt::Fueled(_) | Stmt::Awake(_) => {}
        }
        Ok(())
    }

    fn mutate(&mut self, mutation: Mutation, operands: &'a [Expr]) -> Outcome<()> {
        let effects = self.effects;
        let values = self.values(operands);
        // An assignment evaluates its right side first, and a call finds its method first.
        if self.effects != effects || values.is_err() {
            return unspecified("the order of a mutation's operands");
        }
        self.effects += 1;
        operators::mutate(mutation, &values?)
    }

    fn repeat(&mut self, name: &'a str, domain: &'a Expr, body: &'a Block) -> Outcome<()> {
        let Value::Tuple(items) = self.domain(domain)? else { return unspecified("a loop over what can change") };
        let height = self.frame.locals.len();
        for item in items.iter() {
            self.frame.locals.push((name, item.clone()));
            self.block(body)?;
            self.frame.locals.truncate(height);
        }
        Ok(())
    }
}
