//! `davm sim`: its options, and handing the program to the simulator.

use crate::program::{self, Entry, Incremental, Loaded, USAGE_ERROR, fail};
use crate::run::{choice, level, open_trace, setting, size, vm_settings};
use clap::Args;
use davm_bytecode::library::module;
use davm_runtime::LEVEL_NAMES;
use davm_sim::{FaultList, Faults, Interval, Options};
use davm_vm::{Image, JitMode};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

/// Keeps sums of times far from overflowing.
const MAX_SECONDS: f64 = 1e7;

#[derive(Args)]
pub struct SimArgs {
    /// Run this seed, and show the program's output
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Search these seeds, both ends included, for a failure, and shrink its faults
    #[arg(long, value_name = "A..B", value_parser = seed_range, conflicts_with = "seed")]
    seeds: Option<RangeInclusive<u64>>,
    /// Do not count a deadlock as a failure
    #[arg(long)]
    allow_stuck: bool,
    /// Fail if the program has not ended after this many steps and messages
    #[arg(long, value_name = "N", default_value_t = 1_000_000)]
    max_steps: u64,
    /// A process whose live data exceeds this raises MemoryError
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = size)]
    max_heap: usize,
    /// Write the run as a page (.html) or a ShiViz log (.log); a search writes the shrunk failure. Turns the JIT off
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Compile hot functions to native code; `always` compiles every function before its first call
    #[arg(long, value_name = "MODE", default_value = "on")]
    #[arg(value_parser = choice(&[("on", JitMode::On), ("off", JitMode::Off), ("always", JitMode::Always)]))]
    jit: JitMode,
    /// Maintain queries over histories as messages come; `check` also scans, and stops at a difference
    #[arg(long, value_name = "MODE", default_value = "on")]
    incremental: Incremental,
    /// The placement to simulate; it decides what a message may hold, and what `os._exit` ends
    #[arg(short = 'I', long = "default-proc-impl", value_name = "PLACEMENT", default_value = "process")]
    #[arg(value_parser = ["process", "thread"])]
    placement: String,
    /// Override the program's `config`; may be repeated
    #[arg(short = 'o', long, value_name = "KEY=VALUE", value_parser = setting)]
    config: Vec<(String, String)>,
    /// The lowest level of the log that is shown
    #[arg(short = 'L', long, value_name = "LEVEL", default_value = "info", value_parser = level)]
    logconsolelevel: i64,
    /// The Python that runs the modules which davm lacks [default: $DAVM_PYTHON, or else python3]
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
    /// The program (.da, .dap or .dab), and then its own arguments
    #[arg(value_names = ["FILE", "ARGS"], required = true, num_args = 1.., trailing_var_arg = true)]
    command: Vec<String>,
    #[command(flatten)]
    faults: FaultArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Faults (a time is in seconds, or ends in ms or us)")]
struct FaultArgs {
    /// The probability that a message is lost, unless its channel is reliable
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = probability)]
    loss: f64,
    /// The probability that a message arrives twice, unless its channel is reliable or fifo
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = probability)]
    duplicate: f64,
    /// How long messages take; this reorders them, unless their channel is fifo
    #[arg(long, value_name = "MIN..MAX", value_parser = interval)]
    delay: Option<Interval>,
    /// The probability that a started process crashes, at each of its steps and messages
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = probability)]
    crash: f64,
    /// The most processes that crash in one run
    #[arg(long, value_name = "N", default_value_t = 1)]
    max_crashes: usize,
    /// Only processes of these classes crash; may be repeated [default: all but main's]
    #[arg(long, value_name = "CLASS", value_delimiter = ',')]
    crash_class: Vec<String>,
    /// The probability that a message starts a partition between its sender and its receiver
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = probability)]
    partition: f64,
    /// How long a partition lasts before it heals
    #[arg(long, value_name = "MIN..MAX", default_value = "10ms..1", value_parser = interval)]
    partition_time: Interval,
    /// Faults leave the messages to and from these classes alone; main's is Node_; may be repeated
    #[arg(long, value_name = "CLASS", value_delimiter = ',')]
    spare: Vec<String>,
    /// All faults stop at this virtual time
    #[arg(long, value_name = "TIME", value_parser = time)]
    faults_until: Option<u64>,
    /// Of the seed's faults, let only these happen, as a search lists them
    #[arg(long, value_name = "FAULTS")]
    only: Option<FaultList>,
}

fn seed_range(text: &str) -> Result<RangeInclusive<u64>, &'static str> {
    let range = text.split_once("..").and_then(|(first, last)| Some(first.parse().ok()?..=last.parse().ok()?));
    range.filter(|range| !range.is_empty()).ok_or("expected two seeds in ascending order, such as 1..1000")
}

fn probability(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number| (0.0..=1.0).contains(number)).ok_or("expected a probability from 0 to 1")
}

