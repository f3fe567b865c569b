"""`open`, its file objects, and `input`.

The handle of a file does not travel. A copy of the object in another process opens the same path again when it is
first used: it reads on from where the original was, and writes at the end.
"""

import sys


class UnsupportedOperation(OSError, ValueError):
    pass


class BufferedFile(_Lines):
    """A file of bytes."""

    _is_utf8 = _is_managed = closed = False
    _newline = "\n"
    # The one that `os.open` gave, if the file was opened by that.
    _descriptor = None

    def __init__(self, path: str, mode: str) -> None:
        self.name, self.mode = path, mode
        creation = mode.strip("bt+")
        self._reads, self._writes = creation == "r" or "+" in mode, creation != "r" or "+" in mode
        # Until it seeks, a file that is only written also appends, so as not to overwrite what its copies write.
        self._appends = creation == "a" or not self._reads
        self._handle = _open(path, creation, self._reads, self._writes, self._appends)
        self._path, self._position = _absolute(path), 0

    def _use(self, is_allowed: bool = True, ability: str = "") -> object:
        if self.closed:
            raise ValueError("I/O operation on closed file.")
        if not is_allowed:
            raise UnsupportedOperation(
                f"not {ability}" if "b" not in self.mode else "read" if self._writes else "write"
            )
        if self._handle is None:
            self._handle = _open(self._path, "a" if self._appends else "r", self._reads, self._writes, self._appends)
            self._is_managed, self._descriptor = False, None
            if self._position:
                _seek(self._handle, self._position, 0)
        return self._handle

    def _take(self, size: object, stops_at_line: bool) -> object:
        handle = self._use(self._reads, "readable")
        data = _read(handle, -1 if size is None else size, stops_at_line, self._is_utf8, self._newline)
        self._position = _tell(handle)
        return data

    read1 = _Lines.read

    def peek(self, size: int = 0) -> bytes:
        start, data = self.tell(), self.read(max(size, 512))
        self.seek(start)
        return data

    def readinto(self, buffer: bytearray) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: bytes) -> int:
        handle = self._use(self._writes, "writable")
        _write(handle, data, self._is_managed)
        self._position = _tell(handle)
        return len(data)

    def flush(self) -> None:
        _flush(self._use())

    def tell(self) -> int:
        return _tell(self._use())

    def seek(self, offset: int, whence: int = 0) -> int:
        if self._appends and "a" not in self.mode:
            self._position = self.tell()
            _close(self._handle)
            self._appends, self._handle = False, None
        self._position = _seek(self._use(), offset, whence)
        return self._position

    def truncate(self, size: object = None) -> int:
        return _truncate(self._use(self._writes, "writable"), self.tell() if size is None else size)

    def close(self) -> None:
        handle, self._handle, self.closed = self._handle, None, True
        if handle is not None:
            _close(handle)
            if self._descriptor is not None:
                _close_descriptor(self._descriptor)

    def fileno(self) -> int:
        self.flush()
        return _descriptor(self._handle)

    def readable(self) -> bool:
        return self._reads

    def writable(self) -> bool:
        return self._writes

    def seekable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return False

    def __enter__(self) -> object:
        self._use()
        self._is_managed = True
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<_io.{type(self).__name__} name={self.name!r}>"


class BufferedReader(BufferedFile):
    pass


class BufferedWriter(BufferedFile):
    pass


class BufferedRandom(BufferedFile):
    pass


class TextIOWrapper(BufferedFile):
    """A file of text, in an encoding that extends ASCII."""

    line_buffering = False

    def __init__(self, path: str, mode: str, encoding: str, errors: str, newline: object) -> None:
        codec = _codec_name(encoding)
        if newline not in (None, "", "\n", "\r", "\r\n"):
            raise ValueError(f"illegal newline value: {newline}")
        super().__init__(path, mode)
        self.encoding, self.errors, self._newline, self._is_utf8 = encoding, errors, newline, codec.startswith("utf-8")

    line_buffering = write_through = False

    @property
    def buffer(self) -> BufferedFile:
        """The same open file, as bytes."""
        self._use()
        binary = object.__new__(BufferedFile)
        vars(binary).update(vars(self), _is_utf8=False, _newline="\n", mode=self.mode.replace("t", "") + "b")
        return binary

    def reconfigure(self, *, encoding: str | None = None, errors: str | None = None, **buffering: object) -> None:
        self.encoding, self.errors = encoding or self.encoding, errors or self.errors
        self._newline = buffering.get("newline", self._newline)
        self._is_utf8 = _codec_name(self.encoding).startswith("utf-8")

    def _codec(self) -> str:
        """A byte order mark belongs only at the start."""
        return "utf-8" if self._is_utf8 and self.tell() else self.encoding

    def _take(self, size: object, stops_at_line: bool) -> str:
        codec = self._codec()
        data = BufferedFile._take(self, size, stops_at_line)
        # The mark may be all that was read.
        return data.decode(codec, self.errors) or (self._take(size, stops_at_line) if data else "")

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        lines = text.replace("\n", self._newline) if self._newline else text
        BufferedFile.write(self, lines.encode(self._codec(), self.errors))
        return len(text)

    def seek(self, offset: int, whence: int = 0) -> int:
        if offset and whence in (1, 2):
            raise UnsupportedOperation(f"can't do nonzero {'cur' if whence == 1 else 'end'}-relative seeks")
        return BufferedFile.seek(self, offset, whence)

    def __repr__(self) -> str:
        return f"<_io.TextIOWrapper name={self.name!r} mode={self.mode!r} encoding={self.encoding!r}>"


