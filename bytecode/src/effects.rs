//! The columns of the instruction table, and what follows from them.

use crate::operand::{Const, FunctionId, Name, Out, Reg, Regs, ViewId};

/// Where execution goes after an instruction, unless that raises. A special method that it calls runs on a stack of
/// its own, and does not count.
#[derive(Clone, Copy, PartialEq)]
pub enum Control {
    /// To the next instruction, or forwards to its target.
    Continue,
    /// Always forwards to its target.
    Jump,
    /// Always backwards to its target. A safepoint.
    Loop,
    Return,
    Raise,
    /// May push a frame, whose value goes to this register.
    Call(Out),
    /// Like `Call`, but the frame is a generator's. If that ends, execution resumes at the target.
    Advance(Out),
    /// May push a frame, whose value is dropped.
    Run,
    /// Like `Run`, and may also suspend the process, which then runs the instruction again.
    Wait,
    /// Moves the frame into a new generator, which starts at the next instruction.
    Detach,
    /// Suspends the generator. What resumes it goes to this register.
    Yield(Out),
}

impl Control {
    /// Whether the next instruction can follow.
    pub fn falls_through(self) -> bool {
        use Control::*;
        match self {
            Jump | Loop | Return | Raise => false,
            Continue | Call(_) | Advance(_) | Run | Wait | Detach | Yield(_) => true,
        }
    }

    /// Whether other frames, and so a collection, may run between the instruction and the next.
    pub fn may_leave_frame(self) -> bool {
        use Control::*;
        match self {
            Call(_) | Advance(_) | Run | Wait | Detach | Yield(_) => true,
            Continue | Jump | Loop | Return | Raise => false,
        }
    }

    /// Whether a frame that has stopped may go on at the instruction's target.
    pub fn may_resume_at_target(self) -> bool {
        use Control::*;
        match self {
            Loop | Advance(_) => true,
            Continue | Jump | Return | Raise | Call(_) | Run | Wait | Detach | Yield(_) => false,
        }
    }

    /// Whether the frame always stops, to go on at the next instruction.
    pub fn suspends_frame(self) -> bool {
        use Control::*;
        match self {
            Detach | Yield(_) => true,
            Continue | Jump | Loop | Return | Raise | Call(_) | Advance(_) | Run | Wait => false,
        }
    }

    /// Whether the function that has the instruction cannot be inlined.
    pub fn needs_own_frame(self) -> bool {
        use Control::*;
        match self {
            Loop | Wait | Detach | Yield(_) => true,
            Continue | Jump | Return | Raise | Call(_) | Advance(_) | Run => false,
        }
    }
}

/// What an instruction does besides setting registers. The JIT inlines a special method speculatively, and can give
/// up and call it afresh only while nothing has changed.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// Changes nothing, except through a call that the JIT sees. It is safe to run again.
    Repeatable,
    /// Like `Repeatable`, and reads the running closure from the frame.
    ReadsClosure,
    /// Changes the object in this register, and nothing else.
    Stores(Reg),
    /// Promises nothing, which is always correct.
    Unrestricted,
}

/// What the kind of an operand leaves open.
#[derive(Clone, Copy)]
pub enum Role {
    Regs(Regs, Length),
    Name(Name, NameUse),
    Cursor(CursorUse),
}

/// How many registers a list must have. The verifier checks it, and the VM takes it on trust.
#[derive(Clone, Copy)]
pub enum Length {
    Any,
    NotEmpty,
    Even,
    /// One for each parameter of the function.
    Parameters(FunctionId),
    /// At least one for each name in the constant, which must be a tuple of names.
    Keywords(Const),
    /// As many as the view's key has.
    Key(ViewId),
    /// One more.
    KeyAndRow(ViewId),
    /// At most as many.
    KeyPrefix(ViewId),
}

/// What a name is the name of.
#[derive(Clone, Copy)]
pub enum NameUse {
    Attribute,
    Variable,
    Label,
}

#[derive(Clone, Copy)]
pub enum CursorUse {
    /// Sets all of its registers.
    Start,
    /// Reads them all, and sets the position.
    Move,
}
