//! Functions, methods, properties and the other descriptors.

use super::convert::{continue_in, flag_arg, int_arg, wrong_receiver};
use davm_vm::{Args, Function, Kind, NativeSpec, Process, Res, Special, Value, intern, name, raise};

const GETTER: usize = 0;
const SETTER: usize = 1;
const DELETER: usize = 2;
const DOC: usize = 3;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("callable(object)", |vm, args| Ok(vm.special(vm.class_of(args[0]), Special::CALL).is_some().into())),
    NativeSpec("_call(callee, args, keywords)", |vm, args| {
        vm.tail_call(args[0], args[1].as_sequence().unwrap_or_default(), args[2].as_dict())
    }),
    NativeSpec("function|builtin_function_or_method|method|staticmethod.__call__(self, *, **)", |vm, args| {
        vm.tail_call(args[0].unwrapped(), &args.all()[1..], args.keywords)
    }),
    NativeSpec("function|property|staticmethod|classmethod.__get__(self, instance, owner?)", |vm, args| {
        let class = args[2].as_class().unwrap_or(vm.attribute_class(args[1]));
        match vm.bind(args[0].unwrapped(), args.given(1), class)? {
            unchanged if unchanged == args[0].unwrapped() => Ok(args[0]),
            bound => Ok(bound),
        }
    }),
    NativeSpec("get function|generator|builtin_function_or_method.__name__(self)", |vm, args| {
        qualified_name(vm, args).map(|path| vm.str(path.rsplit('.').next().unwrap_or_default()))
    }),
    NativeSpec("get function|generator|builtin_function_or_method.__qualname__(self)", |vm, args| {
        qualified_name(vm, args).map(|path| vm.str(&path))
    }),
    NativeSpec("get function.__module__(self)", |vm, args| {
        Ok(intern(vm.image.modules[function(vm, args)?.code().function.module as usize].name))
    }),
    NativeSpec("get function.__doc__(self)", |vm, args| {
        Ok(function(vm, args)?.code().function.doc.as_ref().map_or(Value::NONE, |doc| vm.str(doc)))
    }),
    NativeSpec("get function.__defaults__(self)", |vm, args| {
        let function = function(vm, args)?;
        let positional = function.defaults().iter().take(function.code().function.signature.positional.into());
        let defaults: Vec<_> = positional.filter_map(|default| default.bound()).collect();
        Ok(if defaults.is_empty() { Value::NONE } else { vm.tuple(&defaults) })
    }),
    NativeSpec("get function.__kwdefaults__(self)", keyword_defaults),
    NativeSpec("get function.__annotations__(self)", |vm, _| Ok(vm.dict().value())),
    NativeSpec("get function.__code__(self)", describe_code),
    NativeSpec("get function.__globals__(self)", |vm, args| {
        let module = &vm.image.modules[function(vm, args)?.code().function.module as usize];
        continue_in(vm, name!("_Namespace"), &[module.value()])
    }),
    NativeSpec("get function.__closure__(self)", |vm, args| {
        let count = function(vm, args)?.captured_values().count();
        continue_in(vm, name!("_closure"), &[args[0], count.into()])
    }),
    NativeSpec("_captured(function, index)", |vm, args| {
        let index = int_arg(vm, args[1])? as usize;
        match function(vm, args)?.captured_values().nth(index).and_then(Value::bound) {
            Some(value) => Ok(value),
            None => raise!(vm, ValueError, "Cell is empty"),
        }
    }),
    NativeSpec("method._construct(function, instance)", |vm, args| Ok(vm.record(Kind::Method, args.all()))),
    NativeSpec("staticmethod._construct(function)", |vm, args| Ok(vm.record(Kind::StaticMethod, args.all()))),
    NativeSpec("classmethod._construct(function)", |vm, args| Ok(vm.record(Kind::ClassMethod, args.all()))),
    NativeSpec("get method.__self__(self)", |vm, args| field(vm, args, 1)),
    NativeSpec("get method|staticmethod|classmethod.__func__(self)", |vm, args| field(vm, args, 0)),
    NativeSpec("get staticmethod|classmethod.__wrapped__(self)", |vm, args| field(vm, args, 0)),
    NativeSpec("get method.__module__(self)", |vm, args| inner_attribute(vm, args, name!("__module__"))),
    NativeSpec("get staticmethod|classmethod.__name__(self)", |vm, args| inner_attribute(vm, args, name!("__name__"))),
    NativeSpec("get method|property|staticmethod|classmethod.__doc__(self)", |vm, args| {
        match args[0].unwrapped().as_record(Kind::Property) {
            Some(property) if !property[DOC].is_none() => Ok(property[DOC]),
            _ => inner_attribute(vm, args, name!("__doc__")),
        }
    }),
    NativeSpec("get property|staticmethod|classmethod.__isabstractmethod__(self)", |vm, args| {
        let mark = field(vm, args, 0).and_then(|function| vm.find_attr(function, name!("__isabstractmethod__")))?;
        flag_arg(vm, mark).map(Value::from)
    }),
    NativeSpec("property._construct(fget?, fset?, fdel?, doc?)", |vm, args| {
        Ok(vm.record(
            Kind::Property,
            &[GETTER, SETTER, DELETER, DOC].map(|index| args.get(index).unwrap_or(Value::NONE)),
        ))
    }),
    NativeSpec("get property.fget(self)", |vm, args| field(vm, args, GETTER)),
    NativeSpec("get property.fset(self)", |vm, args| field(vm, args, SETTER)),
    NativeSpec("get property.fdel(self)", |vm, args| field(vm, args, DELETER)),
    NativeSpec("property.getter(self, function)", |vm, args| with_accessor(vm, args, GETTER)),
    NativeSpec("property.setter(self, function)", |vm, args| with_accessor(vm, args, SETTER)),
    NativeSpec("property.deleter(self, function)", |vm, args| with_accessor(vm, args, DELETER)),
    NativeSpec("property.__set__(self, instance, value)", |vm, args| call_accessor(vm, args, SETTER)),
    NativeSpec("property.__delete__(self, instance)", |vm, args| call_accessor(vm, args, DELETER)),
];

