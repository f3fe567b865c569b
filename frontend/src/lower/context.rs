//! The state of lowering: of the program, of one module, and of one function with its scopes.

use super::prescan::Prescan;
use crate::paper::SourceMap;
use crate::tree::{ClassId, Place, Span, VarId};
use crate::unit::Unit;
use crate::{Diagnostic, Loader};
use davm_bytecode::FunctionId;
use foldhash::{HashMap, HashSet, fast::RandomState};
use indexmap::IndexMap;
use std::rc::Rc;

pub type Lowered<T> = Result<T, Diagnostic>;

/// What the modules of a program share while they are lowered.
#[derive(Default)]
pub struct Linker {
    pub prescan: Prescan,
    pub mentions: Vec<Mention>,
    /// The strongest sign of reading annotations in any module so far. A module may read those of the modules that it
    /// imports.
    pub annotations: Annotations,
    /// The fields and methods of the plain classes in `.dap` files, by the name of the class.
    pub plain_members: HashMap<String, Vec<String>>,
}

/// Lowers one module.
pub struct Lowerer<'u, 'a> {
    pub unit: &'u mut Unit<'a>,
    pub loader: &'u mut dyn Loader,
    pub linker: &'u mut Linker,
    pub module: u32,
    pub is_library: bool,
    /// False for a plain Python module.
    pub is_distalgo: bool,
    /// Only a `.dap` file has one.
    pub source_map: Option<SourceMap>,
    /// `('a', _) in s` matches as a pattern.
    pub membership_patterns: bool,
    pub annotations: Annotations,
    /// The span of the construct being lowered. New nodes get it.
    pub span: Span,
    pub scopes: Vec<Scope>,
    pub context: Context,
}

/// What depends on the function being lowered.
#[derive(Clone)]
pub struct Context {
    pub function: FunctionId,
    /// The process class, inside its methods and handlers and inside `main`.
    pub process: Option<ClassId>,
    pub in_setup: bool,
    /// The plain class whose private names are mangled.
    pub private_to: Option<String>,
    /// What goes before the names of the functions and classes defined here.
    pub prefix: String,
    pub in_loop: bool,
    /// Inside a branch of an `await`. If that is in no loop, `break` and `continue` leave the `await` statement.
    pub in_await_branch: bool,
    /// The exception of the `except` body that encloses the current node.
    pub exception: Option<VarId>,
    /// The variables of the queries that enclose the current node.
    pub query_bindings: Vec<Place>,
    /// How many queries and aggregates enclose the current node.
    pub query_depth: usize,
    pub in_await_condition: bool,
    /// In a class body whose namespace may hold names that the body does not assign.
    pub has_prepared_namespace: bool,
    /// In a `.dap` file, the names that the function reads outside its queries.
    pub plain_reads: Rc<HashSet<String>>,
}

pub struct Scope {
    pub kind: ScopeKind,
    pub function: FunctionId,
    pub names: IndexMap<String, Binding, RandomState>,
    /// The offset from which each name has a value from an ordinary assignment, as opposed to a quantifier.
    pub assigned_at: IndexMap<String, u32, RandomState>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ScopeKind {
    Function,
    /// Its names are entries of the dict in `namespace`. `cell` is `__class__`.
    Class {
        namespace: VarId,
        cell: VarId,
    },
    Comprehension,
    /// A quantifier inside a comprehension, whose variables are local to it.
    Quantifier,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    Variable(VarId),
    Global,
    Field,
    ClassEntry(VarId),
    /// An attribute of a plain class's implicit `self`.
    Member,
}

/// A label or class that a setting names. It may be defined later, or in another module.
pub struct Mention {
    pub name: String,
    pub is_label: bool,
    pub span: Span,
}

/// Which annotations the program may read, and so which are evaluated.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Annotations {
    #[default]
    Unread,
    /// A class keeps the text, which the library evaluates when it needs to.
    EvaluatedForFunctions,
    Evaluated,
}

impl Annotations {
    pub fn of_module(text: &str) -> Annotations {
        let mentions = |words: &[&str]| words.iter().any(|word| text.contains(word));
        if mentions(&["__annotations__", "get_annotations"]) {
            Annotations::Evaluated
        } else if mentions(&["get_type_hints", "singledispatch"])
            || mentions(&["inspect"]) && mentions(&["signature", "argspec"])
        {
            Annotations::EvaluatedForFunctions
        } else {
            Annotations::Unread
        }
    }
}
