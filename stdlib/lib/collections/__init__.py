"""Specialised containers."""

from collections import abc
from collections._deque import deque
from collections._dicts import Counter, OrderedDict, defaultdict
from collections._wrappers import ChainMap, UserDict, UserList, UserString

from _records import KEYWORDS, Required, bind, caller_module

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

__all__ = (
    "ChainMap", "Counter", "OrderedDict", "UserDict", "UserList", "UserString", "defaultdict", "deque", "namedtuple",
)  # fmt: skip


def __getattr__(name: str) -> type:
    """Until Python 3.10 the abstract classes were here too, and programs written for pyDistAlgo look for them."""
    if name not in abc.__all__:
        raise AttributeError(f"module 'collections' has no attribute {name!r}")
    return getattr(abc, name)


def _field_names(typename: str, spelled: str | Iterable, rename: bool) -> tuple:
    names = spelled.replace(",", " ").split() if isinstance(spelled, str) else [str(name) for name in spelled]
    if rename:
        for index, name in enumerate(names):
            if not name.isidentifier() or name in KEYWORDS or name.startswith("_") or name in names[:index]:
                names[index] = f"_{index}"
    for name in (typename, *names):
        if not name.isidentifier():
            raise ValueError(f"Type names and field names must be valid identifiers: {name!r}")
        if name in KEYWORDS:
            raise ValueError(f"Type names and field names cannot be a keyword: {name!r}")
    for index, name in enumerate(names):
        if name.startswith("_") and not rename:
            raise ValueError(f"Field names cannot start with an underscore: {name!r}")
        if name in names[:index]:
            raise ValueError(f"Encountered duplicate field name: {name!r}")
    return tuple(names)


def _field(index: int) -> property:
    def refuse(record: tuple, value: Any) -> None:
        raise AttributeError("can't set attribute")

    return property(lambda record: tuple.__getitem__(record, index), refuse, None, f"Alias for field number {index}")


def _constructor(title: str, fields: tuple, own_defaults: tuple) -> staticmethod:
    def __new__(cls: type, /, *args: Any, **keywords: Any) -> tuple:
        if keywords or len(args) != len(fields):
            # Older programs give defaults by assigning to `Record.__new__.__defaults__`.
            defaults = getattr(cls._construct_record, "__defaults__", None) or ()
            defaults = (Required,) * (len(fields) - len(defaults)) + defaults
            args = bind(title, fields, len(fields), defaults, args, keywords)
        return tuple.__new__(cls, args)

    if own_defaults:
        __new__.__defaults__ = own_defaults
    return staticmethod(__new__)


def _make(cls: type, values: Iterable) -> tuple:
    values = tuple(values)
    if len(values) != len(cls._fields):
        raise TypeError(f"Expected {len(cls._fields)} arguments, got {len(values)}")
    return tuple.__new__(cls, values)


def _replace(record: tuple, /, **changes: Any) -> tuple:
    values = [changes.pop(name, value) for name, value in zip(record._fields, record)]
    if changes:
        raise ValueError(f"Got unexpected field names: {list(changes)!r}")
    return record._make(values)


def _asdict(record: tuple) -> dict:
    return dict(zip(record._fields, record))


def _describe(record: tuple) -> str:
    return f"{type(record).__name__}({', '.join([f'{name}={value!r}' for name, value in _asdict(record).items()])})"


def _new_arguments(record: tuple) -> tuple:
    return tuple(record)


def namedtuple(
    typename: str,
    field_names: str | Iterable,
    *,
    rename: bool = False,
    defaults: Iterable | None = None,
    module: str | None = None,
) -> type:
    """A tuple class with named fields. It defines no operator, so queries treat instances as plain tuples."""
    fields = _field_names(typename, field_names, rename)
    defaults = () if defaults is None else tuple(defaults)
    if len(defaults) > len(fields):
        raise TypeError("Got more default values than field names")
    body = {
        "__module__": module or caller_module(),
        "__doc__": f"{typename}({', '.join(fields)})",
        "__slots__": (),
        "__match_args__": fields,
        "_fields": fields,
        "_record_fields": fields,
        "_field_defaults": dict(zip(fields[len(fields) - len(defaults) :], defaults)),
        "_make": classmethod(_make),
        "_replace": _replace,
        "_asdict": _asdict,
        "__repr__": _describe,
        "__getnewargs__": _new_arguments,
    }
    body["__new__"] = body["_construct_record"] = _constructor(typename + ".__new__", fields, defaults)
    for index, name in enumerate(fields):
        body[name] = _field(index)
    return type(typename, (tuple,), body)
