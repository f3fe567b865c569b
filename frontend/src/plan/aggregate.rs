//! Plans for a comprehension whose rows all pass, once keys and filters are accounted for.

use super::{Access, Plan, Planner};
use crate::tree::{Collection, Expr, Form, Kind, Usage};
use davm_bytecode::{GroupForm, Policy};

/// Whether the expression only builds tuples of variables and constants, so that equal rows give equal elements.
pub(super) fn only_arranges(element: Expr) -> bool {
    !element.contains(&|node| {
        !matches!(node.kind, Kind::Const(_) | Kind::Load(_) | Kind::SelfId | Kind::Display(Collection::Tuple, _))
    })
}

impl<'a> Planner<'_, '_, 'a> {
    pub(super) fn plan_aggregate(&self, plan: &mut Plan<'a>) {
        let (step, element, is_history) = (self.step, self.step.query.body, self.history.is_some());
        // For a set, which of two equal rows (`2` and `2.0`) is kept would depend on past removals, so only counts
        // merge them.
        let merges_equals = match step.query.form {
            Form::Collect(Collection::Set) => is_history,
            form => form == Form::CountDistinct,
        };
        let usage = if step.is_only() { step.query.usage.get() } else { Usage::Whole };
        let (policy, row) = match (step.query.form, usage, self.term(element)) {
            _ if self.only_counts() => (Policy::Count, self.row_of(&[])),
            (Form::Count, _, Some(term)) => (Policy::Count, term),
            (_, Usage::Sum, Some(term)) => (Policy::Sum, term),
            (_, Usage::Best { greatest }, Some(term)) if !self.facts.may_build_container(element) => {
                (Policy::Best { greatest }, term)
            }
            (_, Usage::Extreme { greatest }, Some(term)) if is_history => {
                (Policy::Frontier { greatest, witness: false }, term)
            }
            (_, Usage::Extreme { greatest }, Some(term)) => (Policy::Best { greatest }, term),
            (_, _, Some(term)) if merges_equals => (Policy::Distinct, term),
            _ => {
                if merges_equals && plan.tests.is_empty() && only_arranges(element) {
                    plan.view.policy = Policy::Distinct;
                }
                return;
            }
        };
        if is_history && (row.is_computed() || !plan.tests.is_empty()) {
            plan.view.errors = Some(Box::new(self.view(plan.view.key.clone(), plan.view.row.clone(), Policy::First)));
        }
        plan.view.hashes =
            row.is_computed() && matches!(step.query.form, Form::CountDistinct | Form::Collect(Collection::Set));
        (plan.view.policy, plan.view.row, plan.view.on_error) = (policy, row, None);
        plan.access = if policy.traits().group == GroupForm::Count { Access::Count } else { Access::Elements };
    }
}
