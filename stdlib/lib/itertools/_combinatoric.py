"""The iterators over selections from pools. `_indices` stands for the latest row, or is `None` at first."""

from itertools._base import Generated, as_integer, tool

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

# An iterator holds a row, so this keeps a mistaken length from using up the memory.
_LONGEST_ROW = 1 << 28


def _row_length(r: int) -> int:
    r = as_integer(r)
    if r < 0:
        raise ValueError("r must be non-negative")
    if r > _LONGEST_ROW:
        raise OverflowError("r is too large")
    return r


class _Selections(Generated):
    _is_spent = False

    def __reduce__(self) -> tuple:
        indices = None if self._indices is None else list(self._indices)
        return type(self), self._arguments(), {"_indices": indices, "_is_spent": self._is_spent}


@tool
class product(_Selections):
    def __init__(self, *iterables: Iterable, repeat: int = 1) -> None:
        pools = [tuple(iterable) for iterable in iterables]
        if repeat != 1:
            if as_integer(repeat) < 0:
                raise ValueError("repeat argument cannot be negative")
            if len(pools) * repeat > _LONGEST_ROW:
                raise OverflowError("repeat argument too large")
            pools *= repeat
        self._pools, self._indices, self._generator = pools, None, self._generate()

    def __reduce__(self) -> tuple:
        if self._is_spent:
            return type(self), ((),)
        return type(self), tuple(self._pools), None if self._indices is None else tuple(self._indices)

    def __setstate__(self, indices: tuple) -> None:
        if type(indices) is not tuple or len(indices) != len(self._pools):
            raise ValueError("invalid arguments")
        self._indices = [min(max(index, 0), len(pool) - 1) for index, pool in zip(indices, self._pools)]
        self._restart()

    def _generate(self) -> Iterator:
        pools, indices = self._pools, self._indices
        if self._is_spent or not all(pools):
            return
        if indices is None:
            indices, row = [0] * len(pools), [pool[0] for pool in pools]
            self._indices = indices
            yield tuple(row)
        else:
            row = [pool[index] for pool, index in zip(pools, indices)]
        while True:
            place = len(pools) - 1
            while place >= 0 and indices[place] + 1 == len(pools[place]):
                indices[place], row[place] = 0, pools[place][0]
                place -= 1
            if place < 0:
                self._is_spent = True
                return
            indices[place] += 1
            row[place] = pools[place][indices[place]]
            yield tuple(row)


class _Combinations(_Selections):
    """Rows whose indices into the pool rise by at least `_gap`."""

    def __init__(self, iterable: Iterable, r: int) -> None:
        self._pool, self._size, self._indices, self._generator = tuple(iterable), _row_length(r), None, self._generate()

    def _arguments(self) -> tuple:
        return self._pool, self._size

    def _generate(self) -> Iterator:
        pool, size, gap, indices = self._pool, self._size, self._gap, self._indices
        if size and (size - 1) * gap >= len(pool):
            return
        is_fresh = indices is None
        if is_fresh:
            self._indices = indices = [place * gap for place in range(size)]
        row = [pool[index] for index in indices]
        if is_fresh:
            yield tuple(row)
        while True:
            place = size - 1
            while place >= 0 and indices[place] == len(pool) - 1 - (size - 1 - place) * gap:
                place -= 1
            if place < 0:
                return
            index = indices[place] + 1
            for later in range(place, size):
                indices[later], row[later] = index, pool[index]
                index += gap
            yield tuple(row)


@tool
class combinations(_Combinations):
    _gap = 1


@tool
class combinations_with_replacement(_Combinations):
    _gap = 0


@tool
class permutations(_Selections):
    """Each place of `_row` takes the later items in turn by swapping, which leaves the rest in their first order."""

    def __init__(self, iterable: Iterable, r: int | None = None) -> None:
        row = list(iterable)
        self._row, self._size, self._indices = row, len(row) if r is None else _row_length(r), None
        self._generator = self._generate()

    def _arguments(self) -> tuple:
        return tuple(self._row), self._size

    def _generate(self) -> Iterator:
        row, size, partners = self._row, self._size, self._indices
        if self._is_spent or size > len(row):
            return
        if partners is None:
            self._indices = partners = list(range(size))
            yield tuple(row[:size])
        while True:
            place = size - 1
            while place >= 0 and partners[place] == len(row) - 1:
                row.append(row.pop(place))
                partners[place] = place
                place -= 1
            if place < 0:
                self._is_spent = True
                return
            partners[place] += 1
            row[place], row[partners[place]] = row[partners[place]], row[place]
            yield tuple(row[:size])
