//! Linking: every module that an import names is found and lowered with the program, and runs when it is imported.

use super::bindings::{Bindings, for_each_statement};
use super::context::{Annotations, Context, Linker, Lowered, Lowerer};
use super::parse::parse;
use super::syntax::{called_name, docstring, dynamically_imported, is_dynamic_import, name_of};
use crate::tree::{Expr, Kind, Span};
use crate::unit::{BUILTINS, Function, Module, Unit};
use crate::{Diagnostic, Library, Loader};
use davm_bytecode::library::{helper, module};
use davm_bytecode::{FunctionId, Source};
use ruff_python_ast as py;
use ruff_python_ast::visitor::{Visitor, walk_expr};

/// A file of the program cannot shadow these modules, as it cannot in CPython.
const UNSHADOWABLE: [&str; 6] = ["builtins", "sys", "time", "math", "itertools", module::PAPER];
const MAX_MODULES: usize = 2000;

pub fn link_program(unit: &mut Unit, loader: &mut dyn Loader, linker: &mut Linker, mut main: Source) -> Lowered<()> {
    if main.module == "builtins" || library_source(unit.library, &main.module).is_some() {
        // `random.da` must still be able to import `random`.
        main.module += ".da";
    }
    unit.main_module = unit.modules.len() as u32;
    unit.classes[0].module = unit.main_module;
    add_module(unit, loader, linker, main, false).map(drop)
}

fn library_source(library: &Library, module: &str) -> Option<Source> {
    let stem = module.replace('.', "/");
    let is_it = |path: &str| matches!(path.strip_prefix(&stem), Some(".py" | ".da" | "/__init__.py"));
    let &(path, text) = library.sources.iter().find(|(path, _)| is_it(path))?;
    Some(Source { module: module.into(), path: path.into(), text: text.into() })
}

pub fn is_package(source: &Source) -> bool {
    std::path::Path::new(&source.path).file_stem().is_some_and(|stem| stem == "__init__")
}

pub fn add_module(
    unit: &mut Unit,
    loader: &mut dyn Loader,
    linker: &mut Linker,
    source: Source,
    library: bool,
) -> Lowered<u32> {
    if unit.modules.len() >= MAX_MODULES {
        return Err(Diagnostic::general(format!("a program may have at most {MAX_MODULES} modules")));
    }
    let (body, source_map) = parse(&source, library)?;
    let (module, function) = (unit.modules.len() as u32, FunctionId(unit.functions.len() as u32));
    let (span, is_distalgo) = (Span { module, start: 0, end: 0 }, !source.path.ends_with(".py"));
    if !library {
        linker.annotations = linker.annotations.max(Annotations::of_module(&source.text));
    }
    let annotations = if library { Annotations::Unread } else { linker.annotations };
    unit.functions.push(Function { name: "<module>".into(), span, ..Default::default() });
    unit.modules.push(Module::new(source, function, library.then_some(unit.library)));
    let context = Context {
        function,
        process: None,
        in_setup: false,
        private_to: None,
        prefix: String::new(),
        in_loop: false,
        in_await_branch: false,
        exception: None,
        query_bindings: Vec::new(),
        query_depth: 0,
        has_prepared_namespace: false,
        in_await_condition: false,
        plain_reads: Default::default(),
    };
    if is_distalgo {
        linker.prescan.visit_body(&body);
    }
    let (is_library, membership_patterns, scopes) = (library, false, Vec::new());
    let mut lowerer = Lowerer {
        unit,
        loader,
        linker,
        module,
        is_library,
        is_distalgo,
        source_map,
        membership_patterns,
        annotations,
        span,
        scopes,
        context,
    };
    let body = lowerer.module_body(&body)?;
    unit.functions[function.index()].body = Some(body);
    Ok(module)
}

