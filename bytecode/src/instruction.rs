//! The instruction set, as one table. The enum, its encoding, and all that the assembler, the verifier, the
//! disassembler, the loader and the JIT know of an instruction expand from it.
//!
//! A row is `Name { operands } => Control, Effect;`. An operand of the kind `Regs`, `Name` or `Cursor` also states its
//! [`Length`], [`NameUse`] or [`CursorUse`] in brackets. None of these has a default: a row without one does not
//! compile.
//!
//! Every instruction checks the types of its operands, so verified bytecode cannot corrupt the VM.

use crate::effects::*;
use crate::operand::*;
use serde::{Deserialize, Serialize};

macro_rules! visit_role {
    ($visit:ident, $field:ident: Regs[$($role:tt)+]) => { $visit(Role::Regs($field, Length::$($role)+)) };
    ($visit:ident, $field:ident: Name[$role:ident]) => { $visit(Role::Name($field, NameUse::$role)) };
    ($visit:ident, $field:ident: Cursor[$role:ident]) => { $visit(Role::Cursor(CursorUse::$role)) };
    ($visit:ident, $field:ident: Regs) => { compile_error!("write `Regs[...]`, with a `Length`") };
    ($visit:ident, $field:ident: Name) => { compile_error!("write `Name[...]`, with a `NameUse`") };
    ($visit:ident, $field:ident: Cursor) => { compile_error!("write `Cursor[...]`, with a `CursorUse`") };
    ($visit:ident, $field:ident: $kind:ident) => { () };
}

