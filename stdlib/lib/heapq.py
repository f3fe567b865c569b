"""Binary heaps in lists. `heappush`, `heappop`, `heapreplace` and `heapify` are native."""

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Self
    from _natives.builtins import _pure_operators, _never_bind
    from _natives.heapq import heappop, heappush, heapreplace


def heappushpop(heap: list, item: Any, /) -> Any:
    if not isinstance(heap, list):
        raise TypeError(f"heap argument must be list, not {type(heap).__name__}")
    return heapreplace(heap, item) if heap and heap[0] < item else item


_never_bind(heappushpop)


def nsmallest(n: int, iterable: Iterable, key: Callable | None = None) -> list:
    return sorted(iterable, key=key)[: max(n, 0)]


def nlargest(n: int, iterable: Iterable, key: Callable | None = None) -> list:
    return sorted(iterable, key=key, reverse=True)[: max(n, 0)]


@_pure_operators
class _Descending:
    def __init__(self, rank: Any) -> None:
        self.rank = rank

    def __eq__(self, other: Any) -> bool:
        return self.rank == other.rank

    def __lt__(self, other: Self) -> bool:
        return other.rank < self.rank


def merge(*iterables: Iterable, key: Callable | None = None, reverse: bool = False) -> Iterator:
    heap, sources = [], [iter(iterable) for iterable in iterables]

    def refill(index: int) -> None:
        for item in sources[index]:
            rank = item if key is None else key(item)
            heappush(heap, (_Descending(rank) if reverse else rank, index, item))
            return

    for index in range(len(sources)):
        refill(index)
    while heap:
        _, index, item = heappop(heap)
        yield item
        refill(index)
