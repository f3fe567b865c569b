"""Base 16, 32 and 64."""

from binascii import Error, _ascii, _decode, _encode


def _swapped(text: bytes, old: bytes, new: bytes) -> bytes:
    return text.translate(bytes.maketrans(old, new))


def b64encode(s: bytes, altchars: bytes | None = None) -> bytes:
    return _encode(s, 64) if altchars is None else _swapped(_encode(s, 64), b"+/", altchars)


def b64decode(s: str | bytes, altchars: str | bytes | None = None, validate: bool = False) -> bytes:
    text = _ascii(s) if altchars is None else _swapped(_ascii(s), _ascii(altchars), b"+/")
    if validate and text and not _swapped(text.rstrip(b"="), b"+/", b"00").isalnum():
        raise Error("Only base64 data is allowed")
    return _decode(text, 64)


def urlsafe_b64encode(s: bytes) -> bytes:
    return b64encode(s, b"-_")


def urlsafe_b64decode(s: str | bytes) -> bytes:
    return b64decode(s, b"-_")


def b32encode(s: bytes) -> bytes:
    return _encode(s, 32)


def b32decode(s: str | bytes, casefold: bool = False) -> bytes:
    return _decode(_ascii(s).upper() if casefold else _ascii(s), 32)


def b16encode(s: bytes) -> bytes:
    return _encode(s, 16).upper()


def b16decode(s: str | bytes, casefold: bool = False) -> bytes:
    if not casefold and s != s.upper():
        raise Error("Non-base16 digit found")
    return _decode(_ascii(s), 16)


def encodebytes(s: bytes) -> bytes:
    text = _encode(s, 64)
    return b"".join([text[start : start + 76] + b"\n" for start in range(0, len(text), 76)])


standard_b64encode = b64encode
standard_b64decode = decodebytes = b64decode
