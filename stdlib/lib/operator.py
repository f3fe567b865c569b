"""The operators as functions."""

from builtins import abs as abs

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _never_bind


def lt(a: Any, b: Any, /) -> Any:
    return a < b


def le(a: Any, b: Any, /) -> Any:
    return a <= b


def eq(a: Any, b: Any, /) -> Any:
    return a == b


def ne(a: Any, b: Any, /) -> Any:
    return a != b


def ge(a: Any, b: Any, /) -> Any:
    return a >= b


def gt(a: Any, b: Any, /) -> Any:
    return a > b


def is_(a: Any, b: Any, /) -> bool:
    return a is b


def is_not(a: Any, b: Any, /) -> bool:
    return a is not b


def not_(a: Any, /) -> bool:
    return not a


def truth(a: Any, /) -> bool:
    return bool(a)


def neg(a: Any, /) -> Any:
    return -a


def pos(a: Any, /) -> Any:
    return +a


def invert(a: Any, /) -> Any:
    return ~a


def add(a: Any, b: Any, /) -> Any:
    return a + b


def sub(a: Any, b: Any, /) -> Any:
    return a - b


def mul(a: Any, b: Any, /) -> Any:
    return a * b


def matmul(a: Any, b: Any, /) -> Any:
    return a @ b


def truediv(a: Any, b: Any, /) -> Any:
    return a / b


def floordiv(a: Any, b: Any, /) -> Any:
    return a // b


def mod(a: Any, b: Any, /) -> Any:
    return a % b


def pow(a: Any, b: Any, /) -> Any:
    return a**b


def lshift(a: Any, b: Any, /) -> Any:
    return a << b


def rshift(a: Any, b: Any, /) -> Any:
    return a >> b


def and_(a: Any, b: Any, /) -> Any:
    return a & b


def or_(a: Any, b: Any, /) -> Any:
    return a | b


def xor(a: Any, b: Any, /) -> Any:
    return a ^ b


def iadd(a: Any, b: Any, /) -> Any:
    a += b
    return a


def isub(a: Any, b: Any, /) -> Any:
    a -= b
    return a


def imul(a: Any, b: Any, /) -> Any:
    a *= b
    return a


def imatmul(a: Any, b: Any, /) -> Any:
    a @= b
    return a


def itruediv(a: Any, b: Any, /) -> Any:
    a /= b
    return a


def ifloordiv(a: Any, b: Any, /) -> Any:
    a //= b
    return a


def imod(a: Any, b: Any, /) -> Any:
    a %= b
    return a


def ipow(a: Any, b: Any, /) -> Any:
    a **= b
    return a


def ilshift(a: Any, b: Any, /) -> Any:
    a <<= b
    return a


def irshift(a: Any, b: Any, /) -> Any:
    a >>= b
    return a


def iand(a: Any, b: Any, /) -> Any:
    a &= b
    return a


def ior(a: Any, b: Any, /) -> Any:
    a |= b
    return a


def ixor(a: Any, b: Any, /) -> Any:
    a ^= b
    return a


def contains(a: Any, b: Any, /) -> bool:
    return b in a


def countOf(a: Any, b: Any, /) -> int:
    return list(a).count(b)


def indexOf(a: Any, b: Any, /) -> int:
    for index, item in enumerate(a):
        if item is b or item == b:
            return index
    raise ValueError("sequence.index(x): x not in sequence")


def getitem(a: Any, b: Any, /) -> Any:
    return a[b]


def setitem(a: Any, b: Any, c: Any, /) -> None:
    a[b] = c


def delitem(a: Any, b: Any, /) -> None:
    del a[b]


def index(a: Any, /) -> int:
    if not hasattr(type(a), "__index__"):
        raise TypeError(f"'{type(a).__name__}' object cannot be interpreted as an integer")
    number = int.__index__(a) if isinstance(a, int) else a.__index__()
    if not isinstance(number, int):
        raise TypeError(f"__index__ returned non-int (type {type(number).__name__})")
    return int.__index__(number)


