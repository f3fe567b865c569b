//! How values are represented, allocated and collected.
//!
//! # The rules
//!
//! The collector moves objects, so a value is valid only for a while. Its lifetime `'h` says how long, and the compiler
//! enforces it. Code gets its `'h` from a [`Vm`](crate::Vm), and always as a parameter that it cannot choose, so no
//! value can leave the native call or the closure that it was made for. Within `'h`:
//!
//! - Nothing that Rust code can hold is moved or freed. A call into the program may collect, but it first *pins* all
//!   that exists, which makes a root of every value in a Rust variable or container. See `collect.rs`.
//! - What never changes is lent as a plain reference: a string, `bytes`, a tuple. What can change is lent as cells or as
//!   a [`Sequence`](crate::Sequence), or for a bytearray, behind a guard. No `&mut` into the heap is ever lent.
//! - Pinning also keeps the garbage of earlier calls. So a loop that calls the program names what it holds, with
//!   [`Vm::for_each`](crate::Vm::for_each) or [`Vm::with_roots`](crate::Vm::with_roots), and the rest is collected.
//!
//! Everything that could break these rules is an `unsafe fn`. `DAVM_CHECK_HEAP=1` tests them at run time (`check.rs`, `poison.rs`).
//!
//! This is right:
//!
//! ```
//! # use davm_vm::{Args, Res, Value, Vm};
//! fn greet<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
//!     let name = args[0].as_str().unwrap_or("world");
//!     let greeting = vm.call(args[1], &[])?;
//!     Ok(vm.heap.str(&format!("{}, {name}", greeting.as_str().unwrap_or("hello"))))
//! }
//! fn name_len(process: &mut davm_vm::Process) -> Option<usize> {
//!     process.enter(|vm| vm.heap.str("some text").as_str().map(str::len))
//! }
//! fn count_true<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
//!     let (items, mut count) = (vm.iterate(args[0])?, 0usize);
//!     vm.for_each(items, &mut [], |vm, item, []| vm.truthy(item).map(|truth| count += usize::from(truth)))?;
//!     Ok(count.into())
//! }
//! ```
//!
//! # What does not compile
//!
//! Keeping a string until the process runs again, and may collect:
//!
//! ```compile_fail
//! fn name(process: &mut davm_vm::Process) -> Option<&str> {
//!     process.enter(|vm| vm.heap.str("some text").as_str())
//! }
//! ```
//!
//! Keeping a value between native calls, in a static or in a resource:
//!
//! ```compile_fail,E0521
//! # use davm_vm::{Args, Immortal, Res, Value, Vm};
//! static LAST: std::sync::Mutex<Option<Immortal>> = std::sync::Mutex::new(None);
//! fn remember<'h>(_: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
//!     LAST.lock().unwrap().replace(args[0]);
//!     Ok(Value::NONE)
//! }
//! ```
//!
//! ```compile_fail,E0521
//! # use davm_vm::{Args, Res, Value, Vm};
//! fn wrap<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
//!     Ok(vm.new_resource(Box::new(args[0].as_str())))
//! }
//! ```
//!
//! Putting a value of one process into an object of another:
//!
//! ```compile_fail,E0521
//! fn share(first: &mut davm_vm::Process, second: &mut davm_vm::Process) {
//!     first.enter(|vm| {
//!         let text = vm.heap.str("some text");
//!         second.enter(|other| _ = other.heap.list(&[text]));
//!     });
//! }
//! ```
//!
//! Holding a value in a loop that collects, without making it a root:
//!
//! ```compile_fail,E0521
//! # use davm_vm::{Args, Res, Value, Vm};
//! fn last<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
//!     let (items, mut last) = (vm.iterate(args[0])?, Value::NONE);
//!     vm.for_each(items, &mut [], |_, item, []| Ok(last = item))?;
//!     Ok(last)
//! }
//! ```
//!
//! Reaching from there into an outer list, which the program may have given an item that is not pinned:
//!
//! ```compile_fail,E0521
//! # use davm_vm::{List, Res, Vm};
//! fn peek<'h>(vm: &mut Vm<'h>, list: List<'h>) -> Res<()> {
//!     let (items, mut seen) = (vm.iterate(list.value())?, Vec::new());
//!     let value = list.value();
//!     vm.for_each(items, &mut [], |_, _, []| Ok(seen.push(value.as_list().and_then(|it| it.items().last()))))
//! }
//! ```
//!
//! Borrowing the items of a list as a slice, which a callback could change:
//!
//! ```compile_fail,E0308
//! fn items<'h>(list: davm_vm::List<'h>) -> &'h [davm_vm::Value<'h>] {
//!     list.items()
//! }
//! ```
//!
//! Reading a bytearray while it is lent for writing:
//!
//! ```compile_fail,E0277
//! fn mix<'h>(vm: &mut davm_vm::Vm<'h>, array: davm_vm::ByteArray<'h>) {
//!     array.modify(&mut vm.heap, |bytes| bytes[0] = array.bytes()[1]);
//! }
//! ```
//!
//! Making a value from an address:
//!
//! ```compile_fail,E0624
//! let forged = unsafe { davm_vm::Value::from_bits(0x1001) };
//! ```

mod alloc;
pub(crate) mod array;
pub(crate) mod bytearray;
mod check;
mod chunk;
pub(crate) mod collect;
pub(crate) mod fifo;
pub(crate) mod function;
pub(crate) mod header;
pub(crate) mod heap;
pub(crate) mod immortal;
pub(crate) mod instance;
mod integer;
pub(crate) mod items;
pub(crate) mod list;
pub(crate) mod object;
mod poison;
pub(crate) mod probe;
pub(crate) mod record;
mod shallow;
pub(crate) mod table;
mod transfer;
pub(crate) mod value;
