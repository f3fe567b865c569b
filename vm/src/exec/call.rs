//! Calls. The `begin_` functions give a value if the callee is native, and otherwise push a frame and stop.

use super::stack::ReturnMode;
use crate::error::Signal;
use crate::loaded::variable::Variable;
use crate::memory::object::address_word;
use crate::{Class, Code, Function, Kind, Process, Res, Special, Stop, Table, Type, Value, name};
use davm_bytecode::library::{Hook, attribute};
use smallvec::SmallVec;
use std::sync::atomic::AtomicBool;

pub(crate) type Arguments = SmallVec<[Value; 8]>;

#[inline(always)]
fn prepend(first: Value, rest: &[Value]) -> Arguments {
    let mut inline = [first; 8];
    if rest.len() >= inline.len() {
        return Arguments::from_vec([&[first], rest].concat());
    }
    copy_few(&mut inline[1..], rest);
    Arguments::from_buf_and_len(inline, 1 + rest.len())
}

/// Copies to the start of `places`. For the few words of a call, this beats both `memcpy` and a vectorised loop.
#[inline(always)]
fn copy_few(places: &mut [Value], values: &[Value]) {
    match (places, values) {
        (_, []) => {}
        ([x, ..], &[a]) => *x = a,
        ([x, y, ..], &[a, b]) => (*x, *y) = (a, b),
        ([x, y, z, ..], &[a, b, c]) => (*x, *y, *z) = (a, b, c),
        (places, _) => places[..values.len()].copy_from_slice(values),
    }
}

fn is_native_init(init: Value) -> bool {
    init.as_native().is_some_and(|native| native.name == "__init__")
}

/// What native code needs to make instances of a class whose only special step is an `__init__`.
pub struct Construction {
    /// Gives the `__init__`, for as long as none of `outdated` is set.
    pub init: &'static Variable,
    pub outdated: [&'static AtomicBool; 2],
    /// The first word of a new instance.
    pub shape: Value,
    pub slots: usize,
}

impl Process {
    /// The native function that a call of a built-in class comes down to.
    pub fn constructor_of(&self, class: &'static Class) -> Option<Value> {
        class.builtin.filter(|&builtin| builtin != Type::Object).and_then(|_| self.special(class, Special::CONSTRUCT))
    }

    pub fn construction_of(&self, class: &'static Class) -> Option<Construction> {
        let is_plain = class.builtin.is_none()
            && class.process.is_none()
            && class.metaclass(self.image).builtin.is_some()
            && self.special(class, Special::NEW).is_none()
            && self.special(class, Special::INIT).is_some();
        let ((new, new_is_stale), (init, init_is_stale)) =
            (class.resolved(Special::NEW), class.resolved(Special::INIT));
        Some(Construction {
            init: init.filter(|_| is_plain && new.is_none())?,
            outdated: [new_is_stale, init_is_stale],
            shape: address_word(class.empty_shape()),
            slots: class.expected_attributes(),
        })
    }

    /// Calls anything and waits for its value. The heap is not collected meanwhile and the callee cannot `await`, so
    /// prefer [`Process::tail_call`], or writing the caller in the language.
    pub fn call(&mut self, callee: Value, args: &[Value]) -> Res<Value> {
        match callee.as_native().filter(|native| native.accepts_directly(args.len())) {
            Some(native) => self.recurse(|vm| native.invoke(vm, args)).or_else(|stop| match self.signal {
                Signal::Raise { .. } => Err(stop),
                _ => self.nested(|_| Err(stop)),
            }),
            None => self.nested(|vm| vm.begin_call(callee, args, Value::NONE)),
        }
    }

