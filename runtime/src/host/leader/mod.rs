//! What the leader thread of a host does between time slices: timers, sockets, commands, and shutdown.

mod offloading;

use super::alarm::AlarmSetter;
use super::helper::Heartbeat;

use super::waiter::Waiter;
use super::{Host, signals};
use crate::frame::{Envelope, Frame};
use crate::node::deadlock::{self, DeadlockDetector};
use crate::node::descriptors;
use crate::node::gateway::Gateway;
use crate::node::join::parse_endpoint;
use crate::observe::status::Status;
use crate::sched::command::{Command, HostServices};
use crate::sched::offloaded::OVERHEAD_BYTES;
use crate::sched::scheduler::Scheduler;
use crate::sched::tuning::batching::Batching;
use crate::sched::tuning::grouping::Grouping;
use crate::sched::tuning::offload_backoff::OffloadBackoff;
use crate::sched::tuning::slice_sampler::SliceSampler;
use crate::sched::{flow, workers};
use davm_net::{Arrival, Inbox};
use davm_vm::{Pid, REFUSAL, notice};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Sender;
use std::time::Duration;

/// How long a busy host buffers output and messages, and leaves its sockets unread.
const BATCH_NANOSECONDS: u64 = 250_000;
/// An overloaded host still reads this often, so that it sees frames other than messages.
const MAX_UNREAD_NANOSECONDS: u64 = 1_000_000_000;
/// Keeps other threads from starving the leader with commands.
const MAX_COMMANDS_PER_TURN: usize = 4096;
/// How long a named node that is ending waits for what its other hosts have sent for other nodes.
const DRAIN_NANOSECONDS: u64 = 2_000_000_000;
/// How long processes have to run their `finally` blocks after `SIGTERM`.
const GRACE_NANOSECONDS: u64 = 1_000_000_000;
/// How long a host waits for the others whose processes were started with its own, and how often it checks.
const STRAGGLER_NANOSECONDS: u64 = 50_000_000;
const STRAGGLER_PAUSE: Duration = Duration::from_micros(200);
const DEADLOCK_STATUS: i32 = 3;

pub struct Leader {
    host: &'static Host,
    pub scheduler: Scheduler,
    pub sampler: SliceSampler,
    /// The process whose time slice is under way, or was the last.
    pub running: Pid,
    /// When the latest timed slice began, and how many processes were ready then.
    timed_slice: (u64, usize),
    grouping: Grouping,
    groups_away: usize,
    alarm: AlarmSetter,
    offload_backoff: OffloadBackoff,
    batching: Batching,
    waiter: Waiter,
    inbox: Inbox,
    /// A process here has been given the signal to start since the last exchange.
    is_starting: bool,
    has_offloaded: bool,
    /// After `SIGTERM`: when the host ends, whatever its processes do.
    grace_ends: Option<u64>,
    /// Matches the count in the host's slot when nothing is on its way here.
    consumed: u64,
    next_exchange: u64,
    next_forced_read: u64,
    deadlock_detector: DeadlockDetector,
    /// The number of the latest status request, and the channel for its replies.
    status_request: (u64, Option<Sender<Status>>),
}

impl Leader {
    pub fn new(host: &'static Host) -> Box<Leader> {
        Box::new(Leader {
            host,
            scheduler: Scheduler::new(host.node, host, host.id),
            sampler: SliceSampler::new(),
            running: host.id,
            timed_slice: (0, 0),
            grouping: Grouping::new(),
            groups_away: 0,
            alarm: AlarmSetter::default(),
            offload_backoff: OffloadBackoff::default(),
            batching: Batching::default(),
            waiter: Waiter::default(),
            inbox: Inbox::default(),
            is_starting: false,
            has_offloaded: false,
            grace_ends: None,
            consumed: 1,
            next_exchange: 0,
            next_forced_read: 0,
            deadlock_detector: DeadlockDetector::default(),
            status_request: (0, None),
        })
    }

    /// Called between time slices, while there are processes to run.
    #[inline(never)]
    pub fn do_housekeeping(&mut self) {
        self.run_commands(MAX_COMMANDS_PER_TURN);
        let now = self.host.node.now();
        self.offload_backoff.resume_if_due(now);
        if now >= self.next_exchange {
            self.stop_if_due();
            let now = self.exchange(None);
            self.next_exchange = now + BATCH_NANOSECONDS;
        }
        self.scheduler.wake_due(now);
    }

