//! Expressions. Operators that Python has are copied in order, so only the paper's own need a precedence here.

use super::error::Parsed;
use super::lexer::Kind;
use super::parser::Parser;
use crate::keywords::{COMPREHENSIONS, MARK, QUANTIFIERS};
use davm_bytecode::library::paper_helper;

const ARITHMETIC: &[&str] = &["+", "-", "*", "/", "//", "%", "**", "@", "&", "^", "<<", ">>"];
const ORDER: &[&str] = &["==", "!=", "<", "<=", ">", ">=", "in"];
const AGGREGATES: &[&str] = &["count", "sum", "min", "max"];
const HISTORY_METHODS: &[&str] = &["contains", "length", "count", "index"];

/// Whether `|` is set union, or ends the domain of a query.
#[derive(Clone, Copy, PartialEq)]
pub enum Bar {
    Union,
    EndsDomain,
}

impl Parser<'_, '_> {
    pub fn expressions(&mut self) -> Parsed {
        if self.copy_if(&["yield"]) && !self.copy_if(&["from"]) && self.is_at_list_end() {
            return Ok(());
        }
        loop {
            self.copy_if(&["*"]);
            self.expression()?;
            if !self.copy_if(&[","]) || self.is_at_list_end() {
                return Ok(());
            }
        }
    }

    pub fn is_at_list_end(&self) -> bool {
        self.peek().kind == Kind::End || self.peek().is_any(&[")", ";", ":", ":="])
    }

    pub fn expression(&mut self) -> Parsed {
        if self.copy_if(&["lambda"]) {
            return self.nested(self.bounds, |this| {
                while this.peek().text != ":" {
                    this.parameter(false)?;
                    if !this.copy_if(&[","]) {
                        break;
                    }
                }
                this.expect(":")?;
                this.expression()
            });
        }
        self.implication()?;
        if self.peek_operator().text == "if" {
            self.copy();
            self.implication()?;
            self.expect("else")?;
            self.nested(self.bounds, Self::expression)?;
        }
        Ok(())
    }

    pub fn parameter(&mut self, may_be_annotated: bool) -> Parsed {
        if self.copy_if(&["/"]) || self.copy_if(&["*", "**"]) && self.peek().text == "," {
            return Ok(());
        }
        self.name("a parameter")?;
        if may_be_annotated && self.copy_if(&[":"]) {
            self.arithmetic(Bar::Union)?;
        }
        if self.peek().is_any(&["=", ":="]) {
            self.replace("=");
            self.expression()?;
        }
        Ok(())
    }

    /// `implies` binds less tightly than `or`, and groups to the right.
    fn implication(&mut self) -> Parsed {
        let start = self.mark();
        loop {
            while self.copy_if(&["not"]) {}
            self.comparison()?;
            if !self.peek_operator().is_any(&["and", "or"]) || self.bounds.is_await && self.is_at_or_timeout() {
                break;
            }
            self.copy();
        }
        if self.peek_operator().text == "implies" {
            self.insert(start, "(not (");
            self.replace(") or");
            self.nested(self.bounds, Self::implication)?;
            self.close(")");
        }
        Ok(())
    }

    fn comparison(&mut self) -> Parsed {
        if self.pattern_test()? {
            return Ok(());
        }
        loop {
            self.creation()?;
            match (self.peek_operator().text, self.second().text) {
                ("=", _) => self.replace("=="),
                ("not", "in") | ("is", "not") => (self.copy(), self.copy()).0,
                (operator, _) if operator == "is" || ORDER.contains(&operator) => self.copy(),
                _ => return Ok(()),
            }
        }
    }

    /// `n new P(args) at node`, or just arithmetic.
    fn creation(&mut self) -> Parsed {
        let start = self.mark();
        if self.peek().text == "new" && self.second().kind == Kind::Name && self.second().starts_operand() {
            self.open("None");
        } else {
            self.arithmetic(Bar::Union)?;
            if self.peek_operator().text != "new" {
                return Ok(());
            }
        }
        self.insert(start, format!("{MARK}{}(", paper_helper::CREATE));
        self.replace(",");
        self.name("the name of a class")?;
        while self.copy_if(&["."]) {
            self.name("the name of a class")?;
        }
        if self.peek_operator().text == "(" {
            self.open(format!(", {MARK}{}", paper_helper::ARGUMENTS));
            self.arguments()?;
        }
        if self.peek_operator().text == "at" {
            self.replace(", at=");
            self.arithmetic(Bar::Union)?;
        }
        self.close(")");
        Ok(())
    }

    pub fn arithmetic(&mut self, bar: Bar) -> Parsed {
        loop {
            while self.copy_if(&["-", "+", "~"]) {}
            self.operand()?;
            let operator = self.peek_operator();
            if !(operator.is_any(ARITHMETIC) || operator.text == "|" && bar == Bar::Union) {
                return Ok(());
            }
            self.copy();
        }
    }