    /// Calls an attribute of `this`'s class, such as a special method, as a method of `this`.
    pub fn call_bound(&mut self, method: Value, this: Value, args: &[Value]) -> Res<Value> {
        if method.binds_to_instance() {
            return match *args {
                [] => self.call(method, &[this]),
                [other] => self.call(method, &[this, other]),
                _ => self.call(method, &prepend(this, args)),
            };
        }
        let bound = self.recurse(|vm| vm.bind(method, Some(this), vm.class_of(this)))?;
        self.call(bound, args)
    }

    /// Calls a special method of `this`. `None` if its class has none but the default of `object`.
    pub fn call_special(&mut self, this: Value, special: Special, args: &[Value]) -> Res<Option<Value>> {
        self.special(self.class_of(this), special).map(|method| self.call_bound(method, this, args)).transpose()
    }

    /// Ends a native call with the result of another call, which runs as an ordinary frame.
    pub fn tail_call(&mut self, callee: Value, args: &[Value], keywords: Option<Table>) -> Res<Value> {
        let mut args = Arguments::from_slice(args);
        let mut names = Arguments::new();
        for (name, value) in keywords.iter().flat_map(|keywords| keywords.entries()) {
            if name.unwrapped().kind() != Kind::Str {
                raise!(self, TypeError, "keywords must be strings");
            }
            names.push(crate::memory::immortal::canonical(name.unwrapped()));
            args.push(value);
        }
        let (args, keywords) = (self.tuple(&args), if names.is_empty() { Value::NONE } else { self.tuple(&names) });
        Err(self.stop(Signal::TailCall { callee, args, keywords }))
    }

    #[inline(always)]
    pub(crate) fn begin_code(&mut self, function: Value, code: &'static Code, args: &[Value]) -> Res<Value> {
        let frame = self.push_frame(function, code, ReturnMode::Plain, Value::NONE)?;
        copy_few(frame.registers(), args);
        Err(Stop::PENDING)
    }

    /// The last of `args` go by the names in the tuple `keywords`, which may be `None`.
    #[inline]
    pub(crate) fn begin_call(&mut self, callee: Value, args: &[Value], keywords: Value) -> Res<Value> {
        if let Some(function) = callee.as_function() {
            if keywords.is_none() && function.code().plain_arity == args.len() {
                return self.begin_code(callee, function.code(), args);
            }
            let registers = self.bind_arguments(function, args, keywords.as_tuple().unwrap_or_default())?;
            self.begin_code(callee, function.code(), &registers)
        } else if let Some(native) = callee.as_native() {
            self.call_native(callee, native, args, keywords)
        } else {
            self.recurse(|vm| vm.begin_other_call(callee, args, keywords))
        }
    }

    fn begin_other_call(&mut self, callee: Value, args: &[Value], keywords: Value) -> Res<Value> {
        if let Some(&[function, this]) = callee.as_record(Kind::Method) {
            return self.begin_call(function, &prepend(this, args), keywords);
        }
        if let Some(&[function, _]) = callee.as_record(Kind::StaticMethod) {
            return self.begin_call(function, args, keywords);
        }
        let method = self.special(self.class_of(callee), Special::CALL);
        match (callee.as_class(), method) {
            (Some(class), _) if method == self.special(self.image.class(Type::Type), Special::CALL) => {
                self.begin_construction(class, args, keywords)
            }
            (_, Some(method)) => {
                let bound = self.bind(method, Some(callee), self.class_of(callee))?;
                self.begin_call(bound, args, keywords)
            }
            _ => raise!(self, TypeError, "'{}' object is not callable", self.type_name(callee)),
        }
    }

