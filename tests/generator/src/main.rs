//! The long form of the judge.

use clap::Parser;
use clap::builder::PossibleValuesParser;
use davm_generator::{Davm, Dialect, Judge, MODES, PyDistAlgo, Settings, case, source};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{fs, io};

/// Compares davm, in every mode, with a naive evaluator and with pyDistAlgo on generated programs.
#[derive(Parser)]
struct Options {
    /// The programs, as FIRST..END
    #[arg(value_parser = parse_range)]
    seeds: Range<u64>,
    /// A Python 3.7 that has pyDistAlgo 1.1.0. Without it the evaluator is the only judge
    #[arg(long)]
    python: Option<PathBuf>,
    #[arg(long, default_value = "target/debug/davm")]
    davm: PathBuf,
    /// Only these modes. With no name, pyDistAlgo alone is compared with the evaluator
    #[arg(long, num_args = 0.., value_parser = PossibleValuesParser::new(MODES.map(|mode| mode.name)))]
    modes: Option<Vec<String>>,
    /// Also write what pyDistAlgo gets wrong
    #[arg(long, conflicts_with = "python")]
    beyond: bool,
    /// Make loops and sets this many times as large
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(i32).range(1..=100))]
    scale: i32,
    /// Report differences as they are found
    #[arg(long)]
    no_shrink: bool,
    /// Print the programs and run nothing
    #[arg(long)]
    print: bool,
    /// For the cache of pyDistAlgo's outputs, and for each difference as SEED.da and SEED.out
    #[arg(long, default_value = "target/generator")]
    folder: PathBuf,
}

fn parse_range(text: &str) -> Result<Range<u64>, String> {
    let range = text.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    range.filter(|range| !range.is_empty()).ok_or("write FIRST..END, with FIRST below END".into())
}

/// The number of programs that show a difference.
fn compare(options: &Options, settings: Settings) -> io::Result<usize> {
    let scratch = options.folder.join(format!("scratch-{}", std::process::id()));
    let python = options.python.as_ref();
    let is_wanted = |name| options.modes.as_ref().is_none_or(|names| names.iter().any(|it| it == name));
    let mut judge = Judge {
        davm: Davm { binary: options.davm.clone(), folder: scratch.clone() },
        modes: MODES.iter().filter(|mode| is_wanted(mode.name)).collect(),
        pydistalgo: python.map(|python| PyDistAlgo::start(python, &scratch, &options.folder)).transpose()?,
        shrinks: !options.no_shrink,
    };
    if judge.modes.is_empty() && judge.pydistalgo.is_none() {
        return Err(io::Error::other("with no mode and no --python there is nothing to compare"));
    }
    let (mut differences, mut lines, mut rejections) = (0, 0, BTreeMap::new());
    for seed in options.seeds.clone() {
        let case = case(seed, settings);
        lines += case.output.lines().count();
        case.rejections.iter().for_each(|&reason| *rejections.entry(reason).or_insert(0) += 1);
        if let Some(difference) = judge.judge(case)? {
            differences += 1;
            fs::write(options.folder.join(format!("{seed}.da")), &difference.source)?;
            fs::write(options.folder.join(format!("{seed}.out")), &difference.expected)?;
            println!("seed {seed}: {}", if judge.shrinks { difference.to_string() } else { difference.summary() });
        }
    }
    _ = fs::remove_dir_all(scratch);
    println!("statements or programs taken out, by what they met:");
    rejections.iter().for_each(|(reason, count)| println!("{count:8} {reason}"));
    println!("{} programs, {lines} lines of output, {differences} with a difference", options.seeds.clone().count());
    Ok(differences)
}

fn main() -> ExitCode {
    let options = Options::parse();
    let settings =
        Settings { dialect: if options.beyond { Dialect::Davm } else { Dialect::Shared }, scale: options.scale };
    if options.print {
        options.seeds.for_each(|seed| println!("# seed {seed}\n{}", source(&case(seed, settings).program)));
        return ExitCode::SUCCESS;
    }
    match compare(&options, settings) {
        Ok(differences) => ExitCode::from(u8::from(differences > 0)),
        Err(error) => {
            eprintln!("error: cannot run {} or the Python: {error}", options.davm.display());
            ExitCode::from(2)
        }
    }
}
