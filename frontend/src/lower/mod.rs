//! Python's syntax tree to the resolved tree. Only this module knows the parser's types.
//!
//! DistAlgo's constructs are recognised by their spelling. Whatever is rare becomes a call of a private builtin.

mod annotation;
mod bindings;
mod call;
mod class;
mod config;
mod expr;
mod function;
mod import;
mod matching;
mod members;
mod names;
mod own;
mod paper;
mod parse;
mod process;
mod query;
mod remote;
mod stmt;
mod survey;
mod waiting;

pub use query::{COMPREHENSIONS, QUANTIFIERS};

use crate::paper::SourceMap;
use crate::tree::{Arguments, ClassId, Collection, Expr, Kind, Place, Span, Target, VarId};
use crate::unit::{BUILTINS, Unit};
use crate::{Diagnostic, Loader};
use davm_bytecode::{CompareOp, Constant, FunctionId, Source, UnaryOp};
use foldhash::{HashMap, HashSet};
use ruff_python_ast as py;
use ruff_text_size::Ranged;
use std::rc::Rc;

type Lowered<T> = Result<T, Diagnostic>;

/// The unit must have its builtins.
pub fn program(unit: &mut Unit, loader: &mut dyn Loader, main: Source) -> Lowered<()> {
    let mut linker = Linker::default();
    import::link_program(unit, loader, &mut linker, main)?;
    config::check_mentions(unit, &linker.mentions)
}

pub fn builtins(unit: &mut Unit, loader: &mut dyn Loader, source: Source) -> Lowered<()> {
    import::add_module(unit, loader, &mut Linker::default(), source, true).map(drop)
}

/// What the modules of a program share while they are lowered.
#[derive(Default)]
struct Linker {
    survey: survey::Survey,
    mentions: Vec<config::Mention>,
    /// The most that the modules so far show of reading annotations. They may read those of the modules they import.
    annotations: annotation::Annotations,
    /// The fields and methods of the plain classes in `.dap` files, by the name of the class.
    plain_members: HashMap<String, Vec<String>>,
}

/// Lowers one module.
struct Lowerer<'u, 'a> {
    unit: &'u mut Unit<'a>,
    loader: &'u mut dyn Loader,
    linker: &'u mut Linker,
    module: u32,
    is_library: bool,
    /// Otherwise it is plain Python.
    is_distalgo: bool,
    /// Only a `.dap` file has one.
    source_map: Option<SourceMap>,
    /// `('a', _) in s` matches as a pattern.
    membership_patterns: bool,
    annotations: annotation::Annotations,
    /// Of the construct being lowered; new nodes get it.
    span: Span,
    scopes: Vec<names::Scope>,
    context: Context,
}

/// What depends on the function being lowered.
#[derive(Clone)]
struct Context {
    function: FunctionId,
    /// Set in process context.
    process: Option<ClassId>,
    in_setup: bool,
    /// The plain class whose private names are mangled.
    private_to: Option<String>,
    /// What goes before the names of the functions and classes defined here.
    prefix: String,
    in_loop: bool,
    /// Outside any loop, `break` and `continue` there leave the `await` statement.
    in_await_branch: bool,
    /// The exception of the `except` body that this is in.
    exception: Option<VarId>,
    /// The variables of the queries that this is in.
    query_bindings: Vec<Place>,
    /// How many queries and aggregates this is in.
    query_depth: usize,
    in_await_condition: bool,
    /// It is a class body whose mapping may hold names that the body does not assign.
    has_prepared_namespace: bool,
    /// In a `.dap` file, the names that the function reads outside its queries.
    plain_reads: Rc<HashSet<String>>,
}