    /// A built-in class is made by its `_construct`. Any other with a `__new__` is left to the library.
    fn begin_construction(&mut self, class: &'static Class, args: &[Value], keywords: Value) -> Res<Value> {
        if let Some(construct) = self.constructor_of(class) {
            return self.begin_call(construct, args, keywords);
        }
        if class.builtin.is_some_and(|builtin| !matches!(builtin, Type::Object | Type::Module))
            && !class.extends(self.image.class(Type::BaseException))
        {
            raise!(self, TypeError, "cannot create '{}' instances", class.name);
        }
        if class.process.is_some() {
            raise!(self, TypeError, "{0} is a process class: create its processes with new({0})", class.name);
        }
        let init = self.special(class, Special::INIT);
        match (self.special(class, Special::NEW), init, init.and_then(Value::as_function)) {
            (Some(new), None, _) if let Some(fields) = self.named_tuple_fields(class, new, args, keywords) => {
                Ok(self.instance(class, fields))
            }
            (Some(new), Some(init), function)
                if let Some(allocate) =
                    new.as_native().filter(|it| (it.owner, it.name) == ("BaseException", "__new__"))
                    && (function.is_some() || keywords.is_none() && is_native_init(init)) =>
            {
                let exception = self.call_native(new, allocate, &prepend(class.value(), args), keywords)?;
                match function {
                    Some(function) => self.begin_init((init, function), exception, args, keywords),
                    None => self.call(init, &prepend(exception, args)).map(|_| exception),
                }
            }
            (None, None, _) if args.is_empty() => Ok(self.instance(class, Value::NONE)),
            (None, None, _) => raise!(self, TypeError, "{}() takes no arguments", class.name),
            (None, Some(init), Some(function)) => {
                let instance = self.instance(class, Value::NONE);
                self.begin_init((init, function), instance, args, keywords)
            }
            _ => self.begin_call(self.hook(Hook::Construct), &prepend(class.value(), args), keywords),
        }
    }

    /// Pushes the frame of an `__init__`, whose call then gives the instance.
    fn begin_init(
        &mut self,
        (init, function): (Value, Function),
        instance: Value,
        args: &[Value],
        keywords: Value,
    ) -> Res<Value> {
        let mut registers = prepend(instance, args);
        if !keywords.is_none() || function.code().plain_arity != registers.len() {
            registers = self.bind_arguments(function, &registers, keywords.as_tuple().unwrap_or_default())?;
        }
        let frame = self.push_frame(init, function.code(), ReturnMode::Construct, instance)?;
        copy_few(frame.registers(), &registers);
        Err(Stop::PENDING)
    }

    /// If `new` is the `__new__` of a named tuple, which only wraps its fields, and the call gives each of them once.
    fn named_tuple_fields(
        &mut self,
        class: &'static Class,
        new: Value,
        args: &[Value],
        keywords: Value,
    ) -> Option<Value> {
        self.class_attribute(class, name!(attribute::CONSTRUCT_RECORD)).filter(|&own| own == new)?;
        let names = self
            .class_attribute(class, name!(attribute::RECORD_FIELDS))?
            .as_tuple()
            .filter(|it| it.len() == args.len())?;
        let Some(keywords) = keywords.as_tuple() else { return Some(self.tuple(args)) };
        let (positional, by_name) = args.split_at(args.len() - keywords.len());
        let mut fields = Arguments::from_slice(positional);
        for &name in &names[positional.len()..] {
            fields.push(by_name[keywords.iter().position(|&given| given == name || given.as_str() == name.as_str())?]);
        }
        Some(self.tuple(&fields))
    }

