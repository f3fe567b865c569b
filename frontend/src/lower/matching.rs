//! Python's `match` statement. Each pattern becomes a condition that keeps what it captures in temporaries. The names
//! are bound only once the whole pattern has matched.

use super::bindings::Bindings;
use super::context::{Lowered, Lowerer};
use crate::tree::{Expr, Kind, VarId};
use davm_bytecode::CompareOp;
use davm_bytecode::library::helper;
use ruff_python_ast::{self as py, Pattern};

/// The names that a pattern binds, each with its temporary.
type Captures = Vec<(String, VarId)>;

/// Whether a pattern neither tests its subject nor binds it.
fn is_wildcard(pattern: &Pattern) -> bool {
    matches!(
        pattern,
        Pattern::MatchStar(py::PatternMatchStar { name: None, .. })
            | Pattern::MatchAs(py::PatternMatchAs { name: None, pattern: None, .. })
    )
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn match_statement(&mut self, statement: &py::StmtMatch) -> Lowered<Expr<'a>> {
        let subject = self.expr(&statement.subject)?;
        self.with_value(subject, |this, subject| {
            let mut cases = Vec::new();
            for case in &statement.cases {
                let mut tests = vec![this.at(&case.pattern, |this| this.whole_test(&case.pattern, this.get(subject)))?];
                tests.extend(this.exprs(case.guard.as_deref())?);
                cases.push((Some(this.all(tests)), this.block(&case.body)?));
            }
            Ok(this.first_that_holds(cases, this.nothing()))
        })
    }

    fn whole_test(&mut self, pattern: &Pattern, subject: Expr<'a>) -> Lowered<Expr<'a>> {
        let mut captures = Captures::new();
        let test = self.case_test(pattern, subject, &mut captures)?;
        let mut stores: Vec<_> = captures.iter().map(|(name, held)| self.store(name, self.get(*held))).collect();
        stores.push(self.boolean(true));
        let temporaries: Vec<_> = captures.iter().map(|&(_, held)| held).collect();
        Ok(self.scoped(&temporaries, &[self.node(Kind::And(test, self.sequence(&stores)))]))
    }

    /// `subject` may be evaluated any number of times.
    fn case_test(&mut self, pattern: &Pattern, subject: Expr<'a>, captures: &mut Captures) -> Lowered<Expr<'a>> {
        match pattern {
            Pattern::MatchValue(it) => self.expr(&it.value).map(|value| self.compare(CompareOp::Eq, subject, value)),
            Pattern::MatchSingleton(it) => {
                let value = match it.value {
                    py::Singleton::None => self.none(),
                    truth => self.boolean(truth == py::Singleton::True),
                };
                Ok(self.compare(CompareOp::Is, subject, value))
            }
            Pattern::MatchStar(star) => Ok(self.capture(star.name.as_ref(), subject, captures)),
            Pattern::MatchAs(it) => {
                let test = it.pattern.as_ref().map(|inner| self.case_test(inner, subject, captures)).transpose()?;
                let capture = self.capture(it.name.as_ref(), subject, captures);
                Ok(self.all(test.into_iter().chain([capture]).collect()))
            }
            Pattern::MatchOr(it) => {
                let names = |alternative| Bindings::of_pattern(alternative).names;
                let first = names(&it.patterns[0]);
                let mut tests = Vec::new();
                for alternative in &it.patterns {
                    let own = names(alternative);
                    if own.len() != first.len() || own.keys().any(|name| !first.contains_key(name)) {
                        return self.fail(alternative, "alternative patterns bind different names");
                    }
                    tests.push(self.case_test(alternative, subject, captures)?);
                }
                Ok(tests.into_iter().rfold(self.boolean(false), |rest, test| self.node(Kind::Or(test, rest))))
            }
            Pattern::MatchSequence(it) => {
                let star = it.patterns.iter().position(Pattern::is_match_star);
                let after = star.map_or(self.none(), |star| self.int(it.patterns.len() - star - 1));
                let before = self.int(star.unwrap_or(it.patterns.len()));
                let wanted: Vec<_> = it.patterns.iter().map(|part| self.boolean(!is_wildcard(part))).collect();
                let indexes = star.map_or(it.patterns.iter().all(is_wildcard), |star| is_wildcard(&it.patterns[star]));
                let wanted = if indexes { self.tuple(&wanted) } else { self.none() };
                let parts = self.call_builtin(helper::MATCH_SEQUENCE, &[subject, before, after, wanted]);
                self.parts_test(parts, &it.patterns, None, captures)
            }
            Pattern::MatchMapping(it) => {
                let keys = self.exprs(&it.keys)?;
                let parts = self.call_builtin(
                    helper::MATCH_MAPPING,
                    &[subject, self.tuple(&keys), self.boolean(it.rest.is_some())],
                );
                self.parts_test(parts, &it.patterns, it.rest.as_ref(), captures)
            }
            Pattern::MatchClass(it) => {
                let py::PatternArguments { patterns, keywords, .. } = &it.arguments;
                let names: Vec<_> = keywords.iter().map(|keyword| self.string(&keyword.attr)).collect();
                let arguments = [subject, self.expr(&it.cls)?, self.int(patterns.len()), self.tuple(&names)];
                let patterns = patterns.iter().chain(keywords.iter().map(|keyword| &keyword.pattern));
                self.parts_test(self.call_builtin(helper::MATCH_CLASS, &arguments), patterns, None, captures)
            }
        }
    }

    fn capture(&mut self, name: Option<&py::Identifier>, value: Expr<'a>, captures: &mut Captures) -> Expr<'a> {
        let Some(name) = name else { return self.boolean(true) };
        let known = captures.iter().find(|(known, _)| known == name.as_str()).map(|&(_, held)| held);
        let held = known.unwrap_or_else(|| self.temporary());
        captures.extend(known.is_none().then(|| (name.to_string(), held)));
        self.sequence(&[self.set(held, value), self.boolean(true)])
    }

    /// `parts` gives `None`, or a tuple with an item for each pattern and then one for `rest`.
    fn parts_test<'p>(
        &mut self,
        parts: Expr<'a>,
        patterns: impl IntoIterator<Item = &'p Pattern>,
        rest: Option<&py::Identifier>,
        captures: &mut Captures,
    ) -> Lowered<Expr<'a>> {
        self.with_value(parts, |this, parts: VarId| {
            let mut tests = vec![this.compare(CompareOp::IsNot, this.get(parts), this.none())];
            for (index, pattern) in patterns.into_iter().enumerate() {
                tests.push(this.case_test(pattern, this.item(parts, index), captures)?);
            }
            tests.push(this.capture(rest, this.item(parts, tests.len() - 1), captures));
            Ok(this.all(tests))
        })
    }
}
