//! A host's standard output and standard error.
//!
//! Both go through one buffer, so that they keep their order when they lead to the same place. The hosts of a node
//! share the descriptors, so the buffer is written in pieces that end with a line and that a pipe does not split.

use davm_vm::Stream;
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::io::Errno;
use std::os::fd::BorrowedFd;

const FLUSH_ABOVE_BYTES: usize = 32 << 10;

pub struct Console {
    stream: Stream,
    buffer: Vec<u8>,
    /// Why standard output could not be written.
    pub error: Option<Errno>,
}

/// The length of the first piece: as many whole lines as a pipe takes at once, and at least one line.
fn piece_len(bytes: &[u8]) -> usize {
    if bytes.len() <= libc::PIPE_BUF {
        return bytes.len();
    }
    let is_newline = |&byte: &u8| byte == b'\n';
    let last = bytes[..libc::PIPE_BUF].iter().rposition(is_newline).or_else(|| bytes.iter().position(is_newline));
    last.map_or(bytes.len(), |position| position + 1)
}

impl Console {
    pub fn new() -> Console {
        Console { stream: Stream::Stdout, buffer: Vec::new(), error: None }
    }

    pub fn write(&mut self, stream: Stream, bytes: &[u8]) {
        if stream != self.stream || self.buffer.len() > FLUSH_ABOVE_BYTES && self.buffer.ends_with(b"\n") {
            self.flush();
            self.stream = stream;
        }
        self.buffer.extend_from_slice(bytes);
    }

    fn descriptor(&self) -> BorrowedFd<'static> {
        if self.stream == Stream::Stdout { rustix::stdio::stdout() } else { rustix::stdio::stderr() }
    }

    /// Writes while there is room, and says whether the buffer is empty. An error is left to [`Console::flush`].
    pub fn try_flush(&mut self) -> bool {
        let (descriptor, mut written) = (self.descriptor(), 0);
        while let rest @ [_, ..] = &self.buffer[written..]
            && rustix::event::poll(&mut [PollFd::new(&descriptor, PollFlags::OUT)], Some(&Timespec::default())) == Ok(1)
        {
            // A pipe that has room takes no more than this without blocking.
            let is_pipe = || rustix::fs::fstat(descriptor).is_ok_and(|it| it.st_mode & libc::S_IFMT != libc::S_IFREG);
            let len =
                Some(piece_len(rest)).filter(|&len| len <= libc::PIPE_BUF || !is_pipe()).unwrap_or(libc::PIPE_BUF);
            let Ok(count) = rustix::io::write(descriptor, &rest[..len]) else { break };
            written += count;
        }
        self.buffer.drain(..written);
        self.buffer.is_empty()
    }

    pub fn flush(&mut self) {
        let descriptor = self.descriptor();
        let mut rest = &self.buffer[..];
        while !rest.is_empty() {
            match rustix::io::write(descriptor, &rest[..piece_len(rest)]) {
                Ok(count) => rest = &rest[count..],
                Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => _ = rustix::event::poll(&mut [PollFd::new(&descriptor, PollFlags::OUT)], None),
                Err(error) => {
                    self.error = self.error.or((self.stream == Stream::Stdout).then_some(error));
                    break;
                }
            }
        }
        self.buffer.clear();
        self.buffer.shrink_to(4 * FLUSH_ABOVE_BYTES);
    }
}
