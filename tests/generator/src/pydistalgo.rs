//! Runs programs on pyDistAlgo, through `serve.py`, and remembers what they printed.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

/// pyDistAlgo listens on ports, so it gets a network of its own that has only loopback.
const ISOLATE: [&str; 6] = ["--net", "--map-root-user", "sh", "-c", "ip link set lo up && exec \"$@\"", "sh"];

pub struct PyDistAlgo {
    server: Child,
    folder: PathBuf,
    cache: PathBuf,
}

impl PyDistAlgo {
    /// `folder` is for this judge alone; judges may share `cache`.
    pub fn start(python: &Path, folder: &Path, cache: &Path) -> io::Result<PyDistAlgo> {
        let mut command = Command::new("unshare");
        command.args(ISOLATE).arg(python).args(["-B", "-c", include_str!("serve.py")]);
        let server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let mut this = PyDistAlgo { server, folder: folder.into(), cache: PathBuf::new() };
        this.cache = cache.join(format!("pydistalgo-{}", this.reply()?));
        fs::create_dir_all(&this.cache)?;
        fs::create_dir_all(folder)?;
        Ok(this)
    }

    fn reply(&mut self) -> io::Result<String> {
        // Each request has one line for an answer, so this reader takes nothing of the next.
        let line = BufReader::new(self.server.stdout.as_mut().expect("it is piped")).lines().next();
        line.unwrap_or_else(|| Err(io::Error::other("pyDistAlgo's Python has ended")))
    }

    /// What the program prints, followed by its log if it fails.
    pub fn run(&mut self, source: &str) -> io::Result<String> {
        let mut hasher = DefaultHasher::new();
        source.hash(&mut hasher);
        let entry = self.cache.join(format!("{:016x}", hasher.finish()));
        if let Some(output) = fs::read_to_string(&entry).unwrap_or_default().strip_prefix(&format!("{source}\0")) {
            return Ok(output.into());
        }
        fs::write(self.folder.join("program.da"), source)?;
        writeln!(self.server.stdin.as_mut().expect("it is piped"), "{}", self.folder.display())?;
        let (status, output) = (self.reply()?, fs::read_to_string(self.folder.join("stdout"))?);
        if status != "0" {
            return Ok(format!("{output}[status {status}]\n{}", fs::read_to_string(self.folder.join("stderr"))?));
        }
        fs::write(entry, format!("{source}\0{output}"))?;
        Ok(output)
    }
}

impl Drop for PyDistAlgo {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        _ = self.server.wait();
    }
}
