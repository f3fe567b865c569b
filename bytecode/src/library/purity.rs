//! What the compiler may assume of a call of a builtin or of a built-in method.

use super::helper;
use Property::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Property {
    /// Has no side effect, so a query may call it more or less often than it is written. Gives no iterator, unless
    /// it [`GivesElement`].
    Pure,
    /// Has no side effect, provided that no class of the program defines how it turns into text.
    PureWithoutTextMethods,
    /// Cannot raise.
    Total,
    /// May give another value at each call.
    Varies,
    /// Uses up an iterator: a function's first argument, or any argument of a method.
    Iterates,
    /// Gives a number, never a new list, set or dict.
    GivesNumber,
    /// Gives a new list, set or dict.
    GivesContainer,
    /// Gives something that its receiver holds, which may be an iterator.
    GivesElement,
    /// Gives a process id or a set of them.
    GivesProcesses,
    /// Does nothing but make text or print it.
    MakesText,
    /// Changes nothing in the process but the history `sent` and the clock.
    Sends,
    /// Changes its receiver, an argument or the output. The absence of this does not make a call pure.
    Mutates,
    /// Runs no other code, and gives no view of its receiver.
    Contained,
    /// Can reach a field without naming it.
    Reflects,
    /// Taken not to raise `StopIteration`, so a generator expression that calls it may become a loop.
    NeverStopsIteration,
}

/// A name that is not listed has no property.
pub struct Table(&'static [(&'static str, &'static [Property])]);

impl Table {
    pub fn has(&self, name: &str, property: Property) -> bool {
        self.0.iter().any(|(listed, properties)| *listed == name && properties.contains(&property))
    }

    pub fn lists(&self, name: &str) -> bool {
        self.names().any(|listed| listed == name)
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|&(name, _)| name)
    }
}

/// Functions and classes of `builtins`.
pub const FUNCTIONS: Table = Table(&[
    ("abs", &[Pure, GivesNumber, NeverStopsIteration]),
    ("all", &[Pure, Iterates, NeverStopsIteration]),
    ("any", &[Pure, Iterates, NeverStopsIteration]),
    ("bool", &[Pure]),
    ("chr", &[Pure]),
    ("dict", &[GivesContainer]),
    ("dir", &[Reflects]),
    ("divmod", &[Pure]),
    ("eval", &[Reflects]),
    ("float", &[Pure, GivesNumber]),
    ("format", &[MakesText]),
    ("frozenset", &[Pure, Iterates]),
    ("getattr", &[Reflects]),
    ("hash", &[Pure]),
    ("int", &[Pure, GivesNumber]),
    ("isinstance", &[Pure, NeverStopsIteration]),
    ("len", &[Pure, NeverStopsIteration]),
    ("list", &[Pure, Iterates, GivesContainer]),
    ("max", &[Pure, Iterates]),
    ("min", &[Pure, Iterates]),
    ("next", &[Mutates]),
    ("ord", &[Pure]),
    ("print", &[MakesText, Mutates]),
    ("range", &[Pure]),
    ("repr", &[MakesText]),
    ("round", &[Pure, GivesNumber]),
    ("set", &[Pure, Iterates, GivesContainer]),
    ("setattr", &[Mutates, Reflects]),
    ("sorted", &[Pure, Iterates]),
    ("str", &[PureWithoutTextMethods]),
    ("sum", &[Pure, Iterates]),
    ("tuple", &[Pure, Iterates]),
    ("type", &[Pure]),
    ("vars", &[Reflects]),
    (helper::BY_IDENTITY, &[Pure, Total]),
    (helper::CONCAT, &[MakesText]),
    (helper::FORMAT_VALUE, &[MakesText]),
    (helper::MAX_OR, &[Pure, Iterates]),
    (helper::MIN_OR, &[Pure, Iterates]),
    (helper::PRODUCT, &[Pure]),
    (helper::SLICE, &[Pure]),
]);

/// All of DistAlgo's builtins. Each is also a method of every process, which a class may redefine.
pub const PROCESS_BUILTINS: Table = Table(&[
    ("debug", &[MakesText]),
    ("end", &[]),
    ("error", &[MakesText]),
    ("exit", &[]),
    ("hanged", &[]),
    ("incr_logical_clock", &[]),
    ("logical_clock", &[Pure, Total, Varies]),
    ("nameof", &[]),
    ("new", &[GivesProcesses]),
    ("nodeof", &[Pure]),
    ("output", &[MakesText]),
    ("parent", &[Pure, Total]),
    ("resolve", &[]),
    ("send", &[Sends]),
    ("setup", &[]),
    ("start", &[]),
    ("work", &[]),
]);

/// Methods of strings and the built-in containers. [`Pure`] holds only if no class or module of the program has
/// anything of that name.
pub const METHODS: Table = Table(&[
    ("add", &[Mutates, Contained]),
    ("append", &[Mutates, Contained]),
    ("appendleft", &[Mutates]),
    ("clear", &[Mutates, Contained]),
    ("count", &[Pure]),
    ("difference", &[Pure, Iterates]),
    ("discard", &[Mutates, Contained]),
    ("endswith", &[Pure]),
    ("extend", &[Mutates]),
    ("get", &[Pure, GivesElement, Contained]),
    ("index", &[Pure]),
    ("insert", &[Mutates, Contained]),
    ("intersection", &[Pure, Iterates]),
    ("isdisjoint", &[Pure, Iterates]),
    ("issubset", &[Pure, Iterates]),
    ("issuperset", &[Pure, Iterates]),
    ("items", &[Pure]),
    ("keys", &[Pure]),
    ("pop", &[Mutates, Contained]),
    ("popitem", &[Mutates]),
    ("popleft", &[Mutates]),
    ("remove", &[Mutates, Contained]),
    ("reverse", &[Mutates]),
    ("setdefault", &[Mutates, Contained]),
    ("sort", &[Mutates]),
    ("startswith", &[Pure]),
    ("union", &[Pure, Iterates]),
    ("update", &[Mutates]),
    ("values", &[Pure]),
]);
