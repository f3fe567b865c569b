//! Messages that hold a class or function of a module which the receiver has not imported.
//!
//! Decoding runs none of the program's code. So such a message keeps its place in the mailbox as `bytes`, which hold its
//! stamp and its encoding, under the stamp of a request or a notice. When its turn comes, the library imports the module.

use crate::{Pid, Process, Res, Stamp, Value, intern};

fn parts(unread: Value) -> Option<(Stamp, &'static [u8])> {
    let (stamp, encoded) = unread.as_bytes()?.split_first_chunk()?;
    Some((Stamp::from_number(i64::from_le_bytes(*stamp))?, encoded))
}

/// Whether an entry of the mailbox is a message of the program's, read or not.
pub(crate) fn is_ordinary(message: Value, stamp: Value) -> bool {
    let stamp = Stamp::from_word(stamp);
    let inner = Some(message).filter(|_| stamp == Stamp::Notice).and_then(parts);
    matches!(inner.map_or(stamp, |(stamp, _)| stamp), Stamp::Unstamped | Stamp::Clock(_))
}

impl Process {
    #[cold]
    pub(crate) fn accept_unread(&mut self, from: Pid, stamp: Stamp, encoded: &[u8]) {
        let unread = self.bytes(&[&stamp.to_number().to_le_bytes(), encoded].concat());
        // A request stays one, so that it is refused if the process ends first.
        self.accept_value(from, if stamp == Stamp::Request { stamp } else { Stamp::Notice }, unread);
    }

    /// Puts the message at the head of the mailbox and gives `None`, or else the name of a module to import first.
    pub fn read_unread(&mut self, from: Pid, unread: Value) -> Res<Value> {
        let Some((stamp, encoded)) = parts(unread) else { raise!(self, ValueError, "malformed message") };
        match self.decode_message(encoded) {
            Ok(message) => {
                self.mailbox.push_front(&mut self.heap, [message, from.into(), stamp.to_word()]);
                Ok(Value::NONE)
            }
            Err(error) => match error.needed_module {
                Some(module) => Ok(intern(module)),
                None => raise!(self, ValueError, "{error}"),
            },
        }
    }
}
