"""Base 16, 32, 64 and 85."""

from binascii import Error, _ascii, _decode, _encode, a2b_base64

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _buffer_bytes

MAXLINESIZE, MAXBINSIZE = 76, 57

_BASE32, _BASE32_HEX = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", b"0123456789ABCDEFGHIJKLMNOPQRSTUV"
_BASE85 = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~"
_ASCII85 = bytes(range(33, 118))


def _swapped(text: bytes, old: bytes, new: bytes) -> bytes:
    return text.translate(bytes.maketrans(old, new))


def b64encode(s: bytes, altchars: bytes | None = None) -> bytes:
    return _encode(s, 64) if altchars is None else _swapped(_encode(s, 64), b"+/", _buffer_bytes(altchars))


def b64decode(s: str | bytes, altchars: str | bytes | None = None, validate: bool = False) -> bytes:
    text = _ascii(s) if altchars is None else _swapped(_ascii(s), _ascii(altchars), b"+/")
    return a2b_base64(text, strict_mode=validate)


def urlsafe_b64encode(s: bytes) -> bytes:
    return b64encode(s, b"-_")


def urlsafe_b64decode(s: str | bytes) -> bytes:
    return b64decode(s, b"-_")


def b32encode(s: bytes) -> bytes:
    return _encode(s, 32)


def b32decode(s: str | bytes, casefold: bool = False, map01: str | bytes | None = None) -> bytes:
    text = _ascii(s) if map01 is None else _swapped(_ascii(s), b"01", b"O" + _ascii(map01))
    return _decode(text.upper() if casefold else text, 32)


def b32hexencode(s: bytes) -> bytes:
    return _swapped(b32encode(s), _BASE32, _BASE32_HEX)


def b32hexdecode(s: str | bytes, casefold: bool = False) -> bytes:
    return b32decode(_swapped(_ascii(s).upper() if casefold else _ascii(s), _BASE32_HEX + b"WXYZ", _BASE32 + b"????"))


def _groups_of_85(data: bytes, alphabet: bytes, pad: bool) -> list[bytes]:
    data, groups = _buffer_bytes(data), []
    for start in range(0, len(data), 4):
        chunk = data[start : start + 4]
        number = int.from_bytes(chunk.ljust(4, b"\0"), "big")
        groups.append(
            bytes([alphabet[number // 85**place % 85] for place in range(4, -1, -1)])[: 5 if pad else len(chunk) + 1]
        )
    return groups


def _from_85(text: bytes, alphabet: bytes) -> bytes:
    chunks = []
    for start in range(0, len(text), 5):
        group, number = text[start : start + 5], 0
        for at, digit in enumerate(group.ljust(5, alphabet[-1:]), start):
            if digit not in alphabet:
                raise ValueError(f"bad base85 character at position {at}")
            number = number * 85 + alphabet.index(digit)
        if number >> 32:
            raise ValueError(f"base85 overflow in hunk starting at byte {start}")
        chunks.append(number.to_bytes(4, "big")[: len(group) - 1])
    return b"".join(chunks)


def b85encode(b: bytes, pad: bool = False) -> bytes:
    return b"".join(_groups_of_85(b, _BASE85, pad))


def b85decode(b: str | bytes) -> bytes:
    return _from_85(_ascii(b), _BASE85)


def a85encode(b: bytes, *, foldspaces: bool = False, wrapcol: int = 0, pad: bool = False, adobe: bool = False) -> bytes:
    short = {b"!!!!!": b"z", b"+<VdL": b"y" if foldspaces else b"+<VdL"}
    text = b"<~" * adobe + b"".join([short.get(group, group) for group in _groups_of_85(b, _ASCII85, pad)])
    if wrapcol:
        width = max(wrapcol, 2 if adobe else 1)
        lines = [text[start : start + width] for start in range(0, len(text), width)]
        text = b"\n".join(lines) + b"\n" * (adobe and len(lines[-1]) + 2 > width)
    return text + b"~>" * adobe


def a85decode(
    b: str | bytes, *, foldspaces: bool = False, adobe: bool = False, ignorechars: bytes = b" \t\n\r\v"
) -> bytes:
    text, digits = _ascii(b), bytearray()
    if adobe and not text.endswith(b"~>"):
        raise ValueError("Ascii85 encoded byte sequences must end with b'~>'")
    for digit in text[2 * text.startswith(b"<~") : -2] if adobe else text:
        if digit in _ASCII85:
            digits.append(digit)
        elif digit in (b"zy" if foldspaces else b"z"):
            if len(digits) % 5:
                raise ValueError(f"{digit:c} inside Ascii85 5-tuple")
            digits += b"!!!!!" if digit == ord("z") else b"+<VdL"
        elif digit not in ignorechars:
            raise ValueError(f"Non-Ascii85 digit found: {digit:c}")
    return _from_85(bytes(digits), _ASCII85)


def b16encode(s: bytes) -> bytes:
    return _encode(s, 16).upper()


def b16decode(s: str | bytes, casefold: bool = False) -> bytes:
    text = _ascii(s)
    if not casefold and text != text.upper():
        raise Error("Non-base16 digit found")
    return _decode(text, 16)


def _single_bytes(data: bytes) -> bytes:
    if getattr(data, "ndim", 1) != 1 or getattr(data, "itemsize", 1) != 1:
        raise TypeError(f"expected single bytes in one dimension, not this {type(data).__name__}")
    return data


def encodebytes(s: bytes) -> bytes:
    text = _encode(_single_bytes(s), 64)
    return b"".join([text[start : start + MAXLINESIZE] + b"\n" for start in range(0, len(text), MAXLINESIZE)])


def decodebytes(s: bytes) -> bytes:
    return _decode(_single_bytes(s), 64)


def encode(input: Any, output: Any) -> None:
    output.write(encodebytes(input.read()))


def decode(input: Any, output: Any) -> None:
    output.write(b64decode(input.read()))


standard_b64encode = b64encode
standard_b64decode = b64decode
