//! The built-in classes. Their methods come from the standard library.

use crate::{Adaptor, DictPart, Kind, Value};
use davm_bytecode::library::helper;

macro_rules! types {
    (plain { $($plain:ident $name:literal $(: $base:ident)?,)* } exceptions { $($error:ident: $parent:ident,)* }) => {
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub enum Type { $($plain,)* $($error,)* }

        impl Type {
            /// Each with its name and base. A base comes before its subclasses.
            pub const ALL: &[(Type, &str, Type)] = &[
                $((Type::$plain, $name, [$(Type::$base,)? Type::Object][0]),)*
                $((Type::$error, stringify!($error), Type::$parent),)*
            ];
        }
    };
}

types! {
    plain {
        Object "object", Type "type", Int "int", Bool "bool": Int, Float "float", Str "str", Bytes "bytes",
        ByteArray "bytearray", Tuple "tuple", List "list", FrozenList "frozenlist": List, Dict "dict",
        FrozenDict "frozendict": Dict, Set "set", FrozenSet "frozenset", Range "range", Slice "slice",
        Property "property", StaticMethod "staticmethod", ClassMethod "classmethod", Super "super",
        None "NoneType", Ellipsis "ellipsis", NotImplemented "NotImplementedType", Pid "ProcessId",
        DictKeys "dict_keys", DictValues "dict_values", DictItems "dict_items", Iterator "iterator",
        Generator "generator", Function "function", Native "builtin_function_or_method", Method "method",
        Module "module", ListIterator "list_iterator": Iterator, ListReverseIterator "list_reverseiterator": Iterator,
        TupleIterator "tuple_iterator": Iterator, StrIterator "str_ascii_iterator": Iterator,
        RangeIterator "range_iterator": Iterator, SetIterator "set_iterator": Iterator,
        KeyIterator "dict_keyiterator": Iterator, ValueIterator "dict_valueiterator": Iterator,
        ItemIterator "dict_itemiterator": Iterator, Cell "cell",
        Member "member_descriptor", Traceback "traceback", Internal "internal",
        Enumerate "enumerate": Iterator, Zip "zip": Iterator, Map "map": Iterator, Filter "filter": Iterator,
        Reversed "reversed": Iterator, Complex "complex",
    }
    exceptions {
        BaseException: Object, SystemExit: BaseException, KeyboardInterrupt: BaseException,
        GeneratorExit: BaseException, Exception: BaseException, StopIteration: Exception, ArithmeticError: Exception,
        FloatingPointError: ArithmeticError, OverflowError: ArithmeticError, ZeroDivisionError: ArithmeticError,
        AssertionError: Exception, AttributeError: Exception, BufferError: Exception, EOFError: Exception,
        ImportError: Exception, ModuleNotFoundError: ImportError, LookupError: Exception, IndexError: LookupError,
        KeyError: LookupError, MemoryError: Exception, NameError: Exception, UnboundLocalError: NameError,
        OSError: Exception, BlockingIOError: OSError, ChildProcessError: OSError, ConnectionError: OSError,
        BrokenPipeError: ConnectionError, ConnectionAbortedError: ConnectionError,
        ConnectionRefusedError: ConnectionError, ConnectionResetError: ConnectionError, FileExistsError: OSError,
        FileNotFoundError: OSError, InterruptedError: OSError, IsADirectoryError: OSError,
        NotADirectoryError: OSError, PermissionError: OSError, ProcessLookupError: OSError, TimeoutError: OSError,
        ReferenceError: Exception, RuntimeError: Exception, NotImplementedError: RuntimeError,
        RecursionError: RuntimeError, SyntaxError: Exception, IndentationError: SyntaxError, SystemError: Exception,
        TypeError: Exception, ValueError: Exception, UnicodeError: ValueError, UnicodeDecodeError: UnicodeError,
        UnicodeEncodeError: UnicodeError, Warning: Exception, DeprecationWarning: Warning, FutureWarning: Warning,
        PendingDeprecationWarning: Warning, ResourceWarning: Warning, RuntimeWarning: Warning, UserWarning: Warning,
        ImportWarning: Warning, SyntaxWarning: Warning, UnicodeWarning: Warning, BytesWarning: Warning,
        TabError: IndentationError, StopAsyncIteration: Exception, EncodingWarning: Warning,
        UnicodeTranslateError: UnicodeError,
    }
}

