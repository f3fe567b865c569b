//! A TCP connection that only holders of the cookie can open or read.
//!
//! Each side first sends a greeting with its version, in the clear. Then comes a Noise `NNpsk0` handshake whose shared
//! key is a hash of the cookie, so the cookie never crosses the wire and each connection has fresh keys. Every Noise
//! message follows its length, in two bytes. A responder that cannot read the first message answers with an empty one.

use snow::params::HashChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::{Builder, StatelessTransportState};
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

const MAGIC: &[u8; 8] = b"davmnode";
/// The version of everything that nodes exchange: packets, frames, the encoding of values, and their hashes.
const VERSION: u32 = 1;
const PATTERN: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
pub const TAG_BYTES: usize = 16;
/// Keeps the nonces of datagrams apart from those of the connection.
const DATAGRAM_NONCE: u64 = 1 << 63;
/// An ephemeral key and a tag.
const HANDSHAKE_BYTES: usize = 32 + TAG_BYTES;
const MAX_PLAIN_BYTES: usize = u16::MAX as usize - TAG_BYTES;
pub const HANDSHAKE_TIME: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Cookie([u8; 32]);

impl Cookie {
    pub fn new(secret: &[u8]) -> Cookie {
        let (mut hash, mut key) =
            (DefaultResolver.resolve_hash(&HashChoice::Blake2s).expect("it is built in"), [0; 32]);
        hash.input(MAGIC);
        hash.input(secret);
        hash.result(&mut key);
        Cookie(key)
    }
}

/// An error that trying again will not cure, and so is worth telling the user.
pub fn refusal(reason: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::PermissionDenied, reason.into())
}

fn broken(error: snow::Error) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, error.to_string())
}

/// The deadline covers the whole read, so a sender cannot hold a thread by sending bytes slowly.
fn read_by<const N: usize>(mut stream: &TcpStream, deadline: Instant) -> io::Result<[u8; N]> {
    let (mut bytes, mut filled) = ([0; N], 0);
    while filled < N {
        stream.set_read_timeout(Some(deadline.checked_duration_since(Instant::now()).ok_or(ErrorKind::TimedOut)?))?;
        match stream.read(&mut bytes[filled..]) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Err(ErrorKind::TimedOut.into()),
            count => filled += count?,
        }
    }
    Ok(bytes)
}

fn greet(mut stream: &TcpStream, deadline: Instant) -> io::Result<Vec<u8>> {
    let greeting = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
    stream.write_all(&greeting)?;
    if read_by(stream, deadline)? != *MAGIC {
        return Err(io::Error::new(ErrorKind::InvalidData, "it is not a davm node"));
    }
    match u32::from_le_bytes(read_by(stream, deadline)?) {
        VERSION => Ok(greeting),
        other => Err(refusal(format!("it speaks version {other} of davm's protocol, and this node version {VERSION}"))),
    }
}

/// Afterwards a read or a write fails if it makes no progress for `timeout`.
pub fn handshake(stream: TcpStream, cookie: &Cookie, dials: bool, timeout: Duration) -> io::Result<(Reader, Writer)> {
    let deadline = Instant::now() + if dials { timeout.min(HANDSHAKE_TIME) } else { HANDSHAKE_TIME };
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(timeout))?;
    let greeting = greet(&stream, deadline)?;
    let builder =
        Builder::new(PATTERN.parse().map_err(broken)?).psk(0, &cookie.0).and_then(|it| it.prologue(&greeting));
    let mut noise =
        builder.and_then(|it| if dials { it.build_initiator() } else { it.build_responder() }).map_err(broken)?;
    while !noise.is_handshake_finished() {
        if noise.is_my_turn() {
            let mut message = [0; 2 + HANDSHAKE_BYTES];
            message[0] = noise.write_message(&[], &mut message[2..]).map_err(broken)? as u8;
            (&stream).write_all(&message)?;
        } else if read_by(&stream, deadline)? != [HANDSHAKE_BYTES as u8, 0]
            || noise.read_message(&read_by::<HANDSHAKE_BYTES>(&stream, deadline)?, &mut []).is_err()
        {
            _ = (&stream).write_all(&[0, 0]);
            return Err(refusal("its cookie differs from this node's"));
        }
    }
    stream.set_read_timeout(Some(timeout))?;
    let keys = Arc::new(noise.into_stateless_transport_mode().map_err(broken)?);
    let source = BufReader::with_capacity(2 * MAX_PLAIN_BYTES, stream.try_clone()?);
    let reader = Reader { source, keys: keys.clone(), nonce: 0, sealed: Vec::new(), plain: io::Cursor::default() };
    Ok((reader, Writer { stream, keys, nonce: 0, sealed: Vec::new(), plain: Vec::new() }))
}

/// Encrypts and decrypts the datagrams that accompany a connection.
pub struct DatagramKeys(Arc<StatelessTransportState>);

impl DatagramKeys {
    /// No number may be used twice.
    pub fn seal(&self, number: u64, plain: &[u8], sealed: &mut [u8]) -> bool {
        self.0.write_message(DATAGRAM_NONCE | number, plain, sealed).is_ok()
    }

    pub fn open<'a>(&self, number: u64, sealed: &[u8], plain: &'a mut [u8]) -> Option<&'a [u8]> {
        let nonce = (number < DATAGRAM_NONCE).then_some(DATAGRAM_NONCE | number)?;
        self.0.read_message(nonce, sealed, plain).ok().map(|len| &plain[..len])
    }
}

pub struct Reader {
    source: BufReader<TcpStream>,
    keys: Arc<StatelessTransportState>,
    nonce: u64,
    sealed: Vec<u8>,
    plain: io::Cursor<Vec<u8>>,
}

impl Reader {
    pub fn stream(&self) -> &TcpStream {
        self.source.get_ref()
    }

    pub fn datagram_keys(&self) -> DatagramKeys {
        DatagramKeys(self.keys.clone())
    }

    /// Whether all that has been decrypted has been read.
    pub fn is_between_records(&self) -> bool {
        self.plain.position() as usize == self.plain.get_ref().len()
    }
}

impl Read for Reader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.is_between_records() && !bytes.is_empty() {
            let mut len = [0; 2];
            self.source.read_exact(&mut len)?;
            self.sealed.resize(u16::from_le_bytes(len).into(), 0);
            self.source.read_exact(&mut self.sealed)?;
            self.plain.set_position(0);
            self.plain.get_mut().resize(self.sealed.len().saturating_sub(TAG_BYTES), 0);
            self.keys.read_message(self.nonce, &self.sealed, self.plain.get_mut()).map_err(broken)?;
            self.nonce += 1;
        }
        self.plain.read(bytes)
    }
}

pub struct Writer {
    stream: TcpStream,
    keys: Arc<StatelessTransportState>,
    nonce: u64,
    sealed: Vec<u8>,
    plain: Vec<u8>,
}

impl Writer {
    pub fn stream(&self) -> &TcpStream {
        &self.stream
    }
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.plain.len() == MAX_PLAIN_BYTES {
            self.flush()?;
        }
        self.plain.write(&bytes[..bytes.len().min(MAX_PLAIN_BYTES - self.plain.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        let len = self.plain.len() + TAG_BYTES;
        self.sealed.resize(2 + len, 0);
        self.sealed[..2].copy_from_slice(&(len as u16).to_le_bytes());
        self.keys.write_message(self.nonce, &self.plain, &mut self.sealed[2..]).map_err(broken)?;
        self.nonce += 1;
        self.plain.clear();
        self.stream.write_all(&self.sealed)
    }
}
