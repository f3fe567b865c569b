//! What `threading` is built on. Deadlines are those of `_deadline`.

use crate::builtins::convert::int_arg;
use davm_vm::{NativeSpec, Value};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("threading._number()", |vm, _| Ok(Value::small(vm.thread_number() as i64))),
    NativeSpec("threading._start(body, is_daemon)", |vm, args| {
        let is_daemon = vm.truthy(args[1])?;
        vm.start_thread(args[0], is_daemon).map(|number| Value::small(number as i64))
    }),
    NativeSpec("threading._park(deadline)", |vm, args| vm.park_thread(args[0].as_small().map(|time| time as u64))),
    NativeSpec("threading._wake(number)", |vm, args| {
        let number = int_arg(vm, args[0])?;
        vm.wake_thread(number as u64);
        Ok(Value::NONE)
    }),
    NativeSpec("threading._raise_in_main(exception)", |vm, args| {
        vm.raise_in_main_thread(args[0]);
        Ok(Value::NONE)
    }),
];