/// Shorthand for building nodes.
impl<'a> Lowerer<'_, 'a> {
    fn span_of(&self, syntax: impl Ranged) -> Span {
        let range = syntax.range().into();
        let range = if let Some(map) = &self.source_map { map.source_of(range) } else { range };
        Span { module: self.module, start: range.start as u32, end: range.end as u32 }
    }

    fn at<T>(&mut self, syntax: impl Ranged, lower: impl FnOnce(&mut Self) -> T) -> T {
        let span = self.span_of(syntax);
        let outer = std::mem::replace(&mut self.span, span);
        let lowered = lower(self);
        self.span = outer;
        lowered
    }

    fn fail<T>(&self, syntax: impl Ranged, message: impl Into<String>) -> Lowered<T> {
        Err(self.unit.error(self.span_of(syntax), message))
    }

    fn warn(&mut self, syntax: impl Ranged, message: String) {
        self.unit.warnings.push((self.span_of(syntax), message));
    }

    fn node(&self, kind: Kind<'a>) -> Expr<'a> {
        self.unit.node(kind, self.span)
    }

    fn slice<T: Copy>(&self, items: &[T]) -> &'a [T] {
        self.unit.arena.alloc_slice_copy(items)
    }

    fn constant(&self, constant: Constant) -> Expr<'a> {
        self.node(Kind::Const(self.unit.constant(constant)))
    }

    fn none(&self) -> Expr<'a> {
        self.constant(Constant::None)
    }

    fn boolean(&self, truth: bool) -> Expr<'a> {
        self.constant(Constant::Bool(truth))
    }

    fn int(&self, number: usize) -> Expr<'a> {
        self.constant(Constant::Int(number as i64))
    }

    fn string(&self, text: &str) -> Expr<'a> {
        self.constant(Constant::Str(text.into()))
    }

    fn tuple(&self, items: &[Expr<'a>]) -> Expr<'a> {
        match items.iter().map(|item| item.as_const()).collect() {
            Some(constants) => self.constant(Constant::Tuple(constants)),
            None => self.node(Kind::Display(Collection::Tuple, self.slice(items))),
        }
    }

    fn builtin(&self, name: &str) -> Expr<'a> {
        self.node(Kind::Load(Place::Global(self.unit.global(BUILTINS, name))))
    }

    fn call(&self, callee: Expr<'a>, values: &[Expr<'a>]) -> Expr<'a> {
        self.node(Kind::Call(callee, Arguments { values: self.slice(values), keywords: None }))
    }

    fn call_builtin(&self, name: &str, values: &[Expr<'a>]) -> Expr<'a> {
        self.call(self.builtin(name), values)
    }

    fn attribute(&self, object: Expr<'a>, name: &str) -> Expr<'a> {
        self.node(Kind::Attr(object, self.unit.name(name)))
    }

    fn item(&self, tuple: VarId, index: usize) -> Expr<'a> {
        self.node(Kind::Item(self.get(tuple), self.int(index)))
    }

    fn compare(&self, op: CompareOp, left: Expr<'a>, right: Expr<'a>) -> Expr<'a> {
        self.node(Kind::Compare(op, left, right))
    }

    fn not(&self, operand: Expr<'a>) -> Expr<'a> {
        self.node(Kind::Unary(UnaryOp::Not, operand))
    }

    /// `parts[0] and parts[1] and ...`, which is true if there are none.
    fn all(&self, parts: Vec<Expr<'a>>) -> Expr<'a> {
        parts.into_iter().rev().reduce(|rest, part| self.node(Kind::And(part, rest))).unwrap_or(self.boolean(true))
    }

    fn sequence(&self, parts: &[Expr<'a>]) -> Expr<'a> {
        match parts {
            [only] => only,
            _ => self.node(Kind::Sequence(self.slice(parts))),
        }
    }

    fn nothing(&self) -> Expr<'a> {
        self.sequence(&[])
    }

    fn when(&self, test: Expr<'a>, body: Expr<'a>) -> Expr<'a> {
        self.node(Kind::If(test, body, self.nothing()))
    }

    fn get(&self, variable: VarId) -> Expr<'a> {
        self.node(Kind::Load(Place::Local(variable)))
    }

    fn set(&self, variable: VarId, value: Expr<'a>) -> Expr<'a> {
        self.assign(Target::Place(Place::Local(variable)), value)
    }

    fn assign(&self, target: Target<'a>, value: Expr<'a>) -> Expr<'a> {
        self.node(Kind::Assign(target, value))
    }

    fn scoped(&self, variables: &[VarId], parts: &[Expr<'a>]) -> Expr<'a> {
        self.node(Kind::Scope(self.slice(variables), self.sequence(parts)))
    }

    fn temporary(&mut self) -> VarId {
        let variable = self.new_variable("<temporary>");
        self.unit.variables[variable.0].initialized = true;
        variable
    }

    /// Evaluates `value` once, for `body` to use as often as it likes.
    fn with_value(
        &mut self,
        value: Expr<'a>,
        body: impl FnOnce(&mut Self, VarId) -> Lowered<Expr<'a>>,
    ) -> Lowered<Expr<'a>> {
        let variable = self.temporary();
        let body = body(self, variable)?;
        Ok(self.scoped(&[variable], &[self.set(variable, value), body]))
    }
}

fn name_of(expr: &py::Expr) -> Option<&str> {
    expr.as_name_expr().map(|name| name.id.as_str())
}

/// A call of a bare name.
fn as_call_of<'p>(expr: &'p py::Expr, names: &[&str]) -> Option<(&'p str, &'p py::ExprCall)> {
    let call = expr.as_call_expr()?;
    name_of(&call.func).filter(|name| names.contains(name)).map(|name| (name, call))
}

/// A comparison with this one operator.
fn as_comparison(expr: &py::Expr, op: py::CmpOp) -> Option<(&py::Expr, &py::Expr)> {
    let comparison = expr.as_compare_expr().filter(|comparison| *comparison.ops == [op])?;
    Some((&comparison.left, comparison.comparators.first()?))
}

fn docstring(body: &[py::Stmt]) -> Option<&str> {
    Some(body.first()?.as_expr_stmt()?.value.as_string_literal_expr()?.value.to_str())
}
