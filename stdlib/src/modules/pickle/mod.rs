//! Python's pickle format: all its protocols are written and read.
//!
//! Programs sign and hash pickles, so the bytes must depend only on what survives a trip in a message. Whether two
//! equal immutable values are one object does not survive. So equal strings are always written as references to the
//! first of them, and equal tuples never are. For the same reason a frozen list or dict is written as a plain one.

mod output;
mod read;
mod write;

use crate::builtins::convert::int_arg;
use davm_vm::{Args, NativeSpec, Pid, Res, Value, Vm, raise};

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("pickle._write(value, protocol, fixes_imports, pickler?, first_number?)", write::write),
    NativeSpec("pickle._read(data, read, unpickler, memo)", read::read),
    NativeSpec("pickle._process_id(bits)", process_id),
    NativeSpec("pickle._frozen(container)", |vm, args| vm.freeze(args[0])),
];

mod op {
    pub const MARK: u8 = b'(';
    pub const EMPTY_TUPLE: u8 = b')';
    pub const STOP: u8 = b'.';
    pub const POP: u8 = b'0';
    pub const POP_MARK: u8 = b'1';
    pub const BINBYTES: u8 = b'B';
    pub const SHORT_BINBYTES: u8 = b'C';
    pub const BINFLOAT: u8 = b'G';
    pub const BININT: u8 = b'J';
    pub const BININT1: u8 = b'K';
    pub const BININT2: u8 = b'M';
    pub const NONE: u8 = b'N';
    pub const REDUCE: u8 = b'R';
    pub const BINUNICODE: u8 = b'X';
    pub const EMPTY_LIST: u8 = b']';
    pub const DICT: u8 = b'd';
    pub const GET: u8 = b'g';
    pub const LIST: u8 = b'l';
    pub const PUT: u8 = b'p';
    pub const DUP: u8 = b'2';
    pub const FLOAT: u8 = b'F';
    pub const INT: u8 = b'I';
    pub const LONG: u8 = b'L';
    pub const PERSID: u8 = b'P';
    pub const BINPERSID: u8 = b'Q';
    pub const STRING: u8 = b'S';
    pub const BINSTRING: u8 = b'T';
    pub const SHORT_BINSTRING: u8 = b'U';
    pub const UNICODE: u8 = b'V';
    pub const INST: u8 = b'i';
    pub const OBJ: u8 = b'o';
    pub const APPEND: u8 = b'a';
    pub const BUILD: u8 = b'b';
    pub const GLOBAL: u8 = b'c';
    pub const APPENDS: u8 = b'e';
    pub const BINGET: u8 = b'h';
    pub const LONG_BINGET: u8 = b'j';
    pub const BINPUT: u8 = b'q';
    pub const LONG_BINPUT: u8 = b'r';
    pub const SETITEM: u8 = b's';
    pub const TUPLE: u8 = b't';
    pub const SETITEMS: u8 = b'u';
    pub const EMPTY_DICT: u8 = b'}';
    pub const PROTO: u8 = 0x80;
    pub const NEWOBJ: u8 = 0x81;
    pub const EXT1: u8 = 0x82;
    pub const EXT4: u8 = 0x84;
    pub const TUPLE1: u8 = 0x85;
    pub const TUPLE3: u8 = 0x87;
    pub const NEWTRUE: u8 = 0x88;
    pub const NEWFALSE: u8 = 0x89;
    pub const LONG1: u8 = 0x8a;
    pub const LONG4: u8 = 0x8b;
    pub const SHORT_BINUNICODE: u8 = 0x8c;
    pub const BINUNICODE8: u8 = 0x8d;
    pub const BINBYTES8: u8 = 0x8e;
    pub const EMPTY_SET: u8 = 0x8f;
    pub const ADDITEMS: u8 = 0x90;
    pub const FROZENSET: u8 = 0x91;
    pub const NEWOBJ_EX: u8 = 0x92;
    pub const STACK_GLOBAL: u8 = 0x93;
    pub const MEMOIZE: u8 = 0x94;
    pub const FRAME: u8 = 0x95;
    pub const BYTEARRAY8: u8 = 0x96;
    pub const NEXT_BUFFER: u8 = 0x97;
    pub const READONLY_BUFFER: u8 = 0x98;
}

fn process_id<'h>(vm: &mut Vm<'h>, args: Args<'h>) -> Res<Value<'h>> {
    let id = Pid::from_bits(int_arg(vm, args[0])? as u64);
    if id.class() >= vm.image.processes.len() {
        raise!(vm, ValueError, "the pickled process id belongs to another program");
    }
    Ok(id.into())
}
