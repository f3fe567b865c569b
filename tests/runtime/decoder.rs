//! Fuzzes the message decoder: whatever it accepts, a program must be able to print, compare, hash and send on.
//!
//! `DAVM_FUZZ_ROUNDS` makes the search longer.

use davm_bytecode::Source;
use davm_frontend::{Incremental, Library, Loader};
use davm_vm::{Driver, Image, MainRun, Outcome, Pid, Process, Route, Settings, Spawn, Stamp, Stream, Type};

const PROGRAM: &str = "
class Box:
    def __init__(self, *items):
        self.items = items
class Sub(dict): pass
def closure(a):
    def inner(b, c=2):
        return a + b + c
    inner.note = 'sendable'
    return inner
class Absent(process): pass
def main():
    class Late:
        size = 1
    loop = [1.5, 2 ** 80, b'bytes', bytearray(b'array')]
    loop.append(loop)
    shared = (loop, 'text')
    for sample in [('tag', -7, self, None, True), loop, (shared, shared), {(1, 'a'): {2, frozenset({3})}}, Box(1, [2]),
                   Sub(key=1), closure(1), range(1, 9, 2), slice(1, 2), {1: 2}.items(), iter([1, 2]), Late(), len,
                   KeyError('key', 1), Box().__init__, property(closure), int]:
        send(sample, to=new(Absent))
    while True:
        await(some(received(message)))
        reset(received)
        for use in [repr, str, hash, bool, len, lambda it: it == it, lambda it: next(iter(it)), lambda it: it[0],
                    lambda it: 1 in it, lambda it: send(it, to=new(Absent))]:
            try:
                use(message)
            except Exception:
                pass
";

struct NoModules;

impl Loader for NoModules {
    fn find(&mut self, _: &str, _: &[String]) -> Result<Option<Source>, String> {
        Ok(None)
    }
}

/// A driver that encodes every message and records it, without delivering it.
#[derive(Default)]
struct Recorder {
    messages: Vec<Vec<u8>>,
}

#[rustfmt::skip]
impl Driver for Recorder {
    fn route(&mut self, _: Pid, _: Pid, _: Stamp, _: davm_vm::Value) -> Route { Route::Encoded }
    fn transmit(&mut self, _: Pid, _: Pid, _: Stamp, message: &[u8]) -> bool {
        self.messages.push(message.into());
        true
    }
    fn spawn(&mut self, request: Spawn) -> Result<Pid, String> { Ok(Pid::new(2, 0, request.class)) }
    fn node(&mut self) -> Pid { Pid::new(1, 0, 0) }
    fn node_of(&mut self, _: Pid) -> Pid { self.node() }
    fn name_of(&mut self, _: Pid) -> Option<String> { None }
    fn find_named(&mut self, _: &str) -> Option<Pid> { None }
    fn describe(&mut self, process: Pid) -> String { format!("{process:?}") }
    fn now(&mut self) -> u64 { 0 }
    fn wall_time(&mut self) -> f64 { 0.0 }
    fn block_until(&mut self, _: u64) {}
    fn begin_blocking(&mut self) {}
    fn end_blocking(&mut self) {}
    fn entropy(&mut self) -> u64 { 0 }
    fn secret_bytes(&mut self, _: &mut [u8]) {}
    fn write(&mut self, _: Stream, _: &[u8]) {}
    fn flush(&mut self) {}
    fn log_threshold(&mut self) -> i64 { 0 }
    fn log(&mut self, _: Pid, _: i64, _: &str) {}
    fn uncaught_exception(&mut self) { panic!("the program let an exception escape") }
    fn end_node(&mut self, _: u8) -> ! { panic!("the program ended the node") }
    fn exit_host(&mut self, _: i32) -> ! { panic!("the program ended the host") }
}

fn load() -> &'static Image {
    let natives = davm_stdlib::natives().into_iter().flatten().map(|native| native.path());
    let types = Type::builtin_names().map(|(_, name)| name).chain(["NotImplemented".into()]);
    let natives =
        natives.map(|(owner, name)| (owner, name.into())).chain(types.map(|name| ("builtins", name))).collect();
    let sources = include!(concat!(env!("OUT_DIR"), "/sources.rs"));
    let builtins = include_bytes!(concat!(env!("OUT_DIR"), "/builtins.bin"));
    let library = Library { builtins, sources, natives };
    let main = Source { module: "fuzz".into(), path: "fuzz.da".into(), text: PROGRAM.into() };
    let compiled = davm_frontend::compile(main, &mut NoModules, &library, Incremental::On);
    let compiled = compiled.unwrap_or_else(|error| panic!("{error}"));
    Image::load(compiled.program, compiled.sources, &davm_stdlib::natives(), Settings::default())
}

fn run_to_end(process: &mut Process, driver: &mut Recorder) -> Outcome {
    std::iter::repeat_with(|| process.run(driver, 100_000)).find(|&outcome| outcome != Outcome::OutOfFuel).unwrap()
}

fn mutate(samples: &[Vec<u8>], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = random.choice(samples).unwrap().clone();
    for _ in 0..random.usize(1..4) {
        let (at, other) = (random.usize(..=bytes.len()), random.choice(samples).unwrap());
        let end = bytes.len().min(at + random.usize(..3));
        let replacement = match random.u8(..5) {
            0 => vec![random.u8(..)],
            1 => vec![random.u8(..28)],
            2 => vec![random.u8(..8), random.u8(..4)],
            3 => other[random.usize(..other.len())..].to_vec(),
            _ => Vec::new(),
        };
        bytes.splice(at..end, replacement);
    }
    bytes
}

fn fuzz() {
    let (mut driver, mut random) = (Recorder::default(), fastrand::Rng::with_seed(1));
    let mut process = Process::node(load(), driver.node());
    assert_eq!(run_to_end(&mut process, &mut driver), Outcome::Finished(0));
    process.begin_main(MainRun::Last);
    run_to_end(&mut process, &mut driver);
    let (samples, sender) = (std::mem::take(&mut driver.messages), driver.node());
    assert_eq!(samples.len(), 17);
    assert!(samples.iter().all(|sample| process.enter(|vm| vm.decode(sample).is_ok())));
    let tuple_of_the_unbound_marker = [12, 1, 1, 1];
    assert!(
        process.enter(|vm| vm.decode(&[12, 1, 1, 0]).is_ok())
            && process.enter(|vm| vm.decode(&tuple_of_the_unbound_marker).is_err())
    );
    let rounds = std::env::var("DAVM_FUZZ_ROUNDS").map_or(50_000, |rounds| rounds.parse().unwrap());
    let mut accepted = 0;
    for _ in 0..rounds {
        accepted += usize::from(process.accept(sender, Stamp::Unstamped, &mutate(&samples, &mut random)).is_ok());
        assert_eq!(run_to_end(&mut process, &mut driver), Outcome::Waiting { deadline: None });
        driver.messages.clear();
    }
    assert!((rounds / 50..rounds).contains(&accepted));
}

#[test]
fn mutated_messages_are_refused_or_harmless() {
    stacker::grow(1 << 30, fuzz);
}
