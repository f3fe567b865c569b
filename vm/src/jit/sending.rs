//! Sending a tuple that native code has not built: it is made in the receiver's heap alone.

use super::helpers::{Operands, word};
use crate::{Pid, Postmark, Process, Value};

impl Process {
    /// The clock once it has ticked, which is also the stamp of the message.
    #[inline(always)]
    fn next_clock(&self) -> Value {
        self.clock.as_small().map_or(Value::NONE, |time| Value::small(time + 1))
    }

    /// False if nothing was sent, because that takes the general path.
    #[inline(always)]
    fn hand_over(&mut self, to: Pid, items: &[Value]) -> bool {
        let postmark = Postmark([self.id, self.next_clock()]);
        let is_sent = to != self.id() && self.driver().hand_over(to, &postmark, items);
        self.messages_sent += u64::from(is_sent);
        is_sent
    }

    /// The last of every `WIDTH` words is a target, or else a hole. `None` unless all the targets are ids.
    #[inline(always)]
    fn hand_over_to_each<const WIDTH: usize>(&mut self, words: &[Value], items: &[Value]) -> Option<Value> {
        let entries = words.as_chunks::<WIDTH>().0;
        let target_of = |entry: &[Value; WIDTH]| entry[WIDTH - 1].read_singly();
        if !entries.iter().map(target_of).all(|target| target.as_pid().is_some() || target == Value::UNBOUND) {
            return None;
        }
        for (index, target) in entries.iter().map(target_of).enumerate() {
            if target.as_pid().is_some_and(|target| !self.hand_over(target, items)) {
                let rest = entries[index..].iter().map(target_of).filter_map(Value::as_pid);
                return Some(self.send_to_rest(rest.collect(), items));
            }
        }
        self.tick();
        Some(Value::TRUE)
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
    let sent = match (to.as_set(), to.as_sequence()) {
        _ if vm.elaborate_yields | vm.is_traced => None,
        (Some(set), _) => vm.hand_over_to_each::<2>(set.used_words(), items.get()),
        (_, Some(targets)) => vm.hand_over_to_each::<1>(targets, items.get()),
        _ => None,
    };
    if let Some(result) = sent {
        return result;
    }
    let message = vm.tuple(items.get());
    word(vm.send(message, to))
}
