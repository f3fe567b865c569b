//! Sending, yield points, handlers and `await`.

use super::value::{Copier, Kind, Value};
use super::{Frame, Machine, Outcome, Phase, operators, unspecified};
use crate::tree::*;

/// The length of a message's text. Well below it, the pickle fits pyDistAlgo's buffer.
const MESSAGE_SIZE: usize = 400;

#[derive(Clone)]
pub struct Entry {
    pub message: Value,
    /// The source of a message received, or the destination of one sent.
    pub peer: Value,
    pub clock: Value,
}

pub struct Job<'a> {
    handler: &'a Handler,
    frame: Frame<'a>,
}

impl<'a> Machine<'a> {
    pub(super) fn send(&mut self, message: Value, to: Value) -> Outcome<()> {
        let text = message.text()?;
        if text.len() > MESSAGE_SIZE {
            return unspecified("too large a message");
        }
        self.me.clock += 1;
        self.effects += 1;
        let targets = if matches!(to, Value::Id(_)) { vec![to.clone()] } else { self.targets(&to)? };
        for target in targets {
            let message = Copier::plain().copy(&message)?;
            let entry = Entry { message, peer: Value::Id(self.me.class), clock: self.clock() };
            match target {
                Value::Id(id) if id == self.me.class => self.me.queue.push_back(entry),
                Value::Id(id) if id == self.me.peer => {
                    self.processes.get_mut(&id).expect("it has a turn").queue.push_back(entry)
                }
                _ => return unspecified("a second sender to one queue"),
            }
        }
        self.record(History::Sent, Entry { message, peer: to, clock: self.clock() })
    }

    fn targets(&self, to: &Value) -> Outcome<Vec<Value>> {
        if matches!(to, Value::Tuple(_)) || to.as_object(Kind::List).or(to.as_object(Kind::Set)).is_some() {
            return Ok(operators::elements(to)?.items);
        }
        unspecified("a destination that is no process")
    }

    /// Adds an entry to a history, and a job for each handler that matches it.
    fn record(&mut self, history: History, entry: Entry) -> Outcome<()> {
        let program = self.program;
        let (message, peer) = (Copier::freezing().copy(&entry.message)?, Copier::freezing().copy(&entry.peer)?);
        self.me.histories[history as usize].push(Entry { message, peer, clock: entry.clock.clone() });
        for class in self.me.class.into_iter().flat_map(|class| program.lineage(class)) {
            for handler in program.classes[class].handlers.iter().filter(|it| it.event.history == history) {
                let caller = std::mem::replace(&mut self.frame, Frame { class: Some(class), locals: Vec::new() });
                let is_match = self.match_handler(&handler.event, &entry);
                let mut frame = std::mem::replace(&mut self.frame, caller);
                if is_match? {
                    let mut copier = Copier::plain();
                    for (_, value) in &mut frame.locals {
                        *value = copier.copy(value)?;
                    }
                    self.me.jobs.push_back(Job { handler, frame });
                }
            }
        }
        Ok(())
    }

    pub(super) fn yield_at(&mut self, label: Option<Label>) -> Outcome<()> {
        self.effects += 1;
        let count = if self.me.handles_all { self.me.queue.len() } else { self.me.queue.len().min(1) };
        for entry in self.me.queue.drain(..count).collect::<Vec<_>>() {
            self.me.clock = self.me.clock.max(entry.clock.as_int().unwrap_or(0)) + 1;
            self.record(History::Received, entry)?;
        }
        self.run_jobs(label)
    }

    fn run_jobs(&mut self, label: Option<Label>) -> Outcome<()> {
        let is_allowed = |job: &Job| match job.handler.labels {
            Labels::Any => true,
            Labels::Only(it) => label == Some(it),
            Labels::Except(it) => label != Some(it),
        };
        // The first so many jobs have been passed over by the yields that this one is nested in.
        let outer = self.me.passed_jobs;
        while let Some(at) = self.me.jobs.iter().position(|job| is_allowed(job) || !self.me.keeps_unmatched) {
            if at < outer && self.program.dialect == Dialect::Shared {
                return unspecified("pyDistAlgo hides kept jobs from a nested yield");
            }
            self.me.passed_jobs = at;
            let job = self.me.jobs.remove(at).expect("it was found");
            if is_allowed(&job) {
                self.run_job(job)?;
            }
        }
        self.me.passed_jobs = outer;
        Ok(())
    }

    fn run_job(&mut self, Job { handler, frame }: Job<'a>) -> Outcome<()> {
        // How much of another process's messages has been taken by now depends on when they arrive.
        let is_racing =
            self.me.phase == Phase::Waiting && (self.me.handles_all || handler.event.history == History::Sent);
        let unguarded = handler.body.iter().find(|stmt| !matches!(stmt, Stmt::Awake(_) | Stmt::Fueled(_)));
        if let Some(stmt) = unguarded.filter(|_| is_racing) {
            self.culprit = Some(stmt);
            return unspecified("a race with arriving messages");
        }
        let caller = std::mem::replace(&mut self.frame, frame);
        let result = self.catch(&handler.body);
        self.frame = caller;
        result.map(|_| ())
    }

    fn has_token(&self) -> Outcome<bool> {
        match (&self.me.token, self.me.histories[History::Received as usize].last()) {
            (Some(token), Some(entry)) => entry.message.equals(token),
            _ => Ok(false),
        }
    }

    pub(super) fn await_token(&mut self, token: Value) -> Outcome<()> {
        self.me.token = Some(token);
        while !self.has_token()? {
            assert!(!self.me.queue.is_empty(), "the token is the last message of the queue");
            self.yield_at(None)?;
        }
        self.me.token = None;
        Ok(())
    }

    pub(super) fn reset(&mut self, which: Option<History>) -> Outcome<()> {
        if which != Some(History::Sent) && self.has_token()? {
            return unspecified("forgetting the token");
        }
        for history in [History::Received, History::Sent].into_iter().filter(|it| which.is_none_or(|one| one == *it)) {
            self.me.histories[history as usize].clear();
            self.me.resets[history as usize] += 1;
        }
        self.effects += 1;
        Ok(())
    }

    pub(super) fn wait(
        &mut self,
        label: Option<Label>,
        branches: &'a [(Expr, Block)],
        timeout: Option<&'a Block>,
    ) -> Outcome<()> {
        if timeout.is_none() || self.program.dialect == Dialect::Davm {
            return self.choose_branch(label, branches, timeout);
        }
        // All the timed awaits of pyDistAlgo share one timer, which only a normal end puts back.
        if std::mem::replace(&mut self.me.in_timed_await, true) {
            return unspecified("nested timed awaits");
        }
        let result = self.choose_branch(label, branches, timeout);
        self.me.in_timed_await = false;
        match result {
            Err(super::Stop::Raise(_)) => unspecified("an exception that leaves a timed await"),
            other => other,
        }
    }

    fn choose_branch(
        &mut self,
        label: Option<Label>,
        branches: &'a [(Expr, Block)],
        timeout: Option<&'a Block>,
    ) -> Outcome<()> {
        let (height, mut has_expired) = (self.frame.locals.len(), false);
        self.yield_at(label)?;
        loop {
            for (condition, body) in branches {
                if self.value(condition)?.is_true() {
                    return self.block(body);
                }
                self.frame.locals.truncate(height);
            }
            match timeout {
                Some(body) if has_expired => return self.block(body),
                Some(_) => {
                    has_expired = true;
                    self.run_jobs(label)?;
                }
                None if self.me.queue.is_empty() => return unspecified("an await that never ends"),
                None => self.yield_at(label)?,
            }
        }
    }
}
