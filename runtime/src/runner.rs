//! A thread that runs processes, and the world as they see it.

use crate::frame::Envelope;
use crate::helper::Pulse;
use crate::host::Host;
use crate::leader::Leader;
use crate::options::Placement;
use crate::pool::{self, Errand, Job, Pool, Traveller};
use crate::signals;
use davm_vm::{Driver, Outcome, Pid, Process, Route, Spawn, Stamp, Stream};
use std::time::Duration;

/// The loop turns and calls in a time slice.
const FUEL: i32 = 20_000;
/// Reading the clock after every slice would cost as much as a message.
const SLICES_BETWEEN_CHORES: u32 = 64;
/// A process that uses a whole slice on no more messages than this is worth a core of its own.
const MAX_MESSAGES_WHILE_COMPUTING: usize = 16;
/// How many slices a worker gives a process before it turns to another.
const SLICES_PER_TURN: u32 = 16;

enum Role {
    /// Runs the module bodies, when there is only one process and must be only one thread.
    Booting,
    Leading(Box<Leader>),
    Computing,
    /// Has given up its role in order to block, and only finishes the slice under way.
    Relieved,
}

pub struct Runner {
    host: &'static Host,
    role: Role,
    /// The process that is running, or ran last.
    current: Pid,
    pulse: &'static Pulse,
    random: fastrand::Rng,
    max_heap_bytes: usize,
}

impl Runner {
    /// For the calling thread.
    pub fn new(host: &'static Host) -> Runner {
        let random = fastrand::Rng::with_seed(getrandom::u64().unwrap_or(host.founder.bits()));
        let max_heap_bytes = host.node.options.max_heap_bytes.unwrap_or(usize::MAX);
        Runner {
            host,
            max_heap_bytes,
            role: Role::Booting,
            current: host.founder,
            pulse: host.helper.new_pulse(),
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
                        .complain("a module's body waits for a message, which nothing can send before `main` runs");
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
            self.host.helper.rest(self.pulse);
            job = self.host.pool.next_job(false);
            self.host.helper.resume(self.pulse);
        }
    }

    /// Gives the outcome, and whether the process spent a whole slice computing.
    #[inline(always)]
    fn run_slice(&mut self, process: &mut Process) -> (Outcome, bool) {
        self.current = process.id();
        self.pulse.beat();
        let (sent, queued) = (process.messages_sent(), process.queued_messages());
        let mut outcome = signals::preemptible(process, |process| process.run(self, FUEL));
        if process.heap_bytes() > self.max_heap_bytes {
            outcome = process.limit_heap(self.max_heap_bytes, outcome);
        }
        let traffic = || (process.messages_sent() - sent) as usize + queued.saturating_sub(process.queued_messages());
        (outcome, matches!(outcome, Outcome::OutOfFuel) && traffic() <= MAX_MESSAGES_WHILE_COMPUTING)
    }

    /// Returns when this thread has passed the lead to another.
    fn lead(&mut self, leader: Box<Leader>) {
        self.role = Role::Leading(leader);
        let mut slices = 0;
        while let Role::Leading(leader) = &mut self.role {
            let Some(mut process) = leader.scheduler.next() else {
                leader.idle(self.pulse);
                continue;
            };
            let (outcome, computes) = self.run_slice(&mut process);
            let Role::Leading(leader) = &mut self.role else {
                self.host.flush_console();
                return self.host.ask_leader(Errand::Welcome(process, outcome));
            };
            if computes && leader.scheduler.has_ready() && Pool::has_spare_cores() {
                let mail = leader.scheduler.send_away(process.id());
                self.host.pool.offload(self.host, Traveller { process, mail });
            } else {
                leader.scheduler.settle(process, outcome);
            }
            slices += 1;
            if slices % SLICES_BETWEEN_CHORES == 0 {
                leader.take_back_one();
                leader.do_chores();
            } else if matches!(outcome, Outcome::OutOfFuel) {
                leader.do_chores();
            }
        }
    }

