//! Sending a tuple that native code has not built: it is made in the receiver's heap alone.

use super::helpers::{Operands, word};
use crate::{Pid, Process, Route, Value};

impl Process {
    /// The clock once it has ticked, which is also the stamp of the message.
    #[inline(always)]
    fn next_clock(&self) -> Value {
        self.clock.as_small().map_or(Value::NONE, |time| Value::small(time + 1))
    }

    /// False if nothing was sent, because that takes the general path.
    #[inline(always)]
    fn hand_over(&mut self, to: Pid, items: &[Value]) -> bool {
        let (from, stamp) = (self.id, self.next_clock());
        if to == self.id() {
            return false;
        }
        let Route::Local(receiver) = self.driver().route(to) else { return false };
        let Some(message) = receiver.copy_as_tuple(items) else { return false };
        receiver.mailbox.push(&mut receiver.heap, [message, from, stamp]);
        self.messages_sent += 1;
        true
    }

    #[inline(always)]
    fn hand_over_to_each(&mut self, targets: impl Iterator<Item = Value>, items: &[Value]) -> Value {
        let mut targets = targets.filter_map(Value::as_pid);
        while let Some(target) = targets.next() {
            if !self.hand_over(target, items) {
                return self.send_to_rest(std::iter::once(target).chain(targets).collect(), items);
            }
        }
        self.tick();
        Value::TRUE
    }

    #[inline(never)]
    fn send_to_rest(&mut self, targets: smallvec::SmallVec<[Pid; 16]>, items: &[Value]) -> Value {
        let message = self.tuple(items);
        word(self.send_to(message, self.id(), targets))
    }
}

pub extern "C" fn send_tuple(vm: &mut Process, to: Value, items: Operands) -> Value {
    if !(vm.elaborate_yields | vm.is_traced) && to.as_pid().is_some_and(|target| vm.hand_over(target, items.get())) {
        vm.tick();
        return Value::TRUE;
    }
    send_tuple_to_any(vm, to, items)
}

#[inline(never)]
extern "C" fn send_tuple_to_any(vm: &mut Process, to: Value, items: Operands) -> Value {
    let is_pid = |value: Value| value.as_pid().is_some();
    if !(vm.elaborate_yields | vm.is_traced) {
        if let Some(set) = to.as_set().filter(|set| set.keys().all(is_pid)) {
            return vm.hand_over_to_each(set.keys(), items.get());
        } else if let Some(targets) = to.as_sequence().filter(|targets| targets.iter().copied().all(is_pid)) {
            return vm.hand_over_to_each(targets.iter().copied(), items.get());
        }
    }
    let message = vm.tuple(items.get());
    word(vm.send(message, to))
}
