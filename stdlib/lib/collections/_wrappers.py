"""Containers that keep their contents in others."""

from collections._dicts import _Merging
from collections.abc import Mapping, MutableMapping, MutableSequence, Sequence

from _records import guarded_repr

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Self
    from _natives.builtins import _own_attributes


class ChainMap(_Merging, MutableMapping):
    __module__ = "collections"

    def __init__(self, *maps: dict) -> None:
        self.maps = list(maps) or [{}]

    def __missing__(self, key: Any) -> Any:
        raise KeyError(key)

    def __getitem__(self, key: Any) -> Any:
        for mapping in self.maps:
            try:
                return mapping[key]
            except KeyError:
                continue
        return self.__missing__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.maps[0][key] = value

    def __delitem__(self, key: Any) -> None:
        if key not in self.maps[0]:
            raise KeyError(f"Key not found in the first mapping: {key!r}")
        del self.maps[0][key]

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default

    @classmethod
    def fromkeys(cls, iterable: Iterable, value: Any = None) -> Self:
        return cls(dict.fromkeys(iterable, value))

    def __contains__(self, key: Any) -> bool:
        return any(key in mapping for mapping in self.maps)

    def __iter__(self) -> Iterator:
        return iter({key: None for mapping in self.maps[::-1] for key in mapping})

    def __len__(self) -> int:
        return len(set().union(*self.maps))

    def pop(self, key: Any, *default: Any) -> Any:
        return self.maps[0].pop(key, *default)

    def popitem(self) -> tuple:
        return self.maps[0].popitem()

    def clear(self) -> None:
        self.maps[0].clear()

    def copy(self) -> Self:
        return type(self)(self.maps[0].copy(), *self.maps[1:])

    __copy__ = copy

    def new_child(self, m: dict | None = None, **more: Any) -> Self:
        m = {} if m is None else m
        m.update(more)
        return type(self)(m, *self.maps)

    @property
    def parents(self) -> Self:
        return type(self)(*self.maps[1:])

    def __bool__(self) -> bool:
        return any(self.maps)

    def __ior__(self, other: Any) -> Self:
        self.maps[0].update(other)
        return self

    def __ror__(self, other: Any) -> Self:
        return type(self)({**other, **self}) if isinstance(other, Mapping) else NotImplemented

    def __repr__(self) -> str:
        return guarded_repr(self, lambda _: f"{type(self).__name__}({', '.join(map(repr, self.maps))})", "...")


class _Wrapper:
    """Passes operations on to `data`."""

    def __len__(self) -> int:
        return len(self.data)

    def __contains__(self, item: Any) -> bool:
        return item in self.data

    def __setitem__(self, key: Any, value: Any) -> None:
        self.data[key] = value

    def __delitem__(self, key: Any) -> None:
        del self.data[key]

    def __repr__(self) -> str:
        return repr(self.data)

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), data=self.data.copy())
        return twin

    __copy__ = copy


class UserDict(_Wrapper, MutableMapping):
    __module__ = "collections"

    def __init__(self, other: Any = None, /, **more: Any) -> None:
        self.data = {}
        self.update(() if other is None else other, **more)

    def __getitem__(self, key: Any) -> Any:
        if key not in self.data and hasattr(type(self), "__missing__"):
            return self.__missing__(key)
        return self.data[key]

    def __iter__(self) -> Iterator:
        return iter(self.data)

    def __or__(self, other: Any) -> Self:
        other = other.data if isinstance(other, UserDict) else other
        return type(self)(self.data | other) if isinstance(other, dict) else NotImplemented

    def __ror__(self, other: Any) -> Self:
        return type(self)(other | self.data) if isinstance(other, dict) else NotImplemented

    def __ior__(self, other: Any) -> Self:
        self.data |= other.data if isinstance(other, UserDict) else other
        return self

    @classmethod
    def fromkeys(cls, iterable: Iterable, value: Any = None) -> Self:
        made = cls()
        for key in iterable:
            made[key] = value
        return made


