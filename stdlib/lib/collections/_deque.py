"""A double-ended queue: the part of a list from `_head` on, with spare room in front."""

from collections.abc import MutableSequence

from _records import guarded_repr

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Self


def _comparison(compare: Callable) -> Callable:
    return lambda self, other: compare(self._live(), other._live()) if isinstance(other, deque) else NotImplemented


def _check_unchanged(queue: "deque", items: list, head: int, end: int, error: type = RuntimeError) -> None:
    if queue._items is not items or queue._head != head or len(items) != end:
        raise error("deque mutated during iteration")


def _walk(queue: "deque", items: list, head: int, end: int, backwards: bool) -> Iterator:
    _check_unchanged(queue, items, head, end)
    for position in range(end - 1, head - 1, -1) if backwards else range(head, end):
        yield items[position]
        if queue._items is not items or queue._head != head or len(items) != end:
            raise RuntimeError("deque mutated during iteration")


class deque:
    __module__ = "collections"

    def __init__(self, iterable: Iterable = (), maxlen: int | None = None) -> None:
        if maxlen is not None and not isinstance(maxlen, int):
            raise TypeError("an integer is required")
        if maxlen is not None and maxlen < 0:
            raise ValueError("maxlen must be non-negative")
        self._items = []
        self._head = 0
        self._maxlen = maxlen
        deque.extend(self, iterable)

    @property
    def maxlen(self) -> int | None:
        return self._maxlen

    def _live(self) -> list:
        return self._items[self._head :]

    def _reset(self, items: list) -> None:
        self._items = items
        self._head = 0

    def append(self, item: Any) -> None:
        self._items.append(item)
        if self._maxlen is not None and len(self._items) - self._head > self._maxlen:
            deque.popleft(self)

    def appendleft(self, item: Any) -> None:
        if self._head == 0:
            room = len(self._items) // 2 + 4
            self._items[:0] = [None] * room
            self._head = room
        self._items[self._head - 1] = item
        self._head -= 1
        if self._maxlen is not None and len(self._items) - self._head > self._maxlen:
            self._items.pop()

    def pop(self) -> Any:
        if len(self._items) == self._head:
            raise IndexError("pop from an empty deque")
        return self._items.pop()

    def popleft(self) -> Any:
        items, head = self._items, self._head
        if head == len(items):
            raise IndexError("pop from an empty deque")
        item = items[head]
        items[head] = None
        head += 1
        if head > 32 and head * 2 > len(items):
            del items[:head]
            head = 0
        self._head = head
        return item

    def extend(self, items: Iterable) -> None:
        for item in self._live() if items is self else items:
            deque.append(self, item)

    def extendleft(self, items: Iterable) -> None:
        for item in self._live() if items is self else items:
            deque.appendleft(self, item)

    def clear(self) -> None:
        self._reset([])

    def copy(self) -> Self:
        return type(self)(self) if self._maxlen is None else type(self)(self, self._maxlen)

    __copy__ = copy

    def count(self, value: Any, /) -> int:
        layout = self._items, self._head, len(self._items)
        found = self._live().count(value)
        _check_unchanged(self, *layout)
        return found

    def index(self, value: Any, start: int = 0, stop: int | None = None, /) -> int:
        items, head, end = self._items, self._head, len(self._items)
        for position in range(head, end)[start:stop]:
            if value in (items[position],):
                return position - head
            _check_unchanged(self, items, head, end)
        raise ValueError(f"{value!r} is not in deque")

    def insert(self, index: int, item: Any) -> None:
        if len(self) == self._maxlen:
            raise IndexError("deque already at its maximum size")
        self._items.insert(self._head + (max(0, index + len(self)) if index < 0 else index), item)

    def remove(self, value: Any) -> None:
        items, head, end = self._items, self._head, len(self._items)
        for position in range(head, end):
            is_found = items[position] is value or items[position] == value
            _check_unchanged(self, items, head, end, IndexError)
            if is_found:
                return deque.__delitem__(self, position - head)
        raise ValueError(f"{value!r} is not in deque")

    def reverse(self) -> None:
        self._reset(self._live()[::-1])

    def rotate(self, n: int = 1) -> None:
        size = len(self) or 1
        n %= size
        if n * 2 <= size:
            for _ in range(n):
                deque.appendleft(self, deque.pop(self))
        else:
            for _ in range(size - n):
                deque.append(self, deque.popleft(self))

    def _position(self, index: int) -> int:
        if not isinstance(index, int):
            if not hasattr(type(index), "__index__"):
                raise TypeError(f"sequence index must be integer, not '{type(index).__name__}'")
            index = index.__index__()
        position = index + (len(self._items) if index < 0 else self._head)
        if not self._head <= position < len(self._items):
            raise IndexError("deque index out of range")
        return position

    def __getitem__(self, index: int) -> Any:
        return self._items[self._position(index)]

    def __setitem__(self, index: int, item: Any) -> None:
        self._items[self._position(index)] = item

    def __delitem__(self, index: int) -> None:
        position = self._position(index)
        if position == self._head:
            deque.popleft(self)
        else:
            del self._items[position]

    def __len__(self) -> int:
        return len(self._items) - self._head

    def __iter__(self) -> Iterator:
        return _walk(self, self._items, self._head, len(self._items), False)

    def __reversed__(self) -> Iterator:
        return _walk(self, self._items, self._head, len(self._items), True)

    def __contains__(self, value: Any) -> bool:
        items, head, end = self._items, self._head, len(self._items)
        for position in range(head, end):
            item = items[position]
            if item is value or item == value:
                return True
        _check_unchanged(self, items, head, end)
        return False

    __eq__ = _comparison(lambda left, right: left == right)
    __lt__ = _comparison(lambda left, right: left < right)
    __le__ = _comparison(lambda left, right: left <= right)
    __gt__ = _comparison(lambda left, right: left > right)
    __ge__ = _comparison(lambda left, right: left >= right)

    def __add__(self, other: Any) -> Self:
        if not isinstance(other, deque):
            raise TypeError(f'can only concatenate deque (not "{type(other).__name__}") to deque')
        return self.copy().__iadd__(other)

    def __iadd__(self, items: Iterable) -> Self:  # type: ignore[misc]
        self.extend(items)
        return self

    def __mul__(self, times: int) -> Self:
        return self.copy().__imul__(times)

    __rmul__ = __mul__

    def __imul__(self, times: int) -> Self:
        items = self._live() * times
        self.clear()
        return self.__iadd__(items)

    def __reduce__(self) -> tuple:
        state = {name: value for name, value in vars(self).items() if name not in ("_items", "_head", "_maxlen")}
        return type(self), () if self._maxlen is None else ((), self._maxlen), state or None, iter(self)

    def _describe(self) -> str:
        limit = "" if self._maxlen is None else f", maxlen={self._maxlen}"
        return f"{type(self).__name__}({self._live()!r}{limit})"

    def __repr__(self) -> str:
        return guarded_repr(self, deque._describe, "[...]")


MutableSequence.register(deque)
