//! A program made ready to run: one for each host, shared by its processes and never freed.

use super::class::{Class, ClassSpec, Variables};
use super::config::{self, Clock, Config, Effort, Handling};
use super::{code::Code, types::Type, variable::Variable};
use crate::exec::native::{Declaration, Native, NativeSpec, Role};
use crate::jit::Compiler;
use crate::memory::header::Kind;
use crate::memory::immortal::{self, Referent};
use crate::ops::cache::AccessCache;
use crate::{Immortal, Pid, Place, Value, intern};
use davm_bytecode::library::Hook;
use davm_bytecode::{Constant, FieldId, Instr, ProcessClass, Source, Verified};
use foldhash::HashMap;
use parking_lot::{Mutex, RwLock};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub enum JitMode {
    Off,
    /// Compile what is hot.
    #[default]
    On,
    /// Compile every function before its first call.
    Always,
}

#[derive(Default)]
pub struct Settings {
    pub jit: JitMode,
    pub compiler: Option<Box<dyn Compiler>>,
    /// Collect at every safepoint, to expose values that the collector cannot see.
    pub collect_always: bool,
    /// Validate every pointer at each collection, and poison what it frees.
    pub check_heap: bool,
    /// These outrank the program's own `config`.
    pub config: Vec<(String, String)>,
    pub argv: Vec<String>,
}

pub struct Module {
    pub name: &'static str,
    /// `None` for a module of davm's library.
    pub path: Option<&'static str>,
    /// A function that runs the module's statements.
    pub body: Immortal,
    pub(crate) variables: Variables,
    pub(crate) index: usize,
    /// Empty for a module of the library.
    pub text: &'static str,
    handle: OnceLock<Immortal>,
}

impl Module {
    pub fn value<'h>(&'static self) -> Value<'h> {
        self.handle.get_or_init(|| immortal::handle(Referent::Module(self), self.index as u32)).local()
    }

    pub fn own_variable(&self, name: Value) -> Option<&'static Variable> {
        self.variables.read().get(&name.as_immortal()?).copied()
    }

    /// The variable of this interned name, made if need be.
    pub fn variable(&'static self, image: &Image, name: Immortal) -> &'static Variable {
        self.variables.write().entry(name).or_insert_with(|| image.new_variable(self.value(), name))
    }
}

pub struct ProcessInfo {
    pub(crate) on_receive: &'static Code,
    pub(crate) on_send: &'static Code,
    pub(crate) clock: Clock,
    /// Some class of the program has a vector clock.
    pub(crate) meets_vectors: bool,
    pub(crate) handling: Handling,
    /// A yield point takes the whole mailbox before any handler runs.
    pub(crate) handles_all: bool,
    pub(crate) drains: bool,
    pub(crate) follows_paper: bool,
    /// What a new process's flag of this name is.
    pub(crate) has_slow_yields: bool,
    pub(crate) undefined_fields: &'static [FieldId],
    pub(crate) keeps_unmatched: bool,
    pub(crate) fields: Vec<Immortal>,
    pub name: &'static str,
    pub module: &'static str,
    pub config: Config,
    /// Set when the class statement has run.
    pub class: OnceLock<&'static Class>,
}

/// What every host of a node has, because it was made before the first of them forked; it is sent by number.
pub(crate) struct Common {
    pub variables: Vec<&'static Variable>,
    /// Classes, modules, native functions, shared functions and the program's strings.
    pub values: Vec<Immortal>,
    pub numbers: HashMap<Immortal, u32>,
}

#[derive(Default)]
struct Registry {
    classes: Vec<&'static Class>,
    late_classes: HashMap<String, &'static Class>,
    boot_variables: Vec<&'static Variable>,
    natives: Vec<Immortal>,
}

pub struct Image {
    pub program: &'static Verified,
    pub settings: Settings,
    pub constants: Vec<Immortal>,
    pub globals: Vec<&'static Variable>,
    pub codes: &'static [Code],
    /// The first is `builtins`.
    pub modules: &'static [Module],
    pub processes: Vec<ProcessInfo>,

