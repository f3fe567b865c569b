//! Syntax errors in a `.dap` file.

use std::ops::Range;

pub struct SyntaxError {
    pub at: Range<usize>,
    pub message: String,
}

pub type Parsed<T = ()> = Result<T, SyntaxError>;

pub fn syntax_error<T>(at: Range<usize>, message: impl Into<String>) -> Parsed<T> {
    Err(SyntaxError { at, message: message.into() })
}
