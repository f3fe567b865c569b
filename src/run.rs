//! `davm run`: its options, and handing the program to the runtime.

mod node;

pub use node::{StatusArgs, status};

use crate::program::{self, Entry, Incremental, Loaded, USAGE_ERROR};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, FromArgMatches, ValueEnum};
use davm_runtime::{LEVEL_NAMES, LogFile, LogFormat, Options, PidFormat, Placement, Transport};
use davm_trace::TraceFile;
use davm_vm::{Image, JitMode, Settings};
use std::fs::File;
use std::num::NonZero;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct RunArgs {
    /// Where a new process lives: in an OS process of its own, or in that of its creator
    #[arg(short = 'I', long = "default-proc-impl", value_name = "PLACEMENT", default_value = "process")]
    #[arg(value_parser = choice(&[("process", Placement::Process), ("thread", Placement::Thread)]))]
    placement: Placement,
    /// Compile hot functions to native code; `always` compiles every function before its first call
    #[arg(long, value_name = "MODE", default_value = "on")]
    #[arg(value_parser = choice(&[("on", JitMode::On), ("off", JitMode::Off), ("always", JitMode::Always)]))]
    jit: JitMode,
    /// Maintain queries over histories as messages come; `check` also scans, and stops at a difference
    #[arg(long, value_name = "MODE", default_value = "on")]
    incremental: Incremental,
    /// Between the OS processes of a node; `auto` is the fastest that the machine offers
    #[arg(long, default_value = "auto", value_parser = choice(&[("auto", Transport::SharedMemory), ("tcp", Transport::Tcp)]))]
    transport: Transport,
    /// The most threads of one OS process that run processes at once [default: the number of cores]
    #[arg(long, value_name = "N")]
    workers: Option<NonZero<usize>>,
    /// Sleep at once when there is nothing to run, instead of polling first: less CPU time, more latency
    #[arg(long)]
    no_spin: bool,
    /// End the run with status 1 at an uncaught exception in any process or handler
    #[arg(long)]
    strict: bool,
    /// Write counts of messages, socket bytes, compiled functions and history entries to FILE as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Write the run as a page (.html) or a ShiViz log (.log). Turns the JIT off
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Override the program's `config`; may be repeated
    #[arg(short = 'o', long, value_name = "KEY=VALUE", value_parser = setting)]
    config: Vec<(String, String)>,
    /// Run `main` this many times, keeping the globals
    #[arg(long, value_name = "N", default_value = "1")]
    iterations: NonZero<usize>,
    /// Raise MemoryError in a process whose live data exceeds this: bytes, or a number with K, M or G [default: a
    /// third of the memory]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_heap: Option<usize>,
    /// Serve Prometheus metrics over HTTP
    #[arg(long, value_name = "HOST:PORT", value_parser = node::endpoint)]
    metrics: Option<(String, u16)>,
    /// Take FILE as the dotted name of a module under the current directory
    #[arg(short = 'm', long)]
    module: bool,
    /// The Python that runs the modules which davm lacks [default: $DAVM_PYTHON, or else python3]
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
    #[command(flatten)]
    log: LogArgs,
    #[command(flatten)]
    node: node::NodeArgs,
    #[command(flatten)]
    obsolete: ObsoleteArgs,
    /// The program (.da, .dap or .dab), and then its own arguments
    #[arg(value_names = ["FILE", "ARGS"], required = true, num_args = 1.., trailing_var_arg = true)]
    command: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Logging")]
struct LogArgs {
    /// The lowest level shown on standard error: a name such as debug, info, output or error, or a number
    #[arg(short = 'L', long, value_name = "LEVEL", default_value = "info", value_parser = level)]
    logconsolelevel: i64,
    /// Also append the log to a file
    #[arg(short = 'f', long)]
    logfile: bool,
    /// The lowest level written to the log file
    #[arg(short = 'F', long, value_name = "LEVEL", default_value = "debug", value_parser = level)]
    logfilelevel: i64,
    /// The name of the log file [default: the program's file name and `.log`]
    #[arg(long, value_name = "NAME")]
    logfilename: Option<PathBuf>,
    /// The folder of the log file, made if need be [default: the current one]
    #[arg(long, value_name = "FOLDER")]
    logdir: Option<PathBuf>,
    /// Write no log at all
    #[arg(long)]
    no_log: bool,
    /// How the lines of the log are written
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    #[arg(value_parser = choice(&[("text", LogFormat::Text), ("json", LogFormat::Json)]))]
    log_format: LogFormat,
    /// How process ids print
    #[arg(long, value_name = "FORMAT", default_value = "short")]
    #[arg(value_parser = choice(&[("short", PidFormat::Short), ("long", PidFormat::Long), ("full", PidFormat::Full)]))]
    pid_format: PidFormat,
}

#[derive(Args)]
#[command(next_help_heading = "Accepted for compatibility with pyDistAlgo, and without effect")]
struct ObsoleteArgs {
    /// Messages have no size limit
    #[arg(long, value_name = "BYTES")]
    message_buffer_size: Option<u64>,
    /// Source is always compiled afresh
    #[arg(short = 'r', long)]
    recompile: bool,
    /// Queries are incrementalized by default
    #[arg(short = 'i', long)]
    load_inc_module: bool,
    /// There is no separate incrementalized module
    #[arg(long, value_name = "NAME")]
    inc_module_name: Option<String>,
    /// Ports that are not given with -p are the kernel's choice
    #[arg(long, value_name = "PORT")]
    min_port: Option<u16>,
    /// The same as --min-port
    #[arg(long, value_name = "PORT")]
    max_port: Option<u16>,
    /// A port can always be used again at once
    #[arg(long)]
    tcp_dont_reuse_addr: bool,
    /// OS processes are always forked
    #[arg(long, value_name = "METHOD")]
    start_method: Option<StartMethod>,
}

#[derive(Clone, ValueEnum)]
enum StartMethod {
    Fork,
    Spawn,
}

pub fn choice<T: Copy + Send + Sync>(choices: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    let meaning = |word: String| choices.iter().find(|(known, _)| *known == word).expect("clap has checked it").1;
    PossibleValuesParser::new(choices.iter().map(|(word, _)| word)).map(meaning)
}

pub fn setting(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.into(), value.into())).ok_or("expected KEY=VALUE")
}

