"""The iterators that read others an item at a time."""

from itertools._base import Absent, Generated, as_integer, tool

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Self
    from _natives.builtins import _never_bind


@tool
class chain(Generated):
    def __init__(self, *iterables: Iterable) -> None:
        self._sources, self._current, self._generator = iter(iterables), (), self._generate()

    @classmethod
    def from_iterable(cls, iterables: Iterable, /) -> Self:
        self = chain() if cls is chain else chain.__new__(cls)
        self._sources = iter(iterables)
        return self

    def _generate(self) -> Iterator:
        try:
            for item in self._current:
                yield item
            for iterable in self._sources:
                self._current = current = iter(iterable)
                for item in current:
                    yield item
        except BaseException:
            self._restart()
            raise

    def __reduce__(self) -> tuple:
        return type(self), (), (self._sources, iter(self._current))

    def __setstate__(self, state: tuple) -> None:
        if type(state) is not tuple or len(state) not in (1, 2) or not all(hasattr(it, "__next__") for it in state):
            raise TypeError("state must be one or two iterators")
        self._sources, self._current = (*state, ())[:2]
        self._restart()


@tool
class accumulate(Generated):
    def __init__(self, iterable: Iterable, func: Callable | None = None, *, initial: Any = None) -> None:
        self._source, self._function, self._initial, self._total = iter(iterable), func, initial, Absent
        self._generator = self._generate()

    def _generate(self) -> Iterator:
        function, total = self._function, self._total
        if self._initial is not None:
            total = self._total = self._initial
            self._initial = None
            yield total
        try:
            for item in self._source:
                total = item if total is Absent else total + item if function is None else function(total, item)
                self._total = total
                yield total
        except StopIteration:
            self._restart()
        except BaseException:
            self._restart()
            raise

    def __reduce__(self) -> tuple:
        return type(self), (self._source, self._function), {"_initial": self._initial, "_total": self._total}


@tool
class compress(Generated):
    def __init__(self, data: Iterable, selectors: Iterable) -> None:
        self._data, self._selectors, self._generator = iter(data), iter(selectors), self._generate()

    def _generate(self) -> Iterator:
        try:
            for item, is_selected in zip(self._data, self._selectors):
                if is_selected:
                    yield item
        except BaseException:
            self._restart()
            raise

    def __reduce__(self) -> tuple:
        return type(self), (self._data, self._selectors)


class _Applying(Generated):
    """Calls a function for each item. A `StopIteration` from that ends the iteration, as it does in CPython."""

    _has_turned = False

    def __init__(self, function: Callable, iterable: Iterable, /) -> None:
        self._function, self._source, self._generator = function, iter(iterable), self._generate()

    def __reduce__(self) -> tuple:
        return type(self), (self._function, self._source), {"_has_turned": self._has_turned}


@tool
class filterfalse(_Applying):
    def _generate(self) -> Iterator:
        test = self._function
        try:
            for item in self._source:
                if not (item if test is None else test(item)):
                    yield item
        except StopIteration:
            self._restart()
        except BaseException:
            self._restart()
            raise


@tool
class starmap(_Applying):
    def _generate(self) -> Iterator:
        function = self._function
        try:
            for args in self._source:
                yield function(*args)
        except StopIteration:
            self._restart()
        except BaseException:
            self._restart()
            raise


@tool
class takewhile(_Applying):
    def _generate(self) -> Iterator:
        test = self._function
        try:
            for item in () if self._has_turned else self._source:
                if not test(item):
                    self._has_turned = True
                    return
                yield item
        except StopIteration:
            self._restart()
        except BaseException:
            self._restart()
            raise


@tool
class dropwhile(_Applying):
    def _generate(self) -> Iterator:
        test = self._function
        try:
            for item in () if self._has_turned else self._source:
                if not test(item):
                    self._has_turned = True
                    yield item
                    break
            for item in self._source if self._has_turned else ():
                yield item
        except StopIteration:
            self._restart()
        except BaseException:
            self._restart()
            raise


@tool
class pairwise(Generated):
    def __init__(self, iterable: Iterable, /) -> None:
        self._source, self._previous, self._generator = iter(iterable), Absent, self._generate()

    def _generate(self) -> Iterator:
        previous = self._previous
        for item in self._source:
            self._previous = item
            if previous is not Absent:
                yield previous, item
            previous = self._previous


def _bound(number: Any, default: int | None, least: int, complaint: str) -> int | None:
    if number is None:
        return default
    if not hasattr(type(number), "__index__") or not least <= (number := number.__index__()) < 1 << 63:
        raise ValueError(complaint)
    return number