/// The expressions that a statement adds to `sys.path`.
fn path_additions(stmt: &py::Stmt) -> Option<Vec<&py::Expr>> {
    fn listed(expr: &py::Expr) -> Vec<&py::Expr> {
        match expr {
            py::Expr::List(py::ExprList { elts, .. }) | py::Expr::Tuple(py::ExprTuple { elts, .. }) => {
                elts.iter().collect()
            }
            py::Expr::BinOp(sum) => [listed(&sum.left), listed(&sum.right)].concat(),
            _ => Vec::new(),
        }
    }
    let (path, added) = match stmt {
        py::Stmt::AugAssign(it) => (&*it.target, listed(&it.value)),
        py::Stmt::Assign(it) => {
            let target = it.targets.first()?;
            (target.as_subscript_expr().map_or(target, |slice| &slice.value), listed(&it.value))
        }
        _ => {
            let call = stmt.as_expr_stmt()?.value.as_call_expr()?;
            let (method, last) = (call.func.as_attribute_expr()?, call.arguments.args.last()?);
            match method.attr.as_str() {
                "append" | "insert" => (&*method.value, vec![last]),
                "extend" => (&*method.value, listed(last)),
                _ => return None,
            }
        }
    };
    path.as_attribute_expr().filter(|path| &path.attr == "path" && name_of(&path.value) == Some("sys")).map(|_| added)
}

/// The folder that an expression gives, as far as its string literals tell.
fn folder_of(folder: &py::Expr) -> String {
    fn collect_literals(expr: &py::Expr, parts: &mut Vec<String>) {
        match expr {
            py::Expr::StringLiteral(literal) => parts.push(literal.value.to_str().into()),
            py::Expr::Attribute(attribute) if &attribute.attr == "pardir" => parts.push("..".into()),
            py::Expr::BinOp(sum) => [&sum.left, &sum.right].iter().for_each(|part| collect_literals(part, parts)),
            py::Expr::Name(name) if name.id == "__file__" => parts.extend([".".into(), "__file__".into()]),
            py::Expr::Call(call) => {
                call.arguments.args.iter().for_each(|part| collect_literals(part, parts));
                if called_name(call) == Some("dirname") && parts.pop_if(|last| last == "__file__").is_none() {
                    parts.push("..".into());
                }
            }
            _ => {}
        }
    }
    let mut parts = Vec::new();
    if !folder.is_string_literal_expr() {
        parts.push(".".into());
    }
    collect_literals(folder, &mut parts);
    parts.join("/")
}

/// Whether a module imports by a computed name, and the literals from which that name may come.
#[derive(Default)]
struct ComputedImports<'p> {
    is_any: bool,
    names: Vec<&'p str>,
}

