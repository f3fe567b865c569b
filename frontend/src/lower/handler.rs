//! Message handlers: their patterns and labels.

use super::context::{Binding, Lowered, Lowerer};
use super::dialect::{alternative, entry_keyword};
use super::pattern::{Names, PatternScope};
use super::syntax::{as_call_of, elements, name_of, negated};
use crate::keywords::MARK;
use crate::tree::{ClassId, Clause, Collection, Expr, Kind, Pattern, Span};
use crate::unit::{Handler, Variable};
use davm_bytecode::library::{helper, paper_helper};
use davm_bytecode::{History, LabelFilter};
use ruff_python_ast as py;

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn handler(
        &mut self,
        class: ClassId,
        history: History,
        definition: &py::StmtFunctionDef,
    ) -> Lowered<()> {
        let mut patterns = Vec::new();
        let function = self.new_function(definition.name.trim_start_matches(MARK), |this| {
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
                true => this.call_support(paper_helper::HANDLER_FAILED, &[this.get(exception)])?,
                false => this.call_builtin(helper::HANDLER_FAILED, &[this.get(exception)]),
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
            let Variable { name, is_read, .. } = &self.unit.variables[variable.0];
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
    fn handler_patterns(&mut self, handler: &py::StmtFunctionDef) -> Lowered<Vec<(&'a [Pattern<'a>; 4], Span)>> {
        let (mut messages, mut others) = (Vec::new(), [None; 3]);
        for parameter in handler.parameters.iter() {
            match (parameter.name().as_str(), parameter.default()) {
                ("self", None) => {}
                (name, None) => {
                    return self.fail(parameter.name(), format!("a handler takes patterns, as in {name}=('tag', x)"));
                }
                ("msg", Some(pattern)) => messages.push(pattern),
                ("at", Some(labels)) => self.restrict_to_labels(labels)?,
                (name, pattern) => match entry_keyword(name) {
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
                Some([labels]) => self.restrict_to_labels(labels)?,
                _ => return self.fail(decorator, "the only decorator of a handler is @labels((name, ...))"),
            }
        }
        let lower = |message| {
            let [pattern, sender] = alternative(message);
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
            let is_forbidden = |node: Expr| match node.kind {
                Kind::Query(query) => query.clauses.iter().any(|clause| !clause.patterns().is_empty()),
                kind => matches!(kind, Kind::Closure(..)),
            };
            Clause::History(History::Received, pattern)
                .for_each_child(&mut |part| has_query |= part.contains(&is_forbidden));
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

    fn restrict_to_labels(&mut self, labels: &py::Expr) -> Lowered<()> {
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
