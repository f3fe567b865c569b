//! How the leader gives processes to other threads, and takes them back.

use super::{GRACE_NANOSECONDS, Leader, MAX_COMMANDS_PER_TURN, STRAGGLER_PAUSE};
use crate::host::threads::Job;
use crate::sched::command::{Command, HostServices};
use crate::sched::offloaded::OffloadedProcess;
use crate::sched::tuning::batching;
use crate::sched::tuning::slice_sampler::MAX_MESSAGES_WHILE_COMPUTING;
use davm_vm::{Outcome, Pid, Process};
use std::sync::atomic::Ordering::Relaxed;

impl Leader {
    /// False if the process was heavy when it was last timed, and should be offloaded instead.
    #[inline(never)]
    pub fn begin_timed_slice(&mut self, process: Pid) -> bool {
        if self.may_offload() && self.scheduler.queue.should_offload(process) {
            self.sampler.start_burst();
            return false;
        }
        self.timed_slice = (self.host.node.now(), self.scheduler.queue.ready_len());
        true
    }

    /// For a slice that was timed or ran out of fuel, in which `traffic` messages were sent or taken.
    #[inline(never)]
    pub fn end_unusual_slice(&mut self, process: Box<Process>, outcome: Outcome, traffic: usize, is_timed: bool) {
        let (node, id, (began, ready_before)) = (self.host.node, process.id(), self.timed_slice);
        let is_heavy = is_timed && self.sampler.record(node.now() - began, traffic);
        let mut has_sampled = false;
        if is_timed {
            self.scheduler.queue.record_slice(id, is_heavy);
            if self.grouping.is_sampling() {
                has_sampled =
                    self.grouping.record(id.serial(), traffic, self.scheduler.queue.ready_after(ready_before));
                self.sampler.time_next();
            }
        }
        let is_preempted = matches!(outcome, Outcome::OutOfFuel);
        if is_preempted && traffic <= MAX_MESSAGES_WHILE_COMPUTING && self.may_offload() {
            // Marked first, so that the messages that arrive during housekeeping go with it.
            self.scheduler.away.mark(id, || node.now());
            self.do_housekeeping();
            self.offload(process);
        } else {
            self.scheduler.reschedule(process, outcome);
        }
        if has_sampled {
            self.offload_groups();
        }
        if is_preempted || is_heavy {
            self.alarm.note_long_slice();
            self.do_housekeeping();
        }
    }

    /// Called each time that this many slices have run.
    #[inline]
    pub fn balance(&mut self, slices: u64) {
        self.grouping.note_slices(slices, self.scheduler.queue.ready_len(), || self.host.workers.spare() > 0);
        self.take_back_one();
    }

    /// Whether there is other work for this thread, and a core for another.
    #[inline]
    fn may_offload(&self) -> bool {
        self.scheduler.queue.has_ready()
            && self.scheduler.flow.full_receiver.is_none()
            && self.host.workers.limit() > 0
            && !self.offload_backoff.is_paused()
    }

    pub fn offload(&mut self, process: Box<Process>) {
        let host = self.host;
        self.has_offloaded = true;
        self.grouping.note_idle();
        let work_done = || batching::cpu_nanoseconds().saturating_sub(host.workers.spun_nanoseconds());
        self.offload_backoff.update(host.node.now(), work_done);
        let messages = self.scheduler.away.mark(process.id(), || host.node.now());
        host.workers.push(None, OffloadedProcess { process, messages });
        host.add_worker();
    }

    /// Gives each spare core a group, if the window that has just ended found any.
    #[cold]
    fn offload_groups(&mut self) {
        let host = self.host;
        for share in self.grouping.partition(host.workers.spare()) {
            if !self.scheduler.flow.is_calm() || !host.workers.reserve() {
                return;
            }
            self.groups_away += 1;
            if let Err(Job::RunGroup(group)) =
                host.threads.post(host, Job::RunGroup(self.scheduler.form_group(&share.serials, share.is_divisible)))
            {
                host.workers.release();
                host.ask_leader(Command::ReturnGroup(group));
            }
        }
    }

    /// Makes another thread the leader; the running process stays on its thread, as an offloaded one. Returns the
    /// leader if no thread can be started.
    pub fn hand_off(mut self: Box<Leader>) -> Option<Box<Leader>> {
        let (host, running) = (self.host, self.running);
        self.scheduler.away.mark(running, || host.node.now());
        self.scheduler.defer_block(running);
        let Err(Job::Lead(mut leader)) = host.threads.post(host, Job::Lead(self)) else { return None };
        leader.scheduler.away.unmark(running);
        Some(leader)
    }

    /// Takes back one offloaded process that no worker has picked up.
    pub(super) fn take_back_one(&mut self) {
        if let Some(offloaded) = self.host.workers.take(None) {
            // What it sent while it was offloaded must not be overtaken by what it sends next.
            self.run_commands(self.host.commands.len());
            self.scheduler.take_back(offloaded.process, Outcome::OutOfFuel);
        }
    }

    /// Takes back all offloaded processes, so that the statistics count them.
    pub(super) fn recall_offloaded(&mut self) {
        let (workers, deadline) = (&self.host.workers, self.host.node.now() + GRACE_NANOSECONDS);
        workers.are_all_recalled.store(true, Relaxed);
        self.recall_groups();
        while (workers.spare() < workers.limit() || workers.has_unclaimed_work()) && self.host.node.now() < deadline {
            self.take_back_one();
            std::thread::sleep(STRAGGLER_PAUSE);
        }
        self.run_commands(self.host.commands.len());
    }

    /// Takes back all groups, so that their processes can be looked at.
    pub(super) fn recall_groups(&mut self) {
        let (workers, deadline) = (&self.host.workers, self.host.node.now() + GRACE_NANOSECONDS);
        workers.are_groups_recalled.store(true, Relaxed);
        while self.groups_away > 0 && self.host.node.now() < deadline {
            std::thread::sleep(STRAGGLER_PAUSE);
            self.run_commands(MAX_COMMANDS_PER_TURN);
        }
        workers.are_groups_recalled.store(false, Relaxed);
    }
}
