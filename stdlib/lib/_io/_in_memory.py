"""Streams in memory, and the translation of line endings in text that is decoded already."""

from _streams import _ENDINGS, BufferedIOBase, TextIOBase, _checked_newline

if TYPE_CHECKING:
    from _natives.builtins import _buffer_bytes, _size_or_all, _writable_size, _write_buffer
    from builtins.imports import _import


def _endings_in(text: str) -> int:
    """As an index into `_ENDINGS`."""
    pairs = text.count("\r\n")
    return (text.count("\r") > pairs) | (text.count("\n") > pairs) << 1 | (pairs > 0) << 2


def _with_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


class IncrementalNewlineDecoder:
    def __init__(self, decoder: object, translate: bool, errors: str = "strict") -> None:
        self._decoder, self._translates, self._endings, self._holds_return = decoder, translate, 0, False

    newlines = property(lambda self: _ENDINGS[self._endings])

    def decode(self, input: bytes | str, final: bool = False) -> str:
        text = "\r" * self._holds_return + (input if self._decoder is None else self._decoder.decode(input, final))
        self._holds_return = text.endswith("\r") and not final
        text = text[:-1] if self._holds_return else text
        self._endings |= _endings_in(text)
        return _with_feeds(text) if self._translates else text

    def getstate(self) -> tuple:
        data, flags = (b"", 0) if self._decoder is None else self._decoder.getstate()
        return data, flags << 1 | self._holds_return

    def setstate(self, state: tuple, /) -> None:
        if not isinstance(state, tuple):
            raise TypeError("state argument must be a tuple")
        self._holds_return = bool(state[1] & 1)
        if self._decoder is not None:
            self._decoder.setstate((state[0], state[1] >> 1))

    def reset(self) -> None:
        self._endings, self._holds_return = 0, False
        if self._decoder is not None:
            self._decoder.reset()


class _InMemory:
    _position = 0
    _OWN = ("_data", "_appended", "_size", "_position", "_newline", "_endings", "_is_closed")

    def _check_open(self) -> None:
        if self._is_closed:
            raise ValueError("I/O operation on closed file" + "." * isinstance(self, BytesIO))

    def tell(self) -> int:
        self._check_open()
        return self._position

    def _move(self, offset: int, whence: int, size: int) -> int:
        self._check_open()
        offset = range(offset).stop
        if whence not in (0, 1, 2):
            raise ValueError(f"invalid whence ({whence}, should be 0, 1 or 2)")
        if offset < 0 and whence == 0:
            raise ValueError(f"negative seek value {offset}")
        position = max(0, (0, self._position, size)[whence] + offset)
        if position >= 2**63:
            raise OverflowError("new position too large")
        self._position = position
        return position

    def _new_size(self, size: int | None) -> int:
        self._check_open()
        size = self._position if size is None else range(size).stop
        if size < 0:
            raise ValueError(f"negative size value {size}")
        return size

    def readable(self) -> bool:
        self._check_open()
        return True

    writable = seekable = readable

    def close(self) -> None:
        self._is_closed = True

    def _others(self) -> dict | None:
        return {name: value for name, value in vars(self).items() if name not in self._OWN} or None

    def _restore(self, position: int, others: dict | None) -> None:
        if not isinstance(position, int) or not isinstance(others, (dict, type(None))):
            raise TypeError("the state must end with a position, and a dict or None")
        self._move(position, 0, 0)
        vars(self).update(others or {})

    def _checked_state(self, state: tuple, length: int) -> tuple:
        self._check_open()
        if not isinstance(state, tuple) or len(state) < length:
            raise TypeError(f"__setstate__ argument should be {length}-tuple, got {type(state).__name__}")
        return state[:length]


