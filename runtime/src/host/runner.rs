//! A thread that runs processes: as the leader, or as a worker.

use super::Host;
use super::helper::Heartbeat;
use super::leader::Leader;
use super::threads::Job;
use crate::sched::biased_lock::Owner;
use crate::sched::command::{Command, HostServices};
use crate::sched::group::Group;
use crate::sched::tuning::slice_sampler::{self, MAX_MESSAGES_WHILE_COMPUTING, SliceSampler};
use crate::sched::workers::OwnQueue;
use crate::sched::{flow, preempt};
use davm_vm::{Driver, Outcome, Pid, Process};
use std::sync::atomic::Ordering::Relaxed;

/// The number of loop iterations and calls in a time slice.
const FUEL: i32 = 20_000;
/// Reading the clock after every slice would cost as much as a message.
const SLICES_BETWEEN_HOUSEKEEPING: u64 = 64;
/// A program that ends within this many slices runs in the same order every time.
const DETERMINISTIC_SLICES: u64 = 1000;
/// How many slices a worker gives a process before it turns to another.
const SLICES_PER_TURN: u32 = 16;
/// An offloaded process that has sent this much returns to the leader, which applies flow control.
pub const MAX_FORWARDED_BYTES: usize = 256 << 10;

pub enum Role {
    /// Runs the module bodies, when there is only one process and must be only one thread.
    Booting,
    /// Holds the [`Leader`], unless the helper has stolen it.
    Leading,
    Computing,
    /// Has given up its role in order to block, and only finishes the slice under way.
    Blocking,
}

pub struct Runner {
    pub host: &'static Host,
    pub role: Role,
    pub leader: Owner<Box<Leader>>,
    /// The group that it runs as a worker.
    pub group: Owner<Box<Group>>,
    /// The process that is running, or ran last.
    pub current: Pid,
    pub heartbeat: &'static Heartbeat,
    pub random: fastrand::Rng,
    /// What the current process has sent from this thread while it was not the leader.
    pub forwarded_bytes: usize,
    /// Its group has output that the leader has not been asked to flush.
    pub has_written: bool,
}

impl Runner {
    /// Makes the runner of the calling thread.
    pub fn new(host: &'static Host) -> Runner {
        let random = fastrand::Rng::with_seed(getrandom::u64().unwrap_or(host.id.bits()));
        let (leader, group) = (Owner::new(), Owner::new());
        Runner {
            host,
            forwarded_bytes: 0,
            has_written: false,
            role: Role::Booting,
            current: host.id,
            heartbeat: host.helper.new_heartbeat(leader.shared(), group.shared()),
            leader,
            group,
            random,
        }
    }

    /// Runs the module bodies, and gives their status.
    pub fn boot(&mut self, node: &mut Process) -> i32 {
        loop {
            let outcome = node.run(self, FUEL);
            self.host.flush_console();
            match outcome {
                Outcome::Finished(status) => return status,
                Outcome::OutOfFuel => {}
                Outcome::Sleeping { deadline } | Outcome::Waiting { deadline: Some(deadline) } => {
                    self.block_until(deadline)
                }
                Outcome::Waiting { deadline: None } => {
                    self.host
                        .report_error("a module's body waits for a message, which nothing can send before `main` runs");
                    return 1;
                }
            }
        }
    }

    pub fn serve(mut self, mut job: Job) -> ! {
        let mut own_queue = None;
        loop {
            match job {
                Job::Lead(leader) => self.lead(leader),
                Job::Compute => self.compute(own_queue.get_or_insert_with(|| self.host.workers.new_queue())),
                Job::RunGroup(group) => self.run_group(group),
            }
            self.host.helper.mark_idle(self.heartbeat);
            job = self.host.threads.next_job(false);
            self.host.helper.resume(self.heartbeat);
        }
    }

    /// Gives the outcome, and the number of messages sent and taken.
    #[inline(always)]
    fn run_slice(&mut self, process: &mut Process) -> (Outcome, usize) {
        self.current = process.id();
        self.heartbeat.beat();
        let (sent, queued) = (process.messages_sent(), process.queued_messages());
        let outcome = preempt::preemptible(
            process,
            #[inline(always)]
            |process| process.run(self, FUEL),
        );
        (outcome, (process.messages_sent() - sent) as usize + queued.saturating_sub(process.queued_messages()))
    }

