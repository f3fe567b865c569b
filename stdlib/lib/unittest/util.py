"""Short descriptions of values, for the messages of failed assertions."""

if TYPE_CHECKING:
    from typing import Any
    from builtins.imports import _import

_MAX_LENGTH = 80
# About the length of a mark such as "[123 chars]", which is all that it saves to leave characters out.
_MARK = 12
_EDGE = 5


def bridged(name: str) -> Any:
    """The twin of a built-in module in the Python that runs bridged modules, and so the tests that they have."""
    return _import("_bridge")._helper().ask("import", name)


def strclass(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def safe_repr(obj: Any, short: bool = False) -> str:
    try:
        text = repr(obj)
    except Exception:
        text = object.__repr__(obj)
    return text[:_MAX_LENGTH] + " [truncated]..." if short and len(text) >= _MAX_LENGTH else text


def three_way_cmp(x: Any, y: Any) -> int:
    return (x > y) - (x < y)


def _elide(text: str, head: int, tail: int) -> str:
    hidden = len(text) - head - tail
    return f"{text[:head]}[{hidden} chars]{text[head + hidden :]}" if hidden > _MARK else text


def contrast(first: Any, second: Any, joint: str = " != ") -> str:
    """`first != second`, each cut down to the neighbourhood of the place where they begin to differ."""
    texts = safe_repr(first), safe_repr(second)
    longest = max(map(len, texts))
    if longest <= _MAX_LENGTH:
        return joint.join(texts)
    shared = next((at for at, (a, b) in enumerate(zip(*texts)) if a != b), min(map(len, texts)))
    room = _MAX_LENGTH - (longest - shared) - _EDGE - _MARK
    ends = [text[shared:] for text in texts]
    if room <= _EDGE:
        ends = [_elide(end, _MAX_LENGTH - 3 * _EDGE - 2 * _MARK, _EDGE) for end in ends]
    start = _elide(texts[0][:shared], _EDGE, max(room, _EDGE))
    return joint.join([start + end for end in ends])