pub fn size(text: &str) -> Result<usize, &'static str> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit = text[digits.len()..].to_uppercase();
    let power =
        ["", "K", "M", "G"].iter().position(|&known| known == unit.trim_end_matches("IB").trim_end_matches('B'));
    let bytes = power.zip(digits.parse::<usize>().ok()).and_then(|(power, count)| count.checked_mul(1 << (10 * power)));
    bytes.filter(|&bytes| bytes >= 1 << 20).ok_or("expected a size of at least 1M, such as 512M or 2G")
}

pub fn level(text: &str) -> Result<i64, String> {
    let named = LEVEL_NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, level)| level);
    named.or(text.parse().ok()).ok_or_else(|| {
        format!("expected a number or one of {}", LEVEL_NAMES.map(|(name, _)| name.to_lowercase()).join(", "))
    })
}

fn cannot_write(path: &Path) -> impl Fn(std::io::Error) -> i32 {
    move |error| {
        eprintln!("error: cannot write to {}: {error}", path.display());
        USAGE_ERROR
    }
}

pub fn open_trace(path: Option<&Path>, title: String) -> Result<Option<TraceFile>, i32> {
    path.map(|path| TraceFile::create(path, title).map_err(cannot_write(path))).transpose()
}

pub fn vm_settings(mut jit: JitMode, config: Vec<(String, String)>, argv: Vec<String>) -> Settings {
    if jit != JitMode::Off && !davm_runtime::may_run_generated_code() {
        eprintln!(
            "davm: this system forbids generated code, so the program is interpreted; `--jit off` hides this note"
        );
        jit = JitMode::Off;
    }
    Settings {
        jit,
        compiler: (jit != JitMode::Off).then(davm_jit::compiler).flatten(),
        collect_always: std::env::var_os("DAVM_COLLECT_ALWAYS").is_some_and(|value| value == "1"),
        check_heap: std::env::var_os("DAVM_CHECK_HEAP").is_some_and(|value| value == "1"),
        config,
        argv,
    }
}

impl LogArgs {
    fn open_file(&self, program: &str) -> Result<Option<LogFile>, i32> {
        if !self.logfile || self.no_log {
            return Ok(None);
        }
        let folder = self.logdir.clone().unwrap_or_default();
        std::fs::create_dir_all(&folder).map_err(cannot_write(&folder))?;
        let default_name = || format!("{}.log", program.rsplit('/').next().unwrap_or(program)).into();
        let path = folder.join(self.logfilename.clone().unwrap_or_else(default_name));
        let file = File::options().create(true).append(true).open(&path).map_err(cannot_write(&path))?;
        Ok(Some(LogFile { file, level: self.logfilelevel }))
    }
}

impl RunArgs {
    /// pyDistAlgo's `-o` takes every `KEY=VALUE` that follows it. clap takes a second one for the file name, so the
    /// command line is read again with an `-o` in front of it.
    fn with_every_setting(mut self) -> RunArgs {
        let mut words: Vec<_> = std::env::args_os().skip(1).collect();
        while !self.config.is_empty()
            && self.command.len() > 1
            && setting(&self.command[0]).is_ok()
            && !Path::new(&self.command[0]).exists()
        {
            words.insert(words.len() - self.command.len(), "-o".into());
            let matches = RunArgs::augment_args(clap::Command::new("davm run")).get_matches_from(&words);
            self = RunArgs::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        }
        self
    }

    fn options(&self) -> Result<Options, i32> {
        Ok(Options {
            placement: self.placement,
            transport: self.transport,
            workers: self.workers.map_or_else(davm_runtime::cores, NonZero::get),
            spins: !self.no_spin,
            strict: self.strict,
            iterations: self.iterations.get(),
            max_heap_bytes: self.max_heap,
            metrics: self.metrics.clone(),
            network: self.node.network()?,
            log_format: self.log.log_format,
            stats: self.stats.as_deref().map(|path| File::create(path).map_err(cannot_write(path))).transpose()?,
            trace: open_trace(self.trace.as_deref(), self.command.join(" "))?,
            console_level: if self.log.no_log { i64::MAX } else { self.log.logconsolelevel },
            log_file: self.log.open_file(&self.command[0])?,
            pid_format: self.log.pid_format,
        })
    }
}

/// Gives the exit status, unless the runtime ends the OS process by itself.
pub fn run(args: RunArgs) -> i32 {
    prepare(args.with_every_setting())
        .map_or_else(|status| status, |(image, options)| davm_runtime::run(image, options))
}

fn prepare(args: RunArgs) -> Result<(&'static Image, Options), i32> {
    args.python.as_deref().into_iter().for_each(davm_stdlib::use_python);
    let file = args.command[0].as_str();
    let entry = if args.module { Entry::Module(file) } else { Entry::File(Path::new(file)) };
    let Loaded { program, sources } = program::load(entry, args.incremental)?;
    let options = args.options()?;
    let settings = vm_settings(if args.trace.is_some() { JitMode::Off } else { args.jit }, args.config, args.command);
    Ok((Image::load(program, sources, &davm_stdlib::natives(), settings), options))
}
