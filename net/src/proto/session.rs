//! The bytes of a connection that only holders of the cookie can open or read.
//!
//! Each side first sends a greeting with its version, in the clear. Then comes a Noise `NNpsk0` handshake whose shared
//! key is a hash of the cookie, so the cookie never crosses the wire and each connection has fresh keys. Every Noise
//! message follows its length, in two bytes. A responder that cannot read the first message answers with an empty one.
//! The messages after the handshake are *records*, whose contents form a stream of packets.

use super::packet::{self, Control, Packet, PacketReader, unexpected};
use super::time::{NEVER, Time};
use snow::params::HashChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::{Builder, HandshakeState, StatelessTransportState};
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

const MAGIC: &[u8; 8] = b"davmnode";
/// The version of everything that nodes exchange: packets, frames, the encoding of values, and their hashes. Nodes of
/// different versions refuse each other, so prefer a new [`packet::REVISION`].
const VERSION: u32 = 1;
const PATTERN: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
pub const TAG_BYTES: usize = 16;
/// Keeps the nonces of datagrams apart from those of the connection.
const DATAGRAM_NONCE: u64 = 1 << 63;
/// An ephemeral key and a tag.
const HANDSHAKE_BYTES: usize = 32 + TAG_BYTES;
const MAX_PLAIN_BYTES: usize = u16::MAX as usize - TAG_BYTES;
pub const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
/// A key is replaced once it is this old, or has sealed this much.
const KEY_LIFETIME: Duration = Duration::from_secs(60 * 60);
const MAX_BYTES_PER_KEY: usize = 1 << 30;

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

enum Keys {
    Handshake(Box<HandshakeState>),
    Transport(Box<StatelessTransportState>),
    Failed,
}

/// The next part of the input.
#[derive(Clone, Copy)]
enum Field {
    Magic,
    Version,
    Length,
    Message(usize),
}

impl Field {
    fn bytes(self) -> usize {
        match self {
            Field::Magic => MAGIC.len(),
            Field::Version => size_of::<u32>(),
            Field::Length => size_of::<u16>(),
            Field::Message(len) => len,
        }
    }
}

pub struct Session {
    keys: Keys,
    field: Field,
    /// As much of `field` as has come.
    input: Vec<u8>,
    reader: PacketReader,
    read_nonce: u64,
    /// Packets that have yet to be sealed.
    plain: Vec<u8>,
    /// A frame that is too long for `plain`, and how much of it has gone there.
    long_frame: Option<(Arc<[u8]>, usize)>,
    write_nonce: u64,
    output: Vec<u8>,
    written_bytes: usize,
    /// `NEVER` unless the other side understands [`Control::Rekey`].
    rekey_at: Time,
    bytes_under_key: usize,
    #[cfg(test)]
    pub rekeys: usize,
}

impl Session {
    pub fn new(cookie: &Cookie, dials: bool) -> Session {
        let greeting = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        let noise = PATTERN.parse().and_then(|pattern| {
            let builder = Builder::new(pattern).psk(0, &cookie.0)?.prologue(&greeting)?;
            if dials { builder.build_initiator() } else { builder.build_responder() }
        });
        Session {
            keys: noise.map_or(Keys::Failed, |noise| Keys::Handshake(Box::new(noise))),
            field: Field::Magic,
            input: Vec::new(),
            reader: PacketReader::default(),
            read_nonce: 0,
            plain: Vec::new(),
            long_frame: None,
            write_nonce: 0,
            output: greeting,
            written_bytes: 0,
            rekey_at: NEVER,
            bytes_under_key: 0,
            #[cfg(test)]
            rekeys: 0,
        }
    }

    /// Whether the handshake is over.
    pub fn is_open(&self) -> bool {
        matches!(self.keys, Keys::Transport(_))
    }

    /// Adds the packets that these bytes complete. After an error, only what is left of the output is of use.
    pub fn receive(&mut self, mut bytes: &[u8], packets: &mut Vec<Packet>) -> io::Result<()> {
        while !bytes.is_empty() {
            self.input.extend_from_slice(packet::take(&mut bytes, self.field.bytes() - self.input.len()));
            if self.input.len() == self.field.bytes() {
                let outcome = self.read_field(packets);
                self.input.clear();
                self.field = outcome.inspect_err(|_| self.keys = Keys::Failed)?;
            }
        }
        Ok(())
    }

