"""Packing numbers into bytes. Native sizes are those of a 64-bit little-endian machine."""

_CODES = "xcbB?sphHiIlLqQfdnNP"
_STANDARD_SIZES = (1, 1, 1, 1, 1, 1, 1, 2, 2, 4, 4, 4, 4, 8, 8, 4, 8)
_NATIVE_SIZES = (1, 1, 1, 1, 1, 1, 1, 2, 2, 4, 4, 8, 8, 8, 8, 4, 8, 8, 8, 8)
_MAX_CACHED_FORMATS = 100


class error(Exception):
    pass


def _pack_field(code: str, size: int, order: str, value: Any) -> bytes:
    if code in "csp":
        if code == "c" and not (isinstance(value, bytes) and len(value) == 1):
            raise error("char format requires a bytes object of length 1")
        if not isinstance(value, (bytes, bytearray)):
            raise error(f"argument for '{code}' must be a bytes object")
        prefix = bytes([max(0, min(len(value), size - 1, 255))]) if code == "p" else b""
        return (prefix + value)[:size].ljust(size, b"\0")
    if code == "?":
        return b"\1" if value else b"\0"
    if code in "fd":
        if not isinstance(value, (int, float)) and not hasattr(value, "__float__"):
            raise error("required argument is not a float")
        return _float_bytes(value, size)[:: 1 if order == "little" else -1]
    if not hasattr(value, "__index__"):
        raise error("required argument is not an integer")
    least = -1 << size * 8 - 1 if code.islower() else 0
    most = least + (1 << size * 8) - 1
    if not least <= value.__index__() <= most:
        raise error(f"'{code}' format requires {least} <= number <= {most}")
    return value.__index__().to_bytes(size, order, signed=code.islower())


def _unpack_field(code: str, order: str, data: bytes) -> Any:
    if code in "csp":
        return data[1 : 1 + data[0]] if code == "p" and data else data
    if code in "fd":
        return _bytes_float(data if order == "little" else data[::-1])
    return data != b"\0" if code == "?" else int.from_bytes(data, order, signed=code.islower())


class Struct:
    def __init__(self, format: str | bytes) -> None:
        self.format = format = format.decode() if isinstance(format, bytes) else format
        mode = format[0] if format.startswith(("=", "<", ">", "!")) else "@"
        sizes = _NATIVE_SIZES if mode == "@" else _STANDARD_SIZES
        self._order, self.size, digits = "big" if mode in ">!" else "little", 0, ""
        # Each run is a code, its offset, the size of one value and the number of values.
        self._runs = []
        for code in format.removeprefix(mode):
            if code.isdigit():
                digits += code
            elif digits or not code.isspace():
                if code not in _CODES[: len(sizes)]:
                    raise error("davm does not support half floats" if code == "e" else "bad char in struct format")
                size, count, digits = sizes[_CODES.index(code)], int(digits or 1), ""
                self.size += -self.size % size if mode == "@" else 0
                if code != "x":
                    self._runs.append((code, self.size, count, 1) if code in "sp" else (code, self.size, size, count))
                self.size += size * count
        if digits:
            raise error("repeat count given without format specifier")
        self._count = sum([count for _, _, _, count in self._runs])

    def _fields(self) -> list:
        return [(code, offset + at * size, size) for code, offset, size, count in self._runs for at in range(count)]

    def pack(self, *values: Any) -> bytes:
        if len(values) != self._count:
            raise error(f"pack expected {self._count} items for packing (got {len(values)})")
        packed = bytearray(self.size)
        for (code, offset, size), value in zip(self._fields(), values):
            packed[offset : offset + size] = _pack_field(code, size, self._order, value)
        return bytes(packed)

    def unpack(self, buffer: bytes) -> tuple:
        if not isinstance(buffer, (bytes, bytearray)):
            raise TypeError(f"a bytes-like object is required, not '{type(buffer).__name__}'")
        if len(buffer) != self.size:
            raise error(f"unpack requires a buffer of {self.size} bytes")
        data = bytes(buffer)
        return tuple([_unpack_field(code, self._order, data[at : at + size]) for code, at, size in self._fields()])

    def _window(self, buffer: bytes, offset: int, action: str) -> slice:
        start = offset + len(buffer) if offset < 0 else offset
        if start < 0 or start + self.size > len(buffer):
            raise error(f"{action} requires a buffer of at least {abs(offset) + self.size} bytes")
        return slice(start, start + self.size)

    def pack_into(self, buffer: bytearray, offset: int, *values: Any) -> None:
        buffer[self._window(buffer, offset, "pack_into")] = self.pack(*values)

    def unpack_from(self, buffer: bytes, offset: int = 0) -> tuple:
        return self.unpack(buffer[self._window(buffer, offset, "unpack_from")])

    def iter_unpack(self, buffer: bytes) -> Iterator:
        if not self.size or len(buffer) % self.size:
            raise error(f"iterative unpacking requires a buffer of a multiple of {self.size} bytes")
        return (self.unpack_from(buffer, offset) for offset in range(0, len(buffer), self.size))


def _compiled(format: str | bytes) -> Struct:
    cache = _storage().setdefault("struct formats", {})
    if format not in cache:
        if len(cache) >= _MAX_CACHED_FORMATS:
            cache.clear()
        cache[format] = Struct(format)
    return cache[format]


def calcsize(format: str | bytes, /) -> int:
    return _compiled(format).size


def pack(format: str | bytes, /, *values: Any) -> bytes:
    return _compiled(format).pack(*values)


def pack_into(format: str | bytes, buffer: bytearray, offset: int, /, *values: Any) -> None:
    _compiled(format).pack_into(buffer, offset, *values)


def unpack(format: str | bytes, buffer: bytes, /) -> tuple:
    return _compiled(format).unpack(buffer)


def unpack_from(format: str | bytes, /, buffer: bytes, offset: int = 0) -> tuple:
    return _compiled(format).unpack_from(buffer, offset)


def iter_unpack(format: str | bytes, buffer: bytes, /) -> Iterator:
    return _compiled(format).iter_unpack(buffer)