macro_rules! instructions {
    ($(
        $(#[$doc:meta])*
        $name:ident { $($field:ident: $kind:ident $([$($role:tt)+])?),* }
            => $control:ident $(($result:ident))?, $effect:ident $(($object:ident))?;
    )*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        pub enum Instr {
            $($(#[$doc])* $name { $($field: $kind),* },)*
        }

        impl Instr {
            /// The number of opcodes.
            pub const COUNT: usize = [$(stringify!($name)),*].len();

            pub fn mnemonic(&self) -> &'static str {
                match self { $(Instr::$name { .. } => stringify!($name),)* }
            }

            #[inline]
            pub fn control(&self) -> Control {
                match *self { $(Instr::$name { $($result,)? .. } => Control::$control $(($result))?,)* }
            }

            #[inline]
            pub fn effect(&self) -> Effect {
                match *self { $(Instr::$name { $($object,)? .. } => Effect::$effect $(($object))?,)* }
            }

            /// The register that receives the value of a call that this instruction made.
            // Every return asks this. With a default arm it compiles to a bit test, and not to a jump table.
            #[inline]
            pub fn result(&self) -> Option<Out> {
                match *self { $($(Instr::$name { $result, .. } => Some($result),)?)* _ => None }
            }

            #[inline]
            #[allow(unused_variables, reason = "most operands have no role")]
            pub fn for_each_role(&self, mut visit: impl FnMut(Role)) {
                match *self { $(Instr::$name { $($field),* } => {
                    $(visit_role!(visit, $field: $kind $([$($role)+])?);)*
                })* }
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
    Const { dst: Out, value: Const } => Continue, Repeatable;
    /// `dst = src`
    Move { dst: Out, src: Reg } => Continue, Repeatable;
    /// Raises `UnboundLocalError` if `src` has no value.
    CheckBound { src: Reg, name: Name[Variable] } => Continue, Repeatable;
    GetGlobal { dst: Out, global: GlobalId } => Continue, Repeatable;
    /// Storing the unbound constant deletes the variable.
    SetGlobal { global: GlobalId, src: Reg } => Continue, Unrestricted;
    GetField { dst: Out, field: FieldId } => Continue, Unrestricted;
    SetField { field: FieldId, src: Reg } => Continue, Unrestricted;
    /// Makes the cell of a captured variable. A `sealed` one cannot change once its function has returned.
    NewCell { dst: Out, src: Reg, sealed: bool } => Continue, Unrestricted;
    GetCell { dst: Out, cell: Reg } => Continue, Repeatable;
    SetCell { cell: Reg, src: Reg } => Continue, Unrestricted;
    /// `dst` = the `index`th cell of the running closure
    Captured { dst: Out, index: u16 } => Continue, ReadsClosure;
    /// `dst` = the id of the running process
    SelfId { dst: Out } => Continue, Unrestricted;
    /// `dst` = the logical clock, or `None`
    Clock { dst: Out } => Continue, Unrestricted;

    /// `dst = left op right`, or `left op= right`
    Binary { op: BinaryOp, in_place: bool, dst: Out, left: Reg, right: Reg } => Continue, Repeatable;
    Unary { op: UnaryOp, dst: Out, src: Reg } => Continue, Repeatable;
    Compare { op: CompareOp, dst: Out, left: Reg, right: Reg } => Continue, Repeatable;

    /// Jumps forwards.
    Jump { target: Target } => Jump, Repeatable;
    /// Jumps backwards. A safepoint: the heap may be collected and the process pre-empted.
    Loop { target: Target } => Loop, Unrestricted;
    /// `if bool(src) == when: goto target`
    Branch { src: Reg, when: bool, target: Target } => Continue, Repeatable;
    /// `if bool(left op right) == when: goto target`
    BranchCompare { op: CompareOp, when: bool, left: Reg, right: Reg, target: Target } => Continue, Repeatable;

    Tuple { dst: Out, items: Regs[Any] } => Continue, Repeatable;
    List { dst: Out, items: Regs[Any] } => Continue, Repeatable;
    Set { dst: Out, items: Regs[Any] } => Continue, Unrestricted;
    /// `items` alternates keys and values.
    Dict { dst: Out, items: Regs[Even] } => Continue, Unrestricted;
    /// Adds `item` to a list or set under construction.
    Collect { collection: Reg, item: Reg } => Continue, Unrestricted;
    GetItem { dst: Out, object: Reg, key: Reg } => Continue, Repeatable;
    SetItem { object: Reg, key: Reg, src: Reg } => Continue, Unrestricted;
    GetAttr { dst: Out, object: Reg, name: Name[Attribute] } => Continue, Repeatable;
    SetAttr { object: Reg, name: Name[Attribute], src: Reg } => Continue, Stores(object);
    /// `dst` = the items of `src` as a tuple; raises unless there are `len` of them.
    Unpack { dst: Out, src: Reg, len: u16 } => Continue, Repeatable;
    /// `dst = tuple[index]`
    Item { dst: Out, tuple: Reg, index: u16 } => Continue, Repeatable;
    /// Jumps unless `src` is exactly a tuple of `len` items.
    MatchTuple { src: Reg, len: u16, otherwise: Target } => Continue, Unrestricted;
    /// `dst` = the items of `src` as a tuple; jumps unless it is such a sequence of `len` items.
    MatchSequence { kind: SequenceKind, dst: Out, src: Reg, len: u16, otherwise: Target } => Continue, Unrestricted;
    /// Starts to iterate over `src`.
    Iterate { cursor: Cursor[Start], src: Reg } => Continue, Unrestricted;
    /// `dst` = the next item; jumps when there is none.
    Next { dst: Out, cursor: Cursor[Move], done: Target } => Advance(dst), Unrestricted;

    /// `defaults` is `None`, or a tuple with one entry for each named parameter.
    Closure { dst: Out, function: FunctionId, defaults: Reg, cells: Regs[Any] } => Continue, Unrestricted;
    Call { dst: Out, callee: Reg, args: Regs[Any] } => Call(dst), Repeatable;
    /// The last arguments go by the names in the tuple `keywords`.
    CallKeywords { dst: Out, callee: Reg, args: Regs[Keywords(keywords)], keywords: Const } => Call(dst), Repeatable;
    /// `dst = args[0].name(*args[1:])`
    CallMethod { dst: Out, name: Name[Attribute], args: Regs[NotEmpty] } => Call(dst), Repeatable;
    /// Calls a function that captures nothing, with one argument for each parameter.
    CallDirect { dst: Out, function: FunctionId, args: Regs[Parameters(function)] } => Call(dst), Repeatable;
    Return { src: Reg } => Return, Repeatable;
    /// Moves the frame into a new generator and returns that.
    Generator {} => Detach, Unrestricted;
    /// `dst = yield src`
    Yield { dst: Out, src: Reg } => Yield(dst), Unrestricted;
    /// With `again`, the exception goes on as it was, as after a `finally` block.
    Raise { src: Reg, again: bool } => Raise, Unrestricted;

    /// `dst = send(message, to=to)`, without the entry in `sent`.
    Send { dst: Out, message: Reg, to: Reg } => Call(dst), Unrestricted;
    /// Passes the message just sent to the process's `on_send` function.
    RecordSent { message: Reg, to: Reg } => Run, Unrestricted;
    /// Takes a message, if there is one, and passes it to the process's `on_receive` function.
    Poll {} => Run, Unrestricted;
    /// Like `Poll`, but waits for a message. `deadline` is `None` or a time; it becomes `True` once that has passed.
    Wait { deadline: InOut } => Wait, Unrestricted;
    /// Calls the oldest job that may run at `label`; jumps if there is none.
    RunJob { label: Name[Label], none: Target } => Run, Unrestricted;
    /// Queues a job with its own copy of `args`.
    QueueJob { handler: FunctionId, args: Regs[Parameters(handler)] } => Continue, Unrestricted;
    /// Queues the last job for a message, or runs it now if `may_run` is true and no older job waits.
    Dispatch { handler: FunctionId, may_run: Reg, args: Regs[Parameters(handler)] } => Run, Unrestricted;
    /// `dst` = a deep immutable snapshot of `src`
    Freeze { dst: Out, src: Reg } => Continue, Unrestricted;

    /// Adds a row to a view. `args` holds the key and then the row.
    ViewAdd { view: ViewId, args: Regs[KeyAndRow(view)] } => Continue, Unrestricted;
    /// `dst` = the view's group for `key`; jumps if it has none. With `watch`, `QueuePark` makes the row wait for this
    /// group to change.
    ViewFind { watch: bool, dst: Out, view: ViewId, key: Regs[Key(view)], missing: Target } => Continue, Unrestricted;
    /// Jumps unless some key of the view starts with `prefix`.
    ViewHasPrefix { view: ViewId, prefix: Regs[KeyPrefix(view)], missing: Target } => Continue, Unrestricted;
    /// Moves a cursor over a frontier past the rows for which `bool(rank op bound) != when`.
    Seek { op: CompareOp, when: bool, witness: bool, cursor: Cursor[Move], bound: Reg } => Continue, Unrestricted;
    /// Starts a pass over a witness queue. Parked rows become ready if `parameters` differ from those of the last pass.
    QueueOpen { queue: Reg, parameters: Regs[Any] } => Continue, Unrestricted;
    /// `dst` = the oldest ready row after `position`; jumps if there is none.
    QueueNext { dst: Out, queue: Reg, position: InOut, done: Target } => Continue, Unrestricted;
    /// Parks the row at `position` until something that was watched changes, or drops it `forever`.
    QueuePark { queue: Reg, position: Reg, forever: bool } => Continue, Unrestricted;
    /// Parks the row at `position` as one that passed, for `QueueCounted`.
    QueueParkPassed { queue: Reg, position: Reg } => Continue, Unrestricted;
    /// `dst` = how many rows of the queue pass
    QueueCounted { dst: Out, queue: Reg } => Continue, Unrestricted;
    /// Jumps unless the queue has a predicate index, which it builds if testing rows has cost enough.
    IndexOpen { queue: Reg, index: IndexId, plain: Target } => Continue, Unrestricted;
    /// Drops the index and jumps if `parameters` have changed. Otherwise `QueueNext` gives the rows to insert.
    IndexCheck { queue: Reg, parameters: Regs[Any], plain: Target } => Continue, Unrestricted;
    /// Parks the row at `position` and indexes it. With no `features` it is a candidate for every query.
    IndexInsert { queue: Reg, position: Reg, features: Regs[Any] } => Continue, Unrestricted;
    /// `dst` = the total of the rows that pass; or else jumps, and `QueueNext` gives those that may pass.
    IndexQuery { dst: Out, queue: Reg, bounds: Regs[Any], rows: Target } => Continue, Unrestricted;
    /// `dst` = the oldest row of a ranked group, from `position`, that may pass a test against one of `bounds`
    RankNext { dst: Out, view: ViewId, group: Reg, position: InOut, bounds: Regs[Any], done: Target }
        => Continue, Unrestricted;
    /// `dst` = how many rows of a ranked group pass; jumps unless all of them can be compared with `bound`.
    RankCount { dst: Out, view: ViewId, group: Reg, bound: Reg, otherwise: Target } => Continue, Unrestricted;
    /// Makes a view follow the set `src`, or jumps if scanning is cheaper. `dst` changes when the view is rebuilt. With
    /// `eager`, the scan budget is ignored.
    TrackerOpen { dst: Out, view: ViewId, src: Reg, eager: bool, scan: Target } => Continue, Unrestricted;
    /// `dst` = the next element that the view of a set has not seen; jumps if there is none.
    TrackerNext { dst: Out, view: ViewId, done: Target } => Continue, Unrestricted;
    /// Jumps if the view is invalid, or if `values` hold an object that defines operators of its own.
    ViewGuard { view: ViewId, values: Regs[Any], target: Target } => Continue, Unrestricted;
    /// Marks the view as invalid for good, so that its queries scan.
    ViewInvalidate { view: ViewId } => Continue, Unrestricted;
    Reset { history: History } => Continue, Unrestricted;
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

    /// Whether it sets all the registers of a cursor, and reads none of them.
    pub fn starts_cursor(&self) -> bool {
        let mut starts = false;
        self.for_each_role(|role| starts |= matches!(role, Role::Cursor(CursorUse::Start)));
        starts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The types cannot say this, and the verifier and the JIT rely on it.
    #[test]
    fn each_row_has_the_targets_that_its_control_needs() {
        for opcode in 0..Instr::COUNT as u32 {
            let instr: Instr = postcard::from_bytes(&postcard::to_stdvec(&(opcode, [0u8; 16])).unwrap()).unwrap();
            let mut targets = 0;
            instr.for_each_operand(|operand, _| targets += usize::from(matches!(operand, Operand::Target(_))));
            let allowed = match instr.control() {
                Control::Jump | Control::Loop | Control::Advance(_) => 1..=1,
                Control::Continue | Control::Call(_) | Control::Run => 0..=1,
                Control::Return | Control::Raise | Control::Wait | Control::Detach | Control::Yield(_) => 0..=0,
            };
            assert!(allowed.contains(&targets), "{instr:?}");
        }
    }
}
