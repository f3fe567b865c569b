"""The base classes of `io`, and its text layer. `open` needs these, but not the rest of `io`."""

import sys

if TYPE_CHECKING:
    from collections.abc import Callable
    from _natives.builtins import (
        _buffer_bytes, _codec_after_mark, _decode_part, _size_or_all, _writable_size, _write_buffer,
    )  # fmt: skip
    from builtins.lines import _LineSequence

DEFAULT_BUFFER_SIZE = 8192
_NEWLINES = (None, "", "\n", "\r", "\r\n")
# By the bits that `_decode_part` gives.
_ENDINGS = (None, "\r", "\n", ("\r", "\n"), "\r\n", ("\r", "\r\n"), ("\n", "\r\n"), ("\r", "\n", "\r\n"))


class UnsupportedOperation(OSError, ValueError):
    __module__ = "io"


class _StreamType(type):
    """Counts the standard streams and the files of `open` as instances of the classes that they stand for."""

    def __instancecheck__(cls, instance: object) -> bool:
        if isinstance(instance, sys._Stream):
            return cls in ((IOBase, TextIOBase, TextIOWrapper) if instance._is_text else (IOBase, BufferedIOBase))
        kind = type(instance)
        has_same_name = kind.__module__ == "_files" and (cls.__module__, cls.__name__) == ("_io", kind.__name__)
        return has_same_name or type.__instancecheck__(cls, instance)


def _unsupported(name: str) -> "Callable":
    def refuse(self: object, *args: object) -> None:
        raise UnsupportedOperation(name)

    return refuse


def _checked_newline(newline: object) -> str | None:
    if newline not in _NEWLINES:
        kind = ValueError if isinstance(newline, str) else TypeError
        raise kind(f"illegal newline value: {newline}")
    return newline


class IOBase(_LineSequence, metaclass=_StreamType):
    _is_closed = False
    closed = property(lambda self: self._is_closed)
    fileno, seek, truncate = _unsupported("fileno"), _unsupported("seek"), _unsupported("truncate")

    def close(self) -> None:
        if not self._is_closed:
            try:
                self.flush()
            finally:
                self._is_closed = True

    def flush(self) -> None:
        if self._is_closed:
            raise ValueError("I/O operation on closed file.")

    def isatty(self) -> bool:
        self._check_open()
        return False

    def readable(self) -> bool:
        return False

    writable = seekable = readable

    def readline(self, size: int | None = -1, /) -> bytes:
        line, size = bytearray(), _size_or_all(size)
        while len(line) != size and not line.endswith(b"\n"):
            byte = self.read(1)
            if not isinstance(byte, bytes):
                raise OSError(f"read() should have returned a bytes object, not '{type(byte).__name__}'")
            if not byte:
                break
            line += byte
        return bytes(line)

    def tell(self) -> int:
        return self.seek(0, 1)

    def __enter__(self) -> "IOBase":
        self._check_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class RawIOBase(IOBase):
    readinto, write = _unsupported("readinto"), _unsupported("write")

    def read(self, size: int = -1, /) -> bytes | None:
        if _size_or_all(size) < 0:
            return self.readall()
        data = bytearray(size)
        count = self.readinto(data)
        return None if count is None else bytes(data[:count])

    def readall(self) -> bytes | None:
        parts = []
        while part := self.read(DEFAULT_BUFFER_SIZE):
            parts.append(part)
        return b"".join(parts) if parts else part


def _read_into(buffer: bytearray, read: "Callable") -> int | None:
    data = read(size := _writable_size(buffer))
    if data is None:
        return None
    if len(data) > size:
        raise ValueError(f"read() returned too much data: {size} bytes requested, {len(data)} returned")
    _write_buffer(buffer, 0, data)
    return len(data)


class BufferedIOBase(IOBase):
    read, read1, write, detach = map(_unsupported, ("read", "read1", "write", "detach"))

    def readinto(self, buffer: bytearray, /) -> int | None:
        return _read_into(buffer, self.read)

    def readinto1(self, buffer: bytearray, /) -> int | None:
        return _read_into(buffer, self.read1)


