//! Makes a program smaller for as long as it still shows a difference.

use crate::tree::*;
use crate::walk::{Node, children, walk};
use crate::{evaluate, print};

/// `differs` is given the source of a well-defined program and what that should print.
pub fn shrink(mut program: Program, differs: &mut dyn FnMut(&str, &str) -> bool) -> Program {
    let mut size = print::source(&program).len();
    let mut adopt = |program: &mut Program, candidate: Program| {
        let source = print::source(&candidate);
        let is_better = source.len() < size && evaluate::output(&candidate).is_ok_and(|it| differs(&source, &it));
        if is_better {
            (*program, size) = (candidate, source.len());
        }
        is_better
    };
    loop {
        let mut has_shrunk = false;
        while outlines(&program).into_iter().any(|candidate| adopt(&mut program, candidate)) {
            has_shrunk = true;
        }
        // Statements go first, since each takes many expressions with it.
        for blocks_only in [true, false] {
            let mut site = 0;
            while let Some(candidates) = edits(&program, site, blocks_only) {
                if candidates.into_iter().any(|candidate| adopt(&mut program, candidate)) {
                    has_shrunk = true;
                } else {
                    site += 1;
                }
            }
        }
        if !has_shrunk {
            return program;
        }
    }
}

/// The program without one of its turns, members or settings.
fn outlines(program: &Program) -> Vec<Program> {
    let mut candidates = Vec::new();
    let mut add = |change: &dyn Fn(&mut Program)| {
        candidates.push(program.clone());
        candidates.last_mut().into_iter().for_each(change);
    };
    for turn in 0..program.turns.len() {
        if program.turns.len() > 1 {
            add(&|it| _ = it.turns.remove(turn));
        }
        if let Some(class) = program.turns[turn].class {
            add(&|it| it.turns[turn].class = it.classes[class].base);
        }
    }
    for (index, class) in program.classes.iter().enumerate() {
        (0..class.handlers.len()).for_each(|at| add(&|it| _ = it.classes[index].handlers.remove(at)));
        (0..class.handlers.len()).for_each(|at| add(&|it| it.classes[index].handlers[at].labels = Labels::Any));
        (0..class.methods.len()).for_each(|at| add(&|it| _ = it.classes[index].methods.remove(at)));
        add(&|it| it.classes[index].config = None);
        if class.base.is_some() {
            add(&|it| it.classes[index].setup = None);
        }
    }
    add(&|it| it.has_clock = false);
    add(&|it| it.handles_all = false);
    candidates
}

/// The program with each simpler form of its `site`th node, or `None` past the last node.
fn edits(program: &Program, site: usize, blocks_only: bool) -> Option<Vec<Program>> {
    let mut candidates = Vec::new();
    for choice in 0.. {
        let (mut candidate, mut seen, mut is_changed) = (program.clone(), 0, false);
        walk(&mut candidate, &mut |node| {
            if matches!(node, Node::Block(_)) == blocks_only {
                if seen == site {
                    is_changed = simplify(node, choice);
                }
                seen += 1;
            }
        });
        if seen <= site {
            return None;
        }
        if !is_changed {
            break;
        }
        candidates.push(candidate);
    }
    Some(candidates)
}

/// False if the node has no more than `choice` simpler forms.
fn simplify(node: Node, choice: usize) -> bool {
    fn replace<T>(place: &mut T, choice: usize, simpler: impl Fn(&T) -> Vec<T>) -> bool {
        simpler(place).into_iter().nth(choice).map(|it| *place = it).is_some()
    }
    match node {
        Node::Block(block) => replace(block, choice, |it| simpler_blocks(it)),
        Node::Expr(expr) => replace(expr, choice, simpler_exprs),
        Node::Clauses(clauses) => replace(clauses, choice, |it| simpler_clauses(it)),
        Node::Event(event) => replace(event, choice, |event| {
            vec![Event { peer: None, ..event.clone() }, Event { clock: None, ..event.clone() }]
        }),
        Node::Pattern(pattern) => replace(pattern, choice, |pattern| match pattern {
            Pattern::Tuple(parts) => {
                [vec![Pattern::Wildcard], without_one(parts).map(Pattern::Tuple).collect()].concat()
            }
            _ => vec![Pattern::Wildcard],
        }),
    }
}

fn without_one<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
    (0..items.len()).rev().map(|at| [&items[..at], &items[at + 1..]].concat())
}

fn simpler_blocks(block: &[Stmt]) -> Vec<Block> {
    let mut blocks = vec![Vec::new(), block[..block.len() / 2].to_vec()];
    blocks.extend(without_one(block));
    for (at, stmt) in block.iter().enumerate() {
        let mut stmt = stmt.clone();
        let mut forms: Vec<Block> = children(&mut stmt).1.into_iter().map(|inner| inner.clone()).collect();
        match stmt {
            Stmt::Show(number, values) => forms.extend(without_one(&values).map(|it| vec![Stmt::Show(number, it)])),
            Stmt::If(value, ..) | Stmt::Let(_, value) => forms.push(vec![Stmt::Show(0, vec![value])]),
            Stmt::Await { label, branches, timeout } => {
                forms.extend(branches.iter().map(|(condition, _)| vec![Stmt::Show(0, vec![condition.clone()])]));
                let wait = |label, branches, timeout| vec![Stmt::Await { label, branches, timeout }];
                forms.push(wait(None, branches.clone(), timeout.clone()));
                forms.push(wait(label, branches.clone(), None));
                forms.extend(
                    without_one(&branches).filter(|it| !it.is_empty()).map(|it| wait(label, it, timeout.clone())),
                );
            }
            _ => {}
        }
        blocks.extend(forms.iter().map(|form| [&block[..at], form, &block[at + 1..]].concat()));
    }
    blocks
}

fn simpler_clauses(clauses: &[Clause]) -> Vec<Vec<Clause>> {
    let iterates = |clause: &Clause| match clause {
        Clause::In(pattern, _) => pattern.has_name(),
        other => !matches!(other, Clause::Condition(_)),
    };
    without_one(clauses).filter(|rest| rest.iter().any(iterates)).collect()
}

fn simpler_exprs(expr: &Expr) -> Vec<Expr> {
    let mut exprs = Vec::new();
    match expr {
        Expr::Literal(Literal::Int(number)) => exprs.extend([number / 2, (number - 1).max(0)].map(Expr::int)),
        Expr::Apply(op, operands) => {
            exprs.extend(operands.iter().cloned());
            if matches!(op, Op::Tuple | Op::List | Op::Set) {
                exprs.extend(without_one(operands).map(|rest| Expr::Apply(*op, rest)));
            }
            if *op == Op::Index
                && let Expr::Apply(Op::Tuple, choices) = &operands[0]
            {
                exprs.extend(choices.iter().cloned());
            }
        }
        Expr::Call { argument, .. } => exprs.push((**argument).clone()),
        Expr::Quantifier { clauses, has: Some(has), .. } => {
            exprs.extend([(**has).clone(), Expr::Quantifier { is_each: false, clauses: clauses.clone(), has: None }]);
        }
        Expr::Comprehension { element, clauses, .. } => {
            exprs.push((**element).clone());
            exprs.extend(clauses.iter().filter_map(|clause| match clause {
                Clause::Condition(inner) | Clause::In(_, inner) => Some(inner.clone()),
                _ => None,
            }));
        }
        _ => {}
    }
    exprs.extend([0, 1, 2].map(Expr::int));
    exprs
}
