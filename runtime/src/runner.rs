//! A thread that runs processes, and its implementation of [`Driver`].

use crate::biased_lock::Owner;
use crate::frame::Envelope;
use crate::helper::Heartbeat;
use crate::host::Host;
use crate::leader::Leader;
use crate::options::Placement;
use crate::pool::{self, Command, Job};
use crate::{flow, signals, slice_sampler};
use davm_trace::{Event, Mark};
use davm_vm::{Driver, MessageHeader, Observation, Outcome, Pid, Process, Route, Spawn, Stamp, Stream, Value};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// The number of loop iterations and calls in a time slice.
const FUEL: i32 = 20_000;
/// Reading the clock after every slice would cost as much as a message.
const SLICES_BETWEEN_HOUSEKEEPING: u64 = 64;
/// A program that ends within this many slices runs in the same order every time.
const DETERMINISTIC_SLICES: u64 = 1000;
/// A process that uses a whole slice on no more messages than this is worth a core of its own.
const MAX_MESSAGES_WHILE_COMPUTING: usize = 16;
/// How many slices a worker gives a process before it turns to another.
const SLICES_PER_TURN: u32 = 16;
/// An offloaded process that has sent this much returns to the leader, which applies flow control.
const MAX_FORWARDED_BYTES: usize = 256 << 10;

enum Role {
    /// Runs the module bodies, when there is only one process and must be only one thread.
    Booting,
    /// Holds the [`Leader`], unless the helper has stolen it.
    Leading,
    Computing,
    /// Has given up its role in order to block, and only finishes the slice under way.
    Blocking,
}

pub struct Runner {
    host: &'static Host,
    role: Role,
    leader: Owner<Box<Leader>>,
    /// The process that is running, or ran last.
    current: Pid,
    heartbeat: &'static Heartbeat,
    random: fastrand::Rng,
    /// What the current process has sent from this thread while it was not the leader.
    forwarded_bytes: usize,
}

