//! The layout of objects: a header word, then raw bytes or values.
//!
//! The header holds, from its lowest byte: the kind, flags, the number of words of a fixed-size object, a spare byte,
//! and a 32-bit `aux` that is a length or an identity hash. Kinds are even, so that the collector can overwrite a
//! header with a forwarding value, which is odd.

use super::value::{HEAP_TAG, IMMORTAL_TAG, Value};
use crate::loaded::class::{Class, Shape};
use crate::{Code, Module, Native};

/// The size of the largest string, buffer or collection storage. Asking for more is a `MemoryError`.
pub const MAX_OBJECT_BYTES: usize = u32::MAX as usize;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
#[repr(u8)]
pub enum Kind {
    // Not objects.
    Int = 0,
    Bool = 2,
    None = 4,
    Pid = 6,
    /// `Ellipsis`, `NotImplemented`, and the VM's own markers.
    Marker = 8,

    // A cached hash, then `aux` bytes.
    Str = 10,
    Bytes = 12,
    BigInt = 14,
    /// Storage of a bytearray or of a hash index.
    Buffer = 16,
    Float = 18,
    /// Two floats, in place.
    Complex = 20,

    // `aux` values.
    Tuple = 22,
    /// Storage of some other object.
    Array = 24,

    // A fixed number of values.
    List = 26,
    FrozenList = 28,
    Dict = 30,
    FrozenDict = 32,
    Set = 34,
    FrozenSet = 36,
    ByteArray = 38,
    Instance = 40,
    Function = 42,
    Generator = 44,
    Cell = 46,
    Resource = 48,
    Class = 50,
    Module = 52,
    Native = 54,

    // Records: see [`Kind::record_len`].
    /// `[start, stop, step]`, all small integers.
    Range = 56,
    /// `[dict, part]`
    DictView = 58,
    /// `[subject, position, extra]`
    Iterator = 60,
    /// `[function, self]`
    Method = 62,
    /// `[start, stop, step]`
    Slice = 64,
    /// `[getter, setter, deleter, doc]`
    Property = 66,
    /// `[function, attributes]`
    StaticMethod = 68,
    /// `[function, attributes]`
    ClassMethod = 70,
    /// `[class, self]`
    Super = 72,
    /// The payload of an exception, indexed by [`crate::ExceptionPart`].
    ExceptionState = 74,
    /// `[class, name]`: the descriptor of an entry of `__slots__`. The value is an ordinary attribute of the instance.
    Member = 76,
    /// Indexed by [`crate::TracePart`].
    Traceback = 78,
}

impl Kind {
    pub(crate) const RECORDS: [Kind; 12] = [
        Kind::Range,
        Kind::Slice,
        Kind::DictView,
        Kind::Iterator,
        Kind::Method,
        Kind::Property,
        Kind::StaticMethod,
        Kind::ClassMethod,
        Kind::Super,
        Kind::ExceptionState,
        Kind::Member,
        Kind::Traceback,
    ];

