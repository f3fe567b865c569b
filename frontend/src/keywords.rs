//! Words that both the translation of `.dap` files and lowering recognise.

pub const QUANTIFIERS: &[&str] = &["some", "each"];
pub const COMPREHENSIONS: &[&str] =
    &["setof", "listof", "tupleof", "dictof", "countof", "lenof", "sumof", "prodof", "minof", "maxof"];

/// Starts the names that the translation of a `.dap` file generates. Python counts it as a letter, and names in a
/// `.dap` file may not contain it.
pub const MARK: char = 'ǂ';
