//! Properties, static methods, class methods and slots.

use super::convert::{flag_arg, str_arg, wrong_receiver};
use super::function::{assignable, assigned};
use davm_vm::{Args, Kind, NativeSpec, Res, Value, Vm, intern, name, raise};

const GETTER: usize = 0;
const SETTER: usize = 1;
const DELETER: usize = 2;
const DOC: usize = 3;

/// Declares an attribute that is the wrapped function's until it is assigned.
macro_rules! wrapped {
    ($name:literal) => {
        NativeSpec(concat!("get staticmethod|classmethod.", $name, "(self, value?)"), |vm, args| {
            assignable(vm, args, name!($name), |vm, args| inner_attribute(vm, args, name!($name)))
        })
    };
}

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec(
        "function|builtin_function_or_method|property|staticmethod|classmethod.__get__(self, instance, owner?)",
        |vm, args| {
            if args.given(1).or(args.given(2)).is_none() {
                raise!(vm, TypeError, "__get__(None, None) is invalid");
            }
            let class = args[2].as_class().unwrap_or(vm.attribute_class(args[1]));
            match vm.bind(args[0].unwrapped(), args.given(1), class)? {
                unchanged if unchanged == args[0].unwrapped() => Ok(args[0]),
                bound => Ok(bound),
            }
        },
    ),
    NativeSpec("staticmethod._construct(function)", |vm, args| {
        Ok(vm.heap.record(Kind::StaticMethod, [args[0], Value::NONE]))
    }),
    NativeSpec("classmethod._construct(function)", |vm, args| {
        Ok(vm.heap.record(Kind::ClassMethod, [args[0], Value::NONE]))
    }),
    NativeSpec("staticmethod|classmethod.__init__(self, function)", |vm, args| {
        let kind = if args[0].unwrapped().kind() == Kind::ClassMethod { Kind::ClassMethod } else { Kind::StaticMethod };
        let made = vm.heap.record(kind, [args[1], Value::NONE]);
        overwrite(vm, args[0], made)
    }),
    NativeSpec("get staticmethod|classmethod.__func__(self)", |vm, args| field(vm, args, 0)),
    NativeSpec("get staticmethod|classmethod.__wrapped__(self)", |vm, args| field(vm, args, 0)),
    wrapped!("__name__"),
    wrapped!("__qualname__"),
    wrapped!("__module__"),
    wrapped!("__doc__"),
    wrapped!("__annotations__"),
    NativeSpec("get property|staticmethod|classmethod.__isabstractmethod__(self)", |vm, args| {
        let count = if args[0].unwrapped().kind() == Kind::Property { DOC } else { 1 };
        for index in 0..count {
            let mark = field(vm, args, index).and_then(|it| vm.find_attr(it, name!("__isabstractmethod__")))?;
            if flag_arg(vm, mark)? {
                return Ok(Value::TRUE);
            }
        }
        Ok(Value::FALSE)
    }),
    NativeSpec("property._construct(fget?, fset?, fdel?, doc?)", |vm, args| Ok(new_property(vm, args, 0))),
    NativeSpec("property.__init__(self, fget?, fset?, fdel?, doc?)", |vm, args| {
        let made = new_property(vm, args, 1);
        overwrite(vm, args[0], made)?;
        // The `__doc__` of a subclass would hide the getter's.
        if args[0].kind() == Kind::Instance
            && let Some(doc) = Some(property_doc(vm, args)?).filter(|doc| !doc.is_none())
        {
            vm.set_attr(args[0], name!("__doc__"), doc)?;
        }
        Ok(Value::NONE)
    }),
    NativeSpec("get property.__doc__(self, doc?)", |vm, args| match args.get(1) {
        Some(doc) if args[0].unwrapped().set_field(Kind::Property, DOC, doc) => Ok(Value::NONE),
        _ => assignable(vm, args, name!("__doc__"), property_doc),
    }),
    NativeSpec("get property.fget(self)", |vm, args| field(vm, args, GETTER)),
    NativeSpec("get property.fset(self)", |vm, args| field(vm, args, SETTER)),
    NativeSpec("get property.fdel(self)", |vm, args| field(vm, args, DELETER)),
    NativeSpec("property.getter(self, function)", |vm, args| with_accessor(vm, args, GETTER)),
    NativeSpec("property.setter(self, function)", |vm, args| with_accessor(vm, args, SETTER)),
    NativeSpec("property.deleter(self, function)", |vm, args| with_accessor(vm, args, DELETER)),
    NativeSpec("property.__set__(self, instance, value)", |vm, args| call_accessor(vm, args, SETTER)),
    NativeSpec("property.__delete__(self, instance)", |vm, args| call_accessor(vm, args, DELETER)),
    // An error finds the name of a property in its class.
    NativeSpec("property.__set_name__(self, *)", |vm, args| match args.all().len() - 1 {
        2 => Ok(Value::NONE),
        given => raise!(vm, TypeError, "__set_name__() takes 2 positional arguments but {given} were given"),
    }),
    NativeSpec("_member(class, name)", |vm, args| {
        let (class, name) = (super::object::class_arg(vm, args[0])?, str_arg(vm, args[1])?);
        Ok(vm.heap.record(Kind::Member, [class.value(), intern(name)]))
    }),
    NativeSpec("get member_descriptor.__objclass__(self)", |vm, args| field(vm, args, 0)),
    NativeSpec("get member_descriptor.__name__(self)", |vm, args| field(vm, args, 1)),
    NativeSpec("member_descriptor.__get__(self, instance, owner?)", |vm, args| match args.given(1) {
        Some(this) => slot_name(vm, args).and_then(|_| vm.bind(args[0], Some(this), vm.class_of(this))),
        None => Ok(args[0]),
    }),
    NativeSpec("member_descriptor.__set__(self, instance, value)", store_slot),
    NativeSpec("member_descriptor.__delete__(self, instance)", store_slot),
];

