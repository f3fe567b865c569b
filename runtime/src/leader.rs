//! The chores of whichever thread leads a host: timers, sockets, errands, and knowing when to stop.

use crate::batching::{self, Batching};
use crate::deadlock::{self, Inquest};
use crate::dividend::Dividend;
use crate::frame::{Envelope, Frame};
use crate::gateway::{ERRAND_BYTES, parse_endpoint};
use crate::gauge::Gauge;
use crate::helper::Pulse;
use crate::host::Host;
use crate::inventory::Inventory;
use crate::pool::{self, Errand, Pool, Traveller};
use crate::scheduler::Scheduler;
use crate::waiter::Waiter;
use crate::{flow, signals};
use davm_net::{Arrival, Inbox};
use davm_vm::{Outcome, Pid, Process, REFUSAL, notice};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Sender;
use std::time::Duration;

/// How long a busy host lets text and messages gather, and leaves its sockets unread.
const BATCH_NANOSECONDS: u64 = 250_000;
/// A host that is swamped still reads this often, for the sake of what is not a message.
const MAX_UNREAD_NANOSECONDS: u64 = 1_000_000_000;
/// So that other threads cannot keep the leader from everything else.
const MAX_ERRANDS_PER_TURN: usize = 4096;
/// How long a named node that is ending waits for what its other hosts have sent for other nodes.
const LAST_CALL_NANOSECONDS: u64 = 2_000_000_000;
/// How long processes have to run their `finally` blocks after `SIGTERM`.
const GRACE_NANOSECONDS: u64 = 1_000_000_000;
/// How long a host waits for the others whose processes were started with its own, and how often it looks.
const STRAGGLER_NANOSECONDS: u64 = 50_000_000;
const STRAGGLER_PAUSE: Duration = Duration::from_micros(200);
const DEADLOCK_STATUS: i32 = 3;

pub struct Leader {
    host: &'static Host,
    pub scheduler: Scheduler,
    pub gauge: Gauge,
    /// The process whose time slice is under way, or was the last.
    pub running: Pid,
    dividend: Dividend,
    batching: Batching,
    waiter: Waiter,
    inbox: Inbox,
    /// A process here has been given the signal to start since the last exchange.
    is_starting: bool,
    has_offloaded: bool,
    /// After `SIGTERM`: when the host ends, whatever its processes do.
    grace_ends: Option<u64>,
    /// Matches the count on the host's seat when nothing is on its way here.
    consumed: u64,
    next_exchange: u64,
    next_forced_read: u64,
    inquest: Inquest,
    /// The number of the latest survey, and where its inventories go.
    survey: (u64, Option<Sender<Inventory>>),
}

impl Leader {
    pub fn new(host: &'static Host) -> Box<Leader> {
        Box::new(Leader {
            host,
            scheduler: Scheduler::new(host),
            gauge: Gauge::new(),
            running: host.founder,
            dividend: Dividend::default(),
            batching: Batching::default(),
            waiter: Waiter::default(),
            inbox: Inbox::default(),
            is_starting: false,
            has_offloaded: false,
            grace_ends: None,
            consumed: 1,
            next_exchange: 0,
            next_forced_read: 0,
            inquest: Inquest::default(),
            survey: (0, None),
        })
    }

    /// Whether there is other work for this thread, and a core for another.
    #[inline]
    pub fn may_offload(&self) -> bool {
        self.scheduler.has_ready()
            && self.scheduler.flow.crowded.is_none()
            && Pool::cores() > 1
            && !self.dividend.is_paused()
    }

    pub fn offload(&mut self, process: Box<Process>) {
        self.has_offloaded = true;
        let work_done = || batching::cpu_nanoseconds().saturating_sub(self.host.pool.spun_nanoseconds());
        self.dividend.review(self.host.node.now(), work_done);
        let mail = self.scheduler.send_away(process.id());
        self.host.pool.offload(self.host, Traveller { process, mail });
    }

    /// Gives the lead to another thread, and leaves the running process to the one that has it. Gives the leader back if
    /// no thread can be had.
    pub fn move_on(mut self: Box<Leader>) -> Option<Box<Leader>> {
        let (host, running) = (self.host, self.running);
        self.scheduler.send_away(running);
        self.scheduler.blame(running);
        let mut leader = host.pool.hand_over(host, self)?;
        leader.scheduler.stay_home(running);
        Some(leader)
    }