def _check_sequence(a: Any) -> None:
    if not hasattr(type(a), "__getitem__") or isinstance(a, dict):
        raise TypeError(f"'{type(a).__name__}' object can't be concatenated")


def concat(a: Any, b: Any, /) -> Any:
    _check_sequence(a)
    return a + b


def iconcat(a: Any, b: Any, /) -> Any:
    _check_sequence(a)
    return iadd(a, b)


def length_hint(obj: Any, default: int = 0, /) -> int:
    default = index(default)
    try:
        return len(obj)
    except TypeError:
        pass
    try:
        hint = obj.__length_hint__() if hasattr(type(obj), "__length_hint__") else NotImplemented
    except TypeError:
        return default
    if hint is NotImplemented:
        return default
    if not isinstance(hint, int):
        raise TypeError(f"__length_hint__ must be an integer, not {type(hint).__name__}")
    if hint < 0:
        raise ValueError("__length_hint__() should return >= 0")
    return hint


def call(obj: Callable, /, *args: Any, **keywords: Any) -> Any:
    return obj(*args, **keywords)


inv = invert
__lt__, __le__, __eq__, __ne__, __ge__, __gt__ = lt, le, eq, ne, ge, gt
__not__, __abs__, __neg__, __pos__, __inv__, __invert__, __index__ = not_, abs, neg, pos, inv, invert, index
__add__, __sub__, __mul__, __and__, __or__, __xor__, __matmul__ = add, sub, mul, and_, or_, xor, matmul
__truediv__, __floordiv__, __mod__, __pow__, __lshift__, __rshift__ = truediv, floordiv, mod, pow, lshift, rshift
__iadd__, __isub__, __imul__, __iand__, __ior__, __ixor__, __imatmul__ = iadd, isub, imul, iand, ior, ixor, imatmul
__itruediv__, __ifloordiv__, __imod__, __ipow__ = itruediv, ifloordiv, imod, ipow
__ilshift__, __irshift__, __concat__, __iconcat__, __call__ = ilshift, irshift, concat, iconcat, call
__contains__, __getitem__, __setitem__, __delitem__ = contains, getitem, setitem, delitem
_never_bind(*globals().values())
__all__ = (*[name for name in globals() if name[0] != "_"], "attrgetter", "itemgetter", "methodcaller")


class itemgetter:
    def __init__(self, item: Any, /, *more: Any) -> None:
        self._item, self._more = item, more

    def __call__(self, obj: Any, /) -> Any:
        return (obj[self._item], *[obj[item] for item in self._more]) if self._more else obj[self._item]

    def __reduce__(self) -> tuple:
        return type(self), (self._item, *self._more)

    def __repr__(self) -> str:
        return f"operator.itemgetter({', '.join(map(repr, (self._item, *self._more)))})"


def _follow(obj: Any, path: tuple) -> Any:
    for name in path:
        obj = getattr(obj, name)
    return obj


class attrgetter:
    def __init__(self, attr: str, /, *more: str) -> None:
        if not all(isinstance(name, str) for name in (attr, *more)):
            raise TypeError("attribute name must be a string")
        self._paths = tuple([tuple(name.split(".")) for name in (attr, *more)])

    def __call__(self, obj: Any, /) -> Any:
        paths = self._paths
        return _follow(obj, paths[0]) if len(paths) == 1 else tuple([_follow(obj, path) for path in paths])

    def __reduce__(self) -> tuple:
        return type(self), tuple([".".join(path) for path in self._paths])

    def __repr__(self) -> str:
        return f"operator.attrgetter({', '.join([repr('.'.join(path)) for path in self._paths])})"


class methodcaller:
    def __init__(self, name: str, /, *args: Any, **keywords: Any) -> None:
        if not isinstance(name, str):
            raise TypeError("method name must be a string")
        self._name, self._args, self._keywords = name, args, keywords

    def __call__(self, obj: Any, /) -> Any:
        return getattr(obj, self._name)(*self._args, **self._keywords)

    def __repr__(self) -> str:
        parts = [*map(repr, (self._name, *self._args)), *[f"{key}={value!r}" for key, value in self._keywords.items()]]
        return f"operator.methodcaller({', '.join(parts)})"
