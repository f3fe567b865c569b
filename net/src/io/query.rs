//! Single questions to a node, from a caller that is not a node, or not yet. They block.

use crate::proto::{
    Control, Cookie, Directory, Endpoint, HANDSHAKE_TIME, JOIN_LEAVE_TIMEOUT, Packet, Session, unexpected,
};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

pub fn query_directory(endpoint: &Endpoint, cookie: &Cookie) -> io::Result<Directory> {
    match ask(endpoint, cookie, Control::DirectoryQuery, JOIN_LEAVE_TIMEOUT)? {
        Control::Directory(directory) => Ok(directory),
        _ => Err(unexpected()),
    }
}

/// Asks a node to describe its processes.
pub fn query_status(endpoint: &Endpoint, cookie: &Cookie) -> io::Result<String> {
    match ask(endpoint, cookie, Control::StatusQuery, 2 * HANDSHAKE_TIME)? {
        Control::Status(text) => Ok(text),
        _ => Err(unexpected()),
    }
}

fn connect((host, port): &Endpoint, timeout: Duration) -> io::Result<TcpStream> {
    let mut outcome = Err(ErrorKind::AddrNotAvailable.into());
    for address in (host.as_str(), *port).to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, timeout));
    }
    outcome
}

fn ask(endpoint: &Endpoint, cookie: &Cookie, question: Control, timeout: Duration) -> io::Result<Control> {
    let (mut stream, mut session) = (connect(endpoint, timeout.min(HANDSHAKE_TIME))?, Session::new(cookie, true));
    let (from, handshake_ends) = (stream.peer_addr()?.ip(), Instant::now() + timeout.min(HANDSHAKE_TIME));
    let (mut buffer, mut packets) = (vec![0; 16 << 10], Vec::new());
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(timeout))?;
    session.send_control(question);
    while packets.is_empty() {
        while let count @ 1.. = session.output().len() {
            stream.write_all(session.output())?;
            session.mark_written(count);
        }
        let left =
            if session.is_open() { Some(timeout) } else { handshake_ends.checked_duration_since(Instant::now()) };
        stream.set_read_timeout(Some(left.ok_or(ErrorKind::TimedOut)?))?;
        match stream.read(&mut buffer) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Err(ErrorKind::TimedOut.into()),
            count => session.receive(&buffer[..count?], &mut packets)?,
        }
    }
    match packets.swap_remove(0) {
        Packet::Control(answer) => Ok(answer.seen_from(from)),
        Packet::Frame(_) => Err(unexpected()),
    }
}