class StringIO(_InMemory, TextIOBase):
    """The contents are `_data` followed by `_appended`, which is joined only when somebody reads."""

    __module__ = "_io"
    _newline, _endings, line_buffering = "\n", 0, False

    def __init__(self, initial_value: str | None = "", newline: str | None = "\n") -> None:
        if not isinstance(initial_value, (str, type(None))):
            raise TypeError(f"initial_value must be str or None, not {type(initial_value).__name__}")
        self._newline, self._endings, self._is_closed = _checked_newline(newline), 0, False
        self._begin(self._translated(initial_value or ""))

    newlines = property(lambda self: _ENDINGS[self._endings])

    def _begin(self, text: str) -> None:
        self._data, self._appended, self._size, self._position = str.__str__(text), [], len(text), 0

    def _translated(self, text: str) -> str:
        if self._newline:
            return text if self._newline == "\n" else text.replace("\n", self._newline)
        self._endings |= _endings_in(text)
        return _with_feeds(text) if self._newline is None else text

    def getvalue(self) -> str:
        if self._is_closed:
            self._check_open()
        if self._appended:
            self._data += "".join(self._appended)
            self._appended.clear()
        return self._data

    def write(self, s: str, /) -> int:
        if not isinstance(s, str):
            raise TypeError(f"string argument expected, got '{type(s).__name__}'")
        if self._is_closed:
            self._check_open()
        text, start = s if self._newline == "\n" else self._translated(s), self._position
        self._position += len(text)
        if start == self._size:
            self._appended.append(text)
        elif text:
            old = StringIO.getvalue(self)
            self._data = old[:start].ljust(start, "\0") + text + old[self._position :]
        else:
            return 0
        self._size = max(self._size, self._position)
        return len(s)

    def _take(self, text: str, end: int, size: int | None) -> str:
        start, size = self._position, _size_or_all(size)
        self._position = max(start, end if size < 0 else min(end, start + size))
        return text[start : self._position]

    def read(self, size: int | None = -1, /) -> str:
        return self._take(StringIO.getvalue(self), self._size, size)

    def readline(self, size: int | None = -1, /) -> str:
        text, ending = StringIO.getvalue(self), self._newline or "\n"
        found = text.find(ending, self._position)
        end = self._size if found < 0 else found + len(ending)
        lone_return = text.find("\r", self._position, end - 1) if self._newline == "" else -1
        return self._take(text, end if lone_return < 0 or text[lone_return + 1] == "\n" else lone_return + 1, size)

    def seek(self, pos: int, whence: int = 0, /) -> int:
        return self._move(pos, whence, self._size)

    def truncate(self, pos: int | None = None, /) -> int:
        size = self._new_size(pos)
        self._data = StringIO.getvalue(self)[:size]
        self._size = len(self._data)
        return size

    def __getstate__(self) -> tuple:
        return StringIO.getvalue(self), self._newline, self._position, self._others()

    def __setstate__(self, state: tuple | dict) -> None:
        if isinstance(state, dict):
            # An earlier davm stored the attributes.
            vars(self).update(state)
            return
        text, newline, position, others = self._checked_state(state, 4)
        StringIO.__init__(self, text, newline)
        self._begin(text or "")
        self._restore(position, others)


class BytesIO(_InMemory, BufferedIOBase):
    __module__ = "_io"

    def __new__(cls, *args: object, **keywords: object) -> "BytesIO":
        stream = object.__new__(cls)
        stream._data, stream._position, stream._is_closed = bytearray(), 0, False
        return stream

    def __init__(self, initial_bytes: bytes | None = b"") -> None:
        self._data, self._position = bytearray(b"" if initial_bytes is None else _buffer_bytes(initial_bytes)), 0

    def getvalue(self) -> bytes:
        self._check_open()
        return bytes(self._data)

    def getbuffer(self) -> "memoryview":
        self._check_open()
        # The compiler links the module into each program that names this method.
        return _import("_memory").memoryview(self._data)

    def write(self, b: bytes, /) -> int:
        data, start = _buffer_bytes(b), self._position
        if self._is_closed:
            self._check_open()
        if start > len(self._data) and data:
            self._data += bytes(start - len(self._data))
        if start == len(self._data):
            self._data += data
        else:
            self._data[start : start + len(data)] = data
        self._position = start + len(data)
        return len(data)

    def _take(self, end: int, size: int | None) -> bytes:
        start, size = self._position, _size_or_all(size)
        if self._is_closed:
            self._check_open()
        self._position = max(start, end if size < 0 else min(end, start + size))
        return _buffer_bytes(self._data[start : self._position])

    def read(self, size: int | None = -1, /) -> bytes:
        return self._take(len(self._data), size)

    read1 = read

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._take(self._data.find(b"\n", self._position) + 1 or len(self._data), size)

    def readinto(self, buffer: bytearray, /) -> int:
        data = self._take(len(self._data), _writable_size(buffer))
        _write_buffer(buffer, 0, data)
        return len(data)

    def seek(self, pos: int, whence: int = 0, /) -> int:
        return self._move(pos, whence, len(self._data))

    def truncate(self, size: int | None = None, /) -> int:
        size = self._new_size(size)
        del self._data[size:]
        return size

    def __getstate__(self) -> tuple:
        return BytesIO.getvalue(self), self._position, self._others()

    def __setstate__(self, state: tuple | dict) -> None:
        if isinstance(state, dict):
            # An earlier davm stored the attributes, with the contents in parts.
            state = b"".join([state["_data"], *state["_appended"]]), state["_position"], None
        data, position, others = self._checked_state(state, 3)
        BytesIO.__init__(self, _buffer_bytes(data))
        self._restore(position, others)
