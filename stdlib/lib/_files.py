"""`open`, its file objects, and `input`.

A file's handle cannot be copied. A copy of the object in another process opens the same path again when it is
first used: it reads on from where the original was, and writes at the end.
"""

import sys
from _streams import (
    BufferedIOBase,
    RawIOBase,
    TextIOWrapper,
    UnsupportedOperation,
    _checked_newline,
    _Layer,
    _read_into,
)

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives._files import (
        _absolute, _adopt, _close, _close_descriptor, _describe_descriptor, _descriptor, _estimated_position, _flags,
        _flush, _is_seekable, _is_terminal, _open, _peek, _read, _seek, _stop_appending, _tell, _truncate, _write,
    )  # fmt: skip
    from _natives.builtins import _codec_name, _never_bind, _size_or_all

# Generated from bytecode/src/library/numbers.rs.
_TO_THE_END = 0
_TO_A_LINE_END = 1
_WITHOUT_WAITING_TWICE = 2
# End of the generated block.


def _path_of(file: object) -> str | bytes:
    path = file if isinstance(file, (str, bytes)) or not hasattr(type(file), "__fspath__") else file.__fspath__()
    if not isinstance(path, (str, bytes)):
        raise TypeError(f"expected str, bytes or os.PathLike object, not {type(path).__name__}")
    return path


class FileIO(RawIOBase):
    """The handle buffers reads. It buffers writes too, if a stream on top of it promises to close it."""

    _handle, _is_closed, _is_managed, _is_buffered, _closes = None, True, False, False, True
    # The one that the file was opened by, if any.
    _descriptor = None

    def __new__(cls, file: object = None, *args: object, **keywords: object) -> "FileIO":
        is_standard = cls is FileIO and type(file) is int and 0 <= file <= 2
        return _standard_stream(file).buffer if is_standard else object.__new__(cls)

    def __init__(self, file: object, mode: str = "r", closefd: bool = True, opener: "Callable | None" = None) -> None:
        if not isinstance(mode, str):
            raise TypeError(f"FileIO() argument 'mode' must be str, not {type(mode).__name__}")
        creation = mode.replace("b", "").replace("+", "", 1)
        if creation not in ("r", "w", "x", "a"):
            known = not mode.strip("rwxab+")
            raise ValueError(
                "Must have exactly one of create/read/write/append mode" if known else f"invalid mode: {mode}"
            )
        if self._handle is not None:
            FileIO.close(self)
        self._reads, self._writes = creation == "r" or "+" in mode, creation != "r" or "+" in mode
        self._mode = "rb+" if creation == "w" and "+" in mode else creation + "b" + "+" * ("+" in mode)
        self._is_managed, self._closes, self._position, number = False, bool(closefd), 0, file
        if not isinstance(file, int):
            path, number = _path_of(file), None
            if not closefd:
                raise ValueError("Cannot use closefd=False with file name")
            if opener is not None:
                number = opener(file, _flags(creation, self._reads, self._writes))
                if range(number).stop < 0:
                    raise ValueError(f"opener returned {number}")
        elif file < 0:
            raise ValueError("negative file descriptor")
        if number is None:
            # Until it seeks, a file that is only written also appends, so as not to overwrite what its copies write.
            self._appends = creation == "a" or not self._reads
            self._handle = _open(path, creation, self._reads, self._writes, self._appends)
            self._path = _absolute(path if isinstance(path, str) else path.decode(errors="replace"))
        else:
            self._path, _, self._appends = _describe_descriptor(number)
            self._handle = _adopt(number, creation == "a")
        self.name, self._descriptor, self._is_closed = file, number, False

    mode = property(lambda self: self._mode)
    closefd = property(lambda self: self._closes)

    def _use(self, is_allowed: bool = True, ability: str = "") -> object:
        if self._is_closed:
            raise ValueError("I/O operation on closed file.")
        if not is_allowed:
            raise UnsupportedOperation(ability)
        if self._handle is None:
            self._handle = _open(self._path, "a" if self._appends else "r", self._reads, self._writes, self._appends)
            self._is_managed, self._descriptor = False, None
            if self._position:
                _seek(self._handle, self._position, 0)
        return self._handle

    def _take(self, size: int | None, extent: int) -> bytes | None:
        handle = self._use(self._reads, "read")
        try:
            data = _read(handle, _size_or_all(size), extent)
        except BlockingIOError:
            return b"" if extent == _TO_A_LINE_END else None
        self._position = _estimated_position(handle)
        return data

    def _will_be_closed(self) -> None:
        self._is_managed = True

    def read(self, size: int | None = -1, /) -> bytes:
        return self._take(size, _TO_THE_END if _size_or_all(size) < 0 else _WITHOUT_WAITING_TWICE)

    def readall(self) -> bytes:
        return self._take(-1, _TO_THE_END)

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._take(size, _TO_A_LINE_END)

    def readinto(self, buffer: bytearray, /) -> int:
        return _read_into(buffer, lambda size: self._take(size, _WITHOUT_WAITING_TWICE))

    def write(self, data: bytes, /) -> int:
        handle = self._use(self._writes, "write")
        count = _write(handle, data, self._is_managed, self._is_buffered)
        self._position = _estimated_position(handle)
        return count

    def flush(self) -> None:
        _flush(self._use())

    def tell(self) -> int:
        return _tell(self._use())

    def seek(self, offset: int, whence: int = 0, /) -> int:
        handle = self._use()
        if self._appends and "a" not in self._mode and self._descriptor is None:
            _stop_appending(handle)
            self._appends = False
        self._position = _seek(handle, offset, whence)
        return self._position

    def truncate(self, size: int | None = None, /) -> int:
        handle = self._use(self._writes, "truncate")
        size = _tell(handle) if size is None else size
        # What is written next belongs at the present position, and not at the new end.
        FileIO.seek(self, _tell(handle))
        return _truncate(handle, size)

    def close(self) -> None:
        try:
            if self._handle is not None:
                self.flush()
        finally:
            handle, self._handle, self._is_closed = self._handle, None, True
            if handle is not None:
                _close(handle)
                if self._descriptor is not None and self._closes:
                    _close_descriptor(self._descriptor)

    def fileno(self) -> int:
        _flush(self._use())
        return _descriptor(self._handle) if self._descriptor is None else self._descriptor

    def readable(self) -> bool:
        self._check_open()
        return self._reads

    def writable(self) -> bool:
        self._check_open()
        return self._writes

    def seekable(self) -> bool:
        return _is_seekable(self._use())

    def isatty(self) -> bool:
        return _is_terminal(self._use())

    def __repr__(self) -> str:
        if self._is_closed:
            return "<_io.FileIO [closed]>"
        place = f"name={self.name!r}" if hasattr(self, "name") else f"fd={self.fileno()}"
        return f"<_io.FileIO {place} mode={self._mode!r} closefd={self._closes}>"

    def __reduce__(self) -> tuple:
        raise TypeError("cannot pickle '_io.FileIO' object")


