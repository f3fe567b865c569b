"""JSON."""

from json.decoder import JSONDecodeError, JSONDecoder
from json.encoder import JSONEncoder

if TYPE_CHECKING:
    from typing import Any

__all__ = ("JSONDecodeError", "JSONDecoder", "JSONEncoder", "dump", "dumps", "load", "loads")


def dumps(obj: Any, *, cls: type | None = None, **options: Any) -> str:
    return (cls or JSONEncoder)(**options).encode(obj)


def dump(obj: Any, fp: Any, *, cls: type | None = None, **options: Any) -> None:
    for chunk in (cls or JSONEncoder)(**options).iterencode(obj):
        fp.write(chunk)


def detect_encoding(b: bytes) -> str:
    """Goes by a byte order mark, or else by where the zeros are in the first character, which is always ASCII."""
    if len(b) < 2 or 0 < b[0] < 128 and b[1]:
        return "utf-8"
    if b.startswith((b"\0\0\xfe\xff", b"\xff\xfe\0\0")):
        return "utf-32"
    if b.startswith((b"\xfe\xff", b"\xff\xfe")):
        return "utf-16"
    if not b[0]:
        return "utf-16-be" if b[1] else "utf-32-be"
    if not b[1]:
        return "utf-32-le" if b[2:4] == b"\0\0" else "utf-16-le"
    return "utf-8-sig" if b.startswith(b"\xef\xbb\xbf") else "utf-8"


def loads(s: str | bytes, *, cls: type | None = None, **options: Any) -> Any:
    if isinstance(s, (bytes, bytearray)):
        s = s.decode(detect_encoding(s))
    elif not isinstance(s, str):
        raise TypeError(f"the JSON object must be str, bytes or bytearray, not {type(s).__name__}")
    elif s.startswith("\ufeff"):
        raise JSONDecodeError("Unexpected UTF-8 BOM (decode using utf-8-sig)", s, 0)
    # Python ignored this option until 3.9 removed it.
    options.pop("encoding", None)
    return (cls or JSONDecoder)(**options).decode(s)


def load(fp: Any, **options: Any) -> Any:
    return loads(fp.read(), **options)