    /// The number of fields, for the kinds that are nothing but their fields.
    pub fn record_len(self) -> Option<usize> {
        match self {
            Kind::StaticMethod | Kind::ClassMethod | Kind::Member => Some(2),
            Kind::DictView | Kind::Method | Kind::Super => Some(2),
            Kind::Range | Kind::Slice | Kind::Iterator => Some(3),
            Kind::Property => Some(4),
            Kind::Traceback => Some(5),
            Kind::ExceptionState => Some(6),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn holds_values(self) -> bool {
        self >= Kind::Tuple
    }
}

/// Known to be deeply immutable. A tuple without the flag may be so too.
pub const IMMUTABLE: u8 = 1;
pub const ASCII: u8 = 2;
/// A tuple that is known to refer to no private object. Only strings are ASCII, so the bit serves for both.
pub const SELF_CONTAINED: u8 = ASCII;
/// Has a chunk to itself, and so never moves.
pub const LARGE: u8 = 4;
/// A large object that this collection has reached, or any that the copy under way has.
pub const MARKED: u8 = 8;
/// A cell that nothing assigns once its function has returned.
pub const SEALED: u8 = 16;
/// A function that a class holds as a static method. Only cells are sealed, so the bit serves for both.
pub const NEVER_BINDS: u8 = SEALED;
/// An instance that travels as a reference to an attribute of its class, as members of enums do.
pub const NAMED: u8 = 32;
/// A frontier whose ranks are not all comparable.
pub const UNSORTED: u8 = 64;
/// A frontier of bare ranks that are all alike, so that its last stands for all.
pub const UNIFORM: u8 = 128;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Header {
    pub kind: Kind,
    pub flags: u8,
    pub fixed_words: u16,
    pub aux: u32,
}

impl Header {
    #[inline]
    pub const fn variable(kind: Kind, flags: u8, len: usize) -> Header {
        Header { kind, flags, fixed_words: 0, aux: len as u32 }
    }

    #[inline]
    pub const fn fixed(kind: Kind, words: usize, aux: u32) -> Header {
        Header { kind, flags: 0, fixed_words: words as u16, aux }
    }

    pub const FLOAT: Header = Header { kind: Kind::Float, flags: IMMUTABLE, fixed_words: 1, aux: 0 };
    pub const COMPLEX: Header = Header { kind: Kind::Complex, flags: IMMUTABLE, fixed_words: 2, aux: 0 };

    /// The number of words after the header.
    #[inline]
    pub fn words(self) -> usize {
        match self.kind {
            Kind::Tuple | Kind::Array => self.aux as usize,
            Kind::Str | Kind::Bytes | Kind::BigInt | Kind::Buffer => 1 + (self.aux as usize).div_ceil(8),
            _ => usize::from(self.fixed_words),
        }
    }

    pub const fn bits(self) -> u64 {
        self.kind as u64 | (self.flags as u64) << 8 | (self.fixed_words as u64) << 16 | (self.aux as u64) << 32
    }
}

/// The address of a live object. Its accessors are sound as long as it is used as `value.rs` says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Object(*mut u64);

impl Object {
    #[inline]
    pub fn at(address: u64) -> Object {
        Object(address as *mut u64)
    }

    #[inline]
    pub fn address(self) -> *mut u64 {
        self.0
    }

    #[inline]
    pub fn private(self) -> Value {
        Value::from_bits(self.0 as u64 | HEAP_TAG)
    }

    pub fn immortal(self) -> Value {
        Value::from_bits(self.0 as u64 | IMMORTAL_TAG)
    }

    #[inline]
    pub fn header(self) -> Header {
        // SAFETY: a live object starts with a header.
        unsafe { self.0.cast::<Header>().read() }
    }

    #[inline]
    pub fn kind(self) -> Kind {
        self.header().kind
    }

    #[inline]
    pub fn aux(self) -> usize {
        self.header().aux as usize
    }

    #[inline]
    pub fn set_aux(self, aux: usize) {
        debug_assert!(self.header().fixed_words > 0);
        // SAFETY: the object is live, and being of fixed size, its extent does not depend on `aux`.
        unsafe { (*self.0.cast::<Header>()).aux = aux as u32 }
    }

    /// The object must keep its kind and its size.
    #[inline]
    pub fn set_header(self, header: Header) {
        debug_assert!(header.kind == self.kind() && header.words() == self.header().words());
        // SAFETY: a live object starts with a header.
        unsafe { self.0.write(header.bits()) }
    }

    #[inline]
    pub fn has(self, flag: u8) -> bool {
        self.header().flags & flag != 0
    }

    #[inline]
    pub fn set_flag(self, flag: u8, on: bool) {
        let flags = if on { self.header().flags | flag } else { self.header().flags & !flag };
        // SAFETY: a live object starts with a header.
        unsafe { (*self.0.cast::<Header>()).flags = flags }
    }

    /// Makes a list, a dict or a set its frozen twin.
    #[inline]
    pub fn freeze_kind(self) {
        let kind = match self.kind() {
            Kind::List => Kind::FrozenList,
            Kind::Dict => Kind::FrozenDict,
            Kind::Set => Kind::FrozenSet,
            other => other,
        };
        // SAFETY: a live object starts with a header, and the twins are laid out alike.
        unsafe { (*self.0.cast::<Header>()).kind = kind }
    }

    /// A word that the object's kind guarantees.
    #[inline]
    pub fn get(self, index: usize) -> Value {
        debug_assert!(index < self.header().words());
        // SAFETY: callers pass an index that is fixed by the kind, or that they have checked against the length.
        Value::from_bits(unsafe { self.0.add(1 + index).read() })
    }

    #[inline]
    pub fn set(self, index: usize, value: Value) {
        debug_assert!(index < self.header().words());
        // SAFETY: as in `get`.
        unsafe { self.0.add(1 + index).write(value.bits()) }
    }

    /// The object that word `index` is known to refer to.
    #[inline]
    pub fn child(self, index: usize) -> Object {
        debug_assert!(self.get(index).object().is_some());
        Object::at(self.get(index).bits() & !7)
    }

    #[inline]
    fn slice<'a>(self, len: usize) -> &'a mut [Value] {
        debug_assert!(self.kind().holds_values() && len == self.header().words());
        // SAFETY: `len` values follow the header. The heap belongs to one thread, and callers that write do not keep
        // the slice while other code runs.
        unsafe { std::slice::from_raw_parts_mut(self.0.add(1).cast(), len) }
    }

    /// The items of a tuple or array.
    #[inline]
    pub fn items<'a>(self) -> &'a mut [Value] {
        self.slice(self.aux())
    }

    /// The words of any object that holds values.
    #[inline]
    pub fn values<'a>(self) -> &'a mut [Value] {
        self.slice(self.header().words())
    }

    #[inline]
    pub fn bytes<'a>(self) -> &'a mut [u8] {
        debug_assert!(self.kind() < Kind::Float);
        // SAFETY: objects of these kinds have `aux` bytes after the header and the hash word.
        unsafe { std::slice::from_raw_parts_mut(self.0.add(2).cast(), self.aux()) }
    }

    /// A buffer as the slots of a hash index.
    #[inline]
    pub fn index_slots<'a>(self) -> &'a mut [u32] {
        debug_assert!(self.kind() == Kind::Buffer);
        // SAFETY: as in `bytes`; the data is aligned to a word.
        unsafe { std::slice::from_raw_parts_mut(self.0.add(2).cast(), self.aux() / 4) }
    }

    /// The Rust value whose address [`address_word`] put in the first word.
    #[inline]
    fn referent<T>(self) -> &'static T {
        // SAFETY: each caller has checked the kind, and objects of that kind are only made with a `&'static T`.
        unsafe { &*(self.get(0).bits() as *const T) }
    }

    /// The code of a function or generator.
    #[inline]
    pub fn code(self) -> &'static Code {
        debug_assert!(matches!(self.kind(), Kind::Function | Kind::Generator));
        self.referent()
    }
}

