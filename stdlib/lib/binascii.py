"""Bytes as text. `_encode`, `_decode` and `crc32` are native."""

if TYPE_CHECKING:
    from _natives.binascii import _decode, _encode
    from _natives.builtins import _buffer_bytes, _never_bind


class Error(ValueError):
    pass


class Incomplete(Exception):
    pass


def _ascii(data: str | bytes) -> bytes:
    if not isinstance(data, str):
        try:
            return _buffer_bytes(data)
        except TypeError:
            kind = type(data).__name__
            raise TypeError(f"argument should be a bytes-like object or ASCII string, not {kind!r}") from None
    if not data.isascii():
        raise ValueError("string argument should contain only ASCII characters")
    return data.encode()


def hexlify(data: bytes, sep: str | bytes | None = None, bytes_per_sep: int = 1) -> bytes:
    return _encode(data, 16) if sep is None else _buffer_bytes(data).hex(_ascii(sep).decode(), bytes_per_sep).encode()


def unhexlify(hexstr: str | bytes, /) -> bytes:
    return _decode(_ascii(hexstr), 16)


def b2a_base64(data: bytes, /, *, newline: bool = True) -> bytes:
    return _encode(data, 64) + b"\n" if newline else _encode(data, 64)


def _check_strictly(text: bytes) -> None:
    digits, first_pad, rest = text.partition(b"=")
    if first_pad and not digits:
        raise Error("Leading padding not allowed")
    padding = len(first_pad + rest) - len(rest.lstrip(b"="))
    is_complete = len(digits) % 4 >= 2 and padding >= -len(digits) % 4
    stray = (digits if is_complete else text).translate(None, b"+/=")
    if stray and not stray.isalnum():
        raise Error("Only base64 data is allowed")
    if is_complete and len(text) > len(digits) + -len(digits) % 4:
        raise Error("Excess data after padding")
    if rest.lstrip(b"="):
        raise Error("Discontinuous padding not allowed")


def a2b_base64(data: str | bytes, /, *, strict_mode: bool = False) -> bytes:
    if strict_mode:
        _check_strictly(_ascii(data))
    return _decode(_ascii(data), 64)


def crc_hqx(data: bytes, crc: int, /) -> int:
    crc &= 0xFFFF
    for byte in _buffer_bytes(data):
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def b2a_uu(data: bytes, /, *, backtick: bool = False) -> bytes:
    data = _buffer_bytes(data)
    if len(data) > 45:
        raise Error("At most 45 bytes at once")
    count = (len(data) + 2) // 3 * 4
    number = int.from_bytes(data.ljust(count // 4 * 3, b"\0"))
    digits = [len(data), *[number >> 6 * place & 63 for place in reversed(range(count))]]
    return bytes([96 if backtick and not digit else 32 + digit for digit in digits]) + b"\n"


def a2b_uu(data: str | bytes, /) -> bytes:
    text = _ascii(data)
    length = (text[0] if text else 0) - 32 & 63
    count, number = (length * 4 + 2) // 3, 0
    for character in text[1 : 1 + count].replace(b"\n", b" ").replace(b"\r", b" ").ljust(count):
        if not 32 <= character <= 96:
            raise Error("Illegal char")
        number = number << 6 | character - 32 & 63
    if text[1 + count :].strip(b" `\r\n"):
        raise Error("Trailing garbage")
    return (number >> count * 6 - length * 8).to_bytes(length)


def a2b_qp(data: str | bytes, header: bool = False) -> bytes:
    text, out, at = _ascii(data), bytearray(), 0
    while at < len(text):
        character, following = text[at : at + 1], text[at + 1 : at + 3]
        if character != b"=":
            out += b" " if header and character == b"_" else character
        elif following[:1] in (b"", b"\n", b"\r"):
            at = text.find(b"\n", at) % (len(text) + 1)
        elif len(following) == 2 and not following.strip(b"0123456789abcdefABCDEF"):
            out += unhexlify(following)
            at += 2
        else:
            out += b"="
            at += following.startswith(b"=")
        at += 1
    return bytes(out)


def b2a_qp(data: bytes, quotetabs: bool = False, istext: bool = True, header: bool = False) -> bytes:
    data, out, column, at = _buffer_bytes(data), bytearray(), 0, 0
    line_end = b"\r\n" if data.partition(b"\n")[0].endswith(b"\r") and b"\n" in data else b"\n"
    while at < len(data):
        byte, following = data[at : at + 1], data[at + 1 : at + 2]
        at += 1
        if istext and (byte == b"\n" or byte + following == b"\r\n"):
            if out.endswith((b" ", b"\t")):
                out += b"=%02X" % out.pop()
            out += line_end
            column, at = 0, at + (byte == b"\r")
            continue
        if byte in b" \t":
            is_plain = following and not quotetabs
        elif byte == b".":
            is_plain = column or following not in b"\r\n\0"
        else:
            is_plain = b"!" <= byte <= b"~" and byte not in (b"=_" if header else b"=") or istext and byte == b"\r"
        piece = (b"_" if header and byte == b" " else byte) if is_plain else b"=%02X" % byte[0]
        if column + len(piece) >= 76 and not (is_plain and following in b"\n"):
            out += b"=" + line_end
            column = 0
        out += piece
        column += len(piece)
    return bytes(out)


b2a_hex, a2b_hex = hexlify, unhexlify


_never_bind(a2b_base64, a2b_qp, a2b_uu, b2a_base64, b2a_qp, b2a_uu, crc_hqx, hexlify, unhexlify)