    /// Between time slices, while there are processes to run.
    #[inline(never)]
    pub fn do_chores(&mut self) {
        self.run_errands(MAX_ERRANDS_PER_TURN);
        let now = self.host.node.now();
        self.dividend.resume_if_due(now);
        if now >= self.next_exchange {
            self.stop_if_due();
            self.exchange(None);
            self.next_exchange = self.host.node.now() + BATCH_NANOSECONDS;
        }
        self.scheduler.wake_due(now);
    }

    /// When there is no process to run. Returns when that may have changed.
    #[inline(never)]
    pub fn idle(&mut self, pulse: &Pulse) {
        let pool = &self.host.pool;
        // Work that was sent away a moment ago may be back before this thread could fall asleep and wake.
        if std::mem::take(&mut self.has_offloaded) && self.scheduler.absentees().next().is_some() {
            self.has_offloaded = pool.spin_until(|| !pool.errands.is_empty() || pool.has_unclaimed_work());
        }
        self.run_errands(MAX_ERRANDS_PER_TURN);
        if !self.scheduler.has_ready() {
            self.take_back_one();
        }
        self.stop_if_due();
        if self.scheduler.has_ready() {
            return;
        }
        if self.scheduler.is_empty() && !self.host.is_main() {
            self.depart(pulse);
        }
        let is_stuck = self.scheduler.is_stuck() && self.grace_ends.is_none();
        let deadline = if is_stuck { self.settle() } else { self.scheduler.next_deadline() };
        let next_notice = self.scheduler.flow.has_notices().then(|| self.host.node.now() + flow::PAUSE_NANOSECONDS);
        let deadline = [deadline, next_notice, self.grace_ends].into_iter().flatten().min();
        self.exchange(Some((pulse, deadline)));
        let now = self.host.node.now();
        self.next_exchange = now + BATCH_NANOSECONDS;
        self.batching.review(self.host.node.board, now, self.consumed);
        self.scheduler.wake_due(now);
    }

    /// Brings home a process that computes, if one waits for a thread.
    pub fn take_back_one(&mut self) {
        if let Some(traveller) = pool::take(&self.host.pool.computing) {
            // What it sent while it was away must not be overtaken by what it sends next.
            self.run_errands(self.host.pool.errands.len());
            self.scheduler.welcome(traveller.process, Outcome::OutOfFuel);
        }
    }

    fn run_errands(&mut self, most: usize) {
        for errand in std::iter::from_fn(|| pool::take(&self.host.pool.errands)).take(most) {
            match errand {
                Errand::Forward(envelope, message) => self.scheduler.forward(envelope, &message),
                Errand::Adopt { process, daemon } => self.scheduler.adopt(process, daemon),
                Errand::Welcome(process, outcome) => self.scheduler.welcome(process, outcome),
                Errand::Exit(status) => self.abandon(status),
                Errand::Import(envelope, message) => {
                    self.host.imported_bytes.fetch_sub(ERRAND_BYTES + message.len(), Relaxed);
                    self.on_message(envelope, &message);
                }
                Errand::LoseNode(number) => {
                    let node = self.host.node;
                    self.give_up_on(|process| node.number_of(process) == number);
                }
                Errand::Seek(address) if self.host.is_main() => self.on_frame(Frame::Seek(&address)),
                Errand::Seek(address) => _ = self.host.send_frame(self.host.node.id, Frame::Seek(&address)),
                Errand::Survey(parts) => self.begin_survey(parts),
                Errand::Look => {}
            }
        }
        self.scheduler.publish_congestion();
    }

    fn begin_survey(&mut self, parts: Sender<Inventory>) {
        let (host, round, mut own) = (self.host, self.survey.0 + 1, Inventory::of_host(&self.scheduler));
        let others = host.node.board.hosts().filter(|&founder| founder != host.founder);
        own.missing_hosts = others.filter_map(|founder| host.send_frame(founder, Frame::Survey { round })).count();
        _ = parts.send(own);
        self.survey = (round, Some(parts));
    }