    /// Gives the field that follows.
    fn read_field(&mut self, packets: &mut Vec<Packet>) -> io::Result<Field> {
        let number = || self.input.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte));
        match self.field {
            Field::Magic if self.input == MAGIC => return Ok(Field::Version),
            Field::Magic => return Err(io::Error::new(ErrorKind::InvalidData, "it is not a davm node")),
            Field::Version if number() == VERSION => self.continue_handshake()?,
            Field::Version => {
                let other = number();
                return Err(refusal(format!(
                    "it speaks version {other} of davm's protocol, and this node version {VERSION}"
                )));
            }
            Field::Length if self.is_open() || number() == HANDSHAKE_BYTES as u32 => {
                return Ok(Field::Message(number() as usize));
            }
            Field::Message(_) if self.is_open() => self.read_record(packets)?,
            Field::Length => return Err(self.refuse_cookie()),
            Field::Message(_) => {
                let Keys::Handshake(noise) = &mut self.keys else { return Err(unexpected()) };
                if noise.read_message(&self.input, &mut []).is_err() {
                    return Err(self.refuse_cookie());
                }
                self.continue_handshake()?;
            }
        }
        Ok(Field::Length)
    }

    fn refuse_cookie(&mut self) -> io::Error {
        self.output.extend([0, 0]);
        refusal("its cookie differs from this node's")
    }

    fn continue_handshake(&mut self) -> io::Result<()> {
        let Keys::Handshake(mut noise) = std::mem::replace(&mut self.keys, Keys::Failed) else {
            return Err(unexpected());
        };
        if !noise.is_handshake_finished() && noise.is_my_turn() {
            let mut message = [0; 2 + HANDSHAKE_BYTES];
            message[0] = noise.write_message(&[], &mut message[2..]).map_err(broken)? as u8;
            self.output.extend(message);
        }
        self.keys = match noise.is_handshake_finished() {
            true => Keys::Transport(Box::new(noise.into_stateless_transport_mode().map_err(broken)?)),
            false => Keys::Handshake(noise),
        };
        Ok(())
    }

    fn read_record(&mut self, packets: &mut Vec<Packet>) -> io::Result<()> {
        let Keys::Transport(keys) = &mut self.keys else { return Err(unexpected()) };
        let mut plain = vec![0; self.input.len()];
        let len = keys.read_message(self.read_nonce, &self.input, &mut plain).map_err(broken)?;
        self.read_nonce += 1;
        let mut rest = &plain[..len];
        while let Some(packet) = self.reader.next(&mut rest)? {
            match packet {
                Packet::Control(Control::Rekey) => keys.rekey_incoming(),
                packet => packets.push(packet),
            }
        }
        Ok(())
    }

    /// Whether another packet may be sent now. Sending only then keeps the buffers small.
    pub fn has_room(&self) -> bool {
        self.output.is_empty() && self.long_frame.is_none() && self.plain.len() < MAX_PLAIN_BYTES
    }

    /// A control that is sent during the handshake waits for its end.
    pub fn send_control(&mut self, control: Control) {
        debug_assert!(self.long_frame.is_none());
        let bytes = control.encode();
        self.plain.extend(packet::prefix(bytes.len(), true));
        self.plain.extend(bytes);
    }

    pub fn send_frame(&mut self, frame: &Arc<[u8]>) {
        debug_assert!(self.long_frame.is_none());
        self.plain.extend(packet::prefix(frame.len(), false));
        match frame.len() > MAX_PLAIN_BYTES {
            true => self.long_frame = Some((frame.clone(), 0)),
            false => self.plain.extend_from_slice(frame),
        }
    }

    /// The next bytes to write. Empty if there are none.
    pub fn output(&mut self) -> &[u8] {
        if self.output.is_empty() {
            if let Some((frame, start)) = self.long_frame.take() {
                let end = frame.len().min(start + MAX_PLAIN_BYTES.saturating_sub(self.plain.len()));
                self.plain.extend_from_slice(&frame[start..end]);
                self.long_frame = (end < frame.len()).then_some((frame, end));
            }
            self.seal();
        }
        &self.output[self.written_bytes..]
    }

    pub fn mark_written(&mut self, count: usize) {
        self.written_bytes += count;
        if self.written_bytes == self.output.len() {
            self.output.clear();
            self.written_bytes = 0;
        }
    }

    fn seal(&mut self) {
        let Keys::Transport(keys) = &self.keys else { return };
        for chunk in self.plain.chunks(MAX_PLAIN_BYTES) {
            let len = chunk.len() + TAG_BYTES;
            self.output.extend((len as u16).to_le_bytes());
            let start = self.output.len();
            self.output.resize(start + len, 0);
            keys.write_message(self.write_nonce, chunk, &mut self.output[start..]).expect("the record fits");
            self.write_nonce += 1;
        }
        self.bytes_under_key += self.plain.len();
        self.plain.clear();
    }

    /// Called once the other side is known to understand [`Control::Rekey`].
    pub fn allow_rekeying(&mut self, now: Time) {
        self.rekey_at = now + KEY_LIFETIME;
    }

    /// Replaces the key for sending if it is due, and says whether it was. There must be room.
    pub fn rekey_if_due(&mut self, now: Time) -> bool {
        if self.rekey_at == NEVER || now < self.rekey_at && self.bytes_under_key < MAX_BYTES_PER_KEY {
            return false;
        }
        self.send_control(Control::Rekey);
        self.seal();
        if let Keys::Transport(keys) = &mut self.keys {
            keys.rekey_outgoing();
        }
        (self.rekey_at, self.bytes_under_key) = (now + KEY_LIFETIME, 0);
        #[cfg(test)]
        {
            self.rekeys += 1;
        }
        true
    }

    /// No number may be used twice.
    pub fn seal_datagram(&mut self, number: u64, plain: &[u8], sealed: &mut [u8]) -> Option<()> {
        let Keys::Transport(keys) = &self.keys else { return None };
        self.bytes_under_key += plain.len();
        keys.write_message(DATAGRAM_NONCE | number, plain, sealed).ok().map(drop)
    }

    pub fn open_datagram(&self, number: u64, sealed: &[u8]) -> Option<Vec<u8>> {
        let Keys::Transport(keys) = &self.keys else { return None };
        let nonce = (number < DATAGRAM_NONCE).then_some(DATAGRAM_NONCE | number)?;
        let mut plain = vec![0; sealed.len()];
        let len = keys.read_message(nonce, sealed, &mut plain).ok()?;
        plain.truncate(len);
        Some(plain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pass(from: &mut Session, to: &mut Session) -> io::Result<Vec<Packet>> {
        let (bytes, mut packets) = (from.output().to_vec(), Vec::new());
        from.mark_written(bytes.len());
        to.receive(&bytes, &mut packets).map(|()| packets)
    }

    fn open_pair() -> (Session, Session) {
        let [mut dialer, mut listener] = [true, false].map(|dials| Session::new(&Cookie::new(b"c"), dials));
        while !dialer.is_open() {
            pass(&mut dialer, &mut listener).unwrap();
            pass(&mut listener, &mut dialer).unwrap();
        }
        (dialer, listener)
    }

    #[test]
    fn a_key_that_has_sealed_enough_is_replaced_and_opens_nothing_more() {
        let ((mut dialer, mut listener), mut sealed) = (open_pair(), [0; 1 + TAG_BYTES]);
        dialer.seal_datagram(0, b"x", &mut sealed).unwrap();
        dialer.allow_rekeying(Time::ZERO);
        assert!(!dialer.rekey_if_due(Time::ZERO) && listener.open_datagram(0, &sealed).is_some());
        dialer.bytes_under_key = MAX_BYTES_PER_KEY;
        assert!(dialer.rekey_if_due(Time::ZERO));
        assert!(pass(&mut dialer, &mut listener).unwrap().is_empty() && listener.open_datagram(0, &sealed).is_none());
        dialer.send_frame(&b"after"[..].into());
        assert!(matches!(&pass(&mut dialer, &mut listener).unwrap()[..], [Packet::Frame(frame)] if frame == b"after"));
    }

    #[test]
    fn a_claimed_length_is_refused_or_waited_for() {
        for (len, is_control, is_refused) in [(1 << 40, false, true), (1 << 27, true, true), (1 << 31, false, false)] {
            let (mut dialer, mut listener) = open_pair();
            dialer.plain.extend(packet::prefix(len, is_control));
            assert_eq!(pass(&mut dialer, &mut listener).is_err(), is_refused);
        }
    }
}
