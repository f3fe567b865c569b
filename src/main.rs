//! The `davm` command: arguments and wiring.

mod allocator;
mod explain;
mod inspect;
mod loader;
mod manual;
mod program;
mod run;
mod sim;

use clap::{CommandFactory, Parser};
use std::path::PathBuf;

/// A fast virtual machine for DistAlgo
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Run a program
    Run(Box<run::RunArgs>),
    /// Run a program with virtual time and faults, repeatably, or search many seeds for a failure
    Sim(Box<sim::SimArgs>),
    /// Compile a program, with the modules that it imports, to one .dab file
    Compile {
        file: PathBuf,
        /// Where to write it [default: FILE with the extension .dab]
        #[arg(short, value_name = "OUT.dab")]
        output: Option<PathBuf>,
    },
    /// Report errors and likely mistakes without running anything
    Check { file: PathBuf },
    /// Show what is kept for each query, and what evaluating it costs
    Explain {
        file: PathBuf,
        #[arg(long)]
        json: bool,
    },
    /// Show the bytecode of a program's own modules
    Disasm { file: PathBuf },
    /// List the processes of a running node, and what each waits for
    Status(run::StatusArgs),
    /// Print a script that makes a shell complete davm's commands and options
    Completions { shell: clap_complete::Shell },
    /// Write the manual pages into a folder
    Man { folder: PathBuf },
}

fn main() {
    let command = Command::parse();
    // In a build that unwinds, the other threads of a host would wait for ever for the one that panicked.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort()
    }));
    let status = stacker::grow(davm_runtime::stack_bytes(), || match command {
        Command::Run(args) => Ok(run::run(*args)),
        Command::Sim(args) => sim::sim(*args),
        Command::Compile { file, output } => inspect::compile(&file, output).map(|()| 0),
        Command::Check { file } => inspect::check(&file).map(|()| 0),
        Command::Explain { file, json } => explain::explain(&file, json).map(|()| 0),
        Command::Disasm { file } => inspect::disasm(&file).map(|()| 0),
        Command::Status(args) => Ok(run::status(args)),
        Command::Completions { shell } => manual::completions(Command::command(), shell),
        Command::Man { folder } => manual::man(Command::command(), &folder),
    });
    std::process::exit(status.unwrap_or_else(|status| status));
}