class BufferedFile(_Layer, BufferedIOBase):
    """A file of bytes. It leaves the buffering to the handle."""

    def __init__(self, raw: FileIO) -> None:
        self._inner = raw
        if type(raw) is FileIO:
            raw._is_buffered = True

    raw = property(lambda self: self._inner)
    mode = property(lambda self: self._attached().mode)

    def read(self, size: int | None = -1, /) -> bytes:
        return self._attached()._take(size, _TO_THE_END)

    def read1(self, size: int = -1, /) -> bytes:
        return self._attached()._take(size, _WITHOUT_WAITING_TWICE) or b""

    def readline(self, size: int | None = -1, /) -> bytes:
        return self._attached()._take(size, _TO_A_LINE_END)

    def peek(self, size: int = 0, /) -> bytes:
        return _peek(self._attached()._use(self._inner._reads, "read"))

    def write(self, data: bytes, /) -> int:
        return self._attached().write(data)

    def tell(self) -> int:
        return self._attached().tell()

    def seek(self, offset: int, whence: int = 0, /) -> int:
        return self._attached().seek(offset, whence)

    def truncate(self, size: int | None = None, /) -> int:
        return self._attached().truncate(size)


class BufferedReader(BufferedFile):
    pass


class BufferedWriter(BufferedFile):
    pass


class BufferedRandom(BufferedFile):
    pass


def _standard_stream(number: int) -> object:
    return (sys.__stdin__, sys.__stdout__, sys.__stderr__)[number]


def open(
    file: object,
    mode: str = "r",
    buffering: int = -1,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    closefd: bool = True,
    opener: "Callable | None" = None,
) -> Any:
    file, buffering = file if isinstance(file, int) else _path_of(file), range(buffering).stop
    if not isinstance(mode, str):
        raise TypeError(f"open() argument 'mode' must be str, not {type(mode).__name__}")
    # Programs written before Python 3.11 may ask for universal newlines, which are the default.
    mode = mode.replace("U", "") or "r" if "U" in mode else mode
    if len(set(mode)) < len(mode) or mode.strip("rwxabt+"):
        raise ValueError(f"invalid mode: {mode!r}")
    if "b" in mode and "t" in mode:
        raise ValueError("can't have text and binary mode at once")
    if len(mode.strip("bt+")) != 1:
        raise ValueError("must have exactly one of create/read/write/append mode")
    if "b" in mode:
        for name, option in (("an encoding", encoding), ("an errors", errors), ("a newline", newline)):
            if option is not None:
                raise ValueError(f"binary mode doesn't take {name} argument")
    else:
        # These must fail before a file is emptied.
        _checked_newline(newline)
        _codec_name("utf-8" if encoding in (None, "locale") else encoding)
    if type(file) is int and 0 <= file <= 2:
        return _standard_stream(file).buffer if "b" in mode else _standard_stream(file)
    raw = object.__new__(FileIO)
    raw.__init__(file, mode.replace("t", ""), closefd, opener)
    if buffering == 0 and "b" in mode:
        return raw
    binary = (BufferedRandom if "+" in mode else BufferedReader if "r" in mode else BufferedWriter)(raw)
    if "b" in mode:
        return binary
    # Text without a buffer is what programs for Python 2 ask for.
    text = TextIOWrapper(binary, encoding, errors, newline, buffering in (0, 1))
    text.mode = mode
    return text


def input(prompt: object = "") -> str:
    for name in ("stdin", "stdout"):
        if getattr(sys, name, None) is None:
            raise RuntimeError(f"input(): lost sys.{name}")
    if prompt != "":
        sys.stdout.write(str(prompt))
    if hasattr(sys.stdout, "flush"):
        sys.stdout.flush()
    line = sys.stdin.readline()
    if not line:
        raise EOFError("EOF when reading a line")
    return line.removesuffix("\n")


_never_bind(open, input)
