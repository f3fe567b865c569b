"""Packing numbers into bytes. The functions are native, apart from `iter_unpack`."""

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any
    from _natives.builtins import _buffer_bytes, _pure_operators, _never_bind, _sealed
    from _natives.struct import calcsize, pack, pack_into, unpack, unpack_from

__all__ = ("Struct", "calcsize", "error", "iter_unpack", "pack", "pack_into", "unpack", "unpack_from")


class error(Exception):
    pass


@_sealed
class Struct:
    def __init__(self, format: str | bytes) -> None:
        self._size = calcsize(format)
        self._format = format.decode() if isinstance(format, bytes) else format

    format = property(lambda self: self._format)
    size = property(lambda self: self._size)

    def pack(self, *values: Any) -> bytes:
        return pack(self._format, *values)

    def pack_into(self, *buffer_offset_and_values: Any) -> None:
        pack_into(self._format, *buffer_offset_and_values)

    def unpack(self, buffer: bytes) -> tuple:
        return unpack(self._format, buffer)

    def unpack_from(self, buffer: bytes, offset: int = 0) -> tuple:
        return unpack_from(self._format, buffer, offset)

    def iter_unpack(self, buffer: bytes) -> Iterator:
        return iter_unpack(self._format, buffer)

    def __setstate__(self, state: dict) -> None:
        """A stored pickle may have the format under its public name."""
        Struct.__init__(self, state.get("_format", state.get("format")))  # type: ignore[arg-type]


@_pure_operators
class unpack_iterator:
    def __init__(self, format: str | bytes, buffer: bytes, offsets: range) -> None:
        self._format, self._buffer, self._offsets = format, buffer, iter(offsets)

    def __iter__(self) -> Iterator:
        return self

    def __next__(self) -> tuple:
        return unpack_from(self._format, self._buffer, next(self._offsets))

    def __length_hint__(self) -> int:
        return self._offsets.__length_hint__()  # type: ignore[attr-defined]


def iter_unpack(format: str | bytes, buffer: bytes, /) -> Iterator:
    size, length = calcsize(format), len(_buffer_bytes(buffer))
    if not size:
        raise error("cannot iteratively unpack with a struct of length 0")
    if length % size:
        raise error(f"iterative unpacking requires a buffer of a multiple of {size} bytes")
    return unpack_iterator(format, buffer, range(0, length, size))


_never_bind(iter_unpack)
