"""Building blocks for iterators.

Most are generators, which are the fastest. `count`, `cycle` and `repeat` are objects, as programs keep them in fields
and send them.
"""


class _Absent:
    pass


@_lawful
class count:
    def __init__(self, start: float = 0, step: float = 1) -> None:
        if not isinstance(start, (int, float)) or not isinstance(step, (int, float)):
            raise TypeError("a number is required")
        self._next, self._step = start, step

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> float:
        number = self._next
        self._next = number + self._step
        return number

    def __repr__(self) -> str:
        return f"count({self._next!r})" if self._step == 1 else f"count({self._next!r}, {self._step!r})"


@_lawful
class cycle:
    def __init__(self, iterable: Iterable) -> None:
        self._source, self._seen, self._index = iter(iterable), [], -1

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        if self._source is not None:
            for item in self._source:
                self._seen.append(item)
                return item
            self._source = None
        if not self._seen:
            raise StopIteration
        self._index = (self._index + 1) % len(self._seen)
        return self._seen[self._index]


@_lawful
class repeat:
    def __init__(self, object: Any, times: int | None = None) -> None:
        self._item, self._left = object, None if times is None else max(times, 0)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        if self._left is not None:
            if self._left == 0:
                raise StopIteration
            self._left -= 1
        return self._item

    def __repr__(self) -> str:
        return f"repeat({self._item!r})" if self._left is None else f"repeat({self._item!r}, {self._left})"


class chain:
    def __new__(cls, *iterables: Iterable) -> Iterator:
        return cls.from_iterable(iterables)

    @staticmethod
    def from_iterable(iterables: Iterable) -> Iterator:
        return (item for iterable in iterables for item in iterable)


def accumulate(iterable: Iterable, func: Callable | None = None, *, initial: Any = None) -> Iterator:
    total = _Absent if initial is None else initial
    if initial is not None:
        yield initial
    for item in iterable:
        total = item if total is _Absent else total + item if func is None else func(total, item)
        yield total


def compress(data: Iterable, selectors: Iterable) -> Iterator:
    return (item for item, selected in zip(data, selectors) if selected)


def filterfalse(predicate: Callable | None, iterable: Iterable) -> Iterator:
    return (item for item in iterable if not (item if predicate is None else predicate(item)))


def starmap(function: Callable, iterable: Iterable) -> Iterator:
    return (function(*args) for args in iterable)


def takewhile(predicate: Callable, iterable: Iterable) -> Iterator:
    for item in iterable:
        if not predicate(item):
            return
        yield item


def dropwhile(predicate: Callable, iterable: Iterable) -> Iterator:
    dropping = True
    for item in iterable:
        dropping = dropping and predicate(item)
        if not dropping:
            yield item


def pairwise(iterable: Iterable) -> Iterator:
    previous = _Absent
    for item in iterable:
        if previous is not _Absent:
            yield previous, item
        previous = item


def islice(iterable: Iterable, *bounds: int | None) -> Iterator:
    bounds = slice(*bounds)
    start, stop, step = bounds.start or 0, bounds.stop, 1 if bounds.step is None else bounds.step
    if stop is not None and (not isinstance(stop, int) or stop < 0):
        raise ValueError("Stop argument for islice() must be None or an integer: 0 <= x <= sys.maxsize.")
    if not isinstance(start, int) or start < 0:
        raise ValueError("Indices for islice() must be None or an integer: 0 <= x <= sys.maxsize.")
    if not isinstance(step, int) or step < 1:
        raise ValueError("Step for islice() must be a positive integer or None.")
    return _slice_of(iter(iterable), start, None if stop is None else max(start, stop), step)


def _slice_of(source: Iterator, wanted: int, stop: int | None, step: int) -> Iterator:
    index = 0
    for item in source if stop != 0 else ():
        if index == wanted:
            yield item
            wanted += step
        index += 1
        if index == stop:
            return


