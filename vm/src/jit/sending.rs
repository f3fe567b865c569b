//! Sending a tuple that native code has not built: it is made in the receiver's heap alone.

use super::helpers::{Operands, word};
use crate::exec::Interpreter;
use crate::{Immortal, MessageHeader, Pid, Sequence, Value};

impl<'h> Interpreter<'h> {
    /// The clock once it has ticked, which is also the stamp of the message.
    #[inline(always)]
    fn next_clock(&self) -> Immortal {
        self.clock.as_small().map_or(Value::NONE, |time| Value::small(time + 1))
    }

    /// False if nothing was sent, because that takes the general path.
    #[inline(always)]
    fn deliver_tuple(&mut self, to: Pid, items: &[Value<'h>]) -> bool {
        let header = MessageHeader([self.id().into(), self.next_clock()]);
        let is_sent = to != self.id() && self.driver().deliver_tuple(to, &header, items);
        self.messages_sent += u64::from(is_sent);
        is_sent
    }

    /// The last of every `WIDTH` words is a target, or else a hole. `None` unless all the targets are ids.
    #[inline(always)]
    fn deliver_to_each<const WIDTH: usize>(&mut self, words: Sequence<'h>, items: &[Value<'h>]) -> Option<Value<'h>> {
        if !words.column::<WIDTH>().all(|target| target.as_pid().is_some() || target == Value::UNBOUND) {
            return None;
        }
        for (index, target) in words.column::<WIDTH>().enumerate() {
            if target.as_pid().is_some_and(|target| !self.deliver_tuple(target, items)) {
                let rest = words.column::<WIDTH>().skip(index).filter_map(Value::as_pid);
                return Some(self.send_to_rest(rest.collect(), items));
            }
        }
        self.tick();
        Some(Value::TRUE)
    }

    #[inline(never)]
    fn send_to_rest(&mut self, targets: smallvec::SmallVec<[Pid; 16]>, items: &[Value<'h>]) -> Value<'h> {
        let message = self.heap.tuple(items);
        word(self.vm.send_to(message, self.vm.id(), targets))
    }
}

pub extern "C" fn send_tuple<'h>(vm: &mut Interpreter<'h>, to: Value<'h>, items: Operands<'h>) -> Value<'h> {
    if !(vm.has_slow_yields | vm.is_traced) && to.as_pid().is_some_and(|target| vm.deliver_tuple(target, items.get())) {
        vm.tick();
        return Value::TRUE;
    }
    send_tuple_to_any(vm, to, items)
}

#[inline(never)]
extern "C" fn send_tuple_to_any<'h>(vm: &mut Interpreter<'h>, to: Value<'h>, items: Operands<'h>) -> Value<'h> {
    let sent = match (to.as_set(), to.as_sequence()) {
        _ if vm.has_slow_yields | vm.is_traced => None,
        (Some(set), _) => vm.deliver_to_each::<2>(set.used_words(), items.get()),
        (_, Some(targets)) => vm.deliver_to_each::<1>(targets, items.get()),
        _ => None,
    };
    if let Some(result) = sent {
        return result;
    }
    let message = vm.heap.tuple(items.get());
    word(vm.send(message, to))
}