/// For an `__init__`: gives a descriptor, or the one that an instance extends, the fields of a new one.
pub(super) fn overwrite<'h>(vm: &mut Vm<'h>, descriptor: Value<'h>, made: Value<'h>) -> Res<Value<'h>> {
    let mut fields = made.record_fields().iter().enumerate();
    match fields.all(|(index, field)| descriptor.unwrapped().set_field(made.kind(), index, field)) {
        true => Ok(Value::NONE),
        false => raise!(vm, TypeError, "cannot initialize this '{}' object again", vm.type_name(descriptor)),
    }
}

fn new_property<'h>(vm: &mut Vm<'h>, args: Args<'h>, first: usize) -> Value<'h> {
    vm.heap.record(Kind::Property, [GETTER, SETTER, DELETER, DOC].map(|at| args.get(first + at).unwrap_or(Value::NONE)))
}

fn field<'h>(vm: &mut Vm<'h>, args: Args<'h>, index: usize) -> Res<Value<'h>> {
    let descriptor = args[0].unwrapped();
    let kinds = [Kind::Property, Kind::StaticMethod, Kind::ClassMethod, Kind::Member];
    let field = descriptor.record_fields().get(index).filter(|_| kinds.contains(&descriptor.kind()));
    field.ok_or_else(|| wrong_receiver(vm, "property", descriptor))
}

fn inner_attribute<'h>(vm: &mut Vm<'h>, args: Args<'h>, name: Value<'h>) -> Res<Value<'h>> {
    field(vm, args, 0).and_then(|function| vm.get_attr(function, name))
}

fn property_doc<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    match (field(vm, args, DOC)?, field(vm, args, GETTER)?) {
        (Value::NONE, getter) => Ok(vm.find_attr(getter, name!("__doc__"))?.unwrap_or(Value::NONE)),
        (doc, _) => Ok(doc),
    }
}

fn with_accessor<'h>(vm: &mut Vm<'h>, args: Args<'h>, index: usize) -> Res<Value<'h>> {
    let doc = assigned(vm, args[0], name!("__doc__"))?.map_or_else(|| field(vm, args, DOC), Ok)?;
    let mut accessors = [field(vm, args, GETTER)?, field(vm, args, SETTER)?, field(vm, args, DELETER)?, doc];
    accessors[index] = args[1];
    vm.tail_call(vm.class_of(args[0]).value(), &accessors, None)
}

fn call_accessor<'h>(vm: &mut Vm<'h>, args: Args<'h>, index: usize) -> Res<Value<'h>> {
    match field(vm, args, index)? {
        accessor if matches!(accessor.kind(), Kind::None | Kind::Native) => {
            vm.set_through(args[0].unwrapped(), args[1], args[2]).map(|()| Value::NONE)
        }
        accessor => vm.tail_call(accessor, &args.all()[1..], None),
    }
}

/// The name of a slot, if the instance has it.
fn slot_name<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (owner, name) = (field(vm, args, 0)?, field(vm, args, 1)?);
    let (owner, text) = (super::object::class_arg(vm, owner)?, str_arg(vm, name)?);
    if !vm.attribute_class(args[1]).extends(owner) {
        let (owner, other) = (&owner.name, vm.type_name(args[1]));
        raise!(vm, TypeError, "descriptor '{text}' for '{owner}' objects doesn't apply to a '{other}' object");
    }
    Ok(intern(text))
}

/// Without a value, this empties the slot.
fn store_slot<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let name = slot_name(vm, args)?;
    if args.get(2).is_none() && vm.own_attribute(args[1], name)?.is_none() {
        return Err(vm.no_attribute(args[1], name));
    }
    vm.store_attribute(args[1], name, args[2]).map(|_| Value::NONE)
}
