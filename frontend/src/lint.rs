//! Warnings that need the whole program.

use crate::Diagnostic;
use crate::unit::Unit;

pub fn warnings(unit: &Unit) -> Vec<Diagnostic> {
    let mut warnings = unit.warnings.clone();
    warnings.retain(|(span, _)| !unit.modules[span.module as usize].library);
    warnings.sort();
    warnings.dedup();
    warnings.into_iter().map(|(span, message)| unit.error(span, message).into_warning()).collect()
}
