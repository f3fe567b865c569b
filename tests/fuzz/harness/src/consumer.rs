//! The targets that are programs under `programs/`. Each has `consume(data)`, from which no exception may escape, and
//! `seeds()`.

use crate::library::{self, MAIN_MODULE};
use crate::repository;
use crate::world::{World, node_id};
use davm_frontend::Incremental;
use davm_vm::{Image, Process, Value, intern};
use std::sync::OnceLock;

const INPUT_FUEL: i32 = 50_000;

pub static DECODER: Consumer = Consumer::new("decoder", None);
pub static PICKLE: Consumer = Consumer::new("pickle", None);
pub static JSON: Consumer = Consumer::new("json", Some("json.loads("));
pub static REGEX: Consumer = Consumer::new("regex", Some("re."));

/// Each line has words between spaces.
pub type Words = &'static [&'static [u8]];

pub const PICKLE_WORDS: Words = &[
    b"( ) ] } t l d a e s u b R 0 1 2 N o . \x81 \x85 \x86 \x87 \x8f \x90 \x91 \x92 \x93 \x94 \x97 \x98",
    b"h\0 h\x01 q\0 K\x01 I1\n L1L\n F1.5\n Va\n S'a'\n g0\n p0\n P1\n Q \x82\x01 \x8c\x01a C\x01a U\x01a",
    b"cbuiltins\nobject\n cbuiltins\ntype\n cbuiltins\nslice\n cbuiltins\niter\n cbuiltins\ngetattr\n cfuzzed\nBox\n",
    b"cbuiltins\nKeyError\n cbuiltins\nproperty\n cbuiltins\nsuper\n ccopyreg\n_reconstructor\n ifuzzed\nBox\n",
];
pub const JSON_WORDS: Words = &[
    br#"[ ] { } [] {} [[[[ ]]]] , : " "a": true false null NaN Infinity -Infinity"#,
    br#"-0 0.5 1e400 1E-7 12345678901234567890123 \" \\ \n \u0000 \u00e9 \ud83d \ude00 \ud83d\ude00"#,
];
pub const REGEX_WORDS: Words = &[
    br"( ) (a) (?: (?P<n> (?P=n) (?= (?! (?<= (?<! (?> (?# (?(1) (?(n) (?i) (?x) (?s) (?m) (?a) (?L) (?u) (?i: (?-i:",
    br"| * + ? *? +? ?? *+ {2} {1,3} {,2} {2,} {0} {99999} [ ] [^ a-z [\w] ^ $ . && -- [[:alpha:]]",
    br"\A \Z \b \B \d \D \s \S \w \W \1 \2 \0 \101 \x41 \u00e9 \U0001f600 \ud800 \N{COLON} \g<1> \g<n>",
];

pub struct Consumer {
    name: &'static str,
    /// The strings on those lines of the repository's programs that have this are seeds too.
    seed_marker: Option<&'static str>,
    /// With a snapshot of the node after the module bodies, so that each input meets the same state.
    booted: OnceLock<(&'static Image, Vec<u8>)>,
}

impl Consumer {
    const fn new(name: &'static str, seed_marker: Option<&'static str>) -> Consumer {
        Consumer { name, seed_marker, booted: OnceLock::new() }
    }

    fn boot(&self) -> (&'static Image, Vec<u8>) {
        let read = |name: &str| {
            let path = repository::path(&format!("tests/fuzz/harness/programs/{name}.da"));
            std::fs::read_to_string(path).expect("the target has a program")
        };
        let compiled = library::compile(&library::WHOLE, "da", &(read("common") + &read(self.name)), Incremental::On);
        let compiled = compiled.unwrap_or_else(|error| panic!("{error}"));
        let image = library::load(compiled.program, compiled.sources, Default::default());
        let mut node = World::new(image, i32::MAX).boot().expect("the module bodies run");
        (image, node.enter(|vm| vm.snapshot(Value::NONE)).expect("the module state can be copied").bytes.clone())
    }

    fn call(&self, function: &str, input: Option<&[u8]>, fuel: i32) -> World {
        let (image, snapshot) = self.booted.get_or_init(|| self.boot());
        let node = Process::restored(image, node_id(), snapshot, |vm, _| {
            let input = input.map(|input| vm.heap.bytes(input));
            assert!(vm.begin_function(MAIN_MODULE, intern(function), input.as_slice()));
        });
        let mut world = World::new(image, fuel);
        world.run(node.expect("the snapshot is of this image"));
        assert!(world.uncaught.is_empty(), "{}", world.uncaught.join("\n"));
        world
    }

    /// Whether the input was accepted, and its value was put to every use.
    pub fn consume(&self, input: &[u8]) -> bool {
        self.call("consume", Some(input), INPUT_FUEL).output.last().is_some_and(|line| line == b"accepted\n")
    }

    pub fn seeds(&self) -> Vec<Vec<u8>> {
        let mut seeds = self.call("seeds", None, i32::MAX).output;
        let Some(marker) = self.seed_marker else { return seeds };
        for text in repository::programs("da") {
            for line in text.lines().filter(|line| line.contains(marker)) {
                let quote = line.chars().find(|it| "'\"".contains(*it)).unwrap_or('"');
                seeds.extend(line.split(quote).skip(1).step_by(2).map(Vec::from));
            }
        }
        seeds
    }
}