def zip_longest(*iterables: Iterable, fillvalue: Any = None) -> Iterator:
    sources = [iter(iterable) for iterable in iterables]
    while True:
        row = [next(source, _Absent) for source in sources]
        if all(item is _Absent for item in row):
            return
        yield tuple([fillvalue if item is _Absent else item for item in row])


def groupby(iterable: Iterable, key: Callable | None = None) -> Iterator:
    source, item, item_key, current = iter(iterable), _Absent, _Absent, 0

    def fetch() -> bool:
        nonlocal item, item_key
        if item is _Absent:
            item = next(source, _Absent)
            item_key = item if key is None or item is _Absent else key(item)
        return item is not _Absent

    def members(number: int, group_key: Any) -> Iterator:
        nonlocal item
        while number == current and fetch() and (item_key is group_key or item_key == group_key):
            taken, item = item, _Absent
            yield taken

    while fetch():
        group_key = item_key
        yield group_key, members(current, group_key)
        for _ in members(current, group_key):
            pass
        current += 1


def tee(iterable: Iterable, n: int = 2) -> tuple:
    if n < 0:
        raise ValueError("n must be >= 0")
    source, first = iter(iterable), []

    # A link is empty, or holds an item and the next link. What every branch has passed is garbage.
    def branch(link: list) -> Iterator:
        while True:
            if not link:
                item = next(source, _Absent)
                if item is _Absent:
                    return
                link += (item, [])
            item, link = link
            yield item

    return tuple([branch(first) for _ in range(n)])


def product(*iterables: Iterable, repeat: int = 1) -> Iterator:
    if repeat < 0:
        raise ValueError("repeat argument cannot be negative")
    pools = [tuple(iterable) for iterable in iterables] * repeat
    return _product(pools) if all(pools) else iter(())


def _product(pools: list) -> Iterator:
    indices, row = [0] * len(pools), [pool[0] for pool in pools]
    while True:
        yield tuple(row)
        place = len(pools) - 1
        while place >= 0 and indices[place] + 1 == len(pools[place]):
            indices[place], row[place] = 0, pools[place][0]
            place -= 1
        if place < 0:
            return
        indices[place] += 1
        row[place] = pools[place][indices[place]]


def _checked_size(r: int) -> int:
    if not isinstance(r, int):
        raise TypeError(f"'{type(r).__name__}' object cannot be interpreted as an integer")
    if r < 0:
        raise ValueError("r must be non-negative")
    return r


def _choices(pool: tuple, size: int, gap: int) -> Iterator:
    """Rows whose indices into `pool` rise by at least `gap`."""
    if size and (size - 1) * gap >= len(pool):
        return
    indices = [place * gap for place in range(size)]
    row = [pool[index] for index in indices]
    while True:
        yield tuple(row)
        place = size - 1
        while place >= 0 and indices[place] == len(pool) - 1 - (size - 1 - place) * gap:
            place -= 1
        if place < 0:
            return
        index = indices[place] + 1
        for later in range(place, size):
            indices[later], row[later] = index, pool[index]
            index += gap


def combinations(iterable: Iterable, r: int) -> Iterator:
    return _choices(tuple(iterable), _checked_size(r), 1)


def combinations_with_replacement(iterable: Iterable, r: int) -> Iterator:
    return _choices(tuple(iterable), _checked_size(r), 0)


def permutations(iterable: Iterable, r: int | None = None) -> Iterator:
    pool = list(iterable)
    size = len(pool) if r is None else _checked_size(r)
    return _permutations(pool, size) if size <= len(pool) else iter(())


def _permutations(row: list, size: int) -> Iterator:
    """Each place takes the later items in turn by swapping, which leaves the rest in their first order."""
    partners = list(range(size))
    while True:
        yield tuple(row[:size])
        place = size - 1
        while place >= 0 and partners[place] == len(row) - 1:
            row.append(row.pop(place))
            partners[place] = place
            place -= 1
        if place < 0:
            return
        partners[place] += 1
        row[place], row[partners[place]] = row[partners[place]], row[place]
