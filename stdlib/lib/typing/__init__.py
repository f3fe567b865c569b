"""Type hints.

The aliases of containers and the standard protocols are made on demand, so that a new process needs a copy of only
those that the program uses.
"""

import collections
import collections.abc
from abc import _required
from typing._aliases import Annotated, Any, ClassVar, Concatenate, Final, ForwardRef, Literal, LiteralString, Never
from typing._aliases import NoReturn, NotRequired, Optional, Required, Self, TypeAlias, TypeGuard, Union, Unpack
from typing._aliases import Alias as _GenericAlias
from typing._aliases import BareAlias as _SpecialGenericAlias
from typing._aliases import Form as _SpecialForm
from typing._generics import Generic, NewType, ParamSpec, ParamSpecArgs, ParamSpecKwargs, Protocol, TypeVar
from typing._generics import TypeVarTuple, runtime_checkable
from typing._hints import _eval_type, get_args, get_origin, get_type_hints
from typing._records import NamedTuple, TypedDict, is_typeddict

if TYPE_CHECKING:
    from collections.abc import Callable
    from _natives.builtins import _call_places, _find_module, _function, _method, _storage
    from builtins.imports import _import

TYPE_CHECKING = False
Text = str

# The name of each alias, the module and name of its class, and how many arguments it takes.
_ALIASES = (
    *[(name, "builtins", name.lower(), 1) for name in ("List", "Set", "FrozenSet", "Type", "Tuple")],
    ("Dict", "builtins", "dict", 2), ("Deque", "collections", "deque", 1), ("Counter", "collections", "Counter", 1),
    *[(name, "collections", name, 2) for name in ("ChainMap", "OrderedDict")],
    ("DefaultDict", "collections", "defaultdict", 2), ("AbstractSet", "collections.abc", "Set", 1),
    ("Pattern", "re", "Pattern", 1), ("Match", "re", "Match", 1),
    *[(name, "contextlib", "Abstract" + name, 1) for name in ("ContextManager", "AsyncContextManager")],
)  # fmt: skip
_ABSTRACT_ARITIES = (
    "Hashable Sized ByteString",
    "Awaitable AsyncIterable AsyncIterator Iterable Iterator Reversible Container Collection MutableSet Sequence "
    "MutableSequence MappingView KeysView ValuesView",
    "Callable Mapping MutableMapping ItemsView AsyncGenerator",
    "Coroutine Generator",
)
_SUPPORTS = ("Abs", "Bytes", "Complex", "Float", "Index", "Int", "Round")


def _make(name: str) -> object:
    typing, body = _import("typing"), {"__module__": "typing", "__qualname__": name, "__slots__": ()}
    for known, module, class_name, arity in _ALIASES:
        if known == name:
            # If the module is not linked, its class has no instances, so a placeholder class will do.
            origin = _find_module(module) and getattr(_import(module), class_name, None)
            return _SpecialGenericAlias(origin or type(class_name, (), {"__module__": module}), name, arity)
    for arity, names in enumerate(_ABSTRACT_ARITIES):
        if name in names.split():
            return _SpecialGenericAlias(getattr(collections.abc, name), name, arity)
    if name.startswith("Supports") and name[8:] in _SUPPORTS:
        base = Protocol[typing.T_co] if name[8:] in ("Abs", "Round") else Protocol
        body.update({f"__{name[8:].lower()}__": _required, "__orig_bases__": (base,)})
        return runtime_checkable(type(Protocol)(name, (Protocol,), body))
    if name == "IO":
        return type(name, (Generic,), {**body, "__orig_bases__": (Generic[typing.AnyStr],)})
    if name in ("TextIO", "BinaryIO"):
        return type(name, (typing.IO,), {**body, "__orig_bases__": (typing.IO[str if name == "TextIO" else bytes],)})
    if name in ("AnyStr", "T", "KT", "VT", "T_co", "V_co", "VT_co", "T_contra"):
        variance = {"covariant": name.endswith("_co"), "contravariant": name.endswith("_contra")}
        variable = TypeVar(name, *(bytes, str) * (name == "AnyStr"), **variance)
        variable.__module__ = "typing"
        return variable
    raise AttributeError(f"module 'typing' has no attribute {name!r}")


def __getattr__(name: str) -> object:
    setattr(_import("typing"), name, made := _make(name))
    return made


def cast(typ: object, val: object) -> object:
    return val


def assert_type(val: object, typ: object, /) -> object:
    return val


def assert_never(arg: object, /) -> None:
    text = repr(arg)
    raise AssertionError(f"Expected code to be unreachable, but got: {text[:100]}{'...' * (len(text) > 100)}")


def reveal_type(obj: object, /) -> object:
    import sys

    print(f"Runtime type is {type(obj).__name__!r}", file=sys.stderr)
    return obj


def _overloads_of(function: object) -> dict:
    """By their places in the source, so that running the same definitions again replaces them."""
    function = getattr(function, "__func__", function)
    key = getattr(function, "__module__", None), getattr(function, "__qualname__", None)
    return _storage().setdefault("overloads", {}).setdefault(key, {})


def _overload_stub(*args: object, **keywords: object) -> None:
    raise NotImplementedError(
        "You should not call an overloaded function. It needs an implementation without @overload."
    )


def overload(func: Callable) -> Callable:
    _overloads_of(func)[_call_places()[-1][:2]] = func
    return _overload_stub


def get_overloads(func: Callable) -> list:
    return list(_overloads_of(func).values())


def clear_overloads() -> None:
    _storage().pop("overloads", None)


def _marked(target: object, name: str, value: object = True) -> object:
    try:
        setattr(target, name, value)
    except (AttributeError, TypeError):
        pass
    return target


def final(f: object) -> object:
    return _marked(f, "__final__")


def no_type_check(arg: object) -> object:
    for name in dir(arg) if isinstance(arg, type) else ():
        member = getattr(arg, name, None)
        member = member.__func__ if isinstance(member, _method) else member
        if isinstance(member, (type, _function)) and member.__qualname__ == f"{arg.__qualname__}.{member.__name__}":
            if member.__module__ == arg.__module__:
                no_type_check(member)
    return _marked(arg, "__no_type_check__")


def no_type_check_decorator(decorator: Callable) -> Callable:
    def marking(*args: object, **keywords: object) -> object:
        return no_type_check(decorator(*args, **keywords))

    marking.__name__, marking.__doc__, marking.__wrapped__ = decorator.__name__, decorator.__doc__, decorator
    return marking


def dataclass_transform(
    *,
    eq_default: bool = True,
    order_default: bool = False,
    kw_only_default: bool = False,
    field_specifiers: tuple = (),
    **kwargs: object,
) -> Callable:
    settings = {"eq_default": eq_default, "order_default": order_default, "kw_only_default": kw_only_default}
    settings.update(field_specifiers=field_specifiers, kwargs=kwargs)
    return lambda target: _marked(target, "__dataclass_transform__", settings)


__all__ = (
    *[name for name in globals() if name[0] != "_" and name != "collections"],
    *[alias[0] for alias in _ALIASES],
    *" ".join(_ABSTRACT_ARITIES).split(),
    *["Supports" + name for name in _SUPPORTS],
    *("AnyStr", "BinaryIO", "IO", "TextIO"),
)
