"""Bytes as text. `_encode`, `_decode` and `crc32` are native."""


class Error(ValueError):
    pass


def _ascii(data: str | bytes) -> bytes:
    if isinstance(data, (bytes, bytearray)):
        return data
    if not isinstance(data, str):
        raise TypeError(f"argument should be a bytes-like object or ASCII string, not {type(data).__name__!r}")
    if not data.isascii():
        raise ValueError("string argument should contain only ASCII characters")
    return data.encode()


def hexlify(data: bytes, sep: str | bytes | None = None, bytes_per_sep: int = 1) -> bytes:
    return _encode(data, 16) if sep is None else data.hex(_ascii(sep).decode(), bytes_per_sep).encode()


def unhexlify(hexstr: str | bytes, /) -> bytes:
    return _decode(_ascii(hexstr), 16)


def b2a_base64(data: bytes, /, *, newline: bool = True) -> bytes:
    return _encode(data, 64) + b"\n" if newline else _encode(data, 64)


def a2b_base64(data: str | bytes, /) -> bytes:
    return _decode(_ascii(data), 64)


b2a_hex, a2b_hex = hexlify, unhexlify
