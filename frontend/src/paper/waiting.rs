//! Labels, handlers and `await`.

use super::error::Parsed;
use super::layout::{Line, is_lone_label};
use super::lexer::Kind;
use super::parser::{Bounds, Parser};
use super::query::Variables;
use crate::keywords::MARK;

impl Parser<'_, '_> {
    pub fn is_at_label(&self) -> bool {
        (self.peek().text, self.second().text) == ("-", "-")
    }

    pub fn is_at_handler(&self) -> bool {
        self.peek().text == "receive" && self.level(self.next).any(|(_, token)| token.text == ":")
    }

    fn is_timeout(&self, index: usize) -> bool {
        self.token(index).text == "timeout" && self.token(index + 1).starts_operand()
    }

    pub fn is_at_or_timeout(&self) -> bool {
        self.peek().text == "or" && self.is_timeout(self.next + 1)
    }

    /// Whether a line continues the `await` above it.
    pub fn is_at_branch(&self, follows_await: bool) -> bool {
        let is_call = self.second().text == "(" && !follows_await;
        self.peek().text == "or" || self.is_timeout(self.next) && !is_call
    }

    /// `-- name`. A yield point without a name is [`MARK`].
    pub fn label(&mut self) {
        self.copy();
        self.copy();
        if self.peek().kind == Kind::Name {
            self.copy()
        } else {
            self.close(MARK.to_string())
        }
        self.skip_if(":");
    }

    /// Handlers that are written at a yield point, with its label if it has one. Gives the number of lines used.
    pub fn inline_handlers(&mut self, lines: &[Line]) -> Parsed<usize> {
        let first = self.slice(lines[0].tokens.clone());
        let labels = usize::from(is_lone_label(first));
        let name = first.get(2).filter(|name| labels == 1 && name.kind == Kind::Name);
        let name = name.map_or(MARK.to_string(), |name| name.text.into());
        let mut used = labels;
        for line in &lines[labels..] {
            self.enter(&line.tokens);
            if !self.is_at_handler() {
                break;
            }
            self.new_line();
            self.handler(line, Some(&name))?;
            used += 1;
        }
        if used == labels {
            return Ok(0);
        }
        // The label comes last, so that an await after the handlers has it.
        self.enter(&lines[0].tokens);
        self.new_line();
        self.open(format!("--{name}"));
        Ok(used)
    }

    pub fn handler(&mut self, line: &Line, yield_point: Option<&str>) -> Parsed {
        self.replace(format!("def {MARK}receive("));
        loop {
            self.open("msg=");
            let message = self.mark();
            self.pattern(&mut Variables::default())?;
            if self.peek().text == "from" {
                self.insert(message, format!("{MARK}from("));
                self.replace(",");
                self.pattern(&mut Variables::default())?;
                self.close(")");
            }
            if !self.copy_if(&[","]) {
                break;
            }
        }
        match (self.peek().text, yield_point) {
            ("at", Some(_)) => return self.fail("a handler that is written at its yield point takes no `at`"),
            ("at", None) => {
                self.replace(", at=[");
                self.name("a label")?;
                while self.copy_if(&[","]) {
                    self.name("a label")?;
                }
                self.close("]");
            }
            (_, Some(label)) => self.close(format!(", at=[{label}]")),
            _ => {}
        }
        self.close(")");
        self.scope(line, true)
    }

    /// The branches of an await that are on one line. The first line has `if`, and the others `elif`.
    pub fn branches(&mut self, line: &Line) -> Parsed {
        if self.peek().text == "await" {
            self.replace("if await(");
        } else {
            self.open("elif (");
            self.skip_if("or");
        }
        let is_timeout = self.is_timeout(self.next);
        if is_timeout {
            self.replace("timeout(");
        }
        self.nested(Bounds { quantifier_column: None, is_await: true }, Self::expression)?;
        self.close(if is_timeout { "))" } else { ")" });
        if self.peek().text == ":" {
            return self.suite(line);
        }
        self.close(": pass");
        if !is_timeout && (self.is_timeout(self.next) || self.is_at_or_timeout()) {
            self.new_line();
            return self.branches(line);
        }
        Ok(())
    }
}
