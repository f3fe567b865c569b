//! Runs the `davm` binary for the tests.
#![allow(dead_code, reason = "each test crate uses a part")]

pub mod optional;

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Makes a hang fail the test.
const TIMEOUT: Duration = Duration::from_secs(120);

pub struct Output {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn succeeded(self) -> Output {
        assert_eq!(self.status, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn failed_with(&self, status: i32, message: &str) {
        assert!(
            self.status == Some(status) && self.stderr.contains(message),
            "status {:?}, wanted {message:?} in:\n{}",
            self.status,
            self.stderr
        );
    }
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The seeds of a property test. `DAVM_SEEDS=FIRST..LAST` tries others.
pub fn seeds(usual: std::ops::Range<u64>) -> std::ops::Range<u64> {
    let Ok(given) = std::env::var("DAVM_SEEDS") else { return usual };
    let (first, last) = given.split_once("..").expect("FIRST..LAST");
    first.parse().unwrap()..last.parse().unwrap()
}

pub fn command(folder: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_davm"));
    command.current_dir(folder).args(args);
    command
}

pub fn davm(folder: &Path, args: &[&str]) -> Output {
    finish(&mut command(folder, args))
}

pub fn finish(command: &mut Command) -> Output {
    fn drain(mut pipe: impl Read + Send + 'static) -> std::thread::JoinHandle<String> {
        std::thread::spawn(move || {
            let mut bytes = Vec::new();
            pipe.read_to_end(&mut bytes).unwrap();
            String::from_utf8_lossy(&bytes).into()
        })
    }
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (stdout, stderr) = (drain(child.stdout.take().unwrap()), drain(child.stderr.take().unwrap()));
    let began = Instant::now();
    while child.try_wait().unwrap().is_none() && began.elapsed() < TIMEOUT {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    Output { status: child.wait().unwrap().code(), stdout: stdout.join().unwrap(), stderr: stderr.join().unwrap() }
}

/// An empty folder for one test.
pub struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new(name: &str) -> Scratch {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        _ = std::fs::remove_dir_all(&path);
        std::fs::create_dir_all(&path).unwrap();
        Scratch(path)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Scratch {
        let path = self.0.join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.join(name)).unwrap()
    }

    pub fn davm(&self, args: &[&str]) -> Output {
        davm(&self.0, args)
    }

    /// One count from `--stats` for a run with these arguments.
    pub fn stat(&self, key: &str, args: &[&str]) -> u64 {
        self.davm(&[&["run", "--stats", "stats.json"], args].concat()).succeeded();
        let stats: serde_json::Value = serde_json::from_slice(&self.read("stats.json")).unwrap();
        stats[key].as_u64().unwrap()
    }
}

pub fn is_blessing() -> bool {
    std::env::var_os("DAVM_BLESS").is_some()
}

/// Compares with a file of the repository, or with `DAVM_BLESS=1` rewrites the file.
#[track_caller]
pub fn assert_snapshot(path: &Path, actual: &str) {
    if is_blessing() {
        std::fs::write(path, actual).unwrap();
    }
    let expected = std::fs::read_to_string(path).unwrap_or_default();
    assert!(expected == actual, "{} differs (DAVM_BLESS=1 rewrites it); now:\n{actual}", path.display());
}
