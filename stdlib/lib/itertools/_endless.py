"""The iterators that need not end. They hold no generator, as programs keep them in fields and send them."""

from itertools._base import Tool, as_integer, tool

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


def _check_number(value: Any) -> None:
    if not any(hasattr(type(value), name) for name in ("__index__", "__int__", "__float__", "__complex__")):
        raise TypeError("a number is required")


@tool
class count(Tool):
    def __init__(self, start: float = 0, step: float = 1) -> None:
        if type(start) is not int or type(step) is not int:
            _check_number(start)
            _check_number(step)
        self._next, self._step = start, step

    def __next__(self) -> float:
        number = self._next
        self._next = number + self._step
        return number

    def __reduce__(self) -> tuple:
        return type(self), (self._next,) if isinstance(self._step, int) and self._step == 1 else (
            self._next,
            self._step,
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, count.__reduce__(self)[1]))})"


@tool
class cycle(Tool):
    def __init__(self, iterable: Iterable, /) -> None:
        self._source, self._seen, self._index = iter(iterable), [], -1

    def __next__(self) -> Any:
        if self._source is not None:
            for item in self._source:
                self._seen.append(item)
                return item
            self._source = None  # type: ignore[assignment]
        if not self._seen:
            raise StopIteration
        self._index = (self._index + 1) % len(self._seen)
        return self._seen[self._index]

    def __reduce__(self) -> tuple:
        if self._source is not None:
            return type(self), (self._source,), (self._seen, False)
        return type(self), (self._seen[self._index + 1 :],), (self._seen, True)

    def __setstate__(self, state: tuple) -> None:
        """The state is the items seen, and whether those that the source has left are among them."""
        if isinstance(state, dict):
            # Earlier versions of davm stored the attributes.
            return vars(self).update(state)
        if type(state) is not tuple or len(state) != 2 or not isinstance(state[0], list):
            raise TypeError("state must be a list and a flag")
        self._seen = list(state[0])
        if as_integer(state[1]):
            self._source, self._index = None, len(self._seen) - len(list(self._source)) - 1  # type: ignore[assignment]


@tool
class repeat(Tool):
    def __init__(self, object: Any, times: int | None = None) -> None:
        self._item, self._left = object, None if times is None else max(as_integer(times), 0)

    def __next__(self) -> Any:
        if self._left is not None:
            if self._left == 0:
                raise StopIteration
            self._left -= 1
        return self._item

    def __length_hint__(self) -> int:
        if self._left is None:
            raise TypeError("len() of unsized object")
        return self._left

    def __reduce__(self) -> tuple:
        return type(self), (self._item,) if self._left is None else (self._item, self._left)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, repeat.__reduce__(self)[1]))})"
