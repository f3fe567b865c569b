//! Runs a program on a davm binary.

use crate::modes::Mode;
use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Only so that a hang is a difference.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Davm {
    pub binary: PathBuf,
    /// For the program and its output. No other judge may be using it.
    pub folder: PathBuf,
}

impl Davm {
    /// What the program prints, followed by its status and its log if it fails.
    pub fn run(&self, source: &str, mode: &Mode) -> io::Result<String> {
        let [program, stdout, stderr] = ["program.da", "stdout", "stderr"].map(|name| self.folder.join(name));
        fs::create_dir_all(&self.folder)?;
        fs::write(&program, source)?;
        let mut command = Command::new(&self.binary);
        command.arg("run").args(mode.options.split_whitespace()).arg(program).envs(mode.environment.iter().copied());
        let mut child =
            command.stdin(Stdio::null()).stdout(File::create(&stdout)?).stderr(File::create(&stderr)?).spawn()?;
        let began = Instant::now();
        while child.try_wait()?.is_none() && began.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(2));
        }
        child.kill()?;
        let status = child.wait()?;
        let read = |path| fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Ok(if status.success() { read(stdout)? } else { format!("{}[{status}]\n{}", read(stdout)?, read(stderr)?) })
    }
}