impl Value {
    /// Reads one word of a short run. This keeps the compiler from copying the run with `memcpy` or with vectors, which
    /// take longer to start, and stall on words that have just been written.
    #[inline(always)]
    pub(crate) fn read_singly(&self) -> Value {
        // SAFETY: a reference is valid to read.
        unsafe { std::ptr::read_volatile(self) }
    }
}

/// An address in the guise of an integer.
#[inline]
pub(crate) fn address_word<T>(referent: &'static T) -> Value {
    const { assert!(align_of::<T>() >= 2) };
    Value::from_bits(std::ptr::from_ref(referent) as u64)
}

/// These test for the exact type. [`Value::unwrapped`] first lets instances of subclasses pass.
impl Value {
    #[inline]
    pub fn as_str<'a>(self) -> Option<&'a str> {
        // SAFETY: strings are only made from `&str`.
        self.object_of(Kind::Str).map(|object| unsafe { std::str::from_utf8_unchecked(object.bytes()) })
    }

    /// Whether this is a string whose characters are all one byte long.
    #[inline]
    pub fn is_ascii_str(self) -> bool {
        self.object_of(Kind::Str).is_some_and(|object| object.has(ASCII))
    }

    pub fn as_bytes<'a>(self) -> Option<&'a [u8]> {
        self.object_of(Kind::Bytes).map(|object| &*object.bytes())
    }

    #[inline]
    pub fn as_float(self) -> Option<f64> {
        self.object_of(Kind::Float).map(|object| f64::from_bits(object.get(0).bits()))
    }

    /// The real and the imaginary part.
    pub fn as_complex(self) -> Option<[f64; 2]> {
        self.object_of(Kind::Complex).map(|object| [0, 1].map(|index| f64::from_bits(object.get(index).bits())))
    }

    #[inline]
    pub fn as_tuple<'a>(self) -> Option<&'a [Value]> {
        self.object_of(Kind::Tuple).map(|object| &*object.items())
    }

