//! The instruction set, as one table. The enum, its encoding, and the operand walk that serves the verifier, the
//! disassembler and the JIT's liveness analysis all expand from it.
//!
//! Every instruction checks the types of its operands, so verified bytecode cannot corrupt the VM.

use crate::operand::*;
use serde::{Deserialize, Serialize};

macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident { $($field:ident: $kind:ty),* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        pub enum Instr {
            $($(#[$doc])* $name { $($field: $kind),* },)*
        }

        impl Instr {
            pub fn mnemonic(&self) -> &'static str {
                match self { $(Instr::$name { .. } => stringify!($name),)* }
            }

            #[inline]
            pub fn for_each_operand(&self, mut visit: impl FnMut(Operand, &dyn std::fmt::Debug)) {
                match self { $(Instr::$name { $($field),* } => { $(visit((*$field).into(), $field);)* })* }
            }

            pub fn target_mut(&mut self) -> Option<&mut Target> {
                match self { $(Instr::$name { $($field),* } => {
                    $(if let Some(target) = ($field as &mut dyn std::any::Any).downcast_mut() { return Some(target); })*
                })* }
                None
            }
        }
    };
}

instructions! {
    /// `dst = value`
    Const { dst: Out, value: Const }
    /// `dst = src`
    Move { dst: Out, src: Reg }
    /// Raises `UnboundLocalError` if `src` has no value.
    CheckBound { src: Reg, name: Name }
    GetGlobal { dst: Out, global: GlobalId }
    /// Storing the unbound constant deletes the variable.
    SetGlobal { global: GlobalId, src: Reg }
    GetField { dst: Out, field: FieldId }
    SetField { field: FieldId, src: Reg }
    /// Makes the cell of a captured variable. A `sealed` one cannot change once its function has returned.
    NewCell { dst: Out, src: Reg, sealed: bool }
    GetCell { dst: Out, cell: Reg }
    SetCell { cell: Reg, src: Reg }
    /// `dst` = the `index`th cell of the running closure
    Captured { dst: Out, index: u16 }
    /// `dst` = the id of the running process
    SelfId { dst: Out }
    /// `dst` = the logical clock, or `None`
    Clock { dst: Out }

    /// `dst = left op right`, or `left op= right`
    Binary { op: BinaryOp, in_place: bool, dst: Out, left: Reg, right: Reg }
    Unary { op: UnaryOp, dst: Out, src: Reg }
    Compare { op: CompareOp, dst: Out, left: Reg, right: Reg }

    /// Jumps forwards.
    Jump { target: Target }
    /// Jumps backwards. A safepoint: the heap may be collected and the process pre-empted.
    Loop { target: Target }
    /// `if bool(src) == when: goto target`
    Branch { src: Reg, when: bool, target: Target }
    /// `if bool(left op right) == when: goto target`
    BranchCompare { op: CompareOp, when: bool, left: Reg, right: Reg, target: Target }

    Tuple { dst: Out, items: Regs }
    List { dst: Out, items: Regs }
    Set { dst: Out, items: Regs }
    /// `items` alternates keys and values.
    Dict { dst: Out, items: Regs }
    /// Adds `item` to a list or set under construction.
    Collect { collection: Reg, item: Reg }
    GetItem { dst: Out, object: Reg, key: Reg }
    SetItem { object: Reg, key: Reg, src: Reg }
    GetAttr { dst: Out, object: Reg, name: Name }
    SetAttr { object: Reg, name: Name, src: Reg }
    /// `dst` = the items of `src` as a tuple; raises unless there are `len` of them.
    Unpack { dst: Out, src: Reg, len: u16 }
    /// `dst = tuple[index]`
    Item { dst: Out, tuple: Reg, index: u16 }
    /// Jumps unless `src` is exactly a tuple of `len` items.
    MatchTuple { src: Reg, len: u16, otherwise: Target }
    /// `dst` = the items of `src` as a tuple; jumps unless it is such a sequence of `len` items.
    MatchSequence { kind: SequenceKind, dst: Out, src: Reg, len: u16, otherwise: Target }
    /// Starts to iterate over `src`.
    Iterate { cursor: Cursor, src: Reg }
    /// `dst` = the next item; jumps when there is none.
    Next { dst: Out, cursor: Cursor, done: Target }

    /// `defaults` is `None`, or a tuple with one entry for each named parameter.
    Closure { dst: Out, function: FunctionId, defaults: Reg, cells: Regs }
    Call { dst: Out, callee: Reg, args: Regs }
    /// The last arguments go by the names in the tuple `keywords`.
    CallKeywords { dst: Out, callee: Reg, args: Regs, keywords: Const }
    /// `dst = args[0].name(*args[1:])`
    CallMethod { dst: Out, name: Name, args: Regs }
    /// Calls a function that captures nothing, with one argument for each parameter.
    CallDirect { dst: Out, function: FunctionId, args: Regs }
    Return { src: Reg }
    /// Moves the frame into a new generator and returns that.
    Generator {}
    /// `dst = yield src`
    Yield { dst: Out, src: Reg }
    /// With `again`, the exception goes on as it was, as after a `finally` block.
    Raise { src: Reg, again: bool }

    /// `dst = send(message, to=to)`, without the entry in `sent`.
    Send { dst: Out, message: Reg, to: Reg }
    /// Passes the message just sent to the process's `on_send` function.
    RecordSent { message: Reg, to: Reg }
    /// Takes a message, if there is one, and passes it to the process's `on_receive` function.
    Poll {}
    /// Like `Poll`, but waits for a message. `deadline` is `None` or a time; it becomes `True` once that has passed.
    Wait { deadline: InOut }
    /// Calls the oldest job that may run at `label`; jumps if there is none.
    RunJob { label: Name, none: Target }
    /// Queues a job with its own copy of `args`.
    QueueJob { handler: FunctionId, args: Regs }
    /// Queues the last job for a message, or runs it now if `may_run` is true and no older job waits.
    Dispatch { handler: FunctionId, may_run: Reg, args: Regs }
    /// `dst` = a deep immutable snapshot of `src`
    Freeze { dst: Out, src: Reg }

    /// Adds a row to a view. `args` holds the key and then the row.
    ViewAdd { view: ViewId, args: Regs }
    /// `dst` = the view's group for `key`; jumps if it has none. With `watch`, `QueuePark` makes the row wait for this
    /// group to change.
    ViewFind { watch: bool, dst: Out, view: ViewId, key: Regs, missing: Target }
    /// Jumps unless some key of the view starts with `prefix`.
    ViewHasPrefix { view: ViewId, prefix: Regs, missing: Target }
    /// Moves a cursor over a frontier past the rows for which `bool(rank op bound) != when`.
    Seek { op: CompareOp, when: bool, witness: bool, cursor: Cursor, bound: Reg }
    /// Starts a pass over a witness queue. Parked rows become ready if `parameters` differ from those of the last pass.
    QueueOpen { queue: Reg, parameters: Regs }
    /// `dst` = the oldest ready row after `position`; jumps if there is none.
    QueueNext { dst: Out, queue: Reg, position: InOut, done: Target }
    /// Parks the row at `position` until something that was watched changes, or drops it `forever`.
    QueuePark { queue: Reg, position: Reg, forever: bool }
    /// Parks the row at `position` as one that passed, for `QueueCounted`.
    QueueParkPassed { queue: Reg, position: Reg }
    /// `dst` = how many rows of the queue pass
    QueueCounted { dst: Out, queue: Reg }
    /// Jumps unless the queue has a predicate index, which it builds if testing rows has cost enough.
    IndexOpen { queue: Reg, index: IndexId, plain: Target }
    /// Drops the index and jumps if `parameters` have changed. Otherwise `QueueNext` gives the rows to insert.
    IndexCheck { queue: Reg, parameters: Regs, plain: Target }
    /// Parks the row at `position` and indexes it. With no `features` it is a candidate for every query.
    IndexInsert { queue: Reg, position: Reg, features: Regs }
    /// `dst` = the total of the rows that pass; or else jumps, and `QueueNext` gives those that may pass.
    IndexQuery { dst: Out, queue: Reg, bounds: Regs, rows: Target }
    /// `dst` = the oldest row of a ranked group, from `position`, that may pass a test against one of `bounds`
    RankNext { dst: Out, view: ViewId, group: Reg, position: InOut, bounds: Regs, done: Target }
    /// `dst` = how many rows of a ranked group pass; jumps unless all of them can be compared with `bound`.
    RankCount { dst: Out, view: ViewId, group: Reg, bound: Reg, otherwise: Target }
    /// Makes a view follow the set `src`, or jumps if scanning is cheaper. `dst` changes when the view is rebuilt. With
    /// `eager`, the scan budget is ignored.
    TrackerOpen { dst: Out, view: ViewId, src: Reg, eager: bool, scan: Target }
    /// `dst` = the next element that the view of a set has not seen; jumps if there is none.
    TrackerNext { dst: Out, view: ViewId, done: Target }
    /// Jumps if the view is invalid, or if `values` hold an object that defines operators of its own.
    ViewGuard { view: ViewId, values: Regs, target: Target }
    /// Marks the view as invalid for good, so that its queries scan.
    ViewInvalidate { view: ViewId }
    Reset { history: History }
}

