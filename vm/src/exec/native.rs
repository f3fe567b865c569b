//! Functions written in Rust.

use crate::{Res, Table, Value, Vm};
use davm_bytecode::library::attribute;
use smallvec::SmallVec;

pub type NativeFn = for<'h> fn(&mut Vm<'h>, Args<'h>) -> Res<Value<'h>>;

/// A native function with its declaration, which reads `[role] [owner.]name(parameters)`.
///
/// - The owner is a built-in class or a library module; without one, it is `builtins`. A function of a class takes
///   its receiver first, and must check the receiver's type like that of any argument.
///   Several classes can share a declaration, as in `list|tuple.count(self, value)`.
/// - A `get` function with an optional second parameter is also the setter of its property. A `var` function is
///   the deleter too, and is then given the unbound marker.
/// - The role is `static`, `class` (a class method), `get` or `var` (a property), or `drain`. A `drain` function
///   never sees a generator among its positional arguments: the VM runs it into a list first, so that it may `await`.
/// - A parameter is a name, which can also be passed by keyword, and is optional if `?` follows it. `*` accepts any
///   further positional arguments. `**` puts every keyword argument into [`Args::keywords`].
///
/// For example: `drain str.join(self, iterable)`, `math.log(x, base?)`, `print(*, **)`.
pub struct NativeSpec(pub &'static str, pub NativeFn);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Plain,
    Static,
    Class,
    Getter,
    Variable,
}

/// A [`NativeSpec`] taken apart. Every start reads hundreds, so that is done in one pass over the bytes.
#[derive(Clone, Copy)]
pub(crate) struct Declaration {
    pub role: Role,
    pub owner: &'static str,
    pub name: &'static str,
    drains: bool,
    parameters: &'static str,
}

impl NativeSpec {
    pub(crate) fn declaration(&self) -> Declaration {
        let (text, mut path_start, mut name_start) = (self.0, 0, 0);
        let is_open = |&(at, byte): &(usize, u8)| {
            match byte {
                b' ' => (path_start, name_start) = (at + 1, at + 1),
                b'.' => name_start = at + 1,
                _ => {}
            }
            byte == b'('
        };
        let (open, _) = text.bytes().enumerate().find(is_open).expect("a declaration has parameters");
        let role = match &text[..path_start] {
            "static " => Role::Static,
            "class " => Role::Class,
            "get " => Role::Getter,
            "var " => Role::Variable,
            _ => Role::Plain,
        };
        Declaration {
            role,
            owner: if name_start == path_start { "builtins" } else { &text[path_start..name_start - 1] },
            name: &text[name_start..open],
            drains: &text[..path_start] == "drain ",
            parameters: &text[open + 1..text.len() - 1],
        }
    }

    /// The owner and the name.
    pub fn path(&self) -> (&'static str, &'static str) {
        let Declaration { owner, name, .. } = self.declaration();
        (owner, name)
    }
}

#[derive(Clone, Copy)]
pub struct Native {
    pub owner: &'static str,
    pub name: &'static str,
    function: NativeFn,
    /// Reading it from an instance binds it.
    pub is_method: bool,
    pub(super) drains: bool,
    takes_keywords: bool,
    pub(super) required: usize,
    pub(super) most: usize,
    pub parameters: &'static str,
}

/// The arguments of a native call. Indexing gives the unbound marker for an optional one that was left out.
#[derive(Clone, Copy)]
pub struct Args<'h> {
    values: &'h [Value<'h>],
    /// For a function declared with `**`, if any were given.
    pub keywords: Option<Table<'h>>,
}

impl<'h> Args<'h> {
    #[inline]
    pub fn all(self) -> &'h [Value<'h>] {
        self.values
    }

    /// `None` if the argument was left out.
    #[inline]
    pub fn get(self, index: usize) -> Option<Value<'h>> {
        self[index].bound()
    }

    /// `None` if the argument was left out or is `None`.
    #[inline]
    pub fn given(self, index: usize) -> Option<Value<'h>> {
        self.get(index).filter(|value| !value.is_none())
    }
}

impl<'h> std::ops::Index<usize> for Args<'h> {
    type Output = Value<'h>;

    #[inline]
    fn index(&self, index: usize) -> &Value<'h> {
        self.values.get(index).unwrap_or(&Value::UNBOUND)
    }
}