    /// Returns when this thread is no longer the leader.
    #[inline(never)]
    fn lead(&mut self, leader: Box<Leader>) {
        (self.role, self.forwarded_bytes) = (Role::Leading, 0);
        let (mut slices, mut guard) = (0, self.leader.lock());
        *guard = Some(leader);
        *self.host.helper.leader_thread.lock() = Some(self.heartbeat.thread);
        while let Some(leader) = &mut *guard {
            let Some(mut process) = leader.scheduler.queue.next() else {
                leader.idle(self.heartbeat);
                continue;
            };
            let is_timed = leader.sampler.is_due();
            if is_timed && !leader.begin_timed_slice(process.id()) {
                leader.offload(process);
                continue;
            }
            leader.running = process.id();
            drop(guard);
            let (outcome, traffic) = self.run_slice(&mut process);
            guard = self.leader.lock();
            let Some(leader) = &mut *guard else {
                self.host.flush_console();
                return self.host.ask_leader(Command::Return(process, outcome));
            };
            if is_timed || matches!(outcome, Outcome::OutOfFuel) {
                leader.end_unusual_slice(process, outcome, traffic, is_timed);
            } else {
                leader.scheduler.reschedule(process, outcome);
            }
            slices += 1;
            if slices % SLICES_BETWEEN_HOUSEKEEPING == 0 {
                if slices > DETERMINISTIC_SLICES {
                    leader.scheduler.queue.promote_random(&mut self.random);
                }
                leader.balance(SLICES_BETWEEN_HOUSEKEEPING);
                leader.do_housekeeping();
            }
        }
    }

    /// Runs a group until it should return to the leader, or has been taken from this thread.
    #[inline(never)]
    fn run_group(&mut self, group: Box<Group>) {
        (self.role, self.forwarded_bytes) = (Role::Computing, 0);
        let (host, mut sampler, mut guard) = (self.host, SliceSampler::new(), self.group.lock());
        *guard = Some(group);

        while let Some(mut process) = guard.as_mut().and_then(|group| group.queue.next()) {
            let began = sampler.is_due().then(|| host.node.now());
            drop(guard);
            let (outcome, traffic) = self.run_slice(&mut process);
            guard = self.group.lock();
            let Some(group) = guard.as_mut().filter(|_| !matches!(outcome, Outcome::Finished(_))) else {
                host.ask_leader(Command::Return(process, outcome));
                break;
            };
            group.queue.put_back(process, outcome);
            group.slices += 1;
            let is_heavy = began.is_some_and(|began| sampler.record(host.node.now() - began, traffic));
            if group.slices % SLICES_BETWEEN_HOUSEKEEPING == 0 || outcome == Outcome::OutOfFuel || is_heavy {
                group.queue.promote_random(&mut self.random);
                let is_recalled = host.workers.are_groups_recalled.load(Relaxed);
                if !group.do_housekeeping() || is_recalled || self.forwarded_bytes > MAX_FORWARDED_BYTES {
                    break;
                } else if std::mem::take(&mut self.has_written) {
                    host.ask_leader(Command::Wake);
                }
            }
        }
        drop(guard);
        if matches!(self.role, Role::Computing) {
            self.stop_working();
        }
    }

    /// Frees this worker's core, and then returns its group, so that the leader finds the core free.
    pub fn stop_working(&mut self) {
        self.host.remove_worker();
        self.group.lock().take().into_iter().for_each(|group| self.host.ask_leader(Command::ReturnGroup(group)));
    }

    #[inline(never)]
    fn compute(&mut self, own_queue: &OwnQueue) {
        let host = self.host;
        self.role = Role::Computing;
        while matches!(self.role, Role::Computing) {
            if !host.workers.spin_until(|| host.workers.has_unclaimed_work()) {
                return host.remove_worker();
            }
            let Some(mut offloaded) = host.workers.take(Some(own_queue)) else { continue };
            let mut slices = 0;
            self.forwarded_bytes = 0;
            let outcome = loop {
                let (accepted, began) = (offloaded.accept_pending(host, self.heartbeat.thread), host.node.now());
                let (outcome, traffic) = self.run_slice(&mut offloaded.process);
                slices += 1;
                let computes = traffic.max(accepted) <= MAX_MESSAGES_WHILE_COMPUTING
                    || slice_sampler::is_heavy(host.node.now() - began, traffic + accepted);
                // Only the leader applies flow control.
                let is_overloaded = self.forwarded_bytes > MAX_FORWARDED_BYTES
                    || accepted > 0 && offloaded.process.queued_bytes() > flow::LIMIT_BYTES;
                let may_continue = matches!(self.role, Role::Computing) && !host.workers.are_all_recalled.load(Relaxed);
                if outcome != Outcome::OutOfFuel || !computes || is_overloaded || !may_continue {
                    break Some(outcome);
                } else if slices % SLICES_PER_TURN == 0 {
                    host.flush_console();
                    if host.workers.has_unclaimed_work() {
                        break None;
                    }
                }
            };
            match outcome {
                Some(outcome) => host.ask_leader(Command::Return(offloaded.process, outcome)),
                None => host.workers.push(Some(own_queue), offloaded),
            }
        }
    }
}