fn time(text: &str) -> Result<u64, String> {
    let units = [("ms", 1e-3), ("us", 1e-6), ("s", 1.0), ("", 1.0)];
    let seconds = units.iter().find_map(|(suffix, unit)| Some(text.strip_suffix(suffix)?.parse::<f64>().ok()? * unit));
    let seconds = seconds.filter(|seconds| (0.0..=MAX_SECONDS).contains(seconds));
    let error = || format!("expected a time such as 2, 0.5, 20ms or 100us, of at most {MAX_SECONDS} seconds");
    seconds.map(|seconds| (seconds * 1e9).round() as u64).ok_or_else(error)
}

fn interval(text: &str) -> Result<Interval, String> {
    let (min, max) = text.split_once("..").unwrap_or((text, text));
    let interval = Interval { min: time(min)?, max: time(max)? };
    if interval.min <= interval.max { Ok(interval) } else { Err("the first time must not exceed the second".into()) }
}

/// For each of the program's process classes, whether it is among `names`.
fn classes_named(image: &Image, option: &str, names: &[String]) -> Result<Vec<bool>, i32> {
    let known: Vec<&str> = image.processes.iter().map(|class| class.name).collect();
    match names.iter().find(|name| !known.contains(&name.as_str())) {
        Some(name) => {
            fail(USAGE_ERROR, format!("{option}: no process class is named '{name}'; there are {}", known.join(", ")))
        }
        None => Ok(known.iter().map(|class| names.iter().any(|name| name == class)).collect()),
    }
}

impl FaultArgs {
    fn resolve(self, image: &Image) -> Result<Faults, i32> {
        let may_crash = match self.crash_class.is_empty() {
            true => (0..image.processes.len()).map(|class| class > 0).collect(),
            false => classes_named(image, "--crash-class", &self.crash_class)?,
        };
        Ok(Faults {
            loss: self.loss,
            duplicate: self.duplicate,
            delay: self.delay,
            partition: self.partition,
            partition_time: self.partition_time,
            crash: self.crash,
            max_crashes: self.max_crashes,
            may_crash,
            is_spared: classes_named(image, "--spare", &self.spare)?,
            until: self.faults_until.unwrap_or(u64::MAX),
            only: self.only,
        })
    }
}

fn for_shell(words: &[String]) -> String {
    let is_plain =
        |word: &str| !word.is_empty() && word.chars().all(|it| it.is_alphanumeric() || "-_./:=,+@%".contains(it));
    let quoted =
        |word: &String| if is_plain(word) { word.clone() } else { format!("'{}'", word.replace('\'', r"'\''")) };
    words.iter().map(quoted).collect::<Vec<_>>().join(" ")
}

/// The command line, in the form that [`Options::command`] needs. Its last `program_words` words belong to the program.
fn command_without_seeds(program_words: usize) -> [String; 2] {
    let words: Vec<String> = std::env::args_os().map(|word| word.to_string_lossy().into()).collect();
    let (head, rest) = words.split_at(2);
    let (options, program) = rest.split_at(rest.len() - program_words);
    let (mut options, mut kept) = (options.iter(), Vec::new());
    while let Some(option) = options.next() {
        let (name, value) = option.split_once('=').map_or((option.as_str(), None), |(name, value)| (name, Some(value)));
        if !["--seed", "--seeds", "--only"].contains(&name) {
            kept.push(option.clone());
        } else if value.is_none() {
            options.next();
        }
    }
    [for_shell(head), for_shell(&[&kept, program].concat())]
}

/// Compiles the source again, because only the compiler knows the names of bridged modules and a `.dab` file skips it.
fn warn_of_bridged_modules(image: &Image) -> Result<(), i32> {
    if image.module(module::BRIDGE).is_some() {
        let names = program::compile(Path::new(&image.settings.argv[0]))?.foreign_modules.join(", ");
        eprintln!("warning: these modules run in Python through the bridge, outside the simulator's control: {names}");
    }
    Ok(())
}

/// Gives the exit status, or that of an error which has been printed.
pub fn sim(args: SimArgs) -> Result<i32, i32> {
    args.python.as_deref().into_iter().for_each(davm_stdlib::use_python);
    let Loaded { program, sources } = program::load(Entry::File(Path::new(&args.command[0])), args.incremental)?;
    let (command, title) = (command_without_seeds(args.command.len()), args.command.join(" "));
    let settings = vm_settings(if args.trace.is_some() { JitMode::Off } else { args.jit }, args.config, args.command);
    let image = Image::load(program, sources, &davm_stdlib::natives(), settings);
    warn_of_bridged_modules(image)?;
    let options = Box::leak(Box::new(Options {
        image,
        faults: args.faults.resolve(image)?,
        allow_stuck: args.allow_stuck,
        max_steps: args.max_steps,
        max_heap_bytes: args.max_heap,
        own_hosts: args.placement == "process",
        console_level: args.logconsolelevel,
        level_names: &LEVEL_NAMES,
        trace: open_trace(args.trace.as_deref(), title)?,
        command,
    }));
    Ok(match args.seeds {
        Some(seeds) => davm_sim::search(options, seeds),
        None => davm_sim::simulate(options, args.seed),
    })
}