fn function(vm: &mut Process, args: Args) -> Res<Function> {
    args[0].as_function().ok_or_else(|| wrong_receiver(vm, "function", args[0]))
}

fn qualified_name(vm: &mut Process, args: Args) -> Res<String> {
    Ok(match (args[0].as_native(), args[0].generator_code()) {
        (Some(native), _) if native.is_method => format!("{}.{}", native.owner, native.name),
        (Some(native), _) => native.name.into(),
        (_, Some(code)) => code.function.name.clone(),
        _ => function(vm, args)?.code().function.name.clone(),
    })
}

fn describe_code(vm: &mut Process, args: Args) -> Res<Value> {
    let code = function(vm, args)?.code().function;
    let (signature, module) = (&code.signature, &vm.image.modules[code.module as usize]);
    let names: Vec<_> = signature.names.iter().map(|name| vm.image.constants[name.index()]).collect();
    let [positional, positional_only] = [signature.positional, signature.positional_only].map(usize::from);
    let (name, path) = (intern(&code.name), intern(module.path.unwrap_or(module.name)));
    let (names, stars) = (vm.tuple(&names), [signature.star_args, signature.star_keywords].map(Value::from));
    continue_in(vm, name!("_Code"), &[name, path, names, positional.into(), positional_only.into(), stars[0], stars[1]])
}

fn keyword_defaults(vm: &mut Process, args: Args) -> Res<Value> {
    let (function, defaults) = (function(vm, args)?, vm.dict());
    let signature = &function.code().function.signature;
    for (name, default) in signature.names.iter().zip(function.defaults()).skip(signature.positional.into()) {
        if let Some(default) = default.bound() {
            defaults.insert(vm, vm.image.constants[name.index()], default)?;
        }
    }
    Ok(if defaults.is_empty() { Value::NONE } else { defaults.value() })
}

/// A part of a method or a descriptor. The first is always its function.
fn field(vm: &mut Process, args: Args, index: usize) -> Res<Value> {
    let descriptor = args[0].unwrapped();
    let kinds = [Kind::Method, Kind::Property, Kind::StaticMethod, Kind::ClassMethod];
    let fields = kinds.into_iter().find_map(|kind| descriptor.as_record(kind));
    fields.and_then(|fields| fields.get(index).copied()).ok_or_else(|| wrong_receiver(vm, "property", descriptor))
}

fn inner_attribute(vm: &mut Process, args: Args, name: Value) -> Res<Value> {
    field(vm, args, 0).and_then(|function| vm.get_attr(function, name))
}

fn with_accessor(vm: &mut Process, args: Args, index: usize) -> Res<Value> {
    let mut accessors =
        [field(vm, args, GETTER)?, field(vm, args, SETTER)?, field(vm, args, DELETER)?, field(vm, args, DOC)?];
    accessors[index] = args[1];
    vm.tail_call(vm.class_of(args[0]).value(), &accessors, None)
}

fn call_accessor(vm: &mut Process, args: Args, index: usize) -> Res<Value> {
    match field(vm, args, index)? {
        Value::NONE => {
            raise!(vm, AttributeError, "property has no {}", if index == SETTER { "setter" } else { "deleter" })
        }
        accessor => vm.tail_call(accessor, &args.all()[1..], None),
    }
}
