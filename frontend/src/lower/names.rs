//! Scopes, and what a name means where it stands.

use super::bindings::Bindings;
use super::context::{Binding, Lowered, Lowerer, Scope, ScopeKind};
use super::dialect::{history_named, is_process_attribute};
use crate::tree::{Expr, Kind, Place, Target, VarId};
use crate::unit::{BUILTINS, Declared, ProcessClass, Variable};
use davm_bytecode::library::purity::{self, Property};
use davm_bytecode::library::{LAZY_BUILTINS, helper, module, process_builtin_variable};
use davm_bytecode::{CompareOp, Constant, GlobalId};
use ruff_text_size::Ranged;

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn push_scope(&mut self, kind: ScopeKind) {
        let (names, assigned_at) = Default::default();
        self.scopes.push(Scope { kind, function: self.context.function, names, assigned_at });
    }

    /// Gives the variables that the scope declared.
    pub(super) fn pop_scope(&mut self) -> Vec<VarId> {
        let bindings = self.scopes.pop().into_iter().flat_map(|scope| scope.names.into_values());
        let own = |variable: &VarId| self.unit.variables[variable.0].owner == self.context.function;
        bindings
            .filter_map(|it| if let Binding::Variable(variable) = it { Some(variable) } else { None })
            .filter(own)
            .collect()
    }

    pub(super) fn new_variable(&mut self, name: &str) -> VarId {
        self.unit.variables.push(Variable {
            name: name.into(),
            span: self.span,
            owner: self.context.function,
            captured: false,
            rebound: false,
            deletable: false,
            initialized: false,
            is_read: false,
            escapes: false,
            is_query_local: self.scopes.last().is_some_and(|scope| scope.kind == ScopeKind::Comprehension),
        });
        VarId(self.unit.variables.len() - 1)
    }

    fn innermost_scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the module's own statements declare nothing")
    }

    pub(super) fn bind(&mut self, name: &str, binding: Binding) {
        let name = self.mangled(name);
        self.innermost_scope().names.insert(name, binding);
    }

    /// The innermost scope's variable of this name, made if need be.
    pub(super) fn declare(&mut self, name: &str) -> VarId {
        let name = self.mangled(name);
        if let Some(&Binding::Variable(variable)) = self.innermost_scope().names.get(&name) {
            return variable;
        }
        let variable = self.new_variable(&name);
        self.bind(&name, Binding::Variable(variable));
        variable
    }

    /// Declares a variable that has a value wherever it can be read.
    pub(super) fn declare_initialized(&mut self, name: &str) -> VarId {
        let variable = self.declare(name);
        self.unit.variables[variable.0].initialized = true;
        self.innermost_scope().assigned_at.insert(name.into(), 0);
        variable
    }

    /// Declares in the innermost scope what the body of a function or class binds.
    pub(super) fn declare_all(&mut self, bindings: &Bindings) -> Lowered<()> {
        for global in &bindings.globals {
            if self.innermost_scope().names.contains_key(global.as_str()) {
                return self.fail(global, format!("name '{global}' is both a parameter and global"));
            }
        }
        bindings.globals.iter().for_each(|global| self.bind(global, Binding::Global));
        for nonlocal in &bindings.nonlocals {
            match self.look_up(&self.mangled(nonlocal)) {
                Some(binding @ (Binding::Variable(_) | Binding::Field)) => self.bind(nonlocal, binding),
                None if self.is_field(nonlocal, nonlocal.range.start().into()) => self.bind(nonlocal, Binding::Field),
                _ => return self.fail(nonlocal, format!("no binding for nonlocal '{nonlocal}' found")),
            }
        }
        for (&name, &range) in &bindings.names {
            let mangled = self.mangled(name);
            if self.innermost_scope().names.contains_key(&mangled) {
                continue;
            }
            let is_hidden = matches!(self.look_up(&mangled), Some(Binding::Variable(_)));
            if let ScopeKind::Class { namespace, .. } = self.innermost_scope().kind {
                self.bind(name, Binding::ClassEntry(namespace));
            } else if !is_hidden && self.is_field(name, range.start().into()) {
                self.bind(name, Binding::Field);
            } else {
                self.at(range, |this| this.declare(name));
                if !is_hidden && self.process().is_some_and(|class| class.fields.contains_key(name)) {
                    let advice = format!("write self.{name}, or declare the field in setup");
                    self.warn(
                        range,
                        format!("'{name}' is a local here, because its field is declared later: {advice}"),
                    );
                }
            }
        }
        for (&name, range) in &bindings.assigned {
            self.innermost_scope().assigned_at.entry(name.into()).or_insert(range.end().into());
        }
        Ok(())
    }

    pub(super) fn mangled(&self, name: &str) -> String {
        match &self.context.private_to {
            Some(class) if name.starts_with("__") && !name.ends_with("__") => format!("_{class}{name}"),
            _ => name.into(),
        }
    }

    pub(super) fn process(&self) -> Option<&ProcessClass<'a>> {
        self.context.process.map(|class| &self.unit.classes[class.0])
    }

    pub(super) fn is_field(&self, name: &str, offset: u32) -> bool {
        let here = Declared { after_setup: !self.context.in_setup, offset };
        self.process().and_then(|class| class.fields.get(name)).is_some_and(|&declared| declared <= here)
    }

    /// Whether `has` holds for the process class or an ancestor.
    pub(super) fn inherits(&self, has: impl Fn(&ProcessClass) -> bool) -> bool {
        self.context.process.is_some_and(|class| self.unit.lineage(class).any(has))
    }

    pub(super) fn look_up(&self, name: &str) -> Option<Binding> {
        self.scopes.iter().rev().enumerate().find_map(|(depth, scope)| match scope.kind {
            ScopeKind::Class { cell, .. } if depth > 0 => (name == "__class__").then_some(Binding::Variable(cell)),
            // A plain class inside a method is no part of the process.
            _ => scope.names.get(name).copied().filter(|&it| it != Binding::Field || self.context.process.is_some()),
        })
    }

    /// Whether the program gives the name a meaning here.
    pub(super) fn is_defined(&self, name: &str) -> bool {
        self.look_up(name).is_some() || self.is_field(name, self.span.start) || self.is_module_variable(name)
    }

    pub(super) fn is_module_variable(&self, name: &str) -> bool {
        self.unit.modules[self.module as usize].defined.contains(name)
    }

    /// Whether the bare name is a method of the process.
    pub(super) fn is_method(&self, name: &str) -> bool {
        self.look_up(name).is_none()
            && !self.is_field(name, self.span.start)
            && self.inherits(|class| class.methods.contains_key(name))
    }

    pub(super) fn is_self(&self, name: &str) -> bool {
        name == "self" && self.context.process.is_some() && self.look_up(name).is_none()
    }

    /// Notes that the function being lowered uses a variable, and captures it if it belongs to an enclosing function.
    pub(super) fn use_variable(&mut self, variable: VarId) -> Place {
        let owner = self.unit.variables[variable.0].owner;
        for scope in self.scopes.iter().rev().take_while(|scope| scope.function != owner) {
            self.unit.variables[variable.0].captured = true;
            let captures = &mut self.unit.functions[scope.function.index()].captures;
            if !captures.contains(&variable) {
                captures.push(variable);
            }
        }
        Place::Local(variable)
    }

    pub(super) fn read_variable(&mut self, variable: VarId) -> Place {
        let place = self.use_variable(variable);
        self.unit.variables[variable.0].is_read = true;
        self.unit.variables[variable.0].escapes |= !self.context.query_bindings.contains(&place);
        place
    }

    pub(super) fn write_variable(&mut self, variable: VarId) -> Place {
        let is_foreign = self.unit.variables[variable.0].owner != self.context.function;
        self.unit.variables[variable.0].rebound |= is_foreign;
        self.use_variable(variable)
    }

    pub(super) fn load(&mut self, name: &str) -> Lowered<Expr<'a>> {
        let outer = self.load_declared(name)?;
        match self.scopes.last().map(|scope| (scope.kind, scope.names.get(name))) {
            // The planner must see which builtins a class uses, such as `property`.
            Some((ScopeKind::Class { namespace, .. }, None))
                if self.context.has_prepared_namespace && self.unit.builtin_name(outer).is_none() =>
            {
                let entry = self.call_builtin(helper::ENTRY, &[self.get(namespace), self.string(&self.mangled(name))]);
                self.with_value(entry, |this, entry| {
                    Ok(this.node(Kind::If(this.get(entry), this.item(entry, 0), outer)))
                })
            }
            _ => Ok(outer),
        }
    }

    pub(super) fn load_declared(&mut self, name: &str) -> Lowered<Expr<'a>> {
        let name = &self.mangled(name);
        let place = match self.look_up(name) {
            Some(Binding::Variable(variable)) => self.read_variable(variable),
            Some(Binding::ClassEntry(namespace)) => {
                let (key, global) = (self.string(name), self.global_to_read(name)?);
                let is_set = self.compare(CompareOp::In, key, self.get(namespace));
                let entry = self.node(Kind::Item(self.get(namespace), key));
                return Ok(self.node(Kind::If(is_set, entry, self.node(Kind::Load(Place::Global(global))))));
            }
            Some(Binding::Field) => Place::Field(self.unit.name(name)),
            Some(Binding::Member) => {
                let this = self.load("self")?;
                return Ok(self.attribute(this, name));
            }
            None if self.is_self(name) => return Ok(self.node(Kind::SelfId)),
            None if self.is_field(name, self.span.start) => Place::Field(self.unit.name(name)),
            None if self.is_method(name)
                || self.may_belong_to_subclass(name)
                || !self.is_defined(name) && self.inherits(|it| it.attributes.contains(name)) =>
            {
                return Ok(self.attribute(self.node(Kind::SelfId), name));
            }
            None if self.context.process.is_some()
                && !self.is_defined(name)
                && let Some(history) = history_named(name) =>
            {
                if self.is_paper() {
                    return self.history_value(history);
                }
                let message =
                    format!("'{name}' is not a value: query it, as in some({name}(('tag', x))) or setof(...)");
                return Err(self.unit.error(self.span, message));
            }
            // pyDistAlgo begins every module with `import da`.
            None if name == "da" && self.is_distalgo && !self.is_module_variable(name) => {
                return self.link(name).map(|_| self.import_module(name));
            }
            None | Some(Binding::Global) => Place::Global(self.global_to_read(name)?),
        };
        Ok(self.node(Kind::Load(place)))
    }

    /// A name that the module never assigns goes straight to the builtin, if there is one.
    pub(super) fn global_to_read(&mut self, name: &str) -> Lowered<GlobalId> {
        let is_visible = self.is_library || !name.starts_with('_') || name.ends_with("__");
        let lazy = LAZY_BUILTINS.iter().find(|builtin| builtin.name == name);
        let is_open = self.unit.modules[self.module as usize].defines_anything;
        let (module, name) = if self.is_module_variable(name) {
            (self.module, name.into())
        } else if let Some(support) = self.support_name(name) {
            (self.link(module::PAPER)?.unwrap_or(BUILTINS), support.into())
        } else if let Some(lazy) = lazy {
            (self.link(lazy.module)?.unwrap_or(BUILTINS), name.into())
        } else if self.is_distalgo && purity::PROCESS_BUILTINS.lists(name) {
            (BUILTINS, process_builtin_variable(name))
        } else if is_visible && !is_open && self.unit.modules[BUILTINS as usize].defined.contains(name) {
            (BUILTINS, name.into())
        } else {
            if let Some(class) = self.context.process.filter(|_| !is_open) {
                self.unit.classes[class.0].undefined_reads.push((name.into(), self.span));
            }
            (self.module, name.to_string())
        };
        Ok(self.unit.global(module, &name))
    }

    /// Where an assignment to the name goes.
    pub(super) fn target_named(&mut self, name: &str) -> Target<'a> {
        let name = &self.mangled(name);
        let binding = self.look_up(name);
        let is_library_function = self.is_library && binding.is_none() && davm_bytecode::is_operator_method(name);
        if !matches!(binding, Some(Binding::Variable(_) | Binding::Field)) && !is_library_function {
            self.note_attribute(name);
        }
        if self.context.private_to.is_some() && !self.is_library && is_process_attribute(name) {
            self.unit.mixin_methods.insert(name.into());
        }
        Target::Place(match binding {
            Some(Binding::Variable(variable)) => self.write_variable(variable),
            Some(Binding::Member) => return self.member(name),
            Some(Binding::ClassEntry(namespace)) => return Target::Item(self.get(namespace), self.string(name)),
            Some(Binding::Field) => Place::Field(self.unit.name(name)),
            _ => Place::Global(self.unit.global(self.module, name)),
        })
    }

    /// Notes that some class, instance or module gets an attribute, because query plans may rely on there being none of
    /// that name.
    pub(super) fn note_attribute(&mut self, name: &str) {
        if self.module != BUILTINS {
            self.unit.has_operators |= davm_bytecode::is_operator_method(name);
            self.unit.defines_text |= !self.is_library && ["__str__", "__repr__", "__format__"].contains(&name);
            self.unit.redefined_methods.extend(purity::METHODS.has(name, Property::Pure).then(|| name.into()));
        }
    }

    pub(super) fn store(&mut self, name: &str, value: Expr<'a>) -> Expr<'a> {
        let target = self.target_named(name);
        self.assign(target, value)
    }

    /// Deletes the value of a target, without checking that a variable has one.
    pub(super) fn unbind(&mut self, target: Target<'a>) -> Expr<'a> {
        match target {
            Target::Attr(object, name) => self.call_builtin("delattr", &[object, self.string(&self.unit.text(name))]),
            Target::Item(object, key) => self.call_builtin(helper::DEL_ITEM, &[object, key]),
            _ => {
                if let Target::Place(Place::Local(variable)) = target {
                    self.unit.variables[variable.0].deletable = true;
                }
                self.assign(target, self.constant(Constant::Unbound))
            }
        }
    }

    /// What `locals()` gives.
    pub(super) fn locals(&mut self) -> Expr<'a> {
        let scopes = self.scopes.iter().filter(|scope| scope.function == self.context.function);
        let mut variables = Vec::new();
        for scope in scopes {
            if let ScopeKind::Class { namespace, .. } = scope.kind {
                return self.get(namespace);
            }
            variables.extend(
                scope.names.values().filter_map(|it| if let Binding::Variable(it) = it { Some(*it) } else { None }),
            );
        }
        if self.scopes.is_empty() {
            return self.globals();
        }
        let captures = self.unit.functions[self.context.function.index()].captures.clone();
        let free: Vec<_> = captures.into_iter().filter(|captured| !variables.contains(captured)).collect();
        variables.extend(free);
        let mut pairs = Vec::new();
        for variable in variables {
            self.use_variable(variable);
            self.unit.variables[variable.0].escapes = true;
            pairs.extend([self.string(&self.unit.variables[variable.0].name), self.node(Kind::Peek(variable))]);
        }
        self.call_builtin(helper::LOCALS, &pairs)
    }

    pub(super) fn globals(&self) -> Expr<'a> {
        self.call_builtin(helper::GLOBALS, &[self.string(&self.unit.modules[self.module as usize].source.module)])
    }
}