    /// The first registers of a call's frame.
    fn bind_arguments(&mut self, function: Function, args: &[Value], keywords: &[Value]) -> Res<Arguments> {
        let (signature, title) = (&function.code().function.signature, &function.code().function.name);
        let (positional, by_name) = args.split_at(args.len() - keywords.len());
        let (taken, rest) = positional.split_at(positional.len().min(signature.positional.into()));
        let mut registers = Arguments::from_slice(taken);
        registers.resize(signature.names.len(), Value::UNBOUND);
        let other_keywords = signature.star_keywords.then(|| self.dict());
        let (constants, first_named) = (&self.image.constants, usize::from(signature.positional_only));
        for (&name, &value) in keywords.iter().zip(by_name) {
            let text = name.as_str().unwrap_or_default();
            match (signature.names.iter().position(|known| constants[known.index()] == name), other_keywords) {
                (Some(index), _) if index >= first_named && registers[index] == Value::UNBOUND => {
                    registers[index] = value
                }
                (Some(index), _) if index >= first_named => {
                    raise!(self, TypeError, "{title}() got multiple values for argument '{text}'")
                }
                (_, Some(others)) => _ = others.insert(self, name, value)?,
                (_, None) => return Err(self.unexpected_keyword(function, text, keywords)),
            }
        }
        if !rest.is_empty() && !signature.star_args {
            let keyword_only = registers[signature.positional.into()..].iter().filter_map(|it| it.bound()).count();
            return Err(self.too_many_arguments(function, positional.len(), keyword_only));
        }
        for (register, &default) in registers.iter_mut().zip(function.defaults()) {
            *register = register.bound().unwrap_or(default);
        }
        if registers.contains(&Value::UNBOUND) {
            return Err(self.missing_arguments(function, &registers));
        }
        registers.extend(signature.star_args.then(|| self.tuple(rest)));
        registers.extend(other_keywords.map(Table::value));
        Ok(registers)
    }

    #[cold]
    fn unexpected_keyword(&mut self, function: Function, name: &str, keywords: &[Value]) -> Stop {
        let (signature, title) = (&function.code().function.signature, &function.code().function.name);
        let names =
            signature.names[..signature.positional_only.into()].iter().map(|it| self.image.constants[it.index()]);
        let misused: Vec<_> = names.filter(|name| keywords.contains(name)).filter_map(Value::as_str).collect();
        let complaint = match misused.join(", ") {
            none if none.is_empty() => format!("an unexpected keyword argument '{name}'"),
            names => format!("some positional-only arguments passed as keyword arguments: '{names}'"),
        };
        self.fail(Type::TypeError, &format!("{title}() got {complaint}"))
    }

    #[cold]
    fn too_many_arguments(&mut self, function: Function, given: usize, keyword_only: usize) -> Stop {
        let (most, title) =
            (usize::from(function.code().function.signature.positional), &function.code().function.name);
        let optional = function.defaults().iter().take(most).filter(|default| default.bound().is_some()).count();
        let wanted = match (optional, most) {
            (0, 1) => "1 positional argument".into(),
            (0, _) => format!("{most} positional arguments"),
            _ => format!("from {} to {most} positional arguments", most - optional),
        };
        let plural = |count| if count == 1 { "" } else { "s" };
        let given = match (given, keyword_only) {
            (1, 0) => "1 was".into(),
            (_, 0) => format!("{given} were"),
            _ => format!(
                "{given} positional argument{} (and {keyword_only} keyword-only argument{}) were",
                plural(given),
                plural(keyword_only)
            ),
        };
        self.fail(Type::TypeError, &format!("{title}() takes {wanted} but {given} given"))
    }

    #[cold]
    fn missing_arguments(&mut self, function: Function, registers: &[Value]) -> Stop {
        let (signature, title) = (&function.code().function.signature, &function.code().function.name);
        let positional = usize::from(signature.positional);
        let lacks_positional = registers[..positional].contains(&Value::UNBOUND);
        let (kind, range) = if lacks_positional {
            ("positional", 0..positional)
        } else {
            ("keyword-only", positional..registers.len())
        };
        let missing = range.filter(|&index| registers[index] == Value::UNBOUND);
        let names: Vec<_> =
            missing.map(|index| format!("'{}'", self.image.program.text(signature.names[index]))).collect();
        let list = match &names[..] {
            [first, second] => format!("s: {first} and {second}"),
            [earlier @ .., last] if !earlier.is_empty() => format!("s: {}, and {last}", earlier.join(", ")),
            only => format!(": {}", only.concat()),
        };
        self.fail(Type::TypeError, &format!("{title}() missing {} required {kind} argument{list}", names.len()))
    }
}
