"""Abstract base classes of containers."""

from abc import ABCMeta, _required, _required_raising_stop, _required_returning_zero, _required_throwing
from abc import _required_yielding_nothing

if TYPE_CHECKING:
    from typing import Any, Self
    from _natives.builtins import _find_module, _module_path
    from builtins.hints import _GenericAlias, _spell_hint
    from builtins.imports import _import

__all__ = (
    "Callable", "Collection", "Container", "Generator", "Hashable", "ItemsView", "Iterable", "Iterator", "KeysView",
    "Mapping", "MappingView", "MutableMapping", "MutableSequence", "MutableSet", "Reversible", "Sequence", "Set",
    "Sized", "ValuesView", "AsyncGenerator", "AsyncIterable", "AsyncIterator", "Awaitable", "ByteString", "Coroutine",
)  # fmt: skip


class _Absent:
    pass


class _Interface(metaclass=ABCMeta):
    """Structural subtyping: any class that has all of `_methods` counts as a subclass."""

    __class_getitem__ = classmethod(_GenericAlias)

    @classmethod
    def __subclasshook__(cls, candidate: type) -> Any:
        if cls._methods and cls.__module__ == __name__:
            for name in cls._methods:
                owner = next((owner for owner in candidate.__mro__ if name in owner.__dict__), None)
                if owner is None or owner.__dict__[name] is None:
                    return NotImplemented
            return True
        return NotImplemented


class Hashable(_Interface):
    _methods = ("__hash__",)
    __hash__ = _required_returning_zero


def _is_parameter_list(hint: Any) -> bool:
    return hint is ... or isinstance(hint, (list, tuple)) or type(hint).__name__ in ("ParamSpec", "ConcatenateAlias")


class _CallableGenericAlias(_GenericAlias):
    """Its `__args__` are the parameter types and then the result type, in one flat tuple."""

    def __new__(cls, origin: type, args: tuple) -> Self:
        if not isinstance(args, tuple) or len(args) != 2:
            raise TypeError("Callable must be used as Callable[[arg, ...], result].")
        if not _is_parameter_list(args[0]):
            raise TypeError(f"Expected a list of types, an ellipsis, ParamSpec, or Concatenate. Got {args[0]}")
        return super().__new__(cls, origin, (*args[0], args[1]) if isinstance(args[0], (list, tuple)) else args)

    def _written(self) -> tuple:
        *parameters, result = self.__args__
        return self.__args__ if len(parameters) == 1 and _is_parameter_list(parameters[0]) else (parameters, result)

    def __reduce__(self) -> tuple:
        return _CallableGenericAlias, (Callable, self._written())

    def __repr__(self) -> str:
        first, result = self._written()
        first = f"[{', '.join(map(_spell_hint, first))}]" if isinstance(first, list) else _spell_hint(first)
        return f"collections.abc.Callable[{first}, {_spell_hint(result)}]"


class Callable(_Interface):
    _methods = ("__call__",)
    __call__ = _required
    __class_getitem__ = classmethod(_CallableGenericAlias)


class Sized(_Interface):
    _methods = ("__len__",)
    __len__ = _required_returning_zero


class Container(_Interface):
    _methods = ("__contains__",)
    __contains__ = _required


class Iterable(_Interface):
    _methods = ("__iter__",)
    __iter__ = _required_yielding_nothing


class Awaitable(_Interface):
    _methods = ("__await__",)
    __await__ = _required


class Coroutine(Awaitable):
    _methods = ("__await__", "send", "throw", "close")
    send = throw = _required


class AsyncIterable(_Interface):
    _methods = ("__aiter__",)
    __aiter__ = _required


class AsyncIterator(AsyncIterable):
    _methods = ("__aiter__", "__anext__")


class AsyncGenerator(AsyncIterator):
    _methods = ("__aiter__", "__anext__", "asend", "athrow", "aclose")


class Iterator(Iterable):
    _methods = ("__iter__", "__next__")
    __next__ = _required_raising_stop

    def __iter__(self) -> Self:
        return self