    /// Called when there is no process to run. Returns when that may have changed.
    #[inline(never)]
    pub fn idle(&mut self, heartbeat: &Heartbeat) {
        let (commands, workers) = (&self.host.commands, &self.host.workers);
        self.grouping.note_idle();
        // A process that was just offloaded may return sooner than this thread could sleep and wake.
        if std::mem::take(&mut self.has_offloaded) && !self.scheduler.away.is_empty() {
            self.has_offloaded = workers.spin_until(|| !commands.is_empty() || workers.has_unclaimed_work());
        }
        self.run_commands(MAX_COMMANDS_PER_TURN);
        if !self.scheduler.queue.has_ready() {
            self.take_back_one();
        }
        self.stop_if_due();
        if self.scheduler.queue.has_ready() {
            return;
        }
        if self.scheduler.queue.len() == 0 && !self.host.is_main() {
            self.close_and_exit(heartbeat);
        }
        let is_stuck = self.scheduler.is_stuck() && self.grace_ends.is_none();
        let deadline = if is_stuck { self.mark_idle() } else { self.scheduler.queue.next_deadline() };
        let next_announcement =
            self.scheduler.flow.has_announcements().then(|| self.host.node.now() + flow::PAUSE_NANOSECONDS);
        let deadline = [deadline, next_announcement, self.grace_ends].into_iter().flatten().min();
        let now = self.exchange(Some((heartbeat, deadline)));
        self.next_exchange = now + BATCH_NANOSECONDS;
        self.batching.update(self.host.node.host_table, now, self.consumed);
        self.scheduler.wake_due(now);
    }

    fn run_commands(&mut self, limit: usize) {
        let commands = &self.host.commands;
        let next = || if commands.is_empty() { None } else { workers::retry(|| commands.steal()) };
        for command in std::iter::from_fn(next).take(limit) {
            match command {
                Command::Forward(envelope, message) => self.scheduler.forward(envelope, &message),
                Command::Adopt { process, daemon } => self.scheduler.adopt(process, daemon),
                Command::Return(process, outcome) => self.scheduler.take_back(process, outcome),
                Command::ReturnGroup(group) => {
                    self.groups_away -= 1;
                    self.grouping.note_return(group.slices);
                    self.scheduler.take_back_group(*group);
                }
                Command::Exit(status) => self.exit_abruptly(status),
                Command::Import(envelope, message) => {
                    self.host.imported_bytes.fetch_sub(OVERHEAD_BYTES + message.len(), Relaxed);
                    self.on_message(envelope, &message);
                }
                Command::LoseNode(number) => {
                    let node = self.host.node;
                    self.fail_requests_to(|process| node.number_of(process) == number);
                }
                Command::Discover(address) if self.host.is_main() => self.on_frame(Frame::Discover(&address)),
                Command::Discover(address) => _ = self.host.send_frame(self.host.node.id, Frame::Discover(&address)),
                Command::GatherStatus(parts) => self.request_status(parts),
                Command::Wake => {}
            }
        }
        self.scheduler.publish_congestion();
    }

    fn request_status(&mut self, parts: Sender<Status>) {
        let (host, mut own, round) = (self.host, self.status(), self.status_request.0 + 1);
        let others = host.node.host_table.hosts().filter(|&host_id| host_id != host.id);
        own.missing_hosts =
            others.filter_map(|host_id| host.send_frame(host_id, Frame::StatusRequest { round })).count();
        _ = parts.send(own);
        self.status_request = (round, Some(parts));
    }

