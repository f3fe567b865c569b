//! What a running process asks of its thread: the runtime's implementation of [`Driver`].

use super::leader::Leader;
use super::runner::{MAX_FORWARDED_BYTES, Role, Runner};
use super::zygote;
use crate::frame::Envelope;
use crate::observe::log::since_epoch;
use crate::options::Placement;
use crate::sched::command::{Command, HostServices};
use crate::sched::offloaded::OVERHEAD_BYTES;
use crate::sched::preempt;
use davm_trace::{Event, Mark};
use davm_vm::{Driver, MessageHeader, Observation, Pid, Process, Route, Spawn, Stamp, Stream, Value};
use std::time::Duration;

impl Runner {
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

    /// Delivers to a process of this thread's group, if it has one. Kept apart from the leader's path, which is hotter.
    #[inline(never)]
    fn deliver_in_group(&mut self, to: Pid, accept: impl FnOnce(&mut Process) -> bool) -> Route {
        match &mut *self.group.lock() {
            Some(group) => group.deliver(to, accept),
            None => self.host.node.indirect_route(to),
        }
    }
}

impl Driver for Runner {
    fn route(&mut self, to: Pid, from: Pid, stamp: Stamp, message: Value) -> Route {
        match &mut *self.leader.lock() {
            Some(leader) => leader.scheduler.deliver(to, |receiver| receiver.accept_copy(from, stamp, message)),
            None => self.deliver_in_group(to, |receiver| receiver.accept_copy(from, stamp, message)),
        }
    }

    fn deliver_tuple(&mut self, to: Pid, header: &MessageHeader, items: &[Value]) -> bool {
        let mut guard = self.leader.lock();
        let Some(leader) = &mut *guard else {
            return self.deliver_in_group(to, |receiver| receiver.accept_tuple(header, items)) == Route::Delivered;
        };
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
            None if self.group.lock().as_mut().is_some_and(|group| group.transmit(envelope, message)) => return true,
            None => self.host.ask_leader(Command::Forward(envelope, message.into())),
        }
        self.forwarded_bytes += OVERHEAD_BYTES + message.len();
        if self.forwarded_bytes > MAX_FORWARDED_BYTES {
            preempt::end_slice();
        }
        true
    }

    fn spawn(&mut self, request: Spawn) -> Result<Pid, String> {
        let (node, is_announced) = (self.host.node, request.name.is_some() && self.host.node.options.network.is_some());
        let child = if matches!(self.role, Role::Booting) {
            Err("processes cannot be created before `main` runs".into())
        } else if request.own_host.unwrap_or(node.options.placement == Placement::Process) {
            self.host.flush_console();
            zygote::spawn_host(node, &request)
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
        since_epoch().as_secs_f64()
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
            Role::Computing => self.stop_working(),
            Role::Blocking => {}
        }
        host.helper.mark_idle(self.heartbeat);
    }

    fn end_blocking(&mut self) {
        self.host.helper.resume(self.heartbeat);
        preempt::end_slice_at_yield_point();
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
        self.has_written = true;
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
        self.has_written = true;
    }

    fn max_heap_bytes(&mut self) -> usize {
        self.host.node.options.max_heap_bytes.unwrap_or_else(crate::limits::default_max_heap_bytes)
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
                if matches!(self.role, Role::Computing) {
                    self.stop_working();
                }
                self.host.ask_leader(Command::Exit(status));
                loop {
                    std::thread::park();
                }
            }
        }
    }
}