impl Instr {
    pub fn target(&self) -> Option<Target> {
        let mut found = None;
        self.for_each_operand(|operand, _| {
            if let Operand::Target(target) = operand {
                found = Some(target);
            }
        });
        found
    }

    /// The register that receives the value of a call that this instruction made.
    #[inline]
    pub fn result(&self) -> Option<Out> {
        match *self {
            Instr::Call { dst, .. }
            | Instr::CallKeywords { dst, .. }
            | Instr::CallMethod { dst, .. }
            | Instr::CallDirect { dst, .. }
            | Instr::Next { dst, .. }
            | Instr::Yield { dst, .. }
            | Instr::Send { dst, .. } => Some(dst),
            _ => None,
        }
    }

    /// Whether the next instruction can follow this one.
    pub fn falls_through(&self) -> bool {
        !matches!(self, Instr::Jump { .. } | Instr::Loop { .. } | Instr::Return { .. } | Instr::Raise { .. })
    }

    /// Whether other frames, and so a collection, may run between this instruction and the next.
    pub fn may_leave_frame(&self) -> bool {
        self.result().is_some()
            || matches!(
                self,
                Instr::Generator {}
                    | Instr::RecordSent { .. }
                    | Instr::Poll {}
                    | Instr::Wait { .. }
                    | Instr::RunJob { .. }
                    | Instr::Dispatch { .. }
            )
    }
}
