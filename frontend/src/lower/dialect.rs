//! How DistAlgo's constructs are spelt in Python's syntax.

use super::syntax::{as_call_of, as_comparison};
use davm_bytecode::History;
use davm_bytecode::library::purity;
use ruff_python_ast as py;

pub const HISTORIES: &[&str] = &["received", "sent"];

/// The name that the translation of a `.dap` file gives to a handler.
pub const HANDLER: &str = "ǂreceive";
/// The `each` of a `.dap` file. Unlike that of `.da`, its variables are local to it.
pub const EACH: &str = "ǂeach";

/// Whether every process has this attribute.
pub fn is_process_attribute(name: &str) -> bool {
    purity::PROCESS_BUILTINS.lists(name)
        || ["run", "get_config", "logical_time"].contains(&name)
        || name.starts_with("__")
}

pub fn history_named(name: &str) -> Option<History> {
    HISTORIES.iter().position(|&it| it == name).map(|index| [History::Received, History::Sent][index])
}

/// The index in an `EntryPattern` of the part that a keyword gives.
pub fn entry_keyword(name: &str) -> Option<usize> {
    ["from_", "to", "clk"].iter().position(|&keyword| keyword == name).map(|index| index + 1)
}

/// The patterns of a clause such as `pattern in s` or `received(pattern)`; none for any other expression.
pub fn domain_patterns(clause: &py::Expr) -> Vec<&py::Expr> {
    match (as_comparison(clause, py::CmpOp::In), as_call_of(clause, HISTORIES)) {
        (Some((pattern, _)), _) => vec![pattern],
        (_, Some((_, call))) => {
            call.arguments.args.iter().chain(call.arguments.keywords.iter().map(|it| &it.value)).collect()
        }
        _ => Vec::new(),
    }
}

/// The patterns for the message and the sender in one `msg=` of a handler.
pub fn alternative(message: &py::Expr) -> [Option<&py::Expr>; 2] {
    match as_call_of(message, &["ǂfrom"]).map(|(_, call)| &*call.arguments.args) {
        Some([message, sender]) => [Some(message), Some(sender)],
        _ => [Some(message), None],
    }
}
