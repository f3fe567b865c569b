"""JSON to values. `_decode` is native."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.json.decoder import _decode

_SPACE = " \t\n\r"


class JSONDecodeError(ValueError):
    def __init__(self, msg: str, doc: str, pos: int) -> None:
        self.msg, self.doc, self.pos = msg, doc, pos
        self.lineno, self.colno = doc.count("\n", 0, pos) + 1, pos - doc.rfind("\n", 0, pos)
        super().__init__(f"{msg}: line {self.lineno} column {self.colno} (char {pos})")

    def __reduce__(self) -> tuple:
        return type(self), (self.msg, self.doc, self.pos)


class JSONDecoder:
    def __init__(
        self,
        *,
        object_hook: Callable | None = None,
        parse_float: Callable | None = None,
        parse_int: Callable | None = None,
        parse_constant: Callable | None = None,
        strict: bool = True,
        object_pairs_hook: Callable | None = None,
    ) -> None:
        self.object_hook, self.object_pairs_hook, self.strict = object_hook, object_pairs_hook, strict
        self.parse_float, self.parse_int, self.parse_constant = parse_float, parse_int, parse_constant

    def decode(self, s: str) -> Any:
        value, end = self.raw_decode(s, len(s) - len(s.lstrip(_SPACE)))
        extra = s[end:].lstrip(_SPACE)
        if extra:
            raise JSONDecodeError("Extra data", s, len(s) - len(extra))
        return value

    def raw_decode(self, s: str, idx: int = 0) -> tuple:
        return _decode(self, s, idx)


def scanstring(s: str, end: int, strict: bool = True) -> tuple:
    """The string whose opening quote is before the index `end`, and the index after it."""
    if end > 2**63 - 1:
        raise OverflowError("Python int too large to convert to C ssize_t")
    if not 0 <= end <= len(s):
        raise ValueError("end is out of bounds")
    try:
        text, length = _decode(JSONDecoder(strict=strict), '"' + s[end:], 0)
    except JSONDecodeError as error:
        raise JSONDecodeError(error.msg, s, end + error.pos - 1) from None
    return text, end + length - 1
