//! Statements and definitions.

use super::error::{Parsed, syntax_error};
use super::expression::Bar;
use super::layout::Line;
use super::lexer::Kind;
use super::parser::Parser;

const PYTHON_UPDATES: &[&str] = &["+=", "-=", "*=", "/=", "//=", "%=", "**=", "&=", "|=", "^=", "<<=", ">>="];

impl Parser<'_, '_> {
    pub fn block(&mut self, mut lines: &[Line]) -> Parsed {
        let mut follows_await = false;
        while let [line, ..] = lines {
            let handlers = if self.is_in_function { self.inline_handlers(lines)? } else { 0 };
            lines = &lines[handlers.max(1)..];
            follows_await &= handlers == 0;
            if handlers == 0 {
                self.enter(&line.tokens);
                follows_await = self.line(line, follows_await)?;
            }
        }
        Ok(())
    }

    /// Gives whether the line ends with a branch of an await.
    fn line(&mut self, line: &Line, follows_await: bool) -> Parsed<bool> {
        let has_colon = self.level(self.next).any(|(_, token)| token.text == ":");
        let is_branch = self.is_at_branch(follows_await);
        match self.peek().text {
            word if is_branch && !follows_await => return self.fail(format!("`{word}` must follow an await")),
            word @ ("elif" | "else") if follows_await => {
                return self.fail(format!("an await has no `{word}`: write `or condition:` or `timeout seconds:`"));
            }
            _ if is_branch => {
                self.new_line();
                self.branches(line)?;
                return self.end_of_line().map(|()| true);
            }
            "async" => return self.fail("async is not supported"),
            "class" | "def" | "if" | "elif" | "else" | "while" | "for" | "try" | "except" | "finally" | "with"
            | "@" => {}
            "defun" if self.second().kind == Kind::Name => {}
            "match" | "case" if has_colon && !self.second().is_any(&[":", ":=", "."]) => {}
            _ if self.is_at_handler() => {}
            _ => return self.simple_statements(line),
        }
        self.new_line();
        self.compound_statement(line)?;
        self.end_of_line().map(|()| false)
    }

    fn end_of_line(&self) -> Parsed {
        if self.peek().kind == Kind::End { Ok(()) } else { self.expected("the end of the statement") }
    }

    fn compound_statement(&mut self, line: &Line) -> Parsed {
        match self.peek().text {
            "class" => return self.class(line),
            "def" | "defun" => return self.function(line),
            "receive" => return self.handler(line, None),
            _ => {}
        }
        let word = self.peek().text;
        self.copy();
        match word {
            "@" => return self.expression(),
            "for" => self.iterator(line)?,
            "if" | "elif" | "while" | "match" => self.expressions()?,
            "case" => {
                self.copy_until(&["if", ":"]);
                if self.copy_if(&["if"]) {
                    self.expression()?;
                }
            }
            "except" | "with" => {
                while self.peek().text != ":" {
                    self.expression()?;
                    if self.copy_if(&["as"]) {
                        self.arithmetic(Bar::EndsDomain)?;
                    }
                    if !self.copy_if(&[","]) {
                        break;
                    }
                }
            }
            _ => {}
        }
        self.suite(line)
    }

    fn copy_until(&mut self, ends: &[&str]) {
        let taken = self.level(self.next).take_while(|(_, token)| !token.is_any(ends));
        let end = taken.last().map_or(self.next, |(_, last)| last.after);
        while self.next < end {
            if !self.literal_word() {
                self.copy();
            }
        }
    }

    /// A colon, and the statements after it or below it.
    pub fn suite(&mut self, line: &Line) -> Parsed {
        self.expect(":")?;
        self.indent += 1;
        if self.peek().kind == Kind::End {
            self.block(&line.body)?;
        } else {
            self.nested(self.bounds, |this| this.simple_statements(line))?;
        }
        self.indent -= 1;
        Ok(())
    }

    /// The suite of a function or a class.
    pub fn scope(&mut self, line: &Line, is_function: bool) -> Parsed {
        let outer = std::mem::replace(&mut self.is_in_function, is_function);
        self.suite(line)?;
        self.is_in_function = outer;
        Ok(())
    }

    fn class(&mut self, line: &Line) -> Parsed {
        self.copy();
        self.name("the name of the class")?;
        if self.peek().text == "extends" {
            self.replace("(");
            self.expressions()?;
            self.close(")");
        } else if self.peek().text == "(" {
            self.arguments()?;
        } else if self.peek().text != ":" {
            return self.expected("`extends` or `:`");
        }
        self.scope(line, false)
    }

    fn function(&mut self, line: &Line) -> Parsed {
        let is_expression = self.peek().text == "defun";
        self.replace("def");
        self.member_name("the name of the function")?;
        if self.peek().text != "(" {
            return self.expected("`(`");
        }
        self.bracketed(&mut |this| this.parameter(true))?;
        if self.copy_if(&["->"]) {
            self.arithmetic(Bar::Union)?;
        }
        if !is_expression {
            return self.scope(line, true);
        }
        self.close(": return");
        _ = self.skip_if(":") || self.skip_if(":=") || self.skip_if("=");
        if let ([first, rest @ ..], Kind::End) = (&line.body[..], self.peek().kind) {
            if let Some(second) = rest.first() {
                self.enter(&second.tokens);
                return self.fail("the body of a defun is one expression; statements need def");
            }
            self.enter(&first.tokens);
        }
        self.skip_if("return");
        self.expressions()
    }

