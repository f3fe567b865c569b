//! Everything that is known about a program: its modules, functions, process classes, variables and constants.

use crate::tree::{ClassId, Collection, EntryPattern, Expr, Kind, Node, Place, Span, VarId};
use crate::{Diagnostic, Library};
use bumpalo::Bump;
use davm_bytecode::library::purity::{self, Property};
use davm_bytecode::{Const, Constant, FunctionId, GlobalId, History, LabelFilter, Name, Outline, Signature, Source};
use foldhash::{HashMap, HashSet, fast::RandomState};
use indexmap::{IndexMap, IndexSet};
use std::cell::RefCell;
use std::collections::BTreeSet;

pub const BUILTINS: u32 = 0;

pub struct Unit<'a> {
    pub arena: &'a Bump,
    pub library: &'a Library,
    pub modules: Vec<Module>,
    pub main_module: u32,
    pub foreign_modules: BTreeSet<String>,
    /// What the program adds to `sys.path`.
    pub folders: Vec<String>,
    pub functions: Vec<Function<'a>>,
    pub classes: Vec<ProcessClass<'a>>,
    pub variables: Vec<Variable>,
    /// Attributes that the program's own code assigns, which may replace a method.
    pub assigned_attributes: HashSet<String>,
    /// Names of the built-in containers' methods that the program also uses for something of its own.
    pub redefined_methods: HashSet<String>,
    /// Some class may define operators, whose results the planner cannot predict.
    pub has_operators: bool,
    /// Some class of the program decides what `str` gives.
    pub defines_text: bool,
    /// The process builtins for which some plain class, which may be a mixin, defines a method.
    pub mixin_methods: HashSet<String>,
    pub effects: Effects,
    pub warnings: Vec<(Span, String)>,
    pub constants: RefCell<IndexSet<Constant, RandomState>>,
    pub globals: RefCell<IndexSet<(u32, Name), RandomState>>,
}

/// Where the program's expressions may have effects that their form does not show.
#[derive(Default)]
pub struct Effects {
    /// Attributes whose reading may have a side effect. `*` stands for all.
    pub attributes: HashSet<String>,
    /// Special methods that change something.
    pub operators: HashSet<String>,
    /// Reading an item may add one.
    pub has_default_dicts: bool,
    /// Variables that may hold an iterator, which a query would use up.
    pub iterator_places: HashSet<Place>,
}

pub struct Module {
    pub source: Source,
    pub library: bool,
    pub body: FunctionId,
    /// The variables that it assigns or imports.
    pub defined: HashSet<String>,
    /// It imports `*` from a module whose names are not known.
    pub defines_anything: bool,
    pub postpones_annotations: bool,
    pub symbols: HashMap<String, Symbol>,
    pub config: Config,
    pub line_starts: Vec<u32>,
}

impl Module {
    /// A library module starts with the names that Rust defines for it.
    pub fn new(source: Source, body: FunctionId, library: Option<&Library>) -> Module {
        let natives = library.into_iter().flat_map(|it| &it.natives).filter(|(owner, _)| *owner == source.module);
        let defined = natives.map(|(_, name)| name.as_str()).chain(["__name__", "__doc__", "__file__", "__package__"]);
        Module {
            library: library.is_some(),
            body,
            defined: defined.map(String::from).collect(),
            defines_anything: false,
            postpones_annotations: false,
            symbols: Default::default(),
            config: Vec::new(),
            line_starts: [0].into_iter().chain(source.text.match_indices('\n').map(|(at, _)| at as u32 + 1)).collect(),
            source,
        }
    }
}

/// What a module's variable is known to hold at compile time.
#[derive(Clone, Copy)]
pub enum Symbol {
    Module(u32),
    Process(ClassId),
}

pub type Config = Vec<(Name, Const)>;

#[derive(Default)]
pub struct Function<'a> {
    pub name: String,
    pub doc: Option<String>,
    pub span: Span,
    /// The class whose process context it is in.
    pub class: Option<ClassId>,
    pub signature: Signature,
    pub parameters: Vec<VarId>,
    pub locals: Vec<VarId>,
    /// The variables of enclosing functions that it uses.
    pub captures: Vec<VarId>,
    pub is_generator: bool,
    pub is_handler: bool,
    /// Names and texts, if the definition does not evaluate them.
    pub annotations: Vec<(String, String)>,
    pub labels: Option<LabelFilter>,
    /// Absent while the function is being lowered.
    pub body: Option<Expr<'a>>,
}

pub struct Variable {
    pub name: String,
    /// Where it is first bound.
    pub span: Span,
    pub owner: FunctionId,
    pub captured: bool,
    /// Assigned by a function other than its owner.
    pub rebound: bool,
    /// It can lose its value, or be a parameter without one.
    pub deletable: bool,
    /// It gets a value before anything can read it.
    pub initialized: bool,
    pub is_read: bool,
    /// Something can read what a quantifier leaves in it.
    pub escapes: bool,
    /// It is a variable of a comprehension.
    pub is_query_local: bool,
}

impl Variable {
    /// Whether the compiler generated it.
    pub fn is_temporary(&self) -> bool {
        self.name.starts_with('<')
    }