    fn operand(&mut self) -> Parsed {
        let (word, next) = (self.peek(), self.second());
        // `count[i]` and `max(a, b)` are Python's.
        let is_applied = next.text == "[" && !next.follows_space
            || next.text == "(" && !(word.text == "count" && next.follows_space);
        if self.is_at_quantifier() {
            return self.quantifier();
        } else if self.is_history_prefix(self.next) {
            return self.history_test();
        } else if word.is_any(AGGREGATES) && next.starts_operand() && !is_applied {
            self.replace(format!("{MARK}{}(", word.text));
            self.nested(self.bounds, Self::operand)?;
            self.close(")");
            return Ok(());
        } else if word.is_history() && next.text == "." && !self.token(self.next + 2).is_any(HISTORY_METHODS) {
            return self.fail(format!("`{0}` can only be read, or emptied with `{0} := []`", word.text));
        }
        self.atom()?;
        if (word.is_any(QUANTIFIERS) || word.is_any(COMPREHENSIONS)) && next.text == "(" {
            self.dialect_query(word.is_any(QUANTIFIERS))?;
        }
        loop {
            match self.peek_operator().text {
                "(" => self.arguments()?,
                "[" => self.bracketed(&mut Self::subscript)?,
                "." => {
                    self.copy();
                    self.member_name("an attribute's name")?;
                }
                _ => return Ok(()),
            }
        }
    }

    /// A method may be called `del`, which Python reserves.
    pub fn member_name(&mut self, what: &str) -> Parsed {
        if self.peek().text == "del" { self.expect_as("del", "del_") } else { self.name(what) }
    }

    /// Translates `true`, `false` or `undefined`. False if the next token is none of them.
    pub fn literal_word(&mut self) -> bool {
        let words = [("true", "True"), ("false", "False"), ("undefined", "None")];
        words.iter().find(|(word, _)| *word == self.peek().text).map(|&(_, python)| self.replace(python)).is_some()
    }

    fn atom(&mut self) -> Parsed {
        match (self.peek().kind, self.peek().text) {
            _ if self.literal_word() => {}
            (Kind::Name | Kind::Number, _) | (_, "...") => self.copy(),
            (Kind::String, _) => {
                self.copy();
                while self.peek_operator().kind == Kind::String {
                    self.copy();
                }
            }
            (_, "(") => self.bracketed(&mut Self::parenthesised)?,
            (_, "{") if self.second().text == "}" => {
                self.replace(format!("{MARK}set("));
                self.replace(")");
            }
            (_, "[" | "{") if self.comprehension()? => {}
            (_, "[" | "{") => self.bracketed(&mut Self::display_item)?,
            (_, "=") if self.second().kind == Kind::Name && !self.second().follows_space => {
                return self.fail(format!("`={0}` belongs in a pattern; the value is just `{0}`", self.second().text));
            }
            (_, "await") => return self.fail("await is a statement, not an expression"),
            _ => return self.expected("an expression"),
        }
        Ok(())
    }

    fn parenthesised(&mut self) -> Parsed {
        if self.peek().text == "yield" {
            return self.expressions();
        } else if self.second().text == ":=" {
            self.name("a variable")?;
            self.copy();
        }
        self.element()
    }

    fn display_item(&mut self) -> Parsed {
        self.element()?;
        if self.copy_if(&[":"]) { self.element() } else { Ok(()) }
    }

    pub fn arguments(&mut self) -> Parsed {
        let mut follows_keyword = false;
        self.bracketed(&mut |this| this.argument(&mut follows_keyword))
    }

    /// `f(x=1)` and `f(x := 1)` pass a keyword; `f(x = 1)` passes a comparison wherever it can be one.
    pub fn argument(&mut self, follows_keyword: &mut bool) -> Parsed {
        let sign = self.second();
        let is_tight = !sign.follows_space && !self.token(self.next + 2).follows_space;
        let cannot_compare = *follows_keyword || self.token(self.next + 2).is_any(&["lambda", "not"]);
        if self.peek().kind == Kind::Name && (sign.text == ":=" || sign.text == "=" && (is_tight || cannot_compare)) {
            *follows_keyword = true;
            self.copy();
            self.replace("=");
        }
        self.element()
    }

    fn subscript(&mut self) -> Parsed {
        loop {
            if !self.peek().is_any(&[":", ",", "]"]) {
                self.expression()?;
            }
            if !self.copy_if(&[":"]) {
                return Ok(());
            }
        }
    }

    /// An item in brackets, with the clauses that make it one of Python's comprehensions.
    fn element(&mut self) -> Parsed {
        self.copy_if(&["*", "**"]);
        self.expression()?;
        while self.copy_if(&["for"]) {
            loop {
                self.copy_if(&["*"]);
                self.operand()?;
                if !self.copy_if(&[","]) || self.peek().text == "in" {
                    break;
                }
            }
            self.expect("in")?;
            self.implication()?;
            while self.copy_if(&["if"]) {
                self.implication()?;
            }
        }
        Ok(())
    }
}
