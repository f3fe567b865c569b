"""Files in memory, and the classes of those on disk."""

import sys

import _files
from _files import UnsupportedOperation as UnsupportedOperation

open = _files.open
SEEK_SET, SEEK_CUR, SEEK_END = 0, 1, 2
DEFAULT_BUFFER_SIZE = 8192


class _StreamType(type):
    """Counts the files of `open` as instances of the base classes."""

    def __instancecheck__(cls, instance: object) -> bool:
        if isinstance(instance, _files.BufferedFile):
            if isinstance(instance, _files.TextIOWrapper):
                return cls in (IOBase, TextIOBase, TextIOWrapper)
            kind = BufferedWriter if not instance._reads else BufferedRandom if instance._writes else BufferedReader
            return cls in (IOBase, BufferedIOBase, kind)
        if isinstance(instance, sys._Stream):
            return cls in ((IOBase, TextIOBase, TextIOWrapper) if instance._is_text else (IOBase, BufferedIOBase))
        return type.__instancecheck__(cls, instance)


class IOBase(_Lines, metaclass=_StreamType):
    closed = False

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file" + "." * (not isinstance(self, StringIO)))

    def close(self) -> None:
        self.closed = True

    def flush(self) -> None:
        self._check_open()

    def isatty(self) -> bool:
        return False

    readable = writable = seekable = isatty

    def fileno(self) -> int:
        raise UnsupportedOperation("fileno")

    def _take(self, size: int, stops_at_line: bool) -> str | bytes:
        raise UnsupportedOperation("read")

    def write(self, data: str | bytes) -> int:
        raise UnsupportedOperation("write")

    def seek(self, offset: int, whence: int = 0) -> int:
        raise UnsupportedOperation("seek")

    def tell(self) -> int:
        return self.seek(0, SEEK_CUR)

    def truncate(self, size: int | None = None) -> int:
        raise UnsupportedOperation("truncate")

    def __enter__(self) -> "IOBase":
        self._check_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class TextIOBase(IOBase):
    encoding = errors = newlines = None
    line_buffering = False


class BufferedIOBase(IOBase):
    readinto = _files.BufferedFile.readinto


class RawIOBase(IOBase):
    pass


class BufferedReader(BufferedIOBase):
    def __new__(cls, raw: IOBase, buffer_size: int = DEFAULT_BUFFER_SIZE) -> IOBase:
        """Every stream here does its own buffering."""
        return raw


class BufferedWriter(BufferedIOBase):
    __new__ = BufferedReader.__new__


class BufferedRandom(BufferedIOBase):
    __new__ = BufferedReader.__new__


def FileIO(file: object, mode: str = "r", closefd: bool = True) -> _files.BufferedFile:
    return open(file, mode.replace("b", "") + "b", closefd=closefd)


class TextIOWrapper(TextIOBase):
    """Text over any stream of bytes, in an encoding that extends ASCII. It reads a line ahead."""

    def __init__(
        self,
        buffer: IOBase,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
        line_buffering: bool = False,
        write_through: bool = False,
    ) -> None:
        self.buffer, self.encoding, self.errors = buffer, encoding or "UTF-8", errors or "strict"
        self._newline, self._ahead, self.line_buffering = newline, "", line_buffering

    closed = property(lambda self: self.buffer.closed)
    name = property(lambda self: self.buffer.name)

    def _take(self, size: int | None, stops_at_line: bool) -> str:
        text, limit = self._ahead, None if size is None or size < 0 else size
        while (limit is None or len(text) < limit) and not (stops_at_line and "\n" in text):
            data = self.buffer.read() if limit is None and not stops_at_line else self.buffer.readline()
            if not data:
                break
            more = data.decode(self.encoding, self.errors)
            text += more.replace("\r\n", "\n").replace("\r", "\n") if self._newline is None else more
        taken = text[: text.find("\n") + 1 or None][:limit] if stops_at_line else text[:limit]
        self._ahead = text[len(taken) :]
        return taken

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        self.buffer.write(text.replace("\n", self._newline or "\n").encode(self.encoding, self.errors))
        return len(text)

    def seek(self, offset: int, whence: int = 0) -> int:
        if whence == SEEK_CUR:
            offset -= len(self._ahead.encode(self.encoding, self.errors))
        self._ahead = ""
        return self.buffer.seek(offset, whence)

    def detach(self) -> IOBase:
        self.flush()
        return self.buffer

    def _passed_on(name: str) -> "Callable":
        return lambda self: getattr(self.buffer, name)()

    flush, close, fileno, isatty = map(_passed_on, ("flush", "close", "fileno", "isatty"))
    readable, writable, seekable = map(_passed_on, ("readable", "writable", "seekable"))


