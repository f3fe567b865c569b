//! Facts that lowering needs about code that it has not reached yet. Each module is scanned before it, or anything that
//! it imports, is lowered.

use super::bindings::assigned_fields;
use super::syntax::name_of;
use foldhash::HashSet;
use ruff_python_ast::visitor::{self, Visitor};
use ruff_python_ast::{self as py, ExprContext};

#[derive(Default)]
pub struct Prescan {
    pub reads_sent: bool,
    /// Only pyDistAlgo 1.0 has `import_da`, and it does not freeze histories.
    pub is_pydistalgo_1_0: bool,
    pub makes_frozen_sets: bool,
    /// The methods and fields of the classes that may be process classes.
    pub members: HashSet<String>,
    /// The names of all functions and methods.
    pub methods: HashSet<String>,
    /// The names of the classes that others extend.
    pub bases: HashSet<String>,
    /// Attributes that are assigned on something other than `self`, which may be a child.
    pub assigned_from_outside: HashSet<String>,
}

impl<'p> Visitor<'p> for Prescan {
    fn visit_stmt(&mut self, stmt: &'p py::Stmt) {
        match stmt {
            py::Stmt::FunctionDef(function) => {
                self.reads_sent |= &function.name == "sent";
                self.methods.insert(function.name.to_string());
            }
            py::Stmt::ClassDef(class) if !class.bases().is_empty() => {
                self.bases.extend(class.bases().iter().filter_map(name_of).map(String::from));
                self.members.extend(assigned_fields(&class.body).into_iter().map(|(name, _)| name.into()));
                for method in class.body.iter().filter_map(py::Stmt::as_function_def_stmt) {
                    let fields = method.parameters.iter().map(|it| it.name()).filter(|_| &method.name == "setup");
                    self.members.extend(fields.chain([&method.name]).map(|name| name.to_string()));
                }
            }
            _ => {}
        }
        visitor::walk_stmt(self, stmt);
    }

    fn visit_expr(&mut self, expr: &'p py::Expr) {
        self.reads_sent |= name_of(expr) == Some("sent");
        self.makes_frozen_sets |= name_of(expr) == Some("frozenset");
        self.is_pydistalgo_1_0 |=
            name_of(expr).or_else(|| Some(expr.as_attribute_expr()?.attr.as_str())) == Some("import_da");
        if let Some(attribute) = expr.as_attribute_expr()
            && attribute.ctx == ExprContext::Store
            && name_of(&attribute.value) != Some("self")
        {
            self.assigned_from_outside.insert(attribute.attr.to_string());
        }
        visitor::walk_expr(self, expr);
    }
}
