"""The operators as functions."""

from builtins import abs as abs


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
    return a.__index__()


def length_hint(obj: Any, default: int = 0, /) -> int:
    return len(obj) if hasattr(type(obj), "__len__") else default


def call(obj: Callable, /, *args: Any, **keywords: Any) -> Any:
    return obj(*args, **keywords)


inv, concat, iconcat = invert, add, iadd
__lt__, __le__, __eq__, __ne__, __ge__, __gt__ = lt, le, eq, ne, ge, gt
__add__, __sub__, __mul__, __and__, __or__, __xor__ = add, sub, mul, and_, or_, xor


class itemgetter:
    def __init__(self, item: Any, /, *more: Any) -> None:
        self._item, self._more = item, more

    def __call__(self, obj: Any) -> Any:
        return (obj[self._item], *[obj[item] for item in self._more]) if self._more else obj[self._item]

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

    def __call__(self, obj: Any) -> Any:
        paths = self._paths
        return _follow(obj, paths[0]) if len(paths) == 1 else tuple([_follow(obj, path) for path in paths])

    def __repr__(self) -> str:
        return f"operator.attrgetter({', '.join([repr('.'.join(path)) for path in self._paths])})"


class methodcaller:
    def __init__(self, name: str, /, *args: Any, **keywords: Any) -> None:
        self._name, self._args, self._keywords = name, args, keywords

    def __call__(self, obj: Any) -> Any:
        return getattr(obj, self._name)(*self._args, **self._keywords)