class _InMemory:
    """The contents are `_data` followed by `_appended`, which is joined only when somebody reads."""

    def _begin(self, data: str | bytes) -> None:
        self._data, self._appended, self._size, self._position = data, [], len(data), 0

    def getvalue(self) -> str | bytes:
        self._check_open()
        if self._appended:
            self._data += self._data[:0].join(self._appended)
            self._appended.clear()
        return self._data

    def _put(self, data: str | bytes, padding: str | bytes) -> None:
        self._check_open()
        if not data:
            return
        start, self._position = self._position, self._position + len(data)
        if start == self._size:
            self._appended.append(data)
        else:
            old = self.getvalue()
            self._data = old[:start].ljust(start, padding) + data + old[self._position :]
        self._size = max(self._size, self._position)

    def _take(self, size: int | None, stops_at_line: bool) -> str | bytes:
        data = self.getvalue()
        length = max((self._line_end(data) if stops_at_line else len(data)) - self._position, 0)
        start, self._position = (
            self._position,
            self._position + (length if size is None or size < 0 else min(size, length)),
        )
        return data[start : self._position]

    def _after(self, data: str | bytes, ending: str | bytes) -> int:
        found = data.find(ending, self._position)
        return len(data) if found < 0 else found + len(ending)

    def tell(self) -> int:
        self._check_open()
        return self._position

    def seek(self, offset: int, whence: int = 0) -> int:
        if whence not in (0, 1, 2):
            raise ValueError(f"invalid whence ({whence}, should be 0, 1 or 2)")
        if offset < 0 and whence == 0:
            raise ValueError(f"negative seek value {offset}")
        self._position = max(0, (0, self.tell(), self._size)[whence] + offset)
        return self._position

    def truncate(self, size: int | None = None) -> int:
        size = self._position if size is None else size
        if size < 0:
            raise ValueError(f"negative size value {size}")
        self._data = self.getvalue()[:size]
        self._size = len(self._data)
        return size

    def readable(self) -> bool:
        self._check_open()
        return True

    writable = seekable = readable


class StringIO(_InMemory, TextIOBase):
    def __init__(self, initial_value: str | None = "", newline: str | None = "\n") -> None:
        if not isinstance(initial_value, (str, type(None))):
            raise TypeError(f"initial_value must be str or None, not {type(initial_value).__name__}")
        self._newline = newline
        self._begin(self._translated(initial_value or ""))

    def _translated(self, text: str) -> str:
        if self._newline is None:
            return text.replace("\r\n", "\n").replace("\r", "\n")
        return text if self._newline in ("", "\n") else text.replace("\n", self._newline)

    def _line_end(self, data: str) -> int:
        end = self._after(data, self._newline or "\n")
        lone_return = data.find("\r", self._position, end - 1) if self._newline == "" else -1
        return end if lone_return < 0 or data[lone_return + 1] == "\n" else lone_return + 1

    def write(self, s: str) -> int:
        if not isinstance(s, str):
            raise TypeError(f"string argument expected, got '{type(s).__name__}'")
        self._put(self._translated(s), "\0")
        return len(s)


class BytesIO(_InMemory, BufferedIOBase):
    def __init__(self, initial_bytes: bytes = b"") -> None:
        self._begin(b"")
        self.write(b"" if initial_bytes is None else initial_bytes)
        self._position = 0

    def _line_end(self, data: bytes) -> int:
        return self._after(data, b"\n")

    def write(self, b: bytes) -> int:
        if not isinstance(b, (bytes, bytearray)):
            raise TypeError(f"a bytes-like object is required, not '{type(b).__name__}'")
        self._put(bytes(b), b"\0")
        return len(b)

    read1 = IOBase.read

    def getbuffer(self) -> bytes:
        """A copy, because the contents are kept as immutable bytes."""
        return self.getvalue()