    /// Returns whether the last statement is an await.
    fn simple_statements(&mut self, line: &Line) -> Parsed<bool> {
        loop {
            self.new_line();
            let (is_await, is_label) = (self.peek().text == "await", self.is_at_label());
            match () {
                _ if is_await => self.branches(line)?,
                _ if is_label => self.label(),
                _ => self.simple_statement()?,
            }
            if !(self.skip_if(";") || is_label) || self.peek().kind == Kind::End {
                return self.end_of_line().map(|()| is_await);
            }
        }
    }

    fn simple_statement(&mut self) -> Parsed {
        let (word, next) = (self.peek(), self.second());
        let stands_alone = next.kind == Kind::End || next.text == ";";
        match word.text {
            "skip" if stands_alone => self.replace("pass"),
            "pass" | "break" | "continue" => self.copy(),
            "return" | "raise" if stands_alone => self.copy(),
            "return" | "assert" | "del" | "raise" => {
                self.copy();
                self.expressions()?;
                if word.text == "raise" && self.copy_if(&["from"]) {
                    self.expression()?;
                }
            }
            "import" | "from" | "global" | "nonlocal" => self.copy_until(&[";"]),
            "send" if self.is_at_send() => {
                self.replace("send((");
                self.expressions()?;
                self.expect_as("to", "), to=(")?;
                self.expressions()?;
                self.close("))");
            }
            "configure" if next.kind == Kind::Name => self.configuration()?,
            "configuration" if next.kind == Kind::Name => {
                self.replace("config(channel=[");
                while self.peek().kind == Kind::Name {
                    self.copy();
                    self.close(",");
                }
                self.close("])");
            }
            "receive" if next.starts_operand() && next.follows_space => {
                return self.fail("a handler starts a line, and its patterns end with `:`");
            }
            _ if word.is_history() && next.text.ends_with(":=") => self.history_reset()?,
            _ => self.assignment()?,
        }
        Ok(())
    }

    /// Whether `send` starts the paper's statement. Otherwise it is `.da`'s function, or a variable.
    fn is_at_send(&self) -> bool {
        let is_operator = |index: usize| self.token(index).text == "to" && self.token(index - 1).ends_operand();
        self.second().starts_operand() && self.second().follows_space
            || self.level(self.next).any(|it| is_operator(it.0))
    }

    fn history_reset(&mut self) -> Parsed {
        let history = self.peek().text;
        if [1, 2, 3].map(|ahead| self.token(self.next + ahead).text) != [":=", "[", "]"] {
            return self.fail(format!("`{history}` is the process's history; `{history} := []` alone can change it"));
        }
        self.replace(format!("reset({history}"));
        self.next += 2;
        self.replace(")");
        Ok(())
    }

    /// An assignment, or just an expression.
    fn assignment(&mut self) -> Parsed {
        let start = self.next;
        self.expressions()?;
        let is_query = |text| ["|", "some", "each"].contains(&text);
        let mut own = self.level(start).take_while(|&(index, token)| index < self.next && !is_query(token.text));
        if let Some((_, sign)) = own.find(|(_, token)| token.text == "=") {
            return syntax_error(sign.range.clone(), "`=` compares; to assign, write `:=`");
        }
        drop(own);
        if self.peek().is_any(PYTHON_UPDATES) {
            return self.fail(format!("write `{}:=`", self.peek().text.trim_end_matches('=')));
        } else if self.peek().text == ":" && self.second().kind != Kind::End {
            self.copy();
            self.arithmetic(Bar::Union)?;
        }
        while let Some(operator) = self.peek().text.strip_suffix(":=") {
            self.replace(format!("{operator}="));
            self.expressions()?;
        }
        Ok(())
    }

    /// `configure key = value`, which may be limited `at` labels or `from` and `to` classes.
    fn configuration(&mut self) -> Parsed {
        self.replace("config(");
        let key = self.peek().text;
        self.copy();
        self.expect("=")?;
        let start = self.mark();
        self.arithmetic(Bar::EndsDomain)?;
        let limit = self.peek().text;
        if matches!((key, limit), ("handling", "at") | ("channel", "from" | "to")) {
            let value = self.output.split_off(start.0);
            self.open("{(");
            for word in if limit == "at" { &["at"][..] } else { &["from", "to"] } {
                self.configured_names(word)?;
            }
            self.close("):");
            self.output.extend(value);
            self.close("}");
        }
        self.close(")");
        Ok(())
    }

    fn configured_names(&mut self, word: &str) -> Parsed {
        let what = if word == "at" { "a label" } else { "the name of a process class" };
        if !self.skip_if(word) {
            self.close("_");
        } else if self.peek().text == "{" {
            self.bracketed(&mut |this| this.name(what))?;
        } else {
            self.open("[");
            self.name(what)?;
            while self.copy_if(&[","]) {
                self.name(what)?;
            }
            self.close("]");
        }
        if word == "from" {
            self.close(",");
        }
        Ok(())
    }
}