impl Runner {
    /// Makes the runner of the calling thread.
    pub fn new(host: &'static Host) -> Runner {
        let random = fastrand::Rng::with_seed(getrandom::u64().unwrap_or(host.id.bits()));
        let leader = Owner::new();
        Runner {
            host,
            forwarded_bytes: 0,
            role: Role::Booting,
            current: host.id,
            heartbeat: host.helper.new_heartbeat(leader.shared()),
            leader,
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
        loop {
            match job {
                Job::Lead(leader) => self.lead(leader),
                Job::Compute => self.compute(),
            }
            self.host.helper.mark_idle(self.heartbeat);
            job = self.host.pool.next_job(false);
            self.host.helper.resume(self.heartbeat);
        }
    }

    /// Gives the outcome, and the number of messages sent and taken.
    #[inline(always)]
    fn run_slice(&mut self, process: &mut Process) -> (Outcome, usize) {
        self.current = process.id();
        self.heartbeat.beat();
        let (sent, queued) = (process.messages_sent(), process.queued_messages());
        let outcome = signals::preemptible(
            process,
            #[inline(always)]
            |process| process.run(self, FUEL),
        );
        (outcome, (process.messages_sent() - sent) as usize + queued.saturating_sub(process.queued_messages()))
    }

    /// Returns when this thread is no longer the leader.
    fn lead(&mut self, leader: Box<Leader>) {
        (self.role, self.forwarded_bytes) = (Role::Leading, 0);
        let (host, mut slices, mut guard) = (self.host, 0, self.leader.lock());
        *guard = Some(leader);
        while let Some(leader) = &mut *guard {
            let Some(mut process) = leader.scheduler.next() else {
                leader.idle(self.heartbeat);
                continue;
            };
            let began = leader.sampler.is_due().then(|| host.node.now());
            if began.is_some() && leader.may_offload() && leader.scheduler.should_offload(process.id()) {
                leader.sampler.start_burst();
                leader.offload(process);
                continue;
            }
            leader.running = process.id();
            drop(guard);
            let (outcome, traffic) = self.run_slice(&mut process);
            guard = self.leader.lock();
            let Some(leader) = &mut *guard else {
                host.flush_console();
                return host.ask_leader(Command::Return(process, outcome));
            };
            let is_heavy = began.is_some_and(|began| leader.sampler.record(host.node.now() - began, traffic));
            if began.is_some() {
                leader.scheduler.record_slice(process.id(), is_heavy);
            }
            let is_preempted = matches!(outcome, Outcome::OutOfFuel);
            if is_preempted && traffic <= MAX_MESSAGES_WHILE_COMPUTING && leader.may_offload() {
                // Marked first, so that the messages that arrive during housekeeping go with it.
                leader.scheduler.mark_offloaded(process.id());
                leader.do_housekeeping();
                leader.offload(process);
            } else {
                leader.scheduler.reschedule(process, outcome);
            }
            slices += 1;
            if slices % SLICES_BETWEEN_HOUSEKEEPING == 0 {
                if slices > DETERMINISTIC_SLICES {
                    leader.scheduler.promote_random(&mut self.random);
                }
                leader.take_back_one();
                leader.do_housekeeping();
            } else if is_preempted || is_heavy {
                leader.do_housekeeping();
            }
        }
    }

    fn compute(&mut self) {
        let host = self.host;
        self.role = Role::Computing;
        while matches!(self.role, Role::Computing) {
            if !host.pool.spin_until(|| host.pool.has_unclaimed_work()) {
                return host.pool.remove_worker(host);
            }
            let Some(mut offloaded) = pool::take(&host.pool.computing) else { continue };
            let mut slices = 0;
            self.forwarded_bytes = 0;
            let outcome = loop {
                let (accepted, began) = (offloaded.accept_pending(host), host.node.now());
                let (outcome, traffic) = self.run_slice(&mut offloaded.process);
                slices += 1;
                let computes = traffic.max(accepted) <= MAX_MESSAGES_WHILE_COMPUTING
                    || slice_sampler::is_heavy(host.node.now() - began, traffic + accepted);
                // Only the leader applies flow control.
                let is_overloaded = self.forwarded_bytes > MAX_FORWARDED_BYTES
                    || accepted > 0 && offloaded.process.queued_bytes() > flow::LIMIT_BYTES;
                let may_continue = matches!(self.role, Role::Computing) && !host.pool.is_recalled.load(Relaxed);
                if outcome != Outcome::OutOfFuel || !computes || is_overloaded || !may_continue {
                    break Some(outcome);
                } else if slices % SLICES_PER_TURN == 0 {
                    host.flush_console();
                    if !host.pool.computing.is_empty() {
                        break None;
                    }
                }
            };
            match outcome {
                Some(outcome) => host.ask_leader(Command::Return(offloaded.process, outcome)),
                None => host.pool.computing.push(offloaded),
            }
        }
    }

    fn spawn_here(&mut self, request: Spawn) -> Result<Pid, String> {
        let node = self.host.node;
        let id = node.new_id(self.host.slot(), request.class, request.name)?;
        let process = Process::child(node.image, id, request.parent, request.snapshot).map_err(|it| it.to_string())?;
        match &mut *self.leader.lock() {
            Some(leader) => leader.scheduler.adopt(process, request.daemon),
            None => self.host.ask_leader(Command::Adopt { process, daemon: request.daemon }),
        }
        Ok(id)
    }
}

impl Driver for Runner {
    fn route(&mut self, to: Pid, from: Pid, stamp: Stamp, message: Value) -> Route {
        match &mut *self.leader.lock() {
            Some(leader) => leader.scheduler.deliver(to, |receiver| receiver.accept_copy(from, stamp, message)),
            None => self.host.node.indirect_route(to),
        }
    }

    fn deliver_tuple(&mut self, to: Pid, header: &MessageHeader, items: &[Value]) -> bool {
        let mut guard = self.leader.lock();
        let Some(leader) = &mut *guard else { return false };
        let route = leader.scheduler.deliver(
            to,
            #[inline(always)]
            |receiver| receiver.accept_tuple(header, items),
        );
        route == Route::Delivered
    }

    fn transmit(&mut self, to: Pid, from: Pid, stamp: Stamp, message: &[u8]) -> bool {
        let envelope = Envelope { to, from, stamp };
        match &mut *self.leader.lock() {
            Some(leader) => return leader.scheduler.transmit(envelope, message),
            None => self.host.ask_leader(Command::Forward(envelope, message.into())),
        }
        self.forwarded_bytes += crate::gateway::COMMAND_BYTES + message.len();
        if self.forwarded_bytes > MAX_FORWARDED_BYTES {
            signals::end_slice();
        }
        true
    }

