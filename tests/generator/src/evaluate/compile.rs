//! Rejects what pyDistAlgo compiles wrongly or not at all, whether or not it would run.

use super::query::has_free_name;
use crate::tree::*;
use crate::walk::{Node, walk, walk_expr};

/// The text of an event's patterns, if pyDistAlgo can take another event with that text for the same one.
fn merging_key(event: &Event) -> Option<String> {
    let is_distinct = |leaf: &Pattern| match leaf {
        Pattern::Equal(expr) => !matches!(expr, Expr::Name(_) | Expr::Apply(Op::Peer, _)),
        _ => false,
    };
    let may_merge = !event.patterns().any(|pattern| pattern.any_leaf(&is_distinct));
    may_merge.then(|| format!("{:?}", (&event.message, &event.peer, &event.clock)))
}

/// pyDistAlgo counts what the queries in a condition read as read by the comprehension's own patterns.
fn check_free_names(clauses: &mut [Clause]) -> Result<(), &'static str> {
    let mut as_seen = Vec::new();
    for at in 0..clauses.len() {
        let (earlier, [clause, ..]) = clauses.split_at_mut(at) else { break };
        match clause {
            Clause::History(event) | Clause::Pair(event) if !event.patterns().any(|it| has_free_name(it, &as_seen)) => {
                return Err("pyDistAlgo needs a free name in a comprehension's history clause");
            }
            Clause::In(pattern, _) if has_free_name(pattern, earlier) != has_free_name(pattern, &as_seen) => {
                return Err("pyDistAlgo lets a nested query fix a name of the outer one");
            }
            Clause::Condition(condition) => walk_expr(condition, &mut |node| {
                if let Node::Pattern(part @ Pattern::Equal(_)) = node {
                    let (history, message) = (History::Received, part.clone());
                    as_seen.push(Clause::History(Event { history, message, peer: None, clock: None }));
                }
            }),
            other => as_seen.push(other.clone()),
        }
    }
    Ok(())
}

fn check_domains(clauses: &mut [Clause]) -> Result<(), &'static str> {
    let mut has_test = false;
    for clause in clauses {
        if let Clause::In(_, domain) = clause {
            walk_expr(domain, &mut |node| has_test |= matches!(node, Node::Expr(Expr::Test(_))));
        }
    }
    if has_test { Err("pyDistAlgo takes a history test in a domain for the history") } else { Ok(()) }
}

pub fn check(program: &Program) -> Result<(), &'static str> {
    if program.dialect == Dialect::Davm {
        return Ok(());
    }
    let (mut events, mut result) = (Vec::new(), Ok(()));
    walk(&mut program.clone(), &mut |node| match node {
        Node::Event(event) => events.extend(merging_key(event).map(|key| (key, event.history))),
        Node::Expr(Expr::Comprehension { clauses, .. }) => result = result.and(check_free_names(clauses)),
        Node::Clauses(clauses) => result = result.and(check_domains(clauses)),
        _ => {}
    });
    let count = |key: &String| events.iter().filter(|it| it.0 == *key).count();
    let mut handlers = program.classes.iter().flat_map(|class| &class.handlers);
    if events.iter().any(|(key, history)| events.iter().any(|it| it.0 == *key && it.1 != *history))
        || handlers.any(|handler| merging_key(&handler.event).is_some_and(|key| count(&key) > 1))
    {
        return Err("pyDistAlgo merges equal patterns");
    }
    result
}
