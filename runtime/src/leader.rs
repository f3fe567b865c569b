//! The chores of whichever thread leads a host: timers, sockets, errands, and knowing when to stop.

use crate::deadlock::{self, Inquest};
use crate::frame::Frame;
use crate::helper::Pulse;
use crate::host::Host;
use crate::pool::{self, Errand};
use crate::scheduler::Scheduler;
use davm_net::{Arrival, Inbox};
use davm_vm::{Outcome, Pid, Stamp};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// How long a busy host lets text and messages gather, and leaves its sockets unread.
const BATCH_NANOSECONDS: u64 = 250_000;
/// So that other threads cannot keep the leader from everything else.
const MAX_ERRANDS_PER_TURN: usize = 4096;
const DEADLOCK_STATUS: i32 = 3;

pub struct Leader {
    host: &'static Host,
    pub scheduler: Scheduler,
    inbox: Inbox,
    /// Matches the count on the host's seat when nothing is on its way here.
    consumed: u64,
    next_exchange: u64,
    inquest: Inquest,
}

impl Leader {
    pub fn new(host: &'static Host) -> Box<Leader> {
        let (scheduler, inbox, inquest) = (Scheduler::new(host), Inbox::default(), Inquest::default());
        Box::new(Leader { host, scheduler, inbox, consumed: 1, next_exchange: 0, inquest })
    }

    /// Between time slices, while there are processes to run.
    #[inline(never)]
    pub fn do_chores(&mut self) {
        self.run_errands(MAX_ERRANDS_PER_TURN);
        let now = self.host.node.now();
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
        self.run_errands(MAX_ERRANDS_PER_TURN);
        self.take_back_one();
        if self.scheduler.has_ready() {
            return;
        }
        self.stop_if_due();
        if self.scheduler.is_empty() && !self.host.is_main() {
            self.depart(pulse);
        }
        let deadline = if self.scheduler.is_stuck() { self.settle() } else { self.scheduler.next_deadline() };
        let timeout = deadline.map(|deadline| Duration::from_nanos(deadline.saturating_sub(self.host.node.now())));
        self.exchange(Some((pulse, timeout)));
        let now = self.host.node.now();
        self.next_exchange = now + BATCH_NANOSECONDS;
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
            }
        }
    }

    /// Writes what is buffered and delivers what has arrived, after waiting for it if a pulse and a timeout are given.
    fn exchange(&mut self, wait: Option<(&Pulse, Option<Duration>)>) {
        let host = self.host;
        let mut mesh = host.mesh.lock();
        host.flush(&mut mesh);
        host.is_leader_waiting.store(wait.is_some(), SeqCst);
        match wait.filter(|_| host.pool.errands.is_empty()) {
            Some((pulse, timeout)) => {
                host.helper.rest(pulse);
                mesh.poll(timeout);
                host.helper.resume(pulse);
            }
            None => mesh.poll(Some(Duration::ZERO)),
        }
        host.is_leader_waiting.store(false, Relaxed);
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
    }

    fn on_frame(&mut self, frame: Frame) {
        match frame {
            Frame::Message(envelope, message) => {
                self.consumed += 1;
                if envelope.stamp != Stamp::Reply || self.scheduler.requests.settle(envelope) {
                    self.scheduler.forward(envelope, message);
                }
            }
            Frame::Probe { round } => deadlock::answer_probe(self.host, &mut self.scheduler, round),
            Frame::Report { round, host, lines } => self.inquest.add_report(round, host, lines),
        }
    }

    fn on_lost(&mut self, founder: Pid) {
        let heir =
            self.host.node.board.host_of(Pid::new(Pid::MAX_SERIAL, founder.host(), 0)).filter(|&it| it != founder);
        let is_lost = |process: Pid| process.host() == founder.host() && heir.is_none_or(|heir| process < heir);
        for request in self.scheduler.requests.abandon(is_lost) {
            // The refusal wakes a process, so a census must see it as it would a message.
            self.host.node.board.seat(self.host.seat()).count_message();
            self.consumed += 1;
            self.scheduler.refuse(request);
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
        if !host.is_main() {
            return None;
        }
        if let Some(report) = self.inquest.pursue(host, &self.scheduler, self.consumed) {
            // The last host may have left just before the census.
            self.stop_if_due();
            host.complain(&report);
            self.exit(if self.scheduler.main_status == 0 { DEADLOCK_STATUS } else { self.scheduler.main_status });
        }
        Some(self.inquest.next_census)
    }

    fn stop_if_due(&mut self) {
        if let Some(status) = self.host.forced_status() {
            self.exit(status);
        } else if self.host.is_main() && !self.host.node.board.is_held() {
            // A verdict is passed before its host lets go of the node.
            self.exit(self.host.forced_status().unwrap_or(self.scheduler.main_status));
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

    pub fn exit(&mut self, status: i32) -> ! {
        if let Some(stats) = self.host.node.stats {
            self.scheduler.processes().for_each(|process| stats.add_process(process));
        }
        self.host.exit(status)
    }
}