    /// The fields of a record of this kind.
    #[inline]
    pub fn as_record<'a>(self, kind: Kind) -> Option<&'a [Value]> {
        kind.record_len()?;
        self.object_of(kind).map(|object| &*object.values())
    }

    /// Changes a field of a record. False if it is of another kind, or if processes share it.
    pub fn set_field(self, kind: Kind, index: usize, value: Value) -> bool {
        let record = self.object_of(kind).filter(|_| self.is_private() && Some(index) < kind.record_len());
        record.map(|record| record.set(index, value)).is_some()
    }

    /// What a cell holds, which may be the unbound marker.
    pub fn cell_contents(self) -> Option<Value> {
        self.object_of(Kind::Cell).map(|cell| cell.get(0))
    }

    /// False if this is no cell, or one that processes share.
    pub fn set_cell_contents(self, value: Value) -> bool {
        let Some(cell) = self.object_of(Kind::Cell).filter(|_| self.is_private()) else { return false };
        cell.set_flag(SEALED, false);
        cell.set(0, value);
        true
    }

    #[inline]
    pub fn as_class(self) -> Option<&'static Class> {
        self.object_of(Kind::Class).map(Object::referent)
    }

    #[inline]
    pub fn as_module(self) -> Option<&'static Module> {
        self.object_of(Kind::Module).map(Object::referent)
    }

    #[inline]
    pub fn as_native(self) -> Option<&'static Native> {
        self.object_of(Kind::Native).map(Object::referent)
    }

    #[inline]
    pub fn as_function(self) -> Option<Function> {
        self.object_of(Kind::Function).map(Function)
    }

    #[inline]
    pub fn as_instance(self) -> Option<Instance> {
        self.object_of(Kind::Instance).map(Instance)
    }

    /// The code of a generator.
    pub fn generator_code(self) -> Option<&'static Code> {
        self.object_of(Kind::Generator).map(Object::code)
    }

    /// For an instance of a subclass of a built-in type, the built-in value inside it; otherwise the value itself.
    #[inline]
    pub fn unwrapped(self) -> Value {
        match self.as_instance().map(Instance::payload) {
            Some(payload) if !payload.is_none() && payload.kind() != Kind::ExceptionState => payload,
            _ => self,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Function(pub(crate) Object);

impl Function {
    pub(crate) const DEFAULTS: usize = 1;
    pub(crate) const CELLS: usize = 2;
    /// `None`, or a dict of the built-in attributes that have been assigned, among them `__dict__`.
    pub(crate) const ATTRIBUTES: usize = 3;

    #[inline]
    pub fn code(self) -> &'static Code {
        self.0.code()
    }

    /// Empty, or one entry for each named parameter, unbound where it has no default.
    pub fn defaults<'a>(self) -> &'a [Value] {
        self.0.get(Function::DEFAULTS).as_tuple().unwrap_or_default()
    }

    /// Keeps the function from becoming a method, as a function that CPython has in C never does.
    pub fn never_bind(self) {
        self.0.set_flag(NEVER_BINDS, true);
    }

    /// False if processes share the function.
    pub fn set_defaults(this: Value, defaults: Value) -> bool {
        let function = this.object_of(Kind::Function).filter(|_| this.is_private());
        function.map(|function| function.set(Function::DEFAULTS, defaults)).is_some()
    }

    #[inline]
    pub fn cells<'a>(self) -> &'a [Value] {
        self.0.get(Function::CELLS).as_tuple().unwrap_or_default()
    }
}

#[derive(Clone, Copy)]
pub struct Instance(pub(crate) Object);

impl Instance {
    pub(crate) const SHAPE: usize = 0;
    /// An array laid out by the shape, or a dict if the shape says so.
    pub(crate) const ATTRIBUTES: usize = 1;
    pub(crate) const PAYLOAD: usize = 2;

    #[inline]
    pub(crate) fn shape(self) -> &'static Shape {
        self.0.referent()
    }

    #[inline]
    pub fn class(self) -> &'static Class {
        self.shape().class()
    }

    /// `None`, unless the class extends a built-in type.
    #[inline]
    pub fn payload(self) -> Value {
        self.0.get(Instance::PAYLOAD)
    }

    /// Makes copies of the instance resolve to the attribute of its class that its `_name_` attribute names.
    pub fn travel_by_name(self) {
        self.0.set_flag(NAMED, true);
    }
}
