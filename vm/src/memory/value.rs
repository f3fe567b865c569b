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

use std::marker::PhantomData;

/// Ties a type to one heap, for one period in which its objects stay where they are. It is invariant, so that no
/// value passes for one of another heap or period, and it is not `Send`, which [`crate::Vm::with_roots`] relies on.
pub(super) type Brand<'h> = PhantomData<*mut &'h ()>;

/// A value that is valid for `'h`, and so is whatever is borrowed from it. See [the rules](crate::memory).
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(transparent)]
pub struct Value<'h>(u64, Brand<'h>);

/// A value that belongs to no heap, and is valid for ever: an immortal object, or no object at all.
pub type Immortal = Value<'static>;

// SAFETY: nothing writes to an immortal object, and nothing frees it.
unsafe impl Send for Immortal {}
// SAFETY: as for `Send`.
unsafe impl Sync for Immortal {}

impl Immortal {
    /// The same value, for use among those of any heap.
    #[inline(always)]
    pub const fn local<'h>(self) -> Value<'h> {
        Value::new(self.0)
    }

    #[inline(always)]
    pub fn all_local<'h>(values: &[Immortal]) -> &[Value<'h>] {
        // SAFETY: the types differ only in their lifetime, and these values are valid for any.
        unsafe { std::mem::transmute(values) }
    }
}

pub const TAG_MASK: u64 = 7;
pub const HEAP_TAG: u64 = 1;
pub const IMMORTAL_TAG: u64 = 5;
pub const PID_TAG: u64 = 3;
pub const MARKER_TAG: u64 = 7;

impl<'h> Value<'h> {
    pub const NONE: Value<'h> = Value::marker(0);
    /// What a variable holds before it is assigned, and an optional argument that was left out.
    pub const UNBOUND: Value<'h> = Value::marker(1);
    pub const FALSE: Value<'h> = Value::marker(2);
    pub const TRUE: Value<'h> = Value::marker(3);
    pub const NOT_IMPLEMENTED: Value<'h> = Value::marker(4);
    pub const ELLIPSIS: Value<'h> = Value::marker(5);
    /// How native code and its helpers say `Err(Stop)`.
    pub const STOP: Value<'h> = Value::marker(6);
    /// A shared variable that this process has deleted.
    pub(crate) const DELETED: Value<'h> = Value::marker(7);
    pub const ZERO: Value<'h> = Value::new(0);

    pub const MIN_INT: i64 = i64::MIN >> 1;
    pub const MAX_INT: i64 = i64::MAX >> 1;

    #[inline]
    pub(crate) const fn marker(index: u64) -> Value<'h> {
        Value::new(index << 3 | MARKER_TAG)
    }

    #[inline(always)]
    const fn new(bits: u64) -> Value<'h> {
        Value(bits, PhantomData)
    }

    /// # Safety
    /// If `bits` has the tag of an object, that object must be immortal, or else in the heap of `'h` and valid for `'h`.
    #[inline]
    pub(crate) const unsafe fn from_bits(bits: u64) -> Value<'h> {
        Value::new(bits)
    }

    /// An address, which the collector takes for an integer.
    #[inline]
    pub(crate) fn address_of<T>(referent: &'static T) -> Value<'h> {
        const { assert!(align_of::<T>() >= 2) };
        Value::new(std::ptr::from_ref(referent) as u64)
    }

    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// Drops the top bit of `number`. [`crate::Heap::int`] takes any integer.
    #[inline]
    pub const fn small(number: i64) -> Value<'h> {
        Value::new((number as u64) << 1)
    }

    #[inline]
    pub fn try_small(number: i64) -> Option<Value<'h>> {
        number.checked_mul(2).map(|doubled| Value::new(doubled as u64))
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
    pub fn bound(self) -> Option<Value<'h>> {
        (self != Value::UNBOUND).then_some(self)
    }

    /// Whether the value lives in the heap of one process, and so cannot be shared.
    #[inline]
    pub fn is_private(self) -> bool {
        self.0 & TAG_MASK == HEAP_TAG
    }

    /// `None` if the value lives in the heap of a process.
    #[inline]
    pub fn as_immortal(self) -> Option<Immortal> {
        (!self.is_private()).then_some(Value::new(self.0))
    }

    /// Reads one word of a short run. This keeps the compiler from copying the run with `memcpy` or with vectors, which
    /// take longer to start, and stall on words that have just been written.
    #[inline(always)]
    pub(crate) fn read_singly(&self) -> Value<'h> {
        // SAFETY: a reference is valid to read.
        unsafe { std::ptr::read_volatile(self) }
    }
}

impl<'h> From<bool> for Value<'h> {
    #[inline]
    fn from(truth: bool) -> Value<'h> {
        Value::marker(2 + u64::from(truth))
    }
}

/// For lengths and positions, which always fit.
impl<'h> From<usize> for Value<'h> {
    #[inline]
    fn from(count: usize) -> Value<'h> {
        Value::small(count as i64)
    }
}

impl<'h> From<Pid> for Value<'h> {
    #[inline]
    fn from(pid: Pid) -> Value<'h> {
        Value::new(pid.bits())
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