    fn spawn(&mut self, request: Spawn) -> Result<Pid, String> {
        let (node, is_announced) = (self.host.node, request.name.is_some() && self.host.node.options.network.is_some());
        let child = if matches!(self.role, Role::Booting) {
            Err("processes cannot be created before `main` runs".into())
        } else if request.own_host.unwrap_or(node.options.placement == Placement::Process) {
            self.host.flush_console();
            crate::zygote::spawn_host(node, &request)
        } else {
            self.spawn_here(request)
        };
        if is_announced {
            self.host.ask_leader(Command::Wake);
            node.alert_main_host();
        }
        child
    }

    fn node(&mut self) -> Pid {
        self.host.node.id
    }

    fn node_of(&mut self, process: Pid) -> Pid {
        self.host.node.names.node_of(process)
    }

    fn name_of(&mut self, process: Pid) -> Option<String> {
        self.host.node.names.name_of(process)
    }

    fn find_named(&mut self, name: &str) -> Option<Pid> {
        let (name, address) = name.split_once('@').map_or((name, None), |(name, address)| (name, Some(address)));
        let found = self.host.node.names.find(name);
        if let Some(address) = address.filter(|_| found.is_none() && self.host.node.options.network.is_some()) {
            self.host.ask_leader(Command::Discover(address.into()));
        }
        found
    }

    fn describe(&mut self, process: Pid) -> String {
        self.host.node.describe(process)
    }

    fn now(&mut self) -> u64 {
        self.host.node.now()
    }

    fn wall_time(&mut self) -> f64 {
        crate::log::since_epoch().as_secs_f64()
    }

    fn block_until(&mut self, deadline: u64) {
        self.begin_blocking();
        std::thread::sleep(Duration::from_nanos(deadline.saturating_sub(self.now())));
        self.end_blocking();
    }

    fn begin_blocking(&mut self) {
        let host = self.host;
        self.flush();
        match std::mem::replace(&mut self.role, Role::Blocking) {
            Role::Booting => self.role = Role::Booting,
            Role::Leading => {
                let mut guard = self.leader.lock();
                *guard = guard.take().and_then(Leader::hand_off);
                if guard.is_some() {
                    self.role = Role::Leading;
                    return;
                }
            }
            Role::Computing => host.pool.remove_worker(host),
            Role::Blocking => {}
        }
        host.helper.mark_idle(self.heartbeat);
    }

    fn end_blocking(&mut self) {
        self.host.helper.resume(self.heartbeat);
        signals::end_slice_at_yield_point();
    }

    fn entropy(&mut self) -> u64 {
        self.random.u64(..)
    }

    fn secret_bytes(&mut self, buffer: &mut [u8]) {
        getrandom::fill(buffer).expect("the OS gave random bytes when the node started");
    }

    fn write(&mut self, stream: Stream, bytes: &[u8]) {
        self.host.node.trace(self.current, Mark::Output, bytes);
        self.host.write(stream, bytes);
    }

    fn flush(&mut self) {
        match *self.leader.lock() {
            Some(_) => self.host.flush(&mut self.host.mesh.lock()),
            None => self.host.flush_console(),
        }
    }

    fn log_threshold(&mut self) -> i64 {
        self.host.node.log_threshold()
    }

    fn log(&mut self, process: Pid, level: i64, text: &str) {
        if level >= self.log_threshold() {
            self.host.node.trace(process, Mark::Output, text.as_bytes());
        }
        self.host.log(process, level, text);
    }

    fn max_heap_bytes(&mut self) -> usize {
        self.host.node.options.max_heap_bytes.unwrap_or_else(|| *crate::options::DEFAULT_MAX_HEAP_BYTES)
    }

    fn has_lost(&mut self, process: Pid) -> bool {
        self.host.node.has_lost(process)
    }

    fn observe(&mut self, process: &Process, observation: Observation) {
        let node = self.host.node;
        let event = Event::observed(node.now(), process, observation, &|id| node.describe(id));
        node.options.trace.iter().for_each(|trace| trace.append(&event));
    }

    fn uncaught_exception(&mut self) {
        self.host.node.trace(self.current, Mark::Failure, b"an uncaught exception");
        if self.host.node.options.strict {
            self.end_node(1);
        }
    }

    fn end_node(&mut self, status: u8) -> ! {
        self.host.flush_console();
        self.host.node.request_exit(status);
        self.exit_host(status.into())
    }

    fn exit_host(&mut self, status: i32) -> ! {
        match &mut *self.leader.lock() {
            Some(leader) => leader.exit_abruptly(status),
            None if matches!(self.role, Role::Booting) => self.host.exit(status),
            None => {
                self.host.ask_leader(Command::Exit(status));
                loop {
                    std::thread::park();
                }
            }
        }
    }
}