impl Type {
    /// Whether programs see the class under its name. The library reaches the others as `_` and the name.
    pub fn is_public(self) -> bool {
        !matches!(self, Type::FrozenList | Type::FrozenDict)
            && !(Type::None as u8..=Type::Internal as u8).contains(&(self as u8))
    }

    /// The names that `builtins` has for the built-in classes.
    pub fn builtin_names() -> impl Iterator<Item = (Type, String)> {
        Type::ALL
            .iter()
            .map(|&(class, name, _)| (class, if class.is_public() { name.into() } else { format!("_{name}") }))
    }

    /// The class of anything but an instance or a class.
    #[inline]
    pub(crate) fn of(value: Value) -> Type {
        match value.kind() {
            Kind::Int | Kind::BigInt => Type::Int,
            Kind::Bool => Type::Bool,
            Kind::None => Type::None,
            Kind::Pid => Type::Pid,
            Kind::Marker if value == Value::ELLIPSIS => Type::Ellipsis,
            Kind::Marker if value == Value::NOT_IMPLEMENTED => Type::NotImplemented,
            Kind::Str => Type::Str,
            Kind::Bytes => Type::Bytes,
            Kind::Float => Type::Float,
            Kind::Complex => Type::Complex,
            Kind::Tuple => Type::Tuple,
            Kind::List => Type::List,
            Kind::FrozenList => Type::FrozenList,
            Kind::Dict => Type::Dict,
            Kind::FrozenDict => Type::FrozenDict,
            Kind::Set => Type::Set,
            Kind::FrozenSet => Type::FrozenSet,
            Kind::ByteArray => Type::ByteArray,
            Kind::Function => Type::Function,
            Kind::Generator => Type::of_generator(value),
            Kind::Module => Type::Module,
            Kind::Native => Type::Native,
            Kind::Range => Type::Range,
            Kind::Slice => Type::Slice,
            Kind::DictView => match value.as_dict_view() {
                Some((_, DictPart::Values)) => Type::DictValues,
                Some((_, DictPart::Items)) => Type::DictItems,
                _ => Type::DictKeys,
            },
            Kind::Iterator => Type::of_iterator(value),
            Kind::Method => Type::Method,
            Kind::Property => Type::Property,
            Kind::StaticMethod => Type::StaticMethod,
            Kind::ClassMethod => Type::ClassMethod,
            Kind::Super => Type::Super,
            Kind::Cell => Type::Cell,
            Kind::Member => Type::Member,
            Kind::Traceback => Type::Traceback,
            _ => Type::Internal,
        }
    }

    /// The builtins that call the program's code are generators inside.
    #[inline(never)]
    pub(crate) fn of_generator(generator: Value) -> Type {
        let builtin = generator.generator_code().map(|code| code.function).filter(|function| function.module == 0);
        match builtin.map_or("", |function| function.name.as_str()) {
            helper::MAP | helper::MAP_SEVERAL => Type::Map,
            helper::FILTER => Type::Filter,
            helper::ZIP => Type::Zip,
            helper::ENUMERATE => Type::Enumerate,
            helper::ITERATE_BACKWARDS => Type::Reversed,
            helper::COUNT_BETWEEN => Type::RangeIterator,
            helper::ITERATE_BY_INDEX | helper::ITERATE_BY_CALL | helper::ITERATE_BY_NEXT => Type::Iterator,
            _ => Type::Generator,
        }
    }

    #[inline(never)]
    fn of_iterator(iterator: Value) -> Type {
        let Some([subject, _, extra]) = iterator.as_record(Kind::Iterator) else { return Type::Iterator };
        match (Adaptor::marked_by(extra), subject.kind()) {
            (Some(Adaptor::Enumerate), _) => Type::Enumerate,
            (Some(Adaptor::Zip), _) => Type::Zip,
            (Some(Adaptor::Reverse), Kind::List) => Type::ListReverseIterator,
            (Some(Adaptor::Reverse), _) => Type::Reversed,
            (_, Kind::List | Kind::FrozenList) => Type::ListIterator,
            (_, Kind::Tuple) => Type::TupleIterator,
            (_, Kind::Str) => Type::StrIterator,
            (_, Kind::Int) => Type::RangeIterator,
            (_, Kind::Set | Kind::FrozenSet) => Type::SetIterator,
            (_, Kind::Dict | Kind::FrozenDict | Kind::DictView) => match subject.as_dict_view() {
                Some((_, DictPart::Values)) => Type::ValueIterator,
                Some((_, DictPart::Items)) => Type::ItemIterator,
                _ => Type::KeyIterator,
            },
            _ => Type::Iterator,
        }
    }
}
