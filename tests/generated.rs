//! Generated programs print in every mode what the generator's naive evaluator says. `DAVM_SEEDS=FIRST..LAST` tries
//! other seeds; `docs/testing.md` has the long form, which also asks pyDistAlgo.

mod common;

use davm_generator::{Davm, Dialect, Judge, MODES, Settings, case, shrink, source};

const SHARED: Settings = Settings { dialect: Dialect::Shared, scale: 1 };

fn judge(name: &str, settings: Settings, seeds: std::ops::Range<u64>) {
    let davm = Davm { binary: env!("CARGO_BIN_EXE_davm").into(), folder: common::Scratch::new(name).0 };
    let mut judge = Judge { davm, modes: MODES.iter().collect(), pydistalgo: None, shrinks: true };
    for seed in common::seeds(seeds) {
        if let Some(difference) = judge.judge(case(seed, settings)).unwrap() {
            panic!("seed {seed}: {difference}");
        }
    }
}

#[test]
fn programs_that_pydistalgo_runs_agree_with_the_evaluator() {
    judge("generated", SHARED, 0..15);
}

#[test]
fn longer_programs_beyond_pydistalgo_agree_with_the_evaluator() {
    judge("generated_beyond", Settings { dialect: Dialect::Davm, scale: 3 }, 100..105);
}

#[test]
fn a_program_shrinks_to_what_makes_the_difference() {
    let differs = |text: &str| text.contains("sumof(");
    let cases = (0..).map(|seed| case(seed, SHARED));
    for case in cases.filter(|case| differs(&source(&case.program))).take(3) {
        let shrunk = source(&shrink(case.program, &mut |text, _| differs(text)));
        let own_lines = shrunk.lines().skip_while(|line| !line.starts_with("def show")).count();
        assert!(differs(&shrunk) && own_lines <= 20, "{shrunk}");
    }
}

/// The evaluator drops statements silently, so a bug in it could empty the programs unnoticed.
#[test]
fn programs_have_every_construct_and_outcome() {
    let cases = (0..300).map(|seed| case(seed, SHARED));
    let (sources, outputs): (String, String) = cases.map(|it| (source(&it.program), it.output)).unzip();
    let constructs = "some( each( setof( listof( tupleof( dictof( countof( lenof( sumof( prodof( minof( maxof( \
                          reset() reset(received) reset(sent) sent(msg= receive(msg= from_= clk= at=( at=-( super(). \
                          handling='all' unmatched='keep' clock='lamport' timeout(0) Color. Level. Key( Box( _tag";
    constructs.split(' ').for_each(|it| assert!(sources.contains(it), "no program has {it}"));
    let outcomes = "True False frozenlist( frozendict( frozenset( 'TypeError' 'ValueError' 'ZeroDivisionError'";
    outcomes.split(' ').for_each(|it| assert!(outputs.contains(it), "no program prints {it}"));
}
