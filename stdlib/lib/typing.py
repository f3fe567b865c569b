"""Type hints.

The special forms are classes and the aliases of containers are made on demand, so that none of them has to be copied
into each new process.
"""

import collections
import collections.abc
from abc import ABCMeta

from _annotations import evaluated
from _records import caller_module

TYPE_CHECKING = False
Text = str
_BUILTIN_ALIASES = (
    ("List", list), ("Dict", dict), ("Set", set), ("FrozenSet", frozenset), ("Tuple", tuple), ("Type", type),
    ("Deque", collections.deque), ("DefaultDict", collections.defaultdict), ("OrderedDict", collections.OrderedDict),
    ("Counter", collections.Counter), ("ChainMap", collections.ChainMap), ("AbstractSet", collections.abc.Set),
)  # fmt: skip
_ABSTRACT_ALIASES = tuple([(name, getattr(collections.abc, name)) for name in collections.abc.__all__ if name != "Set"])


def _spelling(hint: object) -> str:
    if isinstance(hint, list):
        return f"[{', '.join(map(_spelling, hint))}]"
    if isinstance(hint, type) and not isinstance(hint, _Form):
        return hint.__qualname__ if hint.__module__ == "builtins" else f"{hint.__module__}.{hint.__qualname__}"
    return "..." if hint is ... else repr(hint)


def _arguments(parameters: object) -> tuple:
    return tuple(
        [type(None) if it is None else it for it in (parameters if type(parameters) is tuple else [parameters])]
    )


class _Hint:
    def __or__(self, other: object) -> object:
        return Union[self, other]

    def __ror__(self, other: object) -> object:
        return Union[other, self]


class _Alias(_Hint):
    """A class or a special form, perhaps with arguments."""

    def __init__(self, title: str, origin: type, args: tuple = ()) -> None:
        self._title, self.__origin__, self.__args__ = title, origin, args

    def __getitem__(self, parameters: object) -> "_Alias":
        args = _arguments(parameters)
        if self.__args__:
            given = dict(zip(dict.fromkeys([arg for arg in self.__args__ if isinstance(arg, TypeVar)]), args))
            args = tuple([given.get(arg, arg) if isinstance(arg, TypeVar) else arg for arg in self.__args__])
        return _Alias(self._title, self.__origin__, args)

    def __call__(self, /, *args: object, **keywords: object) -> object:
        return self.__origin__(*args, **keywords)

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.__origin__, name)

    def __mro_entries__(self, bases: tuple) -> tuple:
        origin = self.__origin__
        if origin is not Generic and self._title.startswith("typing.") and origin is not Protocol:
            return (origin, Generic) if self is bases[-1] else (origin,)
        later = [get_origin(base) or base for base in bases[bases.index(self) + 1 :]]
        return () if origin is Generic and any(issubclass(base, Generic) for base in later) else (origin,)

    def __instancecheck__(self, instance: object) -> bool:
        return self.__subclasscheck__(type(instance))

    def __subclasscheck__(self, cls: type) -> bool:
        if self.__args__ and self.__origin__ is not Union:
            raise TypeError("Subscripted generics cannot be used with class and instance checks")
        return issubclass(cls, self.__args__ or self.__origin__)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Alias) or self.__origin__ is not other.__origin__:
            return False
        return (
            set(self.__args__) == set(other.__args__) if self.__origin__ is Union else self.__args__ == other.__args__
        )

    def __hash__(self) -> int:
        return hash(self.__origin__)

    def __repr__(self) -> str:
        args = list(self.__args__)
        if self.__origin__ is Union and len(args) == 2 and type(None) in args:
            return f"typing.Optional[{_spelling(args[args[0] is type(None)])}]"
        return self._title + (_spelling(args) if args else "")


class _Form(_Hint, type):
    def __getitem__(cls, parameters: object) -> object:
        if cls is Literal:
            return _Alias(repr(cls), cls, parameters if type(parameters) is tuple else (parameters,))
        if cls is Optional:
            return Union[parameters, None]
        args = _arguments(parameters)
        if cls is Union:
            args = tuple({part: None for arg in args for part in (arg.__args__ if get_origin(arg) is Union else [arg])})
        return args[0] if cls is Union and len(args) == 1 else _Alias(repr(cls), cls, args)

    def __repr__(cls) -> str:
        return "typing." + cls.__name__


def _forms(names: str) -> list:
    return [_Form(name, (), {"__module__": "typing"}) for name in names.split()]


Any, Union, Optional, Literal, ClassVar, Final = _forms("Any Union Optional Literal ClassVar Final")
Annotated, NoReturn, Never, Self, TypeAlias = _forms("Annotated NoReturn Never Self TypeAlias")
TypeGuard, Required, NotRequired, AnyStr, IO = _forms("TypeGuard Required NotRequired AnyStr IO")
TextIO, BinaryIO, Pattern, Match, ContextManager = _forms("TextIO BinaryIO Pattern Match ContextManager")
LiteralString, Unpack, AsyncContextManager = _forms("LiteralString Unpack AsyncContextManager")
SupportsAbs, SupportsBytes, SupportsComplex, SupportsRound = _forms(
    "SupportsAbs SupportsBytes SupportsComplex SupportsRound"
)
SupportsInt, SupportsFloat, SupportsIndex, Concatenate = _forms("SupportsInt SupportsFloat SupportsIndex Concatenate")


def __getattr__(name: str) -> _Alias:
    for known, origin in _BUILTIN_ALIASES + _ABSTRACT_ALIASES:
        if known == name:
            return _Alias("typing." + name, origin)
    raise AttributeError(f"module 'typing' has no attribute {name!r}")


