//! Python's `match` statement. Each pattern becomes a condition that binds as it goes.

use super::{Lowered, Lowerer};
use crate::tree::{Expr, Kind, VarId};
use davm_bytecode::CompareOp;
use ruff_python_ast::{self as py, Pattern};

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn match_statement(&mut self, statement: &py::StmtMatch) -> Lowered<Expr<'a>> {
        let subject = self.expr(&statement.subject)?;
        self.with_value(subject, |this, subject| {
            let mut cases = Vec::new();
            for case in &statement.cases {
                let mut tests = vec![this.at(&case.pattern, |this| this.case_test(&case.pattern, this.get(subject)))?];
                tests.extend(this.exprs(case.guard.as_deref())?);
                cases.push((Some(this.all(tests)), this.block(&case.body)?));
            }
            Ok(this.first_that_holds(cases, this.nothing()))
        })
    }

    /// `subject` may be evaluated any number of times.
    fn case_test(&mut self, pattern: &Pattern, subject: Expr<'a>) -> Lowered<Expr<'a>> {
        match pattern {
            Pattern::MatchValue(it) => self.expr(&it.value).map(|value| self.compare(CompareOp::Eq, subject, value)),
            Pattern::MatchSingleton(it) => {
                let value = match it.value {
                    py::Singleton::None => self.none(),
                    truth => self.boolean(truth == py::Singleton::True),
                };
                Ok(self.compare(CompareOp::Is, subject, value))
            }
            Pattern::MatchStar(star) => Ok(self.capture(star.name.as_ref(), subject)),
            Pattern::MatchAs(it) => {
                let test = it.pattern.as_ref().map(|inner| self.case_test(inner, subject)).transpose()?;
                let capture = self.capture(it.name.as_ref(), subject);
                Ok(self.all(test.into_iter().chain([capture]).collect()))
            }
            Pattern::MatchOr(it) => it.patterns.iter().try_rfold(self.boolean(false), |rest, alternative| {
                self.case_test(alternative, subject).map(|test| self.node(Kind::Or(test, rest)))
            }),
            Pattern::MatchSequence(it) => {
                let star = it.patterns.iter().position(Pattern::is_match_star);
                let after = star.map_or(self.none(), |star| self.int(it.patterns.len() - star - 1));
                let before = self.int(star.unwrap_or(it.patterns.len()));
                self.parts_test(self.call_builtin("_match_sequence", &[subject, before, after]), &it.patterns, None)
            }
            Pattern::MatchMapping(it) => {
                let keys = self.exprs(&it.keys)?;
                let parts =
                    self.call_builtin("_match_mapping", &[subject, self.tuple(&keys), self.boolean(it.rest.is_some())]);
                self.parts_test(parts, &it.patterns, it.rest.as_ref())
            }
            Pattern::MatchClass(it) => {
                let py::PatternArguments { patterns, keywords, .. } = &it.arguments;
                let names: Vec<_> = keywords.iter().map(|keyword| self.string(&keyword.attr)).collect();
                let arguments = [subject, self.expr(&it.cls)?, self.int(patterns.len()), self.tuple(&names)];
                let patterns = patterns.iter().chain(keywords.iter().map(|keyword| &keyword.pattern));
                self.parts_test(self.call_builtin("_match_class", &arguments), patterns, None)
            }
        }
    }

    fn capture(&mut self, name: Option<&py::Identifier>, value: Expr<'a>) -> Expr<'a> {
        let store = name.map_or(self.nothing(), |name| self.store(name, value));
        self.sequence(&[store, self.boolean(true)])
    }

    /// `parts` gives `None`, or a tuple with an item for each pattern and then one for `rest`.
    fn parts_test<'p>(
        &mut self,
        parts: Expr<'a>,
        patterns: impl IntoIterator<Item = &'p Pattern>,
        rest: Option<&py::Identifier>,
    ) -> Lowered<Expr<'a>> {
        self.with_value(parts, |this, parts: VarId| {
            let mut tests = vec![this.compare(CompareOp::IsNot, this.get(parts), this.none())];
            for (index, pattern) in patterns.into_iter().enumerate() {
                tests.push(this.case_test(pattern, this.item(parts, index))?);
            }
            tests.push(this.capture(rest, this.item(parts, tests.len() - 1)));
            Ok(this.all(tests))
        })
    }
}
