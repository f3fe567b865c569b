//! Functions, methods and cells.

use super::convert::{continue_in, int_arg, wrong_receiver};
use davm_bytecode::library::{attribute, code_flag, helper, member};
use davm_bytecode::{Instr, NameUse, Operand, Role};
use davm_vm::{Args, Function, Kind, NativeFn, NativeSpec, Res, Special, Value, Vm, intern, name, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("callable(object)", |vm, args| Ok(vm.special(vm.class_of(args[0]), Special::CALL).is_some().into())),
    NativeSpec("_call(callee, args, keywords)", |vm, args| {
        vm.tail_call(args[0], args[1].as_sequence().unwrap_or_default(), args[2].as_dict())
    }),
    NativeSpec("drain _star_arguments(callee, iterable)", |vm, args| match args[1] {
        items if items.as_sequence().is_some() => Ok(items),
        items if vm.is_iterable(items) => vm.tail_call(vm.image.class(davm_vm::Type::List).value(), &[items], None),
        other => {
            let callee = title(vm, args[0])?;
            raise!(vm, TypeError, "{callee} argument after * must be an iterable, not {}", vm.type_name(other))
        }
    }),
    NativeSpec("function|builtin_function_or_method|method|staticmethod.__call__(self, *, **)", |vm, args| {
        vm.tail_call(args[0].unwrapped(), &args.all()[1..], args.keywords)
    }),
    NativeSpec("get function|generator.__name__(self, name?)", |vm, args| name_property(vm, args, name!("__name__"))),
    NativeSpec("get function|generator.__qualname__(self, name?)", |vm, args| {
        name_property(vm, args, name!("__qualname__"))
    }),
    NativeSpec("var function.__module__(self, name?)", |vm, args| {
        assignable(vm, args, name!("__module__"), |vm, args| Ok(intern(home(vm, args)?.name.trim_end_matches(".da"))))
    }),
    NativeSpec("var function.__doc__(self, doc?)", |vm, args| {
        assignable(vm, args, name!("__doc__"), |vm, args| {
            Ok(function(vm, args)?.code().function.doc.as_ref().map_or(Value::NONE, |doc| intern(doc)))
        })
    }),
    NativeSpec("var function.__defaults__(self, defaults?)", defaults_property),
    NativeSpec("var function.__kwdefaults__(self, defaults?)", keyword_defaults_property),
    NativeSpec("var function.__annotations__(self, annotations?)", annotations_property),
    NativeSpec("get function.__code__(self, code?)", |vm, args| match args.get(1) {
        Some(_) => raise!(vm, NotImplementedError, "davm cannot replace the __code__ of a function"),
        None => function(vm, args)
            .and_then(|it| continue_in(vm, name!(helper::CODE_OBJECT), &[it.code().id.index().into()])),
    }),
    NativeSpec("_outline(function_number)", outline),
    NativeSpec("get function.__globals__(self)", |vm, args| {
        home(vm, args).and_then(|module| continue_in(vm, name!(helper::MODULE_DICT), &[module.value()]))
    }),
    NativeSpec("get function.__builtins__(self)", |vm, _| {
        continue_in(vm, name!(helper::MODULE_DICT), &[vm.image.modules[0].value()])
    }),
    NativeSpec("get function.__closure__(self)", |vm, args| match function(vm, args)?.cells() {
        [] => Ok(Value::NONE),
        cells => Ok(vm.heap.tuple(cells)),
    }),
    NativeSpec("cell._construct(contents?)", |vm, args| Ok(vm.heap.cell(args[0]))),
    NativeSpec("var cell.cell_contents(self, contents?)", |vm, args| match args.all().get(1) {
        Some(&contents) if args[0].set_cell_contents(contents) => Ok(Value::NONE),
        Some(_) => raise!(vm, NotImplementedError, "this cell can only be set while its module loads"),
        None if let Some(contents) = args[0].cell_contents().and_then(Value::bound) => Ok(contents),
        None => raise!(vm, ValueError, "Cell is empty"),
    }),
    NativeSpec("get builtin_function_or_method.__name__(self)", |vm, args| Ok(intern(native(vm, args)?.name))),
    NativeSpec("get builtin_function_or_method.__qualname__(self)", |vm, args| match native(vm, args)? {
        native if vm.image.module(native.owner).is_some() => Ok(intern(native.name)),
        native => Ok(vm.heap.str(&format!("{}.{}", native.owner, native.name))),
    }),
    NativeSpec("get builtin_function_or_method.__module__(self)", |vm, args| {
        native(vm, args).map(|native| intern(vm.image.module(native.owner).map_or("builtins", |it| it.name)))
    }),
    NativeSpec("get builtin_function_or_method.__objclass__(self)", |vm, args| {
        let owner = native(vm, args)?.owner;
        let class = davm_vm::Type::ALL.iter().find(|&&(_, name, _)| name == owner);
        class.map(|&(it, ..)| vm.image.class(it).value()).ok_or_else(|| vm.no_attribute(args[0], name!("__objclass__")))
    }),
    NativeSpec("_declared_parameters(native)", |vm, args| native(vm, args).map(|it| vm.heap.str(it.parameters))),
    NativeSpec("method._construct(function, instance)", |vm, args| match args.given(1) {
        _ if vm.special(vm.class_of(args[0]), Special::CALL).is_none() => {
            raise!(vm, TypeError, "first argument must be callable")
        }
        Some(_) => Ok(vm.heap.record(Kind::Method, [args[0], args[1]])),
        None => raise!(vm, TypeError, "instance must not be None"),
    }),
    NativeSpec("get method.__func__(self)", |vm, args| Ok(method(vm, args)?[0])),
    NativeSpec("get method.__self__(self)", |vm, args| Ok(method(vm, args)?[1])),
    NativeSpec("get method.__module__(self)", |vm, args| {
        method(vm, args).and_then(|method| vm.get_attr(method[0], name!("__module__")))
    }),
    NativeSpec("get method.__doc__(self)", |vm, args| {
        method(vm, args).and_then(|method| vm.get_attr(method[0], name!("__doc__")))
    }),
];

