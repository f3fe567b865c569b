//! Byte offsets, and the encodings that go with them.

use super::Variable;
use crate::exec::stack::Stack;
use crate::loaded::class::Shape;
use crate::memory::function::Generator;
use crate::memory::header::{self, Header};
use crate::memory::heap::Heap;
use crate::messaging::{jobs, mailbox};
use crate::{Code, Function, Instance, Kind, Table, Value, Vm};
use std::mem::offset_of;

pub use crate::exec::stack::{HEADER_WORDS, link_word};
pub use crate::memory::table::MAX_UNINDEXED as SMALL_DICT_LEN;
pub use crate::memory::value::{HEAP_TAG, PID_TAG, TAG_MASK};
pub use crate::views::{MIN_TRACKED_LEN, has_keyless_group};

const HEAP: usize = offset_of!(Vm, heap);
const MAILBOX: usize = offset_of!(Vm, mailbox);
pub const HEAP_NEXT: i32 = (HEAP + Heap::NEXT_OFFSET) as i32;
pub const HEAP_LIMIT: i32 = (HEAP + Heap::LIMIT_OFFSET) as i32;
pub const STACK_TOP: i32 = (offset_of!(Vm, stack) + Stack::TOP_OFFSET) as i32;
pub const STACK_END: i32 = (offset_of!(Vm, stack) + Stack::END_OFFSET) as i32;
pub const FIELDS: i32 = offset_of!(Vm, fields) as i32;
pub const PRIVATE_VARIABLES: i32 = offset_of!(Vm, private_variables) as i32;
pub const KEYLESS_GROUPS: i32 = offset_of!(Vm, keyless_groups) as i32;
pub const ID: i32 = offset_of!(Vm, id) as i32;
pub const INFO: i32 = offset_of!(Vm, info) as i32;
/// An array of `[message, sender, stamp]`, unless the mailbox is empty.
pub const MAILBOX_RING: i32 = (MAILBOX + mailbox::Queue::RING_OFFSET) as i32;
pub const SHAPE_CLASS: i32 = offset_of!(Shape, class) as i32;
pub const CLOCK: i32 = offset_of!(Vm, clock) as i32;

// Of 32 bits.
pub const FUEL: i32 = (HEAP + offset_of!(Heap, fuel)) as i32;
pub const LAST_IDENTITY: i32 = (HEAP + Heap::LAST_IDENTITY_OFFSET) as i32;
pub const MAILBOX_LEN: i32 = (MAILBOX + mailbox::Queue::LEN_OFFSET) as i32;
pub const MAILBOX_HEAD: i32 = (MAILBOX + mailbox::Queue::HEAD_OFFSET) as i32;
pub const FRAME_LINK: i32 = 16;
pub const JOBS_LEN: i32 = (offset_of!(Vm, jobs) + jobs::Queue::LEN_OFFSET) as i32;
pub const FRAME_PC: i32 = 20;
pub const LEN: i32 = 4;
pub const VARIABLE_PLACE: i32 = Variable::PLACE_OFFSET as i32;

// Of one byte.
pub const HAS_SLOW_YIELDS: i32 = offset_of!(Vm, has_slow_yields) as i32;
pub const MUST_END_SLICE: i32 = offset_of!(Vm, must_end_slice) as i32;
pub const IS_TRACED: i32 = offset_of!(Vm, is_traced) as i32;
pub const SIGNAL: i32 = offset_of!(Vm, signal) as i32;
pub const KIND: i32 = 0;
pub const FLAGS: i32 = 1;
pub const VARIABLE_HIDDEN: i32 = Variable::HIDDEN_OFFSET as i32;

pub const IDLE_SIGNAL: u8 = 1;
pub const IMMUTABLE_FLAG: u8 = header::IMMUTABLE;
pub const SEALED_FLAG: u8 = header::SEALED;
pub const ASCII_FLAG: u8 = header::ASCII;
pub const FLOAT_HEADER: u64 = Header::FLOAT.bits();
/// A private variable that the process has deleted.
pub const DELETED: Value = Value::DELETED;

pub const TEXT: i32 = word(1);
pub const LIST_STORAGE: i32 = word(0);
pub const FUNCTION_CODE: i32 = word(0);
pub const FUNCTION_CELLS: i32 = word(Function::CELLS);
pub const INSTANCE_SHAPE: i32 = word(Instance::SHAPE);
pub const INSTANCE_SLOTS: i32 = word(Instance::ATTRIBUTES);
pub const INSTANCE_PAYLOAD: i32 = word(Instance::PAYLOAD);
pub const GENERATOR_STATE: i32 = word(Generator::STATE);
pub const GENERATOR_REGISTERS: i32 = word(Generator::REGISTERS);
pub const TABLE_ENTRIES: i32 = word(Table::ENTRIES);
pub const TABLE_START: i32 = word(Table::START);
pub const TABLE_END: i32 = word(Table::END);

/// Of an object's `index`th word.
pub const fn word(index: usize) -> i32 {
    8 + 8 * index as i32
}

/// Of a tuple or an array.
pub const fn variable_header(kind: Kind, len: usize) -> u64 {
    Header::variable(kind, 0, len).bits()
}

pub const fn fixed_header(kind: Kind, words: usize, aux: usize) -> u64 {
    Header::fixed(kind, words, aux as u32).bits()
}

/// The second word of a frame, and the first of a function.
pub fn code_word<'h>(code: &'static Code) -> Value<'h> {
    Value::address_of(code)
}

/// The first word of an instance, and the number of its attributes.
pub fn shape_word<'h>(shape: &'static Shape) -> (Value<'h>, usize) {
    (Value::address_of(shape), shape.names().len())
}

/// What all the processes of a class have in common.
pub struct Dispatchers {
    /// The word at [`INFO`].
    pub info: u64,
    pub on_receive: &'static Code,
    pub on_send: &'static Code,
}

pub fn dispatchers(process: &Vm) -> Dispatchers {
    let info = process.info;
    Dispatchers { info: std::ptr::from_ref(info) as u64, on_receive: info.on_receive, on_send: info.on_send }
}

/// For a dict of `len` entries that has no index: the capacity of its storage, and its words after the first.
pub fn small_dict<'h>(len: usize) -> (usize, [Value<'h>; 5]) {
    Table::initial_words(len)
}

/// The first word of the entry for a key that equals no other word that has one.
pub fn entry_hash(key: Value) -> Option<Value> {
    key.ready_hash::<false>().filter(|_| !key.is_private()).map(Value::small)
}

/// The cell of a shared function, or the contents of a shared cell. Neither can change.
pub fn shared_part(shared: Value, cell: Option<usize>) -> Option<Value> {
    match cell {
        _ if shared.is_private() => None,
        Some(index) => shared.as_function()?.cells().get(index).copied(),
        None => shared.cell_contents(),
    }
}

/// The strings of one ASCII character, by their code.
pub fn ascii_characters() -> &'static [crate::Immortal] {
    crate::memory::immortal::ascii_characters()
}
