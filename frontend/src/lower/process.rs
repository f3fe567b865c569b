//! Process classes: their fields, `setup`, handlers and configuration.

use super::bindings::{Bindings, assigned_fields, for_each_statement, mentions_self};
use super::names::{Binding, ScopeKind};
use super::paper::{self, HANDLER};
use super::query::{Names, PatternScope};
use super::waiting::negated;
use super::{Lowered, Lowerer, as_call_of, name_of};
use crate::tree::{ClassId, Clause, Collection, Expr, Kind, Pattern, Place, Target};
use crate::unit::{Declared, Handler, ProcessClass, Symbol};
use davm_bytecode::{History, LabelFilter, MAX_PROCESS_CLASSES};
use ruff_python_ast as py;

fn handled_history(name: &str) -> Option<History> {
    [("receive", History::Received), (HANDLER, History::Received), ("sent", History::Sent)]
        .iter()
        .find(|it| it.0 == name)
        .map(|it| it.1)
}

pub fn elements(expr: &py::Expr) -> Option<&[py::Expr]> {
    match expr {
        py::Expr::Tuple(py::ExprTuple { elts, .. })
        | py::Expr::List(py::ExprList { elts, .. })
        | py::Expr::Set(py::ExprSet { elts, .. }) => Some(elts),
        _ => None,
    }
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
            [&[body, self.string(&definition.name)], &base_values[..], &[self.builtin("_process")]].concat();
        let variable = self.process_class_variable(class);
        let make = self.assign(Target::Place(variable), self.call_builtin("_build_class", &arguments));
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
        // One that is defined twice, or under a condition, is looked up when it is called.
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

    /// Gives what `setup` does before its own statements.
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
        if !(self.is_paper() && paper::calls_base_setup(&method.body)) {
            parts.insert(0, self.node(Kind::InheritedSetup(call)));
        }
        Ok(Some(self.sequence(&parts)))
    }

    pub(super) fn handler(
        &mut self,
        class: ClassId,
        history: History,
        definition: &py::StmtFunctionDef,
    ) -> Lowered<()> {
        let mut patterns = Vec::new();
        let function = self.new_function(definition.name.trim_start_matches(crate::paper::MARK), |this| {
            (this.context.process, this.context.in_setup) = (Some(class), false);
            this.this_function().is_handler = true;
            patterns = this.handler_patterns(definition)?;
            let bindings: Vec<_> = this.scopes.last().iter().flat_map(|scope| scope.names.values().copied()).collect();
            let alternatives: Vec<_> = patterns.iter().map(|&(pattern, _)| pattern).collect();
            // In the paper a handler runs once for a message, with the first of its patterns that matches.
            let choice = (this.is_paper() && this.may_overlap(&alternatives)).then(|| this.first_match(&alternatives));
            for binding in bindings {
                let Binding::Variable(variable) = binding else { continue };
                this.unit.variables[variable.0].deletable |= patterns.len() > 1;
                this.unit.variables[variable.0].escapes |= choice.is_some();
                if choice.is_none() {
                    this.add_parameter(variable);
                }
            }
            this.declare_body(&definition.body)?;
            let (mut body, exception) = (this.block(&definition.body)?, this.temporary());
            if let Some((any_message, test)) = choice {
                (patterns, body) = (vec![(any_message, patterns[0].1)], this.when(test, body));
            }
            this.warn_of_ignored_fields(definition);
            let failure = match this.is_paper() {
                true => this.call_support("handler_failed", &[this.get(exception)])?,
                false => this.call_builtin("_handler_failed", &[this.get(exception)]),
            };
            Ok(this.catching(body, exception, failure))
        })?;
        if patterns.is_empty() {
            self.warn(&definition.name, "this handler has no msg= pattern, so it never runs".into());
        }
        let handlers = patterns.into_iter().map(|(pattern, span)| Handler { history, pattern, function, span });
        self.unit.classes[class.0].handlers.extend(handlers);
        Ok(())
    }

    fn warn_of_ignored_fields(&mut self, handler: &py::StmtFunctionDef) {
        for variable in self.this_function().parameters.clone() {
            let crate::unit::Variable { name, is_read, .. } = &self.unit.variables[variable.0];
            if !is_read && self.is_field(name, handler.range.start().into()) {
                let bound = self.bound_spelling(name);
                let message = format!(
                    "'{name}' matches anything here and leaves the field alone: write {bound} to compare with it"
                );
                self.warn(&*handler.parameters, message);
            }
        }
    }

    /// One pattern for each `msg=`.
    fn handler_patterns(
        &mut self,
        handler: &py::StmtFunctionDef,
    ) -> Lowered<Vec<(&'a [Pattern<'a>; 4], crate::tree::Span)>> {
        let (mut messages, mut others) = (Vec::new(), [None; 3]);
        for parameter in handler.parameters.iter() {
            match (parameter.name().as_str(), parameter.default()) {
                ("self", None) => {}
                (name, None) => {
                    return self.fail(parameter.name(), format!("a handler takes patterns, as in {name}=('tag', x)"));
                }
                ("msg", Some(pattern)) => messages.push(pattern),
                ("at", Some(labels)) => self.confine_to(labels)?,
                (name, pattern) => match super::query::entry_keyword(name) {
                    Some(index) => others[index - 1] = pattern,
                    None => self.warn(
                        parameter.name(),
                        format!("'{name}' is ignored: a handler takes msg, from_, to, clk and at"),
                    ),
                },
            }
        }
        for decorator in &handler.decorator_list {
            match as_call_of(&decorator.expression, &["labels"]).map(|(_, call)| &*call.arguments.args) {
                Some([labels]) => self.confine_to(labels)?,
                _ => return self.fail(decorator, "the only decorator of a handler is @labels((name, ...))"),
            }
        }
        let lower = |message| {
            let [pattern, sender] = paper::alternative(message);
            let senders = others[0].and_then(elements).filter(|_| !self.is_paper());
            let parts = [pattern, sender.or(others[0]).filter(|_| senders.is_none()), others[1], others[2]];
            let mut pattern = self.entry_pattern(parts, &mut PatternScope::new(Names::Local))?;
            // No id is a tuple or a list, so these name senders rather than parts of one.
            if let Some((senders, display)) = senders.zip(others[0]) {
                let senders = senders.iter().map(|it| self.pattern_value(it)).collect::<Lowered<Vec<_>>>()?;
                let senders = self.at(display, |it| it.node(Kind::Display(Collection::Tuple, it.slice(&senders))));
                pattern = self.unit.arena.alloc([pattern[0], Pattern::Equal(senders), pattern[2], pattern[3]]);
            }
            let mut has_query = false;
            let is_late = |node: Expr| match node.kind {
                Kind::Query(query) => query.clauses.iter().any(|clause| !clause.patterns().is_empty()),
                kind => matches!(kind, Kind::Closure(..)),
            };
            Clause::History(History::Received, pattern)
                .for_each_child(&mut |part| has_query |= part.contains(&is_late));
            if has_query {
                return self.fail(
                    message,
                    "a handler's pattern cannot hold a query or a lambda: test it in the handler's body",
                );
            }
            Ok((pattern, self.span_of(message)))
        };
        messages.into_iter().map(lower).collect()
    }

    fn confine_to(&mut self, labels: &py::Expr) -> Lowered<()> {
        let names = elements(negated(labels).unwrap_or(labels))
            .and_then(|names| names.iter().map(name_of).collect::<Option<Vec<_>>>());
        let Some(names) = names else {
            return self.fail(labels, "labels are written as a tuple of names, as in at=(name,)");
        };
        let mut names: Vec<_> = names.into_iter().map(|name| self.label_named(name)).collect();
        if let Some(class) = self.context.process.filter(|_| self.is_paper()) {
            // In the paper every handler may run where a yield point has no label.
            let unlabelled = self.unit.name("");
            names.push(unlabelled);
            self.unit.classes[class.0].labels.insert(unlabelled);
        }
        self.this_function().labels = Some(LabelFilter { labels: names, excluded: negated(labels).is_some() });
        Ok(())
    }
}
