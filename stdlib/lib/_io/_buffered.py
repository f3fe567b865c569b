"""Buffers on top of any raw stream."""

import sys
from _files import FileIO
from _streams import DEFAULT_BUFFER_SIZE, BufferedIOBase, IOBase, UnsupportedOperation, _Layer

if TYPE_CHECKING:
    from collections.abc import Callable
    from _natives.builtins import _buffer_bytes, _size_or_all, _writable_size, _write_buffer

_EAGAIN = 11


class _Buffered(_Layer, BufferedIOBase):
    """The raw stream is ahead by the bytes of `_ahead` from `_at` on, or behind by those of `_held`."""

    _ahead, _at, _held = b"", 0, b""
    _abilities = ()

    def __init__(self, raw: IOBase, buffer_size: int = DEFAULT_BUFFER_SIZE, *surplus: object) -> None:
        if surplus:
            raise TypeError(f"{type(self).__name__}() takes at most 2 arguments ({2 + len(surplus)} given)")
        self._inner = None
        for ability in self._abilities:
            if not getattr(raw, ability)():
                raise UnsupportedOperation(f"File or stream is not {ability}.")
        if range(buffer_size).stop <= 0:
            raise ValueError("buffer size must be strictly positive")
        if buffer_size >= 2**32:
            raise MemoryError("one object cannot be larger than 4 GiB")
        self._inner, self._size, self._ahead, self._at, self._held = raw, buffer_size, b"", 0, bytearray()

    raw = property(lambda self: self._inner)
    mode = property(lambda self: self._attached().mode)

    def _checked_position(self, position: int) -> int:
        if position < 0:
            raise OSError(f"Raw stream returned invalid position {position}")
        return position

    def _write_held(self) -> None:
        while self._held:
            count = self._inner.write(bytes(self._held))
            if count is None:
                raise _blocked(0)
            if not 0 <= count <= len(self._held):
                raise OSError(f"raw write() returned invalid length {count}")
            del self._held[:count]

    def _give_back(self) -> None:
        """Moves the raw stream to where the reader is."""
        if self._at < len(self._ahead):
            self._inner.seek(self._at - len(self._ahead), 1)
        self._ahead, self._at = b"", 0

    def tell(self) -> int:
        return self._checked_position(self._attached().tell()) - len(self._ahead) + self._at + len(self._held)

    def seek(self, target: int, whence: int = 0, /) -> int:
        if whence not in (0, 1, 2):
            raise ValueError(f"whence value {whence} unsupported")
        self._check_open()
        if not self.seekable():
            raise UnsupportedOperation("File or stream is not seekable.")
        self._write_held()
        unread = len(self._ahead) - self._at if whence == 1 else 0
        position = self._checked_position(self._inner.seek(range(target).stop - unread, whence))
        self._ahead, self._at = b"", 0
        return position

    def truncate(self, pos: int | None = None, /) -> int:
        self._check_open()
        if "writable" not in self._abilities:
            raise UnsupportedOperation("truncate")
        self.flush()
        return self._inner.truncate(self.tell() if pos is None else pos)


def _blocked(count: int) -> BlockingIOError:
    error = BlockingIOError(_EAGAIN, "write could not complete without blocking")
    error.characters_written = count
    return error