    /// Queries fall back to scanning where they meet an object with operators of its own.
    pub(crate) guards_queries: bool,
    pub(crate) accesses: AccessCache,
    pub(crate) jit_functions: Vec<AtomicU64>,
    types: Vec<&'static Class>,
    hooks: Vec<&'static Variable>,
    registry: Mutex<Registry>,
    pub(crate) private: RwLock<Vec<&'static Variable>>,
    pub(crate) common: OnceLock<Common>,
}

fn load_constant(constant: &Constant, earlier: &[Immortal]) -> Immortal {
    let big = |number: num_bigint::BigInt| match i64::try_from(&number).ok().and_then(Value::try_small) {
        Some(small) => small,
        None => immortal::raw(Kind::BigInt, &number.to_signed_bytes_le()),
    };
    match constant {
        Constant::Unbound => Value::UNBOUND,
        Constant::None => Value::NONE,
        Constant::Ellipsis => Value::ELLIPSIS,
        Constant::Bool(truth) => (*truth).into(),
        Constant::Int(number) => big((*number).into()),
        Constant::BigInt(bytes) => big(num_bigint::BigInt::from_signed_bytes_le(bytes)),
        Constant::Float(bits) => immortal::float(f64::from_bits(*bits)),
        Constant::Str(text) => intern(text),
        Constant::Bytes(bytes) => immortal::raw(Kind::Bytes, bytes),
        Constant::Tuple(items) => immortal::tuple(&items.iter().map(|item| earlier[item.index()]).collect::<Vec<_>>()),
    }
}

