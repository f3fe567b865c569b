//! The bytes of a pickle: its frames, and the instructions for numbers and strings in each protocol.

use super::op;
use std::io::Write;

/// A frame ends once it is this long, and a string that is as long stands outside any.
const FRAME_BYTES: usize = 64 << 10;
const MIN_FRAME_BYTES: usize = 4;
const FRAME_HEADER_BYTES: usize = 9;

pub struct Output {
    pub bytes: Vec<u8>,
    protocol: u8,
    /// Where the contents of the open frame start.
    frame: usize,
}

impl Output {
    pub fn new(protocol: u8) -> Self {
        let mut output = Output { bytes: Vec::with_capacity(64), protocol, frame: 0 };
        if protocol >= 2 {
            output.bytes.extend([op::PROTO, protocol]);
        }
        output.open_frame();
        output
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.push(op::STOP);
        self.close_frame();
        self.bytes
    }

    fn open_frame(&mut self) {
        if self.protocol >= 4 {
            self.bytes.extend([op::FRAME; FRAME_HEADER_BYTES]);
            self.frame = self.bytes.len();
        }
    }

    fn close_frame(&mut self) {
        match self.bytes.len() - self.frame {
            _ if self.protocol < 4 => {}
            ..MIN_FRAME_BYTES => drop(self.bytes.drain(self.frame - FRAME_HEADER_BYTES..self.frame)),
            len => self.bytes[self.frame - 8..self.frame].copy_from_slice(&(len as u64).to_le_bytes()),
        }
    }

    /// To be called between two instructions.
    pub fn end_full_frame(&mut self) {
        if self.bytes.len() - self.frame >= FRAME_BYTES {
            self.close_frame();
            self.open_frame();
        }
    }

    pub fn push(&mut self, code: u8) {
        self.bytes.push(code);
    }

    /// An instruction whose operand is a line of text.
    pub fn line(&mut self, code: u8, operand: impl std::fmt::Display) {
        _ = writeln!(self.bytes, "{}{operand}", char::from(code));
    }

    /// One of two instructions, with an operand of one byte or of four.
    pub fn sized(&mut self, [short, long]: [u8; 2], number: usize) {
        match u8::try_from(number) {
            Ok(byte) if short != op::SHORT_BINUNICODE || self.protocol >= 4 => self.bytes.extend([short, byte]),
            _ => self.bytes.extend([long].into_iter().chain((number as u32).to_le_bytes())),
        }
    }

    /// An instruction on the memo, of which the first is for protocol 0.
    pub fn numbered(&mut self, [textual, short, long]: [u8; 3], number: usize) {
        if self.protocol == 0 { self.line(textual, number) } else { self.sized([short, long], number) }
    }

    pub fn blob(&mut self, codes: [u8; 2], contents: &[u8]) {
        let is_long = contents.len() >= FRAME_BYTES;
        if is_long {
            self.close_frame();
        }
        if codes[0] == op::BYTEARRAY8 {
            self.bytes.extend([op::BYTEARRAY8].into_iter().chain((contents.len() as u64).to_le_bytes()));
        } else {
            self.sized(codes, contents.len());
        }
        self.bytes.extend_from_slice(contents);
        if is_long {
            self.open_frame();
        }
    }

    /// Protocol 0 gets only ASCII, because programs choose it to `decode()` its bytes.
    pub fn text(&mut self, text: &str) {
        if self.protocol > 0 {
            return self.blob([op::SHORT_BINUNICODE, op::BINUNICODE], text.as_bytes());
        }
        self.push(op::UNICODE);
        for character in text.chars() {
            match character {
                ' '..='~' if character != '\\' => self.push(character as u8),
                ..='\u{ffff}' => _ = write!(self.bytes, "\\u{:04x}", character as u32),
                _ => _ = write!(self.bytes, "\\U{:08x}", character as u32),
            }
        }
        self.push(b'\n');
    }

    pub fn short_integer(&mut self, number: i32) {
        match number {
            _ if self.protocol == 0 => self.line(op::INT, number),
            0..0x100 => self.bytes.extend([op::BININT1, number as u8]),
            0x100..0x1_0000 => self.bytes.extend([op::BININT2, number as u8, (number >> 8) as u8]),
            _ => self.bytes.extend([op::BININT].into_iter().chain(number.to_le_bytes())),
        }
    }

    pub fn truth(&mut self, truth: bool) {
        match (self.protocol, truth) {
            (..2, _) => self.line(op::INT, if truth { "01" } else { "00" }),
            (_, true) => self.push(op::NEWTRUE),
            (_, false) => self.push(op::NEWFALSE),
        }
    }
}
