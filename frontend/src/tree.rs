//! The resolved tree: a small language in which every name is a place and every statement an expression.
//!
//! Nodes are immutable and live in an arena, so passes share subtrees freely.

use davm_bytecode::{BinaryOp, CompareOp, Const, FunctionId, GlobalId, History, Name, UnaryOp};
use std::cell::Cell;

pub type Expr<'a> = &'a Node<'a>;

/// Byte offsets in a module's text.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Span {
    pub module: u32,
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct VarId(pub usize);

/// An index into the process classes.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct ClassId(pub usize);

impl ClassId {
    /// The class of the process that runs `main`.
    pub const NODE: ClassId = ClassId(0);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Place {
    Local(VarId),
    Global(GlobalId),
    Field(Name),
}

pub struct Node<'a> {
    pub kind: Kind<'a>,
    pub span: Span,
    /// Evaluating it may assign a local variable.
    pub assigns: bool,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Collection {
    Tuple,
    List,
    Set,
    /// The items are keys and values in turn.
    Dict,
}

#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    pub values: &'a [Expr<'a>],
    /// A tuple with the names of the last values.
    pub keywords: Option<Const>,
}

#[derive(Clone, Copy)]
pub enum Kind<'a> {
    Const(Const),
    Load(Place),
    /// The value of a variable, or the unbound marker.
    Peek(VarId),
    /// The cell of a captured variable.
    CellOf(VarId),
    SelfId,
    Display(Collection, &'a [Expr<'a>]),
    Binary {
        op: BinaryOp,
        in_place: bool,
        left: Expr<'a>,
        right: Expr<'a>,
    },
    Unary(UnaryOp, Expr<'a>),
    Compare(CompareOp, Expr<'a>, Expr<'a>),
    And(Expr<'a>, Expr<'a>),
    Or(Expr<'a>, Expr<'a>),
    If(Expr<'a>, Expr<'a>, Expr<'a>),
    Attr(Expr<'a>, Name),
    Item(Expr<'a>, Expr<'a>),
    Call(Expr<'a>, Arguments<'a>),
    /// The first argument is the receiver.
    CallMethod(Name, &'a [Expr<'a>]),
    /// A call of the running process's method or builtin. Which one is known only once every subclass has been seen.
    OwnCall(&'a str, Arguments<'a>),
    /// A function and its defaults.
    Closure(FunctionId, Expr<'a>),
    Yield(Expr<'a>),
    Query(&'a Query<'a>),
    /// A call of `sum`, `min` or `max` whose queries may give only the elements that decide its value.
    Aggregate(Expr<'a>),

    /// Has the value of its last part.
    Sequence(&'a [Expr<'a>]),
    /// Variables that exist only inside an expression.
    Scope(&'a [VarId], Expr<'a>),
    Assign(Target<'a>, Expr<'a>),
    /// Adds an item to a list or set under construction.
    Collect(Expr<'a>, Expr<'a>),
    While {
        test: Expr<'a>,
        body: Expr<'a>,
        otherwise: Expr<'a>,
    },
    For {
        target: Target<'a>,
        iterable: Expr<'a>,
        body: Expr<'a>,
        otherwise: Expr<'a>,
    },
    Break,
    Continue,
    Return(Expr<'a>),
    Raise {
        exception: Expr<'a>,
        again: bool,
    },
    Try {
        body: Expr<'a>,
        exception: VarId,
        handler: Expr<'a>,
        otherwise: Expr<'a>,
    },
    Finally {
        body: Expr<'a>,
        cleanup: Expr<'a>,
    },
    /// A yield point that does not block.
    Label(Name),
    Await(&'a Await<'a>),
    Reset(History),
    /// The call of the next class's `setup`, which is left out if there can be none.
    InheritedSetup(Expr<'a>),
}

#[derive(Clone, Copy)]
pub enum Target<'a> {
    Place(Place),
    Attr(Expr<'a>, Name),
    Item(Expr<'a>, Expr<'a>),
    /// The targets, and the position of the starred target, if there is one.
    Unpack(&'a [Target<'a>], Option<usize>),
}

pub struct Await<'a> {
    pub label: Name,
    /// In seconds.
    pub timeout: Option<Expr<'a>>,
    /// Conditions with their bodies. The timeout's branch has no condition.
    pub branches: &'a [(Option<Expr<'a>>, Expr<'a>)],
    /// The conditions as written, for the report of a deadlock.
    pub text: &'a str,
}

/// A quantifier, a DistAlgo comprehension or a Python one. A quantifier has exactly one clause, unless it stands for
/// Python's `any` or `all`.
pub struct Query<'a> {
    pub form: Form,
    pub clauses: &'a [Clause<'a>],
    /// The condition of a quantifier, or the element; for a dict, a tuple of key and value.
    pub body: Expr<'a>,
    /// The variables that exist only inside the query.
    pub variables: &'a [VarId],
    pub usage: Cell<Usage>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Form {
    Some,
    Each,
    Collect(Collection),
    Count,
    CountDistinct,
}

impl Form {
    pub fn is_quantifier(self) -> bool {
        matches!(self, Form::Some | Form::Each)
    }
}

/// What an enclosing [`Kind::Aggregate`] takes from a collection.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Usage {
    Whole,
    Sum,
    Best {
        greatest: bool,
    },
    /// A predicate index takes the extreme. An item may be a whole frontier of a history, which it looks into.
    Extreme {
        greatest: bool,
    },
}

#[derive(Clone, Copy)]
pub enum Clause<'a> {
    Condition(Expr<'a>),
    /// Python's `for`, which raises where a pattern would skip.
    For(Target<'a>, Expr<'a>),
    In(Pattern<'a>, Expr<'a>),
    History(History, &'a EntryPattern<'a>),
}

/// Patterns for the message, source, destination and stamp of an entry.
pub type EntryPattern<'a> = [Pattern<'a>; 4];