fn function<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Function<'h>> {
    args[0].as_function().ok_or_else(|| wrong_receiver(vm, "function", args[0]))
}

fn native<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<&'static davm_vm::Native> {
    args[0].as_native().ok_or_else(|| wrong_receiver(vm, "builtin_function_or_method", args[0]))
}

fn method<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<[Value<'h>; 2]> {
    args[0].as_record(Kind::Method).ok_or_else(|| wrong_receiver(vm, "method", args[0]))
}

fn home<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<&'static davm_vm::Module> {
    function(vm, args).map(|function| &vm.image.modules[function.code().function.module as usize])
}

/// How an error in the arguments of a call names the callee.
#[cold]
pub(super) fn title<'h>(vm: &mut Vm<'h>, callee: Value<'h>) -> Res<String> {
    let Some(path) = vm.find_attr(callee, name!("__qualname__"))?.and_then(Value::as_str) else {
        return super::repr::str_of(vm, callee);
    };
    Ok(match vm.find_attr(callee, name!("__module__"))?.and_then(Value::as_str) {
        Some(module) if module != "builtins" => format!("{module}.{path}()"),
        _ => format!("{path}()"),
    })
}

/// What the program has assigned to a built-in attribute.
pub(super) fn assigned<'h>(vm: &mut Vm<'h>, owner: Value<'h>, name: Value<'h>) -> Res<Option<Value<'h>>> {
    vm.assigned_attributes(owner.unwrapped(), false)?.map_or(Ok(None), |assigned| assigned.get(vm, name))
}

fn assign<'h>(vm: &mut Vm<'h>, owner: Value<'h>, name: Value<'h>, value: Value<'h>) -> Res<Value<'h>> {
    if let Some(assigned) = vm.assigned_attributes(owner.unwrapped(), true)? {
        assigned.insert(vm, name, value)?;
    }
    Ok(value)
}

/// Reads or sets an attribute whose first value `initial` gives. Deleting it sets it to `None`.
pub(super) fn assignable<'h>(vm: &mut Vm<'h>, args: Args<'h>, name: Value<'h>, initial: NativeFn) -> Res<Value<'h>> {
    match args.all().get(1) {
        Some(value) => assign(vm, args[0], name, value.bound().unwrap_or(Value::NONE)),
        None => assigned(vm, args[0], name)?.map_or_else(|| initial(vm, args), Ok),
    }
}

