//! `davm completions` and `davm man`, which describe the command line to shells and to `man`.

use crate::program::{USAGE_ERROR, fail};
use std::io::Write;
use std::path::Path;

const EXIT_STATUS: &str = "The exit status is 0 on success, 1 for an error in the program, 2 for a usage error, \
    3 for a deadlock, or what `main` passes to `exit`.";

pub fn completions(mut command: clap::Command, shell: clap_complete::Shell) -> Result<i32, i32> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "davm", &mut script);
    Ok(std::io::stdout().write_all(&script).is_err().into())
}

pub fn man(command: clap::Command, folder: &Path) -> Result<i32, i32> {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(command.after_long_help(EXIT_STATUS), folder))
        .map_or_else(|error| fail(USAGE_ERROR, format!("cannot write to {}: {error}", folder.display())), |()| Ok(0))
}
