//! A value is one word, told apart by its low bits:
//!
//! ```text
//! ...xx0  an integer of 63 bits
//! ...001  an object in the heap of some process
//! ...101  an immortal object: immutable, and shared by every process of the host
//! ...011  a process id
//! ...111  None, a boolean, or a marker
//! ```
//!
//! Integers have the zero tag so that they add and compare as they are, and so that zeroed memory and aligned Rust
//! pointers both look like integers to the collector. Immortal objects have a tag of their own so that collecting or
//! sending a value never has to read one. Every immortal string is interned, so two of them are equal only if they
//! are the same word, and matching a message's tag is one comparison.
//!
//! The collector moves objects. It runs only between instructions of the outermost interpreter loop, so Rust code
//! may hold values, and slices borrowed from them, for the length of one native call and no longer.

use super::object::{Kind, Object};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(transparent)]
pub struct Value(u64);

pub const TAG_MASK: u64 = 7;
pub const HEAP_TAG: u64 = 1;
pub const IMMORTAL_TAG: u64 = 5;
pub const PID_TAG: u64 = 3;
pub const MARKER_TAG: u64 = 7;

impl Value {
    pub const NONE: Value = Value::marker(0);
    /// What a variable holds before it is assigned, and an optional argument that was left out.
    pub const UNBOUND: Value = Value::marker(1);
    pub const FALSE: Value = Value::marker(2);
    pub const TRUE: Value = Value::marker(3);
    pub const NOT_IMPLEMENTED: Value = Value::marker(4);
    pub const ELLIPSIS: Value = Value::marker(5);
    /// How native code and its helpers say `Err(Stop)`.
    pub const STOP: Value = Value::marker(6);
    /// A shared variable that this process has deleted.
    pub(crate) const DELETED: Value = Value::marker(7);
    pub const ZERO: Value = Value(0);

    pub const MIN_INT: i64 = i64::MIN >> 1;
    pub const MAX_INT: i64 = i64::MAX >> 1;

    #[inline]
    pub(crate) const fn marker(index: u64) -> Value {
        Value(index << 3 | MARKER_TAG)
    }

    /// `bits` must have come from [`Value::bits`] of a live value, or have the integer tag.
    #[inline]
    pub(crate) const fn from_bits(bits: u64) -> Value {
        Value(bits)
    }

    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// Drops the top bit of `number`. [`crate::Process::int`] takes any integer.
    #[inline]
    pub const fn small(number: i64) -> Value {
        Value((number as u64) << 1)
    }

    #[inline]
    pub fn try_small(number: i64) -> Option<Value> {
        number.checked_mul(2).map(|doubled| Value(doubled as u64))
    }

    #[inline]
    pub const fn is_small(self) -> bool {
        self.0 & 1 == 0
    }

    /// An exact `int` of at most 63 bits.
    #[inline]
    pub fn as_small(self) -> Option<i64> {
        self.is_small().then_some(self.0 as i64 >> 1)
    }

    /// Like [`Value::as_small`], but also takes a boolean.
    #[inline]
    pub fn as_small_or_bool(self) -> Option<i64> {
        self.as_small().or_else(|| self.as_bool().map(i64::from))
    }

    /// For the VM's own counters and positions.
    #[inline]
    pub(crate) fn as_count(self) -> usize {
        (self.0 >> 1) as usize
    }

    #[inline]
    pub fn as_bool(self) -> Option<bool> {
        (self.0 | 8 == Value::TRUE.0).then_some(self == Value::TRUE)
    }

    #[inline]
    pub fn as_pid(self) -> Option<Pid> {
        (self.0 & TAG_MASK == PID_TAG).then_some(Pid(self.0))
    }

    #[inline]
    pub fn is_none(self) -> bool {
        self == Value::NONE
    }

    /// `None` for the unbound marker.
    #[inline]
    pub fn bound(self) -> Option<Value> {
        (self != Value::UNBOUND).then_some(self)
    }

    /// Whether the value lives in the heap of one process, and so cannot be shared.
    #[inline]
    pub fn is_private(self) -> bool {
        self.0 & TAG_MASK == HEAP_TAG
    }

    #[inline]
    pub(crate) fn object(self) -> Option<Object> {
        (self.0 & 3 == HEAP_TAG).then(|| Object::at(self.0 & !TAG_MASK))
    }

    #[inline]
    pub(crate) fn object_of(self, kind: Kind) -> Option<Object> {
        self.object_among(kind, kind)
    }

    /// Plain branches, which compile to less than a filtered option does.
    #[inline(always)]
    pub(crate) fn object_among(self, first: Kind, last: Kind) -> Option<Object> {
        if self.0 & 3 != HEAP_TAG {
            return None;
        }
        let object = Object::at(self.0 & !TAG_MASK);
        if object.kind() < first || object.kind() > last {
            return None;
        }
        Some(object)
    }

    #[inline]
    pub fn kind(self) -> Kind {
        match self.object() {
            Some(object) => object.kind(),
            None if self.is_small() => Kind::Int,
            None if self.0 & TAG_MASK == PID_TAG => Kind::Pid,
            None if self.is_none() => Kind::None,
            None if self.as_bool().is_some() => Kind::Bool,
            None => Kind::Marker,
        }
    }
}

impl From<bool> for Value {
    #[inline]
    fn from(truth: bool) -> Value {
        Value::marker(2 + u64::from(truth))
    }
}

/// For lengths and positions, which always fit.
impl From<usize> for Value {
    #[inline]
    fn from(count: usize) -> Value {
        Value::small(count as i64)
    }
}

impl From<Pid> for Value {
    #[inline]
    fn from(pid: Pid) -> Value {
        Value(pid.0)
    }
}

/// A process id: from the top, a serial number that counts up across the node, the host, and the class. So ids
/// compare in order of creation, and route and print without a look-up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Pid(u64);

impl Pid {
    pub const MAX_HOSTS: usize = 1 << 12;
    pub const MAX_SERIAL: u64 = (1 << 38) - 1;
    const CLASS_SHIFT: u32 = 3;
    const HOST_SHIFT: u32 = 13;
    const SERIAL_SHIFT: u32 = 25;

    pub fn new(serial: u64, host: usize, class: usize) -> Pid {
        debug_assert!(serial <= Pid::MAX_SERIAL && host < Pid::MAX_HOSTS);
        Pid(serial << Pid::SERIAL_SHIFT
            | (host as u64) << Pid::HOST_SHIFT
            | (class as u64) << Pid::CLASS_SHIFT
            | PID_TAG)
    }

    pub fn from_bits(bits: u64) -> Pid {
        Pid(bits & !TAG_MASK | PID_TAG)
    }

    pub fn bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub fn serial(self) -> u64 {
        self.0 >> Pid::SERIAL_SHIFT
    }

    #[inline]
    pub fn host(self) -> usize {
        (self.0 >> Pid::HOST_SHIFT) as usize % Pid::MAX_HOSTS
    }

    /// An index into the program's process classes.
    pub fn class(self) -> usize {
        (self.0 >> Pid::CLASS_SHIFT) as usize % davm_bytecode::MAX_PROCESS_CLASSES
    }
}
