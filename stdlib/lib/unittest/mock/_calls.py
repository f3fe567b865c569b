"""Records of calls, and the values that are compared with them."""

from pprint import pformat

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


class _SentinelObject:
    def __init__(self, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return f"sentinel.{self.name}"

    def __reduce__(self) -> tuple:
        return _named_sentinel, (self.name,)


class _Sentinel:
    def __getattr__(self, name: str) -> _SentinelObject:
        if name == "__bases__":
            raise AttributeError(name)
        setattr(self, name, made := _SentinelObject(name))
        return made

    def __reduce__(self) -> str:
        return "sentinel"


sentinel = _Sentinel()
DEFAULT = sentinel.DEFAULT


def _named_sentinel(name: str) -> _SentinelObject:
    return getattr(sentinel, name)


class _ANY:
    def __eq__(self, other: Any) -> bool:
        return True

    def __ne__(self, other: Any) -> bool:
        return False

    def __repr__(self) -> str:
        return "<ANY>"


ANY = _ANY()


def spell_call(name: str, args: tuple, keywords: dict) -> str:
    return f"{name}({', '.join([*map(repr, args), *[f'{key}={value!r}' for key, value in keywords.items()]])})"


def join_path(path: str, step: str) -> str:
    return f"{path}.{step}" if path and step and not step.startswith("()") else path + step


def _parts(written: Sequence) -> tuple | None:
    """The name, arguments and keywords of a call that is written as a tuple of any of them, in that order."""
    rest = list(written)
    name = rest.pop(0) if rest and (len(rest) == 3 or isinstance(rest[0], str)) else ""
    args = rest.pop(0) if rest and (len(rest) == 2 or isinstance(rest[0], tuple)) else ()
    return None if len(rest) > 1 else (name, args, rest[0] if rest else {})


class _Call(tuple):
    """`(name, args, kwargs)`, or `(args, kwargs)` in `call_args`. Its attributes and calls spell longer chains.

    `_mock_name` is the chain so far. One that ends in an attribute, as `call.method` does, is not `_mock_is_whole`.
    """

    def __new__(
        cls, value: tuple = (), name: str | None = None, parent: Any = None, two: bool = False, is_whole: bool = True
    ) -> tuple:
        parts = _parts(value)
        self = tuple.__new__(cls, parts[1:] if two else parts)
        self._mock_name, self._mock_parent, self._mock_is_whole = name, parent, is_whole
        return self

    def __eq__(self, other: Any) -> bool:
        if not hasattr(type(other), "__len__"):
            return NotImplemented
        theirs, parents = _parts(other), [getattr(it, "_mock_parent", None) for it in (self, other)]
        if theirs is None or all(parents) and parents[0] != parents[1]:
            return False
        # The other is on the left, so that the `__eq__` of its `ANY` is tried first.
        return (len(self) == 2 or not self[0] or self[0] == theirs[0]) and theirs[1:] == (self.args, self.kwargs)

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __call__(self, /, *args: Any, **keywords: Any) -> "_Call":
        name = self._mock_name or ""
        return _Call((name, args, keywords), name + "()", None if self._mock_name is None else self)

    def __getattribute__(self, name: str) -> Any:
        if name in ("args", "kwargs"):
            return tuple.__getitem__(self, -2 if name == "args" else -1)
        if name.startswith("_mock_") or name in ("call_list", "_fields") or name in _OWN_SPECIALS:
            return tuple.__getattribute__(self, name)
        path = self._mock_name
        return _Call((), name if path is None else f"{path}.{name}", None if path is None else self, is_whole=False)

    def __repr__(self) -> str:
        if not self._mock_is_whole:
            path = self._mock_name or "call"
            return "call" + path if path.startswith("()") else path
        return spell_call(join_path("call", "" if len(self) == 2 else self[0]), self.args, self.kwargs)

    def call_list(self) -> "_CallList":
        chain, link = _CallList(), self
        while link is not None:
            chain[:0] = [link] * link._mock_is_whole
            link = link._mock_parent
        return chain


_OWN_SPECIALS = ("__class__", "__dict__", "__init__", "__call__", "__ne__", "__reduce_ex__", "__deepcopy__")
call = _Call(is_whole=False)


class _CallList(list):
    def __contains__(self, value: Any) -> bool:
        """A list is found if it is a contiguous sublist of this one."""
        if not isinstance(value, list):
            return list.__contains__(self, value)
        return any(self[at : at + len(value)] == list(value) for at in range(len(self) - len(value) + 1))

    def __repr__(self) -> str:
        return pformat(list(self))