    pub fn is_always_bound(&self) -> bool {
        self.initialized && !self.deletable
    }
}

#[derive(Default)]
pub struct ProcessClass<'a> {
    pub name: String,
    pub module: u32,
    /// The class itself, then the process classes that it extends, in method resolution order.
    pub lineage: Vec<ClassId>,
    /// It has a plain base or a decorator, which may give it any attribute.
    pub is_open: bool,
    /// Its own and inherited fields, each with the point from which its bare name means the field.
    pub fields: IndexMap<String, Declared, RandomState>,
    pub setup_parameters: HashSet<String>,
    /// Its own methods. Those that are plain functions, defined once, can be called directly.
    pub methods: HashMap<String, Option<FunctionId>>,
    /// What else its body defines.
    pub attributes: HashSet<String>,
    pub handlers: Vec<Handler<'a>>,
    pub config: Config,
    pub resets: Vec<History>,
    /// The patterns of its queries over the histories.
    pub sites: Vec<(History, &'a EntryPattern<'a>, Span)>,
    pub labels: HashSet<Name>,
    /// Names that its methods read and nothing defines.
    pub undefined_reads: Vec<(String, Span)>,
}

/// A point in the one pass over a process class: `setup` first, then the other members as written.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Declared {
    pub after_setup: bool,
    pub offset: u32,
}

pub struct Handler<'a> {
    pub history: History,
    pub pattern: &'a EntryPattern<'a>,
    pub function: FunctionId,
    pub span: Span,
}

impl<'a> ProcessClass<'a> {
    /// The patterns of its queries and of its handlers.
    pub fn patterns(&self) -> impl Iterator<Item = (History, &'a EntryPattern<'a>, Span)> {
        self.sites.iter().copied().chain(self.handlers.iter().map(|it| (it.history, it.pattern, it.span)))
    }
}