class Generator(Iterator):
    _methods = ("__iter__", "__next__", "send", "throw", "close")
    send = _required_raising_stop
    throw = _required_throwing

    def __next__(self) -> Any:
        return self.send(None)

    def close(self) -> None:
        try:
            self.throw(GeneratorExit)
        except (GeneratorExit, StopIteration):
            return
        raise RuntimeError("generator ignored GeneratorExit")


class Reversible(Iterable):
    _methods = ("__iter__", "__reversed__")
    __reversed__ = _required_yielding_nothing


class Collection(Sized, Iterable, Container):
    _methods = ("__len__", "__iter__", "__contains__")


class Set(Collection):
    _methods = ()

    @classmethod
    def _from_iterable(cls, elements: Iterable) -> Self:
        return cls(elements)

    def isdisjoint(self, other: Iterable) -> bool:
        return not any(element in self for element in other)

    def __le__(self, other: Any) -> bool:
        return all(element in other for element in self) if isinstance(other, Set) else NotImplemented

    def __ge__(self, other: Any) -> bool:
        return all(element in self for element in other) if isinstance(other, Set) else NotImplemented

    def __lt__(self, other: Any) -> bool:
        return len(self) < len(other) and self.__le__(other) if isinstance(other, Set) else NotImplemented

    def __gt__(self, other: Any) -> bool:
        return len(self) > len(other) and self.__ge__(other) if isinstance(other, Set) else NotImplemented

    def __eq__(self, other: Any) -> bool:
        return len(self) == len(other) and self.__le__(other) if isinstance(other, Set) else NotImplemented

    def __and__(self, other: Iterable) -> Self:
        if not isinstance(other, Iterable):
            return NotImplemented
        return self._from_iterable(element for element in other if element in self)

    def __or__(self, other: Iterable) -> Self:
        return self._from_iterable([*self, *other]) if isinstance(other, Iterable) else NotImplemented

    def _as_set(self, other: Iterable) -> "Set":
        return other if isinstance(other, Set) else self._from_iterable(other)

    def __sub__(self, other: Iterable) -> Self:
        if not isinstance(other, Iterable):
            return NotImplemented
        other = self._as_set(other)
        return self._from_iterable(element for element in self if element not in other)

    def __rsub__(self, other: Iterable) -> Self:
        if not isinstance(other, Iterable):
            return NotImplemented
        return self._from_iterable(element for element in self._as_set(other) if element not in self)

    def __xor__(self, other: Iterable) -> Self:
        if not isinstance(other, Iterable):
            return NotImplemented
        other = self._as_set(other)
        return (self - other) | self.__rsub__(other)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def _hash(self) -> int:
        return hash(frozenset(self))


class MutableSet(Set):
    add = discard = _required

    def remove(self, element: Any) -> None:
        if element not in self:
            raise KeyError(element)
        self.discard(element)

    def pop(self) -> Any:
        for element in self:
            self.discard(element)
            return element
        raise KeyError

    def clear(self) -> None:
        self.__isub__(self)

    def __ior__(self, other: Iterable) -> Self:
        for element in other:
            self.add(element)
        return self

    def __isub__(self, other: Iterable) -> Self:
        for element in list(other):
            self.discard(element)
        return self

    def __iand__(self, other: Iterable) -> Self:
        return self.__isub__(self - other)

    def __ixor__(self, other: Iterable) -> Self:
        other = list(other)
        added = self.__rsub__(other)
        return self.__isub__(other).__ior__(added)


class Mapping(Collection):
    _methods = ()
    __getitem__, __reversed__ = _required, None

    def get(self, key: Any, default: Any = None) -> Any:
        try:
            return self[key]
        except KeyError:
            return default

    def __contains__(self, key: Any) -> bool:
        return Mapping.get(self, key, _Absent) is not _Absent

    def keys(self) -> "KeysView":
        return KeysView(self)

    def values(self) -> "ValuesView":
        return ValuesView(self)

    def items(self) -> "ItemsView":
        return ItemsView(self)

    def __eq__(self, other: Any) -> bool:
        return dict(self.items()) == dict(other.items()) if isinstance(other, Mapping) else NotImplemented


