//! Faults that a program's output cannot show: they need a forged message, forged bytecode or a count of fuel.

use davm_bytecode::{Const, Constant, Instr, Program, verify};
use davm_frontend::Incremental;
use davm_fuzz_harness::consumer::DECODER;
use davm_fuzz_harness::library;
use davm_fuzz_harness::mutant::{Mode, execute};

/// Encoded values, by the tags of `vm/src/codec`.
mod encoded {
    pub const NONE: &[u8] = &[1, 0];
    pub const FALSE: &[u8] = &[1, 2];
    pub const ZERO: &[u8] = &[64];
    pub const EMPTY_TUPLE: &[u8] = &[12, 0];

    fn text(text: &str) -> Vec<u8> {
        davm_vm::encode_text(text)
    }

    pub fn builtin(name: &str) -> Vec<u8> {
        [vec![26], text("builtins"), text(name)].concat()
    }

    pub fn iterator(subject: &[u8], mark: &[u8]) -> Vec<u8> {
        [&[24, 3, 0], subject, ZERO, mark].concat()
    }

    pub fn with_exception_state(class: &[u8]) -> Vec<u8> {
        [&[19, 0], class, &[24, 9, 0], EMPTY_TUPLE, NONE, NONE, NONE, FALSE, NONE, &[0]].concat()
    }

    /// A line of `count` late classes, each the base of the next. `process` is one more than their process class.
    pub fn late_classes(key: &str, count: usize, process: u8) -> Vec<u8> {
        let extend = |base: Vec<u8>, index| {
            let name = text(&format!("{key}{index}"));
            [&[25, process], &*name, &name, &name, &builtin("type"), &[1], &base].concat()
        };
        [(0..count).fold(builtin("object"), extend), vec![0; count]].concat()
    }
}

fn is_accepted(message: Vec<u8>) -> bool {
    let consume = move || DECODER.consume(&message);
    std::thread::Builder::new().stack_size(1 << 30).spawn(consume).unwrap().join().unwrap()
}

#[test]
fn only_an_exception_has_the_state_of_one() {
    assert!(is_accepted(encoded::with_exception_state(&encoded::builtin("KeyError"))));
    assert!(!is_accepted(encoded::with_exception_state(&encoded::builtin("object"))));
}

#[test]
fn the_subject_of_a_zip_is_a_tuple() {
    use encoded::{FALSE, NONE, iterator};
    assert!(is_accepted(iterator(&[12, 2, 64, 64], FALSE)) && is_accepted(iterator(NONE, FALSE)));
    assert!(!is_accepted(iterator(&[13, 2, 64, 64], FALSE)));
}

#[test]
fn a_class_in_a_message_has_the_limits_of_any_other() {
    assert!(is_accepted(encoded::late_classes("short", 3, 0)) && is_accepted(encoded::late_classes("peer", 1, 2)));
    assert!(!is_accepted(encoded::late_classes("long", 510, 0)));
    assert!(!is_accepted(encoded::late_classes("alien", 1, 100)));
}

/// The reports of the exceptions that escape in each mode, once every `12345` in the program is the unbound marker.
fn errors_with_unbound(statements: &str) -> Vec<String> {
    let text = format!("def main():\n    forged = 12345\n    {statements}\n");
    let original = library::compile(&library::WHOLE, "da", &text, Incremental::On).unwrap();
    let position = |wanted| Const(original.program.constants.iter().position(|it| *it == wanted).unwrap() as u32);
    let (forged, unbound) = (position(Constant::Int(12345)), position(Constant::Unbound));
    let mut program = Program::clone(&original.program);
    for instr in program.functions.iter_mut().flat_map(|function| &mut function.code) {
        if let Instr::Const { value, .. } = instr
            && *value == forged
        {
            *value = unbound;
        }
    }
    let run = |mode| execute(verify(program.clone()).unwrap(), original.sources.clone(), &original.program, mode);
    Mode::ALL.map(|mode| run(mode).concat()).into()
}

#[test]
fn the_unbound_marker_is_no_key() {
    for statements in [
        "{forged}",
        "{forged: 1}",
        "set([forged])",
        "numbers = {1, 2}; numbers.remove(2); numbers.discard(forged)",
        "table = {1: 1, 2: 2}; del table[2]; table.pop(forged)",
    ] {
        errors_with_unbound(statements).iter().for_each(|it| assert!(it.contains("SystemError"), "{statements}: {it}"));
    }
}

#[test]
fn garbage_made_in_a_special_method_earns_no_fuel() {
    let text = "
class Wasteful:
    def __neg__(self):
        return [0] * 2000
def main():
    value = Wasteful()
    for _ in range(100_000):
        -value, -value
    raise AssertionError('the loop outlasted its fuel')
";
    let compiled = library::compile(&library::WHOLE, "da", text, Incremental::On).unwrap();
    let original = Program::clone(&compiled.program);
    assert_eq!(execute(compiled.program, compiled.sources, &original, Mode::Interpreted), [""; 0]);
}
