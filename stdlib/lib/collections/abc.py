"""Abstract base classes of containers."""

from abc import ABCMeta, _required

__all__ = (
    "Callable", "Collection", "Container", "Generator", "Hashable", "ItemsView", "Iterable", "Iterator", "KeysView",
    "Mapping", "MappingView", "MutableMapping", "MutableSequence", "MutableSet", "Reversible", "Sequence", "Set",
    "Sized", "ValuesView", "AsyncGenerator", "AsyncIterable", "AsyncIterator", "Awaitable", "ByteString", "Coroutine",
)  # fmt: skip


class _Absent:
    pass


class _Interface(metaclass=ABCMeta):
    """A class that lists `_methods` counts every class that has them among its subclasses."""

    @classmethod
    def __subclasshook__(cls, candidate: type) -> Any:
        if cls._methods and cls.__module__ == __name__:
            for name in cls._methods:
                owner = next((owner for owner in candidate.__mro__ if name in owner.__dict__), None)
                if owner is None or owner.__dict__[name] is None:
                    return NotImplemented
            return True
        return NotImplemented

    def __class_getitem__(cls, parameters: Any) -> type:
        return cls


class Hashable(_Interface):
    _methods = ("__hash__",)
    __hash__ = _required


class Callable(_Interface):
    _methods = ("__call__",)
    __call__ = _required


class Sized(_Interface):
    _methods = ("__len__",)
    __len__ = _required


class Container(_Interface):
    _methods = ("__contains__",)
    __contains__ = _required


class Iterable(_Interface):
    _methods = ("__iter__",)
    __iter__ = _required


class Awaitable(_Interface):
    _methods = ("__await__",)


class Coroutine(Awaitable):
    _methods = ("__await__", "send", "throw", "close")


class AsyncIterable(_Interface):
    _methods = ("__aiter__",)


class AsyncIterator(AsyncIterable):
    _methods = ("__aiter__", "__anext__")


class AsyncGenerator(AsyncIterator):
    _methods = ("__aiter__", "__anext__", "asend", "athrow", "aclose")


class Iterator(Iterable):
    _methods = ("__iter__", "__next__")
    __next__ = _required

    def __iter__(self) -> Self:
        return self


class Generator(Iterator):
    _methods = ("__iter__", "__next__", "send", "throw", "close")
    send = throw = _required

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
    __reversed__ = _required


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
        return self._from_iterable(element for element in other if element in self)

    def __or__(self, other: Iterable) -> Self:
        return self._from_iterable([*self, *other])

    def __sub__(self, other: Iterable) -> Self:
        other = other if isinstance(other, Set) else self._from_iterable(other)
        return self._from_iterable(element for element in self if element not in other)

    def __rsub__(self, other: Iterable) -> Self:
        return self._from_iterable(element for element in other if element not in self)

    def __xor__(self, other: Iterable) -> Self:
        other = list(other)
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
    __getitem__ = _required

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
        for index in range(len(self))[start:stop]:
            if value in (self[index],):
                return index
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


_register_builtins()
