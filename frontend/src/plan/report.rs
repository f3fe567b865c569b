//! What `davm explain` shows: the planner's decisions, in words.

use super::facts::Facts;
use super::shape::{Check, MESSAGE, Shape, Term, tag_of};
use super::{Access, IndexPlan, Obstacle, Plan, Step, View};
use crate::tree::{ClassId, Form, Span};
use crate::unit::Unit;
use davm_bytecode::{Column, Constant, Description, GroupForm, History, IndexAnswer, Keeps};
use serde::Serialize;

#[derive(Default, Serialize)]
pub struct Report {
    /// One for each iterating clause, in source order.
    pub queries: Vec<QueryReport>,
    pub messages: Vec<MessageReport>,
    /// The program defines operators, so full histories are kept too, and scanned once such an object is involved.
    pub keeps_fallback: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// Asking costs no more than what changed, and the size of the answer.
    Maintained,
    /// Only the rows with the right key, or that pass an order test, are scanned.
    Indexed,
    Scan,
}

#[derive(Serialize)]
pub struct QueryReport {
    #[serde(skip)]
    clause: (Span, usize),
    pub file: String,
    pub line: u32,
    pub text: String,
    /// `received`, `sent` or `collection`.
    pub over: &'static str,
    pub verdict: Verdict,
    pub rules: Vec<String>,
    pub state: String,
    pub time_before: &'static str,
    pub time_after: &'static str,
    pub space_before: &'static str,
    pub space_after: &'static str,
    pub obstacle: Option<String>,
    pub advice: Option<&'static str>,
}

#[derive(Serialize)]
pub struct MessageReport {
    pub process: String,
    pub history: &'static str,
    pub kind: String,
    pub kept: bool,
    pub why: String,
}

fn history_name(history: Option<History>) -> &'static str {
    history.map_or("collection", |history| if history == History::Received { "received" } else { "sent" })
}

/// The description of the plan's kind of view, adjusted for how the query reads it.
fn describe(plan: &Plan, form: Form) -> Description {
    let (traits, is_set) = (plan.view.policy.traits(), plan.view.history.is_none());
    let usual = traits.description_over_set.filter(|_| is_set).unwrap_or(traits.description);
    let described = match &plan.access {
        Access::Ranked { counts: true, .. } => Description {
            rule: "order test counted in sorted runs (Table 5)",
            state: "the rows, sorted",
            time: "O(log² n)",
            ..usual
        },
        Access::Queue(queue) => {
            let time = match &queue.index {
                Some(index) if !index.parameters.is_empty() => {
                    "O(log n) for each change and each row that passes; O(rows kept) after what it follows changes"
                }
                Some(index) if index.definition.answer != IndexAnswer::Rows => "O(log n), and O(log n) for each change",
                Some(index) if index.definition.terms.iter().all(|term| term.is_exact) => {
                    "O(log n) for each change and each row returned"
                }
                Some(_) => "O(log n) for each change and each row that passes the first order test",
                None if queue.parameters.is_empty() => usual.time,
                None => "O(changes + answer); O(rows kept) after what it follows changes",
            };
            match queue.is_final.contains(&true) {
                true => Description { state: "the rows that can still pass", time, space: "O(live rows)", ..usual },
                false => Description { time, ..usual },
            }
        }
        _ if plan.obstacle.is_some() => {
            let time = if plan.keys.is_empty() { "O(n)" } else { "O(rows with the key)" };
            Description { rule: "rows tested as written", time, ..usual }
        }
        _ if traits.keeps == Keeps::Distinct && form == Form::CountDistinct => Description { time: "O(1)", ..usual },
        _ => usual,
    };
    if is_set { Description { space: "O(n) beside the set", ..described } } else { described }
}

