"""Paths as objects."""

import os
from fnmatch import fnmatchcase
from pathlib._pure import PurePath, PurePosixPath, PureWindowsPath

from _warn import warn as _warn

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from _natives.builtins import _buffer_bytes

__all__ = ("Path", "PosixPath", "PurePath", "PurePosixPath", "PureWindowsPath", "WindowsPath")


# The errors that mean that there is no such file: ENOENT, EBADF, ENOTDIR and ELOOP.
_ABSENT, _LOOP = (2, 9, 20, 40), 40


def _is_of_kind(kind: int | None, follows_links: bool = True) -> "Callable":
    """A method that tests for a kind of file, or with `None` for any."""

    def test(path: "Path") -> bool:
        try:
            mode = os._stat(path, follows_links)[0]
        except OSError as error:
            if error.errno not in _ABSENT:
                raise
            return False
        except ValueError:
            return False
        return kind in (None, mode & os._KIND_BITS)

    return test


def _name_of(table: str, number: int) -> str:
    account = os._account(table, number)
    if account is None:
        raise KeyError(f"id not found in /etc/{table}: {number}")
    return account[0]


class Path(PurePath):
    def __new__(cls, *segments: object, **ignored: object) -> "Path":
        if issubclass(cls, PureWindowsPath):
            raise NotImplementedError(f"cannot instantiate {cls.__name__!r} on your system")
        return PurePath.__new__(PosixPath if cls is Path else cls, *segments)

    @classmethod
    def cwd(cls) -> "Path":
        return cls(os.getcwd())

    @classmethod
    def home(cls) -> "Path":
        return cls("~").expanduser()

    def absolute(self) -> "Path":
        return self if self.root else self._with(self.cwd(), self)

    def resolve(self, strict: bool = False) -> "Path":
        try:
            resolved = self._with(os.path.realpath(self, strict=strict))
            resolved.stat()
        except OSError as error:
            if error.errno == _LOOP:
                raise RuntimeError(f"Symlink loop from {error.filename!r}") from None
            if strict or error.filename is None:
                raise
        return resolved

    def expanduser(self) -> "Path":
        if self.root or not self._names or self._names[0][0] != "~":
            return self
        home = os.path.expanduser(self._names[0])
        if home.startswith("~"):
            raise RuntimeError("Could not determine home directory.")
        return self._with(home, *self._names[1:])

    def readlink(self) -> "Path":
        return self._with(os.readlink(self))

    exists, is_dir, is_file = map(_is_of_kind, (None, os._FOLDER, os._FILE))
    is_fifo, is_char_device, is_block_device, is_socket = map(_is_of_kind, (0o010000, 0o020000, 0o060000, 0o140000))
    is_symlink, is_mount = _is_of_kind(os._LINK, False), os.path.ismount

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        return os.stat(self, follow_symlinks=follow_symlinks)

    def lstat(self) -> os.stat_result:
        return self.stat(follow_symlinks=False)

    def samefile(self, other_path: object) -> bool:
        return os.path.samefile(self, other_path)

    def owner(self) -> str:
        return _name_of("passwd", self.stat().st_uid)

    def group(self) -> str:
        return _name_of("group", self.stat().st_gid)

    def __enter__(self) -> "Path":
        _warn("pathlib.Path.__enter__() is deprecated: a path as a context manager does nothing")
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def open(self, mode: str = "r", *args: object, **options: object) -> object:
        return open(self, mode, *args, **options)

    def read_bytes(self) -> bytes:
        with self.open("rb") as file:
            return file.read()

    def read_text(self, encoding: str | None = None, errors: str | None = None) -> str:
        with self.open(encoding=encoding, errors=errors) as file:
            return file.read()

    def write_bytes(self, data: bytes) -> int:
        # Opening truncates the file, so check the arguments first.
        data = _buffer_bytes(data)
        with self.open("wb") as file:
            return file.write(data)

    def write_text(
        self, data: str, encoding: str | None = None, errors: str | None = None, newline: object = None
    ) -> int:
        if not isinstance(data, str):
            raise TypeError(f"data must be str, not {type(data).__name__}")
        if encoding not in (None, "locale", "utf-8"):
            data.encode(encoding, errors or "strict")
        with self.open("w", -1, encoding, errors, newline) as file:
            return file.write(data)

    def touch(self, mode: int = 0o666, exist_ok: bool = True) -> None:
        if exist_ok and self.exists():
            os.utime(self)
        else:
            os.close(os.open(self, os.O_WRONLY | os.O_CREAT | (0 if exist_ok else os.O_EXCL), mode))

    def mkdir(self, mode: int = 0o777, parents: bool = False, exist_ok: bool = False) -> None:
        try:
            os.mkdir(self, mode)
        except FileNotFoundError:
            if not parents or self.parent == self:
                raise
            self.parent.mkdir(parents=True, exist_ok=True)
            self.mkdir(mode, exist_ok=exist_ok)
        except OSError:
            if not (exist_ok and self.is_dir()):
                raise

    def chmod(self, mode: int, *, follow_symlinks: bool = True) -> None:
        os.chmod(self, mode, follow_symlinks=follow_symlinks)

    def lchmod(self, mode: int) -> None:
        self.chmod(mode, follow_symlinks=False)

    def rmdir(self) -> None:
        os.rmdir(self)

    def unlink(self, missing_ok: bool = False) -> None:
        try:
            os.remove(self)
        except FileNotFoundError:
            if not missing_ok:
                raise

    def rename(self, target: object) -> "Path":
        os.rename(self, target)
        return self._with(target)

    replace = rename

    def symlink_to(self, target: object, target_is_directory: bool = False) -> None:
        os.symlink(target, self)

    def hardlink_to(self, target: object) -> None:
        os.link(target, self)

    def link_to(self, target: object) -> None:
        _warn("pathlib.Path.link_to() is deprecated: use pathlib.Path.hardlink_to()")
        os.link(self, target)

    def iterdir(self) -> "Iterator[Path]":
        for name in os.listdir(self):
            yield self / name

    def glob(self, pattern: str) -> "Iterator[Path]":
        if not pattern:
            raise ValueError(f"Unacceptable pattern: {pattern!r}")
        return self._glob(pattern, [])

    def rglob(self, pattern: str) -> "Iterator[Path]":
        return self._glob(pattern, ["**"])

    def _glob(self, pattern: str, patterns: list[str]) -> "Iterator[Path]":
        if os.path.isabs(pattern):
            raise NotImplementedError("Non-relative patterns are unsupported")
        patterns += os.path._names(os.fspath(pattern))
        if any("**" in part and part != "**" for part in patterns):
            raise ValueError("Invalid pattern: '**' can only be an entire path component")
        matches = dict.fromkeys(self._matches(patterns))
        yield from filter(os.path.isdir, matches) if os.fspath(pattern).endswith("/") else matches

    def _steps(self, pattern: str) -> "list[Path]":
        if pattern == "**":
            return [self._with(folder) for folder, _, _ in os.walk(self)]
        if not any(mark in pattern for mark in "*?["):
            return [self / pattern] if os.path.exists(self / pattern) else []
        try:
            return [self / name for name in os.listdir(self) if fnmatchcase(name, pattern)]
        except PermissionError:
            return []

    def _matches(self, patterns: list[str]) -> "Iterator[Path]":
        if not patterns:
            yield self
        elif os.path.isdir(self):
            for step in self._steps(patterns[0]):
                yield from step._matches(patterns[1:])


class PosixPath(Path, PurePosixPath):
    pass


class WindowsPath(Path, PureWindowsPath):
    pass
