//! Calls. The `begin_` functions give a value if the callee is native, and otherwise push a frame and stop.

use super::Interpreter;
use super::arguments::{Arguments, bind_arguments, named_tuple_fields};
use super::native::bind_native;
use super::stack::ReturnMode;
use crate::error::Signal;
use crate::loaded::code::Site;
use crate::loaded::variable::Variable;
use crate::ops::cache::Action;
use davm_bytecode::library::Hook;

use crate::{Class, Code, Function, Immortal, Kind, Native, Res, Special, Stop, Table, Type, Value, Vm};
use std::cell::Cell;
use std::sync::atomic::AtomicBool;

#[inline(always)]
fn prepend<'h>(first: Value<'h>, rest: &[Value<'h>]) -> Arguments<'h> {
    let mut inline = [first; 8];
    if rest.len() >= inline.len() {
        return Arguments::from_vec([&[first], rest].concat());
    }
    copy_few(Cell::from_mut(&mut inline[1..]).as_slice_of_cells(), rest);
    Arguments::from_buf_and_len(inline, 1 + rest.len())
}

/// Copies to the start of `places`. For the few words of a call, this beats both `memcpy` and a vectorised loop.
#[inline(always)]
fn copy_few<'h>(places: &[Cell<Value<'h>>], values: &[Value<'h>]) {
    match (places, values) {
        (_, []) => {}
        ([x, ..], &[a]) => x.set(a),
        ([x, y, ..], &[a, b]) => _ = (x.set(a), y.set(b)),
        ([x, y, z, ..], &[a, b, c]) => _ = (x.set(a), y.set(b), z.set(c)),
        (places, _) => crate::Items::from(values).copy_to(places),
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
    pub shape: Immortal,
    pub slots: usize,
}

impl<'h> Vm<'h> {
    /// The native function that a call of a built-in class comes down to.
    pub fn constructor_of(&self, class: &'static Class) -> Option<Value<'h>> {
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
            shape: Value::address_of(class.empty_shape()),
            slots: class.expected_attributes(),
        })
    }

    /// Calls anything and waits for its value. The callee cannot `await`, and the heap is pinned meanwhile, so prefer
    /// [`Vm::tail_call`], or writing the caller in the language.
    pub fn call(&mut self, callee: Value<'h>, args: &[Value<'h>]) -> Res<Value<'h>> {
        match callee.as_native().filter(|native| native.accepts_directly(args.len())) {
            Some(native) => self.recurse(|vm| native.invoke(vm, args)).or_else(|stop| match self.signal {
                Signal::Raise { .. } => Err(stop),
                _ => self.nested(|_| Err(stop)),
            }),
            None => self.nested(|vm| vm.begin_call(callee, args, Value::NONE)),
        }
    }

    /// Calls an attribute of `this`'s class, such as a special method, as a method of `this`.
    pub fn call_bound(&mut self, method: Value<'h>, this: Value<'h>, args: &[Value<'h>]) -> Res<Value<'h>> {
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
    pub fn call_special(&mut self, this: Value<'h>, special: Special, args: &[Value<'h>]) -> Res<Option<Value<'h>>> {
        self.special(self.class_of(this), special).map(|method| self.call_bound(method, this, args)).transpose()
    }

    /// Ends a native call with the result of another call, which runs as an ordinary frame.
    pub fn tail_call<'a>(
        &mut self,
        callee: Value<'h>,
        args: impl Into<crate::Items<'a, 'h>>,
        keywords: Option<Table<'h>>,
    ) -> Res<Value<'h>> {
        self.tail_call_with(callee, args.into().iter().collect(), keywords)
    }

    fn tail_call_with(
        &mut self,
        callee: Value<'h>,
        mut args: Arguments<'h>,
        keywords: Option<Table<'h>>,
    ) -> Res<Value<'h>> {
        let mut names = Arguments::new();
        for (name, value) in keywords.iter().flat_map(|keywords| keywords.entries()) {
            if name.unwrapped().kind() != Kind::Str {
                raise!(self, TypeError, "keywords must be strings");
            }
            names.push(crate::memory::immortal::canonical(name.unwrapped()));
            args.push(value);
        }
        let (args, keywords) =
            (self.heap.tuple(&args), if names.is_empty() { Value::NONE } else { self.heap.tuple(&names) });
        Err(self.stop(Signal::TailCall { callee, args, keywords }))
    }
}

impl<'h> Interpreter<'h> {
    #[inline(always)]
    pub(crate) fn begin_code(
        &mut self,
        function: Value<'h>,
        code: &'static Code,
        args: &[Value<'h>],
    ) -> Res<Value<'h>> {
        let frame = self.push_frame(function, code, ReturnMode::Plain, Value::NONE)?;
        copy_few(frame.registers(), args);
        Err(Stop::PENDING)
    }