    /// Writes what is buffered and delivers what has arrived, after waiting for it if `wait` gives a heartbeat and a
    /// deadline. Gives the time at which it ended.
    fn exchange(&mut self, wait: Option<(&Heartbeat, Option<u64>)>) -> u64 {
        let host = self.host;
        let mut mesh = host.mesh.lock();
        host.flush(&mut mesh);
        if std::mem::take(&mut self.is_starting) {
            self.await_stragglers();
        }
        match wait.filter(|_| host.commands.is_empty()) {
            Some((heartbeat, deadline)) => {
                host.helper.mark_idle(heartbeat);
                self.alarm.before_wait(&host.helper.alarm);
                self.waiter.wait(host, &mut mesh, deadline);
                host.helper.resume(heartbeat);
            }
            None if self.is_overloaded() => {}
            None => self.waiter.poll(&mut mesh, host.node.now()),
        }
        let mut inbox = std::mem::take(&mut self.inbox);
        mesh.take_arrivals(&mut inbox);
        host.helper.exchanges.store(host.helper.exchanges.load(Relaxed) + 1, Relaxed);
        let has_senders = mesh.has_links() || !self.scheduler.away.is_empty();
        drop(mesh);
        for arrival in inbox.iter() {
            match arrival {
                Arrival::Frame(bytes) => Frame::decode(bytes).into_iter().for_each(|frame| self.on_frame(frame)),
                Arrival::Lost(peer) => self.on_lost(Pid::from_bits(peer)),
                Arrival::Watched => self.check_liveness_socket(),
                Arrival::OutOfDescriptors(waited) => host.report_error(&descriptors::unaccepted(host.node, waited)),
                Arrival::Nodes => {
                    host.gateway.get().into_iter().for_each(Gateway::poll);
                    self.run_commands(MAX_COMMANDS_PER_TURN);
                }
            }
        }
        inbox.clear();
        self.inbox = inbox;
        self.scheduler.publish_congestion();
        let now = host.node.now();
        self.alarm.postpone(&host.helper.alarm, host.node, now, wait.is_some(), has_senders);
        now
    }

    /// Whether the host's only process has so much to do that further messages should wait in the sockets, where they
    /// are small and slow their senders.
    fn is_overloaded(&mut self) -> bool {
        if self.host.gateway.get().is_some()
            || !self.scheduler.flow.has_announcements()
            || self.scheduler.queue.len() != 1
        {
            return false;
        }
        let now = self.host.node.now();
        let is_overloaded = now < self.next_forced_read;
        if !is_overloaded {
            self.next_forced_read = now + MAX_UNREAD_NANOSECONDS;
        }
        is_overloaded
    }

    /// Processes that are started together each take their first step before any takes a second. Otherwise the first
    /// few could run through many rounds of an algorithm before the kernel has given the last a turn.
    #[cold]
    fn await_stragglers(&self) {
        let (node, deadline) = (self.host.node, self.host.node.now() + STRAGGLER_NANOSECONDS);
        node.host_table.set_straggler(self.host.slot(), false);
        while node.host_table.has_stragglers() && node.now() < deadline {
            std::thread::sleep(STRAGGLER_PAUSE);
        }
    }

    /// Asks the processes to end. The main host asks those of the whole node.
    #[cold]
    fn begin_grace(&mut self) {
        let host = self.host;
        if self.grace_ends.is_none() {
            self.grace_ends = Some(host.node.now() + GRACE_NANOSECONDS);
            let others = host.node.host_table.hosts().filter(|&host_id| host.is_main() && host_id != host.id);
            others.for_each(|host_id| _ = host.send_frame(host_id, Frame::Terminate));
            self.scheduler.stop_all();
        }
    }

    fn on_frame(&mut self, frame: Frame) {
        match frame {
            Frame::Message(envelope, message) => {
                self.consumed += 1;
                self.is_starting |= envelope.is_notice(message, notice::GO) && self.scheduler.is_local(envelope.to);
                self.on_message(envelope, message);
            }
            Frame::Probe { round } if self.scheduler.is_stuck() => {
                deadlock::answer_probe(self.host.node, &self.scheduler, self.host.id, round);
            }
            Frame::Report { round, host, lines } => self.deadlock_detector.add_report(round, host, lines),
            Frame::StatusRequest { round } => {
                let bytes = &postcard::to_stdvec(&self.status()).unwrap_or_default();
                self.host.send_frame(self.host.node.id, Frame::Status { round, bytes });
            }
            Frame::Status { round, bytes } => match (&self.status_request, postcard::from_bytes(bytes)) {
                ((latest, Some(parts)), Ok(part)) if round == *latest => _ = parts.send(part),
                _ => {}
            },
            Frame::Discover(address) => {
                if let (Some(gateway), Some(network)) = (self.host.gateway.get(), &self.host.node.options.network) {
                    parse_endpoint(address, network.master_port).into_iter().for_each(|it| gateway.discover(it));
                }
            }
            Frame::Terminate => self.begin_grace(),
            Frame::Probe { .. } | Frame::Name(..) | Frame::Congestion { .. } | Frame::Gap(_) => {}
        }
    }

    #[inline]
    fn on_message(&mut self, envelope: Envelope, message: &[u8]) {
        if self.scheduler.requests.admit(envelope) {
            self.scheduler.forward(envelope, message);
        }
    }

