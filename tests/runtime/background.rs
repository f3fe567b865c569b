//! A `davm run` that goes on while the test acts on it.

use crate::common::{self, Scratch};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

/// Makes a hang fail the test.
pub const TIMEOUT: Duration = Duration::from_secs(60);

pub struct Background {
    child: Child,
    /// Standard output and standard error, together.
    lines: Receiver<String>,
    seen: Vec<String>,
}

#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < TIMEOUT, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A negative id stands for a process group.
pub fn signal(id: i32, signal: i32) {
    // SAFETY: the call touches no memory.
    assert_eq!(unsafe { libc::kill(id, signal) }, 0);
}

pub fn has_ended(id: i32) -> bool {
    std::fs::read_to_string(format!("/proc/{id}/stat")).map_or(true, |stat| stat.contains(") Z "))
}

/// Whether the other side closes the connection, rather than keep it open.
pub fn is_closed_by_peer(mut stream: std::net::TcpStream) -> bool {
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    stream.read_to_end(&mut Vec::new()).map_or_else(|error| error.kind() != std::io::ErrorKind::WouldBlock, |_| true)
}

impl Background {
    /// Starts `davm run` with these arguments. It has no cookie unless they give one.
    pub fn start(folder: &Scratch, words: &str) -> Background {
        let mut command = common::command(&folder.0, &["run"]);
        command.args(words.split_whitespace()).env("HOME", &folder.0).env_remove("DAVM_COOKIE");
        Background::spawn(command)
    }

    /// Starts the command in a process group of its own.
    pub fn spawn(mut command: Command) -> Background {
        let (output, input) = std::io::pipe().unwrap();
        command.process_group(0);
        let child = command.stdin(Stdio::piped()).stdout(input.try_clone().unwrap()).stderr(input).spawn().unwrap();
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            BufReader::new(output).lines().map_while(Result::ok).try_for_each(|it| sender.send(it))
        });
        Background { child, lines, seen: Vec::new() }
    }

    pub fn id(&self) -> i32 {
        self.child.id() as i32
    }

    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    /// Waits for a line with this text that no earlier call has matched, and gives what follows the text.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        self.claim(text, |line| line.contains(text))
    }

    /// The same, for a line that starts with the text.
    #[track_caller]
    pub fn expect_line(&mut self, text: &str) -> String {
        self.claim(text, |line| line.starts_with(text))
    }

    #[track_caller]
    fn claim(&mut self, text: &str, is_wanted: impl Fn(&String) -> bool) -> String {
        loop {
            if let Some(position) = self.seen.iter().position(&is_wanted) {
                return self.seen.remove(position).split_once(text).unwrap().1.trim().into();
            }
            let Ok(line) = self.lines.recv_timeout(TIMEOUT) else { panic!("no line with {text:?}") };
            self.seen.push(line);
        }
    }

    /// For a node that has ended: whether any line that no call has matched has this text.
    pub fn has_written(&mut self, text: &str) -> bool {
        self.seen.extend(self.lines.iter());
        self.seen.iter().any(|line| line.contains(text))
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually(|| !self.is_running());
        self.child.wait().unwrap()
    }

    /// Kills the node, as `kill -9` does.
    pub fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            self.seen.extend(self.lines.try_iter());
            println!("--- what OS process {} wrote:\n{}", self.id(), self.seen.join("\n"));
        }
    }
}