fn name_property<'h>(vm: &mut Vm<'h>, args: Args<'h>, key: Value<'h>) -> Res<Value<'h>> {
    match args.get(1) {
        Some(name) if name.unwrapped().kind() == Kind::Str => return assign(vm, args[0], key, name),
        Some(_) => raise!(vm, TypeError, "{} must be set to a string object", key.as_str().unwrap_or_default()),
        None => {}
    }
    for owner in [args[0]].into_iter().chain(args[0].generator_function().filter(|it| it.kind() == Kind::Function)) {
        if let Some(name) = assigned(vm, owner, key)? {
            return Ok(name);
        }
    }
    let path = &args[0].generator_code().map_or_else(|| function(vm, args).map(Function::code), Ok)?.function.name;
    Ok(intern(if key == name!("__name__") { path.rsplit('.').next().unwrap_or_default() } else { path }))
}

/// Replaces the defaults of the parameters in `range` with what `default` gives for each position.
fn replace_defaults<'h>(
    vm: &mut Vm<'h>,
    args: Args<'h>,
    range: std::ops::Range<usize>,
    mut default: impl FnMut(&mut Vm<'h>, usize) -> Res<Option<Value<'h>>>,
) -> Res<Value<'h>> {
    let function = function(vm, args)?;
    let mut defaults = function.defaults().to_vec();
    defaults.resize(function.code().function.signature.names.len(), Value::UNBOUND);
    for index in range {
        defaults[index] = default(vm, index)?.unwrap_or(Value::UNBOUND);
    }
    if !function.set_defaults(vm.heap.tuple(&defaults)) {
        raise!(vm, NotImplementedError, "the defaults of this function can only be set while its module loads");
    }
    Ok(Value::NONE)
}

fn defaults_property<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let this = function(vm, args)?;
    let count = usize::from(this.code().function.signature.positional);
    match (args.all().len(), args.given(1).map(|given| given.unwrapped().as_tuple())) {
        (_, Some(None)) => raise!(vm, TypeError, "__defaults__ must be set to a tuple object"),
        // A function of the library, such as the `__new__` of a named tuple, reads this for itself.
        (2, given) if !vm.image.is_library(this.code()) => {
            let given = given.flatten().unwrap_or_default();
            let default = |index: usize| (index + given.len()).checked_sub(count).map(|at| given[at]);
            replace_defaults(vm, args, 0..count, |_, index| Ok(default(index)))?;
            // The attribute keeps the function from being shared, so that they can be set again.
            assign(vm, args[0], name!("__defaults__"), args.get(1).unwrap_or(Value::NONE))
        }
        _ => assignable(vm, args, name!("__defaults__"), |vm, args| {
            let function = function(vm, args)?;
            let positional = function.defaults().iter().take(function.code().function.signature.positional.into());
            let defaults: Vec<_> = positional.filter_map(|default| default.bound()).collect();
            Ok(if defaults.is_empty() { Value::NONE } else { vm.heap.tuple(&defaults) })
        }),
    }
}

fn keyword_defaults_property<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let (function, constants) = (function(vm, args)?, &vm.image.constants);
    let signature = &function.code().function.signature;
    let (range, name) = (signature.positional.into()..signature.names.len(), |at: usize| {
        constants[signature.names[at].index()].local()
    });
    match (args.all().len(), args.given(1).map(|given| given.unwrapped().as_dict())) {
        (_, Some(None)) => raise!(vm, TypeError, "__kwdefaults__ must be set to a dict object"),
        (2, given) => {
            replace_defaults(vm, args, range, |vm, at| given.flatten().map_or(Ok(None), |it| it.get(vm, name(at))))
        }
        _ => {
            let entry = |at| Some([name(at), function.defaults().get(at)?.bound()?]);
            let entries: Vec<_> = range.filter_map(entry).flatten().collect();
            if entries.is_empty() { Ok(Value::NONE) } else { vm.dict_of(&entries) }
        }
    }
}