def _on_lists(compare: Callable) -> Callable:
    return lambda self, other: compare(self.data, other.data if isinstance(other, UserList) else other)


def _on_data(name: str) -> Callable:
    return lambda self, /, *args, **keywords: getattr(self.data, name)(*args, **keywords)


class UserList(_Wrapper, MutableSequence):
    __module__ = "collections"

    def __init__(self, initlist: Iterable | None = None) -> None:
        self.data = [] if initlist is None else list(initlist)

    def __getitem__(self, index: int | slice) -> Any:
        return type(self)(self.data[index]) if isinstance(index, slice) else self.data[index]

    def __iter__(self) -> Iterator:
        return iter(self.data) if type(self).__getitem__ is UserList.__getitem__ else super().__iter__()

    __eq__ = _on_lists(lambda left, right: left == right)
    __lt__ = _on_lists(lambda left, right: left < right)
    __le__ = _on_lists(lambda left, right: left <= right)
    __gt__ = _on_lists(lambda left, right: left > right)
    __ge__ = _on_lists(lambda left, right: left >= right)

    def __add__(self, other: Iterable) -> Self:
        return type(self)([*self.data, *other])

    def __radd__(self, other: Iterable) -> Self:
        return type(self)([*other, *self.data])

    def __mul__(self, times: int) -> Self:
        return type(self)(self.data * times)

    __rmul__ = __mul__

    def __iadd__(self, other: Iterable) -> Self:
        self.data += list(other)
        return self

    def __imul__(self, times: int) -> Self:
        self.data *= times
        return self

    def insert(self, i: int, item: Any) -> None:
        self.data.insert(i, item)

    def append(self, item: Any) -> None:
        self.data.append(item)

    def extend(self, other: Iterable) -> None:
        self.data.extend(list(other))

    def pop(self, i: int = -1) -> Any:
        return self.data.pop(i)

    remove, clear, count, index, reverse, sort = map(_on_data, ("remove", "clear", "count", "index", "reverse", "sort"))


def _text(value: Any) -> Any:
    return value.data if isinstance(value, UserString) else value


def _on_text(operate: Callable) -> Callable:
    """A method that works on the plain strings, and wraps a result that is one."""

    def method(self: Any, /, *args: Any, **keywords: Any) -> Any:
        result = operate(self.data, *map(_text, args), **keywords)
        return type(self)(result) if isinstance(result, str) else result

    return method


class UserString(Sequence):
    __module__ = "collections"

    def __init__(self, seq: Any) -> None:
        self.data = str(seq)

    def __str__(self) -> str:
        return self.data

    def __getnewargs__(self) -> tuple:
        return (self.data,)

    def encode(self, encoding: str | None = None, errors: str | None = None) -> bytes:
        return self.data.encode(encoding or "utf-8", errors or "strict")

    def __rmod__(self, template: Any) -> Self:
        return type(self)(str(template) % self)

    format, format_map, join = map(_on_data, ("format", "format_map", "join"))
    maketrans = str.maketrans
    __repr__ = _Wrapper.__repr__
    __len__, __hash__, __int__, __float__, count, index = map(_on_text, (len, hash, int, float, str.count, str.index))
    __getitem__, __contains__ = _on_text(lambda text, key: text[key]), _on_text(lambda text, part: part in text)
    __eq__, __mod__ = _on_text(lambda text, other: text == other), _on_text(lambda text, args: text % args)
    __lt__, __le__ = _on_text(lambda text, other: text < other), _on_text(lambda text, other: text <= other)
    __gt__, __ge__ = _on_text(lambda text, other: text > other), _on_text(lambda text, other: text >= other)
    __add__, __radd__ = _on_text(lambda text, other: f"{text}{other}"), _on_text(lambda text, other: f"{other}{text}")
    __mul__ = __rmul__ = _on_text(lambda text, times: text * times)


def _add_string_methods() -> None:
    for name, method in _own_attributes(str).items():
        if name[0] != "_" and not hasattr(UserString, name):
            setattr(UserString, name, _on_text(method))


_add_string_methods()