class MutableMapping(Mapping):
    __setitem__ = __delitem__ = _required

    def pop(self, key: Any, default: Any = _Absent) -> Any:
        try:
            value = self[key]
        except KeyError:
            if default is _Absent:
                raise
            return default
        del self[key]
        return value

    def popitem(self) -> tuple:
        for key in self:
            return key, self.pop(key)
        raise KeyError

    def clear(self) -> None:
        for key in list(self):
            del self[key]

    def update(self, other: Any = (), /, **more: Any) -> None:
        pairs = [(key, other[key]) for key in other.keys()] if hasattr(other, "keys") else other
        for key, value in pairs:
            self[key] = value
        for key, value in more.items():
            self[key] = value

    def setdefault(self, key: Any, default: Any = None) -> Any:
        try:
            return self[key]
        except KeyError:
            self[key] = default
            return default


class MappingView(Sized):
    _methods = ()

    def __init__(self, mapping: Mapping) -> None:
        self._mapping = mapping

    def __len__(self) -> int:
        return len(self._mapping)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._mapping!r})"

    @classmethod
    def _from_iterable(cls, elements: Iterable) -> set:
        return set(elements)


class KeysView(MappingView, Set):
    def __contains__(self, key: Any) -> bool:
        return key in self._mapping

    def __iter__(self) -> Iterator:
        return iter(self._mapping)


class ValuesView(MappingView, Collection):
    def __contains__(self, value: Any) -> bool:
        return value in iter(self)

    def __iter__(self) -> Iterator:
        return (self._mapping[key] for key in self._mapping)


class ItemsView(MappingView, Set):
    def __contains__(self, item: tuple) -> bool:
        key, value = item
        return key in self._mapping and value in (self._mapping[key],)

    def __iter__(self) -> Iterator:
        return ((key, self._mapping[key]) for key in self._mapping)


class Sequence(Reversible, Collection):
    _methods = ()
    __getitem__ = _required

    def __iter__(self) -> Iterator:
        index = 0
        while True:
            try:
                item = self[index]
            except IndexError:
                return
            yield item
            index += 1

    def __reversed__(self) -> Iterator:
        return (self[index] for index in range(len(self) - 1, -1, -1))

    def __contains__(self, value: Any) -> bool:
        return value in iter(self)

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        index = max(start + len(self), 0) if start < 0 else start
        stop = stop + len(self) if stop is not None and stop < 0 else stop
        while stop is None or index < stop:
            try:
                item = self[index]
            except IndexError:
                break
            if item is value or item == value:
                return index
            index += 1
        raise ValueError

    def count(self, value: Any) -> int:
        return list(self).count(value)


class ByteString(Sequence):
    pass


class MutableSequence(Sequence):
    __setitem__ = __delitem__ = insert = _required

    def append(self, value: Any) -> None:
        self.insert(len(self), value)

    def extend(self, values: Iterable) -> None:
        for value in list(values):
            self.append(value)

    def pop(self, index: int = -1) -> Any:
        value = self[index]
        del self[index]
        return value

    def remove(self, value: Any) -> None:
        del self[self.index(value)]

    def clear(self) -> None:
        while len(self):
            self.pop()

    def reverse(self) -> None:
        for index, value in enumerate(list(self)[::-1]):
            self[index] = value

    def __iadd__(self, values: Iterable) -> Self:
        self.extend(values)
        return self


def _register_builtins() -> None:
    for interface, classes in (
        (Sequence, (tuple, str, range)),
        (ByteString, (bytes, bytearray)),
        (MutableSequence, (list, bytearray)),
        (Set, (frozenset,)),
        (MutableSet, (set,)),
        (MutableMapping, (dict,)),
        (KeysView, (type({}.keys()),)),
        (ValuesView, (type({}.values()),)),
        (ItemsView, (type({}.items()),)),
        (Iterator, (type(iter(())),)),
        (Generator, (type(_ for _ in ()),)),
        (Callable, (type, type(_required), type(len), type(Set._from_iterable))),
    ):
        for cls in classes:
            interface.register(cls)
    for interface, module, name in ((Sequence, "_memory", "memoryview"), (MutableSequence, "array", "array")):
        if _find_module(module) is not None and _module_path(_find_module(module)) is None:
            interface.register(getattr(_import(module), name))


_register_builtins()
