//! Process classes: their fields, methods and `setup`.

use super::bindings::{Bindings, assigned_fields, for_each_statement, mentions_self};
use super::context::{Binding, Lowered, Lowerer, ScopeKind};
use super::dialect::HANDLER;
use super::paper::calls_base_setup;
use super::syntax::name_of;
use crate::tree::{ClassId, Collection, Expr, Kind, Place, Target};
use crate::unit::{Declared, ProcessClass, Symbol};
use davm_bytecode::library::helper;
use davm_bytecode::{History, MAX_PROCESS_CLASSES};
use ruff_python_ast as py;

fn handled_history(name: &str) -> Option<History> {
    [("receive", History::Received), (HANDLER, History::Received), ("sent", History::Sent)]
        .iter()
        .find(|it| it.0 == name)
        .map(|it| it.1)
}

impl<'a> Lowerer<'_, 'a> {
    /// The class whose own statements are being lowered, if it is a process class.
    pub(super) fn process_class_being_defined(&self) -> Option<ClassId> {
        match &self.scopes[..] {
            [scope] if matches!(scope.kind, ScopeKind::Class { .. }) && self.context.private_to.is_none() => {
                match self.unit.modules[self.module as usize].symbols.get(self.context.prefix.trim_end_matches('.')) {
                    Some(&Symbol::Process(class)) => Some(class),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// An expression that makes the class.
    pub(super) fn process_class(&mut self, definition: &py::StmtClassDef) -> Lowered<Expr<'a>> {
        if !self.scopes.is_empty() {
            return self.fail(&definition.name, "a process class must be at the top level of its module");
        } else if self.unit.classes.len() >= MAX_PROCESS_CLASSES {
            return self.fail(
                &definition.name,
                format!("a program may have at most {} process classes", MAX_PROCESS_CLASSES - 1),
            );
        } else if let Some(keyword) = definition.keywords().first() {
            return self.fail(keyword, "a process class takes no keywords");
        }
        let bases: Vec<_> = definition.bases().iter().filter(|base| name_of(base) != Some("process")).collect();
        let base_values = self.exprs(bases.iter().copied())?;
        let class = self.declare_process(definition, &bases);
        self.note_symbol(&definition.name, Some(Symbol::Process(class)));
        let body = self.class_body(definition, |this| {
            this.declare_all(&Bindings::of_body(&definition.body, true))?;
            for name in ["__process__", "run"] {
                let Some(ScopeKind::Class { namespace, .. }) = this.scopes.last().map(|scope| scope.kind) else {
                    break;
                };
                this.bind(name, Binding::ClassEntry(namespace));
            }
            let (statements, config) = this.block_with_config(&definition.body)?;
            this.unit.classes[class.0].config.extend(config);
            let number = this.store("__process__", this.int(class.0));
            Ok(this.sequence(&[number, statements]))
        })?;
        let arguments =
            [&[body, self.string(&definition.name)], &base_values[..], &[self.builtin(helper::PROCESS_CLASS)]].concat();
        let variable = self.process_class_variable(class);
        let make = self.assign(Target::Place(variable), self.call_builtin(helper::BUILD_CLASS, &arguments));
        Ok(self.sequence(&[make, self.node(Kind::Load(variable))]))
    }

    fn declare_process(&mut self, definition: &py::StmtClassDef, bases: &[&py::Expr]) -> ClassId {
        let id = ClassId(self.unit.classes.len());
        let mut class = ProcessClass {
            name: definition.name.to_string(),
            module: self.module,
            lineage: vec![id],
            ..Default::default()
        };
        class.is_open = !definition.decorator_list.is_empty();
        for base in bases {
            let Some(Symbol::Process(base)) = self.symbol(base) else {
                class.is_open = true;
                continue;
            };
            let base = &self.unit.classes[base.0];
            class.lineage.retain(|ancestor| !base.lineage.contains(ancestor));
            class.lineage.extend(&base.lineage);
            class.fields.extend(base.fields.keys().map(|field| (field.clone(), Declared::default())));
            class.setup_parameters.extend(base.setup_parameters.iter().cloned());
        }
        let members = Bindings::of_body(&definition.body, true).names;
        let mut functions = Vec::new();
        for_each_statement(&definition.body, &mut |stmt| functions.extend(stmt.as_function_def_stmt()));
        let mut end_of_last = 0;
        functions.retain(|it| {
            u32::from(it.range.start()) >= end_of_last && {
                end_of_last = it.range.end().into();
                true
            }
        });
        functions.retain(|function| members.contains_key(function.name.as_str()));
        functions.sort_by_key(|function| &function.name != "setup");
        for function in &functions {
            let after_setup = &function.name != "setup";
            let parameters = || function.parameters.iter().map(|it| it.name().as_str()).filter(|_| !after_setup);
            class.setup_parameters.extend(parameters().map(String::from));
            for (name, offset) in parameters().map(|name| (name, 0)).chain(assigned_fields(&function.body)) {
                class.fields.entry(name.into()).or_insert(Declared { after_setup, offset });
            }
            if handled_history(&function.name).is_none() {
                class.methods.insert(function.name.to_string(), None);
            }
        }
        for stmt in definition.body.iter().filter(|stmt| mentions_self(stmt)) {
            for (name, offset) in assigned_fields(std::slice::from_ref(stmt)) {
                let declared = Declared { after_setup: true, offset };
                let known = class.fields.entry(name.into()).or_insert(declared);
                *known = if declared < *known { declared } else { *known };
            }
        }
        let is_function = |name: &str| functions.iter().any(|function| &function.name == name);
        class.attributes = members.keys().filter(|name| !is_function(name)).map(|&name| name.into()).collect();
        // A method that is defined twice, or under a condition, is looked up when it is called.
        let is_direct = |function: &py::StmtFunctionDef| {
            functions.iter().filter(|other| other.name.id == function.name.id).count() == 1
                && definition
                    .body
                    .iter()
                    .any(|stmt| stmt.as_function_def_stmt().is_some_and(|it| it.range == function.range))
        };
        let methods = functions.iter().filter(|it| handled_history(&it.name).is_none());
        class.attributes.extend(methods.filter(|it| !is_direct(it)).map(|it| it.name.to_string()));
        self.unit.classes.push(class);
        if self.is_paper() {
            self.declare_paper_fields(id, &functions);
        }
        id
    }

    pub(super) fn process_member(&mut self, class: ClassId, definition: &py::StmtFunctionDef) -> Lowered<Expr<'a>> {
        let name = definition.name.as_str();
        if let Some(history) = handled_history(name) {
            self.handler(class, history, definition)?;
            return Ok(self.nothing());
        }
        // Old programs call the body of a process `main`.
        let is_old_body = name == "main" && !self.unit.classes[class.0].methods.contains_key("run");
        let function = self.new_function(name, |this| {
            (this.context.process, this.context.in_setup) = (Some(class), name == "setup");
            let prologue = this.method_parameters(class, definition)?;
            this.declare_body(&definition.body)?;
            if name != "run" && !is_old_body {
                let body = this.block(&definition.body)?;
                return Ok(prologue.map_or(body, |prologue| this.sequence(&[prologue, body])));
            }
            let (body, config) = this.block_with_config(&definition.body)?;
            this.unit.classes[class.0].config.extend(config);
            Ok(body)
        })?;
        self.unit.classes[class.0]
            .methods
            .insert(name.into(), definition.decorator_list.is_empty().then_some(function));
        let mut parts = vec![self.define(name, definition, function)?];
        if is_old_body {
            let body = self.load(name)?;
            parts.push(self.store("run", body));
        }
        Ok(self.sequence(&parts))
    }

    /// Declares a method's parameters. For `setup`, returns the code that runs before its own statements.
    fn method_parameters(&mut self, class: ClassId, method: &py::StmtFunctionDef) -> Lowered<Option<Expr<'a>>> {
        let parameters = &*method.parameters;
        let written_self =
            parameters.posonlyargs.iter().chain(&parameters.args).next().filter(|first| first.name() == "self");
        if !method.decorator_list.iter().any(|decorator| name_of(&decorator.expression) == Some("staticmethod")) {
            let hidden = self.new_variable("self");
            self.add_parameter(hidden);
        }
        self.declare_parameters(parameters, written_self.is_some().into())?;
        if &method.name != "setup" {
            return Ok(None);
        } else if let Some(written) = written_self {
            return self.fail(written, "self is implicit in a process class: leave it out of setup");
        } else if let Some(keywords) = &parameters.kwarg {
            return self.fail(&**keywords, "setup cannot take **keywords, because each parameter is a field");
        }
        let variables = self.this_function().parameters.iter().skip(1).copied().collect::<Vec<_>>();
        let (mut parts, mut by_name) = (Vec::new(), Vec::new());
        for (index, &variable) in variables.iter().enumerate() {
            let name = self.unit.variables[variable.0].name.clone();
            self.bind(&name, Binding::Field);
            parts.push(self.assign(Target::Place(Place::Field(self.unit.name(&name))), self.get(variable)));
            if index + 1 < self.this_function().signature.names.len() {
                by_name.extend([self.string(&name), self.get(variable)]);
            }
        }
        // Which class comes next, if any, depends on the process's own class, which may not have been seen yet.
        let others = self.temporary();
        self.this_function().parameters.push(others);
        self.this_function().signature.star_keywords = true;
        let (setup, nothing) =
            (self.attribute(self.process_super(class), "setup"), self.node(Kind::Display(Collection::List, &[])));
        let call = self.call_with_mappings(setup, nothing, &[self.dict(&by_name), self.get(others)])?;
        if !(self.is_paper() && calls_base_setup(&method.body)) {
            parts.insert(0, self.node(Kind::InheritedSetup(call)));
        }
        Ok(Some(self.sequence(&parts)))
    }
}
