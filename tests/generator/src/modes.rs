//! The ways to run a program, which must all print the same.

pub struct Mode {
    pub name: &'static str,
    pub options: &'static str,
    pub environment: &'static [(&'static str, &'static str)],
}

const COLLECT_ALWAYS: (&str, &str) = ("DAVM_COLLECT_ALWAYS", "1");
/// Validates every pointer at each collection, and poisons what is freed.
const CHECK_HEAP: (&str, &str) = ("DAVM_CHECK_HEAP", "1");
/// Specialises each function after a few runs, so that its guards fail and it is compiled again and again.
const SPECIALISE_EARLY: (&str, &str) = ("DAVM_JIT_THRESHOLD", "8");

pub const MODES: [Mode; 6] = [
    Mode { name: "specialised", options: "-I thread", environment: &[SPECIALISE_EARLY, CHECK_HEAP] },
    Mode { name: "default", options: "", environment: &[] },
    Mode { name: "plain", options: "-I thread --jit off --incremental off", environment: &[] },
    Mode { name: "checked", options: "-I process --jit off --incremental check", environment: &[CHECK_HEAP] },
    Mode { name: "interpreted_collecting", options: "-I thread --jit off", environment: &[COLLECT_ALWAYS, CHECK_HEAP] },
    Mode { name: "compiled_collecting", options: "-I thread --jit always", environment: &[COLLECT_ALWAYS, CHECK_HEAP] },
];
