//! Whether a query over one of the program's own sets has earned a view.
//!
//! A view answers in some hundreds of nanoseconds, and a scan that stops early in a few. So a query scans until that
//! has proved costly. The loop turns of the process since the query was last asked bound what its last scan took.

use crate::Process;
use davm_bytecode::ViewId;

/// About what asking a view costs, in loop turns.
const ALLOWANCE: i32 = 64;
/// What cheap scans can save up, to pay for a burst of costly ones.
const MAX_CREDIT: i32 = 1 << 15;

#[derive(Clone, Copy)]
pub struct ScanBudget {
    last_turns: u32,
    /// Once it is negative, it stays so.
    credit: i32,
}

impl Process {
    /// Call it each time that the query is asked about a set of `len` elements.
    #[inline]
    pub(crate) fn prefers_scan(&mut self, view: ViewId, len: usize) -> bool {
        let (turns, scan_budgets) = (self.heap.turns(), &mut self.views.get_or_insert_default().scan_budgets);
        if view.index() >= scan_budgets.len() {
            let credit = if self.image.settings.collect_always { -1 } else { MAX_CREDIT };
            scan_budgets.resize(view.index() + 1, ScanBudget { last_turns: turns, credit });
        }
        let budget = &mut scan_budgets[view.index()];
        if budget.credit >= 0 {
            let since = turns.wrapping_sub(std::mem::replace(&mut budget.last_turns, turns)) as usize;
            let cost = since.min(2 * len).min(2 * MAX_CREDIT as usize) as i32;
            budget.credit = (budget.credit + ALLOWANCE - cost).min(MAX_CREDIT);
        }
        budget.credit >= 0
    }
}
