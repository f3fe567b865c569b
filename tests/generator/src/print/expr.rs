//! Writes expressions, queries and patterns.

use crate::tree::*;

/// In a test a name is read; in a clause or a handler it would bind, and needs an underscore.
#[derive(Clone, Copy, PartialEq)]
pub enum Position {
    Clause,
    Test,
}

#[derive(Clone, Copy)]
pub struct Writer {
    pub peer: &'static str,
}

pub fn history_name(history: History) -> &'static str {
    if history == History::Sent { "sent" } else { "received" }
}

fn literal(literal: Literal) -> String {
    match literal {
        Literal::None => "None".into(),
        Literal::Bool(truth) => if truth { "True" } else { "False" }.into(),
        Literal::Int(number) => number.to_string(),
        Literal::Float(number) => format!("{number:?}"),
        Literal::Str(text) => format!("'{text}'"),
        Literal::Color(number) => format!("Color.C{number}"),
        Literal::Level(number) => format!("Level.L{number}"),
    }
}

fn tuple(parts: Vec<String>) -> String {
    format!("({}{})", parts.join(", "), if parts.len() == 1 { "," } else { "" })
}

/// How an operator is written, with `$0` and so on for its operands.
fn operator_template(op: Op) -> Option<&'static str> {
    Some(match op {
        Op::Add => "$0 + $1",
        Op::Subtract => "$0 - $1",
        Op::Multiply => "$0 * $1",
        Op::Modulo => "$0 % $1",
        Op::Divide => "$0 // $1",
        Op::Union => "$0 | $1",
        Op::Equal => "$0 == $1",
        Op::Unequal => "$0 != $1",
        Op::Less => "$0 < $1",
        Op::AtMost => "$0 <= $1",
        Op::Greater => "$0 > $1",
        Op::AtLeast => "$0 >= $1",
        Op::Between => "$0 <= $1 < $2",
        Op::In => "$0 in $1",
        Op::NotIn => "$0 not in $1",
        Op::IsNone => "$0 is None",
        Op::Not => "not $0",
        Op::And => "$0 and $1",
        Op::Or => "$0 or $1",
        Op::IfElse => "$1 if $0 else $2",
        _ => return None,
    })
}

impl Writer {
    fn each(self, exprs: &[Expr]) -> Vec<String> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub fn list(self, exprs: &[Expr]) -> String {
        self.each(exprs).join(", ")
    }

    fn operand(self, expr: &Expr) -> String {
        match expr {
            Expr::Apply(op, _) if operator_template(*op).is_some() => format!("({})", self.expr(expr)),
            _ => self.expr(expr),
        }
    }

    fn fill(self, template: &str, operands: &[Expr]) -> String {
        let operands = operands.iter().enumerate();
        operands.fold(template.into(), |text, (at, operand)| text.replace(&format!("${at}"), &self.operand(operand)))
    }

    pub fn mutation(self, mutation: Mutation, operands: &[Expr]) -> String {
        let template = match mutation {
            Mutation::Add => "$0.add($1)",
            Mutation::Discard => "$0.discard($1)",
            Mutation::Append => "$0.append($1)",
            Mutation::SetItem => "$0[$1] = $2",
            Mutation::PopKey => "$0.pop($1, None)",
            Mutation::Clear => "$0.clear()",
            Mutation::Update => "$0.update($1)",
            Mutation::Subtract => "$0 -= $1",
            Mutation::SetContent => "$0.v = $1",
        };
        self.fill(template, operands)
    }

    pub fn expr(self, expr: &Expr) -> String {
        match expr {
            Expr::Literal(value) => literal(*value),
            Expr::Name(name) => name.clone(),
            Expr::Field(name) => format!("self.{name}"),
            Expr::Apply(op, operands) => self.apply(*op, operands),
            Expr::Call { method, is_super, argument } => {
                format!("{}{method}({})", if *is_super { "super()." } else { "" }, self.expr(argument))
            }
            Expr::Quantifier { is_each, clauses, has } => {
                let has = has.as_ref().map_or(String::new(), |has| format!(", has={}", self.expr(has)));
                format!("{}({}{has})", if *is_each { "each" } else { "some" }, self.clauses(clauses))
            }
            Expr::Comprehension { form, element, clauses } => {
                let name = if *form == Form::Product { "prod".into() } else { format!("{form:?}").to_lowercase() };
                format!("{name}of({}, {})", self.expr(element), self.clauses(clauses))
            }
            Expr::Test(event) => self.event(event, Position::Test),
        }
    }