fn annotations_property<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let key = name!("__annotations__");
    let annotations = match (args.all().len(), args.given(1)) {
        (_, Some(given)) if given.unwrapped().as_dict().is_some() => given,
        (_, Some(_)) => raise!(vm, TypeError, "__annotations__ must be set to a dict object"),
        (2, None) => vm.heap.dict().value(),
        _ if let Some(known) = assigned(vm, args[0], key)? => return Ok(known),
        _ => function(vm, args).and_then(|function| unread_annotations(vm, function.code()))?,
    };
    assign(vm, args[0], key, annotations)
}

/// The annotations that a definition or a module left unevaluated.
pub(super) fn unread_annotations<'h>(vm: &mut Vm<'h>, code: &'static davm_vm::Code) -> Res<Value<'h>> {
    let Some(outline) = code.function.outline.as_ref() else { return Ok(vm.heap.dict().value()) };
    let texts: Vec<_> = outline.annotations.iter().flat_map(|(name, text)| [intern(name), intern(text)]).collect();
    let (texts, module) = (vm.dict_of(&texts)?, vm.image.modules[code.function.module as usize].value());
    match super::convert::library_variable(
        vm,
        member::EVALUATE_ANNOTATIONS.module,
        name!(member::EVALUATE_ANNOTATIONS.name),
    ) {
        Some(evaluate) if !outline.postpones_annotations => vm.call(evaluate, &[texts, module]),
        _ => Ok(texts),
    }
}

/// The attributes of a code object, with `_module` and `_last_line`.
fn outline<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let number = int_arg(vm, args[0])? as usize;
    let Some(place) = vm.image.place(number, 0) else { raise!(vm, ValueError, "no such function") };
    let (function, blank) = (place.code.function, Box::default());
    let (signature, outline) = (&function.signature, function.outline.as_ref().unwrap_or(&blank));
    let mut variables: Vec<_> = outline.variables.iter().map(|name| intern(name)).collect();
    if function.outline.is_none() {
        variables.extend(signature.names.iter().map(|name| vm.image.constants[name.index()].local()));
        variables.extend(signature.star_args.then_some(name!("args")));
        variables.extend(signature.star_keywords.then_some(name!("kwargs")));
    }
    let is_generator = function.code.iter().any(|instr| matches!(instr, Instr::Generator {}));
    let flags = [
        (signature.star_args, code_flag::STAR_ARGS),
        (signature.star_keywords, code_flag::STAR_KEYWORDS),
        (function.name.contains("<locals>"), code_flag::NESTED),
        (is_generator, code_flag::GENERATOR),
    ];
    let flags: usize = flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).sum();
    let [cells, captures] = [&outline.cells, &outline.captures]
        .map(|names| vm.heap.tuple(&names.iter().map(|it| intern(it)).collect::<Vec<_>>()));
    let mut names = Vec::new();
    for instr in &function.code {
        instr.for_each_operand(|operand, _| {
            if let Operand::GlobalId(global) = operand {
                names.push(vm.image.globals[global.index()].name.local());
            }
        });
        instr.for_each_role(|role| {
            if let Role::Name(name, NameUse::Attribute) = role {
                names.push(vm.image.constants[name.index()].local());
            }
        });
    }
    let names = vm.heap.tuple(&names);
    let entries = [
        (name!("co_name"), intern(place.function)),
        (name!("co_qualname"), intern(&function.name)),
        (name!("co_filename"), intern(place.path)),
        (name!("co_firstlineno"), (outline.lines[0].max(1) as usize).into()),
        (name!("co_argcount"), usize::from(signature.positional).into()),
        (name!("co_posonlyargcount"), usize::from(signature.positional_only).into()),
        (name!("co_kwonlyargcount"), (signature.names.len() - usize::from(signature.positional)).into()),
        (name!("co_nlocals"), variables.len().into()),
        (name!("co_varnames"), vm.heap.tuple(&variables)),
        (name!("co_cellvars"), cells),
        (name!("co_freevars"), captures),
        (name!("co_flags"), (flags | code_flag::OPTIMIZED | code_flag::NEW_LOCALS).into()),
        (name!(attribute::CODE_NAMES), names),
        (name!(attribute::CODE_LAST_LINE), (outline.lines[1] as usize).into()),
        (name!(attribute::CODE_MODULE), vm.image.modules[function.module as usize].value()),
    ];
    vm.dict_of(entries.map(<[Value; 2]>::from).as_flattened())
}
