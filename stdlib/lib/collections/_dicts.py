"""The subclasses of `dict`."""

from collections.abc import ItemsView, KeysView, Mapping, MutableMapping, ValuesView

from _records import guarded_repr

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Self
    from _natives.builtins import _end_iterations, _move_to_end


class _Merging:
    """`|` for a subclass of `dict`, giving an instance of the subclass."""

    def __or__(self, other: Any) -> Self:
        if not isinstance(other, dict if isinstance(self, dict) else Mapping):
            return NotImplemented
        merged = self.copy()
        merged.update(other)
        return merged

    def __ror__(self, other: Any) -> Self:
        if not isinstance(other, dict):
            return NotImplemented
        merged = self.copy()
        merged.clear()
        merged.update(other)
        merged.update(self)
        return merged


class defaultdict(_Merging, dict):
    __module__ = "collections"
    default_factory = None

    def __init__(self, default_factory: Callable | None = None, /, *args: Any, **keywords: Any) -> None:
        if default_factory is not None and not callable(default_factory):
            raise TypeError("first argument must be callable or None")
        self.default_factory = default_factory
        if args or keywords:
            dict.update(self, *args, **keywords)

    def __missing__(self, key: Any) -> Any:
        factory = self.default_factory
        if factory is None:
            raise KeyError(key)
        value = self[key] = factory()
        return value

    def copy(self) -> Self:
        return type(self)(self.default_factory, self)

    __copy__ = copy

    def __reduce__(self) -> tuple:
        args = () if self.default_factory is None else (self.default_factory,)
        return type(self), args, None, None, iter(self.items())

    def __repr__(self) -> str:
        factory = guarded_repr(self, lambda _: repr(self.default_factory), "...")
        return f"{type(self).__name__}({factory}, {dict.__repr__(self)})"


class _OrderedView:
    """A view of a plain dict, under the name that CPython prints."""

    def __iter__(self) -> Iterator:
        return iter(self._plain(self._mapping))

    def __reversed__(self) -> Iterator:
        return reversed(self._plain(self._mapping))

    def __repr__(self) -> str:
        return guarded_repr(self, lambda _: f"{type(self).__name__}({list(self)})", "...")


class odict_keys(_OrderedView, KeysView):
    _plain = staticmethod(dict.keys)


class odict_values(_OrderedView, ValuesView):
    _plain = staticmethod(dict.values)


class odict_items(_OrderedView, ItemsView):
    _plain = staticmethod(dict.items)


def _viewed_as(view: type) -> Callable:
    def method(self: Any) -> Any:
        # This spares the check for abstract methods.
        made = object.__new__(view)
        made._mapping = self
        return made

    return method


class OrderedDict(_Merging, dict):
    __module__ = "collections"

    def __init__(self, other: Any = (), /, **more: Any) -> None:
        MutableMapping.update(self, other, **more)

    update = MutableMapping.update
    keys, values, items = map(_viewed_as, (odict_keys, odict_values, odict_items))

    def move_to_end(self, key: Any, last: bool = True) -> None:
        if last:
            return _move_to_end(self, key)
        first = next(iter(dict.keys(self)), self)
        if first is not key and first != key:
            value, others = dict.pop(self, key), list(dict.items(self))
            dict.clear(self)
            dict.__setitem__(self, key, value)
            dict.update(self, others)
            _end_iterations(self)

    def popitem(self, last: bool = True) -> tuple:
        if not dict.__len__(self):
            raise KeyError("dictionary is empty")
        if last:
            return dict.popitem(self)
        key = next(iter(dict.keys(self)))
        return key, dict.pop(self, key)

    def copy(self) -> Self:
        return type(self)(self)

    @classmethod
    def fromkeys(cls, iterable: Iterable, value: Any = None) -> Self:
        return cls([(key, value) for key in iterable])

    def __eq__(self, other: Any) -> bool:
        equal = dict.__eq__(self, other)
        return list(self) == list(other) if equal is True and isinstance(other, OrderedDict) else equal

    def __ne__(self, other: Any) -> bool:
        return not self.__eq__(other) if isinstance(other, dict) else NotImplemented

    def __reduce__(self) -> tuple:
        return type(self), (), dict(vars(self)) or None, None, iter(self.items())

    def __repr__(self) -> str:
        return guarded_repr(self, lambda _: f"{type(self).__name__}({list(self.items()) or ''})", "...")


