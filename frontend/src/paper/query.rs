//! Patterns, and the constructs that hold them: quantifiers, comprehensions, history tests and `for`.
//!
//! A pattern looks like an expression, so each construct is recognised by looking ahead before it is parsed.

use super::error::Parsed;
use super::expression::Bar;
use super::layout::Line;
use super::lexer::{Kind, Token};
use super::parser::{Bounds, Parser};
use crate::keywords::{MARK, QUANTIFIERS};
use davm_bytecode::library::paper_helper;
use std::ops::Range;

const OPERAND_ENDS: &[&str] = &[",", ":", ";", "|", ":=", "=", "==", "!=", "<", "<=", ">", ">="];
const NOT_VARIABLES: &[&str] = &["self", "true", "false", "undefined", "True", "False", "None"];

/// How the wildcards and `=x` of a pattern are written out.
#[derive(Clone, Copy, PartialEq, Default)]
enum Spelling {
    #[default]
    Pattern,
    /// As a pattern whose wildcards are variables.
    Named,
    /// As the value that such a pattern matched.
    Value,
}

#[derive(Default)]
pub struct Variables<'s> {
    spelling: Spelling,
    free: Vec<&'s str>,
}

fn peer_word(history: &Token) -> &'static str {
    if history.text == "sent" { "to" } else { "from" }
}

/// Looking ahead.
impl Parser<'_, '_> {
    /// The index after the arithmetic expression, or pattern, that starts at `start`.
    fn operand_end(&self, start: usize) -> usize {
        let start = start + usize::from(self.token(start).text == "=");
        let continues = |&(index, token): &(usize, &Token)| match token.kind {
            Kind::Keyword => token.text == "del",
            _ if token.is_any(&["to", "at", "timeout"]) => index == start || !self.token(index - 1).ends_operand(),
            _ if token.is_any(QUANTIFIERS) => !self.token(index + 1).starts_operand(),
            _ => !token.is_any(OPERAND_ENDS),
        };
        self.level(start).take_while(continues).last().map_or(start, |(_, last)| last.after)
    }

    /// The index after `m`, `m from p` or `m to p`.
    fn entry_end(&self, start: usize) -> usize {
        let end = self.operand_end(start);
        if self.token(end).is_any(&["from", "to"]) { self.operand_end(end + 1) } else { end }
    }

    pub fn is_history_prefix(&self, index: usize) -> bool {
        let next = self.token(index + 1);
        self.token(index).is_history()
            && match next.text {
                "=" => next.follows_space && !self.token(index + 2).follows_space,
                "[" => next.follows_space,
                _ => next.starts_operand(),
            }
    }

    /// Whether this token is a whole domain, and a history.
    fn is_history_domain(&self, index: usize) -> bool {
        self.token(index).is_history() && !self.token(index + 1).is_any(&["[", ".", "+"])
    }

    /// The index after the membership clause that starts at `start`, if one does.
    fn clause_end(&self, start: usize) -> Option<usize> {
        if self.is_history_prefix(start) {
            return Some(self.entry_end(start + 1));
        }
        let end = self.entry_end(start);
        (end > start && self.token(end).text == "in").then(|| self.operand_end(end + 1))
    }

    pub fn is_at_quantifier(&self) -> bool {
        let next = self.second();
        let may_be_call = next.text == "(" && !next.follows_space;
        self.peek().is_any(QUANTIFIERS)
            && (next.starts_operand() && !may_be_call || self.clause_end(self.next + 1).is_some())
    }

    /// The names that the tokens write as `=x`.
    fn bound_names(&self, range: Range<usize>) -> impl Iterator<Item = &str> {
        let is_bound = |&index: &usize| self.token(index).text == "=" && self.token(index - 1).is_any(&["(", "[", ","]);
        range.skip(1).filter(is_bound).map(|index| self.token(index + 1).text)
    }
}