class TypeVar(_Hint):
    def __init__(
        self,
        name: str,
        *constraints: object,
        bound: object = None,
        covariant: bool = False,
        contravariant: bool = False,
    ) -> None:
        self.__name__, self.__constraints__, self.__bound__ = name, constraints, bound
        self.__covariant__, self.__contravariant__ = covariant, contravariant

    def __repr__(self) -> str:
        return ("+" if self.__covariant__ else "-" if self.__contravariant__ else "~") + self.__name__


class ParamSpec(TypeVar):
    args = kwargs = Any


class TypeVarTuple(TypeVar):
    def __iter__(self) -> object:
        yield Unpack[self]


class ForwardRef(_Hint):
    def __init__(self, arg: str) -> None:
        self.__forward_arg__ = arg

    def __repr__(self) -> str:
        return f"ForwardRef({self.__forward_arg__!r})"


class NewType(_Hint):
    def __init__(self, name: str, tp: type) -> None:
        self.__name__, self.__supertype__ = name, tp

    def __call__(self, value: object) -> object:
        return value


class Generic:
    def __class_getitem__(cls, parameters: object) -> _Alias:
        return _Alias(_spelling(cls), cls, _arguments(parameters))


class _ProtocolType(ABCMeta):
    def __instancecheck__(cls, instance: object) -> bool:
        if Protocol not in cls.__bases__ or cls in type(instance).__mro__:
            return super().__instancecheck__(instance)
        if not cls._is_runtime_checkable:
            raise TypeError("Instance and class checks can only be used with @runtime_checkable protocols")
        bodies = [base.__dict__ for base in cls.__mro__ if Protocol in base.__bases__]
        methods = [name for body in bodies for name, value in body.items() if callable(value)]
        fields = [name for body in bodies for name in body.get("__annotations__", ())]
        return all(hasattr(instance, name) for name in methods + fields)


class Protocol(Generic, metaclass=_ProtocolType):
    _is_runtime_checkable = False


def runtime_checkable(cls: type) -> type:
    cls._is_runtime_checkable = True
    return cls


class _NamedTupleType(type):
    def __new__(mcs, name: str, bases: tuple, body: dict) -> type:
        if not bases:
            return super().__new__(mcs, name, bases, body)
        fields = list(body.get("__annotations__", ()))
        for earlier, field in zip(fields, fields[1:]):
            if earlier in body and field not in body:
                raise TypeError(f"Non-default namedtuple field {field} cannot follow default field {earlier}")
        plain = collections.namedtuple(name, fields, defaults=[body[field] for field in fields if field in body])
        own = {key: value for key, value in body.items() if key not in fields}
        return type(name, (tuple,), {**plain.__dict__, **own})

    def __call__(cls, typename: str, fields: object = None, /, **more: object) -> type:
        annotations = dict(fields or more)
        return _NamedTupleType(typename, (cls,), {"__module__": caller_module(), "__annotations__": annotations})


class NamedTuple(metaclass=_NamedTupleType):
    pass


class _TypedDictType(type):
    def __new__(mcs, name: str, bases: tuple, body: dict, total: bool = True) -> type:
        inherited = {key: hint for base in bases for key, hint in getattr(base, "__annotations__", {}).items()}
        annotations = {**inherited, **body.get("__annotations__", {})}
        return super().__new__(mcs, name, (), {**body, "__annotations__": annotations, "__total__": total})

    def __call__(cls, /, *args: object, **keywords: object) -> object:
        if cls is not TypedDict:
            return dict(*args, **keywords)
        total = keywords.pop("total", True)
        return _TypedDictType(args[0], (), {"__annotations__": dict(*args[1:], **keywords)}, total=total)


class TypedDict(metaclass=_TypedDictType):
    pass


def cast(typ: object, val: object) -> object:
    return val


def _unchanged(decorated: object) -> object:
    return decorated


overload = final = no_type_check = _unchanged


def assert_never(arg: object, /) -> None:
    raise AssertionError(f"Expected code to be unreachable, but got: {arg!r}")


def get_origin(tp: object) -> object:
    return tp.__origin__ if isinstance(tp, (_Alias, _GenericAlias)) else _UnionType if type(tp) is _UnionType else None


def get_args(tp: object) -> tuple:
    return tp.__args__ if isinstance(tp, (_Alias, _GenericAlias, _UnionType)) else ()


def assert_type(val: object, typ: object, /) -> object:
    return val


def dataclass_transform(**options: object) -> object:
    return _unchanged


def is_typeddict(tp: object) -> bool:
    return isinstance(tp, _TypedDictType) and tp is not TypedDict


def get_type_hints(obj: object, *namespaces: object, **options: object) -> dict:
    if isinstance(obj, (_function, _method)):
        return {name: _arguments((evaluated(hint, obj),))[0] for name, hint in obj.__annotations__.items()}
    classes = (obj if isinstance(obj, type) else type(obj)).__mro__[::-1]
    written = [(cls, *entry) for cls in classes for entry in cls.__dict__.get("__annotations__", {}).items()]
    # Evaluating twice reaches what a quoted annotation names.
    return {name: _arguments((evaluated(evaluated(hint, cls), cls),))[0] for cls, name, hint in written}


__all__ = tuple([name for name in globals() if name[0].isupper() and name != "ABCMeta"]) + (
    *[name for name, _ in _BUILTIN_ALIASES + _ABSTRACT_ALIASES],
    *"assert_never cast final get_args get_origin get_type_hints no_type_check overload runtime_checkable".split(),
    *"assert_type dataclass_transform is_typeddict".split(),
)