@tool
class islice(Generated):
    def __init__(self, iterable: Iterable, start: int | None, stop: Any = Absent, step: int | None = 1, /) -> None:
        if stop is Absent:
            start, stop = 0, start
        if type(stop) is not int or stop < 0:
            stop = _bound(
                stop, None, 0, "Stop argument for islice() must be None or an integer: 0 <= x <= sys.maxsize."
            )
        if type(start) is not int or start < 0:
            start = _bound(start, 0, 0, "Indices for islice() must be None or an integer: 0 <= x <= sys.maxsize.")
        if type(step) is not int or step < 1:
            step = _bound(step, 1, 1, "Step for islice() must be a positive integer or None.")
        self._source, self._start, self._step, self._taken = iter(iterable), start, step, 0
        self._stop, self._generator = start if stop is not None and stop < start else stop, self._generate()

    def _generate(self) -> Iterator:
        wanted, stop, step, taken = self._start, self._stop, self._step, 0
        for item in self._source if stop != 0 else ():
            taken += 1
            if taken > wanted:
                self._taken = taken
                yield item
                wanted += step
            if taken == stop:
                break
        self._source = ()

    def __reduce__(self) -> tuple:
        start, stop = self._step - 1 if self._taken else self._start, self._stop
        stop = None if stop is None else stop - self._taken
        return type(self), (self._source, start if stop is None else min(start, stop), stop, self._step)


@tool
class zip_longest(Generated):
    def __init__(self, *iterables: Iterable, fillvalue: Any = None) -> None:
        self._sources, self._fill = [iter(iterable) for iterable in iterables], fillvalue
        self._generator = self._generate()

    def _generate(self) -> Iterator:
        sources, fill = self._sources, self._fill
        left = len(sources) - sources.count(None)
        while left:
            row = []
            for source in sources:
                item = fill if source is None else next(source, Absent)
                if item is Absent:
                    sources[len(row)], item, left = None, fill, left - 1
                    if not left:
                        return
                row.append(item)
            yield tuple(row)

    def __reduce__(self) -> tuple:
        return type(self), tuple([() if it is None else it for it in self._sources]), {"_fill": self._fill}


@tool
class groupby(Generated):
    """`_item` has been read, and no group has given it yet. `_number` tells the current group from earlier ones."""

    def __init__(self, iterable: Iterable, key: Callable | None = None) -> None:
        self._source, self._function, self._number = iter(iterable), key, 0
        self._item = self._item_key = self._group_key = Absent
        self._generator = self._generate()

    def _fetch(self) -> bool:
        for item in self._source:
            self._item_key = item if self._function is None else self._function(item)
            self._item = item
            return True
        return False

    def _generate(self) -> Iterator:
        while True:
            self._number += 1
            key = self._group_key
            while self._item is Absent or key is not Absent and (key is self._item_key or key == self._item_key):
                if not self._fetch():
                    return
            self._group_key = key = self._item_key
            yield key, _grouper(self, self._number)

    def __reduce__(self) -> tuple:
        state = {name: getattr(self, name) for name in ("_item", "_item_key", "_group_key", "_number")}
        return type(self), (self._source, self._function), state


@tool
class _grouper(Generated):
    def __init__(self, groups: groupby, number: int) -> None:
        self._groups, self._number, self._generator = groups, number, self._generate()

    def _generate(self) -> Iterator:
        groups, key = self._groups, self._groups._group_key
        while groups._number == self._number and (groups._item is not Absent or groups._fetch()):
            if key is not groups._item_key and not key == groups._item_key:
                return
            item, groups._item = groups._item, Absent
            yield item

    def __reduce__(self) -> tuple:
        return type(self), (self._groups, self._number)


@tool
class _tee(Generated):
    """A link holds an item and the next link, or `None` while its item is being read.

    What every branch has passed is garbage.
    """

    def __init__(self, iterable: Iterable, /) -> None:
        source = iter(iterable)
        self._source, self._link = (source._source, source._link) if isinstance(source, _tee) else (source, [])
        self._generator = self._generate()

    def _generate(self) -> Iterator:
        source, link = self._source, self._link
        try:
            while True:
                if len(link) < 2:
                    if link:
                        raise RuntimeError("cannot re-enter the tee iterator")
                    link.append(None)
                    try:
                        item = next(source, Absent)
                    finally:
                        link.pop()
                    if item is Absent:
                        return
                    link += (item, [])
                item, link = link
                self._link = link
                yield item
        except BaseException:
            self._restart()
            raise

    def __copy__(self) -> Self:
        return _tee(self)

    def __reduce__(self) -> tuple:
        return type(self), ((),), {"_source": self._source, "_link": self._link}


def tee(iterable: Iterable, n: int = 2, /) -> tuple:
    if as_integer(n) < 0:
        raise ValueError("n must be >= 0")
    if not n:
        return ()
    first = iter(iterable)
    first = first if hasattr(first, "__copy__") else _tee(first)
    return (first, *[first.__copy__() for _ in range(n - 1)])


_never_bind(tee)
