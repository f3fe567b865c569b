"""Values to JSON. `_encode` and `_quote` are native."""

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any
    from _natives.json.encoder import _encode, _quote


def encode_basestring(s: str) -> str:
    return _quote(s, False)


def encode_basestring_ascii(s: str) -> str:
    return _quote(s, True)


def _items(sequence: list | tuple) -> list:
    """For `_encode`: the items of an instance of a subclass."""
    return [*sequence]


def _entries(mapping: dict, sorts: bool) -> list:
    """For `_encode`: the keys and values in turn of an instance of a subclass."""
    pairs = sorted(mapping.items()) if sorts else mapping.items()
    return [part for key, value in pairs for part in (key, value)]


class JSONEncoder:
    item_separator, key_separator = ", ", ": "

    def __init__(
        self,
        *,
        skipkeys: bool = False,
        ensure_ascii: bool = True,
        check_circular: bool = True,
        allow_nan: bool = True,
        sort_keys: bool = False,
        indent: int | str | None = None,
        separators: tuple | None = None,
        default: Callable | None = None,
    ) -> None:
        self.skipkeys, self.ensure_ascii, self.check_circular = skipkeys, ensure_ascii, check_circular
        self.allow_nan, self.sort_keys, self.indent = allow_nan, sort_keys, indent
        if separators is not None:
            self.item_separator, self.key_separator = separators
        elif indent is not None:
            self.item_separator = ","
        if default is not None:
            self.default = default  # type: ignore[method-assign]

    def default(self, o: Any) -> Any:
        raise TypeError(f"Object of type {type(o).__name__} is not JSON serializable")

    def encode(self, o: Any) -> str:
        return "".join(self.iterencode(o))

    def iterencode(self, o: Any, _one_shot: bool = False) -> Iterator:
        return iter((_encode(self, o, " " * self.indent if isinstance(self.indent, int) else self.indent),))
