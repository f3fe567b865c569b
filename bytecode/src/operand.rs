//! The kinds of operand that instructions take.

use serde::{Deserialize, Serialize};

/// The most registers that one function may use.
pub const MAX_REGISTERS: usize = 16_000;
/// The most registers in one operand list.
pub const MAX_OPERANDS: usize = 255;

macro_rules! index_operands {
    ($($(#[$doc:meta])* $name:ident($repr:ty);)*) => {
        $(
            $(#[$doc])*
            #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
            pub struct $name(pub $repr);

            impl $name {
                pub fn index(self) -> usize {
                    self.0 as usize
                }
            }

            impl From<$name> for Operand {
                fn from(operand: $name) -> Self {
                    Operand::$name(operand)
                }
            }
        )*

        /// Any operand, for code that treats all instructions alike.
        #[derive(Clone, Copy, Debug)]
        pub enum Operand {
            $($name($name),)*
            /// A number or a choice that refers to nothing else.
            Immediate,
        }
    };
}

index_operands! {
    /// A register that is read.
    Reg(u16);
    /// A register that is written.
    Out(u16);
    /// A register that is read and then written.
    InOut(u16);
    /// The first of three registers that hold the state of an iteration.
    Cursor(u16);
    /// A run of registers in the function's operand pool: the start times 256, plus the length.
    Regs(u32);
    /// The index of an instruction in the same function.
    Target(u32);
    /// An entry of the program's constants.
    Const(u32);
    /// A constant that is a string.
    Name(u32);
    /// An entry of the program's module variables.
    GlobalId(u32);
    /// A field of the running process.
    FieldId(u16);
    FunctionId(u32);
    ViewId(u16);
    IndexId(u16);
}

impl Regs {
    pub fn new(start: usize, len: usize) -> Option<Regs> {
        (start < 1 << 24 && len <= MAX_OPERANDS).then_some(Regs((start << 8 | len) as u32))
    }

    pub fn range(self) -> std::ops::Range<usize> {
        let start = self.index() >> 8;
        start..start + (self.index() & 0xff)
    }
}

impl Reg {
    pub fn out(self) -> Out {
        Out(self.0)
    }
}

impl Cursor {
    pub const WIDTH: u16 = 3;
}

macro_rules! choice_operands {
    ($($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident),* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[repr(u8)]
        pub enum $name { $($(#[$variant_doc])* $variant),* }

        impl From<$name> for Operand {
            fn from(_: $name) -> Self {
                Operand::Immediate
            }
        }
    )*};
}

choice_operands! {
    BinaryOp { Add, Sub, Mul, MatMul, Div, FloorDiv, Mod, Pow, Shl, Shr, And, Or, Xor }
    UnaryOp { Neg, Pos, Invert, Not, Len }
    CompareOp { Eq, Ne, Lt, Le, Gt, Ge, Is, IsNot, In, NotIn }
    History { Received, Sent }
    /// Which values a sequence pattern accepts.
    SequenceKind {
        /// Lists only.
        List,
        /// Tuples, lists and their subclasses.
        Any
    }
}

impl CompareOp {
    /// The operator that gives the same answer with the operands exchanged.
    pub fn mirrored(self) -> CompareOp {
        match self {
            CompareOp::Lt => CompareOp::Gt,
            CompareOp::Le => CompareOp::Ge,
            CompareOp::Gt => CompareOp::Lt,
            CompareOp::Ge => CompareOp::Le,
            other => other,
        }
    }

    /// The equality or order operator with the opposite answer, in a linear order.
    pub fn negated(self) -> CompareOp {
        use CompareOp::*;
        [Ne, Eq, Ge, Gt, Le, Lt, IsNot, Is, NotIn, In][self as usize]
    }

    pub fn is_order(self) -> bool {
        matches!(self, CompareOp::Lt | CompareOp::Le | CompareOp::Gt | CompareOp::Ge)
    }

    /// Whether an equality or order operator holds between values that are ordered so.
    pub fn accepts(self, order: std::cmp::Ordering) -> bool {
        match self {
            CompareOp::Lt => order.is_lt(),
            CompareOp::Le => order.is_le(),
            CompareOp::Gt => order.is_gt(),
            CompareOp::Ge => order.is_ge(),
            CompareOp::Eq | CompareOp::Is | CompareOp::In => order.is_eq(),
            CompareOp::Ne | CompareOp::IsNot | CompareOp::NotIn => order.is_ne(),
        }
    }

    pub fn symbol(self) -> &'static str {
        ["==", "!=", "<", "<=", ">", ">=", "is", "is not", "in", "not in"][self as usize]
    }
}

impl BinaryOp {
    /// The name of its special method, without the underscores.
    pub fn method(self) -> &'static str {
        ["add", "sub", "mul", "matmul", "truediv", "floordiv", "mod", "pow", "lshift", "rshift", "and", "or", "xor"]
            [self as usize]
    }

    pub fn symbol(self) -> &'static str {
        ["+", "-", "*", "@", "/", "//", "%", "**", "<<", ">>", "&", "|", "^"][self as usize]
    }
}

impl From<bool> for Operand {
    fn from(_: bool) -> Self {
        Operand::Immediate
    }
}

impl From<u16> for Operand {
    fn from(_: u16) -> Self {
        Operand::Immediate
    }
}