    /// Writes what is buffered and delivers what has arrived, after waiting for it if a pulse and a deadline are given.
    fn exchange(&mut self, wait: Option<(&Pulse, Option<u64>)>) {
        let host = self.host;
        host.gateway.get().into_iter().for_each(|gateway| gateway.announce_names());
        let mut mesh = host.mesh.lock();
        host.flush(&mut mesh);
        if std::mem::take(&mut self.is_starting) {
            self.await_stragglers();
        }
        match wait.filter(|_| host.pool.errands.is_empty()) {
            Some((pulse, deadline)) => {
                host.helper.rest(pulse);
                self.waiter.wait(host, &mut mesh, deadline);
                host.helper.resume(pulse);
            }
            None if self.is_swamped() => {}
            None => self.waiter.look(&mut mesh, host.node.now()),
        }
        let mut inbox = std::mem::take(&mut self.inbox);
        mesh.take_arrivals(&mut inbox);
        drop(mesh);
        for arrival in inbox.iter() {
            match arrival {
                Arrival::Frame(bytes) => Frame::decode(bytes).into_iter().for_each(|frame| self.on_frame(frame)),
                Arrival::Lost(peer) => self.on_lost(Pid::from_bits(peer)),
                Arrival::Watched => self.check_lifeline(),
            }
        }
        inbox.clear();
        self.inbox = inbox;
        self.scheduler.publish_congestion();
    }

    /// Whether the host's only process has so much to do that further messages had better wait in the sockets, where
    /// they are small and hold their senders back.
    fn is_swamped(&mut self) -> bool {
        if self.host.gateway.get().is_some() || !self.scheduler.flow.has_notices() || !self.scheduler.has_one_process()
        {
            return false;
        }
        let now = self.host.node.now();
        let is_swamped = now < self.next_forced_read;
        if !is_swamped {
            self.next_forced_read = now + MAX_UNREAD_NANOSECONDS;
        }
        is_swamped
    }

    /// Processes that are started together each take their first step before any takes a second. Otherwise the first
    /// few could run through many rounds of an algorithm before the kernel has given the last a turn.
    #[cold]
    fn await_stragglers(&self) {
        let (node, deadline) = (self.host.node, self.host.node.now() + STRAGGLER_NANOSECONDS);
        node.board.set_straggler(self.host.seat(), false);
        while node.board.has_stragglers() && node.now() < deadline {
            std::thread::sleep(STRAGGLER_PAUSE);
        }
    }

    /// Asks the processes to end. In the main host, that is those of the whole node.
    #[cold]
    fn begin_grace(&mut self) {
        let host = self.host;
        if self.grace_ends.is_none() {
            self.grace_ends = Some(host.node.now() + GRACE_NANOSECONDS);
            let others = host.node.board.hosts().filter(|&founder| host.is_main() && founder != host.founder);
            others.for_each(|founder| _ = host.send_frame(founder, Frame::Terminate));
            self.scheduler.stop_all();
        }
    }

    fn on_frame(&mut self, frame: Frame) {
        match frame {
            Frame::Message(envelope, message) => {
                self.consumed += 1;
                self.is_starting |= envelope.is_notice(message, notice::GO) && self.host.is_home_of(envelope.to);
                self.on_message(envelope, message);
            }
            Frame::Probe { round } => deadlock::answer_probe(self.host, &mut self.scheduler, round),
            Frame::Report { round, host, lines } => self.inquest.add_report(round, host, lines),
            Frame::Survey { round } => {
                let bytes = &postcard::to_stdvec(&Inventory::of_host(&self.scheduler)).unwrap_or_default();
                self.host.send_frame(self.host.node.id, Frame::Inventory { round, bytes });
            }
            Frame::Inventory { round, bytes } => match (&self.survey, postcard::from_bytes(bytes)) {
                ((latest, Some(parts)), Ok(part)) if round == *latest => _ = parts.send(part),
                _ => {}
            },
            Frame::Seek(address) => {
                if let (Some(gateway), Some(network)) = (self.host.gateway.get(), &self.host.node.options.network) {
                    parse_endpoint(address, network.master_port).into_iter().for_each(|it| gateway.cluster.seek(it));
                }
            }
            Frame::Terminate => self.begin_grace(),
            Frame::Name(..) | Frame::Congestion { .. } => {}
        }
    }

    #[inline]
    fn on_message(&mut self, envelope: Envelope, message: &[u8]) {
        if self.scheduler.requests.admit(envelope) {
            self.scheduler.forward(envelope, message);
        }
    }