impl Native {
    pub(crate) fn new(declaration: Declaration, function: NativeFn, in_class: bool) -> Native {
        let Declaration { owner, name, drains, parameters, .. } = declaration;
        let (mut required, mut most, mut takes_keywords) = (0, 0usize, false);
        for parameter in parameters.as_bytes().split(|&byte| byte == b',').map(<[u8]>::trim_ascii) {
            match parameter {
                b"" => {}
                b"*" => most = usize::MAX,
                b"**" => takes_keywords = true,
                _ => (required, most) = (required + usize::from(!parameter.ends_with(b"?")), most.saturating_add(1)),
            }
        }
        let is_method = in_class && name != "__new__" && name != attribute::CONSTRUCT;
        Native { owner, name, function, is_method, drains, takes_keywords, required, most, parameters }
    }

    fn names(&self) -> impl Iterator<Item = &'static str> {
        self.parameters.split(", ").filter(|parameter| !parameter.is_empty() && !parameter.starts_with('*'))
    }

    /// Whether a call with this many positional arguments needs no further checks.
    pub fn accepts_directly(&self, count: usize) -> bool {
        (self.required..=self.most).contains(&count) && !self.drains
    }

    #[inline]
    pub(crate) fn invoke<'h>(&self, vm: &mut Vm<'h>, values: &[Value<'h>]) -> Res<Value<'h>> {
        self.invoke_with(vm, values, None)
    }

    #[inline(always)]
    fn invoke_with<'h>(&self, vm: &mut Vm<'h>, values: &[Value<'h>], keywords: Option<Table<'h>>) -> Res<Value<'h>> {
        // SAFETY: the function works for any `'h`, so it cannot keep the slice beyond this call.
        let values = unsafe { &*std::ptr::from_ref(values) };
        (self.function)(vm, Args { values, keywords })
    }

    /// As Python names it in messages.
    fn title(&self) -> String {
        match self.name {
            attribute::CONSTRUCT => self.owner.into(),
            name if self.owner == "math" && self.most == 1 => format!("math.{name}"),
            name if self.is_method => format!("{}.{name}", self.owner),
            name => name.into(),
        }
    }
}

pub(super) fn bind_native<'h>(
    vm: &mut Vm<'h>,
    native: &Native,
    args: &[Value<'h>],
    names: &[Value<'h>],
) -> Res<Value<'h>> {
    let (positional, by_name) = args.split_at(args.len() - names.len());
    let mut values = SmallVec::<[Value; 8]>::from_slice(positional);
    let keywords = (native.takes_keywords && !names.is_empty()).then(|| vm.heap.dict());
    for (&name, &value) in names.iter().zip(by_name) {
        let text = name.as_str().unwrap_or_default();
        if let Some(keywords) = keywords {
            keywords.insert(vm, name, value)?;
            continue;
        }
        let Some(index) = native.names().position(|parameter| parameter.trim_end_matches('?') == text) else {
            raise!(vm, TypeError, "'{text}' is an invalid keyword argument for {}()", native.title());
        };
        if index < positional.len() {
            raise!(
                vm,
                TypeError,
                "argument for {}() given by name ('{text}') and position ({})",
                native.title(),
                index + 1
            );
        }
        values.resize(values.len().max(index + 1), Value::UNBOUND);
        values[index] = value;
    }
    let present = values.iter().take_while(|&&value| value != Value::UNBOUND).count();
    if present < native.required || values.len() > native.most {
        return Err(wrong_native_arity(vm, native, present));
    }
    native.invoke_with(vm, &values, keywords)
}

#[cold]
fn wrong_native_arity<'h>(vm: &mut Vm<'h>, native: &Native, given: usize) -> crate::Stop {
    let hidden = usize::from(native.is_method);
    let (least, most, given) =
        (native.required.saturating_sub(hidden), native.most.saturating_sub(hidden), given.saturating_sub(hidden));
    let title = native.title();
    let message = match (least, most) {
        (0, 0) => format!("{title}() takes no arguments ({given} given)"),
        (1, 1) if !matches!(&*title, "sorted" | "reversed") => {
            format!("{title}() takes exactly one argument ({given} given)")
        }
        _ => {
            let (bound, count) = if given < least { ("at least ", least) } else { ("at most ", most) };
            let (bound, plural) = (if least == most { "" } else { bound }, if count == 1 { "" } else { "s" });
            format!(
                "{} expected {bound}{count} argument{plural}, got {given}",
                title.rsplit('.').next().unwrap_or_default()
            )
        }
    };
    vm.fail(crate::Type::TypeError, &message)
}
