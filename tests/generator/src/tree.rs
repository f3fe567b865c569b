//! The tree of a generated program.
//!
//! Output is deterministic because processes take turns. The one whose turn it is may send to itself and to `peer`, the
//! process of the next turn, so no queue ever has two senders. The others wait for a token, run handlers, and keep
//! what they show until their turn ends.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    /// What pyDistAlgo 1.1.0 gets right.
    Shared,
    /// Also what davm does in place of pyDistAlgo's mistakes.
    Davm,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub dialect: Dialect,
    /// The evaluator rejects a program that takes more steps, which keeps the others quick on it.
    pub step_limit: u64,
    pub has_clock: bool,
    /// The module's `handling`, for `main` and for classes with no `config`.
    pub handles_all: bool,
    /// A base comes before its subclasses. A class that has turns has one instance.
    pub classes: Vec<Class>,
    /// Declares the locals that stand for fields in `main`.
    pub main_setup: Block,
    pub turns: Vec<Turn>,
}

#[derive(Clone, Debug)]
pub struct Class {
    pub base: Option<usize>,
    pub config: Option<Config>,
    /// `setup` takes the parameters of the base's, and one of its own. A class with no base always has one.
    pub setup: Option<Block>,
    pub methods: Vec<Method>,
    pub handlers: Vec<Handler>,
}

#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub handles_all: bool,
    pub keeps_unmatched: bool,
}

#[derive(Clone, Debug)]
pub struct Method {
    pub name: String,
    pub parameter: String,
    pub body: Block,
    pub result: Expr,
}

