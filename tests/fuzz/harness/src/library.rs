//! davm's library, without what reaches the machine.

use crate::repository;
use davm_bytecode::{Source, Verified};
use davm_frontend::{Compiled, Diagnostic, Incremental, Library, Loader};
use davm_vm::{Image, NativeFn, NativeSpec, Res, Settings, Stream, Type, Value, Vm, raise};
use std::sync::LazyLock;

/// Builtins that only the programs of the targets have.
static HARNESS_NATIVES: &[NativeSpec] = &[
    NativeSpec("_keep_seed(data)", |vm, args| {
        vm.driver().write(Stream::Stdout, args[0].as_bytes().expect("a seed is bytes"));
        Ok(Value::NONE)
    }),
    NativeSpec("_collect_soon()", |vm, _| {
        vm.weigh_resource(usize::MAX);
        Ok(Value::NONE)
    }),
    NativeSpec("_encode(value, for_other_node)", |vm, args| {
        let encoded = if args[1] == Value::TRUE { vm.export(args[0])? } else { vm.encode(args[0])? };
        Ok(vm.heap.bytes(&encoded.bytes))
    }),
    NativeSpec("_decode(data)", |vm, args| match vm.decode(args[0].as_bytes().unwrap_or_default()) {
        Ok(value) => Ok(value),
        Err(error) => raise!(vm, ValueError, "{error}"),
    }),
];

fn refuse<'h>(vm: &mut Vm<'h>, _: davm_vm::Args<'h>) -> Res<Value<'h>> {
    raise!(vm, PermissionError, "a fuzzed program cannot reach the machine")
}

fn confined(spec: &NativeSpec) -> NativeSpec {
    let is_of_system = davm_stdlib::SYSTEM_NATIVES.iter().copied().flatten().any(|it| std::ptr::eq(it, spec));
    let function: NativeFn = match spec.path() {
        // A process's threads are frames of the VM.
        ("threading", _) => spec.1,
        ("_files", _) | ("sys", "_read" | "_is_terminal") => refuse,
        _ if is_of_system => refuse,
        _ => spec.1,
    };
    NativeSpec(spec.0, function)
}

static NATIVES: LazyLock<Vec<NativeSpec>> =
    LazyLock::new(|| davm_stdlib::natives().into_iter().flatten().chain(HARNESS_NATIVES).map(confined).collect());

static BUILTINS: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let files = repository::texts("stdlib/lib/builtins", "py");
    let text: String = files.iter().map(|(_, text)| davm_frontend::without_type_checking(text)).collect();
    davm_frontend::compile_builtins(&text).unwrap_or_else(|error| panic!("{error}"))
});

fn library(has_module_bodies: bool) -> Library {
    let modules = ["py", "da"].into_iter().flat_map(|extension| repository::texts("stdlib/lib", extension));
    let modules = modules.filter(|(path, _)| !path.starts_with("builtins/"));
    let modules = modules.map(|(path, text)| (path, davm_frontend::without_type_checking(&text)));
    let sources = modules.map(|(path, text)| (&*path.leak(), if has_module_bodies { text.leak() } else { "" }));
    let natives = NATIVES.iter().map(NativeSpec::path).map(|(owner, name)| (owner, name.into()));
    let types = Type::builtin_names().map(|(_, name)| name).chain(["NotImplemented".into()]);
    Library {
        builtins: &BUILTINS,
        sources: Vec::from_iter(sources).leak(),
        natives: natives.chain(types.map(|name| ("builtins", name))).collect(),
    }
}

pub static WHOLE: LazyLock<Library> = LazyLock::new(|| library(true));
/// Every module but the builtins is empty, so that the front end spends its time on the input.
pub static EMPTY_MODULES: LazyLock<Library> = LazyLock::new(|| library(false));

struct NoModules;

impl Loader for NoModules {
    fn find(&mut self, _: &str, _: &[String]) -> Result<Option<Source>, String> {
        Ok(None)
    }
}

pub const MAIN_MODULE: &str = "fuzzed";

pub fn compile(library: &Library, extension: &str, text: &str, mode: Incremental) -> Result<Compiled, Diagnostic> {
    let main = Source { module: MAIN_MODULE.into(), path: format!("{MAIN_MODULE}.{extension}"), text: text.into() };
    davm_frontend::compile(main, &mut NoModules, library, mode)
}

pub fn load(program: Verified, sources: Vec<Source>, settings: Settings) -> &'static Image {
    Image::load(program, sources, &[&NATIVES], settings)
}