#[derive(Clone, Copy)]
pub enum Pattern<'a> {
    Any,
    Bind(Place),
    Equal(Expr<'a>),
    Tuple(&'a [Pattern<'a>]),
    List(&'a [Pattern<'a>]),
}

impl<'a> Pattern<'a> {
    /// Visits the parts that are not sequences, left to right.
    pub fn for_each_leaf(self, visit: &mut dyn FnMut(Pattern<'a>)) {
        match self {
            Pattern::Tuple(parts) | Pattern::List(parts) => parts.iter().for_each(|part| part.for_each_leaf(visit)),
            leaf => visit(leaf),
        }
    }
}

impl<'a> Target<'a> {
    pub fn for_each_leaf(self, visit: &mut dyn FnMut(Target<'a>)) {
        match self {
            Target::Unpack(targets, _) => targets.iter().for_each(|target| target.for_each_leaf(visit)),
            leaf => visit(leaf),
        }
    }

    fn for_each_child(self, visit: &mut dyn FnMut(Expr<'a>)) {
        self.for_each_leaf(&mut |leaf| match leaf {
            Target::Attr(object, _) => visit(object),
            Target::Item(object, key) => [object, key].into_iter().for_each(&mut *visit),
            _ => {}
        });
    }
}

impl<'a> Clause<'a> {
    pub fn patterns(&self) -> &[Pattern<'a>] {
        match self {
            Clause::In(pattern, _) => std::slice::from_ref(pattern),
            Clause::History(_, patterns) => *patterns,
            _ => &[],
        }
    }

    pub fn for_each_binding(&self, visit: &mut dyn FnMut(Place)) {
        if let Clause::For(target, _) = self {
            target.for_each_leaf(&mut |leaf| {
                if let Target::Place(place) = leaf {
                    visit(place);
                }
            });
        }
        for pattern in self.patterns() {
            pattern.for_each_leaf(&mut |leaf| {
                if let Pattern::Bind(place) = leaf {
                    visit(place);
                }
            });
        }
    }

    pub fn for_each_child(&self, visit: &mut dyn FnMut(Expr<'a>)) {
        if let Clause::Condition(child) | Clause::For(_, child) | Clause::In(_, child) = *self {
            visit(child);
        }
        if let Clause::For(target, _) = self {
            target.for_each_child(visit);
        }
        self.for_each_bound_part(visit);
    }

    /// The values that its patterns compare with.
    pub fn for_each_bound_part(&self, visit: &mut dyn FnMut(Expr<'a>)) {
        for pattern in self.patterns() {
            pattern.for_each_leaf(&mut |leaf| {
                if let Pattern::Equal(value) = leaf {
                    visit(value);
                }
            });
        }
    }
}

impl<'a> Kind<'a> {
    /// In the order of evaluation. The body of a closure is not a child.
    pub fn for_each_child(&self, visit: &mut dyn FnMut(Expr<'a>)) {
        let mut all = |children: &[Expr<'a>]| children.iter().copied().for_each(&mut *visit);
        match *self {
            Kind::Const(_) | Kind::Load(_) | Kind::Peek(_) | Kind::CellOf(_) | Kind::SelfId => {}
            Kind::Break | Kind::Continue | Kind::Label(_) | Kind::Reset(_) => {}
            Kind::Unary(_, child)
            | Kind::Attr(child, _)
            | Kind::Closure(_, child)
            | Kind::Yield(child)
            | Kind::Aggregate(child)
            | Kind::InheritedSetup(child)
            | Kind::Scope(_, child)
            | Kind::Return(child)
            | Kind::Raise { exception: child, .. } => visit(child),
            Kind::Binary { left, right, .. }
            | Kind::Compare(_, left, right)
            | Kind::And(left, right)
            | Kind::Or(left, right)
            | Kind::Item(left, right)
            | Kind::Collect(left, right)
            | Kind::Finally { body: left, cleanup: right } => all(&[left, right]),
            Kind::If(first, second, third)
            | Kind::While { test: first, body: second, otherwise: third }
            | Kind::Try { body: first, handler: second, otherwise: third, .. } => all(&[first, second, third]),
            Kind::Display(_, children) | Kind::CallMethod(_, children) | Kind::Sequence(children) => all(children),
            Kind::OwnCall(_, arguments) => all(arguments.values),
            Kind::Call(callee, arguments) => {
                all(&[callee]);
                all(arguments.values);
            }
            Kind::Assign(target, value) => {
                visit(value);
                target.for_each_child(visit);
            }
            Kind::For { target, iterable, body, otherwise } => {
                all(&[iterable, body, otherwise]);
                target.for_each_child(visit);
            }
            Kind::Query(query) => {
                query.clauses.iter().for_each(|clause| clause.for_each_child(visit));
                visit(query.body);
            }
            Kind::Await(wait) => {
                all(wait.timeout.as_slice());
                for &(condition, body) in wait.branches {
                    all(condition.as_slice());
                    all(&[body]);
                }
            }
        }
    }
}

impl<'a> Node<'a> {
    pub fn new(kind: Kind<'a>, span: Span) -> Node<'a> {
        let mut assigns = matches!(kind, Kind::Assign(..) | Kind::For { .. } | Kind::Query(_));
        kind.for_each_child(&mut |child| assigns |= child.assigns);
        Node { kind, span, assigns }
    }

    /// Visits this node and all below it.
    pub fn walk(&'a self, visit: &mut dyn FnMut(Expr<'a>)) {
        visit(self);
        self.kind.for_each_child(&mut |child| child.walk(visit));
    }

    pub fn contains(&'a self, test: &dyn Fn(Expr<'a>) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |node| found = found || test(node));
        found
    }

    pub fn as_const(&self) -> Option<Const> {
        match self.kind {
            Kind::Const(constant) => Some(constant),
            _ => None,
        }
    }

    pub fn as_place(&self) -> Option<Place> {
        match self.kind {
            Kind::Load(place) => Some(place),
            _ => None,
        }
    }
}
