//! Calls, including those of DistAlgo's builtins and of the Python builtins that the compiler treats specially.

use super::context::{Binding, Lowered, Lowerer, ScopeKind};
use super::expr::MAX_INLINE_ITEMS;
use super::syntax::{dynamically_imported, name_of};
use crate::tree::{Arguments, ClassId, Collection, Expr, Kind, Place};
use davm_bytecode::library::helper;
use davm_bytecode::library::purity;
use davm_bytecode::{Constant, UnaryOp};
use ruff_python_ast as py;

/// Whether the arguments can go in registers, one each.
fn is_direct(arguments: &py::Arguments) -> bool {
    arguments.len() <= MAX_INLINE_ITEMS
        && !arguments.args.iter().any(py::Expr::is_starred_expr)
        && arguments.keywords.iter().all(|keyword| keyword.arg.is_some())
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn call_expr(&mut self, call: &py::ExprCall) -> Lowered<Expr<'a>> {
        let arguments = &call.arguments;
        if let Some(module) = dynamically_imported(call).filter(|_| !self.is_library) {
            self.link_or_note(module)?;
        }
        self.link_for_discovery(call)?;
        let attribute = call.func.as_attribute_expr();
        attribute.map_or(Ok(()), |method| self.link_for_attribute(&method.attr))?;
        if self.is_distalgo && attribute.is_some_and(|it| &it.attr == "import_da") {
            return self.import_da(call);
        }
        if self.is_paper()
            && let Some(lowered) = self.paper_call(call)?
        {
            return Ok(lowered);
        }
        if let Some(name) = name_of(&call.func)
            && let Some(lowered) = self.call_of_name(name, call)?
        {
            return Ok(lowered);
        }
        match attribute.filter(|_| is_direct(arguments)) {
            Some(method) if self.is_self_expr(&method.value) => {
                let name = method.attr.as_str();
                let is_method = self.inherits(|class| class.methods.contains_key(name));
                if is_method && name != "setup" && !self.is_field(name, self.span.start) {
                    return self.own_call(name, arguments);
                }
            }
            Some(method) if arguments.keywords.is_empty() => {
                let values = self.exprs([&*method.value].into_iter().chain(&arguments.args))?;
                let name = self.unit.name(&self.mangled(&method.attr));
                return Ok(self.node(Kind::CallMethod(name, self.slice(&values))));
            }
            _ => {}
        }
        let callee = match attribute {
            Some(attribute) => self.at(attribute, |this| this.attribute_expr(attribute, true))?,
            None => self.expr(&call.func)?,
        };
        match self.unit.builtin_name(callee).filter(|_| is_direct(arguments) && arguments.keywords.is_empty()) {
            Some(builtin) => self.builtin_call(&builtin, callee, arguments),
            None => self.call_with(callee, &[], Some(arguments)),
        }
    }

    /// `None` if the name is called like any other value.
    fn call_of_name(&mut self, name: &str, call: &py::ExprCall) -> Lowered<Option<Expr<'a>>> {
        if let Some(query) = self.query_call(name, call)? {
            return Ok(Some(query));
        }
        let arguments = &call.arguments;
        let is_clock = name == "logical_time" && self.is_distalgo && !self.is_defined(name);
        let name = if is_clock && !self.is_method(name) && !self.linker.prescan.methods.contains(name) {
            "logical_clock"
        } else {
            name
        };
        let is_process_builtin = self.context.process.is_some() && (is_clock || purity::PROCESS_BUILTINS.lists(name));
        if is_process_builtin || self.is_method(name) {
            if is_direct(arguments) {
                return self.own_call(name, arguments).map(Some);
            }
            let callee = if name == "setup" {
                self.builtin(helper::DA_SETUP)
            } else {
                self.attribute(self.node(Kind::SelfId), name)
            };
            return self.call_with(callee, &[], Some(arguments)).map(Some);
        }
        if self.is_defined(name) && !(name == "import_da" && self.is_distalgo) {
            return Ok(None);
        }
        Ok(Some(match (name, arguments.len()) {
            ("import_da", _) if self.is_distalgo => self.import_da(call)?,
            ("super", 0) => self.implicit_super(call)?,
            ("globals", 0) => self.globals(),
            ("locals" | "vars", 0) => self.locals(),
            ("dir", 0) => {
                let locals = self.locals();
                self.call_builtin("sorted", &[locals])
            }
            ("eval", 1) if arguments.keywords.is_empty() && is_direct(arguments) => {
                let (eval, text) = (self.load(name)?, self.expr(&arguments.args[0])?);
                let locals = self.locals();
                self.call(eval, &[text, self.globals(), locals])
            }
            ("min" | "max", 2)
                if let [keyword] = &*arguments.keywords
                    && keyword.arg.as_deref() == Some("default")
                    && !self.is_library
                    && !arguments.args[0].is_starred_expr() =>
            {
                let (collection, default) = (self.expr(&arguments.args[0])?, self.expr(&keyword.value)?);
                self.aggregate(name, collection, Some(default))
            }
            ("config", _) if self.is_distalgo => {
                let places = "directly in the module, a process class, run or main";
                return self.fail(call, format!("config is a declaration: it must stand {places}"));
            }
            ("setattr", _) if !self.is_library => {
                let literal = arguments.args.get(1).and_then(py::Expr::as_string_literal_expr);
                self.unit.assigned_attributes.insert(literal.map_or("*", |name| name.value.to_str()).into());
                self.unit.has_operators |= literal.is_none_or(|name| name.value.to_str().starts_with("__"));
                return Ok(None);
            }
            ("type", 3) if !self.is_library => {
                self.unit.has_operators = true;
                return Ok(None);
            }
            _ => return Ok(None),
        }))
    }

    fn import_da(&mut self, call: &py::ExprCall) -> Lowered<Expr<'a>> {
        let Some(name) = call.arguments.args.first() else { return self.fail(call, "import_da needs a module's name") };
        if let Some(module) = dynamically_imported(call) {
            return Ok(self.import_module(module));
        }
        let name = self.expr(name)?;
        Ok(self.call_builtin(helper::IMPORT_COMPUTED, &[name]))
    }

    fn own_call(&mut self, name: &str, arguments: &py::Arguments) -> Lowered<Expr<'a>> {
        let arguments = self.direct_arguments(&[], Some(arguments))?;
        let call = self.node(Kind::OwnCall(self.unit.arena.alloc_str(name), arguments));
        if self.is_paper() { self.paper_builtin(call) } else { Ok(call) }
    }

    fn builtin_call(&mut self, name: &str, callee: Expr<'a>, arguments: &py::Arguments) -> Lowered<Expr<'a>> {
        if let ("any" | "all", [py::Expr::Generator(generator)]) = (name, &*arguments.args)
            && let Some(search) = self.inlined_search(generator, name == "any")?
        {
            return Ok(search);
        }
        let values = self.exprs(&arguments.args)?;
        Ok(match (name, &values[..]) {
            ("len", &[collection]) => {
                self.count_of(collection).unwrap_or(self.node(Kind::Unary(UnaryOp::Len, collection)))
            }
            ("sum" | "min" | "max", &[collection]) if !self.is_library => self.aggregate(name, collection, None),
            _ => self.call(callee, &values),
        })
    }

    /// The variable that holds a process class, even if its name is rebound.
    pub(super) fn process_class_variable(&self, class: ClassId) -> Place {
        Place::Global(self.unit.global(self.module, &format!("_process_class_{}", class.0)))
    }

    pub(super) fn process_super(&self, class: ClassId) -> Expr<'a> {
        let class = self.node(Kind::Load(self.process_class_variable(class)));
        self.call_builtin("super", &[class, self.node(Kind::SelfId)])
    }

    fn implicit_super(&mut self, call: &py::ExprCall) -> Lowered<Expr<'a>> {
        if let Some(class) = self.context.process.filter(|&class| class != ClassId::NODE) {
            return Ok(self.process_super(class));
        }
        let method = self.scopes.iter().rfind(|scope| scope.kind == ScopeKind::Function).map(|scope| scope.function);
        let first = method.and_then(|method| self.unit.function(method).parameters.first().copied());
        match (self.look_up("__class__"), first) {
            (Some(Binding::Variable(_)), Some(first)) => {
                let arguments = [self.load("__class__")?, self.node(Kind::Load(Place::Local(first)))];
                self.use_variable(first);
                Ok(self.call_builtin("super", &arguments))
            }
            _ => self.fail(call, "super() without arguments must be in a method"),
        }
    }

    fn direct_arguments(&mut self, leading: &[Expr<'a>], arguments: Option<&py::Arguments>) -> Lowered<Arguments<'a>> {
        let (positional, keywords) = arguments.map_or((&[][..], &[][..]), |it| (&it.args, &it.keywords));
        let values = self.exprs(positional.iter().chain(keywords.iter().map(|keyword| &keyword.value)))?;
        let names = keywords.iter().flat_map(|keyword| &keyword.arg);
        let names: Vec<_> = names.map(|name| self.unit.constant(Constant::Str(name.to_string()))).collect();
        let keywords = (!names.is_empty()).then(|| self.unit.constant(Constant::Tuple(names)));
        Ok(Arguments { values: self.slice(&[leading, &values].concat()), keywords })
    }

    /// Calls with `leading` and then the arguments in the source.
    pub(super) fn call_with(
        &mut self,
        callee: Expr<'a>,
        leading: &[Expr<'a>],
        arguments: Option<&py::Arguments>,
    ) -> Lowered<Expr<'a>> {
        let Some(arguments) = arguments.filter(|arguments| !is_direct(arguments)) else {
            let arguments = self.direct_arguments(leading, arguments)?;
            return Ok(self.node(Kind::Call(callee, arguments)));
        };
        self.with_callee(callee, |this, callee| this.call_with_stars(callee, leading, arguments))
    }

    /// An error in a starred argument names the callee, so `body` may read it more than once.
    fn with_callee(
        &mut self,
        callee: Expr<'a>,
        body: impl FnOnce(&mut Self, Expr<'a>) -> Lowered<Expr<'a>>,
    ) -> Lowered<Expr<'a>> {
        match callee.as_place() {
            Some(_) => body(self, callee),
            None => self.with_value(callee, |this, callee| body(this, this.get(callee))),
        }
    }

    fn call_with_stars(
        &mut self,
        callee: Expr<'a>,
        leading: &[Expr<'a>],
        arguments: &py::Arguments,
    ) -> Lowered<Expr<'a>> {
        let mut positional = match &*arguments.args {
            [py::Expr::Starred(only)] if leading.is_empty() => {
                let items = self.expr(&only.value)?;
                self.call_builtin(helper::STAR_ARGUMENTS, &[callee, items])
            }
            args => self.display(Collection::List, args)?,
        };
        if !leading.is_empty() {
            let (left, op) =
                (self.node(Kind::Display(Collection::List, self.slice(leading))), davm_bytecode::BinaryOp::Add);
            positional = self.node(Kind::Binary { op, in_place: false, left, right: positional });
        }
        let mut mappings = Vec::new();
        for keyword in &arguments.keywords {
            let value = self.expr(&keyword.value)?;
            mappings.push(keyword.arg.as_ref().map_or(value, |name| self.dict(&[self.string(name), value])));
        }
        self.call_with_mappings(callee, positional, &mappings)
    }

    /// `callee(*positional, **mappings[0], **mappings[1], ...)`. `callee` is evaluated more than once.
    pub(super) fn call_with_mappings(
        &mut self,
        callee: Expr<'a>,
        positional: Expr<'a>,
        mappings: &[Expr<'a>],
    ) -> Lowered<Expr<'a>> {
        let keywords = match mappings {
            [] => self.none(),
            _ => self.with_value(self.dict(&[]), |this, dict| {
                let merges = mappings
                    .iter()
                    .map(|mapping| this.call_builtin(helper::MERGE_KEYWORDS, &[this.get(dict), mapping, callee]));
                Ok(this.sequence(&merges.chain([this.get(dict)]).collect::<Vec<_>>()))
            })?,
        };
        Ok(self.call_builtin(helper::CALL, &[callee, positional, keywords]))
    }
}