#[derive(Clone, Debug)]
pub struct Handler {
    pub event: Event,
    pub labels: Labels,
    pub body: Block,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Labels {
    Any,
    Only(Label),
    Except(Label),
}

pub type Label = &'static str;

#[derive(Clone, Debug)]
pub struct Turn {
    /// `None` is `main`.
    pub class: Option<usize>,
    pub body: Block,
}

/// How many `Fueled` blocks may run in one turn.
pub const FUEL: i32 = 12;

/// The field that a quantifier may have as a variable, and so assign.
pub const WITNESS_FIELD: &str = "q";

pub type Block = Vec<Stmt>;

#[derive(Clone, Debug)]
pub enum Stmt {
    /// One line of output: a number that names the statement, and values.
    Show(usize, Vec<Expr>),
    Declare(&'static str, Expr),
    Assign(&'static str, Expr),
    /// Binds a new local.
    Let(String, Expr),
    /// The first operand is what changes.
    Mutate(Mutation, Vec<Expr>),
    Evaluate(Expr),
    Send(Expr, Expr),
    Yield(Label),
    /// The timeout is `timeout(0)`.
    Await {
        label: Option<Label>,
        branches: Vec<(Expr, Block)>,
        timeout: Option<Block>,
    },
    If(Expr, Block, Block),
    For(String, Expr, Block),
    /// Shows the class of an exception.
    Try(Block),
    /// `None` is both histories.
    Reset(Option<History>),
    Tick,
    /// Runs only in the process's own turn, and a bounded number of times. So a handler may send and wait in it.
    Fueled(Block),
    /// Runs only in the process's own turn.
    Awake(Block),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mutation {
    Add,
    Discard,
    Append,
    SetItem,
    PopKey,
    Clear,
    Update,
    Subtract,
    SetContent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Literal {
    None,
    Bool(bool),
    Int(i128),
    Float(f64),
    Str(&'static str),
    /// A member of an `Enum`.
    Color(u8),
    /// A member of an `IntEnum`, equal to that number.
    Level(u8),
}

#[derive(Clone, Debug)]
pub enum Expr {
    Literal(Literal),
    /// A local or a field.
    Name(String),
    /// A field, written `self.x`.
    Field(&'static str),
    Apply(Op, Vec<Expr>),
    Call {
        method: String,
        is_super: bool,
        argument: Box<Expr>,
    },
    Quantifier {
        is_each: bool,
        clauses: Vec<Clause>,
        has: Option<Box<Expr>>,
    },
    Comprehension {
        form: Form,
        element: Box<Expr>,
        clauses: Vec<Clause>,
    },
    /// `received(...)` or `sent(...)` as a test.
    Test(Box<Event>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    SelfId,
    Peer,
    Parent,
    Clock,
    Tuple,
    List,
    Set,
    /// Keys and values alternate.
    Dict,
    /// An object that is equal only to itself.
    Box,
    /// An object whose own `__eq__` makes it equal to its content.
    Key,
    Content,
    Index,
    Add,
    Subtract,
    Multiply,
    Modulo,
    Divide,
    Union,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    /// `a <= b < c`
    Between,
    In,
    NotIn,
    IsNone,
    Not,
    And,
    Or,
    /// The condition comes first.
    IfElse,
    Len,
    Sum,
    Min,
    Max,
    /// `max(a, default=b)`
    MaxOr,
    Range,
    ToSet,
    /// The sorted texts of the elements, which hides their order.
    Texts,
    /// Shows its operand and returns it.
    Note,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Set,
    List,
    Tuple,
    Dict,
    Count,
    Len,
    Sum,
    Product,
    Min,
    Max,
}

#[derive(Clone, Debug)]
pub enum Clause {
    In(Pattern, Expr),
    History(Event),
    /// `(message, sender) in received`
    Pair(Event),
    Condition(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum History {
    Received,
    Sent,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub history: History,
    pub message: Pattern,
    /// `from_` or `to`.
    pub peer: Option<Pattern>,
    pub clock: Option<Pattern>,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Wildcard,
    /// Binds, or compares if the same query has bound it.
    Name(String),
    Equal(Expr),
    Tuple(Vec<Pattern>),
    List(Vec<Pattern>),
}

impl Program {
    /// The class and its bases, the farthest first.
    pub fn lineage(&self, class: usize) -> Vec<usize> {
        let mut lineage: Vec<_> = std::iter::successors(Some(class), |&it| self.classes[it].base).collect();
        lineage.reverse();
        lineage
    }

    /// The classes that have an instance, in the order of creation.
    pub fn instances(&self) -> Vec<usize> {
        (0..self.classes.len()).filter(|&class| self.turns.iter().any(|turn| turn.class == Some(class))).collect()
    }

    /// The classes whose own parameter the `setup` of this one takes.
    pub fn setups(&self, class: usize) -> Vec<usize> {
        self.lineage(class).into_iter().filter(|&it| self.classes[it].setup.is_some()).collect()
    }
}

pub fn class_name(class: usize) -> char {
    (b'A' + class as u8) as char
}

/// The parameter that the `setup` of a class adds.
pub fn setup_parameter(class: usize) -> String {
    format!("k{class}")
}

/// What `main` passes to an instance for the parameter that `owner` adds.
pub fn setup_argument(instance: usize, owner: usize) -> i128 {
    (instance + 2 * owner) as i128 % 4
}

impl Expr {
    pub fn int(number: impl Into<i128>) -> Expr {
        Expr::Literal(Literal::Int(number.into()))
    }

    pub fn str(text: &'static str) -> Expr {
        Expr::Literal(Literal::Str(text))
    }

    pub fn name(name: &str) -> Expr {
        Expr::Name(name.into())
    }

    /// Whether, as a part of a pattern, its value is known at compile time.
    pub fn is_constant(&self) -> bool {
        match self {
            Expr::Literal(literal) => !matches!(literal, Literal::Color(_) | Literal::Level(_)),
            other => matches!(other, Expr::Apply(Op::SelfId, _)),
        }
    }
}

impl Op {
    pub fn of<const N: usize>(self, operands: [Expr; N]) -> Expr {
        Expr::Apply(self, operands.into())
    }
}

impl Event {
    /// Its patterns in the order in which they are matched.
    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.clock.iter().chain(&self.peer).chain([&self.message])
    }
}

impl Pattern {
    pub fn any_leaf(&self, test: &impl Fn(&Pattern) -> bool) -> bool {
        match self {
            Pattern::Tuple(parts) | Pattern::List(parts) => parts.iter().any(|part| part.any_leaf(test)),
            leaf => test(leaf),
        }
    }

    pub fn has_name(&self) -> bool {
        self.any_leaf(&|leaf| matches!(leaf, Pattern::Name(_)))
    }
}
