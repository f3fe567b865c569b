//! A compiled program: every module that it can import, linked into one set of tables.

use crate::instruction::Instr;
use crate::operand::*;
use crate::policy::Policy;
use serde::{Deserialize, Serialize};

/// The most process classes in one program: a process id has ten bits for its class.
pub const MAX_PROCESS_CLASSES: usize = 1 << 10;

/// Special methods through which a class can change what a query's comparisons and operators mean.
pub fn is_operator_method(name: &str) -> bool {
    const OPERATORS: &str = "eq ne lt le gt ge hash bool len contains getitem iter missing neg pos invert abs \
                             int float index round trunc divmod \
                             add sub mul matmul truediv floordiv mod pow lshift rshift and or xor";
    let Some(core) = name.strip_prefix("__").and_then(|rest| rest.strip_suffix("__")) else { return false };
    OPERATORS.split(' ').any(|operator| operator == core || Some(operator) == core.strip_prefix('r'))
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Program {
    pub constants: Vec<Constant>,
    pub globals: Vec<Global>,
    /// The first is `builtins`.
    pub modules: Vec<Module>,
    /// The index of the module whose `main` is run.
    pub main_module: u32,
    pub functions: Vec<Function>,
    /// The first is the node process, which runs `main`.
    pub processes: Vec<ProcessClass>,
    pub views: Vec<View>,
    pub indexes: Vec<crate::IndexDefinition>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Constant {
    /// What a variable holds before it is assigned.
    Unbound,
    None,
    Ellipsis,
    Bool(bool),
    Int(i64),
    /// Two's complement, least significant byte first.
    BigInt(Vec<u8>),
    /// The bits of an `f64`.
    Float(u64),
    Str(String),
    Bytes(Vec<u8>),
    /// The items are earlier constants.
    Tuple(Vec<Const>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Global {
    pub module: u32,
    pub name: Name,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Module {
    pub name: String,
    pub body: FunctionId,
    /// Part of davm's library. Such a module is run at start-up, and tracebacks leave out its frames.
    pub library: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Function {
    /// The dotted path from the module, as in `__qualname__`.
    pub name: String,
    pub doc: Option<String>,
    pub module: u32,
    pub signature: Signature,
    pub registers: u16,
    pub code: Vec<Instr>,
    /// The registers that `Regs` operands refer to.
    pub operands: Vec<Reg>,
    /// The source line of each instruction.
    pub lines: Vec<u32>,
    /// Innermost first.
    pub catches: Vec<Catch>,
    /// The `except` and `finally` bodies, innermost first, with the register that holds their exception.
    pub handling: Vec<(Span, Reg)>,
    /// The source text of the condition at each `Wait`.
    pub waits: Vec<(Target, String)>,
    pub is_handler: bool,
    /// For a handler: the labels that it is confined to.
    pub labels: Option<LabelFilter>,
    /// The library's functions have none, which keeps the start short.
    pub outline: Option<Box<Outline>>,
}

/// What only introspection reads.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    /// The first line, decorators included, and the last.
    pub lines: [u32; 2],
    /// The parameters in the order of their registers, and then the local variables that no closure shares.
    pub variables: Vec<String>,
    /// Its variables that closures share.
    pub cells: Vec<String>,
    /// The variable of each of the closure's cells.
    pub captures: Vec<String>,
    /// Names and source texts, where the definition does not evaluate them.
    pub annotations: Vec<(String, String)>,
    /// The module imports `annotations` from `__future__`.
    pub postpones_annotations: bool,
}

/// Arguments arrive in the first registers: positional, keyword-only, then `*args` and `**kwargs`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Signature {
    /// The positional parameters and then the keyword-only ones.
    pub names: Vec<Name>,
    pub positional_only: u16,
    pub positional: u16,
    pub star_args: bool,
    pub star_keywords: bool,
}

impl Signature {
    pub fn registers(&self) -> usize {
        self.names.len() + usize::from(self.star_args) + usize::from(self.star_keywords)
    }

    /// Whether every parameter can be given by position and there are no others.
    pub fn is_plain(&self) -> bool {
        self.registers() == usize::from(self.positional)
    }
}

/// A range of instructions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn contains(self, pc: usize) -> bool {
        (self.start as usize..self.end as usize).contains(&pc)
    }
}

/// An exception raised in `span` is put in `exception`, and execution goes on at `target`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Catch {
    pub span: Span,
    pub target: Target,
    pub exception: Out,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LabelFilter {
    pub labels: Vec<Name>,
    /// The handler runs everywhere but at `labels`.
    pub excluded: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProcessClass {
    pub name: String,
    pub module: u32,
    /// Classes related by inheritance share one numbering of their fields.
    pub fields: Vec<Name>,
    /// `on_receive(message, sender, stamp, may_run)` maintains the views of `received` and finds the handlers.
    pub on_receive: FunctionId,
    /// `on_send(message, destination, stamp, may_run)` does the same for `sent`.
    pub on_send: FunctionId,
    /// With the precedence among `main`, class and module already applied.
    pub config: Vec<(Name, Const)>,
    /// The class, or one that it extends, is written in the paper's notation.
    pub follows_paper: bool,
    /// After each message, its yield points check whether to handle another.
    pub drains: bool,
    /// The fields that hold `None` until they are assigned.
    pub undefined_fields: Vec<FieldId>,
}

/// What a process keeps of a history for some queries: rows grouped by a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct View {
    /// `None` for a view of one of the program's own sets.
    pub history: Option<History>,
    pub key_len: u8,
    pub policy: Policy,
    pub queue: QueueTraits,
}

/// What a witness queue must know of its query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct QueueTraits {
    /// It is queried by the condition of another queue.
    pub is_nested: bool,
    /// A bit mask of the items of a row. Among rows that agree in these, only the oldest matters. All ones means the
    /// whole row.
    pub dedup_columns: Option<u16>,
}

/// One of the program's own source files.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    /// The dotted name that imports it.
    pub module: String,
    /// As shown in messages. Its extension tells the notation, and `__init__` a package.
    pub path: String,
    pub text: String,
}

impl Program {
    pub fn text(&self, name: Name) -> &str {
        match self.constants.get(name.index()) {
            Some(Constant::Str(text)) => text,
            _ => "?",
        }
    }
}

impl Function {
    pub fn registers_of(&self, regs: Regs) -> &[Reg] {
        &self.operands[regs.range()]
    }

    pub fn catch_at(&self, pc: usize) -> Option<&Catch> {
        self.catches.iter().find(|catch| catch.span.contains(pc))
    }
}
