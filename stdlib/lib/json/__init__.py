"""JSON."""

from json.decoder import JSONDecodeError, JSONDecoder
from json.encoder import JSONEncoder

__all__ = ("JSONDecodeError", "JSONDecoder", "JSONEncoder", "dump", "dumps", "load", "loads")


def dumps(obj: Any, *, cls: type | None = None, **options: Any) -> str:
    return (cls or JSONEncoder)(**options).encode(obj)


def dump(obj: Any, fp: Any, *, cls: type | None = None, **options: Any) -> None:
    for chunk in (cls or JSONEncoder)(**options).iterencode(obj):
        fp.write(chunk)


def loads(s: str | bytes, *, cls: type | None = None, **options: Any) -> Any:
    if isinstance(s, (bytes, bytearray)):
        s = s.decode().removeprefix("\ufeff")
    elif not isinstance(s, str):
        raise TypeError(f"the JSON object must be str, bytes or bytearray, not {type(s).__name__}")
    elif s.startswith("\ufeff"):
        raise JSONDecodeError("Unexpected UTF-8 BOM (decode using utf-8-sig)", s, 0)
    # Python ignored this option until 3.9 removed it.
    options.pop("encoding", None)
    return (cls or JSONDecoder)(**options).decode(s)


def load(fp: Any, **options: Any) -> Any:
    return loads(fp.read(), **options)
