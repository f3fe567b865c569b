//! Incrementally maintained views of a process's histories and of the program's sets.
//!
//! A view groups rows by a key. Its policy (`bytecode/src/policy.rs`) says what it keeps of each group: often one row,
//! or a count. The compiler picks the policies so that a query, run as written over what its group kept, has the same
//! result, witness and exception as a scan. Conditions are evaluated by bytecode, never here.
//!
//! | Module | Job | Uses |
//! |---|---|---|
//! | `execute` | The entry points on `Vm`, for the interpreter and compiled code | `store` |
//! | `store` | [`Views`]: all the views of a process | the folders |
//! | `history/` | Views whose rows are only added | `queue/` |
//! | `sets/` | Views whose rows can be removed or searched by rank | `queue/` |
//! | `queue/` | Witness queues | `index/` |
//! | `index/` | Predicate indexes over the rows of a queue | |
//!
//! All may use `table`, `key` and `signature`. Only `execute` sees the `Vm`; the rest get a `Context`.

mod context;
mod execute;
mod history;
mod index;
mod key;
mod queue;
mod sets;
mod signature;
mod store;
mod table;

pub use history::group::seek;
pub use history::keyless::has_keyless_group;
pub use sets::tracker::MIN_TRACKED_LEN;
pub(crate) use store::Views;