class WideTextFile(TextIOWrapper):
    """A file in UTF-16 or UTF-32. A byte says nothing by itself there, so reading decodes all the rest at once."""

    _text, _taken = "", 0

    def _codec(self) -> str:
        codec = _codec_name(self.encoding)
        return codec + "-le" if codec[-1].isdigit() and self.tell() else codec

    def _take(self, size: object, stops_at_line: bool) -> str:
        codec = self._codec()
        if data := _read(self._use(self._reads, "readable"), -1, False, False, "\n"):
            text = data.decode(codec, self.errors)
            text = text.replace("\r\n", "\n").replace("\r", "\n") if self._newline is None else text
            self._text, self._taken = self._text[self._taken :] + text, 0
        start, end = self._taken, len(self._text) if size is None or size < 0 else self._taken + size
        if stops_at_line:
            end = self._text.find("\n", start, end) + 1 or end
        self._taken = min(end, len(self._text))
        return self._text[start:end]

    def seek(self, offset: int, whence: int = 0) -> int:
        self._text, self._taken = "", 0
        return TextIOWrapper.seek(self, offset, whence)


def open(
    file: object,
    mode: str = "r",
    buffering: int = -1,
    encoding: object = None,
    errors: object = None,
    newline: object = None,
    closefd: bool = True,
    opener: object = None,
) -> BufferedFile:
    if opener is not None:
        raise NotImplementedError("davm's open() does not support an opener: use os.open and os.fdopen")
    if isinstance(file, int):
        return _open_descriptor(file, mode, encoding, errors, newline, closefd)
    path = file.__fspath__() if hasattr(type(file), "__fspath__") else file
    if not isinstance(path, (str, bytes)):
        raise TypeError(f"expected str, bytes or os.PathLike object, not {type(file).__name__}")
    path = path if isinstance(path, str) else path.decode()
    # Programs written before Python 3.11 may ask for universal newlines, which are the default.
    mode = mode.replace("U", "") or "r" if "U" in mode else mode
    if len(set(mode)) < len(mode) or set(mode) - set("rwxabt+"):
        raise ValueError(f"invalid mode: {mode!r}")
    if len(mode.strip("bt+")) != 1:
        raise ValueError("must have exactly one of create/read/write/append mode")
    if "b" in mode and "t" in mode:
        raise ValueError("can't have text and binary mode at once")
    if "b" not in mode:
        cls = WideTextFile if encoding and _codec_name(encoding).startswith(("utf-16", "utf-32")) else TextIOWrapper
        return cls(path, mode, encoding or "UTF-8", errors or "strict", newline)
    for name, option in (("an encoding", encoding), ("an errors", errors), ("a newline", newline)):
        if option is not None:
            raise ValueError(f"binary mode doesn't take {name} argument")
    return (BufferedRandom if "+" in mode else BufferedReader if "r" in mode else BufferedWriter)(path, mode)


def _open_descriptor(number: int, mode: str, encoding: object, errors: object, newline: object, closes: bool) -> object:
    """Opens the same file again, without emptying it, at the descriptor's position."""
    if 0 <= number <= 2:
        stream = (sys.__stdin__, sys.__stdout__, sys.__stderr__)[number]
        return stream.buffer if "b" in mode else stream
    path, position, appends = _describe_descriptor(number)
    access = "a" if appends or "a" in mode else "r" if "r" in mode else "r+"
    access += "+" * ("+" in mode and "+" not in access) + "b" * ("b" in mode)
    file = open(f"/dev/fd/{number}", access, -1, encoding, errors, newline)
    file.name, file.mode, file._path, file._descriptor = number, mode, path, number if closes else None
    if position and not file._appends:
        file.seek(position)
    return file


def input(prompt: object = "") -> str:
    print(prompt, end="", flush=True)
    line = sys.stdin.readline()
    if not line:
        raise EOFError("EOF when reading a line")
    return line.removesuffix("\n")