    fn on_lost(&mut self, host_id: Pid) {
        let successor =
            self.host.node.host_table.host_of(Pid::new(Pid::MAX_SERIAL, host_id.host(), 0)).filter(|&it| it != host_id);
        let node = self.host.node;
        self.fail_requests_to(|process| {
            process.host() == host_id.host()
                && !node.is_foreign(process)
                && successor.is_none_or(|successor| process < successor)
        });
    }

    fn fail_requests_to(&mut self, is_lost: impl Fn(Pid) -> bool) {
        for answer in self.scheduler.requests.remove_lost(is_lost) {
            // The refusal wakes a process, so the deadlock detector must count it as a message.
            self.host.node.host_table.slot(self.host.slot()).count_message();
            self.consumed += 1;
            self.scheduler.transmit(answer, REFUSAL);
        }
    }

    fn check_liveness_socket(&mut self) {
        if self.host.node.zygote.get().is_some_and(|zygote| zygote.is_disconnected()) {
            if self.host.is_main() {
                self.host.report_error("the OS process that starts this node's hosts was killed, and they with it");
            }
            self.exit(1);
        }
    }

    /// Marks the host as idle until a message comes. Gives the time at which to look for a deadlock.
    fn mark_idle(&mut self) -> Option<u64> {
        let (host, host_table) = (self.host, self.host.node.host_table);
        host_table.slot(host.slot()).mark_idle(self.consumed);
        if !host.is_main() || host.gateway.get().is_some() {
            return None;
        }
        let report = self.deadlock_detector.check(host.node, &self.scheduler, self.consumed);
        // The last host may have exited just before the snapshot.
        if let Some(report) = report.filter(|_| host_table.is_kept_alive() && host.forced_status().is_none()) {
            host.report_error(&report);
            self.exit(if self.scheduler.main_status == 0 { DEADLOCK_STATUS } else { self.scheduler.main_status });
        }
        Some(self.deadlock_detector.next_check)
    }

    fn stop_if_due(&mut self) {
        if signals::is_terminating() {
            self.begin_grace();
        }
        if let Some(status) = self.host.forced_status() {
            self.exit(status);
        } else if self.grace_ends.is_some_and(|end| end <= self.host.node.now()) {
            self.exit_abruptly(0);
        } else if self.host.is_main() && !self.host.node.host_table.is_kept_alive() && !self.scheduler.run_main_again()
        {
            self.forward_last_messages();
            // A host requests an exit status before it releases the node, so the status is read again.
            self.exit(self.host.forced_status().unwrap_or(self.scheduler.main_status));
        }
    }

    fn forward_last_messages(&mut self) {
        let (node, began) = (self.host.node, self.host.node.now());
        while self.host.gateway.get().is_some()
            && !node.host_table.slot(self.host.slot()).has_consumed_all(self.consumed)
            && node.now() < began + DRAIN_NANOSECONDS
        {
            self.exchange(None);
            std::thread::yield_now();
        }
    }

    /// Ends a host whose processes have all ended, once its peers have what it sent them.
    fn close_and_exit(&mut self, heartbeat: &Heartbeat) -> ! {
        self.close(Some(heartbeat));
        self.exit(0)
    }

    fn close(&mut self, heartbeat: Option<&Heartbeat>) {
        self.host.node.host_table.slot(self.host.slot()).close();
        let mut mesh = self.host.mesh.lock();
        self.host.flush(&mut mesh);
        mesh.close();
        heartbeat.into_iter().for_each(|heartbeat| self.host.helper.mark_idle(heartbeat));
        while !mesh.is_closed() && self.host.node.zygote.get().is_some_and(|zygote| !zygote.is_disconnected()) {
            mesh.take_arrivals(&mut Inbox::default());
            mesh.poll(None);
        }
    }

    /// Ends the host with its processes still alive, as `os._exit` does. What they have sent still arrives.
    pub fn exit_abruptly(&mut self, status: i32) -> ! {
        if !self.host.is_main() {
            self.close(None);
        }
        self.exit(status)
    }

    fn status(&mut self) -> Status {
        self.recall_groups();
        self.scheduler.status()
    }

    pub fn exit(&mut self, status: i32) -> ! {
        if let Some(stats) = self.host.node.stats {
            self.recall_offloaded();
            self.scheduler.queue.processes().for_each(|process| stats.add_process(process));
        }
        self.host.exit(status)
    }
}