class _Reading:
    def _read_raw(self, size: int) -> bytes | None:
        """`None` if the raw stream would have to wait."""
        self._write_held()
        if not hasattr(self._inner, "readinto"):
            return self._inner.readline(size)
        data = bytearray(size)
        count = self._inner.readinto(data)
        try:
            count = None if count is None else range(count).stop
        except TypeError as error:
            raise OSError("raw readinto() failed") from error
        if count is not None and not 0 <= count <= size:
            raise OSError(f"raw readinto() returned invalid length {count!r} (should have been between 0 and {size})")
        return None if count is None else bytes(data[:count])

    def _fill(self, size: int) -> bytes | None:
        """Refills the read buffer, once it is empty."""
        data = self._read_raw(size)
        self._ahead, self._at = data or b"", 0
        return data

    def _take(self, size: int) -> bytes:
        data = self._ahead[self._at : self._at + size]
        self._at += len(data)
        return data

    def read(self, size: int | None = -1, /) -> bytes | None:
        self._check_open()
        if size is not None and range(size).stop < -1:
            raise ValueError("read length must be non-negative or -1")
        missing = _size_or_all(size)
        parts, more = [self._take(len(self._ahead) if missing < 0 else missing)], b""
        if missing < 0 and hasattr(self._inner, "readall"):
            self._write_held()
            parts.append((more := self._inner.readall()) or b"")
        elif missing < 0:
            while more := self._read_raw(DEFAULT_BUFFER_SIZE):
                parts.append(more)
        else:
            while (missing := missing - len(parts[-1])) and (more := self._fill(max(missing, self._size))):
                parts.append(self._take(missing))
        return b"".join(parts) or (None if more is None else b"")

    def read1(self, size: int = -1, /) -> bytes:
        self._check_open()
        size = self._size if _size_or_all(size) < 0 else _size_or_all(size)
        return self._take(size) or size and self._read_raw(size) or b""

    def readinto1(self, buffer: bytearray, /) -> int:
        """Takes what was read ahead, and reads once more only if that leaves more room than the buffer has."""
        self._check_open()
        size = _writable_size(buffer)
        data = self._take(size)
        if size - len(data) > self._size:
            data += self._read_raw(size - len(data)) or b""
        elif size and not data and self._fill(self._size):
            data = self._take(size)
        _write_buffer(buffer, 0, data)
        return len(data)

    def peek(self, size: int = 0, /) -> bytes:
        self._check_open()
        return self._ahead[self._at :] or self._fill(self._size) or b""

    def readline(self, size: int | None = -1, /) -> bytes:
        self._check_open()
        line, size = bytearray(), _size_or_all(size)
        while (
            len(line) != size and not line.endswith(b"\n") and (self._at < len(self._ahead) or self._fill(self._size))
        ):
            length = (self._ahead.find(b"\n", self._at) + 1 or len(self._ahead)) - self._at
            line += self._take(length if size < 0 else min(length, size - len(line)))
        return bytes(line)


class _Writing:
    def write(self, buffer: bytes, /) -> int:
        self._check_open()
        data = _buffer_bytes(buffer)
        self._give_back()
        # A dropped buffer is never flushed, so write through to a stream that buffers by itself.
        if type(self._inner) in (FileIO, sys._Stream):
            return self._inner.write(data)
        try:
            if len(self._held) + len(data) > self._size:
                self._write_held()
        except BlockingIOError:
            self._held += data
            return self._keep_what_fits(len(data))
        self._held += data
        try:
            if len(self._held) > self._size:
                self._write_held()
        except BlockingIOError:
            return self._keep_what_fits(len(data))
        return len(data)

    def _keep_what_fits(self, count: int) -> int:
        """For when a write to the raw stream would block. The caller has just added `count` bytes."""
        excess = len(self._held) - self._size
        if excess > 0:
            del self._held[self._size :]
            raise _blocked(count - excess)
        return count

    def flush(self) -> None:
        self._check_open()
        self._write_held()
        self._give_back()
        if type(self._inner) in (FileIO, sys._Stream):
            self._inner.flush()


class BufferedReader(_Reading, _Buffered):
    __module__ = "_io"
    _abilities, writable = ("readable",), IOBase.writable


class BufferedWriter(_Writing, _Buffered):
    __module__ = "_io"
    _abilities, readable = ("writable",), IOBase.readable


class BufferedRandom(_Reading, _Writing, _Buffered):
    __module__ = "_io"
    _abilities = ("seekable", "readable", "writable")


class BufferedRWPair(BufferedIOBase):
    __module__ = "_io"
    _reader, _writer = None, None

    def __init__(self, reader: IOBase, writer: IOBase, buffer_size: int = DEFAULT_BUFFER_SIZE, /) -> None:
        self._reader, self._writer = BufferedReader(reader, buffer_size), BufferedWriter(writer, buffer_size)

    def _side(self, name: str) -> BufferedIOBase:
        if self._reader is None:
            raise ValueError("I/O operation on uninitialized object")
        return self._writer if name in ("write", "flush", "writable", "closed") else self._reader

    def _passed_on(name: str) -> "Callable":
        return lambda self, *args: getattr(self._side(name), name)(*args)

    read, read1, readinto, readinto1 = map(_passed_on, ("read", "read1", "readinto", "readinto1"))
    readline, peek, readable = map(_passed_on, ("readline", "peek", "readable"))
    write, flush, writable = map(_passed_on, ("write", "flush", "writable"))
    closed = property(lambda self: self._side("closed").closed)

    def isatty(self) -> bool:
        return self._side("write").isatty() or self._reader.isatty()

    def close(self) -> None:
        try:
            self._side("write").close()
        finally:
            self._side("read").close()
