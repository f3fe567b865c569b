//! Classes, and the shapes of their instances.

use super::variable::Variable;
use crate::memory::immortal::{self, Referent, canonical};
use crate::{Image, Immortal, Kind, Res, Type, Value, Vm, intern};
use davm_bytecode::library::attribute;
use davm_bytecode::{BinaryOp, CompareOp, is_operator_method};
use indexmap::IndexMap;
use parking_lot::RwLock;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

pub(crate) type Variables = RwLock<IndexMap<Immortal, &'static Variable, foldhash::fast::RandomState>>;

/// Instances with more attributes, or with too many different ones, keep them in a dict.
const MAX_SHAPE_LEN: usize = 64;
const MAX_SHAPES_PER_CLASS: usize = 1024;

/// A method that the VM looks up on a class by itself.
#[derive(Clone, Copy, PartialEq)]
pub struct Special(u8);

macro_rules! specials {
    ($($constant:ident $name:expr,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Numbered { $($constant,)* }
        const PLAIN_SPECIALS: &[&str] = &[$($name,)*];
        impl Special { $(pub const $constant: Special = Special(Numbered::$constant as u8);)* }
    };
}

specials! {
    EQ "__eq__", NE "__ne__", LT "__lt__", LE "__le__", GT "__gt__", GE "__ge__",
    NEW "__new__", INIT "__init__", CALL "__call__", CONSTRUCT attribute::CONSTRUCT,
    GETATTR "__getattr__", GETATTRIBUTE "__getattribute__", SETATTR "__setattr__", GET "__get__", SET "__set__",
    DELETE "__delete__", CLASS "__class__",
    BOOL "__bool__", LEN "__len__", HASH "__hash__", ITER "__iter__", NEXT "__next__",
    GETITEM "__getitem__", SETITEM "__setitem__", CONTAINS "__contains__",
    NEG "__neg__", POS "__pos__", INVERT "__invert__",
    REPR "__repr__", STR "__str__", FORMAT "__format__", INDEX "__index__",
}

const OPERATORS: [&str; 13] =
    ["add", "sub", "mul", "matmul", "truediv", "floordiv", "mod", "pow", "lshift", "rshift", "and", "or", "xor"];
const SPECIAL_COUNT: usize = PLAIN_SPECIALS.len() + 3 * OPERATORS.len();

impl Special {
    /// For the equality and order operators.
    pub fn comparison(op: CompareOp) -> Special {
        Special(op as u8)
    }

    /// The forward, reflected and in-place methods.
    pub fn binary(op: BinaryOp) -> [Special; 3] {
        [0, 1, 2].map(|form| Special((PLAIN_SPECIALS.len() + 3 * op as usize + form) as u8))
    }

    fn name<'h>(self) -> Value<'h> {
        static NAMES: OnceLock<Vec<Immortal>> = OnceLock::new();
        let all = || {
            let operators =
                OPERATORS.iter().flat_map(|op| ["", "r", "i"].map(|form| intern(&format!("__{form}{op}__"))));
            PLAIN_SPECIALS.iter().map(|name| intern(name)).chain(operators).collect()
        };
        NAMES.get_or_init(all)[usize::from(self.0)].local()
    }
}

/// The patterns of a `match` statement that look into an instance.
#[derive(Clone, Copy, PartialEq)]
pub enum MatchKind {
    Sequence = 1,
    Mapping = 2,
}

/// What a class statement decides, apart from the attributes.
pub(crate) struct ClassSpec {
    pub name: String,
    pub qualified_name: String,
    pub bases: Vec<&'static Class>,
    pub metaclass: Option<&'static Class>,
    pub builtin: Option<Type>,
    pub process: Option<usize>,
    /// For a class made after the module bodies ran: the name under which hosts agree on it.
    pub late_key: Option<String>,
}

pub struct Class {
    pub name: String,
    pub qualified_name: String,
    pub bases: Vec<&'static Class>,
    /// The method resolution order, without the class itself.
    pub ancestors: Vec<&'static Class>,
    /// Which built-in class this is, if any.
    pub builtin: Option<Type>,
    /// For a process class, its index in the program.
    pub process: Option<usize>,
    pub(crate) metaclass: Option<&'static Class>,
    pub(crate) late_key: Option<String>,
    pub(crate) number: u32,
    pub(crate) variables: Variables,
    /// The class as a value, its shape without attributes, and its shape for attributes in a dict.
    handles: OnceLock<(Immortal, &'static Shape, &'static Shape)>,
    /// What each special method resolved to. Once `specials_stale` is set, they are looked up each time.
    specials: [OnceLock<Option<&'static Variable>>; SPECIAL_COUNT],
    specials_stale: [AtomicBool; SPECIAL_COUNT],
    defines_operators: AtomicBool,
    /// See [`Class::wrap_generators`].
    wraps_generator: AtomicBool,
    is_sealed: AtomicBool,
    /// A look-up that is remembered has passed through it.
    pub(super) searched: AtomicBool,
    /// Zero, or a [`MatchKind`].
    match_kind: AtomicU8,
    expected_attributes: AtomicUsize,
    shape_count: AtomicUsize,
}

pub struct Shape {
    pub(crate) class: &'static Class,
    names: Vec<Immortal>,
    /// The instance keeps its attributes in a dict.
    pub(crate) is_dict: bool,
    successors: RwLock<Vec<&'static Shape>>,
    /// Usually the only one, and found without the lock.
    first_successor: OnceLock<&'static Shape>,
}

impl Shape {
    fn leak(class: &'static Class, names: Vec<Immortal>, is_dict: bool) -> &'static Shape {
        Box::leak(Box::new(Shape {
            class,
            names,
            is_dict,
            successors: RwLock::default(),
            first_successor: OnceLock::new(),
        }))
    }

    #[inline]
    pub(crate) fn class(&self) -> &'static Class {
        self.class
    }

    pub(crate) fn position(&self, name: Value) -> Option<usize> {
        self.names().iter().position(|&known| known == name)
    }

    #[inline]
    pub(crate) fn names<'h>(&self) -> &[Value<'h>] {
        Value::all_local(&self.names)
    }

    /// The shape with one more attribute; `None` if the instance should change to a dict.
    pub(crate) fn with<'h>(&self, name: Value<'h>) -> Option<&'static Shape> {
        let name = name.as_immortal()?;
        let find = |shapes: &[&'static Shape]| shapes.iter().copied().find(|shape| shape.names.last() == Some(&name));
        if let Some(known) =
            find(self.first_successor.get().copied().as_slice()).or_else(|| find(&self.successors.read()))
        {
            return Some(known);
        }
        let class = self.class;
        if self.names.len() >= MAX_SHAPE_LEN || class.shape_count.load(Relaxed) >= MAX_SHAPES_PER_CLASS {
            return None;
        }
        let shape = Shape::leak(class, [&self.names[..], &[name]].concat(), false);
        class.shape_count.fetch_add(1, Relaxed);
        class.expected_attributes.fetch_max(shape.names.len(), Relaxed);
        self.successors.write().push(shape);
        self.first_successor.get_or_init(|| shape);
        Some(shape)
    }
}

