//! The program's standard output and standard error, through one buffer so that they keep their order.

use davm_vm::Stream;
use std::io::{self, Write};

const FLUSH_ABOVE_BYTES: usize = 8 << 10;

pub struct Console {
    stream: Stream,
    buffer: Vec<u8>,
}

impl Console {
    pub fn new() -> Console {
        Console { stream: Stream::Stdout, buffer: Vec::new() }
    }

    pub fn write(&mut self, stream: Stream, bytes: &[u8]) {
        if stream != self.stream || self.buffer.len() > FLUSH_ABOVE_BYTES {
            self.flush();
            self.stream = stream;
        }
        self.buffer.extend_from_slice(bytes);
    }

    pub fn flush(&mut self) {
        let written = match self.stream {
            Stream::Stdout => io::stdout().write_all(&self.buffer).and_then(|()| io::stdout().flush()),
            Stream::Stderr => io::stderr().write_all(&self.buffer),
        };
        match written {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(128 + libc::SIGPIPE),
            Err(error) if self.stream == Stream::Stdout => {
                _ = writeln!(io::stderr(), "davm: cannot write to standard output: {error}");
                std::process::exit(1);
            }
            _ => self.buffer.clear(),
        }
    }
}
