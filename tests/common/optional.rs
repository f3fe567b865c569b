//! The harness for tests that need more than Rust. One that cannot run is reported as ignored, with the reason.

use libtest_mimic::{Arguments, Completion, Trial};
use std::process::{Command, Stdio};

/// Why a test cannot run.
pub enum Missing {
    /// Something that can be installed. With `DAVM_REQUIRE_TOOLS` set, as in CI, the test fails.
    Tool(String),
    /// A permission or a feature of the kernel, which CI cannot give itself.
    Capability(String),
}

pub type Outcome = Result<(), Missing>;

pub fn trial(name: &str, test: impl FnOnce() -> Outcome + Send + 'static) -> Trial {
    Trial::ignorable_test(name, || match test() {
        Ok(()) => Ok(Completion::Completed),
        Err(Missing::Tool(what)) if std::env::var_os("DAVM_REQUIRE_TOOLS").is_some() => {
            Err(format!("needs {what}, and DAVM_REQUIRE_TOOLS is set").into())
        }
        Err(Missing::Tool(what) | Missing::Capability(what)) => Ok(Completion::ignored_with(format!("needs {what}"))),
    })
}

pub fn run(trials: Vec<Trial>) -> ! {
    libtest_mimic::run(&Arguments::from_args(), trials).exit()
}

/// Defines `main`, which runs these functions as tests. One that is left out gets the warning about dead code.
#[macro_export]
macro_rules! optional_tests {
    ($($test:path),* $(,)?) => {
        fn main() {
            use $crate::common::optional::{run, trial};
            run(vec![$(trial(stringify!($test), $test)),*])
        }
    };
}

/// The program must be on the `PATH`.
pub fn need_program(name: &str) -> Outcome {
    let started = Command::new(name).arg("--version").stdin(Stdio::null()).output();
    started.map(drop).map_err(|_| Missing::Tool(format!("the program `{name}`")))
}
