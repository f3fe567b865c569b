//! The layout of objects: a header word, then raw bytes or values.
//!
//! The header holds, from its lowest byte: the kind, flags, the number of words of a fixed-size object, a spare byte,
//! and a 32-bit `aux` that is a length or an identity hash. Kinds are even, so that the collector can overwrite a
//! header with a forwarding value, which is odd.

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

    /// The kind that a list, a dict or a set has in a history. Any other kind stays as it is.
    #[inline]
    pub(crate) fn frozen(self) -> Kind {
        match self {
            Kind::List => Kind::FrozenList,
            Kind::Dict => Kind::FrozenDict,
            Kind::Set => Kind::FrozenSet,
            other => other,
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
/// The collector must not move it: it has a chunk to itself, or the running collection has pinned it.
pub const IMMOVABLE: u8 = 4;
/// An immovable object that the running collection has reached, or any object that the running copy has reached.
pub const MARKED: u8 = 8;
/// A cell that nothing assigns once its function has returned.
pub const SEALED: u8 = 16;
/// A function that a class holds as a static method. Only cells are sealed, so the bit serves for both.
pub const NEVER_BINDS: u8 = SEALED;
/// An instance that is copied as a reference to an attribute of its class, as members of enums are.
pub const NAMED: u8 = 32;

/// What a view knows of a list that holds one of its groups.
#[derive(Clone, Copy)]
pub enum ListFlag {
    /// The ranks of its rows are not all comparable.
    Unsorted = 64,
    /// Its rows are bare ranks of one type, so that the last stands for all.
    Uniform = 128,
}

impl ListFlag {
    pub const ALL: u8 = ListFlag::Unsorted as u8 | ListFlag::Uniform as u8;
}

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

    /// Whether a word can be a header. Forwarding words and the poison of freed memory cannot.
    #[inline]
    pub fn is_valid(bits: u64) -> bool {
        bits & 1 == 0 && (Kind::Str as u8..=Kind::Traceback as u8).contains(&(bits as u8))
    }

    pub const fn bits(self) -> u64 {
        self.kind as u64 | (self.flags as u64) << 8 | (self.fixed_words as u64) << 16 | (self.aux as u64) << 32
    }
}