    /// The last of `args` go by the names in the tuple `keywords`, which may be `None`.
    #[inline]
    pub(crate) fn begin_call(&mut self, callee: Value<'h>, args: &[Value<'h>], keywords: Value<'h>) -> Res<Value<'h>> {
        if let Some(function) = callee.as_function() {
            if keywords.is_none() && function.code().plain_arity == args.len() {
                return self.begin_code(callee, function.code(), args);
            }
            let registers = bind_arguments(self, function, args, keywords.as_tuple().unwrap_or_default())?;
            self.begin_code(callee, function.code(), &registers)
        } else if let Some(native) = callee.as_native() {
            self.call_native(callee, native, args, keywords)
        } else {
            self.recurse(|vm| vm.begin_other_call(callee, args, keywords))
        }
    }

    fn begin_other_call(&mut self, callee: Value<'h>, args: &[Value<'h>], keywords: Value<'h>) -> Res<Value<'h>> {
        if let Some([function, this]) = callee.as_record(Kind::Method) {
            return self.begin_call(function, &prepend(this, args), keywords);
        }
        if let Some([function, _]) = callee.as_record(Kind::StaticMethod) {
            return self.begin_call(function, args, keywords);
        }
        let method = self.special(self.class_of(callee), Special::CALL);
        match (callee.as_class(), method) {
            (Some(class), _) if method == self.special(self.image.class(Type::Type), Special::CALL) => {
                self.begin_construction(class, args, keywords)
            }
            (_, Some(method)) => {
                let bound = self.vm.bind(method, Some(callee), self.vm.class_of(callee))?;
                self.begin_call(bound, args, keywords)
            }
            _ => raise!(self, TypeError, "'{}' object is not callable", self.type_name(callee)),
        }
    }

    /// A built-in class is made by its `_construct`. Any other with a `__new__` is left to the library.
    fn begin_construction(&mut self, class: &'static Class, args: &[Value<'h>], keywords: Value<'h>) -> Res<Value<'h>> {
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
            (Some(new), None, _) if let Some(fields) = named_tuple_fields(self, class, new, args, keywords) => {
                Ok(self.heap.instance(class, fields))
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
            (None, None, _) if args.is_empty() => Ok(self.heap.instance(class, Value::NONE)),
            (None, None, _) => raise!(self, TypeError, "{}() takes no arguments", class.name),
            (None, Some(init), Some(function)) => {
                let instance = self.heap.instance(class, Value::NONE);
                self.begin_init((init, function), instance, args, keywords)
            }
            _ => self.begin_call(self.hook(Hook::Construct), &prepend(class.value(), args), keywords),
        }
    }

    /// Pushes the frame of an `__init__`, whose call then gives the instance.
    fn begin_init(
        &mut self,
        (init, function): (Value<'h>, Function<'h>),
        instance: Value<'h>,
        args: &[Value<'h>],
        keywords: Value<'h>,
    ) -> Res<Value<'h>> {
        let mut registers = prepend(instance, args);
        if !keywords.is_none() || function.code().plain_arity != registers.len() {
            registers = bind_arguments(self, function, &registers, keywords.as_tuple().unwrap_or_default())?;
        }
        let frame = self.push_frame(init, function.code(), ReturnMode::Construct, instance)?;
        copy_few(frame.registers(), &registers);
        Err(Stop::PENDING)
    }

    /// `args` starts with the receiver.
    #[inline]
    pub(crate) fn begin_method_call(&mut self, site: &Site, name: Immortal, args: &[Value<'h>]) -> Res<Value<'h>> {
        if let Action::Inherited(variable) = self.action_at(site, args[0], name, false)
            && let Some(method) = self.read_cached(variable).filter(|method| method.binds_to_instance())
        {
            return self.begin_call(method, args, Value::NONE);
        }
        let callee = self.get_attr_at(site, args[0], name)?;
        self.begin_call(callee, &args[1..], Value::NONE)
    }

    /// The last of `args` go by the names in the tuple `keywords`, which may be `None`.
    #[inline]
    pub(crate) fn call_native(
        &mut self,
        callee: Value<'h>,
        native: &Native,
        args: &[Value<'h>],
        keywords: Value<'h>,
    ) -> Res<Value<'h>> {
        if native.drains && args.iter().any(|arg| arg.as_generator().is_some()) {
            let names = keywords.as_tuple().map_or(0, <[_]>::len);
            match (args, names) {
                (&[items], 0) => return self.begin_call(self.hook(Hook::CallOnItems), &[callee, items], keywords),
                (&[first, items], 0) if first.as_generator().is_none() => {
                    return self.begin_call(self.hook(Hook::CallOnFirstAndItems), &[callee, first, items], keywords);
                }
                _ => {}
            }
            if args[..args.len() - names].iter().any(|arg| arg.as_generator().is_some()) {
                let (hook, all) = (self.hook(Hook::CallDrained), [&[callee], args].concat());
                return self.begin_call(hook, &all, keywords);
            }
        }
        match keywords.as_tuple() {
            None if (native.required..=native.most).contains(&args.len()) => native.invoke(self, args),
            names => bind_native(self, native, args, names.unwrap_or_default()),
        }
    }
}
