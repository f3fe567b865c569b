//! `import` statements, and the modules and process classes that names are known to hold.

use super::context::{Lowered, Lowerer};
use super::link::is_package;
use super::syntax::dynamically_imported;
use crate::tree::Expr;
use crate::unit::Symbol;
use davm_bytecode::library::helper;
use ruff_python_ast as py;

impl<'a> Lowerer<'_, 'a> {
    /// The absolute name of the module that a `from` statement imports from.
    fn origin(&self, import: &py::StmtImportFrom) -> Lowered<String> {
        let source = &self.unit.modules[self.module as usize].source;
        let mut path: Vec<_> = source.module.split('.').collect();
        let climb = (import.level as usize).saturating_sub(is_package(source).into());
        if import.level > 0 && climb >= path.len() {
            return self.fail(import, "attempted relative import with no known parent package");
        }
        path.truncate(if import.level == 0 { 0 } else { path.len() - climb });
        path.extend(import.module.as_deref());
        Ok(path.join("."))
    }

    pub(super) fn link_star(&mut self, import: &py::StmtImportFrom) -> Lowered<()> {
        let Some(origin) = self.link_or_note(&self.origin(import)?)? else {
            self.this_module().defines_anything = true;
            return Ok(());
        };
        let origin = &self.unit.modules[origin as usize];
        let (defined, symbols, is_open) = (origin.defined.clone(), origin.symbols.clone(), origin.defines_anything);
        let module = self.this_module();
        module.defined.extend(defined.into_iter().filter(|name| !name.starts_with('_')));
        module.symbols.extend(symbols);
        module.defines_anything |= is_open;
        Ok(())
    }

    pub(super) fn import_module(&self, name: &str) -> Expr<'a> {
        self.call_builtin(helper::IMPORT, &[self.string(name)])
    }

    pub(super) fn note_symbol(&mut self, name: &str, symbol: Option<Symbol>) {
        if let Some(symbol) = symbol.filter(|_| self.scopes.is_empty()) {
            self.this_module().symbols.insert(name.into(), symbol);
        }
    }

    fn member_symbol(&self, module: u32, name: &str) -> Option<Symbol> {
        let module = &self.unit.modules[module as usize];
        module.symbols.get(name).copied().or_else(|| self.module_symbol(&format!("{}.{name}", module.source.module)))
    }

    pub(super) fn module_symbol(&self, name: &str) -> Option<Symbol> {
        self.unit.modules.iter().position(|it| it.source.module == name).map(|index| Symbol::Module(index as u32))
    }

    /// The module or process class that an expression is known to give.
    pub(super) fn symbol(&self, expr: &py::Expr) -> Option<Symbol> {
        match expr {
            py::Expr::Name(name) => self.unit.modules[self.module as usize].symbols.get(name.id.as_str()).copied(),
            py::Expr::Attribute(attribute) => match self.symbol(&attribute.value)? {
                Symbol::Module(module) => self.member_symbol(module, &attribute.attr),
                Symbol::Process(_) => None,
            },
            py::Expr::Call(call) => self.module_symbol(dynamically_imported(call)?),
            _ => None,
        }
    }

    pub(super) fn import(&mut self, import: &py::StmtImport) -> Lowered<Expr<'a>> {
        let mut parts = Vec::new();
        for alias in &import.names {
            self.link_or_note(&alias.name)?;
            let root = alias.name.split('.').next().unwrap_or_default();
            let (name, module) = alias.asname.as_ref().map_or((root, root), |name| (name, &alias.name));
            if module != alias.name.as_str() {
                parts.push(self.import_module(&alias.name));
            }
            self.note_symbol(name, self.module_symbol(module));
            parts.push(self.store(name, self.import_module(module)));
        }
        Ok(self.sequence(&parts))
    }

    pub(super) fn import_from(&mut self, import: &py::StmtImportFrom) -> Lowered<Expr<'a>> {
        let origin = self.origin(import)?;
        if origin == "__future__" && import.names.iter().all(|alias| alias.asname.is_none()) {
            return Ok(self.nothing());
        }
        let module = self.link_or_note(&origin)?;
        let mut parts = Vec::new();
        for py::Alias { name, asname, .. } in &import.names {
            if name == "*" && !self.scopes.is_empty() {
                return self.fail(import, "import * is only allowed at module level");
            } else if name == "*" {
                let into = self.string(&self.unit.modules[self.module as usize].source.module);
                parts.push(self.call_builtin(helper::IMPORT_STAR, &[self.import_module(&origin), into]));
                continue;
            }
            if module.is_some_and(|module| is_package(&self.unit.modules[module as usize].source)) {
                self.link(&format!("{origin}.{name}"))?;
            }
            let local = asname.as_ref().unwrap_or(name);
            self.note_symbol(local, module.and_then(|module| self.member_symbol(module, name)));
            let value = self.call_builtin(helper::IMPORT_FROM, &[self.import_module(&origin), self.string(name)]);
            parts.push(self.store(local, value));
        }
        Ok(self.sequence(&parts))
    }
}