impl<'p> Visitor<'p> for ComputedImports<'p> {
    fn visit_expr(&mut self, expr: &'p py::Expr) {
        match expr {
            py::Expr::Call(call) => self.is_any |= is_dynamic_import(call) && dynamically_imported(call).is_none(),
            py::Expr::StringLiteral(literal) => self.names.push(literal.value.to_str()),
            _ => {}
        }
        walk_expr(self, expr);
    }
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn this_module(&mut self) -> &mut Module {
        &mut self.unit.modules[self.module as usize]
    }

    fn module_body(&mut self, body: &[py::Stmt]) -> Lowered<Expr<'a>> {
        let bindings = Bindings::of_body(body, self.is_distalgo);
        let mut defined: Vec<String> = bindings.names.keys().map(|&name| name.into()).collect();
        for_each_statement(body, &mut |stmt| {
            defined.extend(stmt.as_global_stmt().iter().flat_map(|global| &global.names).map(|name| name.to_string()));
            self.unit.folders.extend(path_additions(stmt).into_iter().flatten().map(folder_of));
        });
        self.this_module().defined.extend(defined);
        bindings.star_imports.iter().try_for_each(|import| self.link_star(import))?;

        let doc = docstring(body);
        if let Some(switches) = doc.filter(|_| self.is_distalgo) {
            self.read_switches(switches, &body[0])?;
        }
        let source = &self.unit.modules[self.module as usize].source;
        let package =
            if is_package(source) { &source.module } else { source.module.rsplit_once('.').map_or("", |it| it.0) };
        let package = self.string(package);
        let (name, file) = (self.string(source.module.trim_end_matches(".da")), self.string(&source.path));
        let doc = doc.filter(|_| !self.is_distalgo).map_or(self.none(), |doc| self.string(doc));
        let mut parts = vec![self.store("__name__", name), self.store("__doc__", doc), self.store("__file__", file)];
        parts.push(self.store("__package__", package));
        parts.push(self.annotations_prologue(body)?);
        let (statements, config) = self.block_with_config(body)?;
        self.this_module().config = config;
        parts.push(statements);
        if !self.is_library {
            self.link_computed_imports(body)?;
        }
        if self.module == BUILTINS {
            parts.push(self.node(Kind::Return(self.call_builtin(helper::BOOT, &[]))));
        }
        Ok(self.sequence(&parts))
    }

    /// A computed name, as in `import_da(algorithms[choice])`, may be any literal that names a DistAlgo module.
    fn link_computed_imports(&mut self, body: &[py::Stmt]) -> Lowered<()> {
        let is_word = |part: &str| !part.is_empty() && part.chars().all(|it| it.is_alphanumeric() || it == '_');
        let mut imports = ComputedImports::default();
        imports.visit_body(body);
        for name in imports.names.into_iter().filter(|name| imports.is_any && name.split('.').all(is_word)) {
            if self.loader.find(name, &self.unit.folders).is_ok_and(|it| it.is_some_and(|it| !it.path.ends_with(".py")))
            {
                self.link(name)?;
            }
        }
        Ok(())
    }

    fn read_switches(&mut self, text: &str, at: &py::Stmt) -> Lowered<()> {
        for word in text.split_whitespace().take_while(|word| word.starts_with("--")) {
            match word {
                "--enable-membertest-pattern" => self.membership_patterns = true,
                _ if word.starts_with("--enable-") || word.starts_with("--use-") => {
                    return self.fail(at, format!("the compiler switch {word} is not supported"));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The module of this dotted name, lowered first if it is new. `None` if it is neither the program's nor davm's.
    pub(super) fn link(&mut self, name: &str) -> Lowered<Option<u32>> {
        if name == "__main__" {
            return Ok(Some(self.unit.main_module));
        } else if let Some(known) = self.unit.modules.iter().position(|module| module.source.module == name) {
            return Ok(Some(known as u32));
        }
        let (mut may_be_own, mut may_be_library) = (!UNSHADOWABLE.contains(&name), true);
        // Some programs come with a copy of pyDistAlgo.
        may_be_own &= name != "da" || !matches!(self.loader.find("da.compiler", &self.unit.folders), Ok(Some(_)));
        if let Some((package, _)) = name.rsplit_once('.') {
            let Some(package) = self.link(package)? else { return Ok(None) };
            // The package's body may have imported it.
            if self.unit.modules.iter().any(|module| module.source.module == name) {
                return self.link(name);
            }
            may_be_library = self.unit.modules[package as usize].library;
            may_be_own = !may_be_library;
        }
        let built_in = library_source(self.unit.library, name).filter(|_| may_be_library);
        let found = if may_be_own { self.loader.find(name, &self.unit.folders) } else { Ok(None) };
        // A folder without `__init__`, such as `csv/` for results, does not hide a module.
        let is_bare_folder = |own: &Source| is_package(own) && own.text.is_empty();
        let own = found.map_err(Diagnostic::general)?.filter(|own| built_in.is_none() || !is_bare_folder(own));
        let is_library = own.is_none();
        own.or(built_in).map(|source| add_module(self.unit, self.loader, self.linker, source, is_library)).transpose()
    }

    /// `BytesIO.getbuffer` gives a `memoryview`, which `io` leaves out of the programs that do not need one.
    pub(super) fn link_for_attribute(&mut self, name: &str) -> Lowered<()> {
        if name == "getbuffer" && !self.is_library { self.link(module::MEMORY).map(drop) } else { Ok(()) }
    }

    pub(super) fn link_or_note(&mut self, name: &str) -> Lowered<Option<u32>> {
        let module = self.link(name)?;
        if module.is_none() {
            self.unit.foreign_modules.insert(name.into());
            self.link(module::BRIDGE)?;
        }
        Ok(module)
    }

    /// `unittest` discovers modules that no import names, and leaves those to the bridge.
    pub(super) fn link_for_discovery(&mut self, call: &py::ExprCall) -> Lowered<()> {
        if !self.is_library && called_name(call) == Some("discover") && self.module_symbol("unittest").is_some() {
            self.link(module::BRIDGE)?;
        }
        Ok(())
    }
}
