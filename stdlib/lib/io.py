"""Files in memory, and the classes of those on disk."""

import _files
from _files import UnsupportedOperation as UnsupportedOperation

open = _files.open
TextIOWrapper = _files.TextIOWrapper
BufferedReader = BufferedWriter = BufferedRandom = _files.BufferedFile
SEEK_SET, SEEK_CUR, SEEK_END = 0, 1, 2
DEFAULT_BUFFER_SIZE = 8192


class _StreamType(type):
    """Counts the files of `open` as instances of the base classes."""

    def __instancecheck__(cls, instance: object) -> bool:
        if isinstance(instance, _files.BufferedFile):
            return cls in (IOBase, TextIOBase if isinstance(instance, TextIOWrapper) else BufferedIOBase)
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

    def __enter__(self) -> "IOBase":
        self._check_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class TextIOBase(IOBase):
    encoding = errors = None


class BufferedIOBase(IOBase):
    readinto = _files.BufferedFile.readinto


class RawIOBase(IOBase):
    pass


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
