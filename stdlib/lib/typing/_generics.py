"""Type variables, generic classes and protocols."""

from abc import ABCMeta
from typing._aliases import Alias, Closed, Hint, Unpack, UnpackAlias, as_tuple, checked, converted
from typing._substitution import is_parameter_list, match_up, parameters_of

from _records import caller_module

if TYPE_CHECKING:
    from collections.abc import Iterator
    from builtins.hints import _GenericAlias

_PROTOCOL_BASES = (
    "AbstractAsyncContextManager", "AbstractContextManager", "AsyncIterable", "AsyncIterator", "Awaitable", "Callable",
    "Collection", "Container", "Hashable", "Iterable", "Iterator", "Reversible", "Sized",
)  # fmt: skip
_NOT_MEMBERS = (
    "__abstractmethods__", "__annotations__", "__class_getitem__", "__dict__", "__doc__", "__init__", "__module__",
    "__new__", "__orig_bases__", "__orig_class__", "__parameters__", "__slots__", "__subclasshook__", "__weakref__",
    "_is_protocol", "_is_runtime_protocol", "_methods", "__final__",
)  # fmt: skip


class _Named(Closed):
    """It is its own copy, and is pickled by name."""

    def __init__(self, name: str) -> None:
        self.__name__, self.__module__ = name, caller_module()

    def __reduce__(self) -> str:
        return self.__name__


class _Variable(_Named, Hint):
    def __init__(
        self, name: str, *, bound: object = None, covariant: bool = False, contravariant: bool = False
    ) -> None:
        super().__init__(name)
        if covariant and contravariant:
            raise ValueError("Bivariant types are not supported.")
        self.__covariant__, self.__contravariant__ = bool(covariant), bool(contravariant)
        self.__bound__ = None if bound is None else checked(bound, "Bound must be a type.")

    def __repr__(self) -> str:
        return ("+" if self.__covariant__ else "-" if self.__contravariant__ else "~") + self.__name__


class TypeVar(_Variable):
    __module__ = "typing"

    def __init__(self, name: str, *constraints: object, **options: object) -> None:
        super().__init__(name, **options)
        if constraints and self.__bound__ is not None:
            raise TypeError("Constraints cannot be combined with bound=...")
        if len(constraints) == 1:
            raise TypeError("A single constraint is not allowed")
        complaint = "TypeVar(name, constraint, ...): constraints must be types."
        self.__constraints__ = tuple([checked(constraint, complaint) for constraint in constraints])

    def __typing_subst__(self, arg: object) -> object:
        arg = checked(arg, "Parameters to generic types must be types.")
        if isinstance(arg, UnpackAlias) or isinstance(arg, _GenericAlias) and arg.__unpacked__:
            raise TypeError(f"{arg} is not valid as type argument")
        return arg


class TypeVarTuple(_Named):
    __module__, _is_variadic = "typing", True

    def __iter__(self) -> Iterator:
        yield Unpack[self]

    def __typing_subst__(self, arg: object) -> object:
        raise TypeError("Substitution of bare TypeVarTuple is not supported")

    def __repr__(self) -> str:
        return self.__name__


class _ParamSpecPart(Closed):
    def __init__(self, origin: "ParamSpec") -> None:
        self.__origin__ = origin

    def __eq__(self, other: object) -> bool:
        return self.__origin__ == other.__origin__ if type(other) is type(self) else NotImplemented

    def __copy__(self, memo: dict | None = None) -> object:
        return self

    __deepcopy__ = __copy__

    def __repr__(self) -> str:
        return f"{self.__origin__.__name__}.{self._part}"


class ParamSpecArgs(_ParamSpecPart):
    __module__, _part = "typing", "args"


class ParamSpecKwargs(_ParamSpecPart):
    __module__, _part = "typing", "kwargs"


class ParamSpec(_Variable):
    __module__, _is_parameter_spec = "typing", True
    args, kwargs = property(lambda self: ParamSpecArgs(self)), property(lambda self: ParamSpecKwargs(self))

    def __typing_subst__(self, arg: object) -> object:
        if isinstance(arg, (list, tuple)):
            return tuple([checked(part, "Expected a type.") for part in arg])
        if not is_parameter_list(arg):
            raise TypeError(f"Expected a list of types, an ellipsis, ParamSpec, or Concatenate. Got {arg}")
        return arg


class NewType(Hint):
    __module__ = "typing"

    def __init__(self, name: str, tp: type) -> None:
        self.__qualname__, self.__name__, self.__supertype__ = name, name.rpartition(".")[2], tp
        self.__module__ = caller_module()

    def __call__(self, value: object) -> object:
        return value

    def __mro_entries__(self, bases: tuple) -> tuple:
        parent = self.__name__

        class Refusal:
            def __init_subclass__(cls) -> None:
                advice = f"Perhaps you were looking for: `{cls.__name__} = NewType({cls.__name__!r}, {parent})`"
                raise TypeError(f"Cannot subclass an instance of NewType. {advice}")

        return (Refusal,)

    def __repr__(self) -> str:
        return f"{self.__module__}.{self.__qualname__}"

    def __reduce__(self) -> str:
        return self.__qualname__