    fn compute(&mut self) {
        let host = self.host;
        self.role = Role::Computing;
        while matches!(self.role, Role::Computing) {
            let Some(mut traveller) = pool::take(&host.pool.computing) else { return host.pool.remove_worker(host) };
            let mut slices = 0;
            let outcome = loop {
                let letters = traveller.open_mail(host);
                let (outcome, computes) = self.run_slice(&mut traveller.process);
                slices += 1;
                if !computes || letters > MAX_MESSAGES_WHILE_COMPUTING || !matches!(self.role, Role::Computing) {
                    break Some(outcome);
                } else if slices % SLICES_PER_TURN == 0 {
                    host.flush_console();
                    if !host.pool.computing.is_empty() {
                        break None;
                    }
                }
            };
            match outcome {
                Some(outcome) => host.ask_leader(Errand::Welcome(traveller.process, outcome)),
                None => host.pool.computing.push(traveller),
            }
        }
    }

    fn spawn_here(&mut self, request: Spawn) -> Result<Pid, String> {
        let node = self.host.node;
        let id = node.new_id(self.host.seat(), request.class, request.name)?;
        let process = Process::child(node.image, id, request.parent, request.snapshot).map_err(|it| it.to_string())?;
        match &mut self.role {
            Role::Leading(leader) => leader.scheduler.adopt(process, request.daemon),
            _ => self.host.ask_leader(Errand::Adopt { process, daemon: request.daemon }),
        }
        Ok(id)
    }
}

impl Driver for Runner {
    #[inline]
    fn route(&mut self, to: Pid) -> Route<'_> {
        match &mut self.role {
            Role::Leading(leader) => leader.scheduler.route(to),
            _ => self.host.node.route_away(to),
        }
    }

    fn transmit(&mut self, to: Pid, from: Pid, stamp: Stamp, message: &[u8]) -> bool {
        let envelope = Envelope { to, from, stamp };
        match &mut self.role {
            Role::Leading(leader) => return leader.scheduler.transmit(envelope, message),
            _ => self.host.ask_leader(Errand::Forward(envelope, message.into())),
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
            self.host.ask_leader(Errand::Look);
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
            self.host.ask_leader(Errand::Seek(address.into()));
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
        match std::mem::replace(&mut self.role, Role::Relieved) {
            Role::Booting => self.role = Role::Booting,
            Role::Leading(mut leader) => {
                leader.scheduler.send_away(self.current);
                if let Some(mut leader) = host.pool.hand_over(host, leader) {
                    leader.scheduler.stay_home(self.current);
                    self.role = Role::Leading(leader);
                    return;
                }
            }
            Role::Computing => host.pool.remove_worker(host),
            Role::Relieved => {}
        }
        host.helper.rest(self.pulse);
    }

    fn end_blocking(&mut self) {
        self.host.helper.resume(self.pulse);
    }

    fn entropy(&mut self) -> u64 {
        self.random.u64(..)
    }

    fn secret_bytes(&mut self, buffer: &mut [u8]) {
        getrandom::fill(buffer).expect("the OS gave random bytes when the node started");
    }

    fn write(&mut self, stream: Stream, bytes: &[u8]) {
        self.host.write(stream, bytes);
    }

    fn flush(&mut self) {
        match self.role {
            Role::Leading(_) => self.host.flush(&mut self.host.mesh.lock()),
            _ => self.host.flush_console(),
        }
    }

    fn log_threshold(&mut self) -> i64 {
        self.host.node.log_threshold()
    }

    fn log(&mut self, process: Pid, level: i64, text: &str) {
        self.host.log(process, level, text);
    }

    fn uncaught_exception(&mut self) {
        if self.host.node.options.strict {
            self.end_node(1);
        }
    }

    fn end_node(&mut self, status: u8) -> ! {
        self.host.flush_console();
        self.host.node.pass_verdict(status);
        self.exit_host(status.into())
    }

    fn exit_host(&mut self, status: i32) -> ! {
        match &mut self.role {
            Role::Leading(leader) => leader.abandon(status),
            Role::Booting => self.host.exit(status),
            Role::Computing | Role::Relieved => {
                self.host.ask_leader(Errand::Exit(status));
                loop {
                    std::thread::park();
                }
            }
        }
    }
}