impl<'a> Unit<'a> {
    pub fn new(arena: &'a Bump, library: &'a Library) -> Unit<'a> {
        let node = ProcessClass { name: "Node_".into(), lineage: vec![ClassId::NODE], ..Default::default() };
        Unit {
            arena,
            library,
            modules: Vec::new(),
            main_module: 0,
            foreign_modules: BTreeSet::new(),
            folders: Vec::new(),
            functions: Vec::new(),
            classes: vec![node],
            variables: Vec::new(),
            assigned_attributes: HashSet::default(),
            redefined_methods: HashSet::default(),
            has_operators: false,
            defines_text: false,
            mixin_methods: HashSet::default(),
            effects: Effects::default(),
            warnings: Vec::new(),
            constants: RefCell::default(),
            globals: RefCell::default(),
        }
    }

    pub fn node(&self, kind: Kind<'a>, span: Span) -> Expr<'a> {
        self.arena.alloc(Node::new(kind, span))
    }

    pub fn constant(&self, constant: Constant) -> Const {
        Const(self.constants.borrow_mut().insert_full(constant).0 as u32)
    }

    pub fn value_of(&self, constant: Const) -> Constant {
        self.constants.borrow()[constant.index()].clone()
    }

    pub fn name(&self, text: &str) -> Name {
        Name(self.constant(Constant::Str(text.into())).0)
    }

    pub fn text(&self, name: Name) -> String {
        match self.value_of(Const(name.0)) {
            Constant::Str(text) => text,
            _ => unreachable!("names are strings"),
        }
    }

    pub fn global(&self, module: u32, name: &str) -> GlobalId {
        GlobalId(self.globals.borrow_mut().insert_full((module, self.name(name))).0 as u32)
    }

    /// The name of the builtin that an expression loads, if it loads one.
    pub fn builtin_name(&self, expr: Expr) -> Option<String> {
        let Place::Global(global) = expr.as_place()? else { return None };
        let (module, name) = self.globals.borrow()[global.index()];
        (module == BUILTINS).then(|| self.text(name))
    }

    /// Whether the expression names a builtin that has the property.
    pub fn is_builtin_with(&self, expr: Expr, property: Property) -> bool {
        self.builtin_name(expr).is_some_and(|name| purity::FUNCTIONS.has(&name, property))
    }

    /// Whether the built-in methods of this name have the property.
    pub fn is_method_with(&self, name: Name, property: Property) -> bool {
        purity::METHODS.has(&self.text(name), property)
    }

    /// The items of a tuple display, constant or not.
    pub fn items_of(&self, expr: Expr<'a>) -> Option<Vec<Expr<'a>>> {
        match (expr.kind, expr.as_const().map(|constant| self.value_of(constant))) {
            (Kind::Display(Collection::Tuple, items), _) => Some(items.to_vec()),
            (_, Some(Constant::Tuple(items))) => {
                Some(items.into_iter().map(|item| self.node(Kind::Const(item), expr.span)).collect())
            }
            _ => None,
        }
    }

    pub fn function(&self, id: FunctionId) -> &Function<'a> {
        &self.functions[id.index()]
    }

    pub fn outline(&self, function: &Function) -> Option<Outline> {
        let module = Some(&self.modules[function.span.module as usize]).filter(|module| !module.library)?;
        let names = |variables: &[VarId], test: fn(&Variable) -> bool| -> Vec<String> {
            variables.iter().map(|it| &self.variables[it.0]).filter(|it| test(it)).map(|it| it.name.clone()).collect()
        };
        let mut cells = names(&[&function.parameters[..], &function.locals].concat(), |it| it.captured);
        cells.sort();
        Some(Outline {
            lines: [function.span.start, function.span.end].map(|start| self.line(Span { start, ..function.span })),
            variables: [names(&function.parameters, |_| true), names(&function.locals, |it| !it.captured)].concat(),
            cells,
            captures: names(&function.captures, |_| true),
            annotations: function.annotations.clone(),
            postpones_annotations: module.postpones_annotations,
        })
    }

    pub fn source_of(&self, span: Span) -> &Source {
        &self.modules[span.module as usize].source
    }

    /// The source of a span, on one line.
    pub fn excerpt(&self, span: Span) -> String {
        let text = &self.source_of(span).text[span.start as usize..span.end as usize];
        let without_comment = |line| {
            let is_comment = |(before, _): &(&str, &str)| before.matches(['\'', '"']).count().is_multiple_of(2);
            str::split_once(line, '#').filter(is_comment).map_or(line, |(code, _)| code).trim()
        };
        text.lines().map(without_comment).collect::<Vec<_>>().join(" ")
    }

    pub fn line(&self, span: Span) -> u32 {
        self.modules[span.module as usize].line_starts.partition_point(|&start| start <= span.start) as u32
    }

    /// `path:line`
    pub fn place(&self, span: Span) -> String {
        format!("{}:{}", self.source_of(span).path, self.line(span))
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::at(self.source_of(span), span.start as usize..span.end as usize, message.into())
    }

    pub fn lineage(&self, class: ClassId) -> impl DoubleEndedIterator<Item = &ProcessClass<'a>> {
        self.classes[class.0].lineage.iter().map(|ancestor| &self.classes[ancestor.0])
    }

    /// The settings for the processes of a class, in order of precedence.
    pub fn config_of(&self, class: ClassId) -> impl Iterator<Item = (Name, Const)> {
        let own = self.lineage(class).map(|ancestor| &ancestor.config).find(|config| !config.is_empty());
        let module = &self.modules[self.classes[class.0].module as usize];
        [Some(&self.classes[ClassId::NODE.0].config), own, Some(&module.config)]
            .into_iter()
            .flatten()
            .flatten()
            .copied()
    }

    pub fn follows_paper(&self, class: ClassId) -> bool {
        self.lineage(class).any(|ancestor| self.is_paper(ancestor.module))
    }

    pub fn is_paper(&self, module: u32) -> bool {
        crate::paper::is_paper(&self.modules[module as usize].source)
    }

    /// Whether the class's yield points go on taking messages, one at a time, for as long as `handling` says.
    pub fn drains(&self, class: ClassId) -> bool {
        let is_tuned = |(key, value): (Name, Const)| match self.text(key).strip_prefix("handling") {
            Some("") => matches!(self.value_of(value), Constant::Int(_) | Constant::Float(_)),
            rest => rest.is_some_and(|rest| rest.starts_with(" at ")),
        };
        self.follows_paper(class) || self.config_of(class).any(is_tuned)
    }

    /// The classes whose processes can run the code of `class`.
    pub fn subclasses(&self, class: ClassId) -> impl Iterator<Item = ClassId> {
        (0..self.classes.len()).map(ClassId).filter(move |subclass| self.classes[subclass.0].lineage.contains(&class))
    }

    /// The classes whose code can run in the same process as that of `class`. Some are listed more than once.
    pub fn relatives(&self, class: ClassId) -> impl Iterator<Item = &ProcessClass<'a>> {
        self.subclasses(class).flat_map(|subclass| self.lineage(subclass))
    }

    /// Whether a bare call of `name` in `class` can reach a method rather than a builtin.
    pub fn has_method(&self, class: Option<ClassId>, name: &str) -> bool {
        let has = |it: &ProcessClass| {
            it.methods.contains_key(name)
                || it.attributes.contains(name)
                || it.is_open && self.mixin_methods.contains(name)
        };
        name != "setup" && class.is_some_and(|class| self.relatives(class).any(has))
    }

    /// The function that a bare call with this many arguments reaches in every process that can make it.
    pub fn direct_method(&self, class: Option<ClassId>, name: &str, arguments: usize) -> Option<FunctionId> {
        let class = class.filter(|_| name != "setup")?;
        let resolve =
            |subclass| self.lineage(subclass).find_map(|ancestor| ancestor.methods.get(name).copied()).flatten();
        let function = resolve(class)?;
        let is_replaceable = self.assigned_attributes.contains(name)
            || self.assigned_attributes.contains("*")
            || self.relatives(class).any(|it| it.is_open || it.attributes.contains(name));
        let callee = self.function(function);
        let fits = callee.signature.is_plain() && callee.parameters.len() == arguments + 1;
        (fits && !is_replaceable && self.subclasses(class).all(|subclass| resolve(subclass) == Some(function)))
            .then_some(function)
    }
}