def _check_variables(cls: type, args: tuple) -> None:
    if not args:
        raise TypeError(f"Parameter list to {cls.__qualname__}[...] cannot be empty")
    for arg in args:
        if not isinstance(arg, _Variable) and not (
            isinstance(arg, UnpackAlias) and arg.__typing_is_unpacked_typevartuple__
        ):
            raise TypeError(
                f"Parameters to {cls.__name__}[...] must all be type variables or parameter specification variables."
            )
    if len(set(args)) < len(args):
        raise TypeError(f"Parameters to {cls.__name__}[...] must all be unique")


class Generic:
    __module__, __slots__ = "typing", ()
    _is_protocol, _takes_variables_ = False, True

    def __class_getitem__(cls, parameters: object) -> Alias:
        args = tuple(map(converted, as_tuple(parameters)))
        if cls is Generic or cls is Protocol:
            _check_variables(cls, args)
            return Alias(cls, args)
        if not cls.__parameters__:
            raise TypeError(f"{cls} is not a generic class")
        pairs = zip(cls.__parameters__, match_up(cls, cls.__parameters__, args))
        return Alias(
            cls, tuple([it for name, arg in pairs for it in (arg if isinstance(name, TypeVarTuple) else (arg,))])
        )

    def __init_subclass__(cls, *args: object, **keywords: object) -> None:
        super().__init_subclass__(*args, **keywords)
        own = cls.__dict__
        written = own.get("__orig_bases__", cls.__bases__)
        if any(base is Generic for base in written) and "_takes_variables_" not in own and "__total__" not in own:
            raise TypeError("Cannot inherit from plain Generic")
        used = parameters_of(written)
        lists = [base.__parameters__ for base in written if isinstance(base, Alias) and base.__origin__ is Generic]
        if len(lists) > 1:
            raise TypeError("Cannot inherit from Generic[...] multiple times.")
        if lists and (unlisted := ", ".join([str(variable) for variable in used if variable not in lists[0]])):
            raise TypeError(
                f"Some type variables ({unlisted}) are not listed in Generic[{', '.join(map(str, lists[0]))}]"
            )
        cls.__parameters__ = lists[0] if lists else used


def _members(protocol: type) -> list[str]:
    bodies = [base.__dict__ for base in protocol.__mro__ if base not in (Protocol, Generic, object)]
    names = [name for body in bodies for name in (*body, *body.get("__annotations__", ()))]
    return [name for name in names if name not in _NOT_MEMBERS and not name.startswith("_abc_")]


def _declares(cls: type, name: str) -> bool:
    for base in cls.__mro__:
        own = base.__dict__
        if name in own:
            return own[name] is not None
        if own.get("_is_protocol") and name in own.get("__annotations__", ()):
            return True
    return False


class _ProtocolMeta(ABCMeta):
    def _check_runtime(cls) -> None:
        if not cls._is_runtime_protocol:
            raise TypeError("Instance and class checks can only be used with @runtime_checkable protocols")

    def __call__(cls, /, *args: object, **keywords: object) -> object:
        if cls._is_protocol and cls.__init__ is object.__init__:
            raise TypeError("Protocols cannot be instantiated")
        return super().__call__(*args, **keywords)

    def __instancecheck__(cls, instance: object) -> bool:
        if not cls._is_protocol:
            return super().__instancecheck__(instance)
        # An explicit subclass needs no check, so it passes whether or not the protocol allows one.
        if ABCMeta.__subclasscheck__(cls, type(instance)):
            return True
        cls._check_runtime()
        return all(
            hasattr(instance, name) and (getattr(instance, name) is not None or not callable(getattr(cls, name, None)))
            for name in _members(cls)
        )

    def __subclasscheck__(cls, subclass: type) -> bool:
        is_nominal = super().__subclasscheck__(subclass)
        if not cls._is_protocol or is_nominal and not cls._is_runtime_protocol:
            return is_nominal
        cls._check_runtime()
        names = _members(cls)
        if not all(callable(getattr(cls, name, None)) for name in names):
            raise TypeError("Protocols with non-method members don't support issubclass()")
        return is_nominal or all(_declares(subclass, name) for name in names)


class Protocol(Generic, metaclass=_ProtocolMeta):
    __module__, __slots__ = "typing", ()
    _is_protocol, _is_runtime_protocol, _takes_variables_ = True, False, True

    def __init_subclass__(cls, *args: object, **keywords: object) -> None:
        super().__init_subclass__(*args, **keywords)
        cls._is_protocol = Protocol in cls.__bases__
        for base in cls.__bases__ if cls._is_protocol else ():
            is_standard = base.__module__ in ("collections.abc", "contextlib") and base.__name__ in _PROTOCOL_BASES
            if not (is_standard or base in (object, Generic) or issubclass(base, Generic) and base._is_protocol):
                raise TypeError(f"Protocols can only inherit from other protocols, got {base!r}")


def runtime_checkable(cls: type) -> type:
    if not issubclass(cls, Generic) or not cls._is_protocol:
        raise TypeError(f"@runtime_checkable can be only applied to protocol classes, got {cls!r}")
    cls._is_runtime_protocol = True
    return cls