fn index_rules(IndexPlan { definition: index, .. }: &IndexPlan, step: &Step) -> impl Iterator<Item = &'static str> {
    let contributions = usize::from(index.answer != IndexAnswer::Rows);
    let mut columns = index.features[..index.features.len() - contributions].iter().chain(&index.bounds);
    let rules = [
        (!step.is_last(), "join kept as what each row finds in the later clauses (Table 2)"),
        (index.terms.len() > 1, "each alternative searched by itself (Table 4)"),
        (columns.any(|it| *it != Column::Plain), "nested order test as a min or max (Table 3)"),
        (index.terms.iter().any(|term| !term.keys.is_empty()), "equality as an index key"),
        (index.terms.iter().any(|term| term.rank.is_some()), "comparison in an ordered structure (Table 5)"),
        (contributions > 0, "aggregate kept for each range of rows (Table 5)"),
    ];
    rules.into_iter().filter_map(|(applies, rule)| applies.then_some(rule))
}

fn explain(obstacle: Obstacle, culprit: &str) -> Option<(String, &'static str)> {
    Some(match obstacle {
        Obstacle::SideEffect => (
            format!("`{culprit}` may have a side effect"),
            "compute it before the query, or make it a method of the process that only returns an expression",
        ),
        Obstacle::Attribute => (
            format!("`{culprit}` reads an attribute of an element, which can change unannounced"),
            "send the attribute as a part of the message's tuple, and match that",
        ),
        Obstacle::Identity => (format!("`{culprit}` depends on the identity of a value"), "compare with =="),
        Obstacle::Nested => (
            "it is a join inside another query's condition, or has too many others inside it".into(),
            "bind what it compares for equality with _x, so that few rows have the key",
        ),
        Obstacle::Feedback => (
            "its condition reads a variable that it also assigns".into(),
            "give the nested query's variable a name of its own",
        ),
        Obstacle::Temporary => ("the collection is computed anew each time".into(), "keep it as a set in a variable"),
        Obstacle::Needless => return None,
    })
}