/// The C3 linearization of `bases`, or the names of the classes that prevent one.
fn linearize(bases: &[&'static Class]) -> Result<Vec<&'static Class>, Vec<&'static str>> {
    let mut lines: Vec<Vec<_>> = bases.iter().map(|base| base.mro().collect()).chain([bases.to_vec()]).collect();
    let mut order = Vec::new();
    loop {
        lines.retain(|line| !line.is_empty());
        if lines.is_empty() {
            return Ok(order);
        }
        let heads = || lines.iter().map(|line| line[0]);
        let Some(next) = heads().find(|head| !lines.iter().any(|line| line[1..].contains(head))) else {
            let names: indexmap::IndexSet<_, foldhash::fast::RandomState> = heads().map(|head| &*head.name).collect();
            return Err(names.into_iter().collect());
        };
        lines.iter_mut().for_each(|line| line.retain(|&class| class != next));
        order.push(next);
    }
}

impl PartialEq for Class {
    fn eq(&self, other: &Class) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Class {
    pub const MAX_ANCESTORS: usize = 500;

    /// Whether they are few enough to be put in order quickly.
    pub fn may_have_bases(bases: &[&'static Class]) -> bool {
        bases.iter().map(|base| base.ancestors.len().max(1)).sum::<usize>() <= Class::MAX_ANCESTORS
    }

    /// `None` if the bases have no consistent order.
    pub(crate) fn leak(spec: ClassSpec, number: u32) -> Option<&'static Class> {
        let ClassSpec { name, qualified_name, bases, metaclass, builtin, process, late_key } = spec;
        let identity = late_key.as_ref().map_or(number, |key| crate::ops::hash::hash_bytes(key.as_bytes()) as u32);
        let class: &'static Class = Box::leak(Box::new(Class {
            ancestors: linearize(&bases).ok()?,
            name,
            qualified_name,
            bases,
            builtin,
            process,
            metaclass,
            late_key,
            number,
            variables: Variables::default(),
            handles: OnceLock::new(),
            specials: [const { OnceLock::new() }; SPECIAL_COUNT],
            specials_stale: [const { AtomicBool::new(false) }; SPECIAL_COUNT],
            defines_operators: AtomicBool::new(false),
            wraps_generator: AtomicBool::new(false),
            is_sealed: AtomicBool::new(false),
            searched: AtomicBool::new(false),
            match_kind: AtomicU8::new(0),
            expected_attributes: AtomicUsize::new(0),
            shape_count: AtomicUsize::new(0),
        }));
        let shape = |is_dict| Shape::leak(class, Vec::new(), is_dict);
        class.handles.get_or_init(|| (immortal::handle(Referent::Class(class), identity), shape(false), shape(true)));
        Some(class)
    }

    #[inline]
    fn handles(&self) -> &(Immortal, &'static Shape, &'static Shape) {
        self.handles.get().expect("set when the class is made")
    }

    #[inline]
    pub fn value<'h>(&self) -> Value<'h> {
        self.handles().0.local()
    }

    #[inline]
    pub(crate) fn empty_shape(&self) -> &'static Shape {
        self.handles().1
    }

    pub(crate) fn dict_shape(&self) -> &'static Shape {
        self.handles().2
    }

    pub(crate) fn expected_attributes(&self) -> usize {
        self.expected_attributes.load(Relaxed)
    }

    pub(crate) fn metaclass(&self, image: &Image) -> &'static Class {
        self.metaclass.unwrap_or(image.class(Type::Type))
    }

    /// The class, then its ancestors.
    pub fn mro(&'static self) -> impl Iterator<Item = &'static Class> {
        std::iter::once(self).chain(self.ancestors.iter().copied())
    }

    #[inline]
    pub fn extends(&self, other: &Class) -> bool {
        self == other || self.ancestors.contains(&other)
    }

    /// What the class itself has been registered as.
    pub fn match_kind(&self) -> Option<MatchKind> {
        [MatchKind::Sequence, MatchKind::Mapping].into_iter().find(|&kind| kind as u8 == self.match_kind.load(Relaxed))
    }

    pub fn set_match_kind(&self, kind: MatchKind) {
        self.match_kind.store(kind as u8, Relaxed);
    }

    /// Lets views treat the class's instances as they do built-in values.
    pub fn trust_operators(&self) {
        self.defines_operators.store(false, Relaxed);
    }

    /// Declares that the items of an instance are those of the generator in its attribute `_generator`. Loops then run
    /// that directly. A subclass does not inherit this.
    pub fn wrap_generators(&self) {
        self.wraps_generator.store(true, Relaxed);
    }

    pub(crate) fn wraps_generator(&self) -> bool {
        self.wraps_generator.load(Relaxed)
    }

    /// Makes a class of the library as immutable as a built-in one.
    pub fn seal(&self) {
        self.is_sealed.store(true, Relaxed);
    }

    pub fn is_immutable(&self) -> bool {
        self.builtin.is_some() || self.is_sealed.load(Relaxed)
    }

    /// Whether the program has given the class operators of its own.
    pub(crate) fn has_operators(&'static self) -> bool {
        self.mro().any(|class| class.defines_operators.load(Relaxed))
    }

    pub(crate) fn own_variable(&self, name: Value) -> Option<&'static Variable> {
        self.variables.read().get(&name.as_immortal()?).copied()
    }

    /// The variable that a special method has resolved to, and the flag that says when that no longer holds.
    pub fn resolved(&self, special: Special) -> (Option<&'static Variable>, &AtomicBool) {
        let index = usize::from(special.0);
        (self.specials[index].get().copied().flatten(), &self.specials_stale[index])
    }

    /// The variable that a cache may keep for `name`: the first along the order, whether or not it has a value.
    pub(crate) fn variable_to_cache(&'static self, name: Value) -> Option<&'static Variable> {
        let variable = self.mro().find_map(|class| class.own_variable(name))?;
        variable.cached.store(true, Relaxed);
        Some(variable)
    }

    /// The class's own variable of this interned name, made if need be.
    pub(crate) fn variable(&'static self, image: &Image, name: Immortal) -> &'static Variable {
        if let Some(existing) = self.own_variable(name) {
            return existing;
        }
        if self.builtin.is_none() && name.as_str().is_some_and(is_operator_method) {
            self.defines_operators.store(true, Relaxed);
        }
        let special = (0..SPECIAL_COUNT).find(|&index| Special(index as u8).name() == name);
        for subclass in image.subclasses(self) {
            let inherited = subclass.mro().find_map(|class| class.own_variable(name));
            inherited.filter(|variable| variable.cached.load(Relaxed)).into_iter().for_each(Variable::hide);
            if let Some(index) = special.filter(|&index| subclass.specials[index].get().is_some()) {
                subclass.specials_stale[index].store(true, Relaxed);
            }
        }
        let variable = self.declare(image, name);
        if self.searched.load(SeqCst) {
            super::lookup::EPOCH.fetch_add(1, SeqCst);
        }
        variable
    }

    /// Like [`Class::variable`], for when nothing has been looked up yet, and so no cache can go stale.
    pub(crate) fn declare(&'static self, image: &Image, name: Immortal) -> &'static Variable {
        self.variables.write().entry(name).or_insert_with(|| image.new_variable(self.value(), name))
    }
}

impl<'h> Vm<'h> {
    /// An attribute as it is stored in the class or in an ancestor, without binding.
    pub fn class_attribute(&self, class: &'static Class, name: Value<'h>) -> Option<Value<'h>> {
        let name = canonical(name);
        self.read(class.first_variable(name)?).or_else(|| self.first_attribute(class.mro(), name))
    }

    /// An attribute of the class itself, by its interned name.
    pub fn own_class_attribute(&self, class: &Class, name: Value<'h>) -> Option<Value<'h>> {
        self.read(class.own_variable(name)?)
    }

    pub(crate) fn first_attribute(
        &self,
        mut classes: impl Iterator<Item = &'static Class>,
        name: Value<'h>,
    ) -> Option<Value<'h>> {
        classes.find_map(|class| self.own_class_attribute(class, name))
    }

    /// A special method of the class, unless it is just the default that `object` has.
    #[inline]
    pub fn special(&self, class: &'static Class, special: Special) -> Option<Value<'h>> {
        let index = usize::from(special.0);
        let below_object = || class.mro().filter(|class| class.builtin != Some(Type::Object));
        if !class.specials_stale[index].load(Relaxed) {
            let resolve = || below_object().find_map(|class| class.own_variable(special.name()));
            if let Some(method) = self.read((*class.specials[index].get_or_init(resolve))?) {
                return Some(method);
            }
        }
        self.first_attribute(below_object(), special.name())
    }

    /// Whether the `__class__` of an instance may be other than its class.
    #[inline]
    pub fn may_report_other_class(&self, value: Value<'h>) -> bool {
        let overrides = |class, special| self.special(class, special).is_some();
        value
            .as_instance()
            .is_some_and(|it| overrides(it.class(), Special::CLASS) || overrides(it.class(), Special::GETATTRIBUTE))
    }

    /// A late class that a module body defines is one class, in whichever processes import the module. The body may
    /// define several of one name, which are told apart by their order.
    fn late_key(&mut self, module: Option<&str>, path: Option<&str>) -> Res<String> {
        let Some((module, path)) = module.zip(path).filter(|(_, path)| !path.contains("<locals>")) else {
            return Ok(format!("{:x}.{:x}", self.id().bits(), self.heap.fresh_identity()));
        };
        let (storage, counter) = (self.storage(), self.heap.str(&format!("class {module}.{path}")));
        let earlier = storage.get(self, counter)?.map_or(0, Value::as_count);
        storage.insert(self, counter, (earlier + 1).into())?;
        Ok(if earlier == 0 { format!("{module}.{path}") } else { format!("{module}.{path}#{earlier}") })
    }

    /// Sets an attribute of any class, built-in ones too. The unbound marker deletes it.
    pub fn set_class_attribute(&mut self, class: &'static Class, name: &str, value: Value<'h>) {
        let never_binds = value.as_function().is_some_and(|function| function.never_binds());
        let value = if never_binds { self.heap.record(Kind::StaticMethod, [value, Value::NONE]) } else { value };
        self.write(class.variable(self.image, intern(name)), value);
    }

    /// The attributes of a class itself or of a module, in the order of their definition.
    pub fn own_attributes(&self, owner: Value<'h>) -> Vec<(Value<'h>, Value<'h>)> {
        let variables = owner.as_class().map(|class| &class.variables).or(owner.as_module().map(|it| &it.variables));
        let Some(variables) = variables else { return Vec::new() };
        variables.read().iter().filter_map(|(&name, variable)| Some((name.local(), self.read(variable)?))).collect()
    }

    /// Makes a class from the dict that its body gave. The compiler puts `__qualname__` there, and also
    /// `__classcell__` if a method uses `super()`, and `__process__` for a process class.
    pub fn create_class(
        &mut self,
        metaclass: &'static Class,
        name: &str,
        bases: &[&'static Class],
        body: crate::Table<'h>,
    ) -> Res<Value<'h>> {
        let mut bases = bases.to_vec();
        if bases.is_empty() {
            bases.push(self.image.class(Type::Object));
        }
        let entry = |key: &str| body.entries().find(|(name, _)| name.as_str() == Some(key)).map(|(_, value)| value);
        let stated_name = entry("__qualname__").and_then(Value::as_str);
        let process = entry("__process__").map(Value::as_count).filter(|&index| index < self.image.processes.len());
        let module = entry("__module__").and_then(Value::as_str);
        let late_key = (!self.image.is_booting()).then(|| self.late_key(module, stated_name)).transpose()?;
        let qualified_name = stated_name.unwrap_or(name).into();
        let written_bases = bases.clone();
        let spec = ClassSpec {
            name: name.into(),
            qualified_name,
            bases,
            metaclass: Some(metaclass),
            builtin: None,
            process,
            late_key,
        };
        let Some(class) = self.image.add_class(spec) else {
            let conflict = linearize(&written_bases).err().unwrap_or_default();
            raise!(
                self,
                TypeError,
                "Cannot create a consistent method resolution\norder (MRO) for bases {}",
                conflict.join(", ")
            );
        };
        for (key, value) in body.entries() {
            match key.unwrapped().as_str() {
                Some("__classcell__") => _ = value.assign_cell(class.value()),
                Some("__qualname__" | "__process__") | None => {}
                Some(key) => self.set_class_attribute(class, key, value),
            }
        }
        if entry("__eq__").is_some() && entry("__hash__").is_none() {
            self.set_class_attribute(class, "__hash__", Value::NONE);
        }
        Ok(class.value())
    }
}