impl Image {
    pub fn load(
        program: Verified,
        sources: Vec<Source>,
        natives: &[&[NativeSpec]],
        settings: Settings,
    ) -> &'static Image {
        let (program, sources): (&'static Verified, &'static [Source]) = (Box::leak(Box::new(program)), sources.leak());
        let mut constants = Vec::with_capacity(program.constants.len());
        for constant in &program.constants {
            constants.push(load_constant(constant, &constants));
        }
        let codes =
            program.functions.iter().zip(0..).map(|(function, id)| Code::new(davm_bytecode::FunctionId(id), function));
        let codes: &'static [Code] = codes.collect::<Vec<_>>().leak();
        let modules = program.modules.iter().enumerate().map(|(index, module)| {
            let source = sources.iter().find(|source| source.module == module.name && !module.library);
            Module {
                name: &module.name,
                path: source.map(|source| source.path.as_str()),
                text: source.map_or("", |source| &source.text),
                body: immortal::plain_function(&codes[module.body.index()]),
                variables: Variables::default(),
                index,
                handle: OnceLock::new(),
            }
        });
        let mut instructions = program.functions.iter().flat_map(|function| &function.code);
        let mut image = Image {
            program,
            settings,
            constants,
            globals: Vec::new(),
            codes,
            modules: modules.collect::<Vec<_>>().leak(),
            processes: Vec::new(),
            guards_queries: instructions.any(|instr| matches!(instr, Instr::ViewGuard { .. })),
            accesses: AccessCache::default(),
            jit_functions: program.processes.iter().map(|_| AtomicU64::new(0)).collect(),
            types: Vec::new(),
            hooks: Vec::new(),
            registry: Mutex::default(),
            private: RwLock::default(),
            common: OnceLock::new(),
        };
        let global = |global: &davm_bytecode::Global| {
            image.modules[global.module as usize].variable(&image, image.constants[global.name.index()])
        };
        image.globals = program.globals.iter().map(global).collect();
        image.hooks = Hook::ALL.iter().map(|hook| image.modules[0].variable(&image, intern(hook.name()))).collect();
        image.processes = program.processes.iter().map(|class| image.describe_process(class)).collect();
        if image.processes.iter().any(|info| info.clock == Clock::Vector) {
            image.processes.iter_mut().for_each(|info| (info.meets_vectors, info.has_slow_yields) = (true, true));
        }
        image.install_types();
        let classes = image.types.iter().rev().map(|&class| (&*class.name, class)).collect();
        natives.iter().copied().flatten().for_each(|spec| image.install_native(spec, &classes));
        Box::leak(Box::new(image))
    }

    fn describe_process(&self, class: &'static ProcessClass) -> ProcessInfo {
        let program = self.program;
        let overrides =
            self.settings.config.iter().rev().map(|(key, value)| (intern(&key.to_lowercase()), intern(value)));
        let own = class.config.iter().map(|&(key, value)| (self.constants[key.index()], self.constants[value.index()]));
        let config: Vec<_> =
            overrides.chain(own).map(|(key, value)| (key.as_str().unwrap_or_default(), value)).collect();
        let handling = Handling::of(&config, if class.follows_paper { Effort::All } else { Effort::One });
        let handles_all = handling.usual == Effort::All && !class.drains;
        ProcessInfo {
            on_receive: &self.codes[class.on_receive.index()],
            on_send: &self.codes[class.on_send.index()],
            clock: Clock::of(&config),
            meets_vectors: false,
            has_slow_yields: handles_all || handling.has_time_limit(),
            handling,
            handles_all,
            drains: class.drains,
            follows_paper: class.follows_paper,
            undefined_fields: &class.undefined_fields,
            keeps_unmatched: config::is_set(&config, "unmatched", "keep"),
            fields: class.fields.iter().map(|field| self.constants[field.index()]).collect(),
            name: &class.name,
            module: &program.modules[class.module as usize].name,
            config,
            class: OnceLock::new(),
        }
    }

    fn install_types(&mut self) {
        for ((builtin, public_name), &(_, name, base)) in Type::builtin_names().zip(Type::ALL) {
            let bases = self.types.get(base as usize).copied().into_iter().collect();
            let (name, qualified_name) = (name.into(), name.into());
            let spec = ClassSpec {
                name,
                qualified_name,
                bases,
                metaclass: None,
                builtin: Some(builtin),
                process: None,
                late_key: None,
            };
            let class = self.add_class(spec).expect("one base always has an order");
            self.modules[0].variable(self, intern(&public_name)).share(class.value());
            self.types.push(class);
        }
        self.modules[0].variable(self, intern("NotImplemented")).share(Value::NOT_IMPLEMENTED);
    }

    fn install_native(&self, spec: &NativeSpec, classes: &HashMap<&str, &'static Class>) {
        let declaration @ Declaration { role, owner: owners, name, .. } = spec.declaration();
        let mut prototype = None;
        for owner in owners.split('|') {
            let class = classes.get(owner);
            let module = || self.module(owner).filter(|module| module.path.is_none());
            if class.is_none() && module().is_none() {
                continue;
            }
            let parse = || (intern(name), Native::new(declaration, spec.1, class.is_some() && role != Role::Static));
            let &mut (name, mut native) = prototype.get_or_insert_with(parse);
            native.owner = owner;
            let variable =
                class.map(|class| class.declare(self, name)).or_else(|| Some(module()?.variable(self, name)));
            variable.into_iter().for_each(|it| it.share(self.native_attribute(Box::leak(Box::new(native)), role)));
        }
    }

    /// What a class or module holds for a native function.
    fn native_attribute(&self, native: &'static Native, role: Role) -> Immortal {
        let mut registry = self.registry.lock();
        let function = immortal::handle(Referent::Native(native), registry.natives.len() as u32);
        registry.natives.push(function);
        let wrap = immortal::descriptor;
        match role {
            Role::Getter => {
                let setter = if native.accepts_directly(2) { function } else { Value::NONE };
                wrap(Kind::Property, &[function, setter, Value::NONE, Value::NONE])
            }
            Role::Class => wrap(Kind::ClassMethod, &[function, Value::NONE]),
            Role::Variable => wrap(Kind::Property, &[function, function, function, Value::NONE]),
            Role::Plain | Role::Static => function,
        }
    }

    #[inline]
    pub fn class(&self, builtin: Type) -> &'static Class {
        self.types[builtin as usize]
    }

    pub fn module(&self, name: &str) -> Option<&'static Module> {
        self.modules.iter().find(|module| module.name == name)
    }

    pub fn main_module(&self) -> &'static Module {
        &self.modules[self.program.main_module as usize]
    }

    /// What is known of a process's class. An id that is not of this program counts as the node's.
    pub fn process_info(&self, process: Pid) -> &ProcessInfo {
        self.processes.get(process.class()).unwrap_or(&self.processes[0])
    }

    /// How many functions were first compiled while a process of each class ran.
    pub fn jit_functions(&self) -> impl Iterator<Item = u64> {
        self.jit_functions.iter().map(|count| count.load(Relaxed))
    }

    /// For a host that has inherited compiled code, and its counts, from another.
    pub fn forget_jit_counts(&self) {
        self.jit_functions.iter().for_each(|count| count.store(0, Relaxed));
    }

    pub(crate) fn hook(&self, hook: Hook) -> &'static Variable {
        self.hooks[hook as usize]
    }

    pub fn is_library(&self, code: &Code) -> bool {
        self.program.modules[code.function.module as usize].library
    }

    pub fn place(&self, function: usize, pc: usize) -> Option<Place> {
        let code = self.codes.get(function)?;
        let (module, line) = (&self.modules[code.function.module as usize], *code.function.lines.get(pc)?);
        Some(Place {
            code,
            pc,
            function: code.function.name.rsplit('.').next()?,
            path: module.path.unwrap_or(module.name),
            line,
            source: module.text,
            library: self.is_library(code),
        })
    }

    /// Whether the module bodies are still running, in the only process that there is.
    #[inline]
    pub fn is_booting(&self) -> bool {
        self.common.get().is_none()
    }

    pub(crate) fn new_variable(&self, owner: Immortal, name: Immortal) -> &'static Variable {
        let variable = Box::leak(Box::new(Variable::new(owner, name)));
        if self.is_booting() {
            let variables = &mut self.registry.lock().boot_variables;
            variable.number.store(variables.len() as u32, Relaxed);
            variables.push(variable);
        }
        variable
    }

    /// Gives a variable its place among those that processes hold for themselves.
    pub(crate) fn make_private(&self, variable: &'static Variable) -> usize {
        let mut private = self.private.write();
        variable.private_place().unwrap_or_else(|| {
            variable.set_private_place(private.len());
            private.push(variable);
            private.len() - 1
        })
    }

    pub(crate) fn private_variables(&self) -> Vec<&'static Variable> {
        self.private.read().clone()
    }

    /// Registers a class, or finds the late class with the same key. `None` if its bases have no consistent order.
    pub(crate) fn add_class(&self, spec: ClassSpec) -> Option<&'static Class> {
        let mut registry = self.registry.lock();
        if let Some(&known) = spec.late_key.as_ref().and_then(|key| registry.late_classes.get(key)) {
            return Some(known);
        }
        let class = Class::leak(spec, registry.classes.len() as u32)?;
        registry.classes.push(class);
        registry.late_classes.extend(class.late_key.clone().map(|key| (key, class)));
        if let Some(info) = class.process.and_then(|index| self.processes.get(index)) {
            info.class.get_or_init(|| class);
        }
        Some(class)
    }

    /// A class and all that extend it.
    pub fn subclasses(&self, class: &Class) -> Vec<&'static Class> {
        let classes = &self.registry.lock().classes[class.number as usize..];
        classes.iter().copied().filter(|subclass| subclass.extends(class)).collect()
    }

    pub(crate) fn finish_boot(&self, private: Vec<&'static Variable>, functions: Vec<Immortal>) {
        *self.private.write() = private;
        let mut registry = self.registry.lock();
        let values: Vec<Immortal> = (self.constants.iter().rev().copied().filter(|value| value.kind() == Kind::Str))
            .chain(registry.classes.iter().map(|class| class.value()))
            .chain(self.modules.iter().map(Module::value))
            .chain(registry.natives.iter().copied())
            .chain(functions)
            .collect();
        let numbers = values.iter().copied().zip(0..).collect();
        self.common.get_or_init(|| Common { variables: std::mem::take(&mut registry.boot_variables), values, numbers });
    }
}
