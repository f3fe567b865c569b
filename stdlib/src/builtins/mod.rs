//! Python's built-in types and functions, and the modules `sys`, `time`, `math` and `random`.
//!
//! The VM has fast paths for the commonest operations on built-in values. Everything else is a special method that is
//! declared here, and found on the built-in class like that of any other.

pub(crate) mod buffer;
mod bytes;
mod class;
mod cmath;
mod codecs;
mod complex;
mod console;
pub(crate) mod convert;
mod descriptor;
mod dict;
mod eval;
mod exception;
pub(crate) mod file;
mod float;
pub(crate) mod format;
mod function;
mod generator;
mod int;
mod iterator_state;
mod iterators;
mod list;
mod matching;
mod math;
mod module;
mod numbers;
mod object;
mod position_cache;
mod printf;
mod random;
mod range;
pub(crate) mod repr;
mod set;
mod slice;
mod sort;
mod statements;
mod str;
mod subtyping;
mod suggestion;
mod sys;
mod template;
mod text;
mod text_editing;
mod time;
mod traceback;
mod traceback_text;
pub(crate) mod unicode;

use davm_vm::NativeSpec;

pub static NATIVES: &[&[NativeSpec]] = &[
    buffer::NATIVES,
    bytes::NATIVES,
    class::NATIVES,
    cmath::NATIVES,
    codecs::NATIVES,
    codecs::stream::NATIVES,
    complex::NATIVES,
    console::NATIVES,
    descriptor::NATIVES,
    dict::NATIVES,
    eval::NATIVES,
    exception::NATIVES,
    file::NATIVES,
    float::NATIVES,
    format::NATIVES,
    function::NATIVES,
    generator::NATIVES,
    int::NATIVES,
    iterators::NATIVES,
    iterator_state::NATIVES,
    list::NATIVES,
    matching::NATIVES,
    math::NATIVES,
    module::NATIVES,
    numbers::NATIVES,
    object::NATIVES,
    printf::NATIVES,
    random::NATIVES,
    range::NATIVES,
    repr::NATIVES,
    set::NATIVES,
    slice::NATIVES,
    sort::NATIVES,
    statements::NATIVES,
    str::NATIVES,
    subtyping::NATIVES,
    sys::NATIVES,
    template::NATIVES,
    text::NATIVES,
    text_editing::NATIVES,
    time::NATIVES,
    traceback_text::NATIVES,
    traceback::NATIVES,
];
