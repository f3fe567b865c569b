//! Decides when a query over one of the program's sets should stop scanning and use a view.
//!
//! A view answers in some hundreds of nanoseconds, and a scan that stops early in a few. So a query scans until it has
//! used up a budget. Scans are not timed: the loop iterations that the process has run since the previous evaluation of
//! the query are an upper bound on the cost of that scan.

use crate::Image;
use davm_bytecode::ViewId;

/// Each evaluation adds this to the budget: about the cost of using a view, in loop iterations.
const ALLOWANCE: i32 = 64;
/// The most that cheap scans can save up, to pay for a burst of costly ones.
const MAX_CREDIT: i32 = 1 << 15;

#[derive(Clone, Copy)]
struct ScanBudget {
    last_turns: u32,
    /// Once it is negative, it stays so.
    credit: i32,
}

/// By view number.
#[derive(Default)]
pub struct ScanBudgets(Vec<ScanBudget>);

impl ScanBudgets {
    /// Call it for each evaluation of the query, over a set of `len` elements. `turns` is the process's count of loop
    /// iterations.
    #[inline]
    pub fn prefers_scan(&mut self, image: &Image, turns: u32, view: ViewId, len: usize) -> bool {
        if view.index() >= self.0.len() {
            let credit = if image.settings.collect_always { -1 } else { MAX_CREDIT };
            self.0.resize(view.index() + 1, ScanBudget { last_turns: turns, credit });
        }
        let budget = &mut self.0[view.index()];
        if budget.credit >= 0 {
            let since = turns.wrapping_sub(std::mem::replace(&mut budget.last_turns, turns)) as usize;
            let cost = since.min(2 * len).min(2 * MAX_CREDIT as usize) as i32;
            budget.credit = (budget.credit + ALLOWANCE - cost).min(MAX_CREDIT);
        }
        budget.credit >= 0
    }
}