class TextIOBase(IOBase):
    encoding = errors = newlines = None
    read, readline, write, detach = map(_unsupported, ("read", "readline", "write", "detach"))


class _Layer:
    """A stream on top of another."""

    _inner, _is_in_repr = None, False

    def _attached(self) -> IOBase:
        if self._inner is None:
            raise ValueError("I/O operation on a detached or uninitialized object")
        return self._inner

    def _passed_on(name: str) -> "Callable":
        return lambda self: getattr(self._attached(), name)()

    def flush(self) -> None:
        self._attached().flush()

    fileno, isatty = map(_passed_on, ("fileno", "isatty"))
    readable, writable, seekable = map(_passed_on, ("readable", "writable", "seekable"))
    closed = property(lambda self: self._attached().closed)
    name = property(lambda self: self._attached().name)

    def close(self) -> None:
        if not self.closed:
            try:
                self.flush()
            finally:
                self._inner.close()

    def detach(self) -> IOBase:
        self.flush()
        inner, self._inner = self._inner, None
        return inner

    def _will_be_closed(self) -> None:
        """Lets the underlying file buffer its writes."""
        if hasattr(type(self._inner), "_will_be_closed"):
            self._inner._will_be_closed()

    def __enter__(self) -> IOBase:
        self._check_open()
        self._will_be_closed()
        return self

    def _shown(self, name: str) -> str:
        try:
            return f" {name}={getattr(self, name)!r}"
        except (AttributeError, ValueError):
            return ""

    def __repr__(self) -> str:
        if self._is_in_repr:
            raise RuntimeError(f"reentrant call inside {type(self).__name__}.__repr__")
        self._is_in_repr = True
        try:
            names = ("name", "mode", "encoding") if isinstance(self, TextIOBase) else ("name",)
            return f"<_io.{type(self).__name__}{''.join([self._shown(name) for name in names])}>"
        finally:
            self._is_in_repr = False

    def __reduce__(self) -> tuple:
        raise TypeError(f"cannot pickle '_io.{type(self).__name__}' object")


