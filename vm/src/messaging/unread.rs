//! Messages that hold a class or function of a module which the receiver has not imported, or keys from another node
//! whose `__hash__` the program defines.
//!
//! Decoding runs none of the program's code. So such a message keeps its place in the mailbox as `bytes`, which hold its
//! stamp and its encoding, under the stamp of a request or a notice. When its turn comes, the library imports the
//! module and has the message decoded.

use super::mailbox::unread_parts;
use crate::{Pid, Res, Value, Vm, intern};

impl<'h> Vm<'h> {
    /// Puts the message at the head of the mailbox and gives `None`, or else the name of a module to import first.
    pub fn read_unread(&mut self, from: Pid, unread: Value<'h>) -> Res<Value<'h>> {
        let Some((stamp, encoded)) = unread_parts(unread) else { raise!(self, ValueError, "malformed message") };
        match self.decode_and_rehash(encoded)? {
            Ok(message) => {
                self.mailbox.push_front(&mut self.heap, from, stamp, message);
                Ok(Value::NONE)
            }
            Err(error) => match error.needed_module {
                Some(module) => Ok(intern(module)),
                None => raise!(self, ValueError, "{error}"),
            },
        }
    }
}