def _combination(combine: Callable) -> tuple:
    """An operator of `Counter` and its in-place form. Both keep only positive counts."""

    def counts(left: dict, right: dict) -> dict:
        combined = {key: combine(left.get(key, 0), right.get(key, 0)) for key in (*left, *right)}
        return {key: count for key, count in combined.items() if count > 0}

    def fresh(self: Any, other: Any) -> Any:
        return Counter(counts(self, other)) if isinstance(other, Counter) else NotImplemented

    def in_place(self: Any, other: Any) -> Any:
        for key in list(self) if combine is min else other.keys():
            self[key] = combine(self[key], other[key])
        for key in [key for key, count in self.items() if not count > 0]:
            del self[key]
        return self

    return fresh, in_place


def _for_all_counts(holds: Callable) -> Callable:
    def compare(self: Any, other: Any) -> bool:
        if not isinstance(other, Counter):
            return NotImplemented
        return all(holds(self[key], other[key]) for key in (*self, *other))

    return compare


def _count_each(counts: dict, keys: Iterable, amount: int) -> None:
    for key in keys:
        counts[key] = counts.get(key, 0) + amount


class Counter(dict):
    __module__ = "collections"

    def __init__(self, iterable: Any = None, /, **counts: int) -> None:
        self.update(iterable, **counts)

    def __missing__(self, key: Any) -> int:
        return 0

    def __delitem__(self, key: Any) -> None:
        self.pop(key, None)

    def _add(self, source: Any, sign: int) -> None:
        if hasattr(source, "keys") and isinstance(source, (dict, Mapping)):
            for key, count in source.items():
                self[key] = count + self.get(key, 0) if sign > 0 else self.get(key, 0) - count
        elif source is not None:
            _count_each(self, source, sign)

    def update(self, iterable: Any = None, /, **counts: int) -> None:
        if not self and isinstance(iterable, dict):
            super().update(iterable)
        else:
            self._add(iterable, 1)
        if counts:
            self.update(counts)

    def subtract(self, iterable: Any = None, /, **counts: int) -> None:
        self._add(iterable, -1)
        self._add(counts, -1)

    def total(self) -> int:
        return sum(self.values())

    def most_common(self, n: int | None = None) -> list:
        ranked = sorted(self.items(), key=lambda item: item[1], reverse=True)
        return ranked if n is None else ranked[: max(n, 0)]

    def elements(self) -> Iterator:
        return (key for key, count in self.items() for _ in range(count))

    def copy(self) -> Self:
        return type(self)(self)

    @classmethod
    def fromkeys(cls, iterable: Iterable, v: Any = None) -> None:
        raise NotImplementedError("Counter.fromkeys() is undefined.  Use Counter(iterable) instead.")

    __add__, __iadd__ = _combination(lambda left, right: left + right)
    __sub__, __isub__ = _combination(lambda left, right: left - right)
    __or__, __ior__ = _combination(max)
    __and__, __iand__ = _combination(min)
    __eq__ = _for_all_counts(lambda left, right: left == right)
    __le__ = _for_all_counts(lambda left, right: left <= right)
    __ge__ = _for_all_counts(lambda left, right: left >= right)

    def __ne__(self, other: Any) -> bool:
        return not self.__eq__(other) if isinstance(other, Counter) else NotImplemented

    def __lt__(self, other: Any) -> bool:
        return self <= other and self != other if isinstance(other, Counter) else NotImplemented

    def __gt__(self, other: Any) -> bool:
        return self >= other and self != other if isinstance(other, Counter) else NotImplemented

    def __pos__(self) -> "Counter":
        return self + Counter()

    def __neg__(self) -> "Counter":
        return Counter() - self

    def __reduce__(self) -> tuple:
        return type(self), (dict(self),)

    def __repr__(self) -> str:
        try:
            ranked = dict(self.most_common())
        except TypeError:
            ranked = dict(self)
        return f"{type(self).__name__}({ranked or ''})"
