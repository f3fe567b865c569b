//! Where the meaning of a `.dap` file differs from that of its translation as `.da`, and the marked names that the
//! translation uses. A marked name that is not handled here is a function of the library module `_paper`.

use super::bindings::for_each_statement;
use super::context::{Binding, Lowered, Lowerer};
use super::dialect::EACH;
use super::syntax::{as_call_of, as_comparison, name_of};
use crate::keywords::{COMPREHENSIONS, MARK, QUANTIFIERS};
use crate::tree::{Arguments, Clause, Collection, EntryPattern, Expr, Form, Kind, Pattern, Place, Target, VarId};
use crate::unit::BUILTINS;
use davm_bytecode::library::{PAPER_BUILTINS, helper, paper_helper};
use davm_bytecode::{Constant, History, UnaryOp};
use foldhash::HashSet;
use ruff_python_ast as py;
use ruff_python_ast::visitor::{self, Visitor};

/// The names that a body reads outside every query.
pub fn names_outside_queries(body: &[py::Stmt]) -> HashSet<String> {
    struct Names(HashSet<String>);
    impl<'p> Visitor<'p> for Names {
        fn visit_expr(&mut self, expr: &'p py::Expr) {
            self.0.extend(name_of(expr).map(String::from));
            if [QUANTIFIERS, COMPREHENSIONS, &[EACH]].iter().all(|names| as_call_of(expr, names).is_none()) {
                visitor::walk_expr(self, expr);
            }
        }
    }
    let mut names = Names(HashSet::default());
    names.visit_body(body);
    names.0
}