impl<'s> Parser<'_, 's> {
    pub fn pattern(&mut self, variables: &mut Variables<'s>) -> Parsed {
        let outer = std::mem::replace(&mut self.is_in_pattern, true);
        let parsed = self.pattern_part(variables);
        self.is_in_pattern = outer;
        parsed
    }

    fn pattern_part(&mut self, variables: &mut Variables<'s>) -> Parsed {
        let is_bound = self.skip_if("=");
        let first = self.peek();
        let is_whole = first.after == self.operand_end(self.next);
        let is_variable = is_whole && first.kind == Kind::Name && !first.is_any(NOT_VARIABLES);
        match (first.text, variables.spelling) {
            (name, Spelling::Pattern | Spelling::Named) if is_bound && is_variable => self.replace(format!("_{name}")),
            _ if is_bound && first.kind != Kind::Name => return self.expected("a variable after `=`"),
            _ if is_bound || !is_whole => self.arithmetic(Bar::EndsDomain)?,
            ("_", Spelling::Pattern) => self.copy(),
            ("_", _) => self.replace(format!("{MARK}{}", self.next)),
            (name, _) if is_variable && name.starts_with('_') => {
                let plain = name.trim_start_matches('_');
                return self.fail(format!("a pattern's variable cannot start with `_`; to compare, write `={plain}`"));
            }
            (name, _) if is_variable => {
                variables.free.push(name);
                self.copy();
            }
            ("(" | "[", _) => self.bracketed(&mut |this| this.pattern_part(variables))?,
            _ => self.arithmetic(Bar::EndsDomain)?,
        }
        Ok(())
    }

    /// `m from p`, as the arguments of `.da`'s `received` or `sent`.
    fn entry(&mut self, history: &Token, variables: &mut Variables<'s>) -> Parsed {
        self.pattern(variables)?;
        if self.peek_operator().text == peer_word(history) {
            self.peer(history, variables)?;
        }
        Ok(())
    }

    fn peer(&mut self, history: &Token, variables: &mut Variables<'s>) -> Parsed {
        self.replace(if history.text == "sent" { ", to=" } else { ", from_=" });
        self.pattern(variables)
    }

    /// Whether the pattern is the appendix's pair of message and peer, rather than a message of two parts.
    fn is_at_pair(&self) -> bool {
        let comma = self.operand_end(self.next + 1);
        self.peek().text == "("
            && !matches!(self.second().kind, Kind::String | Kind::Number)
            && self.token(comma).text == ","
            && self.token(comma + 1).text != ")"
            && self.operand_end(comma + 1) + 1 == self.peek().after
            && self.token(self.peek().after).is_any(&["in", "not"])
    }

    /// `received m from p` or `m from p [not] in received`, as a call.
    fn history_clause(&mut self, variables: &mut Variables<'s>) -> Parsed {
        if self.is_history_prefix(self.next) {
            let history = self.peek();
            self.replace(format!("{}(", history.text));
            self.entry(history, variables)?;
            self.close(")");
            return Ok(());
        }
        let end = self.entry_end(self.next);
        let history = self.token(end + 1 + usize::from(self.token(end).text == "not"));
        self.open(format!("{}(", history.text));
        if self.is_at_pair() {
            self.skip();
            self.nested(Bounds::default(), |this| {
                this.pattern(variables)?;
                if this.peek().text == "," { this.peer(history, variables) } else { this.expected("`,`") }
            })?;
            self.expect_as(")", "")?;
        } else {
            self.entry(history, variables)?;
        }
        if self.next != end {
            return self.expected(&format!("`{}` or `in`", peer_word(history)));
        }
        self.skip_if("not");
        self.skip();
        self.replace(")");
        Ok(())
    }

    fn is_at_history_clause(&self) -> bool {
        let end = self.entry_end(self.next);
        self.is_history_prefix(self.next) || self.token(end).text == "in" && self.is_history_domain(end + 1)
    }

    fn clause(&mut self, variables: &mut Variables<'s>) -> Parsed {
        if self.clause_end(self.next).is_none() {
            return self
                .fail("expected `pattern in collection`, `received ...` or `sent ...`; a condition goes after `|`");
        } else if self.is_at_history_clause() {
            return self.history_clause(variables);
        }
        self.pattern(variables)?;
        self.expect("in")?;
        self.arithmetic(Bar::EndsDomain)
    }

    pub fn history_test(&mut self) -> Parsed {
        self.nested(self.bounds, |this| this.history_clause(&mut Variables::default()))
    }

    /// Translates a membership test of a pattern. False unless the comparison is `m in received` or the like, or tests
    /// a pattern such as `(_, x) in s`.
    pub fn pattern_test(&mut self) -> Parsed<bool> {
        let (start, end) = (self.mark(), self.entry_end(self.next));
        let is_negated = self.token(end).text == "not";
        let sign = end + usize::from(is_negated);
        if end == self.next || self.token(sign).text != "in" || self.is_history_prefix(self.next) {
            return Ok(false);
        } else if self.is_history_domain(sign + 1) {
            self.history_test()?;
            if is_negated {
                self.insert(start, "not");
            }
            return Ok(true);
        }
        let is_tuple = self.peek().text == "(" && self.peek().after == end;
        let has_wildcard = || (self.next..end).any(|index| self.token(index).text == "_");
        let is_query = || self.level(self.next + 1).any(|(_, token)| token.is_any(&["in", "|"]) || token.is_history());
        if !is_tuple || !has_wildcard() && self.bound_names(self.next..end).next().is_none() || is_query() {
            return Ok(false);
        }
        self.open(format!("{MARK}member("));
        self.pattern(&mut Variables::default())?;
        self.copy_if(&["not"]);
        self.expect("in")?;
        self.arithmetic(Bar::Union)?;
        self.close(")");
        Ok(true)
    }

    fn reject_in_pattern(&self) -> Parsed {
        if self.is_in_pattern {
            self.fail("a pattern cannot hold a query: give its value a name first")
        } else {
            Ok(())
        }
    }

    pub fn quantifier(&mut self) -> Parsed {
        self.reject_in_pattern()?;
        let word = self.peek();
        self.replace(if word.text == "each" { format!("{MARK}each(") } else { "some(".into() });
        let quantifier_column = self.bounds.quantifier_column.max(Some(word.column));
        self.nested(Bounds { quantifier_column, ..self.bounds }, |this| {
            this.clause(&mut Variables::default())?;
            while this.peek().text == "," && this.clause_end(this.next + 1).is_some() {
                this.copy();
                this.clause(&mut Variables::default())?;
            }
            if this.peek().text == "|" {
                this.replace(", has=");
                this.expression()?;
            }
            this.close(")");
            Ok(())
        })
    }

    /// The arguments of a query that is spelt as in `.da`.
    pub fn dialect_query(&mut self, is_quantifier: bool) -> Parsed {
        self.reject_in_pattern()?;
        let element = (!is_quantifier).then_some(self.next + 1);
        self.bracketed(&mut |this| {
            let is_clause = this.clause_end(this.next).is_some_and(|end| this.token(end).is_any(&[",", ")"]));
            if is_clause && element != Some(this.next) {
                this.clause(&mut Variables::default())
            } else {
                this.argument(&mut false)
            }
        })
    }

    /// Translates one of the paper's comprehensions. False if the bracket is a display, or one of Python's
    /// comprehensions.
    pub fn comprehension(&mut self) -> Parsed<bool> {
        let (first, close) = (self.next + 1, self.peek().after - 1);
        let colons: Vec<_> = self.level(first).filter(|(_, token)| token.text == ":").map(|(index, _)| index).collect();
        let is_abbreviated = self.clause_end(first).is_some_and(|end| end == close || self.token(end).text == "|");
        let is_full = matches!(colons[..], [colon] if self.clause_end(colon + 1).is_some());
        if !(is_abbreviated || is_full) || self.level(first).any(|(_, token)| token.is_any(&["for", "lambda"])) {
            return Ok(false);
        }
        self.reject_in_pattern()?;
        self.replace(if self.peek().text == "{" { "setof((" } else { "listof((" });
        self.nested(Bounds::default(), |this| {
            if is_abbreviated { this.abbreviated_clause() } else { this.element_and_clauses() }?;
            if this.peek().text == "|" {
                // Unmarked, `x in t` would be taken for another clause.
                this.replace(format!(", {MARK}test("));
                this.expression()?;
                this.close(")");
            }
            this.expect_as(this.token(close).text, ")")
        })?;
        Ok(true)
    }

    /// In `{(a, _) in s}` the pattern is also the element, so it is parsed twice.
    fn abbreviated_clause(&mut self) -> Parsed {
        let clause = self.next;
        self.next += usize::from(self.is_history_prefix(clause));
        self.pattern(&mut Variables { spelling: Spelling::Value, free: Vec::new() })?;
        self.close("),");
        self.next = clause;
        self.clause(&mut Variables { spelling: Spelling::Named, free: Vec::new() })
    }

    fn element_and_clauses(&mut self) -> Parsed {
        self.expressions()?;
        self.expect_as(":", "),")?;
        self.clause(&mut Variables::default())?;
        while self.copy_if(&[","]) {
            self.clause(&mut Variables::default())?;
        }
        Ok(())
    }

    /// Translates what stands between `for` and `:`. The loop runs over a snapshot of the matches.
    pub fn iterator(&mut self, line: &Line) -> Parsed {
        let (start, mut variables) = (self.mark(), Variables::default());
        let opening = if self.is_at_history_clause() {
            self.history_clause(&mut variables)?;
            self.close(")");
            String::new()
        } else if self.peek().kind == Kind::Name && self.second().text == "in" {
            self.copy();
            self.copy();
            self.open(format!("{MARK}{}((", paper_helper::SNAPSHOT));
            self.expressions()?;
            self.close("))");
            return Ok(());
        } else {
            self.patterned_iterator(line, &mut variables)?
        };
        variables.free.sort_unstable();
        variables.free.dedup();
        let row = variables.free.join(", ");
        let target = if row.is_empty() { MARK.to_string() } else { row.clone() };
        self.insert(start, format!("({target}) in {opening}listof(({row}),"));
        Ok(())
    }

    /// Gives what must go before the comprehension that finds the matches.
    fn patterned_iterator(&mut self, line: &Line, variables: &mut Variables<'s>) -> Parsed<String> {
        let start = self.next;
        if !self.peek().is_any(&["(", "["]) && self.token(self.operand_end(start)).text != "," {
            return self.expected("a variable or a tuple pattern, and `in`");
        }
        self.open("(");
        self.pattern(variables)?;
        while self.copy_if(&[","]) && self.peek().text != "in" {
            self.pattern(variables)?;
        }
        let colon = self.level(self.next).find(|(_, token)| token.text == ":").map_or(self.next, |(index, _)| index);
        let assigned =
            self.slice(colon.min(line.end())..line.end()).windows(2).filter(|pair| pair[1].text.ends_with(":="));
        let assigned: foldhash::HashSet<_> = assigned.map(|pair| pair[0].text).collect();
        // A call may give an endless iterator, and the body may change what the pattern compares with.
        let is_lazy =
            self.token(colon - 1).text == ")" || self.bound_names(start..self.next).any(|name| assigned.contains(name));
        self.expect_as("in", ") in")?;
        self.close(if is_lazy { format!("{MARK}items), (") } else { "((".into() });
        self.expressions()?;
        self.close(if is_lazy { "))" } else { ")))" });
        Ok(if is_lazy { format!("{MARK}{}(lambda {MARK}items: ", paper_helper::MATCHES) } else { String::new() })
    }
}
