"""Searching and extending sorted lists."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _never_bind


def _upper_bound(a: list, lo: int, hi: int | None) -> int:
    if lo < 0:
        raise ValueError("lo must be non-negative")
    try:
        return len(a) if hi is None else hi
    except OverflowError:
        # A search can be over a range that is too long for `len`.
        return a.__len__()


def bisect_left(a: list, x: Any, lo: int = 0, hi: int | None = None, *, key: Callable | None = None) -> int:
    hi = _upper_bound(a, lo, hi)
    while lo < hi:
        middle = (lo + hi) >> 1
        lo, hi = (middle + 1, hi) if (a[middle] if key is None else key(a[middle])) < x else (lo, middle)
    return lo


def bisect_right(a: list, x: Any, lo: int = 0, hi: int | None = None, *, key: Callable | None = None) -> int:
    hi = _upper_bound(a, lo, hi)
    while lo < hi:
        middle = (lo + hi) >> 1
        lo, hi = (lo, middle) if x < (a[middle] if key is None else key(a[middle])) else (middle + 1, hi)
    return lo


def insort_left(a: list, x: Any, lo: int = 0, hi: int | None = None, *, key: Callable | None = None) -> None:
    a.insert(bisect_left(a, x if key is None else key(x), lo, hi, key=key), x)


def insort_right(a: list, x: Any, lo: int = 0, hi: int | None = None, *, key: Callable | None = None) -> None:
    a.insert(bisect_right(a, x if key is None else key(x), lo, hi, key=key), x)


bisect, insort = bisect_right, insort_right
_never_bind(bisect_left, bisect_right, insort_left, insort_right)