pub fn calls_base_setup(body: &[py::Stmt]) -> bool {
    let mut found = false;
    for_each_statement(body, &mut |stmt| {
        let method = stmt.as_expr_stmt().and_then(|it| it.value.as_call_expr()?.func.as_attribute_expr());
        found |= method.is_some_and(|it| &it.attr == "setup" && as_call_of(&it.value, &["super"]).is_some());
    });
    found
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn is_paper(&self) -> bool {
        self.source_map.is_some()
    }

    /// How a pattern spells a comparison with a variable: `=x` or `_x`.
    pub(super) fn bound_spelling(&self, name: &str) -> String {
        format!("{}{name}", if self.is_paper() { '=' } else { '_' })
    }

    /// For a name that the program does not define: the name of what it means in `_paper`, if anything.
    pub(super) fn support_name<'n>(&self, name: &'n str) -> Option<&'n str> {
        name.strip_prefix(MARK).or(PAPER_BUILTINS.contains(&name).then_some(name)).filter(|_| self.is_paper())
    }

    pub(super) fn support(&mut self, name: &str) -> Lowered<Expr<'a>> {
        self.load(&format!("{MARK}{name}"))
    }

    /// The appendix compares sets, sequences and other objects by their address. A query's own variables are left to
    /// compare by value, as the joins that the planner makes of them do.
    pub(super) fn by_identity(&self, value: Expr<'a>) -> Expr<'a> {
        let is_own = value.as_place().is_some_and(|place| self.context.query_bindings.contains(&place));
        if is_own { value } else { self.unit.node(self.call_builtin(helper::BY_IDENTITY, &[value]).kind, value.span) }
    }

    /// Lowers a query whose items need no mutable copies.
    fn aggregated(&mut self, expr: &py::Expr) -> Lowered<Expr<'a>> {
        self.context.query_depth += 1;
        let lowered = self.expr(expr);
        self.context.query_depth -= 1;
        lowered
    }

    /// Makes mutable copies of what an outermost comprehension lists from a history.
    pub(super) fn with_thawed_items(&mut self, list: Expr<'a>) -> Lowered<Expr<'a>> {
        let is_history = |clause: &Clause| matches!(clause, Clause::History(..));
        match list.kind {
            Kind::Query(query) if query.clauses.iter().any(is_history) => {
                self.call_support(paper_helper::THAW, &[list])
            }
            _ => Ok(list),
        }
    }

    pub(super) fn call_support(&mut self, name: &str, values: &[Expr<'a>]) -> Lowered<Expr<'a>> {
        let callee = self.support(name)?;
        Ok(self.call(callee, values))
    }

    /// `f(x = 1)` passes a comparison, unless `x` is no variable and so can only be a keyword.
    fn spaced_keyword<'p>(&self, argument: &'p py::Expr) -> Option<(&'p py::ExprName, &'p py::Expr)> {
        let (name, value) = as_comparison(argument, py::CmpOp::Eq)?;
        let name = name.as_name_expr().filter(|name| !["self", "received", "sent"].contains(&name.id.as_str()))?;
        let is_known = self.is_defined(&name.id) || self.may_belong_to_subclass(&name.id);
        (!is_known && !self.unit.modules[self.module as usize].defines_anything).then_some((name, value))
    }

    fn with_spaced_keywords(&self, call: &py::ExprCall) -> Option<py::ExprCall> {
        let arguments = &call.arguments.args;
        let keywords: Vec<_> = arguments.iter().rev().map_while(|argument| self.spaced_keyword(argument)).collect();
        if keywords.is_empty()
            || name_of(&call.func)
                .is_some_and(|name| name.strip_prefix(MARK).is_some_and(|it| it != paper_helper::ARGUMENTS))
        {
            return None;
        }
        let mut call = call.clone();
        call.arguments.args = arguments[..arguments.len() - keywords.len()].into();
        for (name, value) in keywords {
            let (arg, node_index) = (Some(py::Identifier::new(name.id.clone(), name.range)), py::AtomicNodeIndex::NONE);
            call.arguments.keywords.insert(0, py::Keyword { range: name.range, node_index, arg, value: value.clone() });
        }
        Some(call)
    }

    /// `None` if the call means what it does in `.da`.
    pub(super) fn paper_call(&mut self, call: &py::ExprCall) -> Lowered<Option<Expr<'a>>> {
        let arguments = &call.arguments;
        let is_query = name_of(&call.func).is_some_and(|name| COMPREHENSIONS.contains(&name));
        if let Some(call) = self.with_spaced_keywords(call).filter(|_| !is_query) {
            return self.call_expr(&call).map(Some);
        } else if let Some(method) = call.func.as_attribute_expr() {
            return self.paper_method_call(method, arguments);
        }
        let Some(name) = name_of(&call.func) else { return Ok(None) };
        let builtin = name.strip_prefix(MARK).or((!self.is_defined(name) && !self.is_method(name)).then_some(name));
        let is_marked = name.starts_with(MARK);
        Ok(Some(match (builtin, &*arguments.args, arguments.keywords.is_empty()) {
            (Some("set"), [], true) if is_marked => self.node(Kind::Display(Collection::Set, &[])),
            (Some("test"), [condition], true) if is_marked => self.expr(condition)?,
            (Some("member"), [py::Expr::Compare(test)], true) if is_marked => return self.membership_pattern(test),
            (Some(paper_helper::SNAPSHOT), [range], true) if is_marked && self.is_builtin_call(range, "range") => {
                self.expr(range)?
            }
            (Some("isinstance"), [_, class], true) if !self.may_name_process_class(class) => {
                self.call_with(self.builtin("isinstance"), &[], Some(arguments))?
            }
            (Some(name @ ("count" | "len" | "sum" | "min" | "max")), [collection], true)
                if !collection.is_starred_expr() =>
            {
                let is_query = as_call_of(collection, COMPREHENSIONS).is_some();
                let collection = if is_query { self.aggregated(collection) } else { self.expr(collection) }?;
                self.paper_aggregate(name, collection)
            }
            _ => return Ok(None),
        }))
    }

    fn is_builtin_call(&self, expr: &py::Expr, name: &str) -> bool {
        as_call_of(expr, &[name]).is_some() && !self.is_defined(name) && !self.is_method(name)
    }

    fn may_name_process_class(&self, class: &py::Expr) -> bool {
        let is_builtin = |name| self.unit.modules[BUILTINS as usize].defined.contains(name);
        !name_of(class).is_some_and(|name| !self.is_defined(name) && is_builtin(name))
    }

    fn paper_aggregate(&self, name: &str, collection: Expr<'a>) -> Expr<'a> {
        match (name, collection.kind) {
            ("count" | "len", _) => {
                self.count_of(collection).unwrap_or(self.node(Kind::Unary(UnaryOp::Len, collection)))
            }
            ("sum", Kind::Query(query)) if query.form == Form::Collect(Collection::Set) => {
                let multiset = Form::Collect(Collection::List);
                self.aggregate(name, self.query_node(multiset, query.clauses, query.body, query.variables), None)
            }
            _ => self.aggregate(name, collection, None),
        }
    }

    /// What the paper adds to a call of one of the process's builtins.
    pub(super) fn paper_builtin(&mut self, call: Expr<'a>) -> Lowered<Expr<'a>> {
        match call.kind {
            Kind::OwnCall(name @ ("start" | "setup"), arguments) if name == "setup" || !self.is_method(name) => {
                let callee = self.support(if name == "setup" { paper_helper::SETUP } else { paper_helper::START })?;
                Ok(self.node(Kind::Call(callee, arguments)))
            }
            Kind::OwnCall("send", arguments @ Arguments { values: &[message, to], .. })
                if self.linker.prescan.reads_sent && !self.is_method("send") =>
            {
                let (variables, mut parts) = ([self.temporary(), self.temporary(), self.temporary()], Vec::new());
                let [copy, destination, outcome] = variables.map(|variable| self.get(variable));
                // A message that is spelt out tells `davm check` which patterns it can match.
                let is_simple = |item: &Expr| matches!(item.kind, Kind::Const(_) | Kind::Load(_) | Kind::SelfId);
                let is_repeatable =
                    !to.assigns && self.unit.items_of(message).is_some_and(|it| it.iter().all(is_simple));
                let sent = if is_repeatable { message } else { copy };
                parts.extend((!is_repeatable).then(|| self.set(variables[0], message)));
                let values = self.slice(&[sent, destination]);
                let send = self.node(Kind::OwnCall("send", Arguments { values, ..arguments }));
                let members = self.call_support(paper_helper::RECORD_MEMBERS, values)?;
                parts.extend([self.set(variables[1], to), self.set(variables[2], send), members, outcome]);
                Ok(self.scoped(&variables, &parts))
            }
            _ => Ok(call),
        }
    }

    /// A history as a value: a new list of pairs of message and peer.
    pub(super) fn history_value(&mut self, history: History) -> Lowered<Expr<'a>> {
        let variables = [self.temporary(), self.temporary()];
        let [message, peer] = variables.map(|variable| Pattern::Bind(Place::Local(variable)));
        let clause = self.history_site(
            history,
            self.unit.arena.alloc(match history {
                History::Received => [message, peer, Pattern::Any, Pattern::Any],
                History::Sent => [message, Pattern::Any, peer, Pattern::Any],
            }),
        );
        let pair = self.tuple(&variables.map(|variable| self.get(variable)));
        let pairs = self.query_node(Form::Collect(Collection::List), &[clause], pair, &variables);
        self.call_support(paper_helper::THAW, &[pairs])
    }

    /// Makes mutable copies of what an outermost `some` finds in a history, if the program uses those variables later.
    pub(super) fn with_thawed_witnesses(&mut self, query: Expr<'a>, names: &[&str]) -> Lowered<Expr<'a>> {
        let mut parts = Vec::new();
        for &name in names {
            let binding = self.look_up(name);
            if binding == Some(Binding::Field) || binding.is_some() && self.context.plain_reads.contains(name) {
                let frozen = self.load(name)?;
                let copy = if self.is_paper() {
                    self.call_support(paper_helper::THAW, &[frozen])?
                } else {
                    self.call_builtin(helper::UNFROZEN, &[frozen, self.boolean(!self.linker.prescan.makes_frozen_sets)])
                };
                parts.push(self.store(name, copy));
            }
        }
        if parts.is_empty() {
            return Ok(query);
        }
        parts.push(self.boolean(true));
        Ok(self.node(Kind::And(query, self.sequence(&parts))))
    }

    /// Whether one message may match two of a handler's patterns, judging by their tags.
    pub(super) fn may_overlap(&self, patterns: &[&EntryPattern<'a>]) -> bool {
        let tag = |pattern: &&EntryPattern<'a>| match pattern[0] {
            Pattern::Tuple(parts @ [Pattern::Equal(tag), ..]) => Some((parts.len(), tag.as_const()?)),
            Pattern::Equal(tag) => Some((0, tag.as_const()?)),
            _ => None,
        };
        let tags = patterns.iter().filter_map(tag).filter(|it| matches!(self.unit.value_of(it.1), Constant::Str(_)));
        patterns.len() > 1 && tags.collect::<HashSet<_>>().len() < patterns.len()
    }

    /// A pattern for every message, and a test that binds the variables of the first of `patterns` to match it.
    pub(super) fn first_match(&mut self, patterns: &[&EntryPattern<'a>]) -> (&'a EntryPattern<'a>, Expr<'a>) {
        let parameters: [VarId; 2] = [self.new_variable("<message>"), self.new_variable("<sender>")];
        parameters.iter().for_each(|&parameter| self.add_parameter(parameter));
        let entry = self.tuple(&[self.tuple(&parameters.map(|parameter| self.get(parameter)))]);
        let matches = patterns.iter().map(|pattern| {
            let clause = Clause::In(Pattern::Tuple(self.slice(&pattern[..2])), entry);
            self.query_node(Form::Some, &[clause], self.boolean(true), &[])
        });
        let test = matches.rfold(self.boolean(false), |rest, first| self.node(Kind::Or(first, rest)));
        let [message, sender] = parameters.map(|parameter| Pattern::Bind(Place::Local(parameter)));
        (self.unit.arena.alloc([message, sender, Pattern::Any, Pattern::Any]), test)
    }

    /// `self.name`, in a method of a plain class that leaves `self` out.
    pub(super) fn member(&mut self, name: &str) -> Target<'a> {
        let this = self.load("self").unwrap_or_else(|_| self.none());
        Target::Attr(this, self.unit.name(name))
    }
}