    fn on_lost(&mut self, founder: Pid) {
        let heir =
            self.host.node.board.host_of(Pid::new(Pid::MAX_SERIAL, founder.host(), 0)).filter(|&it| it != founder);
        let node = self.host.node;
        self.give_up_on(|process| {
            process.host() == founder.host() && !node.is_foreign(process) && heir.is_none_or(|heir| process < heir)
        });
    }

    fn give_up_on(&mut self, is_lost: impl Fn(Pid) -> bool) {
        for answer in self.scheduler.requests.abandon(is_lost) {
            // The refusal wakes a process, so a census must see it as it would a message.
            self.host.node.board.seat(self.host.seat()).count_message();
            self.consumed += 1;
            self.scheduler.transmit(answer, REFUSAL);
        }
    }

    fn check_lifeline(&mut self) {
        if self.host.node.zygote.get().is_some_and(|zygote| zygote.is_cut_off()) {
            if self.host.is_main() {
                self.host.complain("the OS process that starts this node's hosts was killed, and they with it");
            }
            self.exit(1);
        }
    }

    /// Says that nothing will happen here unless a message comes. Gives the time at which to look for a deadlock.
    fn settle(&mut self) -> Option<u64> {
        let (host, board) = (self.host, self.host.node.board);
        board.seat(host.seat()).settle(self.consumed);
        if !host.is_main() || host.gateway.get().is_some() {
            return None;
        }
        let report = self.inquest.pursue(host, &self.scheduler, self.consumed);
        // The last host may have left just before the census.
        if let Some(report) = report.filter(|_| board.is_held() && host.forced_status().is_none()) {
            host.complain(&report);
            self.exit(if self.scheduler.main_status == 0 { DEADLOCK_STATUS } else { self.scheduler.main_status });
        }
        Some(self.inquest.next_census)
    }

    fn stop_if_due(&mut self) {
        if signals::is_terminating() {
            self.begin_grace();
        }
        if let Some(status) = self.host.forced_status() {
            self.exit(status);
        } else if self.grace_ends.is_some_and(|end| end <= self.host.node.now()) {
            self.abandon(0);
        } else if self.host.is_main() && !self.host.node.board.is_held() && !self.scheduler.run_main_again() {
            self.forward_last_messages();
            // A verdict is passed before its host lets go of the node.
            self.exit(self.host.forced_status().unwrap_or(self.scheduler.main_status));
        }
    }

    fn forward_last_messages(&mut self) {
        let (node, began) = (self.host.node, self.host.node.now());
        while self.host.gateway.get().is_some()
            && !node.board.seat(self.host.seat()).has_consumed_all(self.consumed)
            && node.now() < began + LAST_CALL_NANOSECONDS
        {
            self.exchange(None);
            std::thread::yield_now();
        }
    }

    /// Ends a host whose processes have all ended, once its peers have what it sent them.
    fn depart(&mut self, pulse: &Pulse) -> ! {
        self.close(Some(pulse));
        self.exit(0)
    }

    fn close(&mut self, pulse: Option<&Pulse>) {
        self.host.node.board.seat(self.host.seat()).close();
        let mut mesh = self.host.mesh.lock();
        self.host.flush(&mut mesh);
        mesh.close();
        pulse.into_iter().for_each(|pulse| self.host.helper.rest(pulse));
        while !mesh.is_closed() && self.host.node.zygote.get().is_some_and(|zygote| !zygote.is_cut_off()) {
            mesh.take_arrivals(&mut Inbox::default());
            mesh.poll(None);
        }
    }

    /// Ends the host with its processes still alive, as `os._exit` does. What they have sent still arrives.
    pub fn abandon(&mut self, status: i32) -> ! {
        if !self.host.is_main() {
            self.close(None);
        }
        self.exit(status)
    }

    /// Brings home the processes that other threads are running, so that they can be counted.
    fn recall_computing(&mut self) {
        let (pool, deadline) = (&self.host.pool, self.host.node.now() + GRACE_NANOSECONDS);
        pool.is_recalled.store(true, Relaxed);
        while (pool.has_workers() || pool.has_unclaimed_work()) && self.host.node.now() < deadline {
            self.take_back_one();
            std::thread::sleep(STRAGGLER_PAUSE);
        }
        self.run_errands(pool.errands.len());
    }

    pub fn exit(&mut self, status: i32) -> ! {
        if let Some(stats) = self.host.node.stats {
            self.recall_computing();
            self.scheduler.processes().for_each(|process| stats.add_process(process));
        }
        self.host.exit(status)
    }
}