impl Report {
    pub(crate) fn add<'a>(
        &mut self,
        facts: Facts<'_, 'a>,
        step: &Step<'a>,
        history: Option<History>,
        plan: Result<&Plan<'a>, (Obstacle, Span)>,
    ) {
        let (unit, span) = (facts.unit, step.query.span);
        let clause = step.identity();
        if unit.modules[span.module as usize].library || self.queries.iter().any(|known| known.clause == clause) {
            return;
        }
        let obstacle = plan.map_or_else(Some, |plan| plan.obstacle);
        let (obstacle, advice) = obstacle.and_then(|(obstacle, at)| explain(obstacle, &unit.excerpt(at))).unzip();
        let Description { rule, state, time: time_after, space: space_after } = match plan {
            Ok(plan) => describe(plan, step.query.form),
            Err(_) => {
                let time = if obstacle.is_some() { "O(n)" } else { "O(answer)" };
                Description { rule: "elements tested as written", state: "nothing", time, space: "O(1)" }
            }
        };
        let list = |exprs: Vec<Span>| {
            exprs.into_iter().map(|span| format!("`{}`", unit.excerpt(span))).collect::<Vec<_>>().join(", ")
        };
        let (mut rules, mut state) = (Vec::new(), state.to_string());
        if let Ok(plan) = plan {
            let keys = list(plan.keys.iter().map(|key| key.span).collect());
            if !plan.keys.is_empty() {
                rules.push(format!("equality with {keys} as an index key"));
                state += ", for each key";
            }
            if !plan.view.filters.is_empty() {
                let filters = list(plan.view.filters.iter().map(|filter| filter.expr().span).collect());
                rules.push(format!("{filters} tested once, on arrival (Table 4)"));
            }
            match &plan.access {
                Access::Ranked { orders, .. } if orders.len() > 1 => {
                    rules.push("each alternative searched by itself (Table 4)".into())
                }
                Access::Queue(queue) => {
                    let followed = queue.index.as_ref().map_or(&queue.parameters, |index| &index.parameters);
                    if let Some(index) = &queue.index {
                        rules.extend(index_rules(index, step).map(String::from));
                        state += "; a predicate index over them, once trying them costs more";
                    }
                    if !followed.is_empty() {
                        state += &format!("; follows {}", list(followed.iter().map(|it| it.expr().span).collect()));
                    }
                }
                _ => {}
            }
        }
        rules.push(rule.into());
        let verdict = match plan {
            Ok(Plan { access: Access::Ranked { decide: false, .. }, .. }) => Verdict::Indexed,
            _ if obstacle.is_none() => Verdict::Maintained,
            Ok(plan) if !plan.keys.is_empty() => Verdict::Indexed,
            _ => Verdict::Scan,
        };
        self.queries.push(QueryReport {
            clause,
            file: unit.source_of(span).path.clone(),
            line: unit.line(span),
            text: unit.excerpt(span),
            over: history_name(history),
            verdict,
            rules,
            state,
            time_before: "O(n)",
            time_after,
            space_before: if history.is_some() { "O(n)" } else { "O(1)" },
            space_after,
            obstacle,
            advice,
        });
    }

    /// Adds what each class keeps of each kind of message that it can meet.
    pub(crate) fn finish(&mut self, unit: &Unit, views: &[(View, Vec<ClassId>)]) {
        self.queries.sort_by_key(|query| (query.clause.0.module, query.clause.0.start));
        self.keeps_fallback = unit.has_operators && views.iter().any(|(view, _)| view.history.is_some());
        let sends = crate::lint::sent_messages(unit).0;
        for (class, id) in unit.classes.iter().zip((0..).map(ClassId)) {
            let patterns = unit.lineage(id).flat_map(|ancestor| ancestor.patterns());
            let matched = patterns.map(|(history, pattern, _)| (history, kind_of(unit, &Shape::of(pattern).checks)));
            let own_sends =
                sends.iter().filter(|(_, sender)| sender.is_some_and(|sender| class.lineage.contains(&sender)));
            let sent = own_sends.filter_map(|&(message, _)| {
                let items = unit.items_of(message)?;
                Some((History::Sent, tagged(unit, items.len(), items.first()?.as_const()?)))
            });
            for (history, kind) in matched.chain(sent).collect::<indexmap::IndexSet<_>>() {
                let takes = |view: &View| {
                    view.history == Some(history) && [kind.as_str(), ANY].contains(&&*kind_of(unit, &view.checks))
                };
                let keepers = views
                    .iter()
                    .filter(|(view, readers)| takes(view) && readers.iter().any(|it| class.lineage.contains(it)));
                let kept: indexmap::IndexSet<_> = keepers.map(|(view, _)| remainder(view)).collect();
                let why = if kept.is_empty() {
                    "no query asks for it".into()
                } else {
                    Vec::from_iter(kept.iter().cloned()).join("; ")
                };
                self.messages.push(MessageReport {
                    process: class.name.clone(),
                    history: history_name(Some(history)),
                    kind,
                    kept: !kept.is_empty(),
                    why,
                });
            }
        }
    }
}

const ANY: &str = "any message";

fn tagged(unit: &Unit, arity: usize, tag: davm_bytecode::Const) -> String {
    format!("({}{})", literal(unit, tag), if arity == 1 { ",".into() } else { ", _".repeat(arity - 1) })
}

fn literal(unit: &Unit, constant: davm_bytecode::Const) -> String {
    match unit.value_of(constant) {
        Constant::Str(text) => format!("'{text}'"),
        Constant::Int(number) => number.to_string(),
        _ => "_".into(),
    }
}

fn kind_of(unit: &Unit, checks: &[Check]) -> String {
    match (tag_of(checks), checks.first()) {
        (Some((arity, tag)), _) => tagged(unit, arity.into(), tag),
        (_, Some(Check::Const(path, message))) if *path == [MESSAGE] => literal(unit, *message),
        (_, Some(Check::Tuple(path, arity))) if *path == [MESSAGE] => format!("any tuple of {arity}"),
        _ => ANY.into(),
    }
}

/// Says what a view keeps of a message.
fn remainder(view: &View) -> String {
    let traits = view.policy.traits();
    let is_flag = traits.group == GroupForm::Row && matches!(view.row, Term::Const(_));
    let kept = if is_flag { "only that there was one" } else { traits.retention };
    format!("{kept}{}", if view.key.is_empty() { "" } else { ", for each key" })
}
