"""References that are weak in name only: davm keeps their objects alive, and never calls a callback."""

import atexit

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Self
    from builtins.imports import _import

__all__ = (
    "ReferenceType",
    "WeakKeyDictionary",
    "WeakMethod",
    "WeakSet",
    "WeakValueDictionary",
    "finalize",
    "proxy",
    "ref",
)


class ReferenceType:
    __slots__ = ("_target", "_callback")
    __callback__ = property(lambda self: self._callback)

    def __new__(cls, ob: object, callback: Callable | None = None, /, *more: object, **keywords: object) -> Self:
        reference = object.__new__(cls)
        reference._target, reference._callback = ob, callback
        return reference

    def __init__(self, ob: object, callback: Callable | None = None, /) -> None:
        pass

    def __call__(self) -> object:
        return self._target

    def __eq__(self, other: object) -> bool:
        return self._target == other._target if isinstance(other, ref) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._target)

    def __deepcopy__(self, memo: dict | None = None) -> Self:
        return self

    __copy__ = __deepcopy__

    def __getnewargs__(self) -> tuple:
        return (self._target,)

    def __repr__(self) -> str:
        return f"<weakref at {id(self):#x}; to '{type(self._target).__name__}' at {id(self._target):#x}>"


ref = ReferenceType


class WeakMethod(ref):
    __slots__ = ()


def proxy(ob: object, callback: Callable | None = None, /) -> object:
    return ob


class _WeakDictionary(dict):
    def copy(self) -> Self:
        return type(self)(self)

    def __or__(self, other: object) -> Self:
        return type(self)({**self, **other}) if hasattr(other, "keys") else NotImplemented

    def __ror__(self, other: object) -> Self:
        return type(self)({**other, **self}) if hasattr(other, "keys") else NotImplemented

    def __repr__(self) -> str:
        return f"<{type(self).__name__} at {id(self):#x}>"


class WeakValueDictionary(_WeakDictionary):
    def __deepcopy__(self, memo: dict) -> Self:
        return type(self)({_import("copy").deepcopy(key, memo): value for key, value in self.items()})

    def valuerefs(self) -> list[ref]:
        return [ref(value) for value in self.values()]

    def itervaluerefs(self) -> Iterator[ref]:
        return iter(self.valuerefs())


class WeakKeyDictionary(_WeakDictionary):
    def __deepcopy__(self, memo: dict) -> Self:
        return type(self)({key: _import("copy").deepcopy(value, memo) for key, value in self.items()})

    def keyrefs(self) -> list[ref]:
        return [ref(key) for key in self]


def _keeping_class(operation: Callable) -> Callable:
    return lambda self, *others: type(self)(operation(self, *others))


class WeakSet(set):
    copy = _keeping_class(set.copy)
    union = __or__ = _keeping_class(set.union)
    intersection = __and__ = _keeping_class(set.intersection)
    difference = __sub__ = _keeping_class(set.difference)
    symmetric_difference = __xor__ = _keeping_class(set.symmetric_difference)

    def __init__(self, data: Iterable | None = None) -> None:
        set.__init__(self, () if data is None else data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WeakSet) and set.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other


class finalize:
    """Its function runs when it is called, or else at exit."""

    def __init__(self, obj: object, func: Callable, /, *args: object, **keywords: object) -> None:
        self._call, self.atexit = (obj, func, args, keywords), True
        atexit.register(lambda: self.atexit and self())

    @property
    def alive(self) -> bool:
        return self._call is not None

    def peek(self) -> tuple | None:
        return self._call

    def detach(self) -> tuple | None:
        call, self._call = self._call, None
        return call

    def __call__(self, _: object = None) -> object:
        call = self.detach()
        return call and call[1](*call[2], **call[3])