    fn apply(self, op: Op, operands: &[Expr]) -> String {
        let call = |name: &str| format!("{name}({})", self.list(operands));
        match op {
            Op::SelfId => "self".into(),
            Op::Peer => self.peer.into(),
            Op::Parent => call("parent"),
            Op::Clock => call("logical_clock"),
            Op::Tuple => tuple(self.each(operands)),
            Op::List => format!("[{}]", self.list(operands)),
            Op::Set if !operands.is_empty() => format!("{{{}}}", self.list(operands)),
            Op::Set | Op::ToSet => call("set"),
            Op::Dict => {
                let items: Vec<_> = operands.chunks(2).map(|item| self.fill("$0: $1", item)).collect();
                format!("{{{}}}", items.join(", "))
            }
            Op::Box => call("Box"),
            Op::Key => call("Key"),
            Op::Content if matches!(operands[0], Expr::Literal(_)) => self.fill("($0).v", operands),
            Op::Content => self.fill("$0.v", operands),
            Op::Index => format!("{}[{}]", self.operand(&operands[0]), self.expr(&operands[1])),
            Op::Len | Op::Sum | Op::Min | Op::Max | Op::Range | Op::Note => call(&format!("{op:?}").to_lowercase()),
            Op::MaxOr => self.fill("max($0, default=$1)", operands),
            Op::Texts => self.fill("sorted(map(text, $0))", operands),
            _ => self.fill(operator_template(op).expect("the rest are operators"), operands),
        }
    }

    fn clauses(self, clauses: &[Clause]) -> String {
        let clause = |clause: &Clause| match clause {
            Clause::In(pattern, domain) => {
                format!("{} in {}", self.pattern(pattern, Position::Clause), self.operand(domain))
            }
            Clause::Pair(event @ Event { clock: None, peer: Some(peer), .. }) => {
                let [message, peer] = [&event.message, peer].map(|it| self.pattern(it, Position::Clause));
                format!("({message}, {peer}) in {}", history_name(event.history))
            }
            Clause::History(event) | Clause::Pair(event) => self.event(event, Position::Clause),
            // Bare, these would be domain clauses.
            Clause::Condition(test @ (Expr::Test(_) | Expr::Apply(Op::In, _))) => format!("bool({})", self.expr(test)),
            Clause::Condition(condition) => self.expr(condition),
        };
        Vec::from_iter(clauses.iter().map(clause)).join(", ")
    }

    fn event(self, event: &Event, position: Position) -> String {
        format!("{}({})", history_name(event.history), self.event_arguments(event, position))
    }

    pub fn event_arguments(self, event: &Event, position: Position) -> String {
        let mut text = self.pattern(&event.message, position);
        let peer = if event.history == History::Sent { "to" } else { "from_" };
        for (keyword, pattern) in [(peer, &event.peer), ("clk", &event.clock)] {
            if let Some(pattern) = pattern {
                text += &format!(", {keyword}={}", self.pattern(pattern, position));
            }
        }
        text
    }

    fn pattern(self, pattern: &Pattern, position: Position) -> String {
        let each = |parts: &[Pattern]| Vec::from_iter(parts.iter().map(|part| self.pattern(part, position)));
        match pattern {
            Pattern::Wildcard => "_".into(),
            Pattern::Name(name) => name.clone(),
            Pattern::Equal(value @ (Expr::Name(_) | Expr::Apply(Op::Peer, _))) => match self.expr(value) {
                name if position == Position::Test || name == "self" => name,
                name => format!("_{name}"),
            },
            Pattern::Equal(value) => self.operand(value),
            Pattern::Tuple(parts) => tuple(each(parts)),
            Pattern::List(parts) => format!("[{}]", each(parts).join(", ")),
        }
    }
}