class TextIOWrapper(_Layer, TextIOBase):
    """Bytes that were read ahead stay undecoded in `_ahead`, from `_at` on, so a position is that of a byte. Text is
    passed on as soon as it is written."""

    __module__ = "_io"
    _ahead, _at, _endings, _CHUNK_SIZE = b"", 0, 0, DEFAULT_BUFFER_SIZE
    _codec, _encoding, _errors, _newline, _is_at_start = "utf-8", None, "strict", None, False

    def __init__(
        self,
        buffer: IOBase,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
        line_buffering: bool = False,
        write_through: bool = False,
    ) -> None:
        self._inner, self._ahead, self._at, self._endings = None, b"", 0, 0
        self._line_buffering, self._write_through = bool(line_buffering), bool(write_through)
        self._configure(buffer, "UTF-8" if encoding is None else encoding, errors, newline)
        self._inner = buffer

    def _configure(self, buffer: IOBase, encoding: str, errors: str | None, newline: str | None) -> None:
        encoding, errors = "UTF-8" if encoding == "locale" else encoding, "strict" if errors is None else errors
        # The codec is for what follows any byte order mark.
        codec, has_mark = _codec_after_mark(encoding, b"")[0], bool("".encode(encoding, errors))
        self._newline, self._codec, self._encoding, self._errors = _checked_newline(newline), codec, encoding, errors
        self._is_at_start = has_mark and not (buffer.seekable() and buffer.tell())

    buffer = property(lambda self: self._inner)
    encoding = property(lambda self: self._encoding)
    errors = property(lambda self: self._errors)
    line_buffering = property(lambda self: self._line_buffering)
    write_through = property(lambda self: self._write_through)
    newlines = property(lambda self: None if self._newline else _ENDINGS[self._endings])

    def __repr__(self) -> str:
        if self._encoding is None:
            raise ValueError("I/O operation on uninitialized object")
        return _Layer.__repr__(self)

    def reconfigure(
        self,
        *,
        encoding: str | None = None,
        errors: str | None = None,
        newline: object = ...,
        line_buffering: bool | None = None,
        write_through: bool | None = None,
    ) -> None:
        flags = [None if flag is None else bool(range(flag).stop) for flag in (line_buffering, write_through)]
        self.flush()
        if (encoding, errors, newline) != (None, None, ...):
            errors = self._errors if errors is None and encoding is None else errors
            encoding = self._encoding if encoding is None else encoding
            self._configure(self._inner, encoding, errors, self._newline if newline is ... else newline)
        self._line_buffering = self._line_buffering if flags[0] is None else flags[0]
        self._write_through = self._write_through if flags[1] is None else flags[1]

    def _read_ahead(self, wants_all: bool) -> bool:
        """False at the end of the stream."""
        buffer = self._attached()
        if hasattr(buffer, "readable") and not buffer.readable():
            raise UnsupportedOperation("not readable")
        if isinstance(buffer, sys._Stream):
            data = buffer.read() if wants_all else buffer.readline()
        else:
            data = buffer.read() if wants_all else getattr(buffer, "read1", buffer.read)(self._CHUNK_SIZE)
        rest, data = self._ahead[self._at :], _buffer_bytes(data)
        self._ahead, self._at = rest + data if rest else data, 0
        is_last = wants_all or not data
        if self._is_at_start and self._ahead and (is_last or len(self._ahead) >= 4):
            self._codec, self._at = _codec_after_mark(self._encoding, self._ahead)
            self._is_at_start = False
        return not is_last

    def _take(self, limit: int, stops_at_line: bool) -> str:
        parts, has_more = None, True
        while True:
            ahead = b"" if self._is_at_start else self._ahead
            text, self._at, is_enough, endings = _decode_part(
                ahead, self._at, self._codec, self._errors, self._newline, limit, stops_at_line, not has_more
            )
            self._endings |= endings
            if is_enough or not has_more:
                return "".join([*parts, text]) if parts else text
            if text:
                parts = parts or []
                parts.append(text)
            limit -= len(text) if limit > 0 else 0
            has_more = self._read_ahead(limit < 0 and not stops_at_line)

    def read(self, size: int | None = -1, /) -> str:
        self._check_open()
        return self._take(_size_or_all(size), False)

    def readline(self, size: int | None = -1, /) -> str:
        return self._take(_size_or_all(size), True)

    def write(self, text: str, /) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        buffer, lines = self._inner, str.replace(text, "\n", self._newline) if self._newline else text
        if buffer is None:
            self._attached()
        try:
            buffer.write(str.encode(lines, self._encoding if self._is_at_start else self._codec, self._errors))
        except UnsupportedOperation:
            raise UnsupportedOperation("not writable") from None
        self._ahead, self._at, self._is_at_start = b"", 0, False
        if self._line_buffering and ("\n" in text or "\r" in text):
            buffer.flush()
        return len(text)

    def tell(self) -> int:
        if not self.seekable():
            raise UnsupportedOperation("underlying stream is not seekable")
        self.flush()
        return self._inner.tell() - len(self._ahead) + self._at

    def seek(self, cookie: int, whence: int = 0, /) -> int:
        here = self.tell()
        if whence not in (0, 1, 2):
            raise ValueError(f"invalid whence ({whence}, should be 0, 1 or 2)")
        if cookie and whence:
            raise UnsupportedOperation(f"can't do nonzero {'cur' if whence == 1 else 'end'}-relative seeks")
        if cookie < 0:
            raise ValueError(f"negative seek position {cookie}")
        position = self._inner.seek(here) if whence == 1 else self._inner.seek(cookie, whence)
        self._ahead, self._at = b"", 0
        self._is_at_start = not position and bool("".encode(self._encoding))
        return position

    def truncate(self, pos: int | None = None, /) -> int:
        self.flush()
        return self._inner.truncate(pos)

    def detach(self) -> IOBase:
        self._ahead, self._at = b"", 0
        return _Layer.detach(self)

    def close(self) -> None:
        self._ahead, self._at = b"", 0
        _Layer.close(self)
