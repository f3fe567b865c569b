//! `isinstance`, `issubclass` and `super`.

use super::convert::{call_method, wrong_receiver};
use super::object::class_arg;
use davm_vm::{Args, Class, Kind, NativeSpec, Res, Value, Vm, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("type.__instancecheck__(self, instance)", |vm, args| {
        class_arg(vm, args[0]).and_then(|class| is_plain_instance(vm, args[1], class)).map(Value::from)
    }),
    NativeSpec("type.__subclasscheck__(self, subclass)", |vm, args| is_subclass(vm, args[1], args[0]).map(Value::from)),
    NativeSpec("isinstance(object, classinfo)", |vm, args| {
        belongs(vm, Question::Instance, args[0], args[1]).map(Value::from)
    }),
    NativeSpec("issubclass(cls, classinfo)", |vm, args| {
        belongs(vm, Question::Subclass, args[0], args[1]).map(Value::from)
    }),
    NativeSpec("super._construct(type?, object?)", |vm, args| new_super(vm, args[0], args[1])),
    NativeSpec("super.__init__(self, type?, object?)", |vm, args| {
        let made = new_super(vm, args[1], args[2])?;
        super::descriptor::overwrite(vm, args[0], made)
    }),
    NativeSpec("super.__get__(self, instance, owner?)", |vm, args| match (parts(vm, args)?, args.given(1)) {
        ([class, Value::NONE], Some(this)) => vm.tail_call(vm.class_of(args[0]).value(), &[class, this], None),
        _ => Ok(args[0]),
    }),
    NativeSpec("get super.__thisclass__(self)", |vm, args| Ok(parts(vm, args)?[0])),
    NativeSpec("get super.__self__(self)", |vm, args| Ok(parts(vm, args)?[1])),
    NativeSpec("get super.__self_class__(self)", |vm, args| match parts(vm, args)? {
        [_, Value::NONE] => Ok(Value::NONE),
        [class, this] => {
            let class = class_arg(vm, class)?;
            Ok(vm.class_for_super(class, this)?.map_or(Value::NONE, Class::value))
        }
    }),
];

fn new_super<'h>(vm: &mut Vm<'h>, after: Value<'h>, this: Value<'h>) -> Res<Value<'h>> {
    let this = this.bound().unwrap_or(Value::NONE);
    match after.as_class() {
        None if after == Value::UNBOUND => raise!(vm, RuntimeError, "super(): no arguments"),
        None => raise!(vm, TypeError, "super() argument 1 must be a type, not {}", vm.type_name(after)),
        Some(class) if !this.is_none() && vm.class_for_super(class, this)?.is_none() => {
            raise!(vm, TypeError, "super(type, obj): obj must be an instance or subtype of type")
        }
        Some(_) => Ok(vm.heap.record(Kind::Super, [after, this])),
    }
}

fn parts<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<[Value<'h>; 2]> {
    match args[0].unwrapped().as_record(Kind::Super) {
        Some([class, this]) => Ok([class, this]),
        _ => Err(wrong_receiver(vm, "super", args[0])),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Question {
    Instance,
    Subclass,
}

#[inline]
fn belongs<'h>(vm: &mut Vm<'h>, question: Question, subject: Value<'h>, group: Value<'h>) -> Res<bool> {
    if let Some(candidate) = group.as_class() {
        let is_plain = vm.class_of(group).builtin.is_some();
        match question {
            Question::Instance if is_plain => return is_plain_instance(vm, subject, candidate),
            Question::Instance if vm.class_of(subject) == candidate => return Ok(true),
            Question::Subclass if is_plain => return is_subclass(vm, subject, group),
            _ => {}
        }
    } else if let Some(groups) = group.unwrapped().as_tuple() {
        return vm.recurse(|vm| {
            groups.iter().try_fold(false, |found, &group| Ok(found || belongs(vm, question, subject, group)?))
        });
    }
    let check = if question == Question::Instance { name!("__instancecheck__") } else { name!("__subclasscheck__") };
    match (call_method(vm, group, check, &[subject])?, question) {
        (Some(answer), _) => vm.truthy(answer),
        (None, Question::Instance) if stated_bases(vm, group)?.is_none() => {
            raise!(vm, TypeError, "isinstance() arg 2 must be a type, a tuple of types, or a union")
        }
        (None, Question::Instance) => {
            vm.find_attr(subject, name!("__class__"))?.map_or(Ok(false), |class| descends(vm, class, group))
        }
        (None, Question::Subclass) => is_subclass(vm, subject, group),
    }
}

#[inline]
fn is_plain_instance<'h>(vm: &mut Vm<'h>, subject: Value<'h>, class: &Class) -> Res<bool> {
    let is_subclass = vm.class_of(subject).extends(class);
    if is_subclass || !vm.may_report_other_class(subject) {
        return Ok(is_subclass);
    }
    Ok(vm.find_attr(subject, name!("__class__"))?.and_then(Value::as_class).is_some_and(|it| it.extends(class)))
}

/// Anything whose `__bases__` is a tuple counts as a class.
fn is_subclass<'h>(vm: &mut Vm<'h>, subject: Value<'h>, ancestor: Value<'h>) -> Res<bool> {
    if let Some((class, ancestor)) = subject.as_class().zip(ancestor.as_class()) {
        Ok(class.extends(ancestor))
    } else if stated_bases(vm, subject)?.is_none() {
        raise!(vm, TypeError, "issubclass() arg 1 must be a class")
    } else if stated_bases(vm, ancestor)?.is_none() {
        raise!(vm, TypeError, "issubclass() arg 2 must be a class, a tuple of classes, or a union")
    } else {
        descends(vm, subject, ancestor)
    }
}

fn stated_bases<'h>(vm: &mut Vm<'h>, class: Value<'h>) -> Res<Option<&'h [Value<'h>]>> {
    Ok(vm.find_attr(class, name!("__bases__"))?.and_then(|bases| bases.unwrapped().as_tuple()))
}

fn descends<'h>(vm: &mut Vm<'h>, class: Value<'h>, ancestor: Value<'h>) -> Res<bool> {
    if class == ancestor {
        return Ok(true);
    }
    let bases = stated_bases(vm, class)?.unwrap_or_default();
    vm.recurse(|vm| bases.iter().try_fold(false, |found, &base| Ok(found || descends(vm, base, ancestor)?)))
}
